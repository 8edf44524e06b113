"""A Pyomo model as the matrices that HiGHS takes:

    minimise    costs @ x + offset
    subject to  row_lower <= matrix @ x <= row_upper,   lower <= x <= upper,   x[integer] whole

`matrix` is sparse, with a row for each of `rows` and a column for each of `variables`.

Pyomo's own interfaces are not safe across threads, and can lose all constraints to one huge coefficient. So the
model is compiled here and passed to highspy directly. HiGHS's tolerances are absolute, so the costs and any badly
sized row are scaled on the way in. The factors are powers of two, which change no digit.
"""

import math
import re
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from ...data.table import Floats, Indices, Mask
from ...data.writing import replacing
from ..clock import Clock
from ..other_solvers import Answer, Controls, Program, solve_program
from ..settings import OWN_SOLVERS
from .runs import NUMERICAL_FAILURES, RunSettings, configure, quiet_solver, run

_COMPILING = threading.Lock()
_OBJECTIVE_SIZE = 1e4
"""HiGHS's tolerances are absolute, near 1e-7; at this size they are far below any gap that we report."""
_ROW_SIZE = 2.0**6
"""HiGHS drops entries under 1e-9 and refuses those over 1e15. A row that is scaled gets about this largest entry."""
_GOOD_TO_SOLVE = (1.0, 2.0**12)
_GOOD_TO_WRITE = (1e-6, 1e14)
"""A row whose largest entry lies in this range is left as it is."""
_ROUNDING = 1e-9
"""The share by which adding up a row may miss its bound."""
_BOUND_ROUNDING = 1e-6 * _OBJECTIVE_SIZE
"""How far a solver's bound may lie above the cost of a solution."""
_FINEST_TOLERANCE = 1e-9
"""The finest feasibility tolerance that other solvers take."""
_UNTRUSTED_WITH = {"objective_bound", "infinite_bound", "infinite_cost", "small_matrix_value"}
"""Options under which HiGHS solves another problem, so that its bound and its "infeasible" prove nothing."""
_LONGEST = 200
"""The LP format allows 255 characters, which leaves space for a prefix and a suffix."""
_MISREAD = re.compile(
    r"""
      $ | \d | e(\d|$) | inf | nan                      # nothing, or the start of a number
    | (min|max)(imi[sz]e|imum)?$ | (subject|such|to|that|st|end|free|bounds?)$
    | (bin|binary|binaries|gen|generals?|int|integers?|semis?|sos[12]?)$
    | (name|obj|objsense|objname|rows|columns|marker|rhs|ranges?|sets|endata)$
    | (qsection|qmatrix|quadobj|qcmatrix|csection|delayedrows|modelcuts|usercuts|indicators)$
    | (gencons|pwlobj|pwlnam|pwlcon)$
    """,
    re.IGNORECASE | re.VERBOSE,
)
"""What a reader would take for a number or a keyword."""


class StopReason(Enum):
    """Why the solver stopped: it reached the gap, it proved that there is no solution, or neither."""

    FINISHED = "finished"
    INFEASIBLE = "infeasible"
    EARLY = "early"


@dataclass(frozen=True)
class Outcome:
    """What one run of the solver found, in the model's own units. A maximised objective has its sign turned."""

    stop: StopReason
    values: Floats | None = None
    """The best solution, with a value for each of the matrices' variables."""
    objective: float = math.inf
    bound: float = -math.inf
    nodes: int = 0
    seconds: float = 0.0
    reduced_costs: Floats | None = None
    """The reduced costs, from a relaxation that was solved to the end."""


