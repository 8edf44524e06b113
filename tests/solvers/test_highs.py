import json
import signal
import subprocess
import sys
import time

import highspy
import numpy as np
import pyomo.core as pyo
import pytest

import overhaul
from overhaul import SolverSettings
from overhaul.cli.terminal import output_to_stderr
from overhaul.solvers.clock import Clock
from overhaul.solvers.highs.matrices import Matrices, StopReason
from overhaul.solvers.highs.runs import configure, quiet_solver
from support import COMMAND, refusal, run, write_tables
from support.calendars import crowded_calendar
from support.cycles import joined, one_level, with_general


def knapsack(size, constant=0.0):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), within=pyo.Binary)
    model.x[3].fix(1)
    model.weight = pyo.Constraint(
        expr=(2 * size, size * (3 * model.x[0] + 4 * model.x[1] + 5 * model.x[2] + model.x[3]), 9 * size)
    )
    model.worth = pyo.Objective(
        expr=constant + size * (4 * model.x[0] + 5 * model.x[1] + 6 * model.x[2]), sense=pyo.maximize
    )
    return model


@pytest.mark.parametrize(("size", "constant"), [(1, 0), (1e16, 0), (1e-13, 0), (1, 1e12)])
def test_scale_constants_ranges_fixed_variables_and_maximising(size, constant):
    model = knapsack(size, constant)
    matrices = Matrices(model, size)
    outcome = matrices.solve(SolverSettings(), Clock(), 0.01)
    matrices.load(outcome.values)
    assert (outcome.stop, [x.value for x in model.x.values()]) == (StopReason.FINISHED, [1, 0, 1, 1])
    assert -outcome.bound == pytest.approx(10 * size + constant)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"options": {"presolv": "off"}}, "Did you mean 'presolve'"),
        ({"options": {"presolve": "maybe"}}, "presolve"),
        ({"options": {"mip_rel_gap": "small"}}, "mip_rel_gap"),
        ({"options": {"mip_max_nodes": 1.5}}, "mip_max_nodes"),
        ({"time_limit": -1}, "time_limit"),
        ({"gap": float("nan")}, "gap"),
        ({"threads": 0}, "threads"),
        ({"breakpoints": 1}, "breakpoints"),
        ({"formulation": "secent"}, "secant"),
        ({"write_model": "model.txt"}, ".mps"),
    ],
)
def test_bad_settings_are_refused(given, words):
    assert words in str(refusal(SolverSettings, **given))


@pytest.mark.parametrize(
    "options", [{"solve_relaxation": True}, {"objective_bound": -1}, {"mip_abs_gap": 1e9}, {"mip_max_nodes": 0}]
)
def test_no_option_can_produce_a_false_claim(options):
    tables = crowded_calendar(np.random.default_rng(1), 20)
    best, result = (
        overhaul.schedule(tables, SolverSettings(gap=0)).objective,
        overhaul.schedule(tables, SolverSettings(options=options)),
    )
    assert result.status != "infeasible"
    assert result.bound is None or result.bound <= best * (1 + 1e-9)
    assert result.status != "optimal" or result.objective <= best * 1.0001


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("formulation", ["vertex", "secant"])
def test_a_written_model_has_integer_n_and_the_years_cost(tmp_path, suffix, formulation):
    tables = joined(
        [{k: [row | {"type": name} for row in rows] for k, rows in one_level(1000).items()} for name in ("P-1", "P 1")]
    )
    path = tmp_path / f"model.{suffix}"
    result = overhaul.optimise_cycles(
        with_general(tables), SolverSettings(write_model=path, formulation=formulation), budget=80_000
    )
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(path))
    solver.run()
    model = solver.getLp()
    assert solver.getObjectiveValue() == pytest.approx(result.annual_cost)
    assert [model.integrality_[i].name for i, name in enumerate(model.col_names_) if "_n_1" in name] == ["kInteger"] * 2


def test_the_solvers_log_stays_off_standard_output():
    done = run("cycle", overhaul.example("compressor"), "--json", "--option", "output_flag=true")
    assert (done.stdout.count("\n"), "Solving report" in done.stderr) == (1, True)


def test_what_highs_prints_by_itself_stays_off_standard_output(capfd):
    settings = SolverSettings(options={"solver": "pdlp", "presolve": "off", "output_flag": True})
    with output_to_stderr():
        Matrices(knapsack(1), 1).solve(settings, Clock(), 0.0, relaxed=True)
    printed = capfd.readouterr()
    assert printed.out == ""
    assert "cuPDLP" in printed.err


def test_a_fixed_variable_keeps_its_column_and_its_value():
    model = knapsack(1)
    matrices = Matrices(model, 1)
    outcome = matrices.solve(SolverSettings(), Clock(), 0.0, only=np.array([True, True, False, False]))
    assert [variable.name for variable in matrices.variables] == ["x[0]", "x[1]", "x[2]", "x[3]"]
    assert outcome.values.tolist() == [1, 1, 0, 1]
    assert matrices.admits(outcome.values)


