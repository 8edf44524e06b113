"""The `age` policy."""

import numpy as np

from ....data.table import Floats, Mask
from ...families import GAMMA, LINEAR, WEIBULL
from ..curves import RootCurve, log_ratio, lognormal_start

_LAST_HAZARD = 37.0
"""Survival is under 1e-16 beyond it: no part gets there, so a longer interval is running to failure."""
_LAST_DEVIATION = 8.3
"""The same, in standard deviations of a normal law."""


class Age(RootCurve):
    """The part is renewed at age `T`, or at failure if that comes first (Barlow and Hunter 1960, policy I).

        cost = (cp R(T) + cf F(T)) / U(T)          U is the integral of the survival R, and F = 1 - R

    Its slope is zero where `hazard U - F = cp / (cf - cp)`, and the left side rises wherever the hazard does.
    """

    order = 1

    def cost(self, age: Floats) -> Floats:
        failed = -np.expm1(-self.laws.cumulative_hazard(age))
        return np.asarray((self.preventive + (self.failure - self.preventive) * failed) / self.laws.uptime(age))

    @property
    def never(self) -> Floats:
        return self.failure / self.laws.mean

    def condition(self, age: Floats) -> Floats:
        wear = self.laws.hazard(age) * self.laws.uptime(age) + np.expm1(-self.laws.cumulative_hazard(age))
        return log_ratio(wear, self.preventive / (self.failure - self.preventive))

    @property
    def may_dip(self) -> Mask:
        return super().may_dip & (self.failure > self.preventive)

    def bracket(self) -> tuple[Floats, Floats]:
        kind, shape = self.laws.kind, self.laws.shape
        with np.errstate(all="ignore"):
            last = np.select(
                [kind == WEIBULL, kind == GAMMA, kind == LINEAR],
                [
                    _LAST_HAZARD ** (1 / shape),
                    shape + _LAST_DEVIATION * np.sqrt(shape) + _LAST_HAZARD,
                    2 * _LAST_HAZARD / (1 - shape + np.sqrt((1 - shape) ** 2 + 4 * _LAST_HAZARD * shape)),
                ],
                np.exp(_LAST_DEVIATION * shape),
            )
        # Any earlier, and the renewals alone cost more than running to failure.
        return np.where(self.single_dip, self.preventive / self.never / 2, lognormal_start(shape)), last
