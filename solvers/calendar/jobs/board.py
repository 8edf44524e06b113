"""A calendar that jobs are put on and lifted from, and a first calendar made by placing one job at a time."""

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.jobs.usage import CHANGE, Usage
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock
from ..load import Changes, Load

_ATTEMPTS = 8
"""The tries at a first calendar."""
_SMALLEST_SIZE = 1e-9
"""Keeps the ease of a job that needs nothing finite."""


class Board:
    """The start of each job, and the load that they give. Answers about a job's `options` are by its start."""

    def __init__(self, usage: Usage, placed: Indices | None = None) -> None:
        self.usage = usage
        self.chosen = usage.starts.edges[:-1].copy() if placed is None else usage.starts.chosen(placed)
        self.load = Load(usage.rows, () if placed is None else self.chosen)
        self._edges = usage.starts.edges.tolist()
        self.set_capacity(usage.capacity)

    def set_capacity(self, capacity: Floats) -> None:
        self.load.capacity = np.where(self.load.defining, np.inf, capacity)

    @property
    def placed(self) -> Indices:
        return self.usage.starts.period[self.chosen]

    @property
    def broken(self) -> Mask:
        """[row]: whether it must hold, and is passed."""
        return np.asarray((self.load.over() > 0) & self.usage.is_hard)

    def put(self, job: int, option: int | np.intp) -> None:
        self.chosen[job] = self._edges[job] + option
        self.load.add(self.chosen[job])

    def lift(self, job: int) -> None:
        self.load.add(self.chosen[job], -1)

    def options(self, job: int) -> Changes:
        """What each start of a job that is not on the board would add to it."""
        return self.load.additions(range(self._edges[job], self._edges[job + 1]))

    def fits(self, options: Changes) -> Mask:
        passed = self.load.over(options.rows) + options.amounts > 0
        return np.asarray(options.totals(passed & self.usage.is_hard[options.rows]) == 0)

    def added_excess(self, options: Changes, weights: Floats) -> Floats:
        """The change in the weighted sum of what does not fit."""
        return options.totals(self.load.added_excess(options) * weights[options.rows])

    def costs(self, job: int, options: Changes) -> Floats:
        """The cost of the start, and of passing the rows that have a price."""
        return self.usage.starts.cost[self.usage.starts.of(job)] + self.added_excess(options, self.usage.prices)

    def least_reserve(self, options: Changes) -> Floats:
        """The least reserve in the periods in which the job would be under way."""
        option, rows, amounts, costs = options
        stopping = self.usage.is_demand[rows] & (amounts > 0)
        least = np.full(len(costs), np.inf)
        np.minimum.at(least, option[stopping], (self._reserves(rows) - amounts)[stopping])
        return least

    def added_squares(self, options: Changes) -> Floats:
        """The change in the sum of the squared reserves."""
        stopped = options.amounts * self.usage.is_demand[options.rows]
        return options.totals(stopped * (stopped - 2 * self._reserves(options.rows)))

    def _reserves(self, rows: Indices) -> Floats:
        return np.asarray(self.usage.margin[rows] - self.load.amounts[rows])


def first_calendar(
    problem: CalendarProblem,
    usage: Usage,
    objective: str,
    clock: Clock,
    *,
    wishes: Floats | None = None,
    urgent_at: Indices | None = None,
) -> Indices | None:
    """Place the hardest jobs first. Any that find no place go first in the next attempt.

    `wishes[start]` is a score to use in place of the cost. Urgent jobs go as early as they can, or else as near to
    `urgent_at[job]`.
    """
    starts = usage.starts
    ease = _ease(problem, usage, objective) if wishes is None else starts.least(wishes)
    urgent = np.array([job.urgent for job in problem.jobs])
    order = np.lexsort((ease, ~urgent)).tolist()
    for _ in range(_ATTEMPTS):
        board = Board(usage)
        left_over = []
        for job in order:
            if clock.expired:
                return None
            options = board.options(job)
            if urgent[job] and objective != CHANGE:
                score = np.abs(starts.period[starts.of(job)] - (0 if urgent_at is None else urgent_at[job]))
            elif objective == "reserve":
                score = -board.least_reserve(options)
            elif objective == "smooth":
                score = board.added_squares(options)
            elif wishes is None:
                score = board.costs(job, options)
            else:
                score = wishes[starts.of(job)] + board.added_excess(options, usage.prices)
            if len(free := np.flatnonzero(board.fits(options))):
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
    if objective in ("reserve", "smooth"):
        sizes += [problem.units[job.unit].capacity for job in problem.jobs]
    return np.asarray(np.diff(usage.starts.edges) / (problem.lengths * (sizes + _SMALLEST_SIZE)))
