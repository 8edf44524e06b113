"""Two ways of writing a group's value once: on a row of its own above the group, or with ditto marks below."""

from dataclasses import replace

import numpy as np

from ..errors import Findings, Problem, row_list
from .raw import Cells, RawTable

_DITTO = frozenset(
    {'"', "''", "〃", "„", "”", "-//-", "-do-", "idem", "ditto", "dito", "Ditto", "same as above", "Same as above"}
)
_HEADINGS = ("type", "station", "unit", "component")
_MOST_DISTINCT = 5000


def without_outline(raw: RawTable, findings: Findings) -> RawTable:
    if raw.name == "settings" or len(raw.columns) < 2:
        return raw
    # In the table that defines a kind of name, a lone name is a record.
    own_name = raw.schema.key[:2][-1:]
    for name, cells in raw.columns.items():
        if isinstance(cells, Cells) and len(cells.distinct) <= _MOST_DISTINCT and (name,) != own_name:
            raw = _without_dittos(raw, name, cells, findings)
    for name in _HEADINGS:
        if name in raw.columns and (name,) != own_name and raw.blanks[name].any():
            raw = _without_headings(raw, name, findings)
    return raw


def _without_dittos(raw: RawTable, name: str, cells: Cells, findings: Findings) -> RawTable:
    marks = [isinstance(cell, str) and cell.strip() in _DITTO for cell in cells.distinct]
    if not any(marks):
        return raw
    is_ditto = np.array(marks)[cells.codes]
    message = f"a ditto mark is read as the value above it: {row_list(raw.rows[is_ditto].tolist())}"
    findings.warn(Problem(message, file=raw.file, column=raw.headers[name]), code="blank-filled")
    above = np.maximum.accumulate(np.where(is_ditto, 0, np.arange(len(is_ditto))))
    return replace(raw, columns={**raw.columns, name: cells[above]})


def _without_headings(raw: RawTable, name: str, findings: Findings) -> RawTable:
    """A row with nothing but a group's name, above rows that lack it, gives them that name."""
    blank = raw.blanks[name]
    alone = ~blank & np.all([others for column, others in raw.blanks.items() if column != name], axis=0)
    heading = alone & np.append(blank[1:], False)
    if not heading.any():
        return raw
    rows = np.arange(len(blank))
    typed = np.maximum.accumulate(np.where(blank, 0, rows))
    source = np.where(blank & heading[typed], typed, rows)
    message = f"read as headings of the rows below them: {row_list(raw.rows[heading].tolist())}"
    findings.warn(Problem(message, file=raw.file, column=raw.headers[name]), code="row-left-out")
    return replace(raw, columns={**raw.columns, name: raw.columns[name][source]}).keeping(~heading)
