"""Improves a plan one owner at a time: each takes its best schedule in the room that the others leave."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.fleet.aim import Aim
from ....models.calendar.fleet.network import Network, Schedule
from ....models.calendar.fleet.rows import LATENESS
from ....models.calendar.rows import TOLERANCE
from ...clock import Clock
from .listed_revisions import booked_once
from .params import MASTER, REPAIR
from .pricing import Focus, Prices, best_schedules

_LEAST_GAIN = 1e-10


class Repair:
    """A plan, which may still pass some rows, and the load that it puts on each."""

    def __init__(self, network: Network, aim: Aim, plan: Sequence[Schedule], clock: Clock) -> None:
        self.network, self.aim, self.plan, self.clock = network, aim, list(plan), clock
        rows = network.rows
        self.load = network.usage(plan).sum(axis=1)
        self._turns, self._hard = 0, np.isinf(aim.penalties)
        self._room = rows.room + TOLERANCE * rows.size
        self._lateness_rows = np.flatnonzero(rows.of_families([LATENESS]))

    def in_breach(self) -> list[int]:
        """The owners that take part in passing a row that must hold, or that could make room in it."""
        passed, network = self._passed(), self.network
        if not passed.any():
            return []
        found = passed @ network.usage(self.plan) > 0
        usage = network.rows.usage
        giving = np.flatnonzero(usage.data < 0)
        starts = np.searchsorted(usage.indptr, giving[passed[usage.indices[giving]]], side="right") - 1
        ends = [owner.stops.stop for owner in network.owners]
        found[np.searchsorted(ends, starts // network.periods, side="right")] = True
        return np.flatnonzero(found).tolist()

    def mend(self, row_prices: Floats, first_price: float, most_turns: float = math.inf) -> None:
        """Move owners until no row that must hold is passed, as far as that can be done. `row_prices` guide them.

        The price of a breach starts low and rises, fastest where it persists. So those who can give way cheaply do so
        first, and an owner that is stuck may push another aside.
        """
        highest = self._highest_prices()
        excess_prices = np.where(self._hard, first_price / self.network.rows.size, highest)
        for _ in range(REPAIR.most_sweeps):
            if self.clock.expired or self._turns >= most_turns or not (owners := self.in_breach()):
                break
            self.sweep(self._still_in_breach(owners), row_prices, excess_prices)
            rises = np.where(self._passed(), REPAIR.rise, REPAIR.rise_elsewhere)
            excess_prices = np.minimum(excess_prices * rises, highest)

    def improve(self) -> bool:
        """Give each owner a turn to lower the plan's value. Returns whether any did."""
        return self.sweep(range(len(self.plan)), np.zeros(len(self.load)), self._highest_prices())

    def sweep(self, owners: Iterable[int], row_prices: Floats, excess_prices: Floats) -> bool:
        """Give each owner one turn, at a price for using each row and one for passing it. Returns whether any moved."""
        network, moved, late = self.network, False, self._lateness_rows
        charged = row_prices.copy()
        charged[late] = np.where(np.isfinite(self._room[late]), np.maximum(excess_prices[late], row_prices[late]), 0.0)
        prices = Prices.of_rows(network, self.aim.cost_weight, charged)
        for owner in owners:
            if self.clock.expired:
                break
            old, self._turns = self.plan[owner], self._turns + 1
            prices.starts.reshape(-1)[network.starts_of(owner)] += self._excess_charges(owner, excess_prices)
            focus = Focus({owner: [old]}, self._turns) if MASTER.focus else None
            ((_, new),) = best_schedules(network, [owner], prices, focus, self.clock)
            if new is not None and new != old:
                moved |= self._move_if_better(booked_once(network, new), row_prices, excess_prices)
        return moved

    def _highest_prices(self) -> Floats:
        return np.minimum(self.aim.penalties, MASTER.breach_price / self.network.rows.size)

    def _passed(self, rows: Indices | slice = slice(None)) -> Mask:
        return np.asarray((self.load[rows] > self._room[rows]) & self._hard[rows])

    def _still_in_breach(self, owners: Sequence[int]) -> Iterable[int]:
        """Leaves out those for whom an earlier one has made room, by the time that their turn comes."""
        clashing = {owner for owner in owners if self._passed(self._entries(self.plan[owner])[0]).any()}
        return (own for own in owners if own not in clashing or self._passed(self._entries(self.plan[own])[0]).any())

    def _excess_charges(self, owner: int, excess_prices: Floats) -> Floats:
        """[the owner's start]: the penalties that it would add to those of the other owners."""
        usage, starts = self.network.rows.usage, self.network.starts_of(owner)
        edges = usage.indptr[starts.start : starts.stop + 1]
        rows, amounts = usage.indices[edges[0] : edges[-1]], usage.data[edges[0] : edges[-1]]
        own_rows, own_amounts = self._entries(self.plan[owner])
        before = self.load[own_rows]
        np.subtract.at(self.load, own_rows, own_amounts)
        over = self.load[rows] - self._room[rows]
        self.load[own_rows] = before
        # Its jobs may each fit a budget while their sum does not. So a row that they pass together counts as full.
        together, jobs = np.unique(own_rows[self._passed(own_rows)], return_counts=True)
        if (jobs > 1).any():
            over = np.where(np.isin(rows, together[jobs > 1]), np.maximum(over, 0.0), over)
        charges = excess_prices[rows] * (np.maximum(over + amounts, 0.0) - np.maximum(over, 0.0))
        if self.network.owners[owner].revises:
            charges = np.maximum(charges, 0.0)  # a path would take a reward for a listed job again and again
        return np.bincount(np.repeat(np.arange(len(edges) - 1), np.diff(edges)), charges, len(edges) - 1)

    def _move_if_better(self, schedule: Schedule, row_prices: Floats, excess_prices: Floats) -> bool:
        old = self.plan[schedule.owner]
        (new_rows, new_amounts), (old_rows, old_amounts) = self._entries(schedule), self._entries(old)
        rows, where = np.unique(np.append(new_rows, old_rows), return_inverse=True)
        change = np.bincount(where, np.append(new_amounts, -old_amounts))
        over = self.load[rows] - self._room[rows]
        penalty = excess_prices[rows] @ (np.maximum(over + change, 0.0) - np.maximum(over, 0.0))
        if self.aim.cost_weight * (schedule.cost - old.cost) + penalty + row_prices[rows] @ change > -_LEAST_GAIN:
            return False
        self.load[rows] += change
        self.plan[schedule.owner] = schedule
        return True

    def _entries(self, schedule: Schedule) -> tuple[Indices, Floats]:
        """The rows that it uses, and by how much. A row may come several times."""
        usage, lateness = self.network.rows.usage, np.atleast_1d(schedule.lateness)
        parts = [slice(usage.indptr[start], usage.indptr[start + 1]) for start in schedule.starts]
        rows = np.concatenate([*(usage.indices[part] for part in parts), self._lateness_rows[lateness > 0]])
        return rows, np.concatenate([*(usage.data[part] for part in parts), lateness[lateness > 0]])
