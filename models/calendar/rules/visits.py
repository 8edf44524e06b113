"""A contractor's visit is paid once for each unbroken run of periods with work in its scope."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ....data.errors import Findings
from ....data.fleet import Fleet
from ....data.table import Floats, Indices
from ..limit_rows import by_scope, limit_rows
from ..problem import CalendarProblem, Outage
from ..rows import Need, RowBuilder
from .rule import Breach, Rule

_MOST_UNITS_APART = 8
"""Up to so many machines have a row each, which gives a tighter bound but grows as the square of their number."""


class Visit(NamedTuple):
    """One run of periods with work, and what it costs in today's money."""

    scope: int
    periods: range
    cost: float
    outages: list[int]


@dataclass(frozen=True, eq=False)
class Visits(Rule):
    """For each scope, period and machine:  it starts work - all work in the period before  <=  a visit begins"""

    name = "visits"
    obstacle = "a visit"

    prices: Mapping[int, Floats]
    """By scope, [period]: what a visit costs that begins then."""
    in_objective: bool
    """Whether the objective counts that cost. Budgets always do."""

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        prices = {}
        for scope, in_scope in by_scope(problem, limit_rows(fleet, problem.grid, "visit_cost")).items():
            daily = np.zeros(problem.grid.last_day + 1)
            for row in sorted(in_scope, key=lambda row: row.overrides):
                daily[row.days] = row.value + (0.0 if row.overrides else daily[row.days])
            prices[scope] = daily[problem.period_days]
        return cls(prices, problem.chooses_revisions) if prices else None

    def new_prices(self, problem: CalendarProblem, scope: int) -> Floats:
        """[period]: the price of a visit that begins then. Joining one that is still under way costs nothing."""
        ends = (
            problem.periods_of(work).stop for work in problem.begun if scope in problem.units[work.stop.unit].scopes
        )
        free_from = max(ends, default=0)
        return np.where((np.arange(problem.grid.periods) <= free_from) & (free_from > 0), 0.0, self.prices[scope])

    def add_rows(self, rows: RowBuilder) -> None:
        for scope in self.prices if self.in_objective else ():
            self.begins(rows, scope)

    def begins(self, rows: RowBuilder, scope: int) -> Indices:
        """[period]: the indicator that is 1 if a visit begins in it."""
        problem = rows.problem
        key = ("visit", scope)
        if key not in rows.indicators_of:
            units = [unit for unit in problem.members[scope] if rows.of_unit[unit]]
            weight = 1.0 if len(units) <= _MOST_UNITS_APART else float(len(units))
            groups = [rows.of_unit[unit] for unit in units] if weight == 1 else [rows.in_scope(scope)]
            before = [Need(stop, (-weight,), rows.length(stop), delay=1) for stop in rows.in_scope(scope)]
            cases = [[*(Need(stop, (1.0,), 1) for stop in stops), *before] for stops in groups]
            costs = self.new_prices(problem, scope) * self.in_objective
            rows.indicator(key, f"visit {problem.scopes[scope].label}", cases, costs, weight)
        return rows.indicators_of[key]

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        """A visit forbids nothing by itself. It counts in the budgets and in the plan's cost."""
        return iter(())

    def shared(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[tuple[int, str]]:
        for visit in visits_of(problem, outages):
            if visit.cost and len(visit.outages) > 1:
                yield from (
                    (number, f"to share a visit{problem.scopes[visit.scope].place}") for number in visit.outages
                )


def visits_of(problem: CalendarProblem, outages: Sequence[Outage]) -> list[Visit]:
    """The visits of a finished calendar, by scope and date."""
    if (rule := Visits.of(problem)) is None:
        return []
    in_scope = defaultdict(list)
    for number in sorted(range(len(outages)), key=lambda number: outages[number].day):
        for scope in problem.units[outages[number].stop.unit].scopes:
            in_scope[scope].append(number)
    visits: list[Visit] = []
    for scope in rule.prices:
        prices = rule.new_prices(problem, scope)
        for number in in_scope[scope]:
            periods = problem.periods_of(outages[number])
            last = visits[-1] if visits else None
            if last and last.scope == scope and periods.start <= last.periods.stop:
                longer = range(last.periods.start, max(last.periods.stop, periods.stop))
                visits[-1] = last._replace(periods=longer, outages=[*last.outages, number])
            else:
                visits.append(Visit(scope, periods, float(prices[periods.start]), [number]))
    return visits
