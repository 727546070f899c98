"""Two searches that a user would write before reaching for a package.

Each takes (simulate, bounds, x0, budget, seed), where x0 may be None, and returns its answer.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc


def on_frozen_seeds(simulate, count, seed):
    """The average over `count` fixed seeds, as a function of x alone."""
    seeds = np.random.default_rng(seed).integers(2**31, size=count).tolist()
    return lambda x: float(np.mean([simulate(x, frozen) for frozen in seeds]))


def halving(simulate, bounds, x0, budget, seed):
    """A race of x0 and a Latin hypercube. Equal rounds on shared seeds each drop the worse half."""
    rng, rounds = np.random.default_rng(seed), 3 if len(bounds) == 1 else 4
    design = qmc.LatinHypercube(len(bounds), seed=rng).random(2**rounds)
    points = qmc.scale(design, *np.transpose(bounds))
    if x0 is not None:
        points[0] = x0
    totals = np.zeros(len(points))
    for rounds_left in range(rounds, 0, -1):
        seeds = rng.integers(2**31, size=budget // rounds_left // len(points)).tolist()
        totals += [sum(simulate(x, shared) for shared in seeds) for x in points]
        budget -= len(seeds) * len(points)
        better = np.argsort(totals, kind="stable")[: len(points) // 2]
        points, totals = points[better], totals[better]
    return points[0]


def cobyqa(simulate, bounds, x0, budget, seed):
    """SciPy's COBYQA on the unit box, with as many frozen seeds as leave it 8 + 7d points."""
    low, high = np.transpose(bounds).astype(float)
    count = max(1, budget // (8 + 7 * len(low)))
    average = on_frozen_seeds(simulate, count, seed)

    def from_unit(u):
        return np.clip(low + u * (high - low), low, high)

    start = np.full(len(low), 0.5) if x0 is None else (x0 - low) / (high - low)
    found = minimize(
        lambda u: average(from_unit(u)),
        start,
        method="COBYQA",
        bounds=[(0, 1)] * len(low),
        options={"maxfev": budget // count, "initial_tr_radius": 0.25},
    )
    return from_unit(found.x)
