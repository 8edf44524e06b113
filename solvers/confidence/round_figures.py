"""A cycle in figures that a plant can issue, such as 4,500 and 13,500 hours for 4,444 and 13,333.

Rounding by hand is a trap: an interval that is rounded down no longer fills the horizon, and adds whole revisions. So
each step's multiples on either side of the exact interval are priced as they would be run.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...data.table import Floats
from ...models.cycle.pricing import CHECKED_SLACK, price_as_run
from ...models.cycle.problem import CycleProblem

NEGLIGIBLE_COST = 0.005
"""The share of a cycle's cost that the default step may add."""

_ROUND_STEPS = np.outer(10.0 ** np.arange(0, -4, -1), [5, 2.5, 1]).ravel()
"""In the highest power of ten below the first interval, from coarse to fine."""


class RoundCycle(NamedTuple):
    """A cycle's intervals as multiples of a step."""

    intervals: tuple[float, ...]
    """For each level, and last the horizon."""
    step: float | None = None
    """None where the intervals are left as they are."""
    extra_cost: float = 0.0
    """In a year."""


def round_cycle(
    problem: CycleProblem,
    exact: Sequence[float],
    *,
    step: float | None,
    free_horizon: bool,
    budgeted: bool,
    saving: float | None,
    acceptable: Callable[[Floats], bool] | None = None,
) -> RoundCycle:
    """`exact` has each level's interval and last the horizon. They stay if no round cycle meets the limits.

    Rounding may not spend more under a budget, nor lose half of the cycle's yearly `saving`. `acceptable` is a further
    test of a cycle's intervals.
    """
    if step is None and exact[0] == problem.levels[0].current_interval and not free_horizon:
        return RoundCycle(tuple(exact))  # the plant already issues it
    steps = np.array([step]) if step else np.append(10, _ROUND_STEPS) * 10.0 ** math.floor(math.log10(exact[0]))
    cycles, step_of = _multiples(np.array(exact), steps, free_horizon=free_horizon, any_ratios=bool(step))
    prices = price_as_run(problem, np.vstack([exact, cycles]))
    rates, planned = prices.rate, (prices.planned + problem.general.cost) / prices.horizon
    extra, allowed = rates[1:] - rates[0], prices.allowed[1:]
    if budgeted:
        allowed &= planned[1:] <= planned[0] * (1 + CHECKED_SLACK)
    if saving and saving > 0:
        allowed &= extra * problem.yearly_time < saving / 2
    if not step:
        allowed &= extra < NEGLIGIBLE_COST * prices.cost[0] / exact[-1]
    for row in np.lexsort((extra, -step_of)).tolist():
        if allowed[row] and (acceptable is None or acceptable(cycles[row])):
            return RoundCycle(tuple(cycles[row].tolist()), float(step_of[row]), float(extra[row] * problem.yearly_time))
    return RoundCycle(tuple(exact))


def _multiples(exact: Floats, steps: Floats, *, free_horizon: bool, any_ratios: bool) -> tuple[Floats, Floats]:
    """Nested cycles [cycle, level] near the exact one, and the step of each."""
    count = exact[0] / steps
    first = np.concatenate([np.floor(count + CHECKED_SLACK), np.ceil(count - CHECKED_SLACK)]).clip(1)
    steps = np.tile(steps, 2)
    cycles = np.outer(first * steps, np.round(exact / exact[0]))
    if any_ratios:  # under a coarse step, other multiples may stay nearer to the higher levels' intervals
        others = np.tile(cycles, (2, 1))
        for level in range(1, len(exact)):
            down, up = np.split(exact[level] / others[:, level - 1], 2)
            others[:, level] = others[:, level - 1] * np.append(np.floor(down), np.ceil(up)).clip(1)
        cycles, steps = np.vstack([cycles, others]), np.tile(steps, 3)
    cycles = np.round(cycles, 12 - math.ceil(math.log10(exact[-1])))  # so that 3 x 0.1 is 0.3
    if not free_horizon:
        cycles = np.where(exact == exact[-1], exact[-1], np.minimum(cycles, exact[-1]))
    return cycles, steps
