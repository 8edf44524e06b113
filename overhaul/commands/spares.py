"""`forecast_spares`: the forecast, with the cycles and the calendar that it rests on where the caller gives none."""

import math
from collections.abc import Mapping

from overhaul.commands.arguments import Dataset, Progress, as_fleet, supervised
from overhaul.commands.cycles import cycles_to_run, supporting_cycles
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.data.errors import DataError, Findings, Problem, choose
from overhaul.data.fleet import missing_tables
from overhaul.data.notices import INTERRUPTED, Notice
from overhaul.data.table import Table
from overhaul.models.calendar.building import WITHOUT_LAWS, calendar_gaps
from overhaul.models.cycle.building import CYCLE_TABLES
from overhaul.models.spares.parts import Store
from overhaul.models.spares.practice import SparesPractice, practices_in_tables
from overhaul.results.base import stamp
from overhaul.results.calendar import CalendarResult
from overhaul.results.cycle import CycleResult
from overhaul.results.spares import SparesResult
from overhaul.solvers import defaults
from overhaul.solvers.clock import deadline_in, running_until
from overhaul.solvers.other_solvers import check_installed
from overhaul.solvers.settings import SolverSettings
from overhaul.solvers.spares.forecast import (
    METHODS,
    check_service_level,
    forecast_parts,
    needs_cycles,
    read_uses,
    unknown_ages,
)
from overhaul.solvers.spares.long_run import LongRunUse
from overhaul.solvers.spares.pools import engine_pools, lawless_depot_visits


def check_spares(fitted: FittedFleet, findings: Findings, *, on_calendar: bool = True) -> None:
    """Raise the faults that would stop a forecast, without solving anything."""
    fleet = fitted.fleet
    practices = practices_in_tables(fleet, fleet.settings.follow)
    on_calendar = on_calendar and not calendar_gaps(fleet)
    if not (fleet.has("parts") or (fleet.has("engines") and on_calendar)):
        needs_calendar = Problem("spare engines are counted on the calendar", "Give what it needs, and plan it.")
        raise DataError(
            *([needs_calendar, *calendar_gaps(fleet)] if fleet.has("engines") else missing_tables(["parts"]))
        )
    _checked_stores(fitted, practices, defaults.SPARES_METHOD, findings, on_calendar=on_calendar)


def _checked_stores(
    fitted: FittedFleet, practices: Mapping[str, SparesPractice], method: str, findings: Findings, *, on_calendar: bool
) -> dict[Store, list[LongRunUse]]:
    fleet, components = fitted.fleet, _components(fitted)
    stores = read_uses(fleet, components, practices, method, findings) if fleet.has("parts") else {}
    if on_calendar:
        findings.add(*unknown_ages(fleet, stores), *lawless_depot_visits(fleet, components))
    findings.raise_if_any()
    return stores


def _components(fitted: FittedFleet) -> Table | None:
    """The components with their fitted laws, if breakdowns use any part or send any engine to the depot."""
    fleet = fitted.fleet
    if not fleet.has("components"):
        return None
    use_parts = fleet.has("parts") and fleet.tables["parts"].labels("component").given
    use_engines = fleet.has("engines") and not fleet.tables["components"].blank("depot_days").all()
    return fitted.components if use_parts or use_engines else None


