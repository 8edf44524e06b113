"""`assess_risk`: each machine's chance of failing soon and its remaining life, from the laws and the ages."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from overhaul.commands.arguments import Dataset, as_fleet
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.uncertainty import Uncertainty
from overhaul.data.component_rules import lacks_parameters
from overhaul.data.errors import DataError, Findings, listing, quote
from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.data.schema import GENERAL
from overhaul.data.table import Floats
from overhaul.models.calendar.grid import Grid
from overhaul.models.calendar.history import ages_at_start
from overhaul.models.calendar.machine import TIME
from overhaul.models.calendar.meters import daily_ageing, day_zero, read_meters, service_days
from overhaul.models.confidence.draws import Draws
from overhaul.models.fit.judgement import with_middles
from overhaul.models.laws import Laws
from overhaul.models.risk import AgedComponent
from overhaul.models.spares.schedule import age_at
from overhaul.results.base import finite, level_number, stamp
from overhaul.results.calendar import CalendarResult
from overhaul.results.risk import ComponentRisk, RiskResult
from overhaul.solvers.spares.calendar import unit_ages

_YEAR = 365
_DRAWS = 256
"""They lie on a lattice, so this many place the ends of a range to about 2%."""


class _RunningMachine(NamedTuple):
    """A unit that is in service within the year."""

    name: str
    ages: Sequence[float]
    """By level, with the general revision last."""
    replaced: dict[str, float]
    """The running since the log last has each component replaced. The empty name stands for all."""
    clock: Floats
    """[day]: its running before each day."""
    revisions: list[tuple[int, float]]
    """The day and the level of each planned one, in order. A swap takes out the components of every level."""

    def age(self, component: str, level: float) -> float:
        since_revision = age_at(self.ages, level)
        return min(since_revision, self.replaced.get(component, math.inf), self.replaced.get("", math.inf))

    def renewed_on(self, level: float) -> int | None:
        return next((day for day, done in self.revisions if done >= level), None)


def risk_needs(fleet: Fleet) -> list[str]:
    """What the dataset lacks for this step, in words."""
    if lacking := [f"the {name} table" for name in ("components", "units") if not fleet.has(name)]:
        return lacking
    has_records = fleet.has("lifetimes") or fleet.has("events")
    if lacks_parameters(with_middles(fleet.tables["components"])).all() and not has_records:
        return ["a component with a failure law, or records to fit one"]
    findings = Findings()
    with findings.collecting():
        ages_at_start(fleet, findings)
    return ["each unit's age, or its revisions in the history table"] if findings.problems else []


def fleet_risk(fitted: FittedFleet, calendar: CalendarResult | None = None) -> RiskResult:
    """The risk of each component of each machine and, with a calendar, the risk until its planned revision."""
    fleet, findings = fitted.fleet, Findings()
    placed = calendar if calendar and calendar.status in ("optimal", "feasible") else None
    first_day = placed.start if placed else day_zero(fleet)
    machines = _machines(fleet, placed, first_day, findings)
    findings.raise_if_any()

    table, rows_of = fitted.components, defaultdict(list)
    for row, key in enumerate(table.each("type", "component", "level")):
        rows_of[key].append(row)
    laws, uncertainty = Laws.of_components(table), Uncertainty(fitted)
    levels = fleet.tables["levels"].each("type", "level", "current_interval") if fleet.has("levels") else ()
    intervals = {(kind, level): interval for kind, level, interval in levels}
    results, lawless = list[ComponentRisk](), []
    for (kind, name, level), rows in rows_of.items():
        level = level or GENERAL
        if np.isnan(laws.scale[rows]).any():
            lawless.append(quote(name))
        elif of_type := machines[kind]:
            modes = [laws[row : row + 1] for row in rows]
            ages = np.array([machine.age(name, level) for machine in of_type])
            component = AgedComponent(modes, ages, intervals.get((kind, level)) or 0.0)
            draws = [uncertainty.draws(row, _DRAWS) for row in rows] if uncertainty.uncertain[rows].any() else []
            revised_on = [machine.renewed_on(level) for machine in of_type]
            figures = _figures(component, table["failure_cost"][rows], draws, of_type, revised_on)
            results += [
                ComponentRisk(
                    unit=machine.name,
                    type=kind,
                    component=name,
                    next_revision=None if day is None else first_day + timedelta(day),
                    **row,
                )
                for machine, day, row in zip(of_type, revised_on, figures, strict=True)
            ]
    if lawless:
        text = f"No risk is given for {listing(lawless)}. Give a failure law in the components table, or records."
        findings.warn(Notice("risk-without-law", text, "note"))
    findings.warn(*fitted.law_warnings)
    results.sort(key=lambda row: (-(row.expected_loss or 0.0), -row.chance_in_a_year))
    return RiskResult(**stamp(fleet, {}, findings.warnings), results=tuple(results), caveats=fitted.caveats)


def _machines(
    fleet: Fleet, calendar: CalendarResult | None, first_day: date, findings: Findings
) -> dict[str, list[_RunningMachine]]:
    """The machines by type."""
    units = list(fleet.tables["units"].each("unit", "type"))
    ages = unit_ages(fleet, calendar, findings)
    revisions, last_day = defaultdict(list), _YEAR - 1
    for job in (*calendar.jobs, *calendar.later_jobs) if calendar else ():
        if job.start and job.start >= first_day and (level := level_number(job.level)):
            revisions[job.unit].append((day := (job.start - first_day).days, GENERAL if job.engine_in else level))
            last_day = max(last_day, day)
    past_the_end = max(last_day - (fleet.settings.end - first_day).days, 0) if fleet.settings.end else 0
    grid = Grid(first_day, last_day, fleet.settings.period_days, past_the_end)
    clocks = np.pad(daily_ageing(fleet, grid).cumsum(axis=1), [(0, 0), (1, 0)])
    replaced, machines = _since_replacements(fleet, findings), defaultdict(list)
    for (name, kind), clock, days in zip(units, clocks, service_days(fleet, grid), strict=True):
        if days and days.start < _YEAR:
            machines[kind].append(_RunningMachine(name, ages[name], replaced[name], clock, sorted(revisions[name])))
    return machines


def _since_replacements(fleet: Fleet, findings: Findings) -> dict[str, dict[str, float]]:
    """The age of each part that the log has replaced, by unit and component, where the unit's meter can tell it."""
    ages: dict[str, dict[str, float]] = defaultdict(dict)
    if not fleet.has("events"):
        return ages
    meters = dict(zip(fleet.tables["units"]["unit"], read_meters(fleet, findings), strict=True))
    for unit in fleet.tables["engines"].labels("unit").given if fleet.has("engines") else ():
        meters.pop(unit, None)  # the log does not say which engine had the part
    for unit, component, when, event, count in fleet.tables["events"].each(
        "unit", "component", "time", "event", "count"
    ):
        if not (event in ("failure", "renewal") and count and (meter := meters.get(unit))):
            continue
        if isinstance(when, date) and fleet.settings.start:
            day = when.toordinal() - fleet.settings.start.toordinal()
            age = meter.counts(meter.running.since(day), meter.starts.since(day), -day)[TIME]
        elif isinstance(when, float) and meter.running.readings:
            age = meter.counts_after(meter.running.total_on(0) - when)[TIME]
        else:
            continue
        if age >= 0:
            ages[unit][component] = min(age, ages[unit].get(component, math.inf))
    return ages


