"""An output folder, which holds the files of one run and whatever the user has put beside them.

A hidden manifest lists each file that we wrote, with its SHA-256. A file is ours only while it still has that
content. Only such files are removed or overwritten; one that the user has added or edited is always kept.
"""

import hashlib
import json
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from itertools import count
from pathlib import Path, PurePosixPath

from overhaul.commands.compared_runs import JOURNAL, is_journal
from overhaul.data.errors import DataError, Findings, Problem, listing
from overhaul.data.notices import Notice
from overhaul.data.reading.folders import choose_files, is_surely_ours, table_of_file
from overhaul.data.reading.sources import find_tables
from overhaul.data.schema import TABLES
from overhaul.data.vocabulary import fold
from overhaul.data.writing import LOCK, as_bytes, is_input, locked, unfinished_versions, write_files

MANIFEST = ".overhaul.json"
RESULT_FILES = tuple(
    f"{kind}.json"
    for kind in (
        "plan",
        "calendar",
        "cycle",
        "fit",
        "interval",
        "spares",
        "compare",
        "scenarios",
        "evaluate",
        "check",
        "risk",
    )
)

EARLIER_ISSUES = "earlier"
"""The subfolder for each plan that a later run has replaced."""

_TABLES_WRITTEN = {"components", "wear", "jobs"}
"""Outputs that have the name of a dataset's table."""
_PLAN_FILES = ("plan.json", "calendar.json")


@dataclass(frozen=True)
class EarlierRun:
    """What an earlier run has left in a folder."""

    ours: frozenset[str] = frozenset()
    """The files that are still as it wrote them."""
    edited: frozenset[str] = frozenset()
    """The files that have been changed since."""
    failed: frozenset[str] = frozenset()
    """The steps that failed."""


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Close any program that has the file open, or choose another output folder."
        raise DataError(Problem(f"this cannot be read ({error.strerror})", remedy, error.filename)) from None


@_reading()
def earlier_run(folder: Path) -> EarlierRun | None:
    """The run whose files are in the folder, if any are.

    Raises `DataError` for a plan without its manifest, since it could be neither kept whole nor replaced whole.
    """
    found = _from_manifest(folder)
    for path in (folder / name for name in _PLAN_FILES):
        if found is None and path.is_file() and path.stat().st_size:
            text = f"this folder holds a plan ({path.name}), but not the list of that plan's files ({MANIFEST})"
            raise DataError(Problem(text, "Choose another output folder.", str(folder)))
    return found if found and (found.ours or found.edited) else None


def kept_note(folder: Path) -> str:
    return f"The earlier results in {folder} are left as they were."


@_reading()
def replace_run(
    folder: Path,
    files: Mapping[str, str | bytes],
    *,
    failed: Collection[str],
    inputs: Iterable[Path],
    keep_journal: bool,
) -> tuple[tuple[Path, ...], list[str]]:
    """Put these files in place of the earlier run's. Returns their paths, and notes on the files that were kept.

    An earlier plan may have been issued, so it is kept in a subfolder.
    """
    contents = {name: as_bytes(content) for name, content in files.items()}
    inputs = list(inputs)
    if folder.is_dir() and not (folder / LOCK).exists():  # refuse another dataset's folder before the lock marks it
        _without_dataset(folder, (earlier_run(folder) or EarlierRun()).ours, contents, inputs)
    with locked(folder):
        earlier = earlier_run(folder) or EarlierRun()
        ours = _without_dataset(folder, earlier.ours, contents, inputs)
        if not keep_journal and is_journal(folder / JOURNAL):
            ours.add(JOURNAL)
        stale = [name for name in sorted(ours - contents.keys()) if not is_input(folder / name, inputs)]
        copies, notes = _copies_of_users_files(folder, {n: c for n, c in contents.items() if n not in ours})
        if left := sorted(earlier.edited - contents.keys()):
            text = f"Not from this run, but left in {folder} since you may have edited them: {listing(left)}."
            notes.append(Notice("edited-files-left", text))
        if place := _place_for_issue(folder, earlier, contents):
            issue = [name for name in (*earlier.ours, *earlier.edited, MANIFEST) if (folder / name).is_file()]
            copies |= {f"{place}/{name}": (folder / name).read_bytes() for name in issue}
            notes.append(Notice("issue-kept", f"The plan that was in this folder is kept in {folder / place}.", "note"))
        manifest = {"files": {name: _digest(content) for name, content in contents.items()}, "failed": sorted(failed)}
        changes = {**copies, **dict.fromkeys(stale), **contents, MANIFEST: json.dumps(manifest, indent=1) + "\n"}
        write_files(folder, changes, inputs)
    return tuple(folder / name for name in contents), notes


