"""The likeliest law within the limits that engineers set: a known shape (Weibayes), or ranges.

For a Weibull law of shape `b`, with `r` failures at known ages, the likeliest scale has a closed form:

    scale = (sum of (time ** b - entry ** b) / r) ** (1 / b)

Other laws and records are searched. The likelihood has one top in the scale, so the best scale within a range is
the free one, clipped. The shape is then searched along that profile. Each function takes one component's records.

With no failure the likelihood has no top. The scale given is then the one at which the records would hold one
failure on average, which is its lower bound at 63% confidence (1 - 1/e).
"""

import math
from collections.abc import Callable

import numpy as np

from ...models.families import FAMILIES, KIND_OF, TINY, WEIBULL
from ...models.fit.judgement import Judgement, Limits
from ...models.fit.lives import Lives
from .estimate import Estimates

_USUAL_SHAPES = {"weibull": Limits(0.5, 10), "gamma": Limits(0.5, 10), "lognormal": Limits(0.1, 2.5)}
"""Where a shape is sought when only the scale has limits."""
_FARTHEST_LOG_SCALE = 40.0
"""From the longest record. A top beyond it counts as none."""
_DIFFERENCE = 1e-3


def fit_within(judgement: Judgement, lives: Lives, free: Estimates) -> Estimates:
    """`free` is the fit without limits, which stands if it keeps them."""
    kind, shapes, scales = KIND_OF[judgement.law], _shape_limits(judgement, free), judgement.scale
    shape, scale = free.values[:, 0].tolist()
    if not shapes.known and shapes.low <= shape <= shapes.high and scales.low <= scale <= scales.high:
        return free
    if not (lives.time > lives.entry).any() and not scales.given:
        return Estimates.none(1)

    def likelihood(shape: float, scale: float) -> float:
        return float(lives.log_likelihood(FAMILIES[kind], np.array([shape]), np.array([scale]))[0])

    def best_scale(shape: float) -> float:
        if scales.known:
            return scales.low
        if kind == WEIBULL and not lives.spans.any():
            return scales.clip(_weibull_scale(lives, shape, lives.failures[0]))
        return _top(lambda scale: likelihood(shape, scale), scales if scales.given else _any_scale(lives))

    scale_error = math.nan
    if lives.failures[0] == 0:
        shape = shapes.middle
        scale = scale_bound(kind, shape, lives, expected_failures=1.0)
        if scales.given:  # running without failure can only speak for a longer life
            scale = scales.clip(max(scale, scales.middle))
    else:
        shape = _top(lambda shape: likelihood(shape, best_scale(shape)), shapes)
        scale = best_scale(shape)
        if shapes.known and scales.low < scale < scales.high:
            below, here, above = (likelihood(shape, scale * math.exp(k * _DIFFERENCE)) for k in (-1, 0, 1))
            curvature = (2 * here - below - above) / _DIFFERENCE**2
            if not curvature > 0:
                return Estimates.none(1)
            scale_error = 1 / math.sqrt(curvature)
    return Estimates(
        values=np.array([[shape], [scale]]),
        log_errors=np.array([[math.nan], [scale_error]]),
        log_likelihood=np.array([likelihood(shape, scale)]),
    )


def scale_bound(kind: int, shape: float, lives: Lives, expected_failures: float) -> float:
    """The scale at which records without a failure would hold this many on average."""
    if not len(lives.time):
        return 0.0
    if kind == WEIBULL:
        return _weibull_scale(lives, shape, expected_failures)

    def closeness(scale: float) -> float:
        expected = -lives.log_likelihood(FAMILIES[kind], np.array([shape]), np.array([scale]))[0]
        return -abs(math.log(max(expected, TINY) / expected_failures))

    return _top(closeness, _any_scale(lives))


def _shape_limits(judgement: Judgement, free: Estimates) -> Limits:
    if judgement.law == "exponential":
        return Limits(1.0, 1.0)
    if judgement.shape.given:
        return judgement.shape
    usual, found = _USUAL_SHAPES[judgement.law], free.values[0, 0]
    return Limits(float(np.fmin(usual.low, found / 2)), float(np.fmax(usual.high, found * 2)))


def _any_scale(lives: Lives) -> Limits:
    longest = float(np.fmax(lives.time, lives.upper).max())
    return Limits(longest * math.exp(-_FARTHEST_LOG_SCALE), longest * math.exp(_FARTHEST_LOG_SCALE))


def _weibull_scale(lives: Lives, shape: float, failures: float) -> float:
    longest = lives.time.max()
    exposure = lives.count @ ((lives.time / longest) ** shape - (lives.entry / longest) ** shape)
    with np.errstate(over="ignore"):
        return float(longest * (exposure / failures) ** (1 / shape))


def _top(function: Callable[[float], float], limits: Limits) -> float:
    """Where a function is greatest: the best of a coarse grid, refined between its neighbours."""
    from scipy.optimize import minimize_scalar

    if limits.known:
        return limits.low
    grid = np.geomspace(limits.low, limits.high, 9 + int(math.log(limits.high / limits.low) / 2))
    values = [function(point) for point in grid.tolist()]
    best = int(np.argmax(values))
    around = np.log(grid[[max(best - 1, 0), min(best + 1, len(grid) - 1)]] / grid[best])
    with np.errstate(all="ignore"):
        found = minimize_scalar(
            lambda step: -function(grid[best] * math.exp(step)), bounds=around, options={"xatol": 1e-9}
        )
    if -found.fun > values[best]:
        return float(grid[best] * math.exp(found.x))
    return float(grid[best])
