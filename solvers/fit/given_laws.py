"""Laws that the components table gives in full, held against their own records.

Two things can be wrong with taking such a law as exact. Its figures may have been copied from a fit, and are then as
uncertain as the records behind them. Or the records may contradict it.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from overhaul.results.fit import Caveat, LawFit

from ...data.component_rules import has_range, lacks_parameters
from ...data.errors import Findings, listing
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.table import Floats, Indices, Labels, Mask, Table
from ...models.families import FAMILIES
from ...models.fit.judgement import judgements
from ...models.fit.keys import Key, keys_of
from ...models.fit.lives import Lives
from ...models.fit.records import Records, gather
from ...models.laws import Laws
from ..defaults import CONFIDENCE
from .caveats import rounded
from .laws import fit_groups, laws_of
from .misfit import SIGNIFICANCE
from .patterns import pattern_caveats

_MOST_TYPED_DIGITS = 6
"""A figure with more digits came from a program."""
_AS_FITTED = 0.02
"""Figures within this share of the records' own fit are that fit, rounded."""
_NOTABLE_DEVIANCE = 0.02
"""For each failure. It is what a failure rate that is wrong by a seventh gives."""
_SIZES = ("scale", "base_rate", "slope")


@dataclass(frozen=True)
class GivenLaws:
    """What the records say of the laws that are given."""

    known: Table
    """The components table without the figures that were copied from a fit: what is known apart from the records."""
    records: dict[Key, Lives] = field(default_factory=dict)
    copied: tuple[LawFit, ...] = ()
    """A fresh fit for each law that was copied from one."""
    caveats: tuple[Caveat, ...] = ()
    warnings: tuple[str, ...] = ()


def review_given_laws(fleet: Fleet) -> GivenLaws:
    table, findings = fleet.tables["components"], Findings()
    if not (fleet.has("lifetimes") or fleet.has("events")):
        return GivenLaws(table)
    given = np.flatnonzero(~lacks_parameters(table))
    row_of = dict(zip(keys_of(table, given), given.tolist(), strict=True))
    records = gather(fleet, findings, row_of) if row_of else None
    if findings.problems:  # which stop only a fit
        text = f"The given laws are not checked against the records, which have a fault. {findings.problems[0]}"
        return GivenLaws(table, warnings=(Notice("records-unread", text),))
    if not (records and records.keys):
        return GivenLaws(table)

    rows = np.array([row_of[key] for key in records.keys])
    free = fit_groups(records, [law or "linear" for law in table["law"][rows]], CONFIDENCE, {})
    known, copied = _without_copies(table, rows, records, free)
    caveats = (*_contradictions(fleet, rows, records, free), *pattern_caveats(fleet, records))
    warnings = findings.warnings if copied or caveats else []
    if copied:
        text = (
            f"The parameters of {listing(fit.key.quoted() for fit in copied)} look copied from a fit, so they stay as "
            "uncertain as the records. To have them follow new records, leave them and their ranges blank."
        )
        warnings.append(Notice("law-copied", text, "note"))
    return GivenLaws(known, records.by_key(), tuple(copied), caveats, tuple(warnings))


def _without_copies(table: Table, rows: Indices, records: Records, free: list[LawFit]) -> tuple[Table, list[LawFit]]:
    """`free` holds the fit of each row's own law to its records."""
    given, fitted = Laws.of_components(table)[rows], laws_of(free)
    with np.errstate(invalid="ignore"):
        as_fitted = np.isclose([given.shape, given.scale], [fitted.shape, fitted.scale], _AS_FITTED, 0).all(axis=0)
    copied = as_fitted | np.any([_many_digits(table[name][rows]) for name in _SIZES], axis=0)
    exponential = table["law"][rows] == "exponential"
    copied |= exponential & ~table.blank("shape")[rows] & ~table.blank("scale")[rows]  # only an export gives it a shape
    if not copied.any():
        return table, []
    own_shape = ~as_fitted & ~_many_digits(table["shape"][rows]) & ~exponential
    known = _reopened(table, rows[copied], rows[copied & ~own_shape])
    fits = fit_groups(records, known["law"][rows].tolist(), CONFIDENCE, judgements(known))
    copied &= np.array([fit.outcome == "fitted" for fit in fits])
    kept = [replace(fit, candidates=()) for fit, is_copy in zip(fits, copied, strict=True) if is_copy]
    return _reopened(table, rows[copied], rows[copied & ~own_shape]), kept


