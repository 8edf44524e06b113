"""The posterior of one law's shape and scale, on a grid.

The prior is uniform in the logarithms of both, so the posterior is the likelihood within the prior's ranges. A scale
without a range has no natural measure to share between shapes. For a Weibull law it is taken as uniform in the
logarithm of the expected failures, `shape * log(scale)`, so that no shape is favoured for being flat.

With few failures the posterior is a long, bent ridge. So each shape of the grid has its own range of scales, and arrays
are [shape, scale]. Both ranges are narrowed until the likelihood at their ends is negligible. A draw takes its shape
from the marginal distribution, and its scale from the same quantile at the two neighbouring shapes, which follows the
ridge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.table import Floats, Indices, group_rows
from ..families import FAMILIES, LINEAR, WEIBULL, Family
from ..fit.judgement import ENOUGH_TO_STRETCH, USUAL_SHAPES, Judgement, Limits
from ..fit.lives import Lives

_STRETCH = 100.0
_NEGLIGIBLE = 8.0
"""A fall of the log-likelihood by this much leaves out about 1 in 3,000 of the posterior."""
_SEARCH_POINTS, _POINTS_AT_ONE_SHAPE = 7, 60
FINE_GRID, COARSE_GRID = 19, 11
"""The points along each side. The coarse grid serves for a law that has only a part of the draws."""
_REFINEMENT = 6
_MOST_NARROWINGS = 18
_LOG_OF_NOTHING = -600.0
_LOG_SCALES_AROUND_OLDEST = (-20.0, 45.0)
_MOST_AGES, _MOST_SPANS = 24, 144
"""More different ages than this are put in bands."""
_FEWEST_BANDS, _BANDS = 7, 12
"""The bands grow with the failures, since each failure adds its little error."""


class WeightedAges(NamedTuple):
    age: Floats
    weight: Floats


_NO_AGES = WeightedAges(np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """One component's records, as the terms of a formula that takes thousands of laws at once.

        log L = sum over exact failures   log h(t)
              + sum over failures between `a` and `b`   log(1 - exp(H(a) - H(b)))
              - integral of Y(t) h(t) dt

    `h` is the hazard, `H` its integral, and `Y(t)` the number of parts watched at age `t`. Where there are many
    different ages, those in each narrow band are replaced by two with the same weight, mean and variance of `log t`.
    The sums are smooth in `log t`, so they hardly change, and the work no longer grows with the records.
    """

    failures: WeightedAges
    span_starts: WeightedAges
    span_ends: Floats
    exposure_ends: WeightedAges
    """The integral's terms in `H(t)`."""
    exposure_nodes: WeightedAges
    """The integral's terms in `h(t)`."""
    failure_count: float
    oldest: float

    @classmethod
    def of(cls, lives: Lives) -> "Likelihood":
        exact = lives.failed & ~lives.spans
        failures = _merged(lives.time[exact], lives.count[exact])
        count = float(lives.count @ lives.failed)
        bands = int(np.clip(count ** (1 / 3), _FEWEST_BANDS, _BANDS))
        ends, nodes = _exposure(lives, failures, bands)
        if len(failures.age) > _MOST_AGES:
            logs = np.log(failures.age)
            edges = np.union1d(_quantiles(logs, bands), np.linspace(logs[0], logs[-1], bands))
            failures = _banded(logs, failures.weight, 0.0, edges)
        starts, span_ends = _spans(lives[lives.spans])
        return cls(failures, starts, span_ends, ends, nodes, count, float(np.fmax(lives.time, lives.upper).max()))

    def log(self, family: Family, shape: Floats, log_scale: Floats) -> Floats:
        """The log-likelihood, or minus infinity. `shape` and `log_scale` broadcast against each other."""
        with np.errstate(all="ignore"):
            shape, rate = shape[..., None], np.exp(-log_scale)[..., None]
            total = family.log_hazard(self.failures.age * rate, shape) @ self.failures.weight
            total -= self.failures.weight.sum() * log_scale
            total -= family.cumulative_hazard(self.exposure_ends.age * rate, shape) @ self.exposure_ends.weight
            if len(self.exposure_nodes.age):
                total -= (family.hazard(self.exposure_nodes.age * rate, shape) * rate) @ self.exposure_nodes.weight
            if len(self.span_ends):
                before = family.cumulative_hazard(self.span_starts.age * rate, shape)
                after = family.cumulative_hazard(self.span_ends * rate, shape)
                total += np.log(-np.expm1(before - after)) @ self.span_starts.weight
        return np.where(np.isfinite(total), total, -np.inf)


def _merged(ages: Floats, weights: Floats) -> WeightedAges:
    """Equal ages as one, in rising order."""
    distinct, which = np.unique(ages, return_inverse=True)
    total = np.bincount(which, weights, len(distinct))
    kept = (total != 0) & (distinct > 0)
    return WeightedAges(distinct[kept], total[kept])


