"""The steps from a dataset's raw tables to its typed ones, in their order."""

from dataclasses import replace
from functools import cache, partial

from ..errors import Findings
from ..fleet import Fleet, FleetSettings
from ..links import fill_names
from ..table import Table
from .column import ColumnReading, Conventions, cell_text
from .conversion import convert
from .decimal_marks import DecimalMarks
from .headed_units import counts_plain_money, with_times_as_meant
from .levels import read_levels
from .notes import without_notes
from .options import ReadOptions, map_values
from .outlines import without_outline
from .raw import RawTable, as_cells
from .seasons import with_seasons, without_seasons
from .totals import without_totals


def typed_tables(
    raws: list[RawTable], options: ReadOptions, settings: FleetSettings, findings: Findings
) -> dict[str, Table]:
    raws = [without_outline(raw, findings) for raw in raws]
    raws = [without_notes(raw, cache(partial(_names_in_use, raw, raws)), findings) for raw in raws]
    raws = with_times_as_meant(raws, settings, findings)
    conventions = Conventions(
        marks=DecimalMarks(raws, options.decimal),
        date_order=options.date_order,
        time_unit=settings.time_unit,
        plain_money=counts_plain_money(raws, settings),
    )
    records = [without_totals(raw, conventions, findings) for raw in raws]
    records = [map_values(raw, raw.schema, options, findings) for raw in records]
    if any(record is not raw for record, raw in zip(records, raws, strict=True)):
        conventions = replace(conventions, marks=DecimalMarks(records, options.decimal))

    tables = {}
    for raw in records:
        report = Findings() if raw.name == "settings" else findings  # their faults are already reported
        now = raw.without_column("level") if _refers_to_levels(raw) else raw
        if raw.name == "limits":
            table = convert(without_seasons(raw), raw.schema, conventions, report)
            tables[raw.name] = with_seasons(table, raw, settings.start, findings)
        else:
            tables[raw.name] = convert(now, raw.schema, conventions, report)
    tables = fill_names(tables, findings)
    for raw in filter(_refers_to_levels, records):
        tables[raw.name] = _with_levels(raw, tables, conventions, findings)
    return tables


def typed_table(raw: RawTable, options: ReadOptions, fleet: Fleet | None, findings: Findings) -> Table:
    """A table that is no part of the dataset, but may use its names of levels."""
    time_unit = (fleet.settings if fleet else FleetSettings()).time_unit
    conventions = Conventions(DecimalMarks([raw], options.decimal), options.date_order, time_unit)
    raw = without_notes(raw, set, findings)
    raw = map_values(without_totals(raw, conventions, findings), raw.schema, options, findings)
    table = convert(raw.without_column("level"), raw.schema, conventions, findings)
    if "level" not in raw.columns:
        return table
    return _with_levels(raw, {**(fleet.tables if fleet else {}), raw.name: table}, conventions, findings)


def _with_levels(raw: RawTable, tables: dict[str, Table], conventions: Conventions, findings: Findings) -> Table:
    levels = read_levels(ColumnReading(raw, raw.schema["level"], conventions, findings), tables)
    return tables[raw.name].replacing("level", levels)


def _refers_to_levels(raw: RawTable) -> bool:
    return "level" in raw.columns and raw.name != "levels"


def _names_in_use(raw: RawTable, raws: list[RawTable]) -> set[str]:
    """The names in the other tables' rows that have more than a name."""
    names: set[str] = set()
    for other in (other for other in raws if other is not raw):
        for column in other.columns.keys() & {"unit", "type", "component", "part", "job", "name"}:
            rest = other.without_column(column)
            names.update(map(cell_text, as_cells(other.columns[column])[rest.filled_rows()].distinct))
    return names
