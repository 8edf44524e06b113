"""A result in a notebook: what `Result._repr_html_` and `Result.plot` give."""

from typing import TYPE_CHECKING, Any

from overhaul.data.errors import DataError, Problem
from overhaul.data.fleet import Fleet
from overhaul.data.loading import load
from overhaul.report.page import filled, image_address
from overhaul.report.views import view_of
from overhaul.report.views.blocks import Heading, Points, Sentence
from overhaul.report.views.decision import risks_and_notes
from overhaul.results.base import Result
from overhaul.results.plan import PlanResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 30


class Figures(list["Figure"]):
    """A list of figures that a notebook shows as pictures."""

    def _repr_html_(self) -> str:
        from overhaul.report.charts.figures import png_bytes

        pictures = [(figure.get_label(), image_address(png_bytes(figure, dpi=100), "png")) for figure in self]
        return filled("notebook.html", blocks=[], pictures=pictures)


def result_html(result: Result) -> str:
    """What the command would print, with its warnings."""
    blocks = view_of(result)
    if result.title:
        blocks.insert(0, Heading(result.title))
    if message := getattr(result, "message", None):
        blocks.append(Sentence(message))
    remarks = {
        "Why there is no plan": [failure.message for failure in getattr(result, "failures", ())],
        "Problems": [str(problem) for problem in getattr(result, "problems", ())],
    }
    for title, texts in remarks.items():
        if texts:
            blocks += [Heading(title), Points(texts)]
    blocks += risks_and_notes(result)
    return filled("notebook.html", blocks=blocks, pictures=[], most_rows=_MOST_ROWS)


def figures(result: Result, dataset: Any) -> Figures:
    from overhaul.report.charts import charts_of
    from overhaul.report.charts.figures import figure_of

    fleet = dataset if dataset is None or isinstance(dataset, Fleet) else load(dataset)
    if fleet and fleet.input_hash != result.input_hash:
        raise DataError(
            Problem("this result is not of this dataset", "Give the dataset that it was solved from, or none.")
        )
    steps: list[Result | None] = [result]
    if isinstance(result, PlanResult):
        steps = [result.calendar, result.spares, result.risk, result.cycle, result.intervals, result.fit]
    return Figures(figure_of(chart) for step in steps if step for chart in charts_of(step, fleet))
