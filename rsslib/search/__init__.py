"""Strategies that propose points. None knows a comparator by name."""

from .base import Search
from .cma import CMA
from .rls import RLS

__all__ = ["CMA", "RLS", "Search"]
