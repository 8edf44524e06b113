"""The rows of the fleet plan: the rules' own, each listed job once, and the plan's lateness.

Start number `stop * periods + period` has that column of `usage`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ....data.table import Mask
from ..problem import CalendarProblem, Stop
from ..rows import NO_INDICATOR, RowBlock, RowBuilder, Rows
from .stretches import KINDS

AT_MOST_ONCE, AT_LEAST_ONCE, LATENESS = "at_most_once", "at_least_once", "lateness"
LATENESS_ROWS = range(-len(KINDS), 0)
"""[kind]: the last rows. Much lateness lies between stops, so `usage` has no entries in them."""


def coupling_rows(problem: CalendarProblem, stops: Sequence[Stop], possible: Mask) -> Rows:
    """Only the starts that are `possible[stop, period]` have entries."""
    builder = RowBuilder(problem, stops, [np.flatnonzero(own) for own in possible]).with_rules()
    for job, numbers in builder.with_job.items():
        for builder.family, sign in ((AT_MOST_ONCE, 1.0), (AT_LEAST_ONCE, -1.0)):
            terms = [(number, np.full(len(builder.periods(number)), sign)) for number in numbers]
            builder.single(problem.jobs[job].name, sign, terms)
    rows = builder.finished(whole_capacities=True)

    late, indicators = range(len(rows.capacity), len(rows.capacity) + len(KINDS)), rows.indicators
    edges = rows.usage.indptr[np.append(0, np.cumsum(possible.ravel()))]
    indicators.usage.resize(late.stop, len(indicators))
    return Rows(
        usage=sparse.csc_array((rows.usage.data, rows.usage.indices, edges), shape=(late.stop, possible.size)),
        capacity=np.append(rows.capacity, [np.inf] * len(late)),
        size=np.append(rows.size, [1.0] * len(late)),
        blocks=[*rows.blocks, RowBlock(LATENESS, "", late)],
        excess_costs=np.append(rows.excess_costs, [np.inf] * len(late)),
        indicators=replace(indicators, of_row=np.append(indicators.of_row, [NO_INDICATOR] * len(late))),
    )
