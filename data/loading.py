"""Reads a dataset in any form, and reports every fault in it at once."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from frozendict import frozendict

from .doubts import doubts
from .errors import DataError, Findings, Problem, choose, listing, near_miss, quote
from .fleet import Fleet, FleetSettings, missing_tables
from .links import spellings
from .reading.conversion import typed_table, typed_tables
from .reading.folders import REMARKS, is_surely_ours, table_named
from .reading.headers import NotOurTable, without_unit
from .reading.levels import with_a_row_for_each_level
from .reading.options import FILTER, ReadOptions, checked_mappings, filtered, how_to_ignore, is_named
from .reading.raw import CLOCK, RawTable, as_cells, cell_text
from .reading.settings import read_settings
from .reading.sources import Found, Source, find_table, find_tables
from .rules import check_rules, required_blanks
from .schema import HISTORY_SHEET, SETTINGS, TABLES, TableSchema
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
    ignore: str | Iterable[str] = (),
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
        ignore: Your tables, settings and columns that are not to be read, as in `["history", "jobs.price"]`.

    Returns:
        The fleet, which every other function takes. Its `warnings` say what had to be assumed.

    Raises:
        DataError: With every fault that was found, each with its place and remedy.
    """
    ignored = (ignore,) if isinstance(ignore, str) else tuple(ignore or ())
    options = ReadOptions(columns or {}, values or {}, encoding, date_order, decimal, ignored)
    return read_fleet(source, options, (), Findings())


def read_fleet(source: Source, options: ReadOptions, needs: Iterable[str], findings: Findings) -> Fleet:
    """The fleet that `load` gives, with any of the tables in `needs` that is missing among the faults."""
    options = _checked(options)
    found, paths = find_tables(source, options.encoding, findings)
    raws, failures, settings, options = _raw_tables(found, options, findings)
    findings.add(*_unused_mappings(raws.values(), options, all_read=not findings.problems and not failures))
    usable = [raws[name] for name in TABLES if name in raws and not raws[name].unclear]
    tables = typed_tables(usable, options, settings, findings)
    check_rules(tables, findings)

    unusable = {name: raw.unclear for name, raw in raws.items() if raw.unclear}
    unusable |= _unusable_tables(failures, tables, findings)
    named = {place.table for place, _ in failures}
    _review_others([place for place in found if not place.reader], {*raws, *named}, options, findings)
    if None not in named:
        present = named | {name for name, raw in raws.items() if len(raw.rows)}
        findings.add(*missing_tables(name for name in needs if name not in present))
    if not raws and not failures:
        findings.add(Problem("the dataset has none of our tables", f"They are: {listing(TABLES, len(TABLES))}."))

    order = {place.file: position for position, place in enumerate(found)}
    findings.problems.sort(key=lambda problem: (order.get(problem.file or "", -1), problem.row or math.inf))
    for raw in raws.values():
        _offer_to_ignore(raw, findings.problems)
    findings.raise_if_any()
    findings.warn(*doubts(tables, settings))
    findings.warn(*_unused_ignores(found, raws, options), code="ignore-unused")
    return Fleet(frozendict(tables), settings, tuple(findings.warnings), tuple(paths), unusable=frozendict(unusable))


def _raw_tables(
    found: list[Found], options: ReadOptions, findings: Findings
) -> tuple[dict[str, RawTable], list[tuple[Found, DataError]], FleetSettings, ReadOptions]:
    """The tables that can be read, why the others cannot, the settings, and the options with those that they store."""
    raws: dict[str, RawTable] = {}
    failures = []
    settings = FleetSettings()
    places = [place for place in found if place.reader]
    # Settings come first, because they say how to read the rest. The names of levels may head history's columns.
    for place in sorted(places, key=lambda place: (place.table != "settings", place.table != "levels")):
        if options.ignores(place.name):
            continue
        try:
            raw = _read(place, options, findings, is_alone=len(places) == 1)
        except DataError as error:
            failures.append((place, error))
            continue
        earlier = raws.setdefault(raw.name, raw)
        if earlier is not raw:
            # The history has two names, and a new workbook has an empty one.
            if raw.name != "history" or (len(earlier.rows) and len(raw.rows)):
                remedy = "Keep one of them, or rename the other."
                findings.add(Problem(f"{earlier.file} is also the {raw.name} table", remedy, raw.file))
            raws[raw.name] = max(earlier, raw, key=lambda table: len(table.rows))
        elif raw.name == "settings":
            settings, options = read_settings(raw, options, findings)
        elif raw.name == "levels" and "name" in raw.columns:
            options = replace(options, level_names=tuple(map(cell_text, as_cells(raw.columns["name"]).distinct)))
    return raws, failures, settings, options


def _read(place: Found, options: ReadOptions, findings: Findings, *, is_alone: bool = False) -> RawTable:
    try:
        raw = place.read(place.table, options, findings)
    except NotOurTable:
        if not is_alone or not place.table or is_surely_ours(place.table):
            raise
        raw = place.read(None, options, findings)  # a lone history.csv is more likely a log
    return with_a_row_for_each_level(filtered(raw, options, findings), findings)


