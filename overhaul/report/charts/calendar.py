"""Charts over the calendar's dates: the jobs, their load on crews and capacity, and the orders for them."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from overhaul.data.fleet import Fleet
from overhaul.data.table import Floats
from overhaul.report.charts.gantt import Gantt, date_axis
from overhaul.report.charts.marks import (
    BLACKOUT,
    GAIN,
    INK,
    LIMIT,
    MOST_CHARTS,
    WORK,
    Area,
    Axis,
    Box,
    Chart,
    Dots,
    Line,
    Mark,
    Panel,
    Rule,
    day_number,
    label,
)
from overhaul.report.views.blocks import ROUNDING, qualified
from overhaul.results.calendar import CalendarResult
from overhaul.results.spares import Order, SparesResult

_LARGEST_DOT = 15
"""Points across."""


def calendar_charts(result: CalendarResult, fleet: Fleet | None) -> list[Chart]:
    return [Gantt.of(result).chart(), *load_charts(result)] if result.jobs else []


def load_charts(result: CalendarResult) -> Iterator[Chart]:
    edges = day_number(result.start) + result.period_days * np.arange(len(result.periods) + 1)
    days = np.repeat(edges, 2)[1:-1]

    def steps(field: str) -> Floats:
        return np.repeat(np.array([getattr(period, field) for period in result.periods], dtype=float), 2)

    def filled(field: str, colour: str, name: str = "") -> Area:
        return Area(days, 0 * days, np.nan_to_num(steps(field)), colour, name)

    blackouts: list[Mark] = [
        Box((day_number(blackout.start), day_number(blackout.end) + 1), None, BLACKOUT, "blackout")
        for blackout in result.blackouts
        if not blackout.station and not blackout.unit
    ]
    crews = [*blackouts, filled("crews_used", WORK, "at work")]
    if any(period.crews is not None for period in result.periods):
        crews.append(Line(days, steps("crews"), LIMIT, "available"))
    panel = Panel("Crews", date_axis(result), Axis(kind="whole"), crews)
    yield Chart("crew load", "Crews at work in each period", [panel])

    if reserves := [period.reserve for period in result.periods if period.reserve is not None]:
        tight = sum(reserve <= ROUNDING for reserve in reserves)
        dates = date_axis(result, f"At 0, demand is just met: in {tight:,} of {len(result.periods):,} periods.")
        # Two panels, since the fleet's stopped capacity dwarfs the margin of one station.
        stopped = Panel("Capacity stopped for jobs", dates, Axis(), [*blackouts, filled("capacity_stopped", WORK)], 62)
        marks: list[Mark] = [filled("reserve", GAIN), Rule(LIMIT, y=0, width=2)]
        spare = Panel("Capacity to spare, where it is least", dates, Axis(), marks, 62)
        yield Chart("reserve", "The capacity that is stopped, and the capacity to spare", [stopped, spare])


def spares_charts(result: SparesResult, fleet: Fleet | None) -> list[Chart]:
    name = qualified(result.orders, "part")
    by_part: dict[str, list[Order]] = defaultdict(list)
    for order in result.orders:
        if order.order_by:
            by_part[name(order)].append(order)
    if not by_part:
        return []
    parts = sorted(by_part)[:MOST_CHARTS]
    placed = [(row, order) for row, part in enumerate(parts) for order in by_part[part]]
    largest = max(order.quantity for _, order in placed)
    sizes = [_LARGEST_DOT * math.sqrt(order.quantity / largest) for _, order in placed]
    days = [day_number(order.order_by) for _, order in placed]
    margin = 3 + 0.04 * (max(days) - min(days))
    meaning = f"Last day to order. A dot's area is the quantity; the largest is {largest:,}."
    panel = Panel(
        "Orders" if len(parts) == len(by_part) else f"Orders of the first {len(parts)} parts",
        Axis(meaning, low=min(days) - margin, high=max(days) + margin, kind="date"),
        Axis.of_rows([label(part, 28) for part in parts]),
        [Dots(days, [row for row, _ in placed], INK, size=sizes, opacity=0.6)],
        height=21 * len(parts),
    )
    return [Chart("orders", "When to order each part", [panel], width=540)]
