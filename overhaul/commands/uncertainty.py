"""Which of a fleet's components are uncertain, and draws of what may be true of each.

The uniform numbers behind the draws are a randomly shifted lattice, which covers three dimensions far more evenly than
random numbers do. Each component has its own shift and order of draws, so that components are independent.
"""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.data.table import Floats, Mask, Table
from overhaul.models.confidence.draws import DRAWS, Draws
from overhaul.models.confidence.posterior import COARSE_GRID, FINE_GRID, Likelihood, posterior
from overhaul.models.families import FAMILIES, KIND_OF
from overhaul.models.fit.judgement import USUAL_SHAPES, Judgement, Limits
from overhaul.models.fit.keys import Key, keys_of
from overhaul.models.laws import Laws
from overhaul.results.fit import CaveatCode, LawFit
from overhaul.solvers.fit.caveats import UNDERMINING

_LATTICE_STEPS = 1573 ** np.arange(1, 4)
"""A Korobov lattice. A search found this number to spread 1,024, 2,048 and 8,192 points the most evenly."""
_LEAST_WEIGHT = 0.005
"""A law with less Akaike weight is not drawn."""


@dataclass(frozen=True)
class Uncertainty:
    """The uncertainty in a fleet's components. Rows are those of its components table."""

    fitted: FittedFleet

    @cached_property
    def uncertain(self) -> Mask:
        """The rows that have a fitted law, a range, or a law that the records cast doubt on."""
        found = self._has_ranged_law | _ranged(self.fitted.components, "failure_cost")
        found[[self.fitted.rows[key] for key in (*self.fits, *self.doubted)]] = True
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
        """So many equally likely laws and failure costs, a power of two. A row that is certain gives equal draws.

        The same component always gets the same draws, whatever else is in the fleet.
        """
        table, law = self.fitted.components, self._laws[row : row + 1]
        (key,) = keys_of(table, np.array([row]))
        random = np.random.default_rng([zlib.crc32(name.encode(errors="replace")) for name in key if name])
        shifted = (random.random((3, 1)) + np.outer(_LATTICE_STEPS, np.arange(count)) % count / count) % 1
        uniform = np.abs(2 * shifted - 1)  # folded, since a lattice suits functions whose two ends meet
        laws = replace(law, competing=None)[np.zeros(count, dtype=np.intp)]
        if key in self.fits or self._has_ranged_law[row]:
            laws = self._drawn_laws(key, row, uniform, random)
        cost, low, high = (table[f"failure_cost{end}"].item(row) for end in ("", "_low", "_high"))
        costs = _log_uniform(Limits(low, high), uniform[2]) if low < high else np.full(count, cost)
        order, mode = random.permutation(count), self._modes[row : row + 1]
        return Draws(laws[order], costs[order], mode if mode.competing is not None and mode.competing[0] else None)

    @cached_property
    def _laws(self) -> Laws:
        return Laws.of_components(self.fitted.components)

    @cached_property
    def _modes(self) -> Laws:
        """The laws without their random failures, of which each draw has its share."""
        table = self.fitted.components
        return Laws.of_components(table.replacing("random_share", np.zeros(len(table))))

    @cached_property
    def _has_ranged_law(self) -> Mask:
        return _ranged(self.fitted.given.known, "shape") | _ranged(self.fitted.given.known, "scale")

    def _drawn_laws(self, key: Key, row: int, uniform: Floats, random: np.random.Generator) -> Laws:
        """A parameter without a range is fixed if it was given, and otherwise left to the records."""
        table, records, fit = self.fitted.components, self.fitted.records, self.fits.get(key)
        prior, group, count = Judgement.of(self.fitted.given.known, row), records.groups.get(key), uniform.shape[1]
        law = str(fit.law) if fit else prior.law
        replaced_share = self._laws.replaced_share.item(row)
        if group is None or not records.lives.sizes[group]:
            shape = _log_uniform(prior.shape if prior.shape.given else USUAL_SHAPES[KIND_OF[law]], uniform[0])
            scale = (
                prior.mean / FAMILIES[KIND_OF[law]].mean(shape) if prior.mean else _log_uniform(prior.scale, uniform[1])
            )
            kind = np.full(count, KIND_OF[law])
        elif law == "weibull" and (repairs := records.repair_posterior(group, prior)):
            return repairs.draw(random, count).laws(replaced_share)
        else:
            weights = _akaike_weights(fit) if fit and fit.candidates else {law: 1.0}
            kind, shape, scale = np.empty(count, dtype=np.intp), np.empty(count), np.empty(count)
            ends = np.round(np.cumsum([0, *weights.values()]) * count).astype(int)
            if missing := [name for name in weights if (key, name) not in self.fitted.posteriors]:
                likelihood = Likelihood.of(records.by_cost.alone(group))
                for name in missing:
                    limits = replace(prior, shape=Limits(1.0, 1.0)) if name == "exponential" else prior
                    points = FINE_GRID if name == law else COARSE_GRID
                    self.fitted.posteriors[key, name] = posterior(likelihood, KIND_OF[name], limits, points)
            for name, rows in zip(weights, map(slice, ends, ends[1:]), strict=True):
                kind[rows] = KIND_OF[name]
                shape[rows], scale[rows] = self.fitted.posteriors[key, name].draw(*uniform[:2, rows])
        further = (table[name][row] for name in ("random_share", "restoration", "usual_interval"))
        return Laws(kind, shape, scale, np.full(count, replaced_share)).revised(*further)


def _ranged(table: Table, name: str) -> Mask:
    return np.asarray(table[f"{name}_low"] < table[f"{name}_high"])


def _akaike_weights(fit: LawFit) -> dict[str, float]:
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


def _log_uniform(limits: Limits, uniform: Floats) -> Floats:
    return np.asarray(limits.low * (limits.high / limits.low) ** uniform)
