"""No more crews, and no more of a resource such as a crane, are in use than there are."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ....data.errors import Findings, listing, quote
from ....data.fleet import Fleet
from ....data.notices import Notice
from ....data.table import Floats
from ..limit_rows import ceilings, limit_rows
from ..problem import CalendarProblem, Outage
from ..rows import Need, RowBuilder
from .rule import Breach, Rule, Use, job_uses, load_of, shortages


@dataclass(frozen=True, eq=False)
class Resources(Rule):
    """For each resource, scope and period:  sum of the amounts that jobs hold then  <=  available"""

    name = "resources"
    obstacle = "a resource"
    remedy = "more resources"
    order = 3

    available: Mapping[str, Floats]
    """For each resource, [scope, period]; infinite where there is no limit."""

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        names = fleet.tables["limits"].labels("resource").given if fleet.has("limits") else []
        if fleet.has("resources"):
            table = fleet.tables["resources"]
            remedy = "Add a row there with from, resource and available, or remove this row."
            unlimited = ~table.labels("resource").among(names)
            findings.add(*table.problems(unlimited, "resource", "has no number in the limits table", remedy))
        rows = {name: limit_rows(fleet, problem.grid, "available", name) for name in names}
        available = {name: ceilings(problem, of_resource, findings, "available") for name, of_resource in rows.items()}
        return cls(available) if available else None

    def can_bind(self, problem: CalendarProblem) -> bool:
        return bool(problem.holds) or any(job.holds for job in problem.jobs)

    def add_rows(self, rows: RowBuilder) -> None:
        problem = rows.problem
        for resource, available in self.available.items():
            left = np.maximum(available - load_of(problem, _uses(problem, problem.begun, resource)), 0.0)
            for scope in np.flatnonzero(np.isfinite(left).any(axis=1)).tolist():
                name = f"{resource}, {problem.scopes[scope].label}"
                needs = _needs(rows, scope, resource)
                rows.each_period(name, left[scope], needs, scope=scope, obstacle=f"the {resource}")

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        for resource, available in self.available.items():
            begun = load_of(problem, _uses(problem, problem.begun, resource))
            for short in shortages(problem, _uses(problem, outages, resource), begun, available):
                more = f"{short.amount:.10g} more of {quote(resource)}"
                yield short.breach(self, f"The work needs {more}", more)

    def notices(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Notice]:
        for resource, available in self.available.items():
            jobs = []
            for job, periods, _ in _uses(problem, outages, resource):
                issued = slice(periods.start, min(periods.stop, problem.end_day // problem.grid.step + 1))
                if np.isinf(available[list(problem.units[job.unit].scopes), issued]).all(axis=0).any():
                    jobs.append(problem.label(job))
            if jobs:
                yield Notice(
                    "resource-without-limit",
                    f"No row of the limits table says how many of {quote(resource)} there are on all the days of "
                    f"{listing(jobs)}, so it is taken to be unlimited then. Add a row for those days, with 0 if there "
                    "is none.",
                )


def _needs(rows: RowBuilder, scope: int, resource: str) -> Iterator[Need]:
    for number in rows.in_scope(scope):
        stop = rows.stops[number]
        for job in stop.work:
            for hold in (hold for hold in job.holds if hold.resource == resource):
                held = rows.problem.grid.length(stop.offset + hold.days) if hold.days else rows.length(number, [job])
                yield Need(number, (hold.amount,), held)


def _uses(problem: CalendarProblem, outages: Iterable[Outage], resource: str) -> list[Use]:
    return [
        Use(job, problem.periods_until(day, day + hold.days if hold.days else problem.ends(job, day)), (hold.amount,))
        for stop, day in outages
        for job in stop.work
        for hold in job.holds
        if hold.resource == resource
    ]


@dataclass(frozen=True, eq=False)
class Crews(Rule):
    """For each scope and period:  sum over the jobs under way of their crews  <=  crews"""

    name = "crews"
    obstacle = "the crews"
    remedy = "more crews"
    order = 1

    available: Floats
    """[scope, period]; infinite where there is no limit."""

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        rows = limit_rows(fleet, problem.grid, "crews")
        return cls(ceilings(problem, rows, findings, "crews")) if rows else None

    def add_rows(self, rows: RowBuilder) -> None:
        busy = load_of(rows.problem, crew_uses(rows.problem, rows.problem.begun))
        for scope, left in enumerate(np.maximum(self.available - busy, 0.0)):
            if np.isfinite(left).any():
                work = ((stop, job) for stop in rows.in_scope(scope) for job in rows.stops[stop].work)
                needs = (Need(stop, job.crews, rows.length(stop, [job])) for stop, job in work)
                rows.each_period(rows.problem.scopes[scope].label, left, needs, scope=scope)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        begun = load_of(problem, crew_uses(problem, problem.begun))
        for short in shortages(problem, crew_uses(problem, outages), begun, self.available):
            more = "one more crew" if short.amount == 1 else f"{short.amount:.10g} more crews"
            yield short.breach(self, f"The work needs {more}", more)


def crew_uses(problem: CalendarProblem, outages: Iterable[Outage]) -> list[Use]:
    return [use._replace(amounts=use.job.crews) for use in job_uses(problem, outages)]
