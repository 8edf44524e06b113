"""The jobs that the user lists in the jobs table, and the times at which a repeating one falls due."""

import math
import re
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ...data.errors import DataError, Findings, Problem, listing
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.table import Floats, Indices, Table
from ..cycle.problem import Level
from .grid import Grid
from .jobs.starts import fitting_periods, free_periods
from .problem import RESERVE_OBJECTIVES, CalendarProblem, Hold, Job
from .rules.demand import has_shortfall_costs
from .stops import stop_for

_NAME = re.compile(r"(?s)(.*) \((\d+|\d{4}(?:-\d\d){1,2})\)")
_DAYS_IN_A_MONTH = 30.44
_MOST_REPEATS = 50_000
"""Of all rows together. Each is a job for the search."""
_PLAY_DAYS = 28
"""How much earlier than planned the last time may come, without another falling due before the calendar ends."""


def split_name(name: str) -> tuple[str, str]:
    """`filters (2027-04)` is the row `filters`, and its time `2027-04`."""
    found = _NAME.fullmatch(name)
    return (found[1], found[2]) if found else (name, "")


def row_name(name: str, rows: Container[str]) -> str:
    """The row of the jobs table that a job's name stands for. Empty if there is none."""
    return next((row for row in (name, split_name(name)[0]) if row in rows), "")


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
        """The days so many intervals after each of these."""
        return days + turns * self.days if self.days else grid.months_later(days, turns * self.months)


def intervals(fleet: Fleet, *, from_done: bool) -> dict[str, Interval]:
    """The interval of each row of the jobs table that repeats in this way."""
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
        """The name of the time that a row of the history stands for."""
        return self._in_turn(self._turn_on(day, name)).name

    def jobs(self) -> Iterator[Job]:
        """Each time that is still owed, and whose window opens on the calendar. Of those missed, only the last is."""
        long_past = int(-self.first.latest / self.interval.usual_days) - 2
        for turn in count(max(0, long_past, *(self._turn_on(*row) + 1 for row in self.begun))):
            if self.interval.after(self.grid, self.first.latest, turn + 1) < 0:
                continue
            if (job := self._in_turn(turn)).earliest > self.grid.last_day:
                return
            yield job

    def _in_turn(self, turn: int) -> Job:
        first = self.first
        later = partial(self.interval.after, self.grid, turns=turn)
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
        """The name of the time that a row of the history stands for."""
        return f"{self.first.name} ({len({other for other, _ in self.begun if other <= day})})"

    def jobs(self, free_days: Indices, in_service: range, worth: float) -> Iterator[Job]:
        """Each time that is owed. It could start on `free_days` if it were alone, and doing it once costs `worth`."""
        grid = self.grid
        job = self.first
        turn = len({day for day, _ in self.begun})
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
                job = replace(job, due=day, penalty=None if job.shift_cost or job.early_cost else lost_life)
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


def listed_jobs(fleet: Fleet, problem: CalendarProblem, findings: Findings) -> tuple[Job, ...]:
    """A job for each row, or for each time that a repeating row is still due on the calendar."""
    table = fleet.tables["jobs"]
    grid = problem.grid
    rows = job_rows(fleet, problem, findings)
    repeats = repeating_rows(fleet, grid, rows)
    _check_repeat_counts(table, problem, repeats)
    jobs: list[Job] = []
    left_out = []
    from_done = [repeat.first for repeat in repeats.values() if isinstance(repeat, RepeatFromDone)]
    free = iter(_free_days(problem, from_done))
    for name, row in rows.items():
        if (repeat := repeats.get(name)) is None:
            jobs.append(row)
        elif isinstance(repeat, RepeatFromDone):
            jobs += repeat.jobs(next(free), problem.units[row.unit].in_service, _worth(fleet, problem, row))
        else:
            for job in filter(None, (_on_possible_days(problem, time) for time in repeat.jobs())):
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
    unpriced = table.blank("shift_cost").all() and table.blank("early_cost").all() and not from_done
    if problem.objective == "cost" and unpriced and not fleet.derives_jobs and not has_shortfall_costs(problem):
        remedy = "Give due and shift_cost, or use --objective reserve."
        doubt = Problem("no job has a shift_cost, so every calendar that fits costs 0", remedy, table.file)
        findings.warn(Notice("no-shift-cost", doubt))
    return tuple(_hurried_if_late(problem, job) for job in jobs)


def times_after(fleet: Fleet, problem: CalendarProblem, job: Job) -> Iterator[Job]:
    """The later times of a job that repeats from done, once this time of it is fixed on its `earliest` day."""
    row = job_rows(fleet, problem, Findings())[job.listed_as]
    repeat = RepeatFromDone(row, problem.grid, intervals(fleet, from_done=True)[row.name], [(job.earliest, job.name)])
    (free,) = _free_days(problem, [row])
    in_service = problem.units[row.unit].in_service
    worth = _worth(fleet, problem, row)
    for later in repeat.jobs(free[free >= job.earliest + job.days], in_service, worth):
        number = int(split_name(job.name)[1]) + later.turn
        yield replace(later, name=f"{row.name} ({number})", turn=job.turn + later.turn)


def _free_days(problem: CalendarProblem, jobs: Sequence[Job]) -> list[Indices]:
    """[job]: the days on which it could start if it were alone and had no window."""
    stops = [stop_for(problem, replace(job, earliest=0, latest=problem.grid.last_day)) for job in jobs]
    periods = free_periods(problem, stops, [fitting_periods(problem, stop) for stop in stops]) if stops else []
    return [free * problem.grid.step for free in periods]


