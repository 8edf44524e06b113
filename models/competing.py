"""Failure modes that renew each other: a new part after one mode's failure is new for all of them.

If the share `p_j` of mode `j`'s failures ends with a new part, and `L_j` is its cumulative hazard, a part survives with

    S = exp(-sum of p_j L_j)

and mode `j` strikes it `G_j(t) = integral of S dL_j` times by the age `t`. Counting the later parts too,

    H_j(t) = G_j(t) + integral from 0 to t of H_j(t - s) d(1 - S(s))

This is the renewal equation again, and is solved in the same way. Far out, `H_j` grows by `G_j` in each mean life.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..data.table import Floats
from .families import FAMILIES
from .renewal import solve_renewal_equation

_AGES = np.geomspace(1e-9, 1e9, 30_000)
"""In the least scale of the modes."""
_STEPS = 4096
_SETTLED = 64
"""After so many mean lives, failures come at their long-run rate."""
_LARGEST_HAZARD = 1e150


class Mode(NamedTuple):
    """One mode's law, with the fields of `Laws`."""

    kind: int
    shape: float
    scale: float
    replaced_share: float


@dataclass(frozen=True)
class CompetingMode:
    """One of a component's modes, among the others."""

    modes: tuple[Mode, ...]
    place: int

    def expected_failures(self, age: Floats) -> Floats:
        ages, failures = _failures(self.modes)
        with np.errstate(divide="ignore"):
            log_rate = np.interp(np.log(age), np.log(ages), np.log(failures[self.place] / ages))
        return np.asarray(age * np.exp(log_rate))

    def least_rate_beyond(self, age: float) -> float:
        ages, failures = _failures(self.modes)
        return float((failures[self.place] / ages)[max(np.searchsorted(ages, age) - 1, 0) :].min())


@lru_cache(maxsize=64)
def _failures(modes: tuple[Mode, ...]) -> tuple[Floats, Floats]:
    """Ages, and `H` as [mode, age]."""
    shortest = min(mode.scale for mode in modes)
    ages = _AGES * shortest
    with np.errstate(all="ignore"):
        hazards = np.array([FAMILIES[mode.kind].cumulative_hazard(ages / mode.scale, mode.shape) for mode in modes])
    rises = np.diff(np.fmin(hazards, _LARGEST_HAZARD), prepend=0.0)
    ending = np.array([mode.replaced_share for mode in modes]) @ rises
    survival = np.exp(-np.cumsum(ending))
    mean_survival = np.append(1.0, survival[:-1]) * special.exprel(-ending)  # within each step
    first_part, uptime = np.cumsum(rises * mean_survival, axis=1), np.cumsum(np.diff(ages, prepend=0) * mean_survival)

    # Each fourfold range of ages has its own grid, so that accuracy is relative at every age.
    failures, solved, span = first_part.copy(), 0.0, shortest / _SETTLED
    while solved < min(_SETTLED * uptime[-1], ages[-1]):
        grid, within = np.linspace(0, span, _STEPS + 1), (ages > solved) & (ages <= span)
        grid = np.append(grid, span + grid[1])
        for own, total in zip(first_part, failures, strict=True):
            first = np.interp(grid, ages, own, left=0)
            later = solve_renewal_equation(first, np.interp(grid, ages, uptime, left=0), grid[1]) - first[:-1]
            most = own[within] * (1 / np.maximum(survival[within], 1 / _LARGEST_HAZARD) - 1)
            total[within] += np.clip(np.interp(ages[within], grid[:-1], later), 0, most)
        solved, span = span, 4 * span
    last = np.searchsorted(ages, solved, side="right") - 1
    failures[:, last:] = failures[:, last, None] + np.outer(first_part[:, -1] / uptime[-1], ages[last:] - ages[last])
    return ages, np.maximum(failures, 1 / _LARGEST_HAZARD)
