"""The jobs that the user lists in the jobs table."""

import math
import re
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ...data.errors import Findings, Problem, listing
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.table import Floats, Indices, Table
from ..cycle.problem import Level
from .grid import Grid
from .jobs.starts import fitting_periods, free_periods
from .problem import CalendarProblem, Hold, Job
from .stops import stop_for

_NAME = re.compile(r"(?s)(.*) \((\d+|\d{4}(?:-\d\d){1,2})\)")
_DAYS_IN_A_MONTH = 30.44
_PLAY_DAYS = 28
"""How much earlier than planned the last time may come, without another falling due before the calendar ends."""


def split_name(name: str) -> tuple[str, str]:
    """`filters (2027-04)` is the row `filters`, and its time `2027-04`."""
    found = _NAME.fullmatch(name)
    return (found[1], found[2]) if found else (name, "")


def row_name(name: str, rows: Container[str]) -> str:
    """The row of the jobs table that a job's name stands for. Empty if there is none."""
    return next((own for own in (name, split_name(name)[0]) if own in rows), "")


class Interval(NamedTuple):
    """How often a job repeats: in months, or else in days."""

    months: int
    days: int

    @property
    def usual_days(self) -> float:
        return self.days or _DAYS_IN_A_MONTH * self.months

    def after(self, grid: Grid, day: int, turns: int = 1) -> int:
        """The day so many intervals later."""
        return int(self.after_each(grid, np.array([day]), turns)[0])

    def after_each(self, grid: Grid, days: Indices, turns: int = 1) -> Indices:
        """The same for several days. A month after 31 January is the last day of February."""
        if self.days:
            return days + turns * self.days
        dates = grid.dates(days)
        month = dates.astype("datetime64[M]")
        later = month + turns * self.months
        moved = np.minimum(later + (dates - month), later + 1 - np.timedelta64(1, "D"))
        return np.asarray((moved - np.datetime64(grid.start, "D")).astype(np.intp))


def intervals(fleet: Fleet, *, from_done: bool) -> dict[str, Interval]:
    """Of the rows of the jobs table that repeat in this way."""
    rows = fleet.tables["jobs"].each("job", "repeat_months", "repeat_days", "repeat_from") if fleet.has("jobs") else ()
    return {
        job: Interval(int(months or 0), int(days or 0))
        for job, months, days, counted_from in rows
        if (months or days) and (counted_from == "done") == from_done
    }


@dataclass(frozen=True)
class RepeatingWindow:
    """A job whose window comes again, whenever the work was done. Each time is named by when its window closes."""

    first: Job
    grid: Grid
    interval: Interval
    begun: Sequence[tuple[int, str]]
    """The day and the name of each row of the history that stands for it."""

    def name_on(self, day: int, name: str) -> str:
        """Of the time that a row of the history stands for."""
        return self._in_turn(self._turn_on(day, name)).name

    def jobs(self) -> Iterator[Job]:
        """Each time that is still owed, and whose window opens on the calendar. Of those missed, only the last is."""
        for turn in count(max((self._turn_on(*row) + 1 for row in self.begun), default=0)):
            if self.interval.after(self.grid, self.first.latest, turn + 1) < 0:
                continue
            if (job := self._in_turn(turn)).earliest > self.grid.last_day:
                return
            yield job

    def _in_turn(self, turn: int) -> Job:
        first, later = self.first, partial(self.interval.after, self.grid, turns=turn)
        closes = self.grid.date(later(first.latest)).isoformat()
        return replace(
            first,
            name=f"{first.name} ({closes if self.interval.days else closes[:7]})",
            due=None if first.due is None else later(first.due),
            earliest=later(first.earliest),
            latest=later(first.latest),
            urgent=first.urgent and turn == 0,
            turn=turn,
        )

    def _turn_on(self, day: int, name: str) -> int:
        """The one that is named, or else the nearest. It is -1 for work that belongs to the time before the first."""
        near = max(int((day - self.first.latest) / self.interval.usual_days), 0)
        jobs = {turn: self._in_turn(turn) for turn in range(max(near - 3, -1), near + 4)}

        def distance(turn: int) -> tuple[bool, int]:
            return jobs[turn].name != name, max(jobs[turn].earliest - day, day - jobs[turn].latest, 0)

        return min(jobs, key=distance)


