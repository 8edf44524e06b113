"""What a calendar takes from the plant: money by year and budget, visits, stopped trains, crews and capacity.

All money is that of its year.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import pairwise
from math import ceil, fsum

import numpy as np

from overhaul.data.errors import listing
from overhaul.data.notices import Notice
from overhaul.data.table import Floats
from overhaul.models.calendar.costs import failure_costs_between, stop_costs
from overhaul.models.calendar.grid import DAY_ROUNDING
from overhaul.models.calendar.limit_rows import NO_END
from overhaul.models.calendar.machine import Revision
from overhaul.models.calendar.problem import FLEET, CalendarProblem, Outage, Scope
from overhaul.models.calendar.rules.budgets import Budgets
from overhaul.models.calendar.rules.dates import Blackouts
from overhaul.models.calendar.rules.demand import shortfall_costs, stopped_capacity
from overhaul.models.calendar.rules.resources import Crews, crew_uses
from overhaul.models.calendar.rules.rule import Use, excesses, job_uses, load_of
from overhaul.models.calendar.rules.visits import visits_of
from overhaul.models.calendar.stops import price_level, revisions_by_unit
from overhaul.models.cycle.problem import Components
from overhaul.results.base import finite
from overhaul.results.calendar import (
    Blackout,
    BudgetSpending,
    CalendarCost,
    MonthlyReserve,
    PeriodLoad,
    Shortfall,
    TrainStop,
    TrainYear,
    VisitRecord,
    YearSpending,
)

_NEAR_NEW_YEAR = 7
"""Days. A budget year may begin with a period."""


def year_records(
    problem: CalendarProblem, outages: Sequence[Outage], laws: Mapping[str, Components], first: int, last: int
) -> list[YearSpending]:
    """The spending in each year, or part of one, from day `first` to day `last`."""
    if first > last:
        return []
    grid = problem.grid
    edges = _year_edges(problem, first, last)
    failures = failure_costs_between(problem, np.array(edges), revisions_by_unit(problem, outages), laws).tolist()
    stopped = list(zip(outages, stop_costs(problem, outages), strict=True))
    visits = [(visit.periods.start * grid.step, visit.cost) for visit in visits_of(problem, outages)]
    shortfalls = shortfall_costs(problem, outages).sum(axis=0)
    years = []
    for (begin, end), failure_cost in zip(pairwise(edges), failures, strict=True):
        in_year = [(outage.stop, cost) for outage, cost in stopped if begin <= outage.day < end]
        level = float(price_level(problem, begin))
        left, spent = min(_budgets_for(problem, outages, range(begin, end), first, last), default=(None, 0.0))
        years.append(
            YearSpending(
                year=grid.date(begin).year,
                jobs=sum(len(stop.work) for stop, _ in in_year),
                planned_cost=level * fsum(stop.price for stop, _ in in_year),
                stop_cost=level * fsum(cost for _, cost in in_year),
                failure_cost=level * failure_cost if laws else None,
                budget=left,
                visit_cost=level * fsum(cost for day, cost in visits if begin <= day < end),
                days=end - begin,
                shortfall_cost=level * fsum(shortfalls[(begin <= problem.period_days) & (problem.period_days < end)]),
                spent_before=spent,
            )
        )
    return years


def _year_edges(problem: CalendarProblem, first: int, last: int) -> list[int]:
    grid = problem.grid
    years = range(grid.date(first).year + 1, grid.date(last).year + 1)
    return [first, *((date(year, 1, 1) - grid.start).days for year in years), last + 1]


def _budgets_for(
    problem: CalendarProblem, outages: Sequence[Outage], year: range, first: int, last: int
) -> Iterator[tuple[float, float]]:
    """What is left, and what is spent, of each of the fleet's budgets that is for just this year's part of a span."""
    if (rule := Budgets.of(problem)) is None:
        return
    for number, budget in enumerate(rule.budgets):
        begins_then = abs(max(budget.row.first, first) - year.start) <= _NEAR_NEW_YEAR
        ends_then = abs(min(budget.row.last, last) + 1 - year.stop) <= _NEAR_NEW_YEAR
        if budget.scope == FLEET and begins_then and ends_then:
            spent = budget.sum_of(problem, problem.payments)
            if budget.row.first < first > 0:
                spent += rule.planned(problem, [outage for outage in outages if outage.day < first])[number]
            yield max(budget.row.value - spent, 0.0), spent


def budget_records(problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[BudgetSpending]:
    if (rule := Budgets.of(problem)) is None:
        return
    planned = rule.planned(problem, [outage for outage in outages if outage.day <= problem.end_day])
    for budget, amount in zip(rule.budgets, planned, strict=True):
        if (row := budget.row).first <= problem.end_day and not row.assumed:
            dates = problem.grid.date(row.first), problem.grid.date(problem.end_day if row.last >= NO_END else row.last)
            yield BudgetSpending(*dates, *row.scope, row.value, budget.sum_of(problem, problem.payments), amount)


def cash(year: YearSpending) -> float:
    return year.planned_cost + year.stop_cost + year.visit_cost + year.shortfall_cost


def present_value(years: Sequence[YearSpending], rate: float) -> float:
    """The present value of these years' cash and expected failures, each taken to fall in the middle of its days."""
    middles = np.cumsum([year.days for year in years]) - np.array([year.days for year in years]) / 2
    amounts = [cash(year) + (year.failure_cost or 0.0) for year in years]
    return float(np.array(amounts) @ (1 + rate) ** (-middles / 365.25))


