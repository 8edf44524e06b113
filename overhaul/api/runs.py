"""The functions that may write a folder: the whole plan, a comparison of settings, and saving."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from overhaul.api.datasets import Dataset, as_fleet
from overhaul.api.supervision import Progress, supervised
from overhaul.data.errors import DataError, Problem, choose
from overhaul.data.fleet import Fleet
from overhaul.data.reading.folders import table_named
from overhaul.data.writing import check_output_folder
from overhaul.report.parquet import checked_table_form
from overhaul.solvers import defaults
from overhaul.solvers.executors import Workers, as_executor
from overhaul.solvers.settings import SolverSettings

if TYPE_CHECKING:
    from overhaul.results.base import Result
    from overhaul.results.compare import CompareResult
    from overhaul.results.plan import PlanResult
    from overhaul.workflow.calendar.choices import EarlierResult, Pins
    from overhaul.workflow.compare.variants import Changes

AnyResult = TypeVar("AnyResult", bound="Result")
Folder: TypeAlias = str | os.PathLike[str]


def plan_fleet(
    fleet: Dataset,
    settings: SolverSettings | None = None,
    *,
    budget: float | None = None,
    objective: str | None = None,
    service_level: float = defaults.SERVICE_LEVEL,
    executor: Workers | None = None,
    out: Folder | None = None,
    follow: str | None = None,
    allow_overrun: bool = False,
    previous: EarlierResult | None = None,
    freeze: float = 0,
    change_cost: float | None = None,
    pins: Pins | None = None,
    look_ahead: float | None = None,
    tables: str = "csv",
    progress: Progress | None = None,
) -> PlanResult:
    """Run every step that the dataset allows: fit, cycle, intervals, calendar and spares.

    Args:
        fleet: The dataset: a `Fleet`, or anything that `load` reads.
        settings: The solver's settings. The time limit is for all the steps together.
        budget: The most that the cycles' revisions may cost the fleet in an average year.
        objective: As in `schedule`.
        service_level: The chance that the store has enough of a part.
        executor: As in `optimise_cycles`.
        out: A folder for the report, the workbook, the calendar file and the tables.
        follow: As in `schedule`.
        allow_overrun: As in `schedule`.
        previous: As in `schedule`.
        freeze: As in `schedule`.
        change_cost: As in `schedule`.
        pins: As in `schedule`.
        look_ahead: As in `schedule`.
        tables: As in `save`.
        progress: As in `optimise_cycles`.

    Returns:
        Each step's result. A step that fails is listed in `failures`, and leaves the others standing.

    Raises:
        DataError: For a dataset that cannot be loaded or allows no step, or for bad arguments.
    """
    fleet = as_fleet(fleet)
    folder, form = _output_folder(out, fleet), checked_table_form(tables)
    with supervised(settings, progress) as settings:
        from overhaul.workflow.calendar.choices import checked_choices
        from overhaul.workflow.plan.whole_plan import plan

        result = plan(
            fleet,
            settings,
            budget=budget,
            choices=checked_choices(
                objective, follow, allow_overrun, previous, freeze, change_cost, pins=pins, look_ahead=look_ahead
            ),
            service_level=service_level,
            executor=as_executor(executor),
        )
    return _saved(result, folder, fleet, form)


def compare_settings(
    fleets: Dataset | Sequence[Dataset] | Mapping[str, Dataset],
    settings: Mapping[str, Changes] | Sequence[Changes] | None = None,
    *,
    problem: str = defaults.COMPARED_PROBLEM,
    vary: Mapping[str, Iterable[Any]] | None = None,
    base: SolverSettings | None = None,
    repeat: int = defaults.REPEAT,
    budget: float | None = None,
    objective: str | None = None,
    executor: Workers | None = None,
    out: Folder | None = None,
    resume: bool = False,
    tables: str = "csv",
    progress: Progress | None = None,
) -> CompareResult:
    """Solve one problem under several solver settings, and rank the settings.

    Args:
        fleets: One dataset, a list of them, or a mapping from names to them.
        settings: The settings to try, in a list or by name. Each is a `SolverSettings`, or changes to `base` such
            as `{"gap": 0.01}`. Without `settings` and `vary`, a default set is tried.
        problem: "cycle" or "calendar".
        vary: Values to try in every combination, such as `{"pruning": ["none", "bounds"]}`.
        base: The settings that are not varied.
        repeat: With how many seeds to run each setting. Short runs are also timed again, with the same seed.
        budget: As in `optimise_cycles`.
        objective: As in `schedule`.
        executor: A `concurrent.futures` executor or a Dask `Client`. It does the runs side by side.
        out: A folder, to which each run is saved as it finishes.
        resume: Keep the runs that are already in `out`.
        tables: As in `save`.
        progress: As in `optimise_cycles`.

    Returns:
        Every run, and the `ranking`. A run that fails has the status "error".

    Raises:
        DataError: For bad data, arguments or settings, or a folder that cannot be used.
    """
    from overhaul.workflow.compare.comparison import PROBLEMS, compare
    from overhaul.workflow.compare.variants import variants

    problem = choose("problem", problem, PROBLEMS)
    chosen = variants(problem, base or SolverSettings(), settings, vary)
    named = _named_fleets(fleets)
    folder, form = _output_folder(out, *named.values()), checked_table_form(tables)
    with supervised(base, progress):
        result = compare(
            named,
            problem,
            chosen,
            repeat=repeat,
            budget=budget,
            objective=objective,
            executor=as_executor(executor),
            folder=folder,
            resume=resume,
        )
    return _saved(result, folder, None, form)


def save(result: Result, out: Folder, fleet: Dataset | None = None, *, tables: str = "csv") -> tuple[Path, ...]:
    """Write a result to a folder, as `--out` does. It replaces the files of an earlier run there.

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

    loaded = None if fleet is None else as_fleet(fleet)
    if loaded and loaded.input_hash != result.input_hash:
        raise DataError(
            Problem("this result is not of this dataset", "Give the dataset that it was solved from, or none.")
        )
    check_output_folder(Path(out), loaded.paths if loaded else ())
    return save_result(result, Path(out), loaded, checked_table_form(tables))


def _saved(result: AnyResult, folder: Path | None, fleet: Fleet | None, form: str) -> AnyResult:
    if folder is None:
        return result
    from overhaul.report.outputs import saved

    return saved(result, folder, fleet, form)


def _output_folder(out: Folder | None, *fleets: Fleet) -> Path | None:
    """Refuse a bad folder before the work, not after."""
    if out is not None:
        check_output_folder(Path(out), (path for fleet in fleets for path in fleet.paths))
    return None if out is None else Path(out)


def _named_fleets(given: Any) -> dict[str, Fleet]:
    if isinstance(given, Mapping) and not any(
        table_named(name) and not isinstance(one, Fleet) for name, one in given.items()
    ):
        return {str(name): as_fleet(dataset) for name, dataset in given.items()}
    datasets = given if isinstance(given, list | tuple) else [given]
    return {
        os.fspath(dataset) if isinstance(dataset, str | os.PathLike) else f"dataset {number}": as_fleet(dataset)
        for number, dataset in enumerate(datasets, 1)
    }