def _unusable_tables(
    failures: list[tuple[Found, DataError]], tables: dict[str, Table], findings: Findings
) -> dict[str, tuple[Problem, ...]]:
    """The faults of the tables that only some steps need. Any other table that cannot be read stops the loading.

    A `history` without our columns that names none of our machines is about something else, and is passed over.
    """
    unusable = {}
    for place, error in failures:
        hint = how_to_ignore(place.name) if place.table and tables and isinstance(error, NotOurTable) else ""
        problems = tuple(replace(problem, remedy=f"{problem.remedy} {hint}".strip()) for problem in error.problems)
        if not place.table or is_surely_ours(place.table) or not tables:
            findings.add(*problems)
        elif isinstance(error, NotOurTable) and (
            len(tables.get(place.table, ())) or _names_in(tables).isdisjoint(spellings(list(error.cells)))
        ):
            message = f"this is not read, because {problems[0].message}"
            findings.note(Problem(message, file=place.file), code="file-ignored")
        else:
            unusable[place.table] = problems
    return unusable


def _names_in(tables: dict[str, Table]) -> set[str]:
    columns = ("unit", "type", "job", "part", "shared_as", "engine", "resource")
    names = [
        name
        for table in tables.values()
        for column in columns
        if column in table.headers
        for name in table.labels(column).given
    ]
    return set(spellings(names)) - {""}


def _review_others(others: list[Found], present: set[str | None], options: ReadOptions, findings: Findings) -> None:
    """Refuse a file or sheet that is nearly named after a table which is absent. Any other is the plant's."""
    absent = [name for name in (*TABLES, HISTORY_SHEET) if table_named(name) not in present]
    for place in others:
        if options.ignores(place.name) or fold(place.name) in REMARKS:
            continue
        if (ours := near_miss(place.name, absent)) is None:
            findings.note(Problem("this is not read as one of our tables", file=place.file), code="file-ignored")
        elif table_named(place.name):
            remedy = f"If it is the {ours} table, save it as {ours}.csv. {how_to_ignore(place.name)}"
            findings.add(Problem("this is named after a table, but is in a form that is not read", remedy, place.file))
        else:
            remedy = f"Did you mean {quote(ours)}? {how_to_ignore(place.name)}"
            findings.add(Problem("this is not one of our tables", remedy, place.file))


def _offer_to_ignore(raw: RawTable, problems: list[Problem]) -> None:
    """Add to the first fault of each column what to do if the column, or its table, is the plant's."""
    needed = {"failed", "upper", "entry", *raw.schema.key[:2]}  # without these, a row would mean something else
    needed.update(column.name for column in raw.schema.columns if column.required)
    if raw.name == "lifetimes" and "failed" not in raw.headers:
        needed.add("failure_mode")  # it alone says which parts were still running
    names = {header: f"{raw.name}.{header}" for name, header in raw.headers.items() if name not in needed}
    if raw.schema.everyday_name and raw.other_headers:
        names = dict.fromkeys(raw.headers.values(), raw.name)
    for index, problem in enumerate(problems):
        is_nearly_right = "Did you mean" in problem.remedy or problem.message.startswith("is ambiguous")
        is_unfit = problem.file == raw.file and problem.value is not None and not is_nearly_right
        if is_unfit and (name := names.pop(problem.column or "", None)):
            problems[index] = replace(problem, remedy=f"{problem.remedy} {how_to_ignore(name)}")


def _unused_ignores(found: list[Found], raws: dict[str, RawTable], options: ReadOptions) -> Iterator[Problem]:
    """A slip in `ignore` would leave the plant's column to be read as ours."""
    names = [(place.name, "") for place in found] + [
        (raw.name, name) for raw in raws.values() for name in raw.other_headers
    ]
    if "settings" in raws and "key" in raws["settings"].columns:
        names += [("settings", cell_text(key)) for key in as_cells(raws["settings"].columns["key"]).distinct]
    for entry in options.ignore:
        if not any(is_named(entry, *name) for name in names):
            remedy = "Check its spelling. Name a column with its table, as in jobs.price."
            yield Problem("is to be ignored, but the dataset has nothing of that name", remedy, value=entry)


def read_table(
    source: Any,
    schema: TableSchema,
    fleet: Fleet | None,
    findings: Findings,
    *,
    options: ReadOptions | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a table that is no part of a dataset, such as a planner's calendar, from a file or a frame.

    Its cells are read as a dataset's are, and its faults go to `findings`. Columns that `schema` lacks are passed over.
    """
    options = replace(options or ReadOptions(), schema=schema)
    if fleet and fleet.has("settings") and not options.date_order:
        stored = {fold(key): value for key, value in fleet.tables["settings"].each("key", "value")}
        options = replace(options, date_order=keyword(stored.get("dateorder", ""), SETTINGS["date_order"].choices))
    raw = _read(find_table(source, schema.name, sheet, options.encoding, findings), options, findings)
    table = typed_table(
        raw, options, fleet.settings if fleet else FleetSettings(), fleet.tables if fleet else {}, findings
    )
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
    ignore = tuple(name.strip() for entry in options.ignore for name in str(entry).split(";") if name.strip())
    return replace(
        options,
        columns=columns,
        values=values,
        date_order=styles["date_order"],
        decimal=styles["decimal"],
        ignore=ignore,
    )


def _unused_mappings(raws: Collection[RawTable], options: ReadOptions, *, all_read: bool) -> Iterator[Problem]:
    """A mapping that matches nothing would leave its column at the default, unnoticed."""
    if not options.columns and not options.values:
        return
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
