"""The fleet plan with engines, in three steps.

1. The fleet search plans the units as if every spare were new. That gives a bound, or the proof that nothing fits.
2. The real engines are given out, and annealing mends and improves the swaps beside the rest of that calendar.
3. The fleet search plans all other work again, around those swaps.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....models.calendar.costs import breaches, lateness, plan_cost
from ....models.calendar.engines import least_cost, with_arrivals, with_ideal_spares, without_arrivals
from ....models.calendar.fleet.network import Network
from ....models.calendar.problem import CalendarProblem, Outage
from ....models.calendar.rules.budgets import Budgets
from ....models.calendar.stops import outage_in
from ...clock import Clock, announce
from ..load import Load
from ..solution import Incumbent
from .annealing import Annealing
from .routes import STAYS, Route, Routes

_SHARE_FOR_UNITS, _SHARE_FOR_SWAPS = 0.3, 0.65
"""The shares of the time that is left for the first two steps."""
_SOON_DAYS = 60
"""Work that is planned this soon may have no other day left."""


class FleetSolver(NamedTuple):
    """How to plan a problem whose units each keep their own clocks. Both functions take a calendar to start from."""

    network: Callable[[CalendarProblem, Sequence[Outage]], Network]
    search: Callable[[Network, Clock, Sequence[Outage] | None], Incumbent[list[Outage]]]
    soft: Collection[str] = ()
    """The names of the rules that may be broken."""

    def plan(
        self, problem: CalendarProblem, seed: int, clock: Clock, start: Sequence[Outage] | None
    ) -> Incumbent[list[Outage]]:
        """Plan any problem. One without engines takes a single search."""
        if problem.engines:
            return _engine_plan(without_arrivals(problem), self, seed, clock, start)
        return self.searched(problem, clock, start)

    def searched(
        self, problem: CalendarProblem, clock: Clock, start: Sequence[Outage] | None
    ) -> Incumbent[list[Outage]]:
        return self.search(self.network(problem, start or ()), clock, start)


def _engine_plan(
    problem: CalendarProblem, solver: FleetSolver, seed: int, clock: Clock, start: Sequence[Outage] | None
) -> Incumbent[list[Outage]]:
    """Search for the revisions, their dates and the spares that go in, from the calendar `start` if there is one."""
    ideal = with_ideal_spares(problem)
    relaxed = solver.searched(ideal, clock.within(_SHARE_FOR_UNITS * clock.left), start)
    if relaxed.plan is None:
        return replace(relaxed, nearest=relaxed.nearest and _at_real_levels(ideal, relaxed.nearest))

    announce(f"Giving out {len(problem.engines):,} engines")
    routes = Routes(solver.network(problem, relaxed.plan))
    others = [outage for outage in relaxed.plan if not ideal.is_swap(outage.stop)]
    annealing = Annealing(routes, _load_of(routes.network, others), solver.soft, seed)
    swaps = annealing.run(_at_real_levels(ideal, relaxed.plan), start, clock.within(_SHARE_FOR_SWAPS * clock.left))
    outages = [*others, *_swaps(routes, swaps)]
    outages = _with_other_work(problem, outages, solver, clock)

    rows = routes.network.rows

    def merit(calendar: Sequence[Outage]) -> tuple[bool, float, float, float]:
        broken = any(breach.limit not in solver.soft for breach in breaches(problem, calendar))
        load = Load(rows, routes.network.starts_for(calendar) or ())  # for a caller's rows, which have no check
        broken |= bool((load.over() > 0)[np.isinf(rows.excess_costs) & ~rows.of_families(solver.soft)].any())
        return broken, *_lateness(problem, calendar), plan_cost(problem, calendar).total

    if start is not None and (starts := routes.network.starts_for(start)) is not None:
        as_given = [_outage(routes.network, at, old.stop.engine_in) for at, old in zip(starts, start, strict=True)]
        outages = min(outages, as_given, key=merit)
    broken, late, late_ahead, total = merit(outages)
    if broken:
        return Incumbent(work=relaxed.work, nearest=outages)
    least_late, least_ahead = _lateness(ideal, relaxed.plan)
    as_punctual, as_punctual_ahead = late <= least_late + 1e-6, late_ahead <= least_ahead + 1e-6
    late_days = max(len(machine.levels) for machine in problem.machines) * (late + late_ahead)
    bound = least_cost(problem, late_days, of_every_level=True)
    if as_punctual and as_punctual_ahead:  # a later plan may well be cheaper than the relaxation's bound
        bound = max(bound, relaxed.bound + least_cost(problem, late_days, of_every_level=False))
    return replace(
        relaxed,
        plan=outages,
        value=total,
        bound=bound,
        lateness_proved=relaxed.lateness_proved and as_punctual,
        ahead_proved=relaxed.ahead_proved and as_punctual_ahead,
    )


def _load_of(network: Network, others: Sequence[Outage]) -> Load:
    """What the swaps must leave to the other work.

    Work in place on an engine will follow the swaps, so it keeps its share of each budget, but seldom its day.
    """
    problem, rows = network.problem, network.rows
    fixed, following = list[int](), list[int]()
    for start, (stop, day) in zip(network.starts_for(others) or (), others, strict=True):
        has_its_day = stop.jobs or network.kept_dates.flat[start] or day < _SOON_DAYS
        follows_swaps = any(problem.machines[stop.unit].depot_days) and not has_its_day
        (following if follows_swaps else fixed).append(start)
    load = Load(rows, fixed)
    load.amounts += rows.usage[:, following].sum(axis=1) * rows.of_families([Budgets.name])
    return load


def _with_other_work(
    problem: CalendarProblem, outages: list[Outage], solver: FleetSolver, clock: Clock
) -> list[Outage]:
    """The calendar with the same swaps, and the best plan that is found for all else."""
    swaps = {(stop.unit, day): stop for stop, day in outages if problem.is_swap(stop)}
    if not problem.jobs and all(machine.lowest_depot_level == 0 for machine in problem.machines):
        return outages
    settled = with_arrivals(problem, outages)
    machines = []
    for machine in settled.machines:  # the swaps have settled what the depot levels' limits had to say
        limits = machine.limits.copy()
        limits[machine.lowest_depot_level :] = np.inf
        machines.append(replace(machine, limits=limits))
    around = with_ideal_spares(replace(settled, machines=machines))
    found = solver.searched(around, clock, outages).plan
    if found is None or sum(around.is_swap(stop) for stop, _ in found) < len(swaps):
        return outages
    return [
        Outage(replace(stop, engine_in=swaps[stop.unit, day].engine_in) if problem.is_swap(stop) else stop, day)
        for stop, day in _at_real_levels(around, found)
    ]


def _at_real_levels(ideal: CalendarProblem, outages: Sequence[Outage]) -> list[Outage]:
    return [Outage(replace(stop, level=ideal.level_done(stop)), day) for stop, day in outages]


def _swaps(routes: Routes, plan: Sequence[Route]) -> list[Outage]:
    fitted = {(stint.unit, stint.fitted): engine for engine, route in enumerate(plan) for stint in route}
    stints = (stint for route in plan for stint in route if stint.removal != STAYS)
    return [_outage(routes.network, stint.removal, fitted[stint.unit, routes.day(stint.removal)]) for stint in stints]


def _outage(network: Network, start: int, engine_in: int | None) -> Outage:
    return outage_in(network.problem, replace(network.stop_of(start), engine_in=engine_in), start % network.periods)


def _lateness(problem: CalendarProblem, outages: Sequence[Outage]) -> tuple[float, float]:
    """The days past a limit in the calendar, and in the look-ahead."""
    problem = with_arrivals(problem, outages)
    in_calendar = lateness(problem, outages, problem.end_day)
    return in_calendar, lateness(problem, outages, problem.grid.last_day) - in_calendar
