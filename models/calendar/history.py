"""Each machine's real state on the calendar's first day, from its history, its age or its first day in service."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.errors import Findings, Problem, listing, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.schema import GENERAL
from ...data.table import Floats, Table
from ..cycle.problem import Level
from .building import bare_problem
from .engine_history import with_engines
from .grid import Grid
from .history_checks import TOLERANCES, Entry, HistoryChecks
from .listed_jobs import row_name
from .machine import COUNTS, DAYS, STARTS, TIME, AgeSource, Machine
from .meters import Counter, MeterReading, Meters, daily_ageing, day_zero, read_meters, time_per_start
from .problem import CalendarProblem

_ROUNDING = 1e-9
"""The share of an interval within which an age counts as exactly on it."""


class PastWork(NamedTuple):
    """One row of the history table: a revision or a listed job that was begun before the calendar."""

    unit: int
    level: float | None
    """The revision's level, or None for a listed job that is no revision."""
    counts: tuple[float, float, float]
    """Age, starts and days from then until `start`."""
    unrecorded: tuple[int, ...]
    """Those of the counts that are estimated from the unit's usual running."""
    day: int
    """Below zero, or zero."""
    dated: bool
    """Whether its day is known, and not estimated."""
    job: str
    row: int
    """Its index in the table."""
    spent: float | None
    """What it takes from a budget, where that is not its price."""
    last_day: int | None
    """Its last day, where that is known."""


class _Past(NamedTuple):
    """What one level has counted since it was last renewed."""

    counts: tuple[float, float, float]
    unrecorded: tuple[int, ...]


def past_work(fleet: Fleet, problem: CalendarProblem, meters: Sequence[Meters], findings: Findings) -> list[PastWork]:
    """The rows of the history, checked. A row that names a job and no level has that job's level."""
    entries = _entries(fleet, problem, meters, findings) if fleet.has("history") else []
    by_unit = defaultdict(list)
    for entry in entries:
        by_unit[entry.unit].append(entry)
    HistoryChecks(fleet, problem, meters, by_unit).run(findings)
    if not entries:
        return []
    lead = _lead_days(fleet, problem)
    work = []
    in_service = _first_days(fleet)
    rows = list(fleet.tables["history"].each("job", "spent", "ends_on"))
    for entry in entries:
        job, spent, ends_on = rows[entry.row]
        counters = meters[entry.unit]
        run = _running_by_date(entry, by_unit[entry.unit], counters.running) if entry.run is None else entry.run
        days = counters.running.days_to_count(run) if entry.day is None else -entry.day
        if spent is None and (days is None or _is_delivery(entry, counters.running, in_service[entry.unit])):
            spent = 0.0
        day_known = entry.day is not None or (days is not None and counters.running.covers(-days))
        days = days or 0.0
        starts_known = entry.starts is not None or (day_known and counters.starts.covers(-days))
        starts = counters.starts.since(-days) if entry.starts is None else entry.starts
        work.append(
            PastWork(
                unit=entry.unit,
                level=entry.level,
                counts=counters.counts(run, starts, days),
                unrecorded=(STARTS,) * (not starts_known and run > 0) + (DAYS,) * (not day_known),
                day=-round(days) - lead,
                dated=entry.day is not None,
                job=job,
                row=entry.row,
                spent=spent,
                last_day=ends_on and problem.grid.day(ends_on),
            )
        )
    return work


def _entries(fleet: Fleet, problem: CalendarProblem, meters: Sequence[Meters], findings: Findings) -> list[Entry]:
    table = fleet.tables["history"]
    entries = []
    start = day_zero(fleet)
    unit_numbers = {unit.name: number for number, unit in enumerate(problem.units)}
    job_levels = dict(fleet.tables["jobs"].each("job", "level")) if fleet.has("jobs") else {}
    rows = table.each("unit", "level", "since", "meter", "date", "starts", "job")
    for index, (name, level, run, meter, when, starts, job) in enumerate(rows):
        if not name or (level and table["engine"][index] and fleet.has("engines")):
            continue  # see engine_history.py
        number = unit_numbers[name]
        counters = meters[number]
        kind = problem.units[number].type
        if level not in (None, GENERAL) and level not in problem.levels.get(kind, {}):
            remedy = "Use one of its levels, or add this one to the levels table."
            findings.add(table.problem(index, "level", f"is no level of type {quote(kind)}", remedy))
        day = None if when is None else (when - start).days
        if day is not None and day > 0:
            remedy = "Move start to today, or put work that is still to come in the jobs table."
            findings.add(table.problem(index, "date", "is after the calendar's start", remedy))
        column = "since"
        if meter is not None and (counters.running.readings or run is None):
            column, run = "meter", _counted_since(table, index, "meter", counters.running, day, findings)
        if starts is not None:
            starts = _counted_since(table, index, "starts", counters.starts, day, findings)
        level = level or job_levels.get(row_name(job, job_levels))
        entries.append(Entry(index, number, level, day, run, starts, column))
    return entries


