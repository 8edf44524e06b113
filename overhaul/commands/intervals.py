"""The interval step: each component's best interval under one policy, or all that its data allow."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields
from numbers import Integral, Real

import numpy as np

from overhaul.commands.arguments import Dataset, as_fleet
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.interval_tasks import SHORTEST_INSPECTION, tasks_for
from overhaul.commands.uncertainty import Uncertainty
from overhaul.data.errors import Findings, Problem, choose, listing, quote
from overhaul.data.fleet import Fleet
from overhaul.data.notices import Notice
from overhaul.data.table import Array, Floats, Table
from overhaul.models.confidence.draws import DRAWS
from overhaul.models.families import LOGNORMAL
from overhaul.models.fit.keys import Key, keys_of
from overhaul.models.interval.curves import LifeCurve
from overhaul.models.interval.policies import policies
from overhaul.models.interval.policies.minimal_repair import MinimalRepair
from overhaul.models.interval.wear import WearCurve
from overhaul.results.base import RecordColumns, stamp
from overhaul.results.fit import Caveat
from overhaul.results.interval import IntervalPlan, IntervalResult
from overhaul.solvers import defaults
from overhaul.solvers.clock import announce
from overhaul.solvers.confidence.evidence import Evidence, IntervalCaveats
from overhaul.solvers.fit.caveats import caveat_warnings, labels
from overhaul.solvers.interval.answers import Columns, IntervalTask, answer
from overhaul.solvers.interval.confidence import assess, beyond_the_records, disagreeing_laws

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
