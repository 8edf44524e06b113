"""A machine has no jobs before `in_service_from`, nor from `retires_on`."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from ....data.errors import Findings
from ....data.fleet import Fleet
from ..limit_rows import NO_END
from ..problem import CalendarProblem, Outage
from ..rows import Need, RowBuilder
from .rule import Breach, Rule


class ServiceLife(Rule):
    """For each unit:  its stops that occupy a period which it does not serve whole  <=  0"""

    name, obstacle = "service_life", "its service life"

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        findings.add(*fleet.tables["units"].out_of_order("in_service_from", "retires_on"))
        return cls() if any(unit.in_service != range(NO_END) for unit in problem.units) else None

    def add_rows(self, rows: RowBuilder) -> None:
        for unit, stops in rows.of_unit.items():
            capacity = np.where(rows.problem.serves(unit), np.inf, 0.0)
            needs = (Need(stop, (1.0,), rows.length(stop)) for stop in stops)
            rows.each_period(rows.problem.units[unit].name, capacity, needs)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        step = problem.grid.step
        for outage in outages:
            (stop, day), periods = outage, problem.periods_of(outage)
            unit = problem.units[stop.unit]
            if periods.start * step < unit.in_service.start or periods.stop * step > unit.in_service.stop:
                message = (
                    f"{problem.label(stop.work[0])} starts on {problem.grid.in_words(day)}, but {unit.name} is not in "
                    "service for all of its periods."
                )
                yield Breach(self.name, (stop.unit,), day, day, message)
