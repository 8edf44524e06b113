"""Rows that sum up others: totals, subtotals and averages.

Three signs give such a row away: its label, a number that is the sum or mean of the rows around it, and blanks where
the records have a name, a keyword or a date. One sign is never enough, since a station may be called Total and three
lives may last 100, 200 and 300 hours. A row with two signs is dropped, and one that stays doubtful draws a warning.
"""

import re
from functools import cached_property

import numpy as np

from ..errors import Findings, Problem, row_list
from ..schema import Kind
from ..table import Mask
from . import numbers
from .column import Conventions, cell_text
from .notes import RowVerdict
from .raw import CLOCK, Cells, RawColumn, RawTable, blank_cells, cell_at, filled
from .sums import AMOUNTS, SUM, Agreement, Sums
from .total_labels import Label, find_labels

_MOST_BARE_ROWS = 20_000
_NEARBY = 20


def without_totals(raw: RawTable, conventions: Conventions, findings: Findings) -> RawTable:
    if raw.name == "settings" or len(raw.rows) < 2:
        return raw
    search, doubtful = _Search(raw, conventions), []
    for index in search.suspects():
        verdict = search.judge(index)
        if verdict is RowVerdict.NO_RECORD:
            search.sums.set_aside(index)
        elif verdict is RowVerdict.DOUBTFUL:
            doubtful.append(index)
    totals = search.sums.totals
    if len(totals) == len(raw.rows):
        return raw
    if doubtful:
        message = f"read as records, but they may be totals or averages: {row_list(raw.rows[doubtful].tolist())}"
        findings.warn(Problem(message, "Remove any that are.", raw.file))
    if len(totals) == 1:
        findings.warn(Problem("this is a row of totals, and is ignored", file=raw.file, row=int(raw.rows[totals[0]])))
    elif totals:
        findings.warn(Problem(f"totals and averages are ignored: {row_list(raw.rows[totals].tolist())}", file=raw.file))
    return raw.without(totals)


