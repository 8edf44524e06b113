"""The limits that tie stops together, as one sparse matrix:

    usage @ x <= room

A *start* is one kind of stop in one period, and x has a 1 for each start that is made. Start number
`stop * periods + period` has that column of `usage`.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...data.table import Floats, Indices, Mask
from .problem import CalendarProblem
from .stops import Stop

CREWS, DEMAND, BLACKOUT, RESOURCES, BUDGET = "crews", "demand", "blackout", "resources", "budget"
ONE_JOB, AT_MOST_ONCE, AT_LEAST_ONCE, LATENESS = "one_job", "at_most_once", "at_least_once", "lateness"

TOLERANCE = 1e-9
"""The share of a row's largest entry by which rounding may pass its room."""


class Block(NamedTuple):
    """Rows of one family that differ only in their period."""

    family: str
    name: str
    """Of the scope, resource, unit or job."""
    rows: range


@dataclass(frozen=True, eq=False)
class Rows:
    """The last row is the plan's lateness. Much of that lies between stops, so `usage` leaves the row empty."""

    usage: Any
    """[row, start], stored by column."""
    room: Floats
    size: Floats
    """[row]: its largest entry, which is the scale on which to judge it."""
    blocks: list[Block]

    def of_families(self, families: Collection[str]) -> Mask:
        chosen = np.zeros(len(self.room), dtype=bool)
        for block in self.blocks:
            chosen[block.rows.start : block.rows.stop] = block.family in families
        return chosen


class _Builder:
    def __init__(self, periods: int) -> None:
        self.periods = periods
        self.blocks: list[Block] = []
        self.room: list[Floats] = []
        self.size: list[Floats] = []
        self.entries: list[tuple[Indices, Indices, float]] = []

    def each_period(self, family: str, name: str, room: Floats, needs: Sequence[tuple[int, Sequence[float]]]) -> None:
        """A row for each period. `needs` gives stops, with what each takes in its first period, its second, ..."""
        limited = np.flatnonzero(np.isfinite(room))
        if not len(limited) or not needs:
            return
        first_row = self._add_block(family, name, room, [amount for _, amounts in needs for amount in amounts])
        for stop, amounts in needs:
            for offset, amount in enumerate(amounts):
                periods = limited[limited >= offset]
                self.entries.append((first_row + periods, stop * self.periods + periods - offset, amount))

    def single(self, family: str, name: str, room: float, needs: Sequence[tuple[int, float]], periods: Indices) -> None:
        """One row for all the starts of these stops in these periods."""
        row = self._add_block(family, name, np.array([room]), [amount for _, amount in needs])
        for stop, amount in needs:
            self.entries.append((np.full(len(periods), row), stop * self.periods + periods, amount))

    def _add_block(self, family: str, name: str, room: Floats, amounts: Sequence[float]) -> int:
        first_row = self.blocks[-1].rows.stop if self.blocks else 0
        sizes = np.abs(np.unique(amounts))
        if sizes.any() and (sizes == sizes.round()).all() and sizes.max() < 2**53:
            # Room that no sum of these amounts can fill would only weaken the bound.
            grain = int(np.gcd.reduce(sizes.astype(np.int64)))
            room = np.floor(room / grain + TOLERANCE) * grain
        self.blocks.append(Block(family, name, range(first_row, first_row + len(room))))
        self.room.append(room)
        self.size.append(np.full(len(room), sizes.max(initial=0.0) or 1.0))
        return first_row

    def finished(self, stops: int) -> Rows:
        room = np.concatenate(self.room)
        entries = [(np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp), 0.0), *self.entries]
        rows, starts, amounts = zip(*entries, strict=True)
        values = np.repeat(amounts, [len(part) for part in rows])
        where = np.concatenate(rows, dtype=np.int32), np.concatenate(starts, dtype=np.int32)
        usage = sparse.csc_array((values, where), shape=(len(room), stops * self.periods))
        usage.eliminate_zeros()
        return Rows(usage, room, np.concatenate(self.size), self.blocks)


def coupling_rows(calendar: CalendarProblem, stops: Sequence[Stop]) -> Rows:
    builder = _Builder(calendar.grid.periods)
    in_scope, of_unit, with_job = defaultdict(list), defaultdict(list), defaultdict(list)
    for number, stop in enumerate(stops):
        of_unit[stop.unit].append((number, [1.0] * stop.periods))
        for scope in calendar.units[stop.unit].scopes:
            in_scope[scope].append((number, stop))
        for job in stop.jobs:
            with_job[job].append(number)
    for scope, members in in_scope.items():
        _scope_rows(builder, calendar, scope, members)
    every_period = np.arange(calendar.grid.periods)
    days = every_period * calendar.grid.step
    for number, budget in enumerate(calendar.budgets, 1):
        prices = [(index, stop.price) for index, stop in in_scope[budget.scope]]
        periods = every_period[(budget.first <= days) & (days <= budget.last)]
        builder.single(BUDGET, str(number), budget.left, prices, periods)
    for unit, needs in of_unit.items():
        free = every_period >= calendar.units[unit].free_from
        builder.each_period(ONE_JOB, calendar.units[unit].name, free.astype(float), needs)
    for job, numbers in with_job.items():
        name = calendar.jobs[job].name
        builder.single(AT_MOST_ONCE, name, 1.0, [(number, 1.0) for number in numbers], every_period)
        builder.single(AT_LEAST_ONCE, name, -1.0, [(number, -1.0) for number in numbers], every_period)
    builder.single(LATENESS, "", np.inf, [], every_period)
    return builder.finished(len(stops))


def _scope_rows(builder: _Builder, calendar: CalendarProblem, scope: int, members: Sequence[tuple[int, Stop]]) -> None:
    name = calendar.scopes[scope].place.strip() or "fleet"
    builder.each_period(CREWS, name, calendar.crews[scope], [(number, stop.crews) for number, stop in members])
    stopped = [(number, [calendar.units[stop.unit].capacity] * stop.periods) for number, stop in members]
    builder.each_period(DEMAND, name, calendar.margin[scope], stopped)
    at_work = [(number, [1.0] * stop.periods) for number, stop in members]
    builder.each_period(BLACKOUT, name, np.where(calendar.blackout[scope], 0.0, np.inf), at_work)
    for resource, available in calendar.available.items():
        held = [
            (number, [hold.amount] * min(calendar.grid.length(hold.days or stop.days), calendar.grid.periods))
            for number, stop in members
            for hold in stop.holds
            if hold.resource == resource
        ]
        builder.each_period(RESOURCES, f"{resource}, {name}", available[scope], held)
