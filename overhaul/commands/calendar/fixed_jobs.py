"""The objectives whose jobs are fixed beforehand: the listed ones, and those derived from the cycles."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from overhaul.commands.calendar.changes import Unnamed, revision_names
from overhaul.commands.calendar.choices import CalendarChoices
from overhaul.commands.calendar.plant import Plant
from overhaul.commands.cycles import cycles_to_run
from overhaul.data.errors import DataError, Findings, Problem, listing, quote
from overhaul.data.notices import Notice
from overhaul.data.table import Floats
from overhaul.models.calendar.derived_jobs import Cycle, derive_jobs, overdue_jobs
from overhaul.models.calendar.problem import RESERVE_OBJECTIVES, CalendarProblem, Job, Outage
from overhaul.models.calendar.rules.demand import Demand, has_shortfall_costs, shortfall_costs, stopped_capacity
from overhaul.models.calendar.rules.visits import Visits
from overhaul.models.calendar.stops import job_stops, revisions_by_unit
from overhaul.results.base import Status, relative_gap
from overhaul.results.calendar import CalendarResult
from overhaul.solvers.calendar.jobs.stages import earliest_for_urgent
from overhaul.solvers.calendar.remedies import SECONDS_PER_REMEDY, shorter_periods
from overhaul.solvers.calendar.solution import DEFAULT_GAP, Solution
from overhaul.solvers.calendar.solve import solve_calendar
from overhaul.solvers.clock import Clock
from overhaul.solvers.settings import SolverSettings


def fixed_problem(plant: Plant, clock: Clock, findings: Findings) -> tuple[CalendarProblem, list[str], dict[str, int]]:
    """The problem with all its jobs, the listed revisions that come too late, and the numbers that names have used."""
    calendar = plant.calendar
    derived: list[Job] = []
    if plant.cycles and plant.cycles.types:
        to_run = cycles_to_run(plant.cycles)
        if lacking := {calendar.units[number].type for number in plant.watched_units} - to_run.keys():
            message = f"type {quote(min(lacking))} has no cycle to derive jobs from"
            raise DataError(Problem(message, "Give its levels a current_interval, or use --objective total.", "levels"))
        cycles = {kind: Cycle(plant.types[kind], np.array(cycle.intervals)) for kind, cycle in to_run.items()}
        derived = _not_listed(plant, _derived(plant, cycles, clock, findings), cycles)
        if others := [kind for kind, cycle in to_run.items() if cycle.cycle != "optimal"]:
            text = f"The jobs of {listing(others)} follow the advised intervals, and not the optimal cycle."
            findings.warn(Notice("follows-the-advice", text, "note"))
    unheeded = {
        "stop_cost": plant.stop_prices.any(),
        "visit_cost": Visits.of(calendar),
        "follow": plant.fleet.settings.follow,
        "shares_stop": any(job.shares_stop for job in calendar.jobs),
    }
    if names := [name for name, is_given in unheeded.items() if is_given]:
        text = f"These dates are chosen without regard to {listing(names)}. To heed that, use --objective total."
        findings.warn(Notice("only-under-total", text))
    jobs_named: dict[str, int] = {}
    if plant.previous:
        levels = [calendar.machines[job.unit].level_index_of(job.level) for job in derived]
        unnamed = [Unnamed(job.unit, level, job.wished) for job, level in zip(derived, levels, strict=True)]
        names, jobs_named = revision_names(plant, unnamed)
        derived = [replace(job, name=name) for job, name in zip(derived, names, strict=True)]
    jobs, conflicts = _held_to_limits(plant, [*calendar.jobs, *derived])
    return replace(calendar, jobs=jobs), conflicts, jobs_named


def _derived(plant: Plant, cycles: dict[str, Cycle], clock: Clock, findings: Findings) -> Sequence[Job]:
    """An overdue unit's later jobs count from the day on which its urgent revision can be done."""
    calendar = plant.calendar
    listed = {} if plant.previous else {job.name: job for job in calendar.jobs}
    late = overdue_jobs(calendar, plant.calendar.machines, cycles)
    days = [0] * len(late)
    if late:
        alone = replace(calendar, jobs=tuple(listed.get(job.name, job) for job in late))
        if (placed := earliest_for_urgent(alone, SolverSettings(), clock, alone=True).plan) is not None:
            days = (placed * calendar.grid.step).tolist() if len(placed) == len(late) else days
    overdue = {job.unit: (job, day) for job, day in zip(late, days, strict=True)}
    return derive_jobs(calendar, plant.calendar.machines, cycles, overdue, findings)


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
            interval = cycles[unit.type].intervals[plant.calendar.machines[listed.unit].level_index_of(listed.level)]
            if abs(nearest.wished - listed.wished) * unit.pace <= interval / 2:
                replaced.add(nearest.name)
    return [job for job in derived if job.name not in replaced]


