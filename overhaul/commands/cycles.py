"""The cycle step: fit the laws that are blank, find each type's cheapest cycle, and advise."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np

from overhaul.commands.arguments import Dataset, Progress, as_fleet, supervised
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.uncertainty import Uncertainty
from overhaul.data.errors import DataError, Findings, Problem
from overhaul.data.fleet import Fleet
from overhaul.models.confidence.draws import DRAWS, with_printed_slopes
from overhaul.models.confidence.practice import same_intervals
from overhaul.models.cycle.building import CYCLE_TABLES, cycle_problems, service_warnings
from overhaul.models.cycle.problem import CycleProblem
from overhaul.models.fit.keys import keys_of
from overhaul.results.cycle import CycleResult, TypeCycle
from overhaul.solvers.confidence.advice import advise
from overhaul.solvers.confidence.assessment import Evidence
from overhaul.solvers.cycle.optimise import CycleInput, solve_cycles
from overhaul.solvers.executors import Workers, as_executor
from overhaul.solvers.fit.caveats import caveat_warnings
from overhaul.solvers.other_solvers import check_solver
from overhaul.solvers.settings import SolverSettings

_MOST_TYPES_DRAWN_FULLY = 100
"""A fleet with more uncertain types gets a quarter of the draws, to save time and memory."""


def check_budget(budget: float | None) -> None:
    if budget is not None and not (isinstance(budget, Real) and 0 <= budget < math.inf):
        raise DataError(Problem("is no valid budget", "Give an amount per year, 0 or more.", value=str(budget)))


def cycle_input(
    fleet: Fleet, budget: float | None = None, as_printed: bool = False, fitted: FittedFleet | None = None
) -> CycleInput:
    """Check that the fleet has all that cycles need, and fit the laws that it leaves blank."""
    fleet.require(*CYCLE_TABLES)
    findings = Findings()
    with findings.collecting():
        check_budget(budget)
    fitted = fitted or FittedFleet(fleet)
    findings.add(*fitted.lawless())
    problems = cycle_problems(fleet, fitted.components, findings, as_printed=as_printed)
    findings.raise_if_any()
    findings.warn(*service_warnings(fleet))
    amount = None if budget is None else float(budget)
    return CycleInput(fleet, problems, fitted.laws, amount, as_printed, [*fitted.law_warnings, *findings.warnings])


def plan_cycles(
    fitted: FittedFleet,
    settings: SolverSettings,
    *,
    budget: float | None = None,
    as_printed: bool = False,
    executor: Executor | None = None,
    deadline: float = math.inf,
) -> CycleResult:
    """The cycle result that users see, whichever command asked for it."""
    given = cycle_input(fitted.fleet, budget, as_printed, fitted)
    result = solve_cycles(given, settings, executor, deadline)
    # A cycle renews its parts at their intervals, so a doubtful mean life is nothing that it rests on.
    of_fits = tuple(caveat for caveat in fitted.caveats if caveat.code != "extrapolated")
    unused = set(caveat_warnings(fitted.caveats)) - set(caveat_warnings(of_fits))
    if result.types:
        result = advise(
            result, given.problems, evidence_by_type(fitted, as_printed=as_printed), fitted.fleet.settings.interval_step
        )
    warnings = [*(text for text in result.warnings if text not in unused), *caveat_warnings(result.caveats)]
    return replace(result, caveats=of_fits + result.caveats, warnings=tuple(warnings))


def evidence_by_type(fitted: FittedFleet, *, as_printed: bool) -> Callable[[CycleProblem], Evidence | None]:
    """A function that draws one type's uncertain components. It gives None for a type that has none."""
    uncertainty = Uncertainty(fitted)
    rows = np.flatnonzero(uncertainty.uncertain)
    row_of = dict(zip(keys_of(fitted.components, rows), rows.tolist(), strict=True))
    types = {key.type for key in row_of}
    count = DRAWS if len(types) <= _MOST_TYPES_DRAWN_FULLY else DRAWS // 4

    def evidence_of(problem: CycleProblem) -> Evidence | None:
        if problem.name not in types:
            return None
        keys = {place: key for place, key in enumerate(problem.keys) if key in row_of}
        draws = {place: uncertainty.draws(row_of[key], count) for place, key in keys.items()}
        if as_printed:
            draws = {place: with_printed_slopes(drawn) for place, drawn in draws.items()}
        return Evidence(
            draws=draws,
            fits={place: uncertainty.fits[key] for place, key in keys.items() if key in uncertainty.fits},
            doubted={place: uncertainty.doubted[key] for place, key in keys.items() if key in uncertainty.doubted},
        )

    return evidence_of


