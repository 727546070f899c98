"""Named settings, laid over a box of numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from math import exp, isfinite, log
from numbers import Real
from typing import Any

import numpy as np

from ..running.simulator import COLUMNS
from .box import Box


@dataclass(frozen=True)
class Log:
    """A positive number from `low` to `high`, searched by its logarithm."""

    low: float
    high: float


@dataclass(frozen=True, init=False)
class Choice:
    """One of some `labels` that have no order: strings, numbers, True, False or None."""

    labels: tuple[Any, ...]

    def __init__(self, *labels: Any) -> None:
        plain = (label.item() if isinstance(label, np.generic) else label for label in labels)
        object.__setattr__(self, "labels", tuple(plain))

    def __repr__(self) -> str:
        return f"Choice({', '.join(map(repr, self.labels))})"


Domain = tuple[float, float] | Log | range | Choice


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _domain(name: str, given: Any) -> Domain:
    """A setting's domain in one of its four forms, or an error that says how to mend it."""

    def refuse(cure: str) -> ValueError:
        return ValueError(f"the setting {name!r} is {given!r}: {cure}")

    if not isinstance(name, str) or name in COLUMNS:
        raise refuse(f"rename it, to text other than the result's columns {', '.join(COLUMNS)}")
    if isinstance(given, range):
        if not given:
            raise refuse("it is empty. Give a stop beyond the start, which range leaves out")
        if given[2**53 :]:
            raise refuse("it is too long. Give a pair of numbers, or a larger step")
        return given
    items = list(given) if isinstance(given, list | tuple) or np.ndim(given) == 1 else []
    if isinstance(given, Choice) or any(isinstance(item, str) for item in items):
        choice = given if isinstance(given, Choice) else Choice(*items)
        if not choice.labels:
            raise refuse("give at least one label")
        for index, label in enumerate(choice.labels):
            if type(label) not in (str, int, float, bool, type(None)) or (
                isinstance(label, float) and not isfinite(label)
            ):
                raise refuse(
                    f"a journal cannot hold the label {label!r}. Give strings, finite numbers, "
                    "True, False or None, each as an argument, and look objects up in the simulator"
                )
            if label in choice.labels[:index]:
                raise refuse(f"the label {label!r} equals an earlier one. Give each only once")
        return choice
    ends = [given.low, given.high] if isinstance(given, Log) else items
    if len(ends) != 2 or not all(map(_is_number, ends)):
        raise refuse("give a (low, high) pair, a range, rsslib.Log(low, high) or rsslib.Choice(…)")
    low, high = map(float, ends)
    if not isfinite(high - low):
        raise refuse("it is not finite. Give the widest range worth searching")
    if low > high:
        raise refuse("it is reversed. Give the lower bound first")
    if isinstance(given, Log) and low <= 0:
        raise refuse("a logarithm cannot reach zero. Give a low end above 0, or a plain pair")
    return Log(low, high) if isinstance(given, Log) else (low, high)


def _limits(domain: Domain) -> tuple[float, float]:
    if isinstance(domain, Log):
        return log(domain.low), log(domain.high)
    if isinstance(domain, tuple):
        return domain
    return 0, len(domain.labels if isinstance(domain, Choice) else domain) - 1


class Space(Box):
    """A box whose coordinates are a number, its logarithm, or a place in a range or a `Choice`."""

    def __init__(self, space: Mapping[str, Any], integrality: Any = None) -> None:
        if integrality is not None:
            raise ValueError(f"integrality={integrality!r}: drop it, and give whole ones as range")
        if not space:
            raise ValueError('bounds={}: name at least one setting, such as {"price": (1, 8)}')
        self._domains = {name: _domain(name, given) for name, given in space.items()}
        domains = self._domains.values()
        super().__init__(
            [_limits(domain) for domain in domains],
            [isinstance(domain, range | Choice) for domain in domains],
            [isinstance(domain, Choice) for domain in domains],
        )
        self.names = list(space)
        # exp(log(v)) may miss v by a digit, so the values that came from outside are remembered.
        logs = [domain for domain in domains if isinstance(domain, Log)]
        self._exact = {log(end): end for domain in logs for end in (domain.low, domain.high)}

    def settings(self, x: np.ndarray) -> dict[str, Any]:
        settings = {}
        for (name, domain), value in zip(self._domains.items(), x.tolist(), strict=True):
            if isinstance(domain, Log):
                value = min(max(self._exact.get(value) or exp(value), domain.low), domain.high)
            elif not isinstance(domain, tuple):
                value = (domain.labels if isinstance(domain, Choice) else domain)[int(value)]
            settings[name] = value
        return settings

    def describe(self) -> dict[str, Any]:
        return {"bounds": [[name, repr(domain)] for name, domain in self._domains.items()]}

    def checked(self, x0: Any) -> np.ndarray:
        if not hasattr(x0, "keys"):
            raise ValueError(f"x0={x0!r}: give a dict with a value for each of {self.names}")
        for name in dict(x0):
            if name not in self._domains:
                guess = get_close_matches(str(name), self.names, 1)
                cure = f"did you mean {guess[0]!r}?" if guess else f"give only {self.names}"
                raise ValueError(f"x0 has {name!r}, which is not a setting: {cure}")
        return self.point(np.array([self._coordinate(name, x0) for name in self.names], float))

    def _coordinate(self, name: str, x0: Mapping[str, Any]) -> float:
        domain = self._domains[name]
        if name not in x0:
            raise ValueError(f"x0 lacks {name!r}: give it a value from {domain!r}")
        value = x0[name]
        if isinstance(domain, Choice):
            if np.ndim(value) == 0 and value in domain.labels:
                return domain.labels.index(value)
        elif not _is_number(value):
            pass
        elif isinstance(domain, range):
            if value % 1 == 0 and int(value) in domain:
                return domain.index(int(value))
        elif isinstance(domain, Log):
            if domain.low <= value <= domain.high:
                self._exact[log(value)] = float(value)
                return log(value)
        elif domain[0] <= value <= domain[1]:
            return value
        raise ValueError(f"x0[{name!r}]={value!r} is not in {domain!r}: change one or the other")
