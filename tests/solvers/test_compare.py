from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest

import overhaul
from overhaul import SolverSettings, compare_settings
from overhaul.cli.job import CommandRun
from overhaul.cli.options import Output
from overhaul.commands.compared_runs import judge
from overhaul.commands.compared_settings import variants
from overhaul.results.compare import Run
from overhaul.solvers.settings import OBJECTIVES, PRUNINGS
from support import refusal, run_json
from support.calendars import calendar, job, limit, random_calendar
from support.cycles import one_level

COMPRESSOR = overhaul.example("compressor")


class Recorder:
    """An executor that does each task at once, and lets `alter` change its run or raise in its place."""

    def __init__(self, alter=lambda run: run):
        self.alter, self.names = alter, []

    def submit(self, work, task):
        future, run = Future(), work(task)
        self.names.append(run.name)
        try:
            future.set_result(self.alter(run))
        except BaseException as error:
            future.set_exception(error)
        return future


def slow(run):
    """So that it is not timed again."""
    return replace(run, seconds=9.0)


def test_the_default_set_ranks_an_approximation_last():
    result, best = (
        compare_settings(COMPRESSOR, executor=Recorder(slow)),
        overhaul.optimise_cycles(COMPRESSOR).annual_cost,
    )
    last = result.ranking[-1]
    assert (last.name, last.status, last.reaches_best) == ("formulation=secant, breakpoints=2", "feasible", False)
    assert last.distance == pytest.approx(last.cost / best - 1, rel=0.1)
    assert (result.ranking[0].cost, result.disagreements) == (best, ())
    assert result.ranking[0].name in result.verdicts[0]
    assert all(run.build_seconds + run.solve_seconds <= run.seconds for run in result.runs)


@pytest.mark.slow
def test_values_are_crossed_with_named_settings_datasets_and_seeds():
    named = {"plain": {}, "loose": SolverSettings(gap=0.1, seed=7)}
    result = compare_settings(
        {"one": overhaul.load(one_level()), "other": overhaul.load(one_level())},
        named,
        vary={"presolve": ["on", "off"], "threads": [1, 2]},
        repeat=2,
        executor=Recorder(slow),
    )
    assert (
        len(result.table.drop_duplicates(["dataset", "requested_gap", "presolve", "threads", "seed"]))
        == len(result.runs)
        == 32
    )
    assert set(result.table.seed) == {0, 1, 7, 8}
    assert all(s.runs == 2 and s.min_seconds <= s.median_seconds <= s.max_seconds for s in result.ranking)


