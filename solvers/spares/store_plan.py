"""One store's orders and stock on the calendar.

The store is counted on the first day of each period and of each job; no other day is tighter. With `use(a, b)` for the
new parts used from day `a` up to day `b`, `away` for the parts that are away for repair, and `q` for the quantile at
the service level:

    on hand + arrived by a count                      >=  q of use(0, the next count) + away
    in the store, on order and away, a lead time ago  >=  q of use(that lead time, the count's day included) + away

The first gives orders that are all fixed today. The second gives the stock of a store that orders each part again
when it is used. Where a shortage has a cost, `q` covers the jobs alone, and the insurance stock is added to it.
The counts go on for one lead time after the calendar's end, as far as its look-ahead knows the jobs.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from overhaul.results.base import finite
from overhaul.results.spares import JobNeed, Order, PartStore, Shortage, StockLevel

from ...data.table import Indices
from ...models.calendar.grid import Grid
from ...models.spares.demand import BreakdownUse, PartDemand, demand_of
from ...models.spares.insurance import chance_served
from ...models.spares.machines import ScheduledMachine
from ...models.spares.windows import FleetWear, UseWindows, failures_in
from .parts import Spare
from .pooled_stock import PooledStock
from .stores import Store


@dataclass(frozen=True, eq=False)
class ScheduledUse:
    """One part in the machines of its type."""

    spare: Spare
    machines: Sequence[ScheduledMachine]
    wear: FleetWear

    def jobs(self) -> Iterator[tuple[str, str, int, float, float]]:
        """Each job's name, unit and day, and its expected replacements and repairs."""
        for machine, inspections, replaced, repaired in zip(
            self.machines, self.wear.machines, *self.wear.expected(), strict=True
        ):
            steps: dict[tuple[str, int], list[int]] = {}
            for step, inspection in enumerate(inspections.planned):
                if inspection.job is not None:
                    steps.setdefault((inspection.job, inspection.day), []).append(step)
            for (job, day), own in steps.items():
                yield job, machine.name, day, float(replaced[own].sum()), float(repaired[own].sum())

    def breakdowns(self, windows: UseWindows) -> list[BreakdownUse]:
        spare = self.spare
        return [BreakdownUse(failures_in(windows, self.machines, *mode), spare.per_failure) for mode in spare.modes]


