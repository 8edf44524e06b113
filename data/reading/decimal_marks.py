"""Whether 2,345 is two and a bit or two thousand, from the evidence of the whole dataset."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..schema import Kind, Measure
from . import durations, numbers
from .numbers import COMMA, POINT
from .raw import FRAME, Cells, RawTable

NUMERIC = (Kind.NUMBER, Kind.SHARE, Kind.WHOLE, Kind.LEVEL, Kind.MOMENT)

_CERTAIN_POINT = re.compile(r"(?m)\.(?!\d{3}$)|^[+-]?(?:0\d*|\d{4,})?\.")
_MARK_BY_DELIMITER = {COMMA: POINT, ";": COMMA}
_NO_EVIDENCE = "no other number shows the decimal mark"
_SUSPICIOUSLY_MANY = 3
"""So many numbers in a column, all with exactly three decimals, look like thousands in any file."""


@dataclass(frozen=True)
class Verdict:
    """The decimal mark of a column, or None where its cells could mean either."""

    mark: str | None
    doubt: str = ""
    """What keeps the verdict from being sure."""


@dataclass(frozen=True)
class MarkEvidence:
    """What one column's cells show, where they can be read only one way."""

    file: str
    origin: str
    column: str
    marks: set[str]
    groupers: set[str]


class DecimalMarks:
    """Decides each column's decimal mark.

    The nearest evidence wins: the column, its file, files saved alike, the delimiter, other files.
    """

    def __init__(self, tables: Iterable[RawTable], chosen: str | None) -> None:
        self._chosen = {"point": POINT, "comma": COMMA}.get(chosen or "")
        self._evidence = []
        for raw in tables:
            for column in raw.schema.columns:
                if column.kind in NUMERIC and isinstance(cells := raw.columns.get(column.name), Cells):
                    self._evidence.append(MarkEvidence(raw.file, raw.origin, column.name, *_shown(cells)))

    def chosen(self, raw: RawTable) -> str | None:
        """The mark that the user asked for, unless this file clearly has the other and was saved in another way.

        Otherwise a dataset with one foreign export could be read under neither setting.
        """
        own = self._marks(lambda evidence: evidence.file == raw.file)
        others = any(evidence.origin != raw.origin for evidence in self._evidence)
        alike = self._marks(lambda evidence: evidence.origin == raw.origin)
        if self._chosen and others and len(own) == 1 and self._chosen not in alike:
            return own.pop()
        return self._chosen

    def verdict(self, raw: RawTable, column: str, sign: str) -> Verdict:
        """The decimal mark for a cell such as 2,345 or 2.345; `sign` is the one that it contains."""
        if chosen := self.chosen(raw):
            return Verdict(chosen)
        verdict = self._nearest(raw, column, sign)
        if verdict.mark == sign == POINT and raw.origin == ";" and not self._marks(lambda e: e.file == raw.file):
            # Where cells are parted by semicolons, 83.890 is more likely thousands, whatever other files have.
            is_a_plan = raw.name in ("types", "levels", "units", "history", "meter_readings")
            if is_a_plan and raw.schema[column].measure is Measure.TIME:
                return Verdict(None)
            return Verdict(POINT, "the delimiter speaks against it")
        # One number typed with the other mark must not silently make its neighbours a thousand times larger.
        usual = raw.origin == sign or any(sign in evidence.groupers for evidence in self._evidence)
        if verdict.mark not in (None, sign) and not usual:
            return Verdict(verdict.mark, "no other number shows that thousands are grouped so")
        return verdict

    def _nearest(self, raw: RawTable, column: str, sign: str) -> Verdict:
        in_column = self._marks(lambda evidence: evidence.file == raw.file and evidence.column == column)
        if marks := in_column or self._marks(lambda evidence: evidence.file == raw.file):
            return Verdict(marks.pop() if len(marks) == 1 else None)
        alike = self._marks(lambda evidence: evidence.origin == raw.origin)
        if sign == POINT and raw.origin in (COMMA, FRAME):
            grouped = any(POINT in evidence.groupers and evidence.origin == COMMA for evidence in self._evidence)
            if raw.origin == COMMA and alike == {COMMA} and grouped:
                return Verdict(COMMA)
            if raw.origin == COMMA and COMMA in alike:
                return Verdict(POINT, "other tables have decimal commas")
            return Verdict(POINT, _NO_EVIDENCE if _many_points(raw, column) else "")
        if len(alike) == 1:
            return Verdict(alike.pop())
        return self._farthest(raw.origin, sign)

    def _farthest(self, origin: str, sign: str) -> Verdict:
        """From the delimiter, and from files that were saved in other ways."""
        anywhere, by_delimiter = self._marks(lambda _: True), _MARK_BY_DELIMITER.get(origin)
        if sign == COMMA and by_delimiter and anywhere <= {by_delimiter}:
            return Verdict(by_delimiter, "" if anywhere else "only the delimiter speaks for it")
        if len(anywhere) == 1 and (sign == POINT or not by_delimiter):
            if by_delimiter and by_delimiter not in anywhere:
                return Verdict(anywhere.pop(), "the delimiter speaks against it")
            return Verdict(anywhere.pop(), "" if by_delimiter else "only files saved otherwise show the decimal mark")
        if sign == POINT and not anywhere and origin != ";":
            return Verdict(POINT, _NO_EVIDENCE)
        return Verdict(None)

    def _marks(self, counts: Callable[[MarkEvidence], bool]) -> set[str]:
        return {mark for evidence in self._evidence if counts(evidence) for mark in evidence.marks}


def _many_points(raw: RawTable, column: str) -> bool:
    cells = raw.columns[column]
    assert isinstance(cells, Cells)
    return sum(isinstance(cell, str) and POINT in cell for cell in cells.distinct[:1000]) >= _SUSPICIOUSLY_MANY


def _shown(cells: Cells) -> tuple[set[str], set[str]]:
    """The decimal marks under which alone some cell is a number, and the signs that group digits in such cells."""
    marks: set[str] = set()
    groupers: set[str] = set()
    if cells.joined is not None and numbers.all_plain(cells.joined) and not re.search(r"\.\d*\.", cells.joined):
        return {POINT} if _CERTAIN_POINT.search(cells.joined) else marks, groupers
    for cell in cells.examples:
        if isinstance(cell, str) and (POINT in cell or COMMA in cell or not cell.isascii()):
            amount, _ = durations.split_unit(cell) or (cell, None)
            if len(found := numbers.readings(amount)) == 1:
                marks.update(found)
                groupers.update({POINT, COMMA}.intersection(numbers.bare(amount)[0]) - found.keys())
    return marks, groupers
