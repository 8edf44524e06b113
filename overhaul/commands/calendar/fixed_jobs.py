"""The input of the objectives whose jobs are fixed beforehand: the listed ones, and those derived from the cycles."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import fsum
from typing import NamedTuple

import numpy as np

from overhaul.commands.calendar.job_names import Unnamed, revision_names
from overhaul.commands.calendar.plant import Plant
from overhaul.commands.cycles import cycles_to_run
from overhaul.data.errors import Findings, listing, quote
from overhaul.data.notices import Notice
from overhaul.data.table import Floats
from overhaul.models.calendar.derived_jobs import Cycle, derive_jobs, overdue_jobs
from overhaul.models.calendar.problem import CalendarProblem, Job
from overhaul.models.calendar.rules.visits import Visits
from overhaul.results.base import relative_gap
from overhaul.results.calendar import CalendarResult
from overhaul.solvers.calendar.jobs.stages import earliest_for_urgent
from overhaul.solvers.clock import Clock
from overhaul.solvers.settings import SolverSettings


class FixedJobs(NamedTuple):
    """The jobs of a plant, held to its machines' limits."""

    problem: CalendarProblem
    warnings: list[str]
    conflicts: list[str]
    """Listed revisions whose windows open only after a limit is reached. They are marked urgent."""
    jobs_named: dict[str, int]


def fixed_jobs(plant: Plant, clock: Clock, *, cycles_given: bool) -> FixedJobs:
    findings, calendar, fleet = Findings(), plant.calendar, plant.fleet
    findings.warn(*plant.warnings)
    if plant.cycles and not plant.cycles.types:
        return FixedJobs(calendar, findings.warnings, [], {})

    derived: list[Job] = []
    if plant.cycles:
        to_run = cycles_to_run(plant.cycles, given=cycles_given)
        cycles = {kind: Cycle(plant.types[kind], np.array(own.intervals)) for kind, own in to_run.items()}
        derived = _not_listed(plant, _derived(plant, cycles, clock, findings), cycles)
        if others := [kind for kind, own in to_run.items() if own.cycle != "optimal"]:
            text = f"The jobs of {listing(others)} follow the advised intervals, and not the optimal cycle."
            findings.warn(Notice("follows-the-advice", text, "note"))
    if fleet.has("limits") and not fleet.tables["limits"].blank("stop_cost").all():
        findings.warn(
            Notice("only-under-total", "The stop_cost in the limits table counts only under --objective total.")
        )
    if Visits.of(calendar):
        text = "A visit_cost counts against the budgets, but only --objective total groups jobs to save visits."
        findings.warn(Notice("only-under-total", text))
    if fleet.settings.follow or any(job.shares_stop for job in calendar.jobs):
        text = "The setting follow and the column shares_stop count only under --objective total."
        findings.warn(Notice("only-under-total", text))
    jobs_named: dict[str, int] = {}
    if plant.previous:
        revisions = [
            Unnamed(job.unit, plant.machines[job.unit].level_index_of(job.level), job.wished) for job in derived
        ]
        names, jobs_named = revision_names(plant, revisions)
        derived = [replace(job, name=name) for job, name in zip(derived, names, strict=True)]
    jobs, conflicts = _held_to_limits(plant, [*calendar.jobs, *derived])
    return FixedJobs(replace(calendar, jobs=jobs), findings.warnings, conflicts, jobs_named)


def _derived(plant: Plant, cycles: dict[str, Cycle], clock: Clock, findings: Findings) -> Sequence[Job]:
    """An overdue unit's later jobs count from the day on which its urgent revision can be done."""
    calendar = plant.calendar
    listed = {} if plant.previous else {job.name: job for job in calendar.jobs}
    late = overdue_jobs(calendar, plant.machines, cycles)
    days = [0] * len(late)
    if late:
        alone = replace(calendar, jobs=tuple(listed.get(job.name, job) for job in late))
        if (placed := earliest_for_urgent(alone, SolverSettings(), clock, alone=True).plan) is not None:
            days = (placed * calendar.grid.step).tolist() if len(placed) == len(late) else days
    overdue = {job.unit: (job, day) for job, day in zip(late, days, strict=True)}
    return derive_jobs(calendar, plant.machines, cycles, overdue, findings)


def _not_listed(plant: Plant, derived: Sequence[Job], cycles: dict[str, Cycle]) -> list[Job]:
    """A listed job stands for the derived one of its name, or else for the nearest of its level."""
    left = defaultdict(list)
    for job in derived:
        left[job.unit].append(job)
    names = {job.name for job in plant.calendar.jobs}
    replaced = set() if plant.previous else {job.name for job in derived if job.name in names}
    for listed in plant.calendar.jobs:
        unit = plant.calendar.units[listed.unit]
        alike = [job for job in left[listed.unit] if job.level == listed.level and job.name not in replaced]
        if alike and (plant.previous or listed.name not in replaced):
            nearest = alike[int(np.argmin([abs(job.wished - listed.wished) for job in alike]))]
            interval = cycles[unit.type].intervals[plant.machines[listed.unit].level_index_of(listed.level)]
            if abs(nearest.wished - listed.wished) * unit.pace <= interval / 2:
                replaced.add(nearest.name)
    return [job for job in derived if job.name not in replaced]


