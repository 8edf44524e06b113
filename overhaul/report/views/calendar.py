"""The fleet's calendar in full: what `overhaul calendar` prints, and the report's section."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby
from statistics import fmean

from overhaul.data.errors import listing
from overhaul.data.vocabulary import DEFAULT_TYPE
from overhaul.report.views import tables
from overhaul.report.views.blocks import (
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
from overhaul.results.calendar import CalendarJob, CalendarResult, Departure

_CYCLES = {"current": "today's intervals", "cautious": "the cautious cycle", "optimal": "the optimal cycle"}
_MOST_YEARS = 15
"""Columns of a printed page."""
_MOST_NAMED = 2
_WORTH_SAYING = 1e-4
"""The least share of the plan's spending that counts as a change in cost."""


def view(result: CalendarResult) -> Iterator[Block]:
    """The calendar's blocks. Only cash and expected costs are shown as money, and no measure of the search."""
    if result.objective is None:
        why = "the limits cannot all be met" if result.status == "infeasible" else "none was found in time"
        yield Sentence(f"There is no calendar: {why}.", strong=True)
        return
    yield Sentence(f"{counted(len(result.jobs), 'job')} from {result.start} to {result.end}. {_aim(result)}", True)
    if costs := " ".join(_other_costs(result)):
        yield Sentence(costs)
    yield from _followed_cycles(result)
    yield from saving_by_grouping(result)
    yield from map(Sentence, (*departures(result), *forced_jobs(result)))
    yield from spending(result)
    yield from _under("Demand that is missed", tables.shortfalls(result))
    yield from _under("Jobs by date", tables.jobs(result))
    if any(job.level_age is not None for job in result.jobs):
        yield Sentence("“Since its last” is the running time since the machine last had this revision or a higher one.")
    if result.train_stops:
        yield from _under("Trains", tables.days_down(result, _MOST_YEARS), tables.train_stops(result))
    yield from _under("Engines", tables.engine_stays(result))
    yield from _under("Visits", tables.visits(result))
    yield from _under("Least spare capacity in each month", *tables.reserves(result))
    if len(result.budgets) > sum(year.budget is not None for year in result.years):
        yield from _under("Budgets", tables.budgets(result))
    yield from _under("Machines near or past a limit", tables.machines_near_limits(result))
    if result.comparison:
        yield Heading("Changes from the previous plan")
        yield from since_the_last_plan(result)
        yield from _changes(result)
    yield from _forecast(result)
    yield from present_value(result)


def _under(title: str, *listings: Listing) -> list[Block]:
    """The tables that have rows, under their heading."""
    filled = [table for table in listings if table.records]
    return [Heading(title), *filled] if filled else []


def _aim(result: CalendarResult) -> str:
    objective = result.settings["objective"]
    proved = proof(result.status, result.gap)
    if objective == "total":
        spending = sum(map(tables.spending_in, result.years))
        return f"They cost {money(spending, result)}. The plan is {proved}."
    if objective == "reserve":
        return f"The spare capacity in the tightest period is {figure(result.objective)}. The plan is {proved}."
    if objective == "smooth":
        return f"The sum of the squared spare capacities is {figure(result.objective)}. The plan is {proved}."
    shift = fmean([abs(job.shift_days) for job in result.jobs if job.shift_days is not None] or [0])
    return (
        f"They start on average {about(shift)} days from their due dates. "
        f"The penalty for these moves is {figure(result.objective)}. The plan is {proved}."
    )


def _other_costs(result: CalendarResult) -> Iterator[str]:
    if not result.total and (prices := sum(job.price or 0.0 for job in result.jobs)):
        yield f"The jobs' prices are {money(prices, result)}."
    if stops := sum(year.stop_cost for year in result.years):
        yield f"The stopped days cost {money(stops, result)}."
    if missed := sum(year.shortfall_cost for year in result.years):
        yield f"The demand that is missed costs {money(missed, result)}."
    if cost := result.repriced:
        text = f"Failures are expected to cost {money(cost.failure_cost, result)}"
        if not result.total:
            text += f", against {figure(cost.failure_cost_if_on_time)} with every job on its due date"
        yield f"{text}. This holds for the laws and costs used, which may differ from the plant's."


def _followed_cycles(result: CalendarResult) -> Iterator[Sentence]:
    for followed in result.follows:
        intervals = f"{series(followed.intervals)} {result.time_unit}"
        subject = "The plan" if followed.type == DEFAULT_TYPE else followed.type
        text = f"{subject} keeps near {_CYCLES[followed.cycle]} ({intervals}), since {followed.reason}."
        if followed.mean_distance is not None:
            text += (
                f" Revisions fall on average {about(followed.mean_distance)} {result.time_unit} from their intervals."
            )
        yield Sentence(text)


def departures(result: CalendarResult) -> Iterator[str]:
    """Sentences on where a freely chosen calendar is far from the advised intervals, and what that saves."""
    for kind, group in groupby(result.departures, lambda departure: departure.type):
        levels = list(group)
        runs = " and ".join(_departure(level, result.time_unit) for level in levels)
        amount = in_currency(about(abs(levels[0].annual_saving)), result)
        effect = f"saves about {amount} a year"
        if levels[0].annual_saving < 0:
            effect = f"costs about {amount} a year more than the advice would with no limit in its way"
        machines = "the machines" if kind == DEFAULT_TYPE else kind
        yield f"From the present ages of {machines}, the calendar has {runs}. That {effect}."


