"""Meglouli and Bouali's parts, which are inspected, repaired a few times, and then replaced.

Each place in a machine is a Markov chain whose state is the repairs that its part has had. An inspection scraps the
part with the chance `damage`. With the chance `need = (1 - damage) x repair_probability` it repairs the part, or
replaces it if no repair is left. Places are independent, so a machine's use is the sum of `count` equal draws.

`wear` is an array [case, repairs so far] of chances. A distribution holds the chances of 0, 1, 2, ... parts
that are out of the store: the new ones that were fitted, and the spares that stand in for parts away for repair.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ...data.errors import DataError, Problem
from ...data.table import Floats, Indices, Mask
from .distributions import summed, trimmed

RENEWED, KEPT = "renewed", "kept"
_REPLACED = 2
"""The last of a revision's three outcomes."""
_IMPOSSIBLE = 1e-30
"""A count that is less likely than this is dropped, which keeps long runs of inspections short."""


@dataclass(frozen=True)
class Part:
    """A kind of part, and what revisions do to it."""

    count: int
    repair_probability: float
    damage_probability: float
    max_repairs: int
    renews: bool
    """Whether a new part starts again with no repairs. In the paper's form it does not."""
    at_general: str
    """`RENEWED`, `KEPT`, or empty: after its inspection the part then counts as new, at no cost."""

    @property
    def need(self) -> float:
        """The chance that an inspection finds it undamaged and in need of repair."""
        return (1 - self.damage_probability) * self.repair_probability

    def states(self, inspections: int) -> int:
        """How many states a part can reach, with so many inspections between general revisions."""
        if self.at_general == KEPT:
            return self.max_repairs + 1
        return min(self.max_repairs, inspections) + 1

    def wear_by_inspections(self, inspections: int, states: int) -> Floats:
        """The wear at 0, 1, ... `inspections` inspections after a general revision."""
        if self.at_general == KEPT:
            return np.tile(self._settled_wear(), (inspections + 1, 1))
        wear = np.zeros((inspections + 1, states))
        wear[0, 0] = 1
        for done in range(inspections):
            wear[done + 1] = self._inspect(wear[done : done + 1]).sum(axis=0)
        return wear

    def expected(self, wear: Floats, general: Mask) -> tuple[Floats, Floats]:
        """One machine's replacements and repairs at the next revision of each case."""
        replaced = self.count * (self.damage_probability + self.need * wear[:, -1])
        repaired = self.count * self.need * wear[:, :-1].sum(axis=1)
        if self.at_general == RENEWED:
            replaced[general], repaired[general] = self.count, 0.0
        return replaced, repaired

    def revise(self, wear: Floats, general: Mask) -> Floats:
        """The wear after a revision, split in three: where the part was left alone, repaired, and replaced."""
        outcomes = self._inspect(wear)
        if self.at_general == RENEWED:
            outcomes[:, general] = 0.0
            outcomes[_REPLACED, general] = wear[general]
        if self.at_general != KEPT:
            for outcome in outcomes:
                outcome[general, 0], outcome[general, 1:] = outcome[general].sum(axis=1), 0.0
        return outcomes

    def use_of_one_place(self, wear: Floats, general: Mask, new: Indices, repaired: Indices) -> Floats:
        """[case, parts]: the distribution after each case's next revisions. `general` is [case, revision].

        New parts count in the last `new` of these revisions, and repairs in the last `repaired`.
        """
        lengths = np.maximum(new, repaired)
        joint = wear[:, :, None].copy()  # [case, repairs so far, parts so far]
        for step in range(int(lengths.max(initial=0))):
            going = np.flatnonzero(lengths > step)
            outcomes = self.revise(joint[going], general[going, step])
            counts = lengths[going] - step <= np.array([np.zeros_like(new), repaired, new])[:, going]
            taken = outcomes.sum(axis=0, where=counts[..., None, None])
            if taken[..., -1].max() > _IMPOSSIBLE:
                joint = np.pad(joint, [(0, 0), (0, 0), (0, 1)])
            joint[going, :, : taken.shape[-1]] = outcomes.sum(axis=0, where=~counts[..., None, None])
            joint[going, :, 1:] += taken[..., : joint.shape[-1] - 1]
        return np.asarray(joint.sum(axis=1))

    def _inspect(self, wear: Floats) -> Floats:
        outcomes = np.zeros((3, *wear.shape))
        left_alone, repaired, replaced = outcomes
        left_alone[:] = (1 - self.damage_probability - self.need) * wear
        repaired[:, 1:] = self.need * wear[:, :-1]
        replaced[:] = self.damage_probability * wear
        replaced[:, -1] += self.need * wear[:, -1]
        if self.renews:
            replaced[:, 0], replaced[:, 1:] = replaced.sum(axis=1), 0.0
        return outcomes

    def _settled_wear(self) -> Floats:
        """The chain's stationary law. A part leaves every state equally fast, and goes on unless it is scrapped."""
        goes_on = self.need / (self.need + self.damage_probability) if self.need else 0.0
        reached = goes_on ** np.arange(self.max_repairs + 1)
        return np.asarray(reached / reached.sum())


