"""Which types keep near a cycle under `total`, and what ageing then costs each unit."""

from collections.abc import Mapping, Sequence

import numpy as np

from overhaul.commands.calendar.plant import Plant
from overhaul.commands.cycles import cycles_to_run
from overhaul.data.errors import Findings, Problem, quote
from overhaul.models.calendar.machine import TIME, Machine
from overhaul.models.calendar.problem import CalendarProblem
from overhaul.models.calendar.rules.visits import Visits
from overhaul.models.calendar.stops import revision_job
from overhaul.models.calendar.wear import Wear, following_costs
from overhaul.results.calendar import FollowedCycle

_LONGEST_YEARS = 200
"""Where no limit bounds an interval."""


def followed_cycles(plant: Plant, follow: str, findings: Findings, *, cycles_given: bool) -> dict[str, FollowedCycle]:
    """By type. The others are planned for their least expected cost."""
    machines = {unit.type: own for unit, own in zip(plant.calendar.units, plant.machines, strict=True) if own.levels}
    if follow == "current":
        return {kind: _current_cycle(plant, kind, machine, findings) for kind, machine in machines.items()}
    if follow == "limits":
        for kind in (kind for kind, machine in machines.items() if np.isinf(machine.limits).all()):
            remedy = "Give a max_interval, max_starts or max_days, or follow a cycle."
            findings.add(Problem(f"type {quote(kind)} has no limit to follow", remedy, "levels"))
    if plant.cycles is None:
        return {}
    found, to_run = {}, cycles_to_run(plant.cycles, follow, given=cycles_given)
    for cycle in (cycle for cycle in plant.cycles.types if cycle.type in machines):
        name, intervals, reason = to_run[cycle.type]
        binding = [
            own.limit for own in cycle.limits if own.binding and own.limit in ("max_failures", "min_availability")
        ]
        not_shown = cycle.confidence and cycle.confidence.verdict == "not-shown"
        if follow or cycles_given or not_shown or name != "optimal":
            found[cycle.type] = FollowedCycle(cycle.type, name, intervals, reason)
        elif binding or (plant.cycles.budget and plant.cycles.budget.binding):
            reason = f"its {binding[0]} holds the cycle" if binding else "the budget holds the cycle"
            found[cycle.type] = FollowedCycle(cycle.type, name, intervals, reason)
    return found


def _current_cycle(plant: Plant, kind: str, machine: Machine, findings: Findings) -> FollowedCycle:
    *lower, general = (level.current_interval for level in machine.levels)
    horizons = dict(plant.fleet.tables["types"].each("type", "horizon")) if plant.fleet.has("types") else {}
    intervals = [*lower, general or horizons.get(kind)]
    for level_index in (level_index for level_index, interval in enumerate(intervals) if not interval):
        message = f"the {machine.title(level_index)} of type {quote(kind)} has no current_interval to follow"
        findings.add(Problem(message, "Give today's interval for each level, the general one too.", "levels"))
    return FollowedCycle(kind, "current", tuple(interval or 0.0 for interval in intervals), "you asked for it")


def wear_of_units(plant: Plant, problem: CalendarProblem, followed: Mapping[str, Sequence[float]]) -> list[Wear | None]:
    """`followed` gives the intervals of the types that keep near a cycle. Units that are alike share one."""
    prices = [level.cost for machine in problem.machines for level in machine.levels]
    cheapest, visits = min(filter(None, prices), default=1.0), Visits.of(problem)
    alike: dict[tuple[str, bool, tuple[float, ...]], Wear] = {}
    found: list[Wear | None] = []
    for number, (unit, machine) in enumerate(zip(problem.units, problem.machines, strict=True)):
        costs = tuple(level.cost for level in machine.levels)
        if unit.type in followed:
            costs = _usual_costs(problem, number, visits)
        key = unit.type, unit.in_service.stop <= machine.days, costs
        if machine.levels and key not in alike:
            weights = following_costs(costs, cheapest) if unit.type in followed else costs
            longest = np.minimum.accumulate(machine.limits[::-1, TIME])[::-1]
            alike[key] = Wear(
                level_costs=weights,
                longest=np.minimum(longest, _LONGEST_YEARS * plant.fleet.settings.time_per_year).tolist(),
                components=None if plant.fleet.settings.follow == "limits" else plant.components.get(unit.type),
                followed=followed.get(unit.type),
                surcharges=np.subtract(weights, costs).tolist(),
                retires=key[1],
            )
        found.append(alike.get(key))
    return found


def _usual_costs(problem: CalendarProblem, unit: int, visits: Visits | None) -> tuple[float, ...]:
    """[level]: a revision's price, with the unit's share of what its stopped days and its visit usually cost."""
    own = problem.units[unit]
    per_day = float(np.median(problem.stop_prices[unit])) / (len(problem.trains[own.train]) if own.train else 1)
    visited = [scope for scope in own.scopes if visits and scope in visits.prices]
    visit = sum(float(np.median(visits.prices[scope])) / len(problem.members[scope]) for scope in visited if visits)
    jobs = (revision_job(problem, unit, level) for level in range(len(problem.machines[unit].levels)))
    return tuple(job.price + per_day * job.days + visit for job in jobs)
