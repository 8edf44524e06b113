"""Whether 2,345 is two and a bit or two thousand, from the evidence of the whole dataset."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from overhaul.data.reading import numbers
from overhaul.data.reading.numbers import COMMA, POINT
from overhaul.data.reading.raw import FRAME, SHEET, UNDELIMITED, Cells, RawTable
from overhaul.data.schema import TABLES, Kind

NUMERIC = (Kind.NUMBER, Kind.SHARE, Kind.WHOLE, Kind.LEVEL, Kind.MOMENT)

_CERTAIN_POINT = re.compile(r"(?m)\.(?!\d{3}$)|^[+-]?(?:0\d*|\d{4,})?\.")


@dataclass(frozen=True)
class Verdict:
    mark: str | None
    """None where the cells could mean either."""
    doubt: str = ""
    """The grounds for a verdict that is less than sure."""


class DecimalMarks:
    """The nearest evidence wins: the column, its file, files saved alike, the delimiter, other files."""

    def __init__(self, tables: Iterable[RawTable], chosen: str | None) -> None:
        self._chosen = {"point": POINT, "comma": COMMA}.get(chosen or "")
        self._evidence = [
            (raw, name, _marks_shown(cells))
            for raw in tables
            for name, cells in raw.columns.items()
            if isinstance(cells, Cells) and TABLES[raw.name][name].kind in NUMERIC
        ]

    @property
    def chosen(self) -> str | None:
        return self._chosen

    def verdict(self, raw: RawTable, column: str, sign: str) -> Verdict:
        """The decimal mark for a cell such as 2,345 or 2.345; `sign` is the one that it contains."""
        if self._chosen:
            return Verdict(self._chosen)
        in_column = self._marks(marks for other, name, marks in self._evidence if other is raw and name == column)
        in_file = self._marks(marks for other, _, marks in self._evidence if other is raw)
        alike = self._marks(marks for other, _, marks in self._evidence if other.origin == raw.origin)
        anywhere = self._marks(marks for _, _, marks in self._evidence)
        if raw.origin == FRAME and sign == POINT and COMMA not in in_file:
            return Verdict(POINT)
        for marks in (in_column, in_file):
            if marks:
                return Verdict(marks.pop() if len(marks) == 1 else None)
        if raw.origin == COMMA and sign == POINT:
            return Verdict(POINT, "the file has commas between cells" if COMMA in alike else "")
        if len(alike) == 1:
            mark = alike.pop()
            return Verdict(mark, "the other files have decimal commas" if sign == POINT != mark else "")
        by_delimiter = {COMMA: POINT, ";": COMMA}.get(raw.origin)
        if sign == COMMA and by_delimiter and anywhere <= {by_delimiter}:
            return Verdict(by_delimiter, "" if anywhere else "only the delimiter speaks for it")
        if len(anywhere) == 1 and (sign == POINT or not by_delimiter):
            mark = anywhere.pop()
            return Verdict(mark, "" if mark == sign else "only the other tables speak for it")
        if sign == POINT and not anywhere and raw.origin != ";":
            return Verdict(POINT, "" if raw.origin == UNDELIMITED else _no_evidence(raw))
        return Verdict(None)

    @staticmethod
    def _marks(found: Iterable[set[str]]) -> set[str]:
        return set().union(*found)


def _no_evidence(raw: RawTable) -> str:
    return "it is text in a sheet" if raw.origin == SHEET else "no other number shows the decimal mark"


def _marks_shown(cells: Cells) -> set[str]:
    """The decimal marks under which alone some cell is a number."""
    texts = [cell for cell in cells.distinct if isinstance(cell, str)]
    joined = "\n".join(texts)
    if POINT not in joined and COMMA not in joined:
        return set()
    if numbers.all_plain(joined) and not re.search(r"\.\d*\.", joined):
        return {POINT} if _CERTAIN_POINT.search(joined) else set()
    marks: set[str] = set()
    for text in texts:
        if (POINT in text or COMMA in text) and len(found := numbers.readings(text)) == 1:
            marks.update(found)
    return marks
