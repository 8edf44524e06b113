"""The calendar's tables that a planner works from. The terminal, the page and the workbook all show these."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta

from overhaul.report.views.blocks import NOTHING, Columns, Listing, about, figure, listing_of, whole, with_unit
from overhaul.results.base import level_number, level_title
from overhaul.results.calendar import (
    BudgetSpending,
    CalendarJob,
    CalendarResult,
    Change,
    EngineStay,
    MonthlyReserve,
    Shortfall,
    UnitState,
    VisitRecord,
    YearSpending,
)

JOBS_SHEET = "Jobs by date"
SOON = timedelta(90)
NEAR = 0.9
"""A machine is near a limit when it has used this share of it, or will reach it soon."""

_BIG = 0.2
"""A big job costs at least this share of the dearest one, and twice as much as the cheapest."""
_A_MONTH, _A_YEAR = 28, 358
"""The least days of a month and of a whole year, which may begin and end with a period."""
_MOST_NAMED = 2


def by_date(jobs: Iterable[CalendarJob]) -> list[CalendarJob]:
    return sorted(jobs, key=lambda job: (job.start or date.max, job.unit))


def work_of(job: CalendarJob | Change) -> str:
    """The plant's name for a revision, or the name of other work."""
    return level_title(job.level, job.name) or job.job


def is_big_in(calendar: CalendarResult) -> Callable[[CalendarJob], bool]:
    """A function that says whether a job is big: a general revision, or dear beside the plan's other jobs."""
    prices = [job.price for job in (*calendar.jobs, *calendar.later_jobs) if job.price] or [math.inf]
    least = max(_BIG * max(prices), 2 * min(prices))
    return lambda job: job.level == "general" or (job.price or 0.0) >= least


def kinds_of_work(jobs: Iterable[CalendarJob], most: int) -> str:
    """A summary such as "2 x overhaul, borescope", the dearest first."""
    kinds = Counter(map(work_of, sorted(jobs, key=lambda job: job.price or 0.0, reverse=True)))
    named = [work if count == 1 else f"{count} x {work}" for work, count in kinds.items()]
    return ", ".join(named[:most]) + (" and others" if named[most:] else "")


def spending_in(year: YearSpending) -> float:
    """The jobs and visits of a year, which count against its budget."""
    return year.planned_cost + year.visit_cost


def jobs(calendar: CalendarResult, *, later: bool = False) -> Listing:
    """The calendar's jobs, or the forecast of `later` ones."""
    texts: Columns = {
        "Start": lambda job: job.start,
        "End": lambda job: job.end,
        "Unit": lambda job: job.unit,
        "Work": work_of,
        "Why this date": lambda job: job.reason or None,
        "Job": lambda job: job.job,
    }
    if calendar.engine_stays:
        texts = {**texts, "Engine revised": lambda job: job.engine, "Engine fitted": lambda job: job.engine_in}
    since = with_unit("Since its last", calendar.time_unit)
    figures: Columns = {
        since: lambda job: None if job.level_age is None else whole(job.level_age),
        "Its limit": lambda job: job.level_limit,
        "Starts since its last": lambda job: (
            None if job.level_starts is None else f"{whole(job.level_starts)} of {figure(job.level_starts_limit)}"
        ),
        "Crew": lambda job: job.crew,
        with_unit("Price", calendar.currency): lambda job: job.price or None,
    }
    details: Columns = {
        "Length (days)": lambda job: job.days,
        "Best date": lambda job: job.due,
        "Station": lambda job: job.station,
        "Type": lambda job: job.type,
    }
    records, sheet = (calendar.later_jobs, "Forecast of later jobs") if later else (calendar.jobs, JOBS_SHEET)
    optional = ["Crew", "End", "Its limit", since]
    return listing_of(by_date(records), texts, figures, optional, sheet=sheet, sheet_columns=details)


def changes(calendar: CalendarResult) -> Listing:
    texts: Columns = {
        "Job": lambda change: change.job,
        "Unit": lambda change: change.unit,
        "Work": work_of,
        "Change": lambda change: change.change,
        "Previous start": lambda change: change.previous_start,
        "Start": lambda change: change.start,
        "Why": lambda change: change.note,
    }
    price = with_unit("Price", calendar.currency)
    figures: Columns = {price: lambda change: change.price or None}
    return listing_of(calendar.changes, texts, figures, [price, "Unit"], sheet="Changed jobs")


