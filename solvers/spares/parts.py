"""The rows of the parts table, each with all that the other tables say about it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.errors import Findings, listing, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.schema import GENERAL
from ...data.table import Table
from ...models.laws import Laws
from ...models.spares.practice import SparesPractice, given_horizons
from ...models.spares.wear import KEPT, Part


class FailureMode(NamedTuple):
    """One way in which a component fails, and the level that renews it."""

    law: Laws
    level: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Spare:
    """A row of the parts table. Prices and times are NaN where they are not known."""

    row: int
    type: str
    name: str
    part: Part
    level: float | None
    inspections: int | None
    """In a horizon. None for a part with a level whose intervals are not known."""
    practice: SparesPractice | None
    horizon: float
    component: str
    """Whose failures use it; empty for none."""
    modes: tuple[FailureMode, ...]
    """That component's. Empty where a law is missing."""
    per_failure: float
    repair_days: int
    """0 where a repaired part needs no spare meanwhile."""
    shortage_cost: float
    unit_cost: float
    lead_days: float
    on_hand: int | None
    shared_as: str

    def takes(self, replaced: float, repaired: float) -> bool:
        """Whether a job that replaces and repairs so many needs the store."""
        return bool(replaced or (repaired and self.repair_days))


def read_spares(
    fleet: Fleet, method: str, practices: Mapping[str, SparesPractice], components: Table | None, findings: Findings
) -> list[Spare]:
    """`components` is the fleet's table with any fitted parameters filled in."""
    table = fleet.tables["parts"]
    known = _failure_modes(components) if components else {}
    horizons = given_horizons(fleet) | {kind: practice.horizon for kind, practice in practices.items()}
    chain = table.each("count", "repair_probability", "damage_probability", "max_repairs", "at_general")
    parts = [
        # In the paper's form a part that is kept would stay worn out for ever.
        Part(int(count), repair, damage, int(repairs), method == "renewal" or at_general == KEPT, at_general)
        for count, repair, damage, repairs, at_general in chain
    ]
    spares = []
    columns = table.each("type", "part", "level", "inspections", "component", "on_hand", "repair_days", "shared_as")
    for row, (kind, name, level, inspections, component, on_hand, repair_days, shared_as) in enumerate(columns):
        practice = practices.get(kind)
        if level == GENERAL:
            inspections = 1
        elif level and practice:
            inspections = practice.revisions(level)
        spares.append(
            Spare(
                row=row,
                type=kind,
                name=name,
                part=parts[row],
                level=level,
                inspections=None if inspections is None else int(inspections),
                practice=practice,
                horizon=horizons.get(kind, math.nan),
                component=component,
                modes=known.get((kind, component), ()),
                per_failure=float(table["per_failure"][row]),
                repair_days=math.ceil(repair_days or 0),
                shortage_cost=float(table["shortage_cost"][row]),
                unit_cost=float(table["unit_cost"][row]),
                lead_days=float(table["lead_days"][row]),
                on_hand=None if on_hand is None else int(on_hand),
                shared_as=shared_as,
            )
        )
    _warn_of_breakdowns_left_out(spares, findings)
    if method != "renewal" and (kept := [spare for spare in spares if spare.part.at_general == KEPT]):
        text = f"The {method} method needs parts that start new, so {named(kept)} follow the renewal method."
        findings.warn(Notice("kept-parts-follow-renewal", text, "note"))
    return spares


def named(spares: Sequence[Spare]) -> str:
    """The parts' names for a message, with their types if there are several."""
    kinds = defaultdict(list)
    for spare in spares:
        kinds[spare.type].append(quote(spare.name))
    if len(kinds) == 1:
        return listing(kinds[spares[0].type])
    return "parts of " + listing(f"{quote(kind)} ({listing(names, most=4)})" for kind, names in kinds.items())


def _failure_modes(table: Table) -> dict[tuple[str, str], tuple[FailureMode, ...]]:
    """By type and component, for those that have a law for every mode."""
    laws, modes = Laws.of_components(table), defaultdict(list)
    for row, (kind, name, level) in enumerate(table.each("type", "component", "level")):
        modes[kind, name].append(FailureMode(laws[row : row + 1], level or GENERAL))
    return {key: tuple(own) for key, own in modes.items() if not any(np.isnan(mode.law.scale[0]) for mode in own)}


def _warn_of_breakdowns_left_out(spares: Sequence[Spare], findings: Findings) -> None:
    if without := [spare for spare in spares if not spare.component and spare.per_failure]:
        text = (
            f"Breakdowns are left out for {named(without)}, so the stock may be far too small. In the parts table, "
            "give the component whose failures use the part, or a per_failure of 0 if no failure does."
        )
        findings.warn(Notice("breakdowns-left-out", text))
    if lawless := [spare for spare in spares if spare.component and not spare.modes]:
        text = (
            f"Breakdowns are left out for {named(lawless)}, so the stock may be far too small. "
            "Give the component a failure law in the components table, or records to fit one."
        )
        findings.warn(Notice("breakdowns-left-out", text))
