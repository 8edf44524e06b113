"""Draws one component's laws and failure costs, from its records and from the engineers' ranges.

The uniform numbers behind the draws are a randomly shifted lattice, which covers three dimensions far more evenly than
random numbers do. Each component has its own shift and its own order of draws, so that components are independent.
"""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from overhaul.results.fit import LawFit

from ...data.table import Floats
from ...models.confidence.draws import Draws
from ...models.confidence.likelihood import Likelihood
from ...models.confidence.posterior import Prior, posterior
from ...models.families import FAMILIES, KIND_OF, LINEAR
from ...models.fit.keys import Key
from ...models.fit.lives import Lives
from ...models.laws import Laws

DRAWS = 8192
"""Enough for means, chances and 5% points to be good to about 2%."""

_LATTICE_STEPS = 1573 ** np.arange(1, 4)
"""A Korobov lattice. A search found this number to spread 1,024, 2,048 and 8,192 points the most evenly."""
_LEAST_WEIGHT = 0.005
"""A law with less Akaike weight is not drawn."""


@dataclass(frozen=True, kw_only=True)
class Knowledge:
    """All that is known of one component."""

    key: Key
    law: Laws
    """The fitted or given law, as one row."""
    failure_costs: tuple[float, float]
    """Its range; both ends are equal if it is known."""
    prior: Prior | None
    """None if the law is certain."""
    records: Lives | None = None
    fit: LawFit | None = None


def draw(known: Knowledge, count: int = DRAWS) -> Draws:
    """The same component always gets the same draws, whatever else is in the fleet. `count` is a power of two."""
    random = np.random.default_rng([zlib.crc32(name.encode(errors="replace")) for name in known.key if name])
    shifted = (random.random(3) + np.arange(count)[:, None] * _LATTICE_STEPS % count / count) % 1
    uniform = np.abs(2 * shifted - 1)  # folded, since a lattice suits functions whose two ends meet
    laws = known.law.alone()[np.zeros(count, dtype=np.intp)]
    if known.prior is not None and known.records is not None:
        laws = _from_records(known, known.prior, Likelihood.of(known.records), uniform)
    elif known.prior is not None:
        laws = _from_ranges(laws, known.prior, uniform)
    order = random.permutation(count)
    competes = known.law.competing is not None and known.law.competing[0]
    return Draws(laws[order], _log_uniform(known.failure_costs, uniform[order, 2]), known.law if competes else None)


def akaike_weights(fit: LawFit) -> dict[str, float]:
    """How far the records favour each law that was tried."""
    standing = [candidate for candidate in fit.candidates if candidate.log_likelihood is not None]
    if not any(candidate.law == "weibull" for candidate in standing):
        # Records too thin to fit a shape are no evidence that the part does not wear.
        return {"weibull": 1.0}
    scores = np.array([candidate.aicc for candidate in standing], dtype=float)
    if np.isnan(scores).any():  # too few records for the AICc, so the plain AIC
        parameters = np.array([1 if candidate.law == "exponential" else 2 for candidate in standing])
        scores = 2 * parameters - 2 * np.array([candidate.log_likelihood for candidate in standing])
    weights = np.exp((scores.min() - scores) / 2)
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    shares = (weights / weights.sum()).tolist()
    return {candidate.law: share for candidate, share in zip(standing, shares, strict=True) if share}


def with_printed_slopes(draws: Draws) -> Draws:
    """With the slope of each linear law doubled, as in the paper's eq. 12."""
    laws = draws.laws
    linear = laws.kind == LINEAR
    share = np.where(linear, laws.shape, 0.0)
    one_failure = 2 / (1 - share + np.sqrt((1 - share) ** 2 + 8 * share))
    shape = np.where(linear, np.minimum(2 * share * one_failure**2, 1), laws.shape)
    return replace(draws, laws=replace(laws, shape=shape, scale=laws.scale * one_failure))


def _from_records(known: Knowledge, prior: Prior, likelihood: Likelihood, uniform: Floats) -> Laws:
    count = len(uniform)
    if known.fit and known.fit.candidates:
        weights = akaike_weights(known.fit)
    elif known.fit:
        weights = {str(known.fit.law): 1.0}
    else:
        weights = {"": 1.0}
    kind, shape, scale = np.empty(count, dtype=np.intp), np.empty(count), np.empty(count)
    ends = np.round(np.cumsum([0, *weights.values()]) * count).astype(int)
    for law, first, last in zip(weights, ends[:-1], ends[1:], strict=True):
        family, rows = KIND_OF.get(law, int(known.law.kind[0])), slice(first, last)
        own_prior = Prior(shape=(1.0, 1.0), scale=prior.scale) if law == "exponential" else prior
        kind[rows] = family
        shape[rows], scale[rows] = posterior(likelihood, family, own_prior).draw(uniform[rows, 0], uniform[rows, 1])
    return Laws(kind, shape, scale, np.repeat(known.law.replaced_share, count))


def _from_ranges(laws: Laws, prior: Prior, uniform: Floats) -> Laws:
    shape, scale = laws.shape, laws.scale
    if prior.shape is not None:
        shape = _log_uniform(prior.shape, uniform[:, 0])
    if prior.mean is not None:
        scale = prior.mean / FAMILIES[laws.kind[0]].mean(shape)
    elif prior.scale is not None:
        scale = _log_uniform(prior.scale, uniform[:, 1])
    return Laws(laws.kind, shape, scale, laws.replaced_share)


def _log_uniform(ends: tuple[float, float], uniform: Floats) -> Floats:
    low, high = ends
    if not low < high:
        return np.full(len(uniform), low)
    return np.asarray(low * (high / low) ** uniform)
