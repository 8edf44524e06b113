"""Finds the tables of a dataset: in a folder, an archive, a workbook, one file or a mapping."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, Protocol, TypeAlias

import pandas as pd

from ..errors import DataError, Findings, Problem, listing
from ..schema import TABLES
from ..vocabulary import fold
from . import folders
from .folders import is_surely_ours, table_named, table_of_file
from .frames import is_frame, is_parquet, read_frame, read_parquet
from .grids import Sheet, read_sheet
from .headers import NotOurTable
from .options import ReadOptions
from .raw import RawTable
from .text_files import encodings_of, read_text
from .workbooks import is_workbook, read_workbook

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
    """A file, sheet or frame that is found, but not yet read."""

    name: str
    """What the user calls it, without a file's suffix."""
    file: str
    table: str | None = None
    """The table that it is named after. Without one, its columns tell."""
    reader: Reader | None = None
    """Absent for what only stands beside the dataset's tables."""

    def read(self, table: str | None, options: ReadOptions, findings: Findings) -> RawTable:
        assert self.reader
        return self.reader(table, self.file, options, findings)


@dataclass(frozen=True)
class _File:
    """A file's content, unpacked, and the table that it is named after."""

    name: str
    table: str | None
    content: bytes

    def found(self, reader: Reader) -> Found:
        name = folders.stem(self.name.rpartition(", ")[2])
        return Found(name if table_named(name) else self.table or name, self.name, self.table, reader)


def find_tables(source: Source, encoding: str | None, findings: Findings) -> tuple[list[Found], list[Path]]:
    """All that may be a table, and the folder and files that hold the tables."""
    if is_frame(source):
        return [Found("", "the frame", None, partial(read_frame, source))], []
    if isinstance(source, Mapping):
        frames = {str(key): frame for key, frame in source.items() if frame is not None}
        readers = {key: partial(read_frame, frame) for key, frame in frames.items() if table_named(key)}
        return [Found(key, key, table_named(key), readers.get(key)) for key in frames], []
    if not isinstance(source, str | os.PathLike):
        remedy = "Give a folder, a file, or a mapping of table names to DataFrames."
        raise DataError(Problem(f"a {type(source).__name__} is not a dataset", remedy))

    path = Path(source)
    names = folders.names_in(path)
    paths = [path] if names is None else [path / name for name in folders.choose_files(names, str(path))]
    files = [file for each in paths for file in _opened(each.name, table_of_file(each.name), each)]
    texts = {file.name: file.content for file in files if isinstance(file, _File) and _is_text(file.content)}
    encodings = encodings_of(texts, encoding, findings)
    found = _not_read(names or [], [each.name for each in paths])
    for file in files:
        if isinstance(file, Found):
            found.append(file)
        elif is_workbook(file.content):
            found += _sheets(file, encoding, is_alone=len(paths) == 1)
        else:
            found.append(_table_in(file, encodings))
    return found, [each.resolve() for each in dict.fromkeys([path, *paths])]


def find_table(source: Any, name: str, sheet: str | None, encoding: str | None, findings: Findings) -> Found:
    """The one table in a file or a frame. In a workbook that is `sheet`, or else the only sheet that fits."""
    if not isinstance(source, str | os.PathLike):
        return Found(name, f"the {name}", name, partial(read_frame, source))
    if (path := Path(source)).is_dir():
        raise DataError(Problem("this is a folder", f"Name the file that holds the {name}.", str(path)))
    *_, file = _opened(path.name, name, path)
    if isinstance(file, Found):
        return file
    if not is_workbook(file.content):
        return _table_in(
            file, encodings_of({file.name: file.content} if _is_text(file.content) else {}, encoding, findings)
        )
    sheets = read_workbook(
        file.content, file.name, encoding, lambda names: [n for n in names if fold(n) == fold(sheet or "")] or names
    )
    return _only_table(file, sheets)


def _is_text(content: bytes) -> bool:
    return not is_workbook(content) and not is_parquet(content)


def _table_in(file: _File, encodings: dict[str, str]) -> Found:
    if is_parquet(file.content):
        return file.found(partial(read_parquet, file.content))
    return file.found(partial(read_text, file.content, encodings[file.name]))


