"""How often a component fails in a window of time: the mean, and the variance.

Between two revisions, the failures from age `a` to age `b` have the mean `m = H(b) - H(a)`, with the cycle model's
`H`. Where a failure is repaired they are a Poisson count, of variance `m`. Where it ends with a new part, each
failure starts the process again, and so

    variance = m - m^2 + 2 x integral from a to b of H(b - u) dH(u)

Where only some failures end with a new part and the hazard falls, that formula is an upper bound, since a repaired
part then fails less than a new one. For other such laws, variance over mean is interpolated between the two cases.

Revisions make the stretches independent, so their means and variances add up.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ...data.table import Floats
from ..laws import Laws
from .demand import Failures

_FEWEST_STEPS, _MOST_STEPS = 128, 1024
_STEPS_PER_FAILURE = 32
_PHASES = 48
"""So many points of a cycle stand for a machine that may be anywhere in it."""
_NEGLIGIBLE = 1e-9
"""Fewer expected failures than this count as Poisson, since their variance would be only rounding."""


@dataclass(frozen=True, eq=False)
class FailureCounts:
    """One component's failures between any two ages up to `oldest`."""

    law: Laws
    oldest: float
    dispersion: Floats | None
    """[first age, length]: variance over mean of wear, in equal steps from 0 to `oldest`, unless it is always 1."""

    @classmethod
    def of(cls, law: Laws, oldest: float) -> "FailureCounts":
        share = law.replaced_share[0]
        if not (share and oldest) or law.memoryless[0]:
            return cls(law, oldest, None)
        wear = replace(law, random_rate=0.0)
        if law.improving[0]:
            return cls(law, oldest, _dispersion(wear, oldest))
        always_replaced = _dispersion(replace(wear, replaced_share=np.ones(1)), oldest)
        return cls(law, oldest, 1 + share * (always_replaced - 1))

    def between(self, younger: Floats, older: Floats) -> Failures:
        before, after = self.law.expected_failures(np.array([[younger, older]]))[0]
        mean = np.maximum(after - before, 0.0)
        if self.dispersion is None:
            return Failures(mean, mean)
        places = np.array([younger, older - younger]) * (len(self.dispersion) - 1) / self.oldest
        dispersion = scipy.ndimage.map_coordinates(self.dispersion, places, order=1, mode="nearest")
        at_random = np.minimum(self.law.random_rate * (older - younger), mean)
        return Failures(mean, (mean - at_random) * dispersion + at_random)

    def from_any_phase(self, lengths: Floats) -> Failures:
        """The failures in windows of these lengths that open at a random time, with revisions at the age `oldest`."""
        opens, lengths = np.meshgrid((np.arange(_PHASES) + 0.5) / _PHASES * self.oldest, lengths)
        whole_intervals, last_age = np.divmod(np.maximum(opens + lengths - self.oldest, 0.0), self.oldest)
        first = self.between(opens, np.minimum(opens + lengths, self.oldest))
        whole = self.between(np.zeros(1), np.array([self.oldest]))
        last = self.between(np.zeros_like(last_age), last_age)
        mean = first.mean + whole_intervals * whole.mean + last.mean
        variance = first.variance + whole_intervals * whole.variance + last.variance
        return Failures(mean.mean(axis=1), variance.mean(axis=1) + mean.var(axis=1))


def _dispersion(law: Laws, oldest: float) -> Floats:
    most_failures = law.expected_failures(np.array([oldest]))[0]
    steps = int(np.clip(_STEPS_PER_FAILURE * most_failures, _FEWEST_STEPS, _MOST_STEPS))
    # Windows reach twice `oldest`, so that every cell of the square table is a true one.
    in_half_steps = law.expected_failures(np.linspace(0, 2 * oldest, 4 * steps + 1)[None])[0]
    at_step, at_middle = in_half_steps[::2], in_half_steps[1::2]
    within_step = np.diff(at_step)

    first, length = np.ogrid[: steps + 1, : steps + 1]
    mean = at_step[first + length] - at_step[first]
    # A window that is one step longer, at its young end, gains the failures that follow one in that step.
    pairs = np.zeros((2 * steps + 1, steps + 1))
    for size in range(1, steps + 1):
        pairs[:-1, size] = pairs[1:, size - 1] + within_step * at_middle[size - 1]
    variance = np.maximum(mean - mean**2 + 2 * pairs[: steps + 1], 0.0)
    return np.asarray(np.divide(variance, mean, out=np.ones_like(mean), where=mean > _NEGLIGIBLE))
