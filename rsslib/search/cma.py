"""CMA-ES from the `cmaes` package, with restarts and a comparator that guards its answer."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import log

import numpy as np

from .. import checks
from ..running.samples import Sample
from .base import Search, SearchState
from .descent import Descent
from .race import is_small, race_all
from .rls import RLS

_FIRST_STEP, _FINEST_STEP = 0.25, 0.001  # of each range
_PATIENCE = 8  # generations in which to beat x0, before starting from it with a smaller step


@dataclass(frozen=True)
class CMA(Search):
    """Learn the shape of the landscape, with as many runs a point as the noise calls for.

    The points of a generation share their seeds, and a quadratic fitted to recent generations
    steadies their ranking. From time to time the centre of the search challenges the best point
    before the comparator. A descent that has converged restarts with twice the population. One that
    cannot beat `x0` restarts there with a smaller step. A space with few enough points is raced
    whole instead. It goes by ranks, so under skewed noise it follows the typical run, not the mean.

    Parameters
    ----------
    population : int, optional
        Points in a generation at first; by default twice the usual 4 + 3 ln d, or fewer on a
        small budget. With many workers, give at least as many points.
    """

    population: int | None = None

    def __post_init__(self) -> None:
        if self.population is not None:
            checks.whole("population", self.population, 4)

    def explore(self, state: SearchState) -> Iterator[None]:
        if is_small(state):
            yield from race_all(state)
        box, samples, budget = state.box, state.samples, state.samples.budget
        usual = 4 + int(3 * log(len(box.owner)))
        population = self.population or min(2 * usual, max(usual, samples.remaining // 50))
        reserve = state.comparator.least_runs + 6  # for the last challenge
        if samples.remaining < 2 * population + reserve:  # too little for evolution to begin
            yield from RLS().explore(state)
        start, spread = state.best.config, state.recent_spread()
        step = _FIRST_STEP if spread is None else min(_FIRST_STEP, float(spread.mean()))
        while True:
            descent = Descent(state, start, population, step)
            offered: set[Sample] = set()
            due, began = 0.0, state.simulator.nfev
            is_too_wide = False
            while not (descent.is_over or is_too_wide):
                while samples.remaining < population + reserve:
                    yield
                descent.step(samples.remaining - reserve)
                is_last = descent.is_over or samples.remaining < population + reserve
                if descent.leader is not None and (is_last or state.simulator.nfev >= due):
                    if not _offer(state, descent.centre(), offered):
                        _offer(state, descent.leader, offered)
                    due = state.simulator.nfev + min(state.simulator.nfev, samples.budget / 20)
                    is_long = state.simulator.nfev - began > max(
                        _PATIENCE * population, budget / 10
                    )
                    is_unbeaten = state.has_x0 and state.best is state.start
                    is_too_wide = is_long and is_unbeaten and step > _FINEST_STEP
            if is_too_wide:  # the box may be far larger than the basin of x0
                start, step = state.start.config, step / 10
                continue
            if descent.leader is not None and 2 * population <= samples.remaining / 20:
                population *= 2
            start, step = box.draw(state.rng), _FIRST_STEP


def _offer(state: SearchState, x: np.ndarray, offered: set[Sample]) -> bool:
    """Let `x` challenge the best point, on a small allowance. Say whether `x` works."""
    candidate, has_worked = state.samples.of(x), bool(state.best.scores)
    is_sequel = state.best in offered
    offered.add(candidate)
    if candidate is state.best:
        return True
    allowance = state.comparator.least_runs + max(16, state.samples.budget // 250)
    decision = state.duel(candidate, state.best, allowance)
    accept, reason = decision.accept, decision.reason
    if reason == "failed" and has_worked and not is_sequel:
        accept = False  # one bad run does not unseat a point that has worked
    elif is_sequel and decision.n and not accept and reason in ("indifferent", "n_max", "budget"):
        accept, reason = True, "newer"  # whole generations stand behind a later centre
    state.record(candidate, accept, decision.n, reason)
    return decision.n > 0 and not candidate.failed
