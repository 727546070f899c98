"""Notices a simulator that ignores its seed, or that draws from a generator of its own."""

import warnings
from collections.abc import Hashable

# Rare events repeat their usual value. This many repeats miss a one-in-a-hundred event with a
# chance of e⁻¹⁰, so only then is a search that is still going told.
_CONCLUSIVE = 1000
_AT_THE_END, _IF_CONTINUOUS = 20, 4  # repeats that will do once no more are to come


class SeedWarning(UserWarning):
    """The simulator's random numbers do not come from its seed, so that runs repeat."""


class SeedWatch:
    """Counts repeated values, until one configuration has given two different ones."""

    def __init__(self) -> None:
        self.is_watching, self.has_varied = True, False
        self._first: dict[Hashable, float] = {}
        self._repeats = 0

    def see(self, key: Hashable, value: float) -> None:
        """Take in a run on a seed that is new to its configuration."""
        if key not in self._first:
            self._first[key] = value
        elif self._first[key] != value:
            self.is_watching, self.has_varied = False, True
        else:
            self._repeats += 1
            if self._repeats == _CONCLUSIVE:
                self.conclude()

    def conclude(self) -> None:
        """Warn, once, if enough repeats have all agreed."""
        distinct = len(set(self._first.values()))
        least = _IF_CONTINUOUS if distinct > len(self._first) / 2 > 5 else _AT_THE_END
        if self.is_watching and self._repeats >= least and distinct > 2:
            warnings.warn(
                f"the simulator seems to ignore its seed: {self._repeats} repeat runs on new "
                "seeds all gave the first value again. If it is meant to be random, start it "
                "with rng = numpy.random.default_rng(seed)",
                SeedWarning,
                stacklevel=2,
            )
        self.is_watching = False


class CopyWatch:
    """Warns when workers' copies of a generator go through the same states on other seeds.

    That is proof that their runs drew the same numbers, where equal values could be chance.
    """

    def __init__(self) -> None:
        self._seeds: dict[bytes, list[int]] = {}
        self._has_warned = False

    def see(self, trails: dict[bytes, list[int]]) -> None:
        """Take in the states that a worker's generators went through, and on which seeds."""
        for trail, seeds in trails.items():
            if self._seeds.setdefault(trail, seeds) != seeds and not self._has_warned:
                self._has_warned = True
                warnings.warn(
                    "the simulator draws from a random generator of its own. Each worker has a "
                    "copy of it, so runs on new seeds repeat each other, and intervals are too "
                    "narrow. Start each run with rng = numpy.random.default_rng(seed)",
                    SeedWarning,
                    stacklevel=2,
                )
