"""From the outcome of a search to its result: checked against the data, priced again, and given its status."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...data.errors import listing
from ...data.fleet import Fleet, level_name
from ...data.table import Indices
from ...models.calendar.check import breaches, objective_value
from ...models.calendar.derived_jobs import Cycle
from ...models.calendar.problem import CalendarProblem, Job
from ..clock import INTERRUPTED, Clock
from ..cycle.result import CycleResult
from ..results import Status, level_title, relative_gap, stamp
from ..settings import SolverSettings, recorded
from . import describing
from .incumbent import DEFAULT_GAP, Incumbent
from .result import CalendarResult

_FINEST_GAP = 1e-6
"""HiGHS's tolerances can leave this much, even when asked for none."""
_GAP_ROUNDING = 1e-6
"""As a share of the gap that is wanted."""
_RESERVE_ROUNDING = 10
"""In tolerances of a sum of capacities: a reserve this near its bound has no gap, even if both are almost zero."""


@dataclass(frozen=True)
class CalendarInput:
    """A calendar problem, with what its result must say about where it came from."""

    fleet: Fleet
    problem: CalendarProblem
    objective: str
    cycles: Mapping[str, Cycle] | None
    """Those that the jobs are derived from."""
    warnings: list[str]
    no_cycles: CycleResult | None = None
    """Why there are no cycles to derive jobs from."""


def counts_as_optimal(gap: float, settings: SolverSettings) -> bool:
    """Whether the gap is within the default one, or within a finer one that was asked for."""
    wanted = DEFAULT_GAP if settings.gap is None else min(max(settings.gap, _FINEST_GAP), DEFAULT_GAP)
    return gap <= wanted * (1 + _GAP_ROUNDING)


def checked_result(
    given: CalendarInput, best: Incumbent[Indices], settings: SolverSettings, clock: Clock
) -> CalendarResult:
    """The result of a search that has not proved the problem infeasible."""
    problem, placed = given.problem, best.plan
    if placed is None:
        message = "Stopped before any calendar was found. Allow more time, or ease the limits."
        return calendar_result(given, settings, clock, "no-solution", message=message, solver=best.work)
    if len(placed) != len(problem.jobs) or breaches(problem, placed):
        raise RuntimeError("the calendar found fails its check against the data")

    value = objective_value(problem, placed, given.objective)
    if given.objective == "reserve":
        bound = -best.bound if -best.bound > value + _RESERVE_ROUNDING * problem.tolerance else value
    else:
        bound = min(best.bound, value)
    gap = relative_gap(value, bound)
    proved = best.lateness_proved and counts_as_optimal(gap, settings)
    if not best.lateness_proved:
        given = replace(given, warnings=[*given.warnings, "Overdue jobs are not proved to start as early as they can."])
    return calendar_result(
        given,
        settings,
        clock,
        "optimal" if proved else "feasible",
        objective=value,
        bound=bound,
        gap=gap,
        jobs=describing.job_records(problem, placed),
        periods=describing.period_records(problem, placed),
        solver=best.work,
    )


def calendar_result(
    given: CalendarInput, settings: SolverSettings, clock: Clock, status: Status, **fields: Any
) -> CalendarResult:
    """A result with these fields, and with those that need no calendar."""
    problem, grid = given.problem, given.problem.grid
    warnings = list(given.warnings)
    if clock.interrupt.is_set():
        warnings.append(INTERRUPTED)
    if overdue := [_in_plant_words(problem, job) for job in problem.jobs if job.overdue]:
        warnings.append(f"Already overdue when the calendar starts: {listing(overdue)}.")
    used = recorded(settings, cycle=False, gap=DEFAULT_GAP) | {"objective": given.objective}
    return CalendarResult(
        **stamp(given.fleet, used, warnings),
        status=status,
        start=grid.start,
        end=grid.date(grid.last_day),
        period_days=grid.step,
        derived=given.cycles is not None,
        unplaced=() if "jobs" in fields else describing.job_records(problem, None),
        blackouts=describing.blackout_records(problem),
        **fields,
    )


def _in_plant_words(problem: CalendarProblem, job: Job) -> str:
    unit = problem.units[job.unit]
    if job.level is None:
        return job.name
    level = problem.levels.get(unit.type, {}).get(job.level)
    return f"{unit.name}'s {level_title(level_name(job.level), level.name if level else '')} (job {job.name})"
