"""The stages of the fleet plan: least lateness in the calendar, then least lateness after its end, then least cost.

Each stage is one search, and leaves the next a network without the plans that are later than its own.

The first stage plans the calendar alone. That is quick, and its plan, carried on past the end, serves if time runs
out. The second is seldom needed: the cost is first sought among the plans that are not late after the end, and there
is usually one.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from overhaul.results.base import SolverWork

from ....models.calendar.fleet.aim import Aim
from ....models.calendar.fleet.network import Network, Schedule
from ....models.calendar.fleet.rows import LATENESS_ROWS
from ....models.calendar.fleet.stretches import AHEAD, IN_CALENDAR, KINDS, MOVED_FROZEN_JOB
from ...clock import Clock, announce
from ...settings import SolverSettings
from ..incumbent import Incumbent
from .master import Master
from .pricing import Focus, RowPrices, best_schedules
from .repair import Repair
from .search import FleetSearch, Goal


class StageParams(NamedTuple):
    """When each search before the last may stop. Lateness is in days."""

    any_plan: Goal = Goal(relative_gap=0.01)
    """For the calendar alone, where nothing can be late. The search stops at its first plan."""
    in_calendar: Goal = Goal(absolute_gap=MOVED_FROZEN_JOB / 5)
    """Less than the smallest step that this lateness can take."""
    ahead: Goal = Goal(relative_gap=0.1, absolute_gap=0.5)
    """This lateness comes in whole days, and is only a forecast."""
    after_doubt: Goal = Goal(relative_gap=0.01)
    """For the cost, if that lateness is not proved the least and no gap is asked for. No plan can then be optimal."""
    tie_break: float = MOVED_FROZEN_JOB / 300
    """What a dearest job for each timeline counts for beside penalties, so that cost only settles ties."""
    day_in_repair: float = 0.002
    """The price of a late day when a plan is carried on past the end. All of them must count less than a breach."""


PARAMS = StageParams()

_ROUNDING = 1e-6


@dataclass(frozen=True)
class StageOutcome:
    """A stage's answer. The network is that of the plans with no more lateness than this one."""

    network: Network
    best: Incumbent[list[Schedule]]
    """After the last stage, in money."""
    lateness_proved: bool = True
    """That no plan is less late in the calendar."""
    ahead_proved: bool = True
    """That no such plan is less late after the end."""


def cost_aim(network: Network) -> Aim:
    dearest = max((stop.price for stop in network.stops), default=0.0)
    dearest = dearest or float(np.abs(network.start_costs[np.isfinite(network.start_costs)]).max(initial=0.0)) or 1.0
    return Aim(1 / dearest, np.full(len(network.rows.capacity), np.inf))


def penalty_aim(network: Network, soft: Collection[str]) -> Aim:
    """Pass the rows of these families by as little as can be, each counted in its own size."""
    penalties = np.where(network.rows.of_families(soft), 1 / network.rows.size, np.inf)
    return Aim(PARAMS.tie_break * cost_aim(network).cost_weight / max(len(network.timelines), 1), penalties)


def cheapest_plan(
    network: Network, goal: Goal, settings: SolverSettings, clock: Clock, given: Sequence[Schedule] | None = None
) -> StageOutcome:
    before, search = _before_cost(network, goal, settings, clock)
    if search is None:
        return before
    if given and (plan := search.network.plan_with(start for schedule in given for start in schedule.starts)):
        search.find_plan(plan)
    best, weight = search.run(), search.aim.cost_weight
    best.value, best.bound = best.value / weight, best.bound / weight
    best.work += _without_sizes(before.best.work)
    return replace(before, best=best)


def least_lateness(network: Network, settings: SolverSettings, clock: Clock) -> StageOutcome:
    """The stages before the cost. Where nothing can be late, they find no plan."""
    return _before_cost(network, PARAMS.any_plan, settings, clock)[0]


