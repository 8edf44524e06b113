"""Tables given in Python (pandas, Polars or Arrow frames, or what makes a DataFrame), and Parquet files."""

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, Findings, Problem
from .grids import headed, places_beside
from .headers import candidate_tables, find_heading, stacked
from .options import ReadOptions
from .raw import FRAME, Cells, RawColumn, RawTable, check_rows

_SAMPLE_ROWS = 200
_LONGEST_REPORT = 20_000
"""In a longer frame, totals are found by their sums and blanks, and other columns are not searched for labels."""
_OLD_POLARS = r"0\.|1\.(?:\d|10)\."
"""The versions that misread some Parquet files."""


def is_frame(given: object) -> bool:
    """Told by its module, so that neither Polars nor Arrow is ever imported for the asking."""
    return isinstance(given, pd.DataFrame) or (
        _library(given) in ("polars", "pyarrow") and type(given).__name__.endswith(("Frame", "Table", "RecordBatch"))
    )


def read_frame(given: Any, table: str | None, file: str, options: ReadOptions, findings: Findings) -> RawTable:
    frame = _as_pandas(given, table, file)
    check_rows(file, len(frame))
    if indexed := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(indexed)
    if frame.columns.empty and table:
        return RawTable(candidate_tables(table, options)[0], file, FRAME, np.arange(1, len(frame) + 1), {}, {})
    series = [values for _, values in frame.items()]
    sample = zip(*(_objects(values.array[:_SAMPLE_ROWS]).tolist() for values in series), strict=True)
    rows = [_labels(frame, table, options), *sample]
    heading = find_heading(rows, table, file, options, search=1)
    header = heading.header
    header.review(file, None, options, findings)

    columns = {ours: _column(series[place]) for ours, place in header.positions.items()}
    currencies = (cell for place in heading.currency for cell in _objects(series[place].array))
    raw = headed(heading, file, FRAME, np.arange(1, len(frame) + 1), columns, currencies)
    if len(frame) <= _LONGEST_REPORT:
        # The index too, where `frame.loc["Total"] = frame.sum()` puts its label.
        beside: list[Any] = [frame.index, *(series[place] for place in places_beside(header))]
        raw = replace(raw, beside=tuple(_objects(cells.array) for cells in beside if cells.dtype.kind in "OUS"))
    keep = raw.filled_rows()
    keep[: heading.end - 1] = False
    return raw.keeping(keep)


def _library(given: object) -> str:
    return type(given).__module__.partition(".")[0]


def _as_pandas(given: Any, table: str | None, file: str) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    if is_frame(given) and _library(given) == "polars":
        return pd.DataFrame({column.name: _from_polars(column) for column in given.lazy().collect().get_columns()})
    if is_frame(given):
        return pd.DataFrame(given.to_pandas(integer_object_nulls=True))
    if table == "settings" and isinstance(given, Mapping) and "key" not in given:
        return pd.DataFrame({"key": list(given), "value": list(given.values())}, dtype=object)
    try:
        if isinstance(given, Mapping | list | tuple) or (isinstance(given, np.ndarray) and given.dtype.names):
            return pd.DataFrame(given)
    except (ValueError, TypeError):
        pass
    raise DataError(Problem("this is not a table", "Give a DataFrame, or what makes one.", file))


def _from_polars(column: Any) -> "pd.Series[Any]":
    """A Polars column in pandas, without `to_pandas`, which needs Arrow."""
    is_naive_time = str(column.dtype).startswith(("Date", "Duration")) and not getattr(column.dtype, "time_zone", None)
    if column.dtype.is_float() or (column.dtype.is_integer() and not column.null_count()) or is_naive_time:
        return pd.Series(column.to_numpy())
    return pd.Series(column.to_list(), dtype=object)


def _labels(frame: pd.DataFrame, table: str | None, options: ReadOptions) -> list[Any]:
    if frame.columns.nlevels == 1:
        return list(frame.columns.tolist())
    upper, lower = (frame.columns.get_level_values(level).tolist() for level in (-2, -1))
    readings = [stacked(schema, upper, lower, options) for schema in candidate_tables(table, options)]
    return max(readings, key=lambda header: len(header.places)).cells


def _objects(values: Any) -> Any:
    """The cells as Python objects, with the empty text for a blank."""
    cells = np.asarray(values, dtype=object)
    return np.where(pd.isna(cells), "", cells)


def _column(values: "pd.Series[Any]") -> RawColumn:
    dtype = values.dtype
    if isinstance(dtype, np.dtype):
        if dtype.kind == "M":
            return values.to_numpy("datetime64[s]", copy=True)
        if dtype.kind in "mb":
            return values.to_numpy(copy=True)
        # A long identifier would lose digits as a float.
        exact = dtype.kind in "iu" and (values.empty or max(int(values.max()), -int(values.min())) < 2**53)
        if dtype.kind == "f" or exact:
            return values.to_numpy(float)
    try:
        if isinstance(dtype, pd.CategoricalDtype):
            return Cells.of(values.array)
        # pandas factorises a plain array of objects much faster than its arrays of text.
        return Cells.of(np.asarray(values.array, dtype=object))
    except TypeError:  # cells such as lists
        return Cells.of([str(cell) for cell in values])


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1")


def read_parquet(content: bytes, table: str | None, file: str, options: ReadOptions, findings: Findings) -> RawTable:
    # pandas reads through Arrow, and also restores a column that it saved as the index.
    library = "pandas" if find_spec("pyarrow") else "polars"
    if not find_spec(library) or (library == "polars" and re.match(_OLD_POLARS, import_module(library).__version__)):
        remedy = "Install one with: pip install --upgrade polars. Or save the table as CSV."
        raise DataError(Problem("reading Parquet needs PyArrow, or Polars 1.11 or later", remedy, file))
    try:
        frame = import_module(library).read_parquet(io.BytesIO(content))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a Rust panic is no Exception
        raise DataError(Problem(f"this Parquet file cannot be read ({error})", "Export it again.", file)) from None
    return read_frame(frame, table, file, options, findings)
