"""The jobs under way need no more crews than there are."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ....data.errors import Findings
from ....data.fleet import Fleet
from ....data.table import Floats
from ..limit_rows import ceilings, limit_rows
from ..problem import CalendarProblem, Outage
from ..rows import Need, RowBuilder
from .rule import Breach, Rule, Use, job_uses, load_of, shortages


@dataclass(frozen=True, eq=False)
class Crews(Rule):
    """For each scope and period:  sum over the jobs under way of their crews  <=  crews"""

    name, obstacle, remedy, order = "crews", "the crews", "more crews", 1

    available: Floats
    """[scope, period]; infinite where there is no limit."""

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        rows = limit_rows(fleet, problem.grid, "crews")
        return cls(ceilings(problem, rows, findings, "crews")) if rows else None

    def left(self, problem: CalendarProblem) -> Floats:
        """[scope, period]: those that work under way leaves."""
        return np.asarray(np.maximum(self.available - load_of(problem, crew_uses(problem, problem.begun)), 0.0))

    def add_rows(self, rows: RowBuilder) -> None:
        for scope, left in enumerate(self.left(rows.problem)):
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
