"""Meglouli and Bouali's parts, which are inspected, repaired a few times, and then replaced.

Each place in a machine is a Markov chain whose state is the repairs that its part has had. An inspection scraps the
part with the chance `damage`. With the chance `need = (1 - damage) x repair_probability` it repairs the part, or
replaces it if no repair is left. Places are independent, so a machine's use is the sum of `count` equal draws.

`done` counts the inspections since the general revision, and `wear` is an array [case, repairs so far] of chances.
A distribution holds the chances of 0, 1, 2, ... parts that are out of the store: the new ones that were fitted, and
the spares that stand in for parts away for repair.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from ...data.errors import DataError, Problem
from ...data.table import Floats, Indices, Mask
from .demand import MOST_OUTCOMES, MOST_WORK, RevisionUse, TooLargeError

RENEWED, KEPT = "renewed", "kept"
_IMPOSSIBLE = 1e-30
"""A count that is less likely than this is dropped, which keeps long runs of inspections short."""


@dataclass(frozen=True)
class Part:
    """A kind of part, and what revisions do to it."""

    count: int
    repair_probability: float
    damage_probability: float
    max_repairs: int
    at_general: str
    """`RENEWED` or `KEPT`. Empty for the paper's machine, which starts new and runs for one horizon."""
    renews: bool = True
    """Whether a new part starts again with no repairs. In the paper's form it does not."""
    broken: float = 0.0
    """The chance that a breakdown puts a new part in its place between two inspections."""

    @property
    def need(self) -> float:
        """The chance that an inspection finds it undamaged and in need of repair."""
        return (1 - self.damage_probability) * self.repair_probability

    def expected(self, done: Indices, general: Mask) -> tuple[Floats, Floats]:
        """One machine's replacements and repairs at the next revision of each case."""
        wear = self._wear(done, 1)
        replaced = self.count * (self.damage_probability + self.need * wear[:, -1])
        repaired = self.count * self.need * wear[:, :-1].sum(axis=1)
        if self.at_general == RENEWED:
            replaced[general], repaired[general] = self.count, 0.0
        return replaced, repaired

    def use_of_one_place(self, done: Indices, general: Mask, new: Indices, repaired: Indices) -> Floats:
        """[case, parts]: the distribution after each case's next revisions. `general` is [case, revision].

        New parts count in the last `new` of these revisions, and repairs in the last `repaired`.
        """
        lengths = np.maximum(new, repaired)
        longest = int(lengths.max(initial=0))
        joint = self._wear(done, longest)[:, :, None]  # [case, repairs so far, parts so far]
        if (lengths.astype(float) ** 2).sum() * joint.shape[1] > MOST_WORK:
            raise TooLargeError
        for step in range(longest):
            going = np.flatnonzero(lengths > step)
            outcomes = self._revise(joint[going], general[going, step])
            counts = lengths[going] - step <= np.array([np.zeros_like(new), repaired, new])[:, going]
            taken = outcomes.sum(axis=0, where=counts[..., None, None])
            if taken[..., -1].max() > _IMPOSSIBLE:
                joint = np.pad(joint, [(0, 0), (0, 0), (0, 1)])
            joint[going, :, : taken.shape[-1]] = outcomes.sum(axis=0, where=~counts[..., None, None])
            joint[going, :, 1:] += taken[..., : joint.shape[-1] - 1]
        return np.asarray(joint.sum(axis=1))

    def _wear(self, done: Indices, coming: int) -> Floats:
        """The wear of each case, in no more states than the `coming` inspections can tell apart."""
        if self.at_general == KEPT:
            return np.tile(self._settled_wear(min(self.max_repairs, coming)), (len(done), 1))
        most_done = int(done.max(initial=0))
        states = min(self.max_repairs, most_done + coming) + 1
        if max(most_done, len(done)) * states > MOST_OUTCOMES:
            raise TooLargeError
        wear = np.zeros((most_done + 1, states))
        wear[0, 0] = 1
        for step in range(most_done):
            wear[step + 1] = self._revise(wear[step : step + 1], np.array([False])).sum(axis=0)
        return wear[done]

    def _settled_wear(self, last_states: int) -> Floats:
        """The chain's stationary law: all the early states as one, and then each of the last.

        A part leaves every state equally fast, and goes on to the next unless it is scrapped or breaks.
        """
        repaired = (1 - self.broken) * self.need
        scrapped = (1 - self.broken) * self.damage_probability + self.broken
        goes_on = repaired / (repaired + scrapped) if repaired else 0.0
        states = self.max_repairs + 1
        total = states if goes_on == 1 else (1 - goes_on**states) / (1 - goes_on)
        last = goes_on ** np.arange(states - last_states, states) / total
        return np.append(1 - last.sum(), last)

    def _revise(self, wear: Floats, general: Mask) -> Floats:
        """The wear before the next revision, split by this one's outcome: left alone, repaired, or replaced."""
        outcomes = np.zeros((3, *wear.shape))
        left_alone, repaired, replaced = outcomes
        left_alone[:] = (1 - self.damage_probability - self.need) * wear
        repaired[:, 1:] = self.need * wear[:, :-1]
        replaced[:] = self.damage_probability * wear
        replaced[:, -1] += self.need * wear[:, -1]
        if self.renews:
            replaced[:, 0], replaced[:, 1:] = replaced.sum(axis=1), 0.0
        if self.at_general == RENEWED:
            outcomes[:, general] = 0.0
            replaced[general, 0] = wear[general].sum(axis=1)
        outcomes[:, :, 0] += self.broken * outcomes[:, :, 1:].sum(axis=2)
        outcomes[:, :, 1:] *= 1 - self.broken
        return outcomes


@dataclass(frozen=True)
class PartInCycle:
    """A part that is inspected so many times in each horizon, the last time at the general revision."""

    part: Part
    inspections: int

    @property
    def revisions(self) -> int:
        """The revisions that touch the part: one that is never inspected may still be renewed."""
        return max(self.inspections, 1) if self.part.at_general == RENEWED else self.inspections

    def expected(self) -> tuple[float, float]:
        """One machine's replacements and repairs in a horizon."""
        done = np.arange(self.revisions)
        replaced, repaired = self.part.expected(done, done == self.revisions - 1)
        return float(replaced.sum()), float(repaired.sum())

    def over_horizon(self) -> RevisionUse:
        """One machine's replacements in a horizon."""
        return RevisionUse(self._one_place(np.array([0]), self.revisions, 0), np.array([[self.part.count]]))

    def over_any(self, new: int, repaired: int) -> Floats:
        """One machine's new parts of the last `new` revisions and repairs of the last `repaired`, at a random time."""
        phases = np.arange(max(self.revisions, 1) if self.part.at_general == RENEWED else 1)
        one_place = self._one_place(phases, new, repaired)
        size = (one_place.shape[1] - 1) * self.part.count + 1
        if size * len(phases) > MOST_OUTCOMES:
            raise TooLargeError
        length = fft.next_fast_len(size, real=True)
        return np.asarray(fft.irfft((fft.rfft(one_place, length) ** self.part.count).mean(axis=0), length)[:size])

    def _one_place(self, done: Indices, new: int, repaired: int) -> Floats:
        if not self.revisions:
            return np.ones((1, 1))
        if len(done) * max(new, repaired) > MOST_OUTCOMES:
            raise TooLargeError
        general = (done[:, None] + np.arange(max(new, repaired)) + 1) % self.revisions == 0
        return self.part.use_of_one_place(done, general, np.full(len(done), new), np.full(len(done), repaired))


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
