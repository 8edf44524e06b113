"""The plan that stands: the MILP's, once it is held against the exact search's."""

from dataclasses import dataclass, field, replace

from overhaul.results.base import SolverWork

from ...data.errors import listing, quote
from ...data.notices import Notice
from ...data.table import Indices
from ...models.cycle.bounds import ROUNDING
from ...models.cycle.terms import changeable_cost
from ..clock import Clock
from ..settings import SolverSettings
from .pruning import CostFloor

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
