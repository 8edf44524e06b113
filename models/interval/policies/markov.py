"""The `markov` policy."""

import numpy as np

from ....data.table import Array, Floats, Mask
from ...families import GAMMA
from ...laws import Laws
from ..curves import TIMES, Optimum, RootCurve, log_ratio
from ..markov import balance, race
from .availability import Availability

_MOST_DOUBLINGS = 30
"""A minimum beyond a billion mean lives is running to failure."""


class Markov(RootCurve):
    """The machine runs until it fails or is called in, at a random time with mean `T` (Benmounah 2014).

        downtime per unit of running time = (repair_time q + preventive_time (1 - q)) / E

    Life and call are both Erlang: `q` is the chance that failure comes first, and `E` is the mean run.
    """

    needs = TIMES
    measure = "availability"
    columns = (
        *("running_probability", "curative_probability", "preventive_probability"),
        *("failure_flow", "preventive_flow", "stop_flow"),
        *("time_ratio", "time_ratio_limit", "fixed_interval", "fixed_availability"),
    )
    order = 5
    law_problem = ("is not an Erlang life", "Use law gamma, or the availability policy.")

    @classmethod
    def accepts(cls, laws: Laws) -> Mask:
        return np.asarray((laws.kind == GAMMA) | laws.memoryless)

    def cost(self, age: Floats) -> Floats:
        failing, called, run = race(age, self.laws.shape, self.stages)
        return np.asarray((self.failure * failing + self.preventive * called) / run)

    @property
    def never(self) -> Floats:
        return self.failure / self.laws.mean

    def condition(self, age: Floats) -> Floats:
        return log_ratio(balance(age, self.laws.shape, self.stages), self.preventive / (self.failure - self.preventive))

    @property
    def ratio_limit(self) -> Floats:
        """No optimum exists unless preventive over repair time is under this: eq. 18, for any stages."""
        order = self.laws.shape
        return np.asarray(np.maximum(self.stages * (order - 1) / (order * (self.stages + 1)), 0.0))

    @property
    def may_dip(self) -> Mask:
        return (self.preventive > 0) & (self.preventive < self.failure * self.ratio_limit)

    def bracket(self) -> tuple[Floats, Floats]:
        """A bracket whose upper end is doubled step by step, since far out the call's chance underflows."""
        high = self.laws.shape.copy()
        rows = np.arange(len(self))
        for _ in range(_MOST_DOUBLINGS):
            rows = rows[self[rows].condition(high[rows]) <= 0]
            high[rows] *= 2
        return self.preventive / self.never / 2, high

    def companion(self) -> Availability:
        """A fixed interval, which is what a planner can book."""
        return Availability(unit=self.unit, preventive=self.preventive, failure=self.failure, laws=self.laws)

    def details(self, best: Optimum, beside: Optimum) -> dict[str, Array]:
        failing, called, run = race(np.clip(best.age, 1e-30, 1e30), self.laws.shape, self.stages)
        failure_flow = failing / (run * self.unit)
        preventive_flow = np.where(np.isinf(best.age), 0.0, called) / (run * self.unit)
        running = self.value(best.cost)
        return {
            "running_probability": running,
            "curative_probability": running * failure_flow * self.failure,
            "preventive_probability": running * preventive_flow * self.preventive,
            "failure_flow": failure_flow,
            "preventive_flow": np.where(best.age == 0, np.inf, preventive_flow),
            "stop_flow": np.where(best.age == 0, np.inf, failure_flow + preventive_flow),
            "time_ratio": self.preventive / self.failure,
            "time_ratio_limit": self.ratio_limit,
            "fixed_interval": beside.age * self.unit,
            "fixed_availability": self.value(beside.cost),
        }
