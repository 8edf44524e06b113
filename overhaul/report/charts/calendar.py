"""Charts over the calendar's dates: the jobs, their load on crews and capacity, and the orders for them.

The Gantt chart is lanes of boxes. The page shows each lane in a row of a table, and a plot stacks them.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import count
from operator import not_

import numpy as np

from overhaul.data.fleet import Fleet
from overhaul.data.table import Floats
from overhaul.report.charts.marks import (
    ABSENT,
    BLACKOUT,
    GAIN,
    INK,
    LIMIT,
    MOST_CHARTS,
    STANDING,
    WORK,
    Area,
    Axis,
    Box,
    Chart,
    Dots,
    GuideLine,
    Line,
    Mark,
    Panel,
    day_number,
    label,
    level_colour,
)
from overhaul.report.charts.pools import pool_charts
from overhaul.report.views.blocks import ROUNDING, qualified
from overhaul.results.base import LevelName, level_number, level_title
from overhaul.results.calendar import Blackout, CalendarJob, CalendarResult, Overrun, TrainStop, UnitState
from overhaul.results.spares import Order, SparesResult

GANTT_WIDTH = 790
"""The chart's width in points."""
_MOST_LANES = 80
_LANE_HEIGHT = 14
_BAR, _STRIP = (-0.35, 0.35), (0.12, 0.35)
"""The top and foot of a job in its lane. One that shares days with a dearer job is a strip along that one's foot."""
_LETTER = 0.0105
"""The share of the chart's width that one letter of a label takes."""
_SHORTEST_LABEL, _LONGEST_LABEL = 5, 24
_LARGEST_DOT = 15
"""The diameter of the largest order, in points."""


def calendar_charts(result: CalendarResult, fleet: Fleet | None) -> list[Chart]:
    return [Gantt.of(result).chart(), *engine_charts(result), *load_charts(result)] if result.jobs else []


def engine_charts(result: CalendarResult) -> list[Chart]:
    """Each engine's path through the units, the depot and the shelf."""
    engines = list(dict.fromkeys(stay.engine for stay in result.engine_stays))[:_MOST_LANES]
    places = {"unit": (BLACKOUT, "in a unit"), "depot": (WORK, "at the depot"), "shelf": (GAIN, "on the shelf")}
    days_in_a_letter = _LETTER * (result.end - result.start).days
    boxes, names = [], []
    for stay in (stay for stay in result.engine_stays if stay.engine in engines):
        row = engines.index(stay.engine)
        first, last = day_number(stay.start), day_number(stay.end) + 1
        boxes.append(Box((first, last), (row - 0.35, row + 0.35), *places[stay.place]))
        if stay.unit and last - first > len(name := label(stay.unit, _LONGEST_LABEL)) * days_in_a_letter:
            names.append(Box((first, first), (row - 0.35, row + 0.35), INK, text=name))
    rows = Axis.of_rows([label(engine, _LONGEST_LABEL) for engine in engines])
    panel = Panel("Where each engine is", date_axis(result), rows, [*boxes, *names], _LANE_HEIGHT * len(engines))
    return (
        [Chart("engines", "Each engine's path through units, depot and shelf", [panel], GANTT_WIDTH)] if engines else []
    )


