"""The input of the `total` objective: what wear costs for each type, and what the previous plan asks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from overhaul.data.errors import Findings, Problem, quote
from overhaul.models.calendar.ageing import daily_values
from overhaul.models.calendar.commitments import revision_job
from overhaul.models.calendar.costs import Outage, plan_cost
from overhaul.models.calendar.machine import TIME, Machine
from overhaul.models.calendar.problem import CalendarProblem, MissedRevision, PreviousDate
from overhaul.models.calendar.stops import stop_for, together
from overhaul.models.calendar.wear import Wear
from overhaul.solvers.calendar.records import CalendarJob, FollowedCycle
from overhaul.solvers.calendar.total_solve import TotalInput
from overhaul.solvers.cycle.result import TypeCycle
from overhaul.solvers.results import level_number
from overhaul.workflow.calendar.choices import CalendarChoices
from overhaul.workflow.calendar.plant import Plant

_LONGEST_YEARS = 200
"""Where no limit bounds an interval."""
_MERGE_SHARE = 0.25
"""A missed revision need not be made up if the next of its level or higher is within this share of its interval."""


def total_input(
    plant: Plant, choices: CalendarChoices, *, cycles_given: bool
) -> tuple[TotalInput, tuple[FollowedCycle, ...]]:
    fleet, calendar, findings = plant.fleet, plant.calendar, Findings()
    of_type = {unit.type: own for unit, own in zip(calendar.units, plant.machines, strict=True) if own.levels}
    follows = _followed_cycles(plant, of_type, choices.followed(fleet), findings, cycles_given=cycles_given)
    for kind in dict.fromkeys(unit.type for unit in calendar.units):
        if fleet.has("levels") and kind not in of_type:
            findings.warn(f"Type {quote(kind)} has no levels, so its units get no revisions.")
    findings.raise_if_any()
    wear = {kind: _wear(plant, kind, machine, follows.get(kind)) for kind, machine in of_type.items()}
    problem = replace(
        calendar,
        machines=plant.machines,
        wear=[wear.get(unit.type) for unit in calendar.units],
        stop_prices=daily_values(fleet, calendar.grid, "stop_cost", np.zeros(len(calendar.units))),
        allow_overrun=choices.allow_overrun,
    )
    if plant.previous:
        promises, debts = list(_promises(plant)), list(_debts(plant))
        problem = replace(problem, previous_dates=promises, missed=debts, change_cost=plant.previous.change_cost)
    return TotalInput(fleet, problem, [*plant.warnings, *findings.warnings]), tuple(follows.values())


def _wear(plant: Plant, kind: str, machine: Machine, followed: FollowedCycle | None) -> Wear:
    longest = np.minimum.accumulate(machine.limits[::-1, TIME])[::-1]
    return Wear(
        level_costs=[level.cost for level in machine.levels],
        longest=np.minimum(longest, _LONGEST_YEARS * plant.fleet.settings.time_per_year).tolist(),
        components=plant.components.get(kind),
        followed=followed.intervals if followed else None,
    )


def _followed_cycles(
    plant: Plant, machines: dict[str, Machine], follow: str, findings: Findings, *, cycles_given: bool
) -> dict[str, FollowedCycle]:
    if follow == "current":
        return {kind: _current_cycle(plant, kind, machine, findings) for kind, machine in machines.items()}
    cycles = plant.cycles.types if plant.cycles else ()
    budget_binds = bool(plant.cycles and plant.cycles.budget and plant.cycles.budget.binding)
    found = (
        _followed_cycle(cycle, follow, given=cycles_given, budget_binds=budget_binds)
        for cycle in cycles
        if cycle.type in machines
    )
    return {followed.type: followed for followed in found if followed}


def _current_cycle(plant: Plant, kind: str, machine: Machine, findings: Findings) -> FollowedCycle:
    *lower, general = (level.current_interval for level in machine.levels)
    horizons = dict(plant.fleet.tables["types"].each("type", "horizon")) if plant.fleet.has("types") else {}
    intervals = [*lower, general or horizons.get(kind)]
    for rank in (rank for rank, interval in enumerate(intervals) if not interval):
        message = f"the {machine.title(rank)} of type {quote(kind)} has no current_interval to follow"
        findings.add(Problem(message, "Give today's interval for each level, the general one too.", "levels"))
    return FollowedCycle(kind, "current", tuple(interval or 0.0 for interval in intervals), "you asked for it")


def _followed_cycle(cycle: TypeCycle, follow: str, *, given: bool, budget_binds: bool) -> FollowedCycle | None:
    """None for a type that is planned for its least expected cost."""

    def optimal(reason: str) -> FollowedCycle:
        return FollowedCycle(cycle.type, "optimal", (*cycle.intervals, cycle.horizon), reason)

    def advised(reason: str) -> FollowedCycle:
        if cycle.advice is None or cycle.advice.action == "adopt-optimal":
            return optimal(reason)
        intervals = (*cycle.advice.intervals, cycle.advice.horizon)
        return FollowedCycle(cycle.type, "current" if cycle.advice.action == "keep" else "cautious", intervals, reason)

    if follow:
        return optimal("you asked for it") if follow == "optimal" else advised("you asked for the cautious cycle")
    if given:
        return optimal("you gave these cycles")
    if cycle.confidence and cycle.confidence.verdict == "not-shown":
        return advised(
            "the evidence does not show that a larger change saves money"
            if cycle.confidence.cautious
            else "the evidence does not show that a change saves money"
        )
    for limit in cycle.limits:
        if limit.binding and limit.limit in ("max_failures", "min_availability"):
            return optimal(f"its {limit.limit} holds the cycle")
    return optimal("the budget holds the cycle") if budget_binds else None


def _rank(plant: Plant, job: CalendarJob) -> int:
    return plant.machines[plant.unit_numbers[job.unit]].rank_of(level_number(job.level))


def _promises(plant: Plant) -> Iterator[PreviousDate]:
    assert plant.previous
    listed = {job.name: number for number, job in enumerate(plant.calendar.jobs)}
    for job in plant.previous.open_jobs:
        period = plant.previous.period_of(job)
        if period is not None and job.unit in plant.unit_numbers and (job.job in listed or _rank(plant, job) >= 0):
            frozen = plant.previous.is_frozen(job)
            yield PreviousDate(plant.unit_numbers[job.unit], _rank(plant, job), listed.get(job.job), period, frozen)


def _debts(plant: Plant) -> Iterator[MissedRevision]:
    """A missed revision is made up before the next one of its level or higher, unless that comes soon."""
    previous, grid = plant.previous, plant.calendar.grid
    assert previous
    listed = {job.name for job in plant.calendar.jobs}
    for missed in previous.open_jobs:
        if previous.day_of(missed) >= 0 or missed.job in listed or missed.unit not in plant.unit_numbers:
            continue
        if (rank := _rank(plant, missed)) < 0:
            continue
        others = (job for job in previous.open_jobs if job.unit == missed.unit and _rank(plant, job) >= rank)
        next_day = min((day for job in others if (day := previous.day_of(job)) >= 0), default=grid.last_day + 1)
        interval = previous.interval_days[missed.unit][rank]
        if next_day > _MERGE_SHARE * interval or next_day > grid.last_day:
            # Its deadline lies a little past halfway to the next one, and within one interval.
            before = min(next_day, _MERGE_SHARE * interval + next_day / 2, interval)
            yield MissedRevision(plant.unit_numbers[missed.unit], rank, max(int(before) // grid.step, 1))


def cost_of_keeping(plant: Plant, problem: CalendarProblem, new_jobs: Sequence[CalendarJob]) -> float:
    """The total with the previous plan's open jobs on their old dates, and missed ones on the first day.

    The new plan supplies what the old one could not know: listed jobs that are new, and the time after its end.
    """
    previous, calendar = plant.previous, plant.calendar
    assert previous
    listed = {job.name: number for number, job in enumerate(calendar.jobs)}
    known, old_units = {job.job for job in previous.open_jobs}, {state.unit for state in previous.result.units}
    unknown = [
        job
        for job in new_jobs
        if job.job not in known
        and (
            job.job in listed
            or (job.start and job.start > previous.result.end)
            or (old_units and job.unit not in old_units)
        )
    ]
    stops = defaultdict(list)
    for job in (*previous.open_jobs, *unknown):
        day, unit = max(previous.day_of(job), 0), plant.unit_numbers.get(job.unit)
        if unit is None or day > calendar.grid.last_day:
            continue
        if job.job in listed:
            stops[unit, day].append(stop_for(problem, calendar.jobs[listed[job.job]], (listed[job.job],)))
        elif (rank := _rank(plant, job)) >= 0:
            stops[unit, day].append(stop_for(problem, revision_job(calendar, unit, plant.machines[unit], rank), ()))
    outages = []
    for (_, day), own in stops.items():
        stop, *guests = sorted(own, key=lambda stop: -stop.rank)
        for guest in guests:
            stop = together(stop, guest)
        outages.append(Outage(stop, day))
    return plan_cost(problem, outages).total
