"""What one type could do, and what the evidence says of each course. The budget comes later."""

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass

import numpy as np

from overhaul.results.advice import ROUNDING, SHOWN, Action, WhatIf
from overhaul.results.cycle import TypeCycle
from overhaul.results.fit import Caveat, CaveatCode, LawFit

from ...data.table import Floats
from ...models.confidence.draws import Draws
from ...models.confidence.practice import Practice
from ...models.cycle.pricing import ratios
from ...models.cycle.problem import CycleProblem
from .bad_year import yearly_failure_costs
from .candidates import OPTIMAL, candidates_for
from .comparison import CycleComparison
from .doubts import Doubts
from .round_figures import RoundCycle, round_cycle
from .what_if import while_advised, while_cheapest

_MOST_COUNTS = 48
"""Of each level, for which every draw is priced."""
_MOST_THRIFTIER = 16
"""Under a budget, so many cycles that are shown to save, each spending less than the last, are kept in reserve."""


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What is known of one type's uncertain components, each by its place in the type."""

    draws: Mapping[int, Draws]
    fits: Mapping[int, LawFit]
    doubted: Mapping[int, Set[CaveatCode]]
    """The caveats that undermine a law."""


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What the fleet's advice asks of one type's assessment."""

    what_if: bool
    budgeted: bool
    interval_step: float | None
    time_unit: str
    seed: int
    """For the simulated years. It must differ between the types of a fleet."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Course:
    """One thing that a type could do. Money is per year, for all its units."""

    action: Action
    n: tuple[int, ...] | None
    intervals: tuple[float, ...]
    """For each level, and last the horizon."""
    cost: float
    planned: float
    expected_cost: float
    failures: Floats
    """Of each component in a year."""
    costs: Floats | float
    """For each draw, or one number where nothing is uncertain. So are `savings`, against today's practice."""
    savings: Floats | float | None
    years: Floats | None = None
    """The cost of one simulated year for each draw."""
    rounded: RoundCycle


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """A type's courses, and the evidence on its optimal cycle."""

    problem: CycleProblem
    practice: Practice | None
    today: Course | None
    optimal: Course
    advisable: list[Course]
    """The courses that the evidence allows. The first is the advice, if the budget has room for it."""
    cautious: list[Course]
    """The cautious cycle, followed by those that would be it under ever smaller budgets."""
    what_if: tuple[WhatIf, ...] = ()
    uncertain: bool = False
    uncertain_laws: frozenset[int] = frozenset()
    has_records: bool = False
    shown: bool = False
    doubt: str = ""
    """Why the optimal cycle is not trusted, as a clause."""
    regret: float | None = None
    caveats: tuple[Caveat, ...] = ()


def assess_certain(problem: CycleProblem, cycle: TypeCycle, practice: Practice | None, terms: Terms) -> Assessment:
    """With laws and costs that are known, the cheaper of today's practice and the optimal cycle is advised."""
    today = _keeping(practice) if practice else None
    intervals, saving = (*cycle.intervals, cycle.horizon), today.cost - cycle.annual_cost if today else None
    optimal = Course(
        action="adopt-optimal",
        n=cycle.n,
        intervals=intervals,
        cost=cycle.annual_cost,
        planned=cycle.annual_planned_cost,
        expected_cost=cycle.annual_cost,
        failures=np.array([part.expected_failures for part in cycle.components])
        * (problem.yearly_time / cycle.horizon),
        costs=cycle.annual_cost,
        savings=saving,
        rounded=_rounded(problem, cycle, intervals, saving, terms),
    )
    advisable = [optimal]
    if practice and today and not practice.broken_limits:
        keep = today.cost <= optimal.cost * (1 + ROUNDING)
        advisable = [today, optimal] if keep else [optimal, today]
    ranges: tuple[WhatIf, ...] = ()
    if terms.what_if:
        ranges = while_cheapest(problem, cycle, practice, keep=advisable[0] is today)
    return Assessment(
        problem=problem,
        practice=practice,
        today=today,
        optimal=optimal,
        advisable=advisable,
        cautious=[],
        what_if=ranges,
    )


