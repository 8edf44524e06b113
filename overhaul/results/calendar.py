"""A calendar and its rows. Ages are operating time, with severity and starts counted in."""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal, TypeAlias

import pandas as pd

from overhaul.data.schema import TABLES
from overhaul.results.base import LevelName, Result, SolverWork, Status, frame

LimitName: TypeAlias = Literal["max_interval", "max_starts", "max_days", "horizon"]


@dataclass(frozen=True, kw_only=True)
class CalendarJob:
    """One job and its dates."""

    job: str
    """Its name, which it keeps when the plan is revised with `previous`."""
    unit: str
    """The machine."""
    type: str
    """The machine type."""
    station: str
    """Where the machine stands."""
    level: LevelName | None
    """The revision's level. Null for work that is no revision."""
    name: str
    """Its level's name."""
    start: date | None
    """Its first day. Null if it could not be placed."""
    end: date | None
    """Its last day of work."""
    due: date | None
    """Its best start, if nothing else were in the way."""
    shift_days: int | None
    """Days from `due` to `start`."""
    cost: float | None
    """The penalty for starting away from `due`. What the work itself costs is `price`."""
    overdue: bool
    """Whether it should have been done before the calendar starts."""
    earliest: date
    """The first day on which it may start."""
    latest: date
    """The last day on which it may start."""
    days: float
    """How long it takes."""
    crew: float
    """The crews that it needs."""
    shift_cost: float
    """What moving it from `due` costs. With 10, a move of 3 days costs 90."""
    position: int | None
    """Its number in the cycle, where it follows one exactly."""
    price: float | None = None
    """What the work costs, in the money of its year."""
    stop_cost: float | None = None
    """What its stopped days cost. A day on which a train stands is counted with the first job that needs it."""
    age: float | None = None
    """The unit's age when it starts, since the last general revision."""
    level_age: float | None = None
    """The unit's age since the last revision of this job's level or higher."""
    reason: str = ""
    """In a few words, why it falls on this date."""
    listed: bool = False
    """Whether it comes from the jobs table."""
    crew_by_period: str = ""
    """The crews in each of its periods, where they vary."""
    shares_stop: bool = False
    """Whether it may be done during a revision of the same machine."""
    event_id: str = ""
    """Its id in the calendar file."""
    times_moved: int = 0
    """In how many revisions of the plan its date has changed."""
    price_today: float | None = None
    """Its price before inflation."""
    level_limit: float | None = None
    """The most that `level_age` may be. Null without such a limit."""
    level_starts: float | None = None
    """The unit's starts since the last revision of this job's level or higher. Null without a `max_starts`."""
    level_starts_limit: float | None = None
    """The most that `level_starts` may be."""
    held_by: str = ""
    """The limit that `reason` names, if it names one."""
    pinned: bool = False
    """Whether the planner has fixed its date. It stays fixed when the plan is revised."""
    pauses: bool = False
    """Whether `days` are working days."""
    train: str = ""
    """The train that its machine stops with."""
    early_cost: float | None = None
    """What takes the place of `shift_cost` for a move before `due`. Null if that is the same."""
    for_budget_of: int | None = None
    """The year in which it is due, if it is done earlier because that year's budget cannot pay for it."""
    engine: str | None = None
    """The engine that is in the unit when the job begins, and so is revised. It is null for a type without engines."""
    engine_in: str | None = None
    """The spare that goes in, if the job is a swap."""
    engine_in_ages: tuple[float, ...] = ()
    """That spare's age since the last revision of each level or higher, from level 1 to the general revision."""


@dataclass(frozen=True)
class PeriodLoad:
    """The work under way in one period, in the whole fleet. Work that began before the calendar counts too."""

    start: date
    """The period's first day."""
    jobs: int
    """How many jobs are under way."""
    crews_used: float
    """The crews at work."""
    crews: float | None
    """The crews available. Null without a limit."""
    capacity_stopped: float
    """The capacity of the machines that are stopped."""
    reserve: float | None
    """The spare capacity where it is least, in a station or the fleet. Below zero, demand is missed. Null if none."""


