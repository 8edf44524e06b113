"""Which machines and moves make the difference between two plans."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
from scipy.optimize import linear_sum_assignment

from overhaul.models.calendar.costs import plan_cost
from overhaul.models.calendar.problem import CalendarProblem, Outage
from overhaul.results.evaluate import MachineDifference, Move


def differences(
    problem: CalendarProblem, own: Sequence[Outage], best: Sequence[Outage]
) -> tuple[MachineDifference, ...]:
    """Costs add up by machine, or by train where machines stop together. Only shared visits are left out."""
    without_levels = [replace(machine, levels=()) for machine in problem.machines]
    groups = {unit.name: [number] for number, unit in enumerate(problem.units) if not unit.train} | problem.trains
    found = []
    for name, units in groups.items():
        theirs, ours = ([outage for outage in plan if outage.stop.unit in units] for plan in (own, best))
        if moves := sorted(
            _moves(problem, theirs, ours), key=lambda move: move.own_start or move.best_start or date.min
        ):
            machines = [
                problem.machines[number] if number in units else blank for number, blank in enumerate(without_levels)
            ]
            alone = replace(problem, machines=machines, rules=())
            saving = plan_cost(alone, theirs).total - plan_cost(alone, ours).total
            found.append(MachineDifference(unit=name, saving=saving, moves=tuple(moves)))
    return tuple(sorted(found, key=lambda difference: -difference.saving))


def _moves(problem: CalendarProblem, own: Sequence[Outage], best: Sequence[Outage]) -> Iterator[Move]:
    """Jobs of the same work are paired by date, those on the same day first."""
    days: dict[str, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, outages in enumerate((own, best)):
        for stop, day in (outage for outage in outages if outage.day <= problem.end_day):
            unit, machine = problem.units[stop.unit], problem.machines[stop.unit]
            for job in stop.work:
                work = job.name if job.listed_as else machine.title(stop.level)
                days[f"{unit.name}'s {work}" if unit.train else work][side].append(day)
    for work, (theirs, ours) in days.items():
        theirs, ours = [day for day in theirs if day not in ours], [day for day in ours if day not in theirs]
        rows, columns = linear_sum_assignment(np.subtract.outer(theirs, ours) ** 2)
        pairs: list[tuple[int | None, int | None]] = [(theirs[a], ours[b]) for a, b in zip(rows, columns, strict=True)]
        pairs += [(day, None) for index, day in enumerate(theirs) if index not in rows]
        pairs += [(None, day) for index, day in enumerate(ours) if index not in columns]
        for pair in pairs:
            own_start, best_start = (None if day is None else problem.grid.date(day) for day in pair)
            yield Move(work=work, own_start=own_start, best_start=best_start)
