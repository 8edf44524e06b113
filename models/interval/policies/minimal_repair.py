"""The `minimal-repair` policy."""

import numpy as np

from ....data.table import Floats
from ...families import GAMMA, LINEAR, WEIBULL
from ..curves import RootCurve, cost_of_rate, log_ratio, lognormal_start


class MinimalRepair(RootCurve):
    """The part is renewed every `T`. A failure is repaired, and leaves it as old (Barlow and Hunter 1960, policy II).

        cost = (cp + cf H(T)) / T          H is the cumulative hazard

    Its slope is zero where `T hazard - H = cp / cf`.
    """

    order = 3

    def cost(self, age: Floats) -> Floats:
        return np.asarray((self.preventive + cost_of_rate(self.failure, self.laws.cumulative_hazard(age))) / age)

    @property
    def never(self) -> Floats:
        return cost_of_rate(self.failure, self.laws.final_hazard)

    def condition(self, age: Floats) -> Floats:
        kind = self.laws.kind
        shape = self.laws.shape
        hazard = self.laws.cumulative_hazard(age)
        wear = np.select(
            [kind == WEIBULL, kind == LINEAR],
            [(shape - 1) * hazard, shape * age**2],
            age * self.laws.hazard(age) - hazard,
        )
        return log_ratio(wear, self.preventive / self.failure)

    def bracket(self) -> tuple[Floats, Floats]:
        kind = self.laws.kind
        shape = self.laws.shape
        ratio = self.preventive / self.failure
        with np.errstate(all="ignore"):
            closed_form = np.where(kind == WEIBULL, (ratio / (shape - 1)) ** (1 / shape), np.sqrt(ratio / shape))
        known = (kind == WEIBULL) | (kind == LINEAR)
        low = np.where(kind == GAMMA, ratio / 2, lognormal_start(shape))
        # Past 1e9 scales, a gamma law's gain is under 1e-9 for each unit of its shape.
        return np.where(known, closed_form / 1.001, low), np.where(known, closed_form * 1.001, 1e9 + 100 * shape)
