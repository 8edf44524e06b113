"""A budget shared by all types, solved exactly without a MILP.

A price on planned spending decouples the types and bounds the fleet's cost from below. Only cycles within the
remaining gap of their type's priced optimum can be in the best plan, and a knapsack picks among those few.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from overhaul.data.table import Array
from overhaul.models.cycle.pricing import price
from overhaul.models.cycle.problem import SLACK, CycleProblem
from overhaul.models.cycle.stack import COST, PLANNED, Stack
from overhaul.solvers.clock import Clock, announce
from overhaul.solvers.cycle.knapsack import choose_within
from overhaul.solvers.cycle.ranking import Ranking, rank, require_settled

_SHORTLIST = 8
_LONGLIST = 20_000


@dataclass(frozen=True)
class Cut:
    """A type's cycles that matter are those of `problem` up to `cap` and `ceiling`."""

    problem: CycleProblem
    cap: int
    ceiling: float


@dataclass(frozen=True)
class Allocation:
    counts: list[Array]
    shortfall: float
    """How much less, at most, the best plan costs in a year."""
    cuts: list[Cut]


class BudgetTooSmall(Exception):
    def __init__(self, least: float) -> None:
        self.least = least


def yearly(problem: CycleProblem, counts: Array) -> tuple[Array, Array]:
    """Each cycle's planned spending in a year, and its cost without the part that no cycle changes."""
    stack = Stack([problem], [COST, PLANNED])
    cost, planned = stack.terms(counts.T[None].astype(float)).sum(axis=(1, 2))
    weight = problem.horizons_per_year
    return weight * (planned + stack.fixed[1, 0] + problem.general.cost), weight * cost


def allocate(
    problems: Sequence[CycleProblem], free: Sequence[Ranking], budget: float, clock: Clock
) -> Allocation:
    """`free` are the types' rankings without a budget."""
    allowed = budget * (1 + SLACK)
    dear = _Plan.of(problems, [ranking.counts[0] for ranking in free])
    if dear.spend.sum() <= allowed:
        return Allocation(
            dear.counts, 0.0, [Cut(p, r.cap, r.costs[0]) for p, r in zip(problems, free, strict=True)]
        )
    # No type gains by spending more than its free optimum does, nor can it spend more than there is.
    limited = [
        replace(p, max_planned=float(price(p, counts[None]).planned[0]))
        for p, counts in zip(problems, dear.counts, strict=True)
    ]
    thrifty = dear.resolved(limited, math.inf, np.flatnonzero([p.yearly_time for p in problems]))
    if thrifty.spend.sum() > allowed:
        raise BudgetTooSmall(float(thrifty.spend.sum()))
    surcharge, thrifty, dear = _best_price(problems, thrifty, dear, allowed, clock)

    announce("Sharing the budget among the types")
    shortlists = rank([p.surcharged(surcharge) for p in problems], _SHORTLIST)
    least = np.array([p.horizons_per_year * r.least for p, r in zip(problems, shortlists, strict=True)])
    # The priced terms leave out the top level's cost and the general revision's, which the spending counts.
    offsets = sum(p.horizons_per_year * (p.general.cost - p.levels[-1].cost) for p in problems)
    floor = float(least.sum() + surcharge * (offsets - allowed))
    lists = [
        np.vstack([r.counts, *ends]) for r, *ends in zip(shortlists, thrifty.counts, dear.counts, strict=True)
    ]
    best, _ = _pick(problems, lists, allowed, surcharge, thrifty)

    priced = [p.surcharged(surcharge) for p in limited]

    def ceilings(plan: _Plan) -> Array:
        gap = max(plan.cost.sum() - floor, 0) + 1e-12 * abs(floor)
        return np.array(
            [
                r.least + gap / (p.horizons_per_year or math.inf)
                for p, r in zip(problems, shortlists, strict=True)
            ]
        )

    # Most types have nothing within the gap but what their shortlist holds.
    longlists = list(shortlists)
    wanting = [i for i, ceiling in enumerate(ceilings(best)) if shortlists[i].floor < ceiling]
    unlisted = floor
    if not clock.expired:
        wholly = (ceilings(best) + [ranking.fixed for ranking in shortlists])[wanting] * (1 + 1e-12)
        for i, ranking in zip(wanting, rank([priced[i] for i in wanting], _LONGLIST, wholly), strict=True):
            longlists[i] = ranking
        lists = [np.vstack([r.counts, counts]) for r, counts in zip(longlists, best.counts, strict=True)]
        best, lost = _pick(problems, lists, allowed, surcharge, best)
        steps = [
            p.horizons_per_year * (r.floor - s.least)
            for p, r, s in zip(problems, longlists, shortlists, strict=True)
            if p.yearly_time
        ]
        unlisted = min(lost, floor + min(steps))
    cuts = [
        Cut(p, r.cap, float(ceiling)) for p, r, ceiling in zip(priced, longlists, ceilings(best), strict=True)
    ]
    return Allocation(best.counts, max(float(best.cost.sum()) - unlisted, 0.0), cuts)


