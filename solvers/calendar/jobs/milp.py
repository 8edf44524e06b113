"""Solves the calendar MILP. Every bound that it gives holds for the whole problem."""

import math
import time
from pathlib import Path
from typing import Any

import numpy as np

from overhaul.results.base import SolverWork

from ....data.table import Floats, Indices, Mask
from ....models.calendar.costs import objective_value
from ....models.calendar.jobs.milp import CalendarMilp
from ...clock import Clock, announce
from ...highs.matrices import Matrices, Outcome, StopReason
from ...settings import SolverSettings
from ..incumbent import DEFAULT_GAP, Incumbent
from .board import first_calendar
from .parameters import EFFORT

_ZERO = 1e-9
"""A value or a reduced cost of the relaxation that is smaller is rounding."""
_COST_ROUNDING = 1e-6
"""As a share of the gap: how far a reduced cost may be wrong."""
_STRICT = {"mip_feasibility_tolerance": 1e-10}
"""For a second try, when HiGHS's usual tolerance has let a calendar pass a limit by a hair."""


class Search:
    """A compiled MILP with its incumbent, which HiGHS and the other searches improve in turn."""

    def __init__(self, milp: CalendarMilp, settings: SolverSettings, clock: Clock, began: float) -> None:
        """`began` is when the building of the model began, by `time.perf_counter`."""
        self.milp, self.settings, self.clock = milp, settings, clock
        self.gap = DEFAULT_GAP if settings.gap is None else settings.gap
        self._compile()
        size = len(self.matrices.variables), len(self.matrices.rows)
        self.incumbent = Incumbent[Indices](work=SolverWork(*size, build_seconds=time.perf_counter() - began))
        self._best: Floats | None = None
        self._relaxation: Outcome | None = None
        self._exhausted = False
        """Whether HiGHS has finished the whole model, though its tolerances may have left a gap."""
        if settings.write_model:
            self.matrices.write(Path(settings.write_model))

    @property
    def done(self) -> bool:
        settled = self._exhausted or self.incumbent.within(self.gap) or self.incumbent.infeasible
        return settled or self.clock.expired

    def offer(self, placed: Indices | None) -> None:
        """Keep a calendar if it is the best so far and meets every row, a caller's own included."""
        if placed is None or self.matrices.contradictory:
            return
        milp, values = self.milp, np.zeros(len(self.matrices.variables))
        values[self._usage_columns] = milp.usage.values(placed)
        if milp.objective == "reserve":
            reserve = max(objective_value(milp.problem, placed, "reserve"), 0.0)
            values[self._column[id(milp.model.reserve)]] = reserve
        if milp.squares:
            for variable, value in milp.squares.values(placed):
                values[self._column[id(variable)]] = value
        if self.matrices.admits(values):
            self._keep(values)

    def raise_bound(self, bound: float) -> None:
        self.incumbent.bound = max(self.incumbent.bound, bound)

    def run(self, *, guided: bool = True, nodes: int | None = None) -> Incumbent[Indices]:
        """Search until the gap is met. `guided` leads a large model by its relaxation. `nodes` caps each solve."""
        useful = None
        if guided and len(self._start_columns) > EFFORT.large_model and not self.done:
            useful = self._by_reduced_cost()
        while not self.done:
            placed = self.branch(only=useful, nodes=nodes)
            if placed is None or not self.milp.squares or not self.milp.squares.refine(placed):
                break
            self._compile()
        return self.incumbent

    def relax(self, share: float = 1.0) -> Outcome:
        """Solve the relaxation, once, for its bound. It may take this share of the time left."""
        if self._relaxation is None:
            announce("Solving the relaxation")
            clock = self.clock.within(share * self.clock.left)
            self._relaxation = self._count(self.matrices.solve(self.settings, clock, self.gap, relaxed=True))
            if self._relaxation.stop is not StopReason.INFEASIBLE or self._best is None:
                self.raise_bound(self._relaxation.bound)
        return self._relaxation

    def branch(
        self, *, only: Mask | None = None, outside: float = math.inf, nodes: int | None = None, step: float = 0.0
    ) -> Indices | None:
        """Run HiGHS once from the incumbent, and return the calendar that it ends with.

        `only` marks the variables to use, and `outside` is the least that a better calendar with any other could cost.
        HiGHS stops after `nodes`, or when less than `step` is left to gain.
        """
        if only is not None and self._best is not None:
            only = only | (self._best != 0)
        tuning: dict[str, Any] = {}
        if nodes is not None:
            tuning["mip_max_nodes"] = nodes
        if step and not self.matrices.contradictory:
            tuning["mip_abs_gap"] = step * self.matrices.scale
        for options in (tuning, tuning | _STRICT):
            outcome = self._count(
                self.matrices.solve(self.settings, self.clock, self.gap, only=only, start=self._best, tuning=options)
            )
            if outcome.stop is not StopReason.INFEASIBLE or self._best is None:
                self.raise_bound(min(outcome.bound, outside))
            if outcome.values is None:
                break
            placed = self._placed(outcome.values)
            if self.milp.soft or self.milp.usage.admits(placed):
                self._keep(outcome.values)
                self._exhausted = outcome.stop is StopReason.FINISHED and only is None and not self.milp.squares
                return placed
        return None

    def load(self) -> None:
        """Give the Pyomo variables the best calendar's values."""
        if self._best is not None:
            self.matrices.load(self._best)

    def _compile(self) -> None:
        self.matrices = Matrices(self.milp.model, self.milp.magnitude)
        self._column = {id(variable): index for index, variable in enumerate(self.matrices.variables)}
        columns = [] if self.matrices.contradictory else [self._column[id(one)] for one in self.milp.variables]
        self._usage_columns = np.array(columns, dtype=np.intp)
        self._start_columns = self._usage_columns[: len(self.milp.chosen)]

    def _by_reduced_cost(self) -> Mask | None:
        """Solve ever larger MILPs on the starts that the relaxation favours. Returns those that can still matter.

        A calendar with any other start costs at least the relaxation plus that start's reduced cost.
        """
        relaxed, starts = self.relax(), self._start_columns
        if relaxed.reduced_costs is None or relaxed.values is None:
            return None
        # Only a start costs its whole reduced cost when used; any other variable can move by a little.
        extra = np.zeros(len(relaxed.values))
        extra[starts] = np.where(relaxed.values[starts] > _ZERO, 0.0, np.maximum(relaxed.reduced_costs[starts], 0.0))
        wishes = extra[starts] - relaxed.values[starts] * (np.median(extra) + _ZERO)
        problem, usage, known = self.milp.problem, self.milp.usage, self.incumbent.plan
        self.offer(first_calendar(problem, usage, "cost", self.clock, wishes=wishes, urgent_at=known))
        ranked = np.sort(extra[starts])
        for share, nodes in EFFORT.small_models:
            size = int(share * self.milp.starts.jobs)
            if self.done or size >= len(ranked) or ranked[size] >= self.incumbent.value - relaxed.bound:
                break
            kept = extra <= ranked[size]
            if not kept.all():
                self.branch(only=kept, outside=relaxed.bound + float(extra[~kept].min()), nodes=nodes)
        to_gain = self.incumbent.value - relaxed.bound
        return extra <= to_gain * (1 + _COST_ROUNDING) + _ZERO * self.milp.magnitude

    def _placed(self, values: Floats) -> Indices:
        return np.asarray(self.milp.starts.period[values[self._start_columns] > 0.5])

    def _keep(self, values: Floats) -> None:
        placed, value = self._placed(values), float(self.matrices.costs @ values) + self.matrices.offset
        if self.milp.squares:  # the tangents may price it too low
            value = objective_value(self.milp.problem, placed, "smooth")
        if value < self.incumbent.value:
            self._best = np.where(self.matrices.integer, values.round(), values)
            self.incumbent.plan, self.incumbent.value = placed, value

    def _count(self, outcome: Outcome) -> Outcome:
        self.incumbent.work += SolverWork(nodes=outcome.nodes, solve_seconds=outcome.seconds)
        return outcome
