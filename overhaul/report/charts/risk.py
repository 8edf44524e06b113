"""The components that are most at risk, each with its chance of failing."""

from collections.abc import Iterator

from overhaul.data.fleet import Fleet
from overhaul.report.charts.marks import FAILURE, WORK, Axis, Box, Chart, Dots, Mark, Panel, label
from overhaul.results.risk import RiskResult

_MOST_ROWS = 20
_RANGE_COLOUR = "#fbe3b8"


def risk_charts(result: RiskResult, fleet: Fleet | None) -> Iterator[Chart]:
    rows = result.results[:_MOST_ROWS]
    if not rows:
        return
    marks: list[Mark] = [
        Box((100 * row.chance_low, 100 * row.chance_high), (place - 0.25, place + 0.25), _RANGE_COLOUR, "its range")
        for place, row in enumerate(rows)
        if row.chance_low is not None and row.chance_high is not None
    ]
    in_a_year = [100 * row.chance_in_a_year for row in rows]
    marks.append(Dots(in_a_year, range(len(rows)), FAILURE, "in a year, if not revised"))
    chances = enumerate(row.chance_before_revision for row in rows)
    if planned := {place: 100 * chance for place, chance in chances if chance is not None}:
        marks.append(Dots([*planned.values()], [*planned], WORK, "before its revision", size=5, shape="diamond"))
    names = Axis.of_rows([f"{label(row.unit, 16)}, {label(row.component, 22)}" for row in rows])
    title = "The largest expected losses first" if rows[0].expected_loss else "The largest chances first"
    panel = Panel(title, Axis("Chance of a failure, %", low=0), names, marks, height=30 + 13 * len(rows))
    yield Chart("risk", "The chance of a failure for the components most at risk", [panel], width=480)
