"""Columns of numbers, shares, lengths of time and levels, with their decimal marks and units."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import Problem, quote
from ..schema import AMOUNTS, GENERAL, LARGEST_NUMBER, MOST_YEARS, Column, Kind, Measure
from ..table import Floats
from ..vocabulary import GENERAL_WORDS, fold
from . import numbers, units
from .column import ColumnReading, DecimalMark, Fault
from .numbers import COMMA, POINT
from .raw import FRAME, Cells, RawTable, as_cells, is_truth
from .units import SECONDS_PER

_GENERAL_WORD = -LARGEST_NUMBER
"""Stands for the word until ranges are checked, so that a typed infinity is not taken for it."""
_SET_DECIMAL = "Set decimal to point or comma (--decimal)."
_NUMBERED_LEVEL = re.compile(r"(?:level|niveau|stufe|nivel|рівень|مستوى|l) ?(\d+)", re.I)
_LARGEST_EXACT_WHOLE = 2**53
_SHORT_TIMES = ("downtime", "repair_time", "preventive_time", "time_per_start", "days", "gap_days")
"""The times that never last for years."""
_HIGH_SHARES = ("utilisation", "min_availability")
"""The shares that are never as low as 1%."""
_MONEY = (Measure.MONEY, Measure.MONEY_PER_DAY)
_CERTAIN_POINT = re.compile(r"(?m)\.(?!\d{3}$)|^[+-]?(?:0\d*|\d{4,})?\.")
_USUAL_MARKS = {",": {POINT: POINT, COMMA: POINT}, ";": {COMMA: COMMA}}
"""What the delimiter says of each sign, where no number shows the decimal mark."""


def decimal_marks(raws: Sequence[RawTable], setting: str | None) -> dict[str, DecimalMark]:
    """Each file's decimal mark. The nearest evidence wins: the file, files saved alike, the delimiter, other files."""
    shown = {raw.file: _signs_shown(raw) for raw in raws}
    anywhere = {mark for marks, _ in shown.values() for mark in marks}
    grouping = {sign for _, signs in shown.values() for sign in signs}
    chosen = {"point": POINT, "comma": COMMA}.get(setting or "")
    found = {}
    for raw in raws:
        in_file = shown[raw.file][0]
        alike = {mark for other in raws if other.origin == raw.origin for mark in shown[other.file][0]}
        # One foreign export keeps its mark, or else its dataset could be read under neither setting.
        is_foreign = len(in_file) == 1 and chosen not in alike and any(other.origin != raw.origin for other in raws)
        if chosen and not is_foreign:
            found[raw.file] = DecimalMark({POINT: chosen, COMMA: chosen}, is_chosen=True)
            continue
        evidence = in_file or alike or (set() if raw.origin in (*_USUAL_MARKS, FRAME) else anywhere)
        by_sign = dict.fromkeys((POINT, COMMA), *evidence) if len(evidence) == 1 else {}
        if not evidence:
            by_sign = dict(_USUAL_MARKS.get(raw.origin, {POINT: POINT}))
        if not in_file and raw.origin == ";" and by_sign.get(POINT) == POINT:
            del by_sign[POINT]  # between semicolons, 83.890 is more likely thousands, whatever other files have
        if not in_file and raw.origin in (",", FRAME) and POINT not in grouping:
            by_sign[POINT] = POINT
        # One number typed with the other mark must not make its neighbours a thousand times larger in silence.
        thousands = {sign for sign, mark in by_sign.items() if sign != mark}
        unsure = thousands - grouping - {raw.origin} if in_file or alike else set(by_sign)
        if raw.origin in (",", FRAME) and POINT not in thousands:
            unsure.discard(POINT)
        found[raw.file] = DecimalMark(by_sign, unsure=frozenset(unsure))
    return found


def _texts(raw: RawTable) -> Iterator[tuple[Column, Cells]]:
    """The table's columns of numbers that may be written as text."""
    for column in raw.schema.columns:
        cells = raw.columns.get(column.name)
        if column.kind in (*AMOUNTS, Kind.LEVEL, Kind.MOMENT) and isinstance(cells, Cells):
            yield column, cells


