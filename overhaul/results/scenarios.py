"""The answer to "what if?"."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, TypeAlias

import pandas as pd

from overhaul.results.base import LevelName, Result, Status, frame, frozen
from overhaul.results.calendar import CalendarJob, CalendarResult, Overrun, YearSpending

Lateness: TypeAlias = Literal["less", "same", "more"]
Verdict: TypeAlias = Literal["base", "better", "worse", "within-gaps", "not-comparable"]

_UNCHANGED = {"+=": 0.0, "-=": 0.0, "*=": 1.0}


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
    """Its changes, or the name that it was given."""
    status: Status
    """Whether there is a plan, and whether it is proved to be the best."""
    message: str | None = None
    """Why there is no calendar and what would allow one, why it is not comparable, or why its dates were kept."""
    aim: str
    """The objective under which it was solved, such as "total"."""
    objective: float | None = None
    """The value of that aim."""
    bound: float | None = None
    """No calendar within its limits is better than this."""
    gap: float | None = None
    """The distance from `objective` to `bound`, as a share."""
    expected_cost: float | None = None
    """Its prices, stops, visits, shortfalls, expected failures and life used, in today's money, under any aim."""
    cost_difference: float | None = None
    """Its `expected_cost` less the first one's, if the two cover the same days."""
    cost_range: tuple[float, float] = (0.0, 0.0)
    """The least and the most that `cost_difference` could become with a longer search."""
    is_money: bool = False
    """Whether `objective` is the `expected_cost`. It is not where it also counts distance from a cycle or a date."""
    difference: float | None = None
    """Its `objective` less the first one's, if the two measure the same thing."""
    difference_low: float | None = None
    """The least that the difference can be, given the gaps of both."""
    difference_high: float | None = None
    """The most that it can be."""
    verdict: Verdict = "not-comparable"
    """Whether it is cheaper or dearer than the first one by more than the gaps. Other aims than "total" come first.

    A plan that is cheaper but has more `lateness` is not comparable. Its `message` always says why not.
    """
    lateness: Lateness | None = None
    """Whether it runs machines past their limits more or less than the first one does."""
    years: tuple[YearSpending, ...] = ()
    """The spending in each year."""
    overruns: tuple[Overrun, ...] = ()
    """Every limit of a machine that is passed, or will be."""
    differing_jobs: tuple[JobDifference, ...] = ()
    """The jobs that are moved, added or removed."""
    changes: Mapping[str, float | str] = field(default_factory=dict)
    """What was changed, such as `{"limits.crews+=": 1}`. Each is also a column of `table`."""
    calendar: CalendarResult | None = None
    """Its whole calendar."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "changes", frozen(self.changes))

    def summed(self, field: str) -> float:
        """The sum over its `years` of one field, such as "planned_cost"."""
        return math.fsum(getattr(year, field) or 0 for year in self.years)


@dataclass(frozen=True, kw_only=True)
class ScenariosResult(Result):
    """A dataset's calendar as it is, and with each set of changes."""

    kind: Literal["scenarios"] = "scenarios"
    scenarios: tuple[Scenario, ...]
    """The dataset as it is, and then the others in the order given."""

    @property
    def table(self) -> pd.DataFrame:
        """One row for each scenario, with a column for each change. An amount not added is 0, and a factor 1."""
        changes = pd.DataFrame([dict(scenario.changes) for scenario in self.scenarios], range(len(self.scenarios)))
        for header in changes.select_dtypes("number"):
            changes[header] = changes[header].fillna(_UNCHANGED.get(str(header)[-2:], math.nan))
        return pd.concat([frame(self.scenarios, Scenario), changes], axis=1)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "scenarios": self.table,
            "scenario_years": self._stacked(YearSpending, lambda scenario: scenario.years),
            "scenario_overruns": self._stacked(Overrun, lambda scenario: scenario.overruns),
            "scenario_jobs": self._stacked(JobDifference, lambda scenario: scenario.differing_jobs),
            "scenario_calendars": self._stacked(CalendarJob, lambda one: one.calendar.jobs if one.calendar else ()),
        }

    def _stacked(self, record: type, rows_of: Callable[[Scenario], Sequence[Any]]) -> pd.DataFrame:
        rows = [(scenario.name, row) for scenario in self.scenarios for row in rows_of(scenario)]
        return frame([row for _, row in rows], record, scenario=[name for name, _ in rows])
