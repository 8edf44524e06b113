"""The exact method's core: a beam search over divisors, from the top level down, for many types at once.

A *path* is the upper part of a cycle, `N_m, ..., N_i`. Each level extends every path by the multiples of its last
count. A path's terms, plus the table's bound on the levels under it (see `models/cycle/bounds.py`), are a
lower bound on every cycle that completes it. A path is dropped for one of three reasons:

1. Its bound is over the ceiling, so it leads to no cycle that is wanted.
2. Other paths end at the same count, so share its future, and enough of them are cheaper.
3. The beam is full: only the `width` paths of least bound go on, for each type.

Only the third can lose a good cycle, so the least bound dropped that way is kept as `unseen`. A narrow beam finds
good cycles, and their costs lower the ceiling of a wider one. Once `unseen` reaches the ceiling, nothing that
matters was lost and the answer is exact. All costs leave out the part that no cycle changes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...data.errors import DataError, Problem, quote
from ...data.table import Floats, Indices
from ...models.cycle.bounds import (
    COST,
    MOST_CELLS,
    CountTable,
    LevelTerms,
    batches,
    first_caps,
    loosened,
    multiples,
    shared_caps,
)
from ...models.cycle.problem import CycleProblem
from ..clock import Clock

_SCOUT_WIDTH = 8
"""The first beam only looks near the relaxation's counts, to get a ceiling."""
_QUICK_WIDTH = 256
"""A beam up to this width takes moments, and runs even when time is up."""
_WIDTHS = (_QUICK_WIDTH, 8192, 262144)
_MOST_EXTENSIONS = 10_000_000
"""The paths that one level may make, which bounds the memory."""
QUICK_CELLS = 2**14
"""A table up to this size takes moments, and is searched even when time is up."""
_MOST_GROWTH = 8
_FAR_ENOUGH = 64
"""Once the best cycle is proved, the next-best ones are sought up to this many times its `N_1`."""


class FoundCycles(NamedTuple):
    """Cycles in order of their type, and within a type in order of their cost."""

    type_index: Indices
    """Each cycle's type."""
    counts: Indices
    """The counts as [cycle, level]."""
    cost: Floats
    """Each cycle's cost."""
    unseen: Floats
    """The least that a cycle lost to the beam's width could cost, as [type]."""


class _Paths(NamedTuple):
    """The paths that have reached some level. Each field's last axis is the path."""

    type_index: Indices
    last_count: Indices
    parent: Indices
    """The path of the level above that it extends."""
    sums: Floats
    """The sums of the path's terms, as [row of the table, path]."""
    bound: Floats

    def only(self, kept: Indices) -> "_Paths":
        return _Paths(
            self.type_index[kept], self.last_count[kept], self.parent[kept], self.sums[:, kept], self.bound[kept]
        )


def cheapest(table: CountTable, keep: int, ceiling: Floats, clock: Clock) -> tuple[FoundCycles, Floats]:
    """Each type's `keep` cheapest cycles under its ceiling, and the least that any other in the table costs."""
    finite_costs = np.where(np.isfinite(table.values[COST]), table.values[COST], 0)
    limit = np.minimum(ceiling, finite_costs.max(axis=-1).sum(axis=-1))
    widths: tuple[int, ...] = _WIDTHS
    if np.isinf(ceiling).any():
        widths = (_SCOUT_WIDTH, *_WIDTHS)
    for width in widths:
        wider = _Beam(table, keep, width, loosened(limit, table.terms.dearest_revision)).run(clock)
        if wider is None:
            break
        found = wider
        last_kept = _places(found.type_index) == keep - 1
        listed_below = ceiling.copy()
        listed_below[found.type_index[last_kept]] = found.cost[last_kept]
        limit = np.minimum(limit, listed_below)
        if np.all(found.unseen >= limit):
            break
    return found, np.minimum(listed_below, found.unseen)


