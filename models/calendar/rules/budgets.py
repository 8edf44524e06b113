"""The jobs and visits that start on a budget's days cost no more than it, in the money of their year."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ....data.errors import Findings
from ....data.fleet import Fleet
from ....data.table import Floats, Indices, Mask
from ..limit_rows import NO_END, LimitRow, by_scope, limit_rows, without_effect
from ..problem import AMOUNT_TOLERANCE, CalendarProblem, Outage, Payment
from ..rows import RowBuilder
from ..stops import price_level
from .rule import Breach, Rule
from .visits import Visits, visits_of


class Budget(NamedTuple):
    """A cap on what starts in a scope from day `first` to day `last`."""

    scope: int
    row: LimitRow
    replaced_by: Sequence[LimitRow]
    """The rows that override it on their days."""

    def counts(self, days: Indices) -> Mask:
        counted = (self.row.first <= days) & (days <= self.row.last)
        for other in self.replaced_by:
            counted &= (days < other.first) | (other.last < days)
        return np.asarray(counted)

    def sum_of(self, problem: CalendarProblem, payments: Sequence[Payment]) -> float:
        """The sum of the payments that count against it."""
        in_scope = [payment for payment in payments if self.scope in problem.units[payment.unit].scopes]
        counted = self.counts(np.array([payment.day for payment in in_scope], dtype=np.intp))
        return math.fsum(np.array([payment.amount for payment in in_scope])[counted].tolist())

    def covers(self, problem: CalendarProblem, scope: int) -> bool:
        """Whether it pays for the visits to a scope."""
        return all(self.scope in problem.units[unit].scopes for unit in problem.members[scope])


@dataclass(frozen=True, eq=False)
class Budgets(Rule):
    """For each budget:  sum of the prices of the stops and visits that start on its days  <=  what is left of it"""

    name = "budget"
    obstacle = "the budget"
    remedy = "a larger budget"
    order = 4

    budgets: Sequence[Budget]

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        budgets = []
        idle = set()
        for scope, rows in by_scope(problem, limit_rows(fleet, problem.grid, "budget")).items():
            for row in rows:
                stronger = [other for other in rows if (other.overrides, other.line) > (row.overrides, row.line)]
                stronger = [other for other in stronger if other.overrides]
                if not any(other.first <= row.first and row.last <= other.last for other in stronger):
                    budgets.append(Budget(scope, row, stronger))
                around = (other for other in rows if other.first <= row.first and row.last <= other.last)
                if not (row.overrides or row.assumed) and any(other.value < row.value for other in around):
                    idle.add(row.line)
        if idle:
            findings.warn(without_effect("budget", sorted(idle)))
        return cls(sorted(budgets, key=lambda budget: (budget.row.line, budget.row.first))) if budgets else None

    def can_bind(self, problem: CalendarProblem) -> bool:
        return bool(problem.levels or any(job.price for job in problem.jobs) or Visits.of(problem))

    def add_rows(self, rows: RowBuilder) -> None:
        problem = rows.problem
        visits = Visits.of(rows.problem)
        days = np.arange(problem.grid.periods * problem.grid.step)
        level = price_level(problem, days)
        in_scope = {scope: _priced_starts(rows, scope) for scope in {budget.scope for budget in self.budgets}}
        for number, budget in enumerate(self.budgets, 1):
            share = budget.counts(days) * level
            starts, first_days, prices = in_scope[budget.scope]
            paid_visits = [
                (visits.begins(rows, scope), visits.new_prices(problem, scope) * share[problem.period_days])
                for scope in (visits.prices if visits else ())
                if visits and budget.covers(problem, scope)
            ]
            left = max(budget.row.value - budget.sum_of(problem, problem.payments), 0.0)
            obstacle = f"the budget{problem.scopes[budget.scope].place}"
            if len(self.budgets) > 1:
                obstacle += f" for {problem.grid.date((budget.row.first + min(budget.row.last, days[-1])) / 2).year}"
            amounts = prices * share[first_days]
            rows.single_over(str(number), left, starts, amounts, paid_visits, scope=budget.scope, obstacle=obstacle)

    def planned(self, problem: CalendarProblem, outages: Sequence[Outage]) -> list[float]:
        """[budget]: what these outages take of it."""
        levels = price_level(problem, np.array([day for _, day in outages], dtype=np.intp)).tolist()
        jobs = [Payment(stop.unit, day, stop.price * level) for (stop, day), level in zip(outages, levels, strict=True)]
        visits = []
        for visit in visits_of(problem, outages):
            day = visit.periods.start * problem.grid.step
            unit = problem.members[visit.scope][0]
            visits.append((visit.scope, Payment(unit, day, visit.cost * float(price_level(problem, day)))))
        return [
            budget.sum_of(problem, [*jobs, *(paid for scope, paid in visits if budget.covers(problem, scope))])
            for budget in self.budgets
        ]

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        for budget, planned in zip(self.budgets, self.planned(problem, outages), strict=True):
            row = budget.row
            needed = planned + budget.sum_of(problem, problem.payments)
            if planned and needed > row.value + 2 * AMOUNT_TOLERANCE * needed:
                last = min(row.last, problem.grid.last_day) if row.last >= NO_END else row.last
                where = f"{row.scope.place} {problem.grid.span_in_words(row.first, last)}"
                needed = math.ceil(round(needed * 100, 3)) / 100
                message = f"The work costs {needed:,.12g} against a budget of {row.value:,.12g}{where}."
                change = f"a budget of {needed:,.12g} in place of {row.value:,.12g}{where}"
                yield Breach(self.name, (), row.first, last, message, change)


def _priced_starts(rows: RowBuilder, scope: int) -> tuple[Indices, Indices, Floats]:
    """The starts in a scope, with the day and today's price of each."""
    stops = rows.in_scope(scope)
    starts = rows.starts(stops)
    offsets = rows.for_each_start(stops, [rows.stops[stop].offset for stop in stops])
    days = rows.period[starts] * rows.problem.grid.step + offsets.astype(np.int32)
    return starts, days, rows.for_each_start(stops, [rows.stops[stop].price for stop in stops])
