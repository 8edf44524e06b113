"""What the decision says of the calendar: its spending, its first jobs, its limits and its changes."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

from overhaul.report.views import tables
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
from overhaul.solvers.calendar.records import CalendarJob, UnitState
from overhaul.solvers.calendar.result import CalendarResult
from overhaul.solvers.results import level_number, level_title

SOON = timedelta(90)
NEAR = 0.9
"""A machine is near a limit when it has used this share of it, or will reach it soon."""

MOST_YEARS = 6
_MOST_JOBS = 12
MOST_MACHINES = 5
_MOST_BUDGETS = 3


def spending(calendar: CalendarResult) -> Iterator[Block]:
    if not any(year.planned_cost or year.failure_cost for year in calendar.years):
        return
    yield from _cut(tables.years(calendar), MOST_YEARS, "year")
    if unpriced := sum(not job.price for job in calendar.jobs):
        yield Sentence(f"This leaves out {counted(unpriced, 'job')} without a price.")
    if calendar.budgets and all(year.budget is None for year in calendar.years):
        yield from _cut(tables.budgets(calendar), _MOST_BUDGETS, "budget")


def jobs_soon(calendar: CalendarResult) -> list[CalendarJob]:
    return [job for job in tables.by_date(calendar) if job.start and job.start < calendar.start + SOON]


def next_jobs(calendar: CalendarResult) -> Iterator[Block]:
    if calendar.objective is None:
        return
    jobs = jobs_soon(calendar)
    last_day = min(calendar.start + SOON - timedelta(1), calendar.end)
    text = f"From {calendar.start} to {last_day}: {counted(len(jobs), 'job')}"
    if price := sum(job.price or 0.0 for job in jobs):
        text += f", for {in_currency(figure(price), calendar)}"
    if calendar.jobs and not jobs:
        text += f". The first starts on {tables.by_date(calendar)[0].start}"
    yield Sentence(f"{text}.")

    def worded(job: CalendarJob) -> list[str]:
        return [str(job.start), job.unit, tables.work_of(job), figure(math.ceil(job.days)), figure(job.price or None)]

    if jobs:
        headers = ["Start", "Unit", "Work", "Days", "Price"]
        yield from _cut(Listing(headers, jobs, worded, text_columns=3), _MOST_JOBS, "job")


def near_limits(calendar: CalendarResult) -> Iterator[Block]:
    if table := machines_near_limits(calendar):
        yield from _cut(table, MOST_MACHINES, "machine")
    elif any(unit.limit for unit in calendar.units):
        yield Sentence(f"None has used {NEAR:.0%} of a limit, or reaches one within {SOON.days} days.")


def machines_near_limits(calendar: CalendarResult) -> Listing | None:
    """Those that reach their limit first come first."""
    near = [unit for unit in calendar.units if _is_near(unit, calendar)]
    near.sort(key=lambda unit: unit.limit_date or calendar.end)
    jobs = tables.by_date(calendar)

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
        for year in comparison.years[:MOST_YEARS]
        if year.previous is not None and round(year.planned_cost - year.previous)
    ]
    if differences:
        sentences.append(f"Planned spending is {', '.join(differences)}.")
    if extra := round(comparison.extra_cost or 0):
        amount = in_currency(about(abs(extra)), calendar)
        effect = f"costs about {amount} more" if extra > 0 else f"saves about {amount}"
        sentences.append(f"Against keeping the old dates, this plan {effect}.")
    yield Sentence(" ".join(sentences))


def _is_near(unit: UnitState, calendar: CalendarResult) -> bool:
    if unit.allowed is None or unit.reached is None:
        return False
    is_soon = unit.limit_date is not None and unit.limit_date < calendar.start + SOON
    return is_soon or unit.reached >= NEAR * unit.allowed


def _cut(table: Listing, most: int, noun: str) -> Iterator[Block]:
    yield replace(table, records=table.records[:most])
    if (more := len(table.records) - most) > 0:
        yield Sentence(f"And {counted(more, f'more {noun}')}, in the report's calendar.")
