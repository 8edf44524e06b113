"""A fleet plan beside two simpler ones: each machine planned alone, and each on its advised intervals."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import fsum
from statistics import fmean

import numpy as np

from overhaul.commands.calendar.fleet_plan import wear_of_units
from overhaul.commands.calendar.plant import Plant
from overhaul.commands.calendar.spending import train_stops
from overhaul.commands.cycles import cycles_to_run
from overhaul.data.errors import listing
from overhaul.data.fleet import level_name
from overhaul.data.notices import Notice
from overhaul.models.calendar.costs import failure_costs_between, plan_cost, stop_costs
from overhaul.models.calendar.derived_jobs import Cycle, revisions_on_cycle
from overhaul.models.calendar.engines import life_used_by_spares, with_arrivals, without_arrivals
from overhaul.models.calendar.machine import TIME
from overhaul.models.calendar.problem import NO_LEVEL, CalendarProblem, Outage, Stop
from overhaul.models.calendar.rules.dates import ServiceLife, Windows
from overhaul.models.calendar.rules.demand import Demand
from overhaul.models.calendar.rules.machine_limits import MachineLimits
from overhaul.models.calendar.rules.sequence import OneJob
from overhaul.models.calendar.rules.shelf import Shelf
from overhaul.models.calendar.rules.trains import Trains
from overhaul.models.calendar.rules.visits import Visits, visits_of
from overhaul.models.calendar.stops import revision_job, revisions_by_unit, stop_for
from overhaul.results.calendar import Departure, FollowedCycle, Grouping
from overhaul.solvers.calendar.searches import fleet_plan
from overhaul.solvers.clock import Clock
from overhaul.solvers.settings import SolverSettings

_ROUGHLY = SolverSettings(gap=0.02)
_FAR_FROM_THE_ADVICE = 0.15
_RULES_OF_ONE_MACHINE = (OneJob, Windows, ServiceLife, MachineLimits, Shelf)


def can_group(problem: CalendarProblem) -> bool:
    return any(isinstance(rule, Trains | Visits) for rule in problem.rules)


def grouping(plant: Plant, problem: CalendarProblem, outages: Sequence[Outage], clock: Clock) -> Grouping | None:
    """The plan beside one that takes each machine as if no other existed, both priced by the plant's true rules."""
    if (alone := _each_alone(plant, problem, clock)) is None:
        return None
    years = (problem.grid.last_day + 1) / 365.25

    def cash(plan: Sequence[Outage]) -> float:
        whole = np.array([0, problem.grid.last_day + 1])
        revisions = revisions_by_unit(problem, plan)
        failures = float(failure_costs_between(with_arrivals(problem, plan), whole, revisions, plant.components)[0])
        visits = (visit.cost for visit in visits_of(problem, plan))
        return fsum([*(stop.price for stop, _ in plan), *stop_costs(problem, plan), *visits, failures])

    return Grouping(
        annual_saving=(cash(alone) - cash(outages)) / years,
        days_down=fsum(stop.days for stop in train_stops(problem, outages)) / years,
        days_down_alone=fsum(stop.days for stop in train_stops(problem, alone)) / years,
        visits=len(visits_of(problem, outages)) / years,
        visits_alone=len(visits_of(problem, alone)) / years,
    )


def departures(plant: Plant, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Departure]:
    """The levels that the types which follow no cycle run far from their advised intervals."""
    advised = {kind: cycle.intervals for kind, cycle in cycles_to_run(plant.cycles).items()} if plant.cycles else {}
    advised = {kind: advised[kind] for kind in advised.keys() - _followed(problem)}
    far = [
        (kind, level_index, fmean(ages))
        for (kind, level_index), ages in _intervals(problem, outages, advised).items()
        if abs(fmean(ages) / advised[kind][level_index] - 1) > _FAR_FROM_THE_ADVICE
    ]
    savings = {
        kind: _annual_saving(problem, outages, Cycle(plant.types[kind], np.array(advised[kind])))
        for kind in {kind for kind, _, _ in far}
    }
    for kind, level_index, interval in far:
        machine = next(
            machine for unit, machine in zip(problem.units, problem.machines, strict=True) if unit.type == kind
        )
        level = level_name(machine.level_of(level_index))
        assert level is not None
        yield Departure(
            type=kind,
            level=level,
            name=machine.levels[level_index].name,
            advised=advised[kind][level_index],
            planned=interval,
            annual_saving=savings[kind],
        )


