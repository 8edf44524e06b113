"""`compare_scenarios`: a calendar for each dataset, and how each differs from the first."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from overhaul.data.errors import DataError
from overhaul.data.fleet import Fleet
from overhaul.data.notices import INTERRUPTED, Notice
from overhaul.results.base import LevelName, finite, level_title, stamp
from overhaul.results.calendar import CalendarResult
from overhaul.results.scenarios import JobDifference, Lateness, Scenario, ScenariosResult, Verdict
from overhaul.solvers.clock import announce, listener, running_until
from overhaul.solvers.executors import as_they_finish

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
