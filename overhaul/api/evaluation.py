"""Judging a calendar that the planner has made."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from overhaul.api.datasets import Dataset, as_fleet
from overhaul.api.supervision import Progress, supervised
from overhaul.solvers.clock import deadline_in, running_until
from overhaul.solvers.settings import SolverSettings
from overhaul.solvers.solver_choice import calendar_kind, check_solver

if TYPE_CHECKING:
    from overhaul.results.evaluate import EvaluationResult


def evaluate_plan(
    fleet: Dataset,
    plan: Any,
    settings: SolverSettings | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    follow: str | None = None,
    allow_overrun: bool = False,
    look_ahead: float | None = None,
    progress: Progress | None = None,
) -> EvaluationResult:
    """Check and price a calendar of your own, and set it beside the one with the least total.

    Args:
        fleet: The dataset, as for `schedule`.
        plan: A file or a frame with the columns `unit`, `start`, and `level` or `job`. Overhaul's own `plan.xlsx`
            serves too, with your edits, and so does a calendar result.
        settings: The solver's settings, for Overhaul's plan and for the years after your plan's end.
        columns: Your header for any of the plan's columns, as in `{"start": "Date"}`.
        follow: As in `schedule`.
        allow_overrun: As in `schedule`, for Overhaul's plan.
        look_ahead: As in `schedule`.
        progress: As in `optimise_cycles`.

    Returns:
        Your plan's figures, and Overhaul's in `best`. Check `keeps_limits`: `breaches` and `overruns` say why not.

    Raises:
        DataError: For bad data or arguments, or a row that is no job of the dataset.
    """
    from overhaul.workflow.calendar.choices import checked_choices
    from overhaul.workflow.evaluate.evaluation import evaluate

    with supervised(settings, progress) as settings, running_until(deadline_in(settings.time_limit)) as clock:
        check_solver(settings, calendar_kind("total"))
        choices = checked_choices("total", follow, allow_overrun, look_ahead=look_ahead)
        return evaluate(as_fleet(fleet), plan, columns or {}, choices, settings, clock)
