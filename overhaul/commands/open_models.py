"""Our Pyomo models, open to the caller's constraints: `build_cycle_model`, `build_calendar_model` and `solve_model`.

An open model has `model._overhaul`, with `objective`, the expression of our objective, and `solve(settings)`, which
compiles the model as it then is, loads the answer into its variables and returns the result.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast, overload

from overhaul.commands.arguments import Dataset, Progress, as_fleet, supervised
from overhaul.commands.calendar.choices import checked_choices
from overhaul.commands.calendar.scheduling import open_model, prepare_calendar
from overhaul.commands.cycles import cycle_input
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.data.errors import DataError, Problem, listing
from overhaul.models.algebra import Model
from overhaul.models.calendar.fleet.deferred_model import DeferredModel, nothing_built
from overhaul.results.calendar import CalendarResult
from overhaul.results.cycle import CycleResult
from overhaul.solvers.additions import Additions, Seal, has_logic, linear_copy, restated
from overhaul.solvers.clock import Clock, deadline_in
from overhaul.solvers.cycle.open_model import open_cycles
from overhaul.solvers.other_solvers import check_solver
from overhaul.solvers.settings import SolverSettings

_STRICTEST = {"mip_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}


if TYPE_CHECKING:

    class _PyomoModel:
        """A stand-in that tells type checkers which result `solve_model` gives."""

        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: Any) -> None: ...

    class CycleModel(_PyomoModel): ...

    class CalendarModel(_PyomoModel): ...


def build_cycle_model(
    fleet: Dataset, *, budget: float | None = None, as_printed: bool = False, max_count: int | None = None
) -> CycleModel:
    """Build the Pyomo model of the cycles, to add your constraints to and pass to `solve_model`.

    Args:
        fleet: The dataset, with a `horizon` for each type.
        budget: The most that the cycles' revisions may cost the fleet in an average year.
        as_printed: Leave the 1/2 out of the linear law, as the paper's eq. 12 does.
        max_count: The most level-1 intervals that a cycle in the model may have. The default is several times as
            many as the best cycle has.

    Returns:
        The model. `model.cycle[type]` has the integers `n[level]`, the counts `N[level]`, and the expressions `cost`,
        `planned_cost`, `failures` and `downtime`.

    Raises:
        DataError: For bad data or arguments.
    """
    return cast("CycleModel", _sealed(open_cycles(cycle_input(as_fleet(fleet), budget, as_printed), max_count)))


def build_calendar_model(
    fleet: Dataset,
    *,
    objective: str | None = None,
    cycles: CycleResult | None = None,
    follow: str | None = None,
    allow_overrun: bool = False,
) -> CalendarModel:
    """Build the Pyomo model of the calendar, to add your constraints to and pass to `solve_model`.

    Args:
        fleet: As in `schedule`.
        objective: As in `schedule`.
        cycles: As in `schedule`.
        follow: As in `schedule`.
        allow_overrun: As in `schedule`.

    Returns:
        The model. It has a binary `model.start[job, period]` for each possible start of a fixed or listed job. Under
        "total" it also has a binary `model.revise[unit, level, period]`. Periods count from 0.

    Raises:
        DataError: For bad data, a job that fits nowhere, or a model too large to build.
    """
    choices, fitted = checked_choices(objective, follow, allow_overrun), FittedFleet(as_fleet(fleet))
    prepared = prepare_calendar(fitted, choices, Clock(), cycles, cycles_given=cycles is not None)
    return cast("CalendarModel", _sealed(open_model(prepared)))


@overload
def solve_model(
    model: CycleModel, settings: SolverSettings | None = None, *, progress: Progress | None = None
) -> CycleResult: ...
@overload
def solve_model(
    model: CalendarModel, settings: SolverSettings | None = None, *, progress: Progress | None = None
) -> CalendarResult: ...
def solve_model(
    model: Any, settings: SolverSettings | None = None, *, progress: Progress | None = None
) -> CycleResult | CalendarResult:
    """Solve a model with your constraints in it, and load the answer into its variables.

    Args:
        model: A model from `build_cycle_model` or `build_calendar_model`.
        settings: The time limit, the gap and the solver's other settings.
        progress: As in `optimise_cycles`.

    Returns:
        The cycles or the calendar. Check its `status`.

    Raises:
        DataError: For another model, a nonlinear constraint, or a change to our objective or constraints.
    """
    if not hasattr(model, "_overhaul_seal"):
        remedy = "Get one from build_cycle_model or build_calendar_model."
        raise DataError(Problem("this model is not one of ours", remedy))
    with supervised(settings, progress) as settings:
        check_solver(settings, "the objective total" if hasattr(model, "revise") else "your own constraints")
        with nothing_built():
            model._overhaul_seal.check(model)
            if not has_logic(model):
                return _solve_linear(model, settings)
        with linear_copy(model) as copy:
            return _solve_linear(copy, settings)


def _sealed(model: Model) -> Model:
    """Record what is ours in a model that is about to be handed to the caller, and return the model."""
    with nothing_built():
        model._overhaul_seal = Seal.of(model)
    if isinstance(model, DeferredModel):
        model.when_complete(model._overhaul_seal.add)
    return model


def _solve_linear(model: Model, settings: SolverSettings) -> CycleResult | CalendarResult:
    clock = Clock(deadline_in(settings.time_limit))
    with restated(model, model._overhaul_seal) as additions:
        result: CycleResult | CalendarResult = model._overhaul.solve(settings)
        if _broken(result, additions):
            # HiGHS takes 0.000001 for zero, which a big M can turn into a real amount.
            left = None if settings.time_limit is None else clock.left
            strict = replace(settings, options={**settings.options, **_STRICTEST}, time_limit=left, write_model=None)
            result = replace(model._overhaul.solve(strict), settings=result.settings)
        if names := _broken(result, additions):
            remedy = "Its numbers are too far apart for HiGHS's tolerances: use a smaller big M, or tighter bounds."
            raise DataError(Problem(f"HiGHS's answer breaks {listing(names)}", remedy))
    return result


def _broken(result: Any, additions: Additions) -> list[str]:
    return additions.broken() if result.status in ("optimal", "feasible") else []
