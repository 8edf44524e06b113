"""When each part is ordered."""

from collections import defaultdict
from functools import partial

from matplotlib.figure import Figure

from overhaul.report.charts.calendar import date_axis, day_number
from overhaul.report.charts.canvas import INK, MOST_CHARTS, Chart, label
from overhaul.report.views.blocks import qualified
from overhaul.results.spares import Order, SparesResult

_LARGEST_DOT = 220
"""Square points."""


def order_charts(result: SparesResult) -> list[Chart]:
    name = qualified(result.orders, "part")
    by_part: dict[str, list[Order]] = defaultdict(list)
    for order in result.orders:
        by_part[name(order)].append(order)
    if not by_part:
        return []
    shown = dict(sorted(by_part.items())[:MOST_CHARTS])
    title = "Orders" if len(shown) == len(by_part) else f"Orders of the first {len(shown)} parts"
    return [Chart("orders", "When to order each part", partial(_orders, title, shown), (7.5, 1.2 + 0.3 * len(shown)))]


def _orders(title: str, by_part: dict[str, list[Order]], canvas: Figure) -> None:
    axes = canvas.subplots()
    largest = max(order.quantity for orders in by_part.values() for order in orders)
    for row, orders in enumerate(by_part.values()):
        days = [day_number(order.order_by) for order in orders]
        areas = [_LARGEST_DOT * order.quantity / largest for order in orders]
        axes.scatter(days, [row] * len(orders), areas, INK, alpha=0.6, linewidths=0)
    axes.set_yticks(range(len(by_part)), [label(name, 28) for name in by_part])
    axes.set(title=title, ylim=(len(by_part) - 0.4, -0.6))
    axes.set_xlabel(f"Last day to order. A dot's area is the quantity; the largest is {largest:,}.")
    axes.grid(alpha=0.2)
    date_axis(axes)
