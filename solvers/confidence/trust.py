"""The laws that a saving takes on trust, and how wrong their lives may be before it is gone."""

from collections.abc import Container, Sequence

import numpy as np

from overhaul.results.advice import TrustedLaw

from ...data.table import Floats
from ...models.confidence.practice import SAME_INTERVAL, Practice
from .what_if import FARTHEST

_LONGER_LIVES = np.geomspace(1, FARTHEST, 61)


def laws_on_trust(
    today: Practice, intervals: Sequence[float], saving: float, uncertain: Container[int] = ()
) -> tuple[TrustedLaw, ...]:
    """For a change to these intervals that saves so much a year. `uncertain` components are not taken on trust.

    Each life is moved alone. A life that is longer by a factor is the same as ages that are shorter by it.
    """
    problem, found = today.problem, {}
    parts, keys = problem.components, problem.keys
    factors = np.append(1 / _LONGER_LIVES, _LONGER_LIVES)
    matters = parts.failure_cost > 0
    for level, interval in enumerate(intervals):
        stretches = today.stretches[level]
        rows = [row for row in np.flatnonzero(matters & (parts.level == level)).tolist() if row not in uncertain]
        if not rows or all(abs(length / interval - 1) <= SAME_INTERVAL for length in stretches):
            continue
        lengths = np.array([interval, *stretches])
        per_time = np.array([-1 / interval, *(count / today.horizon for count in stretches.values())])
        ages = np.tile(lengths / factors[:, None], (len(rows), 1, 1))
        avoided = parts.laws[np.array(rows)].expected_failures(ages) @ per_time * problem.yearly_time
        savings = saving + (avoided - avoided[:, :1]) * parts.failure_cost[rows, None]
        for row, own in zip(rows, savings, strict=True):
            falling, rising = map(_break_even, np.split(own, 2))
            found[row] = TrustedLaw(
                component=keys[row].component,
                failure_mode=keys[row].failure_mode,
                shortest_life=falling and 1 / falling,
                longest_life=rising,
            )
    return tuple(found[row] for row in sorted(found))


def _break_even(savings: Floats) -> float | None:
    """The first of `_LONGER_LIVES` at which nothing is saved, between its neighbours."""
    if not (savings <= 0).any():
        return None
    gone = int(np.argmax(savings <= 0))
    return float(np.interp(0, savings[[gone, gone - 1]], _LONGER_LIVES[[gone, gone - 1]]))