@dataclass(frozen=True)
class RepeatFromDone:
    """A job that comes at most one interval after it last began, and as late as it can. Its times are numbered."""

    first: Job
    grid: Grid
    interval: Interval
    begun: Sequence[tuple[int, str]]

    def name_on(self, day: int, name: str) -> str:
        """Of the time that a row of the history stands for."""
        return f"{self.first.name} ({len({other for other, _ in self.begun if other <= day})})"

    def jobs(self, free_days: Indices, in_service: range, worth: float) -> Iterator[Job]:
        """`free_days` are those on which it could start if it were alone, and `worth` what doing it once costs."""
        grid, job, turn = self.grid, self.first, len({day for day, _ in self.begun})
        after = partial(self.interval.after, grid)
        if self.begun:
            job = replace(job, due=None, earliest=0, latest=after(max(self.begun)[0]), urgent=False)
        elif job.latest < in_service.start > 0:  # a machine that is still to come starts new
            job = replace(job, due=None, earliest=in_service.start, latest=after(in_service.start), urgent=False)
        last_day = min(grid.last_day, in_service.stop - 1)
        if max(job.latest, 0) > last_day:
            return
        play = 0 if grid.look_ahead or last_day < grid.last_day else min(_PLAY_DAYS, self.interval.usual_days // 4)
        while True:
            day = _start_alone(job, free_days)
            job = replace(job, name=f"{self.first.name} ({turn + 1})", turn=turn)
            if job.due is None and job.latest >= 0 and not job.urgent:
                lost_life = partial(_cost_of_coming_early, worth / self.interval.usual_days)
                job = replace(job, due=day, penalty=None if job.shift_cost else lost_life)
            if after(day) > last_day + play or not (free_days >= day + job.days).any():
                yield replace(job, earliest=max(job.earliest, min(after(last_day + 1, -1), day)))
                return
            yield job
            earliest = max(day - round(self.interval.usual_days / 2), job.earliest, 0) + 1
            latest = min(after(day), last_day)
            job, turn = replace(self.first, due=None, earliest=earliest, latest=latest, urgent=False), turn + 1
            free_days = free_days[free_days >= day + job.days]


def _start_alone(job: Job, free_days: Indices) -> int:
    """The last free day by its due date. If it is late or has none, the first."""
    in_time = free_days[(job.earliest <= free_days) & (free_days <= job.latest)]
    if job.latest < 0 or job.urgent:
        return int(free_days[0]) if len(free_days) else 0
    if job.due is not None and len(in_time):
        return int(in_time[np.abs(in_time - job.due).argmin()])
    return int(in_time[-1]) if len(in_time) else job.latest


def _cost_of_coming_early(per_day: float, shift_days: Floats) -> Floats:
    return per_day * np.abs(shift_days)


def listed_jobs(fleet: Fleet, problem: CalendarProblem, objective: str, findings: Findings) -> tuple[Job, ...]:
    """A job for each row, or for each time that a repeating row is still due on the calendar."""
    table, grid = fleet.tables["jobs"], problem.grid
    rows = job_rows(fleet, problem, findings)
    repeats, jobs, left_out = repeating_rows(fleet, grid, rows), [], []
    from_done = [own.first for own in repeats.values() if isinstance(own, RepeatFromDone)]
    stops = [stop_for(problem, replace(job, earliest=0, latest=grid.last_day)) for job in from_done]
    free = iter(free_periods(problem, stops, [fitting_periods(problem, stop) for stop in stops]) if stops else ())
    for name, row in rows.items():
        if (repeat := repeats.get(name)) is None:
            jobs.append(row)
        elif isinstance(repeat, RepeatFromDone):
            jobs += repeat.jobs(next(free) * grid.step, problem.units[row.unit].in_service, _worth(fleet, problem, row))
        else:
            for job in filter(None, (_on_possible_days(problem, own) for own in repeat.jobs())):
                last_start = (grid.periods - grid.length(job.days)) * grid.step
                if job.latest <= grid.last_day and job.earliest <= last_start:
                    jobs.append(job)
                elif job.earliest <= grid.end_day:
                    left_out.append(job.name)
    if left_out:
        text = (
            f"These repeating jobs are left for the next calendar, since their windows reach past this one's end: "
            f"{listing(left_out)}. To plan them now, move end."
        )
        findings.warn(Notice("repeat-left-for-next-calendar", text))
    if objective == "cost" and table.blank("shift_cost").all() and not fleet.derives_jobs and not from_done:
        remedy = "Give due and shift_cost, or use --objective reserve."
        doubt = Problem("no job has a shift_cost, so every calendar that fits costs 0", remedy, table.file)
        findings.warn(Notice("no-shift-cost", doubt))
    return tuple(_hurried_if_late(job, grid, objective) for job in jobs)


def job_rows(fleet: Fleet, problem: CalendarProblem, findings: Findings) -> dict[str, Job]:
    """Each row by its name. A revision has its level's days, crews and price unless the row gives them."""
    if not fleet.has("jobs"):
        return {}
    table, grid = fleet.tables["jobs"], problem.grid
    unit_numbers = {unit.name: number for number, unit in enumerate(problem.units)}
    own_holds = defaultdict(list)
    if fleet.has("resources"):
        for name, *hold in fleet.tables["resources"].each("job", *Hold._fields):
            own_holds[name].append(Hold(*hold))

    jobs = {}
    for index, values in enumerate(table.each(*table.columns)):
        row = dict(zip(table.columns, values, strict=True))
        number = unit_numbers[row["unit"]]
        kind = problem.units[number].type
        levels = problem.levels.get(kind, {})
        # As for a chosen revision, a general one without a row of its own is the highest level's work.
        level = levels[min(row["level"], max(levels))] if levels and row["level"] else Level(crew=1.0)
        if row["days"] is None and not (levels and row["level"]):
            remedy = "Say how long it takes, or give a level from the levels table."
            findings.add(table.problem(index, "days", "is blank", remedy))
        days = row["days"] or level.downtime / problem.time_per_day or 1.0
        crews = _crews_by_period(table, index, grid, days, findings)
        jobs[row["job"]] = Job(
            name=row["job"],
            unit=number,
            due=None if row["due"] is None else (row["due"] - grid.start).days,
            earliest=(row["earliest"] - grid.start).days,
            latest=(row["latest"] - grid.start).days,
            days=days,
            crew=max(crews, default=level.crew if row["crew"] is None else row["crew"]),
            shift_cost=row["shift_cost"] or 0.0,
            level=row["level"],
            position=None if row["position"] is None else int(row["position"]),
            urgent=bool(row["overdue"]),
            crew_by_period=crews,
            holds=(*problem.holds.get((kind, row["level"]), ()), *own_holds[row["job"]]),
            price=level.cost if row["price"] is None else row["price"],
            shares_stop=bool(row["shares_stop"]) and row["level"] is None,
            pauses=bool(row["pauses"]),
            listed_as=row["job"],
        )
    return jobs


def repeating_rows(fleet: Fleet, grid: Grid, rows: Mapping[str, Job]) -> dict[str, RepeatingWindow | RepeatFromDone]:
    """With the dated rows of the history that name them. A revision that repeats from done needs no name there."""
    windows, from_done = intervals(fleet, from_done=False), intervals(fleet, from_done=True)
    begun, revisions = defaultdict(list), defaultdict(list)
    for name in from_done:
        if rows[name].level:
            revisions[fleet.tables["units"]["unit"][rows[name].unit]].append(rows[name])
    history = fleet.tables["history"].each("unit", "level", "job", "date") if fleet.has("history") else ()
    for unit, level, name, when in history:
        covered = {job.name for job in revisions[unit] if (level or 0) >= (job.level or 0)}
        for row in {row_name(name, rows), *covered} if when else ():
            begun[row].append(((when - grid.start).days, name))
    return {
        **{name: RepeatingWindow(rows[name], grid, every, begun[name]) for name, every in windows.items()},
        **{name: RepeatFromDone(rows[name], grid, every, begun[name]) for name, every in from_done.items()},
    }


def _on_possible_days(problem: CalendarProblem, job: Job) -> Job | None:
    """One time of a repeating job. None if its machine is not in service then, or retires before it must start.

    A repeated window may fall on a weekend, and then the last working day before it serves.
    """
    life, step = problem.units[job.unit].in_service, problem.grid.step
    if max(job.latest, 0) + job.days + step > life.stop or (life.start and job.latest < life.start + step):
        return None
    if job.turn and job.latest >= 0 and (problem.work_days or problem.days_off):
        days = np.arange(job.latest + 1)
        working = days[problem.is_working_day(job.unit, days)]
        if len(working) and working[-1] < job.earliest:
            return replace(job, earliest=int(working[-1]), latest=int(working[-1]))
    return job


def _worth(fleet: Fleet, problem: CalendarProblem, job: Job) -> float:
    """What doing a job once costs. One without a price counts as a small revision, so that the search heeds it."""
    stop_cost = np.nanmax([0.0, *fleet.tables["limits"]["stop_cost"]]) if fleet.has("limits") else 0.0
    smallest = min((level.cost for level in problem.levels.get(problem.units[job.unit].type, {}).values()), default=1.0)
    return (job.price or smallest or 1.0) + job.days * float(stop_cost) * problem.chooses_revisions


def _crews_by_period(table: Table, index: int, grid: Grid, days: float, findings: Findings) -> tuple[float, ...]:
    text, periods = table["crew_by_period"][index], grid.length(days)
    if not text:
        return ()
    try:
        crews = tuple(float(word.replace(",", ".")) for word in re.split(r"[\s;]+|,\s+", text.strip()))
    except ValueError:
        crews = ()
    if len(crews) == periods and all(0 <= crew < math.inf for crew in crews):
        return crews
    remedy = f"Write {periods} of them, 0 or more, with spaces between: a period is {grid.step} days."
    findings.add(table.problem(index, "crew_by_period", "is not one number for each period of the job", remedy))
    return ()


def _hurried_if_late(job: Job, grid: Grid, objective: str) -> Job:
    if job.latest < 0:
        return replace(job, latest=grid.last_day, urgent=True)
    # Where moves are priced, the price of its delay already says how early it should be.
    delay_is_priced = job.shift_cost and objective in ("cost", "total")
    if job.due is not None and job.due < 0 and not delay_is_priced:
        return replace(job, urgent=True)
    return job
