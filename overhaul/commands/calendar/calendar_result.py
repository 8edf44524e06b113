"""From a solution to the result: names for the revisions, and all that is said of any calendar."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import fsum
from typing import Any

import numpy as np

from overhaul.commands.calendar import spending
from overhaul.commands.calendar.job_names import Unnamed, revision_names
from overhaul.commands.calendar.plant import Plant
from overhaul.data.errors import listing
from overhaul.data.fleet import level_name
from overhaul.data.notices import Notice
from overhaul.models.calendar.costs import stop_costs
from overhaul.models.calendar.grid import DAY_ROUNDING
from overhaul.models.calendar.limit_rows import NO_END
from overhaul.models.calendar.machine import TIME, Machine, Revision
from overhaul.models.calendar.problem import FLEET, NO_LEVEL, CalendarProblem, Job, Outage
from overhaul.models.calendar.rules.closed_days import Blackouts
from overhaul.models.calendar.rules.demand import stopped_capacity
from overhaul.models.calendar.rules.resources import Crews, crew_uses
from overhaul.models.calendar.rules.rule import Use, load_of
from overhaul.models.calendar.stops import price_level, revisions_by_unit
from overhaul.results.base import LevelName, finite, level_title, stamp
from overhaul.results.calendar import (
    Blackout,
    CalendarJob,
    CalendarResult,
    LimitName,
    Overrun,
    PeriodLoad,
    TotalCost,
    UnitState,
)
from overhaul.solvers.calendar.reasons import Dating, datings
from overhaul.solvers.calendar.solution import Solution


def with_names(plant: Plant, solution: Solution) -> tuple[Solution, dict[str, int]]:
    """The solution with a name for each chosen revision, and how many numbers each unit has then used.

    A revision after the calendar's end is only a forecast, and takes no number from the jobs that are issued.
    """
    outages, problem = list(solution.outages or ()), solution.problem
    unnamed = sorted((own.day, number) for number, own in enumerate(outages) if not own.stop.work[0].name)
    issued = [outages[number] for day, number in unnamed if day <= problem.end_day]
    names, jobs_named = revision_names(plant, [Unnamed(stop.unit, stop.level, day) for stop, day in issued])
    forecasts = Counter[int]()
    for place, (day, number) in enumerate(unnamed):
        stop = outages[number].stop
        forecasts[stop.unit] += place >= len(names)
        name = names[place] if place < len(names) else f"{problem.units[stop.unit].name}/later {forecasts[stop.unit]}"
        outages[number] = Outage(replace(stop, work=(replace(stop.work[0], name=name), *stop.work[1:])), day)
    return replace(solution, outages=None if solution.outages is None else outages), jobs_named


def calendar_result(
    plant: Plant,
    solution: Solution,
    settings: Mapping[str, Any],
    warnings: Sequence[str],
    jobs_named: Mapping[str, int],
    *,
    with_reasons: bool = True,
) -> CalendarResult:
    """The revisions must have names. Reasons can be given only for a calendar that keeps the rules."""
    problem, grid, outages = solution.problem, solution.problem.grid, solution.outages
    fields: dict[str, Any] = {"unplaced": tuple(undated(problem, job) for job in problem.jobs)}
    notices: list[str] = []
    if outages is not None:
        said: Sequence[Dating | None] = [None] * len(outages)
        fields = _of_a_calendar(
            plant, solution, outages, datings(problem, outages, solution.objective) if with_reasons else said
        )
        notices += (notice for rule in problem.rules for notice in rule.notices(problem, outages))
    passed = tuple(overruns(plant, problem, outages))
    notices = [*solution.warnings, *_already_overdue(problem), *notices]
    notices += overrun_warnings(passed, plant.fleet.settings.time_unit, planned=outages is not None)
    return CalendarResult(
        **stamp(plant.fleet, settings, [*warnings, *notices]),
        status=solution.status,
        message=solution.message,
        objective=solution.objective,
        bound=solution.bound,
        gap=solution.gap,
        start=grid.start,
        end=grid.date(grid.end_day),
        period_days=grid.step,
        derived=any(own.levels for own in problem.machines) if problem.chooses_revisions else plant.cycles is not None,
        blackouts=tuple(blackout_records(problem)),
        units=tuple(unit_state(problem, number, jobs_named) for number in plant.watched_units),
        overruns=passed,
        solver=solution.work,
        **fields,
    )


def _of_a_calendar(
    plant: Plant, solution: Solution, outages: Sequence[Outage], said: Sequence[Dating | None]
) -> dict[str, Any]:
    problem, grid, laws, cost = solution.problem, solution.problem.grid, plant.components, solution.cost
    end, jobs = grid.date(grid.end_day), job_records(problem, outages, said)
    years = spending.year_records(problem, outages, laws, 0, grid.end_day)
    later_years = spending.year_records(problem, outages, laws, grid.end_day + 1, grid.last_day)
    train_stops = [stop for stop in spending.train_stops(problem, outages) if stop.start <= end]
    dues = [
        stop.work[0].wished if len(stop.jobs) == len(stop.work) else dating.best_day if dating else day
        for (stop, day), dating in zip(outages, said, strict=True)
    ]
    rate = plant.fleet.settings.discount_rate
    return {
        "jobs": tuple(job for job in jobs if job.start and job.start <= end),
        "later_jobs": tuple(job for job in jobs if job.start and job.start > end),
        "periods": tuple(period_records(problem, outages)),
        "years": tuple(years),
        "later_years": tuple(later_years),
        "look_ahead_end": grid.date(grid.last_day) if grid.look_ahead else None,
        "present_value": spending.present_value([*years, *later_years], rate) if rate else None,
        "budgets": tuple(spending.budget_records(problem, outages)),
        "visits": tuple(spending.visit_records(problem, outages)),
        "train_stops": tuple(train_stops),
        "trains": tuple(spending.train_years(problem, train_stops)),
        "lateness": lateness(problem, outages),
        "repriced": spending.repriced(problem, outages, laws, dues) if laws else None,
        "total": cost
        and TotalCost(cost.prices, cost.stops, cost.moves, cost.failures, cost.following, cost.life_used, cost.visits),
    }


def _already_overdue(problem: CalendarProblem) -> Iterator[Notice]:
    if overdue := [_in_plant_words(problem, job) for job in problem.jobs if job.overdue]:
        yield Notice("already-overdue", f"Already overdue when the calendar starts: {listing(overdue)}.")


def _in_plant_words(problem: CalendarProblem, job: Job) -> str:
    unit = problem.units[job.unit]
    if job.level is None:
        return job.name
    level = problem.levels.get(unit.type, {}).get(job.level)
    return f"{unit.name}'s {level_title(level_name(job.level), level.name if level else '')} (job {job.name})"


def job_records(
    problem: CalendarProblem, outages: Sequence[Outage], datings: Sequence[Dating | None]
) -> list[CalendarJob]:
    """The problem's own jobs in their order, and then the revisions that were chosen, by unit and date."""
    revisions, found = revisions_by_unit(problem, outages), []
    for (stop, day), dating, stopped in zip(outages, datings, stop_costs(problem, outages), strict=True):
        numbers = [None] * (len(stop.work) - len(stop.jobs)) + list(stop.jobs)
        for place, (number, job) in enumerate(zip(numbers, stop.work, strict=True)):
            fields = _dates_and_ages(problem, job, day, revisions[stop.unit])
            if dating:
                fields |= {
                    "reason": dating.reason,
                    "held_by": dating.obstacle,
                    "overdue": job.overdue or dating.overdue,
                }
            if number is None:
                fields |= _as_chosen(problem, day, dating)
            if problem.chooses_revisions:  # the first job of a stop bears its cost
                fields["stop_cost"] = 0.0 if place else stopped * float(price_level(problem, day))
            if place:
                fields |= {"reason": "it shares a revision's stop", "held_by": ""}
            record = replace(undated(problem, job), **fields)
            found.append(((1, stop.unit, day) if number is None else (0, number, day), record))
    return [record for _, record in sorted(found, key=lambda pair: pair[0])]


