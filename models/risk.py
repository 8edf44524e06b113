"""The next failure of a component that has reached some age in each machine.

With `G(t)` for the hazard that all its modes gather in the next `t` of running,

    chance of a failure by t  =  1 - exp(-G(t))          mean remaining life  =  integral of exp(-G(t)) dt

The integral is taken in equal steps of `log t`. The integrand is then smooth and dies away at both ends, so a plain sum
converges faster than any power of the step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..data.table import Floats
from .laws import Laws

_FINE = np.arange(-24, 16, 0.05)
"""Logarithms of running times over the law's scale. They serve a shape up to about 30, and a part far overdue."""
_COARSE = np.arange(-7, 7, 0.25)
"""The same over the best guess of the remaining life, for the many draws of a range."""
_RANGE = (0.05, 0.95)
_SAMPLED_AGES = 9
"""The range of a life changes smoothly with age, so it is found for so many machines and interpolated."""


@dataclass(frozen=True, eq=False)
class AgedComponent:
    """One component in all the machines of its type. Each method gives one value for each machine."""

    modes: Sequence[Laws]
    """The law of each of its failure modes."""
    ages: Floats
    interval: float
    """How often it has been revised, which matters where a revision leaves some of the wear."""

    def chance_within(self, running: Floats) -> Floats:
        return 1 - self._survival(self.modes, self.ages, running[:, None])[0, :, 0]

    def cost_of_failure(self, costs: Floats, running: Floats) -> Floats:
        """The cost of a failure in so much running: that of each mode, weighted by its hazard."""
        hazards = np.concatenate([self._hazard(law, self.ages, running[:, None])[..., 0] for law in self.modes])
        hazards += np.finfo(float).tiny  # for a machine that stands still
        return np.asarray(costs @ (hazards / hazards.sum(axis=0)))

    def remaining_life(self) -> Floats:
        """The mean running time until the next failure. It is not finite for a law that never fails."""
        scale = np.array([min(law.scale[0] for law in self.modes)])
        return np.asarray(self._mean_life(self.modes, self.ages, scale, _FINE)[0])

    def ranges(self, draws: Sequence[Laws], running: Floats, life: Floats) -> tuple[Floats, Floats]:
        """[low and high, machine]: the ranges of the chance and of the life, over equally likely laws of each mode."""
        chances = np.quantile(1 - self._survival(draws, self.ages, running[:, None])[..., 0], _RANGE, axis=0)
        distinct, first = np.unique(self.ages, return_index=True)
        sample = first[np.unique(distinct.searchsorted(np.linspace(0, 1, _SAMPLED_AGES) ** 2 * distinct[-1]))]
        lives = self._mean_life(draws, self.ages[sample], life[sample], _COARSE)
        factors = np.quantile(lives, _RANGE, axis=0) / life[sample]
        return chances, life * np.array([np.interp(self.ages, self.ages[sample], factor) for factor in factors])

    def _hazard(self, laws: Laws, ages: Floats, running: Floats) -> Floats:
        """[law, machine, time]: the hazard that one mode gathers in these running times, which are [machine, time]."""
        start = np.broadcast_to(ages[:, None], (len(laws), len(ages), 1))
        return laws.hazard_between(start, start + running, self.interval)

    def _survival(self, modes: Sequence[Laws], ages: Floats, running: Floats) -> Floats:
        return np.asarray(np.exp(-sum(self._hazard(laws, ages, running) for laws in modes)))

    def _mean_life(self, modes: Sequence[Laws], ages: Floats, scale: Floats, logs: Floats) -> Floats:
        running = np.outer(scale, np.exp(logs))
        return np.asarray((self._survival(modes, ages, running) * running).sum(axis=2) * (logs[1] - logs[0]))
