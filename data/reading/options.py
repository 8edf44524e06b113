"""How the user asks for their own export to be read: their headers, their codes, and the rows to ignore."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import DataError, Findings, Problem, listing, suggestion
from ..schema import SETTINGS, TABLES, Kind, TableSchema
from ..table import Mask
from ..vocabulary import fold
from .numbers import is_blank
from .raw import Cells, RawTable, as_cells

IGNORE = "ignore"
"""In a value mapping, drops the row."""
KEEP = "keep"
"""In a mapping of one of the user's own columns, keeps the row."""
FILTER = "?"
"""Begins the key of such a column, while it is read beside ours."""
OTHERS = "*"
"""In a value mapping, stands for every value that is not mapped by name."""


class Mapped(str):
    """A word that a value mapping has put in place of the user's own."""


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `load` that say how to read, with those that the dataset stores."""

    columns: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    encoding: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    ignore: tuple[str, ...] = ()
    level_names: tuple[str, ...] = ()
    """Those of the levels table, once it is read."""
    schema: TableSchema | None = None
    """The table to read, where it is none of a dataset's."""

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


def _only_ignores(pairs: Mapping[str, object]) -> bool:
    return bool(pairs) and {value_key(word) for word in pairs.values()} <= {IGNORE, KEEP}


def checked_mappings(
    columns: Mapping[str, object], values: Mapping[str, Mapping[str, object]]
) -> tuple[dict[str, str], dict[str, dict[str, str]]]:
    """The mappings keyed by our own spelling of each column."""
    findings, headers, words = Findings(), {}, {}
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
    """From texts of the form OURS=THEIRS."""
    mapping = {}
    for pair in pairs:
        ours, sign, theirs = pair.partition("=")
        if not (sign and theirs.strip()):
            raise DataError(Problem("is not a column mapping", "Write OURS=THEIRS, as in time=Hours.", value=pair))
        mapping[ours.strip()] = theirs.strip()
    return mapping


def parse_values(pairs: Iterable[str]) -> dict[str, dict[str, str]]:
    """From texts of the form COLUMN:THEIRS=OURS."""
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


def map_values(raw: RawTable, schema: TableSchema, options: ReadOptions, findings: Findings) -> RawTable:
    keep = np.ones(len(raw.rows), dtype=bool)
    columns, headers = dict(raw.columns), dict(raw.headers)
    for name in schema.names:
        if not (mapping := options.value_map(raw.name, name)):
            continue
        if name not in columns:
            # A column that is left out is all blanks, so mapping the blank gives every row one value.
            if not mapping.keys() & {"", OTHERS}:
                continue
            columns[name], headers[name] = Cells(np.zeros(len(keep), dtype=np.intp), [""]), name
        cells = as_cells(columns[name])
        keys = [value_key(cell) for cell in cells.distinct]
        if "" in mapping and schema[name].kind not in (Kind.NAME, Kind.FAILED):
            keys = ["" if key not in mapping and is_blank(key) else key for key in keys]  # such as n/a
        words = _words(keys, mapping, raw.file, headers[name], findings)
        keep &= np.array([value_key(word) != IGNORE for word in words], dtype=bool)[cells.codes]
        mapped = [cell if word is None else Mapped(word) for cell, word in zip(cells.distinct, words, strict=True)]
        columns[name] = Cells(cells.codes, mapped)
    if all(columns[name] is raw.columns.get(name) for name in columns):
        return raw
    return _keeping(replace(raw, columns=columns, headers=headers), keep, findings)


def filtered(raw: RawTable, options: ReadOptions, findings: Findings) -> RawTable:
    """Without the rows that the user asks to ignore by their own columns, and without those columns."""
    keep = np.ones(len(raw.rows), dtype=bool)
    for name in [name for name in raw.columns if name.startswith(FILTER)]:
        cells, mapping = as_cells(raw.columns[name]), options.values[name.removeprefix(FILTER)]
        words = _words(list(map(value_key, cells.distinct)), mapping, raw.file, raw.headers[name], findings)
        keep &= np.array([value_key(word) != IGNORE for word in words], dtype=bool)[cells.codes]
        raw = raw.without_column(name)
    return _keeping(raw, keep, findings)


def _words(keys: list[str], mapping: Mapping[str, str], file: str, header: str, findings: Findings) -> list[str | None]:
    if unused := mapping.keys() - {*keys, OTHERS}:
        message = f"no cell is {listing(map(repr, sorted(unused)))}, so that mapping does nothing"
        findings.warn(Problem(message, "Check its spelling.", file, column=header), code="mapping-unused")
    return [mapping.get(key, mapping.get(OTHERS)) for key in keys]


def _keeping(raw: RawTable, keep: Mask, findings: Findings) -> RawTable:
    if not keep.all():
        message = f"{np.count_nonzero(~keep):,} of {len(keep):,} rows are ignored, as asked"
        findings.warn(Problem(message, file=raw.file), code="row-left-out")
    return raw.keeping(keep)
