"""A calendar that jobs are put on and lifted from, and a first calendar made by placing one job at a time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.jobs.usage import Entries, Usage
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock
from .parameters import EFFORT

_SMALLEST_SIZE = 1e-9
"""So that a job that needs nothing has a finite ease."""


class _Indicators(NamedTuple):
    """The indicators that one job affects, as small dense tables."""

    own_rows: Indices
    firsts: Indices
    """[indicator]: where its own rows begin."""
    own: Floats
    """[start, own row]"""
    rows: Indices
    """Those that the job or the indicators take from."""
    direct: Floats
    """[start, row]"""
    takes: Floats
    """[indicator, row]"""

    @classmethod
    def of(cls, usage: Usage, job: int) -> "_Indicators":
        starts = usage.starts.of(job)
        affected, rows = np.unique(usage.affects[starts].indices), np.unique(usage.reach[starts].indices)
        own_rows = np.flatnonzero(np.isin(usage.indicator, affected))
        own = usage.own[starts][:, own_rows].astype(np.float32).toarray()
        direct, takes = usage.matrix[starts][:, rows].toarray(), usage.takes[affected][:, rows].toarray()
        return cls(own_rows, np.searchsorted(usage.indicator[own_rows], affected), own, rows, direct, takes)

    def entries(self, own_load: Floats) -> Entries:
        """What each start would add to each row, beside this load on the own rows. It may be less than nothing."""
        load = own_load[self.own_rows]
        now, then = (np.maximum(np.maximum.reduceat(one, self.firsts, axis=-1), 0) for one in (load, load + self.own))
        return Entries(np.broadcast_to(self.rows, self.direct.shape), self.direct + (then - now) @ self.takes)


class Board:
    """The start of each job, and the load that they give. Its arrays of answers are [start of the job asked about]."""

    def __init__(self, usage: Usage, placed: Indices | None = None) -> None:
        self.usage, self.capacity = usage, usage.capacity
        self.chosen = usage.starts.edges[:-1].copy() if placed is None else usage.starts.chosen(placed)
        self.load = np.zeros(len(usage.capacity)) if placed is None else usage.load(placed)
        self.own_load = np.zeros(len(usage.indicator)) if placed is None else usage.own[self.chosen].sum(axis=0)

    @cached_property
    def _indicators(self) -> dict[int, _Indicators]:
        jobs = np.unique(self.usage.starts.job[np.diff(self.usage.own.indptr) > 0]).tolist()
        return {job: _Indicators.of(self.usage, job) for job in jobs}

    @property
    def placed(self) -> Indices:
        return self.usage.starts.period[self.chosen]

    @property
    def broken(self) -> Mask:
        """[row]"""
        return self.load > self.capacity

    def put(self, job: int, start: int | np.intp) -> None:
        """`start` counts from the job's first."""
        self.chosen[job] = self.usage.starts.edges[job] + start
        self._change_load(job, 1)

    def lift(self, job: int) -> None:
        self._change_load(job, -1)

    def _change_load(self, job: int, sign: int) -> None:
        rows, amounts = self.usage.of_start(self.chosen[job])
        if indicators := self._indicators.get(job):
            start = self.chosen[job] - self.usage.starts.edges[job]
            self.own_load[indicators.own_rows] -= indicators.own[start] * (sign < 0)
            rows, amounts = indicators.rows, indicators.entries(self.own_load).amounts[start]
            self.own_load[indicators.own_rows] += indicators.own[start] * (sign > 0)
        self.load[rows] += sign * amounts

    def entries(self, job: int) -> Entries:
        """What a job that is not on the board would add to it."""
        indicators = self._indicators.get(job)
        return indicators.entries(self.own_load) if indicators else self.usage.of_job[job]

    def fits(self, job: int) -> Mask:
        rows, amounts = self.entries(job)
        return np.asarray((self.load[rows] + amounts <= self.capacity[rows]).all(axis=1))

    def added_excess(self, job: int, weights: Floats) -> Floats:
        """The change in the weighted sum of what does not fit."""
        rows, amounts = self.entries(job)
        over = self.load[rows] - self.capacity[rows]
        return np.asarray(((np.maximum(over + amounts, 0.0) - np.maximum(over, 0.0)) * weights[rows]).sum(axis=1))

    def least_reserve(self, job: int) -> Floats:
        """Where the job would be under way."""
        rows, amounts = self.entries(job)
        reserves = self.usage.margin[rows] - self.load[rows] - amounts
        return np.asarray(reserves.min(axis=1, where=self.usage.is_demand[rows] & (amounts > 0), initial=np.inf))

    def added_squares(self, job: int) -> Floats:
        """The change in the sum of the squared reserves."""
        rows, amounts = self.entries(job)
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
