"""The cycle with real-valued `n_i`, which the paper's plans are.

It minimises the sum of the terms `f_i(N_i)` over real `N_1 >= N_2 >= ... >= 1`. The terms need not be convex, so
dynamic programming first searches a coarse grid over the whole range, and then finer grids around the best point.
"""

from collections.abc import Sequence

import numpy as np

from ...data.table import Floats, Indices
from ...models.cycle.bounds import least_from_top
from ...models.cycle.pricing import price
from ...models.cycle.problem import SLACK, CycleProblem, by_depth
from ...models.cycle.terms import COST, LevelTerms
from ..clock import Clock

_COARSE = np.linspace(0, 1, 128)
_FINE = np.linspace(-2, 2, 25)
_ZOOMS = 8
_BATCH = 200
_SLSQP_ACCURACY = 1e-7
"""The relative amount by which SLSQP's answer may pass a limit."""


def relax(
    problems: Sequence[CycleProblem], whole: Sequence[Indices], caps: Sequence[int], clock: Clock
) -> list[Floats]:
    """Each type's relaxed counts. `whole` are cycles that meet the limits, and `caps` bound `N_1`."""
    relaxed: dict[int, Floats] = {}
    for members in by_depth(problems).values():
        for batch in (members[at : at + _BATCH] for at in range(0, len(members), _BATCH)):
            terms = LevelTerms([problems[index] for index in batch], [COST])
            counts = _on_grids(terms, np.array([caps[index] for index in batch]))
            relaxed.update(zip(batch, counts, strict=True))
    for index, problem in enumerate(problems):
        if any(problem.totals) and not price(problem, relaxed[index][None]).allowed[0]:
            relaxed[index] = whole[index].astype(float)
            if not clock.expired:
                relaxed[index] = _within_totals(problem, whole[index], caps[index])
    return [relaxed[index] for index in range(len(problems))]


def _on_grids(terms: LevelTerms, caps: Indices) -> Floats:
    """The best counts [type, level], whatever the limits on totals."""
    most = np.maximum(np.minimum(2 * caps, terms.most_count / (1 + SLACK)), terms.least_count[:, 0])
    low, high = terms.least_count[..., None], most[:, None, None]
    counts = np.clip(high**_COARSE, low, high)
    values = least_from_top(terms.at(counts)[0])
    types = np.arange(terms.types)
    best = np.empty((terms.types, terms.depth))
    at = np.full(len(types), len(_COARSE))
    for level in range(terms.depth):
        at = np.where(np.arange(len(_COARSE)) <= at[:, None], values[:, level], np.inf).argmin(axis=-1)
        best[:, level] = counts[types, level, at]
    return _zoom_in(terms, best, low, high)


def _zoom_in(terms: LevelTerms, best: Floats, low: Floats, high: Floats) -> Floats:
    """Improve the counts [type, level] on ever finer grids around them, within `low` and `high`."""
    types = np.arange(terms.types)
    step = np.log(high) * _COARSE[1]
    for _ in range(_ZOOMS):
        counts = np.clip(best[..., None] * np.exp(step * _FINE), low, high)
        values = terms.at(counts)[0]
        # Less the centre's, so that a cheap level is not lost in the rounding of a dear one.
        values -= values[..., [len(_FINE) // 2]]
        best = np.take_along_axis(counts, values.argmin(axis=-1)[..., None], axis=-1)[..., 0]
        step = step * (_FINE[1] - _FINE[0])
        if (best[:, :-1] >= best[:, 1:]).all():  # each level's best count will do
            continue
        nested = counts[:, :-1, :, None] >= counts[:, 1:, None, :]
        parents = []
        for level in range(terms.depth - 2, -1, -1):
            above = np.where(nested[:, level], values[:, level + 1, None, :], np.inf)
            parents.append(above.argmin(axis=-1))
            values[:, level] += above.min(axis=-1)
        at = values[:, 0].argmin(axis=-1)
        for level in range(terms.depth):
            best[:, level] = counts[types, level, at]
            if parents:
                at = parents.pop()[types, at]
    return best


def _within_totals(problem: CycleProblem, whole: Indices, cap: int) -> Floats:
    """The best counts that SLSQP finds within the limits on totals, starting from the whole ones."""
    from scipy.optimize import minimize

    terms = LevelTerms([problem])
    limited = np.isfinite(terms.allowance[:, 0])
    sizes = np.abs(terms.at(whole[None, :, None].astype(float))).sum(axis=(1, 2, 3)) + np.finfo(float).tiny

    def totals(logs: Floats) -> Floats:
        return np.asarray(terms.at(np.exp(logs)[None, :, None]).sum(axis=(1, 2, 3)) / sizes)

    def allowance(logs: Floats) -> Floats:
        return np.concatenate([(terms.allowance[:, 0] / sizes - totals(logs))[limited], -np.diff(logs)])

    most = np.log(max(min(2 * cap, terms.most_count[0] / (1 + SLACK)), whole[0]))
    bounds = [(min(np.log(least), most), most) for least in terms.least_count[0]]
    constraint = {"type": "ineq", "fun": allowance}
    options = {"ftol": 1e-13, "maxiter": 200}
    answer = minimize(
        lambda logs: totals(logs)[0],
        np.log(whole),
        method="SLSQP",
        bounds=bounds,
        constraints=constraint,
        options=options,
    )
    counts = np.maximum.accumulate(np.exp(answer.x)[::-1])[::-1]
    if price(problem, counts[None]).violation[0] < _SLSQP_ACCURACY:
        return counts
    return whole.astype(float)
