"""The order of day, month and year in a column, from the evidence of all its dates."""

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta

import numpy as np

from ..errors import quote
from ..table import Indices
from .column import ColumnReading
from .dates import DMY, MDY, YMD, ByOrder
from .raw import Cells

_LONG_SPAN = timedelta(days=10 * 365)
"""Days read as years scatter a column over up to 30 years, which few real columns span."""
_ENOUGH_DATES = 3
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")


def is_unordered(by_order: ByOrder) -> bool:
    """Whether it does not matter if the day or the month comes first."""
    return DMY in by_order and by_order[DMY] == by_order.get(MDY)


def inferred_order(
    reading: ColumnReading, cells: Cells, found: list[ByOrder], neighbours: Callable[[], list[ByOrder]]
) -> str | None:
    """`found` has the readings of each distinct cell, and `neighbours` gives those of all the table's dates."""
    if any(YMD in by_order and by_order[YMD] != by_order.get(DMY) for by_order in found) and _year_is_first(
        reading, cells, found, neighbours() or found
    ):
        return YMD
    orders = _orders_shown(found)
    if not orders and any(by_order and not is_unordered(by_order) for by_order in found):
        orders = _orders_shown(neighbours())  # `from` may be all firsts of the month while `to` shows the order
        if len(orders) == 1:
            message = f"dates are read as {next(iter(orders))}, like the other dates in this table"
            reading.warn(message, "Set date_order to be sure.")
    return orders.pop() if len(orders) == 1 else None


def _orders_shown(found: list[ByOrder]) -> set[str]:
    return {DMY if DMY in by_order else MDY for by_order in found if (DMY in by_order) != (MDY in by_order)}


def _year_is_first(reading: ColumnReading, cells: Cells, found: list[ByOrder], in_table: list[ByOrder]) -> bool:
    """19-01-14 is a day in 2019 or in 2014. The right reading keeps the years together and the rows in order."""
    dated = [by_order for by_order in in_table if by_order]
    if not all(YMD in by_order for by_order in dated):
        return False
    other = max((DMY, MDY), key=lambda order: sum(order in by_order for by_order in dated))
    span, other_span = _span(dated, YMD), _span(dated, other)
    example, first = next((c, f[YMD]) for c, f in zip(cells.distinct, found, strict=True) if f and f[YMD] != f.get(DMY))
    gain = _steps_out_of_order(cells.codes, found, other) - _steps_out_of_order(cells.codes, found, YMD)
    with_hyphens = "-" in str(example)
    scattered = (other_span > _LONG_SPAN and gain >= 0) or (with_hyphens and gain > 0 and reading.raw.name == "events")
    if len(dated) >= _ENOUGH_DATES and other_span > 2 * span and scattered:
        message = f"dates are read with the year first, so {quote(str(example))} is {first.day} {first:%B %Y}"
        reading.warn(message, "Set date_order to ymd, dmy or mdy to be sure.")
        return True
    usually_year_first = re.match(r"\d\d-\d\d-\d\d\b", str(example).strip())
    if span <= 2 * other_span and (usually_year_first or other_span > _LONG_SPAN):
        message = f"dates are read with the year last, though {quote(str(example))} could be in {first.year}"
        reading.warn(message, "Set date_order to ymd, dmy or mdy to be sure.")
    return False


def _span(found: list[ByOrder], order: str) -> timedelta:
    moments = [by_order[order] for by_order in found if order in by_order]
    return max(moments) - min(moments) if moments else timedelta.max / 4


def _steps_out_of_order(codes: Indices, found: list[ByOrder], order: str) -> int:
    return _steps_against_the_trend(codes, [by_order.get(order) for by_order in found])


def _steps_against_the_trend(codes: Indices, moments: list[datetime | None]) -> int:
    """How far the rows are from being sorted, either way. A log is mostly sorted within each machine."""
    days = np.array([moment.toordinal() if moment else np.nan for moment in moments])[codes]
    steps = np.diff(days[~np.isnan(days)])
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def unswapped(reading: ColumnReading, cells: Cells, found: list[ByOrder]) -> list[ByOrder]:
    """Puts day and month back where a spreadsheet of another country has swapped them.

    Opening 03/09/2019 and 14/01/2019, an American Excel makes the first a date in March and leaves the second as
    text. So every true date has a day up to 12, and every text a day above 12.
    """
    made: dict[int, datetime] = {}
    left_as_text = []
    for code, (cell, by_order) in enumerate(zip(cells.distinct, found, strict=True)):
        if not by_order:
            continue
        if isinstance(cell, date | float) or _ISO_DAY.match(str(cell)):
            made[code] = by_order[DMY]
            if made[code].day > 12:
                return found
        elif (DMY in by_order) != (MDY in by_order):
            left_as_text.append(cell)
        else:
            return found
    swapped = {code: day.replace(month=day.day, day=day.month) for code, day in made.items() if day.day != day.month}
    if not swapped or not left_as_text:
        return found

    as_read = [by_order.get(DMY) or by_order.get(MDY) for by_order in found]
    put_back = [swapped.get(code, moment) for code, moment in enumerate(as_read)]
    gain = _steps_against_the_trend(cells.codes, as_read) - _steps_against_the_trend(cells.codes, put_back)
    plenty = min(len(made), len(left_as_text)) >= _ENOUGH_DATES and len({day.day for day in made.values()}) > 1
    code, right = next(iter(swapped.items()))
    signs = f"dates such as {quote(str(left_as_text[0]))} are text, and all true dates have a day up to 12"
    remedy = "To be sure, import the source again with this column as text, or write every date as 2027-05-31."
    if (gain > 0 and len(made) >= _ENOUGH_DATES) or (gain == 0 and plenty):
        example = f"{made[code]:%Y-%m-%d} is read as {right:%Y-%m-%d}"
        reading.warn(f"{signs}: a spreadsheet has swapped their day and month, so {example}", remedy)
        return [dict.fromkeys(f, swapped[code]) if code in swapped else f for code, f in enumerate(found)]
    reading.warn(f"{signs}: a spreadsheet may have swapped their day and month. They are read as they stand", remedy)
    return found
