"""A budget shared by types with fixed horizons, solved exactly without a MILP.

A price on planned spending makes the types independent, and bounds the fleet's cost from below (see
`CostFloor`). Only a cycle within the remaining gap of its type's priced optimum can be in the best plan, and a
knapsack picks among those few. Costs are yearly, and leave out the part that no cycle changes.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...data.table import Floats, Indices
from ...models.cycle.bounds import ROUNDING, spending_and_cost
from ...models.cycle.problem import SLACK, CycleProblem, price
from ..clock import Clock, announce
from .knapsack import choose_within
from .plans import BestCycle, CostFloor
from .search import Ranking, ranked_cycles, require_settled

LONGLIST = 20_000
"""The most cycles of one type that a knapsack is given."""

_SHORTLIST = 8
_GUESSES = 3
HIGHEST_SURCHARGE = 1e9
"""Thrift can cost 1e100 under steep laws, and a price like that would round every failure away."""
_MOST_PRICES = 100
_LEAST_STEP = 0.01
"""The least change in the logarithm of 1 + price, while looking for a price on the budget's other side."""
_STEP_PER_MISS = 3.0
"""Spending falls about as the square root of 1 + price. A step of three times the miss goes just past the budget."""
PricedOptima = Callable[[float, list[int]], Mapping[int, Indices]]
"""A function that takes a price and the indices of some types, and gives their best cycles at that price."""


@dataclass(frozen=True)
class FleetCycles:
    """A cycle for each type, with each type's planned spending and cost."""

    problems: Sequence[CycleProblem]
    counts: list[Indices]
    spend: Floats
    cost: Floats

    @classmethod
    def of(cls, problems: Sequence[CycleProblem], counts: list[Indices]) -> "FleetCycles":
        empty = cls(problems, counts, spend=np.zeros(len(counts)), cost=np.zeros(len(counts)))
        return empty.with_cycles(dict(enumerate(counts)))

    def with_cycles(self, cycles: Mapping[int, Indices]) -> "FleetCycles":
        """The plan with other cycles for some types."""
        counts = list(self.counts)
        spend = self.spend.copy()
        cost = self.cost.copy()
        for i, cycle in cycles.items():
            counts[i] = cycle
            (spend[i],), (cost[i],) = yearly(self.problems[i], cycle[None])
        return FleetCycles(self.problems, counts, spend, cost)


class BudgetTooSmall(Exception):
    """Even the cycles that spend least are over the budget."""

    def __init__(self, least: float) -> None:
        self.least = least


