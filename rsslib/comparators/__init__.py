"""Rules that decide between two configurations. Each sees samples, never the search."""

from .anytime import Anytime
from .base import Comparator
from .fixed import Fixed
from .pooled import Pooled
from .reactive import Reactive
from .ssm import SSM

__all__ = ["SSM", "Anytime", "Comparator", "Fixed", "Pooled", "Reactive"]