def _signs_shown(raw: RawTable) -> tuple[set[str], set[str]]:
    """The decimal marks under which alone some cell is a number, and the signs that group digits in such cells."""
    marks, grouping = set[str](), set[str]()
    for _, cells in _texts(raw):
        if cells.joined is not None and numbers.all_plain(cells.joined) and not re.search(r"\.\d*\.", cells.joined):
            marks.update([POINT] if _CERTAIN_POINT.search(cells.joined) else [])
            continue
        for cell in cells.examples:
            if isinstance(cell, str) and (POINT in cell or COMMA in cell or not cell.isascii()):
                amount, _ = units.amount_and_unit(cell) or (cell, None)
                if len(found := numbers.readings(amount)) == 1:
                    marks.update(found)
                    grouping.update({POINT, COMMA}.intersection(numbers.bare(amount)[0]) - found.keys())
    return marks, grouping


def unit_problems(raws: Sequence[RawTable], currency: str) -> Iterator[Problem]:
    """Faults for amounts that would be added or compared, though they are in different units."""
    columns = [(raw, column) for raw in raws for column in raw.schema.columns if column.name in raw.columns]
    priced = [(raw, column.name) for raw, column in columns if column.measure in _MONEY]
    signs = {sign: (raw, name) for raw, name in reversed(priced) for sign in _signs_of_money(raw, name)}
    moneys = {sign: money for sign in (currency, *reversed(signs)) if sign and (money := units.money(sign))}
    named = [sign for sign, money in moneys.items() if money.codes]
    for index, sign in enumerate(named):
        if other := next((other for other in named[:index] if not moneys[other].codes & moneys[sign].codes), None):
            raw, name = signs[sign]
            where = "the setting currency" if other == currency else f"{signs[other][0].file}, column {signs[other][1]}"
            remedy = "Overhaul knows no exchange rates. Give every amount in one currency."
            yield Problem(f"is in {sign}, but {where} is in {other}", remedy, raw.file, column=raw.headers[name])
    bare = [(raw, name) for raw, name in priced if not _signs_of_money(raw, name) and not raw.blanks[name].all()]
    if bare and currency not in moneys and (large := [sign for sign, money in moneys.items() if money.multiple != 1]):
        raw, name = bare[0]
        headed, headed_name = signs[large[0]]
        message = f"has no unit, but {headed.file}, column {headed_name} is in {large[0]}"
        remedy = f"Say what amounts without a unit are in: set currency in settings, to {large[0]} or the plain one."
        yield Problem(message, remedy, raw.file, column=raw.headers[name])

    for measure in (Measure.CAPACITY, Measure.WEAR):
        given = [(raw, column.name, _unit_of(raw, column, measure)) for raw, column in columns]
        given = [(raw, name, unit) for raw, name, unit in given if unit]
        for raw, name, unit in given:
            if fold(unit) != fold(given[0][2]):
                message = f"is in {unit}, but {given[0][0].file}, column {given[0][1]} is in {given[0][2]}"
                yield Problem(message, "Give both in one unit.", raw.file, column=raw.headers[name])


def _signs_of_money(raw: RawTable, name: str) -> list[str]:
    """The units of money in a column's header and cells."""
    cells = raw.columns[name]
    texts: Iterable[Any] = (
        cells.examples if isinstance(cells, Cells) and not numbers.all_plain(cells.joined or "?") else ()
    )
    signs = [numbers.currency(cell) for cell in texts if isinstance(cell, str)]
    return [sign for sign in dict.fromkeys([units.quotient(raw.units.get(name, ""))[0], *signs]) if sign]


def _unit_of(raw: RawTable, column: Column, measure: Measure) -> str:
    unit = raw.units.get(column.name, "")
    if measure is Measure.WEAR and raw.name == "wear" and column.measure is Measure.RATE:
        return re.sub(r"^1$", "", units.quotient(unit)[0])
    return unit if column.measure is measure else ""


def read_numbers(reading: ColumnReading) -> Floats:
    values = parse_numbers(reading)
    if _look_like_thousands(reading, values):
        message = "these numbers all have three decimals, as where 8.408 was meant as eight thousand"
        reading.warn(message, "If they are thousands, type them without the point.", code="three-decimals")
    if reading.time_unit and reading.column.name not in _SHORT_TIMES:
        _ask_whether_years_are_meant(reading, values)
    return _within_range(reading, values)


def _ask_whether_years_are_meant(reading: ColumnReading, values: Floats) -> None:
    """A word that may mean years is taken for the shorter unit only if some number is too large to be years."""
    cells = reading.given
    texts = [cell for cell in cells.examples if isinstance(cell, str)] if isinstance(cells, Cells) else []
    word = next(filter(units.two_meanings, re.findall(r"[^\W\d_]+", " ".join([reading.unit, *texts]))), "")
    if not (unit := units.two_meanings(word)) or not reading.time_unit:
        return
    has_it = as_cells(cells).where(lambda cell: word == reading.unit or word in str(cell)) & (values > 0)
    if has_it.any() and values[has_it].max() * SECONDS_PER[reading.time_unit] / SECONDS_PER[unit] <= MOST_YEARS:
        message = f"is ambiguous: {quote(word)} could mean {unit} or years"
        reading.refuse(np.arange(len(values)) == np.argmax(has_it), message, f"Write {unit} or years in its place.")


