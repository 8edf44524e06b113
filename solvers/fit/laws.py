"""Each component's law: the one that is named, or the best of several, within what engineers know of it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from overhaul.results.base import finite
from overhaul.results.fit import Candidate, LawFit

from ...data.table import Array, Floats, Mask
from ...models.families import FAMILIES, KIND_OF, TINY, WEIBULL
from ...models.fit.judgement import USUAL_SHAPES, Judgement, Limits
from ...models.fit.keys import Key
from ...models.fit.lives import Lives
from ...models.fit.records import Records
from ...models.fit.repairs import RepairPosterior
from ...models.laws import Laws, wear_factor
from .caveats import findings_in, misfits, notes_on
from .estimates import NO_MAXIMUM, Estimates, estimate, obstacles

BEST = "best"
"""This name stands for the law of least AICc."""
USUAL = ""
"""This name stands for Weibull, unless the records clearly prefer another law."""
CONTESTANTS = ("exponential", "weibull", "gamma", "lognormal")
CLEAR_LEAD = 4.0
"""A clear lead in AICc. With few failures another law often leads by less by chance, and says to stop revising."""

_UNKNOWN = Judgement()
_DRAWS_FOR_BOUNDS = 1024
_FARTHEST_LOG_SCALE = 40.0
"""A top of the likelihood that is further than this from the longest record counts as none."""
_DIFFERENCE = 1e-3

Figures = dict[str, Any]
"""One law's figures for one component, by their names in `LawFit`."""


def fit_records(
    records: Records, laws: Mapping[Key, str], judgements: Mapping[Key, Judgement], confidence: float
) -> list[LawFit]:
    """Fit each of the keys in `laws` that has records. A judgement holds unless another law than its own is named."""
    groups = [group for group, key in enumerate(records.keys) if key in laws]
    if not groups:
        return []
    asked = np.array([laws.get(key) for key in records.keys], dtype=object)
    judged = {}
    for group in groups:
        if (known := judgements.get(records.keys[group])) and asked[group] in (BEST, USUAL, known.law):
            asked[group], judged[group] = known.law, known
    contested = (asked == BEST) | (asked == USUAL)
    reasons = obstacles(records.by_cost)
    figures = {}
    for law in (*CONTESTANTS, "linear"):
        if (tried := (asked == law) | contested & (law in CONTESTANTS)).any():
            figures[law] = _fit_law(law, records, tried, reasons, confidence, judged)

    described = _described(records)
    for group in groups:
        rivals = {law: figures[law][group] for law in (CONTESTANTS if contested[group] else [asked[group]])}
        standing = {law: found for law, found in rivals.items() if found["log_likelihood"] is not None}
        fit = described[group]
        if chosen := _choose(standing, keep_weibull=asked[group] == USUAL):
            alone = len(standing) == 1 < len(rivals)
            notes = notes_on(chosen, standing[chosen], fit["failures"], judged.get(group), alone=alone)
            fit.update(standing[chosen], law=chosen, outcome="fitted", notes=tuple(notes))
        else:
            named = None if contested[group] else asked[group]
            fit.update(law=named, outcome="not-identifiable", reason=str(reasons[group]) or NO_MAXIMUM)
        if contested[group]:
            fit["candidates"] = tuple(_candidate(law, rival) for law, rival in rivals.items())
            weibull = rivals["weibull"]
            if (weibull.get("random_share"), weibull.get("restoration")) == (0, 1):  # these hold for any law
                fit |= {name: weibull[name] for name in weibull if name.startswith(("random_share", "restoration"))}
        fit["known_shape"] = group in judged and judged[group].shape.for_a_fit.known
    untested = [{} if "misfit" in fit else fit for fit in described]
    for group in np.flatnonzero(misfits(records.by_cost, laws_of(untested))).tolist():
        described[group]["misfit"] = True
    return [_law_fit(described[group]) for group in groups]


def _law_fit(figures: Figures) -> LawFit:
    """`LawFit(**figures)`, made as pickle makes it. Setting its frozen fields in turn takes longer than the fit."""
    fit = object.__new__(LawFit)
    vars(fit).update(figures)
    return fit


