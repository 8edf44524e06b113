"""Bracketed searches along many cost curves at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from overhaul.data.table import Array
from overhaul.models.families import LOGNORMAL
from overhaul.models.interval.curves import Block, Curve, RootCurve
from overhaul.models.interval.inspection import Inspection

_FARTHEST = 60.0
"""In the logarithm of age, from the optimum."""
_BLOCK_GRID = np.concatenate(
    [np.geomspace(1e-3, 0.4, 50)[:-1], np.arange(0.4, 2, 0.01), np.geomspace(2, 16, 30)]
)


@dataclass(frozen=True)
class Dips:
    """Local minima, in order of their row and then of their cost."""

    row: Array
    age: Array
    cost: Array


def dips(curve: Curve, low: Array, high: Array) -> Dips:
    """The local minima strictly between `low` and `high`."""
    if isinstance(curve, RootCurve):
        row, age = _roots(curve)
    else:
        row, age = _on_grid(
            curve, *(_block_grid(curve) if isinstance(curve, Block) else _inspection_grid(curve, low, high))
        )
    inside = (age > low[row]) & (age < high[row])
    row, age = row[inside], age[inside]
    cost = curve[row].cost(age) if len(row) else age
    order = np.lexsort((cost, row))
    return Dips(row[order], age[order], cost[order])


def _root(
    function: Callable[..., Array], low: Array, high: Array, args: tuple[Array, ...], tolerance: float
) -> Array:
    """NaN where the bracket holds no root."""
    if not len(low):
        return low
    found = elementwise.find_root(
        function, (low, high), args=args, tolerances={"xatol": tolerance, "fatol": 0.0}
    )
    return np.where(found.success, found.x, np.nan)


def _roots(curve: RootCurve) -> tuple[Array, Array]:
    rows = np.flatnonzero(curve.may_dip)
    if not len(rows):
        return rows, np.zeros(0)
    curve = curve[rows]
    low, high = (np.log(np.clip(age, 1e-290, 1e290)) for age in curve.bracket())
    if (humped := curve.laws.kind == LOGNORMAL).any():
        high[humped] = np.minimum(high[humped], _log_hazard_peak(curve.laws.shape[humped]))
    logs = _root(
        lambda x, row: curve[row].condition(np.exp(x)),
        low,
        np.maximum(high, low),
        (np.arange(len(rows)),),
        1e-12,
    )
    return rows[np.isfinite(logs)], np.exp(logs[np.isfinite(logs)])


def _log_hazard_peak(shape: Array) -> Array:
    def slope(z: Array, shape: Array) -> Array:
        return np.subtract(np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2)), z + shape)

    return shape * _root(slope, -shape - 1, 1 / shape + 1, (shape,), 1e-10)  # type: ignore[no-any-return]


def _block_grid(curve: Block) -> tuple[Array, Array]:
    """Fine around the mean life, where a steep law's renewal function has its first waves."""
    laws = curve.laws
    rows = np.flatnonzero(
        (laws.wearing | (laws.kind == LOGNORMAL)) & (curve.preventive > 0) & (curve.failure > 0)
    )
    earliest = np.minimum(curve.preventive[rows] / curve.failure[rows] / 2, _BLOCK_GRID[0] / 2)
    early = np.geomspace(earliest, _BLOCK_GRID[0], 16, endpoint=False, axis=1)
    ages = np.hstack([early, np.tile(_BLOCK_GRID, (len(rows), 1))]) * laws.mean[rows, None]
    return np.repeat(rows, ages.shape[1]), ages.ravel()


def _inspection_grid(curve: Curve, low: Array, high: Array) -> tuple[Array, Array]:
    """Several points in each window between the two limits, however narrow; a step past either end."""
    assert isinstance(curve, Inspection)
    step = np.clip((1 - curve.repair_limit) / 10, 2e-4, 5e-3)
    sizes = np.ceil(np.log(high / low) / step).astype(np.intp) + 3
    rows = np.repeat(np.arange(len(curve)), sizes)
    return rows, low[rows] * np.exp(
        (np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[rows] - 1) * step[rows]
    )


def _on_grid(curve: Curve, rows: Array, ages: Array) -> tuple[Array, Array]:
    if not len(rows):
        return rows, ages
    cost = curve[rows].cost(ages)
    middle, left, right = cost[1:-1], cost[:-2], cost[2:]
    deep = np.maximum(left, right) > middle * (1 + 1e-10)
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


def near_optimal(
    curve: Curve, age: Array, cost: Array, low: Array, high: Array, shares: tuple[float, ...]
) -> Array:
    """[share, side, row]: the ends of the unbroken range around `age` that costs at most that share more."""
    size = len(age)
    row = np.tile(np.arange(size), 2 * len(shares))
    side = np.tile(np.repeat([-1.0, 1.0], size), len(shares))
    rise = np.repeat(np.log1p(shares), 2 * size)
    edge = np.where(side < 0, low[row], high[row])
    with np.errstate(divide="ignore"):
        room = np.abs(np.log(edge / age[row]))

    def excess(distance: Array, which: Array) -> Array:
        """Linear in the distance where the cost is quadratic, so that few steps find its root."""
        rows = row[which]
        ratio = curve[rows].cost(age[rows] * np.exp(side[which] * distance)) / cost[rows]
        return np.subtract(np.sqrt(np.log(np.clip(ratio, 1, 1e300))), np.sqrt(rise[which]))

    single = curve.single_dip[row]
    flat = single & (side > 0) & (curve.never[row] <= cost[row] * np.exp(rise))
    inner, outer = np.zeros(len(row)), np.full(len(row), np.nan)
    searching, step = np.flatnonzero(~flat & (room > 0)), np.where(single, 0.5, 0.01)
    while len(searching):
        trial = np.minimum(inner[searching] + step[searching], room[searching])
        passed = excess(trial, searching) > 0
        outer[searching[passed]] = trial[passed]
        inner[searching[~passed]] = trial[~passed]
        step *= np.where(single, 2.0, 1.25)
        searching = searching[~passed & (trial < np.minimum(room[searching], _FARTHEST))]
    found = np.flatnonzero(np.isfinite(outer))
    edge[found] = age[row[found]] * np.exp(
        side[found] * _root(excess, inner[found], outer[found], (found,), 1e-7)
    )
    return edge.reshape(len(shares), 2, size)
