"""Columns of dates, and columns that may hold either dates or operating times."""

import calendar
import re
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from ..errors import Findings, quote
from ..schema import SETTINGS, TABLES, Kind
from ..table import Array, Indices, Labels, Table
from ..vocabulary import plain
from . import dates, numbers
from .column import ColumnReading, Fault
from .dates import DMY, MDY, YMD, ByOrder
from .headers import names_a_date
from .raw import CLOCK, EPOCH_1900, Cells, RawColumn, RawTable, as_cells, cell_at, cell_text

_NOT_A_TIME = np.datetime64("NaT", "s")
_DATE_COLUMNS = {c.name for table in (SETTINGS, *TABLES.values()) for c in table.columns if c.kind is Kind.DATE}
_CLOSING_COLUMNS = ("to", "latest", "end", "ends_on")
"""In these, a month or a week stands for its last day."""
_OPEN_ENDED = {
    "to": "late",
    "latest": "late",
    "retires_on": "late",
    "in_service_from": "early",
    "from": "early",
    "earliest": "early",
}
"""The columns in which a date such as 31.12.9999 only means that there is no bound."""
_FIRST_REAL_DATE = np.datetime64("1905-01-01")
_BEYOND_ANY_RECORD = np.datetime64("2099-12-31")
_BEYOND_ANY_PLAN = np.datetime64("2999-01-01")
"""Systems write a date outside these where they have none."""
_NO_DATE = re.compile(r"0{8}|0+[-/.]0+[-/.]0+")
_MONTH_AS_NUMBER = re.compile(r"\d\d?[.,](?:19[5-9]\d|20\d\d)|(?:19[5-9]\d|20\d\d)\.[01]\d")
_DATES_LIKE_HOURS = {
    "a spreadsheet's day numbers": r"(?:29|[34]\d|5[0-4])\d{3}(?:[.,]\d+)?",  # 1979 to 2050
    "dates (yymmdd)": r"\d\d[01]\d[0-3]\d",
    "years or months (yyyymm)": r"(?:19|20)\d\d(?:[0-5]\d)?",
}
_WHOLE_STAMPS = re.compile(r"(?:\S+[ T]\d\d?:\d\d(?::\d\d)?(?:\n|$))++")
_ENDS = ("from", "to")
_LONG_SPAN = timedelta(days=10 * 365)
"""Days read as years scatter a column over up to 30 years, which few real columns span."""
_ENOUGH_DATES = 3
_SAMPLE = 200
_MANY_STAMPS = 5000


def is_dated(reading: ColumnReading) -> bool:
    """Whether a column that may hold operating times or dates holds mostly dates."""
    given = reading.given
    if not isinstance(given, Cells) and given.dtype.kind in "Mm":
        return given.dtype.kind == "M"
    sample = given.distinct[:_SAMPLE] if isinstance(given, Cells) else given[:_SAMPLE].tolist()
    sample = [cell for cell in sample if cell == cell and not _is_blank(cell)]
    figures = [cell for cell in sample if numbers.is_number(cell)]
    if sample and len(figures) == len(sample):
        return _numbers_are_dates(reading, figures)
    dated = sum(bool(_readings(cell, reading) or _period(cell)) for cell in sample if not numbers.is_number(cell))
    return dated > sum(not _is_date_in_digits(cell) for cell in figures)


def _numbers_are_dates(reading: ColumnReading, sample: list[Any]) -> bool:
    """20190114 and 01.2019 are numbers too, but a column of operating times never looks like them."""
    alike = [cell for cell in sample if _is_date_in_digits(cell)]
    if 2 * len(alike) > len(sample):  # the others are then mistakes, and are reported
        in_full = any(len(cell_text(cell)) >= len("1.2019") for cell in alike)  # 1.2 alone is not January 2000
        if in_full and (len(set(alike)) > 1 or names_a_date(reading.header)):
            message = f"numbers such as {quote(cell_text(alike[0]))} are read as dates (yyyymmdd or mm.yyyy)"
            reading.note(message, code="numbers-as-dates")
            return True
    elif names_a_date(reading.header) and all(dates.readings(cell) for cell in sample):
        return True
    elif not reading.unit and (form := _form_of_dates(sample)):
        remedy = "If they are dates, write them as 2027-05-31. If not, put their unit in the header, as in time (h)."
        reading.warn(f"is read as operating time, but looks like {form}", remedy, code="times-like-dates")
    return False


