"""Solvers other than HiGHS: which models each can take, and how one is run through Pyomo.

Such a solver gets a fresh Pyomo model of our scaled matrices, so it meets the same numbers as HiGHS would, and the
caller's model is never touched. Nothing that it reports is believed here: `Matrices` checks its answer.
"""

import math
import signal
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ..data.errors import DataError, Problem, listing, nearest, quote
from ..data.table import Floats
from .settings import OWN_SOLVERS, SolverSettings

ModelKind: TypeAlias = Literal["cycles", "fixed jobs", "the objective total", "your own constraints"]

_TOLERANCE = 2e-5
"""Twice the loosest that the common solvers have by default."""
_PLAINLY_A_FRACTION = 0.01
_MOST_SCIP_THREADS = 64
_ONE_AT_A_TIME = threading.Lock()
"""Pyomo's interfaces redirect the process's output and share scratch files, so two threads may not use them at once."""


class Controls(NamedTuple):
    """How a run is controlled: the values, or one solver's names for them. None leaves the solver's default."""

    seconds: Any = None
    gap: Any = None
    threads: Any = None
    seed: Any = None
    nodes: Any = None
    absolute_gap: Any = None
    tolerance: Any = None


_OPTION_NAMES = {
    "scip": Controls(
        "limits/time",
        "limits/gap",
        "lp/threads",
        "randomization/randomseedshift",
        "limits/nodes",
        "limits/absgap",
        "numerics/feastol",
    ),
    "gurobi": Controls("TimeLimit", "MIPGap", "Threads", "Seed", "NodeLimit", "MIPGapAbs", "IntFeasTol"),
    "cplex": Controls(
        "timelimit",
        "mip_tolerances_mipgap",
        "threads",
        "randomseed",
        "mip_limits_nodes",
        "mip_tolerances_absmipgap",
        "mip_tolerances_integrality",
    ),
    "cbc": Controls("sec", "ratio", "threads", "randomCbcSeed", "maxNodes", "allowableGap", "integerTolerance"),
    "glpk": Controls("tmlim", "mipgap", seed="seed"),
}
_PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex", "xpress": "xpress"}
_THROUGH_PACKAGE = {name: f"{name}_direct" for name in _PACKAGES} | {"gurobi": "gurobi_persistent"}
"""Under the bare name Pyomo looks for a program. Its gurobi_direct prints a warning to standard output."""


@dataclass(frozen=True)
class Program:
    """A MILP as arrays: minimise `costs @ x`, within the bounds on `x` and on `matrix @ x`."""

    costs: Floats
    lower: Floats
    upper: Floats
    integer: Any
    matrix: Any
    """Sparse, stored by column."""
    row_lower: Floats
    row_upper: Floats

    def admits(self, values: Floats) -> bool:
        """Whether these values are a solution, within a solver's usual tolerances."""
        slack = _TOLERANCE * (1 + abs(self.matrix) @ np.abs(values))
        totals, whole = self.matrix @ values, values[self.integer == 1]
        return bool(
            np.all((self.row_lower - slack <= totals) & (totals <= self.row_upper + slack))
            and np.allclose(values, np.clip(values, self.lower, self.upper), _TOLERANCE, _TOLERANCE)
            and np.all(np.abs(whole - whole.round()) <= _TOLERANCE)
        )


class Answer(NamedTuple):
    """What a solver claims."""

    values: Floats | None = None
    bound: float = -math.inf
    """Infinite if there is no solution."""
    finished: bool = False
    nodes: int = 0


def calendar_kind(objective: str) -> ModelKind:
    return "the objective total" if objective == "total" else "fixed jobs"


def can_take(solver: str, kind: ModelKind) -> bool:
    if solver == "cp-sat":
        return kind == "fixed jobs"
    return solver == "highs" or kind != "the objective total"


def check_installed(solver: str) -> None:
    if solver == "cp-sat" and not find_spec("ortools"):
        raise DataError(Problem("is a solver that is not installed", extra_remedy("cp-sat"), value=solver))
    if solver not in OWN_SOLVERS:
        installed_solver(solver)


