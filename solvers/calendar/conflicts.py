"""Proves that a fleet plan has no calendar, by finding a few machines that have none even by themselves.

The search is good at finding plans, but its bound lets a job be done in fractions, so it can miss that one inspection
fits nowhere. Whether whole jobs fit is a small MILP, since costs play no part. With `x` the starts:

    the rules' rows, and each listed job once
    for each level and day:  sum of x from then until its limit runs out  >=  1
    for each day:            sum of x from then until min_interval has passed  <=  1

Other machines only take capacity away, so what is impossible without them is impossible with them.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...data.table import Floats, Indices
from ...models.calendar.costs import breaches
from ...models.calendar.grid import DAY_ROUNDING
from ...models.calendar.machine import LIMIT_TOLERANCE, TIME
from ...models.calendar.problem import NO_LEVEL, CalendarProblem, Outage, Stop
from ...models.calendar.rows import RowBuilder
from ...models.calendar.rules.dates import Windows, days_outside, is_owed
from ...models.calendar.rules.machine_limits import MachineLimits, MinInterval
from ...models.calendar.rules.visits import Visits
from ...models.calendar.stops import possible_stops
from ..clock import Clock, announce
from ..highs.linear import LinearProgram
from ..settings import SolverSettings

_MOST_SUSPECTS = 3
"""Of a calendar's breaches, each of whose machines are tried by themselves."""
_MOST_STARTS = 40_000
"""HiGHS needs over a second just to read a larger model."""
_SECONDS_EACH = 4.0
_TUNING = {"mip_max_nodes": 500}


def is_hopeless(
    problem: CalendarProblem,
    nearest: Sequence[Outage],
    clock: Clock,
    eased: Collection[str] = (),
    *,
    quick: bool = False,
) -> bool:
    """Whether it is proved that no calendar keeps the rules.

    Args:
        problem: A problem of the total objective.
        nearest: The calendar that came nearest to keeping them. Its breaches say where to look.
        clock: When to give up.
        eased: The names of the rules that need not be kept.
        quick: Whether to try only the few machines of single breaches.
    """
    announce("Looking for limits that conflict")
    # Visits are left out, since other machines can join two of them into one, and so leave more of a budget.
    rules = tuple(rule for rule in problem.rules if rule.name not in eased and not isinstance(rule, Visits))
    problem = replace(problem, rules=rules, stop_prices=np.zeros((0, 0)))
    suspects = dict.fromkeys(filter(None, _suspects(problem, nearest, quick=quick)))
    return any(not clock.expired and _cannot_fit(problem, units, clock.within(_SECONDS_EACH)) for units in suspects)


def _suspects(problem: CalendarProblem, nearest: Sequence[Outage], *, quick: bool) -> Iterator[frozenset[int]]:
    """Ever larger sets of units: those of a breach, their stations, those of all breaches, and the whole plant."""
    involved = list(dict.fromkeys(frozenset(breach.units) for breach in breaches(problem, nearest)))
    yield from involved[:_MOST_SUSPECTS]
    if quick:
        return
    for units in involved[:_MOST_SUSPECTS]:
        stations = {problem.units[unit].station for unit in units}
        yield frozenset(number for number, unit in enumerate(problem.units) if unit.station in stations)
    yield frozenset().union(*involved)
    yield frozenset(range(len(problem.units)))


def _cannot_fit(problem: CalendarProblem, units: Collection[int], clock: Clock) -> bool:
    stops = [stop for stop in possible_stops(problem)[0] if stop.unit in units]
    if Windows.of(problem):
        stops = [stop for stop in stops if all(job.earliest <= problem.end_day for job in stop.work)]
    periods = [_open_periods(problem, stop) for stop in stops]
    if not 0 < sum(map(len, periods)) <= _MOST_STARTS:
        return False
    builder = RowBuilder(problem, stops, periods).with_rules()
    for job, numbers in builder.with_job.items():
        starts = builder.starts(numbers)
        _add_sum(builder, starts, 1.0, 1.0)
        if is_owed(problem, problem.jobs[job]):
            _add_sum(builder, starts, -1.0, -1.0)
    for unit in units:
        for starts, amounts, most in _machine_rows(builder, unit):
            _add_sum(builder, starts, amounts, most)

    rows = builder.finished(whole_capacities=True)
    limited = np.flatnonzero(np.isfinite(rows.capacity))
    usage = sparse.hstack([rows.usage, rows.indicators.usage], format="csr")[limited]
    upper = np.append(np.ones(len(builder.period)), np.full(len(rows.indicators), np.inf))
    program = LinearProgram(SolverSettings())
    program.add_columns(np.zeros(len(upper)), upper, sparse.csc_array((0, len(upper))))
    scaled = sparse.diags_array(1 / rows.size[limited], format="csr") @ usage
    program.add_rows(np.full(len(limited), -np.inf), (rows.capacity / rows.size)[limited], scaled)
    return program.solve_whole(np.arange(len(builder.period)), np.zeros(len(upper)), clock, _TUNING).infeasible


def _add_sum(builder: RowBuilder, starts: Indices, amounts: Floats | float, most: float) -> None:
    builder.single_over("", most, starts, np.broadcast_to(amounts, len(starts)))


def _open_periods(problem: CalendarProblem, stop: Stop) -> Indices:
    days = problem.period_days + stop.offset
    is_open = problem.stop_ends(stop, days) / problem.grid.step - DAY_ROUNDING <= problem.grid.periods
    if stop.level != NO_LEVEL:
        is_open &= days == problem.revision_days(stop.unit)
    if not stop.jobs:
        is_open &= days <= problem.end_day
    for job in stop.jobs if Windows.of(problem) else ():
        is_open &= days_outside(problem, problem.jobs[job], days) == 0
    return np.flatnonzero(is_open)


def _machine_rows(builder: RowBuilder, unit: int) -> Iterator[tuple[Indices, Floats | float, float]]:
    """The rows that keep a machine's limits up to the calendar's end, each as its starts, amounts and most."""
    problem = builder.problem
    machine = problem.machines[unit]
    revision_days = problem.revision_days(unit)
    for level in range(len(machine.levels)):
        starts = builder.starts([stop for stop in builder.of_unit[unit] if builder.stops[stop].level >= level])
        days = revision_days[builder.period[starts]]
        if level == 0 and machine.min_interval and MinInterval.of(problem):
            ages = machine.clock[days, TIME]
            least = machine.min_interval * (1 - 2 * LIMIT_TOLERANCE)
            if not machine.overdue_levels:
                yield starts[ages + machine.past[0, TIME] < least], 1.0, 0.0
            for age in np.unique(ages):
                yield starts[(age <= ages) & (ages < age + least)], 1.0, 1.0
        if problem.allow_overrun or not MachineLimits.of(problem):
            continue
        is_overdue = level in machine.overdue_levels
        deadline = problem.end_day if is_overdue else machine.last_day_within_limits(level, None)
        if deadline <= problem.end_day:
            yield starts[days <= deadline], -1.0, -1.0
        for day in revision_days.tolist():
            if (deadline := machine.last_day_within_limits(level, day)) > problem.end_day:
                break
            in_time = (day < days) & (days <= deadline)
            if is_overdue:  # it may wait for its first revision, so the limit counts only from one on that day
                yield starts, 1.0 * (days == day) - in_time, 0.0
            else:
                yield starts[in_time], -1.0, -1.0
