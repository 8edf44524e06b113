"""Rows that are no records, but a dashed rule or a note such as "Source: SAP PM".

In `units`, `types` and `components` a name alone is a whole record, so a note there would pass for a machine. A row
is dropped only on clear signs, and never if another table uses its name. On weaker signs it stays, with a warning.
"""

import re
from collections.abc import Callable, Sequence, Set
from enum import Enum, auto
from functools import cache, partial
from typing import Any

import numpy as np

from ..errors import Findings, Problem, quote, row_list
from ..schema import Kind
from ..table import Indices
from . import dates, durations, numbers
from .raw import CLOCK, RawTable

RULE_SIGNS = "-=_+*|─━═–—~`"

_RULE = re.compile(rf"[{re.escape(RULE_SIGNS)}:\s┼├┤]*")
_NOTE_WORDS = (
    r"(?:notes?|n\.?b|remarks?|comments?|sources?|legend|prepared|approved|checked|created|generated|exported|printed|"
    r"updated|last updated?|page|end of|confidential|draft|remarques?|établi|préparé|mise? à jour|quelle|hinweis|"
    r"anmerkung|stand|erstellt|seite|nota|fuente|elaborado|página|примітка|джерело|примечание|источник|ملاحظة|المصدر)"
)
_ROWS = r"(?:rows?|records?|entries|lignes|enregistrements|zeilen|datensätze|filas|registros|записів)"
_MARKED = re.compile(
    rf"\s*(?:#+ ?[^\W\d]\S* |#+ +[^\d\s]|//|\*+\s*[^\W\d]|\(?\d\)\s+[^\W\d]|{_NOTE_WORDS}\.?\s*:)", re.I
)
"""As in "# checked", "* estimated", "1) see above" and "Source: SAP"."""
_SIGNED = re.compile(rf"\s*{_NOTE_WORDS} (?:by|on|par|le|von|am|por|el)\b|\(?\d+ {_ROWS}\b", re.I)
"""As in "Prepared by" and "120 rows"."""
_WORDED = re.compile(rf"\s*(?:{_NOTE_WORDS}(?:\s|$)|\(.*\)\s*$|[^:]+:(?:\s|$)|\S+\s+\S+\s.*[.!]\s*$)", re.I)
"""Weaker signs: a word such as "Draft", brackets around it all, a colon, or a full stop after three words."""
KEY_COLUMN = {"units": "unit", "types": "type", "components": "component"}
_SENTENCE = 4
"""So many words are prose, where a number or a short name is due."""
_LONG_SENTENCE = 7
_FOOT = 10
_RECORDS_COMPARED = 30
_MOST_ODD_ROWS = 2000
"""What more rows than this have in common is their ordinary form."""


class RowVerdict(Enum):
    """What a suspect row is taken for."""

    RECORD = auto()
    DOUBTFUL = auto()
    NO_RECORD = auto()


def is_rule(cells: Sequence[Any]) -> bool:
    if not all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in cells):
        return False
    return any(len(cell.strip()) > 1 or cell.strip() in ("-", "–", "—") for cell in cells)


def opens_a_note(cell: Any) -> bool:
    """Whether a row that starts so is a note, whatever follows."""
    return isinstance(cell, str) and bool(_MARKED.match(cell) or _SIGNED.match(cell))


def without_notes(raw: RawTable, names_in_use: Callable[[], Set[str]], findings: Findings) -> RawTable:
    """`names_in_use` gives the names on which other tables' records rely."""
    if raw.name == "settings" or len(raw.rows) < 2:
        return raw
    in_use, ordinary = cache(names_in_use), cache(partial(_OrdinaryRows, raw))  # most tables need neither
    verdicts = {index: _judge(raw, index, in_use, ordinary) for index in _odd_rows(raw)}
    notes = [index for index, verdict in verdicts.items() if verdict is RowVerdict.NO_RECORD]
    if len(notes) == len(raw.rows):
        return raw
    for index in (index for index, verdict in verdicts.items() if verdict is RowVerdict.DOUBTFUL):
        ((column, text),) = raw.row(index).items()
        message, remedy = f"stands alone, and is read as a {column}", "If it is a note, start it with 'Note:'."
        findings.warn(Problem(message, remedy, raw.file, int(raw.rows[index]), column, text))
    if notes:
        lines = row_list(raw.rows[notes].tolist())
        findings.warn(Problem(f"notes such as {quote(_first_cell(raw, notes[0]))} are ignored: {lines}", file=raw.file))
    return raw.without(notes)


def _judge(
    raw: RawTable, index: int, names_in_use: Callable[[], Set[str]], ordinary: "Callable[[], _OrdinaryRows]"
) -> RowVerdict:
    cells, text = raw.row(index), _first_cell(raw, index)
    if not cells or not isinstance(text, str):
        return RowVerdict.RECORD
    if is_rule(list(cells.values())):
        return RowVerdict.NO_RECORD
    if any(_is_a_value(name, cell, raw) for name, cell in cells.items()) or text.strip() in names_in_use():
        is_note = _is_a_caption(cells, raw, index)
    elif list(cells) == [KEY_COLUMN.get(raw.name)]:
        return ordinary().judge_lone_name(text, index)
    elif ordinary().share_a_word_with(index):
        is_note = False
    else:
        is_note = _is_prose(cells, raw, index, below_the_table=ordinary().is_below(index))
    return RowVerdict.NO_RECORD if is_note else RowVerdict.RECORD