def _from_manifest(folder: Path) -> EarlierRun | None:
    """The run that the manifest lists, with any files that a killed run had already put in place."""
    listed: list[tuple[str, str]] = []
    failed = None
    for path in (*unfinished_versions(folder / MANIFEST), folder / MANIFEST):
        with suppress(OSError, ValueError, KeyError, TypeError):
            manifest = json.loads(path.read_bytes())
            listed = [*listed, *dict(manifest["files"]).items()]
            failed = frozenset(manifest["failed"])
    if failed is None:
        return None
    present = {name for name, _ in listed if _stays_inside(name) and (folder / name).is_file()}
    ours = {
        name
        for name in present
        if not (folder / name).is_symlink() and (name, _digest((folder / name).read_bytes())) in listed
    }
    return EarlierRun(frozenset(ours), frozenset(present - ours), failed)


def _place_for_issue(folder: Path, earlier: EarlierRun, outputs: Mapping[str, bytes]) -> str | None:
    """The subfolder in which to keep the earlier run, if it made a plan that the new run does not repeat."""
    for name in (earlier.ours | earlier.edited).intersection(_PLAN_FILES):
        content = (folder / name).read_bytes()
        start = "undated"
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            stored = json.loads(content)
            calendar = stored.get("calendar", stored)
            if calendar["objective"] is not None:
                start = str(date.fromisoformat(calendar["start"]))
        if content != outputs.get(name) and (start != "undated" or not earlier.failed):
            return _free_name(folder, f"{EARLIER_ISSUES}/{start}-issue-")
    return None


def _stays_inside(name: str) -> bool:
    path = Path(name)
    return not path.anchor and ".." not in path.parts


def _without_dataset(folder: Path, ours: frozenset[str], outputs: Collection[str], inputs: list[Path]) -> set[str]:
    """Our files, less any that have become tables of a dataset. Raises `DataError` if an output would change that."""
    users_tables = {fold(path.stem) for path in folder.glob("*") if path.name not in ours} & TABLES.keys()
    holds_results = any((folder / name).exists() for name in RESULT_FILES)
    if holds_results and users_tables <= _TABLES_WRITTEN:
        return set(ours)
    clashes = [folder / name for name in outputs if _is_table(name) and (folder / name).exists()]
    remedy = f"Choose another output folder, such as {folder / 'results'}."
    if users_tables and clashes:
        raise DataError(*(Problem("an output would replace this table of yours", remedy, str(p)) for p in clashes))
    theirs = sorted(path.name for path in folder.iterdir() if path.is_file() and path.name not in ours)
    dataset = _read_as_dataset(theirs)
    changed = dataset != _read_as_dataset(sorted({*theirs, *(name for name in outputs if "/" not in name)}))
    if changed and any(_has_tables(folder / name) for name in dataset if not is_input(folder / name, inputs)):
        text = f"this folder holds a dataset ({listing(dataset)}), and the outputs would be read as part of it"
        raise DataError(Problem(text, remedy, str(folder)))
    return {name for name in ours if not (users_tables and _is_table(name))}


def _is_table(name: str) -> bool:
    return name.removesuffix(".csv").removesuffix(".parquet") in TABLES


def _read_as_dataset(names: list[str]) -> list[str]:
    """Which of these files would be read, if their folder were given as a dataset."""
    try:
        return choose_files(names)
    except DataError:
        return []


def _has_tables(path: Path) -> bool:
    """Whether the file, or one of its sheets, is named after a table."""
    if is_surely_ours(table_of_file(path.name)):
        return True
    try:
        return any(is_surely_ours(found.table) for found in find_tables(path, None, Findings())[0])
    except DataError:
        return False


def _copies_of_users_files(folder: Path, outputs: Mapping[str, bytes]) -> tuple[dict[str, bytes], list[str]]:
    """A copy under a free name, and a note, for each of the user's files that has an output's name."""
    copies = {}
    notes = list[str]()
    for name, content in outputs.items():
        if not (folder / name).is_file() or (theirs := (folder / name).read_bytes()) == content:
            continue
        path = PurePosixPath(name)
        free = _free_name(folder, f"{path.with_suffix('')}-yours-", path.suffix)
        copies[free] = theirs
        text = f"{folder / name} may have held your own work, so it is kept as {PurePosixPath(free).name}."
        notes.append(Notice("edited-file-kept", text))
    return copies, notes


def _free_name(folder: Path, before: str, after: str = "") -> str:
    """The first name not yet taken that has a number between these two parts."""
    names = (f"{before}{number}{after}" for number in count(1))
    return next(name for name in names if not os.path.lexists(folder / name))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
