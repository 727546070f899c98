"""What each mechanism of the default search is worth: it is switched off, and all else stays.

The design set is broad, and each search has a problem or a start of its own. Name mechanisms by
their first word as arguments to redo only those.
"""

import warnings
from contextlib import ExitStack
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import minimize

import rsslib
from rsslib.search.surrogate import finalists, model, region, search
from rsslib.stats import mean_interval

from . import mixed, skewed, textbook
from .arena import Bbob, Model
from .report import chosen, save

FLOOR = 0.001  # added to each regret's share, so that polishing a solved problem earns nothing
FUNCTIONS = 1, 2, 7, 8, 9, 10, 11, 13, 14, 15, 17, 21, 22  # none is in the contest's report set
MODELS = "CNTNEWS-1", "PARAMESTI-1", "SAN-1", "FIXEDSAN-1"


def without(*parts):
    return [patch.dict(model._CENTRES, dict.fromkeys(parts, -20))]


def set_to(module, name, value):
    return [patch.object(module, name, value)]


def no_extremes(seen):
    return np.zeros(len(seen.means), bool), None


def at_random(belief, best, count, n):
    others = np.delete(np.arange(len(belief.mean)), best)
    return [best, *np.random.default_rng(len(others)).permutation(others)[: count - 1]]


MECHANISMS = {
    "Shared seeds in the model": lambda: without("shift", "wobble"),
    "Quadratic trend": lambda: without("slope", "squares", "products"),
    "Smooth departures from a quadratic": lambda: without("matern"),
    "Bumps": lambda: without("bumps"),
    "Walls at the bounds": lambda: without("walls"),
    "Noise that grows uphill": lambda: without("growth"),
    "Lengths fitted for each variable": lambda: set_to(model, "_LENGTH_WIDTH", 1e-3),
    "Opening spread over the box": lambda: set_to(search, "_OPENING", 0),
    "Designed batches": lambda: set_to(search, "best_batch", at_random),
    "Resizing the region": lambda: set_to(region, "_RATE", 0),
    "Reshaping the region": lambda: set_to(region, "_RESHAPE", 0),
    "Distrust of noise that cancels": lambda: set_to(region, "_HIDDEN", 0),
    "Approaching a bound in steps": lambda: set_to(region, "_TOWARDS_BOUND", 1),
    "Penalties kept out of the model": lambda: set_to(search, "penalties", no_extremes),
    "Closing in on a well": lambda: set_to(search, "well", no_extremes),
    "Rivals in the final": lambda: set_to(finalists, "RIVALS", 0),
    "Head start for the favourite": lambda: set_to(model.Model, "surprise", lambda self: 0.0),
}


def solve(simulate, bounds, budget, x0, seed):
    return rsslib.minimize(simulate, bounds, budget, x0=x0, seed=seed).x


def on_bbob(i):
    noise = ("absolute", "relative", "shared", "relative")[i % 4]
    problem = Bbob(f"f{FUNCTIONS[i % 13]} {2 + i % 5} {noise}", 1000 + i)
    x = solve(problem, problem.bounds, 100, problem.x0, i)
    return f"function {i}", problem.score(x), problem.score(problem.x0), 0


def on_rugged(i):
    """Functions with many dips, and noise so low that the dips matter."""
    problem = Bbob(f"f{(7, 15, 17, 21, 22)[i % 5]} {2 + i % 4} relative", 2000 + i)

    def simulate(x, seed):
        return problem.score(x) * (1 + 0.03 * skewed.own_rng(x, seed).normal())

    x = solve(simulate, problem.bounds, 100, problem.x0, i)
    return f"rugged {i}", problem.score(x), problem.score(problem.x0), 0


@cache
def simopt_start(name):
    return (problem := Model(name)).score(problem.x0)


def on_simopt(i):
    problem = Model(name := MODELS[i % 4])
    x = solve(problem, problem.bounds, 100, problem.x0, i)
    return name, problem.score(x), simopt_start(name), np.nan


