"""Checks and prices a planner's own calendar by the rules that Overhaul's plan keeps."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from math import fsum
from pathlib import Path
from typing import Any

import numpy as np

from overhaul.commands.arguments import Dataset, Progress, as_fleet, supervised
from overhaul.commands.calendar.calendar_result import calendar_result, with_names
from overhaul.commands.calendar.choices import CalendarChoices, checked_choices
from overhaul.commands.calendar.issued import OwnJob, issued_plan, own_jobs, workbook_jobs
from overhaul.commands.calendar.look_ahead import look_ahead_notices
from overhaul.commands.calendar.plant import Plant
from overhaul.commands.calendar.scheduling import prepare_calendar
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.plan_comparison import differences
from overhaul.data.errors import DataError, Findings, Problem, listing
from overhaul.data.fleet import Fleet
from overhaul.data.notices import INTERRUPTED, Notice
from overhaul.data.reading.folders import content_of
from overhaul.data.reading.workbooks import is_workbook
from overhaul.data.table import Labels
from overhaul.data.vocabulary import fold
from overhaul.models.calendar.building import calendar_problem
from overhaul.models.calendar.check import breaches
from overhaul.models.calendar.costs import plan_cost
from overhaul.models.calendar.machine import Machine, Revision
from overhaul.models.calendar.problem import FLEET, NO_LEVEL, CalendarProblem, Job, Outage, Payment, Stop
from overhaul.models.calendar.rules.budgets import Budgets
from overhaul.models.calendar.rules.closed_days import Blackouts
from overhaul.models.calendar.rules.machine_limits import MachineLimits
from overhaul.models.calendar.rules.rule import job_days
from overhaul.models.calendar.rules.windows import Windows, is_owed
from overhaul.models.calendar.stops import price_level, revision_job, revisions_by_unit, stop_for, together
from overhaul.results.base import Result, level_number, stamp
from overhaul.results.calendar import CalendarResult, Overrun
from overhaul.results.evaluate import BestPlan, BrokenLimit, EvaluationResult
from overhaul.solvers.calendar.incumbent import DEFAULT_GAP
from overhaul.solvers.calendar.solution import Solution
from overhaul.solvers.calendar.solve import solve_calendar
from overhaul.solvers.clock import Clock, deadline_in, running_until
from overhaul.solvers.other_solvers import calendar_kind, check_solver
from overhaul.solvers.settings import SolverSettings, recorded

_SHARE_FOR_BEST = 0.7
"""Of the time limit. The rest is for continuing the planner's calendar past its end."""


def evaluate(
    fleet: Fleet,
    plan: Any,
    columns: Mapping[str, str],
    choices: CalendarChoices,
    settings: SolverSettings,
    clock: Clock,
) -> EvaluationResult:
    findings = Findings()
    rows = _read(plan, fleet, columns, findings)
    findings.raise_if_any()
    prepared = prepare_calendar(FittedFleet(fleet), choices, clock)
    plant, problem = prepared.plant, prepared.problem
    if plant.cycles and not plant.cycles.types:
        raise DataError(Problem("no plan can be priced without a cycle", plant.cycles.message or ""))
    own = outages_for(problem, rows, findings)
    findings.raise_if_any()

    searching = clock.within(clock.left * _SHARE_FOR_BEST) if problem.grid.look_ahead else clock
    ours = solve_calendar(problem, settings, searching)
    outages = [*own, *continuation(problem, own, ours.outages or (), settings, clock, findings)]
    cost = plan_cost(problem, outages)
    theirs = replace(ours, status="feasible", outages=outages, objective=cost.total, bound=None, cost=cost, warnings=())
    used = recorded(settings, cycle=False, gap=DEFAULT_GAP) | {
        "follow": choices.followed(fleet) or None,
        "allow_overrun": choices.allow_overrun,
        "look_ahead": problem.grid.look_ahead / 365.25,
    }
    judged, best = _described(plant, theirs, with_reasons=False), _described(plant, ours, with_reasons=True)
    broken = tuple(_broken_limits(plant, problem, own))
    findings.warn(*prepared.warnings, *_notices(judged, best), *([INTERRUPTED] if clock.interrupt.is_set() else []))
    return EvaluationResult(
        **stamp(fleet, used, findings.warnings),
        **_figures(judged),
        breaches=broken,
        start=judged.start,
        end=judged.end,
        keeps_limits=not broken and all(_cannot_be_helped(overrun, best) for overrun in judged.overruns),
        best=BestPlan(**_figures(best), status=best.status, message=best.message, bound=best.bound, gap=best.gap),
        differences=() if ours.outages is None else differences(problem, outages, ours.outages),
        blackouts=judged.blackouts,
    )


