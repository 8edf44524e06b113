"""One type for each column of a result's tables, whatever its rows hold, as Parquet and databases need."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from types import NoneType
from typing import Any

import pandas as pd

TEXT, WHOLE, NUMBER, TRUTH, DATE = "string", "Int64", "Float64", "boolean", "datetime64[ms]"

_OF_FIELDS = {
    frozenset([bool]): TRUTH,
    frozenset([int]): WHOLE,
    frozenset([float]): NUMBER,
    frozenset([int, float]): NUMBER,
    frozenset([date]): DATE,
}
_OF_VALUES = {"boolean": TRUTH, "integer": WHOLE, "floating": NUMBER, "mixed-integer-float": NUMBER, "date": DATE}
_OF_NAMES = {
    **dict.fromkeys(("scenario", "type", "level", "n"), TEXT),
    **dict.fromkeys(("position", "hierarchy", "repairs", "threads"), WHOLE),
    **dict.fromkeys(("time", "interval", "probability", "time_limit", "requested_gap"), NUMBER),
}
"""The types of the columns that are no record's field, and whose values may not tell."""

wanted = ContextVar("wanted", default=False)
"""Whether tables are now being built for `Result.typed_tables`."""


@contextmanager
def from_fields() -> Iterator[None]:
    """Give each column that is made from a record's field inside the block the type of that field."""
    token = wanted.set(True)
    try:
        yield
    finally:
        wanted.reset(token)


def field_column(values: Any, kinds: set[Any]) -> Any:
    """A field's values in the type for its `kinds`. A field that mixes numbers and words becomes text."""
    return _converted(values, _OF_FIELDS.get(frozenset(kinds - {NoneType}), TEXT))


def typed(table: pd.DataFrame) -> pd.DataFrame:
    """The table with a type for the remaining columns too."""
    columns = {}
    for name, values in table.items():
        kind = str(values.dtype)
        if kind not in (TEXT, WHOLE, NUMBER, TRUTH, DATE):
            kind = _OF_NAMES.get(str(name)) or _OF_VALUES.get(pd.api.types.infer_dtype(values), TEXT)
        columns[name] = _converted(values, kind)
    return pd.DataFrame(columns)


def _converted(values: Any, kind: str) -> Any:
    column = pd.Series(values, dtype=None if hasattr(values, "dtype") else object)
    if kind == TEXT:
        column = pd.Series([None if pd.isna(cell) else str(cell) for cell in column.tolist()], dtype=object)
    return column.astype(pd.api.types.pandas_dtype(kind)).array
