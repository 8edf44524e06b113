"""What changes from day to day for each unit: whether it is in service, how fast it ages, and what a stop costs.

A day adds `utilisation x severity` days of operating time, and `time_per_start` for each start.
"""

from collections import defaultdict

import numpy as np

from ...data.fleet import Fleet
from ...data.table import Floats
from .grid import Grid
from .limit_rows import NO_END, limit_rows
from .problem import Scope


def service_days(fleet: Fleet, grid: Grid) -> list[range]:
    """[unit]: the days of the calendar, and after it, on which the unit is in service."""
    return [
        range(max((first - grid.start).days, 0) if first else 0, max((end - grid.start).days, 0) if end else NO_END)
        for first, end in fleet.tables["units"].each("in_service_from", "retires_on")
    ]


def daily_ageing(fleet: Fleet, grid: Grid) -> Floats:
    """[unit, day]: the age that the day adds, in the dataset's unit of time."""
    units = fleet.tables["units"]
    running = daily_values(fleet, grid, "utilisation", units["utilisation"])
    from_starts = time_per_start(fleet) * units["starts_per_year"] / 365
    ageing: Floats = fleet.settings.time_per_day * running * units["severity"][:, None] + from_starts[:, None]
    for own, days in zip(ageing, service_days(fleet, grid), strict=True):
        own[: days.start] = own[days.stop :] = 0.0
    return ageing


def time_per_start(fleet: Fleet) -> Floats:
    """[unit]: the operating time that one start counts for."""
    of_type = dict(fleet.tables["types"].each("type", "time_per_start")) if fleet.has("types") else {}
    return fleet.tables["units"].labels("type").look_up(of_type, 0.0)


def scopes_of(name: str, station: str, train: str) -> list[Scope]:
    """The scopes that a unit is in, widest first."""
    return list(dict.fromkeys([Scope(), Scope(station=station), Scope(unit=train), Scope(unit=name)]))


def daily_values(fleet: Fleet, grid: Grid, column: str, usual: Floats) -> Floats:
    """[unit, day]: a column of `limits`, or each unit's usual value. The narrowest scope wins, then the later row."""
    shape = len(usual), grid.last_day + 1
    if not (rows := limit_rows(fleet, grid, column)):
        return np.broadcast_to(usual[:, None], shape)
    members, units = defaultdict(list), fleet.tables["units"]
    for number, names in enumerate(units.each("unit", "station", "stops_with")):
        for scope in scopes_of(*names):
            members[scope].append(number)
    machines = set(units.labels("unit").given)
    values = np.repeat(usual[:, None].astype(float), shape[1], axis=1)
    for row in sorted(
        rows, key=lambda row: (row.scope.unit in machines, bool(row.scope.unit), bool(row.scope.station), row.overrides)
    ):
        values[members[row.scope], row.days] = row.value
    return values
