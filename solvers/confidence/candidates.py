"""The cycles that the optimal one is compared with: those around it and around today's, within the type's limits.

A cycle is a chain of counts `N_1, ..., N_m`, each a multiple of the next. Where there are few chains, all are listed.
Otherwise a score for each count picks them: for every pair of counts at neighbouring levels, the chain of least score
through that pair.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from overhaul.results.cycle import TypeCycle

from ...data.table import Floats, Indices, Mask
from ...models.confidence.practice import Practice
from ...models.cycle.problem import CHECKED_SLACK, CycleProblem, counts_of, price

OPTIMAL = 0
"""The optimal cycle's row."""

_PULLS_TO_TODAY = (0.03, 0.1, 0.3, 1.0)
"""Penalties on leaving today's interval, as shares of a level's cost. Each favours smaller changes than the last."""
_HORIZON_STEPS = np.array([1.0, 1.1, 1.25, 1.6, 2.5])
"""A free horizon is tried at today's, moved by these factors towards the optimal one."""
_REACH = 3
"""Counts are tried up to so many times the optimal one."""
_ALWAYS_TRIED = 24
MOST_LISTED = 1000


@dataclass(frozen=True, eq=False)
class Candidates:
    """Cycles in rows, with their yearly figures under the fitted laws. Today's practice, if any, is the last row.

    An item is a thing that costs money: each component's failures, then each level's revisions, then the general one.
    """

    problem: CycleProblem
    today: Practice | None
    intervals: Floats
    """The intervals as [cycle, level], with the horizon last."""
    amounts: Floats
    """How many of each item a year has, as [cycle, item]."""

    @cached_property
    def prices(self) -> Floats:
        """The price of one of each item."""
        return prices_of(self.problem)

    @cached_property
    def cost(self) -> Floats:
        return np.asarray(self.amounts @ self.prices)

    @cached_property
    def planned(self) -> Floats:
        components = len(self.problem.components.names)
        return np.asarray(self.amounts[:, components:] @ [level.cost for level in self.problem.all_levels])

    @property
    def cycles(self) -> int:
        """How many rows come before today's."""
        return len(self.intervals) - (self.today is not None)


def prices_of(problem: CycleProblem) -> Floats:
    """The price of one of each item."""
    return np.append(problem.components.failure_cost, problem.prices)


def amounts_of(cycle: TypeCycle) -> Floats:
    """How many of each item one horizon of the optimal cycle has."""
    return np.array([*(part.expected_failures for part in cycle.components), *cycle.revisions, 1])


def cycle_items(problem: CycleProblem) -> slice:
    """The items against whose cost a change is judged: all but the general revision, unless that is the only one."""
    return slice(-1 if problem.levels else None)


def candidates_for(problem: CycleProblem, cycle: TypeCycle, today: Practice | None, most_counts: int) -> Candidates:
    """The cycles to compare, with each level tried at about `most_counts` counts at the most."""
    optimal = counts_of(cycle.n)
    horizons = [cycle.horizon]
    if today and cycle.horizon_optimised:
        steps = _HORIZON_STEPS ** np.sign(cycle.horizon - today.horizon)
        shortest, longest = sorted((cycle.horizon, today.horizon))
        horizons += np.clip(today.horizon * steps, shortest, longest).tolist()
    found = [np.append(optimal, cycle.horizon)[None]]
    for horizon in dict.fromkeys(horizons):
        chains = _chains_at(replace(problem, horizon=horizon), cycle, today, most_counts)
        found.append(np.column_stack([chains, np.full(len(chains), horizon)]))
    rows = np.vstack(found)
    rows = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
    return _priced(replace(problem, horizon=cycle.horizon), today, rows[:, :-1].astype(np.intp), rows[:, -1])


def _chains_at(problem: CycleProblem, cycle: TypeCycle, today: Practice | None, most_counts: int) -> Indices:
    if not problem.levels:
        return np.zeros((1, 0), dtype=np.intp)
    best = problem.horizon / np.array(cycle.intervals)
    usual = problem.horizon / np.array(today.intervals[:-1]) if today else best
    counts = [_counts_to_try(problem, level, best, usual, most_counts) for level in range(len(best))]
    if not all(len(level) for level in counts):
        return np.zeros((0, len(counts)), dtype=np.intp)

    def scorings() -> list[list[Floats]]:
        costs = _level_costs(problem, counts)
        distances = [np.abs(np.log(level / count)) for level, count in zip(counts, usual, strict=True)]
        pulled = [
            [cost + pull * np.abs(cost).min() * distance for cost, distance in zip(costs, distances, strict=True)]
            for pull in _PULLS_TO_TODAY
        ]
        return [costs, *pulled]

    return chains_among(counts, scorings)