def _form_of_dates(sample: list[Any]) -> str | None:
    """The way of writing dates that all these numbers fit. An hour meter may read the same."""
    texts = set(map(cell_text, sample))
    for form, pattern in _DATES_LIKE_HOURS.items():
        if len(texts) > (1 if "day" in form else 3) and all(re.fullmatch(pattern, text) for text in texts):
            return form
    return None


def _is_date_in_digits(cell: Any) -> bool:
    text = _digits(cell)
    return bool(_MONTH_AS_NUMBER.fullmatch(text) or (len(text) >= 8 and text.isdigit() and dates.readings(text)))


def _digits(cell: Any) -> str:
    """A number as it was typed, before a spreadsheet dropped the zeros of 01022019 or 10.2020."""
    text = plain(numbers.unwrapped(cell_text(cell)))
    if isinstance(cell, float) and re.fullmatch(r"\d\d?\.(?:19\d|20\d?|2)", text):
        return f"{cell:.4f}"
    return text.zfill(8) if re.fullmatch(r"\d{3}(?:19|20)\d\d", text) else text


def read_dates(reading: ColumnReading) -> Array:
    """A moment, to the second, for each row."""
    given = reading.given
    clocks = reading.raw.columns.get(CLOCK)
    if not isinstance(given, Cells) and given.dtype.kind == "M":
        moments = given
    elif clocks is None and (parted := _days_and_clocks(as_cells(given))):
        moments, clocks = _read_cells(reading, parted[0]), parted[1]
    else:
        moments = _read_cells(reading, as_cells(given))
    if clocks is not None:
        moments = moments + _read_clocks(reading, clocks)
    return _without_placeholders(reading, moments)


def _days_and_clocks(cells: Cells) -> tuple[Cells, Cells] | None:
    """A million stamps have few distinct days and few distinct times of day, which are much quicker to read."""
    text = cells.joined
    if len(cells.distinct) < _MANY_STAMPS or text is None or not _WHOLE_STAMPS.fullmatch(text):
        return None
    parts = text.replace("T", " ").split()
    if len(parts) != 2 * len(cells.distinct):
        return None
    return Cells.of(parts[0::2])[cells.codes], Cells.of(parts[1::2])[cells.codes]


def _read_cells(reading: ColumnReading, cells: Cells) -> Array:
    found = _unswapped(reading, cells, [_readings(cell, reading) for cell in cells.distinct])
    order = reading.conventions.date_order or _inferred_order(reading, cells, found)
    parsed: list[Any] = []
    periods = []
    for cell, by_order in zip(cells.distinct, found, strict=True):
        if by_order:
            parsed.append(_in_order(by_order, order))
        elif reading.raw.name == "limits" and re.fullmatch(r"(?:19|2[01])\d\d", year := cell_text(cell)):
            parsed.append(datetime(int(year), 12, 31) if reading.column.name == "to" else datetime(int(year), 1, 1))
        elif period := _period(cell):
            parsed.append(period[1] if reading.column.name in _CLOSING_COLUMNS else period[0])
            if period[0] != period[1]:
                periods.append((cell, parsed[-1]))
        else:
            parsed.append(_NOT_A_TIME if _is_blank(cell) else _not_a_date(reading))
    if periods:
        cell, day = periods[0]
        message = f"{quote(_digits(cell).upper())} names a month or a week, and is read as {day:%Y-%m-%d}"
        reading.note(message, "Write the day, if you know it.", code="month-as-date")
    if reading.raw.epoch != EPOCH_1900 and any(map(numbers.is_number, cells.distinct)):
        reading.note("day numbers are counted from 1904, as this workbook does", code="days-from-1904")
    return reading.spread(cells, parsed, _NOT_A_TIME)


def _readings(cell: Any, reading: ColumnReading) -> ByOrder:
    in_log = reading.column.kind is Kind.MOMENT
    if isinstance(cell, str):
        cell = numbers.unwrapped(cell).lstrip("'")
    if numbers.is_number(cell):
        if _is_date_in_digits(cell):
            cell = _digits(cell)
        elif in_log and not names_a_date(reading.header):
            return {}  # operating time, and no day number
    return dates.readings(cell, universal=in_log, epoch=reading.raw.epoch)


def _period(cell: Any) -> tuple[datetime, datetime] | None:
    if isinstance(cell, date):
        return None
    return dates.period(_digits(cell).replace(",", "."))


def _neighbours(reading: ColumnReading) -> list[ByOrder]:
    columns = [cells for name, cells in reading.raw.columns.items() if name in _DATE_COLUMNS]
    return [_readings(cell, reading) for cells in columns for cell in as_cells(cells).distinct]


