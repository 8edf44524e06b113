"""What the records show without any law: the points of a probability plot, or of mean cumulative failures."""

import numpy as np

from ...data.table import Floats
from ..families import TINY
from .lives import Lives

_MOST_CELLS, _MOST_ROUNDS = 200, 500
_SETTLED = 1e-7
"""A change in the share failed that no plot can show."""


def mean_cumulative_failures(lives: Lives) -> tuple[Floats, Floats]:
    """Nelson and Aalen's estimate, at each age of failure."""
    ages, share = _shares_failing(lives)
    return ages, np.cumsum(share)


def failed_by_age(lives: Lives) -> tuple[Floats, Floats]:
    """Kaplan and Meier's estimate at the middle of each step, or Turnbull's where failures lie between ages."""
    if lives.spans.any():
        return _turnbull(lives)
    ages, share = _shares_failing(lives)
    after = np.cumprod(1 - np.minimum(share, 1))
    return ages, 1 - (after + np.append(1.0, after[:-1])) / 2


def _shares_failing(lives: Lives) -> tuple[Floats, Floats]:
    time = np.where(lives.spans, (lives.time + lives.upper) / 2, lives.time)
    ages, which = np.unique(time[lives.failed], return_inverse=True)
    failures = np.bincount(which, lives.count[lives.failed], len(ages))

    def below(values: Floats) -> Floats:
        order = np.argsort(values)
        return np.append(0, np.cumsum(lives.count[order]))[np.searchsorted(values[order], ages)]

    return ages, failures / np.maximum(below(lives.entry) - below(time), 1)


def _turnbull(lives: Lives) -> tuple[Floats, Floats]:
    """Shares each record among the cells in which it may have failed, by their mass, until that settles.

    A part that was first seen in mid-life also stands for those like it that failed before they could be seen.
    """
    ends = np.where(lives.spans, lives.upper, np.where(lives.failed, lives.time, np.inf))
    ages = np.unique(ends[lives.failed])
    ages = ages[np.unique(np.linspace(0, len(ages) - 1, _MOST_CELLS).round().astype(int))]
    last = np.searchsorted(ages, ends)
    first = np.minimum(np.searchsorted(ages, lives.time, side="right"), last)
    entered = np.minimum(np.searchsorted(ages, lives.entry, side="right"), first)
    cells, which = np.unique(np.column_stack([first, last, entered]), axis=0, return_inverse=True)
    count, (first, last, entered) = np.bincount(which.ravel(), lives.count), cells.T
    size = len(ages) + 1
    mass = np.full(size, 1 / size)
    for _ in range(_MOST_ROUNDS):
        failed = np.append(0, np.cumsum(mass))
        seen, unseen = count / np.maximum([failed[last + 1] - failed[first], 1 - failed[entered]], TINY)
        steps = np.bincount(np.hstack([first, last + 1, entered]), np.hstack([seen, -seen, -unseen]), size + 1)
        mass *= np.maximum(np.cumsum(steps)[:-1] + unseen.sum(), 0)
        mass /= mass.sum()
        if np.abs(np.cumsum(mass) - failed[1:]).max() < _SETTLED:
            break
    return ages, np.cumsum(mass)[:-1]
