"""While one machine of a train is stopped for a job, all stand. The train's stop cost is paid once for each day."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Self

import numpy as np

from ....data.errors import Findings
from ....data.fleet import Fleet
from ....data.table import Indices
from ..problem import CalendarProblem, Outage
from ..rows import Need, RowBuilder
from ..stops import stopped_cost
from .rule import Breach, Rule


class Trains(Rule):
    """For each train, each part of a period and each machine:  the machine is stopped then  <=  the train stands then

    A period is cut into parts wherever a stop can begin or end in it, so that a train stands for all of a part or none.
    """

    name = "trains"
    obstacle = "its train"

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        units = fleet.tables["units"]
        names = {unit.name for unit in problem.units}
        for train, (first, *others) in problem.trains.items():
            if train in names:
                findings.add(
                    units.problem(first, "stops_with", "is a unit's name", "Give the train a name of its own.")
                )
            for other in others:
                if problem.units[other].station != problem.units[first].station:
                    message = f"is not the station of {problem.units[first].name}, which is in the same train"
                    findings.add(units.problem(other, "station", message, "Give a train's machines one station."))
        if problem.trains and fleet.has("limits"):
            limits = fleet.tables["limits"]
            of_one = limits.labels("unit").among(unit.name for unit in problem.units if unit.train)
            message, remedy = "is one machine of a train, which stands as a whole", "Give the stop_cost for the train."
            findings.add(*limits.problems(of_one & ~limits.blank("stop_cost"), "unit", message, remedy))
        return cls() if problem.trains else None

    def add_rows(self, rows: RowBuilder) -> None:
        for train in rows.problem.trains:
            _add_parts(rows, train)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        """A train forbids nothing by itself. It counts in the demand and in the plan's cost."""
        return iter(())

    def shared(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[tuple[int, str]]:
        of_train = defaultdict(list)
        for number, (stop, day) in enumerate(outages):
            if train := problem.units[stop.unit].train:
                of_train[train].append((number, day, problem.stop_ends(stop, day)))
        for train, times in of_train.items():
            for number, day, end in times:
                if any(other != number and first < end and day < after for other, first, after in times):
                    yield number, f"to share {train}'s stop"


def train_stands(rows: RowBuilder, train: str) -> Indices:
    """[period]: the indicator that is 1 if the train stands on any of its days."""
    _add_parts(rows, train)
    if (train, "stands") not in rows.indicators_of:
        machines = (rows.of_unit[unit] for unit in rows.problem.trains[train])
        cases = [[Need(stop, (1.0,), rows.length(stop)) for stop in stops] for stops in machines]
        rows.indicator((train, "stands"), f"{train} stands", cases, np.zeros(rows.problem.grid.periods))
    return rows.indicators_of[train, "stands"]


def _add_parts(rows: RowBuilder, train: str) -> None:
    """An indicator for each part of a period, at the price of standing through it."""
    problem = rows.problem
    step = rows.problem.grid.step
    units = problem.trains[train]
    if (train, 0) in rows.indicators_of or units[0] not in problem.stop_price_sums:
        return
    # For each stop, how long after its period's beginning it ends: one number, unless its work pauses.
    ends = {}
    for number in (number for unit in units for number in rows.of_unit[unit]):
        stop = rows.stops[number]
        ends[number] = np.asarray(stop.offset + stop.days)
        if any(job.pauses for job in stop.work):
            ends[number] = problem.stop_ends(stop, rows.days(number)) - rows.periods(number) * step
    offsets = {rows.stops[number].offset for number in ends}
    cuts = np.unique(np.round(np.hstack([0, step, *offsets, *(end % step for end in ends.values())]), 10)).tolist()
    for part, (first, last) in enumerate(pairwise(cuts)):
        middle = (first + last) / 2
        cases = []
        for unit in units:
            covered = {stop: np.ceil((ends[stop] - middle) / step).astype(int) for stop in rows.of_unit[unit]}
            cases.append(
                [
                    Need(stop, (1.0,), periods if periods.ndim else int(periods), int(rows.stops[stop].offset > middle))
                    for stop, periods in covered.items()
                ]
            )
        costs = stopped_cost(problem, units[0], problem.period_days + first, problem.period_days + last)
        stands = rows.indicator((train, part), f"{train} part {part + 1}", cases, costs)
        if part == 0 and offsets == {0}:  # every stop covers the first part of each period that it occupies
            rows.indicators_of[train, "stands"] = stands