def _is_unordered(by_order: ByOrder) -> bool:
    """Whether it does not matter if the day or the month comes first."""
    return DMY in by_order and by_order[DMY] == by_order.get(MDY)


def _orders_shown(found: list[ByOrder]) -> set[str]:
    return {DMY if DMY in by_order else MDY for by_order in found if (DMY in by_order) != (MDY in by_order)}


def _inferred_order(reading: ColumnReading, cells: Cells, found: list[ByOrder]) -> str | None:
    """The order that the column's dates show, or else the table's. `found` has the readings of each distinct cell."""
    rivals = [code for code, by_order in enumerate(found) if YMD in by_order and by_order[YMD] != by_order.get(DMY)]
    if rivals and _year_may_be_first(str(cells.distinct[rivals[0]]), _neighbours(reading) or found):
        remedy = "Set date_order to ymd, dmy or mdy in settings, or with --date-order."
        reading.refuse(cells.codes == rivals[0], "is ambiguous: its year could come first or last", remedy)
        return YMD
    orders = _orders_shown(found)
    if not orders and any(by_order and not _is_unordered(by_order) for by_order in found):
        orders = _orders_shown(_neighbours(reading))  # `from` may be all firsts of the month while `to` shows the order
        if len(orders) == 1:
            reading.note(f"dates are read as {min(orders)}, like the table's others", code="date-order-inferred")
    return orders.pop() if len(orders) == 1 else None


def _year_may_be_first(example: str, found: list[ByOrder]) -> bool:
    """19-01-14 is a day in 2019 or in 2014. The wrong reading scatters a table's dates over many years."""
    dated = [by_order for by_order in found if by_order]
    if not all(YMD in by_order for by_order in dated):
        return False
    spans = {
        order: np.ptp(days)
        for order in dates.ORDERS
        if (days := np.array([d[order] for d in dated if order in d])).size
    }
    year_last = spans.get(
        max((DMY, MDY), key=lambda order: sum(order in by_order for by_order in dated)), timedelta.max / 4
    )
    if re.match(r"\s*\d\d-\d\d-\d\d\b", example):  # as the year is usually first
        return bool(spans[YMD] <= 2 * year_last)
    return bool(len(dated) >= _ENOUGH_DATES and year_last > max(_LONG_SPAN, 2 * spans[YMD]))


def _unswapped(reading: ColumnReading, cells: Cells, found: list[ByOrder]) -> list[ByOrder]:
    """The readings, with day and month put back where a spreadsheet of another country has swapped them.

    Opening 03/09/2019 and 14/01/2019, an American Excel makes the first a date in March and leaves the second as
    text. So every true date has a day up to 12, and every text a day above 12.
    """
    dated = {code: cell for code, cell in enumerate(cells.distinct) if found[code]}
    made = {
        code: found[code][DMY]
        for code, cell in dated.items()
        if not isinstance(cell, str) or re.match(r"\d{4}-\d\d-", cell)
    }
    texts = [code for code in dated if code not in made]
    if (
        not texts
        or any(day.day > 12 for day in made.values())
        or any((DMY in found[c]) == (MDY in found[c]) for c in texts)
    ):
        return found
    swapped = {code: day.replace(month=day.day, day=day.month) for code, day in made.items() if day.day != day.month}
    as_read = [by_order.get(DMY) or by_order.get(MDY) for by_order in found]
    put_back = [swapped.get(code, moment) for code, moment in enumerate(as_read)]
    gain = _steps_against_the_trend(cells.codes, as_read) - _steps_against_the_trend(cells.codes, put_back)
    if not swapped or gain < 0:
        return found
    remedy = "Check the column against its source, and write every date as 2027-05-31."
    is_plenty = len(texts) >= _ENOUGH_DATES and len({day.day for day in made.values()}) > 1
    if len(made) < _ENOUGH_DATES or not (gain or is_plenty):
        message = "is text among true dates, whose day and month a spreadsheet may have swapped"
        reading.refuse(cells.codes == texts[0], message, remedy)
        return found
    code, right = next(iter(swapped.items()))
    message = f"a spreadsheet has swapped day and month, so {made[code]:%Y-%m-%d} is read as {right:%Y-%m-%d}"
    reading.warn(message, remedy, code="dates-swapped-back")
    return [dict.fromkeys(f, swapped[code]) if code in swapped else f for code, f in enumerate(found)]


def _steps_against_the_trend(codes: Indices, moments: list[datetime | None]) -> int:
    """How far the rows are from being sorted, either way. A log is mostly sorted within each machine."""
    days = np.array([moment.toordinal() if moment else np.nan for moment in moments])[codes]
    steps = np.diff(days[~np.isnan(days)])
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def _is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and (numbers.is_blank(cell) or bool(_NO_DATE.fullmatch(cell.strip())))


