import numpy as np
import pyomo.core as pyo
import pytest

import overhaul
from overhaul import build_calendar_model, build_cycle_model, solve_model
from support import refusal
from support.calendars import calendar, day, job
from support.cycles import enumerate_cycles, one_level, random_tables


@pytest.mark.parametrize("seed", range(15))
def test_a_callers_constraint_reaches_cycles_that_our_cut_would_drop(seed):
    tables = random_tables(np.random.default_rng(seed), limits=False)
    model = build_cycle_model(tables)
    model.mine = pyo.Constraint(expr=model.cycle["A"].n[1] >= 5)
    result = solve_model(model)
    allowed = [cost for cost, _, counts in enumerate_cycles(tables) if counts[0] >= 5 * (*counts, 1)[1]]
    assert (result.status, result.types[0].cost) == ("optimal", pytest.approx(allowed[0]))
    assert pyo.value(model.cycle["A"].cost) == pytest.approx(allowed[0])


def test_no_claim_is_made_about_counts_that_the_model_does_not_hold():
    for max_count, status in ((None, "no-solution"), (400, "optimal")):
        model = build_cycle_model(one_level(1000), max_count=max_count)
        model.mine = pyo.Constraint(expr=model.cycle["A"].failures <= 500 / 300)
        assert solve_model(model).status == status
    assert solve_model(build_cycle_model(one_level(1000), max_count=3)).status == "feasible"


def test_a_constraint_that_cannot_hold_is_infeasible():
    model = build_cycle_model(one_level(1000, min_interval=100), budget=1e9)
    model.mine = pyo.Constraint(expr=model.cycle["A"].planned_cost >= 9001)
    assert solve_model(model).status == "infeasible"


def test_what_cannot_be_solved_honestly_is_refused():
    model = build_cycle_model(one_level(1000))
    model.mine = pyo.Constraint(expr=model.cycle["A"].n[1] ** 2 <= 9)
    assert "linear" in str(refusal(solve_model, model))
    model.annual_cost.set_value(model.cycle["A"].failures)
    assert "objective" in str(refusal(solve_model, model))
    assert "not one of ours" in str(refusal(solve_model, pyo.ConcreteModel()))


def test_a_calendar_takes_a_callers_constraint():
    tables = calendar([job("x", "a", 14), job("y", "c", 15, shift_cost=9)])
    model = build_calendar_model(tables)
    model.apart = pyo.Constraint(range(6), rule=lambda m, period: m.start["x", period] + m.start["y", period] <= 1)
    assert [placed.start for placed in overhaul.schedule(tables).jobs] == [day(14), day(14)]
    assert (solve_model(model).objective, model.start["y", 2].value) == (49 + 9, 1)