def _lead_days(fleet: Fleet, problem: CalendarProblem) -> int:
    """The days from `start`, which the readings are for, until the calendar begins on a previous plan's period."""
    return -problem.grid.day(day_zero(fleet))


def _first_days(fleet: Fleet) -> list[int | None]:
    """[unit]: its `in_service_from`, in days from `start`."""
    start = day_zero(fleet)
    return [when and (when - start).days for (when,) in fleet.tables["units"].each("in_service_from")]


def _counted_since(
    table: Table, index: int, column: str, counter: Counter, day: int | None, findings: Findings
) -> float | None:
    """What a counter has counted from a row's reading until `start`, or None if that cannot be told."""
    shown = float(table[column][index])
    now = counter.total_at_start
    if not counter.readings:
        message = "has no present reading to compare with"
        remedy = f"Give the reading at start in the column {column} of the units table, or in meter_readings."
    elif len(totals := counter.totals_for(shown, day)) != 1:
        message, remedy = "does not tell which of the unit's meters showed it", "Give the row's date too."
    elif totals[0] <= counter.highest_at_start:
        return max(now - totals[0], 0.0)
    else:
        message = f"is above the unit's present reading of {now - totals[0] + shown:,.10g}"
        remedy = (
            "Correct one of them. If the counter was replaced, say so in meter_readings, or give since in its place."
        )
    findings.add(table.problem(index, column, message, remedy))
    return None


def _running_by_date(entry: Entry, others: Sequence[Entry], meter: Counter) -> float:
    """The running since a row without a reading. It is never less than a later row's, nor more than an earlier's."""
    day = entry.day or 0
    estimate = meter.since(day)
    known = sorted((other.day, other.run) for other in others if other.day is not None and other.run is not None)
    if all((when < day or run <= estimate) and (when > day or run >= estimate) for when, run in known):
        return estimate
    return Counter([*(MeterReading(when, -run) for when, run in known), MeterReading(0, 0.0)], meter.per_day).since(day)


def _is_delivery(entry: Entry, meter: Counter, first_day: int | None) -> bool:
    """Whether the row only says that the machine was new, which no budget paid for."""
    before_service = first_day is not None and entry.day is not None and entry.day <= first_day
    return entry.level is not None and (before_service or (bool(meter.readings) and entry.run == meter.total_at_start))


def machines(
    fleet: Fleet,
    problem: CalendarProblem,
    meters: Sequence[Meters],
    history: Sequence[PastWork],
    optimal_intervals: Mapping[str, Sequence[float]],
) -> list[Machine]:
    """A machine for each unit. `optimal_intervals` stand in where there is neither history nor current practice."""
    types = list(fleet.tables["types"].each("type", "horizon", "min_interval")) if fleet.has("types") else []
    horizons = {kind: horizon for kind, horizon, _ in types} if problem.chooses_revisions else {}
    min_intervals = {kind: min_interval for kind, _, min_interval in types}
    revisions = defaultdict(list)
    for work in history:
        revisions[work.unit].append(work)
    ageing = daily_ageing(fleet, problem.grid)
    lead = _lead_days(fleet, problem)
    stated = list(zip(fleet.tables["units"].each("age"), _first_days(fleet), strict=True))
    found = []
    for number, unit in enumerate(problem.units):
        levels = _levels_in_order(problem.levels.get(unit.type, {}))
        (age,), first_day = stated[number]
        since_general = _since_general(meters[number], age, first_day)
        past, source = _past(levels, meters[number], since_general, revisions[number], optimal_intervals.get(unit.type))
        counts = np.array([level.counts for level in past]).reshape(-1, 3) + meters[number].counts_in(lead)
        if unit.in_service.start or not unit.in_service:  # it starts new, or has retired
            past = []
            counts = np.zeros(counts.shape)
            source = "history"
        found.append(
            Machine(
                levels=levels,
                limits=_limits(levels, horizons.get(unit.type)),
                past=counts,
                source=source,
                ageing=ageing[number],
                starts_per_day=unit.starts_per_day,
                min_interval=min_intervals.get(unit.type) or 0.0,
                in_service=unit.in_service,
                unrecorded={(level, count) for level, state in enumerate(past) for count in state.unrecorded},
            )
        )
    return found


