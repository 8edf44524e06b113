import copy
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from scipy.optimize import minimize

import overhaul
from overhaul import SolverSettings, optimise_cycles
from support import example_tables, refusal
from support.cycles import HORIZON, counts_of, enumerate_cycles, failures_by, joined, one_level, random_tables, seeds

EXACT = SolverSettings(method="exact")
EVERY_WAY = [SolverSettings(), EXACT, SolverSettings(formulation="secant", breakpoints=40)]


@pytest.mark.parametrize("seed", seeds(14, 80))
def test_every_method_agrees_with_enumeration(seed):
    tables = random_tables(np.random.default_rng(seed))
    every = enumerate_cycles(tables)
    for settings in EVERY_WAY:
        result = optimise_cycles(tables, settings)
        if not every:
            assert result.status == "infeasible"
            continue
        (cycle,) = result.types
        assert result.status == "optimal"
        assert result.gap == 0
        assert not [text for text in result.warnings if "exact method" in text], "HiGHS's own answer must stand"
        assert cycle.cost == pytest.approx(every[0][0], rel=1e-10)
        assert [other.cost for other in cycle.alternatives] == pytest.approx([row[0] for row in every[1:6]], rel=1e-10)
        assert cycle.relaxed.cost <= cycle.cost


@pytest.mark.parametrize("seed", seeds(4, 30))
def test_the_derived_bound_on_n_loses_nothing(seed):
    tables = random_tables(np.random.default_rng(1000 + seed))
    del tables["types"][0]["min_interval"]
    result, every = optimise_cycles(tables), enumerate_cycles(tables, most=90)
    if result.types and counts_of(result.types[0])[0] > 90:
        assert not every or result.types[0].cost < every[0][0]
    else:
        assert [cycle.cost for cycle in result.types] == pytest.approx([row[0] for row in every[:1]], rel=1e-10)


@pytest.mark.parametrize("seed", seeds(6, 20))
def test_a_limit_binds_exactly_when_dropping_it_saves_money(seed):
    tables = random_tables(np.random.default_rng(seed))
    tables["types"][0].setdefault("max_failures", 1e6)
    for cycle in optimise_cycles(tables, EXACT).types:
        for limit in (limit for limit in cycle.limits if limit.limit != "min_interval"):
            eased = copy.deepcopy(tables)
            del (eased["levels"][limit.level - 1] if limit.level else eased["types"][0])[limit.limit]
            saving = cycle.cost - enumerate_cycles(eased)[0][0]
            assert limit.cost == pytest.approx(saving, abs=1e-7)
            assert limit.binding == (saving > 1e-7)


@pytest.mark.parametrize(("money", "time"), [(1e12, 1), (1e-12, 1), (1, 1e6), (1e9, 1e-6)])
@pytest.mark.parametrize("seed", seeds(1, 6))
def test_units_of_money_and_time_change_nothing(seed, money, time):
    tables = random_tables(np.random.default_rng(seed))
    times = ("horizon", "min_interval", "max_interval", "downtime", "scale", "repair_time")
    factors = {"cost": money, "failure_cost": money, "base_rate": 1 / time, "slope": time**-2} | dict.fromkeys(
        times, time
    )
    scaled = {
        name: [{k: v * factors[k] if k in factors else v for k, v in row.items()} for row in rows]
        for name, rows in tables.items()
    }
    before, after = optimise_cycles(tables), optimise_cycles(scaled)
    assert after.status == before.status
    assert not [text for text in after.warnings if "exact method" in text], "HiGHS's own answer must stand"
    assert [cycle.n for cycle in after.types] == [cycle.n for cycle in before.types]
    assert [cycle.cost / money for cycle in after.types] == pytest.approx([cycle.cost for cycle in before.types])


def test_one_level_by_hand():
    (cycle,) = optimise_cycles(one_level(cost=1000)).types
    assert cycle.n == (7,)
    assert (cycle.planned_cost, cycle.failure_cost) == pytest.approx((6000, 50_000 / 7))
    assert cycle.relaxed.n == pytest.approx([math.sqrt(50)], rel=1e-7)
    assert cycle.annual_cost == pytest.approx(cycle.cost * 8.76)
    assert optimise_cycles(one_level(cost=1000), as_printed=True).types[0].n == (10,)