def _odd_rows(raw: RawTable) -> list[int]:
    """The few rows worth a close look: those at the edges, after a gap, or with a blank where most are filled."""
    odd = np.zeros(len(raw.rows), dtype=bool)
    odd[:1] = odd[-_FOOT:] = True
    sparse = _filled_cells(raw) <= max(min(len(raw.columns) - 1, 2), 1)
    if np.count_nonzero(sparse) <= _MOST_ODD_ROWS:
        odd |= sparse
    if len(gaps := _after_gaps(raw)) <= _MOST_ODD_ROWS:
        odd[gaps] = True
    return list(np.flatnonzero(odd).tolist())


def _filled_cells(raw: RawTable) -> Indices:
    count = np.full(len(raw.rows), len(raw.columns), dtype=np.int8)
    for blank in raw.blanks.values():
        count -= blank.view(np.int8)
    return count


def _after_gaps(raw: RawTable) -> Indices:
    """The rows that follow an empty row or a rule."""
    if raw.rows[-1] - raw.rows[0] < len(raw.rows):
        return np.zeros(0, dtype=np.intp)
    return np.flatnonzero(np.diff(raw.rows) > 1) + 1


def _is_a_value(column: str, cell: Any, raw: RawTable) -> bool:
    """Whether a cell holds the number or date that its column is for."""
    if column != CLOCK and raw.schema[column].kind in (Kind.NAME, Kind.KEYWORD, Kind.FLAG, Kind.FAILED):
        return False
    if not isinstance(cell, str) or numbers.is_number(cell):
        return True
    return bool(dates.readings(cell) or durations.split_unit(cell) or durations.seconds(cell))


def _is_a_caption(cells: dict[str, Any], raw: RawTable, index: int) -> bool:
    """Whether a row with a value is one such as "Printed on:" with a date beside it, or one commented out."""
    text = next(iter(cells.values())).strip()
    if len(cells) == 2 and (text.endswith(":") or _SIGNED.match(text)):
        return True
    return opens_a_note(text) and text.startswith(("#", "//")) and not opens_a_note(_first_cell(raw, index - 1))


def _first_cell(raw: RawTable, index: int) -> Any:
    return next(iter(raw.row(index).values()), "")


def _is_prose(cells: dict[str, Any], raw: RawTable, index: int, *, below_the_table: bool) -> bool:
    """For a row without any number or date, which is more than a lone name."""
    first, text = next(iter(cells.items()))
    if opens_a_note(text) or text.strip().endswith(":") or int(raw.rows[index]) in raw.banners:
        return True
    schema = raw.schema
    kinds = [schema[name].kind for name, cell in cells.items() if name != CLOCK and not numbers.is_blank(str(cell))]
    could_be_a_record = all(kind in (Kind.NAME, Kind.KEYWORD, Kind.LEVEL) for kind in kinds) and all(
        column.name in cells for column in schema.columns if column.required
    )
    if could_be_a_record and (len(cells) > 1 or first == KEY_COLUMN.get(raw.name)):
        return False
    if len(cells) > 1 and any(len(str(cell).split()) == 1 for cell in list(cells.values())[1:]):
        return False  # a record with a mistake in it, such as "about ten thousand hours, yes"
    words = sum(len(str(cell).split()) for cell in cells.values())
    if len(raw.columns) == 1 and not below_the_table:
        return bool(_WORDED.match(text))
    return bool(_WORDED.match(text)) or words >= _SENTENCE or (below_the_table and len(cells) == 1 and words > 1)


class _OrdinaryRows:
    """What a table's records look like, against which a doubtful row is held."""

    def __init__(self, raw: RawTable) -> None:
        self._raw = raw
        gaps, full = _after_gaps(raw), np.flatnonzero(_filled_cells(raw) > 1)
        self._all_alone = not len(full)
        if self._all_alone:
            full = np.arange(gaps[0] if len(gaps) else max(len(raw.rows) - 2, 1))
        self._records = full
        later_gaps = gaps[gaps > full[-1]]
        self._foot = int(later_gaps[0]) if len(later_gaps) else len(raw.rows)

    def is_below(self, index: int) -> bool:
        """Whether an empty row or a rule parts this row from all the records."""
        return index >= self._foot

    def share_a_word_with(self, index: int) -> bool:
        """Whether this row has, after its first cell, the type, station or law of one of the records."""
        _, *later = self._raw.row(index).items()
        return any(pair in record.items() for record in self._some(but=index) for pair in later)

    def judge_lone_name(self, text: str, index: int) -> RowVerdict:
        """For a name that stands alone in its row."""
        names = [str(record.get(KEY_COLUMN[self._raw.name], "")) for record in self._some(but=index)]
        if int(self._raw.rows[index]) in self._raw.banners:
            return RowVerdict.NO_RECORD
        if not names or any(_shape(name) == _shape(text) for name in names):
            return RowVerdict.RECORD
        if opens_a_note(text) and 2 * sum(map(opens_a_note, names)) < len(names):
            return RowVerdict.NO_RECORD
        if _WORDED.match(text) and 2 * sum(bool(_WORDED.match(name)) for name in names) < len(names):
            like_a_name = len(text.split()) == 2 and ":" not in text and not self.is_below(index)  # "Source pump"
            return RowVerdict.DOUBTFUL if like_a_name else RowVerdict.NO_RECORD
        words, usual = len(text.split()), max(len(name.split()) for name in names)
        if words > usual + 1 and (words >= _LONG_SENTENCE or self.is_below(index)):
            return RowVerdict.NO_RECORD
        if words > usual + 1 or (not self._all_alone and (words > usual or self.is_below(index))):
            return RowVerdict.DOUBTFUL
        return RowVerdict.RECORD

    def _some(self, but: int) -> list[dict[str, Any]]:
        return [self._raw.row(index) for index in self._records[:_RECORDS_COMPARED].tolist() if index != but]


def _shape(name: str) -> str:
    """A name without its numbers: K1 and K12 have one shape."""
    return re.sub(r"\d+", "0", name.strip().casefold())
