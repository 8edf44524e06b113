"""The advice where laws and costs are known: today's practice as it is run, the what-if ranges and the bad year."""

import copy
import itertools

import numpy as np
import pytest
from scipy import stats

import overhaul
from overhaul.report.views import cycle as cycle_view
from support import refusal
from support.cycles import HORIZON, failures_by, joined, one_level, random_tables, seeds

EXACT = overhaul.SolverSettings(method="exact")


def solve(tables, **options):
    return overhaul.optimise_cycles(tables, EXACT, **options)


def with_today(tables, *intervals):
    for level, interval in zip(tables["levels"], intervals, strict=False):
        level["current_interval"] = interval
    return tables


def walked_cost(tables):
    """Of one horizon, by walking from each revision to the next with a clock for each level."""
    *levels, general = tables["levels"]
    last_done, cost, now = [0.0] * (len(levels) + 1), 0.0, 0.0
    while now < HORIZON:
        due = [done + level["current_interval"] for done, level in zip(last_done, levels, strict=False)] + [HORIZON]
        now = min(due)
        top = max(index for index, time in enumerate(due) if time == now)
        cost += [*levels, general][top]["cost"]
        for part in tables["components"]:
            if (index := part.get("level", len(due)) - 1) <= top:
                cost += part["failure_cost"] * failures_by(part, now - last_done[index])
        last_done[: top + 1] = [now] * (top + 1)
    return cost


def random_plant(seed, name="A", limits=False):
    rng = np.random.default_rng(seed)
    tables = random_tables(rng, name, limits=limits)
    return with_today(tables, *np.sort(rng.integers(2, 19, len(tables["levels"]) - 1)) * 50.0)


@pytest.mark.parametrize("seed", seeds(6, 15))
def test_todays_practice_costs_what_a_walk_through_it_does(seed):
    tables = random_plant(seed)
    as_run = solve(tables).types[0].current.as_run
    assert as_run.annual_cost == pytest.approx(walked_cost(tables) * 8760 / HORIZON)


@pytest.mark.parametrize("seed", seeds(6, 20))
def test_a_dearer_change_is_advised_only_for_a_broken_limit(seed):
    for cycle in solve(random_plant(seed, limits=True)).types:
        as_run = cycle.current.as_run
        assert cycle.advice.annual_cost <= cycle.annual_cost + 0.005 * cycle.cost * 8.76
        assert as_run.broken_limits or cycle.advice.annual_cost <= as_run.annual_cost


def test_fractional_counts_flatter_today_but_the_advice_is_not_misled():
    (cycle,) = solve(with_today(one_level(), 14.142)).types
    assert cycle.current.annual_cost < cycle.annual_cost
    assert cycle.current.annual_saving == cycle.advice.annual_saving == 0


def test_a_rounded_interval_is_kept():
    (cycle,) = solve(with_today(one_level(5000), 333)).types
    assert cycle.n == (3,)
    assert cycle.advice.action == "keep"
    assert cycle.advice.intervals == (333,)
    assert cycle.current.as_run.revisions == (2,)


def test_a_dearer_change_says_which_limit_forces_it():
    result = solve(with_today(one_level(5000, max_failures=100), 333))
    assert result.types[0].advice.annual_saving < 0
    assert "break max_failures" in result.types[0].advice.reason
    assert "more than current practice, which breaks a limit" in next(cycle_view.view(result)).text


def test_an_unknown_horizon_of_today_has_no_short_last_stretch():
    tables = with_today(one_level(5000), 300)
    del tables["types"][0]["horizon"]
    tables["levels"].append({"type": "A", "level": "general", "cost": 9000, "max_interval": 1150})
    assert solve(tables).types[0].current.as_run.horizon == 900


