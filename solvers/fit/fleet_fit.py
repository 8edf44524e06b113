"""`fit_laws`: from a fleet's records to its failure laws and wear lines."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np

from overhaul.results.base import stamp
from overhaul.results.fit import Caveat, FitResult, LawFit, Linearisation, WearFit

from ...data.errors import DataError, Findings, Problem, choose, listing
from ...data.fleet import Fleet
from ...data.links import RECORDS
from ...data.notices import Notice
from ...data.vocabulary import LAWS
from ...models.families import WEIBULL
from ...models.fit.judgement import judgements
from ...models.fit.keys import Key, keys_of
from ...models.fit.linearisation import linearise_weibull
from ...models.fit.records import Records, gather
from ...models.laws import Laws
from ..defaults import CONFIDENCE
from .caveats import FEW, caveat_warnings, caveats_of, labeller, labels
from .laws import BEST, USUAL, fit_groups
from .patterns import pattern_caveats
from .wear import fit_wear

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


def fit_records(
    fleet: Fleet, records: Records, law: str, named_laws: Mapping[Key, str], confidence: float = CONFIDENCE
) -> list[LawFit]:
    """Fit `law` to each component that `named_laws` does not name, within the limits in the components table."""
    if not records.keys:
        return []
    known = judgements(fleet.tables["components"]) if fleet.has("components") else {}
    laws = [named_laws.get(key, law) for key in records.keys]
    for group, key in enumerate(records.keys):
        if key in known and laws[group] in (BEST, USUAL):
            laws[group] = known[key].law
    return fit_groups(records, laws, confidence, known)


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


def named_laws_of(fleet: Fleet) -> dict[Key, str]:
    if not fleet.has("components"):
        return {}
    table = fleet.tables["components"]
    return {key: law for key, law in zip(keys_of(table), table["law"].tolist(), strict=True) if law}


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
