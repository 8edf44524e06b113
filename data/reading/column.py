"""One column on its way from cells to values, and where its faults are reported."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import Findings, Problem
from ..schema import Column
from ..table import Array, Mask, capped
from .decimal_marks import DecimalMarks
from .headed_units import money_multiple
from .raw import Cells, RawColumn, RawTable, cell_at

NO_SAVED_VALUE = "#formula without a saved value"
SHEET_ERROR = re.compile(
    r"#(?:[^\W\d_a-z]|[¡¿])(?:[^\W\d_a-z]|[_/0 ])+[!?]"  # #REF!, #SPILL!, #WERT!, #¡VALOR!
    r"|#(?:N/A|N/D|NV|Н/Д|GETTING_DATA|error)|#{3,}|Err:5\d\d|" + NO_SAVED_VALUE
)


@dataclass(frozen=True)
class Fault:
    """What is wrong with a cell, and its remedy. `ColumnReading.report` adds the place."""

    message: str
    remedy: str


FORMULA_FAULT = Fault("is a formula's error", "Mend the formula, and save from a spreadsheet program.")
_NEVER_CALCULATED = Fault(
    "stands for a formula that was never calculated",
    "Type the value, or recalculate in a spreadsheet program (Ctrl+Shift+F9 in LibreOffice) and save.",
)


@dataclass(frozen=True)
class Conventions:
    """What holds for a whole dataset about how its cells are written."""

    marks: DecimalMarks
    date_order: str | None = None
    time_unit: str = "hours"
    plain_money: bool = False
    """Amounts are known to be in whole currency, and not in thousands."""


@dataclass(frozen=True)
class ColumnReading:
    """One column that is being read, with all that is needed to read it and to report on it."""

    raw: RawTable
    column: Column
    conventions: Conventions
    findings: Findings

    @property
    def given(self) -> RawColumn:
        return self.raw.columns[self.column.name]

    @property
    def header(self) -> str:
        return self.raw.headers[self.column.name]

    @property
    def time_unit(self) -> str | None:
        """The unit in which this column counts time, or None if it holds something else."""
        return self.column.time_unit(self.conventions.time_unit)

    @property
    def money_factor(self) -> int:
        """What this column's amounts are multiplied by, for a header such as `cost (k€)`."""
        unit = self.raw.units.get(self.column.name)
        return (money_multiple(unit) or 1) if unit and self.conventions.plain_money else 1

    def spread(self, cells: Cells, parsed: list[Any], blank: Any) -> Array:
        """From a value or fault for each distinct cell to a value for each row."""
        faulty = np.array([isinstance(value, Fault) for value in parsed], dtype=bool)
        if faulty.any():
            self.report(faulty[cells.codes], lambda index: parsed[cells.codes[index]])
            parsed = [blank if isinstance(value, Fault) else value for value in parsed]
        dtype = object if isinstance(blank, str) else np.asarray(blank).dtype
        return np.take(np.array(parsed, dtype=dtype), cells.codes)

    def report(self, where: Mask, fault_at: Callable[[int], Fault]) -> None:
        def describe(index: int) -> Problem:
            shown = cell_text(cell_at(self.given, index))
            if shown == NO_SAVED_VALUE:
                fault = _NEVER_CALCULATED
            elif SHEET_ERROR.fullmatch(shown):
                fault = FORMULA_FAULT
            else:
                fault = fault_at(index)
            row = self.raw.line(index, self.column.name)
            return Problem(fault.message, fault.remedy, self.raw.file, row, self.header, shown or None)

        if where.any():
            self.findings.add(*capped(np.flatnonzero(where), describe))

    def warn(self, message: str, remedy: str = "") -> None:
        self.findings.warn(Problem(message, remedy, self.raw.file, column=self.header), code="cells-assumed")


def cell_text(cell: Any) -> str:
    """A cell as its user sees it: 12, and not 12.0."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return str(cell).strip()
