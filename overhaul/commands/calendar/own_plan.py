"""Dates that the planner has chosen: a table of their own, our workbook edited, or single pins."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

from overhaul.data.errors import Findings, Problem, choose, quote, suggestion
from overhaul.data.fleet import Fleet, level_name
from overhaul.data.loading import read_table
from overhaul.data.reading.options import ReadOptions
from overhaul.data.schema import Column, Kind, TableSchema
from overhaul.data.vocabulary import fold
from overhaul.models.calendar.problem import CalendarProblem
from overhaul.results.base import level_title

PLAN = TableSchema(
    "plan",
    "One row for each job of a plan.",
    (
        Column("unit", Kind.NAME, "The machine.", required=True),
        Column("start", Kind.DATE, "The job's first day.", required=True),
        Column("level", Kind.LEVEL, "The revision's level."),
        Column("job", Kind.NAME, "Its name in the jobs table, or in our plan."),
        Column("work", Kind.NAME, "The name of the level or of the listed job, as the workbook gives it."),
    ),
)


@dataclass(frozen=True)
class OwnJob:
    """One job with the date that the planner gives it. All else about it comes from the dataset."""

    start: date
    job: str = ""
    unit: str = ""
    """Empty for a pin, which names only its job."""
    level: float | None = None
    work: str = ""
    file: str | None = None
    row: int | None = None
    is_standing: bool = False
    """Whether it is a pin that the previous plan already had."""

    def problem(self, message: str, remedy: str, value: str | None = None) -> Problem:
        return Problem(message, remedy, self.file, self.row, value=value or self.job or self.work or self.unit)

    def revision_in(self, problem: CalendarProblem, findings: Findings) -> tuple[int, int] | None:
        """The unit and the level that the row gives, by the level's number or name. Otherwise a fault."""
        units = [unit.name for unit in problem.units]
        if self.unit not in units:
            findings.add(self.problem("is not in the units table", suggestion(self.unit, units), self.unit))
            return None
        unit = units.index(self.unit)
        machine, given = problem.machines[unit], str(level_name(self.level) or self.work or self.job)
        titles = [machine.title(level_index) for level_index in range(len(machine.levels))]
        for level_index, title in enumerate(titles):
            level = level_name(machine.level_of(level_index))
            names = [str(level)] if self.level else [title, level_title(level), str(level)]
            if fold(given) in map(fold, names):
                return unit, level_index
        listed = dict.fromkeys(job.listed_as for job in problem.jobs if job.unit == unit)
        if not given:
            findings.add(self.problem("has neither a level nor a job in this row", "Give one of them."))
        else:
            message = f"is neither a level of unit {quote(self.unit)} nor a listed job that it has still to do"
            remedy = f"{suggestion(given, [*titles, *listed])} Other work needs a row in the dataset's jobs table."
            findings.add(self.problem(message, remedy, given))
        return None


def own_jobs(
    source: Any,
    fleet: Fleet | None,
    findings: Findings,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> list[OwnJob]:
    """From a file or a frame with the columns of `PLAN`. `columns` gives the planner's own header for any of them."""
    headers = {choose("column of a plan", ours, PLAN.names): theirs for ours, theirs in (columns or {}).items()}
    own, table = Findings(), None
    with own.collecting():
        table = read_table(source, PLAN, fleet, own, options=ReadOptions(headers), sheet=sheet)
    findings.add(*(replace(problem, remedy=_for_a_plan(problem.remedy)) for problem in own.problems))
    findings.warn(*own.warnings)
    if table is None:
        return []
    rows = zip(table.each("start", "job", "unit", "level", "work"), table.rows.tolist(), strict=True)
    return [
        OwnJob(start, job, unit, level, work, table.file, row)
        for (start, job, unit, level, work), row in rows
        if start and unit
    ]


def _for_a_plan(remedy: str) -> str:
    """The flags that a remedy names are for the dataset, unless they say `plan`."""
    return "Write it as 2027-05-31." if "--date-order" in remedy else remedy.replace("--column ", "--column plan.")


def checked_pins(pins: Mapping[str, Any] | Iterable[str], findings: Findings) -> dict[str, date | None]:
    """From names and dates, or from texts such as `K-1/2=2027-06-07`. None stands for a job that is set `free`."""
    if isinstance(pins, Mapping):
        pairs = [(str(name), when) for name, when in pins.items()]
    else:
        pairs = [str(text).rpartition("=")[::2] for text in ([pins] if isinstance(pins, str) else pins)]
    found: dict[str, date | None] = {}
    for name, when in pairs:
        text = str(when).strip()
        try:
            start = None if fold(text) == "free" else datetime.fromisoformat(text).date()
        except ValueError:
            start = date.min
        if start == date.min or not name.strip():
            remedy = "Give the job's name and its date, as in K-1/2=2027-06-07, or K-1/2=free."
            findings.add(Problem("is no valid pin", remedy, value=f"{name}={when}".lstrip("=")))
        elif found.setdefault(name.strip(), start) != start:
            findings.add(Problem("is pinned to two dates", "Keep one of them.", value=name))
    return found
