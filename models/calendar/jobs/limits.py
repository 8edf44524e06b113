"""From a problem's crews, demand, resources, budgets and links to the rows that its starts share."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ....data.table import Floats, Indices
from ..problem import AMOUNT_TOLERANCE, CalendarProblem
from .starts import BUDGET, CREWS, DEMAND, LINKS, RESOURCES, Starts
from .usage import ONE_JOB, ORDER, OVERDUE, Limit, Usage


class _Use(NamedTuple):
    """One job's use of one limit. The arrays broadcast to [start of the job, entry]."""

    job: int
    limit: Limit
    period: Indices
    amount: Floats
    room: Floats
    """[period]"""


def shared_limits(problem: CalendarProblem, starts: Starts, objective: str, delay: int | None = None) -> Usage:
    """The rows of a problem. `delay` caps the sum of the periods in which the urgent jobs start."""
    uses = [*_by_period(problem, starts), *_budgets(problem, starts), *_links(problem, starts)]
    if delay is not None:
        uses += _delays(problem, starts, delay)
    usage = _gathered(uses, starts, problem)

    greatest_load = usage.greatest_load()
    spare = usage.room - greatest_load
    matters = spare < 0
    if objective == "reserve":
        matters |= usage.in_family(DEMAND) & (spare < problem.margin.min())
    elif objective == "smooth":
        matters |= usage.in_family(DEMAND) & np.isfinite(usage.room) & (greatest_load > 0)
    return usage.keeping(matters)


def _by_period(problem: CalendarProblem, starts: Starts) -> Iterator[_Use]:
    """The unit itself, crews, capacity and resources, in each period from a job's start."""
    grid, one_job = problem.grid, np.ones(problem.grid.periods)
    jobs_of_unit = Counter(job.unit for job in problem.jobs)
    rooms = {(CREWS, ""): problem.crews + AMOUNT_TOLERANCE, (DEMAND, ""): problem.margin + problem.tolerance}
    rooms |= {(RESOURCES, name): amounts + AMOUNT_TOLERANCE for name, amounts in problem.available.items()}
    limited = {kind: np.asarray(np.isfinite(room).any(axis=1)) for kind, room in rooms.items()}
    for index, job in enumerate(problem.jobs):
        unit, length = problem.units[job.unit], problem.lengths[index]
        first = starts.period[starts.of(index), None]
        if jobs_of_unit[job.unit] > 1:
            yield _Use(index, Limit(ONE_JOB, job.unit), first + np.arange(length), np.ones(length), one_job)
        needs = {(CREWS, ""): np.array(job.crews(grid), dtype=float), (DEMAND, ""): np.full(length, unit.capacity)}
        needs |= {(RESOURCES, name): amounts for name, amounts in problem.held(job).items()}
        for kind, amounts in needs.items():
            family, resource = kind
            for scope in unit.scopes:
                if limited[kind][scope]:
                    periods = first + np.arange(len(amounts))
                    yield _Use(index, Limit(family, scope, resource), periods, amounts, rooms[kind][scope])


def _budgets(problem: CalendarProblem, starts: Starts) -> Iterator[_Use]:
    for number, budget in enumerate(problem.budgets):
        for index, job in enumerate(problem.jobs):
            if job.price:
                prices = job.price * problem.charged(budget, job, starts.period[starts.of(index)])
                yield _single_row(index, Limit(BUDGET, number), prices, budget.ceiling)


def _links(problem: CalendarProblem, starts: Starts) -> Iterator[_Use]:
    """Each link says that one job starts at most so many periods after another.

    That is: (the one's start - its first) + (the other's last - its start) <= a constant, with no term negative.
    """
    for number, link in enumerate(problem.links):
        if link.most < np.inf:
            limit, one, other, most = Limit(LINKS, number), link.after, link.before, link.most
        else:
            limit, one, other, most = Limit(ORDER, number), link.before, link.after, -link.least
        ones, others = starts.period[starts.of(one)], starts.period[starts.of(other)]
        room = most - ones[0] + others[-1]
        yield _single_row(one, limit, ones - ones[0], room)
        yield _single_row(other, limit, others[-1] - others, room)


def _delays(problem: CalendarProblem, starts: Starts, most: int) -> Iterator[_Use]:
    for index, job in enumerate(problem.jobs):
        if job.urgent:
            yield _single_row(index, Limit(OVERDUE, 0), starts.period[starts.of(index)], most)


def _single_row(job: int, limit: Limit, amounts: Floats, room: float) -> _Use:
    return _Use(job, limit, np.zeros((len(amounts), 1), dtype=np.intp), amounts[:, None], np.array([room], dtype=float))


def _gathered(uses: list[_Use], starts: Starts, problem: CalendarProblem) -> Usage:
    rooms = {use.limit: use.room for use in uses}
    limits = sorted(rooms)
    number = {limit: index for index, limit in enumerate(limits)}
    sizes = np.array([len(rooms[limit]) for limit in limits], dtype=np.intp)
    first_row = np.cumsum(sizes) - sizes

    start, row, amount = [np.zeros(0, dtype=np.intp)], [np.zeros(0, dtype=np.intp)], [np.zeros(0)]
    for use in uses:
        amounts = np.broadcast_to(use.amount, use.period.shape)
        counted = (amounts > 0) & (use.period < problem.grid.periods)  # a hold is cut at the calendar's end
        start.append(counted.nonzero()[0] + starts.edges[use.job])
        row.append(use.period[counted] + first_row[number[use.limit]])
        amount.append(amounts[counted])
    shape = len(starts.job), int(sizes.sum())
    limit = np.repeat(np.arange(len(limits)), sizes)
    return Usage(
        starts=starts,
        matrix=csr_array((np.concatenate(amount), (np.concatenate(start), np.concatenate(row))), shape),
        room=np.concatenate([np.zeros(0), *(rooms[limit] for limit in limits)]),
        limits=limits,
        limit=limit,
        period=np.arange(len(limit)) - first_row[limit],
        tolerance=problem.tolerance,
    )
