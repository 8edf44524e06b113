"""What if: changing a dataset, and comparing the calendars that follow."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from overhaul.api.datasets import Dataset, as_fleet
from overhaul.api.steps import schedule
from overhaul.api.supervision import Progress, supervised
from overhaul.data.changes import changed
from overhaul.data.errors import DataError, Findings, Problem
from overhaul.data.fleet import Fleet
from overhaul.solvers.executors import Workers, as_executor
from overhaul.solvers.settings import SolverSettings

if TYPE_CHECKING:
    from overhaul.results.scenarios import ScenariosResult

BASE_NAME = "as it is"


def change(fleet: Dataset, changes: str) -> Fleet:
    """Make a copy of a dataset with some values changed.

    Args:
        fleet: The dataset: a `Fleet`, or anything that `load` reads.
        changes: Such as `limits.crews+=1` or `units[unit=K-2].utilisation=0.4`. Split several by `;`. Each sets,
            adds to or multiplies a column in the rows that match. `+=` and `*=` leave a blank as it is.

    Returns:
        The changed fleet.

    Raises:
        DataError: If a change cannot be read, matches no row, or makes the dataset invalid.
    """
    return changed(as_fleet(fleet), changes)


def compare_scenarios(
    fleet: Dataset,
    tries: str | Sequence[Dataset] | Mapping[str, Dataset],
    settings: SolverSettings | None = None,
    *,
    executor: Workers | None = None,
    progress: Progress | None = None,
    **choices: Any,
) -> ScenariosResult:
    """Plan the calendar of a dataset as it is, and then with each set of changes.

    Args:
        fleet: The dataset: a `Fleet`, or anything that `load` reads.
        tries: The scenarios, in a list or by name. Each is a text of changes, as in `change`, or another dataset.
        settings: The solver's settings. The time limit is for each scenario.
        executor: A `concurrent.futures` executor or a Dask `Client`. It solves the scenarios side by side.
        progress: As in `optimise_cycles`.
        choices: Any other arguments of `schedule`, such as `objective` or `follow`. They hold for every scenario.

    Returns:
        The `scenarios`, the first of which is the dataset as it is. One without a plan says why.

    Raises:
        DataError: For bad data, changes or settings.
    """
    from overhaul.workflow.scenarios.comparison import compare

    if settings and settings.write_model:
        raise DataError(Problem("scenarios write no model", "Use --write-model with calendar."))
    with supervised(settings, progress) as settings:
        solve = partial(schedule, settings=settings, **choices)
        return compare(_fleets(as_fleet(fleet), tries), solve, as_executor(executor))


def is_changes(given: object) -> bool:
    """Whether a scenario is a text of changes, and not the path of a dataset."""
    return isinstance(given, str) and "=" in given and not os.path.exists(given)  # noqa: PTH110 (Path fails on long texts)


def _fleets(base: Fleet, tries: str | Sequence[Dataset] | Mapping[str, Dataset]) -> dict[str, Fleet]:
    if not isinstance(tries, Mapping):
        listed = enumerate([tries] if isinstance(tries, str) else tries, 1)
        tries = {str(one) if isinstance(one, str | os.PathLike) else f"scenario {n}": one for n, one in listed}
    if not tries or BASE_NAME in tries:
        raise DataError(
            Problem("there is no other scenario", "Give one with a name of its own, as in limits.crews+=1.")
        )
    fleets, findings = {BASE_NAME: base}, Findings()
    for name, one in tries.items():
        with findings.collecting():
            fleets[str(name)] = changed(base, str(one)) if is_changes(one) else as_fleet(one)
    findings.raise_if_any()
    return fleets
