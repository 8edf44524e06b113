"""What the cycle solvers pass around: a plan, the bounds that prove it, and all that is known of some types."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from overhaul.results.base import SolverWork
from overhaul.results.cycle import BudgetUse, TypeCycle

from ...data.errors import Findings, quote
from ...data.notices import Notice
from ...data.table import Floats, Indices
from ...models.cycle.bounds import CountTable, LevelTerms
from ...models.cycle.problem import CycleProblem
from ..clock import Clock, announce
from ..settings import SolverSettings
from .description import ALTERNATIVES, conflict
from .horizon import choose_horizon
from .search import Ranking, ranked_cycles, require_settled

PROVED = 1e-9
"""The relative gap that is put down to rounding."""
STOPPED_WITHOUT_PLAN = "Stopped before any plan was found."
_SMALL_MARGIN = 0.002
"""The share of a typical type's cost that is tried first where no rounded plan gives a margin."""


@dataclass(frozen=True)
class CostFloor:
    """Lower bounds for some types that are solved together, and the margin above them that the MILP must hold.

    Put a price `p >= 0` on planned spending (0 without a budget). If no cycle of type `t` has a priced cost under
    `least_t`, then every plan within the budget costs at least

        total = sum over types of weight_t least_t - p budget

    in a year. A plan that gives one type a cycle of priced cost `c` costs at least `total + weight_t (c - least_t)`.
    So a model that holds every cycle up to `least_t + margin / weight_t` holds every plan up to `total + margin`. If
    its optimum is no dearer than that, it is the optimum of all plans, however the margin was chosen.

    All costs here leave out the part that no cycle changes.
    """

    problems: Sequence[CycleProblem]
    least: Floats
    """Each type's lower bound on a cycle's cost, at the surcharge."""
    caps: Sequence[int]
    """A first cap for its table, as [type]."""
    margin: float
    """The margin, in money a year."""
    surcharge: float = 0.0
    """The price on each unit of planned spending."""
    budget: float | None = None

    @cached_property
    def weights(self) -> Floats:
        return np.array([problem.weight for problem in self.problems])

    @property
    def total(self) -> float:
        """The least that a plan costs in a year."""
        # The terms leave out the general revision's cost and the top level's, which the spending counts.
        uncounted = self.weights @ [problem.general.cost - problem.levels[-1].cost for problem in self.problems]
        return float(self.weights @ self.least + self.surcharge * (uncounted - (self.budget or 0.0)))

    @cached_property
    def magnitude(self) -> float:
        """The size of the numbers in `total`, on which its rounding error depends."""
        dearest = [max(problem.prices[:-1]) for problem in self.problems]
        return float(self.weights @ (np.abs(self.least) + dearest) + self.surcharge * (self.budget or 0.0))

    @property
    def ceilings(self) -> Floats:
        """The priced cost up to which the model must hold its cycles, as [type]."""
        return np.asarray(self.least + self.margin / self.weights)

    @property
    def small_margin(self) -> float:
        """A margin to begin with, or to grow from."""
        return _SMALL_MARGIN * float(np.median(self.weights * np.abs(self.least)) or self.magnitude or 1.0)

    def tables(self) -> list[CountTable]:
        """Each type's first table, at the surcharge."""
        pairs = zip(self.problems, self.caps, strict=True)
        return [CountTable(LevelTerms([problem.surcharged(self.surcharge)]), cap) for problem, cap in pairs]

    def with_margin(self, margin: float) -> "CostFloor":
        return replace(self, margin=margin)


@dataclass(frozen=True)
class BestCycle:
    """A cycle for each of some types that are solved together. It meets every limit."""

    counts: list[Indices]
    shortfall: float
    """How much less, at most, the best plan costs in a year."""
    floor: CostFloor
    """The problems, and bounds whose margin holds the best plan."""
    errors: list[float] = field(default_factory=list)
    """Each type's cost in the MILP less its true cost, if the plan is the MILP's."""
    work: SolverWork = field(default_factory=SolverWork)
    warnings: tuple[str, ...] = ()

    def error(self, index: int) -> float:
        return self.errors[index] if self.errors else 0.0


