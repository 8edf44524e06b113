"""Moves jobs nearer their due dates wherever the objective loses nothing by it.

Of two starts, a job prefers the one that costs less, and then the one nearer its due date.
"""

import numpy as np

from ....data.table import Floats, Indices
from ....models.calendar.costs import objective_value
from ....models.calendar.jobs.usage import Usage
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock
from .greedy import Board
from .local_search import Move, Rebuilder
from .parameters import EFFORT

_TIE = 1e-13
"""As a share of the objective: a difference that is only the rounding of its sum."""
_NEARNESS_WORTH, _WISH_WORTH = 1e-4, 1e-8
"""In a score, what all nearness is worth beside the costs, and all wishes beside the squared reserves."""
_FORBIDDING = 1e9
"""The price of breaking a row, as a multiple of what any move can gain."""


def nearer_due_dates(
    problem: CalendarProblem, usage: Usage, placed: Indices, objective: str, seed: int, clock: Clock
) -> Indices:
    """A calendar as good as this one, in which no job alone can take a start that it prefers."""
    wishes = _Wishes(problem, usage, objective, placed)
    placed = wishes.moved_singly(placed)
    if objective != "cost" or wishes.has_free_moves:
        placed = wishes.moved_singly(wishes.moved_together(placed, np.random.default_rng(seed), clock))
    return placed


class _Wishes:
    """What the jobs wish for, and what the objective must keep."""

    def __init__(self, problem: CalendarProblem, usage: Usage, objective: str, placed: Indices) -> None:
        self.usage, self.starts, self.objective = usage, usage.starts, objective
        self.value = objective_value(problem, placed, objective)
        self.room = usage.usable_room(self.value) if objective == "reserve" else usage.room
        self.tie = _TIE * abs(self.value)

        dated = np.array([job.due is not None and not job.urgent for job in problem.jobs])
        due = np.array([job.wished for job in problem.jobs])[self.starts.job]
        self.movable = np.flatnonzero(dated)
        self.distance = np.abs(self.starts.period * problem.grid.step - due) * dated[self.starts.job]

    @property
    def has_free_moves(self) -> bool:
        """Whether some job has neighbouring starts that cost the same, and differ in their distance."""
        same_job = np.diff(self.starts.job) == 0
        return bool((same_job & (np.diff(self.starts.cost) == 0) & (np.diff(self.distance) != 0)).any())

    def moved_singly(self, placed: Indices) -> Indices:
        """One job's move can make room for another's, so go round until none moves."""
        board, starts = Board(self.usage), self.starts
        board.room = self.room
        current = starts.chosen(placed) - starts.edges[:-1]
        for job, start in enumerate(current.tolist()):
            board.put(job, start)
        moved = True
        while moved:
            moved = False
            for job in self.movable.tolist():
                now, cost, distance = current[job], starts.cost[starts.of(job)], self.distance[starts.of(job)]
                better = (cost < cost[now]) | ((cost == cost[now]) & (distance < distance[now]))
                if not better.any():
                    continue
                board.lift(job, now)
                better &= board.fits(job)
                if self.objective == "smooth":
                    squares = board.added_squares(job)
                    better &= squares <= squares[now] + self.tie
                if better.any():
                    current[job], moved = np.lexsort((distance, cost, ~better))[0], True
                board.put(job, current[job])
        return board.placed

    def moved_together(self, placed: Indices, rng: np.random.Generator, clock: Clock) -> Indices:
        """Rebuild around the jobs that are not where they wish to be, since two may have to change places."""
        wishes = self._scores()
        best_wishes = self.starts.least(wishes)
        calendar = Rebuilder(self.usage, placed, rng, levelling=self.objective == "smooth")
        scale = _WISH_WORTH * self.value if self.objective == "smooth" else 1.0
        calendar.start_costs, calendar.room = scale * wishes, self.room
        calendar.weights *= _FORBIDDING * max(self.value if self.objective == "smooth" else 1.0, 1.0)
        last_gain = 0
        for step in range(EFFORT.due_date_steps):
            unhappy = np.flatnonzero(wishes[calendar.chosen] > best_wishes)
            if clock.expired or step - last_gain >= EFFORT.due_date_patience * len(unhappy):
                break
            move = calendar.propose(int(rng.choice(unhappy)))
            if wishes[move.starts].sum() < wishes[calendar.chosen[move.jobs]].sum() and self._is_free(move, calendar):
                calendar.make(move)
                last_gain = step
        return calendar.placed

    def _is_free(self, move: Move, calendar: Rebuilder) -> bool:
        """Whether a move breaks no row and leaves the objective as good."""
        if (move.load > self.room).any():
            return False
        if self.objective == "cost":
            return bool(self.starts.cost[move.starts].sum() <= self.starts.cost[calendar.chosen[move.jobs]].sum())
        return calendar.squares(move.load) <= calendar.squares(calendar.load) + self.tie

    def _scores(self) -> Floats:
        """[start]: from 0 to about 1, and the lower the better."""
        cost = self.starts.cost - self.starts.least(self.starts.cost)[self.starts.job]
        squared_distance = np.square(self.distance, dtype=float)
        nearness = squared_distance / (squared_distance.max() or 1.0)
        if not cost.any():
            return np.asarray(nearness)
        return np.asarray(cost / cost.max() + _NEARNESS_WORTH * nearness)
