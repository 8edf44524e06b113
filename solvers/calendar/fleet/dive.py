"""From the master's mixture to a whole plan."""

import math

import numpy as np

from ....models.calendar.fleet.network import Schedule
from ....models.calendar.rows import TOLERANCE
from ...clock import Clock
from .column_generation import Generator
from .master import Master, Mixture

_FRACTION = 1e-4
"""A weight this near to 0 or 1 is whole."""
_LIKELY = 0.6
_SHARES_FIXED = (0.08, 0.4)
"""Each step fixes the likely schedules, but no fewer and no more than these shares of the undecided owners."""
_MOST_LEFT_FREE = 100
"""Owners whose schedule is already whole, and who may yet change it to make room. The others are fixed at once."""
_LEAST_CEILING = 3.0
"""In dearest jobs. Passing a row must no longer be a cheap way out."""


def dive(generator: Generator, mixture: Mixture, clock: Clock) -> list[Schedule]:
    """Take the likeliest of the mixed schedules whole, a few at a time, and let the others adapt.

    The plan may still pass some rows.
    """
    master, owners = generator.master, range(len(generator.network.owners))
    master.raise_ceilings(np.ones(len(master.ceilings), dtype=bool), 4.0, at_least=_LEAST_CEILING)
    mixture, fixing = master.mix(clock) or mixture, _Fixing(master)
    while len(mixed := np.flatnonzero((mixture.weights > _FRACTION) & (mixture.weights < 1 - _FRACTION))):
        undecided = len(set(master.owners[mixed].tolist()))
        likeliest_first = mixed[np.argsort(-mixture.weights[mixed], kind="stable")].tolist()
        likely = np.count_nonzero(mixture.weights[mixed] > _LIKELY)
        fewest, most = (math.ceil(share * undecided) for share in _SHARES_FIXED)
        if not fixing.take(likeliest_first, min(max(int(likely), fewest), most)):
            break
        whole = np.flatnonzero(mixture.weights >= 1 - _FRACTION).tolist()
        whole = [number for number in whole if master.schedules[number].owner not in fixing.numbers]
        fixing.take(whole, len(whole) - _MOST_LEFT_FREE)
        free = [owner for owner in owners if owner not in fixing.numbers]
        if (adapted := generator.adapt(list(fixing.numbers.values()), free, clock)) is None:
            break
        mixture = adapted
    likeliest = {}
    for number in [*np.argsort(mixture.weights, kind="stable").tolist(), *fixing.numbers.values()]:
        likeliest[master.schedules[number].owner] = master.schedules[number]
    return sorted(likeliest.values())


class _Fixing:
    """The schedules that are taken whole so far, and the room that they leave."""

    def __init__(self, master: Master) -> None:
        self.master, rows = master, master.network.rows
        self.numbers: dict[int, int] = {}
        """By owner."""
        # A row with room below zero asks for a job, which may still come from another owner.
        binding = np.isinf(master.aim.penalties) & (rows.room >= 0)
        self._room = np.where(binding, rows.room + TOLERANCE * rows.size, np.inf)

    def take(self, candidates: list[int], most: int) -> int:
        """Fix up to so many of these schedules, as far as they fit. Returns how many."""
        usage, taken = self.master.usage, 0
        for number in candidates:
            if taken >= most:
                break
            entries = slice(usage.indptr[number], usage.indptr[number + 1])
            rows, amounts, owner = usage.indices[entries], usage.data[entries], self.master.schedules[number].owner
            if owner not in self.numbers and (amounts <= self._room[rows]).all():
                self.numbers[owner] = number
                self._room[rows] -= amounts
                taken += 1
        return taken
