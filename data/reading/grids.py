"""Turns the rows of a text file or a sheet into a raw table."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from ..errors import Findings, Problem, listing, row_list
from ..table import capped
from .headers import SAMPLE_ROWS, Header, TableHeading, find_heading, with_currency
from .layout import RULE_SIGNS, is_rule, opens_a_note
from .options import ReadOptions
from .raw import EPOCH_1900, SHEET, Cells, NumberedRow, RawColumn, RawTable, check_rows, filled

_MOST_COLUMNS_BESIDE = 3
_DOUBTFUL_STARTS = frozenset(["", " ", "\t", "\xa0", *RULE_SIGNS])
_MOST_CODES = 50
_RARE = 0.02


def first_rows(rows: Iterator[NumberedRow], count: int) -> list[NumberedRow]:
    return list(islice((row for row in rows if _has_content(row[1])), count))


def read_grid(
    rows: Iterator[NumberedRow],
    table: str | None,
    file: str,
    origin: str,
    options: ReadOptions,
    findings: Findings,
    merged: "_MergedCells | None" = None,
) -> RawTable:
    head = first_rows(rows, SAMPLE_ROWS)
    heading = find_heading([cells for _, cells in head], table, file, options)
    header = heading.header
    header.review(file, head[heading.first][0], options, findings)

    body: Iterator[NumberedRow] = chain(head[heading.end :], rows)
    if merged:
        body = merged.fill(body, header, head[heading.end - 1][0])
    if origin != SHEET and header.cells[-1] and max(header.positions.values()) < len(header.cells) - 1:
        body = _watching_for_shifts(body, header.cells, file, findings)
    heading_rows = [cells for _, cells in head[heading.first : heading.end]]
    wanted = (*header.positions.values(), *places_beside(header), *heading.currency)
    collected: dict[int, list[Any]] = {place: [] for place in wanted}
    collectors = [(cells.append, place) for place, cells in collected.items()]
    lines: list[int] = []
    for line, cells in _records(body, header, heading_rows, file, findings, ragged=origin == SHEET):
        for collect, place in collectors:
            collect(cells[place])
        lines.append(line)
    check_rows(file, len(lines))

    columns: dict[str, RawColumn] = {ours: Cells.of(collected[place]) for ours, place in header.positions.items()}
    beside = tuple(np.fromiter(collected[place], object, len(lines)) for place in places_beside(header))
    currencies = chain.from_iterable(collected[place] for place in heading.currency)
    raw = replace(headed(heading, file, origin, np.array(lines, dtype=np.int64), columns, currencies), beside=beside)
    if not (keep := raw.filled_rows()).all():
        message = f"ignored for having nothing under {listing(header.names.values())}"
        findings.note(Problem(f"{message}: {row_list(raw.rows[~keep].tolist())}", file=file), code="row-left-out")
    return raw.keeping(keep)


def headed(
    heading: TableHeading, file: str, origin: str, rows: Any, columns: dict[str, RawColumn], currencies: Iterable[Any]
) -> RawTable:
    header = with_currency(heading, currencies, file)
    others = tuple(header.cells[place] for place in header.others)
    return RawTable(header.schema, file, origin, rows, columns, header.names, header.units, others, heading.unclear)


def places_beside(header: Header) -> list[int]:
    """The first columns that we do not read, up to the one after our last."""
    read = set(header.positions.values())
    reach = min(max(read, default=0) + 2, len(header.cells))
    return [place for place in range(reach) if place not in read][:_MOST_COLUMNS_BESIDE]


def _has_content(cells: Sequence[Any]) -> bool:
    return any(map(filled, cells)) and not is_rule(cells)


def _records(
    rows: Iterator[NumberedRow],
    header: Header,
    heading_rows: list[Sequence[Any]],
    file: str,
    findings: Findings,
    *,
    ragged: bool,
) -> Iterator[NumberedRow]:
    """The rows with content, each as wide as the header, and without any repeat of the heading.

    A `ragged` source leaves out the blanks that end a row, so a row's length shows nothing.
    """
    width = len(header.cells)
    probe = min(header.positions.values())
    named = 1 + max(place for place, cell in enumerate(header.cells) if cell)
    repeats = [_fitted(cells, width) for cells in heading_rows]
    short, overflowing, unnamed = [], [], []
    for line, cells in rows:
        if len(cells) != width:
            if not _has_content(cells):
                continue
            if any(map(filled, cells[width:])):
                if ragged:
                    unnamed.append(line)
                elif not opens_a_note(cells[0]):
                    overflowing.append(line)
                    continue
            elif len(cells) < named and not ragged and not _is_a_line_of_words(cells):
                short.append(line)
            cells = _fitted(cells, width)
        # One cell shows that most rows have content, which keeps this loop quick.
        first = cells[probe]
        if (isinstance(first, str) and first[:1] in _DOUBTFUL_STARTS and not _has_content(cells)) or cells in repeats:
            continue
        if named < width and any(map(filled, cells[named:])):
            unnamed.append(line)
        yield line, cells

    remedy = "Put a value that contains the delimiter in quotes, or name the extra column."
    message = "this row has more cells than the header"
    findings.add(*capped(np.array(overflowing), lambda line: Problem(message, remedy, file, line)))
    if short:
        message = f"read as ending in blanks, for having fewer cells than the header: {row_list(short)}"
        findings.warn(Problem(message, "Check that no cell is missing from the middle.", file), code="short-row")
    if unnamed:
        message = f"cells under no header are ignored in {row_list(sorted(set(unnamed)))}"
        findings.warn(Problem(message, "Check that no cells are shifted.", file), code="cells-without-header")


def _is_a_line_of_words(cells: Sequence[str]) -> bool:
    return opens_a_note(cells[0]) or (len(cells) == 1 and " " in cells[0].strip())


def _fitted(cells: Sequence[Any], width: int) -> list[Any]:
    return [*cells[:width], *[""] * (width - len(cells))]


def _watching_for_shifts(
    rows: Iterator[NumberedRow], header: list[str], file: str, findings: Findings
) -> Iterator[NumberedRow]:
    """Passes the rows on, and reports any with a code of the column before in a last column of numbers.

    A stray delimiter in free text does that, and reading the row would not always fail.
    """
    codes: set[str] = set()
    worded: list[tuple[int, str]] = []
    total = 0
    for row in rows:
        if len(cells := row[1]) == len(header):
            total += 1
            if not cells[-1][:1].isalpha():
                if len(codes) < _MOST_CODES:
                    codes.add(cells[-2])
            elif len(worded) <= _RARE * total + 10:
                worded.append((row[0], cells[-1]))
        yield row
    if len(worded) <= _RARE * total:
        message = f"belongs under {header[-2]}, so this row's cells are shifted"
        remedy = "Put a value that contains the delimiter in quotes."
        findings.add(
            *(Problem(message, remedy, file, line, header[-1], cell) for line, cell in worded if cell in codes)
        )


class Merge(NamedTuple):
    """A range of merged cells, with both ends included. Rows count from 1 and columns from 0."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Sheet:
    """A sheet's cells and merged ranges, whatever the form of its workbook."""

    rows: dict[int, list[Any]] = field(default_factory=dict)
    """The rows with content, by their number, counted from 1."""
    merges: list[Merge] = field(default_factory=list)
    epoch: datetime = EPOCH_1900

    def put(self, row: int, column: int, value: Any) -> None:
        if value != "":
            cells = self.rows.setdefault(row, [])
            cells.extend([""] * (column + 1 - len(cells)))
            cells[column] = value

    def merge(self, row: int, column: int, height: int | str | None, width: int | str | None) -> Merge:
        """The range that a cell covers, which is kept if it is more than that cell."""
        span = Merge(row, column, row + max(int(height or 1), 1) - 1, column + max(int(width or 1), 1) - 1)
        if span[2:] != (row, column):
            self.merges.append(span)
        return span

    def cell(self, row: int, column: int) -> Any:
        cells = self.rows.get(row, [])
        return cells[column] if column < len(cells) else ""

    @property
    def width(self) -> int:
        return max(map(len, self.rows.values()), default=0)


