"""`evaluate_plan`: a planner's calendar, checked and priced by the rules that Overhaul's plan keeps."""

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
from overhaul.commands.calendar.choices import checked_choices
from overhaul.commands.calendar.fleet_plan import look_ahead_notices
from overhaul.commands.calendar.issued import PlanRow, issued_plan, plan_rows, workbook_jobs
from overhaul.commands.calendar.plant import Plant
from overhaul.commands.calendar.scheduling import prepare_calendar
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.plan_comparison import differing_jobs, expected_cost, in_money
from overhaul.data.errors import DataError, Findings, Problem, listing, suggestion
from overhaul.data.fleet import Fleet
from overhaul.data.notices import INTERRUPTED, Notice
from overhaul.data.reading.folders import content_of
from overhaul.data.reading.workbooks import is_workbook
from overhaul.data.table import Labels
from overhaul.data.vocabulary import DEFAULT_TYPE, fold
from overhaul.models.calendar.building import calendar_problem
from overhaul.models.calendar.costs import breaches, plan_cost
from overhaul.models.calendar.engines import engines_after, with_arrivals
from overhaul.models.calendar.machine import DAYS, Machine, Revision
from overhaul.models.calendar.problem import FLEET, NO_LEVEL, CalendarProblem, Job, Outage, Payment, Stop
from overhaul.models.calendar.rules.budgets import Budgets
from overhaul.models.calendar.rules.dates import Blackouts, Windows, is_owed
from overhaul.models.calendar.rules.demand import Demand
from overhaul.models.calendar.rules.machine_limits import MachineLimits
from overhaul.models.calendar.rules.rule import job_days
from overhaul.models.calendar.stops import price_level, revision_job, revisions_by_unit, stop_for, together
from overhaul.results.base import Result, level_number, stamp
from overhaul.results.calendar import CalendarResult, Overrun, Shortfall
from overhaul.results.evaluate import BestPlan, BrokenLimit, EvaluationResult, MachineDifference, Move
from overhaul.solvers.calendar.solution import DEFAULT_GAP, Solution
from overhaul.solvers.calendar.solve import solve_calendar
from overhaul.solvers.clock import Clock, deadline_in, running_until
from overhaul.solvers.other_solvers import calendar_kind, check_solver
from overhaul.solvers.settings import SolverSettings, recorded

