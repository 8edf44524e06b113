"""Eq. 12 as one term for each level, and lower bounds on every cycle that has a given count at a given level.

A cycle needs `N_i` to be a multiple of `N_(i+1)`. Ask only that `N_i >= N_(i+1)`, and the least sum of the terms
`f_i` (see `LevelTerms`) follows from running minima:

    from_top[i, N] = f_i(N) + the least from_top[i + 1, M] over M <= N         level i and those above
    below[i, N]    = the least f_(i-1)(M) + below[i - 1, M] over M >= N        the levels under i
    through[i, N]  = from_top[i, N] + below[i, N]

Every real cycle obeys the weaker rule too, so none with `N_i = N` costs less than `through[i, N]`. Nothing here
needs the `f_i` to be convex.

A limit on a total (failures, downtime, spending) tightens the bound in two ways. If the total's least sum is
over the limit, the bound is infinite. And for any price `p >= 0`, a cycle within the limit costs at least
`cost + p (total - limit)`, which is again a sum of terms: the Lagrangian bound.

Arrays are [row, type, level, count - 1]. The rows are the cost, then each limited total, and last, if there is
any such total, the cost with the totals priced in.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...data.table import Floats, Indices
from ..laws import Laws
from .problem import SLACK, CycleProblem, by_depth

ROUNDING = 1e-12
"""The relative error of a sum of terms that is taken in another order."""

_GOLDEN = (np.sqrt(5) - 1) / 2
_PRICE_EXPONENTS = (-5.0, 3.0)
"""Prices are sought between these powers of ten, times a typical cost for each unit of the limit."""
_PRICE_STEPS = 14
"""The steps of the search for a price. A rough one is enough, since any price gives a valid bound."""
_LEAST_ALLOWANCE = 1e-50
"""What stands in for a limit of zero in a division."""


COST, FAILURES, DOWNTIME, PLANNED = range(4)
"""The measures of a cycle."""

_SUBTRACTION_ERROR = 1e-14
"""The relative rounding error allowed for when the fixed part is taken off a limit."""
MOST_CELLS = 4_000_000
"""The largest table of one type: its levels times its largest count."""
LEAST_CAP = 32
_BATCH_CELLS = 100_000
"""A table of this size still fits in a processor's cache."""
_POWERS_OF_TWO = 2.0 ** np.arange(23)