class Matrices:
    """A Pyomo model, compiled once and solved as often as needed.

    A variable that nothing uses has no column. A fixed one always has: an empty column, with both bounds at its
    value, since Pyomo has already put that value into the rows. A range gives two rows.
    """

    def __init__(self, model: Any, magnitude: float) -> None:
        """Compile the model. `magnitude` is the size of the part of the objective that the variables can change."""
        self.variables: list[Any] = []
        self.rows: list[Any] = []
        form = _compiled(model)
        self.contradictory = form is None
        """Whether a constraint without variables is false. Nothing else is set then."""
        if form is None:
            return
        fixed = _fixed_variables(model)
        self.variables = [*form.columns, *fixed]
        self.rows = [row.constraint for row in form.rows]

        self.costs: Floats = np.concatenate([form.c.toarray()[0], np.zeros(len(fixed))])
        self.offset = float(form.c_offset[0])
        self.scale: float = 2.0 ** round(math.log2(_OBJECTIVE_SIZE / (magnitude or 1.0)))

        bounds = [variable.bounds for variable in form.columns] + [(one.value, one.value) for one in fixed]
        lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T  # a missing bound becomes NaN
        self.lower: Floats = np.where(np.isnan(lower), -np.inf, lower)
        self.upper: Floats = np.where(np.isnan(upper), np.inf, upper)
        self.integer = np.array([variable.is_integer() for variable in self.variables], dtype=np.int32)
        self._fixed = slice(len(form.columns), None)

        self.matrix = form.A
        if fixed:
            self.matrix.resize(len(self.rows), len(self.variables))
        sides = np.array([row.bound_type.name for row in form.rows], dtype=str)
        right_side = np.array(form.rhs, dtype=float)
        self.row_lower: Floats = np.where(sides == "UPPER", -np.inf, right_side)
        self.row_upper: Floats = np.where(sides == "LOWER", np.inf, right_side)
        if not (np.isfinite(self.costs).all() and np.isfinite(self.matrix.data).all()) or np.isnan(right_side).any():
            raise ValueError("the model has a coefficient that is not finite")

    def admits(self, values: Floats) -> bool:
        """Whether these values meet every row and bound."""
        totals = self.matrix @ values
        slack = _ROUNDING * (1 + np.abs(totals))
        within_bounds = (self.lower <= values).all() and (values <= self.upper).all()
        within_rows = (self.row_lower <= totals + slack).all() and (totals - slack <= self.row_upper).all()
        return bool(within_bounds and within_rows)

    def load(self, values: Floats) -> None:
        """Give the Pyomo variables these values, with the integers rounded."""
        rounded = np.where(self.integer, values.round(), values)
        for variable, value in zip(self.variables, rounded.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def write(self, path: Path) -> None:
        """Write the model as LP or MPS, in its own units."""
        if self.contradictory:
            return
        solver = _highs_with(self._program(np.arange(len(self.variables)), scaled=False, relaxed=False))
        names = [variable.name for variable in self.variables]
        if self.offset:  # as a variable fixed at 1, since solvers do not agree on how a file states a constant
            solver.addCol(self.offset, 1.0, 1.0, 0, [], [])
            names.append("constant")
        for index, name in enumerate(file_names(names)):
            solver.passColName(index, name)
        for index, name in enumerate(file_names(row.name for row in self.rows)):
            solver.passRowName(index, name)
        with replacing(path) as scratch:
            if solver.writeModel(str(scratch)) == highspy.HighsStatus.kError:
                raise OSError(0, "HiGHS could not write it")
            if scratch.suffix == ".lp":
                scratch.write_text(with_full_keywords(scratch.read_text()))

    def solve(
        self,
        settings: RunSettings,
        clock: Clock,
        gap: float,
        *,
        only: Mask | None = None,
        relaxed: bool = False,
        start: Floats | None = None,
        tuning: dict[str, Any] | None = None,
    ) -> Outcome:
        """Run the solver that the settings name, once. Relaxations, and MILPs that assist CP-SAT, go to HiGHS.

        `only` marks the variables to use; the others are held at zero, unless they are fixed. `relaxed` lets the
        integers be fractions. `start` is a solution to begin from. `tuning` gives default HiGHS options.
        """
        if self.contradictory:
            return Outcome(StopReason.INFEASIBLE, bound=math.inf)
        if clock.expired:
            return Outcome(StopReason.EARLY)
        began = time.perf_counter()
        used = np.ones(len(self.variables), dtype=bool) if only is None else np.array(only, dtype=bool)
        used[self._fixed] = True
        columns = np.flatnonzero(used)
        program = self._program(columns, scaled=True, relaxed=relaxed)
        known = None if start is None else start[columns]
        duals = None
        if settings.solver not in OWN_SOLVERS and not relaxed and program.matrix.nnz:
            answer = solve_program(settings.solver, program, _controls(settings, clock, gap, tuning or {}), known)
            if answer.bound == math.inf and clock.expired:  # some solvers say "infeasible" when time runs out
                answer = Answer(nodes=answer.nodes)
        else:
            solver = _highs_with(program)
            configure(solver, settings, clock, gap, tuning, scale=self.scale, offset=self.offset)
            if known is not None:
                solver.setSolution(len(columns), np.arange(len(columns), dtype=np.int32), known)
            run(solver, clock, settings)
            answer = _answer_of(solver, settings, branched=bool(program.integer.any()))
            if relaxed and answer.finished and solver.getSolution().dual_valid:
                duals = np.array(solver.getSolution().col_dual) / self.scale

        answer = _checked(answer, program, known)
        bound = answer.bound / self.scale + self.offset
        seconds = time.perf_counter() - began
        if answer.values is None:
            stop = StopReason.INFEASIBLE if bound == math.inf else StopReason.EARLY
            return Outcome(stop, bound=bound, nodes=answer.nodes, seconds=seconds)
        values, reduced_costs = np.zeros((2, len(self.variables)))
        values[columns] = answer.values
        reduced_costs[columns] = duals
        objective = float(self.costs @ values) + self.offset
        return Outcome(
            stop=StopReason.FINISHED if answer.finished else StopReason.EARLY,
            values=values,
            objective=objective,
            bound=min(bound, objective),
            nodes=answer.nodes,
            seconds=seconds,
            reduced_costs=reduced_costs if duals is not None and answer.finished else None,
        )

    def _program(self, columns: Indices, *, scaled: bool, relaxed: bool) -> Program:
        """The arrays for these columns. The offset is left out, since a constant would loosen the relative gap."""
        matrix = self.matrix if len(columns) == len(self.variables) else self.matrix[:, columns]
        factors = _row_factors(matrix, *(_GOOD_TO_SOLVE if scaled else _GOOD_TO_WRITE))
        return Program(
            costs=self.costs[columns] * (self.scale if scaled else 1.0),
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns] * (not relaxed),
            matrix=type(matrix)((matrix.data * factors[matrix.indices], matrix.indices, matrix.indptr), matrix.shape),
            row_lower=self.row_lower * factors,
            row_upper=self.row_upper * factors,
        )


