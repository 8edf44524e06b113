"""Fitted laws and wear lines over their records."""

import math
from collections.abc import Iterator

import numpy as np

from overhaul.data.errors import Findings
from overhaul.data.fleet import Fleet
from overhaul.data.table import Indices, Table
from overhaul.models.fit.lives import Lives, failed_by_age, mean_cumulative_failures
from overhaul.models.fit.records import gather
from overhaul.models.laws import Laws
from overhaul.report.charts.marks import FAILURE, INK, MOST_CHARTS, Area, Axis, Chart, Dots, Line, Mark, Panel, label
from overhaul.report.views.blocks import counted, figure, qualified
from overhaul.report.views.fit import titled
from overhaul.results.fit import FitResult, LawFit, WearFit
from overhaul.solvers.fit.caveats import law_title

_MOST_POINTS = 400
_PERCENTS = (1e-4, 1e-3, 0.01, 0.1, 1, 5, 10, 20, 50, 90, 99.9)


def fit_charts(result: FitResult, fleet: Fleet | None) -> Iterator[Chart]:
    """A law that was fitted to no failure has no points to show, and gets no chart."""
    if fleet is None:
        return
    drawn = [fit for fit in result.results if fit.failures and not fit.reason][:MOST_CHARTS]
    fits = {fit.key: fit for fit in drawn}
    name = titled(result.results)
    records = gather(fleet, Findings(), fits)
    age = f"Age, {result.time_unit}"
    for group, key in enumerate(records.keys):
        title = name(fits[key])
        panel = _law(title, age, fits[key], records.lives.of_group(group), repaired=records.repairs[group] > 0)
        yield Chart(f"fit {title}", f"The fitted law of {title} over its records", [panel])
    name = qualified(result.wear, "component")
    for line in [line for line in result.wear if not line.reason][:MOST_CHARTS]:
        panel = Panel(label(name(line)), Axis(age), Axis("Wear"), _wear(line, fleet.tables["measurements"]))
        yield Chart(f"wear {name(line)}", f"The wear of {name(line)}", [panel])


def _thinned(size: int) -> Indices:
    return np.unique(np.linspace(0, size - 1, min(size, _MOST_POINTS)).round().astype(int))


def _law(title: str, age: str, fit: LawFit, lives: Lives, *, repaired: bool) -> Panel:
    law = Laws.of(fit.law or "", shape=fit.shape, scale=fit.scale, base_rate=fit.base_rate, slope=fit.slope)
    ages, seen = mean_cumulative_failures(lives) if repaired else failed_by_age(lives)
    oldest = float(np.fmax(lives.time, lives.upper).max())
    grid = np.linspace(0, oldest, 80)[1:] if repaired else np.geomspace(ages[0] / 1.3, oldest * 1.1, 80)
    # Records that all begin late show only what happens from then on.
    entry = lives.entry.min()
    grid = grid[grid > entry]
    hazard = law.cumulative_hazard(grid[None])[0]
    if entry:
        hazard -= law.cumulative_hazard(np.array([entry]))[0]
    x, y = Axis(age, low=0), Axis("Mean cumulative failures", low=0)
    if not repaired:
        inside = (seen > 1e-9) & (seen < 1 - 1e-9)
        ages, seen = ages[inside], -np.log1p(-seen[inside])
        ticks = {-math.log1p(-percent / 100): figure(percent) for percent in _PERCENTS}
        x, y = Axis(age, kind="log"), Axis("Failed, % (Weibull paper)", kind="log", ticks=ticks)
    named = law_title(fit.law)
    if fit.shape:
        named += f", shape {figure(fit.shape, 3)}, scale {figure(fit.scale, 3)}"
    if fit.misfit:
        named += " (does not fit)"
    shown = _thinned(len(ages))
    records = Dots(ages[shown], seen[shown], INK, counted(fit.failures, "failure"), size=3.5)
    return Panel(label(title), x, y, [records, Line(grid, hazard, FAILURE, named)])


def _wear(line: WearFit, table: Table) -> list[Mark]:
    rows = np.flatnonzero((table["type"] == line.type) & (table["component"] == line.component))
    ages = np.array([0, table["time"][rows].max()])
    mean = (line.initial_mean or 0) + (line.mean_rate or 0) * ages
    deviation = (line.initial_sd or 0) + (line.sd_rate or 0) * ages
    rows = rows[_thinned(len(rows))]
    return [
        Area(ages, mean - 2 * deviation, mean + 2 * deviation, FAILURE, "two deviations", opacity=0.15),
        Dots(table["time"][rows], table["wear"][rows], INK, counted(line.readings, "reading"), size=3.5),
        Line(ages, mean, FAILURE, "mean" if line.linear else "mean (wear is not linear)"),
    ]
