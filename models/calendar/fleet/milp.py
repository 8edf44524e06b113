"""The fleet plan in Pyomo, as a flow along each unit's stretches.

For each unit and level, one unit of flow runs from the past to the calendar's end. It pauses in every period that has a
revision of that level or higher, so the stretches that it uses are the times between those revisions.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from ....data.fleet import level_name
from ....data.table import Floats, Indices, Mask
from ...algebra import Model, Term, plain_sum, weighted_sum
from ..rows import TOLERANCE
from .aim import Aim
from .network import Network, Schedule
from .rows import LATENESS, LATENESS_ROWS
from .stretch_costs import PAST
from .stretches import KINDS

_PLAIN_NAMES = ("crews", "demand", "blackout", "resources", "budget", "one_job", "lateness")
"""The other families' constraints end in `_limit`, which leaves a caller free to use their names."""


class Arcs(NamedTuple):
    """Some of one owner's stretches."""

    rank: Indices
    first: Indices
    second: Indices


class TotalMilp:
    """The model on these stretches. `arcs` has an item for each owner: None for a job that is no revision."""

    def __init__(self, network: Network, aim: Aim, arcs: Sequence[Arcs | None]) -> None:
        self.network, self.aim, self.arcs = network, aim, arcs
        self.model: Model = pyo.ConcreteModel("fleet_plan")
        self.starts = np.flatnonzero(self._usable_starts())
        self.stop_variables = self._declare_stops()
        self.stretch_variables, stretch_costs, stretch_lateness = self._declare_stretches()
        self._name_revisions()
        self._name_listed_starts()
        self._follow_paths()
        variables = [*self.stop_variables, *self.stretch_variables]
        lateness = np.hstack([network.start_lateness.reshape(len(KINDS), -1)[:, self.starts], stretch_lateness])
        penalty = self._share_rows([weighted_sum(own, variables) for own in lateness.tolist()])
        costs = np.append(network.start_costs.flat[self.starts], stretch_costs)
        # In money, so that a file of the model, and HiGHS's options, mean what the result does.
        self.model.total_cost = pyo.Expression(expr=weighted_sum(costs.tolist(), variables))
        self.model.objective = pyo.Objective(expr=self.model.total_cost + penalty)

    def plan(self, made: Mask) -> list[Schedule]:
        """From the values of `stop_variables`."""
        starts = self.starts[made]
        spans = (self.network.starts_of(owner) for owner in range(len(self.network.owners)))
        return [
            self.network.schedule(owner, starts[(span.start <= starts) & (starts < span.stop)].tolist())
            for owner, span in enumerate(spans)
        ]

    def values(self, plan: Sequence[Schedule]) -> Iterator[tuple[Term, float]]:
        """The variables that are not zero in a plan. None stands for one that the model lacks."""
        model, network = self.model, self.network
        stop_variables = dict(zip(self.starts.tolist(), self.stop_variables, strict=True))
        ones: list[tuple[Term, tuple[Any, ...]]] = []
        for schedule in plan:
            unit = network.owners[schedule.owner].unit
            made = [(network.stop_of(start), start % network.periods) for start in schedule.starts]
            yield from ((stop_variables.get(start), 1.0) for start in schedule.starts)
            for stop, period in made:
                ones += [(model.start, (network.problem.jobs[job].name, period)) for job in stop.jobs]
            stretches = network.stretches[schedule.owner]
            for rank in range(stretches.ranks if stretches else 0):
                path = self._path(unit, rank)
                ones += [(model.revise, (*path, period)) for stop, period in made if stop.rank == rank]
                resets = [PAST - 1, *(period for stop, period in made if stop.rank >= rank), network.periods]
                ones += [(model.stretch, (*path, first, second)) for first, second in pairwise(resets)]
        for variables, key in ones:
            yield variables[key] if key in variables else None, 1.0  # noqa: SIM401 (a Pyomo variable has no get)
        excess = np.maximum(network.usage(plan).sum(axis=1) - network.rows.room, 0.0)
        yield from ((variable, float(excess[row])) for row, variable in model.excess.items())

    def _usable_starts(self) -> Mask:
        """[stop, period]: those that break no limit alone, and that stretches of their rank lead to."""
        usable = np.isfinite(self.network.start_costs)
        for owner, arcs in zip(self.network.owners, self.arcs, strict=True):
            for stop in owner.stops if arcs else ():
                assert arcs
                reached = arcs.second[arcs.rank == self.network.stops[stop].rank]
                usable[stop] &= np.isin(np.arange(self.network.periods) + 1, reached)
        return np.asarray(usable)

    def _declare_stops(self) -> list[Term]:
        """stop[unit, work, period] is 1 if the unit stops for that work then."""
        calendar, names = self.network.problem, []
        for stop in self.network.stops:
            work = [f"job {calendar.jobs[index].name}" for index in stop.jobs]
            if stop.rank >= 0:
                work.insert(0, f"level {self._level(stop.unit, stop.rank)}")
            names.append((calendar.units[stop.unit].name, " + ".join(work)))
        periods = self.network.periods
        keys = [(*names[start // periods], start % periods) for start in self.starts.tolist()]
        self.model.stop = pyo.Var(keys, within=pyo.Binary)
        return list(self.model.stop.values())

    def _declare_stretches(self) -> tuple[list[Term], Floats, Floats]:
        """stretch[unit, level, a, b] is 1 if the level is reset in periods a and b, and not between. The past is -1."""
        keys, costs, lateness = [], [np.zeros(0)], [np.zeros((len(KINDS), 0))]
        for owner, stretches, arcs in zip(self.network.owners, self.network.stretches, self.arcs, strict=True):
            for rank in range(stretches.ranks) if stretches else ():
                assert stretches and arcs
                first, second = arcs.first[arcs.rank == rank], arcs.second[arcs.rank == rank]
                path = self._path(owner.unit, rank)
                keys += [(*path, a - 1, b - 1) for a, b in zip(first.tolist(), second.tolist(), strict=True)]
                costs.append(stretches.cost.between(rank, first, second))
                lateness.append(np.array([stretches.lateness(kind, rank, first, second) for kind in KINDS]))
        self.model.stretch = pyo.Var(keys, bounds=(0, 1))
        return list(self.model.stretch.values()), np.concatenate(costs), np.hstack(lateness)

    def _name_revisions(self) -> None:
        """revise[unit, level, period] = sum of the stops then that hold a revision of exactly that level"""
        stops: dict[Any, list[Term]] = {}
        for unit, machine in enumerate(self.network.problem.machines):
            for rank in range(len(machine.levels)):
                path = self._path(unit, rank)
                stops |= {(*path, period): [] for period in range(self.network.periods)}
        for start, variable in zip(self.starts.tolist(), self.stop_variables, strict=True):
            if (stop := self.network.stop_of(start)).rank >= 0:
                stops[*self._path(stop.unit, stop.rank), start % self.network.periods].append(variable)
        self.model.revise = pyo.Var(list(stops), within=pyo.Binary)
        for key in (key for key, own in stops.items() if not own):
            self.model.revise[key].setub(0)
        self._add("is_revision", {key: plain_sum(own) == self.model.revise[key] for key, own in stops.items() if own})

    def _name_listed_starts(self) -> None:
        """start[job, period] = sum of the stops then that hold that listed job"""
        stops = defaultdict(list)
        for start, variable in zip(self.starts.tolist(), self.stop_variables, strict=True):
            for job in self.network.stop_of(start).jobs:
                stops[self.network.problem.jobs[job].name, start % self.network.periods].append(variable)
        self.model.start = pyo.Var(list(stops), within=pyo.Binary)
        self._add("is_start", {key: plain_sum(own) == self.model.start[key] for key, own in stops.items()})

    def _follow_paths(self) -> None:
        """leave_past:  sum over b of stretch[unit, level, -1, b] = 1
        arrive:      sum over a of stretch[unit, level, a, p] = sum over k >= level of revise[unit, k, p]
        depart:      sum over b of stretch[unit, level, p, b] = sum over k >= level of revise[unit, k, p]
        """
        leaving, entering = defaultdict(list), defaultdict(list)
        for (unit, level, first, second), variable in self.model.stretch.items():
            leaving[unit, level, first].append(variable)
            entering[unit, level, second].append(variable)
        leave_past, arrive, depart = {}, {}, {}
        for unit, machine in enumerate(self.network.problem.machines):
            paths = [self._path(unit, rank) for rank in range(len(machine.levels))]
            for rank, path in enumerate(paths):
                leave_past[path] = plain_sum(leaving[*path, PAST - 1]) == 1
                for period in range(self.network.periods):
                    key = (*path, period)
                    resets = [self.model.revise[*higher, period] for higher in paths[rank:]]
                    if entering[key] or leaving[key] or any(reset.ub for reset in resets):
                        arrive[key] = plain_sum(entering[key]) == plain_sum(resets)
                        depart[key] = plain_sum(leaving[key]) == plain_sum(resets)
        self._add("leave_past", leave_past)
        self._add("arrive", arrive)
        self._add("depart", depart)

    def _share_rows(self, lateness: Sequence[Term]) -> Term:
        """sum over stops of usage * stop <= room, for crews, demand, resources, budgets and each unit's own time

        Returns the penalty, in money, for the rows that the aim allows to be passed.
        """
        rows, usage = self.network.rows, self.network.rows.usage[:, self.starts].tocsr()
        can_bind = usage.maximum(0).sum(axis=1) > rows.room + TOLERANCE * rows.size
        can_bind[LATENESS_ROWS] = np.isfinite(rows.room[LATENESS_ROWS])
        soft = np.flatnonzero(can_bind & np.isfinite(self.aim.penalties)).tolist()
        self.model.excess = pyo.Var(soft, within=pyo.NonNegativeReals)
        families: dict[str, dict[Any, Term]] = defaultdict(dict)
        for block in rows.blocks:
            for period in np.flatnonzero(can_bind[block.rows.start : block.rows.stop]).tolist():
                row = block.rows[period]
                entries = slice(usage.indptr[row], usage.indptr[row + 1])
                stops = (self.stop_variables[column] for column in usage.indices[entries].tolist())
                is_lateness = block.family == LATENESS
                used = lateness[period] if is_lateness else weighted_sum(usage.data[entries].tolist(), stops)
                if row in self.model.excess:
                    used = used - self.model.excess[row]
                families[block.family][block.name, period] = used <= float(rows.room[row])
        for family, constraints in families.items():
            self._add(family if family in _PLAIN_NAMES else f"{family}_limit", constraints)
        return weighted_sum((self.aim.penalties[soft] / self.aim.cost_weight).tolist(), self.model.excess.values())

    def _level(self, unit: int, rank: int) -> Any:
        return level_name(self.network.problem.machines[unit].level_of(rank))

    def _path(self, unit: int, rank: int) -> tuple[str, Any]:
        return self.network.problem.units[unit].name, self._level(unit, rank)

    def _add(self, name: str, rows: dict[Any, Term]) -> None:
        self.model.add_component(name, pyo.Constraint(list(rows), rule=rows))
