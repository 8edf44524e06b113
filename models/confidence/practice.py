"""Today's intervals as they are really run: whole revisions, each clock starting again at a higher revision.

The top level cuts the horizon into stretches of its interval, and a shorter last one. The level below cuts each of
those in the same way, and so on. With `N_i` stretches at level `i`, that level takes place `N_i - N_(i+1)` times, and
each of its components fails `H(length)` times in each stretch.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TypeAlias

import numpy as np

from ..cycle.problem import CHECKED_SLACK, CycleProblem, Prices, price_of_counts

Stretches: TypeAlias = dict[float, float]
"""How many there are of each length, in one horizon."""

SHORTEST_STRETCH = 0.05
"""A last stretch under this share of its interval joins the one before it, so 333 in 1,000 makes three."""
SAME_INTERVAL = 0.01
"""Intervals within this share of each other are the same, one of them rounded."""


@dataclass(frozen=True, eq=False)
class Practice:
    """Today's practice for one machine of a type, over one horizon."""

    intervals: tuple[float, ...]
    """Each level's interval as it is issued, and last the horizon. `max_days` or `max_starts` may come sooner."""
    stretches: list[Stretches]
    prices: Prices
    """What it costs and achieves, in one row."""

    @property
    def horizon(self) -> float:
        return float(self.prices.horizon[0])

    @cached_property
    def broken_limits(self) -> tuple[str, ...]:
        """The names of the limits that it breaks. A short last stretch does not break `min_interval`."""
        limits = self.prices.problem.limits
        return tuple(dict.fromkeys(limit.name for limit in limits if self.prices.excess(limit)[0] > CHECKED_SLACK))


def same_intervals(intervals: Sequence[float], others: Sequence[float]) -> bool:
    return all(abs(interval / other - 1) <= SAME_INTERVAL for interval, other in zip(intervals, others, strict=True))


def _todays_intervals(problem: CycleProblem, planned_horizon: float) -> tuple[float, ...] | None:
    """Today's interval of each level and last the horizon, if they are given. None exceeds the one above it."""
    given = [level.current_interval for level in problem.levels if level.current_interval]
    horizon = problem.general.current_interval
    if len(given) < len(problem.levels) or not (given or horizon):
        return None
    if not horizon and math.isnan(problem.horizon):
        # Nothing says where today's horizon ends, so it is not charged with a short last stretch.
        whole = round(planned_horizon / given[-1])
        if whole * given[-1] > problem.general.max_interval:
            whole -= 1
        horizon = max(whole, 1) * given[-1]
    return tuple(accumulate([horizon or planned_horizon, *reversed(given)], min))[::-1]


def stretches_of(intervals: Sequence[float]) -> list[Stretches]:
    """The stretches of each level, and last the horizon itself."""
    found: list[Stretches] = [{intervals[-1]: 1}]
    for interval in intervals[-2::-1]:
        cut: Stretches = {}
        for length, count in found[-1].items():
            full = _stretch_count(length, interval) - 1
            if full:
                cut[interval] = cut.get(interval, 0) + count * full
            last = length - full * interval
            cut[last] = cut.get(last, 0) + count
        found.append(cut)
    return found[::-1]


def revisions_in_order(intervals: Sequence[float]) -> list[tuple[float, int]]:
    """The time of each revision in one horizon, and its place in `intervals`, which end with the horizon."""
    revisions = [(intervals[-1], len(intervals) - 1)]
    for level in reversed(range(len(intervals) - 1)):
        interval = intervals[level]
        for start, end in pairwise([0.0, *(time for time, _ in revisions)]):
            between = range(1, _stretch_count(end - start, interval))
            revisions += [(start + number * interval, level) for number in between]
        revisions.sort()
    return revisions


def _stretch_count(length: float, interval: float) -> int:
    return max(math.ceil(length / interval - SHORTEST_STRETCH), 1)


def run_as_today(problem: CycleProblem, planned_horizon: float) -> Practice | None:
    """A type's practice, if it has one. The optimal cycle's horizon stands in where today's is not given."""
    if not (intervals := _todays_intervals(problem, planned_horizon)):
        return None
    reached = list(intervals)
    for index, reach in problem.reaches.items():
        reached[: index + 1] = [min(interval, reach.most) for interval in reached[: index + 1]]
    stretches = stretches_of(reached)
    return Practice(intervals, stretches, _price_stretches(problem, reached, stretches))


def run_by_machine(problem: CycleProblem, intervals: Sequence[float]) -> Practice:
    """Some intervals on the type's average machine, when each machine is revised as soon as it reaches a limit."""
    reached = np.tile(np.array(intervals, dtype=float), (len(problem.yearly_times), 1))
    for index, reach in problem.reaches.items():
        reached[:, : index + 1] = np.minimum(reached[:, : index + 1], reach.times[:, None])
    horizons_per_year = np.array(problem.yearly_times) / reached[:, -1]
    shares = horizons_per_year / horizons_per_year.sum()
    stretches: list[Stretches] = [defaultdict(float) for _ in intervals]
    for of_machine, share in zip(reached.tolist(), shares.tolist(), strict=True):
        for mean, found in zip(stretches, stretches_of(of_machine), strict=True):
            for length, count in found.items():
                mean[length] += count * share
    prices = replace(_price_stretches(problem, intervals, stretches), horizon=shares @ reached[:, -1:])
    return Practice(tuple(intervals), stretches, prices)


def _price_stretches(problem: CycleProblem, intervals: Sequence[float], stretches: list[Stretches]) -> Prices:
    lengths, counts = np.zeros((2, len(stretches), max(map(len, stretches))))
    for level, found in enumerate(stretches):
        lengths[level, : len(found)] = list(found)
        counts[level, : len(found)] = list(found.values())
    parts = problem.components
    failures = (counts[parts.level] * parts.laws.expected_failures(lengths[parts.level])).sum(axis=1)
    return price_of_counts(problem, np.array([intervals]), counts.sum(axis=1)[None], failures[None])
