"""A dynamic programme for `smooth`, which sweeps the calendar from its first period to its last.

A state is a partial calendar: which jobs have started, and the load on the rows that later starts can still touch.
Two partial calendars with the same state have the same completions, so only the better is kept. So a sweep that keeps
every state whose bound is below the best calendar known is exact. When there are more than `width`, it keeps those of
least bound, and the least bound of the others holds for the whole problem.

The jobs that still wait change the sum of the squared reserves by at least the larger of:

- what each would add at its best start on an empty calendar, since a square only grows faster under more load;
- their largest area, poured like water into the largest reserves. For any level `v >= 0`, and reserves `r`,
      sum of (r - poured)^2  >=  sum of min(r, v)^2 + 2 v (sum of max(r - v, 0) - area)
"""

from typing import NamedTuple

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.jobs.usage import Usage, entries_of_row
from ...clock import Clock
from .board import Board

TIE = 1e-12
"""The share of the objective that is only the rounding of its sum."""

_MOST_CELLS = 2_000_000
"""The states times the numbers in each, which limits a sweep's memory."""
_WAITING = -1
_BRANCHING = 4
"""Within a period the states may grow to this many widths, since many merge at its end."""
_NEWTON_STEPS = 3
"""The steps towards the best level of the water. The bound holds at any level."""


class States(NamedTuple):
    """Partial calendars, one to a row of each array."""

    chosen: Indices
    """[state, job]: its start, or -1 while it waits."""
    load: Floats
    """[state, open row]"""
    squares: Floats
    """[state]: the sum of the squared reserves so far."""

    def take(self, which: Indices | Mask) -> "States":
        return States(self.chosen[which], self.load[which], self.squares[which])


