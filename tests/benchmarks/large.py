"""Thousands of runs on functions that no other set holds, against pycma and the first release.

They only report: no search may be designed on them. Name optimizers to redo only those.
"""

import json
import os
import subprocess
import sys
import warnings
from importlib.metadata import version

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from .peers import ours, pycma
from .report import chosen, hardware, save

BUDGET, DIM, SEARCHES = 4000, 8, 9
RANKS = np.arange(1, DIM + 1)
FIRST_RELEASE = "rsslib, first release"
OPTIMIZERS = {"rsslib": (ours, "rsslib"), FIRST_RELEASE: (ours, "rsslib"), "pycma": (pycma, "cma")}


def ackley(z):
    ripples = np.exp(np.mean(np.cos(2 * np.pi * z)))
    return 20 - 20 * np.exp(-0.2 * np.sqrt(np.mean(z**2))) + np.e - ripples


def levy(z):
    w = 1 + z / 4
    middle = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + middle + last


def zakharov(z):
    weighted = RANKS @ z / 2
    return z @ z + weighted**2 + weighted**4


def double_sum(z):
    return np.sum(np.cumsum(z) ** 2)


def salomon(z):
    radius = np.sqrt(z @ z)
    return 1 - np.cos(2 * np.pi * radius) + radius / 10


def powell(z):
    a, b, c, d = z.reshape(-1, 4).T
    return np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)


PROBLEMS = {  # a function that is 0 at 0, half its box's width, and relative and absolute noise
    "Ackley ± 1": (ackley, 32, 0, 1),
    "Levy ± 1": (levy, 10, 0, 1),
    "Double sum ± 10": (double_sum, 10, 0, 10),
    "Zakharov 20%": (zakharov, 5, 0.2, 0),
    "Salomon 20%": (salomon, 100, 0.2, 0),
    "Powell 20%": (powell, 5, 0.2, 0),
}


def attempt(name, optimizer, search):
    """The answer's regret. Each search has an optimum and a start of its own."""
    warnings.simplefilter("ignore")
    function, limit, relative, absolute = PROBLEMS[name]
    rng = np.random.default_rng(search)
    shift, x0 = limit * rng.uniform(-0.4, 0.4, DIM), limit * rng.uniform(-1, 1, DIM)

    def simulate(x, seed):
        value = function(x - shift)
        own = np.random.default_rng([seed, *np.asarray(x, float).view(np.uint64).tolist()])
        return value + (relative * value + absolute) * own.normal()

    x = OPTIMIZERS[optimizer][0](simulate, [(-limit, limit)] * DIM, x0, BUDGET, search)
    return float(function(x - shift))


def regrets(name, optimizer):
    return Parallel(-1)(delayed(attempt)(name, optimizer, search) for search in range(SEARCHES))


def regrets_of_the_first_release(name):
    """From a process that finds that release's library before this one."""
    from .speed import ROOT, baseline

    program = f"from {__name__} import regrets; print(regrets({name!r}, 'rsslib'))"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([baseline().name, str(ROOT)])}
    return json.loads(
        subprocess.check_output([sys.executable, "-P", "-c", program], env=environment)
    )


def main(*names):
    for optimizer in chosen(names, OPTIMIZERS):
        package = OPTIMIZERS[optimizer][1]
        for name in PROBLEMS:
            if optimizer == FIRST_RELEASE:
                values = regrets_of_the_first_release(name)
            else:
                values = regrets(name, optimizer)
            row = {"problem": name, "optimizer": optimizer, "budget": BUDGET}
            row |= {"package": f"{package} {version(package)}", "hardware": hardware()}
            row["values"] = " ".join(f"{value:.5g}" for value in values)
            save("large", pd.DataFrame([row]), key=("problem", "optimizer"))
