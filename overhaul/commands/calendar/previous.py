"""The previous plan, held against the history: which of its jobs are done, which were missed, and which are to come."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import count

import numpy as np

from overhaul.commands.calendar.choices import CalendarChoices
from overhaul.commands.calendar.issued import PlanRow
from overhaul.data.errors import DataError, Findings, Problem, listing, suggestion
from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.models.calendar.grid import Grid
from overhaul.models.calendar.history import PastWork
from overhaul.models.calendar.ledger import Ledger
from overhaul.models.calendar.listed_jobs import intervals, split_name, times_after
from overhaul.models.calendar.machine import TIME, Machine
from overhaul.models.calendar.problem import CalendarProblem, Job
from overhaul.models.calendar.stops import revision_job
from overhaul.results.base import level_number
from overhaul.results.calendar import CalendarJob, CalendarResult

CHANGE_COST_SHARE = 0.02
"""By default, moving a job must save this share of what a unit's smallest revision costs on average."""

_UNKNOWN_INTERVAL_DAYS = 365.0


@dataclass(frozen=True, eq=False)
class PreviousPlan:
    """An earlier calendar as it stands today."""

    result: CalendarResult
    grid: Grid
    """The new calendar's."""
    done: Sequence[CalendarJob]
    open_jobs: Sequence[CalendarJob]
    """In order of date. Those before the first day were missed."""
    interval_days: Mapping[str, Sequence[float]]
    """[unit][level]: about how many days pass between two such revisions."""
    freeze: float
    change_cost: float
    pinned: Collection[str]
    """The jobs that have new dates from the planner."""

    def day_of(self, job: CalendarJob) -> int:
        return _day(self.grid, job.start)

    def period_of(self, job: CalendarJob) -> int | None:
        """The period that its date begins, or None if it begins none or is not to be kept."""
        period, rest = divmod(self.day_of(job), self.grid.step)
        return period if 0 <= period < self.grid.periods and not rest and job.job not in self.pinned else None

    def is_frozen(self, job: CalendarJob) -> bool:
        return 0 <= self.day_of(job) < self.freeze and job.job not in self.pinned

    def had_left_out(self, job: Job) -> bool:
        """Whether a listed job's window opened before that plan began, and yet the plan did not have it."""
        return job.earliest < _day(self.grid, self.result.start) and all(
            old.job != job.name for old in self.result.jobs
        )

    def listed_jobs(self, calendar: CalendarProblem) -> dict[str, Job]:
        """Its jobs that are no revisions, as it knew them."""
        units = {unit.name: number for number, unit in enumerate(calendar.units)}
        return {
            old.job: Job(
                old.job, units[old.unit], None, 0, 0, old.days, old.crew, price=old.price or 0.0, pauses=old.pauses
            )
            for old in self.result.jobs
            if old.level is None and old.unit in units
        }


def _day(grid: Grid, when: date | None) -> int:
    assert when is not None
    return (when - grid.start).days


def follow_up(
    choices: CalendarChoices,
    ledger: Ledger,
    history: Sequence[PastWork],
    optimal_intervals: Mapping[str, Sequence[float]],
    findings: Findings,
) -> tuple[PreviousPlan, list[PastWork]]:
    """The previous plan as it stands today, and the history with the names and days that this plan adds to it."""
    calendar = ledger.problem
    grid = ledger.problem.grid
    result = _as_edited(choices, grid)
    _check_belongs(result, calendar)
    jobs = defaultdict(list)
    rows = defaultdict(list)
    for job in sorted(result.jobs, key=lambda job: _day(grid, job.start)):
        jobs[job.unit].append(job)
    for row in history:
        rows[row.unit].append(row)
    ages = {state.unit: state.ages for state in result.units if state.source == "history"}
    ticked_off = ledger.jobs_done(history)
    still_listed = {job.name for job in calendar.jobs} - ticked_off
    interval_days = {}
    known_history = []
    done = {job.job: job for job in result.jobs if job.job in ticked_off}
    for number, (unit, machine) in enumerate(zip(calendar.units, calendar.machines, strict=True)):
        interval_days[unit.name] = _interval_days(calendar, number, machine, optimal_intervals.get(unit.type))
        matcher = _Matcher(
            grid,
            _day(grid, result.start),
            machine,
            interval_days[unit.name],
            jobs[unit.name],
            ages.get(unit.name),
            still_listed,
        )
        in_order = sorted(rows[number], key=lambda row: (row.day, -(row.level or 0)))
        known_history += [matcher.match(row) for row in in_order]
        done |= matcher.done
    for row in known_history:
        if row.level is None and row.job in done and done[row.job].level is not None:
            remedy = "Give its level, so that later plans know it too."
            findings.add(ledger.fleet.tables["history"].problem(row.row, "job", "is a revision", remedy))
    open_jobs = sorted((job for job in result.jobs if job.job not in done), key=lambda job: _day(grid, job.start))
    smallest = [machine.levels[0].cost for machine in calendar.machines if machine.levels]
    default_cost = CHANGE_COST_SHARE * float(np.mean(smallest)) if smallest else 0.0
    previous = PreviousPlan(
        result=result,
        grid=grid,
        done=list(done.values()),
        open_jobs=open_jobs,
        interval_days=interval_days,
        freeze=choices.freeze,
        change_cost=default_cost if choices.change_cost is None else choices.change_cost,
        pinned={pin.job for pin in pins_ahead(choices, grid)},
    )
    return previous, known_history


