"""Columns of numbers, shares, lengths of time and levels."""

import math
import re
from functools import cache, partial
from typing import Any

import numpy as np

from ..errors import quote
from ..schema import GENERAL, LARGEST_NUMBER, MOST_YEARS, Column, Kind
from ..table import Floats
from ..vocabulary import GENERAL_WORDS, fold
from . import durations, locales, numbers
from .column import ColumnReading, Fault
from .decimal_marks import Verdict
from .raw import SHEET, Cells, as_cells, is_truth

_GENERAL_WORD = -LARGEST_NUMBER
"""Stands for the word until ranges are checked, so that a typed infinity is not taken for it."""
_SET_DECIMAL = "Set decimal to point or comma (--decimal)."
_NUMBERED_LEVEL = re.compile(r"(?:level|niveau|stufe|nivel|рівень|مستوى|l) ?(\d+)", re.I)
_LARGEST_EXACT_WHOLE = 2**53
_SHORT_TIMES = ("downtime", "repair_time", "preventive_time", "time_per_start", "days", "gap_days")
"""These never last for years."""
_WORD = re.compile(r"[^\W\d_]+")


def read_numbers(reading: ColumnReading) -> Floats:
    values = parse_numbers(reading)
    if reading.raw.origin == SHEET and reading.time_unit == "hours" and _look_like_thousands(reading, values):
        message = "these hours have three decimals, as where a spreadsheet has taken 8.408 for a decimal number"
        reading.warn(message, "If they are thousands, type them without the point.")
    if reading.time_unit and reading.column.name not in _SHORT_TIMES:
        _ask_whether_years_are_meant(reading, values)
    return _within_range(reading, values)


def _ask_whether_years_are_meant(reading: ColumnReading, values: Floats) -> None:
    """A word that may mean years is taken for the shorter unit only if some number is too large to be years."""
    cells, headed = reading.given, reading.raw.units.get(reading.column.name, "")
    words = [headed] * bool(headed)
    if isinstance(cells, Cells):
        words += [word for cell in cells.examples if isinstance(cell, str) for word in _WORD.findall(cell)]
    word = next((word for word in words if locales.two_meanings(word)), "")
    if not (unit := locales.two_meanings(word)) or not reading.time_unit:
        return
    has_it = np.array([word == headed or word in str(cell) for cell in as_cells(cells).distinct])[as_cells(cells).codes]
    has_it &= values > 0
    if has_it.any() and durations.converted(values[has_it].max(), reading.time_unit, unit) <= MOST_YEARS:
        fault = Fault(f"is ambiguous: {quote(word)} could mean {unit} or years", f"Write {unit} or years in its place.")
        reading.report(np.arange(len(values)) == np.argmax(has_it), lambda _: fault)


def _look_like_thousands(reading: ColumnReading, values: Floats) -> bool:
    given = values[~np.isnan(values)]
    if len(given) < 3 or given.min() < 1 or given.max() >= 1000 or (np.round(given, 3) != given).any():
        return False
    typed_as_text = any(isinstance(cell, str) and "." in cell for cell in as_cells(reading.given).distinct)
    return not typed_as_text and 2 * int(np.count_nonzero(np.round(given, 2) != given)) > len(given)


def parse_numbers(reading: ColumnReading) -> Floats:
    """The column's numbers in its own unit, whatever their range."""
    given, parser = reading.given, NumberParser(reading)
    values: Floats
    if not isinstance(given, Cells) and given.dtype.kind == "f":
        values = parser.in_our_unit(given)
    elif not isinstance(given, Cells) and given.dtype.kind == "m" and reading.time_unit:
        values = given / np.timedelta64(durations.SECONDS_PER[reading.time_unit], "s")
    else:
        cells = as_cells(given)
        if (at_once := _all_at_once(cells, parser)) is not None:
            values = at_once[cells.codes]
        else:
            values = reading.spread(cells, [parser.parse(cell) for cell in cells.distinct], np.nan)
    parser.warn()
    if reading.column.kind is Kind.SHARE and reading.raw.units.get(reading.column.name) == "%" and (values > 1).any():
        return np.array([numbers.hundredth(value) if value >= 0 else value for value in values.tolist()])
    return values