def on_textbook(i):
    problem = list(textbook.DESIGN.values())[i % 6](1000 + i // 6)
    x = solve(problem, problem.bounds, 300, None, i)
    return f"textbook {i}", problem.mean(x), 2 * problem.least, problem.least


def on_skewed(i):
    problem = (skewed.DESIGN + skewed.REPORT)[i % 8]
    least = minimize(problem.mean, problem.x0, bounds=problem.bounds).fun
    x = solve(problem.simulate, problem.bounds, 300, problem.x0, i)
    return problem.name, problem.mean(x), problem.mean(np.array(problem.x0, float)), least


def on_mixed(i):
    name = list(mixed.PROBLEMS)[i % 4]
    simulate, mean, least, space, x0 = mixed.PROBLEMS[name]
    return name, mean(solve(simulate, space, 100, x0, i)), mean(x0), least


def on_hard_box(i):
    """A basin in a box far too wide, or one next to a cliff."""
    centre = np.random.default_rng(i).uniform(-3, 3, 2 + i % 3)
    x0, reach = centre - 1.9, 1000 if i % 2 else 5

    def mean(x):
        bowl = np.sum((x - centre) ** 2)
        if i % 2:
            return 10 * bowl / (10 + bowl)
        return 1e9 if (x - centre).sum() > 0.5 else bowl

    def simulate(x, seed):
        return mean(x) + 0.1 * skewed.own_rng(x, seed).normal()

    x = solve(simulate, [(-reach, reach)] * len(x0), 200, x0, i)
    return f"box {i}", min(mean(x), mean(x0)), mean(x0), 0


SETS = {  # name: one search, and how many are made
    "BBOB": (on_bbob, 78),
    "rugged BBOB": (on_rugged, 50),
    "SimOpt": (on_simopt, 8),
    "textbook": (on_textbook, 36),
    "skewed": (on_skewed, 16),
    "mixed": (on_mixed, 12),
    "wide boxes and cliffs": (on_hard_box, 10),
}


def attempt(mechanism, group, i):
    warnings.simplefilter("ignore")
    with ExitStack() as stack:
        for switch in MECHANISMS[mechanism]() if mechanism in MECHANISMS else ():
            stack.enter_context(switch)
        return group, *SETS[group][0](i)


def searches(mechanism):
    tasks = [delayed(attempt)(mechanism, g, i) for g, (_, n) in SETS.items() for i in range(n)]
    return pd.DataFrame(Parallel(-1)(tasks), columns=["set", "problem", "end", "start", "least"])


def ratio(logs):
    mean, _, (low, high) = mean_interval(logs)
    return np.exp([mean, low, high])


def row(mechanism, whole):
    """Regret without the mechanism over regret with it. An unknown least is the lowest seen."""
    off = searches(mechanism)
    least = off["least"].fillna(
        np.minimum(off["end"], whole["end"]).groupby(off["problem"]).transform("min")
    )
    logs = [
        np.log(((t["end"] - least) / (t["start"] - least)).clip(0) + FLOOR) for t in (off, whole)
    ]
    by_problem = (logs[0] - logs[1]).groupby([off["set"], off["problem"]]).mean()
    by_set = {name: ratio(by_problem[name]) for name in SETS}
    print(mechanism, {name: r.round(2).tolist() for name, r in by_set.items()}, flush=True)
    clearest = max(by_set, key=lambda name: (by_set[name][1] > 1, by_set[name][0]))
    names = "ratio", "low", "high"
    found = {"mechanism": mechanism, "set": clearest} | dict(
        zip(names, by_set[clearest], strict=True)
    )
    overall = zip(names, ratio(by_problem), strict=True)
    return found | {f"all_{name}": value for name, value in overall} | {"searches": len(off)}


def main(*words):
    by_word = {mechanism.split()[0]: mechanism for mechanism in MECHANISMS}
    wanted, whole = chosen(words, by_word), searches(None)
    for word in wanted:
        save("ablation", pd.DataFrame([row(by_word[word], whole)]), key=("mechanism",))
