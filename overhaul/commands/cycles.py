"""The cycle step: fit the laws that are blank, find each type's cheapest cycle, and advise."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from datetime import timedelta
from numbers import Real
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from overhaul.commands.arguments import Dataset, Progress, as_fleet, supervised
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.uncertainty import Uncertainty
from overhaul.data.errors import DataError, Findings, Problem, listing
from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.data.table import Floats
from overhaul.models.calendar.grid import Grid
from overhaul.models.calendar.limit_rows import LimitRow, flagged_days, limit_rows, scopes_of
from overhaul.models.calendar.meters import daily_ageing, service_days
from overhaul.models.calendar.problem import Scope
from overhaul.models.confidence.draws import DRAWS, with_printed_slopes
from overhaul.models.confidence.practice import same_intervals
from overhaul.models.cycle.building import CYCLE_TABLES, Service, cycle_problems, of_types_with_laws, unpriced_general
from overhaul.models.cycle.problem import CycleProblem
from overhaul.models.fit.keys import Key, keys_of
from overhaul.results.advice import Action
from overhaul.results.cycle import CycleResult, TypeCycle
from overhaul.solvers.confidence.advice import advise
from overhaul.solvers.confidence.evidence import Evidence
from overhaul.solvers.cycle.optimise import CycleInput, solve_cycles
from overhaul.solvers.executors import Workers, as_executor
from overhaul.solvers.fit.caveats import caveat_warnings
from overhaul.solvers.other_solvers import check_solver
from overhaul.solvers.settings import SolverSettings

CycleName: TypeAlias = Literal["optimal", "cautious", "current"]

_CYCLE_OF: dict[Action, CycleName] = {"keep": "current", "adopt-optimal": "optimal", "adopt-cautious": "cautious"}
_MOST_TYPES_DRAWN_FULLY = 100
"""A fleet with more uncertain types gets half the draws, to save time and memory."""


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
    findings.add(*fitted.lawless(of_types_with_laws(fitted.components)))
    problems = cycle_problems(fleet, fitted.components, _services(fleet, findings), findings, as_printed=as_printed)
    if budget is not None:
        findings.add(*unpriced_general(fleet, problems))
    findings.raise_if_any()
    amount = None if budget is None else float(budget)
    return CycleInput(fleet, problems, fitted.laws, amount, as_printed, [*fitted.law_warnings, *findings.warnings])


def _services(fleet: Fleet, findings: Findings) -> dict[str, Service]:
    """How each type's machines run and stand, on average over the calendar. A type without units is one unit."""
    settings = fleet.settings
    paces = fleet.utilisations()
    prices = _stop_prices(fleet)
    units = fleet.tables["units"] if fleet.has("units") else None
    dated = [name for name, *days in units.each("unit", "in_service_from", "retires_on") if any(days)] if units else []
    varies = fleet.has("limits") and not fleet.tables["limits"].blank("utilisation").all()
    if units and (dated or varies) and settings.start and settings.end:
        grid = Grid(settings.start, (settings.end - settings.start).days, 1)
        unit_paces = daily_ageing(fleet, grid).mean(axis=1) / settings.time_per_day
        paces |= {kind: unit_paces[units["type"] == kind].tolist() for kind in units.labels("type").given}
    elif dated:
        text = (
            f"The yearly costs and savings are for a year in which {listing(dated)} run all the time. "
            "Give start and end in the settings to count only their days in service."
        )
        findings.warn(Notice("counts-every-machine", text, "note"))
    starts = defaultdict(list)
    for kind, count in units.each("type", "starts_per_year") if units else ():
        starts[kind].append(count)
    return {
        kind: Service([pace * settings.time_per_year for pace in paces[kind]], starts[kind] or [0.0], *prices[kind])
        for kind in fleet.tables["types"]["type"].tolist()
    }


