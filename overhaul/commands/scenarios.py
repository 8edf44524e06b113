"""`compare_scenarios`: a calendar for each dataset, and how each differs from the first."""

import math
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from overhaul.commands.arguments import Dataset, Progress, as_fleet, supervised
from overhaul.commands.calendar.choices import CalendarChoices, checked_choices
from overhaul.commands.calendar.scheduling import PreparedCalendar, finished, prepare_calendar, schedule, solved
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.plan_comparison import differing_jobs, expected_cost, in_money
from overhaul.data.changes import changed, changed_columns, terms_of
from overhaul.data.errors import DataError, Findings, Problem
from overhaul.data.fleet import Fleet
from overhaul.data.notices import INTERRUPTED, Notice
from overhaul.models.calendar.costs import breaches, plan_cost
from overhaul.models.calendar.problem import CalendarProblem, Outage
from overhaul.results.base import finite, stamp
from overhaul.results.calendar import CalendarResult
from overhaul.results.cycle import CycleResult
from overhaul.results.scenarios import Lateness, Scenario, ScenariosResult, Verdict
from overhaul.solvers.calendar.solution import DEFAULT_GAP, Solution
from overhaul.solvers.clock import Clock, announce, deadline_in, running_until
from overhaul.solvers.executors import Workers, as_executor, as_they_finish, spare_cores, unheard
from overhaul.solvers.other_solvers import calendar_kind, check_solver
from overhaul.solvers.settings import SolverSettings

BASE_NAME = "as it is"

_ROUNDING = 1e-9
_LATENESS: dict[int, Lateness] = {-1: "less", 0: "same", 1: "more"}
_SHARED_LIMITS = {f"limits.{column}" for column in ("crews", "demand", "budget", "available", "blackout")}
"""Columns that say only which calendars are allowed. No law, cycle or price rests on them."""
_NOT_FITTED = ("limits.", "jobs.", "resources.", "levels.cost", "levels.downtime", "levels.crew", "units.utilisation")
"""Tables and columns whose change leaves every fit as it is."""
_WORTH_A_PROCESS = 20_000
"""Machines times periods, summed over the scenarios. Less is solved before another process has started."""


def change(fleet: Dataset, changes: str) -> Fleet:
    """Make a copy of a dataset with some values changed.

    Args:
        fleet: The dataset: a `Fleet`, or anything that `load` reads.
        changes: Such as `limits.crews+=1` or `units[unit=K-2].utilisation=0.4`. Split several by `;`. Each sets,
            adds to or multiplies a column in the rows that match. `+=` and `*=` leave a blank as it is.

    Returns:
        The changed fleet.

    Raises:
        DataError: If a change cannot be read, matches no row, or makes the dataset invalid.
    """
    return changed(as_fleet(fleet), changes)


