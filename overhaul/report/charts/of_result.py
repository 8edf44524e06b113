"""Which charts each kind of result has."""

from collections.abc import Iterable

from overhaul.data.fleet import Fleet
from overhaul.report.charts.canvas import MOST_CHARTS, Chart
from overhaul.results.base import Result
from overhaul.results.calendar import CalendarResult
from overhaul.results.compare import CompareResult
from overhaul.results.cycle import CycleResult
from overhaul.results.evaluate import EvaluationResult
from overhaul.results.fit import FitResult
from overhaul.results.interval import IntervalResult
from overhaul.results.scenarios import ScenariosResult
from overhaul.results.spares import SparesResult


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
