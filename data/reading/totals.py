"""Rows of totals.

A row is a total only if its numbers are the totals of the rows above, and it has no name of its own. In place of a
name it has a word for a total, or a blank where every row above has a name, a keyword or a date. Numbers that merely
add up are data: three lives may last 100, 200 and 300 hours.
"""

import re
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import Findings, Problem, row_list
from ..schema import LARGEST_NUMBER, Kind
from ..table import Floats
from . import numbers
from .column import ColumnReading, Conventions, cell_text
from .number_columns import parse_numbers
from .raw import MOST_ODD_ROWS, Cells, RawTable, blank_cells, cell_at, filled

_WORDS = {
    "total": "total totals totaux totale totales totaal totalt subtotal subtotals grandtotal sum somme suma soma somma "
    "summa summe zwischensumme gesamtsumme endsumme gesamt insgesamt ergebnis gesamtergebnis cumul overall razem "
    "toplam celkem összesen yhteensä всього усього разом сума підсумок итог итого всего сумма "
    "مجموع المجموع إجمالي الإجمالي اجمالي الاجمالي 合计 总计 小计 合計 小計 합계 σ ∑ * ** ***",  # SAP uses stars
    "mean": "average avg mean moyenne moy mittelwert mittel durchschnitt promedio media média середнє среднее "
    "gemiddelde snitt medel średnia průměr ortalama متوسط المتوسط معدل المعدل 平均 ø ⌀",
    "other": "median médiane min minimum max maximum count anzahl stdev",
    "qualifier": "grand gran sub sous général general загальний الكلي الفرعي",
}
_MEANING = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_AMOUNTS = (Kind.NUMBER, Kind.SHARE, Kind.WHOLE)
_SUM_ROUNDING, _MEAN_ROUNDING = 1e-3, 1e-2
"""A sheet saved as text shows its numbers rounded."""
_MOST_CELLS_SEARCHED = 5000
"""A column with more distinct cells is not searched for a total's word. Such a row is found by its blanks."""
_LAST_ROWS = 5


def without_totals(raw: RawTable, conventions: Conventions, findings: Findings) -> RawTable:
    if raw.name == "settings" or len(raw.rows) < 2:
        return raw
    search = _Search(raw, conventions)
    for index in search.suspects():
        search.judge(index)
    if search.doubtful:
        message = f"read as records, but they may be totals or averages: {row_list(raw.rows[search.doubtful].tolist())}"
        findings.warn(Problem(message, "Remove any that are.", raw.file), code="doubtful-row")
    lines = raw.rows[search.totals].tolist()
    if len(lines) == 1:
        findings.warn(Problem("this is a row of totals, and is ignored", "", raw.file, lines[0]), code="row-left-out")
    elif lines:
        findings.warn(Problem(f"totals and averages are ignored: {row_list(lines)}", "", raw.file), code="row-left-out")
    return raw.without(search.totals)


