"""A budget shared by types with fixed horizons, solved exactly without a MILP.

A price on planned spending makes the types independent, and bounds the fleet's cost from below (see
`pruning.py`). Only a cycle within the remaining gap of its type's priced optimum can be in the best plan, and a
knapsack picks among those few. Costs are yearly, and leave out the part that no cycle changes.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...data.table import Indices
from ...models.cycle.bounds import ROUNDING
from ...models.cycle.pricing import price
from ...models.cycle.problem import SLACK, CycleProblem
from ..clock import Clock, announce
from .best_plan import BestCycle
from .knapsack import choose_within
from .pruning import CostFloor
from .search import Ranking, rank, require_settled
from .surcharge import FleetPlan, best_surcharge, step_past_budget, yearly

LONGLIST = 20_000
"""The most cycles of one type that a knapsack is given."""

_SHORTLIST = 8
_GUESSES = 3


class BudgetTooSmall(Exception):
    """Even the cycles that spend least are over the budget."""

    def __init__(self, least: float) -> None:
        self.least = least


def allocate(problems: Sequence[CycleProblem], free: Sequence[Ranking], budget: float, clock: Clock) -> BestCycle:
    """The cheapest plan within the budget, for types that all run. `free` are their rankings without a budget."""
    counts = [ranking.counts[0] for ranking in free]
    unbudgeted = FleetPlan.of(problems, counts)
    if unbudgeted.spend.sum() > budget * (1 + SLACK):
        return _Sharing(problems, budget, clock).best_plan(unbudgeted)
    floor = _floor(problems, free, 0.0, budget)
    shortfall = float(floor.weights @ [ranking.best - ranking.least for ranking in free])
    return BestCycle(counts, shortfall, floor.with_margin(shortfall))


def _floor(problems: Sequence[CycleProblem], rankings: Sequence[Ranking], surcharge: float, budget: float) -> CostFloor:
    least = np.array([ranking.least for ranking in rankings])
    return CostFloor(problems, least, [ranking.cap for ranking in rankings], 0.0, surcharge, budget)


class _Sharing:
    """The search under a budget that binds."""

    def __init__(self, problems: Sequence[CycleProblem], budget: float, clock: Clock) -> None:
        self.problems, self.budget, self.clock = problems, budget, clock
        self.allowed = budget * (1 + SLACK)

    def best_plan(self, unbudgeted: FleetPlan) -> BestCycle:
        # No type gains by spending more than its free optimum does.
        limited = [
            replace(problem, max_planned=float(price(problem, counts[None]).planned[0]))
            for problem, counts in zip(self.problems, unbudgeted.counts, strict=True)
        ]
        thrifty = unbudgeted.with_cycles(self._optima(limited, math.inf, list(range(len(limited)))))
        if thrifty.spend.sum() > self.allowed:
            raise BudgetTooSmall(float(thrifty.spend.sum()))
        thrifty, lavish = self._nearer_the_budget(thrifty, unbudgeted)
        optima = partial(self._optima, self.problems)
        surcharge, thrifty, lavish = best_surcharge(optima, thrifty, lavish, self.allowed, self.clock)

        announce("Sharing the budget among the types")
        rankings = rank([problem.surcharged(surcharge) for problem in self.problems], _SHORTLIST, clock=self.clock)
        floor = _floor(self.problems, rankings, surcharge, self.allowed)

        def reaching(plan: FleetPlan) -> CostFloor:
            return floor.with_margin(max(plan.cost.sum() - floor.total, 0) + ROUNDING * abs(floor.total))

        best, _ = self._pick(rankings, surcharge, thrifty, lavish)
        bound = floor.total
        if not self.clock.expired:
            rankings = self._lengthened(rankings, limited, reaching(best))
            best, unseen = self._pick(rankings, surcharge, best)
            unlisted = floor.weights * ([ranking.floor for ranking in rankings] - floor.least)
            bound = max(min(unseen, floor.total + float(unlisted.min())), floor.total)
        shortfall = max(float(best.cost.sum()) - bound, 0.0)
        return BestCycle(best.counts, shortfall, replace(reaching(best), budget=self.budget))

    def _nearer_the_budget(self, thrifty: FleetPlan, lavish: FleetPlan) -> tuple[FleetPlan, FleetPlan]:
        """Better plans on either side, from a few guesses at the price. So a search that is stopped has a fair plan."""
        surcharge = 0.0
        for guess in range(1, _GUESSES + 1):
            surcharge = step_past_budget(surcharge, float(lavish.spend.sum()), self.allowed, stride=guess)
            trial = lavish.with_cycles(self._optima(self.problems, surcharge, list(range(len(self.problems)))))
            if trial.spend.sum() <= self.allowed:
                return trial, lavish
            lavish = trial
        return thrifty, lavish

    def _optima(self, problems: Sequence[CycleProblem], surcharge: float, which: list[int]) -> dict[int, Indices]:
        """The best cycles of the chosen types under a price on spending; none for a type that the clock cut off."""
        cycles = {}
        for i, ranking in zip(
            which, rank([problems[i].surcharged(surcharge) for i in which], clock=self.clock), strict=True
        ):
            require_settled(problems[i], ranking)
            if ranking.found:
                cycles[i] = ranking.counts[0]
        return cycles

    def _lengthened(self, rankings: list[Ranking], limited: list[CycleProblem], floor: CostFloor) -> list[Ranking]:
        """Rankings that list every useful cycle within the floor's margin. Most shortlists already do."""
        too_short = np.flatnonzero([ranking.floor for ranking in rankings] < floor.ceilings)
        ceilings = (floor.ceilings + [ranking.fixed for ranking in rankings]) * (1 + ROUNDING)
        priced = [limited[i].surcharged(floor.surcharge) for i in too_short]
        longer = rank(priced, LONGLIST, ceilings[too_short], clock=self.clock, surcharge=floor.surcharge)
        replacements = dict(zip(too_short.tolist(), longer, strict=True))
        return [replacements.get(i, ranking) for i, ranking in enumerate(rankings)]

    def _pick(
        self, rankings: list[Ranking], surcharge: float, known: FleetPlan, *others: FleetPlan
    ) -> tuple[FleetPlan, float]:
        """The best plan from the ranked cycles and those of the given plans, and the least that one unseen costs.

        `known` is within the budget.
        """
        lists = [np.vstack([r.counts, *(plan.counts[i] for plan in (known, *others))]) for i, r in enumerate(rankings)]
        spends, costs = zip(*(yearly(p, cycles) for p, cycles in zip(self.problems, lists, strict=True)), strict=True)
        ceiling = float(known.cost.sum() + ROUNDING * (np.abs(known.cost).sum() + surcharge * self.allowed))
        options, unseen = choose_within(spends, costs, self.allowed, price=surcharge, ceiling=ceiling, clock=self.clock)
        if options is None:
            return known, unseen
        best = FleetPlan(
            self.problems,
            counts=[lists[i][option] for i, option in enumerate(options)],
            spend=np.array([spends[i][option] for i, option in enumerate(options)]),
            cost=np.array([costs[i][option] for i, option in enumerate(options)]),
        )
        return best, unseen
