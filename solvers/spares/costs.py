"""What the new parts cost in a year, and how that stands to the cost of revisions and failures."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from overhaul.results.spares import PartForecast

from ...data.errors import Findings, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.schema import GENERAL
from ...models.cycle.building import read_levels
from ...models.spares.wear import KEPT
from .parts import Spare, named

_ENDLESS_REPAIRS = 100_000
"""A part that can be repaired more often than this is as good as one that always can."""


@dataclass(frozen=True, kw_only=True)
class YearlyCosts:
    """Of the parts that have a price; None if none has. `SparesResult` says what each means."""

    total: float | None
    revisions: float | None
    breakdowns: float | None
    added: float | None


def known_sum(amounts: Iterable[float | None]) -> float | None:
    """The sum of those that are known, if any is."""
    known = [amount for amount in amounts if amount is not None]
    return math.fsum(known) if known else None


def yearly_costs(fleet: Fleet, forecasts: Mapping[Spare, PartForecast], findings: Findings) -> YearlyCosts:
    total = known_sum(forecast.fleet_annual_cost for forecast in forecasts.values())
    if total is None:
        return YearlyCosts(total=None, revisions=None, breakdowns=None, added=None)
    breakdowns = known_sum(
        forecast.fleet_annual_breakdown_replaced * spare.unit_cost
        for spare, forecast in forecasts.items()
        if forecast.fleet_annual_breakdown_replaced is not None and forecast.fleet_annual_cost is not None
    )
    revisions = max(total - (breakdowns or 0.0), 0.0)
    if unpriced := [spare for spare in forecasts if math.isnan(spare.unit_cost)]:
        text = f"The costs leave out {named(unpriced)}. Give unit_cost in the parts table."
        findings.warn(Notice("unpriced-parts", text))

    added = None
    if fleet.settings.parts_in_cost:
        added = 0.0
        _check_that_levels_can_pay(fleet, forecasts, findings)
    elif fleet.settings.parts_in_cost is not None:
        added = revisions
    elif fleet.has("levels"):
        text = (
            "It is not known whether the levels' costs already pay for the new parts, so do not add the two. "
            "Set parts_in_cost to yes or no in the settings."
        )
        findings.warn(Notice("parts-in-cost-unknown", text))
    return YearlyCosts(total=total, revisions=revisions, breakdowns=breakdowns, added=added)


def warn_of_free_renewal(spares: Sequence[Spare], forecasts: Mapping[Spare, PartForecast], findings: Findings) -> None:
    """Where `at_general` is blank and that matters, say what keeping the repairs would mean."""
    unsaid = [spare for spare in spares if not spare.part.at_general and spare.part.max_repairs and spare.part.need]
    if not unsaid:
        return
    size = ""
    kept = {spare: _replaced_if_kept(spare, forecasts[spare]) for spare in unsaid if spare in forecasts}
    extra_cost = known_sum(
        (replaced - forecast.replaced) * _horizons_a_year(forecast) * spare.unit_cost
        for spare, replaced in kept.items()
        if (forecast := forecasts[spare]).fleet_annual_cost is not None
    )
    if extra_cost:
        total = known_sum(forecast.fleet_annual_cost for forecast in forecasts.values()) or 0.0
        size = f" If they keep their repairs, new parts cost {total + extra_cost:,.0f} a year, not {total:,.0f}."
    elif kept:
        spare = max(kept, key=lambda spare: kept[spare] - forecasts[spare].replaced)
        size = (
            f" If they keep their repairs, a machine uses {kept[spare]:,.1f} of {quote(spare.name)} in a horizon, "
            f"not {forecasts[spare].replaced:,.1f}."
        )
    text = (
        f"A general revision is taken to make {named(unsaid)} new at no cost.{size} "
        "Set at_general to kept or renewed in the parts table."
    )
    findings.warn(Notice("free-renewal", text))


def _replaced_if_kept(spare: Spare, forecast: PartForecast) -> float:
    part = replace(spare.part, at_general=KEPT, renews=True, max_repairs=min(spare.part.max_repairs, _ENDLESS_REPAIRS))
    replaced, _ = part.expected(part.wear_by_inspections(0, part.states(0)), general=np.zeros(1, dtype=bool))
    return float(replaced[0]) * forecast.inspections + (forecast.breakdown_replaced or 0.0)


def _horizons_a_year(forecast: PartForecast) -> float:
    """Of all the type's units together."""
    if forecast.replaced:
        return (forecast.fleet_annual_replaced or 0.0) / forecast.replaced
    if forecast.repaired:
        return (forecast.fleet_annual_repaired or 0.0) / forecast.repaired
    return 0.0


def _check_that_levels_can_pay(fleet: Fleet, forecasts: Mapping[Spare, PartForecast], findings: Findings) -> None:
    if not fleet.has("levels"):
        return
    parts_cost: dict[str, float] = {}
    for spare, forecast in forecasts.items():
        if forecast.cost is not None:
            in_revisions = forecast.replaced - (forecast.breakdown_replaced or 0.0)
            parts_cost[spare.type] = parts_cost.get(spare.type, 0.0) + in_revisions * spare.unit_cost
    practices = {spare.type: spare.practice for spare in forecasts}
    for kind, levels in read_levels(fleet).items():
        practice = practices.get(kind)
        if not practice or kind not in parts_cost or GENERAL not in levels:
            continue
        numbers = sorted(levels)
        this_or_higher = np.array([*map(practice.revisions, numbers), 0])
        levels_cost = float(-np.diff(this_or_higher) @ [levels[number].cost for number in numbers])
        if parts_cost[kind] > levels_cost:
            text = (
                f"The new parts of {quote(kind)} cost {parts_cost[kind]:,.0f} in a horizon, and all its revisions only "
                f"{levels_cost:,.0f}, so the levels' costs cannot include them. Check parts_in_cost."
            )
            findings.warn(Notice("parts-cost-more-than-levels", text))
