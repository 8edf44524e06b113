"""Where the revisions are fixed beforehand, a unit's keep their order, and no `max_interval` passes between two."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Self

from ....data.errors import Findings
from ....data.fleet import Fleet
from ..problem import CalendarProblem, Outage
from ..rows import RowBuilder
from .rule import Breach, Rule, job_days


class RevisionOrder(Rule):
    """For each unit's revision and its next:  the first one's end  <=  the second one's start"""

    name, obstacle = "order", "its other jobs"

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        return None if problem.chooses_revisions else cls()

    def add_rows(self, rows: RowBuilder) -> None:
        for chain in _chains(rows.problem).values():
            for first, second in pairwise(chain):
                rows.at_most_apart(rows.problem.jobs[second].name, first, second, 0, from_end=True)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        days, jobs = job_days(outages), problem.jobs
        for unit, chain in _chains(problem).items():
            for first, second in pairwise(job for job in chain if job in days):
                if days[second] < days[first]:
                    message = f"{jobs[second].name} starts before {jobs[first].name}, which is due first."
                    yield Breach(self.name, (unit,), days[second], days[first], message)


class RevisionGaps(Rule):
    """For each level with a limit, and two revisions that renew it:  the days between their starts  <=  its limit"""

    name, obstacle, remedy, order = "links", "its limits", "a longer max_interval", 7

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        return None if problem.chooses_revisions else cls()

    def can_bind(self, problem: CalendarProblem) -> bool:
        return any(_gaps(problem))

    def add_rows(self, rows: RowBuilder) -> None:
        for number, (first, second, most) in enumerate(_gaps(rows.problem), 1):
            rows.at_most_apart(str(number), second, first, most)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        days, jobs = job_days(outages), problem.jobs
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
