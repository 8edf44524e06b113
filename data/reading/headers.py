"""Which of our columns each cell of a header names."""

import re
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from functools import lru_cache

from ..errors import DataError, Findings, Problem, listing, nearest, quote
from ..schema import TABLES, TableSchema
from ..vocabulary import COLUMN_SPELLINGS, fold
from .options import FILTER, OTHERS, ReadOptions

_BRACKETED_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_UNNAMED = re.compile(r"Unnamed: \d+(?:_level_\d+)?")
_LONGEST_HEADER = 100


class NotOurTable(DataError):
    """A file or sheet whose header is not that of the table which it was taken for."""

    cells: Set[str] = frozenset()
    """Those of its first rows."""


@lru_cache(maxsize=4096)
def spelling(header: str) -> str:
    folded = fold(header)
    return COLUMN_SPELLINGS.get(folded, folded)


def without_unit(header: str) -> str:
    return _BRACKETED_UNIT.sub("", header)


def header_text(cell: object) -> str:
    """Without the name that pandas makes up for a blank header."""
    text = str(cell).strip().lstrip("\ufeff")
    return "" if _UNNAMED.fullmatch(text) else text


@dataclass(frozen=True)
class Header:
    """A row of cells, read as the header of one of our tables."""

    schema: TableSchema
    cells: list[str]
    places: dict[str, list[int]]
    """Each of our columns that the header names, and where."""
    supplied: frozenset[str] = frozenset()
    """Those that it lacks, but a mapping such as `event:*=failure` fills."""

    @classmethod
    def match(cls, schema: TableSchema, row: Sequence[object], options: ReadOptions) -> "Header":
        cells = [header_text(cell) if cell != "" else "" for cell in row]
        named = [(place, cell) for place, cell in enumerate(cells) if cell]
        mapped = {}
        for ours in schema.names:
            if (theirs := options.their_header(schema.name, ours)) and (found := _places_of(theirs, named)):
                mapped[ours] = found
        taken = {place for found in mapped.values() for place in found}
        free = {spelling(ours): ours for ours in schema.names if ours not in mapped}
        places: dict[str, list[int]] = {}
        for place, cell in named:
            if place not in taken and len(cell) < _LONGEST_HEADER:
                ours_here = free.get(spelling(cell)) or free.get(spelling(without_unit(cell)))
                if ours_here:
                    places.setdefault(ours_here, []).append(place)
        absent = (ours for ours in schema.names if ours not in places and ours not in mapped) if options.values else ()
        supplied = frozenset(ours for ours in absent if options.value_map(schema.name, ours).keys() & {"", OTHERS})
        return cls(schema, cells, places | mapped, supplied)

    def with_filters(self, options: ReadOptions) -> "Header":
        """With the user's own columns by which rows are to be ignored."""
        named = [(place, cell) for place, cell in enumerate(self.cells) if cell]
        found = {FILTER + name: _places_of(theirs, named) for name, theirs in options.filters(self.schema).items()}
        return replace(self, places=self.places | {name: places for name, places in found.items() if places})

    @property
    def missing(self) -> list[str]:
        needed = (column.name for column in self.schema.columns if column.required)
        return [name for name in needed if name not in self.places and name not in self.supplied]

    @property
    def complete(self) -> bool:
        return bool(self.places) and not self.missing

    @property
    def telling(self) -> int:
        """How many columns speak for this table and not for another."""
        ours = (self.places.keys() | self.supplied) & {*self.schema.names} if self.places else set()
        return sum(not self.schema[name].incidental for name in ours)

    @property
    def positions(self) -> dict[str, int]:
        """Where each of our columns stands, from left to right."""
        return dict(sorted(((ours, found[0]) for ours, found in self.places.items()), key=lambda pair: pair[1]))

    @property
    def names(self) -> dict[str, str]:
        """What messages call each column: ours, unless the user's header is another."""
        theirs = {ours: self.cells[place] for ours, place in self.positions.items()}
        return {
            ours: ours if spelling(cell) == fold(ours) and ours[0] != FILTER else cell for ours, cell in theirs.items()
        }

    @property
    def units(self) -> dict[str, str]:
        """What stands in brackets after a column's name."""
        brackets = {ours: _BRACKETED_UNIT.search(self.cells[place]) for ours, place in self.positions.items()}
        return {ours: found[1].strip() for ours, found in brackets.items() if found}

    def review(self, file: str, row: int | None, options: ReadOptions, findings: Findings) -> None:
        """Report missing, doubled and unknown columns."""
        used = {place for found in self.places.values() for place in found}
        unknown = [cell for place, cell in enumerate(self.cells) if cell and place not in used]
        for ours in self.missing:
            close = nearest(ours, unknown)
            remedy = f"Rename {quote(close)} to {ours}" if close else f"Add it to {listing(self.cells)}"
            remedy += f", or name yours with --column {ours}=YOURS."
            if ours == "event":
                remedy += " If every row is a breakdown, add --value event:*=repair, or =failure for a new part."
            findings.add(Problem("this column is missing", remedy, file, row, ours))
        for ours, found in self.places.items():
            if len(found) > 1:
                findings.add(Problem("this column appears twice", "Remove or rename one.", file, row, ours))
        if options.schema:  # our own sheets, handed back, have many more columns than we read
            return
        absent = [ours for ours in self.schema.names if ours not in self.places]
        close_to = {cell: nearest(cell.replace(" ", "_"), absent) for cell in unknown}
        for cell, close in close_to.items():
            if close:
                message = "is not a known column, and is ignored"
                findings.warn(
                    Problem(message, f"Did you mean {quote(close)}?", file, row, value=cell), code="column-ignored"
                )
        if others := [quote(cell) for cell, close in close_to.items() if not close]:
            findings.warn(
                Problem(f"unknown columns are ignored: {listing(others, 30)}", file=file), code="column-ignored"
            )


