"""A swap needs a spare engine on the shelf."""

import math
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from ....data.errors import Findings, quote
from ....data.fleet import Fleet
from ....data.table import Indices
from ..engines import replay
from ..problem import FLEET_PLAN, CalendarProblem, Outage
from ..rows import Need, RowBuilder
from .rule import Breach, Rule


class Shelf(Rule):
    """For each type and period:  the engines at the depot  <=  the spares"""

    name, obstacle, remedy, order = "spares", "the spare engines", "more spare engines", 0
    objectives = FLEET_PLAN

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        return cls() if fleet.has("engines") else None

    def add_rows(self, rows: RowBuilder) -> None:
        problem = rows.problem
        for kind in dict.fromkeys(engine.type for engine in problem.engines):
            needs = [
                Need(number, (1.0,), problem.grid.length(stop.offset + problem.depot_days(stop)))
                for number, stop in enumerate(rows.stops)
                if problem.is_swap(stop) and problem.units[stop.unit].type == kind
            ]
            rows.each_period(kind, _on_shelf(problem, kind, [])[problem.period_days].astype(float), needs)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        grid, short_types = problem.grid, set()
        kinds = dict.fromkeys(engine.type for engine in problem.engines)
        for kind in kinds:
            swaps = [outage for outage in outages if problem.is_swap(outage.stop)]
            swaps = [outage for outage in swaps if problem.units[outage.stop.unit].type == kind]
            on_shelf = _on_shelf(problem, kind, swaps)
            if len(days := np.flatnonzero(on_shelf < 0)):
                short_types.add(kind)
                first, lacking = int(days[0]), -int(on_shelf.min())
                units = [stop.unit for stop, day in swaps if day <= first < day + problem.depot_days(stop)]
                more = "one more spare engine" if lacking == 1 else f"{lacking} more spare engines"
                change = f"{more}{f' of type {quote(kind)}' if len(kinds) > 1 else ''} from {grid.in_words(first)}"
                yield Breach(self.name, tuple(units), first, int(days[-1]), f"The swaps need {change}.", change)
        for swap in () if problem.ideal_spares else replay(problem, outages):
            spare = problem.engines[swap.engine_in]
            if swap.spare_was_back > swap.day and spare.type not in short_types:
                place = "in a machine" if swap.spare_was_back == math.inf else "at the depot"
                fitting = f"{problem.units[swap.unit].name} on {grid.in_words(swap.day)}"
                message = f"Engine {spare.name} cannot go into {fitting}, since it is {place}."
                yield Breach(self.name, (swap.unit,), swap.day, swap.day, message, f"another spare for {fitting}")


def _on_shelf(problem: CalendarProblem, kind: str, swaps: Sequence[Outage]) -> Indices:
    """[day]: the spares of a type that are on the shelf after that day's swaps. Below zero, too few are."""
    days = np.arange(problem.grid.last_day + 1)
    spares = [engine for engine in problem.engines if engine.type == kind and engine.unit is None]
    count = sum((days >= spare.back for spare in spares), np.zeros(len(days), dtype=np.intp))
    for stop, day in swaps:
        count[day : math.ceil(day + problem.depot_days(stop))] -= 1
    return count
