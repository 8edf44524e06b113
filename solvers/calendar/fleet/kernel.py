"""The two inner loops of `paths.py`, for Numba to compile. They give the same bits as NumPy does there.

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

_ROUNDING = 1e-9
"""A way that is dearer by this share cannot become the cheapest through rounding."""


def fill_stretches(
    values: Floats,
    rows: Indices,
    columns: Indices,
    from_past: Floats,
    to_end: Floats,
    nodes: Indices,
    nearest: Indices,
    farthest: Indices,
    weight: float,
    table: Floats,
) -> None:
    """Write the weighted costs of the stretches into `table`, which is [rank, node, node] and begins as infinite."""
    end = len(nodes) - 1
    for rank in range(len(table)):
        for first in range(end):
            for second in range(nearest[rank, first], farthest[rank, first] + 1):
                if second == end:
                    cost = to_end[rank, nodes[first]]
                elif first == 0:
                    cost = from_past[rank, nodes[second]]
                else:
                    cost = values[rank, rows[nodes[first]] + columns[nodes[second]]]
                if cost < np.inf:
                    table[rank, first, second] = cost * weight


def split_chains(
    chain: Floats, stretch: Floats, start: Floats, farthest: Indices, reach: Indices, least_extra: float
) -> None:
    """Turn one rank's `single` into its `chain`, in place. The arguments are those of `paths._split_chains`."""
    end = len(start) - 1
    single = np.empty(len(start))
    for first in range(end - 2, -1, -1):
        worth_splitting = end if least_extra == np.inf else first + 1
        last_middle = min(farthest[first], reach[first], end - 1)
        for middle in range(first + 1, last_middle + 1):
            single[middle] = chain[first, middle]
            if stretch[first, middle] < least_extra:
                worth_splitting = max(worth_splitting, middle + 1)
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
            for last in range(np.uintp(max(worth_splitting, a + 1)), np.uintp(reach[first] + 1)):
                by_a_or_b = min(to_a + chain[a, last], to_b + chain[b, last])
                by_c_or_d = min(to_c + chain[c, last], to_d + chain[d, last])
                chain[first, last] = min(chain[first, last], min(by_a_or_b, by_c_or_d)) + 0.0


class Compiled(NamedTuple):
    fill_stretches: Callable[..., None]
    split_chains: Callable[..., None]


def compile_loops() -> Compiled:
    """From Numba's cache, where it has one. The loops let go of the GIL, so that threads can share the machines."""
    import numba

    def compiled(loop: Callable[..., None], signature: str) -> Any:
        # The cache fails in many ways: no folder can be written, the disk is full, or a file in it is damaged.
        with suppress(Exception):
            return numba.njit(signature, nogil=True, cache=True)(loop)
        return numba.njit(signature, nogil=True)(loop)

    floats, indices, float_table, index_table = "f8[::1]", "intp[::1]", "f8[:, ::1]", "intp[:, ::1]"
    costs = f"{float_table}, {indices}, {indices}, {float_table}, {float_table}"
    return Compiled(
        compiled(fill_stretches, f"void({costs}, {indices}, {index_table}, {index_table}, f8, f8[:, :, ::1])"),
        compiled(split_chains, f"void({float_table}, {float_table}, {floats}, {indices}, {indices}, f8)"),
    )


@dataclass
class Kernel:
    """The compiled loops, once NumPy has taken about as long as they take to load."""

    seconds_to_load: float = 0.5
    """From the cache."""
    seconds_to_compile: float = 3.0
    """The first time, which cannot be interrupted. With less time left than this, NumPy goes on."""
    loops: Compiled | None = None
    _numpy_seconds: float = 0.0
    _tried: bool = False
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def for_work(self, numpy_seconds: float, clock: Clock) -> Compiled | None:
        """What to use for work that would take NumPy so long: the compiled loops, or with None, NumPy."""
        with self._lock:
            self._numpy_seconds += numpy_seconds
            if not self._tried and self._numpy_seconds > self.seconds_to_load and clock.left > self.seconds_to_compile:
                self._tried = True
                with suppress(ImportError):  # Numba refuses a NumPy that is newer than itself
                    self.loops = compile_loops()
        return self.loops


KERNEL = Kernel()
