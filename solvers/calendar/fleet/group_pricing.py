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
import scipy

from ....data.table import Floats, Indices, Mask
from ....models.calendar.fleet.network import Schedule
from ...clock import Clock
from .groups import sketches
from .master import Master
from .pricing import Focus, RowPrices, best_schedules, booked_once
from .repair import Repair

_LONGER, _SHORTER = 1.1, 0.85
"""The factor on a step's size after the bound has risen, and after it has not."""
_LEAST_STEP = 0.02
"""The size stays between this and 1."""
_LONGEST_STEP = 30.0
"""The cap on a step's length, which is its size times the gap, over the squared slope."""
_FIRST_BLUR, _LAST_BLUR = 10.0, 0.7
"""A step also moves the shares of about so many periods nearby: at first, and in the end."""
_TINY = 1e-12
_NUDGE = 1e-6
"""A step so small that it shows only which way the shares are free to move."""


class Priced(NamedTuple):
    """One round of pricing."""

    least: float
    """The sum of the timelines' least charges. It is a bound unless the round had a focus."""
    row_prices: Floats
    """The prices that gave it. The shares are those of the rows that define the indicators."""


class GroupPricing:
    """The shares, kept from round to round. Arrays are [inner indicator, defining row], padded with zeros."""

    def __init__(self, master: Master, clock: Clock) -> None:
        self.master, self.groups, self.network = master, master.groups, master.network
        self.clock = clock
        rows = np.flatnonzero(self.groups.inner_rows)
        indicators = self.network.rows.indicators.of_row[rows]
        self._rows = rows[np.argsort(indicators, kind="stable")]
        self._weights = -self.network.rows.indicators.usage.sum(axis=1)[self._rows]
        """[defining row]: how much of it the indicator gives back."""
        counts = np.bincount(indicators, minlength=len(self.network.rows.indicators))[self.groups.inner]
        self._real: Mask = np.arange(counts.max(initial=0)) < counts[:, None]
        self._shares = self._real / np.maximum(counts, 1)[:, None]
        self._step_sizes = np.ones(len(self.groups))
        self._turns = count()
        self._latest: dict[int, Schedule] = {}

    def with_shares(self, row_prices: Floats, cost_weight: float, shares: Floats | None = None) -> Floats:
        """Add to these prices one for each row that defines an inner indicator."""
        if not len(self._rows):
            return row_prices
        charges = self.groups.indicator_charges(row_prices, cost_weight)[self.groups.inner]
        row_prices = row_prices.copy()
        shares = self._shares if shares is None else shares
        row_prices[self._rows] = (charges[:, None] * shares)[self._real] / self._weights
        return row_prices

    def price(
        self, groups: Indices, row_prices: Floats, known: Mapping[int, list[Schedule]] | None, steps: int, slack: float
    ) -> Priced | None:
        """Give the master these groups' best columns, unless the clock runs out.

        `known` makes it a focused round, around those schedules. A group takes up to so many subgradient `steps`,
        until its bound is within `slack` of its best column's charge.
        """
        master = self.master
        weight = master.aim.cost_weight
        threads = master.settings.threads or 1
        bounds = np.full(len(self.groups), -np.inf)
        best_shares = self._shares.copy()
        open_groups = groups
        for step in range(steps):
            timelines = self.groups.timelines(open_groups)
            prices = RowPrices.of_rows(self.network, weight, self.with_shares(row_prices, weight))
            found = best_schedules(self.network, timelines, prices, self.clock, self._focus(known), threads)
            if self.clock.expired:
                return None
            schedules = [schedule for _, schedule in found if schedule]
            charges = np.bincount(self.groups.of_timeline[timelines], [charge for charge, _ in found], len(self.groups))
            risen = np.zeros(len(self.groups), dtype=bool)
            risen[open_groups] = charges[open_groups] > bounds[open_groups]
            bounds[risen] = charges[risen]
            best_shares[risen[self.groups.of_inner]] = self._shares[risen[self.groups.of_inner]]
            if step:
                self._step_sizes[open_groups] *= np.where(risen[open_groups], _LONGER, _SHORTER)
            else:
                master.add(schedules)
                master.add(booked_once(self.network, schedule) for schedule in schedules if self.network.problem.jobs)
            open_groups = open_groups[self.groups.has_inner[open_groups] & (charges[open_groups] < np.inf)]
            if not len(open_groups):
                break
            self._latest |= {schedule.timeline: schedule for schedule in self._of_groups(schedules, open_groups)}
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
            schedules = [schedule for timeline in timelines for schedule in known.get(timeline, ())]
            schedules += [self._latest[timeline] for timeline in timelines if timeline in self._latest]
            around |= dict.fromkeys(timelines, schedules)
        return Focus(around, next(self.master.turns))

    def _of_groups(self, schedules: Iterable[Schedule], groups: Indices) -> list[Schedule]:
        wanted = set(self.groups.timelines(groups))
        return [schedule for schedule in schedules if schedule.timeline in wanted]

    def _trial(self, step: int, groups: Indices, row_prices: Floats) -> list[Schedule]:
        """Make a column for each group, whose timelines answer by turns their latest schedules and its sketches."""
        master = self.master
        given = [self._latest[timeline] for timeline in self.groups.timelines(groups)]
        if step % 2:
            best = self._of_groups(master.likeliest_plan(-master.charges(row_prices)), groups)
            columns = self.groups.columns(best)
            given = [
                schedule for column in columns for schedule in sketches(column, self.network.periods, master.random)
            ]
        repair = Repair(master, given, self.clock)
        repair.answer([schedule.timeline for schedule in given], row_prices, np.zeros(len(row_prices)))
        return sorted(repair.plan)

    def _add_if_better(self, schedules: Sequence[Schedule], row_prices: Floats) -> Floats:
        """Give the master those columns that are their group's cheapest. Returns [group]: the least charge of any."""
        master = self.master
        columns = self.groups.columns(schedules)
        of_columns = self.groups.of_columns(columns)
        least = master.least(master.charges(row_prices))
        costs, usage = self.groups.costs_and_usage(columns)
        charges = master.aim.cost_weight * costs + row_prices @ usage
        better = charges < least[of_columns]
        master.add(schedule for index in np.flatnonzero(better) for schedule in columns[index])
        least[of_columns[better]] = charges[better]
        return least

    def _move_shares(self, row_prices: Floats, groups: Indices, gaps: Floats) -> None:
        """Step for each of these groups as far as would close its gap, if the bound went on rising (Polyak)."""
        moving = np.isin(self.groups.of_inner, groups)
        loads = np.zeros(self._shares.shape)
        latest = [self._latest[timeline] for timeline in self.groups.timelines(groups)]
        loads[self._real] = self.network.usage(latest).sum(axis=1)[self._rows] / self._weights
        # A machine that pays more for one day takes the next. So the days nearby move too, at first widely.
        width = max(_FIRST_BLUR / (1 + next(self._turns) / _FIRST_BLUR), _LAST_BLUR)
        slope = scipy.ndimage.gaussian_filter1d(loads[moving], width, axis=0)
        shares, real, of_group = self._shares[moving], self._real[moving], self.groups.of_inner[moving]
        direction = (_nearest_shares(shares + _NUDGE * slope, real) - shares) / _NUDGE

        charges = self.groups.indicator_charges(row_prices, self.master.aim.cost_weight)[self.groups.inner[moving]]
        squares = np.bincount(of_group, charges * (direction**2).sum(axis=1), len(self.groups))[groups]
        self._step_sizes.clip(_LEAST_STEP, 1.0, out=self._step_sizes)
        lengths = np.zeros(len(self.groups))
        lengths[groups] = np.clip(self._step_sizes[groups] * gaps / (squares + _TINY), 0.0, _LONGEST_STEP)
        self._shares[moving] = _nearest_shares(shares + lengths[of_group, None] * direction, real)


def _nearest_shares(wishes: Floats, real: Mask) -> Floats:
    """Find, for each row, the nearest numbers that are zero or more, and add up to 1 at most."""
    wishes = np.maximum(wishes, 0.0) * real
    sums_of_largest = np.cumsum(-np.sort(-wishes, axis=1), axis=1)
    cut = ((sums_of_largest - 1) / np.arange(1, wishes.shape[1] + 1)).max(axis=1, initial=0.0)
    return np.asarray(np.maximum(wishes - cut[:, None], 0.0))
