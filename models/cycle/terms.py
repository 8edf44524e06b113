"""Eq. 12 regrouped into one term for each level, for many types of equal depth at once.

Level `i` takes place `N_i - N_(i+1)` times at the price `C_i`. Collecting what multiplies each `N_i` gives

    S = fixed + sum over levels of f_i(N_i)
    f_i(N) = (C_i - C_(i-1)) N + sum over the level's components of failure_cost N W(T / N)

where `C_0 = 0`, and `W` is the part of the expected failures `H` that comes from wear. `fixed` is what no cycle
changes: the failures at a steady rate, those of components that only the general revision renews, and `-C_m`.
It stays out of every search, since a large constant would round away the differences between cycles.

The number of failures, the downtime and the planned spending have the same form with other weights. Together
with the cost they are the *measures* of a cycle. Arrays are indexed [measure, type, level, count], or by the
axes that their docstrings name. Level 1 has the index 0.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...data.table import Floats, Indices
from ..laws import Laws
from .problem import SLACK, CycleProblem

COST, FAILURES, DOWNTIME, PLANNED = range(4)
"""The measures of a cycle."""

_SUBTRACTION_ERROR = 1e-14
"""The relative rounding error allowed for when the fixed part is taken off a limit."""


class LevelTerms:
    """The functions `f_i` of some types with equally many levels, and the limits on their counts and sums."""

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
