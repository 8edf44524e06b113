"""The Pyomo model of the fleet plan, for a caller to add constraints to.

Linear constraints on the starts become shared rows of the fleet search, which needs no stretches in Pyomo. Any others
go to HiGHS with the whole model.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ....data.errors import DataError, Problem
from ....models.algebra import Model, Term
from ....models.calendar.fleet.deferred_model import DeferredModel
from ....models.calendar.fleet.milp import TotalMilp
from ....models.calendar.fleet.network import LATENESS_ROWS, Network, Schedule, build_network
from ....models.calendar.problem import CalendarProblem, Outage
from ....models.calendar.rows import NO_INDICATOR, TOLERANCE, RowBlock, Rows
from ...clock import Clock, deadline_in, running_until
from ...settings import SolverSettings
from ..searches import Narrowing, fleet_plan
from ..solution import Incumbent, Solution, checked_solution
from .arcs import ArcSolver, every_arc, stretch_count
from .search import FleetSearch
from .stages import FleetStages, StageOutcome, cost_aim, goal_of

_FAMILY = "callers"
_MOST_ARCS_ALWAYS_PROVED = 50_000
"""A caller's model with no more stretches gets a patient search, even if none was asked for."""


class OpenTotal:
    """What `solve_model` needs beside the Pyomo model. `first` has the network of the plans that are least late."""

    def __init__(self, first: StageOutcome) -> None:
        self.first = first
        model = DeferredModel("fleet_plan")
        self.milp = TotalMilp(first.network, cost_aim(first.network), None, model)
        self.objective: Term = None
        self._our_names = {*model.component_map(), *self.milp.later_names}
        self._plan: list[Schedule] | None = None
        model.defer(self.milp.later_names, self._add_stretches)

    def solve(self, settings: SolverSettings) -> Solution:
        problem = self.first.network.problem
        with running_until(deadline_in(settings.time_limit)) as clock:
            if settings.write_model:
                self._whole().matrices.write(Path(settings.write_model))
            narrowed = _with_callers_rows(self.milp, self._our_names)
            if problem.engines and narrowed:
                best = self._with_engines(narrowed, settings, clock)
            else:
                network = narrowed and narrowed(self.milp.network)
                found = self._searched(network, settings, clock) if network else self._solved_whole(settings, clock)
                best = self.first.with_outages(found, self.milp.aim)
        if best.infeasible:
            message = "No calendar meets the limits and your constraints together."
            if any(machine.overdue_levels for machine in problem.machines):
                message += " Overdue units keep their earliest starts, so your constraints may not hold them back."
            return Solution(problem, "infeasible", message=message, work=best.work)
        return checked_solution(problem, best, settings)

    def _with_engines(self, narrowed: Narrowing, settings: SolverSettings, clock: Clock) -> Incumbent[list[Outage]]:
        network = self.milp.network
        best = fleet_plan(network.problem, settings, clock, narrowed=narrowed)
        if best.plan and (starts := network.starts_for(best.plan)):
            of_timelines = groupby(
                sorted(starts), lambda start: int(network.timeline_of_stop[start // network.periods])
            )
            self.milp.load([network.schedule(timeline, list(made)) for timeline, made in of_timelines])
        return best

    def _searched(self, network: Network, settings: SolverSettings, clock: Clock) -> Incumbent[list[Schedule]]:
        goal = goal_of(settings, network)
        goal = replace(goal, patient=goal.patient or stretch_count(network) <= _MOST_ARCS_ALWAYS_PROVED)
        aim = replace(self.milp.aim, penalties=self.milp.aim.cost_weight * network.rows.excess_costs)
        best = FleetSearch(network, aim, goal, settings, clock).run()
        if best.plan is not None:
            self._plan = best.plan
            self.milp.load(best.plan)
        return best

    def _solved_whole(self, settings: SolverSettings, clock: Clock) -> Incumbent[list[Schedule]]:
        """Solve the whole model. More constraints cannot lower our bound, and our plan serves if they allow it."""
        solver = self._whole()
        goal = replace(goal_of(settings, self.milp.network), patient=False)
        ours = FleetSearch(self.milp.network, self.milp.aim, goal, settings, clock).run()
        values = solver.values(ours.plan) if ours.plan else None
        if values is not None and ours.value - ours.bound <= goal.allowed_gap(ours.value):
            solver.matrices.load(values)
            return ours
        answer = solver.solve(ours.plan, settings, clock, goal.relative_gap, None)
        return Incumbent(answer.plan, bound=max(ours.bound, answer.bound), work=ours.work + answer.work)

    def _whole(self) -> ArcSolver:
        self.milp.model.complete()
        return ArcSolver(self.milp)

    def _add_stretches(self) -> None:
        if self.first.network.problem.engines:
            message = "with engines there is no whole model, so it cannot be written, or take variables of yours"
            raise DataError(Problem(message, "Keep to linear constraints on model.revise and model.start."))
        self.milp.add_stretches(every_arc(self.first.network))
        self.objective = self.milp.model.objective.expr
        if self._plan is not None:
            self.milp.load(self._plan)


def open_total(problem: CalendarProblem) -> Model:
    """Build the model of the plans that are least late."""
    first = StageOutcome(build_network(problem), Incumbent())
    if not problem.engines:
        first, _ = FleetStages(SolverSettings(), Clock()).least_lateness(first.network)
    opened = OpenTotal(first)
    opened.milp.model._overhaul = opened
    return opened.milp.model


class _Row(NamedTuple):
    """The sum of each amount times its variable is at most `capacity`."""

    terms: list[tuple[float, Term]]
    capacity: float


def _with_callers_rows(milp: TotalMilp, our_names: Collection[str]) -> Narrowing | None:
    """What gives a network all that the caller has added or fixed, or None if that is about more than the starts."""
    starts_of = milp.starts_of_variables()
    entries, capacities = [], []
    for row in _rows(milp, our_names):
        amounts = defaultdict[int, float](float)
        for amount, variable in row.terms:
            if id(variable) in starts_of:
                for start in starts_of[id(variable)]:
                    amounts[start] += amount
            elif variable.bounds != (0, 0) or variable.parent_component().name in our_names:
                return None
        if sum(max(amount, 0.0) for amount in amounts.values()) > row.capacity:
            entries.append(amounts)
            capacities.append(row.capacity)
    if not capacities:
        return lambda network: network
    parts = (
        [amount for amounts in entries for amount in amounts.values()],
        [start for amounts in entries for start in amounts],
    )
    usage = sparse.csr_array(
        (*parts, np.cumsum([0, *map(len, entries)])), (len(capacities), milp.network.start_costs.size)
    )
    usage.eliminate_zeros()
    return partial(_with_rows, usage=usage, capacity=np.array(capacities))


def _rows(milp: TotalMilp, our_names: Collection[str]) -> Iterator[_Row]:
    """Each side of the caller's constraints, and each bound by which it narrows one of our variables."""
    for constraint in milp.model.component_data_objects(pyo.Constraint, active=True):
        if constraint.parent_component().name not in our_names:
            form = generate_standard_repn(constraint.body)
            for sign, side in ((1.0, constraint.ub), (-1.0, constraint.lb)):
                if side is not None:
                    terms = zip(form.linear_coefs, form.linear_vars, strict=True)
                    yield _Row([(sign * amount, term) for amount, term in terms], sign * (side - form.constant))
    for family in milp.model.component_objects(pyo.Var, descend_into=False):
        for variable in family.values() if family.name in our_names else ():
            lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
            if lower > 0:
                yield _Row([(-1.0, variable)], -math.ceil(lower))
            if upper < 1:
                yield _Row([(1.0, variable)], math.floor(upper))


def _with_rows(network: Network, usage: sparse.csr_array, capacity: np.ndarray) -> Network:
    """Insert rows before those for lateness, which stay the last. A start that alone passes one is barred."""
    rows, indicators = network.rows, network.rows.indicators
    count = len(capacity)
    at = len(rows.capacity) - len(LATENESS_ROWS)
    entries = usage.tocoo()
    size = abs(usage).max(axis=1).toarray().ravel()
    size[size == 0] = 1.0
    most = capacity + TOLERANCE * size - usage.minimum(0).sum(axis=1)
    costs = network.start_costs.copy()
    costs.flat[entries.col[entries.data > np.maximum(most[entries.row], 0.0)]] = np.inf

    def inserted(matrix: sparse.csc_array, new: sparse.sparray) -> sparse.csc_array:
        return sparse.vstack([matrix[:at], new, matrix[at:]], format="csc")

    *blocks, lateness = rows.blocks
    blocks += [
        RowBlock(_FAMILY, "", range(at, at + count)),
        lateness._replace(rows=range(at + count, len(rows.capacity) + count)),
    ]
    more = Rows(
        usage=inserted(rows.usage, usage),
        capacity=np.insert(rows.capacity, at, capacity),
        size=np.insert(rows.size, at, size),
        excess_costs=np.insert(rows.excess_costs, at, np.full(count, np.inf)),
        blocks=blocks,
        indicators=replace(
            indicators,
            of_row=np.insert(indicators.of_row, at, np.full(count, NO_INDICATOR)),
            usage=inserted(indicators.usage, sparse.csc_array((count, len(indicators)))),
        ),
    )
    return replace(network, rows=more, start_costs=costs)
