"""What a fitted law says in words, and the reasons to doubt it that its records give."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from overhaul.results.fit import Candidate, Caveat, LawFit, Linearisation, WearFit

from ...data.errors import listing
from ...data.notices import Notice
from ...data.table import Floats, Indices, Mask
from ...models.fit.judgement import Judgement
from ...models.fit.lives import Lives
from ...models.laws import Laws

PAST_THE_RECORDS = 1.25
"""Records speak for ages up to this many times the longest of them."""
TIED = 2.0
"""The records hardly tell apart laws whose AICc is closer than this."""
MATERIAL_RATIO, MATERIAL_LOSS = 1.25, 0.02
"""Two laws disagree if their intervals are this far apart, and following ours loses that share under the other."""
FAR_BEYOND = 3.0
"""A mean life of this many times the longest record rests on the law's tail, of which the records show nothing."""
MOST_PRINTED = 8
"""So many warnings of one kind are printed."""
UNDERMINING = ("misfit", "early-failures", "not-renewed", "found-at-revisions", "bad-actor")
"""The caveats under which no change to a component's interval is shown to save."""
FEW_FAILURES = 10
SIGNIFICANCE = 0.01

_NOTABLE_SHARE = 0.03
"""A misfit puts this share of the failures in the wrong band. With a million records every trifle is significant."""
_STRIPS, _STRIPS_PER_DOUBLING = 64, 5
_FEWEST_BANDS, _MOST_BANDS = 3, 12
_PIECES = 16
"""A row that stands for many failures within a span of ages is spread over so many points."""
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_GROUPS_AT_ONCE = 5000
_ENOUGH_FAILURES = 10_000
"""So many show a notable share in the wrong band, and more only take time."""

_FEW = f"there are few failures (under {FEW_FAILURES}), so the law and its bounds are rough"
_NO_WEAR = Notice("no-wear", "the failure rate does not rise with age, so preventive work will not pay")
_MAYBE_NO_WEAR = Notice(
    "wear-not-shown", "the shape's bounds include 1, so wear is not shown and preventive work may not pay"
)
_CONSTANT = Notice("constant-rate", "the law has a constant failure rate, under which preventive work cannot pay")
_ONLY_CONSTANT = Notice("no-shape", "only the exponential law could be fitted, so the records say nothing about wear")
_LOWER_BOUND = Notice(
    "life-is-a-bound",
    "no part has failed, so the scale is a lower bound (63% confidence) and the true life may be far longer",
)
_FROM_RANGE = Notice("law-from-ranges", "no part has failed, so the law rests mainly on the ranges that you gave")

_FRACTIONS = {
    "a tenth": 1 / 10,
    "a fifth": 1 / 5,
    "a quarter": 1 / 4,
    "a third": 1 / 3,
    "two fifths": 2 / 5,
    "half": 1 / 2,
    "three fifths": 3 / 5,
    "two thirds": 2 / 3,
    "three quarters": 3 / 4,
    "nine tenths": 9 / 10,
}

Fit = LawFit | WearFit | Linearisation


def labeller(fits: Sequence[Fit]) -> Callable[[Fit], str]:
    """A function that names a component, with its type where that is needed to tell it from another."""
    several = len({fit.type for fit in fits}) > 1
    return lambda fit: fit.key.quoted(with_type=several)


def labels(fits: Sequence[Fit]) -> list[str]:
    return list(map(labeller(fits), fits))


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def law_title(law: str | None) -> str:
    return "Weibull" if law == "weibull" else str(law)


def rounded(value: float) -> str:
    """A time or an amount for a message."""
    return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:.3g}"


