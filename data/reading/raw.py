"""A table as it was found: our columns, but the user's cells."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import DataError, Problem
from ..schema import Kind, TableSchema
from ..table import Array, Indices, Mask

SHEET = "sheet"
FRAME = "frame"
UNDELIMITED = "\0"
CLOCK = "clock"
"""The key of a column with the time of day, where `time` holds only the date."""

EPOCH_1900 = datetime(1899, 12, 30)
EPOCH_1904 = datetime(1904, 1, 1)
"""The days from which workbooks count their day numbers."""

NO_SAVED_VALUE = "#formula without a saved value"
MOST_ROWS = 20_000_000

NumberedRow: TypeAlias = tuple[int, Sequence[Any]]

_ALIKE_DIGITS = bytes.maketrans(b"23456789", b"1" * 8)
_FEW = 2000
MOSTLY = 0.8
"""The share of a column's cells that shows what it is. A total or a note among them must not hide that."""
MOST_ODD_ROWS = 20_000
"""What more rows than this have in common is their ordinary form, and no sign of a note or a total."""


@dataclass(frozen=True)
class Cells:
    """A column as codes into its distinct cells, so that each is parsed once."""

    codes: Indices
    distinct: list[Any]

    @classmethod
    def of(cls, cells: Any) -> "Cells":
        if isinstance(cells, Sequence):
            cells = np.fromiter(cells, dtype=object, count=len(cells))
        codes, distinct = _factorised(cells)
        found = list(distinct.tolist())
        if cells.dtype == object and pd.api.types.infer_dtype(distinct) != "string":
            _part_truths_from_numbers(np.asarray(cells), codes, found)
        if (missing := codes < 0).any():
            codes = np.where(missing, len(found), codes)
            found.append("")
        return cls(codes, found)

    def __getitem__(self, keep: Mask | Indices) -> "Cells":
        codes, used = pd.factorize(self.codes[keep])
        return Cells(codes, [self.distinct[code] for code in used.tolist()])

    def where(self, test: Callable[[Any], object]) -> Mask:
        """The rows whose cell passes a test."""
        return np.array([bool(test(cell)) for cell in self.distinct], dtype=bool)[self.codes]

    def replacing(self, rows: Mask, cell: Any) -> "Cells":
        return Cells(np.where(rows, len(self.distinct), self.codes), [*self.distinct, cell])[np.ones_like(rows)]

    @cached_property
    def joined(self) -> str | None:
        """The distinct cells, one to a line, if each is one line of text."""
        try:
            text = "\n".join(self.distinct)
        except TypeError:
            return None
        return text if text.count("\n") == len(self.distinct) - 1 else None

    @cached_property
    def examples(self) -> list[Any]:
        """One cell of each form, where cells of one form differ only in digits other than 0.

        How a number is written depends only on where its digits stand, so a million cells have few forms.
        """
        if self.joined is None or len(self.distinct) < _FEW:
            return self.distinct
        forms = self.joined.encode(errors="replace").translate(_ALIKE_DIGITS).split(b"\n")
        return list(dict(zip(forms, self.distinct, strict=True)).values())


def _factorised(cells: Any) -> tuple[Indices, Any]:
    """A frame's long column of names is mostly the same few objects, which are quicker told apart by address."""
    is_long = isinstance(cells, np.ndarray) and cells.dtype == object and len(cells) > 10 * _FEW
    if not is_long or len(set(map(id, cells[:_FEW]))) > _FEW / 2:
        return pd.factorize(cells)
    same_object, addresses = pd.factorize(np.frombuffer(cells.tobytes(), dtype=np.intp))
    rows = np.empty(len(addresses), dtype=np.intp)
    rows[same_object] = np.arange(len(cells))
    codes, distinct = pd.factorize(cells[rows])
    return (same_object if len(distinct) == len(codes) else codes[same_object]), distinct


def _part_truths_from_numbers(cells: Array, codes: Indices, distinct: list[Any]) -> None:
    """True equals 1 in Python, so factorising gives both one code. This tells them apart."""
    for code, first in enumerate(distinct.copy()):
        if isinstance(first, int | float | np.bool_) and first in (0, 1):
            rows = np.flatnonzero(codes == code)
            others = [row for row in rows.tolist() if is_truth(cells[row]) != is_truth(first)]
            if others:
                codes[others] = len(distinct)
                distinct.append(cells[others[0]])


