"""What one type could do, and what the evidence says of each course. The budget comes later."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from overhaul.results.advice import NEGLIGIBLE, SHOWN, WhatIf
from overhaul.results.cycle import TypeCycle
from overhaul.results.fit import Caveat

from ...models.confidence.practice import Practice, run_by_machine, stretches_of
from ...models.cycle.problem import CycleProblem
from .candidates import OPTIMAL, amounts_of, candidates_for
from .comparison import CycleComparison, DrawnYear
from .courses import Course, Rounding, round_cycles
from .evidence import Evidence, chance_of
from .what_if import while_advised, while_cheapest

_MOST_COUNTS = 48
"""The counts of each level that are priced under every draw."""
_MOST_THRIFTIER = 16
"""How many cycles that are shown to save, each spending less than the last, are kept in reserve under a budget."""


class Request(NamedTuple):
    """What the fleet's advice asks of one type's assessment."""

    rounding: Rounding
    what_if: bool
    time_unit: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """A type's courses as they would be issued, and the evidence on its optimal cycle."""

    problem: CycleProblem
    practice: Practice | None
    today: Course | None
    optimal: Course
    advisable: list[Course]
    """The courses that the evidence allows. The first is the advice, if the budget can pay for it."""
    what_if: tuple[WhatIf, ...] = ()
    cautious: tuple[Course, ...] = ()
    """The cautious cycle, followed by those that would be it under ever smaller budgets."""
    uncertain_laws: frozenset[int] = frozenset()
    has_records: bool = False
    shown: bool = False
    objection: str = ""
    """Why the optimal cycle is not trusted, as a clause."""
    regret: float | None = None
    caveats: tuple[Caveat, ...] = ()


def assess_certain(problem: CycleProblem, cycle: TypeCycle, request: Request) -> Assessment:
    """The courses of a type whose laws and costs are known. The optimal cycle is advised if it pays."""
    practice = request.rounding.today
    per_year = problem.yearly_time / cycle.horizon
    exact = Course(
        action="adopt-optimal",
        intervals=(*cycle.intervals, cycle.horizon),
        cost=cycle.annual_cost,
        planned=cycle.annual_planned_cost,
        amounts=amounts_of(cycle) * per_year,
    )
    optimal = next(round_cycles(problem, exact, request.rounding), exact)
    today = _keeping(practice) if practice else None

    advisable = [optimal]
    if practice and today and not practice.broken_limits:
        negligible = NEGLIGIBLE * (cycle.cost * per_year if problem.levels else exact.cost)
        pays = problem.has_laws and exact.cost + negligible < today.cost and optimal.cost < today.cost
        advisable = [optimal, today] if pays else [today, optimal]
    ranges: tuple[WhatIf, ...] = ()
    if request.what_if:
        ranges = while_cheapest(problem, cycle, practice, keep=advisable[0] is today)
    assessment = Assessment(
        problem=problem, practice=practice, today=today, optimal=optimal, advisable=advisable, what_if=ranges
    )
    return _priced_by_machine(assessment)


