"""Ties the tables together: fills in the `type` and `component` that one leaves out, and matches units' names."""

import re
from collections import defaultdict

import numpy as np

from .errors import Findings, Problem, listing, quote
from .groups import carried_down, fill_groups
from .table import Array, Labels, Mask, Table
from .vocabulary import DEFAULT_COMPONENT, DEFAULT_TYPE

RECORDS = ("lifetimes", "events", "measurements")


def fill_names(tables: dict[str, Table], findings: Findings) -> dict[str, Table]:
    tables = {name: fill_groups(table, findings) for name, table in tables.items()}
    _match_units(tables, findings)
    _fill_types(tables, findings)
    _fill_components(tables, findings)
    return tables


def loose_spelling(name: str) -> str:
    """A name without what exports change: its letter case, and the zeros that lead a number."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", name.casefold())


def _match_units(tables: dict[str, Table], findings: Findings) -> None:
    """Reads p1 or P001 as the unit P1, where the units table has that one only."""
    if "units" not in tables:
        return
    units = set(tables["units"].labels("unit").given)
    for table in [table for table in tables.values() if "unit" in table.headers]:
        labels = table.labels("unit")
        if not (strangers := [name for name in labels.given if name not in units]):
            continue
        spellings = defaultdict(list)
        for unit in units:
            spellings[loose_spelling(unit)].append(unit)
        meant = {name: found[0] for name in strangers if len(found := spellings[loose_spelling(name)]) == 1}
        if meant:
            pairs = listing(f"{quote(name)} as {quote(unit)}" for name, unit in meant.items())
            message = f"names are matched to the units table, which reads {pairs}"
            remedy = "Did you mean other machines? Then add them to the units table."
            findings.warn(Problem(message, remedy, table.file, column=table.header("unit")), code="names-matched")
            names = Labels.of([meant.get(name, name) for name in labels.names.tolist()])
            tables[table.name] = table.replacing("unit", Labels(names.codes[labels.codes], names.names))


def _fill(table: Table, column: str, blank: Mask, names: Array | str) -> Table:
    if isinstance(names, str) and not table.labels(column).given and blank.all():
        return table.replacing(column, Labels.constant(names, len(table)))
    return table.replacing(column, Labels.of(np.where(blank, names, table[column])))


def _named(tables: list[Table], column: str) -> list[str]:
    return list(dict.fromkeys(name for table in tables for name in table.labels(column).given))


def _fill_types(tables: dict[str, Table], findings: Findings) -> None:
    typed = [table for table in tables.values() if "type" in table.columns]
    types = _named([table for table in typed if table.name == "types"], "type") or _named(typed, "type")
    for table in sorted(typed, key=lambda table: table.name in (*RECORDS, "wear")):
        if "" not in table.labels("type").names:
            continue
        if len(types) <= 1:
            tables[table.name] = _fill(table, "type", table.blank("type"), types[0] if types else DEFAULT_TYPE)
            continue
        if table.name == "open_orders":
            continue  # The part tells the type, or the store that several types share.
        typed_here = table
        for column, source in (("unit", "units"), ("component", "components")):
            if table.name in (*RECORDS, "wear") and column in table.columns and source in tables:
                owners: dict[str, str] = {}
                for name, owner in tables[source].each(column, "type"):
                    owners[name] = owner if owners.get(name, owner) == owner else ""
                table = _fill(table, "type", table.blank("type"), table.labels(column).look_up(owners, ""))
        if (unknown := _needs_a_type(table)).any():
            table = _fill(table, "type", unknown, carried_down(typed_here, "type", unknown, findings)["type"])
        findings.add(*_typeless(table, tables, types))
        tables[table.name] = table


def _needs_a_type(table: Table) -> Mask:
    if table.name == "types":
        return np.zeros(len(table), dtype=bool)
    if table.name == "resources":
        return table.blank("type") & table.blank("job")
    return table.blank("type")


def _typeless(table: Table, tables: dict[str, Table], types: list[str]) -> list[Problem]:
    """Where a row's unit would have given its type, the fault is more likely in the unit's name."""
    blank, problems = table.blank("type"), []
    if table.name in ("events", "measurements") and "units" in tables:
        units = tables["units"].labels("unit").given
        strange = blank & ~table.labels("unit").among([*units, ""])
        problems = table.unknown_names(strange, "unit", "is not in the units table, so its type is not known", units)
        blank &= ~strange
    if table.name == "resources":
        blank &= table.blank("job")
    remedy = f"The dataset has several types: give one of {listing(types)}."
    return problems + table.problems(blank, "type", "is blank", remedy)


def _fill_components(tables: dict[str, Table], findings: Findings) -> None:
    having = [table for table in tables.values() if "component" in table.columns and table.name != "parts"]
    for table in having:
        if "" not in table.labels("component").names:
            continue
        # Where to look for the only component: the first of these tables that names any for the type.
        sources = ["components", table.name, "wear", *RECORDS]
        if table.name == "measurements":
            sources.insert(0, "wear")
        choices: dict[str, list[str]] = {}
        for source in (tables[name] for name in sources if name in tables):
            found = defaultdict(list)
            for row in source.groups("type", "component")[1].tolist() if source.labels("component").given else []:
                if name := source["component"][row]:
                    found[source["type"][row]].append(name)
            choices = {**found, **choices}
        blank = table.blank("component")
        if table.name == "events":
            blank &= ~table.labels("event").among(["start", "end"]) | (not table.labels("component").given)
        sole = {kind: names[0] if len(names) == 1 else "" for kind, names in choices.items()}
        kinds = table.labels("type")
        if table.name in RECORDS and "" in sole.values():
            unsettled = blank & kinds.among(kind for kind, name in sole.items() if not name)
            table = _components_carried_down(table, unsettled, findings)
            blank &= table.blank("component")
        if len(kinds.names) == 1:
            table = _fill(table, "component", blank, sole.get(kinds.names[0], DEFAULT_COMPONENT))
        else:
            table = _fill(table, "component", blank, kinds.look_up(sole, DEFAULT_COMPONENT))
        remedy = "The type has several components: name the one that is meant."
        findings.add(*table.problems(blank & table.blank("component"), "component", "is blank", remedy))
        tables[table.name] = table


def _components_carried_down(table: Table, wanted: Mask, findings: Findings) -> Table:
    if table.name != "events" or not wanted.any():
        return carried_down(table, "component", wanted, findings, within=("type",))
    # A machine's only start or end holds for all its components. One of several belongs to its group.
    group, _ = table.groups("unit", "event")
    wanted = wanted | (table.blank("component") & (np.bincount(group)[group] > 1))
    return carried_down(table, "component", wanted, findings, within=("type", "unit"))
