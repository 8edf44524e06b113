"""Finds a table's heading among its first rows: a header of one row or two, perhaps with a row of units below.

The cells under it show which columns are ours under another name, such as `censored`, or `Date` beside `Time`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..errors import Problem, listing
from ..schema import TABLES, Kind, TableSchema
from ..vocabulary import EVENTS, FAILED_OR_RUNNING, fold, keyword
from . import dates, locales, numbers
from .column import cell_text
from .flags import is_status, names_survival, status_word
from .headers import Header, NotOurTable, best_row, candidate_tables, header_text, sole_reading, without_unit
from .levels import level_column
from .options import OTHERS, ReadOptions
from .raw import CLOCK, filled

Sample = Sequence[Sequence[Any]]
"""The first rows below a header."""

HEADER_SEARCH_ROWS = 50
SAMPLE_ROWS = 500

_ONE_OF = {"history": ("since", "meter", "date"), "resources": ("level", "job")}
_OTHER_UNIT = re.compile(
    r"%|[kmg]?w|hp|[µμumc]m|mils?|k?m[3³]/[hd]|km|cycles?|starts?|pcs?|qty|no\.?|nb|#|number|count|crews?|persons?|"
    r"euros?|dollars?|share|date|text|y(?:es)?/no?|0/1|1/0|[dmyjat]{2,4}(?:[-/.][dmyjat]{2,4}){2}",
    re.I,
)
_WORDED = (Kind.NAME, Kind.KEYWORD, Kind.LEVEL, Kind.FLAG, Kind.FAILED)
_LONGEST_UNIT = 24
_LONGEST_UNKNOWN_UNIT = 8

_DATE_WORD = re.compile(r"(?:\b|_)(?:date|fecha|дата|تاريخ|التاريخ)(?:\b|_|time)|datum|^timestamp$")
_STATUS_HEADERS = ("status", "statut", "state", "estado", "isfailed", "observed")
_CLOCK_HEADERS = ("timeofday", "clock", "hour", "heure", "uhrzeit", "zeit", "hora", "час", "время", "الوقت")
_MOSTLY = 0.8
"""A total or a note among the first rows must not hide what a column is."""


@dataclass(frozen=True)
class TableHeading:
    """A table's header, and the rows that it takes up."""

    header: Header
    first: int
    end: int
    """The index of its first row, and of the first row after it."""
    has_row_of_units: bool = False


def find_heading(rows: Sample, table: str | None, file: str, options: ReadOptions) -> TableHeading:
    """`rows` are the first rows with content. Without `table`, the columns decide which table it is."""
    index, header = best_row(rows[:HEADER_SEARCH_ROWS], table, options)
    heading = with_second_row(TableHeading(header, index, index + 1), rows, table, options)
    return settle_heading(heading, rows, table, file, options)


def settle_heading(
    heading: TableHeading, rows: Sample, table: str | None, file: str, options: ReadOptions
) -> TableHeading:
    """Given where the header stands, which table it is and which columns are read."""
    sample = rows[heading.end :]
    readings = [Header.match(schema, heading.header.cells, options) for schema in candidate_tables(table, options)]
    readings = [as_lifetimes(with_dates(reading, sample, options), sample, options) for reading in readings]
    try:
        header = sole_reading(list({reading.schema.name: reading for reading in readings}.values()), file)
        header = with_level_columns(header, sample, options)
        if header.schema.everyday_name:
            _check_it_is_ours(header, file)
    except NotOurTable as error:
        error.cells = {cell_text(cell) for row in rows for cell in row}
        raise
    units: dict[int, str] = {}
    if sample and (units := _units(sample[0], header)):
        heading, sample = replace(heading, end=heading.end + 1, has_row_of_units=True), sample[1:]
    header = with_status(header, sample, options).with_filters(options)
    cells = [f"{cell} ({units[place]})" if place in units else cell for place, cell in enumerate(header.cells)]
    return replace(heading, header=replace(header, cells=cells))


def _check_it_is_ours(header: Header, file: str) -> None:
    if any(":" in name for name in header.places):  # one column for each level
        return
    lacking, either = header.missing, _ONE_OF.get(header.schema.name, ())
    # With our columns and no others it is meant as ours, and what it lacks is a fault to report.
    only_ours = len(header.places) == len([cell for cell in header.cells if cell]) > 1
    if header.schema.name == "history" and not header.places.keys() & {"level", "job"}:
        lacking.append("level")
    if either and not header.places.keys() & either and not (only_ours and header.schema.name == "history"):
        lacking.append(" or ".join(either))
    if lacking:
        remedy = "If it is meant to be, add or rename them."
        message = f"it lacks the columns of our {header.schema.name} table ({listing(lacking)})"
        raise NotOurTable(Problem(message, remedy, file))


