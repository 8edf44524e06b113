"""Values that are typed only on the first row of their group, as pivot tables and tidy-minded people leave them.

A column is taken to be written so only if its first row is filled, and no value is typed twice running. Where a
blank would otherwise be an error, the value is carried down. Where a blank has a meaning of its own, such as a
component's `level`, it keeps that meaning, with a warning.
"""

from collections.abc import Iterator

import numpy as np

from .errors import Findings, Problem, quote, row_list
from .schema import GENERAL, LIMITING_COLUMNS, TABLES
from .table import Indices, Labels, Mask, Table

_NEVER_BLANK = {
    "events": ("unit",),
    "history": ("unit",),
    "jobs": ("unit",),
    "measurements": ("unit",),
    "limits": ("from",),
    "meter_readings": ("unit",),
    "resources": ("resource",),
}


def fill_groups(table: Table, findings: Findings) -> Table:
    """All but `type` and `component`, which other tables may give, so that `links` carries them down last."""
    if table.name == "limits":  # a blank `to` beside a `from` has no end
        table = carried_down(table, "to", table.blank("from") & table.blank("to"), findings)
    for column in _NEVER_BLANK.get(table.name, ()):
        if column in table.headers:
            table = carried_down(table, column, table.blank(column), findings)
    if table.name == "components":
        table = carried_down(table, "law", table.blank("law") & ~table.blank("shape"), findings, within=("type",))
    return table


def carried_down(table: Table, column: str, wanted: Mask, findings: Findings, within: tuple[str, ...] = ()) -> Table:
    """With the `wanted` blanks filled from above, but never across a change in a column of `within`."""
    if not wanted.any() or (source := _typed_above(table, column, within)) is None:
        return table
    if not (wanted := wanted & (source >= 0)).any():
        return table
    values, take = table.columns[column], np.where(wanted, source, np.arange(len(table)))
    message = f"a blank is read as the value above it: {row_list(table.rows[wanted].tolist())}"
    problem = Problem(message, "If that is wrong, fill in each row.", table.file, column=table.header(column))
    findings.warn(problem, code="blank-filled")
    return table.replacing(column, Labels.of(values.text[take]) if isinstance(values, Labels) else values[take])


def _typed_above(table: Table, column: str, within: tuple[str, ...] = ()) -> Indices | None:
    """For each row, the last filled row of its block up to it, or -1. None if the column is not written in groups."""
    blank, rows = table.blank(column), np.arange(len(table))
    if blank.all() or (blank[0] and not within):
        return None
    block = np.zeros(len(table), dtype=np.intp)
    for name in within:
        typed = np.maximum.accumulate(np.where(table.blank(name), 0, rows))
        block += np.cumsum(np.diff(table.labels(name).codes[typed], prepend=-1) != 0)
    values = table.columns[column]
    typed_values = (values.codes if isinstance(values, Labels) else values)[~blank]
    if ((typed_values[1:] == typed_values[:-1]) & (np.diff(block[~blank]) == 0)).any():
        return None
    source = np.maximum.accumulate(np.where(blank, -1, rows))
    return np.where((source >= 0) & (block[source] == block), source, -1)


def doubtful_blanks(table: Table) -> Iterator[Problem]:
    """Warnings for blanks that have a meaning, but may have been meant as "the same as above"."""
    if table.name == "components":
        yield from _doubtful(table, "level", "general", within=("type",))
    elif table.name == "units":
        yield from _doubtful(table, "station", "no station")
    elif table.name == "limits":
        for column in ("station", "unit"):
            yield from _doubtful(table, column, "the whole fleet", among=_limits_like_the_row_above(table))
    yield from _typed_once_for_each_group(table)


def _doubtful(
    table: Table, column: str, meaning: str, within: tuple[str, ...] = (), among: Mask | None = None
) -> Iterator[Problem]:
    if not len(table) or (source := _typed_above(table, column, within)) is None:
        return
    doubtful = table.blank(column) & (source >= 0)
    if column == "level":
        doubtful &= table["level"][source] != GENERAL
    if among is not None:
        doubtful &= among
    if doubtful.any():
        above = table.shown(int(source[np.argmax(doubtful)]), column) or ""
        message = f"a blank is read as {meaning}, and not as the {quote(above)} above it"
        remedy = "If you mean the value above, type it in each row."
        if column == "level":
            remedy += " Otherwise write general."
        yield Problem(
            f"{message}: {row_list(table.rows[doubtful].tolist())}", remedy, table.file, column=table.header(column)
        )


def _limits_like_the_row_above(limits: Table) -> Mask:
    """The rows for the whole fleet that limit the same things as the row above, on other days."""
    given = np.array([~limits.blank(name) for name in LIMITING_COLUMNS] + [limits["blackout"] == 1])
    alike = (given[:, 1:] == given[:, :-1]).all(axis=0) & (limits["from"][1:] != limits["from"][:-1])
    return np.asarray(np.append(False, alike)[: len(limits)] & limits.blank("station") & limits.blank("unit"))


def _typed_once_for_each_group(table: Table) -> Iterator[Problem]:
    """A figure such as `utilisation` that stands on just the first row of each type or station."""
    if table.name not in ("units", "levels", "components", "parts") or len(table) < 4:
        return
    for group in (name for name in ("type", "station") if name in table.headers):
        first = np.diff(table.labels(group).codes, prepend=-1) != 0
        if not 2 <= np.count_nonzero(first) <= len(table) / 2:
            continue
        for name in ("capacity", "utilisation", "severity", "starts_per_year", "lead_days", "tolerance"):
            if name in table.headers:
                default = TABLES[table.name][name].default
                if np.array_equal(first, ~table.blank(name) & (table[name] != default)):
                    message = f"is given only for the first row of each {group}, and does not hold for the rest"
                    yield Problem(message, "If it should, type it in each row.", table.file, column=table.header(name))
