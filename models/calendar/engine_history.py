"""Where each engine is on the first day, and how old: from the engines table, and the history's rows for engines."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.errors import Findings, Problem, listing, quote
from ...data.fleet import Fleet
from ...data.schema import GENERAL
from ...data.table import Table
from .machine import DAYS, STARTS, TIME, Machine
from .meters import Meters, day_zero
from .problem import CalendarProblem, Engine

_ROUGH_DAYS = 31
"""A date may be off by so much before an engine's hours since then are called impossible."""


class EngineWork(NamedTuple):
    """One row of the history that names an engine."""

    row: int
    engine: int
    level: float
    counts: tuple[float, float, float]
    """Age, starts and days from then until `start`."""
    day: int | None
    """From `start`, if the row has a date."""


def with_engines(
    fleet: Fleet, problem: CalendarProblem, meters: Sequence[Meters], findings: Findings
) -> tuple[CalendarProblem, list[EngineWork]]:
    """The problem with its engines, and each unit as old as the engine in it. Also the engines' past revisions."""
    findings.add(*_contradictions(fleet, problem))
    findings.raise_if_any()
    if not fleet.has("engines"):
        return problem, []
    table, units = fleet.tables["engines"], {unit.name: number for number, unit in enumerate(problem.units)}
    # The past hours of a spare count as in the type's most severe unit, since no table says where it ran.
    by_severity = sorted(units.values(), key=lambda unit: meters[unit].severity)
    most_severe = {problem.units[unit].type: unit for unit in by_severity}
    homes = [units[unit] if unit else most_severe[kind] for unit, kind in table.each("unit", "type")]
    work = list(_past_revisions(fleet, problem, [meters[unit] for unit in homes], findings))
    lead = -problem.grid.day(day_zero(fleet))
    engines, machines = [], list(problem.machines)
    for number, (name, kind, unit, back_on) in enumerate(table.each("engine", "type", "unit", "back_on")):
        machine = machines[homes[number]]
        rows = [row for row in work if row.engine == number]
        if not any(row.level == GENERAL for row in rows):
            remedy = "Add that revision to the history, with the running time since then: 0 if the engine is new."
            findings.add(table.problem(number, "engine", "has no general revision in the history", remedy))
            continue
        latest = [_latest(rows, machine, level) for level in range(len(machine.levels))]
        findings.add(*_undated(fleet.tables["history"], machine, latest))
        past = np.array([row.counts for row in latest]).reshape(-1, 3)
        past += meters[homes[number]].counts_in(lead) if unit else (0, 0, lead)
        if unit and (service := problem.units[units[unit]].in_service):
            past[:, DAYS] += service.start  # the unit's own clock stands until then
        engines.append(Engine(name, kind, units.get(unit), max(problem.grid.day(back_on), 0) if back_on else 0, past))
        if unit:
            depot_days = tuple(level.depot_days or 0.0 for level in machine.levels)
            machines[units[unit]] = replace(machine, past=past, source="history", unrecorded=(), depot_days=depot_days)
    findings.raise_if_any()
    return replace(problem, machines=machines, engines=engines), work


def _latest(rows: Sequence[EngineWork], machine: Machine, level: int) -> EngineWork:
    """The latest of an engine's revisions that renewed this level."""
    renewing = (row for row in rows if machine.level_index_of(row.level) >= level)
    return min(renewing, key=lambda row: (row.counts[TIME], row.day is None, row.counts[DAYS]))


def _undated(history: Table, machine: Machine, latest: Sequence[EngineWork]) -> Iterator[Problem]:
    """An engine also stands idle, so its hours tell neither its days nor its starts."""
    for level, row in enumerate(latest):
        if row.day is None and np.isfinite(machine.limits[level, DAYS]):
            yield history.problem(row.row, "date", "is blank", "Give it, since the engine has a max_days.")
        if row.counts[TIME] and history.blank("starts")[row.row] and np.isfinite(machine.limits[level, STARTS]):
            remedy = "Give the engine's start counter then, and in the engines table, since it has a max_starts."
            yield history.problem(row.row, "starts", "is blank", remedy)


def _past_revisions(
    fleet: Fleet, problem: CalendarProblem, meters: Sequence[Meters], findings: Findings
) -> Iterator[EngineWork]:
    """`meters` is [engine]: those of the unit whose pace and severity stand for its past."""
    if not fleet.has("history"):
        return
    history, engines = fleet.tables["history"], fleet.tables["engines"]
    numbers = {name: number for number, name in enumerate(engines["engine"].tolist())}
    for row, (name, level, run, when) in enumerate(history.each("engine", "level", "since", "date")):
        if not name or level is None:
            continue
        engine, levels = numbers[name], problem.levels.get(engines["type"][numbers[name]], {})
        day = None if when is None else (when - day_zero(fleet)).days
        if level not in (*levels, GENERAL):
            findings.add(history.problem(row, "level", f"is no level of engine {name}", "Use one of its levels."))
        elif day is not None and day > 0:
            remedy = "Move start to today, or put work that is still to come in the jobs table."
            findings.add(history.problem(row, "date", "is after the calendar's start", remedy))
        else:
            by_meter = _counted_since(history, row, engines, engine, "meter", findings)
            run = run if by_meter is None else by_meter
            if run is None:
                at_depot = bool(level in levels and levels[level].depot_days)
                run = _running_by_date(history, row, engines, engine, at_depot, meters[engine].running.since(day or 0))
            if run is None:
                remedy = "A date does not tell how long an engine has run. Give its meter then, or since."
                findings.add(history.problem(row, "meter", "is blank", remedy))
            elif day is not None and fleet.settings.time_per_day * (_ROUGH_DAYS - day) < run < math.inf:
                message = f"is too recent for the {run:,.0f} {fleet.settings.time_unit} that the engine has run since"
                findings.add(history.problem(row, "date", message, "Correct the date or the reading."))
            elif run < math.inf:
                _, usual_starts, usual_days = meters[engine].counts_after(run)
                starts = _counted_since(history, row, engines, engine, "starts", findings)
                starts = usual_starts / meters[engine].start_severity if starts is None else starts
                counts = meters[engine].counts(run, starts, usual_days if day is None else -day)
                yield EngineWork(row, engine, level, counts, day)


