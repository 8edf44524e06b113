"""What the revisions and the breakdowns of a calendar use, in windows of days.

A window holds the days from `opens` up to, but without, `closes`. In it, a machine has a run of inspections that
follow each other. Machines whose inspections have the same pattern share the distribution of each run, so a fleet of
any size needs only a few.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.table import Floats, Indices, Mask
from ..laws import Laws
from .breakdowns import FailureCounts
from .demand import Failures, RevisionUse
from .distributions import MOST_OUTCOMES, MOST_WORK, TooLargeError
from .machines import Inspections, ScheduledMachine
from .wear import Part


class UseWindows(NamedTuple):
    """Spans of days, which may overlap."""

    opens: Indices
    closes: Indices
    counted_on: Indices
    """The day on which the store is counted. Parts that are back from repair by then are not missed."""


@dataclass(frozen=True, eq=False)
class FleetWear:
    """One kind of part in all the machines that have it, from inspection to inspection."""

    part: Part
    machines: Sequence[Inspections]
    pattern: Indices
    """[machine]: its row in the next two."""
    general: Mask
    """[pattern, inspection]"""
    wear: Floats
    """[pattern, inspection, repairs so far]: just before each."""

    @classmethod
    def of(cls, part: Part, machines: Sequence[Inspections]) -> "FleetWear":
        rows: dict[tuple[int, tuple[bool, ...]], int] = {}
        pattern = [
            rows.setdefault((own.earlier, tuple(inspection.general for inspection in own.planned)), len(rows))
            for own in machines
        ]
        earlier = [done for done, _ in rows]
        longest = max(len(flags) for _, flags in rows)
        states = part.states(max(earlier) + longest)
        if (len(rows) * longest + max(earlier)) * states > MOST_OUTCOMES:
            raise TooLargeError
        general = np.zeros((len(rows), longest + 1), dtype=bool)
        for row, (_, flags) in enumerate(rows):
            general[row, : len(flags)] = flags
        wear = [part.wear_by_inspections(max(earlier), states)[earlier]]
        for step in range(longest):
            wear.append(part.revise(wear[-1], general[:, step]).sum(axis=0))
        return cls(part, machines, np.array(pattern), general, np.stack(wear, axis=1))

    def expected(self) -> tuple[Floats, Floats]:
        """[machine, inspection]: the replacements and the repairs."""
        replaced, repaired = self.part.expected(self.wear.reshape(self.general.size, -1), self.general.ravel())
        return replaced.reshape(self.general.shape)[self.pattern], repaired.reshape(self.general.shape)[self.pattern]

    def use_in(self, windows: UseWindows, repair_days: int) -> RevisionUse:
        """The new parts of each window, and with `repair_days` the parts that are still away for repair."""
        days = [np.array([inspection.day for inspection in own.planned]) for own in self.machines]

        def inspections_before(day: Indices) -> Indices:
            return np.array([own.searchsorted(day) for own in days])

        # [machine, window]: where its run of inspections ends, and how many of the last ones count.
        end = inspections_before(windows.closes)
        new = end - inspections_before(windows.opens)
        repaired = np.zeros_like(new)
        if repair_days:
            repaired = np.maximum(end - inspections_before(windows.counted_on - repair_days + 1), 0)
        machine, window = taking = np.nonzero(new + repaired)

        patterns, size = self.general.shape
        shape = (patterns, size, size, size)
        codes = np.ravel_multi_index((self.pattern[machine], end[taking], new[taking], repaired[taking]), shape)
        runs, kind = np.unique(codes, return_inverse=True)
        run_pattern, run_end, run_new, run_repaired = np.unravel_index(runs, shape)
        run_length = np.maximum(run_new, run_repaired)
        if (run_length**2).sum() * self.wear.shape[-1] > MOST_WORK:
            raise TooLargeError
        run_first = run_end - run_length
        general = self.general[run_pattern[:, None], np.minimum(run_first[:, None] + np.arange(size), size - 1)]
        draws = self.part.use_of_one_place(self.wear[run_pattern, run_first], general, run_new, run_repaired)
        places = np.full(len(kind), float(self.part.count))
        return RevisionUse(draws, sparse.csr_array((places, (window, kind)), shape=(len(windows.opens), len(runs))))


def failures_in(windows: UseWindows, machines: Sequence[ScheduledMachine], law: Laws, level: float) -> Failures:
    """The failures of a component that revisions of `level` or higher renew, at its real age in each machine."""
    found: dict[str, list[Floats]] = defaultdict(list)
    for machine in machines:
        for first_day, next_renewal, age in _stretches(machine, level):
            opens, closes = np.maximum(windows.opens, first_day), np.minimum(windows.closes, next_renewal)
            touched = np.flatnonzero(opens < closes)
            found["window"].append(touched)
            found["younger"].append(machine.clock[opens[touched]] - machine.clock[first_day] + age)
            found["older"].append(machine.clock[closes[touched]] - machine.clock[first_day] + age)
    window, younger, older = (np.concatenate(found[name]) for name in ("window", "younger", "older"))
    each = FailureCounts.of(law, float(older.max(initial=0.0))).between(younger, older)
    size = len(windows.opens)
    return Failures(np.bincount(window, each.mean, size), np.bincount(window, each.variance, size))


def _stretches(machine: ScheduledMachine, level: float) -> Iterator[tuple[int, int, float]]:
    """From renewal to renewal: the first day, the day after the last, and the age on the first."""
    first_day, age = 0, machine.age(level)
    for revision in machine.revisions:
        if revision.level >= level:
            yield first_day, revision.day, age
            first_day, age = revision.day, 0.0
    yield first_day, len(machine.clock) - 1, age
