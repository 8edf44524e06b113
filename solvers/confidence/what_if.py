"""How far each cost can move before the advice changes.

Every cycle's cost is a straight line in any one price. Where the advice is simply the cheapest cycle, it changes where
another line first crosses the advised one. Where it rests on evidence, the rule is applied again at moved prices, in
growing steps and then by bisection. A free horizon is held where it is.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from overhaul.results.advice import ROUNDING, WhatIf
from overhaul.results.base import LevelName, level_title
from overhaul.results.cycle import TypeCycle

from ...models.confidence.practice import Practice
from ...models.cycle.problem import CycleProblem
from .candidates import candidates_for, prices_of
from .comparison import CostChange, CycleComparison
from .rivals import Rivals, rivals_of

FARTHEST = 10.0
"""A cost is followed up to this many times its value, and down to the same fraction."""

_STEPS = (1.1, 1.25, 1.6, 2.5, 5.0, FARTHEST)
_CLOSE_ENOUGH = 0.005
_REACH, _ALWAYS_TRIED = 3, 48
"""Rivals have up to so many times the optimal cycle's level-1 intervals, and at least up to the second number."""
_MOST_COUNT, _MOST_LIMITED_COUNTS = 8192, 144
"""Beyond the first, and where limits tie the levels together, each level is tried at only about so many counts."""


def while_cheapest(
    problem: CycleProblem, cycle: TypeCycle, today: Practice | None, *, keep: bool
) -> tuple[WhatIf, ...]:
    """For advice that is the cheapest course: today's practice if `keep`, and otherwise the optimal cycle."""
    problem = replace(problem, horizon=cycle.horizon)
    prices, components = prices_of(problem), len(problem.components.names)
    advised = np.array([*(part.expected_failures for part in cycle.components), *cycle.revisions, 1])
    rivals = _rivals(problem, cycle)
    if today and not today.broken_limits:
        todays = np.append(today.failures, today.revisions) * cycle.horizon / today.horizon
        rivals.append((slice(None), Rivals(np.array([[todays @ prices]]), todays[:, None])))
        if keep:
            advised = todays
    if keep:  # today's horizon may hold another number of general revisions
        general = slice(components + len(problem.levels), None)
        rivals.append((general, Rivals(np.array([[cycle.cost + cycle.general_cost]]), np.ones((1, 1)))))

    cost = float(advised @ prices)
    rounding = ROUNDING * (cost or 1.0)
    falls, rises = np.zeros(len(prices)), np.zeros(len(prices))
    for items, rival in rivals:
        # A rival that is cheaper already was ruled out by the solver, or by a limit.
        extra = rival.cost - cost
        extra = np.where(extra < -rounding, np.inf, extra + 2 * rounding)
        # The share of its extra cost that a rival makes up if the price falls to nothing.
        gain = (rival.amount - advised[items, None]) * prices[items, None] / extra
        falls[items] = np.maximum(falls[items], gain.max(axis=1))
        rises[items] = np.maximum(rises[items], -gain.min(axis=1))
    with np.errstate(divide="ignore"):
        low, high = 1 - 1 / np.abs(falls), 1 + 1 / np.abs(rises)
    return _described(problem, zip(low.tolist(), high.tolist(), strict=True))


def _rivals(problem: CycleProblem, cycle: TypeCycle) -> list[tuple[slice, Rivals]]:
    """The cycles that could become the cheapest, each lot with the items whose price could make them so."""
    components = len(problem.components.names)
    most_count = int(min(max(_REACH * math.prod(cycle.n), _ALWAYS_TRIED), problem.most_count))
    if most_count <= _MOST_COUNT and problem.max_failures == math.inf and not problem.min_availability:
        by_failures, by_revisions = rivals_of(problem, most_count)
        return [(slice(components), by_failures), (slice(components, -1), by_revisions)]
    found = candidates_for(problem, cycle, None, _MOST_LIMITED_COUNTS)
    return [(slice(None), Rivals(found.cost / problem.horizons_per_year, found.amounts.T / problem.horizons_per_year))]


def while_advised(comparison: CycleComparison) -> tuple[WhatIf, ...]:
    """For advice that rests on evidence. A failure cost's range moves with it."""
    advised = comparison.advised()

    def last_factor(item: int, direction: int) -> float:
        def holds(factor: float) -> bool:
            return comparison.advised(CostChange(item, factor**direction)) == advised

        good = 1.0
        for bad in _STEPS:
            if not holds(bad):
                break
            good = bad
        else:
            return float(math.inf**direction)
        while bad > good * (1 + _CLOSE_ENOUGH):
            middle = math.sqrt(good * bad)
            if holds(middle):
                good = middle
            else:
                bad = middle
        return float(good**direction)

    items = range(len(comparison.candidates.prices))
    return _described(comparison.candidates.problem, ((last_factor(item, -1), last_factor(item, 1)) for item in items))


def _described(problem: CycleProblem, factors: Iterable[tuple[float, float]]) -> tuple[WhatIf, ...]:
    labels: list[LevelName] = [*range(1, len(problem.levels) + 1), "general"]
    levels = (*problem.levels, problem.general)
    names = [*(key.title for key in problem.keys), *map(level_title, labels, (level.name for level in levels))]
    owners = [*(labels[level] for level in problem.components.level.tolist()), *labels]
    described = []
    for item, (value, (low, high)) in enumerate(zip(prices_of(problem).tolist(), factors, strict=True)):
        if value > 0:
            described.append(
                WhatIf(
                    cost="failure" if item < len(problem.components.names) else "revision",
                    name=names[item],
                    level=owners[item],
                    value=value,
                    low=value * low if low > 1 / FARTHEST else None,
                    high=value * high if high < FARTHEST else None,
                )
            )
    return tuple(described)
