"""Patterns in the records that the model leaves out, whatever the law.

The model takes a revision to make a part as new and to do no harm, a failure to be dated when it happens, and a
type's machines to be alike. Each test here counts the failures in one place, and holds that count against the share
that a Weibull law, fitted to the same records, gives that place. A pattern must be both unlikely by chance and large,
since with enough records every trifle is significant. Arrays have one value for each group of the records.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from overhaul.results.fit import Caveat, CaveatCode

from ...data.errors import quote
from ...data.fleet import Fleet
from ...data.schema import GENERAL
from ...data.table import Array, Floats, Indices, Mask
from ...models.cycle.building import read_levels
from ...models.fit.keys import Key
from ...models.fit.lives import Lives
from ...models.fit.records import Log, Records
from ...models.fit.repairs import RepairPosterior
from .caveats import rounded, sampled
from .estimates import fit_weibull, obstacles


@dataclass(frozen=True)
class PatternParams:
    """What counts as a pattern. Windows are shares of the usual time between revisions."""

    fewest_failures: int = 5
    significance: float = 0.002
    """The significance of each comparison. A caveat rests on several, and a plant has many components."""
    machine_significance: float = 0.015
    """A bad actor and growing failures are harder to see. A type's components share this significance."""
    excess: float = 1.5
    """The failures must be so many times those expected."""
    early_windows: tuple[float, ...] = (0.01, 0.03, 0.1)
    early_band: float = 0.5
    """An early window is held against the rest of this first part of life."""
    found_window: float = 0.02
    on_time: float = 0.75
    """A revision that comes sooner was called by a failure, not by the schedule."""
    steepest_shape: float = 10.0
    """A steeper fit is itself a sign that failures are dated at revisions."""
    cost_spread: float = 0.5
    """Costs differ widely if their standard deviation is this share of their mean."""
    least_restoration: float = 0.3
    """The records cannot tell a revision that removes less of the age from one that removes none."""
    growth: float = 0.1
    """The least rise in the logarithm of the failure rate, for one standard deviation of the revisions passed."""


PARAMS = PatternParams()

_EARLY = (
    "failures cluster just after revisions, so the revisions themselves may cause them. Add what these failures cost "
    "to the cost of the revision, and leave them out of the records."
)
_NOT_RENEWED = (
    "failures keep growing from one revision to the next, so the revision does little or nothing for it. Give it the "
    "level that really renews it, and remove its other renewal rows."
)
_FOUND = (
    "failures cluster at the revisions themselves, so they were probably found then and happened earlier. Enter each "
    "in lifetimes, with the age when it was last seen sound as time, and the age when it was found as upper."
)
_CHEAP_REPLACEMENTS = (
    "cheap failures bring new parts at other ages than dear ones, which one law cannot follow. If the part ran on "
    "after them, call them repair. If not, give each kind its failure_mode, and a row in the components table."
)


def pattern_caveats(fleet: Fleet, records: Records, restored: Mapping[Key, RepairPosterior]) -> list[Caveat]:
    """A caveat for each pattern. `restored` has the posterior of each part that a revision may partly restore."""
    testable = records.lives.failures >= PARAMS.fewest_failures
    if not testable.any():
        return []
    lives = sampled(records.lives.only(testable))
    keys = [key for key, keep in zip(records.keys, testable, strict=True) if keep]
    with np.errstate(all="ignore"):
        shape, dated = _shapes(lives), lives.total(lives.spans) == 0
        early, found = dated & _early_in_life(lives, shape), dated & _at_the_usual_age(lives, shape)
        growing, mixed = np.zeros((2, len(keys)), dtype=bool)
        bad_actors = {}
        if records.log and (machines := _MachineLog.of(records.log, testable, shape)):
            early |= machines.after_other_revisions()
            found |= machines.at_revisions()
            mixed = machines.cheap_replacements()
            tested = Counter(key.type for key in keys)
            significance = PARAMS.machine_significance / np.array([tested[key.type] for key in keys])
            growing = machines.growing(fleet, keys, restored, significance)
            bad_actors = dict(machines.bad_actors(fleet, significance))
    # Each of the first two distorts the shape, on which the later tests rest.
    found &= ~early
    bad_actors = {group: text for group, text in bad_actors.items() if not found[group]}
    several = (fleet.has("types") and len(fleet.tables["types"]) > 1) or len({key.type for key in records.keys}) > 1
    texts: list[tuple[CaveatCode, dict[int, str]]] = [
        ("early-failures", dict.fromkeys(np.flatnonzero(early).tolist(), _EARLY)),
        ("not-renewed", dict.fromkeys(np.flatnonzero(growing & ~found & ~early).tolist(), _NOT_RENEWED)),
        ("found-at-revisions", dict.fromkeys(np.flatnonzero(found).tolist(), _FOUND)),
        ("bad-actor", bad_actors),
        ("misfit", dict.fromkeys(np.flatnonzero(mixed).tolist(), _CHEAP_REPLACEMENTS)),
    ]
    return [
        Caveat.on(keys[group], code, f"For {keys[group].quoted(with_type=several)}, {text}")
        for code, by_group in texts
        for group, text in by_group.items()
    ]


