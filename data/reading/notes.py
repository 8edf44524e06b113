"""Rows that are notes, such as "Source: SAP PM".

A row is data unless it cannot be. So a note is left out only where it would be an error as a record, or where it is a
lone cell under the table, after an empty row or beginning like `Source:`.
"""

import re
from collections.abc import Callable, Sequence, Set
from typing import Any

import numpy as np

from ..errors import Findings, Problem, quote, row_list
from ..schema import Kind
from ..vocabulary import GENERAL_WORDS, fold
from . import dates, durations, numbers
from .flags import is_status, status_word
from .raw import MOST_ODD_ROWS, RawTable, filled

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
    """As "Source:", "# checked", "Prepared by" and "(120 rows)" do."""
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
        findings.warn(Problem(f"{message}: {row_list(raw.rows[notes].tolist())}", file=raw.file), code="row-left-out")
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
            message, remedy = (
                "is read as a record, but may be a note",
                "If it is one, remove it.",
            )
            findings.warn(Problem(message, remedy, raw.file, int(raw.rows[index]), value=text), code="doubtful-row")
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
    return bool(numbers.is_number(cell) or durations.split_unit(str(cell)) or durations.seconds(cell))


def _is_words(cell: Any) -> bool:
    return isinstance(cell, str) and not (_is_an_amount(cell) or dates.readings(cell) or dates.period(cell))


def _first_cell(raw: RawTable, index: int) -> Any:
    return next(iter(raw.row(index).values()), "")


def _without_digits(name: Any) -> str:
    return re.sub(r"\d+", "0", str(name).strip())
