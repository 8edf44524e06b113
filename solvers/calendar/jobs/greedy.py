"""Places jobs one at a time, for a first calendar that the searches start from."""

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.jobs.usage import Usage
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock
from .parameters import EFFORT

_SMALLEST_SIZE = 1e-9
"""So that a job that needs nothing has a finite ease."""


class Board:
    """A calendar that jobs are put on and lifted from. Its arrays of answers are [start of the job asked about]."""

    def __init__(self, usage: Usage) -> None:
        self.usage, self.room = usage, usage.room
        self.placed = np.zeros(usage.starts.jobs, dtype=np.intp)
        self.load = np.zeros(len(usage.room))

    def put(self, job: int, start: int) -> None:
        """`start` counts from the job's first."""
        rows, amounts = self.usage.of_job[job]
        np.add.at(self.load, rows[start], amounts[start])
        self.placed[job] = self.usage.starts.period[self.usage.starts.edges[job] + start]

    def lift(self, job: int, start: int) -> None:
        rows, amounts = self.usage.of_job[job]
        np.subtract.at(self.load, rows[start], amounts[start])

    def fits(self, job: int) -> Mask:
        rows, amounts = self.usage.of_job[job]
        return np.asarray(((self.load[rows] + amounts <= self.room[rows]) | (amounts == 0)).all(axis=1))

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
