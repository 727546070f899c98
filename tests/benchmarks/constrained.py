"""SimOpt's ten constrained problems, against Optuna's GP and SimOpt's own solvers.

They only report: no search may be designed on them. Name optimizers or problems to redo only those.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import rsslib

from .report import chosen, hardware, named, save
from .simopt_problems import SimOptProblem

SEARCHES = 3
OPTUNA_TRIALS = 50  # each is a mean over frozen seeds, since one run cannot show a limit kept


@dataclass(frozen=True)
class Statement:
    """What a user would write down about one of SimOpt's problems."""

    domains: list
    limit: float | None = None  # on the mean of each output but the cost
    rule: Callable | None = None  # amounts that no setting may make positive
    are_shares: bool = False  # the simulator scales them to add up to 1
    budget: int = 1000
    scoring_runs: int = 4000


# An unbounded range ends beyond the start and the bulk of what SimOpt's random search draws.
# SAN-2 has the box of SAN-1, and AMUSEMENTPARK-1, whose runs are slow, has SimOpt's budget.
STATEMENTS = {
    "CHESS-1": Statement([(1, 2400)], limit=5, scoring_runs=200),
    "CONTAM-1": Statement([range(2)] * 5, limit=0.2),
    "CONTAM-2": Statement([(0, 1)] * 5, limit=0.2),
    "FACSIZE-1": Statement([(0, 900)] * 3, limit=0.05),
    "SAN-2": Statement([(0.01, 10)] * 13, limit=5),
    "AMUSEMENTPARK-1": Statement(
        [range(351)] * 7, rule=lambda v: [sum(v) - 350], budget=100, scoring_runs=15
    ),
    "FACSIZE-2": Statement([(0, 500)] * 3, rule=lambda v: [sum(v) - 500]),
    "NETWORK-1": Statement([(0.001, 1)] * 10, are_shares=True, scoring_runs=200),
    "RMITD-1": Statement([range(201)] * 3, rule=lambda v: [v[1] - v[0], v[2] - v[1]]),
    "TABLEALLOCATION-1": Statement(
        [range(80 // seats + 1) for seats in (2, 4, 6, 8)],
        rule=lambda v: [np.dot(v, (2, 4, 6, 8)) - 80],
        scoring_runs=1000,
    ),
}


class Constrained:
    """A problem with named settings, whose runs return a dict of the cost and limited outputs."""

    def __init__(self, name):
        self.statement = STATEMENTS[name]
        self.model = SimOptProblem(name, budget=self.statement.budget)
        self.space = {f"x{i}": domain for i, domain in enumerate(self.statement.domains)}
        self.x0 = self.settings(self.model.problem.factors["initial_solution"])
        outputs = range(self.model.problem.n_stochastic_constraints)
        self.limits = {f"output {i}": (None, self.statement.limit) for i in outputs}

    def settings(self, vector):
        return dict(zip(self.space, vector, strict=True))

    def vector(self, x):
        values = np.array([x[name] for name in self.space], float)
        return values / values.sum() if self.statement.are_shares else values

    def breaches(self, x):
        return list(map(float, self.statement.rule(self.vector(x)))) if self.statement.rule else []

    def allowed(self, x):
        return all(amount <= 0 for amount in self.breaches(x))

    def means(self, x, stream, seed, count):
        solution = self.model.solution(self.vector(x), stream, seed, count)
        means = {"cost": -self.model.problem.minmax[0] * solution.objectives_mean[0]}
        for i, name in enumerate(self.limits):  # SimOpt gives each output less its limit
            means[name] = round(solution.stoch_constraints_mean[i] + self.statement.limit, 12)
        return means

    def __call__(self, x, seed):
        return self.means(x, 0, seed, 1)

    def score(self, x):
        """On fresh runs: the cost, and the most that an output is over its limit, as a share."""
        means = self.means(x, 1, 0, self.statement.scoring_runs)
        overshoots = [means[name] / self.statement.limit - 1 for name in self.limits]
        return means["cost"], max(overshoots, default=0 if self.allowed(x) else np.inf)


def ours(problem, search):
    """The answer, and whether it is said to keep its limits. The others never say."""
    result = rsslib.minimize(
        problem,
        problem.space,
        problem.statement.budget,
        x0=problem.x0,
        seed=search,
        objective="cost",
        limits=problem.limits or None,
        allowed=problem.allowed if problem.statement.rule else None,
        progress=False,
    )
    return result.x, bool(problem.limits) and result.is_feasible


def optuna_gp(problem, search):
    """Its best feasible trial, or the start. It learns a rule as it does a limit, by running."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    count = problem.statement.budget // OPTUNA_TRIALS
    seeds = np.random.default_rng(search).integers(2**31, size=count).tolist()

    def suggest(trial, name, domain):
        if isinstance(domain, range):
            return trial.suggest_int(name, domain[0], domain[-1])
        return trial.suggest_float(name, *domain)

    def objective(trial):
        x = {name: suggest(trial, name, domain) for name, domain in problem.space.items()}
        means = pd.DataFrame(problem(x, seed) for seed in seeds).mean()
        overshoots = [float(means[name] - problem.statement.limit) for name in problem.limits]
        trial.set_user_attr("breaches", overshoots + problem.breaches(x))
        return means["cost"]

    def breaches(trial):
        return trial.user_attrs["breaches"]

    constraints = None if problem.statement.are_shares else breaches
    sampler = optuna.samplers.GPSampler(seed=search, constraints_func=constraints)
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial(problem.x0)
    study.optimize(objective, OPTUNA_TRIALS)
    feasible = [trial for trial in study.trials if max(breaches(trial), default=0) <= 0]
    return min(feasible, key=lambda t: t.value).params if feasible else problem.x0, False


def random_search(problem, search):
    return problem.settings(problem.model.solve("RNDSRCH", search)), False


def fcsa(problem, search):
    """Its last point, with steps long enough to cross the box. By default it hardly leaves x0."""
    steps = problem.statement.budget / 30  # it runs each point 30 times
    step = np.linalg.norm(np.ptp(problem.statement.domains, axis=1)) / steps
    vector = problem.model.solve("FCSA", search, step_mult=step, report_all_solns=True)
    return problem.settings(vector), False


OPTIMIZERS = {
    "rsslib": (ours, "rsslib"),
    "Optuna GP, frozen": (optuna_gp, "optuna"),
    "RNDSRCH": (random_search, "simoptlib"),
    "FCSA": (fcsa, "simoptlib"),
}
FCSA_PROBLEMS = ("SAN-2",)  # it follows the gradients of the limits, which only this one supplies


def attempt(name, optimizer, search):
    warnings.simplefilter("ignore")
    problem = Constrained(name)
    x, is_claimed = OPTIMIZERS[optimizer][0](problem, search)
    return *problem.score(x), is_claimed


def main(*arguments):
    arguments = chosen(arguments, [*OPTIMIZERS, *STATEMENTS])
    for optimizer, name in product(named(OPTIMIZERS, arguments), named(STATEMENTS, arguments)):
        if optimizer == "FCSA" and name not in FCSA_PROBLEMS:
            continue
        problem, package = Constrained(name), OPTIMIZERS[optimizer][1]
        outcomes = Parallel(-1)(delayed(attempt)(name, optimizer, s) for s in range(SEARCHES))
        row = {"problem": name, "optimizer": optimizer, "budget": problem.statement.budget}
        row |= {"package": f"{package} {version(package)}", "hardware": hardware()}
        row |= {"limits": len(problem.limits), "start": problem.score(problem.x0)[0]}
        columns = zip(("values", "overshoots", "claims"), np.transpose(outcomes), strict=True)
        row |= {column: " ".join(f"{n:.6g}" for n in numbers) for column, numbers in columns}
        save("constrained", pd.DataFrame([row]), key=("problem", "optimizer"))
