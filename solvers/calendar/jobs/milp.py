"""Solves the calendar MILP. Every bound that it gives holds for the whole model."""

import math
import time
from pathlib import Path
from typing import Any

import numpy as np

from overhaul.results.base import SolverWork

from ....data.table import Floats, Indices
from ....models.calendar.costs import objective_value
from ....models.calendar.jobs.milp import CalendarMilp
from ....models.calendar.jobs.usage import Usage
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock, announce
from ...highs.matrices import Matrices, Outcome, StopReason
from ...settings import SolverSettings
from ..solution import DEFAULT_GAP, Incumbent, wanted_gap

_WORK, _WORK_FOR_A_PROOF = 2_000_000, 50_000_000
"""The nodes times the starts that a solve may take without a time limit: as a rule, and for a finer gap than usual."""
_STRICT = {"mip_feasibility_tolerance": 1e-10}
"""The options of a second try, when HiGHS's usual tolerance has let a calendar pass a limit by a hair."""


class MilpSearch:
    """A compiled MILP with its incumbent, which HiGHS and the other searches improve in turn."""

    def __init__(self, milp: CalendarMilp, settings: SolverSettings, clock: Clock, began: float) -> None:
        """`began` is when the building of the model began, by `time.perf_counter`."""
        self.milp = milp
        self.settings = settings
        self.clock = clock
        self.gap = wanted_gap(settings)
        self._compile()
        size = len(self.matrices.variables), len(self.matrices.rows)
        self.incumbent = Incumbent[Indices](work=SolverWork(*size, build_seconds=time.perf_counter() - began))
        self._best: Floats | None = None
        self._exhausted = False
        """Whether HiGHS has finished the whole model, though its tolerances may have left a gap."""
        if settings.write_model:
            self.matrices.write(Path(settings.write_model))

    @classmethod
    def of(
        cls, problem: CalendarProblem, usage: Usage, objective: str, settings: SolverSettings, clock: Clock
    ) -> "MilpSearch":
        """Build the model, and compile it."""
        began = time.perf_counter()
        return cls(CalendarMilp(problem, usage, objective), settings, clock, began)

    @property
    def done(self) -> bool:
        settled = self._exhausted or self.incumbent.within(self.gap) or self.incumbent.infeasible
        return settled or self.clock.expired

    def offer(self, placed: Indices | None) -> None:
        """Keep a calendar if it is the best so far and meets every row, a caller's own included."""
        if placed is None or self.matrices.contradictory:
            return
        values = np.zeros(len(self.matrices.variables))
        values[self._usage_columns] = self.milp.usage.values(placed)
        for variable, value in self.milp.values(placed):
            values[self._column[id(variable)]] = value
        if self.matrices.admits(values):
            self._keep(values)

    def raise_bound(self, bound: float) -> None:
        self.incumbent.bound = max(self.incumbent.bound, bound)

    def run(self, nodes: int | None = None) -> Incumbent[Indices]:
        """Search until the gap is met, or the work is used up. `nodes` caps each solve."""
        while not self.done:
            placed = self.branch(nodes)
            if placed is None or not self.milp.squares or not self.milp.squares.refine(placed):
                break
            self._compile()
        return self.incumbent

    def relax(self, clock: Clock) -> None:
        """Solve the relaxation, for its bound."""
        announce("Solving the relaxation")
        self._take(self.matrices.solve(self.settings, clock, self.gap, relaxed=True))

    def branch(self, nodes: int | None = None, step: float = 0.0) -> Indices | None:
        """Run HiGHS once from the incumbent, and return the calendar that it ends with.

        It stops after so many `nodes`, or when less than `step` is left to gain.
        """
        tuning: dict[str, Any] = {}
        if nodes is None and self.clock.deadline == math.inf:
            nodes = (_WORK_FOR_A_PROOF if self.gap < DEFAULT_GAP else _WORK) // len(self.milp.chosen) + 1
        if nodes is not None:
            tuning["mip_max_nodes"] = nodes
        if step and not self.matrices.contradictory:
            tuning["mip_abs_gap"] = step * self.matrices.scale
        for options in (tuning, tuning | _STRICT):
            outcome = self.matrices.solve(self.settings, self.clock, self.gap, start=self._best, tuning=options)
            self._take(outcome)
            if outcome.values is None:
                break
            if self.milp.usage.admits(placed := self._placed(outcome.values)):
                self._keep(outcome.values)
                self._exhausted = outcome.stop is StopReason.FINISHED and not self.milp.squares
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

    def _placed(self, values: Floats) -> Indices:
        return np.asarray(self.milp.starts.period[values[self._start_columns] > 0.5])

    def _keep(self, values: Floats) -> None:
        placed = self._placed(values)
        value = float(self.matrices.costs @ values) + self.matrices.offset
        if self.milp.squares:  # the tangents may price it too low
            value = objective_value(self.milp.problem, placed, "smooth")
        if value < self.incumbent.value:
            self._best = np.where(self.matrices.integer, values.round(), values)
            self.incumbent.plan, self.incumbent.value = placed, value

    def _take(self, outcome: Outcome) -> None:
        """Count a run's work and its bound. Beside a known calendar, "infeasible" is only the solver's rounding."""
        self.incumbent.work += SolverWork(nodes=outcome.nodes, solve_seconds=outcome.seconds)
        if outcome.stop is not StopReason.INFEASIBLE or self._best is None:
            self.raise_bound(outcome.bound)