@pytest.mark.parametrize("seed", seeds(4, 12))
def test_under_a_budget_the_advice_is_the_cheapest_mix_that_fits(seed):
    tables = joined([random_plant(3 * seed + index, name) for index, name in enumerate("ABC")])
    budget = max(0.8 * sum(cycle.annual_planned_cost for cycle in solve(tables).types), 3 * 300 * 8.76)
    result = solve(tables, budget=budget)
    options = [
        [cycle] if cycle.current.as_run.broken_limits else [cycle, cycle.current.as_run] for cycle in result.types
    ]
    fitting = [mix for mix in itertools.product(*options) if sum(o.annual_planned_cost for o in mix) <= budget + 1e-6]
    assert result.advice.annual_planned_cost <= budget + 1e-6
    assert result.advice.annual_cost == pytest.approx(
        min(sum(o.annual_cost for o in mix) for mix in fitting), rel=0.005
    )


def decision_with(tables, item, value):
    changed = copy.deepcopy(tables)
    if item.cost == "failure":
        next(part for part in changed["components"] if part["component"] == item.name)["failure_cost"] = value
    else:
        next(level for level in changed["levels"] if level["level"] == item.level)["cost"] = value
    return decision_of(changed)


def decision_of(tables):
    (cycle,) = solve(tables).types
    return "keep" if cycle.advice.action == "keep" else cycle.n


@pytest.mark.parametrize(("seed", "limits"), [(0, False), (2, False), (7, False), (4, True), (5, True)])
def test_solving_again_changes_the_advice_just_past_each_what_if_range(seed, limits):
    tables = random_plant(seed, limits=limits)
    advice = solve(tables).types[0].advice
    decision = decision_of(tables)
    assert any(item.low or item.high for item in advice.what_if)
    for item in advice.what_if[::2]:
        for end, outward in ((item.low, 0.999), (item.high, 1.001)):
            if end is None:
                assert decision_with(tables, item, item.value * (10 if outward > 1 else 0.1)) == decision
            else:
                assert decision_with(tables, item, end / outward) == decision
                assert decision_with(tables, item, end * outward) != decision


def test_a_plan_that_costs_nothing_has_no_cost_to_move():
    tables = one_level(0, min_interval=100)
    tables["components"][0]["failure_cost"] = 0
    assert solve(tables).types[0].advice.what_if == ()


def test_a_bad_year_is_the_poisson_point():
    (cycle,) = solve(one_level(5000)).types
    failures = stats.poisson(cycle.expected_failures * 8.76).ppf(0.95)
    assert cycle.advice.bad_year_cost - cycle.annual_planned_cost == pytest.approx(100 * failures, rel=0.008)


def test_a_bad_year_of_many_components_is_that_of_a_simulation():
    rng = np.random.default_rng(0)
    rates, costs = rng.uniform(0.001, 0.1, 300), np.exp(rng.uniform(0, 5, 300))
    tables = one_level()
    tables["components"] = [
        {"component": f"c{i}", "law": "exponential", "scale": 8760 / rates[i], "failure_cost": costs[i]}
        for i in range(300)
    ]
    simulated = np.quantile(rng.poisson(rates, (10_000, 300)) @ costs, 0.95)
    assert solve(tables).advice.bad_year_cost == pytest.approx(simulated, rel=0.03)


def test_a_saving_needs_every_current_interval():
    tables = random_plant(0)
    del tables["levels"][0]["current_interval"]
    (problem,) = refusal(solve, tables).problems
    assert problem.column == "current_interval"


@pytest.mark.parametrize(("table", "column"), [("components", "repair_time"), ("levels", "downtime")])
def test_a_limit_on_availability_needs_every_time(table, column):
    tables = one_level(min_availability=0.9)
    tables["components"][0]["repair_time"] = tables["levels"][0]["downtime"] = 1
    del tables[table][0][column]
    assert [problem.column for problem in refusal(solve, tables).problems] == [column]


def test_advice_says_that_it_rests_on_a_typed_law():
    reason = solve(with_today(one_level(5000), 333)).types[0].advice.reason
    assert reason.endswith("This rests on the law that you gave, not on records.")
