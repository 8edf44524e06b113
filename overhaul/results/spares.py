"""The answer to the spares forecast."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import pandas as pd

from overhaul.results.base import Result, Status, frame
from overhaul.results.fit import Caveat


@dataclass(frozen=True, kw_only=True)
class PartForecast:
    """A part's use in the long run, by revisions and breakdowns together.

    The figures are for one machine and one horizon, unless the name says fleet or annual, and null where an input is
    blank. Where `at_general` is blank, those of a horizon are the paper's, for a machine that starts new.
    """

    type: str
    """The machine type."""
    part: str
    """The part."""
    count: int
    """How many a machine has."""
    inspections: int
    """How often they are inspected."""
    replaced: float
    """How many are expected to be scrapped, and replaced by new ones."""
    repaired: float
    """How many are expected to be repaired, after inspections and breakdowns."""
    stock: int
    """The paper's stock, which covers those replacements. The stock to hold is in `recommendations`."""
    stock_covers: float
    """The chance that the stock suffices."""
    cost: float | None
    """What the replacements cost."""
    annual_replaced: float | None
    """One machine's replacements in a year."""
    annual_repaired: float | None
    """One machine's repairs in a year."""
    units: int
    """How many machines are of this type."""
    fleet_replaced: float
    """All their replacements in one horizon."""
    fleet_repaired: float
    """All their repairs in one horizon."""
    fleet_annual_replaced: float | None
    """All their replacements in a year."""
    fleet_annual_repaired: float | None
    """All their repairs in a year."""
    fleet_annual_cost: float | None
    """What a year's replacements cost."""
    lead_days: float | None
    """Days from order to delivery."""
    lead_time_need: float | None
    """How many all the machines are expected to use in that time."""
    pooled_stock: int | None
    """The stock that covers all the machines for that time and for repairs, if their jobs are spread evenly.

    For a part that is `shared_as`, this and the other figures of a store are those of the whole store.
    """
    pooled_stock_value: float | None
    """What that stock costs. A shared store has it in its first row only."""
    repair_distribution: tuple[float, ...]
    """The chances that one part is found in need of repair 0, 1, ... times."""
    follows: str | None = None
    """The intervals that the figures rest on: `optimal`, `cautious`, `current` or `limits`. Null if none."""
    at_general: str | None = None
    """Whether a general revision has them all `renewed`, or `kept`."""
    component: str | None = None
    """The component whose failures use it too. Null where breakdowns are left out."""
    breakdown_replaced: float | None = None
    """How many of `replaced` go to breakdowns."""
    fleet_annual_breakdown_replaced: float | None = None
    """How many of `fleet_annual_replaced` go to breakdowns."""
    shared_as: str | None = None
    """The store that it shares with other parts."""
    best_stock: int | None = None
    """The stock of least yearly cost, for the use that cannot be ordered for in advance. It needs a `shortage_cost`."""
    best_stock_cost: float | None = None
    """What holding that stock, and waiting when it has run out, cost in a year."""
    no_stock_cost: float | None = None
    """What waiting costs in a year if none is held."""
    breakdowns_served: float | None = None
    """The share of breakdowns that find their parts, with `best_stock` or else with `pooled_stock`."""


@dataclass(frozen=True, kw_only=True)
class Recommendation:
    """What to do for one part, or for one store that several parts share."""

    type: str
    """The machine type, or the types joined by ` + `."""
    part: str
    """The part, or its `shared_as`."""
    action: Literal["order", "hold"]
    """`order`: jobs use it, so place its `orders`. `hold`: keep `stock`, and order each part again when it is used."""
    quantity: int | None
    """How many to order next: the first of its `orders` and those within 30 days of it. Null without `on_hand`."""
    order_by: date | None
    """The last day for that order."""
    stock: int | None
    """How many to have in the store, on order and away for repair together, any insurance included.

    For `order`, its orders reach this at the busiest time. Null without `lead_days`.
    """
    stock_value: float | None
    """What that stock costs."""
    breakdowns_served: float | None
    """The share of breakdowns that find their parts, with that stock and its orders."""
    text: str
    """What to do, in words."""
    insurance_stock: int | None
    """How many of `stock` are held as insurance. Null without a `shortage_cost`."""
    verdict: str | None
    """Whether an insurance spare is worth holding, in words."""


