"""Rules that span cells, rows and tables."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .calendar_rules import history_problems, job_problems, limit_problems, resource_problems
from .component_rules import component_problems, wear_problems
from .errors import Findings, Problem
from .part_rules import part_problems
from .schema import GENERAL, TABLES, TableSchema
from .table import Table, capped


def check_rules(tables: dict[str, Table], findings: Findings) -> None:
    for table in tables.values():
        findings.add(*required_blanks(table, TABLES[table.name]))
        if table.name == "events" and "unit" in table.headers:
            findings.add(*table.problems(table.blank("unit"), "unit", "is blank", "Name the machine."))
        findings.add(*_duplicates(table))
        if rule := _ROW_RULES.get(table.name):
            findings.add(*rule(table))
    findings.add(*_references(tables), *_levels(tables))


def required_blanks(table: Table, schema: TableSchema) -> Iterator[Problem]:
    for column in schema.columns:
        if column.required and column.name in table.headers and table.name != "settings":
            mapping = f", or leave such rows out with --value {table.name}.{column.name}:=ignore"
            remedy = f"Fill it in{mapping if table.name in TABLES else ''}."
            yield from table.problems(table.blank(column.name), column.name, "is blank", remedy)


def _duplicates(table: Table) -> list[Problem]:
    key = TABLES[table.name].key
    if "failure_mode" in key and not table.labels("failure_mode").given:
        key = key[:-1]
    if not key or len(table) < 2:
        return []
    group, first = table.groups(*key)
    repeated = np.flatnonzero((first[group] != np.arange(len(table))) & ~table.blank(key[:2][-1]))
    remedy = f"Give each row its own {' and '.join(key)}, or remove one."
    return capped(
        repeated, lambda i: table.problem(i, key[-1], f"is also in row {table.rows[first[group[i]]]}", remedy)
    )


def _lifetimes(table: Table) -> Iterator[Problem]:
    time, upper, failed = table["time"], table["upper"], table["failed"] == 1
    at_zero = failed & (time == 0) & np.isnan(upper) & (table["count"] > 0)
    remedy = "Remove a part that was dead on arrival, or give the age by which it had failed in upper."
    yield from table.problems(at_zero, "time", "is a failure at time zero, which no law allows", remedy)
    yield from table.out_of_order("time", "upper")
    yield from table.problems(table["entry"] > time, "entry", "is after time", "Observation must begin by then.")
    running = ~failed & (upper > time)
    yield from table.problems(running, "upper", "is given for a part that has not failed", "Leave it blank.")


_ROW_RULES = {
    "components": component_problems,
    "wear": wear_problems,
    "parts": part_problems,
    "jobs": job_problems,
    "limits": limit_problems,
    "history": history_problems,
    "resources": resource_problems,
    "lifetimes": _lifetimes,
}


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