def _read(plan: Any, fleet: Fleet, columns: Mapping[str, str], findings: Findings) -> list[OwnJob]:
    if isinstance(plan, Result) or (isinstance(plan, str | os.PathLike) and Path(plan).suffix == ".json"):
        jobs = issued_plan(plan, findings).calendar.jobs
        return [OwnJob(job.start, job.job, job.unit, level_number(job.level)) for job in jobs if job.start]
    if isinstance(plan, str | os.PathLike):
        plan = Path(plan)
        if plan.is_dir():
            plan = next(filter(Path.is_file, (plan / "plan.xlsx", plan / "calendar.csv")), plan)
        if plan.is_file() and is_workbook(content_of(plan)):
            return workbook_jobs(plan, fleet, columns, findings)
    return own_jobs(plan, fleet, findings, columns=columns)


def _described(plant: Plant, solution: Solution, *, with_reasons: bool) -> CalendarResult:
    solution, _ = with_names(plant, solution)
    notices = list(look_ahead_notices(plant.fleet, solution))
    return calendar_result(plant, solution, {}, notices, {}, with_reasons=with_reasons)


def _notices(own: CalendarResult, best: CalendarResult) -> Iterator[str]:
    """Each says which plan it is about, unless it holds for both. The planner's overruns are told as broken limits."""
    for whose, result, other in (("your plan", own, best), ("Overhaul's plan", best, own)):
        for notice in result.notices:
            text = notice.message if notice.message in other.warnings else f"In {whose}: {notice.message}"
            if result is best or notice.code != "overrun":
                yield Notice(notice.code, text, notice.weight)


