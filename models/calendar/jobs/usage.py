"""The rules' rows that can matter to a search for fixed jobs, and what a whole calendar takes of them.

A calendar is given as `placed`, which has a period for each job. The *variables* are the starts, and then the
indicators, such as "this train stands in that period".
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ....data.table import Floats, Indices, Mask
from ..problem import AMOUNT_TOLERANCE, CalendarProblem
from ..rows import NO_INDICATOR, Indicators, Rows
from .starts import DEMAND, OVERDUE, Starts

DELAY, CHANGE = "delay", "change"
"""The objectives of our own: how long urgent jobs wait, and how far soft limits are passed."""
IN_FRACTIONS = (DEMAND, "budget")
"""The families whose rows count no whole things."""

_MOST_DECIMALS = 3
_LARGEST_WHOLE = 1e12
_DECIMAL_ROUNDING = 1e-14
"""The share by which a number may differ from the decimal that was meant."""
_GRAIN_ROUNDING = 1e-3
"""The share of a grain by which the rounding of a sum can take it from a multiple."""


@dataclass(frozen=True, eq=False)
class Usage:
    """What each start takes of each row. The capacity of a row that must hold includes a tolerance for rounding."""

    starts: Starts
    period: Indices
    """[row]"""
    tolerance: float
    """The tolerance in the capacity of a demand."""
    peak_cost: float = 0.0
    """What the largest cost of passing a row counts for, on top of the sum of them all."""

    @property
    def rows(self) -> Rows:
        return self.starts.rows

    @property
    def capacity(self) -> Floats:
        return self.rows.capacity

    @cached_property
    def is_hard(self) -> Mask:
        """[row]: whether it must hold."""
        return np.asarray(np.isinf(self.rows.excess_costs))

    @cached_property
    def prices(self) -> Floats:
        """[row]: the cost of passing it by one, or zero if it must hold."""
        return np.where(self.is_hard, 0.0, self.rows.excess_costs)

    @cached_property
    def is_defining(self) -> Mask:
        """[row]: whether it defines an indicator."""
        return np.asarray(self.rows.indicators.of_row != NO_INDICATOR)

    @cached_property
    def is_demand(self) -> Mask:
        """[row]"""
        return self.rows.of_families([DEMAND])

    @cached_property
    def margin(self) -> Floats:
        """[row]: for a demand, the reserve while nothing is stopped; zero for the other rows."""
        return np.where(self.is_demand, self.capacity - self.tolerance, 0.0)

    # A whole calendar

    def values(self, placed: Indices) -> Floats:
        """[variable]: 1 or 0."""
        chosen = self.starts.period == placed[self.starts.job]
        return np.append(chosen, self.rows.indicators.values(self.rows.usage @ chosen))

    def load(self, placed: Indices) -> Floats:
        """[row]: what it takes."""
        return np.asarray(self.by_row @ self.values(placed))

    def admits(self, placed: Indices) -> bool:
        return bool((self.load(placed) <= self.capacity)[self.is_hard].all())

    def cost(self, placed: Indices) -> float:
        """The cost of its starts, and of passing the rows that have a price."""
        passing = self.prices * np.maximum(self.load(placed) - self.capacity, 0.0)
        starts = self.starts.cost[self.starts.chosen(placed)]
        return float(starts.sum() + passing.sum() + self.peak_cost * passing.max(initial=0.0))

    def squares(self, load: Floats) -> float:
        """The sum of the squared reserves that a load leaves."""
        return float(np.square(self.margin - load)[self.is_demand].sum())

    # The entries, which are sparse

    @cached_property
    def by_row(self) -> Any:
        """[row, variable], stored by row."""
        return sparse.hstack([self.rows.usage, self.rows.indicators.usage], format="csr")

    @cached_property
    def affects(self) -> Any:
        """[indicator, start]: whether the start has an entry in one of the rows that define it."""
        return (self.rows.indicators.usage.T < 0) @ abs(self.rows.usage) > 0

    @cached_property
    def reach(self) -> Any:
        """[row, start], stored by start: what it takes itself, and what the indicators that it affects can take."""
        if not len(self.rows.indicators):
            return self.rows.usage
        direct = sparse.diags_array(~self.is_defining * 1.0) @ self.rows.usage
        return (direct + self.rows.indicators.usage.maximum(0) @ self.affects).tocsc()

    @cached_property
    def rows_reached(self) -> Indices:
        """[start, entry], filled up with -1."""
        counts = np.diff(self.reach.indptr)
        rows = np.full((len(counts), counts.max(initial=0)), -1, dtype=np.int32)
        rows[np.arange(rows.shape[1]) < counts[:, None]] = self.reach.indices
        return rows

    # Measures of the jobs and the rows

    @cached_property
    def shares(self) -> Floats:
        """[job]: the shares that it takes of the rows' capacity, added up. The larger, the harder it is to place."""
        per_start = (1 / np.maximum(self.capacity, AMOUNT_TOLERANCE)) @ self.reach
        return np.bincount(self.starts.job, per_start) / np.diff(self.starts.edges)

    @cached_property
    def typical_amount(self) -> Floats:
        """[row]: the mean size of its entries, or 1 if it has none."""
        counts = np.diff(self.by_row.indptr)
        return np.where(counts > 0, abs(self.by_row).sum(axis=1) / np.maximum(counts, 1), 1.0)

    @cached_property
    def greatest_load(self) -> Floats:
        """[row]: what it would hold with each job at its worst start for that row, and every indicator at 1."""
        by_row = self.rows.usage.maximum(0).tocsr()
        row = np.repeat(np.arange(len(self.capacity)), np.diff(by_row.indptr))
        row_and_job = row * self.starts.jobs + self.starts.job[by_row.indices]
        firsts = np.flatnonzero(np.diff(row_and_job, prepend=-1))
        of_jobs = np.bincount(row[firsts], np.maximum.reduceat(by_row.data, firsts), len(self.capacity))
        return np.asarray(of_jobs + self.rows.indicators.usage.maximum(0).sum(axis=1))

    def demand_areas(self) -> Iterator[tuple[Mask, Floats]]:
        """Each demand's rows, and [start], what the start itself takes of them all."""
        block_of = self.rows.block_of
        for block in np.unique(block_of[self.is_demand]):
            yield block_of == block, (block_of == block) @ self.rows.usage

    @cached_property
    def grain(self) -> Floats:
        """[row]: a number of which its load is always a multiple, or zero."""
        entries = self.by_row.tocoo()
        return _common_grains(entries.data, entries.row, len(self.capacity))

    def usable_capacity(self, reserve: float = 0.0) -> Floats:
        """[row]: the capacity that leaves this reserve, less the end of a hard one that no sum of jobs can fill."""
        capacity = self.capacity - reserve * self.is_demand
        grain = self.grain * self.is_hard
        grains = np.floor(capacity / np.where(grain > 0, grain, 1.0))
        rounding = np.where(grain == grain.round(), 0.0, _GRAIN_ROUNDING)
        return np.where(grain > 0, np.minimum((grains + rounding) * grain, capacity), capacity)

    # Parts of it

    def with_rows(self, wanted: Mask) -> "Usage":
        """Keep only these rows, with the indicators that can take some of them, and the rows that define those."""
        rows, indicators = self.rows, self.rows.indicators
        wanted = wanted & ~self.is_defining
        used = wanted @ indicators.usage > 0
        kept = wanted | (np.append(used, False)[indicators.of_row] & (self.greatest_load > 0))
        used = np.isin(np.arange(len(indicators)), indicators.of_row[kept])
        numbers = np.append(np.cumsum(used) - 1, NO_INDICATOR)
        counts = np.bincount(rows.block_of[kept], minlength=len(rows.blocks))
        ends = np.cumsum(counts).tolist()
        fewer = Rows(
            usage=rows.usage[kept],
            capacity=rows.capacity[kept],
            size=rows.size[kept],
            excess_costs=rows.excess_costs[kept],
            blocks=[
                rows.blocks[block]._replace(rows=range(ends[block] - counts[block], ends[block]))
                for block in np.flatnonzero(counts).tolist()
            ],
            indicators=Indicators(
                numbers[indicators.of_row[kept]], indicators.usage[kept][:, used], indicators.costs[used]
            ),
        )
        return replace(self, starts=replace(self.starts, rows=fewer), period=self.period[kept])

    def with_starts(self, kept: Mask) -> "Usage":
        """Keep only these starts, and the rows that they can pass."""
        usage = replace(self, starts=self.starts.keeping(kept))
        return usage.with_rows(usage.greatest_load > usage.capacity)

    def independent_parts(self) -> Iterator[tuple[Indices, "Usage"]]:
        """The groups of jobs that share no row with any other job, each with its usage."""
        starts = self.starts
        entries = self.reach.tocoo()
        nodes = starts.jobs + len(self.capacity)
        graph = sparse.csr_array((entries.data, (starts.job[entries.col], starts.jobs + entries.row)), (nodes, nodes))
        _, part = sparse.csgraph.connected_components(graph, directed=False)
        for number in np.unique(part[: starts.jobs]):
            jobs = np.flatnonzero(part[: starts.jobs] == number)
            kept = part[starts.job] == number
            theirs = replace(starts.keeping(kept), job=np.searchsorted(jobs, starts.job[kept]), jobs=len(jobs))
            yield jobs, replace(self, starts=theirs).with_rows(part[starts.jobs :] == number)


