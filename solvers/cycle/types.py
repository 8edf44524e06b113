"""Solves types that share nothing. This is the unit of work that goes to an executor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from overhaul.results.base import SolverWork
from overhaul.results.cycle import BudgetUse, TypeCycle

from ...data.errors import Findings, quote
from ...data.notices import Notice
from ...models.cycle.problem import CycleProblem
from ..clock import Clock, announce, running_until
from ..settings import SolverSettings
from .best_plan import BestCycle, by_milp
from .description import ALTERNATIVES, ChosenCycle, describe
from .horizon import choose_horizon
from .limits import conflict
from .pruning import CostFloor
from .ranking import Ranking, rank, require_settled

PROVED = 1e-9
"""The relative gap that is put down to rounding."""

STOPPED_WITHOUT_PLAN = "Stopped before any plan was found."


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
    """From which a model file can be written."""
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
            plan = by_milp(searched, settings, clock)
        self.work += plan.work
        self.warnings += plan.warnings
        if settings.write_model:
            self.floors.append(plan.floor)
        return plan


def solve_types(problems: Sequence[CycleProblem], *, settings: SolverSettings, deadline: float) -> SolvedTypes:
    """Each type's cheapest cycle, described."""
    solved = SolvedTypes()
    with running_until(deadline) as clock:
        fixed, rankings = search_each(problems, solved, clock)
        if solved.conflicts:
            return solved
        choices = []
        for given, problem, ranking in zip(problems, fixed, rankings, strict=True):
            announce(f"Solving {quote(problem.name)}")
            shortfall = (ranking.best - ranking.least) * problem.weight
            floor = CostFloor([problem], np.array([ranking.least]), [ranking.cap], margin=shortfall)
            plan = solved.settle(BestCycle([ranking.counts[0]], shortfall, floor), settings, clock)
            solved.fall_short(plan.shortfall, of=abs(ranking.best) * problem.weight)
            choices.append(ChosenCycle(problem, plan.counts[0], ranking, math.isnan(given.horizon), plan.error(0)))
        solved.types = describe(choices, solved.warnings, clock)
    return solved


def search_each(
    problems: Sequence[CycleProblem], solved: SolvedTypes, clock: Clock
) -> tuple[list[CycleProblem], list[Ranking]]:
    """Choose the free horizons, and rank each type's cycles. A type that has none is added to `solved.conflicts`."""
    findings, fixed, least_rates = Findings(), [], {}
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
    rankings = rank(fixed, ALTERNATIVES + 1, clock=clock)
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
    rate = (ranking.least + ranking.fixed + problem.general.cost) / problem.horizon
    if least_rate < rate * (1 - PROVED):
        text = (
            f"Type {quote(problem.name)}: not every horizon could be ruled out. "
            "A max_interval on the general level bounds the search."
        )
        if ranking.out_of_time:
            text = "The search stopped before every horizon was ruled out."
        solved.warnings.append(Notice("horizon-not-proved", text))
        solved.fall_short((rate - least_rate) * problem.yearly_time, of=0.0)
