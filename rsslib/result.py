"""What a search returns."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from math import floor, isnan, log10, nan
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .intervals import Interval, of_two_values, why_too_narrow
from .running.evaluation import Failure
from .running.simulator import COLUMNS
from .search.base import Comparison, SearchState
from .stats import ROUNDING, mean_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NO_RUNS = np.empty(0)
_EQUAL = "equal runs cannot show a rare event"
_ENDINGS = {
    "out of time": "out of time: max_time ended the search, and x is its best point so far",
    "interrupted": "interrupted: x is the best point so far",
}


class ResultWarning(UserWarning):
    """The answer or its interval may mislead; the message says why, and what to do."""


@dataclass(repr=False, eq=False)
class Result:
    """The best point found, and estimates from seeds that the search never used.

    Attributes
    ----------
    x : numpy.ndarray or dict
        The recommended settings.
    fun, stderr, interval
        Mean, standard error and 95% interval of the validation runs at `x`. With no such runs,
        `fun` is the search's own optimistic mean and the others are NaN. If the simulator only
        ever gave two values, the interval is one for a rate.
    gain, gain_interval
        How much better `x` is than `x0` (positive is better) and a 95% interval, from pairs of
        validation runs. 0 if `x` is `x0`; NaN without `x0` or validation.
    n_validation, n_pairs : int
        Validation runs behind `fun`, and pairs behind `gain`.
    nfev : int
        Runs charged to the budget: validation, failures and journalled ones included.
    seed : int
        Pass it to `minimize` to repeat the search.
    status : str
        ``"finished"``, ``"stopped"`` (by the callback), ``"interrupted"`` (Ctrl-C),
        ``"out of time"`` (`max_time`) or ``"error"``.
    warnings : tuple of str
        The text of each `ResultWarning`.
    failures : list
        The ``x``, ``seed`` and ``error`` of each failed run.
    start : numpy.ndarray or dict
        The point at which the search began.
    comparisons : list of Comparison
        The rows of `history`.
    """

    x: Any
    fun: float
    stderr: float
    interval: Interval
    n_validation: int
    nfev: int
    seed: int
    status: str
    failures: list[Failure]
    start: Any
    comparisons: list[Comparison]
    gain: float = nan
    gain_interval: Interval = (nan, nan)
    n_pairs: int = 0
    warnings: tuple[str, ...] = ()
    _is_x0: bool = False
    _runs: Sequence[tuple[Any, ...]] = ()  # the fields of an `Evaluation`

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the search."""
        return self.status == "interrupted"

    @property
    def nfail(self) -> int:
        """The number of failed runs."""
        return len(self.failures)

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row per comparison, with the fields of `Comparison` as columns."""
        return pd.DataFrame(self.comparisons, columns=Comparison._fields)

    @cached_property
    def evaluations(self) -> pd.DataFrame:
        """A row per run, with each setting (or x0, x1, …), seed, value, error and validation."""
        points = [run[0] for run in self._runs]
        if isinstance(self.x, dict):
            columns = {name: _column([x[name] for x in points]) for name in self.x}
        else:
            columns = {f"x{i}": _column([x[i] for x in points]) for i in range(len(self.x))}
        outcomes = pd.DataFrame([run[1:5] for run in self._runs], columns=COLUMNS)
        return pd.DataFrame(columns).join(outcomes)

    def plot(self) -> "Figure":
        """Draw the progress of the search above its sample sizes, and return the figure."""
        from .plots import run_summary

        figure = run_summary(self.history, self.fun, self.interval)
        if isinstance(self.x, dict):
            title = "\n".join(textwrap.wrap(self._summary()["x"], 80, max_lines=3))
            figure.suptitle(title, fontsize="medium", parse_math=False)
        return figure

    def _summary(self) -> dict[str, str]:
        if isinstance(self.x, dict):
            shown = (f"{v:.5g}" if isinstance(v, float) else repr(v) for v in self.x.values())
            rows = {"x": ", ".join(map("{}={}".format, self.x, shown))}
        else:
            rows = {"x": np.array2string(self.x, 200, precision=4, separator=", ", threshold=20)}
        fun, low, high = _rounded(self.fun, *self.interval)
        if isnan(self.fun):
            rows["mean"] = "unknown: x has not been run"
        elif isnan(self.stderr):
            source = "one fresh run" if self.n_validation else "the search's runs, so optimistic"
            rows["mean"] = f"{fun} (from {source})"
        elif low == high:
            rows["mean"] = f"{fun} in all {self.n_validation} fresh runs; {_EQUAL}"
        else:
            error = f" ± {float(f'{self.stderr:.2g}'):.15g} (standard error)"
            rows["mean"] = fun + error * (self.stderr > 0)
            rows["95% interval"] = f"{low} to {high}, from {self.n_validation} fresh runs"
        if self._is_x0:
            rows["gain over x0"] = "none: nothing was shown to beat x0, so x0 comes back"
        elif self.n_pairs:
            rows["gain over x0"] = self._gain_in_words()
        rows["runs"] = f"{self.nfev}, with {len(self.comparisons)} comparisons"
        if self.failures:
            first = self.failures[0].error.splitlines()[0][:80]
            rows["failures"] = f"{self.nfail}; the first {first}"
        if self.warnings:
            rows["warning"] = ". Also, ".join(self.warnings)
        return rows | {"status": _ENDINGS.get(self.status, self.status), "seed": str(self.seed)}

    def _gain_in_words(self) -> str:
        gain, low, high = _rounded(self.gain, *self.gain_interval)
        if self.n_pairs == 1:
            return f"{gain} (from one fresh pair; raise validation for an interval)"
        if low == high:
            return f"{gain} in all {self.n_pairs} fresh pairs; {_EQUAL}"
        verdict = "; x0 is better" if self.gain_interval[1] < 0 else ""
        return f"{gain} (95% interval {low} to {high}, from {self.n_pairs} fresh pairs){verdict}"

    def __repr__(self) -> str:
        return "\n".join(f"{name:>12}: {text}" for name, text in self._summary().items())

    def _repr_html_(self) -> str:
        rows = (
            f'<tr><th scope="row">{name}</th><td style="text-align:left">{escape(text)}</td></tr>'
            for name, text in self._summary().items()
        )
        return f'<table class="dataframe tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def _column(values: list[Any]) -> pd.Series:
    """Labels of mixed kinds stay as they are: pandas would turn None into NaN, and 1 into 1.0."""
    return pd.Series(values, dtype=object if len(set(map(type, values))) > 1 else None)


def _rounded(mean: float, low: float, high: float) -> list[str]:
    """With enough digits to show the interval beside a large mean, but not its rounding error."""
    digits = 6
    if high - low > 1e3 * ROUNDING * abs(mean) > 0:
        digits = max(3, 2 + floor(log10(abs(mean))) - floor(log10((high - low) / 4)))
    return [f"{float(f'{value:.{digits}g}'):.15g}" for value in (mean, low, high)]


def summarize(
    run: SearchState, status: str, values: np.ndarray = _NO_RUNS, at_start: np.ndarray = _NO_RUNS
) -> Result:
    """The result of a search, from its answer's validation `values` and x0's on the same seeds."""
    settings, simulator = run.box.settings, run.simulator
    runs = simulator.log
    gains = run.samples.sign * (values[: len(at_start)] - at_start)
    values, gains = values[~np.isnan(values)], gains[~np.isnan(gains)]
    (fun, stderr, interval), (gain, _, gain_interval) = mean_interval(values), mean_interval(gains)
    seen, warnings = {value for _, _, value, error, *_ in runs if error is None}, []
    if len(seen) == 1 and len(runs) > 1 and run.box.size > 1 and status == "finished":
        warnings.append(
            f"every run that worked gave {min(seen):g}, so the search had nothing to go by. Give "
            "an x0 that does better, or grade the penalty by how far a run is from working"
        )
    if len(seen) == 2 or seen in ({0}, {1}):
        interval, gain_interval = of_two_values(values, gains, seen if len(seen) == 2 else {0, 1})
    elif doubt := why_too_narrow(values, gains, simulator.seed_watch.has_varied):
        warnings.append(
            f"{doubt}, so a 95% interval covers less often than it says. Raise validation"
        )
    is_named = isinstance(settings(run.start.config), dict)
    is_x0 = run.has_x0 and run.best is run.start and status in ("finished", "stopped")
    if is_x0 and len(values):
        gain, gain_interval = 0.0, (0.0, 0.0)
    if not len(values):
        fun = run.own_mean()
    if isnan(fun) and run.comparisons:
        fun = run.comparisons[-1].mean
    return Result(
        x=settings(run.best.config.copy()),
        fun=fun,
        stderr=stderr,
        interval=interval,
        n_validation=len(values),
        nfev=simulator.nfev,
        seed=run.samples.seeds.seed,
        status=status,
        failures=simulator.failures,
        start=settings(run.start.config),
        comparisons=run.comparisons,
        gain=gain,
        gain_interval=gain_interval,
        n_pairs=len(gains),
        warnings=tuple(warnings),
        _is_x0=is_x0,
        _runs=[(settings(run[0]), *run[1:]) for run in runs] if is_named else runs,
    )