class LevelTerms:
    """The functions `f_i` of some types with equally many levels, and the limits on their counts and sums.

    Level `i` takes place `N_i - N_(i+1)` times at the price `C_i`. Collecting what multiplies each `N_i` gives

        S = fixed + sum over levels of f_i(N_i)
        f_i(N) = (C_i - C_(i-1)) N + sum over the level's components of failure_cost N W(T / N)

    where `C_0 = 0`, and `W` is the part of the expected failures `H` that comes from wear. `fixed` is what no cycle
    changes: the failures at a steady rate, those of components that only the general revision renews, and `-C_m`. It
    stays out of every search, since a large constant would round away the differences between cycles.

    The number of failures, the downtime and the planned spending have the same form with other weights. Together with
    the cost they are the *measures* of a cycle. Arrays are indexed [measure, type, level, count], or by the axes that
    their docstrings name. Level 1 has the index 0.
    """

    measures: list[int]
    """The measures along the first axis. By default: the cost, then each total that some type limits."""
    per_count: Floats
    """What the revisions add for each further count, such as `C_i - C_(i-1)`, as [measure, type, level]."""
    fixed: Floats
    """The part that no cycle changes, as [measure, type]."""
    allowance: Floats
    """The most that the terms may sum to, as [measure, type]. Infinite where there is no limit."""
    least_count: Floats
    """The least `N_i` that `max_interval` allows, on this level and those above, as [type, level]."""
    most_count: Floats
    """The largest `N_1` that the limits allow, as [type]."""

    def __init__(self, problems: Sequence[CycleProblem], measures: Sequence[int] | None = None) -> None:
        self.types, self.depth = len(problems), len(problems[0].levels)
        self.horizon = np.array([problem.horizon for problem in problems])
        limits = np.array([(np.inf, p.max_failures, p.max_downtime, p.max_planned) for p in problems]).T
        limited = np.flatnonzero(np.isfinite(limits).any(axis=1)).tolist()
        self.measures = list(measures or [COST, *limited])

        # Each of these is [type, level], with the general revision as the last level.
        cost, downtime, max_interval = np.array(
            [[(level.cost, level.downtime, level.max_interval) for level in p.all_levels] for p in problems]
        ).transpose(2, 0, 1)
        price = np.array([problem.prices for problem in problems])
        self.dearest_revision = price[:, :-1].max(axis=1)
        self._limit_counts(problems, max_interval)

        per_revision = np.array([price, np.zeros_like(cost), downtime, cost])[self.measures, :, :-1]
        self.per_count = per_revision.copy()
        self.per_count[..., 1:] -= per_revision[..., :-1]
        self.fixed = self._take_components(problems) - per_revision[..., -1]
        if DOWNTIME in self.measures:
            self.fixed[self.measures.index(DOWNTIME)] += downtime[:, -1]
        self.allowance = limits[self.measures] * (1 + SLACK) - self.fixed + _SUBTRACTION_ERROR * np.abs(self.fixed)

    def at(self, counts: Floats) -> Floats:
        """The terms [measure, type, level, k], at counts that are [k] for all alike, or [type, level, k]."""
        renewals = counts
        if counts.ndim > 1:
            renewals = counts.reshape(-1, counts.shape[-1])[self._slot]
        failures = renewals * self._wear.expected_failures(self._horizon / renewals)
        return self._with_failures(self.per_count[..., None] * counts, failures)

    def least_wear_beyond(self, count: int) -> Floats:
        """A lower bound on the failures' part of each term, at every larger count, as [measure, type, level].

        A part that improves with age fails more the more often it is renewed. For any other the bound is 0.
        """
        failures = count * self._wear.expected_failures(self._horizon / count) * self._wear.improving[:, None]
        return self._with_failures(np.zeros((*self.per_count.shape, 1)), failures)[..., 0]

    def _limit_counts(self, problems: Sequence[CycleProblem], max_interval: Floats) -> None:
        level_least = np.maximum(self.horizon[:, None] / max_interval, 1.0)
        from_top = np.maximum.accumulate(level_least[:, ::-1], axis=1)[:, ::-1]
        self.least_count = from_top[:, :-1]
        # A horizon past the general revision's max_interval leaves no count at all.
        horizon_too_long = level_least[:, -1] > 1 + SLACK
        self.most_count = np.where(horizon_too_long, 0.0, [problem.most_count for problem in problems])

    def _take_components(self, problems: Sequence[CycleProblem]) -> Floats:
        """Keep the components whose failures depend on the cycle. Return the rest as [measure, type]."""
        parts = [problem.components for problem in problems]
        type_index = np.repeat(np.arange(self.types), [len(part.level) for part in parts])
        level = np.concatenate([part.level for part in parts])
        cost = np.concatenate([part.failure_cost for part in parts])
        repair_time = np.concatenate([part.repair_time for part in parts])
        per_failure = np.array([cost, np.ones_like(cost), repair_time, np.zeros_like(cost)])[self.measures]
        steady_rate, wear = Laws.joined([part.laws for part in parts]).split()

        unchanged = steady_rate * self.horizon[type_index]
        general_only = level == self.depth
        if general_only.any():
            unchanged[general_only] += wear[general_only].expected_failures(self.horizon[type_index[general_only]])

        # A slot is one level of one type. Sorted by slot, the components of each can be summed in one call.
        slot = type_index * self.depth + level
        rows = np.flatnonzero(~general_only & np.isfinite(wear.scale))
        rows = rows[np.argsort(slot[rows], kind="stable")]
        self._slot = slot[rows]
        self._slot_starts = np.flatnonzero(self._slot != np.append(-1, self._slot[:-1]))
        self._wear = wear[rows]
        self._per_failure = per_failure[:, rows, None]
        self._horizon = self.horizon[type_index[rows], None]
        return np.array([np.bincount(type_index, weights * unchanged, self.types) for weights in per_failure])

    def _with_failures(self, terms: Floats, failures: Floats) -> Floats:
        """Add the components' failures [component, k], weighted for each measure, to their levels' terms."""
        weighted = self._per_failure * failures
        if len(self._slot_starts) < len(self._slot):
            weighted = np.add.reduceat(weighted, self._slot_starts, axis=1)
        terms = np.ascontiguousarray(terms)
        by_slot = terms.reshape(len(terms), -1, terms.shape[-1])
        by_slot[:, self._slot[self._slot_starts]] += weighted
        return terms


class BoundPastCap(NamedTuple):
    """What is known of the cycles that a table does not hold, those with `N_1 > cap`. One value for each type."""

    cost: Floats
    """The least that one of them costs. Infinite if none meets the limits."""
    growth: Floats
    """How much that rises, at least, with each further count."""


