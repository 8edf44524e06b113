"""Which charts each kind of result has."""

from collections.abc import Iterable

from overhaul.data.fleet import Fleet
from overhaul.report.charts.canvas import MOST_CHARTS, Chart
from overhaul.solvers.calendar.result import CalendarResult
from overhaul.solvers.cycle.result import CycleResult
from overhaul.solvers.fit.result import FitResult
from overhaul.solvers.interval.result import IntervalResult
from overhaul.solvers.results import Result
from overhaul.solvers.spares.result import SparesResult
from overhaul.workflow.compare.result import CompareResult
from overhaul.workflow.evaluate.result import EvaluationResult
from overhaul.workflow.scenarios.result import ScenariosResult


def charts_of(result: Result, fleet: Fleet | None) -> Iterable[Chart]:
    """A plan has none of its own: its steps have them."""
    from overhaul.report.charts import calendar, compare, cycle, evaluate, fits, intervals, scenarios, spares

    if isinstance(result, CycleResult):
        return [chart for own in result.types[: MOST_CHARTS // 2] for chart in cycle.type_charts(own, result, fleet)]
    if isinstance(result, CalendarResult) and result.jobs:
        return [calendar.gantt_chart(result), *calendar.load_charts(result)]
    if isinstance(result, SparesResult):
        return spares.order_charts(result)
    if isinstance(result, CompareResult):
        return compare.compare_charts(result)
    if isinstance(result, ScenariosResult):
        return scenarios.scenario_charts(result)
    if isinstance(result, EvaluationResult):
        return evaluate.both_plans_chart(result)
    if isinstance(result, IntervalResult) and fleet:
        return intervals.interval_charts(result, fleet)
    if isinstance(result, FitResult) and fleet:
        return fits.fit_charts(result, fleet)
    return []
