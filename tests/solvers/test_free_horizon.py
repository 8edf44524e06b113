import math

import numpy as np
import pytest

from overhaul import optimise_cycles
from support import refusal
from support.cycles import (
    ROTOR,
    enumerate_cycles,
    free_horizon_tables,
    front,
    joined,
    one_level,
    random_tables,
    rates_on_a_grid,
    seeds,
)


@pytest.mark.parametrize("seed", seeds(4, 25))
def test_no_horizon_on_a_dense_grid_is_cheaper(seed):
    tables = free_horizon_tables(np.random.default_rng(seed))
    result, best = optimise_cycles(tables), rates_on_a_grid(tables)[1].min(initial=math.inf)
    if not result.types:
        assert result.status == "infeasible"
        assert best == math.inf
        return
    (cycle,) = result.types
    assert (result.status, cycle.horizon_optimised) == ("optimal", True)
    assert result.annual_cost / 8760 <= best * (1 + 1e-9)
    shorter = enumerate_cycles(tables, horizon=cycle.horizon * (1 - 1e-8))[:1]
    longer = enumerate_cycles(tables, horizon=cycle.horizon * (1 + 1e-8))[:1]
    assert cycle.cost == pytest.approx(min(shorter + longer)[0], rel=1e-6)


def free(general_cost, *parts, **general):
    tables = one_level(cost=1000)
    del tables["types"][0]["horizon"]
    tables["levels"].append({"type": "A", "level": "general", "cost": general_cost, **general})
    tables["components"] += parts
    return tables


def test_a_general_revision_no_dearer_than_the_top_level_replaces_it():
    result = optimise_cycles(free(800))
    assert (result.status, result.types[0].n) == ("optimal", (1,))
    assert result.types[0].horizon == pytest.approx(math.sqrt(2 * 800 / 0.1), rel=1e-6)


def test_a_general_revision_that_renews_nothing_more_has_no_best_horizon():
    assert "no best horizon" in str(refusal(optimise_cycles, free(5000)))
    assert "no best horizon" in str(refusal(optimise_cycles, free(5000, ROTOR | {"shape": 0.8})))
    (cycle,) = optimise_cycles(free(5000, max_interval=2000)).types
    assert (cycle.horizon, cycle.limits[0].binding) == (2000, True)


def test_a_free_horizon_needs_the_general_revisions_cost():
    assert "horizon" in str(refusal(optimise_cycles, free(0)))


def test_a_budget_that_does_not_bind_changes_nothing():
    tables = free(5000, ROTOR)
    (unbudgeted,) = optimise_cycles(tables).types
    assert optimise_cycles(tables, budget=1.4 * unbudgeted.annual_planned_cost).types[0].cost == unbudgeted.cost


def test_a_budget_sets_the_horizon_by_hand():
    """Only the general revision pays, so the horizon is the shortest at which 800 a time fits in the budget."""
    result = optimise_cycles(free(800), budget=800 * 8760 / 500)
    assert result.status == "optimal"
    assert result.types[0].horizon == pytest.approx(500, rel=1e-9)


def test_a_budget_of_nothing_leaves_no_horizon():
    result = optimise_cycles(free(800), budget=0)
    assert result.types == ()
    assert "too small" in result.message


def cheapest_on_a_grid(parts, budget):
    """The least yearly cost within the budget, of every combination of the types' cycles and horizons."""
    spend, cost = np.zeros(1), np.zeros(1)
    for tables in parts:
        its_spend, its_cost = front(*rates_on_a_grid(tables))
        spend, cost = front(np.add.outer(spend, 8760 * its_spend).ravel(), np.add.outer(cost, 8760 * its_cost).ravel())
    return cost[spend <= budget].min(initial=math.inf)


@pytest.mark.parametrize("seed", seeds(1, 6))
def test_one_type_under_a_budget_is_proved_and_no_grid_point_is_cheaper(seed):
    rng = np.random.default_rng(seed)
    tables = free_horizon_tables(rng, limits=False)
    budget = rng.uniform(0.4, 0.95) * optimise_cycles(tables).types[0].annual_planned_cost
    result = optimise_cycles(tables, budget=budget)
    assert result.status == "optimal"
    assert result.budget.used <= budget * (1 + 1e-9)
    assert result.annual_cost <= cheapest_on_a_grid([tables], budget) * (1 + 1e-9)


@pytest.mark.parametrize("seed", seeds(0, 4))
def test_types_that_share_a_budget_beat_every_combination_on_a_grid(seed):
    rng = np.random.default_rng(seed)
    other = random_tables(rng, "B", limits=False) if seed % 2 else free_horizon_tables(rng, "B", limits=False)
    parts = [free_horizon_tables(rng, limits=False), other]
    budget = rng.uniform(0.6, 0.95) * sum(cycle.annual_planned_cost for cycle in optimise_cycles(joined(parts)).types)
    result = optimise_cycles(joined(parts), budget=budget)
    assert result.budget.used <= budget * (1 + 1e-9)
    assert result.annual_cost <= cheapest_on_a_grid(parts, budget) * (1 + 1e-9)
    assert result.gap < 0.01
