"""A course of action: its cost, its bad year, and the round figures in which a plant can issue it.

Rounding by hand is a trap: an interval that is rounded down no longer fills the horizon, and adds whole revisions. So
the round cycles near the exact one are priced as they would be run. Among those that cost next to nothing more, the
one that leaves the most levels at today's interval is issued, and then the one with the coarsest step.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from overhaul.results.advice import NEGLIGIBLE, ROUNDING, Action

from ...data.table import Floats, Mask
from ...models.confidence.practice import SHORTEST_STRETCH, Practice
from ...models.cycle.problem import CHECKED_SLACK, CycleProblem, Prices, price_as_run, whole_stretches
from .comparison import DrawnYear

_ROUND_STEPS = np.append(10, np.outer(10.0 ** np.arange(0, -4, -1), [5, 2.5, 1]))
"""The default steps from coarse to fine, as multiples of the highest power of ten below the first interval."""
_MOST_CYCLES = 1000
"""A type with many levels has more ways to round them. Only so many are priced, the nearest to the exact cycle."""
BAD_YEAR = 0.95
_YEARS = 2048
"""The years that are simulated where nothing is uncertain. Otherwise there is one for each draw."""
_MOST_COMPONENTS = 64
_MOST_FAILURES = 1e12
"""The rate beyond which the scatter is nothing beside the mean, and NumPy cannot draw it."""


class Rounding(NamedTuple):
    """What is asked of the round cycles of one type."""

    step: float | None
    """The setting `interval_step`."""
    free_horizon: bool
    budgeted: bool
    """Whether rounding is forbidden to spend more."""
    today: Practice | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Course:
    """One thing that a type could do. Money is per year, for all its units."""

    action: Action
    intervals: tuple[float, ...]
    """Each level's interval, and last the horizon."""
    cost: float
    planned: float
    amounts: Floats
    """A year's items under the fitted or given laws: each component's failures, and then each level's revisions."""
    drawn: DrawnYear | None = None
    """The year under every draw, where anything is uncertain."""
    step: float | None = None
    """What the intervals are multiples of."""
    unrounded: "Course | None" = None
    """The exact cycle that these round figures stand for."""

    @classmethod
    def of(cls, action: Action, prices: Prices, row: int = 0) -> "Course":
        return cls(
            action=action,
            intervals=tuple(prices.intervals[row].tolist()),
            cost=float(prices.annual_cost[row]),
            planned=float(prices.annual_planned[row]),
            amounts=prices.annual_amounts[row],
        )

    @property
    def exact(self) -> "Course":
        return self.unrounded or self

    @property
    def failures(self) -> Floats:
        return self.amounts[: -len(self.intervals)]

    @property
    def expected_cost(self) -> float:
        return float(self.drawn.costs.mean()) if self.drawn else self.cost

    @property
    def n(self) -> tuple[int, ...]:
        """How many of each level's intervals make one of the next level. A short last stretch counts as one."""
        return tuple(math.ceil(above / below * (1 - CHECKED_SLACK)) for below, above in pairwise(self.intervals))


def round_cycles(problem: CycleProblem, course: Course, asked: Rounding) -> Iterator[Course]:
    """The course in each of the round figures that meet the limits, the best to issue first."""
    exact = np.array(course.intervals)
    steps = np.array([asked.step]) if asked.step else _ROUND_STEPS * 10.0 ** math.floor(math.log10(exact[0]))
    todays = np.array(asked.today.intervals) if asked.today else np.full(len(exact), np.nan)
    if not problem.general.current_interval:
        todays[-1] = np.nan
    cycles = np.vstack([exact, _nested_cycles(exact, todays, steps, asked)])
    prices = price_as_run(problem, cycles)
    extra = prices.rate - prices.rate[0]
    negligible = NEGLIGIBLE * (prices.cost[0] / exact[-1] if problem.levels else prices.rate[0])
    saving = asked.today.prices.rate[0] - prices.rate[0] if asked.today else 0.0

    step = np.where(_is_multiple(cycles[:, :1], steps), steps, 0.0).max(axis=1)
    kept = (cycles == todays).sum(axis=1)
    _, last = whole_stretches(cycles)
    allowed = prices.allowed & (last > SHORTEST_STRETCH * cycles).all(axis=1)
    allowed &= (step > 0) | (cycles[:, 0] == todays[0]) & (not asked.step)
    allowed[0] = False
    if asked.budgeted:
        allowed &= prices.annual_planned <= prices.annual_planned[0] * (1 + CHECKED_SLACK)
    if asked.step:  # which may cost more than a negligible amount, whichever multiples are taken
        kept[extra >= extra[allowed].min(initial=np.inf) + negligible] = 0
    else:
        allowed &= extra <= (negligible if saving <= 0 else min(negligible, saving * (1 - ROUNDING)))

    loses_half_the_saving = (extra > saving / 2) & (saving > 0)
    order = np.lexsort((extra, -step, loses_half_the_saving, -kept))
    for row in order[allowed[order]].tolist():
        rounded = course if (cycles[row] == exact).all() else Course.of(course.action, prices, row)
        yield replace(rounded, step=float(step[row]) or None, unrounded=course)


