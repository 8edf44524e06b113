"""The two searches behind one face: each takes the problem, and gives an incumbent whose plan is a list of outages."""

import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...data.errors import DataError, Problem
from ...data.table import Indices
from ...models.calendar.fleet.milp import Arcs, TotalMilp
from ...models.calendar.fleet.network import Network, build_network
from ...models.calendar.fleet.rows import LATENESS, LATENESS_ROWS
from ...models.calendar.fleet.stretches import IN_CALENDAR
from ...models.calendar.jobs.milp import CHANGE, CalendarMilp
from ...models.calendar.jobs.starts import Starts, candidate_starts
from ...models.calendar.jobs.usage import usage_of
from ...models.calendar.problem import CalendarProblem, Outage
from ...models.calendar.rules.machine_limits import MachineLimits, MinInterval
from ...models.calendar.stops import outages_of
from ..clock import Clock, announce
from ..settings import SolverSettings
from .fleet import search as fleet
from .fleet.arcs import ArcSolver, every_arc, open_bands
from .fleet.stages import StageOutcome, cheapest_plan, cost_aim, penalty_aim
from .incumbent import DEFAULT_GAP, Incumbent
from .jobs import milp as jobs
from .jobs.stages import place

MOST_PERIODS = 2_000
"""Up to the end, under `total`. A unit's paths take time as the cube of the periods, and memory as their square."""
MOST_STRETCHES = 3_000_000
"""In a whole Pyomo model of the fleet plan, which takes about a kilobyte for each."""
_MOST_WIDENED_STARTS = 60_000
_NEAR_THE_LEAST = fleet.Goal(relative_gap=1e-3, absolute_gap=1e-2)
"""Within this, a change to the rules is called the least."""


def with_outages(problem: CalendarProblem, best: Incumbent[Indices]) -> Incumbent[list[Outage]]:
    """From the search for fixed jobs."""
    outages = None if best.plan is None else outages_of(problem, best.plan)
    return Incumbent(outages, best.value, best.bound, best.work, best.lateness_proved)


def fleet_outages(outcome: StageOutcome) -> Incumbent[list[Outage]]:
    """From the fleet search."""
    network, best = outcome.network, outcome.best
    # The search rewarded each date that is kept. That is no money, so the bound is for plans that keep as many.
    kept = sum(int(network.kept_dates.flat[list(own.starts)].sum()) for own in best.plan or ())
    rewards, outages = network.problem.change_cost * kept, None if best.plan is None else network.outages(best.plan)
    return Incumbent(
        plan=outages,
        value=best.value + rewards,
        bound=best.bound + rewards,
        work=best.work,
        lateness_proved=outcome.lateness_proved and outcome.ahead_proved,
        ahead_proved=outcome.ahead_proved,
        stride=network.stride,
    )


def jobs_plan(
    problem: CalendarProblem, starts: Starts, settings: SolverSettings, clock: Clock, start: Sequence[Outage] | None
) -> Incumbent[list[Outage]]:
    """Search for the dates of fixed jobs, from the calendar `start` if it has them all."""
    periods = {job.name: day // problem.grid.step for stop, day in start or () for job in stop.work}
    placed = np.array([periods.get(job.name, -1) for job in problem.jobs], dtype=np.intp)
    given = placed if len(starts.chosen(placed)) == len(placed) else None
    return with_outages(problem, place(problem, starts, problem.objective, settings, clock, given))


def fleet_plan(
    problem: CalendarProblem, settings: SolverSettings, clock: Clock, start: Sequence[Outage] | None = None
) -> Incumbent[list[Outage]]:
    """Search for the revisions and their dates, from the calendar `start` if there is one."""
    announce(f"Planning {len(problem.machines):,} units")
    network = checked_network(problem, start or ())
    given = None if start is None else network.plan_of(start)
    outcome = cheapest_plan(network, goal_of(settings), settings, clock, given)
    if settings.write_model:
        ArcSolver(whole_model(outcome.network)).matrices.write(Path(settings.write_model))
    return fleet_outages(outcome)


def checked_network(problem: CalendarProblem, start: Sequence[Outage] = ()) -> Network:
    if (periods := problem.end_day // problem.grid.step + 1) > MOST_PERIODS:
        message = f"the calendar has {periods:,} periods, and the limit of the total objective is {MOST_PERIODS:,}"
        raise DataError(Problem(message, "Raise period_days, or plan fewer years.", "settings"))
    return build_network(problem, start=start)


def goal_of(settings: SolverSettings) -> fleet.Goal:
    asked = settings.gap is not None or settings.time_limit is not None
    return fleet.Goal(relative_gap=DEFAULT_GAP if settings.gap is None else settings.gap, patient=asked)


def checked_arcs(network: Network) -> list[Arcs | None]:
    if (size := stretch_count(network)) > MOST_STRETCHES:
        message = f"the whole model is too large to build: {size:,} stretches, and the limit is {MOST_STRETCHES:,}"
        raise DataError(Problem(message, "Raise period_days, lower look_ahead, or take fewer units or years."))
    return every_arc(network)


def stretch_count(network: Network) -> int:
    return sum(int(np.maximum(beyond - nearest, 0).sum()) for _, _, nearest, beyond in open_bands(network))


def whole_model(network: Network) -> TotalMilp:
    return TotalMilp(network, cost_aim(network), checked_arcs(network))


def least_breaking(
    problem: CalendarProblem, soft: Collection[str], settings: SolverSettings, clock: Clock
) -> tuple[list[Outage] | None, bool]:
    """The calendar that breaks the rules named in `soft` least and no other, and whether that is proved."""
    settings = SolverSettings(seed=settings.seed, threads=settings.threads)
    if not problem.chooses_revisions:
        began, pad = time.perf_counter(), max(_MOST_WIDENED_STARTS // (2 * len(problem.jobs)), 2)
        if (starts := candidate_starts(problem, soft, pad)).stranded:
            return None, False
        milp = CalendarMilp(problem, usage_of(problem, starts, CHANGE), CHANGE, soft)
        placed = jobs.Search(milp, settings, clock, began).run(guided=True)
        return with_outages(problem, placed).plan, placed.within(_NEAR_THE_LEAST.relative_gap)

    overrun = MachineLimits.name in soft
    eased = replace(problem, allow_overrun=problem.allow_overrun or overrun, previous_dates=(), missed=())
    network = build_network(eased, soft).calendar_only()
    if overrun:
        network, soft = network.with_capacity(LATENESS_ROWS[IN_CALENDAR], 0.0), [*soft, LATENESS]
    best = fleet.FleetSearch(network, penalty_aim(network, soft), _NEAR_THE_LEAST, settings, clock).run()
    proved = best.value - best.bound <= _NEAR_THE_LEAST.allowed_gap(best.value) and MinInterval.name not in soft
    return None if best.plan is None else network.outages(best.plan), proved
