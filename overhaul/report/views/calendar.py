"""The fleet's calendar."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from statistics import fmean

from overhaul.data.vocabulary import DEFAULT_TYPE
from overhaul.report.views import grouping, later_years, outlook, tables
from overhaul.report.views.blocks import (
    NOTHING,
    Block,
    Heading,
    Listing,
    Sentence,
    about,
    counted,
    figure,
    in_currency,
    money,
    proof,
    series,
)
from overhaul.results.base import level_title
from overhaul.results.calendar import CalendarResult, Departure

_CYCLES = {"current": "today's intervals", "cautious": "the cautious cycle", "optimal": "the optimal cycle"}


def view(result: CalendarResult) -> Iterator[Block]:
    yield from summary(result)
    yield from grouping.saving(result)
    yield from map(Sentence, (*departures(result), *later_years.brought_forward(result)))
    if any(year.planned_cost for year in result.years):
        yield tables.years(result)
        yield from map(Sentence, outlook.remarks_on_spending(result))
    if result.jobs:
        yield tables.jobs(result)
    yield from grouping.view(result)
    yield from later_years.view(result)
    yield from later_years.present_value(result)
    if result.comparison:
        yield Heading("Changes from the previous plan")
        yield from changes(result)


def summary(result: CalendarResult) -> Iterator[Sentence]:
    """Only cash and expected costs are shown as money: no penalty, and no measure that steered the search."""
    if result.objective is None:
        yield Sentence(f"There is no calendar: the status is {result.status}.", strong=True)
        return
    span = f"{counted(len(result.jobs), 'job')} from {result.start} to {result.end}"
    yield Sentence(f"{span}. {_aim(result)}", strong=True)
    if costs := " ".join(_other_costs(result)):
        yield Sentence(costs)
    yield from followed_cycles(result)


def followed_cycles(result: CalendarResult) -> Iterator[Sentence]:
    for followed in result.follows:
        intervals = f"{series(followed.intervals)} {result.time_unit}"
        subject = "The plan" if followed.type == DEFAULT_TYPE else followed.type
        text = f"{subject} keeps near {_CYCLES[followed.cycle]} ({intervals}), since {followed.reason}."
        distances = [
            abs(job.level_age - followed.intervals[-1 if job.level == "general" else job.level - 1])
            for job in result.jobs
            if job.type == followed.type and job.level and job.level_age is not None and not job.listed
        ]
        if distances:
            text += f" Revisions fall on average {about(fmean(distances))} {result.time_unit} from their intervals."
        yield Sentence(text)


def departures(result: CalendarResult) -> Iterator[str]:
    """Where a freely chosen calendar is far from the advised intervals, and what that saves."""
    for kind, group in groupby(result.departures, lambda departure: departure.type):
        levels = list(group)
        runs = " and ".join(_departure(own, result.time_unit) for own in levels)
        amount = in_currency(about(abs(levels[0].annual_saving)), result)
        effect = f"saves about {amount} a year"
        if levels[0].annual_saving < 0:
            effect = f"costs about {amount} a year more than the advice would with no limit in its way"
        yield f"{'The' if kind == DEFAULT_TYPE else f'For {kind}, the'} calendar has {runs}. That {effect}."


def _departure(own: Departure, time_unit: str) -> str:
    distance = f"{abs(own.planned / own.advised - 1):.0%} {'later' if own.planned > own.advised else 'sooner'}"
    return f"the {level_title(own.level, own.name)} every {about(own.planned)} {time_unit} ({distance} than advised)"


def _aim(result: CalendarResult) -> str:
    objective, proved = result.settings["objective"], proof(result.status, result.gap)
    if objective == "total":
        spending = sum(map(tables.cash, result.years))
        return f"They cost {money(spending, result)}. The plan is {proved}."
    if objective == "reserve":
        return f"The spare capacity in the tightest period is {figure(result.objective)}, {proved}."
    if objective == "smooth":
        return f"The sum of the squared spare capacities is {figure(result.objective)}, {proved}."
    shift = fmean([abs(job.shift_days) for job in result.jobs if job.shift_days is not None] or [0])
    return (
        f"They start on average {about(shift)} days from their due dates. "
        f"The penalty for these moves is {figure(result.objective)}, {proved}."
    )


def _other_costs(result: CalendarResult) -> Iterator[str]:
    if not result.total and (prices := sum(job.price or 0.0 for job in result.jobs)):
        yield f"The jobs' prices are {money(prices, result)}."
    if stops := sum(year.stop_cost for year in result.years):
        yield f"The stopped days cost {money(stops, result)}."
    if cost := result.repriced:
        text = f"Failures are expected to cost {money(cost.failure_cost, result)}"
        if not result.total:
            text += f", against {figure(cost.failure_cost_if_on_time)} with every job on its due date"
        yield f"{text}. This holds for the laws and costs used, which may differ from the plant's."


def changes(result: CalendarResult) -> Iterator[Block]:
    comparison = result.comparison
    assert comparison
    counts = "".join(f", {count:,} {kind}" for kind, count in Counter(own.change for own in result.changes).items())
    yield Sentence(f"Jobs: {comparison.unchanged:,} unchanged{counts}.")
    yield from map(Sentence, outlook.cost_of_the_change(result))
    if any(year.previous or year.planned_cost for year in comparison.years):
        yield Listing(
            ["Year", "Spending before", "Spending now"],
            comparison.years,
            lambda year: [str(year.year), figure(year.previous), figure(year.planned_cost)],
        )
    if result.changes:
        yield Listing(
            ["Job", "Unit", "Work", "Change", "Was", "Is", "Why"],
            result.changes,
            lambda own: [
                own.job,
                own.unit,
                level_title(own.level, own.name),
                own.change,
                str(own.previous_start or NOTHING),
                str(own.start or NOTHING),
                own.note,
            ],
            text_columns=7,
            optional=["Unit"],
        )
