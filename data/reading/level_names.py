"""Levels that a table calls by their `name` in the levels table, such as "hot gas path" for level 2."""

from dataclasses import replace

import numpy as np

from ..errors import Findings, listing, nearest, quote, suggestion
from ..fleet import level_name
from ..schema import COMMON_COLUMN_NAMES
from ..table import Table
from ..vocabulary import GENERAL_WORDS, fold
from . import numbers
from .column import SHEET_ERROR, Conventions, Fault, Reading
from .number_columns import NumberParser, read_numbers
from .raw import Cells, RawTable, filled


def with_levels(raw: RawTable, tables: dict[str, Table], conventions: Conventions, findings: Findings) -> Table:
    """The table with its `level` column, which is read last because a name depends on the row's type."""
    table = tables[raw.name]
    reading = Reading(raw, raw.schema["level"], conventions, findings)
    cells = reading.given
    if isinstance(cells, Cells) and any(map(_may_be_a_name, cells.distinct)):
        rows = tables["levels"].each("type", "name", "level") if "levels" in tables else ()
        named = [(kind, name, level) for kind, name, level in rows if name and level]
        if _is_the_users_own(reading, cells, [name for _, name, _ in named]):
            reading.warn("is ignored, since it names none of the levels", "If it is a column of your own, rename it.")
            return table.dropping("level")
        if named:
            reading = _by_number(reading, cells, _types(table, tables), named)
    return table.replacing("level", read_numbers(reading))


def _may_be_a_name(cell: object) -> bool:
    if not isinstance(cell, str) or numbers.is_blank(cell):
        return False
    return not numbers.is_number(cell) and fold(cell) not in GENERAL_WORDS


def _is_the_users_own(reading: Reading, cells: Cells, names: list[str]) -> bool:
    """A list of jobs may well have a level of urgency."""
    if "level" not in COMMON_COLUMN_NAMES.get(reading.raw.name, ()):
        return False
    parser = NumberParser(reading)
    return all(
        _may_be_a_name(cell)
        and isinstance(parser.parse(cell), Fault)
        and not SHEET_ERROR.fullmatch(cell)
        and not nearest(cell, [*names, "general"])
        for cell in filter(filled, cells.distinct)
    )


def _types(table: Table, tables: dict[str, Table]) -> list[str]:
    """Each row's type, or the empty name where it is not known."""
    if "type" in table.columns:
        return list(table["type"])
    of_unit = dict(tables["units"].each("unit", "type")) if "units" in tables else {}
    return list(table.labels("unit").look_up(of_unit, ""))


def _by_number(reading: Reading, cells: Cells, types: list[str], named: list[tuple[str, str, float]]) -> Reading:
    """With each name replaced by its level. "L2" may be the plant's name for level 1, so names come first."""
    parser, faults = NumberParser(reading), {}
    found = [cells.distinct[code] for code in cells.codes.tolist()]
    is_name = np.array([_may_be_a_name(cell) for cell in cells.distinct], dtype=bool)[cells.codes]
    for index in np.flatnonzero(is_name).tolist():
        own = [(name, level) for kind, name, level in named if types[index] in (kind, "")]
        matches = sorted({str(level_name(level)) for name, level in own if fold(name) == fold(found[index])})
        if len(matches) == 1:
            found[index] = matches[0]
        elif matches:
            faults[index] = Fault(f"names several levels ({listing(matches)})", "Write its number.")
        elif isinstance(parser.parse(found[index]), Fault):
            remedy = suggestion(found[index], dict.fromkeys([*(name for name, _ in own), "general"]))
            owner = f" of {quote(types[index])}" if types[index] else ""
            faults[index] = Fault(f"is neither the number nor the name of a level{owner}", remedy)
    reading.report(np.isin(np.arange(len(found)), list(faults)), faults.__getitem__)
    return replace(reading, raw=replace(reading.raw, columns={**reading.raw.columns, "level": Cells.of(found)}))
