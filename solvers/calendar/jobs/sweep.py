"""A dynamic programme that sweeps the calendar from its first period to its last.

A state is a partial calendar: which jobs have started, and the load on the rows that later starts can still touch.
Two partial calendars with the same state have the same completions, so only the better is kept. A state is dropped when

- a job has passed its last start;
- it has left more of a limit unused than that limit can spare (its room less the least that all jobs need); or
- its lower bound is no better than the best calendar known.

So a sweep that keeps all other states is exact. When there are more than `width`, only the most promising are kept: the
sweep is then a beam search, and the least lower bound of those left out is a bound for the whole problem.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.jobs.usage import Usage
from ...clock import Clock

_WAITING = -1
_BRANCHING = 4
"""Within a period the states may grow to this many widths, since most are dropped at its end."""
_FIXED_WIDTH, _STATES_PER_EFFORT = 400, 130_000
"""A start's fixed work, counted in states, and how many states make one unit of effort."""
_MOST_JOBS = 80
_MOST_CELLS = 8_000_000
"""In one array, of starts by rows or of states by their numbers."""


@dataclass
class States:
    """Partial calendars, one to a row of each array."""

    chosen: Indices
    """[state, job]: its start, or -1 while it waits."""
    load: Floats
    """[state, open row]"""
    value: Floats
    """[state]: the sum of the steps that the guide has given for its starts."""
    spare: Floats
    """[state, limit]: how much more may be left unused."""

    @classmethod
    def at_start(cls, usage: Usage, room: Floats) -> "States":
        """The one state in which every job waits."""
        chosen = np.full((1, usage.starts.jobs), _WAITING, dtype=np.int32)
        return cls(chosen, load=np.zeros((1, 0)), value=np.zeros(1), spare=usage.spare(room)[None])

    def __len__(self) -> int:
        return len(self.value)

    @property
    def waiting(self) -> Mask:
        return np.asarray(self.chosen == _WAITING)

    def take(self, which: Indices | Mask) -> "States":
        return States(self.chosen[which], self.load[which], self.value[which], self.spare[which])

    def joined(self, other: "States") -> "States":
        return States(
            chosen=np.concatenate([self.chosen, other.chosen]),
            load=np.concatenate([self.load, other.load]),
            value=np.concatenate([self.value, other.value]),
            spare=np.concatenate([self.spare, other.spare]),
        )


class Guide(Protocol):
    """What a sweep minimises."""

    def step(self, start: int, load: Floats) -> Floats | float:
        """[state]: what a start adds to the value, given the load [state, row] on its rows."""

    def bound(self, states: States, open_rows: Indices, later_rows: Indices) -> Floats:
        """[state]: no completion has a lower value."""

    def promise(self, states: States, bounds: Floats) -> Floats:
        """[state]: the lower, the more worth keeping."""


class Swept(NamedTuple):
    """The best calendar that a sweep found below the ceiling, and a bound on all those that it left out."""

    placed: Indices | None
    left_out: float


