"""Rules that span cells, rows and tables."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .component_rules import component_problems, wear_problems
from .errors import Findings, Problem
from .links import windows_of_the_log
from .part_rules import part_problems
from .schema import GENERAL, TABLES, TableSchema
from .table import Table, capped

_NO_GROUP = ("na", "nan", "no", "yes", "false", "true", "0", "alone", "single", "standalone")


def check_rules(tables: dict[str, Table], findings: Findings) -> None:
    for table in tables.values():
        findings.add(*required_blanks(table, TABLES[table.name]))
        if table.name == "events" and "unit" in table.headers:
            findings.add(
                *table.problems(
                    table.blank("unit") & ~windows_of_the_log(table), "unit", "is blank", "Name the machine."
                )
            )
        findings.add(*_duplicates(table), *_unclear_groups(table))
        if rule := _ROW_RULES.get(table.name):
            findings.add(*rule(table))
    findings.add(*_references(tables), *_levels(tables))


def required_blanks(table: Table, schema: TableSchema) -> Iterator[Problem]:
    for column in schema.columns:
        if column.required and column.name in table.headers and table.name != "settings":
            # To leave out the lives whose age is not known would bias a fit.
            may_leave_out = table.name in TABLES and table.name != "lifetimes"
            mapping = f", or leave such rows out with --value {table.name}.{column.name}:=ignore"
            remedy = f"Fill it in{mapping if may_leave_out else ''}."
            blank = table.blank(column.name) & table.blank(
                column.unless if column.unless in table.columns else column.name
            )
            yield from table.problems(blank, column.name, "is blank", remedy)


def _unclear_groups(table: Table) -> Iterator[Problem]:
    """A word such as `no` or `NA` in a column that joins rows would join all that have no group."""
    for column in table.headers.keys() & {"stops_with", "shared_as"}:
        labels = table.labels(column)
        unclear = labels.among(name for name in labels.given if name.lower() in _NO_GROUP)
        remedy = "Write the name of the group, or leave it blank where there is none."
        yield from table.problems(unclear, column, "may be a name, or may mean that there is none", remedy)


def _duplicates(table: Table) -> list[Problem]:
    key = TABLES[table.name].key
    if "failure_mode" in key and not table.labels("failure_mode").given:
        key = key[:-1]
    if not key or len(table) < 2 or (key[-1] != "level" and len(table.labels(key[-1]).names) == len(table)):
        return []
    group, first = table.groups(*key)
    repeated = np.flatnonzero((first[group] != np.arange(len(table))) & ~table.blank(key[:2][-1]))
    remedy = f"Give each row a different {' and '.join(key)}, or remove one."
    return capped(
        repeated, lambda i: table.problem(i, key[-1], f"is also in row {table.rows[first[group[i]]]}", remedy)
    )


def _lifetime_problems(table: Table) -> Iterator[Problem]:
    time, upper = table["time"], table["upper"]
    if (at_zero := time == 0).any():
        at_zero &= (table["failed"] == 1) & np.isnan(upper) & (table["count"] > 0)
        remedy = "Remove a part that was dead on arrival, or give the age by which it had failed in upper."
        yield from table.problems(at_zero, "time", "is a failure at time zero, which no law allows", remedy)
    if "entry" in table.headers:
        yield from table.problems(table["entry"] > time, "entry", "is after time", "Observation must begin by then.")
    if "upper" not in table.headers:
        return
    yield from table.out_of_order("time", "upper")
    running = (table["failed"] == 0) & (upper > time)
    remedy = "If it had failed by this age, write yes in failed. If it was still running, leave upper blank."
    yield from table.problems(running, "upper", "is given for a part that has not failed", remedy)


def _unknown(table: Table, column: str, known: list[str], home: str) -> list[Problem]:
    where = ~table.labels(column).among([*known, ""])
    return table.unknown_names(where, column, f"is not in the {home} table", known)


def _references(tables: dict[str, Table]) -> Iterator[Problem]:
    if "types" in tables and (types := tables["types"].labels("type").given):
        for table in tables.values():
            if "type" in table.columns and table.name != "types":
                yield from _unknown(table, "type", types, "types")
    if "units" in tables and "unit" in tables["units"].headers:
        units, stations, trains = (tables["units"].labels(name).given for name in ("unit", "station", "stops_with"))
        for name in tables.keys() & {"jobs", "history", "meter_readings"}:
            yield from _unknown(tables[name], "unit", units, "units")
        if "limits" in tables:
            yield from _unknown(tables["limits"], "unit", units + trains, "units")
            yield from _unknown(tables["limits"], "station", stations, "units")
    if "open_orders" in tables and "parts" in tables:
        parts = tables["parts"].labels("part").given + tables["parts"].labels("shared_as").given
        yield from _unknown(tables["open_orders"], "part", parts, "parts")
    if "resources" in tables:
        listed = tables["jobs"].labels("job").given if "jobs" in tables else []
        yield from _unknown(tables["resources"], "job", listed, "jobs")
    if "limits" in tables:
        held = tables["resources"].labels("resource").given if "resources" in tables else []
        yield from _unknown(tables["limits"], "resource", held, "resources")
    for name in ("wear", "parts"):
        if name in tables:
            yield from unknown_components(tables[name], tables)


def unknown_components(table: Table, tables: dict[str, Table]) -> list[Problem]:
    if "components" not in tables:
        return []
    known = set(tables["components"].each("type", "component"))
    first = table.groups("type", "component")[1]
    where = np.zeros(len(table), dtype=bool)
    for row in first.tolist():
        key = table["type"][row], table["component"][row]
        where[row] = all(key) and key not in known
    names = tables["components"].labels("component").given
    return table.unknown_names(where, "component", "is not in the components table", names)


def _levels(tables: dict[str, Table]) -> Iterator[Problem]:
    if "levels" not in tables or tables["levels"].blank("level").any() or not len(tables["levels"]):
        return
    levels = tables["levels"]
    present: dict[str, set[float]] = defaultdict(set)
    for kind, level in levels.each("type", "level"):
        present[kind].add(level)
    gaps = [1 < level < GENERAL and level - 1 not in present[kind] for kind, level in levels.each("type", "level")]
    remedy = "Number a type's levels 1, 2, 3 and so on, without gaps."
    yield from levels.problems(np.array(gaps), "level", "has no level just below it", remedy)
    for table in (tables[name] for name in ("components", "parts", "resources") if name in tables):
        strange = [
            kind in present and level not in (None, GENERAL) and level not in present[kind]
            for kind, level in table.each("type", "level")
        ]
        remedy = "Use one of the type's levels, or add this one."
        yield from table.problems(np.array(strange), "level", "is not in the levels table", remedy)


def _job_problems(table: Table) -> Iterator[Problem]:
    yield from table.out_of_order("earliest", "latest")
    undated = (table["shift_cost"] > 0) & table.blank("due")
    yield from table.problems(undated, "due", "is blank", "Give the date from which shift_cost counts.")
    months, days = ~table.blank("repeat_months"), ~table.blank("repeat_days")
    yield from table.problems(months & days, "repeat_days", "stands beside repeat_months", "Give one of them.")
    remedy = "Say how often it comes, in repeat_months or repeat_days."
    yield from table.problems(
        (table["repeat_from"] == "done") & ~months & ~days, "repeat_from", "has no interval", remedy
    )


def _limit_problems(table: Table) -> Iterator[Problem]:
    yield from table.out_of_order("from", "to")
    both = ~table.blank("unit") & ~table.blank("station")
    yield from table.problems(both, "unit", "stands beside a station", "Give one of them.")
    resource, available = table.blank("resource"), table.blank("available")
    yield from table.problems(resource & ~available, "available", "belongs to no resource", "Name it in resource.")
    yield from table.problems(~resource & available, "available", "is blank", "Say how many there are.")


def _history_problems(table: Table) -> Iterator[Problem]:
    undated = table.blank("since") & table.blank("meter") & table.blank("date")
    remedy = "Say when it was done, with since, meter or date."
    yield from table.problems(undated, "since", "is blank, and so are meter and date", remedy)
    unnamed = table.blank("level") & table.blank("job")
    remedy = "Give the revision's level, or the name of a listed job in job."
    yield from table.problems(unnamed, "level", "is blank", remedy)
    needs_date = (table.blank("level") | ~table.blank("ends_on")) & table.blank("date") & ~undated & ~unnamed
    remedy = "A row with ends_on, or without a level, needs the day on which the work began."
    yield from table.problems(needs_date, "date", "is blank", remedy)
    yield from table.out_of_order("date", "ends_on")


def _resource_problems(table: Table) -> Iterator[Problem]:
    level, job = table.blank("level"), table.blank("job")
    remedy = "Give either the level of the revisions that hold it, or one listed job."
    yield from table.problems(level & job, "level", "is blank, and so is job", remedy)
    yield from table.problems(~level & ~job, "job", "stands beside a level", remedy)


_ROW_RULES = {
    "components": component_problems,
    "wear": wear_problems,
    "parts": part_problems,
    "jobs": _job_problems,
    "limits": _limit_problems,
    "history": _history_problems,
    "resources": _resource_problems,
    "lifetimes": _lifetime_problems,
}
