"""`schedule` and `build_calendar_model`: one way in for every objective."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from overhaul.commands.arguments import Dataset, Progress, as_fleet, supervised
from overhaul.commands.calendar.calendar_result import calendar_result, overruns, with_names
from overhaul.commands.calendar.changes import with_changes
from overhaul.commands.calendar.choices import CalendarChoices, EarlierResult, Pins, checked_choices
from overhaul.commands.calendar.fixed_jobs import (
    cost_of_previous_dates,
    fixed_jobs,
    near_previous,
    without_change_costs,
    without_limits,
)
from overhaul.commands.calendar.fleet_plan import cost_of_keeping, fleet_problem
from overhaul.commands.calendar.look_ahead import look_ahead_days, look_ahead_notices
from overhaul.commands.calendar.plant import Plant, survey
from overhaul.commands.calendar.reference_plans import beyond_tolerance, can_group, departures, grouping
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.data.errors import DataError, Problem
from overhaul.data.fleet import Fleet
from overhaul.data.notices import INTERRUPTED, Notice
from overhaul.models.algebra import Model, Term
from overhaul.models.calendar.problem import CalendarProblem
from overhaul.results.calendar import CalendarResult, FollowedCycle
from overhaul.results.cycle import CycleResult
from overhaul.solvers.calendar.fleet.open_model import open_total
from overhaul.solvers.calendar.incumbent import DEFAULT_GAP
from overhaul.solvers.calendar.jobs.open_model import open_calendar
from overhaul.solvers.calendar.remedies import SECONDS_PER_REMEDY
from overhaul.solvers.calendar.searches import MOST_PERIODS
from overhaul.solvers.calendar.shorter_periods import shorter_periods
from overhaul.solvers.calendar.solution import Solution
from overhaul.solvers.calendar.solve import solve_calendar as solve_problem
from overhaul.solvers.clock import Clock, deadline_in, running_until
from overhaul.solvers.other_solvers import calendar_kind, check_solver
from overhaul.solvers.settings import SolverSettings, recorded

GAVE_WAY = Notice(
    "objective-gave-way",
    "No calendar fits the cycle's own jobs into their tolerance and the limits, "
    "so revisions and dates are chosen freely, as with --objective total.",
)
_SHARE_FOR_GROUPING = 0.03
"""Of the time limit, to plan each machine alone and so tell what grouping saves."""


@dataclass(frozen=True)
class PreparedCalendar:
    """A calendar that is checked and ready to solve."""

    fitted: FittedFleet
    choices: CalendarChoices
    plant: Plant
    problem: CalendarProblem
    warnings: list[str]
    cycles_given: bool
    follows: tuple[FollowedCycle, ...] = ()
    conflicts: Sequence[str] = ()
    """Listed revisions whose windows open only after a limit is reached. They are marked urgent."""
    jobs_named: Mapping[str, int] = field(default_factory=dict)

    @property
    def fleet(self) -> Fleet:
        return self.plant.fleet

    @property
    def objective(self) -> str:
        return self.plant.objective

    def without_caches(self) -> "PreparedCalendar":
        """For a timed run, which must not gain from an earlier one."""
        return replace(self, problem=replace(self.problem))


def prepare_calendar(
    fitted: FittedFleet,
    choices: CalendarChoices,
    clock: Clock,
    cycles: CycleResult | None = None,
    *,
    cycles_given: bool = False,
) -> PreparedCalendar:
    """`cycles_given` says that the cycles are the caller's own choice, and so are to be followed."""
    objective = choices.objective_for(fitted.fleet)
    plant = survey(fitted, choices, objective, cycles, clock.deadline)
    if objective != "total":
        problem, warnings, conflicts, jobs_named = fixed_jobs(plant, clock, cycles_given=cycles_given)
        return PreparedCalendar(fitted, choices, plant, problem, warnings, cycles_given, (), conflicts, jobs_named)
    problem, warnings, follows = fleet_problem(plant, choices, cycles_given=cycles_given)
    if days := look_ahead_days(problem, choices.years_ahead(plant.fleet)):
        plant = survey(fitted, choices, objective, plant.cycles, clock.deadline, days)
        problem, warnings, follows = fleet_problem(plant, choices, cycles_given=cycles_given)
    return PreparedCalendar(fitted, choices, plant, problem, warnings, cycles_given, follows)