def _shapes(lives: Lives) -> Floats:
    """The Weibull shape, within a plausible range. A failure between two ages is put at their middle."""
    lives = lives.at_middles()
    shape, usable = np.full(lives.groups, PARAMS.steepest_shape), obstacles(lives) == ""
    if usable.any():
        shape[usable] = fit_weibull(lives.only(usable)).values[0]
    return np.asarray(np.nan_to_num(shape, nan=1.0).clip(1 / PARAMS.steepest_shape, PARAMS.steepest_shape))


def _crowded(seen: Floats, among: Floats, share: Floats, significance: Floats | float = PARAMS.significance) -> Mask:
    """Whether too many of the failures are in a place where each falls with the chance `share`."""
    chance = special.betainc(seen, among - seen + 1, share.clip(0, 1))  # the binomial's upper tail
    large = seen * (1 - share) > PARAMS.excess * share * (among - seen)
    return np.asarray((seen > 1) & (chance < significance) & large)


def _up_to(lives: Lives, age: Floats, shape: Floats) -> tuple[Floats, Floats]:
    """The failures up to an age, and a number in proportion to those expected."""
    top, power = lives.each_row(age), lives.each_row(shape)
    exposure = np.minimum(lives.time / top, 1) ** power
    if lives.any_late:
        exposure -= np.minimum(lives.entry / top, 1) ** power
    counted = lives.failed & (lives.time <= top) & ((lives.time > lives.entry) | (lives.count == 1))
    return lives.total(lives.weighted(counted)), lives.total(lives.weighted(exposure)) * (age / lives.oldest) ** shape


def _early_in_life(lives: Lives, shape: Floats) -> Mask:
    """More failures at the very start of life than a level failure rate gives, or than the fit's falling one."""
    usual_life = lives.total(lives.weighted(lives.time**2 - lives.entry**2)) / lives.running_time
    found, shape = np.zeros(lives.groups, dtype=bool), np.minimum(shape, 1)
    among, in_band = _up_to(lives, PARAMS.early_band * usual_life, shape)
    for window in PARAMS.early_windows:
        seen, expected = _up_to(lives, window * usual_life, shape)
        found |= _crowded(seen, among, expected / in_band)
    return found


def _at_the_usual_age(lives: Lives, shape: Floats) -> Mask:
    """Too many failures at the age at which sound parts usually leave the records."""

    def crowded(rows: Lives, shape: Floats, low: Floats, high: Floats) -> Mask:
        (before, early), (after, late), (among, total) = (_up_to(rows, age, shape) for age in (low, high, rows.oldest))
        return _crowded(after - before, among, (late - early) / total)

    age = _median_age(lives[~lives.failed])
    low, high = age * (1 - PARAMS.found_window), age * (1 + PARAMS.found_window)
    found = crowded(lives, shape, low, high)
    # Ages in whole months or years crowd at every one of them. Look again, with a window of one whole step.
    for group in np.flatnonzero(found).tolist():
        rows = lives.alone(group)
        younger = rows[rows.failed & (rows.time < low[group])]
        if len(younger.time) and younger.count[younger.time == younger.time.max()].sum() > 1:
            found[group] = crowded(rows, shape[[group]], younger.oldest, high[[group]])[0]
    return found


def _median_age(lives: Lives) -> Floats:
    if not len(lives.time):
        return np.full(lives.groups, np.nan)
    order = np.argsort(lives.group + lives.time / lives.each_row(2 * lives.oldest))
    middle = np.searchsorted(np.cumsum(lives.count[order]), np.cumsum(lives.sizes) - lives.sizes / 2, side="right")
    return np.where(lives.sizes > 0, lives.time[order][middle.clip(max=len(order) - 1)], np.nan)


