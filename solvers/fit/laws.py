"""Fits each component's law, or every law and picks one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from overhaul.results.base import finite
from overhaul.results.fit import Candidate, LawFit

from ...data.fleet import Fleet
from ...data.table import Array, Floats, Mask
from ...models.families import FAMILIES, KIND_OF
from ...models.fit.judgement import Judgement, judgements
from ...models.fit.keys import Key, keys_of
from ...models.fit.lives import Lives
from ...models.fit.records import Records
from ...models.laws import Laws
from ..defaults import CONFIDENCE
from .caveats import notes_on
from .estimate import NO_MAXIMUM, ONE_AGE, Estimates, obstacles
from .limited_fit import fit_within, scale_bound
from .linear import fit_exponential, fit_linear
from .misfit import misfits
from .newton import fit_by_newton
from .weibull import fit_weibull

BEST = "best"
"""In place of a law's name: the law of least AICc."""
USUAL = ""
"""In place of a law's name: Weibull, unless the records clearly prefer another law."""
CONTESTANTS = ("exponential", "weibull", "gamma", "lognormal")
CLEAR_LEAD = 4.0
"""In AICc. With few failures another law often leads by less through chance, and then says to stop revising."""

Figures = dict[str, Any]
"""One law's figures for one component, by their names in `LawFit`."""


def fit_groups(
    records: Records, laws: Sequence[str], confidence: float, judgements: Mapping[Key, Judgement]
) -> list[LawFit]:
    """`laws` names one for each component. A judgement holds where its law is the one named."""
    lives, asked = records.lives, np.array(laws, dtype=object)
    reasons = obstacles(lives)
    judged = {
        group: judgements[key]
        for group, key in enumerate(records.keys)
        if key in judgements and judgements[key].law == laws[group]
    }
    figures: dict[str, list[Figures]] = {}
    for law in (*CONTESTANTS, "linear"):
        tried = asked == law
        if law in CONTESTANTS:
            tried |= (asked == BEST) | (asked == USUAL)
        if tried.any():
            limited = {group: judgement for group, judgement in judged.items() if judgement.law == law}
            figures[law] = _fit_law(law, lives, tried, reasons, confidence, limited)

    fits, longest = [], lives.longest
    for group, (kind, component, mode) in enumerate(records.keys):
        contested = laws[group] in (BEST, USUAL)
        rivals = {law: figures[law][group] for law in (CONTESTANTS if contested else [laws[group]])}
        standing = {law: found for law, found in rivals.items() if found["log_likelihood"] is not None}
        chosen = _choose(standing, keep_weibull=laws[group] == USUAL)
        failures, repairs = float(lives.failures[group]), float(records.repairs[group])
        found: Figures = {"law": None if contested else laws[group]}
        if chosen:
            alone = contested and len(standing) == 1
            notes = notes_on(chosen, standing[chosen], failures, judged.get(group), alone=alone)
            found |= {**standing[chosen], "law": chosen, "outcome": "fitted", "notes": notes}
        else:
            found |= {"outcome": "not-identifiable", "reason": str(reasons[group]) or NO_MAXIMUM}
        if contested:
            found["candidates"] = tuple(_candidate(law, rival) for law, rival in rivals.items())
        fits.append(
            LawFit(
                type=kind,
                component=component,
                failure_mode=mode,
                after_failure="repaired" if 2 * repairs >= failures > 0 else "replaced",
                replaced_share=1 - repairs / failures if failures else None,
                failures=int(failures),
                records=int(lives.sizes[group]),
                longest_record=finite(longest[group]),
                machines=int(records.machines[group]) or None,
                running_time=float(lives.running_time[group]),
                known_shape=group in judged and judged[group].shape.known,
                **found,
            )
        )
    departing = misfits(lives, laws_of(fits))
    return [replace(fit, misfit=True) if departs else fit for fit, departs in zip(fits, departing, strict=True)]


def laws_of(fits: Sequence[LawFit]) -> Laws:
    """One row for each fit; its scale is NaN where nothing could be fitted."""
    parameters = {
        name: np.array([getattr(fit, name) for fit in fits], dtype=float)
        for name in ("shape", "scale", "base_rate", "slope")
    }
    return Laws.named([fit.law or "weibull" for fit in fits], **parameters)


