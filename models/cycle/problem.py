"""One machine type's revision problem."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ...data.table import Floats, Indices
from ..fit.keys import Key
from ..laws import Laws

SLACK = 1e-10
"""The relative amount by which a limit may be passed, so that 1000 / 3 meets a limit of 333.33333333333."""

_NO_LIMIT: dict[str, Any] = {"min_interval": 0.0, "max_failures": math.inf, "min_availability": 0.0}


class Level(NamedTuple):
    """One kind of revision: a row of the `levels` table."""

    name: str = ""
    cost: float = 0.0
    downtime: float = 0.0
    crew: float = 1.0
    max_interval: float = math.inf
    current_interval: float | None = None
    tolerance: float = 0.25
    max_starts: float | None = None
    max_days: float | None = None


@dataclass(frozen=True, eq=False)
class Components:
    """One type's components, with one entry for each in every field."""

    names: list[str]
    level: Indices
    """From 0; the number of levels where only the general revision renews it."""
    failure_cost: Floats
    repair_time: Floats
    laws: Laws
    modes: Sequence[str] = ()
    """Each entry's failure mode, if any has one. A component has an entry for each of its modes."""

    def mode(self, place: int) -> str:
        return self.modes[place] if self.modes else ""


class Limit(NamedTuple):
    """One limit on a type's cycle, named as its column is."""

    name: str
    value: float
    level: int | None = None
    """For `max_interval`: from 0, and the number of levels for the general revision."""


@dataclass(frozen=True, eq=False)
class CycleProblem:
    """All that decides one machine type's cycle: its levels, its components and its limits."""

    name: str
    horizon: float
    """NaN until a free horizon has been chosen."""
    levels: tuple[Level, ...]
    general: Level
    components: Components
    units: int = 1
    yearly_time: float = 8760.0
    """The operating time of all its units in a year."""
    min_interval: float = 0.0
    max_failures: float = math.inf
    min_availability: float = 0.0
    max_planned: float = math.inf
    """What a budget leaves for one horizon's revisions, the general one apart."""

    @property
    def keys(self) -> list[Key]:
        parts = self.components
        return [Key(self.name, name, parts.mode(place)) for place, name in enumerate(parts.names)]

    @property
    def horizons_per_year(self) -> float:
        return self.yearly_time / self.horizon

    @property
    def weight(self) -> float:
        """What one horizon's cost counts for in an objective. A type that never runs still gets its best cycle."""
        return self.horizons_per_year or 1 / self.horizon

    @property
    def max_downtime(self) -> float:
        """The downtime in one horizon that `min_availability` allows."""
        if not self.min_availability:
            return math.inf
        return self.horizon * (1 / self.min_availability - 1)

    @property
    def totals(self) -> tuple[bool, bool, bool]:
        """Whether failures, downtime and spending are capped. Such sums couple the levels."""
        return self.max_failures < math.inf, self.min_availability > 0, self.max_planned < math.inf

    @property
    def limits(self) -> list[Limit]:
        """The limits that the dataset sets on this type."""
        found = []
        if self.min_interval:
            found.append(Limit("min_interval", self.min_interval))
        for index, level in enumerate((*self.levels, self.general)):
            if level.max_interval < math.inf:
                found.append(Limit("max_interval", level.max_interval, index))
        if self.max_failures < math.inf:
            found.append(Limit("max_failures", self.max_failures))
        if self.min_availability:
            found.append(Limit("min_availability", self.min_availability))
        return found

    @property
    def most_count(self) -> float:
        """The largest `N_1` that the limits alone allow; infinite where they allow any."""
        most = math.inf
        if self.min_interval:
            most = self.horizon / self.min_interval
        if self.min_availability and (shortest := min(level.downtime for level in self.levels)):
            most = min(most, 1 + (self.max_downtime - self.general.downtime) / shortest)
        if self.max_planned < math.inf and (cheapest := min(level.cost for level in self.levels)):
            most = min(most, 1 + self.max_planned / cheapest)
        return most * (1 + SLACK)

    @property
    def unbounded(self) -> bool:
        """Whether a free revision could be repeated without end."""
        return min(level.cost for level in self.levels) == 0 and replace(self, horizon=1.0).most_count == math.inf

    def without(self, limit: Limit) -> "CycleProblem":
        """The same problem with one limit lifted."""
        if limit.level is None:
            return replace(self, **{limit.name: _NO_LIMIT[limit.name]})
        every = [*self.levels, self.general]
        every[limit.level] = every[limit.level]._replace(max_interval=math.inf)
        return replace(self, levels=tuple(every[:-1]), general=every[-1])

    def surcharged(self, price: float) -> "CycleProblem":
        """With `price` added to each unit of planned spending; infinity makes failures count for nothing."""
        if price == math.inf:
            free = replace(self.components, failure_cost=self.components.failure_cost * 0)
            return replace(self, components=free)
        *levels, general = (level._replace(cost=level.cost * (1 + price)) for level in (*self.levels, self.general))
        return replace(self, levels=tuple(levels), general=general, max_planned=self.max_planned * (1 + price))


def by_depth(problems: Sequence[CycleProblem]) -> dict[int, list[int]]:
    """The indices of the problems with each number of levels, since only those can share an array."""
    found = defaultdict(list)
    for index, problem in enumerate(problems):
        found[len(problem.levels)].append(index)
    return found
