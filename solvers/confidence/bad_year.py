"""What failures cost in single years, by simulation.

Each component's failures in a year are Poisson, at their mean yearly rate. That holds for parts that are repaired, if
the machines' ages are spread over the cycle. Parts that are replaced fail more regularly, so their bad year is
overstated.
"""

from collections.abc import Sequence

import numpy as np

from ...data.table import Floats
from ...models.cycle.problem import CycleProblem
from .round_figures import Course

BAD_YEAR = 0.95

_YEARS = 2048
"""The years that are simulated where nothing is uncertain. Otherwise there is one for each draw."""
_MOST_COMPONENTS = 64
_MOST_FAILURES = 1e12
"""The rate beyond which the scatter is nothing beside the mean, and NumPy cannot draw it."""


def bad_year(problems: Sequence[CycleProblem], courses: Sequence[Course]) -> float:
    """The cost that one year in twenty exceeds, if each of these types takes its course."""
    random = np.random.default_rng(0)
    years = next((len(course.drawn.costs) for course in courses if course.drawn), _YEARS)
    total = np.zeros(years)
    rates = []
    costs = []
    for problem, course in zip(problems, courses, strict=True):
        certain = course.failures.copy()
        total += course.cost - certain @ problem.components.failure_cost
        for place, (failures, cost) in course.drawn.failures.items() if course.drawn else ():
            total += _failures(failures, years, random) * cost
            certain[place] = 0.0
        rates.append(certain)
        costs.append(problem.components.failure_cost)
    for rate, cost in zip(*_pooled(np.concatenate(rates), np.concatenate(costs)), strict=True):
        total += _failures(rate, years, random) * cost
    place = int(BAD_YEAR * years)
    return float(np.partition(total, place)[place])


def _failures(rate: Floats, years: int, random: np.random.Generator) -> Floats:
    """The failures in each year, at one rate or at a rate for each year."""
    drawn = np.minimum(rate, _MOST_FAILURES)
    return np.asarray(random.poisson(drawn, years) + (rate - drawn))


def _pooled(rates: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """Many components of about the same failure cost as one, with the same mean and variance of their total."""
    costly = rates * costs > 0
    rates, costs = rates[costly], costs[costly]
    if len(rates) <= _MOST_COMPONENTS:
        return rates, costs
    edges = np.geomspace(costs.min(), costs.max(), _MOST_COMPONENTS)
    _, pool = np.unique(np.searchsorted(edges, costs), return_inverse=True)
    mean, variance = np.bincount(pool, rates * costs), np.bincount(pool, rates * costs**2)
    return mean * (mean / variance), variance / mean
