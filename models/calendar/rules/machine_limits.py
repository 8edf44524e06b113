"""The maker's limits: for revisions that are chosen, whose paths keep them, and for those that are fixed beforehand."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ..machine import COUNTS, LIMIT_TOLERANCE, TIME
from ..problem import FIXED_JOBS, FLEET_PLAN, CalendarProblem, Outage
from ..rows import RowBuilder
from ..stops import revisions_by_unit
from .rule import Breach, Rule, job_days


class MachineLimits(Rule):
    """Between two revisions of a level or higher, no `max_interval`, `max_starts` or `max_days` is passed."""

    name = "overrun"
    obstacle = "its limits"
    order = 11
    has_rows = False
    remedy = "--allow-overrun, which runs machines past their limits"
    objectives = FLEET_PLAN

    def can_bind(self, problem: CalendarProblem) -> bool:
        return not problem.allow_overrun and any(np.isfinite(machine.limits).any() for machine in problem.machines)

    def add_rows(self, rows: RowBuilder) -> None:
        """Add no rows, since a stretch that would pass a limit is in no path."""

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        """A limit that runs out only after the calendar's end is trouble for a later plan, and no breach."""
        grid = problem.grid
        for unit, revisions in enumerate(() if problem.allow_overrun else revisions_by_unit(problem, outages)):
            machine = problem.machines[unit]
            for overrun in filter(machine.is_avoidable, machine.overruns(revisions)):
                if (first_day := machine.first_day_past(overrun)) > grid.end_day:
                    continue
                stretch, count = overrun
                last_day = min(overrun.stretch.end_day, grid.last_day)
                change = (
                    f"{problem.units[unit].name} passes the {COUNTS[count]} limit of its "
                    f"{machine.title(stretch.level)}, {machine.limits[stretch.level, count]:,.0f}, "
                    f"and reaches {np.ceil(stretch.after[count]):,.0f} by {grid.in_words(last_day)}"
                )
                yield Breach(self.name, (unit,), first_day, last_day, f"{change}.", change)


class MinInterval(Rule):
    """Two revisions of a machine are at least `min_interval` apart, unless it is overdue."""

    name = "min_interval"
    obstacle = "its min_interval"
    remedy = "a shorter min_interval"
    order = 10
    has_rows = False
    objectives = FLEET_PLAN

    def can_bind(self, problem: CalendarProblem) -> bool:
        return any(machine.min_interval for machine in problem.machines)

    def add_rows(self, rows: RowBuilder) -> None:
        """Add no rows, since a stretch that is too short is in no path."""

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        for unit, revisions in enumerate(revisions_by_unit(problem, outages)):
            machine = problem.machines[unit]
            name = problem.units[unit].name
            for stretch in machine.stretches(0, revisions) if machine.min_interval else ():
                excused = stretch.to_end or (stretch.from_past and machine.overdue_levels)
                if not excused and stretch.after[TIME] < machine.min_interval * (1 - 2 * LIMIT_TOLERANCE):
                    age, when = f"{np.floor(stretch.after[TIME]):,.0f}", problem.grid.in_words(stretch.end_day)
                    message = f"{name} is revised on {when} after only {age}, which is below its min_interval."
                    change = f"a min_interval of {age} for {name}'s revision on {when}"
                    yield Breach(self.name, (unit,), stretch.end_day, stretch.end_day, message, change)


class RevisionOrder(Rule):
    """For each unit's revision and its next:  the first one's end  <=  the second one's start"""

    name = "order"
    obstacle = "its other jobs"
    objectives = FIXED_JOBS

    def add_rows(self, rows: RowBuilder) -> None:
        for chain in _chains(rows.problem).values():
            for first, second in pairwise(chain):
                rows.at_most_apart(rows.problem.jobs[second].name, first, second, 0, from_end=True)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        days = job_days(outages)
        jobs = problem.jobs
        for unit, chain in _chains(problem).items():
            for first, second in pairwise(job for job in chain if job in days):
                if days[second] < days[first]:
                    message = f"{jobs[second].name} starts before {jobs[first].name}, which is due first."
                    yield Breach(self.name, (unit,), days[second], days[first], message)


class RevisionGaps(Rule):
    """For each level with a limit, and two revisions that renew it:  the days between their starts  <=  its limit"""

    name = "links"
    obstacle = "its limits"
    remedy = "a longer max_interval"
    order = 7
    objectives = FIXED_JOBS

    def can_bind(self, problem: CalendarProblem) -> bool:
        return any(_gaps(problem))

    def add_rows(self, rows: RowBuilder) -> None:
        for number, (first, second, most) in enumerate(_gaps(rows.problem), 1):
            rows.at_most_apart(str(number), second, first, most)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        days = job_days(outages)
        jobs = problem.jobs
        for first, second, most in _gaps(problem):
            if first in days and second in days and (over := days[second] - days[first] - most) > 0:
                change = f"{over} days past the max_interval between {jobs[first].name} and {jobs[second].name}"
                message = f"{problem.units[jobs[first].unit].name} runs {change}."
                yield Breach(self.name, (jobs[first].unit,), days[second] - over, days[second], message, change)


def _chains(problem: CalendarProblem) -> dict[int, list[int]]:
    """Each unit's revisions, in the order in which they are due."""
    chains = defaultdict(list)
    for number, job in sorted(enumerate(problem.jobs), key=lambda pair: pair[1].wished):
        if job.level is not None:
            chains[job.unit].append(number)
    return chains


def _gaps(problem: CalendarProblem) -> Iterator[tuple[int, int, int]]:
    """Two jobs, and the most days from the first one's start to the second one's."""
    for number, chain in _chains(problem).items():
        unit = problem.units[number]
        for level, limits in problem.levels.get(unit.type, {}).items():
            if (days := problem.longest_gap(unit, limits)) < math.inf:
                renewing = (job for job in chain if (problem.jobs[job].level or 0) >= level)
                yield from ((first, second, math.floor(days)) for first, second in pairwise(renewing))
