"""What a calendar spends: by year, by budget, on visits, and while its trains stand. All in the money of its year."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import pairwise
from math import ceil, fsum

import numpy as np

from overhaul.models.calendar.costs import failure_costs_between, stop_costs
from overhaul.models.calendar.grid import DAY_ROUNDING
from overhaul.models.calendar.limit_rows import NO_END
from overhaul.models.calendar.machine import Revision
from overhaul.models.calendar.problem import FLEET, CalendarProblem, Outage
from overhaul.models.calendar.rules.budgets import Budget, Budgets
from overhaul.models.calendar.rules.visits import visits_of
from overhaul.models.calendar.stops import price_level, revisions_by_unit
from overhaul.models.cycle.problem import Components
from overhaul.results.calendar import BudgetSpending, CalendarCost, TrainStop, TrainYear, VisitRecord, YearSpending

_NEAR_NEW_YEAR = 7
"""Days. A budget year may begin with a period."""


def year_records(
    problem: CalendarProblem, outages: Sequence[Outage], laws: Mapping[str, Components], first: int, last: int
) -> list[YearSpending]:
    """For each year, or part of one, from day `first` to day `last`."""
    if first > last:
        return []
    grid, edges = problem.grid, _year_edges(problem, first, last)
    failures = failure_costs_between(problem, np.array(edges), revisions_by_unit(problem, outages), laws).tolist()
    stopped = list(zip(outages, stop_costs(problem, outages), strict=True))
    visits = [(visit.periods.start * grid.step, visit.cost) for visit in visits_of(problem, outages)]
    years = []
    for (begin, end), failure_cost in zip(pairwise(edges), failures, strict=True):
        own, level = [pair for pair in stopped if begin <= pair[0].day < end], float(price_level(problem, begin))
        years.append(
            YearSpending(
                year=grid.date(begin).year,
                jobs=sum(len(outage.stop.work) for outage, _ in own),
                planned_cost=level * fsum(outage.stop.price for outage, _ in own),
                stop_cost=level * fsum(cost for _, cost in own),
                failure_cost=level * failure_cost if laws else None,
                budget=min(_left_for(problem, outages, begin, end, first, last), default=None),
                visit_cost=level * fsum(cost for day, cost in visits if begin <= day < end),
                days=end - begin,
            )
        )
    return years


def _year_edges(problem: CalendarProblem, first: int, last: int) -> list[int]:
    grid = problem.grid
    years = range(grid.date(first).year + 1, grid.date(last).year + 1)
    return [first, *((date(year, 1, 1) - grid.start).days for year in years), last + 1]


def _left_for(
    problem: CalendarProblem, outages: Sequence[Outage], begin: int, end: int, first: int, last: int
) -> Iterator[float]:
    """What is left on day `begin` of each of the fleet's budgets that is for just this year, or its part in a span."""
    rule = Budgets.of(problem)
    for number, budget in enumerate(rule.budgets if rule else ()):
        begins_then = abs(max(budget.row.first, first) - begin) <= _NEAR_NEW_YEAR
        ends_then = abs(min(budget.row.last, last) + 1 - end) <= _NEAR_NEW_YEAR
        if rule and budget.scope == FLEET and begins_then and ends_then:
            before = rule.planned(problem, [own for own in outages if own.day < first])[number] if first else 0.0
            yield max(budget.row.value - _spent(problem, budget) - before, 0.0)


def _spent(problem: CalendarProblem, budget: Budget) -> float:
    return budget.sum_of(problem, problem.payments)


