"""The answer against the start, on seeds that neither has met."""

from collections.abc import Iterator
from math import ceil, hypot, sqrt

import numpy as np

from ..comparators import Pooled
from .base import Lead, SearchState
from .race import race_all

_PLAIN = 3.0  # standard errors by which the gain that a model expects should clear zero
_PLAIN_PAIRS = 5  # for a plain gain; one for each 75 runs of a small budget
_MOST = 0.06  # share of the budget, in pairs, for a gain that is in doubt
_MOST_PAIRS = 200
_UNMODELLED = 0.01  # the same, where no model has an opinion
# All the evidence must favour the answer by 8/√pairs standard errors, and at most by 1.75:
# the more pairs, the smaller the loss that could slip past them.
_BAR, _HIGHEST_BAR = 8, 1.75
_TELLING, _CALM = 8, 0.2  # so many runs with so small a share of the noise are no coincidence
_FLATTERY = 0.5  # standard errors, times √variables, by which a model overrates its own choice


def runs_needed(run: SearchState) -> int:
    """What a search must leave of its budget for `run_off`."""
    budget, lead = run.samples.budget, run.lead
    extra = 0 if run.comparator == Pooled() else max(run.comparator.least_runs, budget // 20)
    if not run.has_x0:
        return 1 + extra
    pairs, least = _MOST * budget, min(_PLAIN_PAIRS, ceil(budget / 75))
    if lead is None:
        pairs = _UNMODELLED * budget
    elif (gain := _believed(run, lead)) > 0 and not run.simulator.seed_watch.has_only_repeats:
        pairs = min(sqrt(pairs), _PLAIN * lead.noise / gain) ** 2
    return 2 * max(least, ceil(min(pairs, _MOST_PAIRS))) + extra


def leaving_a_run_off(run: SearchState, exploring: Iterator[None]) -> Iterator[None]:
    """`exploring`, for a search that would otherwise spend the whole budget."""
    while True:
        with run.samples.keeping(runs_needed(run) * run.has_x0):
            next(exploring)
        yield


def race_to_a_run_off(run: SearchState) -> Iterator[None]:
    """Race all points. Until the race has ended, its winner's lead is taken to be in doubt."""
    run.lead = Lead(0, 0, 0)
    for _ in leaving_a_run_off(run, race_all(run)):
        gains = np.array([a - b for a, b in zip(run.best.scores, run.start.scores, strict=False)])
        if len(gains) > 1:
            noise = gains.std(ddof=1)
            run.lead = Lead(gains.mean(), noise / sqrt(len(gains)), noise)
        else:
            run.lead = None
        yield


def run_off(run: SearchState, is_aside: bool) -> None:
    """Go back to the start unless the best point beats it.

    After a stop the runs are set aside, as validation is, so that a resume goes on without them.
    """
    samples, answer, start = run.samples, run.best, run.start
    allowance = min(samples.remaining, runs_needed(run)) if is_aside else samples.remaining
    if answer is start:
        return
    if run.comparator != Pooled() and not is_aside:
        before = samples.remaining
        decision = run.duel(answer, start, max(run.comparator.least_runs, samples.budget // 20))
        accept, run.best = decision.accept or decision.reason == "failed", start  # judged below
        run.record(answer, accept, decision.n, decision.reason)
        allowance -= before - samples.remaining
    contenders = [answer, start] if run.has_x0 else [answer]
    if run.best is start or allowance < len(contenders):
        return
    seeds = samples.new_seeds(allowance // len(contenders))
    scores = samples.survey([sample.config for sample in contenders], seeds, validation=is_aside)
    for sample, row in zip(contenders, scores, strict=True):
        sample.keep(sample.scores + row[~np.isnan(row)].tolist())
    if run.has_x0:
        accept, run.best = _wins(run, *scores), start
        run.record(answer, accept, scores.shape[1], "run-off")


def _believed(run: SearchState, lead: Lead) -> float:
    return lead.gain - _FLATTERY * sqrt(run.box.free.sum()) * lead.stderr


def _wins(run: SearchState, new: np.ndarray, old: np.ndarray) -> bool:
    gains = (new - old)[~np.isnan(new - old)]
    if not len(gains):  # one of them does not work
        return not np.isnan(new).all()
    n, lead = len(gains), run.lead
    if gains.mean() <= 0:
        return False
    if lead is None or not lead.stderr:
        return n == 1 or gains.mean() * sqrt(n) >= gains.std(ddof=1)
    bar = min(_HIGHEST_BAR, _BAR / sqrt(n))
    if n >= _TELLING and np.nanstd(new) < _CALM * lead.noise:  # they missed what the search met
        return gains.mean() * sqrt(n) >= bar * lead.noise
    # A few pairs that miss a tail look certain, so the model's noise counts as three more.
    spread = hypot(*(gains - gains.mean()), sqrt(3) * lead.noise) / sqrt(n + 2)
    stderr = spread / sqrt(n)
    if not stderr:
        return True
    both = hypot(stderr, lead.stderr)  # each of the two estimates is weighed by its precision
    z = gains.mean() / stderr * (lead.stderr / both)
    z += max(0, _believed(run, lead)) / lead.stderr * (stderr / both)
    return z >= bar
