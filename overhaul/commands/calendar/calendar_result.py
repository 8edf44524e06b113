"""From a solution to the result: names for the revisions, and all that is said of any calendar."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from overhaul.commands.calendar import spending
from overhaul.commands.calendar.job_names import Unnamed, revision_names
from overhaul.commands.calendar.job_records import blackout_records, job_records, period_records, undated
from overhaul.commands.calendar.machine_states import lateness, overrun_warnings, overruns, unit_state
from overhaul.commands.calendar.plant import Plant
from overhaul.data.errors import listing
from overhaul.data.fleet import level_name
from overhaul.data.notices import Notice
from overhaul.models.calendar.problem import CalendarProblem, Job, Outage
from overhaul.results.base import level_title, stamp
from overhaul.results.calendar import CalendarResult, TotalCost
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
