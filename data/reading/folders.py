"""Folders, zip archives and compressed files, and which of their files are the dataset's tables."""

import io
import zipfile
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path, PurePosixPath

from ..errors import DataError, Problem, listing, nearest, quote
from ..schema import HISTORY_SHEET, TABLES
from ..vocabulary import fold
from .raw import too_large

_TEXT = (".csv", ".tsv", ".tab", ".txt")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_PACKED = (".gz", ".bz2", ".xz", ".zip")
_RARER_FORMS = (*_PACKED, ".xlsb", ".parquet", ".pq", ".html", ".htm", ".mhtml", ".mht", ".xml", ".dat")
"""A file in one of these forms gives way to one in a usual form, of which it is most likely a copy."""
_ONE_FILE = "A Parquet table in several parts must be saved as one file, or read in Python and given as a frame."
TABLE_NAMED = {fold(name): name for name in TABLES} | {fold(HISTORY_SHEET): "history"}
REMARKS = ("readme", "about", "notes", "starthere")
ZIP = b"PK\x03\x04"

_COMPRESSORS = {b"\x1f\x8b\x08": "gzip", b"\xfd7zXZ\0": "lzma", b"BZh91AY": "bz2"}
_WORKBOOK_PARTS = frozenset({"content.xml", "[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin"})
_MOST_FILE_BYTES = 2**31


def table_named(name: str) -> str | None:
    """The table that a sheet or a key is named after."""
    return TABLE_NAMED.get(fold(name))


def table_of_file(name: str) -> str | None:
    return table_named(stem(name))


def is_surely_ours(table: str | None) -> bool:
    return table is not None and not TABLES[table].everyday_name


def _suffix(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def stem(name: str) -> str:
    path = PurePosixPath(name)
    return PurePosixPath(path.stem).stem if _suffix(name) in _PACKED else path.stem


def may_hold_a_table(name: str) -> bool:
    """Whether a file that is not read is worth a word, as limts.csv and units.json are, and photo.jpg is not."""
    file = PurePosixPath(name).name
    is_data = _suffix(name) in (*_TEXT, *_WORKBOOKS, ".xlsb", ".parquet", ".gz")
    return not file.startswith(("~$", ".")) and (is_data or bool(table_named(file.partition(".")[0])))


def choose_files(names: Sequence[str], place: str = "") -> list[str]:
    """The files to read: those named after tables, or else the only workbook or the only file."""
    names = [name for name in names if not PurePosixPath(name).name.startswith(("~$", "."))]
    usual = [name for name in names if _suffix(name) in _TEXT + _WORKBOOKS]
    rarer = [name for name in names if _suffix(name) in _RARER_FORMS]
    chosen = [name for name in usual if table_of_file(name)]
    taken = set(map(table_of_file, chosen))
    chosen += [name for name in rarer if table_of_file(name) not in {None, *taken}]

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
    return chosen


def _sole_file(usual: list[str], rarer: list[str], *, only_workbooks: bool) -> str | None:
    books = [name for name in usual if _suffix(name) in _WORKBOOKS]
    groups = [[name for name in books if not table_of_file(name)], books]
    if not only_workbooks:
        groups += [[name for name in usual if not table_of_file(name) and fold(stem(name)) not in REMARKS], usual]
        groups += [[name for name in rarer if _suffix(name) == ".xlsb"], [*usual, *rarer]]
    return next((group[0] for group in groups if len(group) == 1), None)


def names_in(path: Path) -> list[str] | None:
    """A folder's files, or None for anything else. All that has a table's name is listed, lest it be passed over."""
    try:
        if not path.is_dir():
            return None
        return [entry.name for entry in sorted(path.iterdir()) if entry.is_file() or table_of_file(entry.name)]
    except OSError as error:
        raise _unreadable(path, error) from None


def content_of(path: Path) -> bytes:
    try:
        if not path.exists():
            close = nearest(path.name, (other.name for other in path.parent.glob("*")))
            remedy = f"Did you mean {quote(close)}?" if close else "Give a folder of tables, a workbook or a text file."
            raise DataError(Problem("there is no such file or folder", remedy, str(path)))
        if path.is_dir():
            raise DataError(Problem("this is a folder, and not a file", _ONE_FILE, str(path)))
        if path.stat().st_size > _MOST_FILE_BYTES:
            raise too_large(path.name, f"the limit is {_MOST_FILE_BYTES:,} bytes")
        return path.read_bytes()
    except OSError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: OSError) -> DataError:
    remedy = "Check its permissions, and close any program that locks it."
    return DataError(Problem(f"this cannot be read ({error.strerror})", remedy, str(path)))


def unpacked(content: bytes, file: str) -> bytes | dict[str, bytes]:
    """The content of a gzip, xz or bzip2 stream, the files of a zip archive, or else the content itself."""
    allowed = min(2**25 + 200 * len(content), 2**30)  # real sheets shrink about tenfold
    swelling = too_large(file, f"it inflates past {allowed:,} bytes, the limit for it")
    try:
        for signature, module in _COMPRESSORS.items():
            if content.startswith(signature):
                with import_module(module).open(io.BytesIO(content)) as stream:
                    content = stream.read(allowed + 1)
                if len(content) > allowed:
                    raise swelling
        if not content.startswith(ZIP):
            return content
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > allowed:
                raise swelling
            # Reading stops at each entry's declared size, so one that understates it fails here.
            names = (name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name)
            members = {name: archive.read(name) for name in names}
        return content if _WORKBOOK_PARTS & members.keys() else members
    except DataError:
        raise
    except Exception as error:  # each module raises other errors
        raise DataError(Problem(f"this cannot be unpacked ({error})", "Save or export it again.", file)) from None
