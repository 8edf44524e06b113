"""One type's candidate cycles under every draw, and the rule that picks among them.

A cycle's yearly cost is a sum over items, and an uncertain component's term depends only on its level's interval. So
each such component has one table [interval, draw], and a cycle's cost under all draws is a sum of rows. Nothing is
solved again.

The rule: adopt the optimal cycle if its saving is shown. Otherwise adopt the cycle of least mean cost among those whose
saving is shown, or keep today's intervals if there is none. Where today's break a limit, the nearest cycle that meets
the limits takes their place as the cycle to fall back on, and a saving against that one counts as well.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from overhaul.results.advice import ROUNDING, SHOWN

from ...data.table import Floats, Indices, Mask
from ...models.confidence.draws import Draws
from ...models.cycle.pricing import price_as_run, whole_stretches
from .candidates import OPTIMAL, Candidates

_FIRST_DRAWS, _HOPELESS = 256, 0.88
"""A cycle with so low a chance in so many draws is five standard errors short of `SHOWN`, and is dropped."""


class CostChange(NamedTuple):
    """One item's price, multiplied by a factor."""

    item: int = 0
    factor: float = 1.0


UNCHANGED = CostChange()


class FailureTable(NamedTuple):
    """One uncertain component's year."""

    row: Indices
    """Each cycle's row in the tables."""
    failures: Floats
    """[row, draw], like `cost`."""
    cost: Floats


