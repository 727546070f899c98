"""The runs so far, as the model sees them: a mean for each point and set of seeds."""

from collections.abc import Hashable
from math import isnan
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ...running.samples import key_of
from ..base import SearchState


class Observations(NamedTuple):
    """A row per point and batch. Lower is better, and a point that failed has a NaN."""

    places: np.ndarray  # in unit coordinates
    means: np.ndarray
    counts: np.ndarray  # runs behind each mean
    blocks: np.ndarray  # equal for the rows that share their seeds
    deviations: np.ndarray  # the standard deviation of the runs; 0 for a single one

    def rows(self, chosen: np.ndarray) -> "Observations":
        """Some of the rows."""
        return Observations(*(column[chosen] for column in self))


class Ledger:
    """Reads the simulator's runs, whichever search or journal they came from."""

    def __init__(self, run: SearchState) -> None:
        self._run, self._runs_read = run, 0
        self._blocks: dict[frozenset[int], int] = {}
        self.on_seed: dict[int, list[np.ndarray]] = {}  # the points that have had each seed
        self.seen = Observations(np.empty((0, len(run.box.owner))), *np.empty((4, 0)))

    def block_of(self, seeds: list[int]) -> int:
        """The block of the points that worked on just these seeds, or -1."""
        return self._blocks.get(frozenset(seeds), -1)

    def update(self) -> Observations:
        """Everything seen, but for validation runs, which must choose nothing."""
        simulator, sign = self._run.simulator, -self._run.samples.sign
        points: dict[Hashable, tuple[np.ndarray, dict[int, float]]] = {}
        worked: dict[int, list[bool]] = {}
        for x, seed, value, _, is_validation, _ in simulator.evaluations(self._runs_read):
            if not is_validation:
                points.setdefault(key_of(x), (x, {}))[1][seed] = sign * value
                self.on_seed.setdefault(seed, []).append(x)
                worked.setdefault(seed, []).append(not isnan(value))
        self._runs_read = len(simulator.log)
        # A seed that sinks a whole batch says nothing of its points, once anything has worked.
        has_worked = any(map(any, worked.values())) or not np.isnan(self.seen.means).all()
        bad = {s for s, oks in worked.items() if has_worked and len(oks) > 2 and not any(oks)}
        rows = []
        for x, runs in points.values():
            values = {seed: value for seed, value in runs.items() if not isnan(value)}
            if tried := len(runs.keys() - bad):
                mean = fmean(values.values()) if len(values) > tried / 2 else np.nan
                block = self._blocks.setdefault(frozenset(values), len(self._blocks))
                deviation = np.std([*values.values()], ddof=1) if len(values) > 1 else 0.0
                rows.append((x, mean, len(values), block, deviation))
        if rows:
            places, *others = map(np.array, zip(*rows, strict=True))
            new = (self._run.box.to_unit(places), *others)
            self.seen = Observations(*map(np.concatenate, zip(self.seen, new, strict=True)))
        return self.seen
