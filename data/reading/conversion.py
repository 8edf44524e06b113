"""From a raw table to a typed one, with a fault for each cell that is not what its column needs."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from overhaul.data.errors import Findings, Problem, nearest, quote, suggestion
from overhaul.data.frozen import FrozenMap
from overhaul.data.reading import dates, numbers
from overhaul.data.reading.decimal_marks import DecimalMarks
from overhaul.data.reading.raw import Cells, RawColumn, RawTable, as_cells
from overhaul.data.schema import GENERAL, LARGEST_NUMBER, Column, Kind, TableSchema
from overhaul.data.table import Array, Labels, Table, capped
from overhaul.data.vocabulary import FAILED, YES_NO, fold, keyword

_SHEET_ERROR = re.compile(r"#(?:N/A|REF!|NAME\?|VALUE!|DIV/0!|NUM!|NULL!|error|formula without a saved value)")
_FORMULA_SIGNS = ("'=", "'+", "'-", "'@")
_NOT_A_TIME = np.datetime64("NaT", "s")


@dataclass(frozen=True)
class Fault:
    message: str
    remedy: str


class Converter:
    def __init__(self, raw: RawTable, marks: DecimalMarks, date_order: str | None, findings: Findings) -> None:
        self.raw, self.marks, self.date_order, self.findings = raw, marks, date_order, findings

    def table(self, schema: TableSchema) -> Table:
        columns = {column.name: self._column(column) for column in schema.columns}
        return Table(self.raw.name, self.raw.file, self.raw.rows, FrozenMap(columns), FrozenMap(self.raw.headers))

    def _column(self, column: Column) -> Array | Labels:
        given = self.raw.columns.get(column.name)
        if given is None:
            return _absent(column, len(self.raw.rows))
        values: Array | Labels
        if column.kind in (Kind.NAME, Kind.KEYWORD):
            values = self._labels(column, as_cells(given))
            blank = values.blank if column.required else None
        else:
            values = self._numbers_or_dates(column, given)
            blank = np.isnan(values)
            if column.default is not None and blank.any():
                values = np.where(blank, float(column.default), values)
        if column.required and blank is not None:
            remedy = f"Fill it in, or leave such rows out with --value {column.name}:={'ignore'}."
            self._report(column, blank, lambda _: Fault("is blank", remedy))
        return values

    def _numbers_or_dates(self, column: Column, given: RawColumn) -> Array:
        if column.kind in (Kind.FLAG, Kind.FAILED):
            cells = as_cells(given)
            return self._spread(column, cells, [_flag(cell, column) for cell in cells.distinct], np.nan)
        if column.kind is Kind.DATE:
            return self._dates(column, given).astype("datetime64[D]")
        if column.kind is Kind.MOMENT and _is_dated(given):
            return self._dates(column, given)
        plain = not isinstance(given, Cells) and given.dtype.kind == "f"
        values = given if plain else self._numbers(column, as_cells(given))
        assert not isinstance(values, Cells)
        return self._within_range(column, values)

    def _labels(self, column: Column, cells: Cells) -> Labels:
        names: list[Any] = _names(cells.distinct)
        if column.kind is Kind.KEYWORD:
            names = [_keyword(name, column) if isinstance(name, str) else name for name in names]
        if any(isinstance(name, Fault) for name in names):
            self._spread(column, cells, names, "")
            names = [name if isinstance(name, str) else "" for name in names]
        if not all(names) and column.default:
            names = [name or column.default for name in names]
        if names == cells.distinct and "" not in names:
            return Labels(cells.codes, np.array(names, dtype=object))
        merged = Labels.of(names)
        ordered = Cells.of(merged.codes[cells.codes])
        return Labels(ordered.codes, merged.names[np.array(ordered.distinct, dtype=np.intp)])

    def _numbers(self, column: Column, cells: Cells) -> Array:
        try:
            joined = "\n".join(cells.distinct)
            if numbers.all_plain(joined) and ("." not in joined or self._reads_points(column)):
                return np.array([float(cell or "nan") for cell in cells.distinct])[cells.codes]
        except (TypeError, ValueError):
            pass
        verdicts: dict[str, str | None] = {}
        parsed = [self._number(column, cell, verdicts) for cell in cells.distinct]
        signs = {numbers.currency(cell) for cell in cells.distinct if isinstance(cell, str)} - {None}
        if len(signs) > 1:
            found = ", ".join(sorted(map(str, signs)))
            self._warn(column, f"amounts carry different signs ({found})", "Nothing is converted: use one currency.")
        return self._spread(column, cells, parsed, np.nan)

    def _reads_points(self, column: Column) -> bool:
        verdict = self.marks.verdict(self.raw, column.name, numbers.POINT)
        return verdict.mark == numbers.POINT and not verdict.doubt and column.kind is not Kind.WHOLE

    def _number(self, column: Column, cell: Any, verdicts: dict[str, str | None]) -> float | Fault:
        if isinstance(cell, int | float | Decimal | np.integer | np.floating) and not isinstance(cell, bool):
            return math.inf if isinstance(cell, int) and abs(cell) > LARGEST_NUMBER else float(cell)
        if not isinstance(cell, str):
            return Fault("is not a number", "Format the cell as a number, and type it again.")
        if cell.strip().casefold() in numbers.BLANK_WORDS:
            return np.nan
        if column.kind is Kind.LEVEL and fold(cell) in ("general", "général", "générale"):
            return -LARGEST_NUMBER
        found = numbers.readings(cell)
        if not found:
            return Fault("is not a number", f"Write {_wanted(column)}, without words or units.")
        if "%" in cell and column.kind is not Kind.SHARE:
            return Fault("is a percentage", f"Write {_wanted(column)}.")
        if self.marks.chosen and self.marks.chosen not in found:
            return Fault("does not have the decimal mark that was asked for", "Correct it, or `decimal`.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        sign = numbers.COMMA if numbers.COMMA in numbers.bare(cell)[0] else numbers.POINT
        if sign not in verdicts:
            verdict = self.marks.verdict(self.raw, column.name, sign)
            verdicts[sign] = verdict.mark
            if verdict.mark and verdict.doubt:
                message = f"{quote(cell)} is read as {found[verdict.mark]:.12g}, since {verdict.doubt}"
                self._warn(column, message, "Set decimal to point or comma (--decimal) to be sure.")
        mark = verdicts[sign]
        if mark is None and column.kind is Kind.SHARE:
            mark = sign  # thousands are no share
        if mark is None:
            either = " or ".join(f"{number:.12g}" for number in sorted(found.values()))
            return Fault(f"is ambiguous: it could be {either}", "Set decimal to point or comma (--decimal).")
        return found[mark]

    def _within_range(self, column: Column, values: Array) -> Array:
        general = values == -LARGEST_NUMBER if column.kind is Kind.LEVEL else None
        huge = np.abs(values) >= LARGEST_NUMBER
        wrong = huge | column.allowed.excludes(values)
        if column.kind in (Kind.WHOLE, Kind.LEVEL):
            wrong |= (np.floor(values) < values) | (values > 2**53)
        if general is not None:
            wrong = (wrong | (values < 1)) & ~general
            values = np.where(general, GENERAL, values)
        if not wrong.any():
            return values + 0.0  # no negative zero, so that equal data hash alike
        remedy = f"Write {_wanted(column)}."
        self._report(
            column, wrong, lambda i: Fault("is not finite, or too large" if huge[i] else "is out of range", remedy)
        )
        return np.where(wrong, np.nan, values)

    def _dates(self, column: Column, given: RawColumn) -> Array:
        if not isinstance(given, Cells) and given.dtype.kind == "M":
            return given
        cells = as_cells(given)
        found = self._date_readings(column, cells)
        order = self._order(column, cells, found)
        parsed: list[Any] = []
        for cell, reading in zip(cells.distinct, found, strict=True):
            if isinstance(cell, str) and cell.strip().casefold() in numbers.BLANK_WORDS:
                parsed.append(_NOT_A_TIME)
            elif not reading:
                mixed = " A column holds dates or operating times, not both." if column.kind is Kind.MOMENT else ""
                parsed.append(Fault("is not a date", f"Write it as 2027-05-31.{mixed}"))
            elif order in reading:
                parsed.append(reading[order])
            elif order is None and _is_unordered(reading):
                parsed.append(reading[dates.DMY])
            elif order is None and len(reading) == 2:
                either = " or ".join(f"{moment.day} {moment:%B}" for moment in reading.values())
                remedy = "Set date_order to dmy or mdy in settings, or with --date-order."
                parsed.append(Fault(f"is ambiguous: it could be {either}", remedy))
            else:
                other = f"date_order is {order}" if order else "other dates here have the opposite order"
                remedy = "Write day and month in one order throughout."
                parsed.append(Fault(f"can only be {next(iter(reading))}, but {other}", remedy))
        return self._spread(column, cells, parsed, _NOT_A_TIME)

    @staticmethod
    def _date_readings(column: Column, cells: Cells) -> list[dict[str, Any]]:
        moment = column.kind is Kind.MOMENT
        texts = (numbers.unwrapped(cell).lstrip("'") if isinstance(cell, str) else cell for cell in cells.distinct)
        return [{} if moment and _is_number(cell) else dates.readings(cell, universal=moment) for cell in texts]

    def _order(self, column: Column, cells: Cells, found: list[dict[str, Any]]) -> str | None:
        if self.date_order:
            return self.date_order
        orders = _orders_shown(found)
        if not orders and any(reading and not _is_unordered(reading) for reading in found):
            # `from` may be all firsts of the month while `to` shows the order.
            for name in self.raw.columns.keys() & {"due", "earliest", "latest", "from", "to", "start", "end"}:
                orders |= _orders_shown(self._date_readings(column, as_cells(self.raw.columns[name])))
            if len(orders) == 1:
                message = f"dates are read as {next(iter(orders))}, like the other dates in this table"
                self._warn(column, message, "Set date_order to be sure.")
        return orders.pop() if len(orders) == 1 else None

    def _spread(self, column: Column, cells: Cells, parsed: list[Any], blank: Any) -> Array:
        """From a value or fault for each distinct cell to a value for each row."""
        faulty = np.array([isinstance(value, Fault) for value in parsed], dtype=bool)
        if faulty.any():
            self._report(column, faulty[cells.codes], lambda index: parsed[cells.codes[index]])
            parsed = [blank if isinstance(value, Fault) else value for value in parsed]
        return np.take(np.array(parsed, dtype=object if blank == "" else np.asarray(blank).dtype), cells.codes)

    def _report(self, column: Column, where: Array, fault_at: Callable[[int], Fault]) -> None:
        given = self.raw.columns[column.name]

        def describe(index: int) -> Problem:
            fault = fault_at(index)
            cell = given.distinct[given.codes[index]] if isinstance(given, Cells) else given[index]
            shown = _text(cell) if cell == cell else ""
            if _SHEET_ERROR.fullmatch(shown):
                fault = Fault("is a formula's error", "Mend the formula, and save from a spreadsheet program.")
            place = self.raw.file, self.raw.line(index, column.name), self.raw.headers[column.name]
            return Problem(fault.message, fault.remedy, *place, shown or None)

        if where.any():
            self.findings.add(*capped(np.flatnonzero(where), describe))

    def _warn(self, column: Column, message: str, remedy: str) -> None:
        self.findings.warn(replace(Problem(message, remedy, self.raw.file), column=self.raw.headers[column.name]))


def _absent(column: Column, size: int) -> Array | Labels:
    if column.kind in (Kind.NAME, Kind.KEYWORD):
        return Labels.constant(str(column.default or ""), size)
    if column.kind is Kind.DATE:
        return np.broadcast_to(np.datetime64("NaT", "D"), size)
    return np.broadcast_to(np.nan if column.default is None else float(column.default), size)


def _wanted(column: Column) -> str:
    if column.kind is Kind.LEVEL:
        return str(column.kind.value)
    if column.kind is Kind.SHARE:
        return "a share from 0 to 1, such as 0.95 or 95%"
    kind = "whole number" if column.kind is Kind.WHOLE else "number"
    return f"a {kind}, {column.allowed}" if str(column.allowed) else f"a {kind}"


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else str(cell)
    return str(cell).strip()


def _names(cells: list[Any]) -> list[str | Fault]:
    try:
        joined = "\0".join(cells)
        if joined.isascii() and not any(sign in joined for sign in "#'="):
            return list(map(str.strip, cells))
    except TypeError:
        pass
    names: list[str | Fault] = []
    for cell in cells:
        name = unicodedata.normalize("NFC", numbers.unwrapped(_text(cell)).replace("\xa0", " "))
        # Our own CSV files put an apostrophe before a name that looks like a formula.
        name = name[1:] if name.startswith(_FORMULA_SIGNS) else name
        names.append(Fault("", "") if _SHEET_ERROR.fullmatch(name) else name)
    return names


def _keyword(name: str, column: Column) -> str | Fault:
    if found := keyword(name, column.choices):
        return found
    if name.casefold() in numbers.BLANK_WORDS:
        return ""
    remedy = suggestion(name, column.choices)
    if column.name == "event" and not nearest(name, column.choices):
        remedy += f" Say what yours means with --value {quote(f'event:{name}=repair')}, or =ignore."
    return Fault(f"is not a known {column.name}", remedy)


def _flag(cell: Any, column: Column) -> float | Fault:
    text = _text(cell)
    word = (FAILED if column.kind is Kind.FAILED else YES_NO).get(fold(text))
    if text.casefold() in numbers.BLANK_WORDS and (column.kind is Kind.FLAG or not text):
        return np.nan
    if word or re.fullmatch(r"[01](?:[.,]0+)?", text):
        return float(word == "yes" if word else text[0] == "1")
    return Fault("is neither yes nor no", f"Write yes or no, or map it with --value {column.name}:YOURS=yes.")


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and bool(numbers.readings(cell)))


def _is_dated(given: RawColumn) -> bool:
    """Whether a column that may hold operating times or dates holds mostly dates."""
    if not isinstance(given, Cells):
        return given.dtype.kind == "M"
    sample = given.distinct[:200]
    counted = sum(map(_is_number, sample))
    return sum(isinstance(c, date) or (not _is_number(c) and bool(dates.readings(c))) for c in sample) > counted


def _is_unordered(reading: dict[str, Any]) -> bool:
    return len(reading) == 2 and reading[dates.DMY] == reading[dates.MDY]


def _orders_shown(found: list[dict[str, Any]]) -> set[str]:
    return {order for reading in found if len(reading) == 1 for order in reading}