def _before_cost(
    network: Network, goal: Goal, settings: SolverSettings, clock: Clock
) -> tuple[StageOutcome, FleetSearch | None]:
    """The outcome of the stages of lateness, and the search for the least cost that goes on from there, if any can."""
    outcome, aim = _in_calendar(network, settings, clock), cost_aim(network)
    if outcome.best.plan is None and not outcome.lateness_proved:
        return outcome, None
    if outcome.best.plan is not None and network.problem.grid.look_ahead:
        plan, punctual = (
            _carried_on(outcome.network, outcome.best.plan, settings, clock),
            _punctual_ahead(outcome.network),
        )
        # Mending a late plan pays only if it has dates that a fresh one would hardly find.
        serves = network.problem.previous_dates or _lateness(plan, IN_CALENDAR) or not _lateness(plan, AHEAD)
        search = FleetSearch(punctual, aim, goal, settings, clock)
        if search.find_plan(plan if serves else None):
            return replace(outcome, network=punctual, best=replace(outcome.best, plan=search.best.plan)), search
        outcome = _ahead(replace(outcome, best=replace(outcome.best, plan=plan)), settings, clock)
        goal = goal if outcome.ahead_proved or goal.patient else PARAMS.after_doubt
    search = FleetSearch(outcome.network, aim, goal, settings, clock)
    if outcome.best.plan is not None:
        search.find_plan(outcome.best.plan)
    return outcome, search


def _in_calendar(network: Network, settings: SolverSettings, clock: Clock) -> StageOutcome:
    """The first stage. Its plan has no start after the calendar's end, and is not proved if there is none."""
    can_be_late = any(IN_CALENDAR in kinds for kinds in network.late_kinds)
    if not can_be_late and not network.problem.grid.look_ahead:
        return StageOutcome(network, Incumbent())
    calendar = network.calendar_only()
    if not can_be_late:
        search = FleetSearch(calendar, cost_aim(calendar), PARAMS.any_plan, settings, clock)
        best = search.best if search.find_plan() else search.run()
        return StageOutcome(network, _moved_to(network, best), lateness_proved=best.plan is not None)

    calendar = calendar.with_capacity(LATENESS_ROWS[IN_CALENDAR], 0.0)
    aim = _lateness_aim(calendar, IN_CALENDAR)
    search = FleetSearch(calendar, aim, PARAMS.in_calendar, settings, clock)
    # Overdue machines come first even in the very first plan, in which each is planned alone and then mended.
    punctual = _punctual_alone(calendar, aim, clock)
    search.find_plan(punctual)
    alone = _least_alone(calendar, IN_CALENDAR, punctual or (), clock)
    gap, best = PARAMS.in_calendar.absolute_gap, search.best
    if best.plan is None or _lateness(best.plan, IN_CALENDAR) > sum(alone) + gap:
        best = search.run()
    if best.plan is None:
        return StageOutcome(network, best, lateness_proved=False)
    total = _lateness(best.plan, IN_CALENDAR)
    proved = total <= sum(alone) + gap or best.value - best.bound <= gap
    limited = _no_later(network, IN_CALENDAR, total, alone)
    return StageOutcome(limited, _moved_to(limited, best), lateness_proved=proved)


def _carried_on(network: Network, plan: list[Schedule], settings: SolverSettings, clock: Clock) -> list[Schedule]:
    """The calendar's plan after each timeline in turn has taken what capacity is left after the end."""
    eased, aim = _eased(network, PARAMS.day_in_repair)
    repair = Repair(Master(eased, aim, settings), plan, clock)
    repair.improve()
    return min(plan, repair.plan, key=lambda own: aim.score(eased, own))


def _eased(network: Network, day: float = 1.0) -> tuple[Network, Aim]:
    """For lateness after the end. A listed job that is left out counts as starting on the day after the look-ahead."""
    eased, problem = network.with_optional(network.later_jobs).with_capacity(LATENESS_ROWS[AHEAD], 0.0), network.problem
    aim = _lateness_aim(eased, AHEAD)
    for job, row in network.later_jobs.items():
        aim.penalties[row] = max(problem.grid.last_day - problem.jobs[job].latest, 0) + 1
    return eased, replace(aim, penalties=day * aim.penalties)


