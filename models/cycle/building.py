"""From a fleet's tables to each type's revision problem."""

import math
from collections import defaultdict
from datetime import date

import numpy as np

from ...data.errors import Findings, listing, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.schema import GENERAL
from ...data.table import Table
from ..laws import Laws
from .problem import Components, CycleProblem, Level

CYCLE_TABLES = ("types", "levels", "components")


def read_levels(fleet: Fleet) -> dict[str, dict[float, Level]]:
    """Each type's levels by their number."""
    found: dict[str, dict[float, Level]] = defaultdict(dict)
    for kind, number, *fields in fleet.tables["levels"].each("type", "level", *Level._fields):
        level = Level(*fields)
        found[kind][number] = level._replace(max_interval=level.max_interval or math.inf)
    return found


def cycle_problems(fleet: Fleet, components: Table, findings: Findings, *, as_printed: bool) -> list[CycleProblem]:
    """Each type's problem. `components` is the fleet's table with any fitted parameters filled in."""
    types, levels = fleet.tables["types"], read_levels(fleet)
    laws = Laws.of_components(components, as_printed=as_printed)
    remedy = "Give the cost of one failure; 0 if it costs nothing."
    findings.add(*components.problems(components.blank("failure_cost"), "failure_cost", "is blank", remedy))
    rows_of: dict[str, list[int]] = defaultdict(list)
    for row, kind in enumerate(components["type"].tolist()):
        rows_of[kind].append(row)
    utilisations, repair_time = fleet.utilisations(), np.nan_to_num(components["repair_time"])

    problems = []
    columns = ("type", "horizon", "min_interval", "max_failures", "min_availability")
    for row, (kind, horizon, min_interval, max_failures, min_availability) in enumerate(types.each(*columns)):
        numbered = tuple(level for number, level in sorted(levels[kind].items()) if number != GENERAL)
        rows = np.array(rows_of[kind], dtype=np.intp)
        if not numbered or not len(rows):
            lacking = "components" if numbered else "numbered levels"
            findings.add(types.problem(row, "type", f"has no {lacking}", "Add them, or remove the type."))
            continue
        level = np.fmin(components["level"][rows] - 1, len(numbered)).astype(np.intp)
        names = components["component"][rows].tolist()
        modes = components["failure_mode"][rows].tolist()
        running = utilisations[kind]
        problem = CycleProblem(
            name=kind,
            horizon=horizon or math.nan,
            levels=numbered,
            general=levels[kind].get(GENERAL, Level()),
            components=Components(names, level, components["failure_cost"][rows], repair_time[rows], laws[rows], modes),
            units=len(running),
            yearly_time=math.fsum(running) * fleet.settings.time_per_year,
            min_interval=min_interval or 0.0,
            max_failures=math.inf if max_failures is None else max_failures,
            min_availability=min_availability or 0.0,
        )
        _review(problem, fleet, row, findings)
        untimed = components["component"][rows][np.isnan(components["repair_time"][rows])]
        if min_availability and untimed.size:
            text = f"Type {quote(kind)}: availability counts no repair_time for {listing(untimed)}."
            findings.warn(Notice("no-repair-time", text))
        problems.append(problem)
    return problems


def service_warnings(fleet: Fleet) -> list[str]:
    """A cycle's yearly figures count every machine alike, also those that are yet to come or will go."""
    if not fleet.has("units"):
        return []
    units, start = fleet.tables["units"], fleet.settings.start or date.min
    named = [f"{unit} (retires on {day})" for unit, day in units.each("unit", "retires_on") if day]
    named += [f"{unit} (runs from {day})" for unit, day in units.each("unit", "in_service_from") if day and day > start]
    text = f"The cycles' yearly costs and savings count {listing(named)}. They are too high for a year without them."
    return [Notice("counts-every-machine", text, "note")] if named else []


def _review(problem: CycleProblem, fleet: Fleet, row: int, findings: Findings) -> None:
    """Report what would leave a type without a best cycle or a best horizon."""
    types, levels = fleet.tables["types"], fleet.tables["levels"]
    if problem.unbounded:
        free = (levels["type"] == problem.name) & (levels["cost"] == 0) & (levels["level"] != GENERAL)
        message = "makes this revision free, so nothing bounds how often it is done"
        findings.add(*levels.problems(free, "cost", message, "Give its cost, or a min_interval in types."))
    if math.isnan(problem.horizon) and problem.general.cost == 0:
        remedy = "Give the horizon, or a level named general with its cost so that one can be chosen."
        findings.add(types.problem(row, "horizon", "is blank, and the general revision has no cost", remedy))
