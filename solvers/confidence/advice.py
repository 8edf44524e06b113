"""The advice that follows from a fleet's optimal cycles, its reason, and how sure it is."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from overhaul.results.advice import (
    NEGLIGIBLE,
    ROUNDING,
    SHOWN,
    Advice,
    AsRun,
    CautiousCycle,
    Confidence,
    FleetAdvice,
    Grounds,
    TrustedLaw,
    chance_in_words,
)
from overhaul.results.cycle import CurrentCycle, CycleResult, TypeCycle

from ...data.errors import DataError, Problem, listing, quote
from ...data.notices import Notice
from ...data.table import Floats
from ...models.confidence.practice import Practice, run_as_today
from ...models.cycle.problem import CHECKED_SLACK, CycleProblem, price
from ..clock import announce
from ..cycle.knapsack import cheapest_within
from .assessment import Assessment, Request, assess_certain, assess_uncertain
from .courses import Course, Rounding, bad_year
from .evidence import Evidence, saving_figures, spread_of
from .what_if import laws_on_trust

MOST_EXAMINED = 25
"""How many types get what-if ranges and a bad year each, which take longer than their solve."""


def advise(
    result: CycleResult,
    problems: Sequence[CycleProblem],
    evidence_of: Callable[[CycleProblem], Mapping[int, Evidence]],
    interval_step: float | None = None,
) -> CycleResult:
    """The result with today's practice, its advice, its confidence and the caveats that depend on the cycle.

    `evidence_of` is called for one type at a time, since the draws of a large fleet would not fit in memory.
    """
    budget = result.budget.limit if result.budget else None
    assessments = []
    for index, (problem, cycle) in enumerate(zip(problems, result.types, strict=True)):
        request = Request(
            Rounding(interval_step, cycle.horizon_optimised, budget is not None, run_as_today(problem, cycle.horizon)),
            # Under a budget, one type's cost moves money among all types, so a range for each alone would mislead.
            # The ranges hold the horizon still, so they say nothing of a type that has only a general revision.
            what_if=index < MOST_EXAMINED and budget is None and problem.has_laws and bool(problem.levels),
            time_unit=result.time_unit,
        )
        if evidence := evidence_of(problem):
            announce(f"Weighing the evidence for {quote(problem.name)}")
            assessments.append(assess_uncertain(problem, cycle, evidence, request))
        else:
            assessments.append(assess_certain(problem, cycle, request))

    courses = _within_budget(assessments, budget)
    if budget is not None and _spending(courses) > budget * (1 + CHECKED_SLACK):
        _refuse_forced_spending(problems, courses)
    cautious = _cautious_courses(assessments, courses, budget)
    fleet = _fleet_advice(assessments, courses)
    types = []
    for index, (cycle, assessment, course) in enumerate(zip(result.types, assessments, courses, strict=True)):
        examined = index < MOST_EXAMINED and assessment.problem.has_laws
        bad_year_cost = fleet.bad_year_cost if len(courses) == 1 else None
        if examined and len(courses) > 1:
            bad_year_cost = bad_year([assessment.problem], [course])
        types.append(_advised(cycle, assessment, course, cautious[index], bad_year_cost, examined=examined))
    return replace(
        result,
        warnings=(*result.warnings, *_notices(problems, courses, interval_step)),
        types=tuple(types),
        annual_saving=fleet.annual_saving,
        advice=fleet,
        confidence=_fleet_confidence(assessments, courses),
        caveats=tuple(caveat for assessment in assessments for caveat in assessment.caveats),
    )


def _limits_reached_first(problem: CycleProblem, course: Course) -> list[str]:
    """The limits, `max_days` or `max_starts`, that some machine reaches before the course's interval."""
    return sorted({reach.limit for at, reach in problem.reaches.items() if reach.times.min() < course.intervals[at]})


def _refuse_forced_spending(problems: Sequence[CycleProblem], courses: Sequence[Course]) -> None:
    """The budget was shared out as if all machines of a type ran the same intervals."""
    for problem, course in zip(problems, courses, strict=True):
        if reached := _limits_reached_first(problem, course):
            message = f"forces more revisions on some machines of type {quote(problem.name)} than the budget allows for"
            remedy = "Make those machines a separate type, or leave out --budget."
            raise DataError(Problem(message, remedy, "levels", column=reached[0]))


