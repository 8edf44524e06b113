"""`overhaul init`: copies an example as text files or as a workbook, and never over anything.

The workbook prevents the usual mistakes: each header has a note, each cell offers its choices or checks its range,
and the first sheet says where to begin. All of that comes from the schema, so it cannot drift from what is read.
"""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from overhaul.cli import terminal
from overhaul.cli.job import job
from overhaul.cli.options import Output, Workers
from overhaul.data.errors import DataError, Problem
from overhaul.data.examples import example
from overhaul.data.reading.number_columns import wanted
from overhaul.data.schema import HISTORY_SHEET, LARGEST_NUMBER, SETTINGS, TABLES, Column, Kind
from overhaul.data.writing import write_files
from overhaul.report.views.blocks import Sentence


def start(target: Path, name: str, *, workbook: bool, as_json: bool) -> None:
    try:
        written = _copy(example(name), target, workbook=workbook)
    except DataError:
        with job(Output(json=as_json), Workers()):
            raise
    if as_json:
        print(json.dumps({"example": name, "files": [str(path) for path in written]}))
    else:
        lines = [Sentence(paragraph) for paragraph in _about(example(name))[1:]]
        terminal.show([*lines, Sentence(f"Written to {target}. Next: overhaul plan {target} --out plan", strong=True)])


def _copy(source: Path, target: Path, *, workbook: bool) -> tuple[Path, ...]:
    single = target.suffix.lower() == ".xlsx"
    if target.exists() and (not target.is_dir() or any(not path.name.startswith(".") for path in target.iterdir())):
        raise DataError(Problem("something is already there", "Give a new or empty folder.", str(target)))
    if single or workbook:
        tables = {name: _typed_rows(path) for name in TABLES if (path := source / f"{name}.csv").exists()}
        book = target if single else target / f"{source.name}.xlsx"
        folder = book.parent
        files = {book.name: _workbook_bytes(tables, _about(source), book.name)}
    else:
        folder = target
        files = {path.name: path.read_bytes() for path in sorted(source.iterdir())}
    return write_files(folder, files, ())


def _about(source: Path) -> list[str]:
    """The title, the paragraphs and the list items of an example's README, without its commands."""
    paragraphs = re.split(r"\n\n|\n(?=- )", (source / "README.md").read_text(encoding="utf-8"))
    prose = (text for text in paragraphs if not text.startswith(("    overhaul", "Plan it with")))
    return [" ".join(text.lstrip("# ").split()) for text in prose]


def _typed_rows(path: Path) -> list[list[Any]]:
    """A CSV file's rows, with numbers and dates as a workbook holds them. Names stay text."""
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    schema = TABLES[path.stem]
    is_name = [schema[column].kind is Kind.NAME and schema.name != "settings" for column in header]
    return [
        header,
        *([text if name else _typed(text) for text, name in zip(row, is_name, strict=True)] for row in rows),
    ]


def _typed(text: str) -> object:
    for parse in (float, date.fromisoformat):
        with suppress(ValueError):
            return parse(text)
    return text


Rows = Sequence[Sequence[Any]]
"""A header, and the rows below it."""

_LAST_ROW = 5000
"""Lists and checks reach this far down, or to the end of a longer table."""
_HOMES = {"type": "types", "unit": "units", "component": "components", "station": "units", "resource": "resources"}
"""The sheet that defines each kind of name."""
_LEVELS = ["1", "2", "3", "4", "5", "6", "general"]
_STEPS = {
    "settings": "Choose the unit of time and the currency. For a calendar, also give its start and end.",
    "types": "Name each machine type, with the time between its general revisions.",
    "levels": "List each type's revisions, from the most frequent (level 1) to general, with their costs.",
    "components": "List what can fail, the level that renews it, and what a failure costs.",
    "lifetimes": "If you do not know a component's law, list how long each part lasted.",
    "events": "Or paste your machines' log, with a start row and an end row for each machine.",
    "units": "For a calendar, list your machines.",
    "engines": "If you swap engines between machines, list them by serial number.",
    "history": "Say when each machine had its last revisions.",
    "meter_readings": "Or paste a log of the hour meters' readings.",
    "limits": "Say how many crews you have, and how much capacity must keep running.",
    "jobs": "List any other work that must be planned.",
    "resources": "List what jobs must share, such as a crane.",
    "parts": "For a forecast of spares, list the parts.",
    "open_orders": "List the parts that are on their way.",
    "wear": "For inspection intervals, give the limits of wear.",
    "measurements": "List your readings of wear.",
}
_EMPTY_SHEETS = {
    "units": "unit type station capacity utilisation meter",
    "history": "unit level meter date",
    "limits": "from to crews demand budget blackout",
    "parts": "part count level repair_probability max_repairs component at_general unit_cost lead_days on_hand",
}
"""The sheets that a first plan needs, with their usual columns, for an example that lacks them."""
_SHEET_NAMES = {name: name for name in TABLES} | {"history": HISTORY_SHEET}
_RULES = (
    "Point at a header to read what its column means. A dark header must be filled in on every row.",
    "Keep one header row, and one record to a row. Do not add totals, notes or merged cells to the tables.",
    "Type a value on every row for which it holds. A blank does not mean 'the same as above'.",
    "Give every time as operating time, in the time_unit of the settings sheet.",
    "Delete the example's rows that you do not need, and any sheet that you do not use.",
)


