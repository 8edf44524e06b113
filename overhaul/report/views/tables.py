"""The full tables that a planner works from: the jobs, the years and the budgets."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date

from overhaul.report.views.blocks import NOTHING, Listing, about, figure, listing_of, whole, with_unit
from overhaul.results.base import level_title
from overhaul.results.calendar import BudgetSpending, CalendarJob, CalendarResult, YearSpending

_BIG = 0.2
"""A big job costs at least this share of the dearest one, and twice as much as the cheapest."""

JOB_COLUMNS = (
    "“Since its last” is the running time since the machine last had this revision or a higher one. "
    "Its limit, if it has one, stands beside it."
)


def by_date(jobs: Iterable[CalendarJob]) -> list[CalendarJob]:
    return sorted(jobs, key=lambda job: (job.start or date.max, job.unit))


def work_of(job: CalendarJob) -> str:
    """The plant's name for a revision, or the name of other work."""
    return level_title(job.level, job.name) or job.job


def since_its_last(job: CalendarJob) -> str:
    if job.level_age is None:
        return NOTHING
    return whole(job.level_age) + (f" of {whole(job.level_limit)}" if job.level_limit else "")


def is_big_in(calendar: CalendarResult) -> Callable[[CalendarJob], bool]:
    """A function that says whether a job is big: a general revision, or dear beside the plan's other jobs."""
    prices = [job.price for job in (*calendar.jobs, *calendar.later_jobs) if job.price] or [math.inf]
    least = max(_BIG * max(prices), 2 * min(prices))
    return lambda job: job.level == "general" or (job.price or 0.0) >= least


def kinds_of_work(jobs: Iterable[CalendarJob], most: int) -> str:
    """Such as "2 x overhaul, borescope", the dearest first."""
    kinds = Counter(map(work_of, sorted(jobs, key=lambda job: job.price or 0.0, reverse=True)))
    named = [work if count == 1 else f"{count} x {work}" for work, count in kinds.items()]
    return ", ".join(named[:most]) + (" and others" if named[most:] else "")


def work_by_name(calendar: CalendarResult) -> Callable[[Iterable[str]], str]:
    """A function that words the jobs of a stop or a visit, from their names."""
    jobs = {job.job: f"{job.unit}: {work_of(job)}" for job in (*calendar.jobs, *calendar.later_jobs)}
    return lambda names: "; ".join(jobs.get(name, name) for name in names)


def cash(year: YearSpending) -> float:
    """What counts against the year's budget."""
    return year.planned_cost + year.visit_cost


def jobs(calendar: CalendarResult) -> Listing:
    texts: dict[str, Callable[[CalendarJob], str]] = {
        "Start": lambda job: str(job.start),
        "End": lambda job: str(job.end),
        "Unit": lambda job: job.unit,
        "Work": work_of,
        "Why this date": lambda job: job.reason or NOTHING,
        "Job": lambda job: job.job,
    }
    since = with_unit("Since its last", calendar.time_unit)
    figures: dict[str, Callable[[CalendarJob], str]] = {
        since: since_its_last,
        "Crew": lambda job: figure(job.crew),
        with_unit("Price", calendar.currency): lambda job: figure(job.price or None),
    }
    return listing_of(by_date(calendar.jobs), texts, figures, optional=["Crew", "End", since])


def years(calendar: CalendarResult) -> Listing:
    """Planned spending beside its budget, and apart from what is only expected."""

    def given(year: YearSpending) -> float | None:
        return None if year.budget is None else year.budget + _spent(year, calendar)

    def left(year: YearSpending) -> float | None:
        return None if year.budget is None else year.budget - cash(year)

    figures: dict[str, Callable[[YearSpending], str]] = {
        "Budget": lambda year: figure(given(year)),
        "Spent so far": lambda year: figure(_spent(year, calendar) or None),
        with_unit("Planned", calendar.currency): lambda year: figure(cash(year)),
        "Left": lambda year: figure(left(year)),
        "Stop costs": lambda year: figure(year.stop_cost or None),
        with_unit("Expected cost of failures", calendar.currency): lambda year: about(year.failure_cost),
    }
    if all(year.budget is None for year in calendar.years):
        figures = {"Jobs": lambda year: f"{year.jobs:,}", **figures}
    return listing_of(calendar.years, {"Year": lambda year: str(year.year)}, figures)


def _spent(year: YearSpending, calendar: CalendarResult) -> float:
    """Of the year's budget, before the calendar. The year itself has only what that leaves."""
    for budget in calendar.budgets:
        is_the_years = not (budget.station or budget.unit) and budget.start.year <= year.year <= budget.end.year
        left = max(budget.budget - budget.spent_before, 0)
        if is_the_years and year.budget is not None and math.isclose(left, year.budget):
            return budget.spent_before
    return 0.0


def budgets(calendar: CalendarResult) -> Listing:
    def worded(budget: BudgetSpending) -> list[str]:
        left = budget.budget - budget.spent_before - budget.planned_cost
        amounts = (budget.budget, budget.spent_before, budget.planned_cost, left)
        scope = budget.unit or budget.station or "fleet"
        return [scope, str(budget.start), str(budget.end), *map(figure, amounts)]

    headers = ["For", "From", "To", with_unit("Budget", calendar.currency), "Spent so far", "Planned", "Left"]
    return Listing(headers, calendar.budgets, worded, text_columns=3)