def _counted_since(history: Table, row: int, engines: Table, engine: int, column: str, found: Findings) -> float | None:
    """What an engine's counter has counted since a row's reading, or None if the row has none that serves."""
    then, now = float(history[column][row]), float(engines[column][engine])
    if math.isnan(then) or (math.isnan(now) and column == "meter" and not history.blank("since")[row]):
        return None
    if math.isnan(now):
        remedy = f"Give its reading at start, to compare with row {history.rows[row]} of the history."
        found.add(engines.problem(engine, column, "is blank", remedy))
    elif then > now:
        message = f"is above the engine's present reading of {now:,.10g}"
        found.add(history.problem(row, column, message, "Correct one of them."))
    return max(np.nan_to_num(now - then), 0.0)


def _running_by_date(
    history: Table, row: int, engines: Table, engine: int, at_depot: bool, in_unit: float
) -> float | None:
    """The running since a row that has only a date. It is infinite where a later row takes its place."""
    later = (history["engine"] == history["engine"][row]) & (history["date"] > history["date"][row])
    if (later & (history["level"] >= history["level"][row])).any():
        return math.inf
    if engines["unit"][engine]:
        return None if at_depot else in_unit
    return 0.0 if at_depot and not later.any() else None


def _contradictions(fleet: Fleet, problem: CalendarProblem) -> Iterator[Problem]:
    names = fleet.tables["engines"].labels("engine").given if fleet.has("engines") else []
    if fleet.has("history"):
        history = fleet.tables["history"]
        strange = ~history.labels("engine").among([*names, ""]) & (history.blank("unit") | bool(names))
        yield from history.unknown_names(strange, "engine", "is not in the engines table", names)
    if not names:
        return
    table, types = fleet.tables["engines"], {unit.name: unit.type for unit in problem.units}
    yield from table.unknown_names(
        ~table.labels("unit").among([*types, ""]), "unit", "is not in the units table", [*types]
    )
    holders: dict[str, str] = {}
    for row, (name, kind, unit, back_on) in enumerate(table.each("engine", "type", "unit", "back_on")):
        if unit in holders:
            remedy = "A machine holds one engine. Leave unit blank for a spare."
            yield table.problem(row, "unit", f"already holds engine {holders[unit]}", remedy)
        elif unit and back_on and back_on > day_zero(fleet):
            remedy = "Leave unit blank if it is at the depot, or back_on if it is fitted."
            yield table.problem(row, "back_on", f"puts {name} at the depot, but it is fitted in {unit}", remedy)
        elif unit in types and types[unit] != kind:
            yield table.problem(row, "type", f"is not the type of {unit}, {quote(types[unit])}", "Correct one of them.")
        elif kind not in types.values():
            yield table.problem(row, "type", "is the type of no unit", "Correct it, or remove the engine.")
        if unit:
            holders.setdefault(unit, name)
    kinds = table.labels("type").given
    held = {types.get(unit) for unit in holders}
    excused = {*holders, *(unit.name for unit in problem.units if not unit.in_service and unit.type in held)}
    if empty := [unit for unit, kind in types.items() if kind in kinds and unit not in excused]:
        remedy = "Each machine of a type with engines holds one. Add its row, or name the machine in unit."
        yield Problem(f"no engine is fitted in {listing(empty)}", remedy, table.file, column=table.header("unit"))
    yield from _unfit_levels(fleet, problem, kinds)
    if fleet.has("history"):
        unnamed = history.labels("unit").among(holders) & history.blank("engine") & ~history.blank("level")
        yield from history.problems(unnamed, "engine", "is blank", "Name the engine that had this revision.")
    if not problem.chooses_revisions:
        remedy = "Leave the objective out, or plan without the engines, with --ignore engines."
        yield Problem(f"engines cannot be planned under the objective {problem.objective}", remedy, table.file)


def _unfit_levels(fleet: Fleet, problem: CalendarProblem, kinds: Sequence[str]) -> Iterator[Problem]:
    """A revision includes the lower ones, so all above a depot level are depot levels."""
    if not fleet.has("levels"):
        return
    table = fleet.tables["levels"]
    lowest: Mapping[str, float] = {
        kind: min(
            (number for number, level in problem.levels.get(kind, {}).items() if level.depot_days), default=GENERAL
        )
        for kind in kinds
    }
    above = [level > lowest.get(kind, GENERAL) for kind, level in table.each("type", "level")]
    remedy = "This revision includes a lower one that is done at the depot. Say how long the engine is away."
    yield from table.problems(np.array(above) & table.blank("depot_days"), "depot_days", "is blank", remedy)
