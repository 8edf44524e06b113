"""The jobs that the user lists in the jobs table."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...data.errors import Findings, Problem, listing
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.table import Table
from ..cycle.problem import Level
from .grid import Grid
from .jobs.starts import fitting_periods, free_periods
from .problem import CalendarProblem, Hold, Job
from .repeats import RepeatFromDone, RepeatingWindow, intervals, row_name
from .stops import stop_for


def listed_jobs(fleet: Fleet, problem: CalendarProblem, objective: str, findings: Findings) -> tuple[Job, ...]:
    """A job for each row, or for each time that a repeating row is still due on the calendar."""
    table, grid = fleet.tables["jobs"], problem.grid
    rows = job_rows(fleet, problem, findings)
    repeats, jobs, left_out = repeating_rows(fleet, grid, rows), [], []
    from_done = [own.first for own in repeats.values() if isinstance(own, RepeatFromDone)]
    stops = [stop_for(problem, replace(job, earliest=0, latest=grid.last_day)) for job in from_done]
    free = iter(free_periods(problem, stops, [fitting_periods(problem, stop) for stop in stops]) if stops else ())
    for name, row in rows.items():
        if (repeat := repeats.get(name)) is None:
            jobs.append(row)
        elif isinstance(repeat, RepeatFromDone):
            jobs += repeat.jobs(next(free) * grid.step, problem.units[row.unit].in_service, _worth(fleet, problem, row))
        else:
            for job in filter(None, (_on_possible_days(problem, own) for own in repeat.jobs())):
                last_start = (grid.periods - grid.length(job.days)) * grid.step
                if job.latest <= grid.last_day and job.earliest <= last_start:
                    jobs.append(job)
                elif job.earliest <= grid.end_day:
                    left_out.append(job.name)
    if left_out:
        text = (
            f"These repeating jobs are left for the next calendar, since their windows reach past this one's end: "
            f"{listing(left_out)}. To plan them now, move end."
        )
        findings.warn(Notice("repeat-left-for-next-calendar", text))
    if objective == "cost" and table.blank("shift_cost").all() and not fleet.derives_jobs and not from_done:
        remedy = "Give due and shift_cost, or use --objective reserve."
        doubt = Problem("no job has a shift_cost, so every calendar that fits costs 0", remedy, table.file)
        findings.warn(Notice("no-shift-cost", doubt))
    return tuple(_hurried_if_late(job, grid, objective) for job in jobs)


def job_rows(fleet: Fleet, problem: CalendarProblem, findings: Findings) -> dict[str, Job]:
    """Each row by its name. A revision has its level's days, crews and price unless the row gives them."""
    if not fleet.has("jobs"):
        return {}
    table, grid = fleet.tables["jobs"], problem.grid
    unit_numbers = {unit.name: number for number, unit in enumerate(problem.units)}
    own_holds = defaultdict(list)
    if fleet.has("resources"):
        for name, *hold in fleet.tables["resources"].each("job", *Hold._fields):
            own_holds[name].append(Hold(*hold))

    jobs = {}
    for index, values in enumerate(table.each(*table.columns)):
        row = dict(zip(table.columns, values, strict=True))
        number = unit_numbers[row["unit"]]
        kind = problem.units[number].type
        levels = problem.levels.get(kind, {})
        # As for a chosen revision, a general one without a row of its own is the highest level's work.
        level = levels[min(row["level"], max(levels))] if levels and row["level"] else Level(crew=1.0)
        if row["days"] is None and not (levels and row["level"]):
            remedy = "Say how long it takes, or give a level from the levels table."
            findings.add(table.problem(index, "days", "is blank", remedy))
        days = row["days"] or level.downtime / problem.time_per_day or 1.0
        crews = _crews_by_period(table, index, grid, days, findings)
        jobs[row["job"]] = Job(
            name=row["job"],
            unit=number,
            due=None if row["due"] is None else (row["due"] - grid.start).days,
            earliest=(row["earliest"] - grid.start).days,
            latest=(row["latest"] - grid.start).days,
            days=days,
            crew=max(crews, default=level.crew if row["crew"] is None else row["crew"]),
            shift_cost=row["shift_cost"] or 0.0,
            level=row["level"],
            position=None if row["position"] is None else int(row["position"]),
            urgent=bool(row["overdue"]),
            crew_by_period=crews,
            holds=(*problem.holds.get((kind, row["level"]), ()), *own_holds[row["job"]]),
            price=level.cost if row["price"] is None else row["price"],
            shares_stop=bool(row["shares_stop"]) and row["level"] is None,
            pauses=bool(row["pauses"]),
            listed_as=row["job"],
        )
    return jobs


