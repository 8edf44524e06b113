"""What a search has found and proved, and the same once it is checked against the data and priced again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from overhaul.results.base import SolverWork, Status, relative_gap

from ...data.notices import Notice
from ...models.calendar.costs import PlanCost, breaches, objective_value, plan_cost
from ...models.calendar.engines import with_arrivals
from ...models.calendar.problem import CalendarProblem, Outage
from ...models.calendar.rules.demand import shortfall_costs
from ..settings import SolverSettings

DEFAULT_GAP = 1e-4
_FINEST_GAP = 1e-6
"""HiGHS's tolerances can leave this much, even when asked for none."""
_GAP_ROUNDING = 1e-6
"""The share of the wanted gap by which rounding may pass it."""
_RESERVE_ROUNDING = 10
"""A reserve within so many tolerances of its bound has no gap, even if both are almost zero."""

Plan = TypeVar("Plan")


def wanted_gap(settings: SolverSettings) -> float:
    return DEFAULT_GAP if settings.gap is None else settings.gap


@dataclass
class Incumbent(Generic[Plan]):
    """The best plan so far, and a bound on any other. Lower is better, so a reserve has its sign turned."""

    plan: Plan | None = None
    """A period for each fixed job, a schedule for each machine, or a list of outages."""
    value: float = math.inf
    bound: float = -math.inf
    work: SolverWork = field(default_factory=SolverWork)
    lateness_proved: bool = True
    """Whether overdue work is proved to wait no longer than it must."""
    ahead_proved: bool = True
    """Whether the lateness after the calendar's end is proved to be the least."""
    stride: int = 1
    """In the look-ahead, each machine could start a revision in at least one of so many periods."""
    nearest: Plan | None = None
    """The calendar that came nearest to keeping the rules, if none was found that does."""

    @property
    def infeasible(self) -> bool:
        return self.plan is None and self.bound == math.inf

    def within(self, gap: float) -> bool:
        """Whether the plan is proved to be this near the best."""
        if self.plan is None or self.bound == -math.inf:
            return False
        return self.bound >= self.value or relative_gap(self.value, self.bound) <= gap


@dataclass(frozen=True)
class Solution:
    """A calendar with its proof, or else why there is none."""

    problem: CalendarProblem
    status: Status
    outages: Sequence[Outage] | None = None
    """The calendar. Fixed jobs are in the order of the problem's jobs."""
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
    """Check and price the answer of a search that has not proved the problem infeasible."""
    if (outages := best.plan) is None:
        message = "The search ended before it found a calendar. Allow more time with --time-limit, or ease the limits."
        return Solution(problem, "no-solution", message=message, work=best.work)
    problem = with_arrivals(problem, outages)
    if broken := breaches(problem, outages):
        raise RuntimeError(f"the calendar found fails its check against the data: {broken[0].message}")
    cost = plan_cost(problem, outages) if problem.chooses_revisions else None
    # The searches leave out the shortfalls that no calendar can avoid.
    unavoidable = float(shortfall_costs(problem, []).sum()) if cost or problem.objective == "cost" else 0.0
    if cost:
        value, bound = cost.total, min(max(best.bound, 0.0) + unavoidable, cost.total)
    else:
        placed = np.array([day // problem.grid.step for _, day in outages], dtype=np.intp)
        value = objective_value(problem, placed, problem.objective)
        bound = min(best.bound + unavoidable, value)
    if problem.objective == "reserve":
        bound = -best.bound if -best.bound > value + _RESERVE_ROUNDING * problem.tolerance else value
    doubts = list(_doubts_about_lateness(problem, best))
    proved = not doubts and _counts_as_optimal(relative_gap(value, bound), settings)
    return Solution(
        problem=problem,
        status="optimal" if proved else "feasible",
        outages=outages,
        objective=value,
        bound=float(bound),
        cost=cost,
        warnings=doubts,
        work=best.work,
        stride=best.stride,
        ahead_proved=best.ahead_proved,
    )


def _counts_as_optimal(gap: float, settings: SolverSettings) -> bool:
    """Whether the gap is within the default one, or within a finer one that was asked for."""
    wanted = min(max(wanted_gap(settings), _FINEST_GAP), DEFAULT_GAP)
    return gap <= wanted * (1 + _GAP_ROUNDING)


def _doubts_about_lateness(problem: CalendarProblem, best: Incumbent[list[Outage]]) -> Iterator[Notice]:
    """Say what might be less late in another calendar, naming only what this problem has."""
    if not best.lateness_proved:
        is_overdue = any(job.urgent for job in problem.jobs)
        is_overdue |= problem.chooses_revisions and any(machine.overdue_levels for machine in problem.machines)
        could = {
            "start the overdue work sooner": is_overdue,
            "pass the machines' limits by less": problem.allow_overrun,
            "make up the missed revisions sooner": bool(problem.missed),
            "change less of the frozen work": bool(problem.freeze),
        }
        wishes = " or ".join(wish for wish, applies in could.items() if applies)
        yield Notice("lateness-unproved", f"Another calendar might {wishes}, though the search found none.")
    if not best.ahead_proved:
        text = "Some work after the calendar's end is late. A plan in which it is less late may exist."
        yield Notice("later-lateness-unproved", text)
