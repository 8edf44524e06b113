"""What a search has come to, once it is checked against the data, priced again, and given its status."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from overhaul.results.base import SolverWork, Status, relative_gap

from ...data.notices import Notice
from ...models.calendar.check import breaches
from ...models.calendar.costs import PlanCost, objective_value, plan_cost
from ...models.calendar.problem import CalendarProblem, Outage
from ..settings import SolverSettings
from .incumbent import DEFAULT_GAP, Incumbent

_FINEST_GAP = 1e-6
"""HiGHS's tolerances can leave this much, even when asked for none."""
_GAP_ROUNDING = 1e-6
"""As a share of the gap that is wanted."""
_RESERVE_ROUNDING = 10
"""In tolerances of a sum of capacities: a reserve this near its bound has no gap, even if both are almost zero."""


@dataclass(frozen=True)
class Solution:
    """A calendar with its proof, or else why there is none."""

    problem: CalendarProblem
    status: Status
    outages: Sequence[Outage] | None = None
    """For fixed jobs, in the order of the problem's jobs."""
    objective: float | None = None
    bound: float | None = None
    cost: PlanCost | None = None
    """The parts of the `total` objective."""
    message: str | None = None
    warnings: Sequence[str] = ()
    work: SolverWork = field(default_factory=SolverWork)
    stride: int = 1
    """After the calendar's end, a machine could start work in about one of so many periods."""
    ahead_proved: bool = True
    """Whether the lateness after the end is proved to be the least."""

    @property
    def gap(self) -> float | None:
        return None if self.objective is None or self.bound is None else relative_gap(self.objective, self.bound)


def checked_solution(problem: CalendarProblem, best: Incumbent[list[Outage]], settings: SolverSettings) -> Solution:
    """For a search that has not proved the problem infeasible."""
    if (outages := best.plan) is None:
        message = "Stopped before any calendar was found. Allow more time with --time-limit, or ease the limits."
        return Solution(problem, "no-solution", message=message, work=best.work)
    if broken := breaches(problem, outages):
        raise RuntimeError(f"the calendar found fails its check against the data: {broken[0].message}")
    cost = plan_cost(problem, outages) if problem.chooses_revisions else None
    if cost:
        value, bound = cost.total, min(max(best.bound, 0.0), cost.total)
    else:
        placed = np.array([day // problem.grid.step for _, day in outages], dtype=np.intp)
        value = objective_value(problem, placed, problem.objective)
        bound = min(best.bound, value)
    if problem.objective == "reserve":
        bound = -best.bound if -best.bound > value + _RESERVE_ROUNDING * problem.tolerance else value
    proved = best.lateness_proved and _counts_as_optimal(relative_gap(value, bound), settings)
    return Solution(
        problem=problem,
        status="optimal" if proved else "feasible",
        outages=outages,
        objective=value,
        bound=float(bound),
        cost=cost,
        warnings=[] if best.lateness_proved else [_lateness_unproved(problem, best)],
        work=best.work,
        stride=best.stride,
        ahead_proved=best.ahead_proved,
    )


def _counts_as_optimal(gap: float, settings: SolverSettings) -> bool:
    """Whether the gap is within the default one, or within a finer one that was asked for."""
    wanted = DEFAULT_GAP if settings.gap is None else min(max(settings.gap, _FINEST_GAP), DEFAULT_GAP)
    return gap <= wanted * (1 + _GAP_ROUNDING)


def _lateness_unproved(problem: CalendarProblem, best: Incumbent[list[Outage]]) -> Notice:
    text = "Overdue jobs are not proved to start as early as they can."
    if not best.ahead_proved:
        text = "No plan is proved to keep the limits better than this one, before the end or after it."
    elif problem.chooses_revisions:
        text = "Overdue units are not proved to wait as little as they can, nor frozen jobs to move as little."
    return Notice("lateness-unproved", text)
