"""Studies of given scenarios: the mean of one, or the best of several."""

from .calls import compare, estimate
from .result import Study
from .scenarios import MOST_SCENARIOS

__all__ = ["MOST_SCENARIOS", "Study", "compare", "estimate"]
