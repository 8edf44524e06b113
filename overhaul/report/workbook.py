"""`plan.xlsx`: the decision, then sheets for people with headers in words, then every table for programs."""

import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import cache, partial
from typing import Any

import numpy as np
import xlsxwriter

from overhaul.commands.calendar.issued import ISSUED_SHEET, issued_cells
from overhaul.report.views import decision, tables, view_of
from overhaul.report.views.blocks import NOTHING, Cell, Listing, Points, Sentence, Topic, printable
from overhaul.results.plan import PlanResult

_SHEET_ROWS = 1_048_575
_CELL_LETTERS = 32_767
_COLUMNS = 7
_COLUMN_WIDTH = 20
"""The letters in a column of the summary."""
_LINE_HEIGHT, _TALLEST_ROW = 15, 409
"""The heights of rows, in points."""
_HEADER = {"bold": True, "bg_color": "#e4ecf4"}
_NUMBER = re.compile(r"-?[\d,]+(\.\d+)?")

_Style = Callable[..., Any]
"""A function that gives the workbook's format with the properties that it is called with."""
_Columns = dict[str, list[Any]]
"""A sheet's cells, by their header."""


def workbook_bytes(result: PlanResult) -> bytes:
    for_people = {table.sheet: _columns_of(table) for table in _listings(result) if table.sheet and table.records}
    for_programs = {
        name: dict(
            zip(
                map(str, table), np.where(table.notna(), table.to_numpy(object), np.array(None)).T.tolist(), strict=True
            )
        )
        for name, table in result.tables.items()
        if len(table)
    }
    guide = ["The sheets with grey tabs hold every table for programs. Their headers are the names used in the manual."]
    if tables.JOBS_SHEET in for_people:
        editing = "and give this file to overhaul evaluate or as --previous"
        guide.insert(0, f"You may change a Start in the sheet {tables.JOBS_SHEET}, {editing}.")
    for name, columns in (for_people | for_programs).items():
        if any(len(cells) > _SHEET_ROWS for cells in columns.values()):
            guide.append(f"The sheet {name} holds its first {_SHEET_ROWS:,} rows.")

    topics = [
        *decision.shortened(decision.topics(result)),
        Topic("The other sheets", [Sentence(text) for text in guide]),
    ]
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        style = cache(lambda **properties: book.add_format(properties))
        _Summary(book.add_worksheet("summary"), style).write(result.title or "Revision plan", topics)
        for name, columns in (for_people | for_programs).items():
            sheet = book.add_worksheet(name)
            if name in for_programs:
                sheet.set_tab_color("#8b939c")
            else:
                sheet.set_landscape()
                sheet.fit_to_pages(1, 0)
                sheet.repeat_rows(0)
            _write_table(sheet, columns, style)
        if result.calendar and result.calendar.objective is not None:
            issued = book.add_worksheet(ISSUED_SHEET)
            issued.hide()
            issued.write_column(0, 0, issued_cells(result.calendar))
    return content.getvalue()


def _listings(result: PlanResult) -> Iterator[Listing]:
    """The tables that the terminal and the page show, with all later jobs and all notices."""
    for step in filter(None, (result.calendar, result.spares, result.risk)):
        yield from (block for block in view_of(step) if isinstance(block, Listing))
    if result.calendar:
        yield tables.jobs(result.calendar, later=True)
    remarks = sorted(result.notices, key=lambda notice: notice.weight != "risk")
    yield Listing(["Kind", "What to know"], remarks, lambda one: [one.weight, one.message], 2, sheet="Risks and notes")


def _columns_of(table: Listing) -> _Columns:
    columns = dict(zip(table.headers, map(list, zip(*_typed_rows(table), strict=True)), strict=True))
    return columns | {header: list(map(cell, table.records)) for header, cell in table.sheet_columns.items()}


def _typed_rows(table: Listing) -> Iterator[list[Cell]]:
    """A table's rows, in which a figure that a view has rounded is a number again."""

    def typed(cell: Cell) -> Cell:
        if isinstance(cell, str) and _NUMBER.fullmatch(cell):
            return float(cell.replace(",", ""))
        return None if cell == NOTHING else cell

    for cells in map(table.cells, table.records):
        yield [*cells[: table.text_columns], *map(typed, cells[table.text_columns :])]


