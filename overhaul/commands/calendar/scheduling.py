"""`schedule`: from a dataset to its calendar. The objective picks one of two planners, and all else is shared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from overhaul.commands.arguments import Dataset, Progress, as_fleet, supervised
from overhaul.commands.calendar import fixed_jobs
from overhaul.commands.calendar.calendar_result import calendar_result, with_names
from overhaul.commands.calendar.changes import kept_outages, with_changes
from overhaul.commands.calendar.choices import CalendarChoices, Pins, checked_choices
from overhaul.commands.calendar.fleet_plan import fleet_problem, followed_cycles, look_ahead_days, look_ahead_notices
from overhaul.commands.calendar.issued import EarlierResult
from overhaul.commands.calendar.plant import Plant, survey
from overhaul.commands.calendar.reference_plans import beyond_tolerance, can_group, departures, grouping, with_distance
from overhaul.commands.cycles import cycle_input, supporting_cycles
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.data.errors import DataError, Findings, Problem
from overhaul.data.fleet import Fleet
from overhaul.data.notices import INTERRUPTED, Notice
from overhaul.models.calendar.building import WITHOUT_LAWS, calendar_gaps
from overhaul.models.calendar.costs import plan_cost
from overhaul.models.calendar.problem import FLEET_PLAN, CalendarProblem, Outage
from overhaul.models.cycle.building import CYCLE_TABLES
from overhaul.models.cycle.problem import CycleProblem
from overhaul.results.calendar import CalendarResult, FollowedCycle
from overhaul.results.cycle import CycleResult
from overhaul.solvers.calendar.jobs.stages import checked_starts
from overhaul.solvers.calendar.remedies import evident_conflicts
from overhaul.solvers.calendar.solution import DEFAULT_GAP, Solution
from overhaul.solvers.calendar.solve import pyomo_model
from overhaul.solvers.calendar.solve import solve_calendar as solve_problem
from overhaul.solvers.clock import Clock, deadline_in, running_until
from overhaul.solvers.other_solvers import calendar_kind, check_solver
from overhaul.solvers.settings import SolverSettings, recorded

if TYPE_CHECKING:
    from overhaul.models.algebra import Model, Term

_SHARE_FOR_GROUPING = 0.03
"""The share of the time limit for planning each machine alone, which tells what grouping saves."""


@dataclass(frozen=True)
class PreparedCalendar:
    """A calendar that is checked and ready to solve."""

    choices: CalendarChoices
    plant: Plant
    problem: CalendarProblem
    warnings: Sequence[str]
    follows: tuple[FollowedCycle, ...] = ()
    conflicts: Sequence[str] = ()
    """Why there can be no calendar, where that is plain before any search."""
    jobs_named: Mapping[str, int] = field(default_factory=dict)

    @property
    def fleet(self) -> Fleet:
        return self.plant.fleet

    @property
    def objective(self) -> str:
        return self.problem.objective

    def without_caches(self) -> "PreparedCalendar":
        """A copy for a timed run, which must not gain from an earlier one."""
        return replace(self, problem=replace(self.problem))

    def search(self, settings: SolverSettings, clock: Clock, start: Sequence[Outage] | None) -> Solution:
        raise NotImplementedError

    def model(self) -> "Model":
        raise NotImplementedError

    def completed(
        self, result: CalendarResult, solution: Solution, outages: Sequence[Outage], clock: Clock
    ) -> tuple[CalendarResult, float | None]:
        """The result with what only this planner knows, and the objective of the previous plan's dates."""
        raise NotImplementedError


class FleetPlan(PreparedCalendar):
    """Revisions and dates are chosen together, for the least total."""

    def search(self, settings: SolverSettings, clock: Clock, start: Sequence[Outage] | None) -> Solution:
        share = 1 - _SHARE_FOR_GROUPING * can_group(self.problem)
        return solve_problem(self.problem, settings, clock.within(share * clock.left), start=start)

    def model(self) -> "Model":
        return pyomo_model(self.problem)

    def completed(
        self, result: CalendarResult, solution: Solution, outages: Sequence[Outage], clock: Clock
    ) -> tuple[CalendarResult, float | None]:
        plant = self.plant
        problem = solution.problem
        result = replace(
            result,
            warnings=(*result.warnings, *look_ahead_notices(self.fleet, solution), *beyond_tolerance(problem, outages)),
            grouping=grouping(plant, problem, outages, clock) if can_group(problem) else None,
            departures=tuple(departures(plant, problem, outages)),
            follows=tuple(with_distance(cycle, problem, outages) for cycle in self.follows),
        )
        return result, plan_cost(problem, kept_outages(plant, problem, outages)).total if plant.previous else None


