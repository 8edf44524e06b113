"""Which limits bind, and which conflict when no cycle meets them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from overhaul.results.base import LevelName
from overhaul.results.cycle import LimitUse

from ...data.errors import DataError, quote
from ...models.cycle.bounds import ROUNDING
from ...models.cycle.pricing import Prices
from ...models.cycle.problem import CycleProblem, Limit
from ..clock import Clock
from .horizon import choose_horizon
from .ranking import QUICK_CELLS, Ranking, rank

_MOST_CELLS = 2**19
"""Explaining limits is not worth the largest tables; one that would need them plainly binds."""
_LEAST_SAVING = 10 * ROUNDING
"""A smaller relative saving is put down to rounding."""
_AT_LIMIT = 1e-6
"""A chosen horizon this near to a limit, relatively, is held back by it."""


def level_label(problem: CycleProblem, index: int) -> LevelName:
    return index + 1 if index < len(problem.levels) else "general"


def costs_of_limits(
    problems: Sequence[CycleProblem], rankings: Sequence[Ranking], clock: Clock
) -> list[list[float | None]]:
    """For each limit of each type, how far its best cost falls without that limit. None where unknown."""
    freed: dict[tuple[int, int], CycleProblem] = {}
    for i, (problem, ranking) in enumerate(zip(problems, rankings, strict=True)):
        too_slow = clock.expired and ranking.cap * len(problem.levels) > QUICK_CELLS
        if ranking.settled and not too_slow:
            freed |= {(i, k): problem.without(limit) for k, limit in enumerate(problem.limits)}
    freed = {key: problem for key, problem in freed.items() if not problem.unbounded}
    costs: list[list[float | None]] = [[None] * len(problem.limits) for problem in problems]
    least = [ranking.least for ranking in rankings]
    ceilings = np.array([least[i] + rankings[i].fixed for i, _ in freed]) * (1 + ROUNDING)
    without = rank(list(freed.values()), 1, ceilings, clock=clock, most_cells=_MOST_CELLS)
    for (i, k), ranking in zip(freed, without, strict=True):
        if ranking.found and ranking.settled:
            saved = least[i] - ranking.best
            costs[i][k] = saved if saved > _LEAST_SAVING * abs(least[i]) else 0.0
    return costs


def limit_uses(prices: Prices, costs: Sequence[float | None], *, free_horizon: bool) -> tuple[LimitUse, ...]:
    """How each limit is used by the first of the priced cycles."""
    uses = []
    for limit, cost in zip(prices.problem.limits, costs, strict=True):
        if free_horizon and cost == 0 and prices.excess(limit)[0] > -_AT_LIMIT:
            cost = None  # it holds the horizon back, not the cycle
        level = None if limit.level is None else level_label(prices.problem, limit.level)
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
    (ranking,) = rank([replace(problem.surcharged(math.inf), levels=levels)], clock=clock, most_cells=_MOST_CELLS)
    return ranking.settled and not ranking.found


def _described(problem: CycleProblem, limit: Limit) -> str:
    where = "" if limit.level is None else f" of level {level_label(problem, limit.level)}"
    return f"{limit.name} {limit.value:,.10g}{where}"
