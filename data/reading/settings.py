"""The settings table, which also says how to read the others."""

import re
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..errors import Findings, Problem, quote
from ..fleet import FleetSettings
from ..schema import SETTINGS
from ..vocabulary import fold
from . import units
from .column import Conventions
from .conversion import convert
from .headers import meant_name
from .number_columns import decimal_marks
from .options import ReadOptions, checked_mappings, how_to_ignore, map_values, parse_columns, parse_values
from .raw import Cells, RawTable, cell_at, cell_text, filled

_KEYS = {fold(name): name for name in SETTINGS.names}
_REPEATABLE = ("column", "value", "ignore")
_RETIRED = ("writtenfor",)
"""Stored datasets hold this setting, which has no effect."""
_PERCENTAGES_FROM = {"inflation": 0.5, "discount_rate": 1, "holding_rate": 1}
"""A yearly rate as large as this is more likely a percentage without its sign."""
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def read_settings(raw: RawTable, options: ReadOptions, findings: Findings) -> tuple[FleetSettings, ReadOptions]:
    """The dataset's settings, and the caller's options on top of those that it stores."""
    if set(raw.columns) != {"key", "value"}:
        return FleetSettings(), options
    rows = [
        (line, cell_text(cell_at(raw.columns["key"], index)), cell_at(raw.columns["value"], index))
        for index, line in enumerate(raw.rows.tolist())
    ]
    for line, key, value in rows:
        if fold(key) in _REPEATABLE:
            options = _with_option(options, fold(key), str(value), raw.file, line, findings)
    turned = _as_one_row(raw, [row for row in rows if fold(row[1]) not in _REPEATABLE + _RETIRED], options, findings)

    # These three say how to read the other settings.
    styles = convert(turned, Conventions(), Findings()).each("time_unit", "date_order", "decimal")
    time_unit, date_order, decimal = next(styles)
    options = replace(options, date_order=options.date_order or date_order, decimal=options.decimal or decimal)
    conventions = Conventions(time_unit, "", options.date_order, decimal_marks([turned], options.decimal))
    given = dict(zip(SETTINGS.names, next(convert(turned, conventions, findings).each(*SETTINGS.names)), strict=True))
    written = {name: cell_text(cell_at(cells, 0)) for name, cells in turned.columns.items()}

    def refuse(name: str, message: str, remedy: str) -> None:
        findings.add(Problem(message, remedy, raw.file, turned.line(0, name), name, written[name]))

    if given["start"] and given["end"] and given["end"] < given["start"]:
        refuse("end", "is before start", f"Give a date from start ({given['start']}) on.")
    if (work_days := _weekdays(given["work_days"])) is None:
        refuse("work_days", "is not a list of weekdays", "Write it like Mon-Fri, Sun-Thu or Mon, Wed, Fri.")
    if unit := units.two_meanings(written.get("time_unit", "")):
        refuse("time_unit", f"is ambiguous: it could mean {unit} or years", f"Write {unit} or years.")
    for name, least in _PERCENTAGES_FROM.items():
        if abs(rate := given[name]) >= least and "%" not in written[name] + turned.units.get(name, ""):
            refuse(name, f"would mean {rate:.0%} a year", f"Write {rate:g}% if you mean that, or else {rate:.0%}.")
    given |= {
        "period_days": int(given["period_days"]),
        "derive_jobs": bool(given["derive_jobs"]),
        "parts_in_cost": bool(given["parts_in_cost"]) if "parts_in_cost" in written else None,
        "work_days": work_days or (),
    }
    return FleetSettings(**{field.name: given[field.name] for field in fields(FleetSettings)}), options


def _as_one_row(raw: RawTable, rows: list[tuple[int, str, Any]], options: ReadOptions, findings: Findings) -> RawTable:
    """The settings as a table with a column for each, so that they are read as any other cells are."""
    lines: dict[str, int] = {}
    headed: dict[str, str] = {}
    turned = RawTable(SETTINGS, raw.file, raw.origin, np.ones(1), {}, {}, headed, epoch=raw.epoch, turned=lines)
    names = {key: _KEYS.get(fold(units.name_and_unit(key)[0])) for _, key, _ in rows}
    absent = [name for name in (*SETTINGS.names, *_REPEATABLE) if name not in names.values()]
    for line, key, value in rows:
        if options.ignores("settings", key) or not filled(value):
            continue
        if (name := names[key]) in lines:
            findings.add(Problem(f"is also set in row {lines[name]}", "Keep one.", raw.file, line, "key", key))
        elif name:
            # To map a setting's value to `ignore` is to leave the setting out.
            alone = replace(
                turned, schema=replace(SETTINGS, columns=(SETTINGS[name],)), columns={name: Cells.of([value])}
            )
            if len((alone := map_values(alone, options, findings)).rows):
                turned = turned.with_column(name, alone.columns[name])
                lines[name] = line
                headed[name] = units.name_and_unit(key)[1]
        elif ours := meant_name(key, absent):
            remedy = f"Did you mean {quote(ours)}? {how_to_ignore(key)}"
            findings.add(Problem("is not one of our settings", remedy, raw.file, line, "key", key))
        else:
            problem = Problem("is not one of our settings, and is not read", "", raw.file, line, "key", key)
            findings.note(problem, code="setting-ignored")
    return turned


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


def _with_option(options: ReadOptions, key: str, text: str, file: str, line: int, findings: Findings) -> ReadOptions:
    if key == "ignore":
        return replace(options, ignore=(*options.ignore, *filter(None, map(str.strip, text.split(";")))))
    faults = Findings()
    with faults.collecting():
        columns, values = checked_mappings(
            parse_columns([text] if key == "column" else []), parse_values([text] if key == "value" else [])
        )
        merged = {name: {**pairs, **options.values.get(name, {})} for name, pairs in values.items()}
        return replace(options, columns={**columns, **options.columns}, values={**options.values, **merged})
    findings.add(*(replace(problem, file=file, row=line, column="value") for problem in faults.problems))
    return options
