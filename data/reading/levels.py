"""Levels as plants write them: by name, such as "hot gas path" for level 2, or with a column for each."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import Findings, Problem, listing, quote, row_list, suggestion
from ..fleet import level_name
from ..schema import GENERAL
from ..table import Floats, Table
from ..vocabulary import GENERAL_WORDS, fold
from . import dates, numbers
from .column import ColumnReading, Fault
from .number_columns import NumberParser, read_numbers
from .raw import Cells, RawTable, as_cells, cell_at, cell_text

_WHEN = {"since": "since", "ago": "since", "date": "date", "starts": "starts", "meter": "meter", "reading": "meter"}
_FILLERS = frozenset({"last", "latest", "previous", "at", "on", "of", "done", "revision", "hours", "hrs", "h", "time"})


def read_levels(reading: ColumnReading, tables: dict[str, Table]) -> Floats:
    """A table's `level` column. It is read last, because what a name means depends on the row's type."""
    rows = tables["levels"].each("type", "name", "level") if "levels" in tables else ()
    named = [(kind, name, level) for kind, name, level in rows if name and level]
    cells = reading.given
    if named and isinstance(cells, Cells) and any(map(_may_be_a_name, cells.distinct)):
        reading = _by_number(reading, cells, _types(tables[reading.raw.name], tables), named)
    return read_numbers(reading)


def _may_be_a_name(cell: object) -> bool:
    return isinstance(cell, str) and not numbers.is_blank(cell) and not numbers.is_number(cell)


def _types(table: Table, tables: dict[str, Table]) -> list[str]:
    """Each row's type, or the empty name where it is not known."""
    if "type" in table.columns:
        return list(table["type"])
    of_unit = dict(tables["units"].each("unit", "type")) if "units" in tables else {}
    return list(table.labels("unit").look_up(of_unit, ""))


def _by_number(
    reading: ColumnReading, cells: Cells, types: list[str], named: list[tuple[str, str, float]]
) -> ColumnReading:
    """The column with each name replaced by its level. Names come first, as "L2" may be a plant's level 1."""
    parser = NumberParser(reading)
    faults = {}
    found = [cells.distinct[code] for code in cells.codes.tolist()]
    is_name = np.array([_may_be_a_name(cell) for cell in cells.distinct], dtype=bool)[cells.codes]
    for index in np.flatnonzero(is_name).tolist():
        of_type = [(name, level) for kind, name, level in named if types[index] in (kind, "")]
        matches = sorted({level for name, level in of_type if fold(name) == fold(found[index])})
        if found[index].strip() == "general":  # our keyword, as we write it
            if matches and matches[0] != GENERAL:
                message = f"'general' is read as the top level, but could mean level {matches[0]:g} of that name"
                reading.warn(message, f"If it does, write {matches[0]:g}.", code="level-named-general")
        elif len(matches) == 1:
            found[index] = str(level_name(matches[0]))
        elif matches:
            faults[index] = Fault(f"names several levels ({listing(map(level_name, matches))})", "Write its number.")
        elif isinstance(parser.parse(found[index]), Fault):
            remedy = suggestion(found[index], dict.fromkeys([*(name for name, _ in of_type), "general"]))
            whose = f" of {quote(types[index])}" if types[index] else ""
            faults[index] = Fault(f"is neither the number nor the name of a level{whose}", remedy)
    reading.report(np.isin(np.arange(len(found)), list(faults)), faults.__getitem__)
    return replace(reading, raw=reading.raw.with_column("level", Cells.of(found)))


def level_column(header: str, cells: Sequence[Any], level_names: Iterable[str]) -> str | None:
    """The column and the level that a header of `history` such as "Last CI" holds, as in `meter:CI`."""
    words = " ".join(_words(header))
    numbered = re.findall(r"\bl(?:evel)? ?\d+\b", words)
    for name in sorted([*level_names, *numbered, *sorted(GENERAL_WORDS)], key=len, reverse=True):
        before, found, after = f" {words} ".partition(f" {' '.join(_words(name))} ")
        rest = set(f"{before} {after}".split()) - _FILLERS
        if found and rest <= _WHEN.keys() and len(said := {_WHEN[word] for word in rest}) <= 1:
            return f"{said.pop() if said else 'date' if _has_dates(cells) else 'meter'}:{name}"
    return None


def _has_dates(cells: Sequence[Any]) -> bool:
    return any(dates.readings(cell) or dates.period(str(cell)) for cell in cells if not numbers.is_number(cell))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())


def with_a_row_for_each_level(raw: RawTable, findings: Findings) -> RawTable:
    """Our history, with a row for each revision, from one with a column for each level."""
    wide = {name: name.split(":", 1) for name in raw.columns if ":" in name}
    if not wide:
        return raw
    levels = dict.fromkeys(level for _, level in wide.values())
    pairs = [
        (index, level)
        for index in range(len(raw.rows))
        for level in levels
        if any(wide[name][1] == level and not numbers.is_blank(str(cell_at(raw.columns[name], index))) for name in wide)
    ]
    rows = np.array([index for index, _ in pairs], dtype=np.intp)
    columns = {"unit": as_cells(raw.columns["unit"])[rows], "level": Cells.of([level for _, level in pairs])}
    headers = {"unit": raw.headers["unit"], "level": "level"}
    for column in dict.fromkeys(column for column, _ in wide.values()):
        columns[column] = Cells.of([_cell_with_unit(raw, f"{column}:{level}", index) for index, level in pairs])
        headers[column] = " or ".join(raw.headers[name] for name in wide if wide[name][0] == column)
    if "meter" in columns:
        remedy = "If it is the time since then, head it like 'Since CI'."
        problem = Problem("is read as the meter's reading then", remedy, raw.file, column=headers["meter"])
        findings.note(problem, code="column-meaning")
    if len(empty := np.setdiff1d(raw.rows, raw.rows[rows])):
        message = f"ignored for having no revision: {row_list(empty.tolist())}"
        findings.note(Problem(message, file=raw.file), code="row-left-out")
    return replace(raw, rows=raw.rows[rows], columns=dict(columns), headers=headers, units={}, beside=())


def _cell_with_unit(raw: RawTable, column: str, index: int) -> Any:
    """Each level's column may be headed with another unit of time."""
    cell, unit = cell_at(raw.columns[column], index) if column in raw.columns else "", raw.units.get(column, "")
    return (
        f"{cell_text(cell)} {unit}"
        if numbers.is_number(cell) and column.startswith(("meter:", "since:")) and unit
        else cell
    )
