"""Finds a table's heading among its first rows, and which of our columns each of its cells names.

A heading is a header of one row or two, perhaps with a row of units below. The cells under it show which columns are
ours under another name, such as `censored`, or `Date` beside `Time`.
"""

import re
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from typing import Any

from ..errors import DataError, Findings, Problem, listing, near_miss, nearest, quote
from ..schema import TABLES, Kind, Measure, TableSchema
from ..vocabulary import COLUMN_SPELLINGS, EVENTS, LOOKALIKES, fold, keyword
from . import dates, numbers, units
from .levels import level_column
from .options import FILTER, OTHERS, ReadOptions, how_to_ignore
from .raw import CLOCK, MOSTLY, cell_text, filled
from .statuses import are_statuses, is_status_column, may_be_a_status, says_running

Sample = Sequence[Sequence[Any]]
"""The first rows below a header."""

HEADER_SEARCH_ROWS = 50
SAMPLE_ROWS = 500

_MINITAB = {"start": "time", "end": "upper", "freq": "count", "frequency": "count"}
_ONE_OF = {"history": ("since", "meter", "date"), "resources": ("level", "job")}
_WORDED = (Kind.NAME, Kind.KEYWORD, Kind.LEVEL, Kind.FLAG, Kind.FAILED)
_LONGEST_UNKNOWN_UNIT = 8

_DATE_WORD = re.compile(r"(?:\b|_)(?:date|fecha|дата|تاريخ|التاريخ)(?:\b|_|time)|datum|^timestamp$")
_CLOCK_HEADERS = ("timeofday", "clock", "hour", "heure", "uhrzeit", "zeit", "hora", "час", "время", "الوقت")
_UNNAMED = re.compile(r"Unnamed: \d+(?:_level_\d+)?")
_LONGEST_HEADER = 100


class NotOurTable(DataError):
    """A file or sheet whose header is not that of the table which it was taken for."""

    cells: Set[str] = frozenset()
    """The texts in its first rows, which show whether it is about our machines."""

    def holding(self, rows: Iterable[Sequence[Any]]) -> "NotOurTable":
        self.cells = {cell_text(cell) for row in islice(rows, SAMPLE_ROWS) for cell in row}
        return self


@lru_cache(maxsize=4096)
def spelling(header: str) -> str:
    folded = fold(header)
    return COLUMN_SPELLINGS.get(folded, folded)


def without_unit(header: str) -> str:
    return units.name_and_unit(header)[0]