@dataclass(frozen=True)
class PartInCycle:
    """A part that is inspected so many times in each horizon, the last time at the general revision."""

    part: Part
    inspections: int

    @property
    def revisions(self) -> int:
        """Those that touch the part: one that is never inspected may still be renewed."""
        if self.part.at_general == RENEWED:
            return max(self.inspections, 1)
        return self.inspections

    @property
    def states(self) -> int:
        return self.part.states(self.revisions)

    def expected(self) -> tuple[float, float]:
        """One machine's replacements and repairs in a horizon."""
        general = np.arange(self.revisions) == self.revisions - 1
        replaced, repaired = self.part.expected(self._wear_before, general)
        return float(replaced.sum()), float(repaired.sum())

    def over_horizon(self) -> Floats:
        """The distribution of one machine's replacements in a horizon."""
        return self._over(np.zeros(1, dtype=np.intp), self.revisions, 0)

    def over_any(self, new: int, repaired: int) -> Floats:
        """At a random point of the cycle: the new parts of the last `new` revisions, with the repairs of `repaired`."""
        return self._over(np.arange(self.revisions), new, repaired)

    @cached_property
    def _wear_before(self) -> Floats:
        return self.part.wear_by_inspections(self.revisions, self.states)[:-1]

    def _over(self, first: Indices, new: int, repaired: int) -> Floats:
        length = max(new, repaired)
        if not length or not self.revisions:
            return np.ones(1)
        ends_horizon = (np.arange(self.revisions + length) + 1) % self.revisions == 0
        general = np.lib.stride_tricks.sliding_window_view(ends_horizon, length)[first]
        counted = np.full(len(first), new), np.full(len(first), repaired)
        one_place = self.part.use_of_one_place(self._wear_before[first], general, *counted)
        return trimmed(summed(one_place, self.part.count).mean(axis=0))


def repair_count_distribution(inspections: int, probability: float) -> Floats:
    """Compute how often a part needs repair: Meglouli and Bouali's Table 2, for any number of inspections.

    Args:
        inspections: How often it is inspected.
        probability: The chance that it needs repair at one inspection.

    Returns:
        The chances of 0, 1, ... repairs.

    Raises:
        DataError: If `inspections` is not a whole number, or `probability` is not between 0 and 1.
    """
    if not (inspections >= 0 and inspections == int(inspections) and 0 <= probability <= 1):
        raise DataError(Problem("repairs cannot be counted", "Give a whole number of inspections and a probability."))
    k, rest = np.arange(inspections + 1), np.arange(inspections, -1, -1)
    ways = special.gammaln(inspections + 1) - special.gammaln(k + 1) - special.gammaln(rest + 1)
    return np.asarray(np.exp(ways + special.xlogy(k, probability) + special.xlog1py(rest, -probability)))
