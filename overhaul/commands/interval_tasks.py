"""Which components each interval policy has the data for, and their cost curves."""

from dataclasses import replace

import numpy as np

from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.data.component_rules import has_modes, lacks_parameters
from overhaul.data.errors import Findings, Problem, listing, quote
from overhaul.data.notices import Notice
from overhaul.data.table import Mask, Table
from overhaul.models.interval.curves import COSTS, TIMES, LifeCurve
from overhaul.models.interval.policies import policies
from overhaul.models.interval.wear import WearCurve
from overhaul.models.laws import Laws
from overhaul.solvers.interval.answers import IntervalTask

SHORTEST_INSPECTION = 1e-5
"""The shortest interval that is priced, as a share of the time in which mean wear reaches the failure limit."""

_MOST_SKIPS_SHOWN = 10
_USE_A_CYCLE = (
    "These policies price one failure mode. For a component with several, use `overhaul cycle` with one level."
)


def tasks_for(fitted: FittedFleet, asked: str | None, stages: int, findings: Findings) -> list[IntervalTask]:
    """A task for the policy asked for, or for each that the data allow. It is an error if there is none."""
    tasks = []
    lacking: dict[str, list[Problem]] = {}
    for name, policy in policies().items():
        if asked not in (None, name):
            continue
        if issubclass(policy, LifeCurve):
            task, gaps = _by_law(name, policy, fitted, stages, findings)
            lacking.setdefault("by law", gaps)  # the first policy of each kind speaks for the others
        elif issubclass(policy, WearCurve) and (asked or fitted.fleet.has("wear")):
            task, gaps = _by_wear(name, policy, fitted, findings)
            lacking.setdefault("by wear", gaps)
        else:
            continue
        if len(task.rows):
            tasks.append(task)

    gaps = [gap for of_a_kind in lacking.values() for gap in of_a_kind]
    if not tasks:
        findings.add(*gaps)
    elif asked:
        for gap in gaps[:_MOST_SKIPS_SHOWN]:
            findings.warn(Notice("policy-skips", replace(gap, message=f"{gap.message}, so {asked} skips it")))
    else:
        _warn_of_unserved(fitted.fleet.tables["components"], tasks, findings)
    return tasks


def _warn_of_unserved(table: Table, tasks: list[IntervalTask], findings: Findings) -> None:
    if (split := has_modes(table)).any():
        message = f"{listing(map(quote, dict.fromkeys(table['component'][split])))}: no single interval is worked out"
        findings.warn(Notice("modes-need-a-cycle", Problem(message, _USE_A_CYCLE, table.file), "note"))
    unserved = np.setdiff1d(np.flatnonzero(~split), np.concatenate([task.rows for task in tasks]))
    if len(unserved):
        message = f"no policy has the data for {listing(map(quote, dict.fromkeys(table['component'][unserved])))}"
        remedy = f"Each needs a law with {' and '.join(COSTS)}, or with {' and '.join(TIMES)}."
        findings.warn(Notice("no-policy", Problem(message, remedy, table.file)))


def _priced(table: Table, name: str, needs: tuple[str, str], among: Mask) -> tuple[Mask, list[Problem]]:
    """Those rows that have both columns that a policy needs, and a fault for each that does not."""
    split = has_modes(table)
    remedy = f"The {name} policy needs {' and '.join(needs)}."
    gaps = table.problems(among & split, "failure_mode", "is one of several", _USE_A_CYCLE)
    among = among & ~split
    for column in needs:
        if column in table.headers:
            gaps += table.problems(among & table.blank(column), column, "is blank", remedy)
        else:
            gaps.append(Problem("this column is missing", remedy, table.file, column=column))
    return among & ~table.blank(needs[0]) & ~table.blank(needs[1]), gaps


def _by_law(
    name: str, policy: type[LifeCurve], fitted: FittedFleet, stages: int, findings: Findings
) -> tuple[IntervalTask, list[Problem]]:
    table = fitted.components
    usable, gaps = _priced(table, name, policy.needs, np.ones(len(table), dtype=bool))
    findings.add(*fitted.lawless(usable, only_refused=True))
    gaps += fitted.lawless(usable)
    usable &= ~lacks_parameters(table)
    laws = Laws.of_components(table)
    refused = usable & ~policy.accepts(laws)
    gaps += table.problems(refused, "law", *policy.law_problem)

    rows = np.flatnonzero(usable & ~refused)
    preventive, failure = (table[column][rows] for column in policy.needs)
    curve = policy.of(laws[rows], preventive, failure, stages)
    low, high = np.nan_to_num(table["min_interval"][rows]), np.nan_to_num(table["max_interval"][rows], nan=np.inf)
    return IntervalTask(name, rows, curve, low / curve.unit, high / curve.unit), gaps


def _by_wear(
    name: str, policy: type[WearCurve], fitted: FittedFleet, findings: Findings
) -> tuple[IntervalTask, list[Problem]]:
    fitted.fleet.require("wear")
    table = fitted.components
    wear = fitted.wear
    place = {key: row for row, key in enumerate(table.each("type", "component"))}
    component_row = np.array([place[key] for key in wear.each("type", "component")], dtype=np.intp)
    priced, gaps = _priced(table, name, policy.needs, np.isin(np.arange(len(table)), component_row))
    remedy = "The specific cost is measured in failure costs, so give one above 0."
    findings.add(*table.problems(priced & (table["failure_cost"] == 0), "failure_cost", "is zero", remedy))
    findings.add(*fitted.lineless(only_refused=True))
    worn = wear["initial_mean"] >= wear["repair_limit"]
    findings.add(*wear.problems(worn, "repair_limit", "is not above the fitted wear of a new part", "Raise it."))

    lines = np.flatnonzero(priced[component_row] & ~lacks_parameters(wear) & ~worn)
    rows = component_row[lines]
    span = (wear["failure_limit"] - wear["initial_mean"])[lines]
    curve = policy(
        unit=span / wear["mean_rate"][lines],
        preventive=table[policy.needs[0]][rows],
        failure=table[policy.needs[1]][rows],
        repair_limit=(wear["repair_limit"] - wear["initial_mean"])[lines] / span,
        initial_sd=wear["initial_sd"][lines] / span,
        sd_rate=(wear["sd_rate"] / wear["mean_rate"])[lines],
    )
    high = np.nan_to_num(np.fmin(wear["max_interval"][lines], table["max_interval"][rows]) / curve.unit, nan=1.0)
    brief = np.isin(np.arange(len(wear)), lines[high < 100 * SHORTEST_INSPECTION])
    remedy = "Check that mean_rate and max_interval are in the same unit of time."
    findings.add(*wear.problems(brief, "max_interval", "is under a thousandth of the part's life", remedy))
    low = np.fmax(np.minimum(curve.shortest, high / 10), table["min_interval"][rows] / curve.unit)
    return IntervalTask(name, rows, curve, np.minimum(low, high), high), gaps + fitted.lineless()