def with_levels_of_previous(fleet: Fleet, result: CalendarResult) -> Fleet:
    """A revision that is booked by putting its name in the jobs table is still the revision that it was."""
    if not fleet.has("jobs"):
        return fleet
    table = fleet.tables["jobs"]
    levels = {(job.job, job.unit): level_number(job.level) for job in result.jobs}
    filled = [level or levels.get((job, unit)) for job, unit, level in table.each("job", "unit", "level")]
    return replace(fleet, tables={**fleet.tables, "jobs": table.replacing("level", np.array(filled, dtype=float))})


def pins_ahead(choices: CalendarChoices, grid: Grid) -> list[PlanRow]:
    """A job whose edited or standing date has since passed is not pinned, but done or missed."""
    return [pin for pin in choices.pins if not ((pin.file or pin.is_standing) and pin.job and pin.start < grid.start)]


def _as_edited(choices: CalendarChoices, grid: Grid) -> CalendarResult:
    assert choices.previous is not None
    passed = {pin.job: pin.start for pin in set(choices.pins).difference(pins_ahead(choices, grid))}
    jobs = (
        replace(job, start=passed[job.job], end=passed[job.job] + (job.end - job.start))
        if job.job in passed and job.start and job.end
        else job
        for job in choices.previous.jobs
    )
    return replace(choices.previous, jobs=tuple(jobs))


def with_numbers_continued(
    result: CalendarResult, ledger: Ledger, history: Sequence[PastWork]
) -> tuple[Ledger, list[PastWork]]:
    """The times of a job that repeats from done are numbered by the rows of the history.

    Where older rows have been overwritten or deleted, the numbers go on from the previous plan's instead.
    """
    first_day = _day(ledger.problem.grid, result.start)
    planned = defaultdict(list)
    for job in result.jobs:
        row, number = split_name(job.job)
        if row in ledger.repeats_from_done and number.isdecimal():
            planned[row].append(int(number))
    shifts = {}
    for row, numbers in planned.items():
        earlier = {done.day for done in history if split_name(done.job)[0] == row and done.day < first_day}
        shifts[row] = max(min(numbers) - 1 - len(earlier), 0)

    def renamed(name: str) -> str:
        row, number = split_name(name)
        return f"{row} ({int(number) + shifts[row]})" if row in shifts and number.isdecimal() else name

    jobs = tuple(replace(job, name=renamed(job.name)) for job in ledger.problem.jobs)
    return Ledger(ledger.fleet, replace(ledger.problem, jobs=jobs)), [
        work._replace(job=renamed(work.job)) for work in history
    ]


def _check_belongs(result: CalendarResult, calendar: CalendarProblem) -> None:
    remedy = "Give the result that was last issued for this fleet."
    if result.jobs and not {job.unit for job in result.jobs} & {unit.name for unit in calendar.units}:
        raise DataError(Problem("the previous plan has none of this dataset's units", remedy))
    if result.start > calendar.grid.start:
        raise DataError(Problem(f"the previous plan starts on {result.start}, which is after this one", remedy))


def _interval_days(
    calendar: CalendarProblem, number: int, machine: Machine, optimal: Sequence[float] | None
) -> list[float]:
    unit = calendar.units[number]
    found = []
    for level_index, level in enumerate(machine.levels):
        of_cycle = optimal[level_index] if optimal and level_index < len(optimal) else None
        usual = level.current_interval or of_cycle or machine.limits[level_index, TIME]
        days = min(usual / unit.pace if unit.pace else math.inf, calendar.longest_gap(unit, level))
        found.append(days if days < math.inf else _UNKNOWN_INTERVAL_DAYS)
    return found


