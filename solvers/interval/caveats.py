"""The reasons to doubt an interval that rests on a fitted law: it outruns the records, or another law disagrees."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from overhaul.results.fit import Caveat, LawFit

from ...data.table import Floats
from ...models.interval.curves import LifeCurve
from ...models.laws import Laws
from ..fit.caveats import MATERIAL_LOSS, MATERIAL_RATIO, PAST_THE_RECORDS, law_title, rounded, tied_laws
from .answers import IntervalTask, best_of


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