def loosened(ceiling: Floats, magnitude: Floats) -> Floats:
    """A ceiling on sums of this magnitude, raised so that rounding alone cannot pass it."""
    return np.asarray(ceiling + ROUNDING * (np.abs(ceiling) + magnitude))


def least_from_top(terms: Floats) -> Floats:
    """The bound `from_top` of terms [..., level, count]."""
    least = terms.copy()
    for level in reversed(range(least.shape[-2] - 1)):
        least[..., level, :] += np.minimum.accumulate(least[..., level + 1, :], axis=-1)
    return least


def least_by_first_count(terms: Floats) -> Floats:
    """The least sum over all levels for each `N_1`, for terms [..., level, count]."""
    return least_from_top(terms)[..., 0, :]


def _least_from_here_on(values: Floats) -> Floats:
    return np.minimum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]


class CountTable:
    """Every level's terms at the counts 1 to `cap`, and the bounds that follow from them."""

    values: Floats
    """The terms as [row, type, level, count - 1]. A count that a limit on intervals forbids has infinity."""

    def __init__(self, terms: LevelTerms, cap: int) -> None:
        self.terms = terms
        self.cap = cap
        self.counts = np.arange(1.0, cap + 1)
        self.values = terms.at(self.counts)
        if terms.most_count.min() < cap or terms.least_count.max() > 1:
            too_few = self.counts * (1 + SLACK) < terms.least_count[..., None]
            too_many = self.counts > terms.most_count[:, None, None]
            self.values[:, too_few | too_many] = np.inf
        self.limited_totals = len(terms.measures) - 1
        self._allowance = terms.allowance[1:]
        if self.limited_totals:
            priced, self._priced_allowance = self._price_totals()
            self.values = np.concatenate([self.values, priced[None]])

    @cached_property
    def from_top(self) -> Floats:
        """The least that a count's level and those above it sum to."""
        return least_from_top(self.values)

    @cached_property
    def below(self) -> Floats:
        """The least that the levels under a count add."""
        below = np.zeros_like(self.values)
        for level in range(1, self.terms.depth):
            below[:, :, level] = _least_from_here_on(self.values[:, :, level - 1] + below[:, :, level - 1])
        return below

    @cached_property
    def through(self) -> Floats:
        """The least cost of a cycle with that count, as [type, level, count - 1]."""
        return self.cost_bound(self.from_top + self.below, np.arange(self.terms.types)[:, None, None])

    def cost_bound(self, sums: Floats, type_index: Indices | int) -> Floats:
        """The bound on the cost that follows from lower bounds [row, ...]. It is infinite where a limit must break.

        `type_index` is the type of each bound.
        """
        if not self.limited_totals:
            return np.asarray(sums[COST])
        bound: Floats = np.maximum(sums[COST], sums[-1] - self._priced_allowance[type_index])
        for total, allowance in zip(sums[1:-1], self._allowance, strict=True):
            bound[total > allowance[type_index]] = np.inf
        return bound

    @cached_property
    def bound_past_cap(self) -> BoundPastCap:
        """The bound on all cycles with `N_1 > cap`, however large.

        Charge each revision only the least that it or any higher one takes. These amounts never fall from level
        to level, so each term's revision part only grows with its count. One more column, at `cap + 1` and with
        the least possible wear, then stands for every larger count.
        """
        terms = self.terms
        per_revision = _least_from_here_on(terms.per_count.cumsum(axis=-1))
        per_count = per_revision.copy()
        per_count[..., 1:] -= per_revision[..., :-1]
        inside = self.values[: len(terms.measures)] + (per_count - terms.per_count)[..., None] * self.counts
        outside = terms.least_wear_beyond(self.cap) + per_count * (self.cap + 1)
        least = least_by_first_count(np.concatenate([inside, outside[..., None]], axis=-1))[..., -1]
        forbidden = (terms.most_count < self.cap + 1) | (least[1:] > self._allowance).any(axis=0)
        return BoundPastCap(cost=np.where(forbidden, np.inf, least[COST]), growth=per_count[COST, :, 0])

    def _price_totals(self) -> tuple[Floats, Floats]:
        """The cost terms with each total added at the price that bounds best, and the limits at those prices.

        The bound is concave in each price, so a golden-section search finds one price at a time.
        """
        cost = self.values[COST]
        totals = np.nan_to_num(self.values[1:], posinf=0.0)
        limited = np.isfinite(self._allowance)
        allowance = np.where(limited, self._allowance, 0.0)
        typical_cost = np.nan_to_num(np.abs(cost.min(axis=-1)).sum(axis=-1), posinf=1.0) + self.terms.dearest_revision
        typical_price = np.where(limited, typical_cost / np.maximum(np.abs(allowance), _LEAST_ALLOWANCE), 0.0)
        prices = np.zeros_like(allowance)  # [total, type]

        def priced_terms() -> Floats:
            return np.asarray(cost + np.einsum("rt,rtlk->tlk", prices, totals))

        def bound_at(total: int, exponent: Floats) -> Floats:
            prices[total] = typical_price[total] * 10**exponent
            return np.asarray(least_by_first_count(priced_terms()).min(axis=-1) - (prices * allowance).sum(axis=0))

        sweeps = min(self.limited_totals, 2)  # one price shifts the best value of another
        for _ in range(sweeps):
            for total in range(self.limited_totals):
                low, high = (np.full(len(cost), exponent) for exponent in _PRICE_EXPONENTS)
                for _ in range(_PRICE_STEPS):
                    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
                    rising = bound_at(total, left) < bound_at(total, right)
                    low, high = np.where(rising, left, low), np.where(rising, high, right)
                prices[total] = typical_price[total] * 10 ** ((low + high) / 2)
        return priced_terms(), (prices * (allowance + ROUNDING * np.abs(allowance))).sum(axis=0)


