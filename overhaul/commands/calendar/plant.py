"""The plant on the calendar's first day: its machines, what is already committed, and the cycles and laws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

from overhaul.commands.calendar.choices import CalendarChoices
from overhaul.commands.calendar.previous import (
    PreviousPlan,
    follow_up,
    pins_ahead,
    with_levels_of_previous,
    with_numbers_continued,
    with_pins,
)
from overhaul.commands.cycles import cycle_input, supporting_cycles
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.data.errors import Findings, Problem, listing
from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.data.schema import GENERAL
from overhaul.models.calendar.building import WITHOUT_LAWS, calendar_problem
from overhaul.models.calendar.history import PastWork, assumption_warnings, machines, past_work
from overhaul.models.calendar.ledger import Ledger
from overhaul.models.calendar.machine import Machine
from overhaul.models.calendar.meters import read_meters
from overhaul.models.calendar.problem import CalendarProblem
from overhaul.models.cycle.building import CYCLE_TABLES
from overhaul.models.cycle.problem import Components, CycleProblem
from overhaul.results.cycle import CycleResult
from overhaul.solvers.calendar.jobs.stages import checked_starts
from overhaul.solvers.calendar.remedies import evident_conflicts


@dataclass(frozen=True, eq=False)
class Plant:
    """All that the objectives share."""

    fleet: Fleet
    objective: str
    calendar: CalendarProblem
    """With the listed jobs that are still to be done, and the work that began before it."""
    machines: Sequence[Machine]
    cycles: CycleResult | None
    """None where the calendar needs none."""
    types: Mapping[str, CycleProblem]
    """The types that have failure laws."""
    previous: PreviousPlan | None
    derives_jobs: bool
    pinned: Mapping[str, bool]
    """The jobs that are pinned, and whether each is also in the jobs table."""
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
        serving = (number for number, unit in enumerate(self.calendar.units) if unit.in_service.stop > 0)
        return [own for own in serving if self.machines[own].levels and (self.derives_jobs or own in revised)]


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
    findings.warn(*choices.warnings)
    as_planned = _as_planned(fleet, choices, findings)
    calendar = calendar_problem(as_planned, objective, findings, look_ahead)
    meters = read_meters(fleet, findings)
    history = past_work(fleet, calendar, meters, findings)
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

    calendar, previous = _after_history(Ledger(as_planned, calendar), history, choices, optimal, findings)
    calendar, pinned = with_pins(calendar, pins_ahead(choices, calendar.grid), previous, findings)
    findings.raise_if_any()
    by_name = {problem.name: problem for problem in types}
    plant = Plant(
        fleet, objective, calendar, fleet_machines, cycles, by_name, previous, derives, pinned, findings.warnings
    )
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
    """Find the faults of the calendar's tables, and the listed jobs that fit nowhere, without solving anything."""
    choices, own = CalendarChoices(), Findings()
    with own.collecting():
        calendar = calendar_problem(fleet, choices.objective_for(fleet), own)
        meters = read_meters(fleet, own)
        history = past_work(fleet, calendar, meters, own)
        own.raise_if_any()
        calendar = replace(calendar, machines=machines(fleet, calendar, meters, history, {}, horizon_is_limit=False))
        calendar, _ = _after_history(Ledger(fleet, calendar), history, choices, {}, own)
        own.raise_if_any()
        own.add(*(Problem(text.rstrip(".")) for text in evident_conflicts(calendar, checked_starts(calendar))))
    findings.add(*own.problems)
    findings.warn(*own.warnings)


def _after_history(
    ledger: Ledger,
    history: Sequence[PastWork],
    choices: CalendarChoices,
    optimal: Mapping[str, Sequence[float]],
    findings: Findings,
) -> tuple[CalendarProblem, PreviousPlan | None]:
    """The calendar without the jobs that are done, and with what earlier work has spent and still holds."""
    history, previous = ledger.with_names(history, findings), None
    if choices.previous:
        ledger, history = with_numbers_continued(choices.previous, ledger, history)
    done, in_doubt = ledger.jobs_done(history), ledger.jobs_perhaps_done(history)
    if choices.previous:
        previous, history = follow_up(choices, ledger, history, optimal, findings)
        done |= {job.job for job in previous.done} | {job.name for job in in_doubt if previous.had_left_out(job)}
    if names := [job.name for job in in_doubt if job.name not in done]:
        text = (
            f"These listed jobs are still planned, but a row of the history without a date may have done them: "
            f"{listing(names)}. If so, give that row its date, or the job's name."
        )
        findings.warn(Notice("job-perhaps-done", text))
    return ledger.settled(history, done, previous.listed_jobs(ledger.problem) if previous else {}, findings), previous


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
    return replace(with_levels_of_previous(fleet, previous) if previous else fleet, settings=settings)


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
