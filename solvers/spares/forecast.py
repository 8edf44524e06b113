"""The forecast of spares: each store's use, stock and orders, what they cost, and what to do."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from overhaul.results.base import finite
from overhaul.results.calendar import CalendarResult
from overhaul.results.spares import JobNeed, Order, PartForecast, PartStore, Recommendation, Shortage, StockLevel

from ...data.errors import DataError, Findings, Problem, listing, quote
from ...data.fleet import Fleet, missing_tables
from ...data.notices import Notice
from ...data.schema import GENERAL
from ...data.table import Table
from ...models.calendar.building import calendar_gaps
from ...models.calendar.history import ages_at_start
from ...models.cycle.building import CYCLE_TABLES, read_levels
from ...models.spares.demand import Insurance, TooLargeError
from ...models.spares.parts import Store, named, read_stores
from ...models.spares.practice import SparesPractice, listed_horizons, practices_in_tables
from ...models.spares.wear import KEPT
from .calendar import SparesCalendar
from .long_run import LongRunUse, PooledStock, paces_in_service, pooled_stock
from .orders import FIRM_DAYS, StorePlan, order_of

METHODS = ("renewal", "binomial")
_FEW_SERVED = 0.8
"""A stock that serves a smaller share of its breakdowns is a risk."""


def check_service_level(share: float) -> None:
    if not 0 < share < 1:
        raise DataError(
            Problem("is no valid service level", "Give a share above 0 and under 1, such as 0.95.", value=str(share))
        )


def needs_cycles(fleet: Fleet) -> bool:
    """Whether the cycles must give the inspections, the ages at which components are renewed, or a free horizon."""
    if not fleet.has("parts", *CYCLE_TABLES):
        return False
    parts, follow = fleet.tables["parts"], fleet.settings.follow
    followed = [kind for kind, practice in practices_in_tables(fleet, follow).items() if practice.name == follow]
    if parts.labels("type").among(followed).all():
        return False
    by_level, by_component = np.isfinite(parts["level"]), ~parts.blank("component")
    return bool(by_level.any() or by_component.any() or fleet.tables["types"].blank("horizon").any())


def read_uses(
    fleet: Fleet, components: Table | None, practices: Mapping[str, SparesPractice], method: str, findings: Findings
) -> dict[Store, list[LongRunUse]]:
    """Each store's parts, at the intervals that their types will keep."""
    paces, horizons = paces_in_service(fleet), listed_horizons(fleet)
    horizons |= {kind: practice.horizon for kind, practice in practices.items()}
    stores = {
        store: [
            LongRunUse(
                spare=spare,
                store=store,
                practice=practices.get(spare.type),
                horizon=horizons.get(spare.type, math.nan),
                paces=paces[spare.type],
                settings=fleet.settings,
                method=method,
            )
            for spare in store.spares
        ]
        for store in read_stores(fleet, components, findings)
    }
    if not fleet.has(*CYCLE_TABLES):
        findings.add(*_without_intervals(fleet, [use for uses in stores.values() for use in uses]))
    return stores


def unknown_ages(fleet: Fleet, stores: Iterable[Store]) -> list[Problem]:
    """A fault for each unit of unknown age whose use of parts on the calendar depends on its age."""
    ageing_types = {spare.type for store in stores for spare in store.spares if spare.depends_on_age}
    findings, units = Findings(), fleet.tables["units"]
    if ageing_types:
        ages_at_start(fleet, findings)
    rows = set(units.rows[units.labels("type").among(ageing_types)].tolist())
    return [problem for problem in findings.problems if problem.file != units.file or problem.row in rows]


def _without_intervals(fleet: Fleet, uses: Sequence[LongRunUse]) -> Iterator[Problem]:
    parts = fleet.tables["parts"]
    for use in uses:
        if use.spare.shortage_cost is not None and not use.has_yearly_figures:
            remedy = "Give the type's horizon and each level's current_interval, or leave shortage_cost blank."
            yield parts.problem(use.spare.row, "shortage_cost", "cannot be weighed without the intervals", remedy)
        if use.inspections is None and calendar_gaps(fleet):
            remedy = "Give inspections in its place, each level's current_interval, or the tables that a cycle needs."
            yield parts.problem(use.spare.row, "level", "needs the intervals of revision", remedy)
            yield from missing_tables(name for name in CYCLE_TABLES if not fleet.has(name))


