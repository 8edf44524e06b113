"""Each machine's chance of failing soon, and its remaining life."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import pandas as pd

from overhaul.results.base import Result, frame
from overhaul.results.fit import Caveat


@dataclass(frozen=True, kw_only=True)
class ComponentRisk:
    """One component of one machine. Its ranges hold nine times in ten, and are null where its law is certain."""

    unit: str
    """The machine."""
    type: str
    """The machine type."""
    component: str
    """The component, with all its failure modes together."""
    age: float
    """Its operating time since the last revision of its level or higher, or since the log last has it replaced."""
    chance_in_a_year: float
    """The chance that it fails within a year at the machine's pace, if it is not revised."""
    chance_low: float | None
    """The low end of that chance's range."""
    chance_high: float | None
    """The high end of that chance's range."""
    remaining_life: float | None
    """The mean operating time until it next fails, if it is not revised. Null if it never fails."""
    remaining_life_low: float | None
    """The low end of that mean's range."""
    remaining_life_high: float | None
    """The high end of that mean's range."""
    expected_loss: float | None
    """`chance_in_a_year` times the cost of a failure. Null without a `failure_cost`."""
    next_revision: date | None
    """The day on which the plan renews it. Null without a calendar, or if the calendar has no such job."""
    chance_before_revision: float | None
    """The chance that it fails before that day."""


@dataclass(frozen=True, kw_only=True)
class RiskResult(Result):
    """How likely each component of each machine is to fail soon."""

    kind: Literal["risk"] = "risk"
    results: tuple[ComponentRisk, ...] = ()
    """One row for each machine and component: the largest expected loss first, and then the largest chance."""
    caveats: tuple[Caveat, ...] = ()
    """Doubts about the fitted laws that the figures rest on."""

    @property
    def table(self) -> pd.DataFrame:
        """One row for each machine and component."""
        return frame(self.results, ComponentRisk)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"risk": self.table}