def _quantiles(rising: Floats, count: int) -> Floats:
    if not len(rising):
        return rising
    return rising[np.linspace(0, len(rising) - 1, count).astype(np.intp)]


def _banded(logs: Floats, weights: Floats, inner_variance: Floats | float, edges: Floats) -> WeightedAges:
    """Two ages for each band, a standard deviation to either side of its mean."""
    _, band = np.unique(np.searchsorted(edges, logs), return_inverse=True)
    total = np.bincount(band, weights)
    mean = np.bincount(band, weights * logs) / total
    deviation = np.sqrt(np.bincount(band, weights * ((logs - mean[band]) ** 2 + inner_variance)) / total)
    return WeightedAges(np.exp(np.append(mean - deviation, mean + deviation)), np.tile(total / 2, 2))


def _exposure(lives: Lives, failures: WeightedAges, bands: int) -> tuple[WeightedAges, WeightedAges]:
    """The integral of `Y h`: exactly, as `H(time) - H(entry)` for each record, or by bands."""
    ends = _merged(np.append(lives.time, lives.entry), np.append(lives.count, -lives.count))
    if len(ends.age) <= _MOST_AGES:
        return ends, _NO_AGES
    logs = np.log(ends.age)
    watched = np.cumsum(ends.weight[::-1])[::-1]  # up to each age, from the one before
    # Bands are narrow where `Y h` can be large: among the failures, and towards the oldest age.
    towards_oldest = logs[-1] - (logs[-1] - logs[0]) * np.geomspace(1, 1 / 64, bands + 1)[1:]
    edges = np.unique(np.concatenate([_quantiles(np.log(failures.age), bands), _quantiles(logs, 5), towards_oldest]))
    cuts = np.union1d(logs, edges.clip(logs[0], logs[-1]))
    widths = np.diff(cuts)
    weights = watched[np.searchsorted(logs, cuts[1:])] * widths
    used = weights > 0
    nodes = _banded((cuts[:-1] + widths / 2)[used], weights[used], widths[used] ** 2 / 12, edges)
    return WeightedAges(ends.age[:1], watched[:1]), WeightedAges(nodes.age, nodes.weight * nodes.age)


