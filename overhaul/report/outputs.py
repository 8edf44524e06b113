"""Which files each result is saved as, and whether it may take the place of earlier results."""

import io
import warnings
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

import pandas as pd

from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.report.charts import charts_of
from overhaul.report.fitted_tables import fitted_tables
from overhaul.report.folder import earlier_run, kept_note, replace_run
from overhaul.results.base import Result, json_bytes
from overhaul.results.calendar import CalendarResult
from overhaul.results.column_types import DATE, NUMBER, TEXT, TRUTH, WHOLE, typed
from overhaul.results.compare import CompareResult
from overhaul.results.evaluate import EvaluationResult
from overhaul.results.fit import FitResult
from overhaul.results.plan import CheckResult, PlanResult

AnyResult = TypeVar("AnyResult", bound=Result)

_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")


def save_result(result: Result, folder: Path, fleet: Fleet | None, form: str) -> tuple[Path, ...]:
    """Save a result and return its files. There are none, and a Python warning, if earlier results are kept."""
    written, notes = _save(result, folder, fleet, form)
    if not written:
        warnings.warn(notes[0], stacklevel=3)
    return written


def saved(result: AnyResult, folder: Path, fleet: Fleet | None, form: str = "csv") -> AnyResult:
    """Save a result, and return it with a warning for anything that the user should know of the folder."""
    _, notes = _save(result, folder, fleet, form)
    return replace(result, warnings=(*result.warnings, *notes)) if notes else result


def _save(result: Result, folder: Path, fleet: Fleet | None, form: str) -> tuple[tuple[Path, ...], list[str]]:
    """Save a result. A stopped run replaces nothing, and a failed one only a run that failed likewise."""
    failed = _failed_steps(result)
    stopped = result.interrupted
    if failed or stopped:
        earlier = earlier_run(folder)
        if earlier and (stopped or not failed <= earlier.failed):
            cause = "was stopped" if stopped else "failed"
            note = f"This run was not saved, since it {cause}. {kept_note(folder)} To save it, give another folder."
            return (), [Notice("not-saved", note)]
    return replace_run(
        folder,
        _files(result, fleet, form),
        failed=failed,
        inputs=fleet.paths if fleet else (),
        keep_journal=isinstance(result, CompareResult),
    )


def _calendar_of(result: Result) -> CalendarResult | None:
    calendar = result.calendar if isinstance(result, PlanResult) else result
    return calendar if isinstance(calendar, CalendarResult) else None


def _failed_steps(result: Result) -> frozenset[str]:
    if isinstance(result, PlanResult):
        return frozenset(failure.step for failure in result.failures)
    without_plan = getattr(result, "status", None) in ("infeasible", "no-solution")
    bad_input = isinstance(result, CheckResult) and bool(result.problems)
    runs_lost = isinstance(result, CompareResult) and result.unfinished
    if without_plan or bad_input or runs_lost:
        return frozenset([result.kind])
    return frozenset()


def _files(result: Result, fleet: Fleet | None, form: str) -> dict[str, str | bytes]:
    """The content of each file, by its name in the folder. The tables' `form` is "csv" or "parquet"."""
    tables = result.typed_tables if form == "parquet" else result.tables
    if isinstance(result, FitResult):
        tables |= fitted_tables(result, fleet)
    files: dict[str, str | bytes] = {}
    files[f"{result.kind}.json"] = json_bytes(result, indent=1)
    if form == "parquet":  # empty tables too, so that a program finds every file each time
        files |= {f"{name}.parquet": _parquet_bytes(typed(table)) for name, table in tables.items()}
    else:
        files |= {f"{name}.csv": _csv_text(table) for name, table in tables.items() if len(table)}
    if calendar := _calendar_of(result):
        from overhaul.report.ical import ics_bytes

        if events := ics_bytes(calendar):
            files["calendar.ics"] = events
    if isinstance(result, PlanResult):
        files |= _plan_files(result, fleet)
    if isinstance(result, EvaluationResult):
        from overhaul.report.page import evaluation_html

        files["report.html"] = evaluation_html(result)
    for chart in charts_of(result, fleet):
        from overhaul.report.charts.figures import figure_of, png_bytes  # only here, since Matplotlib is slow to load

        name = f"plots/{chart.file_stem}.png"
        if name in files:
            name = f"plots/{chart.file_stem}-{len(files)}.png"
        files[name] = png_bytes(figure_of(chart))
    return files


def _plan_files(result: PlanResult, fleet: Fleet | None) -> dict[str, str | bytes]:
    from overhaul.report.page import report_html
    from overhaul.report.workbook import workbook_bytes

    return {"plan.xlsx": workbook_bytes(result), "report.html": report_html(result, fleet)}


def _csv_text(table: pd.DataFrame) -> str:
    """A table as CSV, with a byte-order mark where Excel needs one. A name that looks like a formula stays text."""
    guarded = {
        str(name): pd.Series([f"'{c}" if _is_formula(c) else c for c in values.tolist()], table.index, dtype=object)
        for name, values in table.items()
        if values.dtype.kind not in "fiubM" and any(map(_is_formula, values.tolist()))
    }
    text = table.assign(**guarded).to_csv(index=False, lineterminator="\n")
    return text if text.isascii() else "\ufeff" + text


def _is_formula(cell: object) -> bool:
    return isinstance(cell, str) and cell.startswith(_FORMULA_SIGNS)


def _parquet_bytes(table: pd.DataFrame) -> bytes:
    """One of `Result.typed_tables`, through Arrow or else Polars. Dates are written without a time of day."""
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
