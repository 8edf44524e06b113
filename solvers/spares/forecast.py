"""`forecast_spares`: each part's use in the long run, and its orders and stock on the calendar."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from overhaul.results.base import finite, stamp
from overhaul.results.calendar import CalendarResult
from overhaul.results.cycle import CycleResult
from overhaul.results.spares import PartForecast, Recommendation, SparesResult

from ...data.errors import DataError, Findings, Problem, choose, quote
from ...data.fleet import Fleet, missing_tables
from ...data.notices import Notice
from ...data.table import Table
from ...models.calendar.building import calendar_gaps
from ...models.cycle.building import CYCLE_TABLES
from ...models.spares.distributions import TooLargeError
from ...models.spares.practice import SparesPractice, current_practices, practices_at_the_limits
from .calendar import CalendarSpares, follow_calendar
from .costs import known_sum, warn_of_free_renewal, yearly_costs
from .long_run import LongRunUse, has_long_run, paces_in_service
from .parts import Spare, named, read_spares
from .pooled_stock import PooledStock, pooled_stock
from .recommendations import recommend
from .stores import Store, read_stores, spares_of

METHODS = ("renewal", "binomial")
_MOST = 0.5
"""A share of the breakdowns."""


def check_service_level(share: float) -> None:
    if not 0 < share < 1:
        raise DataError(
            Problem("is no valid service level", "Give a share above 0 and under 1, such as 0.95.", value=str(share))
        )


def check_spares(fleet: Fleet, method: str, service_level: float) -> str:
    """Refuse a request that cannot be answered, and give the method's name."""
    fleet.require("parts")
    check_service_level(service_level)
    if not fleet.has(*CYCLE_TABLES) and calendar_gaps(fleet):
        parts = fleet.tables["parts"]
        unknown = np.isfinite(parts["level"]) & ~parts.labels("type").among(current_practices(fleet))
        if unknown.any():
            remedy = "Give inspections in its place, each level's current_interval, or the tables that a cycle needs."
            lacking = missing_tables(name for name in CYCLE_TABLES if not fleet.has(name))
            raise DataError(*parts.problems(unknown, "level", "needs the intervals of revision", remedy), *lacking)
    return choose("method", method, METHODS)


def needs_cycles(fleet: Fleet) -> bool:
    """For the number of inspections, for the ages at which components are renewed, or for a free horizon."""
    if not fleet.has("parts", *CYCLE_TABLES):
        return False
    parts = fleet.tables["parts"]
    without_laws = {"current": current_practices, "limits": practices_at_the_limits}.get(fleet.settings.follow)
    if without_laws and parts.labels("type").among(without_laws(fleet)).all():
        return False
    by_level, by_component = np.isfinite(parts["level"]), ~parts.blank("component")
    return bool(by_level.any() or by_component.any() or fleet.tables["types"].blank("horizon").any())


def forecast(
    fleet: Fleet,
    method: str,
    service_level: float,
    cycles: CycleResult | None,
    calendar: CalendarResult | None,
    practices: Mapping[str, SparesPractice],
    components: Table | None = None,
) -> SparesResult:
    """`practices` has the intervals that each type will keep, and `components` the table with any fitted laws."""
    method, findings = check_spares(fleet, method, service_level), Findings()
    used = {"method": method, "service_level": service_level}
    if cycles:
        findings.warn(*cycles.warnings)
        if not cycles.types:
            return SparesResult(**stamp(fleet, used, findings.warnings), status=cycles.status, message=cycles.message)
    spares = read_spares(fleet, method, practices, components or fleet.tables.get("components"), findings)
    stores = read_stores(fleet, spares, findings)
    spares = spares_of(stores)
    paces = paces_in_service(fleet)
    uses = {spare: LongRunUse(spare, paces[spare.type], fleet.settings) for spare in filter(has_long_run, spares)}
    forecasts = _long_run(fleet, spares, uses, service_level, findings)
    pooled = _pooled_stocks(fleet, stores, uses, service_level, findings)
    for store, stock in pooled.items():
        forecasts |= {spare: _with_stock(forecasts[spare], spare, store, stock) for spare in store.spares}
    warn_of_free_renewal(spares, forecasts, findings)
    costs = yearly_costs(fleet, forecasts, findings)

    dated = CalendarSpares()
    if calendar and calendar.status in ("optimal", "feasible"):
        dated = follow_calendar(fleet, stores, calendar, service_level, pooled, findings)
    advice = {
        store: found
        for store in stores
        for figures in [(pooled.get(store), dated.stores.get(store), dated.orders_for_jobs.get(store))]
        if (found := recommend(store, *figures, fleet.settings))
    }
    _warn_of_waiting(advice, findings)
    return SparesResult(
        **stamp(fleet, used, findings.warnings),
        status=cycles.status if cycles else None,
        annual_cost=costs.total,
        annual_revision_cost=costs.revisions,
        annual_breakdown_cost=costs.breakdowns,
        annual_added_cost=costs.added,
        parts_in_cost=fleet.settings.parts_in_cost,
        stock_value=known_sum(own.stock_value for own in advice.values()),
        results=tuple(forecasts.values()),
        needs=tuple(dated.needs),
        stores=tuple(dated.stores.values()),
        orders=tuple(dated.orders),
        stock_levels=tuple(dated.stock_levels),
        shortages=tuple(dated.shortages),
        recommendations=tuple(advice.values()),
    )


