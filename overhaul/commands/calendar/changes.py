"""Jobs from plan to plan: the names and event ids that they keep for life, and what has become of each and why."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import filterfalse
from math import ceil, fsum
from typing import Any, NamedTuple

import numpy as np
import scipy

from overhaul.commands.calendar.plant import Plant
from overhaul.commands.calendar.previous import PreviousPlan
from overhaul.commands.calendar.spending import cash, year_records
from overhaul.data.errors import listing
from overhaul.data.notices import Notice
from overhaul.models.calendar.limit_rows import NO_END
from overhaul.models.calendar.problem import CalendarProblem, Outage, Unit
from overhaul.models.calendar.rules.budgets import Budgets
from overhaul.models.calendar.rules.machine_limits import MachineLimits
from overhaul.models.calendar.rules.rule import Breach
from overhaul.models.calendar.stops import revision_job, stop_for, together
from overhaul.results.base import level_number
from overhaul.results.calendar import CalendarJob, CalendarResult, Change, Comparison, YearComparison, YearSpending
from overhaul.solvers.calendar.solution import Solution


def with_changes(
    plant: Plant, solution: Solution, result: CalendarResult, kept_objective: float | None
) -> CalendarResult:
    """The result with its event ids and its changes. `kept_objective` is what the previous dates would cost now."""
    previous = plant.previous
    identity = (previous and previous.result.plant_id) or plant_id(plant.fleet.settings.title, plant.calendar.units)
    old = {job.job: job for job in previous.open_jobs} if previous else {}
    jobs = []
    for job in result.jobs:
        if job.job in plant.pinned:
            job = replace(job, reason="it is pinned", held_by="", pinned=True, listed=plant.pinned[job.job])
        was = old.get(job.job, job)
        jobs.append(
            replace(job, event_id=event_id(identity, was), times_moved=was.times_moved + (was.start != job.start))
        )
    result = replace(result, jobs=tuple(jobs), plant_id=identity)
    if previous is None or solution.outages is None:
        return result
    problem = replace(solution.problem, stop_prices=plant.stop_prices)
    update = _Update(plant, previous, problem, solution.outages, {job.job: job for job in jobs}, identity)
    changes = tuple(update.changes())
    warnings = list(result.warnings)
    frozen = {name for name, job in old.items() if previous.is_frozen(job)}
    if thawed := [change.job for change in changes if change.job in frozen]:
        text = f"These frozen jobs could not keep their dates within the limits: {listing(thawed)}."
        warnings.append(Notice("frozen-job-moved", text))
    expected = {name for name, job in old.items() if previous.day_of(job) < previous.freeze}
    if forced := [job.job for job in jobs if previous.is_frozen(job) and job.job not in expected and not job.pinned]:
        text = f"These jobs come into the frozen days, since the limits do not let them wait: {listing(forced)}."
        warnings.append(Notice("job-added-in-freeze", text))
    if missed := [change.job for change in changes if change.change == "missed"]:
        text = f"These jobs were due, but the history does not show them done: {listing(missed)}."
        warnings.append(Notice("jobs-missed", text))
    return replace(
        result, changes=changes, comparison=update.comparison(result, kept_objective), warnings=tuple(warnings)
    )


def kept_outages(plant: Plant, problem: CalendarProblem, outages: Sequence[Outage]) -> list[Outage]:
    """The previous plan's open jobs on their old dates, and missed ones on the first day.

    The new plan supplies what the old one could not know: listed jobs that are new, and the time after its end.
    """
    previous = plant.previous
    grid = problem.grid
    assert previous
    listed = {job.name: number for number, job in enumerate(problem.jobs)}
    known = {job.job for job in previous.open_jobs}
    old_units = {state.unit for state in previous.result.units}
    stops = defaultdict(list)
    for old in previous.open_jobs:
        day = max(previous.day_of(old), 0)
        unit = plant.unit_numbers.get(old.unit)
        if unit is None or day > grid.last_day or day not in problem.units[unit].in_service:
            continue
        if old.job in listed:
            stops[unit, day].append(stop_for(problem, problem.jobs[listed[old.job]], listed[old.job]))
        elif (level := plant.level_index(old)) >= 0:
            stop = stop_for(problem, revision_job(problem, unit, level))
            stops[unit, day].append(replace(stop, engine_in=problem.engine_numbers.get(old.engine_in)))
    for stop, day in outages:
        is_new = grid.date(day) > previous.result.end or (old_units and problem.units[stop.unit].name not in old_units)
        for job in stop.work:
            if job.name not in known and (is_new or job.name in listed):
                stops[stop.unit, day].append(stop_for(problem, job, listed.get(job.name)))
    return [
        Outage(reduce(together, sorted(on_one_day, key=lambda stop: -stop.level)), day)
        for (_, day), on_one_day in stops.items()
    ]


@dataclass(frozen=True)
class _Update:
    """A new calendar beside the previous one."""

    plant: Plant
    previous: PreviousPlan
    problem: CalendarProblem
    outages: Sequence[Outage]
    jobs: Mapping[str, CalendarJob]
    plant_id: str

    @cached_property
    def kept(self) -> list[Outage]:
        return kept_outages(self.plant, self.problem, self.outages)

    def changes(self) -> Iterator[Change]:
        previous = self.previous
        listed = {job.name for job in self.problem.jobs}
        yield from (self._change("done", was, self._still_under_way(was)) for was in previous.done)
        for was in previous.open_jobs:
            now = self.jobs.get(was.job)
            missed = previous.day_of(was) < 0
            if now is None and (gone := self._out_of_service(was)):
                yield self._change("removed", was, f"it is dropped, since {gone}")
            elif now is None and (was.level is None or was.listed) and was.job not in listed:
                yield self._change("removed", was, "it is not in the jobs table")
            elif now is None:
                yield self._change("missed" if missed else "removed", was, self._instead(was) + self._because(was))
            elif was.job in self.plant.pinned and now.start != was.start:
                yield self._change("missed" if missed else "moved", was, "it is pinned")
            elif missed:
                yield self._change("missed", was, "its date has passed, and the history does not show it")
            elif days := previous.day_of(now) - previous.day_of(was):
                shift = f"{abs(days):,} day{'s' * (abs(days) > 1)} {'later' if days > 0 else 'earlier'}"
                yield self._change("moved", was, shift + self._because(was))
        known = {job.job for job in previous.open_jobs}
        yield from (self._change("added", None, now.reason, now) for now in self.jobs.values() if now.job not in known)

    def _change(self, kind: Any, was: CalendarJob | None, note: str, now: CalendarJob | None = None) -> Change:
        now = self.jobs.get(was.job) if was and kind != "done" else now
        job = now or was
        assert job is not None
        return Change(
            job=job.job,
            change=kind,
            unit=job.unit,
            level=job.level,
            name=job.name,
            previous_start=was.start if was else None,
            previous_end=was.end if was else None,
            start=now.start if now else None,
            price=job.price,
            note=note,
            event_id=event_id(self.plant_id, job),
            times_moved=job.times_moved,
        )

    def _still_under_way(self, was: CalendarJob) -> str:
        for stop, day in self.problem.begun:
            if stop.work[0].name == was.job and (end := ceil(self.problem.stop_ends(stop, day))) > 0:
                return f"it is under way until {self.problem.grid.date(end - 1)}"
        return ""

    def _out_of_service(self, was: CalendarJob) -> str:
        """Why a job's machine will not need it, if the machine has gone or goes before any such work is planned."""
        if (unit := self.plant.unit_numbers.get(was.unit)) is None:
            return f"{was.unit} is not in the units table"
        retires = self.problem.units[unit].in_service.stop
        level = self.plant.level_index(was)
        day = self.previous.day_of(was)
        if retires > max(day + was.days + self.problem.grid.step, 0):
            # It could still be done, so the retirement is the cause only if no such work is left in the machine's life.
            others = (first for stop, first in self.outages if stop.unit == unit and stop.level >= level)
            near = day - self.previous.interval_days[was.unit][level] / 2 if level >= 0 else 0
            if level < 0 or retires > self.problem.grid.last_day + 1 or any(first > near for first in others):
                return ""
        return f"{was.unit} retires on {self.problem.grid.date(retires)}" if retires else f"{was.unit} has retired"

    def _instead(self, gone: CalendarJob) -> str:
        """What stands in the place of a job that is no longer on the calendar."""
        level = level_number(gone.level)
        day = self.previous.day_of(gone)
        of_unit = (job for job in self.jobs.values() if job.unit == gone.unit)
        covering = [job for job in of_unit if level and not gone.listed and (level_number(job.level) or 0) >= level]
        if day > self.problem.end_day or not covering:
            return "it waits until after the calendar's end"
        return f"its work is done by {min(covering, key=lambda job: abs(self.previous.day_of(job) - day)).job}"

    def _because(self, was: CalendarJob) -> str:
        """The end of a note: a limit that the old date breaks, or else one that keeps the job from moving back."""
        now = self.jobs.get(was.job)
        day_of = self.previous.day_of
        for breach in self._breaches_of_old_dates:
            if self._is_forced_by(breach, was, now):
                return f" because of {next(rule.obstacle for rule in self.problem.rules if rule.name == breach.limit)}"
        if now and now.held_by and (now.shift_days or 0) * (day_of(now) - day_of(was)) > 0:
            return f" because of {now.held_by}"
        return f"; {now.reason}" if now and now.reason and not now.held_by and not now.shift_days else ""

    @cached_property
    def _breaches_of_old_dates(self) -> list[Breach]:
        """The limits that the old dates break by today's data, with the pinned jobs on their new dates."""

        def is_pinned(outage: Outage) -> bool:
            return any(job.name in self.plant.pinned for job in outage.stop.work)

        outages = [*filterfalse(is_pinned, self.kept), *filter(is_pinned, self.outages)]
        return [breach for rule in self.problem.rules for breach in rule.breaches(self.problem, outages)]

    def _is_forced_by(self, breach: Breach, was: CalendarJob, now: CalendarJob | None) -> bool:
        """Whether the job has a part in the breach on its old date, and its new date takes it out."""
        unit = self.plant.unit_numbers.get(was.unit)
        first = self.previous.day_of(was)
        new = self.previous.day_of(now) if now else NO_END
        if unit is None or first < 0:
            return False
        if breach.limit == MachineLimits.name:
            return unit in breach.units and was.level is not None and new < first == breach.last_day
        if breach.limit == Budgets.name and (rule := Budgets.of(self.problem)):
            scopes = self.problem.units[unit].scopes
            pays = any(budget.scope in scopes and budget.row.first == breach.first_day for budget in rule.budgets)
            days = range(breach.first_day, breach.last_day + 1)
            return pays and bool(was.price) and first in days and new not in days
        return unit in breach.units and first <= breach.last_day and first + was.days > breach.first_day

    def comparison(self, result: CalendarResult, kept_objective: float | None) -> Comparison:
        assert result.objective is not None
        previous = self.previous
        ahead = [job for job in previous.result.jobs if previous.day_of(job) >= 0]
        priced = all(job.price is not None for job in ahead)  # a stored result may lack them
        years = []
        for year in result.years:
            before = fsum(job.price or 0.0 for job in ahead if job.start and job.start.year == year.year)
            known = priced and year.year <= previous.result.end.year
            years.append(YearComparison(year.year, before if known else None, year.planned_cost))
        kept = year_records(self.problem, self.kept, self.plant.components, 0, self.problem.end_day)
        same_aim = previous.result.settings["objective"] == result.settings["objective"]
        return Comparison(
            previous_start=previous.result.start,
            previous_objective=previous.result.objective if same_aim else None,
            kept_objective=kept_objective,
            extra_cost=None if kept_objective is None else result.objective - kept_objective,
            extra_cash=fsum(map(cash, result.years)) - fsum(map(cash, kept)),
            extra_failure_cost=_failures(result.years) - _failures(kept) if self.plant.components else None,
            unchanged=sum(job.job in self.jobs and self.jobs[job.job].start == job.start for job in previous.open_jobs),
            years=tuple(years),
        )


def _failures(years: Sequence[YearSpending]) -> float:
    return fsum(year.failure_cost or 0.0 for year in years)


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
