"""Finishes the proof with the Pyomo model, on the stretches that can still matter.

At the best row prices, every plan is worth at least the bound plus, for each unit, how much more that unit is
charged than on its best path. So a stretch whose best path is dearer by more than the gap is in no better plan.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from overhaul.results.base import SolverWork

from ....data.errors import DataError, Problem
from ....data.table import Floats, Indices
from ....models.calendar.fleet.milp import Arcs, TotalMilp
from ....models.calendar.fleet.network import Aim, Network, Schedule
from ....models.calendar.fleet.stretches import PAST
from ...clock import Clock
from ...highs.matrices import Matrices
from ...settings import SolverSettings
from .pricing import RowPrices, priced_paths

ROUNDING = 1e-9
"""The rounding of the charges, where the dearest job costs about 1."""
_MOST_STRETCHES = 3_000_000
"""The limit of a whole Pyomo model, which takes about a kilobyte for each stretch."""


@dataclass(frozen=True)
class SurchargedArcs:
    """Each timeline's stretches, and by how much the best path through each is dearer than its best path."""

    arcs: list[Arcs | None]
    surcharges: list[Floats]

    def count(self, most_surcharge: float) -> int:
        return sum(int((surcharges <= most_surcharge).sum()) for surcharges in self.surcharges)

    def surcharge_of(self, place: int) -> float:
        """The surcharge of the stretch in this place, cheapest first. It is infinite if there are fewer."""
        every = np.concatenate(self.surcharges)
        return float(np.partition(every, place)[place]) if place < len(every) else math.inf

    def up_to(self, most_surcharge: float) -> list[Arcs | None]:
        return [
            arcs and Arcs(*(side[surcharges <= most_surcharge + ROUNDING] for side in arcs))
            for arcs, surcharges in zip(self.arcs, self.surcharges, strict=True)
        ]


def surcharged_arcs(network: Network, prices: RowPrices, most_surcharge: float, clock: Clock) -> SurchargedArcs | None:
    """Find the stretches whose surcharge is no more than this, unless the clock runs out."""
    found = SurchargedArcs([None] * len(network.timelines), [np.zeros(0)] * len(network.timelines))
    for timeline in (timeline for timeline, stretches in enumerate(network.stretches) if stretches):
        priced = priced_paths(network, timeline, prices, clock)
        if priced is None or (surcharges := priced.paths.surcharges(most_surcharge + 2 * ROUNDING, clock)) is None:
            return None
        level, first, second = kept = np.nonzero(np.isfinite(surcharges) & (surcharges <= most_surcharge + ROUNDING))
        found.arcs[timeline] = Arcs(*np.array([level, priced.nodes[first], priced.nodes[second]], dtype=np.int32))
        found.surcharges[timeline] = surcharges[kept]
    return found


def every_arc(network: Network) -> list[Arcs | None]:
    """List the stretches that keep their machine's limits. Raises `DataError` if they are too many for a model."""
    if (size := stretch_count(network)) > _MOST_STRETCHES:
        message = f"the whole model is too large to build: {size:,} stretches, and the limit is {_MOST_STRETCHES:,}"
        raise DataError(Problem(message, "Raise period_days, lower look_ahead, or take fewer units or years."))
    arcs: list[Arcs | None] = [None] * len(network.timelines)
    for timeline, nodes, nearest, beyond in _open_bands(network):
        places = np.arange(len(nodes))
        level, first, second = np.nonzero((nearest[:, :, None] <= places) & (places < beyond[:, :, None]))
        arcs[timeline] = Arcs(level, nodes[first], nodes[second])
    return arcs


def stretch_count(network: Network) -> int:
    return sum(int(np.maximum(beyond - nearest, 0).sum()) for _, _, nearest, beyond in _open_bands(network))


def _open_bands(network: Network) -> Iterator[tuple[int, Indices, Indices, Indices]]:
    """Each timeline that revises, its open nodes, and [level, node] the places among them where a stretch may end."""
    for timeline, stretches in enumerate(network.stretches):
        if stretches:
            nodes = np.concatenate([[PAST], network.open_periods[timeline] + 1, [stretches.end]])
            nearest, beyond, _ = nodes.searchsorted(stretches.bands[:, :, nodes])
            yield timeline, nodes, nearest, beyond


@dataclass(frozen=True)
class ArcAnswer:
    """What HiGHS found in a flow model."""

    plan: list[Schedule] | None
    bound: float
    """The bound on the plans that the model holds, on the aim's scale."""
    work: SolverWork


class ArcSolver:
    """A model of the fleet plan, compiled for HiGHS."""

    def __init__(self, milp: TotalMilp) -> None:
        began = time.perf_counter()
        self.milp = milp
        self.matrices = Matrices(milp.model, 10 / milp.aim.cost_weight)
        self._columns = {id(variable): column for column, variable in enumerate(self.matrices.variables)}
        self._build_seconds = time.perf_counter() - began

    @classmethod
    def on(cls, network: Network, aim: Aim, arcs: Sequence[Arcs | None]) -> "ArcSolver":
        """Build the model of these stretches."""
        return cls(TotalMilp(network, aim, arcs))

    def solve(
        self, start: Sequence[Schedule] | None, settings: SolverSettings, clock: Clock, gap: float, nodes: int | None
    ) -> ArcAnswer:
        """Run HiGHS, and give the Pyomo variables the values of the plan found."""
        matrices = self.matrices
        values = self.values(start) if start else None
        tuning = {} if nodes is None else {"mip_max_nodes": nodes}
        outcome = matrices.solve(settings, clock, gap, start=values, tuning=tuning)
        work = SolverWork(
            len(matrices.variables), len(matrices.rows), outcome.nodes, self._build_seconds, outcome.seconds
        )
        plan = None
        if (found := values if outcome.values is None else outcome.values) is not None:
            matrices.load(found)
            plan = self.milp.plan(np.array([(stop.value or 0) > 0.5 for stop in self.milp.stop_variables], dtype=bool))
        return ArcAnswer(plan, outcome.bound * self.milp.aim.cost_weight, work)

    def values(self, plan: Sequence[Schedule]) -> Floats | None:
        """The model's variables for a plan, or None if the model does not allow it."""
        if self.matrices.contradictory:
            return None
        values = np.zeros(len(self.matrices.variables))
        for variable, value in self.milp.values(plan):
            if id(variable) not in self._columns:
                return None
            values[self._columns[id(variable)]] = value
        return values if self.matrices.admits(values) else None
