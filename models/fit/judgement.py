"""What engineers know of a law before the records: a shape, a scale, or a range for either."""

import math
from dataclasses import dataclass

import numpy as np

from ...data.component_rules import RANGED, has_range, lacks_parameters
from ...data.table import Labels, Table
from .keys import Key, keys_of

_LAW_OF_A_RANGE = "weibull"
"""A shape means something else in each law, so a range with a blank law is read as the usual one."""


@dataclass(frozen=True)
class Limits:
    """The values that a parameter may take. A known value is both its ends."""

    low: float = 0.0
    high: float = math.inf

    @property
    def given(self) -> bool:
        return self.high < math.inf

    @property
    def known(self) -> bool:
        return self.low == self.high

    @property
    def middle(self) -> float:
        return self.low * math.sqrt(self.high / self.low)

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)


@dataclass(frozen=True)
class Judgement:
    """The limits that a row of the components table sets on the fit of its law."""

    law: str
    shape: Limits
    scale: Limits


def judgements(table: Table) -> dict[Key, Judgement]:
    """For each component that is to be fitted, and of whose law something is known."""
    informed = ~table.blank("shape") & ~table.labels("law").among(["exponential"])
    rows = np.flatnonzero(lacks_parameters(table) & (informed | has_range(table, "shape") | has_range(table, "scale")))
    return {
        key: Judgement(table["law"][row] or _LAW_OF_A_RANGE, _limits(table, "shape", row), _limits(table, "scale", row))
        for key, row in zip(keys_of(table, rows), rows.tolist(), strict=True)
    }


def _limits(table: Table, name: str, row: int) -> Limits:
    value, low, high = (float(table[column][row]) for column in (name, f"{name}_low", f"{name}_high"))
    if not math.isnan(value):
        return Limits(value, value)
    if not math.isnan(low):
        return Limits(low, high)
    return Limits()


def with_middles(table: Table) -> Table:
    """The components table with each blank that has a range set to the range's geometric middle."""
    if not any(f"{name}_low" in table.headers for name in RANGED):
        return table
    unnamed = table.blank("law") & (has_range(table, "shape") | has_range(table, "scale"))
    if unnamed.any():
        table = table.replacing("law", Labels.of(np.where(unnamed, _LAW_OF_A_RANGE, table["law"])))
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
