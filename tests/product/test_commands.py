import contextlib
import json
import os
import shutil
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import overhaul
from overhaul.cli.main import app
from overhaul.commands import plan as whole_plan
from overhaul.data.examples import EXAMPLES
from support import COMMAND, ROOT, refusal, run, run_json, write_tables
from support.calendars import calendar, job
from support.cycles import one_level

COMPRESSOR = overhaul.example("compressor")


def libraries_loaded(*args):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *args], capture_output=True, text=True, check=True
    )
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}


def test_help_loads_no_heavy_library_and_interval_no_pyomo():
    loaded = libraries_loaded("--help")
    assert ("typer" in loaded, loaded & {"pyomo", "scipy", "pandas", "numpy"}) == (True, set())
    loaded = libraries_loaded("interval", overhaul.example("turbine"))
    assert ("scipy" in loaded, loaded & {"pyomo", "highspy", "matplotlib"}) == (True, set())


@pytest.mark.parametrize(
    ("command", "function"),
    [
        ("cycle", "optimise_cycles"),
        ("interval", "optimise_intervals"),
        ("fit", "fit_laws"),
        pytest.param("calendar", "schedule", marks=pytest.mark.slow),
        pytest.param("spares", "forecast_spares", marks=pytest.mark.slow),
        ("plan", "plan_fleet"),
        ("check", "check"),
    ],
)
def test_json_is_what_the_library_gives_and_the_library_is_silent(command, function, capfd):
    has_calendar = command in ("calendar", "spares", "plan")  # whose last fraction of a percent takes long
    settings, flags = ([overhaul.SolverSettings(gap=0.01)], ["--gap", 0.01]) if has_calendar else ([], [])
    result = getattr(overhaul, function)(overhaul.load(overhaul.example("pipeline")), *settings)
    assert capfd.readouterr() == ("", "")
    assert run_json(command, overhaul.example("pipeline"), *flags) == result.to_dict()


def test_exit_codes(tmp_path):
    assert (
        run_json("cycle", write_tables(tmp_path / "a", one_level(min_interval=2000)), code=3)["status"] == "infeasible"
    )
    hurried = write_tables(tmp_path / "b", calendar([job("x", "a", 7)]))
    assert run_json("calendar", hurried, "--time-limit", 0, code=4)["status"] == "no-solution"
    assert run("cycle", COMPRESSOR, "--no-such-flag").returncode == 2


def test_a_fault_inside_a_plan_keeps_its_traceback(monkeypatch):
    def faulty_step(*_, **__):
        raise ZeroDivisionError

    monkeypatch.setattr(whole_plan, "plan_cycles", faulty_step)
    done = CliRunner().invoke(app, ["plan", str(COMPRESSOR), "--json"])
    assert done.exit_code == 1
    assert "in faulty_step" in done.stderr
    assert "in faulty_step" in json.loads(done.stdout)["failures"][0]["traceback"]


def test_faults_of_flags_cells_and_tables_come_together(tmp_path):
    folder = write_tables(tmp_path, {"types": [{"type": "A", "horizon": "long"}], "levels": [{"level": 1, "cost": -5}]})
    problems = run_json("cycle", folder, "--option", "presolv=off", "--gap", 7, code=2)["problems"]
    assert {problem["value"] for problem in problems} == {"long", "-5", "presolv", "7.0", None}


def test_check_finds_what_a_step_would_refuse(tmp_path):
    result = run_json("check", write_tables(tmp_path, one_level(cost=0)), code=2)
    assert [(problem["file"], problem["row"], problem["column"]) for problem in result["problems"]] == [
        ("levels.csv", 2, "cost")
    ]
    assert (result["ready"], result["refused"]) == ([], ["cycle"])
    assert "parts table" in {row["step"]: row["reason"] for row in result["skipped"]}["spares"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_init_copies_an_example_as_text_or_a_workbook(name, tmp_path):
    original = overhaul.load(overhaul.example(name))
    assert overhaul.check(original).problems == original.warnings == ()
    for target, flags in ((tmp_path / "text", []), (tmp_path / "book", ["--workbook"])):
        assert run_json("init", target, "--example", name, *flags)["files"]
        copy = overhaul.load(target)
        assert (copy.input_hash, copy.warnings) == (original.input_hash, ())


def test_nothing_is_written_over_an_input(tmp_path):
    folder = write_tables(tmp_path / "fleet", calendar([job("x", "a", 7)]))
    (tmp_path / "components.csv").symlink_to(
        write_tables(tmp_path / "records", {"lifetimes": [{"time": 3}, {"time": 5}]}) / "lifetimes.csv"
    )
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.csv")}
    for args in (
        ("init", folder),
        ("calendar", folder, "--out", folder),
        ("fit", tmp_path / "records", "--out", tmp_path),
        ("check", folder, "--out", folder / "jobs.csv"),
    ):
        run_json(*args, code=2)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


@pytest.mark.parametrize(
    ("beside", "replaced"), [([], False), (["fit.json", "Levels.xlsx"], False), (["fit.json", "wear.csv"], True)]
)
def test_an_output_replaces_a_table_only_among_earlier_results(beside, replaced, tmp_path):
    for name in ("components.csv", *beside):
        (tmp_path / name).write_text("mine")
    result = overhaul.fit_laws({"lifetimes": {"time": [3, 5, 9]}})
    if replaced:
        overhaul.save(result, tmp_path)
    else:
        assert "table of yours" in str(refusal(overhaul.save, result, tmp_path))
    assert ({path.read_text() for path in tmp_path.iterdir()} != {"mine"}) == replaced


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_progress_shows_on_a_terminal_only():
    ours, theirs = os.openpty()
    environment = {"TERM": "xterm", "PYTHONUTF8": "1"}
    with subprocess.Popen(
        [*COMMAND, "cycle", COMPRESSOR, "--json"], stdout=subprocess.DEVNULL, stderr=theirs, env=environment
    ):
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    assert b" s)" in shown
    assert run("cycle", COMPRESSOR).stderr == ""


def test_redirected_output_keeps_every_letter_under_a_windows_code_page(tmp_path):
    folder = write_tables(tmp_path, calendar([job("Компресор", "a", 7)]))
    done = subprocess.run(
        [*COMMAND, "calendar", folder], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, check=True
    )
    assert "Компресор" in done.stdout.decode()


def test_the_command_runs_in_a_checkout_without_symbolic_links(tmp_path):
    for name in ("overhaul", "data", "models", "solvers"):
        shutil.copytree(ROOT / name, tmp_path / name, symlinks=True)
    for name in ("data", "models", "solvers"):  # Git writes each link as a small text file
        (tmp_path / "overhaul" / name).unlink()
        (tmp_path / "overhaul" / name).write_text(f"../{name}")
    words = [sys.executable, "-m", "overhaul", "init", "fleet"]
    assert subprocess.run(words, cwd=tmp_path, capture_output=True).returncode == 0


def test_the_help_of_init_names_every_example():
    shown = CliRunner().invoke(app, ["init", "--help"]).stdout
    assert [name for name in EXAMPLES if name not in shown] == []
