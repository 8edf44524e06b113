"""Fitted laws and wear lines over their records."""

import math
from collections.abc import Iterator

import numpy as np

from overhaul.data.errors import Findings
from overhaul.data.fleet import Fleet
from overhaul.data.table import Floats, Indices, Table
from overhaul.models.fit.lives import Lives, failed_by_age, mean_cumulative_failures
from overhaul.models.fit.records import gather
from overhaul.models.laws import Laws
from overhaul.report.charts.marks import (
    FAILURE,
    FAILURE_SHADES,
    GREY,
    INK,
    MOST_CHARTS,
    Area,
    Axis,
    Chart,
    Dots,
    Line,
    Mark,
    Panel,
    label,
)
from overhaul.report.views.blocks import counted, figure, percent, qualified
from overhaul.report.views.fit import titled
from overhaul.results.fit import FitResult, LawFit, WearFit
from overhaul.solvers.fit.caveats import law_title

_MOST_POINTS = 400
_PERCENTS = (1e-4, 1e-3, 0.01, 0.1, 1, 5, 10, 20, 50, 90, 99.9)


def fit_charts(result: FitResult, fleet: Fleet | None) -> Iterator[Chart]:
    """A law that was fitted to no failure has no points to show, and gets no chart."""
    if fleet is None:
        return
    name, records, age = titled(result.results), gather(fleet, Findings()), f"Age, {result.time_unit}"
    for fit in [fit for fit in result.results if fit.failures and not fit.reason][:MOST_CHARTS]:
        title, group = name(fit), records.groups[fit.key]
        panel = _law(title, age, fit, records.by_cost.of_group(group), repaired=records.repairs[group] > 0)
        yield Chart(f"fit {title}", f"The fitted law of {title} over its records", [panel])
    name = qualified(result.wear, "component")
    for line in [line for line in result.wear if not line.reason][:MOST_CHARTS]:
        panel = Panel(label(name(line)), Axis(age), Axis("Wear"), _wear(line, fleet.tables["measurements"]))
        yield Chart(f"wear {name(line)}", f"The wear of {name(line)}", [panel])


def _thinned(size: int) -> Indices:
    return np.unique(np.linspace(0, size - 1, min(size, _MOST_POINTS)).round().astype(int))


def _law(title: str, age: str, fit: LawFit, lives: Lives, *, repaired: bool) -> Panel:
    """Where a revision leaves some of the wear, new parts and revised ones each get their points and their curve."""
    plain = Laws.of(fit.law or "", shape=fit.shape, scale=fit.scale, base_rate=fit.base_rate, slope=fit.slope)
    law = plain.revised(*np.array([fit.random_share, fit.restoration, fit.usual_interval], dtype=float))
    named = law_title(fit.law)
    if fit.shape:
        named += f", shape {figure(fit.shape, 3)}, scale {figure(fit.scale, 3)}"
    if fit.misfit:
        named += " (does not fit)"
    series = [(lives, 0.0, counted(fit.failures, "failure"), named, INK, FAILURE)]
    if (fit.restoration or 1) < 1:
        after = f"after a revision, which removes {percent(fit.restoration, 0)} of the wear"
        series = [
            (lives[lives.from_new], 0.0, "new parts", named, GREY, FAILURE_SHADES[2]),
            (lives[~lives.from_new], fit.usual_interval or 0.0, "revised parts", after, INK, FAILURE),
        ]
    # Records that all begin late show only what happens from then on.
    entry, oldest = lives.entry.min(), float(np.fmax(lives.time, lives.upper).max())
    youngest = lives.at_middles().time[lives.failed].min()
    grid = np.linspace(entry, oldest, 80) if repaired else np.geomspace(youngest / 1.3, oldest * 1.1, 80)
    grid = grid[grid > entry]
    marks: list[Mark] = []
    for rows, interval, points, curve, ink, colour in series:
        if rows.failed.any():
            marks.append(Dots(*_seen(rows, repaired=repaired), ink, points, size=3.5))
        marks.append(Line(grid, law.hazard_between(entry, grid[None], interval)[0], colour, curve))
    if fit.random_share:
        at_random = f"random failures, {percent(fit.random_share, 0)} of the cost"
        marks.append(Line(grid, law.random_rate * (grid - entry), GREY, at_random, dashed=True))
    by_cost = ", by cost" if fit.failure_cost else ""
    if repaired:
        return Panel(label(title), Axis(age, low=0), Axis(f"Mean cumulative failures{by_cost}", low=0), marks)
    ticks = {-math.log1p(-share / 100): figure(share) for share in _PERCENTS}
    failed = Axis(f"Failed{by_cost}, % (Weibull paper)", kind="log", ticks=ticks)
    return Panel(label(title), Axis(age, kind="log"), failed, marks)


def _seen(lives: Lives, *, repaired: bool) -> tuple[Floats, Floats]:
    """Ages, and the cumulative hazard that the records show at each."""
    ages, seen = mean_cumulative_failures(lives) if repaired else failed_by_age(lives)
    if not repaired:
        inside = (seen > 1e-9) & (seen < 1 - 1e-9)
        ages, seen = ages[inside], -np.log1p(-seen[inside])
    return ages[_thinned(len(ages))], seen[_thinned(len(ages))]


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
