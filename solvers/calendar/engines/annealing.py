"""Simulated annealing on the engines' routes: the day and the level of each swap, and the spare that goes in.

Each move changes a few routes. Faults are allowed at first, at a price that rises until none is worth having.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....data.table import Floats
from ....models.calendar.problem import Outage
from ....models.calendar.rules.machine_limits import MachineLimits
from ....models.calendar.rules.shelf import Shelf
from ...clock import Clock
from ..load import Load
from .moves import Draft
from .routes import STAYS, Route, Routes

_SWEEPS = 50
_MOVES_PER_SWAP = 8
_MOVES_PER_SWEEP = 100, 1000
"""The fewest and the most. A large pool has spares to choose from at any time, and gains little from more."""
_TEMPERATURES = 0.05, 0.001
"""The first and the last, as shares of a depot visit's price."""
_FAULT_PRICES = 0.003, 0.05
"""The first and the last price for a day of any fault, as shares of the same."""
_SEVERITIES = 1, 3, 10
"""Where a cooling leaves a limit broken, another follows in which faults cost so many times as much."""
_STRICT_FROM, _FROZEN_FROM = 0.8, 0.9
"""The shares of the sweeps after which faults have their strict prices, and no move may make the plan worse."""
_HARD, _LATE, _LATE_AHEAD = 1e6, 1e3, 1.0
"""The strict prices of a day, by which plans are judged. Each outweighs all of the next."""
_DAYS_PER_ROW = 60
"""A shared limit that is passed by one job counts as so many days of fault."""
_MENDING_STEPS = 12
"""The most swaps that one move may bring forward to mend what it breaks."""
_ADD_BELOW, _DROP_BELOW, _EXCHANGE_BELOW, _LEVEL_BELOW = 0.05, 0.1, 0.25, 0.3
"""A random number from 0 to 1 picks the first kind of move that it is below. Above them all, a swap is shifted."""


class _Prices(NamedTuple):
    """What a day of each of a route's faults costs, and what it costs to pass each row."""

    not_back: float
    overrun: float
    overdue: float
    late_ahead: float
    rows: Floats


