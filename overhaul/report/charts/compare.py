"""Cost against time, and the secant formulation's error against its breakpoints."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from overhaul.report.charts.canvas import COLOURS, MOST_CHARTS, Chart, finish, label
from overhaul.report.views.blocks import ROUNDING
from overhaul.results.compare import CompareResult, Run

_MARKERS = "osD^vP*X"


def compare_charts(result: CompareResult) -> Iterator[Chart]:
    by_dataset = defaultdict(list)
    for run in result.runs:
        if run.cost is not None:
            by_dataset[run.dataset].append(run)
    for dataset, runs in list(by_dataset.items())[:MOST_CHARTS]:
        suffix = f" {dataset}" if len(by_dataset) > 1 else ""
        yield Chart(f"cost against time{suffix}", f"Cost against time on {dataset}", partial(_cost, runs), (8, 4))
        if secant := [run for run in runs if _uses_breakpoints(run)]:
            description = f"Error against breakpoints on {dataset}"
            yield Chart(f"error against breakpoints{suffix}", description, partial(_error, secant))


def _uses_breakpoints(run: Run) -> bool:
    return run.settings.get("method") == "milp" and run.settings.get("formulation") == "secant"


def _cost(runs: list[Run], canvas: Figure) -> None:
    axes, least_lateness = canvas.subplots(), min(run.lateness for run in runs) + ROUNDING
    for index, name in enumerate(dict.fromkeys(run.name for run in runs)):
        own = [run for run in runs if run.name == name]
        marker = _MARKERS[(index + index // len(COLOURS)) % len(_MARKERS)]
        points = [(time, 100 * (run.distance or 0)) for run in own for time in (run.seconds, *run.repeated_seconds)]
        is_late = any(run.lateness > least_lateness for run in own)
        legend = label(name) + (" (overdue work waits longer)" if is_late else "")
        axes.plot(*zip(*points, strict=True), marker, alpha=0.8, label=legend, fillstyle="none" if is_late else "full")
    axes.set_xscale("log")
    axes.set_ylim(top=max(axes.get_ylim()[1], 0.1))
    axes.set_ylim(bottom=-0.05 * axes.get_ylim()[1])
    finish(axes, label(runs[0].dataset), "Seconds", "True cost from the best, %")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _error(runs: list[Run], canvas: Figure) -> None:
    axes, runs = canvas.subplots(), sorted(runs, key=lambda run: run.settings["breakpoints"])
    points = [run.settings["breakpoints"] for run in runs]
    axes.plot(
        points,
        [100 * abs(run.approximation_error or 0) / (run.cost or 1) for run in runs],
        "o-",
        label="approximation error",
    )
    axes.plot(points, [100 * (run.distance or 0) for run in runs], "s--", label="true cost from the best")
    axes.set_xscale("log")
    finish(axes, label(runs[0].dataset), "Breakpoints", "%")
    axes.set_xticks(sorted(set(points)))
    axes.set_xticks([], minor=True)
