"""Each unit's hour meter and start counter before the calendar. Days count from `start`, and so are negative."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...data.errors import Findings
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.table import Floats, Table
from .grid import Grid
from .limit_rows import NO_END, daily_values
from .machine import TIME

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

    @property
    def highest_at_start(self) -> float:
        """The most that its total can be at `start`, where its last reading is older."""
        last = self.readings[-1]
        return self.total_on(0) if last.day >= 0 else last.total - last.day * self.most_per_day

    def total_on(self, day: float) -> float:
        days, totals, *_ = zip(*self.readings or [MeterReading(0, 0.0)], strict=True)
        outside = day - min(max(day, days[0]), days[-1])
        return float(np.interp(day, days, totals)) + outside * self.per_day

    def since(self, day: float) -> float:
        """What it has counted from that day until `start`."""
        return self.total_on(0) - self.total_on(day)

    def days_to_count(self, amount: float) -> float | None:
        """How many days before `start` it stood so much lower. None if it counts nothing that far back."""
        days = [reading.day for reading in self.readings if reading.day < 0]
        counted, days_ago = [0.0, *map(self.since, days[::-1])], [0, *(-day for day in days[::-1])]
        if amount <= counted[-1]:
            return float(np.interp(amount, counted, days_ago))
        return days_ago[-1] + (amount - counted[-1]) / self.per_day if self.per_day else None

    def totals_for(self, shown: float, day: int | None) -> list[float]:
        """The totals that a reading may stand for: one for each counter that could have shown it then."""
        replacements = [new for old, new in pairwise(self.readings) if new.hidden != old.hidden]
        fitted = [MeterReading(-math.inf, -math.inf), *replacements, MeterReading(math.inf, math.inf)]
        in_use = [(shown + first.hidden, first, last) for first, last in pairwise(fitted)]
        if day is None:
            possible = {total for total, first, last in in_use if first.total <= total <= last.total}
            return [total for total in possible if total <= self.highest_at_start] or list(possible)
        then = [total for total, first, last in in_use if first.day <= day <= last.day]
        return [min(then, key=lambda total: abs(total - self.total_on(day)))]


@dataclass(frozen=True)
class Meters:
    """One unit's counters, and the rates that turn what they count into age."""

    running: Counter
    starts: Counter
    severity: float
    time_per_start: float
    age: float
    """Since its general revision, as the units table gives it."""

    def counts(self, run: float, starts: float, days: float) -> tuple[float, float, float]:
        """Age, starts and days."""
        return run * self.severity + starts * self.time_per_start, starts, days

    def counts_in(self, days: float) -> tuple[float, float, float]:
        """The same for so many days at the usual rates."""
        return self.counts(days * self.running.per_day, days * self.starts.per_day, days)

    def counts_after(self, run: float) -> tuple[float, float, float]:
        """The same for so much running at the usual rates."""
        days = run / self.running.per_day if self.running.per_day else 0.0
        return self.counts(run, days * self.starts.per_day, days)

    def counts_at_age(self, age: float) -> tuple[float, float, float]:
        """The same from an age, in which severity and starts are already counted."""
        return self.counts_after(age / self.counts_after(1.0)[TIME])


def read_meters(fleet: Fleet, findings: Findings) -> list[Meters]:
    """One for each unit."""
    units, logged = fleet.tables["units"], defaultdict(list)
    if fleet.has("meter_readings"):
        log = fleet.tables["meter_readings"]
        for index in np.argsort(log["date"], kind="stable").tolist():
            logged[log["unit"][index]].append(index)

    def counter(number: int, column: str, per_day: float, most_per_day: float = math.inf) -> Counter:
        rows = logged[units["unit"][number]]
        readings = _logged_readings(fleet, rows, column, findings) if rows else []
        return Counter(_with_present_reading(units, number, column, readings, findings), per_day, most_per_day)

    clock = fleet.settings.time_per_day
    rows = units.each("utilisation", "starts_per_year", "severity", "age")
    return [
        Meters(
            running=counter(number, "meter", utilisation * clock, clock),
            starts=counter(number, "starts", starts_per_year / 365),
            severity=severity,
            time_per_start=per_start,
            age=age or 0.0,
        )
        for number, ((utilisation, starts_per_year, severity, age), per_start) in enumerate(
            zip(rows, time_per_start(fleet).tolist(), strict=True)
        )
    ]


def days_from_start(fleet: Fleet, when: date) -> int:
    assert fleet.settings.start
    return (when - fleet.settings.start).days


def _logged_readings(fleet: Fleet, rows: Sequence[int], column: str, findings: Findings) -> list[MeterReading]:
    log, readings = fleet.tables["meter_readings"], list[MeterReading]()
    for index in rows:
        shown, old_meter = float(log[column][index]), float(log["old_meter"][index])
        if math.isnan(shown):
            continue
        day = days_from_start(fleet, log["date"][index].item())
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
    if not math.isclose(log.totals_for(shown, 0)[0], log.total_on(0), rel_tol=_READING_TOLERANCE):
        message = "does not agree with meter_readings, which is used in its place"
        findings.warn(
            Notice("meter-outdated", units.problem(number, column, message, "Correct it, or leave it blank."))
        )
    return logged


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
