"""The fitted laws and wear lines."""

from collections.abc import Callable, Iterator, Sequence

from overhaul.report.views.blocks import (
    NOTHING,
    Block,
    Heading,
    Listing,
    Points,
    Sentence,
    figure,
    money,
    percent,
    qualified,
)
from overhaul.results.fit import FitResult, LawFit, Linearisation


def view(result: FitResult) -> Iterator[Block]:
    if result.results:
        name = titled(result.results)
        yield Sentence(
            f"Times are in {result.time_unit}, and brackets hold {percent(result.settings['confidence'], 0)} bounds. "
            "A tenth of new parts fail before the B10 life."
        )
        linear = any(fit.law == "linear" for fit in result.results)
        yield Listing(
            [
                "Component",
                "Law",
                *(["Shape or base rate", "Scale or slope"] if linear else ["Shape", "Scale"]),
                "B10 life",
                "After failure",
            ],
            result.results,
            lambda fit: [
                name(fit),
                "not identifiable" if fit.reason else fit.law,
                *(
                    _bounded(fit, parameter)
                    for parameter in (("base_rate", "slope") if fit.law == "linear" else ("shape", "scale"))
                ),
                _bounded(fit, "b10"),
                _after_failure(fit),
            ],
            text_columns=2,
            optional=["After failure", "B10 life"],
        )
        yield from _revisions(result, name)
        yield Sentence("Each fit rests on these records. Check that the figures are what you expect.")
        yield Listing(
            ["Component", "Machines", "Records", "Failures", "Running time", "Longest record"],
            result.results,
            lambda fit: [
                name(fit),
                *map(figure, (fit.machines, fit.records, fit.failures, fit.running_time, fit.longest_record)),
            ],
        )
        if contested := [fit for fit in result.results if fit.candidates and fit.aicc is not None]:
            yield Sentence("How much worse each law fits than the chosen one, in AICc. Under 2 is no real difference.")
            if any(c.aicc is not None and c.aicc < (fit.aicc or 0) for fit in contested for c in fit.candidates):
                yield Sentence("Weibull is kept unless another law is better by more than 4.")
            yield Listing(
                ["Component", *(candidate.law for candidate in contested[0].candidates)],
                contested,
                lambda fit: [
                    name(fit),
                    *(NOTHING if c.aicc is None else f"{c.aicc - fit.aicc:,.1f}" for c in fit.candidates),
                ],
            )
    if result.wear:
        worn = qualified(result.wear, "component")
        yield Heading("Wear lines")
        yield Listing(
            ["Component", "Initial mean", "Mean rate", "Initial sd", "Sd rate", "R²", "Linear"],
            result.wear,
            lambda fit: [
                worn(fit),
                *map(figure, (fit.initial_mean, fit.mean_rate, fit.initial_sd, fit.sd_rate)),
                figure(fit.r_squared, 3),
                {True: "yes", False: "no", None: NOTHING}[fit.linear],
            ],
        )
    if lines := result.linearisations:
        lined = titled(lines)
        yield Heading(
            "Weibull rates as straight lines, "
            f"from {figure(lines[0].start)} to {figure(lines[0].end)} {result.time_unit}"
        )
        yield Listing(
            ["Component", "Base rate", "Slope", "R²"],
            lines,
            lambda line: [lined(line), figure(line.base_rate), figure(line.slope), figure(line.r_squared, 3)],
        )


def _revisions(result: FitResult, name: Callable[[LawFit], str]) -> Iterator[Block]:
    """What the logs show of costs, of random failures, and of how much a revision restores."""
    logged = [fit for fit in result.results if fit.random_share is not None or fit.failure_cost is not None]
    if not logged:
        return
    if found := [f"{name(fit)}: {' '.join(fit.findings)}" for fit in logged if fit.findings]:
        yield Points(found)
    yield Sentence(
        "Unless the log clearly shows otherwise, no failure is taken to come at random, and a revision removes all "
        "the wear. The advice allows for everything in the brackets."
        + " Dear failures count for more than cheap ones."
        * any(fit.failure_cost for fit in logged)
    )
    yield Listing(
        ["Component", "Mean failure cost", "Comes at random", "Wear that a revision removes"],
        logged,
        lambda fit: [
            name(fit),
            NOTHING if fit.failure_cost is None else money(fit.failure_cost, result),
            *(_bounded(fit, share, lambda value, *_: percent(value, 0)) for share in ("random_share", "restoration")),
        ],
    )


def titled(fits: Sequence[LawFit | Linearisation]) -> Callable[[LawFit | Linearisation], str]:
    """A function that names a law by its component and failure mode, after its type if there are several."""
    name = qualified([fit.key for fit in fits], "title")
    return lambda fit: name(fit.key)


def _after_failure(fit: LawFit) -> str:
    if fit.replaced_share is not None and 0 < fit.replaced_share < 1:
        return f"{percent(fit.replaced_share, 0)} replaced"
    return fit.after_failure


def _bounded(fit: LawFit, parameter: str, worded: Callable[..., str] = figure) -> str:
    value, low, high = (getattr(fit, parameter + part) for part in ("", "_lower", "_upper"))
    if parameter == "shape" and fit.known_shape:
        return f"{worded(value)} (given)"
    if low is None:
        return worded(value)
    if high is None:
        return f"{worded(value)} [from {worded(low, 3)}]"
    return f"{worded(value)} [{worded(low, 3)} to {worded(high, 3)}]"
