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
from ...models.cycle.bounds import COST, ROUNDING, LevelTerms, least_from_top
from ...models.cycle.problem import SLACK, CycleProblem, Limit, Prices, by_depth, price, ratios
from ..clock import Clock
from .horizon import choose_horizon
from .search import QUICK_CELLS, Ranking, ranked_cycles

ALTERNATIVES = 5
_MOST_CELLS = 2**19
"""Explaining limits is not worth the largest tables; one that would need them plainly binds."""
_LEAST_SAVING = 10 * ROUNDING
"""A smaller relative saving is put down to rounding."""
_AT_LIMIT = 1e-6
"""A chosen horizon this near to a limit, relatively, is held back by it."""
_COARSE = np.linspace(0, 1, 128)
_FINE = np.linspace(-2, 2, 25)
_ZOOMS = 8
_BATCH = 200
_SLSQP_ACCURACY = 1e-7
"""The relative amount by which SLSQP's answer may pass a limit."""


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
    relaxed = _relaxed(
        unbudgeted, [choice.counts for choice in choices], [choice.ranking.cap for choice in choices], clock
    )
    limit_costs = _costs_of_limits(problems, [choice.ranking for choice in choices], clock)
    if clock.expired and any(
        any(problem.totals) or None in costs for problem, costs in zip(unbudgeted, limit_costs, strict=True)
    ):
        text = (
            "The search stopped before it had worked out what each limit costs, and the relaxed cycle may not be "
            "the best. Allow more time to get those figures."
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


def _costs_of_limits(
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
        uses.append(
            LimitUse(
                prices.problem.column_of(limit),
                level,
                value=limit.value,
                achieved=achieved,
                binding=cost != 0,
                cost=cost,
            )
        )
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
    if (column := problem.column_of(limit)) != limit.name:
        return f"{column}{where} (an interval of {limit.value:,.0f})"
    return f"{limit.name} {limit.value:,.10g}{where}"


def _relaxed(
    problems: Sequence[CycleProblem], whole: Sequence[Indices], caps: Sequence[int], clock: Clock
) -> list[Floats]:
    """Each type's best counts if `n_i` may be fractions, as in the paper's plans.

    The terms need not be convex, so dynamic programming first searches a coarse grid up to twice `caps`, and then finer
    grids around the best point. `whole` are cycles that meet the limits.
    """
    relaxed: dict[int, Floats] = {}
    for members in by_depth(problems).values():
        for batch in (members[at : at + _BATCH] for at in range(0, len(members), _BATCH)):
            terms = LevelTerms([problems[index] for index in batch], [COST])
            counts = _on_grids(terms, np.array([caps[index] for index in batch]))
            relaxed.update(zip(batch, counts, strict=True))
    for index, problem in enumerate(problems):
        if any(problem.totals) and not price(problem, relaxed[index][None]).allowed[0]:
            relaxed[index] = whole[index].astype(float)
            if not clock.expired:
                relaxed[index] = _within_totals(problem, whole[index], caps[index])
    return [relaxed[index] for index in range(len(problems))]


def _on_grids(terms: LevelTerms, caps: Indices) -> Floats:
    """The best counts [type, level], whatever the limits on totals."""
    most = np.maximum(np.minimum(2 * caps, terms.most_count / (1 + SLACK)), terms.least_count[:, 0])
    low, high = terms.least_count[..., None], most[:, None, None]
    counts = np.clip(high**_COARSE, low, high)
    values = least_from_top(terms.at(counts)[0])
    types = np.arange(terms.types)
    best = np.empty((terms.types, terms.depth))
    at = np.full(len(types), len(_COARSE))
    for level in range(terms.depth):
        at = np.where(np.arange(len(_COARSE)) <= at[:, None], values[:, level], np.inf).argmin(axis=-1)
        best[:, level] = counts[types, level, at]
    return _zoom_in(terms, best, low, high)


def _zoom_in(terms: LevelTerms, best: Floats, low: Floats, high: Floats) -> Floats:
    """Improve the counts [type, level] on ever finer grids around them, within `low` and `high`."""
    types = np.arange(terms.types)
    step = np.log(high) * _COARSE[1]
    for _ in range(_ZOOMS):
        counts = np.clip(best[..., None] * np.exp(step * _FINE), low, high)
        values = terms.at(counts)[0]
        # Less the centre's, so that a cheap level is not lost in the rounding of a dear one.
        values -= values[..., [len(_FINE) // 2]]
        best = np.take_along_axis(counts, values.argmin(axis=-1)[..., None], axis=-1)[..., 0]
        step = step * (_FINE[1] - _FINE[0])
        if (best[:, :-1] >= best[:, 1:]).all():  # each level's best count will do
            continue
        nested = counts[:, :-1, :, None] >= counts[:, 1:, None, :]
        parents = []
        for level in range(terms.depth - 2, -1, -1):
            above = np.where(nested[:, level], values[:, level + 1, None, :], np.inf)
            parents.append(above.argmin(axis=-1))
            values[:, level] += above.min(axis=-1)
        at = values[:, 0].argmin(axis=-1)
        for level in range(terms.depth):
            best[:, level] = counts[types, level, at]
            if parents:
                at = parents.pop()[types, at]
    return best


def _within_totals(problem: CycleProblem, whole: Indices, cap: int) -> Floats:
    """The best counts that SLSQP finds within the limits on totals, starting from the whole ones."""
    from scipy.optimize import minimize

    terms = LevelTerms([problem])
    limited = np.isfinite(terms.allowance[:, 0])
    sizes = np.abs(terms.at(whole[None, :, None].astype(float))).sum(axis=(1, 2, 3)) + np.finfo(float).tiny

    def totals(logs: Floats) -> Floats:
        return np.asarray(terms.at(np.exp(logs)[None, :, None]).sum(axis=(1, 2, 3)) / sizes)

    def allowance(logs: Floats) -> Floats:
        return np.concatenate([(terms.allowance[:, 0] / sizes - totals(logs))[limited], -np.diff(logs)])

    most = np.log(max(min(2 * cap, terms.most_count[0] / (1 + SLACK)), whole[0]))
    bounds = [(min(np.log(least), most), most) for least in terms.least_count[0]]
    constraint = {"type": "ineq", "fun": allowance}
    options = {"ftol": 1e-13, "maxiter": 200}
    answer = minimize(
        lambda logs: totals(logs)[0],
        np.log(whole),
        method="SLSQP",
        bounds=bounds,
        constraints=constraint,
        options=options,
    )
    counts = np.maximum.accumulate(np.exp(answer.x)[::-1])[::-1]
    if price(problem, counts[None]).violation[0] < _SLSQP_ACCURACY:
        return counts
    return whole.astype(float)