def _broken_limits(plant: Plant, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[BrokenLimit]:
    """The machines' own limits are left to the overruns. A budget pays for visits, which count in whole periods."""
    found = [
        own
        for own in breaches(*_day_by_day(plant, problem, outages))
        if own.limit not in (MachineLimits.name, Budgets.name)
    ]
    found += budgets.breaches(problem, outages) if (budgets := Budgets.of(problem)) else ()
    for breach in sorted(found, key=lambda breach: breach.first_day):
        start, end = problem.grid.date(breach.first_day), problem.grid.date(breach.last_day)
        # The search keeps jobs from outlasting its last day, but that is no limit of the plant's.
        if breach.limit != Windows.name or breach.change:
            for unit in [problem.units[number].name for number in breach.units] or [""]:
                yield BrokenLimit(limit=breach.limit, unit=unit, start=start, end=end, message=breach.message)


def _day_by_day(
    plant: Plant, problem: CalendarProblem, outages: Sequence[Outage]
) -> tuple[CalendarProblem, list[Outage]]:
    """With periods of one day, so that a job which ends on Tuesday does not clash with one that starts on Thursday."""
    fleet, grid = plant.fleet, problem.grid
    tables = dict(fleet.tables)
    if jobs := tables.get("jobs"):  # its crews are for the real periods, and are spread over their days below
        tables["jobs"] = jobs.replacing("crew_by_period", Labels.constant("", len(jobs)))
    settings = replace(fleet.settings, period_days=1, follow="limits" if fleet.has("levels") else "")
    daily = calendar_problem(replace(fleet, tables=tables, settings=settings), "total", Findings(), grid.look_ahead)

    def in_days(outage: Outage) -> Outage:
        work = (
            replace(job, crew_by_period=tuple(np.repeat(job.crew_by_period, grid.step).tolist()))
            for job in outage.stop.work
        )
        return Outage(replace(outage.stop, work=tuple(work)), outage.day)

    begun = [in_days(outage) for outage in problem.begun]
    return replace(daily, jobs=problem.jobs, machines=problem.machines, begun=begun), [in_days(own) for own in outages]


def _cannot_be_helped(overrun: Overrun, best: CalendarResult) -> bool:
    """Whether the machine is overdue on the first day, and waits no longer than some machine must."""
    waits = [own.until for own in best.overruns if own.at_start and own.until]
    return overrun.at_start and overrun.until is not None and overrun.until <= max(waits, default=best.start)


def _figures(result: CalendarResult) -> dict[str, Any]:
    stops: dict[tuple[str, date | None], float] = defaultdict(float)
    for job in result.jobs:
        days = (job.end - job.start).days + 1 if job.pauses and job.start and job.end else job.days
        stops[job.unit, job.start] = max(stops[job.unit, job.start], days)
    names = ("objective", "total", "overruns", "years", "jobs")
    return {name: getattr(result, name) for name in names} | {"days_down": fsum(stops.values())}


def evaluate_plan(
    fleet: Dataset,
    plan: Any,
    settings: SolverSettings | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    follow: str | None = None,
    allow_overrun: bool = False,
    look_ahead: float | None = None,
    progress: Progress | None = None,
) -> EvaluationResult:
    """Check and price a calendar of your own, and set it beside the one with the least total.

    Args:
        fleet: The dataset, as for `schedule`.
        plan: A file or a frame with the columns `unit`, `start`, and `level` or `job`. Overhaul's own `plan.xlsx`
            serves too, with your edits, and so does a calendar result.
        settings: The solver's settings, for Overhaul's plan and for the years after your plan's end.
        columns: Your header for any of the plan's columns, as in `{"start": "Date"}`.
        follow: As in `schedule`.
        allow_overrun: As in `schedule`, for Overhaul's plan.
        look_ahead: As in `schedule`.
        progress: As in `optimise_cycles`.

    Returns:
        Your plan's figures, and Overhaul's in `best`. Check `keeps_limits`: `breaches` and `overruns` say why not.

    Raises:
        DataError: For bad data or arguments, or a row that is no job of the dataset.
    """

    with supervised(settings, progress) as settings, running_until(deadline_in(settings.time_limit)) as clock:
        check_solver(settings, calendar_kind("total"))
        choices = checked_choices("total", follow, allow_overrun, look_ahead=look_ahead)
        return evaluate(as_fleet(fleet), plan, columns or {}, choices, settings, clock)


def outages_for(problem: CalendarProblem, rows: Sequence[OwnJob], findings: Findings) -> list[Outage]:
    """Rows outside the calendar are left out, with a warning."""
    grid, stops = problem.grid, defaultdict(list)
    days = {row: (row.start - grid.start).days for row in rows}
    inside = sorted((row for row in rows if 0 <= days[row] <= grid.end_day), key=lambda row: (not row.job, row.start))
    has_names = any(row.job and (row.level or row.work) for row in inside)
    listed, used = defaultdict(list), set[int]()
    for number, job in enumerate(problem.jobs):
        listed[problem.units[job.unit].name].append((number, job))

    def new_name(row: OwnJob) -> str:
        """Revisions are numbered later, unless the numbers could clash with the names of other rows."""
        return _label(row) if has_names else ""

    for row in inside:
        named = [pair for pair in listed[row.unit] if _is_named(pair[1], row)]
        if not named and (found := row.revision_in(problem, findings)):
            revision = replace(revision_job(problem, *found), name=row.job or new_name(row))
            booked = (pair for pair in listed[row.unit] if pair[1].level == revision.level and pair[0] not in used)
            named = [(number, job) for number, job in booked if not _distance(job, days[row])]
            if not named:
                stops[revision.unit, days[row]].append(stop_for(problem, revision))
        if named:
            number, job = min(named, key=lambda pair: (pair[0] in used, _distance(pair[1], days[row])))
            used.add(number)
            stops[job.unit, days[row]].append(stop_for(problem, job, number))
    if early := [_label(row) for row in rows if days[row] < 0]:
        text = f"These jobs start before {grid.start}, and count only if the history has them: {listing(early)}."
        findings.warn(Notice("jobs-before-start", text))
    if late := [_label(row) for row in rows if days[row] > grid.end_day]:
        text = (
            f"These jobs start after the calendar's end, and are not judged: {listing(late)}. Move end to include them."
        )
        findings.warn(Notice("jobs-after-end", text))
    return [Outage(stop, day) for (_, day), own in sorted(stops.items()) for stop in _joined(own)]


def _is_named(job: Job, row: OwnJob) -> bool:
    return fold(row.job or row.work or "?") in (fold(job.name), fold(job.listed_as))


def _distance(job: Job, day: int) -> int:
    return max(job.earliest - day, day - job.latest, 0)


def _label(row: OwnJob) -> str:
    return f"{row.unit} on {row.start}"


def _joined(stops: Sequence[Stop]) -> list[Stop]:
    """Of one unit and day. A revision does the work of lower ones, and takes in the jobs that may share its stop."""
    first, *others = sorted(stops, key=lambda stop: (-stop.level, not stop.jobs))
    apart = []
    for stop in (stop for stop in others if stop.jobs):
        if first.level != NO_LEVEL and stop.work[0].shares_stop:
            first = together(first, stop)
        else:
            apart.append(stop)
    return [first, *apart]


def continuation(
    problem: CalendarProblem,
    own: Sequence[Outage],
    best: Sequence[Outage],
    settings: SolverSettings,
    clock: Clock,
    findings: Findings,
) -> list[Outage]:
    """The outages of the look-ahead. A calendar that is the `best` one up to the end goes on as that does."""
    if not problem.grid.look_ahead:
        return []
    if best and _dates(own) == _dates([outage for outage in best if outage.day <= problem.end_day]):
        return [outage for outage in best if outage.day > problem.end_day]
    planned = job_days(own)
    left = [number for number, job in enumerate(problem.jobs) if number not in planned and not is_owed(problem, job)]
    settings = replace(settings, write_model=None)
    solution = solve_calendar(_after_end(problem, own, left), settings, clock, with_remedies=False)
    if solution.outages is None:
        text = "No way was found to go on after your plan's end, so its total counts no revisions after then."
        findings.warn(Notice("no-continuation", text))
    return [
        Outage(replace(stop, jobs=tuple(left[number] for number in stop.jobs)), day)
        for stop, day in solution.outages or ()
    ]


def _dates(outages: Sequence[Outage]) -> set[tuple[int, int, int, tuple[int, ...]]]:
    return {(stop.unit, day, stop.level, tuple(sorted(stop.jobs))) for stop, day in outages}


def _after_end(problem: CalendarProblem, own: Sequence[Outage], left: Sequence[int]) -> CalendarProblem:
    """The problem in which `own` is past: its periods are closed, and the machines wait in the state that it leaves."""
    past = problem.period_days <= problem.end_day
    rule = Blackouts.of(problem)
    closed = rule.closed.copy() if rule else np.zeros(problem.demand.shape, dtype=bool)
    closed[FLEET] |= past
    paid = [Payment(stop.unit, day, stop.price * float(price_level(problem, day))) for stop, day in own]
    revisions = revisions_by_unit(problem, own)
    return replace(
        problem,
        rules=(*(other for other in problem.rules if other is not rule), Blackouts(closed)),
        demand=np.where(past, -np.inf, problem.demand),
        jobs=tuple(problem.jobs[number] for number in left),
        machines=[_waiting(*pair, problem.end_day + 1) for pair in zip(problem.machines, revisions, strict=True)],
        begun=[*problem.begun, *own],
        payments=[*problem.payments, *paid],
        allow_overrun=True,
    )


def _waiting(machine: Machine, revisions: Sequence[Revision], day: int) -> Machine:
    """From the first day it has the counts that these revisions leave it on `day`, and until then it does not age."""
    past = np.array([machine.counts_on(day, level, revisions) for level in range(len(machine.levels))]).reshape(-1, 3)
    ageing = np.where(np.arange(machine.days) < day, 0.0, machine.ageing)
    life = range(machine.days) if machine.in_service is None else machine.in_service
    return replace(machine, past=past, ageing=ageing, in_service=range(max(life.start, day), max(life.stop, day)))
