"""`save`: writes a result to a folder."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TypeAlias, TypeVar

from overhaul.commands.arguments import Dataset, as_fleet
from overhaul.data.errors import DataError, Problem, choose
from overhaul.data.fleet import Fleet
from overhaul.data.writing import check_output_folder
from overhaul.results.base import Result

AnyResult = TypeVar("AnyResult", bound="Result")
Folder: TypeAlias = str | os.PathLike[str]


def save(result: Result, out: Folder, fleet: Dataset | None = None, *, tables: str = "csv") -> tuple[Path, ...]:
    """Write a result to a folder, as `--out` does. It replaces the files of an earlier run there.

    An earlier plan or calendar is kept in the subfolder `earlier`.

    Args:
        result: The result of any step, plan or comparison.
        out: The folder.
        fleet: The dataset that the result was solved from. The plots of laws, records and cost curves need it.
        tables: The form of the tables: "csv", or "parquet" for the result's `typed_tables`.

    Returns:
        The files written. A failed or stopped result does not replace earlier results: then there are no files,
        and there is a Python warning.

    Raises:
        DataError: If `fleet` is another dataset, or the folder cannot be used.
    """
    from overhaul.report.outputs import save_result

    if not isinstance(result, Result):
        raise TypeError(f"save takes a result, such as plan_fleet's, not a {type(result).__name__}.")
    loaded = None if fleet is None else as_fleet(fleet)
    if loaded and loaded.input_hash != result.input_hash:
        raise DataError(
            Problem("this result is not of this dataset", "Give the dataset that it was solved from, or none.")
        )
    check_output_folder(Path(out), loaded.paths if loaded else ())
    return save_result(result, Path(out), loaded, checked_table_form(tables))


def save_if_asked(result: AnyResult, folder: Path | None, fleet: Fleet | None, form: str) -> AnyResult:
    if folder is None:
        return result
    from overhaul.report.outputs import saved

    return saved(result, folder, fleet, form)


def output_folder(out: Folder | None, *fleets: Fleet) -> Path | None:
    """Refuse a bad folder before the work, not after."""
    if out is None:
        return None
    from overhaul.report.folder import earlier_run

    check_output_folder(Path(out), (path for fleet in fleets for path in fleet.paths))
    earlier_run(Path(out))
    return Path(out)


def checked_table_form(form: str) -> str:
    """The form of an output folder's tables. Raises `DataError` if it is unknown, or cannot be written."""
    form = choose("tables", form, ("csv", "parquet"))
    if form == "parquet" and not (find_spec("polars") or find_spec("pyarrow")):
        raise DataError(Problem("writing Parquet needs Polars or PyArrow", "Install one with: pip install polars."))
    return form
