"""An engine's route through the units, and what it costs.

Only the levels that are done at the depot count here. Work in place is planned once the swaps are known.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

import numpy as np

from ....data.table import Floats
from ....models.calendar.fleet.network import Network
from ....models.calendar.fleet.stretches import IN_CALENDAR, MOVED_FROZEN_JOB
from ....models.calendar.machine import DAYS, LIMIT_TOLERANCE, TIME
from ....models.calendar.wear import Wear

AT_START = -1
"""The day on which the engines that are in a unit at the start were fitted."""
STAYS = -1
"""The removal of an engine that is still in its unit on the last day."""

_TABLE_POINTS = 2048
_MOST_SCORES_KEPT = 50_000
_PREFERENCE_FOR_LATER = 1e-9
"""Of two days that cost the same, the later is taken. This is a day's worth, as a share of a depot visit's price."""


class Stint(NamedTuple):
    """One engine's time in one unit."""

    unit: int
    fitted: int
    """The day."""
    removal: int
    """The network's number of the start that takes it out, which says the day and the level."""


Route: TypeAlias = tuple[Stint, ...]
Counts: TypeAlias = list[list[float]]
"""[count, level]: an engine's operating time, starts and days since each revision."""


class Deadline(NamedTuple):
    """The day by which one stint of a route must end."""

    stint: int
    day: int


class RouteScore(NamedTuple):
    """What a route costs, and the days by which it is at fault."""

    cost: float
    not_back: float = 0.0
    """The engine is fitted before it is back from the depot."""
    overrun: float = 0.0
    """It runs past a limit in the calendar, which it need not have done."""
    overdue: float = 0.0
    """It runs past a limit that was passed before the calendar. A frozen job that moves counts here too."""
    late_ahead: float = 0.0
    """It runs past a limit in the look-ahead."""
    deadline: Deadline | None = None
    """The first of its faults that an earlier swap would mend."""


class Position:
    """A unit that holds an engine, in lists, which are quick to read. Levels count from the lowest depot level."""

    def __init__(self, network: Network, unit: int, stops: Sequence[int]) -> None:
        problem = network.problem
        machine, wear = problem.machines[unit], problem.wear[unit]
        assert wear is not None
        self.type = problem.units[unit].type
        self.stops = stops
        self.lowest = machine.lowest_depot_level
        self.depot_days = machine.depot_days[self.lowest :]
        limits = machine.limits[self.lowest :] * (1 + LIMIT_TOLERANCE)
        self.limits: list[list[float]] = limits.T.tolist()
        """[count, level]"""
        counted = [count for count in range(3) if count == TIME or np.isfinite(limits[:, count]).any()]
        self.clocks: dict[int, list[float]] = {count: machine.clock[:, count].tolist() for count in counted}
        """The clock of operating time, and those of starts and days if they have a limit."""
        self.last_day = min(problem.units[unit].in_service.stop, machine.days)
        self.shortest_stint = problem.grid.step * max(problem.grid.length(network.stops[stop].days) for stop in stops)
        self.min_interval = machine.min_interval
        self.wear = wear
        self.intervals = [
            interval or longest
            for (interval, _), longest in zip(wear.best_intervals, wear.longest, strict=True)  # 0 for a free level
        ][self.lowest :]
        self.price = wear.level_costs[self.lowest] or 1.0
        """The price of the smallest depot visit."""
        self.work_in_place = wear.level_costs[self.lowest - 1] if self.lowest else 0.0
        """The price of the revision in place that each swap makes needless."""
        self.is_overdue = max(machine.overdue_levels, default=-1) >= self.lowest
        """Whether the engine that it holds at the start is overdue for the depot."""

    def run(self, counts: Counts, idle_from: int, first: int, last: int, *, skip_passed: bool = False) -> int:
        """Age an engine here from `first` to `last`. Returns the last day within its limits, or else `last`."""
        limit_day = last
        for count, clock in self.clocks.items():
            if count == DAYS:
                counts[DAYS] = [days + first - idle_from for days in counts[DAYS]]
            gained = clock[last] - clock[first]
            for limit, counted in zip(self.limits[count], counts[count], strict=True):
                if counted + gained > limit and not (skip_passed and counted > limit):
                    limit_day = min(limit_day, max(bisect_right(clock, clock[first] + limit - counted) - 1, first))
            counts[count] = [counted + gained for counted in counts[count]]
        return limit_day


