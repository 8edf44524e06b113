"""From a fleet's optimal cycles to the advice on each type, its reason, and how sure it is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import starmap
from typing import Any

import numpy as np

from overhaul.results.advice import ROUNDING, SHOWN, Advice, AsRun, CautiousCycle, Confidence, FleetAdvice, TrustedLaw
from overhaul.results.cycle import CycleResult, TypeCycle

from ...data.errors import listing, quote
from ...data.notices import Notice
from ...data.table import Floats
from ...models.confidence.practice import run_as_today
from ...models.cycle.problem import CycleProblem
from ..clock import announce
from .assessment import Assessment, Course, Evidence, Terms, assess_certain, assess_uncertain
from .bad_year import bad_year, yearly_failure_costs
from .budget import within_budget
from .what_if import laws_on_trust

MOST_EXAMINED = 25
"""Only the first so many types get what-if ranges and a bad year of their own, which take longer than their solve."""

_YEARS = 4096
"""Simulated where nothing is uncertain."""


def advise(
    result: CycleResult,
    problems: Sequence[CycleProblem],
    evidence_of: Callable[[CycleProblem], Evidence | None],
    interval_step: float | None = None,
) -> CycleResult:
    """The result with its advice, confidence and the caveats that depend on the cycle.

    `evidence_of` is called for one type at a time, since the draws of a large fleet would not fit in memory.
    """
    budget = result.budget.limit if result.budget else None
    practices = run_as_today(problems, [(*cycle.intervals, cycle.horizon) for cycle in result.types])
    assessments = []
    for index, (problem, cycle, practice) in enumerate(zip(problems, result.types, practices, strict=True)):
        # Under a budget, one type's cost moves money among all types, so a range for each alone would mislead.
        terms = Terms(
            what_if=index < MOST_EXAMINED and budget is None,
            budgeted=budget is not None,
            interval_step=interval_step,
            time_unit=result.time_unit,
            seed=index + 1,
        )
        if (evidence := evidence_of(problem)) is None:
            assessments.append(assess_certain(problem, cycle, practice, terms))
            continue
        announce(f"Weighing the evidence for {quote(problem.name)}")
        assessments.append(assess_uncertain(problem, cycle, practice, evidence, terms))

    courses = within_budget(assessments, budget)
    cautious = _cautious_courses(assessments, courses, budget)
    fleet = _fleet_advice(assessments, courses)
    types = []
    for index, (cycle, assessment, course) in enumerate(zip(result.types, assessments, courses, strict=True)):
        bad = fleet.bad_year_cost if len(courses) == 1 else None
        if bad is None and index < MOST_EXAMINED:
            bad = _bad_year([assessment], [course])
        types.append(_advised(cycle, assessment, course, cautious[index], bad, examined=index < MOST_EXAMINED))
    unrounded = [
        quote(cycle.type)
        for cycle, course in zip(types, courses, strict=True)
        if interval_step and course.action != "keep" and course.rounded.step is None
    ]
    warnings = result.warnings
    if unrounded:
        text = (
            f"The intervals of {listing(unrounded)} are not rounded: no multiples of interval_step meet the limits "
            "and keep the saving. Try a smaller step."
        )
        warnings = (*warnings, Notice("not-rounded", text))
    return replace(
        result,
        warnings=warnings,
        types=tuple(types),
        advice=fleet,
        confidence=_fleet_confidence(assessments, courses),
        caveats=tuple(caveat for assessment in assessments for caveat in assessment.caveats),
    )


def _cautious_courses(
    assessments: Sequence[Assessment], courses: Sequence[Course], budget: float | None
) -> list[Course | None]:
    """Each type's cautious cycle. They fit the budget together. Where the saving is not shown, it is the advice."""
    room = math.inf if budget is None else max(budget - math.fsum(course.planned for course in courses), 0.0)
    found: list[Course | None] = []
    for assessment, course in zip(assessments, courses, strict=True):
        if course.action == "keep" or assessment.today is None:
            found.append(None)
        elif assessment.shown and course is assessment.optimal:
            fitting = (other for other in assessment.cautious if other.planned <= course.planned + room)
            cautious = next(fitting, course)
            room -= max(cautious.planned - course.planned, 0.0)
            found.append(cautious)
        else:
            found.append(course)
    return found