class Sweep:
    """The order of the starts and the life of each row, prepared once for sweeps of any width."""

    def __init__(self, usage: Usage) -> None:
        self.usage, self.room, starts = usage, usage.usable_room(), usage.starts
        entries = usage.matrix.tocoo()
        self._first_use = np.full(len(self.room), starts.period.max())
        self._last_use = np.full(len(self.room), starts.period.min())
        np.minimum.at(self._first_use, entries.col, starts.period[entries.row])
        np.maximum.at(self._last_use, entries.col, starts.period[entries.row])
        self._last_use = np.maximum(self._first_use, self._last_use)

        _, limit = np.unique(usage.limit, return_inverse=True)
        self._in_limit = (limit[:, None] == np.arange(limit.max(initial=-1) + 1)).astype(float)
        self._certain = usage.matrix.toarray()
        """[start, row]: the least that its job takes from this start or any later one."""
        for job in range(starts.jobs):
            backwards = self._certain[starts.of(job)][::-1]
            np.minimum.accumulate(backwards, out=backwards)
        self._twin = _earlier_twins(usage)

    @staticmethod
    def suits(usage: Usage) -> bool:
        """Whether the problem is small enough."""
        return usage.starts.jobs <= _MOST_JOBS and len(usage.starts.job) * len(usage.room) <= _MOST_CELLS

    @cached_property
    def widest(self) -> int:
        """The greatest width that memory allows."""
        periods = np.unique(self.usage.starts.period)[:, None]
        open_rows = ((self._first_use <= periods) & (periods <= self._last_use)).sum(axis=1).max()
        return int(_MOST_CELLS // _BRANCHING // (open_rows + self.usage.starts.jobs + self._in_limit.shape[1]))

    def effort(self, width: int) -> float:
        """What a sweep takes, in the units of the other searches."""
        return len(self.usage.starts.job) * (width + _FIXED_WIDTH) / _STATES_PER_EFFORT

    def run(self, guide: Guide, width: int, clock: Clock, ceiling: float = math.inf) -> Swept:
        starts, left_out = self.usage.starts, math.inf
        open_rows = np.zeros(0, dtype=np.intp)
        states = States.at_start(self.usage, self.room)
        for period in np.unique(starts.period).tolist():
            opening = np.flatnonzero(self._first_use == period)
            later_rows = np.flatnonzero(self._first_use > period)
            open_rows = np.append(open_rows, opening)
            states.load = np.pad(states.load, ((0, 0), (0, len(opening))))
            column = np.zeros(len(self.room), dtype=np.intp)
            column[open_rows] = np.arange(len(open_rows))

            candidates = np.flatnonzero(starts.period == period)
            for start in candidates[np.argsort(-self.usage.shares[starts.job[candidates]], kind="stable")].tolist():
                if clock.expired:
                    return Swept(None, -math.inf)
                states = self._branched(states, start, column, guide)
                if len(states) > 2 * _BRANCHING * width:
                    bounds = guide.bound(states, open_rows, later_rows)
                    states, lost = _best(states, bounds, guide, _BRANCHING * width, ceiling)
                    left_out = min(left_out, lost)

            states, open_rows = self._closed(states, open_rows, period)
            states = _distinct(states.take(self._can_go_on(states, open_rows, later_rows, period)))
            states, lost = _best(states, guide.bound(states, open_rows, later_rows), guide, width, ceiling)
            left_out = min(left_out, lost)
            if not len(states):
                return Swept(None, left_out)
        return Swept(starts.period[states.chosen[states.value.argmin()]], left_out)

    def _branched(self, states: States, start: int, column: Indices, guide: Guide) -> States:
        """Each state in which the job waits and fits also gives one in which it takes this start."""
        job = self.usage.starts.job[start]
        rows, amounts = self.usage.of_start(start)
        ready = states.chosen[:, job] == _WAITING
        if self._twin[job] != job:
            ready &= states.chosen[:, self._twin[job]] != _WAITING
        parents = np.flatnonzero(ready)
        if len(rows):  # most states fail at once on the first row, which saves reading the others
            parents = parents[states.load[parents, column[rows[0]]] + amounts[0] <= self.room[rows[0]]]
        load = states.load[parents[:, None], column[rows]]
        fits = (load + amounts <= self.room[rows]).all(axis=1)

        children = states.take(parents[fits])
        children.chosen[:, job] = start
        children.value += guide.step(start, load[fits])
        children.load[:, column[rows]] += amounts
        if start + 1 == self.usage.starts.edges[job + 1]:
            states = states.take(states.chosen[:, job] != _WAITING)
        return states.joined(children) if len(children) else states

    def _can_go_on(self, states: States, open_rows: Indices, later_rows: Indices, period: int) -> Mask:
        """Whether there is room for what the waiting jobs must take, whichever of their later starts they get."""
        rows = np.append(open_rows, later_rows)
        starts = self.usage.starts
        passed = np.bincount(starts.job, starts.period <= period).astype(np.intp)
        next_start = np.minimum(starts.edges[:-1] + passed, starts.edges[1:] - 1)
        certain = self._certain[next_start[:, None], rows]
        used = certain.any(axis=0)
        load = np.pad(states.load[:, used[: len(open_rows)]], ((0, 0), (0, used[len(open_rows) :].sum())))
        return np.asarray((load + states.waiting @ certain[:, used] <= self.room[rows[used]]).all(axis=1))

    def _closed(self, states: States, open_rows: Indices, period: int) -> tuple[States, Indices]:
        """Forget the rows that no later start touches, and drop the states that left too much of them unused."""
        closing = self._last_use[open_rows] == period
        rows = open_rows[closing]
        states.spare = states.spare - (self.room[rows] - states.load[:, closing]) @ self._in_limit[rows]
        states = states.take((states.spare >= 0).all(axis=1))
        states.load = states.load[:, ~closing]
        return states, open_rows[~closing]


def _earlier_twins(usage: Usage) -> Indices:
    """[job]: the last job before it that could take its place in any calendar, or itself. Twins start in order."""
    twins, seen = np.arange(usage.starts.jobs), dict[tuple[bytes, ...], int]()
    for job, entries in enumerate(usage.of_job):
        periods = usage.starts.period[usage.starts.of(job)]
        likeness = tuple(array.tobytes() for array in (periods, *entries))
        twins[job] = seen.get(likeness, job)
        seen[likeness] = job
    return twins


def _distinct(states: States) -> States:
    """The best of each group of equal states. A fingerprint sorts them together, and they are then compared whole."""
    waiting, jobs = states.waiting, states.chosen.shape[1]
    weights = np.random.default_rng(0).random(jobs + states.load.shape[1])
    fingerprint = np.einsum("sj,j->s", waiting, weights[:jobs]) + np.einsum("sr,r->s", states.load, weights[jobs:])
    order = np.lexsort((states.value, fingerprint))
    suspects = np.flatnonzero(np.diff(fingerprint[order]) == 0)
    better, worse = order[suspects], order[suspects + 1]
    same = (waiting[better] == waiting[worse]).all(axis=1) & (states.load[better] == states.load[worse]).all(axis=1)
    kept = np.ones(len(states), dtype=bool)
    kept[worse[same]] = False
    return states.take(kept)


def _best(states: States, bounds: Floats, guide: Guide, width: int, ceiling: float) -> tuple[States, float]:
    """At most `width` of the states below the ceiling, and the least bound of the others below it."""
    hopeful = np.flatnonzero(bounds < ceiling)
    if len(hopeful) <= width:
        return states.take(hopeful), math.inf
    ranked = hopeful[np.argsort(guide.promise(states, bounds)[hopeful], kind="stable")]
    return states.take(ranked[:width]), float(bounds[ranked[width:]].min())
