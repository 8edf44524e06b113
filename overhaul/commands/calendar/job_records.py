"""A calendar's jobs, periods and blackouts as the rows of a result."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from overhaul.data.fleet import level_name
from overhaul.models.calendar.costs import stop_costs
from overhaul.models.calendar.grid import DAY_ROUNDING
from overhaul.models.calendar.machine import TIME, Revision
from overhaul.models.calendar.money import price_level
from overhaul.models.calendar.problem import FLEET, NO_LEVEL, CalendarProblem, Job, Outage
from overhaul.models.calendar.rules.blackouts import Blackouts
from overhaul.models.calendar.rules.crews import Crews, crew_uses
from overhaul.models.calendar.rules.demand import stopped_capacity
from overhaul.models.calendar.rules.rule import Use, load_of
from overhaul.models.calendar.stops import revisions_by_unit
from overhaul.results.base import finite
from overhaul.results.calendar import Blackout, CalendarJob, PeriodLoad
from overhaul.solvers.calendar.reasons import Dating


def job_records(
    problem: CalendarProblem, outages: Sequence[Outage], datings: Sequence[Dating | None]
) -> list[CalendarJob]:
    """The problem's own jobs in their order, and then the revisions that were chosen, by unit and date."""
    revisions, found = revisions_by_unit(problem, outages), []
    for (stop, day), dating, stopped in zip(outages, datings, stop_costs(problem, outages), strict=True):
        numbers = [None] * (len(stop.work) - len(stop.jobs)) + list(stop.jobs)
        for place, (number, job) in enumerate(zip(numbers, stop.work, strict=True)):
            fields = _dates_and_ages(problem, job, day, revisions[stop.unit])
            if dating:
                fields |= {
                    "reason": dating.reason,
                    "held_by": dating.obstacle,
                    "overdue": job.overdue or dating.overdue,
                }
            if number is None:
                fields |= _as_chosen(problem, day, dating)
            if problem.chooses_revisions:  # the first job of a stop bears its cost
                fields["stop_cost"] = 0.0 if place else stopped * float(price_level(problem, day))
            if place:
                fields |= {"reason": "it shares a revision's stop", "held_by": ""}
            record = replace(undated(problem, job), **fields)
            found.append(((1, stop.unit, day) if number is None else (0, number, day), record))
    return [record for _, record in sorted(found, key=lambda pair: pair[0])]


def undated(problem: CalendarProblem, job: Job) -> CalendarJob:
    grid, unit = problem.grid, problem.units[job.unit]
    level = problem.levels.get(unit.type, {}).get(job.level or 0)
    return CalendarJob(
        job=job.name,
        unit=unit.name,
        type=unit.type,
        station=unit.station,
        level=level_name(job.level),
        name=level.name if level else "",
        start=None,
        end=None,
        due=None if job.due is None else grid.date(job.due),
        shift_days=None,
        cost=None,
        overdue=job.overdue,
        earliest=grid.date(job.earliest),
        latest=grid.date(job.latest),
        days=job.days,
        crew=job.crew,
        shift_cost=job.shift_cost,
        position=job.position,
        price=job.price,
        price_today=job.price,
        listed=bool(job.listed_as),
        crew_by_period=" ".join(f"{crews:.12g}" for crews in job.crew_by_period),
        shares_stop=job.shares_stop,
        pauses=job.pauses,
        train=unit.train,
    )


def _dates_and_ages(problem: CalendarProblem, job: Job, day: int, revisions: Sequence[Revision]) -> dict[str, Any]:
    machine = problem.machines[job.unit]
    fields = {
        "start": problem.grid.date(day),
        "end": problem.grid.date(max(math.ceil(problem.ends(job, day) - DAY_ROUNDING) - 1, day)),
        "shift_days": None if job.due is None else day - job.due,
        "cost": 0.0 if job.due is None else float(job.cost(np.array([float(day)]))[0]),
        "price": job.price * float(price_level(problem, day)),
    }
    if machine.levels:
        fields["age"] = float(machine.counts_on(day, len(machine.levels) - 1, revisions)[TIME])
    if (level := machine.level_index_of(job.level)) != NO_LEVEL:
        fields["level_age"] = float(machine.counts_on(day, level, revisions)[TIME])
        fields["level_limit"] = finite(machine.limits[level, TIME])
    return fields


def _as_chosen(problem: CalendarProblem, day: int, dating: Dating | None) -> dict[str, Any]:
    """A revision that Overhaul chose has no due date or window but what its neighbours and its limits give it."""
    date = problem.grid.date
    if dating is None:
        return {"earliest": date(day), "latest": date(day)}
    return {
        "due": date(dating.best_day),
        "shift_days": day - dating.best_day,
        "cost": dating.extra_cost,
        "earliest": date(dating.earliest),
        "latest": date(dating.latest),
    }


def period_records(problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[PeriodLoad]:
    stops = load_of(problem, (Use(outage.stop.work[0], problem.periods_of(outage)) for outage in outages))
    used, stopped = load_of(problem, crew_uses(problem, outages)), stopped_capacity(problem, outages)
    crews = rule.left(problem)[FLEET] if (rule := Crews.of(problem)) else np.full(problem.grid.periods, np.inf)
    columns = (stops[FLEET], used[FLEET], crews, stopped[FLEET], (problem.margin - stopped).min(axis=0))
    for day, (jobs, busy, most, down, reserve) in zip(
        problem.period_days, np.column_stack(columns).tolist(), strict=True
    ):
        if day <= problem.end_day:
            yield PeriodLoad(problem.grid.date(day), int(jobs), busy, finite(most), down, finite(reserve))


def blackout_records(problem: CalendarProblem) -> Iterator[Blackout]:
    if rule := Blackouts.of(problem):
        grid, closed = problem.grid, rule.closed & (problem.period_days <= problem.end_day)
        scopes, edges = np.nonzero(np.diff(closed, prepend=False, append=False))
        for scope, first, after in zip(scopes[::2].tolist(), edges[::2].tolist(), edges[1::2].tolist(), strict=True):
            station, unit = problem.scopes[scope]
            yield Blackout(station, grid.date(first * grid.step), grid.date(after * grid.step - 1), unit)
