"""The pieces of a view, and how numbers read in them. Every string is plain text, never markup."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeAlias

from overhaul.results.base import Result

NOTHING = "-"
ROUNDING = 1e-9
"""A difference of less than this share comes from the arithmetic, and is not shown."""

_NO_REAL_BOUND = 0.25
"""A gap above this says more about the proof than about the plan."""
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Heading:
    """The title of the blocks that follow."""

    text: str


@dataclass(frozen=True)
class Sentence:
    """A paragraph. A strong one holds the answer."""

    text: str
    strong: bool = False


@dataclass(frozen=True)
class Points:
    """A list of remarks."""

    texts: Sequence[str]


Cell: TypeAlias = str | float | date | None
"""A number or a date stays one in the workbook, and is worded for the terminal and the page."""
Columns: TypeAlias = Mapping[str, Callable[[Any], Cell]]
"""Each column's header, and the function that gives a record's cell."""


@dataclass(frozen=True)
class Listing:
    """A table. Its rows are made only when shown, since there may be a million."""

    headers: Sequence[str]
    records: Sequence[Any]
    cells: Callable[[Any], Sequence[Cell]]
    text_columns: int = 1
    """So many columns on the left hold names; the others hold figures."""
    optional: Sequence[str] = ()
    """The headers of the columns that a narrow terminal may leave out, the least needed first."""
    noun: str = ""
    """What a row is, for a table that the first page may cut short."""
    sheet: str = ""
    """The name of its sheet in a plan's workbook, if it has one."""
    sheet_columns: Columns = field(default_factory=dict)
    """Further columns, which only that sheet has the width for."""

    def rows(self, most: int) -> list[Sequence[str]]:
        return [[_worded(cell) for cell in self.cells(record)] for record in self.records[:most]]


def _worded(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(cell) if isinstance(cell, date) else figure(cell)


Block: TypeAlias = Heading | Sentence | Points | Listing


@dataclass(frozen=True)
class Topic:
    """Blocks that stay together under one title. An alarming one is set off from the others."""

    title: str
    blocks: Sequence[Block]
    alarming: bool = False
    wide: bool = False
    """Whether it needs the whole width of a page of two columns."""


def listing_of(
    records: Sequence[Any], texts: Columns, figures: Columns, optional: Sequence[str] = (), **more: Any
) -> Listing:
    """A table from its columns, and `more` fields of `Listing`. A column of figures that is empty is left out."""
    filled = {name: cell for name, cell in figures.items() if any(cell(row) not in (None, NOTHING) for row in records)}
    columns = {**texts, **filled}
    optional = [header for header in optional if header in columns]
    return Listing(
        list(columns), records, lambda row: [cell(row) for cell in columns.values()], len(texts), optional, **more
    )


def printable(text: str) -> str:
    """The text without the control characters that would steer a terminal or break an XML file."""
    return text if text.isprintable() else _CONTROL.sub(" ", text)


def figure(value: float | None, digits: int = 4) -> str:
    """A number to so many significant digits, but with every digit before the point."""
    if value is None:
        return NOTHING
    if value == 0 or not 1e-4 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def about(value: float | None, digits: int = 2) -> str:
    """An estimate, rounded to the digits that can be trusted: 433,238 becomes 430,000."""
    if value is None:
        return NOTHING
    return figure(float(f"{value:.{digits}g}"), digits)


def whole(amount: float) -> str:
    """Running time, starts or days, without a fraction unless it is small."""
    return figure(round(amount)) if amount >= 10 else about(amount)


def percent(share: float | None, places: int = 1) -> str:
    return NOTHING if share is None else f"{round(share, places + 2) + 0.0:.{places}%}"


def money(amount: float | None, result: Result) -> str:
    return in_currency(figure(amount), result)


def in_currency(amount: str, result: Result) -> str:
    return f"{amount} {result.currency}".strip()


def with_unit(header: str, unit: str) -> str:
    return f"{header} ({unit})" if unit else header


def series(values: Iterable[float]) -> str:
    return " / ".join(map(figure, values))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def qualified(records: Sequence[Any], attribute: str) -> Callable[[Any], str]:
    """A function that names a record by that attribute, after its type if there are several."""
    several = len({record.type for record in records[:5000]}) > 1
    return lambda record: f"{record.type}: {getattr(record, attribute)}" if several else getattr(record, attribute)


def proof(status: str, gap: float | None) -> str:
    """What is known of a plan's quality, to follow "The plan is"."""
    if status != "optimal":
        if gap is None or gap >= _NO_REAL_BOUND:
            return "the best that was found, but a better one may exist"
        return f"at most {figure(100 * gap, 2)}% from the best possible"
    if not gap or gap <= ROUNDING:
        return "proved optimal"
    return f"proved optimal to within {figure(max(100 * gap, 0.0001), 2)}%"