def multiples(parents: Indices, low: Indices | int, high: Indices | int) -> tuple[Indices, Indices]:
    """Every multiple of each parent from `low` to `high`: the index of its parent, and the multiple itself."""
    first_factor = (low + parents - 1) // parents
    how_many = np.maximum(high // parents - first_factor + 1, 0)
    parent = np.repeat(np.arange(len(parents)), how_many)
    first_place = np.cumsum(how_many) - how_many
    factor = np.arange(len(parent)) + (first_factor - first_place)[parent]
    return parent, factor * parents[parent]


def first_caps(problems: Sequence[CycleProblem]) -> dict[int, int]:
    """A first cap for each problem, by its index: four times the best `N_1` among the powers of two.

    Any cap would do, since tables grow as needed, but a good one saves rounds.
    """
    caps: dict[int, int] = {}
    for depth, members in by_depth(problems).items():
        terms = LevelTerms([problems[index] for index in members], [COST])
        best = _POWERS_OF_TWO[least_by_first_count(terms.at(_POWERS_OF_TWO)[COST]).argmin(axis=-1)]
        wanted = np.maximum(4 * best, 2 * terms.least_count[:, 0]).clip(LEAST_CAP)
        caps.update(zip(members, shared_caps(np.minimum(wanted, terms.most_count), depth).tolist(), strict=True))
    return caps


def shared_caps(counts: Floats, depth: int) -> Indices:
    """Caps that hold these counts, if any table can. They are powers of two, so that types can share tables."""
    powers = 2 ** np.ceil(np.log2(np.clip(counts, 1, MOST_CELLS)))
    return np.asarray(np.minimum(powers, max(MOST_CELLS // depth, 1)).astype(np.intp))


def batches(problems: Sequence[CycleProblem], caps: Mapping[int, int]) -> Iterator[tuple[list[int], int]]:
    """The indices in `caps`, in groups that can share one table, each with that table's cap."""
    groups: dict[tuple[int, int, tuple[bool, ...]], list[int]] = defaultdict(list)
    for index, cap in caps.items():
        groups[len(problems[index].levels), cap, problems[index].totals].append(index)
    for (depth, cap, _), members in groups.items():
        size = max(_BATCH_CELLS // (depth * cap), 1)
        for start in range(0, len(members), size):
            yield members[start : start + size], cap


def spending_and_cost(problem: CycleProblem, cycles: Indices) -> tuple[Floats, Floats]:
    """One horizon's spending on revisions, and its `S` without the fixed part, for counts [cycle, level]."""
    terms = LevelTerms([problem], [COST, PLANNED])
    cost, planned = terms.at(cycles.T[None].astype(float)).sum(axis=(1, 2))
    return planned + terms.fixed[1, 0] + problem.general.cost, cost


def changeable_cost(problems: Sequence[CycleProblem], counts: Sequence[Indices]) -> float:
    """The weighted sum of these cycles' costs, one for each problem, without the part that no cycle changes."""
    return math.fsum(
        problem.weight * float(LevelTerms([problem], [COST]).at(cycle[None, :, None].astype(float)).sum())
        for problem, cycle in zip(problems, counts, strict=True)
    )