def _look_like_thousands(reading: ColumnReading, values: Floats) -> bool:
    """Whether hours or money in a file have a point that a spreadsheet, or we, took for the decimal mark."""
    if reading.raw.origin == FRAME or not (reading.time_unit == "hours" or reading.column.measure in _MONEY):
        return False
    given = values[~np.isnan(values)]
    if len(given) < 3 or given.min() < 1 or given.max() >= 1000 or (np.round(given, 3) != given).any():
        return False
    return not _mark_of(reading).is_chosen and 2 * int(np.count_nonzero(np.round(given, 2) != given)) > len(given)


def _mark_of(reading: ColumnReading) -> DecimalMark:
    return reading.conventions.marks.get(reading.raw.file, DecimalMark({POINT: POINT}))


def parse_numbers(reading: ColumnReading) -> Floats:
    """The column's numbers in our unit, whatever their range."""
    given = reading.given
    parser = NumberParser(reading)
    values: Floats
    if not isinstance(given, Cells) and given.dtype.kind == "f":
        values = parser.in_our_unit(given)
    elif not isinstance(given, Cells) and given.dtype.kind == "m" and reading.time_unit:
        values = given / np.timedelta64(SECONDS_PER[reading.time_unit], "s")
    elif (at_once := _all_at_once(cells := as_cells(given), parser)) is not None:
        values = at_once[cells.codes]
    else:
        values = reading.spread(cells, [parser.parse(cell) for cell in cells.distinct], np.nan)
    return _as_shares(reading, values) if reading.column.kind is Kind.SHARE and "%" in reading.unit else values


def _as_shares(reading: ColumnReading, values: Floats) -> Floats:
    """Under a header with %, a workbook's cell that shows 80% holds 0.8, but a typed 80 holds 80."""
    bare = as_cells(reading.given).where(lambda cell: "%" not in str(cell)) & (values > 0)
    if (values[bare] > 1).any():
        return np.where(bare, [numbers.hundredth(value) for value in values.tolist()], values)
    if bare.any() and reading.column.name not in _HIGH_SHARES:
        remedy = "Write % in each cell, or take it out of the header if 1 means 100%."
        reading.refuse(
            np.arange(len(bare)) == np.argmax(bare), "is ambiguous: it could be a share or a percentage", remedy
        )
    return values


def _header_factor(reading: ColumnReading) -> Fraction:
    """What turns the header's unit into ours."""
    column = reading.column
    conventions = reading.conventions
    if not reading.unit:
        return Fraction(1)
    factor = units.factor(reading.unit, column, conventions.time_unit, conventions.currency)
    measure = column.measure.value if column.measure else "a plain number"
    ours = reading.time_unit or measure.replace("unit of operating time", conventions.time_unit.removesuffix("s"))
    if factor is None:
        remedy = f"Give the numbers as {ours}, and take the brackets out of the header."
        reading.findings.add(reading.remark(f"{quote(reading.unit)} is no unit that can be converted", remedy))
    elif factor != 1:
        how = f"to {ours}" if reading.time_unit else f"by a factor of {float(factor):,.12g}"
        reading.note(f"is converted from {reading.unit} {how}", code="unit-converted")
    return factor or Fraction(1)


