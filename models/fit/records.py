"""A fleet's lifetimes and events as stretches of life, grouped by type, component and failure mode.

In a log, each event ends one stretch, which began at the event before it. The part's age counts from the last event
that renewed it. Every failure mode is watched over all of the component's running time, and counts only its failures.

Where the log has costs, a failure counts in proportion to its cost, so that the law is that of the money lost. The
weights `w` add up to `sum(w) ** 2 / sum(w ** 2)`, the number of equal failures that would tell as much.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.errors import Findings, Problem, listing, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.table import Array, Floats, Indices, Mask, Table, group_rows
from .judgement import Judgement
from .keys import Key, keys_of
from .lives import CONTINUES, NEW_MACHINE, NEW_PART, REVISED, USED_MACHINE, Lives
from .log import END, FAILURE, LATE_START, RENEWAL, REPAIR, START, EventLog, as_it_ran, hour_weights
from .repairs import RepairPosterior

_MOST_NAMED_COMPONENTS = 8
_HIGH_READING = 0.25
"""A part that is taken as new at this share of its component's greatest age may have been far from new."""
_SIMILAR_COSTS = 0.7
"""Costs whose logarithms differ by about this much are taken to be of one kind of failure, and share their weight."""
_LEAST_COST = 1e-4
"""A cost under this share of the mean is as good as none."""


class Log(NamedTuple):
    """The records that come from the event log, with the machine and the moment of each."""

    stretches: pd.DataFrame
    """One row for each stretch that was watched, with the columns of `Lives`, and sorted by `group`.

    It ends at its `machine`'s `clock` with so many `failures` of a cost `weight`, in the table's `row`. `repaired` says
    that the part then ran on. `new_at` is the clock at which a failure last brought a new part.
    """
    revisions: pd.DataFrame
    """One row for each renewal of any component, with its `machine`, `clock` and `row`."""
    units: Array
    """Each machine's name."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Records:
    """The records of several components or modes. Each is a group of `lives`, and has one value in each array."""

    keys: list[Key]
    lives: Lives
    by_cost: Lives
    """The same records with each failure weighted by its cost. Laws are fitted to these."""
    failure_cost: Floats
    """The mean cost in the log, or NaN."""
    cost_error: Floats
    """The relative standard error of that mean, apart from what the weights allow for."""
    repairs: Indices
    """The number of failures after which the same part ran on."""
    revised: Mask
    """Whether the log has revisions."""
    restorable: Mask
    """Whether those may have left some age: most of the failure cost is that of repairs."""
    machines: Indices
    """The number of machines that add running time in the event log."""
    log: Log | None
    uncosted: Sequence[Problem]
    """A fault for each failure mode that has no row in the components table."""
    _posteriors: dict[tuple[int, Judgement], RepairPosterior] = field(default_factory=dict)

    @cached_property
    def groups(self) -> dict[Key, int]:
        return {key: group for group, key in enumerate(self.keys)}

    def repair_posterior(self, group: int, judgement: Judgement) -> RepairPosterior | None:
        """The posterior with `random_share` and `restoration`, for a Weibull law with them, revisions or costs."""
        costed = self.failure_cost[group] > 0
        suits = self.revised[group] or costed or judgement.revises
        if not (suits and judgement.law == "weibull" and judgement.mean is None):
            return None
        if not (self.by_cost.failures[group] and self.by_cost.running_time[group]):
            return None
        if (group, judgement) not in self._posteriors:
            found = RepairPosterior(
                self.by_cost.alone(group), judgement, restorable=self.restorable[group], costed=costed
            )
            self._posteriors[group, judgement] = found
        return self._posteriors[group, judgement]


def gather(fleet: Fleet, findings: Findings) -> Records:
    """The records of every component that has any."""
    fleet = as_it_ran(fleet)
    components: dict[Key, int] = {}
    numbers = {name: _numbered(fleet.tables[name], components) for name in ("lifetimes", "events") if fleet.has(name)}
    modes = _modes(fleet, list(components), numbers, findings)
    size = len(modes.keys)
    listed = [_lifetimes(fleet, numbers["lifetimes"], modes, findings)] if "lifetimes" in numbers else []
    lives, zeros, unknown = Lives.joined(listed, size), np.zeros(size, dtype=np.intp), np.full(size, np.nan)
    records = Records(
        keys=modes.keys,
        lives=lives,
        by_cost=lives,
        failure_cost=unknown,
        cost_error=unknown,
        repairs=zeros,
        revised=zeros > 0,
        restorable=zeros > 0,
        machines=zeros,
        log=None,
        uncosted=modes.uncosted,
    )
    if "events" not in numbers or (numbers["events"] < 0).all():
        return records
    table = fleet.tables["events"]
    log = _read_log(fleet, numbers["events"], list(components), modes, findings)
    cause = modes.causes["events"] if modes.split else np.where(_failures(table), numbers["events"], -1)
    weight, failure_cost, cost_error = _cost_weights(table, cause, size)
    log.stretches["weight"] = weight[log.stretches["row"]]
    return replace(_with_log(records, log), failure_cost=failure_cost, cost_error=cost_error)


def _with_log(listed: Records, log: Log) -> Records:
    """The records of the lifetimes table, with those of the log added."""
    rows, size = log.stretches, len(listed.keys)
    failures, weight, repaired = (rows[name].to_numpy() for name in ("failures", "weight", "repaired"))

    def total(values: Floats) -> Floats:
        return np.bincount(rows["group"], values, size)

    costs = failures * weight
    lives = by_cost = Lives.joined([listed.lives, _logged_lives(log, failures > 0, failures - 1, size)], size)
    if (weight != 1).any():
        by_cost = Lives.joined([listed.lives, _logged_lives(log, np.zeros(len(rows), dtype=bool), costs, size)], size)
        squares = listed.lives.failures + total(costs * weight)
        credit = np.divide(by_cost.failures, squares, out=np.ones(size), where=squares > 0)
        by_cost = replace(by_cost, count=by_cost.count * credit[by_cost.group])
    repairs = total(failures * repaired).astype(np.intp)
    revised = total(rows["begins"].to_numpy() == REVISED) > 0
    mostly_repaired = (repairs > 0) & (total(costs * repaired) >= listed.lives.failures + total(costs * ~repaired))
    running = rows[rows["time"] > rows["entry"]].drop_duplicates(["group", "machine"])
    return replace(
        listed,
        lives=lives,
        by_cost=by_cost,
        repairs=repairs,
        revised=revised,
        restorable=revised & mostly_repaired,
        machines=np.bincount(running["group"], minlength=size),
        log=log,
    )


def _numbered(table: Table, numbers: dict[Key, int]) -> Indices:
    """Each row's component, or -1 if it names none. Components not yet in `numbers` are added."""
    kinds, components = table.labels("type"), table.labels("component")
    if len(kinds.names) == 1:  # the components' codes then number them
        local, keys = components.codes, [Key(kinds.names[0], name) for name in components.names.tolist()]
    else:
        local, first = table.groups("type", "component")
        keys = [Key(key.type, key.component) for key in keys_of(table, first)]
    found = [numbers.setdefault(key, len(numbers)) if key.type and key.component else -1 for key in keys]
    if found == list(range(len(found))):
        return local
    return np.array(found)[local]


