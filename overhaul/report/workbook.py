"""`plan.xlsx`: the decision, then sheets for people with headers in words, then every table for programs."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import xlsxwriter

from overhaul.commands.calendar.issued import ISSUED_SHEET, issued_cells
from overhaul.report.spreadsheets import SHEET_ROWS, write_table, write_text
from overhaul.report.views import decision, risks, tables
from overhaul.report.views.blocks import Listing, Points, Sentence, Topic, with_unit
from overhaul.results.base import level_title
from overhaul.results.calendar import CalendarJob, CalendarResult
from overhaul.results.plan import PlanResult
from overhaul.results.spares import SparesResult

_COLUMNS = 7
_COLUMN_WIDTH = 20
"""Characters."""
_LINE_HEIGHT = 15
"""Points."""
_TALLEST_ROW = 409
_NUMBER = re.compile(r"-?[\d,]+(\.\d+)?")


def workbook_bytes(result: PlanResult) -> bytes:
    for_people = {name: table for name, table in _sheets_for_people(result) if len(table)}
    for_programs = {name: table for name, table in result.tables.items() if len(table)}
    guide = ["The sheets with grey tabs hold every table for programs. Their headers are the names used in the manual."]
    if "Jobs by date" in for_people:
        editing = "You may change a Start there, and give this file to overhaul evaluate or as --previous."
        guide.insert(0, f"In the sheet Jobs by date: {tables.JOB_COLUMNS} {editing}")
    for name, table in (for_people | for_programs).items():
        if len(table) > SHEET_ROWS:
            guide.append(f"The sheet {name} holds its first {SHEET_ROWS:,} rows.")

    topics = decision.topics(result, risks.risks(result))
    topics.append(Topic("The other sheets", [Sentence(text) for text in guide]))
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        _Summary(book).write(result.title or "Revision plan", topics)
        for name, table in (for_people | for_programs).items():
            sheet = book.add_worksheet(name)
            if name in for_programs:
                sheet.set_tab_color("#8b939c")
            else:
                sheet.set_landscape()
                sheet.fit_to_pages(1, 0)
                sheet.repeat_rows(0)
            write_table(book, sheet, table.head(SHEET_ROWS))
        if result.calendar and result.calendar.objective is not None:
            issued = book.add_worksheet(ISSUED_SHEET)
            issued.hide()
            for row, text in enumerate(issued_cells(result.calendar)):
                write_text(issued, row, 0, text)
    return content.getvalue()


class _Summary:
    """The first sheet, written from top to bottom."""

    def __init__(self, book: Any) -> None:
        self.book, self.sheet, self.row = book, book.add_worksheet("summary"), 0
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
        write_text(self.sheet, self.row, 0, text, self.book.add_format({"bold": True, "font_size": size}))
        self.row += 1

    def _line(self, text: str, bold: bool = False) -> None:
        wrapped = self.book.add_format({"bold": bold, "text_wrap": True, "valign": "top"})
        self.sheet.merge_range(self.row, 0, self.row, _COLUMNS - 1, "", wrapped)
        write_text(self.sheet, self.row, 0, text, wrapped)
        # A merged cell does not grow with its text.
        lines = sum(math.ceil(len(line) / (_COLUMNS * _COLUMN_WIDTH * 0.9)) or 1 for line in text.split("\n"))
        self.sheet.set_row(self.row, min(_LINE_HEIGHT * lines + 5, _TALLEST_ROW))
        self.row += 1

    def _table(self, table: Listing) -> None:
        for place, cells in enumerate([table.headers, *table.rows(len(table.records))]):
            for column, cell in enumerate(cells):
                is_figure = column >= table.text_columns
                style: dict[str, Any] = {"align": "right" if is_figure else "left"}
                if place == 0:
                    style |= {"bold": True, "bg_color": "#e4ecf4", "text_wrap": True}
                if is_figure and _NUMBER.fullmatch(cell):
                    style["num_format"] = "General" if "." in cell else "#,##0"
                    self.sheet.write_number(self.row, column, float(cell.replace(",", "")), self.book.add_format(style))
                else:
                    write_text(self.sheet, self.row, column, cell, self.book.add_format(style))
            self.row += 1


def _sheets_for_people(result: PlanResult) -> Iterator[tuple[str, pd.DataFrame]]:
    if result.calendar:
        yield "Jobs by date", _jobs(result.calendar.jobs, result.calendar)
        yield "Train stops by date", _train_stops(result.calendar)
        yield "Visits by date", _visits(result.calendar)
        yield "Forecast of later jobs", _jobs(result.calendar.later_jobs, result.calendar)
    if result.spares:
        yield "What to do for each part", _recommendations(result.spares)
        yield "Orders by date", _orders(result.spares)
    if result.calendar:
        yield "Changed jobs", _changes(result.calendar)
    remarks = [("risk", text) for text in risks.risks(result)] + [("note", text) for text in risks.notes(result)]
    yield "Risks and notes", pd.DataFrame(remarks, columns=["Kind", "What to know"])


def _jobs(jobs: Sequence[CalendarJob], calendar: CalendarResult) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Start": job.start,
            "End": job.end,
            "Unit": job.unit,
            "Work": tables.work_of(job),
            "Length (days)": job.days,
            "Crew": job.crew,
            with_unit("Price", calendar.currency): job.price,
            with_unit("Since its last", calendar.time_unit): job.level_age,
            "Its limit": job.level_limit,
            "Why this date": job.reason,
            "Best date": job.due,
            "Station": job.station,
            "Type": job.type,
            "Job": job.job,
        }
        for job in tables.by_date(jobs)
    )


def _train_stops(calendar: CalendarResult) -> pd.DataFrame:
    work_in = tables.work_by_name(calendar)
    return pd.DataFrame(
        {
            "Start": stop.start,
            "End": stop.end,
            "Train": stop.train,
            "Work": work_in(stop.jobs),
            "Days down": stop.days,
            with_unit("Stop cost", calendar.currency): stop.stop_cost,
        }
        for stop in sorted(calendar.train_stops, key=lambda stop: stop.start)
    )


def _visits(calendar: CalendarResult) -> pd.DataFrame:
    work_in = tables.work_by_name(calendar)
    return pd.DataFrame(
        {
            "Start": visit.start,
            "End": visit.end,
            "Place": visit.unit or visit.station or "fleet",
            "Work": work_in(visit.jobs),
            with_unit("Cost of the visit", calendar.currency): visit.cost,
        }
        for visit in calendar.visits
    )


def _recommendations(spares: SparesResult) -> pd.DataFrame:
    return pd.DataFrame(
        {"Type": own.type, "Part": own.part, "What to do": own.text, "Insurance": own.verdict}
        for own in spares.recommendations
    )


def _orders(spares: SparesResult) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Order by": order.order_by,
            "Type": order.type,
            "Part": order.part,
            "Quantity": order.quantity,
            with_unit("Price", spares.currency): order.cost,
            "Arrives": order.arrives,
            "Of which late": order.late,
        }
        for order in spares.orders
    )


def _changes(calendar: CalendarResult) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Unit": change.unit,
            "Work": level_title(change.level, change.name) or change.job,
            "Change": change.change,
            "Previous start": change.previous_start,
            "Start": change.start,
            with_unit("Price", calendar.currency): change.price,
            "Why": change.note,
            "Job": change.job,
        }
        for change in calendar.changes
    )
