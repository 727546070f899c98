"""`minimize` and `maximize`: a search, a run-off against the start, and a final estimate."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from math import isnan
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from . import checks
from .comparators import Comparator, Pooled
from .judge import check_budget
from .result import Result, ResultWarning, summarize
from .running.evaluation import Simulate, SimulationError
from .running.journal import Stage
from .running.journal_file import JournalError
from .running.runner import Runner
from .running.samples import Samples
from .running.seeds import Seeds
from .running.simulator import Simulator
from .running.workers import OutOfTime
from .search import Search
from .search.base import Comparison, SearchState, Stopped
from .search.default import Default
from .search.runoff import run_off
from .space import Box, Space


def minimize(
    simulate: Simulate,
    bounds: ArrayLike | Bounds | Mapping[str, Any],
    budget: int = 2000,
    *,
    x0: ArrayLike | Mapping[str, Any] | None = None,
    seed: int | None = None,
    search: Search | None = None,
    comparator: Comparator = Pooled(),
    validation: int | None = None,
    integrality: ArrayLike | None = None,
    workers: int = 1,
    journal: str | os.PathLike[str] | None = None,
    on_error: str = "raise",
    callback: Callable[[Comparison], object] | None = None,
    progress: bool | None = None,
    timeout: float | None = None,
    max_time: float | None = None,
) -> Result:
    """Find the settings at which a noisy simulator has its lowest mean.

    Parameters
    ----------
    simulate : callable
        ``simulate(x, seed)`` returns one run's value as a finite number; ``0 <= seed < 2**31``.
    bounds : dict, sequence of (low, high), or scipy.optimize.Bounds
        A dict names each setting, and gives it a (low, high) pair, a `range`, a `Log` or a
        `Choice`; then `x` is a dict everywhere. Otherwise `x` is an array. ``low == high`` fixes
        a variable.
    budget : int
        The most calls of `simulate`, validation included.
    x0 : dict or array_like, optional
        The settings that you use now. The result reports its gain over them, and the default
        search hands them back unless its answer beats them on fresh seeds.
    seed : int, optional
        Reproduces the search bit for bit. If none is given, the result reports the one drawn.
    search : Search, optional
        `Surrogate`, `CMA` or `RLS`. By default `Surrogate`, after a start by `CMA` if the budget
        is in the thousands or there are more than 300 variables.
    comparator : Comparator
        `Pooled`, `Reactive`, `Anytime`, `SSM` or `Fixed`. It makes every decision of `RLS` and
        guards the answer of `CMA`. `Surrogate` needs none; if you name one other than `Pooled`,
        it too must prefer the answer to the start.
    validation : int, optional
        Runs of the answer on fresh seeds; by default 5% of the budget, at most 100. For the gain,
        `x0` gets as many more. Under `RLS` and `CMA` it takes half of these instead.
    integrality : array_like of bool, optional
        Which variables of an array take whole numbers. If all do, `x` is an integer array.
    workers : int
        Parallel workers, or -1 for all. The result does not depend on it.
    journal : path, optional
        A file that keeps every run. The same call resumes from it, and a larger budget goes on
        from it.
    on_error : {"raise", "reject"}
        Whether a failed run stops the search, or makes its candidate lose.
    callback : callable, optional
        Gets each `Comparison`. Return True or raise StopIteration to end the search; its answer
        is still validated.
    progress : bool, optional
        Show a bar; by default only on a long search in a terminal or a live notebook.
    timeout : float, optional
        Seconds after which a run is ended, and has failed. Runs then have their own process.
    max_time : float, optional
        Seconds after which the call returns its best point so far. With one worker and no
        `timeout`, the run under way is finished first.

    Returns
    -------
    Result
        After Ctrl-C or `max_time`, the best point so far, unvalidated; see ``status``.

    Raises
    ------
    SimulationError
        If the simulator fails, or under ``"reject"`` if no point works.
    JournalError
        If the journal does not fit this call or cannot be written.

    Examples
    --------
    >>> import numpy as np
    >>> def simulate(x, seed):
    ...     return (x[0] - 3) ** 2 + np.random.default_rng(seed).normal()
    >>> minimize(simulate, [(0, 10)], budget=500, seed=1).x.round(1)
    array([3.])
    """
    return _optimize(SimpleNamespace(maximize=False, **locals()))


def maximize(
    simulate: Simulate,
    bounds: ArrayLike | Bounds | Mapping[str, Any],
    budget: int = 2000,
    *,
    x0: ArrayLike | Mapping[str, Any] | None = None,
    seed: int | None = None,
    search: Search | None = None,
    comparator: Comparator = Pooled(),
    validation: int | None = None,
    integrality: ArrayLike | None = None,
    workers: int = 1,
    journal: str | os.PathLike[str] | None = None,
    on_error: str = "raise",
    callback: Callable[[Comparison], object] | None = None,
    progress: bool | None = None,
    timeout: float | None = None,
    max_time: float | None = None,
) -> Result:
    """Find the point with the highest mean. The arguments are those of `minimize`."""
    return _optimize(SimpleNamespace(maximize=True, **locals()))


def _optimize(call: SimpleNamespace) -> Result:
    """Check the arguments of `call`, and put together what it needs."""
    box = (Space if isinstance(call.bounds, Mapping) else Box)(call.bounds, call.integrality)
    x0 = None if call.x0 is None else box.checked(call.x0)
    search = Default() if call.search is None else call.search
    checks.instance("search", search, Search, "rsslib.RLS(step=0.2)")
    if call.callback is not None and not callable(call.callback):
        raise TypeError(f"callback={call.callback!r}: give a function of one argument")
    check_budget(call.budget, call.comparator)
    stage = Stage(int(call.budget), _validation_runs(call.validation, call.budget, call.comparator))
    question = {"maximize": call.maximize} | box.describe()
    question["x0"] = None if x0 is None else box.settings(x0)
    question |= {"search": _describe(call.search), "comparator": _describe(call.comparator)}

    def work(simulator: Simulator, seed: int, stages: list[Stage]) -> Result:
        seeds = Seeds(seed, skipped=2 * simulator.nfev)  # well past those that were used
        samples = Samples(simulator, seeds, 0, call.maximize, call.comparator.shares_seeds)
        state = SearchState(samples, call.comparator, box, x0, call.callback)
        return _complete(state, search, stages)

    runner = Runner(
        simulate=call.simulate,
        seed=call.seed,
        workers=call.workers,
        journal=call.journal,
        on_error=call.on_error,
        timeout=call.timeout,
        max_time=call.max_time,
        progress=call.progress,
        objective=None,
        limited=(),
    )
    result = runner.complete(work, stage, question, box.settings, box.checked)
    for warning in result.warnings:
        warnings.warn(warning, ResultWarning, stacklevel=3)
    return result


def _validation_runs(validation: int | None, budget: int, comparator: Comparator) -> int:
    spare = budget - comparator.least_runs
    if validation is None:
        return int(min(budget // 20, 100, spare))
    checks.whole("validation", validation, 0)
    if validation > spare:
        raise ValueError(
            f"budget={budget} is too small for one comparison and validation={validation}: give "
            f"a budget of at least {validation + comparator.least_runs}, or validate less"
        )
    return int(validation)


def _describe(settings: Any) -> dict[str, Any] | None:
    fields = asdict(settings) if is_dataclass(settings) else {}  # type: ignore[arg-type]
    return None if settings is None else {"name": type(settings).__name__} | fields


def _complete(run: SearchState, search: Search, stages: list[Stage]) -> Result:
    """Search and validate under each budget in turn; all but the last are replays of a journal."""
    samples, journal = run.samples, run.simulator.journal
    exploring, status = search.explore(run), "finished"
    try:
        for stage in stages:
            if journal:
                journal.enter(stage)
            reserve = _reserve(run, search, stage)
            samples.budget = stage.budget - reserve
            if stage.is_inherited:
                run.best = samples.of(run.box.checked(stage.answer))
            else:
                try:
                    with run.reporting(search.reports_between_comparisons):
                        next(exploring)
                except Stopped:
                    status = "stopped"
                if search.holds_start:
                    with suppress(Stopped):  # there is nothing left to stop
                        run_off(run, is_aside=status == "stopped")
                if journal and status == "finished":
                    journal.conclude(run.box.settings(run.best.config))
            samples.budget = stage.budget
            values, at_start = _validate(run, stage, reserve)
            if status == "stopped":
                break
        _require_a_working_point(run, values, stage)
    except KeyboardInterrupt:
        return summarize(run, "interrupted")
    except OutOfTime:
        return summarize(run, "out of time")
    except (SimulationError, JournalError) as error:
        error.result = summarize(run, "error")
        raise
    return summarize(run, status, values, at_start)


def _reserve(run: SearchState, search: Search, stage: Stage) -> int:
    """Runs kept for validation. `RLS` and `CMA` search as far with x0 as they do without."""
    spare = stage.budget - stage.validation - run.comparator.least_runs
    return stage.validation + min(stage.validation, spare // 2) * (
        run.has_x0 and search.holds_start
    )


def _validate(run: SearchState, stage: Stage, reserve: int) -> list[np.ndarray]:
    """Values of the answer, and of x0 on the first of the same seeds."""
    pairs = reserve // 2 * (run.has_x0 and stage.has_gain and run.best is not run.start)
    runs = min(stage.validation, reserve - pairs) or int(isnan(run.own_mean()))
    return run.samples.validate((runs, run.best), (pairs, run.start))


def _require_a_working_point(run: SearchState, values: np.ndarray, stage: Stage) -> None:
    failures = run.simulator.failures
    if failures and np.isnan(values).all() and (stage.validation or isnan(run.own_mean())):
        first = failures[0]
        x = first.x.tolist() if isinstance(first.x, np.ndarray) else first.x
        raise SimulationError(
            f"no point is known to work: {len(failures)} of {run.simulator.nfev} runs failed, the "
            f"best point's among them. First, simulate(x={x}, seed={first.seed}) {first.error}. "
            "Mend the simulator, or narrow the bounds"
        ) from first.cause
