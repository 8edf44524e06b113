"""Which cycles the MILP holds, and what that leaves to prove.

Put a price `p >= 0` on planned spending (0 without a budget). If no cycle of type `t` has a priced cost under
`least_t`, then every plan within the budget costs at least

    floor = sum over types of weight_t least_t - p budget

in a year. A plan that gives one type a cycle of priced cost `c` costs at least `floor + weight_t (c - least_t)`.
So a model that holds every cycle up to `least_t + margin / weight_t` holds every plan up to `floor + margin`. If
its optimum is no dearer than that, it is the optimum of all plans, however the margin was chosen.

All costs here leave out the part that no cycle changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...data.errors import DataError, Problem
from ...data.table import Floats
from ...models.cycle import formulations
from ...models.cycle.bounds import LEAST_CAP, MOST_CELLS, CountTable, loosened
from ...models.cycle.candidates import CandidateCycles, cycles_within, most_binaries
from ...models.cycle.milp import Formulation
from ...models.cycle.problem import CycleProblem
from ...models.cycle.terms import LevelTerms
from ..settings import SolverSettings

MOST_BINARIES = 300_000

_SMALL_MARGIN = 0.002
"""Where no rounded plan gives a margin, this share of a typical type's cost is tried first."""
_SECANT_MARGIN = 0.1
"""As in the textbook form, the lines span every count whose bound is within this share of the ceiling."""
_LARGEST_WIDENED_CAP = 2**13
"""In a larger table even a slightly higher ceiling lets in too many cycles."""


class Allowance(NamedTuple):
    """How much more than it needs a model may hold, under the pruning "auto"."""

    binaries: int
    """A model of this size is small enough to be left whole."""
    shares: tuple[float, ...]
    """Failing that, its ceiling is raised by the first of these shares that leaves it as small."""


TO_SOLVE = Allowance(binaries=600, shares=(0.03, 0.01))
TO_WRITE = Allowance(binaries=20_000, shares=(1.0, 0.1, 0.01))


@dataclass(frozen=True)
class CostFloor:
    """Lower bounds for some types that are solved together, and the margin above them that the model must hold."""

    problems: Sequence[CycleProblem]
    least: Floats
    """[type]: no cycle costs less, at the surcharge."""
    caps: Sequence[int]
    """[type]: a first cap for its table."""
    margin: float
    """In money a year."""
    surcharge: float = 0.0
    """The price on each unit of planned spending."""
    budget: float | None = None

    @property
    def weights(self) -> Floats:
        return np.array([problem.weight for problem in self.problems])

    @property
    def total(self) -> float:
        """The least that a plan costs in a year."""
        # The terms leave out the general revision's cost and the top level's, which the spending counts.
        uncounted = self.weights @ [problem.general.cost - problem.levels[-1].cost for problem in self.problems]
        return float(self.weights @ self.least + self.surcharge * (uncounted - (self.budget or 0.0)))

    @property
    def magnitude(self) -> float:
        """The size of the numbers in `total`, on which its rounding error depends."""
        dearest = [max(problem.prices[:-1]) for problem in self.problems]
        return float(self.weights @ (np.abs(self.least) + dearest) + self.surcharge * (self.budget or 0.0))

    @property
    def ceilings(self) -> Floats:
        """[type]: the priced cost up to which the model must hold its cycles."""
        return np.asarray(self.least + self.margin / self.weights)

    @property
    def small_margin(self) -> float:
        """A margin to begin with, or to grow from."""
        return _SMALL_MARGIN * float(np.median(self.weights * np.abs(self.least)) or self.magnitude or 1.0)

    def with_margin(self, margin: float) -> "CostFloor":
        return replace(self, margin=margin)


class TypeModel(NamedTuple):
    """One type's part of the MILP."""

    formulation: Formulation
    binaries: int
    exact: bool
    """Whether it prices every cycle that it holds truly."""
    least_left_out: float
    """The least priced cost of a cycle that it does not hold."""


