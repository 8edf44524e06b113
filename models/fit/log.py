"""An events table as one series of events for each machine and component, each with a start and an end.

Where the log does not say when a record begins, it begins when the machine was new: at the meter's 0, or at
`in_service_from`. If that is unknown, or the log plainly begins much later, it begins at the machine's first event.
That loses one life, but biases nothing. A record without an end stops at the machine's last event. An event of one
component shows that all the machine's were being watched.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from frozendict import frozendict
from scipy import special

from ...data.errors import Findings, Problem, listing, row_list
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.table import Array, Floats, Indices, group_rows
from .keys import Key

# The order of events at one instant. LATE_START opens a record just after its first event.
START, REPAIR, FAILURE, RENEWAL, LATE_START, END = range(6)
_CODES = {"start": START, "repair": REPAIR, "failure": FAILURE, "renewal": RENEWAL, "end": END}

_COMMON_COMPONENT = 0.1
"""A component that has events on this share of a type's machines is taken to be on them all."""
_MOST_FALLS_IN_ORDER = 0.2
"""A log counts as written in order if at most this share of its steps go back in time."""

# The silence before a machine's first event is doubtful if it passes the first two, and plain if it passes them all.
_TIMES_THE_LONGEST_LIFE, _CHANCE_OF_DOUBTFUL_SILENCE = 1.5, 0.01
_PLAINLY_TIMES_THE_LONGEST_LIFE, _CHANCE_OF_PLAIN_SILENCE = 3.0, 1e-3
# Repairs that crowd towards a log's end as under the first shape, and rule out the second, suggest missing years.
_CROWDED_SHAPE, _STEEP_SHAPE, _CHANCE_OF_CROWDING = 4.5, 3.0, 0.05
_FEWEST_REPAIRS = 5

_ADD_A_START = (
    "Add a start row where each machine's log begins, even if that is when it was new. One start row with a blank "
    "unit holds for all. If you know when a part was last new before that, add a renewal row."
)


def as_it_ran(fleet: Fleet) -> Fleet:
    """The fleet with its machines as they were before any what-if."""
    if fleet.past_units is None:
        return fleet
    return replace(fleet, tables=frozendict({**fleet.tables, "units": fleet.past_units}))


def hour_weights(fleet: Fleet) -> pd.DataFrame:
    """Each unit's `type`, its `utilisation`, and the `weight`: the age that an hour adds, with severity and starts."""
    per_start = dict(fleet.tables["types"].each("type", "time_per_start")) if fleet.has("types") else {}
    units = fleet.tables["units"]
    running = units["utilisation"] * fleet.settings.time_per_year
    from_starts = units.labels("type").look_up(per_start, 0.0) * units["starts_per_year"]
    weight = units["severity"] + np.divide(from_starts, running, out=np.zeros(len(units)), where=running > 0)
    return pd.DataFrame({"type": units["type"], "utilisation": units["utilisation"], "weight": weight}, units["unit"])


