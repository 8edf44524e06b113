"""Each unit's running: what its hour meter and start counter have counted, and what each day to come will add.

Days count from `start`, so those of the past are negative. A day adds `utilisation x severity` days of operating
time, and `time_per_start` for each start.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...data.errors import Findings
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.table import Floats, Table
from .grid import Grid
from .limit_rows import NO_END, daily_values
from .machine import TIME

_ANY_DAY = date(2000, 1, 1)
"""Day zero for a dataset without dates."""
_READING_TOLERANCE = 1e-3
"""The share by which two readings of one day may differ."""


class MeterReading(NamedTuple):
    """What a counter showed on one day."""

    day: float
    total: float
    """What it would show if it had never been replaced."""
    hidden: float = 0.0
    """The part of the total that its face does not show, since earlier counters counted it."""
    row: int | None = None
    """Its index in `meter_readings`, if it is from there."""


@dataclass(frozen=True)
class Counter:
    """An hour meter or a start counter. Between its readings it runs evenly, and outside them at the usual rate."""

    readings: Sequence[MeterReading]
    """In order of date."""
    per_day: float
    most_per_day: float = math.inf

    @cached_property
    def days(self) -> Floats:
        """[reading]"""
        return np.array([reading.day for reading in self.readings] or [0], dtype=float)

    @cached_property
    def totals(self) -> Floats:
        """[reading]"""
        return np.array([reading.total for reading in self.readings] or [0], dtype=float)

    @cached_property
    def total_at_start(self) -> float:
        return float(self.total_on(0))

    @property
    def highest_at_start(self) -> float:
        """The most that its total can be at `start`, where its last reading is older."""
        last = self.readings[-1]
        return self.total_at_start if last.day >= 0 else last.total - last.day * self.most_per_day

    def covers(self, day: float) -> bool:
        """Whether its readings reach back to this day."""
        return bool(self.readings) and self.readings[0].day <= day

    def total_on(self, days: Any) -> Any:
        """Its total on a day, or on each of several."""
        outside = days - np.minimum(np.maximum(days, self.days[0]), self.days[-1])
        return np.interp(days, self.days, self.totals) + outside * self.per_day

    def since(self, day: float) -> float:
        """What it has counted from that day until `start`."""
        return self.total_at_start - float(self.total_on(day))

    def days_to_count(self, amount: float) -> float | None:
        """How many days before `start` it stood so much lower. None if it counts nothing that far back."""
        days = np.append(0.0, self.days[self.days < 0][::-1])
        counted = self.total_at_start - self.total_on(days)
        if amount <= counted[-1]:
            return float(np.interp(amount, counted, -days))
        return float((amount - counted[-1]) / self.per_day - days[-1]) if self.per_day else None

    def totals_for(self, shown: float, day: int | None) -> list[float]:
        """The totals that a reading may stand for: one for each counter that could have shown it then."""
        in_use = [(shown + first.hidden, first, last) for first, last in pairwise(self._fitted)]
        if day is None:
            possible = {total for total, first, last in in_use if first.total <= total <= last.total}
            return [total for total in possible if total <= self.highest_at_start] or list(possible)
        then = [total for total, first, last in in_use if first.day <= day <= last.day]
        return [min(then, key=lambda total: abs(total - self.total_on(day)))]

    @cached_property
    def _fitted(self) -> list[MeterReading]:
        """The first reading of each counter that the machine has had, and an endless one after the last."""
        replacements = [new for old, new in pairwise(self.readings) if new.hidden != old.hidden]
        return [MeterReading(-math.inf, -math.inf), *replacements, MeterReading(math.inf, math.inf)]


@dataclass(frozen=True)
class Meters:
    """One unit's counters, and the rates that turn what they count into age."""

    running: Counter
    starts: Counter
    severity: float
    start_severity: float
    time_per_start: float

    def counts(self, run: float, starts: float, days: float) -> tuple[float, float, float]:
        """Age, starts and days, as they count against the limits."""
        return run * self.severity + starts * self.time_per_start, starts * self.start_severity, days

    def counts_in(self, days: float) -> tuple[float, float, float]:
        """The counts of so many days at the usual rates."""
        return self.counts(days * self.running.per_day, days * self.starts.per_day, days)

    def counts_after(self, run: float) -> tuple[float, float, float]:
        """The counts of so much running at the usual rates."""
        days = run / self.running.per_day if self.running.per_day else 0.0
        return self.counts(run, days * self.starts.per_day, days)

    def counts_at_age(self, age: float) -> tuple[float, float, float]:
        """The counts at an age in which severity and starts are already counted."""
        return self.counts_after(age / self.counts_after(1.0)[TIME])


def day_zero(fleet: Fleet) -> date:
    """The day from which days count: `start`, or without one the latest date of the readings and the history."""
    if fleet.settings.start:
        return fleet.settings.start
    dates = (
        when for name in ("meter_readings", "history") if fleet.has(name) for (when,) in fleet.tables[name].each("date")
    )
    return max(filter(None, dates), default=_ANY_DAY)