@dataclass(frozen=True)
class _MachineLog:
    """The tests that need to know on which machine, and when, each failure happened."""

    stretches: pd.DataFrame
    """The log's stretches. `failed` counts a row once, and `expected` is its part of its group's failures."""
    revisions: pd.DataFrame
    units: Array
    shape: Floats

    @classmethod
    def of(cls, log: Log, testable: Mask, shape: Floats) -> "_MachineLog | None":
        rows = log.stretches[testable[log.stretches["group"]] & (log.stretches["time"] > log.stretches["entry"])]
        if rows.empty:
            return None
        rows = rows.assign(group=(np.cumsum(testable) - 1)[rows["group"]], failed=(rows["failures"] > 0) * 1.0)
        oldest, power = rows.groupby("group")["time"].transform("max"), shape[rows["group"]]
        rows["expected"] = (rows["time"] / oldest) ** power - (rows["entry"] / oldest) ** power
        totals = rows.groupby("group")[["failed", "expected"]].transform("sum")
        rows["expected"] *= totals["failed"] / totals["expected"]
        return cls(rows.reset_index(drop=True), log.revisions.sort_values(["machine", "clock"]), log.units, shape)

    def _total(self, values: ArrayLike) -> Floats:
        return np.bincount(self.stretches["group"], np.nan_to_num(np.asarray(values, float)), len(self.shape))

    def _nearest(self, revisions: pd.DataFrame, clock: "pd.Series[float]", *, later: bool = False) -> pd.DataFrame:
        """The last revision of each stretch's machine before that clock, or the first from then on. NaN if none."""
        machine = self.stretches["machine"].to_numpy()
        moments = revisions["machine"].to_numpy() + 1j * revisions["clock"].to_numpy()  # sorted by both
        place: Indices = np.searchsorted(moments, machine + 1j * clock.to_numpy()) - (not later)
        found = revisions.reset_index(drop=True).reindex(place).reset_index(drop=True)
        return found.where(found["machine"] == machine)

    def _stops(self) -> pd.DataFrame:
        """The machines' revisions, each once, with the `gap` since the one before."""
        stops = self.revisions.drop_duplicates(["machine", "clock"])
        return stops.assign(gap=stops.groupby("machine")["clock"].diff())

    def after_other_revisions(self) -> Mask:
        """Too many failures just after revisions that did not renew this component."""
        rows, stops = self.stretches, self._stops()
        window = stops.groupby("machine")["gap"].transform("median") * PARAMS.early_windows[1]
        passed = stops["gap"].clip(upper=window).fillna(0).groupby(stops["machine"]).cumsum()
        stops = stops.assign(window=window, passed=passed)

        def time_in_windows(clock: "pd.Series[float]") -> "pd.Series[float]":
            last = self._nearest(stops, clock)
            return (last["passed"] + (clock - last["clock"]).clip(upper=last["window"])).fillna(0)

        last = self._nearest(stops, rows["clock"])
        grown = (rows["time"] - rows["entry"].clip(lower=last["window"])).clip(
            lower=0
        )  # past the window of its renewal
        share = (time_in_windows(rows["clock"]) - time_in_windows(rows["clock"] - grown)) / grown
        failed, expected = rows["failed"] * (grown > 0), rows["expected"] * (grown > 0)
        seen = self._total(failed * (rows["clock"] - last["clock"] <= last["window"]))
        return _crowded(seen, self._total(failed), self._total(expected * share) / self._total(expected))

    def at_revisions(self) -> Mask:
        """Too many failures just before a revision that came on time, however its day varies."""
        rows, stops = self.stretches, self._stops()
        coming = self._nearest(stops, rows["clock"], later=True)
        at_stop = (coming["clock"] - rows["clock"] <= PARAMS.found_window * coming["gap"]) & (rows["failed"] > 0)
        quiet = coming["gap"].where(~at_stop & (coming["clock"] == rows["clock"]))
        usual = quiet.groupby(rows["group"]).transform("median")
        young = rows["clock"] - coming["clock"] + coming["gap"] < PARAMS.on_time * usual
        late = ~young & (coming["gap"] > 0) & usual.notna()
        # Where a young failure brings a revision with it, a late one may do the same.
        called = np.nan_to_num(self._total(at_stop & young) / self._total(rows["failed"] * young))
        by_chance = PARAMS.found_window * np.maximum(self.shape, 1) / (1 - PARAMS.on_time ** np.maximum(self.shape, 1))
        return _crowded(self._total(at_stop & late), self._total(rows["failed"] * late), called + by_chance)

    def cheap_replacements(self) -> Mask:
        """Whether the failures that end with a new part differ widely in cost, and the young ones are the cheap."""
        rows = self.stretches
        replaced = rows["failed"] * ~rows["repaired"]
        count = self._total(replaced)
        cost, age = (
            replaced * (rows[name] / (self._total(replaced * rows[name]) / count)[rows["group"]] - 1)
            for name in ("weight", "time")
        )
        spread = np.sqrt(self._total(cost**2) / count)
        score = self._total(cost * age) / spread / np.sqrt(self._total(age**2))
        return np.asarray((spread > PARAMS.cost_spread) & (special.ndtr(-score) < PARAMS.machine_significance))

    def growing(
        self, fleet: Fleet, keys: list[Key], restored: Mapping[Key, RepairPosterior], significance: Floats
    ) -> Mask:
        """Whether failures grow with the time that the part had already run when it was last revised (score test)."""
        rows, found = self.stretches, np.zeros(len(keys), dtype=bool)
        expected, columns = rows["expected"].to_numpy(copy=True), rows[["begins", "entry", "time"]].to_numpy().T
        for group, key in enumerate(keys):
            if (posterior := restored.get(key)) and len(places := np.flatnonzero(rows["group"].to_numpy() == group)):
                failures = posterior.likeliest.expected_failures(*columns[:, places])
                found[group] = posterior.shown.restoration < PARAMS.least_restoration
                expected[places] = failures * expected[places].sum() / failures.sum()
        born = rows["clock"] - rows["time"]
        usual = rows.groupby("group")["time"].transform("max")
        for truly_new in self._true_renewals(fleet, keys, born):
            carried = np.log1p((born - np.fmax(truly_new, rows["new_at"])).clip(lower=0) / usual)
            carried -= (self._total(expected * carried) / self._total(expected))[rows["group"]]
            score, variance = self._total(rows["failed"] * carried), self._total(expected * carried**2)
            large = score > PARAMS.growth * np.sqrt(variance * self._total(rows["failed"]))
            varied = variance > PARAMS.found_window**2 * self._total(rows["failed"])
            found |= (special.ndtr(-score / np.sqrt(variance)) < significance) & large & varied
        return found & (self._total(rows["failed"]) >= PARAMS.fewest_failures)

    def _true_renewals(self, fleet: Fleet, keys: list[Key], born: "pd.Series[float]") -> Iterator["pd.Series[float]"]:
        """Guesses at when each part was last really new: at the record's start, or at a revision of a higher level."""
        rows = self.stretches
        start = (rows["clock"] - rows["time"] + rows["entry"]).groupby(rows["machine"]).transform("min")
        yield start
        if not fleet.has("components", "levels"):
            return
        # The log shows a higher revision by the components that it renews. Today's intervals show it by the meter.
        table, events, levels = fleet.tables["components"], fleet.tables["events"], read_levels(fleet)
        level_of = {(kind, name): level or GENERAL for kind, name, level in table.each("type", "component", "level")}
        renewed = zip(*(events[name][self.revisions["row"]] for name in ("type", "component")), strict=True)
        level = np.array([level_of.get(pair, 0) for pair in renewed])
        horizons = dict(fleet.tables["types"].each("type", "horizon")) if fleet.has("types") else {}
        part_level = np.array([level_of.get(key[:2], GENERAL) for key in keys])[rows["group"]]
        margin = PARAMS.found_window * rows.groupby("group")["time"].transform("max")
        for higher in sorted({*level_of.values(), GENERAL})[1:]:
            logged = self._nearest(self.revisions[level >= higher], born + margin)["clock"]
            yield logged.fillna(start).where(part_level < higher, born)
            today = [getattr(levels[key.type].get(higher), "current_interval", None) for key in keys]
            periods = [interval or horizons.get(key.type) for interval, key in zip(today, keys, strict=True)]
            period = np.array(periods, dtype=float)[rows["group"]]
            yield ((born + margin) // period * period).where((part_level < higher) & (period > 0), born)

    def bad_actors(self, fleet: Fleet, significance: Floats) -> Iterator[tuple[int, str]]:
        """Each group whose worst machine fails too often, with what to say of it."""
        each = self.stretches.groupby(["group", "machine"], as_index=False).agg(
            seen=("failed", "sum"), expected=("expected", "sum")
        )
        among = each.groupby("group")["seen"].transform("sum")
        level = significance[each["group"]] / each.groupby("group")["seen"].transform("size")
        bad = _crowded(*(column.to_numpy() for column in (each["seen"], among, each["expected"] / among, level)))
        each["others"] = (among - each["seen"]).clip(lower=1) / (among - each["expected"])
        worst = each[bad & (among >= PARAMS.fewest_failures)].sort_values("seen").drop_duplicates("group", keep="last")
        severities = dict(fleet.tables["units"].each("unit", "severity")) if fleet.has("units") else {}
        for group, seen, expected, others, machine in worst[
            ["group", "seen", "expected", "others", "machine"]
        ].to_numpy():
            name = self.units[int(machine)]
            like_others = expected * others
            severity = severities.get(name, 1.0) * (seen / like_others) ** (1 / self.shape[int(group)])
            text = (
                f"{quote(name)} fails far more than the other machines: {seen:.0f} times, where "
                f"{rounded(like_others)} would be usual. Look for the cause on that machine. If its duty is harder, "
                f"give it a severity of about {severity:.2g} in the units table."
            )
            yield int(group), text
