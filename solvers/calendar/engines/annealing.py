"""Simulated annealing on the engines' routes: the day and the level of each swap, and the spare that goes in.

Each move changes a few routes. Faults are allowed at first, at a price that rises until none is worth having.
"""

import math
import operator
import random
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ....models.calendar.rules.machine_limits import MachineLimits
from ....models.calendar.rules.shelf import Shelf
from ...clock import Clock
from ..load import Load
from .routes import STAYS, Route, Routes, Score

Changed: TypeAlias = dict[int, Route]
"""New routes, by engine."""

_SWEEPS = 60
_MOVES_PER_SWAP = 8
"""In each sweep."""
_FEWEST_MOVES = 200
"""In a sweep. A small pool gets more than its share, and then seldom misses its optimum."""
_TEMPERATURES = 0.06, 0.001
"""The first and the last, as shares of a depot visit's price."""
_FAULT_PRICES = 0.003, 0.05
"""The first and the last price for a day of any fault, as shares of the same."""
_SEVERITIES = 1, 3, 10
"""Where a cooling leaves a limit broken, another follows in which faults cost so many times as much."""
_STRICT_FROM = 0.8
"""From this share of the sweeps on, faults have the prices by which plans are judged."""
_FROZEN_FROM = 0.9
"""From this share on, no move may make the plan worse."""
_HARD, _LATE, _LATE_AHEAD = 1e6, 1e3, 1.0
"""Those prices, for a day. Each outweighs all of the next."""
_DAYS_PER_ROW = 60
"""A shared limit that is passed by one job counts as so many days of fault."""


