"""How far each cost can move before the advice changes, and each given life before the saving is gone.

Every cycle's cost is a straight line in any one price. Where the advice is simply the cheapest cycle, it changes where
another line first crosses the advised one. Where it rests on evidence, the rule is applied again at moved prices, in
growing steps and then by bisection. A free horizon is held where it is.
"""

import math
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from overhaul.results.advice import FARTHEST, NEGLIGIBLE, ROUNDING, TrustedLaw, WhatIf
from overhaul.results.base import level_title
from overhaul.results.cycle import TypeCycle

from ...data.table import Floats, Indices
from ...models.confidence.practice import SAME_INTERVAL, Practice, run_by_machine
from ...models.cycle.problem import CHECKED_SLACK, CycleProblem
from .candidates import amounts_of, candidates_for, prices_of
from .comparison import CostChange, CycleComparison

_STEPS = (1.1, 1.25, 1.6, 2.5, 5.0, FARTHEST)
_CLOSE_ENOUGH = 0.005
_REACH = 3
"""Rivals have up to so many times the optimal cycle's level-1 intervals."""
_ALWAYS_TRIED = 48
_MOST_COUNT = 8192
_MOST_LIMITED_COUNTS = 144
"""The counts tried for each level beyond `_MOST_COUNT`, and where limits tie the levels together."""
_LONGER_LIVES = np.geomspace(1, FARTHEST, 61)


class Rivals(NamedTuple):
    """Cycles as [item, rival], over one horizon."""

    cost: Floats
    """The cost with the general revision, or infinity where there is no such cycle."""
    amount: Floats


class _Pairs(NamedTuple):
    """Every count with each of its divisors, as places from 0, and where each one's run begins."""

    multiple: Indices
    divisor: Indices
    multiple_starts: Indices
    by_divisor: Indices
    """The multiples, in the order of their divisors."""
    divisor_starts: Indices


def while_cheapest(
    problem: CycleProblem, cycle: TypeCycle, today: Practice | None, *, keep: bool
) -> tuple[WhatIf, ...]:
    """The ranges of advice that is simply the cheapest course: today's practice if `keep`, or the optimal cycle."""
    problem = replace(problem, horizon=cycle.horizon)
    prices = prices_of(problem)
    advised = amounts_of(cycle)
    rivals = _rivals(problem, cycle)
    if today and not today.broken_limits:
        # Today's practice has a head start, since a negligible saving is not worth a change.
        todays = today.prices.amounts[0] * cycle.horizon / today.horizon
        todays[-1] += NEGLIGIBLE
        todays /= 1 + NEGLIGIBLE
        rivals.append((slice(None), Rivals(np.array([[todays @ prices]]), todays[:, None])))
        if keep:  # today's horizon may hold another number of general revisions
            rivals.append((slice(None), Rivals(np.array([[advised @ prices]]), advised[:, None])))
            advised = todays

    cost = float(advised @ prices)
    rounding = ROUNDING * (cost or 1.0)
    given = _given_costs(problem)
    falls, rises = np.zeros((2, len(prices)))
    for items, rival in rivals:
        # A rival that is cheaper already was ruled out by the solver, or by a limit.
        extra = rival.cost - cost
        extra = np.where(extra < -rounding, np.inf, extra + 2 * rounding)
        # The share of its extra cost that a rival makes up if the item's cost falls to nothing.
        gain = (rival.amount - advised[items, None]) * given[items, None] / extra
        falls[items] = np.maximum(falls[items], gain.max(axis=1))
        rises[items] = np.maximum(rises[items], -gain.min(axis=1))
    with np.errstate(divide="ignore"):
        low, high = 1 - 1 / np.abs(falls), 1 + 1 / np.abs(rises)
    return _described(problem, zip(low.tolist(), high.tolist(), strict=True))


def _given_costs(problem: CycleProblem) -> Floats:
    """Each item's cost as the dataset gives it. The price of a revision's stopped days does not move with it."""
    return np.append(problem.components.failure_cost, [level.cost for level in problem.all_levels])


def _rivals(problem: CycleProblem, cycle: TypeCycle) -> list[tuple[slice, Rivals]]:
    """The cycles that could become the cheapest, each lot with the items whose price could make them so."""
    components = len(problem.components.names)
    most_count = int(min(max(_REACH * math.prod(cycle.n), _ALWAYS_TRIED), problem.most_count))
    if most_count <= _MOST_COUNT and problem.max_failures == math.inf and not problem.min_availability:
        by_failures, by_revisions = _cheapest_by_amount(problem, most_count)
        return [(slice(components), by_failures), (slice(components, -1), by_revisions)]
    found = candidates_for(replace(problem, yearly_time=problem.horizon), cycle, None, _MOST_LIMITED_COUNTS)
    return [(slice(None), Rivals(found.cost, found.amounts.T))]


def while_advised(comparison: CycleComparison) -> tuple[WhatIf, ...]:
    """The ranges of advice that rests on evidence. A failure cost's range moves with it."""
    advised = comparison.advised()
    problem = comparison.candidates.problem
    movable = _given_costs(problem) / np.maximum(comparison.candidates.prices, np.finfo(float).tiny)

    def last_factor(item: int, direction: int) -> float:
        def holds(factor: float) -> bool:
            return comparison.advised(CostChange(item, (factor**direction - 1) * movable[item])) == advised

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

    return _described(problem, ((last_factor(item, -1), last_factor(item, 1)) for item in range(len(movable))))


