"""Finds a table's heading among its first rows: a header of one row or two, perhaps with a row of units below."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..errors import Problem, listing
from ..schema import COMMON_TABLE_NAMES, Kind, TableSchema
from . import locales, numbers
from .aliases import Sample, as_lifetimes, with_dates, with_level_columns, with_status
from .column import cell_text
from .headers import Header, NotOurTable, best_row, candidate_tables, header_text, sole_reading
from .options import ReadOptions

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


@dataclass(frozen=True)
class Heading:
    """A table's header, and the rows that it takes up."""

    header: Header
    first: int
    end: int
    """The index of its first row, and of the first row after it."""
    has_row_of_units: bool = False


def find_heading(rows: Sample, table: str | None, file: str, options: ReadOptions) -> Heading:
    """`rows` are the first rows with content. Without `table`, the columns decide which table it is."""
    index, header = best_row(rows[:HEADER_SEARCH_ROWS], table, options)
    heading = with_second_row(Heading(header, index, index + 1), rows, table, options)
    return settle_heading(heading, rows, table, file, options)


def settle_heading(heading: Heading, rows: Sample, table: str | None, file: str, options: ReadOptions) -> Heading:
    """Given where the header stands, which table it is and which columns are read."""
    sample = rows[heading.end :]
    readings = [Header.match(schema, heading.header.cells, options) for schema in candidate_tables(table, options)]
    readings = [as_lifetimes(with_dates(reading, sample, options), sample, options) for reading in readings]
    try:
        header = sole_reading(list({reading.schema.name: reading for reading in readings}.values()), file)
        header = with_level_columns(header, sample, options)
        if header.schema.name in COMMON_TABLE_NAMES:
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


def with_second_row(single: Heading, rows: Sample, table: str | None, options: ReadOptions) -> Heading:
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
                best = Heading(header, first, first + 2, has_row_of_units=any(is_unit))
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
