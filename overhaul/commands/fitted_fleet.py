"""Fills the blank parameters of a fleet's components and wear lines, from its records and its ranges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from overhaul.data.component_rules import WEAR_PARAMETERS, lacks_parameters
from overhaul.data.errors import Findings, Problem, listing
from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.data.table import Labels, Mask, Table, capped
from overhaul.models.fit.judgement import with_middles
from overhaul.models.fit.keys import Key, keys_of
from overhaul.models.fit.lives import Lives
from overhaul.models.fit.records import Records, gather
from overhaul.results.fit import Caveat, LawFit, WearFit
from overhaul.solvers.fit.caveats import (
    MOST_PRINTED,
    caveats_of,
    counted,
    labels,
    law_title,
    law_warnings,
    rounded,
    wear_warnings,
)
from overhaul.solvers.fit.given_laws import GivenLaws, review_given_laws
from overhaul.solvers.fit.laws import USUAL, fit_records
from overhaul.solvers.fit.lines import fit_wear
from overhaul.solvers.fit.patterns import pattern_caveats


def laws_to_fit(fleet: Fleet) -> dict[Key, str]:
    """The components that lack parameters, with the law that each names, if any."""
    if not fleet.has("components") or not (fleet.has("lifetimes") or fleet.has("events")):
        return {}
    table = fleet.tables["components"]
    rows = np.flatnonzero(lacks_parameters(table))
    return dict(zip(keys_of(table, rows), table["law"][rows].tolist(), strict=True))


@dataclass(frozen=True)
class FittedFleet:
    """A fleet whose blank laws and wear lines are filled in from its records.

    Nothing is fitted until it is asked for, and nothing at all if earlier fits are given.
    """

    fleet: Fleet
    earlier_laws: Sequence[LawFit] = ()
    earlier_lines: Sequence[WearFit] = ()

    @cached_property
    def _wanted(self) -> dict[Key, str]:
        return laws_to_fit(self.fleet)

    @cached_property
    def _gathered(self) -> tuple[Records, list[str]]:
        """The records of the components to be fitted, and the warnings about them."""
        findings = Findings()
        records = gather(self.fleet, findings, self._wanted)
        findings.raise_if_any()
        return records, findings.warnings

    @cached_property
    def records(self) -> Mapping[Key, Lives]:
        """Each component's records, as a group of their own."""
        return self.given.records | (self._gathered[0].by_key() if self._wanted else {})

    @cached_property
    def given(self) -> GivenLaws:
        """What the records say of the laws that are not blank."""
        return review_given_laws(self.fleet)

    @cached_property
    def uncertain_laws(self) -> dict[Key, LawFit]:
        """The fit behind each law that comes from records, whether it was fitted here or copied in."""
        return {fit.key: fit for fit in (*self.laws, *self.given.copied) if fit.outcome == "fitted"}

    @cached_property
    def laws(self) -> tuple[LawFit, ...]:
        """The fit of each component that lacks parameters and has records."""
        if not self._wanted:
            return ()
        fits = self.earlier_laws or fit_records(self.fleet, self._gathered[0], USUAL, self._wanted)
        return tuple(fit for fit in fits if fit.key in self._wanted)

    @cached_property
    def caveats(self) -> tuple[Caveat, ...]:
        """The doubts that the records cast on the laws. `law_warnings` has their messages."""
        if not self.fleet.has("components"):
            return ()
        of_fits = caveats_of([*self.laws, *self.given.copied], self.fleet.settings.time_unit)
        patterns = pattern_caveats(self.fleet, self._gathered[0]) if self.laws else []
        return (*of_fits, *patterns, *self.given.caveats)

    @cached_property
    def lines(self) -> tuple[WearFit, ...]:
        if not self.fleet.has("wear", "measurements"):
            return ()
        table = self.fleet.tables["wear"]
        wanted = set(keys_of(table, np.flatnonzero(lacks_parameters(table))))
        fits = self.earlier_lines or fit_wear(self.fleet.tables["measurements"], wanted)
        return tuple(fit for fit in fits if fit.key in wanted)

    @cached_property
    def components(self) -> Table:
        return with_laws(self.fleet.tables["components"], self.laws)

    @cached_property
    def wear(self) -> Table:
        return with_lines(self.fleet.tables["wear"], self.lines)

    @property
    def law_warnings(self) -> list[str]:
        if not self.fleet.has("components"):
            return []
        fitted = [(label, fit) for label, fit in zip(labels(self.laws), self.laws, strict=True) if not fit.reason]
        texts = [self._described(label, fit) for label, fit in fitted[:MOST_PRINTED]]
        if len(fitted) > MOST_PRINTED:
            texts.append(f"Laws were also fitted for {counted(len(fitted) - MOST_PRINTED, 'more component')}.")
        warnings: list[str] = [Notice("law-fitted", text, "note") for text in texts]
        if self.laws and not self.earlier_laws:
            warnings += self._gathered[1]
        return [*warnings, *self.given.warnings, *law_warnings(self.laws, self.caveats)]

    def _described(self, label: str, fit: LawFit) -> str:
        law = law_title(fit.law)
        if fit.shape and fit.law != "exponential":
            law += f", shape {fit.shape:.3g}"
        if fit.known_shape:
            law += " as given"
        basis = (
            f"{counted(fit.failures, 'failure')} in {rounded(fit.running_time or 0)} {self.fleet.settings.time_unit}"
        )
        if fit.machines:
            basis += f" on {counted(fit.machines, 'machine')}"
        text = f"The failure law of {label} was fitted to {basis}: {law}."
        table = self.fleet.tables["components"]
        if not _after_failure_is_open(table)[keys_of(table).index(fit.key)] or fit.replaced_share is None:
            return text
        if 0 < fit.replaced_share < 1:
            return f"{text} As in the records, {fit.replaced_share:.0%} of its failures end with a new part."
        return f"{text} As in the records, it is {fit.after_failure} when it fails."

    @property
    def wear_warnings(self) -> list[str]:
        if not self.lines:
            return []
        text = f"Wear lines fitted to the measurements: {listing(labels(self.lines))}."
        return [Notice("wear-fitted", text, "note"), *wear_warnings(self.lines)]

    def lawless(self, among: Mask | bool = True, *, only_refused: bool = False) -> list[Problem]:
        """A fault for each of those components that is still without a law."""
        remedy = "Give its law and parameters, or more records in lifetimes or events."
        return _unfilled(self.components, self.laws, among, only_refused, "law", remedy)

    def lineless(self, *, only_refused: bool = False) -> list[Problem]:
        """A fault for each row of the wear table that is still without a line."""
        remedy = f"Give {listing(WEAR_PARAMETERS)}, or more measurements."
        return _unfilled(self.wear, self.lines, True, only_refused, "wear line", remedy)