def covering(money, constant):
    """Its best cover costs 30 `money` and the constant; the start costs 93 `money`."""
    model = pyo.ConcreteModel()
    sizes, prices = [11, 13, 17, 19, 23, 29], [9, 11, 14, 16, 19, 24]
    model.x = pyo.Var(range(6), within=pyo.Binary)
    model.cover = pyo.Constraint(expr=sum(size * model.x[i] for i, size in enumerate(sizes)) >= 35)
    model.cost = pyo.Objective(expr=constant + money * sum(price * model.x[i] for i, price in enumerate(prices)))
    return Matrices(model, 100 * money)


@pytest.mark.parametrize("money", [1e-6, 1e9])
def test_options_in_money_act_on_the_models_own_objective(money):
    def cost(**options):
        settings = SolverSettings(options={"presolve": "off", **options})
        outcome = covering(money, 1000 * money).solve(settings, Clock(), 0.0, start=np.ones(6))
        return round(outcome.objective / money) - 1000

    assert cost(objective_target=1094 * money) > 30
    assert cost(objective_target=1030.5 * money) == 30
    assert cost(mip_abs_gap=0.5 * money) == 30


@pytest.mark.parametrize("exponent", [-6, 6])
@pytest.mark.parametrize("stop", [{}, {"mip_max_improving_sols": 1}, {"mip_rel_gap": 0.5}])
def test_a_bound_holds_under_user_objective_scale(exponent, stop):
    settings = SolverSettings(options={"user_objective_scale": exponent, "presolve": "off", **stop})
    outcome = covering(1000, 0).solve(settings, Clock(), 0.0, start=np.ones(6))
    assert outcome.bound <= 30_000 * (1 + 1e-9)
    assert stop or outcome.bound == pytest.approx(30_000)


def test_a_bound_from_highs_above_a_known_solution_is_not_believed(monkeypatch):
    def scaled_bound(solver, get_info=highspy.Highs.getInfo):
        info = get_info(solver)
        info.mip_dual_bound *= 64
        return info

    monkeypatch.setattr(highspy.Highs, "getInfo", scaled_bound)
    outcome = covering(1, 0).solve(SolverSettings(), Clock(), 0.0)
    assert (outcome.stop, outcome.objective, outcome.bound) == (StopReason.EARLY, 30, -np.inf)


def test_a_gap_in_money_is_scaled_and_not_shifted():
    solver = quiet_solver()
    configure(solver, SolverSettings(options={"mip_abs_gap": 500}), Clock(), 0.0, None, scale=0.25, offset=1e6)
    assert solver.getOptionValue("mip_abs_gap")[1] == 125


def test_a_run_that_highs_refuses_is_an_error_that_names_the_option(tmp_path):
    settings = SolverSettings(options={"read_solution_file": tmp_path / "missing.sol"})
    assert "read_solution_file" in str(refusal(Matrices(knapsack(1), 1).solve, settings, Clock(), 0.0))


def test_highs_own_option_for_a_model_file_writes_ours_and_solves(tmp_path):
    tables = crowded_calendar(np.random.default_rng(1), 20)
    result = overhaul.schedule(tables, SolverSettings(options={"write_model_file": tmp_path / "m.lp"}))
    assert result.status == "optimal"
    assert (tmp_path / "m.lp").exists()


@pytest.mark.parametrize("size", [1e-13, 1e16])
def test_a_row_of_extreme_size_is_written_whole(tmp_path, size):
    model = knapsack(size)
    model.worth.set_value(4 * model.x[0] + 5 * model.x[1] + 6 * model.x[2])
    Matrices(model, 1).write(path := tmp_path / "model.lp")
    assert optimum_of(path) == -10


def optimum_of(path):
    solver = quiet_solver()
    solver.readModel(str(path))
    solver.run()
    return solver.getObjectiveValue()


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_no_name_spoils_a_written_model(tmp_path, suffix):
    names = "end End st free bounds bin general min inflow nanny e1 E 1st obj RHS NAME RANGES MARKER sos стоп пуск"
    model = pyo.ConcreteModel()
    variables = [pyo.Var(within=pyo.Integers, bounds=(0, 99)) for _ in names.split()]
    for least, (name, variable) in enumerate(zip(names.split(), variables, strict=True), 1):
        model.add_component(name, variable)
        model.add_component(f"{name}!", pyo.Constraint(expr=variable >= least - 0.5))
    model.total = pyo.Objective(expr=sum(variables))
    Matrices(model, 1).write(path := tmp_path / f"model.{suffix}")
    assert optimum_of(path) == sum(range(len(variables) + 1))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_keeps_the_best_plan(tmp_path):
    folder, log = (
        write_tables(tmp_path / "fleet", crowded_calendar(np.random.default_rng(0), 200)),
        tmp_path / "highs.log",
    )
    command = [
        *COMMAND,
        "calendar",
        folder,
        "--json",
        "--gap",
        "0",
        "--time-limit",
        "100",
        "--option",
        f"log_file={log}",
    ]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (log.exists() and "MIP has" in log.read_text()):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert (process.returncode, json.loads(out)["status"], "Interrupted" in err) == (0, "feasible", True)
