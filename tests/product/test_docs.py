import json
import re
import runpy
import shutil
import subprocess
import sys

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import overhaul
from overhaul.cli.main import app
from support import ROOT, manual

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OUTPUT = "One line.\nAnother line.\n\nJob  Days\n─────────\nA       1\nB       2\n\nThe end.\n"


@pytest.mark.skipif(sys.platform == "win32", reason="the blocks are for a POSIX shell")
@pytest.mark.parametrize("page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda p: p.name)
def test_every_block_runs_and_prints_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for step in manual.STEP.finditer(page.read_text("utf-8")):
        language, block = step["language"], step["block"]
        if step["table"]:
            manual.type_into(step["book"], step["sheet"], step["table"], step["verb"])
        elif language == "text" and printed is not None:
            assert manual.is_whole_piece(block, printed), f"The page shows:\n{block}\nThe output is:\n{printed}"
        elif language in ("bat", "text") or block.startswith(("make", "python3 -m venv")):
            printed = None  # tools/try_package.py runs these in a clone, and checks what they print
        else:
            printed = {"sh": manual.run_shell, "python": manual.run_python}[language](block)


@pytest.mark.parametrize("shown", [OUTPUT, "Another\nline.", "Job Days\n─────────\nA 1\nB 2\nThe end."])
def test_whole_lines_and_tables_may_be_shown(shown):
    assert manual.is_whole_piece(shown, OUTPUT)


@pytest.mark.parametrize("shown", ["One", "line.", "One line.\nThe end.", "Job Days\n─────────\nA 1", "B 2"])
def test_a_fragment_may_not_be_shown(shown):
    assert not manual.is_whole_piece(shown, OUTPUT)


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_every_make_target_named_exists():
    command = re.compile(r"(?m)(?:^|`)make (\w+)(?=`|$| +#| [A-Z]+=)")  # but not a sentence with the verb
    targets = {target for page in PAGES for target in command.findall(page.read_text("utf-8"))}
    assert {"demo", "test", "bench"} <= targets
    subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, capture_output=True, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w-]+\.md)", PAGES[0].read_text("utf-8"))
    assert {page.name for page in PAGES[1:]} <= set(listed)


def test_the_generated_pages_are_current():
    pages = runpy.run_path(str(ROOT / "tools" / "make_reference.py"))["pages"]()
    assert {name: (ROOT / "docs" / name).read_text("utf-8") for name in pages} == pages


def test_the_reference_has_every_public_name():
    text = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("reference.md", "results.md"))
    assert set(overhaul.__all__) - set(re.findall(r"(?m)^#+ (\w+)$", text)) == {"__version__"}


def help_of(command):
    return CliRunner().invoke(app, [*command.split(), "--help"]).stdout


@pytest.mark.parametrize("command", ["", *get_command(app).commands])
def test_the_help_names_no_python_type(command):
    shown = help_of(command)
    assert "--help" in shown
    assert re.findall(r"<[\w\[\] ,]+>|\b(?:TEXT|PATH|FLOAT|INTEGER)\b", shown) == []


@pytest.mark.parametrize("command", ["plan", "calendar", "cycle", "spares"])
def test_the_help_has_planning_flags_before_solver_flags(command):
    shown = help_of(command)
    assert shown.index("─ Planning ") < shown.index("─ Solver ")


def test_the_stored_schema_is_current():
    def keys(schema):
        return {name: record["required"] for name, record in schema["$defs"].items()}

    assert keys(json.loads((ROOT / "docs" / "result.schema.json").read_text())) == keys(overhaul.result_schema())