class NumberParser:
    """Reads the cells of one column, and keeps what it had to assume for a warning."""

    def __init__(self, reading: ColumnReading) -> None:
        self._reading, self._column, self._unit = reading, reading.column, reading.time_unit
        marks = reading.conventions.marks
        self._chosen = marks.chosen(reading.raw)
        self.verdict = cache(partial(marks.verdict, reading.raw, reading.column.name))
        self._headed_unit = self._unit and locales.time_unit(reading.raw.units.get(reading.column.name, ""))
        self._money_factor = reading.money_factor
        self._currencies: set[str] = set()
        self._assumed: dict[str, Fault] = {}
        """The first cell that was read on each weak ground."""

    def in_our_unit(self, bare: Any) -> Any:
        """Numbers that carry no unit are in the one that their header gives, if it gives one."""
        if self._unit and self._headed_unit:
            return durations.converted(bare, self._headed_unit, self._unit)
        return bare if self._money_factor == 1 else bare * self._money_factor

    def parse(self, cell: Any) -> float | Fault:
        if is_truth(cell):
            return Fault("is a yes or no, and not a number", f"Write {wanted(self._column)}.")
        if isinstance(cell, str):
            return self._text(cell)
        if numbers.is_number(cell):
            too_large = isinstance(cell, int) and abs(cell) > LARGEST_NUMBER
            return math.inf if too_large else float(self.in_our_unit(float(cell)))
        if self._unit and (seconds := durations.seconds(cell)) is not None:
            return seconds / durations.SECONDS_PER[self._unit]
        return Fault("is not a number", "Format the cell as a number, and type it again.")

    def warn(self) -> None:
        for assumption in self._assumed.values():
            self._reading.warn(assumption.message, assumption.remedy)
        if len(self._currencies) > 1:
            signs = ", ".join(sorted(self._currencies))
            self._reading.warn(f"amounts carry different signs ({signs})", "Use one currency throughout.")

    def _text(self, cell: str) -> float | Fault:
        if numbers.is_blank(cell):
            return np.nan
        if found := numbers.readings(cell):
            number = self._under_its_mark(cell, found)
            return number if isinstance(number, Fault) else float(self.in_our_unit(number))
        if self._column.kind is Kind.LEVEL:
            if fold(cell) in GENERAL_WORDS:
                return _GENERAL_WORD
            if numbered := _NUMBERED_LEVEL.fullmatch(cell.strip()):
                return float(numbered[1])
        if self._unit and (length := self._length_of_time(cell, self._unit)) is not None:
            return length
        return Fault("is not a number", f"Write {wanted(self._column)}, without other words or units.")

    def _length_of_time(self, cell: str, our_unit: str) -> float | Fault | None:
        amount, unit = durations.split_unit(cell) or ("", "")
        if found := numbers.readings(amount):
            if isinstance(number := self._under_its_mark(amount, found), Fault):
                return number
            length = durations.converted(number, unit, our_unit)
        elif (seconds := durations.seconds(cell)) is not None:
            length = seconds / durations.SECONDS_PER[our_unit]
        else:
            return None
        if unit != our_unit and not (":" in cell and our_unit == "hours"):
            remedy = f"A day counts as 24 hours, and a month as 730. If you mean otherwise, write it in {our_unit}."
            self._assumed.setdefault(unit, Fault(f"{quote(cell)} is read as {length:.12g} {our_unit}", remedy))
        return length

    def _under_its_mark(self, cell: str, found: dict[str, float]) -> float | Fault:
        if ("%" in cell or "٪" in cell) and self._column.kind is not Kind.SHARE:
            return Fault("is a percentage", f"Write {wanted(self._column)}.")
        if currency := numbers.currency(cell):
            self._currencies.add(currency)
        if self._chosen and self._chosen not in found:
            return Fault("does not have the decimal mark that was asked for", "Correct it, or the decimal setting.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        sign = numbers.COMMA if numbers.COMMA in numbers.bare(cell)[0] else numbers.POINT
        if self._column.kind is Kind.SHARE:
            return found[sign]  # thousands are no share
        verdict = self.verdict(sign)
        if verdict.mark is None:
            either = " or ".join(f"{number:.12g}" for number in sorted(found.values()))
            return Fault(f"is ambiguous: it could be {either}", _SET_DECIMAL)
        if verdict.doubt:
            message = f"{quote(cell)} is read as {found[verdict.mark]:.12g}, though {verdict.doubt}"
            self._assumed.setdefault(verdict.doubt, Fault(message, _SET_DECIMAL))
        return found[verdict.mark]


def _all_at_once(cells: Cells, parser: NumberParser) -> Floats | None:
    """The distinct cells' numbers, if keeping just their digits and decimal mark is all that it takes.

    The shortcut is tried on one cell of each form, and taken only if it agrees with the full parser on all.
    """
    text = cells.joined
    if text is None:
        return None
    try:
        if numbers.all_plain(text) and ("." not in text or parser.verdict(numbers.POINT) == Verdict(numbers.POINT)):
            return np.asarray(parser.in_our_unit(np.array([float(cell or "nan") for cell in cells.distinct])))
    except ValueError:
        pass
    if len(cells.examples) == len(cells.distinct):
        return None
    expected = [parser.parse(cell) for cell in cells.examples]
    if any(isinstance(number, Fault) for number in expected):
        return None
    for mark in (numbers.COMMA, numbers.POINT):
        try:
            tried = parser.in_our_unit(_digits_only("\n".join(cells.examples), mark))
            if np.array_equal(tried, np.array(expected), equal_nan=True):
                return np.asarray(parser.in_our_unit(_digits_only(text, mark)))
        except ValueError:
            continue
    return None


def _digits_only(lines: str, mark: str) -> Floats:
    others = bytes(set(range(256)) - set(f"0123456789-\n{mark}".encode()))
    digits = lines.encode(errors="replace").translate(bytes.maketrans(b",", b"."), others)
    return np.array([float(line or b"nan") for line in digits.split(b"\n")])


def _within_range(reading: ColumnReading, values: Floats) -> Floats:
    column = reading.column
    huge = np.abs(values) >= LARGEST_NUMBER
    wrong = huge | column.allowed.excludes(values)
    if column.kind in (Kind.WHOLE, Kind.LEVEL):
        wrong |= (np.floor(values) < values) | (values > _LARGEST_EXACT_WHOLE)
    if column.kind is Kind.LEVEL:
        general = values == _GENERAL_WORD
        wrong = (wrong | (values < 1)) & ~general
        values = np.where(general, GENERAL, values)
    if not wrong.any():
        return values + 0.0  # no negative zero, so that equal data hash alike
    remedy = f"Write {wanted(column)}."
    reading.report(wrong, lambda row: Fault("is not finite, or too large" if huge[row] else "is out of range", remedy))
    return np.where(wrong, np.nan, values)


def wanted(column: Column) -> str:
    """What to write in a column of numbers."""
    if column.kind is Kind.LEVEL:
        return str(column.kind.value)
    if column.kind is Kind.SHARE:
        return "a share from 0 to 1, such as 0.95 or 95%"
    kind = "whole number" if column.kind is Kind.WHOLE else "number"
    return f"a {kind}, {column.allowed}" if str(column.allowed) else f"a {kind}"
