"""From a calendar problem to its checked solution, under every objective."""

import time
from collections.abc import Sequence
from dataclasses import replace

from ...models.calendar.problem import CalendarProblem, Outage
from ..clock import Clock
from ..settings import SolverSettings
from .jobs.notices import search_notices
from .jobs.stages import checked_starts
from .moves import as_late_as_is_free
from .remedies import evident_conflicts, remedies
from .searches import fleet_plan, jobs_plan
from .solution import Solution, checked_solution

_TIMES_THE_STARTS, _SECONDS_PER_MACHINE = 4, 2.5e-3
"""Kept back from a search, so that its calendar is checked and described within the time limit: so many times
what it took to find the jobs' starts, and so many seconds for each machine whose revisions are chosen."""
_LEAST_SHARE_FOR_SEARCH = 0.8


def solve_calendar(
    problem: CalendarProblem,
    settings: SolverSettings,
    clock: Clock,
    *,
    start: Sequence[Outage] | None = None,
    with_remedies: bool = True,
) -> Solution:
    """Find the best calendar, or else say why there is none.

    Args:
        problem: What to plan.
        settings: The gap, the seed and the solver.
        clock: When to stop.
        start: A calendar to go on from, which may be that of another problem with the same units and periods.
            If it keeps this problem's rules, the answer is no worse.
        with_remedies: Whether to spend time on what would help, if nothing fits.
    """
    began, starts = time.perf_counter(), checked_starts(problem)
    if conflicts := evident_conflicts(problem, starts):
        return Solution(problem, "infeasible", message="\n".join(conflicts))
    kept_back = _TIMES_THE_STARTS * (time.perf_counter() - began)
    if problem.chooses_revisions:
        kept_back += _SECONDS_PER_MACHINE * len(problem.machines) * (problem.grid.last_day + 1) / (problem.end_day + 1)
    searching = clock.within(max(clock.left - kept_back, _LEAST_SHARE_FOR_SEARCH * clock.left))
    if problem.chooses_revisions:
        best = fleet_plan(problem, settings, searching, start)
        best = replace(best, plan=best.plan and as_late_as_is_free(problem, best.plan))
    else:
        best = jobs_plan(problem, starts, settings, searching, start)
    if best.infeasible:
        message = (
            "\n".join(remedies(problem, settings, clock)) if with_remedies else "No calendar meets all the limits."
        )
        return Solution(problem, "infeasible", message=message, work=best.work)
    solution = checked_solution(problem, best, settings)
    return replace(solution, warnings=[*solution.warnings, *search_notices(solution, settings)])
