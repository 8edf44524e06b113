"""A fleet's lifetimes and events, grouped by type, component and failure mode."""

from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data.errors import Findings, listing, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.table import Floats, Indices, Mask, Table
from .events import Log, read_events
from .keys import Key, keys_of
from .lives import Lives
from .log import hour_weights
from .modes import Modes, modes_of


@dataclass(frozen=True)
class Records:
    """The records of several components or modes. Each is a group of `lives`, and has one value in each array."""

    keys: list[Key]
    lives: Lives
    repairs: Indices
    """Failures after which the same part ran on."""
    machines: Indices
    """Machines that add running time in the event log."""
    log: Log | None = None
    """The same groups in the event log, with the machine and the moment of each stretch."""

    def by_key(self) -> dict[Key, Lives]:
        return {key: self.lives.alone(group) for group, key in enumerate(self.keys)}


def gather(fleet: Fleet, findings: Findings, only: Container[Key] | None = None) -> Records:
    """The records of every component that has any, or of those in `only`."""
    known: dict[Key, int] = {}
    numbers = {name: _numbered(fleet.tables[name], known) for name in ("lifetimes", "events") if fleet.has(name)}
    modes = modes_of(fleet, list(known), numbers, findings)
    size = len(modes.keys)
    wanted = np.array([only is None or key in only for key in modes.keys], dtype=bool)
    read = np.diff(np.append(0, np.cumsum(wanted))[modes.edges]) > 0
    parts, log = [], None
    repairs = machines = np.zeros(size, dtype=np.intp)
    if "lifetimes" in numbers:
        parts.append(_lifetimes(fleet, numbers["lifetimes"], modes, findings))
    if "events" in numbers and read[numbers["events"][numbers["events"] >= 0]].any():
        log = read_events(fleet, numbers["events"], list(known), read, findings)
        stretches = _by_mode(log.stretches, modes, wanted)
        parts += _logged_lives(stretches, size)
        repairs = np.bincount(stretches["group"], stretches["failures"] * stretches["repaired"], size).astype(np.intp)
        running = stretches[stretches["time"] > stretches["entry"]].drop_duplicates(["group", "machine"])
        machines = np.bincount(running["group"], minlength=size)
        log = replace(log, stretches=stretches.assign(group=(np.cumsum(wanted) - 1)[stretches["group"]]))
    return Records(
        keys=[key for key, keep in zip(modes.keys, wanted, strict=True) if keep],
        lives=Lives.joined(parts, size).only(wanted),
        repairs=repairs[wanted],
        machines=machines[wanted],
        log=log,
    )


def _numbered(table: Table, numbers: dict[Key, int]) -> Indices:
    """Each row's component, or -1 if it names none. Components not yet in `numbers` are added."""
    kinds, components = table.labels("type"), table.labels("component")
    if len(kinds.names) == 1:  # the components' own codes then number them
        local, keys = components.codes, [Key(kinds.names[0], name) for name in components.names.tolist()]
    else:
        local, first = table.groups("type", "component")
        keys = [Key(key.type, key.component) for key in keys_of(table, first)]
    found = [numbers.setdefault(key, len(numbers)) if key.component else -1 for key in keys]
    if found == list(range(len(found))):
        return local
    return np.array(found)[local]


def _lifetimes(fleet: Fleet, component: Indices, modes: Modes, findings: Findings) -> Lives:
    table = fleet.tables["lifetimes"]
    time, upper, entry = table["time"], table["upper"], table["entry"]
    if "upper" in table.headers:
        upper = np.where(upper > time, upper, np.nan)
    if (weight := _weights_of_lifetimes(fleet, findings)) is not None:
        time, upper, entry = time * weight, upper * weight, entry * weight
    lives = Lives(component, time, table["failed"] == 1, upper, entry, table["count"], len(modes.keys))
    if not modes.split:
        return lives
    row, group = modes.copies(component)
    own = modes.causes["lifetimes"][row] == group
    return replace(lives[row], group=group, failed=own, upper=np.where(own, upper[row], np.nan))


def _weights_of_lifetimes(fleet: Fleet, findings: Findings) -> Floats | None:
    """A life on a machine that is not named gets the mean weight of its type. None if every weight is 1."""
    of_unit, of_type = hour_weights(fleet)
    if all(weight == 1 for weight in of_unit.values()):
        return None
    table = fleet.tables["lifetimes"]
    own = table.labels("unit").look_up(of_unit, np.nan)
    weight = np.where(np.isnan(own), table.labels("type").look_up(of_type, 1.0), own)
    if kinds := dict.fromkeys(table["type"][np.isnan(own) & (weight != 1)]):
        factors = listing(f"{of_type[kind]:.3g} for {quote(kind)}" for kind in kinds)
        text = (
            f"Severity and starts count in a fit, so lifetimes that name no unit are multiplied by their type's mean: "
            f"{factors}. Give each life its unit to use that machine's own."
        )
        findings.warn(Notice("lifetimes-weighted", text, "note"))
    return weight


def _by_mode(stretches: pd.DataFrame, modes: Modes, wanted: Mask) -> pd.DataFrame:
    if not modes.split:
        return stretches
    index, group = modes.copies(stretches["group"].to_numpy())
    copies = stretches.iloc[index].reset_index(drop=True)
    own = modes.causes["events"][copies["row"]] == group
    return copies.assign(group=group, failures=copies["failures"] * own)[wanted[group]]


def _logged_lives(stretches: pd.DataFrame, groups: int) -> list[Lives]:
    """Where a row counts several failures, all but the first follow it without any running time."""
    group, time, entry, failures = (stretches[name].to_numpy() for name in ("group", "time", "entry", "failures"))
    lives = Lives(group, time, failures > 0, np.full(len(time), np.nan), entry, np.ones(len(time)), groups)
    several = failures > 1
    return [lives, replace(lives[several], entry=time[several], count=failures[several] - 1)]
