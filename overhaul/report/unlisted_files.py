"""Recognises our files in an output folder without a manifest, such as release 1 wrote.

The result's JSON says which files were written with it. A table is ours if its cells are the result's. The other
files cannot be made again byte for byte, so each must have the marks of our writer, and the JSON's time of writing.
A file that fails a test is doubtful, and is never removed.
"""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from overhaul.data.errors import DataError
from overhaul.report.spreadsheets import csv_text
from overhaul.results.base import Result
from overhaul.results.stored import load_result

_SAME_RUN_SECONDS = 120
"""Drawing comes between the JSON and the last file, and takes less than this."""
_PLOTS = {
    "cycle": ("cycle-*", "costs-*"),
    "calendar": ("gantt", "crew-load", "reserve"),
    "compare": ("cost-against-time*", "error-against-breakpoints*"),
    "interval": ("cost-*", "availability-*", "inspection-*", "outcomes-*"),
    "fit": ("fit-*", "wear-*"),
}
_OTHER_FILES = {
    "plan": ("calendar.ics", "plan.xlsx", "report.html"),
    "calendar": ("calendar.ics",),
    "fit": ("components.csv", "wear.csv"),
}
_OUR_RESOLUTION = b"pHYs" + (5906).to_bytes(4) * 2
"""A PNG's record of 150 dots to the inch, which it gives in dots to the metre."""


def recognise(folder: Path, result_files: Iterable[str]) -> tuple[set[str], set[str]]:
    """The names of the files that are ours, and of those that are doubtful."""
    ours, named = set(), set()
    for name in result_files:
        try:
            result = load_result(folder / name)
        except DataError:
            continue
        # What `--json` prints is one line, so that a result which the user has stored here is not taken for ours.
        if name == f"{result.kind}.json" and (folder / name).read_bytes().startswith(b'{\n "kind"'):
            ours.add(name)
            for path, is_ours in _written_with(result, folder):
                named.add(path.relative_to(folder).as_posix())
                if is_ours and not path.is_symlink():
                    ours.add(path.relative_to(folder).as_posix())
    return ours, named - ours


def _written_with(result: Result, folder: Path) -> Iterator[tuple[Path, bool]]:
    for name, table in result.tables.items():
        if (path := folder / f"{name}.csv").is_file():
            yield path, _holds(path, table)
    written = (folder / f"{result.kind}.json").stat().st_mtime
    others = [folder / name for name in _OTHER_FILES.get(result.kind, ())]
    plots = [path for stem in _PLOTS.get(result.kind, ()) for path in folder.glob(f"plots/{stem}.png")]
    for path in [*others, *plots]:
        if path.is_file():
            yield path, abs(path.stat().st_mtime - written) <= _SAME_RUN_SECONDS and _has_our_marks(path, result)


def _holds(path: Path, table: pd.DataFrame) -> bool:
    """Whether every cell of the file is the table's. The table may have gained columns since."""
    try:
        found = list(csv.DictReader(io.StringIO(path.read_bytes().decode("utf-8-sig"))))
    except (OSError, ValueError, csv.Error):
        return False
    expected = list(csv.DictReader(io.StringIO(csv_text(table).removeprefix("\ufeff"))))
    if len(found) != len(expected):
        return False
    return all(
        column in theirs and theirs[column] == cell
        for row, theirs in zip(found, expected, strict=True)
        for column, cell in row.items()
    )


def _has_our_marks(path: Path, result: Result) -> bool:
    """Marks that a program loses when it saves the file again."""
    try:
        content = path.read_bytes()
        if path.suffix == ".xlsx":
            return _was_never_saved_again(content)
    except (OSError, KeyError, zipfile.BadZipFile):
        return False
    if path.suffix == ".html":
        return result.input_hash.encode() in content and content.rstrip().endswith(b"</html>")
    if path.suffix == ".ics":
        jobs = getattr(getattr(result, "calendar", result), "jobs", ())
        starts = re.findall(rb"DTSTART;VALUE=DATE:(\d+)", content)
        is_whole = b"PRODID:-//Overhaul//" in content and content.endswith(b"END:VCALENDAR\r\n")
        return is_whole and starts == [f"{job.start:%Y%m%d}".encode() for job in jobs]
    if path.suffix == ".png":
        return b"Software\0Matplotlib" in content and _OUR_RESOLUTION in content and content[-8:-4] == b"IEND"
    return False


def _was_never_saved_again(workbook: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(workbook)) as parts:
        program, properties = parts.read("docProps/app.xml"), parts.read("docProps/core.xml")
    created_and_modified = set(re.findall(rb"\d{4}-\d\d-\d\dT[\d:]+", properties))
    return b"<AppVersion>12.0000<" in program and b">summary<" in program and len(created_and_modified) == 1
