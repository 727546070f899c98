"""Named settings of mixed kinds, against Optuna. Name optimizers as arguments to redo only those.

They are design problems: the default has been tried on them.
"""

import warnings
from importlib.metadata import version
from math import log10

import numpy as np
import pandas as pd
import simpy
from joblib import Parallel, delayed

import rsslib
from rsslib import Choice, Log

from .naive import on_frozen_seeds
from .report import chosen, hardware, save

BUDGETS, SEARCHES = (100, 600), 10
SLOW_SEARCHES = 2  # of Optuna's GP on frozen seeds, and beyond the first budget on fresh ones
SCORING_SEEDS = range(2**31, 2**31 + 400)  # above any that a search uses


def workshop(x, seed):
    """Sixty jobs queue for machines, in SimPy. Machines, speed and waiting all cost money."""
    rng = np.random.default_rng(seed)
    arrivals, sizes = rng.exponential(1, 60).cumsum(), rng.gamma(1.5, 2, 60)
    order = {"first come": arrivals, "last come": -arrivals, "short": sizes, "long": -sizes}
    env, waits = simpy.Environment(), []
    machines = simpy.PriorityResource(env, x["machines"])

    def job(arrival, size, priority):
        yield env.timeout(arrival)
        with machines.request(priority) as turn:
            yield turn
            yield env.timeout(size / x["speed"])
        waits.append(env.now - arrival)

    for details in zip(arrivals, sizes, order[x["rule"]], strict=True):
        env.process(job(*details))
    env.run()
    return x["machines"] * (1 + 0.5 * x["speed"] ** 2) + 2 * np.mean(waits)


def stock(x, seed):
    """A hundred days of a reorder rule, with three suppliers that trade price for speed."""
    delay, price, fee = {"air": (1, 1.5, 10), "road": (3, 1.1, 30), "sea": (8, 1, 60)}[x["by"]]
    level = position = x["reorder at"] + x["order"]
    cost, due = 0.0, {}
    for day, demand in enumerate(np.random.default_rng(seed).poisson(10, 100).tolist()):
        level, position = level + due.get(day, 0) - demand, position - demand
        if position <= x["reorder at"]:
            due[day + delay], position, cost = x["order"], position + x["order"], cost + fee
        cost += price * demand + 0.1 * max(level, 0) + 2 * max(-level, 0)
    return cost / 100


def own_noise(x, seed):
    return np.random.default_rng([seed, *repr(x).encode()]).normal()


def training_mean(x):
    """A loss in which each method has its own best rate. Its least is 0."""
    floor, rate = {"plain": (0.6, -1.5), "momentum": (0.25, -2.5), "adaptive": (0, -3.7)}[
        x["method"]
    ]
    distance = (log10(x["rate"]) - rate) ** 2 / 2 + (log10(x["decay"]) + 4) ** 2 / 10
    return floor + np.log1p(distance) + np.log(x["layers"] / 5) ** 2 / 2


def recipe_mean(x):
    """A bowl whose centre moves with one label and whose floor with another. Its least is 0."""
    centre = {"a": (2, 7, 4), "b": (6, 6, 3), "c": (7, 2, 8), "d": (4, 4, 6)}[x["base"]]
    floor = {"a": 1.5, "b": 0.7, "c": 0, "d": 2}[x["base"]] + {None: 1, "x": 0, "y": 0.4}[
        x["additive"]
    ]
    return floor + sum((x[k] - c) ** 2 for k, c in zip("pqr", centre, strict=True)) / 12


def averaged(simulate):
    return lambda x: np.mean([simulate(x, seed) for seed in SCORING_SEEDS])