def compare_scenarios(
    fleet: Dataset,
    tries: str | Sequence[Dataset] | Mapping[str, Dataset],
    settings: SolverSettings | None = None,
    *,
    executor: Workers | None = None,
    progress: Progress | None = None,
    cycles: CycleResult | None = None,
    **choices: Any,
) -> ScenariosResult:
    """Plan the calendar of a dataset as it is, and then with each set of changes, starting from that calendar.

    Args:
        fleet: The dataset: a `Fleet`, or anything that `load` reads.
        tries: The scenarios, in a list or by name. Each is a text of changes, as in `change`, or another dataset.
        settings: The solver's settings. The time limit is for each scenario.
        executor: A `concurrent.futures` executor or a Dask `Client`, to solve the scenarios side by side. Without
            one, large scenarios are shared among this computer's cores, unless `settings` has a number of `threads`.
        progress: As in `optimise_cycles`.
        cycles: As in `schedule`.
        choices: Any other arguments of `schedule`, such as `objective` or `follow`. They hold for every scenario.

    Returns:
        The `scenarios`, the first of which is the dataset as it is. One without a plan says why.

    Raises:
        DataError: For bad data, changes or settings.
    """
    if settings and settings.write_model:
        raise DataError(Problem("scenarios write no model", "Use --write-model with calendar."))
    tries = _by_name(tries)
    with supervised(settings, progress) as settings, running_until(math.inf) as clock:
        if settings.gap is None:  # a change is often worth less than the gap at which one large plan would stop
            settings = replace(settings, gap=DEFAULT_GAP)
        fleets = _fleets(as_fleet(fleet), tries)
        changes = {name: terms_of(str(tried)) if is_changes(tried) else {} for name, tried in tries.items()}
        shared = checked_choices(**choices)
        chosen = {name: _choices_for(shared, changes.get(name, {})) for name in fleets}
        given = as_executor(executor)
        is_worth_it = given is None and settings.threads is None and _size(fleets) >= _WORTH_A_PROCESS
        with spare_cores(len(tries) - 1, _warm_up) if is_worth_it else nullcontext(given) as workers:
            tasks = _prepared(fleets, chosen, cycles, settings, clock)
            plans = _plans(tasks, workers, clock)
        plans = _with_shared_plans(tasks, plans, clock)

    base = plans[0].calendar
    warnings = list(base.warnings)
    for name, plan in zip(tries, plans[1:], strict=True):
        new = (notice for notice in plan.calendar.notices if notice.message not in (*base.warnings, INTERRUPTED))
        warnings += [Notice(notice.code, f"In {name}: {notice.message}", notice.weight) for notice in new]
    warnings += [INTERRUPTED] * any(plan.calendar.interrupted for plan in plans)
    scenarios = [replace(_scenario(BASE_NAME, plans[0]), verdict="base")]
    for name, plan in zip(tries, plans[1:], strict=True):
        scenarios.append(_beside(replace(_scenario(name, plan), changes=changes[name]), plan, plans[0]))
    return ScenariosResult(**stamp(fleets[BASE_NAME], base.settings, warnings), scenarios=tuple(scenarios))


def is_changes(given: object) -> bool:
    """Whether a scenario is a text of changes, and not the path of a dataset."""
    return isinstance(given, str) and "=" in given and not os.path.exists(given)  # noqa: PTH110 (Path fails on long texts)


def _by_name(tries: str | Sequence[Dataset] | Mapping[str, Dataset]) -> dict[str, Dataset]:
    if not isinstance(tries, Mapping):
        listed = enumerate([tries] if isinstance(tries, str) else tries, 1)
        tries = {str(one) if isinstance(one, str | os.PathLike) else f"scenario {n}": one for n, one in listed}
    if not tries or BASE_NAME in tries:
        raise DataError(Problem("there is no other scenario", "Give one with --try, such as limits.crews+=1."))
    return {str(name): tried for name, tried in tries.items()}


def _fleets(base: Fleet, tries: Mapping[str, Dataset]) -> dict[str, Fleet]:
    fleets = {BASE_NAME: base}
    findings = Findings()
    for name, tried in tries.items():
        with findings.collecting():
            fleets[name] = changed(base, str(tried)) if is_changes(tried) else as_fleet(tried)
    findings.raise_if_any()
    return fleets


def _choices_for(choices: CalendarChoices, changes: Collection[str]) -> CalendarChoices:
    """The caller's choices, without those that would hide a scenario's change to a setting."""
    lifted: dict[str, Any] = {name: None for name in ("follow", "look_ahead") if f"settings.{name}" in changes}
    return replace(choices, **lifted)


def _size(fleets: Mapping[str, Fleet]) -> float:
    base = fleets[BASE_NAME]
    start, end = base.settings.start, base.settings.end
    if not (start and end and base.has("units")):
        return 0
    return len(fleets) * len(base.tables["units"]) * (end - start).days / base.settings.period_days


# Solving