@dataclass
class _Matcher:
    """Finds which of one unit's planned jobs each row of its history stands for."""

    grid: Grid
    first_day: int
    """The previous plan's."""
    machine: Machine
    interval_days: Sequence[float]
    jobs: Sequence[CalendarJob]
    ages: Sequence[float] | None
    """[level] on that day, if the history gave them then."""
    still_listed: Collection[str]
    """The jobs of the jobs table that no name and no date shows to be done."""
    done: dict[str, CalendarJob] = field(default_factory=dict)

    def match(self, row: PastWork) -> PastWork:
        """The row, with the name of its job and a day that can be relied on, if it has one."""
        job = next((job for job in self.jobs if job.job == row.job), None)
        if row.level and self.machine.levels and self._is_recent(row):
            level = self.machine.level_index_of(row.level)
            near = [
                planned for planned in self.jobs if self._level_index(planned) >= 0 and self._could_be(row, planned)
            ]
            # A revision also does the work of the lower ones that were due before it.
            self.done |= {
                planned.job: planned
                for planned in near
                if self._level_index(planned) < level and self._was_due(planned)
            }
            if not row.job:
                job = next(
                    (
                        planned
                        for planned in near
                        if self._level_index(planned) == level and planned.job not in self.done
                    ),
                    None,
                )
        if job is None:
            return row
        self.done[job.job] = job
        # A meter stands still during the work, so it cannot tell when a job began that may still be under way.
        planned = _day(self.grid, job.start)
        day = min(planned, row.day) if not row.dated and not row.counts[TIME] else row.day
        return row._replace(day=day, dated=True, job=job.job)

    def _could_be(self, row: PastWork, job: CalendarJob) -> bool:
        """Whether the job was due by now, or else was done early. A booked one is never done early unnamed."""
        is_booked = job.job in self.still_listed
        if self._was_due(job):
            return self._is_near(row, job) and (not is_booked or (not row.dated and self.ages is not None))
        return not is_booked and self.first_day < 0 and row.day >= self.first_day and self._is_near(row, job)

    def _is_recent(self, row: PastWork) -> bool:
        """Whether it was done since the previous plan began."""
        if row.dated:
            return row.day >= self.first_day
        # A day that is estimated from the utilisation may be off by as much as the time that has passed.
        days_passed = -self.first_day
        return row.day >= self.first_day - days_passed - self.grid.step and self._has_reset_an_age(row)

    def _has_reset_an_age(self, row: PastWork) -> bool:
        """An idle machine's old revision looks recent by its hours. But it is as old as it was then, or older."""
        if self.ages is None or len(self.ages) != len(self.machine.levels):
            return True
        age, then = row.counts[TIME], self.ages[self.machine.level_index_of(row.level)]
        aged = max(self.machine.past[-1, TIME] - self.ages[-1], 0.0)
        return not math.isclose(age, then) and age < then + aged and not math.isclose(age, then + aged)

    def _is_near(self, row: PastWork, job: CalendarJob) -> bool:
        """Whether it is not so long before the job that it must be the revision before."""
        return _day(self.grid, job.start) - row.day < self.interval_days[self._level_index(job)] / 2

    def _was_due(self, job: CalendarJob) -> bool:
        return _day(self.grid, job.start) < 0

    def _level_index(self, job: CalendarJob) -> int:
        return self.machine.level_index_of(level_number(job.level))


def with_pins(
    fleet: Fleet, calendar: CalendarProblem, pins: Sequence[PlanRow], previous: PreviousPlan | None, findings: Findings
) -> tuple[CalendarProblem, dict[str, bool]]:
    """The calendar with each pinned job listed on its day, and whether each such job was in the jobs table."""
    grid = calendar.grid
    jobs = {job.name: job for job in calendar.jobs}
    listed = set(jobs)
    done = {job.job for job in previous.done} if previous else set()
    pinned = {}
    outside = []
    from_done = intervals(fleet, from_done=True)
    pins = [pin for pin in pins if not pin.is_standing or (previous and _still_stands(pin, calendar, previous))]
    for pin in sorted(pins, key=lambda pin: pin.start):
        day = grid.day(pin.start)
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
            pinned[job.name] = job.name in listed or job.listed_as in from_done
            fixed = jobs[job.name] = replace(job, earliest=day, latest=day)
            if job.listed_as in from_done:  # its later times count from its new date
                jobs = {name: other for name, other in jobs.items() if not _follows(other, job)}
                jobs |= {later.name: later for later in times_after(fleet, calendar, fixed)}
            elif not job.earliest <= day <= job.latest:
                outside.append(job.name)
    if outside:
        findings.warn(Notice("pin-outside-window", f"These jobs are pinned outside their windows: {listing(outside)}."))
    if edited := [pin for pin in pins if pin.file]:
        names = listing(pin.job or f"{pin.unit}'s {pin.work or 'revision'} on {pin.start}" for pin in edited)
        findings.warn(Notice("edits-pinned", f"These jobs keep the dates in {edited[0].file}: {names}.", "note"))
    if standing := [pin.job for pin in pins if pin.is_standing]:
        text = f"These jobs are still pinned: {listing(standing)}. To let one move, give --pin {standing[0]}=free."
        findings.warn(Notice("still-pinned", text, "note"))
    return replace(calendar, jobs=tuple(jobs.values())), pinned


def _follows(job: Job, other: Job) -> bool:
    return job.listed_as == other.listed_as and job.turn > other.turn


def _still_stands(pin: PlanRow, calendar: CalendarProblem, previous: PreviousPlan) -> bool:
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
    calendar: CalendarProblem, pin: PlanRow, previous: PreviousPlan | None, taken: set[str], findings: Findings
) -> Job | None:
    """A revision of the previous plan, or a new one for a row that was added to its workbook."""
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
