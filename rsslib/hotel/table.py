"""The daily statistics that describe a hotel."""

import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from .spreadsheet import plain, read_cells, refuse, to_dates, to_numbers

COLUMNS = ("date", "reservations", "cancellations", "nights", "rooms", "price")
MAX_DAYS = 10_000
_ROUNDED = 0.01  # how far a total may be from the sum of days that were saved rounded
_ABOVE_A_DAY = 1.5  # a total must be this many times the busiest day, or it could be a day itself
_FILLER = {"arrival", "average", "expected", "mean", "ref", "reference"}
_WORD = r"(?:[^\W\d]+|\d{4})"  # or a year, as in "March total" and "Total 2025"
_SUMMARY = (
    rf"(?i)\W*(?:{_WORD} )?"
    r"(?:(?:sub)?totals?|sum|average|avg|mean|summe|gesamt\w*|totale|totaal|合計|合计|总计|平均)"
    rf"(?: {_WORD})?(?: \(.*\))?\W*"
)


def _column(heading: object) -> str:
    """A heading without case, punctuation, units in brackets and words such as "expected"."""
    words = re.findall(r"[a-z]+", re.sub(r"[(\[].*", "", plain(str(heading)).lower()))
    return " ".join(word for word in words if word not in _FILLER)


def _cells(source: pd.DataFrame | str | os.PathLike[str]) -> tuple[pd.DataFrame, str]:
    if isinstance(source, pd.DataFrame):
        if "date" not in map(_column, source.columns) and (
            isinstance(source.index, pd.DatetimeIndex) or _column(source.index.name) == "date"
        ):
            source = source.rename_axis("date").reset_index()
        cells = source.astype(object).where(source.notna(), "").map(str)
        return cells.set_axis(range(1, len(cells) + 1)), "."
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"the table is a {type(source).__name__}: give a DataFrame or a CSV's path")
    return read_cells(Path(source).expanduser(), lambda heading: _column(heading) in COLUMNS)


def _days(cells: pd.DataFrame, decimal: str) -> pd.DataFrame:
    """The rows that may be days: without blank rows, units, remarks and totals.

    A row with numbers goes only if its label says that it is a summary, or if it has no date and
    is the sum of the days. Any other may be a day with a bad date, and is left to be refused.
    """
    has_digit = cells["date"].str.contains(r"\d")
    has_number = cells.drop(columns="date").map(re.compile(r"\W*\d[\d\W]*").fullmatch).notna()
    cells = cells[(has_digit | has_number.any(axis=1)) & ~cells["date"].str.fullmatch(_SUMMARY)]
    undated = cells.index[~has_digit[cells.index]]
    if len(undated) == 1 and undated[0] in cells.index[[0, -1]]:
        with suppress(ValueError):
            counts = to_numbers(cells[["reservations", "cancellations"]], decimal)
            total, days = counts.loc[undated[0]], counts.drop(undated)
            is_sum = np.allclose(total, days.sum(), rtol=_ROUNDED, atol=0)
            if is_sum and total["reservations"] > _ABOVE_A_DAY * days["reservations"].max():
                return cells.drop(undated)
    return cells


def read_table(
    source: pd.DataFrame | str | os.PathLike[str],
    *,
    dayfirst: bool | None = None,
    max_nights: int = 14,
    max_rooms: int = 5,
) -> pd.DataFrame:
    """Read and check a hotel's daily statistics.

    A file can be as a spreadsheet saved it: UTF-8, UTF-16 or cp1252, with semicolons and decimal
    commas, a title row, blank rows, and most spellings of dates. Anything that could be read two
    ways is refused.

    Parameters
    ----------
    source : pandas.DataFrame or path of a CSV file
        A row for every day, up to 10,000 days and 20 MB, with the columns ``date``,
        ``reservations`` and ``cancellations`` (expected numbers for that arrival day), ``nights``
        and ``rooms`` (means per reservation) and ``price`` (the reference price). Rows of units
        and totals are passed over.
    dayfirst : bool, optional
        How to read 01/02/2025 when no date in the table settles it.
    max_nights, max_rooms : int
        The largest means allowed.

    Raises
    ------
    ValueError
        Naming the column and the row, which counts lines in a file and from 1 in a DataFrame.
    """
    cells, decimal = _cells(source)
    names = list(map(_column, cells.columns))
    for name in COLUMNS:
        if names.count(name) != 1:
            raise ValueError(
                f"the table has {names.count(name)} columns for {name!r} among "
                f"{list(cells.columns)}: give it one each of {', '.join(COLUMNS)}"
            )
    cells = cells.set_axis(names, axis=1)[list(COLUMNS)].astype(str).map(plain)
    cells = _days(cells, decimal) if len(cells) else cells
    if not 1 <= len(cells) <= MAX_DAYS:
        raise ValueError(f"the table has {len(cells):,} days: give from 1 to {MAX_DAYS:,}")
    dates = to_dates(cells["date"], dayfirst).sort_values(kind="stable")
    gap = dates.diff().dt.days
    refuse(gap == 0, cells["date"], "repeats a day: keep one row for each")
    refuse(gap > 1, cells["date"], "follows a missing day: add it, with 0 reservations if closed")
    table = to_numbers(cells.drop(columns="date"), decimal)
    for name in table:
        refuse(table[name] < 0, cells[name], "is negative: give 0 or more")
    too_many = table["cancellations"] > table["reservations"]
    refuse(too_many, cells["cancellations"], "exceeds that day's reservations: lower it")
    is_open = table["reservations"] > 0
    refuse(is_open & (table["price"] == 0), cells["price"], "is no price: give one above 0")
    for name, most in (("nights", max_nights), ("rooms", max_rooms)):
        cure = f"is not a mean from 1 to {most}: correct it, or raise max_{name}"
        refuse(is_open & ~table[name].between(1, most), cells[name], cure)
    return table.assign(date=dates).loc[dates.index, list(COLUMNS)].reset_index(drop=True)
