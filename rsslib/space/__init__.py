"""Where a search may go: boxes of numbers, named settings, and rules between them."""

from .box import Box
from .domains import Choice, Log
from .reading import space_of
from .reading import space_of as Space

__all__ = ["Box", "Choice", "Log", "Space", "space_of"]