def _advised(
    cycle: TypeCycle,
    assessment: Assessment,
    course: Course,
    cautious: Course | None,
    bad_year_cost: float | None,
    *,
    examined: bool,
) -> TypeCycle:
    practice, today, current, confidence = assessment.practice, assessment.today, cycle.current, None
    if assessment.uncertain:
        confidence = _confidence([assessment], _cautious_cycle(cautious) if cautious else None)
    if current and practice and today:
        as_run = AsRun(
            horizon=practice.horizon,
            revisions=tuple(practice.revisions[:-1]),
            annual_cost=today.cost,
            annual_planned_cost=today.planned,
            annual_saving=_saving(today, assessment.optimal),
            expected_failures=float(practice.failures.sum()),
            availability=practice.horizon / (practice.horizon + practice.downtime),
            broken_limits=practice.broken_limits,
        )
        current = replace(current, as_run=as_run)
    saving = _expected_saving(today, course) if today else None
    on_trust: tuple[TrustedLaw, ...] = ()
    if examined and practice and saving and saving > 0:
        on_trust = laws_on_trust(practice, course.intervals, saving, assessment.uncertain_laws)
    advice = Advice(
        action=course.action,
        reason=_reason_for(course, assessment, confidence.chance if confidence else None),
        n=course.n,
        intervals=course.intervals[:-1],
        horizon=course.intervals[-1],
        annual_cost=course.cost,
        annual_planned_cost=course.planned,
        annual_saving=_saving(today, course) if today else None,
        expected_cost=course.expected_cost,
        expected_saving=saving,
        bad_year_cost=bad_year_cost,
        what_if=assessment.what_if,
        on_trust=on_trust,
        rounded_intervals=course.rounded.intervals[:-1],
        rounded_horizon=course.rounded.intervals[-1],
        interval_step=course.rounded.step,
        rounding_cost=course.rounded.extra_cost,
    )
    return replace(cycle, current=current, confidence=confidence, advice=advice)


def _saving(today: Course, course: Course) -> float:
    saving = today.cost - course.cost
    return saving if abs(saving) > ROUNDING * today.cost else 0.0


def _expected_saving(today: Course, course: Course) -> float:
    if isinstance(course.savings, np.ndarray):
        return float(course.savings.mean())
    return _saving(today, course)


def _confidence(assessments: Sequence[Assessment], cautious: CautiousCycle | None) -> Confidence:
    """Of the optimal cycles of one type, or of all."""
    optimal = [assessment.optimal for assessment in assessments]
    costs = _total([course.costs for course in optimal])
    low, high = np.quantile(costs, [1 - SHOWN, SHOWN]).tolist()
    regrets = [assessment.regret for assessment in assessments if assessment.regret is not None]
    confidence = Confidence(
        expected_cost=float(costs.mean()),
        cost_low=low,
        cost_high=high,
        expected_regret=math.fsum(regrets) if regrets else None,
    )
    compared = [(assessment, assessment.today) for assessment in assessments if assessment.today]
    if not compared:
        return confidence
    saving = _saving_figures(optimal)
    trusted = not any(assessment.doubt for assessment, _ in compared)
    cheaper = math.fsum(_saving(today, assessment.optimal) for assessment, today in compared) > 0
    shown = saving["chance"] >= SHOWN and trusted and cheaper
    return replace(confidence, **saving, verdict="shown" if shown else "not-shown", cautious=cautious)


def _cautious_cycle(course: Course) -> CautiousCycle:
    return CautiousCycle(
        n=course.n or (), intervals=course.intervals[:-1], horizon=course.intervals[-1], **_saving_figures([course])
    )


def _saving_figures(courses: Sequence[Course]) -> dict[str, Any]:
    savings = _total([course.savings for course in courses if course.savings is not None])
    rounding = ROUNDING * math.fsum(course.cost for course in courses if course.savings is not None)
    savings = np.where(np.abs(savings) > rounding, savings, 0.0)
    low, high = np.quantile(savings, [1 - SHOWN, SHOWN]).tolist()
    return {
        "expected_saving": float(savings.mean()),
        "saving_low": low,
        "saving_high": high,
        "chance": float(np.mean(savings > 0)),
    }


def _total(terms: Sequence[Floats | float]) -> Floats:
    return np.atleast_1d(sum(terms))


