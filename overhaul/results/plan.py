"""The answers to a whole plan, and to a check of its dataset."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from overhaul.data.errors import Problem
from overhaul.results.base import Result, Status, frame
from overhaul.results.calendar import CalendarResult
from overhaul.results.cycle import CycleResult
from overhaul.results.fit import FitResult
from overhaul.results.interval import IntervalResult
from overhaul.results.risk import RiskResult
from overhaul.results.spares import SparesResult

STEPS = ("fit", "cycle", "intervals", "calendar", "spares", "risk")


@dataclass(frozen=True)
class Omission:
    """A step that the dataset does not allow."""

    step: str
    """The step's name."""
    reason: str
    """What it would need."""


@dataclass(frozen=True, kw_only=True)
class CheckResult(Result):
    """What is wrong with a dataset, and which steps it allows."""

    kind: Literal["check"] = "check"
    problems: tuple[Problem, ...]
    """Every fault that a step would find before solving."""
    ready: tuple[str, ...]
    """The steps that the dataset has the tables for, and that no problem stops."""
    refused: tuple[str, ...] = ()
    """The steps that the problems stop."""
    skipped: tuple[Omission, ...]
    """The steps that the dataset lacks something for, with what each would need."""

    @property
    def table(self) -> pd.DataFrame:
        """One row for each fault."""
        return frame(self.problems, Problem)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"problems": self.table}


@dataclass(frozen=True)
class Failure:
    """A step of the plan that gave no usable answer, and why."""

    step: str
    """The step's name."""
    cause: Literal["bad-input", "infeasible", "no-solution", "fault"]
    """The kind of trouble."""
    message: str
    """What went wrong, in words."""
    traceback: str | None = None
    """Python's traceback of a `fault`, to send with a report of it."""


@dataclass(frozen=True, kw_only=True)
class PlanResult(Result):
    """The results of all the steps. A step that was not run is null."""

    kind: Literal["plan"] = "plan"
    status: Status | Literal["error"]
    """The worst status of its steps."""
    fit: FitResult | None = None
    """The fitted laws."""
    cycle: CycleResult | None = None
    """The cycles and the advice."""
    intervals: IntervalResult | None = None
    """The single intervals."""
    calendar: CalendarResult | None = None
    """The jobs and their dates."""
    spares: SparesResult | None = None
    """The parts to order and to hold."""
    risk: RiskResult | None = None
    """Each machine's chance of failing soon."""
    skipped: tuple[Omission, ...] = ()
    """The steps that the dataset does not allow."""
    failures: tuple[Failure, ...] = ()
    """The steps that gave no usable answer."""

    @property
    def table(self) -> pd.DataFrame:
        """One row for each step: how it ended, and why."""
        ends = {omission.step: ("skipped", omission.reason) for omission in self.skipped}
        ends |= {failure.step: (failure.cause, failure.message) for failure in self.failures}
        rows = [(step, *ends.get(step, (getattr(getattr(self, step), "status", None) or "done", ""))) for step in STEPS]
        return pd.DataFrame(rows, columns=["step", "status", "message"])

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        found = {"steps": self.table}
        for part in (self.cycle, self.calendar, self.spares, self.risk, self.intervals, self.fit):
            found |= part.tables if part else {}
        return found
