"""The rows of the parts table, and their stores: one for each part, or for all that are `shared_as` one name."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from ...data.errors import Findings, Problem, listing, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.schema import GENERAL
from ...data.table import Table
from ..laws import Laws
from .demand import MOST_OUTCOMES, MOST_WORK
from .wear import RENEWED, Part


class FailureMode(NamedTuple):
    """One way in which a component fails, and the level that renews it."""

    law: Laws
    level: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Spare:
    """A row of the parts table, without the columns that belong to its store."""

    row: int
    type: str
    name: str
    part: Part
    level: float | None
    inspections: int | None
    component: str
    """The component whose failures use it, if any."""
    modes: tuple[FailureMode, ...]
    per_failure: float
    repaired_share: float
    repair_days: int
    """0 where a repaired part needs no spare meanwhile."""
    shortage_cost: float | None
    shared_as: str

    @property
    def depends_on_age(self) -> bool:
        """Whether a machine's age bears on its breakdowns, on the days of its inspections, or on what they find."""
        part = self.part
        wears_from_new = part.at_general == RENEWED and part.need and part.max_repairs and self.level != GENERAL
        return bool(self.inspections or wears_from_new or not all(mode.law.memoryless[0] for mode in self.modes))

    def takes(self, replaced: float, repaired: float) -> bool:
        """Whether a job that replaces and repairs so many needs the store."""
        return bool(replaced or (repaired and self.repair_days))


@dataclass(frozen=True, eq=False)
class Store:
    """All that is kept and ordered as one part."""

    spares: Sequence[Spare]
    unit_cost: float
    """NaN where it is not known."""
    lead_days: float | None
    on_hand: int | None
    open_orders: list[tuple[date, int]] = field(default_factory=list)
    """When parts arrive, new or back from repair, and how many."""

    @property
    def name(self) -> str:
        return self.spares[0].shared_as or self.spares[0].name

    @property
    def type(self) -> str:
        return " + ".join(dict.fromkeys(spare.type for spare in self.spares))

    @property
    def on_order(self) -> int:
        return sum(quantity for _, quantity in self.open_orders)

    def missing(self, stock: int | None) -> int | None:
        """How many it must order to reach this stock, where both the stock and what is on hand are known."""
        return None if stock is None or self.on_hand is None else max(stock - self.on_hand - self.on_order, 0)


def read_stores(fleet: Fleet, components: Table | None, findings: Findings) -> list[Store]:
    """The fleet's stores. `components` is its table with any fitted laws filled in."""
    table, members = fleet.tables["parts"], defaultdict(list)
    spares = list(_spares(table, _failure_modes(components) if components else {}, findings))
    for spare in spares:
        members[spare.shared_as or spare.row].append(spare)
    stores = [_store(table, sharing, findings) for sharing in members.values()]
    if fleet.has("open_orders"):
        findings.add(*_add_open_orders(fleet.tables["open_orders"], stores, fleet.settings.start))
    if untied := [spare for spare in spares if not spare.component and spare.per_failure]:
        text = (
            f"The figures for {named(untied)} cover revisions only, and no breakdowns. In the parts table, "
            "give the component whose failures use the part, or a per_failure of 0 if no failure does."
        )
        findings.warn(Notice("breakdowns-left-out", text, "risk" if fleet.has("components") else "note"))
    return stores


def named(parts: Iterable[Spare | Store]) -> str:
    """The parts' names for a message, with their types if there are several."""
    by_type = defaultdict(list)
    for part in parts:
        by_type[part.type].append(quote(part.name))
    if len(by_type) == 1:
        return listing(by_type.popitem()[1])
    return "parts of " + listing(f"{quote(kind)} ({listing(names, most=4)})" for kind, names in by_type.items())


