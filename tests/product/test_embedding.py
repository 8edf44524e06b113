"""What a program that calls Overhaul relies on: typed tables, progress, Ctrl-C and type checking."""

import logging
import signal
import subprocess
import sys
from dataclasses import fields, replace

import pandas as pd
import polars as pl
import pytest

import overhaul
from overhaul import SolverSettings
from overhaul.report import outputs
from support import ROOT, manual, refusal
from support.calendars import calendar, job, limit
from support.cycles import one_level

JOBS = calendar([job("x", "a", 7), job("y", "b", 7)], limit(crews=1))
PART = {"part": "blade", "count": 9, "inspections": 4, "repair_probability": 0.2, "max_repairs": 2}
KINDS = {"string", "Int64", "Float64", "boolean", "datetime64[ms]"}


@pytest.fixture(scope="module")
def plan():
    return overhaul.load_result(ROOT / "tests/frozen/v1.1/results/plan.json")


def cells(column):
    return [None if pd.isna(cell) else cell for cell in column.tolist()]


def test_typed_tables_hold_the_same_cells_and_leave_the_released_ones_alone(plan):
    typed, released = plan.typed_tables, plan.tables
    assert "general" in released["cycles"].level.tolist() and 1 in released["cycles"].level.tolist()
    for name, table in typed.items():
        assert set(map(str, table.dtypes)) <= KINDS and list(table) == list(released[name])
        for column, values in table.items():
            expected = cells(released[name][column])
            if column == "level":
                expected = [cell and str(cell).removesuffix(".0") for cell in expected]
            assert cells(values) == expected, (name, column)


@pytest.mark.parametrize("step", ["fit", "cycle", "intervals", "calendar", "spares"])
def test_a_table_without_rows_has_the_same_types(plan, step):
    full = getattr(plan, step)
    empty = replace(full, **{item.name: () for item in fields(full) if type(getattr(full, item.name)) is tuple})
    for name, table in empty.typed_tables.items():
        assert not len(table) and table.dtypes.to_dict() == full.typed_tables[name].dtypes[list(table)].to_dict(), name


def test_either_library_writes_the_same_parquet(plan, tmp_path, monkeypatch):
    def read_back():
        overhaul.save(plan.calendar, tmp_path, tables="parquet")
        return [pl.read_parquet(path) for path in sorted(tmp_path.glob("*.parquet"))]

    pytest.importorskip("pyarrow")
    by_arrow = read_back()
    assert by_arrow
    monkeypatch.setattr(outputs, "find_spec", lambda name: name == "polars")
    assert all(
        one.schema == other.schema and one.equals(other) for one, other in zip(by_arrow, read_back(), strict=True)
    )


def test_parquet_takes_the_place_of_csv_and_its_jobs_load_again(tmp_path):
    result = overhaul.schedule(JOBS)
    overhaul.save(result, tmp_path)
    overhaul.save(result, tmp_path, tables="parquet")
    assert not list(tmp_path.glob("*.csv"))
    assert pl.read_parquet(tmp_path / "calendar.parquet")["start"].to_list() == [one.start for one in result.jobs]
    assert pl.read_parquet(tmp_path / "overruns.parquet").schema["allowed"] == pl.Float64
    assert overhaul.schedule(JOBS | {"jobs": pl.read_parquet(tmp_path / "jobs.parquet")}).objective == result.objective
    assert "parquet" in str(refusal(overhaul.save, result, tmp_path, tables="parqet"))


def test_progress_goes_to_the_callback_and_the_log(caplog):
    heard = []
    with caplog.at_level(logging.DEBUG, "overhaul"):
        overhaul.plan_fleet(JOBS, progress=heard.append)
    assert "Planning: calendar" in heard and heard == caplog.messages
    overhaul.plan_fleet(JOBS)
    assert heard.count("Planning: calendar") == 1


def ctrl_c_once():
    unsent = [signal.SIGINT]
    return lambda _: unsent and signal.raise_signal(unsent.pop())


@pytest.mark.parametrize(
    ("solve", "tables"),
    [
        (overhaul.schedule, JOBS),
        (overhaul.optimise_cycles, one_level()),
        (overhaul.plan_fleet, JOBS),
        (overhaul.forecast_spares, JOBS | {"parts": [PART], "units": [unit | {"age": 0} for unit in JOBS["units"]]}),
    ],
)
def test_ctrl_c_marks_the_result_or_raises(solve, tables):
    assert solve(tables, progress=ctrl_c_once()).interrupted
    with pytest.raises(KeyboardInterrupt):
        solve(tables, SolverSettings(on_interrupt="raise"), progress=ctrl_c_once())
    assert not solve(tables).interrupted


def test_ctrl_c_is_not_raised_in_the_middle_of_a_step():
    steps = []

    def step(text):
        signal.raise_signal(signal.SIGINT)
        steps.append(text)

    with pytest.raises(KeyboardInterrupt):
        overhaul.plan_fleet(JOBS, SolverSettings(on_interrupt="raise"), progress=step)
    assert len(steps) == 1


@pytest.mark.slow
def test_the_manuals_examples_pass_mypy(tmp_path):
    for place, page in enumerate(manual.PAGES):
        blocks = [
            step["block"] for step in manual.STEP.finditer(page.read_text("utf-8")) if step["language"] == "python"
        ]
        for number, block in enumerate(blocks):
            (tmp_path / f"{page.stem.replace('-', '_')}_{place}_{number}.py").write_text(block, "utf-8")
    # With the project's own settings, so that the cache of `make lint` serves.
    done = subprocess.run([sys.executable, "-m", "mypy", *tmp_path.iterdir()], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_only_a_result_can_be_saved(tmp_path):
    with pytest.raises(TypeError, match="not a Fleet"):
        overhaul.save(overhaul.load(overhaul.example("bearing")), tmp_path)
