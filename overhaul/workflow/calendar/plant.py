"""The plant on the calendar's first day: its machines, what is already committed, and the cycles and laws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

from overhaul.data.errors import Findings, listing
from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.data.schema import GENERAL
from overhaul.models.calendar.building import WITHOUT_LAWS, calendar_problem
from overhaul.models.calendar.commitments import after_history
from overhaul.models.calendar.history import PastRevision, assumption_warnings, machines, past_revisions
from overhaul.models.calendar.machine import Machine
from overhaul.models.calendar.meters import read_meters
from overhaul.models.calendar.problem import CalendarProblem, Job
from overhaul.models.cycle.building import CYCLE_TABLES
from overhaul.models.cycle.problem import Components, CycleProblem
from overhaul.solvers.cycle.result import CycleResult
from overhaul.workflow.calendar.choices import CalendarChoices
from overhaul.workflow.calendar.previous import PreviousPlan, follow_up
from overhaul.workflow.cycles import cycle_input, supporting_cycles
from overhaul.workflow.fitted_fleet import FittedFleet


@dataclass(frozen=True, eq=False)
class Plant:
    """All that the objectives share."""

    fleet: Fleet
    objective: str
    calendar: CalendarProblem
    """With the listed jobs that are still to be done, and less the room that earlier work takes."""
    machines: Sequence[Machine]
    cycles: CycleResult | None
    """None where the calendar needs none."""
    types: Mapping[str, CycleProblem]
    """The types that have failure laws."""
    previous: PreviousPlan | None
    derives_jobs: bool
    warnings: list[str]

    @cached_property
    def unit_numbers(self) -> dict[str, int]:
        return {unit.name: number for number, unit in enumerate(self.calendar.units)}

    @property
    def components(self) -> dict[str, Components]:
        return {name: problem.components for name, problem in self.types.items()}

    @cached_property
    def watched_units(self) -> list[int]:
        """Those whose revisions this calendar answers for."""
        revised = {job.unit for job in self.calendar.jobs if job.level is not None}
        return [n for n, own in enumerate(self.machines) if own.levels and (self.derives_jobs or n in revised)]


def survey(
    fitted: FittedFleet,
    choices: CalendarChoices,
    objective: str,
    cycles: CycleResult | None,
    deadline: float = math.inf,
    look_ahead: int = 0,
) -> Plant:
    """Check that the fleet has all that the calendar needs. Cycles are optimised if needed and not given."""
    fleet, findings = fitted.fleet, Findings()
    as_planned = _as_planned(fleet, choices, findings)
    calendar = calendar_problem(as_planned, objective, findings, look_ahead)
    meters = read_meters(fleet, findings)
    history = [done for done in past_revisions(fleet, calendar, meters, {}, findings) if done.level]
    findings.raise_if_any()

    derives = fleet.derives_jobs or (objective == "total" and fleet.has("levels"))
    types: list[CycleProblem] = []
    if derives and objective == "total" and choices.followed(fleet) in WITHOUT_LAWS:
        cycles, types = None, _types_with_laws(fitted, findings)
    elif derives:
        cycles = supporting_cycles(fitted, cycles, deadline)
        findings.warn(*cycles.warnings)
        types = cycle_input(fleet, None, cycles.settings["as_printed"], fitted).problems
    else:
        cycles = None
    optimal = {cycle.type: cycle.intervals for cycle in (cycles.types if cycles else ())}
    fleet_machines = machines(fleet, calendar, meters, history, optimal, horizon_is_limit=objective == "total")
    calendar = replace(calendar, machines=fleet_machines)

    previous = None
    if choices.previous:
        previous, calendar, history = follow_up(choices, calendar, fleet_machines, history, optimal)
    calendar = after_history(_without_jobs_done(calendar, history, findings), history)
    by_name = {problem.name: problem for problem in types}
    plant = Plant(fleet, objective, calendar, fleet_machines, cycles, by_name, previous, derives, findings.warnings)
    findings.warn(*assumption_warnings(calendar, fleet_machines, plant.watched_units))
    if derives and any(not level.downtime for number in plant.watched_units for level in fleet_machines[number].levels):
        findings.warn(Notice("no-downtime", "Some levels have no downtime, so their jobs are taken to last one day."))
    revised_types = dict.fromkeys(calendar.units[number].type for number in plant.watched_units)
    if derives and (unpriced := [kind for kind in revised_types if GENERAL not in calendar.levels[kind]]):
        text = (
            f"The general revision of {listing(unpriced)} has no row in the levels table, "
            "so it is given the cost, downtime and crew of the highest level."
        )
        findings.warn(Notice("general-unpriced", text))
    return plant


def check_calendar(fleet: Fleet, findings: Findings) -> None:
    """Find the faults of the calendar's tables, without solving anything."""
    calendar = calendar_problem(fleet, CalendarChoices().objective_for(fleet), findings)
    past_revisions(fleet, calendar, read_meters(fleet, findings), {}, findings)


def _as_planned(fleet: Fleet, choices: CalendarChoices, findings: Findings) -> Fleet:
    """The fleet with the caller's `follow`, and with its start on one of the previous plan's periods."""
    settings, previous = replace(fleet.settings, follow=choices.followed(fleet)), choices.previous
    if previous and settings.start and settings.end and previous.period_days == settings.period_days:
        start = settings.start + timedelta((previous.start - settings.start).days % settings.period_days)
        if settings.start < start <= settings.end:
            text = f"The calendar begins on {start}, so that its periods are those of the previous plan."
            findings.warn(Notice("start-moved", text, "note"))
            settings = replace(settings, start=start)
    elif previous and previous.period_days != settings.period_days:
        text = "The previous plan has other periods, so only its dates that begin one of these can be kept."
        findings.warn(Notice("other-periods", text))
    return replace(fleet, settings=settings)


def _types_with_laws(fitted: FittedFleet, findings: Findings) -> list[CycleProblem]:
    """For a plant that follows today's intervals. Laws then only serve to report the failures."""
    if not fitted.fleet.has(*CYCLE_TABLES):
        return []
    faults = Findings()
    with faults.collecting():
        given = cycle_input(fitted.fleet, fitted=fitted)
        findings.warn(*given.warnings)
        return given.problems
    text = f"No failures are estimated, since the failure data are not complete. {faults.problems[0]}"
    findings.warn(Notice("failures-not-estimated", text))
    return []


def _without_jobs_done(
    calendar: CalendarProblem, history: Sequence[PastRevision], findings: Findings
) -> CalendarProblem:
    def is_done(job: Job) -> bool:
        own = (done for done in history if done.unit == job.unit)
        in_window = (done for done in own if job.earliest < 0 and done.day >= job.earliest)
        return job.name in named or any(job.level is not None and done.level >= job.level for done in in_window)

    named = {done.job for done in history}
    finished = {job.name: job for job in calendar.jobs if (job.earliest < 0 or job.name in named) and is_done(job)}
    if finished:
        text = f"The history shows that these listed jobs are done, so they are left out: {listing(finished)}."
        findings.warn(Notice("listed-jobs-done", text, "note"))
    return replace(calendar, jobs=tuple(job for job in calendar.jobs if job.name not in finished))