def laws_of(fits: Sequence[Figures]) -> Laws:
    """The plain law of each fit. Its scale is NaN where nothing could be fitted."""
    parameters = {name: [fit.get(name) for fit in fits] for name in ("shape", "scale", "base_rate", "slope")}
    return Laws.of([fit.get("law") or "weibull" for fit in fits], 0.0, **parameters)


def _rows(columns: Mapping[str, Array]) -> list[Figures]:
    """One mapping for each row, of plain values, with None for any number that is not finite."""
    lists = (
        (np.where(np.isfinite(values), values, np.array(None)) if values.dtype == float else values).tolist()
        for values in columns.values()
    )
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def _described(records: Records) -> list[Figures]:
    """The fields of each group's `LawFit` that need no law."""
    lives, names = records.lives, np.array(list(zip(*records.keys, strict=True)), dtype=object)
    with np.errstate(invalid="ignore"):
        replaced_share = 1 - records.repairs / lives.failures
    columns = {
        **dict(zip(Key._fields, names, strict=True)),
        "after_failure": np.where(replaced_share <= 0.5, "repaired", "replaced"),
        "replaced_share": replaced_share,
        "failures": lives.failures.astype(int),
        "effective_failures": np.where(np.isnan(records.failure_cost), np.nan, records.by_cost.failures),
        "failure_cost": records.failure_cost,
        "records": lives.sizes.astype(int),
        "longest_record": lives.longest,
        "machines": np.where(records.machines, records.machines, np.array(None)),
        "running_time": lives.running_time,
    }
    return _rows(columns)


def _choose(standing: Mapping[str, Figures], *, keep_weibull: bool) -> str | None:
    """The law to use. With too few records for any AICc it is the first: the exponential, with one parameter."""
    if len(standing) < 2:
        return next(iter(standing), None)
    aicc = {law: math.inf if found["aicc"] is None else found["aicc"] for law, found in standing.items()}
    best = min(aicc, key=aicc.__getitem__)
    if keep_weibull and "weibull" in aicc and not CLEAR_LEAD < aicc["weibull"] - aicc[best] < math.inf:
        return "weibull"
    return best


def _candidate(law: str, found: Figures) -> Candidate:
    return Candidate(
        law=law,
        outcome="not-identifiable" if found["log_likelihood"] is None else "fitted",
        log_likelihood=found["log_likelihood"],
        aicc=found["aicc"],
        shape=found["shape"],
        scale=found["scale"],
    )


def _fit_law(
    law: str, records: Records, tried: Mask, reasons: Array, confidence: float, judged: Mapping[int, Judgement]
) -> list[Figures]:
    lives = records.by_cost
    estimates = estimate(law, lives, tried, reasons)
    free = np.full(lives.groups, 1 if law == "exponential" else 2)
    limited = {group: known.for_a_fit for group, known in judged.items() if known.law == law}
    for group, known in limited.items():
        estimates.put(np.array([group]), _fit_within(known, lives.alone(group), estimates.of_group(group)))
        free[group] -= (known.shape.known and law != "exponential") + known.scale.known
    figures = _figures(law, estimates, free, records.lives.sizes, confidence)
    for group, known in limited.items():
        found = figures[group]
        if lives.failures[group] == 0 and found["scale"]:
            bound = _scale_bound(KIND_OF[law], found["shape"], lives.alone(group), -math.log1p(-confidence))
            found |= {"scale_lower": finite(bound), "b10_lower": finite(found["b10"] * bound / found["scale"])}
        for name, limits in (("shape", known.shape), ("scale", known.scale)):
            for end in (f"{name}_lower", f"{name}_upper"):
                if found[end] is not None:
                    found[end] = limits.clip(found[end])
    if law == "weibull":
        # Replaced parts without costs keep the textbook fit, though their draws allow for random failures.
        modelled = records.restorable | (records.failure_cost > 0)
        modelled[[group for group, known in judged.items() if known.revises]] = True
        for group in np.flatnonzero(tried & modelled & np.isfinite(estimates.log_likelihood)).tolist():
            if posterior := records.repair_posterior(group, judged.get(group) or _UNKNOWN):
                figures[group] |= _repair_bounds(posterior, confidence)
                if posterior.shown.random_share > 0 or posterior.shown.restoration < 1:
                    figures[group] |= _repair_figures(posterior, records, group, free[group])
                    figures[group]["findings"] = tuple(
                        findings_in(figures[group], costed=records.failure_cost[group] > 0)
                    )
    return figures


