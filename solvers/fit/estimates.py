"""One law's maximum-likelihood estimates for all groups at once, and the reasons why there may be none."""

from dataclasses import dataclass

import numpy as np

from ...data.table import Array, Floats, Indices, Mask
from ...models.families import FAMILIES, GAMMA, KIND_OF, LOGNORMAL, WEIBULL
from ...models.fit.lives import Lives

NO_FAILURE = "there is no failure in the records"
NO_SURVIVAL = "no part is known to have survived for any time"
ONE_AGE = "the records allow every failure to be at one age, with nothing running past it, so the spread is unknown"
NO_MAXIMUM = "the likelihood has no finite maximum: it keeps rising as the parameters run off"

_SAME_AGE = 1e-12
"""Ages that differ by this share differ only by rounding."""


@dataclass(frozen=True)
class Estimates:
    """A law's parameters for each group: shape and scale, or base rate and slope. NaN where there are none."""

    values: Floats
    """[parameter, group]"""
    log_errors: Floats
    """The standard errors of their logarithms."""
    log_covariance: Floats
    """The covariance of the two logarithms."""
    log_likelihood: Floats

    @classmethod
    def none(cls, groups: int) -> "Estimates":
        return cls(*np.full((2, 2, groups), np.nan), *np.full((2, groups), np.nan))

    def of_group(self, group: int) -> "Estimates":
        return Estimates(*(column[..., [group]] for column in vars(self).values()))

    def put(self, where: Indices, other: "Estimates") -> None:
        usable = np.isfinite(other.values).all(axis=0) & np.isfinite(other.log_likelihood)
        for name, column in vars(self).items():
            column[..., where] = np.where(usable, getattr(other, name), np.nan)


def estimate(law: str, lives: Lives, where: Mask, reasons: Array) -> Estimates:
    """Fit each group in `where` by the fastest method that suits its records. `reasons` are their `obstacles`."""
    result = Estimates.none(lives.groups)
    by_rates = {"exponential": _fit_exponential, "linear": _fit_linear}.get(law)
    where = where & ((reasons == "") | (reasons == ONE_AGE) & bool(by_rates))
    if law == "weibull":
        known_ages = where & (np.bincount(lives.group[lives.spans], minlength=lives.groups) == 0)
        if known_ages.any():
            result.put(known_ages, fit_weibull(lives.only(known_ages)))
        where &= ~known_ages
    if where.any():
        chosen = lives.only(where)
        result.put(where, by_rates(chosen) if by_rates else _fit_by_newton(KIND_OF[law], chosen))
    return result


def obstacles(lives: Lives) -> Array:
    """What keeps each group's shape from being fitted; empty where nothing evident does."""
    oldest = lives.oldest
    if lives.any_late:
        oldest = lives.greatest(lives.time * (lives.time > lives.entry))
    ends = np.fmax(lives.upper, lives.time) if lives.spans.any() else lives.time
    outlived = lives.failed & (ends < lives.each_row(oldest / (1 + _SAME_AGE)))
    one_age = lives.greatest(outlived) < 1
    return np.select([lives.failures == 0, oldest <= 0, one_age], [NO_FAILURE, NO_SURVIVAL, ONE_AGE], "")


_LEAST_SHAPE, _MOST_SHAPE = 1e-3, 1e13
_SETTLED = 1e-7
"""A step in the logarithm of the shape. After one this small, the error is about its square."""
_NARROWEST_BRACKET = 1e-10
_MOST_STEPS = 300
_BLOCK = 2**15
"""Rows that fit in the processor's cache. Groups this large are summed block by block, which is twice as fast."""
_SAMPLE_STEP = 53


def fit_weibull(lives: Lives) -> Estimates:
    """Fit the Weibull law to groups that have time watched, and failures whose ages are all known.

    With `r` failures and the exposure `S(b) = sum(time ** b - entry ** b)`, the likeliest scale for a shape `b` is
    `(S / r) ** (1 / b)`. What remains of the likelihood is concave in the shape, and its slope has the sign of

        1 + b * (mean log age of the failures - S'(b) / S(b))

    So a root is the maximum, and no root means that there is none. Newton's method finds it, inside a bracket that
    shrinks at each step.
    """
    profile = _Profile(lives)
    low, high = np.full(lives.groups, np.log(_LEAST_SHAPE)), np.full(lives.groups, np.log(_MOST_SHAPE))
    with np.errstate(all="ignore"):
        guess = np.clip(_first_guess(lives, profile), low + 1, high - 1)
        for _ in range(_MOST_STEPS):
            shape = np.exp(guess)
            exposure, mean, variance = profile.moments(shape)
            slope = 1 + shape * (profile.failure_mean - mean)
            low, high = np.where(slope > 0, guess, low), np.where(slope > 0, high, guess)
            step = np.log1p(np.clip(slope / (1 + shape**2 * variance), -0.9, 10))
            done = (np.abs(step) < _SETTLED) | (high - low < _NARROWEST_BRACKET)
            if done.all():
                break
            ahead = guess + step
            guess = np.where(done, guess, np.where((low < ahead) & (ahead < high), ahead, (low + high) / 2))

        # The last step is so small that the sums follow from their slopes, without another pass over the records.
        last = np.where(np.abs(step) < _SETTLED, step, 0.0)
        change = shape * np.expm1(last)
        exposure, mean = exposure * np.exp(change * mean), mean + change * variance
        guess, shape = guess + last, shape + change

        failures = lives.failures
        log_scale = np.log(exposure / failures) / shape
        likelihood = failures * (
            guess + shape * (profile.failure_mean - log_scale) - profile.failure_mean - profile.top - 1
        )
        information = failures * (1 + shape**2 * variance)
        errors = np.sqrt([1 / information, 1 / (failures * shape**2) + (mean - log_scale) ** 2 / information])
        scale = np.exp(log_scale + profile.top)
    inside = done & (shape > 1.01 * _LEAST_SHAPE) & (shape < 0.99 * _MOST_SHAPE) & (scale > 1e-290)
    covariance = (mean - log_scale) / information
    return Estimates(np.array([shape, scale]), errors, covariance, np.where(inside, likelihood, np.nan))


