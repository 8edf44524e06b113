"""Solves a calendar problem and checks the answer, or builds its Pyomo model, under every objective."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...data.errors import DataError, Problem
from ...data.notices import Notice
from ...models.calendar.problem import CalendarProblem, Outage
from ..clock import Clock
from ..settings import SolverSettings
from .fleet.paths import loops
from .jobs.stages import checked_starts
from .moves import as_late_as_is_free
from .remedies import evident_conflicts, remedies
from .searches import fleet_plan, jobs_plan
from .solution import Solution, checked_solution, wanted_gap

_TIMES_THE_STARTS, _SECONDS_PER_MACHINE = 4, 2.5e-3
"""The time kept back from a search, so that its calendar is checked and described within the time limit: so many
times what it took to find the jobs' starts, and so many seconds for each machine whose revisions are chosen."""
_LEAST_SHARE_FOR_SEARCH = 0.8
_MOST_JOBS_FOR_CP_SAT = 150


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
    began = time.perf_counter()
    starts = checked_starts(problem)
    if conflicts := evident_conflicts(problem, starts):
        return Solution(problem, "infeasible", message="\n".join(conflicts))
    kept_back = _TIMES_THE_STARTS * (time.perf_counter() - began)

    def searching(seconds_kept_back: float) -> Clock:
        return clock.within(max(clock.left - seconds_kept_back, _LEAST_SHARE_FOR_SEARCH * clock.left))

    # The searches' vectors are so short that BLAS's threads only get in each other's way.
    with threadpool_limits(1, user_api="blas"):
        if problem.chooses_revisions:
            spans = (problem.grid.last_day + 1) / (problem.end_day + 1)
            kept_back += _SECONDS_PER_MACHINE * len(problem.machines) * spans
            best = fleet_plan(problem, settings, searching(kept_back), start)
            best.plan = best.plan and as_late_as_is_free(problem, best.plan)
            notices = _fleet_notices
        else:
            best = jobs_plan(problem, starts, settings, searching(kept_back), start)
            notices = _fixed_job_notices
        if best.infeasible:
            lines = remedies(problem, best, settings, clock) if with_remedies else ["No calendar meets all the limits."]
            return Solution(problem, "infeasible", message="\n".join(lines), work=best.work)
        solution = checked_solution(problem, best, settings)
        if best.nearest is not None and with_remedies:
            solution = replace(solution, message="\n".join(remedies(problem, best, settings, clock)))
    return replace(solution, warnings=[*solution.warnings, *notices(solution, settings)])


def pyomo_model(problem: CalendarProblem) -> Any:
    """Build the model that a caller can add constraints to. Raises `DataError` if there can plainly be no calendar."""
    from .fleet.open_model import open_total  # here, so that only such callers load Pyomo
    from .jobs.open_model import open_calendar

    starts = checked_starts(problem)
    conflicts = evident_conflicts(problem, starts)
    if not (problem.jobs or (problem.chooses_revisions and any(machine.levels for machine in problem.machines))):
        conflicts = conflicts or ["no job falls inside the calendar"]
    if conflicts:
        raise DataError(*(Problem(text.rstrip(".")) for text in conflicts))
    return open_total(problem) if problem.chooses_revisions else open_calendar(problem, starts)


def _fleet_notices(solution: Solution, settings: SolverSettings) -> Iterator[Notice]:
    if any(machine.levels for machine in solution.problem.machines) and not loops().are_compiled:
        text = "Numba could not be loaded, so the search was very slow. To mend that, run: pip install --upgrade numba"
        yield Notice("no-numba", text)


def _fixed_job_notices(solution: Solution, settings: SolverSettings) -> Iterator[Notice]:
    problem = solution.problem
    wanted = wanted_gap(settings)
    gap_left = solution.status == "no-solution" or (solution.status == "feasible" and (solution.gap or 0) > wanted)
    # CP-SAT does worse than the annealing under `smooth`, and worse than HiGHS on many jobs.
    suits_cp_sat = problem.objective != "smooth" and len(problem.jobs) <= _MOST_JOBS_FOR_CP_SAT
    if gap_left and settings.solver == "highs" and suits_cp_sat:
        text = (
            "A better calendar may exist. Where jobs are few and the limits are tight, --solver cp-sat often finds it. "
            "To install that solver, run: pip install 'overhaul[cp-sat]'"
        )
        yield Notice("try-cp-sat", text, "note")
    trains = [train for job in problem.jobs if (train := problem.units[job.unit].train)]
    if problem.objective == "smooth" and len(set(trains)) < len(trains):
        text = (
            "The smooth objective does not group a train's jobs, because each further stop lowers the squared "
            "reserves. To group them, use --objective total."
        )
        yield Notice("trains-not-grouped", text)
    in_demand = np.isfinite(problem.demand)
    if problem.objective == "smooth" and (in_demand.any(axis=1) != in_demand.all(axis=1)).any():
        text = (
            "A demand covers only part of the calendar. The smooth objective counts no reserve in the other periods, "
            "so it draws jobs into those that have a demand. Give a demand for every period, even if it is 0."
        )
        yield Notice("demand-in-part", text)
