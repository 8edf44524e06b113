"""The layout of a chart, in points: the range and ticks of each axis, and the place of each panel."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from rich.cells import cell_len

from overhaul.data.table import Floats
from overhaul.report.charts.marks import Area, Axis, Box, Chart, GuideLine, Mark, Numbers, Panel, day_number
from overhaul.report.views.blocks import figure

FONT, TITLE_FONT, SMALL_FONT = 8.5, 10.5, 7.5
LINE_HEIGHT = 13.0
EDGE = 4.0
"""The white around a chart."""
KEY_WIDTH = 22.0
"""The width of a symbol in the legend, with the space after it."""

_PADDING = 0.05
"""The share of its range by which an axis reaches beyond the marks."""
_X_TICK, _Y_TICK = 55, 22
"""The least distance between two ticks."""
_SHORTEST_IN_MONTHS = 100
"""A date axis of fewer days than this is ticked in days."""


@dataclass(frozen=True)
class Scale:
    """An axis with its range and its ticks."""

    low: float
    high: float
    is_log: bool
    ticks: dict[float, str]

    def share(self, values: Numbers) -> Floats:
        """How far along the axis each value lies, from 0 to 1."""
        numbers = np.array([self.low, self.high, *values], dtype=float)
        with np.errstate(all="ignore"):
            numbers = np.log(numbers) if self.is_log else numbers
            return np.asarray((numbers[2:] - numbers[0]) / (numbers[1] - numbers[0]))


@dataclass(frozen=True)
class Frame:
    """A panel in its place."""

    panel: Panel
    x: Scale
    y: Scale
    top: float
    names_x: bool
    """Whether it names its x axis, which it leaves to the panel below if they share one."""


@dataclass(frozen=True)
class Layout:
    """A chart's panels, which all reach from `left` to `right`, and its legend."""

    frames: list[Frame]
    left: float
    right: float
    legend_top: float
    legend_columns: int
    legend_column_width: float
    height: float


def lay_out(chart: Chart) -> Layout:
    ys = [scale_of(panel.y, _values(panel.marks, "y"), panel.height / _Y_TICK) for panel in chart.panels]
    left = EDGE + max(
        _width(y.ticks.values()) + 6 + LINE_HEIGHT * bool(panel.y.label)
        for panel, y in zip(chart.panels, ys, strict=True)
    )
    left, right = max(left, _X_TICK / 2), chart.width - _X_TICK / 2
    frames = []
    top = EDGE
    for panel, below, y in zip(chart.panels, [*chart.panels[1:], None], ys, strict=True):
        sharing = [mark for other in chart.panels if other.x is panel.x for mark in other.marks]
        x = scale_of(panel.x, _values(sharing, "x"), (right - left) / _X_TICK)
        names_x = below is None or below.x is not panel.x
        top += 1.5 * LINE_HEIGHT if panel.title else EDGE
        frames.append(Frame(panel, x, y, top, names_x))
        top += panel.height + 2 * EDGE + names_x * LINE_HEIGHT * (bool(x.ticks) + bool(panel.x.label))
    legend = chart.legend
    column_width = KEY_WIDTH + _width(mark.label for mark in legend) + 2 * EDGE
    columns = max(min(int(chart.width // column_width), len(legend)), 1)
    height = top + LINE_HEIGHT * math.ceil(len(legend) / columns) + EDGE
    return Layout(frames, left, right, top, columns, column_width, height)


def scale_of(axis: Axis, values: Floats, most_ticks: float) -> Scale:
    is_log = axis.kind == "log"
    low, high = _range(values[np.isfinite(values) & ((values > 0) | (not is_log))], is_log)
    low = low if axis.low is None else axis.low
    high = high if axis.high is None else axis.high
    if high == low:
        high = low + (abs(low) or 1)
    least, most = sorted((low, high))
    if axis.ticks is not None:
        ticks = dict(axis.ticks)
    elif axis.kind == "date":
        ticks = _date_ticks(least, most, max(most_ticks, 2))
    else:
        places = _round_places(least, most, max(most_ticks, 4.5), axis.kind)
        ticks = {place: figure(float(f"{place:.10g}"), 6) for place in places}
    return Scale(low, high, is_log, {place: name for place, name in ticks.items() if least <= place <= most})


def _width(texts: Iterable[str]) -> float:
    """The width of the longest text, in a wide font."""
    return 0.6 * FONT * max(map(cell_len, texts), default=0)


def _values(marks: Iterable[Mark], side: str) -> Floats:
    """All the coordinates of these marks on the side "x" or "y"."""
    found: list[Numbers] = [[]]
    for mark in marks:
        if isinstance(mark, Area) and side == "y":
            found += [mark.low, mark.high]
        elif isinstance(mark, GuideLine | Box):
            found.append(np.array(getattr(mark, side), dtype=float).ravel())
        else:
            found.append(getattr(mark, side))
    return np.concatenate(found, dtype=float)


def _range(values: Floats, is_log: bool) -> tuple[float, float]:
    """A range a little wider than the values, but not across zero."""
    if not len(values):
        return 1.0, 10.0
    low, high = float(values.min()), float(values.max())
    if is_log:
        factor = (high / low) ** _PADDING if high > low else 2.0
        return low / factor, high * factor
    padding = _PADDING * ((high - low) or abs(high) or 1)
    return low and low - padding, high + padding


def _round_places(low: float, high: float, most: float, kind: str) -> list[float]:
    if kind == "log" and high > 5 * low:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        decades = math.log10(high / low)
        digits = (1, 2, 5) if 3 * decades <= most else (1, 3) if 2 * decades <= most else (1,)
        return [digit * 10.0**power for power in powers[:: math.ceil(decades / most)] for digit in digits]
    least_step = max((high - low) / most, 1 if kind == "whole" else 0)
    unit = 10.0 ** math.floor(math.log10(least_step))
    step = next(digit * unit for digit in (1, 2, 5, 10) if digit * unit >= least_step)
    return [number * step for number in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _date_ticks(low: float, high: float, most: float) -> dict[float, str]:
    first = date(1970, 1, 1) + timedelta(math.ceil(low))
    days = int(high - low)
    if days < _SHORTEST_IN_MONTHS:
        step = next(step for step in (1, 2, 7, 14, 28, 56) if days <= most * step)
        return {day_number(day): f"{day.day} {day:%b}" for day in (first + timedelta(n) for n in range(0, days, step))}
    return {day_number(day): f"{day:%b %Y}" for day in _firsts_of_months(first, first + timedelta(days - 1), most)}


def _firsts_of_months(first: date, last: date, most: float) -> list[date]:
    """Evenly spaced firsts of months, after the axis's first day if its name has space."""
    months = range(first.year * 12 + first.month - (first.day == 1), last.year * 12 + last.month)
    step = next(step for step in (1, 2, 3, 6, 12, 24, 60, 120, 600, 120_000) if len(months) <= most * step)
    firsts = [date(month // 12, month % 12 + 1, 1) for month in months if month % step == 0]
    has_space = not firsts or (firsts[0] - first) / (last - first) > 0.9 / most
    return [first, *firsts] if has_space else firsts
