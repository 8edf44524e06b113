"""What revisions that began before the calendar still take from it: crews, capacity, resources and money."""

from collections.abc import Sequence
from dataclasses import replace

from .history import PastRevision
from .problem import CalendarProblem, Outage, Payment
from .stops import revision_job, stop_for


def after_history(problem: CalendarProblem, history: Sequence[PastRevision]) -> CalendarProblem:
    """Every past revision counts against the budget of its day. Only one whose day is known can be under way."""
    # Rows for several levels on one day are one revision, of the highest.
    highest = {(done.unit, done.day): done for done in sorted(history, key=lambda done: done.level or 0)}
    begun, payments = [], []
    for done in highest.values():
        if (machine := problem.machines[done.unit]).levels:
            job = revision_job(problem, done.unit, machine.rank_of(done.level))
            payments.append(Payment(done.unit, done.day, job.price))
            if done.dated:
                begun.append(Outage(stop_for(problem, job), done.day))
    return replace(problem, begun=begun, payments=payments)
