"""What each scenario is worth, beside what it spends in each year."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from overhaul.report.charts.canvas import COLOURS, GREY, INK, Chart, label, plain_numbers
from overhaul.report.views.blocks import with_unit
from overhaul.results.scenarios import Scenario, ScenariosResult


def scenario_charts(result: ScenariosResult) -> list[Chart]:
    if all(one.objective is None for one in result.scenarios):
        return []
    description = "Each scenario's spending by year, and its total against the dataset as it is"
    return [Chart("scenarios", description, partial(_draw, result), (9, 3.6 + 0.2 * len(result.scenarios)))]


def _draw(result: ScenariosResult, canvas: Figure) -> None:
    colours = [GREY, *(COLOURS[index % len(COLOURS)] for index in range(len(result.scenarios) - 1))]
    priced = [
        pair
        for pair in zip(result.scenarios, colours, strict=True)
        if pair[0].is_money and pair[0].difference is not None
    ]
    panels = canvas.subplots(1, 1 + bool(priced), squeeze=False, width_ratios=[3, 2][: 1 + bool(priced)])[0]
    _spending(panels[0], result, colours)
    if priced:
        _differences(panels[1], priced, result.currency)
    for axes in panels:
        axes.grid(axis="y", alpha=0.2)
        plain_numbers(axes.yaxis)
    canvas.legend(loc="outside lower left")


def _spending(axes: Axes, result: ScenariosResult, colours: list[str]) -> None:
    planned = [pair for pair in zip(result.scenarios, colours, strict=True) if pair[0].objective is not None]
    has_prices = any(year.planned_cost + year.stop_cost for one, _ in planned for year in one.years)
    width = 0.8 / len(planned)
    for place, (one, colour) in enumerate(planned):
        middles = [year.year - 0.4 + (place + 0.5) * width for year in one.years]
        amounts = [
            year.planned_cost + year.stop_cost + year.visit_cost if has_prices else year.jobs for year in one.years
        ]
        axes.bar(middles, amounts, width, color=colour, label=label(one.name, 110))
    axes.set_xticks(sorted({year.year for one, _ in planned for year in one.years}))
    axes.set_title(with_unit("Cost of jobs and stops", result.currency) if has_prices else "Jobs")


def _differences(axes: Axes, priced: list[tuple[Scenario, str]], currency: str) -> None:
    for place, (one, colour) in enumerate(priced):
        axes.bar(place, one.difference or 0, 0.6, color=colour)
        ends = np.array([one.difference_low, one.difference_high], dtype=float)
        axes.plot([place, place], ends, color=INK, marker="_", linewidth=1)
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.set(title=with_unit("Change in the total", currency), xticks=[], xlabel="A line spans the solver's gaps")