def _choose(standing: Mapping[str, Figures], *, keep_weibull: bool) -> str | None:
    """With too few records for any AICc, the first law stays: the exponential, which has one parameter."""
    aicc = {law: math.inf if found["aicc"] is None else found["aicc"] for law, found in standing.items()}
    best = min(aicc, key=aicc.__getitem__, default=None)
    if best and keep_weibull and "weibull" in aicc and not CLEAR_LEAD < aicc["weibull"] - aicc[best] < math.inf:
        return "weibull"
    return best


def _candidate(law: str, found: Figures) -> Candidate:
    return Candidate(
        law=law,
        outcome="not-identifiable" if found["log_likelihood"] is None else "fitted",
        log_likelihood=found["log_likelihood"],
        aicc=found["aicc"],
        shape=found["shape"],
        scale=found["scale"],
    )


def _fit_law(
    law: str,
    lives: Lives,
    tried: Mask,
    reasons: Array,
    confidence: float,
    judged: Mapping[int, Judgement],
) -> list[Figures]:
    estimates = _estimate(law, lives, tried, reasons)
    free_parameters = np.full(lives.groups, 1 if law == "exponential" else 2)
    for group, judgement in judged.items():
        estimates.put(np.array([group]), fit_within(judgement, lives.alone(group), estimates.of_group(group)))
        free_parameters[group] -= judgement.shape.known + judgement.scale.known
    figures = _figures(law, estimates, free_parameters, lives.sizes, confidence)
    for group, judgement in judged.items():
        found = figures[group]
        if lives.failures[group] == 0 and found["scale"]:
            expected = -math.log1p(-confidence)
            found["scale_lower"] = finite(scale_bound(KIND_OF[law], found["shape"], lives.alone(group), expected))
        for name, limits in (("shape", judgement.shape), ("scale", judgement.scale)):
            for end in (f"{name}_lower", f"{name}_upper"):
                if found[end] is not None:
                    found[end] = limits.clip(found[end])
    return figures


def _estimate(law: str, lives: Lives, where: Mask, reasons: Array) -> Estimates:
    """Each group in `where` by the fastest method that suits its records."""
    result = Estimates.none(lives.groups)
    by_rates = {"exponential": fit_exponential, "linear": fit_linear}.get(law)
    where = where & np.isin(reasons, ["", ONE_AGE] if by_rates else [""])
    if law == "weibull":
        known_ages = where & (np.bincount(lives.group[lives.spans], minlength=lives.groups) == 0)
        if known_ages.any():
            result.put(known_ages, fit_weibull(lives.only(known_ages)))
        where &= ~known_ages
    if where.any():
        chosen = lives.only(where)
        result.put(where, by_rates(chosen) if by_rates else fit_by_newton(KIND_OF[law], chosen))
    return result


def _figures(law: str, estimates: Estimates, free: Floats, sizes: Floats, confidence: float) -> list[Figures]:
    """Bounds are taken on the logarithm, so that they stay positive in any unit."""
    columns = {"log_likelihood": estimates.log_likelihood}
    with np.errstate(all="ignore"):
        columns["aicc"] = 2 * free * sizes / np.maximum(sizes - free - 1, 0) - 2 * estimates.log_likelihood
        widths = np.exp(special.ndtri((1 + confidence) / 2) * estimates.log_errors)
        for i, name in enumerate(("base_rate", "slope") if law == "linear" else ("shape", "scale")):
            value = columns[name] = estimates.values[i]
            columns[f"{name}_se"] = value * estimates.log_errors[i]
            columns[f"{name}_lower"] = np.maximum(value / widths[i], np.finfo(float).tiny)
            columns[f"{name}_upper"] = value * widths[i]
        if law != "linear":
            columns["mean"] = FAMILIES[KIND_OF[law]].mean(estimates.values[0]) * estimates.values[1]
    lists = ([finite(value) for value in values.tolist()] for values in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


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


def named_laws_of(fleet: Fleet) -> dict[Key, str]:
    if not fleet.has("components"):
        return {}
    table = fleet.tables["components"]
    return {key: law for key, law in zip(keys_of(table), table["law"].tolist(), strict=True) if law}