@dataclass(frozen=True, eq=False)
class StorePlan:
    """Its methods raise `TooLargeError` where it is beyond reach."""

    store: Store
    uses: Sequence[ScheduledUse]
    grid: Grid
    service_level: float
    pooled: PooledStock | None

    @property
    def lead(self) -> int:
        return math.ceil(finite(self.store.lead_days) or 0)

    @property
    def needs(self) -> list[JobNeed]:
        return [need for _, need in self._needs]

    @property
    def serves_jobs(self) -> bool:
        """Whether any inspection is ordered for."""
        return bool(self._planned_so_far.mean.any() if self._insurance is not None else self._with_jobs)

    @property
    def could_hasten(self) -> int:
        """How many fewer need be ordered if the open orders came in time."""
        return int(self._ordered[-1] - max(self._wanted.max() - self.store.on_hand - self.store.on_order, 0))

    def orders(self) -> Iterator[Order]:
        quantities = np.diff(self._ordered, prepend=0).tolist()
        order_days = np.maximum(self._count_days[self._first_reached :] - self.lead, 0).tolist()
        late = int(self._short[self._count_days < self.lead].max(initial=0))
        if self._insurance is not None and not self.serves_jobs:
            late = 0  # its verdict has weighed the risk of waiting
        for day, quantity in zip(order_days, quantities, strict=True):
            if quantity:
                yield Order(
                    type=self.store.type,
                    part=self.store.name,
                    order_by=self.grid.date(day),
                    arrives=self.grid.date(day + self.lead),
                    quantity=quantity,
                    late=min(late, quantity) if day == 0 else 0,
                    cost=finite(quantity * self.store.unit_cost),
                )

    def shortages(self) -> Iterator[Shortage]:
        chances = self._so_far.chance_with(self._supply)
        for need in {need.job: need for need in self.needs if need.late}.values():
            if short := int(self._short[count := self._count_of(need)]):
                yield Shortage(
                    job=need.job,
                    unit=need.unit,
                    type=self.store.type,
                    part=self.store.name,
                    start=need.start,
                    first_delivery=self.grid.date(self.lead),
                    chance=float(chances[count]),
                    short=short,
                )

    def stock_levels(self) -> Iterator[StockLevel]:
        by_day: dict[int, int] = {}
        for day, stock in zip(np.maximum(self._count_days - self.lead, 0).tolist(), self._stocks.tolist(), strict=True):
            by_day[day] = max(by_day.get(day, 0), stock)
        previous = None
        for day, stock in by_day.items():
            if stock != previous:
                yield StockLevel(type=self.store.type, part=self.store.name, start=self.grid.date(day), stock=stock)
            previous = stock

    def summary(self) -> PartStore:
        stock = self._planned_in_lead_time.steady_stock(self.service_level, self._usual_counts)
        # Where jobs are rare, most periods need nothing, so their average alone could leave every job short.
        if self._with_jobs:
            stock = max(stock, self._planned_in_lead_time.steady_stock(self.service_level, np.array(self._with_jobs)))
        stock += self._insurance or 0
        pooled_covers = None
        if self.pooled:
            covers = self._in_lead_time.chance_with(self.pooled.at_service_level)
            pooled_covers = float(covers[self._usual_counts].mean())
        to_order = int(self._ordered[-1])
        return PartStore(
            type=self.store.type,
            part=self.store.name,
            on_hand=self.store.on_hand,
            expected_use=self._expected_use(),
            to_order=to_order,
            order_cost=finite(to_order * self.store.unit_cost),
            stock=stock,
            stock_value=finite(stock * self.store.unit_cost),
            peak_stock=int(self._stocks.max()),
            pooled_stock_covers=pooled_covers,
            first_delivery=self.grid.date(self.lead),
            on_hand_covers=self._lasts_until_first_delivery(),
            on_order=self.store.on_order,
            breakdowns_served=self._breakdowns_served(stock),
        )

    @cached_property
    def _needs(self) -> list[tuple[Spare, JobNeed]]:
        found = []
        for use in self.uses:
            for job, unit, day, replaced, repaired in use.jobs():
                if day >= self._end:
                    continue
                need = JobNeed(
                    job=job,
                    unit=unit,
                    part=use.spare.name,
                    start=self.grid.date(day),
                    order_by=self.grid.date(day - self.lead),
                    replaced=replaced,
                    repaired=repaired,
                    late=day < self.lead and use.spare.takes(replaced, repaired),
                )
                found.append((use.spare, need))
        return found

    @property
    def _end(self) -> int:
        """The day after the last that is known, and that an order placed within the calendar can be for."""
        return min(self.grid.last_day, self.grid.end_day + self.lead) + 1

    @cached_property
    def _count_days(self) -> Indices:
        days = [self.grid.end_day + 1, *((need.start - self.grid.start).days for need in self.needs)]
        every = np.union1d(np.arange(0, self._end, self.grid.step), days)
        return np.asarray(every[every < self._end])

    def _count_of(self, need: JobNeed) -> int:
        return int(self._count_days.searchsorted((need.start - self.grid.start).days))

    @cached_property
    def _with_jobs(self) -> list[int]:
        """The count of each job that needs the store."""
        return [self._count_of(need) for spare, need in self._needs if spare.takes(need.replaced, need.repaired)]

    @cached_property
    def _usual_counts(self) -> Indices:
        """One for each period. Lead times that reach back before the calendar hold too little for an average."""
        reach = max(self.lead, *(use.spare.repair_days for use in self.uses))
        days = np.arange(0, self._end, self.grid.step)
        return self._count_days.searchsorted(days[days >= min(reach - 1, days[-1])])

    @property
    def _first_reached(self) -> int:
        """The last count before an order of the first day has arrived, or on that day."""
        return int(self._count_days.searchsorted(self.lead, side="right")) - 1

    @property
    def _insurance(self) -> int | None:
        return self.pooled.insurance.stock if self.pooled and self.pooled.insurance else None

    @cached_property
    def _from_start(self) -> UseWindows:
        """Up to each next count. The last window repeats that of the first delivery, as counted on its day."""
        closes = np.append(self._count_days[1:], self._end)
        closes = np.append(closes, closes[self._first_reached])
        return UseWindows(np.zeros_like(closes), closes, np.append(self._count_days, self.lead))

    @cached_property
    def _lead_times(self) -> UseWindows:
        return UseWindows(np.maximum(self._count_days + 1 - self.lead, 0), self._count_days + 1, self._count_days)

    @cached_property
    def _breakdowns_so_far(self) -> list[BreakdownUse]:
        return self._breakdowns(self._from_start)

    @cached_property
    def _so_far(self) -> PartDemand:
        return self._demand(self._from_start, self._breakdowns_so_far)

    @cached_property
    def _in_lead_time(self) -> PartDemand:
        return self._demand(self._lead_times, self._breakdowns(self._lead_times))

    @cached_property
    def _planned_so_far(self) -> PartDemand:
        return self._so_far if self._insurance is None else self._uninsured_demand(self._from_start)

    @cached_property
    def _planned_in_lead_time(self) -> PartDemand:
        return self._in_lead_time if self._insurance is None else self._uninsured_demand(self._lead_times)

    @cached_property
    def _stocks(self) -> Indices:
        return self._planned_in_lead_time.stock_for(self.service_level) + (self._insurance or 0)

    @cached_property
    def _supply(self) -> Indices:
        """[window from the start]: on hand, and the open orders that have arrived."""
        supply = np.full(len(self._from_start.closes), self.store.on_hand)
        for arrives, quantity in self.store.open_orders:
            supply[self._from_start.counted_on >= (arrives - self.grid.start).days] += quantity
        return supply

    @cached_property
    def _short(self) -> Indices:
        """[count]: how many the supply lacks for the service level."""
        return np.asarray(np.maximum(self._so_far.stock_for(self.service_level) - self._supply, 0)[:-1])

    @cached_property
    def _reached(self) -> Indices:
        """The windows from the start that an order can serve."""
        return np.append(-1, np.arange(self._first_reached + 1, len(self._count_days)))

    @cached_property
    def _wanted(self) -> Indices:
        """[window reached]: how many the store must have had by then."""
        wanted = self._planned_so_far.stock_for(self.service_level)[self._reached]
        if self._insurance is None:
            return wanted
        # The insurance is ordered again as it is used: here, as it is expected to be.
        used = np.append(0.0, (self._so_far.mean - self._planned_so_far.mean)[:-1])
        order_days = self._from_start.counted_on[self._reached] - self.lead
        used_by_then = np.interp(order_days, np.append(self._count_days, self._end), used)
        return np.asarray(wanted + self._insurance + used_by_then.astype(np.intp))

    @cached_property
    def _ordered(self) -> Indices:
        """[window reached]: how many new orders must have brought by then."""
        supply = self._supply[self._reached]
        # Open orders that come later still count as insurance, which is a stock in the store and on order together.
        supply += np.minimum(self.store.on_hand + self.store.on_order - supply, self._insurance or 0)
        return np.asarray(np.maximum.accumulate(np.maximum(self._wanted - supply, 0)))

    def _expected_use(self) -> float:
        """Of new parts, up to the calendar's end."""
        last = int(self._from_start.closes[:-1].searchsorted(self.grid.end_day + 1))
        whole_calendar = UseWindows(*(days[last : last + 1] for days in self._from_start))
        in_revisions = sum(use.wear.use_in(whole_calendar, repair_days=0).moments()[0][0] for use in self.uses)
        return float(in_revisions + sum(own.moments()[0][last] for own in self._breakdowns_so_far))

    def _lasts_until_first_delivery(self) -> float:
        """The chance at the tightest count before it."""
        if not (counts := int(self._count_days.searchsorted(self.lead))):
            return 1.0
        opens, closes, counted_on = (days[:counts] for days in self._from_start)
        windows = UseWindows(opens, np.minimum(closes, self.lead), counted_on)
        so_far = self._demand(windows, self._breakdowns(windows))
        return float(so_far.chance_with(self._supply[:counts]).min())

    def _breakdowns_served(self, stock: int) -> float | None:
        """Over the counts, each weighted by the breakdowns until the next."""
        if self.pooled and self.pooled.insurance:
            return self.pooled.breakdowns_served
        # The store is at its lowest just after a count, so this errs on the low side.
        served = total = 0.0
        usual = slice(self._usual_counts[0], None)
        for breakdowns in self._breakdowns_so_far:
            weights = np.diff(breakdowns.failures.mean[:-1], prepend=0.0)[usual] * min(breakdowns.per_failure, 1)
            chances = chance_served(self._in_lead_time.chance_with, stock, breakdowns.per_failure)
            served += float(weights @ chances[usual])
            total += float(weights.sum())
        if not total:
            return None
        return served / total if self.lead else 1.0

    def _breakdowns(self, windows: UseWindows) -> list[BreakdownUse]:
        return [own for use in self.uses for own in use.breakdowns(windows)]

    def _demand(self, windows: UseWindows, breakdowns: Sequence[BreakdownUse]) -> PartDemand:
        revisions = [use.wear.use_in(windows, use.spare.repair_days) for use in self.uses]
        return demand_of([*revisions, *breakdowns], len(windows.opens))

    def _uninsured_demand(self, windows: UseWindows) -> PartDemand:
        assert self.pooled
        uses = [use for use in self.uses if use.spare not in self.pooled.surprising]
        return demand_of([use.wear.use_in(windows, use.spare.repair_days) for use in uses], len(windows.opens))
