"""The fleet plan in Pyomo, as a flow along each unit's stretches.

For each unit and level, one unit of flow runs from the past to the calendar's end. It pauses in every period that has a
revision of that level or higher, so the stretches that it uses are the times between those revisions.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.core as pyo

from ....data.fleet import level_name
from ....data.table import Indices, Mask
from ...algebra import Model, Term, plain_sum, weighted_sum
from ..rows import NO_INDICATOR, TOLERANCE
from .network import LATENESS, LATENESS_ROWS, Aim, Network, Schedule
from .stretches import KINDS

PAST = -1
"""The period before the first."""

Key: TypeAlias = tuple[Any, ...]
"""The index of a variable or a constraint."""

_PLAIN_NAMES = ("crews", "demand", "blackout", "resources", "budget", "one_job", "lateness")
"""The other families' constraints end in `_limit`, which leaves a caller free to use their names."""


class Arcs(NamedTuple):
    """Some of one timeline's stretches, between nodes."""

    level: Indices
    first: Indices
    second: Indices


def add_decisions(m: Model, stops: "StopTable") -> None:
    m.possible_stops = pyo.Set(initialize=list(stops.start_of), dimen=3)  # (unit, work, period)
    m.possible_revisions = pyo.Set(initialize=list(stops.with_revision), dimen=3)  # (unit, level, period)
    m.possible_starts = pyo.Set(initialize=list(stops.with_job), dimen=2)  # (listed job, period)

    m.stop = pyo.Var(m.possible_stops, within=pyo.Binary)  # 1 if the unit stops for that work then
    m.revise = pyo.Var(m.possible_revisions, within=pyo.Binary)  # 1 if a revision of exactly that level starts then
    m.start = pyo.Var(m.possible_starts, within=pyo.Binary)  # 1 if the listed job starts then

    for revision in m.possible_revisions:
        if not stops.with_revision[revision]:
            m.revise[revision].setub(0)


def add_paths(m: Model, stops: "StopTable", stretches: "StretchTable") -> None:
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
    m: Model, network: Network, aim: Aim, stops: "StopTable", stretches: "StretchTable", rows: "RowTable"
) -> None:
    m.possible_sharings = pyo.Set(initialize=list(rows.indicators.values()), dimen=2)  # (train's part or visit, period)
    m.eased_rows = pyo.Set(initialize=np.flatnonzero(rows.can_bind & np.isfinite(aim.penalties)).tolist())

    m.stands_or_visits = pyo.Var(m.possible_sharings, within=pyo.Binary)  # 1 if the train stands, or a visit begins
    m.excess = pyo.Var(m.eased_rows, within=pyo.NonNegativeReals)  # by how much a row with a price is passed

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

    for name, numbers in rows.of_constraint.items():
        each = {key: lateness(key[1], row) if name == LATENESS else shared_limit(row) for key, row in numbers.items()}
        m.add_component(name, pyo.Constraint(list(each), rule=each))

    # In money, so that a file of the model, and HiGHS's options, mean what the result does.
    costs = np.concatenate([stops.costs, stretches.costs, network.rows.indicators.costs[list(rows.indicators)]])
    costs = np.append(costs, aim.penalties[list(m.eased_rows)] / aim.cost_weight)
    variables = [*stops_and_stretches, *m.stands_or_visits.values(), *m.excess.values()]
    m.total_cost = pyo.Expression(expr=weighted_sum(costs.tolist(), variables))
    m.objective = pyo.Objective(expr=m.total_cost)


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
        """Add these stretches, and with them all the constraints and the objective."""
        stretches, rows = StretchTable(self.network, self.stops, arcs), RowTable(self.network, self.stops)
        add_paths(self.model, self.stops, stretches)
        add_limits_and_cost(self.model, self.network, self.aim, self.stops, stretches, rows)
        self._indicators = rows.indicators

    @property
    def later_names(self) -> set[str]:
        """The names of the components that `add_stretches` may add."""
        sets = "possible_stretches", "level_paths", "path_pauses", "possible_sharings", "eased_rows"
        paths = "stretch", "is_revision", "is_start", "leave_past", "arrive", "depart"
        limits = (constraint_name(block.family) for block in self.network.rows.blocks)
        return {*sets, *paths, *limits, "stands_or_visits", "excess", "total_cost", "objective"}

    def plan(self, made: Mask) -> list[Schedule]:
        """Read a plan from the values of `stop_variables`."""
        starts = self.stops.starts[made]
        spans = (self.network.starts_of(timeline) for timeline in range(len(self.network.timelines)))
        return [
            self.network.schedule(timeline, starts[(span.start <= starts) & (starts < span.stop)].tolist())
            for timeline, span in enumerate(spans)
        ]

    def values(self, plan: Sequence[Schedule]) -> Iterator[tuple[Term, float]]:
        """The variables that are not zero in a plan. None stands for one that the model lacks."""
        model = self.model
        stop_variables = dict(zip(self.stops.starts.tolist(), self.stop_variables, strict=True))
        for schedule in plan:
            yield from ((stop_variables.get(start), 1.0) for start in schedule.starts)
            for variables, key in self._ones(schedule):
                yield variables[key] if key in variables else None, 1.0  # noqa: SIM401 (a Pyomo variable has no get)
        if self._indicators is not None:
            values, excess = self.network.indicators_and_excess(plan)
            yield from (
                (model.stands_or_visits[key], 1.0) for number, key in self._indicators.items() if values[number]
            )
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
        """Map the `id` of each `stop`, `revise` and `start` variable to the starts that it is the sum of."""
        model, stops = self.model, self.stops
        sums = {id(model.stop[key]): [key] for key in stops.start_of}
        sums |= {id(model.revise[key]): keys for key, keys in stops.with_revision.items()}
        sums |= {id(model.start[key]): keys for key, keys in stops.with_job.items()}
        return {variable: [stops.start_of[key] for key in keys] for variable, keys in sums.items()}

    def _ones(self, schedule: Schedule) -> Iterator[tuple[Term, Key]]:
        """A schedule's `start`, `revise` and `stretch` variables, each as the family and the index."""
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


