"""From a calendar to each part's needs, orders, stock and shortages."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from overhaul.results.base import finite
from overhaul.results.calendar import CalendarJob, CalendarResult, UnitState
from overhaul.results.spares import JobNeed, Order, PartStore, Shortage, StockLevel

from ...data.errors import DataError, Findings, Problem, listing, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.schema import GENERAL
from ...models.calendar.grid import Grid
from ...models.calendar.meters import daily_ageing
from ...models.spares.distributions import MOST_OUTCOMES, TooLargeError
from ...models.spares.machines import (
    Inspections,
    RevisionJob,
    ScheduledMachine,
    by_interval,
    by_level,
    by_position,
    due_before,
)
from ...models.spares.practice import SparesPractice, current_practices
from ...models.spares.wear import RENEWED
from ...models.spares.windows import FleetWear
from .parts import Spare, named
from .pooled_stock import PooledStock
from .store_plan import ScheduledUse, StorePlan
from .stores import Store, spares_of


@dataclass
class CalendarSpares:
    """All parts' rows of the result."""

    needs: list[JobNeed] = field(default_factory=list)
    stores: dict[Store, PartStore] = field(default_factory=dict)
    orders: list[Order] = field(default_factory=list)
    stock_levels: list[StockLevel] = field(default_factory=list)
    shortages: list[Shortage] = field(default_factory=list)
    orders_for_jobs: dict[Store, list[Order]] = field(default_factory=dict)
    """Of the stores that jobs use."""


def follow_calendar(
    fleet: Fleet,
    stores: Sequence[Store],
    calendar: CalendarResult,
    service_level: float,
    pooled_stocks: Mapping[Store, PooledStock],
    findings: Findings,
) -> CalendarSpares:
    found, last = CalendarSpares(), calendar.look_ahead_end or calendar.end
    longest_lead = math.ceil(max(finite(store.lead_days) or 0 for store in stores))
    look_ahead = min((last - calendar.end).days, longest_lead)
    grid = Grid(calendar.start, (calendar.end - calendar.start).days + look_ahead, calendar.period_days, look_ahead)
    _check_units(fleet, calendar)
    practices = {spare.type: spare.practice for spare in spares_of(stores)}
    machines, unknown = _machines(fleet, calendar, grid, practices, findings)
    past = practices | current_practices(fleet)
    too_large = []
    for store in stores:
        spares = [spare for spare in store.spares if spare.type in machines]
        if not spares or any(spare.type in unknown for spare in store.spares):
            continue
        if any(spare.level is None and spare.inspections and math.isnan(spare.horizon) for spare in spares):
            text = "A part that is given by its inspections needs a horizon, to place them on the calendar."
            findings.warn(Notice("inspections-without-horizon", text))
            continue
        try:
            uses = [_scheduled_use(spare, machines[spare.type], past[spare.type]) for spare in spares]
            _add(StorePlan(store, uses, grid, service_level, pooled_stocks.get(store)), found, findings)
        except TooLargeError:
            too_large += spares

    place = {job.job: index for index, job in enumerate((*calendar.jobs, *calendar.later_jobs))}
    found.needs.sort(key=lambda need: place[need.job])
    found.orders.sort(key=lambda order: order.order_by)
    found.shortages.sort(key=lambda shortage: shortage.start)
    if too_large:
        text = f"No orders are given for {named(too_large)}: the calendar has too many inspections or failures."
        findings.warn(Notice("too-large-for-orders", text))
    _warn_of_the_store(found, findings)
    return found


def _scheduled_use(spare: Spare, machines: Sequence[ScheduledMachine], past: SparesPractice | None) -> ScheduledUse:
    interval = _past_interval(spare, machines, past)
    inspections = [_inspections(spare, machine, interval) for machine in machines]
    return ScheduledUse(spare, machines, FleetWear.of(spare.part, inspections))


def _add(plan: StorePlan, found: CalendarSpares, findings: Findings) -> None:
    found.stores[plan.store] = plan.summary()
    found.needs += plan.needs
    found.orders += (orders := list(plan.orders()))
    found.stock_levels += plan.stock_levels()
    found.shortages += plan.shortages()
    if plan.serves_jobs:
        found.orders_for_jobs[plan.store] = orders
    if fewer := plan.could_hasten:
        text = (
            f"An open order of {quote(plan.store.name)} comes too late, so new orders take its place. "
            f"If you can hasten it, order {fewer:,} fewer."
        )
        findings.warn(Notice("open-order-late", text))


def _check_units(fleet: Fleet, calendar: CalendarResult) -> None:
    fleet.require("units")
    known = set(fleet.tables["units"].each("unit", "type"))
    if strange := dict.fromkeys(job.unit for job in calendar.jobs if (job.unit, job.type) not in known):
        message = f"the calendar given has units that this dataset does not have: {listing(strange)}"
        raise DataError(Problem(message, "Make the calendar again from this dataset."))


