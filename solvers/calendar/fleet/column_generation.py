"""Column generation: prices for the shared rows, the schedules that they call for, and the bound that they prove.

With a price on each shared row the timelines no longer depend on each other, and

    bound = sum of each timeline's least charge  -  prices @ capacity

is never above the value of a plan that keeps the rows. The master problem proposes prices, and the timelines' best
schedules at those prices join it, until the bound meets its value.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count
from typing import TypeAlias

import numpy as np

from ....data.table import Floats
from ....models.calendar.fleet.network import Schedule
from ....models.calendar.rows import TOLERANCE
from ...clock import Clock, announce
from .group_pricing import GroupPricing
from .master import Master, Mixture
from .parameters import GROUPS, MASTER
from .pricing import Focus, focused_periods, least_charges
from .smoothed_master import smoothed_mixture

_NEGLIGIBLE_WEIGHT = 0.05

_Known: TypeAlias = dict[int, list[Schedule]]
"""By timeline."""


class ColumnGeneration:
    """A master problem, with the best bound so far. That is infinite once no plan is proved to exist."""

    def __init__(self, master: Master, clock: Clock) -> None:
        self.master, self.network, self.clock = master, master.network, clock
        self.bound = -math.inf
        self.prices = np.zeros(len(master.capacity))
        """Those that gave the bound."""
        self.has_focus = focused_periods(self.network) < self.network.periods
        self._pricing, self._every_group = GroupPricing(master, clock), np.arange(len(master.groups))

    def price(
        self, row_prices: Floats, known: _Known | None = None, steps: int = 1, slack: float = 0.0
    ) -> float | None:
        """Give the master each group's best column at these prices, and return what they prove.

        With a focus on `known` schedules, they only suggest it. None if the clock runs out.
        """
        if (priced := self._pricing.price(self._every_group, row_prices, known, steps, slack)) is None:
            return None
        bound = priced.least + self._constant(row_prices, self.master.aim.cost_weight)
        if known is None and bound > self.bound:
            self.bound, self.prices = bound, priced.row_prices
        return bound

    def generate(
        self, slack: Callable[[float], float], enough: float = math.inf, *, smoothed: bool = False
    ) -> Mixture | None:
        """Add columns until the bound is within `slack(value)` of the mixture's value, or can rise no more.

        Returns the last mixture, or None if the bound reaches `enough` or the clock runs out.
        Most rounds have a focus. A full one follows when those have done what they can.
        """
        master, stalled, finished = self.master, False, False
        mixture: Mixture | None = None
        self.prices, hope = master.padded(self.prices), self.bound  # the bound that focused rounds suggest
        new_rows = MASTER.new_rows_share if len(master.groups) > MASTER.few_groups else 0.0
        for turn in count(1):
            last_gap = mixture.value - hope if mixture else math.inf
            if self.bound >= enough or (mixture := self._mixed(mixture, slack, smoothed=smoothed)) is None:
                return None
            wanted, settled = slack(mixture.value), not mixture.passed.any() and mixture.new_rows <= new_rows
            if finished or (settled and mixture.value - self.bound <= wanted):
                break
            if not settled and enough == math.inf and self._proves_no_plan(mixture):
                return None
            promising = hope >= enough or (settled and mixture.value - hope <= wanted / 2)
            known = None if promising or stalled or not self.has_focus else self._known(mixture)
            columns = len(master.columns)
            if (bound := self.price(mixture.prices, known, GROUPS.steps, wanted / 2 / len(master.groups))) is None:
                return None
            hope = self.bound if known is None else max(hope, bound if bound < math.inf else hope)
            gained = len(master.columns) > columns
            if len(master.groups.inner):  # the shares may still raise the bound, and new columns never quite end
                gained = not settled or mixture.value - hope < last_gap * (1 - GROUPS.least_gain)
            risen = master.raise_ceilings(mixture.passed, MASTER.ceiling_rise)
            stalled = not (gained or risen or mixture.new_rows)
            finished = turn == MASTER.most_rounds or (stalled and known is None)
            announce(f"Pricing the limits, with {len(master.columns):,} schedules")
        return mixture

    def _mixed(self, last: Mixture | None, slack: Callable[[float], float], *, smoothed: bool) -> Mixture | None:
        if not smoothed:
            return self.master.mix(self.clock, every_row=False)
        wanted = MASTER.smoothed_share * slack(self.master.least_charges(0 * self.prices).sum())
        return smoothed_mixture(self.master, last.prices if last else self.prices, wanted, self.clock)

    def adapt(self, fixed: Sequence[int]) -> Mixture | None:
        """The mixture with these columns taken whole, after the other groups have looked for new ones."""
        master = self.master
        free = np.setdiff1d(self._every_group, master.group_of[list(fixed)])
        mixture = master.mix(self.clock, fixed)
        for turn in range(MASTER.adapting_rounds):
            if mixture is None or (turn and not mixture.passed.any()):
                break
            self._pricing.price(free, mixture.prices, self._known(mixture), GROUPS.adapting_steps, 0.0)
            master.raise_ceilings(mixture.passed, MASTER.ceiling_rise)
            mixture = master.mix(self.clock, fixed)
        return mixture

    def _constant(self, row_prices: Floats, cost_weight: float) -> float:
        """The part of the bound that no timeline is charged: the worth of the capacity, and what outer indicators
        gain.
        """
        master, priced, indicators = self.master, row_prices > 0, self.network.rows.indicators
        charges = cost_weight * indicators.costs + row_prices[: len(indicators.of_row)] @ indicators.usage
        return float(np.minimum(charges[master.groups.outer], 0.0).sum() - row_prices[priced] @ master.capacity[priced])

    def _known(self, mixture: Mixture) -> _Known:
        known = defaultdict(list)
        for schedule in self.master.plan(np.flatnonzero(mixture.weights > _NEGLIGIBLE_WEIGHT)):
            known[schedule.timeline].append(schedule)
        return known

    def _proves_no_plan(self, mixture: Mixture) -> bool:
        """Whether, at these prices and whatever it costs, every plan uses more than the capacity."""
        master = self.master
        row_prices = np.where(np.isinf(master.penalties), mixture.prices, 0.0)
        highest = float((row_prices * master.size).max())
        if highest < MASTER.suspect_price:
            return False
        row_prices /= highest
        prices = master.start_prices(self._pricing.with_shares(row_prices, 0.0), 0.0)
        timelines, least = range(len(self.network.timelines)), 100 * TOLERANCE * (1 + row_prices @ master.size)
        # Schedules that fit, if a quick round finds them, save the full one.
        for focus in [Focus(self._known(mixture), next(master.turns))] * self.has_focus + [None]:
            found = least_charges(self.network, timelines, prices, self.clock, focus, master.threads)
            if not found or found[0] + self._constant(row_prices, 0.0) <= least:
                return False
        self.bound = math.inf
        return True
