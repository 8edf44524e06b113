"""The `block` policy."""

from dataclasses import replace

import numpy as np

from ....data.table import Floats, Indices
from ...confidence.draws import Draws
from ...families import LOGNORMAL
from ..curves import LifeCurve

_MEAN_LIVES = np.concatenate([np.arange(0.4, 2, 0.01), np.geomspace(2, 8, 20)])
"""The ages to try. They are close near the mean life, where a steep law's renewal function has its first waves."""


class Block(LifeCurve):
    """The part is renewed every `T`, and also at each failure (Barlow and Proschan 1965).

    cost = (cp + cf M(T)) / T          M is the renewal function
    """

    order = 4

    def cost(self, age: Floats) -> Floats:
        failures = np.array(age, dtype=float)
        ageing = ~self.laws.memoryless
        if ageing.any():
            failures[ageing] = self.laws[ageing].renewals(age[ageing])
        return np.asarray((self.preventive + self.failure * failures) / age)

    @property
    def never(self) -> Floats:
        return self.failure / self.laws.mean

    def grid(self, low: Floats, high: Floats) -> tuple[Indices, Floats]:
        laws = self.laws
        rows = np.flatnonzero((laws.wearing | (laws.kind == LOGNORMAL)) & (self.preventive > 0) & (self.failure > 0))
        # Any earlier, and the renewals alone cost more than running to failure.
        earliest = np.minimum(self.preventive[rows] / self.failure[rows], _MEAN_LIVES[0]) / 1.5
        early = np.geomspace(earliest, _MEAN_LIVES[0], 60, endpoint=False, axis=1)
        ages = np.hstack([early, np.tile(_MEAN_LIVES, (len(rows), 1))]) * laws.mean[rows, None]
        return np.repeat(rows, ages.shape[1]), ages.ravel()

    def rates(self, intervals: Floats) -> Floats:
        """The cost rates, from a table over the shapes. Solving each draw's renewal function would take seconds."""
        replaced = replace(self.laws, scale=self.unit, replaced_share=np.ones(len(self)))
        failures = Draws(replaced, self.failure).expected_failures(intervals)
        return np.asarray((self.preventive[:, None] + self.failure[:, None] * failures) / intervals)