def _machines(
    fleet: Fleet,
    calendar: CalendarResult,
    grid: Grid,
    practices: Mapping[str, SparesPractice | None],
    findings: Findings,
) -> tuple[dict[str, list[ScheduledMachine]], set[str]]:
    """By type, and the types that have jobs of which it is not known what they inspect."""
    revisions: dict[str, list[RevisionJob]] = defaultdict(list)
    unknown = []
    # Beside revisions, a job without a level is other work, which takes no parts.
    jobs = [job for job in (*calendar.jobs, *calendar.later_jobs) if job.level or job.position]
    if not jobs and not calendar.derived:
        jobs = list(calendar.jobs)
    for job in jobs:
        if (
            job.type not in practices
            or job.start is None
            or not calendar.start <= job.start <= grid.date(grid.last_day)
        ):
            continue
        if revision := _revision(job, (job.start - calendar.start).days, practices[job.type]):
            revisions[job.unit].append(revision)
        else:
            unknown.append(job)
    if unknown:
        text = f"No spares are given for {listing(job.job for job in unknown)}, and so no orders for their types."
        findings.warn(Notice("job-without-level", f"{text} Give each revision's level in the jobs table."))

    states = {state.unit: state for state in calendar.units}
    machines = defaultdict(list)
    units = fleet.tables["units"].each("unit", "type", "age")
    for (name, kind, age), ageing in zip(units, daily_ageing(fleet, grid), strict=True):
        if kind in practices:
            machine = ScheduledMachine(
                name=name,
                clock=np.append(0.0, np.cumsum(ageing)),
                ages=_ages(states.get(name), age or 0.0, practices[kind]),
                revisions=tuple(sorted(revisions[name], key=lambda revision: revision.day)),
            )
            machines[kind].append(machine)
    return machines, {job.type for job in unknown}


def _ages(state: UnitState | None, age: float, practice: SparesPractice | None) -> dict[float, float]:
    """By level. Where the calendar gives no state, the unit is taken to have kept its intervals up to its `age`."""
    if state:
        return {**dict(enumerate(state.ages[:-1], 1)), GENERAL: state.ages[-1]}
    ages = {GENERAL: age}
    for level, interval in reversed(list(enumerate(practice.intervals if practice else (), 1))):
        age -= due_before(age, interval) * interval
        ages[level] = age
    return ages


def _revision(job: CalendarJob, day: int, practice: SparesPractice | None) -> RevisionJob | None:
    """The job with its level, and with its position where that fits the cycle. None if its level is not known."""
    level = GENERAL if job.level == "general" else job.level
    there = practice.level_at(job.position) if practice and job.position else None
    if there and level in (None, there):
        return RevisionJob(job.job, day, there, job.position)
    if level:
        return RevisionJob(job.job, day, level, None)
    return None


def _past_interval(spare: Spare, machines: Sequence[ScheduledMachine], past: SparesPractice | None) -> float:
    """The usual time between the part's inspections before the calendar: by `past`, or else as on the calendar."""
    if spare.level is None:
        return math.inf
    if past:
        return past.horizon / past.revisions(spare.level)
    inspections = sum(revision.level >= spare.level for machine in machines for revision in machine.revisions)
    ageing = math.fsum(machine.clock[-1] for machine in machines)
    return ageing / inspections if inspections and ageing else math.inf


def _inspections(spare: Spare, machine: ScheduledMachine, past_interval: float) -> Inspections:
    positions = [revision.position for revision in machine.revisions]
    positioned = spare.practice if positions and all(positions) else None
    if spare.level is not None:
        found = by_level(machine, spare.level, past_interval)
        if positioned and spare.inspections:
            return found._replace(earlier=by_position(machine, spare.inspections, positioned.revisions(1)).earlier)
        return found
    if not spare.inspections:
        if spare.part.at_general == RENEWED:
            return by_level(machine, GENERAL, math.inf)
        return Inspections(0, [])
    if (spare.inspections * (1 + machine.clock[-1] / spare.horizon)) ** 2 > MOST_OUTCOMES:
        raise TooLargeError
    if positioned:
        return by_position(machine, spare.inspections, positioned.revisions(1))
    return by_interval(machine, spare.horizon / spare.inspections)


def _warn_of_the_store(found: CalendarSpares, findings: Findings) -> None:
    if uncounted := spares_of(store for store in found.stores if not store.is_counted):
        text = f"The store is taken to be empty of {named(uncounted)}. Give on_hand in the parts table."
        findings.warn(Notice("store-not-counted", text))
    if at_once := spares_of(store for store in found.stores if math.isnan(store.lead_days)):
        text = f"Orders of {named(at_once)} are taken to arrive at once. Give lead_days in the parts table."
        findings.warn(Notice("no-lead-time", text))
    late = {(order.type, order.part) for order in found.orders if order.late}
    late |= {(shortage.type, shortage.part) for shortage in found.shortages}
    if short := spares_of(store for store in found.stores if (store.type, store.name) in late):
        text = (
            f"The store may run out of {named(short)} before an order can arrive. "
            "Hasten the first order, borrow the parts, or move the jobs that need them."
        )
        findings.warn(Notice("store-may-run-out", text))
