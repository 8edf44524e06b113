"""Solves a fleet's cycles: each type alone, or all together under a budget."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from overhaul.results.base import relative_gap, stamp
from overhaul.results.cycle import BudgetUse, CycleResult
from overhaul.results.fit import LawFit

from ...data.errors import DataError, Problem, quote
from ...data.fleet import Fleet
from ...data.notices import INTERRUPTED, Notice
from ...models.cycle.problem import SLACK, CycleProblem, price, yearly_totals
from ..clock import Clock, announce, deadline_in, running_until
from ..executors import as_they_finish
from ..settings import SolverSettings, recorded
from .budget import BudgetTooSmall, allocate
from .budget_horizons import horizons_within
from .description import ALTERNATIVES, ChosenCycle, describe
from .plans import BestCycle, CostFloor, SolvedTypes, search_each
from .search import Ranking, ranked_cycles

_LARGEST_TASK = 500
_FEWEST_TASKS = 16
_LARGEST_COST = 1e140
"""A cost beyond this comes from an expected number of failures that overflowed."""


@dataclass(frozen=True)
class CycleInput:
    """Everything that the cycle solvers need, checked and with every law known."""

    fleet: Fleet
    problems: list[CycleProblem]
    fitted: tuple[LawFit, ...]
    budget: float | None
    as_printed: bool
    warnings: list[str]


def solve_cycles(
    given: CycleInput, settings: SolverSettings, executor: Executor | None = None, deadline: float = math.inf
) -> CycleResult:
    """The cheapest cycles. Without a budget the types are independent, and an executor can share them out."""
    problems = [problem.with_a_level() for problem in given.problems]
    with running_until(min(deadline, deadline_in(settings.time_limit))) as clock:
        if given.budget is not None:
            solved = solve_coupled(problems, given.budget, settings, clock)
        else:
            solved = _solve_apart(problems, settings, executor, clock)
        if clock.interrupt.is_set():
            solved.warnings.append(INTERRUPTED)
    if settings.write_model and not solved.conflicts:
        from .milp import write_model

        write_model(solved.floors, given.budget, settings)
    return cycle_result(given, solved, settings)


def _solve_apart(
    problems: list[CycleProblem], settings: SolverSettings, executor: Executor | None, clock: Clock
) -> SolvedTypes:
    size = _LARGEST_TASK
    if executor is not None:
        size = min(math.ceil(len(problems) / _FEWEST_TASKS), _LARGEST_TASK)
    tasks = [problems[at : at + size] for at in range(0, len(problems), size)]
    work = partial(solve_types, settings=settings, deadline=clock.deadline)
    answers = {index: answer() for index, answer in as_they_finish(work, tasks, executor, clock)}
    solved = SolvedTypes()
    for index in sorted(answers):
        solved.absorb(answers[index])
    return solved


def cycle_result(given: CycleInput, solved: SolvedTypes, settings: SolverSettings) -> CycleResult:
    """The result of a solve, with its status, totals and warnings."""
    used = recorded(settings, cycle=True, gap=0.0) | {"budget": given.budget, "as_printed": given.as_printed}
    warnings = [*given.warnings, *solved.warnings]
    if solved.conflicts and settings.write_model:
        warnings.append(Notice("no-model-written", "No model was written, since no cycle meets the limits."))
    if not solved.conflicts and not solved.proved:
        text = "These cycles keep every limit. Cheaper ones may exist, and the gap says by how much at most."
        warnings.append(Notice("not-proved", text))
    common: dict[str, Any] = {
        **stamp(given.fleet, used, warnings),
        "fitted": given.fitted,
        "solver": solved.work,
    }
    if solved.conflicts:
        message = "\n".join(solved.conflicts)
        return CycleResult(status="no-solution" if solved.unknown else "infeasible", message=message, **common)
    annual_cost = math.fsum(cycle.annual_cost for cycle in solved.types)
    if not annual_cost < _LARGEST_COST:
        remedy = "Check that scales and horizons are in the same unit of time."
        raise DataError(Problem("the expected number of failures is too large to compute", remedy, "components"))
    bound = max(annual_cost - solved.shortfall, 0.0)
    return CycleResult(
        status="optimal" if solved.proved else "feasible",
        annual_cost=annual_cost,
        bound=bound,
        gap=relative_gap(annual_cost, bound),
        budget=solved.budget,
        types=tuple(solved.types),
        **common,
    )


def solve_coupled(
    problems: Sequence[CycleProblem], budget: float, settings: SolverSettings, clock: Clock
) -> SolvedTypes:
    """The cheapest cycles whose revisions fit in a yearly budget, described."""
    # A type that never runs spends nothing, so it keeps its best cycle.
    idle = [problem for problem in problems if not problem.yearly_time]
    running = [problem for problem in problems if problem.yearly_time]
    solved = SolvedTypes(budget=BudgetUse(limit=budget, used=0.0, binding=False, annual_cost=0.0))
    if running:
        solved = _solve_running(running, budget, settings, clock)
    solved.absorb(solve_types(idle, settings=settings, deadline=clock.deadline))
    place = {problem.name: index for index, problem in enumerate(problems)}
    solved.types.sort(key=lambda cycle: place[cycle.type])
    return solved


def _solve_running(
    problems: Sequence[CycleProblem], budget: float, settings: SolverSettings, clock: Clock
) -> SolvedTypes:
    solved = SolvedTypes()
    fixed, free = search_each(problems, solved, clock)
    if solved.conflicts:
        return solved
    free_spend, free_cost = yearly_totals(fixed, [ranking.counts[0] for ranking in free])
    binding = free_spend > budget * (1 + SLACK)
    horizons_move = binding and any(math.isnan(problem.horizon) for problem in problems)
    least_cost = (
        free_cost - solved.shortfall - sum(p.weight * (r.best - r.least) for p, r in zip(fixed, free, strict=True))
    )
    if horizons_move:
        fixed, least_within_budget = horizons_within(problems, fixed, budget, clock)
        least_cost = max(least_cost, least_within_budget)
        free = ranked_cycles(fixed, ALTERNATIVES + 1, clock=clock)
        if not all(ranking.found for ranking in free):
            solved.stop_without_plan()
            return solved
    try:
        plan = solved.settle(allocate(fixed, free, budget, clock), settings, clock)
    except BudgetTooSmall as refusal:
        if clock.expired:
            solved.stop_without_plan()
        else:
            solved.unknown = horizons_move
            solved.conflicts.append(_too_small(budget, refusal.least, horizons_move))
        return solved

    spend, cost = yearly_totals(fixed, plan.counts)
    if horizons_move:
        # The plan's proof holds only at these horizons.
        solved.shortfall = 0.0
        solved.proved = True
        solved.fall_short(cost - least_cost, of=cost)
    else:
        solved.fall_short(plan.shortfall, of=spend)
    added_cost = max(cost - free_cost, 0.0) if binding else 0.0
    solved.budget = BudgetUse(limit=budget, used=spend, binding=binding, annual_cost=added_cost)
    choices = _choices(problems, plan, free, max(budget - spend, 0.0), clock)
    solved.types = describe(choices, solved.warnings, clock)
    return solved


def _too_small(budget: float, least: float, horizons_move: bool) -> str:
    where = " at the horizons tried" if horizons_move else ""
    return (
        f"The budget of {budget:,.10g} a year is too small: the revisions that the limits call for, the "
        f"general ones included, cost at least {least:,.10g}{where}. Raise the budget or ease a limit."
    )


def _choices(
    given: Sequence[CycleProblem], plan: BestCycle, free: Sequence[Ranking], unspent: float, clock: Clock
) -> list[ChosenCycle]:
    """The plan's cycles. A type's next-best cycles are those that fit in what the other types leave."""
    held = [
        replace(problem, max_planned=float(price(problem, counts[None]).planned[0]) + unspent / problem.weight)
        for problem, counts in zip(plan.floor.problems, plan.counts, strict=True)
    ]
    if clock.expired:
        rankings = [replace(r, counts=r.counts[:0], costs=r.costs[:0], floor=r.least) for r in free]  # none is listed
    else:
        rankings = ranked_cycles(held, ALTERNATIVES + 1, clock=clock)
    choices = []
    for i, ranking in enumerate(rankings):
        # The relaxation ignores the budget, so it needs the range of the free ranking.
        as_wide = replace(ranking, cap=max(ranking.cap, free[i].cap))
        choices.append(ChosenCycle(held[i], plan.counts[i], as_wide, math.isnan(given[i].horizon), plan.error(i)))
    return choices


def solve_types(problems: Sequence[CycleProblem], *, settings: SolverSettings, deadline: float) -> SolvedTypes:
    """Each type's cheapest cycle, described."""
    solved = SolvedTypes()
    with running_until(deadline) as clock:
        fixed, rankings = search_each(problems, solved, clock)
        if solved.conflicts:
            return solved
        choices = []
        for given, problem, ranking in zip(problems, fixed, rankings, strict=True):
            announce(f"Solving {quote(problem.name)}")
            shortfall = (ranking.best - ranking.least) * problem.weight
            floor = CostFloor([problem], np.array([ranking.least]), [ranking.cap], margin=shortfall)
            plan = solved.settle(BestCycle([ranking.counts[0]], shortfall, floor), settings, clock)
            solved.fall_short(plan.shortfall, of=abs(ranking.best) * problem.weight)
            choices.append(ChosenCycle(problem, plan.counts[0], ranking, math.isnan(given.horizon), plan.error(0)))
        solved.types = describe(choices, solved.warnings, clock)
    return solved
