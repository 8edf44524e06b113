"""An output folder holds one run's files, whole, and never loses one of the user's."""

import json
import os
import signal
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

import overhaul
from overhaul.cli.main import app
from overhaul.data.notices import INTERRUPTED
from overhaul.data.writing import LOCK
from overhaul.report import outputs
from overhaul.report.folder import MANIFEST
from support import refusal, write_tables
from support.calendars import calendar, job, limit
from support.cycles import one_level

JOBS = calendar([job("x", "a", 7), job("y", "b", 14)])
MOVED = calendar([job("x", "a", 21)])
NO_CREWS = calendar([job("x", "a", 7)], limit(crews=0))


@pytest.fixture
def out(tmp_path):
    overhaul.plan_fleet(JOBS, out=tmp_path / "out")
    return tmp_path / "out"


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.name != LOCK)
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in paths}


def latest(folder):
    return {name: content for name, content in contents(folder).items() if not name.startswith("earlier")}


def command(*words):
    return CliRunner().invoke(app, [str(word) for word in words])


@pytest.mark.parametrize(
    "earlier",
    [
        lambda: overhaul.plan_fleet(JOBS),
        lambda: overhaul.schedule(JOBS),
        lambda: overhaul.optimise_cycles(one_level(1000)),
    ],
)
def test_a_rerun_leaves_its_own_files_and_the_users(earlier, tmp_path):
    overhaul.save(earlier(), tmp_path)
    (tmp_path / "notes.csv").write_text("mine")
    written = overhaul.save(overhaul.check(JOBS), tmp_path)
    assert set(latest(tmp_path)) == {path.name for path in written} | {"notes.csv", MANIFEST}


def edit(path):
    if path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        book.active["B1"] = "mine"
        book.save(path)
    else:
        path.write_bytes(path.read_bytes() + b"mine")
    return path.read_bytes()


def test_an_edited_file_is_neither_removed_nor_overwritten(out):
    edited = {name: edit(out / name) for name in ("jobs.csv", "calendar.ics", "plan.xlsx", "report.html")}
    result = outputs.saved(overhaul.schedule(MOVED), out, None)
    now = contents(out)
    assert [now[name] for name in ("jobs-yours-1.csv", "calendar-yours-1.ics", "plan.xlsx", "report.html")] == list(
        edited.values()
    )
    assert b"mine" not in now["jobs.csv"]
    assert any("plan.xlsx, report.html" in text for text in result.warnings)


def test_a_folder_with_a_plan_but_no_manifest_is_refused_before_the_work(out):
    (out / MANIFEST).unlink()
    before, steps = contents(out), []
    assert "holds a plan" in str(refusal(overhaul.plan_fleet, MOVED, out=out, progress=steps.append))
    assert "holds a plan" in str(refusal(overhaul.save, overhaul.check(JOBS), out))
    assert (contents(out), steps) == (before, [])


def test_a_manifest_reaches_nothing_outside_its_folder(out):
    manifest = json.loads((out / MANIFEST).read_text())
    (out.parent / "jobs.csv").write_bytes((out / "jobs.csv").read_bytes())
    manifest["files"]["../jobs.csv"] = manifest["files"]["jobs.csv"]
    (out / MANIFEST).write_text(json.dumps(manifest))
    overhaul.save(overhaul.check(JOBS), out)
    assert (out.parent / "jobs.csv").exists()


def test_an_output_that_is_this_runs_input_is_kept(tmp_path):
    overhaul.save(overhaul.fit_laws({"lifetimes": {"time": [300, 420, 510, 700]}}, "weibull"), tmp_path)
    fleet = overhaul.load(tmp_path / "components.csv")
    overhaul.save(replace(overhaul.check(fleet), problems=()), tmp_path, fleet)
    assert (tmp_path / "components.csv").exists()


