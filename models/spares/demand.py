"""The distribution of the parts that are used in each of many windows of time.

The use in a window is a sum of independent counts: one draw for each place in each machine that is revised, and the
parts of each breakdown. So the logarithm of its Fourier transform is

    sum over kinds k of  times[window, k] x log(transform of draws[k])  +  log G(transform of one failure's parts)

where `G` generates the number of failures. Bernstein's inequality says how far from its mean such a sum can lie.
Only that band is transformed, so the work grows with the square root of the fleet's size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse, special

from ...data.table import Array, Floats, Indices
from .distributions import MOST_OUTCOMES, TooLargeError

_TAIL_EXPONENT = 25.0
"""The chance of a use outside the band is under 2 exp(-25), or 3e-11."""
_NOISE = 1e-9
"""Allows for that chance, and for rounding in a product of a million transforms."""
_TRUE_PLACES = 10
"""The decimal places of a chance that are more than noise."""
_TINY = 1e-300
"""Stands for a transform of 0, which has no logarithm."""


@dataclass(frozen=True, eq=False)
class RevisionUse:
    """The parts that revisions use in each window."""

    draws: Floats
    """[kind, parts]: the distribution for one place in a machine."""
    times: sparse.csr_array
    """[window, kind]: how many places draw from it."""

    @property
    def largest_draw(self) -> float:
        return float(self.draws.shape[1] - 1)

    def moments(self) -> tuple[Floats, Floats]:
        counts = np.arange(self.draws.shape[1])
        mean = self.draws @ counts
        return self.times @ mean, self.times @ np.maximum(self.draws @ counts**2 - mean**2, 0.0)

    def log_transform(self, length: int) -> Array:
        return np.asarray(self.times @ _log(fft.rfft(self.draws, length)))


@dataclass(frozen=True, eq=False)
class Failures:
    """The number of failures in each window."""

    mean: Floats
    variance: Floats

    @property
    def dispersion(self) -> Floats:
        """Variance over mean: 1 where failures come at random, more where they cluster."""
        return np.asarray(np.divide(self.variance, self.mean, out=np.ones_like(self.mean), where=self.mean > 0))

    def seen_by_a_failure(self) -> "Failures":
        """The other failures in a window that has one: more than usual where they cluster, fewer where regular."""
        mean = np.maximum(self.mean + self.dispersion - 1, 0.0)
        return Failures(mean, mean * self.dispersion)


@dataclass(frozen=True, eq=False)
class BreakdownUse:
    """The parts that one kind of failure uses in each window."""

    failures: Failures
    per_failure: float
    """1.25 is one part, and a second in a quarter of the failures."""

    @property
    def largest_draw(self) -> float:
        return math.ceil(self.per_failure) * float(self.failures.dispersion.max(initial=1.0))

    def moments(self) -> tuple[Floats, Floats]:
        extra, failures = self.per_failure % 1, self.failures
        variance = self.per_failure**2 * failures.variance + extra * (1 - extra) * failures.mean
        return self.per_failure * failures.mean, variance

    def log_transform(self, length: int) -> Array:
        whole, extra = divmod(self.per_failure, 1)
        turn = _turn(length)
        return _log_generating(self.failures, np.exp(whole * turn) * (1 - extra + extra * np.exp(turn)))

    def distribution(self) -> Floats:
        """The chances that the failures of a single window use 0, 1, 2, ... parts."""
        demand = demand_of([self], 1)
        return np.concatenate([np.zeros(demand.lowest[0]), np.diff(demand.covered[0], prepend=0.0)])


@dataclass(frozen=True, eq=False)
class PartDemand:
    """The distribution of the use in each window."""

    mean: Floats
    lowest: Indices
    """[window]: where its band starts."""
    covered: Floats
    """[window, k]: the chance of using at most `lowest + k` parts."""

    def stock_for(self, service_level: float) -> Indices:
        """For each window, the smallest stock that suffices with at least that chance."""
        return np.asarray(self.lowest + np.argmax(self.covered >= service_level - _NOISE, axis=1))

    def chance_with(self, stock: int | Indices) -> Floats:
        """For each window, the chance that this stock suffices."""
        column = stock - self.lowest
        inside = self.covered[np.arange(len(column)), np.clip(column, 0, self.covered.shape[1] - 1)]
        return np.where(column < 0, 0.0, inside.round(_TRUE_PLACES))

    def steady_stock(self, service_level: float, windows: Indices) -> int:
        """The smallest stock that suffices with that chance in a window picked at random among these."""
        too_few, enough = -1, int(self.stock_for(service_level)[windows].max())
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self.chance_with(middle)[windows].mean() >= service_level - _NOISE:
                enough = middle
            else:
                too_few = middle
        return enough


def demand_of(uses: Sequence[RevisionUse | BreakdownUse], windows: int) -> PartDemand:
    """The sum of independent uses. Raises `TooLargeError` where the bands do not fit in memory."""
    mean, variance = sum((np.array(use.moments()) for use in uses), np.zeros((2, windows)))
    largest_draw = max([1.0, *(use.largest_draw for use in uses)])
    reach = np.sqrt(2 * _TAIL_EXPONENT * variance) + 2 / 3 * _TAIL_EXPONENT * largest_draw
    lowest = np.floor(np.maximum(mean - reach, 0))
    width = float(np.max(np.minimum(mean, reach) + reach)) + 2
    rows = max([windows, *(len(use.draws) for use in uses if isinstance(use, RevisionUse))])
    if not (width * rows <= MOST_OUTCOMES and mean.max() <= MOST_OUTCOMES):
        raise TooLargeError
    length = fft.next_fast_len(math.ceil(width), real=True)

    logarithm = sum((use.log_transform(length) for use in uses), -lowest[:, None] * _turn(length))
    covered = np.clip(np.cumsum(fft.irfft(np.exp(logarithm), length), axis=1), 0.0, 1.0)
    covered[:, -1] = 1.0
    return PartDemand(mean, lowest.astype(np.intp), covered)


def _turn(length: int) -> Array:
    """The logarithm of the transform of one sure part."""
    return np.asarray(-2j * np.pi * fft.rfftfreq(length))


def _log_generating(failures: Failures, z: Array) -> Array:
    """[window, z]: log E[z^N], for a count N with the failures' mean and variance.

    N is Poisson where the two are equal, and negative binomial where the variance is the larger. Where it is the
    smaller, N is some sure failures, one more that may come, and a Poisson rest. Of all sums of yes-or-no events
    with these moments that one leans furthest to high counts, so its error is on the side of enough stock.
    """
    mean, surplus = failures.mean[:, None], (failures.variance - failures.mean)[:, None]
    deficit = np.maximum(-surplus, 0.0)
    sure = np.floor(deficit)
    maybe = np.minimum(np.sqrt(deficit - sure), mean - sure)
    logarithm: Array = (mean - sure - maybe) * (z - 1)
    if deficit.any():
        logarithm += sure * _log(z) + _log(1 + maybe * (z - 1))
    clustered = np.flatnonzero(surplus > _NOISE * mean)
    excess = surplus[clustered] / mean[clustered]
    logarithm[clustered] = -mean[clustered] / excess * special.log1p(excess * (1 - z))
    return logarithm


def _log(transform: Array) -> Array:
    return np.asarray(np.log(np.maximum(np.abs(transform), _TINY)) + 1j * np.angle(transform))
