"""The renewal function `M`: the expected number of new parts fitted by an age.

A part's life has survival `R ** share`, where `share` of the failures end it. With `F = 1 - R ** share`,

    M(t) = F(t) + integral from 0 to t of M(t - s) dF(s)

On equal steps the integral is a convolution, so `M` is a quotient of two power series, which an FFT finds. Two step
sizes and Richardson's extrapolation remove the leading error. Each fourfold range of ages has its own grid, so that
accuracy is relative at every age. Far out, `M` is its asymptote `t / mean + (variation - 1) / 2`.

Those functions work at scale 1, elementwise, on arrays that broadcast together.

Failure modes renew each other: a new part after one mode's failure is new for all of them. If the share `p_j` of mode
`j`'s failures ends with a new part, and `L_j` is its cumulative hazard, a part survives with

    S = exp(-sum of p_j L_j)

and mode `j` strikes it `G_j(t) = integral of S dL_j` times by the age `t`. Counting the later parts too,

    H_j(t) = G_j(t) + integral from 0 to t of H_j(t - s) d(1 - S(s))

This is the same equation, and is solved in the same way. Far out, `H_j` grows by `G_j` in each mean life.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..data.table import Floats, group_rows
from .families import FAMILIES, GAMMA, TINY, WEIBULL, Values

FINE, ROUGH = 512, 64
"""The fewest steps of a grid. A rough one is good to about 1 in 1,000, which serves for draws."""
_MOST_STEPS, _DEVIATIONS = 2**16, 16
"""A grid that spans more of a life's standard deviations than this gets more steps in proportion."""
_NEGLIGIBLE = 1e-12
"""Where the first failure is less likely than this, a second one is lost in rounding."""
_LARGEST_LOG_AGE = 340.0
"""The square of such an age is still finite."""


def renewal(kind: int, x: Floats, shape: Floats, share: Values = 1.0, steps: int = FINE) -> Floats:
    """`M` at the ages `x`."""
    if kind == WEIBULL:  # a power of its survival is the same law at another scale, and can share its grids
        x, share = x * share ** (1 / shape), 1.0
    mean, variation = life_moments(kind, shape, share)
    x, shape, share, mean, variation = np.broadcast_arrays(x, shape, share, mean, variation)
    failed = -np.expm1(-share * FAMILIES[kind].cumulative_hazard(x, shape))
    settled = x > mean * np.clip(np.maximum(3 / variation, 100 * variation**2), 100, 1e12)
    result = np.where(settled, x / mean + (variation - 1) / 2, failed)
    unsettled = ~settled & (failed > _NEGLIGIBLE)
    if unsettled.any():
        first = failed[unsettled]
        # These bounds are exact, and remove the FFT's noise where failures are rare.
        most = first**2 / np.maximum(1 - first, TINY)
        later = _later_renewals(kind, x[unsettled], shape[unsettled], share[unsettled], steps)
        result[unsettled] += np.clip(later, 0, most)
    return np.asarray(result)


def life_moments(kind: int, shape: Floats, share: Values) -> tuple[Floats, Floats]:
    """The mean of a life with survival `R ** share`, and its variance over the squared mean."""
    family = FAMILIES[kind]
    shape, share = np.broadcast_arrays(shape, share)
    mean, variation = np.array(family.mean(shape), dtype=float), np.array(family.variation(shape), dtype=float)
    partly = share < 1
    if kind == WEIBULL:
        mean /= share ** (1 / shape)
    elif partly.any():
        pairs = zip(shape[partly].tolist(), share[partly].tolist(), strict=True)
        mean[partly], variation[partly] = np.transpose([_integrated_moments(kind, *pair) for pair in pairs])
    return mean, variation


def forget_grids() -> None:
    """Empty the cache, so that a benchmark times the whole work."""
    _grid.cache_clear()


@lru_cache(maxsize=4096)
def _integrated_moments(kind: int, shape: float, share: float) -> tuple[float, float]:
    """`life_moments` by the trapezoid rule in log age, with steps that are finest around the law's mean."""
    family = FAMILIES[kind]
    nodes, step = np.linspace(-9, 9, 1801, retstep=True)
    width = min(np.sqrt(family.variation(shape)), 1.0)
    log_ages = np.log(family.mean(shape)) + width * np.sinh(nodes)
    inside = np.abs(log_ages) < _LARGEST_LOG_AGE
    ages = np.exp(log_ages[inside])
    areas = np.exp(-share * family.cumulative_hazard(ages, shape)) * ages * width * np.cosh(nodes[inside]) * step
    mean = areas.sum()
    if areas[-1] > _NEGLIGIBLE * mean:  # the tail is too long to sum
        return np.inf, np.inf
    return float(mean), float(2 * (areas / mean) @ (ages / mean) - 1)


def _later_renewals(kind: int, x: Floats, shape: Floats, share: Floats, steps: int) -> Floats:
    """`M - F`, by a cubic through the four nearest points of each age's grid."""
    tier = np.ceil(np.log2(x) / 2)
    group, first = group_rows(shape, share, tier)
    keys = zip(shape[first].tolist(), share[first].tolist(), tier[first].tolist(), strict=True)
    grids = [_grid(kind, steps, *key) for key in keys]
    sizes = np.array([len(grid) for grid in grids])
    position = x / 4.0**tier * (sizes[group] - 3)
    left = position.astype(np.intp)
    t, at, values = position - left, left + (np.cumsum(sizes) - sizes)[group], np.concatenate(grids)
    cubic: Floats = (
        -t * (t - 1) * (t - 2) / 6 * values[at - 1]
        + (t + 1) * (t - 1) * (t - 2) / 2 * values[at]
        - (t + 1) * t * (t - 2) / 2 * values[at + 1]
        + (t + 1) * t * (t - 1) / 6 * values[at + 2]
    )
    return cubic


