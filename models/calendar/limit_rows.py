"""The rows of the limits table as days of the calendar: repeated every year, and carried on past its end."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ...data.errors import Findings, row_list
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.schema import LIMITING_COLUMNS, TABLES, Kind
from ...data.table import Floats, Indices
from .grid import Grid
from .problem import CalendarProblem, Scope

NO_END = 10**7
"""A last day that no calendar reaches."""
A_YEAR = 358
"""Days. A plant's year may begin and end with a period."""
_A_MONTH = 31
_SAME_DATE_DAYS = 3
"""Dates of two years are the same within so many days, since a season may begin on the same weekday each year."""

_FLAGS = tuple(
    column.name for column in TABLES["limits"].columns if column.kind is Kind.FLAG and column.name != "overrides"
)
LIMIT_COLUMNS = (*LIMITING_COLUMNS, *_FLAGS)
"""Every column of the limits table that sets a limit or a price."""


class LimitRow(NamedTuple):
    """What one row says of one kind of limit, from day `first` to day `last`."""

    scope: Scope
    first: int
    last: int
    value: float
    overrides: bool
    line: int
    """Its row in the file."""
    assumed: bool = False
    """Whether the table does not say this, and it only carries a row on past the end."""

    @property
    def days(self) -> slice:
        return slice(max(self.first, 0), max(self.last + 1, 0))


def limit_rows(fleet: Fleet, grid: Grid, column: str, resource: str = "") -> list[LimitRow]:
    """The rows with a value in this column, in the table's order. The column `available` is read for one resource."""
    if not fleet.has("limits"):
        return []
    table = fleet.tables["limits"]
    sets = {name: table[name] > 0 if name in _FLAGS else ~table.blank(name) for name in LIMIT_COLUMNS}
    given = sets[column]
    if column in _FLAGS:  # a row that overrides, and sets nothing, lifts a blackout or a day off
        given = given | ((table["overrides"] > 0) & ~np.any(list(sets.values()), axis=0))
    if resource:
        given = given & table.labels("resource").among([resource])
    if not given.any():
        return []
    rows = []
    repeating = set()
    cells = table.each("station", "unit", "from", "to", column, "overrides", "repeats")
    for wanted, line, values in zip(given.tolist(), table.rows.tolist(), cells, strict=True):
        if wanted:
            station, unit, from_date, to_date, value, overrides, repeats = values
            last = NO_END if to_date is None else (to_date - grid.start).days
            rows.append(LimitRow(Scope(station, unit), (from_date - grid.start).days, last, value, overrides > 0, line))
            if repeats and to_date is not None:
                repeating.add(line)
    going_on = _going_on(rows, repeating, grid) if grid.look_ahead else set()
    seasons = _seasons(rows, grid) if grid.look_ahead else set()
    found: list[LimitRow] = []
    for row in rows:
        found.append(row)
        if row.line in repeating:
            found += _repeats(row, grid, years=1)
        elif row.line in going_on and column != "budget":
            found.append(row._replace(first=row.last + 1, last=NO_END, assumed=True))
        elif row.line in going_on or row.line in seasons:
            later = _repeats(row, grid, years=1) if row.line in seasons else _later_budgets(row, grid)
            rise = 1 + fleet.settings.inflation * (column == "budget")  # a budget keeps its worth
            for repeat in later:
                value = row.value * rise ** round((repeat.first - row.first) / 365.25)
                first = max(repeat.first, grid.end_day + 1) if row.line in seasons else repeat.first
                found.append(repeat._replace(first=first, value=value, assumed=True))
    return [row for row in found if row.first <= grid.last_day and row.last >= 0]


def _repeats(row: LimitRow, grid: Grid, years: int) -> Iterator[LimitRow]:
    """The row's later times, on the same dates every so many years."""
    for months in count(12 * years, 12 * years):
        if (later := _months_later(row, grid, months)).first > grid.last_day:
            return
        yield later


def _months_later(row: LimitRow, grid: Grid, months: int) -> LimitRow:
    first, after = grid.months_later(np.array([row.first, row.last + 1]), months).tolist()
    return row._replace(first=first, last=after - 1)


