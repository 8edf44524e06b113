"""What every interval policy is: a cost per unit of time as a function of one interval, for many components at once.

A curve has one row for each component, and an `age` has one value for each row. Ages are in each row's `unit`
of time, so that a scale of 1e-3 or 1e9 is the same problem. The policies themselves are in `policies/`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from typing import ClassVar, Self

import numpy as np

from ...data.table import Array, Floats, Indices, Mask
from ..families import LOGNORMAL, TINY
from ..laws import Laws

COSTS, TIMES = ("preventive_cost", "failure_cost"), ("preventive_time", "repair_time")

_MEAN_LIVES = np.geomspace(1e-6, 100, 600)
"""The ages at which a policy's minima are sought, unless it knows better."""


@dataclass(frozen=True)
class Optimum:
    """The best point of each row of a curve."""

    age: Floats
    """The age at renewal, which is infinite for running to failure."""
    cost: Floats


@dataclass(frozen=True, eq=False)
class Curve(ABC):
    """A policy's cost for several components. A policy must give `cost` and `never`; the rest has defaults."""

    needs: ClassVar[tuple[str, str]] = COSTS
    """The columns of the components table that `preventive` and `failure` come from."""
    measure: ClassVar[str] = "cost_rate"
    """The field of the result that holds `value`."""
    columns: ClassVar[tuple[str, ...]] = ()
    """The further fields of the result that `details` fills."""
    order: ClassVar[int] = 100
    """Results show the policies in this order."""
    batch: ClassVar[int] = 200
    """How many components are solved at once. A policy that is searched on a grid holds one for each."""

    unit: Floats
    """The time that an age of 1 stands for."""
    preventive: Floats
    failure: Floats
    steady: Floats | float = field(default=0.0, kw_only=True)
    """The cost of random failures in a unit of true time. No interval changes it, so only `value` counts it."""

    def __getitem__(self, rows: Indices | Mask | slice) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self  # with what it has already worked out
        rowwise = (item.name for item in fields(self) if isinstance(getattr(self, item.name), np.ndarray | Laws))
        return replace(self, **{name: getattr(self, name)[rows] for name in rowwise})

    def __len__(self) -> int:
        return len(self.unit)

    @abstractmethod
    def cost(self, age: Floats) -> Floats:
        """The cost per `unit` of time, with an interval of `age`."""

    @property
    @abstractmethod
    def never(self) -> Floats:
        """The cost of running to failure."""

    @abstractmethod
    def grid(self, low: Floats, high: Floats) -> tuple[Indices, Floats]:
        """The rows and rising ages to try, close enough to show every local minimum between `low` and `high`."""

    @property
    def at_once(self) -> Floats:
        """The cost's limit as the interval shrinks to nothing."""
        return np.full(len(self), np.inf)

    @property
    def single_dip(self) -> Mask:
        """The rows whose cost, past its minimum, only rises towards `never`."""
        return np.zeros(len(self), dtype=bool)

    def value(self, cost: Floats) -> Floats:
        """A cost as the measure that users see."""
        rate = cost / self.unit + self.steady
        return 1 / (1 + rate) if self.measure == "availability" else rate

    def companion(self) -> "Curve | None":
        """Another model of the same components, whose optimum `details` gives beside this one's."""
        return None

    def details(self, best: Optimum, beside: Optimum) -> dict[str, Array]:
        """The values of `columns`. `beside` is the companion's optimum, or `best` again if there is none."""
        return {}


@dataclass(frozen=True, eq=False)
class LifeCurve(Curve):
    """A policy that rests on a failure law."""

    law_problem: ClassVar[tuple[str, str]] = ("does not suit this policy", "Use another law or policy.")
    """The message and the remedy for a law that `accepts` refuses."""

    laws: Laws
    """The failure laws, at scale 1."""
    stages: int = 1
    """The caller's `--stages`."""

    @classmethod
    def of(cls, laws: Laws, preventive: Floats, failure: Floats, stages: int) -> Self:
        """The curve of laws that are at their true scales."""
        never_fails = np.isinf(laws.scale)
        return cls(
            unit=np.where(never_fails, 1.0, laws.scale),
            preventive=preventive,
            failure=np.where(never_fails, 0.0, failure),
            steady=failure * laws.random_rate,
            laws=replace(laws, scale=np.ones(len(laws)), random_rate=0.0),
            stages=stages,
        )

    @classmethod
    def accepts(cls, laws: Laws) -> Mask:
        return np.ones(len(laws), dtype=bool)

    @property
    def at_once(self) -> Floats:
        return np.where(self.preventive == 0, cost_of_rate(self.failure, self.laws.first_hazard), np.inf)

    def grid(self, low: Floats, high: Floats) -> tuple[Indices, Floats]:
        return np.repeat(np.arange(len(self)), len(_MEAN_LIVES)), np.outer(self.laws.mean, _MEAN_LIVES).ravel()

    def rates(self, intervals: Floats) -> Floats:
        """The cost per unit of true time as [row, interval], where the rows are many draws of one component."""
        return np.column_stack([self.cost(interval / self.unit) / self.unit for interval in intervals])


class RootCurve(LifeCurve):
    """A curve with at most one local minimum, where `condition` rises through zero. It needs no grid."""

    batch = 10_000  # only to stay in the processor's cache

    @abstractmethod
    def condition(self, age: Floats) -> Floats:
        """A function that has the sign of the cost's slope, and is nearly linear in the logarithm of age."""

    @abstractmethod
    def bracket(self) -> tuple[Floats, Floats]:
        """Ages between which any minimum lies. For a lognormal law it also lies before the hazard's peak."""

    @property
    def may_dip(self) -> Mask:
        hazard_rises = self.laws.wearing | (self.laws.kind == LOGNORMAL)
        return np.asarray(hazard_rises & (self.preventive > 0) & (self.failure > 0))

    @property
    def single_dip(self) -> Mask:
        return np.asarray(self.laws.kind != LOGNORMAL)


def log_ratio(value: Floats, target: Floats) -> Floats:
    return np.asarray(np.log(np.clip(value, TINY, 1 / TINY)) - np.log(target))


def lognormal_start(shape: Floats) -> Floats:
    """An age before any failure. A dip can matter under a max_interval even where it loses to running to failure."""
    return np.asarray(np.exp(-np.minimum(38 * shape, 600)))


def cost_of_rate(cost: Floats, rate: Floats) -> Floats:
    """Their product, where nothing times an infinite rate is nothing."""
    return cost * np.where(cost > 0, rate, 0.0)
