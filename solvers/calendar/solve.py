"""`schedule`: from a fleet to its checked calendar."""

from ..clock import Clock
from ..settings import SolverSettings
from .concluding import CalendarInput, calendar_result, checked_result
from .jobs.stages import checked_starts, place
from .remedies import SECONDS_PER_REMEDY, evident_conflicts, explain
from .result import CalendarResult
from .shortening import shorter_periods

__all__ = ["CalendarInput", "solve_calendar"]

_SECONDS_TO_FINISH = 6e-4
"""Kept back for each job, for HiGHS to stop and for the calendar to be checked within the time limit."""
_LEAST_SHARE_FOR_SEARCH = 0.8


def solve_calendar(
    given: CalendarInput, settings: SolverSettings, clock: Clock, *, with_remedies: bool = True
) -> CalendarResult:
    """The best calendar of the given jobs, or else why there is none.

    Without `with_remedies`, no time is spent on searching for what would help.
    """
    problem = given.problem
    if given.no_cycles:
        return calendar_result(given, settings, clock, given.no_cycles.status, message=given.no_cycles.message)
    starts = checked_starts(problem)
    if conflicts := evident_conflicts(problem, starts):
        if with_remedies:
            conflicts += shorter_periods(given, settings, clock.within(SECONDS_PER_REMEDY))
        return calendar_result(given, settings, clock, "infeasible", message="\n".join(conflicts))

    seconds = max(clock.left - _SECONDS_TO_FINISH * len(problem.jobs), _LEAST_SHARE_FOR_SEARCH * clock.left)
    best = place(problem, starts, given.objective, settings, clock.within(seconds))
    if best.infeasible:
        message = "\n".join(explain(given, settings, clock)) if with_remedies else "No calendar meets all the limits."
        return calendar_result(given, settings, clock, "infeasible", message=message, solver=best.work)
    return checked_result(given, best, settings, clock)
