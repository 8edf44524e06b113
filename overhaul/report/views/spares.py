"""The spare parts: first what to do for each, then the calendar's orders, and last the long run."""

from collections.abc import Callable, Iterator

from overhaul.report.views.blocks import (
    Block,
    Listing,
    Sentence,
    counted,
    figure,
    listing_of,
    money,
    percent,
    qualified,
)
from overhaul.results.spares import Order, PartForecast, PartStore, Recommendation, Shortage, SparesResult

_FIRST_ROWS = 15
_FOLLOWED = {
    "optimal": "the optimal cycle",
    "cautious": "the cautious cycle",
    "current": "today's intervals",
    "limits": "the maker's limits",
}


def view(result: SparesResult) -> Iterator[Block]:
    if result.message or not (result.results or result.stores):
        reason = f"the cycle's status is {result.status}" if result.status else "no part's intervals are known"
        yield Sentence(f"There is no forecast, because {reason}.", strong=True)
        return
    yield from recommendations(result)
    if result.shortages:
        yield from shortages(result)
    yield from yearly_cost(result)
    if result.stores:
        yield from store(result)
    if result.orders:
        yield from _first_orders(result)
    if result.results:
        yield from long_run(result)


def recommendations(result: SparesResult) -> Iterator[Block]:
    name = qualified(result.recommendations, "part")

    def row(own: Recommendation) -> list[str]:
        return [name(own), own.text]

    if result.recommendations:
        yield Listing(["Part", "What to do"], result.recommendations, row, text_columns=2)
    yield from map(Sentence, verdicts(result))


def verdicts(result: SparesResult) -> list[str]:
    """On each insurance spare."""
    name = qualified(result.recommendations, "part")
    return [f"{name(own)}. {own.verdict}" for own in result.recommendations if own.verdict]


def yearly_cost(result: SparesResult) -> Iterator[Sentence]:
    """What new parts cost, and which other costs already include them."""
    if result.annual_cost is None:
        return
    yield Sentence(f"New parts cost the fleet {money(result.annual_cost, result)} a year.", strong=True)
    sentences = []
    if result.parts_in_cost is not None:
        revisions = f"Revisions use {money(result.annual_revision_cost, result)} of that"
        if result.parts_in_cost:
            sentences.append(f"{revisions}, which the levels' costs already include.")
        else:
            sentences.append(f"{revisions}. Add it to the cycle's cost: the cycle was chosen without it.")
    if result.annual_breakdown_cost:
        breakdowns = money(result.annual_breakdown_cost, result)
        sentences.append(f"Breakdowns use {breakdowns}, which counts as part of the failure costs.")
    if sentences:
        yield Sentence(" ".join(sentences))


def store(result: SparesResult) -> Iterator[Block]:
    figures: dict[str, Callable[[PartStore], str]] = {
        "Expected use": lambda part: figure(part.expected_use, 3),
        "On hand": lambda part: figure(part.on_hand),
        "On order": lambda part: figure(part.on_order or None),
        "To order": lambda part: figure(part.to_order),
        "Stock": lambda part: figure(part.stock),
        "Peak": lambda part: figure(part.peak_stock),
        "Breakdowns served": lambda part: percent(part.breakdowns_served, 0),
    }
    yield Sentence(
        f"On the calendar, at a service level of {_level(result)}. "
        "The stock counts parts in the store, on order and away for repair. The peak is for the busiest time."
    )
    yield listing_of(result.stores, {"Part": qualified(result.stores, "part")}, figures, ["Expected use", "Peak"])


def shortages(result: SparesResult) -> Iterator[Block]:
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


def _first_orders(result: SparesResult) -> Iterator[Block]:
    name = qualified(result.orders, "part")

    def row(order: Order) -> list[str]:
        return [str(order.order_by), name(order), str(order.arrives), *map(figure, (order.quantity, order.late))]

    if len(result.orders) > _FIRST_ROWS:
        yield Sentence(f"The first orders, of {len(result.orders):,} in spares_orders:")
    else:
        yield Sentence("The orders:")
    headers = ["Order by", "Part", "Arrives", "Quantity", "Of which late"]
    yield Listing(headers, result.orders[:_FIRST_ROWS], row, text_columns=3)


def long_run(result: SparesResult) -> Iterator[Block]:
    name = qualified(result.results, "part")

    def one_machine(part: PartForecast) -> list[str]:
        return [name(part), *map(figure, (part.inspections, part.replaced, part.repaired, part.stock))]

    one_year: dict[str, Callable[[PartForecast], str]] = {
        "Replaced": lambda part: figure(part.fleet_annual_replaced),
        "In breakdowns": lambda part: figure(part.fleet_annual_breakdown_replaced),
        "Repaired": lambda part: figure(part.fleet_annual_repaired),
        "Cost": lambda part: figure(part.fleet_annual_cost),
        "Pooled stock": lambda part: figure(part.pooled_stock),
        "Best stock": lambda part: figure(part.best_stock),
        "Breakdowns served": lambda part: percent(part.breakdowns_served, 0),
    }
    followed = {part.follows for part in result.results}
    if intervals := [words for key, words in _FOLLOWED.items() if key in followed]:
        yield Sentence(f"The long-run figures are for {' and '.join(intervals)}.")
    yield Sentence(f"For one machine over one horizon, with stock that suffices {_level(result)} of the time:")
    yield Listing(["Part", "Inspections", "Replaced", "Repaired", "Stock"], result.results, one_machine)
    if yearly := [part for part in result.results if part.fleet_annual_replaced is not None]:
        yield Sentence("For the fleet in an average year. The pooled stock takes the jobs to be spread evenly:")
        yield listing_of(yearly, {"Part": name}, one_year, ["In breakdowns", "Repaired"])


def _level(result: SparesResult) -> str:
    return percent(result.settings["service_level"])
