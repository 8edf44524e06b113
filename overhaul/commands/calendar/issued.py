"""The plan that was last issued, from its JSON, its folder or its workbook, with what the planner has changed there."""

import base64
import json
import math
import os
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from overhaul.data.errors import DataError, Findings, Problem, choose, listing, quote, suggestion
from overhaul.data.fleet import Fleet, level_name
from overhaul.data.loading import read_table
from overhaul.data.notices import Notice
from overhaul.data.reading.folders import content_of
from overhaul.data.reading.options import ReadOptions
from overhaul.data.reading.workbooks import is_workbook, read_workbook
from overhaul.data.schema import Column, Kind, TableSchema
from overhaul.data.vocabulary import fold
from overhaul.models.calendar.problem import CalendarProblem
from overhaul.results.base import Result, level_number, level_title
from overhaul.results.calendar import CalendarJob, CalendarResult

EarlierResult: TypeAlias = Result | Mapping[str, Any] | str | os.PathLike[str]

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


ISSUED_SHEET = "as issued"
"""A hidden sheet of our workbook, which holds the calendar as it was before any edit."""
_JOB_SHEETS = ("Jobs by date", "calendar")
_CELL_LETTERS = 32_000
_MOST_BYTES = 500_000_000
_FIGURES = {"length": "days", "days": "days", "crew": "crew", "price": "price"}
"""Columns of those sheets that come from the dataset, each with the field that it shows."""
_WITH_FIGURES = replace(
    PLAN, columns=(*PLAN.columns, Column("end", Kind.DATE, ""), *(Column(name, Kind.NUMBER, "") for name in _FIGURES))
)


def issued_cells(calendar: CalendarResult) -> list[str]:
    """The one column of `ISSUED_SHEET`."""
    content = json.dumps(replace(calendar, periods=()).to_dict(), allow_nan=False)
    text = base64.b64encode(zlib.compress(content.encode())).decode()
    cells = (text[first : first + _CELL_LETTERS] for first in range(0, len(text), _CELL_LETTERS))
    return ["The plan as it was issued. Overhaul reads this to see what you have changed.", *cells]


class Issued(NamedTuple):
    """A calendar as it was issued, and what the planner has made of it."""

    calendar: CalendarResult
    kept: Sequence[OwnJob] = ()
    edits: Sequence[OwnJob] = ()
    """The rows that are new, or have another date or other work."""
    deleted: Sequence[str] = ()


def issued_plan(source: EarlierResult, findings: Findings) -> Issued:
    if not isinstance(source, str | os.PathLike):
        return Issued(_calendar_of(source, None))
    path = Path(source)
    if path.is_file() and is_workbook(content_of(path)):
        if found := edited_workbook(path, findings):
            return found
        remedy = "Give the plan.xlsx that Overhaul wrote, or its plan.json. To judge another plan, use evaluate."
        raise DataError(Problem("this workbook does not hold a plan that Overhaul issued", remedy, os.fspath(source)))
    stored = next(filter(Path.is_file, (path / "plan.json", path / "calendar.json")), path)
    calendar, workbook = _calendar_of(stored, os.fspath(source)), stored.with_name("plan.xlsx")
    if stored.name != "plan.json" or not workbook.is_file():
        return Issued(calendar)
    if path.is_dir():
        return edited_workbook(workbook, findings) or Issued(calendar)
    trial = Findings()
    with trial.collecting():
        found = edited_workbook(workbook, trial)
        if found is None or not (found.edits or found.deleted or trial.problems):
            return Issued(calendar)
    text = f"{workbook} has been edited, but only {stored.name} was read. To use the edits, give the workbook."
    findings.warn(Notice("edits-not-read", text))
    return Issued(calendar)


def workbook_jobs(path: Path, fleet: Fleet, columns: Mapping[str, str], findings: Findings) -> list[OwnJob]:
    """The jobs of our workbook as they now stand, or else those of the planner's own."""
    if found := edited_workbook(path, findings):
        return [*found.kept, *found.edits]
    ours = read_workbook(
        content_of(path), path.name, None, lambda names: [own for own in names if own == _JOB_SHEETS[0]]
    )
    return own_jobs(path, fleet, findings, next(iter(ours), None), columns)


