"""Engines that are swapped: where each one is, and what a unit inherits from the spare that goes in.

A unit that holds an engine is a `Machine` like any other, but that on the day of a swap its clocks jump to those of
the spare. Once a calendar's swaps are replayed, all that checks or prices machines therefore serves engines too.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.table import Floats
from .machine import DAYS, TIME, Arrival, Machine, Revision
from .problem import NO_LEVEL, CalendarProblem, Engine, Outage
from .wear import Wear


class Swap(NamedTuple):
    """One engine leaves a unit for the depot, and a spare goes in."""

    unit: int
    day: int
    level: int
    engine_out: int
    engine_in: int
    spare_was_back: float
    """The day from which the spare was on the shelf. It is infinite for one that was in a unit."""
    back: float
    """The day from which the engine that came out is on the shelf."""
    counts_out: Floats
    """[level, count] of the engine that came out, after its revision."""
    counts_in: Floats
    """[level, count] of the spare."""


def replay(problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Swap]:
    """Follow each engine through a calendar. A swap that names no spare takes the one that was back first."""
    engines = problem.engines
    fitted = {engine.unit: number for number, engine in enumerate(engines) if engine.unit is not None}
    back = [float(engine.back) if engine.unit is None else math.inf for engine in engines]
    counts = [engine.past.copy() for engine in engines]
    counted_until = [0] * len(engines)
    for stop, day in sorted(outages, key=lambda outage: (outage.day, outage.stop.unit)):
        if stop.level == NO_LEVEL or stop.unit not in fitted:
            continue
        machine, engine = problem.machines[stop.unit], fitted[stop.unit]
        counts[engine] += machine.clock[day] - machine.clock[counted_until[engine]]
        counts[engine][: stop.level + 1] = 0.0
        counted_until[engine] = day
        if not problem.is_swap(stop):
            continue
        spare = stop.engine_in
        if spare is None:
            pool = (number for number, other in enumerate(engines) if other.type == engines[engine].type)
            spare = min(pool, key=lambda number: (back[number], number != engine))
        spare_was_back = back[spare]
        counts[spare][:, DAYS] += day - counted_until[spare]
        back[engine] = day + machine.depot_days[stop.level]
        yield Swap(
            unit=stop.unit,
            day=day,
            level=stop.level,
            engine_out=engine,
            engine_in=spare,
            spare_was_back=spare_was_back,
            back=back[engine],
            counts_out=counts[engine].copy(),
            counts_in=counts[spare].copy(),
        )
        fitted[stop.unit], back[spare], counted_until[spare] = spare, math.inf, day


def with_arrivals(problem: CalendarProblem, outages: Sequence[Outage]) -> CalendarProblem:
    """The problem with machines that know which engine each of this calendar's swaps brings them."""
    if not problem.engines or problem.ideal_spares:
        return problem
    arrivals: dict[int, dict[int, Arrival]] = {engine.unit: {} for engine in problem.engines if engine.unit is not None}
    for swap in replay(problem, outages):
        arrivals[swap.unit][swap.day] = Arrival(swap.level, swap.engine_out, swap.engine_in, swap.counts_in)
    machines = [
        replace(machine, arrivals=arrivals[unit]) if unit in arrivals else machine
        for unit, machine in enumerate(problem.machines)
    ]
    return replace(problem, machines=machines)


def without_arrivals(problem: CalendarProblem) -> CalendarProblem:
    """The problem whose swaps are still to be chosen."""
    return replace(problem, machines=[replace(machine, arrivals=None) for machine in problem.machines])


def with_spare_to_buy(problem: CalendarProblem) -> CalendarProblem:
    """The problem with a new engine of each type that is never on the shelf, for a plan that may overdraw the shelf."""
    kinds = {engine.type: np.zeros_like(engine.past) for engine in problem.engines}
    new = (Engine("new", kind, None, problem.grid.last_day + 1, past) for kind, past in kinds.items())
    return replace(problem, engines=[*problem.engines, *new])


def engines_after(problem: CalendarProblem, outages: Sequence[Outage], machines: Sequence[Machine]) -> list[Engine]:
    """The engines where these outages leave them. Those in a unit have the counts of its entry in `machines`."""
    engines = list(problem.engines)
    for swap in replay(problem, outages):
        past = swap.counts_out - (0, 0, swap.day)  # a spare's days are counted from the calendar's first
        engines[swap.engine_out] = engines[swap.engine_out]._replace(unit=None, back=math.ceil(swap.back), past=past)
        engines[swap.engine_in] = engines[swap.engine_in]._replace(unit=swap.unit, back=0)
    return [engine if engine.unit is None else engine._replace(past=machines[engine.unit].past) for engine in engines]


class StretchEnd(NamedTuple):
    """How far an engine gets on one level: to its next such revision, or to the last day."""

    counts: Floats
    is_revised: bool


