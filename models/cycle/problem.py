"""One machine type's revision problem, and what its cycles cost. Every answer is checked and priced here."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ...data.table import Floats, Indices, Mask
from ..fit.keys import Key
from ..laws import Laws

SLACK = 1e-10
"""The relative amount by which a limit may be passed, so that 1000 / 3 meets a limit of 333.33333333333."""

_NO_LIMIT: dict[str, Any] = {"min_interval": 0.0, "max_failures": math.inf, "min_availability": 0.0}
CHECKED_SLACK = 10 * SLACK
"""The check is a little more lenient than the search, so that rounding cannot make them disagree."""
_NEAR_ZERO = 1e-100
"""What stands in for a limit of zero in a division."""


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
    depot_days: float | None = None


@dataclass(frozen=True, eq=False)
class Components:
    """One type's components, with one entry for each in every field."""

    names: list[str]
    level: Indices
    """The level that renews it, counted from 0. The general revision comes after the numbered levels."""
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
    """The place in `all_levels` of the level that a `max_interval` is on."""


class Reach(NamedTuple):
    """How long a type's machines run before a level's `max_days` or `max_starts` forces its revision."""

    limit: str
    times: Floats
    """The time for each of the problem's `yearly_times`."""
    most: float
    """The time for the machine that runs longest. It is the level's `max_interval` too, if that is longer."""


@dataclass(frozen=True, eq=False)
class CycleProblem:
    """All that decides one machine type's cycle: its levels, its components and its limits."""

    name: str
    horizon: float
    """The time between general revisions. A free horizon is NaN until it has been chosen."""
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
    stop_price: float = 0.0
    """What each day costs on which a machine stands for a revision."""
    visit_price: float = 0.0
    """A machine's share of the visit that each revision needs."""
    time_per_day: float = 24.0
    reaches: Mapping[int, Reach] = field(default_factory=dict)
    """The reach of each level that has one, by its place in `all_levels`."""
    yearly_times: Sequence[float] = (1.0,)
    """Each running machine's operating time in a year, where `reaches` tells them apart."""
    padded: bool = False
    """Whether its one numbered level only stands in for none. See `with_a_level`."""

    @property
    def all_levels(self) -> tuple[Level, ...]:
        """The numbered levels, and last the general revision."""
        return (*self.levels, self.general)

    def label(self, index: int) -> int | Literal["general"]:
        """What a dataset calls the level at this place in `all_levels`."""
        return index + 1 if index < len(self.levels) else "general"

    def column_of(self, limit: Limit) -> str:
        """The dataset's column from which a limit comes."""
        reach = None if limit.level is None else self.reaches.get(limit.level)
        return reach.limit if reach and reach.most == limit.value else limit.name

    @cached_property
    def stop_costs(self) -> list[float]:
        """What the stopped days and the visit of one revision cost, for `all_levels`."""
        days = (level.downtime / self.time_per_day or 1.0 for level in self.all_levels)  # as on the calendar
        return [self.stop_price * stopped + self.visit_price for stopped in days]

    @cached_property
    def prices(self) -> list[float]:
        """The whole price of one revision, for `all_levels`. A budget caps only the levels' own `cost`."""
        return [level.cost + stopped for level, stopped in zip(self.all_levels, self.stop_costs, strict=True)]

    @property
    def general_price(self) -> float:
        return self.prices[-1]

    @property
    def has_laws(self) -> bool:
        return bool(self.components.names)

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
        for index, level in enumerate(self.all_levels):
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
        most = 1.0 if self.padded else math.inf
        if self.min_interval:
            most = min(most, self.horizon / self.min_interval)
        if self.min_availability and (shortest := min(level.downtime for level in self.levels)):
            most = min(most, 1 + (self.max_downtime - self.general.downtime) / shortest)
        if self.max_planned < math.inf and (cheapest := min(level.cost for level in self.levels)):
            most = min(most, 1 + self.max_planned / cheapest)
        return most * (1 + SLACK)

    @property
    def unbounded(self) -> bool:
        """Whether a free revision could be repeated without end."""
        return 0 in self.prices[:-1] and replace(self, horizon=1.0).most_count == math.inf

    def without(self, limit: Limit) -> "CycleProblem":
        """The same problem with one limit lifted."""
        if limit.level is None:
            return replace(self, **{limit.name: _NO_LIMIT[limit.name]})
        every = list(self.all_levels)
        every[limit.level] = every[limit.level]._replace(max_interval=math.inf)
        return replace(self, levels=tuple(every[:-1]), general=every[-1])

    def surcharged(self, price: float) -> "CycleProblem":
        """The problem with `price` added to each unit of planned spending. At infinity, nothing else counts."""
        if price == math.inf:
            free = replace(self.components, failure_cost=self.components.failure_cost * 0)
            return replace(self, components=free, stop_price=0.0, visit_price=0.0)
        *levels, general = (level._replace(cost=level.cost * (1 + price)) for level in self.all_levels)
        return replace(self, levels=tuple(levels), general=general, max_planned=self.max_planned * (1 + price))

    def with_a_level(self) -> "CycleProblem":
        """The problem as the solvers need it: a type with only a general revision gets a level that is never done."""
        if self.levels:
            return self
        components = replace(self.components, level=self.components.level + 1)
        return replace(self, levels=(Level(cost=self.general.cost / 2),), components=components, padded=True)


def by_depth(problems: Sequence[CycleProblem]) -> dict[int, list[int]]:
    """The indices of the problems with each number of levels, since only those can share an array."""
    found = defaultdict(list)
    for index, problem in enumerate(problems):
        found[len(problem.levels)].append(index)
    return found