def budget_records(problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[BudgetSpending]:
    if (rule := Budgets.of(problem)) is None:
        return
    planned = rule.planned(problem, [outage for outage in outages if outage.day <= problem.end_day])
    for budget, amount in zip(rule.budgets, planned, strict=True):
        if (row := budget.row).first <= problem.end_day and not row.assumed:
            first, last = (
                problem.grid.date(row.first),
                problem.grid.date(problem.end_day if row.last >= NO_END else row.last),
            )
            yield BudgetSpending(first, last, *row.scope, row.value, _spent(problem, budget), amount)


def present_value(years: Sequence[YearSpending], rate: float) -> float:
    """Of the cash and the expected failures of these years, each taken to fall in the middle of its days."""
    middles = np.cumsum([year.days for year in years]) - np.array([year.days for year in years]) / 2
    amounts = [own.planned_cost + own.stop_cost + own.visit_cost + (own.failure_cost or 0.0) for own in years]
    return float(np.array(amounts) @ (1 + rate) ** (-middles / 365.25))


def repriced(
    problem: CalendarProblem, outages: Sequence[Outage], laws: Mapping[str, Components], dues: Sequence[int]
) -> CalendarCost:
    """In today's money, up to the end. `dues` gives each outage's best day."""
    whole, last = np.array([0, problem.end_day + 1]), problem.grid.last_day + 1
    on_time: list[list[Revision]] = [[] for _ in problem.machines]
    for (stop, _), due in zip(outages, dues, strict=True):
        on_time[stop.unit].append(Revision(min(max(due, 0), last), stop.level))
    failures = float(failure_costs_between(problem, whole, revisions_by_unit(problem, outages), laws)[0])
    if_on_time = float(failure_costs_between(problem, whole, on_time, laws)[0])
    work = [(job, day) for stop, day in outages if day <= problem.end_day for job in stop.work]
    moves = fsum(job.shift_cost * (day - (job.due or 0)) ** 2 for job, day in work if job.listed_as)
    return CalendarCost(fsum(job.price for job, _ in work), failures, if_on_time, failures - if_on_time + moves)


def visit_records(problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[VisitRecord]:
    grid = problem.grid
    for visit in sorted(visits_of(problem, outages), key=lambda visit: visit.periods.start):
        own = [outages[number] for number in visit.outages]
        if own[0].day <= problem.end_day:
            last = max(_last_day(problem, outage) for outage in own)
            cost = visit.cost * float(price_level(problem, visit.periods.start * grid.step))
            yield VisitRecord(*problem.scopes[visit.scope], grid.date(own[0].day), grid.date(last), cost, _names(own))


def train_stops(problem: CalendarProblem, outages: Sequence[Outage]) -> list[TrainStop]:
    """Each unbroken time for which a train stands, by train and date."""
    runs: dict[str, list[list[tuple[Outage, float]]]] = defaultdict(list)
    for outage, cost in sorted(zip(outages, stop_costs(problem, outages), strict=True), key=lambda pair: pair[0].day):
        if train := problem.units[outage.stop.unit].train:
            if not runs[train] or outage.day > max(problem.stop_ends(*own) for own, _ in runs[train][-1]):
                runs[train].append([])
            runs[train][-1].append((outage, cost * float(price_level(problem, outage.day))))
    stops = []
    for train in problem.trains:
        for run in runs[train]:
            own, first = [outage for outage, _ in run], run[0][0].day
            last, end = max(_last_day(problem, outage) for outage in own), max(problem.stop_ends(*one) for one in own)
            dates = problem.grid.date(first), problem.grid.date(last)
            stops.append(TrainStop(train, *dates, float(end - first), fsum(cost for _, cost in run), _names(own)))
    return stops


def train_years(problem: CalendarProblem, stops: Sequence[TrainStop]) -> Iterator[TrainYear]:
    """A stop's days count in the year of each, and its cost in the year of its start, like a job's."""
    start, edges = problem.grid.start, _year_edges(problem, 0, problem.end_day)
    edges[-1] = NO_END  # so that the last year has all the days of a stop that outlasts the calendar
    for train in problem.trains:
        own = [((stop.start - start).days, stop) for stop in stops if stop.train == train]
        for begin, end in pairwise(edges):
            days = fsum(max(min(first + stop.days, end) - max(first, begin), 0.0) for first, stop in own)
            cost = fsum(stop.stop_cost for first, stop in own if begin <= first < end)
            yield TrainYear(train, problem.grid.date(begin).year, days, cost)


def _last_day(problem: CalendarProblem, outage: Outage) -> int:
    return ceil(float(problem.stop_ends(*outage)) - DAY_ROUNDING) - 1


def _names(outages: Sequence[Outage]) -> tuple[str, ...]:
    return tuple(job.name for outage in outages for job in outage.stop.work)
