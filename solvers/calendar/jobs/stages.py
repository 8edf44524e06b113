"""Overdue jobs first, then the objective, and last the wishes that cost nothing."""

import math
import time
from dataclasses import replace

import numpy as np

from ....data.errors import DataError, Problem
from ....data.table import Indices
from ....models.calendar.check import objective_value
from ....models.calendar.jobs.limits import shared_limits
from ....models.calendar.jobs.milp import DELAY, CalendarMilp
from ....models.calendar.jobs.starts import Starts, candidate_starts
from ....models.calendar.jobs.usage import OVERDUE
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock, announce
from ...settings import SolverSettings, without_options_in_money
from ..incumbent import Incumbent
from .due_dates import tidied
from .greedy import first_calendar
from .milp import Search
from .packer import Packer
from .reserve import maximise_reserve
from .smooth import minimise_squares

MOST_STARTS = 2_000_000

_BUILD_SECONDS_PER_START = 5e-5
"""Building cannot be interrupted, so it is not begun with less time left than this suggests."""
_PACKING_EFFORT, _PACKING_EFFORT_IF_TIGHT = 50, 600
_TIDYING_SHARE, _TIDYING_SECONDS = 0.03, 1.0
WHOLE_PERIOD = 0.999
"""A delay counts periods, so one that is less than this above its bound is the least."""


def checked_starts(problem: CalendarProblem) -> Starts:
    """The candidate starts. Raises `DataError` if they would be too many."""
    grid = problem.grid
    size = sum(max(min(job.latest, grid.last_day) - max(job.earliest, 0), 0) // grid.step + 1 for job in problem.jobs)
    if size > MOST_STARTS:
        message = f"the calendar is too large: {size:,} possible starts, and the limit is {MOST_STARTS:,}"
        raise DataError(Problem(message, "Raise period_days, narrow the windows, or plan fewer years."))
    return candidate_starts(problem)


def earliest_for_urgent(
    problem: CalendarProblem, settings: SolverSettings, clock: Clock, *, alone: bool
) -> Incumbent[Indices]:
    """The least that urgent jobs must wait. `alone` leaves the others out, which gives a bound quickly."""
    if alone:
        problem = replace(problem, jobs=tuple(job for job in problem.jobs if job.urgent))
    starts = candidate_starts(problem)
    if starts.stranded:
        return Incumbent(bound=math.inf)
    settings = replace(without_options_in_money(settings), gap=0.0, write_model=None)
    began, usage = time.perf_counter(), shared_limits(problem, starts, DELAY)
    search = Search(CalendarMilp(problem, usage, DELAY), settings, clock.within(clock.left / 3), began)
    search.offer(first_calendar(problem, usage, "cost", clock))
    pack_if_needed(search)
    return search.run(guided=True)


def place(
    problem: CalendarProblem, starts: Starts, objective: str, settings: SolverSettings, clock: Clock
) -> Incumbent[Indices]:
    """The best calendar that can be found in the time, among those in which the urgent jobs wait least."""
    if not problem.jobs:
        nothing = np.zeros(0, dtype=np.intp)
        value = _minimised(problem, nothing, objective)
        return Incumbent(nothing, value, bound=value)
    if not any(job.urgent for job in problem.jobs):
        return _optimised(problem, starts, objective, settings, clock)
    for alone in (True, False):
        urgent = earliest_for_urgent(problem, settings, clock, alone=alone)
        if urgent.plan is None:
            return urgent
        known = None if alone else urgent.plan
        best = _optimised(problem, starts, objective, settings, clock, delay=round(urgent.value), known=known)
        best.work += replace(urgent.work, variables=0, constraints=0)
        best.lateness_proved = best.plan is None or _delay(problem, best.plan) < urgent.bound + WHOLE_PERIOD
        if not best.infeasible:
            break
    return best


def pack_if_needed(search: Search) -> None:
    """Where no calendar is known yet, and the relaxation does not rule one out, search for any that fits."""
    if search.incumbent.plan is not None:
        return
    search.relax()
    if search.done:
        return
    announce("Looking for a calendar that fits")
    usage = search.milp.usage
    packer, room = Packer(usage, search.settings.seed, search.clock), usage.usable_room()
    packing = packer.fit(room, None, _PACKING_EFFORT_IF_TIGHT if packer.is_tight(room) else _PACKING_EFFORT)
    search.offer(packing.placed)
    if packing.refuted:
        search.raise_bound(math.inf)


def _optimised(
    problem: CalendarProblem,
    starts: Starts,
    objective: str,
    settings: SolverSettings,
    clock: Clock,
    *,
    delay: int | None = None,
    known: Indices | None = None,
) -> Incumbent[Indices]:
    """`delay` caps the urgent jobs' waiting, and `known` is a calendar within that cap."""
    announce(f"Placing {len(problem.jobs):,} jobs")
    usage = shared_limits(problem, starts, objective, delay)
    uncapped = usage if delay is None else usage.keeping(~usage.in_family(OVERDUE))
    if known is None:  # one in which urgent jobs wait too long is still better than none, if time runs out
        known = first_calendar(problem, uncapped, objective, clock)
    best = Incumbent[Indices](bound=evident_bound(problem, starts, objective))
    if time_to_build(starts, clock) or settings.write_model:
        began = time.perf_counter()
        milp = CalendarMilp(problem, usage, objective)
        if delay is not None:
            milp.limit_delay(delay)
        search = Search(milp, settings, _keeping_time_to_tidy(clock), began)
        search.raise_bound(best.bound)
        search.offer(known)
        best = _searched(search)
    if best.plan is None and not best.infeasible:
        best.plan = known
    if best.plan is not None:
        best.plan = tidied(problem, usage, best.plan, objective, settings.seed, clock)
        best.value = _minimised(problem, best.plan, objective)
    return best


def _searched(search: Search) -> Incumbent[Indices]:
    began, incumbent = time.perf_counter(), search.incumbent
    pack_if_needed(search)
    if search.milp.objective == "reserve":
        maximise_reserve(search)
    elif search.milp.objective == "smooth":
        minimise_squares(search)
    else:
        search.run(guided=True)
    incumbent.work = replace(incumbent.work, solve_seconds=time.perf_counter() - began)
    return incumbent


def evident_bound(problem: CalendarProblem, starts: Starts, objective: str) -> float:
    """The bound that needs no search: every job at its cheapest start, or nothing stopped."""
    if objective == "reserve":
        return -float(problem.margin.min())
    if objective == "smooth" or not problem.jobs:
        return 0.0
    return float(starts.least(starts.cost).sum())


def time_to_build(starts: Starts, clock: Clock) -> bool:
    return clock.left >= _BUILD_SECONDS_PER_START * len(starts.job)


def _keeping_time_to_tidy(clock: Clock) -> Clock:
    return clock.within(clock.left - min(_TIDYING_SHARE * clock.left, _TIDYING_SECONDS))


def _delay(problem: CalendarProblem, placed: Indices) -> int:
    return int(placed @ [job.urgent for job in problem.jobs])


def _minimised(problem: CalendarProblem, placed: Indices, objective: str) -> float:
    value = objective_value(problem, placed, objective)
    return -value if objective == "reserve" else value
