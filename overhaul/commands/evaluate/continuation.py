"""The best way to go on after a planner's calendar ends, so that work which it puts off is paid for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from overhaul.data.errors import Findings
from overhaul.data.notices import Notice
from overhaul.models.calendar.machine import Machine, Revision
from overhaul.models.calendar.money import price_level
from overhaul.models.calendar.problem import FLEET, CalendarProblem, Outage, Payment
from overhaul.models.calendar.rules.blackouts import Blackouts
from overhaul.models.calendar.rules.rule import job_days
from overhaul.models.calendar.rules.windows import is_owed
from overhaul.models.calendar.stops import revisions_by_unit
from overhaul.solvers.calendar.solve import solve_calendar
from overhaul.solvers.clock import Clock
from overhaul.solvers.settings import SolverSettings


def continuation(
    problem: CalendarProblem,
    own: Sequence[Outage],
    best: Sequence[Outage],
    settings: SolverSettings,
    clock: Clock,
    findings: Findings,
) -> list[Outage]:
    """The outages of the look-ahead. A calendar that is the `best` one up to the end goes on as that does."""
    if not problem.grid.look_ahead:
        return []
    if best and _dates(own) == _dates([outage for outage in best if outage.day <= problem.end_day]):
        return [outage for outage in best if outage.day > problem.end_day]
    planned = job_days(own)
    left = [number for number, job in enumerate(problem.jobs) if number not in planned and not is_owed(problem, job)]
    settings = replace(settings, write_model=None)
    solution = solve_calendar(_after_end(problem, own, left), settings, clock, with_remedies=False)
    if solution.outages is None:
        text = "No way was found to go on after your plan's end, so its total counts no revisions after then."
        findings.warn(Notice("no-continuation", text))
    return [
        Outage(replace(stop, jobs=tuple(left[number] for number in stop.jobs)), day)
        for stop, day in solution.outages or ()
    ]


def _dates(outages: Sequence[Outage]) -> set[tuple[int, int, int, tuple[int, ...]]]:
    return {(stop.unit, day, stop.level, tuple(sorted(stop.jobs))) for stop, day in outages}


def _after_end(problem: CalendarProblem, own: Sequence[Outage], left: Sequence[int]) -> CalendarProblem:
    """The problem in which `own` is past: its periods are closed, and the machines wait in the state that it leaves."""
    past = problem.period_days <= problem.end_day
    rule = Blackouts.of(problem)
    closed = rule.closed.copy() if rule else np.zeros(problem.demand.shape, dtype=bool)
    closed[FLEET] |= past
    paid = [Payment(stop.unit, day, stop.price * float(price_level(problem, day))) for stop, day in own]
    revisions = revisions_by_unit(problem, own)
    return replace(
        problem,
        rules=(*(other for other in problem.rules if other is not rule), Blackouts(closed)),
        demand=np.where(past, -np.inf, problem.demand),
        jobs=tuple(problem.jobs[number] for number in left),
        machines=[_waiting(*pair, problem.end_day + 1) for pair in zip(problem.machines, revisions, strict=True)],
        begun=[*problem.begun, *own],
        payments=[*problem.payments, *paid],
        allow_overrun=True,
    )


def _waiting(machine: Machine, revisions: Sequence[Revision], day: int) -> Machine:
    """From the first day it has the counts that these revisions leave it on `day`, and until then it does not age."""
    past = np.array([machine.counts_on(day, level, revisions) for level in range(len(machine.levels))]).reshape(-1, 3)
    ageing = np.where(np.arange(machine.days) < day, 0.0, machine.ageing)
    life = range(machine.days) if machine.in_service is None else machine.in_service
    return replace(machine, past=past, ageing=ageing, in_service=range(max(life.start, day), max(life.stop, day)))
