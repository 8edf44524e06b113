"""From an event log to stretches of life.

The log is sorted by machine, component and time. Each event then ends one stretch, which began at the event before
it. The part's age counts from the last event that made it new.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.errors import Findings, listing, quote, row_list
from ...data.fleet import Fleet
from ...data.table import Indices, Mask
from .coverage import with_starts_and_ends
from .keys import Key
from .log import (
    END,
    FAILURE,
    LATE_START,
    RENEWAL,
    REPAIR,
    START,
    in_order,
    is_dated,
    machine_names,
    read_log,
    warn_of_log,
    without_doubled_failures,
)

_MOST_NAMED_COMPONENTS = 8
_HIGH_READING = 0.25
"""A part that is taken as new at this share of its component's greatest age may have been far from new."""


@dataclass(frozen=True)
class Log:
    """What an event log holds. A `clock` is a machine's age: since its meter's 0, or since its first dated event."""

    stretches: pd.DataFrame
    """One row for each stretch that was watched, from the part's age `entry` to `time`.

    It ends at `clock` with so many `failures`, in the table's `row`. `repaired` says that the part then ran on.
    `new_at` is the clock at which a failure last brought a new part. It belongs to a `group` and a `machine`.
    """
    revisions: pd.DataFrame
    """One row for each renewal of any component, with its `machine`, `clock` and `row`."""


def read_events(fleet: Fleet, group: Indices, keys: Sequence[Key], wanted: Mask, findings: Findings) -> Log:
    """`group` gives each row's place in `keys`, or -1 for a row without a component."""
    table = fleet.tables["events"]
    log = with_starts_and_ends(read_log(fleet, group, findings), table, findings)
    origin = log.groupby("machine")["time"].transform("min") if is_dated(table) else 0.0
    log["clock"] = (log["time"] - origin) * log["pace"]
    revisions = log.loc[log["event"] == RENEWAL, ["machine", "clock", "row"]]
    log = without_doubled_failures(in_order(log[wanted[log["group"].to_numpy()]]), table, findings)
    series, time, event, row = (log[name].to_numpy() for name in ("series", "time", "event", "row"))
    group, unit, pace, clock = (log[name].to_numpy() for name in ("group", "unit", "pace", "clock"))

    first = np.diff(series, prepend=-1) != 0
    opens, renews = (event == START) | (event == LATE_START), (event == FAILURE) | (event == RENEWAL)
    series_begins, last_switch = _latest(first), _latest(opens | (event == END) | first)
    watched_after = opens[last_switch] & (last_switch >= series_begins)
    watched = np.append(False, watched_after[:-1]) & ~first
    # Without an earlier renewal the part is new when watching first begins.
    newborn = opens & (first | (np.append(-1, _latest(opens | renews)[:-1]) < series_begins))
    born = time[np.append(0, _latest(renews | newborn)[:-1]).clip(0)]
    age, entry = (time - born) * pace, (np.append(0.0, time[:-1]) - born) * pace
    failed = ((event == FAILURE) | (event == REPAIR)) & (log["count"].to_numpy() > 0)

    at_zero = np.zeros(len(table), dtype=bool)
    at_zero[row[watched & failed & (age == 0)]] = True
    remedy = "Remove the row, or add the earlier start or renewal from which its age counts."
    findings.add(*table.problems(at_zero, "time", "is a failure at time zero, which no law allows", remedy))
    too_late = failed & ~watched & (event[last_switch] == END)
    if too_late.any():
        lines = row_list(np.unique(table.rows[row[too_late]]).tolist())
        warn_of_log(findings, table, "after-the-end", f"failures after their record's end are not counted: {lines}")
    _warn_of_idle_machines(fleet, keys, np.unique(group), log[watched & (age > entry)], findings)

    # A repair and a renewal at one instant are a failure that ended with a new part.
    renewed_at_once = np.append(renews[1:] & ~first[1:] & (time[1:] == time[:-1]), False)
    oldest = pd.Series(age * watched).groupby(group).transform("max").to_numpy()
    high = newborn & (event == START) & ~renewed_at_once & (clock > _HIGH_READING * oldest)
    if high.any() and not is_dated(table):
        message = f"the record of {machine_names(table, unit[high])} starts at a high reading, with parts taken as new"
        remedy = "Add a renewal row at the reading where each part was last new, even if that is the start."
        warn_of_log(findings, table, "start-taken-as-new", message, remedy)

    repaired = (event == REPAIR) & ~renewed_at_once
    last_new = np.append(-1, _latest(failed & ~repaired)[:-1])
    stretches = {
        "group": group,
        "machine": log["machine"].to_numpy(),
        "row": row,
        "entry": entry,
        "time": age,
        "clock": clock,
        "failures": log["count"].to_numpy() * failed,
        "repaired": repaired,
        "new_at": np.where(last_new >= series_begins, clock[last_new], 0.0),
    }
    return Log(pd.DataFrame({name: values[watched] for name, values in stretches.items()}), revisions)


def _latest(marked: Mask) -> Indices:
    """For each row, the last marked one up to it; -1 before the first."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked)), -1))


def _warn_of_idle_machines(
    fleet: Fleet, keys: Sequence[Key], groups: Indices, running: pd.DataFrame, findings: Findings
) -> None:
    """A machine that never failed is easily left out of a log, and the law is then too gloomy."""
    table = fleet.tables["events"]
    machines: dict[str, dict[str, None]] = defaultdict(dict)
    for row in table.groups("type", "unit")[1].tolist():
        machines[table["type"][row]][table["unit"][row]] = None
    if fleet.has("units") and table.labels("unit").given:
        for kind, name, utilisation in fleet.tables["units"].each("type", "unit", "utilisation"):
            machines[kind][name] = None
            if utilisation == 0:
                del machines[kind][name]

    running = running.drop_duplicates("series")
    names, units = table.labels("unit").names, running["unit"].to_numpy()
    rows_of = running.groupby("group").indices
    components: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for group in groups.tolist():
        kind, component, _ = keys[group]
        counted = set(names[units[rows_of.get(group, [])]].tolist())
        if idle := tuple(name or "the machine" for name in machines[kind] if name not in counted):
            components[idle].append(quote(component))
        if len(components) == _MOST_NAMED_COMPONENTS:
            break
    for idle, affected in components.items():
        message = f"the fit of {listing(affected)} counts no running time for {listing(idle)}"
        remedy = "If they ran, add a start row and an end row for each: time without failures is evidence too."
        warn_of_log(findings, table, "no-running-time", message, remedy)
