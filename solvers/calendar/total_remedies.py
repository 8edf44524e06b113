"""Why no fleet plan exists, in a planner's words, and the smallest changes that would allow one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...models.calendar.costs import Outage, as_calendar, revisions_by_unit, too_soon
from ...models.calendar.fleet.network import MIN_INTERVAL, WINDOW, build_network
from ...models.calendar.machine import COUNTS, TIME
from ...models.calendar.problem import CalendarProblem
from ...models.calendar.rows import BLACKOUT, BUDGET, CREWS, DEMAND, LATENESS, RESOURCES
from ..clock import Clock, announce
from ..settings import SolverSettings
from . import wording
from .fleet.search import Goal, Search
from .fleet.stages import penalty_aim
from .remedies import SECONDS_PER_REMEDY, changes_needed, remedies_in_turn

_UNITS_IN_THAT_TIME = 200
"""A larger fleet gets more than SECONDS_PER_REMEDY, in proportion."""
_OVERRUN = "overrun"
_REMEDIES = {
    CREWS: "more crews",
    DEMAND: "a lower demand",
    BLACKOUT: "work in a blackout",
    BUDGET: "a larger budget",
    RESOURCES: "more resources",
    WINDOW: "wider windows",
    MIN_INTERVAL: "a shorter min_interval",
    _OVERRUN: "--allow-overrun, which runs machines past their limits",
}
_CLOSE_ENOUGH = Goal(relative_gap=1e-3, absolute_gap=1e-2)


def explain(problem: CalendarProblem, settings: SolverSettings, clock: Clock) -> list[str]:
    """Softens one family of limits at a time, so that each remedy is enough by itself."""
    calendar, problem = problem, replace(problem, previous_dates=(), missed=())
    present = {
        CREWS: np.isfinite(calendar.crews).any(),
        DEMAND: np.isfinite(calendar.demand).any(),
        BLACKOUT: calendar.blackout.any(),
        BUDGET: calendar.budgets,
        RESOURCES: calendar.available,
        WINDOW: calendar.jobs,
        MIN_INTERVAL: any(machine.min_interval for machine in problem.machines),
        _OVERRUN: not problem.allow_overrun and any(np.isfinite(own.limits).any() for own in problem.machines),
    }
    titles = {family: _REMEDIES[family] for family, there in present.items() if there}
    seconds = SECONDS_PER_REMEDY * max(1.0, len(problem.machines) / _UNITS_IN_THAT_TIME)
    if message := remedies_in_turn(titles, partial(_remedy, problem, settings), clock, seconds):
        return message
    names = "; ".join(titles.values())
    return [f"No calendar meets all the limits, and no change was found in time among: {names}. Try a longer calendar."]


def _remedy(
    problem: CalendarProblem, settings: SolverSettings, soft: Sequence[str], title: str, clock: Clock
) -> list[str]:
    if clock.expired:
        return []
    announce(f"Nothing fits: trying {title}")
    network = build_network(replace(problem, allow_overrun=problem.allow_overrun or _OVERRUN in soft), soft)
    if WINDOW in soft or _OVERRUN in soft:
        network, soft = network.with_room_for_lateness(0.0), [*soft, LATENESS]
    plain = SolverSettings(seed=settings.seed, threads=settings.threads)
    best = Search(network, penalty_aim(network, soft), _CLOSE_ENOUGH, plain, clock).run()
    if best.plan is None:
        return []
    outages = network.outages(best.plan)
    changes = [*changes_needed(*as_calendar(problem, outages)), *_machine_changes(problem, outages)]
    proved = best.value - best.bound <= _CLOSE_ENOUGH.allowed_gap(best.value) and MIN_INTERVAL not in soft
    least = "the least" if proved else "the least that was found"
    return [f"With {title} ({least}):", *(f"  - {line}" for line in wording.capped(changes))] if changes else []


def _machine_changes(problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[str]:
    grid = problem.grid
    units = zip(problem.units, problem.machines, revisions_by_unit(problem, outages), strict=True)
    for unit, machine, revisions in units:
        for stretch in too_soon(machine, revisions):
            when = wording.day(grid.date(stretch.end_day))
            yield f"a min_interval of {np.floor(stretch.after[TIME]):,.0f} for {unit.name}'s revision on {when}"
        for stretch, count in filter(machine.is_avoidable, machine.overruns(revisions)):
            when = wording.day(grid.date(min(stretch.end_day, grid.last_day)))
            yield (
                f"{unit.name} passes the {COUNTS[count]} limit of its {machine.title(stretch.rank)}, "
                f"{machine.limits[stretch.rank, count]:,.0f}, "
                f"and reaches {np.ceil(stretch.after[count]):,.0f} by {when}"
            )
