"""From the master's mixture to a whole plan."""

import math

import numpy as np

from ....data.table import Indices, Mask
from ....models.calendar.fleet.network import Schedule
from ....models.calendar.rows import TOLERANCE
from .column_generation import ColumnGeneration
from .master import WHOLE, Master, Mixture
from .params import REPAIR, SEARCH


def dive(generation: ColumnGeneration, mixture: Mixture) -> list[Schedule]:
    """Take the likeliest of the mixed columns whole, a few at a time, and let the other groups adapt.

    The plan may still pass some rows.
    """
    master, fixed = generation.master, _FixedColumns(generation.master)
    master.raise_ceilings(np.ones(len(master.ceilings), dtype=bool), 1.0, at_least=REPAIR.least_ceiling)
    while SEARCH.dive and len(mixed := _columns(master, (mixture.weights > WHOLE) & (mixture.weights < 1 - WHOLE))):
        undecided = len(set(master.group_of[mixed].tolist()))
        likeliest_first = mixed[np.argsort(-mixture.weights[mixed], kind="stable")].tolist()
        likely = np.count_nonzero(mixture.weights[mixed] > REPAIR.likely)
        fewest, most = (math.ceil(share * undecided) for share in REPAIR.shares)
        if not fixed.take(likeliest_first, min(max(int(likely), fewest), most)):
            break
        whole = _columns(master, mixture.weights >= 1 - WHOLE).tolist()
        whole = [number for number in whole if master.group_of[number] not in fixed.numbers]
        fixed.take(whole, len(whole) - REPAIR.most_left_free)
        if (adapted := generation.adapt(list(fixed.numbers.values()))) is None:
            break
        mixture = adapted
    return master.likeliest_plan(mixture.weights)


def _columns(master: Master, chosen: Mask) -> Indices:
    """Without those of the outer indicators, which follow from the others."""
    return np.flatnonzero(chosen & (master.group_of[: len(chosen)] < len(master.groups)))


class _FixedColumns:
    """The columns that are taken whole so far, and the room that they leave."""

    def __init__(self, master: Master) -> None:
        self.master = master
        self.numbers: dict[int, int] = {}
        """By group."""
        # Where an entry is negative, another group may yet make room.
        binding = np.isinf(master.penalties) & (master.room >= 0)
        binding[master.usage.indices[master.usage.data < 0]] = False
        self._room = np.where(binding, master.room + TOLERANCE * master.size, np.inf)

    def take(self, candidates: list[int], most: int) -> int:
        """Fix up to so many of these columns, as far as they fit. Returns how many."""
        usage, taken = self.master.usage, 0
        for number in candidates:
            if taken >= most:
                break
            entries = slice(usage.indptr[number], usage.indptr[number + 1])
            rows, amounts, group = usage.indices[entries], usage.data[entries], self.master.group_of.item(number)
            if group not in self.numbers and (amounts <= self._room[rows]).all():
                self.numbers[group] = number
                self._room[rows] -= amounts
                taken += 1
        return taken
