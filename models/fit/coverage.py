"""The time that each machine's record covers, where the log does not say or cannot be right.

A log in running time begins at 0, unless its times are plainly meter readings taken in mid-life. A dated log begins
at the machine's first event. Leaving out the time before that event loses one life, but biases nothing. Any record
stops at the machine's last event. An event of one component shows that all the machine's were being watched.
"""

import numpy as np
import pandas as pd

from ...data.errors import Findings, listing, row_list
from ...data.table import Table
from .log import (
    END,
    FAILURE,
    LATE_START,
    RENEWAL,
    REPAIR,
    START,
    in_order,
    is_dated,
    machine_names,
    warn_of_log,
    with_series,
)

_COMMON_COMPONENT = 0.1
"""A component that has events on this share of a type's machines is taken to be on them all."""
_MOST_FALLS_IN_ORDER = 0.2
"""A log counts as written in order if at most this share of its steps go back in time."""

# The silence before a machine's first event is doubtful if it passes both of these, and plain if it passes the third.
_TIMES_THE_LONGEST_LIFE = 1.5
_TIMES_THE_MEAN_LIFE = 2.5
_PLAINLY_TIMES_THE_LONGEST_LIFE = 3.0
_CHANCE_OF_PLAIN_SILENCE = 1e-3
_STEEPEST_USUAL_SHAPE = 4.5
"""Repairs that crowd towards the end of a log more than this law's do suggest that its first years are missing."""
_FEWEST_REPAIRS = 5

_ADD_A_START = (
    "Add a start row for each machine, at the meter reading where its log begins (0 if nothing is missing). "
    "If you know when its part was last new, add that as a renewal row."
)


def with_starts_and_ends(log: pd.DataFrame, table: Table, findings: Findings) -> pd.DataFrame:
    """The log, with a start and an end for every series."""
    if not is_dated(table):
        _warn_of_falling_meters(log, table, findings)
    log = _with_ends(log, table, findings)
    unstarted = log[~log["series"].isin(log["series"][log["event"] == START])]
    if unstarted.empty:
        return log
    first = in_order(unstarted).drop_duplicates("series")
    starts = (_dated_starts if is_dated(table) else _metered_starts)(log, first, table, findings)
    return pd.concat([log, starts], ignore_index=True)


def _warn_of_falling_meters(log: pd.DataFrame, table: Table, findings: Findings) -> None:
    """Rows may come in any order, so a fall shows only as an end before the start, or in a log otherwise in order."""
    start = log["time"].where(log["event"] == START).groupby(log["series"]).transform("min")
    rows = log["row"][(log["event"] == END) & (log["time"] < start)].tolist()
    events = log[~log["event"].isin([START, END])]
    before = events.groupby("series")["time"].shift()
    if (events["time"] < before).sum() <= _MOST_FALLS_IN_ORDER * before.count():
        # A file that is sorted by the kind of event goes back in time with each new kind.
        rows += events["row"][(events["time"] < before / 2) & events.duplicated(["series", "event"])].tolist()
    if rows:
        message = (
            f"the meter of {machine_names(table, table.labels('unit').codes[rows])} seems to have wrapped round or "
            f"been replaced, since it falls in {row_list(np.unique(table.rows[rows]).tolist())}. "
            "If so, the fitted law is wrong"
        )
        remedy = "Add the old meter's last reading to every later one."
        warn_of_log(findings, table, "meter-falls", message, remedy)


def _with_ends(log: pd.DataFrame, table: Table, findings: Findings) -> pd.DataFrame:
    start, end = (log["time"].where(log["event"] == kind).groupby(log["series"]).max() for kind in (START, END))
    unended = log[log["series"].isin(end.index[end.isna() | (end < start)])].drop_duplicates("series")
    if unended.empty:
        return log
    message = (
        f"the record of {machine_names(table, unended['unit'].to_numpy())} has no end, so it stops at its last event"
    )
    warn_of_log(findings, table, "no-end", message, "Add an end row: time without failures is evidence too.")
    ends = pd.concat([unended, _silent_components(log, table, findings)], ignore_index=True)
    ends = ends.assign(event=END, time=ends["machine"].map(log.groupby("machine")["time"].max()))
    return with_series(pd.concat([log, ends], ignore_index=True))


def _silent_components(log: pd.DataFrame, table: Table, findings: Findings) -> pd.DataFrame:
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
            f"some of {listing(dict.fromkeys(table['component'][silent['row_y']]))} have no event on "
            f"{machine_names(table, silent['unit'].to_numpy())}, so they are taken to have run there without a failure"
        )
        remedy = "If a machine has no such component, give it a type of its own."
        warn_of_log(findings, table, "silent-components", message, remedy)
    return silent.rename(columns={"row_x": "row"}).drop(columns="row_y")


