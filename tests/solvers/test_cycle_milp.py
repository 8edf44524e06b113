"""That HiGHS itself solves eq. 12: unaided, and under every kind of pruning."""

import pickle

import highspy
import numpy as np
import pyomo.core as pyo
import pytest

import overhaul
from overhaul import SolverSettings, optimise_cycles
from overhaul.models.cycle.problem import price
from overhaul.solvers.clock import Clock
from overhaul.solvers.cycle import milp
from support.cycles import enumerate_cycles, one_level, problems_of, random_tables, seeds, with_general

COMPRESSOR = overhaul.example("compressor")


@pytest.mark.parametrize("pruning", ["auto", "none", "bounds"])
@pytest.mark.parametrize("seed", seeds(4, 20))
def test_without_the_exact_search_the_milp_finds_the_optimum(seed, pruning):
    tables = random_tables(np.random.default_rng(200 + seed))
    (problem,), every = problems_of(tables), enumerate_cycles(tables)
    answer = milp.solve_type(problem, SolverSettings(pruning=pruning), Clock())
    if not every:
        assert answer.counts is None
        return
    assert price(problem, answer.counts[0][None]).cost[0] == pytest.approx(every[0][0], rel=1e-10)
    assert answer.shortfall == pytest.approx(0, abs=1e-6)


def test_a_model_that_highs_does_not_finish_gives_way_to_the_proved_plan():
    settings = SolverSettings(options={"time_limit": 0})
    result = optimise_cycles(with_general(one_level(cost=1000)), settings, budget=3000 * 8.76)
    assert (result.status, result.types[0].n) == ("optimal", (4,))
    assert "the solver stopped early" in result.warnings[0]


def test_pruning_changes_the_models_size_and_not_the_answer():
    results = {
        kind: optimise_cycles(COMPRESSOR, SolverSettings(pruning=kind)) for kind in ("auto", "none", "bounds", "exact")
    }
    size = {kind: result.solver.variables for kind, result in results.items()}
    assert len({result.annual_cost for result in results.values()}) == 1
    assert size["none"] >= size["auto"] > size["bounds"] >= size["exact"]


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