def usage_of(
    problem: CalendarProblem, starts: Starts, objective: str, delay: int | None = None, soft: Collection[str] = ()
) -> Usage:
    """Choose the rows that can matter under an objective, and give the starts its costs.

    Args:
        problem: The jobs and the rules.
        starts: The jobs' candidate starts.
        objective: The problem's own, or `DELAY` or `CHANGE`.
        delay: A cap on the sum of the periods in which the urgent jobs start.
        soft: Under `CHANGE`, the families of rows that may be passed.
    """
    rows = starts.rows
    is_demand = rows.of_families([DEMAND])
    capacity = rows.capacity if delay is None else np.where(rows.of_families([OVERDUE]), delay, rows.capacity)
    prices = rows.excess_costs
    if objective in (DELAY, CHANGE):
        urgent = np.array([job.urgent and objective == DELAY for job in problem.jobs])
        starts = replace(starts, cost=starts.period * urgent[starts.job] * 1.0)
        change_costs = np.where(rows.of_families(IN_FRACTIONS), 1 / rows.size, 1.0)
        prices = np.where(np.isfinite(prices), 0.0, np.where(rows.of_families(soft), change_costs, np.inf))
    capacity = capacity + np.isinf(prices) * np.where(is_demand, problem.tolerance, AMOUNT_TOLERANCE * rows.size)
    first_rows = np.array([block.rows.start for block in rows.blocks], dtype=np.intp)
    usage = Usage(
        starts=replace(starts, rows=replace(rows, capacity=capacity, excess_costs=prices)),
        period=np.arange(len(capacity)) - first_rows[rows.block_of],
        tolerance=problem.tolerance,
        # One more crew for a while is a smaller change than eight more for a week.
        peak_cost=problem.grid.periods if soft else 0.0,
    )

    spare = capacity - usage.greatest_load
    matters = (spare < 0) & (prices > 0)
    if objective == "reserve":
        matters |= is_demand & (spare < problem.margin.min())
    elif objective == "smooth":
        matters |= is_demand & np.isfinite(capacity) & (usage.greatest_load > 0)
    return usage.with_rows(matters)


