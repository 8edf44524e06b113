"""A planner's calendar beside the best one."""

from dataclasses import dataclass
from datetime import date
from math import fsum
from typing import Literal

import pandas as pd

from overhaul.results.base import Result, Status, frame
from overhaul.results.calendar import Blackout, CalendarJob, Overrun, Shortfall, TotalCost, YearSpending


@dataclass(frozen=True, kw_only=True)
class BrokenLimit:
    """One place where a plan breaks a limit of the plant. Where several machines take part, each has its row."""

    limit: str
    """Which limit it is, such as "crews", "blackout" or "budget"."""
    unit: str
    """The machine. Empty for a limit that no one machine breaks, such as a budget."""
    start: date
    """The first day on which it is broken."""
    end: date
    """The last day."""
    message: str
    """What is wrong."""


@dataclass(frozen=True, kw_only=True)
class PlanFigures:
    """What one plan costs, and which limits it breaks."""

    objective: float | None = None
    """The sum of the parts in `total`, which Overhaul's plan makes least. Null if there is no plan."""
    expected_cost: float | None = None
    """Its prices, stops, visits, shortfalls, expected failures and life used, in today's money, under any `follow`."""
    later_cost: float | None = None
    """The part of `expected_cost` that it leaves for after the calendar's end."""
    total: TotalCost | None = None
    """The parts of `objective`."""
    breaches: tuple[BrokenLimit, ...] = ()
    """The plant's limits that it breaks."""
    overruns: tuple[Overrun, ...] = ()
    """Every limit of a machine that is passed, or will be."""
    shortfalls: tuple[Shortfall, ...] = ()
    """The times at which it misses a demand."""
    years: tuple[YearSpending, ...] = ()
    """The spending in each year."""
    days_down: float = 0.0
    """The days on which its jobs stop a machine, summed over the machines."""
    jobs: tuple[CalendarJob, ...] = ()
    """Its jobs."""

    def summed(self, field: str) -> float:
        """The sum over its `years` of one field, such as "planned_cost"."""
        return fsum(getattr(year, field) or 0 for year in self.years)


@dataclass(frozen=True, kw_only=True)
class BestPlan(PlanFigures):
    """Overhaul's plan for the same dataset."""

    status: Status
    """Whether there is a plan, and whether it is proved to be the best."""
    message: str | None = None
    """Why there is no plan, and what would allow one."""
    bound: float | None = None
    """No calendar within the limits is better than this."""
    gap: float | None = None
    """The distance from `objective` to `bound`, as a share of `objective`."""


@dataclass(frozen=True, kw_only=True)
class Move:
    """One job that the two plans treat differently."""

    work: str
    """The revision's level, or the listed job."""
    own_start: date | None
    """Its first day in your plan. Null if only the best plan has it."""
    best_start: date | None
    """Its first day in the best plan. Null if only yours has it."""


@dataclass(frozen=True, kw_only=True)
class MachineDifference:
    """What it would change to give one machine the best plan's dates. Its moves depend on each other."""

    unit: str
    """The machine."""
    saving: float
    """By how much `expected_cost` would fall. Below zero, this machine gives way to others or to a limit."""
    moves: tuple[Move, ...]
    """Its jobs that differ."""


@dataclass(frozen=True, kw_only=True)
class EvaluationResult(PlanFigures, Result):
    """Your plan, checked and priced by the dataset, with Overhaul's plan beside it."""

    kind: Literal["evaluate"] = "evaluate"
    start: date
    """The calendar's first day."""
    end: date
    """Its last day."""
    keeps_limits: bool
    """Whether your plan breaks no limit. A machine that is overdue now may wait as long as in the best plan."""
    best: BestPlan
    """Overhaul's plan."""
    differences: tuple[MachineDifference, ...] = ()
    """The machines whose jobs differ, the largest saving first."""
    blackouts: tuple[Blackout, ...] = ()
    """The times without work."""
    saving: float | None = None
    """Your plan's `expected_cost` less that of Overhaul's. Null if Overhaul has no plan."""
    uncertainty: float = 0.0
    """By how much a better way to go on after your plan's end could still lower its cost."""

    @property
    def table(self) -> pd.DataFrame:
        """One row for each year of each plan."""
        plans = {"own": self.years, "best": self.best.years}
        names = [name for name, years in plans.items() for _ in years]
        return frame([*self.years, *self.best.years], YearSpending, plan=names)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        moves = [(machine, move) for machine in self.differences for move in machine.moves]
        return {
            "both_plans": self.table,
            "breaches": frame(self.breaches, BrokenLimit),
            "overruns": frame(self.overruns, Overrun),
            "shortfalls": frame(self.shortfalls, Shortfall),
            "moves": frame(
                [move for _, move in moves],
                Move,
                unit=[machine.unit for machine, _ in moves],
                machine_saving=[machine.saving for machine, _ in moves],
            ),
            "own_calendar": frame(self.jobs, CalendarJob),
            "best_calendar": frame(self.best.jobs, CalendarJob),
        }
