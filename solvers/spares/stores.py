"""The stores: one for each part, or for all the parts that are `shared_as` one name, with its open orders."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

from ...data.errors import Findings, listing, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from .parts import Spare


class OpenOrder(NamedTuple):
    """Parts that are on their way, new or back from repair."""

    arrives: date
    quantity: int


@dataclass(frozen=True, eq=False)
class Store:
    """All that is kept and ordered as one part. Its spares have one price and one lead time."""

    spares: tuple[Spare, ...]
    open_orders: list[OpenOrder] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.spares[0].shared_as or self.spares[0].name

    @property
    def type(self) -> str:
        return " + ".join(dict.fromkeys(spare.type for spare in self.spares))

    @property
    def unit_cost(self) -> float:
        return self.spares[0].unit_cost

    @property
    def lead_days(self) -> float:
        return self.spares[0].lead_days

    @property
    def on_hand(self) -> int:
        return sum(spare.on_hand or 0 for spare in self.spares)

    @property
    def is_counted(self) -> bool:
        return any(spare.on_hand is not None for spare in self.spares)

    @property
    def on_order(self) -> int:
        return sum(order.quantity for order in self.open_orders)


def read_stores(fleet: Fleet, spares: Sequence[Spare], findings: Findings) -> list[Store]:
    members = defaultdict(list)
    for spare in spares:
        members[spare.shared_as or spare.row].append(spare)
    stores = [Store(_with_one_price_and_lead_time(own, findings)) for own in members.values()]
    for store in stores:
        counts = [spare.on_hand for spare in store.spares if spare.on_hand]
        if len(counts) > 1 and len(set(counts)) == 1:
            text = (
                f"The rows of {quote(store.name)} each have {counts[0]:,} on hand, which makes {store.on_hand:,}. "
                "If these are the same parts, give on_hand in one row only."
            )
            findings.warn(Notice("shared-stock-added", text))
    if fleet.has("open_orders"):
        _add_open_orders(fleet, stores, findings)
    return stores


def spares_of(stores: Iterable[Store]) -> list[Spare]:
    """In the order of the parts table."""
    return sorted((spare for store in stores for spare in store.spares), key=lambda spare: spare.row)


def _with_one_price_and_lead_time(spares: Sequence[Spare], findings: Findings) -> tuple[Spare, ...]:
    def largest(column: str) -> float:
        given = {value for spare in spares if not math.isnan(value := getattr(spare, column))}
        if len(given) > 1:
            text = f"The rows of {quote(spares[0].shared_as)} differ in {column}, so the largest is used."
            findings.warn(Notice("shared-parts-differ", f"{text} Give them one value in the parts table."))
        return max(given, default=math.nan)

    unit_cost, lead_days = largest("unit_cost"), largest("lead_days")
    return tuple(replace(spare, unit_cost=unit_cost, lead_days=lead_days) for spare in spares)


def _add_open_orders(fleet: Fleet, stores: Sequence[Store], findings: Findings) -> None:
    table, start = fleet.tables["open_orders"], fleet.settings.start
    by_name: dict[tuple[str, str], dict[Store, None]] = defaultdict(dict)
    for store in stores:
        for spare in store.spares:
            for name in (spare.name, store.name):
                by_name[spare.type, name][store] = by_name["", name][store] = None
    overdue = []
    for row, (kind, name, quantity, arrives) in enumerate(table.each("type", "part", "quantity", "arrives")):
        found = list(by_name[kind, name])
        if len(found) != 1:
            types = listing(store.type for store in by_name["", name])
            message = "could be any of several parts" if found else f"is no part of the type {quote(kind)}"
            findings.add(table.problem(row, "part", message, f"Give its type: {types}."))
        elif start and arrives < start:
            overdue.append(f"{quantity:,.0f} of {quote(name)} on {arrives}")
        else:
            found[0].open_orders.append(OpenOrder(arrives, int(quantity)))
    findings.raise_if_any()
    if overdue:
        text = (
            f"Open orders that were due before the start are not counted: {listing(overdue)}. "
            "If they have come, count them in on_hand and delete their rows. If not, give their new dates."
        )
        findings.warn(Notice("open-order-overdue", text))
