"""No work is done in a blackout."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ....data.errors import Findings
from ....data.fleet import Fleet
from ....data.table import Mask
from ..limit_rows import floors, limit_rows
from ..problem import CalendarProblem, Outage
from ..rows import Need, RowBuilder
from .rule import Breach, Rule, excesses, job_uses, load_of


@dataclass(frozen=True, eq=False)
class Blackouts(Rule):
    """For each scope and period of a blackout:  the stops under way  <=  0"""

    name, obstacle, remedy, order = "blackout", "a blackout", "work in a blackout", 5

    closed: Mask
    """[scope, period]"""

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        closed = floors(problem, limit_rows(fleet, problem.grid, "blackout"), findings) > 0
        return cls(closed) if closed.any() else None

    def add_rows(self, rows: RowBuilder) -> None:
        for scope in np.flatnonzero(self.closed.any(axis=1)).tolist():
            needs = (Need(stop, (1.0,), rows.length(stop)) for stop in rows.in_scope(scope))
            capacity = np.where(self.closed[scope], 0.0, np.inf)
            rows.each_period(rows.problem.scopes[scope].label, capacity, needs, scope=scope)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        uses = list(job_uses(problem, outages))
        for excess in excesses(problem, 1.0 * (self.closed & (load_of(problem, uses) > 0)), uses):
            yield excess.breach(self, "There is work in a blackout", "no blackout")
