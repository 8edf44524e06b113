"""What a caller may ask of a calendar, beside the solver's settings."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import TypeAlias

from overhaul.commands.calendar.issued import EarlierResult as EarlierResult
from overhaul.commands.calendar.issued import Issued, PlanRow, checked_pins, issued_plan
from overhaul.data.errors import Findings, Problem, choose, listing, suggestion
from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.data.schema import SETTINGS
from overhaul.data.vocabulary import FOLLOWED
from overhaul.models.calendar.problem import FLEET_PLAN
from overhaul.results.calendar import CalendarResult
from overhaul.solvers.settings import OBJECTIVES

Pins: TypeAlias = Mapping[str, date | str] | Iterable[str]


@dataclass(frozen=True, kw_only=True)
class CalendarChoices:
    """The arguments of `schedule` with these names, checked."""

    objective: str | None = None
    follow: str | None = None
    allow_overrun: bool = False
    previous: CalendarResult | None = None
    freeze: float = 0.0
    change_cost: float | None = None
    look_ahead: float | None = None
    pins: tuple[PlanRow, ...] = ()
    """The pins asked for, those that the previous plan had, and the rows that were edited in its workbook."""
    warnings: tuple[str, ...] = ()

    def followed(self, fleet: Fleet) -> str:
        return self.follow or fleet.settings.follow

    def years_ahead(self, fleet: Fleet) -> float | None:
        """The look-ahead that is asked for, or None for its default."""
        return fleet.settings.look_ahead if self.look_ahead is None else self.look_ahead

    def objective_for(self, fleet: Fleet) -> str:
        """The objective that is asked for. By default it is `cost` for a plain list of jobs, and otherwise `total`."""
        was_total = self.previous and self.previous.settings["objective"] in FLEET_PLAN
        has_revisions = fleet.derives_jobs or fleet.has("history") or self.followed(fleet) or was_total
        return self.objective or ("total" if has_revisions else "cost")

    def derives_jobs(self, fleet: Fleet) -> bool:
        """Whether Overhaul decides which revisions there are."""
        return fleet.has("levels") and (fleet.derives_jobs or self.objective_for(fleet) in FLEET_PLAN)


def checked_choices(
    objective: str | None = None,
    follow: str | None = None,
    allow_overrun: bool = False,
    previous: EarlierResult | None = None,
    freeze: float = 0.0,
    change_cost: float | None = None,
    *,
    pins: Pins | None = None,
    look_ahead: float | None = None,
) -> CalendarChoices:
    findings = Findings()
    calendar = None
    asked = {} if pins is None else checked_pins(pins, findings)
    pinned = [PlanRow(start, name) for name, start in asked.items() if start]
    with findings.collecting():
        objective = None if objective is None else choose("objective", objective, OBJECTIVES)
    with findings.collecting():
        follow = None if follow is None else choose("cycle to follow", follow, FOLLOWED)
    if previous is not None:
        with findings.collecting():
            issued = issued_plan(previous, findings)
            calendar = issued.calendar
            pinned += _pins_of(issued, asked, findings)
    for name, value, wanted in (("freeze", freeze, "days"), ("change cost", change_cost, "an amount")):
        if value is not None and not (isinstance(value, Real) and 0 <= value < math.inf):
            findings.add(Problem(f"is no valid {name}", f"Give {wanted}, 0 or more.", value=str(value)))
        elif value and previous is None:
            findings.add(Problem(f"a {name} needs a previous plan", "Give its JSON file with --previous."))
    allowed = SETTINGS["look_ahead"].allowed
    if look_ahead is not None and not (isinstance(look_ahead, Real) and allowed.low <= look_ahead <= allowed.high):
        findings.add(Problem("is no valid look-ahead", f"Give years: {allowed}.", value=str(look_ahead)))
    if follow and objective not in (None, "total"):
        findings.add(Problem("only the total objective can follow a cycle", "Leave out --follow or --objective."))
    findings.raise_if_any()
    return CalendarChoices(
        objective=objective,
        follow=follow,
        allow_overrun=bool(allow_overrun),
        previous=calendar,
        freeze=float(freeze or 0),
        change_cost=None if change_cost is None else float(change_cost),
        look_ahead=None if look_ahead is None else float(look_ahead),
        pins=tuple(pinned),
        warnings=tuple(findings.warnings),
    )


def _pins_of(issued: Issued, asked: Mapping[str, date | None], findings: Findings) -> list[PlanRow]:
    """The workbook's edits, and the pins that the plan already had. What is `asked` now outranks both."""
    if issued.deleted:
        text = (
            f"The rows of {listing(issued.deleted)} were deleted from the workbook or given other work, but each job "
            "stays in the plan while it is needed. To see what the plan costs without them, use evaluate."
        )
        findings.warn(Notice("rows-deleted", text))
    standing = {job.job: job.start for job in issued.calendar.jobs if job.pinned and job.start}
    for name in (name for name, start in asked.items() if start is None and name not in standing):
        findings.add(Problem("is not pinned, so it cannot be set free", suggestion(name, standing), value=name))
    ended = {*asked, *issued.deleted, *(edit.job for edit in issued.edits)}
    kept = [PlanRow(start, name, is_standing=True) for name, start in standing.items() if name not in ended]
    return [*(edit for edit in issued.edits if edit.job not in asked), *kept]
