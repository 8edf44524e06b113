"""A fleet whose blank laws, failure costs and wear lines are filled in from its records and its ranges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from overhaul.data.component_rules import WEAR_PARAMETERS, has_range, lacks_parameters, revision_problems
from overhaul.data.errors import DataError, Findings, Problem, listing
from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.data.schema import GENERAL
from overhaul.data.table import Labels, Mask, Table, capped
from overhaul.models.confidence.posterior import Posterior
from overhaul.models.fit.judgement import Judgement, judgements, with_middles
from overhaul.models.fit.keys import Key, keys_of
from overhaul.models.fit.records import Records, gather
from overhaul.results.fit import Caveat, LawFit, WearFit
from overhaul.solvers.defaults import CONFIDENCE
from overhaul.solvers.fit.caveats import MOST_PRINTED, caveats_of, counted, labels, law_title, law_warnings, rounded
from overhaul.solvers.fit.given_laws import GivenLaws, review_given_laws
from overhaul.solvers.fit.laws import USUAL, fit_records
from overhaul.solvers.fit.lines import fit_wear, wear_warnings
from overhaul.solvers.fit.patterns import pattern_caveats


@dataclass(frozen=True)
class FittedFleet:
    """A fleet with its fits. Each is made once, when it is first asked for, and not at all if it is given."""

    fleet: Fleet
    earlier_laws: Sequence[LawFit] = ()
    earlier_lines: Sequence[WearFit] = ()
    posteriors: dict[tuple[Key, str], Posterior] = field(default_factory=dict, compare=False)
    """The posterior of each component's plain laws, kept for the next step that draws from it."""

    @cached_property
    def _gathered(self) -> tuple[Records, Findings]:
        findings = Findings()
        return gather(self.fleet, findings), findings

    @property
    def records(self) -> Records:
        """The records of every component. A fault in them raises `DataError`, since they count against any law."""
        records, findings = self._gathered
        findings.raise_if_any()
        return records

    @property
    def record_warnings(self) -> list[str]:
        """What had to be assumed to read the records."""
        self._gathered[1].raise_if_any()
        return self._gathered[1].warnings

    @cached_property
    def rows(self) -> dict[Key, int]:
        """The row in the components table of each component that has records."""
        if not (self.fleet.has("components") and self.records.keys):
            return {}
        keys = keys_of(self.fleet.tables["components"])
        return {key: row for row, key in enumerate(keys) if key in self.records.groups}

    @cached_property
    def named_laws(self) -> dict[Key, str]:
        """The law that the components table names for each of those, or a blank."""
        return {key: self.fleet.tables["components"]["law"][row] for key, row in self.rows.items()}

    @cached_property
    def judgements(self) -> dict[Key, Judgement]:
        return judgements(_with_usual_intervals(self.fleet)) if self.rows else {}

    @cached_property
    def laws(self) -> tuple[LawFit, ...]:
        """The fit of each component that lacks parameters and has records."""
        if not self.rows:
            return ()
        lacking = lacks_parameters(self.fleet.tables["components"])
        wanted = {key: self.named_laws[key] or USUAL for key, row in self.rows.items() if lacking[row]}
        fits = self.earlier_laws or fit_records(self.records, wanted, self.judgements, CONFIDENCE)
        return tuple(fit for fit in fits if fit.key in wanted)

    @cached_property
    def given(self) -> GivenLaws:
        """What the records say of the laws that are not blank."""
        return review_given_laws(_with_usual_intervals(self.fleet), self.records)

    @cached_property
    def uncertain_laws(self) -> dict[Key, LawFit]:
        """The fit behind each law that comes from records, whether it was fitted here or copied in."""
        return {fit.key: fit for fit in (*self.laws, *self.given.copied) if fit.outcome == "fitted"}

    @cached_property
    def patterns(self) -> list[Caveat]:
        """The caveats on patterns in any of the records."""
        records, restored = self.records, {}
        for group in np.flatnonzero(records.restorable).tolist():
            key = records.keys[group]
            known = self.judgements.get(key) or Judgement(self.named_laws.get(key) or "weibull")
            if posterior := records.repair_posterior(group, known):
                restored[key] = posterior
        return pattern_caveats(self.fleet, records, restored)

    @cached_property
    def caveats(self) -> tuple[Caveat, ...]:
        """The doubts that the records cast on the laws. `law_warnings` has their messages."""
        if not self.rows:
            return ()
        of_fits = caveats_of([*self.laws, *self.given.copied], self.fleet.settings.time_unit)
        return (*of_fits, *(caveat for caveat in self.patterns if caveat.key in self.rows), *self.given.caveats)

    @cached_property
    def lines(self) -> tuple[WearFit, ...]:
        if not self.fleet.has("wear", "measurements"):
            return ()
        table = self.fleet.tables["wear"]
        wanted = set(keys_of(table, np.flatnonzero(lacks_parameters(table))))
        fits = self.earlier_lines or fit_wear(self.fleet.tables["measurements"], wanted)
        return tuple(fit for fit in fits if fit.key in wanted)

    @cached_property
    def _logged_costs(self) -> dict[Key, int]:
        """The components whose `failure_cost` comes from the log, with their rows."""
        table, records = self.fleet.tables["components"], self.records
        blank = table.blank("failure_cost") & ~has_range(table, "failure_cost")
        return {
            key: row for key, row in self.rows.items() if blank[row] and records.failure_cost[records.groups[key]] >= 0
        }

    @cached_property
    def components(self) -> Table:
        """The components table with every fit and logged cost in place, and the middle of its range in other blanks."""
        table, records, cells = with_laws(self.fleet, self.laws), self.records, {}
        if problems := [*records.uncosted, *(revision_problems(table) if self.laws else ())]:
            raise DataError(*problems)
        for key, row in self._logged_costs.items():
            cost = records.failure_cost[records.groups[key]]
            width = np.exp(np.sqrt(3) * records.cost_error[records.groups[key]])  # a range with that deviation
            cells[row] = {"failure_cost": cost, "failure_cost_low": cost / width, "failure_cost_high": cost * width}
        return _filled(table, cells)

    @cached_property
    def wear(self) -> Table:
        """The wear table with every fitted line in place."""
        table, found = self.fleet.tables["wear"], {fit.key: fit for fit in self.lines if not fit.reason}
        fits = {row: found[key] for row, key in enumerate(keys_of(table)) if key in found}
        return _filled(
            table, {row: {name: getattr(fit, name) for name in WEAR_PARAMETERS} for row, fit in fits.items()}
        )

    @property
    def law_warnings(self) -> list[str]:
        """What was taken from the records, and the reasons to doubt it."""
        if not self.rows:
            return []
        fitted = [(label, fit) for label, fit in zip(labels(self.laws), self.laws, strict=True) if not fit.reason]
        texts = [self._described(label, fit) for label, fit in fitted[:MOST_PRINTED]]
        if len(fitted) > MOST_PRINTED:
            texts.append(f"Laws were also fitted for {counted(len(fitted) - MOST_PRINTED, 'more component')}.")
        warnings: list[str] = [Notice("law-fitted", text, "note") for text in texts]
        if self._logged_costs:
            costs = self.components["failure_cost"]
            means = listing(f"{rounded(costs[row])} for {key.quoted()}" for key, row in self._logged_costs.items())
            warnings.append(Notice("cost-from-log", f"The failure_cost is the mean cost in the log: {means}.", "note"))
        if copied := self.given.copied:
            text = (
                f"The parameters of {listing(fit.key.quoted() for fit in copied)} look copied from a fit, so they stay "
                "as uncertain as the records. To have them follow new records, leave them and their ranges blank."
            )
            warnings.append(Notice("law-copied", text, "note"))
        if self.laws or copied or self.caveats:
            warnings += self.record_warnings
        return [*warnings, *law_warnings(self.laws, self.caveats)]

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
        sentences = [f"The failure law of {label} was fitted to {basis}: {law}.", *fit.findings]
        if fit.replaced_share is not None and _lacks_outcome(self.fleet.tables["components"])[self.rows[fit.key]]:
            if 0 < fit.replaced_share < 1:
                sentences.append(f"As in the records, {fit.replaced_share:.0%} of its failures end with a new part.")
            else:
                sentences.append(f"As in the records, it is {fit.after_failure} when it fails.")
        return " ".join(sentences)

    @property
    def wear_warnings(self) -> list[str]:
        if not self.lines:
            return []
        text = f"Wear lines fitted to the measurements: {listing(labels(self.lines))}."
        return [Notice("wear-fitted", text, "note"), *wear_warnings(self.lines)]

    def shared_with(self, fleet: Fleet) -> "FittedFleet":
        """All that is fitted so far, for a fleet that differs only in what no fit reads, such as its limits."""
        other = FittedFleet(fleet)
        vars(other).update(vars(self), fleet=fleet)
        return other

    def lawless(self, among: Mask | bool = True, *, only_refused: bool = False) -> list[Problem]:
        """A fault for each of those components that is still without a law."""
        remedy = "Give its law and parameters, or more records in lifetimes or events."
        return _unfilled(self.components, self.laws, among, only_refused, "law", remedy)

    def lineless(self, *, only_refused: bool = False) -> list[Problem]:
        """A fault for each row of the wear table that is still without a line."""
        remedy = f"Give {listing(WEAR_PARAMETERS)}, or more measurements."
        return _unfilled(self.wear, self.lines, True, only_refused, "wear line", remedy)


