"""Overdue jobs first, then the objective, and last the wishes that cost nothing.

Each stage goes on from the calendar of the one before, and none is cut short while there is no calendar at all. So
more time never gives a worse one.
"""

import math
import sys
import time
from dataclasses import replace

import numpy as np

from ....data.errors import DataError, Problem
from ....data.table import Indices
from ....models.calendar.costs import objective_value
from ....models.calendar.jobs.milp import CHANGE, DELAY, CalendarMilp
from ....models.calendar.jobs.squares import unchanged_squares
from ....models.calendar.jobs.starts import Starts, candidate_starts
from ....models.calendar.jobs.usage import Usage, usage_of
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock, announce
from ...settings import SolverSettings, without_options_in_money
from ..incumbent import DEFAULT_GAP, Incumbent
from .board import first_calendar
from .cp_sat import CP_SAT, CpSatTask, reports
from .due_dates import nearer_due_dates
from .local_search import annealed, repaired
from .milp import Search
from .parameters import EFFORT
from .reserve import largest_possible_reserve, maximise_reserve
from .smooth import minimise_squares

MOST_STARTS = 2_000_000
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


def place(
    problem: CalendarProblem,
    starts: Starts,
    objective: str,
    settings: SolverSettings,
    clock: Clock,
    given: Indices | None = None,
) -> Incumbent[Indices]:
    """The best calendar that can be found in the time, among those in which the urgent jobs wait least."""
    if not problem.jobs:
        nothing = np.zeros(0, dtype=np.intp)
        value = _minimised(problem, nothing, objective)
        return Incumbent(nothing, value, bound=value)
    announce(f"Placing {len(problem.jobs):,} jobs")
    earlier, delay = Incumbent[Indices](), None
    if any(job.urgent for job in problem.jobs):
        earlier = least_delay(problem, starts, settings, clock)
        if earlier.plan is None:
            return earlier
        delay = round(earlier.value)
    usage = usage_of(problem, starts, objective, delay)
    known = first_calendar(problem, usage, objective, clock, urgent_at=earlier.plan)
    if given is not None and usage.admits(given):
        known = min(given, given if known is None else known, key=lambda one: _minimised(problem, one, objective))
    if known is None and delay is None and objective == "smooth":  # whose own MILP is slow to find one
        earlier = any_calendar(problem, starts, settings, clock)
        if earlier.plan is None:
            return earlier
    known = earlier.plan if known is None else known
    kept_back = 0.0 if known is None else min(EFFORT.due_date_share * clock.left, EFFORT.due_date_seconds)
    best = Incumbent(known, bound=evident_bound(problem, usage, objective))
    best = _searched(problem, usage, objective, best, settings, clock.within(clock.left - kept_back), delay)
    best.work += replace(earlier.work, variables=0, constraints=0)
    if best.plan is not None:
        best.plan = nearer_due_dates(problem, usage, best.plan, objective, settings.seed, clock)
        best.value = _minimised(problem, best.plan, objective)
        best.lateness_proved = delay is None or _minimised(problem, best.plan, DELAY) < earlier.bound + WHOLE_PERIOD
    return best


def earliest_for_urgent(
    problem: CalendarProblem, settings: SolverSettings, clock: Clock, *, alone: bool
) -> Incumbent[Indices]:
    """The least that urgent jobs must wait. `alone` leaves the others out, which gives a bound quickly."""
    if alone:
        problem = replace(problem, jobs=tuple(job for job in problem.jobs if job.urgent))
    return least_delay(problem, candidate_starts(problem), settings, clock)


def least_delay(problem: CalendarProblem, starts: Starts, settings: SolverSettings, clock: Clock) -> Incumbent[Indices]:
    """A calendar with the least sum of the periods in which the urgent jobs start."""
    urgent = np.array([job.urgent for job in problem.jobs])
    if starts.stranded:
        return Incumbent(bound=math.inf)
    bound, urgent_at = float(starts.least(starts.period) @ urgent), None
    if not urgent.all():
        by_themselves = earliest_for_urgent(problem, settings, clock, alone=True)
        if by_themselves.plan is None:
            return by_themselves
        bound, urgent_at = max(bound, by_themselves.bound), by_themselves.plan[np.cumsum(urgent) - 1]
    usage = usage_of(problem, replace(starts, cost=starts.period * urgent[starts.job] * 1.0), DELAY)
    best = Incumbent(first_calendar(problem, usage, "cost", clock, urgent_at=urgent_at))
    if best.plan is None:
        best = any_calendar(problem, starts, settings, clock)
    if best.plan is None:
        return best
    best.value, best.bound = _minimised(problem, best.plan, DELAY), bound
    if best.value < bound + WHOLE_PERIOD:
        return best
    settings = replace(without_options_in_money(settings), gap=0.0, write_model=None)
    return _searched(problem, usage, DELAY, best, settings, clock.within(EFFORT.urgent_share * clock.left))


