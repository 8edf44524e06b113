"""The `smooth` objective: the least sum of the squared reserves.

Jobs that share no limit are solved apart. Simulated annealing finds good calendars. Sweeps then prove the best
optimal, or find a better, where the states are few enough. A state's bound is the larger of two:

- each waiting job adds at least what it would add at its best start on an empty calendar, since a square only grows
  faster under more load;
- the waiting jobs' area, poured like water into the largest reserves. For any level `v`, and reserves `r`,
      sum of (r - poured)^2  >=  sum of min(r, v)^2 + 2 v (sum of max(r - v, 0) - area)

Otherwise the bound is the relaxation's.
"""

import math
from itertools import count

import numpy as np

from ....data.table import Floats, Indices
from ....models.calendar.jobs.squares import unchanged_squares
from ....models.calendar.jobs.starts import DEMAND
from ....models.calendar.jobs.usage import Usage
from ...clock import Clock, announce
from .greedy import Board
from .local_search import Rebuilder, annealed
from .milp import Search
from .sweep import States, Sweep

_STEPS_PER_JOB, _MOST_FIRST_STEPS = 20, 3000
"""Of annealing, in the first round. Each round doubles them."""
_LONGEST_ANNEALING = 16
"""In first rounds. Beyond that, fresh runs do more than longer ones."""
_ROUNDS_IN_ANY_CASE, _ROUNDS_WITHOUT_TIME_LIMIT = 5, 6
_FIRST_WIDTH, _FIRST_NODES, _GROWTH = 200, 10, 4
"""Of a sweep, and of HiGHS, which is called only while there is no calendar; and the factor for each round."""
_HOTTEST = 0.2, 1.0
"""The range of a run's first temperature, in squares of a typical capacity."""
_ROUND_OF_RELAXATION, _SHARE_FOR_RELAXATION = 3, 1 / 3
_LEVEL_STEPS = 3
_TIE = 1e-12
"""As a share of the objective: a gain that is only the rounding of its sum."""


def minimise_squares(search: Search) -> None:
    """Improve the incumbent in rounds of growing effort, until it is proved or time is up.

    Few large problems can be proved, so without a time limit the rounds are counted. And since most of the sum is the
    same in every calendar, the default gap alone does not stop the first rounds.
    """
    usage, incumbent, clock = search.milp.usage, search.incumbent, search.clock
    rng = np.random.default_rng(search.settings.seed)
    parts = [_Part(jobs, own, rng, clock) for jobs, own in usage.independent_parts()]
    out_of_reach = unchanged_squares(search.milp.problem) - float(np.square(usage.margin).sum())

    def finished() -> bool:
        return clock.expired or incumbent.infeasible or incumbent.within(search.settings.gap or _TIE)

    for turn in count():
        for part in parts:
            if incumbent.plan is not None:
                part.offer(incumbent.plan[part.jobs])
            part.improve(turn)
        search.offer(_joined(parts))
        search.raise_bound(out_of_reach + sum(part.bound for part in parts))
        if all(part.proved for part in parts):
            return
        if turn == _ROUND_OF_RELAXATION and not finished():
            search.relax(_SHARE_FOR_RELAXATION)
        if incumbent.plan is None and not finished():
            search.branch(nodes=_FIRST_NODES * _GROWTH**turn if turn + 1 < _ROUNDS_IN_ANY_CASE else None)
        if finished() or (turn + 1 >= _ROUNDS_IN_ANY_CASE and (search.done or incumbent.plan is None)):
            return
        if turn + 1 >= _ROUNDS_WITHOUT_TIME_LIMIT and clock.deadline == math.inf:
            return