def _levels_in_order(levels: Mapping[float, Level]) -> tuple[Level, ...]:
    """A type's levels, and last the general revision. Without a row it is never planned, but its age still counts."""
    return tuple(level for _, level in sorted({GENERAL: Level(), **levels}.items())) if levels else ()


def _limits(levels: Sequence[Level], horizon: float | None) -> Floats:
    rows = [(level.max_interval, level.max_starts or math.inf, level.max_days or math.inf) for level in levels]
    limits = np.array(rows).reshape(-1, 3)
    if horizon and levels and levels[-1].max_interval == math.inf:
        limits[-1, TIME] = horizon
    return limits


def _since_general(meters: Meters, age: float | None, first_day: int | None) -> _Past:
    """What the units table says of the general revision. If it says nothing, the running time is unrecorded."""
    if age is not None:
        return _Past(meters.counts_after(age), (STARTS, DAYS) if age else ())
    if first_day is None:
        return _Past((0.0, 0.0, 0.0), (TIME,))
    days = max(-first_day, 0)
    run, starts = meters.running.since(-days), meters.starts.since(-days)
    if meters.running.readings and not meters.running.covers(-days):
        # The meter of a machine that started new shows its whole life, unless it has been replaced unrecorded.
        if meters.running.total_at_start < TOLERANCES.least_share_run * run:
            return _Past((0.0, 0.0, 0.0), (TIME,))
        run = meters.running.total_at_start
    if meters.starts.readings and not meters.starts.covers(-days):
        starts = meters.starts.total_at_start
    return _Past(meters.counts(run, starts, days), () if meters.starts.readings or not days else (STARTS,))


def _past(
    levels: Sequence[Level],
    meters: Meters,
    since_general: _Past,
    history: Sequence[PastWork],
    optimal: Sequence[float] | None,
) -> tuple[list[_Past], AgeSource]:
    """[level]: the counts since the latest revision of that level or higher, and what they rest on."""
    general = len(levels) - 1
    age = since_general.counts[TIME]
    assumed_ages, assumption = _assumed_ages(levels, age, optimal)
    past: list[_Past] = []
    source: AgeSource = "history"
    for level in range(len(levels)):
        if known := [work for work in history if work.level and min(work.level - 1, general) >= level]:
            latest = _latest(known)
            past.append(_Past(latest.counts, latest.unrecorded))
            continue
        counts, unrecorded = since_general
        if assumed_ages[level] < age:
            counts, unrecorded = meters.counts_at_age(assumed_ages[level]), (STARTS, DAYS)
        # No level can be younger than the one below it, which its revision would have reset too.
        past.append(_Past(tuple(np.maximum(counts, past[-1].counts)) if past else counts, unrecorded))
        if TIME in unrecorded:
            source = "age"
        elif level < general and age:
            source = assumption
    return past, source


def _latest(revisions: Sequence[PastWork]) -> PastWork:
    """The latest revision: by date among the rows that have one, and otherwise by age."""
    dated = sorted((done for done in revisions if done.dated), key=lambda done: (done.counts[DAYS], done.counts))
    return min([*dated[:1], *(done for done in revisions if not done.dated)], key=lambda done: done.counts)


def _assumed_ages(levels: Sequence[Level], age: float, optimal: Sequence[float] | None) -> tuple[Floats, AgeSource]:
    """Each level's age if the unit has kept to a cycle since its general revision."""
    ages = np.full(len(levels), age)
    source: AgeSource = "age"
    for index, level in reversed(list(enumerate(levels[:-1]))):
        if level.current_interval:
            ages[index] = age % level.current_interval
            source = "current"
        elif optimal:
            # A revision that falls due on the very first day is still to be done.
            done = max(math.ceil(age / optimal[index] - _ROUNDING) - 1, 0)
            ages[index] = age - done * optimal[index]
            source = "optimal"
        ages[index] = min(ages[index], ages[index + 1])
    return ages, source


# What the records leave open


