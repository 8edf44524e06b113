"""One type's candidate cycles under every draw, and the rule that picks among them.

A cycle's yearly cost is a sum over items, and an uncertain component's term depends only on its level's interval. So
each such component has one table [interval, draw], and a cycle's cost under all draws is a sum of rows. Nothing is
solved again.

The rule: adopt the optimal cycle if its saving is shown (see `evidence.py`). Otherwise adopt the cautious cycle, or
keep today's intervals if there is none. Where today's break a limit, the nearest cycle that meets the limits takes
their place as the cycle to fall back on, and a saving against that one counts as well.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from overhaul.results.advice import NEGLIGIBLE, ROUNDING
from overhaul.results.fit import Caveat, LawFit

from ...data.table import Floats, Indices, Mask
from ...models.confidence.practice import SAME_INTERVAL, Stretches
from ...models.cycle.problem import CHECKED_SLACK
from ...models.laws import Laws
from ..fit.caveats import tied_laws
from .candidates import OPTIMAL, Candidates, cycle_items
from .evidence import FIRST_DRAWS, Evidence, IntervalCaveats, advise_otherwise, first_shown, reach_of

_OBJECTIONS = {
    "early-failures": "ignores that revisions seem to cause failures of {}",
    "not-renewed": "takes {} to be new after each revision, which its records deny",
    "found-at-revisions": "rests on failures of {} that seem to be dated when they were found",
    "bad-actor": "rests on the law of {}, which one machine distorts",
    "misfit": "rests on the law of {}, which does not fit its records",
}


class CostChange(NamedTuple):
    """A rise in one item's price, as a share of that price. A fall is negative."""

    item: int = 0
    share: float = 0.0


UNCHANGED = CostChange()


class FailureTable(NamedTuple):
    """One uncertain component's year, at each interval that some candidate gives it."""

    row: Indices
    """Each candidate's row in the two tables."""
    failures: Floats
    """The failures as [row, draw]."""
    cost: Floats
    """Their cost as [row, draw]."""


class DrawnYear(NamedTuple):
    """One cycle's year under every draw."""

    failures: dict[int, tuple[Floats, Floats]]
    """Each uncertain component's failures, and the cost of one."""
    costs: Floats
    savings: Floats | None
    """The savings against today's practice, if there is one."""