@dataclass(frozen=True)
class JobNeed:
    """The parts of one kind that a job is expected to replace and repair."""

    job: str
    """The job's name."""
    unit: str
    """The machine."""
    part: str
    """The part."""
    start: date
    """The job's first day."""
    order_by: date | None
    """The last day on which to order for it. Null without `lead_days`."""
    replaced: float
    """How many it is expected to replace."""
    repaired: float
    """How many it is expected to repair."""
    late: bool
    """The order is due before the calendar starts."""


@dataclass(frozen=True, kw_only=True)
class PartStore:
    """What the store needs of one part for the calendar's jobs and breakdowns."""

    type: str
    """The machine type."""
    part: str
    """The part."""
    on_hand: int | None
    """How many are in the store on the first day. Where this is null, so are the figures that rest on it."""
    expected_use: float
    """The new parts that are expected to be used from the first day to the last."""
    to_order: int | None
    """The sum of its orders."""
    order_cost: float | None
    """What those orders cost."""
    stock: int
    """The stock to hold, as in `recommendations`."""
    stock_value: float | None
    """What that stock costs."""
    peak_stock: int
    """The same, or more if the busiest time comes before an order can arrive."""
    pooled_stock_covers: float | None
    """The share of periods in which the long-run `pooled_stock` would suffice."""
    first_delivery: date
    """When an order of the first day arrives."""
    on_hand_covers: float | None
    """The chance that `on_hand` and the open orders last until then."""
    on_order: int = 0
    """The sum of its open orders."""
    breakdowns_served: float | None = None
    """The share of breakdowns that find their parts, as in `recommendations`."""


@dataclass(frozen=True, kw_only=True)
class Order:
    """Parts to order. The orders of the first 30 days are firm; later ones replace the use that is expected."""

    type: str
    """The machine type."""
    part: str
    """The part."""
    order_by: date
    """The last day on which to order."""
    arrives: date
    """The day of delivery."""
    quantity: int
    """How many to order."""
    late: int
    """How many of them are needed before they can arrive."""
    cost: float | None
    """What the order costs, in the money of the year in which it is placed."""


@dataclass(frozen=True, kw_only=True)
class StockLevel:
    """What to have in the store, on order and away for repair, from this date until the part's next row."""

    type: str
    """The machine type."""
    part: str
    """The part."""
    start: date
    """The day from which it holds."""
    stock: int
    """How many to have."""


@dataclass(frozen=True, kw_only=True)
class Shortage:
    """A job that starts before a new order can arrive, and for which the store is below the service level."""

    job: str
    """The job's name."""
    unit: str
    """The machine."""
    type: str
    """The machine type."""
    part: str
    """The part."""
    start: date
    """The job's first day."""
    first_delivery: date
    """When an order of the calendar's first day arrives."""
    chance: float
    """The chance that `on_hand` and the open orders cover this job, those of the same period, and all earlier use."""
    short: int
    """How many more parts all that use would need, to reach the service level."""


@dataclass(frozen=True, kw_only=True)
class PoolSize:
    """What a year comes to with one number of spare engines."""

    spares: int
    """How many are owned, on the shelf and at the depot together."""
    yearly_cost: float | None
    """What holding them and the lease days cost. Null without `engine_price` and `lease_cost`."""
    lease_days: float
    """The days on which a machine lacks an engine, and leases one or stands, added up over the machines."""


@dataclass(frozen=True, kw_only=True)
class ShelfMonth:
    """One type's spare engines in one month of the calendar."""

    month: date
    """The month's first day."""
    on_shelf: int
    """The fewest that the planned swaps leave on the shelf, with today's spares and no breakdown."""
    chance_empty: float
    """The chance that a breakdown finds the shelf empty, with today's spares."""
    chance_empty_at_best: float | None
    """That chance with `best_spares`."""


