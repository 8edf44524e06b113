"""The `markov` policy: Benmounah's race between an Erlang life of order `r` and a preventive call of order `p`.

Time is in the mean length of one stage of life, and `age` is the call's mean. The next stage to end is the life's
with the chance `x = age / (age + p)`. So with `I` the regularised incomplete beta function,

    failure comes first     q = I_x(r, p)
    mean run                E = r I_x(r + 1, p) + age I_(1-x)(p + 1, r)
"""

import numpy as np
from scipy import special

from ....data.table import Array, Floats, Mask
from ...families import GAMMA, Values
from ...laws import Laws
from ..curves import TIMES, Optimum, RootCurve, log_ratio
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


def race(age: Values, order: Values, stages: int) -> tuple[Values, Values, Values]:
    """The chances that failure, and that the call, comes first; and the mean run until then."""
    life, call = _shares(age, stages)
    run = order * special.betainc(order + 1, stages, life) + age * special.betainc(stages + 1, order, call)
    return special.betainc(order, stages, life), special.betainc(stages, order, call), run


def _shares(age: Values, stages: int) -> tuple[Values, Values]:
    """The chances that the next stage to end is the life's, or the call's."""
    return age / (age + stages), stages / (age + stages)


def balance(age: Values, order: Values, stages: int) -> Values:
    """The preventive time, over the time that it saves, for which this age is the optimum."""
    life, call = _shares(age, stages)
    growth = special.betainc(stages + 1, order, call)
    run = order * special.betainc(order + 1, stages, life) + age * growth
    log_slope = order * np.log(life) + stages * np.log(call) - special.betaln(order, stages) - np.log(age)
    return np.exp(log_slope - np.log(np.maximum(growth, 1e-305))) * run - special.betainc(order, stages, life)


def optimal_time_ratio(y: Values, r: Values, stages: int = 1) -> Values:
    """Compute Benmounah's `Phi(y, r)`, of eq. 16 and Table 1. It takes numbers or arrays.

    Args:
        y: The mean time between preventive calls, over the mean life.
        r: The Erlang order of the life. It may be infinite.
        stages: The Erlang order of the call.

    Returns:
        The ratio of preventive time to repair time for which `y` is the optimum.
    """
    y, r = np.asarray(y, dtype=float), np.minimum(r, 1e9)
    odds = np.where(y > 0, balance(np.where(y > 0, y, 1.0) * r, r, stages), 0.0)
    return (np.where(r == 1, 0.0, odds / (1 + odds)))[()]


def availability_from_failure_flow(repair_time: Values, failure_flow: Values) -> Values:
    """Compute the availability of Benmounah's Table 2. It takes numbers or arrays.

    Args:
        repair_time: The mean time to repair.
        failure_flow: Failures per unit of running time.

    Returns:
        `1 / (1 + repair_time * failure_flow)`.
    """
    return 1 / (1 + np.multiply(repair_time, failure_flow))


def mtbf_for_availability(availability: Values, repair_time: Values) -> Values:
    """Compute how reliable a machine must be to reach an availability. It takes numbers or arrays.

    Args:
        availability: The share of the time that it must run.
        repair_time: The mean time to repair.

    Returns:
        The mean time between failures that it needs.
    """
    return np.multiply(repair_time, availability) / np.subtract(1, availability)
