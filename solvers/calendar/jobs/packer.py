"""Looks for any calendar that fits in a given room, where placing the jobs one at a time finds none.

Two searches share the work. Sweeps are best when almost no room can be left unused, and can prove that nothing fits.
Repairs start from a calendar that nearly fits, and suit a problem of any size.

Effort is counted in steps of the searches and never in seconds, so that every run is alike. One unit of it is roughly
a hundredth of a second.
"""

import math
from typing import NamedTuple

import numpy as np

from ....data.table import Floats, Indices
from ....models.calendar.jobs.usage import Usage
from ...clock import Clock
from .local_search import STEPS_PER_EFFORT, Rebuilder
from .sweep import States, Sweep

_TIGHT = 0.02
"""A limit is tight if it can spare less than this share of its room."""
_NARROWEST = 150
_WIDTH_PER_EFFORT = 3
"""No sweep is so wide that it takes most of the effort: many narrow ones succeed more often."""
_SWEEPS_SHARE, _SWEEPS_SHARE_IF_TIGHT = 0.4, 0.9
_SWEEPS_PER_PLAN = 6
"""How many sweeps learn from each other's failures, before the priorities are drawn afresh."""
_LEARNING = 0.5
_TALLEST_FIRST = 0.4
"""The share of plans in which the tallest job outranks all. It may be small, and still fit beside no long job."""
_STEEPNESS = 0.4, 0.9
"""The range of the power to which awkwardness is raised."""
_JITTER = 0.1, 0.6
"""The range of the random spread of the priorities, on a logarithmic scale."""
_WEIGHT_GROWTH = 0.2
_REPAIR_NOISE = 0.02
"""Enough to choose at random among starts that are equally good."""
_TINY = 1e-12
"""Stands for a room of zero in a division."""


class Packing(NamedTuple):
    """A calendar that fits, or else whether it is proved that none does; and the effort spent."""

    placed: Indices | None
    refuted: bool
    effort: float


class _LargeJobsFirst:
    """Guides a sweep to the states that have placed the awkward jobs, and left an even load.

    `priorities[job]` is gained by placing it. `step_price` is paid for each change in the unused room from one row to
    the next, since few jobs can fill a ragged gap.
    """

    def __init__(self, usage: Usage, room: Floats, priorities: Floats, step_price: float) -> None:
        self.job_of_start, self.room = usage.starts.job, room
        self.priorities, self.step_price = priorities, step_price
        self.last_waiting = np.zeros(len(priorities))
        """[job]: the share of the last living states in which it still waited."""
        self._open_rows = np.zeros(0, dtype=np.intp)

    def step(self, start: int, load: Floats) -> float:
        return -float(self.priorities[self.job_of_start[start]])

    def bound(self, states: States, open_rows: Indices, later_rows: Indices) -> Floats:
        self._open_rows = open_rows
        if len(states):
            self.last_waiting = states.waiting.mean(axis=0)
        return np.zeros(len(states))

    def promise(self, states: States, bounds: Floats) -> Floats:
        in_order = np.argsort(self._open_rows)
        unused = (self.room[self._open_rows] - states.load)[:, in_order]
        return np.asarray(states.value + self.step_price * np.count_nonzero(np.diff(unused), axis=1))