@pytest.mark.parametrize("trouble", [PermissionError(13, "Permission denied"), KeyboardInterrupt()])
@pytest.mark.parametrize("name", ["calendar.json", "gantt.png", MANIFEST])
def test_a_swap_that_cannot_finish_is_undone(out, name, trouble, monkeypatch):
    before, move = contents(out), Path.replace

    def locked(source, target):
        if target.name == name:
            raise trouble
        return move(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises((overhaul.DataError, KeyboardInterrupt)):
        overhaul.save(overhaul.schedule(MOVED), out)
    assert contents(out) == before


def test_a_file_that_cannot_be_replaced_is_named(out, tmp_path):
    (out / "plan.xlsx").unlink()
    (out / "plan.xlsx").mkdir()
    before = contents(out)
    done = command("plan", write_tables(tmp_path / "fleet", MOVED), "--out", out)
    assert done.exit_code == 2
    assert "plan.xlsx: this cannot be written" in done.stderr
    assert "left as they were" in done.stderr
    assert contents(out) == before


@pytest.mark.parametrize(
    ("words", "tables", "code"),
    [
        (["plan"], NO_CREWS, 3),
        (["calendar"], NO_CREWS, 3),
        (["plan", "--gap", 7], MOVED, 2),
        (["check"], one_level(cost=0), 2),
    ],
)
def test_a_command_that_fails_leaves_the_earlier_results_and_says_so(out, words, tables, code, tmp_path):
    before = contents(out)
    done = command(*words, write_tables(tmp_path / "fleet", tables), "--out", out)
    assert done.exit_code == code
    assert "left as they were" in done.stderr
    assert str(out) not in done.stdout
    assert contents(out) == before


def test_a_stopped_run_is_saved_only_where_it_replaces_nothing(out, tmp_path):
    before, stopped = contents(out), replace(overhaul.schedule(MOVED), warnings=(INTERRUPTED,))
    with pytest.warns(UserWarning, match="left as they were"):
        assert overhaul.save(stopped, out) == ()
    assert contents(out) == before
    assert overhaul.save(stopped, tmp_path / "new")


def test_a_failed_run_replaces_one_that_failed_likewise_and_has_no_calendar_file(tmp_path):
    overhaul.plan_fleet(NO_CREWS, out=tmp_path)
    again = overhaul.plan_fleet(calendar([job("z", "a", 7)], limit(crews=0)), out=tmp_path)
    assert overhaul.load_result(tmp_path / "plan.json").input_hash == again.input_hash
    assert not (tmp_path / "calendar.ics").exists()


def test_a_comparisons_journal_goes_with_its_results(tmp_path):
    options = {"vary": {"method": ["exact"]}, "out": tmp_path}
    overhaul.compare_settings(one_level(), **options)
    assert (tmp_path / "runs.jsonl").exists()
    overhaul.save(overhaul.check(JOBS), tmp_path)
    assert set(contents(tmp_path)) == {"check.json", MANIFEST}
    (tmp_path / "runs.jsonl").write_text("mine")
    assert "file of yours" in str(refusal(overhaul.compare_settings, one_level(), **options))


def save_and_be_sent(number, result, out):
    """In a child process, which gets the signal when some of the new files are in place. Returns its exit code."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    move = Path.replace

    def signalled(source, target):
        if target.name == "calendar.ics":
            signal.raise_signal(number)
        return move(source, target)

    try:
        Path.replace = signalled
        overhaul.save(result, out)
    finally:
        os._exit(0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs POSIX signals")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_terminated_save_ends_whole_and_a_rerun_clears_up_after_a_killed_one(out, name):
    number, result = getattr(signal, name), overhaul.schedule(MOVED)
    assert save_and_be_sent(number, result, out) == -number
    if name == "SIGKILL":
        result = overhaul.schedule(JOBS)
        assert {notice.code for notice in outputs.saved(result, out, None).notices} <= {"issue-kept"}
    overhaul.save(result, out.parent / "clean")
    assert latest(out).keys() == contents(out.parent / "clean").keys()
    assert contents(out)["calendar.csv"] == contents(out.parent / "clean")["calendar.csv"]


@pytest.mark.parametrize("form", [[], ["--workbook"]])
def test_outputs_never_join_another_dataset(form, tmp_path):
    command("init", tmp_path, "--example", "pipeline", *form)
    (tmp_path / "jobs.csv").unlink(missing_ok=True)
    before = contents(tmp_path)
    assert "holds a dataset" in str(refusal(overhaul.save, overhaul.schedule(JOBS), tmp_path))
    assert contents(tmp_path) == before and not (tmp_path / LOCK).exists()


def test_outputs_may_stand_beside_their_own_workbook_or_other_files(tmp_path):
    command("init", tmp_path / "fleet.xlsx", "--example", "pipeline")
    (tmp_path / "settings.toml").write_text("mine")
    assert command("fit", tmp_path / "fleet.xlsx", "--out", tmp_path).exit_code == 0
    assert (tmp_path / "components.csv").exists()


def test_an_issued_plan_is_kept_when_its_successor_replaces_it(out, tmp_path):
    issued, fleet = contents(out), write_tables(tmp_path / "fleet", MOVED)
    for _ in range(2):
        done = command("calendar", fleet, "--objective", "cost", "--previous", out, "--out", out)
        assert done.exit_code == 0 and "note: The plan that was in this folder is kept in" in done.stderr
    first, second = sorted((out / "earlier").iterdir())
    assert contents(first) == issued
    assert (second / "calendar.json").exists() and not (out / "report.html").exists()


@pytest.mark.parametrize("run", [overhaul.check, overhaul.schedule, overhaul.plan_fleet])
def test_no_run_removes_a_plan(out, run):
    edit(out / "plan.xlsx")
    issued = contents(out)
    overhaul.save(run(MOVED), out)
    assert contents(out / "earlier" / "2027-01-04-issue-1") == issued


def test_a_plan_without_a_calendar_is_kept_too(tmp_path):
    overhaul.plan_fleet(one_level(1000), out=tmp_path)
    overhaul.save(overhaul.check(JOBS), tmp_path)
    assert (tmp_path / "earlier" / "undated-issue-1" / "report.html").exists()


def test_the_same_plan_again_needs_no_copy(out):
    overhaul.plan_fleet(JOBS, out=out)
    assert not (out / "earlier").exists()


def test_a_backslash_stays_in_the_calendar_file(tmp_path):
    overhaul.save(overhaul.schedule(calendar([job("Site\\North", "a", 7)])), tmp_path)
    assert b"SUMMARY:a: Site\\\\North\r\n" in (tmp_path / "calendar.ics").read_bytes()


def test_an_evaluation_does_not_replace_the_plan_that_it_reads(out, tmp_path):
    before = contents(out)
    done = command("evaluate", write_tables(tmp_path / "fleet", JOBS), "--plan", out / "calendar.csv", "--out", out)
    assert done.exit_code == 2 and "would replace the plan" in done.stderr
    assert contents(out) == before
