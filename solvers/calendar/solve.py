"""From a calendar problem to its checked solution, under every objective."""

import time
from dataclasses import replace

from ...models.calendar.problem import CalendarProblem
from ..clock import Clock
from ..settings import SolverSettings
from .jobs.notices import search_notices
from .jobs.stages import checked_starts, place
from .moves import as_late_as_is_free
from .remedies import evident_conflicts, remedies
from .searches import fleet_plan, with_outages
from .solution import Solution, checked_solution

_TIMES_THE_STARTS, _SECONDS_PER_MACHINE = 4, 2.5e-3
"""Kept back from a search, so that its calendar is checked and described within the time limit: so many times
what it took to find the jobs' starts, and so many seconds for each machine whose revisions are chosen."""
_LEAST_SHARE_FOR_SEARCH = 0.8


def solve_calendar(
    problem: CalendarProblem, settings: SolverSettings, clock: Clock, *, with_remedies: bool = True
) -> Solution:
    """The best calendar, or else why there is none. Without `with_remedies` no time goes on what would help."""
    began, starts = time.perf_counter(), checked_starts(problem)
    if conflicts := evident_conflicts(problem, starts):
        return Solution(problem, "infeasible", message="\n".join(conflicts))
    kept_back = _TIMES_THE_STARTS * (time.perf_counter() - began)
    if problem.chooses_revisions:
        kept_back += _SECONDS_PER_MACHINE * len(problem.machines) * (problem.grid.last_day + 1) / (problem.end_day + 1)
    searching = clock.within(max(clock.left - kept_back, _LEAST_SHARE_FOR_SEARCH * clock.left))
    if problem.chooses_revisions:
        best = fleet_plan(problem, settings, searching)
        best = replace(best, plan=best.plan and as_late_as_is_free(problem, best.plan))
    else:
        best = with_outages(problem, place(problem, starts, problem.objective, settings, searching))
    if best.infeasible:
        message = (
            "\n".join(remedies(problem, settings, clock)) if with_remedies else "No calendar meets all the limits."
        )
        return Solution(problem, "infeasible", message=message, work=best.work)
    solution = checked_solution(problem, best, settings)
    return replace(solution, warnings=[*solution.warnings, *search_notices(solution, settings)])
