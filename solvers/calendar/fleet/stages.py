"""The stages of the fleet plan: least lateness in the calendar, then least lateness after its end, then least cost.

Each stage is one search, and leaves the next a network without the plans that are later than its own.

The first stage plans the calendar alone. That is quick, and its plan, carried on past the end, serves if time runs
out. The second is seldom needed: the cost is first sought among the plans that are not late after the end, and there
is usually one.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from overhaul.results.base import SolverWork

from ....models.calendar.fleet.network import LATENESS_ROWS, Aim, Network, Schedule
from ....models.calendar.fleet.stretches import AHEAD, IN_CALENDAR, KINDS, MOVED_FROZEN_JOB
from ....models.calendar.problem import Outage
from ...clock import Clock, announce
from ...settings import SolverSettings
from ..solution import DEFAULT_GAP, Incumbent
from .master import Master
from .pricing import RowPrices, best_schedules
from .repair import Repair
from .search import FleetSearch, Goal, is_small

_NOT_WORTH_SEEKING = 1e-3
"""The gap at which a search stops if no gap and no time limit is given, unless the fleet is small enough to prove."""
_ROUGHLY = Goal(relative_gap=0.01)
"""The goal where any plan will do, and where none can be optimal because its lateness is not proved the least."""
_LEAST_IN_CALENDAR = Goal(absolute_gap=MOVED_FROZEN_JOB / 5)
"""Less than the smallest step that lateness in the calendar can take, in days."""
_LEAST_AHEAD = Goal(relative_gap=0.1, absolute_gap=0.5)
"""Lateness after the end comes in whole days, and is only a forecast."""
_TIE_BREAK = MOVED_FROZEN_JOB / 300
"""What a dearest job for each timeline counts for beside penalties, so that cost only settles ties."""
_DAY_IN_REPAIR = 0.002
"""The price of a late day when a plan is carried on past the end. All of them must count less than a breach."""
_ROUNDING = 1e-6


@dataclass(frozen=True)
class StageOutcome:
    """A stage's answer. The network is that of the plans with no more lateness than this one."""

    network: Network
    best: Incumbent[list[Schedule]]
    lateness_proved: bool = True
    """Whether it is proved that no plan is less late in the calendar."""
    ahead_proved: bool = True
    """Whether it is proved that no such plan is less late after the end."""

    def with_outages(self, best: Incumbent[list[Schedule]], aim: Aim) -> Incumbent[list[Outage]]:
        """Turn the answer of the search for the least cost, which went on from this stage, into outages and money."""
        network = self.network
        # The search rewarded each date that is kept. That is no money, so the bound is for plans that keep as many.
        kept = sum(int(network.kept_dates.flat[list(schedule.starts)].sum()) for schedule in best.plan or ())
        rewards = network.problem.change_cost * kept
        return Incumbent(
            plan=None if best.plan is None else network.outages(best.plan),
            value=best.value / aim.cost_weight + rewards,
            bound=best.bound / aim.cost_weight + rewards,
            work=best.work + _without_sizes(self.best.work),
            lateness_proved=self.lateness_proved,
            ahead_proved=self.ahead_proved,
            stride=network.stride,
            nearest=None if best.nearest is None else network.outages(best.nearest),
        )


def goal_of(settings: SolverSettings, network: Network) -> Goal:
    """A time limit, or a gap finer than the default, asks for a patient search."""
    timed = settings.time_limit is not None
    if settings.gap is None:
        return Goal(DEFAULT_GAP if timed or is_small(network) else _NOT_WORTH_SEEKING, patient=timed)
    return Goal(settings.gap, patient=timed or settings.gap < DEFAULT_GAP)


def cost_aim(network: Network) -> Aim:
    """The least cost, on the scale of the dearest job."""
    dearest = max((stop.price for stop in network.stops), default=0.0)
    dearest = dearest or float(np.abs(network.start_costs[np.isfinite(network.start_costs)]).max(initial=0.0)) or 1.0
    return Aim(1 / dearest, network.rows.excess_costs / dearest)


def penalty_aim(network: Network, soft: Collection[str]) -> Aim:
    """The least by which the rows of these families are passed, each counted in its own size."""
    rows = network.rows
    weight = _TIE_BREAK * cost_aim(network).cost_weight / max(len(network.timelines), 1)
    eased = rows.of_families(soft) & np.isinf(rows.excess_costs)
    return Aim(weight, np.where(eased, 1 / rows.size, weight * rows.excess_costs), in_money=False)


