"""How the user asks for their export to be read: their headers, their codes, and the rows to ignore."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..errors import DataError, Findings, Problem, listing, quote, suggestion
from ..schema import SETTINGS, TABLES, Kind, TableSchema
from ..table import Mask
from ..vocabulary import fold
from .folders import table_named
from .numbers import is_blank
from .raw import Cells, RawTable, as_cells
from .units import name_and_unit

IGNORE = "ignore"
"""In a value mapping, drops the row."""
KEEP = "keep"
"""In a mapping of one of the user's other columns, keeps the row."""
FILTER = "?"
"""Begins the key of such a column, while it is read beside ours."""
OTHERS = "*"
"""In a value mapping, stands for every value that is not mapped by name."""


class Mapped(str):
    """A word that a value mapping has put in place of the user's."""


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `load` that say how to read, with those that the dataset stores."""

    columns: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    encoding: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    ignore: tuple[str, ...] = ()
    """The tables, settings and `table.column`s that are the plant's, and are not read."""
    level_names: tuple[str, ...] = ()
    """The names in the levels table, once it is read."""
    schema: TableSchema | None = None
    """The table to read, where it is none of a dataset's."""

    def ignores(self, table: str, column: str = "") -> bool:
        return bool(self.ignore) and any(is_named(entry, table, column) for entry in self.ignore)

    def their_header(self, table: str, column: str) -> str | None:
        return self.columns.get(f"{table}.{column}", self.columns.get(column))

    def value_map(self, table: str, column: str) -> dict[str, str]:
        general = self.values.get(column, {})
        if table in TABLES and column in TABLES[table].names and TABLES[table][column].incidental:
            # `unit:*=P1` is meant for the log, and must not tie every limit to that machine.
            general = {theirs: ours for theirs, ours in general.items() if theirs not in ("", OTHERS)}
        return {**general, **self.values.get(f"{table}.{column}", {})}

    def filters(self, schema: TableSchema) -> dict[str, str]:
        """The header in each mapping that only ignores rows, by a column that is none of this table's."""
        headers = {
            name: name.removeprefix(f"{schema.name}.") for name in self.values if _only_ignores(self.values[name])
        }
        return {name: header for name, header in headers.items() if header not in schema.names}


def is_named(entry: str, table: str, column: str = "") -> bool:
    """Whether an entry of `ignore` names this table, or this column or setting of it."""
    if not column:
        return fold(table) in (fold(entry), fold(re.sub(r"\.(?:csv|tsv|txt|xls\w?|ods)$", "", entry)))
    prefix, _, rest = entry.partition(".")
    theirs = rest if table_named(prefix) == table else entry if table == "settings" else None
    return theirs is not None and (theirs == column or fold(theirs) in map(fold, (column, name_and_unit(column)[0])))


def how_to_ignore(name: str) -> str:
    """The remedy for something of the plant's that has one of our names, or nearly."""
    return f"If it is your own, add the row {quote(f'ignore,{name}')} to settings, or give --ignore {quote(name)}."


def _only_ignores(pairs: Mapping[str, object]) -> bool:
    return bool(pairs) and {value_key(word) for word in pairs.values()} <= {IGNORE, KEEP}


def checked_mappings(
    columns: Mapping[str, object], values: Mapping[str, Mapping[str, object]]
) -> tuple[dict[str, str], dict[str, dict[str, str]]]:
    """The mappings keyed by our spelling of each column."""
    findings = Findings()
    headers = {}
    words = {}
    for ours, theirs in columns.items():
        with findings.collecting():
            headers[_our_column(ours, TABLES.values())] = str(theirs)
    for ours, pairs in values.items():
        with findings.collecting():
            if not isinstance(pairs, Mapping):
                raise DataError(Problem("needs a mapping of values", "Write {theirs: ours}.", value=str(ours)))
            try:
                column = _our_column(ours, [*TABLES.values(), SETTINGS])
            except DataError:
                if not _only_ignores(pairs):
                    raise
                column = str(ours)
            words[column] = {value_key(theirs): str(word) for theirs, word in pairs.items()}
    findings.raise_if_any()
    return headers, words


def value_key(cell: object) -> str:
    """A cell in the one spelling by which mappings know it."""
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return " ".join(str(cell).split()).casefold()


