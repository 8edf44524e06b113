"""Columns of dates, and columns that may hold either dates or operating times."""

import re
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from ..errors import quote
from ..schema import SETTINGS, TABLES, Kind
from ..table import Array
from . import dates, locales, numbers
from .column import ColumnReading, Fault, cell_text
from .date_orders import inferred_order, is_unordered, unswapped
from .dates import DMY, MDY, YMD, ByOrder
from .heading import names_a_date
from .raw import CLOCK, EPOCH_1900, Cells, RawColumn, as_cells, cell_at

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
"""Where a date such as 31.12.9999 does no harm: it means that there is no bound."""
_FIRST_REAL_DATE = np.datetime64("1905-01-01")
_BEYOND_ANY_RECORD = np.datetime64("2099-12-31")
_BEYOND_ANY_PLAN = np.datetime64("2999-01-01")
"""Systems write a date outside these where they have none."""
_NO_DATE = re.compile(r"0{8}|0+[-/.]0+[-/.]0+")
_MONTH_AS_NUMBER = re.compile(r"\d\d?[.,](?:19[5-9]\d|20\d\d)|(?:19[5-9]\d|20\d\d)\.[01]\d")
_WHOLE_STAMPS = re.compile(r"(?:\S+[ T]\d\d?:\d\d(?::\d\d)?(?:\n|$))++")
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
            reading.warn(f"numbers such as {quote(cell_text(alike[0]))} are read as dates (yyyymmdd or mm.yyyy)")
            return True
    elif names_a_date(reading.header) and all(dates.readings(cell) for cell in sample):
        return True
    elif len(set(sample)) > 3 and (
        all(re.fullmatch(r"\d\d[01]\d[0-3]\d", cell_text(cell)) for cell in sample)
        or all(re.fullmatch(r"(?:19|20)\d\d(?:[0-5]\d)?", cell_text(cell)) for cell in sample)
    ):
        message = "times are read as operating time, but look like dates (yymmdd, yyyymm or years)"
        reading.warn(message, "If they are dates, write them as 2027-05-31.")
    return False


def _is_date_in_digits(cell: Any) -> bool:
    text = _digits(cell)
    return bool(_MONTH_AS_NUMBER.fullmatch(text) or (len(text) >= 8 and text.isdigit() and dates.readings(text)))


def _digits(cell: Any) -> str:
    """A number as it was typed, before a spreadsheet dropped the zeros of 01022019 or 10.2020."""
    text = locales.plain(numbers.unwrapped(cell_text(cell)))
    if isinstance(cell, float) and re.fullmatch(r"\d\d?\.(?:19\d|20\d?|2)", text):
        return f"{cell:.4f}"
    return text.zfill(8) if re.fullmatch(r"\d{3}(?:19|20)\d\d", text) else text


def read_dates(reading: ColumnReading) -> Array:
    """A moment, to the second, for each row."""
    given, clocks = reading.given, reading.raw.columns.get(CLOCK)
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
    found = unswapped(reading, cells, [_readings(cell, reading) for cell in cells.distinct])
    order = reading.conventions.date_order or inferred_order(reading, cells, found, lambda: _neighbours(reading))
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
        reading.warn(message, "Write the day, if you know it.")
    if reading.raw.epoch != EPOCH_1900 and any(isinstance(cell, float) for cell in cells.distinct):
        reading.warn("day numbers are counted from 1904, as this workbook does", "Format them as dates to check.")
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
    if is_unordered(by_order):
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
    reading.report(early | late, lambda _: Fault("is what a system writes where it has no date", remedy))
    return np.where(early | late, _NOT_A_TIME, moments)


def refuse_bare_clocks(reading: ColumnReading) -> None:
    """Times of day without their dates would pass for a few hours of running."""
    given = reading.given
    if not isinstance(given, Cells) or len(given.codes) < 2:
        return
    sample = [cell for cell in given.distinct[:_SAMPLE] if not _is_blank(cell)]
    if sample and all(map(_is_only_a_clock, sample)):
        fault = Fault("is a time of day, without a date", "Name the column of dates with --column time=YOURS.")
        reading.report(np.arange(len(given.codes)) == 0, lambda _: fault)


def _is_only_a_clock(cell: Any) -> bool:
    return not isinstance(cell, timedelta) and not numbers.is_number(cell) and dates.time_of_day(cell) is not None