def _not_read(names: Sequence[str], read: Sequence[str], within: str = "") -> list[Found]:
    others = (name for name in names if name not in read and folders.may_hold_a_table(name))
    return [Found(Path(name).name.partition(".")[0], within + name) for name in others]


def _opened(name: str, table: str | None, source: Path | bytes) -> Iterator[_File | Found]:
    """A file, or the files in an archive. One that cannot be opened fails when it is read, as it may be ignored."""
    try:
        content = folders.unpacked(folders.content_of(source) if isinstance(source, Path) else source, name)
        if isinstance(content, bytes):
            _refuse_other_forms(content, name)
            yield _File(name, table, content)
            return
        if isinstance(source, bytes):
            raise DataError(Problem("this is an archive inside an archive", "Unpack it first.", name))
        # An archive that is named after a table gives that table only, though it may be a backup of all.
        chosen = [member for member in content if table and table_of_file(member) == table]
        chosen = chosen or folders.choose_files(list(content), name)
        yield from _not_read(list(content), chosen, f"{name}, ") if not table else ()
        for member in chosen:
            yield from _opened(f"{name}, {member}", table or table_of_file(member), content[member])
    except DataError as error:
        yield _File(name, table, b"").found(partial(_fail, error))


def _fail(error: DataError, *_: object) -> NoReturn:
    raise error


def _refuse_other_forms(content: bytes, file: str) -> None:
    for signature, form in _OTHER_FORMS.items():
        if signature in content[:24]:
            remedy = "Export each table as CSV, or read it in Python and give it as a frame."
            raise DataError(Problem(f"this is {form}, which Overhaul does not read", remedy, file))


def _sheets(file: _File, encoding: str | None, *, is_alone: bool) -> list[Found]:
    """A workbook's sheets that are named after tables, and the others; or else its only table."""
    # The sheets of a history.xlsx beside our tables never stand for any other table.
    is_one_table = file.table is not None and not is_surely_ours(file.table) and not is_alone
    others: list[str] = []

    def wanted(names: list[str]) -> list[str]:
        if is_one_table:
            return [name for name in names if table_named(name) == file.table] or names
        if any(is_surely_ours(table_named(name)) for name in names):
            others.extend(name for name in names if not table_named(name))
        return [name for name in names if name not in others]

    try:
        sheets = read_workbook(file.content, file.name, encoding, wanted)
    except DataError as error:
        return [file.found(partial(_fail, error))]
    if is_one_table or not any(is_surely_ours(table_named(name)) for name in sheets):
        return [_only_table(file, sheets)]
    readers = {name: partial(read_sheet, sheet) for name, sheet in sheets.items() if sheet.rows}
    return [
        Found(name, f"{file.name}, sheet {name}", table_named(name), readers.get(name)) for name in (*readers, *others)
    ]


def _only_table(file: _File, sheets: dict[str, Sheet]) -> Found:
    sheets = {name: sheet for name, sheet in sheets.items() if len(sheet.rows) > 1} or sheets
    if len(sheets) != 1:
        return file.found(partial(_read_fitting_sheet, sheets))
    ((name, sheet),) = sheets.items()
    found = replace(file.found(partial(read_sheet, sheet)), file=f"{file.name}, sheet {name}")
    return replace(found, table=file.table or table_named(name))


def _read_fitting_sheet(
    sheets: dict[str, Sheet], table: str | None, file: str, options: ReadOptions, findings: Findings
) -> RawTable:
    """Among sheets that are not named after tables, the only one that is a table."""
    fitting = []
    for name, sheet in sheets.items():
        trial = Findings()
        with trial.collecting():
            read_sheet(sheet, table, file, options, trial)
        fitting += [] if trial.problems else [name]
    if len(fitting) != 1:
        remedy = f"Name each sheet after its table: {listing(TABLES, len(TABLES))}."
        problem = Problem(f"none of the sheets ({listing(sheets)}) is named after a table", remedy, file)
        raise NotOurTable(problem).holding(cells for sheet in sheets.values() for cells in sheet.rows.values())
    findings.note(Problem(f"only the sheet {fitting[0]} is read", file=file), code="file-ignored")
    return read_sheet(sheets[fitting[0]], table, f"{file}, sheet {fitting[0]}", options, findings)
