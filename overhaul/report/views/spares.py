"""The spare parts: first what to do for each, then the calendar's orders, and last the long run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date

from overhaul.report.views.blocks import (
    Block,
    Listing,
    Points,
    Sentence,
    about,
    counted,
    figure,
    in_currency,
    listing_of,
    money,
    percent,
    qualified,
    with_unit,
)
from overhaul.results.spares import Order, PartForecast, PartStore, Recommendation, Shortage, SparesResult

_FIRST_ROWS = 15
_MOST_VERDICTS = 2
_FOLLOWED = {
    "optimal": "the optimal cycle",
    "cautious": "the cautious cycle",
    "current": "today's intervals",
    "limits": "the maker's limits",
}


def view(result: SparesResult) -> Iterator[Block]:
    if result.message or not (result.results or result.recommendations):
        reason = f"the cycle's status is {result.status}" if result.status else "no part's intervals are known"
        yield Sentence(f"There is no forecast, because {reason}.", strong=True)
        return
    yield from details(result)
    if result.stores and result.orders:
        is_cut = len(result.orders) > _FIRST_ROWS
        yield Sentence(f"The first orders, of {len(result.orders):,} in spares_orders:" if is_cut else "The orders:")
        yield replace(orders(result), records=result.orders[:_FIRST_ROWS])
    yield from long_run(result)


def first_page(result: SparesResult, soon: date | None) -> Iterator[Block]:
    """What a manager signs: the value of the stock, the orders before `soon`, and the insurance spares."""
    sentences = []
    if result.stock_value:
        sentences.append(f"Hold spares worth up to {in_currency(about(result.stock_value, 3), result)}.")
    if soon and result.orders:
        due = [order.cost for order in result.orders if order.order_by < soon]
        text = f"Place {counted(len(due), 'order')} before {soon}" if due else f"No order is due before {soon}"
        is_priced = any(due) and None not in due
        sentences.append(f"{text}, for {about(sum(filter(None, due)), 3)}." if is_priced else f"{text}.")
    if result.annual_cost:
        sentences.append(f"New parts cost about {about(result.annual_cost)} a year{_who_pays(result, about)}.")
    if sentences:
        yield Sentence(" ".join(sentences))
    if verdicts := _verdicts(result):
        yield Points(verdicts[:_MOST_VERDICTS])


def _who_pays(result: SparesResult, amount: Callable[[float], str]) -> str:
    if result.annual_added_cost:
        return f", of which {amount(result.annual_added_cost)} comes on top of the costs of revisions and failures"
    payers = "revisions and failures" if result.annual_breakdown_cost else "revisions"
    return "" if result.annual_added_cost is None else f", which the costs of {payers} already include"


def details(result: SparesResult) -> Iterator[Block]:
    """What to do for each part, the jobs that may lack parts, and each store on the calendar."""
    if result.recommendations:
        yield recommendations(result)
        yield Sentence(
            "A stock counts the parts in the store, on order and away for repair, at the busiest time. "
            f"The service level is {percent(result.settings['service_level'])}."
        )
    yield from map(Sentence, _verdicts(result))
    if result.shortages:
        yield from _shortages(result)
    if result.stores:
        figures: dict[str, Callable[[PartStore], str]] = {
            "Expected use": lambda store: figure(store.expected_use, 3),
            "On hand": lambda store: figure(store.on_hand),
            "On order": lambda store: figure(store.on_order or None),
            "To order": lambda store: figure(store.to_order),
            with_unit("Price", result.currency): lambda store: figure(store.order_cost),
        }
        yield Sentence("New parts over the whole calendar:")
        yield listing_of(result.stores, {"Part": qualified(result.stores, "part")}, figures, ["Expected use"])


def recommendations(result: SparesResult) -> Listing:
    texts = {"Part": qualified(result.recommendations, "part"), "What to do": lambda row: row.text}
    figures: dict[str, Callable[[Recommendation], str]] = {
        "Stock": lambda row: figure(row.stock),
        "Breakdowns served": lambda row: percent(row.breakdowns_served, 0),
    }
    return listing_of(result.recommendations, texts, figures, ["Breakdowns served"])


def _verdicts(result: SparesResult) -> list[str]:
    name = qualified(result.recommendations, "part")
    return [f"{name(row)}. {row.verdict}" for row in result.recommendations if row.verdict]


def _shortages(result: SparesResult) -> Iterator[Block]:
    name = qualified(result.shortages, "part")

    def row(shortage: Shortage) -> list[str]:
        dates = map(str, (shortage.start, shortage.first_delivery))
        return [shortage.job, name(shortage), *dates, percent(shortage.chance, 0)]

    jobs = counted(len({shortage.job for shortage in result.shortages}), "job")
    yield Sentence(f"Parts may run short for {jobs}, since no new order can arrive in time.", strong=True)
    if len(result.shortages) > _FIRST_ROWS:
        yield Sentence(f"The first rows, of {len(result.shortages):,} in spares_shortages:")
    headers = ["Job", "Part", "Starts", "Parts arrive", "Chance of enough"]
    yield Listing(headers, result.shortages[:_FIRST_ROWS], row, text_columns=4)


def orders(result: SparesResult) -> Listing:
    name = qualified(result.orders, "part")

    def row(order: Order) -> list[str]:
        figures = map(figure, (order.quantity, order.late or None, order.cost))
        return [str(order.order_by), name(order), str(order.arrives), *figures]

    price = with_unit("Price", result.currency)
    headers = ["Order by", "Part", "Arrives", "Quantity", "Of which late", price]
    return Listing(headers, result.orders, row, text_columns=3, optional=[price])


def long_run(result: SparesResult) -> Iterator[Block]:
    """The yearly use and cost, or the use in one horizon where the length of a horizon is not known."""
    if result.annual_cost is not None:
        cost = money(result.annual_cost, result)
        yield Sentence(f"New parts cost the fleet {cost} a year{_who_pays(result, figure)}.", strong=True)
        if result.parts_in_cost is None:
            yield Sentence("The levels' costs may already pay for them. To say so, set parts_in_cost to yes or no.")
    followed = {part.follows for part in result.results}
    if intervals := [words for key, words in _FOLLOWED.items() if key in followed]:
        yield Sentence(f"The long-run figures are for {' and '.join(intervals)}.")
    names = {"Part": qualified(result.results, "part")}
    if yearly := [part for part in result.results if part.fleet_annual_replaced is not None]:
        one_year: dict[str, Callable[[PartForecast], str]] = {
            "Replaced": lambda part: figure(part.fleet_annual_replaced),
            "In breakdowns": lambda part: figure(part.fleet_annual_breakdown_replaced),
            "Repaired": lambda part: figure(part.fleet_annual_repaired),
            "Cost": lambda part: figure(part.fleet_annual_cost),
        }
        yield Sentence("For the fleet in an average year:")
        yield listing_of(yearly, names, one_year, ["In breakdowns", "Repaired"])
    # The paper's figures would stand as a second stock beside the one to hold, so they are for parts without one.
    if unstocked := [part for part in result.results if part.lead_days is None or part.fleet_annual_replaced is None]:
        one_machine: dict[str, Callable[[PartForecast], str]] = {
            "Inspections": lambda part: figure(part.inspections),
            "Replaced": lambda part: figure(part.replaced),
            "Repaired": lambda part: figure(part.repaired),
            f"Enough {percent(result.settings['service_level'])} of the time": lambda part: figure(part.stock),
        }
        yield Sentence("For one machine over one horizon:")
        yield listing_of(unstocked, names, one_machine)