@dataclass(frozen=True)
class _Plan:
    counts: list[Array]
    spend: Array
    cost: Array

    @classmethod
    def of(cls, problems: Sequence[CycleProblem], counts: list[Array]) -> "_Plan":
        spend, cost = np.array([yearly(p, c[None]) for p, c in zip(problems, counts, strict=True)])[..., 0].T
        return cls(counts, spend, cost)

    def resolved(self, problems: Sequence[CycleProblem], surcharge: float, which: Array) -> "_Plan":
        """With the chosen types at their optimum under a price on spending."""
        counts, spend, cost = list(self.counts), self.spend.copy(), self.cost.copy()
        for i, ranking in zip(
            which.tolist(), rank([problems[i].surcharged(surcharge) for i in which]), strict=True
        ):
            require_settled(problems[i], ranking)
            counts[i] = ranking.counts[0]
            (spend[i],), (cost[i],) = yearly(problems[i], ranking.counts)
        return _Plan(counts, spend, cost)


def _best_price(
    problems: Sequence[CycleProblem], thrifty: _Plan, dear: _Plan, budget: float, clock: Clock
) -> tuple[float, _Plan, _Plan]:
    """The price at which spending crosses the budget, and the plans on either side, by cutting planes."""
    surcharge = 0.0
    for _ in range(100):
        surcharge = max(float((thrifty.cost - dear.cost).sum() / (dear.spend - thrifty.spend).sum()), 0.0)
        # Thrift can cost 1e100 under steep laws, and a price like that would round every failure away.
        surcharge = min(surcharge, 1e9)
        undecided = np.flatnonzero((thrifty.spend != dear.spend) | (thrifty.cost != dear.cost))
        trial = thrifty.resolved(problems, surcharge, undecided)
        gain = (dear.cost - trial.cost + surcharge * (dear.spend - trial.spend)).sum()
        if gain <= 1e-12 * (trial.cost + surcharge * trial.spend).sum() or clock.expired:
            break
        thrifty, dear = (trial, dear) if trial.spend.sum() <= budget else (thrifty, trial)
    return surcharge, thrifty, dear


def _pick(
    problems: Sequence[CycleProblem], lists: list[Array], budget: float, surcharge: float, known: _Plan
) -> tuple[_Plan, float]:
    spends, costs = zip(*(yearly(p, counts) for p, counts in zip(problems, lists, strict=True)), strict=True)
    ceiling = float(known.cost.sum() + 1e-12 * (np.abs(known.cost).sum() + surcharge * budget))
    choice, lost = choose_within(spends, costs, budget, surcharge, ceiling)
    if choice is None:
        return known, lost
    chosen = (
        [values[option] for values, option in zip(table, choice, strict=True)]
        for table in (lists, spends, costs)
    )
    return _Plan(next(chosen), np.array(next(chosen)), np.array(next(chosen))), lost