@dataclass(frozen=True)
class MonthlyReserve:
    """The spare capacity in one month, in one place that has a demand. Station and unit are empty for the fleet."""

    station: str
    """The station."""
    unit: str
    """Or else the one machine or train."""
    month: date
    """The month's first day."""
    reserve: float | None
    """The least in that month. Below zero, the demand is missed. Null in a month without a demand."""


@dataclass(frozen=True, kw_only=True)
class Shortfall:
    """A run of periods in which a demand is missed by one amount. Station and unit are empty for the fleet."""

    station: str
    """The station whose demand is missed."""
    unit: str
    """Or else the one machine or train."""
    start: date
    """The first day."""
    end: date
    """The last day."""
    amount: float
    """The capacity that is missing."""
    cost: float
    """What that costs by `shortfall_cost`, in the money of its year. It is 0 for a demand without a price."""
    jobs: tuple[str, ...]
    """The jobs that stop machines there on those days."""
    under_way: tuple[str, ...]
    """Those of them that began before the calendar."""


@dataclass(frozen=True)
class Blackout:
    """Whole periods without work. Station and unit are both empty for the whole fleet."""

    station: str
    """The station for which it holds."""
    start: date
    """Its first day."""
    end: date
    """Its last day."""
    unit: str = ""
    """The one machine for which it holds."""


@dataclass(frozen=True)
class CalendarCost:
    """What the calendar costs from its first day to its last, with each component at its real age."""

    planned_cost: float
    """The prices of its jobs."""
    failure_cost: float
    """The expected cost of failures, by the real failure laws."""
    failure_cost_if_on_time: float
    """The expected cost of failures if every job were on its due date."""
    extra_cost: float | None = None
    """What the moves truly cost: the rise in the cost of failures, and the `shift_cost`s of listed jobs."""


@dataclass(frozen=True)
class TotalCost:
    """The parts that add up to the `total` objective."""

    planned_cost: float
    """The prices of the jobs."""
    stop_cost: float
    """What the stopped days cost."""
    move_cost: float
    """The penalties for starting listed jobs away from their `due` dates."""
    failure_cost: float
    """Expected failures, of the types that follow no cycle."""
    following_cost: float
    """What stands in for failures in the types that follow a cycle. It is a measure, not money that is spent."""
    life_used: float
    """All that comes after the calendar's end: the look-ahead, and the life that is used but not yet paid for."""
    visit_cost: float = 0.0
    """What the contractors' visits cost."""
    shortfall_cost: float = 0.0
    """What the demand that is missed costs."""


@dataclass(frozen=True)
class YearSpending:
    """One calendar year, or the part of it that the calendar covers. A job counts in the year of its start."""

    year: int
    """The calendar year."""
    jobs: int
    """How many jobs start in it."""
    planned_cost: float
    """Their prices."""
    stop_cost: float
    """What their stopped days cost."""
    failure_cost: float | None
    """The expected cost of failures. Null without failure laws."""
    budget: float | None
    """What `spent_before` leaves of the fleet's budget, where one row of `limits` is for just this year."""
    visit_cost: float = 0.0
    """What the visits that begin in it cost. That counts against the budget too, and is not in `planned_cost`."""
    days: int = 0
    """How many of its days are covered."""
    shortfall_cost: float = 0.0
    """What the demand that is missed in it costs."""
    spent_before: float = 0.0
    """What work before these days has taken from the year's budget."""

    @property
    def cash(self) -> float:
        """What its jobs, stops, visits and shortfalls cost together."""
        return self.planned_cost + self.stop_cost + self.visit_cost + self.shortfall_cost


