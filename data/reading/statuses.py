"""Columns of yes and no, and the many ways in which life data says whether a part failed, and when.

A letter or a blank means little alone, so a column's words are judged together.
"""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import Findings, Problem, quote, row_list
from ..schema import Kind
from ..table import Floats, Mask, Table
from ..vocabulary import CENSORINGS, FAILED_OR_RUNNING, YES_NO, fold, plain
from . import numbers
from .column import ColumnReading, Fault
from .options import Mapped
from .raw import MOSTLY, Cells, RawTable, as_cells, cell_text

_TICKS = frozenset("✓✔☑✅√×✗✘*")
_DASH = "-"
_TRUE_BESIDE_F = frozenset({"t", "true", "v", "w", "vrai", "wahr", "verdadero"})
_NO_BESIDE_S = frozenset({"n", "no", "não"})
_SURVIVAL = re.compile(
    r"censored|suspend|suspension|surviv|running|inservice|enservice|censur|zensiert|цензур|призупин"
)
_INFINITY = re.compile(r"\+? ?(?:inf|infinity|infinite|infini|infinito|unendlich|∞)", re.I)
_STATUS_HEADERS = ("status", "statut", "state", "estado", "isfailed", "observed", "outcome", "censoring")
_MOST_STATUSES = 4
_LONG_SAMPLE = 150
_NEGATED = re.compile(r"^(?:not|non|un|nicht)")
_EITHER_WAY = re.compile(r"cens")
"""Under a header such as `censor`, some programs write 1 for a failure and others for a survivor."""


def status_word(cell: Any) -> str:
    """A cell of such a column in one spelling, with the empty text for a blank."""
    text = numbers.unwrapped(cell_text(cell))
    if digit := re.fullmatch(r"([01])(?:[.,٫]0+)?", plain(text)):
        return "yes" if digit[1] == "1" else "no"
    if text in _TICKS:
        return "x"
    if text in ("-", "–", "—"):
        return _DASH
    return fold(text) or text


def is_status(word: str) -> bool:
    return word in YES_NO or word in FAILED_OR_RUNNING or word in ("f", "s", _DASH)


def says_running(cell: Any) -> bool:
    """Whether a cell says in a word that the part has not failed. A letter may name anything, and Right a side."""
    return (
        isinstance(cell, str) and FAILED_OR_RUNNING.get(fold(cell)) == "no" and fold(cell) not in ("c", "right", "no")
    )


def _names_survival(header: str) -> bool:
    """Whether yes under this header says that the part has not failed."""
    return bool(_SURVIVAL.search(fold(header))) and not _NEGATED.match(fold(header))


def _names_a_status(header: str) -> bool:
    return fold(header) in _STATUS_HEADERS or FAILED_OR_RUNNING.get(fold(header)) == "yes" or _names_survival(header)


def are_statuses(cells: list[Any]) -> bool:
    return bool(cells) and sum(is_status(status_word(cell)) for cell in cells) >= MOSTLY * len(cells)


def is_status_column(header: str, cells: list[Any]) -> bool:
    """Whether a column with these filled cells is `failed`, by its header or by words such as Failed and Running."""
    words = set(map(status_word, cells)) - YES_NO.keys()
    is_plain = {"yes", "no"} <= set(map(FAILED_OR_RUNNING.get, words)) and words != {"left", "right"}
    return (is_plain or _names_a_status(header)) and are_statuses(cells)


def may_be_a_status(header: str, cells: list[Any], rows: int) -> bool:
    """Whether a column with these filled cells could be `failed` in words that we do not know."""
    counts = [count for count in (*Counter(map(status_word, cells)).values(), rows - len(cells)) if count]
    # The survivors may share one word or a blank, while each failure has its own cause or date.
    most_kinds = rows if max(counts, default=0) > rows / 2 else _MOST_STATUSES
    is_worded = _names_a_status(header) and not all(map(numbers.is_number, cells))
    may_be_sorted = rows >= _LONG_SAMPLE and are_statuses(cells)  # the other outcome may come after these rows
    return 2 <= len(counts) <= min(most_kinds, rows - 2) or is_worded or may_be_sorted or any(map(says_running, cells))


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
    remedy = f"Write yes or no, or say what it means with --value {mapping}, or =no."
    if reading.column.kind is Kind.FAILED:
        remedy += " For a failure that an inspection found, use =left (some time before) or =interval (with upper)."
    return Fault("is neither yes nor no", remedy)


def _failed(reading: ColumnReading) -> Floats:
    given = reading.given
    inverted = _names_survival(reading.header)
    if isinstance(given, np.ndarray) and (
        given.dtype == bool or (given.dtype == float and ((given == 0) | (given == 1)).all())
    ):
        _say_which_way(reading, inverted=inverted)
        return 1.0 - given if inverted else given + 0.0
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
        reading.note("is read as the opposite of failed: yes or 1 means still running", code="status-inverted")
    elif _EITHER_WAY.search(fold(reading.header)):
        remedy = "If 1 means that it was still running, add --value failed:1=no --value failed:0=yes."
        reading.warn("is read as failed: yes or 1 means that the part failed", remedy, code="status-assumed")


