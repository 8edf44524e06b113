"""The free horizons of types that share a budget.

A longer horizon spends less in a year, so the budget ties a continuous choice of each type to all the others.
No MILP holds that, and the horizons are chosen first.

One type alone takes the budget as a limit on its rate of spending, and `horizon.py` proves its optimum. For several:

1. A price on spending makes the types independent. The lowest price that meets the budget gives a first plan, and
   a lower bound. That plan can leave much unspent, since a type's spending jumps when its cycle changes.
2. Every cycle and horizon whose priced cost is within the gap is listed, on a fine grid of horizons. A knapsack
   picks the best of these. Priced as favourably as their step of the grid allows, they also give a second bound.
3. With the cycles held, the horizons are tuned until the budget is spent.

All sums of money here are for a year, and include the general revisions.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...data.errors import DataError
from ...data.table import Floats, Indices
from ...models.cycle.bounds import ROUNDING
from ...models.cycle.problem import SLACK, CycleProblem, price, yearly_totals
from ..clock import Clock, announce
from .budget import LONGLIST
from .horizon import choose_horizon, eased_over, horizons_up_to
from .knapsack import choose_within, lowest_price_that_fits
from .plans import PROVED, SolvedTypes, search_each
from .search import ranked_cycles

_HIGHEST_SURCHARGE = 1e6
_MOST_PRICES = 24
_PRICE_ACCURACY = 0.02
_GRID_RATIO = 1.003
"""Neighbouring horizons of the grid are within this ratio."""
_OVERDRAFTS = np.linspace(1, _GRID_RATIO, 5)
"""The knapsack is also given these multiples of the budget: the best cycles may fit only between grid points."""
_TUNING_STEPS = np.linspace(-1, 1, 65)
_TUNING_WIDTHS = 0.1 / 4.0 ** np.arange(15)
"""Each round of tuning moves a horizon by up to this share."""
_LEAST_TELLING_WIDTH = 1e-6
"""Narrower rounds only spend the last cents, and say nothing of the price on spending."""


class _Options(NamedTuple):
    """Some ways to run one type. Each field's first axis is the option."""

    counts: Indices
    horizon: Floats
    spend: Floats
    cost: Floats

    @classmethod
    def at(cls, problem: CycleProblem, counts: Indices, horizon: Floats) -> "_Options":
        """Those of these cycles, each at its horizon, that meet the limits."""
        prices = price(problem, counts, horizon)
        kept = prices.violation <= SLACK / 10
        return cls(counts[kept], horizon[kept], prices.annual_planned[kept], prices.annual_cost[kept])


@dataclass(frozen=True)
class _Plan:
    """A horizon and a cycle for each type."""

    problems: list[CycleProblem]
    counts: list[Indices]
    spend: float
    cost: float
    surcharge: float
    """The price on spending at which it was chosen."""


def horizons_within(
    problems: Sequence[CycleProblem], unbudgeted: list[CycleProblem], budget: float, clock: Clock
) -> tuple[list[CycleProblem], float]:
    """The problems at the best horizons found, and a lower bound on the cost of any plan within the budget.

    `unbudgeted` has the horizons that are best without it. If no plan fits, the horizons are the thriftiest tried.
    """
    announce("Choosing the horizons within the budget")
    # A tiny budget can ask for horizons too long to search. That is no fault in the data: the best plan so far stands.
    if len(problems) == 1:
        (problem,) = problems
        with suppress(DataError):
            horizon, least_rate = choose_horizon(problem, clock, max_spending_rate=budget / problem.yearly_time)
            if horizon is not None:
                return [replace(problem, horizon=horizon)], least_rate * problem.yearly_time
    search = _SharedHorizons(problems, budget, clock)
    search.find_price()
    if search.best is None:
        return search.thriftiest or unbudgeted, search.bound
    with suppress(DataError):
        search.close_gap(search.best)
    return search.best.problems, search.bound


