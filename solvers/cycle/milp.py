"""Solves eq. 12 with HiGHS, and holds its answer against the exact search's.

The model holds the cycles within some margin of a lower bound (see `CostFloor`). For one type, the first margin comes
from a quickly rounded cycle, and the exact search has no part in the model. If HiGHS's optimum lies outside the margin,
the margin grows and the model is solved again. Under a budget, the bound and the margin are the exact search's.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from overhaul.results.base import SolverWork

from ...data.errors import DataError, Problem, listing, quote
from ...data.notices import Notice
from ...data.table import Indices
from ...models.algebra import Model
from ...models.cycle import formulations
from ...models.cycle.bounds import LEAST_CAP, MOST_CELLS, ROUNDING, CountTable, changeable_cost, loosened
from ...models.cycle.candidates import cycles_within, rounded_cycle
from ...models.cycle.equation12 import fleet_model
from ...models.cycle.problem import CHECKED_SLACK, SLACK, CycleProblem, Prices, counts_of, price
from ..clock import Clock
from ..highs.matrices import Matrices, Outcome, StopReason
from ..settings import SolverSettings
from .plans import BestCycle, CostFloor

TUNING: dict[str, object] = {"mip_heuristic_run_feasibility_jump": False}
"""Our HiGHS options. That heuristic takes longer than a whole cycle does."""
MOST_BINARIES = 300_000
_COUNTS_TO_SOLVE = 64
_COUNTS_TO_WRITE = 250
"""How many counts a model holds at least under the pruning "auto". They are those with the lowest bounds."""
_SECANT_MARGIN = 0.1
"""The secant lines span every count whose bound is within this share of the ceiling."""
_MARGIN_GROWTH = 4
_MOST_ROUNDS = 16
_SOLVER_TOLERANCE = 1e-6
"""HiGHS may miss the optimum by this share without being at fault."""
_PATIENCE = 20.0
_PATIENCE_PER_TYPE = 0.1
"""The seconds that HiGHS gets, without a time limit, for a plan that the exact search has already proved."""
_STOPPED = "the solver stopped early"


@dataclass(frozen=True)
class MilpAnswer:
    """What HiGHS made of some types that are solved together."""

    work: SolverWork
    floor: CostFloor | None = None
    """The bounds from which the last model was built."""
    counts: list[Indices] | None = None
    """Each type's cycle, checked against the data. None if HiGHS gave no plan that can be used."""
    errors: list[float] = field(default_factory=list)
    """Each type's cost in the MILP less its true cost."""
    shortfall: float = math.inf
    """How much less, at most, the best plan costs in a year. Infinite if the model is only approximate."""
    trouble: str = ""
    """Why there is no plan, or why HiGHS did not finish."""


class _TypeModel(NamedTuple):
    """One type's part of the MILP."""

    formulation: formulations.Formulation
    binaries: int
    exact: bool
    """Whether it prices every cycle that it holds truly."""
    least_left_out: float
    """The least priced cost of a cycle that it does not hold."""


def by_milp(searched: BestCycle, settings: SolverSettings, clock: Clock) -> BestCycle:
    """HiGHS's plan, unless it gives none or the exact search's plan refutes it. Then the latter stands in."""
    floor = searched.floor
    if clock.expired:
        cause = "Ctrl-C came" if clock.interrupt.is_set() else "Time ran out"
        text = f"{cause} before every MILP was solved; the exact method's cycles stand in."
        return replace(searched, warnings=(Notice("exact-stands-in", text, "note"),))
    if settings.time_limit is None and searched.shortfall <= ROUNDING * floor.magnitude:
        clock = clock.within(_PATIENCE + _PATIENCE_PER_TYPE * len(floor.problems))
    if settings.pruning == "exact" or floor.budget is not None:
        answer = _solve_above(floor, settings, clock)
    else:
        answer = solve_type(floor.problems[0], settings, clock)

    def stand_in(reason: str) -> BestCycle:
        names = listing(quote(problem.name) for problem in floor.problems)
        text = f"For {names}, {reason}; the cycle shown is the exact method's."
        return replace(searched, work=answer.work, warnings=(Notice("exact-stands-in", text, "note"),))

    if answer.counts is None or answer.floor is None:
        return stand_in(answer.trouble)
    excess = 0.0
    if not all(map(np.array_equal, answer.counts, searched.counts)):
        excess = changeable_cost(floor.problems, answer.counts) - changeable_cost(floor.problems, searched.counts)
    if answer.trouble and excess > ROUNDING * floor.magnitude:
        return stand_in(answer.trouble)
    admitted = answer.shortfall if settings.gap or settings.formulation == "secant" else 0.0
    if excess > admitted + _SOLVER_TOLERANCE * floor.magnitude:
        return stand_in("the solver's optimum was not the cheapest")
    if excess > answer.shortfall + ROUNDING * floor.magnitude:
        return replace(searched, floor=answer.floor, work=answer.work)
    shortfall = max(min(searched.shortfall + excess, answer.shortfall), 0.0)
    return BestCycle(answer.counts, shortfall, answer.floor, answer.errors, answer.work)