def solve_calendar(prepared: PreparedCalendar, settings: SolverSettings, clock: Clock) -> CalendarResult:
    plant = prepared.plant
    if plant.cycles and not plant.cycles.types:
        solution = Solution(prepared.problem, plant.cycles.status, message=plant.cycles.message)
    elif prepared.problem.chooses_revisions:
        share = 1 - _SHARE_FOR_GROUPING * can_group(prepared.problem)
        solution = solve_problem(prepared.problem, settings, clock.within(share * clock.left))
    else:
        total_is_possible = bool(plant.cycles) and plant.calendar.grid.periods <= MOST_PERIODS
        may_give_way = prepared.choices.objective is None and total_is_possible
        solution = _solve_fixed_jobs(prepared, settings, clock, with_remedies=not may_give_way)
        if may_give_way and (solution.status == "infeasible" or _passes_a_limit(plant, solution)):
            choices = replace(prepared.choices, objective="total")
            total = prepare_calendar(prepared.fitted, choices, clock, plant.cycles, cycles_given=prepared.cycles_given)
            freely = solve_calendar(total, settings, clock)
            if freely.objective is not None:
                return replace(freely, warnings=(GAVE_WAY, *freely.warnings))
            if solution.outages is None:
                return replace(freely, unplaced=finished(prepared, solution, settings, clock).unplaced)
    return finished(prepared, solution, settings, clock)


def _passes_a_limit(plant: Plant, solution: Solution) -> bool:
    """Whether it passes one that is not already passed. An overdue unit may pass more while it waits."""
    for overrun in overruns(plant, solution.problem, solution.outages) if solution.outages is not None else ():
        if overrun.until is None or not plant.machines[plant.unit_numbers[overrun.unit]].overdue_levels:
            return True
    return False


def _solve_fixed_jobs(
    prepared: PreparedCalendar, settings: SolverSettings, clock: Clock, *, with_remedies: bool
) -> Solution:
    """Each attempt asks less than the one before: frozen dates give way first, and then, if allowed, the limits."""
    plant, choices = prepared.plant, prepared.choices
    if prepared.conflicts and not choices.allow_overrun:
        return Solution(prepared.problem, "infeasible", message="\n".join(prepared.conflicts))
    attempts = [near_previous(plant, prepared.problem, frozen=False)]
    if choices.freeze:
        attempts.insert(0, near_previous(plant, prepared.problem, frozen=True))
    if choices.allow_overrun and not plant.derives_jobs:
        attempts.append(without_limits(plant, prepared.problem))
    for problem in attempts:
        solution = solve_problem(problem, settings, clock, with_remedies=with_remedies and problem is attempts[-1])
        is_frozen = choices.freeze and problem is attempts[0]
        if solution.status != "infeasible" and not (
            is_frozen and plant.derives_jobs and _passes_a_limit(plant, solution)
        ):
            return solution
    if with_remedies and (line := shorter_periods(plant.fleet, problem, settings, clock.within(SECONDS_PER_REMEDY))):
        return replace(solution, message=f"{solution.message}\n{line}")
    return solution


def finished(
    prepared: PreparedCalendar, solution: Solution, settings: SolverSettings, clock: Clock, *, with_reasons: bool = True
) -> CalendarResult:
    """The result, beside the previous plan if there is one. Reasons need a calendar that keeps the rules."""
    plant, choices, previous = prepared.plant, prepared.choices, prepared.plant.previous
    used = recorded(settings, cycle=False, gap=DEFAULT_GAP) | {
        "objective": plant.objective,
        "follow": choices.followed(plant.fleet) or None,
        "allow_overrun": choices.allow_overrun,
        "freeze": previous.freeze if previous else None,
        "look_ahead": prepared.problem.grid.look_ahead / 365.25,
        "change_cost": previous.change_cost if previous else None,
    }
    jobs_named, kept = prepared.jobs_named, None
    if prepared.problem.chooses_revisions:
        solution, jobs_named = with_names(plant, solution)
    warnings = [*prepared.warnings, *([INTERRUPTED] if clock.interrupt.is_set() else [])]
    result = calendar_result(plant, solution, used, warnings, jobs_named, with_reasons=with_reasons)
    if (outages := solution.outages) is not None and plant.objective == "total":
        problem = solution.problem
        notices = [*look_ahead_notices(plant.fleet, solution), *beyond_tolerance(problem, outages)]
        result = replace(
            result,
            warnings=(*result.warnings, *notices),
            grouping=grouping(plant, problem, outages, clock) if can_group(problem) else None,
            departures=tuple(departures(plant, problem, outages)),
        )
    if previous and solution.outages is not None and plant.objective == "total":
        kept = cost_of_keeping(plant, solution.problem, solution.outages)
    elif previous and solution.outages and plant.objective == "cost":
        result = without_change_costs(result, prepared.problem)
        kept = cost_of_previous_dates(plant, prepared.problem, result)
    return with_changes(plant, solution, replace(result, follows=prepared.follows), kept)


