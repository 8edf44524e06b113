"""What the decision says of the calendar: its spending, its first jobs and big stops, its limits and its changes."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

from overhaul.report.views import grouping, later_years, tables
from overhaul.report.views.blocks import (
    NOTHING,
    Block,
    Listing,
    Sentence,
    about,
    counted,
    figure,
    in_currency,
    whole,
)
from overhaul.report.views.risks import counted_in
from overhaul.results.base import level_number, level_title
from overhaul.results.calendar import CalendarJob, CalendarResult, UnitState

SOON = timedelta(90)
NEAR = 0.9
"""A machine is near a limit when it has used this share of it, or will reach it soon."""

_MOST_YEARS = 6
_MOST_KINDS = 3
_A_YEAR = timedelta(365)


def spending(calendar: CalendarResult) -> Iterator[Block]:
    if not any(year.planned_cost or year.failure_cost for year in calendar.years):
        return
    yield replace(tables.years(calendar), noun="year")
    if remarks := " ".join(remarks_on_spending(calendar)):
        yield Sentence(remarks)
    if calendar.budgets and all(year.budget is None for year in calendar.years):
        yield replace(tables.budgets(calendar), noun="budget")


def remarks_on_spending(calendar: CalendarResult) -> Iterator[str]:
    if visits := sum(year.visit_cost for year in calendar.years):
        yield f"“Planned” includes {figure(visits)} for visits."
    if any(job.price_today not in (None, job.price) for job in (*calendar.jobs, *calendar.later_jobs)):
        yield "Amounts include inflation."
    if unpriced := sum(not job.price for job in calendar.jobs):
        yield f"This leaves out {counted(unpriced, 'job')} without a price."


def forecast(calendar: CalendarResult) -> Iterator[Block]:
    if table := later_years.spending(calendar):
        yield replace(table, noun="year")
    yield from later_years.present_value(calendar)


def trains_and_visits(calendar: CalendarResult) -> Iterator[Block]:
    yield from grouping.saving(calendar)
    if calendar.train_stops:
        yield replace(grouping.days_down(calendar, _MOST_YEARS), noun="train")
    if calendar.visits and not calendar.grouping:
        yield Sentence(f"Contractors make {counted(len(calendar.visits), 'visit')}.")


class _Stop(NamedTuple):
    """Of a train, or of a machine that is in none."""

    start: date
    stopped: str
    jobs: Sequence[CalendarJob]
    days: float

    @property
    def price(self) -> float:
        return sum(job.price or 0.0 for job in self.jobs)


def big_stops(calendar: CalendarResult) -> Iterator[Block]:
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

    def worded(stop: _Stop) -> list[str]:
        work = tables.kinds_of_work(stop.jobs, _MOST_KINDS)
        return [str(stop.start), stop.stopped, work, figure(math.ceil(stop.days)), figure(stop.price or None)]

    if any(stop.start >= calendar.start + SOON for stop in big):
        headers = ["Start", "Stopped", "Work", "Days", "Price"]
        yield Listing(headers, big, worded, text_columns=3, noun="stop")


def jobs_soon(calendar: CalendarResult) -> list[CalendarJob]:
    return [job for job in tables.by_date(calendar.jobs) if job.start and job.start < calendar.start + SOON]


def next_jobs(calendar: CalendarResult) -> Iterator[Block]:
    if calendar.objective is None:
        return
    jobs = jobs_soon(calendar)
    last_day = min(calendar.start + SOON - timedelta(1), calendar.end)
    text = f"From {calendar.start} to {last_day}: {counted(len(jobs), 'job')}"
    if price := sum(job.price or 0.0 for job in jobs):
        text += f", for {in_currency(figure(price), calendar)}"
    if calendar.jobs and not jobs:
        text += f". The first starts on {tables.by_date(calendar.jobs)[0].start}"
    yield Sentence(f"{text}.")

    def worded(job: CalendarJob) -> list[str]:
        return [str(job.start), job.unit, tables.work_of(job), figure(math.ceil(job.days)), figure(job.price or None)]

    if jobs:
        headers = ["Start", "Unit", "Work", "Days", "Price"]
        yield Listing(headers, jobs, worded, text_columns=3, noun="job")


def near_limits(calendar: CalendarResult) -> Iterator[Block]:
    if table := machines_near_limits(calendar):
        yield replace(table, noun="machine")
    elif any(unit.limit for unit in calendar.units):
        yield Sentence(f"None has used {NEAR:.0%} of a limit, or reaches one within {SOON.days} days.")


def machines_near_limits(calendar: CalendarResult) -> Listing | None:
    """Those that reach their limit first come first."""
    near = [unit for unit in calendar.units if _is_near(unit, calendar)]
    near.sort(key=lambda unit: unit.limit_date or calendar.end)
    jobs = tables.by_date(calendar.jobs)

    def worded(unit: UnitState) -> list[str]:
        left = (unit.allowed or 0.0) - (unit.reached or 0.0)
        state = f"{whole(abs(left))} {counted_in(unit.limit, calendar)} {'overdue' if left < 0 else 'left'}"
        level = level_number(unit.level) or 0
        starts = (job.start for job in jobs if job.unit == unit.unit and (level_number(job.level) or 0) >= level)
        return [unit.unit, level_title(unit.level, unit.name), state, str(next(starts, NOTHING))]

    if not near:
        return None
    return Listing(["Unit", "Revision", "At the start", "Planned for"], near, worded, text_columns=4)


def changes(calendar: CalendarResult) -> Iterator[Block]:
    comparison = calendar.comparison
    if comparison is None:
        return
    kinds = Counter(change.change for change in calendar.changes)
    counts = [f"{comparison.unchanged:,} unchanged", *(f"{count:,} {kind}" for kind, count in kinds.items())]
    sentences = [f"Jobs of the plan from {comparison.previous_start}: {', '.join(counts)}."]
    differences = [
        f"{'up' if year.planned_cost > year.previous else 'down'} "
        f"{figure(abs(year.planned_cost - year.previous))} in {year.year}"
        for year in comparison.years[:_MOST_YEARS]
        if year.previous is not None and round(year.planned_cost - year.previous)
    ]
    if differences:
        sentences.append(f"Planned spending is {', '.join(differences)}.")
    yield Sentence(" ".join([*sentences, *cost_of_the_change(calendar)]))


def cost_of_the_change(calendar: CalendarResult) -> Iterator[str]:
    """Cash and expected failures, each apart, since only the first is sure."""
    assert calendar.comparison
    extras = {"jobs and stops cost": calendar.comparison.extra_cash}
    extras["failures are expected to cost"] = calendar.comparison.extra_failure_cost
    effects = [
        f"{subject} about {in_currency(about(abs(extra)), calendar)} {'more' if extra > 0 else 'less'}"
        for subject, extra in extras.items()
        if extra and round(extra)
    ]
    if effects:
        yield f"Against keeping the old dates, {', and '.join(effects)} up to {calendar.end}."


def _is_near(unit: UnitState, calendar: CalendarResult) -> bool:
    if unit.allowed is None or unit.reached is None:
        return False
    is_soon = unit.limit_date is not None and unit.limit_date < calendar.start + SOON
    return is_soon or unit.reached >= NEAR * unit.allowed