def _places_of(theirs: str, named: list[tuple[int, str]]) -> list[int]:
    """Where the user's header stands: as typed, or else spelt more freely."""
    if as_typed := [place for place, cell in named if cell == theirs]:
        return as_typed
    if not (wanted := fold(theirs)):
        return []
    alike = [place for place, cell in named if fold(cell) == wanted]
    return alike or [place for place, cell in named if fold(without_unit(cell)) == wanted]


def candidate_tables(table: str | None, options: ReadOptions) -> list[TableSchema]:
    """What a file may be. `history` and `resources` say nothing alone, so only their name makes a file one."""
    if table:
        return [options.schema or TABLES[table]]
    return [schema for schema in TABLES.values() if not schema.everyday_name]


def best_row(rows: Sequence[Sequence[object]], table: str | None, options: ReadOptions) -> tuple[int, Header]:
    """The row that looks most like a header, and its fullest reading."""
    schemas = candidate_tables(table, options)
    index, best = 0, Header(schemas[0], [header_text(cell) for cell in rows[0]] if rows else [], {})
    for place, row in enumerate(rows):
        if sum(map(_may_name_a_column, row)) >= len(best.places) or options.columns:
            header = max((Header.match(schema, row, options) for schema in schemas), key=_fullness)
            if _fullness(header) > _fullness(best):
                index, best = place, header
    return index, best


def _may_name_a_column(cell: object) -> bool:
    return isinstance(cell, str) and cell != "" and not cell[0].isdigit()


def _fullness(header: Header) -> tuple[int, bool]:
    """A title such as "Time" above a fuller row must not win merely by being complete."""
    return len(header.places), header.complete


def sole_reading(readings: list[Header], file: str) -> Header:
    """Among the readings of one header as different tables, the one that fits best."""
    best = max((header.complete, header.telling) for header in readings)
    first, *equals = (header for header in readings if (header.complete, header.telling) == best)
    if not first.places or (equals and first.missing):
        wanted = "one of our tables'" if equals else f"the {first.schema.name} table's"
        remedy = "Check the header and the delimiter, or name your columns with --column OURS=THEIRS."
        seen = f"; it starts with {listing(map(quote, first.cells))}" if any(first.cells) else ""
        raise NotOurTable(Problem(f"no header row with {wanted} columns was found{seen}", remedy, file))
    if equals:
        names = " or ".join(header.schema.name for header in (first, *equals))
        raise DataError(Problem(f"its columns fit {names} equally well", "Name it after its table.", file))
    return first
