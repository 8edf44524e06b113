"""`report.html`: the decision, the calendar, the spares and an appendix, in one file that needs nothing else.

The templates escape every text, so that a user's names stay text.
"""

import base64
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from overhaul.data.fleet import Fleet
from overhaul.report.charts import charts_of
from overhaul.report.charts.calendar import Gantt, date_axis, engine_charts, load_charts
from overhaul.report.charts.cycle import type_charts
from overhaul.report.charts.layout import Scale, scale_of
from overhaul.report.charts.marks import LIMIT, MOST_CHARTS, Chart
from overhaul.report.charts.svg import svg_row, svg_text
from overhaul.report.views import (
    calendar,
    cycle,
    decision,
    evaluate,
    fit,
    intervals,
    risk,
    spares,
    tables,
)
from overhaul.report.views.blocks import NOTHING, Block, Heading, Listing, Points, Sentence, counted, printable, proof
from overhaul.results.base import Result
from overhaul.results.calendar import CalendarResult
from overhaul.results.cycle import CycleResult
from overhaul.results.evaluate import EvaluationResult
from overhaul.results.plan import PlanResult

_MOST_ROWS = 5000
_MOST_DATES = 12
_ENDINGS = {"optimal": "done", "feasible": "done, but not proved optimal"}
_LONGEST_WORD = 14
"""A table may break a longer word, so that one long name does not push a column off the page."""
_PHONE_WIDTH = 45
"""The letters in a line on a phone."""
_BOLD = 1.15
"""The width of a header's letter."""


@dataclass(frozen=True)
class Gallery:
    """Charts side by side."""

    charts: list[Chart]


@dataclass(frozen=True)
class ScheduleSection:
    """The Gantt chart and the table of jobs, under one filter."""

    gantt: Gantt
    jobs: Listing

    @cached_property
    def dates(self) -> Scale:
        return scale_of(date_axis(self.gantt), np.empty(0), _MOST_DATES)

    @cached_property
    def stations(self) -> dict[str, int]:
        """A number for each station. The filter uses it, so that no name gets into a style sheet."""
        return _numbered(lane.station for lane in self.gantt.lanes)

    @cached_property
    def types(self) -> dict[str, int]:
        return _numbered(name for lane in self.gantt.lanes for name in sorted(lane.types))


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: number for number, name in enumerate(dict.fromkeys(names))}


Part = Block | Gallery | ScheduleSection


def report_html(result: PlanResult, fleet: Fleet | None) -> str:
    topics = decision.fitted_to_a_sheet(decision.topics(result))
    sections: dict[str, list[Part]] = {}
    if result.calendar and result.calendar.jobs:
        sections["Calendar"] = list(_calendar(result.calendar))
    if result.spares:
        sections["Spares"] = [*spares.view(result.spares), Gallery(charts_of(result.spares, None))]
    return _page(
        result,
        "Revision plan, issued on",
        sections,
        figures=list(decision.key_figures(result)),
        topics=topics,
        size_of_print=decision.size_of_print(topics),
        whole_topics=decision.keeps_topics_whole(topics),
        appendix={title: list(parts) for title, parts in _appendix(result, fleet)},
    )


def evaluation_html(result: EvaluationResult) -> str:
    """The page of `evaluate`: a planner's calendar beside the best one."""
    sections: dict[str, list[Part]] = {
        "Verdict": [*evaluate.verdict(result), Gallery(charts_of(result, None))],
        "Details": [*evaluate.details(result), *decision.risks_and_notes(result)],
    }
    return _page(result, "Your plan beside Overhaul's, on", sections, topics=[], appendix={}, size_of_print=1)


def _page(result: Result, subject: str, sections: Mapping[str, Sequence[Part]], **content: Any) -> str:
    drawing = {"image": _image, "svg_row": svg_row, "limit_colour": LIMIT, "most_rows": _MOST_ROWS}
    subject = f"{subject} {decision.issue_date()}"
    return filled("report.html", result=result, subject=subject, sections=sections, **drawing, **content)


def _image(chart: Chart) -> str:
    return image_address(svg_text(chart).encode())


def _calendar(result: CalendarResult) -> Iterator[Part]:
    """The calendar's view, with a chart before its jobs and before its engines, and the load at the end."""
    for block in calendar.view(result):
        if isinstance(block, Listing) and block.sheet == tables.JOBS_SHEET:
            yield ScheduleSection(Gantt.of(result), block)
        elif isinstance(block, Listing) and block.records and block.records is result.engine_stays:
            yield from (Gallery(engine_charts(result)), block)
        else:
            yield block
    yield Heading("Load on the plant")
    yield Gallery(list(load_charts(result)))


