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

from ....data.table import Floats, Indices
from ....models.calendar.fleet.milp import Arcs, TotalMilp
from ....models.calendar.fleet.network import Network, Schedule
from ....models.calendar.fleet.stretch_costs import PAST
from ...clock import Clock
from ...highs.matrices import Matrices
from ...settings import SolverSettings
from .pricing import RowPrices, every_path

ROUNDING = 1e-9
"""Of the charges, where the dearest job costs about 1."""


@dataclass(frozen=True)
class RankedArcs:
    """For each timeline, its stretches, and by how much the best path through each is dearer than its best path."""

    arcs: list[Arcs | None]
    surcharges: list[Floats]

    def count(self, most_surcharge: float) -> int:
        return sum(int((own <= most_surcharge).sum()) for own in self.surcharges)

    def surcharge_of(self, place: int) -> float:
        """Of the stretch in this place, cheapest first; infinite if there are fewer."""
        every = np.concatenate(self.surcharges)
        return float(np.partition(every, place)[place]) if place < len(every) else math.inf

    def up_to(self, most_surcharge: float) -> list[Arcs | None]:
        return [
            arcs and Arcs(*(side[own <= most_surcharge + ROUNDING] for side in arcs))
            for arcs, own in zip(self.arcs, self.surcharges, strict=True)
        ]


def ranked_arcs(network: Network, prices: RowPrices, most_surcharge: float, clock: Clock) -> RankedArcs | None:
    """None if the clock runs out."""
    ranked = RankedArcs([None] * len(network.timelines), [np.zeros(0)] * len(network.timelines))
    for timeline, priced in every_path(network, prices, clock):
        if priced is None or (surcharges := priced.paths.surcharges(most_surcharge + 2 * ROUNDING, clock)) is None:
            return None
        level, first, second = kept = np.nonzero(np.isfinite(surcharges) & (surcharges <= most_surcharge + ROUNDING))
        ranked.arcs[timeline] = Arcs(*np.array([level, priced.nodes[first], priced.nodes[second]], dtype=np.int32))
        ranked.surcharges[timeline] = surcharges[kept]
    return ranked


def every_arc(network: Network) -> list[Arcs | None]:
    """The stretches that keep their machine's limits, and begin and end where it can stop."""
    arcs: list[Arcs | None] = [None] * len(network.timelines)
    for timeline, nodes, nearest, beyond in open_bands(network):
        places = np.arange(len(nodes))
        level, first, second = np.nonzero((nearest[:, :, None] <= places) & (places < beyond[:, :, None]))
        arcs[timeline] = Arcs(level, nodes[first], nodes[second])
    return arcs


def open_bands(network: Network) -> Iterator[tuple[int, Indices, Indices, Indices]]:
    """Each timeline that revises, its open nodes, and [level, node] the places among them between which a stretch
    ends.
    """
    for timeline, own in enumerate(network.stretches):
        if own:
            nodes = np.concatenate([[PAST], network.open_periods[timeline] + 1, [own.end]])
            nearest, beyond, _ = nodes.searchsorted(own.bands[:, :, nodes])
            yield timeline, nodes, nearest, beyond


@dataclass(frozen=True)
class ArcAnswer:
    plan: list[Schedule] | None
    bound: float
    """On the aim's scale, for the plans that the model holds."""
    work: SolverWork


class ArcSolver:
    """A model of the fleet plan, compiled for HiGHS."""

    def __init__(self, milp: TotalMilp) -> None:
        began = time.perf_counter()
        self.milp = milp
        self.matrices = Matrices(milp.model, 10 / milp.aim.cost_weight)
        self._columns = {id(variable): column for column, variable in enumerate(self.matrices.variables)}
        self._build_seconds = time.perf_counter() - began

    def solve(
        self, start: Sequence[Schedule] | None, settings: SolverSettings, clock: Clock, gap: float, nodes: int | None
    ) -> ArcAnswer:
        """The Pyomo variables get the values of the plan found."""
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
        """The model's variables for a plan; None if the model does not allow it."""
        if self.matrices.contradictory:
            return None
        values = np.zeros(len(self.matrices.variables))
        for variable, value in self.milp.values(plan):
            if id(variable) not in self._columns:
                return None
            values[self._columns[id(variable)]] = value
        return values if self.matrices.admits(values) else None
