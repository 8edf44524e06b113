"""Each group's best column at given prices of the shared rows, and a bound on what any column is charged.

A train's day of standing is paid once, however many of its machines are at work. Let each machine pay a *share* of it
whenever it is at work, with shares that add up to 1 at most. No column then pays more than it should, and the machines
can be planned alone. So their least charges add up to a bound, and the same goes for a visit.

Subgradient steps move each share towards the machine that wants the day, until the machines agree on their days or the
bound stops rising. Where they do not agree, each answers the others' schedules in turn, which gives a good column.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....data.table import Floats, Indices, Mask
from ....models.calendar.fleet.network import Schedule
from ...clock import Clock
from .listed_revisions import booked_once
from .master import Master
from .parameters import GROUPS
from .pricing import Focus, best_schedules
from .repair import Repair
from .sketches import sketches

_TINY = 1e-12
_NUDGE = 1e-6
"""A step so small that it shows only which way the shares are free to move."""


class Priced(NamedTuple):
    """One round of pricing."""

    least: float
    """The sum of the timelines' least charges. It is a bound unless the round had a focus."""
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
        self._slope = np.zeros(self._shares.shape)
        self._step_sizes = np.ones(len(self.groups))
        self._turns = count()
        self._latest: dict[int, Schedule] = {}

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
        bounds, best_shares, open_groups = np.full(len(self.groups), -np.inf), self._shares.copy(), groups
        for step in range(steps):
            timelines = self.groups.timelines(open_groups)
            prices = master.start_prices(self.with_shares(row_prices, weight), weight)
            found = best_schedules(self.network, timelines, prices, self._focus(known), self.clock, master.threads)
            if self.clock.expired:
                return None
            schedules = [schedule for _, schedule in found if schedule]
            charges = np.bincount(self.groups.of_timeline[timelines], [charge for charge, _ in found], len(self.groups))
            risen = np.zeros(len(self.groups), dtype=bool)
            risen[open_groups] = charges[open_groups] > bounds[open_groups]
            bounds[risen] = charges[risen]
            best_shares[risen[self.groups.of_inner]] = self._shares[risen[self.groups.of_inner]]
            if step:
                self._step_sizes[open_groups] *= np.where(risen[open_groups], GROUPS.longer, GROUPS.shorter)
            else:
                master.add(schedules)
                master.add(booked_once(self.network, schedule) for schedule in schedules if self.network.problem.jobs)
            open_groups = open_groups[self.groups.has_inner[open_groups] & (charges[open_groups] < np.inf)]
            if not len(open_groups):
                break
            self._latest |= {own.timeline: own for own in self._of_groups(schedules, open_groups)}
            best_charges = self._add_if_better(self._trial(step, open_groups, row_prices), row_prices)
            self._move_shares(row_prices, open_groups, best_charges[open_groups] - charges[open_groups])
            if not len(open_groups := open_groups[best_charges[open_groups] - bounds[open_groups] > slack]):
                break
        return Priced(float(bounds[groups].sum()), self.with_shares(row_prices, weight, best_shares))

    def _focus(self, known: Mapping[int, list[Schedule]] | None) -> Focus | None:
        if known is None:
            return None
        around = dict(known)
        for group in np.flatnonzero(self.groups.has_inner).tolist():  # each needs the days of the others too
            timelines = self.groups.members[group]
            schedules = [
                own for timeline in timelines for own in (*known.get(timeline, ()), self._latest.get(timeline)) if own
            ]
            around |= dict.fromkeys(timelines, schedules)
        return Focus(around, next(self.master.turns))

    def _of_groups(self, schedules: Iterable[Schedule], groups: Indices) -> list[Schedule]:
        wanted = set(self.groups.timelines(groups))
        return [schedule for schedule in schedules if schedule.timeline in wanted]

    def _trial(self, step: int, groups: Indices, row_prices: Floats) -> list[Schedule]:
        """A column for each group. By turns, its timelines answer their latest schedules, and sketches of its best."""
        master, given = self.master, [self._latest[timeline] for timeline in self.groups.timelines(groups)]
        if step % 2:
            best = self._of_groups(master.likeliest_plan(-master.costs - row_prices @ master.usage), groups)
            columns = self.groups.columns(best)
            given = [own for column in columns for own in sketches(column, self.network.periods, master.random)]
        repair = Repair(master, given, self.clock)
        repair.answer([own.timeline for own in given], row_prices, np.zeros(len(row_prices)))
        return sorted(repair.plan)

    def _add_if_better(self, schedules: Sequence[Schedule], row_prices: Floats) -> Floats:
        """Give the master those columns that are their group's cheapest. Returns [group]: the least charge of any."""
        master, columns = self.master, self.groups.columns(schedules)
        least, of_columns = master.least_charges(row_prices), self.groups.of_columns(columns)
        costs, usage, _ = master.measure(columns)
        charges = costs + row_prices @ usage
        better = charges < least[of_columns]
        master.add(schedule for index in np.flatnonzero(better) for schedule in columns[index])
        least[of_columns[better]] = charges[better]
        return least[: len(self.groups)]

    def _move_shares(self, row_prices: Floats, groups: Indices, gaps: Floats) -> None:
        """One step for each of these groups, as long as would close its gap if the bound went on rising (Polyak)."""
        moving, loads = np.isin(self.groups.of_inner, groups), np.zeros(self._shares.shape)
        latest = [self._latest[timeline] for timeline in self.groups.timelines(groups)]
        loads[self._real] = self.network.usage(latest).sum(axis=1)[self._rows]
        # A machine that pays more for one day takes the next. So the days nearby move too, at first widely.
        width = max(GROUPS.first_width / (1 + next(self._turns) / GROUPS.halving_steps), GROUPS.last_width)
        self._slope[moving] = gaussian_filter1d(loads[moving], width, axis=0) + GROUPS.momentum * self._slope[moving]
        shares, real, of_group = self._shares[moving], self._real[moving], self.groups.of_inner[moving]
        direction = (_nearest_shares(shares + _NUDGE * self._slope[moving], real) - shares) / _NUDGE

        charges = self.groups.indicator_charges(row_prices, self.master.aim.cost_weight)[self.groups.inner[moving]]
        squares = np.bincount(of_group, charges * (direction**2).sum(axis=1), len(self.groups))[groups]
        self._step_sizes.clip(GROUPS.least_step, 1.0, out=self._step_sizes)
        lengths = np.zeros(len(self.groups))
        lengths[groups] = np.clip(self._step_sizes[groups] * gaps / (squares + _TINY), 0.0, GROUPS.longest_step)
        self._shares[moving] = _nearest_shares(shares + lengths[of_group, None] * direction, real)


def _nearest_shares(wishes: Floats, real: Mask) -> Floats:
    """For each row, the nearest numbers that are zero or more, and add up to 1 at most."""
    wishes = np.maximum(wishes, 0.0) * real
    sums_of_largest = np.cumsum(-np.sort(-wishes, axis=1), axis=1)
    cut = ((sums_of_largest - 1) / np.arange(1, wishes.shape[1] + 1)).max(axis=1, initial=0.0)
    return np.asarray(np.maximum(wishes - cut[:, None], 0.0))
