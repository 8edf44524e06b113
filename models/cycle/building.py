"""Each type's revision problem, read from a fleet's tables."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.component_rules import lacks_parameters
from ...data.errors import Findings, Problem, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.schema import GENERAL
from ...data.table import Mask, Table
from ..laws import Laws
from .problem import Components, CycleProblem, Level, Reach

CYCLE_TABLES = ("types", "levels", "components")


def read_levels(fleet: Fleet) -> dict[str, dict[float, Level]]:
    """Each type's levels by their number."""
    found: dict[str, dict[float, Level]] = defaultdict(dict)
    for kind, number, *fields in fleet.tables["levels"].each("type", "level", *Level._fields):
        level = Level(*fields)
        found[kind][number] = level._replace(
            downtime=level.downtime or 0.0, max_interval=level.max_interval or math.inf
        )
    return found


class Service(NamedTuple):
    """How one type's machines are used."""

    yearly_times: list[float]
    """Each machine's operating time in a year."""
    yearly_starts: list[float]
    stop_price: float
    """What a day costs on which one of them stands for a revision."""
    visit_price: float
    """A machine's share of what each visit costs."""


def cycle_problems(
    fleet: Fleet, components: Table, services: Mapping[str, Service], findings: Findings, *, as_printed: bool
) -> list[CycleProblem]:
    """Each type's problem. `components` is the fleet's table with any fitted parameters filled in."""
    levels = read_levels(fleet)
    laws = Laws.of_components(components, as_printed=as_printed)
    repair_time = np.nan_to_num(components["repair_time"])
    rows_of: dict[str, list[int]] = defaultdict(list)
    for row in np.flatnonzero(of_types_with_laws(components)).tolist():
        rows_of[components["type"][row]].append(row)

    problems = []
    columns = ("type", "horizon", "min_interval", "max_failures", "min_availability")
    for kind, horizon, min_interval, max_failures, min_availability in fleet.tables["types"].each(*columns):
        numbered = tuple(level for number, level in sorted(levels[kind].items()) if number != GENERAL)
        rows = np.array(rows_of[kind], dtype=np.intp)
        service = services[kind]
        problem = CycleProblem(
            name=kind,
            horizon=horizon or math.nan,
            levels=numbered,
            general=levels[kind].get(GENERAL, Level()),
            components=Components(
                names=components["component"][rows].tolist(),
                level=np.fmin(components["level"][rows] - 1, len(numbered)).astype(np.intp),
                failure_cost=components["failure_cost"][rows],
                repair_time=repair_time[rows],
                laws=laws[rows],
                modes=components["failure_mode"][rows].tolist(),
            ),
            min_interval=min_interval or 0.0,
            max_failures=math.inf if max_failures is None else max_failures,
            min_availability=min_availability or 0.0,
            time_per_day=fleet.settings.time_per_day,
            units=len(service.yearly_times),
            yearly_time=math.fsum(service.yearly_times),
            stop_price=service.stop_price,
            visit_price=service.visit_price,
        )
        if not levels[kind]:
            findings.warn(_left_out(kind, "it has no row in the levels table"))
        elif problem.has_laws:
            problems.append(_within_reach(problem, service))
        elif held := _held_to_today(problem):
            problems.append(held)
        else:
            findings.warn(_left_out(kind, "it has no failure data, and no current_interval or max_interval to keep"))
    if not problems:
        findings.add(Problem("no type has both levels and failure data", "Add them for one type at least.", "types"))
    findings.add(*_faults(fleet, components, [problem for problem in problems if problem.has_laws]))
    findings.add(*_blanks_in_practice(fleet.tables["levels"], problems))
    return problems


def of_types_with_laws(components: Table) -> Mask:
    """The components of the types that have failure data. If no type has any, all of them need a law."""
    known = set(components["type"][~lacks_parameters(components)].tolist())
    return components.labels("type").among(known) | (not known)


def unpriced_general(fleet: Fleet, problems: Sequence[CycleProblem]) -> list[Problem]:
    """A fault for each type that has no general revision in the levels table, whose cost a budget must cover."""
    types, levels = fleet.tables["types"], fleet.tables["levels"]
    unpriced = {problem.name for problem in problems} - set(levels["type"][levels["level"] == GENERAL].tolist())
    message = "has no general revision in the levels table, and the budget must pay for it"
    remedy = "Add the level general with its cost, or with 0 if another budget pays for it."
    return types.problems(types.labels("type").among(unpriced), "type", message, remedy)


