"""Solvers other than HiGHS, through Pyomo: the same answers, and no claim taken on trust."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.core as pyo
import pytest

import overhaul
from overhaul import SolverSettings
from overhaul.solvers import other_solvers
from overhaul.solvers.clock import Clock
from overhaul.solvers.highs import matrices
from overhaul.solvers.highs.matrices import Matrices, StopReason
from overhaul.solvers.other_solvers import Answer
from support import refusal
from support.calendars import calendar, job, limit
from support.cycles import one_level

SCIP = SolverSettings(solver="scip")
SIZES, PRICES = np.array([11, 13, 17, 19, 23, 29]), np.array([9, 11, 14, 16, 19, 24])
TWO_JOBS = calendar([job("x", "a", 7), job("y", "b", 7)], limit(crews=1))


def covering(need, money=1.0):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(6), within=pyo.Binary)
    model.cover = pyo.Constraint(expr=sum(int(size) * model.x[i] for i, size in enumerate(SIZES)) >= need)
    model.cost = pyo.Objective(expr=money * (1000 + sum(int(price) * model.x[i] for i, price in enumerate(PRICES))))
    return Matrices(model, 100 * money)


@pytest.mark.parametrize("solver", ["scip", "appsi_highs"], ids=["newer interface", "older interface"])
@pytest.mark.parametrize(("need", "money"), [(35, 1e-9), (61, 1.0), (84, 1e12), (200, 1.0)])
def test_the_optimum_is_that_of_enumeration(solver, need, money):
    covers = [PRICES @ x for x in itertools.product([0, 1], repeat=6) if SIZES @ x >= need]
    outcome = covering(need, money).solve(SolverSettings(solver=solver), Clock(), 0.0)
    best = money * (1000 + min(covers, default=math.inf))
    assert outcome.stop is (StopReason.FINISHED if covers else StopReason.INFEASIBLE)
    assert (outcome.objective, outcome.bound) == pytest.approx((best, best), rel=1e-7, abs=0)


def test_scip_gets_the_time_limit_gap_threads_and_seed(monkeypatch):
    solver = other_solvers.installed_solver("scip")
    monkeypatch.setattr(other_solvers, "installed_solver", lambda _: solver)
    covering(35).solve(SolverSettings(solver="scip", threads=2, seed=7), Clock().within(500), 0.25)
    names = ("limits/time", "limits/gap", "lp/threads", "randomization/randomseedshift")
    assert [solver._solver_model.getParam(name) for name in names] == pytest.approx([500, 0.25, 2, 7], rel=0.05)


def test_scip_takes_more_threads_than_it_can_use():
    assert overhaul.schedule(TWO_JOBS, SolverSettings(solver="scip", threads=65)).objective == 49
    assert covering(35).solve(SolverSettings(solver="scip", threads=65), Clock(), 0.0).objective == 1030


@pytest.mark.parametrize(
    ("values", "bound", "kept"),
    [
        ([1, 0, 0, 0, 0, 0], 0, False),
        ([0, 0, 0, 0, 0.5, 1], 0, False),
        ([0, 0, 0, 0, 0, 2], 0, False),
        ([1] * 6, 1e9, True),
    ],
    ids=["breaks a row", "a fraction", "out of bounds", "bound above its own solution"],
)
def test_a_wrong_answer_proves_nothing(values, bound, kept, monkeypatch):
    monkeypatch.setattr(matrices, "solve_program", lambda *_: Answer(np.array(values, float), bound, finished=True))
    outcome = covering(35).solve(SCIP, Clock(), 0.0)
    assert (outcome.stop, outcome.bound, outcome.values is not None) == (StopReason.EARLY, -math.inf, kept)


def test_scip_solves_cycles_and_calendars_from_several_threads_in_silence(capfd):
    fleet = overhaul.load(overhaul.example("compressor"))
    with ThreadPoolExecutor(2) as pool:
        cycles = pool.submit(overhaul.optimise_cycles, fleet, SCIP)
        jobs = pool.submit(overhaul.schedule, TWO_JOBS, SCIP)
    exact = overhaul.optimise_cycles(fleet, SolverSettings(method="exact"))
    assert (cycles.result().annual_cost, cycles.result().warnings) == (exact.annual_cost, exact.warnings)
    assert (jobs.result().status, jobs.result().objective, jobs.result().settings["solver"]) == ("optimal", 49, "scip")
    assert tuple(capfd.readouterr()) == ("", "")


@pytest.mark.parametrize(
    ("solve", "settings", "words"),
    [
        (overhaul.optimise_cycles, {"solver": "scipp"}, "Did you mean 'scip'"),
        (overhaul.optimise_cycles, {"solver": "cp-sat"}, "no solver for cycles"),
        (overhaul.optimise_cycles, {"solver": "scip", "options": {"presolve": "off"}}, "HiGHS's options (presolve)"),
        (lambda _, given: overhaul.schedule(TWO_JOBS, given, objective="total"), {"solver": "scip"}, "objective total"),
    ],
)
def test_a_solver_that_cannot_do_the_work_is_refused(solve, settings, words):
    assert words in str(refusal(solve, one_level(), SolverSettings(**settings)))


@pytest.mark.parametrize("solver", ["scip", "cp-sat"])
def test_a_missing_solver_says_how_to_install_it(solver, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(other_solvers, "find_spec", lambda _: None)
    assert f'pip install ".[{solver}]"' in str(refusal(overhaul.schedule, TWO_JOBS, SolverSettings(solver=solver)))


def test_a_plan_says_which_step_highs_took_over():
    result = overhaul.plan_fleet(TWO_JOBS, SCIP, objective="total")
    assert result.calendar.settings["solver"] == "highs"
    assert [notice.weight for notice in result.notices if notice.code == "solver-replaced"] == ["note"]


def test_a_written_model_has_no_bare_constant_and_no_short_keywords(tmp_path):
    covering(35).write(tmp_path / "model.lp")
    text = " ".join((tmp_path / "model.lp").read_text().split())
    assert "+1000 constant st" in text and "constant = 1" in text
    assert text.endswith("binaries x_0 x_1 x_2 x_3 x_4 x_5 end")