class Annealing:
    """Finds routes that fit beside the load of the `others`. The `soft` rules may be broken."""

    def __init__(self, routes: Routes, others: Load, soft: Collection[str], seed: int) -> None:
        self.routes = routes
        self.draft = Draft(routes, seed)
        self.load = others
        rows = others.rows
        self.price = max((place.price for place in routes.positions.values()), default=1.0)
        # The routes count the days that a spare is missing, which the shelf's rows would count again.
        self.days_per_excess = _DAYS_PER_ROW / rows.size * ~rows.of_families([Shelf.name])
        hard, late = self.price * _HARD, self.price * _LATE
        self.strict = _Prices(
            not_back=late if Shelf.name in soft else hard,
            overrun=late if routes.problem.allow_overrun or MachineLimits.name in soft else hard,
            overdue=late,
            late_ahead=self.price * _LATE_AHEAD,
            rows=np.minimum(self.days_per_excess * np.where(rows.of_families(soft), late, hard), rows.excess_costs),
        )

    def run(self, guide: Sequence[Outage], start: Sequence[Outage] | None, clock: Clock) -> list[Route]:
        """The best routes that are met on the way from the calendar `start`, or else from one like the `guide`."""
        draft = self.draft
        draft.copy(start or ())
        if not draft.changed:
            draft.give_out(guide)
        self._take(self.strict, math.inf, math.inf)
        draft.mend(range(len(draft.plan)), _MENDING_STEPS * len(draft.plan))
        self._take(self.strict, 0.0, math.inf)
        best, least = draft.plan.copy(), self._strict_value()
        for severity in _SEVERITIES if self.routes.positions else ():
            for _ in self._sweeps(severity, clock):
                if (value := self._strict_value()) < least:
                    best, least = draft.plan.copy(), value
            if least < self.price * _HARD:
                break
        return best

    def _sweeps(self, severity: float, clock: Clock) -> Iterator[None]:
        """Cool down once, and pause after each sweep. Under a time limit, cool as fast as the time passes."""
        draft, routes = self.draft, self.routes
        wanted = _MOVES_PER_SWAP * len(_removals(draft.plan))
        moves = int(np.clip(wanted, *_MOVES_PER_SWEEP))
        warmth = min(moves / max(wanted, 1), 1) ** 2  # fewer moves could not undo as much disorder
        progress, seconds = 0.0, clock.left
        while progress < 1 and not clock.expired:
            temperature = warmth * self.price * _between(_TEMPERATURES, progress) * (progress < _FROZEN_FROM)
            prices = self._prices(progress, severity)
            most_to_gain = self._shared_value(prices)
            faulty = [engine for engine, route in enumerate(draft.plan) if routes.score(engine, route).deadline]
            for move in range(moves):
                self._propose(draft.random.choice(faulty if faulty and move % 4 == 0 else range(len(draft.plan))))
                most_to_gain += self._take(prices, -temperature * math.log(1 - draft.random.random()), most_to_gain)
            yield
            progress = max(progress + 1 / _SWEEPS, 1 - clock.left / seconds if seconds < math.inf else 0)

    def _prices(self, progress: float, severity: float) -> _Prices:
        if progress >= _STRICT_FROM:
            return self.strict
        day = severity * self.price * _between(_FAULT_PRICES, progress / _STRICT_FROM)
        excess_costs = self.load.rows.excess_costs
        return _Prices(day, day, day, day, np.where(excess_costs < np.inf, excess_costs, day * self.days_per_excess))

    def _propose(self, engine: int) -> None:
        """Make a random change to one of an engine's stints. Most are moves of its swap, by a few periods."""
        draft, random = self.draft, self.draft.random
        if not (route := draft.plan[engine]):
            return
        index = random.randrange(len(route))
        stint, draw = route[index], random.random()
        end = self.routes.day(stint.removal)
        if stint.removal == STAYS or draw < _ADD_BELOW:
            # A new swap is most often needed late in a stint.
            day = int(end - 1 - (end - max(stint.fitted, 0)) * random.random() ** 2)
            removal = self.routes.open_removal(stint._replace(removal=STAYS), day)
            if (
                self.routes.day(removal) < end
                and (spare := draft.any_idle(engine, self.routes.day(removal))) is not None
            ):
                draft.add_swap(engine, index, removal, spare)
        elif draw < _DROP_BELOW:
            draft.drop_swap(engine, index)
        elif draw < _EXCHANGE_BELOW:
            draft.exchange_spares(engine, index)
        elif draw < _LEVEL_BELOW:
            draft.change_level(engine, index, random.randrange(len(self.routes.positions[stint.unit].depot_days)))
        else:
            # It moves alone, or with all the later or all the earlier swaps of its unit.
            first, last = random.choice(((end, end), (end, math.inf), (end, math.inf), (0, end)))
            periods = round(math.exp(random.expovariate(1.0)) - 0.4)
            draft.shift(stint.unit, first, last, random.choice((-periods, periods)))
        # A move that gives engines other stints mostly needs other levels too. A shift seldom needs mending.
        if draw < _EXCHANGE_BELOW and random.random() < 0.7:
            draft.choose_levels()
        if random.random() < (0.7 if draw < _LEVEL_BELOW else 0.15):
            draft.mend([*draft.changed], _MENDING_STEPS)

    def _take(self, prices: _Prices, allowed_rise: float, most_to_gain: float) -> float:
        """Keep the draft's changes unless they cost more than is allowed. Returns the rise of the shared costs.

        `most_to_gain` is what the shared rows cost at present. Most moves fail without the slower look at those.
        """
        draft, changed = self.draft, self.draft.changed
        rise = sum(
            self._value(engine, route, prices) - self._value(engine, draft.plan[engine], prices)
            for engine, route in changed.items()
        )
        if changed and rise <= allowed_rise + most_to_gain and (rise < math.inf or allowed_rise == math.inf):
            before, after = _removals(draft.plan[engine] for engine in changed), _removals(changed.values())
            change = self.load.change([*before - after], [*after - before])
            shared_rise = float(change.costs[0] + prices.rows[change.rows] @ self.load.added_excess(change))
            if rise + shared_rise <= allowed_rise:
                self.load.apply(change)
                draft.keep()
                return shared_rise
        draft.changed = {}
        return 0.0

    def _value(self, engine: int, route: Route, prices: _Prices) -> float:
        cost, not_back, overrun, overdue, late_ahead, _ = self.routes.score(engine, route)
        faults = not_back * prices.not_back + overrun * prices.overrun
        return cost + faults + overdue * prices.overdue + late_ahead * prices.late_ahead

    def _shared_value(self, prices: _Prices) -> float:
        """The cost of the trains that stand, the visits, and the rows that are passed."""
        load = self.load
        return float((load.raised > 0) @ load.rows.indicators.costs + prices.rows @ np.maximum(load.over(), 0.0))

    def _strict_value(self) -> float:
        of_routes = sum(self._value(engine, route, self.strict) for engine, route in enumerate(self.draft.plan))
        return of_routes + self._shared_value(self.strict)


def _removals(routes: Iterable[Route]) -> set[int]:
    return {stint.removal for route in routes for stint in route} - {STAYS}


def _between(ends: tuple[float, float], share: float) -> float:
    """Interpolate geometrically."""
    first, last = ends
    return float(first * (last / first) ** share)