def check_solver(settings: SolverSettings, kind: ModelKind) -> None:
    """Raise `DataError` unless the solver is installed, and can take this model with these settings."""
    solver = settings.solver
    if not can_take(solver, kind):
        remedy = "Choose highs or scip."
        if kind == "the objective total":
            remedy = "Choose highs, or an objective of fixed jobs such as cost."
        raise DataError(Problem(f"is no solver for {kind}", remedy, value=solver))
    check_installed(solver)
    if solver != "highs" and settings.options:
        text = f"{solver} does not take HiGHS's options ({listing(settings.options)})"
        raise DataError(Problem(text, "Leave them out, or choose highs."))


def installed_solver(name: str) -> Any:
    """Pyomo's interface to this solver. Raises `DataError` if it is unknown or not installed."""
    import pyomo.environ as pyo
    from pyomo.contrib.solver.common.factory import SolverFactory as NewerFactory

    if name not in pyo.SolverFactory:
        close = nearest(name, ["highs", "cp-sat", *pyo.SolverFactory])
        remedy = f"Did you mean {quote(close)}?" if close else "Give highs, scip, cp-sat, or a name that Pyomo knows."
        raise DataError(Problem("is not a solver", remedy, value=name))
    interface = _THROUGH_PACKAGE[name] if name in _PACKAGES and find_spec(_PACKAGES[name]) else name
    with _ONE_AT_A_TIME, suppress(Exception):  # each interface has another way to say that its solver is missing
        if interface in NewerFactory:
            if (solver := NewerFactory(interface)).available():
                return solver
        # The class itself, since Pyomo's factory would print what goes wrong.
        elif (solver := pyo.SolverFactory.get_class(interface)()).available(exception_flag=False):
            return solver
    family = _family(name)
    remedy = "Install its program, and put that on the PATH."
    if family in _PACKAGES:
        remedy = extra_remedy("scip") if family == "scip" else f"Install it: pip install {_PACKAGES[family]}."
    raise DataError(Problem("is a solver that is not installed", remedy, value=name))


def extra_remedy(extra: str) -> str:
    return f'Install the extra from the project\'s folder: pip install ".[{extra}]".'


def solve_program(name: str, program: Program, controls: Controls, start: Floats | None) -> Answer:
    """Run the solver once. Raises `DataError` if it fails, as it may for want of a licence."""
    from pyomo.contrib.solver.common.base import SolverBase

    model = _model_of(program, start)
    if model is None:
        return Answer(bound=math.inf)
    if _family(name) == "scip" and controls.threads is not None:
        controls = controls._replace(threads=min(controls.threads, _MOST_SCIP_THREADS))
    solver = installed_solver(name)
    run = _run_newer if isinstance(solver, SolverBase) and not hasattr(solver, "options") else _run_older
    with _ONE_AT_A_TIME:
        try:
            answer = run(solver, model, controls, _options(name, controls), start is not None)
        except Exception as error:
            remedy = "Check its licence, and that it solves integer programs. Or choose highs."
            raise DataError(Problem(f"the solver {name} failed ({str(error).strip()})", remedy)) from error
    whole = np.zeros(0) if answer.values is None else answer.values[program.integer == 1]
    if answer.finished and np.any(np.abs(whole - whole.round()) > _PLAINLY_A_FRACTION):
        raise DataError(Problem(f"the solver {name} does not solve integer programs", "Choose highs or scip."))
    return answer


def _family(name: str) -> str:
    return name.removeprefix("appsi_").partition("_")[0]


def _options(name: str, controls: Controls) -> dict[str, Any]:
    family = _family(name)
    if family == "glpk" and controls.seconds is not None:
        controls = controls._replace(seconds=math.ceil(controls.seconds))
    if family == "cbc":  # which takes a seed of 0 from the time of day
        controls = controls._replace(seed=controls.seed or -1)
    pairs = zip(_OPTION_NAMES.get(family, Controls()), controls, strict=True)
    options = {option: value for option, value in pairs if option and value is not None}
    # SCIP writes its log while it holds Python's lock, and would wait for ever once the pipe is full.
    return options | {"display/verblevel": 0} if family == "scip" else options


