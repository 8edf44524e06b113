"""A machine has one stop at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..problem import CalendarProblem, Outage
from ..rows import Need, RowBuilder
from .rule import Breach, Rule


class OneJob(Rule):
    """For each unit and period:  its stops under way  <=  1, or 0 while work from before the calendar goes on"""

    name, obstacle = "one_job", "its other jobs"

    def add_rows(self, rows: RowBuilder) -> None:
        problem = rows.problem
        for unit, stops in rows.of_unit.items():
            if len(stops) > 1 or problem.free_from[unit] or problem.chooses_revisions:
                capacity = 1.0 * (np.arange(problem.grid.periods) >= problem.free_from[unit])
                rows.each_period(
                    problem.units[unit].name, capacity, [Need(own, (1.0,), rows.length(own)) for own in stops]
                )

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        free_from, grid = problem.free_from.tolist(), problem.grid
        for outage in sorted(outages, key=lambda outage: outage.day):
            periods, (stop, day) = problem.periods_of(outage), outage
            if periods.start < free_from[stop.unit]:
                until = free_from[stop.unit] * grid.step - 1
                message = (
                    f"{problem.label(stop.work[0])} starts on {grid.in_words(day)}, but its unit is still stopped for "
                    f"earlier work until {grid.in_words(until)}."
                )
                yield Breach(self.name, (stop.unit,), day, until, message)
            free_from[stop.unit] = max(free_from[stop.unit], periods.stop)
