"""The interval step: each component's best interval under one policy, or all that its data allow."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from numbers import Integral, Real

import numpy as np

from overhaul.commands.arguments import Dataset, as_fleet
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.uncertainty import Uncertainty
from overhaul.data.component_rules import has_modes, lacks_parameters
from overhaul.data.errors import Findings, Problem, choose, listing, quote
from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.data.table import Array, Floats, Mask, Table
from overhaul.models.confidence.draws import DRAWS
from overhaul.models.families import LOGNORMAL
from overhaul.models.fit.keys import Key, keys_of
from overhaul.models.interval.curves import COSTS, TIMES, LifeCurve
from overhaul.models.interval.policies import policies
from overhaul.models.interval.policies.minimal_repair import MinimalRepair
from overhaul.models.interval.wear import WearCurve
from overhaul.models.laws import Laws
from overhaul.results.base import RecordColumns, stamp
from overhaul.results.fit import Caveat
from overhaul.results.interval import IntervalPlan, IntervalResult
from overhaul.solvers import defaults
from overhaul.solvers.clock import announce
from overhaul.solvers.confidence.evidence import Evidence, IntervalCaveats
from overhaul.solvers.fit.caveats import caveat_warnings, labels
from overhaul.solvers.interval.confidence import assess, beyond_the_records, disagreeing_laws
from overhaul.solvers.interval.search import Columns, IntervalTask, answer

MOST_STAGES = 10_000

_SLIGHT_GAIN = 1e-3
_MOST_DRAWN_FULLY = 20
"""A table with more uncertain components gets half the draws, to save time."""


def interval_tasks(
    fitted: FittedFleet, policy: str | None, stages: int, at: float | None, findings: Findings
) -> list[IntervalTask]:
    """The components that each policy can answer. Raises `DataError` if the fleet lacks what the policy needs."""
    fitted.fleet.require("components")
    if not (isinstance(stages, Integral) and 1 <= stages <= MOST_STAGES):
        remedy = f"Give a whole number from 1 to {MOST_STAGES:,}."
        findings.add(Problem("is no valid number of stages", remedy, value=str(stages)))
    if at is not None and not (isinstance(at, Real) and 0 < at < math.inf):
        findings.add(Problem("is no valid interval for --at", "Give a time above 0.", value=str(at)))
    findings.raise_if_any()
    tasks = tasks_for(fitted, policy, int(stages), findings)
    for task in tasks:
        if at and isinstance(task.curve, WearCurve) and at < SHORTEST_INSPECTION * task.curve.unit.max():
            findings.add(Problem("is too short an interval of inspection to price", "Check its unit.", value=str(at)))
    findings.raise_if_any()
    return tasks


def solve_intervals(
    fleet: Fleet,
    policy: str | None = None,
    stages: int = 1,
    at: float | None = None,
    fitted: FittedFleet | None = None,
    *,
    aside: bool = False,
) -> IntervalResult:
    """The interval result that users see, whichever command asked for it.

    `aside` is for a plan that follows cycles. It uses no policy, so the warnings about policies are left out.
    """
    if policy is not None:
        policy = choose("policy", policy, policies())
    fitted = fitted or FittedFleet(fleet)
    findings = Findings()
    tasks = interval_tasks(fitted, policy, stages, at, findings)
    if at is not None:
        at = float(at)
    answers = [answer(task, at) for task in tasks]
    intervals = [found["interval"] for found in answers]

    by_laws = any(isinstance(task.curve, LifeCurve) for task in tasks)
    by_wear = any(isinstance(task.curve, WearCurve) for task in tasks)
    caveats = _caveats(fitted, tasks, intervals) if by_laws else []
    if confidence := _confidence(fitted, tasks, intervals):
        answers = [found | {"confidence": sure} for found, sure in zip(answers, confidence, strict=True)]

    table = fleet.tables["components"]
    columns = _side_by_side(table, tasks, answers)
    warnings = [*(fitted.law_warnings if by_laws else ()), *(fitted.wear_warnings if by_wear else ())]
    if not aside:
        warnings += [*findings.warnings, *caveat_warnings(caveats), *_remarks(tasks, table, columns)]
    used = {"policy": policy, "policies": [task.policy for task in tasks], "stages": int(stages), "at": at}
    return IntervalResult(
        **stamp(fleet, used, warnings),
        results=RecordColumns(IntervalPlan, columns),
        fitted=fitted.laws if by_laws else (),
        fitted_wear=fitted.lines if by_wear else (),
        caveats=(*fitted.caveats, *caveats) if by_laws else (),
    )


def _caveats(fitted: FittedFleet, tasks: Sequence[IntervalTask], intervals: Sequence[Floats]) -> list[Caveat]:
    """The caveats that the fits do not already carry, with each code once for a component."""
    fits = list(fitted.uncertain_laws.values())
    named = {fit.key: (fit, label) for fit, label in zip(fits, labels(fits), strict=True)}
    found: dict[tuple[str, Key], Caveat | None] = {(caveat.code, caveat.key): None for caveat in fitted.caveats}
    for task, best in zip(tasks, intervals, strict=True):
        if not (named and isinstance(task.curve, LifeCurve)):
            continue
        answers = {
            place: IntervalCaveats(
                *named[key], f"the {task.policy} policy", best[place], fitted.fleet.settings.time_unit
            )
            for place, key in enumerate(keys_of(fitted.components, task.rows))
            if key in named
        }
        for check in (beyond_the_records, disagreeing_laws) if answers else ():
            for caveat in check(task[np.array(list(answers))], list(answers.values())):
                found.setdefault((caveat.code, caveat.key), caveat)
    return [caveat for caveat in found.values() if caveat]


def _confidence(fitted: FittedFleet, tasks: Sequence[IntervalTask], intervals: Sequence[Floats]) -> list[Array]:
    """Each task's column of `IntervalConfidence` or None. There is no column if nothing is uncertain."""
    by_law = [number for number, task in enumerate(tasks) if isinstance(task.curve, LifeCurve)]
    uncertainty = Uncertainty(fitted)
    if not by_law or not uncertainty.uncertain.any():
        return []
    rows = np.unique(np.concatenate([tasks[number].rows for number in by_law]))
    rows = rows[uncertainty.uncertain[rows]]
    count = DRAWS if len(rows) <= _MOST_DRAWN_FULLY else DRAWS // 2
    # Unlike a cycle, a policy may run a part to failure, so a doubtful mean life undermines it too.
    long_lived = {caveat.key for caveat in fitted.caveats if caveat.code == "extrapolated"}

    found = [np.full(len(task.rows), None, dtype=object) for task in tasks]
    for row, key in zip(rows.tolist(), keys_of(fitted.components, rows), strict=True):
        announce(f"Weighing the evidence for {key.quoted()}")
        doubts = set(uncertainty.doubted.get(key, ()))
        if key in long_lived:
            doubts.add("extrapolated")
        evidence = Evidence(draws=uncertainty.draws(row, count), fit=uncertainty.fits.get(key), doubts=doubts)
        for number in by_law:
            for place in np.flatnonzero(tasks[number].rows == row).tolist():
                task = tasks[number][place : place + 1]
                found[number][place] = assess(
                    task, intervals[number][place], evidence, fitted.fleet.settings.time_per_year
                )
    return found