@dataclass(frozen=True, eq=False)
class CycleComparison:
    """The costs of a type's candidates, under draws of its uncertain components."""

    candidates: Candidates
    draws: Mapping[int, Draws]
    """By the component's place in the type."""
    trusted: Mask
    """The cycles whose change from today rests on no law that a caveat undermines."""
    _first_savings: dict[int, Floats] = field(default_factory=dict)

    @cached_property
    def tables(self) -> dict[int, FailureTable]:
        return {component: self._table(component) for component in self.draws}

    @cached_property
    def mean_terms(self) -> Floats:
        """[cycle, item]: the mean yearly cost."""
        terms = self.candidates.amounts * self.candidates.prices
        for component, table in self.tables.items():
            terms[:, component] = table.cost.mean(axis=1)[table.row]
        return np.asarray(terms)

    @cached_property
    def mean_cost(self) -> Floats:
        return np.asarray(self.mean_terms.sum(axis=1))

    @property
    def today(self) -> int:
        return len(self.candidates.counts) - 1

    @cached_property
    def fallback(self) -> int:
        """What to do when no saving is shown: today's row, or the nearest cycle if today's breaks a limit."""
        found = self.candidates
        if found.today and not found.today.broken_limits:
            return self.today
        distances = np.abs(np.log(found.intervals[: self.today] / found.intervals[self.today])).sum(axis=1)
        return int(np.lexsort((self.mean_cost[: self.today], distances.round(9)))[0])

    def costs(self, cycles: Indices | int, draws: slice = slice(None)) -> Floats:
        """The yearly cost as [cycle, draw], or as [draw] for one cycle."""
        total = self._certain_cost[cycles][..., None]
        for table in self.tables.values():
            total = total + table.cost[table.row[cycles], draws]
        return np.asarray(total)

    def savings(self, cycles: Indices | int, against: int, draws: slice = slice(None)) -> Floats:
        """Like `costs`. Each term is subtracted by itself, so that a huge one cannot round the others away."""
        total = (self._certain_cost[against] - self._certain_cost[cycles])[..., None]
        for component in self.tables:
            total = total + self._item_savings(component, cycles, against, draws)
        return np.asarray(total)

    def savings_as_run(self, intervals: Floats) -> Floats:
        """[draw], against today's practice, for nested intervals that need not be a candidate's."""
        found, (counts, last) = self.candidates, whole_stretches(intervals)
        problem, per_year = found.problem, found.problem.yearly_time / intervals[-1]
        prices = price_as_run(problem, intervals[None])
        certain = np.delete(prices.failures[0] * problem.components.failure_cost, list(self.tables)).sum()
        total = self._certain_cost[self.today] - (certain + prices.planned[0] + problem.general.cost) * per_year
        for component, table in self.tables.items():
            level, draws = problem.components.level[component], self.draws[component]
            failures = draws.expected_failures(np.array([intervals[level], last[level]])) @ [counts[level] - 1, 1]
            total = total + (table.cost[table.row[self.today]] - failures * draws.failure_cost * per_year)
        return np.asarray(total)

    def chance(self, savings: Floats) -> Floats:
        return np.asarray(np.mean(savings > ROUNDING * self.candidates.cost[OPTIMAL], axis=-1))

    def is_shown(self, cycle: int, change: CostChange = UNCHANGED) -> bool:
        """Whether the cycle's saving against today's practice is shown."""
        return self._first_shown(np.array([cycle]), self.today, change) is not None

    def cautious(self, change: CostChange = UNCHANGED, most_planned: float = np.inf) -> int | None:
        """The cycle of least mean cost among those whose saving is shown, if that is less than the fallback's."""
        mean = self.mean_cost + (change.factor - 1) * self.mean_terms[:, change.item]
        better = np.flatnonzero((mean < mean[self.fallback]) & (self.candidates.planned <= most_planned))
        better = better[better != self.today]
        better = better[np.argsort(mean[better], kind="stable")]
        found = [self._first_shown(better, against, change) for against in {self.today, self.fallback}]
        return min((cycle for cycle in found if cycle is not None), key=lambda cycle: mean[cycle], default=None)

    def advised(self, change: CostChange = UNCHANGED) -> int:
        """The rule of this module, for a type with current practice."""
        optimal = OPTIMAL
        if change != UNCHANGED:
            optimal = int(self._contenders[self._fitted_cost(change)[self._contenders].argmin()])
        if self.is_shown(optimal, change):
            return optimal
        cautious = self.cautious(change)
        return self.fallback if cautious is None else cautious

    def expected_regret(self) -> float:
        """The mean of what the optimal cycle costs more than each draw's cheapest."""
        cycles = np.arange(self.candidates.cycles)
        best = np.zeros(1)
        for batch in np.array_split(cycles, len(cycles) // 32 + 1):
            best = np.maximum(best, self.savings(batch, OPTIMAL).max(axis=0))
        return float(best.mean())

    @cached_property
    def _contenders(self) -> Indices:
        """The cycles that could take the optimal one's place. A cheaper one was ruled out by the solver."""
        found = self.candidates
        same_horizon = found.intervals[: found.cycles, -1] == found.intervals[OPTIMAL, -1]
        return np.flatnonzero(same_horizon & (found.cost[: found.cycles] >= found.cost[OPTIMAL]))

    @cached_property
    def _certain_cost(self) -> Floats:
        return np.asarray(np.delete(self.mean_terms, list(self.tables), axis=1).sum(axis=1))

    def _fitted_cost(self, change: CostChange) -> Floats:
        found = self.candidates
        return np.asarray(found.cost + (change.factor - 1) * found.prices[change.item] * found.amounts[:, change.item])

    def _item_savings(self, item: int, cycles: Indices | int, against: int, draws: slice) -> Floats:
        if table := self.tables.get(item):
            return np.asarray(table.cost[table.row[against], draws] - table.cost[table.row[cycles], draws])
        return np.asarray(self.mean_terms[against, item] - self.mean_terms[cycles, item])[..., None]

    def _first_shown(self, cycles: Indices, against: int, change: CostChange) -> int | None:
        """The first of these cycles that is trusted, is cheaper under the fitted laws, and has the chance `SHOWN`."""
        fitted, first, every = self._fitted_cost(change), slice(_FIRST_DRAWS), slice(None)
        cycles = cycles[self.trusted[cycles] & (fitted[cycles] < fitted[against] * (1 - ROUNDING))]
        if against not in self._first_savings:
            self._first_savings[against] = self.savings(np.arange(len(fitted)), against, first)
        moved = change.factor - 1
        rough = self._first_savings[against][cycles] + moved * self._item_savings(change.item, cycles, against, first)
        for cycle in cycles[self.chance(rough) >= _HOPELESS].tolist():
            savings = self.savings(cycle, against) + moved * self._item_savings(change.item, cycle, against, every)
            if self.chance(savings) >= SHOWN:
                return int(cycle)
        return None

    def _table(self, component: int) -> FailureTable:
        found, draws = self.candidates, self.draws[component]
        level = found.problem.components.level[component]
        ages, row = np.unique(found.intervals[: found.cycles, level], return_inverse=True)
        stretches = found.today.stretches[level] if found.today else {}
        expected = draws.expected_failures(np.append(ages, list(stretches))).T
        per_time = expected[: len(ages)] / ages[:, None]
        if found.today:
            todays = np.array(list(stretches.values())) @ expected[len(ages) :] / found.today.horizon
            per_time, row = np.vstack([per_time, todays]), np.append(row, len(ages))
        failures = np.ascontiguousarray(per_time) * found.problem.yearly_time
        return FailureTable(row, failures, failures * draws.failure_cost)
