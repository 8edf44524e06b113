"""That HiGHS itself solves eq. 12: unaided, under every kind of pruning, and as the plain model states it."""

import inspect
import pickle

import highspy
import numpy as np
import pyomo.core as pyo
import pytest

import overhaul
from overhaul import SolverSettings, optimise_cycles
from overhaul.models.cycle.equation12 import equation_12
from overhaul.models.cycle.pricing import price, yearly_totals
from overhaul.solvers.clock import Clock
from overhaul.solvers.cycle import best_plan, budget_milp, milp
from overhaul.solvers.cycle import search as ranking
from overhaul.solvers.highs.matrices import Matrices, StopReason
from support import ROOT
from support.cycles import HORIZON, enumerate_cycles, joined, one_level, problems_of, random_tables, with_general

COMPRESSOR = overhaul.example("compressor")


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(ranking, "cheapest", lambda *_: pytest.fail("the exact search was used"))


@pytest.mark.parametrize("pruning", ["auto", "none", "bounds"])
@pytest.mark.parametrize("seed", range(10))
def test_without_the_exact_search_the_milp_finds_the_optimum(seed, pruning, no_search):
    tables = random_tables(np.random.default_rng(200 + seed))
    (problem,), every = problems_of(tables), enumerate_cycles(tables)
    answer = milp.solve_type(problem, SolverSettings(pruning=pruning), Clock())
    if not every:
        assert answer.counts is None
        return
    assert price(problem, answer.counts[0][None]).cost[0] == pytest.approx(every[0][0], rel=1e-10)
    assert answer.shortfall == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("pruning", ["auto", "bounds"])
@pytest.mark.parametrize("seed", range(4))
def test_without_the_exact_search_the_milp_shares_a_budget(seed, pruning, no_search):
    rng = np.random.default_rng(seed)
    tables = joined([random_tables(rng, name, limits=False) for name in "AB"])
    first, second = (np.array([row[:2] for row in enumerate_cycles(tables, name)]) + 300 for name in "AB")
    cost, spend = 8.76 * (first[:, None] + second[None]).reshape(-1, 2).T
    budget = (spend.min() + spend[cost.argmin()]) / 2
    problems = problems_of(tables)
    answer = budget_milp.solve_under_budget(problems, budget, SolverSettings(pruning=pruning), Clock())
    assert yearly_totals(problems, answer.counts)[1] == pytest.approx(cost[spend <= budget].min(), rel=1e-10)
    assert answer.shortfall == pytest.approx(0, abs=1e-6)


def test_a_model_that_highs_does_not_finish_gives_way_to_the_proved_plan(monkeypatch):
    monkeypatch.setattr(best_plan, "_PATIENCE", -1.0)
    result = optimise_cycles(with_general(one_level(cost=1000)), budget=3000 * 8.76)
    assert result.status == "optimal"
    assert result.types[0].n == (4,)
    assert "the solver stopped early" in result.warnings[0]


def test_pruning_changes_the_models_size_and_not_the_answer():
    results = {
        kind: optimise_cycles(COMPRESSOR, SolverSettings(pruning=kind)) for kind in ("auto", "none", "bounds", "exact")
    }
    size = {kind: result.solver.variables for kind, result in results.items()}
    assert len({result.annual_cost for result in results.values()}) == 1
    assert size["auto"] == size["none"]
    assert size["none"] > size["bounds"] >= size["exact"]


@pytest.mark.parametrize("method", ["milp", "exact"])
@pytest.mark.parametrize("budget", [None, 75_000])
def test_a_written_model_has_the_answer_as_its_optimum_and_holds_other_cycles(method, budget, tmp_path):
    result = optimise_cycles(COMPRESSOR, SolverSettings(method=method, write_model=tmp_path / "m.lp"), budget=budget)
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(tmp_path / "m.lp"))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(result.annual_cost, rel=1e-6)
    solver.changeObjectiveSense(highspy.ObjSense.kMaximize)
    solver.run()
    assert solver.getObjectiveValue() > 2 * result.annual_cost


@pytest.mark.parametrize("seed", range(10))
def test_the_faster_forms_agree_with_the_plain_statement_of_equation_12(seed):
    tables = random_tables(np.random.default_rng(seed))
    tables["types"][0]["min_interval"] = HORIZON / 12.5
    model = equation_12(problems_of(tables)[0], most=14)
    plain = Matrices(model, 1e3).solve(SolverSettings(), Clock(), 0.0)
    for formulation in ("vertex", "secant"):
        result = optimise_cycles(tables, SolverSettings(formulation=formulation, pruning="none"))
        assert not [text for text in result.warnings if "exact method" in text]
        if plain.stop is StopReason.INFEASIBLE:
            assert result.status == "infeasible"
        else:
            assert result.types[0].cost == pytest.approx(plain.objective, rel=1e-7)


def test_the_manual_shows_equation_12_as_it_is_written():
    assert inspect.getsource(equation_12) in (ROOT / "docs" / "cycle.md").read_text("utf-8")


@pytest.mark.parametrize("copied", [lambda model: pickle.loads(pickle.dumps(model)), lambda model: model.clone()])
def test_a_copy_of_the_model_is_solved_apart_from_the_original(copied):
    original = overhaul.build_cycle_model(with_general(one_level(cost=1000)), budget=1e6)
    model = copied(original)
    model.mine = pyo.Constraint(expr=model.cycle["A"].N[1] <= 5)
    assert overhaul.solve_model(model).types[0].n == (5,)
    assert model.cycle["A"].n[1].value == 5
    assert original.cycle["A"].n[1].value is None


def test_a_fixed_ratio_is_kept():
    tables = random_tables(np.random.default_rng(0), limits=False)
    model = overhaul.build_cycle_model(tables)
    model.cycle["A"].n[1].fix(3)
    result = overhaul.solve_model(model)
    allowed = [cost for cost, _, counts in enumerate_cycles(tables) if counts[0] == 3 * counts[1]]
    assert result.status == "optimal"
    assert result.types[0].cost == pytest.approx(allowed[0])
