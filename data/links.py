"""Ties the tables together: gives each name one spelling, and fills in the names that a table leaves out.

Pivot tables and tidy people type a value only on the first row of its group. It is carried down only where a blank
would otherwise be an error.
"""

import re
import unicodedata
from collections import defaultdict
from itertools import chain

import numpy as np

from .errors import Findings, Problem, listing, quote, row_list
from .schema import TABLES, Kind
from .table import Array, Indices, Labels, Mask, Table
from .vocabulary import DEFAULT_COMPONENT, DEFAULT_TYPE

RECORDS = ("lifetimes", "events", "measurements")
_FREE_TEXTS = ("name", "after_job", "crew_by_period")
_DASHES = frozenset({"-", "--", "---", "–", "—", "−"})
_NO_NAME = _DASHES | {"n/a", "n.a", "none", "null", "?"}
_NEVER_BLANK = {
    "events": ("unit",),
    "history": ("unit",),
    "jobs": ("unit",),
    "measurements": ("unit",),
    "limits": ("from",),
    "meter_readings": ("unit",),
    "resources": ("resource",),
}


def linked(tables: dict[str, Table], findings: Findings) -> dict[str, Table]:
    tables = dict(tables)
    having = defaultdict(list)
    for name in (name for name in tables if name != "settings"):
        for column in TABLES[name].columns:
            if column.kind is Kind.NAME and column.name in tables[name].headers:
                having[column.name].append(name)
    for kind in sorted(having):  # trains before units
        listed = _named([tables[name] for name in having[kind] if TABLES[name].key == (kind,)], kind)
        if kind == "unit" and "units" in tables:  # a limit's unit may be a train
            listed += tables["units"].labels("stops_with").given
        _spell_alike(kind, having[kind], listed, tables, findings)
    tables = {name: _fill_groups(table, findings) for name, table in tables.items()}
    _fill_types(tables, findings)
    _fill_components(tables, findings)
    return tables


def spellings(names: list[str]) -> list[str]:
    """The names without what hands and exports change: case, spaces, hyphens, a last point and leading zeros."""
    text = unicodedata.normalize("NFKC", "\0".join(names)).casefold()
    if text.count("\0") >= len(names):  # no file gives such a name
        return names
    text = re.sub(r"0(?<![\d.,]0)0*(?=\d)", "", text).replace(".\0", "\0").removesuffix(".")
    text = re.sub(r"[\s_–-](?<=[^\W_].)[\s_–-]*(?=[^\W_])", " ", text)
    return re.sub(r" (?:(?<!\d )|(?!\d))", "", text).split("\0")  # 1-11 is not 11-1


def _spell_alike(
    column: str, having: list[str], listed: list[str], tables: dict[str, Table], findings: Findings
) -> None:
    """Give each name one spelling in all the tables `having` a column, and make `-` or `none` a blank.

    `Train 1` beside `train 1` would split a train in two, and `-` would join every machine that has none. Names
    that are `listed`, as machines are in `units`, decide, and stay apart.
    """
    first = tables[having[0]]
    if len(having) == 1 and TABLES[first.name].key[:2][-1:] == (column,) and "failure_mode" not in first.headers:
        names = list(_DASHES.intersection(first.labels(column).names.tolist()))  # each row is a thing apart
    else:
        names = list(dict.fromkeys(listed + _named([tables[name] for name in having], column)))
    keys = spellings(names)
    if len(distinct := set(keys)) == len(keys) and distinct.isdisjoint(_NO_NAME):
        return
    deciding = set(listed) - _DASHES
    alike = defaultdict(list)
    for name, key in zip(names, keys, strict=True):
        alike[key].append(name)
    meant: dict[str, str] = {}
    for key, group in alike.items():
        known = [name for name in group if name in deciding]
        if not known and key in _NO_NAME:
            meant |= dict.fromkeys(group, "")
        elif len(known) == 1 or not (known or key.isdigit() or column in _FREE_TEXTS):  # 007 need not be 7
            meant |= dict.fromkeys(group, (known or group)[0])
    for name in having:
        table = tables[name]
        labels = tables[name].labels(column)
        if changed := {text: meant[text] for text in labels.given if meant.get(text, text) != text}:
            merged = Labels.of([changed.get(text, text) for text in labels.names.tolist()])
            tables[name] = table.replacing(column, Labels(merged.codes[labels.codes], merged.names))
        if pairs := [f"{quote(text)} as {quote(other)}" for text, other in changed.items() if other]:
            remedy = "If they are not the same, give them names that differ more."
            problem = Problem(f"reads {listing(pairs)}", remedy, table.file, column=table.header(column))
            findings.note(problem, code="names-matched")


