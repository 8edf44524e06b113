"""The years after the calendar's end: a forecast of their spending and big jobs, and what they ask of the calendar."""

from collections import defaultdict
from collections.abc import Iterator

from overhaul.data.errors import listing
from overhaul.report.views import tables
from overhaul.report.views.blocks import (
    NOTHING,
    Block,
    Heading,
    Listing,
    Sentence,
    about,
    counted,
    in_currency,
    listing_of,
    with_unit,
)
from overhaul.results.calendar import CalendarJob, CalendarResult, YearSpending

_A_MONTH, _A_YEAR = 28, 358
"""Days. A year may begin and end with a period."""
_MOST_NAMED = 2


def view(calendar: CalendarResult) -> Iterator[Block]:
    if not (table := spending(calendar, with_stops=True)):
        return
    yield Heading("Forecast for later years")
    yield Sentence(
        f"The plan looks ahead to {calendar.look_ahead_end}, so that it leaves later years no more than they can do. "
        f"What comes after {calendar.end} is a forecast: a later plan will move these jobs."
    )
    yield table
    if jobs := big_jobs(calendar):
        headers = ["About", "Unit", "Big job", with_unit("Price", calendar.currency)]
        yield Listing(
            headers, jobs, lambda job: [f"{job.start:%Y-%m}", job.unit, tables.work_of(job), about(job.price, 3)], 3
        )


def spending(calendar: CalendarResult, *, with_stops: bool = False) -> Listing | None:
    if not calendar.later_jobs:
        return None
    big = big_jobs(calendar)
    with_big_jobs = {job.start.year for job in big if job.start}
    years = [year for year in calendar.later_years if year.days >= _A_MONTH or year.year in with_big_jobs]

    def title(year: YearSpending) -> str:
        if year.days >= _A_YEAR:
            return str(year.year)
        return f"{'rest' if year.year == calendar.end.year else 'part'} of {year.year}"

    def big_jobs_in(year: YearSpending) -> str:
        own = [job for job in big if job.start and job.start.year == year.year]
        return tables.kinds_of_work(own, _MOST_NAMED) or NOTHING

    figures = {
        "Budget": lambda year: about(year.budget, 3),
        with_unit("Forecast", calendar.currency): lambda year: about(tables.cash(year), 3),
    }
    if with_stops:
        figures["Stop costs"] = lambda year: about(year.stop_cost or None, 3)
        figures["Expected cost of failures"] = lambda year: about(year.failure_cost)
    return listing_of(years, {"Year": title, "Big jobs": big_jobs_in}, figures) if years else None


def big_jobs(calendar: CalendarResult) -> list[CalendarJob]:
    return tables.by_date(filter(tables.is_big_in(calendar), calendar.later_jobs))


def present_value(calendar: CalendarResult) -> Iterator[Sentence]:
    if calendar.present_value is not None:
        costs = "jobs, stops and expected failures" if calendar.repriced else "jobs and stops"
        yield Sentence(
            f"The present value of all {costs} up to {calendar.look_ahead_end or calendar.end} is about "
            f"{in_currency(about(calendar.present_value, 3), calendar)}."
        )


def brought_forward(calendar: CalendarResult) -> Iterator[str]:
    """Advice on the jobs that are done before their best year, where that year's budget could not pay for them."""
    early: dict[tuple[int, int], list[CalendarJob]] = defaultdict(list)
    for job in calendar.jobs:
        if job.start and job.due and job.start.year < job.due.year and job.held_by and job.price:
            early[job.start.year, job.due.year].append(job)
    last_parts = {year.year: year for year in (*calendar.years, *calendar.later_years)}
    for (done, due), jobs in sorted(early.items()):
        if (year := last_parts.get(due)) is None or year.budget is None:
            continue
        if tables.cash(year) + sum(job.price or 0.0 for job in jobs) > year.budget:
            jobs.sort(key=lambda job: job.price or 0.0, reverse=True)
            names = listing((f"{job.unit}'s {tables.work_of(job)}" for job in jobs), _MOST_NAMED)
            yield f"Bring {counted(len(jobs), 'job')} into {done}, or {due}'s budget fails: {names}."
