"""Whether the jobs fail to fit only because the periods are long. It is said only after a calendar has been found."""

import math
from dataclasses import replace

import numpy as np

from ...data.errors import DataError, Findings
from ...models.calendar.building import calendar_problem
from ...models.calendar.problem import CalendarProblem, Grid, Job
from ..clock import Clock, announce
from ..settings import SolverSettings
from .concluding import CalendarInput
from .jobs.stages import any_calendar, checked_starts

_STEPS = (7, 1)
"""The lengths of period to try, in days."""


def shorter_periods(given: CalendarInput, settings: SolverSettings, clock: Clock) -> list[str]:
    """The remedy in one line, or no line if shorter periods are not shown to help."""
    problem = given.problem
    for step in _STEPS:
        if step >= problem.grid.step or clock.expired:
            continue
        announce(f"Nothing fits: trying a period_days of {step}")
        try:
            fits = _has_calendar(_with_step(given, step), settings, clock)
        except DataError:  # too large with such short periods
            continue
        if fits:
            line = (
                f"With period_days set to {step} in settings, every job fits. Periods of {problem.grid.step} days are "
                "too long here: a job takes whole periods, and a limit holds in every period that it touches."
            )
            if any(job.crew_by_period for job in problem.jobs):
                line += " Write crew_by_period again, with a number for each shorter period."
            return [line]
    return []


def _with_step(given: CalendarInput, step: int) -> CalendarProblem:
    """The same jobs, with the limits read again for other periods."""
    old = given.problem
    fleet = replace(given.fleet, settings=replace(given.fleet.settings, period_days=step))
    new = calendar_problem(fleet, "cost", Findings())
    return replace(
        new,
        units=[unit._replace(free_from=math.ceil(unit.free_from * old.grid.step / step)) for unit in old.units],
        budgets=old.budgets,
        jobs=tuple(_on_grid(job, old.grid, new.grid) for job in old.jobs),
    )


def _on_grid(job: Job, old: Grid, new: Grid) -> Job:
    """Each new period needs the most crews that any of its days needed."""
    if not job.crew_by_period:
        return job
    by_day = np.repeat(job.crew_by_period, old.step)[: math.ceil(job.days)]
    crews = np.maximum.reduceat(by_day, np.arange(new.length(job.days)) * new.step)
    return replace(job, crew_by_period=tuple(crews.tolist()))


def _has_calendar(problem: CalendarProblem, settings: SolverSettings, clock: Clock) -> bool:
    if (problem.margin < -problem.tolerance).any():
        return False
    starts = checked_starts(problem)
    if starts.stranded:
        return False
    plain_settings = SolverSettings(seed=settings.seed, threads=settings.threads)
    return any_calendar(problem, starts, plain_settings, clock).plan is not None
