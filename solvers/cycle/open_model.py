"""The cycle MILP for a caller to add constraints to. Nothing is pruned, since pruning assumes our constraints alone."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from overhaul.results.base import SolverWork
from overhaul.results.cycle import BudgetUse, CycleResult

from ...data.errors import DataError, Problem
from ...data.notices import INTERRUPTED, Notice
from ...models.algebra import Model, Term
from ...models.cycle import formulations
from ...models.cycle.bounds import MOST_CELLS, CountTable, LevelTerms
from ...models.cycle.candidates import CandidateCycles, cycles_within
from ...models.cycle.equation12 import fleet_model
from ...models.cycle.problem import CHECKED_SLACK, CycleProblem, price
from ..clock import Clock, deadline_in, running_until
from ..highs.matrices import Matrices, Outcome, StopReason
from ..settings import SolverSettings
from .description import ChosenCycle, describe
from .milp import TUNING, check_size, solved_counts
from .optimise import CycleInput, cycle_result
from .plans import STOPPED_WITHOUT_PLAN, CostFloor, SolvedTypes, search_each
from .search import Ranking

_LARGEST_FULL_COUNT = 512
"""If the limits allow no more level-1 intervals than this, the model holds every cycle."""
_LEAST_COUNT = 128
"""Otherwise it holds at least this many."""
_STRICT = TUNING | {"mip_feasibility_tolerance": 1e-9}
_FIXED_COST_SHARE = 1e-6
"""The share of the whole cost, fixed part included, whose rounding error can show in the gap."""
_NOT_TRIED = "Cycles with more revisions than max_count were not tried. Raise max_count to try them."
_SMALLER = "Give a smaller max_count."


@dataclass(frozen=True)
class OpenCycles:
    """What a model from `open_cycles` carries with it, to be solved and priced once the caller has added to it."""

    given: CycleInput
    model: Model
    problems: list[CycleProblem]
    magnitude: float
    """The size of the part of the objective that a cycle can change."""
    rankings: list[Ranking]
    outside: float
    """The least yearly cost of a plan in which some type has more revisions than the model allows."""
    objective: Term

    def solve(self, settings: SolverSettings) -> CycleResult:
        """Solve the model as it stands, and load the answer into its variables."""
        matrices = Matrices(self.model, self.magnitude)
        if settings.write_model:
            matrices.write(Path(settings.write_model))
        with running_until(deadline_in(settings.time_limit)) as clock:
            outcome = matrices.solve(settings, clock, settings.gap or 0.0, tuning=_STRICT)
            work = SolverWork(len(matrices.variables), len(matrices.rows), outcome.nodes, solve_seconds=outcome.seconds)
            solved = SolvedTypes(work=work)
            if clock.interrupt.is_set():
                solved.warnings.append(INTERRUPTED)
            if outcome.values is None:
                self._explain(outcome, solved)
            else:
                matrices.load(outcome.values)
                self._describe(outcome, solved, clock)
        return cycle_result(self.given, solved, settings)

    def _explain(self, outcome: Outcome, solved: SolvedTypes) -> None:
        """Say why there is no plan."""
        message = "No cycle meets the limits and your constraints together."
        if outcome.stop is not StopReason.INFEASIBLE:
            solved.unknown = True
            message = STOPPED_WITHOUT_PLAN
        elif self.outside < math.inf:
            solved.unknown = True
            message = f"{message} {_NOT_TRIED}"
        solved.conflicts.append(message)

    def _describe(self, outcome: Outcome, solved: SolvedTypes, clock: Clock) -> None:
        """Price the plan that the variables hold."""
        choices = []
        cost = 0.0
        for problem, counts, ranking in zip(self.problems, solved_counts(self.model), self.rankings, strict=True):
            # The next-best cycles might break the caller's constraints, so none is listed.
            choices.append(ChosenCycle(problem, counts, ranking, list_alternatives=False))
            cost += problem.weight * (float(price(problem, counts[None]).cost[0]) + problem.general_price)
        solved.types = describe(choices, solved.warnings, clock)
        if self.outside < min(cost, outcome.bound):
            solved.warnings.append(Notice("counts-not-tried", _NOT_TRIED))
        solved.fall_short(cost - min(outcome.bound, self.outside), of=self.magnitude + _FIXED_COST_SHARE * cost)
        if (budget := self.given.budget) is not None:
            spent = sum(cycle.annual_planned_cost for cycle in solved.types)
            if spent > budget * (1 + CHECKED_SLACK):
                raise RuntimeError("the plan found is over the budget when priced from the data")
            solved.budget = BudgetUse(limit=budget, used=spent, binding=None, annual_cost=None)


def open_cycles(given: CycleInput, max_count: int | None) -> Model:
    """The Pyomo model of every cycle with `N_1` up to `max_count`."""
    problems = [problem.with_a_level() for problem in given.problems]
    if any(math.isnan(problem.horizon) for problem in problems):
        remedy = "Give each type's horizon; optimise_cycles suggests one."
        raise DataError(Problem("the MILP needs a fixed horizon", remedy, "types", column="horizon"))
    if max_count is not None and not 1 <= max_count <= MOST_CELLS // max(len(p.levels) for p in problems):
        raise DataError(Problem("is no valid max_count", "Give a whole number, 1 or more.", value=str(max_count)))
    solved = SolvedTypes()
    _, rankings = search_each(problems, solved, Clock())
    if solved.conflicts:
        raise DataError(*(Problem(conflict.rstrip(".")) for conflict in solved.conflicts))

    held = []
    binaries = 0
    for problem, ranking in zip(problems, rankings, strict=True):
        held.append(_every_cycle(problem, int(max_count or _default_cap(problem, ranking))))
        binaries += held[-1].binaries
        check_size(binaries, _SMALLER)
    forms = [partial(formulations.vertex, steps=cycles.steps) for cycles in held]
    magnitude = CostFloor(problems, np.array([ranking.least for ranking in rankings]), [], margin=0.0).magnitude
    model = fleet_model(problems, forms, given.budget, magnitude)

    # The cheapest plan outside the model has one type beyond its cap, and every other at its optimum.
    least = 0.0
    extra = math.inf
    for problem, ranking, cycles in zip(problems, rankings, held, strict=True):
        least += problem.weight * (ranking.least + ranking.fixed + problem.general_price)
        extra = min(extra, problem.weight * max(cycles.least_left_out - ranking.least, 0.0))
    model._overhaul = OpenCycles(given, model, problems, magnitude, rankings, least + extra, model.annual_cost.expr)
    return model


def _default_cap(problem: CycleProblem, ranking: Ranking) -> int:
    if problem.most_count <= _LARGEST_FULL_COUNT:
        return int(problem.most_count)
    return max(ranking.cap, _LEAST_COUNT)


def _every_cycle(problem: CycleProblem, cap: int) -> CandidateCycles:
    check_size(cap * len(problem.levels), _SMALLER)
    cycles = cycles_within(CountTable(LevelTerms([problem]), cap), math.inf)
    if not len(cycles.steps[0].counts):
        raise DataError(Problem("leaves no cycle that meets the limits", "Raise max_count.", value=str(cap)))
    return cycles
