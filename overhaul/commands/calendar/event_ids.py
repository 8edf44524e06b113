"""The ids by which calendar programs know a plant's jobs."""

import hashlib
from collections.abc import Iterable

from overhaul.models.calendar.problem import Unit
from overhaul.results.calendar import CalendarJob


def plant_id(title: str, units: Iterable[Unit]) -> str:
    """From the plant's title or, without one, its machines."""
    return _digest(title) if title else _digest(*sorted(f"{unit.name}\0{unit.type}\0{unit.station}" for unit in units))


def event_id(plant: str, job: CalendarJob) -> str:
    """A result of format 1 has no plant id, and its events were known by unit and job alone."""
    parts = (plant, job.unit, job.job) if plant else (job.unit, job.job)
    return job.event_id or f"{_digest(*parts)}@overhaul"


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:32]
