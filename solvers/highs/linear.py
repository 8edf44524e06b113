"""Linear programs that are given as arrays, for a master problem that is solved too often to compile each time."""

import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from ...data.table import Floats, Indices
from ..clock import Clock
from .runs import RunSettings, configure, quiet_solver, run


@dataclass(frozen=True)
class LinearAnswer:
    """What HiGHS found for a `LinearProgram`."""

    values: Floats | None
    """The solution, or None if HiGHS stopped or there is none."""
    seconds: float
    duals: Floats | None = None
    nodes: int = 0
    infeasible: bool = False
    """Whether it is proved that no whole numbers fit."""


class LinearProgram:
    """Minimise `costs @ x`, with `0 <= x <= upper` and `row_lower <= matrix @ x <= row_upper`.

    It begins empty. It may grow and change between solves, and the simplex method then goes on from its last answer.
    """

    def __init__(self, settings: RunSettings) -> None:
        self._settings = settings
        self._solver = quiet_solver()

    @property
    def shape(self) -> tuple[int, int]:
        return self._solver.getNumRow(), self._solver.getNumCol()

    def add_rows(self, lower: Floats, upper: Floats, entries: Any) -> Indices:
        """Add rows, and return their places. `entries` is sparse, stored by row, with the columns so far."""
        first = self.shape[0]
        _require(self._solver.addRows(len(upper), lower, upper, *_packed(entries)))
        return np.arange(first, first + len(upper))

    def add_columns(self, costs: Floats, upper: Floats, entries: Any) -> Indices:
        """Add columns, and return their places. `entries` is sparse, stored by column, with the rows so far."""
        first = self.shape[1]
        _require(self._solver.addCols(len(costs), costs, np.zeros(len(costs)), upper, *_packed(entries)))
        return np.arange(first, first + len(costs))

    def set_costs(self, columns: Indices, costs: Floats) -> None:
        _require(self._solver.changeColsCost(len(columns), columns.astype(np.int32), costs))

    def set_upper(self, columns: Indices, upper: Floats) -> None:
        _require(self._solver.changeColsBounds(len(columns), columns.astype(np.int32), np.zeros(len(upper)), upper))

    def solve(self, clock: Clock, tuning: dict[str, Any]) -> LinearAnswer:
        seconds = self._run(clock, tuning)
        if self._solver.getModelStatus().name != "kOptimal":
            self._solver.clearSolver()  # so that another try does not begin where this one failed
            return LinearAnswer(None, seconds)
        solution = self._solver.getSolution()
        return LinearAnswer(np.array(solution.col_value), seconds, np.array(solution.row_dual))

    def solve_whole(self, whole: Indices, start: Floats, clock: Clock, tuning: dict[str, Any]) -> LinearAnswer:
        """Solve with whole numbers in these columns, from a solution that is known."""
        solver = self._solver
        _require(solver.changeColsIntegrality(len(whole), whole.astype(np.int32), np.ones(len(whole), dtype=np.uint8)))
        solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        seconds = self._run(clock, tuning)
        info = solver.getInfo()
        found = info.primal_solution_status == int(highspy.kSolutionStatusFeasible)
        values = np.array(solver.getSolution().col_value) if found else None
        infeasible = solver.getModelStatus().name == "kInfeasible"
        return LinearAnswer(values, seconds, nodes=max(info.mip_node_count, 0), infeasible=infeasible)

    def _run(self, clock: Clock, tuning: dict[str, Any]) -> float:
        began = time.perf_counter()
        solver = self._solver
        configure(solver, self._settings, clock, 0.0, tuning)
        # HiGHS counts the time of all a solver's runs against its limit.
        solver.setOptionValue("time_limit", solver.getOptionValue("time_limit")[1] + solver.getRunTime())
        run(solver, clock, self._settings)
        solver.clearCallbacks()
        return time.perf_counter() - began


def _packed(entries: Any) -> tuple[int, Indices, Indices, Floats]:
    return entries.nnz, entries.indptr[:-1], entries.indices, entries.data


def _require(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model")