def _spares(table: Table, modes: dict[tuple[str, str], list[FailureMode]], findings: Findings) -> Iterator[Spare]:
    for row, values in enumerate(table.each(*table.columns)):
        cell = dict(zip(table.columns, values, strict=True))
        count, max_repairs = int(cell["count"]), int(cell["max_repairs"])
        inspections = cell["inspections"] or 0
        if count * inspections > MOST_OUTCOMES or inspections**2 * (min(max_repairs, inspections) + 1) > MOST_WORK:
            findings.add(table.problem(row, "inspections", "is too large to work out", "Give those of one horizon."))
        failure_modes = modes.get((cell["type"], cell["component"]), []) if cell["per_failure"] else []
        has_laws = failure_modes and not any(np.isnan(mode.law.scale[0]) for mode in failure_modes)
        if cell["component"] and cell["per_failure"] and not has_laws:
            remedy = "Give it a law in the components table, or records to fit one, or set per_failure to 0."
            findings.add(table.problem(row, "component", "has no failure law to count its breakdowns by", remedy))
        # A part that inspections never repair can only have its repair_days for breakdowns.
        all_come_back = cell["repair_days"] is not None and not cell["repair_probability"]
        yield Spare(
            row=row,
            type=cell["type"],
            name=cell["part"],
            part=Part(count, cell["repair_probability"], cell["damage_probability"], max_repairs, cell["at_general"]),
            level=cell["level"],
            inspections=None if cell["level"] else int(inspections),
            component=cell["component"],
            modes=tuple(failure_modes),
            per_failure=cell["per_failure"],
            repaired_share=float(all_come_back if cell["repaired_share"] is None else cell["repaired_share"]),
            repair_days=math.ceil(cell["repair_days"] or 0),
            shortage_cost=cell["shortage_cost"],
            shared_as=cell["shared_as"],
        )


def _failure_modes(components: Table) -> dict[tuple[str, str], list[FailureMode]]:
    """The failure modes, by type and component."""
    laws, modes = Laws.of_components(components), defaultdict(list)
    for row, (kind, name, level) in enumerate(components.each("type", "component", "level")):
        modes[kind, name].append(FailureMode(laws[row : row + 1], level or GENERAL))
    return modes


def _store(table: Table, spares: Sequence[Spare], findings: Findings) -> Store:
    def given(column: str) -> dict[int, float]:
        return {spare.row: value for spare in spares if not math.isnan(value := float(table[column][spare.row]))}

    def shared(column: str) -> float | None:
        values = given(column)
        first = next(iter(values.values()), None)
        for row in (row for row, value in values.items() if value != first):
            message = f"differs from another row of the store {quote(spares[0].shared_as)}"
            findings.add(table.problem(row, column, message, "Give one value for the store, or leave this blank."))
        if first is None and given("shortage_cost"):
            remedy = "Give it, to weigh holding a spare against the shortage_cost, or leave shortage_cost blank."
            findings.add(table.problem(spares[0].row, column, "is blank", remedy))
        return first

    unit_cost, counts = shared("unit_cost"), list(given("on_hand").values())
    if len(counts) > 1 and min(counts) == max(counts) > 0:
        text = (
            f"The rows of {quote(spares[0].shared_as)} each have {counts[0]:,.0f} on hand, which makes "
            f"{sum(counts):,.0f}. If these are the same parts, give on_hand in one row only."
        )
        findings.warn(Notice("shared-stock-added", text))
    on_hand = int(sum(counts)) if counts else None
    return Store(spares, math.nan if unit_cost is None else unit_cost, shared("lead_days"), on_hand)


def _add_open_orders(table: Table, stores: Sequence[Store], start: date | None) -> Iterator[Problem]:
    """Put each open order in its store, and yield the faults of those that have none or are overdue."""
    by_name: dict[tuple[str, str], dict[Store, None]] = defaultdict(dict)
    for store in stores:
        for spare in store.spares:
            for name in (spare.name, store.name):
                by_name[spare.type, name][store] = by_name["", name][store] = None
    for row, (kind, name, quantity, arrives) in enumerate(table.each("type", "part", "quantity", "arrives")):
        found = list(by_name[kind, name])
        if len(found) != 1:
            types = listing(store.type for store in by_name["", name])
            message = "could be any of several parts" if found else f"is no part of the type {quote(kind)}"
            yield table.problem(row, "part", message, f"Give its type: {types}.")
        elif start and arrives < start:
            remedy = "If the parts have come, count them in on_hand and delete this row. If not, give their new date."
            yield table.problem(row, "arrives", f"is before the plan's start, {start}", remedy)
        else:
            found[0].open_orders.append((arrives, int(quantity)))