def undated(problem: CalendarProblem, job: Job) -> CalendarJob:
    grid, unit = problem.grid, problem.units[job.unit]
    level = problem.levels.get(unit.type, {}).get(job.level or 0)
    return CalendarJob(
        job=job.name,
        unit=unit.name,
        type=unit.type,
        station=unit.station,
        level=level_name(job.level),
        name=level.name if level else "",
        start=None,
        end=None,
        due=None if job.due is None else grid.date(job.due),
        shift_days=None,
        cost=None,
        overdue=job.overdue,
        earliest=grid.date(job.earliest),
        latest=grid.date(job.latest),
        days=job.days,
        crew=job.crew,
        shift_cost=job.shift_cost,
        position=job.position,
        price=job.price,
        price_today=job.price,
        listed=bool(job.listed_as),
        crew_by_period=" ".join(f"{crews:.12g}" for crews in job.crew_by_period),
        shares_stop=job.shares_stop,
        pauses=job.pauses,
        train=unit.train,
    )


def _dates_and_ages(problem: CalendarProblem, job: Job, day: int, revisions: Sequence[Revision]) -> dict[str, Any]:
    machine = problem.machines[job.unit]
    fields = {
        "start": problem.grid.date(day),
        "end": problem.grid.date(max(math.ceil(problem.ends(job, day) - DAY_ROUNDING) - 1, day)),
        "shift_days": None if job.due is None else day - job.due,
        "cost": 0.0 if job.due is None else float(job.cost(np.array([float(day)]))[0]),
        "price": job.price * float(price_level(problem, day)),
    }
    if machine.levels:
        fields["age"] = float(machine.counts_on(day, len(machine.levels) - 1, revisions)[TIME])
    if (level := machine.level_index_of(job.level)) != NO_LEVEL:
        fields["level_age"] = float(machine.counts_on(day, level, revisions)[TIME])
        fields["level_limit"] = finite(machine.limits[level, TIME])
    return fields


