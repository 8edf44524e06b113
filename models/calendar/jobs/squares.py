"""The `smooth` objective in a linear model. For each demand row, with `s` the capacity stopped,

    (margin - s)^2  =  margin^2 - 2 margin s + s^2

and a variable stands for `s^2`, held up by rows that no calendar breaks:

    square >= 2 a s - a^2                                    the tangent at each of some values a
    square >= sum over jobs under way of capacity^2 x[j, s]  since the products of two capacities are not negative

So the model's optimum is a lower bound. It is the true optimum once its answer's own values of `s` have tangents,
which `refine` adds. Capacities are divided by the largest, to keep the numbers near 1.
"""

import numpy as np
import pyomo.core as pyo

from ....data.table import Floats, Indices
from ...algebra import Model, Term, plain_sum, weighted_sum
from ..problem import CalendarProblem
from .usage import Usage, entries_of_row

_TANGENTS = 16
_SAME_VALUE = 9
"""Decimals to which two values of `s` must agree to share a tangent."""


def unchanged_squares(problem: CalendarProblem) -> float:
    """The sum of the squared reserves while nothing is stopped."""
    return float(np.square(problem.margin[np.isfinite(problem.margin)]).sum())


class Squares:
    """The block `squares` of a calendar's model, and `total`, the sum of the squared reserves."""

    def __init__(self, model: Model, problem: CalendarProblem, usage: Usage, variables: list[Term]) -> None:
        """`variables` are those of the starts, and then of the indicators."""
        self._demands = usage.keeping(usage.is_demand)
        self._unit = float(self._demands.by_row.data.max(initial=0.0)) or 1.0
        self._refined_at: set[tuple[int, float]] = set()
        rows = range(len(self._demands.capacity))
        block = self._block = model.squares = pyo.Block()
        block.stopped = pyo.Var(rows, within=pyo.NonNegativeReals)
        block.square = pyo.Var(rows, within=pyo.NonNegativeReals)
        block.definition, block.alone = pyo.ConstraintList(), pyo.ConstraintList()
        block.tangent, block.refinement = pyo.ConstraintList(), pyo.ConstraintList()

        by_row = self._demands.by_row / self._unit
        most_stopped = np.minimum(self._demands.greatest_load(), self._demands.capacity) / self._unit
        for row in rows:
            users, capacities = entries_of_row(by_row, row)
            starts = [variables[user] for user in users]
            block.definition.add(block.stopped[row] == weighted_sum(capacities.tolist(), starts))
            block.alone.add(block.square[row] >= weighted_sum(np.square(capacities).tolist(), starts))
            spacing = max(most_stopped[row] / _TANGENTS, capacities.min())
            for value in np.arange(most_stopped[row], 0, -spacing).tolist():
                block.tangent.add(self._tangent(row, value))

        slopes = -2 * self._unit * self._demands.margin
        linear_part = weighted_sum(slopes.tolist(), block.stopped.values())
        self.total = unchanged_squares(problem) + linear_part + self._unit**2 * plain_sum(block.square.values())
        self.magnitude = self._unit**2 * max(len(rows), 1)

    def values(self, placed: Indices) -> list[tuple[Term, float]]:
        """The block's variables, each with its value in this calendar."""
        stopped = self._stopped(placed)
        variables = [*self._block.stopped.values(), *self._block.square.values()]
        return list(zip(variables, [*stopped.tolist(), *np.square(stopped).tolist()], strict=True))

    def refine(self, placed: Indices) -> bool:
        """Add the tangents that price this calendar exactly. False if it had them all."""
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
        return self._demands.load(placed) / self._unit

    def _tangent(self, row: int, value: float) -> Term:
        return self._block.square[row] >= 2 * value * self._block.stopped[row] - value**2
