"""Two ways to make eq. 12 linear.

Both give a block its integers `n[i]` and its counts `N[i]`. Both return, for every level, some counts with
weights that sum to one. Any function of `N_i` is then the weighted sum of its values at those counts.

Constraints are assigned one by one. A rule that is a local function would keep the model from being pickled.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import pyomo.core as pyo

from ...data.table import Floats, Indices
from ..algebra import Model, Term, plain_sum, weighted_sum
from .candidates import Steps


class Breakpoints(NamedTuple):
    """The counts at which one level is priced, and the variable that weighs each."""

    counts: Indices
    weights: list[Term]

    def function(self, values: Floats, *, most_above_least: float, plus: float) -> Term:
        """The function of the level's count that has these values. Its constant part stays out of the matrix."""
        least = values.min()
        above = np.minimum(values - least, most_above_least).tolist()
        return weighted_sum(above, self.weights) + float(least + plus)


Formulation: TypeAlias = Callable[[Model], list[Breakpoints]]
"""A function that makes a block's variables a cycle. It gives each level's breakpoints, and last the horizon's."""

_ONE_HORIZON = Breakpoints(np.ones(1, dtype=np.intp), [1])


def vertex(block: Model, steps: list[Steps]) -> list[Breakpoints]:
    """A cycle as a path: the binary `step[i, M, r]` is 1 if `N_(i+1) = M` and `n_i = r`.

    It is exact, since every count that can occur is a breakpoint.

        one_cycle        the top level takes one step
        nesting[i, M]    level i arrives at the count M as often as level i - 1 leaves from it
        ratio[i]         n_i = sum of r step[i, M, r]
        counting[i]      N_i = sum of M r step[i, M, r]
    """
    _declare_counts(block, [(int(level.counts.min()), int(level.counts.max())) for level in steps])
    block.step = pyo.Var(pyo.Any, within=pyo.Binary, dense=False)
    block.ratio = pyo.Constraint(block.levels)
    block.nesting = pyo.Constraint(pyo.Any)
    points = []
    leaving: dict[int, list[Term]] = {}
    for i, level in enumerate(steps, 1):
        ratios = (level.counts // level.above).tolist()
        binaries = [block.step[i, above, ratio] for above, ratio in zip(level.above.tolist(), ratios, strict=True)]
        block.ratio[i] = weighted_sum([*ratios, -1], [*binaries, block.n[i]]) == 0
        if i > 1:
            for count, arriving in _by_count(level.counts, binaries).items():
                signs = [1] * len(arriving) + [-1] * len(leaving[count])
                block.nesting[i, count] = weighted_sum(signs, arriving + leaving[count]) == 0
        leaving = _by_count(level.above, binaries)
        points.append(Breakpoints(level.counts, binaries))
    block.one_cycle = pyo.Constraint(expr=plain_sum(leaving[1]) == 1)
    _link_counts(block, points)
    return [*points, _ONE_HORIZON]


def _by_count(counts: Indices, binaries: list[Term]) -> dict[int, list[Term]]:
    found = defaultdict(list)
    for count, binary in zip(counts.tolist(), binaries, strict=True):
        found[count].append(binary)
    return found


def secant(block: Model, breakpoints: list[Indices]) -> list[Breakpoints]:
    """The textbook form: straight lines between the given counts, and each `n_i` written in bits."""
    ranges = [(int(counts[0]), int(counts[-1])) for counts in breakpoints]
    _declare_counts(block, ranges)
    _nest_by_bits(block)
    points = _interpolate(block, breakpoints)
    _link_counts(block, points)
    return [*points, _ONE_HORIZON]


def spread_counts(low: int, high: int, most: int) -> Indices:
    """Up to `most` whole counts from `low` to `high`, spread evenly in their logarithm."""
    if high - low < most:
        return np.arange(low, high + 1)
    counts = [low]
    for still_to_place in range(most - 1, 0, -1):
        last = counts[-1]
        even = round(last * (high / last) ** (1 / still_to_place))
        latest = high - still_to_place + 1
        counts.append(max(last + 1, min(even, latest)))
    return np.array(counts)


def _declare_counts(block: Model, ranges: list[tuple[int, int]]) -> None:
    """The levels, `n` and `N`, where each `N_i` lies in its range."""
    block.levels = pyo.Set(initialize=range(1, len(ranges) + 1))
    least_above = [low for low, _ in ranges[1:]] + [1]
    most_ratio = {i: max(ranges[i - 1][1] // least_above[i - 1], 1) for i in block.levels}
    block.n = pyo.Var(block.levels, within=pyo.Integers, bounds={i: (1, most_ratio[i]) for i in block.levels})
    block.N = pyo.Var(block.levels, bounds=dict(enumerate(ranges, 1)))


def _link_counts(block: Model, points: list[Breakpoints]) -> None:
    """Add `counting[i]`, which makes `N_i` the weighted sum of its breakpoints."""
    block.counting = pyo.Constraint(block.levels)
    for i, level in enumerate(points, 1):
        block.counting[i] = weighted_sum([*level.counts.tolist(), -1], [*level.weights, block.N[i]]) == 0


def _nest_by_bits(block: Model) -> None:
    """Add `N_i = n_i N_(i+1)` in a linear form.

    ratio[i]          n_i = 1 + sum of 2^k bit[i, k]
    nesting[i]        N_i = N_(i+1) + sum of 2^k product[i, k]
    envelope[i, k]    product[i, k] = bit[i, k] N_(i+1), by McCormick's inequalities, which are exact for a binary
    """
    top = len(block.levels)
    places = {i: range((block.n[i].ub - 1).bit_length()) for i in range(1, top)}
    bits = [(i, k) for i in places for k in places[i]]
    block.bit = pyo.Var(bits, within=pyo.Binary)
    block.product = pyo.Var(bits, within=pyo.NonNegativeReals)

    block.ratio = pyo.Constraint(list(places))
    block.nesting = pyo.Constraint(block.levels)
    for i in places:
        block.ratio[i] = block.n[i] == 1 + sum(2**k * block.bit[i, k] for k in places[i])
        block.nesting[i] = block.N[i] == block.N[i + 1] + sum(2**k * block.product[i, k] for k in places[i])
    block.nesting[top] = block.N[top] == block.n[top]

    block.envelope = pyo.Constraint([(i, k, side) for i, k in bits for side in range(4)])
    for i, k in bits:
        bit = block.bit[i, k]
        product = block.product[i, k]
        above = block.N[i + 1]
        block.envelope[i, k, 0] = product <= above.ub * bit
        block.envelope[i, k, 1] = product >= above.lb * bit
        block.envelope[i, k, 2] = product <= above - above.lb * (1 - bit)
        block.envelope[i, k, 3] = product >= above - above.ub * (1 - bit)


def _interpolate(block: Model, breakpoints: list[Indices]) -> list[Breakpoints]:
    """Weights on two neighbouring breakpoints of each level. HiGHS has no SOS2 sets, so binaries choose the two.

    whole_weight[i]    the weights sum to 1
    one_segment[i]     one segment is chosen
    adjacent[i, k]     weight[i, k] <= segment[i, k - 1] + segment[i, k]
    """
    ends = {i: range(len(counts)) for i, counts in enumerate(breakpoints, 1)}
    segments = {i: range(max(len(ends[i]) - 1, 1)) for i in ends}
    block.weight = pyo.Var([(i, k) for i in ends for k in ends[i]], bounds=(0, 1))
    block.segment = pyo.Var([(i, k) for i in segments for k in segments[i]], within=pyo.Binary)

    block.whole_weight = pyo.Constraint(block.levels)
    block.one_segment = pyo.Constraint(block.levels)
    block.adjacent = pyo.Constraint(list(block.weight))
    for i in block.levels:
        block.whole_weight[i] = plain_sum(block.weight[i, k] for k in ends[i]) == 1
        block.one_segment[i] = plain_sum(block.segment[i, k] for k in segments[i]) == 1
        for k in ends[i]:
            touching = [block.segment[i, j] for j in (k - 1, k) if j in segments[i]]
            block.adjacent[i, k] = block.weight[i, k] <= sum(touching)
    return [Breakpoints(breakpoints[i - 1], [block.weight[i, k] for k in ends[i]]) for i in ends]
