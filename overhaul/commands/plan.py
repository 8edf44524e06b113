"""`plan_fleet`: each step once, in order, with a late failure leaving the earlier results standing."""

import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from overhaul.commands.arguments import Dataset, Progress, as_fleet, supervised
from overhaul.commands.calendar.choices import CalendarChoices, EarlierResult, Pins, checked_choices
from overhaul.commands.calendar.scheduling import prepare_calendar, solve_calendar
from overhaul.commands.check import nothing_to_do, skipped_steps, steps_after_cycle
from overhaul.commands.cycles import check_budget, plan_cycles
from overhaul.commands.fit import fit_fleet
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.intervals import solve_intervals
from overhaul.commands.risk import fleet_risk
from overhaul.commands.save import Folder, checked_table_form, output_folder, save_if_asked
from overhaul.commands.spares import forecast_with_fits
from overhaul.data.errors import DataError, Problem, listing
from overhaul.data.fleet import Fleet
from overhaul.data.notices import INTERRUPTED, Notice
from overhaul.results.base import Result, stamp
from overhaul.results.calendar import CalendarResult
from overhaul.results.cycle import CycleResult
from overhaul.results.plan import STEPS, Failure, Omission, PlanResult
from overhaul.solvers import defaults
from overhaul.solvers.clock import Clock, announce, deadline_in, running_until
from overhaul.solvers.executors import Workers, as_executor
from overhaul.solvers.other_solvers import ModelKind, calendar_kind, can_take, check_installed
from overhaul.solvers.settings import SolverSettings, recorded
from overhaul.solvers.spares.forecast import check_service_level

Step = TypeVar("Step", bound=Result)

_WORST_FIRST = ("error", "infeasible", "no-solution", "feasible", "optimal")
_CLOSE = 0.01
"""Amounts that differ by less than this share are the same in practice."""
_NEARLY_A_YEAR = 358
"""Days. A budget year may begin and end with a period."""


class _Steps:
    """The results of the steps so far, and why the others have none."""

    def __init__(self, fleet: Fleet, follow: str) -> None:
        self.skipped = skipped_steps(fleet, follow)
        self.after_cycle = steps_after_cycle(fleet, follow)
        self.failures: list[Failure] = []
        self.problems: list[Problem] = []
        self.results: dict[str, Any] = {}

    def run(self, step: str, work: Callable[[], Step]) -> Step | None:
        if step in self.skipped:
            return None
        if step in self.after_cycle and any(failure.step == "cycle" for failure in self.failures):
            self.skipped[step] = "it needs the cycle, which failed"
            return None
        announce(f"Planning: {step}")
        try:
            result = self.results[step] = work()
        except DataError as error:
            self.problems += error.problems
            self.failures.append(Failure(step, "bad-input", str(error)))
        except Exception as error:  # the earlier steps' results are worth keeping
            message = f"{type(error).__name__}: {error}"
            self.failures.append(Failure(step, "fault", message, traceback=traceback.format_exc()))
        else:
            if (status := getattr(result, "status", None)) in ("infeasible", "no-solution"):
                self.failures.append(Failure(step, status, getattr(result, "message", "")))
            return result
        return None


def plan(
    fleet: Fleet,
    settings: SolverSettings,
    *,
    budget: float | None,
    choices: CalendarChoices,
    service_level: float,
    executor: Executor | None,
) -> PlanResult:
    check_budget(budget)
    check_installed(settings.solver)
    check_service_level(service_level)
    steps = _Steps(fleet, choices.followed(fleet))
    if len(steps.skipped) == len(STEPS):
        raise DataError(nothing_to_do(steps.skipped))

    kinds: dict[str, ModelKind] = {"cycle": "cycles", "calendar": calendar_kind(choices.objective_for(fleet))}
    step_settings = {step: _settings_for(step, kind, settings) for step, kind in kinds.items()}
    with running_until(deadline_in(settings.time_limit)) as clock:
        fitted = FittedFleet(fleet)
        steps.run("fit", lambda: fit_fleet(fitted, as_planned=True))
        cycle = steps.run(
            "cycle",
            lambda: plan_cycles(
                fitted, step_settings["cycle"], budget=budget, executor=executor, deadline=_half(clock)
            ),
        )
        steps.run("intervals", lambda: solve_intervals(fleet, fitted=fitted, aside=cycle is not None))
        calendar = steps.run(
            "calendar",
            lambda: solve_calendar(prepare_calendar(fitted, choices, clock, cycle), step_settings["calendar"], clock),
        )
        steps.run(
            "spares",
            lambda: forecast_with_fits(
                fitted,
                defaults.SPARES_METHOD,
                service_level,
                cycle if cycle and cycle.types else None,
                calendar,
                follow=choices.followed(fleet),
            ),
        )
        steps.run("risk", lambda: fleet_risk(fitted, calendar))
    if steps.problems and not steps.results:
        raise DataError(*dict.fromkeys(steps.problems))

    statuses = {getattr(result, "status", None) or "optimal" for result in steps.results.values()}
    statuses |= {"error" for failure in steps.failures if failure.cause in ("bad-input", "fault")}
    used = recorded(settings, cycle=True, gap=None) | {
        "budget": budget,
        "objective": calendar.settings["objective"] if calendar else choices.objective_for(fleet),
        "service_level": service_level,
    }
    # A plan with cycles does not rest on the single intervals, whose doubts stay in their result.
    unused = "intervals" if cycle and cycle.types else None
    warnings: list[str] = [
        Notice(notice.code, notice.message, notice.weight)
        for step, result in steps.results.items()
        for notice in result.notices
        if step != unused and notice.code != "no-calendar-for-spares"  # the calendar's failure says that
    ]
    if clock.interrupt.is_set():
        warnings.append(INTERRUPTED)  # saving looks for it, and not every step gives it
    for step, kind in kinds.items():
        if step in steps.results and not can_take(settings.solver, kind):
            text = f"HiGHS solved the {step}, since {settings.solver} is no solver for {kind}."
            warnings.append(Notice("solver-replaced", text, "note"))
    if budget is not None and "cycle" in steps.skipped:
        warnings.append(Notice("budget-unused", "The budget is not used, since there is no cycle to optimise."))
    if budget is not None and calendar:
        warnings += _years_over(budget, calendar)
    if calendar:
        warnings += _doubts_about(calendar, cycle)
    status: Any = min(statuses, key=_WORST_FIRST.index)
    return PlanResult(
        **stamp(fleet, used, warnings),
        **steps.results,
        status=status,
        skipped=tuple(Omission(step, steps.skipped[step]) for step in STEPS if step in steps.skipped),
        failures=tuple(steps.failures),
    )