def _long_run(
    fleet: Fleet, spares: Sequence[Spare], uses: Mapping[Spare, LongRunUse], service_level: float, findings: Findings
) -> dict[Spare, PartForecast]:
    forecasts = {}
    for spare, use in uses.items():
        try:
            forecasts[spare] = use.forecast(service_level)
        except TooLargeError:
            message = f"is too large to work out exactly: {spare.part.count:,} parts, {spare.inspections:,} inspections"
            remedy = "Check its count, inspections and max_repairs, and its component's law."
            findings.add(fleet.tables["parts"].problem(spare.row, "part", message, remedy))
    findings.raise_if_any()
    if unknown := [spare for spare in spares if spare not in forecasts]:
        text = (
            f"There are no long-run figures for {named(unknown)}. "
            "They need a horizon and each level's current_interval, or the tables for a cycle."
        )
        findings.warn(Notice("no-long-run", text))
    if any(math.isnan(spare.horizon) for spare in forecasts):
        findings.warn(Notice("no-horizon", "Yearly figures and the pooled stock need a horizon in the types table."))
    return forecasts


def _pooled_stocks(
    fleet: Fleet, stores: Sequence[Store], uses: Mapping[Spare, LongRunUse], service_level: float, findings: Findings
) -> dict[Store, PooledStock]:
    found = {}
    for store in stores:
        if all(spare in uses and math.isfinite(spare.horizon * spare.lead_days) for spare in store.spares):
            try:
                own = [uses[spare] for spare in store.spares]
                found[store] = pooled_stock(store, own, service_level, fleet.settings.holding_rate)
            except TooLargeError:
                text = f"The lead time of {quote(store.name)} spans too many inspections for an exact pooled stock."
                findings.warn(Notice("too-large-for-pooled-stock", text))
    uninsured = spares_of(store for store in stores if store not in found or not found[store].insurance)
    if unused := [spare for spare in uninsured if not math.isnan(spare.shortage_cost)]:
        text = (
            f"The shortage_cost of {named(unused)} is not used. A best stock also needs unit_cost, lead_days, "
            "the type's horizon and intervals, and the component's failure law."
        )
        findings.warn(Notice("shortage-cost-unused", text))
    return found


def _with_stock(forecast: PartForecast, spare: Spare, store: Store, stock: PooledStock) -> PartForecast:
    insurance = stock.insurance
    return replace(
        forecast,
        pooled_stock=stock.at_service_level,
        pooled_stock_value=finite(stock.at_service_level * store.unit_cost) if spare is store.spares[0] else None,
        best_stock=insurance.stock if insurance else None,
        best_stock_cost=insurance.cost if insurance else None,
        no_stock_cost=insurance.cost_without if insurance else None,
        breakdowns_served=stock.breakdowns_served,
    )


def _warn_of_waiting(advice: Mapping[Store, Recommendation], findings: Findings) -> None:
    """A service level counts days, so it can be met while hardly a breakdown finds its parts."""
    waiting = spares_of(
        store
        for store, own in advice.items()
        if own.insurance_stock is None and own.breakdowns_served is not None and own.breakdowns_served < _MOST
    )
    if waiting:
        text = (
            f"With the stock for the service level, most breakdowns must wait for {named(waiting)}. "
            "Give shortage_cost in the parts table, to see whether an insurance spare is worth holding."
        )
        findings.warn(Notice("breakdowns-wait", text))
