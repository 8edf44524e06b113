"""The steps from raw tables to typed ones, with a fault for each cell that is not what its column needs."""

import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from frozendict import frozendict

from ..errors import Findings, nearest, quote, suggestion
from ..fleet import FleetSettings
from ..links import linked
from ..schema import Column, Kind
from ..table import Array, Labels, Table
from ..vocabulary import keyword
from . import numbers
from .column import FORMULA_FAULT, SHEET_ERROR, ColumnReading, Conventions, Fault
from .date_columns import is_dated, read_dates, refuse_bare_clocks, with_seasons, without_seasons
from .layout import without_notes, without_outline, without_totals
from .levels import read_levels
from .number_columns import decimal_marks, read_numbers, unit_problems
from .options import FILTER, ReadOptions, map_values
from .raw import CLOCK, Cells, RawTable, as_cells, cell_text
from .statuses import read_flags, typed_lifetimes, without_stars

_GUARDED_FORMULAS = ("'=", "'+", "'-", "'@")


def typed_tables(
    raws: list[RawTable], options: ReadOptions, settings: FleetSettings, findings: Findings
) -> dict[str, Table]:
    """The tables of a dataset, with the names that one leaves out filled in from the others."""
    raws = [without_outline(without_stars(raw), findings) for raw in raws]
    raws, conventions = _records(raws, options, settings, findings)
    tables = {}
    for raw in raws:
        report = Findings() if raw.name == "settings" else findings  # their faults are already reported
        typed = partial(convert, conventions=conventions, findings=report)
        if raw.name == "limits":
            tables[raw.name] = with_seasons(typed(without_seasons(raw)), raw, settings.start, findings)
        elif raw.name == "lifetimes":
            tables[raw.name] = typed_lifetimes(raw, typed, findings)
        else:
            tables[raw.name] = typed(raw if raw.name == "levels" else raw.without_column("level"))
    tables = linked(tables, findings)
    return tables | {raw.name: _with_levels(raw, tables, conventions, findings) for raw in raws if raw.name != "levels"}


def typed_table(
    raw: RawTable, options: ReadOptions, settings: FleetSettings, tables: Mapping[str, Table], findings: Findings
) -> Table:
    """A table that is no part of the dataset, but may use its names of levels."""
    (raw,), conventions = _records([raw], options, settings, findings)
    table = convert(raw.without_column("level"), conventions, findings)
    return _with_levels(raw, {**tables, raw.name: table}, conventions, findings)


def _records(
    raws: list[RawTable], options: ReadOptions, settings: FleetSettings, findings: Findings
) -> tuple[list[RawTable], Conventions]:
    """The rows that are records, in our words, and how their cells are written."""
    raws = [without_notes(raw, cache(partial(_names_in_use, raw, raws)), findings) for raw in raws]
    marks = decimal_marks(raws, options.decimal)
    conventions = Conventions(settings.time_unit, settings.currency, options.date_order, marks)
    records = [map_values(without_totals(raw, conventions, findings), options, findings) for raw in raws]
    if any(record is not raw for record, raw in zip(records, raws, strict=True)):
        conventions = replace(conventions, marks=decimal_marks(records, options.decimal))
    findings.add(*unit_problems(records, settings.currency))
    return records, conventions


def _with_levels(raw: RawTable, tables: dict[str, Table], conventions: Conventions, findings: Findings) -> Table:
    if "level" not in raw.columns:
        return tables[raw.name]
    levels = read_levels(ColumnReading(raw, raw.schema["level"], conventions, findings), tables)
    return tables[raw.name].replacing("level", levels)


def _names_in_use(raw: RawTable, raws: list[RawTable]) -> set[str]:
    """The names in the other tables' rows that have more than a name."""
    names: set[str] = set()
    for other in (other for other in raws if other is not raw):
        for column in other.columns.keys() & {"unit", "type", "component", "part", "job", "name"}:
            rest = other.without_column(column)
            names.update(map(cell_text, as_cells(other.columns[column])[rest.filled_rows()].distinct))
    return names


def convert(raw: RawTable, conventions: Conventions, findings: Findings) -> Table:
    columns = {
        column.name: read_column(ColumnReading(raw, column, conventions, findings))
        if column.name in raw.columns
        else _absent(column, len(raw.rows))
        for column in raw.schema.columns
    }
    headers = {name: header for name, header in raw.headers.items() if name != CLOCK and name[0] != FILTER}
    return Table(raw.name, raw.file, raw.rows, frozendict(columns), frozendict(headers))


def read_column(reading: ColumnReading) -> Array | Labels:
    column = reading.column
    if column.kind in (Kind.NAME, Kind.KEYWORD):
        return _read_labels(reading)
    if column.kind is Kind.DATE:
        return read_dates(reading).astype("datetime64[D]")
    if column.kind is Kind.MOMENT:
        if CLOCK in reading.raw.columns or is_dated(reading):
            return read_dates(reading)
        refuse_bare_clocks(reading)
    values = read_flags(reading) if column.kind in (Kind.FLAG, Kind.FAILED) else read_numbers(reading)
    if column.default is not None:
        values[np.isnan(values)] = column.default
    return values


def _absent(column: Column, size: int) -> Array | Labels:
    if column.kind in (Kind.NAME, Kind.KEYWORD):
        return Labels.constant(str(column.default or ""), size)
    if column.kind is Kind.DATE:
        return np.broadcast_to(np.datetime64("NaT", "D"), size)
    return np.broadcast_to(np.nan if column.default is None else float(column.default), size)


def _read_labels(reading: ColumnReading) -> Labels:
    cells = as_cells(reading.given)
    column = reading.column
    names: list[Any] = _names(cells.distinct)
    if column.kind is Kind.KEYWORD:
        names = [_keyword(name, column) if isinstance(name, str) else name for name in names]
    if Fault in set(map(type, names)):
        reading.spread(cells, names, "")
        names = [name if isinstance(name, str) else "" for name in names]
    if not all(names) and column.default:
        names = [name or column.default for name in names]
    if names == cells.distinct and "" not in names:
        return Labels(cells.codes, np.array(names, dtype=object))
    merged = Labels.of(names)
    ordered = Cells.of(merged.codes[cells.codes])
    return Labels(ordered.codes, merged.names[np.array(ordered.distinct, dtype=np.intp)])


def _names(cells: list[Any]) -> list[str | Fault]:
    """Each cell as text, without what spreadsheets wrap around it."""
    try:
        joined = "\0".join(cells)
        if joined.isascii() and not any(sign in joined for sign in ("#", "'", "=", "Err:")):
            return list(map(str.strip, cells))
    except TypeError:
        pass
    names: list[str | Fault] = []
    for cell in cells:
        name = unicodedata.normalize("NFC", numbers.unwrapped(cell_text(cell)).replace("\xa0", " "))
        # Our CSV files put an apostrophe before a name that looks like a formula.
        name = name[1:] if name.startswith(_GUARDED_FORMULAS) else name
        names.append(FORMULA_FAULT if SHEET_ERROR.fullmatch(name) else name)
    return names


def _keyword(name: str, column: Column) -> str | Fault:
    if found := keyword(name, column.choices):
        return found
    if numbers.is_blank(name):
        return ""
    remedy = suggestion(name, column.choices)
    if column.name == "event" and not nearest(name, column.choices):
        remedy += f" Say what yours means with --value {quote(f'event:{name}=repair')}, or =ignore."
    return Fault(f"is not a known {column.name}", remedy)