def _ahead(first: StageOutcome, settings: SolverSettings, clock: Clock) -> StageOutcome:
    """The second stage."""
    announce("Seeking the least lateness after the calendar's end")
    network, (eased, aim) = first.network, _eased(first.network)
    best = FleetSearch(eased, aim, PARAMS.ahead, settings, clock).run(first.best.plan)
    assert best.plan is not None
    placed = {job for schedule in best.plan for start in schedule.starts for job in network.stop_of(start).jobs}
    total, alone = _lateness(best.plan, AHEAD), _least_alone(eased, AHEAD, best.plan, clock)
    limited = _no_later(network, AHEAD, total, alone).leaving_out(network.later_jobs.keys() - placed)
    best.work += _without_sizes(first.best.work)
    proved = best.value - max(best.bound, sum(alone)) <= PARAMS.ahead.absolute_gap
    return replace(first, network=limited, best=best, ahead_proved=proved)


def _punctual_ahead(network: Network) -> Network:
    """Nothing is late after the calendar's end. A job is left out only if it has no start at all."""
    possible = np.flatnonzero(np.isfinite(network.start_costs).any(axis=1))
    fitting = {job for stop in possible for job in network.stops[stop].jobs}
    return _no_later(network, AHEAD, 0.0, [0.0] * len(network.timelines)).leaving_out(
        network.later_jobs.keys() - fitting
    )


def _no_later(network: Network, kind: int, total: float, alone: Sequence[float]) -> Network:
    """Each timeline may take its own least lateness, and all that the timelines' least leave of the total."""
    spare = total - sum(alone) + _ROUNDING
    return network.no_later_than(kind, total + _ROUNDING, [own + spare for own in alone])


def _lateness_aim(network: Network, kind: int) -> Aim:
    aim = penalty_aim(network, ())
    aim.penalties[LATENESS_ROWS[kind]] = 1.0
    return aim


def _lateness_prices(network: Network, kind: int, cost_weight: float) -> RowPrices:
    return RowPrices(cost_weight, [float(own == kind) for own in KINDS], np.zeros(network.start_costs.shape))


def _lateness(plan: Sequence[Schedule], kind: int) -> float:
    return sum(schedule.lateness[kind] for schedule in plan)


def _punctual_alone(network: Network, aim: Aim, clock: Clock) -> list[Schedule] | None:
    """Each timeline's least late schedule in the calendar: that of the previous plan, if that is no later."""
    prices, timelines = _lateness_prices(network, IN_CALENDAR, aim.cost_weight), range(len(network.timelines))
    quick = best_schedules(network, timelines, prices, Focus({}, 0), clock)
    again = [timeline for timeline, (_, own) in enumerate(quick) if own is None or own.lateness[IN_CALENDAR]]
    found = dict(enumerate(quick)) | dict(zip(again, best_schedules(network, again, prices, None, clock), strict=True))
    plan = []
    for timeline, (_, own) in found.items():
        if own is None:
            return None
        previous = network.previous_schedule(timeline) if network.problem.previous_dates else None
        plan.append(previous if previous and previous.lateness[IN_CALENDAR] <= own.lateness[IN_CALENDAR] else own)
    return plan


def _least_alone(network: Network, kind: int, plan: Sequence[Schedule], clock: Clock) -> list[float]:
    """[timeline]: a bound on its lateness, if no other were in its way. Only those late in `plan` can have any."""
    least, late = [0.0] * len(network.timelines), [own.timeline for own in plan if own.lateness[kind]]
    found = best_schedules(network, late, _lateness_prices(network, kind, 0.0), None, clock)
    for timeline, (lateness, schedule) in zip(late, found, strict=True):
        least[timeline] = lateness if schedule else 0.0
    return least


def _moved_to(network: Network, best: Incumbent[list[Schedule]]) -> Incumbent[list[Schedule]]:
    """With its schedules priced by another network."""
    return replace(best, plan=best.plan and [network.schedule(own.timeline, own.starts) for own in best.plan])


def _without_sizes(work: SolverWork) -> SolverWork:
    """Only the last model's size is reported."""
    return replace(work, variables=0, constraints=0)
