"""The calendar problem. Days count from the calendar's first, and periods from 0."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...data.table import Array, Floats, Indices, Mask
from ..cycle.problem import Level
from .machine import Machine
from .wear import Wear

FLEET = 0
"""The scope of a limit for the whole fleet. Stations follow, and then the units that have limits of their own."""

_DAY_TOLERANCE = 1e-6
"""So that rounding cannot make a limit that is met exactly look passed."""
AMOUNT_TOLERANCE = 1e-9
"""The same for sums of crews and of resources."""
_PRICE_TOLERANCE = 1e-12
"""The same for sums of prices, as a share of the budget."""


@dataclass(frozen=True)
class Grid:
    """The calendar's days, in periods of `step` days."""

    start: date
    last_day: int
    step: int

    @property
    def periods(self) -> int:
        return self.last_day // self.step + 1

    def date(self, day: float) -> date:
        days = min(max(int(day), 1 - self.start.toordinal()), date.max.toordinal() - self.start.toordinal())
        return self.start + timedelta(days)

    def length(self, days: float) -> int:
        return max(math.ceil(days / self.step - 1e-9), 1)


class Scope(NamedTuple):
    """Where a limit holds: at one station, for one unit, or with neither for the whole fleet."""

    station: str = ""
    unit: str = ""

    @property
    def place(self) -> str:
        """For a sentence, with its leading space."""
        if self.unit:
            return f" for unit {self.unit}"
        return f" at station {self.station}" if self.station else ""


class Unit(NamedTuple):
    """One machine."""

    name: str
    type: str
    station: str
    capacity: float
    scopes: tuple[int, ...]
    """Widest first."""
    pace: float
    """The age that it gains in a day, on average over the calendar."""
    starts_per_day: float
    free_from: int = 0
    """The first period after a job that is still under way when the calendar starts."""


class Hold(NamedTuple):
    """A job's use of a named resource, for whole periods from its start. It may outlast the job and the calendar."""

    resource: str
    amount: float
    days: float | None
    """None: as long as the job."""


class Budget(NamedTuple):
    """A cap on the prices of the jobs that start in a scope from day `first` to day `last`."""

    scope: int
    first: int
    last: int
    amount: float
    spent: float = 0.0
    """On revisions before the calendar starts."""

    @property
    def left(self) -> float:
        return max(self.amount - self.spent, 0.0)

    @property
    def ceiling(self) -> float:
        """What is left, with the tolerance for rounding."""
        return self.left + _PRICE_TOLERANCE * self.amount


@dataclass(frozen=True)
class Job:
    """A piece of work that stops one unit, and must start between the days `earliest` and `latest`."""

    name: str
    unit: int
    due: int | None
    earliest: int
    latest: int
    days: float
    crew: float
    shift_cost: float = 0.0
    level: float | None = None
    position: int | None = None
    urgent: bool = False
    """Its delay is minimised before any objective."""
    penalty: Callable[[Array], Array] | None = field(default=None, compare=False)
    """The cost of starting so many days from `due`, where it is not `shift_cost` times their square."""
    crew_by_period: tuple[float, ...] = ()
    """Where given, `crew` is its largest."""
    holds: tuple[Hold, ...] = ()
    price: float = 0.0
    shares_stop: bool = False
    """Under the `total` objective, it may start together with a revision of its unit."""

    def crews(self, grid: Grid) -> tuple[float, ...]:
        """The crews that it needs in each of its periods."""
        return self.crew_by_period or (self.crew,) * grid.length(self.days)

    @property
    def overdue(self) -> bool:
        return self.urgent or (self.due or 0) < 0

    @property
    def wished(self) -> int:
        """The day on which it would start if nothing moved it."""
        return self.earliest if self.due is None else self.due

    def cost(self, start_days: Array) -> Array:
        shift = start_days - (self.due or 0.0)
        return self.penalty(shift) if self.penalty else self.shift_cost * shift**2


class Link(NamedTuple):
    """The periods from one job's start to a later one's lie between `least` and `most`."""

    before: int
    after: int
    least: float
    most: float


class PreviousDate(NamedTuple):
    """A job of the previous plan, which should stay where it is."""

    unit: int
    rank: int
    job: int | None
    """Its number among the listed jobs, if it is one."""
    period: int
    frozen: bool


class MissedRevision(NamedTuple):
    """A revision that was missed, and is to be made up before this period."""

    unit: int
    rank: int
    before: int


