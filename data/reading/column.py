"""One column on its way from cells to values, and where its faults are reported."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import Findings, Problem
from ..schema import Column
from ..table import Array, Mask, capped
from .raw import NO_SAVED_VALUE, Cells, RawColumn, RawTable, cell_at, cell_text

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
class DecimalMark:
    """What a file's `2,345` and `2.345` mean."""

    by_sign: Mapping[str, str] = field(default_factory=dict)
    """The decimal mark of a cell that holds only a comma, or only a point. Without one, that cell is ambiguous."""
    is_chosen: bool = False
    unsure: frozenset[str] = frozenset()
    """The signs whose reading no other number confirms."""


@dataclass(frozen=True)
class Conventions:
    """What holds for a whole dataset about how its cells are written."""

    time_unit: str = "hours"
    currency: str = ""
    date_order: str | None = None
    marks: Mapping[str, "DecimalMark"] = field(default_factory=dict)
    """What is known of the decimal mark of each file."""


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
    def unit(self) -> str:
        """The unit that its header gives, if any."""
        return self.raw.units.get(self.column.name, "")

    def spread(self, cells: Cells, parsed: list[Any], blank: Any) -> Array:
        """A value for each row, given a value or a fault for each distinct cell."""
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

    def refuse(self, where: Mask, message: str, remedy: str) -> None:
        self.report(where, lambda _: Fault(message, remedy))

    def remark(self, message: str, remedy: str = "") -> Problem:
        """Something to say of the whole column."""
        return Problem(message, remedy, self.raw.file, column=self.header)

    def warn(self, message: str, remedy: str = "", *, code: str) -> None:
        self.findings.warn(self.remark(message, remedy), code=code)

    def note(self, message: str, remedy: str = "", *, code: str) -> None:
        self.findings.note(self.remark(message, remedy), code=code)