@dataclass(frozen=True)
class _ScenarioTask:
    """One scenario, ready to solve in any process."""

    name: str
    prepared: PreparedCalendar
    settings: SolverSettings
    seconds: float | None
    """What its preparation has left of the time limit."""
    only_limits: bool
    """Whether it differs from the dataset as it is only in which calendars it allows."""
    start: Sequence[Outage] | None = None


class _ScenarioPlan(NamedTuple):
    """A scenario's calendar, and what it costs in money."""

    solution: Solution
    calendar: CalendarResult
    expected_cost: float | None
    remark: str | None = None


def _warm_up() -> None:
    """Plan one small machine, which loads all that a real scenario needs."""
    schedule(
        {
            "settings": {"start": "2027-01-04", "end": "2027-12-26", "follow": "limits", "look_ahead": 0},
            "levels": [{"level": "general", "cost": 1, "max_interval": 3000}],
            "units": [{"unit": "A", "age": 0}],
        }
    )


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Say in which scenario a fault is."""
    try:
        yield
    except DataError as error:
        if name == BASE_NAME:
            raise
        raise DataError(*(replace(one, message=f"{one.message}, in {name}") for one in error.problems)) from None


def _prepared(
    fleets: Mapping[str, Fleet],
    choices: Mapping[str, CalendarChoices],
    cycles: CycleResult | None,
    settings: SolverSettings,
    clock: Clock,
) -> list[_ScenarioTask]:
    """The scenarios, all looking ahead to one day where the datasets leave that open, so that their costs compare."""
    tasks: list[_ScenarioTask] = []
    fits: list[FittedFleet] = []
    for name, fleet in fleets.items():
        announce(f"Preparing {name}")
        limit = Clock(deadline_in(settings.time_limit), clock.interrupt)
        columns = changed_columns(fleets[BASE_NAME], fleet)
        only_limits = columns <= _SHARED_LIMITS
        known = tasks[0].prepared.plant.cycles if tasks and only_limits else None
        has_same_laws = all(column.startswith(_NOT_FITTED) for column in columns)
        fits.append(fits[0].shared_with(fleet) if fits and has_same_laws else FittedFleet(fleet))
        with _naming(name):
            prepared = unheard(
                prepare_calendar, fits[-1], choices[name], limit, known or cycles, cycles_given=cycles is not None
            )
            check_solver(settings, calendar_kind(prepared.objective))
        tasks.append(_ScenarioTask(name, prepared, settings, finite(limit.left), only_limits))

    grids = [task.prepared.problem.grid for task in tasks]
    whole = math.lcm(*(grid.step for grid in grids))
    days = math.ceil(max(grid.last_day + 1 for grid in grids) / whole) * whole
    for number, (task, grid) in enumerate(zip(tasks, grids, strict=True)):
        old = task.prepared
        is_open = old.problem.chooses_revisions and old.choices.years_ahead(old.fleet) is None
        if is_open and grid.last_day + 1 != days and any(other.look_ahead for other in grids):
            further = replace(old.choices, look_ahead=(days - grid.end_day - 1) / 365.25)
            with _naming(task.name):
                new = prepare_calendar(fits[number], further, clock, old.plant.cycles, cycles_given=cycles is not None)
            tasks[number] = replace(task, prepared=new)
    return tasks


def _plans(tasks: Sequence[_ScenarioTask], executor: Executor | None, clock: Clock) -> list[_ScenarioPlan]:
    announce(f"Scenario 1 of {len(tasks)}: {BASE_NAME}")
    base = _plan(tasks[0])
    frame = _frame(base.solution.problem)
    others = [
        replace(task, start=base.solution.outages if _frame(task.prepared.problem) == frame else None)
        for task in tasks[1:]
    ]
    plans = {}
    for done, (index, answer) in enumerate(as_they_finish(_plan, others, executor, clock), 2):
        announce(f"Scenario {done} of {len(tasks)}: {others[index].name}")
        plans[index] = answer()
    return [base, *(plans[index] for index in range(len(others)))]


def _frame(problem: CalendarProblem) -> tuple[Any, ...]:
    """What two problems must share for one's calendar to be a start for the other."""
    machines = [(unit.name, len(machine.levels)) for unit, machine in zip(problem.units, problem.machines, strict=True)]
    return problem.objective, problem.grid.start, problem.grid.step, problem.grid.periods, machines


