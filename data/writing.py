"""Writes files whole or not at all, and never over an input."""

import filecmp
import os
import re
import secrets
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from filelock import FileLock

from .errors import DataError, Problem

LOCK = ".overhaul.lock"
_SCRATCH = re.compile(r"\.overhaul-[0-9a-f]{12}")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs from writing to this folder. Afterwards, remove what killed runs have left in it."""
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(folder / LOCK))
        except OSError as error:
            _refuse(folder, error)
        yield
        for path in _scratch_in(folder):
            shutil.rmtree(path, ignore_errors=True)


def unfinished_versions(path: Path) -> list[Path]:
    """The places where killed runs may have left the content that they meant to give this file."""
    return [aside / "new" / path.name for aside in _scratch_in(path.parent)]


def _scratch_in(folder: Path) -> list[Path]:
    return [path for path in folder.glob(".overhaul-*") if _SCRATCH.fullmatch(path.name)]


def _new_scratch(folder: Path, suffix: str = "") -> Path:
    return folder / f".overhaul-{secrets.token_hex(6)}{suffix}"


@contextmanager
def _termination_held_back() -> Iterator[None]:
    """Make a request to end the process wait, unless the embedding program handles such requests itself."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    fatal = [number for number in signal.Signals if number.name in ("SIGTERM", "SIGHUP")]
    held = [number for number in fatal if in_main_thread and signal.getsignal(number) is signal.SIG_DFL]
    received: list[int] = []
    try:
        for number in held:
            signal.signal(number, lambda sent, _: received.append(sent))
        yield
    finally:
        for number in held:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file beside `path`, which takes its place if the block ends well."""
    scratch = _new_scratch(path.parent, path.suffix.lower())
    with _termination_held_back():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch.touch()
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        except OSError as error:
            _refuse(path, error)
        finally:
            with suppress(OSError):
                scratch.unlink()


def write_file(path: Path, content: str | bytes) -> Path:
    with replacing(path) as scratch:
        scratch.write_bytes(as_bytes(content))
    return path


def check_output_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse the dataset's folder, where outputs such as jobs.csv would replace its tables or silently join them."""
    if folder.exists() and not folder.is_dir():
        raise DataError(Problem("this is a file, not a folder", "Choose another output folder.", str(folder)))
    if folder.exists() and is_input(folder, inputs):
        remedy = f"Choose another, such as {folder / 'results'}."
        raise DataError(Problem("the output folder holds the dataset", remedy, str(folder)))


@_termination_held_back()
def write_files(folder: Path, contents: Mapping[str, str | bytes | None], inputs: Iterable[Path]) -> tuple[Path, ...]:
    """Write all of these files or none, and return them. A content of None removes the file.

    The new files, and a copy of each old one, are first written aside. Only then do they take their places, in the
    order given. If that fails, as it does for a workbook that is open in Excel, the copies are put back.
    """
    inputs = list(inputs)
    for name in contents:
        if is_input(folder / name, inputs):
            remedy = "Choose another output folder."
            raise DataError(Problem("an output would replace this input", remedy, str(folder / name)))
    aside = _new_scratch(folder)
    new, old = aside / "new", aside / "old"
    begun: list[str] = []
    place = folder
    try:
        for name, content in contents.items():
            place = folder / name
            _stage(place, content, new / name, old / name)
        for name, content in contents.items():
            place = folder / name
            begun.append(name)
            if content is None:
                place.unlink(missing_ok=True)
            else:
                place.parent.mkdir(parents=True, exist_ok=True)
                (new / name).replace(place)
    except BaseException as error:  # Ctrl-C too
        _roll_back(folder, begun, old)  # if this raises, the copies stay
        shutil.rmtree(aside, ignore_errors=True)
        _remove_empty_subfolders(folder, begun)
        if isinstance(error, OSError):
            _refuse(place, error)
        raise
    shutil.rmtree(aside, ignore_errors=True)
    _remove_empty_subfolders(folder, contents)
    return tuple(folder / name for name, content in contents.items() if content is not None)


def is_input(path: Path, inputs: Iterable[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in inputs)


def as_bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _stage(place: Path, content: str | bytes | None, new: Path, copy: Path) -> None:
    if os.path.lexists(place):
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(place, copy, follow_symlinks=False)
    if content is not None:
        new.parent.mkdir(parents=True, exist_ok=True)
        with new.open("wb") as file:
            file.write(as_bytes(content))
            file.flush()
            os.fsync(file.fileno())


def _roll_back(folder: Path, names: list[str], copies: Path) -> None:
    lost = {}
    for name in reversed(names):
        place, copy = folder / name, copies / name
        try:
            if not os.path.lexists(copy):
                if os.path.lexists(place):
                    place.unlink()
            elif not (place.is_file() and copy.is_file() and filecmp.cmp(place, copy, shallow=False)):
                copy.replace(place)
        except OSError as error:
            lost[str(place)] = f"this could not be put back ({error.strerror})"
    if lost:
        with suppress(OSError):  # under a name that no later run takes for scratch
            copies = copies.rename(folder / f"copies-{secrets.token_hex(3)}")
        raise DataError(*(Problem(text, f"Look in {copies}.", place) for place, text in lost.items()))


def _remove_empty_subfolders(folder: Path, names: Iterable[str]) -> None:
    for subfolder in sorted({folder / above for name in names for above in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):  # as it is for one that is not empty
            subfolder.rmdir()


def _refuse(path: Path, error: OSError) -> NoReturn:
    remedy = "Close any program that has the file open, or choose a place that you can write to."
    raise DataError(Problem(f"this cannot be written ({error.strerror or error})", remedy, str(path))) from None
