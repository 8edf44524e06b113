"""The `smooth` objective: the least sum of the squared reserves.

Jobs that share no limit, such as those of two seasons, are solved apart. Simulated annealing finds good calendars, and
sweeps prove small ones optimal. For the others the bound is the relaxation's.
"""

import math
from itertools import count

import numpy as np

from ....data.table import Indices
from ....models.calendar.jobs.squares import unchanged_squares
from ....models.calendar.jobs.usage import Usage
from ...clock import Clock, announce
from .local_search import annealed
from .milp import Search
from .parameters import EFFORT
from .sweep import TIE, Sweep


def minimise_squares(search: Search) -> None:
    """Improve the incumbent in rounds of growing effort, until it is proved or time is up.

    Few large problems can be proved, so without a time limit the rounds are counted. And since most of the sum is the
    same in every calendar, the default gap alone does not stop the first rounds.
    """
    usage, best, clock = search.milp.usage, search.incumbent, search.clock
    if best.plan is None:
        return
    rng = np.random.default_rng(search.settings.seed)
    parts = [_Part(jobs, own, best.plan[jobs]) for jobs, own in usage.independent_parts()]
    out_of_reach = unchanged_squares(search.milp.problem) - float(np.square(usage.margin).sum())
    for turn in count():
        placed = best.plan.copy()
        for part in parts:
            part.improve(turn, rng, clock)
            placed[part.jobs] = part.placed
        search.offer(placed)
        search.raise_bound(out_of_reach + sum(part.bound for part in parts))
        if usage.own.nnz and usage.starts.jobs <= EFFORT.most_jobs_to_sweep:  # sweeps know no trains or visits
            search.run(guided=False, nodes=EFFORT.first_smooth_nodes * 2**turn)
        if clock.expired or all(part.proved for part in parts) or best.within(search.settings.gap or TIE):
            return
        if turn == EFFORT.round_of_relaxation:
            search.relax(share=1 / 3)
        if turn > EFFORT.round_of_relaxation and search.done:
            return
        if turn + 1 >= EFFORT.smooth_rounds and clock.deadline == math.inf:
            return


class _Part:
    """Jobs that share no limit with any other, with their best calendar."""

    def __init__(self, jobs: Indices, usage: Usage, placed: Indices) -> None:
        self.jobs, self.usage, self.sweep = jobs, usage, None if usage.own.nnz else Sweep(usage)
        self.placed, self.value = placed, usage.squares(usage.load(placed))

    @property
    def bound(self) -> float:
        return self.sweep.bound if self.sweep else 0.0

    @property
    def proved(self) -> bool:
        return self.bound >= self.value * (1 - TIE)

    def improve(self, turn: int, rng: np.random.Generator, clock: Clock) -> None:
        width, small = EFFORT.first_sweep_width * 4**turn, len(self.jobs) <= EFFORT.most_jobs_to_sweep
        if self.sweep and small and not self.proved and width < 4 * self.sweep.widest:
            announce("Sweeping the calendar")
            self._offer(self.sweep.run(min(width, self.sweep.widest), self.value, clock))
        effort = min(2**turn, EFFORT.longest_annealing)
        for _ in range(2**turn // effort):
            if self.proved or clock.expired:
                return
            self._offer(annealed(self.usage, self.placed, effort, rng, clock))

    def _offer(self, placed: Indices | None) -> None:
        if placed is not None and (value := self.usage.squares(self.usage.load(placed))) < self.value:
            self.placed, self.value = placed, value
