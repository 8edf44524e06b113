"""What a table holds beside its records: groups' headings, notes such as "Source: SAP PM", and totals.

A row is data unless it cannot be. So a note is left out only where it would be an error as a record, or where it is a
lone cell under the table, after an empty row or beginning like `Source:`.

A row is a total only if its numbers are the totals of the rows above, and it has no name. In place of one it has a
word for a total, or a blank where every row above has a name, a keyword or a date. Numbers that merely add up are
data: three lives may last 100, 200 and 300 hours.
"""

import re
from collections.abc import Callable, Sequence, Set
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import Findings, Problem, quote, row_list
from ..schema import AMOUNTS, LARGEST_NUMBER, Kind
from ..table import Floats
from ..vocabulary import GENERAL_WORDS, fold
from . import dates, numbers, units
from .column import ColumnReading, Conventions
from .number_columns import parse_numbers
from .raw import MOST_ODD_ROWS, Cells, RawTable, blank_cells, cell_at, cell_text, filled
from .statuses import is_status, status_word

_DITTO = frozenset(
    {'"', "''", "〃", "„", "”", "-//-", "-do-", "idem", "ditto", "dito", "Ditto", "same as above", "Same as above"}
)
_HEADINGS = ("type", "station", "unit", "component")
_MOST_DISTINCT = 5000


def without_outline(raw: RawTable, findings: Findings) -> RawTable:
    if raw.name == "settings" or len(raw.columns) < 2:
        return raw
    # In the table that defines a kind of name, a lone name is a record.
    defined_name = raw.schema.key[:2][-1:]
    for name, cells in raw.columns.items():
        if isinstance(cells, Cells) and len(cells.distinct) <= _MOST_DISTINCT and (name,) != defined_name:
            raw = _without_dittos(raw, name, cells, findings)
    for name in _HEADINGS:
        if name in raw.columns and (name,) != defined_name and raw.blanks[name].any():
            raw = _without_headings(raw, name, findings)
    return raw


def _without_dittos(raw: RawTable, name: str, cells: Cells, findings: Findings) -> RawTable:
    if _DITTO.isdisjoint([cell.strip() for cell in cells.distinct if isinstance(cell, str)]):
        return raw
    is_ditto = cells.where(lambda cell: str(cell).strip() in _DITTO)
    message = f"a ditto mark is read as the value above it: {row_list(raw.rows[is_ditto].tolist())}"
    findings.note(Problem(message, file=raw.file, column=raw.headers[name]), code="blank-filled")
    above = np.maximum.accumulate(np.where(is_ditto, 0, np.arange(len(is_ditto))))
    return raw.with_column(name, cells[above])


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
    findings.note(Problem(message, file=raw.file, column=raw.headers[name]), code="row-left-out")
    return raw.with_column(name, raw.columns[name][source]).keeping(~heading)


RULE_SIGNS = "-=_+*|─━═–—~`"

_RULE = re.compile(rf"[{re.escape(RULE_SIGNS)}:\s┼├┤]*")
_OPENING = re.compile(
    r"\s*(?:(?:#+|\*+) +[^\d\s]|//"
    r"|(?:notes?|n\.?b|remarks?|comments?|sources?|legend|remarques?|quelle|hinweis|anmerkung|stand|nota|fuente"
    r"|примітка|джерело|примечание|источник|ملاحظة|المصدر)\.?\s*:"
    r"|(?:prepared|approved|checked|created|generated|exported|printed|(?:last )?updated|établi|préparé|erstellt"
    r"|elaborado)(?:\s*:| (?:by|on|par|le|von|am|por|el)\b)"
    r"|(?:page|seite|página) \d+ (?:of|/|sur|von|de) \d+\s*$|end of (?:report|list)\b"
    r"|\(?\d+ (?:rows|records|lignes|zeilen|datensätze|filas|registros|записів)(?: \w+ed)?[.)]?\s*$)",
    re.I,
)
_WORDS_OF_A_SENTENCE = 4
_FOOT = 30
"""So many last rows are looked at, however full they are."""


