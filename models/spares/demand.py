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
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ...data.table import Array, Floats, Indices

MOST_OUTCOMES = 2e7
"""The most chances that are held in memory at once."""
MOST_WORK = 1e9
"""The most arithmetic that one part may take: some seconds."""
_TAIL_EXPONENT = 25.0
"""The chance of a use outside the band is under 2 exp(-25), or 3e-11."""
_NOISE = 1e-9
"""Allows for that chance, and for rounding in a product of a million transforms."""
_TRUE_PLACES = 10
"""The decimal places of a chance that are more than noise."""
_TINY = 1e-300
"""Stands for a transform of 0, which has no logarithm."""


class TooLargeError(Exception):
    """A distribution would take too much memory or time."""


@dataclass(frozen=True, eq=False)
class RevisionUse:
    """The parts that revisions use in each window."""

    draws: Floats
    """[kind, parts]: the distribution for one place in a machine, or for one machine."""
    times: Floats
    """[window, kind]: how many draw from it."""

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
        return np.asarray(np.divide(self.variance, self.mean, out=np.ones(self.mean.shape), where=self.mean > 0))

    def seen_by_a_failure(self) -> "Failures":
        """The other failures in a window that has one: more than usual where they cluster, fewer where regular."""
        mean = np.maximum(self.mean + self.dispersion - 1, 0.0)
        return Failures(mean, mean * self.dispersion)


@dataclass(frozen=True, eq=False)
class BreakdownUse:
    """The parts that one kind of failure takes from the store in each window."""

    failures: Failures
    per_failure: float
    """1.25 is one part, and a second in a quarter of the failures."""
    missing_share: float = 1.0
    """The chance for each of these parts that it has not yet been made good."""

    @property
    def largest_draw(self) -> float:
        return math.ceil(self.per_failure) * float(self.failures.dispersion.max(initial=1.0))

    def moments(self) -> tuple[Floats, Floats]:
        extra, share = self.per_failure % 1, self.missing_share
        mean_of_one = share * self.per_failure
        variance_of_one = share**2 * extra * (1 - extra) + (1 - share) * mean_of_one
        variance = mean_of_one**2 * self.failures.variance + variance_of_one * self.failures.mean
        return mean_of_one * self.failures.mean, variance

    def log_transform(self, length: int) -> Array:
        whole, extra = divmod(self.per_failure, 1)
        one_part = 1 + self.missing_share * np.expm1(_turn(length))
        return _log_generating(self.failures, one_part ** int(whole) * (1 - extra + extra * one_part))


class Insurance(NamedTuple):
    """The stock of least yearly cost, and the costs that show why."""

    stock: int
    cost: float
    cost_without: float
    cost_with_one_set: float


@dataclass(frozen=True, eq=False)
class PartDemand:
    """The distribution of the use in each window."""

    mean: Floats
    lowest: Indices
    """[window]: where its band starts."""
    covered: Floats
    """[window, k]: the chance of using at most `lowest + k` parts."""

    def stock_for(self, service_level: float) -> Indices:
        """The smallest stock that suffices in each window with at least that chance."""
        return np.asarray(self.lowest + np.argmax(self.covered >= service_level - _NOISE, axis=1))

    def chance_with(self, stock: int | Indices) -> Floats:
        """The chance that this stock suffices in each window."""
        column = stock - self.lowest
        inside = self.covered[np.arange(len(self.lowest)), np.clip(column, 0, self.covered.shape[1] - 1)]
        return np.where(column < 0, 0.0, inside.round(_TRUE_PLACES))

    def chance_served(self, stock: int | Indices, per_failure: float) -> Floats:
        """The chance that a breakdown at the end of each window, if it needs parts, finds them all."""
        fewer, extra = divmod(max(per_failure, 1), 1)
        left = stock - int(fewer)
        return (1 - extra) * self.chance_with(left) + extra * self.chance_with(left - 1)

    def best_insurance(self, set_size: int, holding_cost: float, shortage_cost: float) -> Insurance:
        """The stock `S` of least yearly cost, for a single window that is one lead time and has the use `N`.

            yearly cost = holding_cost x S  +  365 x shortage_cost x E[ceil(max(N - S, 0) / set_size)]

        The last factor is the machines that wait on an average day: one that lacks several parts waits only once.
        """
        stocks = np.arange(((self.lowest[0] + self.covered.shape[1]) // set_size + 2) * set_size)
        # With sets of k, the machines that wait are P(N > S) + P(N > S + k) + P(N > S + 2k) + ...
        more_than = 1 - self.chance_with(stocks).reshape(-1, set_size)
        waiting = np.cumsum(more_than[::-1], axis=0)[::-1].ravel()
        costs = holding_cost * stocks + 365 * shortage_cost * waiting
        return Insurance(int(costs.argmin()), float(costs.min()), float(costs[0]), float(costs[set_size]))


def demand_of(uses: Sequence[RevisionUse | BreakdownUse], windows: int = 1) -> PartDemand:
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