def _failures(table: Table) -> Mask:
    if table.name == "events":
        return table.labels("event").among(["failure", "repair"])
    return np.asarray(table["failed"] == 1)


class _Modes(NamedTuple):
    """The modes of the components that have records. A component that is not split has one, with a blank name."""

    keys: list[Key]
    """A component's modes stand together."""
    edges: Indices
    """Each component's first place in `keys`, and then the number of keys."""
    causes: Mapping[str, Indices]
    """The place in `keys` of each table's failures, and -1 for its other rows."""
    uncosted: list[Problem]

    @property
    def split(self) -> bool:
        return len(self.keys) >= len(self.edges)

    def copies(self, component: Indices) -> tuple[Indices, Indices]:
        """One copy of each record for each mode of its component: the record's index, and the mode's place."""
        sizes = np.diff(self.edges)[component]
        record = np.repeat(np.arange(len(component)), sizes)
        return record, np.arange(len(record)) + (self.edges[component] - np.cumsum(sizes) + sizes)[record]


def _modes(fleet: Fleet, components: Sequence[Key], numbers: Mapping[str, Indices], findings: Findings) -> _Modes:
    """`numbers` gives each row of each table its place in `components`."""
    naming = [fleet.tables[name] for name in (*numbers, "components") if fleet.has(name)]
    if not components or not any(table.labels("failure_mode").given for table in naming):
        return _Modes(list(components), np.arange(len(components) + 1), {}, [])
    listed: dict[Key, list[str]] = defaultdict(list)
    for key in keys_of(fleet.tables["components"]) if fleet.has("components") else ():
        listed[key._replace(failure_mode="")].append(key.failure_mode)
    recorded: dict[int, dict[str, tuple[Table, int]]] = defaultdict(dict)  # with where each mode first stands
    pairs = {}
    for table in (fleet.tables[name] for name in numbers):
        rows = np.flatnonzero(_failures(table))
        pair, first = group_rows(numbers[table.name][rows], table.labels("failure_mode").codes[rows])
        distinct = list(zip(numbers[table.name][rows[first]].tolist(), table["failure_mode"][rows[first]], strict=True))
        pairs[table.name] = rows, pair, distinct
        for (number, mode), row in zip(distinct, rows[first].tolist(), strict=True):
            recorded[number].setdefault(mode, (table, row))

    modes = _Modes([], np.zeros(len(components) + 1, dtype=np.intp), {}, [])
    places: dict[tuple[int, str], int] = {}
    for number, component in enumerate(components):
        counted_as = _counted_as(component, listed[component], list(recorded[number]), findings)
        names = list(dict.fromkeys([*listed[component], *counted_as.values()])) or [""]
        for mode, name in counted_as.items():
            places[number, mode] = len(modes.keys) + names.index(name)
            if listed[component] and name not in listed[component]:
                modes.uncosted.append(_uncosted(*recorded[number][mode], component, listed[component]))
        modes.keys.extend(component._replace(failure_mode=name) for name in names)
        modes.edges[number + 1] = len(modes.keys)
    causes = {}
    for name, (rows, pair, distinct) in pairs.items():
        causes[name] = np.full(len(numbers[name]), -1)
        causes[name][rows] = np.array([places[item] for item in distinct], dtype=np.intp)[pair]
    return modes._replace(causes=causes)