def _held_to_limits(plant: Plant, jobs: list[Job]) -> tuple[tuple[Job, ...], list[str]]:
    """A listed revision that is a unit's first of its level starts before that level's limits run out."""
    grid = plant.calendar.grid
    conflicts = []
    highest_before: dict[int, int] = defaultdict(lambda: -1)
    for index in sorted(range(len(jobs)), key=lambda index: jobs[index].wished):
        job = jobs[index]
        machine = plant.calendar.machines[jobs[index].unit]
        level = machine.level_index_of(job.level)
        lowest = highest_before[job.unit] + 1
        highest_before[job.unit] = max(highest_before[job.unit], level)
        if level < lowest or index >= len(plant.calendar.jobs):
            continue
        # A table of listed jobs alone need not hold the small revisions, so a large one does not answer for them.
        levels = range(lowest if plant.derives_jobs else level, level + 1)
        deadline, due_level = min((machine.last_day_within_limits(renewed, None), renewed) for renewed in levels)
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


# Placing the jobs


def place_jobs(
    plant: Plant,
    problem: CalendarProblem,
    choices: CalendarChoices,
    settings: SolverSettings,
    clock: Clock,
    start: Sequence[Outage] | None,
) -> Solution:
    """The calendar of the first attempt that has one, or else why even the last has none."""
    attempts = list(_attempts(plant, problem, choices))
    for attempt in attempts:
        is_last = attempt is attempts[-1]
        settled = with_shortfalls_settled(attempt, settings, clock)
        solution = solve_calendar(settled, settings, clock, start=start, with_remedies=is_last)
        if solution.status != "infeasible" and (is_last or not _passes_a_limit(plant, solution)):
            return solution
    if line := shorter_periods(plant.fleet, settled, settings, clock.within(SECONDS_PER_REMEDY)):
        return replace(solution, message=f"{solution.message}\n{line}")
    return solution


def _attempts(plant: Plant, problem: CalendarProblem, choices: CalendarChoices) -> Iterator[CalendarProblem]:
    """Each asks less than the one before: the frozen days admit new jobs, frozen jobs move, and limits are passed."""
    if choices.freeze:
        frozen = _near_previous(plant, problem, frozen=True)
        if (closed := _without_new_jobs(plant, frozen)).jobs != frozen.jobs:
            yield closed
        yield frozen
    yield _near_previous(plant, problem, frozen=False)
    if choices.allow_overrun and not plant.derives_jobs:
        yield _without_limits(plant, problem)


def _passes_a_limit(plant: Plant, solution: Solution) -> bool:
    """Whether derived jobs let a machine that was not overdue pass a limit."""
    if solution.outages is None or not plant.derives_jobs:
        return False
    machines = zip(solution.problem.machines, revisions_by_unit(solution.problem, solution.outages), strict=True)
    return any(
        overrun.stretch.to_end or not machine.overdue_levels
        for machine, revisions in machines
        for overrun in machine.overruns(revisions)
    )


def with_shortfalls_settled(problem: CalendarProblem, settings: SolverSettings, clock: Clock) -> CalendarProblem:
    """The problem without the demand that is cheapest to miss.

    The reserve objectives count no money, so their shortfalls are settled first, as overdue jobs are.
    """
    rule = Demand.of(problem)
    if problem.objective not in RESERVE_OBJECTIVES or not (rule and has_shortfall_costs(problem)):
        return problem
    jobs = tuple(replace(job, penalty=np.zeros_like) for job in problem.jobs)
    by_cost = replace(problem, objective="cost", jobs=jobs)
    settings = replace(settings, write_model=None)
    cheapest = solve_calendar(by_cost, settings, clock.within(clock.left / 2), with_remedies=False)
    running = 0.0 if cheapest.outages is None else problem.capacity - stopped_capacity(problem, cheapest.outages)
    return replace(problem, demand=np.maximum(rule.firm, np.minimum(problem.demand, running)))