@dataclass(frozen=True, eq=False)
class CalendarProblem:
    """The units, the limits on work, and the jobs to place."""

    grid: Grid
    units: list[Unit]
    scopes: list[Scope]
    crews: Array
    """[scope, period]; infinite where there is no limit."""
    demand: Array
    """[scope, period]; minus infinity where there is none."""
    blackout: Array
    available: Mapping[str, Array]
    """For each resource, [scope, period]; infinite where there is no limit."""
    budgets: tuple[Budget, ...]
    holds: Mapping[tuple[str, float], tuple[Hold, ...]]
    """What a revision holds, by type and level."""
    levels: Mapping[str, Mapping[float, Level]]
    time_per_day: float
    jobs: tuple[Job, ...] = ()
    machines: Sequence[Machine] = ()
    wear: Sequence[Wear | None] = ()
    stop_prices: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    allow_overrun: bool = False
    previous_dates: Sequence[PreviousDate] = ()
    missed: Sequence[MissedRevision] = ()
    change_cost: float = 0.0

    @cached_property
    def period_days(self) -> Floats:
        """The day on which each period begins."""
        grid = self.grid
        return np.arange(grid.periods) * grid.step

    def stop_costs(self, unit: int, days: float) -> Floats:
        """[period]: the price of stopping the unit for so many days from then. A part of a day costs its share."""
        prices = self.stop_prices[unit]
        if not prices.any():
            return np.zeros(len(self.period_days))
        whole = math.floor(days)
        prices = np.append(prices, np.zeros(whole + 1))
        before = np.append(0.0, np.cumsum(prices))
        ends = self.period_days + whole
        return np.asarray(before[ends] - before[self.period_days] + (days - whole) * prices[ends])

    @cached_property
    def lengths(self) -> Array:
        return np.array([self.grid.length(job.days) for job in self.jobs], dtype=np.intp)

    @cached_property
    def margin(self) -> Array:
        """[scope, period]: capacity over demand while nothing is stopped."""
        capacity = np.zeros(len(self.scopes))
        for unit in self.units:
            capacity[list(unit.scopes)] += unit.capacity
        return capacity[:, None] - self.demand

    @cached_property
    def tolerance(self) -> float:
        """For sums of capacities, whose rounding must not make or break a plan."""
        return 1e-12 * sum(unit.capacity for unit in self.units)

    def held(self, job: Job) -> dict[str, Floats]:
        """How much a job holds of each limited resource, in each period from its start."""
        amounts: dict[str, Floats] = {}
        for hold in job.holds:
            if hold.resource in self.available:
                total = amounts.setdefault(hold.resource, np.zeros(self.grid.periods))
                total[: self.grid.length(job.days if hold.days is None else hold.days)] += hold.amount
        return {resource: np.trim_zeros(total, "b") for resource, total in amounts.items()}

    def charged(self, budget: Budget, job: Job, periods: Indices) -> Mask:
        """Which of these starts of a job count against a budget."""
        days = periods * self.grid.step
        return (budget.first <= days) & (days <= budget.last) & (budget.scope in self.units[job.unit].scopes)

    def longest_gap(self, unit: Unit, level: Level) -> float:
        """The days in which this unit reaches the first of a level's limits."""
        days = level.max_days or math.inf
        if unit.pace:
            days = min(days, level.max_interval / unit.pace)
        if unit.starts_per_day and level.max_starts:
            days = min(days, level.max_starts / unit.starts_per_day)
        return days + _DAY_TOLERANCE

    @cached_property
    def links(self) -> list[Link]:
        """A unit's jobs that have a level keep their order, and no level's max_interval passes between them."""
        by_unit = defaultdict(list)
        for index, job in enumerate(self.jobs):
            if job.level is not None:
                by_unit[job.unit].append((job.wished, index, job.level))
        links = []
        for number, chain in by_unit.items():
            chain.sort()
            unit = self.units[number]
            links += [Link(a, b, int(self.lengths[a]), math.inf) for (_, a, _), (_, b, _) in pairwise(chain)]
            for rank, level in self.levels.get(unit.type, {}).items():
                if (days := self.longest_gap(unit, level)) < math.inf:
                    renewing = (index for _, index, job_level in chain if job_level >= rank)
                    links += [Link(a, b, -math.inf, days // self.grid.step) for a, b in pairwise(renewing)]
        return links
