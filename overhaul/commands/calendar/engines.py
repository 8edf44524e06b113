"""Engines in the ledger and in the result: where past revisions were done, and each engine's path."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from overhaul.data.errors import Findings
from overhaul.data.fleet import Fleet, level_name
from overhaul.models.calendar.engine_history import EngineWork
from overhaul.models.calendar.engines import replay
from overhaul.models.calendar.history import PastWork
from overhaul.models.calendar.machine import TIME
from overhaul.models.calendar.meters import day_zero
from overhaul.models.calendar.problem import CalendarProblem, Outage
from overhaul.results.calendar import CalendarResult, EngineStay, Place

_A_YEAR = 366


def as_past_work(
    fleet: Fleet,
    problem: CalendarProblem,
    work: Sequence[EngineWork],
    previous: CalendarResult | None,
    findings: Findings,
) -> Iterator[PastWork]:
    """The engines' revisions whose day is known, each on the unit that stopped for it."""
    if not work:
        return
    history, grid = fleet.tables["history"], problem.grid
    cells = list(history.each("unit", "job", "spent", "ends_on"))
    unit_numbers = {unit.name: number for number, unit in enumerate(problem.units)}
    any_unit = {unit.type: number for number, unit in enumerate(problem.units)}
    paid = set()
    for revision in sorted(work, key=lambda revision: -revision.level):
        engine, (unit, job, spent, ends_on) = problem.engines[revision.engine], cells[revision.row]
        machine = problem.machines[any_unit[engine.type]]
        level = machine.level_index_of(revision.level)
        day = None if revision.day is None else revision.day + grid.day(day_zero(fleet))
        if previous and (found := _since_previous_plan(problem, previous, revision, level, day)):
            unit, day = unit or found[0], found[1]
        if day is None or not machine.levels:
            continue
        known = PastWork(
            unit=unit_numbers.get(unit, -1),
            level=revision.level,
            counts=revision.counts,
            unrecorded=(),
            day=day,
            dated=True,
            job=job,
            row=revision.row,
            spent=spent,
            last_day=ends_on and grid.day(ends_on),
        )
        if unit in unit_numbers:
            yield known
        elif engine.unit is not None and not machine.is_at_depot(level):
            yield known._replace(unit=engine.unit)
        elif (revision.engine, day) not in paid:
            # No table says which unit it left, so all that counts is its price.
            paid.add((revision.engine, day))
            price = machine.levels[level].cost if spent is None else spent
            yield known._replace(unit=any_unit[engine.type], level=None, dated=False, job=engine.name, spent=price)
            if day > -_A_YEAR and _has_local_budgets(fleet):
                remedy = "Name the machine that the engine came out of, so that the right budget pays."
                findings.add(history.problem(revision.row, "unit", "is blank", remedy))


def _since_previous_plan(
    problem: CalendarProblem, previous: CalendarResult, revision: EngineWork, level: int, day: int | None
) -> tuple[str, int] | None:
    """The unit and the day of a revision that was done since the previous plan began, by that plan."""
    name, first_day = problem.engines[revision.engine].name, problem.grid.day(previous.start)
    state = next((state for state in previous.units if state.engine == name), None)
    planned = [
        (job.unit, problem.grid.day(job.start))
        for job in previous.jobs
        if job.start and job.engine == name and job.level == level_name(revision.level)
    ]
    due = max((job for job in planned if job[1] < 0), key=lambda job: job[1], default=None)
    if day is None:  # an engine only grows older, until it is revised
        is_new = state is not None and level < len(state.ages) and revision.counts[TIME] < state.ages[level] * 0.999
        return (due or (state.unit, first_day)) if state and is_new else None
    unit = due[0] if due else state and state.unit
    return (unit, day) if unit and day >= first_day else None


def _has_local_budgets(fleet: Fleet) -> bool:
    rows = fleet.tables["limits"].each("budget", "station", "unit") if fleet.has("limits") else ()
    return any(budget is not None and (station or unit) for budget, station, unit in rows)


def engine_at_start(problem: CalendarProblem, unit: int) -> str | None:
    return next((engine.name for engine in problem.engines if engine.unit == unit), None)


def engines_of_job(problem: CalendarProblem, unit: int, day: int, *, is_revision: bool) -> dict[str, Any]:
    """The engine that a unit holds on the morning of a job, and the spare that the job fits."""
    arrivals = problem.machines[unit].arrivals
    if arrivals is None:
        return {}
    earlier = [problem.engines[arrival.engine].name for when, arrival in sorted(arrivals.items()) if when < day]
    fields: dict[str, Any] = {"engine": earlier[-1] if earlier else engine_at_start(problem, unit)}
    if is_revision and day in arrivals:
        fields["engine_in"] = problem.engines[arrivals[day].engine].name
        fields["engine_in_ages"] = tuple(arrivals[day].counts[:, TIME].tolist())
    return fields


def engine_stays(problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[EngineStay]:
    """Each engine's path through units, depot and shelf, up to the calendar's end."""
    moves: list[list[tuple[int, Place, str, float | None]]] = [
        [(0, "depot", "", None), (engine.back, "shelf", "", None)]
        if engine.unit is None
        else [(0, "unit", problem.units[engine.unit].name, None)]
        for engine in problem.engines
    ]
    for swap in replay(problem, outages):
        done = problem.machines[swap.unit].level_of(swap.level)
        moves[swap.engine_out] += [(swap.day, "depot", "", done), (math.ceil(swap.back), "shelf", "", None)]
        moves[swap.engine_in].append((swap.day, "unit", problem.units[swap.unit].name, None))
    for engine, path in zip(problem.engines, moves, strict=True):
        ends = [*(day for day, *_ in path[1:]), math.inf]
        for (first, place, unit, level), end in zip(path, ends, strict=True):
            if first < (after := min(end, problem.end_day + 1)):
                yield EngineStay(
                    engine=engine.name,
                    type=engine.type,
                    place=place,
                    unit=unit,
                    level=level_name(level),
                    start=problem.grid.date(first),
                    end=problem.grid.date(after - 1),
                )
