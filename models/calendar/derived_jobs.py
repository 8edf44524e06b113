"""Fixed jobs with due dates and windows, from each type's cycle and each machine's real ages."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import takewhile

import numpy as np

from ...data.errors import DataError, Findings, Problem, listing, quote
from ...data.notices import Notice
from ...data.table import Floats, Indices
from ..cycle.problem import CycleProblem
from .jobs.starts import fitting_periods, free_periods
from .machine import TIME, Machine, Revision
from .problem import CalendarProblem, Job
from .stops import revision_job, stop_for

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Cycle:
    """A type's chosen cycle, with an interval for each level and last for the general revision."""

    problem: CycleProblem
    intervals: Floats
    """[level]"""

    @property
    def positions(self) -> int:
        """How many level-1 intervals it has."""
        return max(round(self.intervals[-1] / self.intervals[0]), 1)

    def shift_penalty(self, level: int, per_day: float, shift_days: Floats) -> Floats:
        """The failures' extra cost when one interval is lengthened and the next shortened."""
        parts = self.problem.components
        rows = np.flatnonzero(parts.level <= level)
        if not len(rows):
            return np.zeros(len(shift_days))
        laws = parts.laws[rows].split()[1]
        interval = self.intervals[parts.level[rows], None]
        shift = np.minimum(np.abs(shift_days) * per_day, interval)
        moved = laws.expected_failures(interval + shift) + laws.expected_failures(interval - shift)
        # A falling failure rate would reward any move, which no planner wants.
        return np.asarray(np.maximum(parts.failure_cost[rows] @ (moved - 2 * laws.expected_failures(interval)), 0.0))


@dataclass(frozen=True)
class _UnitCycle:
    """One running unit on its type's cycle."""

    problem: CalendarProblem
    unit: int
    machine: Machine
    cycle: Cycle

    @property
    def pace(self) -> float:
        return self.problem.units[self.unit].pace

    @cached_property
    def spacing(self) -> Floats:
        """[level]: the cycle's intervals in days."""
        return self.cycle.intervals / self.pace

    @cached_property
    def longest_gaps(self) -> Floats:
        """[level]: the days that its limits allow."""
        return np.array(
            [self.problem.longest_gap(self.problem.units[self.unit], level) for level in self.machine.levels]
        )

    @cached_property
    def last_resets(self) -> Floats:
        """[level]: the day, before the calendar, on which it would have been new at its present pace."""
        return self.problem.units[self.unit].in_service.start - self.machine.past[:, TIME] / self.pace

    def job(self, level: int, due: int, turn: int, position: int) -> Job:
        """A revision. `turn` counts the unit's cycles on this calendar, and `position` the steps of that cycle."""
        penalty = partial(self.cycle.shift_penalty, level, self.pace)
        step = self.problem.grid.step
        return replace(
            revision_job(self.problem, self.unit, level),
            name=f"{self.problem.units[self.unit].name}-{turn}.{position}",
            due=due,
            shift_cost=float(penalty(np.array([step]))[0]) / step**2,
            position=position,
            penalty=penalty,
        )

    def due_dates(self, resets: Floats, now: float) -> Iterator[tuple[float, int]]:
        """Each revision's day and level, without end, for levels that were last reset on these days."""
        general = len(resets) - 1
        while True:
            day = resets[general] + self.spacing[general]
            yield from self._before(day, general - 1, resets, now)
            yield day, general
            now = max(day, now)
            resets = np.full(len(resets), now)

    def _before(self, end: float, level: int, resets: Floats, now: float) -> Iterator[tuple[float, int]]:
        """The due dates of this level and lower until a higher one on day `end`, evenly spaced and near the cycle."""
        while level >= 0:
            span = end - resets[level]
            longest = self.longest_gaps[level]
            intervals = max(round(span / self.spacing[level]), math.ceil(span / longest - _ROUNDING), 1)
            day = resets[level] + span / intervals
            if intervals == 1 or end - max(day, now) < min(self.problem.grid.step, self.spacing[0] / 2):
                yield from self._before(end, level - 1, resets, now)
                return
            yield from self._before(day, level - 1, resets, now)
            yield day, level
            now = max(day, now)
            resets = np.where(np.arange(len(resets)) <= level, now, resets)

    def position_on(self, day: float, general_reset: float) -> int:
        return min(max(round((day - general_reset) / self.spacing[0]), 1), self.cycle.positions)


