"""Charts of alternatives side by side: scenarios, a planner's calendar beside the best one, and solver settings."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle

from overhaul.data.fleet import Fleet
from overhaul.report.charts.calendar import GANTT_WIDTH, Gantt, Lane
from overhaul.report.charts.marks import (
    COLOURS,
    GREY,
    INK,
    LIMIT,
    MOST_CHARTS,
    SHAPES,
    Axis,
    Box,
    Chart,
    Dots,
    GuideLine,
    Line,
    Mark,
    Panel,
    day_number,
    label,
)
from overhaul.report.views.blocks import ROUNDING, with_unit
from overhaul.results.compare import CompareResult, Run
from overhaul.results.evaluate import EvaluationResult
from overhaul.results.scenarios import ScenariosResult

_MOST_UNITS = 30


def scenarios_charts(result: ScenariosResult, fleet: Fleet | None) -> list[Chart]:
    """What each scenario is worth, above what it spends in each year."""
    coloured = zip(result.scenarios, [GREY, *COLOURS * len(result.scenarios)], strict=False)
    planned = [(scenario, colour) for scenario, colour in coloured if scenario.objective is not None]
    if not planned:
        return []
    has_prices = any(year.planned_cost + year.stop_cost for scenario, _ in planned for year in scenario.years)
    width = 0.8 / len(planned)
    bars: list[Mark] = []
    for place, (scenario, colour) in enumerate(planned):
        for year in scenario.years:
            left = year.year - 0.4 + place * width
            amount = year.cash if has_prices else year.jobs
            bars.append(Box((left, left + 0.9 * width), (0, amount), colour, label(scenario.name, 100)))
    years = Axis(ticks={year.year: str(year.year) for scenario, _ in planned for year in scenario.years})
    panels = [
        Panel(with_unit("Cost of jobs and stops", result.currency) if has_prices else "Jobs", years, Axis(), bars)
    ]

    if priced := [(one, colour) for one, colour in planned if one.cost_difference is not None]:
        marks: list[Mark] = [GuideLine(INK, x=0)]
        for row, (scenario, colour) in enumerate(priced):
            marks.append(Box((0, scenario.cost_difference or 0), (row - 0.3, row + 0.3), colour))
            marks.append(Line(scenario.cost_range, [row, row], INK, width=1))
        change = Axis("Left of zero is a saving. A line shows how far the figure may be off.")
        names = Axis.of_rows([label(scenario.name, 32) for scenario, _ in priced])
        panels.insert(0, Panel(with_unit("Change in cost", result.currency), change, names, marks, 20 * len(priced)))
    return [Chart("scenarios", "What each scenario is worth, and its spending by year", panels, width=650)]


def evaluate_charts(result: EvaluationResult, fleet: Fleet | None) -> list[Chart]:
    """Both calendars on one axis. Of a large fleet, the machines that break a limit or differ most are shown."""
    jobs = (*result.best.jobs, *result.jobs)
    units = {job.unit: job for job in jobs}
    broken = [(breach.unit, breach.start) for breach in result.breaches if breach.unit]
    broken += [(overrun.unit, overrun.until or result.end) for overrun in result.overruns]
    differing = [difference.unit for difference in result.differences if difference.unit in units]
    shown = sorted(list(dict.fromkeys([*dict(broken), *differing, *units]))[:_MOST_UNITS])
    if not shown:
        return []
    both = Gantt(result.start, result.end, jobs, result.blackouts)
    lanes = []
    for unit in shown:
        station, train = (units[unit].station, units[unit].train) if unit in units else ("", "")
        for plan, whose in ((result.jobs, "yours"), (result.best.jobs, "Overhaul's")):
            boxes = [*both.background(station, train, unit), *both.bars(job for job in plan if job.unit == unit)]
            lanes.append(Lane(f"{label(unit, 24)}, {whose}", unit, frozenset(), "", boxes))
    marked = [(day_number(day), 2 * shown.index(unit)) for unit, day in broken if unit in shown]
    days, rows = [day for day, _ in marked], [row for _, row in marked]
    breaches = [Dots(days, rows, LIMIT, "a limit is broken", shape="diamond", size=5)] if marked else []
    panel = both.panel("Jobs in both plans", lanes, breaches)
    return [Chart("both plans", "Each unit's jobs in both plans", [panel], GANTT_WIDTH, both.legend)]


def compare_charts(result: CompareResult, fleet: Fleet | None) -> Iterator[Chart]:
    """Cost against time, and the secant formulation's error against its breakpoints."""
    by_dataset = defaultdict(list)
    for run in result.runs:
        if run.cost is not None:
            by_dataset[run.dataset].append(run)
    for dataset, runs in list(by_dataset.items())[:MOST_CHARTS]:
        suffix = f" {dataset}" if len(by_dataset) > 1 else ""
        yield Chart(f"cost against time{suffix}", f"Cost against time on {dataset}", [_cost_panel(runs)], width=540)
        if secant := [run for run in runs if _uses_breakpoints(run)]:
            description = f"Error against breakpoints on {dataset}"
            yield Chart(f"error against breakpoints{suffix}", description, [_error_panel(secant)])


def _uses_breakpoints(run: Run) -> bool:
    return run.settings.get("method") == "milp" and run.settings.get("formulation") == "secant"


def _cost_panel(runs: list[Run]) -> Panel:
    least_lateness = min(run.lateness for run in runs) + ROUNDING
    marks = []
    for name, colour, shape in zip(
        dict.fromkeys(run.name for run in runs), cycle(COLOURS), cycle(SHAPES), strict=False
    ):
        named = [run for run in runs if run.name == name]
        seconds = [time for run in named for time in (run.seconds, *run.repeated_seconds)]
        distances = [100 * (run.distance or 0) for run in named for _ in (run.seconds, *run.repeated_seconds)]
        is_late = any(run.lateness > least_lateness for run in named)
        key = label(name) + (" (overdue work waits longer)" if is_late else "")
        marks.append(Dots(seconds, distances, colour, key, shape=shape, opacity=0.8, hollow=is_late))
    top = max(0.1, *(105 * (run.distance or 0) for run in runs))
    distance = Axis("True cost from the best, %", low=-0.05 * top, high=top)
    return Panel(label(runs[0].dataset), Axis("Seconds", kind="log"), distance, marks, height=200)


def _error_panel(runs: list[Run]) -> Panel:
    runs = sorted(runs, key=lambda run: run.settings["breakpoints"])
    points = [run.settings["breakpoints"] for run in runs]
    errors = {
        "approximation error": [100 * abs(run.approximation_error or 0) / (run.cost or 1) for run in runs],
        "true cost from the best": [100 * (run.distance or 0) for run in runs],
    }
    marks: list[Mark] = []
    for (name, values), colour in zip(errors.items(), COLOURS[::2], strict=False):
        marks += [Line(points, values, colour, name), Dots(points, values, colour)]
    breakpoints = Axis("Breakpoints", kind="log", ticks={point: str(point) for point in points})
    return Panel(label(runs[0].dataset), breakpoints, Axis("%"), marks)