_SHARE_FOR_BEST = 0.7
"""The share of the time limit for Overhaul's plan. The rest is for continuing the planner's past its end."""
_SAME_JOB_DAYS = 45
"""A revision in the history is taken for one of the plan if it was done no more than so many days before its date."""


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
    """Check and price a calendar that you have made, and set it beside the one with the least total.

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
        fleet = as_fleet(fleet)
        findings = Findings()
        rows = _read(plan, fleet, columns or {}, findings)
        findings.raise_if_any()
        prepared = prepare_calendar(FittedFleet(fleet), choices, clock)
        plant, problem = prepared.plant, prepared.problem
        if plant.cycles and not plant.cycles.types:
            raise DataError(Problem("no plan can be priced without a cycle", plant.cycles.message or ""))
        given = _outages(problem, rows, findings)
        findings.raise_if_any()

        searching = clock.within(clock.left * _SHARE_FOR_BEST) if problem.grid.look_ahead else clock
        ours = solve_calendar(problem, settings, searching)
        later, uncertainty = _continuation(problem, given, ours.outages or (), settings, clock)
        cost = plan_cost(problem, outages := [*given, *later])
        theirs = Solution(with_arrivals(problem, outages), "feasible", outages, cost.total, cost=cost)

    broken = tuple(_broken_limits(plant, problem, given))
    judged = _described(plant, theirs, with_reasons=False)
    judged = replace(judged, shortfalls=tuple(one for one in judged.shortfalls if _is_real(one, broken)))
    best = _described(plant, ours, with_reasons=True)
    priced = in_money(plant, problem)
    their_figures, our_figures = _figures(judged, priced, theirs), _figures(best, priced, ours)
    findings.warn(*prepared.warnings, *_notices(judged, best), *([INTERRUPTED] if clock.interrupt.is_set() else []))
    used = recorded(settings, cycle=False, gap=DEFAULT_GAP) | {
        "follow": choices.followed(fleet) or None,
        "allow_overrun": choices.allow_overrun,
        "look_ahead": problem.grid.look_ahead / 365.25,
    }
    return EvaluationResult(
        **stamp(fleet, used, findings.warnings),
        **their_figures,
        breaches=broken,
        start=judged.start,
        end=judged.end,
        keeps_limits=not broken and all(_cannot_be_helped(overrun, best) for overrun in judged.overruns),
        best=BestPlan(**our_figures, status=best.status, message=best.message, bound=best.bound, gap=best.gap),
        saving=None if ours.outages is None else their_figures["expected_cost"] - our_figures["expected_cost"],
        uncertainty=uncertainty,
        differences=_differences(priced, outages, ours.outages or (), judged, best),
        blackouts=judged.blackouts,
    )


# From the planner's rows to the stops that the model knows


def _read(plan: Any, fleet: Fleet, columns: Mapping[str, str], findings: Findings) -> list[PlanRow]:
    if isinstance(plan, Result) or (isinstance(plan, str | os.PathLike) and Path(plan).suffix == ".json"):
        jobs = issued_plan(plan, findings).calendar.jobs
        return [
            PlanRow(job.start, job.job, job.unit, level_number(job.level), engine_in=job.engine_in or "")
            for job in jobs
            if job.start
        ]
    if isinstance(plan, str | os.PathLike):
        plan = Path(plan)
        if plan.is_dir():
            plan = next(filter(Path.is_file, (plan / "plan.xlsx", plan / "calendar.csv")), plan)
        if plan.is_file() and is_workbook(content_of(plan)):
            return workbook_jobs(plan, fleet, columns, findings)
    return plan_rows(plan, fleet, findings, columns=columns)


def _outages(problem: CalendarProblem, rows: Sequence[PlanRow], findings: Findings) -> list[Outage]:
    """The outages of the rows that start inside the calendar."""
    grid = problem.grid
    days = {row: (row.start - grid.start).days for row in rows}
    inside = sorted((row for row in rows if 0 <= days[row] <= grid.end_day), key=lambda row: (not row.job, row.start))
    # Revisions are numbered later, unless the numbers could clash with the names of other rows.
    has_names = any(row.job and (row.level or row.work) for row in inside)
    listed = defaultdict(list)
    for number, job in enumerate(problem.jobs):
        listed[problem.units[job.unit].name].append((number, job))

    stops = defaultdict(list)
    used: set[int] = set()
    for row in inside:
        named = [pair for pair in listed[row.unit] if _is_named(pair[1], row)]
        if not named and (found := row.revision_in(problem, findings)):
            revision = replace(revision_job(problem, *found), name=row.job or (_label(row) if has_names else ""))
            booked = (pair for pair in listed[row.unit] if pair[1].level == revision.level and pair[0] not in used)
            named = [(number, job) for number, job in booked if not _distance(job, days[row])]
            if not named:
                stops[revision.unit, days[row]].append(_with_spare(problem, stop_for(problem, revision), row, findings))
        if named:
            number, job = min(named, key=lambda pair: (pair[0] in used, _distance(pair[1], days[row])))
            used.add(number)
            stops[job.unit, days[row]].append(_with_spare(problem, stop_for(problem, job, number), row, findings))

    if early := [_label(row) for row in rows if days[row] < 0 and _is_missed(problem, row, days[row])]:
        text = (
            f"Your plan has revisions before {grid.start} that the history lacks, so they count as not done: "
            f"{listing(early)}. Add those that were done to the history."
        )
        findings.warn(Notice("jobs-before-start", text))
    if late := [_label(row) for row in rows if days[row] > grid.end_day]:
        text = (
            f"These jobs start after the calendar's end, and are not judged: {listing(late)}. Move end to judge them."
        )
        findings.warn(Notice("jobs-after-end", text, "note"))
    return [Outage(stop, day) for (_, day), same_day in sorted(stops.items()) for stop in _joined(same_day)]


def _with_spare(problem: CalendarProblem, stop: Stop, row: PlanRow, findings: Findings) -> Stop:
    """The stop with the spare engine that its row names, if it is a swap."""
    if not (row.engine_in and problem.is_swap(stop)):
        return stop
    pool = [engine.name for engine in problem.engines if engine.type == problem.units[stop.unit].type]
    if row.engine_in not in pool:
        findings.add(row.problem(f"is no engine that fits {row.unit}", suggestion(row.engine_in, pool), row.engine_in))
    return replace(stop, engine_in=problem.engine_numbers.get(row.engine_in))


def _is_missed(problem: CalendarProblem, row: PlanRow, day: int) -> bool:
    """Whether a row from before the calendar is a revision that the machine's history does not show."""
    if not (found := row.revision_in(problem, Findings())):
        return False
    unit, level = found
    return bool(problem.machines[unit].past[level, DAYS] > _SAME_JOB_DAYS - day)


def _is_named(job: Job, row: PlanRow) -> bool:
    return fold(row.job or row.work or "?") in (fold(job.name), fold(job.listed_as))