@dataclass(frozen=True)
class _OpenModel:
    """Stands in for a solver's own open model, and finishes its result like any other."""

    prepared: PreparedCalendar
    inner: Any

    @property
    def objective(self) -> Term:
        return self.inner.objective

    def solve(self, settings: SolverSettings) -> CalendarResult:
        with running_until(deadline_in(settings.time_limit)) as clock:
            return finished(self.prepared, self.inner.solve(settings), settings, clock)


def open_model(prepared: PreparedCalendar) -> Model:
    """The Pyomo model of the calendar. Raises `DataError` if it is plain that there can be none."""
    problem, cycles = prepared.problem, prepared.plant.cycles
    conflicts = () if prepared.choices.allow_overrun else prepared.conflicts
    if cycles and not cycles.types:
        conflicts = [cycles.message or ""]
    if conflicts:
        raise DataError(*(Problem(text.rstrip(".")) for text in conflicts))
    model = open_total(problem) if problem.chooses_revisions else open_calendar(problem)
    model._overhaul = _OpenModel(prepared, model._overhaul)
    return model


def schedule(
    fleet: Dataset,
    settings: SolverSettings | None = None,
    *,
    objective: str | None = None,
    cycles: CycleResult | None = None,
    follow: str | None = None,
    allow_overrun: bool = False,
    previous: EarlierResult | None = None,
    freeze: float = 0,
    change_cost: float | None = None,
    pins: Pins | None = None,
    look_ahead: float | None = None,
    progress: Progress | None = None,
) -> CalendarResult:
    """Choose the fleet's jobs and their dates, within crews, demand, blackouts, budgets and the machines' limits.

    Args:
        fleet: The dataset, with `units`, and `start` and `end` in its settings.
        settings: The time limit, the gap and the solver's other settings.
        objective: "total" chooses revisions and dates for the least expected cost. The others place fixed jobs:
            "cost" near their due dates, "reserve" for the most spare capacity in the tightest period, and "smooth"
            for the most even spare capacity. The default is "total" with a history table, `follow` or `previous`,
            and otherwise "cost".
        cycles: Cycles for the revisions to follow. This changes the problem: "total" then keeps near these cycles,
            and no longer chooses the cheapest revisions freely. It is not a way to save time.
        follow: "current", "cautious" or "optimal": keep as near to that cycle as the limits allow.
            "limits": plan by the maker's limits alone.
        allow_overrun: If no calendar keeps the machines' limits, give the one that passes them least.
        previous: The plan that was last issued: a result, its `to_dict()`, its JSON file, its output folder or
            its `plan.xlsx`. Dates that you have edited in that workbook are pinned.
        freeze: Jobs of `previous` that start within so many days keep their dates, unless a limit forbids it.
        change_cost: Later jobs move only if that saves more than this. The default is 2% of a level-1 revision.
        pins: Jobs that must start on given days, as in `{"K-1/2": "2027-06-07"}`. They stay pinned in later
            plans, until given "free" in place of a date.
        look_ahead: How many years "total" plans on past the end, in place of the dataset's setting.
        progress: As in `optimise_cycles`.

    Returns:
        The calendar. Check its `status`: with "infeasible", its `message` says what would help.

    Raises:
        DataError: For bad data or arguments.
    """
    with supervised(settings, progress) as settings, running_until(deadline_in(settings.time_limit)) as clock:
        choices = checked_choices(
            objective, follow, allow_overrun, previous, freeze, change_cost, pins=pins, look_ahead=look_ahead
        )
        prepared = prepare_calendar(
            FittedFleet(as_fleet(fleet)), choices, clock, cycles, cycles_given=cycles is not None
        )
        check_solver(settings, calendar_kind(prepared.objective))
        return solve_calendar(prepared, settings, clock)
