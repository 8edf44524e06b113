"""Bracketed searches along many cost curves at once.

A curve with one minimum gives its first-order condition, whose root is found in the logarithm of age. Any other is
evaluated on a grid, and each point that lies below both its neighbours is refined between them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from ...data.table import Floats, Indices, Mask
from ...models.families import LOGNORMAL, TINY, WEIBULL
from ...models.interval.curves import Curve, RootCurve
from ...models.interval.policies.age import Age

_FARTHEST = 60.0
"""How far from the optimum a range is followed, in the logarithm of age."""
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
    if isinstance(curve, Age) and (quick := _is_weibull_age(curve)).any():
        logs[quick] = _weibull_log_optimum(curve[quick], low[quick], high[quick])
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
    """The age at which the cost first passes its best by `share`, from `age` towards `edge`; or else the edge."""
    rise = np.log1p(share)
    to_edge = np.abs(np.log(edge / age))
    distance = np.where(
        (to_edge == 0) | (curve.single_dip & (side > 0) & (curve.never <= cost * (1 + share))), np.inf, np.nan
    )
    if isinstance(curve, Age) and (quick := _is_weibull_age(curve) & np.isnan(distance)).any():
        distance[quick] = _weibull_log_distance(curve[quick], age[quick], cost[quick], side, rise)

    def excess(distance: Floats, rows: Indices) -> Floats:
        """The excess cost, made linear in the distance where the cost is quadratic, so that few steps find its root."""
        ratio = curve[rows].cost(age[rows] * np.exp(side * distance)) / cost[rows]
        return np.asarray(np.sqrt(np.log(np.clip(ratio, 1, 1 / TINY))) - np.sqrt(rise))

    # Small steps where a curve has humps, lest one be jumped.
    step, growth = np.where(curve.single_dip, [[0.5], [2.0]], [[0.01], [1.25]])
    inner = np.zeros(len(age))
    outer = np.full(len(age), np.nan)
    rows = np.flatnonzero(np.isnan(distance))
    while len(rows):
        trial = np.minimum(inner[rows] + step[rows], to_edge[rows])
        passed = excess(trial, rows) > 0
        outer[rows[passed]], inner[rows[~passed]] = trial[passed], trial[~passed]
        rows = rows[~passed & (trial < np.minimum(to_edge[rows], _FARTHEST))]
        step = step * growth
    rows = np.flatnonzero(np.isfinite(outer))
    distance[rows] = _root(excess, inner[rows], outer[rows], (rows,), 1e-7)
    return np.where(distance < to_edge, age * np.exp(side * distance), edge)


_MOST_STEPS = 6


def _is_weibull_age(curve: Age) -> Mask:
    return np.asarray((curve.laws.kind == WEIBULL) & curve.may_dip)


def _weibull_log_optimum(curve: Age, low: Floats, high: Floats) -> Floats:
    """The logarithm of the best age, between `low` and `high`. Whatever is not settled is NaN."""
    shape, mean = curve.laws.shape, curve.laws.mean
    target = np.log(curve.preventive / (curve.failure - curve.preventive))

    def step(log_age: Floats, rows: Floats) -> Floats:
        hazard = np.exp(shape[rows] * log_age)
        uptime = mean[rows] * special.gammainc(1 / shape[rows], hazard)
        exposed = shape[rows] * hazard * np.exp(-log_age) * uptime
        wear = exposed + np.expm1(-hazard)
        return np.asarray((target[rows] - np.log(wear)) * wear / ((shape[rows] - 1) * exposed))

    return _newton(step, (target - np.log(shape - 1)) / shape, low, high, 1e-6)


def _weibull_log_distance(curve: Age, age: Floats, cost: Floats, side: float, rise: float) -> Floats:
    """How far from the optimum, on one side, the cost's logarithm has risen by `rise`."""
    shape = curve.laws.shape
    mean = curve.laws.mean
    extra = curve.failure - curve.preventive
    hazard = age**shape
    spent = curve.preventive - extra * np.expm1(-hazard)
    curvature = (shape - 1) * age * np.exp(-hazard) * cost / spent

    def step(distance: Floats, rows: Floats) -> Floats:
        there = hazard[rows] * np.exp(side * shape[rows] * distance)
        alive = np.exp(-there)
        uptime = mean[rows] * special.gammainc(1 / shape[rows], there)
        spent = curve.preventive[rows] - extra[rows] * np.expm1(-there)
        slope = alive * (extra[rows] * shape[rows] * there / spent - age[rows] * np.exp(side * distance) / uptime)
        height = np.sqrt(np.log(spent / (uptime * cost[rows])))
        return np.asarray(2 * height * (np.sqrt(rise) - height) / (side * slope))

    guess = np.sqrt(2 * rise / curvature)
    return _newton(step, guess, guess / 100, np.full(len(age), 20.0), 5e-4)


def _newton(step: Callable[[Floats, Floats], Floats], guess: Floats, low: Floats, high: Floats, small: float) -> Floats:
    """The roots by Newton's method, or NaN. After a step under `small`, the error is about its square."""
    roots = np.full(len(guess), np.nan)
    rows = np.arange(len(guess))
    for _ in range(_MOST_STEPS):
        change = step(guess, rows)
        guess = guess + change
        inside = (guess > low[rows]) & (guess < high[rows])
        settled = np.abs(change) < small
        roots[rows[inside & settled]] = guess[inside & settled]
        rows, guess = rows[inside & ~settled], guess[inside & ~settled]
        if not len(rows):
            break
    return roots