def load_charts(result: CalendarResult) -> Iterator[Chart]:
    edges = day_number(result.start) + result.period_days * np.arange(len(result.periods) + 1)
    days = np.repeat(edges, 2)[1:-1]

    def steps(field: str) -> Floats:
        return np.repeat(np.array([getattr(period, field) for period in result.periods], dtype=float), 2)

    def filled(field: str, colour: str, name: str = "") -> Area:
        return Area(days, 0 * days, np.nan_to_num(steps(field)), colour, name)

    blackouts: list[Mark] = [
        Box((day_number(blackout.start), day_number(blackout.end) + 1), None, BLACKOUT, "blackout")
        for blackout in result.blackouts
        if not blackout.station and not blackout.unit
    ]
    crews = [*blackouts, filled("crews_used", WORK, "at work")]
    if any(period.crews is not None for period in result.periods):
        crews.append(Line(days, steps("crews"), LIMIT, "available"))
    panel = Panel("Crews", date_axis(result), Axis(kind="whole"), crews)
    yield Chart("crew load", "Crews at work in each period", [panel])

    if reserves := [period.reserve for period in result.periods if period.reserve is not None]:
        tight = sum(reserve <= ROUNDING for reserve in reserves)
        dates = date_axis(result, f"At 0, demand is just met: in {tight:,} of {len(result.periods):,} periods.")
        # Two panels, since the fleet's stopped capacity dwarfs the margin of one station.
        stopped = Panel("Capacity stopped for jobs", dates, Axis(), [*blackouts, filled("capacity_stopped", WORK)], 62)
        marks: list[Mark] = [filled("reserve", GAIN), GuideLine(LIMIT, y=0, width=2)]
        spare = Panel("Capacity to spare, where it is least", dates, Axis(), marks, 62)
        yield Chart("reserve", "The capacity that is stopped, and the capacity to spare", [stopped, spare])


def spares_charts(result: SparesResult, fleet: Fleet | None) -> list[Chart]:
    return [*pool_charts(result), *_order_charts(result)]


def _order_charts(result: SparesResult) -> list[Chart]:
    name = qualified(result.orders, "part")
    by_part: dict[str, list[Order]] = defaultdict(list)
    for order in result.orders:
        if order.order_by:
            by_part[name(order)].append(order)
    if not by_part:
        return []
    parts = sorted(by_part)[:MOST_CHARTS]
    placed = [(row, order) for row, part in enumerate(parts) for order in by_part[part]]
    largest = max(order.quantity for _, order in placed)
    sizes = [_LARGEST_DOT * math.sqrt(order.quantity / largest) for _, order in placed]
    days = [day_number(order.order_by) for _, order in placed]
    margin = 3 + 0.04 * (max(days) - min(days))
    meaning = f"Last day to order. A dot's area is the quantity; the largest is {largest:,}."
    panel = Panel(
        "Orders" if len(parts) == len(by_part) else f"Orders of the first {len(parts)} parts",
        Axis(meaning, low=min(days) - margin, high=max(days) + margin, kind="date"),
        Axis.of_rows([label(part, 28) for part in parts]),
        [Dots(days, [row for row, _ in placed], INK, size=sizes, opacity=0.6)],
        height=21 * len(parts),
    )
    return [Chart("orders", "When to order each part", [panel], width=540)]


@dataclass(frozen=True)
class Lane:
    """One unit or one train on the chart."""

    name: str
    station: str
    types: frozenset[str]
    train: str
    boxes: Sequence[Box]
    is_train: bool = False


