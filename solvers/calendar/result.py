"""The answer to the calendar problem."""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import pandas as pd

from ...data.schema import TABLES
from ..results import Result, SolverWork, Status, frame
from .records import (
    Blackout,
    BudgetSpending,
    CalendarCost,
    CalendarJob,
    Change,
    Comparison,
    Departure,
    FollowedCycle,
    Grouping,
    Overrun,
    PeriodLoad,
    TotalCost,
    TrainStop,
    TrainYear,
    UnitState,
    VisitRecord,
    YearSpending,
)


@dataclass(frozen=True, kw_only=True)
class CalendarResult(Result):
    """The fleet's jobs with their dates."""

    kind: Literal["calendar"] = "calendar"
    status: Status
    """Whether there is a plan, and whether it is proved to be the best."""
    message: str | None = None
    """Why there is no calendar, and what would allow one."""
    objective: float | None = None
    """The value of the aim in `settings["objective"]`. For `total` it is the sum of the parts in `total`."""
    bound: float | None = None
    """No calendar within the limits is better than this."""
    gap: float | None = None
    """The distance from `objective` to `bound`, as a share of `objective`."""
    start: date
    """The calendar's first day."""
    end: date
    """Its last day."""
    period_days: int
    """The days in one period."""
    derived: bool
    """Whether Overhaul chose revisions itself, beside any listed jobs."""
    jobs: tuple[CalendarJob, ...] = ()
    """The jobs, with their dates."""
    unplaced: tuple[CalendarJob, ...] = ()
    """The jobs that were to be placed, when there is no calendar."""
    periods: tuple[PeriodLoad, ...] = ()
    """The work under way in each period."""
    blackouts: tuple[Blackout, ...] = ()
    """The times without work."""
    repriced: CalendarCost | None = None
    """What the calendar is expected to cost, where there are failure laws."""
    total: TotalCost | None = None
    """The parts of the `total` objective."""
    years: tuple[YearSpending, ...] = ()
    """The spending in each year."""
    budgets: tuple[BudgetSpending, ...] = ()
    """The spending under each budget."""
    overruns: tuple[Overrun, ...] = ()
    """Every limit of a machine that is passed, or will be."""
    units: tuple[UnitState, ...] = ()
    """Where each machine that has levels stands on the first day."""
    follows: tuple[FollowedCycle, ...] = ()
    """The types that keep near a cycle, and why. The others are planned for the least expected cost."""
    changes: tuple[Change, ...] = ()
    """What differs from the previous plan, if one was given."""
    comparison: Comparison | None = None
    """The costs of the previous plan and this one, side by side."""
    plant_id: str = ""
    """Keeps this plant's calendar events apart from another's."""
    solver: SolverWork = field(default_factory=SolverWork)
    """The size of the MILPs, and the work on them."""
    lateness: float | None = None
    """The days that overdue work waits, summed. It is made least first, and `objective` only after that."""
    look_ahead_end: date | None = None
    """The last day that was planned, if that is after `end`. `objective`, `bound` and `gap` reach this far."""
    later_jobs: tuple[CalendarJob, ...] = ()
    """The jobs after `end`. They are a forecast, and a later plan will move them."""
    later_years: tuple[YearSpending, ...] = ()
    """The forecast of the spending after `end`."""
    present_value: float | None = None
    """Of all the spending and expected failures in `years` and `later_years`. Null without a `discount_rate`."""
    train_stops: tuple[TrainStop, ...] = ()
    """The times for which each train stands."""
    trains: tuple[TrainYear, ...] = ()
    """Each train's days down in each year."""
    visits: tuple[VisitRecord, ...] = ()
    """The contractors' visits, each with its jobs."""
    grouping: Grouping | None = None
    """What it saves to group the work of trains and visits. Null without them, or if time ran out."""
    departures: tuple[Departure, ...] = ()
    """The levels that are run far from their advised intervals."""

    @property
    def table(self) -> pd.DataFrame:
        """One row for each job."""
        return frame(self.jobs, CalendarJob)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        jobs = frame(self.jobs or self.unplaced, CalendarJob)
        jobs = jobs.assign(price=jobs["price_today"].fillna(jobs["price"])).filter(TABLES["jobs"].names)
        # A job whose delay is priced is not placed before the others, so it must not come back marked so.
        jobs = jobs.assign(overdue=jobs["overdue"].astype(bool) & (jobs["shift_cost"] == 0))
        return {
            "calendar": self.table,
            "jobs": jobs,
            "calendar_load": frame(self.periods, PeriodLoad),
            "spending": frame(self.years, YearSpending),
            "budget_use": frame(self.budgets, BudgetSpending),
            "overruns": frame(self.overruns, Overrun),
            "unit_states": frame(self.units, UnitState),
            "changes": frame(self.changes, Change),
            "later_jobs": frame(self.later_jobs, CalendarJob),
            "later_spending": frame(self.later_years, YearSpending),
            "train_stops": frame(self.train_stops, TrainStop),
            "train_years": frame(self.trains, TrainYear),
            "visits": frame(self.visits, VisitRecord),
        }