def _counts_to_try(problem: CycleProblem, level: int, best: Floats, usual: Floats, most: int) -> Indices:
    """One level's counts within the limits on intervals. `best` and `usual` are the optimal and today's counts."""
    first = math.ceil(max(problem.horizon / problem.levels[level].max_interval * (1 - CHECKED_SLACK), 1))
    last = math.floor(min(max(_REACH * best[0], 1.5 * usual[0], _ALWAYS_TRIED), problem.most_count))
    if last <= most:
        return np.arange(first, last + 1)
    low = math.ceil(max(min(best[level] / _REACH, usual[level] / 1.5), 1))
    high = math.ceil(max(_REACH * best[level], 1.5 * usual[level]))
    # A level may also be merged with any other, or dropped.
    picked = [best, usual, np.ones(1)]
    if high - low < most:
        picked.append(np.arange(low, high + 1))
    else:
        above = max(round(best[level + 1]), 1) if level + 1 < len(best) else 1
        spread = np.geomspace(low, high, most // 3)
        steps = np.arange(-(most // 12), most // 12 + 1)
        picked += [spread, np.round(spread / above) * above, best[level] + steps, best[level] + above * steps]
    counts = np.unique(np.concatenate([*picked, [first, last]]).round()).astype(np.intp)
    return counts[(counts >= first) & (counts <= last)]


def _level_costs(problem: CycleProblem, counts: list[Indices]) -> list[Floats]:
    """Each level's part of a horizon's cost, at each of its counts."""
    parts = problem.components
    padded = np.ones((len(counts) + 1, max(map(len, counts))))
    for level, tried in enumerate(counts):
        padded[level, : len(tried)] = tried
    costs = np.diff(problem.prices[:-1], prepend=0, append=0)[:, None] * padded
    failures = padded[parts.level] * parts.laws.expected_failures(problem.horizon / padded[parts.level])
    np.add.at(costs, parts.level, parts.failure_cost[:, None] * failures)
    return [costs[level, : len(tried)] for level, tried in enumerate(counts)]


def _priced(problem: CycleProblem, today: Practice | None, counts: Indices, horizons: Floats) -> Candidates:
    prices = price(problem, counts, horizons)
    allowed = prices.allowed | (np.arange(len(counts)) == OPTIMAL)
    intervals = prices.intervals[allowed]
    amounts = prices.annual_amounts[allowed]
    if today:
        intervals = np.vstack([intervals, today.intervals])
        amounts = np.vstack([amounts, today.prices.annual_amounts])
    return Candidates(problem, today, intervals, amounts)


def chains_among(counts: Sequence[Indices], scores: Callable[[], Sequence[Sequence[Floats]]]) -> Indices:
    """Chains of counts as [chain, level]. Each scoring of `scores` has a number for every count of every level."""
    links = [lower[:, None] % upper == 0 for lower, upper in pairwise(counts)]
    ways = np.ones(len(counts[0]))
    for link in links:
        ways = ways @ link
    if ways.sum() <= MOST_LISTED or len(counts) <= 2:
        places = _every_chain(links, len(counts[-1]))
    else:
        places = np.vstack([_best_through_each_link(links, scoring) for scoring in scores()])
    return np.column_stack([level[place] for level, place in zip(counts, places.T, strict=True)])


def _every_chain(links: Sequence[Mask], top_counts: int) -> Indices:
    places = np.arange(top_counts)[:, None]
    for link in reversed(links):
        chain, lower = np.nonzero(link.T[places[:, 0]])
        places = np.column_stack([lower, places[chain]])
    return places


def _best_through_each_link(links: Sequence[Mask], scores: Sequence[Floats]) -> Indices:
    """Shortest paths from the bottom and from the top, joined at each link."""
    barriers = [np.where(link, 0.0, np.inf) for link in links]
    paths_down, reach_down = _shortest_paths(barriers, scores)
    paths_up, reach_up = _shortest_paths([barrier.T for barrier in barriers[::-1]], scores[::-1])
    found = []
    for level, link in enumerate(links):
        above = len(links) - 1 - level
        lower, upper = np.nonzero(link & np.isfinite(reach_down[level])[:, None] & np.isfinite(reach_up[above]))
        found.append(np.hstack([paths_down[level][lower], paths_up[above][upper, ::-1]]))
    return np.vstack(found)


def _shortest_paths(barriers: Sequence[Floats], scores: Sequence[Floats]) -> tuple[list[Indices], list[Floats]]:
    """The best path from the first level to each count of each level, and that path's score."""
    paths = [np.arange(len(scores[0]))[:, None]]
    totals = [scores[0]]
    for barrier, score in zip(barriers, scores[1:], strict=True):
        arriving = totals[-1][:, None] + barrier
        before = arriving.argmin(axis=0)
        here = np.arange(len(score))
        paths.append(np.column_stack([paths[-1][before], here]))
        totals.append(arriving[before, here] + score)
    return paths, totals
