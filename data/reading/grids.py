"""From the rows of a text file or a sheet to a raw table."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from overhaul.data.errors import Findings, Problem, listing
from overhaul.data.reading.headers import HEADER_SEARCH_ROWS, best_header, sole_reading
from overhaul.data.reading.options import ReadOptions
from overhaul.data.reading.raw import SHEET, Cells, RawColumn, RawTable, filled
from overhaul.data.reading.size_limits import check_rows
from overhaul.data.table import capped

NumberedRow = tuple[int, Sequence[Any]]


def first_rows(rows: Iterator[NumberedRow]) -> list[NumberedRow]:
    return list(islice((row for row in rows if any(map(filled, row[1]))), HEADER_SEARCH_ROWS))


def read_grid(
    rows: Iterator[NumberedRow],
    table: str | None,
    file: str,
    origin: str,
    options: ReadOptions,
    findings: Findings,
) -> RawTable:
    head = first_rows(rows)
    index, readings = best_header([cells for _, cells in head], table, options)
    header = sole_reading(readings, file)
    header_line, header_cells = head[index]
    header.review(file, header_line, options, findings)

    width = len(header_cells)
    last_named = max(i for i, cell in enumerate(header.cells) if cell)
    positions = header.positions
    columns: dict[str, list[Any]] = {ours: [] for ours in positions}
    collectors = [(columns[ours].append, position) for ours, position in positions.items()]
    probe = min(positions.values())
    lines: list[int] = []
    short: list[int] = []
    overflowing: list[int] = []
    unnamed: list[int] = []
    for line, cells in chain(head[index + 1 :], rows):
        if len(cells) != width:
            if any(map(filled, cells[width:])):
                overflowing.append(line)
                continue
            if len(cells) <= last_named and any(map(filled, cells)):
                short.append(line)
            cells = [*cells[:width], *[""] * (width - len(cells))]
        # Most rows are cleared by one cell, which keeps this loop quick.
        if not filled(cells[probe]):
            if not any(map(filled, cells)):
                continue
        elif cells == header_cells:
            continue
        if last_named + 1 < width and any(map(filled, cells[last_named + 1 :])):
            unnamed.append(line)
        for collect, position in collectors:
            collect(cells[position])
        lines.append(line)
        if not line % 65536:
            check_rows(file, len(lines))
    check_rows(file, len(lines))

    remedy = "Put a value that contains the delimiter in quotes, or name the extra column."
    message = "this row has more cells than the header"
    findings.add(*capped(np.array(overflowing), lambda line: Problem(message, remedy, file, line)))
    if short:
        message = f"rows {listing(short)} have fewer cells than the header, and are read as ending in blanks"
        findings.warn(Problem(message, "Check that no cell is missing from the middle.", file))
    if unnamed:
        message = f"rows {listing(unnamed)} have cells under no header, which are ignored"
        findings.warn(Problem(message, "" if origin == SHEET else "Check that they are not shifted.", file))
    found: dict[str, RawColumn] = {ours: Cells.of(columns.pop(ours)) for ours in positions}
    raw = RawTable(header.schema.name, file, origin, np.array(lines, dtype=np.int64), found, header.names)
    if (keep := raw.filled_rows()).all():
        return raw
    message = f"rows {listing(raw.rows[~keep].tolist())} have nothing under {listing(header.names.values())}"
    findings.warn(Problem(f"{message}, and are ignored", file=file))
    return raw.keeping(keep)