def assess_uncertain(
    problem: CycleProblem, cycle: TypeCycle, evidence: Mapping[int, Evidence], request: Request
) -> Assessment:
    """The courses of a type with uncertain components. A change is advised only if its saving is shown."""
    practice = request.rounding.today
    found = candidates_for(problem, cycle, practice, _MOST_COUNTS)
    comparison = CycleComparison(found, evidence, cycle.horizon_optimised)
    rows = [OPTIMAL]
    cautious = []
    if practice:
        cautious = _cautious_cycles(comparison, request.rounding.budgeted)
        rows = [comparison.advised(), *filter(comparison.pays, cautious), comparison.fallback]
        if comparison.fallback != comparison.today:
            cautious.append(comparison.fallback)

    today = _keeping(practice, comparison.year_of(comparison.today)) if practice else None
    exact = {row: _candidate(comparison, row) for row in {OPTIMAL, *rows, *cautious} if row < found.cycles}
    # Without a budget only the first course can be advised, so the others need no rounding.
    rounded_rows = {OPTIMAL, *(rows if request.rounding.budgeted else rows[:1])} & exact.keys()
    issued = exact | {row: _on_evidence(comparison, row, exact[row], request.rounding) for row in rounded_rows}
    if today:
        issued[comparison.today] = today
    advisable = [issued[row] for row in dict.fromkeys(rows)]
    if today and today in advisable:  # a coarse interval_step can round the whole saving away
        advisable = [course for course in advisable if course is today or course.cost < today.cost]

    ranges: tuple[WhatIf, ...] = ()
    if request.what_if:
        ranges = while_advised(comparison) if practice else while_cheapest(problem, cycle, None, keep=False)
    assessment = Assessment(
        problem=problem,
        practice=practice,
        today=today,
        optimal=issued[OPTIMAL],
        advisable=advisable,
        what_if=ranges,
        cautious=tuple(exact[row] for row in cautious),
        uncertain_laws=frozenset(place for place, known in evidence.items() if known.draws.laws_differ),
        has_records=any(known.fit or known.doubts for known in evidence.values()),
        shown=bool(practice) and comparison.is_shown(OPTIMAL),
        objection=comparison.objection_to_the_optimum(),
        regret=None if practice else comparison.expected_regret(),
        caveats=tuple(comparison.caveats(request.time_unit)),
    )
    return _priced_by_machine(assessment, comparison)


def _priced_by_machine(assessment: Assessment, comparison: CycleComparison | None = None) -> Assessment:
    """The assessment with each machine charged for the revisions that `max_days` and `max_starts` force on it."""
    problem = assessment.problem
    today = assessment.today
    if not problem.reaches:
        return assessment

    @cache  # so that a course which stands in several fields stays one object
    def priced(course: Course) -> Course:
        run = run_by_machine(problem, course.intervals)
        found = Course.of(course.action, run.prices)
        drawn = comparison.year_as_run(run.stretches, found.amounts) if comparison else None
        if drawn and today:
            todays = drawn if course is today else priced(today).drawn
            drawn = drawn._replace(savings=todays.costs - drawn.costs if todays else None)
        return replace(found, drawn=drawn, step=course.step, unrounded=course.unrounded and priced(course.unrounded))

    advisable = [priced(course) for course in assessment.advisable]
    if today and today in assessment.advisable and advisable[0].cost >= priced(today).cost:
        advisable.sort(key=lambda course: course is not priced(today))
    return replace(
        assessment,
        today=today and priced(today),
        optimal=priced(assessment.optimal),
        advisable=advisable,
        cautious=tuple(map(priced, assessment.cautious)),
    )


def _keeping(practice: Practice, drawn: DrawnYear | None = None) -> Course:
    return replace(Course.of("keep", practice.prices), intervals=practice.intervals, drawn=drawn)


def _candidate(comparison: CycleComparison, row: int) -> Course:
    found = comparison.candidates
    return Course(
        action="adopt-optimal" if row == OPTIMAL else "adopt-cautious",
        intervals=tuple(found.intervals[row].tolist()),
        cost=float(found.cost[row]),
        planned=float(found.planned[row]),
        amounts=found.amounts[row],
        drawn=comparison.year_of(row),
    )


def _on_evidence(comparison: CycleComparison, row: int, exact: Course, rounding: Rounding) -> Course:
    """A candidate in round figures. Rounding may not turn a cycle that is trusted, or shown, into one that is not."""
    trusted = comparison.trusts(np.array([exact.intervals]))[0]
    shown = rounding.today and comparison.is_shown(row)
    for rounded in round_cycles(comparison.candidates.problem, exact, rounding):
        if rounded.intervals == exact.intervals:
            return rounded
        if trusted and not comparison.trusts(np.array([rounded.intervals]))[0]:
            continue
        year = comparison.year_as_run(stretches_of(rounded.intervals), rounded.amounts)
        if not shown or year.savings is None or chance_of(year.savings, exact.cost) >= SHOWN:
            return replace(rounded, drawn=year)
    return exact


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
