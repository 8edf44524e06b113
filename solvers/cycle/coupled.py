"""Solves all types together under one budget."""

import math
from collections.abc import Sequence
from dataclasses import replace

from overhaul.results.cycle import BudgetUse

from ...models.cycle.pricing import price, yearly_totals
from ...models.cycle.problem import SLACK, CycleProblem
from ..clock import Clock
from ..settings import SolverSettings
from .best_plan import BestCycle
from .budget import BudgetTooSmall, allocate
from .budget_horizons import horizons_within
from .description import ALTERNATIVES, ChosenCycle, describe
from .ranking import Ranking, rank
from .types import SolvedTypes, search_each, solve_types


def solve_coupled(
    problems: Sequence[CycleProblem], budget: float, settings: SolverSettings, clock: Clock
) -> SolvedTypes:
    """The cheapest cycles whose revisions fit in a yearly budget, described."""
    # A type that never runs spends nothing, so it keeps its own best cycle.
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
        free = rank(fixed, ALTERNATIVES + 1, clock=clock)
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
        # The plan's own proof holds only at these horizons.
        solved.shortfall, solved.proved = 0.0, True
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
        rankings = rank(held, ALTERNATIVES + 1, clock=clock)
    choices = []
    for i, ranking in enumerate(rankings):
        # The relaxation ignores the budget, so it needs the range of the free ranking.
        as_wide = replace(ranking, cap=max(ranking.cap, free[i].cap))
        choices.append(ChosenCycle(held[i], plan.counts[i], as_wide, math.isnan(given[i].horizon), plan.error(i)))
    return choices