def years(calendar: CalendarResult) -> Listing:
    """Planned spending beside its budget, and apart from what is only expected."""
    has_budgets = any(year.budget is not None for year in calendar.years)
    figures: Columns = {
        "Jobs": lambda year: None if has_budgets else year.jobs,
        "Budget": lambda year: None if year.budget is None else year.budget + year.spent_before,
        "Spent so far": lambda year: year.spent_before or None,
        with_unit("Planned", calendar.currency): spending_in,
        "Left": lambda year: None if year.budget is None else year.budget - spending_in(year),
        "Stop costs": lambda year: year.stop_cost or None,
        "Missed demand": lambda year: year.shortfall_cost or None,
        with_unit("Expected cost of failures", calendar.currency): lambda year: about(year.failure_cost),
    }
    return listing_of(calendar.years, {"Year": lambda year: str(year.year)}, figures, noun="year")


def budgets(calendar: CalendarResult) -> Listing:
    texts: Columns = {
        "For": _place,
        "From": lambda budget: budget.start,
        "To": lambda budget: budget.end,
    }
    figures: Columns = {
        with_unit("Budget", calendar.currency): lambda budget: budget.budget,
        "Spent so far": lambda budget: budget.spent_before or None,
        "Planned": lambda budget: budget.planned_cost,
        "Left": lambda budget: budget.budget - budget.spent_before - budget.planned_cost,
    }
    return listing_of(calendar.budgets, texts, figures, noun="budget")


def later_years(calendar: CalendarResult, *, with_stops: bool = False) -> Listing:
    """The forecast of the spending after the calendar's end. A few days of a year are left out."""
    big: dict[int, list[CalendarJob]] = defaultdict(list)
    for job in filter(is_big_in(calendar), calendar.later_jobs):
        assert job.start
        big[job.start.year].append(job)
    shown = [year for year in calendar.later_years if year.days >= _A_MONTH or year.year in big]

    def title(year: YearSpending) -> str:
        if year.days >= _A_YEAR:
            return str(year.year)
        return f"{'rest' if year.year == calendar.end.year else 'part'} of {year.year}"

    texts: Columns = {"Year": title, "Big jobs": lambda year: kinds_of_work(big[year.year], _MOST_NAMED) or NOTHING}
    figures: Columns = {
        "Budget": lambda year: about(year.budget, 3),
        with_unit("Forecast", calendar.currency): lambda year: about(spending_in(year), 3),
        "Stop costs": lambda year: about(year.stop_cost, 3) if with_stops and year.stop_cost else None,
        "Expected cost of failures": lambda year: about(year.failure_cost) if with_stops else None,
    }
    return listing_of(shown if calendar.later_jobs else [], texts, figures, noun="year")


def later_big_jobs(calendar: CalendarResult) -> Listing:
    return Listing(
        ["About", "Unit", "Big job", with_unit("Price", calendar.currency)],
        by_date(filter(is_big_in(calendar), calendar.later_jobs)),
        lambda job: [f"{job.start:%Y-%m}", job.unit, work_of(job), about(job.price, 3)],
        text_columns=3,
    )


def engine_stays(calendar: CalendarResult) -> Listing:
    names = {(job.type, job.level): work_of(job) for job in calendar.jobs}

    def where(stay: EngineStay) -> str:
        revision = f": {names.get((stay.type, stay.level), level_title(stay.level))}" if stay.level else ""
        return {"unit": f"in {stay.unit}", "depot": f"at the depot{revision}", "shelf": "on the shelf"}[stay.place]

    return Listing(
        ["Engine", "From", "To", "Where"],
        calendar.engine_stays,
        lambda stay: [stay.engine, stay.start, stay.end, where(stay)],
        text_columns=4,
        sheet="Where each engine is",
    )


def shortfalls(calendar: CalendarResult) -> Listing:
    work_in = _work_by_name(calendar)
    texts: Columns = {
        "Start": lambda shortfall: shortfall.start,
        "End": lambda shortfall: shortfall.end,
        "Place": _place,
        "Work": lambda shortfall: work_in(shortfall.jobs),
    }
    figures: Columns = {
        "Missing": lambda shortfall: shortfall.amount,
        with_unit("Cost", calendar.currency): lambda shortfall: shortfall.cost or None,
    }
    return listing_of(calendar.shortfalls, texts, figures, noun="shortfall", sheet="Missed demand")


