"""Folders, zip archives and compressed files, and which of their files are the dataset's tables."""

import io
import re
import zipfile
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path, PurePosixPath

from ..errors import DataError, Findings, Problem, listing, nearest, quote, suggestion
from ..schema import HISTORY_SHEET, TABLES
from ..vocabulary import fold
from . import size_limits
from .size_limits import most_inflated, too_large

COMMON_TABLE_NAMES = [name for name, table in TABLES.items() if table.everyday_name]
_TEXT = (".csv", ".tsv", ".tab", ".txt")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_PACKED = (".gz", ".bz2", ".xz", ".zip")
_RARER_FORMS = (*_PACKED, ".xlsb", ".parquet", ".pq", ".html", ".htm", ".mhtml", ".mht", ".xml", ".dat")
"""A file in one of these forms gives way to one in a usual form, of which it is most likely a copy."""
_ONE_FILE = "A Parquet table in several parts must be saved as one file, or read in Python and given as a frame."
_TABLE_NAMED = {fold(name): name for name in TABLES} | {fold(HISTORY_SHEET): "history"}
_REMARKS = ("readme", "about", "notes", "starthere")
ZIP = b"PK\x03\x04"

_COMPRESSORS = {b"\x1f\x8b\x08": "gzip", b"\xfd7zXZ\0": "lzma", b"BZh91AY": "bz2"}
_WORKBOOK_PARTS = frozenset({"content.xml", "[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin"})


def table_named(name: str) -> str | None:
    """The table that a sheet or a key is named after."""
    return _TABLE_NAMED.get(fold(name))


def table_of_file(name: str) -> str | None:
    return table_named(_stem(name))


def is_surely_ours(table: str | None) -> bool:
    return table is not None and table not in COMMON_TABLE_NAMES


def is_rarer_form(name: str) -> bool:
    return _suffix(name) in _RARER_FORMS


