"""The two objectives that are about spare capacity.

`reserve` seeks the largest reserve in the tightest period. A reserve is a margin less a sum of capacities. Where these
are all multiples of one *grain*, so is the reserve, and a bound may be rounded down to a multiple.

`smooth` seeks the least sum of the squared reserves. Jobs that share no limit, such as those of two seasons, are solved
apart. Simulated annealing finds good calendars, and sweeps prove small ones optimal. For the others the bound is the
relaxation's.
"""

import math
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from ....data.table import Indices
from ....models.calendar.jobs.usage import Usage, common_grain, unchanged_squares
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock, announce
from .board import Board
from .local_search import REPAIR_STEPS, LocalSearch, annealed
from .sweep import TIE, Sweep

if TYPE_CHECKING:
    from .milp import MilpSearch

_BOUND_ROUNDING = 1e-5
"""The share of the least margin by which a solver's tolerances could put a bound below the truth."""
_RESERVE_ROUNDS = ((REPAIR_STEPS, 200), (8 * REPAIR_STEPS, None))
"""The steps of repair for each rise of the reserve in each round, and then the nodes allowed."""

_SMOOTH_ROUNDS = 6
"""The rounds without a time limit. Each doubles the annealing and the nodes, and makes the sweep four times as wide."""
_ROUND_OF_RELAXATION = 3
_LONGEST_ANNEALING = 16
"""The most effort in one annealing. Beyond that, fresh runs do more than longer ones."""
_FIRST_SWEEP_WIDTH = 800
_FIRST_NODES = 100
"""The nodes of the MILP that takes the place of the sweeps where there are trains or visits."""
_MOST_JOBS_TO_SWEEP = 30


def largest_possible_reserve(problem: CalendarProblem, usage: Usage) -> float:
    """Bound the reserve by what each job leaves when alone, and by what is left with all the work spread evenly."""
    empty = Board(usage)
    alone = (empty.least_reserve(empty.options(job)).max() for job in range(usage.starts.jobs))
    evenly = (
        usage.margin[rows].mean() - usage.starts.least(areas).sum() / rows.sum() for rows, areas in usage.demand_areas()
    )
    return _rounded_down(problem, float(min([problem.margin.min(), *alone, *evenly])))


def maximise_reserve(search: "MilpSearch") -> None:
    """Let repairs and the MILP take turns, until the reserve meets its bound or time is up."""
    problem, best = search.milp.problem, search.incumbent
    rng = np.random.default_rng(search.settings.seed)
    grain = _grain(problem)
    rounding = _BOUND_ROUNDING * float(problem.margin.min())
    for steps, nodes in _RESERVE_ROUNDS:
        if best.plan is not None:
            announce("Raising the reserve")
            calendar = LocalSearch(search.milp.usage, best.plan, rng)
            while not search.done:
                reached = -best.value
                calendar.set_capacity(calendar.usage.usable_capacity(reached + (grain or rounding)))
                if calendar.repair(steps, search.clock):
                    search.offer(calendar.placed)
                if -best.value <= reached:
                    break
        if not search.done:
            search.branch(nodes, step=max(grain - 2 * rounding, 0.0))
            best.bound = -_rounded_down(problem, -best.bound)


def _grain(problem: CalendarProblem) -> float:
    margins = problem.margin[np.isfinite(problem.margin)]
    return common_grain(np.append(margins, [unit.capacity for unit in problem.units]))


def _rounded_down(problem: CalendarProblem, bound: float) -> float:
    grain = _grain(problem)
    rounding = _BOUND_ROUNDING * float(problem.margin.min())
    return math.floor((bound + rounding) / grain) * grain if grain > rounding and math.isfinite(bound) else bound


def minimise_squares(search: "MilpSearch") -> None:
    """Improve the incumbent in rounds of growing effort, until it is proved or time is up.

    Few large problems can be proved, so without a time limit the rounds are counted. And since most of the sum is the
    same in every calendar, the default gap alone does not stop the first rounds.
    """
    usage, best, clock = search.milp.usage, search.incumbent, search.clock
    if best.plan is None:
        return
    rng = np.random.default_rng(search.settings.seed)
    parts = [_Part(jobs, theirs, best.plan[jobs]) for jobs, theirs in usage.independent_parts()]
    out_of_reach = unchanged_squares(search.milp.problem) - float(np.square(usage.margin).sum())
    for turn in count():
        placed = best.plan.copy()
        for part in parts:
            part.improve(turn, rng, clock)
            placed[part.jobs] = part.placed
        search.offer(placed)
        search.raise_bound(out_of_reach + sum(part.bound for part in parts))
        if len(usage.rows.indicators) and usage.starts.jobs <= _MOST_JOBS_TO_SWEEP:  # sweeps know no trains or visits
            search.run(_FIRST_NODES * 2**turn)
        if clock.expired or all(part.proved for part in parts) or best.within(search.settings.gap or TIE):
            return
        if turn == _ROUND_OF_RELAXATION:
            search.relax(clock.within(clock.left / 3))
        if turn > _ROUND_OF_RELAXATION and search.done:
            return
        if turn + 1 >= _SMOOTH_ROUNDS and clock.deadline == math.inf:
            return


class _Part:
    """Jobs that share no limit with any other, with their best calendar."""

    def __init__(self, jobs: Indices, usage: Usage, placed: Indices) -> None:
        self.jobs, self.usage = jobs, usage
        self.sweep = None if len(usage.rows.indicators) else Sweep(usage)
        self.placed, self.value = placed, usage.squares(usage.load(placed))

    @property
    def bound(self) -> float:
        return self.sweep.bound if self.sweep else 0.0

    @property
    def proved(self) -> bool:
        return self.bound >= self.value * (1 - TIE)

    def improve(self, turn: int, rng: np.random.Generator, clock: Clock) -> None:
        width = _FIRST_SWEEP_WIDTH * 4**turn
        small = len(self.jobs) <= _MOST_JOBS_TO_SWEEP
        if self.sweep and small and not self.proved and width < 4 * self.sweep.widest:
            announce("Sweeping the calendar")
            self._offer(self.sweep.run(min(width, self.sweep.widest), self.value, clock))
        effort = min(2**turn, _LONGEST_ANNEALING)
        for _ in range(2**turn // effort):
            if self.proved or clock.expired:
                return
            self._offer(annealed(self.usage, self.placed, effort, rng, clock))

    def _offer(self, placed: Indices | None) -> None:
        if placed is not None and (value := self.usage.squares(self.usage.load(placed))) < self.value:
            self.placed, self.value = placed, value