def _running_units(
    problem: CalendarProblem, machines: Sequence[Machine], cycles: Mapping[str, Cycle]
) -> Iterator[_UnitCycle]:
    for number, (unit, machine) in enumerate(zip(problem.units, machines, strict=True)):
        if unit.pace and unit.type in cycles:
            yield _UnitCycle(problem, number, machine, cycles[unit.type])


def revisions_on_cycle(problem: CalendarProblem, unit: int, cycle: Cycle) -> Iterator[Revision]:
    """A running unit's revisions if it kept to a cycle with nothing in its way, on any days of the calendar."""
    on_cycle = _UnitCycle(problem, unit, problem.machines[unit], cycle)
    last_day = min(problem.grid.last_day, problem.units[unit].in_service.stop - 1)
    for day, level in takewhile(lambda due: due[0] <= last_day, on_cycle.due_dates(on_cycle.last_resets, 0.0)):
        yield Revision(max(round(day), 0), level)


def overdue_jobs(problem: CalendarProblem, machines: Sequence[Machine], cycles: Mapping[str, Cycle]) -> tuple[Job, ...]:
    """An urgent revision for each unit that is past a limit, or older than its horizon."""
    jobs = []
    for on_cycle in _running_units(problem, machines, cycles):
        general = len(on_cycle.spacing) - 1
        levels = list(on_cycle.machine.overdue_levels)
        if on_cycle.machine.past[general, TIME] > on_cycle.cycle.intervals[-1] * (1 + _ROUNDING):
            levels.append(general)
        if levels:
            level = max(levels)
            due = min(
                math.floor(on_cycle.last_resets[level] + min(on_cycle.spacing[level], on_cycle.longest_gaps[level])), -1
            )
            position = (
                on_cycle.cycle.positions
                if level == general
                else on_cycle.position_on(due, on_cycle.last_resets[general])
            )
            jobs.append(replace(on_cycle.job(level, due, 1, position), urgent=True, shift_cost=0.0, penalty=None))
    return tuple(jobs)


def derive_jobs(
    problem: CalendarProblem,
    machines: Sequence[Machine],
    cycles: Mapping[str, Cycle],
    overdue: Mapping[int, tuple[Job, int]],
    findings: Findings,
) -> tuple[Job, ...]:
    """Every running unit's revisions. `overdue` gives a unit's urgent one, and the day on which it can be done."""
    jobs: list[Job] = []
    deferred = []
    running = list(_running_units(problem, machines, cycles))
    levels = ((on_cycle.unit, level) for on_cycle in running for level in range(len(on_cycle.spacing)))
    stops = [stop_for(problem, revision_job(problem, unit, level)) for unit, level in levels]
    free = iter(free_periods(problem, stops, [fitting_periods(problem, stop) for stop in stops]))
    for on_cycle in running:
        name = problem.units[on_cycle.unit].name
        if on_cycle.spacing[0] < problem.grid.step:
            message = (
                f"unit {quote(name)} is revised every {on_cycle.spacing[0]:.3g} days, more often than once a period"
            )
            raise DataError(Problem(message, "Lower period_days, or give its type a min_interval.", "settings"))
        walk = _Walk(on_cycle, overdue.get(on_cycle.unit), [next(free) * problem.grid.step for _ in on_cycle.spacing])
        jobs += walk.jobs
        if walk.deferred:
            deferred.append(name)
    if deferred:
        text = f"A job of {listing(deferred)} falls due too late to end inside the calendar, and is left for the next."
        findings.warn(Notice("job-left-for-next-calendar", text))
    return tuple(jobs)


