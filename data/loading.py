"""Reads a dataset in any form, and reports every fault in it at once."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from frozendict import frozendict

from .doubts import doubts
from .errors import DataError, Findings, Problem, choose, listing
from .fleet import Fleet, FleetSettings, missing_tables
from .links import loose_spelling
from .reading.column import cell_text
from .reading.headers import NotOurTable, without_unit
from .reading.levels import with_a_row_for_each_level
from .reading.options import FILTER, ReadOptions, checked_mappings, filtered
from .reading.raw import CLOCK, RawTable, as_cells
from .reading.settings import read_settings
from .reading.sources import Found, Source, find_table, find_tables, passed_over
from .reading.tables import typed_table, typed_tables
from .rules import check_rules, required_blanks
from .schema import SETTINGS, TABLES, TableSchema
from .table import Table
from .vocabulary import fold, keyword


def load(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    values: Mapping[str, Mapping[str, str]] | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
) -> Fleet:
    """Read and validate a dataset.

    Args:
        source: A folder, a zip archive, a workbook, one file, or a mapping of table names to pandas, Polars or
            Arrow frames.
        columns: Your header for any of our columns, as in `{"time": "Date"}`.
        values: For any of our columns, our word for each of yours, as in `{"event": {"PM01": "repair"}}`.
        encoding: The encoding of the text files, where it cannot be told from them.
        date_order: "dmy", "mdy" or "ymd", where the dates do not show it.
        decimal: "point" or "comma", where the numbers do not show it.

    Returns:
        The fleet, which every other function takes. Its `warnings` say what had to be assumed.

    Raises:
        DataError: With every fault that was found, each with its place and remedy.
    """
    options = ReadOptions(columns or {}, values or {}, encoding, date_order, decimal)
    return read_fleet(source, options, (), Findings())


def read_fleet(source: Source, options: ReadOptions, needs: Iterable[str], findings: Findings) -> Fleet:
    """As `load`, with any of the tables in `needs` that is missing among the faults."""
    options = _checked(options)
    found, paths = find_tables(source, options.encoding, findings)
    raws: dict[str, RawTable] = {}
    unread: set[str | None] = set()
    settings = FleetSettings()
    unusable: list[NotOurTable] = []
    # Settings come first, because they say how to read the rest. The names of levels may head history's columns.
    for place in sorted(
        found, key=lambda place: (place.table != "settings", place.dispensable, place.table != "levels")
    ):
        try:
            raw = _read(place, raws, options, findings)
        except DataError as error:
            if isinstance(error, NotOurTable) and place.dispensable:
                findings.warn(*passed_over(error), code="file-ignored")
                unusable += [error] if place.table == "history" else []
            else:
                findings.add(*error.problems)
                unread.add(place.table)
            continue
        raws[raw.name] = raw
        if raw.name == "settings":
            settings, options = read_settings(raw, options, findings)
        elif raw.name == "levels" and "name" in raw.columns:
            options = replace(options, level_names=tuple(map(cell_text, as_cells(raw.columns["name"]).distinct)))
    findings.add(*_unused_columns(raws.values(), options, all_read=not findings.problems))
    if None not in unread:
        filled = {name for name, raw in raws.items() if len(raw.rows)}
        findings.add(*missing_tables(name for name in needs if name not in unread | filled))
    if not raws and not unread:
        findings.add(Problem("the dataset has none of our tables", f"They are: {listing(TABLES, len(TABLES))}."))

    tables, set_aside = _valid_tables(raws, options, settings, findings)
    findings.warn(*doubts(tables, settings), code="doubtful-data")
    order = {place.file: position for position, place in enumerate(found)}
    findings.problems.sort(key=lambda problem: (order.get(problem.file or "", -1), problem.row or math.inf))
    findings.raise_if_any()
    return Fleet(
        frozendict(tables),
        settings,
        tuple(findings.warnings),
        tuple(paths),
        history_faults=_history_faults(tables, [*unusable, *set_aside]),
    )


def _valid_tables(
    raws: dict[str, RawTable], options: ReadOptions, settings: FleetSettings, findings: Findings
) -> tuple[dict[str, Table], list[NotOurTable]]:
    """The typed tables. One that may be the user's own, and has faults, is passed over; a history is then returned."""
    trial = Findings()
    tables = typed_tables([raws[name] for name in TABLES if name in raws], options, settings, trial)
    check_rules(tables, trial)
    for raw in raws.values():
        faults = [problem for problem in trial.problems if problem.file == raw.file]
        # Nothing would stop a calendar from ignoring a crane, so one mistake must not make `resources` the user's own.
        is_unfit = len({fault.row for fault in faults}) >= (max(len(raw.rows), 1) if raw.name == "resources" else 1)
        if is_unfit and raw.has_other_columns and raw.schema.everyday_name and len(raws) > 1:
            message = f"this table is ignored, since it may be one of your own: {faults[0]}".rstrip(".")
            findings.warn(Problem(message, file=raw.file), code="file-ignored")
            error = NotOurTable(*faults)
            error.cells = set(tables["history"].labels("unit").given) if raw.name == "history" else set()
            others = {name: other for name, other in raws.items() if other is not raw}
            tables, errors = _valid_tables(others, options, settings, findings)
            return tables, [error, *errors]
    findings.add(*trial.problems)
    findings.warn(*trial.warnings)
    return tables, []