def _left_out(kind: str, reason: str) -> Notice:
    return Notice("type-left-out", f"Type {quote(kind)} gets no cycle and is in no total, since {reason}.")


def _within_reach(problem: CycleProblem, service: Service) -> CycleProblem:
    """The problem without the intervals that `max_days` or `max_starts` lets no machine reach."""
    levels = list(problem.all_levels)
    reaches = {}
    for index, level in enumerate(levels):
        if not ((level.max_days or level.max_starts) and problem.yearly_time):
            continue
        times, starts = np.array([service.yearly_times, service.yearly_starts])[:, np.array(service.yearly_times) > 0]
        with np.errstate(divide="ignore"):
            by_starts = times * (level.max_starts or math.inf) / starts
        by_days = times * (level.max_days or math.inf) / 365
        reach = np.minimum(by_days, by_starts)
        most = max(float(reach.max()), 2 * problem.min_interval)  # so that some nested interval lies between them
        if level is problem.general and not math.isnan(problem.horizon):
            most = math.inf  # a given horizon is never changed
        reaches[index] = Reach("max_days" if by_days.max() <= by_starts.max() else "max_starts", reach, most)
        levels[index] = level._replace(max_interval=min(level.max_interval, most))
    if not reaches:
        return problem
    return replace(problem, levels=tuple(levels[:-1]), general=levels[-1], reaches=reaches, yearly_times=times.tolist())


def _held_to_today(problem: CycleProblem) -> CycleProblem | None:
    """A type without failure data, with today's intervals as limits. No evidence says that longer ones are safe."""
    levels = [
        level._replace(max_interval=min(level.max_interval, level.current_interval or math.inf))
        for level in problem.all_levels
    ]
    general = levels.pop()
    horizon = float(np.fmin(problem.horizon, general.max_interval))
    longest = [horizon, *(level.max_interval for level in levels)]
    if math.inf in longest:
        return None
    return replace(
        problem,
        horizon=horizon,
        levels=tuple(levels),
        general=general,
        min_interval=min(longest) / 2,  # nesting never halves an interval, so this only bounds the search
        max_failures=math.inf,
        min_availability=0.0,
    )


def _faults(fleet: Fleet, components: Table, problems: Sequence[CycleProblem]) -> list[Problem]:
    """The cells without which these types have no best cycle, or one that rests on a guess."""
    types, levels = fleet.tables["types"], fleet.tables["levels"]

    def report(table: Table, of: Iterable[CycleProblem], where: Mask | bool, column: str, *words: str) -> None:
        if names := {problem.name for problem in of}:
            faults.extend(table.problems(table.labels("type").among(names) & where, column, *words))

    faults: list[Problem] = []
    remedy = "Give the cost of one failure; 0 if it costs nothing."
    report(components, problems, components.blank("failure_cost"), "failure_cost", "is blank", remedy)

    timed = [problem for problem in problems if problem.min_availability]
    message = "is blank, and the type has a min_availability"
    remedy = "Give the time for which the machine stands; 0 if it does not."
    report(components, timed, components.blank("repair_time"), "repair_time", message, remedy)
    report(levels, timed, levels.blank("downtime"), "downtime", message, remedy)
    stopped = [problem for problem in problems if problem.stop_price and not problem.min_availability]
    report(levels, stopped, levels.blank("downtime"), "downtime", "is blank, and stopped days have a price", remedy)

    endless = [problem for problem in problems if problem.unbounded]
    free = (levels["cost"] == 0) & (levels["level"] != GENERAL)
    message = "makes this revision free, so nothing bounds how often it is done"
    report(levels, endless, free, "cost", message, "Give its cost, or a min_interval in types.")

    unpriced = [problem for problem in problems if math.isnan(problem.horizon) and problem.general.cost == 0]
    remedy = "Give the horizon, or a level named general with its cost so that one can be chosen."
    report(types, unpriced, True, "horizon", "is blank, and the general revision has no cost", remedy)
    return faults


def _blanks_in_practice(levels: Table, problems: Sequence[CycleProblem]) -> list[Problem]:
    """The levels without a current interval, in types where other levels have one. A saving needs them all."""
    compared = {problem.name for problem in problems if any(level.current_interval for level in problem.levels)}
    blank = levels.labels("type").among(compared) & levels.blank("current_interval") & (levels["level"] != GENERAL)
    message = "is blank, but other levels of the type have one"
    remedy = "Give today's interval. If this work is done only with the next level today, give that level's interval."
    return levels.problems(blank, "current_interval", message, remedy)