RawColumn: TypeAlias = Cells | Array
"""An array holds floats, truths, datetimes or timedeltas, which need no parsing."""


def as_cells(column: RawColumn) -> Cells:
    return column if isinstance(column, Cells) else Cells.of(pd.Series(column))


def cell_at(column: RawColumn, index: int) -> Any:
    """One cell, with the empty text for a blank."""
    if isinstance(column, Cells):
        return column.distinct[column.codes[index]]
    return cell if (cell := column[index]) == cell else ""


def blank_cells(column: RawColumn) -> Mask:
    if not isinstance(column, Cells):
        if column.dtype == bool:
            return np.zeros(len(column), dtype=bool)
        return np.asarray(column == "") if column.dtype == object else np.isnan(column)
    if column.joined is not None and all(map(str.strip, column.distinct)):
        return np.zeros(len(column.codes), dtype=bool)
    blank = np.array([not filled(cell) for cell in column.distinct], dtype=bool)
    return np.take(blank, column.codes) if blank.any() else np.zeros(len(column.codes), dtype=bool)


@dataclass(frozen=True)
class RawTable:
    """The cells under our columns, with what else the file shows about how to read them."""

    schema: TableSchema
    file: str
    origin: str
    """A text file's delimiter, or SHEET or FRAME."""
    rows: Indices
    columns: dict[str, RawColumn]
    headers: dict[str, str]
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit that a column's header gives, or the row below it."""
    other_headers: tuple[str, ...] = ()
    """The headers of the columns that are not read."""
    unclear: tuple[Problem, ...] = ()
    """Why the table cannot be used until the user says what one of those means."""
    beside: tuple[Array, ...] = ()
    """The first columns that are not ours, where the label of a total or a note may stand."""
    banners: frozenset[int] = frozenset()
    """The rows that are one text, merged across columns."""
    epoch: datetime = EPOCH_1900
    turned: dict[str, int] | None = None
    """The row that each setting came from, where the rows of settings have become columns."""

    @property
    def name(self) -> str:
        return self.schema.name

    def kind(self, column: str) -> Kind:
        return Kind.DATE if column == CLOCK else self.schema[column].kind

    def lacks_a_required_cell(self, index: int) -> bool:
        required = (column for column in self.schema.columns if column.required and column.name in self.columns)
        return any(
            all(self.blanks[name][index] for name in (column.name, column.unless) if name in self.columns)
            for column in required
        )

    def line(self, index: int, column: str) -> int:
        return self.turned[column] if self.turned else int(self.rows[index])

    def keeping(self, keep: Mask) -> "RawTable":
        if keep.all():
            return self
        columns = {name: column[keep] for name, column in self.columns.items()}
        return replace(self, rows=self.rows[keep], columns=columns, beside=tuple(cells[keep] for cells in self.beside))

    def without(self, indices: Sequence[int]) -> "RawTable":
        if not indices:
            return self
        keep = np.ones(len(self.rows), dtype=bool)
        keep[list(indices)] = False
        return self.keeping(keep)

    def with_column(self, column: str, cells: RawColumn) -> "RawTable":
        return replace(self, columns={**self.columns, column: cells}, headers={column: column} | self.headers)

    def without_column(self, column: str) -> "RawTable":
        return replace(self, columns={name: cells for name, cells in self.columns.items() if name != column})

    @cached_property
    def blanks(self) -> dict[str, Mask]:
        return {name: blank_cells(column) for name, column in self.columns.items()}

    def filled_rows(self) -> Mask:
        """Which rows have anything in a column that we read."""
        found = np.zeros(len(self.rows), dtype=bool)
        for blank in self.blanks.values():
            found |= ~blank
        return found

    def row(self, index: int) -> dict[str, Any]:
        """The filled cells of one row, from left to right."""
        return {name: cell_at(cells, index) for name, cells in self.columns.items() if not self.blanks[name][index]}


def cell_text(cell: Any) -> str:
    """A cell as its user sees it: 12, and not 12.0."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return str(cell).strip()


def too_large(file: str, what: str) -> DataError:
    remedy = "Remove what is not data, split the dataset, or save large sheets as CSV."
    return DataError(Problem(f"too large: {what}", remedy, file))


def check_rows(file: str, count: int) -> None:
    if count > MOST_ROWS:
        raise too_large(file, f"the limit is {MOST_ROWS:,} rows")


def filled(cell: object) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def is_truth(cell: object) -> bool:
    return isinstance(cell, bool | np.bool_)
