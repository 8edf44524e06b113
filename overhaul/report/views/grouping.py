"""Work that is done together: the stops of trains, the visits of contractors, and what that saves."""

from collections import defaultdict
from collections.abc import Iterator

from overhaul.report.views import tables
from overhaul.report.views.blocks import Block, Heading, Listing, Sentence, about, figure, in_currency, with_unit
from overhaul.results.calendar import CalendarResult, TrainStop, VisitRecord

_MOST_YEARS = 15
"""Columns of a printed page."""


def view(calendar: CalendarResult) -> Iterator[Block]:
    if calendar.train_stops:
        yield Heading("Trains")
        yield days_down(calendar)
        yield _train_stops(calendar)
    if calendar.visits:
        yield Heading("Visits")
        yield _visits(calendar)


def saving(calendar: CalendarResult) -> Iterator[Sentence]:
    if not (grouping := calendar.grouping):
        return
    if round(grouping.annual_saving) <= 0:
        yield Sentence("Grouping the work saves nothing against planning each machine alone.")
        return
    amount = in_currency(about(grouping.annual_saving), calendar)
    yield Sentence(f"Grouping the work saves about {amount} a year, against planning each machine alone.", strong=True)
    counts = {
        "the trains' days down": (about(grouping.days_down_alone), about(grouping.days_down)),
        "the visits": (about(grouping.visits_alone), about(grouping.visits)),
    }
    effects = [
        f"{what} go from {alone} to {together}" for what, (alone, together) in counts.items() if alone != together
    ]
    if effects:
        yield Sentence(f"In an average year, {', and '.join(effects)}.")


def days_down(calendar: CalendarResult, most_years: int = _MOST_YEARS) -> Listing:
    """A row for each train, and a column for each of the first years."""
    years = sorted({own.year for own in calendar.trains})[:most_years]
    days: dict[str, dict[int, float]] = defaultdict(dict)
    for own in calendar.trains:
        days[own.train][own.year] = own.days_down
    return Listing(
        ["Days down", *map(str, years)], list(days), lambda train: [train, *(figure(days[train][y], 3) for y in years)]
    )


def _train_stops(calendar: CalendarResult) -> Listing:
    work_in = tables.work_by_name(calendar)

    def worded(stop: TrainStop) -> list[str]:
        amounts = figure(stop.days, 3), figure(stop.stop_cost or None)
        return [str(stop.start), str(stop.end), stop.train, work_in(stop.jobs), *amounts]

    headers = ["Start", "End", "Train", "Work", "Days", with_unit("Stop cost", calendar.currency)]
    return Listing(headers, sorted(calendar.train_stops, key=lambda stop: stop.start), worded, text_columns=4)


def _visits(calendar: CalendarResult) -> Listing:
    work_in = tables.work_by_name(calendar)

    def worded(visit: VisitRecord) -> list[str]:
        place = visit.unit or visit.station or "fleet"
        return [str(visit.start), str(visit.end), place, work_in(visit.jobs), figure(visit.cost)]

    headers = ["Start", "End", "Place", "Work", with_unit("Cost of the visit", calendar.currency)]
    return Listing(headers, calendar.visits, worded, text_columns=4)