def _side_by_side(table: Table, tasks: Sequence[IntervalTask], answers: Sequence[Columns]) -> Columns:
    """A column for each field of `IntervalPlan`. A component's policies stand together."""
    rows = np.concatenate([task.rows for task in tasks])
    sizes = [len(task.rows) for task in tasks]
    order = np.argsort(rows, kind="stable") if len(tasks) > 1 else slice(None)
    columns = {name: table[name][rows[order]] for name in ("type", "component")}
    columns["policy"] = np.repeat(np.array([task.policy for task in tasks], dtype=object), sizes)[order]
    for name in (item.name for item in fields(IntervalPlan) if item.name not in columns):
        if any(name in found for found in answers):
            parts = [found.get(name, _blank(name, size)) for found, size in zip(answers, sizes, strict=True)]
            columns[name] = np.concatenate(parts)[order]
        else:
            columns[name] = _blank(name, len(rows))
    return columns


def _blank(name: str, size: int) -> Array:
    """The column of a field that a policy does not have."""
    blank = np.full(1, np.nan)
    if name in ("confidence", "local_minima"):
        blank = np.full(1, None, dtype=object)
    if name == "local_minima":
        blank[0] = ()
    return np.broadcast_to(blank, size)


def _remarks(tasks: list[IntervalTask], table: Table, columns: Columns) -> Iterator[str]:
    def named(components: Array) -> str:
        distinct = list(dict.fromkeys(components.tolist()))
        return listing([*map(quote, distinct[:8]), *distinct[8:]])

    slight = (columns["gain"] < _SLIGHT_GAIN) & (columns["outcome"] == "optimum")
    if slight.any():
        text = f"For {named(columns['component'][slight])}, an optimum gains under 0.1%: running to failure is as good."
        yield Notice("slight-gain", text, "note")
    for task in tasks:
        if not isinstance(task.curve, MinimalRepair):
            continue
        humped = (task.curve.laws.kind == LOGNORMAL) & np.isinf(task.high)
        if humped.any():
            yield Notice(
                "falling-rate",
                f"For {named(table['component'][task.rows[humped]])}, the lognormal failure rate falls to zero with "
                "age, so under minimal repair no interval can beat never renewing. A max_interval rules that out.",
            )


def optimise_intervals(
    fleet: Dataset, policy: str | None = None, *, stages: int = defaults.STAGES, at: float | None = None
) -> IntervalResult:
    """Find the best interval for each component alone.

    Args:
        fleet: The dataset, with `components`.
        policy: "age", "availability", "minimal-repair", "block", "markov" or "inspection". The default is every
            policy that the data allow.
        stages: How regular the preventive call of "markov" is. With 1 it is wholly random.
        at: An interval that you choose, to price beside the best.

    Returns:
        One entry in `results` for each component and policy.

    Raises:
        DataError: For bad data or arguments, or if no component has the data for the policy.
    """

    return solve_intervals(as_fleet(fleet), policy, stages, at)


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
