"""Columns of yes and no. A letter or a blank means little alone, so a column's words are judged together."""

import re
from typing import Any

import numpy as np

from ..errors import quote, row_list
from ..schema import Kind
from ..table import Floats, Mask
from ..vocabulary import FAILED_OR_RUNNING, YES_NO, fold
from . import locales, numbers
from .column import ColumnReading, Fault, cell_text
from .options import Mapped
from .raw import as_cells

_TICKS = frozenset("✓✔☑✅√×✗✘*")
_DASH = "-"
_TRUE_BESIDE_F = frozenset({"t", "true", "v", "w", "vrai", "wahr", "verdadero"})
_NO_BESIDE_S = frozenset({"n", "no", "não"})
_SURVIVAL = re.compile(
    r"censored|suspend|suspension|surviv|running|inservice|enservice|censur|zensiert|цензур|призупин"
)
_NEGATED = re.compile(r"^(?:not|non|un|nicht)")
_EITHER_WAY = re.compile(r"cens")
"""Under a header such as `censor`, some programs write 1 for a failure and others for a survivor."""


def status_word(cell: Any) -> str:
    """A cell of such a column in one spelling, with the empty text for a blank."""
    text = numbers.unwrapped(cell_text(cell))
    if digit := re.fullmatch(r"([01])(?:[.,٫]0+)?", locales.plain(text)):
        return "yes" if digit[1] == "1" else "no"
    if text in _TICKS:
        return "x"
    if text in ("-", "–", "—"):
        return _DASH
    return fold(text) or text


def is_status(word: str) -> bool:
    return word in YES_NO or word in FAILED_OR_RUNNING or word in ("f", "s", _DASH)


def names_survival(header: str) -> bool:
    """Whether yes under this header says that the part has not failed."""
    return bool(_SURVIVAL.search(fold(header))) and not _NEGATED.match(fold(header))


def read_flags(reading: ColumnReading) -> Floats:
    if reading.column.kind is Kind.FAILED:
        return _failed(reading)
    cells = as_cells(reading.given)
    parsed: list[float | Fault] = []
    for cell in cells.distinct:
        word = status_word(cell)
        if meaning := YES_NO.get(word) or {"f": "no", "s": "yes"}.get(word):
            parsed.append(float(meaning == "yes"))
        else:
            parsed.append(np.nan if numbers.is_blank(cell_text(cell)) else _neither(reading, cell))
    return reading.spread(cells, parsed, np.nan)


def _neither(reading: ColumnReading, cell: Any) -> Fault:
    mapping = quote(f"{reading.column.name}:{cell_text(cell)}=yes")
    return Fault("is neither yes nor no", f"Write yes or no, or say what it means with --value {mapping}, or =no.")


def _failed(reading: ColumnReading) -> Floats:
    given, inverted = reading.given, names_survival(reading.header)
    if isinstance(given, np.ndarray) and given.dtype.kind == "f" and ((given == 0) | (given == 1)).all():
        _say_which_way(reading, inverted=inverted)
        return 1 - given if inverted else np.abs(given)
    cells = as_cells(given)
    words = [status_word(cell) for cell in cells.distinct]
    truths, outcomes = _meanings(set(words))
    parsed: list[float | Fault] = []
    for cell, word in zip(cells.distinct, words, strict=True):
        if word in truths:
            # What the user mapped is in our terms already, whatever the header says.
            opposite = inverted and not isinstance(cell, Mapped)
            parsed.append(float((truths[word] == "yes") != opposite))
        elif word in outcomes:
            parsed.append(float(outcomes[word] == "yes"))
        else:
            parsed.append(_neither(reading, cell) if word else np.nan)
    if truths.keys() & {word for cell, word in zip(cells.distinct, words, strict=True) if not isinstance(cell, Mapped)}:
        _say_which_way(reading, inverted=inverted)
    failed = reading.spread(cells, parsed, np.nan)
    blank = np.array([not word for word in words], dtype=bool)[cells.codes]
    return _with_blanks_read(reading, failed, blank, inverted=inverted) if blank.any() else failed


def _meanings(words: set[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Which words answer the header with yes or no, and which say themselves whether the part failed."""
    truths, outcomes = dict(YES_NO), dict(FAILED_OR_RUNNING)
    others = words - {"", _DASH}
    if others & _TRUE_BESIDE_F and others <= _TRUE_BESIDE_F | {"f", "false"}:
        truths["f"] = "no"
    elif not others & {"t", "v", "w"}:  # beside one of these and yet other words, F is anyone's guess
        outcomes["f"] = "yes"
    if others & _NO_BESIDE_S and others <= _NO_BESIDE_S | {"s", "sí", "si", "sim"}:
        truths["s"] = "yes"
    else:
        outcomes["s"] = "no"
    if others and all(truths.get(word) == "yes" for word in others):
        truths[_DASH] = "no"
    return truths, outcomes


def _say_which_way(reading: ColumnReading, *, inverted: bool) -> None:
    if inverted:
        reading.warn("is read as the opposite of failed: yes or 1 means that the part was still running")
    elif _EITHER_WAY.search(fold(reading.header)):
        remedy = "If 1 means that it was still running, add --value failed:1=no --value failed:0=yes."
        reading.warn("is read as failed: yes or 1 means that the part failed", remedy)


def _with_blanks_read(reading: ColumnReading, failed: Floats, blank: Mask, *, inverted: bool) -> Floats:
    """Where only one outcome is ever marked, a blank is the other."""
    if "upper" in reading.raw.columns:
        bounded = blank & ~reading.raw.blanks["upper"]  # it failed by then, as the row itself says
        failed, blank = np.where(bounded, 1.0, failed), blank & ~bounded
    marked = set(np.unique(failed[~blank]).tolist())
    if not blank.any() or (inverted and marked <= {0.0}):
        return failed
    count = f"{np.count_nonzero(blank):,} of {len(blank):,} rows"
    if marked == {1.0}:
        message = f"only failures are marked, so a blank is read as still running ({count})"
        reading.warn(message, "If a blank is a failure too, add --value failed:=yes.")
        return np.where(blank, 0.0, failed)
    where = row_list(reading.raw.rows[blank].tolist())
    reading.warn(f"a blank is read as a failure: {where}", "If a blank is still running, add --value failed:=no.")
    return failed
