"""An engine's route through the units, what it costs, and a first set of routes by a simple rule.

Only the levels that are done at the depot count here. Work in place is planned once the swaps are known.
"""

import heapq
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

import numpy as np

from ....models.calendar.engines import replay
from ....models.calendar.fleet.network import Network
from ....models.calendar.fleet.stretches import IN_CALENDAR, MOVED_FROZEN_JOB
from ....models.calendar.machine import DAYS, LIMIT_TOLERANCE, TIME
from ....models.calendar.problem import Outage
from ....models.calendar.wear import Wear

AT_START = -1
"""The day on which the engines that are in a unit at the start were fitted."""
STAYS = -1
"""The removal of an engine that is still in its unit on the last day."""

_TABLE_POINTS = 2048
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


class Score(NamedTuple):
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
        self.counts = [count for count in range(3) if count == TIME or np.isfinite(limits[:, count]).any()]
        """What is counted: operating time, and starts and days if they have a limit."""
        self.limits: list[list[float]] = limits.T.tolist()
        """[count, level]"""
        self.clocks: dict[int, list[float]] = {count: machine.clock[:, count].tolist() for count in self.counts}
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
        counts[DAYS] = [days + first - idle_from for days in counts[DAYS]]
        limit_day = last
        for count, clock in self.clocks.items():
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
        self._failure_costs = cache(self._failure_cost_table)
        self.score = cache(self._score)

    def day(self, removal: int) -> int:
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
        """The last start by this day that may end a stint, or else the first after it."""
        place, days = self.positions[stint.unit], self.problem.period_days
        earliest = 0 if stint.fitted == AT_START else stint.fitted + place.shortest_stint
        periods = np.flatnonzero(np.isfinite(self.network.start_costs[place.stops[0]]) & (days >= earliest))
        if day >= place.last_day or not len(periods):
            return STAYS
        latest = max(int(np.searchsorted(days[periods], day, side="right")) - 1, 0)
        return place.stops[0] * self.network.periods + int(periods[latest])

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

    def _score(self, number: int, route: Route) -> Score:
        engine = self.problem.engines[number]
        after_end, step = self.problem.end_day + 1, self.problem.grid.step
        if (place := self._of_type.get(engine.type)) is None:
            return Score(0.0)
        counts: Counts = engine.past[place.lowest :].T.tolist()
        cost = not_back = overrun = overdue = late_ahead = 0.0
        back, removed = float(engine.back), 0
        for stint in route:
            place, first, last = self.positions[stint.unit], max(stint.fitted, 0), self.day(stint.removal)
            too_short = stint.fitted != AT_START and stint.removal != STAYS and last - first < place.shortest_stint
            if back == math.inf or too_short:
                return Score(math.inf)
            not_back += max(back - first, 0)
            is_overdue = stint.fitted == AT_START and last < after_end and place.is_overdue
            ages = counts[TIME]
            limit_day = place.run(counts, removed, first, last, skip_passed=is_overdue)
            overdue += is_overdue * last
            overrun += max(min(last, after_end, place.last_day) - limit_day, 0)
            late_ahead += max(min(last, place.last_day) - max(limit_day, after_end), 0)
            for failure_cost, old, new in zip(
                self._failure_costs(place.wear, place.lowest), ages, counts[TIME], strict=False
            ):
                cost += failure_cost(new) - failure_cost(old)
            if self.previous_spares.get((stint.unit, stint.fitted), number) != number:
                cost += self.problem.change_cost
                overdue += MOVED_FROZEN_JOB * ((stint.unit, stint.fitted) in self._frozen_days)
            back, removed = math.inf, last
            if stint.removal != STAYS:
                level = self.level(stint)
                overrun += place.shortest_stint * (counts[TIME][0] < place.min_interval and not is_overdue)
                cost += self.network.start_costs.item(stint.removal) - place.work_in_place
                cost -= _PREFERENCE_FOR_LATER * place.price * last
                overdue += self._lateness(stint, last)
                back = last + place.depot_days[level]
                _reset(counts, level)
        if back < math.inf:
            place = self._of_type[engine.type]
            cost += _short_stint_cost(place, counts[TIME]) if route else 0.0
        # Mending even one day takes a move of a whole period, so a fault counts for a period more.
        not_back, overrun, late_ahead = (days and days + step for days in (not_back, overrun, late_ahead))
        return Score(cost + self._life_used(place, counts[TIME]), not_back, overrun, overdue, late_ahead)

    def _lateness(self, stint: Stint, day: int) -> float:
        """The days that a swap's listed jobs wait, less a reward for keeping a frozen date."""
        is_frozen = self._frozen_days.get((stint.unit, day)) == self.network.stop_of(stint.removal).level
        return float(self.network.start_lateness[IN_CALENDAR].item(stint.removal)) - MOVED_FROZEN_JOB * 2 * is_frozen

    def _life_used(self, place: Position, ages: Sequence[float]) -> float:
        """`Wear.life_used` of all the depot levels, from the tables."""
        if place.wear.retires:
            return 0.0
        total, failure_costs = 0.0, self._failure_costs(place.wear, place.lowest)
        for level, (age, failure_cost) in enumerate(zip(ages, failure_costs, strict=True), place.lowest):
            interval, rate = place.wear.best_intervals[level]
            total += rate * age - failure_cost(age) if age <= interval else place.wear.added_costs.item(level)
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


