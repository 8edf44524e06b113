"""The plan that stands: the MILP's, once it is held against the exact search's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from overhaul.results.base import SolverWork
from overhaul.results.cycle import BudgetUse, TypeCycle

from ...data.errors import Findings, listing, quote
from ...data.notices import Notice
from ...data.table import Indices
from ...models.cycle.bounds import ROUNDING
from ...models.cycle.problem import CycleProblem
from ...models.cycle.terms import changeable_cost
from ..clock import Clock, announce
from ..settings import SolverSettings
from .description import ALTERNATIVES, conflict
from .horizon import choose_horizon
from .pruning import CostFloor
from .search import Ranking, rank, require_settled

_SOLVER_TOLERANCE = 1e-6
"""HiGHS may miss the optimum by this share without being at fault."""
_PATIENCE, _PATIENCE_PER_TYPE = 20.0, 0.1
"""The seconds that HiGHS gets, without a time limit, for a plan that the exact search has already proved."""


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


def by_milp(searched: BestCycle, settings: SolverSettings, clock: Clock) -> BestCycle:
    """HiGHS's plan, unless it gives none or the exact search's plan refutes it. Then the latter stands in.

    Only under the pruning "exact" does `searched` have a part in the model.
    """
    from . import budget_milp, milp  # loads Pyomo, which the exact method does without

    if clock.expired:
        cause = "Ctrl-C came" if clock.interrupt.is_set() else "Time ran out"
        warning = f"{cause} before every MILP was solved; the exact method's cycles stand in."
        return replace(searched, warnings=(Notice("exact-stands-in", warning),))
    problems, budget = searched.floor.problems, searched.floor.budget
    if settings.time_limit is None and searched.shortfall <= ROUNDING * searched.floor.magnitude:
        clock = clock.within(_PATIENCE + _PATIENCE_PER_TYPE * len(problems))
    if settings.pruning == "exact":
        answer = milp.solve_above(searched.floor, settings, clock, start=searched.counts)
    elif budget is None:
        answer = milp.solve_type(problems[0], settings, clock)
    else:
        answer = budget_milp.solve_under_budget(problems, budget, settings, clock)

    def stand_in(reason: str) -> BestCycle:
        names = listing(quote(problem.name) for problem in problems)
        warning = f"For {names}, {reason}; the cycle shown is the exact method's."
        return replace(searched, work=answer.work, warnings=(Notice("exact-stands-in", warning),))

    if answer.counts is None or answer.floor is None:
        return stand_in(answer.trouble)
    excess = changeable_cost(problems, answer.counts) - changeable_cost(problems, searched.counts)
    magnitude = searched.floor.magnitude
    if answer.trouble and excess > ROUNDING * magnitude:
        return stand_in(answer.trouble)
    if excess > answer.shortfall + _SOLVER_TOLERANCE * magnitude:
        return stand_in("the solver's optimum was not the cheapest")
    if excess > answer.shortfall + ROUNDING * magnitude:
        return replace(searched, floor=answer.floor, work=answer.work)
    shortfall = max(min(searched.shortfall + excess, answer.shortfall), 0.0)
    return BestCycle(answer.counts, shortfall, answer.floor, answer.errors, answer.work)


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


PROVED = 1e-9
"""The relative gap that is put down to rounding."""

STOPPED_WITHOUT_PLAN = "Stopped before any plan was found."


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
    rate = (ranking.least + ranking.fixed + problem.general_price) / problem.horizon
    if least_rate < rate * (1 - PROVED):
        text = (
            f"Type {quote(problem.name)}: not every horizon could be ruled out. "
            "A max_interval on the general level bounds the search."
        )
        if ranking.out_of_time:
            text = "The search stopped before every horizon was ruled out."
        solved.warnings.append(Notice("horizon-not-proved", text))
        solved.fall_short((rate - least_rate) * problem.yearly_time, of=0.0)