class _Search:
    """Goes down one table. Each total that it finds ends a group of rows."""

    def __init__(self, raw: RawTable, conventions: Conventions) -> None:
        self.totals: list[int] = []
        self.doubtful: list[int] = []
        self._raw, self._conventions = raw, conventions
        self._is_record = np.ones(len(raw.rows), dtype=bool)
        blanks = [blank for name, blank in raw.blanks.items() if raw.kind(name) not in (*_AMOUNTS, Kind.FLAG)]
        blanks += [blank_cells(cells) for cells in raw.beside[:1]]
        self._always_filled = [blank for blank in blanks if np.count_nonzero(blank) <= MOST_ODD_ROWS]
        """The blanks of each column of names, keywords or dates that every record so far has filled."""

    def suspects(self) -> list[int]:
        """The rows with a word for a total or an odd blank, and the last ones."""
        size, signs = len(self._raw.rows), list(self._always_filled)
        beside = (Cells.of(list(map(str, cells))) for cells in self._raw.beside if size <= _MOST_CELLS_SEARCHED)
        for cells in (*self._raw.columns.values(), *beside):
            if isinstance(cells, Cells) and len(cells.distinct) <= _MOST_CELLS_SEARCHED:
                labelled = np.array([bool(_meaning(cell)[0]) for cell in cells.distinct])
                if labelled.any() and np.count_nonzero(labelled[cells.codes]) <= _MOST_CELLS_SEARCHED:
                    signs.append(labelled[cells.codes])
        odd = (index for sign in signs for index in np.flatnonzero(sign).tolist())
        return sorted({*odd, *range(max(size - _LAST_ROWS, 0), size)})

    def judge(self, index: int) -> None:
        label, has_own_name = self._label(index)
        is_nameless = any(blank[index] for blank in self._always_filled)
        if index and not has_own_name and self._is_a_total(index, label, is_nameless=is_nameless):
            self.totals.append(index)
            self._is_record[index] = False
            return
        self._always_filled = [blank for blank in self._always_filled if not blank[index]]
        if label:
            is_doubtful = not has_own_name and self._stands_once(index)
        else:
            is_last = 3 <= index == len(self._raw.rows) - 1 < MOST_ODD_ROWS and self._raw.name != "levels"
            is_doubtful = is_last and self._statistics(index, slice(index), exactly=True) == {"sum"}
        if is_doubtful:
            self.doubtful.append(index)

    def _is_a_total(self, index: int, label: str, *, is_nameless: bool) -> bool:
        raw, follows_a_total = self._raw, not self._is_record[index - 1]
        if label and (raw.lacks_a_required_cell(index) or (follows_a_total and label != "total")):
            return True
        counts_failures = "failed" in raw.columns and _is_a_count(cell_at(raw.columns["failed"], index))
        if not (label or is_nameless or counts_failures):
            return False
        group_start = next((total + 1 for total in reversed(self.totals) if total + 1 < index), 0)
        for rows in (slice(group_start, index), slice(index)):
            if np.count_nonzero(self._is_record[rows]) < (1 if label or self.totals else 2):
                continue
            found = self._statistics(index, rows)
            may_be_means = follows_a_total or (label == "mean" and is_nameless)
            if "neither" not in found and (("sum" in found and label in ("", "total")) or (found and may_be_means)):
                return True
        return False

    def _label(self, index: int) -> tuple[str, bool]:
        """What the row's word for a total means, if it has one, and whether it has words or a date of its own."""
        raw, label, has_own_name = self._raw, "", False
        above = index - 1
        while above > 0 and not self._is_record[above]:
            above -= 1
        group = {name: cell_text(cell) for name, cell in raw.row(above).items()} if index else {}
        for name, cell in raw.row(index).items():
            kind, text = raw.kind(name), cell_text(cell)
            if kind is Kind.NAME and text == group.get(name) and name not in raw.schema.key[1:2]:
                continue
            meaning, rest = _meaning(cell)
            if meaning and (not rest or kind in _AMOUNTS or rest in map(_spelling, group.values())):  # "North Total"
                label = meaning
            elif kind is Kind.FAILED and numbers.is_number(cell):
                continue
            elif kind in (Kind.LEVEL, Kind.MOMENT) and numbers.is_number(cell):
                has_own_name |= raw.name == "levels"
            elif kind is Kind.NAME or (kind not in _AMOUNTS and not numbers.is_blank(text)):
                has_own_name = True
        # We do not know what the user's own columns hold, so any word for a total counts there.
        others = [column[index] for column in raw.beside]
        label = label or next((meaning for meaning, _ in map(_meaning, others) if meaning), "")
        if not label:
            words = (cell for name, cell in raw.row(index).items() if raw.kind(name) in (Kind.LEVEL, Kind.FAILED))
            has_own_name |= any(not _is_a_count(cell) for cell in words) or ("level" in raw.row(index))
            has_own_name |= bool(others) and filled(others[0]) and others[0] != raw.beside[0][above]
        return label, has_own_name

    def _stands_once(self, index: int) -> bool:
        """A word on many rows is a name, as where the whole machine is the component "total"."""
        nearby = [row for row in (index - 1, index + 1) if 0 <= row < len(self._raw.rows)]
        words = {cell for cell in self._raw.row(index).values() if _meaning(cell)[0]}
        return not any(words.intersection(self._raw.row(row).values()) for row in nearby)

    def _statistics(self, index: int, rows: slice, *, exactly: bool = False) -> set[str]:
        """What this row's numbers are of the same columns in `rows`: "sum", "mean" or "neither"."""
        found = set()
        for values in (values for values in self._amounts if values[index] > 0):
            others = values[rows][self._is_record[rows] & ~np.isnan(values[rows])]
            if exactly and np.count_nonzero(others) < 3:  # evenly staggered ages, such as 0, 1, 2 and 3 years
                found.add("neither")
            elif np.isclose(others.sum(), values[index], rtol=1e-12 if exactly else _SUM_ROUNDING, atol=0):
                found.add("sum")
            else:
                is_mean = len(others) and np.isclose(others.mean(), values[index], rtol=_MEAN_ROUNDING, atol=0)
                found.add("mean" if is_mean else "neither")
        return found

    @cached_property
    def _amounts(self) -> list[Floats]:
        """The numbers of each column that can be added up, with NaN for any other cell."""
        found = []
        for column in (column for column in self._raw.schema.columns if column.kind in (*_AMOUNTS, Kind.MOMENT)):
            cells = self._raw.columns.get(column.name)
            if isinstance(cells, Cells) or (cells is not None and cells.dtype.kind != "M"):
                values = parse_numbers(ColumnReading(self._raw, column, self._conventions, Findings()))
                found.append(np.where(np.abs(values) < LARGEST_NUMBER, values, np.nan))
        return found


def _is_a_count(cell: Any) -> bool:
    """In a column of yes and no, a number above 1 is their total."""
    return cell_text(cell).isdecimal() and cell_text(cell) not in ("0", "1")


def _spelling(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.lower()) or [text.strip()]


def _meaning(cell: Any) -> tuple[str, list[str]]:
    """The statistic that a cell names, if any, and its other words."""
    words = _spelling(cell) if isinstance(cell, str) else []
    meanings = (_MEANING[word] for word in words if _MEANING.get(word, "qualifier") != "qualifier")
    return next(meanings, ""), [word for word in words if word not in _MEANING]