def _fill_groups(table: Table, findings: Findings) -> Table:
    """The table with values carried down, except `type` and `component`, which other tables may give."""
    if table.name == "limits":  # a blank `to` beside a `from` has no end
        table = _carried_down(table, "to", table.blank("from") & table.blank("to"), findings)
    for column in _NEVER_BLANK.get(table.name, ()):
        if column in table.headers:
            blank = table.blank(column) & table.blank(TABLES[table.name][column].unless or column)
            table = _carried_down(table, column, blank & ~windows_of_the_log(table), findings)
    if table.name == "components":
        table = _carried_down(table, "law", table.blank("law") & ~table.blank("shape"), findings, within=("type",))
    return table


def windows_of_the_log(table: Table) -> Mask:
    """The `start` and `end` rows without a unit, which hold for every machine unless units are typed in groups."""
    if table.name != "events" or not (blank := table.blank("unit")).any() or "unit" not in table.headers:
        return np.zeros(len(table), dtype=bool)
    group, _ = table.groups("unit", "type", "component", "event")
    windows = blank & table.labels("event").among(["start", "end"]) & (np.bincount(group)[group] == 1)
    return np.asarray(windows & np.array_equal(windows, blank))


def _carried_down(table: Table, column: str, wanted: Mask, findings: Findings, within: tuple[str, ...] = ()) -> Table:
    """The table with the `wanted` blanks filled from above, but never across a change in a column of `within`."""
    if not wanted.any() or (source := typed_above(table, column, within)) is None:
        return table
    if not (wanted := wanted & (source >= 0)).any():
        return table
    values = table.columns[column]
    take = np.where(wanted, source, np.arange(len(table)))
    message = f"a blank is read as the value above it: {row_list(table.rows[wanted].tolist())}"
    problem = Problem(message, "If that is wrong, fill in each row.", table.file, column=table.header(column))
    findings.note(problem, code="blank-filled")
    return table.replacing(column, Labels.of(values.text[take]) if isinstance(values, Labels) else values[take])


def typed_above(table: Table, column: str, within: tuple[str, ...] = ()) -> Indices | None:
    """The last filled row of each row's block up to it, or -1; or None if the column is not written in groups.

    It is written so only if its first row is filled, and no value is typed twice running.
    """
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


def _fill(table: Table, column: str, blank: Mask, names: Array | str) -> Table:
    if isinstance(names, str) and not table.labels(column).given and blank.all():
        return table.replacing(column, Labels.constant(names, len(table)))
    return table.replacing(column, Labels.of(np.where(blank, names, table[column])))


def _named(tables: list[Table], column: str) -> list[str]:
    return list(dict.fromkeys(chain.from_iterable(table.labels(column).given for table in tables)))


def _fill_types(tables: dict[str, Table], findings: Findings) -> None:
    typed = [table for table in tables.values() if "type" in table.columns]
    types = _named([table for table in typed if table.name == "types"], "type") or _named(typed, "type")
    for table in sorted(typed, key=lambda table: table.name in (*RECORDS, "wear", "engines")):
        if "" not in table.labels("type").names:
            continue
        if len(types) <= 1:
            tables[table.name] = _fill(table, "type", table.blank("type"), types[0] if types else DEFAULT_TYPE)
            continue
        if table.name == "open_orders":
            continue  # The part tells the type, or the store that several types share.
        typed_here = table
        for column, source in (("unit", "units"), ("component", "components")):
            if table.name in (*RECORDS, "wear", "engines") and column in table.columns and source in tables:
                type_of: dict[str, str] = {}
                for name, kind in tables[source].each(column, "type"):
                    type_of[name] = kind if type_of.get(name, kind) == kind else ""
                table = _fill(table, "type", table.blank("type"), table.labels(column).look_up(type_of, ""))
        if (unknown := _needs_a_type(table)).any():
            table = _fill(table, "type", unknown, _carried_down(typed_here, "type", unknown, findings)["type"])
        findings.add(*_typeless(table, tables, types))
        tables[table.name] = table


def _needs_a_type(table: Table) -> Mask:
    if table.name == "types":
        return np.zeros(len(table), dtype=bool)
    if table.name == "resources":
        return table.blank("type") & table.blank("job")
    return table.blank("type") & ~windows_of_the_log(table)


def _typeless(table: Table, tables: dict[str, Table], types: list[str]) -> list[Problem]:
    """Faults for rows without a type. Where the unit would have given it, the fault is in the unit's name."""
    blank = table.blank("type") & ~windows_of_the_log(table)
    problems = []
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
        return _carried_down(table, "component", wanted, findings, within=("type",))
    # A machine's only start or end holds for all its components. One of several belongs to its group.
    group, _ = table.groups("unit", "event")
    wanted = wanted | (table.blank("component") & (np.bincount(group)[group] > 1))
    return _carried_down(table, "component", wanted, findings, within=("type", "unit"))