def _first_event(log: pd.DataFrame, series: pd.DataFrame) -> "pd.Series[float]":
    """The time of the first event on each one's machine."""
    return series["machine"].map(log.groupby("machine")["time"].min())


def _dated_starts(log: pd.DataFrame, first: pd.DataFrame, table: Table, findings: Findings) -> pd.DataFrame:
    """A machine with nothing but an end was watched from the day on which all the others start, if there is one."""
    given = log[log["event"] == START].groupby("group")["time"].agg(["min", "max"])
    shared_day = first["group"].map(given["min"][given["min"] == given["max"]])
    # Where other machines' first lives are left out, adding only those that never failed would flatter the law.
    others_started = ~first["group"].isin(first["group"][first["event"] != END])
    assumed = others_started & (shared_day < first["time"])
    if assumed.any():
        names = machine_names(table, first["unit"][assumed].to_numpy())
        message = f"the record of {names} has an end but no start, so it is taken to begin with the other machines'"
        warn_of_log(findings, table, "no-start", message, "Add a start row for each machine that began on another day.")
    time = shared_day.where(assumed, _first_event(log, first))
    return first.assign(event=np.where(assumed, START, LATE_START), time=time)


def _metered_starts(log: pd.DataFrame, first: pd.DataFrame, table: Table, findings: Findings) -> pd.DataFrame:
    log = in_order(log)
    silence = _first_event(log, first)
    later = _later_lives(log).reindex(first["group"]).set_index(first.index)
    doubtful = (
        (later["ended"] >= 2)
        & (silence > _TIMES_THE_LONGEST_LIFE * later["longest"])
        & (silence * later["ended"] > _TIMES_THE_MEAN_LIFE * later["running_time"])
    )
    silences = silence.groupby(first["group"])
    # The chance that events at the later rate leave so long a silence, for the machines taken together.
    chance = (1 + silences.transform("sum") / later["running_time"]) ** -later["ended"]
    plain = (
        doubtful
        & (silences.transform("median") > _PLAINLY_TIMES_THE_LONGEST_LIFE * later["longest"])
        & (chance < _CHANCE_OF_PLAIN_SILENCE)
    )
    midlife = first["type"].isin(first["type"][plain])
    doubtful = (doubtful | first["group"].isin(_crowded_repairs(log, first, silence))) & ~midlife
    if midlife.any():
        message = (
            f"the log of {machine_names(table, first['unit'][midlife].to_numpy())} begins long after the meter's 0, "
            "so each machine's time before its first event is left out"
        )
        warn_of_log(findings, table, "late-first-event", message, _ADD_A_START)
    if doubtful.any():
        message = (
            f"the log of {machine_names(table, first['unit'][doubtful].to_numpy())} is read as complete from 0, but "
            "its first event comes very late. If earlier events are missing, the fitted law is wrong"
        )
        warn_of_log(findings, table, "late-first-event", message, _ADD_A_START)
    return first.assign(event=np.where(midlife, LATE_START, START), time=silence.where(midlife, 0.0))


def _later_lives(log: pd.DataFrame) -> pd.DataFrame:
    """For each group, the lives that began within the log: how many ended, the longest, and their sum."""
    marks = log[log["event"].isin([FAILURE, RENEWAL, END])]
    following = marks.groupby("series")[["time", "event"]].shift(-1)
    lives = marks.assign(length=following["time"] - marks["time"], ended=following["event"] != END)
    lives = lives[(lives["event"] != END) & (lives["length"] > 0)]
    return lives.groupby("group").agg(ended=("ended", "sum"), longest=("length", "max"), running_time=("length", "sum"))


def _crowded_repairs(log: pd.DataFrame, first: pd.DataFrame, silence: "pd.Series[float]") -> "pd.Index[int]":
    """The groups whose repairs before any renewal, read from 0, give a Weibull shape beyond the usual."""
    log = log[log["series"].isin(first["series"][silence > 0])]
    renews = log["event"].isin([FAILURE, RENEWAL])
    first_life = log[renews.groupby(log["series"]).cumsum() == renews]
    first_life = first_life.assign(last=first_life.groupby("series")["time"].transform("max"))
    repairs = first_life[(first_life["event"] == REPAIR) & (first_life["time"] < first_life["last"])]
    distances = (repairs["last"] / repairs["time"]).apply(np.log).groupby(repairs["group"])
    crowded = (distances.size() >= _FEWEST_REPAIRS) & (distances.mean() < 1 / _STEEPEST_USUAL_SHAPE)
    return crowded.index[crowded]
