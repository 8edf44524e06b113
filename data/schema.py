"""Every table and column, declared once. The reader, its messages and the reference page follow this."""

import math
from dataclasses import dataclass, replace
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
    release: str = "1.0"
    """The release that added it to its table. An older dataset may have a column of its own by this name."""


@dataclass(frozen=True)
class TableSchema:
    """One table. No two of its rows may agree in all the columns of `key`."""

    name: str
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    release: str = "1.0"

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


def _new_in(release: str, *columns: Column) -> list[Column]:
    return [replace(column, release=release) for column in columns]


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
        Column("period_days", Kind.WHOLE, "The calendar's step.", POSITIVE, default=7),
        Column("derive_jobs", Kind.FLAG, "Derive jobs from the cycles even beside a `jobs` table.", default=0),
        *_new_in(
            "1.1",
            Column(
                "follow",
                Kind.KEYWORD,
                "The cycle that the calendar keeps near to. `limits`: only the maker's limits.",
                choices=FOLLOWED,
            ),
            Column("parts_in_cost", Kind.FLAG, "Whether the `cost` of each level already pays for its new parts."),
        ),
        Column("date_order", Kind.KEYWORD, "How to read 03/04/27.", choices=("dmy", "mdy", "ymd")),
        Column("decimal", Kind.KEYWORD, "The decimal mark of numbers.", choices=("point", "comma")),
        Column(
            "ignore", Kind.NAME, "Tables, settings and `table.column`s that are the plant's own. Split several by `;`."
        ),
        *_new_in(
            "1.2",
            Column("written_for", Kind.NAME, "The release that the dataset was written for, such as 1.2. Blank: 1.0."),
            Column("work_days", Kind.NAME, "The days on which a job may start, such as `Mon-Fri`. Blank: every day."),
            Column(
                "look_ahead",
                Kind.NUMBER,
                "How many years to plan on past `end`. Blank: to the next general revisions, and at most five.",
                Range(0, 100),
            ),
            Column("inflation", Kind.SHARE, "How much prices rise each 1 January.", Range(-0.5, 1), default=0),
            Column(
                "discount_rate", Kind.SHARE, "The yearly rate for the forecast's present value.", PROBABILITY, default=0
            ),
            Column(
                "holding_rate",
                Kind.SHARE,
                "A spare's yearly cost in the store, as a share of its price.",
                PROBABILITY,
                default=0.15,
            ),
            Column("interval_step", Kind.NUMBER, "Advised intervals are rounded to multiples of this.", POSITIVE),
        ),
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
            Column("horizon", Kind.NUMBER, "Time between general revisions. Blank: optimised.", POSITIVE),
            Column("min_interval", Kind.NUMBER, "The shortest allowed level-1 interval.", NOT_NEGATIVE),
            Column("max_failures", Kind.NUMBER, "The most expected failures per horizon.", NOT_NEGATIVE),
            Column("min_availability", Kind.SHARE, "The lowest allowed availability.", PROBABILITY),
            Column("engine_price", Kind.NUMBER, "The price of one more spare engine.", NOT_NEGATIVE),
            Column(
                "lease_cost",
                Kind.NUMBER,
                "What a day without a spare engine costs, by leasing or by standing.",
                NOT_NEGATIVE,
            ),
            Column(
                "time_per_start",
                Kind.NUMBER,
                "The operating time that one start counts for.",
                NOT_NEGATIVE,
                default=0,
                release="1.1",
            ),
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
            Column("cost", Kind.NUMBER, "Its whole cost, lower levels' work included.", NOT_NEGATIVE, required=True),
            Column("downtime", Kind.NUMBER, "How long the machine stops.", NOT_NEGATIVE, default=0),
            Column("crew", Kind.NUMBER, "Crews that it occupies.", NOT_NEGATIVE, default=1),
            Column("max_interval", Kind.NUMBER, "The longest allowed interval.", POSITIVE),
            *_new_in(
                "1.1",
                Column("max_starts", Kind.NUMBER, "The most starts between two such revisions.", POSITIVE),
                Column("max_days", Kind.NUMBER, "The most calendar days between two such revisions.", POSITIVE),
            ),
            Column("current_interval", Kind.NUMBER, "Today's interval, for comparison.", POSITIVE),
            Column(
                "depot_days",
                Kind.NUMBER,
                "It is done at a depot, and the engine is away for so many days from the swap.",
                Range(0, 36500, above=True),
            ),
            Column(
                "tolerance",
                Kind.SHARE,
                "How far its jobs may move, relative to its interval.",
                PROBABILITY,
                default=0.25,
            ),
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
            Column("scale", Kind.NUMBER, "The law's scale, as in SciPy.", POSITIVE),
            Column("mean", Kind.NUMBER, "Mean life, in place of `scale`.", POSITIVE),
            Column("base_rate", Kind.NUMBER, "The linear law's failure rate when new.", NOT_NEGATIVE),
            Column("slope", Kind.NUMBER, "That rate's growth per unit of time.", NOT_NEGATIVE),
            Column(
                "after_failure",
                Kind.KEYWORD,
                "Whether it keeps its age through a failure, or is new afterwards. Blank: repaired, or as its "
                "records show when it is fitted.",
                choices=("repaired", "replaced"),
            ),
            Column("failure_cost", Kind.NUMBER, "The cost of one failure.", NOT_NEGATIVE),
            Column("preventive_cost", Kind.NUMBER, "The cost of renewing it alone.", NOT_NEGATIVE),
            Column("repair_time", Kind.NUMBER, "Downtime after one failure.", NOT_NEGATIVE),
            Column("preventive_time", Kind.NUMBER, "Downtime to renew it alone.", NOT_NEGATIVE),
            Column("min_interval", Kind.NUMBER, "The shortest interval for `interval`.", NOT_NEGATIVE),
            Column("max_interval", Kind.NUMBER, "The longest interval for `interval`.", POSITIVE),
            *_new_in(
                "1.1",
                Column(
                    "replaced_share",
                    Kind.SHARE,
                    "The share of its failures that end with a new part. The others are repaired.",
                    PROBABILITY,
                ),
                Column("shape_low", Kind.NUMBER, "The lowest shape that you think possible.", POSITIVE),
                Column("shape_high", Kind.NUMBER, "The highest shape that you think possible.", POSITIVE),
                Column("scale_low", Kind.NUMBER, "The lowest scale that you think possible.", POSITIVE),
                Column("scale_high", Kind.NUMBER, "The highest scale that you think possible.", POSITIVE),
                Column("failure_cost_low", Kind.NUMBER, "The lowest failure cost that you think possible.", POSITIVE),
                Column("failure_cost_high", Kind.NUMBER, "The highest failure cost that you think possible.", POSITIVE),
            ),
            Column("failure_mode", Kind.NAME, "One cause of failure, with its own law and cost.", release="1.2"),
            Column(
                "random_share",
                Kind.SHARE,
                "The share of its failure cost that comes at a constant rate, whatever its age.",
                PROBABILITY,
            ),
            Column(
                "restoration",
                Kind.SHARE,
                "The share of its age that a revision takes away. With 1 it is new again.",
                Range(0, 1, above=True),
            ),
            Column("depot_days", Kind.NUMBER, "A failure sends the engine to the depot for so many days.", DAYS),
        ),
        key=("type", "component", "failure_mode"),
    ),
    TableSchema(
        "wear",
        "One row for each component whose wear is inspected. Blank lines are fitted to `measurements`.",
        (
            _TYPE,
            _COMPONENT,
            Column("initial_mean", Kind.NUMBER, "Mean wear when new."),
            Column("initial_sd", Kind.NUMBER, "Its standard deviation when new.", NOT_NEGATIVE),
            Column("mean_rate", Kind.NUMBER, "The mean's growth per unit of time.", POSITIVE),
            Column("sd_rate", Kind.NUMBER, "The deviation's growth per unit of time.", NOT_NEGATIVE),
            Column("repair_limit", Kind.NUMBER, "Wear past which a repair is planned.", required=True),
            Column("failure_limit", Kind.NUMBER, "Wear past which it has failed.", required=True),
            Column("max_interval", Kind.NUMBER, "The longest time between inspections.", POSITIVE),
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
            Column(
                "repair_probability",
                Kind.SHARE,
                "The chance that an undamaged part needs repair at an inspection.",
                PROBABILITY,
                required=True,
            ),
            Column("damage_probability", Kind.SHARE, "The chance that it is scrapped.", PROBABILITY, default=0),
            Column("max_repairs", Kind.WHOLE, "How often it can be repaired.", NOT_NEGATIVE, required=True),
            Column("unit_cost", Kind.NUMBER, "The price of a new one.", NOT_NEGATIVE),
            Column("lead_days", Kind.NUMBER, "Days from order to delivery.", DAYS),
            *_new_in(
                "1.1",
                Column("component", Kind.NAME, "The component whose failures also use this part."),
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
            ),
            *_new_in(
                "1.2",
                Column(
                    "repair_days", Kind.NUMBER, "Days until a part that was swapped for repair joins the store.", DAYS
                ),
                Column(
                    "shortage_cost", Kind.NUMBER, "What each day costs on which a machine waits for it.", NOT_NEGATIVE
                ),
                Column("shared_as", Kind.NAME, "Parts with the same name here, of any type, have one store."),
            ),
            Column(
                "repaired_share",
                Kind.SHARE,
                "The share of parts from breakdowns that come back after `repair_days`.",
                PROBABILITY,
            ),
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
        release="1.2",
    ),
    TableSchema(
        "units",
        "One row for each machine.",
        (
            Column("unit", Kind.NAME, "The machine.", required=True),
            _TYPE,
            Column("station", Kind.NAME, "Where it stands."),
            Column("capacity", Kind.NUMBER, "What it delivers, in the unit of `demand`.", NOT_NEGATIVE),
            Column("utilisation", Kind.SHARE, "The share of the year that it runs.", PROBABILITY, default=1),
            Column(
                "age",
                Kind.NUMBER,
                "Operating time since its last general revision, at `start`.",
                NOT_NEGATIVE,
                default=0,
            ),
            *_new_in(
                "1.1",
                Column("meter", Kind.NUMBER, "Its hour meter's reading at `start`.", NOT_NEGATIVE),
                Column("starts", Kind.NUMBER, "Its start counter's reading at `start`.", NOT_NEGATIVE),
                Column("starts_per_year", Kind.NUMBER, "How often it will be started.", NOT_NEGATIVE, default=0),
                Column(
                    "severity",
                    Kind.NUMBER,
                    "The maker's maintenance factor. With 1.5, two hours run count as three.",
                    POSITIVE,
                    default=1,
                ),
            ),
            *_new_in(
                "1.2",
                Column(
                    "stops_with",
                    Kind.NAME,
                    "The name of its train. While one machine of a train is stopped, all stand.",
                ),
                Column("in_service_from", Kind.DATE, "Its first day. It starts new."),
                Column("retires_on", Kind.DATE, "The first day on which it no longer runs."),
            ),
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
            Column("meter", Kind.NUMBER, "Its own hour meter's reading at `start`.", NOT_NEGATIVE),
            Column("starts", Kind.NUMBER, "Its own start counter's reading at `start`.", NOT_NEGATIVE),
        ),
        key=("engine",),
        release="1.2",
    ),
    TableSchema(
        "history",
        "One row for each revision or job that was begun. Say when with `since`, `meter` or `date`.",
        (
            Column("unit", Kind.NAME, "The machine.", required=True),
            Column("level", Kind.LEVEL, "The revision's level. It may be blank for a listed `job`."),
            Column("since", Kind.NUMBER, "Operating time from then until `start`.", NOT_NEGATIVE),
            Column("meter", Kind.NUMBER, "The hour meter's reading then.", NOT_NEGATIVE),
            Column("date", Kind.DATE, "The day on which it began."),
            Column("starts", Kind.NUMBER, "The start counter's reading then.", NOT_NEGATIVE),
            Column("job", Kind.NAME, "The listed job that was begun, or the revision's name in the previous plan."),
            *_new_in(
                "1.2",
                Column("spent", Kind.NUMBER, "What it really cost, in place of its price.", NOT_NEGATIVE),
                Column("ends_on", Kind.DATE, "Its real or expected last day."),
            ),
            Column("engine", Kind.NAME, "The engine that had the revision, in place of `unit`."),
        ),
        release="1.1",
    ),
    TableSchema(
        "meter_readings",
        "One row for each reading of a machine's hour meter.",
        (
            Column("unit", Kind.NAME, "The machine.", required=True),
            Column("date", Kind.DATE, "The day of the reading.", required=True),
            Column("meter", Kind.NUMBER, "The hour meter's reading.", NOT_NEGATIVE, required=True),
            Column("starts", Kind.NUMBER, "The start counter's reading.", NOT_NEGATIVE),
            Column("old_meter", Kind.NUMBER, "The last reading of a meter that was replaced or wrapped.", NOT_NEGATIVE),
        ),
        release="1.2",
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
            Column(
                "days",
                Kind.NUMBER,
                "For how long, from the job's start. Blank: as long as the job.",
                Range(0, 36500, above=True),
            ),
        ),
        release="1.1",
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
            Column("days", Kind.NUMBER, "How long it takes. Blank: its level's downtime.", Range(0, 36500, above=True)),
            Column("crew", Kind.NUMBER, "Crews that it occupies. Blank: its level's, or 1.", NOT_NEGATIVE),
            Column(
                "shift_cost",
                Kind.NUMBER,
                "What moving the job from `due` costs. With 10, a move of 3 days costs 90. Blank: nothing.",
                NOT_NEGATIVE,
            ),
            Column(
                "early_cost", Kind.NUMBER, "As `shift_cost`, for a move before `due`. Blank: the same.", NOT_NEGATIVE
            ),
            Column("level", Kind.LEVEL, "Its revision level. Such jobs keep their order and each `max_interval`."),
            Column("position", Kind.WHOLE, "Its number in the cycle, for the spares it needs.", POSITIVE),
            Column("overdue", Kind.FLAG, "Give it the earliest start that the limits leave.", default=0),
            *_new_in(
                "1.1",
                Column(
                    "crew_by_period",
                    Kind.NAME,
                    "Crews in each of its periods, such as `10 10 5 5`, in place of `crew`.",
                ),
                Column(
                    "price", Kind.NUMBER, "What the work costs. Blank: its level's `cost`, or nothing.", NOT_NEGATIVE
                ),
                Column(
                    "repeat_months",
                    Kind.WHOLE,
                    "It comes again after so many months: 48 for every four years.",
                    Range(1, 1200),
                ),
                Column("shares_stop", Kind.FLAG, "It may be done during a revision of the same machine.", default=0),
            ),
            *_new_in(
                "1.2",
                Column("after_job", Kind.NAME, "It starts after the last day of these jobs. Split several by `;`."),
                Column("gap_days", Kind.NUMBER, "So many more days must pass after `after_job`.", DAYS, default=0),
                Column("repeat_days", Kind.WHOLE, "It comes again after so many days.", Range(1, 36500)),
                Column(
                    "repeat_from",
                    Kind.KEYWORD,
                    "`due` (or blank): its window repeats. `done`: at most one interval after the last began.",
                    choices=("due", "done"),
                ),
                Column(
                    "pauses",
                    Kind.FLAG,
                    "Its `days` are working days. It holds its machine and crew in between.",
                    default=0,
                ),
            ),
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
                "unit", Kind.NAME, "The one machine or train for which it holds, in place of `station`.", release="1.1"
            ),
            Column("demand", Kind.NUMBER, "Capacity that must keep running.", NOT_NEGATIVE),
            Column(
                "shortfall_cost",
                Kind.NUMBER,
                "With it, `demand` may be missed, at this price for each unit of capacity and day.",
                NOT_NEGATIVE,
            ),
            Column("crews", Kind.NUMBER, "Crews available.", NOT_NEGATIVE),
            Column("blackout", Kind.FLAG, "No work at all.", default=0),
            *_new_in(
                "1.1",
                Column(
                    "budget", Kind.NUMBER, "The most that the jobs which start on these days may cost.", NOT_NEGATIVE
                ),
                Column(
                    "stop_cost",
                    Kind.NUMBER,
                    "What each day costs on which a machine is stopped for a job.",
                    NOT_NEGATIVE,
                ),
                Column("utilisation", Kind.SHARE, "The share of these days that the machines run.", PROBABILITY),
                Column("resource", Kind.NAME, "A name from the `resources` table."),
                Column("available", Kind.NUMBER, "How many of that resource there are.", NOT_NEGATIVE),
            ),
            *_new_in(
                "1.2",
                Column(
                    "visit_cost", Kind.NUMBER, "Paid once for each unbroken run of periods with work.", NOT_NEGATIVE
                ),
                Column(
                    "day_off", Kind.FLAG, "No job starts on these days, but work under way may span them.", default=0
                ),
                Column(
                    "repeats", Kind.KEYWORD, "The row holds on the same dates of every later year.", choices=("yearly",)
                ),
                Column(
                    "overrides", Kind.FLAG, "On its days it replaces the other rows of its kind and scope.", default=0
                ),
            ),
        ),
    ),
    TableSchema(
        "lifetimes",
        "One row for each life of a component, ended or not.",
        (
            _TYPE,
            _COMPONENT,
            Column("time", Kind.NUMBER, "Its age at failure, or when last seen.", NOT_NEGATIVE, required=True),
            Column("failed", Kind.FAILED, "No: it was still running. Blank beside nothing but yes: no.", default=1),
            Column("upper", Kind.NUMBER, "It failed between `time` and this age.", POSITIVE),
            Column("entry", Kind.NUMBER, "Its age when observation began.", NOT_NEGATIVE, default=0),
            Column("count", Kind.WHOLE, "How many lives the row stands for.", NOT_NEGATIVE, default=1),
            Column("failure_mode", Kind.NAME, "The cause of the failure.", release="1.2"),
            Column("unit", Kind.NAME, "The machine, whose `severity` then counts.", release="1.2"),
        ),
    ),
    TableSchema(
        "events",
        "One row for each event in a machine's log, in any order.",
        (
            Column("unit", Kind.NAME, "The machine. Left out, with a warning, the log is of one machine."),
            _TYPE,
            Column("component", Kind.NAME, "The component. A `start` or `end` without one holds for all."),
            Column("time", Kind.MOMENT, "Operating time, or a date.", NOT_NEGATIVE, required=True),
            Column("event", Kind.KEYWORD, "What happened.", required=True, choices=EVENTS),
            Column("cost", Kind.NUMBER, "What the failure cost.", NOT_NEGATIVE),
            *_new_in(
                "1.2",
                Column("failure_mode", Kind.NAME, "The cause of the failure."),
                Column("count", Kind.WHOLE, "How many such events the row stands for.", NOT_NEGATIVE, default=1),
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
            Column("time", Kind.NUMBER, "The component's age.", NOT_NEGATIVE, required=True),
            Column("wear", Kind.NUMBER, "The reading.", required=True),
        ),
    ),
)

