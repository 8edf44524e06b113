"""Which of a fleet's components are uncertain, and draws of what may be true of each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.data.table import Mask
from overhaul.models.confidence.draws import Draws
from overhaul.models.confidence.posterior import Prior
from overhaul.models.families import KIND_OF
from overhaul.models.fit.keys import Key, keys_of
from overhaul.models.laws import Laws
from overhaul.results.fit import CaveatCode, LawFit
from overhaul.solvers.confidence.knowledge import DRAWS, Knowledge, draw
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