def reserves(calendar: CalendarResult) -> Iterator[Listing]:
    """The least spare capacity in each month, in tables of twelve months. The tightest place comes first."""
    least = {(_place(row), row.month): row.reserve for row in calendar.reserves if row.reserve is not None}
    months = sorted({month for _, month in least})

    def table(shown: list[date]) -> Listing:
        rows = {place: [least.get((place, month)) for month in shown] for place, month in least if month in shown}
        return Listing(
            [f"From {shown[0]:%b %Y}", *(f"{month:%b}" for month in shown)],
            sorted(rows, key=lambda place: min(reserve for reserve in rows[place] if reserve is not None)),
            lambda place: [
                place,
                *(None if reserve is None else figure(round(reserve, 6), 3) for reserve in rows[place]),
            ],
            noun="place",
        )

    return (table(months[first : first + 12]) for first in range(0, len(months), 12))


def _place(row: BudgetSpending | MonthlyReserve | Shortfall | VisitRecord) -> str:
    return row.unit or row.station or "fleet"


def days_down(calendar: CalendarResult, most_years: int) -> Listing:
    """A row for each train, and a column for each of the first years."""
    days = {(record.train, record.year): record.days_down for record in calendar.trains}
    shown = sorted({year for _, year in days})[:most_years]
    return Listing(
        ["Days down", *map(str, shown)],
        list(dict.fromkeys(train for train, _ in days)),
        lambda train: [train, *(figure(days[train, year], 3) for year in shown)],
        noun="train",
    )


def train_stops(calendar: CalendarResult) -> Listing:
    work_in = _work_by_name(calendar)
    return Listing(
        ["Start", "End", "Train", "Work", "Days down", with_unit("Stop cost", calendar.currency)],
        sorted(calendar.train_stops, key=lambda stop: stop.start),
        lambda stop: [stop.start, stop.end, stop.train, work_in(stop.jobs), stop.days, stop.stop_cost or None],
        text_columns=4,
        sheet="Train stops by date",
    )


def visits(calendar: CalendarResult) -> Listing:
    work_in = _work_by_name(calendar)
    return Listing(
        ["Start", "End", "Place", "Work", with_unit("Cost of the visit", calendar.currency)],
        calendar.visits,
        lambda visit: [visit.start, visit.end, _place(visit), work_in(visit.jobs), visit.cost],
        text_columns=4,
        sheet="Visits by date",
    )


def _work_by_name(calendar: CalendarResult) -> Callable[[Iterable[str]], str]:
    """A function that words the jobs of a stop or a visit, from their names."""
    work = {job.job: f"{job.unit}: {work_of(job)}" for job in (*calendar.jobs, *calendar.later_jobs)}
    return lambda names: "; ".join(work.get(name, name) for name in names)


def machines_near_limits(calendar: CalendarResult) -> Listing:
    """The machines near or past a limit, in the order in which they reach it."""
    near = [unit for unit in calendar.units if _is_near(unit, calendar)]
    near.sort(key=lambda unit: unit.limit_date or calendar.end)
    jobs_of: dict[str, list[CalendarJob]] = defaultdict(list)
    for job in by_date(calendar.jobs):
        jobs_of[job.unit].append(job)

    def cells(unit: UnitState) -> list[str | date | None]:
        left = (unit.allowed or 0.0) - (unit.reached or 0.0)
        counted_in = {"max_starts": "starts", "max_days": "days"}.get(unit.limit or "", calendar.time_unit)
        level = level_number(unit.level) or 0
        starts = (job.start for job in jobs_of[unit.unit] if (level_number(job.level) or 0) >= level)
        state = f"{whole(abs(left))} {counted_in} {'overdue' if left < 0 else 'left'}"
        return [unit.unit, level_title(unit.level, unit.name), state, next(starts, None)]

    return Listing(["Unit", "Revision", "At the start", "Planned for"], near, cells, text_columns=4, noun="machine")


def _is_near(unit: UnitState, calendar: CalendarResult) -> bool:
    if unit.allowed is None or unit.reached is None:
        return False
    is_soon = unit.limit_date is not None and unit.limit_date < calendar.start + SOON
    return is_soon or unit.reached >= NEAR * unit.allowed