def header_text(cell: object) -> str:
    """A header's text, which is empty where pandas made up a name for a blank."""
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
    """The columns that it lacks, but a mapping such as `event:*=failure` fills."""
    ignored: frozenset[int] = frozenset()
    """The places of the columns that the user has declared as theirs."""

    @classmethod
    def match(cls, schema: TableSchema, row: Sequence[object], options: ReadOptions) -> "Header":
        cells = [header_text(cell) if cell != "" else "" for cell in row]
        named = [(place, cell) for place, cell in enumerate(cells) if cell]
        ignored = frozenset(place for place, cell in named if options.ignores(schema.name, cell))
        mapped = {}
        for ours in schema.names:
            if (theirs := options.their_header(schema.name, ours)) and (found := _places_of(theirs, named)):
                mapped[ours] = found
        taken = {place for found in mapped.values() for place in found} | ignored
        free = {spelling(ours): ours for ours in schema.names if ours not in mapped}
        places: dict[str, list[int]] = {}
        for place, cell in named:
            if place not in taken and len(cell) < _LONGEST_HEADER:
                ours_here = free.get(spelling(cell)) or free.get(spelling(without_unit(cell)))
                if ours_here:
                    places.setdefault(ours_here, []).append(place)
        absent = (ours for ours in schema.names if ours not in places and ours not in mapped) if options.values else ()
        supplied = frozenset(ours for ours in absent if options.value_map(schema.name, ours).keys() & {"", OTHERS})
        return cls(schema, cells, places | mapped, supplied, ignored)

    def with_filters(self, options: ReadOptions) -> "Header":
        """The header with the user's columns by which rows are to be left out."""
        named = [(place, cell) for place, cell in enumerate(self.cells) if cell]
        found = {FILTER + name: _places_of(theirs, named) for name, theirs in options.filters(self.schema).items()}
        return replace(self, places=self.places | {name: places for name, places in found.items() if places})

    @property
    def missing(self) -> list[str]:
        needed = (column.name for column in self.schema.columns if column.required and column.unless not in self.places)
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
        """The place of each of our columns, from left to right."""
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
        """The unit that follows each column's name."""
        found = {ours: _unit_after(self.cells[place], ours) for ours, place in self.positions.items()}
        for ours, place in self.amounts.items():
            if self.cells[place] != ours:
                found[ours] = units.money_in_name(self.cells[place]) or found[ours]
        return {ours: unit for ours, unit in found.items() if not numbers.is_blank(unit)}

    @property
    def amounts(self) -> dict[str, int]:
        """The place of each of our columns of money."""
        money = {c.name for c in self.schema.columns if c.measure in (Measure.MONEY, Measure.MONEY_PER_DAY)}
        return {ours: place for ours, place in self.positions.items() if ours in money}

    @property
    def bare_amounts(self) -> set[int]:
        """The places of the columns of money whose header names no unit."""
        return {place for ours, place in self.amounts.items() if ours not in self.units}

    @property
    def others(self) -> list[int]:
        """The places of the columns that are not read."""
        read = {place for found in self.places.values() for place in found}
        return [place for place, cell in enumerate(self.cells) if cell and place not in read]

    @property
    def unread(self) -> list[int]:
        """The places of the columns that are neither read nor declared as the user's."""
        return [place for place in self.others if place not in self.ignored]

    def review(self, file: str, row: int | None, options: ReadOptions, findings: Findings) -> None:
        """Report missing, doubled, misspelt and unknown columns."""
        unknown = [self.cells[place] for place in self.unread]
        for ours in self.missing:
            close = nearest(ours, unknown)
            name = _renamed(close or "", ours)
            remedy = f"Rename {quote(close)} to {name}" if close else f"Add it to {listing(self.cells)}"
            remedy += f", or name yours with --column {ours}=YOURS."
            if ours == "event":
                remedy += " If every row is a breakdown, add --value event:*=repair, or =failure for a new part."
            findings.add(Problem("this column is missing", remedy, file, row, ours))
        for ours, found in self.places.items():
            if len(found) > 1:
                findings.add(Problem("this column appears twice", "Remove or rename one.", file, row, ours))
        if options.schema:  # the sheets that we wrote have many more columns than we read back
            return
        absent = [ours for ours in self.schema.names if ours not in {*self.places, *self.missing}]
        meant = {cell: meant_name(cell, absent, self.schema.name) for cell in unknown}
        for cell, close in meant.items():
            if close:
                remedy = f"Did you mean {quote(_renamed(cell, close))}? {how_to_ignore(f'{self.schema.name}.{cell}')}"
                findings.add(Problem("is not one of our columns", remedy, file, row, value=cell))
        if others := [quote(cell) for cell in unknown if not meant[cell]]:
            message = f"these columns are not ours, and are not read: {listing(others, 30)}"
            findings.note(Problem(message, file=file), code="column-ignored")


def _renamed(theirs: str, ours: str) -> str:
    """Our name with the unit in the user's header, which a new name must not lose."""
    return f"{ours} ({unit})" if (unit := units.money_in_name(theirs) or _unit_after(theirs, ours)) else ours


def _unit_after(theirs: str, ours: str) -> str:
    """The unit that follows our name in a header, as in `downtime_days`, or else the one in its brackets."""
    gaps = (gap for gap in re.finditer(r"[\s_,-]+(?:in )?", theirs) if fold(theirs[: gap.start()]) == fold(ours))
    in_brackets = units.name_and_unit(theirs)[1]
    return in_brackets or next(filter(units.is_unit, (theirs[gap.end() :] for gap in gaps)), "")


