"""How close is close enough: an amount, or a percentage of a mean."""

from dataclasses import dataclass
from math import inf, nan
from numbers import Real


@dataclass(frozen=True)
class Tolerance:
    """`size` is in the output's units, or if it `is_percentage`, in hundredths of a mean."""

    size: float
    is_percentage: bool

    def at(self, mean: float) -> float:
        """The tolerance in the output's units."""
        return self.size * abs(mean) / 100 if self.is_percentage else self.size


def read_tolerance(tolerance: float | str | None) -> Tolerance | None:
    """Refuse anything but a positive number, a positive percentage or None."""
    if tolerance is None:
        return None
    size = nan
    if isinstance(tolerance, str) and tolerance.strip().endswith("%"):
        try:
            size = float(tolerance.strip()[:-1])
        except ValueError:
            size = nan
    elif isinstance(tolerance, Real) and not isinstance(tolerance, bool):
        size = float(tolerance)
    if not 0 < size < inf:
        raise ValueError(
            f"tolerance={tolerance!r}: give the least difference that matters, as a number above "
            '0 in the output\'s units or as a percentage such as "2%". None spends the whole budget'
        )
    return Tolerance(size, isinstance(tolerance, str))
