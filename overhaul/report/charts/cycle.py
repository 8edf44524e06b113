"""A cycle's timeline, the sawtooth of its failure rate, its costs, and the range of its saving."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from overhaul.commands.fitted_fleet import with_laws
from overhaul.data.fleet import Fleet
from overhaul.models.laws import Laws
from overhaul.report.charts.canvas import (
    FAILURE,
    FAILURE_SHADES,
    GAIN,
    GREY,
    INK,
    Chart,
    label,
    level_colour,
    plain_numbers,
)
from overhaul.report.views.advice import differs_from_optimal, savings_of
from overhaul.report.views.blocks import figure
from overhaul.results.base import level_title
from overhaul.results.cycle import CycleResult, TypeCycle
from overhaul.solvers.confidence.advice import chance_in_words

_MOST_TEETH = 120
_MOST_BARS = 12


def type_charts(cycle: TypeCycle, result: CycleResult, fleet: Fleet | None) -> list[Chart]:
    laws = None
    if fleet:
        table = with_laws(fleet.tables["components"], result.fitted)
        laws = Laws.of_components(table, as_printed=result.settings["as_printed"])[table["type"] == cycle.type]
    height = 0.24 * len(cycle.levels) + (3.4 if laws else 1.1)
    charts = [
        Chart(
            f"cycle {cycle.type}",
            f"The revisions of {cycle.type}, and its failure rate",
            partial(_cycle, cycle, result, laws),
            (5.2, height),
        ),
        Chart(
            f"costs {cycle.type}",
            f"The costs of {cycle.type} by revision and component",
            partial(_costs, cycle, result),
            (5.2, max(height, 3)),
        ),
    ]
    if savings := savings_of(cycle):
        description = f"The range of the yearly saving of {cycle.type}"
        size = (5.2, 1.2 + 0.7 * len(savings))
        charts.append(Chart(f"saving {cycle.type}", description, partial(_saving, cycle, result), size))
    return charts


def _title(canvas: Figure, text: str) -> None:
    canvas.suptitle(text, x=0.01, ha="left", weight="bold", size=10.5)


def _in_money(text: str, result: CycleResult) -> str:
    return label(f"{text}, {result.currency}" if result.currency else text, 60)


def _saving(cycle: TypeCycle, result: CycleResult, canvas: Figure) -> None:
    axes, savings = canvas.subplots(), savings_of(cycle)
    for row, (name, saving) in enumerate(savings):
        colour = GREY if name == "optimal" and differs_from_optimal(cycle) else GAIN
        ends = np.array([saving.saving_low, saving.saving_high], dtype=float)
        axes.plot(ends, [row, row], color=colour, linewidth=7, solid_capstyle="butt")
        axes.plot(saving.expected_saving or 0.0, row, "o", color=INK)
    names = [f"{name} cycle\nchance {chance_in_words(saving.chance or 0.0)}" for name, saving in savings]
    axes.set_yticks(range(len(savings)), names)
    axes.set_ylim(len(savings) - 0.5, -0.5)
    axes.axvline(0, color=INK, linewidth=1)
    axes.set_xlabel("Bar: from the 5% to the 95% point. Dot: the mean.")
    axes.locator_params(axis="x", nbins=4)
    plain_numbers(axes.xaxis)
    _title(canvas, _in_money("Yearly saving against today", result))


def _cycle(cycle: TypeCycle, result: CycleResult, laws: Laws | None, canvas: Figure) -> None:
    levels = [*cycle.sequence, "general"][:_MOST_TEETH]
    heights = [0.24 * len(cycle.levels)]
    if laws:
        heights.append(1.8)
    axes = canvas.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for row, level in enumerate(cycle.levels):
        times = [(slot + 1) * cycle.intervals[0] for slot, there in enumerate(levels) if there == level.level]
        axes[0].scatter(times, [row] * len(times), 36, level_colour(level.level), marker="D", clip_on=False, zorder=3)
    axes[0].set_yticks(
        range(len(cycle.levels)), [label(level_title(level.level, level.name), 22) for level in cycle.levels]
    )
    axes[0].set(ylim=(-0.6, len(cycle.levels) - 0.4), xlim=(0, len(levels) * cycle.intervals[0] * 1.01))
    axes[0].grid(axis="y", alpha=0.3)
    shown = "optimal cycle (not advised)" if differs_from_optimal(cycle) else "one horizon"
    if len(levels) <= len(cycle.sequence):
        shown += f", first {len(levels)} revisions"
    _title(canvas, f"{label(cycle.type, 30)}: {shown}")
    if laws:
        _sawtooth(axes[1], cycle, laws, len(levels), result.time_unit)
        canvas.legend(loc="outside lower center", ncols=3)
    axes[-1].set_xlabel(f"Operating {result.time_unit}")
    axes[-1].locator_params(axis="x", nbins=4)
    plain_numbers(axes[-1].xaxis)


def _sawtooth(axes: Axes, cycle: TypeCycle, laws: Laws, teeth: int, time_unit: str) -> None:
    steps = max(600 // teeth, 6)
    width = cycle.intervals[0] / steps
    edges = np.arange(teeth * steps)
    periods = np.array([round(part.interval / width) for part in cycle.components])
    ages = edges % periods[:, None] * width
    rates = (laws.expected_failures(ages + width) - laws.expected_failures(ages)) / width * 1000
    largest = np.argsort(-rates.sum(axis=1))
    most_named = len(FAILURE_SHADES) if len(largest) <= len(FAILURE_SHADES) else len(FAILURE_SHADES) - 1
    shown, rest = np.split(largest, [most_named])
    # The long teeth lie at the bottom, so that the short ones do not jag them.
    shown = shown[np.argsort(-periods[shown], kind="stable")]
    names = [label(cycle.components[row].title, 20) for row in shown]
    if len(rest):
        names.append("others")
    rates = np.vstack([rates[shown], rates[rest].sum(axis=0)])[: len(names)]
    axes.stackplot((edges + 0.5) * width, rates, labels=names, colors=FAILURE_SHADES, alpha=0.85, linewidth=0)
    axes.set_ylabel(f"Failures per\n1,000 {time_unit}")
    plain_numbers(axes.yaxis)


def _costs(cycle: TypeCycle, result: CycleResult, canvas: Figure) -> None:
    axes = canvas.subplots()
    planned = [
        (level_title(level.level, level.name), level.planned_cost) for level in cycle.levels if level.planned_cost
    ]
    failures = sorted(((part.title, part.failure_cost) for part in cycle.components), key=lambda bar: -bar[1])
    if len(failures) > _MOST_BARS:
        failures = [*failures[: _MOST_BARS - 1], ("others", sum(cost for _, cost in failures[_MOST_BARS - 1 :]))]
    level_colours = [level_colour(level.level) for level in cycle.levels if level.planned_cost]
    for first, bars, colour, name in (
        (0, planned, level_colours or [GREY], "revisions"),
        (len(planned), failures, [FAILURE], "expected failures"),
    ):
        drawn = axes.barh(range(first, first + len(bars)), [cost for _, cost in bars], color=colour, label=name)
        axes.bar_label(drawn, [figure(cost, 3) for _, cost in bars], padding=3, size=8.5)
    axes.set_yticks(range(len(planned) + len(failures)), [label(name, 22) for name, _ in planned + failures])
    axes.invert_yaxis()
    axes.margins(x=0.28)
    axes.set_xticks([])
    axes.spines["bottom"].set_visible(False)
    _title(canvas, _in_money("One horizon of the optimal cycle", result))
    canvas.legend(loc="outside lower center", ncols=2)
