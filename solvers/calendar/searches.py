"""The two searches behind one face: each takes the problem, and gives an incumbent whose plan is a list of outages.

The fleet search chooses revisions and their dates. The other places fixed jobs.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ...data.errors import DataError, Problem
from ...data.table import Indices
from ...models.calendar.fleet.network import LATENESS, LATENESS_ROWS, Network, build_network
from ...models.calendar.fleet.stretches import IN_CALENDAR
from ...models.calendar.jobs.starts import Starts
from ...models.calendar.problem import CalendarProblem, Outage
from ...models.calendar.rules.machine_limits import MachineLimits, MinInterval
from ...models.calendar.stops import outages_of
from ..clock import Clock, announce
from ..settings import SolverSettings
from .engines import FleetSolver
from .jobs.stages import least_change, place
from .solution import Incumbent

_NEAR_THE_LEAST = 1e-3
"""Within this share, a change to the rules is called the least."""
_SMALLEST_CHANGE = 1e-2
"""A change of this share of one job is not worth seeking."""

Narrowing: TypeAlias = Callable[[Network], Network]


def jobs_plan(
    problem: CalendarProblem, starts: Starts, settings: SolverSettings, clock: Clock, start: Sequence[Outage] | None
) -> Incumbent[list[Outage]]:
    """Search for the dates of fixed jobs, from the calendar `start` if it has them all."""
    periods = {job.name: day // problem.grid.step for stop, day in start or () for job in stop.work}
    placed = np.array([periods.get(job.name, -1) for job in problem.jobs], dtype=np.intp)
    given = placed if len(starts.chosen(placed)) == len(placed) else None
    return with_outages(problem, place(problem, starts, settings, clock, given))


def with_outages(problem: CalendarProblem, best: Incumbent[Indices]) -> Incumbent[list[Outage]]:
    """Turn the periods of fixed jobs into outages."""
    outages = None if best.plan is None else outages_of(problem, best.plan)
    return Incumbent(outages, best.value, best.bound, best.work, best.lateness_proved)


def fleet_plan(
    problem: CalendarProblem,
    settings: SolverSettings,
    clock: Clock,
    start: Sequence[Outage] | None = None,
    narrowed: Narrowing = lambda network: network,
) -> Incumbent[list[Outage]]:
    """Search for the revisions and their dates, from the calendar `start` if there is one.

    `narrowed` adds a caller's rows to each network that is searched.
    """
    from .fleet.stages import FleetStages, cost_aim  # here, so that checking a dataset never loads HiGHS

    announce(f"Planning {len(problem.machines):,} units")
    if problem.engines and settings.write_model:
        raise DataError(Problem("a plan with engines has no single model to write", "Leave out --write-model."))

    def search(network: Network, clock: Clock, start: Sequence[Outage] | None) -> Incumbent[list[Outage]]:
        given = None if start is None else network.starts_for(start)
        outcome, best = FleetStages(settings, clock, given).cheapest_plan(network)
        if settings.write_model:
            from .fleet.arcs import ArcSolver, every_arc

            solver = ArcSolver.on(outcome.network, cost_aim(outcome.network), every_arc(outcome.network))
            solver.matrices.write(Path(settings.write_model))
        return best

    def network_of(variant: CalendarProblem, start: Sequence[Outage]) -> Network:
        # With engines there are several networks, and giving up on a later one would lose the plan so far.
        return narrowed(build_network(variant, start=start, watching=iter if problem.engines else clock.watching))

    try:
        return FleetSolver(network_of, search).plan(problem, settings.seed, clock, start)
    except TimeoutError:
        return Incumbent()


def least_breaking(
    problem: CalendarProblem, soft: Collection[str], settings: SolverSettings, clock: Clock
) -> tuple[list[Outage] | None, bool]:
    """Find the calendar that breaks the rules named in `soft` least and no other, and say whether that is proved."""
    settings = SolverSettings(seed=settings.seed, threads=settings.threads)
    if not problem.chooses_revisions:
        placed = least_change(problem, soft, settings, clock)
        return with_outages(problem, placed).plan, placed.within(_NEAR_THE_LEAST)

    from .fleet.search import FleetSearch, Goal
    from .fleet.stages import penalty_aim, punctual_alone

    overrun = MachineLimits.name in soft
    eased = replace(problem, allow_overrun=problem.allow_overrun or overrun, previous_dates=(), missed=(), freeze=0)
    goal = Goal(_NEAR_THE_LEAST, _SMALLEST_CHANGE)

    def network_of(problem: CalendarProblem, start: Sequence[Outage]) -> Network:
        network = build_network(problem, soft, start).calendar_only()
        return network.with_capacity(LATENESS_ROWS[IN_CALENDAR], 0.0) if overrun else network

    def search(network: Network, clock: Clock, _: Sequence[Outage] | None) -> Incumbent[list[Outage]]:
        aim = penalty_aim(network, [*soft, LATENESS] if overrun else soft)
        first_plan = punctual_alone(network, aim, clock) if overrun else None
        best = FleetSearch(network, aim, goal, settings, clock, eased=soft).run(first_plan)
        return Incumbent(None if best.plan is None else network.outages(best.plan), best.value, best.bound)

    best = FleetSolver(network_of, search, soft).plan(eased, settings.seed, clock, None)
    proved = best.value - best.bound <= goal.allowed_gap(best.value) and MinInterval.name not in soft
    return best.plan, proved and not problem.engines
