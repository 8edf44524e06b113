"""Names and event ids for life: a job keeps those that it had in the previous plan, and no other job gets them."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from overhaul.commands.calendar.plant import Plant
from overhaul.models.calendar.problem import Unit
from overhaul.results.calendar import CalendarJob


class Unnamed(NamedTuple):
    """A revision that Overhaul has chosen."""

    unit: int
    level: int
    day: int


def revision_names(plant: Plant, revisions: Sequence[Unnamed]) -> tuple[list[str], dict[str, int]]:
    """A name for each, and how many numbers each unit has then used."""
    previous = plant.previous
    names = _inherited_names(plant, revisions)
    used = {state.unit: state.jobs_named for state in previous.result.units} if previous else {}
    taken = {job.name for job in plant.calendar.jobs} | {job.job for job in (previous.result.jobs if previous else ())}
    if plant.fleet.has("history"):
        taken |= set(plant.fleet.tables["history"].labels("job").given)
    for name in plant.pinned:
        unit, _, number = name.rpartition("/")
        if number.isdecimal() and unit in plant.unit_numbers:
            used[unit] = max(used.get(unit, 0), int(number))
    for index in sorted(range(len(revisions)), key=lambda index: revisions[index].day):
        unit = plant.calendar.units[revisions[index].unit].name
        while index not in names:
            used[unit] = used.get(unit, 0) + 1
            if (name := f"{unit}/{used[unit]}") not in taken:
                names[index] = name
    return [names[index] for index in range(len(revisions))], used


def _inherited_names(plant: Plant, revisions: Sequence[Unnamed]) -> dict[int, str]:
    """Revisions of one unit and level take the names of the previous plan's that are nearest in time."""
    if (previous := plant.previous) is None:
        return {}
    listed = {job.name for job in plant.calendar.jobs}
    old, new = defaultdict(list), defaultdict(list)
    for job in previous.open_jobs:
        if job.job not in listed and (unit := plant.unit_numbers.get(job.unit)) is not None:
            old[unit, plant.level_index(job)].append(job)
    for index, revision in enumerate(revisions):
        new[revision.unit, revision.level].append(index)
    names = {}
    for (unit, level), indices in new.items():
        jobs = old[unit, level]
        farthest = previous.interval_days[plant.calendar.units[unit].name][level]
        old_days = np.array([previous.day_of(job) for job in jobs])
        distance = np.abs(np.maximum(old_days, 0)[:, None] - [revisions[index].day for index in indices]) / farthest
        # A job that has not moved keeps its name whatever else happens, and then a missed one comes first.
        gain = np.where(distance < 1, 1 - distance**2 + (old_days[:, None] < 0), 0.0)
        gain[(distance == 0) & (old_days[:, None] >= 0)] = 4 * len(jobs)
        for row, column in zip(*scipy.optimize.linear_sum_assignment(gain, maximize=True), strict=True):
            if gain[row, column] > 0:
                names[indices[column]] = jobs[row].job
    return names


def plant_id(title: str, units: Iterable[Unit]) -> str:
    """A fingerprint of the plant's title or, without one, of its machines."""
    return _digest(title) if title else _digest(*sorted(f"{unit.name}\0{unit.type}\0{unit.station}" for unit in units))


def event_id(plant: str, job: CalendarJob) -> str:
    """The id by which calendar programs know a job."""
    return job.event_id or f"{_digest(plant, job.unit, job.job)}@overhaul"


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:32]