def assess_uncertain(
    problem: CycleProblem,
    cycle: TypeCycle,
    practice: Practice | None,
    evidence: Evidence,
    terms: Terms,
) -> Assessment:
    found = candidates_for(problem, cycle, practice, _MOST_COUNTS)
    doubts = Doubts(found, evidence.fits, evidence.doubted, horizon_is_given=not cycle.horizon_optimised)
    comparison = CycleComparison(found, evidence.draws, doubts.trusted(found.intervals))
    shown, regret = False, None
    ranges: tuple[WhatIf, ...] = ()
    if practice:
        shown, cautious = comparison.is_shown(OPTIMAL), _cautious_cycles(comparison, terms.budgeted)
        advisable = [comparison.advised(), *cautious, comparison.fallback]
        if comparison.fallback != comparison.today:
            cautious.append(comparison.fallback)
        if terms.what_if:
            ranges = while_advised(comparison)
    else:
        advisable, cautious, regret = [OPTIMAL], [], comparison.expected_regret()
        if terms.what_if:
            ranges = while_cheapest(problem, cycle, None, keep=False)
    rows = {OPTIMAL, *advisable, *range(found.cycles, len(found.counts))}
    courses = {row: _course(comparison, doubts, cycle, row, terms) for row in rows}
    return Assessment(
        problem=problem,
        practice=practice,
        today=courses.get(found.cycles),
        optimal=courses[OPTIMAL],
        advisable=[courses[row] for row in dict.fromkeys(advisable)],
        cautious=[courses[row] for row in cautious],
        what_if=ranges,
        uncertain=True,
        uncertain_laws=frozenset(place for place, drawn in evidence.draws.items() if drawn.laws_differ),
        has_records=bool(evidence.fits or evidence.doubted),
        shown=shown,
        doubt=doubts.against_the_optimum(),
        regret=regret,
        caveats=tuple(doubts.caveats(terms.time_unit)),
    )


def _keeping(practice: Practice) -> Course:
    failures = practice.failures * practice.horizons_per_year
    planned = practice.planned * practice.horizons_per_year
    cost = planned + float(failures @ practice.problem.components.failure_cost)
    return Course(
        action="keep",
        n=None,
        intervals=practice.intervals,
        cost=cost,
        planned=planned,
        expected_cost=cost,
        failures=failures,
        costs=cost,
        savings=0.0,
        rounded=RoundCycle(practice.intervals),
    )


def _cautious_cycles(comparison: CycleComparison, budgeted: bool) -> list[int]:
    found: list[int] = []
    most_planned = np.inf
    while (cycle := comparison.cautious(most_planned=most_planned)) is not None:
        found.append(cycle)
        if not budgeted:
            break
        most_planned = np.nextafter(comparison.candidates.planned[cycle], -np.inf)
    kept = np.linspace(0, len(found) - 1, min(len(found), _MOST_THRIFTIER))
    return [found[round(place)] for place in kept]


def _rounded(
    problem: CycleProblem,
    cycle: TypeCycle,
    intervals: tuple[float, ...],
    saving: float | None,
    terms: Terms,
    acceptable: Callable[[Floats], bool] | None = None,
) -> RoundCycle:
    # A free horizon that stays at today's is one that the plant already issues.
    free_horizon = cycle.horizon_optimised and intervals[-1] != problem.general.current_interval
    return round_cycle(
        problem,
        intervals,
        step=terms.interval_step,
        free_horizon=free_horizon,
        budgeted=terms.budgeted,
        saving=saving,
        acceptable=acceptable,
    )


def _rounded_on_evidence(
    comparison: CycleComparison, doubts: Doubts, cycle: TypeCycle, row: int, terms: Terms
) -> RoundCycle:
    """Rounding may not turn a cycle that is trusted, or shown to save, into one that is not."""
    found = comparison.candidates
    intervals = tuple(found.intervals[row].tolist())
    if row == found.cycles:
        return RoundCycle(intervals)
    shown = found.today is not None and comparison.is_shown(row)

    def acceptable(others: Floats) -> bool:
        if comparison.trusted[row] and not doubts.trusted(others[None])[0]:
            return False
        return not shown or bool(comparison.chance(comparison.savings_as_run(others)) >= SHOWN)

    saving = float(found.cost[-1] - found.cost[row]) if found.today else None
    return _rounded(found.problem, cycle, intervals, saving, terms, acceptable)


def _course(comparison: CycleComparison, doubts: Doubts, cycle: TypeCycle, row: int, terms: Terms) -> Course:
    found, parts = comparison.candidates, comparison.candidates.problem.components
    action: Action = "keep"
    n = None
    if row < found.cycles:
        action = "adopt-optimal" if row == OPTIMAL else "adopt-cautious"
        n = tuple(ratios(found.counts[row]).round().astype(int).tolist())
    failures, costs = found.amounts[row, : len(parts.names)], comparison.costs(row)
    rates, prices = (np.repeat(values[:, None], len(costs), axis=1) for values in (failures, parts.failure_cost))
    for component, table in comparison.tables.items():
        rates[component], prices[component] = table.failures[table.row[row]], comparison.draws[component].failure_cost
    return Course(
        action=action,
        n=n,
        intervals=tuple(found.intervals[row].tolist()),
        cost=float(found.cost[row]),
        planned=float(found.planned[row]),
        expected_cost=float(comparison.mean_cost[row]),
        failures=failures.copy(),
        costs=costs,
        savings=comparison.savings(row, comparison.today) if found.today else None,
        years=found.planned[row] + yearly_failure_costs(rates, prices, len(costs), np.random.default_rng(terms.seed)),
        rounded=_rounded_on_evidence(comparison, doubts, cycle, row, terms),
    )
