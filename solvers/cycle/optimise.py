"""`optimise_cycles`: from a fleet to its checked, priced cycles."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

from overhaul.data.errors import DataError, Findings, Problem
from overhaul.data.fleet import Fleet
from overhaul.models.cycle.building import CYCLE_TABLES, cycle_problems
from overhaul.models.cycle.problem import CycleProblem
from overhaul.solvers.clock import INTERRUPTED, deadline_in, running_until
from overhaul.solvers.cycle.coupled import solve_coupled
from overhaul.solvers.cycle.result import CycleResult
from overhaul.solvers.cycle.types import Solved, solve_types
from overhaul.solvers.executors import as_they_finish
from overhaul.solvers.fit.completing import Completed
from overhaul.solvers.results import relative_gap, stamp
from overhaul.solvers.settings import SolverSettings, recorded

_LARGEST_TASK = 500
_FEWEST_TASKS = 16


@dataclass(frozen=True)
class CycleInput:
    fleet: Fleet
    problems: list[CycleProblem]
    completed: Completed
    budget: float | None
    as_printed: bool
    warnings: list[str]


def check_budget(budget: float | None) -> None:
    if budget is not None and not (isinstance(budget, Real) and 0 <= budget < math.inf):
        raise DataError(Problem("is no valid budget", "Give an amount per year, 0 or more.", value=str(budget)))


def cycle_input(
    fleet: Fleet, budget: float | None = None, as_printed: bool = False, completed: Completed | None = None
) -> CycleInput:
    """Check that the fleet has all that cycles need, and fit the laws that it leaves blank."""
    fleet.require(*CYCLE_TABLES)
    findings = Findings()
    with findings.collecting():
        check_budget(budget)
    completed = completed or Completed(fleet)
    findings.add(*completed.lawless())
    problems = cycle_problems(fleet, completed.components, findings, as_printed=as_printed)
    findings.raise_if_any()
    amount = None if budget is None else float(budget)
    return CycleInput(fleet, problems, completed, amount, as_printed, [*completed.law_warnings, *findings.warnings])


def solve_cycles(
    given: CycleInput, settings: SolverSettings, executor: Executor | None = None, deadline: float = math.inf
) -> CycleResult:
    problems = given.problems
    with running_until(min(deadline, deadline_in(settings.time_limit))) as clock:
        if given.budget is not None:
            solved = solve_coupled(problems, given.budget, settings, clock)
        else:
            size = _LARGEST_TASK if executor is None else min(math.ceil(len(problems) / _FEWEST_TASKS), _LARGEST_TASK)
            tasks = [problems[at : at + size] for at in range(0, len(problems), size)]
            work = partial(solve_types, settings=settings, deadline=clock.deadline)
            answers = {index: answer() for index, answer in as_they_finish(work, tasks, executor)}
            solved = Solved()
            for index in sorted(answers):
                solved.absorb(answers[index])
        if clock.interrupt.is_set():
            solved.warnings.append(INTERRUPTED)
    if settings.write_model and not solved.conflicts:
        from overhaul.solvers.cycle.milp import write_model

        fixed = [replace(problem, horizon=cycle.horizon) for problem, cycle in zip(problems, solved.types, strict=True)]
        write_model(fixed, solved.cuts, given.budget, settings)
    return cycle_result(given, solved, settings)


def supporting_cycles(completed: Completed, given: CycleResult | None, deadline: float = math.inf) -> CycleResult:
    """The cycles that a calendar or a forecast rests on: the caller's, if they fit the fleet, or the optimal ones."""
    fleet = completed.fleet
    prepared = cycle_input(fleet, completed=completed)
    if given is None:
        return solve_cycles(prepared, SolverSettings(), deadline=deadline)
    if given.types and [(p.name, len(p.levels)) for p in prepared.problems] != [
        (c.type, len(c.n)) for c in given.types
    ]:
        raise DataError(Problem("the cycles given are not for this dataset's types and levels", "Optimise them again."))
    return given


def cycle_result(given: CycleInput, solved: Solved, settings: SolverSettings) -> CycleResult:
    used = recorded(settings, cycle=True, gap=0.0) | {"budget": given.budget, "as_printed": given.as_printed}
    warnings = [*given.warnings, *solved.warnings]
    if solved.conflicts and settings.write_model:
        warnings.append("No model was written, since no cycle meets the limits.")
    if not solved.conflicts and not solved.proved:
        warnings.append("This plan meets every limit, but is not proved the cheapest: see its gap.")
    common: dict[str, Any] = {
        **stamp(given.fleet, used, warnings),
        "fitted": given.completed.laws,
        "solver": solved.work,
    }
    if solved.conflicts:
        message = "\n".join(solved.conflicts)
        return CycleResult(status="no-solution" if solved.unknown else "infeasible", message=message, **common)
    annual_cost = math.fsum(cycle.annual_cost for cycle in solved.types)
    if not annual_cost < 1e140:
        remedy = "Check that scales and horizons are in the same unit of time."
        raise DataError(Problem("the expected number of failures is too large to compute", remedy, "components"))
    savings = [cycle.current.annual_saving for cycle in solved.types if cycle.current]
    bound = max(annual_cost - solved.shortfall, 0.0)
    return CycleResult(
        status="optimal" if solved.proved else "feasible",
        annual_cost=annual_cost,
        annual_saving=math.fsum(savings) if savings else None,
        bound=bound,
        gap=relative_gap(annual_cost, bound),
        budget=solved.budget,
        types=tuple(solved.types),
        **common,
    )
