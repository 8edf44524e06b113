"""Tables as Parquet files, through Polars or Arrow, whichever is installed."""

import io
from importlib.util import find_spec

import pandas as pd

from overhaul.results.column_types import DATE, NUMBER, TEXT, TRUTH, WHOLE


def parquet_bytes(table: pd.DataFrame) -> bytes:
    """`table` is one of `Result.typed_tables`. Its dates are written without a time of day."""
    file = io.BytesIO()
    if find_spec("pyarrow"):
        dates = [name for name, values in table.items() if values.dtype == DATE]
        table.astype(dict.fromkeys(dates, "date32[pyarrow]")).to_parquet(file, index=False)
    else:
        import polars as pl

        kinds = {TEXT: pl.String, WHOLE: pl.Int64, NUMBER: pl.Float64, TRUTH: pl.Boolean, DATE: pl.Date}
        columns = []
        for name, values in table.items():
            cells = values.dt.date if values.dtype == DATE else values
            listed = [None if pd.isna(cell) else cell for cell in cells.tolist()]
            columns.append(pl.Series(str(name), listed, kinds[str(values.dtype)]))
        pl.DataFrame(columns).write_parquet(file)
    return file.getvalue()
