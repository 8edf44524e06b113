"""All that a planner is told about the chosen cycles, priced again from the data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from overhaul.results.cycle import (
    Alternative,
    ComponentCost,
    LevelPlan,
    LimitUse,
    RelaxedCycle,
    TypeCycle,
)

from ...data.errors import DataError, quote
from ...data.notices import Notice
from ...data.table import Floats, Indices
from ...models.cycle.bounds import ROUNDING
from ...models.cycle.pricing import Prices, price, ratios
from ...models.cycle.problem import CycleProblem, Limit
from ..clock import Clock
from .horizon import choose_horizon
from .relaxation import relax
from .search import QUICK_CELLS, Ranking, ranked_cycles

ALTERNATIVES = 5


@dataclass(frozen=True)
class ChosenCycle:
    """The cycle that one type is given, and what else its description needs."""

    problem: CycleProblem
    counts: Indices
    ranking: Ranking
    """The problem's cheapest cycles, which give the next-best ones."""
    free_horizon: bool = False
    approximation_error: float = 0.0
    list_alternatives: bool = True


def describe(choices: Sequence[ChosenCycle], warnings: list[str], clock: Clock) -> list[TypeCycle]:
    """The result for each chosen cycle. Anything to warn of is added to `warnings`."""
    problems = [choice.problem for choice in choices]
    unbudgeted = [replace(problem, max_planned=np.inf) for problem in problems]
    relaxed = relax(
        unbudgeted, [choice.counts for choice in choices], [choice.ranking.cap for choice in choices], clock
    )
    limit_costs = costs_of_limits(problems, [choice.ranking for choice in choices], clock)
    if clock.expired and any(
        any(problem.totals) or None in costs for problem, costs in zip(unbudgeted, limit_costs, strict=True)
    ):
        text = (
            "The search stopped before it had studied every limit. A limit without a cost may not really bind, "
            "and the relaxed cycle may not be the best."
        )
        warnings.append(Notice("limits-not-studied", text))
    return [_type_cycle(*row) for row in zip(choices, relaxed, limit_costs, strict=True)]


def _type_cycle(choice: ChosenCycle, relaxed: Floats, limit_costs: list[float | None]) -> TypeCycle:
    problem = choice.problem
    ranking = choice.ranking
    others = ranking.counts[(ranking.costs <= ranking.floor) & (ranking.counts != choice.counts).any(axis=1)]
    if not (choice.list_alternatives and problem.has_laws):
        others = others[:0]

    # Row 0 is the chosen cycle, row 1 the relaxed one, and the next-best cycles follow.
    counts = np.vstack([choice.counts, relaxed, others[:ALTERNATIVES]])
    prices = price(problem, counts)
    if not prices.allowed[0] or (choice.counts[:-1] % choice.counts[1:]).any():
        raise RuntimeError(f"the cycle found for {quote(problem.name)} fails its check against the data")
    shown = slice(problem.padded, len(problem.levels))  # a level that stands in for none is left out
    costs = prices.cost.tolist()
    n = ratios(counts)[:, shown]
    whole = n.round().astype(int).tolist()
    intervals = prices.intervals[:, shown].tolist()
    revisions = prices.revisions[0, shown].astype(int).tolist()
    best_relaxed = int(np.argmin(costs[:2]))  # the chosen cycle is a relaxed one too

    return TypeCycle(
        type=problem.name,
        units=problem.units,
        horizon=problem.horizon,
        horizon_optimised=choice.free_horizon,
        n=tuple(whole[0]),
        intervals=tuple(intervals[0]),
        revisions=tuple(revisions),
        cost=costs[0],
        planned_cost=float(prices.planned[0]),
        stop_cost=float(prices.stop_cost[0]),
        failure_cost=float(prices.failure_cost[0]),
        general_cost=problem.general_price,
        stop_price=problem.stop_price,
        visit_price=problem.visit_price,
        annual_cost=float(prices.annual_cost[0]),
        annual_planned_cost=float(prices.annual_planned[0]),
        expected_failures=float(prices.failures[0].sum()),
        availability=float(prices.availability[0]),
        approximation_error=choice.approximation_error,
        sequence=_sequence(choice.counts),
        levels=_level_plans(problem, [*whole[0], 1], [*intervals[0], problem.horizon], [*revisions, 1]),
        components=_component_costs(prices),
        limits=_limit_uses(prices, limit_costs, free_horizon=choice.free_horizon) if problem.has_laws else (),
        relaxed=RelaxedCycle(tuple(n[best_relaxed].tolist()), tuple(intervals[best_relaxed]), costs[best_relaxed]),
        current=None,
        alternatives=tuple(
            Alternative(tuple(whole[row]), tuple(intervals[row]), costs[row], costs[row] - costs[0])
            for row in range(2, len(costs))
        ),
    )


