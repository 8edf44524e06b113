"""The periods in which each job could start if it were alone."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....data.table import Floats, Indices, Mask
from ..problem import AMOUNT_TOLERANCE, CalendarProblem, Job

CREWS, DEMAND, BLACKOUT, WINDOW, LINKS = "crews", "demand", "blackout", "window", "links"
RESOURCES, BUDGET = "resources", "budget"
"""The families of limits, which a diagnosis may soften."""


@dataclass(frozen=True, eq=False)
class Starts:
    """The candidate starts of all jobs, in order of job and then of period."""

    job: Indices
    period: Indices
    cost: Floats
    jobs: int

    @cached_property
    def edges(self) -> Indices:
        """[job + 1]: where each job's starts begin."""
        return np.searchsorted(self.job, np.arange(self.jobs + 1))

    def of(self, job: int) -> slice:
        return slice(self.edges[job], self.edges[job + 1])

    def least(self, values: Floats) -> Floats:
        """[job]: the least of the values of its starts."""
        return np.minimum.reduceat(values, self.edges[:-1])

    def chosen(self, placed: Indices) -> Indices:
        """[job]: which start it has in a calendar, given as a period for each job."""
        return np.flatnonzero(self.period == placed[self.job])

    @property
    def stranded(self) -> list[int]:
        """The jobs that have no start."""
        return np.flatnonzero(np.diff(self.edges) == 0).tolist()


def window_periods(problem: CalendarProblem, job: Job, pad: int = 0) -> Indices:
    """The starts in a job's window, widened by `pad` periods, from which it ends inside the calendar."""
    grid = problem.grid
    last = grid.periods - grid.length(job.days)
    first, final = math.ceil(job.earliest / grid.step), job.latest // grid.step
    if pad:
        first, final = min(first, last) - pad, max(final, 0, problem.units[job.unit].free_from) + pad
    return np.arange(max(first, 0), min(final, last) + 1)


def barred_periods(problem: CalendarProblem, job: Job, periods: Indices, soft: Collection[str] = ()) -> Mask:
    """Which of these starts break a limit even with no other job."""
    unit, scopes = problem.units[job.unit], list(problem.units[job.unit].scopes)
    closed = np.zeros(problem.grid.periods, dtype=bool)
    closed[: unit.free_from] = True
    if BLACKOUT not in soft:
        closed |= problem.blackout[scopes].any(axis=0)
    if DEMAND not in soft:
        closed |= problem.margin[scopes].min(axis=0) + problem.tolerance < unit.capacity
    barred: Mask = spanned(closed, periods, problem.grid.length(job.days)) > 0
    if CREWS not in soft:
        barred |= _too_much(np.array(job.crews(problem.grid)), problem.crews[scopes], periods)
    if RESOURCES not in soft:
        for resource, amounts in problem.held(job).items():
            barred |= _too_much(amounts, problem.available[resource][scopes], periods)
    if BUDGET not in soft:
        for budget in problem.budgets:
            if job.price > budget.ceiling:
                barred |= problem.charged(budget, job, periods)
    return barred


def _too_much(needs: Floats, available: Floats, periods: Indices) -> Mask:
    """From which starts a job needs more than is `available[scope, period]`. Nothing is limited after the calendar."""
    room = np.append(available.min(axis=0) + AMOUNT_TOLERANCE, np.full(len(needs), np.inf))
    return np.asarray((needs > room[periods[:, None] + np.arange(len(needs))]).any(axis=1))


def spanned(values: Floats, periods: Indices, length: int) -> Floats:
    """The sum of `values` over the periods that a job of this length occupies from each start."""
    running = np.append(0, np.cumsum(values))
    return np.asarray(running[periods + length] - running[periods])


def days_outside_window(job: Job, days: Indices) -> Indices:
    return np.asarray(np.maximum(np.maximum(job.earliest - days, days - job.latest), 0))


def candidate_starts(problem: CalendarProblem, soft: Collection[str] = (), pad: int = 0) -> Starts:
    """The starts that each job could have alone. A soft window is widened by `pad` periods.

    With soft limits, a start's cost is the periods that it spends in a blackout or outside its window.
    """
    periods, costs, step = [np.zeros(0, dtype=np.intp)], [np.zeros(0)], problem.grid.step
    for job in problem.jobs:
        free = window_periods(problem, job, pad if WINDOW in soft else 0)
        free = free[~barred_periods(problem, job, free, soft)]
        periods.append(free)
        if soft:
            blackout = problem.blackout[list(problem.units[job.unit].scopes)].max(axis=0)
            outside = np.ceil(days_outside_window(job, free * step) / step)
            costs.append(spanned(blackout, free, problem.grid.length(job.days)) + outside)
        else:
            costs.append(job.cost(free * float(step)))
    owner = np.repeat(np.arange(len(problem.jobs)), [len(free) for free in periods[1:]])
    return Starts(owner, np.concatenate(periods), np.concatenate(costs), len(problem.jobs))
