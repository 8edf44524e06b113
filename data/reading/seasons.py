"""Rows of `limits` whose dates have no year, such as `Jun` to `Aug`. They hold every year."""

import calendar
import re
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from ..errors import Findings
from ..table import Labels, Table
from . import locales
from .raw import Cells, RawTable, cell_at

_DAY_AND_MONTH = re.compile(r"(?:(\d\d?)(?:st|nd|rd|th|er)?[-. ]*)?([^\W\d_]+)\.?(?: (\d\d?)(?:st|nd|rd|th)?)?")
_ENDS = ("from", "to")
_LEAP_YEAR = 2000


def without_seasons(raw: RawTable) -> RawTable:
    """With those cells blank, so that the other dates are read without them."""
    columns = dict(raw.columns)
    for name in columns.keys() & _ENDS:
        if isinstance(cells := columns[name], Cells):
            columns[name] = Cells(cells.codes, ["" if _month_and_day(cell) else cell for cell in cells.distinct])
    return replace(raw, columns=columns)


def with_seasons(limits: Table, raw: RawTable, start: date | None, findings: Findings) -> Table:
    """Each season dated from the year before `start`, so that a winter under way is included, and repeating."""
    ends = {name: limits[name].copy() for name in _ENDS}
    repeats, year = limits["repeats"].copy(), max(start.year - 1, 1) if start else _LEAP_YEAR
    for index in range(len(limits)):
        first, last = (name in raw.columns and _month_and_day(cell_at(raw.columns[name], index)) for name in _ENDS)
        if first and last:
            ends["from"][index] = _day(year, first[0], first[1] or 1)
            ends["to"][index] = _day(year + ((last[0], last[1] or 31) < first), last[0], last[1] or 31)
            repeats[index] = "yearly"
        elif first or last:
            remedy = "Give a year in both from and to, or in neither, as in Jun and Aug."
            findings.add(limits.problem(index, "from" if first else "to", "has no year, unlike the other end", remedy))
    if (repeats == limits["repeats"]).all() and np.array_equal(ends["from"], limits["from"], equal_nan=True):
        return limits
    return limits.replacing("from", ends["from"]).replacing("to", ends["to"]).replacing("repeats", Labels.of(repeats))


def _month_and_day(cell: Any) -> tuple[int, int] | None:
    """The day is 0 for a whole month."""
    parts = _DAY_AND_MONTH.fullmatch(locales.plain(cell).strip()) if isinstance(cell, str) else None
    if not parts or (parts[1] and parts[3]) or not (month := locales.month(parts[2])):
        return None
    day = int(parts[1] or parts[3] or 0)
    return (month, day) if day <= calendar.monthrange(_LEAP_YEAR, month)[1] else None


def _day(year: int, month: int, day: int) -> date:
    return date(year, month, min(day, calendar.monthrange(year, month)[1]))