def caveats_of(fits: Sequence[LawFit], time_unit: str) -> tuple[Caveat, ...]:
    """The caveats that need no advice to be computed first."""
    caveats, label = [], labeller(fits)
    for fit in fits:
        if fit.outcome != "fitted":
            continue
        telling = round(fit.effective_failures or fit.failures)
        if telling < FEW_FAILURES:
            number = fit.failures if telling == fit.failures else f"{telling} dear ones that decide the cost"
            message = (
                f"For {label(fit)}, there are few failures ({number}, where {FEW_FAILURES} or more are wanted), "
                "so its law is rough."
            )
            caveats.append(Caveat.on(fit.key, "few-failures", message))
        if fit.misfit:
            message = (
                f"For {label(fit)}, the fitted law does not follow the records, so advice from it may be far off. "
                "Look at the plot that `overhaul fit --out` draws. If there are two kinds of failure, such as early "
                "faults and wear, give each its own failure_mode."
            )
            caveats.append(Caveat.on(fit.key, "misfit", message))
        if fit.mean and fit.longest_record and fit.mean > FAR_BEYOND * fit.longest_record:
            message = (
                f"For {label(fit)}, the fitted mean life of {rounded(fit.mean)} {time_unit} is far beyond the longest "
                f"record, {rounded(fit.longest_record)} {time_unit}. "
                "The records cannot show whether older parts wear out."
            )
            caveats.append(Caveat.on(fit.key, "extrapolated", message))
    return tuple(caveats)


def tied_laws(fit: LawFit) -> list[Candidate]:
    """The other laws that fit about as well as the best, the best first."""
    scored = sorted((c.aicc, c.law, c) for c in fit.candidates if c.aicc is not None and c.scale is not None)
    return [rival for aicc, law, rival in scored if aicc <= scored[0][0] + TIED and law != fit.law]


def caveat_warnings(caveats: Sequence[Caveat]) -> list[str]:
    """Each caveat's message. In a large fleet, the first few of each code and a count of the rest."""
    warnings: list[str] = []
    for code in dict.fromkeys(caveat.code for caveat in caveats):
        messages = [caveat.message for caveat in caveats if caveat.code == code]
        warnings += [Notice(code, message) for message in messages[:MOST_PRINTED]]
        if len(messages) > MOST_PRINTED:
            more = counted(len(messages) - MOST_PRINTED, "more component")
            text = f"The caveat {code} also holds for {more}. The result's caveats list them all."
            warnings.append(Notice(code, text))
    return warnings


def law_warnings(fits: Sequence[LawFit], caveats: Sequence[Caveat]) -> list[str]:
    """The caveats' messages, and each note once, with the components that it concerns."""
    names: dict[Notice, list[LawFit]] = defaultdict(list)
    for fit in fits:
        if fit.reason:
            names[Notice("no-law", f"no law can be identified, because {fit.reason}")].append(fit)
        for note in fit.notes:
            if isinstance(note, Notice):  # the others have a caveat that says the same
                names[note].append(fit)
    label = labeller(fits)
    notes = (Notice(note.code, f"For {listing(map(label, about))}, {note}.") for note, about in names.items())
    return [*caveat_warnings(caveats), *notes]


def notes_on(law: str, found: Mapping[str, Any], failures: float, known: Judgement | None, *, alone: bool) -> list[str]:
    """The notes on a fit's figures. `alone` means that the other laws were tried and could not be fitted."""
    notes: list[str] = [_FEW] if failures < FEW_FAILURES else []
    if known:
        notes += _on_limits(found, failures, known.for_a_fit)
    if law == "exponential":
        notes.append(_ONLY_CONSTANT if alone else _CONSTANT)
    elif law == "linear" and found["slope"] == 0:
        notes.append(_NO_WEAR)
    elif law in ("weibull", "gamma"):
        low, high = found["shape_lower"] or 0, found["shape_upper"] or 1
        if known and known.shape.given and found["shape_lower"] is None:
            low, high = known.shape.for_a_fit.low, known.shape.for_a_fit.high
        if high < 1 or low == high == 1:
            notes.append(_NO_WEAR)
        elif low <= 1:
            notes.append(_MAYBE_NO_WEAR)
    return notes