def _with_blanks_read(reading: ColumnReading, failed: Floats, blank: Mask, *, inverted: bool) -> Floats:
    """The column with its blanks read. Where only one outcome is ever marked, a blank is the other."""
    if "upper" in reading.raw.columns:
        bounded = blank & ~reading.raw.blanks["upper"]  # it failed by then, as the row itself says
        failed, blank = np.where(bounded, 1.0, failed), blank & ~bounded
    marked = set(np.unique(failed[~blank]).tolist())
    if not blank.any() or (inverted and marked <= {0.0}):
        return failed
    count = f"{np.count_nonzero(blank):,} of {len(blank):,} rows"
    if marked == {1.0}:
        message = f"only failures are marked, so a blank is read as still running ({count})"
        reading.warn(message, "If a blank is a failure too, add --value failed:=yes.", code="blank-status")
        return np.where(blank, 0.0, failed)
    where = row_list(reading.raw.rows[blank].tolist())
    reading.warn(
        f"a blank is read as a failure: {where}",
        "If a blank is still running, add --value failed:=no.",
        code="blank-status",
    )
    return failed


def _marked(raw: RawTable, column: str, test: Callable[[Any], object]) -> Mask:
    """The rows whose text in a column passes a test."""
    cells = raw.columns.get(column)
    return cells.where(test) if isinstance(cells, Cells) else np.zeros(len(raw.rows), dtype=bool)


def _with_cell(raw: RawTable, column: str, rows: Mask, cell: Any) -> RawTable:
    return raw.with_column(column, as_cells(raw.columns[column]).replacing(rows, cell)) if rows.any() else raw


def without_stars(raw: RawTable) -> RawTable:
    """Lifetimes as Minitab writes them, with `*` for the open end of an interval, in our words."""
    if raw.name != "lifetimes" or "upper" not in raw.columns:
        return raw
    no_start, no_end = (_marked(raw, name, lambda cell: cell_text(cell) == "*") for name in ("time", "upper"))
    is_unsaid = raw.blanks.get("failed", True) & (no_end | (raw.blanks["upper"] & no_end.any()))
    raw = _with_cell(_with_cell(raw, "time", no_start, ""), "upper", no_end, "")
    return _with_cell(raw, "upper", is_unsaid, "inf")


def typed_lifetimes(raw: RawTable, convert: Callable[[RawTable], Table], findings: Findings) -> Table:
    """The table in which a life has `failed` at `time`, or between that and `upper`, or was still running."""
    endless = _marked(raw, "upper", lambda cell: _INFINITY.fullmatch(cell_text(cell)))
    if isinstance(upper := raw.columns.get("upper"), np.ndarray) and upper.dtype.kind == "f":
        endless = upper == np.inf
    suspended = _marked(raw, "failure_mode", says_running)
    raw = _with_cell(_with_cell(raw, "upper", endless, ""), "failure_mode", suspended, "")
    running = endless | suspended
    if "failed" in raw.columns:
        table = convert(_with_cell(raw, "failed", running & raw.blanks["failed"], Mapped("running")))
        for column, rows in (("upper", endless), ("failure_mode", suspended)):
            message = "says that the part was still running, but the row says that it failed"
            if rows.any():
                findings.add(*table.problems(rows & (table["failed"] == 1), column, message, "Correct one of them."))
    else:
        table = _with_status_inferred(convert(raw), running, findings)
    return _with_first_inspections(table, raw, findings)


def _with_status_inferred(table: Table, running: Mask, findings: Findings) -> Table:
    """Lifetimes without a `failed` column, in which other columns may show the survivors."""
    if running.any():
        return table.replacing("failed", np.where(running, 0.0, 1.0))
    modes = table.labels("failure_mode")
    no_mode = modes.among(filter(numbers.is_blank, modes.names))
    no_end = table.blank("upper")
    if not no_end.all() and (running := no_end & no_mode).any():
        message = f"a part without an upper age is read as still running: {row_list(table.rows[running].tolist())}"
        remedy = "If some failed exactly at time, add a failed column with yes or no."
        findings.warn(Problem(message, remedy, table.file, column=table.header("upper")), code="blank-status")
        return table.replacing("failed", np.where(running, 0.0, 1.0))
    if not no_mode.all():
        remedy = "Add a failed column, or write Suspended here for each part that was still running."
        message = "names no mode, so the part may have been still running, or have failed of an unknown cause"
        findings.add(*table.problems(no_mode & no_end, "failure_mode", message, remedy)[:1])
    elif no_end.all() and len(table):
        remedy = "If some parts were still running, name the column that says so with --column failed=YOURS."
        message = "there is no failed column, so every row is read as a failure"
        findings.warn(Problem(message, remedy, table.file), code="no-status-column")
    return table


def _with_first_inspections(table: Table, raw: RawTable, findings: Findings) -> Table:
    """A part that its first inspection found failed, at `upper`, did so at any time since it was first watched."""
    left, interval = (
        _marked(raw, "failed", lambda cell, kind=kind: CENSORINGS.get(fold(cell)) == kind)  # type: ignore[misc]
        for kind in ("left", "interval")
    )
    if "upper" not in raw.columns and not (left | interval).any():
        return table
    time, upper, entry = table["time"], table["upper"], table["entry"]
    remedy = "Give the age at which it was found failed, and in time the age at which it last worked."
    findings.add(*table.problems(interval & np.isnan(upper), "upper", "is blank, in a row of an interval", remedy))
    remedy = "If it was seen to work at this age, write Interval as its status. Otherwise leave time blank."
    findings.add(*table.problems(left & (entry < time) & (time < upper), "time", "begins a left-censored row", remedy))
    left |= np.isnan(time) & ~np.isnan(upper) & (table["failed"] == 1)
    if not left.any():
        return table
    upper = np.where(left & np.isnan(upper) & (time > 0), time, upper)
    return table.replacing("upper", upper).replacing("time", np.where(left & ~np.isnan(upper), entry, time))