def units_in_the_past(fleet: Fleet) -> Table:
    """The units table as it held before `start`. A what-if changes how the machines will run, not how they ran."""
    units = fleet.tables["units"]
    past = fleet.past_units
    return past if past and np.array_equal(past["unit"], units["unit"]) else units


def read_meters(fleet: Fleet, findings: Findings) -> list[Meters]:
    """Each unit's counters."""
    units = fleet.tables["units"]
    logged = defaultdict(list)
    if fleet.has("meter_readings"):
        log = fleet.tables["meter_readings"]
        days = (log["date"] - np.datetime64(day_zero(fleet), "D")).astype("timedelta64[D]").astype(int).tolist()
        for index in np.argsort(days, kind="stable").tolist():
            logged[log["unit"][index]].append((index, days[index]))

    def counter(number: int, column: str, per_day: float, most_per_day: float = math.inf) -> Counter:
        rows = logged[units["unit"][number]]
        readings = _logged_readings(fleet.tables["meter_readings"], rows, column, findings) if rows else []
        if fleet.settings.start or not readings:  # without `start`, the units table's reading has no day in a log
            readings = _with_present_reading(units, number, column, readings, findings)
        return Counter(readings, per_day, most_per_day)

    clock = fleet.settings.time_per_day
    per_start = time_per_start(fleet).tolist()
    rows = units_in_the_past(fleet).each("utilisation", "starts_per_year", "severity", "start_severity")
    return [
        Meters(
            running=counter(number, "meter", utilisation * clock, clock),
            starts=counter(number, "starts", starts_per_year / 365),
            severity=severity,
            start_severity=start_severity,
            time_per_start=per_start[number],
        )
        for number, (utilisation, starts_per_year, severity, start_severity) in enumerate(rows)
    ]


def _logged_readings(
    log: Table, rows: Sequence[tuple[int, int]], column: str, findings: Findings
) -> list[MeterReading]:
    """The readings of one counter, from the index and the day of each of its rows."""
    readings = list[MeterReading]()
    values = log[column]
    old_meters = log["old_meter"]
    for index, day in rows:
        shown = values.item(index)
        old_meter = old_meters.item(index)
        if math.isnan(shown):
            continue
        before = readings[-1] if readings else MeterReading(day, 0.0)
        hidden = before.hidden
        if not math.isnan(old_meter) and column == "meter":
            if not readings:
                readings.append(MeterReading(day, old_meter, 0.0, index))
            hidden += old_meter - shown
        elif not math.isnan(old_meter) and shown + hidden < before.total:
            hidden = before.total  # the start counter was replaced along with the meter
        if before.row is not None and shown + hidden < before.total:
            faulty = "old_meter" if hidden != before.hidden else column
            message = f"is below the reading in row {log.rows[before.row]}, which is not later"
            remedy = "Correct one of them. If the meter was replaced or wrapped, give its last reading in old_meter."
            findings.add(log.problem(index, faulty, message, remedy))
        else:
            readings.append(MeterReading(day, shown + hidden, hidden, index))
    return readings


def _with_present_reading(
    units: Table, number: int, column: str, logged: list[MeterReading], findings: Findings
) -> list[MeterReading]:
    """The reading in the units table is that of `start`, unless the log knows better."""
    shown = float(units[column][number])
    if math.isnan(shown):
        return logged
    if not logged:
        return [MeterReading(0, shown)]
    last = logged[-1]
    if last.day < 0 and shown + last.hidden >= last.total:
        return [*logged, MeterReading(0, shown + last.hidden, last.hidden)]
    log = Counter(logged, 0.0)
    if not math.isclose(log.totals_for(shown, 0)[0], log.total_at_start, rel_tol=_READING_TOLERANCE):
        message = "does not agree with meter_readings, which is used in its place"
        findings.warn(
            Notice("meter-outdated", units.problem(number, column, message, "Correct it, or leave it blank."))
        )
    return logged


def service_days(fleet: Fleet, grid: Grid) -> list[range]:
    """[unit]: the days of the calendar, and after it, on which the unit is in service."""
    return [
        range(max(grid.day(first), 0) if first else 0, max(grid.day(end), 0) if end else NO_END)
        for first, end in fleet.tables["units"].each("in_service_from", "retires_on")
    ]


def daily_ageing(fleet: Fleet, grid: Grid) -> Floats:
    """[unit, day]: the age that the day adds, in the dataset's unit of time."""
    units = fleet.tables["units"]
    running = daily_values(fleet, grid, "utilisation", units["utilisation"])
    from_starts = time_per_start(fleet) * units["starts_per_year"] / 365
    ageing: Floats = fleet.settings.time_per_day * running * units["severity"][:, None] + from_starts[:, None]
    for of_unit, days in zip(ageing, service_days(fleet, grid), strict=True):
        of_unit[: days.start] = of_unit[days.stop :] = 0.0
    return ageing


def time_per_start(fleet: Fleet) -> Floats:
    """[unit]: the operating time that one start counts for."""
    of_type = dict(fleet.tables["types"].each("type", "time_per_start")) if fleet.has("types") else {}
    return fleet.tables["units"].labels("type").look_up(of_type, 0.0)
