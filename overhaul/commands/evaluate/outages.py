"""From the rows of a planner's calendar to the stops that the model knows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from overhaul.commands.calendar.own_plan import OwnJob
from overhaul.data.errors import Findings, listing
from overhaul.data.notices import Notice
from overhaul.data.vocabulary import fold
from overhaul.models.calendar.problem import NO_LEVEL, CalendarProblem, Job, Outage, Stop
from overhaul.models.calendar.stops import revision_job, stop_for, together


def outages_for(problem: CalendarProblem, rows: Sequence[OwnJob], findings: Findings) -> list[Outage]:
    """Rows outside the calendar are left out, with a warning."""
    grid, stops = problem.grid, defaultdict(list)
    days = {row: (row.start - grid.start).days for row in rows}
    inside = sorted((row for row in rows if 0 <= days[row] <= grid.end_day), key=lambda row: (not row.job, row.start))
    has_names = any(row.job and (row.level or row.work) for row in inside)
    listed, used = defaultdict(list), set[int]()
    for number, job in enumerate(problem.jobs):
        listed[problem.units[job.unit].name].append((number, job))

    def new_name(row: OwnJob) -> str:
        """Revisions are numbered later, unless the numbers could clash with the names of other rows."""
        return _label(row) if has_names else ""

    for row in inside:
        named = [pair for pair in listed[row.unit] if _is_named(pair[1], row)]
        if not named and (found := row.revision_in(problem, findings)):
            revision = replace(revision_job(problem, *found), name=row.job or new_name(row))
            booked = (pair for pair in listed[row.unit] if pair[1].level == revision.level and pair[0] not in used)
            named = [(number, job) for number, job in booked if not _distance(job, days[row])]
            if not named:
                stops[revision.unit, days[row]].append(stop_for(problem, revision))
        if named:
            number, job = min(named, key=lambda pair: (pair[0] in used, _distance(pair[1], days[row])))
            used.add(number)
            stops[job.unit, days[row]].append(stop_for(problem, job, number))
    if early := [_label(row) for row in rows if days[row] < 0]:
        text = f"These jobs start before {grid.start}, and count only if the history has them: {listing(early)}."
        findings.warn(Notice("jobs-before-start", text))
    if late := [_label(row) for row in rows if days[row] > grid.end_day]:
        text = (
            f"These jobs start after the calendar's end, and are not judged: {listing(late)}. Move end to include them."
        )
        findings.warn(Notice("jobs-after-end", text))
    return [Outage(stop, day) for (_, day), own in sorted(stops.items()) for stop in _joined(own)]


def _is_named(job: Job, row: OwnJob) -> bool:
    return fold(row.job or row.work or "?") in (fold(job.name), fold(job.listed_as))


def _distance(job: Job, day: int) -> int:
    return max(job.earliest - day, day - job.latest, 0)


def _label(row: OwnJob) -> str:
    return f"{row.unit} on {row.start}"


def _joined(stops: Sequence[Stop]) -> list[Stop]:
    """Of one unit and day. A revision does the work of lower ones, and takes in the jobs that may share its stop."""
    first, *others = sorted(stops, key=lambda stop: (-stop.level, not stop.jobs))
    apart = []
    for stop in (stop for stop in others if stop.jobs):
        if first.level != NO_LEVEL and stop.work[0].shares_stop:
            first = together(first, stop)
        else:
            apart.append(stop)
    return [first, *apart]
