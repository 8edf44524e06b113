"""The fleet plan in Pyomo, as a flow along each unit's stretches.

For each unit and level, one unit of flow runs from the past to the calendar's end. It pauses in every period that has a
revision of that level or higher, so the stretches that it uses are the times between those revisions.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from ....data.table import Mask
from ...algebra import Model, Term, plain_sum, weighted_sum
from .aim import Aim
from .milp_tables import Arcs, Key, RowTable, StopTable, StretchTable, constraint_name, reached_starts
from .network import Network, Schedule
from .rows import LATENESS

__all__ = ["Arcs", "TotalMilp"]

PAST = -1


def add_decisions(m: Model, stops: StopTable) -> None:
    m.possible_stops = pyo.Set(initialize=list(stops.start_of), dimen=3)  # (unit, work, period)
    m.possible_revisions = pyo.Set(initialize=list(stops.with_revision), dimen=3)  # (unit, level, period)
    m.possible_starts = pyo.Set(initialize=list(stops.with_job), dimen=2)  # (listed job, period)

    m.stop = pyo.Var(m.possible_stops, within=pyo.Binary)  # 1 if the unit stops for that work then
    m.revise = pyo.Var(m.possible_revisions, within=pyo.Binary)  # 1 if a revision of exactly that level starts then
    m.start = pyo.Var(m.possible_starts, within=pyo.Binary)  # 1 if the listed job starts then

    for revision in m.possible_revisions:
        if not stops.with_revision[revision]:
            m.revise[revision].setub(0)


def add_paths(m: Model, stops: StopTable, stretches: StretchTable) -> None:
    m.possible_stretches = pyo.Set(initialize=stretches.keys, dimen=4)  # (unit, level, period a, period b)
    m.level_paths = pyo.Set(initialize=stretches.paths, dimen=2)  # (unit, level)
    m.path_pauses = pyo.Set(initialize=stretches.pauses, dimen=3)  # (unit, level, period)

    m.stretch = pyo.Var(m.possible_stretches, bounds=(0, 1))  # 1 if the level is reset in a and in b, and not between

    def is_revision(unit: str, level: Any, period: int) -> Term:
        if not (holding_it := stops.with_revision[unit, level, period]):
            return pyo.Constraint.Skip
        return plain_sum(m.stop[s] for s in holding_it) == m.revise[unit, level, period]

    def is_start(job: str, period: int) -> Term:
        return plain_sum(m.stop[s] for s in stops.with_job[job, period]) == m.start[job, period]

    def reset(unit: str, level: Any, period: int) -> Term:
        """A revision resets its own level and all lower ones."""
        return plain_sum(m.revise[unit, higher, period] for higher in stops.at_or_above(unit, level))

    def leave_past(unit: str, level: Any) -> Term:
        return plain_sum(m.stretch[s] for s in stretches.leaving[unit, level, PAST]) == 1

    def arrive(unit: str, level: Any, period: int) -> Term:
        return plain_sum(m.stretch[s] for s in stretches.entering[unit, level, period]) == reset(unit, level, period)

    def depart(unit: str, level: Any, period: int) -> Term:
        return plain_sum(m.stretch[s] for s in stretches.leaving[unit, level, period]) == reset(unit, level, period)

    m.is_revision = _for_each(m.possible_revisions, is_revision)
    m.is_start = _for_each(m.possible_starts, is_start)
    m.leave_past = _for_each(m.level_paths, leave_past)
    m.arrive = _for_each(m.path_pauses, arrive)
    m.depart = _for_each(m.path_pauses, depart)


def add_limits_and_cost(
    m: Model, network: Network, aim: Aim, stops: StopTable, stretches: StretchTable, rows: RowTable
) -> None:
    m.possible_sharings = pyo.Set(initialize=list(rows.indicators.values()), dimen=2)  # (train's part or visit, period)
    m.eased_rows = pyo.Set(initialize=np.flatnonzero(rows.can_bind & np.isfinite(aim.penalties)).tolist())

    m.stands_or_visits = pyo.Var(m.possible_sharings, within=pyo.Binary)  # 1 if the train stands, or a visit begins
    m.excess = pyo.Var(m.eased_rows, within=pyo.NonNegativeReals)  # by how much the aim lets a row be passed

    stops_and_stretches = [*m.stop.values(), *m.stretch.values()]

    def within_capacity(row: int, used: Term) -> Term:
        return (used - m.excess[row] if row in m.eased_rows else used) <= network.rows.capacity.item(row)

    def shared_limit(row: int) -> Term:
        """Crews, demand, budgets and every other rule. Some rows make `stands_or_visits` follow the stops."""
        terms = [(amount, m.stop[s]) for amount, s in rows.stops_in(row)]
        terms += [(amount, m.stands_or_visits[i]) for amount, i in rows.indicators_in(row)]
        return within_capacity(row, weighted_sum((amount for amount, _ in terms), (variable for _, variable in terms)))

    def lateness(kind: int, row: int) -> Term:
        days = np.append(stops.lateness[kind], stretches.lateness[kind])
        return within_capacity(row, weighted_sum(days.tolist(), stops_and_stretches))

    for name, own in rows.of_constraint.items():
        each = {key: lateness(key[1], row) if name == LATENESS else shared_limit(row) for key, row in own.items()}
        m.add_component(name, pyo.Constraint(list(each), rule=each))

    # In money, so that a file of the model, and HiGHS's options, mean what the result does.
    costs = np.concatenate([stops.costs, stretches.costs, network.rows.indicators.costs[list(rows.indicators)]])
    m.total_cost = pyo.Expression(
        expr=weighted_sum(costs.tolist(), [*stops_and_stretches, *m.stands_or_visits.values()])
    )
    penalty = weighted_sum((aim.penalties.item(row) / aim.cost_weight for row in m.eased_rows), m.excess.values())
    m.objective = pyo.Objective(expr=m.total_cost + penalty)


def _for_each(index: Any, rule: Callable[..., Term]) -> Any:
    """A constraint that keeps its rows and not the rule, which could not be pickled."""
    return pyo.Constraint(index, rule={key: rule(*key) for key in index})


class TotalMilp:
    """The model, and the way between its variables and a plan.

    `arcs` has each timeline's stretches, or None for a job that is no revision. Without them the model has only its
    decisions, until `add_stretches` is called.
    """

    def __init__(self, network: Network, aim: Aim, arcs: Sequence[Arcs | None] | None, model: Model = None) -> None:
        self.network, self.aim = network, aim
        self.model: Model = pyo.ConcreteModel("fleet_plan") if model is None else model
        self.stops = StopTable(
            network, np.isfinite(network.start_costs) if arcs is None else reached_starts(network, arcs)
        )
        self._indicators: dict[int, Key] | None = None
        add_decisions(self.model, self.stops)
        self.stop_variables = list(self.model.stop.values())
        if arcs is not None:
            self.add_stretches(arcs)

    def add_stretches(self, arcs: Sequence[Arcs | None]) -> None:
        """With them come all the constraints, and the objective."""
        stretches, rows = StretchTable(self.network, self.stops, arcs), RowTable(self.network, self.stops)
        add_paths(self.model, self.stops, stretches)
        add_limits_and_cost(self.model, self.network, self.aim, self.stops, stretches, rows)
        self._indicators = rows.indicators

    @property
    def later_names(self) -> set[str]:
        """Of the components that `add_stretches` may add."""
        sets = "possible_stretches", "level_paths", "path_pauses", "possible_sharings", "eased_rows"
        paths = "stretch", "is_revision", "is_start", "leave_past", "arrive", "depart"
        limits = (constraint_name(block.family) for block in self.network.rows.blocks)
        return {*sets, *paths, *limits, "stands_or_visits", "excess", "total_cost", "objective"}

    def plan(self, made: Mask) -> list[Schedule]:
        """From the values of `stop_variables`."""
        starts = self.stops.starts[made]
        spans = (self.network.starts_of(timeline) for timeline in range(len(self.network.timelines)))
        return [
            self.network.schedule(timeline, starts[(span.start <= starts) & (starts < span.stop)].tolist())
            for timeline, span in enumerate(spans)
        ]

    def values(self, plan: Sequence[Schedule]) -> Iterator[tuple[Term, float]]:
        """The variables that are not zero in a plan. None stands for one that the model lacks."""
        model, rows = self.model, self.network.rows
        stop_variables = dict(zip(self.stops.starts.tolist(), self.stop_variables, strict=True))
        for schedule in plan:
            yield from ((stop_variables.get(start), 1.0) for start in schedule.starts)
            for variables, key in self._ones(schedule):
                yield variables[key] if key in variables else None, 1.0  # noqa: SIM401 (a Pyomo variable has no get)
        if self._indicators is not None:
            load = self.network.usage(plan).sum(axis=1)
            values = rows.indicators.values(load)
            excess = np.maximum(load + rows.indicators.usage @ values - rows.capacity, 0.0)
            yield from ((model.stands_or_visits[key], 1.0) for own, key in self._indicators.items() if values[own])
            yield from ((variable, float(excess[row])) for row, variable in model.excess.items())

    def load(self, plan: Sequence[Schedule]) -> None:
        """Give the variables the values of a plan that the model allows."""
        values = {id(variable): value for variable, value in self.values(plan)}
        later = [] if self._indicators is None else [self.model.stretch, self.model.stands_or_visits]
        for family in (self.model.stop, self.model.revise, self.model.start, *later):
            for variable in family.values():
                if not variable.fixed:
                    variable.set_value(values.get(id(variable), 0.0), skip_validation=True)

    def starts_of_variables(self) -> dict[int, list[int]]:
        """For the `id` of each `stop`, `revise` and `start` variable, the starts that it is the sum of."""
        model, stops = self.model, self.stops
        sums = {id(model.stop[key]): [key] for key in stops.start_of}
        sums |= {id(model.revise[key]): own for key, own in stops.with_revision.items()}
        sums |= {id(model.start[key]): own for key, own in stops.with_job.items()}
        return {variable: [stops.start_of[key] for key in own] for variable, own in sums.items()}

    def _ones(self, schedule: Schedule) -> Iterator[tuple[Term, Key]]:
        """Its `start`, `revise` and `stretch` variables, each as the family and the index."""
        model, network = self.model, self.network
        made = [(network.stop_of(start), start % network.periods) for start in schedule.starts]
        for stop, period in made:
            yield from ((model.start, (network.problem.jobs[job].name, period)) for job in stop.jobs)
        timeline = network.timelines[schedule.timeline]
        unit = network.problem.units[timeline.unit].name
        for level_index, level in enumerate(self.stops.levels[unit] if timeline.revises else ()):
            yield from ((model.revise, (unit, level, period)) for stop, period in made if stop.level == level_index)
            if self._indicators is not None:
                resets = [PAST, *(period for stop, period in made if stop.level >= level_index), network.periods]
                yield from ((model.stretch, (unit, level, a, b)) for a, b in pairwise(resets))