def end_of_stretch(
    problem: CalendarProblem, revisions: Sequence[Sequence[Revision]], unit: int, day: int, level: int
) -> StretchEnd:
    """Follow the engine that a unit holds on the evening of a day. The machines must have their arrivals."""
    machine = problem.machines[unit]
    arrivals = machine.arrivals or {}
    stretch = next(stretch for stretch in machine.stretches(level, revisions[unit]) if stretch.end_day > day)
    if stretch.to_end or stretch.end_day not in arrivals or arrivals[stretch.end_day].level >= level:
        return StretchEnd(stretch.after, not stretch.to_end)
    fittings = [
        (when, other)
        for other, later in enumerate(problem.machines)
        for when, arrival in (later.arrivals or {}).items()
        if when > stretch.end_day and arrival.engine == arrivals[stretch.end_day].engine_out
    ]
    if not fittings:
        return StretchEnd(stretch.after, is_revised=False)
    fitted_on, next_unit = min(fittings)
    return end_of_stretch(problem, revisions, next_unit, fitted_on, level)


def life_used_by_spares(problem: CalendarProblem, outages: Sequence[Outage]) -> float:
    """The charge for the life that the engines have used which are in no unit on the last day."""
    spares = {number: engine.past for number, engine in enumerate(problem.engines) if engine.unit is None}
    for swap in () if problem.ideal_spares else replay(problem, outages):
        spares[swap.engine_out] = swap.counts_out
        spares.pop(swap.engine_in, None)
    wear = wear_of_pools(problem)
    return math.fsum(
        float(wear[problem.engines[number].type].life_used(level, np.array(age)))
        for number, counts in spares.items()
        for level, age in enumerate(counts[:, TIME])
    )


def wear_of_pools(problem: CalendarProblem) -> dict[str, Wear]:
    """What ageing costs a spare of each type. It owes for its life unless every unit that could take it retires."""
    found: dict[str, Wear] = {}
    for engine in problem.engines:
        wear = None if engine.unit is None else problem.wear[engine.unit]
        if wear and (engine.type not in found or found[engine.type].retires):
            found[engine.type] = wear
    return found


# The relaxation, which needs no serial numbers


def with_ideal_spares(problem: CalendarProblem) -> CalendarProblem:
    """The problem in which every spare is as good as new, and every swap counts as the cheapest depot visit.

    Each real calendar is one of its calendars too. Its total leaves out the higher depot levels: see `least_cost`.
    """
    if not problem.engines:
        return problem
    machines = problem.machines
    cut: dict[Wear, Wear] = {}
    for machine, wear in zip(machines, problem.wear, strict=True):
        if wear and any(machine.depot_days) and wear not in cut:
            cut[wear] = _up_to_level(wear, machine.lowest_depot_level)

    def level(unit: int, real: int) -> int:
        return len(machines[unit].levels) - 1 if machines[unit].is_at_depot(real) else real

    return replace(
        problem,
        ideal_spares=True,
        wear=[wear and cut.get(wear, wear) for wear in problem.wear],
        previous_dates=[date._replace(level=level(date.unit, date.level)) for date in problem.previous_dates],
        missed=[missed._replace(level=level(missed.unit, missed.level)) for missed in problem.missed],
    )


def _up_to_level(wear: Wear, highest: int) -> Wear:
    """The wear of the levels up to this one. A higher revision counts for no more than that level's."""
    added = np.where(np.arange(len(wear.level_costs)) <= highest, wear.added_costs, np.minimum(wear.added_costs, 0))
    costs, components = np.cumsum(added), wear.components
    if components:
        components = replace(components, failure_cost=components.failure_cost * (components.level <= highest))
    surcharges = np.add(wear.surcharges or 0.0, costs - wear.level_costs)
    return replace(wear, level_costs=costs.tolist(), components=components, surcharges=surcharges.tolist())


def least_cost(problem: CalendarProblem, late_days: float, *, of_every_level: bool) -> float:
    """A bound on what the engines cost in a calendar with so many days past a limit.

    No engine runs a level for less than that level's least rate, wherever it is fitted. Without `of_every_level`,
    this is what may be added to the bound of `with_ideal_spares`.
    """
    total = 0.0
    for kind in wear_of_pools(problem):
        engines = [engine for engine in problem.engines if engine.type == kind]
        units = [engine.unit for engine in engines if engine.unit is not None]
        machines: list[Machine] = [problem.machines[unit] for unit in units]
        wears = list(dict.fromkeys(wear for unit in units if (wear := problem.wear[unit])))
        retiring = sum(bool((wear := problem.wear[unit]) and wear.retires) for unit in units)
        running = sum(machine.clock[-1, TIME] for machine in machines)
        running -= late_days * max(machine.ageing.max() for machine in machines)
        for level in range(len(machines[0].levels)):
            ages = np.array([engine.past[level, TIME] for engine in engines])
            if of_every_level or level > machines[0].lowest_depot_level:
                rate = min(wear.best_intervals[level][1] for wear in wears)
                total += rate * (running + np.minimum(ages, wears[0].longest[level]).sum())
                owing_nothing = len(engines) if retiring == len(units) else retiring
                total -= owing_nothing * max(wear.best_intervals[level][1] * wear.longest[level] for wear in wears)
            else:
                # The relaxation starts each spare from new, and so may count its failures until now.
                ages = ages[[engine.unit is None for engine in engines]]
            total -= max(wear.cost(level, ages).sum() for wear in wears)
    return float(total)
