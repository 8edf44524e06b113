"""The free horizon: the `T` with the least cost rate `(S + general cost) / T`.

Each cycle has a local minimum, so this is a branch and bound over ranges of `T`. Failures only grow
with the horizon. So between a shorter and a longer horizon, a cycle's rate is at least its cost at the shorter,
divided by the longer. A range is closed once every cycle that this leaves a chance has been optimised in it.

Ranges are the rows [shortest, longest, lower bound on the rate] of an array.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.errors import DataError, Problem, quote
from ...data.table import Floats, Indices
from ...models.cycle.problem import SLACK, CycleProblem, price
from ..clock import Clock
from .search import Ranking, ranked_cycles, require_settled

_CYCLES_PER_RANGE = 12
_NARROW = 1.03
"""A range can be closed once its ends are within this ratio."""
_PARTS = 4
_RANGES_PER_TURN = 64
_MOST_TURNS = 150
_MOST_OCTAVES = 40
_FARTHEST = 256
"""The search ends at this many times the longest scale of any component."""
_FAR_CAP = 2**12
_FARTHEST_AT_FAR_CAP = 16
"""The same multiple, once a horizon needs a table larger than `_FAR_CAP`."""
_GRID_POINTS = 17
_ZOOMS = 10
_NEAR_ZERO = 1e-300
_ABSURD_HORIZON = 1e200
"""A horizon that only a limit of zero can ask for, when `_NEAR_ZERO` stands in for it."""
_AGE_RANGE = (1e-6, 1e3)
"""A level's best interval is sought between these multiples of its components' scales, and bounded outside."""
_AGES = 6000


class BestHorizon(NamedTuple):
    """The answer of the search over horizons."""

    horizon: float | None
    """The best horizon, or None if none was found to meet the limits."""
    least_rate: float
    """A lower bound on the cost rate at any horizon."""


def choose_horizon(problem: CycleProblem, clock: Clock, max_spending_rate: float = math.inf) -> BestHorizon:
    """The best horizon. `max_spending_rate` limits the cost of all revisions per unit of operating time."""
    search = _HorizonSearch(problem, clock, max_spending_rate)
    ranges, outside = search.octaves()
    if search.horizon is not None and outside < search.rate and search.horizon >= search.farthest:
        raise no_best_horizon(problem)
    for _ in range(_MOST_TURNS):
        ranges = ranges[ranges[:, 2] < search.rate * (1 - SLACK)]
        if not len(ranges) or clock.expired:
            break
        ranges = ranges[np.argsort(ranges[:, 2], kind="stable")]
        ranges = np.vstack([ranges[_RANGES_PER_TURN:], search.refine(ranges[:_RANGES_PER_TURN])])
    return BestHorizon(search.horizon, min(search.rate, outside, float(ranges[:, 2].min(initial=math.inf))))


def horizons_up_to(problem: CycleProblem, rate: float, ratio: float, clock: Clock) -> tuple[Floats, float]:
    """Ranges with ends within `ratio`, that cover the horizons at which a cycle might cost less than `rate`.

    The second value is a lower bound on the rate at every other horizon.
    """
    search = _HorizonSearch(problem, clock, math.inf, wanted_rate=rate)
    ranges, outside = search.octaves()
    while (wide := ranges[:, 1] > ranges[:, 0] * ratio).any() and not clock.expired:
        low, high = ranges[wide, 0], ranges[wide, 1]
        rankings = ranked_cycles(search.eased(low, high), 1, rate * high - problem.general_price, clock=clock)
        least = (np.array([ranking.least + ranking.fixed for ranking in rankings]) + problem.general_price) / high
        possible = least < rate
        ranges = np.vstack([ranges[~wide], _split(low[possible], high[possible], least[possible])])
    return ranges, min(outside, rate)


def eased_over(problem: CycleProblem, low: float, high: float) -> CycleProblem:
    """The problem at the shorter horizon, with limits that admit every cycle allowed anywhere up to the longer."""
    availability = problem.min_availability
    if availability:
        availability = 1 / (1 + (1 / availability - 1) * high / low)
    return replace(problem, horizon=low, min_interval=problem.min_interval * low / high, min_availability=availability)


def _split(low: Floats, high: Floats, least: Floats) -> Floats:
    edges = np.geomspace(low, high, _PARTS + 1, axis=1)
    return np.column_stack([edges[:, :-1].ravel(), edges[:, 1:].ravel(), np.repeat(least, _PARTS)])


class _HorizonSearch:
    """The best horizon so far with its cost rate, and the steps that improve them."""

    def __init__(self, problem: CycleProblem, clock: Clock, max_spending_rate: float, wanted_rate: float = 0.0) -> None:
        """Horizons are of interest if they might beat the best so far, or cost less than `wanted_rate`."""
        self.problem = problem
        self.clock = clock
        self.max_spending_rate = max_spending_rate
        self.wanted_rate = wanted_rate
        self.horizon: float | None = None
        self.rate = math.inf
        self.farthest = math.inf
        """The horizon at which the search gave up on longer ones, if it did."""
        self._long = LongHorizons(problem)

    def octaves(self) -> tuple[Floats, float]:
        """Ranges that cover every horizon of interest, and the least rate outside them."""
        shortest, longest = self._shortest(), self.problem.general.max_interval
        if shortest > longest * (1 + SLACK) or shortest > _ABSURD_HORIZON:
            return np.empty((0, 3)), math.inf
        scales = self.problem.components.laws.scale
        scales = scales[np.isfinite(scales)]
        start = min(max(scales.min() if len(scales) else 1.0, shortest), longest)
        self._try(start)
        longer, beyond = self._double_from(start, longest, max(start, scales.max(initial=0)))
        shorter, before = self._halve_from(start, shortest)
        return np.array([(low, high, 0.0) for low, high in [(start, start), *longer, *shorter]]), min(beyond, before)

    def refine(self, ranges: Floats) -> Floats:
        """Close the ranges that can be closed, and split the others."""
        low, high = ranges[:, 0], ranges[:, 1]
        general = self.problem.general_price
        rankings = ranked_cycles(self.eased(low, high), _CYCLES_PER_RANGE, self.rate * high - general, clock=self.clock)
        narrow = high <= low * _NARROW
        # A wide range is split anyway, so there one cycle is enough to improve the best rate.
        how_many = np.where(narrow, _CYCLES_PER_RANGE, 1)
        tried = [ranking.counts[:many] for ranking, many in zip(rankings, how_many, strict=True)]
        in_range = np.repeat(np.arange(len(ranges)), [len(counts) for counts in tried])
        self._optimise(np.concatenate(tried), low[in_range], high[in_range])

        least = (np.array([ranking.least + ranking.fixed for ranking in rankings]) + general) / high
        least_untried = (np.array([ranking.floor + ranking.fixed for ranking in rankings]) + general) / high
        still_open = np.where(narrow, least_untried, least) < self.rate * (1 - SLACK)
        return _split(low[still_open], high[still_open], least[still_open])

    def eased(self, low: Floats, high: Floats) -> list[CycleProblem]:
        """A problem for each range, whose cycles cost no more than they do anywhere in the range."""
        return [
            replace(eased_over(self.problem, shorter, longer), max_planned=self._max_planned(longer))
            for shorter, longer in zip(low.tolist(), high.tolist(), strict=True)
        ]

    def _max_planned(self, horizon: float) -> float:
        return max(self.max_spending_rate * horizon - self.problem.general.cost, 0.0)

    def _shortest(self) -> float:
        """The shortest horizon that the limits allow, if the general revision were the only one."""
        problem = self.problem
        shortest = max(problem.min_interval, problem.general.cost / max(self.max_spending_rate, _NEAR_ZERO))
        if problem.min_availability:
            shortest = max(shortest, problem.general.downtime / max(1 / problem.min_availability - 1, _NEAR_ZERO))
        return float(shortest)

    def _double_from(self, high: float, longest: float, scale: float) -> tuple[list[tuple[float, float]], float]:
        """Ever longer ranges, until no longer horizon is of interest; and a bound on any that are left unsearched."""
        ranges = []
        while high < longest and (beyond := self._long.least_rate_beyond(high)) < max(self.rate, self.wanted_rate):
            low, high = high, min(2 * high, longest)
            ranges.append((low, high))
            farthest = _FARTHEST_AT_FAR_CAP if self._try(high).cap > _FAR_CAP else _FARTHEST
            if high > farthest * scale and longest == math.inf:
                self.farthest = high
                return ranges, beyond
            if self.clock.expired and self.horizon not in (None, high):
                return ranges, beyond
        return ranges, math.inf

    def _halve_from(self, low: float, shortest: float) -> tuple[list[tuple[float, float]], float]:
        """The same with ever shorter ranges. A horizon costs at least its general revision."""
        ranges: list[tuple[float, float]] = []
        while low > shortest and (before := self.problem.general_price / low) < max(self.rate, self.wanted_rate):
            if len(ranges) > _MOST_OCTAVES or (self.clock.expired and self.horizon not in (None, low)):
                return ranges, before
            low, high = max(low / 2, shortest), low
            ranges.append((low, high))
            self._try(low)
        return ranges, math.inf

    def _try(self, horizon: float) -> Ranking:
        """Find the best cycle at this very horizon, and keep it if it is the best so far."""
        general = self.problem.general_price
        ceiling = self.rate * horizon - general
        problem = replace(self.problem, horizon=horizon, max_planned=self._max_planned(horizon))
        (ranking,) = ranked_cycles([problem], 1, np.array([ceiling]), clock=self.clock)
        if ranking.floor < ceiling - ranking.fixed:
            require_settled(self.problem, ranking)
        rate = (ranking.best + ranking.fixed + general) / horizon
        if rate < self.rate:
            self.horizon, self.rate = float(horizon), rate
        return ranking

    def _optimise(self, counts: Indices, low: Floats, high: Floats) -> None:
        """Each cycle's best horizon within its range, by ever finer grids that also home in on the limits."""
        problem = self.problem
        spending = price(problem, counts, low).planned + problem.general.cost
        low = np.maximum(low, np.maximum(problem.min_interval * counts[:, 0], spending / self.max_spending_rate))
        high = np.minimum(high, (counts * [level.max_interval for level in problem.levels]).min(axis=1))
        usable = low <= high * (1 + SLACK)
        counts, low, high = counts[usable], low[usable], high[usable]
        if not len(counts):
            return
        rows = np.arange(len(counts))
        for _ in range(_ZOOMS):
            grid = np.linspace(low, high, _GRID_POINTS, axis=1)
            prices = price(problem, np.repeat(counts, _GRID_POINTS, axis=0), grid.ravel())
            violation = np.maximum(prices.violation - SLACK / 10, 0).reshape(grid.shape)
            rate = np.where(violation > 0, np.inf, prices.rate.reshape(grid.shape))
            best = np.where(np.isfinite(rate).any(axis=1), rate.argmin(axis=1), violation.argmin(axis=1))
            low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, _GRID_POINTS - 1)]
            if rate.min() < self.rate:
                self.horizon, self.rate = float(grid.flat[rate.argmin()]), float(rate.min())


