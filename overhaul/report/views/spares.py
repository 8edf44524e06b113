"""The spare parts: first what to do for each, then the calendar's orders, and last the long run."""

from collections.abc import Callable, Iterator
from datetime import date

from overhaul.report.views import pools
from overhaul.report.views.blocks import (
    Block,
    Columns,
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
from overhaul.results.spares import SparesResult

_MOST_VERDICTS = 2
_FOLLOWED = {
    "optimal": "the optimal cycle",
    "cautious": "the cautious cycle",
    "current": "today's intervals",
    "limits": "the maker's limits",
}


def view(result: SparesResult) -> Iterator[Block]:
    if result.message or not (result.results or result.recommendations or result.pools):
        reason = f"the cycle's status is {result.status}" if result.status else "it lacks a calendar or the intervals"
        yield Sentence(f"There is no forecast, because {reason}.", strong=True)
        return
    yield from pools.view(result)
    if result.recommendations:
        yield from _recommendations(result)
    if result.shortages:
        yield from _shortages(result)
    yield from _orders(result)
    yield from _long_run(result)


def first_page(result: SparesResult, soon: date | None) -> Iterator[Block]:
    """What a manager signs: the engines to own, the stock, the orders before `soon`, and the insurance spares."""
    yield from (Sentence(pools.advice(pool, result)) for pool in result.pools[:_MOST_VERDICTS])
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


def _recommendations(result: SparesResult) -> Iterator[Block]:
    texts: Columns = {"Part": qualified(result.recommendations, "part"), "What to do": lambda row: row.text}
    figures: Columns = {
        "Stock": lambda row: row.stock,
        "Breakdowns served": lambda row: percent(row.breakdowns_served, 0),
    }
    sheet = {"sheet": "What to do for each part", "sheet_columns": {"Insurance": lambda row: row.verdict or ""}}
    yield listing_of(result.recommendations, texts, figures, ["Breakdowns served"], **sheet)
    yield Sentence(
        "A stock counts the parts in the store, on order and away for repair. Orders by date reach it at the busiest "
        f"time. The service level is {percent(result.settings['service_level'])}."
    )
    yield from map(Sentence, _verdicts(result))


def _verdicts(result: SparesResult) -> list[str]:
    name = qualified(result.recommendations, "part")
    return [f"{name(row)}. {row.verdict}" for row in result.recommendations if row.verdict]


def _shortages(result: SparesResult) -> Iterator[Block]:
    jobs = counted(len({shortage.job for shortage in result.shortages}), "job")
    yield Sentence(f"Parts may run short for {jobs}, since no new order can arrive in time.", strong=True)
    texts: Columns = {
        "Job": lambda row: row.job,
        "Part": qualified(result.shortages, "part"),
        "Starts": lambda row: row.start,
        "Parts arrive": lambda row: row.first_delivery,
    }
    yield listing_of(result.shortages, texts, {"Chance of enough": lambda row: percent(row.chance, 0)})


def _orders(result: SparesResult) -> Iterator[Block]:
    price = with_unit("Price", result.currency)
    totals: Columns = {
        "Expected use": lambda store: figure(store.expected_use, 3),
        "On hand": lambda store: store.on_hand,
        "On order": lambda store: store.on_order or None,
        "To order": lambda store: store.to_order,
        price: lambda store: store.order_cost,
    }
    if result.stores:
        yield Sentence("New parts over the whole calendar:")
        yield listing_of(result.stores, {"Part": qualified(result.stores, "part")}, totals, ["Expected use"])
    if result.orders:
        texts: Columns = {
            "Order by": lambda order: order.order_by,
            "Part": qualified(result.orders, "part"),
            "Arrives": lambda order: order.arrives,
        }
        figures: Columns = {
            "Quantity": lambda order: order.quantity,
            "Of which late": lambda order: order.late or None,
            price: lambda order: order.cost,
        }
        yield Sentence(
            "The orders of the first month are firm. Later ones follow the expected use, so plan again monthly."
        )
        yield listing_of(result.orders, texts, figures, [price], sheet="Orders by date")


def _long_run(result: SparesResult) -> Iterator[Block]:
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
        one_year: Columns = {
            "Replaced": lambda part: part.fleet_annual_replaced,
            "In breakdowns": lambda part: part.fleet_annual_breakdown_replaced,
            "Repaired": lambda part: part.fleet_annual_repaired,
            "Cost": lambda part: part.fleet_annual_cost,
        }
        yield Sentence("For the fleet in an average year:")
        yield listing_of(yearly, names, one_year, ["In breakdowns", "Repaired"])
    # The paper's figures would stand as a second stock beside the one to hold, so they are for parts without one.
    if unstocked := [part for part in result.results if part.lead_days is None or part.fleet_annual_replaced is None]:
        one_machine: Columns = {
            "Inspections": lambda part: part.inspections,
            "Replaced": lambda part: part.replaced,
            "Repaired": lambda part: part.repaired,
            f"Enough {percent(result.settings['service_level'])} of the time": lambda part: part.stock,
        }
        yield Sentence("For one machine over one horizon:")
        yield listing_of(unstocked, names, one_machine)
