"""HotelSimu: a hotel that prices each request, and guests who may say no or cancel."""

from .model import HotelSimu, Season, small_hotel
from .table import read_table

__all__ = ["HotelSimu", "Season", "read_table", "small_hotel"]
