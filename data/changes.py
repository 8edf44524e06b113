"""Changes to a dataset, written as in `limits[from=2028-01-01].budget*=0.8`. Nothing in them is run as code."""

import re
from dataclasses import fields, replace
from typing import Any

import numpy as np
from frozendict import frozendict

from .doubts import doubts
from .errors import DataError, Findings, Problem, suggestion
from .fleet import Fleet, FleetSettings
from .loading import load
from .reading.column import ColumnReading, Conventions
from .reading.conversion import read_column
from .reading.folders import table_named
from .reading.raw import FRAME, Cells, RawColumn, RawTable
from .rules import check_rules
from .schema import ANY, TABLES, Column, Kind
from .table import Array, Labels, Mask, Table

_CHANGE = re.compile(
    r"(?P<table>\w+)\s*(?:\[(?P<rows>.*)\])?\s*\.\s*(?P<column>\w+)\s*(?P<sign>[-+*]?)=(?P<value>(?!=).*)", re.S
)
_BETWEEN_CHANGES = re.compile(r";(?=\s*(?:\w+\s*(?:\[|\.\s*\w+\s*[-+*/]?=)|$))")
_BETWEEN_CONDITIONS = re.compile(r",(?=\s*\w+\s*=)")
_PLAIN_NUMBER = re.compile(r"-?\d{1,15}(\.\d+)?")
_FORM = "Write TABLE.COLUMN=VALUE, or += or *=, as in limits.crews+=1 or units[unit=K-2].utilisation=0.4."
_AMOUNTS = (Kind.NUMBER, Kind.SHARE, Kind.WHOLE)


def changed(fleet: Fleet, changes: str) -> Fleet:
    """The fleet after each change in turn, checked as a loaded one is."""
    fleet = replace(fleet, past_units=fleet.past_units or fleet.tables.get("units"))
    for text in _each(changes) or [""]:
        try:
            fleet = _with_change(fleet, text)
        except DataError as error:
            raise DataError(*(replace(fault, file=f"the change {text}") for fault in error.problems)) from None
    tables = dict(fleet.tables)
    findings = Findings()
    check_rules(tables, findings)
    if findings.problems:
        raise DataError(*(replace(fault, file=f"after {changes}, {fault.file}") for fault in findings.problems))
    findings.warn(*fleet.warnings, *doubts(tables, fleet.settings))
    return replace(fleet, warnings=tuple(findings.warnings))


def terms_of(changes: str) -> dict[str, float | str]:
    """Valid changes as the cells of a table, such as `{"limits.crews+=": 1, "settings.follow": "current"}`."""
    terms: dict[str, float | str] = {}
    for parts in filter(None, map(_CHANGE.fullmatch, _each(changes))):
        rows = f"[{parts['rows'].strip()}]" if parts["rows"] else ""
        header = f"{parts['table']}{rows}.{parts['column']}{parts['sign'] and parts['sign'] + '='}"
        value = f"{terms[header]}; {parts['value'].strip()}" if header in terms else parts["value"].strip()
        terms[header] = float(value) if _PLAIN_NUMBER.fullmatch(value) else value
    return terms


def changed_columns(fleet: Fleet, other: Fleet) -> set[str]:
    """The columns, as `table.column`, that `other` has not taken over from `fleet`. All, if it is another dataset."""
    found = {"settings"} if other.settings != fleet.settings or other.table_names != fleet.table_names else set()
    for name, table in other.tables.items():
        before = fleet.tables[name].columns if name in fleet.tables else {}
        found |= {f"{name}.{column}" for column, values in table.columns.items() if values is not before.get(column)}
    return found


def _each(changes: str) -> list[str]:
    return [text.strip() for text in _BETWEEN_CHANGES.split(changes) if text.strip()]


def _with_change(fleet: Fleet, text: str) -> Fleet:
    if not (parts := _CHANGE.fullmatch(text)):
        raise DataError(Problem("this is not a change", _FORM))
    name = table_named(parts["table"])
    sign, value = parts["sign"], parts["value"].strip()
    if name == "settings":
        return _with_setting(fleet, parts["column"], value, is_plain=not (sign or parts["rows"]))
    if name is None or not fleet.has(name):
        remedy = suggestion(parts["table"], fleet.table_names)
        raise DataError(Problem("is not a table of this dataset", remedy, value=parts["table"]))
    table = fleet.tables[name]
    column = _column(table, parts["column"])
    rows = _matching_rows(fleet, table, parts["rows"])
    if sign:
        rows &= ~table.blank(column.name)
        if not rows.any():
            raise DataError(Problem(f"no row that matches has a value for {column.name}", "Set one with =."))
        new = _worked_out(fleet, table, column, sign, value)
    else:
        new = _read(fleet, table, column, Cells.of([value]))
    values = np.where(rows, new, table[column.name])
    if column.kind in _AMOUNTS:  # reading the sums again checks their range
        values = _read(fleet, table, column, values)
    table = table.replacing(column.name, Labels.of(values) if values.dtype == object else values)
    return replace(fleet, tables=frozendict({**fleet.tables, name: table}))