class _Search:
    """Weighs the three signs for the suspect rows of one table, from the top down."""

    def __init__(self, raw: RawTable, conventions: Conventions) -> None:
        self._raw, self._size = raw, len(raw.rows)
        self._kinds = {name: raw.schema[name].kind for name in raw.columns if name != CLOCK}
        self._labels = find_labels(raw)
        self._labelled = np.zeros(self._size, dtype=bool)
        self._labelled[list(self._labels)] = True
        self.sums = Sums(raw, conventions, self._labelled)

    def suspects(self) -> list[int]:
        suspect = self._labelled | self._bare
        if self.sums.may_end_in_a_total():
            suspect[[0, -2, -1]] = True
        return list(np.flatnonzero(suspect).tolist())

    def judge(self, index: int) -> RowVerdict:
        label = self._labels.get(index)
        if self._has_words_of_a_record(index, label):
            is_a_life = self._raw.name == "lifetimes"
            if is_a_life and self.sums.agreement(index, SUM).decisive and not self.sums.doubles(index):
                return RowVerdict.DOUBTFUL
            return RowVerdict.RECORD
        return self._judge_labelled(index, label) if label else self._judge_unlabelled(index)

    def _judge_labelled(self, index: int, label: Label) -> RowVerdict:
        if label.fills_three_rows(index, self._size) or any(name != label.text for _, name in self._own_names(index)):
            return RowVerdict.RECORD
        if self._lacks_a_required_cell(index):
            return RowVerdict.NO_RECORD
        if self._is_like_other_names(label.column, label.text, index):  # the machines Total-1 and Total-2
            return RowVerdict.RECORD
        agreement, bare = self.sums.agreement(index, label.statistics), self._bare[index]
        if label.exact and bare:
            return RowVerdict.NO_RECORD
        if not (label.exact or label.is_rare or bare):  # the lives of a "sum pump"
            return RowVerdict.RECORD
        # "Media" may also be a grade of priority, and then some record is bound to be near a mean.
        is_sum, is_rare = SUM[0] in label.statistics, label.is_rare
        if agreement.rows > 1 and (is_sum or is_rare or agreement.digits >= 4):
            return RowVerdict.NO_RECORD
        if agreement.rows and is_sum and (label.exact or bare or self.sums.totals):
            return RowVerdict.NO_RECORD
        ends_the_table = self._labelled[index:].all() and (is_sum or index - 1 in self.sums.totals[-1:])
        if label.exact and is_rare and ends_the_table:
            return RowVerdict.NO_RECORD
        return RowVerdict.DOUBTFUL if is_rare and (label.exact or bare) else RowVerdict.RECORD

    def _judge_unlabelled(self, index: int) -> RowVerdict:
        names = self._own_names(index)
        if any(self._is_like_other_names(column, name, index) for column, name in names):
            return RowVerdict.RECORD
        bare, sums = self._bare[index], self.sums.agreement(index, SUM)
        if self._is_surely_a_sum(index, sums, named=bool(names)):
            return RowVerdict.NO_RECORD
        means = self.sums.agreement(index, ("mean",)) if index >= self._size - 2 else Agreement()
        follows_a_total = index - 1 in self.sums.totals[-1:]
        if means.rows > 1 and (follows_a_total or means.digits >= 6 or (bare and means.digits >= 3 and not names)):
            return RowVerdict.NO_RECORD
        is_faintly_so = (sums.rows > 1 and not sums.strays) or (means.rows > 2 and not means.strays)
        return RowVerdict.DOUBTFUL if sums.telling or (bare and is_faintly_so) else RowVerdict.RECORD

    def _is_surely_a_sum(self, index: int, sums: Agreement, *, named: bool) -> bool:
        bare, is_last = self._bare[index], index == self._size - 1
        if not sums.rows:
            return False
        if self._lacks_a_required_cell(index) and sums.rows > 1 and not named:
            return True
        if self.sums.totals and not sums.strays and (bare or is_last) and (sums.rows > 1 or not named):
            return True  # one more in a table of subtotals
        if named and self._is_complete(index):
            return sums.decisive and (bare or sums.columns > 1 or sums.digits >= 4)
        if bare:
            is_plain = sums.digits >= 3 if named else is_last or sums.digits > 1
            return sums.telling and (is_plain or sums.columns > 1)
        return sums.decisive and (is_last or sums.digits >= 3) and (sums.columns > 1 or not self.sums.doubles(index))

    @cached_property
    def _bare(self) -> Mask:
        """The rows with a blank in a column of names, keywords or dates that most rows fill."""
        blanks = [self._raw.blanks[name] for name in self._kinds if self._tells_records_apart(name)]
        blanks += [blank_cells(cells) for cells in self._raw.beside[:1]]
        bare = np.zeros(self._size, dtype=bool)
        for blank in blanks:
            if 0 < np.count_nonzero(blank) <= min(self._size / 2, _MOST_BARE_ROWS):
                bare |= blank
        return bare

    def _tells_records_apart(self, column: str) -> bool:
        kind, cells = self._kinds[column], self._raw.columns[column]
        if kind is Kind.FAILED and self._raw.blanks[column].any():  # beside a single mark, a blank is an answer
            distinct = cells.distinct if isinstance(cells, Cells) else np.unique(cells[~np.isnan(cells)]).tolist()
            return sum(map(filled, distinct)) > 1
        return kind not in (*AMOUNTS, Kind.FLAG)

    def _lacks_a_required_cell(self, index: int) -> bool:
        schema = self._raw.schema
        return any(schema[name].required and self._raw.blanks[name][index] for name in self._kinds)

    def _is_complete(self, index: int) -> bool:
        """Whether a row with a name of its own could be loaded as a machine, a component or a part."""
        has_type = "type" not in self._kinds or not self._raw.blanks["type"][index]
        return bool(self._raw.schema.key) and has_type and not self._lacks_a_required_cell(index)

    def _has_words_of_a_record(self, index: int, label: Label | None) -> bool:
        """A total has no keyword, level, date or status of its own."""
        for name, cell in self._raw.row(index).items():
            kind = self._kinds.get(name, Kind.DATE)
            if isinstance(cell, str) and label and cell == label.text:
                if kind is Kind.KEYWORD and not label.exact:  # the user's own code, such as "total overhaul"
                    return True
                continue
            if isinstance(cell, str) and numbers.is_blank(cell):
                continue
            if kind is Kind.LEVEL and label and self._sums_even_the_levels(index, label):
                continue
            if kind in (Kind.KEYWORD, Kind.LEVEL, Kind.DATE):
                return True
            if kind in (Kind.FLAG, Kind.FAILED) and not numbers.is_number(cell):
                return True
            if kind is Kind.FAILED and not label and cell_text(cell) in ("0", "1"):  # more is a count of failures
                return True
        return False

    def _sums_even_the_levels(self, index: int, label: Label) -> bool:
        names_the_level = label.column is self._raw.columns.get("name")
        return label.exact and not names_the_level and self.sums.agreement(index, label.statistics).rows > 1

    def _own_names(self, index: int) -> list[tuple[RawColumn, str]]:
        """The row's names, each with its column, but for those of its group, which the row above has too."""
        columns = [self._raw.columns[name] for name, kind in self._kinds.items() if kind is Kind.NAME]
        if not self._labelled[index]:
            columns += self._raw.beside[:1]
        found = []
        for column in columns:
            cell = cell_at(column, index)
            is_a_count = self._labelled[index] and numbers.is_number(cell)
            if filled(cell) and not is_a_count and (index == 0 or cell != cell_at(column, index - 1)):
                found.append((column, cell_text(cell)))
        return found

    def _is_like_other_names(self, column: RawColumn, name: str, index: int) -> bool:
        """K5 below K4 is a record. A label in a language that we lack is unlike the names around it."""
        nearby = [row for row in range(max(index - _NEARBY, 0), min(index + _NEARBY, self._size)) if row != index]
        others = [cell_text(cell_at(column, row)) for row in nearby if self.sums.is_record[row]]
        if self._labelled[index] and " " in name.strip():  # "Total K4"
            return False
        is_numbered = re.search(r"\d", name) and any(re.search(r"\d", other) for other in others)
        return bool(is_numbered) or (name in others and not self._labelled[index])
