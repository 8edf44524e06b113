"""What it costs to let a machine age.

    F(a)   the expected cost of one level's failures, from new to age a
    D      what that level's revision costs more than the one below it
    x, g   the interval that minimises (D + F(x)) / x within the limits, and that least rate
    R(a)   g a - F(a) up to x, and D beyond: the life that is used, but not yet paid for

Charging R at the calendar's end means that nothing is gained by pushing a revision just past it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.table import Floats
from ..cycle.problem import Components

_LEAST_STEP = 1.1
_GRID_POINTS = 96
_ZOOMS = 4
"""Each narrows the search for x about fifty times. The rate is flat there, so g is then exact to rounding."""


def following_costs(costs: Sequence[float], cheapest: float) -> list[float]:
    """[level]: what a revision must count for, so that a followed cycle is the cheapest.

    A level that costs hardly more than the one below would take that one's place, and one that costs nothing would be
    done every week. Such a level counts as twice the one below, or as the fleet's `cheapest` revision.
    """
    counted = [costs[0] or cheapest]
    for cost in costs[1:]:
        counted.append(cost if cost >= _LEAST_STEP * counted[-1] else 2 * counted[-1])
    return counted


class LevelFailures:
    """The components that one level renews. Called with ages, it gives the cost of their failures from new to each."""

    def __init__(self, components: Components, level: int) -> None:
        rows = np.flatnonzero(components.level == level)
        self._laws = components.laws[rows]
        self._costs = components.failure_cost[rows]

    def __call__(self, ages: Floats) -> Floats:
        if not len(self._costs) or not ages.size:
            return np.zeros(ages.shape)
        failures = self._laws.expected_failures(ages.reshape(1, -1).repeat(len(self._costs), axis=0))
        return np.asarray(self._costs @ failures).reshape(ages.shape)


@dataclass(frozen=True, eq=False)
class Wear:
    """F and R for one type of machine."""

    level_costs: Sequence[float]
    longest: Sequence[float]
    """[level]: the longest interval that the limits of this level and those above allow. It is finite."""
    components: Components | None
    followed: Sequence[float] | None = None
    """[level]: the intervals T of a cycle to follow. F is then D (a / T)^2, for which T is the best interval."""
    surcharges: Sequence[float] = ()
    """[level]: what is added to each revision's cost, where that alone would not make T the best interval."""
    retires: bool = False
    """It then owes nothing for the life that it has used."""

    @cached_property
    def added_costs(self) -> Floats:
        return np.diff(self.level_costs, prepend=0.0)

    def cost(self, level: int, ages: Floats) -> Floats:
        if self.followed is not None:
            return np.asarray(max(self.added_costs[level], 0.0) * (ages / self.followed[level]) ** 2)
        return self._failures[level](ages) if self._failures else np.zeros(np.shape(ages))

    @cached_property
    def _failures(self) -> list[LevelFailures]:
        return [LevelFailures(self.components, level) for level in range(len(self.level_costs)) if self.components]

    def life_used(self, level: int, ages: Floats) -> Floats:
        if self.retires:
            return np.zeros(np.shape(ages))
        interval, rate = self.best_intervals[level]
        return np.where(ages <= interval, rate * ages - self.cost(level, ages), self.added_costs[level])

    @cached_property
    def best_intervals(self) -> list[tuple[float, float]]:
        """[level]: x and g."""
        return [self._best_interval(level) for level in range(len(self.level_costs))]

    def _best_interval(self, level: int) -> tuple[float, float]:
        if self.added_costs[level] <= 0:
            return 0.0, 0.0
        # A grid, not a descent: the rate of a lognormal or a renewed part can have several dips.
        ages = np.geomspace(self.longest[level] * 1e-7, self.longest[level], 4 * _GRID_POINTS)
        for _ in range(_ZOOMS + 1):
            rates = (self.added_costs[level] + self.cost(level, ages)) / ages
            best = int(rates.argmin())
            interval, rate = float(ages[best]), float(rates[best])
            ages = np.linspace(ages[max(best - 1, 0)], ages[min(best + 1, len(ages) - 1)], _GRID_POINTS)
        return interval, rate