def _counted_as(component: Key, listed: list[str], recorded: list[str], findings: Findings) -> dict[str, str]:
    """The mode whose law each recorded mode's failures go to. `listed` are those of the components table."""
    spelling = {mode.casefold(): mode for mode in reversed([*listed, *recorded])}
    spelt = {mode: spelling[mode.casefold()] for mode in recorded}
    if len(listed) == 1 and not (listed[0] and listed[0] in spelt.values()):
        if len(named := [quote(mode) for mode in dict.fromkeys(spelt.values()) if mode]) > 1:
            text = (
                f"The records of {component.quoted()} name the failure modes {listing(named)}, but they get one law "
                "and one cost. If their costs differ, give each a row in the components table."
            )
            findings.warn(Notice("modes-pooled", text))
        return dict.fromkeys(recorded, listed[0])
    if "" in listed:
        return {mode: name if name in listed else "" for mode, name in spelt.items()}
    return spelt


def _uncosted(table: Table, row: int, component: Key, listed: list[str]) -> Problem:
    fault = "has no row in the components table" if table["failure_mode"][row] else "is blank"
    remedy = (
        f"Use one of {listing(map(quote, listed))}, or add a row to the components table. "
        "A row with a blank failure_mode takes every mode that no other row names."
    )
    return table.problem(
        row, "failure_mode", f"{fault}, so no cost covers these failures of {component.quoted()}", remedy
    )


def _lifetimes(fleet: Fleet, component: Indices, modes: _Modes, findings: Findings) -> Lives:
    table = fleet.tables["lifetimes"]
    time, upper, entry = table["time"], table["upper"], table["entry"]
    if "upper" in table.headers:
        upper = np.where(upper > time, upper, np.nan)
    if fleet.has("units") and ((units := hour_weights(fleet))["weight"] != 1).any():
        weight = _weights_of_lifetimes(table, units, findings)
        time, upper, entry = time * weight, upper * weight, entry * weight
    begins = np.broadcast_to(NEW_PART, len(table))
    lives = Lives(component, time, _failures(table), upper, entry, table["count"], begins, len(modes.keys))
    if not modes.split:
        return lives
    row, group = modes.copies(component)
    failed = modes.causes["lifetimes"][row] == group
    return replace(lives[row], group=group, failed=failed, upper=np.where(failed, upper[row], np.nan))


def _weights_of_lifetimes(table: Table, units: pd.DataFrame, findings: Findings) -> Floats:
    """A life on a machine that is not named gets the mean weight of its type."""
    sums = units.assign(weight=units["weight"] * units["utilisation"]).groupby("type").sum()
    of_type = {str(kind): weight for kind, weight in (sums["weight"] / sums["utilisation"]).dropna().items()}
    of_unit = table.labels("unit").look_up(dict(zip(units.index, units["weight"], strict=True)), np.nan)
    weight = np.where(np.isnan(of_unit), table.labels("type").look_up(of_type, 1.0), of_unit)
    if kinds := dict.fromkeys(table["type"][np.isnan(of_unit) & (weight != 1)]):
        factors = listing(f"{of_type[kind]:.3g} for {quote(kind)}" for kind in kinds)
        text = (
            f"Severity and starts count in a fit, so lifetimes that name no unit are multiplied by their type's mean: "
            f"{factors}. Give each life its unit to use that machine's figures."
        )
        findings.warn(Notice("lifetimes-weighted", text, "note"))
    return weight