def with_second_row(single: TableHeading, rows: Sample, table: str | None, options: ReadOptions) -> TableHeading:
    """The header together with the row above or below it, if that names more of our columns."""
    best = single
    for first in (single.first, single.first - 1):
        if first < 0 or first + 1 >= len(rows) or not all(map(_may_be_a_name, rows[first + 1])):
            continue
        for schema in candidate_tables(table, options):
            header = stacked(schema, rows[first], rows[first + 1], options)
            gain = len(header.places) - len(best.header.places)
            repeats = first == single.first and len(Header.match(schema, rows[first + 1], options).places) > 1
            if gain > 0 or (gain == 0 and repeats and best is single):
                is_unit = (_is_unit(header_text(cell)) for cell in rows[first + 1])
                best = TableHeading(header, first, first + 2, has_row_of_units=any(is_unit))
    return best


def _may_be_a_name(cell: Any) -> bool:
    return isinstance(cell, str) and not numbers.is_number(cell)


def stacked(schema: TableSchema, upper: Sequence[Any], lower: Sequence[Any], options: ReadOptions) -> Header:
    """One header from two rows. An upper cell also heads the blank ones to its right, as when it is merged."""
    cells, group = [], ""
    for place in range(max(len(upper), len(lower))):
        above, below = (header_text(row[place]) if place < len(row) else "" for row in (upper, lower))
        group = above or group
        if not below or below == above:
            cells.append(above)
            continue
        choices = [f"{group} {below}", f"{below} {group}", below] if group else [below]
        if above and _may_have_a_unit(schema, above, options) and _is_unit(below):
            choices.append(f"{above} ({below.strip('()[]')})")
        ours = (choice for choice in choices if Header.match(schema, [choice], options).places)
        cells.append(next(ours, f"{above} {below}".strip()))
    return Header.match(schema, cells, options)


def _may_have_a_unit(schema: TableSchema, header: str, options: ReadOptions) -> bool:
    return any(
        schema[name].kind not in (*_WORDED, Kind.DATE) for name in Header.match(schema, [header], options).places
    )


def _units(row: Sequence[Any], header: Header) -> dict[int, str]:
    """The unit under each column of numbers, if this is a row of units. It then has no number or date at all."""
    if header.schema.name == "settings" or not all(map(_may_be_a_name, row)):
        return {}
    units, unknown, required_words = {}, {}, list[str]()
    for column in header.schema.columns:
        place = header.positions.get(column.name, len(row))
        if place >= len(row) or numbers.is_blank(cell := row[place].strip()):
            continue
        if column.name in ("from", "to") and locales.month(cell):  # a season
            return {}
        if column.kind in _WORDED:
            required_words += [cell] * column.required
        elif _is_unit(cell):
            units[place] = cell.strip("()[] ").removeprefix("in ").removeprefix("en ")
        elif re.search(r"\d", cell):
            return {}
        elif len(cell) <= _LONGEST_UNKNOWN_UNIT:
            unknown[place] = cell
    # A unit that we do not know, such as psi, shows itself by standing in a row without any name.
    names = [header.positions[c.name] for c in header.schema.columns if c.kind is Kind.NAME and c.name in header.places]
    nameless = bool(names) and all(place >= len(row) or numbers.is_blank(row[place]) for place in names)
    if not (units or (nameless and unknown)) or (len(header.places) < 3 and not all(map(_is_unit, required_words))):
        return {}
    return units | unknown


def _is_unit(cell: str) -> bool:
    if not cell or len(cell) > _LONGEST_UNIT:
        return False
    if re.fullmatch(r"\[[^\]]*\]|\([^\d)][^)]*\)", cell):
        return True
    bare = re.sub(r"^(?:in |en |per |1? ?/ ?)", "", cell)
    money = numbers.currency(re.sub(r"^[kKMT]", "", bare)) or numbers.currency(bare)
    return bool(_OTHER_UNIT.fullmatch(bare) or locales.time_unit(bare) or (money and not re.search(r"[1-9]", bare)))


