"""`overhaul init`: copies an example, and never over anything."""

import csv
import json
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from overhaul.cli import terminal
from overhaul.cli.job import job
from overhaul.cli.options import Output
from overhaul.data.errors import DataError, Problem
from overhaul.data.examples import example
from overhaul.data.schema import TABLES, Kind
from overhaul.data.writing import write_files
from overhaul.report.template import template_bytes
from overhaul.report.views.blocks import Sentence


def start(target: Path, name: str, *, workbook: bool, as_json: bool) -> None:
    try:
        written = _copy(example(name), target, workbook=workbook)
    except DataError:
        with job(Output(json=as_json)):
            raise
    if as_json:
        print(json.dumps({"example": name, "files": [str(path) for path in written]}))
    else:
        lines = [Sentence(paragraph) for paragraph in _about(example(name))[1:]]
        terminal.show([*lines, Sentence(f"Written to {target}. Next: overhaul plan {target} --out plan", strong=True)])


def _copy(source: Path, target: Path, *, workbook: bool) -> tuple[Path, ...]:
    single = target.suffix.lower() == ".xlsx"
    if target.exists() and (not target.is_dir() or any(not path.name.startswith(".") for path in target.iterdir())):
        raise DataError(Problem("something is already there", "Give a new or empty folder.", str(target)))
    if single or workbook:
        tables = {name: _typed_rows(path) for name in TABLES if (path := source / f"{name}.csv").exists()}
        book = target if single else target / f"{source.name}.xlsx"
        folder, files = book.parent, {book.name: template_bytes(tables, _about(source), book.name)}
    else:
        folder, files = target, {path.name: path.read_bytes() for path in sorted(source.iterdir())}
    return write_files(folder, files, ())


def _about(source: Path) -> list[str]:
    """The title and the paragraphs of an example's README, without its commands."""
    paragraphs = (source / "README.md").read_text(encoding="utf-8").split("\n\n")
    return [" ".join(text.lstrip("# ").split()) for text in paragraphs if not text.startswith("    overhaul")]


def _typed_rows(path: Path) -> list[list[Any]]:
    """A CSV file's rows, with numbers and dates as a workbook holds them. Names stay text."""
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    schema = TABLES[path.stem]
    is_name = [schema[column].kind is Kind.NAME and schema.name != "settings" for column in header]
    return [
        header,
        *([text if name else _typed(text) for text, name in zip(row, is_name, strict=True)] for row in rows),
    ]


def _typed(text: str) -> object:
    for parse in (float, date.fromisoformat):
        with suppress(ValueError):
            return parse(text)
    return text