@dataclass(frozen=True)
class FleetStages:
    """The searches of one fleet plan."""

    settings: SolverSettings
    clock: Clock
    given: Sequence[int] | None = None
    """The starts of a plan for each search to go on from."""

    def cheapest_plan(self, network: Network) -> tuple[StageOutcome, Incumbent[list[Outage]]]:
        """Go through all stages. Returns the outcome of those of lateness, and the cheapest plan that they leave."""
        outcome, search = self.least_lateness(network, goal_of(self.settings, network))
        if search is None:
            return outcome, replace(outcome.with_outages(outcome.best, cost_aim(network)), work=outcome.best.work)
        return outcome, outcome.with_outages(search.run(), search.aim)

    def least_lateness(self, network: Network, goal: Goal = _ROUGHLY) -> tuple[StageOutcome, FleetSearch | None]:
        """Go through the stages of lateness. Also returns the search for the least cost, unless no plan was found."""
        aim = cost_aim(network)
        if not network.problem.grid.look_ahead and not _can_be_late(network):
            return StageOutcome(network, Incumbent()), self._search(network, aim, goal, eased=())
        outcome = self._in_calendar(network)
        if outcome.best.plan is None:
            return outcome, None
        if network.problem.grid.look_ahead:
            search = self._search(_punctual_ahead(outcome.network), aim, goal)
            if search.best.plan is None:
                plan = self._carried_on(outcome.network, outcome.best.plan)
                # Mending a late plan pays only if it has dates that a fresh one would hardly find.
                serves = network.problem.previous_dates or _lateness(plan, IN_CALENDAR) or not _lateness(plan, AHEAD)
                search.find_plan(plan if serves else None)
            if search.best.plan is not None:
                return replace(outcome, network=search.network), search
            outcome = self._ahead(outcome, plan)
            goal = goal if outcome.ahead_proved or goal.patient else _ROUGHLY
        search = self._search(outcome.network, aim, goal)
        search.find_plan(outcome.best.plan)
        return outcome, search

    def _search(self, network: Network, aim: Aim, goal: Goal, eased: Collection[str] | None = None) -> FleetSearch:
        search = FleetSearch(network, aim, goal, self.settings, self.clock, eased)
        # A network of the calendar alone has no starts after its end.
        search.adopt(self.given and [start for start in self.given if network.start_costs.item(start) < np.inf])
        return search

    def _in_calendar(self, network: Network) -> StageOutcome:
        """The first stage. Its plan has no start after the calendar's end."""
        calendar = network.calendar_only()
        if not _can_be_late(network):
            search = self._search(calendar, cost_aim(calendar), _ROUGHLY, eased=())
            return StageOutcome(network, _moved_to(network, search.best if search.find_plan() else search.run()))

        calendar = calendar.with_capacity(LATENESS_ROWS[IN_CALENDAR], 0.0)
        aim = _lateness_aim(calendar, IN_CALENDAR)
        search = self._search(calendar, aim, _LEAST_IN_CALENDAR, eased=())
        # Overdue machines come first even in the very first plan, in which each is planned alone and then mended.
        punctual = punctual_alone(calendar, aim, self.clock)
        search.find_plan(punctual)
        alone = _least_alone(calendar, IN_CALENDAR, punctual or (), self.clock)
        gap = _LEAST_IN_CALENDAR.absolute_gap
        best = search.best
        if best.plan is None or _lateness(best.plan, IN_CALENDAR) > sum(alone) + gap:
            best = search.run()
        if best.plan is None:
            return StageOutcome(network, best)
        total = _lateness(best.plan, IN_CALENDAR)
        proved = total <= sum(alone) + gap or best.value - best.bound <= gap
        limited = _no_later(network, IN_CALENDAR, total, alone)
        return StageOutcome(limited, _moved_to(limited, best), lateness_proved=proved)

    def _carried_on(self, network: Network, plan: list[Schedule]) -> list[Schedule]:
        """The calendar's plan after each timeline in turn has taken what capacity is left after the end."""
        eased, aim = _eased(network, _DAY_IN_REPAIR)
        repair = Repair(Master(eased, aim, self.settings), plan, Clock())
        # The listed jobs come first and whatever the clock says, so that a search that is cut short loses none.
        waiting = [number for number, stop in enumerate(network.stops) if network.later_jobs.keys() & stop.jobs]
        repair.improve(np.unique(network.timeline_of_stop[waiting]).tolist())
        repair.clock = self.clock
        repair.improve([number for number, timeline in enumerate(network.timelines) if timeline.revises])
        return min(plan, repair.plan, key=lambda candidate: aim.score(eased, candidate))

    def _ahead(self, first: StageOutcome, plan: list[Schedule]) -> StageOutcome:
        """The second stage, which goes on from this plan."""
        announce("Seeking the least lateness after the calendar's end")
        network = first.network
        eased, aim = _eased(network)
        best = self._search(eased, aim, _LEAST_AHEAD).run(plan)
        assert best.plan is not None
        placed = {job for schedule in best.plan for start in schedule.starts for job in network.stop_of(start).jobs}
        alone = _least_alone(eased, AHEAD, best.plan, self.clock)
        limited = _no_later(network, AHEAD, _lateness(best.plan, AHEAD), alone)
        best.work += _without_sizes(first.best.work)
        proved = best.value - max(best.bound, sum(alone)) <= _LEAST_AHEAD.absolute_gap
        return StageOutcome(
            limited.leaving_out(network.later_jobs.keys() - placed), best, first.lateness_proved, proved
        )


