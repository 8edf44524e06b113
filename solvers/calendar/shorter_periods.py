"""Whether fixed jobs fail to fit only because the periods are long. It is said only after a calendar is found."""

import math
from dataclasses import replace

import numpy as np

from ...data.errors import DataError, Findings
from ...data.fleet import Fleet
from ...models.calendar.building import calendar_problem
from ...models.calendar.grid import Grid
from ...models.calendar.problem import CalendarProblem, Job
from ..clock import Clock, announce
from ..settings import SolverSettings
from .jobs.stages import checked_starts
from .remedies import evident_conflicts
from .searches import jobs_plan

_SHORTER_STEPS = (7, 1)
"""The lengths of period to try, in days."""


def shorter_periods(fleet: Fleet, problem: CalendarProblem, settings: SolverSettings, clock: Clock) -> str:
    """The remedy for fixed jobs that fit only in shorter periods. It is empty unless such a calendar was found."""
    any_calendar = SolverSettings(gap=1.0, seed=settings.seed, threads=settings.threads)
    for step in _SHORTER_STEPS:
        if step >= problem.grid.step or clock.expired:
            continue
        announce(f"Nothing fits: trying a period_days of {step}")
        try:
            finer = _with_step(fleet, problem, step)
            starts = checked_starts(finer)
        except DataError:  # too large with such short periods
            continue
        if not evident_conflicts(finer, starts) and jobs_plan(finer, starts, any_calendar, clock, None).plan:
            line = (
                f"With period_days set to {step} in settings, every job fits. Periods of {problem.grid.step} days are "
                "too long here: a job takes whole periods, and a limit holds in every period that it touches."
            )
            if any(job.crew_by_period for job in problem.jobs):
                line += " Write crew_by_period again, with a number for each shorter period."
            return line
    return ""


def _with_step(fleet: Fleet, old: CalendarProblem, step: int) -> CalendarProblem:
    """The same jobs, at no cost, with the rules read again for other periods."""
    new = calendar_problem(replace(fleet, settings=replace(fleet.settings, period_days=step)), "cost", Findings())
    jobs = (replace(_on_grid(job, old.grid, new.grid), shift_cost=0.0, penalty=None, urgent=False) for job in old.jobs)
    return replace(new, jobs=tuple(jobs), machines=old.machines, begun=old.begun, payments=old.payments)


def _on_grid(job: Job, old: Grid, new: Grid) -> Job:
    """The job with its crews for other periods: in each, the most that any of its days needed."""
    if not job.crew_by_period:
        return job
    by_day = np.repeat(job.crew_by_period, old.step)[: math.ceil(job.days)]
    crews = np.maximum.reduceat(by_day, np.arange(new.length(job.days)) * new.step)
    return replace(job, crew_by_period=tuple(crews.tolist()))
