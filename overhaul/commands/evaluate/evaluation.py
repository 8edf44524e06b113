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
from overhaul.commands.calendar.issued import issued_plan, workbook_jobs
from overhaul.commands.calendar.look_ahead import look_ahead_notices
from overhaul.commands.calendar.own_plan import OwnJob, own_jobs
from overhaul.commands.calendar.plant import Plant
from overhaul.commands.calendar.scheduling import prepare_calendar
from overhaul.commands.evaluate.continuation import continuation
from overhaul.commands.evaluate.differences import differences
from overhaul.commands.evaluate.outages import outages_for
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.data.errors import DataError, Findings, Problem
from overhaul.data.fleet import Fleet
from overhaul.data.notices import INTERRUPTED, Notice
from overhaul.data.reading.folders import content_of
from overhaul.data.reading.workbooks import is_workbook
from overhaul.data.table import Labels
from overhaul.models.calendar.building import calendar_problem
from overhaul.models.calendar.check import breaches
from overhaul.models.calendar.costs import plan_cost
from overhaul.models.calendar.problem import CalendarProblem, Outage
from overhaul.models.calendar.rules.budgets import Budgets
from overhaul.models.calendar.rules.machine_limits import MachineLimits
from overhaul.models.calendar.rules.windows import Windows
from overhaul.results.base import Result, level_number, stamp
from overhaul.results.calendar import CalendarResult, Overrun
from overhaul.results.evaluate import BestPlan, BrokenLimit, EvaluationResult
from overhaul.solvers.calendar.incumbent import DEFAULT_GAP
from overhaul.solvers.calendar.solution import Solution
from overhaul.solvers.calendar.solve import solve_calendar
from overhaul.solvers.clock import Clock, deadline_in, running_until
from overhaul.solvers.settings import SolverSettings, recorded
from overhaul.solvers.solver_choice import calendar_kind, check_solver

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
