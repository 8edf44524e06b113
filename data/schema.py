"""Every table and column, declared once. The reader, its messages and the reference page follow this."""

import math
from dataclasses import dataclass
from enum import Enum
from typing import Any

from .vocabulary import EVENTS, FOLLOWED, HOURS_PER, LAWS

GENERAL = math.inf
"""The `level` of the general revision: above every numbered one."""

LARGEST_NUMBER = 1e100
MOST_YEARS = 150
"""No machine runs for longer."""


class Kind(Enum):
    """What the cells of a column hold."""

    NAME = "text"
    KEYWORD = "keyword"
    NUMBER = "number"
    SHARE = "share"
    WHOLE = "whole number"
    LEVEL = "1, 2, ... or general"
    FLAG = "yes or no"
    FAILED = "yes or no, failed or running"
    DATE = "date"
    MOMENT = "number or date"


AMOUNTS = (Kind.NUMBER, Kind.SHARE, Kind.WHOLE)


class Measure(Enum):
    """What a column's numbers count. A unit in its header is converted to this."""

    TIME = "operating time"
    RATE = "per unit of operating time"
    RATE_GROWTH = "per unit of operating time, squared"
    MONEY = "money"
    MONEY_PER_DAY = "money for each day"
    CAPACITY = "the plant's unit of capacity"
    WEAR = "the plant's unit of wear"
    DAYS = "days"
    MONTHS = "months"
    YEARS = "years"


@dataclass(frozen=True)
class Range:
    """The numbers that a column allows. With `above`, `low` itself is not among them."""

    low: float = -math.inf
    high: float = math.inf
    above: bool = False

    def excludes(self, values: Any) -> Any:
        return (values <= self.low if self.above else values < self.low) | (values > self.high)

    def __str__(self) -> str:
        if self.low == -math.inf:
            return ""
        low = f"above {self.low:g}" if self.above else f"{self.low:g} or more"
        return low if self.high == math.inf else f"{low}, up to {self.high:,.0f}"


ANY = Range()
POSITIVE = Range(0, above=True)
NOT_NEGATIVE = Range(0)
PROBABILITY = Range(0, 1)
DAYS = Range(0, 36500)
SOME_DAYS = Range(0, 36500, above=True)


@dataclass(frozen=True)
class Column:
    """One column of a table: its name, what it holds, and what a blank stands for."""

    name: str
    kind: Kind
    meaning: str
    allowed: Range = ANY
    required: bool = False
    default: float | str | None = None
    choices: tuple[str, ...] = ()
    measure: Measure | None = None
    unless: str = ""
    """A required column may be left out or blank where this other one is given."""
    incidental: bool = False
    """Its name belongs first to another table, so it is no sign that a file is this one."""

    def time_unit(self, of_dataset: str) -> str | None:
        """The unit in which it counts time, or None if it holds something else."""
        if self.measure in (Measure.DAYS, Measure.MONTHS, Measure.YEARS):
            return str(self.measure.value)
        return of_dataset if self.measure is Measure.TIME else None


