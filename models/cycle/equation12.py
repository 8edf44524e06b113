"""Eq. 12 of Halimi, Hafaifa and Bouali (2014), as the MILP that is solved.

A machine runs for `T` between general revisions. One interval of level `i + 1` holds `n[i]` intervals of level `i`,
so the horizon holds `N[i] = n[i] N[i+1]` of them. A revision of level `i` costs `C[i]`. A component is renewed `N`
times, by its level, and is expected to fail `H(t)` times by the age `t`. The cycle minimises

    S = sum over levels of C[i] (N[i] - N[i+1])  +  sum over components of failure_cost N H(T / N)

Two things in that are not linear: the product `n[i] N[i+1]`, and `N H(T / N)`. `formulations.py` deals with both.
"""

import math
from collections.abc import Sequence

import pyomo.core as pyo

from ..algebra import Model, Term
from .formulations import Formulation
from .problem import SLACK, CycleProblem

_WIDEST_RANGE = 1e7
"""A steep law's cost is cut off at this many times the usual size, which keeps the matrix well scaled."""


def equation_12(m: Model, problem: CycleProblem, formulation: Formulation, cut_off: float) -> None:
    """State one type's cycle in the block `m`: its cost `S`, and its limits."""
    T = problem.horizon
    C = dict(enumerate(problem.prices, 1))
    level = dict(enumerate(problem.levels, 1))
    parts = problem.components
    steady_rate, wear = parts.laws.split()

    # The formulation declares n and N, and holds N[i] = n[i] N[i+1] within min_interval and max_interval.
    breakpoints = formulation(m)
    N = {**m.N, len(level) + 1: 1}
    revisions = {i: N[i] - N[i + 1] for i in level}

    def expected_failures(c: int) -> Term:
        """N H(T / N), where N is the count of the component's level."""
        points = breakpoints[parts.level[c]]
        H = wear[c : c + 1].expected_failures(T / points.counts[None])[0]
        most = cut_off / parts.failure_cost[c] if parts.failure_cost[c] else math.inf
        return points.function(points.counts * H, most_above_least=most, plus=steady_rate[c] * T)

    failures = [expected_failures(c) for c in range(len(parts.names))]
    failure_cost = sum(cost * count for cost, count in zip(parts.failure_cost.tolist(), failures, strict=True))
    repairing = sum(time * count for time, count in zip(parts.repair_time.tolist(), failures, strict=True))
    revising = problem.general.downtime + sum(level[i].downtime * revisions[i] for i in level)

    m.cost = pyo.Expression(expr=sum(C[i] * revisions[i] for i in level) + failure_cost)
    m.planned_cost = pyo.Expression(expr=sum(level[i].cost * revisions[i] for i in level))
    m.failures = pyo.Expression(expr=sum(failures))
    m.downtime = pyo.Expression(expr=revising + repairing)

    if problem.max_failures < math.inf:
        m.max_failures = pyo.Constraint(expr=m.failures <= problem.max_failures * (1 + 2 * SLACK))
    if problem.min_availability:  # T / (T + downtime) >= min_availability
        m.min_availability = pyo.Constraint(expr=m.downtime <= problem.max_downtime * (1 + 2 * SLACK))


def fleet_model(
    problems: Sequence[CycleProblem], formulations: Sequence[Formulation], budget: float | None, magnitude: float
) -> Model:
    """The model that minimises a year's cost, with a block `cycle[type]` for each problem.

    `magnitude` is about the size of the part of that cost which the cycles can change.
    """
    model = pyo.ConcreteModel("revision_cycles")
    model.cycle = pyo.Block([problem.name for problem in problems])
    blocks = {problem: model.cycle[problem.name] for problem in problems}
    for problem, formulation in zip(problems, formulations, strict=True):
        equation_12(blocks[problem], problem, formulation, cut_off=_WIDEST_RANGE * magnitude / problem.weight)

    model.annual_cost = pyo.Objective(expr=sum(p.weight * (m.cost + p.general_price) for p, m in blocks.items()))
    if budget is not None and any(problem.yearly_time for problem in problems):
        spent = sum(p.horizons_per_year * (m.planned_cost + p.general.cost) for p, m in blocks.items())
        model.budget = pyo.Constraint(expr=spent <= budget * (1 + SLACK))
    return model