class EventLog:
    """The events table, with each row that holds for all machines or components copied for each.

    `events` is sorted by `series`, which numbers each `machine`'s component (`group`), and then by `time`: a meter
    reading, or a day. `row` is the place in the table, and `clock` the machine's age in weighted operating time.
    """

    def __init__(self, fleet: Fleet, group: Indices, keys: Sequence[Key], findings: Findings) -> None:
        """`group` gives each row's place in `keys`, or -1 for a row without a component."""
        self._fleet, self._findings = fleet, findings
        self.table = table = fleet.tables["events"]
        self.is_dated = table["time"].dtype.kind == "M"
        machine, first = table.groups("type", "unit")
        self.machines = self._machines(first)
        event = table.labels("event").look_up(_CODES, END)
        # A failure that is counted no times only shows that the machine was being watched.
        event[(table["count"] == 0) & (event == FAILURE)] = REPAIR
        time = _days(table["time"]) if self.is_dated else table["time"]
        log = pd.DataFrame({"row": np.arange(len(table)), "machine": machine, "group": group})
        log = self._spread(log.assign(time=time, event=event, count=table["count"]), keys)
        if not self.is_dated:
            self._refuse_falling_meters(log)
        log = self._without_duplicates(_in_order(self._with_starts(self._with_ends(log))))
        self.events = log.assign(clock=self._clock(log))

    def names(self, machines: "Indices | pd.Series[int]") -> str:
        """The machines' names, for a message."""
        return listing(name or "the machine" for name in self.machines["unit"].iloc[np.unique(machines)])

    def lines(self, rows: "Indices | pd.Series[int]") -> str:
        """The rows' places in the file, for a message."""
        return row_list(np.unique(self.table.rows[rows]).tolist())

    def remark(self, message: str, remedy: str = "") -> Problem:
        return Problem(message, remedy, self.table.file)

    def _machines(self, first_rows: Indices) -> pd.DataFrame:
        """The `type` and `unit` of each machine in the log or the plant, and when it was `new` and `retired`."""
        pairs = list(zip(self.table["type"][first_rows], self.table["unit"][first_rows], strict=True))
        service = {}
        if self._fleet.has("units") and self.table.labels("unit").given:
            units = self._fleet.tables["units"]
            pairs += units.each("type", "unit")
            service = dict(zip(units["unit"], _days(np.c_[units["in_service_from"], units["retires_on"]]), strict=True))
        rows = [
            (kind, unit, *(service.get(unit, (np.nan, np.nan)) if self.is_dated else (0.0, np.nan)))
            for kind, unit in dict.fromkeys(pairs)
        ]
        machines = pd.DataFrame(rows, columns=["type", "unit", "new", "retired"])
        return machines.assign(is_all=(machines["unit"] == "") & bool(self.table.labels("unit").given))

    def _spread(self, log: pd.DataFrame, keys: Sequence[Key]) -> pd.DataFrame:
        """Copy each row without a unit or a component for all that it concerns. A narrower row overrules a copy."""
        machines = self.machines.reset_index(names="machine")
        of_all = machines["is_all"].to_numpy()[log["machine"]]
        log = log.assign(type=machines["type"].to_numpy()[log["machine"]], breadth=2 * of_all + (log["group"] < 0))
        if of_all.any():
            named = machines.loc[~machines["is_all"], ["machine", "type", "new", "retired"]]
            copies = log[of_all].drop(columns="machine").merge(named, how="cross", suffixes=("_given", ""))
            copies = copies[(copies["type_given"] == "") | (copies["type_given"] == copies["type"])]
            copies["time"] = copies["time"].clip(copies["new"], copies["retired"])
            log = pd.concat([log[~of_all], copies[log.columns]], ignore_index=True)
        if (shared := log["group"] < 0).any():
            groups = pd.DataFrame({"group": log["group"][~shared].unique()})
            groups["type"] = [keys[group].type for group in groups["group"]]
            log = pd.concat([log[~shared], log[shared].drop(columns="group").merge(groups)], ignore_index=True)
        if log["breadth"].any():
            log = log[log["breadth"] == log.groupby(["machine", "group", "event"])["breadth"].transform("min")]
        return _with_series(log.assign(type=pd.factorize(log["type"])[0]))

    def _refuse_falling_meters(self, log: pd.DataFrame) -> None:
        """Rows may come in any order. So a fall shows only in a record's end, or in a log otherwise in order."""
        time, series, is_end = log["time"], log["series"], log["event"] == END
        start = time.where(log["event"] == START).groupby(series).transform("min")
        end = time.where(is_end).groupby(series).transform("max")
        latest = time.groupby(series).transform("max")
        rows = log["row"][is_end & ((time < start) | (end < latest / 2))].tolist()

        events = log[~is_end & (log["event"] != START)]
        before, after = (events.groupby("series")["time"].shift(step) for step in (1, -1))
        falls = events["time"] < before
        # A file that is sorted by the kind of event goes back in time with each new kind.
        kinds = events[["series", "event"]].assign(mode=self.table.labels("failure_mode").codes[events["row"]])
        halves = (events["time"] < before / 2) & kinds.duplicated()
        if falls.equals(halves):
            rows += events["row"][halves & (events["time"] <= after) & (after < before)].tolist()
        if falls.equals(halves) or falls.sum() <= _MOST_FALLS_IN_ORDER * before.count():
            rows += events["row"][halves & (end < latest)[events.index]].tolist()
        remedy = (
            "If the meter wrapped round or was replaced, add its last reading to every later one. If not, put the rows "
            "in order of time, and remove any that come after the record's end."
        )
        message = "is far below an earlier reading of this machine's meter"
        self._refuse(rows, message, remedy)

    def _refuse(self, rows: "Sequence[int] | pd.Series[int]", message: str, remedy: str) -> None:
        self._findings.add(*self.table.problems(np.isin(np.arange(len(self.table)), rows), "time", message, remedy))

    def _with_ends(self, log: pd.DataFrame) -> pd.DataFrame:
        start, end = (log["time"].where(log["event"] == kind).groupby(log["series"]).max() for kind in (START, END))
        unended = log[log["series"].isin(end.index[end.isna() | (end < start)])].drop_duplicates("series")
        if unended.empty:
            return log
        message = f"the record of {self.names(unended['machine'])} has no end, so it stops at its last event"
        remedy = "Add an end row: time without failures is evidence too. One with a blank unit holds for all."
        self._findings.warn(Notice("no-end", self.remark(message, remedy)))
        ends = pd.concat([unended, self._silent_components(log)], ignore_index=True)
        ends = ends.assign(event=END, time=ends["machine"].map(log.groupby("machine")["time"].max()))
        return _with_series(pd.concat([log, ends], ignore_index=True))

    def _silent_components(self, log: pd.DataFrame) -> pd.DataFrame:
        """A row for each component that never shows on a machine whose log has neither start nor end."""
        seen = log.drop_duplicates("series")
        machines = seen.groupby("type")["machine"].transform("nunique")
        common = seen[seen.groupby("group")["machine"].transform("size") >= _COMMON_COMPONENT * machines]
        bare = seen[~seen["machine"].isin(log["machine"][log["event"].isin([START, END])])].drop_duplicates("machine")
        pairs = bare.drop(columns="group").merge(common[["type", "group", "row"]].drop_duplicates("group"), on="type")
        key = ["machine", "group"]
        silent = pairs[~pd.MultiIndex.from_frame(pairs[key]).isin(pd.MultiIndex.from_frame(seen[key]))]
        if not silent.empty:
            message = (
                f"some of {listing(dict.fromkeys(self.table['component'][silent['row_y']]))} have no event on "
                f"{self.names(silent['machine'])}, so they are taken to have run there without a failure"
            )
            remedy = "If a machine has no such component, give it a type of its own."
            self._findings.warn(Notice("silent-components", self.remark(message, remedy)))
        return silent.rename(columns={"row_x": "row"}).drop(columns="row_y")

    def _with_starts(self, log: pd.DataFrame) -> pd.DataFrame:
        unstarted = log[~log["series"].isin(log["series"][log["event"] == START])]
        if unstarted.empty:
            return log
        log = _in_order(log.assign(new=self.machines["new"].to_numpy()[log["machine"]]))
        first = log[log["series"].isin(unstarted["series"])].drop_duplicates("series")
        first = first.assign(first_event=first["machine"].map(log.groupby("machine")["time"].min()))
        from_new = first["new"] <= first["first_event"]
        starts = [self._starts_from_new(log, first[from_new]), self._starts_of_unknown_age(log, first[~from_new])]
        return pd.concat([log, *starts], ignore_index=True)

    def _starts_of_unknown_age(self, log: pd.DataFrame, first: pd.DataFrame) -> pd.DataFrame:
        """A machine with nothing but an end was watched from the day on which all the others start, if there is one."""
        given = log[log["event"] == START].groupby("group")["time"].agg(["min", "max"])
        shared_day = first["group"].map(given["min"][given["min"] == given["max"]])
        # Where other machines' first lives are left out, adding only those that never failed would flatter the law.
        others_started = ~first["group"].isin(first["group"][first["event"] != END])
        assumed = others_started & (shared_day < first["time"])
        if assumed.any():
            names = self.names(first["machine"][assumed])
            message = f"the record of {names} has an end but no start, so it is taken to begin with the other machines'"
            remedy = "Add a start row for each machine that began on another day."
            self._findings.warn(Notice("no-start", self.remark(message, remedy)))
        time = shared_day.where(assumed, first["first_event"])
        return first.assign(event=np.where(assumed, START, LATE_START), time=time)

    def _starts_from_new(self, log: pd.DataFrame, first: pd.DataFrame) -> pd.DataFrame:
        """A record begins when its machine was new, unless the silence until its first event is too long for that."""
        silence = first["first_event"] - first["new"]
        silences = silence.groupby(first["group"])
        later = _later_lives(log).reindex(first["group"]).set_index(first.index)
        # The chances that events at the later rate leave such a silence on any one machine, and on all together.
        alone = silences.transform("size") * (1 + silence / later["running_time"]) ** -later["ended"]
        share_of_time = later["running_time"] / (later["running_time"] + silences.transform("sum"))
        together = special.betainc(later["ended"], silences.transform("size"), share_of_time)
        chance = np.minimum(alone, together)
        doubtful = (silence > _TIMES_THE_LONGEST_LIFE * later["longest"]) & (chance < _CHANCE_OF_DOUBTFUL_SILENCE)
        plain = silences.transform("median") > _PLAINLY_TIMES_THE_LONGEST_LIFE * later["longest"]
        midlife = first["type"].isin(first["type"][plain & (chance < _CHANCE_OF_PLAIN_SILENCE)])
        if midlife.any():
            message = (
                f"the log of {self.names(first['machine'][midlife])} begins long after the machine was new, "
                "so the time before each one's first event is left out"
            )
            self._findings.warn(Notice("late-first-event", self.remark(message, _ADD_A_START)))
        seldom_renewed = first["series"][(silence > 0) & later["ended"].isna()]
        doubtful |= first["group"].isin(_crowded_repairs(log[log["series"].isin(seldom_renewed)]))
        message = "is so late for this machine's first event that earlier ones seem to be missing"
        self._refuse(first["row"][doubtful & ~midlife], message, _ADD_A_START)
        return first.assign(
            event=np.where(midlife, LATE_START, START), time=first["new"].mask(midlife, first["first_event"])
        )

    def _without_duplicates(self, log: pd.DataFrame) -> pd.DataFrame:
        """A part can be repaired twice in a day, but cannot fail again the instant it is new."""
        series, time, event, row = (log[name].to_numpy() for name in ("series", "time", "event", "row"))
        again = np.zeros(len(log), dtype=bool)
        again[1:] = (series[1:] == series[:-1]) & (time[1:] == time[:-1]) & (event[1:] == event[:-1])
        mode = self.table.labels("failure_mode").codes[row]
        for doubled, fate in (
            (again & (event == REPAIR) & (mode == np.roll(mode, 1)), "each counted as a repair"),
            (again & (event != REPAIR), "counted once"),
        ):
            if doubled.any():
                message = f"exact duplicates of another row's unit, time and event, {fate}: {self.lines(row[doubled])}"
                self._findings.warn(
                    Notice("duplicate-events", self.remark(message, "Remove any that were entered twice."))
                )
        return log.iloc[np.flatnonzero(~again | (event == REPAIR))]

    def _clock(self, log: pd.DataFrame) -> Floats:
        """Dates become hours by `meter_readings` wherever those reach, and elsewhere by `utilisation`."""
        fleet, machine, time = self._fleet, log["machine"].to_numpy(), log["time"].to_numpy()
        clock = time * (fleet.settings.time_per_day if self.is_dated else 1.0)
        if fleet.has("units"):
            units, names = hour_weights(fleet), self.machines["unit"]
            if len(units) == 1 and not self.table.labels("unit").given:
                names = pd.Series(units.index)
            pace = units["weight"] * (units["utilisation"] if self.is_dated else 1.0)
            clock *= names.map(pace).fillna(1.0).to_numpy()[machine]
            if self.is_dated and ((units["utilisation"] != 1).any() or fleet.has("meter_readings")):
                self._refuse_unknown_units(log[~names.isin(units.index).to_numpy()[machine]])
            if self.is_dated and fleet.has("meter_readings"):
                from ..calendar.meters import day_zero, read_meters  # which loads much of the calendar

                days = time - _days(np.datetime64(day_zero(fleet)))
                for unit, meters in zip(units.index, read_meters(fleet, self._findings), strict=True):
                    rows = (names == unit).to_numpy()[machine]
                    run, starts = (counter.total_on(days[rows]) for counter in (meters.running, meters.starts))
                    clock[rows] = run * meters.severity + starts * meters.time_per_start
        return clock - pd.Series(clock).groupby(machine).transform("min").to_numpy() if self.is_dated else clock

    def _refuse_unknown_units(self, strangers: pd.DataFrame) -> None:
        known = self._fleet.tables["units"].labels("unit").given
        for row in strangers.groupby("machine")["row"].min().tolist():
            message = "is not in the units table, so its dates cannot be turned into running time"
            remedy = f"Use one of {listing(known)}, or add it with its utilisation, and with retires_on if it has left."
            self._findings.add(
                self.table.problem(row, "unit", message if self.table["unit"][row] else "is blank", remedy)
            )


