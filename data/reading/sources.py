"""Finds the tables of a dataset: in a folder, an archive, a workbook, one file or a mapping."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import pandas as pd

from ..errors import DataError, Findings, Problem, listing
from ..schema import TABLES
from ..vocabulary import fold
from .column import cell_text
from .encodings import evident_encoding, legacy_encoding
from .folders import (
    COMMON_TABLE_NAMES,
    archived_files,
    choose_files,
    content_of,
    decompressed,
    files_at,
    is_rarer_form,
    is_surely_ours,
    table_named,
    table_of_file,
    warn_of_others,
)
from .frames import is_frame, is_parquet, read_frame, read_parquet
from .headers import NotOurTable
from .heading import SAMPLE_ROWS
from .options import ReadOptions
from .raw import RawTable
from .sheets import Sheet, read_sheet
from .text_files import read_text
from .workbooks import UnreadableWorkbook, is_workbook, read_workbook

_OTHER_FORMS = {
    b"SQLite format 3\0": "a SQLite database",
    b"DUCK@\0": "a DuckDB database",
    b"\0Standard Jet DB": "an Access database",
    b"\0Standard ACE DB": "an Access database",
    b"ARROW1\0": "an Arrow or Feather file",
    b"%PDF-": "a PDF document",
}


class ArrowFrame(Protocol):
    """A Polars DataFrame or an Arrow table."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | pd.DataFrame | ArrowFrame
Reader: TypeAlias = Callable[[str | None, str, ReadOptions, Findings], RawTable]
"""Reads something as a given table, or as the one that its columns fit, and names it so in messages."""


@dataclass(frozen=True)
class Found:
    """A table that is found, but not yet read."""

    table: str | None
    """None where only its columns can tell."""
    file: str
    reader: Reader
    dispensable: bool = False
    """It may be something of the user's own, and is passed over with a warning unless it has our columns."""

    def read(self, options: ReadOptions, findings: Findings) -> RawTable:
        try:
            return self.reader(self.table, self.file, options, findings)
        except NotOurTable:
            if self.table not in COMMON_TABLE_NAMES or self.dispensable:
                raise
        return self.reader(None, self.file, options, findings)  # a lone history.csv is more likely a log


@dataclass(frozen=True)
class _File:
    """A file's content, unpacked, and the table that it is named after."""

    name: str
    table: str | None
    content: bytes
    dispensable: bool


def find_tables(source: Source, encoding: str | None, findings: Findings) -> tuple[list[Found], list[Path]]:
    """The tables, not yet read, and the files that hold them."""
    if is_frame(source):
        return [Found(None, "the frame", partial(read_frame, source))], []
    if isinstance(source, Mapping):
        return _frames({str(key): frame for key, frame in source.items()}, findings), []
    if not isinstance(source, str | os.PathLike):
        remedy = "Give a folder, a file, or a mapping of table names to DataFrames."
        raise DataError(Problem(f"a {type(source).__name__} is not a dataset", remedy))
    paths = files_at(Path(source), findings)
    files = list(_unpacked({path.name: content_of(path) for path in paths}, findings))
    texts = [file for file in files if not is_workbook(file.content) and not is_parquet(file.content)]
    encodings = _encodings(texts, encoding, findings)
    found: list[Found] = []
    for file in files:
        if file.name in encodings:
            reader = partial(read_text, file.content, encodings[file.name])
            found.append(Found(file.table, file.name, reader, file.dispensable))
        elif is_parquet(file.content):
            found.append(Found(file.table, file.name, partial(read_parquet, file.content), file.dispensable))
        else:
            found.extend(_sheets(file, encoding, findings))
    return found, [path.resolve() for path in dict.fromkeys([Path(source), *paths])]


def find_table(source: Any, name: str, sheet: str | None, encoding: str | None, findings: Findings) -> Found:
    """The one table in a file or a frame. In a workbook that is `sheet`, or else the only sheet that fits."""
    if not isinstance(source, str | os.PathLike):
        return Found(name, f"the {name}", partial(read_frame, source))
    if (path := Path(source)).is_dir():
        raise DataError(Problem("this is a folder", f"Name the file that holds the {name}.", str(path)))
    file = _File(path.name, name, decompressed(content_of(files_at(path, findings)[0]), path.name), dispensable=False)
    _refuse_other_forms(file)
    if is_parquet(file.content):
        return Found(name, file.name, partial(read_parquet, file.content))
    if not is_workbook(file.content):
        return Found(
            name, file.name, partial(read_text, file.content, _encodings([file], encoding, findings)[file.name])
        )
    sheets = read_workbook(
        file.content, file.name, encoding, lambda names: [n for n in names if fold(n) == fold(sheet or "")] or names
    )
    return _only_table(file, sheets)[0]


def passed_over(error: DataError) -> Iterator[Problem]:
    """The warnings for something dispensable that could not be read."""
    return (replace(problem, message=f"this is ignored, because {problem.message}") for problem in error.problems)


def _frames(frames: dict[str, Any], findings: Findings) -> list[Found]:
    named = [key for key in frames if table_named(key)]
    warn_of_others(list(frames), named, "table", None, findings)
    return [
        Found(table_named(key), key, partial(read_frame, frames[key]), table_named(key) in COMMON_TABLE_NAMES)
        for key in named
        if frames[key] is not None
    ]


