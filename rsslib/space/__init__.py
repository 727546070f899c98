"""Where a search may go: boxes of numbers, named settings, and rules between them."""

from .box import Box
from .named import Choice, Log, Space

__all__ = ["Box", "Choice", "Log", "Space"]