def supporting_cycles(fitted: FittedFleet, given: CycleResult | None, deadline: float = math.inf) -> CycleResult:
    """The cycles that a calendar or a forecast rests on: the caller's, if they fit the fleet, or the optimal ones."""
    if given is None:
        return plan_cycles(fitted, SolverSettings(), deadline=deadline)
    prepared = cycle_input(fitted.fleet, fitted=fitted)
    if given.types and [(p.name, len(p.levels)) for p in prepared.problems] != [
        (c.type, len(c.n)) for c in given.types
    ]:
        raise DataError(Problem("the cycles given are not for this dataset's types and levels", "Optimise them again."))
    return given


class CycleToRun(NamedTuple):
    """The intervals at which one type is to be revised."""

    cycle: Literal["optimal", "cautious", "current"]
    intervals: tuple[float, ...]
    """For each level, and last the horizon. Today's need not divide each other."""
    reason: str


def cycles_to_run(cycles: CycleResult, follow: str = "", *, given: bool = False) -> dict[str, CycleToRun]:
    """For each type, what a calendar or a forecast rests on: the advice, unless the caller chose a cycle.

    The caller chooses with `follow`, or by handing over the cycles (`given`), which stands for the optimal ones.
    """
    return {cycle.type: _to_run(cycle, follow, given=given) for cycle in cycles.types}


def _to_run(cycle: TypeCycle, follow: str, *, given: bool) -> CycleToRun:
    optimal, advice = (*cycle.intervals, cycle.horizon), cycle.advice
    if follow == "current" and cycle.current:
        return CycleToRun("current", (*cycle.current.intervals, cycle.current.horizon), "you asked for it")
    if follow == "optimal":
        return CycleToRun("optimal", optimal, "you asked for it")
    if given and follow != "cautious":
        return CycleToRun("optimal", optimal, "you gave these cycles")

    not_shown = cycle.confidence is not None and cycle.confidence.verdict == "not-shown"
    if follow == "cautious":
        reason = "you asked for the cautious cycle"
    elif cycle.confidence and not_shown:
        change = "a larger change" if cycle.confidence.cautious else "a change"
        reason = f"the evidence does not show that {change} saves money"
    else:
        reason = "that is the advice"
    if advice is None or advice.action == "adopt-optimal":
        return CycleToRun("optimal", optimal, reason)
    advised = (*advice.intervals, advice.horizon)
    if not (follow or not_shown) and same_intervals(advised, optimal):
        return CycleToRun("optimal", optimal, "it is the same as today's")
    return CycleToRun("current" if advice.action == "keep" else "cautious", advised, reason)


def optimise_cycles(
    fleet: Dataset,
    settings: SolverSettings | None = None,
    *,
    budget: float | None = None,
    as_printed: bool = False,
    executor: Workers | None = None,
    progress: Progress | None = None,
) -> CycleResult:
    """Find each type's cheapest revision cycle, and say whether to adopt it.

    Args:
        fleet: The dataset, with `types`, `levels` and `components`.
        settings: The time limit, the gap and the solver's other settings.
        budget: The most that the cycles' revisions may cost the fleet in an average year.
        as_printed: Leave the 1/2 out of the linear law, as the paper's eq. 12 does.
        executor: A `concurrent.futures` executor or a Dask `Client`. It solves types that share no budget.
        progress: A function that is called with a few words on each step of the work.

    Returns:
        The cycles and the advice. Check its `status`: with "infeasible", its `message` names the limits in conflict.

    Raises:
        DataError: For bad data or arguments.
    """
    with supervised(settings, progress) as settings:
        check_solver(settings, "cycles")
        fitted = FittedFleet(as_fleet(fleet))
        return plan_cycles(fitted, settings, budget=budget, as_printed=as_printed, executor=as_executor(executor))