@dataclass
class _StoreAnswer:
    """One store's rows of the result, as far as they are known."""

    store: Store
    forecasts: dict[LongRunUse, PartForecast] = field(default_factory=dict)
    pooled: PooledStock | None = None
    needs: list[JobNeed] = field(default_factory=list)
    summary: PartStore | None = None
    orders: list[Order] = field(default_factory=list)
    stock_levels: list[StockLevel] = field(default_factory=list)
    shortages: list[Shortage] = field(default_factory=list)
    serves_jobs: bool = False
    could_hasten: int = 0


def forecast_parts(
    fleet: Fleet,
    stores: Mapping[Store, Sequence[LongRunUse]],
    calendar: CalendarResult | None,
    service_level: float,
    findings: Findings,
) -> dict[str, Any]:
    """The fields of a `SparesResult` that the parts table gives."""
    uses = sorted((use for sharing in stores.values() for use in sharing), key=lambda use: use.spare.row)
    schedule, jobs = None, {}
    if calendar:
        longest_lead = math.ceil(max(store.lead_days or 0 for store in stores))
        practices = {use.spare.type: use.practice for use in uses}
        schedule = SparesCalendar(fleet, calendar, practices, longest_lead)
        if unclear := listing(job.job for job in schedule.unclear_jobs):
            text = f"There are no orders by date for the types of {unclear}, which have no level."
            findings.warn(Notice("job-without-level", f"{text} Give each revision's level in the jobs table."))
        jobs = {job.job: index for index, job in enumerate((*calendar.jobs, *calendar.later_jobs))}
    answers = [_answer(sharing, schedule, service_level, findings) for sharing in stores.values()]
    forecasts = {use: forecast for answer in answers for use, forecast in answer.forecasts.items()}
    advice = {answer.store: found for answer in answers if (found := _recommendation(answer, fleet.settings.currency))}
    shortages = sorted((row for answer in answers for row in answer.shortages), key=lambda row: row.start)
    findings.warn(*_risks(answers, shortages, advice), *_left_out(uses, advice))
    return {
        **_yearly_costs(fleet, uses, forecasts, findings),
        "stock_value": _total(0.0 if row.stock == 0 else row.stock_value for row in advice.values()),
        "results": tuple(forecasts[use] for use in uses if use in forecasts),
        "needs": tuple(sorted((row for answer in answers for row in answer.needs), key=lambda row: jobs[row.job])),
        "stores": tuple(answer.summary for answer in answers if answer.summary),
        "orders": tuple(sorted((row for answer in answers for row in answer.orders), key=lambda row: row.order_by)),
        "stock_levels": tuple(row for answer in answers for row in answer.stock_levels),
        "shortages": tuple(shortages),
        "recommendations": tuple(advice.values()),
    }


def _answer(
    uses: Sequence[LongRunUse], schedule: SparesCalendar | None, service_level: float, findings: Findings
) -> _StoreAnswer:
    store, settings = uses[0].store, uses[0].settings
    answer = _StoreAnswer(store)
    try:
        if store.lead_days is not None and all(use.has_yearly_figures for use in uses):
            answer.pooled = pooled_stock(uses, service_level)
        answer.forecasts = {use: use.forecast(service_level, answer.pooled) for use in uses if use.is_known}
        if schedule and any(map(schedule.has_units, uses)) and all(map(schedule.can_place, uses)):
            scheduled = [schedule.use_of(use) for use in uses if schedule.has_units(use)]
            plan = StorePlan(store, scheduled, schedule.grid, service_level, answer.pooled)
            answer.needs = [need for use in scheduled for need in use.needs]
            if store.lead_days is not None:
                answer.summary = plan.summary()
                answer.orders = plan.orders
                answer.stock_levels = list(plan.stock_levels())
                answer.shortages = list(plan.shortages())
                answer.could_hasten = plan.could_hasten
            answer.serves_jobs = plan.serves_jobs
    except TooLargeError:
        text = f"Figures are missing for {named([store])}: it has too many inspections or failures to work out."
        findings.warn(Notice("part-too-large", f"{text} Check its count, its inspections and its component's law."))
    if answer.pooled and not answer.summary and settings.start and (missing := store.missing(answer.pooled.advised)):
        answer.orders = [order_of(store, missing, settings.start, settings)]
    return answer


