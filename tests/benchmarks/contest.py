"""rsslib's defaults against other packages. Name optimizers as arguments to redo only those."""

import warnings
from functools import partial
from importlib.metadata import version
from time import process_time
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from rsslib.benchmarks import griewank, rastrigin, rosenbrock

from .peers import NAIVE, OPTIMIZERS
from .report import chosen, hardware, save
from .simopt_problems import FIRST_FOUR, SOLVERS, SimOptProblem

RUNS, BUDGET, DIM = 20, 5000, 10
FROZEN = [name for name in OPTIMIZERS if name.endswith("frozen")]
FEWER_RUNS = dict.fromkeys(["Optuna + WilcoxonPruner", "rsslib", *FROZEN, *NAIVE], 5)
NOISES = {
    "10%": {"noise": 0.1},
    "40%": {"noise": 0.4},
    "± 1": {"noise": 0, "additive": 1},
    "± 10": {"noise": 0, "additive": 10},
}


class Stopwatch:
    """Splits the processor time since its creation between a simulator and whoever calls it."""

    def __init__(self, simulate):
        self.simulate, self.inside, self.began = simulate, 0.0, process_time()

    def __call__(self, *arguments, **options):
        began = process_time()
        value = self.simulate(*arguments, **options)
        self.inside += process_time() - began
        return value

    @property
    def outside(self):
        return process_time() - self.began - self.inside


def on_function(function, noise, optimizer, run):
    """The start's value, the answer's value, the budget, and the optimizer's own seconds."""
    warnings.simplefilter("ignore")
    rng, limit = np.random.default_rng(run), function().limit
    problem = function(DIM, **noise, shift=limit * rng.uniform(-0.4, 0.4, DIM))
    x0, watch = rng.uniform(-limit, limit, DIM), Stopwatch(problem)
    x = OPTIMIZERS[optimizer][0](watch, problem.bounds, x0, BUDGET, run)
    return problem.mean(x0), problem.mean(x), BUDGET, watch.outside


def on_simopt(name, optimizer, run):
    warnings.simplefilter("ignore")
    problem = SimOptProblem(name)
    if optimizer in SOLVERS:
        watch = Stopwatch(type(problem.problem).simulate)
        with patch.object(type(problem.problem), "simulate", lambda *a, **k: watch(*a, **k)):
            x = problem.solve(optimizer, run)
    else:
        watch = Stopwatch(problem)
        x = OPTIMIZERS[optimizer][0](watch, problem.bounds, problem.x0, problem.budget, run)
    seconds = watch.outside
    return problem.score(problem.x0), problem.score(x), problem.budget, seconds


def cell(suite, problem, optimizer, attempt):
    package = "simoptlib" if optimizer in SOLVERS else OPTIMIZERS[optimizer][1]
    runs = range(FEWER_RUNS.get(optimizer, RUNS))
    outcomes = Parallel(-1)(delayed(attempt)(optimizer, run) for run in runs)
    starts, values, budgets, seconds = np.transpose(outcomes)
    return {
        "suite": suite,
        "problem": problem,
        "optimizer": optimizer,
        "package": f"{package} {version(package)}",
        "budget": int(budgets[0]),
        "start": starts.mean(),
        "own_microseconds": 1e6 * np.median(seconds / budgets),
        "hardware": hardware(),
        "values": " ".join(f"{value:.5g}" for value in values),
    }


def main(*names):
    cells = [
        ("functions", f"{f.__name__.title()} {label}", optimizer, partial(on_function, f, noise))
        for f in (griewank, rastrigin, rosenbrock)
        for label, noise in NOISES.items()
        for optimizer in OPTIMIZERS
    ] + [
        ("SimOpt", name, optimizer, partial(on_simopt, name))
        for name in FIRST_FOUR
        for optimizer in ("rsslib", *SOLVERS)
    ]
    names = chosen(names, [*OPTIMIZERS, *SOLVERS])
    for entry in cells:
        if entry[2] in names:
            save("contest", pd.DataFrame([cell(*entry)]), key=("problem", "optimizer"))