def _aicc(log_likelihood: Floats, parameters: Array, records: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(2 * parameters * records / np.maximum(records - parameters - 1, 0) - 2 * log_likelihood)


def _figures(law: str, estimates: Estimates, free: Floats, sizes: Floats, confidence: float) -> list[Figures]:
    """Bounds are taken on the logarithm, so that they stay positive in any unit."""
    names = ("base_rate", "slope") if law == "linear" else ("shape", "scale")
    columns = {"log_likelihood": estimates.log_likelihood, "aicc": _aicc(estimates.log_likelihood, free, sizes)}
    with np.errstate(all="ignore"):
        # The error of b10 follows from how it moves with each parameter.
        moved = estimates.values[:, None] * np.exp(_DIFFERENCE * np.eye(2, 3, 1))[..., None]
        laws = Laws.of(law, 0.0, **dict(zip(names, moved.reshape(2, -1), strict=True)))
        b10 = laws.b10.reshape(3, -1)
        slopes = np.log(b10[1:] / b10[0]) / _DIFFERENCE
        variance = np.nansum([*(slopes * estimates.log_errors) ** 2, 2 * slopes.prod(0) * estimates.log_covariance], 0)
        errors = (*estimates.log_errors, np.where(variance > 0, np.sqrt(variance), np.nan))
        for name, value, error in zip((*names, "b10"), (*estimates.values, b10[0]), errors, strict=True):
            width = np.exp(special.ndtri((1 + confidence) / 2) * error)
            columns |= {name: value, f"{name}_lower": np.maximum(value / width, TINY), f"{name}_upper": value * width}
            if name in names:
                columns[f"{name}_se"] = value * error
        if law != "linear":
            columns["mean"] = laws.mean[: len(sizes)]
    return _rows(columns)


def _repair_bounds(posterior: RepairPosterior, confidence: float) -> Figures:
    """The bounds that allow for random failures and for age that revisions leave, whether or not those are shown."""
    shown, drawn = posterior.shown, posterior.draw(np.random.default_rng(0), _DRAWS_FOR_BOUNDS)
    laws = drawn.laws()
    # The scale that gives each draw's wear beside the shown figures, so that its bounds hold their uncertainty too.
    scale = laws.scale * (wear_factor(laws.shape, shown.restoration) * (1 - shown.random_share)) ** (1 / laws.shape)
    values = {"shape": drawn.shape, "scale": scale, "b10": laws.b10}
    values |= {"random_share": drawn.random_share, "restoration": drawn.restoration}
    bounds = np.quantile(list(values.values()), [(1 - confidence) / 2, (1 + confidence) / 2], axis=1)
    found = {name: getattr(shown, name) for name in ("random_share", "restoration", "usual_interval")}
    for (name, draws), low, high in zip(values.items(), *bounds.tolist(), strict=True):
        # The likelihood alone decides what is shown, so the prior can leave it outside the draws. The bounds hold it.
        shown_value = found.get(name, low)
        if np.ptp(draws) > 0 or shown_value != low:
            ends = (low, high, shown_value)
            found |= {f"{name}_lower": finite(min(ends)), f"{name}_upper": finite(max(ends))}
    return found


def _repair_figures(posterior: RepairPosterior, records: Records, group: int, free: int) -> Figures:
    """The figures that take the plain law's place."""
    shown = posterior.shown
    laws, lives = shown.laws(), shown.by_true_age(records.by_cost.alone(group))
    likelihood = lives.log_likelihood_under(laws)
    parameters = np.array(free + (shown.random_share > 0) + (shown.restoration < 1))
    columns = {
        "log_likelihood": likelihood,
        "aicc": _aicc(likelihood, parameters, records.lives.sizes[group]),
        "mean": laws.from_new.mean,
        "b10": laws.b10,
        "misfit": misfits(lives, laws),
    }
    return _rows(columns)[0] | {"shape": shown.shape, "scale": shown.scale, "shape_se": None, "scale_se": None}


def _fit_within(judgement: Judgement, lives: Lives, free: Estimates) -> Estimates:
    """The likeliest law of one group within its limits. `free` is the fit without them, which stands if it keeps them.

    The likelihood has one top in the scale, so the best scale within a range is the free one, clipped. The shape is
    searched along that profile. With no failure there is no top. The scale is then the one at which the records would
    hold one failure on average, which is its lower bound at 63% confidence (1 - 1/e).
    """
    kind, shapes, scales = KIND_OF[judgement.law], _shape_limits(judgement, free), judgement.scale
    shape, scale = free.values[:, 0].tolist()
    if not shapes.known and shapes.low <= shape <= shapes.high and scales.low <= scale <= scales.high:
        return free
    if not (lives.time > lives.entry).any() and not scales.given:
        return Estimates.none(1)

    def likelihood(shape: float, scale: float) -> float:
        return float(lives.log_likelihood(FAMILIES[kind], np.array([shape]), np.array([scale]))[0])

    def best_scale(shape: float) -> float:
        if scales.known:
            return scales.low
        if kind == WEIBULL and not lives.spans.any():
            return scales.clip(_weibull_scale(lives, shape, lives.failures[0]))
        return _top(lambda scale: likelihood(shape, scale), scales if scales.given else _any_scale(lives))

    scale_error = math.nan
    if lives.failures[0] == 0:
        shape = shapes.middle
        scale = _scale_bound(kind, shape, lives, expected_failures=1.0)
        if scales.given:  # running without failure can only speak for a longer life
            scale = scales.clip(max(scale, scales.middle))
    else:
        shape = _top(lambda shape: likelihood(shape, best_scale(shape)), shapes)
        scale = best_scale(shape)
        if shapes.known and scales.low < scale < scales.high:
            below, here, above = (likelihood(shape, scale * math.exp(k * _DIFFERENCE)) for k in (-1, 0, 1))
            curvature = (2 * here - below - above) / _DIFFERENCE**2
            if not curvature > 0:
                return Estimates.none(1)
            scale_error = 1 / math.sqrt(curvature)
    return Estimates(
        values=np.array([[shape], [scale]]),
        log_errors=np.array([[math.nan], [scale_error]]),
        log_covariance=np.array([math.nan]),
        log_likelihood=np.array([likelihood(shape, scale)]),
    )


def _scale_bound(kind: int, shape: float, lives: Lives, expected_failures: float) -> float:
    """The scale at which records without a failure would hold this many on average."""
    if not len(lives.time):
        return 0.0
    if kind == WEIBULL:
        return _weibull_scale(lives, shape, expected_failures)

    def closeness(scale: float) -> float:
        expected = -lives.log_likelihood(FAMILIES[kind], np.array([shape]), np.array([scale]))[0]
        return -abs(math.log(max(expected, TINY) / expected_failures))

    return _top(closeness, _any_scale(lives))


def _shape_limits(judgement: Judgement, free: Estimates) -> Limits:
    if judgement.shape.given:
        return judgement.shape
    usual, found = USUAL_SHAPES[KIND_OF[judgement.law]], free.values[0, 0]
    return Limits(float(np.fmin(usual.low, found / 2)), float(np.fmax(usual.high, found * 2)))


def _any_scale(lives: Lives) -> Limits:
    longest = float(lives.longest[0])
    return Limits(longest * math.exp(-_FARTHEST_LOG_SCALE), longest * math.exp(_FARTHEST_LOG_SCALE))


def _weibull_scale(lives: Lives, shape: float, failures: float) -> float:
    longest = lives.time.max()
    exposure = lives.count @ ((lives.time / longest) ** shape - (lives.entry / longest) ** shape)
    with np.errstate(over="ignore"):
        return float(longest * (exposure / failures) ** (1 / shape))


def _top(function: Callable[[float], float], limits: Limits) -> float:
    """Where a function is greatest: the best of a coarse grid, refined between its neighbours."""
    from scipy.optimize import minimize_scalar

    if limits.known:
        return limits.low
    grid = np.geomspace(limits.low, limits.high, 9 + int(math.log(limits.high / limits.low) / 2))
    values = [function(point) for point in grid.tolist()]
    best = int(np.argmax(values))
    around = np.log(grid[[max(best - 1, 0), min(best + 1, len(grid) - 1)]] / grid[best])
    with np.errstate(all="ignore"):
        found = minimize_scalar(
            lambda step: -function(grid[best] * math.exp(step)), bounds=around, options={"xatol": 1e-9}
        )
    if -found.fun > values[best]:
        return float(grid[best] * math.exp(found.x))
    return float(grid[best])