def _recommendation(answer: _StoreAnswer, currency: str) -> Recommendation | None:
    """The one thing to do, if any stock or need is known."""
    store, orders = answer.store, answer.orders
    stock = served = None
    if answer.summary:
        stock, served = answer.summary.stock, answer.summary.breakdowns_served
    elif answer.pooled:
        stock, served = answer.pooled.advised, answer.pooled.breakdowns_served
    elif not answer.serves_jobs:
        return None
    next_orders = [order for order in orders if (order.order_by - orders[0].order_by).days < FIRM_DAYS]
    quantity = store.missing(stock)
    if answer.serves_jobs and quantity is not None:
        quantity = sum(order.quantity for order in next_orders)
    insurance = answer.pooled.insurance if answer.pooled else None
    insurance = insurance if insurance and insurance.cost_without else None
    return Recommendation(
        type=store.type,
        part=store.name,
        action="order" if answer.serves_jobs else "hold",
        quantity=quantity,
        order_by=orders[0].order_by if orders else None,
        stock=stock,
        stock_value=None if stock is None else finite(stock * store.unit_cost),
        breakdowns_served=served,
        text=_ordering(answer, quantity, orders[len(next_orders) :])
        if answer.serves_jobs
        else _holding(stock, quantity),
        insurance_stock=insurance.stock if insurance else None,
        verdict=_verdict(insurance, currency) if insurance else None,
    )


def _holding(stock: int | None, missing: int | None) -> str:
    if not stock:
        return "Hold none, and order one when it is needed."
    text = f"Hold {stock:,}, and replace each one that is scrapped."
    return f"{text} Order {missing:,} now." if missing else text


def _ordering(answer: _StoreAnswer, quantity: int | None, later: Sequence[Order]) -> str:
    if quantity is None:
        blanks = [name for name in ("lead_days", "on_hand") if getattr(answer.store, name) is None]
        use = math.fsum(need.replaced for need in answer.needs)
        return f"The jobs use about {use:,.0f} new ones. For orders, give {' and '.join(blanks)}."
    if not answer.orders:
        return "No new order is needed."
    text = f"Order {quantity:,} by {answer.orders[0].order_by}"
    if later:
        text += f", and about {sum(order.quantity for order in later):,} more from {later[0].order_by} on"
    return f"{text}."


def _verdict(insurance: Insurance, currency: str) -> str:
    def amount(cost: float) -> str:
        return f"{float(f'{cost:.3g}'):,.0f}"

    yearly = f"{amount(insurance.cost)} {currency}".strip() + " a year"
    if not insurance.stock:
        return (
            f"An insurance spare is not worth holding. Waiting for parts costs about {yearly}, "
            f"against {amount(insurance.cost_with_one_set)} with a spare."
        )
    spares = "One insurance spare is" if insurance.stock == 1 else f"{insurance.stock:,} insurance spares are"
    return (
        f"{spares} worth holding. Holding and waiting then cost about {yearly}, "
        f"against {amount(insurance.cost_without)} with none."
    )


def _risks(
    answers: Sequence[_StoreAnswer], shortages: Sequence[Shortage], advice: Mapping[Store, Recommendation]
) -> Iterator[Notice]:
    if shortages:
        first, jobs = shortages[0], len({shortage.job for shortage in shortages})
        yield Notice(
            "parts-short-for-jobs",
            f"Parts may run short for {jobs:,} job{'s' * (jobs > 1)}, since no order can arrive in time. "
            f"The first is on {first.unit}, on {first.start}: {first.part}. Hasten an order, borrow, or move the job.",
        )
    if late := [each.store for each in answers if not each.shortages and any(order.late for order in each.orders)]:
        text = f"The store may run out of {named(late)} before an order can arrive."
        yield Notice("store-may-run-out", f"{text} Hasten the first order, or borrow the parts.")
    for answer in (answer for answer in answers if answer.could_hasten):
        text = f"An open order of {quote(answer.store.name)} comes too late, so new orders take its place."
        yield Notice("open-order-late", f"{text} If you can hasten it, order {answer.could_hasten:,} fewer.")
    waiting = {
        store: 1 - row.breakdowns_served
        for store, row in advice.items()
        if row.breakdowns_served is not None and row.breakdowns_served < _FEW_SERVED
    }
    if waiting:
        shares = listing(
            f"{waiting[store]:.0%} for {quote(store.name)} of {store.type} ({store.lead_days:,.0f} days to deliver)"
            for store in sorted(waiting, key=lambda store: -waiting[store])
        )
        remedy = "Give each part's shortage_cost, to see whether more are worth holding."
        if all(advice[store].verdict for store in waiting):
            remedy = "By the shortage_cost, that is cheaper than holding more."
        yield Notice("breakdowns-wait", f"Many breakdowns will have to wait for their parts: {shares}. {remedy}")


