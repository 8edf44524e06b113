"""A machine's cheapest revisions when every start has a price: shortest paths inside shortest paths.

For each level, from the lowest up, two tables of [node, node] give the least cost between two resets of it:

    single[p, q] = stretch[p, q] + (chain[p, q] of the level below)        no reset of this level in between
    chain[p, q]  = min(single[p, q], min over r of single[p, r] + start[r] + chain[r, q])

The top level's chain from the past to the end is the machine's best plan. This is exact, since a revision resets all
lower levels, so that what happens between two of them depends on nothing else.

The tables hold only the nodes that are searched, and only a band of each is worked out: a stretch ends within its own
limits, and a chain within those of the levels above.

The three inner loops are compiled by Numba. Where Numba cannot be loaded, the same loops run as plain Python.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ....data.table import Floats, Indices
from ....models.calendar.fleet.stretches import PAST, Stretches
from ...clock import Clock

NEAREST, BEYOND, OUT_OF_REACH = range(3)
"""The first axis of `bands`, as `Stretches.bands` has it."""

_ROUNDING = 1e-9
"""A way that is dearer by this share cannot become the cheapest through rounding."""


class Weights(NamedTuple):
    """What a unit of money and a day of lateness count for."""

    cost: float
    lateness: Sequence[float]
    """[kind]."""


@dataclass(frozen=True)
class Paths:
    """The tables of one machine. Its nodes are counted from 0 here, however few of them are searched."""

    starts: Floats
    """[level, node]: the price of a revision there; infinite in the past and at the end."""
    stretches: Floats
    """[level, node, node]."""
    chains: Floats
    """[level, node, node]."""

    @property
    def least_cost(self) -> float:
        """The cost of the best plan, which is infinite if the machine has none."""
        return float(self.chains[-1, PAST, -1])

    def revisions(self) -> list[tuple[int, int]]:
        """The best plan, as (node, level) in order."""
        marks = np.full(self.starts.shape[1], -1, dtype=np.intp)
        loops().mark_revisions(self.stretches, self.starts, self.chains, marks)
        return [(node, marks.item(node)) for node in (marks >= 0).nonzero()[0].tolist()]

    def surcharges(self, most: float, clock: Clock) -> Floats | None:
        """[level, node, node]: how much the cheapest plan with this stretch costs over the best plan.

        That plan costs what lies inside the stretch, `single`, and the least for everything around it. The latter is
        found by running the recurrence backwards, from the top level down and from the first node on. A surcharge
        above `most` may be overstated. Returns None if the clock runs out.
        """
        levels, nodes = self.starts.shape
        dearest = min(self.least_cost + most, np.finfo(float).max)
        around_chain, surcharges = np.full((nodes, nodes), np.inf), np.empty(self.chains.shape)
        around_chain[PAST, -1] = 0.0
        for level in reversed(range(levels)):
            single = self.stretches[level] + (self.chains[level - 1] if level else 0.0)
            chain = self.chains[level]
            start = self.starts[level]
            around_single = np.full((nodes, nodes), np.inf)
            # Splitting any other stretch would save more than `most`.
            may_serve = (single <= chain + most) & (single + start < np.inf)
            for node in range(nodes):
                if not len(ends := (around_chain[node] + chain[node] <= dearest).nonzero()[0]):
                    continue
                if clock.expired:
                    return None
                around, middles = around_chain[node, ends], may_serve[node, : ends[-1]].nonzero()[0]
                around_single[node, ends] = around
                rest = start[middles] + (chain[middles[:, None], ends] + around).min(axis=1)
                around_single[node, middles] = np.minimum(around_single[node, middles], rest)
                middles = middles[single[node, middles] + rest <= dearest, None]
                reached = single[node, middles] + start[middles] + around
                around_chain[middles, ends] = np.minimum(around_chain[middles, ends], reached)
            surcharges[level] = around_single + single - min(self.least_cost, dearest)
            around_chain = around_single + self.stretches[level]
        return surcharges


def shortest_paths(machine: Stretches, nodes: Indices, starts: Floats, weights: Weights, clock: Clock) -> Paths | None:
    """Fill the tables through these nodes, unless the clock runs out. `starts` is [level, node searched]."""
    run = loops()
    bands = nodes.searchsorted(machine.bands.take(nodes, axis=2))
    stretches, chains = np.empty((2, len(starts), len(nodes), len(nodes)))
    run.fill_stretches(*machine.cost.inner(nodes[1:-1]), *machine.cost.outer, nodes, bands, weights.cost, stretches)
    for kind in machine.late_kinds:
        if weight := weights.lateness[kind]:
            levels, firsts = machine.at_risk[kind].take(nodes, axis=1).nonzero()
            stretches[levels, firsts] += weight * machine.lateness(kind, levels[:, None], nodes[firsts, None], nodes)
    for level in range(len(starts)):
        run.fill_chains(stretches, starts, bands, level, chains)
        if clock.expired:
            return None
    return Paths(starts, stretches, chains)


def fill_stretches(
    values: Floats,
    rows: Indices,
    columns: Indices,
    from_past: Floats,
    to_end: Floats,
    nodes: Indices,
    bands: Indices,
    weight: float,
    table: Floats,
) -> None:
    """Write the weighted costs of the stretches into `table`, and infinity where there can be no such stretch."""
    end = len(nodes) - 1
    for level in range(len(table)):
        for first in range(end + 1):
            for second in range(end + 1):
                table[level, first, second] = np.inf
            nearest = bands[NEAREST, level, first]
            beyond = bands[BEYOND, level, first]
            row = rows[nodes[first]]
            for second in range(np.uintp(nearest), np.uintp(min(beyond, end))):
                node = np.uintp(nodes[second])
                cost = values[level, np.uintp(row + columns[node])] if first else from_past[level, node]
                table[level, first, second] = cost * weight if cost < np.inf else np.inf
            if nearest <= end < beyond and to_end[level, nodes[first]] < np.inf:
                table[level, first, end] = to_end[level, nodes[first]] * weight


def fill_chains(stretches: Floats, starts: Floats, bands: Indices, level: int, chains: Floats) -> None:
    """Work out one level's chains, from the last node back. The top level needs only those to the end."""
    stretch, start, chain = stretches[level], starts[level], chains[level]
    end = len(start) - 1
    is_top = level == len(starts) - 1
    # A revision cannot pay in a stretch whose whole cost is less than this, its price over that of the level below.
    least_extra = np.inf
    for node in range(end):
        if start[node] < np.inf:
            least_extra = min(least_extra, start[node] - (starts[level - 1, node] if level else 0.0))
    single = np.empty(end + 1)
    for first in range(end, -1, -1):
        for last in range(end + 1):
            single[last] = chain[first, last] = stretch[first, last] + (
                chains[level - 1, first, last] if level else 0.0
            )
        out_of_reach = bands[OUT_OF_REACH, level, first]
        last_middle = min(bands[BEYOND, level, first], out_of_reach, end) - 1
        worth_splitting = end if is_top else last_middle + 1
        while not is_top and worth_splitting > first + 1 and not stretch[first, worth_splitting - 1] < least_extra:
            worth_splitting -= 1
        if worth_splitting == end < out_of_reach:
            least = single[end]
            for middle in range(np.uintp(first + 1), np.uintp(last_middle + 1)):
                least = min(least, single[middle] + start[middle] + chain[middle, end])
            chain[first, end] = least
            continue
        # Four middle nodes at a time, so that the row is read and written a quarter as often.
        for a in range(first + 1, last_middle + 1, 4):
            b, c, d = min(a + 1, last_middle), min(a + 2, last_middle), min(a + 3, last_middle)
            # If the way to a node is cheaper with a revision on it, then so is every way on from there.
            needless = True
            for middle in (a, b, c, d):
                needless &= single[middle] > chain[first, middle] + _ROUNDING * (1 + abs(chain[first, middle]))
            if needless:
                continue
            to_a, to_b = single[a] + start[a], single[b] + start[b]
            to_c, to_d = single[c] + start[c], single[d] + start[d]
            # Vector instructions need an unsigned index. Adding 0 prevents masked stores, which are slow on AMD.
            for last in range(np.uintp(max(worth_splitting, a + 1)), np.uintp(out_of_reach)):
                by_a_or_b = min(to_a + chain[a, last], to_b + chain[b, last])
                by_c_or_d = min(to_c + chain[c, last], to_d + chain[d, last])
                chain[first, last] = min(chain[first, last], min(by_a_or_b, by_c_or_d)) + 0.0


