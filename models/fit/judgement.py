"""What engineers know of a law before the records: some of its parameters, or ranges for them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...data.component_rules import RANGED, has_range, lacks_parameters
from ...data.table import Labels, Table
from ..families import GAMMA, LINEAR, LOGNORMAL, WEIBULL
from .keys import Key, keys_of

_USUAL_LAW = "weibull"
"""A shape means something else in each law, so a range with a blank law is read as the usual one."""


@dataclass(frozen=True)
class Limits:
    """The values that a parameter may take. A known value is both its ends."""

    low: float = 0.0
    high: float = math.inf
    value: float | None = None
    """The value to plan with, if one is given."""

    @property
    def given(self) -> bool:
        return self.high < math.inf

    @property
    def known(self) -> bool:
        return self.low == self.high

    @property
    def middle(self) -> float:
        return self.low * math.sqrt(self.high / self.low)

    @property
    def for_a_fit(self) -> "Limits":
        """A fit keeps a given value, though its range says that it is uncertain."""
        return self if self.value is None else Limits(self.value, self.value)

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)


USUAL_SHAPES = {WEIBULL: Limits(0.5, 10), GAMMA: Limits(0.5, 10), LOGNORMAL: Limits(0.1, 3), LINEAR: Limits(0.01, 1)}
"""The range of each family's shape where none is given. The lognormal's allows about the Weibull's spreads of life."""
ENOUGH_TO_STRETCH = 20
"""So many failures may put the shape outside its usual range."""


@dataclass(frozen=True)
class Judgement:
    """What a row of the components table says of its law. The defaults leave everything to the records."""

    law: str = _USUAL_LAW
    shape: Limits = Limits()
    scale: Limits = Limits()
    mean: float | None = None
    """A mean life that holds whatever the shape, in place of `scale`."""
    random_share: float | None = None
    restoration: float | None = None
    usual_interval: float | None = None

    @classmethod
    def of(cls, table: Table, row: int) -> "Judgement":
        def given(name: str) -> float | None:
            return None if math.isnan(value := float(table[name][row])) else value

        def limits(name: str) -> Limits:
            value = given(name)
            return Limits(given(f"{name}_low") or value or 0.0, given(f"{name}_high") or value or math.inf, value)

        law = table["law"][row] or _USUAL_LAW
        others = map(given, ("mean", "random_share", "restoration", "usual_interval"))
        return cls(law, Limits(1.0, 1.0) if law == "exponential" else limits("shape"), limits("scale"), *others)

    @property
    def for_a_fit(self) -> "Judgement":
        return replace(self, shape=self.shape.for_a_fit, scale=self.scale.for_a_fit)

    @property
    def revises(self) -> bool:
        """The row gives random failures, or revisions that leave some age."""
        return bool(self.random_share) or (self.restoration or 1) < 1


def judgements(table: Table) -> dict[Key, Judgement]:
    """What is known of each law that is to be fitted, where anything is."""
    informed = ~(table.blank("shape") & table.blank("random_share") & table.blank("restoration"))
    informed &= ~table.labels("law").among(["exponential"])
    rows = np.flatnonzero(lacks_parameters(table) & (informed | has_range(table, "shape") | has_range(table, "scale")))
    return {key: Judgement.of(table, row) for key, row in zip(keys_of(table, rows), rows.tolist(), strict=True)}


def with_middles(table: Table) -> Table:
    """The components table with each blank that has a range set to the range's geometric middle."""
    if not any(f"{name}_low" in table.headers for name in RANGED):
        return table
    unnamed = table.blank("law") & (has_range(table, "shape") | has_range(table, "scale"))
    if unnamed.any():
        table = table.replacing("law", Labels.of(np.where(unnamed, _USUAL_LAW, table["law"])))
    # Half a law is no law: a scale without a shape must stay blank, so that it is reported.
    shaped = ~table.blank("shape") | has_range(table, "shape") | table.labels("law").among(["exponential"])
    for name in RANGED:
        fill = table.blank(name) & has_range(table, name)
        if name == "scale":
            fill &= shaped
        if fill.any():
            low, high = table[f"{name}_low"], table[f"{name}_high"]
            table = table.replacing(name, np.where(fill, low * np.sqrt(high / low), table[name]))
    return table