def _appendix(result: PlanResult, fleet: Fleet | None) -> Iterator[tuple[str, Iterable[Part]]]:
    if remarks := list(decision.risks_and_notes(result)):
        yield "Risks and notes", remarks
    if result.risk:
        yield "Risk of failure", [*_gallery(charts_of(result.risk, None)), *risk.view(result.risk)]
    if result.cycle and result.cycle.types:
        yield "Cycles", _cycles(result.cycle, fleet)
    if result.intervals:
        parts: list[Part] = [*intervals.view(result.intervals)]
        if result.cycle:
            scope = "Each component alone, as if it had revisions of its own. The cycles weigh them together."
            parts.insert(0, Sentence(scope))
        if doubts := [text for text in result.intervals.warnings if text not in result.warnings]:
            parts.append(Points(doubts))
        parts += _gallery(charts_of(result.intervals, fleet))
        yield "Single intervals", parts
    if result.fit:
        yield "Fitted laws", [*fit.view(result.fit), *_gallery(charts_of(result.fit, fleet))]
    yield "How this was obtained", _method(result)


def _gallery(charts: Iterable[Chart]) -> Iterator[Part]:
    shown = list(charts)
    if shown:
        yield Heading("Charts")
        yield Gallery(shown)
    if len(shown) >= MOST_CHARTS:
        yield Sentence(f"At most {MOST_CHARTS} charts of a kind are drawn.")


def _cycles(result: CycleResult, fleet: Fleet | None) -> Iterator[Part]:
    yield from cycle.summary(result)
    for detailed in result.types[: cycle.MOST_IN_DETAIL]:
        yield Heading(detailed.type)
        yield from cycle.plan(detailed, result)
        yield Gallery(list(type_charts(detailed, result, fleet)))
        yield Sentence("The failures to expect on one unit, from one general revision to the next (one horizon):")
        yield from cycle.details(detailed, result)
        yield Sentence("The relaxed cycle lets n be a fraction. It is only for comparison.")


def _method(result: PlanResult) -> Iterator[Part]:
    yield _steps(result)
    yield Sentence(
        "“Optimal” is about the arithmetic: no better plan exists for the laws, costs and limits that were used. "
        "It is no promise about the plant. The costs of failures are expected values."
    )
    if result.fit:
        yield Sentence(
            "Laws are fitted to the records by maximum likelihood. Their bounds show how far they may be off."
        )
    if (cycles := result.cycle) and cycles.types:
        way = "an exact search"
        if result.settings["method"] == "milp":
            way = (
                f"a MILP ({result.settings['formulation']} formulation, "
                f"{counted(cycles.solver.variables, 'variable')}) solved by HiGHS, and checked by an exact search"
            )
        yield Sentence(
            "The cycles minimise eq. 12 of Halimi, Hafaifa and Bouali (2014), "
            f"by {way}. They are {proof(cycles.status, cycles.gap)}."
        )
    if (placed := result.calendar) and placed.jobs:
        yield Sentence(f"The calendar is planned in periods of {counted(placed.period_days, 'day')}.")
    if result.spares:
        yield Sentence(
            "Spares follow a Markov chain on each part's repairs, "
            "after Meglouli and Bouali, with stock from its exact distribution."
        )
    yield Sentence("Every plan was checked against its limits, and priced again, from the data.")
    used = ", ".join(f"{name} {_setting(value)}" for name, value in result.settings.items() if value or value == 0)
    yield Sentence(f"Overhaul {result.version}, with {used}. The input's SHA-256 is {result.input_hash}.")


def _steps(result: PlanResult) -> Listing:
    failed = {failure.step for failure in result.failures}

    def cells(row: list[str]) -> list[str]:
        step, status, message = row
        if step in failed:
            message = "see the first page"
        return [step, _ENDINGS.get(status, status), message.partition("\n")[0] or NOTHING]

    return Listing(["Step", "Status", "Why"], result.table.to_numpy().tolist(), cells, text_columns=3)


def _setting(value: object) -> str:
    if isinstance(value, Mapping):
        return str(dict(value))
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    return str(value)


def filled(template: str, **content: Any) -> str:
    return _environment().get_template(template).render(**content)


def image_address(content: bytes, media_type: str = "svg+xml") -> str:
    """An address that holds the picture itself."""
    return f"data:image/{media_type};base64,{base64.b64encode(content).decode()}"


def _longest_word(text: str) -> int:
    return max(map(len, text.split()), default=0)


def _wrapping(cell: str) -> str:
    """The style that keeps a short cell on one line, or lets a long word break."""
    if len(cell) <= _LONGEST_WORD:
        return "" if " " in cell else " w"
    return " breakable" if _longest_word(cell) > _LONGEST_WORD else ""


def _is_wide(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether a table is too wide for a phone, even with one word to a line."""
    width = 0.0
    for header, *cells in zip(headers, *rows, strict=True):
        longest = min(max(map(_longest_word, set(cells)), default=0), _LONGEST_WORD)
        width += max(longest, _BOLD * _longest_word(header)) + 1
    return width > _PHONE_WIDTH


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("overhaul.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.tests["a"] = lambda part, kind: type(part).__name__ == kind
    environment.filters["share"] = lambda value: f"{value:.2%}"
    environment.filters["wrapping"] = _wrapping
    environment.globals["is_wide"] = _is_wide
    return environment