def read_sheet(sheet: Sheet, table: str | None, place: str, options: ReadOptions, findings: Findings) -> RawTable:
    merged = _MergedCells(sheet)
    rows = iter(sorted(sheet.rows.items()))
    raw = read_grid(rows, table, place, SHEET, options, findings, merged if sheet.merges else None)
    return replace(raw, epoch=sheet.epoch, banners=frozenset(merged.banners))


class _MergedCells:
    """Gives each row the value that a merged cell shows beside it."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self.banners: set[int] = set()

    def fill(self, rows: Iterator[NumberedRow], header: Header, header_line: int) -> Iterator[NumberedRow]:
        read = list(header.positions.values())
        starting = defaultdict(list)
        for merge in self._sheet.merges:
            if merge.top > header_line and filled(self._sheet.cell(merge.top, merge.left)):
                starting[merge.top].append(merge)
        open_merges: list[Merge] = []
        for line, cells in rows:
            open_merges = [merge for merge in open_merges if merge.bottom >= line] + starting[line]
            if not open_merges:
                yield line, cells
                continue
            cells = [*cells, *[""] * (len(header.cells) - len(cells))]
            typed = [place for place in read if filled(cells[place]) and not _is_hidden(line, place, open_merges)]
            if not typed and not starting[line]:
                continue  # one record that is two rows high
            alone = sum(map(filled, cells)) == 1
            for merge in open_merges:
                value = self._sheet.cell(merge.top, merge.left)
                last = min(merge.right, len(cells) - 1) if _is_a_figure(value) and not alone else merge.left
                if alone and merge.top == line and merge.right > merge.left and isinstance(value, str):
                    self.banners.add(line)
                for place in range(merge.left, min(last + 1, len(cells))):
                    if not filled(cells[place]):
                        cells[place] = value
            yield line, cells


def _is_hidden(line: int, place: int, merges: list[Merge]) -> bool:
    return any(merge.top < line and merge.left <= place <= merge.right for merge in merges)


def _is_a_figure(value: Any) -> bool:
    """A number or date merged across columns holds for each of them. Words merged so are one wide label."""
    if not isinstance(value, str):
        return True
    return bool(re.match(r"\W*\d", value)) and not re.search(r"[^\W\d_]{4}", value)
