"""The Pyomo models to which a caller may add constraints."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast, overload

from overhaul.api.datasets import Dataset, as_fleet
from overhaul.api.supervision import Progress, supervised
from overhaul.solvers.clock import Clock
from overhaul.solvers.settings import SolverSettings
from overhaul.solvers.solver_choice import check_solver

if TYPE_CHECKING:
    from overhaul.results.calendar import CalendarResult
    from overhaul.results.cycle import CycleResult

    class _PyomoModel:
        """For type checkers only, so that they know which result `solve_model` gives."""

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
    from overhaul.solvers.cycle.open_model import open_cycles
    from overhaul.workflow.cycles import cycle_input
    from overhaul.workflow.open_models import seal

    return cast("CycleModel", seal(open_cycles(cycle_input(as_fleet(fleet), budget, as_printed), max_count)))


def build_calendar_model(
    fleet: Dataset,
    *,
    objective: str = "cost",
    cycles: CycleResult | None = None,
    follow: str | None = None,
    allow_overrun: bool = False,
) -> CalendarModel:
    """Build the Pyomo model of the calendar, to add your constraints to and pass to `solve_model`.

    Args:
        fleet: As in `schedule`.
        objective: As in `schedule`, but the default is always "cost".
        cycles: As in `schedule`.
        follow: As in `schedule`.
        allow_overrun: As in `schedule`.

    Returns:
        The model. It has a binary `model.start[job, period]` for each possible start of a fixed or listed job. Under
        "total" it also has a binary `model.revise[unit, level, period]`. Periods count from 0.

    Raises:
        DataError: For bad data, a job that fits nowhere, or a model too large to build.
    """
    from overhaul.workflow.calendar.choices import checked_choices
    from overhaul.workflow.calendar.scheduling import open_model, prepare_calendar
    from overhaul.workflow.fitted_fleet import FittedFleet
    from overhaul.workflow.open_models import seal

    choices, fitted = checked_choices(objective, follow, allow_overrun), FittedFleet(as_fleet(fleet))
    prepared = prepare_calendar(fitted, choices, Clock(), cycles, cycles_given=cycles is not None)
    return cast("CalendarModel", seal(open_model(prepared)))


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
        DataError: For another model, a nonlinear constraint, or a change to our own objective or constraints.
    """
    with supervised(settings, progress) as settings:
        from overhaul.workflow.open_models import solve_open_model

        check_solver(settings, "the objective total" if hasattr(model, "revise") else "your own constraints")
        return solve_open_model(model, settings)
