"""Which solver can take which model. This is checked before any work, so that no result names a solver in vain."""

from importlib.util import find_spec
from typing import Literal, TypeAlias

from ..data.errors import DataError, Problem, listing
from .pyomo_solvers import extra_remedy, installed_solver
from .settings import OWN_SOLVERS, SolverSettings

ModelKind: TypeAlias = Literal["cycles", "fixed jobs", "the objective total", "your own constraints"]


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
    """Raises `DataError` unless the solver is installed, and can take this model with these settings."""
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