def _distance(job: Job, day: int) -> int:
    return max(job.earliest - day, day - job.latest, 0)


def _label(row: PlanRow) -> str:
    return f"{row.unit} on {row.start}"


def _joined(stops: Sequence[Stop]) -> list[Stop]:
    """One unit's stops of one day. A revision does the work of lower ones, and takes in the jobs that may share it."""
    first, *others = sorted(stops, key=lambda stop: (-stop.level, not stop.jobs))
    apart = []
    for stop in (stop for stop in others if stop.jobs):
        if first.level != NO_LEVEL and stop.work[0].shares_stop:
            first = together(first, stop)
        else:
            apart.append(stop)
    return [first, *apart]


# Past the end


def _continuation(
    problem: CalendarProblem, given: Sequence[Outage], best: Sequence[Outage], settings: SolverSettings, clock: Clock
) -> tuple[list[Outage], float]:
    """The best way to go on after a calendar's end, so that work which it puts off is paid for, and that way's gap."""
    if not problem.grid.look_ahead:
        return [], 0.0
    if best and _dates(given) == _dates([outage for outage in best if outage.day <= problem.end_day]):
        return [outage for outage in best if outage.day > problem.end_day], 0.0
    planned = job_days(given)
    left = [number for number, job in enumerate(problem.jobs) if number not in planned and not is_owed(problem, job)]
    later = solve_calendar(
        _after_end(problem, given, left), replace(settings, write_model=None), clock, with_remedies=False
    )
    if later.outages is None:
        remedy = "Allow more time with --time-limit, or compare the plans up to their end alone with --look-ahead 0."
        raise DataError(Problem("the years after your plan's end were not planned in time, so it has no price", remedy))
    outages = [Outage(replace(stop, jobs=tuple(left[job] for job in stop.jobs)), day) for stop, day in later.outages]
    return outages, (later.objective or 0.0) - (later.bound or 0.0)


def _dates(outages: Sequence[Outage]) -> set[tuple[object, ...]]:
    return {(stop.unit, day, stop.level, stop.engine_in, tuple(sorted(stop.jobs))) for stop, day in outages}


def _after_end(problem: CalendarProblem, given: Sequence[Outage], left: Sequence[int]) -> CalendarProblem:
    """The problem once `given` is past: its periods are closed, and the machines wait in the state that it leaves."""
    past = problem.period_days <= problem.end_day
    rule = Blackouts.of(problem)
    closed = rule.closed.copy() if rule else np.zeros(problem.demand.shape, dtype=bool)
    closed[FLEET] |= past
    paid = [Payment(stop.unit, day, stop.price * float(price_level(problem, day))) for stop, day in given]
    pairs = zip(with_arrivals(problem, given).machines, revisions_by_unit(problem, given), strict=True)
    machines = [_waiting(machine, revisions, problem.end_day + 1) for machine, revisions in pairs]
    return replace(
        problem,
        rules=(*(other for other in problem.rules if other is not rule), Blackouts(closed)),
        demand=np.where(past, -np.inf, problem.demand),
        jobs=tuple(problem.jobs[number] for number in left),
        machines=machines,
        engines=engines_after(problem, given, machines),
        begun=[*problem.begun, *given],
        payments=[*problem.payments, *paid],
        allow_overrun=True,
    )


def _waiting(machine: Machine, revisions: Sequence[Revision], day: int) -> Machine:
    """The machine with the counts that these revisions leave it on `day`, and which does not age until then."""
    past = np.array([machine.counts_on(day, level, revisions) for level in range(len(machine.levels))]).reshape(-1, 3)
    ageing = np.where(np.arange(machine.days) < day, 0.0, machine.ageing)
    life = range(machine.days) if machine.in_service is None else machine.in_service
    return replace(machine, past=past, ageing=ageing, in_service=range(max(life.start, day), max(life.stop, day)))


# The two plans, side by side


def _described(plant: Plant, solution: Solution, *, with_reasons: bool) -> CalendarResult:
    solution, _ = with_names(plant, solution)
    notices = list(look_ahead_notices(plant.fleet, solution))
    return calendar_result(plant, solution, {}, notices, {}, with_reasons=with_reasons)


def _notices(judged: CalendarResult, best: CalendarResult) -> Iterator[str]:
    """Both plans' notices, each saying whose it is. The planner's overruns are told as broken limits instead."""
    for whose, result, other in (("your plan", judged, best), ("Overhaul's plan", best, judged)):
        for notice in result.notices:
            text = notice.message if notice.message in other.warnings else f"In {whose}: {notice.message}"
            if result is best or notice.code != "overrun":
                yield Notice(notice.code, text, notice.weight)