def is_rule(cells: Sequence[Any]) -> bool:
    if not all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in cells):
        return False
    return any(len(cell.strip()) > 1 or cell.strip() in ("-", "–", "—") for cell in cells)


def opens_a_note(cell: Any) -> bool:
    """Whether it begins as "Source:", "# checked", "Prepared by" and "(120 rows)" do."""
    return isinstance(cell, str) and bool(_OPENING.match(cell))


def without_notes(raw: RawTable, names_in_use: Callable[[], Set[str]], findings: Findings) -> RawTable:
    """`names_in_use` gives the names on which other tables' records rely, and which are therefore no notes."""
    if raw.name == "settings" or len(raw.rows) < 2:
        return raw
    cell_counts = sum((~blank for blank in raw.blanks.values()), np.zeros(len(raw.rows), dtype=np.int8))
    sparse = np.flatnonzero(cell_counts <= min(len(raw.columns) - 1, 2))
    last_rows = range(max(len(raw.rows) - _FOOT, 0), len(raw.rows))
    suspects = sorted({0, *last_rows, *(sparse.tolist() if len(sparse) <= MOST_ODD_ROWS else ())})
    notes = [index for index in suspects if _is_a_note_and_no_record(raw, index, names_in_use)]
    notes = sorted({*notes, *_under_the_table(raw, set(notes), names_in_use)})
    if len(notes) == len(raw.rows):
        return raw
    if notes:
        message = f"notes such as {quote(str(_first_cell(raw, notes[0])))} are ignored"
        findings.note(Problem(f"{message}: {row_list(raw.rows[notes].tolist())}", file=raw.file), code="row-left-out")
    # A lone name of several words is more likely a note where the other rows say more.
    alone = np.flatnonzero(cell_counts == 1)
    odd_names = set(alone.tolist()) if 2 * len(alone) <= len(raw.rows) else set()
    for index in sorted(set(suspects).difference(notes)):
        text = _first_cell(raw, index)
        is_odd = raw.rows[index] in raw.banners or (index in odd_names and " " in str(text).strip() and _is_words(text))
        if (
            (is_odd or opens_a_note(text))
            and text.strip() not in names_in_use()
            and _is_valid(raw, index, names_in_use)
        ):
            message = "is read as a record, but may be a note"
            problem = Problem(message, "If it is one, remove it.", raw.file, int(raw.rows[index]), value=text)
            findings.warn(problem, code="doubtful-row")
    return raw.without(notes)


def _is_a_note_and_no_record(raw: RawTable, index: int, names_in_use: Callable[[], Set[str]]) -> bool:
    """A record with a mistake in it must be refused and not dropped, so the row must also look like a note."""
    cells, text = list(raw.row(index).values()), _first_cell(raw, index)
    if is_rule(cells):
        return True
    if not isinstance(text, str):
        return False
    is_sentence = len(cells) == 1 and len(text.split()) >= _WORDS_OF_A_SENTENCE
    looks_like_one = opens_a_note(text) or text.strip().endswith(":") or is_sentence or raw.rows[index] in raw.banners
    return (
        looks_like_one
        and _is_words(text)
        and not _is_valid(raw, index, names_in_use)
        and text.strip() not in names_in_use()
    )


def _under_the_table(raw: RawTable, notes: set[int], names_in_use: Callable[[], Set[str]]) -> list[int]:
    """The lone cells that end the table, from the first that follows an empty row or begins like a note."""
    top = len(raw.rows)
    while top > max(len(raw.rows) - _FOOT, 1) and (top - 1 in notes or _is_lone_text(raw, top - 1)):
        top -= 1
    found: list[int] = []
    for index in range(top, len(raw.rows)):
        text = str(_first_cell(raw, index)).strip()
        # In a bare list of names every row is a lone cell, and an empty row may only part two groups.
        is_parted = (found or _follows_a_gap(raw, index)) and (len(raw.columns) > 1 or len(text.split()) > 2)
        if index in notes or opens_a_note(text) or is_parted:
            like_a_name = any(_without_digits(text) == _without_digits(_first_cell(raw, row)) for row in (0, top - 1))
            if not like_a_name and _is_words(text) and text not in names_in_use():
                found.append(index)
    return found