def _read_log(fleet: Fleet, component: Indices, keys: Sequence[Key], modes: _Modes, findings: Findings) -> Log:
    log = EventLog(fleet, component, keys, findings)
    stretches = _stretches(log, findings)
    _warn_of_idle_machines(fleet, log, keys, stretches[stretches["time"] > stretches["entry"]], findings)
    if modes.split:
        index, group = modes.copies(stretches["group"].to_numpy())
        stretches = stretches.iloc[index].assign(group=group)
        stretches["failures"] *= modes.causes["events"][stretches["row"]] == group
    revisions = log.events.loc[log.events["event"] == RENEWAL, ["machine", "clock", "row"]]
    return Log(stretches.sort_values("group", kind="stable"), revisions, log.machines["unit"].to_numpy())


def _stretches(log: EventLog, findings: Findings) -> pd.DataFrame:
    """The stretches that were watched, as `Log` describes them. Arrays have one value for each event."""
    series, time, event, clock = (log.events[name].to_numpy() for name in ("series", "time", "event", "clock"))
    group, machine, row, count = (log.events[name].to_numpy() for name in ("group", "machine", "row", "count"))
    first = np.diff(series, prepend=-1) != 0
    opens, renews = (event == START) | (event == LATE_START), (event == FAILURE) | (event == RENEWAL)
    series_begins, last_switch = _latest(first), _latest(opens | (event == END) | first)
    watched = _before(opens[last_switch], False) & ~first
    # Without an earlier renewal the part is new when watching first begins.
    newborn = opens & (_before(_latest(opens | renews), -1) < series_begins)
    birth = _before(_latest(renews | newborn), 0).clip(0)
    age, entry = clock - clock[birth], _before(clock, 0.0) - clock[birth]
    failed = ((event == FAILURE) | (event == REPAIR)) & (count > 0)
    # A repair and a renewal at one instant are a failure that ended with a new part.
    renewed_at_once = np.append(renews[1:] & ~first[1:] & (time[1:] == time[:-1]), False)
    repaired = (event == REPAIR) & ~renewed_at_once
    replaced = failed & ~repaired

    failed_new = watched & failed & (age == 0)
    at_zero = np.isin(np.arange(len(log.table)), row[failed_new])
    idle = np.isin(np.arange(len(log.table)), row[failed_new & (time > time[birth])])  # days passed, but no running
    remedy = "Remove the row, or add the earlier start or renewal from which its age counts."
    findings.add(*log.table.problems(at_zero & ~idle, "time", "is a failure at time zero, which no law allows", remedy))
    remedy = "Give meter_readings that show its running then. Without them, a utilisation of 0 holds for the past too."
    findings.add(*log.table.problems(idle, "time", "is a failure of a part that had not run", remedy))
    too_late = failed & ~watched & (event[last_switch] == END)
    if too_late.any():
        message = f"failures after their record's end are not counted: {log.lines(row[too_late])}"
        findings.warn(Notice("after-the-end", log.remark(message, "If the log is complete until then, move the end.")))
    if (unused := failed & ~watched & ~too_late & np.isin(series, series[event == LATE_START])).any():
        message = (
            f"{count[unused].sum():,.0f} of the {count[failed].sum():,.0f} failures only begin their machine's record, "
            f"and are not counted, since the time before them is not known: {log.lines(row[unused])}"
        )
        remedy = (
            "If the log is complete from a known moment, add a start row; one with a blank unit holds for all. "
            "Parts count as new there, unless an earlier renewal row gives their age."
        )
        findings.warn(Notice("failures-begin-records", log.remark(message, remedy)))
    oldest = pd.Series(age * watched).groupby(group).transform("max").to_numpy()
    high = newborn & (event == START) & ~renewed_at_once & (clock > _HIGH_READING * oldest)
    if high.any() and not log.is_dated:
        message = f"the record of {log.names(machine[high])} starts at a high reading, with parts taken as new"
        remedy = "Add a renewal row at the reading where each part was last new, even if that is the start."
        findings.warn(Notice("start-taken-as-new", log.remark(message, remedy)))

    kept = np.flatnonzero(watched & ((age > entry) | failed))
    born = birth[kept]
    begins = {
        CONTINUES: np.diff(born, prepend=-1) == 0,
        NEW_PART: (replaced | _before(replaced & renewed_at_once, False))[born],
        REVISED: np.diff(series[kept], prepend=-1) == 0,
        NEW_MACHINE: time[born] == log.machines["new"].to_numpy()[machine[kept]],
    }
    last_new = _before(_latest(replaced), -1)
    columns = {"group": group, "machine": machine, "row": row, "entry": entry, "time": age, "clock": clock}
    columns |= {"failures": count * failed, "repaired": repaired}
    columns["new_at"] = np.where(last_new >= series_begins, clock[last_new], 0.0)
    stretches = pd.DataFrame({name: values[kept] for name, values in columns.items()})
    return stretches.assign(begins=np.select(list(begins.values()), list(begins), USED_MACHINE))


