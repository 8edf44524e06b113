"""The calendar for Outlook and its kin (RFC 5545)."""

import os
import time
from datetime import UTC, date, datetime, timedelta

from icalendar import Calendar, Event, vText

from overhaul.commands.calendar.changes import event_id
from overhaul.report.views.blocks import figure, money, printable
from overhaul.results.base import level_title
from overhaul.results.calendar import CalendarJob, CalendarResult, Change

_SEQUENCE_EPOCH = 1_767_225_600
"""2026-01-01. Seconds since then make a sequence number that rises with every export, and fits 32 bits."""


class _Text(vText):
    """Text whose backslashes stay backslashes: icalendar alone takes the one in Site\\North for a line break."""

    def to_ical(self) -> bytes:
        return rb"\\".join(vText(part).to_ical() for part in printable(str(self)).split("\\"))


def ics_bytes(result: CalendarResult) -> bytes | None:
    """The calendar file, or None without events. A second import moves the moved jobs, and cancels dropped ones."""
    now = int(os.environ.get("SOURCE_DATE_EPOCH") or time.time())
    events = [_planned(job, result, now) for job in result.jobs]
    events += [_cancelled(change, now) for change in result.changes if _is_dropped(change, result)]
    if not events:
        return None
    calendar = Calendar()
    calendar.add("prodid", "-//Overhaul//Revision calendar//EN")
    calendar.add("version", "2.0")
    for event in events:
        calendar.add_component(event)
    return bytes(calendar.to_ical())


def _is_dropped(change: Change, result: CalendarResult) -> bool:
    """Whether a job is no longer planned. One that left the table after its date was probably done, and stays."""
    if change.change == "removed":
        return change.previous_start is not None and change.previous_start >= result.start
    return change.change == "missed" and change.start is None


def _planned(job: CalendarJob, result: CalendarResult, now: int) -> Event:
    assert job.start and job.end
    notes = [f"Job {job.job}", f"Crews: {figure(job.crew)}"]
    if job.engine_in:
        notes.append(f"Engine {job.engine} comes out, and {job.engine_in} goes in")
    if job.price:
        notes.append(f"Price: {money(job.price, result)}")
    if job.due:
        notes.append(f"Due {job.due}")
    if job.reason or job.overdue:
        notes.append(f"Why on this date: {job.reason or 'overdue'}")
    event = _event(job, event_id(result.plant_id, job), job.times_moved, job.start, job.end, now)
    event.add("description", _Text("\n".join(notes)))
    if job.station:
        event.add("location", _Text(job.station))
    return event


def _cancelled(change: Change, now: int) -> Event:
    """The event of a dropped job. Outlook ignores its status, so the title says it too."""
    assert change.previous_start
    days = change.previous_start, change.previous_end or change.previous_start
    event = _event(change, change.event_id, change.times_moved + 1, *days, now, prefix="CANCELLED: ")
    event.add("status", "CANCELLED")
    event.add("description", _Text(f"Job {change.job} is no longer planned: {change.note}."))
    return event


def _event(
    job: CalendarJob | Change, uid: str, revisions: int, first_day: date, last_day: date, now: int, prefix: str = ""
) -> Event:
    event = Event()
    event.add("uid", uid)
    event.add("dtstamp", datetime.fromtimestamp(now, UTC))
    # The time makes it rise for a plan made without `previous` too, and the count within one second.
    event.add("sequence", max(now - _SEQUENCE_EPOCH, 0) + revisions)
    event.add("dtstart", first_day)
    event.add("dtend", last_day + timedelta(1))
    event.add("summary", _Text(f"{prefix}{job.unit}: {level_title(job.level, job.name) or job.job}"))
    event.add("transp", "TRANSPARENT")
    return event
