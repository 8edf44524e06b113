"""The reasons to doubt a fitted law that its own records give."""

from collections.abc import Callable, Sequence

from ...data.notices import Notice
from .notes import FEW_FAILURES
from .result import Caveat, LawFit, Linearisation, WearFit

FAR_BEYOND = 3.0
"""A mean life of this many times the longest record rests on the law's tail, of which the records show nothing."""
MOST_PRINTED = 8
"""Of the warnings of one kind."""

UNDERMINING = ("misfit", "early-failures", "not-renewed", "found-at-revisions", "bad-actor")
"""The caveats under which no change to a component's interval is shown to save."""

Fit = LawFit | WearFit | Linearisation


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