def _stop_prices(fleet: Fleet) -> dict[str, tuple[float, float]]:
    """Each type's price of a stopped day, and its machines' equal share of a visit.

    Both are means over the type's machines, and over the days on which those may be stopped.
    """
    rows = fleet.tables["limits"].each("from", "to", "stop_cost", "visit_cost") if fleet.has("limits") else ()
    if not (spans := [(first, last) for first, last, *prices in rows if any(prices)]):
        return defaultdict(lambda: (0.0, 0.0))
    # Without a calendar, the days are those of the rows, and a row without an end lasts a year.
    start = fleet.settings.start or min(first for first, _ in spans)
    end = fleet.settings.end or max(last or max(first, start) + timedelta(364) for first, last in spans)
    grid = Grid(start, max((end - start).days, 0), 1)
    days = np.arange(grid.last_day + 1)
    by_scope = {column: defaultdict[Scope, list[LimitRow]](list) for column in ("stop_cost", "visit_cost", "blackout")}
    for column, found in by_scope.items():
        for row in sorted(limit_rows(fleet, grid, column), key=lambda row: row.overrides):
            found[row.scope].append(row)

    machines = []
    if fleet.has("units"):
        names = fleet.tables["units"].each("type", "unit", "station", "stops_with")
        in_service = service_days(fleet, grid)
        machines = [(kind, scopes_of(*rest), span) for (kind, *rest), span in zip(names, in_service, strict=True)]
    members = Counter(scope for _, scopes, _ in machines for scope in scopes)

    def daily_prices(scopes: list[Scope], in_service: range) -> Floats:
        """One machine's two prices, as [price, day on which it may be stopped]."""
        prices = np.zeros((2, len(days)))
        may_stop = (days >= in_service.start) & (days < in_service.stop)
        for scope in scopes:  # from the widest, so that the narrowest stop_cost wins
            for row in by_scope["stop_cost"][scope]:
                prices[0, row.days] = row.value
            visit = np.zeros(len(days))
            for row in by_scope["visit_cost"][scope]:
                visit[row.days] = row.value + (0.0 if row.overrides else visit[row.days])
            prices[1] += visit / max(members[scope], 1)
            if blackouts := by_scope["blackout"][scope]:
                may_stop[flagged_days(grid, blackouts)] = False
        return prices[:, may_stop]

    by_type = defaultdict(list)
    for kind, scopes, span in machines:
        by_type[kind].append(daily_prices(scopes, span))
    means = {}
    for kind in fleet.tables["types"]["type"].tolist():
        prices = np.hstack(by_type[kind] or [daily_prices([Scope()], range(len(days)))])
        stop_price, visit_price = (prices.sum(axis=1) / max(prices.shape[1], 1)).tolist()
        means[kind] = stop_price, visit_price
    return means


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


def evidence_by_type(fitted: FittedFleet, *, as_printed: bool) -> Callable[[CycleProblem], dict[int, Evidence]]:
    """A function that draws one type's uncertain components, and gives them by their place in the type."""
    uncertainty = Uncertainty(fitted)
    rows = np.flatnonzero(uncertainty.uncertain)
    row_of = dict(zip(keys_of(fitted.components, rows), rows.tolist(), strict=True))
    types = {key.type for key in row_of}
    count = DRAWS if len(types) <= _MOST_TYPES_DRAWN_FULLY else DRAWS // 2

    def of_component(key: Key) -> Evidence:
        draws = uncertainty.draws(row_of[key], count)
        return Evidence(
            draws=with_printed_slopes(draws) if as_printed else draws,
            fit=uncertainty.fits.get(key),
            doubts=uncertainty.doubted.get(key, set()),
        )

    def of_type(problem: CycleProblem) -> dict[int, Evidence]:
        keys = problem.keys if problem.name in types else []
        return {place: of_component(key) for place, key in enumerate(keys) if key in row_of}

    return of_type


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

    cycle: CycleName
    intervals: tuple[float, ...]
    """Each level's interval, and last the horizon. The last stretch before a higher revision may be short."""
    reason: str


def cycles_to_run(cycles: CycleResult, follow: str = "") -> dict[str, CycleToRun]:
    """Each type's intervals for a calendar or a forecast: those that are issued, unless `follow` asks for others."""
    return {cycle.type: _to_run(cycle, follow) for cycle in cycles.types}


def _to_run(cycle: TypeCycle, follow: str) -> CycleToRun:
    optimal = (*cycle.intervals, cycle.horizon)
    if follow == "current" and cycle.current:
        return CycleToRun("current", (*cycle.current.intervals, cycle.current.horizon), "you asked for it")
    if follow == "optimal" and cycle.components:
        return CycleToRun("optimal", cycle.rounded_optimum or optimal, "you asked for it")
    advice = cycle.advice
    if follow == "cautious":
        reason = "you asked for the cautious cycle"
    elif not cycle.components:
        reason = "it has no failure data"
    elif advice and advice.grounds == "not-shown":
        change = "a change" if advice.action == "keep" else "a larger change"
        reason = f"the evidence does not show that {change} saves money"
    elif not follow and advice and advice.action == "keep" and same_intervals(cycle.intervals_to_issue, optimal):
        return CycleToRun("optimal", cycle.intervals_to_issue, "it is the same as today's")
    else:
        reason = "that is the advice"
    return CycleToRun(_CYCLE_OF[advice.action] if advice else "optimal", cycle.intervals_to_issue, reason)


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
