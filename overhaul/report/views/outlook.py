"""What the first page says of the calendar: its spending, its first jobs and big stops, its limits and changes."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import islice
from typing import NamedTuple

from overhaul.report.views import calendar as in_full
from overhaul.report.views import tables
from overhaul.report.views.blocks import Block, Cell, Listing, Sentence, Topic, counted, money
from overhaul.report.views.tables import SOON
from overhaul.results.calendar import CalendarJob, CalendarResult

_MOST_YEARS = 6
_MOST_KINDS = 3
_MOST_SENTENCES = 2
_A_YEAR = timedelta(365)


def topics(calendar: CalendarResult) -> list[Topic]:
    contents: dict[str, Iterable[Block]] = {
        "Demand that is missed": [tables.shortfalls(calendar)] if calendar.shortfalls else [],
        "Spending by year": _spending(calendar),
        f"Forecast after {calendar.end}": _forecast(calendar),
        "Trains and visits": _trains_and_visits(calendar),
        "The biggest stops of the next 12 months": _big_stops(calendar),
        "Engine swaps of the next 12 months": _swaps(calendar),
        f"The next {SOON.days} days": _next_jobs(calendar),
        "Machines near or past a limit": _near_limits(calendar),
        "Since the last plan": in_full.since_the_last_plan(calendar),
    }
    return [Topic(title, list(blocks)) for title, blocks in contents.items()]


def reserve(calendar: CalendarResult) -> Topic:
    return Topic("Least spare capacity in each month", list(islice(tables.reserves(calendar), 1)), wide=True)


def advice(calendar: CalendarResult) -> Iterator[Block]:
    """Which big jobs are forced or come early, and where the calendar leaves the advised intervals."""
    yield from (Sentence(text, strong=True) for text in islice(in_full.forced_jobs(calendar), 1 + _MOST_SENTENCES))
    departures = list(in_full.departures(calendar))
    if more := len(departures[_MOST_SENTENCES:]):
        departures[_MOST_SENTENCES:] = [f"The report's calendar has the same for {counted(more, 'more type')}."]
    if departures:
        yield Sentence(" ".join(departures))


def jobs_soon(calendar: CalendarResult) -> list[CalendarJob]:
    return [job for job in tables.by_date(calendar.jobs) if job.start and job.start < calendar.start + SOON]


def _spending(calendar: CalendarResult) -> Iterator[Block]:
    yield from in_full.spending(calendar)
    if calendar.budgets and all(year.budget is None for year in calendar.years):
        yield tables.budgets(calendar)


def _forecast(calendar: CalendarResult) -> Iterator[Block]:
    if (years := tables.later_years(calendar)).records:
        yield years
    yield from in_full.present_value(calendar)


def _trains_and_visits(calendar: CalendarResult) -> Iterator[Block]:
    yield from in_full.saving_by_grouping(calendar)
    if calendar.train_stops:
        yield tables.days_down(calendar, _MOST_YEARS)
    if calendar.visits:
        yield Sentence(f"Contractors make {counted(len(calendar.visits), 'visit')} up to {calendar.end}.")


class _Stop(NamedTuple):
    """A stop of a train, or of a machine that is in none."""

    start: date
    stopped: str
    jobs: Sequence[CalendarJob]
    days: float

    @property
    def price(self) -> float:
        return sum(job.price or 0.0 for job in self.jobs)


def _big_stops(calendar: CalendarResult) -> Iterator[Block]:
    """Trains' stops and big jobs of the next twelve months, dearest first, unless all are among the next jobs."""
    jobs = {job.job: job for job in calendar.jobs}
    stops = [_Stop(job.start, job.unit, [job], job.days) for job in calendar.jobs if job.start and not job.train]
    stops += [
        _Stop(stop.start, stop.train, [jobs[name] for name in stop.jobs if name in jobs], stop.days)
        for stop in calendar.train_stops
    ]
    stops = [stop for stop in stops if stop.start < calendar.start + _A_YEAR]
    stops.sort(key=lambda stop: (stop.price, stop.days), reverse=True)
    is_big = tables.is_big_in(calendar)
    big = [stop for stop in stops if any(job.train or is_big(job) for job in stop.jobs)]

    def cells(stop: _Stop) -> list[Cell]:
        work = tables.kinds_of_work(stop.jobs, _MOST_KINDS)
        return [stop.start, stop.stopped, work, math.ceil(stop.days), stop.price or None]

    if any(stop.start >= calendar.start + SOON for stop in big):
        yield Listing(["Start", "Stopped", "Work", "Days", "Price"], big, cells, text_columns=3, noun="stop")


def _swaps(calendar: CalendarResult) -> Iterator[Block]:
    jobs = tables.by_date(calendar.jobs)
    if swaps := [job for job in jobs if job.engine_in and job.start and job.start < calendar.start + _A_YEAR]:
        yield Listing(
            ["Start", "Unit", "Out", "For", "In"],
            swaps,
            lambda job: [job.start, job.unit, job.engine, tables.work_of(job), job.engine_in],
            text_columns=5,
            noun="swap",
        )


def _next_jobs(calendar: CalendarResult) -> Iterator[Block]:
    if calendar.objective is None:
        return
    jobs = jobs_soon(calendar)
    last_day = min(calendar.start + SOON - timedelta(1), calendar.end)
    text = f"From {calendar.start} to {last_day}: {counted(len(jobs), 'job')}"
    if price := sum(job.price or 0.0 for job in jobs):
        text += f", for {money(price, calendar)}"
    if calendar.jobs and not jobs:
        text += f". The first starts on {tables.by_date(calendar.jobs)[0].start}"
    yield Sentence(f"{text}.")
    if jobs:
        yield Listing(
            ["Start", "Unit", "Work", "Days", "Price"],
            jobs,
            lambda job: [job.start, job.unit, tables.work_of(job), math.ceil(job.days), job.price or None],
            text_columns=3,
            noun="job",
        )


def _near_limits(calendar: CalendarResult) -> Iterator[Block]:
    if (machines := tables.machines_near_limits(calendar)).records:
        yield machines
    elif any(unit.limit for unit in calendar.units):
        yield Sentence(f"No machine reaches a limit within {SOON.days} days.")
