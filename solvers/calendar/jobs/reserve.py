"""The `reserve` objective: the largest reserve in the tightest period.

A reserve is a margin less a sum of capacities. Where these are all multiples of one *grain*, so is the reserve, and a
bound may be rounded down to a multiple.
"""

import math

import numpy as np

from ....models.calendar.jobs.usage import Usage, common_grain
from ....models.calendar.problem import CalendarProblem
from ...clock import announce
from .board import Board
from .local_search import LocalSearch
from .milp import Search
from .parameters import EFFORT

_BOUND_ROUNDING = 1e-5
"""As a share of the least margin: how far a solver's tolerances could put a bound below the truth."""


def largest_possible_reserve(problem: CalendarProblem, usage: Usage) -> float:
    """No reserve is larger than a job leaves when alone, or than is left with all the work spread evenly."""
    empty = Board(usage)
    alone = (empty.least_reserve(job).max() for job in range(usage.starts.jobs))
    evenly = (
        usage.margin[rows].mean() - usage.starts.least(areas).sum() / rows.sum() for rows, areas in usage.demand_areas()
    )
    return _rounded_down(problem, float(min([problem.margin.min(), *alone, *evenly])))


def maximise_reserve(search: Search) -> None:
    """Repairs and the MILP take turns, until the reserve meets its bound or time is up."""
    problem, best = search.milp.problem, search.incumbent
    rng = np.random.default_rng(search.settings.seed)
    grain, rounding = _grain(problem), _BOUND_ROUNDING * float(problem.margin.min())
    for multiple, nodes in EFFORT.reserve_rounds:
        if best.plan is not None:
            announce("Raising the reserve")
            calendar = LocalSearch(search.milp.usage, best.plan, rng)
            while not search.done:
                reached = -best.value
                calendar.capacity = calendar.usage.usable_capacity(reached + (grain or rounding))
                if calendar.repair(multiple * EFFORT.repair_steps, search.clock):
                    search.offer(calendar.placed)
                if -best.value <= reached:
                    break
        if not search.done:
            search.branch(nodes=nodes, step=max(grain - 2 * rounding, 0.0))
            best.bound = -_rounded_down(problem, -best.bound)


def _grain(problem: CalendarProblem) -> float:
    margins = problem.margin[np.isfinite(problem.margin)]
    return common_grain(np.append(margins, [unit.capacity for unit in problem.units]))


def _rounded_down(problem: CalendarProblem, bound: float) -> float:
    grain, rounding = _grain(problem), _BOUND_ROUNDING * float(problem.margin.min())
    return math.floor((bound + rounding) / grain) * grain if grain > rounding and math.isfinite(bound) else bound
