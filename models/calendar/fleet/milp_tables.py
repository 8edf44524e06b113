"""The network's numbers under the names that the flow model gives them: units, levels, jobs and periods from 0."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ....data.fleet import level_name
from ....data.table import Indices, Mask
from ..rows import NO_INDICATOR, TOLERANCE
from .network import Network
from .rows import LATENESS_ROWS
from .stretches import KINDS

Key: TypeAlias = tuple[Any, ...]
"""The index of a variable or a constraint."""

_PLAIN_NAMES = ("crews", "demand", "blackout", "resources", "budget", "one_job", "lateness")
"""The other families' constraints end in `_limit`, which leaves a caller free to use their names."""


class Arcs(NamedTuple):
    """Some of one timeline's stretches, between nodes."""

    level: Indices
    first: Indices
    second: Indices


class StopTable:
    """The starts that the model holds, each as a stop `(unit, work, period)`."""

    def __init__(self, network: Network, usable: Mask) -> None:
        problem = network.problem
        self.levels = {
            unit.name: [level_name(machine.level_of(level_index)) for level_index in range(len(machine.levels))]
            for unit, machine in zip(problem.units, problem.machines, strict=True)
        }
        """By unit, from the lowest up."""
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
            unit, jobs = problem.units[stop.unit].name, [problem.jobs[index].name for index in stop.jobs]
            revised = [self.levels[unit][stop.level]] if stop.level >= 0 else []
            work = " + ".join([*(f"level {level}" for level in revised), *(f"job {job}" for job in jobs)])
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
        costs, lateness = [np.zeros(0)], [np.zeros((len(KINDS), 0))]
        for timeline, stretches, own in zip(network.timelines, network.stretches, arcs, strict=True):
            if stretches is None or own is None:
                continue
            unit = network.problem.units[timeline.unit].name
            for level_index, level in enumerate(stops.levels[unit]):
                first, second = own.first[own.level == level_index], own.second[own.level == level_index]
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
        self._stops, self._stop_keys = rows.usage[:, stops.starts].tocsr(), list(stops.start_of)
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
        """Without those that no stop can raise."""
        entries = _entries(self._indicators, row)
        return ((amount, self.indicators[column]) for amount, column in entries if column in self.indicators)


def constraint_name(family: str) -> str:
    return family if family in _PLAIN_NAMES else f"{family}_limit"


def reached_starts(network: Network, arcs: Sequence[Arcs | None]) -> Mask:
    """[stop, period]: those that break no limit alone, and that a stretch of their level leads to."""
    usable = np.isfinite(network.start_costs)
    for timeline, own in zip(network.timelines, arcs, strict=True):
        if own is not None:
            for stop in timeline.stops:
                usable[stop] &= np.isin(np.arange(network.periods) + 1, own.second[own.level == network.levels[stop]])
    return np.asarray(usable)


def _entries(matrix: Any, row: int) -> Iterator[tuple[float, int]]:
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist(), strict=True)