def unchanged_squares(problem: CalendarProblem) -> float:
    """The sum of the squared reserves while nothing is stopped."""
    return float(np.square(problem.margin[np.isfinite(problem.margin)]).sum())


def entries_of_row(by_row: Any, row: int) -> tuple[list[int], Floats]:
    """The columns and the amounts of one row's entries, in a matrix that is stored by row."""
    entries = slice(by_row.indptr[row], by_row.indptr[row + 1])
    return by_row.indices[entries].tolist(), by_row.data[entries]


def common_grain(amounts: Floats) -> float:
    """The greatest common divisor of the amounts, such as 2.5 for 7.5 and 10. Zero for many decimals."""
    return float(_common_grains(amounts, np.zeros(len(amounts), dtype=np.intp), 1)[0])


def _common_grains(amounts: Floats, group: Indices, groups: int) -> Floats:
    scaled = np.abs(amounts) * 10.0**_MOST_DECIMALS
    whole = scaled.round()
    ragged = (np.abs(scaled - whole) > _DECIMAL_ROUNDING * whole) | (whole > _LARGEST_WHOLE)
    divisors = np.zeros(groups, dtype=np.int64)
    np.gcd.at(divisors, group[~ragged], whole[~ragged].astype(np.int64))
    divisors[group[ragged]] = 0
    return divisors / 10.0**_MOST_DECIMALS
