"""What a fitted law says about wear, and the reasons to doubt it that its own records give."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from overhaul.results.fit import Candidate, Caveat, LawFit, Linearisation, WearFit

from ...data.errors import listing
from ...data.notices import Notice
from ...models.fit.judgement import Judgement

PAST_THE_RECORDS = 1.25
"""Records speak for ages up to this many times the longest of them."""
TIED = 2.0
"""In AICc. The records hardly tell apart laws that are closer."""
MATERIAL_RATIO, MATERIAL_LOSS = 1.25, 0.02
"""Two laws disagree if their intervals are this far apart, and following ours loses that share under the other."""
FAR_BEYOND = 3.0
"""A mean life of this many times the longest record rests on the law's tail, of which the records show nothing."""
MOST_PRINTED = 8
"""Of the warnings of one kind."""

UNDERMINING = ("misfit", "early-failures", "not-renewed", "found-at-revisions", "bad-actor")
"""The caveats under which no change to a component's interval is shown to save."""

Fit = LawFit | WearFit | Linearisation
FEW_FAILURES = 10

FEW = f"there are few failures (under {FEW_FAILURES}), so the law and its bounds are rough"
MAYBE_NO_WEAR = "the shape's bounds include 1, so wear is not shown and preventive work may not pay"
NO_WEAR = "the failure rate does not rise with age, so preventive work will not pay"
CONSTANT = "the law has a constant failure rate, under which preventive work cannot pay"
ONLY_CONSTANT = "only the exponential law could be fitted, so the records say nothing about wear"
LOWER_BOUND = "no part has failed, so the scale is a lower bound (63% confidence) and the true life may be far longer"
FROM_RANGE = "no part has failed, so the law rests mainly on the ranges that you gave"


def labeller(fits: Sequence[Fit]) -> Callable[[Fit], str]:
    """Names a component, with its type where that is needed to tell it from another."""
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
        if fit.failures < FEW_FAILURES:
            message = (
                f"For {label(fit)}, there are few failures ({fit.failures}, where {FEW_FAILURES} or more are wanted), "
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


def notes_on(
    law: str, found: Mapping[str, Any], failures: float, judgement: Judgement | None, *, alone: bool
) -> tuple[str, ...]:
    """`found` holds the fit's figures. `alone` means that the other laws were tried and could not be fitted."""
    notes = []
    if failures < FEW_FAILURES:
        notes.append(FEW)
    if judgement:
        notes += _on_limits(found, failures, judgement)
    if law == "exponential":
        notes.append(ONLY_CONSTANT if alone else CONSTANT)
    elif law == "linear" and found["slope"] == 0:
        notes.append(NO_WEAR)
    elif law in ("weibull", "gamma"):
        low, high = found["shape_lower"] or 0, found["shape_upper"] or 1
        if judgement and judgement.shape.given and found["shape_lower"] is None:
            low, high = judgement.shape.low, judgement.shape.high
        if high < 1 or low == high == 1:
            notes.append(NO_WEAR)
        elif low <= 1:
            notes.append(MAYBE_NO_WEAR)
    return tuple(notes)


def _on_limits(found: Mapping[str, Any], failures: float, judgement: Judgement) -> list[str]:
    if failures == 0:
        return [FROM_RANGE if judgement.scale.given else LOWER_BOUND]
    notes = []
    for name, limits in (("shape", judgement.shape), ("scale", judgement.scale)):
        for end, value, side in (("low", limits.low, "lower"), ("high", limits.high, "higher")):
            if not limits.known and found[name] == value:
                notes.append(f"the {name} is held at {name}_{end}, and the records point to a {side} one")
    return notes


def law_warnings(fits: Sequence[LawFit], caveats: Sequence[Caveat]) -> list[str]:
    by_note, label = defaultdict(list), labeller(fits)
    for fit in fits:
        if fit.reason:
            by_note[f"no law can be identified, because {fit.reason}"].append(label(fit))
        for note in fit.notes:
            if note != FEW:  # a caveat says it
                by_note[note].append(label(fit))
    notes = (Notice("law-remark", f"For {listing(names)}, {note}.") for note, names in by_note.items())
    return [*caveat_warnings(caveats), *notes]


def wear_warnings(fits: Sequence[WearFit]) -> list[str]:
    warnings: list[str] = []
    for label, fit in zip(labels(fits), fits, strict=True):
        if fit.reason:
            text = f"For {label}, no wear line can be identified, because {fit.reason}."
            warnings.append(Notice("no-wear-line", text))
        elif not fit.linear:
            text = f"For {label}, wear is not linear in time, so an inspection interval based on its line may mislead."
            warnings.append(Notice("wear-not-linear", text))
    return warnings
