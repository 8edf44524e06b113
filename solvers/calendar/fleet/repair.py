"""Improves a plan one timeline at a time: each takes its best schedule in the capacity that the others leave."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.fleet.network import AT_LEAST_ONCE, LATENESS_ROWS, Schedule
from ...clock import Clock
from ..load import Changes, Load, column_entries, more_excess
from .master import BREACH_PRICE, Master
from .pricing import Focus, RowPrices, best_schedules, booked_once

_RISE = 2.5
"""The factor by which the price of a breach rises in each sweep, on the rows that are still passed."""
_PRICE_FOR_TRAINS = 0.1
"""From this price of a breach on, the machines that share a stop leave it together."""
_MOST_SWEEPS = 60
_LEAST_GAIN = 1e-10


class Repair:
    """The schedules of some whole groups, which may still pass some rows."""

    def __init__(self, master: Master, plan: Sequence[Schedule], clock: Clock) -> None:
        self.master, self.network, self.aim = master, master.network, master.aim
        self.clock = clock
        rows = self.network.rows
        self.load = Load(rows, [start for schedule in plan for start in schedule.starts])
        self.load.amounts[LATENESS_ROWS] = np.sum([schedule.lateness for schedule in plan], axis=0)
        self._schedules = {schedule.timeline: schedule for schedule in plan}
        self._turns = 0
        self._hard = np.isinf(self.aim.penalties)
        self._highest_prices = np.minimum(self.aim.penalties, BREACH_PRICE / rows.size)
        self._asks_for_job = rows.of_families([AT_LEAST_ONCE])

    @property
    def plan(self) -> list[Schedule]:
        return list(self._schedules.values())

    def in_breach(self) -> list[int]:
        """List the timelines that take part in passing a row that must hold, or that could make capacity in it."""
        if not (passed := self._passed()).any():
            return []
        network = self.network
        involved = passed | self._behind(passed)
        using = np.array(list(self._schedules))[involved @ network.usage(self.plan).maximum(0) > 0]
        givers, given_rows = network.giving
        return list(np.union1d(using, givers[passed[given_rows]]).tolist())

    def mend(self, row_prices: Floats, first_price: float, most_turns: float = math.inf) -> None:
        """Move timelines until no row that must hold is passed, as far as that can be done. `row_prices` guide them.

        The price of a breach starts low and rises where the breach persists. So those who can give way cheaply do so
        first, and a timeline that is stuck may push another aside.
        """
        row_prices = row_prices * self._hard  # the others have their penalties
        excess_prices = np.where(self._hard, first_price / self.network.rows.size, self._highest_prices)
        for _ in range(_MOST_SWEEPS):
            if self.clock.expired or self._turns >= most_turns or not (timelines := self.in_breach()):
                break
            self.sweep(self._still_in_breach(timelines), row_prices, excess_prices)
            dear = excess_prices * self.network.rows.size >= _PRICE_FOR_TRAINS
            self._move_together(self._passed() & dear, row_prices, excess_prices)
            excess_prices = np.minimum(excess_prices * _RISE ** self._passed(), self._highest_prices)

    def improve(self, timelines: Iterable[int] | None = None) -> None:
        """Give these timelines, or else all, a turn to lower the plan's value."""
        timelines = list(self._schedules) if timelines is None else timelines
        self.sweep(timelines, np.zeros(len(self._hard)), self._highest_prices)

    def answer(self, timelines: Sequence[int], row_prices: Floats, excess_prices: Floats | None = None) -> None:
        """Let these timelines answer each other in a random order. In a group of three or more, each has two turns."""
        groups = self.master.groups
        order = self.master.random.permutation(timelines)
        again = order[groups.sizes[groups.of_timeline[order]] > 2]
        excess_prices = self._highest_prices if excess_prices is None else excess_prices
        self.sweep([*order.tolist(), *again.tolist()], row_prices, excess_prices)

    def sweep(self, timelines: Iterable[int], row_prices: Floats, excess_prices: Floats) -> None:
        """Give each timeline one turn, at a price for using each row and one for passing it."""
        network, groups, load = self.network, self.master.groups, self.load
        row_prices = np.where(load.defining, 0.0, row_prices)
        late_days = np.maximum(excess_prices, row_prices)[LATENESS_ROWS] * np.isfinite(load.capacity[LATENESS_ROWS])
        prices = RowPrices(self.aim.cost_weight, late_days.tolist(), np.zeros(network.start_costs.shape))
        for timeline in timelines:
            if self.clock.expired:
                break
            self._turns += 1
            old = self._schedules[timeline]
            mates = [self._schedules[mate] for mate in groups.members[groups.of_timeline[timeline]]]
            focus = Focus({timeline: mates}, next(self.master.turns))
            stops = np.array(network.timelines[timeline].stops)
            starts = (stops[:, None] * network.periods + focus.periods(network, timeline)).ravel()
            prices.starts.flat[starts] = self._start_charges(old, starts, row_prices, excess_prices)
            ((_, new),) = best_schedules(network, [timeline], prices, self.clock, focus)
            if new is None or (new := booked_once(network, new)) == old:
                continue
            change = self._change(old, new)
            charge = self._charges(change, load.added_excess(change), row_prices, excess_prices).item()
            if self.aim.cost_weight * (new.cost - old.cost) + charge < -_LEAST_GAIN:
                load.apply(change)
                self._schedules[timeline] = new

    def _move_together(self, passed: Mask, row_prices: Floats, excess_prices: Floats) -> None:
        """Let all machines leave the stops that pass these rows, and answer. A train stands until its last has left."""
        if not len(self.load.raised) or not (behind := self._behind(passed)).any():
            return
        blamed = behind @ self.network.rows.usage.maximum(0) > 0
        before = [schedule for schedule in self.plan if blamed[list(schedule.starts)].any()]
        for old in before:
            self._put(old._replace(starts=tuple(start for start in old.starts if not blamed[start]), cost=math.inf))
        self.answer([old.timeline for old in before], row_prices, excess_prices)
        for old in before:
            if self._schedules[old.timeline].cost == math.inf:
                self._put(old)

    def _behind(self, rows: Mask) -> Mask:
        """[row]: whether it defines an indicator that now takes some of these rows."""
        taking = (rows @ self.load.takes > 0) & (self.load.raised > 0)
        return np.asarray(np.append(taking, False)[self.network.rows.indicators.of_row])

    def _put(self, schedule: Schedule) -> None:
        self.load.apply(self._change(self._schedules[schedule.timeline], schedule))
        self._schedules[schedule.timeline] = schedule

    def _change(self, old: Schedule, new: Schedule) -> Changes:
        """The change in the load, with that in the rows for lateness."""
        change = self.load.change(old.starts, new.starts)
        if old.lateness == new.lateness:
            return change
        rows = np.append(change.rows, np.add(LATENESS_ROWS, len(self._hard)))
        amounts = np.append(change.amounts, np.subtract(new.lateness, old.lateness))
        return Changes(np.zeros_like(rows), rows, amounts, change.costs)

    def _passed(self, rows: Indices | slice = slice(None)) -> Mask:
        return np.asarray((self.load.over(rows) > 0) & self._hard[rows])

    def _passed_by(self, schedule: Schedule) -> Indices:
        """The rows that must hold and are passed, once for each of the schedule's starts that uses them."""
        _, rows, _ = column_entries(self.network.rows.usage, np.array(schedule.starts, dtype=np.intp))
        return rows[self._passed(rows)]

    def _still_in_breach(self, timelines: Sequence[int]) -> Iterable[int]:
        """Leave out those for whom an earlier one has made capacity, by the time that their turn comes."""

        def clashes(timeline: int) -> bool:
            return len(self._passed_by(self._schedules[timeline])) > 0

        clashing = set(filter(clashes, timelines))
        return (timeline for timeline in timelines if timeline not in clashing or clashes(timeline))

    def _charges(self, changes: Changes, excess: Floats, row_prices: Floats, excess_prices: Floats) -> Floats:
        """[option]: what it is charged for the rows that it uses, for passing them, and for its indicators."""
        for_rows = row_prices[changes.rows] * changes.amounts + excess_prices[changes.rows] * excess
        return changes.totals(for_rows) + self.aim.cost_weight * changes.costs

    def _start_charges(self, old: Schedule, starts: Indices, row_prices: Floats, excess_prices: Floats) -> Floats:
        """[start]: what it is charged beside the other timelines, once its timeline's `old` schedule is gone."""
        load = self.load
        passed = np.sort(self._passed_by(old))
        load.apply(removal := load.change(old.starts, ()))
        additions = load.additions(starts)
        over = load.over(additions.rows)
        load.apply(removal, -1)

        if len(passed_together := passed[1:][passed[1:] == passed[:-1]]):
            # Its jobs may each fit a budget while their sum does not. So such a row counts as full.
            over = np.where(np.isin(additions.rows, passed_together), np.maximum(over, 0.0), over)
        excess = more_excess(over, additions.amounts)
        if self.network.timelines[old.timeline].revises:
            excess[self._asks_for_job[additions.rows]] = 0.0  # a path would take that reward again and again
        return self._charges(additions, excess, row_prices, excess_prices)