class _SharedHorizons:
    """The best plan within the budget so far, a lower bound, and the steps that bring the two together."""

    def __init__(self, problems: Sequence[CycleProblem], budget: float, clock: Clock) -> None:
        self.problems = problems
        self.budget = budget
        self.clock = clock
        self.best: _Plan | None = None
        self.thriftiest: list[CycleProblem] = []
        self.bound = -math.inf

    def find_price(self) -> None:
        """Step 1, by bisection."""
        low, high = 0.0, math.inf
        for _ in range(_MOST_PRICES):
            surcharge = (low + high) / 2
            if high == math.inf:
                surcharge = max(4 * low, 0.25)
            plan = self._at_price(surcharge)
            if plan is None or low > _HIGHEST_SURCHARGE:
                return
            if plan.spend <= self.budget:
                high = surcharge
            else:
                low = surcharge
                self.thriftiest = plan.problems
            if self.best and (self.clock.expired or high - low <= _PRICE_ACCURACY * (1 + low)):
                return

    def close_gap(self, priced: _Plan) -> None:
        """Steps 2 and 3, from a plan in which every type is at its optimum under the plan's price."""
        self._tune(priced.problems, priced.counts)
        if self.clock.expired or self._proved():
            return
        assert self.best is not None
        surcharge = priced.surcharge
        ceiling = self.best.cost
        floor = priced.cost + surcharge * (priced.spend - self.budget)
        listed = []
        for given, problem, cycle in zip(self.problems, priced.problems, priced.counts, strict=True):
            spend, cost = yearly_totals([problem], [cycle])
            listed.append(self._list_options(given, surcharge, cost + surcharge * spend + ceiling - floor))
        real, favourable, least_unlisted = zip(*listed, strict=True)
        self._bound_by_knapsack(favourable, least_unlisted, surcharge, ceiling)

        tried = []
        for overdraft in _OVERDRAFTS:
            chosen = self._choose(real, self.budget * overdraft, surcharge, ceiling * _GRID_RATIO)
            if chosen is None:
                continue
            counts = [options.counts[at] for options, at in zip(real, chosen, strict=True)]
            cycles = np.concatenate(counts).tolist()
            if cycles not in tried:
                tried.append(cycles)
                horizons = [float(options.horizon[at]) for options, at in zip(real, chosen, strict=True)]
                self._tune([replace(p, horizon=h) for p, h in zip(self.problems, horizons, strict=True)], counts)
        if not self.clock.expired and not self._proved():
            self._at_price(self.best.surcharge)  # the tuned plan's price may prove it

    def _proved(self) -> bool:
        return self.best is not None and self.best.cost - self.bound <= PROVED * self.best.cost

    def _keep(self, plan: _Plan) -> None:
        if plan.spend <= self.budget and (self.best is None or plan.cost <= self.best.cost):
            self.best = plan

    def _at_price(self, surcharge: float) -> _Plan | None:
        """Every type's optimum under a price on spending, which also bounds the cost of all plans."""
        trial = SolvedTypes()
        try:
            priced, rankings = search_each([p.surcharged(surcharge) for p in self.problems], trial, self.clock)
        except DataError:
            return None
        if trial.conflicts:
            return None
        held = [replace(problem, horizon=p.horizon) for problem, p in zip(self.problems, priced, strict=True)]
        counts = [ranking.counts[0] for ranking in rankings]
        spend, cost = yearly_totals(held, counts)
        if all(ranking.settled for ranking in rankings):
            self.bound = max(self.bound, cost + surcharge * (spend - self.budget) - trial.shortfall)
        plan = _Plan(held, counts, spend, cost, surcharge)
        self._keep(plan)
        return plan

    def _list_options(
        self, problem: CycleProblem, surcharge: float, ceiling: float
    ) -> tuple[_Options, _Options, float]:
        """A type's useful options whose priced cost might be under the ceiling.

        They come twice: as they really are at the grid's horizons, and as favourable as they could be between
        those. The last value is the least priced cost of any that is not listed.
        """
        priced = problem.surcharged(surcharge)
        rate = ceiling / problem.yearly_time * (1 + ROUNDING)
        ranges = np.array([[problem.horizon, problem.horizon]])
        outside = rate
        if math.isnan(problem.horizon):
            ranges, outside = horizons_up_to(priced, rate, _GRID_RATIO, self.clock)
        low, high = ranges[:, 0], ranges[:, 1]
        eased = [eased_over(priced, a, b) for a, b in ranges[:, :2].tolist()]
        rankings = ranked_cycles(eased, LONGLIST, rate * high - priced.general_price, clock=self.clock)
        unlisted = (np.array([ranking.floor + ranking.fixed for ranking in rankings]) + priced.general_price) / high

        counts = np.concatenate([ranking.counts for ranking in rankings])
        in_range = np.repeat(np.arange(len(ranges)), [len(ranking.counts) for ranking in rankings])
        low, high = low[in_range], high[in_range]
        prices = price(problem, counts, low)
        favourable = _Options(counts, high, prices.annual_planned * low / high, prices.annual_cost * low / high)
        real = _Options.at(problem, np.vstack([counts, counts]), np.concatenate([low, high]))
        return real, favourable, min(outside, float(unlisted.min())) * problem.yearly_time

    def _choose(self, options: Sequence[_Options], budget: float, surcharge: float, ceiling: float) -> list[int] | None:
        if not all(len(each.cost) for each in options):
            return None
        spends, costs = [each.spend for each in options], [each.cost for each in options]
        return choose_within(spends, costs, budget, price=surcharge, ceiling=ceiling, clock=self.clock).options

    def _bound_by_knapsack(
        self, favourable: Sequence[_Options], least_unlisted: Sequence[float], surcharge: float, ceiling: float
    ) -> None:
        """Raise the bound to the least of: the best listed plan, one that the knapsack lost, and one not listed."""
        if not all(len(each.cost) for each in favourable):
            return
        spends, costs = [each.spend for each in favourable], [each.cost for each in favourable]
        chosen, unseen = choose_within(spends, costs, self.budget, price=surcharge, ceiling=ceiling, clock=self.clock)
        listed = ceiling
        if chosen is not None:
            listed = sum(float(cost[at]) for cost, at in zip(costs, chosen, strict=True))
        least = np.minimum([(each.cost + surcharge * each.spend).min() for each in favourable], least_unlisted)
        unlisted = float(least.sum() + (least_unlisted - least).min()) - surcharge * self.budget
        self.bound = max(self.bound, min(listed, unseen, unlisted))

    def _tune(self, problems: list[CycleProblem], counts: list[Indices]) -> None:
        """Step 3: with these cycles held, move the free horizons on ever finer grids."""
        surcharge = 0.0
        for width in _TUNING_WIDTHS:
            options = []
            for given, problem, cycle in zip(self.problems, problems, counts, strict=True):
                horizons = np.array([problem.horizon])
                if math.isnan(given.horizon):
                    horizons = problem.horizon * (1 + width * _TUNING_STEPS)
                options.append(_Options.at(problem, np.tile(cycle, (len(horizons), 1)), horizons))
            if not all(len(each.cost) for each in options):
                return
            this_price, chosen = lowest_price_that_fits(
                [each.spend for each in options], [each.cost for each in options], self.budget
            )
            if width >= _LEAST_TELLING_WIDTH:
                surcharge = this_price
            horizons = np.array([each.horizon[at] for each, at in zip(options, chosen, strict=True)])
            problems = [replace(p, horizon=h) for p, h in zip(problems, horizons.tolist(), strict=True)]
            self._keep(_Plan(problems, counts, *yearly_totals(problems, counts), surcharge))
