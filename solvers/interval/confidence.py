"""How sure it is that an interval saves anything, for one component and one policy.

Each draw is one possible truth: a law and a failure cost. In each, an interval saves

    saving[draw, interval] = (cost rate of running to failure - cost rate with the interval) * one year

The range and the chance are taken over the draws. The cautious interval has the least mean cost among those whose
saving is shown. It is sought on a coarse grid around the optimum, and then between the best point's neighbours.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from overhaul.results.advice import ROUNDING, SHOWN
from overhaul.results.base import finite
from overhaul.results.fit import Caveat, LawFit
from overhaul.results.interval import CautiousInterval, Doubt, IntervalConfidence

from ...data.table import Floats
from ...models.confidence.draws import Draws
from ...models.interval.curves import COSTS, LifeCurve
from ...models.laws import Laws
from ..fit.caveats import MATERIAL_LOSS, MATERIAL_RATIO, PAST_THE_RECORDS, law_title, rounded, tied_laws
from .answers import IntervalTask, best_of

_COARSE, _FINE = np.geomspace(1 / 4, 4, 15), 9


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What is known of one component."""

    draws: Draws
    reach: float
    """The longest interval that the records can speak for."""
    doubt: Doubt | None
    """A caveat on its law, under which no interval's saving can be shown."""


def assess(task: IntervalTask, interval: float, evidence: Evidence, year: float) -> IntervalConfidence | None:
    """For a task of one row, whose best interval is infinite for running to failure. None if nothing is uncertain."""
    curve = _over_draws(task, evidence.draws)
    if curve is None:
        return None
    low, high = (float(age[0] * task.curve.unit[0]) for age in (task.low, task.high))
    with np.errstate(all="ignore"):
        savings = _Savings(curve, high, year)
        figures = savings.figures(savings.rates(interval))
        cautious = None
        if evidence.doubt is None:
            centre = interval if 0 < interval < math.inf else float(np.median(curve.laws.mean * curve.unit))
            cautious = _cautious(savings, centre, low, min(high, evidence.reach))
    doubt = evidence.doubt
    if doubt is None and evidence.reach < interval < math.inf:
        doubt = "extrapolated"
    return IntervalConfidence(
        **figures,
        verdict="shown" if doubt is None and figures["chance"] >= SHOWN else "not-shown",
        doubt=doubt,
        cautious=cautious,
        against=finite(high),
    )


def _over_draws(task: IntervalTask, draws: Draws) -> LifeCurve | None:
    """The task's curve with one row for each draw that its policy accepts."""
    own = task.curve
    if not isinstance(own, LifeCurve):
        return None
    kept = own.accepts(draws.laws)
    laws = draws.laws[kept]
    failure = draws.failure_cost[kept] if own.needs == COSTS else np.full(len(laws), own.failure[0])
    if all((values == values[:1]).all() for values in (laws.shape, laws.scale, failure)):
        return None
    return own.of(laws, np.full(len(laws), own.preventive[0]), failure, own.stages)


class _Savings:
    """Against running to failure, or to the longest interval allowed if there is one."""

    def __init__(self, curve: LifeCurve, longest: float, year: float) -> None:
        self.curve, self._year = curve, year
        self._baseline = self.rates(longest)

    def rates(self, interval: float) -> Floats:
        """One for each draw."""
        if interval == 0:
            return self.curve.at_once / self.curve.unit
        if interval == math.inf:
            return self.curve.never / self.curve.unit
        return self.curve.rates(np.array([interval]))[:, 0]

    def chance(self, rates: Floats) -> Floats:
        """From rates as [draw, interval]."""
        return np.asarray((rates < self._baseline[:, None] * (1 - ROUNDING)).mean(axis=0))

    def figures(self, rates: Floats) -> dict[str, Any]:
        saving = np.where(rates == self._baseline, 0.0, self._baseline - rates) * self._year
        low, high = np.quantile(saving, (0.05, 0.95), method="nearest")
        return {
            "expected_saving": finite(saving.mean()),
            "saving_low": finite(low),
            "saving_high": finite(high),
            "chance": float(self.chance(rates[:, None])[0]),
        }


