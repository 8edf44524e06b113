"""Where each machine stands on the first day, and the limits that it passes, from the dates and the data alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import fsum

import numpy as np

from overhaul.commands.calendar.plant import Plant
from overhaul.data.fleet import level_name
from overhaul.data.notices import Notice
from overhaul.models.calendar.limit_rows import NO_END
from overhaul.models.calendar.machine import TIME, Machine
from overhaul.models.calendar.problem import CalendarProblem, Outage
from overhaul.models.calendar.stops import revisions_by_unit
from overhaul.results.base import LevelName, level_title
from overhaul.results.calendar import LimitName, Overrun, UnitState

_MOST_OVERRUNS_TOLD = 20


def _level(machine: Machine, level_index: int) -> LevelName:
    level = level_name(machine.level_of(level_index))
    assert level is not None
    return level


def _limit_name(machine: Machine, level: int, which: int) -> LimitName:
    if which == TIME and machine.levels[level].max_interval == np.inf:
        return "horizon"
    names: tuple[LimitName, ...] = ("max_interval", "max_starts", "max_days")
    return names[which]


def overruns(plant: Plant, problem: CalendarProblem, outages: Sequence[Outage] | None) -> Iterator[Overrun]:
    """Those up to the calendar's end. Where there is no calendar: those already passed, with the first day's counts."""
    revisions, after_end = revisions_by_unit(problem, outages or ()), problem.end_day + 1
    for number in plant.watched_units:
        machine = problem.machines[number]
        for overrun in machine.overruns(revisions[number]):
            stretch, which = overrun
            at_start = bool(machine.passed(stretch.level, stretch.before)[which])
            if not (at_start or (outages is not None and machine.first_day_past(overrun) < after_end)):
                continue
            day = min(stretch.end_day, after_end) if outages is not None else stretch.first_day
            yield Overrun(
                unit=problem.units[number].name,
                level=_level(machine, stretch.level),
                name=machine.levels[stretch.level].name,
                limit=_limit_name(machine, stretch.level, which),
                allowed=float(machine.limits[stretch.level, which]),
                reached=float((stretch.before + machine.clock[day] - machine.clock[stretch.first_day])[which]),
                at_start=at_start,
                until=problem.grid.date(stretch.end_day) if stretch.end_day < after_end else None,
            )


def lateness(problem: CalendarProblem, outages: Sequence[Outage]) -> float:
    """The days that urgent jobs wait, and that machines run past a limit up to the end, if the plan chooses that."""
    days: list[float] = [day for stop, day in outages for job in stop.work if job.urgent]
    for machine, revisions in zip(problem.machines, revisions_by_unit(problem, outages), strict=True):
        late: dict[tuple[int, int], float] = {}
        for overrun in machine.overruns(revisions) if problem.chooses_revisions else ():
            stretch = overrun.stretch
            waited = float(min(stretch.end_day, problem.end_day + 1) - machine.first_day_past(overrun))
            if stretch.from_past and stretch.level in machine.overdue_levels:
                waited /= len(machine.overdue_levels)  # its wait counts once, however many of its levels are overdue
            late[stretch.level, stretch.first_day] = max(late.get((stretch.level, stretch.first_day), 0.0), waited)
        days += late.values()
    return fsum(days)


def overrun_warnings(found: Sequence[Overrun], time_unit: str, *, planned: bool) -> list[Notice]:
    """A sentence for each overrun, or for the first of very many."""
    sentences = []
    for overrun in found[:_MOST_OVERRUNS_TOLD]:
        work = level_title(overrun.level, overrun.name)
        counted = {"max_starts": "starts", "max_days": "days"}.get(overrun.limit, time_unit)
        when = f"when it starts on {overrun.until}" if overrun.until else "by the calendar's end"
        sentences.append(
            f"{overrun.unit}'s {work} {'is overdue' if overrun.at_start else 'will be overdue'}: "
            f"{_rounded(overrun.reached)} {counted} {when if planned else 'on the first day'}, "
            f"against a limit of {_rounded(overrun.allowed)}."
        )
    if (more := len(found) - len(sentences)) > 0:
        sentences.append(f"{more:,} more limits are passed. The result's overruns list them all.")
    return [Notice("overrun", sentence) for sentence in sentences]


def _rounded(count: float) -> str:
    return f"{count:,.0f}" if count >= 100 else f"{count:.3g}"


def unit_state(problem: CalendarProblem, number: int, jobs_named: Mapping[str, int]) -> UnitState:
    unit, machine, grid = problem.units[number], problem.machines[number], problem.grid
    state = UnitState(
        unit=unit.name,
        type=unit.type,
        station=unit.station,
        ages=tuple(machine.past[:, TIME].tolist()),
        source=machine.source,
        jobs_named=jobs_named.get(unit.name, 0),
        train=unit.train,
        in_service_from=grid.date(unit.in_service.start) if unit.in_service.start else None,
        retires_on=grid.date(unit.in_service.stop) if unit.in_service.stop < NO_END else None,
    )
    if not np.isfinite(machine.limits).any():
        return state
    with np.errstate(divide="ignore", invalid="ignore"):
        days_left = (machine.limits - machine.past) / (machine.clock[-1] / machine.days)
    days_left = np.where(np.isfinite(machine.limits), np.nan_to_num(days_left), np.inf)
    # Of the levels that are overdue, the highest is the one to do.
    level = max(machine.overdue_levels, default=int(days_left.min(axis=1).argmin()))
    which, last_day = int(days_left[level].argmin()), machine.last_day_within_limits(level, None)
    if last_day < 0:
        last_day = int(max(min(days_left[level, which], -1), -100 * 365))
    return replace(
        state,
        level=_level(machine, level),
        name=machine.levels[level].name,
        limit=_limit_name(machine, level, which),
        allowed=float(machine.limits[level, which]),
        reached=float(machine.past[level, which]),
        limit_date=grid.date(last_day) if last_day <= problem.end_day else None,
    )