def meant_name(theirs: str, absent: Sequence[str], table: str = "") -> str | None:
    """The absent column or setting that an unknown one is surely meant to be, as `max_dyas` or `downtime_days` is."""
    name = without_unit(theirs)
    if (ours := LOOKALIKES.get(table, {}).get(fold(name))) in absent:
        return ours
    return next((ours for ours in absent if _unit_after(name, ours)), None) or near_miss(name, absent)


def _places_of(theirs: str, named: list[tuple[int, str]]) -> list[int]:
    """The places of the user's header: as typed, or else spelt more freely."""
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


def _sole_reading(readings: list[Header], file: str) -> Header:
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


@dataclass(frozen=True)
class TableHeading:
    """A table's header, and the rows that it takes up."""

    header: Header
    first: int
    end: int
    """The index of its first row, and of the first row after it."""
    unclear: tuple[Problem, ...] = ()
    """Why the table cannot be used until the user says what another column means."""
    currency: tuple[int, ...] = ()
    """The place of any column that says which money the amounts are in."""


def find_heading(
    rows: Sample, table: str | None, file: str, options: ReadOptions, search: int = HEADER_SEARCH_ROWS
) -> TableHeading:
    """The heading in the first `search` rows with content. Without `table`, the columns decide which table it is."""
    index, header = best_row(rows[:search], table, options)
    heading = _with_second_row(TableHeading(header, index, index + 1), rows, table, options)
    sample = rows[heading.end :]
    readings = [Header.match(schema, heading.header.cells, options) for schema in candidate_tables(table, options)]
    readings = [_as_lifetimes(_with_dates(reading, sample, options), sample, options) for reading in readings]
    try:
        header = _sole_reading(list({reading.schema.name: reading for reading in readings}.values()), file)
        header = _with_level_columns(header, sample, options)
        if header.schema.everyday_name:
            _check_it_is_ours(header, file)
    except NotOurTable as error:
        raise error.holding(rows) from None
    if below := _row_of_units(sample[0], header) if sample else {}:
        heading = replace(heading, end=heading.end + 1)
        sample = sample[1:]
    header = _with_status(header, sample, options).with_filters(options)
    cells = [f"{cell} ({below[place]})" if place in below else cell for place, cell in enumerate(header.cells)]
    unclear = tuple(_unclear_statuses(header, sample, file))
    header = replace(header, cells=cells)
    currency = tuple(place for place in header.unread if fold(cells[place]) == "currency" and header.bare_amounts)
    # One that names no money is listed among the columns that are not read.
    understood = {place for place in currency if _money_signs(_column(sample, place))}
    header = replace(header, ignored=header.ignored | understood)
    return replace(heading, header=header, unclear=unclear, currency=currency)


def with_currency(heading: TableHeading, currencies: Iterable[Any], file: str) -> Header:
    """The header with the unit that a column `currency` gives its amounts, so that it is checked as a header's is."""
    header = heading.header
    signs = _money_signs(currencies)
    if not signs:
        return header
    if len(signs) > 1:
        remedy = "Overhaul knows no exchange rates. Give every amount in one currency."
        message = f"names more than one currency: {listing(signs)}"
        raise DataError(Problem(message, remedy, file, column=header.cells[heading.currency[0]]))
    bare = header.bare_amounts
    cells = [f"{cell} ({signs[0]})" if place in bare else cell for place, cell in enumerate(header.cells)]
    return replace(header, cells=cells)


def _money_signs(cells: Iterable[Any]) -> list[str]:
    """One spelling of each unit of money that these cells name."""
    texts = dict.fromkeys(map(cell_text, cells))
    by_money = {money: sign for sign in texts if (money := units.money(sign))}
    return list(by_money.values())


