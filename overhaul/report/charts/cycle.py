"""A cycle's timeline, the sawtooth of its failure rate, its costs, and the range of its saving."""

from collections.abc import Iterator

import numpy as np

from overhaul.commands.fitted_fleet import with_laws
from overhaul.data.fleet import Fleet
from overhaul.models.confidence.practice import revisions_in_order
from overhaul.models.laws import Laws
from overhaul.report.charts.marks import (
    FAILURE,
    FAILURE_SHADES,
    GAIN,
    GREY,
    INK,
    MOST_CHARTS,
    Area,
    Axis,
    Box,
    Chart,
    Dots,
    GuideLine,
    Line,
    Mark,
    Panel,
    label,
    level_colour,
)
from overhaul.report.views.advice import differs_from_optimal, savings_of
from overhaul.report.views.blocks import figure, with_unit
from overhaul.results.advice import chance_in_words
from overhaul.results.base import level_title
from overhaul.results.cycle import CycleResult, TypeCycle

_MOST_TEETH = 120
_MOST_BARS = 12
_ROW_HEIGHT = 17
"""The height of a named row, in points."""


def cycle_charts(result: CycleResult, fleet: Fleet | None) -> list[Chart]:
    return [chart for cycle in result.types[: MOST_CHARTS // 2] for chart in type_charts(cycle, result, fleet)]


def type_charts(cycle: TypeCycle, result: CycleResult, fleet: Fleet | None) -> Iterator[Chart]:
    intervals = cycle.intervals_to_issue
    end = min(intervals[-1], _MOST_TEETH * intervals[0])
    time = Axis(f"Operating {result.time_unit}", low=0, high=1.01 * end)
    panels = [_timeline(cycle, end, time)]
    if fleet and cycle.components:
        table = with_laws(fleet, result.fitted)
        laws = Laws.of_components(table, as_printed=result.settings["as_printed"])[table["type"] == cycle.type]
        rate = Axis(f"Failures per 1,000 {result.time_unit}")
        panels.append(Panel("", time, rate, list(_sawtooth(cycle, laws, end)), height=135))
    yield Chart(f"cycle {cycle.type}", f"The revisions of {cycle.type}, and its failure rate", panels)
    yield Chart(f"costs {cycle.type}", f"The costs of {cycle.type} by revision and component", [_costs(cycle, result)])
    if savings_of(cycle):
        yield Chart(f"saving {cycle.type}", f"The range of the yearly saving of {cycle.type}", [_saving(cycle, result)])


def _timeline(cycle: TypeCycle, end: float, time: Axis) -> Panel:
    """The advised revisions."""
    intervals = cycle.intervals_to_issue
    revisions = [(at, row) for at, row in revisions_in_order(intervals) if at <= end]
    marks = []
    for row, level in enumerate(cycle.levels):
        times = [at for at, its_row in revisions if its_row == row]
        marks.append(Dots(times, [row] * len(times), level_colour(level.level), shape="diamond"))
    title = f"{label(cycle.type, 30)}: {'the advised cycle' if end == intervals[-1] else 'its first revisions'}"
    names = Axis.of_rows([label(level_title(level.level, level.name), 22) for level in cycle.levels])
    return Panel(title, time, names, marks, _ROW_HEIGHT * len(marks))


def _sawtooth(cycle: TypeCycle, laws: Laws, end: float) -> Iterator[Area]:
    shortest = cycle.intervals_to_issue[0]
    width = shortest / max(round(400 * shortest / end), 6)
    steps = np.arange(round(end / width))
    intervals = dict(zip((level.level for level in cycle.levels), cycle.intervals_to_issue, strict=True))
    periods = np.array([max(round(intervals[part.level] / width), 1) for part in cycle.components])
    ages = steps % periods[:, None] * width
    rates = (laws.expected_failures(ages + width) - laws.expected_failures(ages)) / width * 1000
    largest = np.argsort(-rates.sum(axis=1))
    most_named = len(FAILURE_SHADES) if len(largest) <= len(FAILURE_SHADES) else len(FAILURE_SHADES) - 1
    named, others = np.split(largest, [most_named])
    # The long teeth lie at the bottom, so that the short ones do not jag them.
    layers = [(cycle.components[row].title, rates[row]) for row in named[np.argsort(-periods[named], kind="stable")]]
    if len(others):
        layers.append(("others", rates[others].sum(axis=0)))
    below = np.zeros(len(steps))
    for (name, rate), shade in zip(layers, FAILURE_SHADES, strict=False):
        yield Area((steps + 0.5) * width, below, below + rate, shade, label(name, 20), opacity=0.85)
        below = below + rate


def _costs(cycle: TypeCycle, result: CycleResult) -> Panel:
    failures = sorted(((part.title, part.failure_cost) for part in cycle.components), key=lambda bar: -bar[1])
    if len(failures) > _MOST_BARS:
        failures[_MOST_BARS - 1 :] = [("others", sum(cost for _, cost in failures[_MOST_BARS - 1 :]))]
    bars = [
        (level_title(level.level, level.name), level.planned_cost, level_colour(level.level), "revisions")
        for level in cycle.levels
        if level.planned_cost
    ]
    bars += [(name, cost, FAILURE, "expected failures") for name, cost in failures]
    boxes = [
        Box((0, cost), (row - 0.35, row + 0.35), colour, kind, text=figure(cost, 3))
        for row, (_, cost, colour, kind) in enumerate(bars)
    ]
    return Panel(
        label(with_unit("One horizon of the optimal cycle", result.currency), 56),
        Axis(low=0, high=1.25 * max((cost for _, cost, _, _ in bars), default=0), ticks={}),
        Axis.of_rows([label(name, 22) for name, *_ in bars]),
        boxes,
        _ROW_HEIGHT * max(len(bars), 1),
    )


def _saving(cycle: TypeCycle, result: CycleResult) -> Panel:
    savings = savings_of(cycle)
    marks: list[Mark] = [GuideLine(INK, x=0)]
    for row, (name, saving) in enumerate(savings):
        colour = GREY if name == "optimal" and differs_from_optimal(cycle) else GAIN
        marks.append(Line([saving.saving_low or 0.0, saving.saving_high or 0.0], [row, row], colour, width=7))
        marks.append(Dots([saving.expected_saving or 0.0], [row], INK))
    return Panel(
        label(with_unit("Yearly saving against today", result.currency), 56),
        Axis("Bar: from the 5% to the 95% point. Dot: the mean."),
        Axis.of_rows([f"{name}, chance {chance_in_words(saving.chance or 0.0)}" for name, saving in savings]),
        marks,
        2 * _ROW_HEIGHT * len(savings),
    )
