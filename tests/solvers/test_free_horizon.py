import math

import numpy as np
import pytest

from overhaul import optimise_cycles
from support import refusal
from support.cycles import chains, enumerate_cycles, failures_by, one_level, random_tables

ROTOR = {
    "type": "A",
    "component": "rotor",
    "law": "weibull",
    "shape": 3,
    "scale": 1500,
    "failure_cost": 900,
    "repair_time": 9,
}


def least_rate_on_a_grid(tables):
    horizons = np.geomspace(60, 5000, 1500)
    limits, (*levels, general), parts = tables["types"][0], tables["levels"], tables["components"]
    failures = {(i, n): n * failures_by(part, horizons / n) for i, part in enumerate(parts) for n in range(1, 25)}
    best = math.inf
    for counts in chains(len(levels), 24):
        every = [*counts, 1]
        own = np.array([failures[i, every[part.get("level", 0) - 1]] for i, part in enumerate(parts)])
        planned, stopped = (
            -np.diff(every) @ [level[key] for level in levels] + general[key] for key in ("cost", "downtime")
        )
        allowed = (horizons / counts[0] >= limits["min_interval"]) & (
            own.sum(axis=0) <= limits.get("max_failures", math.inf)
        )
        allowed &= horizons / (horizons + stopped + [part["repair_time"] for part in parts] @ own) >= limits.get(
            "min_availability", 0
        )
        for level, n in zip(tables["levels"], every, strict=True):
            allowed &= horizons / n <= level.get("max_interval", math.inf)
        best = min(
            best, ((planned + [part["failure_cost"] for part in parts] @ own) / horizons)[allowed].min(initial=math.inf)
        )
    return best


@pytest.mark.parametrize("seed", range(25))
def test_no_horizon_on_a_dense_grid_is_cheaper(seed):
    tables = random_tables(np.random.default_rng(seed))
    tables["components"].append(ROTOR)
    del tables["types"][0]["horizon"]
    result, best = optimise_cycles(tables), least_rate_on_a_grid(tables)
    if not result.types:
        assert (result.status, best) == ("infeasible", math.inf)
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


def test_a_budget_stretches_a_free_horizon_and_reports_its_gap():
    tables = free(5000, ROTOR)
    unbudgeted = optimise_cycles(tables)
    budget = 0.7 * unbudgeted.types[0].annual_planned_cost
    result = optimise_cycles(tables, budget=budget)
    assert result.budget.used <= budget * (1 + 1e-9)
    assert unbudgeted.annual_cost < result.bound <= result.annual_cost < 1.005 * result.bound
    assert optimise_cycles(tables, budget=2 * budget).types[0].cost == unbudgeted.types[0].cost
