"""Which of a fleet's components are uncertain, and draws of what may be true of each."""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.data.table import Floats, Mask
from overhaul.models.confidence.draws import DRAWS, Draws
from overhaul.models.confidence.likelihood import Likelihood
from overhaul.models.confidence.posterior import Prior, posterior
from overhaul.models.families import FAMILIES, KIND_OF
from overhaul.models.fit.keys import Key, keys_of
from overhaul.models.fit.lives import Lives
from overhaul.models.laws import Laws
from overhaul.results.fit import CaveatCode, LawFit
from overhaul.solvers.fit.caveats import UNDERMINING


@dataclass(frozen=True)
class Uncertainty:
    """The uncertainty in a fleet's components. Rows are those of its components table."""

    fitted: FittedFleet

    @cached_property
    def uncertain(self) -> Mask:
        """The rows that have a fitted law, a range, or a law that the records cast doubt on."""
        found = self._ranged("shape") | self._ranged("scale") | self._ranged("failure_cost")
        if keys := self.fits.keys() | self.doubted.keys():
            found |= np.array([key in keys for key in keys_of(self.fitted.components)])
        return found

    @property
    def fits(self) -> dict[Key, LawFit]:
        return self.fitted.uncertain_laws

    @cached_property
    def doubted(self) -> dict[Key, set[CaveatCode]]:
        """The caveats that undermine each law."""
        found: dict[Key, set[CaveatCode]] = {}
        for caveat in self.fitted.caveats:
            if caveat.code in UNDERMINING:
                found.setdefault(caveat.key, set()).add(caveat.code)
        return found

    def draws(self, row: int, count: int = DRAWS) -> Draws:
        """Equally likely laws and failure costs. A row that is certain gives equal draws."""
        table = self.fitted.components
        (key,) = keys_of(table, np.array([row]))
        law = self._laws[row : row + 1]
        if table["law"][row] == "gamma":  # which `Laws` holds as a Weibull law if its shape is 1
            law = replace(law, kind=np.array([KIND_OF["gamma"]]))
        cost, lives = float(table["failure_cost"][row]), self.fitted.records.get(key)
        known = Knowledge(
            key=key,
            law=law,
            failure_costs=self._range(row, "failure_cost") or (cost, cost),
            prior=self._prior(row, key in self.fits),
            records=lives if lives and len(lives.time) else None,
            fit=self.fits.get(key),
        )
        return draw(known, count)

    @cached_property
    def _laws(self) -> Laws:
        return Laws.of_components(self.fitted.components)

    def _prior(self, row: int, is_fitted: bool) -> Prior | None:
        """A parameter without a range is fixed if it was given, and otherwise left to the records."""
        given = self.fitted.given.known
        shape, scale = self._range(row, "shape"), self._range(row, "scale")
        if not (is_fitted or shape or scale):
            return None
        if given["law"][row] == "exponential":
            shape = (1.0, 1.0)
        fixed = {name: float(given[name][row]) for name in ("shape", "scale", "mean") if not np.isnan(given[name][row])}
        if shape is None and "shape" in fixed:
            shape = (fixed["shape"], fixed["shape"])
        if scale is None and "scale" in fixed:
            scale = (fixed["scale"], fixed["scale"])
        return Prior(shape, scale, fixed.get("mean"))

    def _ranged(self, name: str) -> Mask:
        table = self.fitted.given.known
        if f"{name}_low" not in table.headers:
            return np.zeros(len(table), dtype=bool)
        return np.asarray(table[f"{name}_low"] < table[f"{name}_high"])

    def _range(self, row: int, name: str) -> tuple[float, float] | None:
        table = self.fitted.given.known
        low, high = float(table[f"{name}_low"][row]), float(table[f"{name}_high"][row])
        return (low, high) if low <= high else None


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
