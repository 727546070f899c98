"""Random local search with a fixed step, as in the paper."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .. import checks
from .base import Search, SearchState
from .race import race

_BLOCK = 32  # candidates drawn at a time, which spreads numpy's cost per call


@dataclass(frozen=True)
class RLS(Search):
    """Draw each candidate uniformly from the part of the box near the best point.

    A candidate that breaks the rule `allowed` is moved to the rule's edge before it is run.

    Parameters
    ----------
    step : float
        Reach on either side, as a share of each variable's range. 1 is pure random search.
        A whole-number variable can always reach its neighbours. A `Choice` is drawn anew with
        this probability, or with one over the number of variables if that is more.
    """

    step: float = 0.2
    reports_between_comparisons = False  # as in the paper, a comparison is never cut short

    def __post_init__(self) -> None:
        checks.share("step", self.step, zero=False)

    def explore(self, state: SearchState) -> Iterator[None]:
        nearby = self._nearby(state)
        patience = int(min(20 * state.box.size, 2000))
        while True:
            idle = 0  # proposals in a row that were settled from memory
            while state.samples.remaining and idle < patience:
                is_stuck = idle > patience // 4 or (state.comparisons and not state.best.scores)
                x = state.box.uniform(state.rng) if is_stuck else next(nearby)
                paid = state.challenge(state.box.pull(x, state.best.config))
                idle = 0 if paid else idle + 1
            race(state)
            yield

    def _nearby(self, state: SearchState) -> Iterator[np.ndarray]:
        """Candidates around whichever point is the best when each is asked for."""
        box = state.box
        reach = self.step * (box.high - box.low)
        reach = np.where(box.integer, np.maximum(np.floor(reach), 1) + 0.5, reach)
        has_labels, redrawn = box.unordered.any(), max(self.step, 1 / max(1, box.free.sum()))
        while True:
            centre, uniforms = None, state.rng.random((_BLOCK, len(reach)))
            for index in range(_BLOCK):
                if centre is not state.best:
                    centre = state.best
                    low = np.maximum(centre.config - reach, box.outer_low)
                    high = np.minimum(centre.config + reach, box.outer_high)
                    points = low + (high - low) * uniforms
                    if has_labels:
                        labels = np.floor(uniforms / redrawn * box.width)
                        labels = np.where(uniforms < redrawn, labels, centre.config)
                        points = np.where(box.unordered, labels, points)
                    points = box.point(points)
                yield points[index]
