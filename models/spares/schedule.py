"""Each machine on the calendar, and the parts that its revisions and breakdowns use in windows of days.

Days count from the calendar's first. A window holds the days from `opens` up to, but without, `closes`. In it, a
machine has a run of inspections that follow each other. Machines whose inspections have the same pattern share the
distribution of each run, so a fleet of any size needs only a few.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...data.schema import GENERAL
from ...data.table import Floats, Indices
from ..laws import Laws
from .breakdowns import FailureCounts
from .demand import MOST_OUTCOMES, Failures, RevisionUse, TooLargeError
from .wear import RENEWED, Part

_ROUNDING = 1e-9
"""The share of an age by which two ages may differ and still be the same."""


def age_at(ages: Sequence[float], level: float) -> float:
    """One of the ages by level. The last, since the general revision, stands for any level that is not there."""
    return ages[int(min(level, len(ages))) - 1]


class RevisionJob(NamedTuple):
    """A job that has a level."""

    job: str
    day: int
    level: float
    position: int | None
    """Its number in the cycle, if it follows one."""
    ages_of_spare: Sequence[float] = ()
    """The ages of the engine that it fits, if it is a swap."""


@dataclass(frozen=True, eq=False)
class ScheduledMachine:
    """A unit, with its state on the first day and its revisions in order."""

    name: str
    clock: Floats
    """[day]: the ageing before each day, and last that of the whole calendar."""
    ages: Sequence[float]
    """The age since the last revision of each level or higher, from level 1, and last since the general revision."""
    revisions: tuple[RevisionJob, ...]

    def age(self, level: float) -> float:
        return age_at(self.ages, level)

    def lives(self, level: float) -> Iterator[tuple[int, int, float]]:
        """From renewal to renewal of this level: the first day, the day after the last, and the age on the first."""
        first_day, age = 0, self.age(level)
        for revision in self.revisions:
            if revision.level >= level or revision.ages_of_spare:
                yield first_day, revision.day, age
                first_day, age = revision.day, age_at(revision.ages_of_spare or [0.0], level)
        yield first_day, len(self.clock) - 1, age


class PartInspection(NamedTuple):
    """A day on which a part is looked at."""

    day: int
    general: bool
    job: str | None
    """The job that does it, unless it falls between the jobs."""


class Inspections(NamedTuple):
    """The inspections of one kind of part in one machine."""

    earlier: int
    """How many there were between the last general revision and the calendar."""
    planned: list[PartInspection]


def due_before(age: float, interval: float) -> int:
    """How many intervals have ended before this age. What falls due on the first day is still to be done."""
    return max(math.ceil(age / interval - _ROUNDING) - 1, 0)


def by_level(machine: ScheduledMachine, level: float, past_interval: float) -> Inspections:
    """The inspections at each revision of `level` or higher, which so far came about every `past_interval`."""
    planned = [
        PartInspection(revision.day, revision.level == GENERAL, revision.job)
        for revision in machine.revisions
        if revision.level >= level
    ]
    if len(machine.ages) <= level < GENERAL:
        return Inspections(due_before(machine.age(GENERAL), past_interval), planned)
    general_age = machine.age(GENERAL)
    # Each distinct age of this level or a higher one is a revision that is known to have taken place.
    known = {age for other, age in enumerate(machine.ages, 1) if other >= level and age < general_age * (1 - _ROUNDING)}
    estimated = round((general_age - machine.age(level)) / past_interval)
    return Inspections(max(estimated, len(known)), planned)


def by_position(machine: ScheduledMachine, inspections: int, positions: int) -> Inspections:
    """The inspections of a machine whose revisions have their places in a cycle of so many `positions`.

    Each revision does the inspections that fell due since the place before.
    """

    def due_by(position: int) -> int:
        return position * inspections // positions

    places = [revision.position or 0 for revision in machine.revisions]
    planned = []
    for revision, place in zip(machine.revisions, places, strict=True):
        for number in range(due_by(place - 1) + 1, due_by(place) + 1):
            planned.append(PartInspection(revision.day, number == inspections, revision.job))
    return Inspections(due_by(places[0] - 1), planned)


def by_interval(machine: ScheduledMachine, interval: float) -> Inspections:
    """The inspections that fall due every `interval` after a general revision, and at the next one.

    An inspection is done in the nearest revision if that is within half an interval, or else on the day it is due.
    """
    clock = machine.clock
    age = machine.age(GENERAL)
    earlier = due_before(age, interval)
    generals = [revision for revision in machine.revisions if revision.level == GENERAL]
    planned = []
    for previous, following in pairwise([None, *generals, None]):
        if previous is None:
            origin, first = -age, earlier + 1
        else:
            origin, first = clock[previous.day], 1
        # An inspection that is due shortly before a general revision is done in that revision.
        until = clock[following.day] - interval / 2 if following else clock[-1]
        for due in np.arange(origin + first * interval, until, interval).tolist():
            planned.append(_nearest(machine, due, interval / 2))
        if following:
            planned.append(PartInspection(following.day, True, following.job))
    return Inspections(earlier, sorted(planned, key=lambda inspection: inspection.day))


def _nearest(machine: ScheduledMachine, due: float, reach: float) -> PartInspection:
    def distance(revision: RevisionJob) -> float:
        return float(abs(machine.clock[revision.day] - due))

    nearest = min((revision for revision in machine.revisions if revision.level != GENERAL), key=distance, default=None)
    if nearest and distance(nearest) < reach:
        return PartInspection(nearest.day, False, nearest.job)
    return PartInspection(max(int(np.searchsorted(machine.clock, due, side="right")) - 1, 0), False, None)


class UseWindows(NamedTuple):
    """Spans of days, which may overlap."""

    opens: Indices
    closes: Indices
    counted_on: Indices
    """The day on which the store is counted. Parts that are back from repair by then are not missed."""

    def away_from(self, repair_days: int) -> Indices:
        """The first day whose parts are still away for repair at the count."""
        return np.clip(self.counted_on - repair_days + 1, 0, self.closes) if repair_days else self.closes


class FleetWear:
    """One kind of part in all the machines that have it, from inspection to inspection."""

    def __init__(self, part: Part, machines: Sequence[Inspections]) -> None:
        self.part = part
        self._days = [np.array([inspection.day for inspection in machine.planned], dtype=int) for machine in machines]
        self._size = max(map(len, self._days)) + 1
        # A pattern is the earlier inspections, and which of the planned ones renew the part. Kept parts have only one.
        patterns = np.zeros((len(machines), 1 + self._size), dtype=int)
        for row, machine in zip(patterns, machines if part.at_general == RENEWED else (), strict=False):
            row[: 1 + len(machine.planned)] = machine.earlier, *(inspection.general for inspection in machine.planned)
        patterns, self._pattern = np.unique(patterns, axis=0, return_inverse=True)
        self._general = patterns[:, 1:].astype(bool)  # [pattern, inspection]
        self._done = np.repeat(patterns[:, :1], self._size, axis=1)
        for step in range(1, self._size):
            self._done[:, step] = np.where(self._general[:, step - 1], 0, self._done[:, step - 1] + 1)

    def expected(self) -> tuple[Floats, Floats]:
        """[machine, inspection]: the replacements and the repairs."""
        replaced, repaired = self.part.expected(self._done.ravel(), self._general.ravel())
        return replaced.reshape(-1, self._size)[self._pattern], repaired.reshape(-1, self._size)[self._pattern]

    def use_in(self, windows: UseWindows, repair_days: int) -> RevisionUse:
        """The new parts of each window, and the parts that are still away for repair."""
        bounds = np.array([windows.opens, windows.away_from(repair_days), windows.closes])
        # [machine, window]: where its run of inspections ends, and how many of the last ones count.
        first_new, first_away, end = np.stack([days.searchsorted(bounds) for days in self._days], axis=1)
        new, repaired = end - first_new, end - first_away
        machine, window = taking = np.nonzero(new + repaired)

        shape = (len(self._general), self._size, self._size, self._size)
        codes = np.ravel_multi_index((self._pattern[machine], end[taking], new[taking], repaired[taking]), shape)
        runs, run_of = np.unique(codes, return_inverse=True)
        if len(runs) * max(len(windows.opens), self._size) > MOST_OUTCOMES:
            raise TooLargeError
        pattern, run_end, run_new, run_repaired = np.unravel_index(runs, shape)
        first = run_end - np.maximum(run_new, run_repaired)
        general = self._general[pattern[:, None], np.minimum(first[:, None] + np.arange(self._size), self._size - 1)]
        draws = self.part.use_of_one_place(self._done[pattern, first], general, run_new, run_repaired)
        places = np.zeros((len(windows.opens), len(runs)))
        np.add.at(places, (window, run_of), self.part.count)
        return RevisionUse(draws, places)


class FleetFailures:
    """The failures of a component that revisions of `level` or higher renew, at its real age in each machine."""

    def __init__(self, machines: Sequence[ScheduledMachine], law: Laws, level: float) -> None:
        self._clocks = np.array([machine.clock for machine in machines])
        lives = [(number, *life) for number, machine in enumerate(machines) for life in machine.lives(level)]
        self._machine, self._first_day, self._end_day, first_age = map(np.array, zip(*lives, strict=True))
        self._clock_when_new = self._clocks[self._machine, self._first_day] - first_age
        self._counts = FailureCounts.of(law, float(self._age(np.arange(len(lives)), self._end_day).max()))

    def between(self, opens: Indices, closes: Indices) -> Failures:
        first, end = np.maximum(opens, self._first_day[:, None]), np.minimum(closes, self._end_day[:, None])
        life, window = touched = np.nonzero(first < end)
        each = self._counts.between(self._age(life, first[touched]), self._age(life, end[touched]))
        return Failures(np.bincount(window, each.mean, len(opens)), np.bincount(window, each.variance, len(opens)))

    def _age(self, life: Indices, day: Indices) -> Floats:
        return np.asarray(np.maximum(self._clocks[self._machine[life], day] - self._clock_when_new[life], 0.0))
