"""A job starts from its `earliest` to its `latest` day, and ends inside the calendar."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....data.table import Indices
from ..problem import CalendarProblem, Job, Outage
from ..rows import RowBuilder
from .rule import Breach, Rule, named


class Windows(Rule):
    """For each job:  the periods by which its start lies outside its window  <=  0

    No search is offered a start that would end after the last period.
    """

    name = "window"
    obstacle = "its window"
    remedy = "wider windows"
    order = 6

    def can_bind(self, problem: CalendarProblem) -> bool:
        return bool(problem.jobs)

    def add_rows(self, rows: RowBuilder) -> None:
        problem = rows.problem
        for number, stops in rows.with_job.items():
            job = problem.jobs[number]
            terms = [(stop, np.ceil(days_outside(problem, job, rows.days(stop)) / problem.grid.step)) for stop in stops]
            obstacle = self.obstacle if problem.chooses_revisions or not job.level else "its limits"
            rows.single(job.name, 0.0, terms, obstacle=obstacle)

    def breaches(self, problem: CalendarProblem, outages: Sequence[Outage]) -> Iterator[Breach]:
        grid = problem.grid
        for outage in outages:
            stop, day = outage
            when = grid.in_words(outage.day)
            for job in (problem.jobs[number] for number in stop.jobs):
                if days_outside(problem, job, np.array(day)):
                    window = f"between {grid.in_words(job.earliest)} and {grid.in_words(job.latest)}"
                    message = f"{job.name} starts on {when}, and should start {window}."
                    change = f"{moved_edge(problem, job, day)} for {named(problem, job)}"
                    yield Breach(self.name, (stop.unit,), day, day, message, change)
            if day < 0 or problem.periods_of(outage).stop > grid.periods:
                message = f"{problem.label(stop.work[0])} starts on {when}, and does not lie inside the calendar."
                yield Breach(self.name, (stop.unit,), day, day, message)


def is_owed(problem: CalendarProblem, job: Job) -> bool:
    """Whether the calendar must hold it. One whose window closes after the end may be late, or be left out."""
    return not problem.grid.look_ahead or job.latest <= problem.end_day or job.urgent


def days_outside(problem: CalendarProblem, job: Job, days: Indices) -> Indices:
    late = days - job.latest if is_owed(problem, job) else 0
    return np.asarray(np.maximum(np.maximum(job.earliest - days, late), 0))


def moved_edge(problem: CalendarProblem, job: Job, day: int) -> str:
    return f"{'earliest' if day < job.earliest else 'latest'} moved to {problem.grid.in_words(day)}"
