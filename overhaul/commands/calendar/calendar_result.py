"""The result of a solved calendar: its jobs with their names, and the state and overruns of its machines."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import fsum
from typing import Any

import numpy as np

from overhaul.commands.calendar import spending
from overhaul.commands.calendar.changes import Unnamed, revision_names
from overhaul.commands.calendar.engines import engine_at_start, engine_stays, engines_of_job
from overhaul.commands.calendar.plant import Plant
from overhaul.data.errors import listing
from overhaul.data.fleet import level_name
from overhaul.data.notices import Notice
from overhaul.models.calendar.costs import lateness, stop_costs
from overhaul.models.calendar.grid import DAY_ROUNDING
from overhaul.models.calendar.limit_rows import NO_END
from overhaul.models.calendar.machine import DAYS, STARTS, TIME, Machine, Revision
from overhaul.models.calendar.problem import NO_LEVEL, CalendarProblem, Job, Outage
from overhaul.models.calendar.stops import price_level, revisions_by_unit
from overhaul.results.base import LevelName, finite, level_title, stamp
from overhaul.results.calendar import (
    CalendarJob,
    CalendarResult,
    LimitName,
    Overrun,
    TotalCost,
    UnitState,
    YearSpending,
)
from overhaul.solvers.calendar.reasons import Dating, datings
from overhaul.solvers.calendar.solution import Solution


def with_names(plant: Plant, solution: Solution) -> tuple[Solution, dict[str, int]]:
    """The solution with a name for each chosen revision, and how many numbers each unit has then used.

    A revision after the calendar's end is only a forecast, and takes no number from the jobs that are issued.
    """
    outages = list(solution.outages or ())
    problem = solution.problem
    unnamed = sorted((day, number) for number, (stop, day) in enumerate(outages) if not stop.work[0].name)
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
    """The result of a solution whose revisions have names. Reasons need a calendar that keeps the rules."""
    problem = solution.problem
    grid = solution.problem.grid
    outages = solution.outages
    notices: list[str] = []
    if outages is None:
        fields: dict[str, Any] = {"unplaced": tuple(undated(problem, job) for job in problem.jobs)}
    else:
        said = datings(problem, outages, solution.objective) if with_reasons else [None] * len(outages)
        fields = _of_a_calendar(plant, solution, outages, said)
        notices += (notice for rule in problem.rules for notice in rule.notices(problem, outages))
        notices += [*spending.shortfall_notices(fields["shortfalls"]), *_risks_of_more_running(plant, problem, outages)]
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
        derived=plant.derives_jobs,
        blackouts=tuple(spending.blackout_records(problem)),
        units=tuple(unit_state(problem, number, jobs_named) for number in plant.watched_units),
        overruns=passed,
        solver=solution.work,
        **fields,
    )


def _of_a_calendar(
    plant: Plant, solution: Solution, outages: Sequence[Outage], said: Sequence[Dating | None]
) -> dict[str, Any]:
    # The result has the plant's whole demand and its stop costs, also where the objective did not count them.
    problem = replace(solution.problem, demand=plant.calendar.demand, stop_prices=plant.stop_prices)
    grid = problem.grid
    laws = plant.components
    cost = solution.cost
    end = grid.date(grid.end_day)
    reserve = spending.reserves(problem, outages)
    years = spending.year_records(problem, outages, laws, 0, grid.end_day)
    later_years = spending.year_records(problem, outages, laws, grid.end_day + 1, grid.last_day)
    jobs = _with_budget_years(job_records(problem, outages, said), [*years, *later_years])
    train_stops = [stop for stop in spending.train_stops(problem, outages) if stop.start <= end]
    dues = [
        stop.work[0].wished if len(stop.jobs) == len(stop.work) else dating.best_day if dating else day
        for (stop, day), dating in zip(outages, said, strict=True)
    ]
    rate = plant.fleet.settings.discount_rate
    return {
        "jobs": tuple(job for job in jobs if job.start and job.start <= end),
        "later_jobs": tuple(job for job in jobs if job.start and job.start > end),
        "periods": tuple(spending.period_records(problem, outages, reserve)),
        "reserves": tuple(spending.monthly_reserves(problem, reserve)),
        "shortfalls": tuple(spending.shortfall_records(problem, outages, reserve)),
        "years": tuple(years),
        "later_years": tuple(later_years),
        "look_ahead_end": grid.date(grid.last_day) if grid.look_ahead else None,
        "present_value": spending.present_value([*years, *later_years], rate) if rate else None,
        "budgets": tuple(spending.budget_records(problem, outages)),
        "engine_stays": tuple(engine_stays(problem, outages)),
        "visits": tuple(spending.visit_records(problem, outages)),
        "train_stops": tuple(train_stops),
        "trains": tuple(spending.train_years(problem, train_stops)),
        "lateness": lateness(problem, outages, grid.end_day),
        "repriced": spending.repriced(problem, outages, laws, dues) if laws else None,
        "total": cost
        and TotalCost(
            cost.prices,
            cost.stops,
            cost.moves,
            cost.failures,
            cost.following,
            cost.life_used,
            cost.visits,
            cost.shortfalls,
        ),
    }


def _with_budget_years(jobs: Sequence[CalendarJob], years: Sequence[YearSpending]) -> list[CalendarJob]:
    """The jobs, with those marked that are done before their best year because its budget cannot pay for them."""
    early = defaultdict(list)
    for job in jobs:
        if job.start and job.due and job.start.year < job.due.year and job.held_by and job.price:
            early[job.due.year].append(job)
    marked: dict[str, CalendarJob] = {}
    for year in {year.year: year for year in years}.values():  # of a year in two parts, the last has what is left
        needed = year.planned_cost + year.visit_cost + fsum(job.price or 0.0 for job in early[year.year])
        if year.budget is not None and needed > year.budget:
            marked |= {job.job: replace(job, for_budget_of=year.year) for job in early[year.year]}
    return [marked.get(job.job, job) for job in jobs]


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
    """The problem's jobs in their order, and then the revisions that were chosen, by unit and date."""
    revisions = revisions_by_unit(problem, outages)
    found = []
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
            fields["stop_cost"] = stopped * float(price_level(problem, day))
            if place:  # the first job of a stop bears its cost
                fields |= {"reason": "it shares a revision's stop", "held_by": "", "stop_cost": 0.0}
            record = replace(undated(problem, job), **fields)
            found.append(((1, stop.unit, day) if number is None else (0, number, day), record))
    return [record for _, record in sorted(found, key=lambda pair: pair[0])]