def _nested_cycles(exact: Floats, todays: Floats, steps: Floats, asked: Rounding) -> Floats:
    """Cycles [cycle, level] near the exact one, in which each interval is a multiple of the one below."""
    if len(exact) == 1 and not asked.free_horizon:
        return exact[None]
    firsts = [steps * _whole_numbers_around(exact[0] / steps)]
    if asked.today:  # today's first interval, and those that divide a higher one of today's
        given = todays[~np.isnan(todays)]
        firsts.append(given / _whole_numbers_around(given / exact[0]))
    digits = 12 - math.ceil(math.log10(exact[-1]))  # so that 3 x 0.1 is 0.3
    cycles = np.unique(np.round(np.hstack(firsts), digits))[:, None]

    if not (asked.today or asked.step):
        cycles = cycles * np.round(exact / exact[0])
    for level in range(cycles.shape[1], len(exact)):
        below = cycles[:, -1]
        same_ratio = below * round(exact[level] / exact[level - 1])
        keepable = _is_multiple(todays[level], below) | (level == len(exact) - 1) & (todays[level] > below)
        options = [same_ratio, np.where(keepable, todays[level], same_ratio)]
        options += list(below * _whole_numbers_around(exact[level] / below))
        cycles = np.column_stack([np.tile(cycles, (len(options), 1)), np.concatenate(options)])
        cycles = np.unique(np.round(cycles, digits), axis=0)
        distance = np.abs(np.log(cycles / exact[: level + 1])).sum(axis=1)
        cycles = cycles[np.argsort(distance, kind="stable")[:_MOST_CYCLES]]

    cycles = np.round(cycles, digits)
    cycles = np.where(np.abs(cycles / todays - 1) < CHECKED_SLACK, todays, cycles)
    if asked.free_horizon:
        return cycles
    return np.unique(np.where(exact == exact[-1], exact[-1], np.minimum(cycles, exact[-1])), axis=0)


def _whole_numbers_around(values: Floats) -> Floats:
    """The whole numbers on either side of each value, from 1 up, as [side, value]."""
    return np.array([np.floor(values + CHECKED_SLACK), np.ceil(values - CHECKED_SLACK)]).clip(1)


def _is_multiple(values: Floats, of: Floats) -> Mask:
    times = values / of
    return np.asarray(np.abs(times - np.round(times)) < CHECKED_SLACK * times)


def bad_year(problems: Sequence[CycleProblem], courses: Sequence[Course]) -> float:
    """The cost that one year in twenty exceeds, if each of these types takes its course.

    Each component's failures in a year are Poisson, at their mean yearly rate. That holds for parts that are repaired,
    if the machines' ages are spread over the cycle. Parts that are replaced fail more regularly, so their bad year is
    overstated.
    """
    random = np.random.default_rng(0)
    years = next((len(course.drawn.costs) for course in courses if course.drawn), _YEARS)
    total = np.zeros(years)
    rates = []
    costs = []
    for problem, course in zip(problems, courses, strict=True):
        certain = course.failures.copy()
        total += course.cost - certain @ problem.components.failure_cost
        for place, (failures, cost) in course.drawn.failures.items() if course.drawn else ():
            total += _failures(failures, years, random) * cost
            certain[place] = 0.0
        rates.append(certain)
        costs.append(problem.components.failure_cost)
    for rate, cost in zip(*_pooled(np.concatenate(rates), np.concatenate(costs)), strict=True):
        total += _failures(rate, years, random) * cost
    place = int(BAD_YEAR * years)
    return float(np.partition(total, place)[place])


def _failures(rate: Floats, years: int, random: np.random.Generator) -> Floats:
    """The failures in each year, at one rate or at a rate for each year."""
    drawn = np.minimum(rate, _MOST_FAILURES)
    return np.asarray(random.poisson(drawn, years) + (rate - drawn))


def _pooled(rates: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """Many components of about the same failure cost as one, with the same mean and variance of their total."""
    costly = rates * costs > 0
    rates, costs = rates[costly], costs[costly]
    if len(rates) <= _MOST_COMPONENTS:
        return rates, costs
    edges = np.geomspace(costs.min(), costs.max(), _MOST_COMPONENTS)
    _, pool = np.unique(np.searchsorted(edges, costs), return_inverse=True)
    mean, variance = np.bincount(pool, rates * costs), np.bincount(pool, rates * costs**2)
    return mean * (mean / variance), variance / mean