@pytest.mark.parametrize("settings", EVERY_WAY[:2])
def test_n_has_no_hidden_cap(settings):
    assert optimise_cycles(one_level(cost=50_000 / 123_456**2), settings).types[0].n == (123_456,)


def test_a_limit_on_failures_can_call_for_far_more_revisions():
    assert optimise_cycles(one_level(cost=1000, max_failures=0.1)).types[0].n == (5000,)


def test_a_problem_past_the_stated_size_is_refused():
    assert "too large" in str(refusal(optimise_cycles, one_level(cost=1e-12)))


def test_a_free_revision_needs_a_min_interval():
    assert "min_interval" in str(refusal(optimise_cycles, one_level(cost=0)))
    (cycle,) = optimise_cycles(one_level(cost=0, min_interval=HORIZON / 3)).types
    assert (cycle.n, cycle.limits[0].binding) == ((3,), True)


def test_a_huge_fixed_cost_does_not_blur_the_choice():
    tables = one_level(cost=1000)
    tables["components"][0] |= {"base_rate": 1e9}
    assert optimise_cycles(tables).types[0].n == (7,)


def test_a_steep_law_does_not_overflow():
    tables = one_level(cost=1000)
    tables["components"][0] |= {"law": "weibull", "shape": 300, "scale": 10, "slope": None}
    for settings in EVERY_WAY:
        assert optimise_cycles(tables, settings).types[0].n == (101,)


def test_replacement_on_failure_follows_the_renewal_function():
    tables = one_level(min_interval=20)
    tables["components"][0] |= {"law": "gamma", "shape": 3.3, "scale": 60, "slope": None, "after_failure": "replaced"}
    assert optimise_cycles(tables).types[0].cost == pytest.approx(enumerate_cycles(tables)[0][0], rel=1e-8)


def test_few_breakpoints_give_the_true_cost_and_no_false_claim():
    statuses = set()
    for seed in range(12):
        tables = random_tables(np.random.default_rng(seed))
        costs = {counts: cost for cost, _, counts in enumerate_cycles(tables)}
        result = optimise_cycles(tables, SolverSettings(formulation="secant", breakpoints=2))
        for cycle in result.types:
            assert cycle.cost == pytest.approx(costs[counts_of(cycle)])
            assert (result.status == "optimal") == (cycle.cost <= min(costs.values()) * (1 + 1e-9))
            assert result.bound <= (min(costs.values()) + 300) * 8.76 * (1 + 1e-9)
            statuses.add((result.status, cycle.approximation_error != 0))
    assert ("feasible", True) in statuses


def test_a_wrong_optimum_from_highs_is_caught(monkeypatch):
    def with_costs_turned(solver, *model, pass_model=highspy.Highs.passModel):
        return pass_model(solver, *model[:6], -model[6], *model[7:])

    monkeypatch.setattr(highspy.Highs, "passModel", with_costs_turned)
    result = optimise_cycles(one_level(cost=1000))
    assert result.types[0].n == (7,)
    assert "the cycle shown is the exact method's" in result.warnings[0]


def test_a_milp_past_its_size_gives_way_to_the_exact_method():
    result = optimise_cycles(one_level(cost=50_000 / 200_000**2), SolverSettings(pruning="none"))
    assert (result.status, result.types[0].n) == ("optimal", (200_000,))
    assert "too large" in result.warnings[0]


def test_conflicting_limits_are_named_and_innocent_ones_are_not():
    tables = one_level(min_interval=300, max_failures=1e6)
    tables["levels"][0]["max_interval"] = 200
    result = optimise_cycles(tables)
    assert result.status == "infeasible"
    assert result.types == ()
    assert result.annual_cost is None
    assert "min_interval 300 and max_interval 200 of level 1" in result.message
    assert "max_failures" not in result.message


def test_failures_that_no_revision_prevents_are_proved_too_many():
    tables = one_level(max_failures=1)
    tables["components"][0]["base_rate"] = 2e-3
    assert "max_failures" in optimise_cycles(tables).message