def _first_guess(lives: Lives, profile: "_Profile") -> Floats:
    """Guess the shape's logarithm. With very many records, the fit of a sample saves half the steps."""
    guess: Floats = np.nan_to_num(-np.log(-profile.failure_mean / 2.5))
    if _has_large_groups(lives):
        sampled = fit_weibull(lives[::_SAMPLE_STEP])
        guess = np.where(np.isfinite(sampled.log_likelihood), np.log(sampled.values[0]), guess)
    return guess


def _has_large_groups(lives: Lives) -> bool:
    return len(lives.time) > _BLOCK * lives.groups


class _Profile:
    """The sums that the slope needs. Ages are logarithms less the group's greatest, so that no power overflows."""

    def __init__(self, lives: Lives) -> None:
        self.top = np.log(lives.oldest)
        logs = np.log(lives.time)
        logs -= lives.each_row(self.top)
        self.failure_mean = lives.total(lives.weighted(logs * lives.failed)) / lives.failures
        self._terms = [(1.0, lives, logs)]
        if lives.any_late:
            late = lives[lives.entry > 0]
            self._terms.append((-1.0, late, np.log(late.entry) - late.each_row(self.top)))

    def moments(self, shape: Floats) -> tuple[Floats, Floats, Floats]:
        """The exposure, and the mean and variance of log age with each row weighted by its part of it."""
        sums = np.zeros((3, len(shape)))
        for sign, lives, logs in self._terms:
            summed = _sums_in_blocks if _has_large_groups(lives) else _sums
            sums += sign * summed(lives, logs, shape)
        mean = sums[1] / sums[0]
        return sums[0], mean, sums[2] / sums[0] - mean**2


def _sums(lives: Lives, logs: Floats, shape: Floats) -> Floats:
    """The sums of `age ** shape * log(age) ** power`, as [power, group]."""
    weights = lives.weighted(np.exp(logs * lives.each_row(shape)))
    return np.array([lives.total(weights), lives.total(weights * logs), lives.total(weights * logs**2)])


def _sums_in_blocks(lives: Lives, logs: Floats, shape: Floats) -> Floats:
    sums = np.zeros((3, lives.groups))
    for group, (first, end) in enumerate(zip(lives.edges[:-1].tolist(), lives.edges[1:].tolist(), strict=True)):
        for start in range(first, end, _BLOCK):
            rows = slice(start, min(start + _BLOCK, end))
            weights = np.exp(logs[rows] * shape[group])
            if lives.any_counted:
                weights *= lives.count[rows]
            sums[0, group] += weights.sum()
            weights *= logs[rows]
            sums[1:, group] += weights.sum(), np.einsum("i,i", weights, logs[rows])
    return sums


_FLAT = 1e-10
"""Where the likelihood's slope for each failure is under this, every line fits equally well."""


def _fit_exponential(lives: Lives) -> Estimates:
    failures = lives.failures
    rate = failures / lives.running_time
    errors, likelihood = 1 / np.sqrt(failures), failures * (np.log(rate) - 1)
    for group in np.unique(lives.group[lives.spans]).tolist():
        mix = _Mix(lives.of_group(group))
        (rate[group], _), (errors[group], _), _, likelihood[group] = mix.estimate(0.0)
    unknown = np.full(lives.groups, np.nan)
    return Estimates(np.array([np.ones_like(rate), 1 / rate]), np.array([unknown, errors]), unknown, likelihood)


