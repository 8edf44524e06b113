"""The calendar problem, for every objective."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...data.table import Array, Floats, Indices, Mask
from ..cycle.problem import Level
from .grid import DAY_ROUNDING, Grid
from .machine import Machine
from .wear import Wear

if TYPE_CHECKING:
    from .rules.rule import Rule

FLEET = 0
"""The scope of a limit for the whole fleet. Stations follow, and then the trains and units that limits name."""

NO_LEVEL = -1

FLEET_PLAN = ("total",)
"""The objective that chooses the revisions along with their dates."""
RESERVE_OBJECTIVES = ("reserve", "smooth")
FIXED_JOBS = ("cost", *RESERVE_OBJECTIVES)
"""The objectives that place jobs which are fixed beforehand."""

_DAY_TOLERANCE = 1e-6
"""So that rounding cannot make a limit that is met exactly look passed."""
AMOUNT_TOLERANCE = 1e-9
"""The same for sums of crews and of resources, and as a share for sums of prices."""


class Scope(NamedTuple):
    """Where a limit holds: at one station, for one unit or train, or with neither for the whole fleet."""

    station: str = ""
    unit: str = ""

    @property
    def label(self) -> str:
        """The scope in the name of a model's rows. It is empty for the fleet."""
        return f"unit {self.unit}" if self.unit else self.station

    @property
    def place(self) -> str:
        """The scope as part of a sentence, with its leading space."""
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
    """The age that it gains in a day in service, on average."""
    starts_per_day: float
    """As they count against `max_starts`: with its `start_severity`."""
    train: str
    """Empty if it stops alone."""
    in_service: range
    """Its days. They reach far past the calendar unless it retires."""


class Engine(NamedTuple):
    """An engine that is swapped between the units of its type."""

    name: str
    type: str
    unit: int | None
    """The unit that holds it on the first day, or None for a spare."""
    back: int
    """The day from which a spare is on the shelf."""
    past: Floats
    """[level, count] on the first day."""


class Hold(NamedTuple):
    """A job's use of a named resource, for whole periods from its start. It may outlast the job and the calendar."""

    resource: str
    amount: float
    days: float | None
    """How long it is held, if not as long as the job."""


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
    early_cost: float | None = None
    """What takes the place of `shift_cost` for a start before `due`."""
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
    """In today's money."""
    shares_stop: bool = False
    """Under the `total` objective, it may start together with a revision of its unit."""
    pauses: bool = False
    """Whether `days` are working days."""
    listed_as: str = ""
    """The name of its row in the jobs table, if it has one."""
    turn: int = 0
    """How many times that row has repeated before this job."""

    @property
    def crews(self) -> tuple[float, ...]:
        """The crews in its first period, its second, and so on. The last number holds until it ends."""
        return self.crew_by_period or (self.crew,)

    @property
    def overdue(self) -> bool:
        return self.urgent or (self.due or 0) < 0

    @property
    def wished(self) -> int:
        """The day on which it would start if nothing moved it."""
        return self.earliest if self.due is None else self.due

    def cost(self, start_days: Array) -> Array:
        """The penalty for starting on each of these days."""
        shift = start_days - (self.due or 0.0)
        return self.penalty(shift) if self.penalty else self.stated_cost(shift)

    def stated_cost(self, shift_days: Any) -> Any:
        """The penalty for a move that `shift_cost` and `early_cost` state."""
        if self.early_cost is None:
            return self.shift_cost * shift_days**2
        return np.where(shift_days < 0, self.early_cost, self.shift_cost) * shift_days**2


@dataclass(frozen=True)
class Stop:
    """Work that begins together, and stops one unit for as long as its longest part takes."""

    unit: int
    level: int
    """Of the revision in it, or NO_LEVEL."""
    jobs: tuple[int, ...]
    """The numbers of the problem's jobs that are in it."""
    work: tuple[Job, ...]
    """Those jobs, after the revision if that is none of them."""
    offset: int = 0
    """The days from a period's beginning to its start. Only a job whose window holds no beginning has any."""
    engine_in: int | None = None
    """The spare that goes in, if the stop is a swap and one has been chosen."""

    @cached_property
    def days(self) -> float:
        return max(job.days for job in self.work)

    @cached_property
    def price(self) -> float:
        return sum(job.price for job in self.work)


class Outage(NamedTuple):
    """A stop on a given day."""

    stop: Stop
    day: int


class Payment(NamedTuple):
    """Money that was spent on a unit before the calendar."""

    unit: int
    day: int
    amount: float


