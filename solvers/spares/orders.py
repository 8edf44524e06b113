"""One store's stock and orders on the calendar.

The store is counted on the first day of each period and of each job; no other day is tighter. An order for a count is
placed one lead time before it, and raises the parts in the store, on order and away for repair to

    level  =  the expected use from the order to the next count, with the parts then away for repair  +  a margin

The margin makes the level suffice with the chance of the service level, and once it is bought it is kept. The stock is
the highest level, so the orders reach the stock and never pass it. The orders of the first month are firm: they allow
for all that may be used from the first day. Later ones replace what is expected to be used until they are placed.

Where a shortage has a cost, the margin covers the jobs alone, and the insurance stock comes on top. The counts go on
for one lead time after the calendar's end, as far as its look-ahead knows the jobs.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from overhaul.results.base import finite
from overhaul.results.spares import JobNeed, Order, PartStore, Shortage, StockLevel

from ...data.fleet import FleetSettings
from ...data.table import Floats, Indices
from ...models.calendar.grid import Grid
from ...models.spares.demand import BreakdownUse, PartDemand, demand_of
from ...models.spares.parts import Store
from ...models.spares.schedule import FleetFailures, FleetWear, Inspections, ScheduledMachine, UseWindows
from .long_run import LongRunUse, PooledStock

FIRM_DAYS = 30
"""A store plans about once a month, so the orders of so many days are placed without knowing more."""


class ScheduledUse:
    """One part in the machines of its type, on the calendar."""

    def __init__(
        self, long_run: LongRunUse, machines: Sequence[ScheduledMachine], inspections: Sequence[Inspections], grid: Grid
    ) -> None:
        self.long_run = long_run
        self.spare = long_run.spare
        self.wear = FleetWear(long_run.part, inspections)
        self.failures = [FleetFailures(machines, *mode) for mode in self.spare.modes]
        self.replaced_by_day = np.zeros(grid.last_day + 1)
        by_job: dict[tuple[str, str, int], Floats] = defaultdict(lambda: np.zeros(2))
        for machine, found, expected in zip(machines, inspections, np.dstack(self.wear.expected()), strict=True):
            for inspection, replaced_and_repaired in zip(found.planned, expected, strict=False):
                self.replaced_by_day[inspection.day] += replaced_and_repaired[0]
                if inspection.job:
                    by_job[inspection.job, machine.name, inspection.day] += replaced_and_repaired
        lead_days = long_run.store.lead_days
        lead = math.ceil(lead_days or 0)
        self.needs = [
            JobNeed(
                job=job,
                unit=unit,
                part=self.spare.name,
                start=grid.date(day),
                order_by=None if lead_days is None else grid.date(day - lead),
                replaced=float(replaced),
                repaired=float(repaired),
                late=day < lead and self.spare.takes(replaced, repaired),
            )
            for (job, unit, day), (replaced, repaired) in by_job.items()
            if day <= grid.end_day + lead
        ]

    def breakdowns(self, windows: UseWindows) -> Iterator[BreakdownUse]:
        """The parts of breakdowns that are scrapped in each window, or are still away for repair."""
        opens, closes, _ = windows
        away_from, share = windows.away_from(self.spare.repair_days), self.spare.repaired_share
        spans = [(opens, closes, 1.0)]
        if share:
            both_from = np.maximum(opens, away_from)
            spans = [(both_from, closes, 1.0), (opens, both_from, 1 - share), (away_from, both_from, share)]
        for failures in self.failures:
            for first, end, missing_share in spans:
                yield BreakdownUse(failures.between(first, end), self.spare.per_failure, missing_share)


def order_of(store: Store, quantity: int, day: date, settings: FleetSettings, late: int = 0) -> Order:
    """An order that is placed on this day, and priced in the money of its year."""
    price_level = (1 + settings.inflation) ** max(day.year - (settings.start or day).year, 0)
    return Order(
        type=store.type,
        part=store.name,
        order_by=day,
        arrives=Grid(day, 0, 1).date(math.ceil(store.lead_days or 0)),
        quantity=quantity,
        late=min(late, quantity),
        cost=finite(quantity * store.unit_cost * price_level),
    )


@dataclass(frozen=True, eq=False)
class StorePlan:
    """A store whose lead time is known. Its methods raise `TooLargeError` where it is beyond reach."""

    store: Store
    uses: Sequence[ScheduledUse]
    grid: Grid
    service_level: float
    pooled: PooledStock | None

    @cached_property
    def serves_jobs(self) -> bool:
        """Whether it is ordered for by date. Otherwise it holds its stock, and replaces each part that is used."""
        return any(
            use.replaced_by_day[: self._end].any() or any(use.spare.takes(0, need.repaired) for need in use.needs)
            for use in self._uninsured
        )

    @cached_property
    def stock(self) -> int:
        if self.serves_jobs:
            return int(self._levels.max())
        # A calendar that is shorter than the lead time does not hold all the use that the stock must cover.
        if self.pooled and self._insurance is None and self._lead > self._end:
            return max(self.pooled.advised, self._peak)
        return self._peak

    @cached_property
    def orders(self) -> list[Order]:
        """The orders by date. There are none where it is not known what is on hand."""
        if self.store.on_hand is None:
            return []
        late = int(self._short[: self._first_delivery].max(initial=0))
        if self.serves_jobs:
            quantities = np.diff(self._ordered, prepend=0).tolist()
        else:
            quantities = [self.store.missing(self.stock)]
            late = late if self._insurance is None else 0  # its verdict has weighed the risk of waiting
        return [
            order_of(self.store, quantity, self.grid.date(day), self.uses[0].long_run.settings, 0 if day else late)
            for day, quantity in zip(self._order_days.tolist(), quantities, strict=False)
            if quantity
        ]

    @property
    def could_hasten(self) -> int:
        """How many fewer need be ordered if the open orders came in time."""
        if self.store.on_hand is None or not self.serves_jobs:
            return 0
        return int(self._ordered[-1] - max(self._wanted.max() - self.store.on_hand - self.store.on_order, 0))

    def shortages(self) -> Iterator[Shortage]:
        late = {need.job: need for use in self.uses for need in use.needs if need.late}
        for need in late.values() if self.store.on_hand is not None else ():
            count = self._count_days.searchsorted((need.start - self.grid.start).days)
            if self._short[count]:
                yield Shortage(
                    job=need.job,
                    unit=need.unit,
                    type=self.store.type,
                    part=self.store.name,
                    start=need.start,
                    first_delivery=self.grid.date(self._lead),
                    chance=float(self._chance_of_enough[count]),
                    short=int(self._short[count]),
                )

    def stock_levels(self) -> Iterator[StockLevel]:
        levels = self._levels if self.serves_jobs else np.array([self.stock])
        for change in np.flatnonzero(np.diff(levels, prepend=-1)):
            start = self.grid.date(self._order_days[change])
            yield StockLevel(type=self.store.type, part=self.store.name, start=start, stock=int(levels[change]))

    def summary(self) -> PartStore:
        store = self.store
        is_counted = store.on_hand is not None
        order_cost = math.fsum(order.cost or 0.0 for order in self.orders)
        pooled_covers = None
        if self.pooled:
            pooled_covers = float(self._in_lead_time.chance_with(self.pooled.at_service_level)[self._periods].mean())
        return PartStore(
            type=store.type,
            part=store.name,
            on_hand=store.on_hand,
            expected_use=float(self._used_before(self.grid.end_day + 1)),
            to_order=sum(order.quantity for order in self.orders) if is_counted else None,
            order_cost=order_cost if is_counted and math.isfinite(store.unit_cost) else None,
            stock=self.stock,
            stock_value=finite(self.stock * store.unit_cost),
            peak_stock=max(self.stock, self._peak),
            pooled_stock_covers=pooled_covers,
            first_delivery=self.grid.date(self._lead),
            on_hand_covers=float(self._chance_of_enough[: self._first_delivery].min(initial=1)) if is_counted else None,
            on_order=store.on_order,
            breakdowns_served=self._breakdowns_served(),
        )

    @property
    def _lead(self) -> int:
        return math.ceil(self.store.lead_days or 0)

    @property
    def _end(self) -> int:
        """The day after the last that is known, and that an order placed within the calendar can be for."""
        return min(self.grid.last_day, self.grid.end_day + self._lead) + 1

    @cached_property
    def _count_days(self) -> Indices:
        of_jobs = [(need.start - self.grid.start).days for use in self.uses for need in use.needs]
        return np.union1d(np.arange(0, self._end, self.grid.step), [*of_jobs, self._lead])

    @property
    def _first_delivery(self) -> int:
        """The count on whose day an order of the first day arrives."""
        return int(self._count_days.searchsorted(self._lead))

    @property
    def _order_days(self) -> Indices:
        return self._count_days[self._first_delivery :] - self._lead

    @cached_property
    def _periods(self) -> Indices:
        """One count for each period. Lead times that reach back before the calendar hold too little for an average."""
        reach = max(self._lead, *(use.spare.repair_days for use in self.uses))
        days = np.arange(0, self._end, self.grid.step)
        return self._count_days.searchsorted(days[days >= min(reach - 1, days[-1])])

    @property
    def _insurance(self) -> int | None:
        return self.pooled.insurance.stock if self.pooled and self.pooled.insurance else None

    @property
    def _uninsured(self) -> list[ScheduledUse]:
        return [use for use in self.uses if not self.pooled or use.long_run not in self.pooled.surprising]

    @cached_property
    def _lead_times(self) -> UseWindows:
        """The lead time up to each count, for a store that orders each part again when it is used."""
        days = self._count_days + 1
        return UseWindows(np.maximum(days - self._lead, 0), np.minimum(days, self._end), self._count_days)

    @cached_property
    def _order_windows(self) -> UseWindows:
        """The days whose use is not yet known when each count's order is placed, up to the next count."""
        days = self._count_days
        opens = np.where(days - self._lead < FIRM_DAYS, 0, days - max(self._lead - 1, 0))
        return UseWindows(opens, np.minimum(np.append(days[1:], self._end), self._end), days)

    def _demand(self, windows: UseWindows, *, insured_too: bool = True) -> PartDemand:
        uses = self.uses if insured_too else self._uninsured
        revisions = [use.wear.use_in(windows, use.spare.repair_days) for use in uses]
        breakdowns = [out for use in uses for out in use.breakdowns(windows)] if insured_too else []
        return demand_of([*revisions, *breakdowns], len(windows.opens))

    @cached_property
    def _in_lead_time(self) -> PartDemand:
        return self._demand(self._lead_times)

    @cached_property
    def _until_next_count(self) -> PartDemand:
        return self._demand(self._order_windows)

    @cached_property
    def _peak(self) -> int:
        demand = self._in_lead_time if self._insurance is None else self._demand(self._lead_times, insured_too=False)
        return int(demand.stock_for(self.service_level).max()) + (self._insurance or 0)

    @cached_property
    def _failures_by_count(self) -> list[tuple[ScheduledUse, Floats]]:
        """Each part's expected failures from each count to the next."""
        spans = self._count_days, self._order_windows.closes
        return [(use, failures.between(*spans).mean) for use in self.uses for failures in use.failures]

    def _used_before(self, days: int | Indices) -> Floats:
        """The new parts that are expected to be used before these days."""
        used: Floats = np.append(0.0, np.cumsum(sum(use.replaced_by_day for use in self.uses)))[days]
        for use, failures in self._failures_by_count:
            so_far = np.interp(days, np.append(0, self._order_windows.closes), np.append(0.0, failures.cumsum()))
            used = used + so_far * use.spare.per_failure * (1 - use.spare.repaired_share)
        return used

    @cached_property
    def _wanted(self) -> Indices:
        """[order]: how many the store must have had in all when it arrives."""
        windows, reached = self._order_windows, slice(self._first_delivery, None)
        demand = self._until_next_count if self._insurance is None else self._demand(windows, insured_too=False)
        margins = (demand.stock_for(self.service_level) - demand.mean)[reached]
        wanted = self._used_before(windows.opens[reached]) + demand.mean[reached] + np.maximum.accumulate(margins)
        return np.asarray(np.floor(wanted + 0.5), dtype=np.intp) + (self._insurance or 0)

    @cached_property
    def _levels(self) -> Indices:
        """[order]: how many are then in the store, on order and away for repair."""
        known_until = np.maximum(self._order_windows.opens[self._first_delivery :], self._order_days)
        used = self._used_before(known_until)
        return np.asarray(np.maximum(np.ceil(self._wanted - used - 0.5), 0), dtype=np.intp)

    @cached_property
    def _supply(self) -> Indices:
        """[count]: on hand, and the open orders that have arrived."""
        supply = np.full(len(self._count_days), self.store.on_hand or 0)
        for arrives, quantity in self.store.open_orders:
            supply[self._count_days >= (arrives - self.grid.start).days] += quantity
        return supply

    @cached_property
    def _short(self) -> Indices:
        """[count]: how many the supply lacks for the service level. This holds up to the first delivery."""
        return np.asarray(np.maximum(self._until_next_count.stock_for(self.service_level) - self._supply, 0))

    @cached_property
    def _chance_of_enough(self) -> Floats:
        return self._until_next_count.chance_with(self._supply)

    @cached_property
    def _ordered(self) -> Indices:
        """[order]: how many new orders must have brought by then."""
        # Open orders that come later still count as insurance, which is a stock in the store and on order together.
        in_all = (self.store.on_hand or 0) + self.store.on_order
        supply = np.minimum(self._supply[self._first_delivery :] + (self._insurance or 0), in_all)
        return np.asarray(np.maximum.accumulate(np.maximum(self._wanted - supply, 0)))

    def _breakdowns_served(self) -> float | None:
        """The share with what the orders leave in stock at each count, weighted by the breakdowns until the next."""
        if self.pooled and (self.pooled.insurance or (self._lead > self._end and not self.serves_jobs)):
            return self.pooled.breakdowns_served
        stock = np.full(len(self._count_days), self.stock)
        if self.serves_jobs:
            on_hand = np.rint(self._supply - self._used_before(self._lead_times.opens))  # for as long as it lasts
            stock[self._first_delivery :] = np.maximum(self._levels, on_hand[self._first_delivery :])
        # The store is at its lowest just after a count, so this errs on the low side.
        usual = slice(min(self._first_delivery, len(stock) - 2), None)
        served = total = 0.0
        for use, failures in self._failures_by_count:
            weights = failures[usual] * min(use.spare.per_failure, 1)
            served += float(weights @ self._in_lead_time.chance_served(stock, use.spare.per_failure)[usual])
            total += float(weights.sum())
        return (served / total if self._lead else 1.0) if total else None