def with_laws(fleet: Fleet, fits: Sequence[LawFit]) -> Table:
    """The components table with these fits in place, and the middle of its range in each other blank."""
    table, found = _with_usual_intervals(fleet), {fit.key: fit for fit in fits if not fit.reason}
    if found:
        by_row = {row: found[key] for row, key in enumerate(keys_of(table)) if key in found}
        lacking = _lacks_outcome(table)
        table = _filled(table, {row: law_cells(fit, with_outcome=lacking[row]) for row, fit in by_row.items()})
    return with_middles(table)


def _with_usual_intervals(fleet: Fleet) -> Table:
    """The components table with today's interval beside each `random_share` that does not say where it holds."""
    table = fleet.tables["components"]
    if "random_share" not in table.headers or not fleet.has("types", "levels"):
        return table
    today = {(kind, GENERAL): horizon for kind, horizon in fleet.tables["types"].each("type", "horizon")}
    levels = fleet.tables["levels"].each("type", "level", "current_interval")
    today |= {(kind, level): interval for kind, level, interval in levels if interval}
    intervals = np.array([today.get((kind, level or GENERAL)) for kind, level in table.each("type", "level")], float)
    wanted = table.blank("usual_interval") & (table["random_share"] > 0)
    return table.replacing("usual_interval", np.where(wanted, intervals, table["usual_interval"]))


def _lacks_outcome(table: Table) -> Mask:
    return table.blank("after_failure") & table.blank("replaced_share")


def law_cells(fit: LawFit, *, with_outcome: bool) -> dict[str, object]:
    """What a fit puts in its row of the components table. The outcome is whether a failed part is replaced."""
    cells = {name: getattr(fit, name) for name in ("law", "shape", "scale", "base_rate", "slope")}
    if fit.random_share:
        cells |= {"random_share": fit.random_share, "usual_interval": fit.usual_interval}
    if (fit.restoration or 1) < 1:
        cells["restoration"] = fit.restoration
    if with_outcome:
        mixed = 0 < (fit.replaced_share or 0) < 1
        cells |= {"replaced_share": fit.replaced_share} if mixed else {"after_failure": fit.after_failure}
    return cells


def _filled(table: Table, cells: Mapping[int, Mapping[str, object]]) -> Table:
    """The table with these cells, by row and column."""
    for name in dict.fromkeys(name for row in cells.values() for name in row):
        values, rows = table[name].copy(), [row for row in cells if name in cells[row]]
        values[rows] = [cells[row][name] for row in rows]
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
