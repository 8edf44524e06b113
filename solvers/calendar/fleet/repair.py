"""Improves a plan one timeline at a time: each takes its best schedule in the capacity that the others leave."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.fleet.network import Schedule
from ....models.calendar.fleet.rows import AT_LEAST_ONCE
from ....models.calendar.rows import TOLERANCE
from ...clock import Clock
from .groups import timelines_of_starts
from .listed_revisions import booked_once
from .load import Load, column_entries
from .master import Master
from .parameters import MASTER, REPAIR
from .pricing import Focus, best_schedules

_LEAST_GAIN = 1e-10


class Repair:
    """The schedules of some whole groups, which may still pass some rows."""

    def __init__(self, master: Master, plan: Sequence[Schedule], clock: Clock) -> None:
        self.master, self.network, self.aim, self.clock = master, master.network, master.aim, clock
        self._schedules = {schedule.timeline: schedule for schedule in plan}
        self.load, rows = Load(master.groups, plan), self.network.rows
        self._turns, self._hard = 0, np.isinf(self.aim.penalties)
        self._capacity = np.where(master.groups.own_rows, np.inf, rows.capacity + TOLERANCE * rows.size)
        self._highest_prices = np.minimum(self.aim.penalties, MASTER.breach_price / rows.size)
        self._asks_for_job = rows.of_families([AT_LEAST_ONCE])

    @property
    def plan(self) -> list[Schedule]:
        return list(self._schedules.values())

    def in_breach(self) -> list[int]:
        """The timelines that take part in passing a row that must hold, or that could make capacity in it."""
        passed, rows, plan = self._passed(), self.network.rows, self.plan
        if not passed.any():
            return []
        involved = passed | self._behind(passed)
        using = np.array(list(self._schedules))[involved @ self.network.usage(plan).maximum(0) > 0]
        giving = np.flatnonzero(rows.usage.data < 0)
        starts = np.searchsorted(rows.usage.indptr, giving[passed[rows.usage.indices[giving]]], side="right") - 1
        return list(np.union1d(using, timelines_of_starts(self.network, starts)).tolist())

    def mend(self, row_prices: Floats, first_price: float, most_turns: float = math.inf) -> None:
        """Move timelines until no row that must hold is passed, as far as that can be done. `row_prices` guide them.

        The price of a breach starts low and rises, fastest where it persists. So those who can give way cheaply do so
        first, and a timeline that is stuck may push another aside.
        """
        row_prices = row_prices[: len(self._hard)] * self._hard  # the others have their penalties
        excess_prices = np.where(self._hard, first_price / self.network.rows.size, self._highest_prices)
        for _ in range(REPAIR.most_sweeps):
            if self.clock.expired or self._turns >= most_turns or not (timelines := self.in_breach()):
                break
            self.sweep(self._still_in_breach(timelines), row_prices, excess_prices)
            dear = excess_prices * self.network.rows.size >= REPAIR.price_for_trains
            self._move_together(self._passed() & dear, row_prices, excess_prices)
            rises = np.where(self._passed(), REPAIR.rise, REPAIR.rise_elsewhere)
            excess_prices = np.minimum(excess_prices * rises, self._highest_prices)

    def improve(self) -> bool:
        """Give each timeline a turn to lower the plan's value. Returns whether any did."""
        return self.sweep(list(self._schedules), np.zeros(len(self._capacity)), self._highest_prices)

    def answer(self, timelines: Sequence[int], row_prices: Floats, excess_prices: Floats | None = None) -> None:
        """These timelines answer each other in a random order. In a group of three or more, that takes two turns
        each.
        """
        excess_prices = self._highest_prices if excess_prices is None else excess_prices
        order, groups = self.master.random.permutation(timelines), self.master.groups
        self.sweep(order.tolist(), row_prices, excess_prices)
        if len(again := order[groups.sizes[groups.of_timeline[order]] > 2]):
            self.sweep(again.tolist(), row_prices, excess_prices)

    def sweep(self, timelines: Iterable[int], row_prices: Floats, excess_prices: Floats) -> bool:
        """Give each timeline one turn, at a price for using each row and one for passing it. Returns whether any
        moved.
        """
        network, moved, late = self.network, False, self.load.lateness_rows
        row_prices = np.where(self.master.groups.own_rows, 0.0, row_prices[: len(self._capacity)])
        charged = row_prices.copy()
        charged[late] = np.where(
            np.isfinite(self._capacity[late]), np.maximum(excess_prices[late], row_prices[late]), 0.0
        )
        prices = self.master.start_prices(charged, self.aim.cost_weight)
        for timeline in timelines:
            if self.clock.expired:
                break
            old, self._turns = self._schedules[timeline], self._turns + 1
            groups = self.master.groups
            mates = [self._schedules[own] for own in groups.members[groups.of_timeline[timeline]]]
            focus, stops = (
                Focus({timeline: mates}, next(self.master.turns)),
                np.array(network.timelines[timeline].stops),
            )
            starts = (stops[:, None] * network.periods + focus.periods(network, timeline)).ravel()
            prices.starts.flat[starts] += self._extra_charges(old, starts, row_prices, excess_prices)
            ((_, new),) = best_schedules(network, [timeline], prices, focus, self.clock)
            if new is None or (new := booked_once(network, new)) == old:
                continue
            change = self.load.change(old, new)
            cost = new.cost - old.cost + network.rows.indicators.costs[change.indicators] @ change.rises
            charges = self._charges(change.rows, change.amounts, row_prices, excess_prices)
            if self.aim.cost_weight * cost + charges.sum() < -_LEAST_GAIN:
                self.load.apply(change)
                self._schedules[timeline], moved = new, True
        return moved

    def _passed(self, rows: Indices | slice = slice(None)) -> Mask:
        return np.asarray((self.load.amounts[rows] > self._capacity[rows]) & self._hard[rows])

    def _behind(self, rows: Mask) -> Mask:
        """[row]: the own rows of the indicators that now take some of these."""
        taking = (rows @ self.master.groups.takes > 0) & (self.load.values > 0)
        return np.asarray(np.append(taking, False)[self.network.rows.indicators.of_row])

    def _move_together(self, passed: Mask, row_prices: Floats, excess_prices: Floats) -> None:
        """A train stands until its last machine leaves. So all leave the stops that pass these rows, then answer."""
        if not len(self.load.values) or not (behind := self._behind(passed)).any():
            return
        blamed, before = behind @ self.network.rows.usage.maximum(0) > 0, {}
        for timeline, old in self._schedules.items():
            if blamed[list(old.starts)].any():
                before[timeline] = old
                self._put(old._replace(starts=tuple(own for own in old.starts if not blamed[own]), cost=math.inf))
        self.answer(list(before), row_prices, excess_prices)
        for timeline, old in before.items():
            if self._schedules[timeline].cost == math.inf:
                self._put(old)

    def _put(self, schedule: Schedule) -> None:
        self.load.apply(self.load.change(self._schedules[schedule.timeline], schedule))
        self._schedules[schedule.timeline] = schedule

    def _still_in_breach(self, timelines: Sequence[int]) -> Iterable[int]:
        """Leaves out those for whom an earlier one has made capacity, by the time that their turn comes."""

        def clashes(timeline: int) -> bool:
            return bool(self._passed(self.load.entries(self._schedules[timeline])[0]).any())

        clashing = set(filter(clashes, timelines))
        return (timeline for timeline in timelines if timeline not in clashing or clashes(timeline))

    def _charges(self, rows: Indices, amounts: Floats, row_prices: Floats, excess_prices: Floats) -> Floats:
        """For adding each of these amounts, by itself, to the present load."""
        over = self.load.amounts[rows] - self._capacity[rows]
        return np.asarray(row_prices[rows] * amounts + excess_prices[rows] * _more_excess(over, amounts))

    def _extra_charges(self, old: Schedule, asked: Indices, row_prices: Floats, excess_prices: Floats) -> Floats:
        """[start asked for]: what it would add to the other timelines' penalties and indicators."""
        network, load = self.network, self.load
        rows, amounts, starts = column_entries(network.rows.usage, asked)
        old_rows = load.entries(old)[0]
        passed, jobs = np.unique(old_rows[self._passed(old_rows)], return_counts=True)
        load.apply(removal := load.change(old, None))

        over = load.amounts[rows] - self._capacity[rows]
        if (jobs > 1).any():
            # Its jobs may each fit a budget while their sum does not. So a row that they pass together counts as full.
            over = np.where(np.isin(rows, passed[jobs > 1]), np.maximum(over, 0.0), over)
        penalties = excess_prices[rows] * _more_excess(over, amounts)
        if network.timelines[old.timeline].revises:
            penalties[self._asks_for_job[rows]] = 0.0  # a path would take that reward again and again
        charges = np.bincount(starts, penalties, len(asked)).astype(float)

        if (defining := self.master.groups.own_rows[rows]).any():
            starts, indicators, rises = load.rises_by_start(starts[defining], rows[defining], amounts[defining])
            rows, amounts, which = column_entries(self.master.groups.takes, indicators)
            charges += np.bincount(
                starts[which], self._charges(rows, amounts * rises[which], row_prices, excess_prices), len(charges)
            )
            charges += np.bincount(
                starts, self.aim.cost_weight * network.rows.indicators.costs[indicators] * rises, len(charges)
            )
        load.apply(removal, -1)
        return charges


def _more_excess(over: Floats, amounts: Floats) -> Floats:
    return np.asarray(np.maximum(over + amounts, 0.0) - np.maximum(over, 0.0))
