"""The one thing to do for each store, in plain words.

Parts that the calendar's jobs use are ordered by date. Any other part is held, and ordered again when it is used.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta

from overhaul.results.spares import Order, PartStore, Recommendation

from ...data.fleet import FleetSettings
from ...models.spares.insurance import Insurance
from .pooled_stock import PooledStock
from .stores import Store

_ORDERED_TOGETHER = timedelta(30)
"""The next order takes in those of so long after it, since a store plans about once a month."""


def recommend(
    store: Store,
    pooled: PooledStock | None,
    dated: PartStore | None,
    orders: Sequence[Order] | None,
    settings: FleetSettings,
) -> Recommendation | None:
    """`orders` is None for a store that no job is ordered for. There is no answer if no stock is known."""
    if dated:
        stock, served = dated.stock, dated.breakdowns_served
    elif pooled:
        stock, served = pooled.advised, pooled.breakdowns_served
    else:
        return None
    if orders is None:
        quantity = max(stock - store.on_hand - store.on_order, 0)
        order_by = settings.start if quantity else None
        sentences = list(_holding(store, stock, quantity, served))
    else:
        order_by = orders[0].order_by if orders else None
        quantity = sum(order.quantity for order in orders if order.order_by - orders[0].order_by < _ORDERED_TOGETHER)
        sentences = [_ordering(orders, quantity)]
    insurance = pooled.insurance if pooled and (pooled.insurance and pooled.insurance.cost_without) else None
    verdict = _verdict(insurance, settings.currency) if insurance else None
    return Recommendation(
        type=store.type,
        part=store.name,
        action="hold" if orders is None else "order",
        quantity=quantity,
        order_by=order_by,
        stock=stock,
        stock_value=None if math.isnan(store.unit_cost) else stock * store.unit_cost,
        breakdowns_served=served,
        text=" ".join(sentences),
        insurance_stock=insurance.stock if insurance else None,
        verdict=verdict,
    )


def _holding(store: Store, stock: int, missing: int, served: float | None) -> Iterator[str]:
    if not stock:
        yield "Hold none, and order one when it is needed."
        if served == 0:
            yield f"Every breakdown then waits {store.lead_days:,.0f} days."
        return
    yield f"Hold {stock:,}, and order again for each one used."
    if missing and (store.is_counted or store.open_orders):
        yield f"Order {missing:,} now."


def _ordering(orders: Sequence[Order], quantity: int) -> str:
    if not orders:
        return "No new order is needed."
    text = f"Order {quantity:,} by {orders[0].order_by}"
    if later := [order for order in orders if order.order_by - orders[0].order_by >= _ORDERED_TOGETHER]:
        text += f", and {sum(order.quantity for order in later):,} more from {later[0].order_by} on"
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