PROBLEMS = {  # name: simulator, true mean, its least if known, space, x0
    "Workshop": (
        *(workshop, averaged(workshop), np.nan),
        {
            "machines": range(1, 13),
            "speed": (0.5, 4),
            "rule": Choice("first come", "last come", "short", "long"),
        },
        {"machines": 8, "speed": 1.0, "rule": "first come"},
    ),
    "Stock": (
        *(stock, averaged(stock), np.nan),
        {"reorder at": range(201), "order": range(10, 301, 10), "by": Choice("air", "road", "sea")},
        {"reorder at": 100, "order": 100, "by": "air"},
    ),
    "Training": (
        *(lambda x, seed: training_mean(x) + 0.2 * own_noise(x, seed), training_mean, 0),
        {
            "rate": Log(1e-6, 1),
            "decay": Log(1e-8, 0.1),
            "layers": range(1, 17),
            "method": Choice("plain", "momentum", "adaptive"),
        },
        {"rate": 0.01, "decay": 0.01, "layers": 2, "method": "plain"},
    ),
    "Recipe": (
        *(lambda x, seed: recipe_mean(x) + 0.5 * own_noise(x, seed), recipe_mean, 0),
        dict.fromkeys("pqr", (0, 10)) | {"base": Choice(*"abcd"), "additive": Choice(None, *"xy")},
        dict.fromkeys("pqr", 5.0) | {"base": "a", "additive": None},
    ),
}


def ours(simulate, space, x0, budgets, seed):
    return [rsslib.minimize(simulate, space, budget, x0=x0, seed=seed).x for budget in budgets]


def with_optuna(sampler):
    """The start is its first trial, each trial has a new seed, and the best one is the answer."""

    def suggest(trial, name, domain):
        if isinstance(domain, Choice):
            return trial.suggest_categorical(name, domain.labels)
        if isinstance(domain, range):
            return trial.suggest_int(name, domain[0], domain[-1], step=domain.step)
        if isinstance(domain, Log):
            return trial.suggest_float(name, domain.low, domain.high, log=True)
        return trial.suggest_float(name, *domain)

    def optimize(simulate, space, x0, budgets, seed):
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
        study.enqueue_trial(x0)
        rng = np.random.default_rng(seed)

        def objective(trial):
            x = {name: suggest(trial, name, domain) for name, domain in space.items()}
            return simulate(x, int(rng.integers(2**31)))

        for budget in budgets:  # it takes no notice of its budget, so one study serves for both
            study.optimize(objective, budget - len(study.trials))
            yield study.best_params

    return optimize


def frozen(optimize):
    """`optimize` on the average of as many frozen seeds as leave it a hundred trials."""

    def on_averages(simulate, space, x0, budgets, seed):
        for budget in budgets:
            average = on_frozen_seeds(simulate, budget // 100, seed)
            yield from optimize(lambda x, _, f=average: f(x), space, x0, [100], seed)

    return on_averages


OPTIMIZERS = {
    "rsslib": (ours, "rsslib"),
    "Optuna TPE": (with_optuna("TPESampler"), "optuna"),
    "Optuna GP": (with_optuna("GPSampler"), "optuna"),
    "Optuna TPE, frozen": (frozen(with_optuna("TPESampler")), "optuna"),
    "Optuna GP, frozen": (frozen(with_optuna("GPSampler")), "optuna"),
}


def attempt(name, optimizer, search):
    warnings.simplefilter("ignore")
    simulate, mean, _, space, x0 = PROBLEMS[name]
    budgets = BUDGETS[:1] if optimizer == "Optuna GP" and search >= SLOW_SEARCHES else BUDGETS
    return [mean(x) for x in OPTIMIZERS[optimizer][0](simulate, space, x0, budgets, search)]


def main(*names):
    for optimizer in chosen(names, OPTIMIZERS):
        package = OPTIMIZERS[optimizer][1]
        count = SLOW_SEARCHES if optimizer == "Optuna GP, frozen" else SEARCHES
        for name, (_, mean, least, _, x0) in PROBLEMS.items():
            ends = Parallel(-1)(delayed(attempt)(name, optimizer, s) for s in range(count))
            row = {"problem": name, "optimizer": optimizer, "least": least, "starts": mean(x0)}
            row |= {"package": f"{package} {version(package)}", "hardware": hardware()}
            rows = [
                row | {"budget": budget, "values": " ".join(f"{e[i]:.7g}" for e in ends if e[i:])}
                for i, budget in enumerate(BUDGETS)
            ]
            save("mixed", pd.DataFrame(rows), key=("problem", "budget", "optimizer"))
