"""The search that `minimize` uses unless it is given one."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import skew

from .base import Search, SearchState
from .cma import CMA
from .race import is_small
from .runoff import leaving_a_run_off
from .surrogate import Surrogate, Walk

# With so many runs, and so many times √variables, CMA can find a good basin at little cost.
_LARGE_BUDGET = 1500, 500
_MOST_TO_LEAD = 300  # variables; beyond this the model's own time runs to minutes
_MOST_TO_FINISH = 60  # beyond this it has under two points a variable, and cannot improve on CMA
_CHECKPOINTS = 0.2, 0.85  # shares of a large budget at which the noise is examined
_PROBE = 60  # runs for that
_SKEWED = 0.9  # three standard errors of the skewness of as many normal runs
_RUNS_A_STEP, _STEPS = 70, (2, 100)  # after CMA; this keeps the model's own time near CMA's


class Default(Search):
    """`Surrogate`; on a large budget, or with hundreds of variables, `CMA` goes first.

    Ranks mislead `CMA` under skewed noise, so then it hands over early.
    """

    holds_start = True

    def explore(self, state: SearchState) -> Iterator[None]:
        run = state
        samples, variables = run.samples, run.box.free.sum()
        is_large = samples.budget >= max(_LARGE_BUDGET[0], _LARGE_BUDGET[1] * variables**0.5)
        if is_small(run) or not (is_large or variables > _MOST_TO_LEAD):
            yield from Surrogate().explore(run)
        descents, is_skewed = CMA().explore(run), False
        for share in _CHECKPOINTS:
            if not is_skewed and share * samples.budget - run.simulator.nfev > 2 * _PROBE:
                with samples.keeping(int((1 - share) * samples.budget)):
                    next(descents)
                is_skewed = _is_skewed(run)
        if variables > _MOST_TO_FINISH and not is_skewed:
            yield from leaving_a_run_off(run, descents)
        steps = int(np.clip(samples.remaining / _RUNS_A_STEP, *_STEPS))
        yield from Walk(run, is_wide=is_skewed).go(steps)


def _is_skewed(run: SearchState) -> bool:
    scores = run.samples.survey([run.best.config], run.samples.new_seeds(_PROBE))
    scores = scores[~np.isnan(scores)]
    if len(scores) < 3 or np.ptp(scores) == 0:
        return False
    return abs(skew((scores - scores[0]) / np.ptp(scores))) > _SKEWED