def _fit_linear(lives: Lives) -> Estimates:
    """Fit the failure rate `base_rate + slope * age`.

    The likelihood is concave in the two rates, which may be zero. So it is enough to find where its slope vanishes in
    the share of the failures that is due to `slope`, or else the end of that share's range towards which it rises.
    """
    from scipy.optimize import brentq

    result = Estimates.none(lives.groups)
    for group in range(lives.groups):
        mix = _Mix(lives.of_group(group))
        flat, steep = mix.slope(0.0), mix.slope(1.0)
        if max(abs(flat), abs(steep)) > _FLAT * mix.failures:
            if flat <= 0:
                share = 0.0
            elif steep >= 0:
                share = 1.0
            else:
                share = brentq(mix.slope, 0, 1, xtol=1e-15)
            for column, value in zip(vars(result).values(), mix.estimate(share), strict=True):
                column[..., group] = value
    return result


class _Mix:
    """One group's rate as `level` times a mix of a flat and a rising rate, each worth one failure in all."""

    def __init__(self, lives: Lives) -> None:
        def hazards(start: Floats, end: Floats) -> Floats:
            return np.array([end - start, (end - start) * (end + start) / 2])

        exact, spans = lives[lives.failed & ~lives.spans], lives[lives.spans]
        self.exposure = hazards(lives.entry, lives.time) @ lives.count
        self.rates = np.array([np.ones(len(exact.time)), exact.time]) / self.exposure[:, None]
        self.within = hazards(spans.time, spans.upper) / self.exposure[:, None]
        self.exact_count, self.span_count = exact.count, spans.count
        self.failures = float(exact.count.sum() + spans.count.sum())

    def slope(self, share: float) -> float:
        """The likelihood's slope in the rising rate's share, with the level at its best."""
        mix, level = np.array([1 - share, share]), self._level(share)
        gains = self.rates @ (self.exact_count / (mix @ self.rates))
        gains += self.within @ (level * self.span_count * _odds(level * mix @ self.within))
        return float(gains[1] - gains[0])

    def estimate(self, share: float) -> tuple[Floats, Floats, float, float]:
        """The fields of `Estimates`, where the rising rate has this share."""
        weights = self._level(share) * np.array([1 - share, share])
        rate, within = weights @ self.rates, weights @ self.within
        likelihood = self.exact_count @ np.log(rate) - weights.sum() + self.span_count @ np.log(-np.expm1(-within))
        information = (self.rates * self.exact_count / rate**2) @ self.rates.T
        information += (self.within * self.span_count * _odds(within) * (1 + _odds(within))) @ self.within.T
        free, covariance = np.ix_(weights > 0, weights > 0), np.full((2, 2), np.nan)
        covariance[free] = np.linalg.pinv(information[free]) / np.outer(weights, weights)[free]
        return weights / self.exposure, np.sqrt(np.diag(covariance)), covariance[0, 1], float(likelihood)

    def _level(self, share: float) -> float:
        if not len(self.span_count):
            return self.failures
        from scipy.optimize import brentq

        within = np.array([1 - share, share]) @ self.within

        def slope(log_level: float) -> float:
            level = np.exp(log_level)
            return float(self.exact_count.sum() - level + self.span_count @ (level * within * _odds(level * within)))

        return float(np.exp(brentq(slope, -200, np.log(2 * self.failures), xtol=1e-14)))


def _odds(hazard: Floats) -> Floats:
    """The odds of surviving a cumulative hazard."""
    return np.exp(-hazard) / -np.expm1(-hazard)


_SHAPE_POWER = {WEIBULL: -1.0, GAMMA: -2.0, LOGNORMAL: 1.0}
"""The shape as a power of the spread."""
_MOST_HALVINGS, _SHORTEST_STEP = 25, 1e-8
"""A shorter step gains less than the rounding of the likelihood's sum."""
_DIFFERENCE = 1e-3
_LEAST_CURVATURE = 1e-6


def _fit_by_newton(kind: int, lives: Lives) -> Estimates:
    """Fit any law with a shape and a scale, by Newton's method with a line search.

    A `point` is [2, group]: the location and the log spread of log life, in which the likelihood is close to
    quadratic. It counts as the maximum only if the step vanishes there and the likelihood curves down in every
    direction.
    """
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
    straight = (16 * (up + down) - (far_up + far_down)) / (12 * _DIFFERENCE**2)
    cross = (at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1)) / (4 * _DIFFERENCE**2)
    return centre, gradient.T, -np.array([[straight[0], cross], [cross, straight[1]]]).transpose(2, 0, 1)


def _line_search(
    kind: int, lives: Lives, point: Floats, step: Floats, value: Floats, still: Mask
) -> tuple[Mask, Floats]:
    """Halve each step until the likelihood rises. Return which groups moved, and where they are."""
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
    between = power * np.einsum("gi,gi->g", to_scale, covariance[:, 1])
    return Estimates(_parameters(kind, point), np.sqrt(variances), between, value)


def _start(kind: int, lives: Lives) -> Floats:
    """Start from the Weibull fit with each uncertain failure at the middle of its span, or else the exponential."""
    exact = lives.at_middles()
    guess = fit_weibull(exact)
    exponential = np.array([np.log(exact.running_time / exact.failures), np.zeros(lives.groups)])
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