class _Part:
    """Jobs that share no limit with any other, with their best calendar and a bound on their own squares."""

    def __init__(self, jobs: Indices, usage: Usage, rng: np.random.Generator, clock: Clock) -> None:
        self.jobs, self.usage, self.rng, self.clock = jobs, usage, rng, clock
        self.guide = _SquaredReserves(usage)
        self.sweep = Sweep(usage) if Sweep.suits(usage) else None
        self.placed: Indices | None = None
        self.value, self.bound = math.inf, self.guide.bound_on_all

    @property
    def proved(self) -> bool:
        return self.bound >= self.value * (1 - _TIE)

    def offer(self, placed: Indices | None) -> None:
        if placed is not None and (value := self.guide.squares(placed)) < self.value:
            self.placed, self.value = placed, value

    def improve(self, turn: int) -> None:
        width = _FIRST_WIDTH * _GROWTH**turn
        if turn > 0 or not self.sweep:  # a small part is proved by its first sweep
            self._anneal(2**turn)
        if self.sweep and width < _GROWTH * self.sweep.widest and not self.proved:
            announce("Sweeping the calendar")
            ceiling = self.value * (1 - _TIE)
            placed, left_out = self.sweep.run(self.guide, min(width, self.sweep.widest), self.clock, ceiling)
            self.offer(placed)
            self.bound = max(self.bound, min(left_out, self.value))

    def _anneal(self, effort: int) -> None:
        jobs, capacities = len(self.jobs), self.usage.typical_amount[self.usage.in_family(DEMAND)]
        if not len(capacities):  # every calendar of this part is as level as any other
            return
        steps = min(_STEPS_PER_JOB * jobs, _MOST_FIRST_STEPS) * min(effort, _LONGEST_ANNEALING)
        # A run that has few steps for each job could not cool again from a high temperature.
        scale = float(np.mean(capacities)) ** 2 * min(steps / (_STEPS_PER_JOB * jobs), 1.0)
        for _ in range(max(effort // _LONGEST_ANNEALING, 1)):
            if self.placed is None or self.proved or self.clock.expired:
                return
            announce("Levelling the reserve")
            calendar = Rebuilder(self.usage, self.placed, self.rng, levelling=True)
            self.offer(annealed(calendar, scale * self.rng.uniform(*_HOTTEST), steps, self.clock))


def _joined(parts: list[_Part]) -> Indices | None:
    placed = np.zeros(sum(len(part.jobs) for part in parts), dtype=np.intp)
    for part in parts:
        if part.placed is None:
            return None
        placed[part.jobs] = part.placed
    return placed


class _SquaredReserves:
    """Guides a sweep. A state's value is the change that its jobs make to the sum of the squared reserves."""

    def __init__(self, usage: Usage) -> None:
        self.usage, self._is_demand = usage, usage.in_family(DEMAND)
        self._unchanged = float(np.square(usage.margin).sum())
        empty = Board(usage)
        self._alone = np.array([empty.added_squares(job).min() for job in range(usage.starts.jobs)])
        self._areas = {
            demand: usage.starts.least(usage.matrix @ (usage.limit == demand))
            for demand in np.unique(usage.limit[self._is_demand]).tolist()
        }
        """For each demand, [job]: its capacity times its periods."""

    @property
    def bound_on_all(self) -> float:
        every_row, no_row = np.arange(len(self.usage.room)), np.zeros(0, dtype=np.intp)
        return max(float(self.bound(States.at_start(self.usage, self.usage.room), no_row, every_row)[0]), 0.0)

    def squares(self, placed: Indices) -> float:
        return float(np.square(self.usage.margin - self.usage.load(placed))[self._is_demand].sum())

    def step(self, start: int, load: Floats) -> Floats:
        rows, amounts = self.usage.of_start(start)
        stopped = amounts * self._is_demand[rows]
        return np.asarray(load @ (2 * stopped) + stopped @ (stopped - 2 * self.usage.margin[rows]))

    def bound(self, states: States, open_rows: Indices, later_rows: Indices) -> Floats:
        usage, waiting = self.usage, states.waiting.astype(float)
        poured = np.zeros(len(states))
        for demand, areas in self._areas.items():
            own = usage.limit[open_rows] == demand
            now = usage.margin[open_rows[own]] - states.load[:, own]
            later = usage.margin[later_rows[usage.limit[later_rows] == demand]]
            poured += _least_change(now, later, waiting @ areas)
        return np.asarray(self._unchanged + states.value + np.maximum(poured, waiting @ self._alone))

    def promise(self, states: States, bounds: Floats) -> Floats:
        return bounds


def _least_change(now: Floats, later: Floats, area: Floats) -> Floats:
    """[state]: a bound on the change in the squares of the reserves `now[state, row]` and `later[row]`.

    The bound holds at any level, so a few of Newton's steps towards the best level are enough.
    """
    reserves = np.hstack([now, np.broadcast_to(later, (len(now), len(later)))])
    level = (reserves.sum(axis=1) - area) / max(reserves.shape[1], 1)
    for _ in range(_LEVEL_STEPS):
        above = np.maximum(reserves - level[:, None], 0.0)
        level += (above.sum(axis=1) - area) / np.maximum(np.count_nonzero(above, axis=1), 1)
    above = np.maximum(reserves - level[:, None], 0.0)
    return np.asarray(-np.square(above).sum(axis=1) - 2 * level * area)
