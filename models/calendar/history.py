"""Each machine's real state on the calendar's first day, from the history table or an assumption."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from ...data.errors import Findings, listing, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.schema import GENERAL
from ...data.table import Floats, Table
from ..cycle.problem import Level
from .history_checks import Entry, check_history
from .listed_jobs import row_name
from .machine import DAYS, TIME, AgeSource, Machine
from .meters import Counter, MeterReading, Meters, daily_ageing, days_from_start
from .problem import CalendarProblem

_ROUNDING = 1e-9
"""The share of an interval within which an age counts as exactly on it."""


class PastWork(NamedTuple):
    """One row of the history table: a revision or a listed job that was begun before the calendar."""

    unit: int
    level: float | None
    """None for a listed job that is no revision."""
    counts: tuple[float, float, float]
    """Age, starts and days from then until `start`."""
    day: int
    """Below zero, or zero."""
    dated: bool
    """Otherwise its day is estimated from the unit's running."""
    job: str
    row: int
    """Its index in the table."""
    spent: float | None
    """What it takes from a budget, where that is not its price."""
    last_day: int | None
    """Where it is known."""


def past_work(
    fleet: Fleet,
    problem: CalendarProblem,
    meters: Sequence[Meters],
    findings: Findings,
) -> list[PastWork]:
    """A row that names a job and no level has that job's level."""
    entries = _entries(fleet, problem, meters, findings) if fleet.has("history") else []
    by_unit = defaultdict(list)
    for entry in entries:
        by_unit[entry.unit].append(entry)
    check_history(fleet, problem, meters, by_unit, findings)
    if not entries:
        return []
    lead, work = _lead_days(fleet, problem), []
    in_service = [when for (when,) in fleet.tables["units"].each("in_service_from")]
    for entry, (job, spent, ends_on) in zip(
        entries, fleet.tables["history"].each("job", "spent", "ends_on"), strict=True
    ):
        own = meters[entry.unit]
        run = _running_by_date(entry, by_unit[entry.unit], own.running) if entry.run is None else entry.run
        days = own.running.days_to_count(run) if entry.day is None else -entry.day
        if spent is None and (days is None or _is_delivery(fleet, entry, own.running, in_service[entry.unit])):
            spent = 0.0
        days = days or 0.0
        counts = own.counts(run, own.starts.since(-days) if entry.starts is None else entry.starts, days)
        last_day = None if ends_on is None else (ends_on - problem.grid.start).days
        dated = entry.day is not None
        work.append(
            PastWork(entry.unit, entry.level, counts, -round(days) - lead, dated, job, entry.row, spent, last_day)
        )
    return work


def _entries(
    fleet: Fleet,
    problem: CalendarProblem,
    meters: Sequence[Meters],
    findings: Findings,
) -> list[Entry]:
    table, entries = fleet.tables["history"], []
    unit_numbers = {unit.name: number for number, unit in enumerate(problem.units)}
    job_levels = dict(fleet.tables["jobs"].each("job", "level")) if fleet.has("jobs") else {}
    rows = table.each("unit", "level", "since", "meter", "date", "starts", "job")
    for index, (name, level, run, meter, when, starts, job) in enumerate(rows):
        number = unit_numbers[name]
        own, kind = meters[number], problem.units[number].type
        if level not in (None, GENERAL) and level not in problem.levels.get(kind, {}):
            remedy = "Use one of its levels, or add this one to the levels table."
            findings.add(table.problem(index, "level", f"is no level of type {quote(kind)}", remedy))
        day = None if when is None else days_from_start(fleet, when)
        if day is not None and day > 0:
            remedy = "Move start to today, or put work that is still to come in the jobs table."
            findings.add(table.problem(index, "date", "is after the calendar's start", remedy))
        column = "since"
        if meter is not None and (own.running.readings or run is None):
            column, run = "meter", _counted_since(table, index, "meter", own.running, day, findings)
        if starts is not None:
            starts = _counted_since(table, index, "starts", own.starts, day, findings)
        entries.append(
            Entry(index, number, level or job_levels.get(row_name(job, job_levels)), day, run, starts, column)
        )
    return entries


def _lead_days(fleet: Fleet, problem: CalendarProblem) -> int:
    """The readings are those of `start`. The calendar begins a few days later if it keeps a previous plan's periods."""
    return days_from_start(fleet, problem.grid.start)


def _counted_since(
    table: Table, index: int, column: str, counter: Counter, day: int | None, findings: Findings
) -> float | None:
    """From a row's reading until `start`. None if that cannot be told."""
    shown, now = float(table[column][index]), counter.total_on(0)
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
    """For a row without a reading. It never comes out younger than a later row, or older than an earlier one."""
    day = entry.day or 0
    estimate = meter.since(day)
    known = sorted((other.day, other.run) for other in others if other.day is not None and other.run is not None)
    if all(run <= estimate for when, run in known if when >= day) and all(
        run >= estimate for when, run in known if when <= day
    ):
        return estimate
    return Counter([*(MeterReading(when, -run) for when, run in known), MeterReading(0, 0.0)], meter.per_day).since(day)


def _is_delivery(fleet: Fleet, entry: Entry, meter: Counter, in_service_from: date | None) -> bool:
    """Whether the row only says that the machine was new, which no budget paid for."""
    if in_service_from and entry.day is not None and entry.day <= days_from_start(fleet, in_service_from):
        return entry.level is not None
    return entry.level is not None and bool(meter.readings) and entry.run == meter.total_on(0)


