"""A good cycle, found quickly by rounding. Its cost tells which cycles are too dear to put in the MILP.

From the top level down, each count is rounded to the multiple of the count above that has the least bound (see
`bounds.py`). No choice is ever taken back. So the cycle need not be the best, and it may even break a limit on
a total: nothing is proved from it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.table import Floats, Indices
from .bounds import CountTable
from .problem import CycleProblem
from .tables import MOST_CELLS, batches, first_caps
from .terms import COST, LevelTerms

_GROWTH = 4


class RoundedCycle(NamedTuple):
    """One type's rounded cycle. Both costs leave out the part that no cycle changes."""

    counts: Indices
    cost: float
    least: float
    """A lower bound on the cost of every cycle."""
    cap: int
    """Of the table in which it was found."""


def rounded_cycles(problems: Sequence[CycleProblem]) -> list[RoundedCycle]:
    """Each problem's rounded cycle, from a table that grows until the least bound lies inside it."""
    cycles: dict[int, RoundedCycle] = {}
    pending = first_caps(problems)
    while pending:
        caps, pending = pending, {}
        for batch, cap in batches(problems, caps):
            table = CountTable(LevelTerms([problems[index] for index in batch]), cap)
            counts, costs = _round_down_the_levels(table)
            inside, outside = table.through[:, 0].min(axis=-1), table.bound_past_cap.cost
            can_grow = _GROWTH * cap * table.terms.depth <= MOST_CELLS
            for row, index in enumerate(batch):
                least = float(min(inside[row], outside[row]))
                cycles[index] = RoundedCycle(counts[row], float(costs[row]), least, cap)
                if outside[row] < inside[row] and can_grow:
                    pending[index] = _GROWTH * cap
    return [cycles[index] for index in range(len(problems))]


def _round_down_the_levels(table: CountTable) -> tuple[Indices, Floats]:
    """The counts [type, level], and their cost [type]."""
    types, every_count = np.arange(table.terms.types), np.arange(1, table.cap + 1)
    counts = np.empty((len(types), table.terms.depth), dtype=np.intp)
    above = np.ones(len(types), dtype=np.intp)
    sums = np.zeros((len(table.values), len(types)))
    for level in reversed(range(table.terms.depth)):
        nested = every_count % above[:, None] == 0
        least = sums[..., None] + table.values[:, :, level] + table.below[:, :, level]
        bound = np.where(nested, table.cost_bound(least, types[:, None]), np.inf)
        # Where every multiple breaks a limit, go on by the cost with the limits priced in.
        stuck = np.isinf(bound).all(axis=-1)
        bound[stuck] = np.where(nested, least[-1], np.inf)[stuck]
        above = np.maximum(every_count[bound.argmin(axis=-1)], above)
        counts[:, level] = above
        sums += table.values[:, types, level, above - 1]
    return counts, sums[COST]