def _followed_revisions(
    problem: CalendarProblem, outages: Sequence[Outage]
) -> Iterator[tuple[Stop, float, float, float]]:
    """Each revision up to the end that follows a cycle, with its level's age, its interval, and the most allowed."""
    revisions = revisions_by_unit(problem, outages)
    for stop, day in sorted(outages, key=lambda outage: outage.day):
        wear = problem.wear[stop.unit]
        machine = problem.machines[stop.unit]
        unit = problem.units[stop.unit]
        if wear and wear.followed and stop.level >= 0 and day <= problem.end_day and unit.pace:
            counts = machine.counts_on(day, stop.level, revisions[stop.unit])
            left = zip(machine.limits[stop.level] - counts, (unit.pace, unit.starts_per_day, 1.0), strict=True)
            days_left = min(amount / per_day for amount, per_day in left if per_day) - problem.grid.step
            yield stop, counts[TIME], wear.followed[stop.level], counts[TIME] + days_left * unit.pace


def with_distance(cycle: FollowedCycle, problem: CalendarProblem, outages: Sequence[Outage]) -> FollowedCycle:
    """The followed cycle, with how near its type's revisions keep to it."""
    of_type = [outage for outage in outages if problem.units[outage.stop.unit].type == cycle.type]
    distances = [abs(age - interval) for _, age, interval, _ in _followed_revisions(problem, of_type)]
    return replace(cycle, mean_distance=fmean(distances) if distances else None)


def beyond_tolerance(problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Notice]:
    """Name the revisions that are further from a followed interval than their `tolerance`.

    A date that the machine's limits force is not named, and nor is one that the planner gave.
    """
    far = []
    for stop, age, interval, allowed in _followed_revisions(problem, outages):
        tolerance = problem.machines[stop.unit].levels[stop.level].tolerance * interval
        job = stop.work[0]
        is_forced = job.listed_as and job.earliest == job.latest
        if not is_forced and not min(interval, allowed) - tolerance <= age <= interval + tolerance:
            far.append(f"{job.name} (after {age:,.0f}, against {interval:,.0f})")
    if far:
        text = f"These revisions are further from their interval than their tolerance allows: {listing(far)}."
        yield Notice("beyond-tolerance", text)


def _followed(problem: CalendarProblem) -> dict[str, Sequence[float]]:
    pairs = zip(problem.units, problem.wear, strict=True)
    return {unit.type: wear.followed for unit, wear in pairs if wear and wear.followed}


def _each_alone(plant: Plant, problem: CalendarProblem, clock: Clock) -> list[Outage] | None:
    """Each machine's best plan with no other in its way, or beside it."""
    rules = tuple(rule for rule in problem.rules if isinstance(rule, _RULES_OF_ONE_MACHINE))
    units = [unit._replace(train="") for unit in problem.units]
    alone = replace(problem, units=units, rules=rules, previous_dates=(), missed=(), freeze=0)
    laws = {
        unit.type: wear.components for unit, wear in zip(units, problem.wear, strict=True) if wear and wear.components
    }
    return fleet_plan(replace(alone, wear=wear_of_units(plant, alone, _followed(problem), laws)), _ROUGHLY, clock).plan


def _intervals(
    problem: CalendarProblem, outages: Sequence[Outage], advised: Mapping[str, Sequence[float]]
) -> dict[tuple[str, int], list[float]]:
    """By type and level: that level's age at each of its jobs up to the end.

    A stretch that a higher revision ends says nothing of the level's interval, and nor does a job that was already
    due on the first day.
    """
    found = defaultdict(list)
    for unit, machine, revisions in zip(
        problem.units, problem.machines, revisions_by_unit(problem, outages), strict=True
    ):
        for day, level in revisions if unit.type in advised and unit.pace else ():
            is_first = not any(other.level >= level and other.day < day for other in revisions)
            was_due = is_first and machine.past[level, TIME] >= advised[unit.type][level]
            if day <= problem.end_day and level != NO_LEVEL and not was_due:
                found[unit.type, level].append(float(machine.counts_on(day, level, revisions)[TIME]))
    return found


def _annual_saving(problem: CalendarProblem, outages: Sequence[Outage], advised: Cycle) -> float:
    """What the revisions of a type's running units save against their advised cycle."""
    units = {number for number, unit in enumerate(problem.units) if unit.type == advised.problem.name and unit.pace}
    as_advised = []
    for unit in units:
        stops = [stop_for(problem, revision_job(problem, unit, level)) for level in range(len(advised.intervals))]
        as_advised += [Outage(stops[level], day) for day, level in revisions_on_cycle(problem, unit, advised)]
    planned = [
        Outage(replace(stop, jobs=(), work=stop.work[:1]), day)
        for stop, day in outages
        if stop.unit in units and stop.level != NO_LEVEL
    ]
    machines = [
        machine if number in units else replace(machine, levels=()) for number, machine in enumerate(problem.machines)
    ]
    of_type = replace(
        problem, machines=machines, rules=tuple(rule for rule in problem.rules if not isinstance(rule, Demand))
    )
    years = (problem.grid.last_day + 1) / 365.25
    # A cycle knows no spares: each engine stays in its unit.
    in_place = replace(without_arrivals(of_type), engines=())
    on_cycle = plan_cost(in_place, as_advised).total + life_used_by_spares(of_type, [])
    return (on_cycle - plan_cost(of_type, planned).total) / years