class FixedJobs(PreparedCalendar):
    """The jobs are listed or derived from the cycles first, and then given dates."""

    def search(self, settings: SolverSettings, clock: Clock, start: Sequence[Outage] | None) -> Solution:
        return fixed_jobs.place_jobs(self.plant, self.problem, self.choices, settings, clock, start)

    def model(self) -> "Model":
        with running_until(deadline_in(None)) as clock:
            return pyomo_model(fixed_jobs.with_shortfalls_settled(self.problem, SolverSettings(), clock))

    def completed(
        self, result: CalendarResult, solution: Solution, outages: Sequence[Outage], clock: Clock
    ) -> tuple[CalendarResult, float | None]:
        return fixed_jobs.with_true_objective(self.plant, self.problem, result, outages)


def prepare_calendar(
    fitted: FittedFleet,
    choices: CalendarChoices,
    clock: Clock,
    cycles: CycleResult | None = None,
    *,
    cycles_given: bool = False,
) -> PreparedCalendar:
    """Check the data and build the problem. `cycles_given` says that the caller chose the cycles, to be followed."""
    fleet = fitted.fleet
    findings = Findings()
    follow = choices.followed(fleet)
    if gaps := calendar_gaps(replace(fleet, settings=replace(fleet.settings, follow=follow))):
        raise DataError(*gaps)
    chooses_revisions = choices.objective_for(fleet) in FLEET_PLAN
    types: list[CycleProblem] = []
    if not choices.derives_jobs(fleet):
        cycles = None
    elif chooses_revisions and follow in WITHOUT_LAWS:
        cycles, types = None, _types_with_laws(fitted, findings)
    else:
        cycles = supporting_cycles(fitted, cycles, clock.deadline)
        findings.warn(*cycles.warnings)
        types = cycle_input(fleet, None, cycles.settings["as_printed"], fitted).problems

    if not chooses_revisions:
        plant = survey(fleet, choices, Findings(), cycles, types)
        findings.warn(*plant.warnings)
        problem, conflicts, named = fixed_jobs.fixed_problem(plant, clock, findings)
        conflicts = [] if choices.allow_overrun else conflicts
        return FixedJobs(choices, plant, problem, findings.warnings, conflicts=conflicts, jobs_named=named)
    # How far to look ahead depends on the machines. Pins wait for that, since they may name a job that only it brings.
    plant = survey(fleet, replace(choices, pins=()), Findings(), cycles, types)
    follows = followed_cycles(plant, follow, cycles_given=cycles_given)
    problem = fleet_problem(plant, choices, follows)
    if (days := look_ahead_days(problem, choices.years_ahead(fleet))) or choices.pins:
        plant = survey(fleet, choices, Findings(), cycles, types, days)
        problem = fleet_problem(plant, choices, follows)
    return FleetPlan(choices, plant, problem, [*findings.warnings, *plant.warnings], tuple(follows.values()))


def check_calendar(fleet: Fleet, findings: Findings) -> None:
    """Find the faults of the calendar's tables, and the listed jobs that fit nowhere, without solving anything."""
    of_calendar = Findings()
    with findings.collecting():
        plant = survey(fleet, CalendarChoices(), of_calendar)
        followed_cycles(plant, fleet.settings.follow)
        conflicts = evident_conflicts(plant.calendar, checked_starts(plant.calendar))
        findings.add(*(Problem(text.rstrip(".")) for text in conflicts))
        # Ages may rest on the optimal cycle, which is not solved for here.
        if fleet.has(*CYCLE_TABLES) and any(machine.source == "age" for machine in plant.calendar.machines):
            of_calendar.warnings = [text for text in plant.warnings if getattr(text, "code", "") != "history-assumed"]
    findings.warn(*of_calendar.warnings)


