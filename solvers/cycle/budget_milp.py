"""Solves types that share a budget with HiGHS. Nothing here uses the exact search.

The bounds of many types add up to a floor too low to prune by. So HiGHS first solves each type alone, at the price
on spending that just meets the budget. Those optima are the floor of the joint model (see `pruning.py`).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from overhaul.results.base import SolverWork

from ...data.table import Indices
from ...models.cycle.bounds import first_caps
from ...models.cycle.candidates import rounded_cycles
from ...models.cycle.pricing import yearly_totals
from ...models.cycle.problem import SLACK, CycleProblem
from ...models.cycle.terms import changeable_cost
from ..clock import Clock
from ..settings import SolverSettings
from .milp import STOPPED, MilpAnswer, solve_above, solve_rounded
from .pruning import CostFloor
from .surcharge import HIGHEST_SURCHARGE, FleetPlan, best_surcharge, step_past_budget

_HALVINGS = 5


class _NoOptimum(Exception):
    """HiGHS did not solve some type alone. The message says why."""


def solve_under_budget(
    problems: Sequence[CycleProblem], budget: float, settings: SolverSettings, clock: Clock
) -> MilpAnswer:
    """The cheapest cycles of types that all run, and share a budget."""
    alone = _TypesAlone(problems, settings, clock)
    try:
        surcharge, plan = alone.price_that_fits(budget * (1 + SLACK))
    except _NoOptimum as trouble:
        return MilpAnswer(alone.work, trouble=str(trouble))
    priced = [problem.surcharged(surcharge) for problem in problems]
    least = [changeable_cost([p], [counts]) / p.weight for p, counts in zip(priced, plan.counts, strict=True)]
    caps = first_caps(priced)
    floor = CostFloor(
        problems,
        least=np.array(least),
        caps=[caps[index] for index in range(len(problems))],
        margin=0.0,
        surcharge=surcharge,
        budget=budget,
    )
    margin = min(max(float(plan.cost.sum()) - floor.total, 0.0), floor.small_margin)
    answer = solve_above(floor.with_margin(margin), settings, clock, start=plan.counts)
    return replace(answer, work=alone.work + answer.work)


class _TypesAlone:
    """HiGHS's optima of the single types under a price on spending, and the work that they took."""

    def __init__(self, problems: Sequence[CycleProblem], settings: SolverSettings, clock: Clock) -> None:
        self.problems, self.clock = problems, clock
        # These optima must be exact, whatever gap or options the joint model is given.
        self.settings = SolverSettings(pruning="bounds", seed=settings.seed, threads=settings.threads)
        self.work = SolverWork()

    def price_that_fits(self, budget: float) -> tuple[float, FleetPlan]:
        """The best price, and a plan that is optimal at it and, if any such plan is, within the budget."""
        surcharge, stride = self._first_price(budget), 1.0
        thrifty = lavish = None
        while True:
            plan = FleetPlan.of(self.problems, list(self.optima(surcharge, list(range(len(self.problems)))).values()))
            spend = float(plan.spend.sum())
            if spend <= budget:
                thrifty = plan
            else:
                lavish = plan
            if thrifty and lavish:
                break
            if (thrifty and surcharge == 0) or (lavish and surcharge == HIGHEST_SURCHARGE):
                return surcharge, plan
            surcharge = step_past_budget(surcharge, spend, budget, stride)
            stride *= 3
        surcharge, thrifty, _ = best_surcharge(self.optima, thrifty, lavish, budget, self.clock)
        if self.clock.expired:
            raise _NoOptimum(STOPPED)
        return surcharge, thrifty

    def optima(self, surcharge: float, which: list[int]) -> dict[int, Indices]:
        priced = [self.problems[index].surcharged(surcharge) for index in which]
        cycles = {}
        for index, problem, rounded in zip(which, priced, rounded_cycles(priced), strict=True):
            answer = solve_rounded(problem, rounded, self.settings, self.clock)
            self.work += replace(answer.work, variables=0, constraints=0)  # the size reported is the joint model's
            if answer.counts is None or answer.trouble:
                raise _NoOptimum(answer.trouble)
            cycles[index] = answer.counts[0]
        return cycles

    def _first_price(self, budget: float) -> float:
        """About the lowest price at which the quickly rounded cycles fit in the budget."""

        def fits(surcharge: float) -> bool:
            cycles = rounded_cycles([problem.surcharged(surcharge) for problem in self.problems])
            spend, _ = yearly_totals(self.problems, [cycle.counts for cycle in cycles])
            return spend <= budget or self.clock.expired

        if fits(0.0):
            return 0.0
        low, high = 0.0, 1.0
        while not fits(high):
            low, high = high, 4 * high
            if high > HIGHEST_SURCHARGE:
                return 0.0  # rounding is no guide to a budget this tight
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if fits(middle):
                high = middle
            else:
                low = middle
        return high
