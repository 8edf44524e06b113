"""The `total` objective: from its problem to its checked calendar."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...data.errors import DataError, Problem
from ...data.fleet import Fleet
from ...models.calendar.costs import as_calendar, is_allowed, plan_cost
from ...models.calendar.fleet.milp import TotalMilp
from ...models.calendar.fleet.network import Network, build_network
from ...models.calendar.problem import CalendarProblem
from ..clock import Clock, announce
from ..results import Status, relative_gap
from ..settings import SolverSettings
from . import describing as fixed_jobs
from .concluding import CalendarInput, calendar_result, counts_as_optimal
from .fleet.arcs import ArcSolver, every_arc
from .fleet.search import Goal
from .fleet.stages import Outcome, cheapest_plan, cost_aim
from .incumbent import DEFAULT_GAP
from .jobs.stages import checked_starts
from .records import TotalCost
from .remedies import evident_conflicts
from .result import CalendarResult
from .total_records import job_records
from .total_remedies import explain

MOST_PERIODS = 2_000
"""A unit's paths take time as the cube of the periods, and memory as their square."""
MOST_STRETCHES = 3_000_000
"""In a whole Pyomo model, which takes about a kilobyte for each."""

_SECONDS_TO_FINISH = 2.5e-3
"""Kept back for each unit, for its plan to be checked and described within the time limit."""


@dataclass(frozen=True)
class TotalInput:
    """Everything that the search for the fleet plan needs."""

    fleet: Fleet
    problem: CalendarProblem
    warnings: list[str]


def checked_network(problem: CalendarProblem) -> Network:
    if (periods := problem.grid.periods) > MOST_PERIODS:
        message = f"the calendar has {periods:,} periods, and the limit of the total objective is {MOST_PERIODS:,}"
        raise DataError(Problem(message, "Raise period_days, or plan fewer years.", "settings"))
    return build_network(problem)


def conflicts_of_listed_jobs(problem: CalendarProblem) -> list[str]:
    return evident_conflicts(problem, checked_starts(problem))


def solve_total(given: TotalInput, settings: SolverSettings, clock: Clock) -> CalendarResult:
    problem = given.problem
    if conflicts := conflicts_of_listed_jobs(problem):
        return total_result(given, settings, clock, "infeasible", message="\n".join(conflicts))
    announce(f"Planning {len(problem.machines):,} units")
    network = checked_network(problem)
    searching = clock.within(max(clock.left - _SECONDS_TO_FINISH * len(problem.machines), 0.8 * clock.left))
    outcome = cheapest_plan(network, goal_of(settings), settings, searching)
    if settings.write_model:
        ArcSolver(whole_model(outcome.network)).matrices.write(Path(settings.write_model))
    if outcome.best.infeasible:
        message = "\n".join(explain(problem, settings, clock))
        return total_result(given, settings, clock, "infeasible", message=message, solver=outcome.best.work)
    return checked_result(given, network, outcome, settings, clock)


def goal_of(settings: SolverSettings) -> Goal:
    asked = settings.gap is not None or settings.time_limit is not None
    return Goal(relative_gap=DEFAULT_GAP if settings.gap is None else settings.gap, patient=asked)


def whole_model(network: Network) -> TotalMilp:
    size = sum(int(np.maximum(own.farthest - own.nearest + 1, 0).sum()) for own in network.stretches if own)
    if size > MOST_STRETCHES:
        message = f"the whole model is too large to build: {size:,} stretches, and the limit is {MOST_STRETCHES:,}"
        raise DataError(Problem(message, "Raise period_days, or take fewer units or years."))
    return TotalMilp(network, cost_aim(network), every_arc(network))


def checked_result(
    given: TotalInput, network: Network, outcome: Outcome, settings: SolverSettings, clock: Clock
) -> CalendarResult:
    problem, best = given.problem, outcome.best
    if best.plan is None:
        message = "Stopped before any calendar was found. Allow more time with --time-limit, or ease the limits."
        return total_result(given, settings, clock, "no-solution", message=message, solver=best.work)
    outages = network.outages(best.plan)
    if not is_allowed(problem, outages):
        raise RuntimeError("the fleet plan found fails its check against the data")
    cost = plan_cost(problem, outages)
    # The search rewarded each promise that is kept. That is no money, so the bound is for plans that keep as many.
    rewards = problem.change_cost * sum(network.kept_dates.flat[list(own.starts)].sum() for own in best.plan)
    bound = float(min(max(best.bound + rewards, 0.0), cost.total))
    gap = relative_gap(cost.total, bound)
    if not outcome.lateness_proved:
        doubt = "Overdue units are not proved to wait as little as they can, nor frozen jobs to move as little."
        given = replace(given, warnings=[*given.warnings, doubt])
    return total_result(
        given,
        settings,
        clock,
        "optimal" if outcome.lateness_proved and counts_as_optimal(gap, settings) else "feasible",
        objective=cost.total,
        bound=bound,
        gap=gap,
        jobs=job_records(network, outages),
        periods=fixed_jobs.period_records(*as_calendar(problem, outages)),
        total=TotalCost(
            planned_cost=cost.prices,
            stop_cost=cost.stops,
            move_cost=cost.moves,
            failure_cost=cost.failures,
            following_cost=cost.following,
            life_used=cost.life_used,
        ),
        solver=best.work,
    )


def total_result(
    given: TotalInput, settings: SolverSettings, clock: Clock, status: Status, **found: Any
) -> CalendarResult:
    listed = CalendarInput(given.fleet, given.problem, "total", None, given.warnings)
    result = calendar_result(listed, settings, clock, status, **found)
    return replace(result, derived=any(machine.levels for machine in given.problem.machines))
