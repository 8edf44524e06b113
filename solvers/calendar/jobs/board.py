"""A calendar that jobs are put on and lifted from, and a first calendar made by placing one job at a time."""

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.jobs.usage import Usage
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock
from .parameters import EFFORT

_SMALLEST_SIZE = 1e-9
"""So that a job that needs nothing has a finite ease."""


class Board:
    """The start of each job, and the load that they give. Its arrays of answers are [start of the job asked about]."""

    def __init__(self, usage: Usage, placed: Indices | None = None) -> None:
        self.usage, self.room = usage, usage.room
        self.chosen = usage.starts.edges[:-1].copy() if placed is None else usage.starts.chosen(placed)
        self.load = np.zeros(len(usage.room)) if placed is None else usage.load(placed)

    @property
    def placed(self) -> Indices:
        return self.usage.starts.period[self.chosen]

    @property
    def broken(self) -> Mask:
        """[row]"""
        return self.load > self.room

    def put(self, job: int, start: int | np.intp) -> None:
        """`start` counts from the job's first."""
        self.chosen[job] = self.usage.starts.edges[job] + start
        rows, amounts = self.usage.of_start(self.chosen[job])
        self.load[rows] += amounts

    def lift(self, job: int) -> None:
        rows, amounts = self.usage.of_start(self.chosen[job])
        self.load[rows] -= amounts

    def excess(self, job: int) -> Floats:
        """[start, entry]: how much of the job would not fit."""
        rows, amounts = self.usage.of_job[job]
        return np.minimum(np.maximum(self.load[rows] + amounts - self.room[rows], 0.0), amounts)

    def fits(self, job: int) -> Mask:
        return np.asarray(~self.excess(job).any(axis=1))

    def least_reserve(self, job: int) -> Floats:
        """Where the job would be under way."""
        rows, amounts = self.usage.of_job[job]
        reserves = self.usage.margin[rows] - self.load[rows] - amounts
        return np.asarray(reserves.min(axis=1, where=self.usage.is_demand[rows] & (amounts > 0), initial=np.inf))

    def added_squares(self, job: int) -> Floats:
        """The change in the sum of the squared reserves."""
        rows, amounts = self.usage.of_job[job]
        stopped = amounts * self.usage.is_demand[rows]
        return np.asarray((stopped * (stopped - 2 * (self.usage.margin[rows] - self.load[rows]))).sum(axis=1))


def first_calendar(
    problem: CalendarProblem,
    usage: Usage,
    objective: str,
    clock: Clock,
    *,
    wishes: Floats | None = None,
    urgent_at: Indices | None = None,
) -> Indices | None:
    """Hardest jobs first; any that found no place go first next time.

    `wishes[start]` is a score to use in place of the cost. Urgent jobs go as early as they can, or else as near to
    `urgent_at[job]`.
    """
    starts = usage.starts
    ease = _ease(problem, usage, objective) if wishes is None else starts.least(wishes)
    urgent = np.array([job.urgent for job in problem.jobs])
    order = np.lexsort((ease, ~urgent)).tolist()
    for _ in range(EFFORT.greedy_attempts):
        board, left_over = Board(usage), []
        for job in order:
            if clock.expired:
                return None
            if urgent[job]:
                score = np.abs(starts.period[starts.of(job)] - (0 if urgent_at is None else urgent_at[job]))
            elif objective == "reserve":
                score = -board.least_reserve(job)
            elif objective == "smooth":
                score = board.added_squares(job)
            else:
                score = (starts.cost if wishes is None else wishes)[starts.of(job)]
            if len(free := np.flatnonzero(board.fits(job))):
                board.put(job, free[score[free].argmin()])
            else:
                left_over.append(job)
        if not left_over and usage.admits(board.placed):
            return board.placed
        order = list(dict.fromkeys([*left_over, *order]))
    return None


def _ease(problem: CalendarProblem, usage: Usage, objective: str) -> Floats:
    """[job]: how many starts it has for its size."""
    sizes = np.array([job.crew for job in problem.jobs], dtype=float)
    if objective != "cost":
        sizes += [problem.units[job.unit].capacity for job in problem.jobs]
    return np.asarray(np.diff(usage.starts.edges) / (problem.lengths * (sizes + _SMALLEST_SIZE)))
