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
        """The revisions of this level or higher in one horizon, the general one included."""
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


def practices_in_tables(fleet: Fleet, follow: str = "current") -> dict[str, SparesPractice]:
    """Each type's intervals where no cycle is needed: today's, or to follow the limits the longest that they allow."""
    horizons, found = listed_horizons(fleet), {}
    for kind, levels in read_levels(fleet).items() if fleet.has("levels") else ():
        today = {number: level.current_interval or 0.0 for number, level in sorted(levels.items())}
        horizon = today.pop(GENERAL, None) or horizons.get(kind)
        if horizon and all(today.values()):
            found[kind] = SparesPractice("current", horizon, tuple(today.values()))
        limits = {number: level.max_interval for number, level in sorted(levels.items())}
        longest = limits.pop(GENERAL, math.inf)
        horizon = longest if math.isfinite(longest) else horizons.get(kind)
        if horizon and follow == "limits":
            intervals = (min(horizon, *list(limits.values())[index:]) for index in range(len(limits)))
            found[kind] = SparesPractice("limits", horizon, tuple(intervals))
    return found


def listed_horizons(fleet: Fleet) -> dict[str, float]:
    rows = fleet.tables["types"].each("type", "horizon") if fleet.has("types") else ()
    return {kind: horizon for kind, horizon in rows if horizon}