# The network's numbers under the names that the model gives them: units, levels, jobs, and periods from 0.


class StopTable:
    """The starts that the model holds, each as a stop `(unit, work, period)`."""

    def __init__(self, network: Network, usable: Mask) -> None:
        problem = network.problem
        self.levels = {
            unit.name: [level_name(machine.level_of(level_index)) for level_index in range(len(machine.levels))]
            for unit, machine in zip(problem.units, problem.machines, strict=True)
        }
        """Each unit's levels, from the lowest up."""
        self.starts = np.flatnonzero(usable)
        self.costs = network.start_costs.flat[self.starts]
        self.lateness = network.start_lateness.reshape(len(KINDS), -1)[:, self.starts]
        self.start_of: dict[Key, int] = {}
        self.with_revision: dict[Key, list[Key]] = {
            (unit, level, period): []
            for unit, levels in self.levels.items()
            for level in levels
            for period in range(network.periods)
        }
        self.with_job: dict[Key, list[Key]] = defaultdict(list)
        for number, stop in enumerate(network.stops):
            unit = problem.units[stop.unit].name
            jobs = [problem.jobs[index].name for index in stop.jobs]
            revised = [self.levels[unit][stop.level]] if stop.level >= 0 else []
            done = [f"level {self.levels[unit][problem.level_done(stop)]}"] if revised else []
            work = " + ".join([*done, *(f"job {job}" for job in jobs)])
            for period in np.flatnonzero(usable[number]).tolist():
                self.start_of[key := (unit, work, period)] = number * network.periods + period
                for level in revised:
                    self.with_revision[unit, level, period].append(key)
                for job in jobs:
                    self.with_job[job, period].append(key)

    def at_or_above(self, unit: str, level: Any) -> list[Any]:
        return self.levels[unit][self.levels[unit].index(level) :]