def _write_table(sheet: Any, columns: _Columns, style: _Style) -> None:
    """Write a table with a filter on each column."""
    for place, (header, cells) in enumerate(columns.items()):
        cells = cells[:_SHEET_ROWS]
        sizes = _sizes(cells)
        # The indent keeps a right-aligned header clear of its filter button.
        side = {"align": "right", "indent": 2} if sizes else {"align": "left"}
        _write_text(sheet, 0, place, header, style(**side, **_HEADER))
        _write_column(sheet, 1, place, cells, partial(style, **side))
        widest = max((len(cell) for cell in cells[:1000] if isinstance(cell, str)), default=0)
        digits = 1.4 * math.log10(max(sizes) + 1) + 8 if sizes else 0
        sheet.set_column(place, place, min(max(len(header) + 6, widest + 2, digits, 12), 70))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(cells), len(columns) - 1)


def _write_column(sheet: Any, first_row: int, column: int, cells: Sequence[Any], style: _Style) -> None:
    """Write numbers as numbers and dates as dates."""
    plain = style()
    dated = style(num_format="yyyy-mm-dd")
    numeric = style(num_format=_number_format(_sizes(cells)))
    for row, cell in enumerate(cells, first_row):
        if isinstance(cell, bool):
            sheet.write_boolean(row, column, cell, plain)
        elif isinstance(cell, (int, float)):
            sheet.write_number(row, column, cell, numeric)
        elif isinstance(cell, date):
            sheet.write_datetime(row, column, cell, dated)
        elif cell:
            _write_text(sheet, row, column, str(cell), plain)


def _sizes(cells: Iterable[Any]) -> list[float]:
    return [abs(cell) for cell in cells if type(cell) is not bool and isinstance(cell, (int, float))]


def _number_format(sizes: list[float]) -> str:
    sizes = [size for size in sizes if size]
    if all(size == int(size) for size in sizes) or min(sizes) >= 100:
        return "#,##0"
    if max(sizes) < 0.01:
        return "0.000E+00"
    return "#,##0.00" if max(sizes) >= 100 else "0.0000"


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    """Write text as text, even if it looks like a formula."""
    text = printable(text)[:_CELL_LETTERS]
    # XlsxWriter would take text of this form for its own markup.
    if text.startswith("<r>") and text.endswith("</r>"):
        text += " "
    sheet.write_string(row, column, text, style)


class _Summary:
    """The first sheet, written from top to bottom."""

    def __init__(self, sheet: Any, style: _Style) -> None:
        self.sheet = sheet
        self.style = style
        self.row = 0
        self.sheet.set_column(0, _COLUMNS - 1, _COLUMN_WIDTH)
        self.sheet.hide_gridlines(2)
        self.sheet.fit_to_pages(1, 0)

    def write(self, title: str, topics: Sequence[Topic]) -> None:
        self._heading(title, size=14)
        self._line(f"Issued on {decision.issue_date()}")
        for topic in topics:
            self.row += 1
            self._heading(topic.title, size=12)
            for block in topic.blocks:
                if isinstance(block, Listing):
                    self._table(block)
                elif isinstance(block, Points):
                    for text in block.texts:
                        self._line(f"• {text}")
                else:
                    self._line(block.text, bold=isinstance(block, Sentence) and block.strong)

    def _heading(self, text: str, size: int) -> None:
        _write_text(self.sheet, self.row, 0, text, self.style(bold=True, font_size=size))
        self.row += 1

    def _line(self, text: str, bold: bool = False) -> None:
        wrapped = self.style(bold=bold, text_wrap=True, valign="top")
        self.sheet.merge_range(self.row, 0, self.row, _COLUMNS - 1, "", wrapped)
        _write_text(self.sheet, self.row, 0, text, wrapped)
        # A merged cell does not grow with its text.
        lines = sum(math.ceil(len(line) / (_COLUMNS * _COLUMN_WIDTH * 0.9)) or 1 for line in text.split("\n"))
        self.sheet.set_row(self.row, min(_LINE_HEIGHT * lines + 5, _TALLEST_ROW))
        self.row += 1

    def _table(self, table: Listing) -> None:
        for place, (header, cells) in enumerate(
            zip(table.headers, zip(*_typed_rows(table), strict=True), strict=False)
        ):
            style = partial(self.style, align="left" if place < table.text_columns else "right")
            _write_text(self.sheet, self.row, place, header, style(text_wrap=True, **_HEADER))
            _write_column(self.sheet, self.row + 1, place, cells, style)
        self.row += 1 + len(table.records)
