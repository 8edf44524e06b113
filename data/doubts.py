"""Warnings for tables that are valid, but may not say what their author meant."""

import unicodedata
from collections.abc import Iterator

import numpy as np

from .errors import Problem, quote
from .fleet import FleetSettings
from .groups import doubtful_blanks
from .links import RECORDS, loose_spelling
from .rules import unknown_components
from .schema import LIMITING_COLUMNS, MOST_YEARS
from .table import Table

_MOST_OF_A_KIND = 10
_SERIAL_DAYS = (29_000, 55_000)
"""1979 to 2050."""
_PLANNING_TIMES = {
    "types": ("horizon", "min_interval"),
    "levels": ("max_interval", "current_interval"),
    "units": ("age", "meter"),
    "history": ("since", "meter"),
    "meter_readings": ("meter",),
}
_GROUPING_NAMES = (
    ("units", "station"),
    ("lifetimes", "component"),
    ("events", "component"),
    ("events", "unit"),
    ("measurements", "unit"),
    ("resources", "resource"),
)
"""Columns that group rows, and that no other table need confirm."""


def doubts(tables: dict[str, Table], settings: FleetSettings) -> Iterator[Problem]:
    for table in tables.values():
        yield from doubtful_blanks(table)
        yield from _too_long(table, settings)
    for table in (tables[name] for name in RECORDS if name in tables):
        yield from unknown_components(table, tables)[:_MOST_OF_A_KIND]
    for name, column in _GROUPING_NAMES:
        if name in tables:
            yield from _near_twins(tables[name], column)
    if "events" in tables:
        yield from _events(tables["events"])
    if (limits := tables.get("limits")) is not None:
        idle = np.all([limits.blank(name) for name in LIMITING_COLUMNS], axis=0)
        idle &= (limits["blackout"] == 0) & (limits["day_off"] == 0)
        remedy = f"Give blackout, day_off, or one of {', '.join(LIMITING_COLUMNS)}."
        yield from limits.problems(idle, "from", "starts a row that limits nothing", remedy)
    if (lives := tables.get("lifetimes")) is not None and "failed" not in lives.headers and len(lives):
        remedy = "If some parts were still running, name the column that says so with --column failed=YOURS."
        yield Problem("there is no failed column, so every row is read as a failure", remedy, lives.file)


def _too_long(table: Table, settings: FleetSettings) -> Iterator[Problem]:
    """No machine runs for centuries: such a time is in another unit than the dataset's."""
    for column in _PLANNING_TIMES.get(table.name, ()):
        years = table[column] / settings.time_per_year
        if (years > MOST_YEARS).any():
            row = int(np.nanargmax(years))
            remedy = f"Every time is read in {settings.time_unit}. If yours are not, set time_unit in settings."
            yield table.problem(row, column, f"is {years[row]:,.0f} years", remedy)


def _events(events: Table) -> Iterator[Problem]:
    if "unit" not in events.headers:
        remedy = "If it covers several machines, name their column with --column unit=YOURS."
        yield Problem("there is no unit column, so the log is read as one machine's", remedy, events.file)
    time = events["time"]
    if len(time) and time.dtype.kind == "f" and _SERIAL_DAYS[0] <= time.min() <= time.max() <= _SERIAL_DAYS[1]:
        message = "times are read as operating time, but look like a spreadsheet's day numbers"
        yield Problem(message, "If they are dates, format them as dates.", events.file, column="time")


def _near_twins(table: Table, column: str) -> list[Problem]:
    """A slip of the hand splits one station's capacity, or one machine's history, in two."""
    labels, twins = table.labels(column), []
    first_spelling: dict[str, str] = {}
    for code, name in enumerate(labels.names.tolist()):
        key = "".join(loose_spelling(unicodedata.normalize("NFKC", name)).split()).rstrip(".")
        if (other := first_spelling.setdefault(key, name)) != name:
            twins.append((code, f"is read as another {column} than {quote(other)}"))
    remedy = "If they are the same, spell them alike."
    return [
        table.problem(int(np.argmax(labels.codes == code)), column, message, remedy)
        for code, message in twins[:_MOST_OF_A_KIND]
    ]
