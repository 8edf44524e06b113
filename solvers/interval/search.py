"""Bracketed searches along many cost curves at once.

A curve with one minimum gives its first-order condition, whose root is found in the logarithm of age. Any other is
evaluated on its own grid, and each point that lies below both its neighbours is refined between them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from ...data.table import Floats, Indices
from ...models.families import LOGNORMAL, TINY
from ...models.interval.curves import Curve, RootCurve
from ...models.interval.policies.age import Age
from . import weibull

_FARTHEST = 60.0
"""In the logarithm of age, from the optimum."""
_FLAT = 1e-10
"""A dip that is shallower than this share of the cost is rounding."""


@dataclass(frozen=True)
class Dips:
    """Local minima, in order of their row and then of their cost."""

    row: Indices
    age: Floats
    cost: Floats


def dips(curve: Curve, low: Floats, high: Floats) -> Dips:
    """The local minima strictly between `low` and `high`."""
    if isinstance(curve, RootCurve):
        row, age = _roots(curve)
    else:
        row, age = _on_grid(curve, *curve.grid(low, high))
    inside = (age > low[row]) & (age < high[row])
    row, age = row[inside], age[inside]
    cost = curve[row].cost(age) if len(row) else age
    order = slice(None) if isinstance(curve, RootCurve) else np.lexsort((cost, row))
    return Dips(row[order], age[order], cost[order])


def _root(
    function: Callable[..., Floats], low: Floats, high: Floats, args: tuple[Floats, ...], tolerance: float
) -> Floats:
    """NaN where the bracket holds no root."""
    if not len(low):
        return low
    found = elementwise.find_root(function, (low, high), args=args, tolerances={"xatol": tolerance, "fatol": 0.0})
    return np.where(found.success, found.x, np.nan)


def _roots(curve: RootCurve) -> tuple[Indices, Floats]:
    rows = np.flatnonzero(curve.may_dip)
    if not len(rows):
        return rows, np.zeros(0)
    curve = curve[rows]
    low, high = (np.log(np.clip(age, 1e-290, 1e290)) for age in curve.bracket())
    if (humped := curve.laws.kind == LOGNORMAL).any():
        high[humped] = np.minimum(high[humped], _log_hazard_peak(curve.laws.shape[humped]))
    logs = np.full(len(rows), np.nan)
    if isinstance(curve, Age) and (quick := weibull.applies(curve)).any():
        logs[quick] = weibull.log_optimum(curve[quick], low[quick], high[quick])
    rest = np.flatnonzero(np.isnan(logs))
    ends = low[rest], np.maximum(high, low)[rest]
    logs[rest] = _root(lambda x, row: curve[row].condition(np.exp(x)), *ends, (rest,), 1e-12)
    return rows[np.isfinite(logs)], np.exp(logs[np.isfinite(logs)])


def _log_hazard_peak(shape: Floats) -> Floats:
    def slope(z: Floats, shape: Floats) -> Floats:
        return np.asarray(np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2)) - (z + shape))

    return shape * _root(slope, -shape - 1, 1 / shape + 1, (shape,), 1e-10)


def _on_grid(curve: Curve, rows: Indices, ages: Floats) -> tuple[Indices, Floats]:
    if not len(rows):
        return rows, ages
    cost = curve[rows].cost(ages)
    middle, left, right = cost[1:-1], cost[:-2], cost[2:]
    deep = np.maximum(left, right) > middle * (1 + _FLAT)
    at = 1 + np.flatnonzero((rows[:-2] == rows[2:]) & (middle < left) & (middle <= right) & deep)
    if not len(at):
        return at, ages[at]
    found = elementwise.find_minimum(
        lambda age, row: curve[row].cost(age),
        (ages[at - 1], ages[at], ages[at + 1]),
        args=(rows[at],),
        tolerances={"xrtol": 1e-9},
    )
    return rows[at], np.where(found.f_x <= cost[at], found.x, ages[at])


def near_optimal(curve: Curve, age: Floats, cost: Floats, edge: Floats, side: float, share: float) -> Floats:
    """Where the cost first passes its best by `share`, from `age` towards `edge`; the edge if it never does."""
    rise, room = np.log1p(share), np.abs(np.log(edge / age))
    distance = np.where(
        (room == 0) | (curve.single_dip & (side > 0) & (curve.never <= cost * (1 + share))), np.inf, np.nan
    )
    if isinstance(curve, Age) and (quick := weibull.applies(curve) & np.isnan(distance)).any():
        distance[quick] = weibull.log_distance(curve[quick], age[quick], cost[quick], side, rise)

    def excess(distance: Floats, rows: Indices) -> Floats:
        """Linear in the distance where the cost is quadratic, so that few steps find its root."""
        ratio = curve[rows].cost(age[rows] * np.exp(side * distance)) / cost[rows]
        return np.asarray(np.sqrt(np.log(np.clip(ratio, 1, 1 / TINY))) - np.sqrt(rise))

    # Small steps where a curve has humps, lest one be jumped.
    step, growth = np.where(curve.single_dip, [[0.5], [2.0]], [[0.01], [1.25]])
    inner, outer, rows = np.zeros(len(age)), np.full(len(age), np.nan), np.flatnonzero(np.isnan(distance))
    while len(rows):
        trial = np.minimum(inner[rows] + step[rows], room[rows])
        passed = excess(trial, rows) > 0
        outer[rows[passed]], inner[rows[~passed]] = trial[passed], trial[~passed]
        rows, step = rows[~passed & (trial < np.minimum(room[rows], _FARTHEST))], step * growth
    rows = np.flatnonzero(np.isfinite(outer))
    distance[rows] = _root(excess, inner[rows], outer[rows], (rows,), 1e-7)
    return np.where(distance < room, age * np.exp(side * distance), edge)
