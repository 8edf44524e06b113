"""Enough capacity keeps running to meet the demand."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Self

import numpy as np

from ....data.errors import Findings, Problem
from ....data.fleet import Fleet
from ....data.notices import Notice
from ....data.table import Floats
from ..problem import CalendarProblem, Outage
from ..rows import Need, RowBuilder
from .rule import Breach, Rule, excesses, job_uses
from .trains import train_stands

_ABOVE_ALL = "above the capacity with every unit running"


class Demand(Rule):
    """For each scope and period:  the capacity of the machines that stand  <=  the scope's capacity less its demand"""

    name, obstacle, remedy, order = "demand", "the demand", "a lower demand", 2

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        table, in_demand = fleet.tables["units"], np.asarray(np.isfinite(problem.demand).any(axis=1))
        needed = np.array([in_demand[list(unit.scopes)].any() for unit in problem.units])
        remedy = "A demand holds where this unit stands, so give what it delivers."
        findings.add(*table.problems(needed & table.blank("capacity"), "capacity", "is blank", remedy))
        if problem.objective in ("reserve", "smooth") and not in_demand.any():
            remedy = "Add one to the limits table, within the calendar."
            findings.add(Problem(f"the {problem.objective} objective needs a demand", remedy, "limits"))
        return cls() if in_demand.any() else None

    def add_rows(self, rows: RowBuilder) -> None:
        problem = rows.problem
        for scope in np.flatnonzero(np.isfinite(problem.demand).any(axis=1)).tolist():
            needs, of_train = [], defaultdict[str, Floats](lambda: np.zeros(problem.grid.periods))
            for number in problem.members[scope]:
                unit = problem.units[number]
                if unit.train:
                    of_train[unit.train] += problem.capacity_left(number)
                else:
                    needs += [Need(stop, (unit.capacity,), rows.length(stop)) for stop in rows.of_unit[number]]
            trains = [(train_stands(rows, train), capacity) for train, capacity in of_train.items()]
            rows.each_period(problem.scopes[scope].label, problem.margin[scope], needs, trains, scope=scope)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        stopped = stopped_capacity(problem, outages)
        lacking = np.where(stopped > 0, stopped - problem.spare_capacity, 0.0)
        for short in excesses(problem, lacking, list(job_uses(problem, outages)), problem.tolerance):
            yield short.breach(self, f"The demand is missed by {short.amount:.10g}", f"{short.amount:.10g} less demand")

    def conflicts(self, problem: CalendarProblem) -> Iterator[str]:
        inside = problem.period_days <= problem.end_day
        for short in excesses(problem, np.where(inside, _lacking(problem), 0.0), tolerance=problem.tolerance):
            yield f"The demand{short.where} is {short.amount:.10g} {_ABOVE_ALL}. Lower it."

    def notices(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Notice]:
        for short in excesses(problem, _lacking(problem), tolerance=problem.tolerance):
            yield Notice(
                "later-demand-missed",
                f"After the calendar's end, the demand{short.where} is {short.amount:.10g} {_ABOVE_ALL}, "
                "so no work is planned then. Lower the demand, or add capacity.",
            )


def _lacking(problem: CalendarProblem) -> Floats:
    """[scope, period]: how far the demand is above the capacity of all units in service."""
    lacking = problem.demand.copy()
    for number, unit in enumerate(problem.units):
        lacking[list(unit.scopes)] -= unit.capacity * problem.serves(number)
    return lacking


def stopped_capacity(problem: CalendarProblem, outages: Iterable[Outage]) -> Floats:
    """[scope, period]: the capacity that these outages stop, with the rest of their trains."""
    standing = np.zeros((len(problem.units), problem.grid.periods), dtype=bool)
    for outage in outages:
        unit, periods = outage.stop.unit, problem.periods_of(outage)
        train = problem.units[unit].train
        standing[problem.trains[train] if train else unit, max(periods.start, 0) : max(periods.stop, 0)] = True
    stopped = np.zeros(problem.demand.shape)
    for unit in np.flatnonzero(standing.any(axis=1)).tolist():
        stopped[list(problem.units[unit].scopes)] += standing[unit] * problem.capacity_left(unit)
    return stopped