def test_calendars_compare_under_every_objective():
    tables = random_calendar(np.random.default_rng(2))
    for objective in (None, *OBJECTIVES):
        result = compare_settings(tables, [{}], problem="calendar", objective=objective, executor=Recorder(slow))
        assert result.ranking[0].cost == overhaul.schedule(tables, objective=objective).objective is not None


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"presolv": ["off"]}, "Did you mean 'presolve'"),
        ({"gap": [0, "x"]}, "gap"),
        ({"method": ["exakt"]}, "exact"),
        ({"seed": []}, "no values"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_runs(vary, words, tmp_path):
    assert words in str(refusal(compare_settings, COMPRESSOR, vary=vary, out=tmp_path))
    assert not list(tmp_path.iterdir())


def test_a_failed_run_is_a_row_and_an_interrupted_comparison_resumes(tmp_path):
    def flaky(run):
        if trouble := {"seed=1": RuntimeError("lost"), "seed=3": KeyboardInterrupt()}.get(run.name):
            raise trouble
        return slow(run)

    runs = compare_settings(COMPRESSOR, vary={"seed": range(3)}, executor=Recorder(flaky)).runs
    assert [run.status for run in runs] == ["optimal", "error", "optimal"]
    with pytest.raises(KeyboardInterrupt):
        compare_settings(COMPRESSOR, vary={"seed": range(5)}, out=tmp_path, executor=Recorder(flaky))
    with (tmp_path / "runs.jsonl").open("a") as journal:
        journal.write('{"key": "cut sh')
    again = Recorder(slow)
    result = compare_settings(COMPRESSOR, vary={"seed": range(5)}, out=tmp_path, resume=True, executor=again)
    assert again.names == ["seed=1", "seed=3", "seed=4"]
    assert [run.status for run in result.runs] == ["optimal"] * 5
    compare_settings(COMPRESSOR, vary={"seed": [0]}, budget=1e6, out=tmp_path, resume=True, executor=again)
    assert again.names[-1] == "seed=0", "another problem's rows must not be resumed"


def test_contradictions_and_noise_are_called_out():
    one = Run(dataset="d", name="one", settings={}, status="optimal", cost=100.0, seconds=1.0)
    runs = [
        one,
        replace(one, name="near", seconds=1.05),
        replace(one, name="slow", seconds=3.0),
        replace(one, name="wrong", cost=101.0, seconds=0.1),
    ]
    judgement = judge(runs, maximise=False, tolerance=1e-8)
    assert [(s.name, s.within_noise) for s in judgement.ranking] == [
        ("one", True),
        ("near", True),
        ("slow", False),
        ("wrong", False),
    ]
    assert "clearly the fastest. 'one', 'near' reach" in judgement.verdict
    assert ["'wrong' claims optimal" in text for text in judgement.disagreements] == [True]
    assert len(judge(runs, maximise=True, tolerance=1e-8).disagreements) == 3


def test_a_scheduler_address_that_cannot_be_used_is_bad_input():
    (problem,) = run_json("compare", COMPRESSOR, "--scheduler", "nonsense://127.0.0.1:1", code=2)["problems"]
    assert "Dask scheduler" in problem["message"]


@pytest.mark.slow
def test_settings_from_a_file_on_local_workers(tmp_path):
    (tmp_path / "s.toml").write_text(
        '[quick]\nmethod = "exact"\n[rough]\nformulation = '
        '"secant"\nbreakpoints = 3\n[rough.options]\npresolve = "off"\n'
    )
    result = run_json(
        "compare", COMPRESSOR, "--settings", tmp_path / "s.toml", "--workers", 2, "--out", tmp_path / "out"
    )
    assert [(run["name"], run["settings"].get("presolve")) for run in result["runs"]] == [
        ("quick", None),
        ("rough", "off"),
    ]
    assert {path.name for path in (tmp_path / "out").rglob("*.*")} >= {
        "runs.csv",
        "cost-against-time.png",
        "error-against-breakpoints.png",
    }


def test_pruning_is_varied_by_default_and_on_request():
    assert {variant.settings.pruning for variant in variants("cycle", SolverSettings(), None, None)} == set(PRUNINGS)
    result = compare_settings(COMPRESSOR, vary={"pruning": ["none", "exact"]}, executor=Recorder(slow))
    assert result.table.pruning.tolist() == ["none", "exact"]
    assert all(standing.reaches_best for standing in result.ranking)
    tables = random_calendar(np.random.default_rng(2))
    assert "cycles only" in str(refusal(compare_settings, tables, problem="calendar", vary={"pruning": ["none"]}))


class DyingExecutor:
    """Does two tasks, drops the third, and takes no more."""

    given = 0

    def submit(self, work, task):
        self.given += 1
        if self.given > 3:
            raise OSError("the scheduler is gone")
        future = Future()
        if self.given == 3:
            future.cancel()
        else:
            future.set_result(work(task))
        return future


def test_a_comparison_that_lost_runs_names_no_winner():
    result = compare_settings(COMPRESSOR, vary={"seed": range(5)}, executor=DyingExecutor())
    assert [run.lost for run in result.runs] == [False, False, True, True, True]
    assert "no winner" in result.verdicts[0]
    job = CommandRun(Output())
    job.finish(result)
    assert job.report(None) == 4


def test_a_cheaper_plan_that_lets_overdue_work_wait_ranks_lower():
    right = Run(dataset="d", name="right", settings={}, status="optimal", cost=100.0, lateness=7.0, seconds=2.0)
    late = replace(right, name="late", status="feasible", cost=60.0, lateness=1095.0, seconds=0.1)
    dear = replace(right, name="dear", status="feasible", cost=500.0)
    judgement = judge([late, dear, right], maximise=False, tolerance=1e-4)
    assert [(s.name, s.reaches_best, s.extra_lateness) for s in judgement.ranking] == [
        ("right", True, 0),
        ("dear", False, 0),
        ("late", False, 1088),
    ]
    assert judgement.disagreements == []
    (claim,) = judge([replace(late, status="optimal", cost=100.0), right], maximise=False, tolerance=1e-4).disagreements
    assert "'late' claims optimal" in claim and "less lateness" in claim


def test_short_runs_are_timed_five_times_in_turns_and_one_slow_timing_names_no_winner(tmp_path):
    def timed(run):
        return replace(run, seconds=9.0 if run.name == "long" else 0.5 if workers.names == ["a"] else 0.1)

    workers = Recorder(timed)
    for _ in range(2):
        result = compare_settings(
            COMPRESSOR, {"a": {}, "b": {}, "long": {}}, out=tmp_path, resume=True, executor=workers
        )
        assert workers.names == ["a", "b", "long", *"abababab"]
        assert [(run.seconds, len(run.repeated_seconds)) for run in result.runs] == [(0.5, 4), (0.1, 4), (9, 0)]
        assert "clearly the fastest. 'a', 'b' reach" in result.verdicts[0]


def test_solver_names_either_a_solver_or_an_algorithm_of_highs():
    ipm, scip = (one.settings for one in variants("cycle", SolverSettings(), None, {"solver": ["ipm", "scip"]}))
    assert (ipm.solver, dict(ipm.options), scip.solver, dict(scip.options)) == ("highs", {"solver": "ipm"}, "scip", {})


def test_a_run_records_how_long_overdue_jobs_wait():
    overdue = [job(name, unit, 0, overdue=True) for name, unit in ("xa", "yb")]
    (run,) = compare_settings(calendar(overdue, limit(crews=1)), [{}], problem="calendar").runs
    assert run.lateness == 7
