"""`solve_model`: solves one of our Pyomo models with the caller's own additions, as they are written.

An open model has `model._overhaul`, with `objective`, the expression of our objective, and `solve(settings)`, which
compiles the model as it then is, loads the answer into its variables and returns the result.
"""

import time
from dataclasses import replace
from typing import Any

from overhaul.data.errors import DataError, Problem, listing
from overhaul.models.algebra import Model
from overhaul.models.calendar.fleet.deferred_model import DeferredModel, nothing_built
from overhaul.results.calendar import CalendarResult
from overhaul.results.cycle import CycleResult
from overhaul.solvers.settings import SolverSettings
from overhaul.workflow.additions.linear_forms import has_logic, linear_copy
from overhaul.workflow.additions.restated_model import Additions, prepared
from overhaul.workflow.additions.seal import Seal

_STRICTEST = {"mip_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}


def seal(model: Model) -> Model:
    """Record what is ours in a model that is about to be handed to the caller, and return the model."""
    with nothing_built():
        model._overhaul_seal = Seal.of(model)
    if isinstance(model, DeferredModel):
        model.when_complete(model._overhaul_seal.add)
    return model


def solve_open_model(model: Model, settings: SolverSettings) -> CycleResult | CalendarResult:
    """Solve a sealed model. Raises `DataError` for a change or an addition that cannot be honoured."""
    if not hasattr(model, "_overhaul_seal"):
        remedy = "Get one from build_cycle_model or build_calendar_model."
        raise DataError(Problem("this model is not one of ours", remedy))
    with nothing_built():
        model._overhaul_seal.check(model)
        if not has_logic(model):
            return _solve_linear(model, settings)
    with linear_copy(model) as copy:
        return _solve_linear(copy, settings)


def _solve_linear(model: Model, settings: SolverSettings) -> CycleResult | CalendarResult:
    began = time.monotonic()
    with prepared(model, model._overhaul_seal) as additions:
        result: CycleResult | CalendarResult = model._overhaul.solve(settings)
        if _broken(result, additions):
            # HiGHS takes 0.000001 for zero, which a big M can turn into a real amount.
            strict = _stricter(settings, seconds_used=time.monotonic() - began)
            result = replace(model._overhaul.solve(strict), settings=result.settings)
        if names := _broken(result, additions):
            remedy = "Its numbers are too far apart for HiGHS's tolerances: use a smaller big M, or tighter bounds."
            raise DataError(Problem(f"HiGHS's answer breaks {listing(names)}", remedy))
    return result


def _broken(result: Any, additions: Additions) -> list[str]:
    return additions.broken() if result.status in ("optimal", "feasible") else []


def _stricter(settings: SolverSettings, seconds_used: float) -> SolverSettings:
    time_left = None if settings.time_limit is None else max(settings.time_limit - seconds_used, 0.0)
    return replace(settings, options={**settings.options, **_STRICTEST}, time_limit=time_left, write_model=None)
