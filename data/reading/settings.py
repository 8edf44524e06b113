"""The settings table, which also says how to read the others."""

import re
from dataclasses import fields, replace

import numpy as np

from ..errors import Findings, Problem, suggestion
from ..fleet import FleetSettings
from ..schema import SETTINGS, TableSchema
from ..vocabulary import fold
from . import locales
from .column import Conventions
from .conversion import convert
from .decimal_marks import DecimalMarks
from .options import ReadOptions, checked_mappings, map_values, parse_columns, parse_values
from .raw import Cells, RawColumn, RawTable, cell_at, filled

_KEYS = {fold(name): name for name in SETTINGS.names}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def read_settings(raw: RawTable, options: ReadOptions, findings: Findings) -> tuple[FleetSettings, ReadOptions]:
    """The dataset's settings, and the caller's options on top of those that it stores."""
    if set(raw.columns) != {"key", "value"}:
        return FleetSettings(), options
    columns: dict[str, RawColumn] = {}
    lines: dict[str, int] = {}
    for index, line in enumerate(raw.rows.tolist()):
        key, value = str(cell_at(raw.columns["key"], index)), cell_at(raw.columns["value"], index)
        name = _KEYS.get(fold(key))
        if fold(key) in ("column", "value"):
            options = _with_mapping(options, fold(key), str(value), raw.file, line, findings)
        elif fold(key) == "writtenfor":  # stored datasets hold it
            continue
        elif name is None:
            remedy = suggestion(key, [*SETTINGS.names, "column", "value"])
            findings.warn(
                Problem("is not a known setting, and is ignored", remedy, raw.file, line, "key", key),
                code="setting-ignored",
            )
        elif name in lines:
            findings.add(Problem(f"is also set in row {lines[name]}", "Keep one.", raw.file, line, "key", key))
        elif filled(value):
            columns[name], lines[name] = Cells.of([value]), line

    headers = {name: name for name in lines}
    turned = RawTable(SETTINGS, raw.file, raw.origin, np.ones(1), columns, headers, epoch=raw.epoch, turned=lines)
    turned = _mapped(turned, options, findings)
    styles = TableSchema("settings", "", (SETTINGS["date_order"], SETTINGS["decimal"]))
    marks = DecimalMarks([], None)
    date_order, decimal = next(convert(turned, styles, Conventions(marks), findings).each(*styles.names))
    options = replace(options, date_order=options.date_order or date_order, decimal=options.decimal or decimal)
    unit = next(
        convert(turned, TableSchema("settings", "", (SETTINGS["time_unit"],)), Conventions(marks), Findings()).each(
            "time_unit"
        )
    )[0]
    marks = DecimalMarks([turned], options.decimal)
    table = convert(turned, SETTINGS, Conventions(marks, options.date_order, unit), findings)
    given = dict(zip(SETTINGS.names, next(table.each(*SETTINGS.names)), strict=True))

    def refuse(name: str, message: str, remedy: str) -> None:
        findings.add(Problem(message, remedy, raw.file, lines[name], name, str(given[name])))

    if given["start"] and given["end"] and given["end"] < given["start"]:
        refuse("end", "is before start", f"Give a date from start ({given['start']}) on.")
    if (work_days := _weekdays(given["work_days"])) is None:
        refuse("work_days", "is not a list of weekdays", "Write it like Mon-Fri, Sun-Thu or Mon, Wed, Fri.")
    if "time_unit" in turned.columns and (units := locales.two_meanings(str(cell_at(turned.columns["time_unit"], 0)))):
        problem = Problem(
            f"is read as {units}, but could mean years",
            "Write it in English.",
            raw.file,
            lines["time_unit"],
            "time_unit",
        )
        findings.warn(problem, code="cells-assumed")
    given |= {
        "period_days": int(given["period_days"]),
        "derive_jobs": bool(given["derive_jobs"]),
        "parts_in_cost": bool(given["parts_in_cost"]) if "parts_in_cost" in turned.columns else None,
        "work_days": work_days or (),
    }
    return FleetSettings(**{field.name: given[field.name] for field in fields(FleetSettings)}), options


def _weekdays(text: str) -> tuple[int, ...] | None:
    """The days that `Mon-Fri` or `Sat, Mon to Wed` names, none for all seven, and None if it is no such list."""
    days: set[int] = set()
    for span in re.findall(
        r"[^\s,;/+&]+", re.sub(r"\s*(?:[-–—]|\bto\b)\s*", "-", text.casefold().replace(" and ", " "))
    ):
        ends = [[day for day, name in enumerate(_WEEKDAYS) if name.startswith(fold(word))] for word in span.split("-")]
        if len(ends) > 2 or any(len(found) != 1 for found in ends):
            return None
        first, last = ends[0][0], ends[-1][0]
        days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return tuple(sorted(days)) if len(days) < 7 else ()


def _mapped(turned: RawTable, options: ReadOptions, findings: Findings) -> RawTable:
    """With the user's words turned into ours. To ignore a setting's row is to leave the setting out."""
    columns = {}
    for name in turned.columns:
        mapped = map_values(turned, TableSchema("settings", "", (SETTINGS[name],)), options, findings)
        if len(mapped.rows):
            columns[name] = mapped.columns[name]
    return replace(turned, columns=columns)


def _with_mapping(options: ReadOptions, key: str, text: str, file: str, line: int, findings: Findings) -> ReadOptions:
    faults = Findings()
    with faults.collecting():
        columns, values = checked_mappings(
            parse_columns([text] if key == "column" else []), parse_values([text] if key == "value" else [])
        )
        merged = {name: {**pairs, **options.values.get(name, {})} for name, pairs in values.items()}
        return replace(options, columns={**columns, **options.columns}, values={**options.values, **merged})
    findings.add(*(replace(problem, file=file, row=line, column="value") for problem in faults.problems))
    return options
