"""Timings beside the limits that the library is held to. Run it on an idle machine.

With --quick it leaves out the slowest timings, and only prints.
"""

import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from time import perf_counter, sleep, thread_time

import nbformat
import numpy as np
import pandas as pd
import psutil
from noisyopt import minimizeCompass

import rsslib
from rsslib.book import CHAPTERS
from rsslib.hotel import HotelSimu, small_hotel

from .peers import OutOfBudget
from .report import hardware, save

BOX = [(-5.0, 5.0)] * 10


def seconds(action):
    began = perf_counter()
    action()
    return perf_counter() - began


def ratio(one, other, repeats=7):
    """The median of ratios taken side by side, so that a drifting machine affects both."""
    one(), other()
    return np.median([seconds(one) / seconds(other) for _ in range(repeats)])


def trivial(x, seed):
    return x[0] * x[0] + x[1] * x[1] + 1 + hash((seed, x[0], x[1])) % 1000 / 1000


def reactive(budget, simulate=trivial):
    options = {"search": rsslib.RLS(), "comparator": rsslib.Reactive(), "progress": False}
    rsslib.minimize(simulate, BOX, budget, seed=0, **options)


def own_time_against_noisyopt(budget=5000):
    """Both call one trivial objective, whose own cost is taken off."""
    calls = 0

    def objective(x, seed):
        nonlocal calls
        calls += 1
        if calls > budget:
            raise OutOfBudget
        return trivial(x, seed)

    def per_call(action):
        nonlocal calls
        calls, began = 0, perf_counter()
        with suppress(OutOfBudget):
            action()
        return (perf_counter() - began) / calls

    ratios, x0 = [], np.ones(10)
    for _ in range(15):
        bare = per_call(lambda: [objective(x0, seed) for seed in range(budget)])
        ours = per_call(lambda: reactive(budget, objective))
        theirs = per_call(lambda: minimizeCompass(objective, x0.copy(), bounds=BOX))
        ratios.append((ours - bare) / (theirs - bare))
    return np.median(ratios)


def hotel_microseconds():
    hotel = small_hotel()
    hotel(hotel.flat, 10**6)
    x, batches = np.mean(hotel.bounds, axis=1), np.arange(3000).reshape(10, -1).tolist()
    times = [[seconds(lambda b=b: [hotel(x, s) for s in b]) for _ in "ab"] for b in batches]
    return 1e6 * np.median(times, axis=0) / 300


def seasons(days):
    day = small_hotel().table.iloc[0].to_dict()
    hotel = HotelSimu(pd.DataFrame(day | {"date": pd.date_range("2025-01-01", periods=days)}))
    seeds = iter(range(10**6))
    return lambda: [hotel(hotel.flat, next(seeds)) for _ in range(50)]


def busy(x, seed):
    end = thread_time() + 0.02
    while thread_time() < end:
        pass
    return trivial(x, seed)


def with_workers(count, budget=500):
    return lambda: rsslib.minimize(busy, BOX, budget, seed=0, workers=count, progress=False)


def figures(function_runs=(), hotel_runs=()):
    """Seconds and peak GB, over all processes, to run two chapters up to their last Figure."""
    began, peak = perf_counter(), 0
    for chapter, options in (("benchmarks", function_runs), ("hotel_experiments", hotel_runs)):
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder) / "in.ipynb", Path(folder) / "out.ipynb"]
            notebook = nbformat.read(CHAPTERS / f"{chapter}.ipynb", 4)
            while "_figure(results" not in notebook.cells[-1].source:
                notebook.cells.pop()  # further experiments and the exercises
            nbformat.write(notebook, paths[0])
            command = [sys.executable, "-m", "papermill", "--no-progress-bar", *paths, *options]
            process = psutil.Popen(command, stderr=subprocess.DEVNULL)
            while process.poll() is None:
                peak = max(peak, memory(process))
                sleep(0.5)
            if process.returncode:
                sys.exit(f"{chapter} failed: run it with papermill to see why")
    return perf_counter() - began, peak / 1e9


def memory(process):
    try:
        return sum(p.memory_info().rss for p in [process, *process.children(recursive=True)])
    except psutil.NoSuchProcess:
        return 0


def main():
    new, seen = hotel_microseconds()
    growth = ratio(lambda: reactive(50_000), lambda: reactive(5000)) / 10
    rows = [
        (
            "RLS with Reactive ÷ noisyopt, own time per evaluation",
            own_time_against_noisyopt(),
            "≤ 2.5",
        ),
        ("time per evaluation at ten times the budget ÷ before", growth, "≤ 1.5"),
        ("small hotel, µs on a seed seen before", seen, "≤ 60"),
        ("small hotel, µs on a new seed", new, "≤ 250"),
        ("hotel of 910 days ÷ 91 days", ratio(seasons(910), seasons(91)), "about 10"),
        (
            "speed-up of 2 workers, 500 runs of 20 ms",
            ratio(with_workers(1), with_workers(2), 3),
            "≥ 1.7",
        ),
    ]
    print(*rows, sep="\n", flush=True)
    if "--quick" in sys.argv:
        return
    speed_up = seconds(with_workers(1, 2000)) / seconds(with_workers(2, 2000))
    rows.append(("speed-up of 2 workers, 2,000 runs of 20 ms", speed_up, "≥ 1.7"))
    rows.append(("14 figures at the default scale, seconds", figures()[0], "≤ 90"))
    took, peak = figures(("-p", "runs", "100"), ("-p", "runs", "200"))
    rows.append(("14 figures at the paper's scale, seconds", took, "≤ 720"))
    rows.append(("14 figures at the paper's scale, peak GB", peak, "< 2"))
    save(
        "speed",
        pd.DataFrame(rows, columns=["what", "measured", "limit"]).assign(hardware=hardware()),
    )


if __name__ == "__main__":
    main()