def _cautious(savings: _Savings, centre: float, low: float, high: float) -> CautiousInterval | None:
    def cheapest_shown(intervals: Floats) -> int | None:
        rates = savings.curve.rates(intervals)
        mean_cost = np.where(savings.chance(rates) >= SHOWN, rates.mean(axis=0), np.inf)
        return int(mean_cost.argmin()) if np.isfinite(mean_cost.min()) else None

    if low > high:
        return None
    coarse = np.unique(np.clip(centre * _COARSE, low, high))
    best = cheapest_shown(coarse)
    if best is None:
        return None
    around = np.geomspace(coarse[max(best - 1, 0)], coarse[min(best + 1, len(coarse) - 1)], _FINE)
    fine = np.append(coarse[best], around)
    interval = float(fine[cheapest_shown(fine) or 0])
    return CautiousInterval(interval=interval, **savings.figures(savings.rates(interval)))


@dataclass(frozen=True, kw_only=True)
class FittedIntervals:
    """One policy's answer for the components whose laws were fitted. Each field has one item for each."""

    task: IntervalTask
    intervals: Floats
    """Infinite for running to failure."""
    fits: Sequence[LawFit]
    labels: Sequence[str]
    time_unit: str

    def worded(self, interval: float) -> str:
        return "running to failure" if interval == math.inf else f"{rounded(interval)} {self.time_unit}"


def reach_of(fit: LawFit | None) -> float:
    return PAST_THE_RECORDS * fit.longest_record if fit and fit.longest_record else math.inf


def beyond_the_records(found: FittedIntervals) -> Iterator[Caveat]:
    """Running to failure is beyond them if most parts would get there."""
    curve = found.task.curve
    assert isinstance(curve, LifeCurve)
    reach = np.array([reach_of(fit) for fit in found.fits])
    most_survive = curve.laws.cumulative_hazard(reach / curve.unit) < math.log(2)
    beyond = (found.intervals > reach) & (np.isfinite(found.intervals) | most_survive)
    for row in np.flatnonzero(beyond).tolist():
        fit = found.fits[row]
        message = (
            f"For {found.labels[row]}, the {found.task.policy} policy's answer, {found.worded(found.intervals[row])}, "
            f"takes parts well past the longest record, {found.worded(fit.longest_record or 0)}. "
            "The records say nothing of such ages."
        )
        yield Caveat.on(fit.key, "extrapolated", message)


def disagreeing_laws(found: FittedIntervals) -> Iterator[Caveat]:
    pairs = [(row, rival) for row, fit in enumerate(found.fits) for rival in tied_laws(fit)]
    if not pairs:
        return
    rows, nothing = np.array([row for row, _ in pairs]), np.full(len(pairs), np.nan)
    shape, scale = np.array([(rival.shape, rival.scale) for _, rival in pairs], dtype=float).T
    laws = Laws.named([rival.law for _, rival in pairs], shape=shape, scale=scale, base_rate=nothing, slope=nothing)
    task, ours = found.task[rows], found.intervals[rows]
    assert isinstance(task.curve, LifeCurve)
    curve = task.curve.of(laws, task.curve.preventive, task.curve.failure, task.curve.stages)
    with np.errstate(all="ignore"):
        best = best_of(curve, task.low * task.curve.unit / curve.unit, task.high * task.curve.unit / curve.unit)
        theirs, planned = best.age * curve.unit, np.isfinite(ours) & (ours > 0)
        cost = np.where(ours == 0, curve.at_once, curve.never)
        if planned.any():
            cost[planned] = curve[planned].cost((ours / curve.unit)[planned])
        apart = np.maximum(ours / theirs, theirs / ours) > MATERIAL_RATIO
    for pair in np.flatnonzero(apart & (cost > best.cost * (1 + MATERIAL_LOSS)) & curve.accepts(laws)).tolist():
        row, rival = pairs[pair]
        fit = found.fits[row]
        message = (
            f"For {found.labels[row]}, the records fit the {law_title(rival.law)} law about as well as the "
            f"{law_title(fit.law)} law. With it, the {task.policy} policy gives {found.worded(theirs[pair])} "
            f"instead of {found.worded(ours[pair])}."
        )
        yield Caveat.on(fit.key, "law-tie", message)
