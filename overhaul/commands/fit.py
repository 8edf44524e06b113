"""`fit_laws`: a failure law for each component, from its records."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np

from overhaul.commands.arguments import Dataset, as_fleet
from overhaul.data.errors import DataError, Findings, Problem, choose, listing
from overhaul.data.fleet import Fleet
from overhaul.data.links import RECORDS
from overhaul.data.notices import Notice
from overhaul.data.vocabulary import LAWS
from overhaul.models.families import WEIBULL
from overhaul.models.fit.keys import Key, keys_of
from overhaul.models.fit.records import gather
from overhaul.models.laws import Laws
from overhaul.results.base import stamp
from overhaul.results.fit import FitResult, LawFit, Linearisation
from overhaul.solvers import defaults
from overhaul.solvers.defaults import CONFIDENCE
from overhaul.solvers.fit.caveats import caveats_of, labeller, labels, law_warnings, wear_warnings
from overhaul.solvers.fit.laws import BEST, fit_records, named_laws_of
from overhaul.solvers.fit.lines import fit_wear, linearise_weibull
from overhaul.solvers.fit.patterns import pattern_caveats


def fit_laws(
    fleet: Dataset,
    law: str = defaults.LAW,
    *,
    confidence: float = defaults.CONFIDENCE,
    linearise: tuple[float, float] | None = None,
) -> FitResult:
    """Fit each component's failure law to its records, and wear lines to its readings.

    Args:
        fleet: The dataset, with `lifetimes`, `events` or `measurements`.
        law: "weibull", "gamma", "lognormal", "exponential" or "linear". "best" takes whichever of the first four
            has the lowest AICc.
        confidence: The level of the confidence bounds.
        linearise: A first and a last age, between which each Weibull failure rate is also given as a straight line.

    Returns:
        The fits. Check each one's `outcome`: with "not-identifiable", its `reason` says why.

    Raises:
        DataError: For bad data or arguments.
    """

    return fit_fleet(as_fleet(fleet), law, confidence, linearise)


GOOD_LINE = 0.9


def has_records(fleet: Fleet) -> bool:
    return any(fleet.has(name) for name in RECORDS)


def fit_fleet(
    fleet: Fleet,
    law: str = BEST,
    confidence: float = CONFIDENCE,
    linearise: tuple[float, float] | None = None,
    named_laws: Mapping[Key, str] | None = None,
) -> FitResult:
    """`named_laws` overrule `law` for some components. A blank name keeps Weibull unless another is clearly better."""
    law = choose("law", law, (BEST, *LAWS))
    if not 0 < confidence < 1:
        raise DataError(Problem("is no valid confidence", "Give a share such as 0.95.", value=str(confidence)))
    if not has_records(fleet) and not (linearise and fleet.has("components")):
        remedy = "Add a lifetimes, events or measurements table."
        raise DataError(Problem("the dataset has no records to fit", remedy))
    findings = Findings()
    records = gather(fleet, findings)
    findings.raise_if_any()
    fits = fit_records(fleet, records, law, named_laws or {}, confidence)
    caveats = (*caveats_of(fits, fleet.settings.time_unit), *pattern_caveats(fleet, records))
    wear = fit_wear(fleet.tables["measurements"]) if fleet.has("measurements") else []
    findings.warn(*law_warnings(fits, caveats), *wear_warnings(wear))
    findings.warn(*_unlike_the_named(fleet, fits))
    lines = _linearised(fleet, fits, linearise, findings) if linearise else []
    used = {"law": law, "confidence": confidence, "linearise": linearise}
    return FitResult(
        **stamp(fleet, used, findings.warnings),
        results=tuple(fits),
        wear=tuple(wear),
        linearisations=tuple(lines),
        caveats=caveats,
    )


def _unlike_the_named(fleet: Fleet, fits: Sequence[LawFit]) -> list[str]:
    laws, label = named_laws_of(fleet), labeller(fits)
    others = [label(fit) for fit in fits if fit.law and laws.get(fit.key, fit.law) != fit.law]
    if not others:
        return []
    text = f"For {listing(others)}, the components table names another law, which the other steps will use."
    return [Notice("other-law-named", text)]


def _linearised(fleet: Fleet, fits: list[LawFit], ages: tuple[float, float], findings: Findings) -> list[Linearisation]:
    weibulls: dict[Key, tuple[float, float]] = {}
    if fleet.has("components"):
        table = fleet.tables["components"]
        laws = Laws.of_components(table)
        rows = np.flatnonzero((laws.kind == WEIBULL) & np.isfinite(laws.scale))
        weibulls = dict(
            zip(
                keys_of(table, rows),
                zip(laws.shape[rows].tolist(), laws.scale[rows].tolist(), strict=True),
                strict=True,
            )
        )
    for fit in fits:
        if fit.law in ("weibull", "exponential") and fit.shape and fit.scale:
            weibulls[fit.key] = fit.shape, fit.scale
    start, end = map(float, ages)
    lines = [
        Linearisation(kind, component, start, end, **asdict(linearise_weibull(*law, start, end)), failure_mode=mode)
        for (kind, component, mode), law in weibulls.items()
    ]
    if not lines:
        findings.warn(Notice("no-line", "There is no Weibull law to linearise. Fit one with --law weibull."))
    for label, line in zip(labels(lines), lines, strict=True):
        if line.r_squared < GOOD_LINE:
            text = f"For {label}, a line fits the failure rate badly (R squared {line.r_squared:.3f})."
            findings.warn(Notice("poor-line", f"{text} Keep the Weibull law."))
        if min(line.base_rate, line.slope) < 0:
            text = f"For {label}, the line has a negative base_rate or slope, which the linear law does not take."
            findings.warn(Notice("negative-line", text))
    return lines