def _left_out(uses: Sequence[LongRunUse], advice: Mapping[Store, Recommendation]) -> Iterator[Notice]:
    """What is not given, and which blank would give it."""
    if unknown := [use.spare for use in uses if not use.has_yearly_figures]:
        text = f"There are no yearly figures for {named(unknown)}. They need the type's horizon"
        yield Notice("no-long-run", f"{text} and each level's current_interval, or the tables for a cycle.", "note")
    ordered = [store for store, row in advice.items() if row.action == "order"]
    if uncounted := [store for store in ordered if store.on_hand is None]:
        text = f"There are no orders for {named(uncounted)}. Give on_hand in the parts table: 0 for an empty store."
        yield Notice("store-not-counted", text)
    if untimed := dict.fromkeys(use.store for use in uses if use.store.lead_days is None):
        text = f"There is no stock and no order for {named(untimed)}. Give lead_days in the parts table."
        yield Notice("no-lead-time", text, "risk" if untimed.keys() & ordered else "note")
    if kept := [use.spare for use in uses if use.method == "binomial" and use.spare.part.at_general == KEPT]:
        text = f"The binomial method needs parts that start new, so {named(kept)} follow the renewal method."
        yield Notice("kept-parts-follow-renewal", text, "note")


def _total(amounts: Iterable[float | None]) -> float | None:
    """The sum, unless any amount is not known or there are none."""
    every = np.array(list(amounts), dtype=float)
    return finite(every.sum()) if len(every) else None


def _yearly_costs(
    fleet: Fleet, uses: Sequence[LongRunUse], forecasts: Mapping[LongRunUse, PartForecast], findings: Findings
) -> dict[str, float | None]:
    unpriced = [use.spare for use in uses if math.isnan(use.store.unit_cost)]
    if 0 < len(unpriced) < len(uses):
        text = f"There is no total cost of the parts, since there is no price for {named(unpriced)}."
        findings.warn(Notice("unpriced-parts", f"{text} Give unit_cost in the parts table, or 0.", "note"))
    total = _total(forecasts[use].fleet_annual_cost if use in forecasts else None for use in uses)
    if total is None:
        return {}
    breakdowns, revisions = [], defaultdict[str, float](float)
    for use, forecast in forecasts.items():
        cost = (forecast.fleet_annual_breakdown_replaced or 0.0) * use.store.unit_cost
        breakdowns += [cost] if use.spare.modes else []
        revisions[use.spare.type] += max((forecast.fleet_annual_cost or 0.0) - cost, 0.0)
    in_cost = fleet.settings.parts_in_cost
    if in_cost and fleet.has("levels"):
        findings.warn(*_dearer_than_levels(fleet, {use.spare.type: use for use in uses}, revisions))
    return {
        "annual_cost": total,
        "annual_revision_cost": math.fsum(revisions.values()),
        "annual_breakdown_cost": _total(breakdowns),
        "annual_added_cost": None if in_cost is None else 0.0 if in_cost else math.fsum(revisions.values()),
    }


def _dearer_than_levels(
    fleet: Fleet, use_by_type: Mapping[str, LongRunUse], parts_cost: Mapping[str, float]
) -> Iterator[Notice]:
    for kind, levels in read_levels(fleet).items():
        if (use := use_by_type.get(kind)) and use.practice and GENERAL in levels:
            numbers = sorted(levels)
            times = -np.diff([*map(use.practice.revisions, numbers), 0])
            levels_cost = times @ [levels[number].cost for number in numbers] * use.horizons_a_year
            if parts_cost[kind] > levels_cost:
                yield Notice(
                    "parts-cost-more-than-levels",
                    f"The new parts of {quote(kind)} cost {parts_cost[kind]:,.0f} a year, and all its revisions only "
                    f"{levels_cost:,.0f}, so the levels' costs cannot include them. Check parts_in_cost.",
                )
