"""Column generation: prices for the shared rows, the schedules that they call for, and the bound that they prove.

With a price on each shared row the owners no longer depend on each other, and

    bound = sum of each owner's least charge  -  prices @ room

is never above the value of a plan that keeps the rows. The master problem proposes prices, and the owners' best
schedules at those prices join it, until the bound meets its value.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from ....data.table import Floats
from ....models.calendar.fleet.network import Schedule
from ....models.calendar.rows import TOLERANCE
from ...clock import Clock, announce
from .listed_revisions import booked_once
from .master import Master, Mixture
from .params import MASTER
from .pricing import Focus, Prices, focused_periods, least_charges
from .smoothed_master import smoothed_mixture

_NEGLIGIBLE_WEIGHT = 0.05


class ColumnGeneration:
    """A master problem, with the best bound so far. That is infinite once no plan is proved to exist."""

    def __init__(self, master: Master, clock: Clock) -> None:
        self.master, self.network, self.clock = master, master.network, clock
        self.bound = -math.inf
        self.prices = np.zeros(len(master.room))
        """Those that gave the bound."""
        self.has_focus = MASTER.focus and focused_periods(self.network) < self.network.periods
        self._owners = range(len(self.network.owners))

    def price(self, row_prices: Floats, focus: Focus | None = None) -> tuple[float, list[Schedule]] | None:
        """What these prices prove, or with a focus only suggest, and each owner's best schedule at them."""
        prices = self.master.start_prices(row_prices, self.master.aim.cost_weight)
        if (found := self._least_charges(self._owners, prices, focus)) is None:
            return None
        bound = found[0] - self._worth_of_room(row_prices)
        if focus is None and bound > self.bound:
            self.bound, self.prices = bound, row_prices
        return bound, found[1]

    def generate(
        self, slack: Callable[[float], float], enough: float = math.inf, *, smoothed: bool = False
    ) -> Mixture | None:
        """Add columns until the bound is within `slack(value)` of the mixture's value, or can rise no more.

        Returns the last mixture, or None if the bound reaches `enough` or the clock runs out.
        Most rounds have a focus. A full one follows when those have done what they can.
        """
        master, stalled = self.master, False
        mixture: Mixture | None = None
        self.prices = master.padded(self.prices)
        centre, hope = self.prices, self.bound  # the most promising prices, and the bound that they suggest
        new_rows = MASTER.new_rows_share if len(master.groups) > MASTER.few_groups else 0.0
        for _ in range(MASTER.most_rounds):
            if self.bound >= enough:
                return None
            if smoothed:
                last_prices, last_value = (
                    (mixture.prices, mixture.value) if mixture else (centre, master.costs.mean() * len(master.groups))
                )
                mixture = smoothed_mixture(master, last_prices, MASTER.smoothed_share * slack(last_value), self.clock)
            else:
                mixture = master.mix(self.clock, every_row=False)
            if mixture is None:
                return None
            settled = not mixture.passed.any() and mixture.new_rows <= new_rows
            if settled and mixture.value - self.bound <= slack(mixture.value):
                break
            if not settled and self._proves_no_plan(mixture):
                return None
            promising = hope >= enough or (settled and mixture.value - hope <= slack(mixture.value) / 2)
            full = not self.has_focus or promising or stalled
            tried = mixture.prices + (0.0 if stalled else MASTER.smoothing) * (centre - mixture.prices)
            if (found := self.price(tried, None if full else self._focus(mixture))) is None:
                return None
            if full:
                centre, hope = self.prices, self.bound
            elif hope < found[0] < math.inf:
                centre, hope = tried, found[0]
            added, risen = self._add(found[1]), master.raise_ceilings(mixture.passed, MASTER.ceiling_rise)
            if stalled and not (added or risen or mixture.new_rows):
                break
            stalled = not added  # the master's own prices, in a full round, may still find something
            announce(f"Pricing the limits, with {len(master.columns):,} schedules")
        return mixture if self.bound < enough else None

    def adapt(self, fixed: Sequence[int]) -> Mixture | None:
        """The mixture with these columns taken whole, after the other groups have looked for new ones."""
        master = self.master
        owners = master.groups.owners(np.setdiff1d(np.arange(len(master.groups)), master.group_of[list(fixed)]))
        mixture = master.mix(self.clock, fixed)
        for turn in range(MASTER.adapting_rounds):
            if mixture is None or (turn and not mixture.passed.any()):
                break
            prices = master.start_prices(mixture.prices, master.aim.cost_weight)
            if found := self._least_charges(owners, prices, self._focus(mixture) if MASTER.focus else None):
                self._add(found[1])
            master.raise_ceilings(mixture.passed, 4.0)
            mixture = master.mix(self.clock, fixed)
        return mixture

    def _least_charges(
        self, owners: Sequence[int], prices: Prices, focus: Focus | None = None
    ) -> tuple[float, list[Schedule]] | None:
        return least_charges(self.network, owners, prices, self.clock, focus, self.master.settings.threads or 1)

    def _worth_of_room(self, row_prices: Floats) -> float:
        priced = row_prices > 0
        return float(row_prices[priced] @ self.master.room[priced])

    def _add(self, schedules: Sequence[Schedule]) -> bool:
        """Returns whether any column was new."""
        before = len(self.master.columns)
        self.master.add(schedules)
        if self.network.problem.jobs:
            self.master.add(booked_once(self.network, schedule) for schedule in schedules)
        return len(self.master.columns) > before

    def _focus(self, mixture: Mixture) -> Focus:
        known = defaultdict(list)
        for schedule in self.master.plan(np.flatnonzero(mixture.weights > _NEGLIGIBLE_WEIGHT)):
            known[schedule.owner].append(schedule)
        return Focus(known, next(self.master.turns))

    def _proves_no_plan(self, mixture: Mixture) -> bool:
        """Whether, at these prices and whatever it costs, every plan uses more than the room."""
        master = self.master
        row_prices = np.where(np.isinf(master.penalties), mixture.prices, 0.0)
        highest = float((row_prices * master.size).max())
        if highest < MASTER.suspect_price:
            return False
        row_prices /= highest
        found = self._least_charges(self._owners, master.start_prices(row_prices, 0.0))
        if found and found[0] - self._worth_of_room(row_prices) > 100 * TOLERANCE * (1 + row_prices @ master.size):
            self.bound = math.inf
        return self.bound == math.inf
