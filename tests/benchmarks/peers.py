"""Other optimizers, each run as its documentation shows, on one budget.

Each takes (simulate, bounds, x0, budget, seed) and returns the point that it recommends.
"""

from contextlib import suppress
from functools import partial

import numpy as np

import rsslib

from .naive import cobyqa, halving, on_frozen_seeds


class OutOfBudget(Exception):
    pass


def _capped(simulate, budget, seed):
    """`simulate` with a new seed for each call unless one is given, stopped at the budget."""
    seeds = iter(np.random.default_rng(seed).integers(2**31, size=budget).tolist())

    def objective(x, seed=None):
        fresh = next(seeds, None)
        if fresh is None:
            raise OutOfBudget
        return simulate(np.asarray(x), fresh if seed is None else int(seed) % 2**31)

    return objective


def frozen(optimizer, points=None):
    """`optimizer` on one frozen seed, or on the average of as many as leave it this many points."""

    def optimize(simulate, bounds, x0, budget, seed):
        count = max(1, budget // points) if points else 1
        average = on_frozen_seeds(simulate, count, seed)
        return optimizer(lambda x, _: average(x), bounds, x0, budget // count, seed)

    return optimize


def ours(simulate, bounds, x0, budget, seed):
    return rsslib.minimize(simulate, bounds, budget, x0=x0, seed=seed, progress=False).x


def pycma(simulate, bounds, x0, budget, seed, noise_handler=False):
    """A step of a quarter of the range; the mean is recommended, as advised under noise."""
    import cma

    objective, (low, high) = _capped(simulate, budget, seed), np.transpose(bounds)
    options = {"bounds": [list(low), list(high)], "seed": seed + 1, "verbose": -9}
    if len(x0) == 1:  # pycma does not support one variable, so it gets a second that does nothing

        def padded(x, seed):
            return simulate(x[:1], seed)

        return pycma(padded, [*bounds] * 2, np.repeat(x0, 2), budget, seed, noise_handler)[:1]
    es = cma.CMAEvolutionStrategy(x0, np.mean(high - low) / 4, options)
    handler = cma.NoiseHandler(es.N, maxevals=[1, 1, 30]) if noise_handler else None
    with suppress(OutOfBudget):
        while not es.stop():
            xs, values = es.ask_and_eval(
                objective, evaluations=handler.evaluations if handler else 1
            )
            es.tell(xs, values)
            if handler:
                es.sigma *= handler(xs, values, objective, es.ask)
    return es.result.xfavorite


def pycma_noise_handler(*arguments):
    return pycma(*arguments, noise_handler=True)


def noisyopt_compass(simulate, bounds, x0, budget, seed):
    """It has no budget, so the objective stops it and it is credited with its current point."""
    from noisyopt import minimizeCompass

    np.random.seed(seed)  # noqa: NPY002 (noisyopt draws from the global generator)
    visited = [x0]
    with suppress(OutOfBudget):
        minimizeCompass(
            _capped(simulate, budget, seed),
            x0.copy(),
            bounds=bounds,
            deltainit=np.ptp(bounds, axis=1).mean() / 4,
            callback=visited.append,
        )
    return visited[-1]


def optuna_wilcoxon(simulate, bounds, x0, budget, seed, instances=10):
    """TPE, with ten shared seeds as the pruner's instances, in a new order for each trial."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rng, run = np.random.default_rng(seed), _capped(simulate, budget, seed)
    seeds = rng.integers(2**31, size=instances)
    full = []

    def objective(trial):
        x = [trial.suggest_float(f"x{i}", *limits) for i, limits in enumerate(bounds)]
        values = []
        for step in rng.permutation(instances).tolist():
            values.append(run(x, seeds[step]))
            trial.report(values[-1], step)
            if len(values) < instances and trial.should_prune():
                return np.mean(values)  # the documented way to tell the sampler about this trial
        full.append((np.mean(values), x))
        return np.mean(values)

    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=seed),
        pruner=optuna.pruners.WilcoxonPruner(p_threshold=0.1),
    )
    study.enqueue_trial({f"x{i}": value for i, value in enumerate(x0)})
    with suppress(OutOfBudget):
        study.optimize(objective)
    return np.array(min(full)[1])


def nevergrad_tbpsa(simulate, bounds, x0, budget, seed):
    import nevergrad as ng

    low, high = np.transpose(bounds)
    space = ng.p.Array(init=x0, lower=low, upper=high)
    space.random_state = np.random.RandomState(seed)
    optimizer = ng.optimizers.TBPSA(space, budget=budget)
    return optimizer.minimize(_capped(simulate, budget, seed)).value


def pybads(simulate, bounds, x0, budget, seed, is_noisy=True):
    """Under noise its final estimate is part of its budget."""
    from pybads import BADS

    low, high = np.transpose(bounds).astype(float)
    options = {"uncertainty_handling": is_noisy, "max_fun_evals": budget, "display": "off"}
    objective = _capped(simulate, budget + 1, seed)  # it may count its first run apart
    search = BADS(objective, x0, low, high, low, high, options=options | {"random_seed": seed})
    return np.ravel(search.optimize()["x"])


def pybobyqa(simulate, bounds, x0, budget, seed, is_noisy=True):
    from pybobyqa import solve

    np.random.seed(seed)  # noqa: NPY002 (its restarts draw from the global generator)
    options = {"objfun_has_noise": is_noisy, "scaling_within_bounds": True, "maxfun": budget}
    limits = tuple(np.transpose(bounds).astype(float))
    return solve(_capped(simulate, budget, seed), x0, bounds=limits, **options).x


def optuna_gp(simulate, bounds, x0, budget, seed):
    """The start is its first trial, and its best trial is the answer."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    run, names = _capped(simulate, budget, seed), [f"x{i}" for i in range(len(bounds))]
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed))
    study.enqueue_trial(dict(zip(names, x0, strict=True)))
    study.optimize(
        lambda trial: run([trial.suggest_float(n, *b) for n, b in zip(names, bounds, strict=True)]),
        budget,
    )
    return np.array([study.best_params[name] for name in names])


