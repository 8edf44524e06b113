"""The time-indexed Pyomo model: a binary `start[job, period]` for each start that a job could have alone.

In the formulas, `x[j, s]` is `start[j, s]`, and `z[i]` is `indicator[i]`.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from ....data.table import Floats, Indices
from ...algebra import Model, Term, plain_sum, weighted_sum
from ..problem import CalendarProblem
from .starts import DEMAND, OVERDUE
from .usage import Usage, entries_of_row, unchanged_squares

_PLAIN_NAMES = ("one_job", "crews", "demand")
"""The other families' constraints end in `_limit`, which leaves a caller free to use a name such as `budget`."""
_COUNTING_MAGNITUDE = 1e4
"""Stands for the size of an objective that counts periods or crews, and so needs no scaling."""
_TANGENTS = 16
_SAME_VALUE = 9
"""The decimals to which two stopped capacities must agree to share a tangent."""


class CalendarMilp:
    """The Pyomo model of a calendar of fixed jobs. It always minimises."""

    def __init__(self, problem: CalendarProblem, usage: Usage, objective: str) -> None:
        self.problem = problem
        self.usage = usage
        self.objective = objective
        self.starts = usage.starts
        self.model: Model = pyo.ConcreteModel("fleet_calendar")
        model = self.model
        names = [problem.jobs[job].name for job in self.starts.job.tolist()]
        model.start = pyo.Var(list(zip(names, self.starts.period.tolist(), strict=True)), within=pyo.Binary)
        model.indicator = pyo.Var(range(len(usage.rows.indicators)), within=pyo.Binary)
        model.excess = pyo.Var(np.flatnonzero(~usage.is_hard).tolist(), within=pyo.NonNegativeReals)
        self.chosen: list[Term] = list(model.start.values())
        self.variables = [*self.chosen, *model.indicator.values()]
        """The variables in the order of `Usage.values`."""
        if objective == "reserve":
            model.reserve = pyo.Var(bounds=(0, max(float(problem.margin.min()), 0.0)))

        with PauseGC():  # which would search the millions of new terms again and again
            self._start_each_job_once()
            self._keep_the_rules()
            self.squares = Squares(model, problem, usage, self.variables) if objective == "smooth" else None
            self.magnitude = self._minimise()
        if len(overdue := np.flatnonzero(usage.rows.of_families([OVERDUE]))):
            self.limit_delay(int(usage.capacity[overdue[0]]))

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

    def values(self, placed: Indices) -> list[tuple[Term, float]]:
        """The variables that are neither starts nor indicators, each with its value in this calendar."""
        model, usage = self.model, self.usage
        load = usage.load(placed)
        excess = np.maximum(load - usage.capacity, 0.0)
        values = [(variable, excess.item(row)) for row, variable in model.excess.items()]
        if usage.peak_cost:
            values.append((model.peak, float((usage.prices * excess).max(initial=0.0))))
        if self.objective == "reserve":
            reserve = (usage.margin - load)[usage.is_demand].min(initial=model.reserve.ub)
            values.append((model.reserve, max(float(reserve), 0.0)))
        return values + (self.squares.values(placed) if self.squares else [])

    def _start_each_job_once(self) -> None:
        """For each job j:  sum over s of x[j, s] = 1"""
        jobs = enumerate(self.problem.jobs)
        self._add("once", {job.name: plain_sum(self.chosen[self.starts.of(index)]) == 1 for index, job in jobs})

    def _keep_the_rules(self) -> None:
        """For each row:  sum of usage[j, s] x[j, s]  +  sum of usage[i] z[i]  -  excess  <=  capacity

        Only a row with a price has an excess. Under `reserve`, the reserve takes capacity in every demand row too.
        """
        usage, model = self.usage, self.model
        families: dict[str, dict[Any, Term]] = {family: {} for family in _PLAIN_NAMES}
        for row, capacity in enumerate(usage.usable_capacity().tolist()):
            block = usage.rows.blocks[usage.rows.block_of[row]]
            period = usage.period.item(row)
            load = _load(usage.by_row, row, self.variables)
            if block.family == DEMAND and self.objective == "reserve":
                load += model.reserve
                capacity = float(self.problem.margin[block.scope, period])
            elif not usage.is_hard[row]:
                load -= model.excess[row]
            families.setdefault(block.family, {})[block.name, period] = load <= capacity
        for family, constraints in families.items():
            if family != OVERDUE:
                self._add(family if family in _PLAIN_NAMES else f"{family}_limit", constraints)

    def _minimise(self) -> float:
        """Set the objective, and return the size of the part of it that a calendar can change."""
        model, usage = self.model, self.usage
        if self.objective == "reserve":
            model.objective = pyo.Objective(expr=-model.reserve)
            return float(model.reserve.ub)
        if self.squares:
            model.objective = pyo.Objective(expr=self.squares.total)
            return self.squares.magnitude

        least = self.starts.least(self.starts.cost)
        extra = np.append(self.starts.cost - least[self.starts.job], usage.prices[~usage.is_hard])
        total = weighted_sum(extra.tolist(), [*self.chosen, *model.excess.values()]) + float(least.sum())
        if usage.peak_cost:
            model.peak = pyo.Var(within=pyo.NonNegativeReals)
            passing = {row: usage.prices.item(row) * excess for row, excess in model.excess.items()}
            self._add("under_peak", {row: cost <= model.peak for row, cost in passing.items()})
            total += usage.peak_cost * model.peak
        model.objective = pyo.Objective(expr=total)
        if self.objective != "cost" or not extra.any():
            return _COUNTING_MAGNITUDE
        # Sized on the cheapest moves, which decide the optimum, while the dearest stay well within range.
        return max(float(np.quantile(extra[extra > 0], 0.05)) * 1e3, float(extra.max()) / 1e5)

    def _add(self, name: str, rows: dict[Any, Term]) -> None:
        self.model.add_component(name, pyo.Constraint(list(rows), rule=rows))


