"""Wrote the journals beside it, and what each call returned, with release a9e601d.

The files stand for what users have stored, so they are never written again.
"""

import json
from itertools import count
from pathlib import Path

import numpy as np

import rsslib

FOLDER, BOX = Path(__file__).parent, [(-5, 5), (-5, 5)]
SPACE = {
    "a": (-5, 5),
    "b": range(-4, 5, 2),
    "rate": rsslib.Log(0.01, 10),
    "rule": ["old", "new", None],
}
NAMED = {"bounds": SPACE, "x0": {"a": -3, "b": 4, "rate": 5, "rule": "old"}}
PAPER = {"search": rsslib.RLS(), "comparator": rsslib.Reactive()}
CALLS = {  # name: arguments, and the run at which the process ends
    "finished": ({"x0": [-3, 3]}, None),
    "killed_in_search": ({"x0": [-3, 3]}, 90),
    "killed_in_validation": ({"x0": [-3, 3]}, -4),
    "no_validation": ({"validation": 0}, None),
    "integers_and_failures": ({"integrality": [True, False], "on_error": "reject"}, None),
    "few_points": ({"bounds": [(0, 3), (-1, 1)], "integrality": True, "x0": [3, 1]}, None),
    "named": (NAMED, None),
    "named_killed_in_search": (NAMED, 90),
    "named_killed_in_validation": (NAMED, -4),
    "named_paper": (NAMED | PAPER, None),
    "cma": ({"x0": [-3, 3], "search": rsslib.CMA()}, None),
    "surrogate": ({"search": rsslib.Surrogate(batch=8), "comparator": rsslib.Reactive()}, None),
}


def simulate(x, seed):
    """Plain arithmetic, which every machine repeats. The best a is 1, and the best b is 0."""
    a, b = (x["a"], x["b"]) if isinstance(x, dict) else x
    if a > 3 and a % 1 == 0:
        raise ValueError("too hot")
    rest = x["rate"] / 10 + (x["rule"] != "new") if isinstance(x, dict) else 0
    return (a - 1) * (a - 1) + b * b + rest + (seed + int(b * 1e4)) % 1000 / 500


def arguments(name):
    return {"bounds": BOX, "budget": 150, "seed": 3} | CALLS[name][0]


def write(name):
    end, calls = CALLS[name][1], count(1)
    if end is not None and end < 0:
        end += rsslib.minimize(simulate, **arguments(name)).nfev

    def mortal(x, seed):
        if next(calls) == end:
            raise KeyboardInterrupt  # leaves the file as a kill does
        return simulate(x, seed)

    result = rsslib.minimize(mortal, journal=FOLDER / f"{name}.jsonl", **arguments(name))
    x = result.x.tolist() if isinstance(result.x, np.ndarray) else result.x
    gain = None if np.isnan(result.gain) else result.gain
    return {"x": x, "fun": result.fun, "gain": gain, "nfev": result.nfev, "nfail": result.nfail}


if __name__ == "__main__":
    answers = {name: write(name) for name in CALLS}
    (FOLDER / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")
