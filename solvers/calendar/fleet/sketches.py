"""Sketches of a group's work with some of its joint stops moved or dropped, for its timelines to answer.

No machine gains by leaving a shared stop alone, so single moves never shift one. But each timeline in turn can take its
best schedule beside the others' sketches. A sketch need keep no limit. Its cost is infinite, so that any real schedule
takes its place.
"""

from collections.abc import Iterator

import numpy as np

from ....models.calendar.fleet.network import Schedule
from .groups import Column
from .parameters import GROUPS


def sketches(column: Column, periods: int, random: np.random.Generator) -> Iterator[Schedule]:
    """With one joint stop, or a few in a row, moved or dropped."""
    starting = np.unique([start % periods for schedule in column for start in schedule.starts] or [0])
    joint_stops = starting[np.diff(starting, prepend=-periods) > GROUPS.together]
    edges: list[int] = [*joint_stops[random.integers(len(joint_stops)) :].tolist(), periods]
    first, *later = edges
    after = later[random.integers(len(later)) if random.random() < 0.5 else 0]
    shift = int(random.choice([-1, 1]) * np.ceil(random.exponential(GROUPS.shift * periods / len(joint_stops))))
    drop = random.random() < GROUPS.drop
    for schedule in column:
        moved = [start for start in schedule.starts if first <= start % periods < after]
        starts = [start for start in schedule.starts if start not in moved]
        starts += [start + shift for start in moved if not drop and 0 <= start % periods + shift < periods]
        yield schedule._replace(starts=tuple(starts), cost=np.inf)