@dataclass(frozen=True)
class TableSchema:
    """One table. No two of its rows may agree in all the columns of `key`."""

    name: str
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    everyday_name: bool = False
    """Plants keep other sheets under this name, so a sheet is this table only if it has some of its columns."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


def _time(name: str, meaning: str, allowed: Range = NOT_NEGATIVE, **options: Any) -> Column:
    return Column(name, Kind.NUMBER, meaning, allowed, measure=Measure.TIME, **options)


def _days(name: str, meaning: str, allowed: Range = DAYS, **options: Any) -> Column:
    return Column(name, Kind.NUMBER, meaning, allowed, measure=Measure.DAYS, **options)


def _money(name: str, meaning: str, allowed: Range = NOT_NEGATIVE, **options: Any) -> Column:
    return Column(name, Kind.NUMBER, meaning, allowed, **{"measure": Measure.MONEY, **options})


def _share(name: str, meaning: str, allowed: Range = PROBABILITY, **options: Any) -> Column:
    return Column(name, Kind.SHARE, meaning, allowed, **options)


def _flag(name: str, meaning: str, **options: Any) -> Column:
    return Column(name, Kind.FLAG, meaning, default=0, **options)


_TYPE = Column("type", Kind.NAME, "The machine type. Optional if there is just one.")
_COMPONENT = Column("component", Kind.NAME, "The component. Optional if there is just one.")

SETTINGS = TableSchema(
    "settings",
    "Choices for the whole dataset, one to a row.",
    (
        Column(
            "time_unit",
            Kind.KEYWORD,
            "The unit of every time, downtime included.",
            default="hours",
            choices=tuple(HOURS_PER),
        ),
        Column("title", Kind.NAME, "A heading for results."),
        Column("currency", Kind.NAME, "A label for amounts. Nothing is converted."),
        Column("start", Kind.DATE, "The calendar's first day."),
        Column("end", Kind.DATE, "The calendar's last day."),
        Column("period_days", Kind.WHOLE, "The calendar's step.", POSITIVE, default=7, measure=Measure.DAYS),
        _flag("derive_jobs", "Derive jobs from the cycles even beside a `jobs` table."),
        Column(
            "follow",
            Kind.KEYWORD,
            "The cycle that the calendar keeps near to. `limits`: only the maker's limits.",
            choices=FOLLOWED,
        ),
        Column("parts_in_cost", Kind.FLAG, "Whether the `cost` of each level already pays for its new parts."),
        Column("date_order", Kind.KEYWORD, "How to read 03/04/27.", choices=("dmy", "mdy", "ymd")),
        Column("decimal", Kind.KEYWORD, "The decimal mark of numbers.", choices=("point", "comma")),
        Column(
            "ignore",
            Kind.NAME,
            "Tables, settings and `table.column`s that are your own, and are not read. Split several by `;`.",
        ),
        Column("work_days", Kind.NAME, "The days on which a job may start, such as `Mon-Fri`. Blank: every day."),
        Column(
            "look_ahead",
            Kind.NUMBER,
            "How many years to plan on past `end`. Blank: to the next general revisions, and at most five.",
            Range(0, 100),
            measure=Measure.YEARS,
        ),
        _share("inflation", "How much prices rise each 1 January.", Range(-0.5, 1), default=0),
        _share("discount_rate", "The yearly rate for the forecast's present value.", default=0),
        _share("holding_rate", "A spare's yearly cost in the store, as a share of its price.", default=0.15),
        _time("interval_step", "Advised intervals are rounded to multiples of this.", POSITIVE),
    ),
)
"""The keys of the `settings` table, which is turned into one row with these columns."""

_TABLES = (
    TableSchema(
        "settings",
        SETTINGS.meaning,
        (
            Column("key", Kind.NAME, "The setting's name.", required=True),
            Column("value", Kind.NAME, "Its value.", required=True),
        ),
    ),
    TableSchema(
        "types",
        "One row for each machine type.",
        (
            _TYPE,
            _time("horizon", "Time between general revisions. Blank: optimised.", POSITIVE),
            _time("min_interval", "The shortest allowed level-1 interval."),
            Column("max_failures", Kind.NUMBER, "The most expected failures per horizon.", NOT_NEGATIVE),
            _share("min_availability", "The lowest allowed availability."),
            _money("engine_price", "The price of one more spare engine."),
            _money(
                "lease_cost",
                "What a day without a spare engine costs, by leasing or by standing.",
                measure=Measure.MONEY_PER_DAY,
            ),
            _time("time_per_start", "The operating time that one start counts for.", default=0),
        ),
        key=("type",),
    ),
    TableSchema(
        "levels",
        "One row for each revision level of a type.",
        (
            _TYPE,
            Column("level", Kind.LEVEL, "Level 1 is the most frequent.", required=True),
            Column("name", Kind.NAME, "What the plant calls this revision."),
            _money("cost", "Its whole cost, lower levels' work included.", required=True),
            _time("downtime", "How long the machine stops."),
            Column("crew", Kind.NUMBER, "Crews that it occupies.", NOT_NEGATIVE, default=1),
            _time("max_interval", "The longest allowed interval.", POSITIVE),
            Column("max_starts", Kind.NUMBER, "The most starts between two such revisions.", POSITIVE),
            _days("max_days", "The most calendar days between two such revisions.", POSITIVE),
            _time("current_interval", "Today's interval, for comparison.", POSITIVE),
            _days(
                "depot_days", "It is done at a depot, and the engine is away for so many days from the swap.", SOME_DAYS
            ),
            _share("tolerance", "How far its jobs may move, relative to its interval.", default=0.25),
        ),
        key=("type", "level"),
    ),
    TableSchema(
        "components",
        "One row for each component of a type: how it fails, and what that costs.",
        (
            _TYPE,
            _COMPONENT,
            Column("level", Kind.LEVEL, "The lowest level that renews it. Blank: general."),
            Column("law", Kind.KEYWORD, "Its failure law.", choices=LAWS),
            Column("shape", Kind.NUMBER, "The law's shape, as in SciPy.", POSITIVE),
            _time("scale", "The law's scale, as in SciPy.", POSITIVE),
            _time("mean", "Mean life, in place of `scale`.", POSITIVE),
            Column(
                "base_rate", Kind.NUMBER, "The linear law's failure rate when new.", NOT_NEGATIVE, measure=Measure.RATE
            ),
            Column(
                "slope", Kind.NUMBER, "That rate's growth per unit of time.", NOT_NEGATIVE, measure=Measure.RATE_GROWTH
            ),
            Column(
                "after_failure",
                Kind.KEYWORD,
                "Whether it keeps its age through a failure, or is new afterwards. Blank: repaired, or "
                "as its records show when it is fitted.",
                choices=("repaired", "replaced"),
            ),
            _money("failure_cost", "The cost of one failure."),
            _money("preventive_cost", "The cost of renewing it alone."),
            _time("repair_time", "Downtime after one failure."),
            _time("preventive_time", "Downtime to renew it alone."),
            _time("min_interval", "The shortest interval for `interval`.", incidental=True),
            _time("max_interval", "The longest interval for `interval`.", POSITIVE, incidental=True),
            _share("replaced_share", "The share of its failures that end with a new part. The others are repaired."),
            Column("shape_low", Kind.NUMBER, "The lowest shape that you think possible.", POSITIVE),
            Column("shape_high", Kind.NUMBER, "The highest shape that you think possible.", POSITIVE),
            _time("scale_low", "The lowest scale that you think possible.", POSITIVE),
            _time("scale_high", "The highest scale that you think possible.", POSITIVE),
            _money("failure_cost_low", "The lowest failure cost that you think possible.", POSITIVE),
            _money("failure_cost_high", "The highest failure cost that you think possible.", POSITIVE),
            Column("failure_mode", Kind.NAME, "One cause of failure, with its own law and cost."),
            _share("random_share", "The share of its failure cost that comes at a constant rate, whatever its age."),
            _share(
                "restoration",
                "The share of its age that a revision takes away. With 1 it is new again.",
                Range(0, 1, above=True),
            ),
            _time(
                "usual_interval", "The interval at which `random_share` holds. Blank: today's, or `scale`.", POSITIVE
            ),
            _days("depot_days", "A failure sends the engine to the depot for so many days."),
        ),
        key=("type", "component", "failure_mode"),
    ),
    TableSchema(
        "wear",
        "One row for each component whose wear is inspected. Blank lines are fitted to `measurements`.",
        (
            _TYPE,
            _COMPONENT,
            Column("initial_mean", Kind.NUMBER, "Mean wear when new.", measure=Measure.WEAR),
            Column("initial_sd", Kind.NUMBER, "Its standard deviation when new.", NOT_NEGATIVE, measure=Measure.WEAR),
            Column("mean_rate", Kind.NUMBER, "The mean's growth per unit of time.", POSITIVE, measure=Measure.RATE),
            Column(
                "sd_rate", Kind.NUMBER, "The deviation's growth per unit of time.", NOT_NEGATIVE, measure=Measure.RATE
            ),
            Column(
                "repair_limit", Kind.NUMBER, "Wear past which a repair is planned.", required=True, measure=Measure.WEAR
            ),
            Column("failure_limit", Kind.NUMBER, "Wear past which it has failed.", required=True, measure=Measure.WEAR),
            _time("max_interval", "The longest time between inspections.", POSITIVE),
        ),
        key=("type", "component"),
    ),
    TableSchema(
        "parts",
        "One row for each kind of spare part.",
        (
            _TYPE,
            Column("part", Kind.NAME, "The part.", required=True),
            Column("count", Kind.WHOLE, "How many a machine has.", POSITIVE, required=True),
            Column("level", Kind.LEVEL, "The lowest level at which it is inspected."),
            Column("inspections", Kind.WHOLE, "Inspections per horizon, in place of `level`.", NOT_NEGATIVE),
            _share(
                "repair_probability", "The chance that an undamaged part needs repair at an inspection.", required=True
            ),
            _share("damage_probability", "The chance that it is scrapped.", default=0),
            Column("max_repairs", Kind.WHOLE, "How often it can be repaired.", NOT_NEGATIVE, required=True),
            _money("unit_cost", "The price of a new one."),
            _days("lead_days", "Days from order to delivery."),
            Column("component", Kind.NAME, "The component whose failures also use this part.", incidental=True),
            Column(
                "per_failure", Kind.NUMBER, "How many each failure of that component uses.", NOT_NEGATIVE, default=1
            ),
            Column(
                "at_general",
                Kind.KEYWORD,
                "At a general revision, all are `renewed`, or they are `kept` with their repairs.",
                choices=("renewed", "kept"),
            ),
            Column("on_hand", Kind.WHOLE, "How many are in the store at `start`.", NOT_NEGATIVE),
            _days("repair_days", "Days until a part that was swapped for repair joins the store."),
            _money(
                "shortage_cost", "What each day costs on which a machine waits for it.", measure=Measure.MONEY_PER_DAY
            ),
            Column("shared_as", Kind.NAME, "Parts with the same name here, of any type, have one store."),
            _share("repaired_share", "The share of parts from breakdowns that come back after `repair_days`."),
        ),
        key=("type", "part"),
    ),
    TableSchema(
        "open_orders",
        "One row for each delivery of parts that is on its way, new or back from repair.",
        (
            Column("part", Kind.NAME, "The part.", required=True),
            Column("type", Kind.NAME, "Its machine type. Optional if just one has such a part."),
            Column("quantity", Kind.WHOLE, "How many.", NOT_NEGATIVE, required=True),
            Column("arrives", Kind.DATE, "The day on which they reach the store.", required=True),
        ),
        everyday_name=True,
    ),
    TableSchema(
        "units",
        "One row for each machine.",
        (
            Column("unit", Kind.NAME, "The machine.", required=True),
            _TYPE,
            Column("station", Kind.NAME, "Where it stands."),
            Column(
                "capacity",
                Kind.NUMBER,
                "What it delivers, in the unit of `demand`.",
                NOT_NEGATIVE,
                measure=Measure.CAPACITY,
            ),
            _share("utilisation", "The share of the year that it runs.", default=1),
            _time("age", "Operating time since its last general revision, at `start`."),
            _time("meter", "Its hour meter's reading at `start`.", incidental=True),
            Column("starts", Kind.NUMBER, "Its start counter's reading at `start`.", NOT_NEGATIVE, incidental=True),
            Column("starts_per_year", Kind.NUMBER, "How often it will be started.", NOT_NEGATIVE, default=0),
            Column(
                "severity",
                Kind.NUMBER,
                "The maker's maintenance factor. With 1.5, two hours run count as three.",
                POSITIVE,
                default=1,
                incidental=True,
            ),
            Column(
                "stops_with", Kind.NAME, "The name of its train. While one machine of a train is stopped, all stand."
            ),
            Column("in_service_from", Kind.DATE, "Its first day. It starts new."),
            Column("retires_on", Kind.DATE, "The first day on which it no longer runs."),
            Column(
                "start_severity",
                Kind.NUMBER,
                "The maker's factor on starts. With 1.5, two starts count as three against `max_starts`.",
                POSITIVE,
                default=1,
            ),
        ),
        key=("unit",),
    ),
    TableSchema(
        "engines",
        "One row for each engine that is swapped between machines, by its serial number.",
        (
            Column("engine", Kind.NAME, "The engine.", required=True),
            _TYPE,
            Column("unit", Kind.NAME, "The machine in which it is fitted at `start`. Blank: it is a spare."),
            Column("back_on", Kind.DATE, "The day on which a spare comes back from the depot."),
            _time("meter", "Its own hour meter's reading at `start`."),
            Column("starts", Kind.NUMBER, "Its own start counter's reading at `start`.", NOT_NEGATIVE),
        ),
        key=("engine",),
        everyday_name=True,
    ),
    TableSchema(
        "history",
        "One row for each revision or job that was begun. Say when with `since`, `meter` or `date`.",
        (
            Column("unit", Kind.NAME, "The machine.", required=True, unless="engine"),
            Column("level", Kind.LEVEL, "The revision's level. It may be blank for a listed `job`."),
            _time("since", "Operating time from then until `start`."),
            _time("meter", "The hour meter's reading then."),
            Column("date", Kind.DATE, "The day on which it began."),
            Column("starts", Kind.NUMBER, "The start counter's reading then.", NOT_NEGATIVE),
            Column("job", Kind.NAME, "The listed job that was begun, or the revision's name in the previous plan."),
            _money("spent", "What it really cost, in place of its price."),
            Column("ends_on", Kind.DATE, "Its real or expected last day."),
            Column("engine", Kind.NAME, "The engine that had the revision, in place of `unit`."),
        ),
        everyday_name=True,
    ),
    TableSchema(
        "meter_readings",
        "One row for each reading of a machine's hour meter.",
        (
            Column("unit", Kind.NAME, "The machine.", required=True),
            Column("date", Kind.DATE, "The day of the reading.", required=True),
            _time("meter", "The hour meter's reading.", required=True),
            Column("starts", Kind.NUMBER, "The start counter's reading.", NOT_NEGATIVE),
            _time("old_meter", "The last reading of a meter that was replaced or wrapped."),
        ),
        everyday_name=True,
    ),
    TableSchema(
        "resources",
        "One row for each thing, such as a crane or a spare engine, that a revision or a listed job holds.",
        (
            Column("resource", Kind.NAME, "Its name. The `limits` table says how many are available.", required=True),
            _TYPE,
            Column("level", Kind.LEVEL, "The revisions that hold it: those of exactly this level."),
            Column("job", Kind.NAME, "The listed job that holds it, in place of `type` and `level`."),
            Column("amount", Kind.NUMBER, "How many it holds.", NOT_NEGATIVE, default=1),
            _days("days", "For how long, from the job's start. Blank: as long as the job.", SOME_DAYS),
        ),
        everyday_name=True,
    ),
    TableSchema(
        "jobs",
        "One row for each job to put on the calendar. Without it, jobs follow the optimal cycles.",
        (
            Column("job", Kind.NAME, "The job.", required=True),
            Column("unit", Kind.NAME, "The machine that it stops.", required=True),
            Column("due", Kind.DATE, "Its best start."),
            Column("earliest", Kind.DATE, "Its earliest start.", required=True),
            Column("latest", Kind.DATE, "Its latest start.", required=True),
            _days("days", "How long it takes. Blank: its level's downtime.", SOME_DAYS),
            Column("crew", Kind.NUMBER, "Crews that it occupies. Blank: its level's, or 1.", NOT_NEGATIVE),
            _money(
                "shift_cost",
                "What moving the job from `due` costs. With 10, a move of 3 days costs 90. Blank: nothing.",
            ),
            _money("early_cost", "As `shift_cost`, for a move before `due`. Blank: the same."),
            Column(
                "level",
                Kind.LEVEL,
                "Its revision level. Such jobs keep their order and each `max_interval`.",
                incidental=True,
            ),
            Column(
                "position", Kind.WHOLE, "Its number in the cycle, for the spares it needs.", POSITIVE, incidental=True
            ),
            _flag("overdue", "Give it the earliest start that the limits leave.", incidental=True),
            Column(
                "crew_by_period", Kind.NAME, "Crews in each of its periods, such as `10 10 5 5`, in place of `crew`."
            ),
            _money("price", "What the work costs. Blank: its level's `cost`, or nothing.", incidental=True),
            Column(
                "repeat_months",
                Kind.WHOLE,
                "It comes again after so many months: 48 for every four years.",
                Range(1, 1200),
                measure=Measure.MONTHS,
            ),
            _flag("shares_stop", "It may be done during a revision of the same machine."),
            Column("after_job", Kind.NAME, "It starts after the last day of these jobs. Split several by `;`."),
            _days("gap_days", "So many more days must pass after `after_job`.", default=0),
            Column(
                "repeat_days", Kind.WHOLE, "It comes again after so many days.", Range(1, 36500), measure=Measure.DAYS
            ),
            Column(
                "repeat_from",
                Kind.KEYWORD,
                "`due` (or blank): its window repeats. `done`: at most one interval after the last began.",
                choices=("due", "done"),
            ),
            _flag("pauses", "Its `days` are working days. It holds its machine and crew in between."),
        ),
        key=("job",),
    ),
    TableSchema(
        "limits",
        "One row for each limit on the calendar.",
        (
            Column("from", Kind.DATE, "Its first day, a year, or a day or month of every year.", required=True),
            Column("to", Kind.DATE, "Its last day. Blank: it has no end."),
            Column("station", Kind.NAME, "Where it holds. Blank: the whole fleet."),
            Column(
                "unit",
                Kind.NAME,
                "The one machine or train for which it holds, in place of `station`.",
                incidental=True,
            ),
            Column("demand", Kind.NUMBER, "Capacity that must keep running.", NOT_NEGATIVE, measure=Measure.CAPACITY),
            _money(
                "shortfall_cost", "With it, `demand` may be missed, at this price for each unit of capacity and day."
            ),
            Column("crews", Kind.NUMBER, "Crews available.", NOT_NEGATIVE),
            _flag("blackout", "No work at all."),
            _money("budget", "The most that the jobs which start on these days may cost.", incidental=True),
            _money(
                "stop_cost",
                "What each day costs on which a machine is stopped for a job.",
                measure=Measure.MONEY_PER_DAY,
            ),
            _share("utilisation", "The share of these days that the machines run.", incidental=True),
            Column("resource", Kind.NAME, "A name from the `resources` table."),
            Column("available", Kind.NUMBER, "How many of that resource there are.", NOT_NEGATIVE),
            _money("visit_cost", "Paid once for each unbroken run of periods with work."),
            _flag("day_off", "No job starts on these days, but work under way may span them."),
            Column(
                "repeats", Kind.KEYWORD, "The row holds on the same dates of every later year.", choices=("yearly",)
            ),
            _flag("overrides", "On its days it replaces the other rows of its kind and scope."),
        ),
    ),
    TableSchema(
        "lifetimes",
        "One row for each life of a component, ended or not.",
        (
            _TYPE,
            _COMPONENT,
            _time("time", "Its age at failure, or when last seen.", required=True),
            Column("failed", Kind.FAILED, "No: it was still running. Blank beside nothing but yes: no.", default=1),
            _time("upper", "It failed between `time` and this age.", POSITIVE),
            _time("entry", "Its age when observation began.", default=0),
            Column("count", Kind.WHOLE, "How many lives the row stands for.", NOT_NEGATIVE, default=1),
            Column("failure_mode", Kind.NAME, "The cause of the failure.", incidental=True),
            Column("unit", Kind.NAME, "The machine, whose `severity` then counts.", incidental=True),
        ),
    ),
    TableSchema(
        "events",
        "One row for each event in a machine's log, in any order.",
        (
            Column("unit", Kind.NAME, "The machine. Left out, with a warning, the log is of one machine."),
            _TYPE,
            Column("component", Kind.NAME, "The component. A `start` or `end` without one holds for all."),
            Column(
                "time", Kind.MOMENT, "Operating time, or a date.", NOT_NEGATIVE, required=True, measure=Measure.TIME
            ),
            Column("event", Kind.KEYWORD, "What happened.", required=True, choices=EVENTS),
            _money("cost", "What the failure cost."),
            Column("failure_mode", Kind.NAME, "The cause of the failure.", incidental=True),
            Column(
                "count",
                Kind.WHOLE,
                "How many such events the row stands for.",
                NOT_NEGATIVE,
                default=1,
                incidental=True,
            ),
        ),
    ),
    TableSchema(
        "measurements",
        "One row for each reading of wear.",
        (
            Column("unit", Kind.NAME, "The machine or specimen."),
            _TYPE,
            _COMPONENT,
            _time("time", "The component's age.", required=True),
            Column("wear", Kind.NUMBER, "The reading.", required=True, measure=Measure.WEAR),
        ),
    ),
)


TABLES = {table.name: table for table in _TABLES}

HISTORY_SHEET = "past_revisions"
"""The other name of `history`, since Excel lets no sheet be named History."""

LIMITING_COLUMNS = tuple(column.name for column in TABLES["limits"].columns if column.kind in AMOUNTS)
"""The amounts that a row of `limits` may give."""
