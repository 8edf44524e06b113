"""The calendar problem, built from a fleet's tables."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...data.errors import DataError, Findings, Problem, listing
from ...data.fleet import Fleet, missing_tables
from ...data.schema import DAYS
from ..cycle.building import CYCLE_TABLES, read_levels
from .grid import Grid
from .limit_rows import by_scope, flagged_days, floors, limit_rows, scopes_of
from .listed_jobs import listed_jobs
from .meters import daily_ageing, service_days
from .problem import CalendarProblem, Hold, Scope, Unit
from .rules import rule_classes

_MOST_PERIODS = 20_000
WITHOUT_LAWS = ("current", "limits")
"""The values of `follow` that need no failure laws."""


def calendar_gaps(fleet: Fleet) -> list[Problem]:
    """What the dataset lacks for any calendar."""
    gaps = [] if fleet.has("units") else missing_tables(["units"])
    for key in ("start", "end"):
        if getattr(fleet.settings, key) is None:
            gaps.append(
                Problem(f"the calendar's {key} is not set", f"Add the row {key},2027-01-04 with your date.", "settings")
            )
    if fleet.derives_jobs and not can_derive_jobs(fleet):
        remedy = (
            f"Add a jobs table, or {listing(CYCLE_TABLES)} to derive them from the optimal cycles. "
            "With no failure data, give each level's current_interval and set follow to current."
        )
        gaps.append(Problem("there is nothing to derive jobs from", remedy))
    return gaps


def can_derive_jobs(fleet: Fleet) -> bool:
    return fleet.has(*CYCLE_TABLES) or (fleet.settings.follow in WITHOUT_LAWS and fleet.has("levels"))


def calendar_problem(fleet: Fleet, objective: str, findings: Findings, look_ahead: int = 0) -> CalendarProblem:
    """The problem with its rules and its listed jobs, reaching `look_ahead` days past the dataset's end."""
    if gaps := calendar_gaps(fleet):
        raise DataError(*gaps)
    if fleet.has("levels"):
        levels = fleet.tables["levels"]
        settings = fleet.settings
        remedy = f"Every time is read in {settings.time_unit}. Correct it, or set time_unit in settings."
        endless = levels["downtime"] > DAYS.high * settings.time_per_day
        if faults := levels.problems(endless, "downtime", "is over 100 years", remedy):
            raise DataError(*faults)
    grid = _grid(fleet, look_ahead)
    problem = bare_problem(fleet, grid, objective)
    days_off = by_scope(problem, limit_rows(fleet, grid, "day_off"))
    problem = replace(
        problem,
        demand=floors(problem, limit_rows(fleet, grid, "demand"), findings),
        days_off={scope: flagged_days(grid, rows) for scope, rows in days_off.items()},
    )
    rules = (rule.read(fleet, problem, findings) for rule in rule_classes() if objective in rule.objectives)
    problem = replace(problem, rules=tuple(rule for rule in rules if rule))
    return replace(problem, jobs=listed_jobs(fleet, problem, findings)) if fleet.has("jobs") else problem


def bare_problem(fleet: Fleet, grid: Grid, objective: str = "total") -> CalendarProblem:
    """The units and their levels, with no limit and no job."""
    scopes = _scopes(fleet)
    return CalendarProblem(
        objective=objective,
        grid=grid,
        units=_units(fleet, grid, scopes),
        scopes=scopes,
        demand=np.zeros(0),
        holds=_revision_holds(fleet),
        levels=dict(read_levels(fleet)) if fleet.has("levels") else {},
        time_per_day=fleet.settings.time_per_day,
        work_days=fleet.settings.work_days,
        inflation=fleet.settings.inflation,
    )


def _grid(fleet: Fleet, look_ahead: int) -> Grid:
    start = fleet.settings.start
    end = fleet.settings.end
    assert start and end
    grid = Grid(start, (end - start).days + look_ahead, fleet.settings.period_days, look_ahead)
    if grid.periods > _MOST_PERIODS:
        message = f"the calendar has {grid.periods:,} periods, and the limit is {_MOST_PERIODS:,}"
        raise DataError(Problem(message, "Check start and end, or raise period_days.", "settings"))
    return grid


def _scopes(fleet: Fleet) -> list[Scope]:
    stations = fleet.tables["units"].labels("station").given
    units = fleet.tables["limits"].labels("unit").given if fleet.has("limits") else []
    return [Scope(), *(Scope(station=name) for name in stations), *(Scope(unit=name) for name in units)]


def _units(fleet: Fleet, grid: Grid, scopes: list[Scope]) -> list[Unit]:
    number = {scope: index for index, scope in enumerate(scopes)}
    columns = ("unit", "type", "station", "stops_with", "capacity", "starts_per_year", "start_severity")
    rows = fleet.tables["units"].each(*columns)
    units = []
    for row, ageing, days in zip(rows, daily_ageing(fleet, grid), service_days(fleet, grid), strict=True):
        name, kind, station, train, capacity, starts, start_severity = row
        running = ageing[days.start : days.stop] if ageing.any() else ageing
        units.append(
            Unit(
                name=name,
                type=kind,
                station=station,
                capacity=capacity or 0.0,
                scopes=tuple(number[scope] for scope in scopes_of(name, station, train) if scope in number),
                pace=float(running[0] if np.ptp(running) == 0 else running.mean()),
                starts_per_day=starts * start_severity / 365,
                train=train,
                in_service=days,
            )
        )
    return units


def _revision_holds(fleet: Fleet) -> dict[tuple[str, float], tuple[Hold, ...]]:
    holds: dict[tuple[str, float], tuple[Hold, ...]] = defaultdict(tuple)
    if fleet.has("resources"):
        for kind, level, *hold in fleet.tables["resources"].each("type", "level", *Hold._fields):
            if level is not None:
                holds[kind, level] += (Hold(*hold),)
    return dict(holds)
