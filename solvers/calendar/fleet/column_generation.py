"""Column generation: prices for the shared rows, the schedules that they call for, and the bound that they prove.

With a price on each shared row the owners no longer depend on each other, and

    bound = sum of each owner's least charge  -  prices @ room

is never above the value of a plan that keeps the rows. The master problem proposes prices, and the owners' best
schedules at those prices join it, until the bound meets its value.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from ....data.table import Floats
from ....models.calendar.fleet.network import Schedule
from ....models.calendar.rows import TOLERANCE
from ...clock import Clock, announce
from .listed_revisions import booked_once
from .master import Master, Mixture
from .pricing import Focus, Prices, focused_periods, least_charges

FEW_OWNERS = 50

_SMOOTHING = 0.5
"""How far the prices that are tried lie back towards the best so far."""
_MOST_ROUNDS = 400
_ADAPTING_ROUNDS = 4
_NEGLIGIBLE_WEIGHT = 0.05
_SUSPECT_PRICE = 5.0
"""Once a row is passed at the price of several dearest jobs, it is worth asking whether any plan can keep it."""


class Generator:
    """A master problem, with the best bound so far. That is infinite once no plan is proved to exist."""

    def __init__(self, master: Master) -> None:
        self.master, self.network = master, master.network
        self.bound = -math.inf
        self.prices = np.zeros(len(self.network.rows.room))
        """Those that gave the bound."""
        # In a large fleet each round passes a few more rows of single stations, which hardly move the bound.
        self._tolerated_lack = 0.1 if len(self.network.owners) > FEW_OWNERS else 0.0
        self._turns = count()
        self._owners = range(len(self.network.owners))
        self._room = np.where(np.isfinite(self.network.rows.room), self.network.rows.room, 0.0)

    def price(
        self, row_prices: Floats, clock: Clock, focus: Focus | None = None
    ) -> tuple[float, list[Schedule]] | None:
        """What these prices prove, or with a focus only suggest, and each owner's best schedule at them."""
        prices = Prices.of_rows(self.network, self.master.aim.cost_weight, row_prices)
        if (found := least_charges(self.network, self._owners, prices, clock, focus)) is None:
            return None
        bound = found[0] - float(row_prices @ self._room)
        if focus is None and bound > self.bound:
            self.bound, self.prices = bound, row_prices
        return bound, found[1]

    def generate(self, clock: Clock, last_clock: Clock, slack: Callable[[float], float]) -> Mixture | None:
        """Add schedules until the bound is within `slack(value)` of the mixture's value, or can rise no more.

        Most rounds have a focus. A full one follows when those have done what they can, or when `clock` runs out.
        """
        mixture, smoothing = None, _SMOOTHING
        centre, hope = self.prices, self.bound  # the most promising prices, and the bound that they suggest
        has_focus = focused_periods(self.network) < self.network.periods
        for _ in range(_MOST_ROUNDS):
            if (latest := self.master.mix(clock, every_row=False)) is None:
                break
            mixture, settled = latest, not latest.passed.any() and latest.lacking <= self._tolerated_lack
            if settled and mixture.value - self.bound <= slack(mixture.value):
                return mixture
            if not settled and self._refute(mixture, clock):
                return None
            full = not has_focus or not smoothing or (settled and mixture.value - hope <= slack(mixture.value) / 2)
            tried = smoothing * centre + (1 - smoothing) * mixture.prices
            if (found := self.price(tried, clock, None if full else self._focus(mixture))) is None:
                break
            if full:
                centre, hope = self.prices, self.bound
            elif hope < found[0] < math.inf:
                centre, hope = tried, found[0]
            added, risen = self._add(found[1]), self.master.raise_ceilings(mixture.passed, 2.0)
            if not (added or risen or smoothing or mixture.lacking):
                return mixture
            # Smoothed prices may find nothing new where the master's own still would.
            smoothing = _SMOOTHING if added else 0.0
            announce(f"Pricing the limits, with {len(self.master.schedules):,} schedules")
        if hope > self.bound:
            self.price(centre, last_clock)
        return mixture

    def adapt(self, fixed: Sequence[int], owners: Sequence[int], clock: Clock) -> Mixture | None:
        """The mixture with these schedules taken whole, after those owners have looked for new ones."""
        mixture = self.master.mix(clock, fixed)
        for turn in range(_ADAPTING_ROUNDS):
            if mixture is None or (turn and not mixture.passed.any()):
                break
            prices = Prices.of_rows(self.network, self.master.aim.cost_weight, mixture.prices)
            if found := least_charges(self.network, owners, prices, clock, self._focus(mixture)):
                self._add(found[1])
            self.master.raise_ceilings(mixture.passed, 4.0)
            mixture = self.master.mix(clock, fixed)
        return mixture

    def _add(self, schedules: Sequence[Schedule]) -> int:
        return self.master.add([*schedules, *(booked_once(self.network, schedule) for schedule in schedules)])

    def _focus(self, mixture: Mixture) -> Focus:
        known = defaultdict(list)
        for number in np.flatnonzero(mixture.weights > _NEGLIGIBLE_WEIGHT).tolist():
            known[self.master.schedules[number].owner].append(self.master.schedules[number])
        return Focus(known, next(self._turns))

    def _refute(self, mixture: Mixture, clock: Clock) -> bool:
        """Whether these prices prove that no plan exists: whatever it costs, every plan uses more than the room."""
        rows = self.network.rows
        row_prices = np.where(np.isinf(self.master.aim.penalties), mixture.prices, 0.0)
        highest = float((row_prices * rows.size).max())
        if highest < _SUSPECT_PRICE:
            return False
        row_prices /= highest
        found = least_charges(self.network, self._owners, Prices.of_rows(self.network, 0.0, row_prices), clock)
        if found and found[0] - row_prices @ self._room > 100 * TOLERANCE * (1 + row_prices @ rows.size):
            self.bound = math.inf
        return self.bound == math.inf
