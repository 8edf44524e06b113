"""Fitted laws and wear lines over their records."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from overhaul.data.errors import Findings
from overhaul.data.fleet import Fleet
from overhaul.data.table import Indices, Table
from overhaul.models.fit.empirical import failed_by_age, mean_cumulative_failures
from overhaul.models.fit.lives import Lives
from overhaul.models.fit.records import gather
from overhaul.models.laws import Laws
from overhaul.report.charts.canvas import FAILURE, INK, MOST_CHARTS, Chart, finish, label
from overhaul.report.views.blocks import counted, figure, qualified
from overhaul.report.views.fit import titled
from overhaul.results.fit import FitResult, LawFit, WearFit
from overhaul.solvers.fit.caveats import law_title

_MOST_POINTS = 400
_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.1, 1, 5, 10, 20, 50, 90, 99, 99.99])


def fit_charts(result: FitResult, fleet: Fleet) -> Iterator[Chart]:
    """A law that was fitted to no failure has no points to show, and gets no chart."""
    drawn = [fit for fit in result.results if fit.failures and not fit.reason][:MOST_CHARTS]
    fits = {fit.key: fit for fit in drawn}
    name = titled(result.results)
    records = gather(fleet, Findings(), fits)
    for group, key in enumerate(records.keys):
        title = name(fits[key])
        draw = partial(
            _law, title, fits[key], records.lives.of_group(group), records.repairs[group] > 0, result.time_unit
        )
        yield Chart(f"fit {title}", f"The fitted law of {title} over its records", draw)
    name = qualified(result.wear, "component")
    for line in [line for line in result.wear if not line.reason][:MOST_CHARTS]:
        draw = partial(_wear, name(line), line, fleet.tables["measurements"], result.time_unit)
        yield Chart(f"wear {name(line)}", f"The wear of {name(line)}", draw)


def _thinned(size: int) -> Indices:
    return np.unique(np.linspace(0, size - 1, min(size, _MOST_POINTS)).round().astype(int))


def _law(title: str, fit: LawFit, lives: Lives, repaired: bool, time_unit: str, canvas: Figure) -> None:
    axes = canvas.subplots()
    law = Laws.of(fit.law or "", shape=fit.shape, scale=fit.scale, base_rate=fit.base_rate, slope=fit.slope)
    ages, seen = mean_cumulative_failures(lives) if repaired else failed_by_age(lives)
    oldest = float(np.fmax(lives.time, lives.upper).max())
    grid = np.linspace(0, oldest, 200)[1:] if repaired else np.geomspace(ages[0] / 1.3, oldest * 1.1, 200)
    # Records that all begin late show only what happens from then on.
    entry = lives.entry.min()
    grid = grid[grid > entry]
    hazard = law.cumulative_hazard(grid[None])[0]
    if entry:
        hazard -= law.cumulative_hazard(np.array([entry]))[0]
    if not repaired:
        inside = (seen > 1e-9) & (seen < 1 - 1e-9)
        ages, seen = ages[inside], -np.log1p(-seen[inside])
        axes.set(xscale="log", yscale="log")
    shown = _thinned(len(ages))
    axes.plot(ages[shown], seen[shown], "o", markersize=3.5, color=INK, label=counted(fit.failures, "failure"))
    named = law_title(fit.law)
    if fit.shape:
        named += f", shape {figure(fit.shape, 3)}, scale {figure(fit.scale, 3)}"
    if fit.misfit:
        named += " (does not fit)"
    axes.plot(grid, hazard, color=FAILURE, label=named)
    finish(
        axes, label(title), f"Age, {time_unit}", "Mean cumulative failures" if repaired else "Failed, % (Weibull paper)"
    )
    if not repaired:
        low, high = axes.get_ylim()
        ticks = -np.log1p(-_PERCENTS / 100)
        within = (ticks >= low) & (ticks <= high)
        axes.set_yticks(ticks[within], [figure(percent) for percent in _PERCENTS[within]])
        axes.set_yticks([], minor=True)


def _wear(title: str, line: WearFit, table: Table, time_unit: str, canvas: Figure) -> None:
    axes = canvas.subplots()
    rows = np.flatnonzero((table["type"] == line.type) & (table["component"] == line.component))
    ages = np.array([0, table["time"][rows].max()])
    mean = (line.initial_mean or 0) + (line.mean_rate or 0) * ages
    deviation = (line.initial_sd or 0) + (line.sd_rate or 0) * ages
    rows = rows[_thinned(len(rows))]
    axes.plot(
        table["time"][rows], table["wear"][rows], "o", markersize=3.5, color=INK, label=f"{line.readings:,} readings"
    )
    axes.plot(ages, mean, color=FAILURE, label="mean" if line.linear else "mean (wear is not linear)")
    axes.fill_between(
        ages, mean - 2 * deviation, mean + 2 * deviation, color=FAILURE, alpha=0.15, linewidth=0, label="two deviations"
    )
    finish(axes, label(title), f"Age, {time_unit}", "Wear")
