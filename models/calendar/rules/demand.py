"""Enough capacity keeps running to meet the demand, unless a `shortfall_cost` lets it be missed at a price."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ....data.errors import Findings, Problem
from ....data.fleet import Fleet
from ....data.notices import Notice
from ....data.table import Floats
from ..limit_rows import floors, limit_rows
from ..problem import RESERVE_OBJECTIVES, CalendarProblem, Outage
from ..rows import Need, RowBuilder
from .rule import Breach, Excess, Rule, excesses, job_uses
from .trains import train_stands

_ABOVE_ALL = "above the capacity with every unit running"


class Tier(NamedTuple):
    """A demand that may be missed. Both arrays are [scope, period]."""

    demand: Floats
    price: Floats
    """What each unit of capacity below it costs for the period, on top of the price of any higher demand."""


@dataclass(frozen=True, eq=False)
class Demand(Rule):
    """For each scope and period:  the capacity of the machines that stand  <=  the scope's capacity less its demand

    Where priced rows overlap, each unit of capacity that is missing is paid for once, at the highest of their prices.
    """

    name = "demand"
    obstacle = "the demand"
    remedy = "a lower demand"
    order = 2

    firm: Floats
    """[scope, period]: the demand that must be met."""
    tiers: Sequence[Tier] = ()

    @classmethod
    def read(cls, fleet: Fleet, problem: CalendarProblem, findings: Findings) -> Self | None:
        units = fleet.tables["units"]
        in_demand = np.asarray(np.isfinite(problem.demand).any(axis=1))
        needed = np.array([in_demand[list(unit.scopes)].any() for unit in problem.units])
        remedy = "A demand holds where this unit stands, so give what it delivers."
        findings.add(*units.problems(needed & units.blank("capacity"), "capacity", "is blank", remedy))
        if problem.objective in RESERVE_OBJECTIVES and not in_demand.any():
            remedy = "Add one to the limits table, within the calendar."
            findings.add(Problem(f"the {problem.objective} objective needs a demand", remedy, "limits"))
        if not fleet.has("limits"):
            return None
        limits = fleet.tables["limits"]
        alone = limits.blank("demand") & ~limits.blank("shortfall_cost")
        remedy = "Put it in the row of the demand that may be missed."
        findings.add(*limits.problems(alone, "shortfall_cost", "stands beside no demand", remedy))
        if not in_demand.any():
            return None
        by_price = _demands_by_price(fleet, problem, findings)
        return cls(by_price.pop(np.inf), _tiers(by_price, problem.grid.step))

    def add_rows(self, rows: RowBuilder) -> None:
        problem = rows.problem
        # The reserve objectives count no money. Their shortfalls are settled first, and left out of `problem.demand`.
        settled = problem.objective in RESERVE_OBJECTIVES
        firm = problem.demand if settled else np.minimum(self.firm, problem.demand)
        for scope in np.flatnonzero(np.isfinite(problem.demand).any(axis=1)).tolist():
            needs = []
            of_train = defaultdict[str, Floats](lambda: np.zeros(problem.grid.periods))
            for number in problem.members[scope]:
                unit = problem.units[number]
                if unit.train:
                    of_train[unit.train] += problem.capacity_left(number)
                else:
                    needs += [Need(stop, (unit.capacity,), rows.length(stop)) for stop in rows.of_unit[number]]
            trains = [(train_stands(rows, train), capacity) for train, capacity in of_train.items()]
            label = problem.scopes[scope].label
            capacity = problem.capacity[scope]
            rows.each_period(label, np.maximum(capacity - firm[scope], 0.0), needs, trains, scope=scope)
            for number, (demand, price) in enumerate(() if settled else self.tiers, 1):
                margin = np.maximum(capacity - demand[scope], 0.0)
                about = {"scope": scope, "obstacle": "the cost of missing the demand"}
                rows.each_period(f"{label} at price {number}", margin, needs, trains, price[scope], **about)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        stopped = stopped_capacity(problem, outages)
        lacking = np.where(stopped > 0, np.minimum(self.firm, problem.demand) + stopped - problem.capacity, 0.0)
        for short in excesses(problem, lacking, list(job_uses(problem, outages)), problem.tolerance):
            yield short.breach(self, f"The demand is missed by {short.amount:.10g}", f"{short.amount:.10g} less demand")

    def conflicts(self, problem: CalendarProblem) -> Iterator[str]:
        for short in self._out_of_reach(problem):
            if short.first_day <= problem.end_day:
                remedy = "Lower it, or give it a shortfall_cost."
                yield f"The demand{short.where} is {short.amount:.10g} {_ABOVE_ALL}. {remedy}"

    def notices(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Notice]:
        for short in self._out_of_reach(problem):
            yield Notice(
                "later-demand-missed",
                f"After the calendar's end, the demand{short.where} is {short.amount:.10g} {_ABOVE_ALL}, "
                "so no work is planned then. Lower the demand, or add capacity.",
            )

    def _out_of_reach(self, problem: CalendarProblem) -> Iterator[Excess]:
        """Where the firm demand is above the capacity of all units in service."""
        lacking = np.minimum(self.firm, problem.demand)
        for number, unit in enumerate(problem.units):
            lacking[list(unit.scopes)] -= unit.capacity * problem.serves(number)
        return excesses(problem, lacking, tolerance=problem.tolerance)


def _demands_by_price(fleet: Fleet, problem: CalendarProblem, findings: Findings) -> dict[float, Floats]:
    """[scope, period] for each `shortfall_cost`. A demand without one has an infinite price."""
    table = fleet.tables["limits"]
    price_of = dict(zip(table.rows.tolist(), np.nan_to_num(table["shortfall_cost"], nan=np.inf).tolist(), strict=True))
    rows = limit_rows(fleet, problem.grid, "demand")
    found = {}
    for price in {np.inf, *(price_of[row.line] for row in rows)}:
        # A row that overrides clears its days at every other price.
        kept = [
            row if price_of[row.line] == price else row._replace(value=-np.inf)
            for row in rows
            if price_of[row.line] == price or row.overrides
        ]
        found[price] = floors(problem, kept, findings, "demand")
    return found


def _tiers(by_price: dict[float, Floats], period_days: int) -> list[Tier]:
    """The fewest tiers that give these costs: in each period, the demands that are above all dearer ones."""
    if not (prices := sorted(filter(None, by_price), reverse=True)):
        return []
    demands = np.maximum.accumulate([by_price[price] for price in prices])
    counts = demands > np.concatenate([np.full_like(demands[:1], -np.inf), demands[:-1]])
    order = np.argsort(~counts, axis=0, kind="stable")[: counts.sum(axis=0).max()]
    demands = np.take_along_axis(np.where(counts, demands, -np.inf), order, axis=0)
    full_prices = np.where(np.isfinite(demands), np.array(prices)[order] * period_days, 0.0)
    return list(map(Tier, demands, -np.diff(full_prices, axis=0, append=0.0)))


def has_shortfall_costs(problem: CalendarProblem) -> bool:
    """Whether any demand may be missed."""
    return bool((rule := Demand.of(problem)) and (rule.firm < problem.demand).any())


def stopped_capacity(problem: CalendarProblem, outages: Iterable[Outage]) -> Floats:
    """[scope, period]: the capacity that these outages stop, with the rest of their trains."""
    standing = np.zeros((len(problem.units), problem.grid.periods), dtype=bool)
    for outage in outages:
        periods = problem.periods_of(outage)
        standing[problem.stopped_with(outage.stop.unit), max(periods.start, 0) : max(periods.stop, 0)] = True
    stopped = np.zeros(problem.demand.shape)
    for unit in np.flatnonzero(standing.any(axis=1)).tolist():
        stopped[list(problem.units[unit].scopes)] += standing[unit] * problem.capacity_left(unit)
    return stopped


def shortfall_costs(problem: CalendarProblem, outages: Sequence[Outage]) -> Floats:
    """[scope, period]: what the missed demand costs, in today's money."""
    costs = np.zeros((len(problem.scopes), problem.grid.periods))
    if (rule := Demand.of(problem)) and rule.tiers:
        running = problem.capacity - stopped_capacity(problem, outages)
        for demand, price in rule.tiers:
            costs += price * np.where(demand - running > problem.tolerance, demand - running, 0.0)
    return costs
