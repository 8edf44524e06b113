"""What is special to CP-SAT: its process, its whole numbers and its cumulative constraint."""

import itertools
import subprocess
import sys

import numpy as np
import pytest

from overhaul import SolverSettings, load, schedule
from overhaul.data.errors import Findings
from overhaul.models.calendar.building import calendar_problem
from overhaul.models.calendar.jobs.starts import candidate_starts
from overhaul.models.calendar.jobs.usage import usage_of
from overhaul.solvers.calendar.jobs import cp_sat
from overhaul.solvers.clock import Clock
from support.calendars import calendar, crowded_calendar, day, job, limit, packed_calendar, solver_alone

CP_SAT = SolverSettings(solver="cp-sat", gap=0)


@pytest.fixture
def processes(monkeypatch):
    """Those that have been started."""
    started, popen = [], subprocess.Popen

    def start(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    return started


def hard_task():
    problem = calendar_problem(load(crowded_calendar(np.random.default_rng(0), 40)), "cost", Findings())
    usage = usage_of(problem, candidate_starts(problem), "cost")
    return cp_sat.CpSatTask(usage, "cost", 0.0, None, threads=1, seed=0, is_timed=True)


def test_a_calendar_that_fits_exactly_is_proved_whatever_lies_in_the_working_folder(tmp_path, monkeypatch, processes):
    (tmp_path / "numpy.py").write_text("raise SystemExit(7)")
    monkeypatch.chdir(tmp_path)
    tables = packed_calendar(np.random.default_rng(0), weeks=26, height=20, cuts=13)
    for one in tables["jobs"]:
        one["due"] = None
    result = schedule(tables, CP_SAT, objective="reserve")
    assert (result.status, result.objective, result.bound) == ("optimal", 5, 5)
    assert result.solver.variables == 14 + 1  # a start for each job, and the reserve: the rows became one constraint
    assert [process.poll() is not None for process in processes] == [True]


@pytest.mark.slow
def test_its_process_never_loads_highs():
    code = "import sys, overhaul.solvers.calendar.jobs.cp_sat_model; sys.exit('highspy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_ctrl_c_ends_the_process_without_an_error(processes):
    clock = Clock()
    for _ in cp_sat.reports(hard_task(), clock):
        clock.interrupt.set()
    assert processes[0].returncode


@pytest.mark.slow
def test_a_process_that_dies_is_an_error_and_no_verdict(processes):
    reports = cp_sat.reports(hard_task(), Clock())
    next(reports)
    processes[0].kill()
    with pytest.raises(RuntimeError, match="CP-SAT's process ended"):
        list(reports)


@pytest.mark.parametrize(("excess", "days"), [(0.0, [14, 14]), (3e-11, [14, 21])])
def test_a_demand_is_kept_to_a_hair_finer_than_the_whole_numbers(excess, days):
    tables = calendar([job("x", "a", 14, shift_cost=5), job("y", "b", 15)], limit(demand=70 + 30 * excess))
    tables["units"][0]["capacity"], tables["units"][1]["capacity"] = 10 / 3, 200 / 7
    with solver_alone():
        result = schedule(tables, CP_SAT)
    assert [placed.start for placed in result.jobs] == list(map(day, days))
    assert result.bound <= result.objective


@pytest.mark.parametrize("objective", ["reserve", "smooth"])
def test_capacities_without_a_common_grain_give_the_optimum_of_highs(objective):
    rng = np.random.default_rng(0)
    jobs = [job(unit, unit, 0, days=days) for unit, days in zip("abcd", (14, 21, 14, 7), strict=True)]
    tables = calendar(jobs, limit(demand=rng.uniform(1e5, 2e5)), limit(7, 20, demand=rng.uniform(3e5, 4e5)))
    for unit in tables["units"]:
        unit["capacity"] = rng.uniform(1e5, 3e5)
    with solver_alone():
        result = schedule(tables, CP_SAT, objective=objective)
    best = schedule(tables, SolverSettings(gap=0), objective=objective).objective
    assert result.objective == pytest.approx(best, rel=1e-12)
    assert (result.bound >= best if objective == "reserve" else result.bound <= best) and result.gap < 1e-5


def test_work_that_pauses_is_not_taken_for_a_block_of_one_length():
    jobs = [job(unit, unit, 0, 0, 8, days=3, pauses=True) for unit in "abc"]
    tables = calendar(jobs, limit(demand=5), last_day=10, period_days=1, work_days="Mon-Fri")
    with solver_alone():
        result = schedule(tables, CP_SAT, objective="reserve")
    assert (result.status, result.objective) == ("optimal", 65)
    assert not any(a.start <= b.end and b.start <= a.end for a, b in itertools.combinations(result.jobs[::2], 2))


def test_cp_sat_is_suggested_only_where_highs_leaves_a_gap():
    def codes(tables, **settings):
        return [notice.code for notice in schedule(tables, SolverSettings(**settings)).notices]

    tables = crowded_calendar(np.random.default_rng(1), 20)
    assert "try-cp-sat" in codes(tables, time_limit=0)
    assert "try-cp-sat" not in codes(tables, gap=0.9) + codes(tables, time_limit=0, solver="cp-sat")
