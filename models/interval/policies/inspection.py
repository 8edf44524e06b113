"""The `inspection` policy."""

import numpy as np

from ....data.table import Array, Floats
from ..curves import Optimum
from ..wear import IndividualRates, WearCurve


class Inspection(WearCurve):
    """Wear is inspected every `T`, and is drawn afresh at each inspection (Kopey and Khalimi 2015).

    With `F(x, t)` the chance that wear is under `x` at age `t`, and the limits `xr` and `xe`:

        reaches inspection i       W_i = F(xr, 0) F(xr, T) ... F(xr, (i - 1) T)
        is found failed there      Q_i = W_i (1 - F(xe, i T))
    """

    columns = (
        *("cost_rate", "unplanned_probability", "planned_probability", "mean_life", "local_minima"),
        *("own_rate_interval", "own_rate_specific_cost", "own_rate_cost_rate", "own_rate_unplanned_probability"),
        *("own_rate_mean_life", "own_rate_unplanned_at_interval"),
    )
    order = 6

    def chances(self, serving: Floats, sound: Floats, failed: Floats, ages: Floats) -> tuple[Floats, Floats]:
        reached = np.cumprod(np.column_stack([serving, sound]), axis=1)
        return reached, reached[:, :-1] * failed

    def companion(self) -> IndividualRates:
        return IndividualRates(**vars(self))

    def details(self, best: Optimum, beside: Optimum) -> dict[str, Array]:
        companion = self.companion()
        paper = self.outcomes(best.age)
        individual = companion.outcomes(beside.age)
        return {
            "cost_rate": self.cost_rate(paper),
            "unplanned_probability": paper.unplanned,
            "planned_probability": paper.planned,
            "mean_life": paper.life * self.unit,
            "own_rate_interval": beside.age * self.unit,
            "own_rate_specific_cost": beside.cost,
            "own_rate_cost_rate": self.cost_rate(individual),
            "own_rate_unplanned_probability": individual.unplanned,
            "own_rate_mean_life": individual.life * self.unit,
            "own_rate_unplanned_at_interval": companion.outcomes(best.age).unplanned,
        }
