"""The plant on the calendar's first day: its machines, what is already committed, and the cycles and laws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from overhaul.commands.calendar.choices import CalendarChoices
from overhaul.commands.calendar.engines import as_past_work
from overhaul.commands.calendar.previous import (
    PreviousPlan,
    follow_up,
    pins_ahead,
    with_levels_of_previous,
    with_numbers_continued,
    with_pins,
)
from overhaul.data.errors import Findings, Problem, listing, quote
from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.data.schema import GENERAL
from overhaul.data.table import Floats
from overhaul.models.calendar.building import calendar_problem
from overhaul.models.calendar.engine_history import with_engines
from overhaul.models.calendar.history import PastWork, check_ages, check_counts, has_known_age, machines, past_work
from overhaul.models.calendar.history_checks import HistoryChecks, RecentRunning
from overhaul.models.calendar.ledger import Ledger
from overhaul.models.calendar.limit_rows import daily_values
from overhaul.models.calendar.meters import read_meters
from overhaul.models.calendar.problem import CalendarProblem
from overhaul.models.cycle.problem import Components, CycleProblem
from overhaul.results.base import level_number
from overhaul.results.calendar import CalendarJob
from overhaul.results.cycle import CycleResult

_BY_THE_DAY = ("crews", "demand", "blackout", "stop_cost", "available", "visit_cost")
"""The limits and prices for which it matters how long a job takes."""


@dataclass(frozen=True, eq=False)
class Plant:
    """All that the objectives share."""

    fleet: Fleet
    calendar: CalendarProblem
    """With its machines, the listed jobs that are still to be done, and the work that began before it."""
    cycles: CycleResult | None
    """The cycles, unless the calendar needs none."""
    types: Mapping[str, CycleProblem]
    """The types that have failure laws."""
    previous: PreviousPlan | None
    derives_jobs: bool
    """Whether Overhaul decides which revisions there are."""
    pinned: Mapping[str, bool]
    """The jobs that are pinned, and whether each is also in the jobs table."""
    recent_running: Mapping[int, RecentRunning]
    warnings: Sequence[str] = ()

    @cached_property
    def unit_numbers(self) -> dict[str, int]:
        return {unit.name: number for number, unit in enumerate(self.calendar.units)}

    @property
    def components(self) -> dict[str, Components]:
        return {name: problem.components for name, problem in self.types.items() if problem.components.names}

    def level_index(self, job: CalendarJob) -> int:
        """The index of the level of a previous plan's job, or -1 if it is no revision."""
        return self.calendar.machines[self.unit_numbers[job.unit]].level_index_of(level_number(job.level))

    @cached_property
    def watched_units(self) -> list[int]:
        """The units whose revisions this calendar answers for."""
        calendar = self.calendar
        revised = {job.unit for job in calendar.jobs if job.level is not None}
        return [
            number
            for number, (unit, machine) in enumerate(zip(calendar.units, calendar.machines, strict=True))
            if machine.levels and unit.in_service.stop > 0 and (self.derives_jobs or number in revised)
        ]

    @cached_property
    def stop_prices(self) -> Floats:
        """[unit, day]: the `stop_cost`. A day on which a train still stands for earlier work costs nothing more."""
        calendar = self.calendar
        prices = daily_values(self.fleet, calendar.grid, "stop_cost", np.zeros(len(calendar.units)))
        for stop, day in calendar.begun if prices.flags.writeable else ():
            if train := calendar.units[stop.unit].train:
                prices[calendar.trains[train], : max(int(calendar.stop_ends(stop, day)), 0)] = 0.0
        return prices


def survey(
    fleet: Fleet,
    choices: CalendarChoices,
    findings: Findings,
    cycles: CycleResult | None = None,
    types: Sequence[CycleProblem] = (),
    look_ahead: int = 0,
) -> Plant:
    """Read the plant's state, up to `look_ahead` days past the end. Raises `DataError` if the data do not tell it."""
    findings.warn(*choices.warnings)
    as_planned = _as_planned(fleet, choices, findings)
    calendar = calendar_problem(as_planned, choices.objective_for(fleet), findings, look_ahead)
    meters = read_meters(fleet, findings)
    history = past_work(fleet, calendar, meters, findings)
    findings.raise_if_any()

    optimal = {cycle.type: cycle.intervals for cycle in (cycles.types if cycles else ())}
    calendar = replace(calendar, machines=machines(fleet, calendar, meters, history, optimal))
    calendar, engine_work = with_engines(fleet, calendar, meters, findings)
    history += as_past_work(fleet, calendar, engine_work, choices.previous, findings)
    calendar, previous = _after_history(Ledger(as_planned, calendar), history, choices, optimal, findings)
    calendar, pinned = with_pins(as_planned, calendar, pins_ahead(choices, calendar.grid), previous, findings)
    plant = Plant(
        fleet=fleet,
        calendar=calendar,
        cycles=cycles,
        types={problem.name: problem for problem in types},
        previous=previous,
        derives_jobs=choices.derives_jobs(fleet),
        pinned=pinned,
        recent_running=HistoryChecks(fleet, calendar, meters, {}).recent_running(),
    )
    _check_states(plant, findings)
    if fleet.has("levels"):
        _check_downtimes(plant, findings)
    if plant.derives_jobs:
        _check_levels(plant, history, findings)
        if calendar.objective == "total" and choices.followed(fleet) in ("", "limits"):
            _check_general_prices(plant, findings)
    findings.raise_if_any()
    return replace(plant, warnings=tuple(findings.warnings))