def allocate(problems: Sequence[CycleProblem], free: Sequence[Ranking], budget: float, clock: Clock) -> BestCycle:
    """The cheapest plan within the budget, for types that all run. `free` are their rankings without a budget."""
    counts = [ranking.counts[0] for ranking in free]
    unbudgeted = FleetCycles.of(problems, counts)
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
        self.problems = problems
        self.budget = budget
        self.clock = clock
        self.allowed = budget * (1 + SLACK)

    def best_plan(self, unbudgeted: FleetCycles) -> BestCycle:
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
        rankings = ranked_cycles(
            [problem.surcharged(surcharge) for problem in self.problems], _SHORTLIST, clock=self.clock
        )
        floor = _floor(self.problems, rankings, surcharge, self.allowed)

        def reaching(plan: FleetCycles) -> CostFloor:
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

    def _nearer_the_budget(self, thrifty: FleetCycles, lavish: FleetCycles) -> tuple[FleetCycles, FleetCycles]:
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
            which, ranked_cycles([problems[i].surcharged(surcharge) for i in which], clock=self.clock), strict=True
        ):
            require_settled(problems[i], ranking)
            if ranking.found:
                cycles[i] = ranking.counts[0]
        return cycles

    def _lengthened(self, rankings: list[Ranking], limited: list[CycleProblem], floor: CostFloor) -> list[Ranking]:
        """Rankings that list every cycle within the floor's margin. Most shortlists already do."""
        too_short = np.flatnonzero([ranking.floor for ranking in rankings] < floor.ceilings)
        ceilings = (floor.ceilings + [ranking.fixed for ranking in rankings]) * (1 + ROUNDING)
        priced = [limited[i].surcharged(floor.surcharge) for i in too_short]
        longer = ranked_cycles(priced, LONGLIST, ceilings[too_short], clock=self.clock)
        replacements = dict(zip(too_short.tolist(), longer, strict=True))
        return [replacements.get(i, ranking) for i, ranking in enumerate(rankings)]

    def _pick(
        self, rankings: list[Ranking], surcharge: float, known: FleetCycles, *others: FleetCycles
    ) -> tuple[FleetCycles, float]:
        """The best plan from the ranked cycles and those of the given plans, and the least that one unseen costs.

        `known` is within the budget.
        """
        lists = [np.vstack([r.counts, *(plan.counts[i] for plan in (known, *others))]) for i, r in enumerate(rankings)]
        spends, costs = zip(*(yearly(p, cycles) for p, cycles in zip(self.problems, lists, strict=True)), strict=True)
        ceiling = float(known.cost.sum() + ROUNDING * (np.abs(known.cost).sum() + surcharge * self.allowed))
        options, unseen = choose_within(spends, costs, self.allowed, price=surcharge, ceiling=ceiling, clock=self.clock)
        if options is None:
            return known, unseen
        best = FleetCycles(
            self.problems,
            counts=[lists[i][option] for i, option in enumerate(options)],
            spend=np.array([spends[i][option] for i, option in enumerate(options)]),
            cost=np.array([costs[i][option] for i, option in enumerate(options)]),
        )
        return best, unseen


def yearly(problem: CycleProblem, cycles: Indices) -> tuple[Floats, Floats]:
    """The planned spending and the cost of each of the cycles [cycle, level]."""
    spend, cost = spending_and_cost(problem, cycles)
    return problem.horizons_per_year * spend, problem.horizons_per_year * cost


def step_past_budget(surcharge: float, spend: float, budget: float, stride: float = 1.0) -> float:
    """A guess at a price on the budget's other side, from the spending at one price. `stride` lengthens the step."""
    miss = abs(spend - budget) / max(spend, budget, np.finfo(float).tiny)
    step = stride * max(_STEP_PER_MISS * miss, _LEAST_STEP)
    if spend <= budget:
        step = -step
    logarithm = max(math.log1p(surcharge) + step, 0.0)
    if logarithm >= math.log1p(HIGHEST_SURCHARGE):
        return HIGHEST_SURCHARGE
    return math.expm1(logarithm)


def best_surcharge(
    optima: PricedOptima, thrifty: FleetCycles, lavish: FleetCycles, budget: float, clock: Clock
) -> tuple[float, FleetCycles, FleetCycles]:
    """The price at which spending crosses the budget, and the thrifty and the lavish plan on either side of it.

    The given plans are each the best at some price; the first is within the budget and the second is not. Each
    round tries the price at which the two cost the same. A plan that is cheaper at that price replaces the one
    on its side of the budget. If there is none, the price is the best.
    """
    surcharge = 0.0
    for _ in range(_MOST_PRICES):
        break_even = float((thrifty.cost - lavish.cost).sum() / (lavish.spend - thrifty.spend).sum())
        surcharge = min(max(break_even, 0.0), HIGHEST_SURCHARGE)
        if clock.expired:
            break
        # A cycle that is the best at two prices is the best between them too.
        undecided = np.flatnonzero((thrifty.spend != lavish.spend) | (thrifty.cost != lavish.cost))
        trial = thrifty.with_cycles(optima(surcharge, undecided.tolist()))
        gain = (lavish.cost - trial.cost + surcharge * (lavish.spend - trial.spend)).sum()
        if gain <= ROUNDING * (trial.cost + surcharge * trial.spend).sum():
            break
        if trial.spend.sum() <= budget:
            thrifty = trial
        else:
            lavish = trial
    return surcharge, thrifty, lavish
