"""Failure modes: the causes of one component's failures, each with a law of its own.

Every mode is watched over all of the component's running time, and counts only its own failures.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.errors import Findings, listing, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.table import Indices, Mask, Table, group_rows
from .keys import Key


@dataclass(frozen=True)
class Modes:
    """The modes of the components that have records. A component that is not split has one, with a blank name."""

    keys: list[Key]
    """A component's modes stand together."""
    edges: Indices
    """Each component's first place in `keys`, and then the number of keys."""
    causes: Mapping[str, Indices]
    """For each table, and each of its rows that is a failure: its place in `keys`."""

    @property
    def split(self) -> bool:
        return len(self.keys) >= len(self.edges)

    def copies(self, component: Indices) -> tuple[Indices, Indices]:
        """One copy of each record for each mode of its component: the record's index, and the mode's place."""
        sizes = np.diff(self.edges)[component]
        record = np.repeat(np.arange(len(component)), sizes)
        return record, np.arange(len(record)) + (self.edges[component] - np.cumsum(sizes) + sizes)[record]


def modes_of(fleet: Fleet, components: Sequence[Key], numbers: Mapping[str, Indices], findings: Findings) -> Modes:
    """`numbers` gives each row of each table its place in `components`."""
    listed: dict[Key, list[str]] = defaultdict(list)
    if fleet.has("components"):
        for kind, component, mode in fleet.tables["components"].each(*Key._fields):
            listed[Key(kind, component)].append(mode)
    tables = [fleet.tables[name] for name in numbers]
    named_in = (*tables, *([fleet.tables["components"]] if listed else []))
    if not any(table.labels("failure_mode").given for table in named_in):
        return Modes(list(components), np.arange(len(components) + 1), {})

    recorded: dict[int, list[str]] = defaultdict(list)
    pairs = {}
    for table in tables:
        rows = np.flatnonzero(_failures(table))
        labels = table.labels("failure_mode")
        pair, first = group_rows(numbers[table.name][rows], labels.codes[rows])
        distinct = list(zip(numbers[table.name][rows[first]].tolist(), table["failure_mode"][rows[first]], strict=True))
        pairs[table.name] = rows, pair, distinct
        for number, mode in distinct:
            recorded[number].append(mode)

    keys: list[Key] = []
    places: dict[tuple[int, str], int] = {}
    edges = [0]
    for number, component in enumerate(components):
        counted_as = _counted_as(component, listed[component], recorded[number], findings)
        own = list(dict.fromkeys([*listed[component], *counted_as.values()])) or [""]
        places |= {(number, mode): len(keys) + own.index(name) for mode, name in counted_as.items()}
        keys += [component._replace(failure_mode=mode) for mode in own]
        edges.append(len(keys))
    causes = {}
    for name, (rows, pair, distinct) in pairs.items():
        causes[name] = np.full(len(numbers[name]), -1)
        causes[name][rows] = np.array([places[item] for item in distinct], dtype=np.intp)[pair]
    return Modes(keys, np.array(edges), causes)


def _failures(table: Table) -> Mask:
    if table.name == "events":
        return table.labels("event").among(["failure", "repair"])
    return np.asarray(table["failed"] == 1)


def _counted_as(component: Key, listed: list[str], recorded: list[str], findings: Findings) -> dict[str, str]:
    """The mode whose law each recorded mode's failures go to. `listed` are those of the components table."""
    spelling = {mode.casefold(): mode for mode in reversed([*listed, *recorded])}
    own = {mode: spelling[mode.casefold()] for mode in recorded}
    if not listed:
        return own
    others = [mode for mode in dict.fromkeys(own.values()) if mode not in listed]
    if len(listed) == 1 and not (listed[0] and listed[0] in own.values()):
        if len(named := [quote(mode) for mode in others if mode]) > 1:
            text = (
                f"The records of {component.quoted()} name the failure modes {listing(named)}, but they get one law "
                "and one cost. If their costs differ, give each a row in the components table."
            )
            findings.warn(Notice("modes-pooled", text))
        return dict.fromkeys(recorded, listed[0])
    if "" in listed:
        return {mode: name if name in listed else "" for mode, name in own.items()}
    if others:
        text = (
            f"The failures of {component.quoted()} whose failure_mode is "
            f"{listing(quote(mode) if mode else 'blank' for mode in others)} have no row in the components table, so "
            "they are in no cost. Correct their mode, or add a row. A row with a blank failure_mode takes them all."
        )
        findings.warn(Notice("mode-not-listed", text))
    return own
