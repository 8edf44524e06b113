"""Holds a calendar against the problem's own data, with no use of the MILP or its rows."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...data.table import Floats, Indices, Mask
from .problem import AMOUNT_TOLERANCE, Budget, CalendarProblem, Link


class Load:
    """What placed jobs take up, as [scope, period]."""

    def __init__(self, problem: CalendarProblem) -> None:
        self.problem = problem
        self.jobs, self.crews, self.stopped = np.zeros((3, *problem.crews.shape))
        self.held = {resource: np.zeros(problem.crews.shape) for resource in problem.available}

    @classmethod
    def of(cls, problem: CalendarProblem, starts: Indices) -> "Load":
        load = cls(problem)
        for job, start in enumerate(starts.tolist()):
            load.add(job, start)
        return load

    def add(self, index: int, start: int) -> None:
        job, grid = self.problem.jobs[index], self.problem.grid
        unit = self.problem.units[job.unit]
        crews = job.crews(grid)[: max(grid.periods - start, 0)]
        for scope in unit.scopes:
            under_way = scope, slice(start, start + len(crews))
            self.jobs[under_way] += 1
            self.crews[under_way] += crews
            self.stopped[under_way] += unit.capacity
            for hold in job.holds:
                if hold.resource in self.held:
                    end = start + grid.length(job.days if hold.days is None else hold.days)
                    self.held[hold.resource][scope, start:end] += hold.amount

    @property
    def reserve(self) -> Floats:
        """Running capacity over demand; infinite where there is no demand."""
        return np.asarray(self.problem.margin - self.stopped)


@dataclass(frozen=True)
class Breaches:
    """The limits that a calendar breaks. Arrays are [scope, period], and zero where the limit holds."""

    crews: Floats
    demand: Floats
    blackout: Mask
    resources: dict[str, Floats]
    """Only those that run short."""
    budgets: list[tuple[Budget, float]]
    """Each with the money that it lacks."""
    windows: list[int]
    overlaps: list[tuple[int, int]]
    too_soon: list[int]
    """Jobs that start while their unit is still stopped for work begun before the calendar."""
    links: list[Link]

    def __bool__(self) -> bool:
        in_periods = self.crews.any() or self.demand.any() or self.blackout.any()
        others = self.resources, self.budgets, self.windows, self.overlaps, self.too_soon, self.links
        return bool(in_periods) or any(others)


def breaches(problem: CalendarProblem, starts: Indices) -> Breaches:
    """`starts` gives each job's first period."""
    load, jobs = Load.of(problem, starts), problem.jobs
    lacking = {name: _beyond(load.held[name] - available) for name, available in problem.available.items()}
    spending = [(budget, _spent(problem, starts, budget)) for budget in problem.budgets]
    return Breaches(
        crews=_beyond(load.crews - problem.crews),
        demand=_beyond(-load.reserve, problem.tolerance),
        blackout=problem.blackout & (load.jobs > 0),
        resources={name: amounts for name, amounts in lacking.items() if amounts.any()},
        budgets=[(budget, spent - budget.left) for budget, spent in spending if spent > budget.ceiling],
        windows=[index for index, start in enumerate(starts.tolist()) if not _in_window(problem, index, start)],
        overlaps=_overlaps(problem, starts),
        too_soon=[index for index, job in enumerate(jobs) if starts[index] < problem.units[job.unit].free_from],
        links=[
            link for link in problem.links if not link.least <= starts[link.after] - starts[link.before] <= link.most
        ],
    )


def _beyond(excess: Floats, tolerance: float = AMOUNT_TOLERANCE) -> Floats:
    return np.where(excess > tolerance, excess, 0.0)


def _spent(problem: CalendarProblem, starts: Indices, budget: Budget) -> float:
    return sum(
        job.price
        for job, day in zip(problem.jobs, (starts * problem.grid.step).tolist(), strict=True)
        if budget.first <= day <= budget.last and budget.scope in problem.units[job.unit].scopes
    )


def _in_window(problem: CalendarProblem, index: int, start: int) -> bool:
    job, grid = problem.jobs[index], problem.grid
    return job.earliest <= start * grid.step <= job.latest and 0 <= start <= grid.periods - grid.length(job.days)


def _overlaps(problem: CalendarProblem, starts: Indices) -> list[tuple[int, int]]:
    by_unit = defaultdict(list)
    for index in np.argsort(starts, kind="stable").tolist():
        by_unit[problem.jobs[index].unit].append(index)
    return [
        (first, second)
        for in_order in by_unit.values()
        for first, second in pairwise(in_order)
        if starts[second] < starts[first] + problem.lengths[first]
    ]


def job_costs(problem: CalendarProblem, starts: Indices) -> Floats:
    """[job]: the cost of starting away from its due date."""
    days = starts[:, None] * float(problem.grid.step)
    return np.array([job.cost(day)[0] for job, day in zip(problem.jobs, days, strict=True)])


def objective_value(problem: CalendarProblem, starts: Indices, objective: str) -> float:
    """The least reserve, the sum of the squared reserves, or the cost."""
    if objective == "cost":
        return float(job_costs(problem, starts).sum())
    reserve = Load.of(problem, starts).reserve
    if objective == "reserve":
        return float(reserve.min())
    return float(np.square(reserve[np.isfinite(reserve)]).sum())
