"""One policy applied to many components, and its answer as columns."""

from dataclasses import dataclass

import numpy as np

from overhaul.results.interval import LocalMinimum

from ...data.table import Array, Floats, Indices, Mask
from ...models.interval.curves import Curve, Optimum
from .search import Dips, dips, near_optimal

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