NAIVE = {"COBYQA, frozen": (cobyqa, "scipy"), "Halving": (halving, "scipy")}
SMALL_BUDGET_OPTIMIZERS = {  # name: (function, package)
    "rsslib": (ours, "rsslib"),
    "PyBADS": (pybads, "pybads"),
    "PyBADS, frozen": (frozen(partial(pybads, is_noisy=False)), "pybads"),
    "PyBADS, frozen, noisy": (frozen(pybads), "pybads"),
    "Optuna GP": (optuna_gp, "optuna"),
    "Optuna GP, frozen": (frozen(optuna_gp, points=100), "optuna"),
    "pycma": (pycma, "cma"),
    "pycma, frozen": (frozen(pycma), "cma"),
    "Py-BOBYQA": (pybobyqa, "Py-BOBYQA"),
    "Py-BOBYQA, frozen": (frozen(partial(pybobyqa, is_noisy=False), points=100), "Py-BOBYQA"),
    **NAIVE,
}
OPTIMIZERS = {
    "rsslib": (ours, "rsslib"),
    "pycma": (pycma, "cma"),
    "pycma, frozen": (frozen(pycma), "cma"),
    "pycma + NoiseHandler": (pycma_noise_handler, "cma"),
    "pycma + NoiseHandler, frozen": (frozen(pycma_noise_handler), "cma"),
    "nevergrad TBPSA": (nevergrad_tbpsa, "nevergrad"),
    "nevergrad TBPSA, frozen": (frozen(nevergrad_tbpsa), "nevergrad"),
    "Optuna + WilcoxonPruner": (optuna_wilcoxon, "optuna"),
    "noisyopt": (noisyopt_compass, "noisyopt"),
    "noisyopt, frozen": (frozen(noisyopt_compass), "noisyopt"),
    **NAIVE,
}
