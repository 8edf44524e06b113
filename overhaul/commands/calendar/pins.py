"""Jobs whose dates the planner has fixed, with `pins` or by editing the previous plan's workbook."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from overhaul.commands.calendar.own_plan import OwnJob
from overhaul.commands.calendar.previous import PreviousPlan
from overhaul.data.errors import Findings, listing, suggestion
from overhaul.data.notices import Notice
from overhaul.models.calendar.problem import CalendarProblem, Job
from overhaul.models.calendar.stops import revision_job
from overhaul.results.base import level_number


def with_pins(
    calendar: CalendarProblem, pins: Sequence[OwnJob], previous: PreviousPlan | None, findings: Findings
) -> tuple[CalendarProblem, dict[str, bool]]:
    """A pinned revision becomes a listed job. Also gives each pinned job's name, and whether it was listed before."""
    grid, jobs = calendar.grid, {job.name: job for job in calendar.jobs}
    listed, done = set(jobs), {job.job for job in previous.done} if previous else set()
    pinned, outside = {}, []
    pins = [pin for pin in pins if not pin.is_standing or (previous and _still_stands(pin, calendar, previous))]
    for pin in pins:
        day = (pin.start - grid.start).days
        if pin.job in done:
            findings.warn(Notice("pin-on-job-done", f"The history shows {pin.job} as done, so it gets no new date."))
        elif (job := jobs.get(pin.job or pin.work) or _revision(calendar, pin, previous, set(jobs), findings)) is None:
            continue
        elif job.name in pinned:
            findings.add(pin.problem("is given two dates", "Keep one of them."))
        elif not 0 <= day <= calendar.end_day:
            message = f"is to start on {pin.start}, which is not from {grid.start} to {grid.date(calendar.end_day)}"
            findings.add(pin.problem(message, "Correct the date. Work that has begun belongs in the history."))
        else:
            outside += [job.name] * (not job.earliest <= day <= job.latest)
            jobs[job.name], pinned[job.name] = replace(job, earliest=day, latest=day), job.name in listed
    if outside:
        findings.warn(Notice("pin-outside-window", f"These jobs are pinned outside their windows: {listing(outside)}."))
    if edited := [pin for pin in pins if pin.file]:
        names = listing(pin.job or f"{pin.unit}'s {pin.work or 'revision'} on {pin.start}" for pin in edited)
        findings.warn(Notice("edits-pinned", f"These jobs keep the dates in {edited[0].file}: {names}.", "note"))
    if standing := [pin.job for pin in pins if pin.is_standing]:
        text = f"These jobs are still pinned: {listing(standing)}. To let one move, give --pin {standing[0]}=free."
        findings.warn(Notice("still-pinned", text, "note"))
    return replace(calendar, jobs=tuple(jobs.values())), pinned


def _still_stands(pin: OwnJob, calendar: CalendarProblem, previous: PreviousPlan) -> bool:
    """Whether the job is still to be done on this calendar, and the dataset has not fixed its date itself."""
    was = next((job for job in previous.open_jobs if job.job == pin.job), None)
    if was is None or previous.day_of(was) > calendar.end_day:
        return False
    if listed := next((job for job in calendar.jobs if job.name == pin.job), None):
        return was.listed and listed.earliest < listed.latest
    return not was.listed and any(
        unit.name == was.unit and previous.day_of(was) in unit.in_service for unit in calendar.units
    )


def _revision(
    calendar: CalendarProblem, pin: OwnJob, previous: PreviousPlan | None, taken: set[str], findings: Findings
) -> Job | None:
    """One of the previous plan, or a new one for a row that was added to its workbook."""
    planned = {job.job: job for job in previous.open_jobs if job.level is not None} if previous else {}
    if was := planned.get(pin.job):
        pin = replace(pin, unit=was.unit, level=level_number(was.level))
    elif not pin.unit:
        remedy = suggestion(pin.job, [*planned, *taken]) if previous else "Give the plan that has it with --previous."
        findings.add(pin.problem("is no job that can be pinned", remedy))
        return None
    if (found := pin.revision_in(calendar, findings)) is None:
        return None
    assert previous is not None
    used = next((state.jobs_named for state in previous.result.units if state.unit == pin.unit), 0)
    unused = (name for number in count(used + 1) if (name := f"{pin.unit}/{number}") not in {*taken, *planned})
    name = pin.job or next(unused)
    return replace(revision_job(calendar, *found), name=name, listed_as=name)
