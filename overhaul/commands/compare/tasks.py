"""One run of a comparison. This is the unit of work that goes to an executor."""

import gc
import hashlib
import json
import time
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from overhaul.commands.calendar.scheduling import PreparedCalendar, solve_calendar
from overhaul.commands.compare.variants import flattened
from overhaul.commands.cycles import cycle_input
from overhaul.data.loading import load
from overhaul.models.renewal import forget_grids
from overhaul.results.base import plain
from overhaul.results.calendar import CalendarResult
from overhaul.results.compare import Run
from overhaul.results.cycle import CycleResult
from overhaul.solvers import defaults
from overhaul.solvers.clock import deadline_in, running_until
from overhaul.solvers.cycle.optimise import CycleInput, solve_cycles
from overhaul.solvers.settings import OWN_SOLVERS, SolverSettings
from overhaul.version import VERSION

_WORK = ("variables", "constraints", "nodes", "build_seconds", "solve_seconds")


@dataclass(frozen=True)
class Task:
    """One run to be done: a dataset's prepared input, and one named setting."""

    dataset: str
    name: str
    given: CycleInput | PreparedCalendar
    settings: SolverSettings

    @property
    def blank(self) -> Run:
        """Its row before anything is known: an error, until it is filled in."""
        problem = "cycle" if isinstance(self.given, CycleInput) else "calendar"
        return Run(dataset=self.dataset, name=self.name, settings=flattened(self.settings, problem), status="error")

    def failed(self, error: Exception, *, lost: bool = False) -> Run:
        message = str(error) or type(error).__name__
        if isinstance(error, CancelledError):
            message = "The work was cancelled, as happens when a scheduler stops."
        return replace(self.blank, message=message, lost=lost)

    @property
    def key(self) -> str:
        """Changes with anything that could change the run, so that a stale row is never resumed."""
        given = self.given
        aim = (given.budget, given.as_printed) if isinstance(given, CycleInput) else given.choices.objective
        return hashlib.sha256(
            json.dumps([VERSION, given.fleet.input_hash, aim, plain(self.blank)]).encode()
        ).hexdigest()


def run(task: Task) -> Run:
    """Do the run and time it. A failure is a row too, so that any error from an executor is the executor's own."""
    try:
        _warm_up(defaults.SOLVER if task.settings.solver in OWN_SOLVERS else task.settings.solver)
        given = _fresh(task.given)
        gc.collect()
        began = time.perf_counter()
        found = _solve(given, task.settings)
    except Exception as error:
        return task.failed(error)
    return replace(task.blank, seconds=time.perf_counter() - began, **found)


def _solve(given: CycleInput | PreparedCalendar, settings: SolverSettings) -> dict[str, Any]:
    """The fields of the run's row."""
    result: CycleResult | CalendarResult
    if isinstance(given, CycleInput):
        result = solve_cycles(given, settings)
        found = {"cost": result.annual_cost, "approximation_error": _yearly_approximation_error(result)}
    else:
        with running_until(deadline_in(settings.time_limit)) as clock:
            result = solve_calendar(given, settings, clock)
        found = {"cost": result.objective, "lateness": result.lateness or 0.0}
    if result.interrupted:
        raise KeyboardInterrupt
    stand_in = next((notice.message for notice in result.notices if notice.code == "exact-stands-in"), None)
    ending = {"status": result.status, "bound": result.bound, "gap": result.gap, "message": result.message or stand_in}
    work = {name: getattr(result.solver, name) for name in _WORK}
    return {**found, **ending, **work}


def _yearly_approximation_error(result: CycleResult) -> float | None:
    if not result.types:
        return None
    total = 0.0
    for cycle in result.types:
        horizons_per_year = cycle.annual_cost / ((cycle.cost + cycle.general_cost) or 1.0)
        total += cycle.approximation_error * horizons_per_year
    return total


def _fresh(given: CycleInput | PreparedCalendar) -> CycleInput | PreparedCalendar:
    """The input without anything that an earlier run has worked out."""
    forget_grids()
    return given if isinstance(given, CycleInput) else given.without_caches()


@cache
def _warm_up(solver: str) -> None:
    """Load and start every library once in this process, so that the first run is not charged for it."""
    tables = {
        "types": [{"horizon": 10, "max_failures": 20}],
        "levels": [{"level": 1, "cost": 1}],
        "components": [{"level": 1, "law": "linear", "slope": 1, "failure_cost": 0.1}],
    }
    solve_cycles(cycle_input(load(tables)), SolverSettings(solver=solver))