class Routes:
    """Prices the routes of a network's engines."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.problem = problem = network.problem
        swap_stops = defaultdict(list)
        for number, stop in enumerate(network.stops):
            if problem.is_swap(stop):
                swap_stops[stop.unit].append(number)
        self.positions = {unit: Position(network, unit, stops) for unit, stops in swap_stops.items()}
        self._of_type = {place.type: place for place in sorted(self.positions.values(), key=lambda p: -p.wear.retires)}
        self._oldest = max(engine.past[:, TIME].max() for engine in problem.engines) + 1.0
        self._oldest += max(machine.clock[-1, TIME] for machine in problem.machines)
        dates = [(date, (date.unit, date.period * problem.grid.step)) for date in problem.previous_dates]
        self._frozen_days = {key: date.level for date, key in dates if date.frozen and date.engine_in is not None}
        """The level of each frozen swap, by its unit and day."""
        self.previous_spares = {key: date.engine_in for date, key in dates if date.engine_in is not None}
        self._start_lateness = network.start_lateness[IN_CALENDAR]
        self._failure_costs = cache(self._failure_cost_table)
        self._open_days = cache(self._days_of_starts)
        self.day = cache(self._day)
        self.score = lru_cache(_MOST_SCORES_KEPT)(self._score)

    def _day(self, removal: int) -> int:
        if removal == STAYS:
            return self.problem.grid.last_day + 1
        stop, period = divmod(removal, self.network.periods)
        return period * self.problem.grid.step + self.network.stops[stop].offset

    def level(self, stint: Stint) -> int:
        """The level of the depot visit that ends a stint."""
        return self.network.stop_of(stint.removal).level - self.positions[stint.unit].lowest

    def at_level(self, stint: Stint, level: int) -> Stint:
        """The stint with a visit of another level. A listed revision keeps its own."""
        place, stop = self.positions[stint.unit], self.network.stop_of(stint.removal)
        for number in place.stops:
            other = self.network.stops[number]
            if other.jobs == stop.jobs and other.level == place.lowest + level:
                return stint._replace(removal=number * self.network.periods + stint.removal % self.network.periods)
        return stint

    def running(self, stint: Stint) -> float:
        clock = self.positions[stint.unit].clocks[TIME]
        return clock[self.day(stint.removal)] - clock[max(stint.fitted, 0)]

    def due_day(self, engine: int, route: Route) -> int:
        """The last day on which an engine is within its limits in the last stint of its route."""
        counts: Counts = self.problem.engines[engine].past[self.positions[route[0].unit].lowest :].T.tolist()
        limit_day = removed = 0
        for stint in route:
            first, last = max(stint.fitted, 0), self.day(stint.removal)
            limit_day = self.positions[stint.unit].run(counts, removed, first, last)
            removed = last
            if stint.removal != STAYS:
                _reset(counts, self.level(stint))
        return limit_day

    def open_removal(self, stint: Stint, day: int) -> int:
        """The last start by this day that may end a stint, or else the first after it. It keeps the stint's stop."""
        place = self.positions[stint.unit]
        stop = place.stops[0] if stint.removal == STAYS else stint.removal // self.network.periods
        days = self._open_days(stop)
        earliest = bisect_left(days, 0 if stint.fitted == AT_START else stint.fitted + place.shortest_stint)
        if day >= place.last_day or earliest == len(days):
            return STAYS
        return stop * self.network.periods + days[max(bisect_right(days, day) - 1, earliest)] // self.problem.grid.step

    def _days_of_starts(self, stop: int) -> list[int]:
        days = self.problem.period_days + self.network.stops[stop].offset
        return list(days[np.isfinite(self.network.start_costs[stop])].tolist())

    def with_levels_by_need(self, engine: int, route: Route) -> Route:
        """Each visit has the highest level that would be past its limit after the next stint, or well past its best."""
        place = self._of_type[self.problem.engines[engine].type]
        ages, levelled = self.problem.engines[engine].past[place.lowest :, TIME].tolist(), []
        for stint, following in zip_longest(route, route[1:]):
            if stint.removal != STAYS:
                ages = [age + self.running(stint) for age in ages]
                half = place.intervals[0] / 2
                run = self.running(following) if following else half
                due = (
                    level
                    for level, age in enumerate(ages)
                    if age + run > place.limits[TIME][level] or age + half > place.intervals[level]
                )
                stint = self.at_level(stint, max(due, default=0))
                ages[: self.level(stint) + 1] = [0.0] * (self.level(stint) + 1)
            levelled.append(stint)
        return tuple(levelled)

    def _score(self, number: int, route: Route) -> RouteScore:
        engine = self.problem.engines[number]
        if (place := self._of_type.get(engine.type)) is None:
            return RouteScore(0.0)
        after_end, step = self.problem.end_day + 1, self.problem.grid.step
        counts: Counts = engine.past[place.lowest :].T.tolist()
        cost = not_back = overrun = overdue = late_ahead = 0.0
        back, removed = float(engine.back), 0
        deadlines = []
        for index, stint in enumerate(route):
            place, first, last = self.positions[stint.unit], max(stint.fitted, 0), self.day(stint.removal)
            too_short = stint.fitted != AT_START and stint.removal != STAYS and last - first < place.shortest_stint
            if back == math.inf or too_short:
                return RouteScore(math.inf)
            if back > first:
                not_back += back - first + step  # to mend even one day takes a move of a whole period
                deadlines += [Deadline(index - 1, int(removed + first - back))] * (index > 0)
            if self.previous_spares.get((stint.unit, stint.fitted), number) != number:
                cost += self.problem.change_cost
                overdue += MOVED_FROZEN_JOB * ((stint.unit, stint.fitted) in self._frozen_days)

            is_overdue = stint.fitted == AT_START and last < after_end and place.is_overdue
            overdue += is_overdue * last
            limit_day = place.run(counts, removed, first, last, skip_passed=is_overdue)
            if limit_day < (stop_day := min(last, place.last_day)):
                overrun += (min(stop_day, after_end) - limit_day + step) * (limit_day < after_end)
                late_ahead += (stop_day - max(limit_day, after_end) + step) * (stop_day > after_end)
                deadlines.append(Deadline(index, limit_day))

            back, removed = math.inf, last
            if stint.removal != STAYS:
                level = self.level(stint)
                overrun += place.shortest_stint * (counts[TIME][0] < place.min_interval and not is_overdue)
                cost += self._visit_cost(stint, counts[TIME])
                cost += self._unused_in_place(stint, engine.past if index == 0 else None)
                overdue += self._lateness(stint)
                back = last + place.depot_days[level]
                _reset(counts, level)
        if back < math.inf:
            place = self._of_type[engine.type]
            cost += _short_stint_cost(place, counts[TIME]) if route else 0.0
        cost += self._last_cost(place, counts[TIME])
        return RouteScore(cost, not_back, overrun, overdue, late_ahead, deadlines[0] if deadlines else None)

    def _visit_cost(self, stint: Stint, ages: Sequence[float]) -> float:
        """The cost of the swap that ends a stint, and of the failures of each level that it renews."""
        place = self.positions[stint.unit]
        cost: float = self.network.start_costs.item(stint.removal) - place.work_in_place
        failure_costs = self._failure_costs(place.wear, place.lowest)
        for level in range(self.level(stint) + 1):
            cost += failure_costs[level](ages[level])
        return cost - _PREFERENCE_FOR_LATER * place.price * self.day(stint.removal)

    def _unused_in_place(self, stint: Stint, past: Floats | None) -> float:
        """The price of the life that a swap throws away, in the revisions in place that its stint cannot do without."""
        place, lost = self.positions[stint.unit], 0.0
        for level, (interval, _) in enumerate(place.wear.best_intervals[: place.lowest]):
            age = self.running(stint) + (0.0 if past is None else past.item(level, TIME))
            unused = math.ceil(age / place.wear.longest[level]) - age / (interval or math.inf)
            lost += max(place.wear.added_costs.item(level), 0.0) * max(unused, 0.0)
        return lost

    def _lateness(self, stint: Stint) -> float:
        """The days that a swap's listed jobs wait, less a reward for keeping a frozen date."""
        frozen_level = self._frozen_days.get((stint.unit, self.day(stint.removal)))
        reward = 2 * MOVED_FROZEN_JOB * (frozen_level == self.network.stop_of(stint.removal).level)
        return float(self._start_lateness.item(stint.removal)) - reward

    def _last_cost(self, place: Position, ages: Sequence[float]) -> float:
        """The failures of each level since its last revision, and `Wear.life_used`."""
        wear, total = place.wear, 0.0
        for level, failure_cost in enumerate(self._failure_costs(wear, place.lowest), place.lowest):
            age = ages[level - place.lowest]
            interval, rate = wear.best_intervals[level]
            if age <= interval and not wear.retires:
                total += rate * age
            else:
                total += failure_cost(age) + wear.added_costs.item(level) * (not wear.retires)
        return total

    def _failure_cost_table(self, wear: Wear, lowest: int) -> list[Callable[[float], float]]:
        """[level]: `Wear.cost` as a function of one age, by interpolation."""
        ages, step = np.linspace(0, self._oldest, _TABLE_POINTS, retstep=True)
        levels = range(lowest, len(wear.level_costs))
        return [partial(_interpolated, wear.cost(level, ages).tolist(), float(step)) for level in levels]


def _reset(counts: Counts, level: int) -> None:
    for counted in counts:
        counted[: level + 1] = [0.0] * (level + 1)


def _interpolated(values: Sequence[float], step: float, age: float) -> float:
    below = min(int(age / step), len(values) - 2)
    return values[below] + (age / step - below) * (values[below + 1] - values[below])


def _short_stint_cost(place: Position, ages: Sequence[float]) -> float:
    """The share of a visit's price that is lost because a higher level falls due before a whole stint is run.

    The total cannot see this for an engine that is not fitted again. Without it, a plan's last visits would send
    back engines that are about to need their overhaul.
    """
    life_left = min(interval - age for interval, age in zip(place.intervals, ages, strict=True))
    return place.price * (1 - max(life_left, 0.0) / place.intervals[0])