def _as_chosen(problem: CalendarProblem, day: int, dating: Dating | None) -> dict[str, Any]:
    """A revision that Overhaul chose has no due date or window but what its neighbours and its limits give it."""
    date = problem.grid.date
    if dating is None:
        return {"earliest": date(day), "latest": date(day)}
    return {
        "due": date(dating.best_day),
        "shift_days": day - dating.best_day,
        "cost": dating.extra_cost,
        "earliest": date(dating.earliest),
        "latest": date(dating.latest),
    }


def period_records(problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[PeriodLoad]:
    stops = load_of(problem, (Use(outage.stop.work[0], problem.periods_of(outage)) for outage in outages))
    used, stopped = load_of(problem, crew_uses(problem, outages)), stopped_capacity(problem, outages)
    crews = rule.left(problem)[FLEET] if (rule := Crews.of(problem)) else np.full(problem.grid.periods, np.inf)
    columns = (stops[FLEET], used[FLEET], crews, stopped[FLEET], (problem.margin - stopped).min(axis=0))
    for day, (jobs, busy, most, down, reserve) in zip(
        problem.period_days, np.column_stack(columns).tolist(), strict=True
    ):
        if day <= problem.end_day:
            yield PeriodLoad(problem.grid.date(day), int(jobs), busy, finite(most), down, finite(reserve))


def blackout_records(problem: CalendarProblem) -> Iterator[Blackout]:
    if rule := Blackouts.of(problem):
        grid, closed = problem.grid, rule.closed & (problem.period_days <= problem.end_day)
        scopes, edges = np.nonzero(np.diff(closed, prepend=False, append=False))
        for scope, first, after in zip(scopes[::2].tolist(), edges[::2].tolist(), edges[1::2].tolist(), strict=True):
            station, unit = problem.scopes[scope]
            yield Blackout(station, grid.date(first * grid.step), grid.date(after * grid.step - 1), unit)


_MOST_OVERRUNS_TOLD = 20


def _level(machine: Machine, level_index: int) -> LevelName:
    level = level_name(machine.level_of(level_index))
    assert level is not None
    return level


def _limit_name(machine: Machine, level: int, which: int) -> LimitName:
    if which == TIME and machine.levels[level].max_interval == np.inf:
        return "horizon"
    names: tuple[LimitName, ...] = ("max_interval", "max_starts", "max_days")
    return names[which]


def overruns(plant: Plant, problem: CalendarProblem, outages: Sequence[Outage] | None) -> Iterator[Overrun]:
    """Those up to the calendar's end. Where there is no calendar: those already passed, with the first day's counts."""
    revisions, after_end = revisions_by_unit(problem, outages or ()), problem.end_day + 1
    for number in plant.watched_units:
        machine = problem.machines[number]
        for overrun in machine.overruns(revisions[number]):
            stretch, which = overrun
            at_start = bool(machine.passed(stretch.level, stretch.before)[which])
            if not (at_start or (outages is not None and machine.first_day_past(overrun) < after_end)):
                continue
            day = min(stretch.end_day, after_end) if outages is not None else stretch.first_day
            yield Overrun(
                unit=problem.units[number].name,
                level=_level(machine, stretch.level),
                name=machine.levels[stretch.level].name,
                limit=_limit_name(machine, stretch.level, which),
                allowed=float(machine.limits[stretch.level, which]),
                reached=float((stretch.before + machine.clock[day] - machine.clock[stretch.first_day])[which]),
                at_start=at_start,
                until=problem.grid.date(stretch.end_day) if stretch.end_day < after_end else None,
            )


def lateness(problem: CalendarProblem, outages: Sequence[Outage]) -> float:
    """The days that urgent jobs wait, and that machines run past a limit up to the end, if the plan chooses that."""
    days: list[float] = [day for stop, day in outages for job in stop.work if job.urgent]
    for machine, revisions in zip(problem.machines, revisions_by_unit(problem, outages), strict=True):
        late: dict[tuple[int, int], float] = {}
        for overrun in machine.overruns(revisions) if problem.chooses_revisions else ():
            stretch = overrun.stretch
            waited = float(min(stretch.end_day, problem.end_day + 1) - machine.first_day_past(overrun))
            if stretch.from_past and stretch.level in machine.overdue_levels:
                waited /= len(machine.overdue_levels)  # its wait counts once, however many of its levels are overdue
            late[stretch.level, stretch.first_day] = max(late.get((stretch.level, stretch.first_day), 0.0), waited)
        days += late.values()
    return fsum(days)


def overrun_warnings(found: Sequence[Overrun], time_unit: str, *, planned: bool) -> list[Notice]:
    """A sentence for each overrun, or for the first of very many."""
    sentences = []
    for overrun in found[:_MOST_OVERRUNS_TOLD]:
        work = level_title(overrun.level, overrun.name)
        counted = {"max_starts": "starts", "max_days": "days"}.get(overrun.limit, time_unit)
        when = f"when it starts on {overrun.until}" if overrun.until else "by the calendar's end"
        sentences.append(
            f"{overrun.unit}'s {work} {'is overdue' if overrun.at_start else 'will be overdue'}: "
            f"{_rounded(overrun.reached)} {counted} {when if planned else 'on the first day'}, "
            f"against a limit of {_rounded(overrun.allowed)}."
        )
    if (more := len(found) - len(sentences)) > 0:
        sentences.append(f"{more:,} more limits are passed. The result's overruns list them all.")
    return [Notice("overrun", sentence) for sentence in sentences]


def _rounded(count: float) -> str:
    return f"{count:,.0f}" if count >= 100 else f"{count:.3g}"


def unit_state(problem: CalendarProblem, number: int, jobs_named: Mapping[str, int]) -> UnitState:
    unit, machine, grid = problem.units[number], problem.machines[number], problem.grid
    state = UnitState(
        unit=unit.name,
        type=unit.type,
        station=unit.station,
        ages=tuple(machine.past[:, TIME].tolist()),
        source=machine.source,
        jobs_named=jobs_named.get(unit.name, 0),
        train=unit.train,
        in_service_from=grid.date(unit.in_service.start) if unit.in_service.start else None,
        retires_on=grid.date(unit.in_service.stop) if unit.in_service.stop < NO_END else None,
    )
    if not np.isfinite(machine.limits).any():
        return state
    with np.errstate(divide="ignore", invalid="ignore"):
        days_left = (machine.limits - machine.past) / (machine.clock[-1] / machine.days)
    days_left = np.where(np.isfinite(machine.limits), np.nan_to_num(days_left), np.inf)
    # Of the levels that are overdue, the highest is the one to do.
    level = max(machine.overdue_levels, default=int(days_left.min(axis=1).argmin()))
    which, last_day = int(days_left[level].argmin()), machine.last_day_within_limits(level, None)
    if last_day < 0:
        last_day = int(max(min(days_left[level, which], -1), -100 * 365))
    return replace(
        state,
        level=_level(machine, level),
        name=machine.levels[level].name,
        limit=_limit_name(machine, level, which),
        allowed=float(machine.limits[level, which]),
        reached=float(machine.past[level, which]),
        limit_date=grid.date(last_day) if last_day <= problem.end_day else None,
    )