def _many_digits(values: Floats) -> Mask:
    short = np.array([float(f"{value:.{_MOST_TYPED_DIGITS}g}") for value in values.tolist()])
    return np.asarray(np.abs(values - short) > 1e-12 * values)


def _reopened(table: Table, sized: Indices, shaped: Indices) -> Table:
    """With blanks for the size of some rows' laws, for the shape of some, and for the bounds exported with them."""
    every = np.arange(len(table))
    blanks = dict.fromkeys((*_SIZES, "mean"), np.isin(every, sized)) | {"shape": np.isin(every, shaped)}
    blanks["shape"] |= blanks["scale"] & has_range(table, "shape")
    ranged = np.zeros(len(table), dtype=bool)
    for name in ("shape", "scale"):
        low, high = table[f"{name}_low"], table[f"{name}_high"]
        exported = blanks[name] & _many_digits(low) & np.isclose(low * high, table[name] ** 2, atol=0)
        blanks |= {f"{name}_low": exported, f"{name}_high": exported}
        ranged |= has_range(table, name) & ~exported
    # With few failures, `fit` often picks another law than Weibull by chance. So the law is chosen again.
    chosen = blanks["shape"] & ~ranged & table.labels("law").among(["exponential", "gamma", "lognormal"])
    law = np.where(chosen, "", np.where(blanks["scale"] & table.blank("law"), "linear", table["law"]))
    for name, blank in blanks.items():
        table = table.replacing(name, np.where(blank, np.nan, table[name]))
    return table.replacing("law", Labels.of(law))


def _contradictions(fleet: Fleet, rows: Indices, records: Records, free: list[LawFit]) -> list[Caveat]:
    """By the likelihood ratio against the law's own fit, or failing that against the law at another rate."""
    table, caveats = fleet.tables["components"], []
    laws, lives = Laws.of_components(table)[rows], records.lives
    each = laws[lives.group]
    ends = np.where(lives.spans, (lives.time + lives.upper) / 2, lives.time)
    expected = lives.total(lives.weighted(each.cumulative_hazard(ends) - each.cumulative_hazard(lives.entry)))
    likelihood = np.zeros(lives.groups)
    for kind in np.unique(laws.kind).tolist():
        own = laws.kind == kind
        likelihood[own] = lives.only(own).log_likelihood(FAMILIES[kind], laws.shape[own], laws.scale[own])
    best = np.array([fit.log_likelihood for fit in free], dtype=float)
    with np.errstate(invalid="ignore"):
        deviance = 2 * np.where(np.isnan(best), special.kl_div(lives.failures, expected), best - likelihood)
    unlikely = (special.chdtrc(2, deviance.clip(0)) < SIGNIFICANCE) & (deviance > _NOTABLE_DEVIANCE * lives.failures)
    # Where there is a range, the records narrow it, and so already count.
    ranged = (has_range(table, "shape") | has_range(table, "scale"))[rows] & ~_many_digits(table["scale"][rows])
    for group in np.flatnonzero(unlikely & ~ranged).tolist():
        key, fit = records.keys[group], free[group]
        message = (
            f"For {key.quoted()}, the records contradict the given law. It expects {rounded(expected[group])} failures "
            f"in them, and they hold {fit.failures:,}"
        )
        if fit.shape and fit.scale:
            message += f", which give shape {fit.shape:.3g} and scale {rounded(fit.scale)}"
        message += ". Check the records, or leave the parameters blank to have them fitted."
        caveats.append(Caveat.on(key, "misfit", message))
    return caveats