def _is_lone_text(raw: RawTable, index: int) -> bool:
    cells = list(raw.row(index).values())
    return len(cells) == 1 and isinstance(cells[0], str) and not any(filled(column[index]) for column in raw.beside)


def _follows_a_gap(raw: RawTable, index: int) -> bool:
    above = [*raw.row(index - 1).values(), *(column[index - 1] for column in raw.beside)]
    return bool(raw.rows[index] - raw.rows[index - 1] > 1 + sum(str(cell).count("\n") for cell in above))


def _is_valid(raw: RawTable, index: int, names_in_use: Callable[[], Set[str]]) -> bool:
    """Whether the row has every cell that it needs, and no words where a number, a date or a yes is due."""
    for name, cell in raw.row(index).items():
        kind = raw.kind(name)
        if kind in (Kind.FLAG, Kind.FAILED):
            fits = is_status(status_word(cell))
        elif kind is Kind.LEVEL:
            fits = numbers.is_number(cell) or fold(cell) in GENERAL_WORDS or str(cell).strip() in names_in_use()
        elif kind in (Kind.NAME, Kind.KEYWORD):
            fits = True
        else:
            fits = not _is_words(cell) and (kind in (Kind.DATE, Kind.MOMENT) or _is_an_amount(cell))
        if not fits and not numbers.is_blank(str(cell)):
            return False
    is_enough = len(raw.row(index)) > 1 or bool(raw.schema.key)
    return is_enough and not raw.lacks_a_required_cell(index)


def _is_an_amount(cell: Any) -> bool:
    return bool(numbers.is_number(cell) or units.amount_and_unit(str(cell)) or units.seconds(cell))


def _is_words(cell: Any) -> bool:
    return isinstance(cell, str) and not (_is_an_amount(cell) or dates.readings(cell) or dates.period(cell))


def _first_cell(raw: RawTable, index: int) -> Any:
    return next(iter(raw.row(index).values()), "")


def _without_digits(name: Any) -> str:
    return re.sub(r"\d+", "0", str(name).strip())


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
_SUM_ROUNDING, _MEAN_ROUNDING = 1e-3, 1e-2
"""A sheet saved as text shows its numbers rounded."""
_MOST_CELLS_SEARCHED = 5000
"""A column with more distinct cells is not searched for a total's word. Such a row is found by its blanks."""
_LAST_ROWS = 5


def without_totals(raw: RawTable, conventions: Conventions, findings: Findings) -> RawTable:
    if raw.name == "settings" or len(raw.rows) < 2:
        return raw
    search = _TotalsSearch(raw, conventions)
    for index in search.suspects():
        search.judge(index)
    if search.doubtful:
        message = f"read as records, but they may be totals or averages: {row_list(raw.rows[search.doubtful].tolist())}"
        findings.warn(Problem(message, "Remove any that are.", raw.file), code="doubtful-row")
    if lines := raw.rows[search.totals].tolist():
        findings.note(Problem(f"totals and averages are ignored: {row_list(lines)}", "", raw.file), code="row-left-out")
    return raw.without(search.totals)


