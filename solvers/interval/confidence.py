"""How sure it is that a single interval saves anything, and the caveats on one that rests on a fitted law.

In each draw, an interval saves the cost rate of running to failure less the cost rate with that interval. The rules
are those of `confidence/evidence.py`. The cautious interval is sought near the optimum. If it is not there, it is
sought on a coarse grid, and then between the best point's neighbours.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, get_args

import numpy as np

from overhaul.results.advice import SHOWN, Verdict
from overhaul.results.base import finite
from overhaul.results.fit import Caveat
from overhaul.results.interval import CautiousInterval, Doubt, IntervalConfidence

from ...data.table import Floats
from ...models.confidence.draws import Draws
from ...models.interval.curves import COSTS, LifeCurve
from ...models.laws import Laws
from ..confidence.evidence import (
    FIRST_DRAWS,
    Evidence,
    IntervalCaveats,
    advise_otherwise,
    first_shown,
    reach_of,
    saving_figures,
)
from ..fit.caveats import tied_laws
from .search import IntervalTask, best_of

_NEAR = 1.07 ** np.arange(-3, 4)
_COARSE = np.geomspace(1 / 4, 4, 15)
_FINE_POINTS = 9


@np.errstate(all="ignore")
def assess(task: IntervalTask, interval: float, evidence: Evidence, year: float) -> IntervalConfidence | None:
    """The confidence of a task of one row, if anything in it is uncertain. An infinite interval runs to failure."""
    curve = _over_draws(task, evidence.draws)
    if curve is None:
        return None
    low, high = (float(age[0] * task.curve.unit[0]) for age in (task.low, task.high))
    savings = _Savings(curve, high, year)
    reach = reach_of(evidence.fit)
    doubt: Doubt | None = next((code for code in get_args(Doubt) if code in evidence.doubts), None)
    cautious = None
    if doubt is None:
        centre = interval if 0 < interval < math.inf else float(np.median(curve.laws.mean * curve.unit))
        cautious = savings.cautious(centre, low, min(high, reach))
        doubt = "extrapolated" if reach < interval < math.inf else None
    figures = savings.figures(interval)
    verdict: Verdict = "shown" if doubt is None and figures["chance"] >= SHOWN else "not-shown"
    return IntervalConfidence(**figures, verdict=verdict, doubt=doubt, cautious=cautious, against=finite(high))


def _over_draws(task: IntervalTask, draws: Draws) -> LifeCurve | None:
    """The task's curve with one row for each draw that its policy accepts."""
    curve = task.curve
    if not isinstance(curve, LifeCurve):
        return None
    kept = curve.accepts(draws.laws)
    laws = draws.laws[kept]
    failure = draws.failure_cost[kept] if curve.needs == COSTS else np.full(len(laws), curve.failure[0])
    if all((values == values[:1]).all() for values in (laws.shape, laws.scale, failure)):
        return None
    return curve.of(laws, np.full(len(laws), curve.preventive[0]), failure, curve.stages)


class _Savings:
    """Yearly savings against running to failure, or against the longest interval allowed if there is one."""

    def __init__(self, curve: LifeCurve, longest: float, year: float) -> None:
        self._curve = curve
        self._year = year
        self._costs = {0.0: curve.at_once / curve.unit * year, math.inf: curve.never / curve.unit * year}
        (self._baseline,) = self._costs_of([longest])
        self._size = float(np.median(np.nan_to_num(self._baseline, posinf=0.0)))
        """A typical yearly cost, to tell a saving from a rounding error."""

    def figures(self, interval: float) -> dict[str, Any]:
        return saving_figures(self._savings(self._costs_of([interval]))[0], self._size)

    def cautious(self, centre: float, low: float, high: float) -> CautiousInterval | None:
        if low > high:
            return None
        grid = np.unique(np.clip(centre * _NEAR, low, high))
        best = self._cheapest_shown(grid)
        if best is None or best in (centre * _NEAR[0], centre * _NEAR[-1]):
            grid = np.unique(np.clip(centre * _COARSE, low, high))
            if (coarse := self._cheapest_shown(grid)) is not None:
                place = int(np.searchsorted(grid, coarse))
                around = np.geomspace(grid[max(place - 1, 0)], grid[min(place + 1, len(grid) - 1)], _FINE_POINTS)
                best = self._cheapest_shown(np.append([coarse, best or coarse], around))
        return None if best is None else CautiousInterval(interval=best, **self.figures(best))

    def _costs_of(self, intervals: list[float]) -> Floats:
        """The yearly costs as [interval, draw]."""
        if new := [interval for interval in intervals if interval not in self._costs]:
            self._costs.update(zip(new, self._curve.rates(np.array(new)).T * self._year, strict=True))
        return np.array([self._costs[interval] for interval in intervals])

    def _savings(self, costs: Floats) -> Floats:
        return np.where(costs == self._baseline, 0.0, self._baseline - costs)

    def _cheapest_shown(self, intervals: Floats) -> float | None:
        costs = self._costs_of(intervals.tolist())
        savings = self._savings(costs)
        order = np.argsort(costs.mean(axis=1), kind="stable")
        best = first_shown(order, savings[order, FIRST_DRAWS], savings.__getitem__, self._size)
        return None if best is None else float(intervals[best])


def beyond_the_records(task: IntervalTask, answers: Sequence[IntervalCaveats]) -> Iterator[Caveat]:
    """A caveat for each answer past its records. Running to failure is so if most parts would get there."""
    assert isinstance(task.curve, LifeCurve)
    reach = np.array([reach_of(answer.fit) for answer in answers])
    most_survive = task.curve.laws.cumulative_hazard(reach / task.curve.unit) < math.log(2)
    for answer, longest, survive in zip(answers, reach.tolist(), most_survive.tolist(), strict=True):
        if answer.interval > longest and (answer.interval < math.inf or survive):
            yield answer.extrapolated()


def disagreeing_laws(task: IntervalTask, answers: Sequence[IntervalCaveats]) -> Iterator[Caveat]:
    """A caveat for each tied law under which another interval is materially better."""
    pairs = [(row, rival) for row, answer in enumerate(answers) for rival in tied_laws(answer.fit)]
    if not pairs:
        return

    shape, scale = np.array([(rival.shape, rival.scale) for _, rival in pairs], dtype=float).T
    laws = Laws.of([rival.law for _, rival in pairs], shape=shape, scale=scale)
    task = task[np.array([row for row, _ in pairs])]
    ours = np.array([answers[row].interval for row, _ in pairs])
    assert isinstance(task.curve, LifeCurve)
    curve = task.curve.of(laws, task.curve.preventive, task.curve.failure, task.curve.stages)
    with np.errstate(all="ignore"):
        best = best_of(curve, task.low * task.curve.unit / curve.unit, task.high * task.curve.unit / curve.unit)
        theirs = best.age * curve.unit
        cost = np.where(ours == 0, curve.at_once, curve.never)
        if (planned := np.isfinite(ours) & (ours > 0)).any():
            cost[planned] = curve[planned].cost((ours / curve.unit)[planned])
        disagree = advise_otherwise(ours, theirs, cost / best.cost - 1) & curve.accepts(laws)
    for pair in np.flatnonzero(disagree).tolist():
        row, rival = pairs[pair]
        yield answers[row].law_tie(rival.law, theirs[pair])