def with_laws(table: Table, fits: Sequence[LawFit]) -> Table:
    """The components table with these fits in place, and the middle of its range in each other blank."""
    by_row = _by_row(table, fits)
    if by_row:
        is_open = _after_failure_is_open(table)
        table = _filled(table, by_row, ("law", "shape", "scale", "base_rate", "slope"))
        from_records = {row: fit for row, fit in by_row.items() if is_open[row]}
        table = _filled(table, from_records, ("after_failure", "replaced_share"))
    return with_middles(table)


def with_lines(table: Table, fits: Sequence[WearFit]) -> Table:
    """The wear table with these fits in place."""
    return _filled(table, _by_row(table, fits), WEAR_PARAMETERS)


def _after_failure_is_open(table: Table) -> Mask:
    return table.blank("after_failure") & table.blank("replaced_share")


def _by_row(table: Table, fits: Sequence[LawFit | WearFit]) -> dict[int, LawFit | WearFit]:
    found = {fit.key: fit for fit in fits if fit.outcome == "fitted"}
    if not found:
        return {}
    return {row: found[key] for row, key in enumerate(keys_of(table)) if key in found}


def _filled(table: Table, fits: Mapping[int, LawFit | WearFit], names: Sequence[str]) -> Table:
    if not fits:
        return table
    for name in names:
        values = table[name].copy()
        values[list(fits)] = [getattr(fit, name) for fit in fits.values()]
        table = table.replacing(name, Labels.of(values) if values.dtype == object else values)
    return table


def _unfilled(
    table: Table, fits: Sequence[LawFit | WearFit], among: Mask | bool, only_refused: bool, what: str, remedy: str
) -> list[Problem]:
    reasons = {fit.key: fit.reason for fit in fits if fit.reason}
    rows = np.flatnonzero(lacks_parameters(table) & among)
    if only_refused:
        rows = rows[np.array([key in reasons for key in keys_of(table, rows)], dtype=bool)]

    def describe(row: int) -> Problem:
        if reason := reasons.get(keys_of(table, slice(row, row + 1))[0]):
            return table.problem(row, "component", f"has a {what} that is not identifiable: {reason}", remedy)
        if table.name == "components" and not table.blank("shape")[row]:
            return table.problem(row, "scale", "is blank", "Give scale or mean, or records to fit it to.")
        return table.problem(row, "component", f"has no {what}'s parameters, and no records", remedy)

    return capped(rows, describe)
