"""Spending the rest of a budget when there is no new point to try."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from math import ceil, log2

import numpy as np

from ..running.samples import BudgetSpent, RunFailed, Sample
from .base import SearchState


def is_small(state: SearchState) -> bool:
    """Whether to race the whole space: it has few points, or no point is near another."""
    size, is_one_choice = state.box.size, state.box.unordered.sum() == state.box.free.sum() == 1
    return is_one_choice or 2 * size * log2(size) <= state.samples.remaining


def race_all(state: SearchState) -> Iterator[None]:
    """`race` among all the points of the space."""
    box = state.box
    points = np.array([*product(*map(np.arange, box.low, box.high + 1))])
    for x in state.rng.permutation(points) if box.unordered.any() else points:
        state.samples.of(box.point(x))
    while True:
        race(state)
        yield


def race(state: SearchState) -> None:
    """Successive halving over every remembered point: equal budgets, half the field each round."""
    samples = state.samples
    field = [
        state.best,
        *(sample for sample in samples.memory.values() if sample is not state.best),
    ]
    while len(field := [sample for sample in field if not sample.failed]) > 1 and samples.remaining:
        n = _affordable(field, ceil(samples.remaining / ceil(log2(len(field)))))
        try:
            with suppress(BudgetSpent):
                samples.extend(n, *field)
        except RunFailed:
            samples.settle_failures(field[0], field[1:])
            continue
        field = [sample for sample in field if sample.scores] or field  # more points than runs
        n = min(n, *(len(sample.scores) for sample in field))
        field.sort(key=lambda sample: -sum(sample.scores[:n]))
        state.record(field[0], field[0] is not state.best, n, "race")
        field = field[: (len(field) + 1) // 2]
    if field and state.best.failed and field[0].scores:
        state.record(field[0], True, len(field[0].scores), "failed")


def _affordable(field: list[Sample], allowance: int) -> int:
    """The sample size that `allowance` more runs can bring the whole field to, rounded up."""
    sizes = sorted(len(sample.scores) for sample in field)
    n, spent, behind = sizes[0], 0, 0
    while spent < allowance:
        n += 1
        while behind < len(sizes) and sizes[behind] < n:
            behind += 1
        spent += behind
    return n
