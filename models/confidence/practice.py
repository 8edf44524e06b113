"""Today's intervals as they are really run: whole revisions, each clock starting again at a higher revision.

The top level cuts the horizon into stretches of its interval, and a shorter last one. The level below cuts each of
those in the same way, and so on. With `N_i` stretches at level `i`, that level takes place `N_i - N_(i+1)` times, and
each of its components fails `H(length)` times in each stretch.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ...data.table import Floats
from ..cycle.pricing import CHECKED_SLACK
from ..cycle.problem import CycleProblem
from ..laws import Laws

Stretches: TypeAlias = dict[float, int]
"""How many there are of each length, in one horizon."""

SHORTEST_STRETCH = 0.05
"""A last stretch under this share of its interval joins the one before it, so 333 in 1,000 makes three."""
SAME_INTERVAL = 0.01
"""Intervals within this share of each other are the same, one of them rounded."""


@dataclass(frozen=True, eq=False)
class Practice:
    """Today's practice for one machine of a type, over one horizon."""

    problem: CycleProblem
    intervals: tuple[float, ...]
    """Each level's interval, and last the horizon. The next three lists are in the same order."""
    stretches: list[Stretches]
    counts: list[int]
    revisions: list[int]
    failures: Floats
    """Each component's expected failures."""
    as_planned: bool
    """Today's intervals are the planned ones, rounded. The stretches are then the planned ones too."""
    planned: float
    """What all revisions cost, the general one included, without their stopped days."""
    cost: float
    """The whole cost, with stopped days and failures."""
    downtime: float
    broken_limits: tuple[str, ...]

    @property
    def horizon(self) -> float:
        (length,) = self.stretches[-1]
        return length

    @property
    def horizons_per_year(self) -> float:
        return self.problem.yearly_time / self.horizon


def same_intervals(intervals: Sequence[float], others: Sequence[float]) -> bool:
    return all(abs(interval / other - 1) <= SAME_INTERVAL for interval, other in zip(intervals, others, strict=True))


def todays_intervals(problem: CycleProblem, planned_horizon: float) -> tuple[float, ...] | None:
    """Today's interval of each level and last the horizon, if they are given. None exceeds the one above it."""
    given = [level.current_interval for level in problem.levels]
    horizon = problem.general.current_interval
    if not all(given) or not (given or horizon):
        return None
    if not horizon:
        horizon = planned_horizon
        if math.isnan(problem.horizon):
            # Nothing says where today's horizon ends, so it is not charged with a short last stretch.
            top = given[-1] or planned_horizon
            whole = round(planned_horizon / top)
            if whole * top > problem.general.max_interval:
                whole -= 1
            horizon = max(whole, 1) * top
    intervals = [horizon]
    for interval in reversed(given):
        intervals.append(min(interval or math.inf, intervals[-1]))
    return tuple(reversed(intervals))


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


def run_as_today(problems: Sequence[CycleProblem], planned: Sequence[Sequence[float]]) -> list[Practice | None]:
    """Each type's practice, if it has one. `planned` has each type's optimal intervals, and last its horizon.

    The laws of all types are evaluated together, since there may be thousands.
    """
    todays = {}
    for index, (problem, optimal) in enumerate(zip(problems, planned, strict=True)):
        if intervals := todays_intervals(problem, optimal[-1]):
            same = same_intervals(intervals, optimal)
            todays[index] = intervals, stretches_of(optimal if same else intervals), same
    practices: list[Practice | None] = [None] * len(problems)
    if not todays:
        return practices
    by_component = [
        stretches[level]
        for index, (_, stretches, _) in todays.items()
        for level in problems[index].components.level.tolist()
    ]
    component = np.repeat(np.arange(len(by_component)), np.array(list(map(len, by_component)), dtype=np.intp))
    lengths = np.array([length for stretches in by_component for length in stretches], dtype=float)
    counts = np.array([count for stretches in by_component for count in stretches.values()], dtype=float)
    laws = Laws.joined([problems[index].components.laws for index in todays])
    failures = np.bincount(component, counts * laws[component].expected_failures(lengths))

    first = 0
    for index, (intervals, stretches, same) in todays.items():
        last = first + len(problems[index].components.names)
        practices[index] = _practice(problems[index], intervals, stretches, failures[first:last], as_planned=same)
        first = last
    return practices


def _practice(
    problem: CycleProblem,
    intervals: tuple[float, ...],
    stretches: list[Stretches],
    failures: Floats,
    *,
    as_planned: bool,
) -> Practice:
    counts = [sum(level.values()) for level in stretches]
    revisions = [count - above for count, above in pairwise([*counts, 0])]
    parts = problem.components
    downtime = float(np.dot(revisions, [level.downtime for level in problem.all_levels]) + failures @ parts.repair_time)
    (horizon,) = stretches[-1]

    broken = []
    for limit in problem.limits:
        if limit.name == "min_interval":  # which a short last stretch does not break
            value, most = limit.value, intervals[0]
        elif limit.name == "max_interval":
            value, most = intervals[limit.level or 0], limit.value
        elif limit.name == "max_failures":
            value, most = float(failures.sum()), limit.value
        else:
            value, most = downtime, horizon * (1 / limit.value - 1)
        if value > most * (1 + CHECKED_SLACK) and limit.name not in broken:
            broken.append(limit.name)
    return Practice(
        problem=problem,
        intervals=intervals,
        stretches=stretches,
        counts=counts,
        revisions=revisions,
        failures=failures,
        as_planned=as_planned,
        planned=float(np.dot(revisions, [level.cost for level in problem.all_levels])),
        cost=float(np.dot(revisions, problem.prices) + failures @ parts.failure_cost),
        downtime=downtime,
        broken_limits=tuple(broken),
    )