def repriced(
    problem: CalendarProblem, outages: Sequence[Outage], laws: Mapping[str, Components], dues: Sequence[int]
) -> CalendarCost:
    """The cost up to the end by the real laws, in today's money. `dues` gives each outage's best day."""
    whole = np.array([0, problem.end_day + 1])
    last = problem.grid.last_day + 1
    on_time: list[list[Revision]] = [[] for _ in problem.machines]
    for (stop, _), due in zip(outages, dues, strict=True):
        on_time[stop.unit].append(Revision(min(max(due, 0), last), stop.level))
    failures = float(failure_costs_between(problem, whole, revisions_by_unit(problem, outages), laws)[0])
    if_on_time = float(failure_costs_between(problem, whole, on_time, laws)[0])
    work = [(job, day) for stop, day in outages if day <= problem.end_day for job in stop.work]
    moves = fsum(job.stated_cost(day - (job.due or 0)) for job, day in work if job.listed_as)
    return CalendarCost(fsum(job.price for job, _ in work), failures, if_on_time, failures - if_on_time + moves)


def visit_records(problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[VisitRecord]:
    grid = problem.grid
    for visit in sorted(visits_of(problem, outages), key=lambda visit: visit.periods.start):
        work = [outages[number] for number in visit.outages]
        if work[0].day <= problem.end_day:
            last = max(_last_day(problem, outage) for outage in work)
            cost = visit.cost * float(price_level(problem, visit.periods.start * grid.step))
            yield VisitRecord(*problem.scopes[visit.scope], grid.date(work[0].day), grid.date(last), cost, _names(work))


def train_stops(problem: CalendarProblem, outages: Sequence[Outage]) -> list[TrainStop]:
    """Each unbroken time for which a train stands, by train and date."""
    runs: dict[str, list[list[tuple[Outage, float]]]] = defaultdict(list)
    in_trains = sorted((one for one in outages if problem.units[one.stop.unit].train), key=lambda outage: outage.day)
    for outage, cost in zip(in_trains, stop_costs(problem, in_trains), strict=True):
        of_train = runs[problem.units[outage.stop.unit].train]
        if not of_train or outage.day > max(problem.stop_ends(*earlier) for earlier, _ in of_train[-1]):
            of_train.append([])
        of_train[-1].append((outage, cost * float(price_level(problem, outage.day))))
    stops = []
    for train in problem.trains:
        for run in runs[train]:
            work = [outage for outage, _ in run]
            first = run[0][0].day
            last = max(_last_day(problem, outage) for outage in work)
            end = max(problem.stop_ends(*one) for one in work)
            dates = problem.grid.date(first), problem.grid.date(last)
            stops.append(TrainStop(train, *dates, float(end - first), fsum(cost for _, cost in run), _names(work)))
    return stops


def train_years(problem: CalendarProblem, stops: Sequence[TrainStop]) -> Iterator[TrainYear]:
    """A stop's days count in the year of each, and its cost in the year of its start, like a job's."""
    start = problem.grid.start
    edges = _year_edges(problem, 0, problem.end_day)
    edges[-1] = NO_END  # so that the last year has all the days of a stop that outlasts the calendar
    for train in problem.trains:
        of_train = [((stop.start - start).days, stop) for stop in stops if stop.train == train]
        for begin, end in pairwise(edges):
            days = fsum(max(min(first + stop.days, end) - max(first, begin), 0.0) for first, stop in of_train)
            cost = fsum(stop.stop_cost for first, stop in of_train if begin <= first < end)
            yield TrainYear(train, problem.grid.date(begin).year, days, cost)


def _last_day(problem: CalendarProblem, outage: Outage) -> int:
    return ceil(float(problem.stop_ends(*outage)) - DAY_ROUNDING) - 1


def _names(outages: Sequence[Outage]) -> tuple[str, ...]:
    return tuple(job.name for outage in outages for job in outage.stop.work)


# Crews and capacity


def reserves(problem: CalendarProblem, outages: Sequence[Outage]) -> Floats:
    """[scope, period up to the end]: the running capacity less the demand. Infinite where there is no demand."""
    spare = problem.capacity - stopped_capacity(problem, outages) - problem.demand
    return np.where(np.abs(spare) > problem.tolerance, spare, 0.0)[:, problem.period_days <= problem.end_day]


def period_records(problem: CalendarProblem, outages: Sequence[Outage], reserve: Floats) -> Iterator[PeriodLoad]:
    """The load in each period, with the work that is already under way."""
    work = [*problem.begun, *outages]
    stops = load_of(problem, (Use(outage.stop.work[0], problem.periods_of(outage)) for outage in work))
    crews = rule.available[FLEET] if (rule := Crews.of(problem)) else np.full(problem.grid.periods, np.inf)
    in_service = sum(unit.capacity * problem.serves(number) for number, unit in enumerate(problem.units))
    stopped = (in_service - problem.capacity[FLEET]) + stopped_capacity(problem, outages)[FLEET]
    columns = (problem.period_days, stops[FLEET], load_of(problem, crew_uses(problem, work))[FLEET], crews, stopped)
    for least, (day, jobs, busy, most, down) in zip(
        reserve.min(axis=0), np.column_stack(columns).tolist(), strict=False
    ):
        yield PeriodLoad(problem.grid.date(day), int(jobs), busy, finite(most), down, finite(least))


def monthly_reserves(problem: CalendarProblem, reserve: Floats) -> Iterator[MonthlyReserve]:
    days = np.arange(problem.end_day + 1)
    months, firsts = np.unique(problem.grid.dates(days).astype("datetime64[M]"), return_index=True)
    for scope in np.flatnonzero(np.isfinite(reserve).any(axis=1)).tolist():
        least = np.minimum.reduceat(reserve[scope, days // problem.grid.step], firsts)
        for month, amount in zip(months.tolist(), least.tolist(), strict=True):
            yield MonthlyReserve(*problem.scopes[scope], month, finite(amount))


def shortfall_records(problem: CalendarProblem, outages: Sequence[Outage], reserve: Floats) -> Iterator[Shortfall]:
    """Each run of periods up to the end in which a demand is missed by one amount."""
    if not (reserve < 0).any():
        return
    grid = problem.grid
    costs = shortfall_costs(problem, outages) * price_level(problem, problem.period_days)
    begun = [use for use in job_uses(problem, problem.begun) if use.periods.stop > 0]
    for short in excesses(problem, -reserve, [*begun, *job_uses(problem, outages)], problem.tolerance):
        yield Shortfall(
            station=problem.scopes[short.scope].station,
            unit=problem.scopes[short.scope].unit,
            start=grid.date(short.first_day),
            end=grid.date(short.last_day),
            amount=short.amount,
            cost=float(costs[short.scope, grid.touched(short.first_day, short.last_day)].sum()),
            jobs=tuple(map(problem.label, short.jobs)),
            under_way=tuple(problem.label(use.job) for use in begun if any(use.job is job for job in short.jobs)),
        )


def shortfall_notices(shortfalls: Sequence[Shortfall]) -> Iterator[Notice]:
    """A risk for the demand that work under way breaks, and one for that which is missed at a price."""

    def worded(short: Shortfall) -> str:
        place = Scope(short.station, short.unit).place
        return f"by {short.amount:,.10g}{place} from {short.start} to {short.end}"

    if begun := [short for short in shortfalls if short.under_way]:
        work = listing(dict.fromkeys(name for short in begun for name in short.under_way))
        text = f"Work that is already under way ({work}) makes you miss the demand: {listing(map(worded, begun), 4)}."
        yield Notice("demand-missed-by-work-under-way", f"{text} Find other capacity for those days.")
    if priced := [short for short in shortfalls if short.cost and not short.under_way]:
        cost = fsum(short.cost for short in priced)
        text = (
            f"The plan misses the demand {listing(map(worded, priced), 4)}. By shortfall_cost, that costs {cost:,.0f}."
        )
        yield Notice("demand-missed-at-a-price", text)


def blackout_records(problem: CalendarProblem) -> Iterator[Blackout]:
    if rule := Blackouts.of(problem):
        grid = problem.grid
        closed = rule.closed & (problem.period_days <= problem.end_day)
        scopes, edges = np.nonzero(np.diff(closed, prepend=False, append=False))
        for scope, first, after in zip(scopes[::2].tolist(), edges[::2].tolist(), edges[1::2].tolist(), strict=True):
            station, unit = problem.scopes[scope]
            yield Blackout(station, grid.date(first * grid.step), grid.date(after * grid.step - 1), unit)
