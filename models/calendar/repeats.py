"""The times that a repeating job falls due on the calendar."""

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ...data.fleet import Fleet
from ...data.table import Floats, Indices
from .grid import Grid
from .problem import Job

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