@dataclass(frozen=True, kw_only=True)
class EnginePool:
    """How many spare engines of one type to own, for the calendar's swaps and for breakdowns."""

    type: str
    """The machine type."""
    spares: int
    """How many are owned today."""
    best_spares: int | None
    """The number of least yearly cost. Null without `engine_price` and `lease_cost`."""
    lease_days: float
    """The lease days to expect in a year with `best_spares`, or else with today's."""
    sizes: tuple[PoolSize, ...]
    """Each number of spares, from none to two past the best, and at least to today's."""
    months: tuple[ShelfMonth, ...]
    """The shelf in each month."""


@dataclass(frozen=True, kw_only=True)
class SparesResult(Result):
    """The parts that the fleet uses in the long run and, with a calendar, what to order and when."""

    kind: Literal["spares"] = "spares"
    status: Status | None = None
    """The status of the cycles, where the forecast needs them."""
    message: str | None = None
    """Why there is no forecast."""
    annual_cost: float | None = None
    """A year's cost of all new parts at today's prices, if each has one. To a cycle's, add `annual_added_cost`."""
    results: tuple[PartForecast, ...] = ()
    """Each part's use in the long run."""
    needs: tuple[JobNeed, ...] = ()
    """Each job's expected use of each part. Later jobs are there if their parts must be ordered by the end."""
    annual_revision_cost: float | None = None
    """A year's cost of the parts that revisions use."""
    annual_breakdown_cost: float | None = None
    """A year's cost of the parts that breakdowns use. A component's `failure_cost` pays for them already."""
    parts_in_cost: bool | None = None
    """Whether the levels' costs pay for the parts that revisions use. Null where the dataset does not say."""
    annual_added_cost: float | None = None
    """What parts add to a year's cost of revisions and failures. Null if `parts_in_cost` is null."""
    stock_value: float | None = None
    """What the stock to hold costs: the sum over `recommendations`, if each is known."""
    stores: tuple[PartStore, ...] = ()
    """What the store needs of each part, on the calendar."""
    orders: tuple[Order, ...] = ()
    """The orders, by date."""
    stock_levels: tuple[StockLevel, ...] = ()
    """The stock to hold from each date."""
    shortages: tuple[Shortage, ...] = ()
    """The jobs whose parts cannot arrive in time, by date."""
    caveats: tuple[Caveat, ...] = ()
    """Doubts about the fitted laws that the forecast rests on."""
    recommendations: tuple[Recommendation, ...] = ()
    """What to do for each part. Read these first."""
    pools: tuple[EnginePool, ...] = ()
    """How many spare engines to own, for each type that has engines. It needs a calendar."""

    @property
    def table(self) -> pd.DataFrame:
        """One row for each part, or for each pool where there are only engines."""
        return frame(self.pools, EnginePool) if self.pools and not self.results else frame(self.results, PartForecast)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        chances = [(p.type, p.part, *row) for p in self.results for row in enumerate(p.repair_distribution)]
        sizes = [(pool.type, size) for pool in self.pools for size in pool.sizes]
        months = [(pool.type, month) for pool in self.pools for month in pool.months]
        of_pools = {
            "pools": frame(self.pools, EnginePool),
            "pool_sizes": frame([size for _, size in sizes], PoolSize, type=[kind for kind, _ in sizes]),
            "pool_months": frame([month for _, month in months], ShelfMonth, type=[kind for kind, _ in months]),
        }
        return (of_pools if self.pools else {}) | {
            "spares": frame(self.results, PartForecast),
            "spares_recommendations": frame(self.recommendations, Recommendation),
            "spares_by_job": frame(self.needs, JobNeed),
            "spares_store": frame(self.stores, PartStore),
            "spares_orders": frame(self.orders, Order),
            "spares_stock_levels": frame(self.stock_levels, StockLevel),
            "spares_shortages": frame(self.shortages, Shortage),
            "repair_distribution": pd.DataFrame(chances, columns=["type", "part", "repairs", "probability"]),
        }