def mark_revisions(stretches: Floats, starts: Floats, chains: Floats, marks: Indices) -> None:
    """Set `marks[node]`, which begins below zero, to the level of the best plan's revision there."""
    end = len(marks) - 1
    for level in range(len(starts) - 1, -1, -1):
        first = 0
        for last in range(1, end + 1):
            # The chain between two revisions of higher level is split at its cheapest middle, until it is single.
            while (last == end or marks[last] > level) and first < last:
                best, least = last, np.inf
                for middle in range(last, first, -1):
                    cost = stretches[level, first, middle] + (chains[level - 1, first, middle] if level else 0.0)
                    if middle < last:
                        cost = cost + starts[level, middle] + chains[level, middle, last]
                    if cost < least or (cost == least and best < last):
                        best, least = middle, cost
                if best < last:
                    marks[best] = level
                first = best


class Loops(NamedTuple):
    """The inner loops, ready to run."""

    fill_stretches: Callable[..., None]
    fill_chains: Callable[..., None]
    mark_revisions: Callable[..., None]
    are_compiled: bool = True


@cache
def loops() -> Loops:
    """Load the compiled loops. That takes a quarter of a second, or about two the first time after installing."""
    try:
        import numba
    except (ImportError, OSError):  # Numba refuses a NumPy that is newer than itself, or llvmlite cannot load
        return Loops(fill_stretches, fill_chains, mark_revisions, are_compiled=False)

    def compiled(loop: Callable[..., None], signature: str) -> Any:
        # The cache fails in many ways: no folder can be written, the disk is full, or a file in it is damaged.
        with suppress(Exception):
            return numba.njit(signature, nogil=True, cache=True)(loop)
        return numba.njit(signature, nogil=True)(loop)

    indices, by_level, bands, tables = "intp[::1]", "f8[:, ::1]", "intp[:, :, ::1]", "f8[:, :, ::1]"
    costs = f"{by_level}, {indices}, {indices}, {by_level}, {by_level}"
    return Loops(
        compiled(fill_stretches, f"void({costs}, {indices}, {bands}, f8, {tables})"),
        compiled(fill_chains, f"void({tables}, {by_level}, {bands}, intp, {tables})"),
        compiled(mark_revisions, f"void({tables}, {by_level}, {tables}, {indices})"),
    )