@dataclass(frozen=True, eq=False)
class CycleComparison:
    """The costs of a type's candidates, under draws of its uncertain components."""

    candidates: Candidates
    evidence: Mapping[int, Evidence]
    """Each uncertain component, by its place in the type."""
    free_horizon: bool
    _first_savings: dict[int, Floats] = field(default_factory=dict)

    @property
    def today(self) -> int:
        return len(self.candidates.intervals) - 1

    @cached_property
    def fallback(self) -> int:
        """What to do when no saving is shown: today's row, or the nearest cycle if today's breaks a limit."""
        found = self.candidates
        if found.today and not found.today.broken_limits:
            return self.today
        distances = np.abs(np.log(found.intervals[: self.today] / found.intervals[self.today])).sum(axis=1)
        return int(np.lexsort((self._mean_cost[: self.today], distances.round(9)))[0])

    def advised(self, change: CostChange = UNCHANGED) -> int:
        """The rule of this module, for a type with current practice."""
        optimal = OPTIMAL
        if change != UNCHANGED:
            optimal = int(self._contenders[self._fitted_cost(change)[self._contenders].argmin()])
        cycle = optimal if self.is_shown(optimal, change) else self.cautious(change)
        return cycle if cycle is not None and self.pays(cycle, change) else self.fallback

    def is_shown(self, cycle: int, change: CostChange = UNCHANGED) -> bool:
        """Whether the cycle's saving against today's practice is shown."""
        return self._first_shown(np.array([cycle]), self.today, change) is not None

    def pays(self, cycle: int, change: CostChange = UNCHANGED) -> bool:
        """Whether the cycle saves more than a negligible amount, or today's intervals cannot be kept."""
        if self.fallback != self.today:
            return True
        found = self.candidates
        prices = found.prices.copy()
        prices[change.item] *= 1 + change.share
        saving = (found.amounts[self.today] - found.amounts[cycle]) @ prices
        return bool(saving > NEGLIGIBLE * (found.amounts[cycle] * prices)[cycle_items(found.problem)].sum())

    def cautious(self, change: CostChange = UNCHANGED, most_planned: float = np.inf) -> int | None:
        """The cycle of least mean cost among those whose saving is shown, if that is less than the fallback's."""
        mean = self._mean_cost + change.share * self._mean_terms[:, change.item]
        better = np.flatnonzero((mean < mean[self.fallback]) & (self.candidates.planned <= most_planned))
        better = better[better != self.today]
        better = better[np.argsort(mean[better], kind="stable")]
        found = [self._first_shown(better, against, change) for against in {self.today, self.fallback}]
        return min((cycle for cycle in found if cycle is not None), key=lambda cycle: mean[cycle], default=None)

    def expected_regret(self) -> float:
        """The mean of what the optimal cycle costs more than each draw's cheapest."""
        cycles = np.arange(self.candidates.cycles)
        best = np.zeros(1)
        for batch in np.array_split(cycles, len(cycles) // 32 + 1):
            best = np.maximum(best, self._savings(batch, OPTIMAL).max(axis=0))
        return float(best.mean())

    def year_of(self, cycle: int) -> DrawnYear:
        """A candidate's year."""
        failures = {place: table.failures[table.row[cycle]] for place, table in self._tables.items()}
        return self._year(self.candidates.amounts[cycle], failures)

    def year_as_run(self, stretches: Sequence[Stretches], amounts: Floats) -> DrawnYear:
        """The year of any stretches of each level. `amounts` are its items under the fitted laws."""
        levels = self.candidates.problem.components.level
        failures = {place: self._yearly_failures(place, [stretches[levels[place]]])[0] for place in self.evidence}
        return self._year(amounts, failures)

    def trusts(self, intervals: Floats) -> Mask:
        """Which cycles [cycle, level] run no part past its records, and make no change that a caveat undermines."""
        trusted = np.ones(len(intervals), dtype=bool)
        for _, holds in self._objections(intervals):
            trusted &= ~holds
        return trusted

    def objection_to_the_optimum(self) -> str:
        """Why the optimal cycle is not trusted, as a clause; empty if it is."""
        objections = self._objections(self.candidates.intervals[[OPTIMAL]])
        return next((clause for clause, holds in objections if holds[0]), "")

    def caveats(self, time_unit: str) -> Iterator[Caveat]:
        """The caveats on the fitted laws that depend on the optimal cycle."""
        for place, known in self.evidence.items():
            if known.fit is None:
                continue
            interval = float(self._intervals(place)[OPTIMAL])
            caveats = IntervalCaveats(known.fit, known.fit.key.quoted(), "the optimal cycle", interval, time_unit)
            if interval > self._reach(place):
                yield caveats.extrapolated()
            if other := self._other_advice(place, known.fit):
                yield caveats.law_tie(*other)

    @cached_property
    def _tables(self) -> dict[int, FailureTable]:
        found = self.candidates
        tables = {}
        for place, known in self.evidence.items():
            ages, row = np.unique(self._intervals(place)[: found.cycles], return_inverse=True)
            renewals = [{age: 1.0} for age in ages.tolist()]
            if found.today:
                renewals.append(found.today.stretches[found.problem.components.level[place]])
                row = np.append(row, len(ages))
            failures = self._yearly_failures(place, renewals)
            tables[place] = FailureTable(row, failures, failures * known.draws.failure_cost)
        return tables

    def _yearly_failures(self, place: int, renewals: Sequence[Stretches]) -> Floats:
        """One component's failures in a year as [way, draw], for some ways to renew it, each given by its stretches."""
        ages = sorted({age for stretches in renewals for age in stretches})
        counts = np.array([[stretches.get(age, 0) for age in ages] for stretches in renewals])
        per_year = counts * self.candidates.problem.yearly_time / (counts @ ages)[:, None]
        return np.asarray(per_year @ self.evidence[place].draws.expected_failures(np.array(ages)).T)

    def _year(self, amounts: Floats, failures: dict[int, Floats]) -> DrawnYear:
        certain = amounts @ self._certain_prices
        priced = {place: (failures[place], known.draws.failure_cost) for place, known in self.evidence.items()}
        terms = {place: count * cost for place, (count, cost) in priced.items()}
        savings = None
        if self.candidates.today:
            savings = self._certain_cost[self.today] - certain
            for place, table in self._tables.items():
                savings = savings + (table.cost[table.row[self.today]] - terms[place])
        return DrawnYear(priced, certain + sum(terms.values()), savings)

    @cached_property
    def _certain_prices(self) -> Floats:
        prices = self.candidates.prices.copy()
        prices[list(self.evidence)] = 0.0
        return prices

    @cached_property
    def _certain_cost(self) -> Floats:
        return np.asarray(self.candidates.amounts @ self._certain_prices)

    @cached_property
    def _mean_terms(self) -> Floats:
        """The mean yearly cost as [cycle, item]."""
        terms = self.candidates.amounts * self.candidates.prices
        for place, table in self._tables.items():
            terms[:, place] = table.cost.mean(axis=1)[table.row]
        return np.asarray(terms)

    @cached_property
    def _mean_cost(self) -> Floats:
        return np.asarray(self._mean_terms.sum(axis=1))

    @cached_property
    def _trusted(self) -> Mask:
        return self.trusts(self.candidates.intervals)

    @cached_property
    def _contenders(self) -> Indices:
        """The cycles that could take the optimal one's place. A cheaper one was ruled out by the solver."""
        found = self.candidates
        same_horizon = found.intervals[: found.cycles, -1] == found.intervals[OPTIMAL, -1]
        return np.flatnonzero(same_horizon & (found.cost[: found.cycles] >= found.cost[OPTIMAL]))

    def _fitted_cost(self, change: CostChange) -> Floats:
        found = self.candidates
        return np.asarray(found.cost + change.share * found.prices[change.item] * found.amounts[:, change.item])

    def _savings(self, cycles: Indices | int, against: int, draws: slice = slice(None)) -> Floats:
        """The savings as [cycle, draw]. Each term is subtracted by itself, lest a huge one round the others away."""
        total = (self._certain_cost[against] - self._certain_cost[cycles])[..., None]
        for place in self._tables:
            total = total + self._item_savings(place, cycles, against, draws)
        return np.asarray(total)

    def _item_savings(self, item: int, cycles: Indices | int, against: int, draws: slice = slice(None)) -> Floats:
        if table := self._tables.get(item):
            return np.asarray(table.cost[table.row[against], draws] - table.cost[table.row[cycles], draws])
        return np.asarray(self._mean_terms[against, item] - self._mean_terms[cycles, item])[..., None]

    def _first_shown(self, cycles: Indices, against: int, change: CostChange) -> int | None:
        """The first of these cycles that is trusted, is cheaper under the fitted laws, and is shown to save."""
        fitted = self._fitted_cost(change)
        cycles = cycles[self._trusted[cycles] & (fitted[cycles] < fitted[against] * (1 - ROUNDING))]
        if against not in self._first_savings:
            self._first_savings[against] = self._savings(np.arange(len(fitted)), against, FIRST_DRAWS)
        moved = change.share * self._item_savings(change.item, cycles, against, FIRST_DRAWS)

        def savings_of(cycle: int) -> Floats:
            return self._savings(cycle, against) + change.share * self._item_savings(change.item, cycle, against)

        return first_shown(cycles, self._first_savings[against][cycles] + moved, savings_of, fitted[OPTIMAL])

    def _intervals(self, place: int) -> Floats:
        """The interval at which each candidate renews a component."""
        return self.candidates.intervals[:, self.candidates.problem.components.level[place]]

    def _reach(self, place: int) -> float:
        found = self.candidates
        today = 0.0
        if found.today:
            today = self._intervals(place)[-1]
        elif not self.free_horizon and found.problem.components.level[place] == len(found.problem.levels):
            today = np.inf  # no cycle changes this part's interval
        return reach_of(self.evidence[place].fit, today) * (1 + CHECKED_SLACK)

    def _objections(self, intervals: Floats) -> Iterator[tuple[str, Mask]]:
        """Each objection as a clause, with the cycles against which it holds."""
        problem = self.candidates.problem
        today = self.candidates.today
        keys = problem.keys
        for place, known in self.evidence.items():
            name = keys[place].quoted(with_type=False)
            level = problem.components.level[place]
            yield f"runs {name} far past its records", intervals[:, level] > self._reach(place)
            for code, clause in _OBJECTIONS.items():
                if today and code in known.doubts:
                    change = np.array(today.intervals) / intervals - 1
                    undermined = np.abs(change[:, level]) > SAME_INTERVAL
                    if code == "early-failures":  # which any added revision may cause
                        undermined |= change[:, 0] > SAME_INTERVAL
                    yield clause.format(name), undermined

    def _other_advice(self, place: int, fit: LawFit) -> tuple[str, float] | None:
        """A tied law under which another cycle is materially better, and the component's interval in that cycle."""
        found = self.candidates
        parts = found.problem.components
        intervals = self._intervals(place)[: found.cycles]
        for rival in tied_laws(fit):
            law = Laws.of(rival.law, float(parts.laws.replaced_share[place]), shape=rival.shape, scale=rival.scale)
            effect = parts.laws[place : place + 1].effect_of_other_modes(intervals[None])
            amounts = found.amounts[: found.cycles].copy()
            amounts[:, place] = law.expected_failures(intervals[None]) * effect / intervals * found.problem.yearly_time
            cost = amounts @ found.prices
            best = cost.argmin()
            with np.errstate(all="ignore"):
                loss = (cost[OPTIMAL] - cost[best]) / (amounts[OPTIMAL] * found.prices)[
                    cycle_items(found.problem)
                ].sum()
            if advise_otherwise(intervals[OPTIMAL], intervals[best], loss):
                return rival.law, float(intervals[best])
        return None