def _notices(problems: Sequence[CycleProblem], courses: Sequence[Course], interval_step: float | None) -> list[Notice]:
    notices = []
    if lawless := [quote(problem.name) for problem in problems if not problem.has_laws]:
        text = (
            f"There is no failure data for {listing(lawless)}: no interval is lengthened, and no cost of failures is "
            "counted. Give the components with their laws or records."
        )
        notices.append(Notice("no-failure-data", text))
    for problem, course in zip(problems, courses, strict=True):
        if (reached := _limits_reached_first(problem, course)) and course.action != "keep":
            text = (
                f"Some machines of type {quote(problem.name)} reach {listing(reached)} before the advised interval. "
                "The advice's cost and saving count that, but the exact optimum's do not. As a separate type, those "
                "machines may get cheaper intervals."
            )
            notices.append(Notice("limit-comes-first", text, "note"))
    unrounded = [
        quote(problem.name)
        for problem, course in zip(problems, courses, strict=True)
        if interval_step and problem.levels and course.action != "keep" and course.step is None
    ]
    if unrounded:
        text = (
            f"The intervals of {listing(unrounded)} are not rounded: no multiples of interval_step meet the limits "
            "and keep the saving. Give a smaller interval_step."
        )
        notices.append(Notice("not-rounded", text))
    return notices


def _within_budget(assessments: Sequence[Assessment], budget: float | None) -> list[Course]:
    """One course for each type, so that the fleet's revisions stay within the budget.

    The optimal cycles fit the budget together, but a mix of them with today's and cautious cycles may not. The mix of
    least mean cost is then taken. A change without evidence is made only if no mix of advisable courses fits.
    """
    advised = [assessment.advisable[0] for assessment in assessments]
    if budget is None:
        return advised
    optimal = [assessment.optimal for assessment in assessments]
    most = max(budget, _spending(optimal)) * (1 + CHECKED_SLACK)
    if _spending(advised) <= most:
        return advised

    options = [{course: course.expected_cost for course in assessment.advisable} for assessment in assessments]
    for scores, course in zip(options, advised, strict=True):
        scores[course] = min(scores.values()) * (1 - ROUNDING)  # the advice stays the best, as without a budget
    if math.fsum(min(course.planned for course in scores) for scores in options) > most:
        for scores, course in zip(options, optimal, strict=True):
            # Scored as a loss even if its mean is lower, so that it is taken only where it must be.
            least = min(scores.values())
            scores.setdefault(course, least + abs(course.expected_cost - least))
    spends = [np.array([course.planned for course in scores]) for scores in options]
    chosen = cheapest_within(spends, [np.array(list(scores.values())) for scores in options], most)
    return [list(scores)[place] for scores, place in zip(options, chosen, strict=True)]


def _spending(courses: Sequence[Course]) -> float:
    return math.fsum(course.planned for course in courses)


def _cautious_courses(
    assessments: Sequence[Assessment], courses: Sequence[Course], budget: float | None
) -> list[Course | None]:
    """Each type's cautious cycle. They fit the budget together. Where the saving is not shown, it is the advice."""
    unspent = math.inf if budget is None else max(budget - _spending(courses), 0.0)
    found: list[Course | None] = []
    for assessment, course in zip(assessments, courses, strict=True):
        cautious = course.exact if assessment.today and course.action != "keep" else None
        if course.action == "keep" or (assessment.shown and course is assessment.optimal):
            fitting = (other for other in assessment.cautious if other.planned <= course.exact.planned + unspent)
            cautious = next(fitting, cautious)
            unspent -= max(cautious.planned - course.exact.planned, 0.0) if cautious else 0.0
        found.append(cautious)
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
    practice = assessment.practice
    today = assessment.today
    confidence = None
    if course.drawn:
        confidence = _confidence([assessment], _cautious_cycle(assessment, cautious) if cautious else None)
    saving = _saving(today, course) if today else None
    expected_saving = float(_savings([assessment], [course]).mean()) if today and course.drawn else saving
    grounds, reason = _reason_for(course, assessment, confidence.chance if confidence else None)
    on_trust: tuple[TrustedLaw, ...] = ()
    if examined and practice and saving and saving > 0:
        on_trust = laws_on_trust(practice, course.intervals, saving, assessment.uncertain_laws)
    advice = Advice(
        action=course.action,
        grounds=grounds,
        reason=reason,
        n=None if course.action == "keep" else course.n,
        intervals=course.intervals[:-1],
        horizon=course.intervals[-1],
        annual_cost=course.cost,
        annual_planned_cost=course.planned,
        annual_saving=saving,
        expected_cost=course.expected_cost,
        expected_saving=expected_saving,
        bad_year_cost=bad_year_cost,
        what_if=assessment.what_if,
        on_trust=on_trust,
        rounded_intervals=course.intervals[:-1],
        rounded_horizon=course.intervals[-1],
        interval_step=course.step,
        rounding_cost=course.cost - course.exact.cost,
    )
    levels = zip(cycle.levels, course.intervals, strict=True)
    return replace(
        cycle,
        levels=tuple(replace(level, advised_interval=interval) for level, interval in levels),
        current=_current(cycle, assessment, practice, today, course) if practice and today else None,
        confidence=confidence,
        advice=advice,
        rounded_optimum=assessment.optimal.intervals,
    )