def parse_columns(pairs: Iterable[str]) -> dict[str, str]:
    """The mapping that texts of the form OURS=THEIRS give."""
    mapping = {}
    for pair in pairs:
        ours, sign, theirs = pair.partition("=")
        if not (sign and theirs.strip()):
            raise DataError(Problem("is not a column mapping", "Write OURS=THEIRS, as in time=Hours.", value=pair))
        mapping[ours.strip()] = theirs.strip()
    return mapping


def parse_values(pairs: Iterable[str]) -> dict[str, dict[str, str]]:
    """The mappings that texts of the form COLUMN:THEIRS=OURS give."""
    mapping: dict[str, dict[str, str]] = {}
    for pair in pairs:
        column, colon, rest = pair.partition(":")
        theirs, sign, ours = rest.rpartition("=")
        if not (colon and sign):
            remedy = "Write COLUMN:THEIRS=OURS, as in event:PM01=repair."
            raise DataError(Problem("is not a value mapping", remedy, value=pair))
        mapping.setdefault(column.strip(), {})[theirs.strip()] = ours.strip()
    return mapping


def _our_column(name: str, tables: Iterable[TableSchema]) -> str:
    table, _, column = str(name).rpartition(".")
    schemas = [schema for schema in tables if not table or fold(schema.name) == fold(table)]
    known = {fold(ours): ours for schema in schemas for ours in schema.names}
    if fold(column) not in known:
        remedy = f"Our name comes first, as in time=Hours. {suggestion(column, known.values())}"
        raise DataError(Problem("is not one of our columns", remedy, value=str(name)))
    return f"{schemas[0].name}.{known[fold(column)]}" if table else known[fold(column)]


def map_values(raw: RawTable, options: ReadOptions, findings: Findings) -> RawTable:
    """The table with our words in place of the user's, and without the rows whose word is `ignore`."""
    for name in raw.schema.names if options.values else ():
        mapping = options.value_map(raw.name, name)
        # A column that is left out is all blanks, so mapping the blank gives every row one value.
        if not mapping or (name not in raw.columns and not mapping.keys() & {"", OTHERS}):
            continue
        cells = as_cells(raw.columns.get(name, Cells(np.zeros(len(raw.rows), dtype=np.intp), [""])))
        keys = [value_key(cell) for cell in cells.distinct]
        if "" in mapping and raw.kind(name) not in (Kind.NAME, Kind.FAILED):
            keys = ["" if key not in mapping and is_blank(key) else key for key in keys]  # such as n/a
        words = _words(keys, mapping, raw.file, raw.headers.get(name, name), findings)
        mapped = [cell if word is None else Mapped(word) for cell, word in zip(cells.distinct, words, strict=True)]
        raw = raw.with_column(name, Cells(cells.codes, mapped))
    return raw.keeping(~_ignored_rows(raw)) if options.values else raw


def _ignored_rows(raw: RawTable) -> Mask:
    rows = np.zeros(len(raw.rows), dtype=bool)
    for cells in raw.columns.values():
        if isinstance(cells, Cells):
            rows |= cells.where(lambda cell: isinstance(cell, Mapped) and value_key(cell) == IGNORE)
    return rows


def filtered(raw: RawTable, options: ReadOptions, findings: Findings) -> RawTable:
    """The table without the rows that the user leaves out by other columns, and without those columns."""
    keep = np.ones(len(raw.rows), dtype=bool)
    for name in [name for name in raw.columns if name.startswith(FILTER)]:
        cells = as_cells(raw.columns[name])
        mapping = options.values[name.removeprefix(FILTER)]
        words = _words(list(map(value_key, cells.distinct)), mapping, raw.file, raw.headers[name], findings)
        keep &= np.array([value_key(word) != IGNORE for word in words], dtype=bool)[cells.codes]
        raw = raw.without_column(name)
    return raw.keeping(keep)


def _words(keys: list[str], mapping: Mapping[str, str], file: str, header: str, findings: Findings) -> list[str | None]:
    if unused := mapping.keys() - {*keys, OTHERS}:
        message = f"no cell is {listing(map(repr, sorted(unused)))}, so that mapping does nothing"
        findings.warn(Problem(message, "Check its spelling.", file, column=header), code="mapping-unused")
    return [mapping.get(key, mapping.get(OTHERS)) for key in keys]
