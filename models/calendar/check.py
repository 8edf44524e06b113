"""Holds a calendar against every rule, from the problem's data and with no use of a search's rows."""

from collections import Counter
from collections.abc import Sequence

from .engines import with_arrivals
from .problem import CalendarProblem, Outage
from .rules.rule import Breach
from .rules.windows import is_owed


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