def check_ages(fleet: Fleet, problem: CalendarProblem, units: Collection[int], findings: Findings) -> None:
    """Refuse those of these units whose age is unknown, and say which have smaller revisions that are assumed."""
    assumed = defaultdict(list)
    for number in units:
        machine = problem.machines[number]
        name = problem.units[number].name
        if not has_known_age(machine):
            message = f"is blank, and the history has no general revision of {name}"
            remedy = "Add that revision to the history table, or give the running time since then: 0 if it is new."
            findings.add(fleet.tables["units"].problem(number, "age", message, remedy))
        else:
            assumed[machine.source].append(name)
    sentences: dict[AgeSource, str] = {
        "current": "to have followed today's intervals",
        "optimal": "to have followed the optimal cycle",
        "age": "to have had no smaller revision",
    }
    for source, sentence in sentences.items():
        if assumed[source]:
            text = (
                f"The history lacks revisions of {listing(assumed[source])}. They are taken {sentence} since their "
                "general revision. Add their last revisions to the history table."
            )
            findings.warn(Notice("history-assumed", text))


def has_known_age(machine: Machine) -> bool:
    return (len(machine.levels) - 1, TIME) not in machine.unrecorded


def check_counts(fleet: Fleet, problem: CalendarProblem, units: Collection[int], findings: Findings) -> None:
    """Refuse a limit on starts or days that cannot be counted, and warn where an estimate decides a date."""
    table = fleet.tables["units"]
    estimated = defaultdict(list)
    never_started = []
    per_start = time_per_start(fleet)
    for number in units:
        machine = problem.machines[number]
        name = problem.units[number].name
        runs = table["utilisation"][number] > 0
        starts_count = per_start[number] or np.isfinite(machine.limits[:, STARTS]).any()
        if runs and starts_count and not machine.starts_per_day:
            never_started.append(name)
        for level, count in sorted(machine.unrecorded):
            if count == TIME or np.isinf(machine.limits[level, count]):
                continue
            if not runs and (level, DAYS) in machine.unrecorded:
                message = f"does not tell the {COUNTS[count]} since {name}'s last {machine.title(level)}"
                remedy = "Give that revision a row with its date in the history table."
                findings.add(table.problem(number, "utilisation", message, remedy))
            elif machine.days_to_limits[level].argmin() == count:
                estimated[count].append(name)
    if never_started and "starts_per_year" not in table.headers:
        message = f"the column starts_per_year is missing, but starts count for {listing(never_started)}"
        findings.add(Problem(message, "Add it, with how often each machine will be started.", table.file))
    elif never_started:
        text = f"No starts are foreseen for {listing(never_started)}, so only running time and days bring revisions."
        findings.warn(Notice("no-starts-foreseen", f"{text} If there will be starts, give starts_per_year."))
    for count, names in estimated.items():
        remedy = "each revision's date" if count == DAYS else "the start counter, in history.starts and units.starts"
        text = (
            f"The limit on {COUNTS[count]} comes first for {listing(dict.fromkeys(names))}, but the {COUNTS[count]} "
            f"since the last revision are only estimated from the usual running. Give {remedy}."
        )
        findings.warn(Notice("count-estimated", text))


def ages_at_start(fleet: Fleet, findings: Findings) -> list[Floats]:
    """[unit][level]: the operating time since each level was last renewed, with the general revision last.

    It needs no calendar. A type without levels has only the general revision. A unit that is not in service has
    ages of 0. Faults, such as an unknown age, go to `findings`.
    """
    problem = bare_problem(fleet, Grid(day_zero(fleet), 0, 1))
    problem = replace(problem, levels={unit.type: {GENERAL: Level()} for unit in problem.units} | dict(problem.levels))
    meters = read_meters(fleet, findings)
    history = past_work(fleet, problem, meters, findings)
    if not fleet.settings.start and not fleet.has("meter_readings") and _needs_start(fleet):
        remedy = "Add the row start,2027-01-04 with today's date."
        findings.add(Problem("ages are to count from dates, but start is not set", remedy, "settings"))
    problem = replace(problem, machines=machines(fleet, problem, meters, history, {}))
    problem, _ = with_engines(fleet, problem, meters, findings)
    check_ages(fleet, problem, range(len(problem.units)), findings)
    return [machine.past[:, TIME] for machine in problem.machines]


def _needs_start(fleet: Fleet) -> bool:
    """Whether some running time is given by a date alone."""
    units = fleet.tables["units"]
    if (units.blank("age") & units.blank("meter") & ~units.blank("in_service_from")).any():
        return True
    return fleet.has("history") and any(row == (None, None) for row in fleet.tables["history"].each("since", "meter"))
