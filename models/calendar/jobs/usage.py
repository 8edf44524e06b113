"""Every limit that jobs share, in one form: for each row,

    sum over the chosen starts of  matrix[start, row]  <=  room[row]

No entry is negative, so a calendar that breaks a row cannot be mended by placing more jobs. The MILP, the greedy
placing and the searches all read these rows. `checking` does not, and so it can catch a mistake made here.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ....data.table import Floats, Indices, Mask
from ..problem import AMOUNT_TOLERANCE
from .starts import DEMAND, Starts

ONE_JOB, ORDER, OVERDUE = "one job", "order", "overdue"
"""The families of limits that no diagnosis softens."""

_MOST_DECIMALS = 3
_LARGEST_WHOLE = 1e12
_DECIMAL_ROUNDING = 1e-14
"""As a share of a number: how far it may be from the decimal that was meant."""
_GRAIN_ROUNDING = 1e-3
"""As a share of a grain: how far the rounding of a sum can take it from a multiple."""


class Limit(NamedTuple):
    """One limit. Crews, demand, resources and a unit's one job have a row for each period; the others have one row."""

    family: str
    number: int
    """Of its scope, or else of its unit, budget or link."""
    resource: str = ""


class Entries(NamedTuple):
    """The entries of one job, as [its start, entry]. A start that has fewer is filled up with amounts of zero."""

    rows: Indices
    amounts: Floats


@dataclass(frozen=True, eq=False)
class Usage:
    """What each start takes of each row. Rows that no calendar could break are left out."""

    starts: Starts
    matrix: Any
    """[start, row], sparse."""
    room: Floats
    """[row], with the tolerance for rounding included."""
    limits: list[Limit]
    limit: Indices
    """[row]: its place in `limits`."""
    period: Indices
    """[row]"""
    tolerance: float
    """The one that is included in the room of a demand."""

    def in_family(self, family: str) -> Mask:
        """[row]"""
        return np.array([limit.family == family for limit in self.limits], dtype=bool)[self.limit]

    @cached_property
    def is_demand(self) -> Mask:
        """[row]"""
        return self.in_family(DEMAND)

    def squares(self, load: Floats) -> float:
        """The sum of the squared reserves that a load leaves."""
        return float(np.square(self.margin - load)[self.is_demand].sum())

    def load(self, placed: Indices) -> Floats:
        """[row]: what a calendar takes."""
        return np.asarray(self.matrix.T @ (self.starts.period == placed[self.starts.job]))

    def of_start(self, start: int) -> tuple[Indices, Floats]:
        """The rows that a start uses, and how much of each."""
        own = slice(self.matrix.indptr[start], self.matrix.indptr[start + 1])
        return self.matrix.indices[own], self.matrix.data[own]

    def admits(self, placed: Indices) -> bool:
        return bool((self.load(placed) <= self.room).all())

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
    def rows_of_start(self) -> Indices:
        """[start, entry], filled up with -1."""
        counts = np.diff(self.matrix.indptr)
        rows = np.full((len(counts), counts.max(initial=0)), -1, dtype=np.int32)
        rows[np.arange(rows.shape[1]) < counts[:, None]] = self.matrix.indices
        return rows

    @cached_property
    def shares(self) -> Floats:
        """[job]: the shares that it takes of the rows' room, added up. The larger, the harder it is to place."""
        per_start = self.matrix @ (1 / np.maximum(self.room, AMOUNT_TOLERANCE))
        return np.bincount(self.starts.job, per_start) / np.diff(self.starts.edges)

    @cached_property
    def typical_amount(self) -> Floats:
        """[row]: the mean of its entries, or 1 if it has none."""
        counts = np.bincount(self.matrix.indices, minlength=len(self.room))
        return np.where(counts > 0, self.matrix.sum(axis=0) / np.maximum(counts, 1), 1.0)

    @cached_property
    def margin(self) -> Floats:
        """[row]: for a demand, the reserve while nothing is stopped; zero for the other rows."""
        return np.where(self.is_demand, self.room - self.tolerance, 0.0)

    @cached_property
    def grain(self) -> Floats:
        """[row]: a number of which its load is always a multiple, or zero."""
        return _common_grains(self.matrix.data, self.matrix.indices, len(self.room))

    def usable_room(self, reserve: float = 0.0) -> Floats:
        """[row]: the room that leaves this reserve, less the end of it that no sum of jobs can fill."""
        room, grain = self.room - reserve * self.is_demand, self.grain
        grains = np.floor(room / np.where(grain > 0, grain, 1.0))
        rounding = np.where(grain == grain.round(), 0.0, _GRAIN_ROUNDING)
        return np.where(grain > 0, np.minimum((grains + rounding) * grain, room), room)

    @cached_property
    def demand_areas(self) -> list[tuple[Mask, Floats]]:
        """For each demand: its rows, and [job], the least that the job takes of them all."""
        rows_of_each = (self.limit == limit for limit in np.unique(self.limit[self.is_demand]))
        return [(rows, self.starts.least(self.matrix @ rows)) for rows in rows_of_each]

    def keeping(self, rows: Mask) -> "Usage":
        return replace(
            self, matrix=self.matrix[:, rows], room=self.room[rows], limit=self.limit[rows], period=self.period[rows]
        )

    def independent_parts(self) -> Iterator[tuple[Indices, "Usage"]]:
        """The groups of jobs that share no row with any other job, each with a usage of its own."""
        starts, entries = self.starts, self.matrix.tocoo()
        nodes = starts.jobs + len(self.room)
        graph = csr_array((entries.data, (starts.job[entries.row], starts.jobs + entries.col)), (nodes, nodes))
        _, part = connected_components(graph, directed=False)
        for number in np.unique(part[: starts.jobs]):
            jobs = np.flatnonzero(part[: starts.jobs] == number)
            own = part[starts.job] == number
            own_starts = Starts(np.searchsorted(jobs, starts.job[own]), starts.period[own], starts.cost[own], len(jobs))
            yield jobs, replace(self, starts=own_starts, matrix=self.matrix[own]).keeping(part[starts.jobs :] == number)

    def greatest_load(self) -> Floats:
        """[row]: what the jobs would take if each chose its worst start for that row."""
        by_row = self.matrix.tocsc()
        row = np.repeat(np.arange(len(self.room)), np.diff(by_row.indptr))
        row_and_job = row * self.starts.jobs + self.starts.job[by_row.indices]
        firsts = np.flatnonzero(np.diff(row_and_job, prepend=-1))
        return np.bincount(row[firsts], np.maximum.reduceat(by_row.data, firsts), len(self.room))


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
