"""One call of a user's simulator, and what can go wrong with it.

Worker processes load this file by itself, so it imports nothing from rsslib.
"""

import errno
import inspect
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from decimal import Decimal
from math import isfinite, nan, prod
from numbers import Real
from typing import Any

import numpy as np

Simulate = Callable[[Any, int], Any]
TIMED_OUT, DIED = "did not finish within timeout=", "died with its "


class SimulationError(RuntimeError):
    """The simulator failed at `x` and `seed`. `result` holds the run so far."""

    x: Any = None
    seed: int | None = None
    result: Any = None


class OutputError(SimulationError, ValueError):
    """The simulator returned something other than finite numbers, or not the ones asked for."""


class OutOfTime(Exception):
    """The time allowed for the whole call has passed."""


@dataclass
class Failure:
    """A run of the simulator at `x` and `seed` that gave no number; `error` says why."""

    x: Any
    seed: int
    error: str
    cause: BaseException | None = field(default=None, repr=False, compare=False)

    @property
    def lost(self) -> bool:
        """Whether it timed out or its process died."""
        return self.error.startswith((TIMED_OUT, DIED))

    def __str__(self) -> str:
        """The run, what went wrong, and the cure, for a sentence that goes on with ", or"."""
        cure = "Mend the simulator"
        if self.error.startswith(TIMED_OUT):
            cure = "Mend the simulator if it hangs there, give a longer timeout if it is only slow"
        elif self.lost:
            cure = "Look for a crash or a lack of memory in that run"
        elif self.error.startswith("returned"):
            cure = "Return a finite number from each run, or a dict of them"
        elif f"[Errno {errno.EMFILE}]" in self.error:
            cure = "Close the files that each run opens"
        elif "pickle" in self.error.lower() and "__main__" in self.error:
            cure = (
                "A worker cannot pass on what your script defines: move that function or class "
                "to a module and import it"
            )
        x = self.x.tolist() if isinstance(self.x, np.ndarray) else self.x
        return f"simulate(x={x!r}, seed={self.seed}) {self.error}. {cure}"

    def as_error(self) -> SimulationError:
        """The exception that stops a run at this failure."""
        kind = OutputError if self.error.startswith("returned") else SimulationError
        error = kind(f'{self}, or pass on_error="reject" to let failing candidates lose')
        error.x, error.seed, error.__cause__ = self.x, self.seed, self.cause
        return error


Outcome = float | dict[str, float] | Failure  # one number, named outputs, or neither


def check_signature(simulate: Simulate) -> None:
    """Refuse a simulator that cannot be called as ``simulate(x, seed)``."""
    cure = "define it as simulate(x, seed), and draw its random numbers from that seed"
    if not callable(simulate):
        raise TypeError(f"simulate={simulate!r} is not a function: {cure}")
    try:
        signature = inspect.signature(simulate, follow_wrapped=False)
    except ValueError:  # some compiled functions publish no signature
        return
    try:
        signature.bind(None, 0)
    except TypeError:
        name = getattr(simulate, "__name__", "simulate")
        raise TypeError(f"{name}{signature} cannot be called with x and a seed: {cure}") from None


def evaluate(simulate: Simulate, x: Any, seed: int) -> Outcome:
    """Run the simulator once, on its own copy of `x`."""
    try:
        value = simulate(copied(x), seed)
        if not isinstance(value, float) and (named := _named(value)):
            return _as_outputs(named, x, seed)
        number = float(value) if isinstance(value, float) else _as_number(value)
        if isfinite(number):
            return number
    except (Exception, SystemExit) as error:
        return Failure(x, seed, f"raised {type(error).__name__}: {error}", error)
    return Failure(x, seed, f"returned {reprlib.repr(value)}")


def copied(x: Any) -> Any:
    """Arrays, and the lists and dicts that hold settings, which a simulator might change."""
    if isinstance(x, np.ndarray):
        return x.copy()
    if type(x) is dict:
        return {name: copied(value) for name, value in x.items()}
    if type(x) is list:
        return [copied(item) for item in x]
    return x.copy() if isinstance(x, dict) else x


def _named(value: Any) -> dict[str, Any] | None:
    """The items of a dict, a Series, a named tuple or a dataclass, if they have text for names."""
    if is_dataclass(value):
        items = {part.name: getattr(value, part.name) for part in fields(value)}
    elif isinstance(value, tuple) and hasattr(value, "_asdict"):
        items = value._asdict()
    elif isinstance(value, Mapping) or hasattr(value, "to_dict"):
        items = dict(value.items())
    else:
        return None
    is_named = len(items) == len(value) if hasattr(value, "__len__") else True  # no name twice
    return items if is_named and all(isinstance(name, str) for name in items) else None


def _as_outputs(named: dict[str, Any], x: Any, seed: int) -> dict[str, float] | Failure:
    outputs = {str(name): _as_number(value) for name, value in named.items()}
    for name, number in outputs.items():
        if not isfinite(number):
            return Failure(x, seed, f"returned {reprlib.repr(named[name])} for its output {name!r}")
    return outputs


def _as_number(value: Any) -> float:
    """A real number, or the one in an array or tensor of one element; NaN for anything else."""
    if hasattr(value, "shape") and prod(value.shape) == 1 and not np.ma.is_masked(value):
        value = (value if hasattr(value, "item") else np.asarray(value)).item()
    return float(value) if isinstance(value, Real | Decimal) else nan