def _on_limits(found: Mapping[str, Any], failures: float, known: Judgement) -> Iterator[Notice]:
    if failures == 0:
        yield _FROM_RANGE if known.scale.given else _LOWER_BOUND
        return
    for name, limits in (("shape", known.shape), ("scale", known.scale)):
        for end, value, side in (("low", limits.low, "lower"), ("high", limits.high, "higher")):
            if not limits.known and found[name] == value:
                yield Notice(
                    "held-at-range", f"the {name} is held at {name}_{end}, and the records point to a {side} one"
                )


def findings_in(found: Mapping[str, Any], *, costed: bool) -> Iterator[str]:
    """What a fit's `restoration` and `random_share` mean, where they were fitted and are not the plain 1 and 0."""

    def about(name: str, whole: str) -> str:
        words = min(_FRACTIONS, key=lambda words: abs(_FRACTIONS[words] - found[name]))
        return f"about {words} of {whole} ({found[f'{name}_lower']:.0%} to {found[f'{name}_upper']:.0%})"

    partly = found.get("restoration_lower") and found["restoration"] < 1
    random = found.get("random_share_upper") and found["random_share"] > 0
    if partly:
        yield f"A revision removes {about('restoration', 'the wear')}."
    if random:
        yield f"No revision prevents {about('random_share', 'the failure cost')}: it comes at random."
    if random and not costed:
        yield "That takes all failures to cost the same. If the random ones are cheaper, give the log a cost column."
    if partly and not random and found["restoration_upper"] == 1:
        yield "Failures that come at random could also explain this."
    if random and not partly and found["random_share_lower"] == 0 and found.get("restoration_lower"):
        yield "Revisions that leave some of the wear could also explain this."


def misfits(lives: Lives, laws: Laws) -> Mask:
    """Which groups depart from their law by more than chance allows. False with no law, or too few failures to tell.

    Measure age by the law's cumulative hazard `u`. If the law is right, every part that is being watched fails at a
    rate of 1 in `u`. So in any band of `u`, the expected failures `E` are the length of all the records within it, and
    the observed ones `O` are close to Poisson (Akritas 1988; Hjort 1990). The bands hold equal shares of `E`, and the
    test is the deviance `2 sum(O log(O / E) - O + E)` against chi-square. Fitted parameters only make the deviance
    smaller, so the test errs towards quiet.
    """
    found = np.zeros(lives.groups, dtype=bool)
    testable = np.flatnonzero(np.isfinite(laws.scale) & (lives.failures >= FEW_FAILURES))
    for start in range(0, len(testable), _GROUPS_AT_ONCE):
        chosen = np.isin(np.arange(lives.groups), testable[start : start + _GROUPS_AT_ONCE])
        found[chosen] = _departs(sampled(lives.only(chosen)), laws[chosen])
    # Ages that were rounded to whole months or years depart from any law. Look again with the rounding undone.
    for group in np.flatnonzero(found).tolist():
        if unrounded := _unrounded(sampled(lives.alone(group))):
            found[group] = _departs(unrounded, laws[group : group + 1])[0]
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
    return np.asarray((chance < SIGNIFICANCE) & (misplaced > _NOTABLE_SHARE))


def _by_hazard(lives: Lives, laws: Laws) -> Lives:
    """The records with `u` for age. A failure within a span of ages is placed as the law would place it."""

    def hazard(rows: Lives, ages: Floats) -> Floats:
        return laws[rows.group].hazard_between(0.0, ages)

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
    """Observed and expected failures in narrow geometric strips, [group, strip], so that nothing needs sorting."""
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


def _unrounded(lives: Lives) -> Lives | None:
    """Failures that share an age become failures within half the usual step between ages. None if none do."""
    exact = lives.failed & ~lives.spans
    ages, which = np.unique(lives.time[exact], return_inverse=True)
    tied = np.zeros(len(exact), dtype=bool)
    tied[exact] = (np.bincount(which, lives.count[exact]) > 1)[which]
    if len(ages) < 2 or not tied.any():
        return None
    half_step = np.median(np.diff(ages)) / 2
    return replace(
        lives,
        time=np.where(tied, np.maximum(lives.time - half_step, lives.entry), lives.time),
        upper=np.where(tied, lives.time + half_step, lives.upper),
    )
