import json
import re
import runpy
import shutil
import subprocess
import sys
from typing import get_args

import numpy as np
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import overhaul
from overhaul.cli.main import app
from overhaul.results.fit import CaveatCode
from support import ROOT, manual
from support.manual import PAGES

DOCS = ROOT / "docs"
SLOW = ("cases/pipeline.md", "cases/lng.md", "cases/engines.md", "guides/spares.md", "guides/what-if.md")
SOURCE = ("data", "models", "solvers", "overhaul")
OUTPUT = "One line.\nAnother line.\n\nJob  Days\n─────────\nA       1\nB       2\n\nThe end.\n"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def pages_with_blocks():
    for page in PAGES:
        if "```" in page.read_text("utf-8"):
            yield pytest.param(page, id=name_of(page), marks=[pytest.mark.slow] * name_of(page).endswith(SLOW))


@pytest.mark.skipif(sys.platform == "win32", reason="the blocks are for a POSIX shell")
@pytest.mark.parametrize("page", list(pages_with_blocks()))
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
        elif language != "py":  # that is a piece of the source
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


def test_no_example_needs_a_posix_shell_to_make_its_data():
    blocks = [step["block"] for page in PAGES for step in manual.STEP.finditer(page.read_text("utf-8"))]
    assert [block for block in blocks if block and re.search(r"printf |<<|^(?:cat|echo|mkdir) ", block, re.M)] == []


def test_the_source_that_is_shown_is_the_source_that_runs():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    shown = re.findall(r"(?s)<!-- from (\S+) -->\n```py\n(.*?)```", text)
    assert len(shown) == text.count("```py\n") > 0
    for path, block in shown:
        assert block in (ROOT / path).read_text("utf-8")


def test_every_path_named_exists():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    paths = set(re.findall(r"`((?:data|models|solvers|overhaul|tests|tools|benchmarks|docs)/[\w/.]*)`", text))
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []


def test_the_proof_by_hand_has_the_examples_figures():
    tables = overhaul.load(overhaul.example("compressor")).tables
    added_cost = np.diff(tables["levels"]["cost"], prepend=0)
    components = list(tables["components"].each("level", "failure_cost", "scale", "shape"))
    rows = re.findall(r"(?m)^\| (\d+) \| (.*) \|$", (DOCS / "methods/cycle.md").read_text("utf-8"))
    assert len(rows) > 10
    for count, cells in rows:
        for level, shown in enumerate(re.sub("[,*]", "", cells).split("|"), 1):
            interval = 96_000 / int(count)
            failures = sum(cost * (interval / scale) ** shape for at, cost, scale, shape in components if at == level)
            assert float(shown) == pytest.approx(int(count) * (added_cost[level - 1] + failures) / 1000, abs=0.05)


def test_the_site_builds_with_no_broken_link_and_can_be_searched(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    index = json.loads((tmp_path / "search" / "search_index.json").read_text("utf-8"))
    assert len({entry["location"].partition("#")[0] for entry in index["docs"]}) == len(PAGES)


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(([\w/-]+\.md)", PAGES[0].read_text("utf-8"))
    assert set(map(name_of, PAGES[1:])) <= set(listed)


def test_the_generated_pages_are_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    pages = runpy.run_path(str(ROOT / "tools" / "make_reference.py"))["pages"]()
    stale = [name for name, text in pages.items() if (DOCS / name).read_text("utf-8") != text]
    assert stale == [], "Run `make docs`."


def test_the_reference_has_every_public_name():
    text = "".join((DOCS / "reference" / name).read_text("utf-8") for name in ("functions.md", "results.md"))
    assert set(overhaul.__all__) - set(re.findall(r"(?m)^#+ (\w+)$", text)) == {"__version__"}


def test_the_list_of_messages_has_every_code():
    source = "".join(path.read_text("utf-8") for folder in SOURCE for path in (ROOT / folder).rglob("*.py"))
    codes = {*re.findall(r'(?:Notice\(\s*|code=)"([a-z0-9-]+)"', source), *get_args(CaveatCode)} - {"general"}
    listed = re.findall(r"(?m)^\| `([a-z0-9-]+)` \| (?:risk|note)", (DOCS / "reference/messages.md").read_text("utf-8"))
    assert len(codes) > 100 and codes - set(listed) == set()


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

    assert keys(json.loads((DOCS / "result.schema.json").read_text())) == keys(overhaul.result_schema())
