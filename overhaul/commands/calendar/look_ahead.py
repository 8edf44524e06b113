"""How far `total` plans past the calendar's end, and what a planner must be told about that time."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from overhaul.data.errors import listing
from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.models.calendar.limit_rows import LIMIT_COLUMNS, limit_rows
from overhaul.models.calendar.machine import COUNTS, TIME
from overhaul.models.calendar.problem import CalendarProblem, Outage, Stop
from overhaul.models.calendar.rules.rule import job_days
from overhaul.models.calendar.stops import revision_job, revisions_by_unit, stop_for
from overhaul.solvers.calendar.moves import obstacles_to_punctuality
from overhaul.solvers.calendar.solution import Solution

_MOST_YEARS = 5
_DAYS_A_YEAR = 365.25
_MARGIN_DAYS = 90
"""Past the day on which the last general revision is due, so that it can be moved both ways."""


def look_ahead_days(problem: CalendarProblem, years: float | None) -> int:
    """The days to plan past the end of a problem that has none yet, so that the last period is whole.

    By default they reach each machine's first general revision after the end.
    """
    grid = problem.grid
    if years is None:
        days = min(max(_next_generals(problem), default=0.0), _MOST_YEARS * _DAYS_A_YEAR)
    else:
        days = years * _DAYS_A_YEAR
    return grid.length(grid.last_day + 1 + days) * grid.step - 1 - grid.last_day if days > 0 else 0


def _next_generals(problem: CalendarProblem) -> Iterator[float]:
    """The days from the end until each machine's next general revision, or until it retires."""
    after_end = problem.end_day + 1
    for unit, machine, wear in zip(problem.units, problem.machines, problem.wear, strict=True):
        if wear is None:
            continue
        gaps = [problem.longest_gap(unit, level) for level in machine.levels]
        if unit.pace:
            interval = wear.followed[-1] if wear.followed else wear.best_intervals[-1][0] or wear.longest[-1]
            every = min(interval / unit.pace, gaps[-1])
            first = unit.in_service.start + max(every - machine.past[-1, TIME] / unit.pace, 0.0)
            due = first + math.ceil(max(after_end - first, 0) / every) * every
        else:  # only days or starts bring its revisions
            due = after_end + max((gap for gap in gaps if gap < math.inf), default=-math.inf)
        yield min(due + _MARGIN_DAYS, unit.in_service.stop) - after_end


def look_ahead_notices(fleet: Fleet, solution: Solution) -> Iterator[Notice]:
    """What was assumed past the end, and the trouble that is foreseen there."""
    problem = solution.problem
    grid = solution.problem.grid
    if not grid.look_ahead or solution.outages is None:
        return
    text = f"The plan looks ahead to {grid.date(grid.last_day)}, and its total and its proof reach that far."
    if solution.stride > 1:
        text += (
            f" After the end a machine may start work only about every {solution.stride * grid.step} days, "
            "so the proof is among such plans."
        )
    limits = {column: limit_rows(fleet, grid, column) for column in LIMIT_COLUMNS}
    going_on = [column for column, rows in limits.items() if any(row.assumed for row in rows)]
    ending = [column for column, rows in limits.items() if rows and max(row.last for row in rows) <= grid.end_day]
    if going_on:
        text += f" These are taken to go on after the end as in their last rows: {listing(going_on)}."
    if ending:
        text += f" These stop at the end, unless you mark their rows with repeats: {listing(ending)}."
    yield Notice("look-ahead", text, "note")
    yield from _later_trouble(problem, solution.outages, proved=solution.ahead_proved and solution.stride == 1)


class _Trouble(NamedTuple):
    """Work that should start between two days after the end, and does not."""

    last_day: int
    first_day: int
    stop: Stop
    words: str


def _troubles(problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[_Trouble]:
    """Each limit that a machine passes after the end, and each listed job that misses its window there."""
    grid = problem.grid
    days = job_days(outages)
    for unit, revisions in enumerate(revisions_by_unit(problem, outages)):
        machine = problem.machines[unit]
        name = problem.units[unit].name
        for overrun in machine.overruns(revisions):
            if (day := machine.first_day_past(overrun)) > grid.end_day:
                level = overrun.stretch.level
                words = f"{name} passes the {COUNTS[overrun.which]} limit of its {machine.title(level)}"
                stop = stop_for(problem, revision_job(problem, unit, level))
                yield _Trouble(day, overrun.stretch.first_day, stop, words)
    for number, job in enumerate(problem.jobs):
        if days.get(number, math.inf) > job.latest > grid.end_day and job.latest + job.days <= grid.last_day:
            yield _Trouble(job.latest, job.earliest, stop_for(problem, job), f"{job.name} misses its window")


def _later_trouble(problem: CalendarProblem, outages: Sequence[Outage], *, proved: bool) -> Iterator[Notice]:
    """One notice, for the first trouble. What follows from that is only counted."""
    troubles = sorted(_troubles(problem, outages), key=lambda trouble: (trouble.last_day, -trouble.stop.level))
    if not troubles:
        return
    first, *others = troubles
    text = f"In {problem.grid.date(first.last_day).year}, {first.words}. "
    if units := [problem.units[trouble.stop.unit].name for trouble in others if trouble.stop.unit != first.stop.unit]:
        text += f"Work on {listing(dict.fromkeys(units), 4)} is then late too. "
    text += "No work before then can prevent all of that. " if proved else "No plan was found that prevents that. "
    if remedies := obstacles_to_punctuality(problem, outages, first.stop, first.first_day, first.last_day):
        text += f"It would take {' and '.join(remedies)} by then."
    else:
        text += "Move end past that year to be told what would help."
    yield Notice("later-trouble", text)
