"""Rules for the rows of the tables that a calendar reads."""

from collections.abc import Iterator

from .errors import Problem
from .table import Table


def job_problems(table: Table) -> Iterator[Problem]:
    yield from table.out_of_order("earliest", "latest")
    undated = (table["shift_cost"] > 0) & table.blank("due")
    yield from table.problems(undated, "due", "is blank", "Give the date from which shift_cost counts.")
    months, days = ~table.blank("repeat_months"), ~table.blank("repeat_days")
    yield from table.problems(months & days, "repeat_days", "stands beside repeat_months", "Give one of them.")
    remedy = "Say how often it comes, in repeat_months or repeat_days."
    yield from table.problems(
        (table["repeat_from"] == "done") & ~months & ~days, "repeat_from", "has no interval", remedy
    )


def limit_problems(table: Table) -> Iterator[Problem]:
    yield from table.out_of_order("from", "to")
    both = ~table.blank("unit") & ~table.blank("station")
    yield from table.problems(both, "unit", "stands beside a station", "Give one of them.")
    resource, available = table.blank("resource"), table.blank("available")
    yield from table.problems(resource & ~available, "resource", "is blank", "Name what is available.")
    yield from table.problems(~resource & available, "available", "is blank", "Say how many there are.")


def history_problems(table: Table) -> Iterator[Problem]:
    undated = table.blank("since") & table.blank("meter") & table.blank("date")
    remedy = "Say when it was done, with since, meter or date."
    yield from table.problems(undated, "since", "is blank, and so are meter and date", remedy)
    unnamed = table.blank("level") & table.blank("job")
    remedy = "Give the revision's level, or the name of a listed job in job."
    yield from table.problems(unnamed, "level", "is blank", remedy)
    needs_date = (table.blank("level") | ~table.blank("ends_on")) & table.blank("date") & ~undated & ~unnamed
    remedy = "A row with ends_on, or without a level, needs the day on which the work began."
    yield from table.problems(needs_date, "date", "is blank", remedy)
    yield from table.out_of_order("date", "ends_on")


def resource_problems(table: Table) -> Iterator[Problem]:
    level, job = table.blank("level"), table.blank("job")
    remedy = "Give either the level of the revisions that hold it, or one listed job."
    yield from table.problems(level & job, "level", "is blank, and so is job", remedy)
    yield from table.problems(~level & ~job, "job", "stands beside a level", remedy)
