"""Plans that come from outside: the one last issued, with the planner's edits, a table of dates, and single pins."""

import base64
import json
import math
import os
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from overhaul.data.errors import DataError, Findings, Problem, choose, quote, suggestion
from overhaul.data.fleet import Fleet, level_name
from overhaul.data.loading import read_table
from overhaul.data.reading.folders import content_of
from overhaul.data.reading.options import ReadOptions
from overhaul.data.reading.workbooks import is_workbook, read_workbook
from overhaul.data.schema import Column, Kind, TableSchema
from overhaul.data.table import Table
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
        Column("engine_in", Kind.NAME, "The spare engine that goes in. Blank: the one that was back first."),
    ),
)


@dataclass(frozen=True)
class PlanRow:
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
    engine_in: str = ""

    def problem(self, message: str, remedy: str, value: str | None = None) -> Problem:
        return Problem(message, remedy, self.file, self.row, value=value or self.job or self.work or self.unit)

    def revision_in(self, problem: CalendarProblem, findings: Findings) -> tuple[int, int] | None:
        """The unit and the level that the row gives, by the level's number or name. A fault goes to `findings`."""
        units = [unit.name for unit in problem.units]
        if self.unit not in units:
            findings.add(self.problem("is not in the units table", suggestion(self.unit, units), self.unit))
            return None
        unit = units.index(self.unit)
        machine = problem.machines[unit]
        given = str(level_name(self.level) or self.work or self.job)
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


