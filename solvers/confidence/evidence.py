"""When a saving is shown, for a cycle and for a single interval alike.

Each draw is one possible truth: a law and a failure cost. An option saves some amount in each, against what is done
today. Its saving is *shown* if it saves something in `SHOWN` of the draws, runs no part far past its records, and
rests on no law that a caveat undermines. The *cautious* option has the least mean cost among those that are shown.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from overhaul.results.advice import ROUNDING, SHOWN
from overhaul.results.base import finite
from overhaul.results.fit import Caveat, CaveatCode, LawFit

from ...data.table import Floats, Indices, Mask
from ...models.confidence.draws import Draws
from ..fit.caveats import MATERIAL_LOSS, MATERIAL_RATIO, PAST_THE_RECORDS, law_title, rounded

FIRST_DRAWS = slice(256)
_HOPELESS = 0.88
"""An option with so low a chance in the first draws is five standard errors short of `SHOWN`, and is dropped."""


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What is known of one uncertain component."""

    draws: Draws
    fit: LawFit | None
    """The fit behind its law, if that comes from records."""
    doubts: Collection[CaveatCode]
    """The caveats that undermine its law."""


def reach_of(fit: LawFit | None, today: float = 0.0) -> float:
    """The longest interval for which a law is not extrapolated, if the part is now renewed every `today`."""
    return PAST_THE_RECORDS * max(fit.longest_record, today) if fit and fit.longest_record else math.inf


def chance_of(savings: Floats, cost: Floats | float) -> Floats:
    """The share of the draws, along the last axis, that save more than a rounding error in this cost."""
    return np.asarray(np.mean(savings > ROUNDING * cost, axis=-1))


def spread_of(values: Floats) -> tuple[float, float, float]:
    """The mean of the draws, and their 5% and 95% points."""
    low, high = np.quantile(values, [1 - SHOWN, SHOWN], method="nearest").tolist()
    return float(values.mean()), low, high


def saving_figures(savings: Floats, cost: Floats | float) -> dict[str, Any]:
    """The fields that every result has for an uncertain saving. One without a limit is None."""
    mean, low, high = map(finite, spread_of(np.where(np.abs(savings) > ROUNDING * cost, savings, 0.0)))
    return {"expected_saving": mean, "saving_low": low, "saving_high": high, "chance": float(chance_of(savings, cost))}


def first_shown(
    options: Indices, first_savings: Floats, savings_of: Callable[[int], Floats], cost: float
) -> int | None:
    """The first option that has the chance `SHOWN`. `first_savings` is [option, draw], for `FIRST_DRAWS` alone."""
    hopeful = options[chance_of(first_savings, cost) >= _HOPELESS].tolist()
    return next((option for option in hopeful if chance_of(savings_of(option), cost) >= SHOWN), None)


def advise_otherwise(interval: Floats, rival_interval: Floats, loss: Floats) -> Mask:
    """Whether a rival law gives materially different advice. Under it, our interval costs the share `loss` more."""
    apart = np.maximum(interval / rival_interval, rival_interval / interval) > MATERIAL_RATIO
    return np.asarray(apart & (loss > MATERIAL_LOSS))


@dataclass(frozen=True)
class IntervalCaveats:
    """The caveats on an answer that renews a part with a fitted law at some interval."""

    fit: LawFit
    label: str
    """How messages name the part."""
    answer: str
    """What gives the interval, such as "the optimal cycle"."""
    interval: float
    """The interval, which is infinite for running to failure."""
    time_unit: str

    def extrapolated(self) -> Caveat:
        message = (
            f"For {self.label}, {self.answer} gives {self._worded(self.interval)}, but the longest record is "
            f"{self._worded(self.fit.longest_record or 0)}. The records cannot show how it fails at that age."
        )
        return Caveat.on(self.fit.key, "extrapolated", message)

    def law_tie(self, rival_law: str, rival_interval: float) -> Caveat:
        message = (
            f"For {self.label}, the {law_title(rival_law)} law fits the records about as well as the "
            f"{law_title(self.fit.law)} law. With it, {self.answer} gives {self._worded(rival_interval)} in place of "
            f"{self._worded(self.interval)}. Name the law if you know how the part fails."
        )
        return Caveat.on(self.fit.key, "law-tie", message)

    def _worded(self, interval: float) -> str:
        return "running to failure" if interval == math.inf else f"{rounded(interval)} {self.time_unit}"
