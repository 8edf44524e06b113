"""What every rule of the calendar does, and what the checks of rules share."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ....data.errors import Findings, listing, quote
from ....data.fleet import Fleet
from ....data.notices import Notice
from ....data.table import Floats
from ..problem import AMOUNT_TOLERANCE, FIXED_JOBS, FLEET_PLAN, CalendarProblem, Job, Outage
from ..rows import RowBuilder

_MOST_NAMES = 5


class Breach(NamedTuple):
    """One place where a calendar breaks a rule."""

    limit: str
    """The rule's name."""
    units: tuple[int, ...]
    first_day: int
    last_day: int
    message: str
    """What is wrong, as a sentence."""
    change: str = ""
    """The least change to the dataset that would allow it, such as "one more crew from ... to ..."."""


class Rule:
    """One kind of limit. It is written twice on purpose: as rows for the searches, and as a check that uses none."""

    name: ClassVar[str]
    obstacle: ClassVar[str]
    """The words that complete "later because of ..."."""
    remedy: ClassVar[str] = ""
    """The words that complete "With ... a calendar would fit". Empty for a rule that cannot be eased."""
    objectives: ClassVar[Sequence[str]] = (*FLEET_PLAN, *FIXED_JOBS)
    """The objectives under which the rule is needed."""
    order: ClassVar[int] = 100
    """Remedies are offered from the lowest."""
    has_rows: ClassVar[bool] = True
    """False for a rule that each machine's path keeps."""

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        """The rule as this dataset has it, or None if it has no use for it. Faults go to `findings`."""
        return cls()

    @classmethod
    def of(cls, problem: CalendarProblem) -> Self | None:
        return next((rule for rule in problem.rules if isinstance(rule, cls)), None)

    def add_rows(self, rows: RowBuilder) -> None:
        """Add the rows that keep a search within the rule."""
        raise NotImplementedError

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        """Where a finished calendar breaks the rule."""
        raise NotImplementedError

    def can_bind(self, problem: CalendarProblem) -> bool:
        """Whether it is worth easing, when nothing fits."""
        return True

    def conflicts(self, problem: CalendarProblem) -> Iterator[str]:
        """Why no calendar can keep the rule, where that is plain without any job."""
        return iter(())

    def notices(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Notice]:
        """What a planner should know about a calendar that keeps the rule."""
        return iter(())

    def shared(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[tuple[int, str]]:
        """The numbers of the outages that share a cost with another, each with that as the reason for its date."""
        return iter(())


class Use(NamedTuple):
    """What one job takes in each of these periods. The last amount holds for the rest."""

    job: Job
    periods: range
    amounts: Sequence[float] = (1.0,)


def job_uses(problem: CalendarProblem, outages: Iterable[Outage]) -> Iterator[Use]:
    """Each job of these outages, with the periods in which it is under way."""
    for stop, day in outages:
        for job in stop.work:
            yield Use(job, problem.periods_until(day, problem.ends(job, day)))


def job_days(outages: Iterable[Outage]) -> dict[int, int]:
    """The first day of each of the problem's jobs that these outages hold."""
    return {job: day for stop, day in outages for job in stop.jobs}


def load_of(problem: CalendarProblem, uses: Iterable[Use]) -> Floats:
    """[scope, period]: the sum of these uses."""
    scopes, periods, amounts = [], [], []
    for job, span, by_step in uses:
        for period in range(max(span.start, 0), min(span.stop, problem.grid.periods)):
            for scope in problem.units[job.unit].scopes:
                scopes.append(scope)
                periods.append(period)
                amounts.append(by_step[min(period - span.start, len(by_step) - 1)])
    load = np.zeros((len(problem.scopes), problem.grid.periods))
    np.add.at(load, (np.array(scopes, dtype=np.intp), np.array(periods, dtype=np.intp)), amounts)
    return load


class Excess(NamedTuple):
    """A run of periods in which a scope's limit is passed by one amount."""

    amount: float
    scope: int
    first_day: int
    last_day: int
    jobs: Sequence[Job]
    where: str
    """The place, the dates and the jobs, for a sentence, with its leading space."""

    def breach(self, rule: Rule, message: str, change: str) -> Breach:
        units = tuple(dict.fromkeys(job.unit for job in self.jobs))
        return Breach(rule.name, units, self.first_day, self.last_day, f"{message}{self.where}.", change + self.where)


def excesses(
    problem: CalendarProblem, excess: Floats, uses: Sequence[Use] = (), tolerance: float = AMOUNT_TOLERANCE
) -> Iterator[Excess]:
    """Where `excess[scope, period]` is above zero, with the uses that are to blame."""
    excess = np.where(excess > tolerance, excess, 0.0)
    step = problem.grid.step
    for scope in np.flatnonzero(excess.any(axis=1)).tolist():
        in_scope = [use for use in uses if scope in problem.units[use.job.unit].scopes]
        for amount, run in groupby(enumerate(excess[scope].tolist()), key=lambda pair: float(f"{pair[1]:.9g}")):
            if not amount:
                continue
            periods = [period for period, _ in run]
            jobs = [job for job, span, _ in in_scope if span.start <= periods[-1] and span.stop > periods[0]]
            first, last = periods[0] * step, (periods[-1] + 1) * step - 1
            where = f"{problem.scopes[scope].place} {problem.grid.span_in_words(first, last)}"
            if jobs:
                where += f", for {listing(map(problem.label, jobs), _MOST_NAMES)}"
            yield Excess(amount, scope, first, last, jobs, where)


def shortages(problem: CalendarProblem, uses: Sequence[Use], begun: Floats, available: Floats) -> Iterator[Excess]:
    """Where these uses need more than is `available[scope, period]`, beside what work under way has `begun` to take."""
    load = load_of(problem, uses)
    return excesses(problem, np.where(load > 0, load + begun - available, 0.0), uses)


def named(problem: CalendarProblem, job: Job) -> str:
    """A job with its unit and station, for a sentence."""
    unit = problem.units[job.unit]
    station = f" at station {unit.station}" if unit.station else ""
    return f"job {quote(problem.label(job))} (unit {unit.name}{station})"
