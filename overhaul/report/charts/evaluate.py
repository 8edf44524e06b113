"""A planner's own calendar and the best one, on one time axis."""

from functools import partial

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from overhaul.report.charts.calendar import date_axis, day_number
from overhaul.report.charts.canvas import BLACKOUT, GREY, LIMIT, Chart, label, level_colour
from overhaul.results.base import level_number, level_title
from overhaul.results.evaluate import EvaluationResult

_MOST_UNITS = 30


def both_plans_chart(result: EvaluationResult) -> list[Chart]:
    """Of a large fleet, the machines that break a limit or differ most."""
    stations = {job.unit: job.station for job in (*result.best.jobs, *result.jobs)}
    first = [own.unit for own in result.overruns] + [own.unit for own in result.breaches if own.unit]
    first += [own.unit for own in result.differences if own.unit in stations]
    shown = sorted(list(dict.fromkeys([*first, *stations]))[:_MOST_UNITS])
    draw = partial(_both_plans, result, {unit: stations.get(unit, "") for unit in shown})
    return [Chart("both plans", "Each unit's jobs in both plans", draw, (11, 1.7 + 0.42 * len(shown)))] if shown else []


def _both_plans(result: EvaluationResult, stations: dict[str, str], canvas: Figure) -> None:
    axes, first_day, end = canvas.subplots(), day_number(result.start), day_number(result.end) + 1
    names = []
    for number, (unit, station) in enumerate(stations.items()):
        blackouts = [own for own in result.blackouts if own.station in ("", station) and own.unit in ("", unit)]
        closed = [(day_number(own.start), (own.end - own.start).days + 1) for own in blackouts]
        axes.broken_barh(closed, (2 * number - 0.5, 2), color=BLACKOUT, linewidth=0, zorder=0)
        axes.axhline(2 * number - 0.5, color=GREY, linewidth=0.5)
        for lane, (plan, whose) in enumerate(((result, "yours"), (result.best, "Overhaul's")), 2 * number):
            names.append(f"{label(unit, 24)}, {whose}")
            jobs = [job for job in plan.jobs if job.unit == unit]
            colours = [level_colour(job.level) for job in jobs]
            spans = [(day_number(job.start), job.days) for job in jobs]
            axes.broken_barh(spans, (lane - 0.35, 0.7), facecolors=colours, edgecolors=colours, linewidth=1.3)
        broken = [breach.start for breach in result.breaches if breach.unit == unit]
        broken += [overrun.until or result.end for overrun in result.overruns if overrun.unit == unit]
        axes.plot([*map(day_number, broken)], [2 * number] * len(broken), "x", color=LIMIT, clip_on=False)
    axes.set_yticks(range(len(names)), names, size=8)
    axes.set(title="Jobs in both plans", xlim=(first_day, end), ylim=(len(names) - 0.5, -0.5), axisbelow=True)
    date_axis(axes, most_ticks=14)
    axes.grid(axis="x", alpha=0.25)

    titles: dict[int | str | None, dict[str, None]] = {}
    for job in sorted((*result.jobs, *result.best.jobs), key=lambda job: level_number(job.level) or 0):
        titles.setdefault(job.level, {})[level_title(job.level, job.name) or "other work"] = None
    handles: list[object] = [Patch(color=level_colour(own), label=label(", ".join(titles[own]))) for own in titles]
    if result.blackouts:
        handles.append(Patch(color=BLACKOUT, label="blackout: no work"))
    if result.breaches or result.overruns:
        handles += axes.plot([], [], "x", color=LIMIT, label="a limit is broken")
    canvas.legend(handles=handles, loc="outside lower center", ncols=6)
