"""Warnings for tables that are valid, but may not say what their author meant."""

from collections.abc import Iterator

import numpy as np

from .errors import Problem, quote, row_list
from .fleet import FleetSettings
from .links import RECORDS, typed_above
from .notices import Notice
from .rules import unknown_components
from .schema import GENERAL, LIMITING_COLUMNS, MOST_YEARS, TABLES, Measure
from .table import Mask, Table

_MOST_OF_A_KIND = 10


def doubts(tables: dict[str, Table], settings: FleetSettings) -> Iterator[Notice]:
    for table in tables.values():
        yield from (Notice("doubtful-blank", problem) for problem in _doubtful_blanks(table))
        yield from (Notice("too-many-years", problem) for problem in _too_long(table, settings))
        unknown = unknown_components(table, tables)[:_MOST_OF_A_KIND] if table.name in RECORDS else []
        yield from (Notice("unknown-component", problem) for problem in unknown)
    if "events" in tables and "unit" not in tables["events"].headers:
        remedy = "If it covers several machines, name their column with --column unit=YOURS."
        message = "there is no unit column, so the log is read as one machine's"
        yield Notice("no-unit-column", Problem(message, remedy, tables["events"].file))
    if (limits := tables.get("limits")) is not None:
        idle = np.all([limits.blank(name) for name in LIMITING_COLUMNS], axis=0)
        idle &= (limits["blackout"] == 0) & (limits["day_off"] == 0) & (limits["overrides"] == 0)
        remedy = f"Give blackout, day_off, or one of {', '.join(LIMITING_COLUMNS)}."
        for problem in limits.problems(idle, "from", "starts a row that limits nothing", remedy):
            yield Notice("idle-limit", problem)
    if (
        (units := tables.get("units")) is not None
        and (units["severity"] > 2).any()
        and not (units["severity"] % 1).any()
    ):
        message = "is read as the maker's maintenance factor, so 3 makes a machine age three times as fast"
        remedy = "If it is a grade of your own, add the row 'ignore,units.severity' to settings."
        yield Notice("severity-like-a-grade", Problem(message, remedy, units.file, column="severity"))


def _too_long(table: Table, settings: FleetSettings) -> Iterator[Problem]:
    """No machine runs for centuries: such a time is in another unit than the dataset's."""
    if table.name in (*RECORDS, "components", "wear"):  # a reliable part's life may be centuries
        return
    for column in (column.name for column in TABLES[table.name].columns if column.measure is Measure.TIME):
        years = table[column] / settings.time_per_year
        if (years > MOST_YEARS).any():
            row = int(np.nanargmax(years))
            remedy = f"Every time is read in {settings.time_unit}. If yours are not, set time_unit in settings."
            yield table.problem(row, column, f"is {years[row]:,.0f} years", remedy)


def _doubtful_blanks(table: Table) -> Iterator[Problem]:
    """Blanks that have a meaning, but may have been meant as "the same as above"."""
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
    if not len(table) or (source := typed_above(table, column, within)) is None:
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