class _TotalsSearch:
    """Goes down one table. Each total that it finds ends a group of rows."""

    def __init__(self, raw: RawTable, conventions: Conventions) -> None:
        self.totals: list[int] = []
        self.doubtful: list[int] = []
        self._raw = raw
        self._conventions = conventions
        self._is_record = np.ones(len(raw.rows), dtype=bool)
        blanks = [blank for name, blank in raw.blanks.items() if raw.kind(name) not in (*AMOUNTS, Kind.FLAG)]
        blanks += [blank_cells(cells) for cells in raw.beside[:1]]
        self._always_filled = [blank for blank in blanks if np.count_nonzero(blank) <= MOST_ODD_ROWS]
        """The blanks of each column of names, keywords or dates that every record so far has filled."""

    def suspects(self) -> list[int]:
        """The rows with a word for a total or an odd blank, and the last ones, which may show neither."""
        size, signs = len(self._raw.rows), list(self._always_filled)
        beside = (Cells.of(list(map(str, cells))) for cells in self._raw.beside if size <= _MOST_CELLS_SEARCHED)
        for cells in (*self._raw.columns.values(), *beside):
            if (
                not isinstance(cells, Cells)
                or len(cells.distinct) > _MOST_CELLS_SEARCHED
                or not _may_hold_a_label(cells)
            ):
                continue
            if 0 < np.count_nonzero(labelled := cells.where(lambda cell: _meaning(cell)[0])) <= _MOST_CELLS_SEARCHED:
                signs.append(labelled)
        odd = (index for sign in signs for index in np.flatnonzero(sign).tolist())
        last = _LAST_ROWS if size > _MOST_CELLS_SEARCHED or "failed" in self._raw.columns else int(size > 3)
        return sorted({*odd, *range(max(size - last, 0), size)})

    def judge(self, index: int) -> None:
        label, is_named = self._label(index)
        is_nameless = any(blank[index] for blank in self._always_filled)
        if index and not is_named and self._is_a_total(index, label, is_nameless=is_nameless):
            self.totals.append(index)
            self._is_record[index] = False
            return
        self._always_filled = [blank for blank in self._always_filled if not blank[index]]
        if label:
            is_doubtful = not is_named and self._stands_once(index)
        else:
            is_last = 3 <= index == len(self._raw.rows) - 1 < MOST_ODD_ROWS and self._raw.name != "levels"
            is_doubtful = is_last and self._statistics(index, slice(index), exactly=True) == {"sum"}
        if is_doubtful:
            self.doubtful.append(index)

    def _is_a_total(self, index: int, label: str, *, is_nameless: bool) -> bool:
        raw = self._raw
        follows_a_total = not self._is_record[index - 1]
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
        """What the row's word for a total means, if it has one, and whether it has other words or a date."""
        raw = self._raw
        label = ""
        is_named = False
        above = index - 1
        while above > 0 and not self._is_record[above]:
            above -= 1
        group = {name: cell_text(cell) for name, cell in raw.row(above).items()} if index else {}
        for name, cell in raw.row(index).items():
            kind, text = raw.kind(name), cell_text(cell)
            if kind is Kind.NAME and text == group.get(name) and name not in raw.schema.key[1:2]:
                continue
            meaning, rest = _meaning(cell)
            if meaning and (not rest or kind in AMOUNTS or rest in map(_spelling, group.values())):  # "North Total"
                label = meaning
            elif kind is Kind.FAILED and numbers.is_number(cell):
                continue
            elif kind in (Kind.LEVEL, Kind.MOMENT) and numbers.is_number(cell):
                is_named |= raw.name == "levels"
            elif kind is Kind.NAME or (kind not in AMOUNTS and not numbers.is_blank(text)):
                is_named = True
        # We do not know what the user's other columns hold, so any word for a total counts there.
        others = [column[index] for column in raw.beside]
        label = label or next((meaning for meaning, _ in map(_meaning, others) if meaning), "")
        if not label:
            words = (cell for name, cell in raw.row(index).items() if raw.kind(name) in (Kind.LEVEL, Kind.FAILED))
            is_named |= any(not _is_a_count(cell) for cell in words) or ("level" in raw.row(index))
            is_named |= bool(others) and filled(others[0]) and others[0] != raw.beside[0][above]
        return label, is_named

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
        for column in (column for column in self._raw.schema.columns if column.kind in (*AMOUNTS, Kind.MOMENT)):
            cells = self._raw.columns.get(column.name)
            if isinstance(cells, Cells) or (cells is not None and cells.dtype.kind != "M"):
                values = parse_numbers(ColumnReading(self._raw, column, self._conventions, Findings()))
                found.append(np.where(np.abs(values) < LARGEST_NUMBER, values, np.nan))
        return found


def _may_hold_a_label(cells: Cells) -> bool:
    """A quick look at all of a column's texts at once."""
    return cells.joined is None or not _MEANING.keys().isdisjoint([*_spelling(cells.joined), *cells.joined.split()])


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