def undated(problem: CalendarProblem, job: Job) -> CalendarJob:
    grid = problem.grid
    unit = problem.units[job.unit]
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
        early_cost=job.early_cost,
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
    fields |= engines_of_job(problem, job.unit, day, is_revision=job.level is not None)
    if machine.levels:
        fields["age"] = float(machine.counts_on(day, len(machine.levels) - 1, revisions)[TIME])
    if (level := machine.level_index_of(job.level)) != NO_LEVEL:
        counts = machine.counts_on(day, level, revisions)
        fields |= {"level_age": float(counts[TIME]), "level_limit": finite(machine.limits[level, TIME])}
        if most_starts := finite(machine.limits[level, STARTS]):
            fields |= {"level_starts": float(counts[STARTS]), "level_starts_limit": most_starts}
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


# The machines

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
    """The limits passed up to the end. Without a calendar: those already passed, with the first day's counts."""
    revisions = revisions_by_unit(problem, outages or ())
    after_end = problem.end_day + 1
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


def _risks_of_more_running(plant: Plant, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Notice]:
    """The first limit that each machine would pass under this plan, if it went on running as its meter shows."""
    grid = problem.grid
    settings = plant.fleet.settings
    risks = []
    revisions = revisions_by_unit(problem, outages)
    for number in sorted(plant.recent_running.keys() & plant.watched_units):
        machine = problem.machines[number]
        measured, stated, _ = plant.recent_running[number]
        more = (measured - stated) * settings.time_per_day * plant.fleet.tables["units"]["severity"][number]
        in_service = np.diff(machine.clock[:, DAYS])
        faster = replace(machine, ageing=machine.ageing + max(more, 0.0) * in_service)
        planned = {(run.stretch.level, run.stretch.first_day) for run in machine.overruns(revisions[number])}
        passed = [
            (faster.first_day_past(run), run.stretch.level, run.stretch.end_day)
            for run in faster.overruns(revisions[number])
            if (run.stretch.level, run.stretch.first_day) not in planned
        ]
        # A limit that is passed by less than a period is within the play of any plan.
        if passed := [run for run in passed if run[0] <= grid.end_day and run[0] + grid.step < run[2]]:
            day, level, _ = min(passed)
            limit = f"{_rounded(machine.limits[level, TIME])} {settings.time_unit}"
            risks.append(
                f"{problem.units[number].name} has lately run {measured:.0%} of the time, and not {stated:.0%}. "
                f"If that goes on, it passes the limit of {limit} for its {machine.title(level)} on {grid.date(day)}, "
                "before that is planned. Correct its utilisation in the units table."
            )
    if len(risks) > _MOST_OVERRUNS_TOLD:
        risks[_MOST_OVERRUNS_TOLD:] = [
            f"{len(risks) - _MOST_OVERRUNS_TOLD:,} more units would pass a limit in this way."
        ]
    return (Notice("limit-at-risk", text) for text in risks)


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
    unit = problem.units[number]
    machine = problem.machines[number]
    grid = problem.grid
    state = UnitState(
        unit=unit.name,
        type=unit.type,
        station=unit.station,
        ages=tuple(machine.past[:, TIME].tolist()),
        source=machine.source,
        engine=engine_at_start(problem, number),
        jobs_named=jobs_named.get(unit.name, 0),
        train=unit.train,
        in_service_from=grid.date(unit.in_service.start) if unit.in_service.start else None,
        retires_on=grid.date(unit.in_service.stop) if unit.in_service.stop < NO_END else None,
    )
    if not np.isfinite(machine.limits).any():
        return state
    days_left = machine.days_to_limits
    # Of the levels that are overdue, the highest is the one to do.
    level = max(machine.overdue_levels, default=int(days_left.min(axis=1).argmin()))
    which = int(days_left[level].argmin())
    last_day = machine.last_day_within_limits(level, None)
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
