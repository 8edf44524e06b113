"""Each finished run on its own line of a file, from which an interrupted comparison resumes."""

import json
import os
from pathlib import Path

from overhaul.data.errors import DataError, Problem
from overhaul.data.writing import write_file
from overhaul.results.base import plain
from overhaul.results.compare import Run

NAME = "runs.jsonl"

_LINE_START = b'{"key": "'


def is_journal(path: Path) -> bool:
    """Whether the file is there, and is one that a comparison wrote."""
    try:
        with path.open("rb") as file:
            return _LINE_START.startswith(file.read(len(_LINE_START)))
    except OSError:
        return False


class Journal:
    """The finished runs, by their task's key. With a folder, each is on disk as soon as it is added."""

    def __init__(self, folder: Path | None, *, resume: bool) -> None:
        self.runs: dict[str, Run] = {}
        self._path = folder / NAME if folder else None
        if self._path is None:
            return
        if self._path.exists() and not is_journal(self._path):
            remedy = "Choose another output folder."
            raise DataError(Problem("the comparison would replace this file of yours", remedy, str(self._path)))
        if resume and self._path.exists():
            for line in self._path.read_bytes().splitlines():
                try:
                    entry = json.loads(line)
                    self.runs[entry["key"]] = Run(**entry["run"])
                except (ValueError, KeyError, TypeError):
                    continue  # a line that the interruption cut short
        # A run that failed gets another try: its cause may have been a lost worker.
        self.runs = {key: run for key, run in self.runs.items() if run.status != "error"}
        self.rewrite()

    def rewrite(self) -> None:
        """Save the runs as they now are."""
        if self._path:
            write_file(self._path, "".join(_line(key, run) for key, run in self.runs.items()))

    def add(self, key: str, run: Run) -> None:
        self.runs[key] = run
        if self._path:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(_line(key, run))
                file.flush()
                os.fsync(file.fileno())


def _line(key: str, run: Run) -> str:
    return json.dumps({"key": key, "run": plain(run)}) + "\n"
