"""The periodic inspection of normally distributed wear.

Age 1 is when mean wear reaches the failure limit, and wear runs from 0 to 1 by then. So wear at age `t` has the mean
`t` and the deviation `initial_sd + sd_rate t`. A model says with what chance `W_i` a part reaches inspection `i`,
and with what chance `Q_i` it is found failed there. The rest is the same for all (Kopey and Khalimi 2015):

    planned repair      P_i = W_i - W_(i+1) - Q_i
    mean life           sum of (Q_i (i - 1/2) + P_i i) T
    specific cost       (sum of Q_i + P_i cp / cf) (1 - repair_limit) / mean life

The series are summed in blocks of [row, inspection], until almost no part is left in service.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ...data.table import Floats, Indices
from .curves import Curve

SERIES_TOLERANCE = 1e-15
"""The series stop once the chance that the part is still in service is under this."""
LONGEST_SERVICE = 10.0
"""A part that hardly wears gets a planned repair at this age. Normal rates reach zero, so some would serve for ever."""

_BLOCK_CELLS = 200_000
_LEAST_DEVIATION = 1e-12


class Outcomes(NamedTuple):
    """The chances that a part's life ends in an unplanned or a planned repair, and its mean length."""

    unplanned: Floats
    planned: Floats
    life: Floats


@dataclass(frozen=True, eq=False)
class WearCurve(Curve):
    """The specific cost of a policy that rests on the wear table."""

    measure = "specific_cost"
    batch = 50

    repair_limit: Floats
    initial_sd: Floats
    sd_rate: Floats

    @abstractmethod
    def chances(self, serving: Floats, sound: Floats, failed: Floats, ages: Floats) -> tuple[Floats, Floats]:
        """The chances `W` and `Q` of a block of inspections at `ages`. `W` has `serving` as a first column more.

        `sound` and `failed` are the shares of all parts whose wear is then under the repair limit, or over the
        failure limit.
        """

    def outcomes(self, age: Floats) -> Outcomes:
        sums = np.zeros((3, len(self)))
        rows = np.arange(len(self))
        done = 0
        terms = 8
        serving = special.ndtr(self.repair_limit / np.maximum(self.initial_sd, _LEAST_DEVIATION))
        while len(rows):
            number = np.arange(done + 1, done + terms + 1)
            mean = age[rows, None] * number
            deviation = np.maximum(self.initial_sd[rows, None] + self.sd_rate[rows, None] * mean, _LEAST_DEVIATION)
            sound = special.ndtr((self.repair_limit[rows, None] - mean) / deviation)
            reached, unplanned = self.chances(serving, sound, special.ndtr((mean - 1) / deviation), mean)
            planned = np.maximum(-np.diff(reached, axis=1) - unplanned, 0)
            sums[:, rows] += (unplanned.sum(axis=1), planned.sum(axis=1), unplanned @ (number - 0.5) + planned @ number)
            going = reached[:, -1] > SERIES_TOLERANCE
            rows = rows[going]
            serving = reached[going, -1]
            done = done + terms
            terms = max(min(done, _BLOCK_CELLS // max(len(rows), 1)), 8)
        return Outcomes(unplanned=sums[0], planned=sums[1], life=sums[2] * age)

    def cost(self, age: Floats) -> Floats:
        unplanned, planned, life = self.outcomes(age)
        return (unplanned + self.preventive / self.failure * planned) * self.never / life

    def cost_rate(self, outcomes: Outcomes) -> Floats:
        """The cost in money per unit of true time."""
        spent = self.failure * outcomes.unplanned + self.preventive * outcomes.planned
        return np.asarray(spent / (outcomes.life * self.unit))

    def value(self, cost: Floats) -> Floats:
        return cost

    @property
    def never(self) -> Floats:
        """Every repair unplanned, when mean wear reaches the failure limit."""
        return 1 - self.repair_limit

    @property
    def shortest(self) -> Floats:
        """The age at which the search starts. Wear is then caught in time, and more inspections only shorten life."""
        narrowest = np.minimum(self.repair_limit, 1 - self.repair_limit)
        return np.asarray(np.maximum(narrowest / 30, self.repair_limit / 5000))

    def grid(self, low: Floats, high: Floats) -> tuple[Indices, Floats]:
        """A grid with several points in each window between the two limits, and one step past either end."""
        step = np.clip((1 - self.repair_limit) / 10, 2e-4, 5e-3)
        sizes = np.ceil(np.log(high / low) / step).astype(np.intp) + 3
        rows = np.repeat(np.arange(len(self)), sizes)
        place = np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[rows] - 1
        return rows, low[rows] * np.exp(place * step[rows])


class IndividualRates(WearCurve):
    """Each part wears along its own straight line: `mean + z deviation`, with one normal `z` for its whole life.

    The spread at each age is the same as if wear were drawn afresh. But a part that is sound now was sound before, so

        W_i = F(xr, (i - 1) T)          Q_i = max(W_i - F(xe, i T), 0)
    """

    def chances(self, serving: Floats, sound: Floats, failed: Floats, ages: Floats) -> tuple[Floats, Floats]:
        reached = np.column_stack([serving, np.where(ages < LONGEST_SERVICE, sound, 0.0)])
        return reached, np.maximum(reached[:, :-1] - (1 - failed), 0)

    def grid(self, low: Floats, high: Floats) -> tuple[Indices, Floats]:
        """A grid that starts where even the fastest part cannot cross the window unseen."""
        fastest = 1 + 8 * self.sd_rate
        return super().grid(np.clip((1 - self.repair_limit) / fastest / 2, low, np.maximum(high / 2, low)), high)
