"""The calendar as a Gantt chart, and its load on crews and capacity."""

from datetime import date, timedelta
from functools import partial
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from overhaul.report.charts.canvas import (
    BLACKOUT,
    GAIN,
    GREY,
    INK,
    LIMIT,
    STANDING,
    WORK,
    Chart,
    label,
    level_colour,
    plain_numbers,
)
from overhaul.report.gantt import Bar, Gantt
from overhaul.report.views.blocks import ROUNDING
from overhaul.results.calendar import CalendarResult

_MOST_ROWS = 80
_LOAD_SIZE = (5.2, 3.4)
_CLOSED: dict[str, Any] = {"facecolor": BLACKOUT, "linewidth": 0}
_STANDS: dict[str, Any] = {"facecolor": STANDING, "linewidth": 0}
_ABSENT: dict[str, Any] = {"facecolor": "white", "edgecolor": GREY, "hatch": "////", "linewidth": 0}
_MONTHLY_TICKS = 125
"""On an axis of more days than this, every tick is the first of a month."""


def gantt_chart(result: CalendarResult) -> Chart:
    rows = min(len(Gantt(result).rows), _MOST_ROWS)
    return Chart("gantt", "Each unit's jobs", partial(_gantt, result), (11, 1.7 + 0.2 * rows))


def load_charts(result: CalendarResult) -> list[Chart]:
    charts = [Chart("crew load", "Crews at work in each period", partial(_crews, result), _LOAD_SIZE)]
    if any(period.reserve is not None for period in result.periods):
        description = "The capacity that is stopped, and the capacity to spare, in each period"
        charts.append(Chart("reserve", description, partial(_reserve, result), _LOAD_SIZE))
    return charts


def day_number(when: date | None) -> float:
    return float(dates.date2num(when))  # type: ignore[no-untyped-call,unused-ignore]


def date_axis(axes: Axes, most_ticks: int = 8) -> None:
    ticks: Any = dates
    locator = ticks.AutoDateLocator(minticks=3, maxticks=most_ticks)
    first, last = axes.get_xlim()
    form = "%b\n%Y" if last - first > _MONTHLY_TICKS else "%d %b\n%Y"
    axes.xaxis.set(major_locator=locator, major_formatter=ticks.DateFormatter(form))


def _dated(axes: Axes, result: CalendarResult, title: str, most_ticks: int = 8) -> None:
    axes.set(title=title, xlim=(day_number(result.start), day_number(result.end) + 1), axisbelow=True)
    date_axis(axes, most_ticks)
    axes.grid(alpha=0.25)


def _gantt(result: CalendarResult, canvas: Figure) -> None:
    axes, gantt = canvas.subplots(), Gantt(result)
    rows = gantt.rows[:_MOST_ROWS]
    for place, row in enumerate(rows):
        for spans, style in ((row.blackouts, _CLOSED), (row.stands, _STANDS), (row.out_of_service, _ABSENT)):
            if spans:
                axes.broken_barh(
                    [(day_number(start), days) for start, days in spans], (place - 0.5, 1), zorder=0, **style
                )
        for bar in row.bars:
            _bar(axes, bar, place)
        if place and (row.station, row.train) != (rows[place - 1].station, rows[place - 1].train):
            axes.axhline(place - 0.5, color=INK, linewidth=0.4)
    axes.set_yticks(
        range(len(rows)), [label(f"{row.train}: {row.unit}" if row.train else row.unit, 24) for row in rows], size=8
    )
    axes.set_ylim(len(rows) - 0.5, -0.5)
    title = "Jobs"
    if len(rows) < len(gantt.rows):
        title += f" of the first {len(rows)} of {len(gantt.rows):,} units"
    _dated(axes, result, title, most_ticks=14)

    handles = [Patch(color=level_colour(level), label=fill(label(names, 100), 52)) for level, names in gantt.legend]
    if result.blackouts:
        handles.append(Patch(label="blackout: no work", **_CLOSED))
    if result.train_stops:
        handles.append(Patch(label="the train stands", **_STANDS))
    if gantt.has_service_lives:
        handles.append(Patch(label="not in service", **_ABSENT))
    if gantt.has_overdue:
        handles.append(Patch(fill=False, edgecolor=LIMIT, label="overdue"))
    canvas.legend(handles=handles, loc="outside lower center", ncols=3)


def _bar(axes: Axes, bar: Bar, place: int) -> None:
    first, colour = day_number(bar.job.start), level_colour(bar.job.level)
    height = 0.25 if bar.is_beside_dearer else 0.7
    edge = LIMIT if bar.overdue else colour
    axes.add_artist(Rectangle((first, place + 0.35 - height), bar.days, height, fc=colour, ec=edge, linewidth=1.3))
    if bar.code:
        x, side = (first, "right") if bar.is_labelled_before else (first + bar.days, "left")
        axes.text(x, place, f" {bar.code} ", size=7, va="center", ha=side, color=INK, clip_on=True)


def _steps(axes: Axes, result: CalendarResult, field: str, **style: Any) -> None:
    periods = range(len(result.periods) + 1)
    edges = [day_number(result.start + timedelta(period * result.period_days)) for period in periods]
    axes.stairs(np.array([getattr(period, field) for period in result.periods], dtype=float), edges, **style)
    plain_numbers(axes.yaxis)


def _blackouts(axes: Axes, result: CalendarResult) -> None:
    """Those of the whole fleet."""
    name = "blackout"
    for blackout in result.blackouts:
        if not blackout.station and not blackout.unit:
            days = day_number(blackout.start), day_number(blackout.end) + 1
            axes.axvspan(*days, color=BLACKOUT, linewidth=0, zorder=0, label=name)
            name = ""


def _crews(result: CalendarResult, canvas: Figure) -> None:
    axes = canvas.subplots()
    _steps(axes, result, "crews_used", fill=True, color=WORK, label="at work")
    if any(period.crews is not None for period in result.periods):
        _steps(axes, result, "crews", baseline=None, color=LIMIT, linewidth=1.3, label="available")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    _blackouts(axes, result)
    _dated(axes, result, "Crews")
    canvas.legend(loc="outside lower center", ncols=3)


def _reserve(result: CalendarResult, canvas: Figure) -> None:
    """Two panels, since the fleet's stopped capacity dwarfs the margin of one station."""
    stopped, spare = canvas.subplots(2, sharex=True)
    _steps(stopped, result, "capacity_stopped", fill=True, color=WORK)
    _blackouts(stopped, result)
    _dated(stopped, result, "Capacity stopped for jobs")
    _steps(spare, result, "reserve", fill=True, color=GAIN)
    spare.axhline(0, color=LIMIT, linewidth=1.3, clip_on=False, zorder=3)
    tight = sum(period.reserve is not None and period.reserve <= ROUNDING for period in result.periods)
    spare.set_xlabel(f"At 0, demand is just met: in {tight:,} of {len(result.periods):,} periods.", size=8.5)
    _dated(spare, result, "Capacity to spare, where it is least")
