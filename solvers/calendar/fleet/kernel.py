"""The inner loops of `paths.py`, for Numba to compile. They give the same bits as NumPy does there.

Numba takes longer to start than a small fleet takes to plan, so it is loaded only once it would repay that.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ....data.table import Floats, Indices
from ...clock import Clock

NEAREST, BEYOND, OUT_OF_REACH = range(3)
"""The first axis of `bands`, as `Stretches.bands` has it."""

_ROUNDING = 1e-9
"""A way that is dearer by this share cannot become the cheapest through rounding."""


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
    """Write the weighted costs of the stretches into `table`, as `paths._fill_stretches` does."""
    end = len(nodes) - 1
    for level in range(len(table)):
        for first in range(end + 1):
            for second in range(end + 1):
                table[level, first, second] = np.inf
            nearest, beyond, row = bands[NEAREST, level, first], bands[BEYOND, level, first], rows[nodes[first]]
            for second in range(np.uintp(nearest), np.uintp(min(beyond, end))):
                node = np.uintp(nodes[second])
                cost = values[level, np.uintp(row + columns[node])] if first else from_past[level, node]
                table[level, first, second] = cost * weight if cost < np.inf else np.inf
            if nearest <= end < beyond and to_end[level, nodes[first]] < np.inf:
                table[level, first, end] = to_end[level, nodes[first]] * weight


def fill_chains(stretches: Floats, starts: Floats, bands: Indices, level: int, chains: Floats) -> None:
    """Work out one level's chains, as `paths._fill_chains` does."""
    stretch, start, chain, end = stretches[level], starts[level], chains[level], starts.shape[1] - 1
    is_top, least_extra = level == len(starts) - 1, np.inf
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
    fill_stretches: Callable[..., None]
    fill_chains: Callable[..., None]
    mark_revisions: Callable[..., None]


def compiled(loop: Callable[..., None], signature: str) -> Any:
    """From Numba's cache, where it has one. The loop lets go of the GIL, so that threads can share the machines."""
    import numba

    # The cache fails in many ways: no folder can be written, the disk is full, or a file in it is damaged.
    with suppress(Exception):
        return numba.njit(signature, nogil=True, cache=True)(loop)
    return numba.njit(signature, nogil=True)(loop)


def compile_loops() -> Loops:
    indices, by_level, bands, tables = "intp[::1]", "f8[:, ::1]", "intp[:, :, ::1]", "f8[:, :, ::1]"
    costs = f"{by_level}, {indices}, {indices}, {by_level}, {by_level}"
    return Loops(
        compiled(fill_stretches, f"void({costs}, {indices}, {bands}, f8, {tables})"),
        compiled(fill_chains, f"void({tables}, {by_level}, {bands}, intp, {tables})"),
        compiled(mark_revisions, f"void({tables}, {by_level}, {tables}, {indices})"),
    )


@dataclass
class Kernel:
    """The compiled loops, once NumPy has had enough work to show that they would repay their start."""

    numpy_first: float = 0.3
    """Seconds of work. Loading from the cache takes twice that, but work that has come so far usually goes on."""
    seconds_to_compile: float = 4.0
    """The first time, which cannot be interrupted. With less time left than this, NumPy goes on."""
    loops: Loops | None = None
    _numpy_seconds: float = 0.0
    _tried: bool = False
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def for_work(self, numpy_seconds: float, clock: Clock) -> Loops | None:
        """What to use for work that would take NumPy so long: the compiled loops, or with None, NumPy."""
        with self._lock:
            self._numpy_seconds += numpy_seconds
            if not self._tried and self._numpy_seconds > self.numpy_first and clock.left > self.seconds_to_compile:
                self._tried = True
                with suppress(ImportError):  # Numba refuses a NumPy that is newer than itself
                    self.loops = compile_loops()
        return self.loops


KERNEL = Kernel()