@dataclass(frozen=True)
class Prices:
    """What some cycles of one type cost and achieve, with one row for each cycle."""

    problem: CycleProblem
    horizon: Floats
    intervals: Floats
    """Each level's interval, and last the horizon."""
    revisions: Floats
    failures: Floats
    """Each component's expected failures."""
    planned: Floats
    """What the revisions cost, without the general one and without their stopped days."""
    stop_cost: Floats
    failure_cost: Floats
    downtime: Floats

    @property
    def cost(self) -> Floats:
        """The cost `S` of eq. 12."""
        return np.asarray(self.planned + self.stop_cost + self.failure_cost)

    @property
    def rate(self) -> Floats:
        """The cost per unit of operating time, the general revision included."""
        return (self.cost + self.problem.general_price) / self.horizon

    @property
    def annual_cost(self) -> Floats:
        """A year's cost of all units."""
        return self.rate * self.problem.yearly_time

    @property
    def annual_planned(self) -> Floats:
        """What a budget caps: the year's revisions of all units, the general ones included."""
        return (self.planned + self.problem.general.cost) * (self.problem.yearly_time / self.horizon)

    @property
    def amounts(self) -> Floats:
        """One horizon's items as [cycle, item]: each component's failures, and then each level's revisions."""
        return np.column_stack([self.failures, self.revisions, np.ones(len(self.horizon))])

    @property
    def annual_amounts(self) -> Floats:
        return self.amounts * (self.problem.yearly_time / self.horizon[:, None])

    @property
    def availability(self) -> Floats:
        return np.asarray(self.horizon / (self.horizon + self.downtime))

    def achieved(self, limit: Limit) -> Floats:
        """The value of what the limit is on."""
        if limit.name == "max_failures":
            return np.asarray(np.sum(self.failures, axis=1))
        if limit.name == "min_availability":
            return self.availability
        return self.intervals[:, limit.level or 0]

    def excess(self, limit: Limit) -> Floats:
        """How far the limit is passed, relatively; negative where it is met with some to spare."""
        if limit.name == "min_availability":
            # In downtime, as the search has it: a rounding error in an availability near 1 is much downtime.
            return np.asarray(self.downtime / np.maximum(self.horizon * (1 / limit.value - 1), _NEAR_ZERO) - 1)
        above = np.asarray((self.achieved(limit) - limit.value) / (limit.value or _NEAR_ZERO))
        if limit.name == "min_interval":
            return -above
        return above

    @property
    def violation(self) -> Floats:
        """The worst excess over any limit."""
        worst: Floats = self.planned / max(self.problem.max_planned, _NEAR_ZERO) - 1
        for limit in self.problem.limits:
            worst = np.maximum(worst, self.excess(limit))
        return worst

    @property
    def allowed(self) -> Mask:
        """Whether each cycle meets every limit."""
        return self.violation <= CHECKED_SLACK


def price(problem: CycleProblem, counts: Floats, horizon: Floats | None = None) -> Prices:
    """Price the counts `N_i` [cycle, level], which need not be whole. `horizon` may give one for each cycle."""
    if horizon is None:
        horizon = np.full(len(counts), problem.horizon)
    every = np.ones((len(counts), len(problem.levels) + 1))
    every[:, :-1] = counts
    intervals = horizon[:, None] / every
    parts = problem.components
    failures = every[:, parts.level] * parts.laws.expected_failures(intervals[:, parts.level].T).T
    return price_of_counts(problem, intervals, every, failures)


def price_as_run(problem: CycleProblem, intervals: Floats) -> Prices:
    """Price nested intervals [cycle, level], with the horizon last. Each level's last stretch may be short."""
    counts, last = whole_stretches(intervals)
    parts = problem.components
    ages = np.stack([intervals, last])[..., parts.level].T
    in_full, in_last = parts.laws.expected_failures(ages).T
    return price_of_counts(problem, intervals, counts, (counts[:, parts.level] - 1) * in_full + in_last)


def whole_stretches(intervals: Floats) -> tuple[Floats, Floats]:
    """How many stretches each level has, and the last one's length. The intervals are nested, with the horizon last."""
    horizon = intervals[..., -1:]
    counts = np.ceil(horizon / intervals * (1 - CHECKED_SLACK))
    return counts, horizon - (counts - 1) * intervals


def price_of_counts(problem: CycleProblem, intervals: Floats, counts: Floats, failures: Floats) -> Prices:
    """The prices of cycles whose stretches [cycle, level] and failures [cycle, component] have been counted."""
    parts = problem.components
    revisions = counts[:, :-1] - counts[:, 1:]
    stopped = revisions @ [level.downtime for level in problem.levels] + problem.general.downtime
    downtime = stopped + failures @ parts.repair_time
    return Prices(
        problem=problem,
        horizon=intervals[:, -1],
        intervals=intervals,
        revisions=revisions,
        failures=failures,
        planned=revisions @ [level.cost for level in problem.levels],
        stop_cost=revisions @ problem.stop_costs[:-1],
        failure_cost=failures @ parts.failure_cost,
        downtime=downtime,
    )


def ratios(counts: Floats) -> Floats:
    """The `n_i` from the `N_i`, along the last axis."""
    n = counts.astype(float)
    n[..., :-1] /= counts[..., 1:]
    return n


def counts_of(n: Sequence[int]) -> Indices:
    """The `N_i` from the `n_i`."""
    return np.cumprod(n[::-1])[::-1]


def yearly_totals(problems: Sequence[CycleProblem], counts: Sequence[Indices]) -> tuple[float, float]:
    """The planned spending and the whole cost of a year, with one cycle for each problem."""
    spend = cost = 0.0
    for problem, cycle in zip(problems, counts, strict=True):
        prices = price(problem, cycle[None])
        spend += float(prices.annual_planned[0])
        cost += float(prices.annual_cost[0])
    return spend, cost
