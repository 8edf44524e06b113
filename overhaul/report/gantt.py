"""What a Gantt chart shows, for the report and the plot alike."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import count
from operator import not_
from typing import NamedTuple

from overhaul.results.base import LevelName, level_number, level_title
from overhaul.results.calendar import CalendarJob, CalendarResult, UnitState

_MOST_TICKS = 12
_LETTER = 0.0105
"""The share of the chart's width that one letter of a label takes."""
_SHORTEST_LABEL, _LONGEST_LABEL = 5, 24


class Span(NamedTuple):
    """Some days on the chart."""

    start: date
    days: float


@dataclass(frozen=True)
class Bar:
    """One job on the chart."""

    job: CalendarJob
    overdue: bool
    is_beside_dearer: bool
    """It shares days with a dearer job, and is drawn as a strip along that one's foot."""
    code: str = ""
    """Its label. Empty where there is no room."""
    is_labelled_before: bool = False

    @property
    def days(self) -> float:
        return days_of(self.job)


@dataclass(frozen=True)
class GanttRow:
    """One unit on the chart."""

    station: str
    type: str
    unit: str
    train: str
    bars: list[Bar]
    blackouts: list[Span]
    stands: list[Span]
    """When its train does."""
    out_of_service: list[Span]


@dataclass(frozen=True)
class Gantt:
    """A calendar as rows of bars. A bar's colour is its level, and its label is short for the level's name."""

    calendar: CalendarResult

    @cached_property
    def rows(self) -> list[GanttRow]:
        """One for each unit that has work, is in a train, or comes or goes. Stations and trains stay together."""
        jobs: dict[str, list[CalendarJob]] = defaultdict(list)
        for job in self.calendar.jobs:
            jobs[job.unit].append(job)
        states = {state.unit: state for state in self.calendar.units}
        units: dict[str, UnitState | CalendarJob] = {
            name: state for name, state in states.items() if name in jobs or state.train or self._out_of_service(state)
        }
        # Revisions first, so that a result without states has its units in the order of the units table.
        units |= {job.unit: job for job in sorted(self.calendar.jobs, key=lambda job: job.level is None)}
        stations: dict[str, dict[str, list[GanttRow]]] = defaultdict(lambda: defaultdict(list))
        for unit in units.values():
            stations[unit.station][unit.train].append(self._row(unit, jobs[unit.unit], states.get(unit.unit)))
        return [row for trains in stations.values() for train in sorted(trains, key=not_) for row in trains[train]]

    @cached_property
    def codes(self) -> dict[tuple[LevelName, str], str]:
        """A short label for each revision, by its level and name. Different names get different labels."""
        kinds = dict.fromkeys((job.level, job.name) for job in self.calendar.jobs if job.level is not None)
        by_title: dict[str, str] = {}
        for level, name in kinds:
            if (title := level_title(level, name)) not in by_title:
                by_title[title] = _new_code(title, set(by_title.values()))
        return {kind: by_title[level_title(*kind)] for kind in kinds}

    @property
    def legend(self) -> list[tuple[LevelName | None, str]]:
        """Each level, with the labels and names of its revisions."""
        names: dict[LevelName | None, dict[str, str]] = defaultdict(dict)
        for (level, name), code in sorted(self.codes.items(), key=lambda item: level_number(item[0][0]) or 0):
            title = level_title(level, name)
            names[level][code] = title if code in re.findall(r"[\w-]+", title) else f"{code} {title}"
        entries = [(level, "; ".join(own.values())) for level, own in names.items()]
        if any(job.level is None for job in self.calendar.jobs):
            entries.append((None, "other work" if entries else "job"))
        return entries

    @property
    def has_overdue(self) -> bool:
        return any(bar.overdue for row in self.rows for bar in row.bars)

    @property
    def has_service_lives(self) -> bool:
        return any(row.out_of_service for row in self.rows)

    @cached_property
    def stations(self) -> dict[str, int]:
        """A number for each, like the types. The page's filter uses it, so that no name gets into a style sheet."""
        return {name: number for number, name in enumerate(dict.fromkeys(row.station for row in self.rows))}

    @cached_property
    def types(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(dict.fromkeys(row.type for row in self.rows))}

    @property
    def ticks(self) -> list[tuple[date, str]]:
        """The first days of up to twelve months, evenly spaced, and their labels."""
        start, end = self.calendar.start, self.calendar.end
        months = range(start.year * 12 + start.month - (start.day == 1), end.year * 12 + end.month)
        step = next(step for step in (1, 3, 6, 12, 60, 600, 120_000) if len(months) <= _MOST_TICKS * step)
        firsts = [date(month // 12, month % 12 + 1, 1) for month in months if month % step == 0]
        if not firsts or self.share((firsts[0] - start).days) > 6 * _LETTER:
            firsts.insert(0, start)
        return [(day, f"{day:%b %Y}") for day in firsts]

    def share(self, days: float) -> float:
        """Of the chart's width."""
        return days / ((self.calendar.end - self.calendar.start).days + 1)

    def place(self, when: date | None) -> float:
        return self.share(((when or self.calendar.start) - self.calendar.start).days)

    @cached_property
    def _ends_of_overruns(self) -> set[tuple[str, date | None]]:
        return {(overrun.unit, overrun.until) for overrun in self.calendar.overruns}

    def _bars(self, jobs: list[CalendarJob]) -> list[Bar]:
        """The dearest first, so that it has the first choice of a place for its label."""
        jobs = sorted(jobs, key=lambda job: (job.price or 0, level_number(job.level) or 0, job.days), reverse=True)
        spans = [(self.place(job.start), self.place(job.start) + self.share(days_of(job))) for job in jobs]
        taken, bars = [*spans, (-math.inf, 0.0), (1.0, math.inf)], []
        for number, (job, (first, last)) in enumerate(zip(jobs, spans, strict=True)):
            ends_overrun = job.level is not None and (job.unit, job.start) in self._ends_of_overruns
            together = [span for span in spans if span[0] < last and first < span[1]]
            bar = Bar(job, job.overdue or ends_overrun, any(span in together for span in spans[:number]))
            others = [span for span in taken if span not in together]
            after = min(start for start, end in others if end > last) - last
            before = first - max(end for start, end in others if start < first)
            if job.level is None:
                code = _shortened(job.job, min(int(max(after, before) / _LETTER), _LONGEST_LABEL))
            else:
                code = self.codes[job.level, job.name]
            width = (len(code) + 0.5) * _LETTER
            if width <= after + _LETTER / 2 and not (bar.is_beside_dearer and last < max(end for _, end in together)):
                taken.append((last, last + width))
                bar = replace(bar, code=code)
            elif width <= before + _LETTER / 2 and not (bar.is_beside_dearer and first > min(together)[0]):
                taken.append((first - width, first))
                bar = replace(bar, code=code, is_labelled_before=True)
            bars.append(bar)
        return bars

    def _row(self, unit: UnitState | CalendarJob, jobs: list[CalendarJob], state: UnitState | None) -> GanttRow:
        closed = [
            Span(blackout.start, (blackout.end - blackout.start).days + 1)
            for blackout in self.calendar.blackouts
            if blackout.station in ("", unit.station) and blackout.unit in ("", unit.unit, unit.train)
        ]
        return GanttRow(
            station=unit.station,
            type=unit.type,
            unit=unit.unit,
            train=unit.train,
            bars=self._bars(jobs),
            blackouts=closed,
            stands=[Span(stop.start, stop.days) for stop in self.calendar.train_stops if stop.train == unit.train],
            out_of_service=self._out_of_service(state) if state else [],
        )

    def _out_of_service(self, unit: UnitState) -> list[Span]:
        start, after = self.calendar.start, self.calendar.end + timedelta(1)
        times = (start, min(unit.in_service_from or start, after)), (max(unit.retires_on or after, start), after)
        return [Span(first, (last - first).days) for first, last in times if first < last]


def days_of(job: CalendarJob) -> float:
    """From its first day to its last, with any pauses."""
    return max(job.days, (job.end - job.start).days + 1) if job.start and job.end else job.days


def _shortened(name: str, letters: int) -> str:
    letters = max(letters, _SHORTEST_LABEL)
    return name if len(name) <= letters else f"{name[: letters - 1]}…"


def _new_code(title: str, taken: set[str]) -> str:
    """The plant's own short name, as in "HGPI" or "borescope (BI)". Else HGP for "hot gas path", Min for "minor"."""
    words: list[str] = re.findall(r"\w+", title) or [title]
    if own := [word for word in words if word.isupper() and 2 <= len(word) <= _SHORTEST_LABEL]:
        code = own[-1] if f"({own[-1]})" in title else own[0]
    elif len(words) > 1:
        code = "".join(word[0] for word in words[:4]).upper()
    else:
        code = words[0] if len(words[0]) < _SHORTEST_LABEL else words[0][:3]
        code = code[:1].upper() + code[1:]
    if code not in taken:
        return code
    return next(f"{code}{number}" for number in count(2) if f"{code}{number}" not in taken)