def names_a_date(header: str) -> bool:
    return bool(_DATE_WORD.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()))


def with_dates(header: Header, sample: Sample, options: ReadOptions) -> Header:
    """A log's `time` is its column of dates, where it has no `time` or that holds only the time of day."""
    if header.schema.name != "events":
        return header
    dated = [place for place in _unread(header) if names_a_date(header.cells[place])]
    if len(dated) > 1:
        dated = [place for place in dated if _DATE_WORD.fullmatch(header.cells[place].casefold())]
    if len(dated) != 1:
        return header
    if "time" not in header.places:
        if options.their_header("events", "time"):
            return header
        places = {**header.places, "time": dated}
        for place in _unread(header):
            if fold(header.cells[place]) in _CLOCK_HEADERS and _holds_clocks(_column(sample, place)):
                places[CLOCK] = [place]
        return replace(header, places=places)
    if not _holds_clocks(_column(sample, header.positions["time"])):
        return header
    return replace(header, places={**header.places, "time": dated, CLOCK: header.places["time"]})


def _holds_clocks(cells: list[Any]) -> bool:
    clocks = [str(cell).strip() for cell in cells if dates.time_of_day(cell) is not None]
    # Six digits may be a meter's reading, but a meter does not write 083000.
    like_a_meter = bool(clocks) and all(text.isdigit() and not text.startswith("0") for text in clocks)
    return len(clocks) >= _MOSTLY * len(cells) and not like_a_meter


def as_lifetimes(header: Header, sample: Sample, options: ReadOptions) -> Header:
    """`time,event` with 1 and 0 is no log, but lifetimes as statistics packages keep them."""
    if header.schema.name == "events" and _is_lifetimes(header, sample, options):
        lifetimes = Header.match(TABLES["lifetimes"], header.cells, options)
        if lifetimes.complete:
            return replace(lifetimes, places={"failed": header.places["event"], **lifetimes.places})
    return header


def with_status(header: Header, sample: Sample, options: ReadOptions) -> Header:
    """Takes a column such as `censored` or `status` for `failed`."""
    if header.schema.name != "lifetimes" or "failed" in header.places:
        return header
    if options.their_header("lifetimes", "failed") or OTHERS in options.value_map("lifetimes", "failed"):
        return header
    for place in _unread(header):
        cell, words = header.cells[place], [status_word(cell) for cell in _column(sample, place)]
        if _names_a_status(cell) and _mostly_status(words):
            return replace(header, places={**header.places, "failed": [place]})
    return header


def _names_a_status(header: str) -> bool:
    return fold(header) in _STATUS_HEADERS or FAILED_OR_RUNNING.get(fold(header)) == "yes" or names_survival(header)


def _is_lifetimes(header: Header, sample: Sample, options: ReadOptions) -> bool:
    if not {"time", "event"} <= header.places.keys() or options.value_map("events", "event"):
        return False
    events = _column(sample, header.positions["event"])
    words = [status_word(cell) for cell in events]
    known_events = {keyword(str(cell), EVENTS) for cell in events}
    if not _mostly_status(words) or None not in known_events or not known_events <= {None, "failure"}:
        return False
    if not any(map(numbers.is_number, _column(sample, header.positions["time"]))):
        return False
    # Several rows for one machine may as well be its history, in which the times add up.
    units = _column(sample, header.positions["unit"]) if "unit" in header.places else []
    return len(set(map(str, units))) == len(units)


def _mostly_status(words: list[str]) -> bool:
    return bool(words) and sum(map(is_status, words)) >= _MOSTLY * len(words)


def with_level_columns(header: Header, sample: Sample, options: ReadOptions) -> Header:
    """A history without `level` may have a column for each, such as "Last CI"."""
    if header.schema.name != "history" or "unit" not in header.places or header.places.keys() & {"level", "job"}:
        return header
    places: dict[str, list[int]] = {}
    for place in _unread(header):
        if column := level_column(without_unit(header.cells[place]), _column(sample, place), options.level_names):
            places.setdefault(column, []).append(place)
    return replace(header, places={"unit": header.places["unit"], **places}) if places else header


def _unread(header: Header) -> list[int]:
    read = {place for found in header.places.values() for place in found}
    return [place for place, cell in enumerate(header.cells) if cell and place not in read]


def _column(sample: Sample, place: int) -> list[Any]:
    return [row[place] for row in sample if place < len(row) and filled(row[place]) and row[place] == row[place]]