class _Walk:
    """A walk along one unit's due dates that gives each a window, and tracks when each level's limits run out."""

    def __init__(self, on_cycle: _UnitCycle, overdue: tuple[Job, int] | None, free_days: Sequence[Indices]) -> None:
        """`free_days` are those on which a revision of each level could start if it were alone."""
        self.on_cycle = on_cycle
        self.grid = on_cycle.problem.grid
        self.free_days = free_days
        self.retirement = on_cycle.problem.units[on_cycle.unit].in_service.stop
        self.jobs: list[Job] = []
        self.deferred = False
        levels = range(len(on_cycle.spacing))
        deadlines = np.array([on_cycle.machine.last_day_within_limits(level, None) for level in levels], dtype=float)
        self.deadlines = np.where(deadlines > self.grid.last_day, np.inf, deadlines)
        resets = on_cycle.last_resets.copy()
        now = 0
        self.turn = 1
        self.position = 0
        if overdue:
            job, now = overdue
            done = Revision(now, on_cycle.machine.level_index_of(job.level))
            self.jobs.append(job)
            resets[: done.level + 1] = now
            self._after(done, job.position or 0)
        self.general_reset = resets[-1]
        self._follow(on_cycle.due_dates(resets, now))
        self._keep_the_end_within_reach()

    def _after(self, done: Revision, position: int) -> None:
        self.deadlines[: done.level + 1] = done.day + self.on_cycle.longest_gaps[: done.level + 1]
        self.position = position
        if done.level == len(self.deadlines) - 1:
            self.turn = self.turn + 1
            self.position = 0

    def _follow(self, due_dates: Iterator[tuple[float, int]]) -> None:
        on_cycle = self.on_cycle
        grid = self.grid
        step = self.grid.step
        for day, level in due_dates:
            due = round(day)
            if due >= self.retirement and self.deadlines.min() >= self.retirement:
                return
            # A unit that only changes over to a shorter cycle is due now, not late.
            if due < 0 and on_cycle.machine.past[level, TIME] <= (on_cycle.machine.levels[level].current_interval or 0):
                due = 0
            job = on_cycle.job(
                level, due, self.turn, max(on_cycle.position_on(day, self.general_reset), self.position + 1)
            )
            last_start = (grid.periods - grid.length(job.days)) * step
            deadline = float(self.deadlines[: level + 1].min())
            forced = deadline <= grid.last_day and due <= 2 * grid.last_day + on_cycle.spacing[0]
            if (due > min(last_start + step - 1, grid.last_day) and not forced) or last_start < 0:
                self.deferred = due <= grid.last_day
                return
            tolerated = on_cycle.machine.levels[level].tolerance * on_cycle.spacing[level]
            reach = math.floor(min(tolerated, on_cycle.spacing[0]) + _ROUNDING)
            nearest = min(round(max(due, 0) / step) * step, last_start)
            earliest = min(due - reach, nearest)
            wished = max(max(due, 0) + reach, nearest)
            job = replace(job, latest=math.floor(min(wished, max(deadline, 0))))
            last = self._last_start(job)
            if last < earliest and deadline < wished:
                earliest = last - reach  # a limit outranks the tolerance
            self.jobs.append(replace(job, earliest=max(earliest, 0)))
            self._after(Revision(last, level), job.position or 0)
            if level == len(self.deadlines) - 1:
                self.general_reset = day

    def _last_start(self, job: Job) -> int:
        """The last day up to `latest` on which it could start if it were alone."""
        free = self.free_days[self.on_cycle.machine.level_index_of(job.level)]
        return int(free[free <= job.latest][-1]) if (free <= job.latest).any() else job.latest

    def _keep_the_end_within_reach(self) -> None:
        """A last job moved too early would let its limit run out before the calendar ends."""
        for level, gap in enumerate(self.on_cycle.longest_gaps.tolist()):
            renewing = [
                index for index, job in enumerate(self.jobs) if self.on_cycle.machine.level_index_of(job.level) >= level
            ]
            if renewing and gap < math.inf and not (job := self.jobs[renewing[-1]]).urgent:
                soonest = min(math.ceil(min(self.grid.last_day + 1, self.retirement) - gap), self._last_start(job))
                self.jobs[renewing[-1]] = replace(job, earliest=max(job.earliest, soonest))
