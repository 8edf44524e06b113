"""The jobs that the user lists in the jobs table."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import pandas as pd

from ...data.errors import Findings, Problem
from ...data.fleet import Fleet
from ...data.table import Table
from .problem import CalendarProblem, Grid, Hold, Job


def listed_jobs(fleet: Fleet, problem: CalendarProblem, objective: str, findings: Findings) -> tuple[Job, ...]:
    """A job for each row, or for each time that a recurring row falls due on the calendar."""
    table, grid = fleet.tables["jobs"], problem.grid
    unit_numbers = {unit.name: number for number, unit in enumerate(problem.units)}
    own_holds = defaultdict(list)
    if fleet.has("resources"):
        for name, *hold in fleet.tables["resources"].each("job", *Hold._fields):
            own_holds[name].append(Hold(*hold))

    jobs = []
    for index, values in enumerate(table.each(*table.columns)):
        row = dict(zip(table.columns, values, strict=True))
        number = unit_numbers[row["unit"]]
        kind = problem.units[number].type
        level = problem.levels.get(kind, {}).get(row["level"])
        crews = _crews_by_period(table, index, grid, findings)
        job = Job(
            name=row["job"],
            unit=number,
            due=None if row["due"] is None else (row["due"] - grid.start).days,
            earliest=(row["earliest"] - grid.start).days,
            latest=(row["latest"] - grid.start).days,
            days=row["days"],
            crew=max(crews, default=1.0 if row["crew"] is None else row["crew"]),
            shift_cost=row["shift_cost"] or 0.0,
            level=row["level"],
            position=None if row["position"] is None else int(row["position"]),
            urgent=bool(row["overdue"]),
            crew_by_period=crews,
            holds=(*problem.holds.get((kind, row["level"]), ()), *own_holds[row["job"]]),
            price=level.cost if level and row["price"] is None else row["price"] or 0.0,
            shares_stop=bool(row["shares_stop"]) and row["level"] is None,
            pauses=bool(row["pauses"]),
            listed_as=row["job"],
        )
        times = _recurrences(job, int(row["repeat_months"]), grid) if row["repeat_months"] else [job]
        jobs += [_hurried_if_late(time, grid, objective) for time in times]
    if objective == "cost" and table.blank("shift_cost").all() and not fleet.derives_jobs:
        remedy = "Give due and shift_cost, or use --objective reserve."
        findings.warn(Problem("no job has a shift_cost, so every calendar that fits costs 0", remedy, table.file))
    return tuple(jobs)


def _crews_by_period(table: Table, index: int, grid: Grid, findings: Findings) -> tuple[float, ...]:
    text, periods = table["crew_by_period"][index], grid.length(table["days"][index])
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


def _recurrences(first: Job, months: int, grid: Grid) -> Iterator[Job]:
    """Its dates come again every so many months. Each time is named by the month in which its window closes."""
    for turn in count():

        def later(day: int, months: int = turn * months) -> int:
            moved = pd.Timestamp(grid.date(day)) + pd.DateOffset(months=months)
            return (moved.date() - grid.start).days

        job = replace(
            first,
            name=f"{first.name} ({grid.date(later(first.latest)).isoformat()[:7]})",
            due=None if first.due is None else later(first.due),
            earliest=later(first.earliest),
            latest=later(first.latest),
            urgent=first.urgent and turn == 0,
            turn=turn,
        )
        can_wait_for_next_calendar = job.latest > grid.last_day
        cannot_end_in_time = job.earliest > (grid.periods - grid.length(job.days)) * grid.step
        if can_wait_for_next_calendar or cannot_end_in_time:
            return
        if job.latest >= 0 or later(first.latest, (turn + 1) * months) >= 0:  # of those missed, only the last is owed
            yield job


def _hurried_if_late(job: Job, grid: Grid, objective: str) -> Job:
    if job.latest < 0:
        return replace(job, latest=grid.last_day, urgent=True)
    # Where moves are priced, the price of its delay already says how early it should be.
    delay_is_priced = job.shift_cost and objective in ("cost", "total")
    if job.due is not None and job.due < 0 and not delay_is_priced:
        return replace(job, urgent=True)
    return job
