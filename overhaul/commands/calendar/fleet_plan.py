"""The problem of the `total` objective: followed cycles, the cost of wear, previous dates and the look-ahead."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from overhaul.commands.calendar.choices import CalendarChoices
from overhaul.commands.calendar.plant import Plant
from overhaul.commands.cycles import cycles_to_run
from overhaul.data.errors import Findings, Problem, listing, quote
from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.models.calendar.limit_rows import LIMIT_COLUMNS, limit_rows
from overhaul.models.calendar.machine import COUNTS, TIME, Machine
from overhaul.models.calendar.problem import CalendarProblem, MissedRevision, Outage, PreviousDate, Stop
from overhaul.models.calendar.rules.rule import job_days
from overhaul.models.calendar.rules.visits import Visits
from overhaul.models.calendar.stops import revision_job, revisions_by_unit, stop_for
from overhaul.models.calendar.wear import Wear, following_costs
from overhaul.models.confidence.practice import same_intervals
from overhaul.models.cycle.problem import Components
from overhaul.results.calendar import FollowedCycle
from overhaul.solvers.calendar.moves import obstacles_to_punctuality
from overhaul.solvers.calendar.solution import Solution

_MERGE_SHARE = 0.25
"""A missed revision need not be made up if the next of its level or higher is within this share of its interval."""
_LONGEST_YEARS = 200
"""The longest interval, where no limit bounds it."""


def fleet_problem(plant: Plant, choices: CalendarChoices, follows: Mapping[str, FollowedCycle]) -> CalendarProblem:
    """The plant's calendar with all that the total counts."""
    calendar = plant.calendar
    machines = zip(calendar.units, calendar.machines, strict=True)
    problem = replace(
        calendar,
        machines=[_reaching(machine, follows.get(unit.type)) for unit, machine in machines],
        stop_prices=plant.stop_prices,
        allow_overrun=choices.allow_overrun,
    )
    laws = {} if choices.followed(plant.fleet) == "limits" else plant.components
    wear = wear_of_units(plant, problem, {kind: cycle.intervals for kind, cycle in follows.items()}, laws)
    if (previous := plant.previous) is None:
        return replace(problem, wear=wear)
    missed = {job.job for job in previous.open_jobs if previous.day_of(job) < 0}
    return replace(
        problem,
        wear=wear,
        previous_dates=list(_previous_dates(plant)),
        missed=list(_missed_revisions(plant)),
        missed_jobs={number for number, job in enumerate(problem.jobs) if job.name in missed},
        change_cost=previous.change_cost,
        freeze=previous.freeze,
    )


def _reaching(machine: Machine, followed: FollowedCycle | None) -> Machine:
    """A `horizon` stands in for the general revision's limit, but must not cut short the interval that is followed."""
    if not followed or machine.levels[-1].max_interval < np.inf or followed.intervals[-1] <= machine.limits[-1, TIME]:
        return machine
    limits = machine.limits.copy()
    limits[-1, TIME] = followed.intervals[-1]
    return replace(machine, limits=limits)


# Following a cycle


def followed_cycles(plant: Plant, follow: str, *, cycles_given: bool = False) -> dict[str, FollowedCycle]:
    """The cycle of each type that follows one. The other types are planned for their least expected cost."""
    calendar = plant.calendar
    findings = Findings()
    machines = {calendar.units[number].type: calendar.machines[number] for number in plant.watched_units}
    found = {}
    if follow == "current":
        found = {kind: _current_cycle(plant, kind, machine, findings) for kind, machine in machines.items()}
    elif follow == "limits":
        for kind in (kind for kind, machine in machines.items() if np.isinf(machine.limits).all()):
            remedy = "Give a max_interval, max_starts or max_days, or follow a cycle."
            findings.add(Problem(f"type {quote(kind)} has no limit to follow", remedy, "levels"))
    elif plant.cycles:
        to_run = cycles_to_run(plant.cycles, follow)
        for cycle in (cycle for cycle in plant.cycles.types if cycle.type in machines):
            name, intervals, reason = to_run[cycle.type]
            binding = [limit.limit for limit in cycle.limits if limit.binding]
            binding = [limit for limit in binding if limit in ("max_failures", "min_availability")]
            not_shown = cycle.confidence and cycle.confidence.verdict == "not-shown"
            # Today's intervals may be the optimal ones, and are then no reason to give up a free plan.
            is_optimal = cycle.components and same_intervals(intervals, (*cycle.intervals, cycle.horizon))
            if follow or cycles_given or not_shown or not (name == "optimal" or is_optimal):
                found[cycle.type] = FollowedCycle(cycle.type, name, intervals, reason)
            elif binding or (plant.cycles.budget and plant.cycles.budget.binding):
                reason = f"its {binding[0]} holds the cycle" if binding else "the budget holds the cycle"
                found[cycle.type] = FollowedCycle(cycle.type, name, intervals, reason)
    findings.raise_if_any()
    return found