def _plan(task: _ScenarioTask) -> _ScenarioPlan:
    with _naming(task.name), running_until(deadline_in(task.seconds)) as clock:
        return _described(task, unheard(solved, task.prepared, task.settings, clock, task.start), clock)


def _described(task: _ScenarioTask, solution: Solution, clock: Clock) -> _ScenarioPlan:
    calendar = unheard(finished, task.prepared, solution, task.settings, clock)
    if solution.outages is None:
        return _ScenarioPlan(solution, calendar, None)
    cost = expected_cost(in_money(task.prepared.plant, solution.problem), solution.outages)
    return _ScenarioPlan(solution, calendar, cost.total)


def _with_shared_plans(tasks: Sequence[_ScenarioTask], plans: list[_ScenarioPlan], clock: Clock) -> list[_ScenarioPlan]:
    """Among scenarios that differ only in their limits, give each the best calendar that it allows.

    So an easier limit is never dearer than a tighter one, whatever the search's luck.
    """
    if not tasks[0].prepared.problem.chooses_revisions or tasks[0].prepared.plant.previous:
        return plans
    alike = [number for number, task in enumerate(tasks) if task.only_limits and plans[number].expected_cost]
    for number in alike:
        for other in sorted((plans[one] for one in alike), key=lambda plan: plan.solution.objective or 0):
            if (other.solution.objective or 0) < (plans[number].solution.objective or 0) * (1 - _ROUNDING):
                plans[number] = _taking(tasks[number], plans[number], other, clock) or plans[number]
    # With easier limits a plan may keep nearer to its cycle or its due dates, and pay for that. It need not.
    for number in alike if plans[0].expected_cost else ():
        extra_cost = (plans[number].expected_cost or 0) - (plans[0].expected_cost or 0)
        if round(extra_cost, 2) > 0 and (kept := _taking(tasks[number], plans[number], plans[0], clock)):
            remark = (
                "The calendar as it is still fits, and is kept. One that keeps nearer to the intervals and due dates "
                f"would fit too, but costs {extra_cost:,.0f} more."
            )
            plans[number] = kept._replace(remark=remark)
    return plans


def _taking(task: _ScenarioTask, plan: _ScenarioPlan, other: _ScenarioPlan, clock: Clock) -> _ScenarioPlan | None:
    """The scenario with another's calendar, if its limits allow that and no machine is later in it."""
    old = plan.solution
    outages = other.solution.outages or ()
    if _lateness(other.calendar) > _lateness(plan.calendar) or breaches(old.problem, outages):
        return None
    cost = plan_cost(old.problem, outages)
    new = replace(old, outages=outages, objective=cost.total, cost=cost, bound=min(old.bound or 0, cost.total))
    return _described(task, new if cost.total <= (old.objective or 0) else replace(new, status="feasible"), clock)


# Comparing


def _scenario(name: str, plan: _ScenarioPlan) -> Scenario:
    calendar = plan.calendar
    return Scenario(
        name=name,
        status=calendar.status,
        message=calendar.message or plan.remark,
        aim=calendar.settings["objective"],
        objective=calendar.objective,
        bound=calendar.bound,
        gap=calendar.gap,
        expected_cost=plan.expected_cost,
        is_money=calendar.total is not None and math.isclose(calendar.objective or 0, plan.expected_cost or 0),
        years=calendar.years,
        overruns=calendar.overruns,
        calendar=calendar,
    )


