"""The cycles that one type's MILP holds: all of them, or those that the bounds cannot rule out.

A *step* is a pair of counts `(N_(i+1), N_i)`, the second a multiple of the first. A cycle is one step for each
level, and the vertex formulation has a binary for each step. A step is left out only if every cycle that takes
it costs more than a given ceiling. Costs leave out the part that no cycle changes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.table import Indices
from .bounds import COST, MOST_CELLS, CountTable, LevelTerms, first_caps, loosened, multiples
from .problem import CycleProblem

_GROWTH = 4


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


class RoundedCycle(NamedTuple):
    """A good cycle that was found quickly. Its cost tells which cycles are too dear to put in the MILP."""

    counts: Indices
    cost: float
    least: float
    """A lower bound on the cost of every cycle."""
    table: CountTable
    """The table in which it was found."""


def rounded_cycle(problem: CycleProblem) -> RoundedCycle:
    """A cycle in which each count, from the top down, is the multiple of the one above that has the least bound.

    No choice is taken back. So the cycle need not be the best, and may even break a limit on a total.
    """
    table = CountTable(LevelTerms([problem]), first_caps([problem])[0])
    depth = table.terms.depth
    while table.bound_past_cap.cost[0] < table.through[0, 0].min() and _GROWTH * table.cap * depth <= MOST_CELLS:
        table = CountTable(table.terms, _GROWTH * table.cap)

    counts = np.ones(depth + 1, dtype=np.intp)
    sums = np.zeros((len(table.values), 1))
    for level in reversed(range(depth)):
        nested = slice(counts[level + 1] - 1, None, counts[level + 1])
        least = sums + table.values[:, 0, level, nested] + table.below[:, 0, level, nested]
        bound = table.cost_bound(least, 0)
        if np.isinf(bound).all():  # every multiple breaks a limit, so go on by the cost with the limits priced in
            bound = least[-1]
        counts[level] = counts[level + 1] * (bound.argmin() + 1)
        sums += table.values[:, 0, level, counts[level] - 1, None]
    least_cost = min(table.through[0, 0].min(), table.bound_past_cap.cost[0])
    return RoundedCycle(counts[:-1], float(sums[COST, 0]), float(least_cost), table)
