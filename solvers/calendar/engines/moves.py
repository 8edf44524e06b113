"""Changes to the engines' routes. Each keeps one engine in every unit, though it may break a limit."""

import heapq
import math
import random
from collections import defaultdict
from collections.abc import Sequence

from ....models.calendar.engines import replay
from ....models.calendar.problem import Outage
from .routes import AT_START, STAYS, Route, Routes, Stint


class Draft:
    """A route for each engine, and some changes on trial."""

    def __init__(self, routes: Routes, seed: int) -> None:
        self.routes = routes
        self.random = random.Random(seed)
        engines = routes.problem.engines
        self.plan: list[Route] = [
            (Stint(engine.unit, AT_START, STAYS),) if engine.unit in routes.positions else () for engine in engines
        ]
        """[engine]: the routes without the changes. One whose type has no depot level has none, and is left alone."""
        self.changed: dict[int, Route] = {}
        self._pools = defaultdict(list)
        self._engines_in: dict[int, set[int]] = defaultdict(set)
        for number, engine in enumerate(engines):
            self._pools[engine.type].append(number)
            if engine.unit is not None:
                self._engines_in[engine.unit].add(number)

    def route(self, engine: int) -> Route:
        return self.changed.get(engine, self.plan[engine])

    def keep(self) -> None:
        """Make the changes part of the plan."""
        for engine, route in self.changed.items():
            for stint in self.plan[engine]:
                self._engines_in[stint.unit].discard(engine)
            for stint in route:
                self._engines_in[stint.unit].add(engine)
            self.plan[engine] = route
        self.changed = {}

    # First routes

    def copy(self, outages: Sequence[Outage]) -> None:
        """Make the swaps of a finished calendar, if the network has them."""
        problem = self.routes.problem
        swaps = [outage for outage in outages if problem.is_swap(outage.stop)]
        starts = self.routes.network.starts_for(swaps)
        if starts is None or any((stop.engine_in or 0) >= len(problem.engines) for stop, _ in swaps):
            return
        removals = {(stop.unit, day): start for (stop, day), start in zip(swaps, starts, strict=True)}
        for swap in replay(problem, swaps):
            self.add_swap(swap.engine_out, -1, removals[swap.unit, swap.day], swap.engine_in)

    def give_out(self, guide: Sequence[Outage]) -> None:
        """Swap in order of time. Each stint lasts as long as in the `guide`, or until its engine is due."""
        routes, problem = self.routes, self.routes.problem
        back = [float(engine.back) for engine in problem.engines]
        guiding: dict[int, list[Outage]] = defaultdict(list)
        for outage in sorted(guide, key=lambda outage: outage.day):
            if problem.is_swap(outage.stop):
                guiding[outage.stop.unit].append(outage)
        booked: list[tuple[int, int, int]] = []

        def book_removal(engine: int, lead: int) -> None:
            """Book the next swap of the unit that holds this engine, which runs so many days ahead of the guide."""
            back[engine] = math.inf
            stint = self.route(engine)[-1]
            following = next(iter(guiding[stint.unit]), None)
            due = routes.due_day(engine, self.route(engine))
            if following and following.stop.jobs and following.day <= due + routes.positions[stint.unit].shortest_stint:
                (removal,) = routes.network.starts_for([following]) or [STAYS]
            else:
                removal = routes.open_removal(stint, min(due, following.day - lead) if following else due)
            if removal != STAYS:
                heapq.heappush(booked, (routes.day(removal), engine, removal))

        for engine in (engine for engine, route in enumerate(self.plan) if route):
            book_removal(engine, 0)
        while booked:
            day, engine, removal = heapq.heappop(booked)
            unit = self.route(engine)[-1].unit
            wished = routes.previous_spares.get((unit, day))
            spares = [spare for spare in self._pools[problem.engines[engine].type] if back[spare] < math.inf]
            if spares:
                spare = min(spares, key=lambda spare: (spare != wished, back[spare]))
                self.add_swap(engine, -1, removal, spare)
                last = routes.with_levels_by_need(engine, self.route(engine))[-1]
                self.changed[engine] = (*self.route(engine)[:-1], last)
                back[engine] = day + routes.positions[unit].depot_days[routes.level(last)]
                is_guided = guiding[unit] and guiding[unit][0].stop.jobs == routes.network.stop_of(removal).jobs
                book_removal(spare, guiding[unit].pop(0).day - day if is_guided else 0)

    # Single changes. `index` is the place, in an engine's route, of the stint that a swap ends.

    def shift(self, unit: int, first: float, last: float, periods: int) -> None:
        """Move a unit's swaps from the first to the last of these days, unless one would leave the calendar."""
        routes, grid = self.routes, self.routes.problem.grid
        days, changed = periods * grid.step, {}
        for engine in self._engines_in[unit] | self.changed.keys():
            route = list(self.route(engine))
            for index, (holder, fitted, removal) in enumerate(route):
                if holder != unit:
                    continue
                if first <= fitted <= last:
                    fitted += days
                if removal != STAYS and first <= routes.day(removal) <= last:
                    if not 0 <= routes.day(removal) + days <= grid.last_day:
                        return
                    removal += periods
                if (unit, fitted, removal) != route[index]:
                    route[index] = Stint(unit, fitted, removal)
                    changed[engine] = tuple(route)
        self.changed |= changed

    def change_level(self, engine: int, index: int, level: int) -> None:
        route = self.route(engine)
        self.changed[engine] = (*route[:index], self.routes.at_level(route[index], level), *route[index + 1 :])

    def choose_levels(self) -> None:
        """Give each changed engine the levels that its stints need."""
        self.changed = {
            engine: self.routes.with_levels_by_need(engine, route) for engine, route in self.changed.items()
        }

    def exchange_spares(self, engine: int, index: int) -> None:
        """Fit any other spare at a swap. From then on, each of the two spares has the other's route."""
        unit, _, removal = self.route(engine)[index]
        day = self.routes.day(removal)
        if (other := self.any_idle(engine, day)) is not None:
            spare = self._fitted(unit, day)
            (head, tail), (other_head, other_tail) = self._cut(spare, day), self._cut(other, day)
            self.changed |= {spare: head + other_tail, other: other_head + tail}

    def add_swap(self, engine: int, index: int, removal: int, spare: int) -> None:
        """Take an engine out during a stint. From then on, it and the spare have each other's routes."""
        route, day = self.route(engine), self.routes.day(removal)
        index %= len(route)
        head, tail = self._cut(spare, day)
        self.changed[engine] = (*route[:index], route[index]._replace(removal=removal), *tail)
        self.changed[spare] = (*head, route[index]._replace(fitted=day), *route[index + 1 :])

    def drop_swap(self, engine: int, index: int) -> None:
        """The reverse of adding one. A swap that does a listed job stays."""
        route = self.route(engine)
        unit, _, removal = route[index]
        spare = self._fitted(unit, self.routes.day(removal))
        if spare != engine and not self.routes.network.stop_of(removal).jobs:
            # Not by the day alone: a spare that is fitted before it is back may have its stints out of order.
            at = [stint[:2] for stint in self.route(spare)].index((unit, self.routes.day(removal)))
            head, (stint, *tail) = self.route(spare)[:at], self.route(spare)[at:]
            longer = route[index]._replace(removal=stint.removal)
            self.changed |= {engine: (*route[:index], longer, *tail), spare: head + route[index + 1 :]}

    def mend(self, engines: Sequence[int], most_steps: int) -> None:
        """Bring swaps forward until these engines keep their limits and are back in time, and so all whom that hits."""
        routes, waiting = self.routes, list(engines)
        while waiting and most_steps:
            engine = waiting.pop()
            if (deadline := routes.score(engine, self.route(engine)).deadline) is None:
                continue
            stint = self.route(engine)[deadline.stint]
            removal, day = routes.open_removal(stint, deadline.day), routes.day(stint.removal)
            if routes.day(removal) >= day:
                continue
            if stint.removal != STAYS:
                waiting += [engine, self._fitted(stint.unit, day)]
                self.shift(stint.unit, day, day, removal - stint.removal)
            elif (spare := self.any_idle(engine, routes.day(removal))) is not None:
                waiting += [engine, spare]
                self.add_swap(engine, deadline.stint, removal, spare)
            most_steps -= 1

    def any_idle(self, like: int, day: int) -> int | None:
        """Any other engine of the same type that no unit holds on the morning of this day."""
        pool = self._pools[self.routes.problem.engines[like].type]
        offset = self.random.randrange(len(pool))
        for engine in pool[offset:] + pool[:offset]:
            for _, fitted, removal in self.route(engine):
                if fitted < day <= self.routes.day(removal):
                    break
            else:
                if engine != like:
                    return engine
        return None

    def _cut(self, engine: int, day: int) -> tuple[Route, Route]:
        """An engine's stints that begin before a day, and the others."""
        route = self.route(engine)
        count = sum(stint.fitted < day for stint in route)
        return route[:count], route[count:]

    def _fitted(self, unit: int, day: int) -> int:
        """The engine that the swap of this day fits."""
        engines = self._engines_in[unit] | self.changed.keys()
        return next(engine for engine in engines for stint in self.route(engine) if stint[:2] == (unit, day))