@lru_cache(maxsize=4096)
def _grid(kind: int, steps: int, shape: float, share: float, tier: float) -> Floats:
    """`M - F` at equal steps from 0 to two steps past 4**tier."""
    family, span = FAMILIES[kind], 4.0**tier
    deviation = family.mean(shape) * np.sqrt(family.variation(shape))
    steps = 2 ** int(np.ceil(np.log2(np.clip(steps * span / deviation / _DEVIATIONS, steps, _MOST_STEPS))))
    step = span / steps / 2
    ages = np.arange(1, 2 * steps + 7) * step
    failed = np.append(0.0, -np.expm1(-share * family.cumulative_hazard(ages, shape)))
    if share == 1:
        uptime = np.append(0.0, family.uptime(ages, shape))
    else:
        uptime = np.append(0.0, _integrated_uptime(kind, shape, share, ages))
    fine = _solve_renewal_equation(failed, uptime, step)[::2]
    coarse = _solve_renewal_equation(failed[::2], uptime[::2], 2 * step)
    order = min(2.0, 1 + shape) if kind in (WEIBULL, GAMMA) else 2.0
    later: Floats = fine + (fine - coarse) / (2**order - 1) - failed[:-1:2]
    return later


def _integrated_uptime(kind: int, shape: float, share: float, ages: Floats) -> Floats:
    """The integral of `R ** share` up to each age, by Gauss's rule on each step.

    The first step is halved again and again, because the hazard may be infinite at age 0.
    """
    halvings = 40
    edges = np.concatenate([[0.0], ages[0] * 0.5 ** np.arange(halvings, 0, -1), ages])
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half_widths = np.diff(edges) / 2
    points = edges[:-1, None] + half_widths[:, None] * (1 + nodes)
    survival = np.exp(-share * FAMILIES[kind].cumulative_hazard(points, shape))
    return np.cumsum(survival @ weights * half_widths)[halvings:]


def _solve_renewal_equation(failed: Floats, uptime: Floats, step: float) -> Floats:
    """`M` at each point of a grid but the last, from `F` and the integral of survival there."""
    size = len(failed) - 1
    from scipy import fft  # slow to load, and a check never needs it

    length = fft.next_fast_len(4 * size, real=True)
    damping = 1e-4 ** (np.arange(size) / size)  # makes the circular quotient a linear one
    survival = np.diff(uptime) / step
    quotient = fft.rfft(failed[:-1] * damping, length) / fft.rfft(survival * damping, length)
    return np.cumsum(fft.irfft(quotient, length)[:size] / damping)


_AGES = np.geomspace(1e-9, 1e9, 30_000)
"""The ages at which competing modes are solved, in the least of their scales."""
_STEPS = 4096
_SETTLED = 64
"""After so many mean lives, failures come at their long-run rate."""
_LARGEST_HAZARD = 1e150


class Mode(NamedTuple):
    """One mode's law, with the fields of `Laws`."""

    kind: int
    shape: float
    scale: float
    replaced_share: float


@dataclass(frozen=True)
class CompetingMode:
    """One of a component's modes, among the others."""

    modes: tuple[Mode, ...]
    place: int

    def expected_failures(self, age: Floats) -> Floats:
        ages, failures = _failures(self.modes)
        with np.errstate(divide="ignore"):
            log_rate = np.interp(np.log(age), np.log(ages), np.log(failures[self.place] / ages))
        return np.asarray(age * np.exp(log_rate))

    def least_rate_beyond(self, age: float) -> float:
        ages, failures = _failures(self.modes)
        return float((failures[self.place] / ages)[max(np.searchsorted(ages, age) - 1, 0) :].min())


@lru_cache(maxsize=64)
def _failures(modes: tuple[Mode, ...]) -> tuple[Floats, Floats]:
    """Ages, and `H` as [mode, age]."""
    shortest = min(mode.scale for mode in modes)
    ages = _AGES * shortest
    with np.errstate(all="ignore"):
        hazards = np.array([FAMILIES[mode.kind].cumulative_hazard(ages / mode.scale, mode.shape) for mode in modes])
    rises = np.diff(np.fmin(hazards, _LARGEST_HAZARD), prepend=0.0)
    ending = np.array([mode.replaced_share for mode in modes]) @ rises
    survival = np.exp(-np.cumsum(ending))
    mean_survival = np.append(1.0, survival[:-1]) * special.exprel(-ending)  # within each step
    first_part, uptime = np.cumsum(rises * mean_survival, axis=1), np.cumsum(np.diff(ages, prepend=0) * mean_survival)

    # Each fourfold range of ages has its own grid, so that accuracy is relative at every age.
    failures, solved, span = first_part.copy(), 0.0, shortest / _SETTLED
    while solved < min(_SETTLED * uptime[-1], ages[-1]):
        grid, within = np.linspace(0, span, _STEPS + 1), (ages > solved) & (ages <= span)
        grid = np.append(grid, span + grid[1])
        for strikes, total in zip(first_part, failures, strict=True):
            first = np.interp(grid, ages, strikes, left=0)
            later = _solve_renewal_equation(first, np.interp(grid, ages, uptime, left=0), grid[1]) - first[:-1]
            most = strikes[within] * (1 / np.maximum(survival[within], 1 / _LARGEST_HAZARD) - 1)
            total[within] += np.clip(np.interp(ages[within], grid[:-1], later), 0, most)
        solved, span = span, 4 * span
    last = np.searchsorted(ages, solved, side="right") - 1
    failures[:, last:] = failures[:, last, None] + np.outer(first_part[:, -1] / uptime[-1], ages[last:] - ages[last])
    return ages, np.maximum(failures, 1 / _LARGEST_HAZARD)