def _column(table: Table, name: str) -> Column:
    schema = TABLES[table.name]
    if name.lower() not in schema.names:
        raise DataError(Problem(f"is not a column of {table.name}", suggestion(name, schema.names), value=name))
    return schema[name.lower()]


def _matching_rows(fleet: Fleet, table: Table, conditions: str | None) -> Mask:
    rows = np.ones(len(table), dtype=bool)
    for condition in _BETWEEN_CONDITIONS.split(conditions) if conditions else ():
        name, sign, text = (part.strip() for part in condition.partition("="))
        if not sign:
            raise DataError(Problem("is not a condition", "Write COLUMN=VALUE, as in unit=K-2.", value=condition))
        column = _column(table, name)
        (wanted,) = _read(fleet, table, column, Cells.of([text]))
        matches = rows & (table[column.name] == wanted if wanted == wanted else table.blank(column.name))
        if not matches.any():
            present = dict.fromkeys(table.shown(row, column.name) or "" for row in np.flatnonzero(rows).tolist())
            raise DataError(Problem("matches no row", suggestion(text, present), value=condition.strip()))
        rows = matches
    return rows


def _worked_out(fleet: Fleet, table: Table, column: Column, sign: str, text: str) -> Array:
    """Every row's value, with the amount added or multiplied. To a date, days are added."""
    is_date = column.kind is Kind.DATE and sign != "*"
    if not (is_date or column.kind in _AMOUNTS):
        raise DataError(Problem(f"{sign}= does not work on {column.name}", "Set it with =."))
    if sign == "*":
        operand = Column("factor", Kind.SHARE, "")
    else:
        operand = Column("days", Kind.WHOLE, "") if is_date else replace(column, allowed=ANY, default=None)
    (amount,) = _read(fleet, table, operand, Cells.of([text]))
    if np.isnan(amount):
        raise DataError(Problem("the amount is missing", _FORM))
    amount = -amount if sign == "-" else amount
    if is_date:
        return _read(fleet, table, column, (table[column.name] + int(amount)).astype("datetime64[s]"))
    values = table[column.name] * amount if sign == "*" else table[column.name] + amount
    return np.array([float(f"{value:.14g}") for value in values])  # so that 0.7 + 0.3 is no more than 1


def _read(fleet: Fleet, table: Table, column: Column, cells: RawColumn) -> Array:
    """The cells as the dataset's reader takes them."""
    name = column.name
    size = len(cells.codes if isinstance(cells, Cells) else cells)
    is_typed = isinstance(cells, Cells)
    raw = RawTable(
        TABLES[table.name], table.file, FRAME, table.rows[:size] * (not is_typed), {name: cells}, {name: name}
    )
    findings = Findings()
    conventions = Conventions(fleet.settings.time_unit)
    values = read_column(ColumnReading(raw, column, conventions, findings))
    if findings.problems:
        raise DataError(*(replace(fault, row=fault.row or None) for fault in findings.problems))
    return values.text if isinstance(values, Labels) else values


def _with_setting(fleet: Fleet, name: str, value: str, *, is_plain: bool) -> Fleet:
    names = [field.name for field in fields(FleetSettings) if field.name != "time_unit"]
    if name not in names:
        raise DataError(Problem("is not a setting that can be changed", suggestion(name, names), value=name))
    if not is_plain:
        raise DataError(Problem("a setting can only be set", f"Write settings.{name}=VALUE."))
    alone = load({"settings": {name: value, "time_unit": fleet.settings.time_unit}})
    new: dict[str, Any] = {name: getattr(alone.settings, name)}
    settings = replace(fleet.settings, **new)
    if settings.start and settings.end and settings.end < settings.start:
        raise DataError(Problem("end would be before start", "Change the other one first."))
    rows = (
        [row for row in fleet.tables["settings"].each("key", "value") if row[0] != name]
        if fleet.has("settings")
        else []
    )
    keys, values = (Labels.of(column) for column in zip(*rows, (name, value), strict=True))
    table = replace(
        alone.tables["settings"], rows=np.arange(1, len(rows) + 2), columns=frozendict({"key": keys, "value": values})
    )
    return replace(fleet, settings=settings, tables=frozendict({**fleet.tables, "settings": table}))