@dataclass
class SolvedTypes:
    """What is known of some types, as it builds up."""

    types: list[TypeCycle] = field(default_factory=list)
    conflicts: list[str] = field(default_factory=list)
    """Why there is no plan, if there is none."""
    warnings: list[str] = field(default_factory=list)
    shortfall: float = 0.0
    """How much less, at most, the best plan costs in a year."""
    proved: bool = True
    """Kept beside the shortfall, so that a small type's gap is not lost in a large fleet's cost."""
    work: SolverWork = field(default_factory=SolverWork)
    floors: list[CostFloor] = field(default_factory=list)
    """The bounds from which a model file can be written."""
    budget: BudgetUse | None = None
    unknown: bool = False
    """No plan was found, and none is proved impossible."""

    def absorb(self, other: "SolvedTypes") -> None:
        """Add what is known of some other types."""
        self.types += other.types
        self.conflicts += other.conflicts
        self.warnings += other.warnings
        self.shortfall += other.shortfall
        self.proved &= other.proved
        self.work += other.work
        self.floors += other.floors
        self.unknown |= other.unknown

    def fall_short(self, shortfall: float, of: float) -> None:
        """Record that a plan might be cheaper by `shortfall`, unless that is mere rounding in a cost like `of`."""
        if shortfall > PROVED * of:
            self.shortfall += shortfall
            self.proved = False

    def stop_without_plan(self) -> None:
        self.unknown = True
        if STOPPED_WITHOUT_PLAN not in self.conflicts:
            self.conflicts.append(STOPPED_WITHOUT_PLAN)

    def settle(self, searched: BestCycle, settings: SolverSettings, clock: Clock) -> BestCycle:
        """The plan that stands, by the method that the settings ask for. Its work and warnings are recorded."""
        plan = searched
        if settings.method == "milp":
            from .milp import by_milp  # loads Pyomo, which the exact method does without

            plan = by_milp(searched, settings, clock)
        self.work += plan.work
        self.warnings += plan.warnings
        if settings.write_model:
            self.floors.append(plan.floor)
        return plan


def search_each(
    problems: Sequence[CycleProblem], solved: SolvedTypes, clock: Clock
) -> tuple[list[CycleProblem], list[Ranking]]:
    """Choose the free horizons, and rank each type's cycles. A type that has none is added to `solved.conflicts`."""
    findings = Findings()
    fixed = []
    least_rates = {}
    for problem in problems:
        if not math.isnan(problem.horizon):
            fixed.append(problem)
            continue
        announce(f"Choosing the horizon of {quote(problem.name)}")
        with findings.collecting():
            horizon, least_rates[problem.name] = choose_horizon(problem, clock)
            if horizon is not None:
                fixed.append(replace(problem, horizon=horizon))
            elif clock.expired:
                solved.stop_without_plan()
            else:
                solved.conflicts.append(conflict(problem, clock))
    rankings = ranked_cycles(fixed, ALTERNATIVES + 1, clock=clock)
    for problem, ranking in zip(fixed, rankings, strict=True):
        with findings.collecting():
            require_settled(problem, ranking)
            if not ranking.found and ranking.settled:
                solved.conflicts.append(conflict(problem, clock))
            elif not ranking.found:
                solved.stop_without_plan()
            elif problem.name in least_rates:
                _hold_against(least_rates[problem.name], problem, ranking, solved)
    findings.raise_if_any()
    return fixed, rankings


def _hold_against(least_rate: float, problem: CycleProblem, ranking: Ranking, solved: SolvedTypes) -> None:
    """A chosen horizon is proved best only if its cycle reaches the bound over all horizons."""
    rate = (ranking.least + ranking.fixed + problem.general_price) / problem.horizon
    if least_rate < rate * (1 - PROVED):
        text = (
            f"Type {quote(problem.name)}: another horizon may be cheaper. "
            "Give the general level a max_interval, so that all can be tried."
        )
        if ranking.out_of_time:
            text = "The search stopped before it had tried every horizon. Another may be cheaper, so allow more time."
        solved.warnings.append(Notice("horizon-not-proved", text))
        solved.fall_short((rate - least_rate) * problem.yearly_time, of=0.0)
