"""The renewal function `M`: the expected number of new parts fitted by an age.

A part's life has survival `R ** share`, where `share` of the failures end it. With `F = 1 - R ** share`,

    M(t) = F(t) + integral from 0 to t of M(t - s) dF(s)

On equal steps the integral is a convolution, so `M` is a quotient of two power series, which an FFT finds. Two step
sizes and Richardson's extrapolation remove the leading error. Each fourfold range of ages has its own grid, so that
accuracy is relative at every age. Far out, `M` is its asymptote `t / mean + (variation - 1) / 2`.

All functions work at scale 1, elementwise, on arrays that broadcast together.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..data.table import Floats, group_rows
from .families import FAMILIES, GAMMA, TINY, WEIBULL, Values

_FEWEST_STEPS, _MOST_STEPS = 512, 2**16
_STEPS_PER_DEVIATION = 32
_NEGLIGIBLE = 1e-12
"""Where the first failure is less likely than this, a second one is lost in rounding."""
_LARGEST_LOG_AGE = 340.0
"""The square of such an age is still finite."""


def renewal(kind: int, x: Floats, shape: Floats, share: Values = 1.0) -> Floats:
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
        result[unsettled] += np.clip(_later_renewals(kind, x[unsettled], shape[unsettled], share[unsettled]), 0, most)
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
    """By the trapezoid rule in log age, with steps that are finest around the law's own mean."""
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


def _later_renewals(kind: int, x: Floats, shape: Floats, share: Floats) -> Floats:
    """`M - F`, by a cubic through the four nearest points of each age's grid."""
    tier = np.ceil(np.log2(x) / 2)
    group, first = group_rows(shape, share, tier)
    keys = zip(shape[first].tolist(), share[first].tolist(), tier[first].tolist(), strict=True)
    grids = [_grid(kind, *key) for key in keys]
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
def _grid(kind: int, shape: float, share: float, tier: float) -> Floats:
    """`M - F` at equal steps from 0 to two steps past 4**tier."""
    family, span = FAMILIES[kind], 4.0**tier
    deviation = family.mean(shape) * np.sqrt(family.variation(shape))
    steps = 2 ** int(np.ceil(np.log2(np.clip(_STEPS_PER_DEVIATION * span / deviation, _FEWEST_STEPS, _MOST_STEPS))))
    step = span / steps / 2
    ages = np.arange(1, 2 * steps + 7) * step
    failed = np.append(0.0, -np.expm1(-share * family.cumulative_hazard(ages, shape)))
    if share == 1:
        uptime = np.append(0.0, family.uptime(ages, shape))
    else:
        uptime = np.append(0.0, _integrated_uptime(kind, shape, share, ages))
    fine = solve_renewal_equation(failed, uptime, step)[::2]
    coarse = solve_renewal_equation(failed[::2], uptime[::2], 2 * step)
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


def solve_renewal_equation(failed: Floats, uptime: Floats, step: float) -> Floats:
    """`M` at each point of a grid but the last, from `F` and the integral of survival there."""
    size = len(failed) - 1
    length = fft.next_fast_len(4 * size, real=True)
    damping = 1e-4 ** (np.arange(size) / size)  # makes the circular quotient a linear one
    survival = np.diff(uptime) / step
    quotient = fft.rfft(failed[:-1] * damping, length) / fft.rfft(survival * damping, length)
    return np.cumsum(fft.irfft(quotient, length)[:size] / damping)
