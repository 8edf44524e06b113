"""An events table as one series of events for each machine and component."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ...data.errors import Findings, Problem, listing, row_list
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.table import Floats, Indices, Table, group_rows

# The order of events at one instant. LATE_START opens a record just after its first event.
START, REPAIR, FAILURE, RENEWAL, LATE_START, END = range(6)
_CODES = {"start": START, "repair": REPAIR, "failure": FAILURE, "renewal": RENEWAL, "end": END}
_SECONDS_PER_DAY = 86_400


def is_dated(table: Table) -> bool:
    return table["time"].dtype.kind == "M"


def read_log(fleet: Fleet, group: Indices, findings: Findings) -> pd.DataFrame:
    """A row for each event and each component that it concerns. `group` is -1 where it concerns them all.

    `row` is its place in the table, `series` numbers each machine's component, and `pace` is the age that one step
    of `time` adds.
    """
    table = fleet.tables["events"]
    of_unit, _ = hour_weights(fleet)
    time, pace = table["time"], table.labels("unit").look_up(of_unit, 1.0)
    if is_dated(table):
        time = time.astype("datetime64[s]").astype(float)
        pace = pace * _utilisation(fleet, table, findings) * fleet.settings.time_per_day / _SECONDS_PER_DAY
    log = pd.DataFrame(
        {
            "row": np.arange(len(table)),
            "type": table.labels("type").codes,
            "unit": table.labels("unit").codes,
            "machine": table.groups("type", "unit")[0],
            "group": group,
            "time": time,
            "pace": pace,
            "event": table.labels("event").look_up(_CODES, END),
            "count": table["count"],
        }
    )
    # A failure that is counted no times only shows that the machine was being watched.
    log["event"] = log["event"].mask((log["count"] == 0) & (log["event"] == FAILURE), REPAIR)
    shared = group < 0
    if shared.any():
        own = log[~shared]
        copies = log[shared].drop(columns="group").merge(own[["type", "group"]].drop_duplicates(), on="type")
        key = ["unit", "group", "event"]
        overruled = pd.MultiIndex.from_frame(copies[key]).isin(pd.MultiIndex.from_frame(own[key]))
        log = pd.concat([own, copies[~overruled]], ignore_index=True)
    return with_series(log)


def with_series(log: pd.DataFrame) -> pd.DataFrame:
    return log.assign(series=group_rows(log["unit"].to_numpy(), log["group"].to_numpy())[0])


def hour_weights(fleet: Fleet) -> tuple[dict[str, float], dict[str, float]]:
    """The age that one hour of running adds, with severity and starts: for each unit, and as each type's mean."""
    if not fleet.has("units"):
        return {}, {}
    per_start = dict(fleet.tables["types"].each("type", "time_per_start")) if fleet.has("types") else {}
    of_unit: dict[str, float] = {}
    running: dict[str, list[tuple[float, float]]] = defaultdict(list)
    columns = ("unit", "type", "utilisation", "severity", "starts_per_year")
    for unit, kind, utilisation, severity, starts in fleet.tables["units"].each(*columns):
        of_unit[unit] = severity
        if utilisation:
            of_unit[unit] += per_start.get(kind, 0.0) * starts / (utilisation * fleet.settings.time_per_year)
            running[kind].append((utilisation, of_unit[unit]))
    return of_unit, {kind: sum(u * w for u, w in own) / sum(u for u, _ in own) for kind, own in running.items()}


def warn_of_log(findings: Findings, table: Table, code: str, message: str, remedy: str = "") -> None:
    findings.warn(Notice(code, Problem(message, remedy, table.file)))


def in_order(log: pd.DataFrame) -> pd.DataFrame:
    return log.iloc[np.lexsort([log[name].to_numpy() for name in ("event", "time", "series")])]


def machine_names(table: Table, units: Indices) -> str:
    """For a message, from their codes in the log."""
    return listing(name or "the machine" for name in table.labels("unit").names[np.unique(units)])


def without_doubled_failures(log: pd.DataFrame, table: Table, findings: Findings) -> pd.DataFrame:
    """A part can be repaired twice in a day, but cannot fail again the instant it is new."""
    series, time, event, row = (log[name].to_numpy() for name in ("series", "time", "event", "row"))
    again = np.zeros(len(log), dtype=bool)
    again[1:] = (series[1:] == series[:-1]) & (time[1:] == time[:-1]) & (event[1:] == event[:-1])
    mode = table.labels("failure_mode").codes[row]
    for doubled, fate in (
        (again & (event == REPAIR) & (mode == np.roll(mode, 1)), "each counted as a repair"),
        (again & (event != REPAIR), "counted once"),
    ):
        if doubled.any():
            lines = row_list(np.unique(table.rows[row[doubled]]).tolist())
            message = f"exact duplicates of another row's unit, time and event, {fate}: {lines}"
            warn_of_log(findings, table, "duplicate-events", message, "Remove any that were entered twice.")
    return log.iloc[np.flatnonzero(~again | (event == REPAIR))]


def _utilisation(fleet: Fleet, table: Table, findings: Findings) -> Floats:
    known = dict(fleet.tables["units"].each("unit", "utilisation")) if fleet.has("units") else {}
    strangers = [name or "the machine" for name in table.labels("unit").names if name not in known]
    if known and strangers:
        message = f"{listing(strangers)}: not in the units table, so taken to run all the time"
        warn_of_log(findings, table, "unknown-units", message, "Add the unit with its utilisation.")
    return table.labels("unit").look_up(known, 1.0)