def _workbook_bytes(tables: Mapping[str, Rows], about: Sequence[str], file_name: str) -> bytes:
    """The workbook to fill in. `about` has the example's title, and then its paragraphs."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        tables = {name: [header.split()] for name, header in _EMPTY_SHEETS.items()} | dict(tables)
        ordered = {name: tables[name] for name in _STEPS if name in tables}
        _write_first_sheet(book, list(ordered), about, file_name)
        for name in ordered:
            _write_table(book, name, ordered)
    return content.getvalue()


def _write_first_sheet(book: Any, names: list[str], about: Sequence[str], file_name: str) -> None:
    sheet = book.add_worksheet("about")
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 18)
    sheet.set_column(1, 1, 105, book.add_format({"text_wrap": True, "valign": "top"}))
    heading = book.add_format({"bold": True, "font_size": 13})
    steps = [(f"{number}. {_SHEET_NAMES[name]}", _STEPS[name]) for number, name in enumerate(names, 1)]
    further = [
        (_SHEET_NAMES[name], f"{TABLES[name].meaning} {_columns_of(name)}") for name in _STEPS if name not in names
    ]
    sections = {
        "Start here: fill in the sheets in this order": [
            *steps,
            ("Then", f"Save, and run: overhaul check {file_name}"),
        ],
        "As you type": [("", rule) for rule in _RULES],
        f"The example: {about[0]}": [("", paragraph) for paragraph in about[1:]],
        "Sheets that you can add": further,
    }
    row = 0
    for title, lines in sections.items():
        if not lines:
            continue
        sheet.write_string(row, 0, title, heading)
        for label, text in lines:
            row += 1
            if (label, text) in steps:
                sheet.write_url(row, 0, f"internal:'{label.split()[1]}'!A1", string=label)
            else:
                sheet.write(row, 0, label, book.add_format({"valign": "top"}))
            sheet.write_string(row, 1, text.replace("`", ""))
            sheet.set_row(row, 15 * (len(text) // 110 + 1) + 2)
        row += 2


def _columns_of(table: str) -> str:
    names = SETTINGS.names if table == "settings" else TABLES[table].names
    return f"{'Keys' if table == 'settings' else 'Columns'}: {', '.join(names)}."


def _write_table(book: Any, name: str, tables: Mapping[str, Rows]) -> None:
    sheet = book.add_worksheet(_SHEET_NAMES[name])
    header, *rows = tables[name]
    if name == "settings":  # every setting is offered, and one that is left blank does nothing
        rows += [[key, ""] for key in SETTINGS.names if key not in (row[0] for row in rows)]
    last_row = max(_LAST_ROW, len(rows))
    dated = book.add_format({"num_format": "yyyy-mm-dd", "align": "left"})
    for place, column in enumerate(TABLES[name][column_name] for column_name in header):
        cells = [row[place] for row in rows]
        width = max(len(column.name) + 4, 12, *(len(cell) + 2 for cell in cells if isinstance(cell, str)))
        # As text, a name such as 007 or 3-4 is safe from becoming a number or a date.
        is_name = column.kind is Kind.NAME and name != "settings"
        style = dated if column.kind is Kind.DATE else book.add_format({"num_format": "@" if is_name else "General"})
        sheet.set_column(place, place, min(width, 70), style)
        colours = {"bg_color": "#1f4e79", "font_color": "white"} if column.required else {"bg_color": "#e4ecf4"}
        sheet.write_string(0, place, column.name, book.add_format({"bold": True, **colours}))
        _write_note(sheet, 0, place, _note(column))
        for row, cell in enumerate(cells, 1):
            if isinstance(cell, date):
                sheet.write_datetime(row, place, cell, dated)
            elif isinstance(cell, str) and cell:
                sheet.write_string(row, place, cell)
            elif cell != "":
                sheet.write_number(row, place, cell)
        if check := _choices_from_another_sheet(name, column, tables) or _check(column):
            sheet.data_validation(1, place, last_row, place, check)
    if name == "settings":
        _guide_settings(sheet, [row[0] for row in rows])
    sheet.freeze_panes(1, 0)


def _guide_settings(sheet: Any, keys: list[str]) -> None:
    sheet.data_validation(1, 0, _LAST_ROW, 0, _list([*SETTINGS.names, "column", "value"]))
    for row, key in enumerate(keys, 1):
        if key in SETTINGS.names:
            _write_note(sheet, row, 0, _note(SETTINGS[key]))
            if check := _check(SETTINGS[key]):
                sheet.data_validation(row, 1, row, 1, check)


def _write_note(sheet: Any, row: int, place: int, text: str) -> None:
    sheet.write_comment(row, place, text, {"width": 300, "height": 18 * (len(text) // 45 + text.count("\n") + 2)})


def _note(column: Column) -> str:
    lines = [column.meaning.replace("`", "")]
    if column.choices:
        lines.append(f"One of: {', '.join(column.choices)}.")
    elif column.kind is not Kind.NAME:
        lines.append(f"Write {_wanted(column)}.")
    if unit := column.time_unit("the time_unit of the settings sheet"):
        lines.append(f"In {unit}.")
    if column.required:
        lines.append("Needed on every row.")
    elif column.default is not None and column.kind not in (Kind.FLAG, Kind.FAILED):
        lines.append(f"Blank: {column.default}.")
    return "\n".join(lines)


def _wanted(column: Column) -> str:
    if column.kind in (Kind.FLAG, Kind.FAILED):
        return "yes or no"
    if column.kind is Kind.DATE:
        return "a date, such as 2027-05-31"
    if column.kind is Kind.MOMENT:
        return "a date on every row, or a number on every row"
    return wanted(column)


def _choices_from_another_sheet(table: str, column: Column, tables: Mapping[str, Rows]) -> dict[str, Any] | None:
    home = _HOMES.get(column.name, table)
    if home == table or home not in tables or column.name not in tables[home][0]:
        return None
    letter = chr(ord("A") + list(tables[home][0]).index(column.name))
    return {
        "validate": "list",
        "source": f"='{home}'!${letter}$2:${letter}${_LAST_ROW + 1}",
        "error_type": "warning",  # the user may be about to add the name there
        "error_message": f"This name is not on the {home} sheet.",
    }


def _list(choices: Sequence[str]) -> dict[str, Any]:
    return {"validate": "list", "source": list(choices), "error_message": "Choose from the list."}


def _check(column: Column) -> dict[str, Any] | None:
    """What a spreadsheet program is to allow in the column's cells."""
    if column.choices:
        return _list(column.choices)
    if column.kind in (Kind.FLAG, Kind.FAILED):
        return _list(["yes", "no"])
    if column.kind is Kind.LEVEL:
        return _list(_LEVELS) | {"error_type": "warning"}
    if column.kind is Kind.NAME or column.name in ("from", "to"):  # which may also be a year or a season
        return None
    message = {"error_message": f"Write {_wanted(column)}."}
    if column.kind is Kind.DATE:
        return {"validate": "date", "criteria": ">=", "value": date(1950, 1, 1), **message}
    allowed = column.allowed
    kind = "integer" if column.kind is Kind.WHOLE else "decimal"
    low = max(allowed.low, -LARGEST_NUMBER)
    if allowed.high < LARGEST_NUMBER:
        return {"validate": kind, "criteria": "between", "minimum": low, "maximum": allowed.high, **message}
    return {"validate": kind, "criteria": ">" if allowed.above else ">=", "value": low, **message}