def forecast_with_fits(
    fitted: FittedFleet,
    method: str,
    service_level: float,
    cycles: CycleResult | None,
    calendar: CalendarResult | None,
    *,
    follow: str | None = None,
    interrupted: bool = False,
) -> SparesResult:
    """The forecast with the fitted laws for its breakdowns, and with the doubts about any fit that it rests on."""
    fleet, findings = fitted.fleet, Findings()
    used = {"method": method, "service_level": service_level}
    findings.warn(*(cycles.warnings if cycles else ()), *([INTERRUPTED] if interrupted else ()))
    if cycles and not cycles.types:
        return SparesResult(**stamp(fleet, used, findings.warnings), status=cycles.status, message=cycles.message)

    # Each type keeps the intervals that the calendar follows, or the advised ones, or today's.
    follow = follow or fleet.settings.follow
    practices = practices_in_tables(fleet, follow)
    for kind, cycle in cycles_to_run(cycles, follow).items() if cycles else ():
        if not (kind in practices and practices[kind].name == "limits"):
            practices[kind] = SparesPractice(cycle.cycle, cycle.intervals[-1], cycle.intervals[:-1])
    for followed in calendar.follows if calendar else ():
        practices[followed.type] = SparesPractice(followed.cycle, followed.intervals[-1], followed.intervals[:-1])

    components = _components(fitted)
    placed = calendar if calendar and calendar.status in ("optimal", "feasible") else None
    stores = _checked_stores(fitted, practices, method, findings, on_calendar=bool(placed))
    parts = forecast_parts(fleet, stores, placed, service_level, findings) if stores else {}
    pools = tuple(engine_pools(fleet, components, placed, findings)) if placed and fleet.has("engines") else ()
    rests_on_laws = bool(components or cycles)
    if rests_on_laws:
        findings.warn(*fitted.law_warnings)
    if calendar and not placed:
        text = "For want of a calendar, there are no orders by date"
        text += f"{' and no number of spare engines' if fleet.has('engines') else ''}. {calendar.message}"
        findings.warn(Notice("no-calendar-for-spares", text))
    return SparesResult(
        **stamp(fleet, used, findings.warnings),
        **parts,
        pools=pools,
        status=cycles.status if cycles else None,
        parts_in_cost=fleet.settings.parts_in_cost,
        caveats=fitted.caveats if rests_on_laws else (),
    )


def _calendar(fitted: FittedFleet, cycles: CycleResult | None, settings: SolverSettings) -> CalendarResult:
    # The calendar's solvers are slow to load, and a forecast of the long run needs none.
    from overhaul.commands.calendar.choices import CalendarChoices
    from overhaul.commands.calendar.scheduling import prepare_calendar, solve_calendar

    try:
        with running_until(deadline_in(settings.time_limit)) as clock:
            return solve_calendar(prepare_calendar(fitted, CalendarChoices(), clock, cycles), settings, clock)
    except DataError as error:
        remedy = "Mend the faults above, or ask for the long run alone with --no-calendar."
        raise DataError(*error.problems, Problem("the orders need a calendar", remedy)) from None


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
    """Forecast each part's use in the long run, its orders and stock, and how many spare engines to own.

    Args:
        fleet: The dataset, with `parts` or `engines`.
        settings: The solver's settings, if a calendar is to be solved.
        method: "renewal" counts a new part's repairs from zero. "binomial" is the paper's form, which does not.
        service_level: The chance that the store has enough of a part.
        cycles: The cycles to forecast for. A calendar that is solved here follows them, as in `schedule`.
        calendar: The calendar to order for. True solves one if the dataset allows it, and False does without.
        progress: As in `optimise_cycles`.

    Returns:
        What to do in `recommendations`, the use in `results` and, with a calendar, the `orders` and the `pools`.

    Raises:
        DataError: For bad data or arguments.
    """
    fitted = FittedFleet(fleet := as_fleet(fleet))
    method = choose("method", method, METHODS)
    check_service_level(service_level)
    check_spares(fitted, Findings(), on_calendar=bool(calendar))
    with supervised(settings, progress) as settings, running_until(math.inf) as clock:
        check_installed(settings.solver)
        placed = calendar if isinstance(calendar, CalendarResult) else None
        to_place = calendar is True and not calendar_gaps(fleet)
        if cycles or needs_cycles(fleet):
            cycles = supporting_cycles(fitted, cycles)
        elif (placed or to_place) and fleet.has(*CYCLE_TABLES) and fleet.settings.follow not in WITHOUT_LAWS:
            # The cycles only refine this forecast: they say where in its cycle each job stands.
            with Findings().collecting():
                cycles = found if (found := supporting_cycles(fitted, None)).types else None
        if to_place and (cycles is None or cycles.types):
            placed = _calendar(fitted, cycles, settings)
        return forecast_with_fits(fitted, method, service_level, cycles, placed, interrupted=clock.interrupt.is_set())