def _can_be_late(network: Network) -> bool:
    return any(IN_CALENDAR in kinds for kinds in network.late_kinds)


def _eased(network: Network, day: float = 1.0) -> tuple[Network, Aim]:
    """Put a price on a late day after the end. A listed job that is left out starts the day after the look-ahead."""
    problem = network.problem
    eased = network.with_optional(network.later_jobs).with_capacity(LATENESS_ROWS[AHEAD], 0.0)
    aim = _lateness_aim(eased, AHEAD, day)
    for job, row in network.later_jobs.items():
        aim.penalties[row] = day * (max(problem.grid.last_day - problem.jobs[job].latest, 0) + 1)
    return eased, aim


def _punctual_ahead(network: Network) -> Network:
    """Allow no lateness after the calendar's end. A job is left out only if it has no start at all."""
    possible = np.flatnonzero(np.isfinite(network.start_costs).any(axis=1))
    fitting = {job for stop in possible for job in network.stops[stop].jobs}
    punctual = _no_later(network, AHEAD, 0.0, [0.0] * len(network.timelines))
    return punctual.leaving_out(network.later_jobs.keys() - fitting)


def _no_later(network: Network, kind: int, total: float, alone: Sequence[float]) -> Network:
    """Allow each timeline its least lateness, and all that the timelines' least leave of the total."""
    spare = total - sum(alone) + _ROUNDING
    return network.no_later_than(kind, total + _ROUNDING, [least + spare for least in alone])


def _lateness_aim(network: Network, kind: int, day: float = 1.0) -> Aim:
    aim = penalty_aim(network, ())
    aim.penalties[LATENESS_ROWS[kind]] = day
    return aim


def _lateness_prices(network: Network, kind: int, cost_weight: float) -> RowPrices:
    return RowPrices(cost_weight, [float(other == kind) for other in KINDS], np.zeros(network.start_costs.shape))


def _lateness(plan: Sequence[Schedule], kind: int) -> float:
    return sum(schedule.lateness[kind] for schedule in plan)


def punctual_alone(network: Network, aim: Aim, clock: Clock) -> list[Schedule] | None:
    """Each timeline's least late schedule in the calendar: that of the previous plan, if that is no later."""
    prices = _lateness_prices(network, IN_CALENDAR, aim.cost_weight)
    plan = []
    for timeline, (_, best) in enumerate(best_schedules(network, range(len(network.timelines)), prices, clock)):
        if best is None:
            return None
        previous = network.previous_schedule(timeline) if network.problem.previous_dates else None
        plan.append(previous if previous and previous.lateness[IN_CALENDAR] <= best.lateness[IN_CALENDAR] else best)
    return plan


def _least_alone(network: Network, kind: int, plan: Sequence[Schedule], clock: Clock) -> list[float]:
    """[timeline]: a bound on its lateness, if no other were in its way. Only those late in `plan` can have any."""
    least = [0.0] * len(network.timelines)
    late = [schedule.timeline for schedule in plan if schedule.lateness[kind]]
    found = best_schedules(network, late, _lateness_prices(network, kind, 0.0), clock)
    for timeline, (lateness, schedule) in zip(late, found, strict=True):
        least[timeline] = lateness if schedule else 0.0
    return least


def _moved_to(network: Network, best: Incumbent[list[Schedule]]) -> Incumbent[list[Schedule]]:
    """Price the schedules by another network."""
    return replace(
        best, plan=best.plan and [network.schedule(schedule.timeline, schedule.starts) for schedule in best.plan]
    )


def _without_sizes(work: SolverWork) -> SolverWork:
    """Leave out the size of the model, since only the last one's is reported."""
    return replace(work, variables=0, constraints=0)