def ranked_levels(levels: Mapping[float, Level]) -> tuple[Level, ...]:
    """A type's levels by level. A general revision without a row of its own is taken to be the top level's work."""
    ranked = [level for _, level in sorted(levels.items())]
    if ranked and GENERAL not in levels:
        ranked.append(Level(cost=ranked[-1].cost, downtime=ranked[-1].downtime, crew=ranked[-1].crew))
    return tuple(ranked)


def machines(
    fleet: Fleet,
    problem: CalendarProblem,
    fleet_meters: Sequence[Meters],
    history: Sequence[PastWork],
    optimal_intervals: Mapping[str, Sequence[float]],
    *,
    horizon_is_limit: bool,
) -> list[Machine]:
    """One for each unit. `optimal_intervals` stand in where there is neither history nor current practice."""
    of_type = fleet.tables["types"].each("type", "horizon", "min_interval") if fleet.has("types") else ()
    horizons, min_intervals = {}, {}
    for kind, horizon, min_interval in of_type:
        min_intervals[kind] = min_interval or 0.0
        if horizon_is_limit:
            horizons[kind] = horizon
    own_history = defaultdict(list)
    for revision in history:
        own_history[revision.unit].append(revision)
    found, ageing = [], daily_ageing(fleet, problem.grid)
    for number, (unit, meters) in enumerate(zip(problem.units, fleet_meters, strict=True)):
        levels = ranked_levels(problem.levels.get(unit.type, {}))
        past, source = _past(levels, meters, own_history[number], optimal_intervals.get(unit.type))
        past = past + meters.counts_in(_lead_days(fleet, problem))
        if unit.in_service.start or not unit.in_service:  # it starts new, or has retired
            past, source = np.zeros(past.shape), "history"
        found.append(
            Machine(
                levels=levels,
                limits=_limits(levels, horizons.get(unit.type)),
                past=past,
                source=source,
                ageing=ageing[number],
                starts_per_day=unit.starts_per_day,
                min_interval=min_intervals.get(unit.type, 0.0),
                in_service=unit.in_service,
            )
        )
    return found


def _limits(levels: Sequence[Level], horizon: float | None) -> Floats:
    rows = [(level.max_interval, level.max_starts or math.inf, level.max_days or math.inf) for level in levels]
    limits = np.array(rows).reshape(-1, 3)
    if horizon and levels and levels[-1].max_interval == math.inf:
        limits[-1, TIME] = horizon
    return limits


def _past(
    levels: Sequence[Level], meters: Meters, history: Sequence[PastWork], optimal: Sequence[float] | None
) -> tuple[Floats, AgeSource]:
    """[level, count]: since the latest revision of that level or higher."""
    past, general = np.zeros((len(levels), 3)), len(levels) - 1
    assumed_ages, assumption = _assumed_ages(levels, meters.counts_after(meters.age)[TIME], optimal)
    source: AgeSource = "history"
    for level in range(len(levels)):
        if known := [done for done in history if done.level and min(done.level - 1, general) >= level]:
            past[level] = _latest(known).counts
            continue
        # No level can be younger than the one below it, which its revision would have reset too.
        past[level] = np.maximum(meters.counts_at_age(assumed_ages[level]), past[max(level - 1, 0)])
        if level < general:
            source = assumption
        elif source == "history" and not meters.age:
            source = "age"
    return past, source


def _latest(revisions: Sequence[PastWork]) -> PastWork:
    """By date among the rows that have one, and otherwise by age."""
    dated = sorted((done for done in revisions if done.dated), key=lambda done: (done.counts[DAYS], done.counts))
    return min([*dated[:1], *(done for done in revisions if not done.dated)], key=lambda done: done.counts)


def _assumed_ages(levels: Sequence[Level], age: float, optimal: Sequence[float] | None) -> tuple[Floats, AgeSource]:
    """Each level's age if the unit has kept to a cycle since its general revision."""
    ages = np.full(len(levels), age)
    source: AgeSource = "age"
    for level_index, level in reversed(list(enumerate(levels[:-1]))):
        if level.current_interval:
            ages[level_index], source = age % level.current_interval, "current"
        elif optimal:
            # A revision that falls due on the very first day is still to be done.
            done = max(math.ceil(age / optimal[level_index] - _ROUNDING) - 1, 0)
            ages[level_index], source = age - done * optimal[level_index], "optimal"
        ages[level_index] = min(ages[level_index], ages[level_index + 1])
    return ages, source


def assumption_warnings(problem: CalendarProblem, fleet_machines: Sequence[Machine], units: Sequence[int]) -> list[str]:
    """Says which of these units have ages that the history does not give."""
    assumed = defaultdict(list)
    for number in units:
        assumed[fleet_machines[number].source].append(problem.units[number].name)
    sentences: dict[AgeSource, str] = {
        "current": "are taken to have followed today's intervals since their general revision",
        "optimal": "are taken to have followed the optimal cycle since their general revision",
        "age": "have no known general revision, and are taken to be as young as the tables allow",
    }
    return [
        Notice(
            "history-assumed",
            f"For want of history, these units {sentence}: {listing(assumed[source])}. "
            "Add their last revisions to the history table.",
        )
        for source, sentence in sentences.items()
        if assumed[source]
    ]
