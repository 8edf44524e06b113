"""`optimise_cycles`: from a fleet to its checked, priced cycles."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

from overhaul.results.base import relative_gap, stamp
from overhaul.results.cycle import CycleResult
from overhaul.results.fit import LawFit

from ...data.errors import DataError, Problem
from ...data.fleet import Fleet
from ...data.notices import INTERRUPTED, Notice
from ...models.cycle.problem import CycleProblem
from ..clock import Clock, deadline_in, running_until
from ..executors import as_they_finish
from ..settings import SolverSettings, recorded
from .coupled import solve_coupled
from .types import SolvedTypes, solve_types

_LARGEST_TASK = 500
_FEWEST_TASKS = 16
_LARGEST_COST = 1e140
"""A cost beyond this comes from an expected number of failures that overflowed."""


@dataclass(frozen=True)
class CycleInput:
    """Everything that the cycle solvers need, checked and with every law known."""

    fleet: Fleet
    problems: list[CycleProblem]
    fitted: tuple[LawFit, ...]
    budget: float | None
    as_printed: bool
    warnings: list[str]


def solve_cycles(
    given: CycleInput, settings: SolverSettings, executor: Executor | None = None, deadline: float = math.inf
) -> CycleResult:
    """The cheapest cycles. Without a budget the types are independent, and an executor can share them out."""
    with running_until(min(deadline, deadline_in(settings.time_limit))) as clock:
        if given.budget is not None:
            solved = solve_coupled(given.problems, given.budget, settings, clock)
        else:
            solved = _solve_apart(given.problems, settings, executor, clock)
        if clock.interrupt.is_set():
            solved.warnings.append(INTERRUPTED)
    if settings.write_model and not solved.conflicts:
        from .milp import write_model

        write_model(solved.floors, given.budget, settings)
    return cycle_result(given, solved, settings)


def _solve_apart(
    problems: list[CycleProblem], settings: SolverSettings, executor: Executor | None, clock: Clock
) -> SolvedTypes:
    size = _LARGEST_TASK
    if executor is not None:
        size = min(math.ceil(len(problems) / _FEWEST_TASKS), _LARGEST_TASK)
    tasks = [problems[at : at + size] for at in range(0, len(problems), size)]
    work = partial(solve_types, settings=settings, deadline=clock.deadline)
    answers = {index: answer() for index, answer in as_they_finish(work, tasks, executor, clock)}
    solved = SolvedTypes()
    for index in sorted(answers):
        solved.absorb(answers[index])
    return solved


def cycle_result(given: CycleInput, solved: SolvedTypes, settings: SolverSettings) -> CycleResult:
    """The result of a solve, with its status, totals and warnings."""
    used = recorded(settings, cycle=True, gap=0.0) | {"budget": given.budget, "as_printed": given.as_printed}
    warnings = [*given.warnings, *solved.warnings]
    if solved.conflicts and settings.write_model:
        warnings.append(Notice("no-model-written", "No model was written, since no cycle meets the limits."))
    if not solved.conflicts and not solved.proved:
        text = "This plan meets every limit, but is not proved the cheapest: see its gap."
        warnings.append(Notice("not-proved", text))
    common: dict[str, Any] = {
        **stamp(given.fleet, used, warnings),
        "fitted": given.fitted,
        "solver": solved.work,
    }
    if solved.conflicts:
        message = "\n".join(solved.conflicts)
        return CycleResult(status="no-solution" if solved.unknown else "infeasible", message=message, **common)
    annual_cost = math.fsum(cycle.annual_cost for cycle in solved.types)
    if not annual_cost < _LARGEST_COST:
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
