"""A sheet's cells, whatever the form of its workbook, and what its merged cells stand for."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, NamedTuple

from ..errors import Findings, Problem
from .grids import read_grid
from .headers import Header
from .options import ReadOptions
from .raw import EPOCH_1900, SHEET, NumberedRow, RawTable, filled
from .size_limits import MOST_SHEET_CELLS, too_large


class Merge(NamedTuple):
    """A range of merged cells, with both ends included. Rows count from 1 and columns from 0."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Sheet:
    """Only rows with content are kept, each up to its last cell, so that a stray far cell costs little."""

    rows: dict[int, list[Any]] = field(default_factory=dict)
    """By their number, counted from 1."""
    merges: list[Merge] = field(default_factory=list)
    epoch: datetime = EPOCH_1900
    doubts: list[Problem] = field(default_factory=list)
    """Warnings that are due if the sheet is read."""
    _cells: int = 0

    def put(self, row: int, column: int, value: Any, file: str) -> None:
        cells = self.rows.setdefault(row, [])
        if column >= len(cells):
            self._cells += column + 1 - len(cells)
            if self._cells > MOST_SHEET_CELLS:
                raise too_large(file, f"a sheet spans over the limit of {MOST_SHEET_CELLS:,} cells")
            cells.extend([""] * (column + 1 - len(cells)))
        cells[column] = value

    def cell(self, row: int, column: int) -> Any:
        cells = self.rows.get(row, [])
        return cells[column] if column < len(cells) else ""

    @property
    def has_content(self) -> bool:
        return any(any(map(filled, cells)) for cells in self.rows.values())


def read_sheet(sheet: Sheet, table: str | None, place: str, options: ReadOptions, findings: Findings) -> RawTable:
    merged = _MergedCells(sheet)
    rows = iter(sorted(sheet.rows.items()))
    raw = read_grid(rows, table, place, SHEET, options, findings, merged.fill if sheet.merges else None)
    findings.warn(*(replace(doubt, file=place) for doubt in sheet.doubts), code="cells-assumed")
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
            own = [place for place in read if filled(cells[place]) and not _is_hidden(line, place, open_merges)]
            if not own and not starting[line]:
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