def routes_of(routes: Routes, outages: Sequence[Outage]) -> list[Route] | None:
    """The routes of a finished calendar, or None if it is none of this network's."""
    swaps = [outage for outage in outages if routes.problem.is_swap(outage.stop)]
    if (starts := routes.network.starts_for(swaps)) is None:
        return None
    if any((stop.engine_in or 0) >= len(routes.problem.engines) for stop, _ in swaps):
        return None
    removals = {(stop.unit, day): start for (stop, day), start in zip(swaps, starts, strict=True)}
    plan = _at_start(routes)
    for swap in replay(routes.problem, swaps):
        _make_swap(plan, swap.engine_out, swap.engine_in, removals[swap.unit, swap.day], swap.day)
    return plan


def first_routes(routes: Routes, guide: Sequence[Outage]) -> list[Route]:
    """Give out the engines in order of time. Each stint lasts as long as in the `guide`, or until its engine is due."""
    problem, network = routes.problem, routes.network
    plan, back = _at_start(routes), [float(engine.back) for engine in problem.engines]
    guiding: dict[int, list[Outage]] = defaultdict(list)
    for outage in sorted(guide, key=lambda outage: outage.day):
        if problem.is_swap(outage.stop):
            guiding[outage.stop.unit].append(outage)
    waiting: list[tuple[int, int, int]] = []

    def book_removal(engine: int, lead: int) -> None:
        """Book the next swap of the unit that holds this engine, which runs so many days ahead of the guide."""
        stint, back[engine] = plan[engine][-1], math.inf
        following = guiding[stint.unit][0] if guiding[stint.unit] else None
        due = routes.due_day(engine, plan[engine])
        if following and following.stop.jobs and following.day <= due + routes.positions[stint.unit].shortest_stint:
            removal = (network.starts_for([following]) or [STAYS])[0]
        else:
            removal = routes.open_removal(stint, min(due, following.day - lead) if following else due)
        if removal != STAYS:
            heapq.heappush(waiting, (routes.day(removal), engine, removal))

    for engine in (number for number, route in enumerate(plan) if route):
        book_removal(engine, 0)
    while waiting:
        day, engine, removal = heapq.heappop(waiting)
        unit, kind = plan[engine][-1].unit, problem.engines[engine].type
        spares = [spare for spare, other in enumerate(problem.engines) if other.type == kind and back[spare] < math.inf]
        if not spares:
            continue
        wished = routes.previous_spares.get((unit, day))
        spare = wished if wished in spares and wished is not None else min(spares, key=back.__getitem__)
        _make_swap(plan, engine, spare, removal, day)
        plan[engine] = (*plan[engine][:-1], routes.with_levels_by_need(engine, plan[engine])[-1])
        back[engine] = day + routes.positions[unit].depot_days[routes.level(plan[engine][-1])]
        is_guided = guiding[unit] and guiding[unit][0].stop.jobs == network.stop_of(removal).jobs
        book_removal(spare, guiding[unit].pop(0).day - day if is_guided else 0)
    return plan


def _at_start(routes: Routes) -> list[Route]:
    """The routes without any swap. An engine whose type has no depot level gets none, and so is left alone."""
    units = (engine.unit for engine in routes.problem.engines)
    return [(Stint(unit, AT_START, STAYS),) if unit in routes.positions else () for unit in units]


def _make_swap(plan: list[Route], engine_out: int, engine_in: int, removal: int, day: int) -> None:
    *earlier, stint = plan[engine_out]
    plan[engine_out] = (*earlier, stint._replace(removal=removal))
    plan[engine_in] += (Stint(stint.unit, day, STAYS),)
