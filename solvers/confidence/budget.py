"""One course for each type, so that the fleet's revisions stay within the budget.

The optimal cycles fit the budget together, but a mix of them with today's and cautious cycles may not. The mix of least
mean cost is then found by merging the types one at a time, keeping the mixes that no other beats on both spending and
cost. A change without evidence is made only if no mix of advisable courses fits.
"""

import math
from collections.abc import Sequence

import numpy as np

from overhaul.results.advice import ROUNDING

from ...models.cycle.pricing import CHECKED_SLACK
from .assessment import Assessment, Course

_MOST_MIXES = 1024


def within_budget(assessments: Sequence[Assessment], budget: float | None) -> list[Course]:
    advised = [assessment.advisable[0] for assessment in assessments]
    if budget is None:
        return advised
    optimal = [assessment.optimal for assessment in assessments]
    most = max(budget, _spending(optimal)) * (1 + CHECKED_SLACK)
    if _spending(advised) <= most:
        return advised
    options = [_scored(assessment) for assessment in assessments]
    if _spending([min(own, key=lambda course: course.planned) for own in options]) > most:
        for own, course in zip(options, optimal, strict=True):
            if course.planned < min(other.planned for other in own):
                # Scored as a loss even if its mean is lower, so that it is taken only where it must be.
                own[course] = min(own.values()) + abs(course.expected_cost - min(own.values()))
    mix = _cheapest_mix(options, most)
    if all(course in own for own, course in zip(options, optimal, strict=True)):
        # In a large fleet the mixes are thinned, which may have lost this one.
        return min(mix, optimal, key=lambda courses: math.fsum(map(dict.__getitem__, options, courses)))
    return mix


def _spending(courses: Sequence[Course]) -> float:
    return math.fsum(course.planned for course in courses)


def _scored(assessment: Assessment) -> dict[Course, float]:
    """The mean cost of each advisable course. The advice stays the best, as it is without a budget."""
    scores = {course: course.expected_cost for course in assessment.advisable}
    scores[assessment.advisable[0]] = min(scores.values()) * (1 - ROUNDING)
    return scores


def _cheapest_mix(options: Sequence[dict[Course, float]], budget: float) -> list[Course]:
    least = np.array([min(course.planned for course in own) for own in options])
    room = max(budget - math.fsum(least), 0.0)
    spent, score, trail = np.zeros(1), np.zeros(1), []
    for own, cheapest in zip(options, least, strict=True):
        spent = np.add.outer(spent, [course.planned - cheapest for course in own]).ravel()
        score = np.add.outer(score, list(own.values())).ravel()
        order = np.lexsort((score, spent))
        best_so_far = np.minimum.accumulate(np.append(np.inf, score[order]))[:-1]
        kept = order[(score[order] < best_so_far) & (spent[order] <= room)]
        if len(kept) > _MOST_MIXES:
            kept = kept[np.linspace(0, len(kept) - 1, _MOST_MIXES).astype(np.intp)]
        spent, score = spent[kept], score[kept]
        trail.append(kept.astype(np.int32))

    mix, courses = int(score.argmin()), []
    for own, mixes in zip(reversed(options), reversed(trail), strict=True):
        mix, place = divmod(int(mixes[mix]), len(own))
        courses.append(list(own)[place])
    return courses[::-1]
