"""Straight lines: for the mean and the deviation of wear, and through a Weibull failure rate as in Halimi et al."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from overhaul.results.fit import WearFit

from ...data.errors import DataError, Problem
from ...data.notices import Notice
from ...data.table import Floats, Indices, Table
from ...models.fit.keys import Key, keys_of
from .caveats import labels

_SIGNIFICANCE = 0.01
_NOTABLE_BEND = 0.05
"""A share of the wear gained over the readings. Many readings make even a harmless bend significant."""


def fit_wear(table: Table, only: Container[Key] | None = None) -> list[WearFit]:
    group, first = table.groups("type", "component")
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    return [
        _fit(key, table["time"][rows], table["wear"][rows], table.labels("unit").codes[rows])
        for key, rows in zip(keys_of(table, first), members, strict=True)
        if only is None or key in only
    ]


def wear_warnings(fits: Sequence[WearFit]) -> list[str]:
    warnings: list[str] = []
    for label, fit in zip(labels(fits), fits, strict=True):
        if fit.reason:
            text = f"For {label}, no wear line can be identified, because {fit.reason}."
            warnings.append(Notice("no-wear-line", text))
        elif not fit.linear:
            text = (
                f"For {label}, wear is not linear in time, so an inspection interval based on its line may mislead. "
                "Look at the plot, and keep only the readings of the ages that matter."
            )
            warnings.append(Notice("wear-not-linear", text))
    return warnings


def _fit(key: Key, time: Floats, wear: Floats, unit: Indices) -> WearFit:
    def refused(reason: str) -> WearFit:
        return WearFit(type=key[0], component=key[1], outcome="not-identifiable", readings=len(time), reason=reason)

    if len(time) < 3 or np.ptp(time) == 0:
        return refused("a line and its spread need three readings, at two ages or more")
    span = float(time.max())
    age = time / span
    initial, gained = np.polynomial.polynomial.polyfit(age, wear, 1)
    if gained <= 1e-12 * np.abs(wear).max():
        return refused("wear does not grow with time")
    residuals = wear - initial - gained * age
    initial_sd, gained_sd = _spread(age, residuals)
    return WearFit(
        type=key[0],
        component=key[1],
        outcome="fitted",
        initial_mean=float(initial),
        initial_sd=initial_sd,
        mean_rate=float(gained) / span,
        sd_rate=gained_sd / span,
        r_squared=float(1 - residuals.var() / wear.var()),
        linear=not _bends(age, wear, unit, gained * np.ptp(age)),
        readings=len(time),
    )


def _spread(age: Floats, residuals: Floats) -> tuple[float, float]:
    """A line, nowhere negative, through the root mean square residual at each age.

    The likelihood would not serve: it has no maximum when every reading at one age is the same.
    """

    ages, which, counts = np.unique(age, return_inverse=True, return_counts=True)
    squares = np.bincount(which, residuals**2) * len(age) / (len(age) - 2)
    # The mean of a chi distribution, which makes this unbiased even for one reading at each age.
    deviations = np.sqrt(squares / 2) * np.exp(special.gammaln(counts / 2) - special.gammaln((counts + 1) / 2))
    slope, start = np.polyfit(ages, deviations, 1, w=np.sqrt(counts))
    if slope < 0:
        return float(np.average(deviations, weights=counts)), 0.0
    if start < 0:
        return 0.0, float((counts * ages) @ deviations / ((counts * ages) @ ages))
    return float(start), float(slope)


def _bends(age: Floats, wear: Floats, unit: Indices, gained: float) -> bool:
    """Whether a square term is both significant and large, with each unit allowed a level of its own."""
    unit = np.unique(unit, return_inverse=True)[1]
    freedom = len(age) - unit.max() - 3
    if freedom < 2:
        unit, freedom = unit * 0, len(age) - 3
    if freedom < 1 or len(np.unique(age)) < 3:
        return False
    line, square, readings = (v - (np.bincount(unit, v) / np.bincount(unit))[unit] for v in (age, age**2, wear))
    if not line.any():
        return False
    square, readings = (v - line * (line @ v) / (line @ line) for v in (square, readings))
    size = max(float(square @ square), 1e-30)
    bend = float(square @ readings) / size
    error = np.sqrt(((readings - bend * square) ** 2).sum() / freedom / size)
    significant = abs(bend) > special.stdtrit(freedom, 1 - _SIGNIFICANCE / 2) * error
    return bool(significant and abs(bend) * np.ptp(age) ** 2 / 4 > _NOTABLE_BEND * gained)


@dataclass(frozen=True)
class RateLine:
    """A failure rate `base_rate + slope * age`, and how well it follows the Weibull rate."""

    base_rate: float
    slope: float
    r_squared: float


def linearise_weibull(shape: float, scale: float, start: float, end: float) -> RateLine:
    """Find the least-squares line through a Weibull failure rate.

    Args:
        shape: The law's shape.
        scale: Its scale.
        start: The first age that the line is to follow.
        end: The last such age.

    Returns:
        The line's `base_rate` and `slope`, and its `r_squared`.

    Raises:
        DataError: Unless the shape and the scale are positive, and 0 <= start < end.
    """
    if not (0 < shape < math.inf and 0 < scale < math.inf and 0 <= start < end < math.inf):
        remedy = "Give a positive shape and scale, and ages with 0 <= start < end."
        raise DataError(Problem(f"a Weibull rate cannot be linearised from {start:g} to {end:g}", remedy))
    low, width = start / end, 1 - start / end

    def integral(power: float) -> float:
        """The integral of x ** (power - 1) from `low` to 1."""
        if low == 0:
            return 1 / power if power > 0 else math.inf
        return -math.expm1(power * math.log(low)) / power if power else -math.log(low)

    middle, mean = (1 + low) / 2, integral(shape) / width
    covariance, variance = (integral(shape + 1) / width - middle * mean, integral(2 * shape - 1) / width - mean**2)
    if width < 0.1:  # those differences cancel over a narrow range, where quadrature is exact to rounding
        nodes, weights = np.polynomial.legendre.leggauss(32)
        departure = (middle + nodes * width / 2) ** (shape - 1) - mean
        covariance, variance = (float(weights @ (departure * nodes)) * width / 4, float(weights @ departure**2) / 2)
    slope = 0.0 if shape == 1 else 12 * covariance / width**2
    explained = 1.0 if shape == 1 else min(slope * covariance / variance, 1.0)
    factor = shape / end * math.exp(min(shape * math.log(end / scale), 600))
    return RateLine(factor * (mean - slope * middle), factor * slope / end, explained)
