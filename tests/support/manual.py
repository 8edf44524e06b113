"""Does what a page of the manual says: its shell blocks, its Python blocks and its edits to a workbook.

Commands and Python blocks run in this process, since starting another costs more than most of them.
"""

import contextlib
import io
import itertools
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

from overhaul.cli.main import app
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]

STEP = re.compile(
    r"^```(?P<language>\w*)\n(?P<block>(?s:.*?))^```"
    r"|^<!-- (?P<verb>set|add|replace) in (?P<book>\S+): (?P<sheet>[\w ]+) -->\n(?P<table>(?:\|.*\n)+)",
    re.MULTILINE,
)
"""A fenced block, or a table of cells to type. The comment above such a table names its workbook and sheet."""


def run_shell(block):
    """What the block prints. Each `overhaul` line is run here, and the shell then redirects what it printed."""
    printed = ""
    for part in re.split(r"(?m)^(overhaul .*)$", block.replace("\\\n", " ")):
        if part.startswith("overhaul "):
            arguments = shlex.split(re.split(r" [>|]", part)[0], comments=True)[1:]
            done = CliRunner().invoke(app, arguments, catch_exceptions=False, prog_name="overhaul")
            Path(".stdout").write_text(done.stdout, "utf-8")
            Path(".stderr").write_text(done.stderr, "utf-8")
            part = f"overhaul() {{ cat .stdout; cat .stderr >&2; return {done.exit_code}; }}\n{part}"
        printed += _run_script(["sh", "-e"], part)
    return printed


def run_python(block):
    if "__main__" in block:  # its worker processes import it, so it must be a file
        return _run_script([sys.executable], block)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(block, {"__name__": "block"})
    return printed.getvalue()


def _run_script(interpreter, script):
    Path(".script").write_text(script, "utf-8")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run([*interpreter, ".script"], env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def type_into(book, sheet, table, verb):
    """`add` appends the rows, `set` writes over the row with the same first cell, and `replace` over the sheet."""
    header, _, *rows = [[cell.strip(" `") or None for cell in line[1:-1].split("|")] for line in table.splitlines()]
    before = pd.read_excel(book, sheet_name=None, engine="openpyxl", dtype=object).get(sheet)
    cells = pd.concat([None if verb == "replace" else before, pd.DataFrame(rows, columns=header, dtype=object)])
    if verb == "set":
        cells = cells.groupby(header[0], sort=False, as_index=False).last()
    with pd.ExcelWriter(book, engine="openpyxl", mode="a", if_sheet_exists="replace") as writer:
        cells.to_excel(writer, sheet_name=sheet, index=False)


def is_whole_piece(shown, printed):
    """Whether `shown` is consecutive lines of `printed`, with no line or table cut short. Spacing is free."""
    lines_and_tables = re.findall(r"(?m)^.*\n─+\n(?:.+\n)*|^.+", printed + "\n")
    pieces = [piece.split() for piece in lines_and_tables]
    words, wanted = list(itertools.chain(*pieces)), shown.split()
    edges = {0, *itertools.accumulate(map(len, pieces))}
    return any(words[start : start + len(wanted)] == wanted and start + len(wanted) in edges for start in edges)