def _described(problem: CycleProblem, factors: Iterable[tuple[float, float]]) -> tuple[WhatIf, ...]:
    labels = [problem.label(index) for index in range(len(problem.all_levels))]
    names = [key.title for key in problem.keys]
    names += map(level_title, labels, (level.name for level in problem.all_levels))
    levels = [*(labels[level] for level in problem.components.level.tolist()), *labels]
    return tuple(
        WhatIf(
            cost="failure" if item < len(problem.components.names) else "revision",
            name=names[item],
            level=levels[item],
            value=value,
            low=value * low if low > 1 / FARTHEST else None,
            high=value * high if high < FARTHEST else None,
        )
        for item, (value, (low, high)) in enumerate(zip(_given_costs(problem).tolist(), factors, strict=True))
        if value > 0
    )


def laws_on_trust(
    today: Practice, intervals: Sequence[float], saving: float, uncertain: Container[int]
) -> tuple[TrustedLaw, ...]:
    """The given laws behind a change to these intervals that saves so much a year, and how wrong each life may be.

    Each life is moved alone. A life that is longer by a factor is the same as ages that are shorter by it.
    """
    problem = today.prices.problem
    parts = problem.components
    factors = np.append(1 / _LONGER_LIVES, _LONGER_LIVES)
    today = run_by_machine(problem, today.intervals)
    advised = run_by_machine(problem, intervals)
    found = []
    for place, (key, level) in enumerate(zip(problem.keys, parts.level.tolist(), strict=True)):
        unchanged = abs(today.intervals[level] / intervals[level] - 1) <= SAME_INTERVAL
        if unchanged or place in uncertain or not parts.failure_cost[place]:
            continue
        lengths, counts = np.array([*today.stretches[level].items(), *advised.stretches[level].items()]).T
        per_time = counts / np.where(
            np.arange(len(counts)) < len(today.stretches[level]), today.horizon, -advised.horizon
        )
        avoided = parts.laws[place : place + 1].expected_failures(lengths / factors[None, :, None])[0] @ per_time
        savings = saving + (avoided - avoided[0]) * problem.yearly_time * parts.failure_cost[place]
        falling, rising = map(_break_even, np.split(savings, 2))
        found.append(
            TrustedLaw(
                component=key.component,
                failure_mode=key.failure_mode,
                shortest_life=falling and 1 / falling,
                longest_life=rising,
            )
        )
    return tuple(found)


def _break_even(savings: Floats) -> float | None:
    """The first of `_LONGER_LIVES` at which nothing is saved, between its neighbours."""
    if not (savings <= 0).any():
        return None
    gone = int(np.argmax(savings <= 0))
    return float(np.interp(0, savings[[gone, gone - 1]], _LONGER_LIVES[[gone, gone - 1]]))


def _cheapest_by_amount(problem: CycleProblem, most_count: int) -> tuple[Rivals, Rivals]:
    """The cheapest cycle with each possible amount of each component's failures, and of each level's revisions.

    No other cycle can take the lead when that item's price moves. Shortest paths from the bottom and from the top give
    the cheapest cycle through every count, and through every pair of counts at neighbouring levels. This does not hold
    under limits on total failures or availability, which tie the levels together.
    """
    parts = problem.components
    depth = len(problem.levels)
    pairs = _pairs(most_count)
    counts = np.arange(1.0, most_count + 1)
    intervals = problem.horizon / counts
    failures = counts * parts.laws.expected_failures(np.tile(intervals, (len(parts.names), 1)))

    # The general revision is one more level, whose only count is 1.
    levels = problem.all_levels
    terms = np.diff(problem.prices, prepend=0)[:, None] * counts
    terms += (np.arange(depth + 1)[:, None] == parts.level) @ (parts.failure_cost[:, None] * failures)
    terms[intervals > np.array([level.max_interval for level in levels])[:, None] * (1 + CHECKED_SLACK)] = np.inf
    terms[depth, 1:] = np.inf

    below, above = terms.copy(), terms.copy()  # each with the level's own term
    for level in range(depth):
        below[level + 1] += np.minimum.reduceat(below[level].take(pairs.by_divisor), pairs.divisor_starts)
        lower = depth - 1 - level
        above[lower] += np.minimum.reduceat(above[lower + 1].take(pairs.divisor), pairs.multiple_starts)
    through_count = below + above - np.where(np.isfinite(terms), terms, 0)
    through_pair = below[:-1].take(pairs.multiple, axis=1) + above[1:].take(pairs.divisor, axis=1)
    return Rivals(through_count[parts.level], failures), Rivals(through_pair, (pairs.multiple - pairs.divisor)[None])


@lru_cache(maxsize=32)
def _pairs(most_count: int) -> _Pairs:
    counts = np.arange(1, most_count + 1)
    runs = most_count // counts
    starts = np.cumsum(runs) - runs
    divisor = np.repeat(counts, runs)
    multiple = divisor * (np.arange(len(divisor)) - np.repeat(starts, runs) + 1)
    order = np.argsort(multiple, kind="stable")
    return _Pairs(
        multiple[order] - 1, divisor[order] - 1, np.searchsorted(multiple[order], counts), multiple - 1, starts
    )
