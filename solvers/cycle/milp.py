"""Solves eq. 12 with HiGHS. Nothing here uses the exact search, which only checks the answer afterwards.

The model holds the cycles within some margin of a lower bound (see `pruning.py`). The first margin comes from
quickly rounded cycles. If HiGHS's optimum lies outside it, the margin grows and the model is solved again.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyomo.core as pyo

from overhaul.results.base import SolverWork

from ...data.errors import DataError
from ...data.table import Indices
from ...models.cycle.bounds import ROUNDING
from ...models.cycle.candidates import RoundedCycle, rounded_cycles
from ...models.cycle.milp import CycleMilp, build
from ...models.cycle.pricing import CHECKED_SLACK, Prices, price
from ...models.cycle.problem import SLACK, CycleProblem
from ...models.cycle.terms import changeable_cost
from ..clock import Clock
from ..highs.matrices import Matrices, Outcome, StopReason
from ..settings import SolverSettings
from .pruning import TO_WRITE, CostFloor, TypeModel, check_size, least_outside, type_models

TUNING: dict[str, object] = {"mip_heuristic_run_feasibility_jump": False}
"""That heuristic takes longer than a whole cycle does."""
STOPPED = "the solver stopped early"

_MARGIN_GROWTH = 4
_MOST_ROUNDS = 16


@dataclass(frozen=True)
class MilpAnswer:
    """What HiGHS made of some types that are solved together."""

    work: SolverWork
    floor: CostFloor | None = None
    """From which the last model was built."""
    counts: list[Indices] | None = None
    """Each type's cycle, checked against the data. None if HiGHS gave no plan that can be used."""
    errors: list[float] = field(default_factory=list)
    """Each type's cost in the MILP less its true cost."""
    shortfall: float = math.inf
    """How much less, at most, the best plan costs in a year. Infinite if the model is only approximate."""
    trouble: str = ""
    """Why there is no plan, or why HiGHS did not finish."""


def solve_type(problem: CycleProblem, settings: SolverSettings, clock: Clock) -> MilpAnswer:
    """The cheapest cycle of one type."""
    (rounded,) = rounded_cycles([problem])
    return solve_rounded(problem, rounded, settings, clock)


def solve_rounded(problem: CycleProblem, rounded: RoundedCycle, settings: SolverSettings, clock: Clock) -> MilpAnswer:
    """The cheapest cycle of one type, from a first margin that reaches its rounded cycle."""
    floor = CostFloor([problem], np.array([rounded.least]), [rounded.cap], margin=0.0)
    margin = max(rounded.cost - rounded.least, 0.0) * problem.weight
    if any(problem.totals) and not price(problem, rounded.counts[None]).allowed[0]:
        margin = floor.small_margin
    return solve_above(floor.with_margin(margin), settings, clock)


def solve_above(
    floor: CostFloor, settings: SolverSettings, clock: Clock, start: list[Indices] | None = None
) -> MilpAnswer:
    """Solve the model of this floor's margin, and wider ones until no plan that is left out can be cheaper.

    `start` is a plan for HiGHS to begin from.
    """
    work = SolverWork()
    for _ in range(_MOST_ROUNDS):
        if clock.expired:
            return MilpAnswer(work, trouble=STOPPED)
        wider = max(_MARGIN_GROWTH * floor.margin, floor.small_margin)
        try:
            models = type_models(floor, settings)
        except DataError as too_large:
            return MilpAnswer(work, trouble=too_large.problems[0].message)
        if models is None:
            floor = floor.with_margin(wider)
            continue
        milp, outcome, this_work = _run(floor, models, start, settings, clock)
        work = replace(work, variables=0, constraints=0) + this_work  # the size reported is the last model's
        outside = least_outside(floor, models)
        if outcome.stop is StopReason.INFEASIBLE and outside < math.inf:
            floor = floor.with_margin(max(wider, outside - floor.total))
            continue
        if outcome.values is None:
            return MilpAnswer(work, trouble=STOPPED if outcome.stop is StopReason.EARLY else "the MILP had no solution")

        counts = milp.counts()
        prices = [price(problem, cycle[None]) for problem, cycle in zip(floor.problems, counts, strict=True)]
        if not _meets_limits(prices, floor.budget):
            return MilpAnswer(work, trouble="the MILP's cycle breaks a limit when priced from the data")
        trouble = STOPPED if outcome.stop is StopReason.EARLY else ""
        if not all(model.exact for model in models):
            return MilpAnswer(work, floor, counts, [_error(milp, priced) for priced in prices], trouble=trouble)

        cost, gap = changeable_cost(floor.problems, counts), max(outcome.objective - outcome.bound, 0.0)
        if trouble or cost - gap <= outside + ROUNDING * floor.magnitude:
            return MilpAnswer(work, floor, counts, [0.0] * len(counts), max(gap, cost - outside), trouble)
        start = counts
        floor = floor.with_margin(min(cost - floor.total, max(_MARGIN_GROWTH * wider, outside - floor.total)))
    return MilpAnswer(work, trouble="the MILP had no solution")


def write_model(floors: Sequence[CostFloor], budget: float | None, settings: SolverSettings) -> None:
    """Write one model of all the floors' types. Under the pruning "auto" it holds as many cycles as a file should."""
    problems = [problem for floor in floors for problem in floor.problems]
    models: list[TypeModel] = []
    for floor in floors:
        share = TO_WRITE.binaries * len(floor.problems) // len(problems)
        its_models = type_models(floor, settings, TO_WRITE._replace(binaries=share))
        assert its_models is not None, "a solved floor's margin holds the plan that was found"
        models += its_models
    check_size(sum(model.binaries for model in models))
    milp = build(problems, [model.formulation for model in models], budget)
    Matrices(milp.model, milp.magnitude).write(Path(str(settings.write_model)))


def _run(
    floor: CostFloor, models: Sequence[TypeModel], start: list[Indices] | None, settings: SolverSettings, clock: Clock
) -> tuple[CycleMilp, Outcome, SolverWork]:
    """Build the model, solve it, and load any solution into its variables."""
    began = time.perf_counter()
    milp = build(floor.problems, [model.formulation for model in models], floor.budget)
    matrices = Matrices(milp.model, milp.magnitude)
    build_seconds = time.perf_counter() - began
    tuning = TUNING
    if settings.formulation == "vertex" and len(models) == 1:
        tuning = TUNING | {"presolve": "off"}  # one type's relaxation is nearly whole, and solves sooner than that
    values = None
    if start and settings.formulation == "vertex" and milp.set_counts(start):
        values = np.array([variable.value or 0.0 for variable in matrices.variables], dtype=float)
    outcome = matrices.solve(settings, clock, settings.gap or 0.0, start=values, tuning=tuning)
    if outcome.values is not None:
        matrices.load(outcome.values)
    work = SolverWork(len(matrices.variables), len(matrices.rows), outcome.nodes, build_seconds, outcome.seconds)
    return milp, outcome, work


def _meets_limits(prices: Sequence[Prices], budget: float | None) -> bool:
    if budget is not None and sum(priced.annual_planned[0] for priced in prices) > budget * (1 + CHECKED_SLACK):
        return False
    return all(priced.allowed[0] for priced in prices)


def _error(milp: CycleMilp, prices: Prices) -> float:
    """How much dearer the model makes a cycle than it is."""
    error = float(pyo.value(milp.model.cycle[prices.problem.name].cost) - prices.cost[0])
    return error if abs(error) > SLACK * prices.cost[0] else 0.0
