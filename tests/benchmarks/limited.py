"""Searches that must keep limits on other outputs, or a rule between settings.

Every true mean here is exact. Name budgets as arguments to redo only those.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import ndtr

import rsslib

from .report import chosen, save
from .skewed import own_rng
from .textbook import gamma_excess

BUDGETS, SEARCHES = (100, 300, 1000), 20
DEVIATIONS, ARRIVALS = np.array([30, 20, 10]), np.array([2, 3, 5, 4])


@dataclass(frozen=True)
class Problem:
    """`run(x, seed)` and `means(x)` give a dict with a cost and each limited output."""

    run: Callable
    means: Callable
    limits: dict
    bounds: list
    x0: list
    least: float

    def keeps(self, x):
        return all(self.means(x)[name] <= high for name, (_, high) in self.limits.items())

    def left(self, x):
        """The share of x0's cost above the least that `x` leaves."""
        start = self.means(np.array(self.x0, float))["cost"]
        return (self.means(x)["cost"] - self.least) / (start - self.least)


def fill_rate(x, seed):
    demands = np.random.default_rng(seed).gamma(4, 25, 5)
    return {"cost": x[0], "short": np.maximum(0, demands - x[0]).mean() / 100}


def fill_rate_means(x):
    return {"cost": x[0], "short": gamma_excess(x[0], 4, 25) / 100}


def depots(x, seed):
    demands = np.random.default_rng(seed).normal(100, DEVIATIONS)
    return {"cost": x @ [1, 2, 3], "short": (demands > x).any()}


def depots_means(x):
    return {"cost": x @ [1, 2, 3], "short": 1 - ndtr((x - 100) / DEVIATIONS).prod()}


def stations(x, seed):
    times = np.random.default_rng(seed).exponential(1 / (x - ARRIVALS))
    return {"cost": x @ [4, 1, 2, 3], "time": times.sum()}


def stations_means(x):
    return {"cost": x @ [4, 1, 2, 3], "time": np.sum(1 / (x - ARRIVALS))}


def waves_means(x):
    """The toy problem of Gramacy and others (2016), Technometrics 58."""
    wave = 1.5 - x[0] - 2 * x[1] - np.sin(2 * np.pi * (x[0] ** 2 - 2 * x[1])) / 2
    return {"cost": x.sum(), "wave": wave, "circle": x @ x - 1.5}


def waves(x, seed):
    rng = own_rng(x, seed)
    return {name: mean + 0.1 * rng.normal() for name, mean in waves_means(x).items()}


PROBLEMS = {
    "Fill rate": Problem(
        fill_rate, fill_rate_means, {"short": (None, 0.05)}, [(50, 400)], [300], 155.8
    ),
    "Depots": Problem(
        depots, depots_means, {"short": (None, 0.1)}, [(80, 250)] * 3, [220] * 3, 781.3
    ),
    "Stations": Problem(
        stations,
        stations_means,
        {"time": (None, 2)},
        [(a + 0.1, a + 10) for a in ARRIVALS],
        ARRIVALS + 7,
        51.9,
    ),
    "Waves": Problem(
        waves,
        waves_means,
        dict.fromkeys(("wave", "circle"), (None, 0)),
        [(0, 1)] * 2,
        [0.7, 0.8],
        0.6,
    ),
}


def with_limits(name, budget, seed):
    warnings.simplefilter("ignore")
    problem = PROBLEMS[name]
    options = {"x0": problem.x0, "seed": seed, "objective": "cost", "limits": problem.limits}
    result = rsslib.minimize(problem.run, problem.bounds, budget, **options)
    return problem.keeps(result.x), result.is_feasible, problem.left(result.x)


def cell(name, budget):
    tasks = (delayed(with_limits)(name, budget, seed) for seed in range(SEARCHES))
    keeps, claims, left = map(np.array, zip(*Parallel(-1)(tasks), strict=True))
    return {
        "problem": name,
        "budget": budget,
        "searches": SEARCHES,
        "truly_kept": keeps.sum(),
        "shown_kept": claims.sum(),
        "wrongly_shown": np.sum(claims & ~keeps),
        "median_left": np.median(left),
        "most_left": left.max(),
    }


def returns(x):
    return np.sqrt(x) @ np.arange(1, 7)


def thresholds(x):
    return -np.sum((x - [1, 2.5, 2.6, 6, 9]) ** 2)


def is_within_total(x):
    return x.sum() <= 100


def is_rising(x):
    return (np.diff(x) > 0).all()


RULES = {  # name: true mean, rule, bounds, x0, budget, the highest mean
    "Six shares": (returns, is_within_total, [(0, 100)] * 6, [16.6] * 6, 300, 9100**0.5),
    "Six shares, no x0": (returns, is_within_total, [(0, 100)] * 6, None, 300, 9100**0.5),
    "Five thresholds, no x0": (thresholds, is_rising, [(0, 10)] * 5, None, 200, 0),
}


def with_rule(name, seed):
    """The answer's true mean, under unit noise that no two points share, and the forbidden runs."""
    warnings.simplefilter("ignore")
    mean, rule, bounds, x0, budget, _ = RULES[name]
    forbidden = []

    def simulate(x, seed):
        forbidden.append(not rule(x))
        return mean(x) + own_rng(x, seed).normal()

    result = rsslib.maximize(simulate, bounds, budget, x0=x0, seed=seed, allowed=rule)
    return mean(result.x), sum(forbidden)


def rule_row(name):
    tasks = (delayed(with_rule)(name, seed) for seed in range(SEARCHES))
    means, forbidden = np.transpose(Parallel(-1)(tasks))
    row = {"problem": name, "budget": RULES[name][-2], "best": RULES[name][-1]}
    return row | {"median": np.median(means), "worst": means.min(), "forbidden": forbidden.sum()}


def main(*parts):
    for part in chosen(parts, [*map(str, BUDGETS), "rules"]):
        if part == "rules":
            save("rules", pd.DataFrame(map(rule_row, RULES)))
        else:
            rows = [cell(name, int(part)) for name in PROBLEMS]
            save("limited", pd.DataFrame(rows), key=("problem", "budget"))