def type_models(floor: CostFloor, settings: SolverSettings, allowance: Allowance = TO_SOLVE) -> list[TypeModel] | None:
    """Each type's part of a model that holds every plan within the floor's margin; None if there is no such plan.

    Raises `DataError` if the model would be too large.
    """
    each_type = allowance._replace(binaries=allowance.binaries // len(floor.problems))
    models, binaries = [], 0
    for problem, cap, ceiling in zip(floor.problems, floor.caps, floor.ceilings.tolist(), strict=True):
        table = _table_holding(problem.surcharged(floor.surcharge), cap, ceiling)
        if settings.formulation == "vertex":
            model = _vertex_model(_candidates(table, ceiling, settings.pruning, each_type))
        else:
            model = _secant_model(table, ceiling, settings)
        if model is None:
            return None
        binaries += model.binaries
        check_size(binaries)
        models.append(model)
    return models


def least_outside(floor: CostFloor, models: Sequence[TypeModel]) -> float:
    """The least yearly cost of a plan that the model does not hold."""
    above_least = [model.least_left_out for model in models] - floor.least
    return floor.total + float((floor.weights * above_least).min())


def check_size(binaries: int, remedy: str = "Give a min_interval, or do without --write-model.") -> None:
    if binaries > MOST_BINARIES:
        message = f"the MILP is too large: {binaries:,} binaries, and the limit is {MOST_BINARIES:,}"
        raise DataError(Problem(message, remedy))


def _table_holding(problem: CycleProblem, cap: int, ceiling: float) -> CountTable:
    """A table so large that no cycle beyond it costs less than the ceiling."""
    table = CountTable(LevelTerms([problem]), cap)
    while table.bound_past_cap.cost[0] < ceiling:
        if 2 * table.cap * table.terms.depth > MOST_CELLS:
            check_size(2 * table.cap * table.terms.depth)
        table = CountTable(table.terms, 2 * table.cap)
    return table


def _whole_cap(table: CountTable, ceiling: float) -> int:
    """The largest `N_1` of the whole model: twice the largest that the bounds allow, if the limits allow that."""
    possible = table.counts[table.through[0, 0] <= loosened(np.array(ceiling), table.terms.dearest_revision)]
    wanted = max(2 * possible.max(initial=table.terms.least_count[0, 0]), LEAST_CAP)
    return max(int(min(wanted, table.terms.most_count[0])), 1)


def _candidates(table: CountTable, ceiling: float, pruning: str, allowance: Allowance) -> CandidateCycles:
    """The cycles that the vertex formulation holds, under this kind of pruning."""
    if pruning in ("bounds", "exact"):
        return cycles_within(table, ceiling)
    cap = _whole_cap(table, ceiling)
    binaries = most_binaries(cap, table.terms.depth)
    if pruning == "none" or binaries <= allowance.binaries:
        check_size(binaries)
        whole = cycles_within(CountTable(table.terms, cap), np.inf)
        return replace(whole, least_left_out=max(whole.least_left_out, ceiling))
    if table.cap <= _LARGEST_WIDENED_CAP:
        for share in allowance.shares:
            wider = cycles_within(table, ceiling + share * abs(ceiling))
            if wider.binaries <= allowance.binaries:
                return wider
    return cycles_within(table, ceiling)


def _vertex_model(cycles: CandidateCycles) -> TypeModel | None:
    if not all(len(level.counts) for level in cycles.steps):
        return None
    formulation = partial(formulations.vertex, steps=cycles.steps)
    return TypeModel(formulation, cycles.binaries, exact=True, least_left_out=cycles.least_left_out)


def _secant_model(table: CountTable, ceiling: float, settings: SolverSettings) -> TypeModel | None:
    if settings.pruning == "none":
        table = CountTable(table.terms, _whole_cap(table, ceiling))
        spanned = np.isfinite(table.through[0])
    else:
        highest = np.array(ceiling + _SECANT_MARGIN * abs(ceiling))
        spanned = table.through[0] <= loosened(highest, table.terms.dearest_revision)
    if not spanned.any(axis=-1).all():
        return None
    ranges = [(int(table.counts[level].min()), int(table.counts[level].max())) for level in spanned]
    points = [formulations.spread_counts(low, high, settings.breakpoints) for low, high in ranges]
    return TypeModel(
        partial(formulations.secant, breakpoints=points),
        binaries=sum(len(level) for level in points),
        exact=all(high - low < settings.breakpoints for low, high in ranges),
        least_left_out=ceiling,
    )
