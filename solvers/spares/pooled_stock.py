"""The stock of a store in the long run: at the service level, and by what a shortage costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...data.table import Floats
from ...models.spares.distributions import pooled, stock_for
from ...models.spares.insurance import Insurance, best_insurance, chance_served
from .long_run import LongRunUse
from .parts import Spare
from .stores import Store


@dataclass(frozen=True, kw_only=True)
class PooledStock:
    """Each stock counts the parts in the store, on order and away for repair."""

    at_service_level: int
    insurance: Insurance | None = None
    """For the use that cannot be ordered for in advance, if a shortage has a cost."""
    surprising: tuple[Spare, ...] = ()
    """The spares whose use in jobs is so rare that the insurance covers it too."""
    advised: int
    """The insurance with the jobs' parts at the service level, or else all use at that level."""
    breakdowns_served: float | None


def pooled_stock(store: Store, uses: Sequence[LongRunUse], service_level: float, holding_rate: float) -> PooledStock:
    """Raises `TooLargeError` where a lead time spans too many inspections."""
    stock = stock_for(_out_of_store(uses, uses), service_level)[0]
    lawless = any(spare.component and not spare.modes for spare in store.spares)
    if math.isnan(shortage_cost := _shortage_cost(uses)) or math.isnan(store.unit_cost) or lawless:
        served = _breakdowns_served(store, uses, uses, stock)
        return PooledStock(at_service_level=stock, advised=stock, breakdowns_served=served)

    surprising = [use for use in uses if use.surprises_jobs(service_level)]
    set_size = max(min((int(use.spare.per_failure) for use in uses if use.breakdowns_a_year), default=1), 1)
    insurance = best_insurance(_out_of_store(surprising, uses), set_size, holding_rate * store.unit_cost, shortage_cost)
    for_jobs = stock_for(_out_of_store([use for use in uses if use not in surprising], []), service_level)[0]
    return PooledStock(
        at_service_level=stock,
        insurance=insurance,
        surprising=tuple(use.spare for use in surprising),
        advised=insurance.stock + for_jobs,
        breakdowns_served=_breakdowns_served(store, surprising, uses, insurance.stock),
    )


def _out_of_store(revised: Sequence[LongRunUse], failing: Sequence[LongRunUse]) -> Floats:
    """The distribution of the parts that are out on a random day, for the revisions and the failures of these."""
    sources = [use.out_for_revisions for use in revised] + [use.used_by(use.failures_in_lead_time) for use in failing]
    return pooled((source, 1) for source in sources)


def _shortage_cost(uses: Sequence[LongRunUse]) -> float:
    """Types that share a store count by their breakdowns. NaN if none has a cost."""
    priced = [use for use in uses if not math.isnan(use.spare.shortage_cost)]
    costs, weights = [use.spare.shortage_cost for use in priced], [use.breakdowns_a_year for use in priced]
    return float(np.average(costs, weights=weights)) if any(weights) else max(costs, default=math.nan)


def _breakdowns_served(
    store: Store, revised: Sequence[LongRunUse], uses: Sequence[LongRunUse], stock: int
) -> float | None:
    if not (failing := [use for use in uses if use.breakdowns_a_year]):
        return None
    if not store.lead_days:
        return 1.0
    shares = []
    for use in failing:
        own = use.used_by([failures.seen_by_a_failure() for failures in use.failures_in_lead_time])
        others = _out_of_store(revised, [other for other in failing if other is not use])
        shares.append(chance_served(partial(_at_most, pooled([(own, 1), (others, 1)])), stock, use.spare.per_failure))
    return float(np.clip(np.average(shares, weights=[use.breakdowns_a_year for use in failing]), 0.0, 1.0))


def _at_most(distribution: Floats, parts: int) -> Floats:
    return np.asarray(distribution[: max(parts + 1, 0)].sum())