def _current_cycle(plant: Plant, kind: str, machine: Machine, findings: Findings) -> FollowedCycle:
    *lower, general = (level.current_interval for level in machine.levels)
    horizons = dict(plant.fleet.tables["types"].each("type", "horizon")) if plant.fleet.has("types") else {}
    intervals = [*lower, general or horizons.get(kind)]
    for level in (level for level, interval in enumerate(intervals) if not interval):
        message = f"the {machine.title(level)} of type {quote(kind)} has no current_interval to follow"
        findings.add(Problem(message, "Give today's interval for each level, the general one too.", "levels"))
    return FollowedCycle(kind, "current", tuple(interval or 0.0 for interval in intervals), "you asked for it")


def wear_of_units(
    plant: Plant, problem: CalendarProblem, followed: Mapping[str, Sequence[float]], laws: Mapping[str, Components]
) -> list[Wear | None]:
    """[unit]: what ageing costs it, by its type's `followed` intervals or else its `laws`. Like units share one."""
    prices = [level.cost for machine in problem.machines for level in machine.levels]
    cheapest = min(filter(None, prices), default=1.0)
    alike: dict[tuple[str, bool, tuple[float, ...]], Wear] = {}
    found: list[Wear | None] = []
    for number, (unit, machine) in enumerate(zip(problem.units, problem.machines, strict=True)):
        costs = _usual_costs(problem, number) if unit.type in followed else [level.cost for level in machine.levels]
        retires = unit.in_service.stop <= machine.days
        key = unit.type, retires, tuple(costs)
        if machine.levels and key not in alike:
            weights = following_costs(costs, cheapest) if unit.type in followed else costs
            longest = np.minimum.accumulate(machine.limits[::-1, TIME])[::-1]
            alike[key] = Wear(
                level_costs=weights,
                longest=np.minimum(longest, _LONGEST_YEARS * plant.fleet.settings.time_per_year).tolist(),
                components=laws.get(unit.type),
                followed=followed.get(unit.type),
                surcharges=np.subtract(weights, costs).tolist(),
                retires=retires,
            )
        found.append(alike.get(key))
    return found


def _usual_costs(problem: CalendarProblem, number: int) -> list[float]:
    """[level]: a revision's price, with the unit's share of what its stopped days and its visit usually cost."""
    per_day = visit = 0.0
    if number in problem.stop_price_sums:
        per_day = float(np.median(problem.stop_prices[number])) / len(problem.stopped_with(number))
    if visits := Visits.of(problem):
        visited = (scope for scope in problem.units[number].scopes if scope in visits.prices)
        visit = sum(float(np.median(visits.prices[scope])) / len(problem.members[scope]) for scope in visited)
    jobs = (revision_job(problem, number, level) for level in range(len(problem.machines[number].levels)))
    return [job.price + per_day * job.days + visit for job in jobs]


# The previous plan


def _previous_dates(plant: Plant) -> Iterator[PreviousDate]:
    previous = plant.previous
    assert previous
    listed = {job.name: number for number, job in enumerate(plant.calendar.jobs)}
    engines = plant.calendar.engine_numbers
    for job in previous.open_jobs:
        period = previous.period_of(job)
        if period is not None and job.unit in plant.unit_numbers:
            level = plant.level_index(job)
            if job.job in listed or level >= 0:
                unit = plant.unit_numbers[job.unit]
                yield PreviousDate(
                    unit, level, listed.get(job.job), period, previous.is_frozen(job), engines.get(job.engine_in)
                )