def _fleet_confidence(assessments: Sequence[Assessment], courses: Sequence[Course]) -> Confidence | None:
    if not any(assessment.uncertain for assessment in assessments):
        return None
    changes = any(course.action != "keep" and course.savings is not None for course in courses)
    return _confidence(assessments, CautiousCycle(**_saving_figures(courses)) if changes else None)


def _fleet_advice(assessments: Sequence[Assessment], courses: Sequence[Course]) -> FleetAdvice:
    compared = [(own.today, course) for own, course in zip(assessments, courses, strict=True) if own.today]
    return FleetAdvice(
        annual_cost=math.fsum(course.cost for course in courses),
        annual_planned_cost=math.fsum(course.planned for course in courses),
        annual_saving=math.fsum(starmap(_saving, compared)) if compared else None,
        expected_cost=math.fsum(course.expected_cost for course in courses),
        expected_saving=math.fsum(starmap(_expected_saving, compared)) if compared else None,
        bad_year_cost=_bad_year(assessments, courses),
    )


def _bad_year(assessments: Sequence[Assessment], courses: Sequence[Course]) -> float:
    years = [course.years for course in courses if course.years is not None]
    certain = [(own, course) for own, course in zip(assessments, courses, strict=True) if course.years is None]
    if certain:
        rates = np.concatenate([course.failures for _, course in certain])
        costs = np.concatenate([own.problem.components.failure_cost for own, _ in certain])
        count = len(years[0]) if years else _YEARS
        planned = math.fsum(course.planned for _, course in certain)
        years.append(planned + yearly_failure_costs(rates, costs, count, np.random.default_rng(0)))
    return bad_year(_total(years))


def chance_in_words(chance: float) -> str:
    """Rounded down, so that a chance that falls short never reads as enough; and never as certain."""
    if chance > 0.99:
        return "over 99%"
    if chance < 0.01:
        return "under 1%"
    return f"{math.floor(100 * chance + ROUNDING)}%"


def _reason_for(course: Course, assessment: Assessment, chance: float | None) -> str:
    """`chance` is that the optimal cycle saves anything, where that is uncertain."""
    practice, today = assessment.practice, assessment.today
    if practice is None or today is None:
        reason = "No current intervals are given, so there are none to keep."
        if assessment.doubt:
            reason += f" Take care: the optimal cycle {assessment.doubt}."
        return reason

    if broken := practice.broken_limits:
        reason = f"Today's intervals break {' and '.join(broken)}, so they cannot be kept."
        if course.action == "adopt-cautious":
            reason += f" {_evidence(assessment, chance)} This cycle changes only what the limits or the evidence ask."
    elif course is not assessment.advisable[0]:
        reason = _for_the_budget(course, today)
    elif course.action == "keep" and practice.as_planned:
        reason = "Today's are already those of the optimal cycle."
    elif course.action == "keep" and today.cost <= assessment.optimal.cost * (1 + ROUNDING):
        reason = "As it is really run, today's practice costs no more than the optimal cycle."
    elif not assessment.uncertain:
        reason = "It costs less than today's practice, if the given laws and costs are right."
    else:
        reason = _evidence(assessment, chance)
        if course.action == "adopt-cautious":
            reason += " The cautious cycle's saving is shown."
    if course.cost > today.cost * (1 + ROUNDING):
        reason += " The change costs more than today's practice."
    return reason


def _for_the_budget(course: Course, today: Course) -> str:
    if course.action == "keep":
        return "A change would save money, but the budget has no room for it."
    if course.planned < today.planned:
        return "The budget calls for less spending on this type's revisions."
    return "This is the best change for which the budget has room."


def _evidence(assessment: Assessment, chance: float | None) -> str:
    source = "records" if assessment.has_records else "ranges"
    odds = chance_in_words(chance or 0.0)
    if assessment.shown:
        return f"The {source} show a saving: its chance is {odds}."
    if assessment.doubt:
        return f"The {source} do not yet show a saving for the optimal cycle: it {assessment.doubt}."
    if (chance or 0.0) >= SHOWN:
        return "The optimal cycle is no cheaper than today's intervals under the laws as they stand."
    return (
        f"The {source} do not yet show a saving for the optimal cycle: its chance is {odds}, and {SHOWN:.0%} is needed."
    )