class _Beam:
    """One pass down the levels, at one width."""

    def __init__(self, table: CountTable, keep: int, width: int, ceiling: Floats) -> None:
        self.table = table
        self.keep = keep
        self.width = width
        self.ceiling = ceiling
        self.unseen = np.full(table.terms.types, np.inf)
        possible = table.through <= ceiling[:, None, None]
        self.least_count = possible.argmax(axis=-1) + 1  # [type, level]
        self.most_count = np.where(possible.any(axis=-1), table.cap - possible[..., ::-1].argmax(axis=-1), 0)

    def run(self, clock: Clock) -> FoundCycles | None:
        """The cycles that it finds, or None if the clock stops it."""
        types, depth = self.table.terms.types, self.table.terms.depth
        paths = _Paths(
            type_index=np.arange(types),
            last_count=np.ones(types, dtype=np.intp),
            parent=np.arange(types),
            sums=np.zeros((len(self.table.values), types)),
            bound=np.zeros(types),
        )
        trail = []
        for level in reversed(range(depth)):
            if self.width > _QUICK_WIDTH and clock.expired:
                return None
            extended = self._extend(paths, level)
            paths = extended.only(self._select(extended, level))
            trail.append((paths.parent, paths.last_count))

        counts = np.empty((len(paths.type_index), depth), dtype=np.intp)
        at = np.arange(len(paths.type_index))
        for level, (parent, count) in enumerate(reversed(trail)):
            counts[:, level] = count[at]
            at = parent[at]
        return FoundCycles(paths.type_index, counts, paths.sums[COST], self.unseen)

    def _extend(self, paths: _Paths, level: int) -> _Paths:
        """Every way to give the paths a count for this level."""
        table = self.table
        low, high = self.least_count[paths.type_index, level], self.most_count[paths.type_index, level]
        if self.width == _SCOUT_WIDTH and level < table.terms.depth - 1:
            aim = np.maximum(table.through[:, level].argmin(axis=-1)[paths.type_index] + 1, paths.last_count)
            reach = paths.last_count * (self.keep if level == 0 else 2)
            low, high = np.maximum(low, aim - reach), np.minimum(high, aim + reach)
            self.unseen[:] = -np.inf  # a scout proves nothing
        else:
            too_many = np.cumsum(np.maximum(high - low, 0) // paths.last_count) > _MOST_EXTENSIONS
            np.minimum.at(self.unseen, paths.type_index[too_many], paths.bound[too_many])
            high[too_many] = 0
        parent, count = multiples(paths.last_count, low, high)
        type_index = paths.type_index[parent]
        cell = (type_index * table.terms.depth + level) * table.cap + count - 1
        rows = len(table.values)
        sums = paths.sums[:, parent] + table.values.reshape(rows, -1)[:, cell]
        bound = table.cost_bound(sums + table.below.reshape(rows, -1)[:, cell], type_index)
        return _Paths(type_index, count, parent, sums, bound)

    def _select(self, paths: _Paths, level: int) -> Indices:
        """The paths that go on, in order of their type and then best first."""
        kept = np.flatnonzero(paths.bound <= self.ceiling[paths.type_index])
        if level == 0:
            kept = self._best_first(paths, kept, paths.sums[COST])
            return kept[_places(paths.type_index[kept]) < self.keep]

        future = paths.type_index * self.table.cap + paths.last_count  # equal for paths that can go on in the same ways
        kept = self._best_first(paths, kept, paths.bound)
        if not self.table.limited_totals and self.width > self.keep:
            by_future = np.argsort(future[kept], kind="stable")
            among_cheapest = _places(future[kept[by_future]]) < self.keep
            kept = kept[np.sort(by_future[among_cheapest])]
        place = _places(paths.type_index[kept])
        first_lost = kept[place == self.width]
        np.minimum.at(self.unseen, paths.type_index[first_lost], paths.bound[first_lost])
        return kept[place < self.width]

    def _best_first(self, paths: _Paths, kept: Indices, merit: Floats) -> Indices:
        kept = kept[np.argsort(merit[kept], kind="stable")]
        if self.table.terms.types > 1:
            # NumPy sorts small integers by radix, which is much quicker.
            small = np.min_scalar_type(self.table.terms.types)
            kept = kept[np.argsort(paths.type_index[kept].astype(small), kind="stable")]
        return kept


def _places(keys: Indices) -> Indices:
    """Each element's place among the equal ones of a sorted array: [4, 4, 7, 7, 7] gives [0, 1, 0, 1, 2]."""
    positions = np.arange(len(keys))
    run_starts = positions.copy()
    run_starts[1:][keys[1:] == keys[:-1]] = 0
    return positions - np.maximum.accumulate(run_starts)


@dataclass(frozen=True)
class Ranking:
    """One type's cheapest cycles, and a bound on all the others."""

    counts: Indices
    """The counts as [cycle, level], the cheapest first."""
    costs: Floats
    """Each cycle's `S` without `fixed`, which would round their differences away."""
    floor: float
    """The least that a cycle which is not listed could cost."""
    fixed: float
    """The part of `S` that no cycle changes."""
    cap: int
    """The largest count in the table that was searched."""
    out_of_time: bool = False
    """Whether the clock had run out, so that the search may have been cut short."""

    @property
    def found(self) -> bool:
        return len(self.costs) > 0

    @property
    def best(self) -> float:
        """The cost of the first cycle; infinite if none was found."""
        return float(self.costs[0]) if self.found else np.inf

    @property
    def least(self) -> float:
        """A lower bound on every cycle; infinite if there is none."""
        return min(self.best, self.floor)

    @property
    def settled(self) -> bool:
        """Whether the first cycle is proved the cheapest, or none is proved to exist."""
        return self.floor >= self.best


def ranked_cycles(
    problems: Sequence[CycleProblem],
    keep: int = 1,
    ceilings: Floats | None = None,
    *,
    clock: Clock | None = None,
    most_cells: int = MOST_CELLS,
) -> list[Ranking]:
    """Each problem's `keep` cheapest cycles.

    `ceilings` leaves out cycles whose whole cost `S` is greater. When the clock runs out, each problem still gets a
    quick search, and its ranking says what is left unproved.
    """
    clock = clock or Clock()
    if ceilings is None:
        ceilings = np.full(len(problems), np.inf)
    rankings: dict[int, Ranking] = {}
    pending = first_caps(problems)
    while pending:
        caps, pending = pending, {}
        for batch, cap in batches(problems, caps):
            cells = cap * len(problems[batch[0]].levels)
            if batch[0] in rankings and cells > QUICK_CELLS and clock.expired:
                continue
            table = CountTable(LevelTerms([problems[index] for index in batch]), cap)
            ranked = _ranked_within(table, keep, ceilings[batch] - table.terms.fixed[COST], clock)
            for index, (ranking, wanted_cap) in zip(batch, ranked, strict=True):
                # A search cut short in a larger table can find less than the one before it.
                if index not in rankings or not clock.expired or ranking.best <= rankings[index].best:
                    rankings[index] = ranking
                if wanted_cap > cap and wanted_cap * table.terms.depth <= most_cells:
                    pending[index] = wanted_cap
    in_order = [rankings[index] for index in range(len(problems))]
    if clock.expired:
        return [replace(ranking, out_of_time=True) for ranking in in_order]
    return in_order


def require_settled(problem: CycleProblem, ranking: Ranking) -> None:
    """Refuse a type that the search could not settle although it had the time."""
    if not ranking.settled and not ranking.out_of_time:
        most = MOST_CELLS // len(problem.levels)
        message = (
            f"type {quote(problem.name)} is too large to solve: its best cycle is not proved to lie within "
            f"the limit of {most:,} level-1 intervals per horizon, for {len(problem.levels)} levels"
        )
        raise DataError(Problem(message, "Give a min_interval, or check the units of its costs, scales and limits."))


def _ranked_within(table: CountTable, keep: int, ceiling: Floats, clock: Clock) -> Iterator[tuple[Ranking, int]]:
    """Each type's ranking in this table, and the cap of the table that it needs."""
    terms = table.terms
    cap = table.cap
    past_cap = table.bound_past_cap
    found, floor_within = cheapest(table, keep, ceiling, clock)
    with np.errstate(all="ignore"):
        enough = np.where(past_cap.cost >= floor_within, 0, cap + 1 + (floor_within - past_cap.cost) / past_cap.growth)
    wanted_caps = shared_caps(np.minimum(np.minimum(enough, _MOST_GROWTH * cap), terms.most_count), terms.depth)
    floor = np.minimum(floor_within, past_cap.cost)
    edges = np.searchsorted(found.type_index, np.arange(terms.types + 1)).tolist()
    for row, (begin, end) in enumerate(pairwise(edges)):
        ranking = Ranking(
            counts=found.counts[begin:end],
            costs=found.cost[begin:end],
            floor=float(floor[row]),
            fixed=float(terms.fixed[COST, row]),
            cap=cap,
        )
        only_next_best_missing = ranking.found and ranking.settled and ceiling[row] == np.inf
        if only_next_best_missing and cap >= _FAR_ENOUGH * ranking.counts[0, 0]:
            yield ranking, cap
        else:
            yield ranking, int(wanted_caps[row])
