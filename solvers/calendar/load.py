"""What a calendar takes of each of the rules' rows, kept up to date as its starts come and go."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.table import Floats, Indices, Mask
from ...models.calendar.rows import NO_INDICATOR, TOLERANCE, Rows


class Changes(NamedTuple):
    """What each of some options would add to the load, if it alone were taken.

    The first three arrays are [entry], and no option has two entries in one row.
    """

    option: Indices
    rows: Indices
    amounts: Floats
    costs: Floats
    """[option]: the cost of the trains that would stand and the visits that would begin, less those saved."""

    def totals(self, values: Floats | Mask) -> Floats:
        """Add up a value of each entry, by option."""
        return np.bincount(self.option, values, len(self.costs)).astype(float, copy=False)  # whole if it is empty


class Load:
    """The load of some starts, which are numbered as the columns of `rows.usage`.

    An indicator is 1 while any of the rows that define it has a load above zero. What it then takes of the other
    rows counts in their load.
    """

    def __init__(self, rows: Rows, starts: Sequence[int] | Indices = ()) -> None:
        self.rows = rows
        self.defining = rows.indicators.of_row != NO_INDICATOR
        """[row]: whether it defines an indicator."""
        self.takes = rows.indicators.usage.maximum(0).tocsc()
        """[row, indicator]"""
        self.capacity = np.where(self.defining, np.inf, rows.capacity + TOLERANCE * rows.size)
        self.amounts = np.zeros(len(rows.capacity))
        self.raised = np.zeros(len(rows.indicators))
        """[indicator]: how many of its defining rows have a load."""
        self._entries: dict[range, Changes] = {}
        self.apply(self.change((), starts))

    def additions(self, starts: Indices | range) -> Changes:
        """Try each of these starts as one option. The entries of a range are kept for the next time."""
        if not isinstance(starts, range):
            return self._with_indicators(self._direct(starts))
        if starts not in self._entries:
            self._entries[starts] = self._direct(np.arange(starts.start, starts.stop))
        return self._with_indicators(self._entries[starts])

    def change(self, removed: Sequence[int] | Indices, added: Sequence[int] | Indices) -> Changes:
        """Try putting some starts in the place of others, as a single option."""
        option, rows, amounts, _ = self._direct(np.array([*removed, *added], dtype=np.intp))
        rows, amounts = _summed(rows, np.where(option < len(removed), -amounts, amounts))
        return self._with_indicators(_single(rows, amounts))

    def apply(self, change: Changes, sign: int = 1) -> None:
        """Make a single change, or with the sign -1 take it back."""
        before = self.amounts[change.rows]
        self.amounts[change.rows] = after = before + sign * change.amounts
        if len(self.raised) and (defining := self.defining[change.rows]).any():
            indicators = self.rows.indicators.of_row[change.rows[defining]]
            np.add.at(self.raised, indicators, _switch(before[defining], after[defining]))

    def add(self, start: int, sign: int = 1) -> None:
        """Make one start, or with the sign -1 take it back."""
        usage = self.rows.usage
        entries = slice(usage.indptr[start], usage.indptr[start + 1])
        self.apply(self._with_indicators(_single(usage.indices[entries], sign * usage.data[entries])))

    def over(self, rows: Indices | slice = slice(None)) -> Floats:
        """How far these rows are passed. It is below zero where they have capacity left."""
        return np.asarray(self.amounts[rows] - self.capacity[rows])

    def added_excess(self, changes: Changes) -> Floats:
        """[entry]: how much further its row would be passed."""
        return more_excess(self.over(changes.rows), changes.amounts)

    def _direct(self, starts: Indices) -> Changes:
        return Changes(*column_entries(self.rows.usage, starts), np.zeros(len(starts)))

    def _with_indicators(self, direct: Changes) -> Changes:
        """Add what follows from the indicators that each option would switch on or off."""
        if not len(self.raised) or not (defining := self.defining[direct.rows]).any():
            return direct
        rows = direct.rows[defining]
        count = len(self.raised)
        switches = _switch(self.amounts[rows], self.amounts[rows] + direct.amounts[defining])
        pairs, switches = _summed(direct.option[defining] * count + self.rows.indicators.of_row[rows], switches)
        option, indicators = np.divmod(pairs, count)
        rises = _switch(self.raised[indicators], self.raised[indicators] + switches)
        costs = np.bincount(option, rises * self.rows.indicators.costs[indicators], len(direct.costs))

        pair, rows, takes = column_entries(self.takes, indicators)
        if not len(pair):
            return direct._replace(costs=costs)
        places = np.append(direct.option, option[pair]) * len(self.amounts) + np.append(direct.rows, rows)
        places, amounts = _summed(places, np.append(direct.amounts, takes * rises[pair]))
        return Changes(*np.divmod(places, len(self.amounts)), amounts, costs)


def more_excess(over: Floats, amounts: Floats) -> Floats:
    """How much further rows are passed, when these amounts are added to rows that are `over` their capacity."""
    return np.asarray(np.maximum(over + amounts, 0.0) - np.maximum(over, 0.0))


def column_entries(matrix: Any, columns: Indices) -> tuple[Indices, Indices, Floats]:
    """List the entries in these columns of a sparse matrix: the column's place among them, the row and the amount."""
    first = matrix.indptr[columns]
    counts = matrix.indptr[columns + 1] - first
    place = np.repeat(np.arange(len(columns)), counts)
    entries = np.arange(len(place)) + (first + counts - np.cumsum(counts))[place]
    return place, matrix.indices[entries], matrix.data[entries]


def _single(rows: Indices, amounts: Floats) -> Changes:
    return Changes(np.zeros(len(rows), dtype=np.intp), rows, amounts, np.zeros(1))


def _switch(before: Floats, after: Floats) -> Floats:
    """1 where a load begins, -1 where it ends, and otherwise 0."""
    return np.subtract(after > TOLERANCE, before > TOLERANCE, dtype=float)


def _summed(keys: Indices, amounts: Floats) -> tuple[Indices, Floats]:
    distinct, where = np.unique(keys, return_inverse=True)
    return distinct, np.bincount(where, amounts, len(distinct))
