"""Problems drawn at random, from functions that had no part in Pooled's design."""

from math import cos, e, exp, pi, sin, sqrt

import numpy as np

from rsslib.benchmarks import Benchmark


def ellipsoid(x):
    return sum(100 ** (i / (len(x) - 1)) * v * v for i, v in enumerate(x))


def cone(x):
    return sum(map(abs, x))


def largest(x):
    return max(map(abs, x))


def powers(x):
    return sum(abs(v) ** (2 + 4 * i / (len(x) - 1)) for i, v in enumerate(x))


def running_sums(x):
    return sum(sum(x[: i + 1]) ** 2 for i in range(len(x)))


def ackley(x):
    radius = sqrt(sum(v * v for v in x) / len(x))
    return 20 + e - 20 * exp(-0.2 * radius) - exp(sum(cos(2 * pi * v) for v in x) / len(x))


def alpine(x):
    return sum(abs(v * sin(v) + 0.1 * v) for v in x)


def salomon(x):
    radius = sqrt(sum(v * v for v in x))
    return 1 - cos(2 * pi * radius) + 0.1 * radius


FORMULAS = (ellipsoid, cone, largest, powers, running_sums, ackley, alpine, salomon)  # all least 0


def draw(index):
    """A problem, and a description that includes the search's step and budget.

    Its noise is 1% to 50%, either of the value or of the box's median value.
    """
    rng, formula = np.random.default_rng(index), FORMULAS[index % len(FORMULAS)]
    dim, correlation = int(rng.choice([2, 5, 10, 20])), rng.choice([0, 0.5, 0.9])
    level, kind = 0.01 * 50 ** rng.random(), rng.choice(["proportional", "constant"])
    if kind == "proportional":
        noise, additive = level, 0
    else:
        typical = np.median([formula(x) for x in rng.uniform(-5, 5, (100, dim))])
        noise, additive = 0, level * typical
    problem = Benchmark(formula, 5, dim, noise, correlation, additive, rng.uniform(-3, 3, dim))
    return problem, {
        "function": formula.__name__.replace("_", " "),
        "variables": dim,
        "noise": kind,
        "level": level,
        "correlation": correlation,
        "step": rng.choice([0.05, 0.2, 1]),
        "budget": int(rng.choice([300, 1000, 3000])),
    }
