"""Improves a plan one owner at a time: each takes its best schedule in the room that the others leave."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.fleet.aim import Aim
from ....models.calendar.fleet.network import Network, Schedule
from ....models.calendar.rows import TOLERANCE
from ...clock import Clock
from .listed_revisions import booked_once
from .master import BREACH_PRICE
from .pricing import Focus, Prices, batches, best_schedules

_FIRST_PRICE = 0.003
"""For passing a row by its largest entry, where the dearest job costs about 1."""
_RISE, _RISE_WHERE_PASSED = 1.2, 2.5
_NUDGES = (0.0, 0.0, 0.1, 0.0, 0.5, 0.0, 2.0)
_LEAST_GAIN = 1e-10


class Improver:
    """A plan, which may still pass some rows, and the load that it puts on each."""

    def __init__(self, network: Network, aim: Aim, plan: Sequence[Schedule]) -> None:
        self.network, self.aim, self.plan = network, aim, list(plan)
        self.load = network.usage(plan).sum(axis=1)
        self.excess_prices = np.minimum(aim.penalties, BREACH_PRICE / network.rows.size)
        self._turns, self._hard = count(), np.isinf(aim.penalties)
        self._room = network.rows.room + TOLERANCE * network.rows.size

    def in_breach(self) -> list[int]:
        """The owners that take part in passing a row that must hold, or could fill one that is left short."""
        passed = self._passed()
        if not passed.any():
            return []
        uses = passed @ self.network.usage(self.plan) > 0
        could_fill = (passed & (self._room < 0)) @ self.network.rows.usage < 0
        return [
            owner for owner in range(len(self.plan)) if uses[owner] or could_fill[self.network.starts_of(owner)].any()
        ]

    def mend(self, clock: Clock, guide: Floats, sweeps: int) -> None:
        """Move owners until no row that must hold is passed, as far as that can be done. `guide` prices the rows.

        The price of a breach starts low and rises, fastest where it persists. So those who can give way cheaply do so
        first, and an owner that is stuck may push another aside.
        """
        rows, strict_prices = self.network.rows, self.excess_prices
        self.excess_prices = np.where(self._hard, _FIRST_PRICE / rows.size, self.aim.penalties)
        for turn in range(sweeps):
            if not (owners := self.in_breach()) or clock.expired:
                break
            # A unit's jobs may each fit a budget while their sum does not. Only a price on the row shows that.
            nudge = self._passed() * _NUDGES[turn % len(_NUDGES)] / rows.size
            self.sweep(owners, clock, guide + nudge, guide)
            rises = np.where(self._passed(), _RISE_WHERE_PASSED, np.where(self._hard, _RISE, 1.0))
            self.excess_prices = np.minimum(self.excess_prices * rises, strict_prices)
        self.excess_prices = strict_prices

    def sweep(self, owners: Sequence[int], clock: Clock, lure: Floats | None = None, toll: Floats | None = None) -> int:
        """Give each owner one turn, and return how many moved.

        `lure` prices the rows in the search for a schedule, and `toll` in judging whether that is better.
        """
        if not owners or clock.expired:
            return 0
        network, moved, free = self.network, 0, np.zeros(len(self.load))
        lateness_price = self.excess_prices[-1] if np.isfinite(self._room[-1]) else 0.0
        prices = Prices.of_rows(network, self.aim.cost_weight, free if lure is None else lure)
        prices = replace(prices, lateness=float(lateness_price))
        focus = Focus({own.owner: [own] for own in self.plan}, next(self._turns))
        for batch in batches(network, owners, focused=True):
            if clock.expired:
                break
            for owner in batch:
                prices.starts.reshape(-1)[network.starts_of(owner)] += self._excess_charges(owner)
            # The batch was priced against one load, so each move is judged again as it is made.
            for _, schedule in best_schedules(network, batch, prices, focus):
                if schedule is not None and schedule != self.plan[schedule.owner]:
                    moved += self._move_if_better(booked_once(network, schedule), free if toll is None else toll)
        return moved

    def _passed(self) -> Mask:
        return np.asarray((self.load > self._room) & self._hard)

    def _excess_charges(self, owner: int) -> Floats:
        """[the owner's start]: the penalties that it would add to those of the other owners."""
        usage, starts = self.network.rows.usage, self.network.starts_of(owner)
        edges = usage.indptr[starts.start : starts.stop + 1]
        rows, amounts = usage.indices[edges[0] : edges[-1]], usage.data[edges[0] : edges[-1]]
        own_rows, own_amounts = self._entries(self.plan[owner])
        before = self.load[own_rows]
        np.subtract.at(self.load, own_rows, own_amounts)
        over = self.load[rows] - self._room[rows]
        self.load[own_rows] = before
        charges = self.excess_prices[rows] * (np.maximum(over + amounts, 0.0) - np.maximum(over, 0.0))
        if self.network.owners[owner].revises:
            charges = np.maximum(charges, 0.0)  # a path would take a reward for a listed job again and again
        return np.bincount(np.repeat(np.arange(len(edges) - 1), np.diff(edges)), charges, len(edges) - 1)

    def _move_if_better(self, schedule: Schedule, row_prices: Floats) -> bool:
        old = self.plan[schedule.owner]
        (new_rows, new_amounts), (old_rows, old_amounts) = self._entries(schedule), self._entries(old)
        rows, where = np.unique(np.append(new_rows, old_rows), return_inverse=True)
        change = np.bincount(where, np.append(new_amounts, -old_amounts))
        over = self.load[rows] - self._room[rows]
        penalty = self.excess_prices[rows] @ (np.maximum(over + change, 0.0) - np.maximum(over, 0.0))
        if self.aim.cost_weight * (schedule.cost - old.cost) + penalty + row_prices[rows] @ change > -_LEAST_GAIN:
            return False
        self.load[rows] += change
        self.plan[schedule.owner] = schedule
        return True

    def _entries(self, schedule: Schedule) -> tuple[Indices, Floats]:
        """The rows that it uses, and by how much. A row may come several times."""
        usage = self.network.rows.usage
        parts = [slice(usage.indptr[start], usage.indptr[start + 1]) for start in schedule.starts]
        rows = np.concatenate([*(usage.indices[part] for part in parts), [len(self.load) - 1]])
        return rows, np.concatenate([*(usage.data[part] for part in parts), [schedule.lateness]])
