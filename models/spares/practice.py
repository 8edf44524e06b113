"""The intervals at which a type is revised, and what they mean for one horizon."""

import math
from collections import Counter
from dataclasses import dataclass

from ...data.fleet import Fleet
from ...data.schema import GENERAL
from ..cycle.building import read_levels

_ROUNDING = 1e-9
"""So that 1000 holds three intervals of 333.33333333333, and no sliver of a fourth."""


@dataclass(frozen=True)
class SparesPractice:
    """A type's intervals. Each clock starts again at a higher revision, so a last stretch may be short."""

    name: str
    """`optimal`, `cautious`, `current` or `limits`."""
    horizon: float
    intervals: tuple[float, ...]
    """From level 1, without the general revision."""

    def stretches(self, level: float) -> Counter[float]:
        """The times between revisions of this level or higher, and how often a horizon has each."""
        lengths = Counter({self.horizon: 1})
        if level == GENERAL:
            return lengths
        for interval in reversed(self.intervals[int(level) - 1 :]):
            shorter: Counter[float] = Counter()
            for length, times in lengths.items():
                whole = math.floor(length / interval + _ROUNDING)
                shorter[interval] += whole * times
                if (rest := length - whole * interval) > _ROUNDING * length:
                    shorter[rest] += times
            lengths = +shorter
        return lengths

    def revisions(self, level: float) -> int:
        """Those of this level or higher in one horizon, the general one included."""
        return self.stretches(level).total()

    def level_at(self, position: int) -> float | None:
        """The level of a horizon's first, second, ... revision. None past the general one."""
        if position >= self.revisions(1):
            return GENERAL if position == self.revisions(1) else None
        for level in range(len(self.intervals), 1, -1):
            one_interval = SparesPractice(self.name, self.intervals[level - 1], self.intervals[: level - 1])
            position %= one_interval.revisions(1)
            if position == 0:
                return level
        return 1


def given_horizons(fleet: Fleet) -> dict[str, float]:
    """Each type's time between general revisions, from `types` or else from today's practice."""
    found = {kind: practice.horizon for kind, practice in current_practices(fleet).items()}
    return found | _listed_horizons(fleet)


def current_practices(fleet: Fleet) -> dict[str, SparesPractice]:
    """For the types that have a `current_interval` at every level, the horizon standing in for the general one."""
    if not fleet.has("levels"):
        return {}
    horizons, found = _listed_horizons(fleet), {}
    for kind, levels in read_levels(fleet).items():
        today = {number: level.current_interval or 0.0 for number, level in sorted(levels.items())}
        horizon = today.pop(GENERAL, None) or horizons.get(kind)
        if horizon and all(today.values()):
            found[kind] = SparesPractice("current", horizon, tuple(today.values()))
    return found


def practices_at_the_limits(fleet: Fleet) -> dict[str, SparesPractice]:
    """For the types that have a limit on the general revision: each level as late as its `max_interval` allows."""
    if not fleet.has("levels"):
        return {}
    horizons, found = _listed_horizons(fleet), {}
    for kind, levels in read_levels(fleet).items():
        limits = {number: level.max_interval for number, level in sorted(levels.items())}
        horizon = limits.pop(GENERAL, math.inf)
        if math.isfinite(horizon := horizon if math.isfinite(horizon) else horizons.get(kind, math.inf)):
            intervals = [min(horizon, *list(limits.values())[rank:]) for rank in range(len(limits))]
            found[kind] = SparesPractice("limits", horizon, tuple(intervals))
    return found


def _listed_horizons(fleet: Fleet) -> dict[str, float]:
    if not fleet.has("types"):
        return {}
    return {kind: horizon for kind, horizon in fleet.tables["types"].each("type", "horizon") if horizon}