def no_best_horizon(problem: CycleProblem) -> DataError:
    message = f"type {quote(problem.name)} has no best horizon: the rarer its general revision, the cheaper"
    remedy = (
        "Give its horizon, a max_interval for the general level, or the wearing components "
        "that only the general revision renews."
    )
    return DataError(Problem(message, remedy, "types", column="horizon"))


class LongHorizons:
    """The bound for one type. Raises `DataError` if a longer horizon is always cheaper."""

    def __init__(self, problem: CycleProblem) -> None:
        self.problem = problem
        parts = problem.components
        top = problem.levels[-1]
        general = problem.general
        self._steady_rate, self._wear = parts.laws.split()
        self._inner_levels = len(problem.levels)
        """The levels whose intervals stay short however long the horizon is."""
        ages_until_general = np.isfinite(self._wear.scale) & (parts.level == len(problem.levels))
        if problem.general_price > problem.prices[-2]:
            # Unless something wears or is limited, two horizons cost more than one of twice the length.
            wears = (ages_until_general & ~self._wear.improving).any()
            if not wears and min(general.max_interval, problem.max_failures) == math.inf:
                raise no_best_horizon(problem)
        elif not ages_until_general.any() and (not problem.min_availability or general.downtime <= top.downtime):
            self._inner_levels -= 1  # the general revision can always stand in for the top level
        self._inner_rate = self._least_rate_of_inner_levels()

    def least_rate_beyond(self, horizon: float) -> float:
        """The bound, which is infinite if every longer horizon breaks a limit."""
        problem = self.problem
        parts = self.problem.components
        ages = np.full(len(parts.level), horizon)
        outer = parts.level >= self._inner_levels
        certain_failures = self._steady_rate * horizon + np.where(outer, self._wear.expected_failures(ages), 0.0)
        if certain_failures.sum() > problem.max_failures:
            return math.inf
        failure_rate = self._steady_rate + np.where(outer, self._wear.least_rate_beyond(ages), 0.0)
        if problem.min_availability and failure_rate @ parts.repair_time > 1 / problem.min_availability - 1:
            return math.inf
        saved = 0.0
        if self._inner_levels:
            # Once in each horizon the general revision takes the place of an inner one, and it may be the cheaper.
            saved = max(problem.prices[self._inner_levels - 1] - problem.general_price, 0) / horizon
        return float(failure_rate @ parts.failure_cost) + self._inner_rate - saved

    def _least_rate_of_inner_levels(self) -> float:
        """Each level at its best interval, bounded from below on a geometric grid of ages."""
        parts = self.problem.components
        total = 0.0
        costs = self.problem.prices[: self._inner_levels]
        least_at_or_above = np.minimum.accumulate(costs[::-1])[::-1]
        for level, added_cost in enumerate(np.diff(least_at_or_above, prepend=0.0)):
            rows = np.flatnonzero((parts.level == level) & np.isfinite(self._wear.scale))
            if not len(rows):
                continue
            laws = self._wear[rows]
            failure_cost = parts.failure_cost[rows]
            ages = np.geomspace(laws.scale.min() * _AGE_RANGE[0], laws.scale.max() * _AGE_RANGE[1], _AGES)
            spent = added_cost + failure_cost @ laws.expected_failures(np.tile(ages, (len(rows), 1)))
            before_grid = added_cost / ages[0]
            on_grid = float((spent[:-1] / ages[1:]).min())
            after_grid = float(failure_cost @ laws.least_rate_beyond(np.full(len(rows), ages[-1])))
            total += min(before_grid, on_grid, after_grid)
        return total
