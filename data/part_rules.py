"""Rules for the rows of the parts table."""

from collections.abc import Iterator

from .errors import Problem
from .table import Table


def part_problems(table: Table) -> Iterator[Problem]:
    level, inspections = table.blank("level"), table.blank("inspections")
    remedy = "Give either level or inspections."
    yield from table.problems(level & inspections, "inspections", "is blank, and so is level", remedy)
    yield from table.problems(~level & ~inspections, "inspections", "stands beside a level", remedy)
    # A per_failure of 0 says that no failure uses the part, and 1 is what a blank reads as.
    untied = table.blank("component") & (table["per_failure"] > 0) & (table["per_failure"] != 1)
    remedy = "Give the component whose failures use this part."
    yield from table.problems(untied, "component", "is blank, but per_failure is given", remedy)
    timeless = table.blank("repair_days") & (table["repaired_share"] > 0)
    remedy = "Give the days until a broken part is back in the store."
    yield from table.problems(timeless, "repair_days", "is blank, but repaired_share is given", remedy)