def _beside(scenario: Scenario, plan: _ScenarioPlan, first: _ScenarioPlan) -> Scenario:
    """The scenario with its differences from the first, and the verdict on them."""
    calendar, base = plan.calendar, first.calendar
    if plan.expected_cost is None:
        return scenario
    if first.expected_cost is None:
        verdict: Verdict = "better" if base.status == "infeasible" else "not-comparable"
        return replace(scenario, verdict=verdict, message="There is a calendar, and as it is there is none.")
    late = (_lateness(calendar) > _lateness(base)) - (_lateness(calendar) < _lateness(base))
    scenario = replace(
        scenario, differing_jobs=tuple(differing_jobs(base.jobs, calendar.jobs)), lateness=_LATENESS[late]
    )
    if mismatch := _mismatch(plan.solution.problem, first.solution.problem, calendar.currency, base.currency):
        return replace(scenario, message=mismatch)

    extra_cost = plan.expected_cost - first.expected_cost
    cost_range = extra_cost - _slack(calendar), extra_cost + _slack(base)
    scenario = replace(scenario, cost_difference=extra_cost, cost_range=cost_range)
    verdict = _verdict(*cost_range, _ROUNDING * first.expected_cost)
    if _measure(calendar) == _measure(base):
        (least, most), (base_least, base_most) = _range_of_the_best(calendar), _range_of_the_best(base)
        low, high = least - base_most, most - base_least
        difference = (calendar.objective or 0) - (base.objective or 0)
        scenario = replace(scenario, difference=difference, difference_low=finite(low), difference_high=finite(high))
        on_the_aim = _verdict(*((-high, -low) if scenario.aim == "reserve" else (low, high)), _ROUNDING * abs(most))
        # Under `cost`, derived jobs are moved from due dates that the change itself may have moved.
        is_money_first = scenario.aim == "total" or (scenario.aim == "cost" and not all(j.listed for j in base.jobs))
        if not is_money_first and on_the_aim != "within-gaps":
            verdict = on_the_aim
    if (late, verdict) in ((1, "better"), (-1, "worse")):
        message = "It is better in one way and worse in another, since running past a limit has no price."
        return replace(scenario, message=message)
    return replace(scenario, verdict=verdict)


def _verdict(low: float, high: float, noise: float) -> Verdict:
    """The verdict on a difference that lies between these ends, where less is better."""
    return "worse" if low > noise else "better" if high < -noise else "within-gaps"


def _mismatch(problem: CalendarProblem, base: CalendarProblem, currency: str, base_currency: str) -> str:
    """Why the costs of two calendars cannot be compared. Empty if they can."""
    if currency != base_currency:
        return "Its costs are in another currency, so they cannot be compared."
    (first, last), base_span = ((grid.start, grid.date(grid.last_day)) for grid in (problem.grid, base.grid))
    if (first, last) != base_span and any(machine.levels for machine in (*problem.machines, *base.machines)):
        return (
            f"Its cost is for {first} to {last}, and that of the dataset as it is for {base_span[0]} to "
            f"{base_span[1]}. To compare them, give both one start, and leave look_ahead blank."
        )
    return ""


def _lateness(calendar: CalendarResult) -> tuple[float, int, int]:
    """How far it runs machines past their limits: inside the calendar first, and then after it."""
    later = sum(notice.code == "later-trouble" for notice in calendar.notices)
    return round(calendar.lateness or 0, 6), len(calendar.overruns), later


def _measure(calendar: CalendarResult) -> tuple[Any, ...]:
    """What two calendars must share for their objectives to be compared."""
    followed = {cycle.type: cycle.intervals for cycle in calendar.follows}
    return calendar.settings["objective"], calendar.settings.get("follow"), followed


def _slack(calendar: CalendarResult) -> float:
    """By how much a longer search could still lower its cost. Only the total objective seeks the least."""
    return (calendar.objective or 0) - (calendar.bound or 0) if calendar.total else 0.0


def _range_of_the_best(calendar: CalendarResult) -> list[float]:
    """The two ends between which the best calendar's objective lies."""
    assert calendar.objective is not None
    unbounded = math.inf if calendar.settings["objective"] == "reserve" else -math.inf
    return sorted([calendar.objective, unbounded if calendar.bound is None else calendar.bound])