def _check_repeat_counts(
    table: Table, problem: CalendarProblem, repeats: Mapping[str, RepeatingWindow | RepeatFromDone]
) -> None:
    """Refuse repeats that cannot be planned, before any is made."""
    grid = problem.grid
    faults = []
    total = 0
    for index, name in enumerate(table["job"].tolist()):
        if repeat := repeats.get(name):
            last_day = min(grid.last_day, problem.units[repeat.first.unit].in_service.stop)
            times = int(max(last_day - max(repeat.first.latest, 0), 0) / repeat.interval.usual_days)
            total += times
            if times > grid.periods:
                column = "repeat_days" if repeat.interval.days else "repeat_months"
                message = f"is shorter than a period of {grid.step} days, in which a machine can have only one job"
                faults.append(table.problem(index, column, message, "Lengthen it, or lower period_days in settings."))
    if total > _MOST_REPEATS and not faults:
        message = f"the jobs repeat {total:,} times, and the limit is {_MOST_REPEATS:,}"
        remedy = "Leave out routine work that needs no planning, or plan fewer years with end and look_ahead."
        faults.append(Problem(message, remedy, table.file))
    if faults:
        raise DataError(*faults)


def job_rows(fleet: Fleet, problem: CalendarProblem, findings: Findings) -> dict[str, Job]:
    """Each row by its name. A revision has its level's days, crews and price unless the row gives them."""
    if not fleet.has("jobs"):
        return {}
    table = fleet.tables["jobs"]
    grid = problem.grid
    unit_numbers = {unit.name: number for number, unit in enumerate(problem.units)}
    holds = defaultdict(list)
    if fleet.has("resources"):
        for name, *hold in fleet.tables["resources"].each("job", *Hold._fields):
            holds[name].append(Hold(*hold))
    undated = (table["early_cost"] > 0) & table.blank("due")
    findings.add(*table.problems(undated, "due", "is blank", "Give the date from which early_cost counts."))
    has_budget = fleet.has("limits") and not fleet.tables["limits"].blank("budget").all()

    jobs = {}
    for index, values in enumerate(table.each(*table.columns)):
        row = dict(zip(table.columns, values, strict=True))
        number = unit_numbers[row["unit"]]
        kind = problem.units[number].type
        level = problem.levels.get(kind, {}).get(row["level"])
        if level is None and row["days"] is None:
            remedy = "Say how long it takes, or give a level that has a row in the levels table."
            findings.add(table.problem(index, "days", "is blank", remedy))
        if level is None and row["price"] is None and row["level"] and kind in problem.levels and has_budget:
            remedy = "Say what it takes from the budget, or give its level a row in the levels table."
            findings.add(table.problem(index, "price", "is blank", remedy))
        level = level or Level(crew=1.0)
        days = row["days"] or level.downtime / problem.time_per_day or 1.0
        crews = _crews_by_period(table, index, grid, days, findings)
        jobs[row["job"]] = Job(
            name=row["job"],
            unit=number,
            due=None if row["due"] is None else grid.day(row["due"]),
            earliest=grid.day(row["earliest"]),
            latest=grid.day(row["latest"]),
            days=days,
            crew=max(crews, default=level.crew if row["crew"] is None else row["crew"]),
            shift_cost=row["shift_cost"] or 0.0,
            early_cost=row["early_cost"],
            level=row["level"],
            position=None if row["position"] is None else int(row["position"]),
            urgent=bool(row["overdue"]),
            crew_by_period=crews,
            holds=(*problem.holds.get((kind, row["level"]), ()), *holds[row["job"]]),
            price=level.cost if row["price"] is None else row["price"],
            shares_stop=bool(row["shares_stop"]) and row["level"] is None,
            pauses=bool(row["pauses"]),
            listed_as=row["job"],
        )
    return jobs


def repeating_rows(fleet: Fleet, grid: Grid, rows: Mapping[str, Job]) -> dict[str, RepeatingWindow | RepeatFromDone]:
    """The rows that repeat, each with the dated rows of the history that name it, or that are its revision."""
    windows = intervals(fleet, from_done=False)
    from_done = intervals(fleet, from_done=True)
    begun = defaultdict(list)
    revisions = defaultdict(list)
    for name in from_done:
        if rows[name].level:
            revisions[fleet.tables["units"]["unit"][rows[name].unit]].append(rows[name])
    history = fleet.tables["history"].each("unit", "level", "job", "date") if fleet.has("history") else ()
    for unit, level, name, when in history:
        covered = {job.name for job in revisions[unit] if (level or 0) >= (job.level or 0)}
        for row in {row_name(name, rows), *covered} if when else ():
            begun[row].append((grid.day(when), name))
    return {
        **{name: RepeatingWindow(rows[name], grid, every, begun[name]) for name, every in windows.items()},
        **{name: RepeatFromDone(rows[name], grid, every, begun[name]) for name, every in from_done.items()},
    }


def _on_possible_days(problem: CalendarProblem, job: Job) -> Job | None:
    """One time of a repeating job. None if its machine is not in service then, or retires before it must start.

    A repeated window may fall on a weekend, and then the last working day before it serves.
    """
    life = problem.units[job.unit].in_service
    step = problem.grid.step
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
    text = table["crew_by_period"][index]
    periods = grid.length(days)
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


def _hurried_if_late(problem: CalendarProblem, job: Job) -> Job:
    if job.latest < 0:
        return replace(job, latest=problem.grid.last_day, urgent=True)
    # Where moves are priced, the price of its delay already says how early it should be.
    delay_is_priced = job.shift_cost and problem.objective not in RESERVE_OBJECTIVES
    if job.due is not None and job.due < 0 and not delay_is_priced:
        return replace(job, urgent=True)
    return job
