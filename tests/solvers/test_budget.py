import itertools

import numpy as np
import pytest

from overhaul import SolverSettings, optimise_cycles
from support import refusal
from support.cycles import enumerate_cycles, front, joined, one_level, random_tables, seeds, with_general


def useful(cycles):
    """The cost and spending, general revision included, of the cycles that no other beats on both."""
    cost, planned = np.array([row[:2] for row in cycles]).T
    planned, cost = front(planned, cost)
    return np.column_stack([cost, planned]) + 300


@pytest.mark.parametrize("seed", seeds(6, 30))
def test_a_budget_matches_enumeration_of_every_combination(seed):
    rng = np.random.default_rng(seed)
    names = ["A", "B", "C"][: rng.integers(1, 4)]
    parts = [random_tables(rng, name, limits=seed % 2) for name in names]
    parts = [
        t if enumerate_cycles(t, name) else random_tables(rng, name, limits=False)
        for t, name in zip(parts, names, strict=True)
    ]
    tables, shares = joined(parts), rng.uniform(0.2, 1, len(names))
    tables["units"] = [
        {"unit": name, "type": name, "utilisation": share} for name, share in zip(names, shares, strict=True)
    ]
    fronts = [useful(enumerate_cycles(tables, name)) * share * 8.76 for name, share in zip(names, shares, strict=True)]
    cost, spend = np.array([sum(choice) for choice in itertools.product(*fronts)]).T
    budget = spend.min() * 0.99 + rng.random() * (spend.max() * 1.02 - spend.min() * 0.99)
    other_milp = [{"formulation": "secant"}, {"pruning": "bounds"}, {"pruning": "exact"}][seed % 3]
    for settings in (SolverSettings(), SolverSettings(method="exact"), SolverSettings(**other_milp)):
        result = optimise_cycles(tables, settings, budget=budget)
        if budget < spend.min():
            assert result.status == "infeasible"
            assert f"{spend.min():,.10g}"[:7] in result.message
            continue
        assert result.status == "optimal"
        assert not [text for text in result.warnings if "exact method" in text]
        assert result.annual_cost == pytest.approx(cost[spend <= budget].min(), rel=1e-10)
        assert result.budget.used <= budget
        assert result.budget.annual_cost == pytest.approx(result.annual_cost - cost.min(), abs=1e-6)
        assert all(other.extra_cost > -1e-9 for cycle in result.types for other in cycle.alternatives)


def test_a_budget_met_to_the_last_cent_is_met():
    assert optimise_cycles(with_general(one_level(cost=1000)), budget=3000 * 8.76).types[0].n == (4,)
    assert optimise_cycles(with_general(one_level(cost=1000)), budget=3000 * 8.76 - 0.01).types[0].n == (3,)
    assert optimise_cycles(with_general(one_level(cost=1000)), budget=0).types[0].n == (1,)


def test_many_equal_types_share_a_budget_evenly():
    tables = joined(
        [
            {k: [row | {"type": f"T{i}"} for row in rows] for k, rows in with_general(one_level(1000)).items()}
            for i in range(40)
        ]
    )
    result = optimise_cycles(tables, budget=(40 * 3 + 15.5) * 1000 * 8.76)
    assert result.status == "optimal"
    assert sorted(cycle.n[0] for cycle in result.types) == [4] * 25 + [5] * 15


def test_an_idle_type_takes_nothing_and_keeps_its_best_cycle():
    tables = joined(
        [
            with_general(one_level(1000)),
            {k: [row | {"type": "B"} for row in rows] for k, rows in with_general(one_level(1000)).items()},
        ]
    )
    tables["units"] = [{"unit": "a", "type": "A"}, {"unit": "b", "type": "B", "utilisation": 0}]
    assert [cycle.n for cycle in optimise_cycles(tables, budget=3000 * 8.76).types] == [(4,), (7,)]


@pytest.mark.parametrize("budget", [-1, float("nan"), float("inf"), "much"])
def test_a_budget_must_be_an_amount(budget):
    assert "budget" in str(refusal(optimise_cycles, one_level(), budget=budget))


def test_a_budget_needs_the_price_of_the_general_revision():
    assert "Add the level general" in str(refusal(optimise_cycles, one_level(), budget=1e6))
