"""The terms, bounds, rounding and beam search of the cycle solver, each against enumeration or a hand calculation."""

import itertools
import signal

import numpy as np
import pytest

from overhaul import SolverSettings, optimise_cycles
from overhaul.data.notices import INTERRUPTED
from overhaul.models.cycle.bounds import COST, PLANNED, CountTable, LevelTerms, least_from_top, multiples
from overhaul.models.cycle.candidates import cycles_within, rounded_cycle
from overhaul.solvers.clock import Clock
from overhaul.solvers.cycle import search
from overhaul.solvers.cycle.knapsack import choose_within
from support.cycles import (
    enumerate_cycles,
    free_horizon_tables,
    joined,
    one_level,
    problems_of,
    random_tables,
    rates_on_a_grid,
    seeds,
)

NO_TIME = SolverSettings(method="exact", time_limit=0)


@pytest.fixture(scope="module", params=range(8))
def case(request):
    """A random type's table, and its every allowed cycle as (cost without the fixed part, counts)."""
    tables = random_tables(np.random.default_rng(300 + request.param), limits=request.param % 2)
    while not (every := enumerate_cycles(tables)):
        tables = random_tables(np.random.default_rng(request.param), limits=False)
    (problem,) = problems_of(tables)
    table = CountTable(LevelTerms([problem]), 40)
    return problem, table, [(cost - table.terms.fixed[COST, 0], counts) for cost, _, counts in every]


def test_the_terms_of_one_level_by_hand():
    terms = LevelTerms(problems_of(one_level(cost=1000)), [COST, PLANNED])
    cost, planned = terms.at(np.array([1.0, 2.0, 5.0]))[:, 0, 0]
    assert cost == pytest.approx([51_000, 27_000, 15_000])
    assert planned == pytest.approx([1000, 2000, 5000])
    assert terms.fixed[:, 0] == pytest.approx([-1000, -1000])


def test_the_terms_sum_to_each_cycles_cost(case):
    _, table, every = case
    counts = np.array([counts for _, counts in every], dtype=float)
    assert table.terms.at(counts.T[None])[COST, 0].sum(axis=0) == pytest.approx([cost for cost, _ in every])


def test_running_minima_by_hand():
    level_1, level_2 = [9.0, 4.0, 6.0], [5.0, 7.0, 1.0]
    assert least_from_top(np.array([level_1, level_2]))[0].tolist() == [9 + 5, 4 + 5, 6 + 1]


def test_multiples_by_hand():
    parent, multiple = multiples(np.array([2, 11, 3]), 4, 9)
    assert parent.tolist() == [0, 0, 0, 2, 2]
    assert multiple.tolist() == [4, 6, 8, 6, 9]


def test_no_cycle_costs_less_than_the_bound_through_any_of_its_counts(case):
    _, table, every = case
    for cost, counts in every:
        assert table.through[0, range(len(counts)), np.array(counts) - 1].max() <= cost + 1e-8


def test_no_cycle_beyond_a_table_costs_less_than_its_bound(case):
    _, table, every = case
    for cap in (2, 5, 11):
        least = min((cost for cost, counts in every if counts[0] > cap), default=np.inf)
        assert CountTable(table.terms, cap).bound_past_cap.cost[0] <= least + 1e-8


def test_pruning_keeps_every_cycle_under_the_ceiling(case):
    _, table, every = case
    wanted = every[:10]
    held = cycles_within(table, wanted[-1][0])
    for level, steps in enumerate(held.steps):
        used = {((*counts, 1)[level + 1], counts[level]) for _, counts in wanted}
        assert used <= set(zip(steps.above.tolist(), steps.counts.tolist(), strict=True))


def test_a_rounded_cycle_is_nested_and_its_bound_holds(case):
    problem, _, every = case
    rounded = rounded_cycle(problem)
    assert not (rounded.counts[:-1] % rounded.counts[1:]).any()
    assert rounded.least <= every[0][0] + 1e-8


def test_the_beam_lists_the_cheapest_cycles(case):
    _, table, every = case
    found, _ = search.cheapest(table, 4, np.array([np.inf]), Clock())
    assert found.cost == pytest.approx([cost for cost, _ in every[:4]])


@pytest.mark.parametrize("seed", range(5))
def test_the_knapsack_matches_enumeration(seed):
    spends, costs = np.random.default_rng(seed).random((2, 4, 5))
    lists = range(4)
    fitting = [
        costs[lists, pick].sum() for pick in itertools.product(range(5), repeat=4) if spends[lists, pick].sum() <= 1.8
    ]
    chosen = choose_within(spends, costs, 1.8, price=0.7, ceiling=4.0, clock=Clock())
    assert costs[lists, chosen.options].sum() == pytest.approx(min(fitting))


@pytest.mark.parametrize("seed", seeds(3, 15))
def test_a_stopped_search_claims_no_more_than_it_proved(seed):
    tables = free_horizon_tables(np.random.default_rng(seed), limits=False)
    result = optimise_cycles(tables, NO_TIME)
    assert result.status == "feasible"
    assert result.bound <= 8760 * rates_on_a_grid(tables, 200)[1].min() * (1 + 1e-9)


def test_no_large_table_is_begun_after_the_time_limit():
    tables = one_level(cost=1000, max_failures=0.001)
    result = optimise_cycles(tables, NO_TIME)
    assert result.status == "no-solution"
    assert result.message == "Stopped before any plan was found."


def interrupt_at_the_horizon(text):
    if text.startswith("Choosing the horizon"):
        signal.raise_signal(signal.SIGINT)


def test_ctrl_c_stops_the_exact_search():
    tables = free_horizon_tables(np.random.default_rng(0), limits=False)
    result = optimise_cycles(tables, SolverSettings(method="exact"), progress=interrupt_at_the_horizon)
    assert result.status == "feasible"
    assert INTERRUPTED in result.warnings


@pytest.mark.parametrize("make", [random_tables, free_horizon_tables])
def test_with_no_time_a_budget_still_gets_a_fair_plan_and_a_true_bound(make):
    rng = np.random.default_rng(1)
    tables = joined([make(rng, name, limits=False) for name in "AB"])
    budget = 0.8 * sum(cycle.annual_planned_cost for cycle in optimise_cycles(tables).types)
    best, hurried = optimise_cycles(tables, budget=budget), optimise_cycles(tables, NO_TIME, budget=budget)
    assert hurried.budget.used <= budget
    assert hurried.bound <= best.annual_cost * (1 + 1e-9)
    assert hurried.annual_cost < 1.25 * best.annual_cost
