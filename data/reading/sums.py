"""Whether a row's numbers are the sum, the mean or another statistic of the rows around it."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import Findings
from ..schema import LARGEST_NUMBER, Kind
from ..table import Floats, Mask
from .column import Conventions, Reading
from .number_columns import parse_numbers
from .raw import Cells, RawTable, cell_at

AMOUNTS = (Kind.NUMBER, Kind.SHARE, Kind.WHOLE)
SUM = ("sum",)

_LONG_TABLE = 5000
_FOOT = 10
_BEYOND_CHANCE = 11
"""Such as seven rows with a sum of one digit, five with two, or three in two columns with two digits."""
_FLOAT_ERROR = 1e-9


@dataclass(frozen=True, order=True)
class Agreement:
    """How well a row's numbers sum up other rows: how many rows, in how many columns, and to how many digits."""

    rows: int = 0
    columns: int = 0
    digits: int = 0
    strays: int = 0
    """How many of its other numbers sum up nothing, as a record's would not."""

    @property
    def telling(self) -> bool:
        """More than a coincidence of small round numbers, such as 10 + 20 = 30."""
        if self.strays and self.digits < 3:
            return False
        return self.rows >= 3 or (self.rows == 2 and (self.digits >= 3 or self.columns > 1))

    @property
    def decisive(self) -> bool:
        """So much that no record would do it by chance."""
        if self.rows < 3 or self.digits >= 4:
            return self.rows >= 3
        return not self.strays and self.rows + 2 * self.digits + 2 * self.columns >= _BEYOND_CHANCE


class Sums:
    """One table's amounts, and the totals found so far, which part its rows into groups."""

    def __init__(self, raw: RawTable, conventions: Conventions, labelled: Mask) -> None:
        self._raw, self._conventions, self._labelled = raw, conventions, labelled
        summable = (*AMOUNTS, Kind.MOMENT)
        self._columns = [c for c in raw.schema.columns if c.kind in summable and c.name in raw.columns]
        self.totals: list[int] = []
        self.is_record = np.ones(len(raw.rows), dtype=bool)

    def set_aside(self, index: int) -> None:
        self.totals.append(index)
        self.is_record[index] = False

    def may_end_in_a_total(self) -> bool:
        """A cheap test that spares a long table the reading of all its numbers twice: a total has more digits."""
        size = len(self.is_record)
        if size < _LONG_TABLE:
            return True
        for column in self._columns:
            cells = (cell_at(self._raw.columns[column.name], row) for row in range(size - 50, size))
            digits = [len(re.sub(r"[.,]\d{1,2}$|[.,]\d{4,}$|\D", "", _plainly(cell))) for cell in cells]
            if max(digits[-2:]) > max(digits[:-2]) + 1:
                return True
        return False

    def agreement(self, index: int, statistics: tuple[str, ...]) -> Agreement:
        """The best agreement of this row with its group above, all the rows above, or the rows below."""
        best = Agreement()
        for rows in self._groups(index):
            counts, digits, strays = [], [], 0
            for values in (values for values in self._amounts if values[index] > 0):
                others = values[rows][self.is_record[rows]]
                others = others[others > 0] if statistics == SUM else others[~np.isnan(others)]
                if len(others) and any(_agrees(values[index], others, statistic) for statistic in statistics):
                    counts.append(len(others))
                    digits.append(_significant_digits(values[index]))
                elif not len(others) or not _agrees(values[index], others, "mean"):
                    strays += 1
            if counts:
                best = max(best, Agreement(max(counts), len(counts), max(digits), strays))
        return best

    def doubles(self, index: int) -> bool:
        """Whether the row above is a sum too, as with inspections at 500, 500, 1,000, 2,000 and 4,000 hours."""
        return index > 0 and bool(self.is_record[index - 1]) and self.agreement(index - 1, SUM).rows > 1

    @cached_property
    def _amounts(self) -> list[Floats]:
        """The numbers of each column that can be added up, with NaN for any other cell."""
        found = []
        for column in self._columns:
            cells = self._raw.columns[column.name]
            if isinstance(cells, Cells) or cells.dtype.kind != "M":
                values = parse_numbers(Reading(self._raw, column, self._conventions, Findings()))
                found.append(np.where(np.abs(values) < LARGEST_NUMBER, values, np.nan))
        return found

    def _groups(self, index: int) -> list[slice]:
        earlier = (total + 1 for total in reversed(self.totals) if total + 1 < index and self.is_record[total + 1])
        groups = [slice(max(next(earlier, 0), index - _LONG_TABLE), index)]
        if index >= len(self.is_record) - _FOOT and groups[0].start > 0:
            groups.append(slice(0, index))
        if index == 0:
            groups.append(slice(1, None))
        if self._labelled[index]:
            later = np.flatnonzero(self._labelled[index + 1 : index + _LONG_TABLE])
            groups.append(slice(index + 1, index + 1 + (later[0] if len(later) else _LONG_TABLE)))
        return groups


def _plainly(cell: object) -> str:
    return f"{cell:.0f}" if isinstance(cell, float) else str(cell)


def _agrees(value: float, others: Floats, statistic: str) -> bool:
    if statistic == "mean" and others.min() == others.max():
        return False  # any of them is their mean
    exact = float(len(others) if statistic == "count" else getattr(np, statistic)(others))
    # A sheet saved as text shows each number rounded, and the rounding of the terms adds up.
    rounding = 0.0
    if statistic == "mean" or _significant_digits(value) >= 4:
        rounding = 0.5 * 10.0 ** -len(f"{value:.10f}".rstrip("0").partition(".")[2])
    if statistic == "sum" and _significant_digits(value) >= 5:
        rounding *= 1 + np.sqrt(len(others))
    return bool(abs(value - exact) <= rounding + _FLOAT_ERROR * abs(exact))


def _significant_digits(value: float) -> int:
    return len(f"{value:.9e}".partition("e")[0].replace(".", "").rstrip("0"))