def _unpacked(contents: dict[str, bytes], findings: Findings, archive: _File | None = None) -> Iterator[_File]:
    for name, content in contents.items():
        table = table_of_file(name)
        dispensable = len(contents) > 1 and table is not None and (table in COMMON_TABLE_NAMES or is_rarer_form(name))
        if archive:
            name, dispensable = f"{archive.name}, {name}", dispensable or archive.dispensable
            if len(contents) == 1:
                table = table or archive.table
        file = _File(name, table, decompressed(content, name), dispensable)
        if not dispensable:
            _refuse_other_forms(file)
        if not archive and (members := archived_files(file.content, name)) is not None:
            chosen = _members_to_read(list(members), file, findings)
            yield from _unpacked({member: members[member] for member in chosen}, findings, file)
        else:
            yield file


def _refuse_other_forms(file: _File) -> None:
    for signature, form in _OTHER_FORMS.items():
        if signature in file.content[:24]:
            remedy = "Export each table as CSV, or read it in Python and give it as a frame."
            raise DataError(Problem(f"this is {form}, which Overhaul does not read", remedy, file.name))


def _members_to_read(names: list[str], archive: _File, findings: Findings) -> list[str]:
    """An archive that stands for one table of a folder gives that table only, though it may be a backup of all."""
    if not archive.dispensable:
        return choose_files(names, archive.name, findings)
    own = [name for name in names if table_of_file(name) == archive.table]
    if not own and len(names) == 1 and not table_of_file(names[0]):
        own = names
    if not own:
        findings.warn(
            Problem(f"this is ignored, because it has no file named {archive.table}", file=archive.name),
            code="file-ignored",
        )
    return own


def _encodings(texts: list[_File], chosen: str | None, findings: Findings) -> dict[str, str]:
    if chosen:
        return {file.name: chosen for file in texts}
    encodings = {file.name: evident_encoding(file.content) or "" for file in texts}
    legacy = [file for file in texts if not encodings[file.name]]
    # Files vote together, so that a name reads the same in each. One that may not be ours sways no other.
    sure = [file for file in legacy if not file.dispensable]
    for files, voters in ((sure, sure), ([file for file in legacy if file.dispensable], legacy)):
        if files:
            guess = legacy_encoding([file.content for file in voters])
            encodings.update({file.name: guess.name for file in files})
            if not guess.certain:
                findings.warn(guess.warning(listing(file.name for file in files)), code="encoding-guessed")
    return encodings


def _sheets(file: _File, encoding: str | None, findings: Findings) -> list[Found]:
    # The sheets of a history.xlsx beside our tables never stand for any other table.
    only_its_own = file.dispensable and file.table in COMMON_TABLE_NAMES

    def wanted(names: list[str]) -> list[str]:
        if only_its_own:
            return [name for name in names if table_named(name) == file.table] or names
        if not any(is_surely_ours(table_named(name)) for name in names):
            return names
        named = [name for name in names if table_named(name)]
        warn_of_others(names, named, "sheet", file.name, findings)
        return named

    try:
        sheets = read_workbook(file.content, file.name, encoding, wanted)
    except UnreadableWorkbook as error:
        if not file.dispensable:
            raise
        findings.warn(*passed_over(error), code="file-ignored")
        return []
    sheets = {name: sheet for name, sheet in sheets.items() if sheet.has_content}
    if not sheets and file.table:
        findings.warn(Problem("this holds no table, and is ignored", file=file.name), code="file-ignored")
    if not only_its_own and any(is_surely_ours(table_named(name)) for name in sheets):
        return [
            Found(
                table_named(name),
                f"{file.name}, sheet {name}",
                partial(read_sheet, sheet),
                dispensable=file.dispensable or table_named(name) in COMMON_TABLE_NAMES,
            )
            for name, sheet in sheets.items()
        ]
    return _only_table(file, sheets)


def _only_table(file: _File, sheets: dict[str, Sheet]) -> list[Found]:
    sheets = {name: sheet for name, sheet in sheets.items() if sum(map(any, sheet.rows.values())) > 1} or sheets
    if len(sheets) > 1:
        return [Found(file.table, file.name, partial(_read_fitting_sheet, sheets), file.dispensable)]
    return [
        Found(
            file.table or table_named(name), f"{file.name}, sheet {name}", partial(read_sheet, sheet), file.dispensable
        )
        for name, sheet in sheets.items()
    ]


def _read_fitting_sheet(
    sheets: dict[str, Sheet], table: str | None, file: str, options: ReadOptions, findings: Findings
) -> RawTable:
    """Among sheets that are not named after tables, the only one that is a table."""
    fitting, cells = [], set[str]()
    for name, sheet in sheets.items():
        trial = Findings()
        with trial.collecting():
            read_sheet(sheet, table, file, options, trial)
        cells.update(cell_text(cell) for row in islice(sheet.rows.values(), SAMPLE_ROWS) for cell in row)
        if not trial.problems:
            fitting.append(name)
    if len(fitting) != 1:
        remedy = f"Name each sheet after its table: {listing(TABLES, len(TABLES))}."
        error = NotOurTable(Problem(f"none of the sheets ({listing(sheets)}) is named after a table", remedy, file))
        error.cells = cells
        raise error
    warn_of_others(list(sheets), fitting, "sheet", file, findings)
    return read_sheet(sheets[fitting[0]], table, f"{file}, sheet {fitting[0]}", options, findings)