def plan_rows(
    source: Any,
    fleet: Fleet | None,
    findings: Findings,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> list[PlanRow]:
    """The rows of a file or a frame with the columns of `PLAN`. `columns` gives the planner's header for any."""
    headers = {choose("column of a plan", ours, PLAN.names): theirs for ours, theirs in (columns or {}).items()}
    faults = Findings()
    table = None
    with faults.collecting():
        table = read_table(source, PLAN, fleet, faults, options=ReadOptions(headers), sheet=sheet)
    findings.add(*(replace(problem, remedy=_for_a_plan(problem.remedy)) for problem in faults.problems))
    findings.warn(*faults.warnings)
    if table is None:
        return []
    rows = zip(table.each("start", "job", "unit", "level", "work", "engine_in"), table.rows.tolist(), strict=True)
    return [
        PlanRow(start, job, unit, level, work, table.file, row, engine_in=engine_in)
        for (start, job, unit, level, work, engine_in), row in rows
        if start and unit
    ]


def _for_a_plan(remedy: str) -> str:
    """The flags that a remedy names are for the dataset, unless they say `plan`."""
    return "Write it as 2027-05-31." if "--date-order" in remedy else remedy.replace("--column ", "--column plan.")


def checked_pins(pins: Mapping[str, Any] | Iterable[str], findings: Findings) -> dict[str, date | None]:
    """Each job's date, from a mapping or from texts such as `K-1/2=2027-06-07`. A job that is set `free` has None."""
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


# The plan that was last issued

ISSUED_SHEET = "as issued"
"""A hidden sheet of our workbook, which holds the calendar as it was before any edit."""
_JOB_SHEETS = ("Jobs by date", "calendar")
_CELL_LETTERS = 32_000
_NAME_LETTERS = 1000
"""Names are compared by so many letters, since a cell cuts a very long one short."""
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
    kept: Sequence[PlanRow] = ()
    edits: Sequence[PlanRow] = ()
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
    calendar = _calendar_of(stored, os.fspath(source))
    workbook = stored.with_name("plan.xlsx")
    if stored.name != "plan.json" or not workbook.is_file():
        return Issued(calendar)
    if path.is_dir():
        return edited_workbook(workbook, findings) or Issued(calendar)
    found = edited_workbook(workbook, findings)
    if found and (found.edits or found.deleted):
        remedy = "To use the edits, give the workbook or its folder. To drop them, move the workbook elsewhere."
        findings.add(Problem(f"it has been edited, and {stored.name} lacks those edits", remedy, os.fspath(workbook)))
    return Issued(calendar)


def workbook_jobs(path: Path, fleet: Fleet, columns: Mapping[str, str], findings: Findings) -> list[PlanRow]:
    """The jobs of our workbook as they now stand, or else those of a workbook that the planner made."""
    if found := edited_workbook(path, findings):
        return [*found.kept, *found.edits]
    ours = read_workbook(
        content_of(path), path.name, None, lambda names: [name for name in names if name == _JOB_SHEETS[0]]
    )
    return plan_rows(path, fleet, findings, next(iter(ours), None), columns)


def edited_workbook(path: Path, findings: Findings) -> Issued | None:
    """The plan in a workbook that Overhaul issued, with its edits. None for any other workbook."""
    names: list[str] = []

    def wanted(sheets: list[str]) -> list[str]:
        names.extend(sheets)
        return [name for name in sheets if name == ISSUED_SHEET]

    sheets = read_workbook(content_of(path), path.name, None, wanted)
    if ISSUED_SHEET not in sheets:
        return None
    _, *rows = (cells for _, cells in sorted(sheets[ISSUED_SHEET].rows.items()))
    try:
        packed = base64.b64decode("".join(str(cells[0]) for cells in rows))
        content = json.loads(zlib.decompressobj().decompress(packed, _MOST_BYTES))
    except (ValueError, zlib.error):
        message = f"its hidden sheet {ISSUED_SHEET!r} is damaged"
        raise DataError(Problem(message, "Make your edits in a fresh copy.", path.name)) from None
    return _with_edits(path, names, _calendar_of(content, path.name), findings)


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
    if len({(*sorted((row.job, row.unit, row.start) for row in one.edits), *one.deleted) for one in edited}) > 1:
        message = f"the sheets {_JOB_SHEETS[0]!r} and {_JOB_SHEETS[1]!r} were edited in different ways"
        raise DataError(Problem(message, "Make all changes on the first of them.", path.name))
    return next(iter(edited or readings), Issued(calendar))


def _sheet_with_edits(path: Path, sheet: str, calendar: CalendarResult, findings: Findings) -> Issued:
    """Each row is one of the issued jobs, on its date or on another, or else new work."""
    unseen = defaultdict(list)
    for job in calendar.jobs:
        unseen[_key(job.job)].append(job)
    rows = plan_rows(path, None, findings, sheet)
    matched = {}
    for on_its_date in (True, False):  # of a row and its copy, the one that has not moved is the job
        for row in (row for row in rows if row.row not in matched):
            alike = [job for job in unseen.get(_key(row.job), ()) if _is_same_work(row, job)]
            if alike := [job for job in alike if job.start == row.start or not on_its_date]:
                job = matched[row.row] = min(alike, key=lambda job: (job.job != row.job, job.unit != row.unit))
                unseen[_key(job.job)].remove(job)
    findings.add(*_other_edits(read_table(path, _WITH_FIGURES, None, Findings(), sheet=sheet), matched))
    kept, edits = list[PlanRow](), list[PlanRow]()
    for row in rows:
        if issued := matched.get(row.row):
            known = replace(row, job=issued.job, unit=issued.unit, level=level_number(issued.level), work="")
            (kept if row.start == issued.start else edits).append(known)
        else:  # a row that was copied, or given other work, is another job than its name says
            edits.append(replace(row, job="") if row.job and _key(row.job) in unseen else row)
    return Issued(calendar, kept, edits, [job.job for jobs in unseen.values() for job in jobs])


def _key(name: str) -> str:
    """What is left of a name in any cell that it is written to and read from."""
    return fold(name[:_NAME_LETTERS])


def _is_same_work(row: PlanRow, job: CalendarJob) -> bool:
    title = level_title(job.level, job.name) or job.job
    same_level = row.level in (None, level_number(job.level))
    return same_level and _key(row.unit) == _key(job.unit) and _key(row.work or title) == _key(title)


def _other_edits(table: Table, issued: Mapping[int | None, CalendarJob]) -> Iterator[Problem]:
    """The cells of issued jobs, by their row, that were changed although only the dataset can change them."""
    remedy = "Undo that change, and give the job a row in the dataset's jobs table, with its days, crew and price."
    for index, (start, end, *figures) in enumerate(table.each("start", "end", *_FIGURES)):
        if (job := issued.get(int(table.rows[index]))) and job.start and job.end and start:
            changed = ["end"] * (end not in (None, job.end, start + (job.end - job.start)))
            for (column, field), figure in zip(_FIGURES.items(), figures, strict=True):
                changed += [column] * (figure is not None and not math.isclose(figure, getattr(job, field) or 0))
            yield from (table.problem(index, name, "was changed, but only starts are read", remedy) for name in changed)
