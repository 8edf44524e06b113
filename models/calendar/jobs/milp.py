"""The time-indexed Pyomo model: a binary `start[job, period]` for each start that a job could have alone.

In the formulas, `x[j, s]` is `start[j, s]`, and a job is *under way* in period `t` if `s <= t < s + its length`.
"""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from ....data.table import Floats, Indices
from ...algebra import Model, Term, plain_sum, weighted_sum
from ..problem import CalendarProblem
from .squares import Squares
from .starts import DEMAND
from .usage import OVERDUE, Limit, Usage

DELAY, CHANGE = "delay", "change"
"""Objectives of our own: how long urgent jobs wait, and how far soft limits are passed."""

_PLAIN_NAMES = ("one_job", "crews", "demand")
"""The other families' constraints end in `_limit`, which leaves a caller free to use a name such as `budget`."""
_IN_FRACTIONS = (DEMAND, "budget")
"""The families whose rows count no whole things."""

_COUNTING_MAGNITUDE = 1e4
"""Stands for the size of an objective that counts periods or crews, and so needs no scaling."""


class Row(NamedTuple):
    """One row of the usage, with its left side as a Pyomo expression."""

    number: int
    limit: Limit
    period: int
    load: Term
    largest_amount: float


class CalendarMilp:
    """The Pyomo model of a calendar of fixed jobs. It always minimises.

    `soft` names the families of limits that may be passed, at a price.
    """

    def __init__(self, problem: CalendarProblem, usage: Usage, objective: str, soft: Collection[str] = ()) -> None:
        self.problem, self.usage, self.starts = problem, usage, usage.starts
        self.objective, self.soft = objective, soft
        self.model: Model = pyo.ConcreteModel("fleet_calendar")
        names = [problem.jobs[job].name for job in self.starts.job.tolist()]
        self.model.start = pyo.Var(list(zip(names, self.starts.period.tolist(), strict=True)), within=pyo.Binary)
        self.chosen: list[Term] = list(self.model.start.values())
        if soft:
            self.model.excess = pyo.VarList(within=pyo.NonNegativeReals)
            in_fractions = any(family in soft for family in _IN_FRACTIONS)
            self.model.peak = pyo.Var(within=pyo.NonNegativeReals if in_fractions else pyo.NonNegativeIntegers)
            self.model.under_peak = pyo.ConstraintList()
        if objective == "reserve":
            self.model.reserve = pyo.Var(bounds=(0, max(float(problem.margin.min()), 0.0)))
        self._room = usage.usable_room()

        self._start_each_job_once()
        self._keep_the_rules()
        self.squares = Squares(self.model, problem, usage, self.chosen) if objective == "smooth" else None
        self.magnitude = self._minimise()

    @property
    def delays(self) -> Indices:
        """[start]: its period if its job is urgent, or else zero."""
        urgent = np.array([job.urgent for job in self.problem.jobs])
        return np.where(urgent[self.starts.job], self.starts.period, 0)

    def limit_delay(self, most: int) -> None:
        """sum over urgent jobs j and their starts s of  s x[j, s]  <=  most_delay"""
        if self.delays.any():
            self.model.most_delay = pyo.Param(initialize=most, mutable=True)
            delay = weighted_sum(self.delays.tolist(), self.chosen)
            self.model.overdue_first = pyo.Constraint(expr=delay <= self.model.most_delay)

    def _start_each_job_once(self) -> None:
        """For each job j:  sum over s of x[j, s] = 1"""
        jobs = enumerate(self.problem.jobs)
        self._add("once", {job.name: plain_sum(self.chosen[self.starts.of(index)]) == 1 for index, job in jobs})

    def _keep_the_rules(self) -> None:
        """For each row of each rule:  sum over j and s of usage[j, s] x[j, s]  <=  room

        Under the `reserve` objective, the reserve takes room in every demand row too.
        """
        families: dict[str, dict[Any, Term]] = {family: {} for family in _PLAIN_NAMES}
        for row in self._rows():
            family, scope, name = row.limit
            if family == DEMAND and self.objective == "reserve":
                constraint = row.load + self.model.reserve <= float(self.problem.margin[scope, row.period])
            else:
                constraint = self._within_room(row, row.largest_amount if family in _IN_FRACTIONS else 1.0)
            families.setdefault(family, {})[name, row.period] = constraint
        for family, constraints in families.items():
            self._add(family if family in _PLAIN_NAMES else f"{family}_limit", constraints)

    def _rows(self) -> Iterator[Row]:
        usage, numbers = self.usage, np.flatnonzero(~self.usage.in_family(OVERDUE))
        by_row = usage.matrix[:, numbers].tocsc()
        for place, number in enumerate(numbers.tolist()):
            entries = slice(by_row.indptr[place], by_row.indptr[place + 1])
            amounts, starts = by_row.data[entries].tolist(), by_row.indices[entries].tolist()
            load = weighted_sum(amounts, [self.chosen[start] for start in starts])
            yield Row(
                number, usage.limits[usage.limit[number]], int(usage.period[number]), load, max(amounts, default=1)
            )

    def _within_room(self, row: Row, excess_unit: float) -> Term:
        """load <= room; or for a soft limit,  load - excess_unit * excess <= room  and  excess <= peak"""
        room = float(self._room[row.number])
        if row.limit.family not in self.soft:
            return row.load <= room
        excess = self.model.excess.add()
        self.model.under_peak.add(excess <= self.model.peak)
        return row.load - excess_unit * excess <= room

    def _minimise(self) -> float:
        """Set the objective, and return the size of the part of it that a calendar can change."""
        model = self.model
        if self.objective == "reserve":
            model.objective = pyo.Objective(expr=-model.reserve)
            return float(model.reserve.ub)
        if self.squares:
            model.objective = pyo.Objective(expr=self.squares.total)
            return self.squares.magnitude

        costs: Floats = self.delays if self.objective == DELAY else self.starts.cost
        least = self.starts.least(costs)
        extra = costs - least[self.starts.job]
        total = weighted_sum(extra.tolist(), self.chosen) + float(least.sum())
        if self.soft:
            # One more crew for a while is a smaller change than eight more for a week.
            total = total + plain_sum(model.excess.values()) + self.problem.grid.periods * model.peak
        model.objective = pyo.Objective(expr=total)
        if self.objective != "cost" or not extra.any():
            return _COUNTING_MAGNITUDE
        # Sized on the cheapest moves, which decide the optimum, while the dearest stay well within range.
        return max(float(np.quantile(extra[extra > 0], 0.05)) * 1e3, float(extra.max()) / 1e5)

    def _add(self, name: str, rows: dict[Any, Term]) -> None:
        self.model.add_component(name, pyo.Constraint(list(rows), rule=rows))