class Annealing:
    """Improves the best of some `plans`, beside the load of the `others`. The `soft` rules may be broken."""

    def __init__(
        self,
        routes: Routes,
        plans: Sequence[list[Route]],
        others: Load,
        soft: Collection[str],
        seed: int,
    ) -> None:
        self.routes = routes
        self.random = random.Random(seed)
        problem, rows = routes.problem, routes.network.rows
        self.pools = defaultdict(list)
        for number, engine in enumerate(problem.engines):
            self.pools[engine.type].append(number)

        self.price = max((place.price for place in routes.positions.values()), default=1.0)
        may_overrun = problem.allow_overrun or MachineLimits.name in soft
        not_back, overrun = (_LATE if is_soft else _HARD for is_soft in (Shelf.name in soft, may_overrun))
        self.strict_prices = Score(1.0, *(self.price * weight for weight in (not_back, overrun, _LATE, _LATE_AHEAD)))
        # The routes count the days that a spare is missing, which the shelf's rows would count again.
        self.days_per_excess = _DAYS_PER_ROW / rows.size * ~rows.of_families([Shelf.name])
        strict = self.price * self.days_per_excess * np.where(rows.of_families(soft), _LATE, _HARD)
        self.strict_row_prices = np.minimum(strict, rows.excess_costs)
        self.prices, self.row_prices = self.strict_prices, self.strict_row_prices

        self.load = others
        self.plan = min(plans, key=self._first_value).copy()
        self.load.apply(self.load.change((), _removals(self.plan)))
        self.engines_of: dict[int, set[int]] = defaultdict(set)
        """The engines that each unit has held, in any plan so far."""
        self._note_units(dict(enumerate(self.plan)))

    def run(self, clock: Clock) -> list[Route]:
        """The best routes that are met, the first ones included."""
        best, least = self.plan.copy(), self._strict_value(self.plan)
        for severity in _SEVERITIES:
            for _ in self._sweeps(severity, clock):
                if (value := self._strict_value(self.plan)) < least:
                    best, least = self.plan.copy(), value
            if least < self.price * _HARD:
                break
        return best

    def _sweeps(self, severity: float, clock: Clock) -> Iterator[None]:
        """Cool down once, and pause after each sweep. Under a time limit, cool as fast as the time passes."""
        moves = max(_MOVES_PER_SWAP * len(_removals(self.plan)), _FEWEST_MOVES)
        progress, seconds = 0.0, clock.left
        while progress < 1 and not clock.expired:
            temperature = self.price * _between(_TEMPERATURES, progress) * (progress < _FROZEN_FROM)
            self._set_prices(progress, severity)
            for _ in range(moves):
                if changed := self._propose():
                    self._try(changed, -temperature * math.log(1 - self.random.random()))
            yield
            progress = max(progress + 1 / _SWEEPS, 1 - clock.left / seconds if seconds < math.inf else 0)

    def _set_prices(self, progress: float, severity: float) -> None:
        self.prices, self.row_prices = self.strict_prices, self.strict_row_prices
        if progress < _STRICT_FROM:
            day = severity * self.price * _between(_FAULT_PRICES, progress / _STRICT_FROM)
            self.prices = Score(1.0, day, day, day, day)
            excess_costs = self.load.rows.excess_costs
            self.row_prices = np.where(np.isfinite(excess_costs), excess_costs, day * self.days_per_excess)

    def _value(self, engine: int, route: Route, prices: Score) -> float:
        return math.fsum(map(operator.mul, prices, self.routes.score(engine, route)))

    def _first_value(self, plan: Sequence[Route]) -> float:
        """The value of a plan that the load does not hold yet."""
        change = self.load.change((), _removals(plan))
        self.load.apply(change)
        value = self._strict_value(plan)
        self.load.apply(change, -1)
        return value

    def _strict_value(self, plan: Sequence[Route]) -> float:
        load = self.load
        of_routes = sum(self._value(engine, route, self.strict_prices) for engine, route in enumerate(plan))
        shared_costs = (load.raised > 0) @ load.rows.indicators.costs
        return float(of_routes + shared_costs + self.strict_row_prices @ np.maximum(load.over(), 0.0))

    def _try(self, changed: Changed, allowed_rise: float) -> None:
        """Take the new routes, unless they are worse by more than is allowed."""
        rise = sum(
            self._value(engine, route, self.prices) - self._value(engine, self.plan[engine], self.prices)
            for engine, route in changed.items()
        )
        if not rise < math.inf:
            return
        before, after = set(_removals([self.plan[engine] for engine in changed])), set(_removals([*changed.values()]))
        change = self.load.change([*before - after], [*after - before])
        rise += change.costs[0] + self.row_prices[change.rows] @ self.load.added_excess(change)
        if rise <= allowed_rise:
            self.load.apply(change)
            self._note_units(changed)
            for engine, route in changed.items():
                self.plan[engine] = route

    def _note_units(self, changed: Changed) -> None:
        for engine, route in changed.items():
            for stint in route:
                self.engines_of[stint.unit].add(engine)

    # The moves. Each gives nothing if it does not apply to the stint that was drawn.

    def _propose(self) -> Changed:
        engine = self.random.randrange(len(self.plan))
        if not (route := self.plan[engine]):
            return {}
        index = self.random.randrange(len(route))
        if route[index].removal == STAYS:
            move = self._add_swap
        else:
            moves = self._shift, self._exchange_spares, self._change_level, self._drop_swap, self._add_swap
            (move,) = self.random.choices(moves, weights=(14, 3, 1, 1, 1))
        changed = move(engine, index)
        if move != self._change_level and self.random.random() < (0.1 if move == self._shift else 0.7):
            return {number: self.routes.with_levels_by_need(number, route) for number, route in changed.items()}
        return changed

    def _shift(self, engine: int, index: int) -> Changed:
        """Move a swap alone, or with all the later or all the earlier swaps of its unit."""
        unit, _, removal = self.plan[engine][index]
        day, routes = self.routes.day(removal), self.routes
        periods = self.random.choice((-1, 1)) * round(math.exp(self.random.expovariate(1.0)) - 0.4)
        first, last = self.random.choice(((day, day), (day, math.inf), (day, math.inf), (0, day)))
        days, changed = periods * routes.problem.grid.step, {}
        for number in self.engines_of[unit]:
            route = list(self.plan[number])
            for place, stint in enumerate(route):
                if stint.unit == unit and first <= stint.fitted <= last:
                    route[place] = stint = stint._replace(fitted=stint.fitted + days)
                if stint.unit == unit and stint.removal != STAYS and first <= routes.day(stint.removal) <= last:
                    if not 0 <= routes.day(stint.removal) + days <= routes.problem.grid.last_day:
                        return {}
                    route[place] = stint._replace(removal=stint.removal + periods)
            if tuple(route) != self.plan[number]:
                changed[number] = tuple(route)
        return changed

    def _change_level(self, engine: int, index: int) -> Changed:
        route = self.plan[engine]
        level = self.random.randrange(len(self.routes.positions[route[index].unit].depot_days))
        return {engine: (*route[:index], self.routes.at_level(route[index], level), *route[index + 1 :])}

    def _exchange_spares(self, engine: int, index: int) -> Changed:
        """Fit another spare at this swap. From then on, each of the two spares has the other's route."""
        unit, _, removal = self.plan[engine][index]
        day = self.routes.day(removal)
        fitted = self._engine_fitted(unit, day)
        if (other := self._idle_engine(engine, day)) in (None, fitted):
            return {}
        assert other is not None
        (head, tail), (other_head, other_tail) = self._cut(fitted, day), self._cut(other, day)
        return {fitted: head + other_tail, other: other_head + tail}

    def _drop_swap(self, engine: int, index: int) -> Changed:
        """The engine stays in its unit, and takes over the route of the spare that would have gone in."""
        route = self.plan[engine]
        unit, _, removal = route[index]
        spare = self._engine_fitted(unit, self.routes.day(removal))
        if spare == engine or self.routes.network.stop_of(removal).jobs:
            return {}
        head, (stint, *tail) = self._cut(spare, self.routes.day(removal))
        longer = route[index]._replace(removal=stint.removal)
        return {engine: (*route[:index], longer, *tail), spare: head + route[index + 1 :]}

    def _add_swap(self, engine: int, index: int) -> Changed:
        """The reverse of dropping one. It falls late in the stint, where a new swap is most often needed."""
        route, step = self.plan[engine], self.routes.problem.grid.step
        stint = route[index]
        first, last = max(stint.fitted, 0), self.routes.day(stint.removal)
        period = int(last - (last - first) * self.random.random() ** 2) // step
        day = period * step
        if not stint.fitted < day < last or (spare := self._idle_engine(engine, day)) is None:
            return {}
        head, tail = self._cut(spare, day)
        removal = self.routes.positions[stint.unit].stops[0] * self.routes.network.periods + period
        shorter, rest = stint._replace(removal=removal), stint._replace(fitted=day)
        return {engine: (*route[:index], shorter, *tail), spare: (*head, rest, *route[index + 1 :])}

    def _cut(self, engine: int, day: int) -> tuple[Route, Route]:
        """An engine's stints that begin before a day, and the others."""
        route = self.plan[engine]
        count = sum(stint.fitted < day for stint in route)
        return route[:count], route[count:]

    def _engine_fitted(self, unit: int, day: int) -> int:
        """The engine that the swap of this day fits."""
        engines = self.engines_of[unit]
        return next(engine for engine in engines for stint in self.plan[engine] if stint[:2] == (unit, day))

    def _idle_engine(self, like: int, day: int) -> int | None:
        """Any other engine of the same type that no unit holds on the morning of this day."""
        pool = self.pools[self.routes.problem.engines[like].type]
        offset = self.random.randrange(len(pool))
        for engine in pool[offset:] + pool[:offset]:
            head, _ = self._cut(engine, day)
            if engine != like and (not head or self.routes.day(head[-1].removal) < day):
                return engine
        return None


def _removals(plan: Sequence[Route]) -> list[int]:
    return [stint.removal for route in plan for stint in route if stint.removal != STAYS]


def _between(ends: tuple[float, float], share: float) -> float:
    """Interpolate geometrically."""
    first, last = ends
    return float(first * (last / first) ** share)