class Packer:
    """The searches for a calendar that fits. Each call goes on with new random choices."""

    def __init__(self, usage: Usage, seed: int, clock: Clock) -> None:
        self.usage, self.clock, self.rng = usage, clock, np.random.default_rng(seed)
        self._sweep = Sweep(usage) if Sweep.suits(usage) else None
        self._sweeps_done = 0

    def is_tight(self, room: Floats) -> bool:
        """Whether sweeps can be used, and some limit that lasts for several periods is nearly filled."""
        _, limit = np.unique(self.usage.limit, return_inverse=True)
        nearly_filled = self.usage.spare(room) < _TIGHT * np.bincount(limit, room)
        return self._sweep is not None and bool((nearly_filled & (np.bincount(limit) > 1)).any())

    def fit(self, room: Floats, near: Indices | None, effort: float) -> Packing:
        """`near` is a calendar to repair."""
        if (self.usage.spare(room) < 0).any() or (room < 0).any():
            return Packing(None, refuted=True, effort=0.0)
        spent = 0.0
        if self._sweep:
            share = _SWEEPS_SHARE_IF_TIGHT if self.is_tight(room) else _SWEEPS_SHARE
            swept = self._by_sweeps(self._sweep, room, share * effort)
            if swept.placed is not None or swept.refuted:
                return swept
            spent, effort = swept.effort, (1 - share) * effort
        repaired = self._by_repairs(room, near, effort)
        return repaired._replace(effort=spent + repaired.effort)

    def _by_sweeps(self, sweep: Sweep, room: Floats, effort: float) -> Packing:
        sweep.room, spent = room, 0.0
        widest = min(max(int(_WIDTH_PER_EFFORT * effort), 4 * _NARROWEST), sweep.widest)
        while spent < effort and not self.clock.expired:
            awkwardness = self._awkwardness(room)
            keep_small_jobs, step_price = self.rng.uniform(0, 1, size=2)
            jitter = self.rng.uniform(*_JITTER)
            for _ in range(_SWEEPS_PER_PLAN):
                # Widths go 1, 2, 1, 4, 1, 2, 1, 8 and so on, which gives each width the same effort in all.
                self._sweeps_done += 1
                width = min(_NARROWEST * math.gcd(self._sweeps_done, 2**20), widest)
                drawn = awkwardness * self.rng.lognormal(sigma=jitter, size=len(awkwardness))
                priorities = drawn / (drawn.mean() or 1.0) - keep_small_jobs
                guide = _LargeJobsFirst(self.usage, room, priorities, step_price)
                placed, left_out = sweep.run(guide, width, self.clock)
                spent += sweep.effort(width)
                if placed is not None or left_out == math.inf:
                    return Packing(placed, refuted=placed is None, effort=spent)
                if spent >= effort:
                    break
                awkwardness = awkwardness * (1 + _LEARNING * guide.last_waiting)
        return Packing(None, refuted=False, effort=spent)

    def _awkwardness(self, room: Floats) -> Floats:
        """[job]: its area, times a random blend of how long and how tall it is."""
        areas, heights = np.zeros((2, self.usage.starts.jobs))
        for job, (rows, amounts) in enumerate(self.usage.of_job):
            shares = amounts / np.maximum(room[rows], np.maximum(amounts, _TINY))
            areas[job], heights[job] = shares.sum(axis=1).mean(), shares.max(axis=1, initial=0.0).mean()
        lengths = areas / np.maximum(heights, _TINY) / len(np.unique(self.usage.period))
        blend = self.rng.uniform()
        awkwardness = areas * (blend * lengths + (1 - blend) * heights)
        if self.rng.uniform() < _TALLEST_FIRST:
            awkwardness[heights.argmax()] = 2 * awkwardness.max()
        return np.asarray(awkwardness ** self.rng.uniform(*_STEEPNESS))

    def _by_repairs(self, room: Floats, near: Indices | None, effort: float) -> Packing:
        """Rebuild around a broken row. A row grows dearer while it stays broken, which drives the search elsewhere."""
        starts = self.usage.starts
        if near is None:
            near = starts.period[np.lexsort((starts.cost, starts.job))[starts.edges[:-1]]]
        calendar = Rebuilder(self.usage, near, self.rng)
        unit_weights = 1 / self.usage.typical_amount
        calendar.room, calendar.weights = room, unit_weights.copy()
        steps = 0
        while (broken := calendar.broken).any():
            if steps >= effort * STEPS_PER_EFFORT or self.clock.expired:
                return Packing(None, refuted=False, effort=effort)
            steps += 1
            row = int(self.rng.choice(np.flatnonzero(broken)))
            move = calendar.propose(calendar.job_on(row), noise=_REPAIR_NOISE)
            if move.change <= 0:
                calendar.make(move)
            if move.change >= 0:
                calendar.weights[row] += _WEIGHT_GROWTH * unit_weights[row]
        return Packing(calendar.placed, refuted=False, effort=steps / STEPS_PER_EFFORT)