@dataclass(frozen=True)
class TrainStop:
    """An unbroken time for which a train stands."""

    train: str
    """Its name."""
    start: date
    """The first day."""
    end: date
    """The last day."""
    days: float
    """How long it stands."""
    stop_cost: float
    """What those days cost."""
    jobs: tuple[str, ...]
    """The jobs that are done then."""


@dataclass(frozen=True)
class TrainYear:
    """How long one train stands in one year."""

    train: str
    """Its name."""
    year: int
    """The calendar year."""
    days_down: float
    """The days for which it stands."""
    stop_cost: float
    """What the stops that begin in this year cost."""


@dataclass(frozen=True)
class VisitRecord:
    """A contractor's visit. Station and unit are both empty for one to the whole fleet."""

    station: str
    """The station that is visited."""
    unit: str
    """Or else the one machine or train."""
    start: date
    """The first day of its work."""
    end: date
    """The last."""
    cost: float
    """What the visit itself costs."""
    jobs: tuple[str, ...]
    """The jobs that are done in it."""


@dataclass(frozen=True, kw_only=True)
class Grouping:
    """This plan beside one in which each machine is planned alone, in an average year of all that was solved."""

    annual_saving: float
    """In jobs, stopped days, visits and expected failures, in today's money."""
    days_down: float
    """The days for which trains stand, summed over the trains."""
    days_down_alone: float
    """The same with each machine planned alone."""
    visits: float
    """The number of visits."""
    visits_alone: float
    """The same with each machine planned alone."""


@dataclass(frozen=True, kw_only=True)
class Departure:
    """A level that a freely chosen calendar runs over 15% from its advised interval."""

    type: str
    """The machine type."""
    level: LevelName
    """The revision's level."""
    name: str
    """The level's name."""
    advised: float
    """The advised interval."""
    planned: float
    """The mean interval before that level's jobs, up to `end`. Stretches that a higher revision ends do not count."""
    annual_saving: float
    """What the type's plan saves against the advised intervals with no limit in their way. Below zero it costs."""


@dataclass(frozen=True)
class BudgetSpending:
    """One budget of the limits table, and what the plan spends of it."""

    start: date
    """The budget's first day."""
    end: date
    """Its last day."""
    station: str
    """The station for which it holds. Empty for the whole fleet."""
    unit: str
    """The one machine for which it holds, if any."""
    budget: float
    """Its amount."""
    spent_before: float
    """What the revisions in `history` have already taken from it."""

    planned_cost: float
    """What the planned jobs take from it."""


@dataclass(frozen=True, kw_only=True)
class Overrun:
    """A machine's limit that is passed, or will be."""

    unit: str
    """The machine."""
    level: LevelName
    """The revision's level."""
    name: str
    """The level's name."""
    limit: LimitName
    """Which limit it is."""
    allowed: float
    """The limit's value."""
    reached: float
    """The operating time, starts or days when the revision begins or the calendar ends. With no calendar: today."""
    at_start: bool
    """Whether it is already passed on the calendar's first day."""
    until: date | None
    """The start of the revision that ends it; null if the calendar has none."""


@dataclass(frozen=True, kw_only=True)
class UnitState:
    """One machine on the calendar's first day, and the limit that it will reach first."""

    unit: str
    """The machine."""
    type: str
    """The machine type."""
    station: str
    """Where the machine stands."""
    ages: tuple[float, ...]
    """Its age since the last revision of each level or higher, from level 1 to the general revision."""
    source: Literal["history", "current", "optimal", "age"]
    """Where the ages come from. All but `history` are assumptions."""
    level: LevelName | None = None
    """The level whose limit it will reach first. Null if it has no limit."""
    name: str = ""
    """That level's name."""
    limit: LimitName | None = None
    """Which limit that is."""
    allowed: float | None = None
    """The limit's value."""
    reached: float | None = None
    """How much of that limit is used on the first day."""
    limit_date: date | None = None
    """When it is reached without a revision; null if that is after the calendar's end."""
    jobs_named: int = 0
    """How many of its jobs have been given a number so far, so that no name is used twice."""
    train: str = ""
    """The train that it stops with."""
    in_service_from: date | None = None
    """Its first day, if that is after the calendar's."""
    retires_on: date | None = None
    """The first day on which it no longer runs."""
    engine: str | None = None
    """The engine that it holds, whose ages these are."""