def _check_it_is_ours(header: Header, file: str) -> None:
    if any(":" in name for name in header.places):  # one column for each level
        return
    lacking = header.missing
    either = _ONE_OF.get(header.schema.name, ())
    # With our columns and no others it is meant as ours, and what it lacks is a fault to report.
    only_ours = len(header.places) == len([cell for cell in header.cells if cell]) > 1
    if header.schema.name == "history" and not header.places.keys() & {"level", "job"}:
        lacking.append("level")
    if either and not header.places.keys() & either and not (only_ours and header.schema.name == "history"):
        lacking.append(" or ".join(either))
    if lacking:
        remedy = "Add them, or rename yours."
        message = f"it lacks the columns of our {header.schema.name} table ({listing(lacking)})"
        raise NotOurTable(Problem(message, remedy, file))


def _with_second_row(single: TableHeading, rows: Sample, table: str | None, options: ReadOptions) -> TableHeading:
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
                best = TableHeading(header, first, first + 2)
    return best


def _may_be_a_name(cell: Any) -> bool:
    return isinstance(cell, str) and not numbers.is_number(cell)


def stacked(schema: TableSchema, upper: Sequence[Any], lower: Sequence[Any], options: ReadOptions) -> Header:
    """One header from two rows. An upper cell also heads the blank ones to its right, as when it is merged."""
    cells = []
    group = ""
    for place in range(max(len(upper), len(lower))):
        above, below = (header_text(row[place]) if place < len(row) else "" for row in (upper, lower))
        group = above or group
        if not below or below == above:
            cells.append(above)
            continue
        choices = [f"{group} {below}", f"{below} {group}", below] if group else [below]
        if above and _may_have_a_unit(schema, above, options) and units.is_unit(below):
            choices.append(f"{above} ({below.strip('()[]')})")
        ours = (choice for choice in choices if Header.match(schema, [choice], options).places)
        cells.append(next(ours, f"{above} {below}".strip()))
    return Header.match(schema, cells, options)


def _may_have_a_unit(schema: TableSchema, header: str, options: ReadOptions) -> bool:
    return any(
        schema[name].kind not in (*_WORDED, Kind.DATE) for name in Header.match(schema, [header], options).places
    )


def _row_of_units(row: Sequence[Any], header: Header) -> dict[int, str]:
    """The unit under each column of numbers, if this is a row of units. It then has no number or date at all."""
    if header.schema.name == "settings" or not all(map(_may_be_a_name, row)):
        return {}
    known = {}
    unknown = {}
    required_words = list[str]()
    for column in header.schema.columns:
        place = header.positions.get(column.name, len(row))
        if place >= len(row) or numbers.is_blank(cell := row[place].strip()):
            continue
        if column.name in ("from", "to") and dates.month(cell):  # a season
            return {}
        if column.kind in _WORDED:
            required_words += [cell] * column.required
        elif units.is_unit(cell):
            known[place] = cell.strip("()[] ").removeprefix("in ").removeprefix("en ")
        elif re.search(r"\d", cell):
            return {}
        elif len(cell) <= _LONGEST_UNKNOWN_UNIT:
            unknown[place] = cell
    # A unit that we do not know, such as psi, shows itself by standing in a row without any name.
    names = [header.positions[c.name] for c in header.schema.columns if c.kind is Kind.NAME and c.name in header.places]
    nameless = bool(names) and all(place >= len(row) or numbers.is_blank(row[place]) for place in names)
    if not (known or (nameless and unknown)) or (
        len(header.places) < 3 and not all(map(units.is_unit, required_words))
    ):
        return {}
    return known | unknown


def names_a_date(header: str) -> bool:
    return bool(_DATE_WORD.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()))


def _with_dates(header: Header, sample: Sample, options: ReadOptions) -> Header:
    """A log's `time` is its column of dates, where it has no `time` or that holds only the time of day."""
    if header.schema.name != "events":
        return header
    dated = [place for place in header.unread if names_a_date(header.cells[place])]
    if len(dated) > 1:
        dated = [place for place in dated if _DATE_WORD.fullmatch(header.cells[place].casefold())]
    if len(dated) != 1:
        return header
    if "time" not in header.places:
        if options.their_header("events", "time"):
            return header
        places = {**header.places, "time": dated}
        for place in header.unread:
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
    return len(clocks) >= MOSTLY * len(cells) and not like_a_meter