def _held_to_limits(plant: Plant, jobs: list[Job]) -> tuple[tuple[Job, ...], list[str]]:
    """A listed revision that is a unit's first of its level starts before that level's limits run out."""
    grid, conflicts = plant.calendar.grid, []
    highest_before: dict[int, int] = defaultdict(lambda: -1)
    for index in sorted(range(len(jobs)), key=lambda index: jobs[index].wished):
        job, machine = jobs[index], plant.machines[jobs[index].unit]
        level = machine.level_index_of(job.level)
        lowest = highest_before[job.unit] + 1
        highest_before[job.unit] = max(highest_before[job.unit], level)
        if level < lowest or index >= len(plant.calendar.jobs):
            continue
        # A table of listed jobs alone need not hold the small revisions, so a large one does not answer for them.
        levels = range(lowest if plant.derives_jobs else level, level + 1)
        deadline, due_level = min((machine.last_day_within_limits(own, None), own) for own in levels)
        offset = plant.calendar.offset(job)
        first_start = math.ceil((max(job.earliest, 0) - offset) / grid.step) * grid.step + offset
        if deadline >= first_start:
            jobs[index] = replace(job, latest=min(job.latest, deadline))
            continue
        jobs[index] = replace(job, urgent=True)
        if deadline >= 0:
            conflicts.append(
                f"{plant.calendar.units[job.unit].name} reaches the limit of its {machine.title(due_level)} on "
                f"{grid.in_words(deadline)}, before job {quote(job.name)} may start. Move the job's earliest "
                "date, correct the unit's age or history, or accept the overrun with --allow-overrun."
            )
    return tuple(jobs), conflicts


def without_limits(plant: Plant, problem: CalendarProblem) -> CalendarProblem:
    """The listed jobs in their own windows. Those that a limit would have hurried go first."""
    jobs = [
        replace(listed, urgent=held.urgent or held.latest < listed.latest)
        for listed, held in zip(plant.calendar.jobs, problem.jobs, strict=True)
    ]
    unlimited = {"max_interval": math.inf, "max_starts": None, "max_days": None}
    levels = {
        kind: {number: level._replace(**unlimited) for number, level in own.items()}  # type: ignore[arg-type]
        for kind, own in problem.levels.items()
    }
    return replace(problem, jobs=tuple(jobs), levels=levels)


@dataclass(frozen=True)
class _WithChangeCost:
    """A job's penalty for a shift, and a charge for leaving its previous date."""

    job: Job
    previous_day: int
    change_cost: float

    def __call__(self, shift_days: Floats) -> Floats:
        days = shift_days + (self.job.due or 0)
        return np.asarray(self.job.cost(days) + self.change_cost * (days != self.previous_day))


def near_previous(plant: Plant, problem: CalendarProblem, *, frozen: bool) -> CalendarProblem:
    """With a charge for each job that moves and, if asked, the frozen ones pinned."""
    previous = plant.previous
    if previous is None:
        return problem
    old = {job.job: job for job in previous.open_jobs if previous.period_of(job) is not None}
    jobs = []
    for number, job in enumerate(problem.jobs):
        if job.name in old and not job.urgent:
            day = previous.day_of(old[job.name])
            may_stay = job.earliest <= day <= job.latest or number >= len(plant.calendar.jobs)
            if frozen and may_stay and previous.is_frozen(old[job.name]):
                job = replace(job, earliest=day, latest=day)
            elif problem.objective == "cost":
                job = replace(job, penalty=_WithChangeCost(job, day, previous.change_cost))
        jobs.append(job)
    return replace(problem, jobs=tuple(jobs))


def without_change_costs(result: CalendarResult, problem: CalendarProblem) -> CalendarResult:
    """The charges only steer, and are no money. The bound is then for calendars that move no more jobs than this."""
    if result.objective is None or result.bound is None:
        return result
    jobs = [
        replace(record, cost=_cost_on(job, ((record.start or result.start) - result.start).days))
        for record, job in zip(result.jobs, problem.jobs, strict=True)
    ]
    objective = fsum(job.cost or 0.0 for job in jobs)
    bound = min(max(result.bound - (result.objective - objective), 0.0), objective)
    return replace(result, jobs=tuple(jobs), objective=objective, bound=bound, gap=relative_gap(objective, bound))


def cost_of_previous_dates(plant: Plant, problem: CalendarProblem, result: CalendarResult) -> float:
    """The cost of the moves with each job on its previous date, if it had one."""
    previous = plant.previous
    assert previous
    old = {job.job: job for job in (*result.jobs, *previous.open_jobs)}
    return fsum(_cost_on(job, max(previous.day_of(old[job.name]), 0)) for job in problem.jobs)


def _cost_on(job: Job, day: int) -> float:
    return float(job.cost(np.array([float(day)]))[0])