def _seasons(rows: Sequence[LimitRow], grid: Grid) -> set[int]:
    """The lines of the last short rows of those that stand on the same dates in every year, of two or more."""
    if grid.end_day < 2 * A_YEAR:
        return set()
    short = [row for row in rows if row.last - row.first < A_YEAR]
    by_first_day = defaultdict(list)
    for row in short:
        by_first_day[row.scope, row.overrides, max(row.first, 0)].append(row)

    def is_written(wanted: LimitRow, until: int) -> bool:
        days = range(max(wanted.first, 0) - _SAME_DATE_DAYS, max(wanted.first, 0) + _SAME_DATE_DAYS + 1)
        near = (row for day in days for row in by_first_day.get((wanted.scope, wanted.overrides, day), ()))
        return any(abs(min(row.last, until) - min(wanted.last, until)) <= _SAME_DATE_DAYS for row in near)

    lines = set()
    for row in short:
        following = _months_later(row, grid, 12)
        if following.last <= grid.end_day or is_written(following, NO_END):
            continue
        years = (_months_later(row, grid, -12 * back) for back in range(-1, row.last // 365 + 1))
        inside = [year for year in years if year.last >= 0 and year.first <= grid.end_day]
        # A table may leave out the rest of a season that began before the calendar.
        inside = [year for year in inside if year.first >= 0 or is_written(year, grid.end_day)]
        if len(inside) > 1 and all(is_written(year, grid.end_day) for year in inside):
            lines.add(row.line)
    return lines


def _going_on(rows: Sequence[LimitRow], repeating: Collection[int], grid: Grid) -> set[int]:
    """The lines of each scope's last rows, if they reach the last month and cover a year or the whole calendar."""
    long_rows = defaultdict(list)
    for row in rows:
        is_long = row.last - row.first >= A_YEAR or (row.first < grid.step and row.line not in repeating)
        if is_long and row.last > grid.end_day - _A_MONTH and not row.overrides:
            long_rows[row.scope].append(row)
    lines: set[int] = set()
    for in_scope in long_rows.values():
        last = max(row.last for row in in_scope)
        lines.update(row.line for row in in_scope if last - _A_MONTH < row.last < grid.last_day)
    return lines.difference(repeating)


def _later_budgets(row: LimitRow, grid: Grid) -> Iterator[LimitRow]:
    """The budgets that follow one, end to end. One for whole years keeps its dates."""
    length = row.last + 1 - row.first
    years = round(length / 365.25)
    if years and _months_later(row, grid, 12 * years).first == row.last + 1:
        return _repeats(row, grid, years)
    firsts = range(row.last + 1, grid.last_day + 1, length)
    return (row._replace(first=first, last=first + length - 1) for first in firsts)


def by_scope(problem: CalendarProblem, rows: Sequence[LimitRow]) -> dict[int, list[LimitRow]]:
    """The rows of each scope, by its number in the problem."""
    numbers = {scope: number for number, scope in enumerate(problem.scopes)}
    found = defaultdict(list)
    for row in rows:
        found[numbers[row.scope]].append(row)
    return dict(sorted(found.items()))


def daily_ceiling(grid: Grid, rows: Sequence[LimitRow]) -> Floats:
    """[day]: the least value of one scope's rows, or that of the last which overrides. Infinite without any."""
    ceiling = np.full(grid.periods * grid.step, np.inf)
    for row in sorted(rows, key=lambda row: row.overrides):
        ceiling[row.days] = row.value if row.overrides else np.minimum(ceiling[row.days], row.value)
    return ceiling


def ceilings(problem: CalendarProblem, rows: Sequence[LimitRow], findings: Findings, what: str = "") -> Floats:
    """[scope, period]: the least that these rows allow on any of the period's days.

    With `what`, the column's name, a row that another always undercuts draws a warning.
    """
    grid = problem.grid
    found = np.full((len(problem.scopes), grid.periods), np.inf)
    idle = set()
    for scope, in_scope in by_scope(problem, rows).items():
        daily = daily_ceiling(grid, in_scope)
        found[scope] = daily.reshape(grid.periods, grid.step).min(axis=1)
        plain = daily_ceiling(grid, [row for row in in_scope if not row.overrides])
        working = {row.line for row in in_scope if row.overrides or (plain[row.days] >= row.value).any()}
        idle |= {row.line for row in in_scope} - working
    if what and idle:
        findings.warn(without_effect(what, sorted(idle)))
    return found


def without_effect(what: str, lines: Sequence[int]) -> Notice:
    return Notice(
        "limit-without-effect",
        f"In the limits table, the value of {what} in {row_list(lines)} has no effect, since a stricter row holds on "
        "all its days. To replace the other rows on those days, put yes in the column overrides.",
    )


def floors(problem: CalendarProblem, rows: Sequence[LimitRow], findings: Findings, what: str = "") -> Floats:
    """[scope, period]: the most that these rows ask on any of the period's days. Minus infinity without any."""
    return -ceilings(problem, [row._replace(value=-row.value) for row in rows], findings, what)


def flagged_days(grid: Grid, rows: Sequence[LimitRow]) -> Indices:
    """The days on which one scope's rows of a yes-or-no column say yes."""
    return np.flatnonzero(daily_ceiling(grid, [row._replace(value=-row.value) for row in rows]) < 0)


def scopes_of(name: str, station: str, train: str) -> list[Scope]:
    """The scopes that a unit is in, widest first."""
    return list(dict.fromkeys([Scope(), Scope(station=station), Scope(unit=train), Scope(unit=name)]))


def daily_values(fleet: Fleet, grid: Grid, column: str, usual: Floats) -> Floats:
    """[unit, day]: a column of `limits`, or each unit's usual value. The narrowest scope wins, then the later row."""
    shape = len(usual), grid.last_day + 1
    if not (rows := limit_rows(fleet, grid, column)):
        return np.broadcast_to(usual[:, None], shape)
    members = defaultdict(list)
    units = fleet.tables["units"]
    for number, names in enumerate(units.each("unit", "station", "stops_with")):
        for scope in scopes_of(*names):
            members[scope].append(number)
    machines = set(units.labels("unit").given)
    values = np.repeat(usual[:, None].astype(float), shape[1], axis=1)
    for row in sorted(
        rows, key=lambda row: (row.scope.unit in machines, bool(row.scope.unit), bool(row.scope.station), row.overrides)
    ):
        values[members[row.scope], row.days] = row.value
    return values