class Sweep:
    """The life of each row, prepared once for sweeps of any width. The jobs must affect no indicator."""

    def __init__(self, usage: Usage) -> None:
        self.usage = usage
        self._by_start = usage.rows.usage.T
        starts = usage.starts
        entries = self._by_start.tocoo()
        self._first_use = np.full(len(usage.capacity), starts.period.max())
        self._last_use = np.full(len(usage.capacity), starts.period.min())
        np.minimum.at(self._first_use, entries.col, starts.period[entries.row])
        np.maximum.at(self._last_use, entries.col, starts.period[entries.row])
        self._areas = [(rows, -starts.least(-areas)) for rows, areas in usage.demand_areas()]
        empty = Board(usage)
        self._twin = _earlier_twins(empty)
        self._alone = np.array([empty.added_squares(empty.options(job)).min() for job in range(starts.jobs)])
        nothing_placed = np.full((1, starts.jobs), _WAITING, dtype=np.int32)
        self._first_state = States(nothing_placed, np.zeros((1, 0)), np.square(usage.margin).sum()[None])
        self.bound = max(float(self._bounds(self._first_state, np.zeros(0, dtype=np.intp), -1)[0]), 0.0)
        """A bound on the squares of any calendar. Sweeps raise it."""

    @property
    def widest(self) -> int:
        """The greatest width that memory allows."""
        periods = np.unique(self.usage.starts.period)[:, None]
        open_rows = ((self._first_use <= periods) & (periods <= self._last_use)).sum(axis=1).max()
        return int(_MOST_CELLS // (open_rows + self.usage.starts.jobs))

    def run(self, width: int, ceiling: float, clock: Clock) -> Indices | None:
        """Sweep once, and return the best calendar found with squares below the ceiling."""
        starts = self.usage.starts
        states = self._first_state
        open_rows = np.zeros(0, dtype=np.intp)
        left_out = ceiling

        def pruned(states: States, period: int, most: int) -> States:
            nonlocal left_out
            bounds = self._bounds(states, open_rows, period)
            order = np.argsort(bounds, kind="stable")[: np.count_nonzero(bounds < ceiling * (1 - TIE))]
            left_out = float(bounds[order[most:]].min(initial=left_out))
            return states.take(order[:most])

        for period in np.unique(starts.period).tolist():
            opening = np.flatnonzero((self._first_use == period) & (self._last_use >= period))
            open_rows = np.append(open_rows, opening)
            states = states._replace(load=np.pad(states.load, ((0, 0), (0, len(opening)))))
            column = np.zeros(len(self.usage.capacity), dtype=np.intp)
            column[open_rows] = np.arange(len(open_rows))
            for start in np.flatnonzero(starts.period == period).tolist():
                if clock.expired:
                    return None
                states = self._branched(states, start, column)
                if len(states.squares) > 2 * _BRANCHING * width:
                    states = pruned(states, period, _BRANCHING * width)
            staying = self._last_use[open_rows] > period
            open_rows = open_rows[staying]
            states = pruned(_distinct(states._replace(load=states.load[:, staying])), period, width)
        self.bound = max(self.bound, float(states.squares.min(initial=left_out)))
        return starts.period[states.chosen[0]] if len(states.squares) else None

    def _branched(self, states: States, start: int, column: Indices) -> States:
        """Each state in which the job waits and fits also gives one in which it takes this start."""
        usage = self.usage
        job = usage.starts.job[start]
        rows, amounts = entries_of_row(self._by_start, start)
        ready = states.chosen[:, job] == _WAITING
        if self._twin[job] != job:
            ready &= states.chosen[:, self._twin[job]] != _WAITING
        parents = np.flatnonzero(ready)
        load = states.load[parents[:, None], column[rows]]
        fits = (load + amounts <= usage.capacity[rows]).all(axis=1)
        stopped = amounts * usage.is_demand[rows]
        chosen, new_load, squares = children = states.take(parents[fits])
        chosen[:, job] = start
        new_load[:, column[rows]] += amounts
        squares += (stopped - 2 * (usage.margin[rows] - load[fits])) @ stopped
        if start + 1 == usage.starts.edges[job + 1]:  # the job's last chance
            states = states.take(states.chosen[:, job] != _WAITING)
        return States(*map(np.concatenate, zip(states, children, strict=True)))

    def _bounds(self, states: States, open_rows: Indices, period: int) -> Floats:
        """[state]: no completion has fewer squares."""
        waiting = (states.chosen == _WAITING).astype(float)
        margin = self.usage.margin
        poured = np.zeros(len(waiting))
        for rows, areas in self._areas:
            now = margin[open_rows[rows[open_rows]]] - states.load[:, rows[open_rows]]
            later = margin[rows & (self._first_use > period)]
            poured += _poured(np.hstack([now, np.broadcast_to(later, (len(now), len(later)))]), waiting @ areas)
        return np.asarray(states.squares + np.maximum(poured, waiting @ self._alone))


def _earlier_twins(empty: Board) -> list[int]:
    """[job]: the last job before it that could take its place in any calendar, or itself. Twins start in order."""
    starts = empty.usage.starts
    twins = []
    seen: dict[tuple[bytes, ...], int] = {}
    for job in range(starts.jobs):
        likeness = tuple(array.tobytes() for array in (starts.period[starts.of(job)], *empty.options(job)))
        twins.append(seen.get(likeness, job))
        seen[likeness] = job
    return twins


def _poured(reserves: Floats, area: Floats) -> Floats:
    """[state]: a bound on the change in the squares of `reserves[state, row]`, when they lose this area."""
    level = (reserves.sum(axis=1) - area) / max(reserves.shape[1], 1)
    for _ in range(_NEWTON_STEPS):
        above = np.maximum(reserves - level[:, None], 0.0)
        level += (above.sum(axis=1) - area) / np.maximum(np.count_nonzero(above, axis=1), 1)
    level = np.maximum(level, 0.0)
    above = np.maximum(reserves - level[:, None], 0.0)
    return np.asarray(-np.square(above).sum(axis=1) - 2 * level * area)


def _distinct(states: States) -> States:
    """The best of each group of equal states. A fingerprint sorts them together, and they are then compared whole."""
    whole = np.hstack([states.chosen == _WAITING, states.load])
    fingerprint = np.einsum("sc,c->s", whole, np.random.default_rng(0).random(whole.shape[1]))
    order = np.lexsort((states.squares, fingerprint))
    suspects = np.flatnonzero(np.diff(fingerprint[order]) == 0)
    repeats = suspects[(whole[order[suspects]] == whole[order[suspects + 1]]).all(axis=1)] + 1
    return states.take(np.delete(order, repeats))
