"""Each policy's curve around its optimum."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.interval_tasks import tasks_for
from overhaul.data.errors import Findings
from overhaul.data.fleet import Fleet
from overhaul.data.table import Floats
from overhaul.models.interval.policies import policy_names
from overhaul.models.interval.policies.inspection import Inspection
from overhaul.models.interval.wear import WearCurve
from overhaul.report.charts.canvas import COLOURS, GREY, INK, MOST_CHARTS, Chart, finish, label
from overhaul.report.views.blocks import figure, qualified
from overhaul.results.interval import IntervalPlan, IntervalResult
from overhaul.solvers.interval.answers import IntervalTask

_KINDS = {"cost_rate": "cost", "availability": "availability", "specific_cost": "inspection"}
_OWN_RATE = COLOURS[-1]

Pair = tuple[IntervalPlan, IntervalTask]


def interval_charts(result: IntervalResult, fleet: Fleet) -> Iterator[Chart]:
    """One chart for each component and measure, with its policies side by side."""
    fitted = FittedFleet(fleet, result.fitted, result.fitted_wear)
    tasks = {
        task.policy: task
        for task in tasks_for(fitted, result.settings["policy"], result.settings["stages"], Findings())
    }
    table, name = fleet.tables["components"], qualified(result.results, "component")
    charts: dict[tuple[str, str], list[Pair]] = defaultdict(list)
    for plan in result.results[: 3 * MOST_CHARTS]:
        task = tasks[plan.policy]
        own = (table["component"][task.rows] == plan.component) & (table["type"][task.rows] == plan.type)
        kind = _KINDS[task.curve.measure]
        if (name(plan), kind) in charts or len(charts) < MOST_CHARTS:
            charts[name(plan), kind].append((plan, task[np.flatnonzero(own)]))
    for (component, kind), pairs in charts.items():
        yield Chart(
            f"{kind} {component}", f"The {kind} curve of {component}", partial(_curves, component, kind, pairs, result)
        )
        _, task = pairs[0]
        if isinstance(task.curve, Inspection):
            yield Chart(
                f"outcomes {component}",
                f"Repairs and mean life of {component}",
                partial(_outcomes, component, pairs[0], result),
            )


def _colour(policy: str) -> str:
    """The same in every chart."""
    return COLOURS[list(policy_names()).index(policy) % len(COLOURS)]


def _ages(pairs: list[Pair], at: float | None) -> Floats:
    task = pairs[0][1]
    if isinstance(task.curve, WearCurve):
        return np.linspace(task.low[0], task.high[0], 500)
    marks = [other.interval for other, _ in pairs if other.interval]
    longest = 3 * max(marks) / task.curve.unit[0] if marks else 3.0
    return np.linspace(0, max(longest, 1.1 * (at or 0) / task.curve.unit[0]), 401)[1:]


def _along(task: IntervalTask, ages: Floats) -> IntervalTask:
    return task[np.zeros(len(ages), dtype=np.intp)]


def _curves(component: str, kind: str, pairs: list[Pair], result: IntervalResult, canvas: Figure) -> None:
    axes, at = canvas.subplots(), result.settings["at"]
    ages, scale = _ages(pairs, at), 100 if kind == "availability" else 1
    lowest = []
    for plan, task in pairs:
        with np.errstate(all="ignore"):
            costs = _along(task, ages).curve.cost(ages)
        lowest.append(costs.min())
        values, times = task.curve.value(costs) * scale, ages * task.curve.unit
        (line,) = axes.plot(times, values, color=_colour(plan.policy), label=plan.policy)
        if plan.interval:
            near = (times >= (plan.within_1_low or np.inf)) & (times <= (plan.within_1_high or np.inf))
            axes.plot(times[near], values[near], color=line.get_color(), linewidth=6, alpha=0.3)
            axes.plot(
                plan.interval,
                (plan.specific_cost or plan.availability or plan.cost_rate or 0) * scale,
                "o",
                color=line.get_color(),
            )
        if plan.confidence and plan.confidence.verdict == "not-shown":
            remark = "saving not shown"
            if cautious := plan.confidence.cautious:
                remark = f"cautious: {figure(cautious.interval)}"
            line.set_label(f"{plan.policy} ({remark})")
        if plan.own_rate_interval:
            lowest.append(_own_rate(axes, plan, task, ages))
    _frame(axes, pairs[0], min(lowest), max(lowest), scale)
    if at:
        axes.axvline(at, color=INK, linestyle=":", linewidth=1, label="your interval")
    titles = {"cost": f"Cost per {result.time_unit[:-1]}", "availability": "Availability, %"}
    y = titles.get(kind, "Cost index")
    finish(axes, label(component), f"Interval, {result.time_unit} (thick: within 1% of the best)", y)


def _own_rate(axes: Axes, plan: IntervalPlan, task: IntervalTask, ages: Floats) -> float:
    """Draws the model in which each part wears at its own rate, and gives its least cost."""
    curve = _along(task, ages).curve
    assert isinstance(curve, Inspection)
    costs = curve.companion().cost(ages)
    (line,) = axes.plot(ages * curve.unit, costs, color=_OWN_RATE, label="each part at its own rate")
    axes.plot([plan.own_rate_interval or 0], [plan.own_rate_specific_cost or 0], "o", color=line.get_color())
    return float(costs.min())


def _frame(axes: Axes, pair: Pair, least: float, most: float, scale: float) -> None:
    """Curves rise without end towards zero, so show only what is near their minima."""
    plan, task = pair
    if plan.run_to_failure is not None and task.curve.never[0] < 3 * most:
        axes.axhline(plan.run_to_failure * scale, color=GREY, linestyle="--", linewidth=1, label="run to failure")
    if 0 < most < np.inf:
        top = max(1.5 * most, min(1.1 * task.curve.never[0], 3 * most))
        axes.set_ylim(*np.sort(task.curve.value(np.array([0.9 * least, top])) * scale))
    axes.set_xlim(left=0)


def _outcomes(component: str, pair: Pair, result: IntervalResult, canvas: Figure) -> None:
    plan, task = pair
    ages = _ages([pair], None)
    curve = _along(task, ages).curve
    assert isinstance(curve, Inspection)
    paper, own, times = curve.outcomes(ages), curve.companion().outcomes(ages), ages * curve.unit
    chances, lives = canvas.subplots(2, sharex=True)
    for name, outcomes, colour in (
        ("wear drawn afresh", paper, _colour(plan.policy)),
        ("each part at its own rate", own, _OWN_RATE),
    ):
        chances.plot(times, 100 * outcomes.unplanned, color=colour, label=name)
        lives.plot(times, outcomes.life * curve.unit, color=colour)
    for axes in (chances, lives):
        axes.axvline(plan.interval, color=GREY, linestyle=":")
    finish(chances, label(component), "", "Unplanned repairs, %")
    finish(lives, "", f"Interval of inspection, {result.time_unit}", "Mean life")