def _missed_revisions(plant: Plant) -> Iterator[MissedRevision]:
    """A missed revision is made up before the next one of its level or higher, unless that comes soon."""
    previous = plant.previous
    grid = plant.calendar.grid
    assert previous
    listed = {job.name for job in plant.calendar.jobs}
    for missed in previous.open_jobs:
        if previous.day_of(missed) >= 0 or missed.job in listed or missed.unit not in plant.unit_numbers:
            continue
        unit = plant.unit_numbers[missed.unit]
        level = plant.level_index(missed)
        if level < 0 or not plant.calendar.units[unit].in_service:
            continue
        others = (job for job in previous.open_jobs if job.unit == missed.unit and plant.level_index(job) >= level)
        next_day = min((day for job in others if (day := previous.day_of(job)) >= 0), default=grid.last_day + 1)
        interval = previous.interval_days[missed.unit][level]
        if next_day > _MERGE_SHARE * interval or next_day > grid.last_day:
            # Its deadline lies a little past halfway to the next one, and within one interval.
            before = min(next_day, _MERGE_SHARE * interval + next_day / 2, interval)
            yield MissedRevision(unit, level, max(int(before) // grid.step, 1))


# The look-ahead

_MOST_YEARS = 5
_DAYS_A_YEAR = 365.25
_MARGIN_DAYS = 90
"""Past the day on which the last general revision is due, so that it can be moved both ways."""


def look_ahead_days(problem: CalendarProblem, years: float | None) -> int:
    """The days to plan past the end of a problem that has none yet, so that the last period is whole.

    By default they reach each machine's first general revision after the end.
    """
    grid = problem.grid
    if years is None:
        days = min(max(_next_generals(problem), default=0.0), _MOST_YEARS * _DAYS_A_YEAR)
    else:
        days = years * _DAYS_A_YEAR
    return grid.length(grid.last_day + 1 + days) * grid.step - 1 - grid.last_day if days > 0 else 0


def _next_generals(problem: CalendarProblem) -> Iterator[float]:
    """The days from the end until each machine's next general revision, or until it retires."""
    after_end = problem.end_day + 1
    for unit, machine, wear in zip(problem.units, problem.machines, problem.wear, strict=True):
        if wear is None:
            continue
        gaps = [problem.longest_gap(unit, level) for level in machine.levels]
        if unit.pace:
            interval = wear.followed[-1] if wear.followed else wear.best_intervals[-1][0] or wear.longest[-1]
            every = min(interval / unit.pace, gaps[-1])
            first = unit.in_service.start + max(every - machine.past[-1, TIME] / unit.pace, 0.0)
            due = first + math.ceil(max(after_end - first, 0) / every) * every
        else:  # only days or starts bring its revisions
            due = after_end + max((gap for gap in gaps if gap < math.inf), default=-math.inf)
        yield min(due + _MARGIN_DAYS, unit.in_service.stop) - after_end


def look_ahead_notices(fleet: Fleet, solution: Solution) -> Iterator[Notice]:
    """What was assumed past the end, and the trouble that is foreseen there."""
    problem = solution.problem
    grid = solution.problem.grid
    if not grid.look_ahead or solution.outages is None:
        return
    text = f"The plan looks ahead to {grid.date(grid.last_day)}, and its total and its proof reach that far."
    if solution.stride > 1:
        text += (
            f" After the end a machine may start work only about every {solution.stride * grid.step} days, "
            "so the proof is among such plans."
        )
    limits = {column: limit_rows(fleet, grid, column) for column in LIMIT_COLUMNS}
    going_on = [column for column, rows in limits.items() if any(row.assumed for row in rows)]
    ending = [column for column, rows in limits.items() if rows and max(row.last for row in rows) <= grid.end_day]
    if going_on:
        text += f" After the end, these columns of the limits table stay as in their last rows: {listing(going_on)}."
    if ending:
        text += f" These stop at the end, unless you mark their rows with repeats: {listing(ending)}."
    yield Notice("look-ahead", text, "note")
    yield from _later_trouble(problem, solution.outages, proved=solution.ahead_proved and solution.stride == 1)


class _Trouble(NamedTuple):
    """Work that should start between two days after the end, and does not."""

    last_day: int
    first_day: int
    stop: Stop
    words: str


def _troubles(problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[_Trouble]:
    """Each limit that a machine passes after the end, and each listed job that misses its window there."""
    grid = problem.grid
    days = job_days(outages)
    for unit, revisions in enumerate(revisions_by_unit(problem, outages)):
        machine = problem.machines[unit]
        name = problem.units[unit].name
        for overrun in machine.overruns(revisions):
            if (day := machine.first_day_past(overrun)) > grid.end_day:
                level = overrun.stretch.level
                words = f"{name} passes the {COUNTS[overrun.which]} limit of its {machine.title(level)}"
                stop = stop_for(problem, revision_job(problem, unit, level))
                yield _Trouble(day, overrun.stretch.first_day, stop, words)
    for number, job in enumerate(problem.jobs):
        if days.get(number, math.inf) > job.latest > grid.end_day and job.latest + job.days <= grid.last_day:
            yield _Trouble(job.latest, job.earliest, stop_for(problem, job), f"{job.name} misses its window")


def _later_trouble(problem: CalendarProblem, outages: Sequence[Outage], *, proved: bool) -> Iterator[Notice]:
    """One notice, for the first trouble. What follows from that is only counted."""
    troubles = sorted(_troubles(problem, outages), key=lambda trouble: (trouble.last_day, -trouble.stop.level))
    if not troubles:
        return
    first, *others = troubles
    text = f"In {problem.grid.date(first.last_day).year}, {first.words}. "
    if units := [problem.units[trouble.stop.unit].name for trouble in others if trouble.stop.unit != first.stop.unit]:
        text += f"Work on {listing(dict.fromkeys(units), 4)} is then late too. "
    text += "No work before then can prevent all of that. " if proved else "No plan was found that prevents that. "
    if remedies := obstacles_to_punctuality(problem, outages, first.stop, first.first_day, first.last_day):
        text += f"It would take {' and '.join(remedies)} by then."
    else:
        text += "Move end past that year to be told what would help."
    yield Notice("later-trouble", text)
