"""Each policy's curve around its optimum."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.intervals import tasks_for
from overhaul.data.errors import Findings
from overhaul.data.fleet import Fleet
from overhaul.data.table import Floats
from overhaul.models.interval.policies import policy_names
from overhaul.models.interval.policies.inspection import Inspection
from overhaul.models.interval.wear import WearCurve
from overhaul.report.charts.marks import (
    COLOURS,
    GREY,
    INK,
    MOST_CHARTS,
    Axis,
    Chart,
    Dots,
    GuideLine,
    Line,
    Mark,
    Panel,
    label,
)
from overhaul.report.views.blocks import figure, qualified
from overhaul.results.interval import IntervalPlan, IntervalResult
from overhaul.solvers.interval.search import IntervalTask

_KINDS = {"cost_rate": "cost", "availability": "availability", "specific_cost": "inspection"}
_FIXED_RATE = "each part at its own rate"
_FIXED_RATE_COLOUR = COLOURS[-1]

Pair = tuple[IntervalPlan, IntervalTask]


def interval_charts(result: IntervalResult, fleet: Fleet | None) -> Iterator[Chart]:
    """One chart for each component and measure, with its policies side by side."""
    if fleet is None:
        return
    fitted = FittedFleet(fleet, result.fitted, result.fitted_wear)
    tasks = {
        task.policy: task
        for task in tasks_for(fitted, result.settings["policy"], result.settings["stages"], Findings())
    }
    table = fleet.tables["components"]
    name = qualified(result.results, "component")
    charts: dict[tuple[str, str], list[Pair]] = defaultdict(list)
    for plan in result.results[: 3 * MOST_CHARTS]:
        task = tasks[plan.policy]
        is_planned = (table["component"][task.rows] == plan.component) & (table["type"][task.rows] == plan.type)
        kind = _KINDS[task.curve.measure]
        if (name(plan), kind) in charts or len(charts) < MOST_CHARTS:
            charts[name(plan), kind].append((plan, task[np.flatnonzero(is_planned)]))
    for (component, kind), pairs in charts.items():
        panel = _curves(component, kind, pairs, result)
        yield Chart(f"{kind} {component}", f"The {kind} curve of {component}", [panel])
        if isinstance(pairs[0][1].curve, Inspection):
            panels = _outcomes(component, pairs[0], result)
            yield Chart(f"outcomes {component}", f"Repairs and mean life of {component}", panels)


def _colour(policy: str) -> str:
    """The same in every chart."""
    return COLOURS[list(policy_names()).index(policy) % len(COLOURS)]


def _ages(pairs: list[Pair], at: float | None) -> Floats:
    task = pairs[0][1]
    if isinstance(task.curve, WearCurve):
        return np.linspace(task.low[0], task.high[0], 250)
    marks = [other.interval for other, _ in pairs if other.interval]
    longest = 3 * max(marks) / task.curve.unit[0] if marks else 3.0
    return np.linspace(0, max(longest, 1.1 * (at or 0) / task.curve.unit[0]), 201)[1:]


def _along(task: IntervalTask, ages: Floats) -> IntervalTask:
    return task[np.zeros(len(ages), dtype=np.intp)]


def _curves(component: str, kind: str, pairs: list[Pair], result: IntervalResult) -> Panel:
    at = result.settings["at"]
    ages = _ages(pairs, at)
    percent = 100 if kind == "availability" else 1
    marks: list[Mark] = []
    minima = []
    for plan, task in pairs:
        curve = _along(task, ages).curve
        with np.errstate(all="ignore"):
            costs = curve.cost(ages)
        minima.append(costs.min())
        times = ages * task.curve.unit
        marks += _curve(plan, times, task.curve.value(costs) * percent, percent)
        if plan.own_rate_interval and isinstance(curve, Inspection):
            costs = curve.companion().cost(ages)
            minima.append(costs.min())
            marks.append(Line(times, costs, _FIXED_RATE_COLOUR, _FIXED_RATE))
            marks.append(Dots([plan.own_rate_interval], [plan.own_rate_specific_cost or 0], _FIXED_RATE_COLOUR))

    # Curves rise without end towards zero, so only what is near their minima is shown.
    plan, task = pairs[0]
    least = min(minima)
    most = max(minima)
    low = high = None
    if 0 < most < np.inf:
        top = max(1.5 * most, min(1.1 * task.curve.never[0], 3 * most))
        low, high = np.sort(task.curve.value(np.array([0.9 * least, top])) * percent)
    if plan.run_to_failure is not None and task.curve.never[0] < 3 * most:
        marks.append(GuideLine(GREY, "run to failure", y=plan.run_to_failure * percent, dashed=True))
    if at:
        marks.append(GuideLine(INK, "your interval", x=at, dashed=True))
    measures = {"cost": f"Cost per {result.time_unit[:-1]}", "availability": "Availability, %"}
    x = Axis(f"Interval, {result.time_unit} (thick: within 1% of the best)", low=0)
    return Panel(label(component), x, Axis(measures.get(kind, "Cost index"), low=low, high=high), marks)


def _curve(plan: IntervalPlan, times: Floats, values: Floats, percent: float) -> Iterator[Mark]:
    colour = _colour(plan.policy)
    name = plan.policy
    if plan.confidence and plan.confidence.verdict == "not-shown":
        cautious = plan.confidence.cautious
        name += f" (cautious: {figure(cautious.interval)})" if cautious else " (saving not shown)"
    yield Line(times, values, colour, name)
    if plan.interval:
        near = (times >= (plan.within_1_low or np.inf)) & (times <= (plan.within_1_high or np.inf))
        yield Line(times[near], values[near], colour, width=6, opacity=0.3)
        yield Dots(
            [plan.interval], [(plan.specific_cost or plan.availability or plan.cost_rate or 0) * percent], colour
        )


def _outcomes(component: str, pair: Pair, result: IntervalResult) -> list[Panel]:
    plan, task = pair
    ages = _ages([pair], None)
    curve = _along(task, ages).curve
    assert isinstance(curve, Inspection)
    times = ages * curve.unit
    chances: list[Mark] = [GuideLine(GREY, x=plan.interval, dashed=True)] if plan.interval else []
    lives = list(chances)
    for name, outcomes, colour in (
        ("wear drawn afresh", curve.outcomes(ages), _colour(plan.policy)),
        (_FIXED_RATE, curve.companion().outcomes(ages), _FIXED_RATE_COLOUR),
    ):
        chances.append(Line(times, 100 * outcomes.unplanned, colour, name))
        lives.append(Line(times, outcomes.life * curve.unit, colour))
    x = Axis(f"Interval of inspection, {result.time_unit}")
    return [
        Panel(label(component), x, Axis("Unplanned, %"), chances, height=90),
        Panel("", x, Axis("Mean life"), lives, height=65),
    ]