def _latest(marked: Mask) -> Indices:
    """The last marked row up to each row; -1 before the first."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked)), -1))


def _before(values: Array, first: float) -> Array:
    """The value in the row before each row."""
    return np.append(first, values[:-1])


def _warn_of_idle_machines(
    fleet: Fleet, log: EventLog, keys: Sequence[Key], running: pd.DataFrame, findings: Findings
) -> None:
    """A machine that never failed is easily left out of a log, and the law is then too gloomy."""
    machines, times = log.machines, log.events["time"]
    absent = machines["is_all"] | (machines["new"] >= times.max()) | (machines["retired"] <= times.min())
    if fleet.has("units"):
        absent |= machines["unit"].map(hour_weights(fleet)["utilisation"]) == 0
    of_type = machines[~absent].groupby("type").groups
    counted = set(zip(running["group"].tolist(), running["machine"].tolist(), strict=True))
    components: dict[str, list[str]] = defaultdict(list)
    for group in np.unique(log.events["group"]).tolist():
        if idle := [machine for machine in of_type.get(keys[group].type, ()) if (group, machine) not in counted]:
            components[log.names(np.array(idle))].append(quote(keys[group].component))
        if len(components) == _MOST_NAMED_COMPONENTS:
            break
    for names, affected in components.items():
        message = f"the fit of {listing(affected)} counts no running time for {names}"
        remedy = "If they ran, add a start row and an end row for each: time without failures is evidence too."
        findings.warn(Notice("no-running-time", log.remark(message, remedy)))


def _logged_lives(log: Log, ends_in_failure: Mask, further_failures: Floats, groups: int) -> Lives:
    """The stretches, each followed by a row without running time for any further failures at its end."""
    row = np.repeat(np.arange(len(further_failures)), 1 + (further_failures > 0))
    further = np.diff(row, prepend=-1) == 0
    group, time, entry, begins = (log.stretches[name].to_numpy()[row] for name in ("group", "time", "entry", "begins"))
    return Lives(
        group=group,
        time=time,
        failed=further | ends_in_failure[row],
        upper=np.broadcast_to(np.nan, len(row)),
        entry=np.where(further, time, entry),
        count=np.where(further, further_failures[row], 1.0),
        begins=np.where(further, CONTINUES, begins),
        groups=groups,
    )


def _cost_weights(table: Table, cause: Indices, groups: int) -> tuple[Floats, Floats, Floats]:
    """Each row's weight, and each group's mean cost and its error. A failure without a cost has the mean weight of 1.

    Two bills for the same kind of failure differ by chance, and weights that followed them would only add noise. So
    each failure is weighted by the mean of the costs near its own.
    """
    weight, (means, errors) = np.ones(len(table)), np.full((2, groups), np.nan)
    costed = np.flatnonzero((cause >= 0) & ~table.blank("cost") & (table["count"] > 0))
    for group, places in pd.Series(costed).groupby(cause[costed]).indices.items():
        rows = costed[places]
        cost, count = table["cost"][rows], table["count"][rows]
        means[group], errors[group] = np.average(cost, weights=count), 0.0
        if np.ptp(cost) > 0:
            share = cost / means[group]
            steps, step = np.unique(np.log(share.clip(_LEAST_COST)).round(1), return_inverse=True)
            nearness = np.exp(-(((steps[:, None] - steps) / _SIMILAR_COSTS) ** 2) / 2)
            near = (nearness @ np.bincount(step, count * share) / (nearness @ np.bincount(step, count)))[step]
            weight[rows] = np.maximum(near / np.average(near, weights=count), _LEAST_COST)
            errors[group] = np.sqrt(count @ (share - weight[rows]) ** 2) / count.sum()
    return weight, means, errors
