"""What one stop costs. All is in today's money, until `price_level` turns it into that of its year."""

from typing import Any

import numpy as np

from ...data.table import Floats, Indices
from .problem import NO_LEVEL, CalendarProblem, Stop


def price_level(problem: CalendarProblem, days: Any) -> Any:
    """How far prices have risen by this day, or by each of these: inflation comes on each 1 January after the start."""
    if not problem.inflation:
        return np.ones(np.shape(days))
    years = problem.grid.dates(days).astype("datetime64[Y]") - np.datetime64(problem.grid.start, "Y")
    return (1 + problem.inflation) ** np.maximum(years.astype(int), 0)


def stopped_cost(problem: CalendarProblem, unit: int, first: Any, end: Any) -> Floats:
    """The cost of stopping a unit or its train between two moments, in days. Part of a day costs its share."""
    if (before := problem.stop_price_sums.get(unit)) is None:
        return np.zeros(np.shape(first))
    prices = problem.stop_prices[unit]

    def until(moment: Any) -> Any:
        day = np.minimum(np.floor(moment).astype(np.intp), len(prices) - 1)  # the last day's price holds after it
        return before[day] + (moment - day) * prices[day]

    return np.asarray(until(end) - until(first))


def move_cost(problem: CalendarProblem, stop: Stop, days: Indices) -> Floats:
    """The penalties for starting a stop's listed jobs on each of these days, and not when they are due."""
    return sum((problem.jobs[job].cost(days.astype(float)) for job in stop.jobs), np.zeros(len(days)))


def following_surcharge(problem: CalendarProblem, stop: Stop) -> float:
    """What a revision adds to the measure for keeping near a cycle."""
    wear = problem.wear[stop.unit]
    return wear.surcharges[stop.level] if wear and wear.surcharges and stop.level != NO_LEVEL else 0.0


def start_costs(problem: CalendarProblem, stop: Stop, days: Indices) -> Floats:
    """What a stop adds to the total by starting on each of these days, apart from wear and from what it can share."""
    costs = stop.price + following_surcharge(problem, stop) + move_cost(problem, stop, days)
    if problem.units[stop.unit].train:
        return costs
    return costs + stopped_cost(problem, stop.unit, days, problem.stop_ends(stop, days))