def repeating_rows(fleet: Fleet, grid: Grid, rows: Mapping[str, Job]) -> dict[str, RepeatingWindow | RepeatFromDone]:
    """With the dated rows of the history that name them. A revision that repeats from done needs no name there."""
    windows, from_done = intervals(fleet, from_done=False), intervals(fleet, from_done=True)
    begun, revisions = defaultdict(list), defaultdict(list)
    for name in from_done:
        if rows[name].level:
            revisions[fleet.tables["units"]["unit"][rows[name].unit]].append(rows[name])
    history = fleet.tables["history"].each("unit", "level", "job", "date") if fleet.has("history") else ()
    for unit, level, name, when in history:
        covered = {job.name for job in revisions[unit] if (level or 0) >= (job.level or 0)}
        for row in {row_name(name, rows), *covered} if when else ():
            begun[row].append(((when - grid.start).days, name))
    return {
        **{name: RepeatingWindow(rows[name], grid, every, begun[name]) for name, every in windows.items()},
        **{name: RepeatFromDone(rows[name], grid, every, begun[name]) for name, every in from_done.items()},
    }


def _on_possible_days(problem: CalendarProblem, job: Job) -> Job | None:
    """One time of a repeating job. None if its machine is not in service then, or retires before it must start.

    A repeated window may fall on a weekend, and then the last working day before it serves.
    """
    life, step = problem.units[job.unit].in_service, problem.grid.step
    if max(job.latest, 0) + job.days + step > life.stop or (life.start and job.latest < life.start + step):
        return None
    if job.turn and job.latest >= 0 and (problem.work_days or problem.days_off):
        days = np.arange(job.latest + 1)
        working = days[problem.is_working_day(job.unit, days)]
        if len(working) and working[-1] < job.earliest:
            return replace(job, earliest=int(working[-1]), latest=int(working[-1]))
    return job


def _worth(fleet: Fleet, problem: CalendarProblem, job: Job) -> float:
    """What doing a job once costs. One without a price counts as a small revision, so that the search heeds it."""
    stop_cost = np.nanmax([0.0, *fleet.tables["limits"]["stop_cost"]]) if fleet.has("limits") else 0.0
    smallest = min((level.cost for level in problem.levels.get(problem.units[job.unit].type, {}).values()), default=1.0)
    return (job.price or smallest or 1.0) + job.days * float(stop_cost) * problem.chooses_revisions


def _crews_by_period(table: Table, index: int, grid: Grid, days: float, findings: Findings) -> tuple[float, ...]:
    text, periods = table["crew_by_period"][index], grid.length(days)
    if not text:
        return ()
    try:
        crews = tuple(float(word.replace(",", ".")) for word in re.split(r"[\s;]+|,\s+", text.strip()))
    except ValueError:
        crews = ()
    if len(crews) == periods and all(0 <= crew < math.inf for crew in crews):
        return crews
    remedy = f"Write {periods} of them, 0 or more, with spaces between: a period is {grid.step} days."
    findings.add(table.problem(index, "crew_by_period", "is not one number for each period of the job", remedy))
    return ()


def _hurried_if_late(job: Job, grid: Grid, objective: str) -> Job:
    if job.latest < 0:
        return replace(job, latest=grid.last_day, urgent=True)
    # Where moves are priced, the price of its delay already says how early it should be.
    delay_is_priced = job.shift_cost and objective in ("cost", "total")
    if job.due is not None and job.due < 0 and not delay_is_priced:
        return replace(job, urgent=True)
    return job