def _as_lifetimes(header: Header, sample: Sample, options: ReadOptions) -> Header:
    """`time,event` with 1 and 0 is no log, but lifetimes as statistics packages keep them. So is Minitab's `Start,End`.

    Those two could also be the meter's readings at fitting and at removal, so only a `*` shows that they are ages.
    """
    theirs = {ours: [place] for place in header.unread if (ours := _MINITAB.get(fold(header.cells[place])))}
    if header.schema.name == "lifetimes" and header.missing and {"time", "upper"} <= theirs.keys():
        cells = [cell for name in ("time", "upper") for cell in _column(sample, theirs[name][0])]
        return replace(header, places=theirs | header.places) if "*" in map(cell_text, cells) else header
    if header.schema.name == "events" and _is_lifetimes(header, sample, options):
        lifetimes = Header.match(TABLES["lifetimes"], header.cells, options)
        if lifetimes.complete:
            return replace(lifetimes, places={"failed": header.places["event"], **lifetimes.places})
    return header


def _with_status(header: Header, sample: Sample, options: ReadOptions) -> Header:
    """The header of lifetimes with a column such as `censored`, or one of Failed and Running, read as `failed`."""
    if header.schema.name != "lifetimes" or "failed" in header.places:
        return header
    if options.their_header("lifetimes", "failed") or OTHERS in options.value_map("lifetimes", "failed"):
        return header
    found = [place for place in header.unread if is_status_column(header.cells[place], _column(sample, place))]
    return replace(header, places={**header.places, "failed": found[:1]}) if found else header


def _unclear_statuses(header: Header, sample: Sample, file: str) -> Iterator[Problem]:
    """Faults for the columns that may tell survivors from failures, where every life would count as a failure."""
    if header.schema.name != "lifetimes" or "failed" in {*header.places, *header.supplied}:
        return
    if any(says_running(cell) for place in header.places.get("failure_mode", ()) for cell in _column(sample, place)):
        return
    for place in header.unread:
        name = header.cells[place]
        if fold(name) in ("end", "upperbound", "right") and "upper" not in header.places:
            ours, meaning = "upper", "be the age by which a part had failed"
        elif may_be_a_status(name, _column(sample, place), len(sample)):
            ours, meaning = "failed", "say which parts failed and which were still running"
        else:
            continue
        remedy = f"If so, rename it to {ours}, or add --column {quote(f'{ours}={name}')}. "
        remedy += how_to_ignore(f"lifetimes.{name}")
        yield Problem(f"there is no failed column, and this one may {meaning}", remedy, file, column=name)


def _is_lifetimes(header: Header, sample: Sample, options: ReadOptions) -> bool:
    if not {"time", "event"} <= header.places.keys() or options.value_map("events", "event"):
        return False
    events = _column(sample, header.positions["event"])
    known_events = {keyword(str(cell), EVENTS) for cell in events}
    if not are_statuses(events) or None not in known_events or not known_events <= {None, "failure"}:
        return False
    if not any(map(numbers.is_number, _column(sample, header.positions["time"]))):
        return False
    # Several rows for one machine may as well be its history, in which the times add up.
    units = _column(sample, header.positions["unit"]) if "unit" in header.places else []
    return len(set(map(str, units))) == len(units)


def _with_level_columns(header: Header, sample: Sample, options: ReadOptions) -> Header:
    """A history without `level` may have a column for each, such as "Last CI"."""
    if header.schema.name != "history" or "unit" not in header.places or header.places.keys() & {"level", "job"}:
        return header
    places: dict[str, list[int]] = {}
    for place in header.unread:
        if column := level_column(without_unit(header.cells[place]), _column(sample, place), options.level_names):
            places.setdefault(column, []).append(place)
    return replace(header, places={"unit": header.places["unit"], **places}) if places else header


def _column(sample: Sample, place: int) -> list[Any]:
    return [row[place] for row in sample if place < len(row) and filled(row[place]) and row[place] == row[place]]