def _spans(spans: Lives) -> tuple[WeightedAges, Floats]:
    """The failures between two ages. Where there are many, similar ones are merged."""
    if not len(spans.time):
        return _NO_AGES, np.zeros(0)
    group, first = group_rows(spans.time, spans.upper)
    if len(first) > _MOST_SPANS:
        bands = (
            np.searchsorted(_quantiles(np.sort(values), count), values)
            for values, count in ((spans.upper, 4 * _BANDS), (spans.time / spans.upper, _BANDS // 2))
        )
        group, _ = group_rows(*bands)
    weight = np.bincount(group, spans.count)
    starts, ends = (np.bincount(group, spans.count * ages) / weight for ages in (spans.time, spans.upper))
    return WeightedAges(starts, weight), ends


@dataclass(frozen=True, eq=False)
class Posterior:
    """The log-density, up to a constant, at equal steps of the log of the shape and of the scale."""

    log_shapes: Floats
    log_scales: Floats
    log_density: Floats

    @property
    def likeliest_shape(self) -> float:
        return float(np.exp(self.log_shapes[self.log_density.max(axis=1).argmax()]))

    def draw(self, shape_quantiles: Floats, scale_quantiles: Floats) -> tuple[Floats, Floats]:
        """Shapes and scales, from two uniform numbers for each draw."""
        rows = len(self.log_shapes)
        widths = self.log_scales[:, -1] - self.log_scales[:, 0]
        log_density = np.maximum(self.log_density - self.log_density.max(), _LOG_OF_NOTHING)
        by_row = _cumulative(_refined(log_density))
        marginal = by_row[:, -1] * widths if widths.any() else by_row[:, -1]
        by_shape = _cumulative(_refined(np.log(marginal)))
        position = np.interp(shape_quantiles, by_shape / by_shape[-1], _refined(np.arange(rows)))
        below = np.minimum(position.astype(np.intp), rows - 2)
        share = position - below

        # One rising table holds every row's distribution function, each lifted above the one before.
        table = (by_row / by_row[:, -1:] + 2 * np.arange(rows)[:, None]).ravel()
        log_scales = _refined(self.log_scales).ravel()
        lower, upper = (np.interp(scale_quantiles + 2 * row, table, log_scales) for row in (below, below + 1))
        log_shapes = np.interp(position, np.arange(rows), self.log_shapes)
        return np.exp(log_shapes), np.exp(lower + share * (upper - lower))


def posterior(likelihood: Likelihood, kind: int, prior: Judgement, points: int) -> Posterior:
    """The posterior of a law of the family `kind`, on a grid with so many points along each side."""
    if prior.shape.given:
        return _on_grid(likelihood, kind, prior, prior.shape, points)
    shapes = USUAL_SHAPES[kind]
    usual = _on_grid(likelihood, kind, prior, shapes, points)
    if likelihood.failure_count >= ENOUGH_TO_STRETCH and kind != LINEAR:
        if np.isclose(usual.likeliest_shape, shapes.low):
            return _on_grid(likelihood, kind, prior, Limits(shapes.low / _STRETCH, shapes.high), points)
        if np.isclose(usual.likeliest_shape, shapes.high):
            return _on_grid(likelihood, kind, prior, Limits(shapes.low, shapes.high * _STRETCH), points)
    return usual


def _on_grid(likelihood: Likelihood, kind: int, prior: Judgement, shapes: Limits, points: int) -> Posterior:
    low, high = np.log([shapes.low, shapes.high])
    if low == high:
        return _at_shapes(likelihood, kind, prior, np.array([low, high]), _POINTS_AT_ONE_SHAPE)
    coarse = None
    for _ in range(_MOST_NARROWINGS):
        coarse = _at_shapes(likelihood, kind, prior, np.linspace(low, high, _SEARCH_POINTS), _SEARCH_POINTS, coarse)
        before = high - low
        (low,), (high,) = _likely_range(coarse.log_shapes[None], coarse.log_density.max(axis=1)[None])
        if high - low > 0.55 * before:
            break
    return _at_shapes(likelihood, kind, prior, np.linspace(low, high, points), points, coarse)


def _at_shapes(
    likelihood: Likelihood, kind: int, prior: Judgement, log_shapes: Floats, points: int, near: Posterior | None = None
) -> Posterior:
    """The density at these shapes, each over its likely scales. A coarser grid `near` says where to look for them."""
    family, shapes = FAMILIES[kind], np.exp(log_shapes)[:, None]
    unbounded = not prior.scale.given and prior.mean is None

    def density(rows: Indices, log_scales: Floats) -> Floats:
        found = likelihood.log(family, shapes[rows], log_scales)
        if unbounded and kind == WEIBULL:
            found += log_shapes[rows, None]
        if unbounded and likelihood.failure_count == 0:
            # Nothing would bound the scale from above. Jeffreys's prior does, as if by half a failure.
            with np.errstate(all="ignore"):
                found += np.log(family.cumulative_hazard(likelihood.oldest / np.exp(log_scales), shapes[rows])) / 2
        return np.where(np.isfinite(found), found, -np.inf)

    if prior.mean is not None:
        low, high = np.log(prior.mean / np.tile(family.mean(shapes), 2).T)
    elif near is not None:
        above = np.searchsorted(near.log_shapes, log_shapes).clip(1, len(near.log_shapes) - 1)
        neighbours = np.hstack([near.log_scales[above - 1], near.log_scales[above]])
        low, high = neighbours.min(axis=1), neighbours.max(axis=1)
    elif prior.scale.given:
        low, high = np.outer(np.log([prior.scale.low, prior.scale.high]), np.ones(len(shapes)))
    else:
        low, high = np.outer(np.log(likelihood.oldest) + _LOG_SCALES_AROUND_OLDEST, np.ones(len(shapes)))
    rows = np.flatnonzero(high > low)
    for _ in range(_MOST_NARROWINGS):
        if not len(rows):
            break
        grid = np.linspace(low[rows], high[rows], _SEARCH_POINTS, axis=1)
        before = high[rows] - low[rows]
        low[rows], high[rows] = _likely_range(grid, density(rows, grid))
        rows = rows[high[rows] - low[rows] < 0.45 * before]
    grid = np.linspace(low, high, points, axis=1)
    return Posterior(log_shapes, grid, density(np.arange(len(shapes)), grid))


def _likely_range(grid: Floats, log_density: Floats) -> tuple[Floats, Floats]:
    """Each row's points just outside those that are not negligible."""
    likely = log_density >= log_density.max(axis=1, keepdims=True) - _NEGLIGIBLE
    rows, last = np.arange(len(grid)), grid.shape[1] - 1
    first_likely, last_likely = likely.argmax(axis=1), last - likely[:, ::-1].argmax(axis=1)
    return grid[rows, np.maximum(first_likely - 1, 0)], grid[rows, np.minimum(last_likely + 1, last)]


def _refined(values: Floats) -> Floats:
    """The values with more points on the straight line between neighbours, along the last axis."""
    between = values[..., :-1, None] + np.diff(values)[..., None] * np.arange(_REFINEMENT) / _REFINEMENT
    return np.concatenate([between.reshape(*values.shape[:-1], -1), values[..., -1:]], axis=-1)


def _cumulative(log_density: Floats) -> Floats:
    """The integral of the density along the last axis, by the trapezoid rule."""
    density, total = np.exp(log_density), np.zeros_like(log_density)
    total[..., 1:] = np.cumsum(density[..., 1:] + density[..., :-1], axis=-1)
    return total