def test_the_reconstruction_relaxes_to_the_printed_plans():
    printed = [(300, 450, 600, 900), (250, 400, 500, 800), (250, 325, 750, 1000)]
    for cycle, plan in zip(optimise_cycles(overhaul.example("reconstruction")).types, printed, strict=True):
        assert cycle.relaxed.intervals == pytest.approx(plan, rel=1e-6)
        assert cycle.current.cost == pytest.approx(cycle.relaxed.cost)


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_no_local_search_beats_the_relaxation(seed):
    rng = np.random.default_rng(seed)
    tables = random_tables(rng, limits=False)
    (cycle,), most = optimise_cycles(tables, EXACT).types, HORIZON / tables["types"][0]["min_interval"]

    def cost(logs):
        counts = np.append(np.minimum(np.exp(np.cumsum(np.abs(logs)[::-1])[::-1].clip(max=9)), most), 1)
        planned = -np.diff(counts) @ [level["cost"] for level in tables["levels"][:-1]]
        renewals = [(part, counts[part.get("level", 0) - 1]) for part in tables["components"]]
        return planned + sum(part["failure_cost"] * n * failures_by(part, HORIZON / n) for part, n in renewals)

    assert cost(np.log(cycle.relaxed.n)) == pytest.approx(cycle.relaxed.cost)
    for start in (np.log(cycle.n), rng.random(len(cycle.n))):
        assert cycle.relaxed.cost <= minimize(cost, start, method="Nelder-Mead", options={"maxfev": 150}).fun * (
            1 + 1e-9
        )


def test_the_relaxation_keeps_a_limit_on_failures():
    assert optimise_cycles(one_level(cost=1000, max_failures=40)).types[0].relaxed.n == pytest.approx([12.5])


def test_the_planners_figures_add_up():
    result = optimise_cycles(overhaul.example("compressor"))
    (cycle,) = result.types
    assert [cycle.sequence.count(level) for level in (1, 2, 3)] == list(cycle.revisions)
    assert sum(part.failure_cost for part in cycle.components) + cycle.planned_cost == pytest.approx(cycle.cost)
    assert cycle.current.intervals == (8000, 16000, 32000)
    assert result.annual_saving == pytest.approx((cycle.current.cost - cycle.cost) * 8760 / 96000)
    packages = result.tables["packages"]
    assert packages.groupby("hierarchy").size().tolist() == [2, 3, 4, 4]
    assert pickle.loads(pickle.dumps(result)) == result


def test_the_years_cost_follows_units_and_the_time_unit():
    tables = example_tables("reconstruction")
    tables["units"] = [
        {"unit": "a", "type": "plan 2", "utilisation": 0.5},
        {"unit": "b", "type": "plan 2", "utilisation": 0.25},
    ]
    result = optimise_cycles(tables)
    assert result.annual_cost == pytest.approx(
        np.dot([cycle.cost for cycle in result.types], [1, 0.75, 1]) * 365 / 1000
    )


def test_four_threads_at_once():
    problems = [random_tables(np.random.default_rng(seed), limits=False) for seed in range(16)]

    def solve(index):
        return optimise_cycles(problems[index], SolverSettings(threads=1 + index % 2)).types[0].cost

    with ThreadPoolExecutor(4) as pool:
        costs = list(pool.map(solve, range(16), timeout=100))
    assert costs == pytest.approx([enumerate_cycles(tables)[0][0] for tables in problems])


def test_types_solved_together_match_types_solved_alone():
    parts = [random_tables(np.random.default_rng(seed), f"T{seed}") for seed in range(16)]
    parts = [tables for tables in parts if enumerate_cycles(tables, tables["types"][0]["type"])]
    together = optimise_cycles(joined(parts), EXACT).types
    alone = [optimise_cycles(tables, EXACT).types[0] for tables in parts]
    assert [(c.type, c.n, c.alternatives) for c in together] == [(c.type, c.n, c.alternatives) for c in alone]


def test_no_time_at_all_still_gives_a_checked_cycle():
    result = optimise_cycles(one_level(cost=1000), SolverSettings(time_limit=0))
    assert result.types[0].n == (7,)
    assert "Time ran out" in result.warnings[0]