TABLES = {table.name: table for table in _TABLES}

HISTORY_SHEET = "past_revisions"
"""The other name of `history`, since Excel lets no sheet be named History."""

OPERATING_TIMES = {
    "settings": ("interval_step",),
    "types": ("horizon", "min_interval", "time_per_start"),
    "levels": ("downtime", "max_interval", "current_interval"),
    "components": (
        "scale",
        "mean",
        "repair_time",
        "preventive_time",
        "min_interval",
        "max_interval",
        "scale_low",
        "scale_high",
    ),
    "wear": ("max_interval",),
    "units": ("age", "meter"),
    "engines": ("meter",),
    "history": ("since", "meter"),
    "meter_readings": ("meter", "old_meter"),
    "lifetimes": ("time", "upper", "entry"),
    "events": ("time",),
    "measurements": ("time",),
}
"""The columns that are in the dataset's `time_unit`."""

LIMITING_COLUMNS = tuple(
    column.name for column in TABLES["limits"].columns if column.kind in (Kind.NUMBER, Kind.SHARE, Kind.WHOLE)
)
"""The amounts that a row of `limits` may give."""

COMMON_TABLE_NAMES = tuple(name for name, table in TABLES.items() if table.release != "1.0")
"""Users keep sheets of their own under these names, so such a sheet is ours only if it has our columns."""

COMMON_COLUMN_NAMES = {
    "components": ("min_interval", "max_interval"),
    "parts": ("component",),
    "units": ("meter", "starts", "severity"),
    "jobs": ("level", "position", "price", "overdue"),
    "limits": ("unit", "budget", "utilisation"),
    "lifetimes": ("unit", "failure_mode"),
    "events": ("count", "failure_mode"),
}
"""Optional columns whose names may also head a column of the user's own, or belong to another of our tables."""


def unit_of_time(table: str, column: str, time_unit: str) -> str | None:
    """The unit in which a column counts time, or None if it holds something else."""
    if column in OPERATING_TIMES.get(table, ()):
        return time_unit
    last_word = column.rpartition("_")[2]
    return last_word if last_word in ("days", "months") else None
