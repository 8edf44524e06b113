"""The problem of the `total` objective: what wear and stops cost, and what the previous plan asks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from overhaul.commands.calendar.choices import CalendarChoices
from overhaul.commands.calendar.plant import Plant
from overhaul.commands.cycles import cycles_to_run
from overhaul.data.errors import Findings, Problem, quote
from overhaul.data.notices import Notice
from overhaul.data.table import Floats
from overhaul.models.calendar.costs import plan_cost
from overhaul.models.calendar.limit_rows import daily_values
from overhaul.models.calendar.machine import TIME, Machine
from overhaul.models.calendar.problem import CalendarProblem, MissedRevision, Outage, PreviousDate
from overhaul.models.calendar.rules.visits import Visits
from overhaul.models.calendar.stops import revision_job, stop_for, together
from overhaul.models.calendar.wear import Wear, following_costs
from overhaul.results.base import level_number
from overhaul.results.calendar import CalendarJob, FollowedCycle

_MERGE_SHARE = 0.25
"""A missed revision need not be made up if the next of its level or higher is within this share of its interval."""


def fleet_problem(
    plant: Plant, choices: CalendarChoices, *, cycles_given: bool
) -> tuple[CalendarProblem, list[str], tuple[FollowedCycle, ...]]:
    """The problem, its warnings, and the cycles that it follows."""
    fleet, calendar, findings = plant.fleet, plant.calendar, Findings()
    follows = followed_cycles(plant, choices.followed(fleet), findings, cycles_given=cycles_given)
    for kind in dict.fromkeys(unit.type for unit in calendar.units):
        if fleet.has("levels") and not calendar.levels.get(kind):
            findings.warn(Notice("no-levels", f"Type {quote(kind)} has no levels, so its units get no revisions."))
    findings.raise_if_any()
    problem = replace(
        calendar,
        machines=[
            _reaching(own, follows.get(unit.type)) for unit, own in zip(calendar.units, plant.machines, strict=True)
        ],
        stop_prices=_stop_prices(plant),
        allow_overrun=choices.allow_overrun,
    )
    intervals = {kind: own.intervals for kind, own in follows.items()}
    problem = replace(problem, wear=wear_of_units(plant, problem, intervals))
    if plant.previous:
        dates, missed = list(_previous_dates(plant)), list(_missed_revisions(plant))
        problem = replace(problem, previous_dates=dates, missed=missed, change_cost=plant.previous.change_cost)
    return problem, [*plant.warnings, *findings.warnings], tuple(follows.values())


def _reaching(machine: Machine, followed: FollowedCycle | None) -> Machine:
    """A `horizon` stands in for the general revision's limit, but must not cut short the interval that is followed."""
    if not followed or machine.levels[-1].max_interval < np.inf or followed.intervals[-1] <= machine.limits[-1, TIME]:
        return machine
    limits = machine.limits.copy()
    limits[-1, TIME] = followed.intervals[-1]
    return replace(machine, limits=limits)


def _stop_prices(plant: Plant) -> Floats:
    """[unit, day]. A day on which a train still stands for earlier work costs nothing more."""
    calendar = plant.calendar
    prices = daily_values(plant.fleet, calendar.grid, "stop_cost", np.zeros(len(calendar.units)))
    for stop, day in calendar.begun if prices.flags.writeable else ():
        if train := calendar.units[stop.unit].train:
            prices[calendar.trains[train], : max(int(calendar.stop_ends(stop, day)), 0)] = 0.0
    return prices


def _level_index(plant: Plant, job: CalendarJob) -> int:
    return plant.machines[plant.unit_numbers[job.unit]].level_index_of(level_number(job.level))


