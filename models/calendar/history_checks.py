"""Holds meters, dates and `since` against each other, since one slip in them can remove an overhaul from the plan.

What cannot be true is an error. What is only unlikely is a warning, and only where it would change the plan.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from ...data.errors import Findings, Problem, listing
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.table import Floats, Table
from .grid import Grid
from .limit_rows import daily_values
from .meters import Meters, day_zero, units_in_the_past
from .problem import CalendarProblem


@dataclass(frozen=True)
class Tolerances:
    """How far a history may be from what is expected."""

    rounding_days: float = 2
    """Readings and dates that are off by no more are not remarked on."""
    rough_days: float = 31
    """A date may stand for its whole month, so up to this an impossible reading is only a warning."""
    fastest_meter: float = 1.5
    """A meter that counts up to this many times the clock is only doubted, since some count equivalent hours."""
    least_share_run: float = 1 / 3
    """A meter disagrees with its date if it counted less than this share of the expected running,"""
    share_of_interval: float = 0.5
    """and the missing time is over this share of the level's interval,"""
    share_of_clock: float = 0.2
    """and over this share of the clock, which leaves out machines on standby."""
    same_rate: float = 1.5
    """Rows whose rates lie within this factor confirm each other: the machine's duty has changed,"""
    greatest_change: float = 20
    """unless by more than this factor, which is rather a wrong unit or decimal mark."""
    recent_years: int = 25
    """A `since` among so many last years may be a year,"""
    share_of_years: float = 0.1
    """which is doubted if this share of the table's are."""
    recent_days: int = 183
    """Utilisation is measured over so many days of `meter_readings`, and at least half as many."""
    utilisation_points: float = 0.05
    """A utilisation is remarked on if it is off by this share of the clock,"""
    utilisation_share: float = 0.1
    """and by this share of what was stated."""
    oldest_reading_days: int = 62
    """A last reading that is older is remarked on."""
    most_warnings: int = 10


TOLERANCES = Tolerances()
_REMEMBERED_DAYS = 20 * 365
"""How far back the `utilisation` rows of the limits table are read."""


class Entry(NamedTuple):
    """What one row of the history says, with nothing estimated."""

    row: int
    unit: int
    level: float | None
    day: int | None
    """From `start`."""
    run: float | None
    """Running time from then until `start`."""
    starts: float | None
    column: str
    """The one that gave `run`."""


class _Sighting(NamedTuple):
    """A day for which the running time until `start` is known, and the cell that says so."""

    day: float
    run: float
    table: Table | None = None
    row: int = 0
    column: str = ""

    @property
    def is_logged(self) -> bool:
        return self.table is not None and self.table.name == "meter_readings"

    def seen_from(self, other: "_Sighting") -> str:
        if self.table is None:
            return "the calendar's start"
        return f"row {self.table.rows[self.row]}" + ("" if self.table is other.table else f" of {self.table.file}")

    def problem(self, message: str, remedy: str) -> Problem:
        assert self.table is not None
        return self.table.problem(self.row, self.column, message, remedy)


class RecentRunning(NamedTuple):
    """The share of its last months that a unit ran, by its meter readings and by the tables."""

    measured: float
    stated: float
    stopped: float
    """The share that its revisions took."""