@dataclass(frozen=True)
class Gantt:
    """A calendar as lanes of bars. A bar's colour is its level, and its label is short for the level's name."""

    start: date
    end: date
    jobs: Sequence[CalendarJob]
    blackouts: Sequence[Blackout]
    units: Sequence[UnitState] = ()
    train_stops: Sequence[TrainStop] = ()
    overruns: Sequence[Overrun] = ()

    @classmethod
    def of(cls, calendar: CalendarResult) -> "Gantt":
        return cls(**{field.name: getattr(calendar, field.name) for field in fields(cls)})

    @cached_property
    def lanes(self) -> list[Lane]:
        """A lane for each train, and each unit that has work, is in a train, or comes or goes, by station."""
        jobs: dict[str, list[CalendarJob]] = defaultdict(list)
        for job in self.jobs:
            jobs[job.unit].append(job)
        absences = {state.unit: self._out_of_service(state) for state in self.units}
        units: dict[str, UnitState | CalendarJob] = {
            state.unit: state for state in self.units if state.unit in jobs or state.train or absences[state.unit]
        }
        units |= {job.unit: job for job in self.jobs}
        stations: dict[str, dict[str, list[Lane]]] = defaultdict(lambda: defaultdict(list))
        for name, unit in units.items():
            boxes = [*self.background(unit.station, unit.train, name), *absences.get(name, ()), *self.bars(jobs[name])]
            stations[unit.station][unit.train].append(
                Lane(name, unit.station, frozenset([unit.type]), unit.train, boxes)
            )
        lanes = []
        for trains in stations.values():
            for train in sorted(trains, key=not_):
                lanes += [self._train_lane(trains[train]), *trains[train]] if train else trains[train]
        return lanes

    @property
    def legend(self) -> list[Box]:
        """Each level with the labels and names of its revisions, and each other kind of box that the chart has."""
        names: dict[LevelName | None, dict[str, str]] = defaultdict(dict)
        for (level, name), code in sorted(self._codes.items(), key=lambda item: level_number(item[0][0]) or 0):
            title = level_title(level, name)
            names[level][code] = title if code in re.findall(r"[\w-]+", title) else f"{code} {title}"
        if any(job.level is None for job in self.jobs):
            names[None][""] = "other work" if self._codes else "job"
        keys = [Box((0, 0), _BAR, level_colour(level), label("; ".join(names[level].values()), 100)) for level in names]
        used = {colour for lane in self.lanes for box in lane.boxes for colour in (box.colour, box.edge)}
        others = {BLACKOUT: "blackout: no work", STANDING: "the train stands", ABSENT: "not in service"}
        keys += [Box((0, 0), None, colour, meaning) for colour, meaning in others.items() if colour in used]
        return [*keys, Box((0, 0), _BAR, "white", "overdue", edge=LIMIT)] if LIMIT in used else keys

    def chart(self) -> Chart:
        lanes = self.lanes[:_MOST_LANES]
        title = "Jobs" if len(lanes) == len(self.lanes) else f"Jobs: the first {len(lanes)} of {len(self.lanes):,} rows"
        return Chart("gantt", "Each unit's jobs", [self.panel(title, lanes)], GANTT_WIDTH, self.legend)

    def panel(self, title: str, lanes: Sequence[Lane], more: Iterable[Mark] = ()) -> Panel:
        """The lanes from the top down, with a line between stations and between trains."""
        marks: list[Mark] = []
        for row, lane in enumerate(lanes):
            for box in lane.boxes:
                top, foot = box.y or (-0.46, 0.46)
                marks.append(replace(box, y=(row + top, row + foot)))
            if row and (lane.station, lane.train) != (lanes[row - 1].station, lanes[row - 1].train):
                marks.append(GuideLine(INK, y=row - 0.5, width=0.4))
        names = Axis.of_rows([label(lane.name, 36) for lane in lanes])
        return Panel(title, date_axis(self), names, [*marks, *more], _LANE_HEIGHT * len(lanes))

    def background(self, station: str, train: str, unit: str) -> Iterator[Box]:
        """The blackouts of a unit, and the stops of its train."""
        for blackout in self.blackouts:
            if blackout.station in ("", station) and blackout.unit in ("", unit, train):
                yield Box((day_number(blackout.start), day_number(blackout.end) + 1), None, BLACKOUT)
        for stop in self.train_stops:
            if stop.train == train:
                days = day_number(stop.start), day_number(stop.start) + stop.days
                text = f"{math.ceil(stop.days)} d" if unit == train else ""
                yield Box(days, None, STANDING, text=text, text_before=self._share(days[1]) > 0.9)

    def bars(self, jobs: Iterable[CalendarJob]) -> Iterator[Box]:
        """The jobs of one unit. The dearest comes first, and has the first choice of a place for its label."""
        jobs = sorted(jobs, key=lambda job: (job.price or 0, level_number(job.level) or 0, job.days), reverse=True)
        spans = [(self._share(first), self._share(last)) for first, last in map(_days_of, jobs)]
        taken = [*spans, (-math.inf, 0.0), (1.0, math.inf)]
        for number, (job, (first, last)) in enumerate(zip(jobs, spans, strict=True)):
            together = [span for span in spans if span[0] < last and first < span[1]]
            is_strip = any(span in together for span in spans[:number])
            others = [span for span in taken if span not in together]
            after = min(start for start, end in others if end > last) - last
            before = first - max(end for start, end in others if start < first)
            letters = min(max(int(max(after, before) / _LETTER), _SHORTEST_LABEL), _LONGEST_LABEL)
            text = label(job.job, letters) if job.level is None else self._codes[job.level, job.name]
            width = (len(text) + 0.5) * _LETTER
            fits_after = width <= after + _LETTER / 2 and not (is_strip and last < max(end for _, end in together))
            fits_before = width <= before + _LETTER / 2 and not (is_strip and first > min(together)[0])
            if fits_after or fits_before:
                taken.append((last, last + width) if fits_after else (first - width, first))
            is_overdue = job.overdue or (job.level is not None and (job.unit, job.start) in self._ends_of_overruns)
            yield Box(
                _days_of(job),
                _STRIP if is_strip else _BAR,
                level_colour(job.level),
                edge=LIMIT if is_overdue else "",
                text=text if fits_after or fits_before else "",
                text_before=not fits_after,
                hint=f"{job.unit}: {level_title(job.level, job.name) or job.job}, {job.start} to {job.end}",
            )

    @cached_property
    def _codes(self) -> dict[tuple[LevelName, str], str]:
        """A short label for each revision, by its level and name. Different names get different labels."""
        kinds = dict.fromkeys((job.level, job.name) for job in self.jobs if job.level is not None)
        by_title: dict[str, str] = {}
        for level, name in kinds:
            if (title := level_title(level, name)) not in by_title:
                by_title[title] = _new_code(title, set(by_title.values()))
        return {kind: by_title[level_title(*kind)] for kind in kinds}

    @cached_property
    def _ends_of_overruns(self) -> set[tuple[str, date | None]]:
        return {(overrun.unit, overrun.until) for overrun in self.overruns}

    def _share(self, day: float) -> float:
        """How far across the chart a day lies."""
        return (day - day_number(self.start)) / ((self.end - self.start).days + 1)

    def _train_lane(self, members: Sequence[Lane]) -> Lane:
        station, train = members[0].station, members[0].train
        types = frozenset(name for member in members for name in member.types)
        return Lane(train, station, types, train, list(self.background(station, train, train)), is_train=True)

    def _out_of_service(self, unit: UnitState) -> list[Box]:
        start, after = self.start, self.end + timedelta(1)
        times = (start, min(unit.in_service_from or start, after)), (max(unit.retires_on or after, start), after)
        return [Box((day_number(first), day_number(last)), None, ABSENT) for first, last in times if first < last]


def date_axis(calendar: CalendarResult | Gantt, meaning: str = "") -> Axis:
    return Axis(meaning, low=day_number(calendar.start), high=day_number(calendar.end) + 1, kind="date")


def _days_of(job: CalendarJob) -> tuple[float, float]:
    """A job's span from its first day to its last, with any pauses."""
    first = day_number(job.start)
    return first, max(first + job.days, day_number(job.end) + 1)


def _new_code(title: str, taken: set[str]) -> str:
    """The plant's short name, as in "HGPI" or "borescope (BI)". Else HGP for "hot gas path", Min for "minor"."""
    words: list[str] = re.findall(r"\w+", title) or [title]
    if capitals := [word for word in words if word.isupper() and 2 <= len(word) <= _SHORTEST_LABEL]:
        code = capitals[-1] if f"({capitals[-1]})" in title else capitals[0]
    elif len(words) > 1:
        code = "".join(word[0] for word in words[:4]).upper()
    else:
        code = words[0] if len(words[0]) < _SHORTEST_LABEL else words[0][:3]
        code = code[:1].upper() + code[1:]
    if code not in taken:
        return code
    return next(f"{code}{number}" for number in count(2) if f"{code}{number}" not in taken)
