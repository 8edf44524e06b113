"""What `evaluate` and `scenarios` share: the cost of any calendar in money, and the jobs in which two differ."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import scipy

from overhaul.commands.calendar.fleet_plan import wear_of_units
from overhaul.commands.calendar.plant import Plant
from overhaul.models.calendar.costs import PlanCost, plan_cost
from overhaul.models.calendar.problem import CalendarProblem, Outage
from overhaul.models.calendar.wear import Wear
from overhaul.results.base import LevelName, level_title
from overhaul.results.calendar import CalendarJob
from overhaul.results.scenarios import JobDifference


def in_money(plant: Plant, problem: CalendarProblem) -> CalendarProblem:
    """The problem in which machines wear by their real laws, whichever cycle or objective their plan follows.

    Without laws, a revision's life is the interval that is followed, or else its limit.
    """
    problem = replace(problem, demand=plant.calendar.demand, stop_prices=plant.stop_prices)
    if not plant.derives_jobs:
        return replace(problem, wear=())
    followed = {unit.type: wear.followed for unit, wear in zip(problem.units, problem.wear, strict=False) if wear}
    free = wear_of_units(plant, problem, {}, plant.components)
    lawless: dict[Wear | None, Wear] = {
        wear: replace(wear, longest=np.minimum(wear.longest, followed.get(unit.type) or np.inf).tolist())
        for unit, wear in zip(problem.units, free, strict=True)
        if wear and not wear.components
    }
    return replace(problem, wear=[lawless.get(wear, wear) for wear in free])


def expected_cost(priced: CalendarProblem, outages: Sequence[Outage]) -> PlanCost:
    """The parts of a calendar's cost under a problem from `in_money`. Penalties for moving jobs are no money."""
    work = [Outage(replace(stop, jobs=()), day) for stop, day in outages]
    return plan_cost(priced, work)


def differing_jobs(base: Sequence[CalendarJob], other: Sequence[CalendarJob]) -> list[JobDifference]:
    """The jobs that two calendars treat differently, by date.

    Revisions have no names that two plans share, so each is paired with the nearest of its machine and level.
    """
    starts: dict[tuple[str, LevelName | None, str], tuple[list[date], list[date]]] = defaultdict(lambda: ([], []))
    for side, jobs in enumerate((base, other)):
        for job in jobs:
            name = job.job if job.listed or job.level is None else level_title(job.level, job.name)
            starts[job.unit, job.level, name][side].extend([job.start] if job.start else [])
    found = [
        JobDifference(
            unit=unit,
            level=level,
            name=name,
            change="added" if before is None else "removed" if after is None else "moved",
            base_start=before,
            start=after,
        )
        for (unit, level, name), sides in starts.items()
        for before, after in _paired(*sides)
    ]
    return sorted(found, key=lambda job: job.start or job.base_start or date.min)


def _paired(before: list[date], after: list[date]) -> Iterator[tuple[date | None, date | None]]:
    shared = set(before) & set(after)
    before, after = sorted(set(before) - shared), sorted(set(after) - shared)
    days = np.subtract.outer([day.toordinal() for day in before], [day.toordinal() for day in after])
    rows, columns = scipy.optimize.linear_sum_assignment(days**2)
    yield from ((before[row], after[column]) for row, column in zip(rows, columns, strict=True))
    yield from ((day, None) for row, day in enumerate(before) if row not in rows)
    yield from ((None, day) for column, day in enumerate(after) if column not in columns)