def edited_workbook(path: Path, findings: Findings) -> Issued | None:
    """None for a workbook that is not ours. That of release 1.1 needs its plan.json beside it."""
    names: list[str] = []

    def wanted(sheets: list[str]) -> list[str]:
        names.extend(sheets)
        return [name for name in sheets if name == ISSUED_SHEET]

    sheets = read_workbook(content_of(path), path.name, None, wanted)
    if ISSUED_SHEET in sheets:
        _, *rows = (cells for _, cells in sorted(sheets[ISSUED_SHEET].rows.items()))
        try:
            packed = base64.b64decode("".join(str(cells[0]) for cells in rows))
            content = json.loads(zlib.decompressobj().decompress(packed, _MOST_BYTES))
        except (ValueError, zlib.error):
            message = f"its hidden sheet {ISSUED_SHEET!r} is damaged"
            raise DataError(Problem(message, "Make your edits in a fresh copy.", path.name)) from None
        return _with_edits(path, names, _calendar_of(content, path.name), findings)
    if set(names) >= set(_JOB_SHEETS) and (stored := path.with_name("plan.json")).is_file():
        return _with_edits(path, names, _calendar_of(stored, stored.name), findings)
    return None


def _calendar_of(source: EarlierResult, file: str | None) -> CalendarResult:
    from overhaul.results.stored import load_result  # only here, since it loads every kind of result

    result = source if isinstance(source, Result) else load_result(source)
    calendar = getattr(result, "calendar", result)
    if not isinstance(calendar, CalendarResult) or calendar.objective is None:
        remedy = "Give the calendar.json, plan.json or plan.xlsx of the plan that was last issued."
        raise DataError(Problem("the previous result holds no calendar", remedy, file))
    return calendar


def _with_edits(path: Path, sheets: Sequence[str], calendar: CalendarResult, findings: Findings) -> Issued:
    """The jobs stand on two sheets, and either may be edited."""
    readings = [_sheet_with_edits(path, sheet, calendar, findings) for sheet in _JOB_SHEETS if sheet in sheets]
    if calendar.jobs and not readings:
        raise DataError(Problem(f"the sheet {_JOB_SHEETS[0]!r} is missing", "Give it its name back.", path.name))
    edited = [issued for issued in readings if issued.edits or issued.deleted]
    if len({(*sorted((own.job, own.unit, own.start) for own in one.edits), *one.deleted) for one in edited}) > 1:
        message = f"the sheets {_JOB_SHEETS[0]!r} and {_JOB_SHEETS[1]!r} were edited in different ways"
        raise DataError(Problem(message, "Make all changes on the first of them.", path.name))
    return next(iter(edited or readings), Issued(calendar))


def _sheet_with_edits(path: Path, sheet: str, calendar: CalendarResult, findings: Findings) -> Issued:
    rows, unseen = own_jobs(path, None, findings, sheet), {job.job: job for job in calendar.jobs}
    _warn_of_other_edits(path, sheet, unseen, findings)
    kept, changed = [], []
    for own in rows:
        if (job := unseen.get(own.job)) and own.start == job.start and _is_same_work(own, job):
            kept.append(replace(own, level=level_number(unseen.pop(own.job).level)))
        else:
            changed.append(own)
    edits = []
    for own in changed:
        # A row that was copied, or given other work, is another job than its name says.
        if (job := unseen.get(own.job)) and _is_same_work(own, job):
            edits.append(replace(own, level=level_number(unseen.pop(own.job).level)))
        else:
            is_taken = any(own.job == job.job for job in calendar.jobs)
            edits.append(replace(own, job="") if is_taken else own)
    return Issued(calendar, kept, edits, list(unseen))


def _is_same_work(own: OwnJob, job: CalendarJob) -> bool:
    title = level_title(job.level, job.name) or job.job
    return (
        own.unit == job.unit and own.level in (None, level_number(job.level)) and fold(own.work or title) == fold(title)
    )


def _warn_of_other_edits(path: Path, sheet: str, issued: Mapping[str, CalendarJob], findings: Findings) -> None:
    table, names = read_table(path, _WITH_FIGURES, None, Findings(), sheet=sheet), []
    for name, start, end, *figures in table.each("job", "start", "end", *_FIGURES):
        if (job := issued.get(name)) and job.start and job.end and start:
            pairs = zip(figures, (getattr(job, field) or 0 for field in _FIGURES.values()), strict=True)
            has_other_figure = any(new is not None and not math.isclose(new, old) for new, old in pairs)
            if has_other_figure or end not in (None, job.end, start + (job.end - job.start)):
                names.append(name)
    if names:
        text = (
            f"In {path.name}, the end, length, crew or price of {listing(names)} was changed, and that is not used. "
            "Give such a job a row in the dataset's jobs table."
        )
        findings.warn(Notice("edits-not-read", text))
