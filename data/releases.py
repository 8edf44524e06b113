"""Keeps a release's new columns from spoiling older datasets, which may have their own of the same name."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .errors import Findings, Problem, row_list
from .notices import Notice
from .schema import COMMON_COLUMN_NAMES, TABLES
from .table import Labels, Table

_EVERYDAY_NAMES = ("severity", "price", "budget", "utilisation", "count", "failure_mode")
"""A plant's own column of such a name may fit ours, and change the answer."""
_REFERENCES = (
    ("limits", "unit", "units", ("unit", "stops_with")),
    ("limits", "resource", "resources", ("resource",)),
    ("parts", "component", "components", ("component",)),
)
"""Later columns whose names must stand in another table, with that table and its columns."""


def is_later(release: str, written_for: str) -> bool:
    return [int(part) for part in release.split(".")] > [int(part) for part in written_for.split(".")]


def forgive(faults: list[Problem], table: Table, column: str, written_for: str, findings: Findings) -> None:
    """Report a column's unfit cells, which have been left blank: as warnings, if it may be the user's own."""
    is_new = table.name in TABLES.keys() - {"settings"} and is_later(TABLES[table.name][column].release, written_for)
    # Under a common name, a column in which nothing fits is not ours, whatever its release.
    is_foreign = column in COMMON_COLUMN_NAMES.get(table.name, ()) and _is_empty(table, column) and written_for == "1.0"
    if not (faults and (is_new or is_foreign)):
        findings.add(*faults)
        return
    first, rows = faults[0], [fault.row for fault in faults[1:] if fault.row]
    message = f"{first.message}, so it is left blank" + (f". Likewise {row_list(rows)}" if rows else "")
    remedy = f"{first.remedy} If the column is your own, rename it."
    findings.warn(replace(first, message=message, remedy=remedy), code="cell-left-blank")


def without_unknown_names(tables: dict[str, Table], written_for: str, findings: Findings) -> dict[str, Table]:
    """A plant's `limits.unit` may be t/h, and its `parts.component` an assembly that we do not model."""
    tables = dict(tables)
    for name, column, home, home_columns in _REFERENCES:
        if name not in tables or not is_later(TABLES[name][column].release, written_for):
            continue
        if name == "parts" and home not in tables:
            continue
        table = tables[name]
        known = [text for each in home_columns if home in tables for text in tables[home].labels(each).given]
        if (unknown := ~table.labels(column).among([*known, ""])).any():
            faults = table.unknown_names(unknown, column, f"is not in the {home} table", known)
            tables[name] = table.replacing(column, Labels.of(np.where(unknown, "", table[column])))
            forgive(faults, tables[name], column, written_for, findings)
    if (limits := tables.get("limits")) is not None and is_later(TABLES["limits"]["available"].release, written_for):
        alone = limits.blank("resource") & ~limits.blank("available")
        faults = limits.problems(alone, "available", "belongs to no resource", "Name one.")
        if faults:
            tables["limits"] = limits.replacing("available", np.where(alone, np.nan, limits["available"]))
            forgive(faults, tables["limits"], "available", written_for, findings)
    return tables


def meanings(tables: dict[str, Table], written_for: str) -> Iterator[Notice]:
    """What each later column with an everyday name is taken to mean."""
    for table in tables.values():
        for column in (TABLES[table.name][name] for name in _EVERYDAY_NAMES if name in table.headers):
            if is_later(column.release, written_for) and not _is_empty(table, column.name):
                message = f"is taken to mean: {column.meaning.replace('`', '').rstrip('.')}"
                remedy = f"If it is your own, rename it. Otherwise set written_for to {column.release} in settings."
                problem = Problem(message, remedy, table.file, column=table.header(column.name))
                # A grade from 1 to 5 would multiply the work.
                is_a_grade = column.name == "severity" and not (table["severity"] % 1).any()
                yield Notice("column-meaning", problem, "risk" if is_a_grade else "note")


def _is_empty(table: Table, column: str) -> bool:
    default = TABLES[table.name][column].default
    return bool((table.blank(column) if default is None else table[column] == default).all())
