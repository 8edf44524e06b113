"""Keeps a calendar of fixed jobs near to the previous plan."""

from dataclasses import dataclass, replace
from math import fsum

import numpy as np

from overhaul.commands.calendar.plant import Plant
from overhaul.data.table import Floats
from overhaul.models.calendar.problem import CalendarProblem, Job
from overhaul.results.base import relative_gap
from overhaul.results.calendar import CalendarResult


@dataclass(frozen=True)
class _WithChangeCost:
    """A job's penalty for a shift, and a charge for leaving its previous date."""

    job: Job
    previous_day: int
    change_cost: float

    def __call__(self, shift_days: Floats) -> Floats:
        days = shift_days + (self.job.due or 0)
        return np.asarray(self.job.cost(days) + self.change_cost * (days != self.previous_day))


def near_previous(plant: Plant, problem: CalendarProblem, *, frozen: bool) -> CalendarProblem:
    """With a charge for each job that moves and, if asked, the frozen ones pinned."""
    previous = plant.previous
    if previous is None:
        return problem
    old = {job.job: job for job in previous.open_jobs if previous.period_of(job) is not None}
    jobs = []
    for number, job in enumerate(problem.jobs):
        if job.name in old and not job.urgent:
            day = previous.day_of(old[job.name])
            may_stay = job.earliest <= day <= job.latest or number >= len(plant.calendar.jobs)
            if frozen and may_stay and previous.is_frozen(old[job.name]):
                job = replace(job, earliest=day, latest=day)
            elif problem.objective == "cost":
                job = replace(job, penalty=_WithChangeCost(job, day, previous.change_cost))
        jobs.append(job)
    return replace(problem, jobs=tuple(jobs))


def without_change_costs(result: CalendarResult, problem: CalendarProblem) -> CalendarResult:
    """The charges only steer, and are no money. The bound is then for calendars that move no more jobs than this."""
    if result.objective is None or result.bound is None:
        return result
    jobs = [
        replace(record, cost=_cost_on(job, ((record.start or result.start) - result.start).days))
        for record, job in zip(result.jobs, problem.jobs, strict=True)
    ]
    objective = fsum(job.cost or 0.0 for job in jobs)
    bound = min(max(result.bound - (result.objective - objective), 0.0), objective)
    return replace(result, jobs=tuple(jobs), objective=objective, bound=bound, gap=relative_gap(objective, bound))


def cost_of_previous_dates(plant: Plant, problem: CalendarProblem, result: CalendarResult) -> float:
    """The cost of the moves with each job on its previous date, if it had one."""
    previous = plant.previous
    assert previous
    old = {job.job: job for job in (*result.jobs, *previous.open_jobs)}
    return fsum(_cost_on(job, max(previous.day_of(old[job.name]), 0)) for job in problem.jobs)


def _cost_on(job: Job, day: int) -> float:
    return float(job.cost(np.array([float(day)]))[0])
