"""One policy's answer for many components, by searches along all their cost curves at once.

A curve with one minimum gives its first-order condition, whose root is found in the logarithm of age. Any other is
evaluated on a grid, and each point that lies below both its neighbours is refined between them.

The commonest case, age replacement under a Weibull law that wears, has known slopes. There Newton's method needs a
fifth of the evaluations, and only what it does not settle is left to the bracketed search.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from overhaul.results.interval import LocalMinimum

from ...data.table import Array, Floats, Indices, Mask
from ...models.families import LOGNORMAL, TINY, WEIBULL
from ...models.interval.curves import Curve, Optimum, RootCurve
from ...models.interval.policies.age import Age

_FARTHEST = 60.0
"""How far from the optimum a range is followed, in the logarithm of age."""
_FLAT = 1e-10
"""A dip that is shallower than this share of the cost is rounding."""
_MOST_STEPS = 6
_SERIES_TERMS = 11
_SERIES_HAZARD = 0.5
"""The cumulative hazard up to which so many terms give the mean survival to 13 digits."""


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
    from scipy.optimize import elementwise  # slow to load, and Newton's method often leaves nothing to do

    found = elementwise.find_root(function, (low, high), args=args, tolerances={"xatol": tolerance, "fatol": 0.0})
    return np.where(found.success, found.x, np.nan)


def _roots(curve: RootCurve) -> tuple[Indices, Floats]:
    dipping = curve.may_dip
    rows = np.flatnonzero(dipping)
    if not len(rows):
        return rows, np.zeros(0)
    curve = curve[dipping]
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
    from scipy.optimize import elementwise

    found = elementwise.find_minimum(
        lambda age, row: curve[row].cost(age),
        (ages[at - 1], ages[at], ages[at + 1]),
        args=(rows[at],),
        tolerances={"xrtol": 1e-9},
    )
    return rows[at], np.where(found.f_x <= cost[at], found.x, ages[at])


def near_optimal(curve: Curve, age: Floats, cost: Floats, edge: Floats, side: float, share: float) -> Floats:
    """The age at which the cost first passes its best by `share`, from `age` towards `edge`; or else the edge."""
    rise = math.log1p(share)
    distance = np.full(len(age), np.nan)
    if side > 0:
        distance[curve.single_dip & (curve.never <= cost * (1 + share))] = np.inf
    if isinstance(curve, Age) and (quick := _is_weibull_age(curve)).any():
        rows = slice(None) if quick.all() else quick
        distance[rows] = np.fmax(distance[rows], _weibull_log_distance(curve[quick], age[rows], cost[rows], side, rise))
    if (rest := np.isnan(distance)).any():
        to_edge = np.abs(np.log(edge[rest] / age[rest]))
        distance[rest] = _log_distance(curve[rest], age[rest], cost[rest], to_edge, side, rise)
    there = age * np.exp(side * distance)
    return np.asarray(np.fmin(there, edge) if side > 0 else np.fmax(there, edge))


def _log_distance(curve: Curve, age: Floats, cost: Floats, to_edge: Floats, side: float, rise: float) -> Floats:
    """How far from the optimum the cost's logarithm has risen by `rise`, or NaN if that is beyond the edge."""

    def excess(distance: Floats, rows: Indices) -> Floats:
        """The excess cost, made linear in the distance where the cost is quadratic, so that few steps find its root."""
        ratio = curve[rows].cost(age[rows] * np.exp(side * distance)) / cost[rows]
        return np.asarray(np.sqrt(np.log(np.clip(ratio, 1, 1 / TINY))) - math.sqrt(rise))

    # Small steps where a curve has humps, lest one be jumped.
    step, growth = np.where(curve.single_dip, [[0.5], [2.0]], [[0.01], [1.25]])
    inner = np.zeros(len(age))
    outer = np.full(len(age), np.nan)
    rows = np.flatnonzero(to_edge > 0)
    while len(rows):
        trial = np.minimum(inner[rows] + step[rows], to_edge[rows])
        passed = excess(trial, rows) > 0
        outer[rows[passed]], inner[rows[~passed]] = trial[passed], trial[~passed]
        rows = rows[~passed & (trial < np.minimum(to_edge[rows], _FARTHEST))]
        step = step * growth
    rows = np.flatnonzero(np.isfinite(outer))
    outer[rows] = _root(excess, inner[rows], outer[rows], (rows,), 1e-7)
    return outer


