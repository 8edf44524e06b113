"""From a placed calendar to what a planner is told about it."""

import math
from dataclasses import replace

import numpy as np

from ...data.fleet import level_name
from ...data.table import Indices
from ...models.calendar.check import Load
from ...models.calendar.problem import FLEET, CalendarProblem, Job
from ..results import finite
from .reasons import fixed_job_reasons
from .records import Blackout, CalendarJob, PeriodLoad


def job_records(problem: CalendarProblem, placed: Indices | None) -> tuple[CalendarJob, ...]:
    """Without dates, if there is no calendar."""
    if placed is None:
        return tuple(job_record(problem, job, None) for job in problem.jobs)
    jobs = zip(problem.jobs, placed.tolist(), fixed_job_reasons(problem, placed), strict=True)
    return tuple(replace(job_record(problem, job, period * problem.grid.step), reason=why) for job, period, why in jobs)


def job_record(problem: CalendarProblem, job: Job, day: int | None) -> CalendarJob:
    grid, unit = problem.grid, problem.units[job.unit]
    level = problem.levels.get(unit.type, {}).get(job.level or 0)
    record = CalendarJob(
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
        crew_by_period=" ".join(f"{crews:.12g}" for crews in job.crew_by_period),
        shares_stop=job.shares_stop,
    )
    if day is None:
        return record
    return replace(
        record,
        start=grid.date(day),
        end=grid.date(day + max(math.ceil(job.days - 1e-9), 1) - 1),
        shift_days=None if job.due is None else day - job.due,
        cost=float(job.cost(np.array([float(day)]))[0]),
    )


def period_records(problem: CalendarProblem, placed: Indices) -> tuple[PeriodLoad, ...]:
    load, grid = Load.of(problem, placed), problem.grid
    columns = (load.jobs[FLEET], load.crews[FLEET], problem.crews[FLEET], load.stopped[FLEET], load.reserve.min(axis=0))
    return tuple(
        PeriodLoad(grid.date(period * grid.step), int(jobs), used, finite(crews), stopped, finite(reserve))
        for period, (jobs, used, crews, stopped, reserve) in enumerate(np.column_stack(columns).tolist())
    )


def blackout_records(problem: CalendarProblem) -> tuple[Blackout, ...]:
    grid = problem.grid
    scopes, edges = np.nonzero(np.diff(problem.blackout, prepend=False, append=False))
    return tuple(
        Blackout(
            problem.scopes[scope].station,
            grid.date(first * grid.step),
            grid.date(after * grid.step - 1),
            problem.scopes[scope].unit,
        )
        for scope, first, after in zip(scopes[::2].tolist(), edges[::2].tolist(), edges[1::2].tolist(), strict=True)
    )