class NumberParser:
    """Reads the cells of one column, and says what it first has to assume."""

    def __init__(self, reading: ColumnReading) -> None:
        self._reading = reading
        self._column = reading.column
        self._unit = reading.time_unit
        self._factor = _header_factor(reading)
        self._said: set[str] = set()
        self.mark = _mark_of(reading)

    def in_our_unit(self, bare: Any) -> Any:
        """Numbers that carry no unit are in the one that their header gives, if it gives one."""
        return bare if self._factor == 1 else bare * float(self._factor.numerator) / float(self._factor.denominator)

    def parse(self, cell: Any) -> float | Fault:
        if is_truth(cell):
            return Fault("is a yes or no, and not a number", f"Write {wanted(self._column)}.")
        if isinstance(cell, str):
            return self._text(cell)
        if numbers.is_number(cell):
            too_large = isinstance(cell, int) and abs(cell) > LARGEST_NUMBER
            return math.inf if too_large else float(self.in_our_unit(float(cell)))
        if self._unit and (seconds := units.seconds(cell)) is not None:
            return seconds / SECONDS_PER[self._unit]
        return Fault("is not a number", "Format the cell as a number, and type it again.")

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
        amount, unit = units.amount_and_unit(cell) or ("", "")
        if found := numbers.readings(amount):
            if isinstance(number := self._under_its_mark(amount, found), Fault) or unit == our_unit:
                return number
            length = number * SECONDS_PER[unit] / SECONDS_PER[our_unit]
        elif (seconds := units.seconds(cell)) is not None:
            length = seconds / SECONDS_PER[our_unit]
        else:
            return None
        if unit not in self._said and not (":" in cell and our_unit == "hours"):
            self._said.add(unit)
            remedy = f"A day counts as 24 hours, and a month as 730. If you mean otherwise, write it in {our_unit}."
            self._reading.note(f"{quote(cell)} is read as {length:.12g} {our_unit}", remedy, code="unit-converted")
        return length

    def _under_its_mark(self, cell: str, found: dict[str, float]) -> float | Fault:
        if ("%" in cell or "٪" in cell) and self._column.kind is not Kind.SHARE:
            return Fault("is a percentage", f"Write {wanted(self._column)}.")
        if self.mark.is_chosen and self.mark.by_sign[POINT] not in found:
            return Fault("does not have the decimal mark that was asked for", "Correct it, or the decimal setting.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        sign = COMMA if COMMA in numbers.bare(cell)[0] else POINT
        if self._column.kind is Kind.SHARE:
            return found[sign]  # thousands are no share
        if sign not in self.mark.by_sign:
            either = " or ".join(f"{number:.12g}" for number in sorted(found.values()))
            return Fault(f"is ambiguous: it could be {either}", _SET_DECIMAL)
        number = found[self.mark.by_sign[sign]]
        if sign in self.mark.unsure and sign not in self._said:
            self._said.add(sign)
            message = f"{quote(cell)} is read as {number:.12g}, though no other number confirms that"
            self._reading.warn(message, _SET_DECIMAL, code="decimal-mark-assumed")
        return number


def _all_at_once(cells: Cells, parser: NumberParser) -> Floats | None:
    """The distinct cells' numbers, if keeping just their digits and decimal mark is all that it takes.

    The shortcut is tried on one cell of each form, and taken only if it agrees with the full parser on all.
    """
    text = cells.joined
    if text is None:
        return None
    is_decimal = parser.mark.by_sign.get(POINT) == POINT and POINT not in parser.mark.unsure
    try:
        if numbers.all_plain(text) and (POINT not in text or is_decimal):
            return np.asarray(parser.in_our_unit(np.array([float(cell or "nan") for cell in cells.distinct])))
    except ValueError:
        pass
    if len(cells.examples) == len(cells.distinct):
        return None
    expected = [parser.parse(cell) for cell in cells.examples]
    if any(isinstance(number, Fault) for number in expected):
        return None
    for mark in (COMMA, POINT):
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
    ends = np.array([np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)])
    if (
        column.kind not in (Kind.WHOLE, Kind.LEVEL)
        and not (column.allowed.excludes(ends) | (abs(ends) >= LARGEST_NUMBER)).any()
    ):
        return values + 0.0  # a copy, without negative zeros, so that equal data hash alike
    huge = np.abs(values) >= LARGEST_NUMBER
    wrong = huge | column.allowed.excludes(values)
    if column.kind in (Kind.WHOLE, Kind.LEVEL):
        wrong |= (np.floor(values) < values) | (values > _LARGEST_EXACT_WHOLE)
    if column.kind is Kind.LEVEL:
        general = values == _GENERAL_WORD
        wrong = (wrong | (values < 1)) & ~general
        values = np.where(general, GENERAL, values)
    remedy = f"Write {wanted(column)}."
    reading.report(wrong, lambda row: Fault("is not finite, or too large" if huge[row] else "is out of range", remedy))
    return np.where(wrong, np.nan, values) + 0.0


def wanted(column: Column) -> str:
    """What to write in a column of numbers."""
    if column.kind is Kind.LEVEL:
        return str(column.kind.value)
    if column.kind is Kind.SHARE:
        return "a share from 0 to 1, such as 0.95 or 95%"
    kind = "whole number" if column.kind is Kind.WHOLE else "number"
    return f"a {kind}, {column.allowed}" if str(column.allowed) else f"a {kind}"
