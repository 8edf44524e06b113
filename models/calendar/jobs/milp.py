"""The time-indexed Pyomo model: a binary `start[job, period]` for each start that a job could have alone.

In the formulas, `x[j, s]` is `start[j, s]`, and `z[i]` is `indicator[i]`.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from ....data.table import Floats, Indices
from ...algebra import Model, Term, plain_sum, weighted_sum
from ..problem import CalendarProblem
from .squares import Squares
from .starts import DEMAND, OVERDUE
from .usage import Usage, entries_of_row

DELAY, CHANGE = "delay", "change"
"""Objectives of our own: how long urgent jobs wait, and how far soft limits are passed."""

_PLAIN_NAMES = ("one_job", "crews", "demand")
"""The other families' constraints end in `_limit`, which leaves a caller free to use a name such as `budget`."""
_IN_FRACTIONS = (DEMAND, "budget")
"""The families whose rows count no whole things."""

_COUNTING_MAGNITUDE = 1e4
"""Stands for the size of an objective that counts periods or crews, and so needs no scaling."""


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
        self.variables = [*self.chosen, *self._indicators()]
        """In the order of `Usage.values`."""
        if soft:
            self.model.excess = pyo.VarList(within=pyo.NonNegativeReals)
            in_fractions = any(family in soft for family in _IN_FRACTIONS)
            self.model.peak = pyo.Var(within=pyo.NonNegativeReals if in_fractions else pyo.NonNegativeIntegers)
            self.model.under_peak = pyo.ConstraintList()
        if objective == "reserve":
            self.model.reserve = pyo.Var(bounds=(0, max(float(problem.margin.min()), 0.0)))

        with PauseGC():  # which would search the millions of new terms again and again
            self._start_each_job_once()
            self._keep_the_rules()
            self.squares = Squares(self.model, problem, usage, self.variables) if objective == "smooth" else None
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

    def _indicators(self) -> list[Term]:
        """For each own row of an indicator i:  sum over j and s of own[j, s] x[j, s]  <=  z[i]

        Under `smooth` a standing train lowers the squares, so also:  z[i]  <=  sum of the starts that affect it
        """
        usage, model = self.usage, self.model
        if not len(usage.indicator):
            return []
        model.indicator = pyo.Var(range(usage.takes.shape[0]), within=pyo.Binary)
        model.indicator_limit = pyo.ConstraintList()
        own, affects = usage.own.tocsc(), usage.affects.tocsc()
        for row, indicator in enumerate(usage.indicator.tolist()):
            model.indicator_limit.add(_load(own, row, self.chosen) <= model.indicator[indicator])
        for indicator in model.indicator if self.objective == "smooth" else ():
            model.indicator_limit.add(model.indicator[indicator] <= _load(affects, indicator, self.chosen))
        return list(model.indicator.values())

    def _keep_the_rules(self) -> None:
        """For each row of each rule:  sum over j and s of usage[j, s] x[j, s] + sum over i of takes[i] z[i]  <=
        capacity

        Under the `reserve` objective, the reserve takes capacity in every demand row too. A soft row may pass its
        capacity by
        an excess, and the largest of these is the peak.
        """
        usage, model, capacities = self.usage, self.model, self.usage.usable_capacity().tolist()
        families: dict[str, dict[Any, Term]] = {family: {} for family in _PLAIN_NAMES}
        for row in np.flatnonzero(~usage.in_family(OVERDUE)).tolist():
            block, period = usage.blocks[usage.block[row]], int(usage.period[row])
            load, capacity = _load(usage.by_row, row, self.variables), capacities[row]
            if block.family == DEMAND and self.objective == "reserve":
                load, capacity = load + model.reserve, float(self.problem.margin[block.scope, period])
            elif block.family in self.soft:
                largest = max(entries_of_row(usage.by_row, row)[1].tolist(), default=1.0)
                excess = model.excess.add()
                model.under_peak.add(excess <= model.peak)
                load = load - (largest if block.family in _IN_FRACTIONS else 1.0) * excess
            families.setdefault(block.family, {})[block.name, period] = load <= capacity
        for family, constraints in families.items():
            self._add(family if family in _PLAIN_NAMES else f"{family}_limit", constraints)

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


def _load(by_row: Any, row: int, variables: list[Term]) -> Term:
    users, amounts = entries_of_row(by_row, row)
    return weighted_sum(amounts.astype(float).tolist(), [variables[user] for user in users])
