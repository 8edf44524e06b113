"""Whether a fitted law departs from its own records by more than chance allows.

Measure age by the law's cumulative hazard, `u = H(age)`. If the law is right, every part that is being watched
fails at a rate of 1 in `u`, whether it is new, repaired, or first seen in mid-life. So in any band of `u`,

    expected failures E = the length of all the records within the band

and the observed failures `O` are close to Poisson (Akritas 1988; Hjort 1990). This compares the law with the
records' Nelson-Aalen curve, which is both their survival curve and their mean cumulative curve. The bands hold equal
shares of `E`, and the test is the deviance `2 sum(O log(O / E) - O + E)` against chi-square with one degree of
freedom fewer than there are bands. Fitted parameters only make the deviance smaller, so the test errs towards quiet.

The records are first summed into narrow geometric strips, [group, strip], so that nothing needs sorting.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ...data.table import Floats, Indices, Mask
from ...models.families import FAMILIES
from ...models.fit.lives import Lives
from ...models.laws import Laws

FEWEST_FAILURES = 10
SIGNIFICANCE = 0.01
NOTABLE_SHARE = 0.03
"""Of the failures, that the law must put in the wrong band. With a million records every trifle is significant."""

_STRIPS, _STRIPS_PER_DOUBLING = 96, 6
_FEWEST_BANDS, _MOST_BANDS = 3, 12
_PIECES = 16
"""A row that stands for many failures within a span of ages is spread over so many points."""
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_GROUPS_AT_ONCE = 5000
_ENOUGH_FAILURES = 10_000
"""So many show a notable share in the wrong band, and more only take time."""


def misfits(lives: Lives, laws: Laws) -> Mask:
    """For each group and its law. False where there is no law, or too few failures to tell."""
    found = np.zeros(lives.groups, dtype=bool)
    testable = np.flatnonzero(np.isfinite(laws.scale) & (lives.failures >= FEWEST_FAILURES))
    for start in range(0, len(testable), _GROUPS_AT_ONCE):
        chosen = np.isin(np.arange(lives.groups), testable[start : start + _GROUPS_AT_ONCE])
        found[chosen] = _departs(sampled(lives.only(chosen)), laws[chosen])
    # Ages that were rounded to whole months or years depart from any law. Look again with the rounding undone.
    for group in np.flatnonzero(found).tolist():
        found[group] = _departs(_unrounded(sampled(lives.alone(group))), laws[group : group + 1])[0]
    return found


def sampled(lives: Lives) -> Lives:
    """Rows from all over each group, in no regular pattern, that hold enough failures."""
    share = _ENOUGH_FAILURES / lives.failures.min()
    if share > 0.5 or lives.any_counted:
        return lives
    strata = np.arange(int(share * len(lives.time)))
    return lives[((strata + strata * _GOLDEN_RATIO % 1) / share).astype(np.intp)]


def _departs(lives: Lives, laws: Laws) -> Mask:
    with np.errstate(all="ignore"):
        observed, expected = _in_bands(*_in_strips(_by_hazard(lives, laws)))
        deviance = 2 * np.where(expected > 0, special.kl_div(observed, expected), 0.0).sum(axis=1)
        chance = special.chdtrc(np.maximum((expected > 0).sum(axis=1) - 1, 1), deviance)
        misplaced = np.abs(observed - expected).sum(axis=1) / 2 / lives.failures
    return np.asarray((chance < SIGNIFICANCE) & (misplaced > NOTABLE_SHARE))


def _by_hazard(lives: Lives, laws: Laws) -> Lives:
    """The records with `u` for age. A failure within a span of ages is placed as the law would place it."""

    def hazard(rows: Lives, ages: Floats) -> Floats:
        if (laws.kind == laws.kind[0]).all():
            scaled = ages / rows.each_row(laws.scale)
            return np.asarray(FAMILIES[laws.kind[0]].cumulative_hazard(scaled, rows.each_row(laws.shape)))
        return laws[rows.group].cumulative_hazard(ages)

    if lives.spans.any():
        pieces = np.where(lives.spans, np.minimum(lives.count, _PIECES), 1).astype(np.intp)
        lives = replace(lives, count=lives.count / pieces)[np.repeat(np.arange(len(pieces)), pieces)]
    time, entry = hazard(lives, lives.time), lives.entry
    if lives.any_late:
        entry = hazard(lives, entry)
    if lives.spans.any():
        spans = lives[lives.spans]
        evenly_spread = (np.arange(len(spans.time)) * _GOLDEN_RATIO + 0.5) % 1
        width = hazard(spans, spans.upper) - time[lives.spans]
        time[lives.spans] -= np.log1p(evenly_spread * np.expm1(-width))
    return replace(lives, time=time, entry=entry)


def _in_strips(lives: Lives) -> tuple[Floats, Floats]:
    """Observed and expected failures, [group, strip], youngest first."""
    top = lives.greatest(lives.time)
    ends = top[:, None] * 2 ** (np.arange(1 - _STRIPS, 1) / _STRIPS_PER_DOUBLING)

    def total(cell: Indices, values: Floats) -> Floats:
        return np.bincount(cell, values, lives.groups * _STRIPS).reshape(-1, _STRIPS)

    def cells(u: Floats) -> Indices:
        below_top = np.fmin(np.log2(lives.each_row(top) / u) * _STRIPS_PER_DOUBLING, _STRIPS - 1)
        return np.asarray((lives.group + 1) * _STRIPS - 1 - below_top.astype(np.intp))

    def length_up_to_ends(cell: Indices, u: Floats) -> Floats:
        """The sum of `min(u, end)`."""
        parts = total(cell, lives.count).cumsum(axis=1)
        return np.asarray(total(cell, lives.count * u).cumsum(axis=1) + (parts[:, -1:] - parts) * ends)

    cell = cells(lives.time)
    length = length_up_to_ends(cell, lives.time)
    if lives.any_late:
        length -= length_up_to_ends(cells(lives.entry), lives.entry)
    return total(cell, lives.count * lives.failed), np.diff(length, axis=1, prepend=0.0).clip(0)


def _in_bands(observed: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Neighbouring strips joined into bands of about equal expected failures, [group, band]."""
    bands = np.clip(np.sqrt(observed.sum(axis=1, keepdims=True)).round(), _FEWEST_BANDS, _MOST_BANDS)
    middle = (expected.cumsum(axis=1) - expected / 2) / expected.sum(axis=1, keepdims=True)
    band = np.minimum(np.nan_to_num(middle) * bands, bands - 1).astype(np.intp)
    cell = (band + np.arange(len(band))[:, None] * _MOST_BANDS).ravel()

    def joined(values: Floats) -> Floats:
        return np.bincount(cell, values.ravel(), len(band) * _MOST_BANDS).reshape(-1, _MOST_BANDS)

    return joined(observed), joined(expected)


def _unrounded(lives: Lives) -> Lives:
    """Failures that share an age become failures within half the usual step between recorded ages."""
    exact = lives.failed & ~lives.spans
    ages, which = np.unique(lives.time[exact], return_inverse=True)
    if len(ages) < 2:
        return lives
    tied = np.zeros(len(exact), dtype=bool)
    tied[exact] = (np.bincount(which, lives.count[exact]) > 1)[which]
    half_step = np.median(np.diff(ages)) / 2
    return replace(
        lives,
        time=np.where(tied, np.maximum(lives.time - half_step, lives.entry), lives.time),
        upper=np.where(tied, lives.time + half_step, lives.upper),
    )
