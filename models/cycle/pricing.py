"""What cycles cost, straight from the definition. Every answer is checked and priced here."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.table import Floats, Indices, Mask
from .problem import SLACK, CycleProblem, Limit

CHECKED_SLACK = 10 * SLACK
"""The check is a little more lenient than the search, so that rounding cannot make them disagree."""

_NEAR_ZERO = 1e-100
"""What stands in for a limit of zero in a division."""


@dataclass(frozen=True)
class Prices:
    """What some cycles of one type cost and achieve, with one row for each cycle."""

    problem: CycleProblem
    horizon: Floats
    intervals: Floats
    """Each level's interval, and last the horizon."""
    revisions: Floats
    failures: Floats
    """Each component's expected failures."""
    planned: Floats
    """What the revisions cost, without the general one and without their stopped days."""
    stop_cost: Floats
    failure_cost: Floats
    downtime: Floats

    @property
    def cost(self) -> Floats:
        """The cost `S` of eq. 12."""
        return np.asarray(self.planned + self.stop_cost + self.failure_cost)

    @property
    def rate(self) -> Floats:
        """The cost per unit of operating time, the general revision included."""
        return (self.cost + self.problem.general_price) / self.horizon

    @property
    def annual_cost(self) -> Floats:
        """A year's cost of all units."""
        return self.rate * self.problem.yearly_time

    @property
    def annual_planned(self) -> Floats:
        """What a budget caps: the year's revisions of all units, the general ones included."""
        return (self.planned + self.problem.general.cost) * (self.problem.yearly_time / self.horizon)

    @property
    def amounts(self) -> Floats:
        """One horizon's items as [cycle, item]: each component's failures, and then each level's revisions."""
        return np.column_stack([self.failures, self.revisions, np.ones(len(self.horizon))])

    @property
    def annual_amounts(self) -> Floats:
        return self.amounts * (self.problem.yearly_time / self.horizon[:, None])

    @property
    def availability(self) -> Floats:
        return np.asarray(self.horizon / (self.horizon + self.downtime))

    def achieved(self, limit: Limit) -> Floats:
        """The value of what the limit is on."""
        if limit.name == "max_failures":
            return np.asarray(np.sum(self.failures, axis=1))
        if limit.name == "min_availability":
            return self.availability
        return self.intervals[:, limit.level or 0]

    def excess(self, limit: Limit) -> Floats:
        """How far the limit is passed, relatively; negative where it is met with some to spare."""
        if limit.name == "min_availability":
            # In downtime, as the search has it: a rounding error in an availability near 1 is much downtime.
            return np.asarray(self.downtime / np.maximum(self.horizon * (1 / limit.value - 1), _NEAR_ZERO) - 1)
        above = np.asarray((self.achieved(limit) - limit.value) / (limit.value or _NEAR_ZERO))
        if limit.name == "min_interval":
            return -above
        return above

    @property
    def violation(self) -> Floats:
        """The worst excess over any limit."""
        worst: Floats = self.planned / max(self.problem.max_planned, _NEAR_ZERO) - 1
        for limit in self.problem.limits:
            worst = np.maximum(worst, self.excess(limit))
        return worst

    @property
    def allowed(self) -> Mask:
        """Whether each cycle meets every limit."""
        return self.violation <= CHECKED_SLACK


def price(problem: CycleProblem, counts: Floats, horizon: Floats | None = None) -> Prices:
    """Price the counts `N_i` [cycle, level], which need not be whole. `horizon` may give one for each cycle."""
    if horizon is None:
        horizon = np.full(len(counts), problem.horizon)
    every = np.ones((len(counts), len(problem.levels) + 1))
    every[:, :-1] = counts
    intervals = horizon[:, None] / every
    parts = problem.components
    failures = every[:, parts.level] * parts.laws.expected_failures(intervals[:, parts.level].T).T
    return price_of_counts(problem, intervals, every, failures)


def price_as_run(problem: CycleProblem, intervals: Floats) -> Prices:
    """Price nested intervals [cycle, level], with the horizon last. Each level's last stretch may be short."""
    counts, last = whole_stretches(intervals)
    parts = problem.components
    ages = np.stack([intervals, last])[..., parts.level].T
    in_full, in_last = parts.laws.expected_failures(ages).T
    return price_of_counts(problem, intervals, counts, (counts[:, parts.level] - 1) * in_full + in_last)


def whole_stretches(intervals: Floats) -> tuple[Floats, Floats]:
    """How many stretches each level has, and the last one's length. The intervals are nested, with the horizon last."""
    horizon = intervals[..., -1:]
    counts = np.ceil(horizon / intervals * (1 - CHECKED_SLACK))
    return counts, horizon - (counts - 1) * intervals


def price_of_counts(problem: CycleProblem, intervals: Floats, counts: Floats, failures: Floats) -> Prices:
    """The prices of cycles whose stretches [cycle, level] and failures [cycle, component] have been counted."""
    parts = problem.components
    revisions = counts[:, :-1] - counts[:, 1:]
    stopped = revisions @ [level.downtime for level in problem.levels] + problem.general.downtime
    downtime = stopped + failures @ parts.repair_time
    return Prices(
        problem=problem,
        horizon=intervals[:, -1],
        intervals=intervals,
        revisions=revisions,
        failures=failures,
        planned=revisions @ [level.cost for level in problem.levels],
        stop_cost=revisions @ problem.stop_costs[:-1],
        failure_cost=failures @ parts.failure_cost,
        downtime=downtime,
    )


def ratios(counts: Floats) -> Floats:
    """The `n_i` from the `N_i`, along the last axis."""
    n = counts.astype(float)
    n[..., :-1] /= counts[..., 1:]
    return n


def counts_of(n: Sequence[int]) -> Indices:
    """The `N_i` from the `n_i`."""
    return np.cumprod(n[::-1])[::-1]


def yearly_totals(problems: Sequence[CycleProblem], counts: Sequence[Indices]) -> tuple[float, float]:
    """The planned spending and the whole cost of a year, with one cycle for each problem."""
    spend = cost = 0.0
    for problem, cycle in zip(problems, counts, strict=True):
        prices = price(problem, cycle[None])
        spend += float(prices.annual_planned[0])
        cost += float(prices.annual_cost[0])
    return spend, cost
