"""Gets the cycles and the calendar that a forecast rests on, where the caller gives none."""

import math
from dataclasses import replace

from overhaul.commands.arguments import Dataset, Progress, as_fleet, supervised
from overhaul.commands.cycles import cycles_to_run, supporting_cycles
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.data.errors import DataError
from overhaul.data.fleet import Fleet
from overhaul.data.notices import INTERRUPTED, Notice
from overhaul.models.calendar.building import WITHOUT_LAWS, calendar_gaps
from overhaul.models.cycle.building import CYCLE_TABLES
from overhaul.models.spares.practice import SparesPractice, current_practices, practices_at_the_limits
from overhaul.results.calendar import CalendarResult
from overhaul.results.cycle import CycleResult
from overhaul.results.spares import SparesResult
from overhaul.solvers import defaults
from overhaul.solvers.clock import deadline_in, running_until
from overhaul.solvers.other_solvers import check_installed
from overhaul.solvers.settings import SolverSettings
from overhaul.solvers.spares.forecast import check_spares, forecast, needs_cycles


def forecast_from_fleet(
    fleet: Fleet,
    settings: SolverSettings,
    method: str,
    service_level: float,
    cycles: CycleResult | None,
    calendar: CalendarResult | bool,
) -> SparesResult:
    """`calendar` is the one to follow, True to solve one where the dataset allows, or False to do without."""
    check_spares(fleet, method, service_level)
    fitted, trouble, cycles_given = FittedFleet(fleet), None, cycles is not None
    placed = calendar if isinstance(calendar, CalendarResult) else None
    to_place = calendar is True and not calendar_gaps(fleet)
    if cycles or needs_cycles(fleet):
        cycles = supporting_cycles(fitted, cycles)
    may_rest_on_cycles = fleet.has(*CYCLE_TABLES) and fleet.settings.follow not in WITHOUT_LAWS
    # The forecast stands without a calendar, so trouble with one is only a warning.
    try:
        if (placed or to_place) and may_rest_on_cycles and not cycles:
            found = supporting_cycles(fitted, None)
            cycles = found if found.types else None
        if to_place and (cycles is None or cycles.types):
            from overhaul.commands.calendar.choices import CalendarChoices
            from overhaul.commands.calendar.scheduling import prepare_calendar, solve_calendar

            with running_until(deadline_in(settings.time_limit)) as clock:
                prepared = prepare_calendar(fitted, CalendarChoices(), clock, cycles, cycles_given=cycles_given)
                placed = solve_calendar(prepared, settings, clock)
        trouble = placed.message if placed else None
    except DataError as error:
        trouble = str(error)
    result = forecast_with_fits(fitted, method, service_level, cycles, placed, cycles_given=cycles_given)
    if trouble:
        warning = f"There are no orders and no need per job, for want of a calendar. {trouble}"
        return replace(result, warnings=(*result.warnings, Notice("no-calendar-for-spares", warning)))
    return result


def forecast_with_fits(
    fitted: FittedFleet,
    method: str,
    service_level: float,
    cycles: CycleResult | None,
    calendar: CalendarResult | None,
    *,
    follow: str | None = None,
    cycles_given: bool = False,
) -> SparesResult:
    """The forecast with the fitted laws for its breakdowns, and with the doubts about any fit that it rests on."""
    fleet = fitted.fleet
    practices = _practices(fleet, cycles, calendar, follow or fleet.settings.follow, cycles_given=cycles_given)
    has_breakdowns = fleet.has("components") and not fleet.tables["parts"].blank("component").all()
    if not (has_breakdowns or cycles):
        return forecast(fleet, method, service_level, cycles, calendar, practices)
    result = forecast(fleet, method, service_level, cycles, calendar, practices, fitted.components)
    warnings = dict.fromkeys([*result.warnings, *fitted.law_warnings])
    return replace(result, caveats=fitted.caveats, warnings=tuple(warnings))


def _practices(
    fleet: Fleet, cycles: CycleResult | None, calendar: CalendarResult | None, follow: str, *, cycles_given: bool
) -> dict[str, SparesPractice]:
    """The intervals that each type will keep: those that the calendar follows, or the advised ones, or today's."""
    practices = current_practices(fleet)
    for kind, own in cycles_to_run(cycles, follow, given=cycles_given).items() if cycles else ():
        practices[kind] = SparesPractice(own.cycle, own.intervals[-1], own.intervals[:-1])
    if follow == "limits":
        practices |= practices_at_the_limits(fleet)
    for followed in calendar.follows if calendar else ():
        practices[followed.type] = SparesPractice(followed.cycle, followed.intervals[-1], followed.intervals[:-1])
    return practices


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
        check_installed(settings.solver)
        result = forecast_from_fleet(as_fleet(fleet), settings, method, service_level, cycles, calendar)
    if clock.interrupt.is_set() and not result.interrupted:
        return replace(result, warnings=(*result.warnings, INTERRUPTED))
    return result
