"""The rules' rows, in the form in which the searches for fixed jobs read them. For each row,

    sum over the chosen starts of  matrix[start, row]  +  sum of  z[indicator] takes[indicator, row]  <=  capacity[row]

No entry of `matrix` or `takes` is negative. An indicator `z`, such as "this train stands in that period", is 0 or 1:
the largest load of its own rows, if that is above zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....data.table import Floats, Indices, Mask
from ..problem import AMOUNT_TOLERANCE, CalendarProblem
from ..rows import NO_INDICATOR, RowBlock
from .starts import DEMAND, OVERDUE, Starts

_MOST_DECIMALS = 3
_LARGEST_WHOLE = 1e12
_DECIMAL_ROUNDING = 1e-14
"""As a share of a number: how far it may be from the decimal that was meant."""
_GRAIN_ROUNDING = 1e-3
"""As a share of a grain: how far the rounding of a sum can take it from a multiple."""


class Entries(NamedTuple):
    """The entries of one job, as [its start, entry]. A start that has fewer is filled up with amounts of zero."""

    rows: Indices
    amounts: Floats


@dataclass(frozen=True, eq=False)
class Usage:
    """What each start takes of each row. The matrices are sparse."""

    starts: Starts
    matrix: Any
    """[start, row]"""
    capacity: Floats
    """[row], with the tolerance for rounding included."""
    blocks: list[RowBlock]
    block: Indices
    """[row]: its place in `blocks`."""
    period: Indices
    """[row]"""
    tolerance: float
    """The one that is included in the capacity of a demand."""
    takes: Any
    """[indicator, row]"""
    own: Any
    """[start, own row of an indicator]"""
    indicator: Indices
    """[own row]: whose it is, in rising order."""

    def in_family(self, family: str) -> Mask:
        """[row]"""
        return np.array([block.family == family for block in self.blocks], dtype=bool)[self.block]

    @cached_property
    def is_demand(self) -> Mask:
        """[row]"""
        return self.in_family(DEMAND)

    @cached_property
    def margin(self) -> Floats:
        """[row]: for a demand, the reserve while nothing is stopped; zero for the other rows."""
        return np.where(self.is_demand, self.capacity - self.tolerance, 0.0)

    # A whole calendar, given as a period for each job

    def values(self, placed: Indices) -> Floats:
        """[start, then indicator]: 1 or 0."""
        chosen, indicators = self.starts.period == placed[self.starts.job], np.zeros(self.takes.shape[0])
        np.maximum.at(indicators, self.indicator, self.own.T @ chosen)
        return np.append(chosen, indicators)

    def load(self, placed: Indices) -> Floats:
        """[row]: what it takes."""
        return np.asarray(self.values(placed) @ self.by_row)

    def admits(self, placed: Indices) -> bool:
        return bool((self.load(placed) <= self.capacity).all())

    def squares(self, load: Floats) -> float:
        """The sum of the squared reserves that a load leaves."""
        return float(np.square(self.margin - load)[self.is_demand].sum())

    # The entries, by row, by start and by job

    @cached_property
    def by_row(self) -> Any:
        """[start, then indicator; row], stored by row."""
        return sparse.vstack([self.matrix, self.takes], format="csr").tocsc()

    def of_start(self, start: int) -> tuple[Indices, Floats]:
        """The rows that a start itself uses, and how much of each."""
        own = slice(self.matrix.indptr[start], self.matrix.indptr[start + 1])
        return self.matrix.indices[own], self.matrix.data[own]

    @cached_property
    def of_job(self) -> list[Entries]:
        entries = []
        for job in range(self.starts.jobs):
            ends = self.matrix.indptr[self.starts.edges[job] : self.starts.edges[job + 1] + 1]
            places = ends[:-1, None] + np.arange(np.diff(ends).max())
            real = places < ends[1:, None]
            places = np.where(real, places, ends[0])
            entries.append(Entries(self.matrix.indices[places].astype(np.intp), self.matrix.data[places] * real))
        return entries

    @cached_property
    def affects(self) -> Any:
        """[start, indicator]: whether it has an entry in one of its own rows."""
        own = self.own.tocoo()
        shape = len(self.starts.job), self.takes.shape[0]
        return sparse.csr_array((np.ones(own.nnz), (own.row, self.indicator[own.col])), shape) > 0

    @cached_property
    def reach(self) -> Any:
        """[start, row]: what it takes itself, and what the indicators that it affects can take."""
        return self.matrix + self.affects @ self.takes if self.own.nnz else self.matrix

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
        per_start = self.reach @ (1 / np.maximum(self.capacity, AMOUNT_TOLERANCE))
        return np.bincount(self.starts.job, per_start) / np.diff(self.starts.edges)

    @cached_property
    def typical_amount(self) -> Floats:
        """[row]: the mean of its entries, or 1 if it has none."""
        counts = np.diff(self.by_row.indptr)
        return np.where(counts > 0, self.by_row.sum(axis=0) / np.maximum(counts, 1), 1.0)

    def greatest_load(self) -> Floats:
        """[row]: what it would hold with each job at its worst start for that row, and every indicator at 1."""
        by_row = self.matrix.tocsc()
        row = np.repeat(np.arange(len(self.capacity)), np.diff(by_row.indptr))
        row_and_job = row * self.starts.jobs + self.starts.job[by_row.indices]
        firsts = np.flatnonzero(np.diff(row_and_job, prepend=-1))
        of_jobs = np.bincount(row[firsts], np.maximum.reduceat(by_row.data, firsts), len(self.capacity))
        return np.asarray(of_jobs + self.takes.sum(axis=0))

    def demand_areas(self) -> Iterator[tuple[Mask, Floats]]:
        """For each demand: its rows, and [start], what the start itself takes of them all."""
        for block in np.unique(self.block[self.is_demand]):
            yield self.block == block, self.matrix @ (self.block == block)

    @cached_property
    def grain(self) -> Floats:
        """[row]: a number of which its load is always a multiple, or zero."""
        entries = self.by_row.tocoo()
        return _common_grains(entries.data, entries.col, len(self.capacity))

    def usable_capacity(self, reserve: float = 0.0) -> Floats:
        """[row]: the capacity that leaves this reserve, less the end of it that no sum of jobs can fill."""
        capacity, grain = self.capacity - reserve * self.is_demand, self.grain
        grains = np.floor(capacity / np.where(grain > 0, grain, 1.0))
        rounding = np.where(grain == grain.round(), 0.0, _GRAIN_ROUNDING)
        return np.where(grain > 0, np.minimum((grains + rounding) * grain, capacity), capacity)

    # Parts of it

    def keeping(self, rows: Mask) -> "Usage":
        matrix, takes = self.matrix[:, rows], self.takes[:, rows]
        capacity, block, period = self.capacity[rows], self.block[rows], self.period[rows]
        return replace(self, matrix=matrix, takes=takes, capacity=capacity, block=block, period=period)

    def independent_parts(self) -> Iterator[tuple[Indices, "Usage"]]:
        """The groups of jobs that share no row with any other job, each with a usage of its own."""
        starts, entries = self.starts, self.reach.tocoo()
        nodes = starts.jobs + len(self.capacity)
        graph = sparse.csr_array((entries.data, (starts.job[entries.row], starts.jobs + entries.col)), (nodes, nodes))
        _, part = connected_components(graph, directed=False)
        for number in np.unique(part[: starts.jobs]):
            jobs, kept = np.flatnonzero(part[: starts.jobs] == number), part[starts.job] == number
            theirs = replace(starts.keeping(kept), job=np.searchsorted(jobs, starts.job[kept]), jobs=len(jobs))
            usage = replace(self, starts=theirs, matrix=self.matrix[kept], own=self.own[kept])
            yield jobs, usage.keeping(part[starts.jobs :] == number)


def usage_of(problem: CalendarProblem, starts: Starts, objective: str, delay: int | None = None) -> Usage:
    """The rows that can matter. `delay` caps the sum of the periods in which the urgent jobs start."""
    rows = starts.rows
    capacity = rows.capacity if delay is None else np.where(rows.of_families([OVERDUE]), delay, rows.capacity)
    matrix, of_row = rows.usage.T, rows.indicators.of_row
    can_rise = np.zeros(len(rows.capacity), dtype=bool)
    can_rise[matrix.indices[matrix.data > 0]] = True
    own_rows = np.flatnonzero((of_row != NO_INDICATOR) & can_rise)
    own_rows = own_rows[np.argsort(of_row[own_rows], kind="stable")]
    indicators, indicator = np.unique(of_row[own_rows], return_inverse=True)
    first_rows = np.array([block.rows.start for block in rows.blocks], dtype=np.intp)
    usage = Usage(
        starts=starts,
        matrix=matrix,
        capacity=capacity + np.where(rows.of_families([DEMAND]), problem.tolerance, AMOUNT_TOLERANCE * rows.size),
        blocks=rows.blocks,
        block=rows.block_of,
        period=np.arange(len(rows.capacity)) - first_rows[rows.block_of],
        tolerance=problem.tolerance,
        takes=rows.indicators.usage.T[indicators],
        own=matrix[:, own_rows],
        indicator=indicator,
    )

    greatest_load = usage.greatest_load()
    spare = usage.capacity - greatest_load
    matters = spare < 0
    if objective == "reserve":
        matters |= usage.is_demand & (spare < problem.margin.min())
    elif objective == "smooth":
        matters |= usage.is_demand & np.isfinite(usage.capacity) & (greatest_load > 0)
    usage = usage.keeping(matters & (of_row == NO_INDICATOR))
    used = np.diff(usage.takes.indptr) > 0
    indicator = (np.cumsum(used) - 1)[indicator[own_used := used[indicator]]]
    return replace(usage, takes=usage.takes[used], own=usage.own[:, own_used], indicator=indicator)


def entries_of_row(by_row: Any, row: int) -> tuple[list[int], Floats]:
    """Who has an entry in a row of a matrix that is stored by row, and how much."""
    own = slice(by_row.indptr[row], by_row.indptr[row + 1])
    return by_row.indices[own].tolist(), by_row.data[own]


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
