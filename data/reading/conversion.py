"""From a raw table to a typed one, with a fault for each cell that is not what its column needs."""

import re
import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np
from frozendict import frozendict

from ..errors import Findings, nearest, quote, row_list, suggestion
from ..schema import TABLES, Column, Kind, TableSchema
from ..table import Array, Labels, Table
from ..vocabulary import keyword
from . import locales, numbers
from .column import FORMULA_FAULT, SHEET_ERROR, ColumnReading, Conventions, Fault, cell_text
from .date_columns import is_dated, read_dates, refuse_bare_clocks
from .flags import read_flags
from .number_columns import read_numbers
from .options import FILTER
from .raw import CLOCK, Cells, RawTable, as_cells

_INFINITY = re.compile(r"\+? ?(?:inf|infinity|infinite|infini|infinito|unendlich|∞)", re.I)
_GUARDED_FORMULAS = ("'=", "'+", "'-", "'@")


def convert(raw: RawTable, schema: TableSchema, conventions: Conventions, findings: Findings) -> Table:
    if "upper" in raw.columns:
        raw = _with_open_intervals(ColumnReading(raw, schema["upper"], conventions, findings))
    columns = {
        column.name: read_column(ColumnReading(raw, column, conventions, findings))
        if column.name in raw.columns
        else _absent(column, len(raw.rows))
        for column in schema.columns
    }
    headers = {name: header for name, header in raw.headers.items() if name != CLOCK and name[0] != FILTER}
    return Table(raw.name, raw.file, raw.rows, frozendict(columns), frozendict(headers))


def read_column(reading: ColumnReading) -> Array | Labels:
    column = reading.column
    if column.kind in (Kind.NAME, Kind.KEYWORD):
        return read_labels(reading)
    if column.kind is Kind.DATE:
        return read_dates(reading).astype("datetime64[D]")
    if column.kind is Kind.MOMENT:
        if CLOCK in reading.raw.columns or is_dated(reading):
            return read_dates(reading)
        refuse_bare_clocks(reading)
    if column.kind in (Kind.FLAG, Kind.FAILED):
        values = read_flags(reading)
    else:
        values = read_numbers(reading)
        _say_what_became_of_the_unit(reading)
    return values if column.default is None else np.where(np.isnan(values), float(column.default), values)


def _absent(column: Column, size: int) -> Array | Labels:
    if column.kind in (Kind.NAME, Kind.KEYWORD):
        return Labels.constant(str(column.default or ""), size)
    if column.kind is Kind.DATE:
        return np.broadcast_to(np.datetime64("NaT", "D"), size)
    return np.broadcast_to(np.nan if column.default is None else float(column.default), size)


def _say_what_became_of_the_unit(reading: ColumnReading) -> None:
    given = reading.raw.units.get(reading.column.name)
    if not given or (given == "%" and reading.column.kind is Kind.SHARE):
        return
    ours, theirs = reading.time_unit, locales.time_unit(given)
    if reading.money_factor > 1:
        reading.warn(f"is in {given}, and is multiplied by {reading.money_factor:,}")
    elif not (ours and theirs):
        remedy = "Times must be in the dataset's time_unit, and amounts in one currency."
        reading.warn(f"is read as {reading.column.name}, without its unit {quote(given)}", remedy)
    elif ours != theirs:
        remedy = f"A day counts as 24 hours, and a month as 730. If you mean otherwise, write it in {ours}."
        reading.warn(f"is converted from {theirs} to {ours}", remedy)


def _with_open_intervals(upper: ColumnReading) -> RawTable:
    """Inspection data often end with an interval that has no upper end: those parts were still running."""
    raw, given = upper.raw, upper.given
    if isinstance(given, Cells):
        endless = [bool(_INFINITY.fullmatch(cell_text(cell))) for cell in given.distinct]
        infinite = np.array(endless, dtype=bool)[given.codes]
        bounds: Cells | Array = Cells(
            given.codes, ["" if e else c for c, e in zip(given.distinct, endless, strict=True)]
        )
    elif given.dtype.kind == "f":
        infinite = given == np.inf
        bounds = np.where(infinite, np.nan, given)
    else:
        infinite, bounds = np.zeros(len(given), dtype=bool), given
    raw = replace(raw, columns={**raw.columns, "upper": bounds})
    unbounded = np.isnan(read_numbers(replace(upper, raw=raw, findings=Findings())))

    if "failed" in raw.columns:
        if not infinite.any():
            return raw
        # An infinite bound says "still running". Beside "failed" it stays, to be refused.
        failed = read_flags(replace(upper, raw=raw, column=TABLES["lifetimes"]["failed"], findings=Findings()))
        if (infinite & (failed == 1) & ~raw.blanks["failed"]).any():
            return upper.raw
        flags = as_cells(raw.columns["failed"])
        codes = np.where(infinite, len(flags.distinct), flags.codes)
        return replace(raw, columns={**raw.columns, "failed": Cells(codes, [*flags.distinct, "running"])})
    if not unbounded.any() or (unbounded.all() and not infinite.any()):
        return raw
    # Where some rows are marked infinite, a blank is the other thing that it can be: a failure at `time`.
    running = infinite if infinite.any() else unbounded
    message = f"a part without an upper age is read as still running: {row_list(raw.rows[running].tolist())}"
    upper.warn(message, "If some failed exactly at time, add a failed column with yes or no.")
    return replace(
        raw, columns={**raw.columns, "failed": np.where(running, 0.0, 1.0)}, headers={**raw.headers, "failed": "failed"}
    )


def read_labels(reading: ColumnReading) -> Labels:
    cells, column = as_cells(reading.given), reading.column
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
        # Our own CSV files put an apostrophe before a name that looks like a formula.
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
