"""The book's four explorers. Each is defined once, for both Jupyter and the static site."""

from functools import cache
from math import sqrt

import numpy as np

from .. import RLS, SSM, Reactive, minimize, stats
from ..benchmarks import griewank
from ..plots import COLOURS
from .sliders import Explorer, Frame, Panel, Slider
from .trials import LEVEL, SPREAD, trials

BLUE, RED, GREEN, GREY = COLOURS["Reactive"], COLOURS["SSM"], COLOURS["Pooled"], "#888888"


def _sliders(alpha: float, beta: float, delta: float | None = None) -> list[Slider]:
    sliders = [
        Slider("alpha", "α", (0.01, 0.05, 0.1, 0.2), alpha),
        Slider("beta", "β", (0.1, 0.2, 0.4, 0.6), beta),
    ]
    return sliders if delta is None else [*sliders, Slider("delta", "δ", (0.01, 0.02, 0.05), delta)]


def _mirrored(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.r_[x, np.nan, x], np.r_[y, np.nan, -y]


def power_frame(alpha: float, beta: float, n: int) -> Frame:
    effects = np.linspace(0, 3, 91)
    enough = stats.guard_threshold(n, alpha, beta) / sqrt(n)
    text = (
        f"With {n} pairs, equation 9 gives β = {beta} at an effect of {enough:.3f}, "
        f"where the exact β is {stats.beta_exact(enough, n, alpha):.3f}."
    )
    return text, {
        "equation 9": (effects, [1 - stats.beta_approx(e, n, alpha) for e in effects]),
        "exact": (effects, [1 - stats.beta_exact(e, n, alpha) for e in effects]),
        "power asked for": ([0, 3], [1 - beta] * 2),
    }


def power(alpha: float, beta: float) -> Explorer:
    """Power against effect, by equation 9 and exactly."""
    series = {
        "equation 9": (BLUE, "solid"),
        "exact": (RED, "dashed"),
        "power asked for": (GREY, "dotted"),
    }
    return Explorer(
        "power",
        "Power rises with the effect, by equation 9 and by the exact formula.",
        [*_sliders(alpha, beta), Slider("n", "pairs", (2, 3, 5, 10, 20, 50), 5)],
        [Panel("effect (mean ÷ standard deviation)", "power, 1 − β", series, (0, 1.02))],
        power_frame,
    )


def guard_frame(alpha: float, beta: float, delta: float, gap: float, seed: int) -> Frame:
    made = trials(Reactive(alpha, beta, delta), gap, 200, pairs=40, seed=seed)
    paths: list[tuple[float, float]] = []
    ends: dict[bool, list[tuple[float, float]]] = {True: [], False: []}
    for decision in made[:12]:
        t = decision.evidence()["t"].clip(-6, 6).tolist()
        paths += [*enumerate(t, start=1), (np.nan, np.nan)]
        ends[decision.accept].append((decision.n, t[-1]))
    sizes = np.arange(2, 41)
    bar = np.array([stats.guard_threshold(n, alpha, beta) for n in sizes.tolist()])
    text = (
        f"Of 200 comparisons, {sum(d.accept for d in made)} accept the rival, "
        f"{sum(d.accept and d.reason == 'significant' for d in made)} of them as significant. "
        f"They take {np.mean([d.n for d in made]):.2f} pairs on average."
    )
    points = {"paths": paths, "accepted": ends[True], "rejected": ends[False]}
    return text, {
        "guard": _mirrored(sizes, bar),
        "zone": _mirrored(sizes, delta * LEVEL / SPREAD * np.sqrt(sizes)),
    } | {name: ([n for n, _ in rows], [t for _, t in rows]) for name, rows in points.items()}


def guard(alpha: float, beta: float, delta: float, seed: int) -> Explorer:
    """The guard's boundary, with the paths of twelve comparisons."""
    series = {
        "paths": ("#BBBBBB", "solid"),
        "guard": (BLUE, "solid"),
        "zone": ("#000000", "dotted"),
        "accepted": (GREEN, "points"),
        "rejected": (RED, "points"),
    }
    return Explorer(
        "guard",
        "Paths of the t statistic end on crossing the guard or on entering the zone.",
        [*_sliders(alpha, beta, delta), Slider("gap", "true gap", (0, 3, 10), 3)],
        [Panel("pairs", "t statistic", series, (-6.5, 6.5), (2, 3, 5, 10, 20, 40))],
        guard_frame,
        {"seed": seed},
    )


@cache
def _ssm_path(alpha: float, delta: float, seed: int) -> tuple[np.ndarray, float]:
    rule = SSM(alpha, delta, n0=5, paired=True)
    made = trials(rule, 5, 40, seed=seed)
    return made[0].evidence()["difference"].to_numpy(), float(np.mean([d.n for d in made]))


def triangle_frame(alpha: float, beta: float, delta: float, seed: int) -> Frame:
    differences, ssm_cost = _ssm_path(alpha, delta, seed)
    made = trials(Reactive(alpha, beta, delta, n_min=5), 5, 40, seed=seed)
    differences = max(differences, made[0].evidence()["difference"].to_numpy(), key=len)
    height = SSM(alpha).height(differences[:5].var(ddof=1), 5, delta * LEVEL)
    ssm_n, sums = len(_ssm_path(alpha, delta, seed)[0]), differences.cumsum()
    tip = 2 * height / (delta * LEVEL) if delta else 0
    sizes = np.unique(np.geomspace(5, max(tip, len(sums)) + 5, 60).round().astype(int))
    bar = [stats.guard_threshold(n, alpha, beta) * SPREAD * sqrt(n) for n in sizes.tolist()]
    text = (
        f"On this path SSM stops after {ssm_n} pairs and Reactive after {made[0].n} "
        f"({made[0].reason}). Over 40 paths "
        f"they average {ssm_cost:.1f} and {np.mean([d.n for d in made]):.2f} pairs."
    )
    return text, {
        "SSM's triangle": _mirrored(sizes, np.maximum(0, height - sizes * delta * LEVEL / 2)),
        "guard": _mirrored(sizes, np.array(bar)),
        "path": (np.arange(1, len(sums) + 1), sums),
        "stops": ([ssm_n, made[0].n], [sums[ssm_n - 1], sums[made[0].n - 1]]),
    }


def triangle(alpha: float, beta: float, delta: float, seed: int) -> Explorer:
    """SSM's triangle beside the guard, on one stream of differences."""
    series = {
        "SSM's triangle": (RED, "solid"),
        "guard": (BLUE, "dashed"),
        "path": (GREY, "solid"),
        "stops": ("#000000", "points"),
    }
    return Explorer(
        "triangle",
        "A running sum of differences between SSM's closing lines and the guard's opening curves.",
        _sliders(alpha, beta, delta),
        [Panel("pairs", "sum of differences", series)],
        triangle_frame,
        {"seed": seed},
    )


def search_frame(
    alpha: float, beta: float, delta: float, noise: float, budget: int, seed: int
) -> Frame:
    problem, rule = griewank(noise=noise), Reactive(alpha, beta, delta)
    result = minimize(
        problem, problem.bounds, budget, seed=seed, search=RLS(), comparator=rule, validation=0
    )
    history = result.history
    won, lost = history[history["accept"]], history[~history["accept"]]
    values = [problem.mean(x) for x in [result.start, *won["x"]]]
    text = (
        f"{len(history)} candidates at {history['n'].mean():.2f} runs each, {len(won)} accepted. "
        f"The true value ends at {values[-1]:.2f}."
    )
    return text, {
        "true value": (np.repeat([0, *won["nfev"], budget], 2)[1:-1], np.repeat(values, 2)),
        "rejected": (lost["nfev"], lost["n"]),
        "accepted": (won["nfev"], won["n"]),
    }


def search(
    alpha: float, beta: float, delta: float, noise: float, budget: int, seed: int
) -> Explorer:
    """A whole search on Griewank's function, with the sample size of each comparison."""
    sizes = {"rejected": ("#AAAAAA", "points"), "accepted": (GREEN, "points")}
    return Explorer(
        "search",
        "The true value of the best point falls in steps; below it, the runs of each comparison.",
        [*_sliders(alpha, beta, delta), Slider("noise", "noise", (0.05, 0.2, 0.4), noise)],
        [
            Panel("evaluations", "best point", {"true value": (BLUE, "solid")}),
            Panel("evaluations", "runs per candidate", sizes),
        ],
        search_frame,
        {"budget": budget, "seed": seed},
    )