def _sequence(counts: Indices) -> tuple[int, ...]:
    """The level of each revision between two general ones, in order."""
    levels = np.ones(counts[0], dtype=np.intp)
    for level, count in enumerate(counts.tolist()[1:], 2):
        levels[:: counts[0] // count] = level
    return tuple(levels[1:].tolist())


def _level_plans(
    problem: CycleProblem, n: list[int], intervals: list[float], revisions: list[int]
) -> tuple[LevelPlan, ...]:
    levels = list(enumerate(problem.all_levels))[problem.padded :]
    return tuple(
        LevelPlan(
            level=problem.label(index),
            name=level.name,
            n=ratio,
            interval=interval,
            revisions=times,
            planned_cost=times * level.cost,
            current_interval=level.current_interval,
            price=problem.prices[index],
        )
        for (index, level), ratio, interval, times in zip(levels, n, intervals, revisions, strict=True)
    )


def _component_costs(prices: Prices) -> tuple[ComponentCost, ...]:
    """Each component's failures in the first of the priced cycles."""
    problem = prices.problem
    parts = problem.components
    intervals = prices.intervals[0].tolist()
    rows = zip(
        problem.keys, parts.level.tolist(), prices.failures[0].tolist(), parts.failure_cost.tolist(), strict=True
    )
    return tuple(
        ComponentCost(
            key.component, problem.label(level), intervals[level], failures, failures * cost, key.failure_mode
        )
        for key, level, failures, cost in rows
    )


_MOST_CELLS = 2**19
"""Explaining limits is not worth the largest tables; one that would need them plainly binds."""
_LEAST_SAVING = 10 * ROUNDING
"""A smaller relative saving is put down to rounding."""
_AT_LIMIT = 1e-6
"""A chosen horizon this near to a limit, relatively, is held back by it."""


def costs_of_limits(
    problems: Sequence[CycleProblem], rankings: Sequence[Ranking], clock: Clock
) -> list[list[float | None]]:
    """How far each type's best cost falls without each of its limits, or None where that is unknown."""
    freed: dict[tuple[int, int], CycleProblem] = {}
    for i, (problem, ranking) in enumerate(zip(problems, rankings, strict=True)):
        too_slow = clock.expired and ranking.cap * len(problem.levels) > QUICK_CELLS
        if ranking.settled and not too_slow:
            freed |= {(i, k): problem.without(limit) for k, limit in enumerate(problem.limits)}
    freed = {key: problem for key, problem in freed.items() if not problem.unbounded}
    costs: list[list[float | None]] = [[None] * len(problem.limits) for problem in problems]
    least = [ranking.least for ranking in rankings]
    ceilings = np.array([least[i] + rankings[i].fixed for i, _ in freed]) * (1 + ROUNDING)
    without = ranked_cycles(list(freed.values()), 1, ceilings, clock=clock, most_cells=_MOST_CELLS)
    for (i, k), ranking in zip(freed, without, strict=True):
        if ranking.found and ranking.settled:
            saved = least[i] - ranking.best
            costs[i][k] = saved if saved > _LEAST_SAVING * abs(least[i]) else 0.0
    return costs


def _limit_uses(prices: Prices, costs: Sequence[float | None], *, free_horizon: bool) -> tuple[LimitUse, ...]:
    """How each limit is used by the first of the priced cycles."""
    uses = []
    for limit, cost in zip(prices.problem.limits, costs, strict=True):
        if free_horizon and cost == 0 and prices.excess(limit)[0] > -_AT_LIMIT:
            cost = None  # it holds the horizon back, not the cycle
        level = None if limit.level is None else prices.problem.label(limit.level)
        achieved = float(prices.achieved(limit)[0])
        uses.append(LimitUse(limit.name, level, value=limit.value, achieved=achieved, binding=cost != 0, cost=cost))
    return tuple(uses)


def conflict(problem: CycleProblem, clock: Clock) -> str:
    """Names a set of limits that no cycle meets. Given the time, none of them can be left out of it."""
    for limit in problem.limits[::-1]:
        if _impossible(eased := problem.without(limit), clock):
            problem = eased
    named = [_described(problem, limit) for limit in problem.limits]
    horizon = "any horizon searched" if math.isnan(problem.horizon) else f"its horizon of {problem.horizon:,.10g}"
    start = f"No cycle of type {quote(problem.name)}, over {horizon}, meets"
    if len(named) == 1:
        return f"{start} {named[0]}. Ease that limit."
    return f"{start} {', '.join(named[:-1])} and {named[-1]} together. Ease one of them."


def _impossible(problem: CycleProblem, clock: Clock) -> bool:
    """Whether it is proved, in the time left, that no cycle meets the problem's limits."""
    if not problem.limits or clock.expired:
        return False
    if math.isnan(problem.horizon):
        try:
            return not problem.unbounded and choose_horizon(problem, clock).horizon is None and not clock.expired
        except DataError:
            return False
    # Equal costs and free failures make this a search for the first cycle that is allowed.
    levels = tuple(level._replace(cost=1.0) for level in problem.levels)
    (ranking,) = ranked_cycles(
        [replace(problem.surcharged(math.inf), levels=levels)], clock=clock, most_cells=_MOST_CELLS
    )
    return ranking.settled and not ranking.found


def _described(problem: CycleProblem, limit: Limit) -> str:
    where = "" if limit.level is None else f" of level {problem.label(limit.level)}"
    return f"{limit.name} {limit.value:,.10g}{where}"
