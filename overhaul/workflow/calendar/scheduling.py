"""`schedule` and `build_calendar_model`: one way in for every objective."""

from dataclasses import dataclass, replace
from typing import Any

from overhaul.data.errors import DataError, Problem
from overhaul.data.fleet import Fleet
from overhaul.models.algebra import Model, Term
from overhaul.solvers.calendar.concluding import calendar_result
from overhaul.solvers.calendar.fleet.open_model import open_total
from overhaul.solvers.calendar.jobs.open_model import open_calendar
from overhaul.solvers.calendar.records import FollowedCycle
from overhaul.solvers.calendar.result import CalendarResult
from overhaul.solvers.calendar.solve import solve_calendar as solve_fixed_jobs
from overhaul.solvers.calendar.total_solve import MOST_PERIODS, TotalInput, solve_total, total_result
from overhaul.solvers.clock import Clock
from overhaul.solvers.cycle.result import CycleResult
from overhaul.solvers.results import level_number
from overhaul.solvers.settings import SolverSettings
from overhaul.workflow.calendar.changes import with_changes
from overhaul.workflow.calendar.choices import CalendarChoices
from overhaul.workflow.calendar.fixed_jobs import FixedJobs, fixed_jobs, without_limits
from overhaul.workflow.calendar.fleet_plan import cost_of_keeping, total_input
from overhaul.workflow.calendar.keeping_dates import cost_of_previous_dates, near_previous, without_change_costs
from overhaul.workflow.calendar.naming import Unnamed, revision_names
from overhaul.workflow.calendar.outlook import overrun_warnings, overruns, with_outlook
from overhaul.workflow.calendar.plant import Plant, survey
from overhaul.workflow.fitted_fleet import FittedFleet

GAVE_WAY = (
    "No calendar fits the cycle's own jobs into their tolerance and the limits, "
    "so revisions and dates are chosen freely, as with --objective total."
)


@dataclass(frozen=True)
class PreparedCalendar:
    """A calendar that is checked and ready to solve."""

    fitted: FittedFleet
    choices: CalendarChoices
    plant: Plant
    work: TotalInput | FixedJobs
    cycles_given: bool
    follows: tuple[FollowedCycle, ...] = ()

    @property
    def fleet(self) -> Fleet:
        return self.plant.fleet

    @property
    def objective(self) -> str:
        return self.plant.objective

    @property
    def warnings(self) -> list[str]:
        return self.work.warnings if isinstance(self.work, TotalInput) else self.work.given.warnings

    def without_caches(self) -> "PreparedCalendar":
        """For a timed run, which must not gain from an earlier one."""
        if isinstance(self.work, TotalInput):
            return replace(self, work=replace(self.work, problem=replace(self.work.problem)))
        given = replace(self.work.given, problem=replace(self.work.given.problem))
        return replace(self, work=replace(self.work, given=given))


def prepare_calendar(
    fitted: FittedFleet,
    choices: CalendarChoices,
    clock: Clock,
    cycles: CycleResult | None = None,
    *,
    cycles_given: bool = False,
) -> PreparedCalendar:
    """`cycles_given` says that the cycles are the caller's own choice, and so are to be followed."""
    plant = survey(fitted, choices, choices.objective_for(fitted.fleet), cycles, clock.deadline)
    if plant.objective != "total":
        return PreparedCalendar(fitted, choices, plant, fixed_jobs(plant, clock), cycles_given)
    given, follows = total_input(plant, choices, cycles_given=cycles_given)
    return PreparedCalendar(fitted, choices, plant, given, cycles_given, follows)


def solve_calendar(prepared: PreparedCalendar, settings: SolverSettings, clock: Clock) -> CalendarResult:
    work, plant = prepared.work, prepared.plant
    if isinstance(work, TotalInput):
        if plant.cycles and not plant.cycles.types:
            return _finished(
                prepared, total_result(work, settings, clock, plant.cycles.status, message=plant.cycles.message)
            )
        return _finished(prepared, solve_total(work, settings, clock))
    total_is_possible = bool(plant.cycles and plant.cycles.types) and plant.calendar.grid.periods <= MOST_PERIODS
    may_give_way = prepared.choices.objective is None and total_is_possible
    result = _solve_fixed_jobs(prepared, work, settings, clock, with_remedies=not may_give_way)
    if may_give_way and (result.status == "infeasible" or _passes_a_limit(plant, result)):
        choices = replace(prepared.choices, objective="total")
        total = prepare_calendar(prepared.fitted, choices, clock, plant.cycles, cycles_given=prepared.cycles_given)
        freely = solve_calendar(total, settings, clock)
        if freely.objective is not None:
            return replace(freely, warnings=(GAVE_WAY, *freely.warnings))
        if result.objective is None:
            return replace(freely, unplaced=result.unplaced)
    return _finished(prepared, result)


