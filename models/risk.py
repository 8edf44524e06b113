"""The next failure of a component that has reached some age in each machine.

With `G(t)` for the hazard that all its modes gather in the next `t` of running,

    chance of a failure by t  =  1 - exp(-G(t))          mean remaining life  =  integral of exp(-G(t)) dt

The integral is taken in equal steps of `log t`. The integrand is then smooth and dies away at both ends, so a plain sum
converges faster than any power of the step.
"""

from collections.abc import Sequence
from typing import NamedTuple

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


class AgedMode(NamedTuple):
    """One failure mode of a component, in all the machines of its type."""

    law: Laws
    draws: Laws
    """Equally likely laws, or the law alone where it is certain."""
    ages: Floats
    """[machine]"""
    interval: float
    """How often it has been revised, which matters where a revision leaves some of the wear."""

    def hazard(self, running: Floats, *, drawn: bool = False) -> Floats:
        """[law, machine, time]: the hazard that it gathers in these running times, which are [machine, time]."""
        laws = self.draws if drawn else self.law
        ages = np.broadcast_to(self.ages[:, None], (len(laws), len(self.ages), 1))
        return laws.cumulative_hazard(ages + running) - laws.cumulative_hazard(ages)


def chance_within(modes: Sequence[AgedMode], running: Floats) -> Floats:
    """[machine]: the chance of a failure in so much running."""
    return 1 - _survival(modes, running[:, None])[0, :, 0]


def cost_of_failure(modes: Sequence[AgedMode], costs: Floats, running: Floats) -> Floats:
    """[machine]: the cost of a failure in so much running, with each mode's cost weighted by its hazard."""
    hazards = np.array([mode.hazard(running[:, None])[0, :, 0] for mode in modes]) + np.finfo(float).tiny
    return np.asarray(costs @ (hazards / hazards.sum(axis=0)))


def remaining_life(modes: Sequence[AgedMode]) -> Floats:
    """[machine]: the mean running time until the next failure. It is not finite for a law that never fails."""
    scale = min(mode.law.scale[0] for mode in modes)
    return _mean_life(modes, np.array([scale]), _FINE)[0]


def ranges(modes: Sequence[AgedMode], running: Floats, life: Floats) -> tuple[Floats, Floats]:
    """[low and high, machine]: the ranges of the chance in so much running, and of the remaining life."""
    chances = np.quantile(1 - _survival(modes, running[:, None], drawn=True)[:, :, 0], _RANGE, axis=0)
    ages = sum((mode.ages for mode in modes), np.zeros(len(life)))
    distinct, first = np.unique(ages, return_index=True)
    sample = first[np.unique(distinct.searchsorted(np.linspace(0, 1, _SAMPLED_AGES) ** 2 * distinct[-1]))]
    lives = _mean_life([mode._replace(ages=mode.ages[sample]) for mode in modes], life[sample], _COARSE, drawn=True)
    factors = np.quantile(lives, _RANGE, axis=0) / life[sample]
    return chances, life * np.array([np.interp(ages, ages[sample], factor) for factor in factors])


def _survival(modes: Sequence[AgedMode], running: Floats, *, drawn: bool = False) -> Floats:
    return np.asarray(np.exp(-sum(mode.hazard(running, drawn=drawn) for mode in modes)))


def _mean_life(modes: Sequence[AgedMode], scale: Floats, logs: Floats, *, drawn: bool = False) -> Floats:
    running = np.outer(scale, np.exp(logs))
    return np.asarray((_survival(modes, running, drawn=drawn) * running).sum(axis=2) * (logs[1] - logs[0]))
