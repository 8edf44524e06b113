"""Work that began before the calendar: which listed jobs it has done, what it has spent, and what it holds."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from ...data.errors import Findings, listing, nearest, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from .history import PastWork
from .listed_jobs import intervals, job_rows, repeating_rows, row_name
from .problem import CalendarProblem, Job, Outage, Payment
from .stops import revision_job, stop_for

_GRACE_DAYS = 28
"""A revision this long before a booked one's window has done it, once that window has closed."""
_LONG_BEFORE_DAYS = 183
"""Work this long before a job's window was an earlier job of the same name."""


@dataclass(frozen=True)
class Ledger:
    """The history, held against the jobs table."""

    fleet: Fleet
    problem: CalendarProblem
    """With its machines, and with all its listed jobs."""

    @cached_property
    def rows(self) -> dict[str, Job]:
        return job_rows(self.fleet, self.problem, Findings())

    def with_names(self, history: Sequence[PastWork], findings: Findings) -> list[PastWork]:
        """Each row with the name of the listed job, or of the time of a repeating one, that it stands for."""
        repeats = repeating_rows(self.fleet, self.problem.grid, self.rows)
        named = []
        for done in history:
            row = self.rows.get(row_name(done.job, self.rows))
            table = self.fleet.tables["history"]
            if row and row.unit != done.unit:
                message = f"is a job of unit {quote(self.problem.units[row.unit].name)}"
                findings.add(table.problem(done.row, "job", message, "Correct the unit or the job."))
            elif row and row.name in repeats and not done.dated:
                findings.add(table.problem(done.row, "date", "is blank", "Say when this repeating job began."))
            elif row and row.name in repeats:
                done = done._replace(job=repeats[row.name].name_on(done.day, done.job))
            elif row and done.dated and done.day < row.earliest - _LONG_BEFORE_DAYS:
                message = "was begun over half a year before its window, so the job is planned again"
                doubt = table.problem(done.row, "job", message, "If it is done, correct its dates in the jobs table.")
                findings.warn(Notice("listed-job-again", doubt))
                done = done._replace(job=f"{row.name} ({self.problem.grid.date(done.day)})")
            named.append(done)
        claimed = {done.job for done in named}
        for job in sorted(self.problem.jobs, key=lambda job: job.wished):
            for index in () if job.name in claimed else self._rows_for(job, named):
                done = named[index]
                if done.dated and done.level == job.level and not row_name(done.job, self.rows):
                    named[index] = done._replace(job=job.name)
                    break
        return named

    def jobs_done(self, history: Sequence[PastWork]) -> set[str]:
        """The listed jobs that a row names, or whose work a higher revision with a date has done."""
        done = {work.job for work in history}
        for job in self.problem.jobs:
            rows = (history[index] for index in self._rows_for(job, history))
            if any(work.dated and work.level != job.level for work in rows):
                done.add(job.name)
        return done & {job.name for job in self.problem.jobs}

    def jobs_perhaps_done(self, history: Sequence[PastWork]) -> list[Job]:
        """The booked revisions that a row would have done, if its estimated day were sure."""
        done = self.jobs_done(history)
        jobs = (job for job in self.problem.jobs if job.name not in done)
        return [job for job in jobs if any(not history[index].dated for index in self._rows_for(job, history))]

    def _rows_for(self, job: Job, history: Sequence[PastWork]) -> Iterator[int]:
        """The revisions of a booked one's level or higher that fall in its window, or after it."""
        if job.level is None or job.earliest >= 0 or job.listed_as in self.repeats_from_done:
            return
        has_closed = job.urgent and self.rows[job.listed_as].latest < 0
        first_day = job.earliest - _GRACE_DAYS * (has_closed and not job.turn)
        for index, done in enumerate(history):
            if done.unit == job.unit and (done.level or 0) >= job.level and done.day >= first_day:
                yield index

    @cached_property
    def repeats_from_done(self) -> set[str]:
        return set(intervals(self.fleet, from_done=True))

    def settled(
        self, history: Sequence[PastWork], done: Collection[str], planned: Mapping[str, Job], findings: Findings
    ) -> CalendarProblem:
        """Without the jobs that are `done`, and with what the history has spent and still holds.

        `planned` has the previous plan's listed jobs, for those whose rows have since been deleted.
        """
        if finished := [job.name for job in self.problem.jobs if job.name in done]:
            text = f"The history shows that these listed jobs are done, so they are left out: {listing(finished)}."
            findings.warn(Notice("listed-jobs-done", text, "note"))
        # Rows for several levels on one day are one revision, of the highest.
        together = defaultdict(list)
        for work in sorted(history, key=lambda work: (work.level or 0, bool(work.job))):
            together[work.unit, work.day, "" if work.level else work.job].append(work)
        begun, payments = [], []
        for *others, work in together.values():
            job = self._job_of(work, planned, findings)
            price = job.price if work.spent is None else work.spent + sum(other.spent or 0.0 for other in others)
            payments.append(Payment(work.unit, work.day, price))
            if last_days := [row.last_day for row in (work, *others) if row.last_day is not None]:
                job = replace(job, days=max(last_days) + 1 - work.day, pauses=False)
            if work.dated:  # only work whose day is known can be under way
                begun.append(Outage(stop_for(self.problem, replace(job, name=work.job, price=price)), work.day))
        jobs = tuple(job for job in self.problem.jobs if job.name not in done)
        return replace(self.problem, jobs=jobs, begun=begun, payments=payments)

    def _job_of(self, done: PastWork, planned: Mapping[str, Job], findings: Findings) -> Job:
        listed = self.rows.get(row_name(done.job, self.rows))
        machine = self.problem.machines[done.unit]
        if done.level and machine.levels and not (listed and listed.level == done.level):
            return revision_job(self.problem, done.unit, machine.level_index_of(done.level))
        if not (listed or done.level or done.job in planned):
            close = nearest(done.job, (name for name, job in self.rows.items() if job.unit == done.unit))
            fault = partial(self.fleet.tables["history"].problem, done.row, "job", "is not in the jobs table")
            if close and done.spent is None:
                findings.add(fault(f"Did you mean {quote(close)}? If it is another job, give what it cost in spent."))
            elif close:
                findings.warn(Notice("history-job-unknown", fault(f"Did you mean {quote(close)}?")))
            elif done.spent is None:
                remedy = "Keep its row there, or give what it cost in spent. For a revision, give its level."
                findings.warn(Notice("history-job-unknown", fault(remedy)))
        unknown = Job(name=done.job, unit=done.unit, due=None, earliest=0, latest=0, days=1, crew=1)
        return listed or planned.get(done.job, unknown)
