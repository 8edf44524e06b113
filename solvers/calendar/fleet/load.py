"""What a plan takes of each row, kept up to date as single timelines change their schedules."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.fleet.network import Schedule
from ....models.calendar.fleet.rows import LATENESS
from .groups import Groups


class LoadChange(NamedTuple):
    """Of the load. No row or indicator comes twice."""

    rows: Indices
    amounts: Floats
    indicators: Indices
    rises: Floats


class Load:
    """`amounts` is [row]. An indicator's own rows hold the starts alone, and the others the indicators too."""

    def __init__(self, groups: Groups, plan: Sequence[Schedule]) -> None:
        self._groups, self._rows = groups, groups.network.rows
        self.lateness_rows = np.flatnonzero(self._rows.of_families([LATENESS]))
        self.amounts: Floats = groups.network.usage(plan).sum(axis=1)
        self.values = self._rows.indicators.values(self.amounts)
        """[indicator]."""
        self.amounts += groups.takes @ self.values

    def change(self, old: Schedule, new: Schedule | None) -> LoadChange:
        """What it would do to put one schedule, or none, in another's place."""
        rows, amounts = self.entries(old)
        new_rows, new_amounts = self.entries(new) if new else (rows[:0], amounts[:0])
        rows, amounts = _summed(np.append(rows, new_rows), np.append(-amounts, new_amounts))
        if not len(self.values):
            return LoadChange(rows, amounts, rows[:0], amounts[:0])
        indicators, own = self._rows.indicators, self._groups.own_rows
        touched = np.unique(indicators.of_row[rows[own[rows]]])
        their_rows, takes, which = column_entries(indicators.usage, touched)
        before = self.amounts[rows]
        self.amounts[rows] += amounts
        values = np.zeros(len(touched))
        np.maximum.at(values, which, self.amounts[their_rows] * own[their_rows])
        self.amounts[rows] = before
        rises = values - self.values[touched]
        taken = takes * rises[which] * ~own[their_rows]
        return LoadChange(*_summed(np.append(rows, their_rows), np.append(amounts, taken)), touched, rises)

    def apply(self, change: LoadChange, sign: int = 1) -> None:
        self.amounts[change.rows] += sign * change.amounts
        self.values[change.indicators] += sign * change.rises

    def entries(self, schedule: Schedule) -> tuple[Indices, Floats]:
        """The rows that its starts and its lateness use, and by how much. A row may come several times."""
        usage, lateness = self._rows.usage, np.atleast_1d(schedule.lateness)
        parts = [slice(usage.indptr[start], usage.indptr[start + 1]) for start in schedule.starts]
        rows = np.concatenate([*(usage.indices[part] for part in parts), self.lateness_rows[lateness > 0]])
        return rows, np.concatenate([*(usage.data[part] for part in parts), lateness[lateness > 0]])

    def rises_by_start(self, starts: Indices, rows: Indices, amounts: Floats) -> tuple[Indices, Indices, Floats]:
        """Each start with each indicator that it would change, and by how much, from its entries in their own rows."""
        if not len(rows):
            return starts, rows, amounts
        count = len(self.values)
        pairs = starts * count + self._rows.indicators.of_row[rows]
        order = np.argsort(pairs, kind="stable")
        first = np.flatnonzero(np.diff(pairs[order], prepend=-1))
        starts, indicators = np.divmod(pairs[order[first]], count)
        largest = np.maximum.reduceat((self.amounts[rows] + amounts)[order], first)
        # Work just before a visit saves it for all machines. Otherwise the rows that a start leaves alone still count.
        saves: Mask = np.minimum.reduceat(amounts[order], first) < 0
        before = self.values[indicators]
        return starts, indicators, np.maximum(largest, np.where(saves, 0.0, before)) - before


def column_entries(matrix: Any, columns: Indices) -> tuple[Indices, Floats, Indices]:
    """The row and the amount of each entry in these columns, and its column's place among them."""
    first = matrix.indptr[columns]
    counts = matrix.indptr[columns + 1] - first
    which = np.repeat(np.arange(len(columns)), counts)
    entries = np.arange(len(which)) + (first + counts - np.cumsum(counts))[which]
    return matrix.indices[entries], matrix.data[entries], which


def _summed(rows: Indices, amounts: Floats) -> tuple[Indices, Floats]:
    distinct, where = np.unique(rows, return_inverse=True)
    return distinct, np.bincount(where, amounts, len(distinct))