class Squares:
    """The `smooth` objective in a linear model. For each demand row, with `s` the capacity stopped,

        (margin - s)^2  =  margin^2 - 2 margin s + s^2

    and a variable stands for `s^2`, held up by rows that no calendar breaks:

        square >= 2 a s - a^2                                    the tangent at each of some values a
        square >= sum over jobs under way of capacity^2 x[j, s]  since no product of capacities is negative

    So the model's optimum is a lower bound. It is the true optimum once its answer's values of `s` have tangents,
    which `refine` adds. Capacities are divided by the largest, to keep the numbers near 1.
    """

    def __init__(self, model: Model, problem: CalendarProblem, usage: Usage, variables: list[Term]) -> None:
        """`variables` are those of the starts, and then of the indicators."""
        self._usage = usage
        by_row = usage.by_row[usage.is_demand]
        self._unit = float(by_row.data.max(initial=0.0)) or 1.0
        self._refined_at: set[tuple[int, float]] = set()
        rows = range(by_row.shape[0])
        block = self._block = model.squares = pyo.Block()
        block.stopped = pyo.Var(rows, within=pyo.NonNegativeReals)
        block.square = pyo.Var(rows, within=pyo.NonNegativeReals)
        block.definition, block.alone = pyo.ConstraintList(), pyo.ConstraintList()
        block.tangent, block.refinement = pyo.ConstraintList(), pyo.ConstraintList()
        # A standing train lowers the squares, so it must not stand without a start that makes it.
        block.standing = pyo.ConstraintList()
        affects = usage.affects.tocsr()
        for indicator, variable in model.indicator.items():
            block.standing.add(variable <= _load(affects, indicator, variables))

        by_row = by_row / self._unit
        most_stopped = np.minimum(usage.greatest_load, usage.capacity)[usage.is_demand] / self._unit
        for row in rows:
            users, capacities = entries_of_row(by_row, row)
            starts = [variables[user] for user in users]
            block.definition.add(block.stopped[row] == weighted_sum(capacities.tolist(), starts))
            block.alone.add(block.square[row] >= weighted_sum(np.square(capacities).tolist(), starts))
            spacing = max(most_stopped[row] / _TANGENTS, capacities.min(initial=1.0))
            for value in np.arange(most_stopped[row], 0, -spacing).tolist():
                block.tangent.add(self._tangent(row, value))

        slopes = -2 * self._unit * usage.margin[usage.is_demand]
        linear_part = weighted_sum(slopes.tolist(), block.stopped.values())
        self.total = unchanged_squares(problem) + linear_part + self._unit**2 * plain_sum(block.square.values())
        self.magnitude = self._unit**2 * max(len(rows), 1)

    def values(self, placed: Indices) -> list[tuple[Term, float]]:
        """The block's variables, each with its value in this calendar."""
        stopped = self._stopped(placed)
        variables = [*self._block.stopped.values(), *self._block.square.values()]
        return list(zip(variables, [*stopped.tolist(), *np.square(stopped).tolist()], strict=True))

    def refine(self, placed: Indices) -> bool:
        """Add the tangents that price this calendar exactly. Returns whether any was missing."""
        wanted = {(row, round(value, _SAME_VALUE)) for row, value in enumerate(self._stopped(placed).tolist()) if value}
        missing = sorted(wanted - self._refined_at)
        for row, value in missing:
            self._block.refinement.add(self._tangent(row, value))
        self._refined_at |= wanted
        return bool(missing)

    def forget_refinements(self) -> None:
        self._block.refinement.clear()
        self._refined_at.clear()

    def _stopped(self, placed: Indices) -> Floats:
        return self._usage.load(placed)[self._usage.is_demand] / self._unit

    def _tangent(self, row: int, value: float) -> Term:
        return self._block.square[row] >= 2 * value * self._block.stopped[row] - value**2


def _load(by_row: Any, row: int, variables: list[Term]) -> Term:
    users, amounts = entries_of_row(by_row, row)
    return weighted_sum(amounts.astype(float).tolist(), [variables[user] for user in users])
