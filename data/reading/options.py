"""How the user asks for their own export to be read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ..errors import DataError, Findings, Problem, suggestion
from ..schema import COMMON_COLUMN_NAMES, SETTINGS, TABLES, TableSchema
from ..vocabulary import fold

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
    written_for: str = "1.0"
    level_names: tuple[str, ...] = ()
    """Those of the levels table, once it is read."""
    schema: TableSchema | None = None
    """The table to read, where it is none of a dataset's."""

    def their_header(self, table: str, column: str) -> str | None:
        return self.columns.get(f"{table}.{column}", self.columns.get(column))

    def value_map(self, table: str, column: str) -> dict[str, str]:
        general = self.values.get(column, {})
        if column in COMMON_COLUMN_NAMES.get(table, ()):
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