def _suffix(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def _stem(name: str) -> str:
    path = PurePosixPath(name)
    return PurePosixPath(path.stem).stem if _suffix(name) in _PACKED else path.stem


def warn_of_others(names: Sequence[str], used: Sequence[str], what: str, place: str | None, findings: Findings) -> None:
    """Names that are no table's draw a warning, lest a misspelt table be silently dropped."""
    stem = _stem if what == "file" else str
    absent = [table for table in TABLES if table not in (table_named(stem(name)) for name in used)]
    for name in names:
        if name not in used and fold(stem(name)) not in _REMARKS:
            close = nearest(fold(stem(name)), absent)
            remedy = f"Did you mean {quote(close)}?" if close else ""
            findings.warn(
                Problem(f"the {what} {quote(name)} is not one of our tables, and is ignored", remedy, place),
                code="file-ignored",
            )


def choose_files(names: Sequence[str], place: str, findings: Findings) -> list[str]:
    """The files to read: those named after tables, or else the only workbook or the only file."""
    names = [name for name in names if not PurePosixPath(name).name.startswith(("~$", "."))]
    usual = [name for name in names if _suffix(name) in _TEXT + _WORKBOOKS]
    rarer = [name for name in names if is_rarer_form(name)]
    chosen = [name for name in usual if table_of_file(name)]
    taken = set(map(table_of_file, chosen))
    chosen += [name for name in rarer if table_of_file(name) and table_of_file(name) not in taken]

    if not any(map(is_surely_ours, taken)):
        has_tables = any(is_surely_ours(table_of_file(name)) for name in chosen)
        if sole := _sole_file(usual, rarer, only_workbooks=has_tables):
            chosen = [sole, *(name for name in chosen if name != sole)]
    if not chosen:
        holds = f"; it holds {listing(names)}" if names else ""
        remedy = f"Name each file after its table: {listing(TABLES, len(TABLES))}."
        if any(_suffix(name) in (".parquet", ".pq") for name in names):
            remedy += f" {_ONE_FILE}"
        raise DataError(Problem(f"this folder has none of our tables{holds}", remedy, place))

    passed_over = {name: table for name in names if name not in chosen and (table := _first_word_table(name))}
    for name, table in passed_over.items():
        if other := next((other for other in chosen if table_of_file(other) == table), None):
            findings.warn(
                Problem(f"{quote(name)} is ignored, since the {table} table is read from {quote(other)}"),
                code="file-ignored",
            )
        else:
            remedy = f"If it is the {table} table, save it as {table}.csv."
            findings.warn(Problem(f"{quote(name)} is named after a table, but is ignored", remedy), code="file-ignored")
    if all(map(table_of_file, chosen)):
        data = [name for name in usual + rarer if _suffix(name) not in (".html", ".htm", ".xml", ".zip")]
        warn_of_others([name for name in data if name not in passed_over], chosen, "file", None, findings)
    return chosen


def _first_word_table(name: str) -> str | None:
    """The table in names such as units.json, units.csv.bak and "units (2).csv"."""
    return table_named(re.split(r"\.| ?\(| - ", PurePosixPath(name).name)[0])


def _sole_file(usual: list[str], rarer: list[str], *, only_workbooks: bool) -> str | None:
    books = [name for name in usual if _suffix(name) in _WORKBOOKS]
    groups = [[name for name in books if not table_of_file(name)], books]
    if not only_workbooks:
        groups += [[name for name in usual if not table_of_file(name) and fold(_stem(name)) not in _REMARKS], usual]
        groups += [[name for name in rarer if _suffix(name) == ".xlsb"], [*usual, *rarer]]
    return next((group[0] for group in groups if len(group) == 1), None)


def files_at(path: Path, findings: Findings) -> list[Path]:
    """The file itself, or a folder's files to read."""
    try:
        if not path.exists():
            siblings = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            close = nearest(path.name, siblings)
            remedy = suggestion(close, [close]) if close else "Give a folder of tables, a workbook or a text file."
            raise DataError(Problem("there is no such file or folder", remedy, str(path)))
        if not path.is_dir():
            return [path]
        # A folder or a broken link with a table's name is listed too, so that it is not passed over in silence.
        names = [entry.name for entry in sorted(path.iterdir()) if entry.is_file() or table_of_file(entry.name)]
        if not names and any(path.glob("*=*/*.parquet")):
            raise DataError(Problem("this folder holds a partitioned Parquet table", _ONE_FILE, str(path)))
    except DataError:
        raise
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    return [path / name for name in choose_files(names, str(path), findings)]


def content_of(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise DataError(Problem("this is a folder, and not a file", _ONE_FILE, str(path)))
        if path.stat().st_size > size_limits.MOST_FILE_BYTES:
            raise too_large(path.name, f"the limit is {size_limits.MOST_FILE_BYTES:,} bytes")
        return path.read_bytes()
    except OSError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> DataError:
    remedy = "Check its permissions, and close any program that locks it."
    return DataError(Problem(f"this cannot be read ({getattr(error, 'strerror', error)})", remedy, str(path)))


def decompressed(content: bytes, file: str) -> bytes:
    """The content itself, unless it is a gzip, xz or bzip2 stream."""
    for signature, module in _COMPRESSORS.items():
        if content.startswith(signature):
            allowed = most_inflated(len(content))
            try:
                with import_module(module).open(io.BytesIO(content)) as stream:
                    content = stream.read(allowed + 1)
            except Exception as error:  # each module has errors of its own
                raise _damaged(file, error) from None
            if len(content) > allowed:
                raise too_large(file, f"it inflates past {allowed:,} bytes, the limit for it")
            break
    return content


def archived_files(content: bytes, file: str) -> dict[str, bytes] | None:
    """The files in a zip archive, or None for anything else. A workbook is a zip too, but no archive."""
    if not content.startswith(ZIP):
        return None
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except Exception:  # most likely a damaged workbook, which has its own message
        return None
    with archive:
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            return None
        try:
            check_archive(archive, len(content), file)
            names = (name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name)
            return {name: archive.read(name) for name in names}
        except DataError:
            raise
        except Exception as error:
            raise _damaged(file, error) from None


def check_archive(archive: zipfile.ZipFile, packed_size: int, file: str) -> None:
    inflated, allowed = sum(entry.file_size for entry in archive.infolist()), most_inflated(packed_size)
    if inflated > allowed:
        raise too_large(file, f"it inflates to {inflated:,} bytes, and the limit for it is {allowed:,}")
    # Reading stops at each entry's declared size, so one that understates it fails here.
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"{damaged} is damaged")


def _damaged(file: str, error: Exception) -> DataError:
    return DataError(Problem(f"this cannot be unpacked ({error})", "Unpack it yourself, or export it again.", file))