def _figures(
    component: AgedComponent,
    costs: Floats,
    draws: Sequence[Draws],
    machines: Sequence[_RunningMachine],
    revised_on: Sequence[int | None],
) -> list[dict[str, Any]]:
    """The numbers of each machine's `ComponentRisk`."""
    in_a_year = np.array([machine.clock[_YEAR] for machine in machines])
    until_revised = [np.nan if day is None else each.clock[day] for each, day in zip(machines, revised_on, strict=True)]
    chance = component.chance_within(in_a_year)
    life = component.remaining_life()
    chances = lives = np.full((2, len(machines)), np.nan)
    if any(mode.laws_differ for mode in draws):
        chances, lives = component.ranges([mode.laws for mode in draws], in_a_year, life)
    columns = {
        "age": component.ages,
        "chance_in_a_year": chance,
        "chance_low": chances[0],
        "chance_high": chances[1],
        "remaining_life": life,
        "remaining_life_low": lives[0],
        "remaining_life_high": lives[1],
        "expected_loss": chance * component.cost_of_failure(costs, in_a_year),
        "chance_before_revision": component.chance_within(np.array(until_revised)),
    }
    return [dict(zip(columns, map(finite, row), strict=True)) for row in np.column_stack([*columns.values()]).tolist()]


def assess_risk(fleet: Dataset) -> RiskResult:
    """Give each machine's chance of failing within a year, and its remaining life, for each component.

    Args:
        fleet: The dataset, with `components`, and `units` whose ages are known from `age` or from `history`.

    Returns:
        One row in `results` for each machine and component, the largest expected loss first.

    Raises:
        DataError: For bad data, an unknown age, or components of which none has a failure law.
    """
    fitted = FittedFleet(fleet := as_fleet(fleet))
    fleet.require("components", "units")
    if lacks_parameters(fitted.components).all():
        raise DataError(*fitted.lawless())
    return fleet_risk(fitted)