def _check_states(plant: Plant, findings: Findings) -> None:
    """Revisions are planned only from a known state. Listed ones have their dates from the planner."""
    calendar = plant.calendar
    units = plant.watched_units
    if plant.derives_jobs:
        check_counts(plant.fleet, calendar, units, findings)
    else:
        limited = [number for number in units if np.isfinite(calendar.machines[number].limits).any()]
        units = [number for number in limited if has_known_age(calendar.machines[number])]
        if unknown := [calendar.units[number].name for number in sorted({*limited} - {*units})]:
            text = (
                f"The age of {listing(unknown)} is not known, so the first listed revision is not checked against the "
                "limits. To check it, give the age in the units table."
            )
            findings.warn(Notice("age-unknown", text))
    check_ages(plant.fleet, calendar, units, findings)


def _check_general_prices(plant: Plant, findings: Findings) -> None:
    """A plan that is chosen by price would do a free general revision in place of every smaller one."""
    levels = plant.fleet.tables["levels"]
    revised = {plant.calendar.units[number].type for number in plant.watched_units}
    priced = levels.labels("type").among(revised & set(levels["type"][levels["cost"] > 0].tolist()))
    message = "makes the general revision free, so the calendar would do it in place of every smaller one"
    remedy = "Give its whole cost, whoever pays it, or keep to a cycle with --follow optimal."
    free = priced & (levels["level"] == GENERAL) & (levels["cost"] == 0)
    findings.add(*levels.problems(free, "cost", message, remedy))


def _check_levels(plant: Plant, history: Sequence[PastWork], findings: Findings) -> None:
    """Each type that is revised needs levels, and a general revision among them."""
    fleet = plant.fleet
    calendar = plant.calendar
    file = fleet.tables["levels"].file
    types = fleet.tables["types"].each("type", "horizon") if fleet.has("types") else ()
    horizons = [kind for kind, horizon in types if horizon]
    with_laws = fleet.tables["components"].labels("type").given if fleet.has("components") else []
    for kind, machine in {
        calendar.units[number].type: calendar.machines[number] for number in plant.watched_units
    }.items():
        if GENERAL not in calendar.levels[kind]:
            message = f"the general revision{f' of type {quote(kind)}' if kind else ''} has no row, and so no price"
            findings.add(Problem(message, "Add a row with the level general, its cost and its downtime.", file))
        has_interval = np.isfinite(machine.limits).any() or any(level.current_interval for level in machine.levels)
        if not has_interval and kind not in (*with_laws, *horizons):
            message = f"nothing says when type {quote(kind)} is to be revised"
            findings.add(
                Problem(message, "Give its levels a current_interval or a limit, or give its components.", file)
            )
    revised = {*horizons, *(calendar.units[work.unit].type for work in history if work.level)}
    with_jobs = {calendar.units[job.unit].type for job in calendar.jobs}
    for kind in dict.fromkeys(unit.type for unit in calendar.units if unit.in_service):
        if calendar.levels.get(kind) or kind in with_jobs:
            continue
        if kind in revised:
            message = f"type {quote(kind)} has a horizon or past revisions, but no levels to plan the next ones by"
            findings.add(Problem(message, "Add its levels, or list its work in the jobs table.", file))
        else:
            findings.warn(Notice("no-levels", f"Type {quote(kind)} has no levels, so its units get no revisions."))


def _check_downtimes(plant: Plant, findings: Findings) -> None:
    """A revision without a downtime takes one day, which will do only where no limit counts days."""
    fleet = plant.fleet
    calendar = plant.calendar
    table = fleet.tables["levels"]
    planned = {calendar.units[number].type for number in plant.watched_units if plant.derives_jobs}
    type_of = {unit.name: unit.type for unit in calendar.units}
    jobs = fleet.tables["jobs"].each("unit", "level", "days") if fleet.has("jobs") else ()
    listed = {(type_of[unit], level) for unit, level, days in jobs if days is None}
    used = np.array([row[0] in planned or row in listed for row in table.each("type", "level")])
    blank = used & table.blank("downtime")
    counting = [name for name in _BY_THE_DAY if fleet.has("limits") and (fleet.tables["limits"][name] > 0).any()]
    if counting:
        remedy = f"Say how long the machine stops, in {fleet.settings.time_unit}: it counts for the {counting[0]}."
        findings.add(*table.problems(blank, "downtime", "is blank", remedy))
    elif blank.any():
        text = "Some levels have no downtime, so their jobs are shown as lasting one day."
        findings.warn(Notice("no-downtime", text, "note"))


def _after_history(
    ledger: Ledger,
    history: Sequence[PastWork],
    choices: CalendarChoices,
    optimal: Mapping[str, Sequence[float]],
    findings: Findings,
) -> tuple[CalendarProblem, PreviousPlan | None]:
    """The calendar without the jobs that are done, and with what earlier work has spent and still holds."""
    history = ledger.with_names(history, findings)
    if choices.previous:
        ledger, history = with_numbers_continued(choices.previous, ledger, history)
    done = ledger.jobs_done(history)
    in_doubt = ledger.jobs_perhaps_done(history)
    previous = None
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
    settings = replace(fleet.settings, follow=choices.followed(fleet))
    if (previous := choices.previous) is None:
        return replace(fleet, settings=settings)
    if previous.period_days != settings.period_days:
        text = "The previous plan has other periods, so only its dates that begin one of these can be kept."
        findings.warn(Notice("other-periods", text))
    elif settings.start and settings.end:
        start = settings.start + timedelta((previous.start - settings.start).days % settings.period_days)
        if settings.start < start <= settings.end:
            text = f"The calendar begins on {start}, so that its periods are those of the previous plan."
            findings.warn(Notice("start-moved", text, "note"))
            settings = replace(settings, start=start)
    return replace(with_levels_of_previous(fleet, previous), settings=settings)