def solve_type(problem: CycleProblem, settings: SolverSettings, clock: Clock) -> MilpAnswer:
    """The cheapest cycle of one type, from a first margin that reaches its rounded cycle."""
    rounded = rounded_cycle(problem)
    floor = CostFloor([problem], np.array([rounded.least]), [rounded.table.cap], margin=0.0)
    margin = max(rounded.cost - rounded.least, 0.0) * problem.weight
    if any(problem.totals) and not price(problem, rounded.counts[None]).allowed[0]:
        margin = floor.small_margin
    return _solve_above(floor.with_margin(margin), settings, clock, [rounded.table])


def write_model(floors: Sequence[CostFloor], budget: float | None, settings: SolverSettings) -> None:
    """Write one model of all the floors' types."""
    problems = [problem for floor in floors for problem in floor.problems]
    models: list[_TypeModel] = []
    for floor in floors:
        its_models = _type_models(floor, floor.tables(), settings, _COUNTS_TO_WRITE // len(problems))
        assert its_models is not None, "a solved floor's margin holds the plan that was found"
        models += its_models
    check_size(sum(model.binaries for model in models))
    magnitude = math.fsum(floor.magnitude for floor in floors)
    model = fleet_model(problems, [model.formulation for model in models], budget, magnitude)
    Matrices(model, magnitude).write(Path(str(settings.write_model)))


def check_size(binaries: int, remedy: str = "Give a min_interval, or do without --write-model.") -> None:
    if binaries > MOST_BINARIES:
        message = f"the MILP is too large: {binaries:,} binaries, and the limit is {MOST_BINARIES:,}"
        raise DataError(Problem(message, remedy))


def solved_counts(model: Model) -> list[Indices]:
    """Each type's `N_i`, from the values of `n`."""
    return [counts_of([round(ratio.value) for ratio in block.n.values()]) for block in model.cycle.values()]


def _solve_above(
    floor: CostFloor, settings: SolverSettings, clock: Clock, tables: Sequence[CountTable] = ()
) -> MilpAnswer:
    """Solve the model of this floor's margin, and wider ones until no plan that is left out can be cheaper."""
    work = SolverWork()
    tables = tables or floor.tables()
    for _ in range(_MOST_ROUNDS):
        if clock.expired:
            return MilpAnswer(work, trouble=_STOPPED)
        wider = max(_MARGIN_GROWTH * floor.margin, floor.small_margin)
        try:
            models = _type_models(floor, tables, settings, _COUNTS_TO_SOLVE // len(tables))
        except DataError as too_large:
            return MilpAnswer(work, trouble=too_large.problems[0].message)
        if models is None:
            floor = floor.with_margin(wider)
            continue

        model, outcome, this_work = _run(floor, models, settings, clock)
        work = replace(work, variables=0, constraints=0) + this_work  # the size reported is the last model's
        above_least = [type_model.least_left_out for type_model in models] - floor.least
        outside = floor.total + float((floor.weights * above_least).min())  # the least that a plan left out costs
        if outcome.stop is StopReason.INFEASIBLE and outside < math.inf:
            floor = floor.with_margin(max(wider, outside - floor.total))
            continue
        trouble = _STOPPED if outcome.stop is StopReason.EARLY else ""
        if outcome.values is None:
            return MilpAnswer(work, trouble=trouble or "the MILP had no solution")

        counts = solved_counts(model)
        prices = [price(problem, cycle[None]) for problem, cycle in zip(floor.problems, counts, strict=True)]
        if not _meets_limits(prices, floor.budget):
            return MilpAnswer(work, trouble="the MILP's cycle breaks a limit when priced from the data")
        if not all(type_model.exact for type_model in models):
            return MilpAnswer(work, floor, counts, [_error(model, priced) for priced in prices], trouble=trouble)
        cost = changeable_cost(floor.problems, counts)
        gap = max(outcome.objective - outcome.bound, 0.0)
        if trouble or cost - gap <= outside + ROUNDING * floor.magnitude:
            return MilpAnswer(work, floor, counts, [0.0] * len(counts), max(gap, cost - outside), trouble)
        floor = floor.with_margin(min(cost - floor.total, max(_MARGIN_GROWTH * wider, outside - floor.total)))
    return MilpAnswer(work, trouble="the MILP had no solution")


def _run(
    floor: CostFloor, models: Sequence[_TypeModel], settings: SolverSettings, clock: Clock
) -> tuple[Model, Outcome, SolverWork]:
    """Build the model, solve it, and load any solution into its variables."""
    began = time.perf_counter()
    model = fleet_model(floor.problems, [model.formulation for model in models], floor.budget, floor.magnitude)
    matrices = Matrices(model, floor.magnitude)
    build_seconds = time.perf_counter() - began

    tuning = TUNING
    if settings.formulation == "vertex" and len(models) == 1:
        tuning = TUNING | {"presolve": "off"}  # one type's relaxation is nearly whole, and solves sooner than that
    outcome = matrices.solve(settings, clock, settings.gap or 0.0, tuning=tuning)
    if outcome.values is not None:
        matrices.load(outcome.values)
    work = SolverWork(len(matrices.variables), len(matrices.rows), outcome.nodes, build_seconds, outcome.seconds)
    return model, outcome, work


def _meets_limits(prices: Sequence[Prices], budget: float | None) -> bool:
    if budget is not None and sum(priced.annual_planned[0] for priced in prices) > budget * (1 + CHECKED_SLACK):
        return False
    return all(priced.allowed[0] for priced in prices)


def _error(model: Model, prices: Prices) -> float:
    """How much dearer the model makes a cycle than it is."""
    error = float(pyo.value(model.cycle[prices.problem.name].cost) - prices.cost[0])
    return error if abs(error) > SLACK * prices.cost[0] else 0.0


def _type_models(
    floor: CostFloor, tables: Sequence[CountTable], settings: SolverSettings, least_counts: int
) -> list[_TypeModel] | None:
    """Each type's part of a model that holds every plan within the floor's margin, if there is such a plan.

    Raises `DataError` if the model would be too large.
    """
    models = []
    binaries = 0
    for first_table, ceiling in zip(tables, floor.ceilings.tolist(), strict=True):
        table = _table_holding(first_table, ceiling, whole=settings.pruning == "none")
        if settings.formulation == "vertex":
            model = _vertex_model(table, ceiling, settings.pruning, least_counts)
        else:
            model = _secant_model(table, ceiling, settings)
        if model is None:
            return None
        binaries += model.binaries
        check_size(binaries)
        models.append(model)
    return models


def _table_holding(table: CountTable, ceiling: float, *, whole: bool) -> CountTable:
    """A table so large that no cycle beyond it costs less than the ceiling.

    A `whole` one, of which nothing will be pruned, ends at twice the largest `N_1` that the bounds allow.
    """
    terms = table.terms
    while table.bound_past_cap.cost[0] < ceiling:
        if 2 * table.cap * terms.depth > MOST_CELLS:
            check_size(2 * table.cap * terms.depth)
        table = CountTable(terms, 2 * table.cap)
    if not whole:
        return table
    possible = table.counts[table.through[0, 0] <= loosened(np.array(ceiling), terms.dearest_revision)]
    wanted = max(2 * possible.max(initial=terms.least_count[0, 0]), LEAST_CAP)
    return CountTable(terms, max(int(min(wanted, terms.most_count[0])), 1))


def _vertex_model(table: CountTable, ceiling: float, pruning: str, least_counts: int) -> _TypeModel | None:
    held_up_to = ceiling
    if pruning == "none":
        check_size(table.cap * table.terms.depth)
        held_up_to = math.inf
    elif pruning == "auto":
        bounds = table.through.ravel()
        place = min(least_counts, len(bounds) - 1)
        held_up_to = max(ceiling, float(np.partition(bounds, place)[place]))
    cycles = cycles_within(table, held_up_to)
    if not all(len(level.counts) for level in cycles.steps):
        return None
    formulation = partial(formulations.vertex, steps=cycles.steps)
    return _TypeModel(formulation, cycles.binaries, exact=True, least_left_out=max(cycles.least_left_out, ceiling))


def _secant_model(table: CountTable, ceiling: float, settings: SolverSettings) -> _TypeModel | None:
    spanned = np.isfinite(table.through[0])
    if settings.pruning != "none":
        highest = np.array(ceiling + _SECANT_MARGIN * abs(ceiling))
        spanned &= table.through[0] <= loosened(highest, table.terms.dearest_revision)
    if not spanned.any(axis=-1).all():
        return None
    ranges = [(int(table.counts[level].min()), int(table.counts[level].max())) for level in spanned]
    points = [formulations.spread_counts(low, high, settings.breakpoints) for low, high in ranges]
    return _TypeModel(
        partial(formulations.secant, breakpoints=points),
        binaries=sum(len(level) for level in points),
        exact=all(high - low < settings.breakpoints for low, high in ranges),
        least_left_out=ceiling,
    )