def _departure(level: Departure, time_unit: str) -> str:
    side = "later" if level.planned > level.advised else "sooner"
    return (
        f"the {level_title(level.level, level.name)} after {about(level.planned)} {time_unit} on average "
        f"({abs(level.planned / level.advised - 1):.0%} {side} than advised)"
    )


def forced_jobs(calendar: CalendarResult) -> Iterator[str]:
    """The big revisions that a finding forces, and the jobs that come early for the sake of a later year's budget."""
    is_big = tables.is_big_in(calendar)
    if findings := [job for job in tables.by_date(calendar.jobs) if job.listed and job.level and is_big(job)]:
        named = (f"{job.unit}'s {tables.work_of(job)} by {job.latest} ({job.job})" for job in findings)
        yield f"The jobs table forces {listing(named, _MOST_NAMED)}."
    early: dict[tuple[int, int], list[CalendarJob]] = defaultdict(list)
    for job in sorted(calendar.jobs, key=lambda job: job.price or 0.0, reverse=True):
        if job.start and job.for_budget_of:
            early[job.start.year, job.for_budget_of].append(job)
    for (done, due), jobs in sorted(early.items()):
        names = listing((f"{job.unit}'s {tables.work_of(job)}" for job in jobs), _MOST_NAMED)
        yield f"Bring {counted(len(jobs), 'job')} into {done}, or {due}'s budget fails: {names}."


def spending(calendar: CalendarResult) -> Iterator[Block]:
    if not any(year.planned_cost or year.failure_cost for year in calendar.years):
        return
    yield tables.years(calendar)
    if remarks := " ".join(_remarks_on_spending(calendar)):
        yield Sentence(remarks)


def _remarks_on_spending(calendar: CalendarResult) -> Iterator[str]:
    if visits := sum(year.visit_cost for year in calendar.years):
        yield f"“Planned” includes {figure(visits)} for visits."
    if any(job.price_today not in (None, job.price) for job in (*calendar.jobs, *calendar.later_jobs)):
        yield "Amounts include inflation."
    if unpriced := sum(not job.price for job in calendar.jobs):
        yield f"This leaves out {counted(unpriced, 'job')} without a price."


def saving_by_grouping(calendar: CalendarResult) -> Iterator[Sentence]:
    grouping = calendar.grouping
    if grouping is None or round(grouping.annual_saving) <= 0:
        return
    amount = in_currency(about(grouping.annual_saving), calendar)
    yield Sentence(f"Grouping the work saves about {amount} a year, against planning each machine alone.", strong=True)
    counts = {
        "the trains' days down": (about(grouping.days_down_alone), about(grouping.days_down)),
        "the visits": (about(grouping.visits_alone), about(grouping.visits)),
    }
    effects = [
        f"{what} go from {alone} to {together}" for what, (alone, together) in counts.items() if alone != together
    ]
    if effects:
        yield Sentence(f"In an average year, {', and '.join(effects)}.")


def since_the_last_plan(calendar: CalendarResult) -> Iterator[Sentence]:
    """What has become of the previous plan's jobs, and what that costs. Cash is sure, and failures only expected."""
    comparison = calendar.comparison
    if comparison is None:
        return
    kinds = {"unchanged": comparison.unchanged} | Counter(change.change for change in calendar.changes)
    counts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())
    sentences = [f"Jobs of the plan from {comparison.previous_start}: {counts}."]
    differences = [
        f"{'up' if year.planned_cost > year.previous else 'down'} "
        f"{figure(abs(year.planned_cost - year.previous))} in {year.year}"
        for year in comparison.years
        if year.previous is not None and round(year.planned_cost - year.previous)
    ]
    if differences:
        sentences.append(f"Planned spending is {listing(differences)}.")
    extras = {
        "jobs and stops cost": comparison.extra_cash,
        "failures are expected to cost": comparison.extra_failure_cost,
    }
    least = _WORTH_SAYING * sum(map(tables.spending_in, calendar.years))
    effects = [
        f"{subject} about {in_currency(about(abs(extra)), calendar)} {'more' if extra > 0 else 'less'}"
        for subject, extra in extras.items()
        if extra and abs(extra) >= max(least, 1)
    ]
    if effects:
        sentences.append(f"Against keeping the old dates, {', and '.join(effects)} up to {calendar.end}.")
    elif comparison.extra_cash is not None and "moved" in kinds:
        sentences.append("Keeping the old dates would cost about the same.")
    yield Sentence(" ".join(sentences))


def _changes(calendar: CalendarResult) -> Iterator[Listing]:
    years = calendar.comparison.years if calendar.comparison else ()
    if any(year.previous or year.planned_cost for year in years):
        headers = ["Year", "Spending before", "Spending now"]
        yield Listing(headers, years, lambda year: [str(year.year), year.previous, year.planned_cost])
    if calendar.changes:
        yield tables.changes(calendar)


def _forecast(calendar: CalendarResult) -> Iterator[Block]:
    years = tables.later_years(calendar, with_stops=True)
    if years.records:
        yield from _under("Forecast for later years", years, tables.later_big_jobs(calendar))
        yield Sentence(
            f"The plan looks ahead to {calendar.look_ahead_end}, so that it leaves later years no more than they can "
            f"do. What comes after {calendar.end} is a forecast: a later plan will move these jobs."
        )


def present_value(calendar: CalendarResult) -> Iterator[Sentence]:
    if calendar.present_value is not None:
        costs = "jobs, stops and expected failures" if calendar.repriced else "jobs and stops"
        yield Sentence(
            f"The present value of all {costs} up to {calendar.look_ahead_end or calendar.end} is about "
            f"{in_currency(about(calendar.present_value, 3), calendar)}."
        )
