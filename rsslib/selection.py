"""The best of a few candidates, from paired runs: the one way in which an answer is chosen.

All candidates run on one list of seeds. One of them leads, and each rival has a doubt: the chance
that it is truly the better. Further seeds go to the leader and to the rivals most in doubt.
"""

from collections.abc import Callable, Iterator, Sequence
from math import ceil, sqrt

import numpy as np
from scipy.special import stdtr

from .limits import Limits

# Makes the runs (candidate, number of the seed). A row for each: the cost, which is the lower the
# better, and then the limited outputs. A run that failed has NaNs.
Play = Callable[[Sequence[tuple[int, int]]], np.ndarray]

_GROWTH = 0.15  # share by which a candidate's runs grow in one round
_IN_DOUBT = 0.25  # a rival goes on while its doubt is this share of the largest
_SHOWN = 0.05  # a claim is shown once the chance that it is false is so small


class Selection:
    """A race among `count` candidates. A `favourite` leads until a rival is shown to beat it."""

    def __init__(self, count: int, limits: Limits, favourite: int | None = None) -> None:
        self.limits, self.favourite = limits, favourite
        self.runs = [np.empty((0, 1 + len(limits))) for _ in range(count)]

    def race(self, play: Play, budget: int, first_stage: int) -> Iterator[int]:
        """Spend `budget` runs, and yield the leader after each round."""
        sizes = {candidate: first_stage for candidate in range(len(self.runs))}
        while budget > 0 and sizes:
            wanted = [(c, i) for c, size in sizes.items() for i in range(len(self.runs[c]), size)]
            jobs = sorted(wanted, key=lambda job: job[1])[:budget]  # a cut leaves whole pairs
            rows, owners = play(jobs), np.array([candidate for candidate, _ in jobs])
            for candidate in sizes:
                self.runs[candidate] = np.r_[self.runs[candidate], rows[owners == candidate]]
            budget -= len(jobs)
            yield (leader := self.leader())
            sizes = self._next_sizes(leader)

    def _next_sizes(self, leader: int) -> dict[int, int]:
        rivals = [rival for rival in self._working() if rival != leader]
        doubts = {rival: self.doubt(rival, leader) for rival in rivals}
        bar = _IN_DOUBT * max(doubts.values(), default=0)
        counts = {rival: len(self.runs[rival]) for rival in rivals if doubts[rival] >= bar}
        sizes = {rival: n + max(1, ceil(_GROWTH * n)) for rival, n in counts.items()}
        return {leader: max(sizes.values(), default=len(self.runs[leader]) + 1)} | sizes

    def _working(self) -> list[int]:
        """The candidates whose runs mostly work, or if there are none, those that fail least."""
        failing = [np.isnan(runs[:, 0]).mean() if len(runs) else 1 for runs in self.runs]
        return [c for c, share in enumerate(failing) if share < 0.5 or share == min(failing)]

    def leader(self) -> int:
        """The best so far of those whose means keep the limits, or else the nearest miss."""
        working = self._working()
        keeping = {candidate: self.keeps(candidate) for candidate in working}
        field = [candidate for candidate in working if keeping[candidate] >= 0.5]
        if not field:
            return min(working, key=self._miss)
        if self.favourite in field:
            field = [
                candidate
                for candidate in field
                if keeping[candidate] * self.beats(candidate, self.favourite) > 1 - _SHOWN
            ] or [self.favourite]
        leader, *rivals = sorted(field, key=lambda candidate: -len(self.runs[candidate]))
        for rival in rivals:
            if self.beats(rival, leader) > 0.5:
                leader = rival
        return leader

    def doubt(self, rival: int, leader: int) -> float:
        """The chance that `rival` keeps the limits, and that `leader` does not or costs more."""
        return self.keeps(rival) * (1 - self.keeps(leader) * (1 - self.beats(rival, leader)))

    def gains(self, candidate: int, other: int) -> np.ndarray:
        """How much less `candidate` cost than `other`, on each seed on which both worked."""
        n = min(len(self.runs[candidate]), len(self.runs[other]))
        gains = self.runs[other][:n, 0] - self.runs[candidate][:n, 0]
        return gains[~np.isnan(gains)]

    def beats(self, candidate: int, other: int) -> float:
        """The chance that `candidate` has the lower mean cost."""
        return _chance_above_zero(self.gains(candidate, other))

    def keeps(self, candidate: int) -> float:
        """The chance that `candidate` keeps the limit that is most in doubt."""
        outputs = self._outputs(candidate)
        rooms = [*(self.limits.high - outputs).T, *(outputs - self.limits.low).T]
        chances = (_chance_above_zero(room, tie=1) for room in rooms if np.isfinite(room).all())
        return min(chances, default=1.0)

    def _outputs(self, candidate: int) -> np.ndarray:
        runs = self.runs[candidate]
        return runs[~np.isnan(runs[:, 0]), 1:]

    def _miss(self, candidate: int) -> float:
        """The largest excess over a limit, in that output's spread over all runs."""
        outputs = self._outputs(candidate)
        if not len(outputs):
            return np.inf
        spreads = np.nanstd(np.concatenate(self.runs)[:, 1:], axis=0)
        return (self.limits.excess(outputs.mean(axis=0)) / np.where(spreads, spreads, 1)).max()


def _chance_above_zero(values: np.ndarray, tie: float = 0.0) -> float:
    """Student's chance that the mean of `values` is above zero; `tie` if all are zero."""
    n = len(values)
    if not n:
        return 0.5
    if not (size := np.abs(values).max()):
        return tie
    mean, spread = values.mean() / size, (values / size).std(ddof=1) if n > 1 else 1
    if not spread:
        return float(mean > 0)
    return float(stdtr(max(1, n - 1), mean * sqrt(n) / spread))