def _previous_dates(plant: Plant) -> Iterator[PreviousDate]:
    assert plant.previous
    listed = {job.name: number for number, job in enumerate(plant.calendar.jobs)}
    for job in plant.previous.open_jobs:
        period = plant.previous.period_of(job)
        if (
            period is not None
            and job.unit in plant.unit_numbers
            and (job.job in listed or _level_index(plant, job) >= 0)
        ):
            frozen = plant.previous.is_frozen(job)
            yield PreviousDate(
                plant.unit_numbers[job.unit], _level_index(plant, job), listed.get(job.job), period, frozen
            )


def _missed_revisions(plant: Plant) -> Iterator[MissedRevision]:
    """A missed revision is made up before the next one of its level or higher, unless that comes soon."""
    previous, grid = plant.previous, plant.calendar.grid
    assert previous
    listed = {job.name for job in plant.calendar.jobs}
    for missed in previous.open_jobs:
        if previous.day_of(missed) >= 0 or missed.job in listed or missed.unit not in plant.unit_numbers:
            continue
        if (level := _level_index(plant, missed)) < 0:
            continue
        others = (job for job in previous.open_jobs if job.unit == missed.unit and _level_index(plant, job) >= level)
        next_day = min((day for job in others if (day := previous.day_of(job)) >= 0), default=grid.last_day + 1)
        interval = previous.interval_days[missed.unit][level]
        if next_day > _MERGE_SHARE * interval or next_day > grid.last_day:
            # Its deadline lies a little past halfway to the next one, and within one interval.
            before = min(next_day, _MERGE_SHARE * interval + next_day / 2, interval)
            yield MissedRevision(plant.unit_numbers[missed.unit], level, max(int(before) // grid.step, 1))


def cost_of_keeping(plant: Plant, problem: CalendarProblem, outages: Sequence[Outage]) -> float:
    return plan_cost(problem, kept_outages(plant, problem, outages)).total


def kept_outages(plant: Plant, problem: CalendarProblem, outages: Sequence[Outage]) -> list[Outage]:
    """The previous plan's open jobs on their old dates, and missed ones on the first day.

    The new plan supplies what the old one could not know: listed jobs that are new, and the time after its end.
    """
    previous, grid = plant.previous, problem.grid
    assert previous
    listed = {job.name: number for number, job in enumerate(problem.jobs)}
    known, old_units = {job.job for job in previous.open_jobs}, {state.unit for state in previous.result.units}
    stops = defaultdict(list)
    for old in previous.open_jobs:
        day, unit = max(previous.day_of(old), 0), plant.unit_numbers.get(old.unit)
        if unit is None or day > grid.last_day:
            continue
        if old.job in listed:
            stops[unit, day].append(stop_for(problem, problem.jobs[listed[old.job]], listed[old.job]))
        elif (level := _level_index(plant, old)) >= 0:
            stops[unit, day].append(stop_for(problem, revision_job(problem, unit, level)))
    for stop, day in outages:
        is_new = grid.date(day) > previous.result.end or (old_units and problem.units[stop.unit].name not in old_units)
        for job in stop.work:
            if job.name not in known and (is_new or job.name in listed):
                stops[stop.unit, day].append(stop_for(problem, job, listed.get(job.name)))
    return [Outage(reduce(together, sorted(own, key=lambda stop: -stop.level)), day) for (_, day), own in stops.items()]


_LONGEST_YEARS = 200
"""Where no limit bounds an interval."""


def followed_cycles(plant: Plant, follow: str, findings: Findings, *, cycles_given: bool) -> dict[str, FollowedCycle]:
    """By type. The others are planned for their least expected cost."""
    machines = {unit.type: own for unit, own in zip(plant.calendar.units, plant.machines, strict=True) if own.levels}
    if follow == "current":
        return {kind: _current_cycle(plant, kind, machine, findings) for kind, machine in machines.items()}
    if follow == "limits":
        for kind in (kind for kind, machine in machines.items() if np.isinf(machine.limits).all()):
            remedy = "Give a max_interval, max_starts or max_days, or follow a cycle."
            findings.add(Problem(f"type {quote(kind)} has no limit to follow", remedy, "levels"))
    if plant.cycles is None:
        return {}
    found, to_run = {}, cycles_to_run(plant.cycles, follow, given=cycles_given)
    for cycle in (cycle for cycle in plant.cycles.types if cycle.type in machines):
        name, intervals, reason = to_run[cycle.type]
        binding = [
            own.limit for own in cycle.limits if own.binding and own.limit in ("max_failures", "min_availability")
        ]
        not_shown = cycle.confidence and cycle.confidence.verdict == "not-shown"
        if follow or cycles_given or not_shown or name != "optimal":
            found[cycle.type] = FollowedCycle(cycle.type, name, intervals, reason)
        elif binding or (plant.cycles.budget and plant.cycles.budget.binding):
            reason = f"its {binding[0]} holds the cycle" if binding else "the budget holds the cycle"
            found[cycle.type] = FollowedCycle(cycle.type, name, intervals, reason)
    return found


def _current_cycle(plant: Plant, kind: str, machine: Machine, findings: Findings) -> FollowedCycle:
    *lower, general = (level.current_interval for level in machine.levels)
    horizons = dict(plant.fleet.tables["types"].each("type", "horizon")) if plant.fleet.has("types") else {}
    intervals = [*lower, general or horizons.get(kind)]
    for level_index in (level_index for level_index, interval in enumerate(intervals) if not interval):
        message = f"the {machine.title(level_index)} of type {quote(kind)} has no current_interval to follow"
        findings.add(Problem(message, "Give today's interval for each level, the general one too.", "levels"))
    return FollowedCycle(kind, "current", tuple(interval or 0.0 for interval in intervals), "you asked for it")


def wear_of_units(plant: Plant, problem: CalendarProblem, followed: Mapping[str, Sequence[float]]) -> list[Wear | None]:
    """`followed` gives the intervals of the types that keep near a cycle. Units that are alike share one."""
    prices = [level.cost for machine in problem.machines for level in machine.levels]
    cheapest, visits = min(filter(None, prices), default=1.0), Visits.of(problem)
    alike: dict[tuple[str, bool, tuple[float, ...]], Wear] = {}
    found: list[Wear | None] = []
    for number, (unit, machine) in enumerate(zip(problem.units, problem.machines, strict=True)):
        costs = tuple(level.cost for level in machine.levels)
        if unit.type in followed:
            costs = _usual_costs(problem, number, visits)
        key = unit.type, unit.in_service.stop <= machine.days, costs
        if machine.levels and key not in alike:
            weights = following_costs(costs, cheapest) if unit.type in followed else costs
            longest = np.minimum.accumulate(machine.limits[::-1, TIME])[::-1]
            alike[key] = Wear(
                level_costs=weights,
                longest=np.minimum(longest, _LONGEST_YEARS * plant.fleet.settings.time_per_year).tolist(),
                components=None if plant.fleet.settings.follow == "limits" else plant.components.get(unit.type),
                followed=followed.get(unit.type),
                surcharges=np.subtract(weights, costs).tolist(),
                retires=key[1],
            )
        found.append(alike.get(key))
    return found


def _usual_costs(problem: CalendarProblem, unit: int, visits: Visits | None) -> tuple[float, ...]:
    """[level]: a revision's price, with the unit's share of what its stopped days and its visit usually cost."""
    own = problem.units[unit]
    per_day = float(np.median(problem.stop_prices[unit])) / (len(problem.trains[own.train]) if own.train else 1)
    visited = [scope for scope in own.scopes if visits and scope in visits.prices]
    visit = sum(float(np.median(visits.prices[scope])) / len(problem.members[scope]) for scope in visited if visits)
    jobs = (revision_job(problem, unit, level) for level in range(len(problem.machines[unit].levels)))
    return tuple(job.price + per_day * job.days + visit for job in jobs)