def _not_a_date(reading: ColumnReading) -> Fault:
    remedy = "Write it as 2027-05-31."
    if reading.column.kind is Kind.MOMENT:
        remedy += " A column holds dates or operating times, not both."
    return Fault("is not a date", remedy)


def _in_order(by_order: ByOrder, order: str | None) -> datetime | Fault:
    if order in by_order:
        return by_order[order]
    if _is_unordered(by_order):
        return by_order[DMY]
    if DMY in by_order and MDY in by_order:
        either = " or ".join(f"{by_order[each].day} {by_order[each]:%B}" for each in (DMY, MDY))
        choices = "dmy, mdy or ymd" if YMD in by_order else "dmy or mdy"
        remedy = f"Set date_order to {choices} in settings, or with --date-order."
        return Fault(f"is ambiguous: it could be {either}", remedy)
    only = next(iter(by_order))
    if only == YMD and not order:
        return Fault("is not a date, unless its year comes first", "Correct it, or set date_order to ymd.")
    other = f"the column is read as {order}" if order else "other dates here have the opposite order"
    return Fault(
        f"can only be {only}, but {other}", "Write day and month in one order throughout, and check date_order."
    )


def _read_clocks(reading: ColumnReading, clocks: RawColumn) -> Array:
    cells = as_cells(clocks)
    times = [timedelta() if _is_blank(cell) else dates.time_of_day(cell) for cell in cells.distinct]
    since_midnight = np.array(times, dtype="timedelta64[s]")[cells.codes]

    def fault(index: int) -> Fault:
        return Fault(f"has {quote(cell_text(cell_at(cells, index)))} for its time of day", "Write it as 14:30.")

    reading.report(np.isnat(since_midnight), fault)
    return since_midnight


def _without_placeholders(reading: ColumnReading, moments: Array) -> Array:
    harmless = _OPEN_ENDED.get(reading.column.name)
    early = (moments < _FIRST_REAL_DATE) & (harmless != "early")
    beyond = _BEYOND_ANY_RECORD if reading.raw.name in ("events", "history", "meter_readings") else _BEYOND_ANY_PLAN
    late = (moments >= beyond) & (harmless != "late")
    if not (early | late).any():
        return moments
    remedy = "Write the real date."
    if reading.column.kind is Kind.MOMENT:
        remedy += " For a machine that still runs, that is the day on which the log was exported."
    elif not reading.column.required:
        remedy = "Write the real date, or leave it blank."
    reading.refuse(early | late, "is what a system writes where it has no date", remedy)
    return np.where(early | late, _NOT_A_TIME, moments)


def refuse_bare_clocks(reading: ColumnReading) -> None:
    """Times of day without their dates would pass for a few hours of running."""
    given = reading.given
    if not isinstance(given, Cells) or len(given.codes) < 2:
        return
    sample = [cell for cell in given.distinct[:_SAMPLE] if not _is_blank(cell)]
    if sample and all(map(_is_only_a_clock, sample)):
        remedy = "Name the column of dates with --column time=YOURS."
        reading.refuse(np.arange(len(given.codes)) == 0, "is a time of day, without a date", remedy)


def _is_only_a_clock(cell: Any) -> bool:
    return not isinstance(cell, timedelta) and not numbers.is_number(cell) and dates.time_of_day(cell) is not None


def without_seasons(raw: RawTable) -> RawTable:
    """The limits with blanks for dates without a year, such as `Jun` to `Aug`, so that the others can be read."""
    columns = dict(raw.columns)
    for name in columns.keys() & _ENDS:
        if isinstance(cells := columns[name], Cells):
            columns[name] = Cells(cells.codes, ["" if dates.day_of_any_year(cell) else cell for cell in cells.distinct])
    return replace(raw, columns=columns)


def with_seasons(limits: Table, raw: RawTable, start: date | None, findings: Findings) -> Table:
    """Each season dated from the year before `start`, so that a winter under way is included, and repeating."""
    ends = {name: limits[name].copy() for name in _ENDS}
    repeats = limits["repeats"].copy()
    year = max(start.year - 1, 1) if start else 2000
    for index in range(len(limits)):
        first, last = (
            name in raw.columns and dates.day_of_any_year(cell_at(raw.columns[name], index)) for name in _ENDS
        )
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


def _day(year: int, month: int, day: int) -> date:
    return date(year, month, min(day, calendar.monthrange(year, month)[1]))
