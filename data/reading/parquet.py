"""Parquet files, through Polars or Arrow, whichever is installed."""

import io
from importlib import import_module
from importlib.util import find_spec

from ..errors import DataError, Findings, Problem
from .frames import read_frame
from .options import ReadOptions
from .raw import RawTable

_LOWEST_POLARS = [1, 11]


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1")


def read_parquet(content: bytes, table: str | None, file: str, options: ReadOptions, findings: Findings) -> RawTable:
    # pandas reads through Arrow, and also restores a column that it saved as the index.
    library = next(
        (reader for needed, reader in (("pyarrow", "pandas"), ("polars", "polars")) if find_spec(needed)), None
    )
    if library is None:
        remedy = "Install one with: pip install polars. Or save the table as CSV."
        raise DataError(Problem("reading Parquet needs Polars or PyArrow", remedy, file))
    if (
        library == "polars"
        and [int(part) for part in import_module(library).__version__.split(".")[:2]] < _LOWEST_POLARS
    ):
        raise DataError(Problem("this old Polars may misread Parquet", "Run: pip install --upgrade polars", file))
    try:
        frame = import_module(library).read_parquet(io.BytesIO(content))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a Rust panic is no Exception
        raise DataError(Problem(f"this Parquet file cannot be read ({error})", "Export it again.", file)) from None
    return read_frame(frame, table, file, options, findings)
