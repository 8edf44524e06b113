"""No job starts on a day that is no working day: one outside `work_days`, or a `day_off`."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from ....data.errors import Findings, Problem
from ....data.fleet import Fleet
from ..problem import CalendarProblem, Outage
from ..rows import RowBuilder
from .rule import Breach, Rule


class WorkingDays(Rule):
    """For each unit:  its starts on other days  <=  0"""

    name, obstacle, remedy, order = "work_days", "a day off", "more working days", 9

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        start = problem.grid.start
        if problem.work_days and problem.grid.step % 7 == 0 and start.weekday() not in problem.work_days:
            message = f"every period begins on a {start:%A}, which is none of the work_days, so no job could start"
            findings.add(Problem(message, "Move start to a working day, or set period_days to 1.", "settings"))
        return cls() if problem.work_days or problem.days_off else None

    def add_rows(self, rows: RowBuilder) -> None:
        for unit, stops in rows.of_unit.items():
            terms = [(stop, 1.0 * ~rows.problem.is_working_day(unit, rows.days(stop))) for stop in stops]
            rows.single(rows.problem.units[unit].name, 0.0, terms)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        for stop, day in outages:
            if not problem.is_working_day(stop.unit, np.array(day)):
                when = f"{problem.grid.date(day):%A} {problem.grid.in_words(day)}"
                message = f"{problem.label(stop.work[0])} starts on {when}, which is no working day."
                change = f"{when} made a working day, for {problem.label(stop.work[0])}"
                yield Breach(self.name, (stop.unit,), day, day, message, change)