def _years_over(budget: float, calendar: CalendarResult) -> list[str]:
    """A warning of the years above `--budget`, which the cycles keep only on average."""
    over = [f"{year.planned_cost:,.0f} in {year.year}" for year in calendar.years if year.planned_cost > budget]
    if not over:
        return []
    text = (
        f"The budget of {budget:,.0f} holds for the average year, but the calendar spends {listing(over)}. "
        "To cap each year, give it a budget in the limits table."
    )
    return [Notice("year-over-budget", text)]


def _doubts_about(calendar: CalendarResult, cycles: CycleResult | None) -> Iterator[Notice]:
    """The warnings that the calendar may not give what the advice promises."""
    if calendar.gap and calendar.gap >= _CLOSE:
        margin = f", by at most {calendar.gap:.1%}" if calendar.gap < 0.5 else ""
        yield Notice("not-proved", f"This calendar is not proved to be the best. Another may be better{margin}.")
    if not (cycles and cycles.advice):
        return
    kept = {followed.type for followed in calendar.follows if followed.cycle == "current"}
    changed = (cycle.type for cycle in cycles.types if cycle.current and cycle.advice and cycle.advice.action != "keep")
    if unused := [name for name in changed if name in kept]:
        text = f"The calendar keeps today's intervals for {listing(unused)}, so it does not gain the saving."
        yield Notice("advice-not-followed", text)
    # The budgets of the limits table bind the calendar, but not the advice.
    budgets = [budget for budget in calendar.budgets if not budget.station and not budget.unit]
    days = sum((budget.end - budget.start).days + 1 for budget in budgets)
    if days >= _NEARLY_A_YEAR:
        allowed = sum(budget.budget for budget in budgets) * 365 / days
        if (needed := cycles.advice.annual_planned_cost) > allowed * (1 + _CLOSE):
            yield Notice(
                "advice-over-budget",
                f"The advised intervals need {needed:,.0f} a year, but the budgets allow {allowed:,.0f}. The fleet "
                f"cannot follow them for long. For intervals that it can pay for, give --budget {allowed:.0f}.",
            )


def _half(clock: Clock) -> float:
    """The cycles' deadline, which leaves time for the calendar."""
    return clock.within(clock.left / 2).deadline


def _settings_for(step: str, kind: ModelKind, settings: SolverSettings) -> SolverSettings:
    """The settings of one step: a solver that can take its MILP, and a separate model file."""
    if not can_take(settings.solver, kind):
        settings = replace(settings, solver=defaults.SOLVER)
    if not settings.write_model:
        return settings
    path = Path(settings.write_model)
    return replace(settings, write_model=path.with_stem(f"{path.stem}-{step}"))


def plan_fleet(
    fleet: Dataset,
    settings: SolverSettings | None = None,
    *,
    budget: float | None = None,
    objective: str | None = None,
    service_level: float = defaults.SERVICE_LEVEL,
    executor: Workers | None = None,
    out: Folder | None = None,
    follow: str | None = None,
    allow_overrun: bool = False,
    previous: EarlierResult | None = None,
    freeze: float = 0,
    change_cost: float | None = None,
    pins: Pins | None = None,
    look_ahead: float | None = None,
    tables: str = "csv",
    progress: Progress | None = None,
) -> PlanResult:
    """Run every step that the dataset allows: fit, cycle, intervals, calendar, spares and risk.

    Args:
        fleet: The dataset: a `Fleet`, or anything that `load` reads.
        settings: The solver's settings. The time limit is for all the steps together.
        budget: The most that the cycles' revisions may cost the fleet in an average year.
        objective: As in `schedule`.
        service_level: The chance that the store has enough of a part.
        executor: As in `optimise_cycles`.
        out: A folder for the report, the workbook, the calendar file and the tables.
        follow: As in `schedule`.
        allow_overrun: As in `schedule`.
        previous: As in `schedule`.
        freeze: As in `schedule`.
        change_cost: As in `schedule`.
        pins: As in `schedule`.
        look_ahead: As in `schedule`.
        tables: As in `save`.
        progress: As in `optimise_cycles`.

    Returns:
        Each step's result. A step that fails is listed in `failures`, and leaves the others standing.

    Raises:
        DataError: For a dataset that cannot be loaded or allows no step, or for bad arguments.
    """
    fleet = as_fleet(fleet)
    folder = output_folder(out, fleet)
    form = checked_table_form(tables)
    with supervised(settings, progress) as settings:
        result = plan(
            fleet,
            settings,
            budget=budget,
            choices=checked_choices(
                objective, follow, allow_overrun, previous, freeze, change_cost, pins=pins, look_ahead=look_ahead
            ),
            service_level=service_level,
            executor=as_executor(executor),
        )
    return save_if_asked(result, folder, fleet, form)
