"""`compare_scenarios`: a calendar for each dataset, and how each differs from the first."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from overhaul.commands.arguments import Dataset, Progress, as_fleet, supervised
from overhaul.commands.calendar.scheduling import schedule
from overhaul.data.changes import changed
from overhaul.data.errors import DataError, Findings, Problem
from overhaul.data.fleet import Fleet
from overhaul.data.notices import INTERRUPTED, Notice
from overhaul.results.base import LevelName, finite, level_title, stamp
from overhaul.results.calendar import CalendarResult
from overhaul.results.scenarios import JobDifference, Lateness, Scenario, ScenariosResult, Verdict
from overhaul.solvers.clock import announce, listener, running_until
from overhaul.solvers.executors import Workers, as_executor, as_they_finish
from overhaul.solvers.settings import SolverSettings

Solve = Callable[[Fleet], CalendarResult]

_ROUNDING = 1e-9
_LATENESS: dict[int, Lateness] = {-1: "less", 0: "same", 1: "more"}


def compare(fleets: Mapping[str, Fleet], solve: Solve, executor: Executor | None) -> ScenariosResult:
    """The first fleet is the one that the others are held against."""
    calendars = _calendars(fleets, solve, executor)
    # By default each dataset is planned as far past its end as it needs. Totals over different spans do not compare.
    spans = {_days_ahead(calendar) for calendar in calendars.values() if calendar.objective is not None}
    if len(spans) > 1 and any(fleet.settings.look_ahead is None for fleet in fleets.values()):
        alike = {name: _looking_ahead(fleet, max(spans) / 365.25) for name, fleet in fleets.items()}
        calendars = _calendars(alike, solve, executor)
    (_, base), *others = calendars.items()
    warnings = list(base.warnings)
    for name, calendar in others:
        new = (text for text in calendar.notices if text.message not in base.warnings)
        warnings += [
            Notice(one.code, f"In {name}: {one.message}", one.weight) for one in new if one.code != "interrupted"
        ]
    warnings += [INTERRUPTED] * any(calendar.interrupted for calendar in calendars.values())
    return ScenariosResult(
        **stamp(next(iter(fleets.values())), base.settings, warnings),
        scenarios=tuple(_scenario(name, calendar, base) for name, calendar in calendars.items()),
    )


def _calendars(fleets: Mapping[str, Fleet], solve: Solve, executor: Executor | None) -> dict[str, CalendarResult]:
    names, found = list(fleets), dict[str, CalendarResult]()
    with running_until(math.inf) as clock:
        for index, answer in as_they_finish(solve, list(fleets.values()), executor, clock):
            announce(f"Scenario {len(found) + 1} of {len(names)}: {names[index]}")
            quiet = listener.set(None)
            try:
                found[names[index]] = answer()
            except DataError as error:
                if not index:
                    raise
                faults = (replace(fault, message=f"{fault.message}, in {names[index]}") for fault in error.problems)
                raise DataError(*faults) from None
            finally:
                listener.reset(quiet)
    return {name: found[name] for name in names}


def _days_ahead(calendar: CalendarResult) -> int:
    return ((calendar.look_ahead_end or calendar.end) - calendar.end).days


def _looking_ahead(fleet: Fleet, years: float) -> Fleet:
    if fleet.settings.look_ahead is not None:
        return fleet
    return replace(fleet, settings=replace(fleet.settings, look_ahead=years))


def _scenario(name: str, calendar: CalendarResult, base: CalendarResult) -> Scenario:
    scenario = Scenario(
        name=name,
        status=calendar.status,
        message=calendar.message,
        aim=calendar.settings["objective"],
        objective=calendar.objective,
        bound=calendar.bound,
        gap=calendar.gap,
        is_money=_is_money(calendar),
        years=calendar.years,
        overruns=calendar.overruns,
    )
    if calendar is base:
        return replace(scenario, verdict="base")
    if calendar.objective is None or base.objective is None:
        return scenario
    late = (_lateness(calendar) > _lateness(base)) - (_lateness(calendar) < _lateness(base))
    scenario = replace(scenario, differing_jobs=tuple(_differing_jobs(base, calendar)), lateness=_LATENESS[late])
    if _measure(calendar) != _measure(base):
        return scenario
    (least, most), (base_least, base_most) = _range_of_the_best(calendar), _range_of_the_best(base)
    low, high, noise = least - base_most, most - base_least, _ROUNDING * abs(base.objective)
    verdict: Verdict = "within-gaps"
    if low > noise or high < -noise:
        verdict = "better" if (low > 0) == (scenario.aim == "reserve") else "worse"
    if (late, verdict) in ((1, "better"), (-1, "worse")):
        verdict = "not-comparable"  # running past a limit is cheap, and no gain
    difference = calendar.objective - base.objective
    return replace(
        scenario, difference=difference, difference_low=finite(low), difference_high=finite(high), verdict=verdict
    )


def _lateness(calendar: CalendarResult) -> tuple[float, int, int]:
    """How far it runs machines past their limits: inside the calendar first, and then after it."""
    later = sum(notice.code == "later-trouble" for notice in calendar.notices)
    return round(calendar.lateness or 0, 6), len(calendar.overruns), later


def _is_money(calendar: CalendarResult) -> bool:
    has_other_measures = calendar.follows or calendar.comparison
    return calendar.total is not None and not calendar.total.following_cost and not has_other_measures


def _measure(calendar: CalendarResult) -> tuple[Any, ...]:
    """What two calendars must share for their objectives to be compared."""
    followed = {cycle.type: cycle.intervals for cycle in calendar.follows}
    span = calendar.start, calendar.end, _days_ahead(calendar)
    return calendar.settings["objective"], calendar.settings.get("follow"), followed, span, calendar.currency


def _range_of_the_best(calendar: CalendarResult) -> list[float]:
    """The best calendar's objective lies between the plan's and the bound."""
    assert calendar.objective is not None
    unbounded = math.inf if calendar.settings["objective"] == "reserve" else -math.inf
    return sorted([calendar.objective, unbounded if calendar.bound is None else calendar.bound])


def _differing_jobs(base: CalendarResult, other: CalendarResult) -> list[JobDifference]:
    """Revisions have no names that two plans share, so each is paired with the nearest of its machine and level."""
    starts: dict[tuple[str, LevelName | None, str], tuple[list[date], list[date]]] = defaultdict(lambda: ([], []))
    for side, calendar in enumerate((base, other)):
        for job in calendar.jobs:
            name = job.job if job.listed or job.level is None else level_title(job.level, job.name)
            starts[job.unit, job.level, name][side].extend([job.start] if job.start else [])
    found = [
        JobDifference(
            unit=unit,
            level=level,
            name=name,
            change="added" if before is None else "removed" if after is None else "moved",
            base_start=before,
            start=after,
        )
        for (unit, level, name), sides in starts.items()
        for before, after in _paired(*sides)
        if before != after
    ]
    return sorted(found, key=lambda job: job.start or job.base_start or date.min)


def _paired(before: list[date], after: list[date]) -> Iterator[tuple[date | None, date | None]]:
    shared = set(before) & set(after)
    before, after = sorted(set(before) - shared), sorted(set(after) - shared)
    days = np.subtract.outer([day.toordinal() for day in before], [day.toordinal() for day in after])
    rows, columns = linear_sum_assignment(days**2)
    yield from ((before[row], after[column]) for row, column in zip(rows, columns, strict=True))
    yield from ((day, None) for row, day in enumerate(before) if row not in rows)
    yield from ((None, day) for column, day in enumerate(after) if column not in columns)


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
