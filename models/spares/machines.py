"""Each machine on the calendar, and the days on which a part of it is inspected. Days count from the first."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...data.schema import GENERAL
from ...data.table import Floats

_ROUNDING = 1e-9
"""The share of an age by which two ages may differ and still be the same."""


class RevisionJob(NamedTuple):
    """A job that has a level."""

    job: str
    day: int
    level: float
    position: int | None
    """Its number in the cycle, if it follows one."""


@dataclass(frozen=True, eq=False)
class ScheduledMachine:
    """A unit, with its state on the first day and its revisions in order."""

    name: str
    clock: Floats
    """[day]: the ageing before each day, and last that of the whole calendar."""
    ages: Mapping[float, float]
    """By level: the age since the last revision of that level or higher. A level whose age is not known is missing."""
    revisions: tuple[RevisionJob, ...]

    def age(self, level: float) -> float:
        return self.ages.get(level, self.ages[GENERAL])


class PartInspection(NamedTuple):
    """A day on which a part is looked at."""

    day: int
    general: bool
    job: str | None
    """None for an inspection between the jobs."""


class Inspections(NamedTuple):
    """Those of one kind of part in one machine."""

    earlier: int
    """How many there were between the last general revision and the calendar."""
    planned: list[PartInspection]


def due_before(age: float, interval: float) -> int:
    """How many intervals have ended before this age. What falls due on the first day is still to be done."""
    return max(math.ceil(age / interval - _ROUNDING) - 1, 0)


def by_level(machine: ScheduledMachine, level: float, past_interval: float) -> Inspections:
    """For a part that every revision of `level` or higher inspects, so far about every `past_interval`."""
    planned = [
        PartInspection(revision.day, revision.level == GENERAL, revision.job)
        for revision in machine.revisions
        if revision.level >= level
    ]
    if level not in machine.ages:
        return Inspections(due_before(machine.age(GENERAL), past_interval), planned)
    general_age = machine.age(GENERAL)
    # Each distinct age of this level or a higher one is a revision that is known to have taken place.
    known = {age for other, age in machine.ages.items() if other >= level and age < general_age * (1 - _ROUNDING)}
    estimated = round((general_age - machine.age(level)) / past_interval)
    return Inspections(max(estimated, len(known)), planned)


def by_position(machine: ScheduledMachine, inspections: int, positions: int) -> Inspections:
    """For a machine whose revisions have their places in a cycle of so many `positions`.

    Each does the inspections that fell due since the place before.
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
    """For a part that is inspected every `interval` after a general revision, and at the next one.

    An inspection is done in the nearest revision if that is within half an interval, and otherwise on its own day.
    """
    clock, age = machine.clock, machine.age(GENERAL)
    earlier = due_before(age, interval)
    generals = [revision for revision in machine.revisions if revision.level == GENERAL]
    planned = []
    for previous, following in pairwise([None, *generals, None]):
        if previous is None:
            origin, first = -age, earlier + 1
        else:
            origin, first = clock[previous.day], 1
        # An inspection that is due shortly before a general revision is that revision's own.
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