def _passes_a_limit(plant: Plant, result: CalendarResult) -> bool:
    """Whether it passes one that is not already passed. An overdue unit may pass more while it waits."""
    for overrun in overruns(plant, result.jobs) if result.objective is not None else ():
        if overrun.until is None or not plant.machines[plant.unit_numbers[overrun.unit]].overdue_ranks:
            return True
    return False


def _solve_fixed_jobs(
    prepared: PreparedCalendar, work: FixedJobs, settings: SolverSettings, clock: Clock, *, with_remedies: bool
) -> CalendarResult:
    """Each attempt asks less than the one before: frozen dates give way first, and then, if allowed, the limits."""
    plant, choices = prepared.plant, prepared.choices
    if work.conflicts and not choices.allow_overrun:
        return calendar_result(work.given, settings, clock, "infeasible", message="\n".join(work.conflicts))
    attempts = [near_previous(plant, work.given, frozen=False)]
    if choices.freeze:
        attempts.insert(0, near_previous(plant, work.given, frozen=True))
    if choices.allow_overrun and not plant.derives_jobs:
        attempts.append(without_limits(plant, work.given))
    for given in attempts:
        result = solve_fixed_jobs(given, settings, clock, with_remedies=with_remedies and given is attempts[-1])
        frozen_too_late = (
            choices.freeze and given is attempts[0] and plant.derives_jobs and _passes_a_limit(plant, result)
        )
        if result.status != "infeasible" and not frozen_too_late:
            break
    return without_change_costs(result, work.given) if plant.previous and plant.objective == "cost" else result


def _finished(prepared: PreparedCalendar, result: CalendarResult) -> CalendarResult:
    """With names for the revisions, and all that is said of any calendar."""
    plant, work, choices = prepared.plant, prepared.work, prepared.choices
    kept = None
    if isinstance(work, FixedJobs):
        jobs_named = work.jobs_named
        if plant.previous and plant.objective == "cost" and result.jobs:
            kept = cost_of_previous_dates(plant, work.given, result)
    else:
        result, jobs_named = _with_revisions_named(plant, result)
        if plant.previous and result.objective is not None:
            kept = cost_of_keeping(plant, work.problem, result.jobs)
    result = with_changes(plant, with_outlook(plant, result, jobs_named), kept)
    used = {
        "follow": choices.followed(plant.fleet) or None,
        "allow_overrun": choices.allow_overrun,
        "freeze": plant.previous.freeze if plant.previous else None,
        "change_cost": plant.previous.change_cost if plant.previous else None,
    }
    warnings = [*result.warnings, *overrun_warnings(result)]
    return replace(result, follows=prepared.follows, settings={**result.settings, **used}, warnings=tuple(warnings))


def _with_revisions_named(plant: Plant, result: CalendarResult) -> tuple[CalendarResult, dict[str, int]]:
    revisions = []
    for job in (job for job in result.jobs if not job.job and job.start):
        unit = plant.unit_numbers[job.unit]
        rank = plant.machines[unit].rank_of(level_number(job.level))
        revisions.append(Unnamed(unit, rank, ((job.start or result.start) - result.start).days))
    names, jobs_named = revision_names(plant, revisions)
    unused = iter(names)
    jobs = tuple(job if job.job else replace(job, job=next(unused)) for job in result.jobs)
    return replace(result, jobs=jobs), jobs_named


@dataclass(frozen=True)
class _OpenModel:
    """Stands in for a solver's own open model, and finishes its result like any other."""

    prepared: PreparedCalendar
    inner: Any

    @property
    def objective(self) -> Term:
        return self.inner.objective

    def solve(self, settings: SolverSettings) -> CalendarResult:
        return _finished(self.prepared, self.inner.solve(settings))


def open_model(prepared: PreparedCalendar) -> Model:
    """The Pyomo model of the calendar. Raises `DataError` if it is plain that there can be none."""
    work, cycles = prepared.work, prepared.plant.cycles
    conflicts = work.conflicts if isinstance(work, FixedJobs) and not prepared.choices.allow_overrun else []
    if cycles and not cycles.types:
        conflicts = [cycles.message or ""]
    if conflicts:
        raise DataError(*(Problem(text.rstrip(".")) for text in conflicts))
    model = open_calendar(work.given) if isinstance(work, FixedJobs) else open_total(work)
    model._overhaul = _OpenModel(prepared, model._overhaul)
    return model