def any_calendar(
    problem: CalendarProblem, starts: Starts, settings: SolverSettings, clock: Clock
) -> Incumbent[Indices]:
    """The first calendar found that meets every rule, whatever it costs."""
    usage = usage_of(problem, replace(starts, cost=np.zeros(len(starts.cost))), CHANGE)
    if (placed := first_calendar(problem, usage, "cost", clock)) is not None:
        return Incumbent(placed)
    settings = replace(without_options_in_money(settings), write_model=None)
    return _searched(problem, usage, CHANGE, Incumbent(bound=0.0), settings, clock)


def evident_bound(problem: CalendarProblem, usage: Usage, objective: str) -> float:
    """The bound that needs no search."""
    if objective == "reserve":
        return -largest_possible_reserve(problem, usage)
    return 0.0 if objective == "smooth" else float(usage.starts.least(usage.starts.cost).sum())


def _searched(
    problem: CalendarProblem,
    usage: Usage,
    objective: str,
    known: Incumbent[Indices],
    settings: SolverSettings,
    clock: Clock,
    delay: int | None = None,
) -> Incumbent[Indices]:
    """Go on from a bound, and from a calendar if one is known. `delay` caps the urgent jobs' waiting."""
    entries = len(usage.starts.job) + usage.by_row.nnz + usage.own.nnz
    time_to_build = clock.left >= EFFORT.build_seconds_per_entry * entries
    # A repaired calendar is dear, and would lead the small models astray. So under `cost` it is only to fall back on.
    good_start = known.plan is not None or objective != "cost"
    if known.plan is None:
        steps = EFFORT.repair_steps if time_to_build else sys.maxsize
        known.plan = repaired(usage, steps, settings.seed, clock)
    if known.plan is not None:
        known.value = _minimised(problem, known.plan, objective)
    if settings.write_model or (time_to_build and settings.solver != CP_SAT):
        began = time.perf_counter()
        milp = CalendarMilp(problem, usage, objective)
        if delay is not None:
            milp.limit_delay(delay)
        search = Search(milp, settings, clock, began)
    elif settings.solver != CP_SAT:
        return known
    began = time.perf_counter()
    if settings.solver == CP_SAT:
        best = _with_cp_sat(problem, usage, objective, known, settings, clock)
    else:
        search.raise_bound(known.bound)
        search.offer(known.plan if good_start else None)
        {"reserve": maximise_reserve, "smooth": minimise_squares}.get(objective, Search.run)(search)
        best = search.incumbent
        if known.value < best.value:
            bound = known.bound if best.infeasible else best.bound
            best = replace(known, bound=bound, work=best.work)
    best.work = replace(best.work, solve_seconds=time.perf_counter() - began)
    return best


def _with_cp_sat(
    problem: CalendarProblem,
    usage: Usage,
    objective: str,
    best: Incumbent[Indices],
    settings: SolverSettings,
    clock: Clock,
) -> Incumbent[Indices]:
    """Improve `best` by what CP-SAT reports, until the gap is met."""

    def offer(placed: Indices | None) -> None:
        value = _minimised(problem, placed, objective) if placed is not None and usage.admits(placed) else math.inf
        if value < best.value:
            best.plan, best.value = placed, value

    gap = DEFAULT_GAP if settings.gap is None else settings.gap
    if objective == "smooth" and best.plan is not None:  # CP-SAT alone levels poorly
        offer(annealed(usage, best.plan, 1, np.random.default_rng(settings.seed), clock))
    if best.within(gap) or clock.expired:
        return best
    kind = objective if objective in ("reserve", "smooth") else "cost"
    for report in reports(CpSatTask(usage, kind, best.bound, best.plan, settings.threads or 1, settings.seed), clock):
        offer(report.placed)
        best.bound = max(best.bound, report.bound + (unchanged_squares(problem) if objective == "smooth" else 0.0))
        best.work += report.work
        if best.within(gap):
            break
    return best


def _minimised(problem: CalendarProblem, placed: Indices, objective: str) -> float:
    """A calendar's value, with the sign that makes lower better."""
    if objective in (DELAY, CHANGE):
        return float(placed @ [job.urgent and objective == DELAY for job in problem.jobs])
    value = objective_value(problem, placed, objective)
    return -value if objective == "reserve" else value
