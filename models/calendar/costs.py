"""A finished calendar, checked and priced from the problem's data with no use of a search's rows or tables."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.table import Floats, Indices
from ..cycle.problem import Components
from .engines import life_used_by_spares, with_arrivals
from .machine import Revision
from .problem import CalendarProblem, Outage
from .rules.dates import is_owed
from .rules.demand import shortfall_costs, stopped_capacity
from .rules.rule import Breach
from .rules.visits import visits_of
from .stops import following_surcharge, move_cost, outages_of, revisions_by_unit, stopped_cost
from .wear import LevelFailures


@dataclass(frozen=True)
class PlanCost:
    """The parts of the total. All but `life_used` are those of the calendar up to its end."""

    prices: float
    stops: float
    visits: float
    shortfalls: float
    moves: float
    failures: float
    following: float
    life_used: float

    @property
    def total(self) -> float:
        return math.fsum(vars(self).values())


def plan_cost(problem: CalendarProblem, outages: Sequence[Outage]) -> PlanCost:
    """The parts of the `total` objective. Whatever comes after the end counts as life used."""
    parts: dict[str, list[float]] = {name: [] for name in PlanCost.__annotations__}
    problem = with_arrivals(problem, outages)
    parts["life_used"].append(life_used_by_spares(problem, outages))

    def charge(part: str, day: int, amount: float) -> None:
        parts[part if day <= problem.end_day else "life_used"].append(amount)

    for (stop, day), stopped in zip(outages, stop_costs(problem, outages), strict=True):
        charge("prices", day, stop.price)
        charge("stops", day, stopped)
        charge("following", day, following_surcharge(problem, stop))
        if stop.jobs:
            charge("moves", day, float(move_cost(problem, stop, np.array([day]))[0]))
    for visit in visits_of(problem, outages):
        charge("visits", visit.periods.start * problem.grid.step, visit.cost)
    for day, cost in zip(problem.period_days.tolist(), shortfall_costs(problem, outages).sum(axis=0), strict=True):
        charge("shortfalls", day, cost)

    alike = defaultdict(list)
    days = np.array([0, problem.end_day + 1, problem.grid.last_day + 1])
    revisions = revisions_by_unit(problem, outages)
    for unit, wear in enumerate(problem.wear):
        for level in range(len(problem.machines[unit].levels)):
            alike[wear, level].append(problem.machines[unit].ages_on(days, level, revisions[unit]))
    for (wear, level), ages in alike.items():
        assert wear is not None
        at_start, at_end, at_last = wear.cost(level, np.concatenate(ages)).sum(axis=0).tolist()
        parts["failures" if wear.followed is None else "following"].append(at_end - at_start)
        parts["life_used"] += [
            at_last - at_end,
            wear.life_used(level, np.array([stretches[-1, -1] for stretches in ages])).sum(),
        ]
    return PlanCost(**{name: math.fsum(amounts) for name, amounts in parts.items()})


def stop_costs(problem: CalendarProblem, outages: Sequence[Outage]) -> list[float]:
    """[outage]: what its stopped days cost. A train's day is borne by the first outage that needs it."""
    costs = np.zeros(len(outages))
    stands_until = defaultdict[str, float](float)
    stopped = defaultdict(list)
    priced = (number for number, outage in enumerate(outages) if outage.stop.unit in problem.stop_price_sums)
    for number in sorted(priced, key=lambda number: (outages[number].day, -outages[number].stop.days)):
        stop, day = outages[number]
        train = problem.units[stop.unit].train
        first, end = max(day, stands_until[train]) if train else day, problem.stop_ends(stop, day)
        if first < end:
            stopped[stop.unit].append((number, first, end))
            stands_until[train] = end
    for unit, spans in stopped.items():
        numbers, firsts, ends = np.array(spans).T
        costs[numbers.astype(np.intp)] = stopped_cost(problem, unit, firsts, ends)
    return costs.tolist()


def objective_value(problem: CalendarProblem, placed: Indices, objective: str) -> float:
    """The value of fixed jobs in these periods: moves and shortfalls, the least reserve, or the squared reserves."""
    outages = outages_of(problem, placed)
    if objective == "cost":
        moves = math.fsum(float(move_cost(problem, stop, np.array([day]))[0]) for stop, day in outages)
        return moves + float(shortfall_costs(problem, outages).sum())
    reserve = problem.margin - stopped_capacity(problem, outages)
    return float(reserve.min() if objective == "reserve" else np.square(reserve[np.isfinite(reserve)]).sum())


def failure_costs_between(
    problem: CalendarProblem, days: Indices, revisions: Sequence[Sequence[Revision]], laws: Mapping[str, Components]
) -> Floats:
    """The fleet's expected cost of failures from each of these days to the next, by the real `laws` of each type."""
    ages = defaultdict(list)
    for unit, machine, of_unit in zip(problem.units, problem.machines, revisions, strict=True):
        for level in range(len(machine.levels)) if unit.type in laws else ():
            ages[unit.type, level].append(machine.ages_on(days, level, of_unit))
    total = np.zeros(len(days) - 1)
    for (kind, level), rows in ages.items():
        total += np.diff(LevelFailures(laws[kind], level)(np.concatenate(rows)), axis=1).sum(axis=0)
    return total


def breaches(problem: CalendarProblem, outages: Sequence[Outage]) -> list[Breach]:
    """Every place where a calendar breaks a rule. The outages may start on any day."""
    problem = with_arrivals(problem, outages)
    found = [breach for rule in problem.rules for breach in rule.breaches(problem, outages)]
    times = Counter(job for stop, _ in outages for job in stop.jobs)
    for number, job in enumerate(problem.jobs):
        if times[number] > 1 or (times[number] == 0 and is_owed(problem, job)):
            message = f"{job.name} is {'planned twice' if times[number] else 'not in the plan'}."
            found.append(Breach("jobs", (job.unit,), job.earliest, job.latest, message))
    return found


def lateness(problem: CalendarProblem, outages: Sequence[Outage], last_day: int) -> float:
    """The days that urgent jobs wait, and that machines run past a limit up to this day, if the plan chooses that."""
    days: list[float] = [day for stop, day in outages for job in stop.work if job.urgent]
    for machine, revisions in zip(problem.machines, revisions_by_unit(problem, outages), strict=True):
        late: dict[tuple[int, int], float] = {}
        for overrun in machine.overruns(revisions) if problem.chooses_revisions else ():
            stretch = overrun.stretch
            waited = float(min(stretch.end_day, last_day + 1) - machine.first_day_past(overrun))
            if stretch.from_past and stretch.level in machine.overdue_levels:
                waited /= len(machine.overdue_levels)  # its wait counts once, however many of its levels are overdue
            late[stretch.level, stretch.first_day] = max(late.get((stretch.level, stretch.first_day), 0.0), waited)
        days += late.values()
    return math.fsum(days)