def _answer_of(solver: Any, settings: RunSettings, *, branched: bool) -> Answer:
    """What HiGHS claims after a run."""
    status = solver.getModelStatus().name
    info = solver.getInfo()
    nodes = max(info.mip_node_count, 0)
    trusted = status not in NUMERICAL_FAILURES and _UNTRUSTED_WITH.isdisjoint(settings.options)
    if trusted and status in ("kInfeasible", "kUnboundedOrInfeasible"):
        return Answer(bound=math.inf, nodes=nodes)
    finished = trusted and status in ("kOptimal", "kModelEmpty")
    bound = info.objective_function_value if finished else -math.inf
    if trusted and branched and info.mip_node_count >= 0:
        bound = info.mip_dual_bound
    solved = info.primal_solution_status == int(highspy.kSolutionStatusFeasible) or status == "kModelEmpty"
    return Answer(np.array(solver.getSolution().col_value) if solved else None, bound, finished, nodes)


def _checked(answer: Answer, program: Program, start: Floats | None) -> Answer:
    """Any solver's answer, without the claims that the model refutes.

    Values that break a row are no solution. A bound above the cost of a solution, or of the start, proves nothing.
    """
    values = answer.values if answer.values is not None and program.admits(answer.values) else None
    solutions = [] if values is None else [values]
    if start is not None and program.admits(start):
        solutions.append(start)
    refuted = any(answer.bound > program.costs @ solution + _BOUND_ROUNDING for solution in solutions)
    if refuted or not answer.bound > -math.inf or (values is None and answer.values is not None):
        return Answer(values, nodes=answer.nodes)
    return answer


def _highs_with(program: Program) -> Any:
    solver = quiet_solver()
    matrix = program.matrix
    status = solver.passModel(
        len(program.costs),
        len(program.row_lower),
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        program.costs,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        program.integer,
    )
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model")
    return solver


def _controls(settings: RunSettings, clock: Clock, gap: float, tuning: dict[str, Any]) -> Controls:
    """The controls of another solver, with those of our HiGHS options that it has too."""
    strict = "mip_feasibility_tolerance" in (*tuning, *settings.options)
    return Controls(
        seconds=clock.left if math.isfinite(clock.left) else None,
        gap=gap,
        threads=settings.threads or 1,
        seed=settings.seed,
        nodes=tuning.get("mip_max_nodes"),
        absolute_gap=tuning.get("mip_abs_gap"),
        tolerance=_FINEST_TOLERANCE if strict else None,
    )


def _compiled(model: Any) -> Any:
    """Pyomo's standard form of the model, or None if a constraint without variables is false."""
    from pyomo.common.errors import InfeasibleConstraintException
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

    try:
        with _COMPILING:  # Pyomo registers its handlers lazily, which two threads can race on
            # The form that keeps a range in one row stores its width, and so loses the 40 of (40, x, 1e20).
            return LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except InfeasibleConstraintException:
        return None


def _fixed_variables(model: Any) -> list[Any]:
    from pyomo.core import Var

    # By identity, since a Pyomo Reference lists a variable a second time.
    fixed = {id(one): one for family in model.component_objects(Var) for one in family.values() if one.fixed}
    return list(fixed.values())


def _row_factors(matrix: Any, least: float, most: float) -> Floats:
    """A power of two for each row, which brings its largest entry to a size that suits HiGHS."""
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
    badly_sized = (largest > 0) & ((largest < least) | (largest > most))
    factors = np.ones(len(largest))
    factors[badly_sized] = _ROW_SIZE / 2.0 ** np.ceil(np.log2(largest[badly_sized]))
    return factors


def with_full_keywords(lp_text: str) -> str:
    """CBC takes HiGHS's short keywords for variables, and then solves the model without its integers."""
    lp_text = re.sub(r"(?m)^(bin|gen|semi)\n(?! )", "", lp_text)  # sections without a variable
    return lp_text.replace("\nbin\n", "\nbinaries\n").replace("\ngen\n", "\ngenerals\n")


def file_names(names: Iterable[str]) -> list[str]:
    """Each name in ASCII letters, digits and underscores, and different from all the others."""
    written: list[str] = []
    taken: set[str] = set()
    for index, original in enumerate(names):
        name = re.sub(r"[^A-Za-z0-9]+", "_", original).strip("_")[:_LONGEST]
        if _MISREAD.match(name):
            name = f"x_{name}"
        if name in taken:  # as "P-1" and "P 1" would be
            name = f"{name}__{index}"
        taken.add(name)
        written.append(name)
    return written