def _model_of(program: Program, start: Floats | None) -> Any:
    """The program as a Pyomo model, or None if a row without variables is false."""
    import pyomo.environ as pyo
    from pyomo.core.expr import LinearExpression

    def bounds(lower: Any, upper: Any) -> tuple[float | None, float | None]:
        return None if math.isinf(lower) else float(lower), None if math.isinf(upper) else float(upper)

    domains = [pyo.Integers if whole else pyo.Reals for whole in program.integer]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.costs)),
        within=lambda _, column: domains[column],
        bounds=lambda _, column: bounds(program.lower[column], program.upper[column]),
    )
    x = list(model.x.values())
    # A variable that is in no row and costs nothing is never sent, and keeps this value.
    first = np.clip(0.0, program.lower, program.upper) if start is None else start
    for variable, value in zip(x, first.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    model.cost = pyo.Objective(expr=LinearExpression(linear_coefs=program.costs.tolist(), linear_vars=x))
    model.rows = pyo.ConstraintList()
    matrix = program.matrix.tocsr()
    for row, (begin, end) in enumerate(pairwise(matrix.indptr)):
        lower, upper = program.row_lower[row], program.row_upper[row]
        if begin < end:
            used = [x[column] for column in matrix.indices[begin:end]]
            total = LinearExpression(linear_coefs=matrix.data[begin:end].tolist(), linear_vars=used)
            least, most = bounds(lower, upper)
            model.rows.add(total == least if least == most else (least, total, most))
        elif not lower <= 0 <= upper:
            return None
    return model


def _run_newer(solver: Any, model: Any, controls: Controls, options: Mapping[str, Any], warm: bool) -> Answer:
    """Run a solver of `pyomo.contrib.solver`, which has names for most controls."""
    common = {"time_limit": controls.seconds, "rel_gap": controls.gap, "threads": controls.threads}
    common |= {"warmstart_discrete_vars": warm, "load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    known = {key: value for key, value in common.items() if key in solver.config}
    found = solver.solve(model, solver_options=options, **known)
    ending = found.termination_condition.name
    nodes = int(found.extra_info.value().get("NNodes", 0))
    if ending == "interrupted":  # the solver took the Ctrl-C that was meant for our clock
        signal.raise_signal(signal.SIGINT)
    if ending in ("provenInfeasible", "infeasibleOrUnbounded"):
        return Answer(bound=math.inf, nodes=nodes)
    values = None
    if found.solution_status.name in ("optimal", "feasible"):
        found.solution_loader.load_vars()
        values = _values(model)
    return Answer(values, _bound(found.objective_bound), ending == "convergenceCriteriaSatisfied", nodes)


def _run_older(solver: Any, model: Any, controls: Controls, options: Mapping[str, Any], warm: bool) -> Answer:
    given: dict[str, Any] = {"load_solutions": False, "options": dict(options)}
    if not options and controls.seconds is not None:
        given["timelimit"] = math.ceil(controls.seconds)
    if warm and getattr(solver, "warm_start_capable", bool)():
        given["warmstart"] = True
    if hasattr(solver, "has_instance"):  # a persistent solver
        solver.set_instance(model)
    found = solver.solve(model, **given)
    ending = found.solver.termination_condition.name
    if ending in ("infeasible", "infeasibleOrUnbounded"):
        return Answer(bound=math.inf)
    values = None
    if len(found.solution):
        found.solver.status = "ok"  # or else Pyomo prints a warning about a solution that is not proved best
        model.solutions.load_from(found)
        values = _values(model)
    return Answer(values, _bound(found.problem.lower_bound), ending == "optimal")


def _values(model: Any) -> Floats:
    return np.array([variable.value for variable in model.x.values()], dtype=float)


def _bound(reported: Any) -> float:
    return float(reported) if isinstance(reported, int | float) and math.isfinite(reported) else -math.inf