def _broken_limits(plant: Plant, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[BrokenLimit]:
    """The plant's limits that are broken. Budgets are judged by periods, in which their visits are counted."""
    found = [
        breach
        for breach in breaches(*_day_by_day(plant, problem, outages))
        if breach.limit not in (MachineLimits.name, Budgets.name)
    ]
    found += budgets.breaches(problem, outages) if (budgets := Budgets.of(problem)) else ()
    for breach in sorted(found, key=lambda breach: breach.first_day):
        start, end = problem.grid.date(breach.first_day), problem.grid.date(breach.last_day)
        # The search keeps jobs from outlasting its last day, but that is no limit of the plant's.
        if breach.limit != Windows.name or breach.change:
            for unit in [problem.units[number].name for number in breach.units] or [""]:
                yield BrokenLimit(limit=breach.limit, unit=unit, start=start, end=end, message=breach.message)


def _is_real(shortfall: Shortfall, broken: Sequence[BrokenLimit]) -> bool:
    """Whether a period's shortfall is paid for or falls on some day. Two jobs may share a period, and no day."""
    missed = (limit for limit in broken if limit.limit == Demand.name)
    on_a_day = any(limit.start <= shortfall.end and shortfall.start <= limit.end for limit in missed)
    return bool(on_a_day or shortfall.cost or shortfall.under_way)


def _day_by_day(
    plant: Plant, problem: CalendarProblem, outages: Sequence[Outage]
) -> tuple[CalendarProblem, list[Outage]]:
    """The plan with periods of one day, so that a job that ends on Tuesday is clear of one from Thursday."""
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
    daily = replace(daily, jobs=problem.jobs, machines=problem.machines, engines=problem.engines, begun=begun)
    return daily, [in_days(outage) for outage in outages]


def _cannot_be_helped(overrun: Overrun, best: CalendarResult) -> bool:
    """Whether the machine is overdue on the first day, and waits no longer than some machine must."""
    waits = [other.until for other in best.overruns if other.at_start and other.until]
    return overrun.at_start and overrun.until is not None and overrun.until <= max(waits, default=best.start)


def _figures(result: CalendarResult, priced: CalendarProblem, solution: Solution) -> dict[str, Any]:
    """The fields of `PlanFigures`."""
    stops: dict[tuple[str, date | None], float] = defaultdict(float)
    for job in result.jobs:
        days = (job.end - job.start).days + 1 if job.pauses and job.start and job.end else job.days
        stops[job.unit, job.start] = max(stops[job.unit, job.start], days)
    names = ("objective", "total", "overruns", "shortfalls", "years", "jobs")
    figures = {name: getattr(result, name) for name in names} | {"days_down": fsum(stops.values())}
    if solution.outages is None:
        return figures
    cost = expected_cost(priced, solution.outages)
    return figures | {"expected_cost": cost.total, "later_cost": cost.life_used}


def _differences(
    priced: CalendarProblem,
    theirs: Sequence[Outage],
    ours: Sequence[Outage],
    judged: CalendarResult,
    best: CalendarResult,
) -> tuple[MachineDifference, ...]:
    """What the moves of each machine, train or pool of engines would save. Visits and shortfalls are left out."""
    pools = {engine.type for engine in priced.engines}
    groups = defaultdict(list)
    for number, unit in enumerate(priced.units):
        groups[_pool_name(unit.type) if unit.type in pools else unit.train or unit.name].append(number)
    group_of = {priced.units[number].name: name for name, members in groups.items() for number in members}
    moves = defaultdict(list)
    for job in differing_jobs(judged.jobs, best.jobs) if best.objective is not None else ():
        work = job.name if group_of[job.unit] == job.unit else f"{job.unit}'s {job.name}"
        moves[group_of[job.unit]].append(Move(work=work, own_start=job.base_start, best_start=job.start))
    ageless = [replace(machine, levels=()) for machine in priced.machines]
    found = []
    for name, its_moves in moves.items():
        members = groups[name]
        machines = [priced.machines[number] if number in members else other for number, other in enumerate(ageless)]
        alone = replace(priced, machines=machines, rules=())
        before, after = (
            expected_cost(alone, [outage for outage in plan if outage.stop.unit in members]) for plan in (theirs, ours)
        )
        found.append(MachineDifference(unit=name, saving=before.total - after.total, moves=tuple(its_moves)))
    return tuple(sorted(found, key=lambda difference: -difference.saving))


def _pool_name(kind: str) -> str:
    return "the engines" if kind == DEFAULT_TYPE else f"the {kind} engines"
