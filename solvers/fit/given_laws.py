"""Laws that the components table gives in full, held against their records.

Two things can be wrong with taking such a law as exact. Its figures may have been copied from a fit, and are then as
uncertain as the records behind them. Or the records may contradict it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from overhaul.results.fit import Caveat, LawFit

from ...data.component_rules import has_range, lacks_parameters
from ...data.table import Floats, Indices, Labels, Mask, Table
from ...models.fit.judgement import Judgement, judgements
from ...models.fit.keys import keys_of
from ...models.fit.records import Records
from ...models.laws import Laws
from ..defaults import CONFIDENCE
from .caveats import SIGNIFICANCE, rounded
from .laws import fit_records, laws_of

_MOST_TYPED_DIGITS = 6
"""A figure with more digits came from a program."""
_AS_FITTED = 0.02
"""Figures within this share of the records' fit are that fit, rounded."""
_NOTABLE_DEVIANCE = 0.02
"""A failure rate that is wrong by a seventh gives this deviance for each failure."""
_SIZES = ("scale", "base_rate", "slope")
_OF_REVISIONS = ("random_share", "restoration", "usual_interval")


@dataclass(frozen=True)
class GivenLaws:
    """What the records say of the laws that are given."""

    known: Table
    """The components table without the figures that were copied from a fit: what is known apart from the records."""
    copied: tuple[LawFit, ...] = ()
    """A fresh fit for each law that was copied from one."""
    caveats: tuple[Caveat, ...] = ()


def review_given_laws(table: Table, records: Records) -> GivenLaws:
    """Hold each law that the components table gives in full against a fit of the same law to its records."""
    given = np.flatnonzero(~lacks_parameters(table)) if records.keys else np.arange(0)
    row_of = dict(zip(keys_of(table, given), given.tolist(), strict=True))
    free = fit_records(records, {key: table["law"][row] or "linear" for key, row in row_of.items()}, {}, CONFIDENCE)
    if not free:
        return GivenLaws(table)
    rows = np.array([row_of[fit.key] for fit in free])
    known, copied = _without_copies(table, rows, records, free)
    return GivenLaws(known, copied, tuple(_contradictions(table, rows, records, free)))


def _without_copies(
    table: Table, rows: Indices, records: Records, free: list[LawFit]
) -> tuple[Table, tuple[LawFit, ...]]:
    """The table with blanks for what was copied, and a fresh fit of each such law. `free` has a fit for each row."""
    given, fitted = Laws.of_parameters(table)[rows], laws_of([vars(fit) for fit in free])
    with np.errstate(invalid="ignore"):
        as_fitted = np.isclose([given.shape, given.scale], [fitted.shape, fitted.scale], _AS_FITTED, 0).all(axis=0)
    copied = as_fitted | np.any([_many_digits(table[name][rows]) for name in _SIZES], axis=0)
    exponential = table["law"][rows] == "exponential"
    copied |= exponential & ~table.blank("shape")[rows] & ~table.blank("scale")[rows]  # only an export gives it a shape
    if not copied.any():
        return table, ()
    whole = as_fitted | _many_digits(table["shape"][rows]) | exponential
    known = _reopened(table, rows[copied], rows[copied & whole])
    laws = dict(zip(keys_of(table, rows[copied]), known["law"][rows[copied]].tolist(), strict=True))
    fits = fit_records(records, laws, judgements(known), CONFIDENCE)
    copied[copied] = [fit.outcome == "fitted" for fit in fits]
    kept = tuple(replace(fit, candidates=()) for fit in fits if fit.outcome == "fitted")
    return _reopened(table, rows[copied], rows[copied & whole]), kept


def _many_digits(values: Floats) -> Mask:
    short = np.array([float(f"{value:.{_MOST_TYPED_DIGITS}g}") for value in values.tolist()])
    return np.asarray(np.abs(values - short) > 1e-12 * values)


def _reopened(table: Table, sized: Indices, shaped: Indices) -> Table:
    """The table with blanks for the size of some rows' laws, for the shape of some, and for their exported bounds."""
    is_sized, is_shaped = (np.isin(np.arange(len(table)), rows) for rows in (sized, shaped))
    blanks = dict.fromkeys((*_SIZES, "mean"), is_sized) | {"shape": is_shaped | is_sized & has_range(table, "shape")}
    # A short figure beside a shape that a program wrote is the user's, and was held in that fit.
    retyped = is_shaped & ~_many_digits(table["shape"])
    blanks |= {name: retyped | is_sized & _many_digits(table[name]) for name in _OF_REVISIONS}
    ranged = np.zeros(len(table), dtype=bool)
    for name in ("shape", "scale"):
        exported = blanks[name] & _many_digits(table[f"{name}_low"]) & _many_digits(table[f"{name}_high"])
        blanks |= {f"{name}_low": exported, f"{name}_high": exported}
        ranged |= has_range(table, name) & ~exported
    # With few failures, `fit` often picks another law than Weibull by chance. So the law is chosen again.
    chosen = blanks["shape"] & ~ranged & table.labels("law").among(["exponential", "gamma", "lognormal"])
    law = np.where(chosen, "", np.where(is_sized & table.blank("law"), "linear", table["law"]))
    for name, blank in blanks.items():
        table = table.replacing(name, np.where(blank, np.nan, table[name]))
    return table.replacing("law", Labels.of(law))


def _contradictions(table: Table, rows: Indices, records: Records, free: list[LawFit]) -> Iterator[Caveat]:
    """Test each law by its likelihood ratio against its fit, or failing that against itself at another rate."""
    laws = Laws.of_components(table)
    # Where there is a range, the records narrow it, and so already count.
    ranged = (has_range(table, "shape") | has_range(table, "scale")) & ~_many_digits(table["scale"])
    for row, fit in zip(rows.tolist(), free, strict=True):
        if ranged[row]:
            continue
        group, law = records.groups[fit.key], laws[row : row + 1]
        lives = records.by_cost.alone(group)
        if law.restoration[0] < 1 and (posterior := records.repair_posterior(group, Judgement.of(table, row))):
            lives = posterior.shown.by_true_age(lives)
        exact, failures = lives.at_middles(), lives.failures[0]
        expected = exact.count @ law.hazard_between(exact.entry[None], exact.time[None])[0]
        if fit.log_likelihood is None:
            deviance = 2 * special.kl_div(failures, expected)
        else:
            deviance = 2 * (fit.log_likelihood - lives.log_likelihood_under(law)[0])
        unlikely = special.chdtrc(2, max(deviance, 0)) < SIGNIFICANCE and deviance > _NOTABLE_DEVIANCE * failures
        if unlikely or (fit.restoration or 1) < 1 == law.restoration[0]:
            expected *= fit.failures / failures if failures else 1
            message = (
                f"For {fit.key.quoted()}, the records contradict the given law. It expects {rounded(expected)} "
                f"failures in them, and they hold {fit.failures:,}"
            )
            if fit.shape and fit.scale:
                message += f", which give shape {fit.shape:.3g} and scale {rounded(fit.scale)}"
            advice = "Check the records, or leave the parameters blank to have them fitted."
            yield Caveat.on(fit.key, "misfit", " ".join([f"{message}.", *fit.findings, advice]))
