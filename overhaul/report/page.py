"""`report.html`: the decision, the calendar, the orders and an appendix, in one file that needs nothing else."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from overhaul.data.fleet import Fleet
from overhaul.report.charts import charts_of
from overhaul.report.charts.calendar import load_charts
from overhaul.report.charts.cycle import type_charts
from overhaul.report.charts.gantt import Gantt, date_axis
from overhaul.report.charts.layout import Scale, scale_of
from overhaul.report.charts.marks import LIMIT, MOST_CHARTS, Chart
from overhaul.report.charts.svg import svg_row, svg_text
from overhaul.report.markup import filled, image_address
from overhaul.report.views import (
    calendar,
    cycle,
    decision,
    evaluate,
    fit,
    grouping,
    intervals,
    later_years,
    one_page,
    outlook,
    plan,
    risks,
    spares,
    tables,
)
from overhaul.report.views.blocks import Block, Heading, Listing, Points, Sentence, counted, proof
from overhaul.results.calendar import CalendarResult
from overhaul.results.cycle import CycleResult
from overhaul.results.evaluate import EvaluationResult
from overhaul.results.plan import PlanResult
from overhaul.results.spares import SparesResult

_MOST_ROWS = 5000
_MOST_DATES = 12


@dataclass(frozen=True)
class Gallery:
    """Charts side by side."""

    charts: list[Chart]


@dataclass(frozen=True)
class ScheduleSection:
    """The Gantt chart and the table of jobs, under one filter."""

    gantt: Gantt
    jobs: Listing
    explanation: str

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
    topics, sections = decision.topics(result, risks.risks(result)), {}
    if result.calendar and result.calendar.jobs:
        sections["Calendar"] = list(_calendar(result.calendar))
    if result.spares:
        sections["Spares"] = list(_spares(result.spares))
    return filled(
        "report.html",
        result=result,
        issued=decision.issue_date(),
        figures=list(decision.key_figures(result)),
        topics=topics,
        size_of_print=one_page.size_of_print(topics),
        roomy=one_page.is_roomy(topics),
        sections=sections,
        appendix={title: list(parts) for title, parts in _appendix(result, fleet)},
        most_rows=_MOST_ROWS,
        image=_image,
        svg_row=svg_row,
        limit_colour=LIMIT,
    )


def evaluation_html(result: EvaluationResult) -> str:
    """The page of `evaluate`: a planner's calendar beside the best one."""
    details = list(evaluate.details(result))
    for title, weight in (("Risks", "risk"), ("Notes", "note")):
        if texts := [notice.message for notice in result.notices if notice.weight == weight]:
            details += [Heading(title), Points(texts)]
    return filled(
        "short_report.html",
        title=result.title or "Revision plan",
        subject=f"Your plan beside Overhaul's, on {decision.issue_date()}",
        answer=list(evaluate.verdict(result)),
        pictures=[(chart.description, _image(chart)) for chart in charts_of(result, None)],
        details=details,
        most_rows=_MOST_ROWS,
    )


def _image(chart: Chart) -> str:
    return image_address(svg_text(chart).encode())


def _calendar(result: CalendarResult) -> Iterator[Part]:
    yield Sentence(f"{counted(len(result.jobs), 'job')} from {result.start} to {result.end}.", strong=True)
    yield from calendar.followed_cycles(result)
    yield from map(Sentence, (*calendar.departures(result), *later_years.brought_forward(result)))
    yield ScheduleSection(Gantt.of(result), tables.jobs(result), tables.JOB_COLUMNS)
    yield from grouping.view(result)
    yield Heading("Load on the plant")
    yield Gallery(list(load_charts(result)))
    if len(result.years) > one_page.FEWEST_ROWS:
        yield Heading("Spending")
        yield tables.years(result)
    if result.budgets:
        yield Heading("Budgets")
        yield tables.budgets(result)
    machines = outlook.machines_near_limits(result)
    if machines and len(machines.records) > one_page.FEWEST_ROWS:
        yield Heading("Machines near or past a limit")
        yield machines
    if result.comparison:
        yield Heading("Changes from the previous plan")
        yield from calendar.changes(result)
    yield from later_years.view(result)


def _spares(result: SparesResult) -> Iterator[Part]:
    yield from spares.view(result)
    yield Gallery(charts_of(result, None))


def _appendix(result: PlanResult, fleet: Fleet | None) -> Iterator[tuple[str, Iterable[Part]]]:
    if remarks := list(_risks_and_notes(result)):
        yield "Risks and notes", remarks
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


def _risks_and_notes(result: PlanResult) -> Iterator[Part]:
    for title, texts in (("Risks", risks.risks(result)), ("Notes", risks.notes(result))):
        if texts:
            yield Heading(title)
            yield Points(texts)


def _gallery(charts: Iterable[Chart]) -> Iterator[Part]:
    shown = list(charts)
    if shown:
        yield Heading("Charts")
        yield Gallery(shown)
    if len(shown) >= MOST_CHARTS:
        yield Sentence(f"At most {MOST_CHARTS} charts of a kind are drawn.")


def _cycles(result: CycleResult, fleet: Fleet | None) -> Iterator[Part]:
    yield from cycle.summary(result)
    for own in result.types[: cycle.MOST_IN_DETAIL]:
        yield Heading(own.type)
        yield from cycle.plan(own, result)
        yield Gallery(list(type_charts(own, result, fleet)))
        yield Sentence("The failures to expect on one unit, from one general revision to the next (one horizon):")
        yield from cycle.details(own, result)
        yield Sentence("The relaxed cycle lets n be a fraction. It is only for comparison.")


def _method(result: PlanResult) -> Iterator[Part]:
    yield plan.steps(result)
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
        yield from (Sentence(sentence.text) for sentence in calendar.summary(placed))
    if result.spares:
        yield Sentence(
            "Spares follow a Markov chain on each part's repairs, "
            "after Meglouli and Bouali, with stock from its exact distribution."
        )
    yield Sentence("Every plan was checked against its limits, and priced again, from the data.")
    used = ", ".join(f"{name} {_setting(value)}" for name, value in result.settings.items() if value or value == 0)
    yield Sentence(f"Overhaul {result.version}, with {used}. The input's SHA-256 is {result.input_hash}.")


def _setting(value: object) -> str:
    if isinstance(value, Mapping):
        return str(dict(value))
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    return str(value)