def _is_weibull_age(curve: Age) -> Mask:
    return np.asarray((curve.laws.kind == WEIBULL) & curve.may_dip)


def _weibull_log_optimum(curve: Age, low: Floats, high: Floats) -> Floats:
    """The logarithm of the best age, between `low` and `high`. Whatever is not settled is NaN."""

    def step(log_age: Floats, shape: Floats, target: Floats) -> Floats:
        hazard = np.exp(shape * log_age)
        exposed = shape * hazard * _mean_survival(hazard, shape)
        wear = exposed + np.expm1(-hazard)
        return np.asarray((target - np.log(wear)) * wear / ((shape - 1) * exposed))

    shape = curve.laws.shape
    target = np.log(curve.preventive / (curve.failure - curve.preventive))
    return _newton(step, (target - np.log(shape - 1)) / shape, (shape, target), low, high, share=1e-7)


def _weibull_log_distance(curve: Age, age: Floats, cost: Floats, side: float, rise: float) -> Floats:
    """How far from the optimum, on one side, the cost's logarithm has risen by `rise`."""

    def step(distance: Floats, log_age: Floats, shape: Floats, preventive: Floats, extra: Floats) -> Floats:
        log_there = log_age + side * distance
        hazard = np.exp(shape * log_there)
        failed = -np.expm1(-hazard)
        survival = _mean_survival(hazard, shape)
        spent = preventive + extra * failed
        slope = (1 - failed) * (extra * shape * hazard / spent - 1 / survival)
        height = np.sqrt(np.log(spent / survival) - log_there)
        return np.asarray(2 * height * (math.sqrt(rise) - height) / (side * slope))

    # In units of the least cost, and from the cubic that fits the cost's logarithm at the optimum.
    shape = curve.laws.shape
    preventive = curve.preventive / cost
    extra = curve.failure / cost - preventive
    log_age = np.log(age)
    hazard = np.exp(shape * log_age)
    alive = np.exp(-hazard)
    growth = age * alive / (preventive + extra * (1 - alive))
    guess = np.sqrt(2 * rise / ((shape - 1) * growth))
    guess /= 1 + np.clip(side * guess * (shape + 1 - 2 * shape * hazard - 3 * growth) / 6, -0.5, 1)
    # Single precision takes half the time, and gives the ends of a range to four digits.
    start, *arguments = (values.astype(np.float32) for values in (guess, log_age, shape, preventive, extra))
    return _newton(step, start, arguments, guess / 100, 20.0, share=0.01).astype(float)


def _mean_survival(hazard: Floats, shape: Floats) -> Floats:
    """A Weibull law's uptime over its age, at this cumulative hazard. Its series is quicker than the gamma function."""
    survival = np.zeros_like(hazard)
    for power in range(_SERIES_TERMS, 0, -1):
        survival += (-1) ** power / math.factorial(power) / (power * shape + 1)
        survival *= hazard
    survival += 1
    if (old := hazard > _SERIES_HAZARD).any():
        order = 1 / shape[old]
        survival[old] = special.gamma(order + 1) * special.gammainc(order, hazard[old]) / hazard[old] ** order
    return survival


def _newton(
    step: Callable[..., Floats],
    guess: Floats,
    arguments: Sequence[Floats],
    low: Floats,
    high: Floats | float,
    *,
    share: float,
) -> Floats:
    """The roots by Newton's method, or NaN. After a step under this share of a root, the error is about its square."""
    roots = guess.copy()
    rows = np.arange(len(guess))
    for _ in range(_MOST_STEPS):
        change = step(guess, *arguments)
        roots[rows] = guess = guess + change
        going = np.flatnonzero(np.abs(change) >= share * np.abs(guess))
        if not len(going):
            break
        rows, guess = rows[going], guess[going]
        arguments = [values[going] for values in arguments]
    else:
        roots[rows] = np.nan
    return np.where((roots > low) & (roots < high), roots, np.nan)


Columns = dict[str, Array]

_ROUNDING = 1e-12
"""Costs that differ by a smaller share are equal."""
_MOST_LOCAL_MINIMA = 10
_OUTCOMES = np.array(["optimum", "at-limit", "run-to-failure"], dtype=object)