def _current(
    cycle: TypeCycle, assessment: Assessment, practice: Practice, today: Course, advised: Course
) -> CurrentCycle:
    """Today's practice, priced with fractional counts as in the paper, and as it is run."""
    intervals = np.array(practice.intervals)
    prices = price(assessment.problem, intervals[-1] / intervals[None, :-1], intervals[-1:])
    return CurrentCycle(
        horizon=practice.intervals[-1],
        intervals=practice.intervals[:-1],
        cost=float(prices.cost[0]),
        annual_cost=float(prices.annual_cost[0]),
        annual_saving=_saving(today, advised),
        expected_failures=float(prices.failures.sum()),
        availability=float(prices.availability[0]),
        meets_limits=bool(prices.allowed[0]),
        as_run=AsRun(
            horizon=practice.horizon,
            revisions=tuple(practice.prices.revisions[0].astype(int).tolist()),
            annual_cost=today.cost,
            annual_planned_cost=today.planned,
            annual_saving=_saving(today, assessment.optimal.exact),
            expected_failures=float(practice.prices.failures.sum()),
            availability=float(practice.prices.availability[0]),
            broken_limits=practice.broken_limits,
            cost=float(practice.prices.rate[0]) * cycle.horizon - cycle.general_cost,
        ),
    )


def _saving(today: Course, course: Course) -> float:
    """The saving under the fitted or given laws."""
    saving = today.cost - course.cost
    return saving if abs(saving) > ROUNDING * today.cost else 0.0


def _savings(assessments: Sequence[Assessment], courses: Sequence[Course]) -> Floats:
    """The saving of these courses together under each draw, over the types that have current practice."""
    total = np.zeros(1)
    for assessment, course in zip(assessments, courses, strict=True):
        if course.drawn and course.drawn.savings is not None:
            total = total + course.drawn.savings
        elif assessment.today:
            total = total + _saving(assessment.today, course)
    return total


def _saving_figures(assessments: Sequence[Assessment], courses: Sequence[Course]) -> dict[str, Any]:
    cost = math.fsum(assessment.today.cost for assessment in assessments if assessment.today)
    return saving_figures(_savings(assessments, courses), cost)


def _cautious_cycle(assessment: Assessment, course: Course) -> CautiousCycle:
    figures = _saving_figures([assessment], [course])
    return CautiousCycle(n=course.n, intervals=course.intervals[:-1], horizon=course.intervals[-1], **figures)


def _confidence(assessments: Sequence[Assessment], cautious: CautiousCycle | None) -> Confidence:
    """How sure the optimal cycles of one type, or of all, are."""
    optimal = [assessment.optimal.exact for assessment in assessments]
    mean, low, high = spread_of(
        np.asarray(sum(course.drawn.costs if course.drawn else course.cost for course in optimal))
    )
    regrets = [assessment.regret for assessment in assessments if assessment.regret is not None]
    confidence = Confidence(
        expected_cost=mean, cost_low=low, cost_high=high, expected_regret=math.fsum(regrets) if regrets else None
    )
    compared = [(assessment, assessment.today) for assessment in assessments if assessment.today]
    if not compared:
        return confidence
    figures = _saving_figures(assessments, optimal)
    trusted = not any(assessment.objection for assessment, _ in compared)
    cheaper = math.fsum(_saving(today, assessment.optimal.exact) for assessment, today in compared) > 0
    shown = figures["chance"] >= SHOWN and trusted and cheaper
    return replace(confidence, **figures, verdict="shown" if shown else "not-shown", cautious=cautious)


def _fleet_confidence(assessments: Sequence[Assessment], courses: Sequence[Course]) -> Confidence | None:
    if not any(course.drawn for course in courses):
        return None
    pairs = zip(assessments, courses, strict=True)
    changes = any(assessment.today and course.action != "keep" for assessment, course in pairs)
    return _confidence(assessments, CautiousCycle(**_saving_figures(assessments, courses)) if changes else None)


