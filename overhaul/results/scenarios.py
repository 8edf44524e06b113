"""The answer to "what if?"."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, TypeAlias

import pandas as pd

from overhaul.results.base import LevelName, Result, Status, frame
from overhaul.results.calendar import Overrun, YearSpending

Lateness: TypeAlias = Literal["less", "same", "more"]
Verdict: TypeAlias = Literal["base", "better", "worse", "within-gaps", "not-comparable"]


@dataclass(frozen=True, kw_only=True)
class JobDifference:
    """A job that a scenario plans otherwise than the dataset as it is."""

    unit: str
    """The machine."""
    level: LevelName | None
    """The revision's level, if it has one."""
    name: str
    """The level's name, or the listed job's."""
    change: Literal["moved", "added", "removed"]
    """What the scenario does with it."""
    base_start: date | None
    """Its first day in the dataset as it is."""
    start: date | None
    """Its first day in the scenario."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The calendar of one dataset, beside that of the first."""

    name: str
    """Its changes, or its own name."""
    status: Status
    """Whether there is a plan, and whether it is proved to be the best."""
    message: str | None = None
    """Why there is no calendar, and what would allow one."""
    aim: str
    """The objective under which it was solved, such as "total"."""
    objective: float | None = None
    """The value of that aim."""
    bound: float | None = None
    """No calendar within its limits is better than this."""
    gap: float | None = None
    """The distance from `objective` to `bound`, as a share."""
    is_money: bool = False
    """Whether `objective` is an expected cost. It is not where the calendar follows a cycle, or under other aims."""
    difference: float | None = None
    """Its `objective` less the first one's, if the two measure the same thing."""
    difference_low: float | None = None
    """The least that the difference can be, given the gaps of both."""
    difference_high: float | None = None
    """The most that it can be."""
    verdict: Verdict = "not-comparable"
    """Whether its `objective` is better or worse than the first one's by more than the gaps.

    A plan that is cheaper but has more `lateness` is not comparable.
    """
    lateness: Lateness | None = None
    """Whether it runs machines past their limits more or less than the first one does."""
    years: tuple[YearSpending, ...] = ()
    """The spending in each year."""
    overruns: tuple[Overrun, ...] = ()
    """Every limit of a machine that is passed, or will be."""
    differing_jobs: tuple[JobDifference, ...] = ()
    """The jobs that are moved, added or removed."""


@dataclass(frozen=True, kw_only=True)
class ScenariosResult(Result):
    """A dataset's calendar as it is, and with each set of changes."""

    kind: Literal["scenarios"] = "scenarios"
    scenarios: tuple[Scenario, ...]
    """The dataset as it is, and then the others in the order given."""

    @property
    def table(self) -> pd.DataFrame:
        """One row for each scenario."""
        return frame(self.scenarios, Scenario)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "scenarios": self.table,
            "scenario_years": self._stacked("years", YearSpending),
            "scenario_overruns": self._stacked("overruns", Overrun),
            "scenario_jobs": self._stacked("differing_jobs", JobDifference),
        }

    def _stacked(self, field: str, record: type) -> pd.DataFrame:
        rows: list[tuple[str, Any]] = [(one.name, row) for one in self.scenarios for row in getattr(one, field)]
        return frame([row for _, row in rows], record, scenario=[name for name, _ in rows])
