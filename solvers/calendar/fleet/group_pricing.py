"""Each group's best column at given prices of the shared rows, and a bound on what any column is charged.

A train's day of standing is paid once, however many of its machines are at work. Let each machine pay a *share* of it
whenever it is at work, with shares that add up to 1 at most. No column then pays more than it should, and the machines
can be planned alone. So their least charges add up to a bound, and the same goes for a visit.

Subgradient steps move each share towards the machine that wants the day, until the machines agree on their days or the
bound stops rising. Where they do not agree, each answers the others' schedules in turn, which gives a good column.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....data.table import Floats, Indices, Mask
from ....models.calendar.fleet.network import Schedule
from ...clock import Clock
from .groups import Column
from .listed_revisions import booked_once
from .master import Master
from .params import GROUPS
from .pricing import Focus, best_schedules
from .repair import Repair

_LEAST_GAIN = 1e-9
_NUDGE = 1e-6
"""A step so small that it shows only which way the shares are free to move."""


class Priced(NamedTuple):
    """One round of pricing."""

    least: float
    """The sum of the owners' least charges. It is a bound unless the round had a focus."""
    row_prices: Floats
    """With the shares that gave it, as prices of the indicators' own rows."""


class GroupPricing:
    """Keeps the shares from round to round. Arrays of them are [inner indicator, its own row], padded with zeros."""

    def __init__(self, master: Master, clock: Clock) -> None:
        self.master, self.groups, self.network, self.clock = master, master.groups, master.network, clock
        rows = np.flatnonzero(self.groups.inner_rows)
        indicators = self.network.rows.indicators.of_row[rows]
        self._rows = rows[np.argsort(indicators, kind="stable")]
        counts = np.bincount(indicators, minlength=len(self.network.rows.indicators))[self.groups.inner]
        self._real: Mask = np.arange(counts.max(initial=0)) < counts[:, None]
        self._shares = self._real / np.maximum(counts, 1)[:, None]
        self._direction = np.zeros(self._shares.shape)
        self._step_sizes = np.full(len(self.groups), GROUPS.first_step)
        self._has_shares = np.isin(np.arange(len(self.groups)), self.groups.of_inner)
        self._turns = count()
        self._latest: dict[int, Schedule] = {}
        self._random = np.random.default_rng(master.settings.seed)

    def with_shares(self, row_prices: Floats, cost_weight: float, shares: Floats | None = None) -> Floats:
        """These prices of the master's rows, with a price on each inner indicator's own rows."""
        if not len(self._rows):
            return row_prices
        charges = self.groups.indicator_charges(row_prices, cost_weight)[self.groups.inner]
        row_prices = row_prices.copy()
        row_prices[self._rows] = (charges[:, None] * (self._shares if shares is None else shares))[self._real]
        return row_prices

    def price(
        self, groups: Indices, row_prices: Floats, known: Mapping[int, list[Schedule]] | None, steps: int, slack: float
    ) -> Priced | None:
        """Give the master these groups' best columns. None if the clock runs out.

        `known` makes it a focused round, around those schedules. A group takes up to so many subgradient `steps`,
        until its bound is within `slack` of its best column's charge.
        """
        master, weight = self.master, self.master.aim.cost_weight
        bounds, best_shares = np.full(len(self.groups), -np.inf), self._shares.copy()
        open_groups = groups
        for step in range(steps):
            owners = self.groups.owners(open_groups)
            prices = master.start_prices(self.with_shares(row_prices, weight), weight)
            found = best_schedules(self.network, owners, prices, self._focus(known), self.clock, master.threads)
            if self.clock.expired:
                return None
            charges = np.full(len(self.groups), -np.inf)
            sums = np.bincount(self.groups.of_owner[owners], [charge for charge, _ in found], len(self.groups))
            charges[open_groups] = sums[open_groups]
            risen, bounds = charges > bounds, np.maximum(bounds, charges)
            best_shares[risen[self.groups.of_inner]] = self._shares[risen[self.groups.of_inner]]
            schedules = [schedule for _, schedule in found if schedule]
            if not step:
                master.add(schedules)
                if self.network.problem.jobs:
                    master.add(booked_once(self.network, schedule) for schedule in schedules)
            open_groups = open_groups[self._has_shares[open_groups] & (charges[open_groups] < np.inf)]
            if not len(open_groups):
                break
            schedules = _of_groups(schedules, self.groups.of_owner, open_groups)
            self._latest |= {schedule.owner: schedule for schedule in schedules}
            best_charges = self._add_if_better(schedules, row_prices)
            open_groups = open_groups[best_charges[open_groups] - bounds[open_groups] > slack]
            if not len(open_groups):
                break
            schedules = _of_groups(schedules, self.groups.of_owner, open_groups)
            if step % GROUPS.answer_every == 0:
                best_charges = self._add_if_better(self._answered(schedules, row_prices), row_prices)
            elif GROUPS.shake and step % GROUPS.answer_every <= GROUPS.shake:
                best_charges = self.shake(open_groups, row_prices)
            if step:
                self._step_sizes[open_groups] *= np.where(risen[open_groups], GROUPS.longer, GROUPS.shorter)
                self._step_sizes.clip(GROUPS.least_step, GROUPS.first_step, out=self._step_sizes)
            self._move_shares(schedules, row_prices, open_groups, (best_charges - charges)[open_groups])
        return Priced(float(bounds[groups].sum()), self.with_shares(row_prices, weight, best_shares))

    def _focus(self, known: Mapping[int, list[Schedule]] | None) -> Focus | None:
        if known is None:
            return None
        around = defaultdict(list, known)
        for owner, schedule in self._latest.items():
            around[owner] = [*around[owner], schedule]
        return Focus(around, next(self.master.turns))

    def _answered(self, schedules: Sequence[Schedule], row_prices: Floats) -> list[Schedule]:
        """After each owner has taken its best schedule beside those of the others in its group."""
        repair, free = Repair(self.master, schedules, self.clock), np.zeros(len(row_prices))
        order = self._random.permutation([own.owner for own in schedules]).tolist()
        repair.sweep(order, row_prices, free)
        if GROUPS.again:
            repair.sweep(
                [owner for owner in order if self.groups.sizes[self.groups.of_owner[owner]] > GROUPS.again],
                row_prices,
                free,
            )
        return repair.plan

    def shake(self, groups: Indices, row_prices: Floats) -> Floats:
        """Move or drop some joint work in each group's best column, and let its owners answer that."""
        master = self.master
        best = master.likeliest_plan(-np.round(master.costs + row_prices @ master.usage, 9))
        columns = self.groups.columns(_of_groups(best, self.groups.of_owner, groups))
        sketches = [schedule for column in columns for schedule in self._shaken(column)]
        return self._add_if_better(self._answered(sketches, row_prices), row_prices)

    def _shaken(self, column: Column) -> Iterator[Schedule]:
        """Sketches that need keep no limit. Their cost is infinite, so that any real schedule takes their place."""
        periods, random = self.network.periods, self._random
        days = np.unique([start % periods for schedule in column for start in schedule.starts] or [0])
        firsts = days[np.diff(days, prepend=-periods) > GROUPS.together]
        first, *later = [*firsts[random.integers(len(firsts)) :].tolist(), periods]
        last = later[min(random.geometric(0.5) - 1, len(later) - 1)]
        shift = int(random.choice([-1, 1]) * np.ceil(random.exponential(GROUPS.shift * periods / len(firsts))))
        drop = random.random() < GROUPS.drop
        for schedule in column:
            moved = [start for start in schedule.starts if first <= start % periods < last]
            starts = [start for start in schedule.starts if start not in moved]
            starts += [start + shift for start in moved if not drop and 0 <= start % periods + shift < periods]
            yield schedule._replace(starts=tuple(starts), cost=np.inf)

    def _add_if_better(self, schedules: Sequence[Schedule], row_prices: Floats) -> Floats:
        """Give the master those columns that are their group's cheapest. Returns [group]: the least charge of any."""
        master, columns = self.master, self.groups.columns(schedules)
        least, of_columns = master.least_charges(row_prices), self.groups.of_columns(columns)
        costs, usage, _ = master.measure(columns)
        charges = costs + row_prices @ usage
        better = charges < least[of_columns] + GROUPS.ties
        master.add(schedule for index in np.flatnonzero(better) for schedule in columns[index])
        least[of_columns[better]] = charges[better]
        return least[: len(self.groups)]

    def _move_shares(self, schedules: Sequence[Schedule], row_prices: Floats, groups: Indices, gaps: Floats) -> None:
        """One step for each of these groups, as long as would close its gap if the bound went on rising (Polyak)."""
        moving = np.isin(self.groups.of_inner, groups)
        loads = np.zeros(self._shares.shape)
        loads[self._real] = self.network.usage(schedules).sum(axis=1)[self._rows]
        shares, real, of_group = self._shares[moving], self._real[moving], self.groups.of_inner[moving]
        slope = (
            loads[moving]
            if GROUPS.reproject
            else (_nearest_shares(shares + _NUDGE * loads[moving], real) - shares) / _NUDGE
        )
        if blur := max(GROUPS.blur / (1 + next(self._turns) / GROUPS.fade), GROUPS.least_blur):
            slope = gaussian_filter1d(slope, blur, axis=0)
        direction = self._direction[moving] = slope + GROUPS.momentum * self._direction[moving]
        if GROUPS.reproject:
            direction = (_nearest_shares(shares + _NUDGE * direction, real) - shares) / _NUDGE
        charges = self.groups.indicator_charges(row_prices, self.master.aim.cost_weight)[self.groups.inner][moving]
        squares = np.bincount(of_group, charges * (direction**2).sum(axis=1), len(self.groups))[groups]
        lengths = np.zeros(len(self.groups))
        lengths[groups] = self._step_sizes[groups] * gaps / np.maximum(squares, _LEAST_GAIN)
        self._shares[moving] = _nearest_shares(
            shares + np.minimum(lengths, GROUPS.cap)[of_group, None] * direction, real
        )


def _of_groups(schedules: Sequence[Schedule], of_owner: Indices, groups: Indices) -> list[Schedule]:
    wanted = set(groups.tolist())
    return [schedule for schedule in schedules if of_owner[schedule.owner] in wanted]


def _nearest_shares(wishes: Floats, real: Mask) -> Floats:
    """For each row, the nearest numbers that are zero or more, and add up to 1 at most."""
    wishes = np.maximum(wishes, 0.0) * real
    sums_of_largest = np.cumsum(-np.sort(-wishes, axis=1), axis=1)
    cut = ((sums_of_largest - 1) / np.arange(1, wishes.shape[1] + 1)).max(axis=1, initial=0.0)
    return np.asarray(np.maximum(wishes - cut[:, None], 0.0))
