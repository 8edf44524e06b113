"""Any law with a shape and a scale, for all groups at once, by Newton's method with a line search.

It moves in the location and the log spread of log life, where the likelihood is close to quadratic. A point
counts as the maximum only if the step vanishes there and the likelihood curves down in every direction.

A `point` is [2, group]: the location and the log spread.
"""

from dataclasses import replace

import numpy as np

from ...data.table import Floats, Mask
from ...models.families import FAMILIES, GAMMA, LOGNORMAL, WEIBULL
from ...models.fit.lives import Lives
from .estimate import Estimates
from .weibull import fit_weibull

_SHAPE_POWER = {WEIBULL: -1.0, GAMMA: -2.0, LOGNORMAL: 1.0}
"""The shape as a power of the spread."""
_MOST_HALVINGS, _SHORTEST_STEP = 25, 1e-8
"""A shorter step gains less than the rounding of the likelihood's sum."""
_DIFFERENCE = 1e-3
_LEAST_CURVATURE = 1e-6
_MOST_STEPS = 300


def fit_by_newton(kind: int, lives: Lives) -> Estimates:
    point = _start(kind, lives)
    result = Estimates.none(lives.groups)
    active = np.ones(lives.groups, dtype=bool)
    rows = lives
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            here = point[:, active]
            value, gradient, curvature = _derivatives(kind, rows, here)
            sound = np.isfinite(gradient).all(axis=1) & np.isfinite(curvature).all(axis=(1, 2))
            gradient[~sound], curvature[~sound] = 0.0, np.eye(2)
            eigenvalues, axes = np.linalg.eigh(curvature)
            inverse = np.einsum("gik,gk,gjk->gij", axes, 1 / np.maximum(np.abs(eigenvalues), 1e-9), axes)
            step = np.einsum("gij,gj->ig", inverse, gradient)
            length = np.abs(step).max(axis=0)
            moved, point[:, active] = _line_search(
                kind, rows, here, step / np.maximum(length / 2, 1), value, length < 1e-8
            )

            # Rounding can stop the search a hair short of the top.
            top = sound & ~moved & (length < 1e-4) & (eigenvalues[:, 0] > _LEAST_CURVATURE)
            found = np.flatnonzero(active)[top]
            final = here + step * _units(here)
            result.put(found, _estimates(kind, final[:, top], inverse[top], value[top]))
            going = moved & (np.abs(point[1, active]) < 20)
            active[np.flatnonzero(active)[~going]] = False
            if not active.any():
                break
            rows = rows.only(going)
    return result


def _parameters(kind: int, point: Floats) -> Floats:
    shape = np.exp(_SHAPE_POWER[kind] * point[1])
    return np.array([shape, np.exp(point[0]) / (shape if kind == GAMMA else 1)])


def _units(point: Floats) -> Floats:
    """The location moves in units of the spread."""
    return np.array([np.exp(point[1]), np.ones(point.shape[1])])


def _value(kind: int, lives: Lives, point: Floats) -> Floats:
    return lives.log_likelihood(FAMILIES[kind], *_parameters(kind, point))


def _derivatives(kind: int, lives: Lives, point: Floats) -> tuple[Floats, Floats, Floats]:
    """The log-likelihood, its gradient [group, 2] and minus its Hessian [group, 2, 2], by differences."""
    centre = _value(kind, lives, point)

    def at(*offset: int) -> Floats:
        return _value(kind, lives, point + _DIFFERENCE * _units(point) * np.array(offset)[:, None]) - centre

    up, down, far_up, far_down = (np.array([at(k, 0), at(0, k)]) for k in (1, -1, 2, -2))
    gradient = (8 * (up - down) - (far_up - far_down)) / (12 * _DIFFERENCE)
    own = (16 * (up + down) - (far_up + far_down)) / (12 * _DIFFERENCE**2)
    cross = (at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1)) / (4 * _DIFFERENCE**2)
    return centre, gradient.T, -np.array([[own[0], cross], [cross, own[1]]]).transpose(2, 0, 1)


def _line_search(
    kind: int, lives: Lives, point: Floats, step: Floats, value: Floats, still: Mask
) -> tuple[Mask, Floats]:
    """Halves each step until the likelihood rises. Gives which groups moved, and where they are."""
    moved, reached = np.zeros(len(value), dtype=bool), point.copy()
    move = step * _units(point)
    for _ in range(_MOST_HALVINGS):
        trying = ~moved & ~still & (np.abs(step).max(axis=0) > _SHORTEST_STEP)
        if not trying.any():
            break
        better = np.zeros_like(moved)
        better[trying] = _value(kind, lives.only(trying), (point + move)[:, trying]) > value[trying]
        reached[:, better] = (point + move)[:, better]
        moved |= better
        move, step = move / 2, step / 2
    return moved, reached


def _estimates(kind: int, point: Floats, covariance: Floats, value: Floats) -> Estimates:
    power, spread = _SHAPE_POWER[kind], np.exp(point[1])
    to_scale = np.column_stack([spread, np.full(len(spread), -power if kind == GAMMA else 0.0)])
    variances = [power**2 * covariance[:, 1, 1], np.einsum("gi,gij,gj->g", to_scale, covariance, to_scale)]
    return Estimates(_parameters(kind, point), np.sqrt(variances), value)


def _start(kind: int, lives: Lives) -> Floats:
    """From the Weibull fit with each uncertain failure at the middle of its span, or else the exponential."""
    middle = np.where(lives.spans, (lives.time + lives.upper) / 2, lives.time)
    guess = fit_weibull(replace(lives, time=middle, upper=np.full(len(middle), np.nan)))
    exponential = np.array(
        [np.log(lives.total(lives.count * (middle - lives.entry)) / lives.failures), np.zeros(lives.groups)]
    )
    with np.errstate(all="ignore"):
        shape, location = guess.values[0], np.log(guess.values[1])
        if kind == WEIBULL:
            point = np.array([location, -np.log(shape)])
        elif kind == LOGNORMAL:
            point = np.array([location - 0.4 / shape, np.log(1.3 / shape)])
        else:
            point = np.array(
                [location + np.log(FAMILIES[WEIBULL].mean(shape)), -np.log(np.maximum(shape, shape**1.8)) / 2]
            )
        return np.where(_value(kind, lives, point) > _value(kind, lives, exponential), point, exponential)