def _days(dates: Array | np.datetime64) -> Floats:
    """Days since 1970, and NaN for a blank."""
    return np.asarray((dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "D"))


def _with_series(log: pd.DataFrame) -> pd.DataFrame:
    return log.assign(series=group_rows(log["machine"].to_numpy(), log["group"].to_numpy())[0])


def _in_order(log: pd.DataFrame) -> pd.DataFrame:
    return log.iloc[np.lexsort([log[name].to_numpy() for name in ("event", "time", "series")])]


def _later_lives(log: pd.DataFrame) -> pd.DataFrame:
    """The lives of each group that began within the log: how many ended, the longest, and their sum."""
    marks = log[log["event"].isin([FAILURE, RENEWAL, END])]
    following = marks.groupby("series")[["time", "event"]].shift(-1)
    lives = marks.assign(length=following["time"] - marks["time"], ended=following["event"] != END)
    lives = lives[(lives["event"] != END) & (lives["length"] > 0)]
    later = lives.groupby("group").agg(
        ended=("ended", "sum"), longest=("length", "max"), running_time=("length", "sum")
    )
    return later[later["ended"] >= 2]


def _crowded_repairs(log: pd.DataFrame) -> Indices:
    """The groups whose repairs before any renewal, read from new, give a Weibull shape beyond the usual."""
    renews = log["event"].isin([FAILURE, RENEWAL])
    first_life = log[renews.groupby(log["series"]).cumsum() == renews]
    age = first_life["time"] - first_life["new"]
    distances = (age.groupby(first_life["series"]).transform("max") / age).apply(np.log)
    by_group = distances[(first_life["event"] == REPAIR) & (distances > 0)].groupby(first_life["group"])
    count, total = by_group.size(), by_group.sum()
    unlikely = special.gammainc(count, _STEEP_SHAPE * total) < _CHANCE_OF_CROWDING
    return np.asarray(count.index[(count >= _FEWEST_REPAIRS) & (count > _CROWDED_SHAPE * total) & unlikely])
