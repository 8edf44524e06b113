"""Column generation: prices for the shared rows, the schedules that they call for, and the bound that they prove.

With a price on each shared row the timelines no longer depend on each other, and

    bound = sum of each timeline's least charge  -  prices @ capacity

is never above the value of a plan that keeps the rows. The master problem proposes prices, and the timelines' best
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
from .group_pricing import GroupPricing
from .master import Master, Mixture
from .pricing import Focus, RowPrices, best_schedules, has_focus

FEW_GROUPS = 50
"""A larger fleet loses less when its mixture is made whole, and single rows hardly move its bound."""
_NEW_ROWS_SHARE = 0.1
"""In a larger fleet, the prices count as settled once no more than this share of the rows are new."""
_SHARE_STEPS = 8
"""The subgradient steps on the shares of trains and visits, in one round."""
_LEAST_GAIN = 0.02
"""With such shares, the rounds end when they close less than this share of their gap."""
_ADAPTING_ROUNDS = 4
"""The rounds for a few groups, in the capacity that the others leave."""
_SMOOTHED_SHARE = 0.4
"""The share of the bound's slack that smoothing may use up."""
_SUSPECT_PRICE = 5.0
"""Once a row is passed at this price, it is worth asking whether any plan can keep it."""
_NEGLIGIBLE_WEIGHT = 0.05


class ColumnGeneration:
    """A master problem, with the best bound so far. That is infinite once it is proved that no plan exists."""

    def __init__(self, master: Master, clock: Clock) -> None:
        self.master, self.network = master, master.network
        self.clock = clock
        self.bound = -math.inf
        self.prices = np.zeros(len(master.capacity))
        """The prices that gave the bound."""
        self.has_focus = has_focus(self.network)
        self._pricing = GroupPricing(master, clock)
        self._every_group = np.arange(len(master.groups))

    def price(
        self, row_prices: Floats, known: dict[int, list[Schedule]] | None = None, steps: int = 1, slack: float = 0.0
    ) -> float | None:
        """Give the master each group's best column at these prices, and return the bound that they prove.

        With a focus on each timeline's `known` schedules, they only suggest it. Returns None if the clock runs out.
        """
        if (priced := self._pricing.price(self._every_group, row_prices, known, steps, slack)) is None:
            return None
        bound = priced.least - self._worth_of_capacity(row_prices)
        if known is None and bound > self.bound:
            self.bound, self.prices = bound, priced.row_prices
        return bound

    def generate(self, slack: Callable[[float], float], rounds: int, enough: float = math.inf) -> Mixture | None:
        """Add columns until the bound is within `slack(value)` of the mixture's value, or can rise no more.

        Returns the last mixture, or None if the bound reaches `enough` or the clock runs out.
        Most rounds have a focus. An exact one follows when those have done what they can.
        """
        master = self.master
        mixture: Mixture | None = None
        suggested = self.bound  # by the focused rounds
        stalled = finished = False
        new_rows = _NEW_ROWS_SHARE if len(master.groups) > FEW_GROUPS else 0.0
        for turn in range(rounds + 1):
            last_gap = mixture.value - suggested if mixture else math.inf
            if self.bound >= enough or (mixture := self._mixed(mixture, slack)) is None:
                return None
            wanted = slack(mixture.value)
            settled = not mixture.passed.any() and mixture.new_rows <= new_rows
            if finished or turn == rounds or (settled and mixture.value - self.bound <= wanted):
                break
            if not settled and enough == math.inf and self._proves_no_plan(mixture):
                return None

            near_the_bound = suggested >= enough or (settled and mixture.value - suggested <= wanted / 2)
            exactly = near_the_bound or stalled or not self.has_focus
            columns = len(master.columns)
            known = None if exactly else self._known(mixture)
            if (bound := self.price(mixture.prices, known, _SHARE_STEPS, wanted / 2 / len(master.groups))) is None:
                return None
            if exactly:
                suggested = self.bound
            elif bound < math.inf:
                suggested = max(suggested, bound)

            gained = len(master.columns) > columns
            if len(master.groups.inner):  # the shares may still raise the bound, and new columns never quite end
                gained = not settled or mixture.value - suggested < last_gap * (1 - _LEAST_GAIN)
            risen = master.raise_ceilings(mixture.passed)
            stalled = not (gained or risen or mixture.new_rows)
            finished = stalled and exactly
            announce(f"Pricing the limits, with {len(master.columns):,} schedules")
        return mixture

    def adapt(self, fixed: Sequence[int]) -> None:
        """Look for new columns of the other groups, in the capacity that the columns with these numbers leave."""
        master = self.master
        free = np.setdiff1d(self._every_group, master.group_of[list(fixed)])
        for turn in range(_ADAPTING_ROUNDS):
            if (mixture := master.mix(self.clock, fixed)) is None or (turn > 1 and not mixture.passed.any()):
                break
            self._pricing.price(free, mixture.prices, self._known(mixture), 2, 0.0)
            master.raise_ceilings(mixture.passed)

    def _mixed(self, last: Mixture | None, slack: Callable[[float], float]) -> Mixture | None:
        master = self.master
        if not (master.is_large and master.aim.in_money):
            return master.mix(self.clock)
        wanted = _SMOOTHED_SHARE * slack(master.least(master.costs).sum())
        return master.mix_smoothly(last.prices if last else self.prices, wanted, self.clock)

    def _worth_of_capacity(self, row_prices: Floats) -> float:
        priced = row_prices > 0
        return float(row_prices[priced] @ self.master.capacity[priced])

    def _known(self, mixture: Mixture) -> dict[int, list[Schedule]]:
        """The schedules that the mixture uses, by timeline."""
        known = defaultdict(list)
        for schedule in self.master.plan(np.flatnonzero(mixture.weights > _NEGLIGIBLE_WEIGHT)):
            known[schedule.timeline].append(schedule)
        return known

    def _proves_no_plan(self, mixture: Mixture) -> bool:
        """Whether, at these prices and whatever it costs, every plan uses more than the capacity."""
        master, network = self.master, self.network
        row_prices = np.where(np.isinf(master.aim.penalties), mixture.prices, 0.0)
        if (highest := float((row_prices * master.size).max())) < _SUSPECT_PRICE:
            return False
        row_prices /= highest
        prices = RowPrices.of_rows(network, 0.0, self._pricing.with_shares(row_prices, 0.0))
        most = self._worth_of_capacity(row_prices) + 100 * TOLERANCE * (1 + row_prices @ master.size)
        # Schedules that fit, if a quick round finds them, save the exact one.
        for focus in [Focus(self._known(mixture), next(master.turns))] * self.has_focus + [None]:
            found = best_schedules(network, range(len(network.timelines)), prices, self.clock, focus)
            if self.clock.expired or sum(charge for charge, _ in found) <= most:
                return False
        self.bound = math.inf
        return True