@dataclass(frozen=True)
class IntervalTask:
    """A policy's curve for some components, and the range of ages that each allows."""

    policy: str
    rows: Indices
    """The rows of the components table."""
    curve: Curve
    low: Floats
    high: Floats

    def __getitem__(self, part: Indices | Mask | slice) -> "IntervalTask":
        return IntervalTask(self.policy, self.rows[part], self.curve[part], self.low[part], self.high[part])


@dataclass(frozen=True)
class Best(Optimum):
    """Each row's optimum, whether it lies inside the allowed range, and all the local minima."""

    inside: Mask
    dips: Dips


def best_of(curve: Curve, low: Floats, high: Floats) -> Best:
    """The cheapest of the local minima and the two ends, where a missing upper end is running to failure."""
    age, cost = high.copy(), curve.never.copy()
    if (capped := np.isfinite(high)).any():
        cost[capped] = curve[capped].cost(high[capped])
    shortest = curve.at_once
    if (floored := low > 0).any():
        shortest[floored] = curve[floored].cost(low[floored])
    early = shortest < cost * (1 - _ROUNDING)
    age[early], cost[early] = low[early], shortest[early]

    found = dips(curve, low, high)
    first = np.flatnonzero(np.diff(found.row, prepend=-1))
    first = first[found.cost[first] <= cost[found.row[first]] * (1 + _ROUNDING)]
    inside = np.zeros(len(curve), dtype=bool)
    rows = found.row[first]
    inside[rows] = True
    age[rows] = found.age[first]
    cost[rows] = np.minimum(found.cost[first], cost[rows])
    return Best(age, cost, inside, found)


def answer(task: IntervalTask, at: float | None) -> Columns:
    """The fields of `IntervalPlan` that the task's policy has. `at` is an interval of the caller's to price."""
    size = task.curve.batch
    with np.errstate(all="ignore"):
        batches = [_answer(task[start : start + size], at) for start in range(0, len(task.rows), size)]
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def _answer(task: IntervalTask, at: float | None) -> Columns:
    curve = task.curve
    companion = task.curve.companion()
    best = best_of(curve, task.low, task.high)
    beside = best if companion is None else best_of(companion, task.low, task.high)
    steady = curve.steady * curve.unit
    columns = {
        "outcome": _OUTCOMES[np.select([best.inside, np.isfinite(best.age)], [0, 1], 2)],
        "interval": best.age * curve.unit,
        curve.measure: curve.value(best.cost),
        "run_to_failure": curve.value(curve.never),
        "gain": np.where(best.cost == curve.never, 0.0, 1 - (best.cost + steady) / (curve.never + steady)),
        **_ranges(task, best),
        **curve.details(best, beside),
    }
    if "local_minima" in curve.columns:
        columns["local_minima"] = _local_minima(curve, best)
    if at is not None:
        at_cost = curve.cost(at / curve.unit)
        columns["at_interval"] = np.full(len(curve), at)
        columns["at_value"] = curve.value(at_cost)
        columns["at_excess"] = (at_cost + steady) / (best.cost + steady) - 1
    return columns


def _ranges(task: IntervalTask, best: Best) -> Columns:
    """The unbroken ranges of intervals that cost at most 1% and 5% more than the best."""
    planned = np.isfinite(best.age) & (best.age > 0) & (best.cost > 0)
    part = task[planned]
    columns = {}
    for percent in (1, 5):
        for name, side, edge in (("low", -1.0, part.low), ("high", 1.0, part.high)):
            ends = columns[f"within_{percent}_{name}"] = np.full(len(planned), np.nan)
            if planned.any():
                ages = near_optimal(part.curve, best.age[planned], best.cost[planned], edge, side, percent / 100)
                ends[planned] = ages * part.curve.unit
    return columns


def _local_minima(curve: Curve, best: Best) -> Array:
    others: list[list[LocalMinimum]] = [[] for _ in range(len(curve))]
    for row, age, cost in zip(best.dips.row.tolist(), best.dips.age.tolist(), best.dips.cost.tolist(), strict=True):
        if age != best.age[row] and len(others[row]) < _MOST_LOCAL_MINIMA:
            others[row].append(LocalMinimum(age * float(curve.unit[row]), cost))
    return np.fromiter(map(tuple, others), dtype=object, count=len(others))