def _types_with_laws(fitted: FittedFleet, findings: Findings) -> list[CycleProblem]:
    """The laws of a plant that is planned without them. They only serve to report the failures."""
    if not fitted.fleet.has(*CYCLE_TABLES):
        return []
    try:
        given = cycle_input(fitted.fleet, fitted=fitted)
    except DataError as error:
        text = f"No failures are estimated, since the failure data are not complete. {error.problems[0]}"
        findings.warn(Notice("failures-not-estimated", text))
        return []
    findings.warn(*given.warnings)
    return given.problems


def solved(
    prepared: PreparedCalendar, settings: SolverSettings, clock: Clock, start: Sequence[Outage] | None = None
) -> Solution:
    """The best calendar, searched for from the calendar `start` if there is one."""
    if (cycles := prepared.plant.cycles) and not cycles.types:
        return Solution(prepared.problem, cycles.status, message=cycles.message)
    if prepared.conflicts:
        return Solution(prepared.problem, "infeasible", message="\n".join(prepared.conflicts))
    return prepared.search(settings, clock, start)


def finished(
    prepared: PreparedCalendar, solution: Solution, settings: SolverSettings, clock: Clock, *, with_reasons: bool = True
) -> CalendarResult:
    """The result, beside the previous plan if there is one. Reasons need a calendar that keeps the rules."""
    plant = prepared.plant
    choices = prepared.choices
    previous = prepared.plant.previous
    used = recorded(settings, cycle=False, gap=DEFAULT_GAP) | {
        "objective": prepared.objective,
        "follow": choices.followed(plant.fleet) or None,
        "allow_overrun": choices.allow_overrun,
        "freeze": previous.freeze if previous else None,
        "look_ahead": prepared.problem.grid.look_ahead / 365.25,
        "change_cost": previous.change_cost if previous else None,
    }
    solution, jobs_named = with_names(plant, solution)
    warnings = [*prepared.warnings, *([INTERRUPTED] if clock.interrupt.is_set() else [])]
    result = calendar_result(
        plant, solution, used, warnings, prepared.jobs_named or jobs_named, with_reasons=with_reasons
    )
    result = replace(result, follows=prepared.follows)
    kept_objective = None
    if solution.outages is not None:
        result, kept_objective = prepared.completed(result, solution, solution.outages, clock)
    return with_changes(plant, solution, result, kept_objective)


def solve_calendar(prepared: PreparedCalendar, settings: SolverSettings, clock: Clock) -> CalendarResult:
    return finished(prepared, solved(prepared, settings, clock), settings, clock)


@dataclass(frozen=True)
class _OpenModel:
    """A search's open model, whose result is finished like any other."""

    prepared: PreparedCalendar
    inner: Any

    @property
    def objective(self) -> "Term":
        return self.inner.objective

    def solve(self, settings: SolverSettings) -> CalendarResult:
        with running_until(deadline_in(settings.time_limit)) as clock:
            return finished(self.prepared, self.inner.solve(settings), settings, clock)


def open_model(prepared: PreparedCalendar) -> "Model":
    """The Pyomo model of the calendar. Raises `DataError` if it is plain that there can be none."""
    cycles = prepared.plant.cycles
    if conflicts := [cycles.message or ""] if cycles and not cycles.types else prepared.conflicts:
        raise DataError(*(Problem(text.rstrip(".")) for text in conflicts))
    model = prepared.model()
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
            for the most even spare capacity. The default is "cost" where all jobs are listed and there is no
            history, and otherwise "total".
        cycles: Cycles for the revisions to follow. This changes the problem: "total" then keeps near these cycles,
            and no longer chooses the cheapest revisions freely. It is not a way to save time.
        follow: "current", "cautious" or "optimal": keep as near to that cycle as the limits allow.
            "limits": plan by the maker's limits alone.
        allow_overrun: If no calendar keeps the machines' limits, give the one that passes them least.
        previous: The plan that was last issued: a result, its `to_dict()`, its JSON file, its output folder or
            its `plan.xlsx`. Dates that you have edited in that workbook are pinned.
        freeze: Jobs of `previous` that start within so many days keep their dates, and no job is added
            there, unless a limit leaves no other way.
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
