"""The cycles that one type's MILP holds: all of them, or those that the bounds cannot rule out.

A *step* is a pair of counts `(N_(i+1), N_i)`, the second a multiple of the first. A cycle is one step for each
level, and the vertex formulation has a binary for each step. A step is left out only if every cycle that takes
it costs more than a given ceiling. Costs leave out the part that no cycle changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.table import Floats, Indices
from .bounds import MOST_CELLS, CountTable, batches, first_caps, loosened, multiples
from .problem import CycleProblem
from .terms import COST, LevelTerms


class Steps(NamedTuple):
    """One level's steps."""

    above: Indices
    counts: Indices


@dataclass(frozen=True)
class CandidateCycles:
    """The steps of each level, and what is known of the cycles that cannot be made from them."""

    steps: list[Steps]
    least_left_out: float
    """No cycle that meets the limits, and is left out, costs less."""

    @property
    def binaries(self) -> int:
        return sum(len(level.counts) for level in self.steps)


def cycles_within(table: CountTable, ceiling: float) -> CandidateCycles:
    """Every cycle in a table of one type that might cost no more than `ceiling`, which can be infinite."""
    # The limit stays finite, since an infinite bound marks a count that the limits forbid.
    limit = min(float(loosened(np.array(ceiling), table.terms.dearest_revision[0])), np.finfo(float).max)
    steps: list[Steps] = []
    parents = np.ones(1, dtype=np.intp)
    least_above = np.zeros((len(table.values), 1))
    for level in reversed(range(table.terms.depth)):
        possible = np.flatnonzero(table.through[0, level] <= limit) + 1
        parent, counts = multiples(parents, possible.min(initial=table.cap), possible.max(initial=0))
        least = least_above[:, parent] + table.values[:, 0, level, counts - 1] + table.below[:, 0, level, counts - 1]
        kept = table.cost_bound(least, 0) <= limit
        steps.insert(0, Steps(parents[parent[kept]], counts[kept]))
        parents = np.unique(counts[kept])
        least_above = table.from_top[:, 0, level, parents - 1]

    # A step is of no use if the level under it cannot go on from its count.
    for level in range(1, len(steps)):
        goes_on = np.isin(steps[level].counts, steps[level - 1].above)
        steps[level] = Steps(steps[level].above[goes_on], steps[level].counts[goes_on])
    return CandidateCycles(steps, min(ceiling, float(table.bound_past_cap.cost[0])))


def most_binaries(cap: int, depth: int) -> int:
    """The number of steps among all cycles with `N_1 <= cap`, before any limit removes some."""
    pairs = int((cap // np.arange(1, cap + 1)).sum())
    return cap + (depth - 1) * pairs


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
