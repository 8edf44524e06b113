"""Linear programs that are given as arrays, for a master problem that is solved too often to compile each time."""

import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from ...data.table import Floats, Mask
from ..clock import Clock
from .options import quiet_solver
from .runs import RunSettings, configure, run

_FEASIBLE = 2


@dataclass(frozen=True)
class LinearAnswer:
    """What HiGHS found for a `LinearProgram`."""

    values: Floats | None
    """None if HiGHS stopped, or there is no solution."""
    seconds: float
    duals: Floats | None = None
    nodes: int = 0


@dataclass(frozen=True)
class LinearProgram:
    """Minimise `costs @ x`, with `0 <= x <= upper` and `row_lower <= matrix @ x <= row_upper`."""

    costs: Floats
    upper: Floats
    matrix: Any
    """Sparse, stored by column."""
    row_lower: Floats
    row_upper: Floats

    def solve(self, settings: RunSettings, clock: Clock, tuning: dict[str, Any]) -> LinearAnswer:
        began = time.perf_counter()
        solver = self._solver(np.zeros(len(self.costs), dtype=bool))
        configure(solver, settings, clock, 0.0, tuning)
        run(solver, clock, settings)
        if solver.getModelStatus().name != "kOptimal":
            return LinearAnswer(None, time.perf_counter() - began)
        solution = solver.getSolution()
        return LinearAnswer(np.array(solution.col_value), time.perf_counter() - began, np.array(solution.row_dual))

    def solve_whole(
        self, whole: Mask, start: Floats | None, settings: RunSettings, clock: Clock, tuning: dict[str, Any]
    ) -> LinearAnswer:
        """With whole numbers in the columns marked."""
        began = time.perf_counter()
        solver = self._solver(whole)
        configure(solver, settings, clock, 0.0, tuning)
        if start is not None:
            solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        run(solver, clock, settings)
        info = solver.getInfo()
        values = np.array(solver.getSolution().col_value) if info.primal_solution_status == _FEASIBLE else None
        return LinearAnswer(values, time.perf_counter() - began, nodes=max(info.mip_node_count, 0))

    def _solver(self, whole: Mask) -> Any:
        solver, matrix = quiet_solver(), self.matrix
        status = solver.passModel(
            len(self.costs),
            len(self.row_lower),
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            self.costs,
            np.zeros(len(self.costs)),
            self.upper,
            self.row_lower,
            self.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            whole.astype(np.int32),
        )
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused the model")
        return solver
