"""What one search minimises: the plan's cost, and a penalty on the rows that it is allowed to pass."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....data.table import Floats
from ..rows import TOLERANCE
from .network import Network, Schedule


class Score(NamedTuple):
    """Of a whole plan. The lower is the better, and the first field counts first."""

    breach: float
    """How far it passes the rows that must hold, each in its own size. Zero for a plan that is allowed."""
    value: float


@dataclass(frozen=True, eq=False)
class Aim:
    """The objective `cost_weight * cost + penalties @ max(usage - capacity, 0)`, in which no job costs over 1."""

    cost_weight: float
    penalties: Floats
    """[row]; infinite for a row that must hold."""

    def score(self, network: Network, plan: Sequence[Schedule]) -> Score:
        rows, hard = network.rows, np.isinf(self.penalties)
        load = network.usage(plan).sum(axis=1)
        values = rows.indicators.values(load)
        excess = np.maximum(load + rows.indicators.usage @ values - rows.capacity, 0.0)
        excess[excess <= TOLERANCE * rows.size] = 0.0
        cost = self.cost_weight * (sum(schedule.cost for schedule in plan) + float(rows.indicators.costs @ values))
        return Score(float((excess / rows.size)[hard].sum()), cost + float(excess[~hard] @ self.penalties[~hard]))
