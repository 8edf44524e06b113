"""`fit_laws`: from a fleet's records to its failure laws and wear lines."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np

from overhaul.commands.arguments import Dataset, as_fleet
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.data.errors import DataError, Problem, choose, listing
from overhaul.data.fleet import Fleet
from overhaul.data.links import RECORDS
from overhaul.data.notices import Notice
from overhaul.data.vocabulary import LAWS
from overhaul.models.families import WEIBULL
from overhaul.models.fit.keys import Key, keys_of
from overhaul.models.laws import Laws
from overhaul.results.base import stamp
from overhaul.results.fit import FitResult, LawFit, Linearisation
from overhaul.solvers import defaults
from overhaul.solvers.fit.caveats import caveats_of, labeller, labels, law_warnings
from overhaul.solvers.fit.laws import BEST, fit_records
from overhaul.solvers.fit.lines import fit_wear, linearise_weibull, wear_warnings

_GOOD_LINE = 0.9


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
    return fit_fleet(FittedFleet(as_fleet(fleet)), law, confidence, linearise)


def has_records(fleet: Fleet) -> bool:
    return any(fleet.has(name) for name in RECORDS)


def fit_fleet(
    fitted: FittedFleet,
    law: str = BEST,
    confidence: float = defaults.CONFIDENCE,
    linearise: tuple[float, float] | None = None,
    *,
    as_planned: bool = False,
) -> FitResult:
    """The result of `fit_laws`. With `as_planned`, the laws that the other steps fit take the place of `law`."""
    fleet, law = fitted.fleet, choose("law", law, (BEST, *LAWS))
    if not 0 < confidence < 1:
        raise DataError(Problem("is no valid confidence", "Give a share such as 0.95.", value=str(confidence)))
    if not has_records(fleet) and not (linearise and fleet.has("components")):
        remedy = "Add a lifetimes, events or measurements table."
        raise DataError(Problem("the dataset has no records to fit", remedy))
    records = fitted.records
    planned = {fit.key: fit for fit in fitted.laws} if as_planned else {}
    wanted = {key: law for key in records.keys if key not in planned}
    others = iter(fit_records(records, wanted, fitted.judgements, confidence))
    fits = [planned.get(key) or next(others) for key in records.keys]
    caveats = (*caveats_of(fits, fleet.settings.time_unit), *fitted.patterns)
    wear = fit_wear(fleet.tables["measurements"]) if fleet.has("measurements") else []
    warnings = [*fitted.record_warnings, *law_warnings(fits, caveats), *wear_warnings(wear)]
    if unlike := [fit for fit in fits if fit.law and fitted.named_laws.get(fit.key) not in (None, "", fit.law)]:
        names = listing(map(labeller(fits), unlike))
        text = f"For {names}, the components table names another law, which the other steps will use."
        warnings.append(Notice("other-law-named", text, "note"))
    lines = _linearised(fleet, fits, linearise) if linearise else []
    if linearise:
        warnings += _line_warnings(lines)
    used = {"law": law, "confidence": confidence, "linearise": linearise}
    return FitResult(
        **stamp(fleet, used, warnings),
        results=tuple(fits),
        wear=tuple(wear),
        linearisations=tuple(lines),
        caveats=caveats,
    )


def _linearised(fleet: Fleet, fits: Sequence[LawFit], ages: tuple[float, float]) -> list[Linearisation]:
    """A line for each Weibull law, whether it is fitted or given."""
    weibulls: dict[Key, tuple[float, float]] = {}
    if fleet.has("components"):
        laws, keys = Laws.of_parameters(fleet.tables["components"]), keys_of(fleet.tables["components"])
        for row in np.flatnonzero((laws.kind == WEIBULL) & np.isfinite(laws.scale)).tolist():
            weibulls[keys[row]] = laws.shape.item(row), laws.scale.item(row)
    for fit in fits:
        if fit.law in ("weibull", "exponential") and fit.shape and fit.scale:
            weibulls[fit.key] = fit.shape, fit.scale
    start, end = map(float, ages)
    return [
        Linearisation(kind, component, start, end, **asdict(linearise_weibull(*law, start, end)), failure_mode=mode)
        for (kind, component, mode), law in weibulls.items()
    ]


def _line_warnings(lines: Sequence[Linearisation]) -> Iterator[Notice]:
    if not lines:
        yield Notice("no-line", "There is no Weibull law to linearise. Fit one with --law weibull.")
    for label, line in zip(labels(lines), lines, strict=True):
        if line.r_squared < _GOOD_LINE:
            text = f"For {label}, a line fits the failure rate badly (R squared {line.r_squared:.3f})."
            yield Notice("poor-line", f"{text} Keep the Weibull law.")
        if min(line.base_rate, line.slope) < 0:
            text = f"For {label}, the line has a negative base_rate or slope, which the linear law does not take."
            yield Notice("negative-line", text)
