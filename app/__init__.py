"""When to revise each machine, what that will cost, and which spares to hold.

The names in `__all__` are the public ones. Each is imported on first use, so that a program pays only for the
libraries that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from overhaul.solvers.version import VERSION as __version__

if TYPE_CHECKING:
    from overhaul.api import (
        build_calendar_model,
        build_cycle_model,
        check,
        compare_settings,
        fit_laws,
        forecast_spares,
        optimise_cycles,
        optimise_intervals,
        plan_fleet,
        save,
        schedule,
        solve_model,
    )
    from overhaul.data.errors import DataError, Problem
    from overhaul.data.examples import example
    from overhaul.data.fleet import Fleet
    from overhaul.data.loading import load
    from overhaul.models.fit.linearisation import linearise_weibull
    from overhaul.models.interval.markov import (
        availability_from_failure_flow,
        mtbf_for_availability,
        optimal_time_ratio,
    )
    from overhaul.models.spares import repair_count_distribution
    from overhaul.solvers.calendar.result import CalendarResult
    from overhaul.solvers.compare.result import CompareResult
    from overhaul.solvers.cycle.result import CycleResult
    from overhaul.solvers.fit.result import FitResult
    from overhaul.solvers.interval.result import IntervalResult
    from overhaul.solvers.plan.result import PlanResult
    from overhaul.solvers.plan.steps import CheckResult
    from overhaul.solvers.results import Result
    from overhaul.solvers.settings import SolverSettings
    from overhaul.solvers.spares.result import SparesResult
    from overhaul.solvers.stored import load_result, result_schema

_HOMES = {
    "api": "build_calendar_model build_cycle_model check compare_settings fit_laws forecast_spares "
    "optimise_cycles optimise_intervals plan_fleet save schedule solve_model",
    "data.errors": "DataError Problem",
    "data.examples": "example",
    "data.fleet": "Fleet",
    "data.loading": "load",
    "models.fit.linearisation": "linearise_weibull",
    "models.interval.markov": "availability_from_failure_flow mtbf_for_availability optimal_time_ratio",
    "models.spares": "repair_count_distribution",
    "solvers.calendar.result": "CalendarResult",
    "solvers.compare.result": "CompareResult",
    "solvers.cycle.result": "CycleResult",
    "solvers.fit.result": "FitResult",
    "solvers.interval.result": "IntervalResult",
    "solvers.plan.result": "PlanResult",
    "solvers.plan.steps": "CheckResult",
    "solvers.results": "Result",
    "solvers.settings": "SolverSettings",
    "solvers.spares.result": "SparesResult",
    "solvers.stored": "load_result result_schema",
}

__all__ = [
    "CalendarResult",
    "CheckResult",
    "CompareResult",
    "CycleResult",
    "DataError",
    "FitResult",
    "Fleet",
    "IntervalResult",
    "PlanResult",
    "Problem",
    "Result",
    "SolverSettings",
    "SparesResult",
    "__version__",
    "availability_from_failure_flow",
    "build_calendar_model",
    "build_cycle_model",
    "check",
    "compare_settings",
    "example",
    "fit_laws",
    "forecast_spares",
    "linearise_weibull",
    "load",
    "load_result",
    "mtbf_for_availability",
    "optimal_time_ratio",
    "optimise_cycles",
    "optimise_intervals",
    "plan_fleet",
    "repair_count_distribution",
    "result_schema",
    "save",
    "schedule",
    "solve_model",
]

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names.split():
                value = globals()[name] = getattr(import_module(f"overhaul.{module}"), name)
                return value
        raise AttributeError(f"module 'overhaul' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