def _without_limits(plant: Plant, problem: CalendarProblem) -> CalendarProblem:
    """The listed jobs in the windows of the jobs table. Those that a limit would have hurried go first."""
    jobs = [
        replace(listed, urgent=held.urgent or held.latest < listed.latest)
        for listed, held in zip(plant.calendar.jobs, problem.jobs, strict=True)
    ]
    levels = {
        kind: {
            number: level._replace(max_interval=math.inf, max_starts=None, max_days=None)
            for number, level in of_type.items()
        }
        for kind, of_type in problem.levels.items()
    }
    return replace(problem, jobs=tuple(jobs), levels=levels)


# The previous plan


@dataclass(frozen=True)
class _WithChangeCost:
    """A job's penalty for a shift, and a charge for leaving its previous date."""

    job: Job
    previous_day: int
    change_cost: float

    def __call__(self, shift_days: Floats) -> Floats:
        days = shift_days + (self.job.due or 0)
        return np.asarray(self.job.cost(days) + self.change_cost * (days != self.previous_day))


def _near_previous(plant: Plant, problem: CalendarProblem, *, frozen: bool) -> CalendarProblem:
    """The problem with a charge for each job that moves and, if asked, the frozen ones pinned."""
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


def _without_new_jobs(plant: Plant, problem: CalendarProblem) -> CalendarProblem:
    """The problem in which no job comes into the frozen days that could start after them."""
    previous = plant.previous
    grid = problem.grid
    assert previous
    expected = {job.job for job in previous.open_jobs if previous.day_of(job) < previous.freeze}
    first_free = math.ceil(previous.freeze / grid.step) * grid.step
    jobs = []
    for job in problem.jobs:
        can_wait = first_free <= job.latest and first_free + job.days <= grid.periods * grid.step
        is_new = job.name not in expected and not job.overdue
        jobs.append(replace(job, earliest=max(job.earliest, first_free)) if is_new and can_wait else job)
    return replace(problem, jobs=tuple(jobs))


def _with_missed_demand(problem: CalendarProblem, result: CalendarResult, outages: Sequence[Outage]) -> CalendarResult:
    """The result with reserves that go below zero, where the search counted zero."""
    assert result.objective is not None and result.bound is not None
    before = (problem.capacity - problem.demand)[np.isfinite(problem.demand)]
    after = before - stopped_capacity(problem, outages)[np.isfinite(problem.demand)]
    if problem.objective == "reserve":
        objective, bound = float(after.min()), float(before.min())
    else:
        objective, bound = float(np.square(after).sum()), float(np.square(np.minimum(before, 0)).sum())
        # The search's bound holds only among the calendars that miss the same demand as this one.
        bound += result.bound if np.array_equal(np.minimum(before, 0), np.minimum(after, 0)) else 0.0
    gap = relative_gap(objective, bound)
    status: Status = "optimal" if gap <= DEFAULT_GAP else "feasible"
    return replace(result, objective=objective, bound=bound, gap=gap, status=status)


def with_true_objective(
    plant: Plant, problem: CalendarProblem, result: CalendarResult, outages: Sequence[Outage]
) -> tuple[CalendarResult, float | None]:
    """The result without what only steered the search, and what the previous plan's dates would cost.

    Under `cost` that is the charges for changes, and the bound is then for calendars that move no more jobs.
    """
    if problem.objective in RESERVE_OBJECTIVES and result.shortfalls:
        return _with_missed_demand(problem, result, outages), None
    previous = plant.previous
    if previous is None or problem.objective != "cost":
        return result, None
    assert result.objective is not None and result.bound is not None
    old = {job.job: max(previous.day_of(job), 0) for job in previous.open_jobs}
    stops = job_stops(problem)
    days = [outage.day for outage in outages]

    def costs(on_days: Sequence[int]) -> tuple[list[float], float]:
        moves = [float(job.cost(np.array([float(day)]))[0]) for job, day in zip(problem.jobs, on_days, strict=True)]
        return moves, math.fsum(moves) + float(shortfall_costs(problem, list(map(Outage, stops, on_days))).sum())

    moves, objective = costs(days)
    jobs = tuple(replace(record, cost=cost) for record, cost in zip(result.jobs, moves, strict=True))
    bound = min(max(result.bound - (result.objective - objective), 0.0), objective)
    result = replace(result, jobs=jobs, objective=objective, bound=bound, gap=relative_gap(objective, bound))
    return result, costs([old.get(job.name, day) for job, day in zip(problem.jobs, days, strict=True)])[1]