def _fleet_advice(assessments: Sequence[Assessment], courses: Sequence[Course]) -> FleetAdvice:
    problems = [assessment.problem for assessment in assessments]
    compared = [(each.today, course) for each, course in zip(assessments, courses, strict=True) if each.today]
    failure_costs = [course.failures @ p.components.failure_cost for p, course in zip(problems, courses, strict=True)]
    stop_costs = [
        course.cost - course.planned - failures
        for problem, course, failures in zip(problems, courses, failure_costs, strict=True)
        if any(problem.stop_costs)
    ]
    return FleetAdvice(
        annual_cost=math.fsum(course.cost for course in courses),
        annual_planned_cost=_spending(courses),
        annual_stop_cost=math.fsum(stop_costs),
        annual_failure_cost=math.fsum(failure_costs),
        annual_saving=math.fsum(_saving(today, course) for today, course in compared) if compared else None,
        planned_cost_rise=math.fsum(course.planned - today.planned for today, course in compared),
        expected_cost=math.fsum(course.expected_cost for course in courses),
        expected_saving=float(_savings(assessments, courses).mean()) if compared else None,
        bad_year_cost=bad_year(problems, courses),
    )


def _reason_for(course: Course, assessment: Assessment, chance: float | None) -> tuple[Grounds, str]:
    """Why a course is advised. `chance` is that the optimal cycle saves anything, where that is uncertain."""
    practice = assessment.practice
    today = assessment.today
    if practice and today and practice.broken_limits:
        grounds: Grounds = "limit"
        reason = f"Today's intervals break {' and '.join(practice.broken_limits)}, so they cannot be kept."
        if course.action == "adopt-cautious":
            reason += f" {_evidence(assessment, chance)} This cycle changes only what the limits or the evidence ask."
    elif today and course is not assessment.advisable[0]:
        grounds = "budget"
        reason = _for_the_budget(course, today)
    elif not assessment.problem.has_laws:
        longest = "" if today else " These are the longest intervals that max_interval allows."
        return "no-failure-data", f"This rests on no evidence, since the type has no failure data.{longest}"
    elif today:
        grounds, reason = _on_the_saving(course, today, assessment, chance)
    else:
        grounds = "no-practice"
        reason = "No current intervals are given, so there are none to keep."
        if assessment.objection:
            reason += f" Take care: the optimal cycle {assessment.objection}."

    if today and course.cost > today.cost * (1 + ROUNDING):
        reason += " The change costs more than today's practice."
    if (laws := len(assessment.problem.components.names)) and not assessment.has_records:
        reason += f" This rests on the {'law' if laws == 1 else 'laws'} that you gave, not on records."
    return grounds, reason


def _on_the_saving(course: Course, today: Course, assessment: Assessment, chance: float | None) -> tuple[Grounds, str]:
    if course.action == "keep" and _saving(today, assessment.optimal.exact) <= 0:
        return "no-gain", "No cycle costs less."
    if course.action == "keep" and (assessment.shown or not course.drawn):
        return "small-gain", f"No change to round intervals saves as much as {NEGLIGIBLE:.1%} of the cost."
    if not course.drawn:
        return "cheaper", "It costs less than today's practice."
    if assessment.shown:
        return "shown", _evidence(assessment, chance)
    smaller = " A smaller change is shown to save." if course.action == "adopt-cautious" else ""
    return "not-shown", _evidence(assessment, chance) + smaller


def _for_the_budget(course: Course, today: Course) -> str:
    if course.action == "keep":
        return "A change would save money, but the budget cannot pay for it."
    if course.planned < today.planned:
        return "The budget calls for less spending on this type's revisions."
    return "This is the best change that the budget can pay for."


def _evidence(assessment: Assessment, chance: float | None) -> str:
    source = "records" if assessment.has_records else "ranges"
    odds = chance_in_words(chance or 0.0)
    if assessment.shown:
        return f"The {source} show a saving: its chance is {odds}."
    if assessment.objection:
        return f"The {source} do not yet show a saving for the optimal cycle: it {assessment.objection}."
    if (chance or 0.0) >= SHOWN:
        return "The optimal cycle is no cheaper than today's intervals under the laws as they stand."
    return (
        f"The {source} do not yet show a saving for the optimal cycle: its chance is {odds}, and {SHOWN:.0%} is needed."
    )
