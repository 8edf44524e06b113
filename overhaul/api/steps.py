"""The single steps, from checking a dataset to forecasting its spares."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from overhaul.api.datasets import Dataset, as_fleet
from overhaul.api.supervision import Progress, supervised
from overhaul.data.notices import INTERRUPTED
from overhaul.solvers import defaults
from overhaul.solvers.clock import deadline_in, running_until
from overhaul.solvers.executors import Workers, as_executor
from overhaul.solvers.settings import SolverSettings
from overhaul.solvers.solver_choice import calendar_kind, check_installed, check_solver

if TYPE_CHECKING:
    from overhaul.results.calendar import CalendarResult
    from overhaul.results.cycle import CycleResult
    from overhaul.results.fit import FitResult
    from overhaul.results.interval import IntervalResult
    from overhaul.results.plan import CheckResult
    from overhaul.results.spares import SparesResult
    from overhaul.workflow.calendar.choices import EarlierResult, Pins


def check(fleet: Dataset) -> CheckResult:
    """Find the faults that each step would find before solving, and say which steps the dataset allows.

    Args:
        fleet: The dataset: a `Fleet`, or anything that `load` reads.

    Returns:
        The faults in `problems`, and the steps in `ready` and `skipped`.

    Raises:
        DataError: If the dataset cannot be loaded.
    """
    from overhaul.workflow.plan import steps

    return steps.check(as_fleet(fleet))


def fit_laws(
    fleet: Dataset,
    law: str = defaults.LAW,
    *,
    confidence: float = defaults.CONFIDENCE,
    linearise: tuple[float, float] | None = None,
) -> FitResult:
    """Fit each component's failure law to its records, and wear lines to its readings.

    Args:
        fleet: The dataset, with `lifetimes`, `events` or `measurements`.
        law: "weibull", "gamma", "lognormal", "exponential" or "linear". "best" takes whichever of the first four
            has the lowest AICc.
        confidence: The level of the confidence bounds.
        linearise: A first and a last age, between which each Weibull failure rate is also given as a straight line.

    Returns:
        The fits. Check each one's `outcome`: with "not-identifiable", its `reason` says why.

    Raises:
        DataError: For bad data or arguments.
    """
    from overhaul.solvers.fit.fleet_fit import fit_fleet

    return fit_fleet(as_fleet(fleet), law, confidence, linearise)


def optimise_cycles(
    fleet: Dataset,
    settings: SolverSettings | None = None,
    *,
    budget: float | None = None,
    as_printed: bool = False,
    executor: Workers | None = None,
    progress: Progress | None = None,
) -> CycleResult:
    """Find each type's cheapest revision cycle, and say whether to adopt it.

    Args:
        fleet: The dataset, with `types`, `levels` and `components`.
        settings: The time limit, the gap and the solver's other settings.
        budget: The most that the cycles' revisions may cost the fleet in an average year.
        as_printed: Leave the 1/2 out of the linear law, as the paper's eq. 12 does.
        executor: A `concurrent.futures` executor or a Dask `Client`. It solves types that share no budget.
        progress: A function that is called with a few words on each step of the work.

    Returns:
        The cycles and the advice. Check its `status`: with "infeasible", its `message` names the limits in conflict.

    Raises:
        DataError: For bad data or arguments.
    """
    with supervised(settings, progress) as settings:
        from overhaul.workflow.cycles import plan_cycles
        from overhaul.workflow.fitted_fleet import FittedFleet

        check_solver(settings, "cycles")
        fitted = FittedFleet(as_fleet(fleet))
        return plan_cycles(fitted, settings, budget=budget, as_printed=as_printed, executor=as_executor(executor))


def optimise_intervals(
    fleet: Dataset, policy: str | None = None, *, stages: int = defaults.STAGES, at: float | None = None
) -> IntervalResult:
    """Find the best interval for each component alone.

    Args:
        fleet: The dataset, with `components`.
        policy: "age", "availability", "minimal-repair", "block", "markov" or "inspection". The default is every
            policy that the data allow.
        stages: How regular the preventive call of "markov" is. With 1 it is wholly random.
        at: An interval of your own, to price beside the best.

    Returns:
        One entry in `results` for each component and policy.

    Raises:
        DataError: For bad data or arguments, or if no component has the data for the policy.
    """
    from overhaul.workflow.intervals import solve_intervals

    return solve_intervals(as_fleet(fleet), policy, stages, at)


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
    with supervised(settings, progress) as settings:
        from overhaul.workflow.calendar.choices import checked_choices
        from overhaul.workflow.calendar.scheduling import prepare_calendar, solve_calendar
        from overhaul.workflow.fitted_fleet import FittedFleet

        with running_until(deadline_in(settings.time_limit)) as clock:
            choices = checked_choices(
                objective, follow, allow_overrun, previous, freeze, change_cost, pins=pins, look_ahead=look_ahead
            )
            prepared = prepare_calendar(
                FittedFleet(as_fleet(fleet)), choices, clock, cycles, cycles_given=cycles is not None
            )
            check_solver(settings, calendar_kind(prepared.objective))
            return solve_calendar(prepared, settings, clock)


def forecast_spares(
    fleet: Dataset,
    settings: SolverSettings | None = None,
    *,
    method: str = defaults.SPARES_METHOD,
    service_level: float = defaults.SERVICE_LEVEL,
    cycles: CycleResult | None = None,
    calendar: CalendarResult | bool = True,
    progress: Progress | None = None,
) -> SparesResult:
    """Forecast each part's use in the long run, and its orders and stock on the calendar.

    Args:
        fleet: The dataset, with `parts`.
        settings: The solver's settings, if a calendar is to be solved.
        method: "renewal" counts a new part's repairs from zero. "binomial" is the paper's form, which does not.
        service_level: The chance that the store has enough of a part.
        cycles: The cycles to forecast for. A calendar that is solved here follows them, as in `schedule`.
        calendar: The calendar to order for. True solves one if the dataset allows it, and False does without.
        progress: As in `optimise_cycles`.

    Returns:
        The use in `results` and, with a calendar, the `orders`, `stores` and `shortages`.

    Raises:
        DataError: For bad data or arguments.
    """
    with supervised(settings, progress) as settings, running_until(math.inf) as clock:
        from overhaul.workflow.spares import forecast_from_fleet

        check_installed(settings.solver)
        result = forecast_from_fleet(as_fleet(fleet), settings, method, service_level, cycles, calendar)
    if clock.interrupt.is_set() and not result.interrupted:
        return replace(result, warnings=(*result.warnings, INTERRUPTED))
    return result