Place: TypeAlias = Literal["unit", "depot", "shelf"]


@dataclass(frozen=True)
class EngineStay:
    """A time that an engine spends in one place."""

    engine: str
    """The engine."""
    type: str
    """Its type."""
    place: Place
    """Whether it is in a unit, at the depot, or on the shelf as a spare."""
    unit: str
    """The unit, if it is in one."""
    level: LevelName | None
    """The revision that it has at the depot, unless it was there before the calendar began."""
    start: date
    """The first day."""
    end: date
    """The last day, or the calendar's."""


@dataclass(frozen=True)
class FollowedCycle:
    """A type whose revisions keep as near to a cycle as the limits allow."""

    type: str
    """The machine type."""
    cycle: Literal["current", "cautious", "optimal"]
    """Which cycle it follows."""
    intervals: tuple[float, ...]
    """The intervals, from level 1 to the general revision."""
    reason: str
    """Why it follows that cycle."""
    mean_distance: float | None = None
    """How far its revisions up to `end` fall from their intervals, on average. Null if there are none."""


@dataclass(frozen=True, kw_only=True)
class Change:
    """What has become of one job since the previous plan."""

    job: str
    """The job's name."""
    change: Literal["done", "missed", "moved", "added", "removed"]
    """What has become of it."""
    unit: str
    """The machine."""
    level: LevelName | None
    """The revision's level."""
    name: str
    """Its level's name."""
    previous_start: date | None
    """Its first day in the previous plan. Null if it was added."""
    start: date | None
    """Its first day in this plan. Null if it is not in this plan."""
    price: float | None
    """What the work costs."""
    note: str = ""
    """More about the change, such as its reason."""
    event_id: str = ""
    """Its id in the calendar file."""
    times_moved: int = 0
    """In how many revisions of the plan its date has changed."""
    previous_end: date | None = None
    """Its last day in the previous plan."""


@dataclass(frozen=True)
class YearComparison:
    """One year's planned spending in both plans, from this calendar's first day."""

    year: int
    """The calendar year."""
    previous: float | None
    """The previous plan's spending."""
    planned_cost: float
    """This plan's spending."""


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The previous plan beside this one."""

    previous_start: date
    """The previous calendar's first day."""
    previous_objective: float | None
    """The objective that the previous plan reported. Null if it had another aim."""
    kept_objective: float | None
    """What its open jobs would cost on their old dates, by today's data. They may no longer meet the limits."""
    extra_cost: float | None
    """`objective` less `kept_objective`. It also holds measures and penalties, so it is not money."""
    unchanged: int
    """How many jobs keep their date."""
    years: tuple[YearComparison, ...]
    """The spending of both plans in each year."""
    extra_cash: float | None = None
    """What the jobs and stopped days up to `end` cost, less what they would on the old dates. Below zero, it saves."""
    extra_failure_cost: float | None = None
    """The same for the expected cost of failures. Null without failure laws."""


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
    shortfalls: tuple[Shortfall, ...] = ()
    """The times up to `end` in which a demand is missed: at its `shortfall_cost`, or for work already under way."""
    reserves: tuple[MonthlyReserve, ...] = ()
    """The spare capacity by place and month."""
    engine_stays: tuple[EngineStay, ...] = ()
    """Each engine's path through units, depot and shelf."""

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
            "engine_stays": frame(self.engine_stays, EngineStay),
            "shortfalls": frame(self.shortfalls, Shortfall),
            "reserves": frame(self.reserves, MonthlyReserve),
        }