def _history_faults(tables: dict[str, Table], passed_over: list[NotOurTable]) -> tuple[Problem, ...]:
    """Why a history that names our machines cannot be used. To plan without it would take them for new."""
    if ("history" in tables and len(tables["history"])) or "units" not in tables:
        return ()
    units = set(map(loose_spelling, tables["units"].labels("unit").given))
    remedy = "A calendar needs this history, as it names your machines. If it is no list of revisions, rename it."
    errors = (error for error in passed_over if units.intersection(map(loose_spelling, error.cells)))
    return tuple(replace(fault, remedy=f"{fault.remedy} {remedy}") for error in errors for fault in error.problems)


def read_table(
    source: Any,
    schema: TableSchema,
    fleet: Fleet | None,
    findings: Findings,
    *,
    options: ReadOptions | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a table that is no part of a dataset, such as a planner's own calendar, from a file or a frame.

    Its cells are read as a dataset's are, and its faults go to `findings`. Columns that `schema` lacks are passed over.
    """
    options = replace(options or ReadOptions(), schema=schema)
    if fleet and fleet.has("settings") and not options.date_order:
        stored = {fold(key): value for key, value in fleet.tables["settings"].each("key", "value")}
        options = replace(options, date_order=keyword(stored.get("dateorder", ""), SETTINGS["date_order"].choices))
    raw = _read(find_table(source, schema.name, sheet, options.encoding, findings), {}, options, findings)
    table = typed_table(raw, options, fleet, findings)
    findings.add(*required_blanks(table, schema))
    return table


def _checked(options: ReadOptions) -> ReadOptions:
    columns, values = checked_mappings(options.columns, options.values)
    if options.encoding:
        try:
            b"ok  ".decode(options.encoding, errors="ignore")
        except (LookupError, ValueError):
            remedy = "Use a name such as utf-8, utf-16, cp1252 or cp1251."
            raise DataError(Problem("is not a known encoding", remedy, value=options.encoding)) from None
    styles = {
        name: choose(name, value, SETTINGS[name].choices) if value else None
        for name, value in (("date_order", options.date_order), ("decimal", options.decimal))
    }
    return replace(options, columns=columns, values=values, date_order=styles["date_order"], decimal=styles["decimal"])


def _read(place: Found, earlier: dict[str, RawTable], options: ReadOptions, findings: Findings) -> RawTable:
    raw = with_a_row_for_each_level(filtered(place.read(options, findings), options, findings), findings)
    if raw.name == "history" and "history" in earlier:  # it has two names, and a new workbook has an empty one
        first = earlier["history"]
        if len(raw.rows) and len(first.rows):
            remedy = "Move all revisions into one of them, or rename the other."
            raise DataError(Problem(f"{first.file} is also the history table", remedy, place.file))
        return raw if len(raw.rows) else first
    if raw.name in earlier:
        message = f"{earlier[raw.name].file} is also the {raw.name} table"
        raise NotOurTable(Problem(message, "Keep one of them, or rename the other.", place.file))
    return raw


def _unused_columns(raws: Collection[RawTable], options: ReadOptions, *, all_read: bool) -> Iterator[Problem]:
    """A mapping that matches nothing would leave its column at the default, unnoticed."""
    used = {
        ("time" if ours == CLOCK else ours, fold(spelling))
        for raw in raws
        for ours, theirs in raw.headers.items()
        for spelling in (theirs, without_unit(theirs))
    }
    our_names = {fold(name) for schema in TABLES.values() for name in schema.names}
    for name in options.values if all_read else ():
        is_ours = fold(name.rpartition(".")[2]) in our_names | set(map(fold, SETTINGS.names))
        if not is_ours and not any(FILTER + name in raw.headers for raw in raws):
            yield Problem(
                "is no column of any table, so no row can be ignored by it", "Check its spelling.", value=name
            )
    for qualified, theirs in options.columns.items():
        ours = qualified.rpartition(".")[2]
        if (ours, fold(theirs)) in used:
            continue
        message = f"is to be read as {ours}, but no table has it"
        if fold(theirs) in our_names - {fold(ours)}:
            remedy = f"Our name comes first, so you may mean --column {theirs}={ours}."
            yield Problem(message, remedy, value=theirs)
        elif all_read:
            yield Problem(message, "Check the header's spelling.", value=theirs)