class PreviousDate(NamedTuple):
    """A job of the previous plan, which should stay where it is."""

    unit: int
    level: int
    job: int | None
    """Its number among the listed jobs, if it is one."""
    period: int
    frozen: bool
    engine_in: int | None = None
    """The spare that was to go in, if it is a swap."""


class MissedRevision(NamedTuple):
    """A revision that was missed, and is to be made up before this period."""

    unit: int
    level: int
    before: int


@dataclass(frozen=True, eq=False)
class CalendarProblem:
    """The units, the jobs to place and the rules. Under `total`, the machines' revisions are chosen as well."""

    objective: str
    grid: Grid
    units: list[Unit]
    scopes: list[Scope]
    demand: Array
    """[scope, period]: what reserves are measured against. Minus infinity where there is no demand."""
    holds: Mapping[tuple[str, float], tuple[Hold, ...]]
    """What a revision holds, by type and level."""
    levels: Mapping[str, Mapping[float, Level]]
    time_per_day: float
    work_days: tuple[int, ...] = ()
    """Weekdays, with Monday as 0. Empty for all."""
    days_off: Mapping[int, Indices] = field(default_factory=dict)
    """By scope."""
    inflation: float = 0.0
    rules: tuple["Rule", ...] = ()
    jobs: tuple[Job, ...] = ()
    machines: Sequence[Machine] = ()
    """For each unit."""
    begun: Sequence[Outage] = ()
    """Work from before the calendar whose day is known. Some may still be under way."""
    payments: Sequence[Payment] = ()
    engines: Sequence[Engine] = ()
    ideal_spares: bool = False
    """Whether every spare counts as new, so that any swap has the level of a general revision."""

    # The rest counts only under `total`.
    wear: Sequence[Wear | None] = ()
    """For each unit; None for one without levels."""
    stop_prices: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """[unit, day]"""
    allow_overrun: bool = False
    previous_dates: Sequence[PreviousDate] = ()
    missed: Sequence[MissedRevision] = ()
    missed_jobs: Collection[int] = ()
    """The numbers of the listed jobs whose previous date has passed."""
    change_cost: float = 0.0
    freeze: float = 0.0
    """The days from the start in which the previous plan is to stand as it is."""

    @property
    def chooses_revisions(self) -> bool:
        return self.objective in FLEET_PLAN

    @property
    def end_day(self) -> int:
        return self.grid.end_day

    @cached_property
    def period_days(self) -> Indices:
        """The day on which each period begins."""
        return np.arange(self.grid.periods) * self.grid.step

    @cached_property
    def members(self) -> list[list[int]]:
        """[scope]: its units."""
        members: list[list[int]] = [[] for _ in self.scopes]
        for number, unit in enumerate(self.units):
            for scope in unit.scopes:
                members[scope].append(number)
        return members

    @cached_property
    def trains(self) -> dict[str, list[int]]:
        """The units of each."""
        trains = defaultdict(list)
        for number, unit in enumerate(self.units):
            if unit.train:
                trains[unit.train].append(number)
        return dict(trains)

    @cached_property
    def stop_price_sums(self) -> dict[int, Floats]:
        """[unit][day]: the sum of the prices of the days before, for the units whose stops cost anything."""
        priced = np.flatnonzero(self.stop_prices.any(axis=1)).tolist()
        return {unit: np.append(0.0, np.cumsum(self.stop_prices[unit])) for unit in priced}

    def label(self, job: Job) -> str:
        """Its name, or what to call a revision that has none yet."""
        if job.name:
            return job.name
        machine = self.machines[job.unit]
        return f"{self.units[job.unit].name}'s {machine.title(machine.level_index_of(job.level))}"

    @cached_property
    def engine_numbers(self) -> dict[str | None, int]:
        return {engine.name: number for number, engine in enumerate(self.engines)}

    def level_done(self, stop: Stop) -> int:
        """The index of a stop's revision. With ideal spares, a swap resets more levels than that."""
        return self.machines[stop.unit].level_index_of(stop.work[0].level) if self.ideal_spares else stop.level

    def is_swap(self, stop: Stop) -> bool:
        return bool(self.engines) and self.machines[stop.unit].is_at_depot(stop.level)

    def depot_days(self, swap: Stop) -> float:
        return self.machines[swap.unit].depot_days[self.level_done(swap)]

    # How long work takes

    @cached_property
    def lengths(self) -> Indices:
        """[job]: its periods, if it does not pause."""
        return np.array([self.grid.length(self.offset(job) + job.days) for job in self.jobs], dtype=np.intp)

    def offset(self, job: Job) -> int:
        """The days into a period at which a job starts: zero, unless no period begins in a listed job's window."""
        first = max(job.earliest, 0)
        step = self.grid.step
        if not job.listed_as or job.latest < first or job.latest // step * step >= first:
            return 0
        days = np.arange(first, job.latest + 1)
        return int(days[np.lexsort((abs(days - job.wished), ~self.is_working_day(job.unit, days)))[0]] % step)

    def is_working_day(self, unit: int, days: Indices) -> Mask:
        return np.asarray(np.is_busday(self.grid.dates(days), **self._working_week(unit)))

    def _working_week(self, unit: int) -> dict[str, Any]:
        days_off = [day for scope in self.units[unit].scopes for day in self.days_off.get(scope, ())]
        weekmask = [not self.work_days or weekday in self.work_days for weekday in range(7)]
        return {"weekmask": weekmask, "holidays": self.grid.dates(np.array(days_off, dtype=np.intp))}

    def ends(self, job: Job, days: Any) -> Any:
        """When a job is over, in days, if it starts on this day or on each of these."""
        if not job.pauses:
            return days + job.days
        whole_days = math.ceil(job.days - DAY_ROUNDING) - 1
        last = np.busday_offset(self.grid.dates(days), whole_days, roll="forward", **self._working_week(job.unit))
        return (last - np.datetime64(self.grid.start, "D")).astype(int) + (job.days - whole_days)

    def stop_ends(self, stop: Stop, days: Any) -> Any:
        """When the last of a stop's work is over, in days, if it starts on this day or on each of these."""
        if not any(job.pauses for job in stop.work):
            return days + stop.days
        return np.max([self.ends(job, days) for job in stop.work], axis=0)

    def periods_until(self, day: int, end: float) -> range:
        """The periods that work occupies from a day until it ends. Those before the calendar are below zero."""
        first = day // self.grid.step
        return range(first, first + self.grid.length(end - first * self.grid.step))

    def periods_of(self, outage: Outage) -> range:
        return self.periods_until(outage.day, self.stop_ends(outage.stop, outage.day))

    @cached_property
    def free_from(self) -> Indices:
        """[unit]: the first period after its work that is still under way when the calendar starts."""
        free = np.zeros(len(self.units), dtype=np.intp)
        for outage in self.begun:
            free[outage.stop.unit] = max(free[outage.stop.unit], self.periods_of(outage).stop)
        return free

    def longest_gap(self, unit: Unit, level: Level) -> float:
        """The days in which this unit reaches the first of a level's limits."""
        days = level.max_days or math.inf
        if unit.pace:
            days = min(days, level.max_interval / unit.pace)
        if unit.starts_per_day and level.max_starts:
            days = min(days, level.max_starts / unit.starts_per_day)
        return days + _DAY_TOLERANCE

    def revision_days(self, unit: int) -> Indices:
        """[period]: the day on which a revision of this unit would start in it."""
        days = self.period_days
        for job in self._midweek_revisions.get(unit, ()):
            days = days + self.offset(job) * (days == max(job.earliest, 0) // self.grid.step * self.grid.step)
        return days

    @cached_property
    def _midweek_revisions(self) -> dict[int, list[Job]]:
        found = defaultdict(list)
        for job in self.jobs:
            if job.level is not None and self.offset(job):
                found[job.unit].append(job)
        return dict(found)

    # Capacity

    def serves(self, unit: int) -> Mask:
        """[period]: whether the unit is in service for the whole of it."""
        days = self.period_days
        life = self.units[unit].in_service
        return np.asarray((life.start <= days) & (days + self.grid.step <= life.stop))

    def capacity_left(self, unit: int) -> Floats:
        """[period]: what the unit delivers if no new job stops it or its train."""
        free_from = self.free_from[self.stopped_with(unit)].max()
        running = self.serves(unit) & (self.period_days >= free_from * self.grid.step)
        return np.asarray(self.units[unit].capacity * running)

    def stopped_with(self, unit: int) -> list[int]:
        """The units that stand while this one is stopped, itself included."""
        return self.trains.get(self.units[unit].train, [unit])

    @cached_property
    def capacity(self) -> Floats:
        """[scope, period]: the capacity that runs before any new job."""
        capacity = np.zeros((len(self.scopes), self.grid.periods))
        for number, unit in enumerate(self.units):
            capacity[list(unit.scopes)] += self.capacity_left(number)
        return capacity

    @cached_property
    def margin(self) -> Floats:
        """[scope, period]: the capacity that new jobs can stop without missing any more of the demand."""
        return np.asarray(np.maximum(self.capacity - self.demand, 0.0))

    @cached_property
    def tolerance(self) -> float:
        """The rounding error allowed in a sum of capacities, which must not make or break a plan."""
        return 1e-12 * sum(unit.capacity for unit in self.units)
