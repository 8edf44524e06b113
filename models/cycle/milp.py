"""The Pyomo model of one or several types' cycles, under their limits and a shared budget."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyomo.core as pyo

from ...data.table import Indices
from ..algebra import Model, Term, weighted_sum
from .formulations import Breakpoints
from .pricing import counts_of
from .problem import SLACK, CycleProblem
from .terms import COST, DOWNTIME, FAILURES, PLANNED, LevelTerms

Formulation = Callable[[Model], list[Breakpoints]]
"""Gives a type's block its variables and the constraints that make them a cycle."""

_EXPRESSIONS = {COST: "cost", FAILURES: "failures", DOWNTIME: "downtime", PLANNED: "planned_cost"}
_WIDEST_RANGE = 1e7
"""A cost is cut off at this many times the usual size. That keeps bounds valid and the matrix well scaled."""


@dataclass(frozen=True)
class CycleMilp:
    """A Pyomo model with a block `cycle[type]` for each problem."""

    model: Model
    problems: Sequence[CycleProblem]
    magnitude: float
    """The size of the part of the objective that a cycle can change."""

    def counts(self) -> list[Indices]:
        """Each type's `N_i`, from the values of `n`."""
        blocks = (self.model.cycle[problem.name] for problem in self.problems)
        return [counts_of([round(block.n[i].value) for i in block.levels]) for block in blocks]

    def set_counts(self, counts: Sequence[Indices]) -> bool:
        """Give a new model in the vertex formulation these cycles' values. False if it does not hold them."""
        for problem, cycle in zip(self.problems, counts, strict=True):
            block = self.model.cycle[problem.name]
            for i, (count, above) in enumerate(pairwise([*cycle.tolist(), 1]), 1):
                if (i, above, count // above) not in block.step:
                    return False
                block.N[i].value, block.n[i].value = count, count // above
                block.step[i, above, count // above].value = 1
        return True


def build(
    problems: Sequence[CycleProblem],
    formulations: Sequence[Formulation],
    budget: float | None,
    *,
    every_measure: bool = False,
) -> CycleMilp:
    """The model that minimises the year's cost. `every_measure` also declares the totals that no limit needs.

    annual_cost    the sum over types of horizons_per_year (cost + general cost)
    budget         the sum over types of horizons_per_year (planned_cost + general cost) <= budget
    """
    model = pyo.ConcreteModel("revision_cycles")
    model.cycle = pyo.Block([problem.name for problem in problems])
    magnitude = 0.0
    for problem, formulation in zip(problems, formulations, strict=True):
        block = model.cycle[problem.name]
        measures = [COST]
        if every_measure or any(problem.totals) or budget is not None:
            measures = list(_EXPRESSIONS)
        magnitude += problem.weight * _add_measures(block, LevelTerms([problem], measures), formulation(block))
        _add_limits(block, problem)

    model.annual_cost = pyo.Objective(
        expr=sum(p.weight * (model.cycle[p.name].cost + p.general_price) for p in problems)
    )
    running = [problem for problem in problems if problem.yearly_time]
    if budget is not None and running:
        spent = sum(p.horizons_per_year * (model.cycle[p.name].planned_cost + p.general.cost) for p in running)
        model.budget = pyo.Constraint(expr=spent <= budget * (1 + SLACK))
    return CycleMilp(model, problems, magnitude)


def _add_measures(block: Model, terms: LevelTerms, points: list[Breakpoints]) -> float:
    """Declare each measure as a constant plus what each breakpoint adds to its level's least.

    Returns the size of the part of the cost that a cycle can change.
    """
    counts = np.ones((1, len(points), max(len(level.counts) for level in points)))
    for index, level in enumerate(points):
        counts[0, index, : len(level.counts)] = level.counts
    padded = terms.at(counts)[:, 0]
    variables: list[Term] = [weight for level in points for weight in level.weights]
    magnitude = 0.0
    for row, measure in enumerate(terms.measures):
        by_level = [padded[row, index, : len(level.counts)] for index, level in enumerate(points)]
        least = [float(values.min()) for values in by_level]
        extra = np.concatenate([values - values.min() for values in by_level])
        if measure == COST:
            magnitude = sum(map(abs, least)) or float(extra.max()) or 1.0
            extra = np.minimum(extra, _WIDEST_RANGE * magnitude)
        total = weighted_sum(extra.tolist(), variables) + (sum(least) + float(terms.fixed[row, 0]))
        block.add_component(_EXPRESSIONS[measure], pyo.Expression(expr=total))
    return magnitude


def _add_limits(block: Model, problem: CycleProblem) -> None:
    """The limits on totals. Those on intervals are already in the counts that a formulation is given.

    max_failures        failures <= max_failures
    min_availability    downtime <= T (1 / min_availability - 1)
    """
    if problem.max_failures < np.inf:
        block.max_failures = pyo.Constraint(expr=block.failures <= problem.max_failures * (1 + 2 * SLACK))
    if problem.min_availability:
        block.min_availability = pyo.Constraint(expr=block.downtime <= problem.max_downtime * (1 + 2 * SLACK))
