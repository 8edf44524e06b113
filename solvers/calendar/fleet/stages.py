"""Lateness first, then cost."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ....models.calendar.fleet.aim import Aim
from ....models.calendar.fleet.network import Network, Schedule
from ....models.calendar.fleet.rows import LATENESS
from ....models.calendar.fleet.stretches import MOVED_FROZEN_JOB
from ...clock import Clock
from ...settings import SolverSettings
from ..incumbent import Incumbent
from .pricing import Prices, batches, best_schedules
from .search import Goal, Search

_LATENESS_GAP = MOVED_FROZEN_JOB / 5
"""In days, and less than the smallest step that lateness can take."""
_TIE_BREAK = _LATENESS_GAP / 20
"""What a whole plan's cost counts for beside the penalties, so that it only settles ties."""
_DEAREST_JOBS_EACH = 3
"""About what one unit's plan costs."""
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Outcome:
    """The search's answer in money. The network is that of the plans with no more lateness than this one."""

    network: Network
    best: Incumbent[list[Schedule]]
    lateness_proved: bool = True


def cost_aim(network: Network) -> Aim:
    finite = np.abs(network.start_costs[np.isfinite(network.start_costs)])
    dearest = max((stop.price for stop in network.stops), default=0.0) or float(finite.max(initial=0.0)) or 1.0
    return Aim(1 / dearest, np.full(len(network.rows.room), np.inf))


def penalty_aim(network: Network, soft: Collection[str]) -> Aim:
    """Pass the rows of these families by as little as can be, each counted in its own size."""
    penalties = np.where(network.rows.of_families(soft), 1 / network.rows.size, np.inf)
    return Aim(
        _TIE_BREAK * cost_aim(network).cost_weight / (_DEAREST_JOBS_EACH * max(len(network.owners), 1)), penalties
    )


def least_lateness(network: Network, goal: Goal, settings: SolverSettings, clock: Clock) -> Outcome:
    """A plan that is as little late as any, and the network of all such plans."""
    can_be_late = network.start_lateness.any() or any(own and own.can_be_late for own in network.stretches)
    if not can_be_late:
        return Outcome(network, Incumbent())
    punctual = network.with_room_for_lateness(0.0)
    search = Search(
        punctual, penalty_aim(punctual, [LATENESS]), Goal(0.0, _LATENESS_GAP, goal.patient), settings, clock
    )
    best = search.run()
    if best.plan is None:
        return Outcome(network, best, lateness_proved=False)
    total = sum(schedule.lateness for schedule in best.plan)
    alone = _least_lateness_alone(network)
    spare = total - sum(alone) + _ROUNDING
    limited = network.no_later_than(total + _ROUNDING, [own + spare for own in alone])
    return Outcome(limited, best, lateness_proved=best.value - best.bound <= _LATENESS_GAP)


def _least_lateness_alone(network: Network) -> list[float]:
    """[owner]: if no other owner were in its way."""
    least, prices = [0.0] * len(network.owners), Prices(0.0, 1.0, np.zeros(network.start_costs.shape))
    at_risk = [
        number
        for number, (owner, own) in enumerate(zip(network.owners, network.stretches, strict=True))
        if (own and own.can_be_late) or network.start_lateness[owner.stops.start : owner.stops.stop].any()
    ]
    for batch in batches(network, at_risk):
        for owner, (lateness, _) in zip(batch, best_schedules(network, batch, prices), strict=True):
            least[owner] = lateness
    return least


def cheapest_plan(network: Network, goal: Goal, settings: SolverSettings, clock: Clock) -> Outcome:
    first = least_lateness(network, goal, settings, clock.within(clock.left / 2))
    if first.best.plan is None and not first.lateness_proved:
        return first
    aim = cost_aim(first.network)
    best = Search(first.network, aim, goal, settings, clock).run(first.best.plan)
    best.value, best.bound = best.value / aim.cost_weight, best.bound / aim.cost_weight
    best.work += replace(first.best.work, variables=0, constraints=0)
    return replace(first, best=best)