@dataclass(frozen=True)
class HistoryChecks:
    """The checks of the history and the meter readings, with what they share."""

    fleet: Fleet
    problem: CalendarProblem
    meters: Sequence[Meters]
    entries: Mapping[int, Sequence[Entry]]
    """Each unit's rows of the history."""

    def run(self, findings: Findings) -> None:
        doubts = list[Notice]()
        for unit in range(len(self.meters)):
            entries = self.entries.get(unit, ())
            impossible = list(self.impossible_readings(unit, entries))
            years = list(self.years_as_since(entries))
            findings.add(*(fault for fault, is_certain in (*impossible, *years) if is_certain))
            unlikely = [fault for fault, is_certain in impossible if not is_certain]
            unlikely += () if impossible else self.disagreements(unit, entries)
            doubts += [Notice("meter-doubtful", fault) for fault in unlikely]
            doubts += [Notice("since-is-a-year", fault) for fault, is_certain in years if not is_certain]
        findings.warn(*doubts[: TOLERANCES.most_warnings])
        if (more := len(doubts) - TOLERANCES.most_warnings) > 0:
            findings.warn(Notice("meter-doubtful", f"{more:,} more rows of the history are in such doubt."))
        findings.warn(*self.utilisation_notices(), *self.old_reading_notices())

    @property
    def clock(self) -> float:
        """The most that a meter can count in a day."""
        return self.fleet.settings.time_per_day

    def worded(self, time: float) -> str:
        return f"{time:{',.0f' if time >= 100 else '.3g'}} {self.fleet.settings.time_unit}"

    @cached_property
    def past_utilisation(self) -> Floats:
        """[unit, day]: as the tables state it for the days before `start`, the latest last."""
        before = Grid(day_zero(self.fleet), 0, 1).date(-_REMEMBERED_DAYS)
        usual = units_in_the_past(self.fleet)["utilisation"]
        return daily_values(self.fleet, Grid(before, _REMEMBERED_DAYS - 1, 1), "utilisation", usual)

    def stated_share(self, unit: int, first_day: float, end_day: float = 0) -> float:
        """The utilisation that the tables state from one day before `start` until a later one."""
        first, end = (max(_REMEMBERED_DAYS + int(day), 0) for day in (first_day, end_day))
        return float(self.past_utilisation[unit, first : max(end, first + 1)].mean())

    def impossible_readings(self, unit: int, entries: Sequence[Entry]) -> Iterator[tuple[Problem, bool]]:
        """Where the meter runs backwards or outruns the clock, and whether no rough date could explain that."""
        meter = self.meters[unit].running
        tables = self.fleet.tables
        seen = [
            _Sighting(entry.day, entry.run, tables["history"], entry.row, entry.column)
            for entry in entries
            if entry.day is not None and entry.run is not None
        ]
        seen += [
            _Sighting(reading.day, meter.total_at_start - reading.total, tables["meter_readings"], reading.row, "meter")
            for reading in meter.readings
            if reading.row is not None
        ]
        if not meter.readings or meter.readings[-1].row is None or meter.readings[-1].day < 0:
            seen.append(_Sighting(0, 0.0))
        for earlier, later in pairwise(sorted(seen, key=lambda one: (one.day, -one.run, one.table is None))):
            run, days = earlier.run - later.run, later.day - earlier.day
            if -TOLERANCES.rounding_days <= run / self.clock <= days + TOLERANCES.rounding_days:
                continue
            blamed, other = sorted((earlier, later), key=lambda one: (one.table is None, one.is_logged))
            between = f"between this row and {other.seen_from(blamed)}"
            if run < 0:
                message = f"makes the meter run backwards, by {self.worded(-run)} {between}"
                remedy = (
                    "A reading or a date is probably mistyped. If the meter was replaced, say so in meter_readings."
                )
                yield blamed.problem(message, remedy), -run / self.clock > TOLERANCES.rough_days
            else:
                message = (
                    f"means {self.worded(run)} of running in the {days:,.0f} days {between}, more than the clock allows"
                )
                remedy = (
                    "A digit is probably missing or the year is wrong, unless the meter counts equivalent hours. "
                    "If the meter was replaced, say so in meter_readings."
                )
                most_days = days * TOLERANCES.fastest_meter + TOLERANCES.rough_days
                yield blamed.problem(message, remedy), run / self.clock > most_days

    def disagreements(self, unit: int, entries: Sequence[Entry]) -> Iterator[Problem]:
        """Where a row that counts for the plan makes the machine much younger than its date or its `since` does."""
        meter = self.meters[unit].running
        table = self.fleet.tables.get("history")
        measured = [(entry, entry.run) for entry in entries if entry.run is not None and entry.level]
        for entry, run in measured:
            assert table is not None and entry.level
            if any((other.level or 0) >= entry.level and other_run < run for other, other_run in measured):
                continue
            since = float(table["since"][entry.row])
            if abs(since - run) > TOLERANCES.rough_days * self.clock:
                message = f"is not the {self.worded(run)} that the row's meter gives, which count in its place"
                yield table.problem(entry.row, "since", message, "Correct one of them, or leave since blank.")
            if not entry.day or entry.day > 0:
                continue
            is_logged = meter.covers(entry.day)
            most = -entry.day * self.clock
            expected = meter.since(entry.day) if is_logged else most * self.stated_share(unit, entry.day)
            level = self.problem.levels.get(self.problem.units[unit].type, {}).get(entry.level)
            interval = min(level.current_interval or level.max_interval, level.max_interval) if level else 0.0
            if not 0 < interval < math.inf:
                interval = self.fleet.settings.time_per_year
            if (
                run < TOLERANCES.least_share_run * expected
                and expected - run > max(TOLERANCES.share_of_interval * interval, TOLERANCES.share_of_clock * most)
                and (is_logged or not _shows_another_duty(entries, expected / -entry.day))
            ):
                message = (
                    f"means only {self.worded(run)} of running since {table['date'][entry.row]}, "
                    f"where about {self.worded(float(f'{expected:.2g}'))} are expected, "
                    "so a revision may be planned too late"
                )
                remedy = (
                    "The reading or the date is probably mistyped, or the meter was replaced. "
                    "If the machine did run so little, give those days a utilisation in the limits table."
                )
                yield table.problem(entry.row, entry.column, message, remedy)

    def looks_like_a_year(self, since: float) -> bool:
        years_ago = self.problem.grid.start.year - since
        return since % 1 == 0 and since % 100 != 0 and 0 <= years_ago <= TOLERANCES.recent_years

    @cached_property
    def year_like(self) -> tuple[float, int]:
        """The share of the table's `since` that look like years, and how many different years they are."""
        given = [since for (since,) in self.fleet.tables["history"].each("since") if since]
        years = list(filter(self.looks_like_a_year, given))
        return len(years) / len(given), len(set(years))

    def years_as_since(self, entries: Sequence[Entry]) -> Iterator[tuple[Problem, bool]]:
        """The rows whose `since` is probably a year, and whether chance could not explain that.

        Running times fall among the years by chance too, so it must be the unit's highest revision that does.
        """
        given = [entry for entry in entries if entry.column == "since" and entry.run is not None]
        years = [
            entry
            for entry in given
            if self.looks_like_a_year(entry.run or 0.0)
            and (entry.day is None or self.problem.grid.date(entry.day).year == entry.run)
        ]
        if not years or max(entry.level or 0 for entry in years) < max(entry.level or 0 for entry in entries):
            return
        share, different = self.year_like
        is_certain = len({entry.run for entry in years}) > 1 or (share > 1 / 2 and different > 1)
        if is_certain or share >= TOLERANCES.share_of_years:
            message = f"looks like a year, but this column is for the {self.fleet.settings.time_unit} run since then"
            remedy = "If it is a year, leave it blank and give the day in the column date. If not, give the date too."
            for entry in years:
                fault = self.fleet.tables["history"].problem(entry.row, "since", message, remedy)
                yield fault, is_certain and entry.day is None

    def recent_running(self) -> dict[int, RecentRunning]:
        """How much each unit ran lately, for those with enough recent meter readings."""
        found = {}
        for unit, meter in enumerate(meters.running for meters in self.meters):
            end = min(meter.days[-1], 0)
            first = max(meter.days[0], end - TOLERANCES.recent_days)
            if min(end - first, end + TOLERANCES.recent_days) < TOLERANCES.recent_days / 2:
                continue
            levels = self.problem.levels.get(self.problem.units[unit].type, {})
            revised = (entry.level for entry in self.entries.get(unit, ()) if entry.day and first <= entry.day < end)
            downtime = math.fsum(levels[level].downtime for level in revised if level and level in levels)
            run = meter.since(first) - meter.since(end)
            whole = self.clock * float(end - first)
            found[unit] = RecentRunning(run / whole, self.stated_share(unit, first, end), downtime / whole)
        return found

    def utilisation_notices(self) -> Iterator[Notice]:
        more, less = list[str](), list[str]()
        for unit, (share, stated, stopped) in self.recent_running().items():
            margin = max(TOLERANCES.utilisation_points, TOLERANCES.utilisation_share * stated)
            if not stated * (1 - stopped) - margin <= share <= stated + margin:
                named = f"{self.problem.units[unit].name} ({share:.0%} against {stated:.0%})"
                (more if share > stated else less).append(named)
        for units, how, effect in (
            (more, "more", "may reach their limits sooner"),
            (less, "less", "may need revising later"),
        ):
            if units:
                yield Notice(
                    "utilisation-differs",
                    f"By their latest meter readings, these units ran {how} than their utilisation says: "
                    f"{listing(units)}. If that goes on, they {effect} than planned. "
                    "Correct utilisation in the units table.",
                )

    def old_reading_notices(self) -> Iterator[Notice]:
        old = [
            unit.name
            for unit, meters in zip(self.problem.units, self.meters, strict=True)
            if meters.running.readings and meters.running.readings[-1].day < -TOLERANCES.oldest_reading_days
        ]
        if old:
            yield Notice(
                "meter-estimated",
                f"The last meter reading of {listing(old)} is over two months old, "
                "so the running since then is estimated from the utilisation. Add a new one to meter_readings.",
            )


def _shows_another_duty(entries: Sequence[Entry], expected_per_day: float) -> bool:
    """Whether several rows agree on how much the machine used to run."""
    rates = {entry.day: entry.run / -entry.day for entry in entries if entry.day and entry.run is not None}
    slowest = min(rates.values())
    agree = len(rates) > 1 and max(rates.values()) <= TOLERANCES.same_rate * slowest
    return agree and expected_per_day <= TOLERANCES.greatest_change * slowest
