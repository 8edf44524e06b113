"""The `reserve` objective: asks for calendars that leave a given reserve, and closes in on the largest.

A reserve is a margin less a sum of capacities. Where these are all multiples of one *grain*, so is the reserve: a
bound may be rounded down to a multiple, and a proof that nothing leaves `r` lowers it to `r - grain`.

The first bound comes from areas. Each job stops `capacity x periods`, and all of that must fit in the margins that
the reserve leaves.
"""

import math

import numpy as np

from ....models.calendar.jobs.usage import common_grains
from ...clock import announce
from .greedy import Board
from .milp import Search
from .packer import Packer

_ROUNDS = ((1, 1), (4, 200), (16, 2000), (64, None))
"""The effort of our own searches, as a multiple of the first round's, and then the nodes that HiGHS may use."""
_FIRST_EFFORT, _FIRST_EFFORT_IF_TIGHT = 20, 900
"""HiGHS proves most loose problems at once, and seldom fills a tight one."""
_FEW_STARTS, _NODES_FOR_FEW_STARTS = 80, 200
"""So small a problem goes to HiGHS first."""
_EFFORT_PER_JOB = 0.4
_SHARE_FOR_A_TRY, _SHARE_FOR_THE_BOUND = 1 / 12, 1 / 3
"""Of a round's effort. The bound gets the larger share once there is a good calendar to fall back on."""
_SHARE_FOR_RELAXATION = 1 / 3
_FINEST_STEP = 1e-7
"""As a share of the least margin: reserves that are nearer are not told apart, where there is no grain."""
_BOUND_ROUNDING = 1e-5
"""As a share of the least margin: how far HiGHS's tolerances could put a bound below the truth."""


def maximise_reserve(search: Search) -> None:
    """Improve the incumbent and its bound until they meet, or time is up."""
    reserves = _Reserves(search)
    reserves.bound_by_areas()
    if not search.done:
        search.relax(_SHARE_FOR_RELAXATION)
        reserves.round_bound()
    if len(search.milp.chosen) <= _FEW_STARTS:
        reserves.branch(_NODES_FOR_FEW_STARTS)
    for multiple, nodes in _ROUNDS:
        if not search.done:
            reserves.close_in(multiple * reserves.first_effort)
        reserves.branch(nodes)


class _Reserves:
    """The search's incumbent and bound as reserves, with their signs turned back."""

    def __init__(self, search: Search) -> None:
        self.search, self.usage = search, search.milp.usage
        self.packer = Packer(self.usage, search.settings.seed, search.clock)
        problem = search.milp.problem
        margins = problem.margin[np.isfinite(problem.margin)]
        amounts = np.append(margins, [problem.units[job.unit].capacity for job in problem.jobs])
        self.grain = float(common_grains(amounts, np.zeros(len(amounts), dtype=np.intp), 1)[0])
        self.rounding = _BOUND_ROUNDING * float(margins.min())
        self.step = self.grain or _FINEST_STEP * float(margins.min())

    @property
    def reached(self) -> float:
        """One step below zero while there is no calendar."""
        return max(-self.search.incumbent.value, -self.step)

    @property
    def most(self) -> float:
        return -self.search.incumbent.bound

    @property
    def first_effort(self) -> float:
        if self.packer.is_tight(self.usage.usable_room(self.most)):
            return _FIRST_EFFORT_IF_TIGHT
        return _FIRST_EFFORT + _EFFORT_PER_JOB * self.usage.starts.jobs

    def bound_by_areas(self) -> None:
        """No reserve is larger than a job leaves when alone, or than leaves room for all the jobs' areas."""
        empty = Board(self.usage)
        self.search.raise_bound(-min(empty.least_reserve(job).max() for job in range(self.usage.starts.jobs)))
        self.round_bound()
        possible = self.reached
        while self.most - possible > self.step / 2 and not self.search.done:
            target = self._between(possible, self.most)
            if (self.usage.spare(self.usage.usable_room(target)) < 0).any():
                self._refute(target)
            else:
                possible = target

    def round_bound(self) -> None:
        """Lower the bound to a multiple of the grain."""
        if self.grain > self.rounding and math.isfinite(self.most):
            rounded = math.floor((self.most + self.rounding) / self.grain) * self.grain
            self.search.incumbent.bound = -rounded

    def branch(self, nodes: int | None) -> None:
        """Let HiGHS search, until less than a grain is left to gain."""
        if not self.search.done:
            self.search.branch(nodes=nodes, step=max(self.grain - 2 * self.rounding, 0.0))
            self.round_bound()

    def close_in(self, effort: float) -> None:
        """Try for the bound itself, and then halve the range between the incumbent and the last failure."""
        left, for_bound = effort, _SHARE_FOR_A_TRY * effort
        while left > 0 and not self.search.done:
            left -= self._try(self.most, for_bound)
            for_bound = _SHARE_FOR_THE_BOUND * effort
            highest = self.most - self.step
            while left > 0 and highest - self.reached > self.step / 2 and not self.search.done:
                target = self._between(self.reached, highest)
                left -= self._try(target, _SHARE_FOR_A_TRY * effort)
                if self.reached < target - self.step / 2:
                    highest = min(target - self.step, self.most)

    def _try(self, reserve: float, effort: float) -> float:
        """Look for a calendar that leaves this reserve, and return the effort spent."""
        announce(f"Looking for a calendar with a reserve of {reserve:.6g}")
        packing = self.packer.fit(self.usage.usable_room(reserve), self.search.incumbent.plan, effort)
        self.search.offer(packing.placed)
        if packing.refuted:
            self._refute(reserve)
        return max(packing.effort, 1.0)

    def _refute(self, reserve: float) -> None:
        self.search.raise_bound(math.inf if reserve <= 0 else -(reserve - self.grain))

    def _between(self, low: float, high: float) -> float:
        """Half-way, and on a multiple of the grain above `low`."""
        if not self.grain:
            return max((low + high) / 2, 0.0)
        steps_up = max(round((high - low) / self.grain) // 2, 1)
        return (round(low / self.grain) + steps_up) * self.grain