class StretchTable:
    """The stretches that the model holds, each as `(unit, level, a, b)`. The past is period -1."""

    def __init__(self, network: Network, stops: StopTable, arcs: Sequence[Arcs | None]) -> None:
        self.keys: list[Key] = []
        self.paths: list[Key] = []
        """Each unit with each of its levels."""
        costs = [np.zeros(0)]
        lateness = [np.zeros((len(KINDS), 0))]
        for timeline, stretches, held in zip(network.timelines, network.stretches, arcs, strict=True):
            if stretches is None or held is None:
                continue
            unit = network.problem.units[timeline.unit].name
            for level_index, level in enumerate(stops.levels[unit]):
                first, second = held.first[held.level == level_index], held.second[held.level == level_index]
                self.paths.append((unit, level))
                self.keys += [(unit, level, a - 1, b - 1) for a, b in zip(first.tolist(), second.tolist(), strict=True)]
                costs.append(stretches.cost.between(level_index, first, second))
                lateness.append(np.array([stretches.lateness(kind, level_index, first, second) for kind in KINDS]))
        self.costs, self.lateness = np.concatenate(costs), np.hstack(lateness)
        self.leaving: dict[Key, list[Key]] = defaultdict(list)
        self.entering: dict[Key, list[Key]] = defaultdict(list)
        for key in self.keys:
            unit, level, first_period, second_period = key
            self.leaving[unit, level, first_period].append(key)
            self.entering[unit, level, second_period].append(key)
        self.pauses = [
            (unit, level, period)
            for unit, level in self.paths
            for period in range(network.periods)
            if (unit, level, period) in self.leaving
            or (unit, level, period) in self.entering
            or any(stops.with_revision[unit, higher, period] for higher in stops.at_or_above(unit, level))
        ]
        """Each path with each period that has a stretch or a stop to do with it."""


class RowTable:
    """The shared rows that can bind, each as `(name, period)` in its family's constraint."""

    def __init__(self, network: Network, stops: StopTable) -> None:
        rows = network.rows
        self._stops = rows.usage[:, stops.starts].tocsr()
        self._stop_keys = list(stops.start_of)
        self._indicators = rows.indicators.usage.tocsr()
        most = self._stops.maximum(0).sum(axis=1) + self._indicators.maximum(0).sum(axis=1)
        self.can_bind = most > rows.capacity + TOLERANCE * rows.size
        self.can_bind[LATENESS_ROWS] = np.isfinite(rows.capacity[LATENESS_ROWS])
        self.of_constraint: dict[str, dict[Key, int]] = defaultdict(dict)
        self.indicators: dict[int, Key] = {}
        for block in rows.blocks:
            for period in np.flatnonzero(self.can_bind[block.rows.start : block.rows.stop]).tolist():
                row = self.of_constraint[constraint_name(block.family)][block.name, period] = block.rows[period]
                if (indicator := rows.indicators.of_row.item(row)) != NO_INDICATOR:
                    self.indicators[indicator] = block.name.rpartition(" ")[0], period  # without the machine's number

    def stops_in(self, row: int) -> Iterator[tuple[float, Key]]:
        return ((amount, self._stop_keys[column]) for amount, column in _entries(self._stops, row))

    def indicators_in(self, row: int) -> Iterator[tuple[float, Key]]:
        """The indicators in a row, without those that no stop can raise."""
        entries = _entries(self._indicators, row)
        return ((amount, self.indicators[column]) for amount, column in entries if column in self.indicators)


def constraint_name(family: str) -> str:
    return family if family in _PLAIN_NAMES else f"{family}_limit"


def reached_starts(network: Network, arcs: Sequence[Arcs | None]) -> Mask:
    """[stop, period]: the starts that break no limit alone, and that a stretch of their level leads to."""
    usable = np.isfinite(network.start_costs)
    for timeline, held in zip(network.timelines, arcs, strict=True):
        if held is not None:
            for stop in timeline.stops:
                usable[stop] &= np.isin(np.arange(network.periods) + 1, held.second[held.level == network.levels[stop]])
    return np.asarray(usable)


def _entries(matrix: Any, row: int) -> Iterator[tuple[float, int]]:
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist(), strict=True)
