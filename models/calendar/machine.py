"""One machine's clocks: how old each of its levels is on any day, and when a limit is passed.

Levels are indices here: 0 is level 1, and the last is the general revision. A revision resets its
level and all lower ones on its first day. Three things are counted since then, and each may have a limit:
operating time, starts and days. Arrays of them have these on their last axis.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...data.schema import GENERAL
from ...data.table import Floats, Indices, Mask
from ..cycle.problem import Level

TIME, STARTS, DAYS = range(3)
COUNTS = ("running time", "starts", "days")
LIMIT_TOLERANCE = 1e-10
"""The share by which rounding may take a count past its limit."""

AgeSource: TypeAlias = Literal["history", "current", "optimal", "age"]


class Revision(NamedTuple):
    day: int
    level: int


class Arrival(NamedTuple):
    """A spare engine that goes into a unit."""

    level: int
    """The depot visit that the engine before it leaves for."""
    engine_out: int
    engine: int
    counts: Floats
    """[level, count] of the spare."""


class Stretch(NamedTuple):
    """The time between two resets of one level, as far as it lies on the calendar."""

    level: int
    first_day: int
    end_day: int
    """The day of the next reset, or the day after the calendar."""
    before: Floats
    """The three counts on its first day: zero, unless it began before the calendar or in another unit."""
    after: Floats
    from_past: bool
    to_end: bool


class PassedLimit(NamedTuple):
    stretch: Stretch
    which: int
    """TIME, STARTS or DAYS."""


@dataclass(frozen=True, eq=False)
class Machine:
    """A unit with its levels, its real state on the first day, and how it will age."""

    levels: tuple[Level, ...]
    limits: Floats
    """[level, count]; infinite where there is none."""
    past: Floats
    """[level, count] on the first day."""
    source: AgeSource
    ageing: Floats
    """[day]: the operating time that the day adds."""
    starts_per_day: float
    min_interval: float
    in_service: range | None = None
    """The days on which its counts grow, if not all."""
    unrecorded: Collection[tuple[int, int]] = ()
    """The (level, count) of each entry of `past` that no record gives."""
    depot_days: tuple[float, ...] = ()
    """[level]: how long its engine is away, or 0 for work in place. Empty for a unit that holds no engine."""
    arrivals: Mapping[int, Arrival] | None = None
    """The spares that go in, by day, once a calendar's swaps are known. Each level then goes on from the spare's."""

    @property
    def days(self) -> int:
        return len(self.ageing)

    @cached_property
    def clock(self) -> Floats:
        """[day, count]: what has been added from the first day until this one, up to the day after the calendar."""
        days = np.arange(self.days + 1.0)
        if self.in_service is not None:
            days = np.clip(days - self.in_service.start, 0, len(self.in_service))
        return np.column_stack([np.append(0.0, np.cumsum(self.ageing)), days * self.starts_per_day, days])

    @cached_property
    def overdue_levels(self) -> list[int]:
        return [level for level, counts in enumerate(self.past) if self.passed(level, counts).any()]

    @cached_property
    def days_to_limits(self) -> Floats:
        """[level, count]: when each limit is reached, at the average pace and with no revision."""
        with np.errstate(divide="ignore", invalid="ignore"):
            days = (self.limits - self.past) / (self.clock[-1] / self.days)
        return np.where(np.isfinite(self.limits), np.nan_to_num(days, posinf=np.inf), np.inf)

    @cached_property
    def lowest_depot_level(self) -> int:
        """All levels from this one up are done at the depot. It is past the last level if none is."""
        return next((level for level, days in enumerate(self.depot_days) if days), len(self.levels))

    def is_at_depot(self, level: int) -> bool:
        return level >= self.lowest_depot_level

    def level_index_of(self, level: float | None) -> int:
        """The index of a level of the tables, or -1 for work that is no revision."""
        return -1 if level is None else int(min(level, len(self.levels))) - 1

    def level_of(self, level: int) -> float:
        return GENERAL if level == len(self.levels) - 1 else level + 1

    def title(self, level: int) -> str:
        """What the plant calls this revision."""
        unnamed = "general revision" if self.level_of(level) == GENERAL else f"level {level + 1} revision"
        return self.levels[level].name or unnamed

    def passed(self, level: int, counts: Floats) -> Mask:
        return np.asarray(counts > self.limits[level] * (1 + LIMIT_TOLERANCE))

    def counts_after(self, level: int, reset_day: int | None) -> Floats:
        """The three counts that a level goes on from, after a reset on this day or with None before the calendar."""
        if reset_day is None:
            return np.asarray(self.past[level])
        arrival = self.arrivals and self.arrivals.get(reset_day)
        return np.asarray(arrival.counts[level]) if arrival else np.zeros(3)

    def last_day_within_limits(self, level: int, reset_day: int | None) -> int:
        """The last day for a level's next revision, after one on `reset_day` or before the calendar. -1: overdue."""
        left = self.limits[level] * (1 + LIMIT_TOLERANCE) - self.counts_after(level, reset_day)
        ceiling = left + self.clock[reset_day or 0]
        return int(min(np.searchsorted(self.clock[:, count], most, "right") for count, most in enumerate(ceiling))) - 1

    def counts_on(self, day: int, level: int, revisions: Sequence[Revision]) -> Floats:
        """The three counts of one level on the morning of a day, before any revision of that day."""
        reset = max((reset for reset in self.resets(level, revisions)[1:-1] if reset < day), default=None)
        return np.asarray(self.counts_after(level, reset) + self.clock[day] - self.clock[reset or 0])

    def resets(self, level: int, revisions: Sequence[Revision]) -> list[int]:
        """The days between which one level's stretches run, from the first day to the day after the calendar."""
        days = [done.day for done in revisions if done.level >= level]
        return [0, *sorted([*days, *(day for day in self.arrivals or () if day not in days)]), self.days]

    def _first_counts(self, level: int, resets: Sequence[int]) -> Floats:
        """[stretch, count]: what each stretch between these resets begins with."""
        counts = np.zeros((len(resets) - 1, 3))
        counts[0] = self.past[level]
        for stretch, day in enumerate(resets[1:-1], 1) if self.arrivals else ():
            counts[stretch] = self.counts_after(level, day)
        return counts

    def ages_on(self, days: Indices, level: int, revisions: Sequence[Revision]) -> Floats:
        """[stretch, day]: one level's age on these days, held at its first before the stretch and its last after it."""
        resets = self.resets(level, revisions)
        first, end = np.array(resets[:-1])[:, None], np.array(resets[1:])[:, None]
        gained = self.clock[np.minimum(np.maximum(days, first), end), TIME] - self.clock[first, TIME]
        return np.asarray(self._first_counts(level, resets)[:, TIME, None] + gained)

    def stretches(self, level: int, revisions: Sequence[Revision]) -> list[Stretch]:
        resets = self.resets(level, revisions)
        before = self._first_counts(level, resets)
        after = before + np.diff(self.clock[resets], axis=0)
        return [
            Stretch(level, first_day, end_day, before[number], after[number], number == 0, number == len(before) - 1)
            for number, (first_day, end_day) in enumerate(pairwise(resets))
        ]

    def overruns(self, revisions: Sequence[Revision]) -> Iterator[PassedLimit]:
        for level, limits in enumerate(self.limits):
            resets = self.resets(level, revisions)
            counts = self._first_counts(level, resets) + np.diff(self.clock[resets], axis=0)
            # Twice the tolerance, since the search and this check round differently.
            if (passed := counts > limits * (1 + 2 * LIMIT_TOLERANCE)).any():
                stretches = self.stretches(level, revisions)
                yield from (PassedLimit(stretches[number], which) for number, which in np.argwhere(passed).tolist())

    def first_day_past(self, overrun: PassedLimit) -> int:
        """The first day in the course of which the limit is passed."""
        stretch, which = overrun
        counts = stretch.before[which] + self.clock[:, which] - self.clock[stretch.first_day, which]
        within = np.searchsorted(counts, self.limits[stretch.level, which] * (1 + 2 * LIMIT_TOLERANCE), side="right")
        return max(int(within) - 1, stretch.first_day)

    def is_avoidable(self, overrun: PassedLimit) -> bool:
        """Whether a plan is to blame. It is not where a level is overdue on the first day and is then revised."""
        stretch = overrun.stretch
        if not stretch.from_past and stretch.before[overrun.which] and not self.is_at_depot(stretch.level):
            return False  # work in place fell due on a spare, which can have none until it is fitted
        return stretch.to_end or not (stretch.from_past and stretch.level in self.overdue_levels)
