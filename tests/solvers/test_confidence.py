"""The advice where laws and costs are uncertain."""

import numpy as np
import pytest
from scipy import stats

import overhaul
from overhaul.report.views import cycle as cycle_view
from overhaul.report.views.blocks import Sentence
from support.cycles import with_general

EXACT = overhaul.SolverSettings(method="exact")
HORIZON, REVISION, FAILURE = 8760.0, 1000.0, 9000.0
WIDE = {"shape": 2.5, "shape_low": 1.5, "shape_high": 4, "scale": 2000, "scale_low": 1000, "scale_high": 4000}


def solve(tables, **options):
    return overhaul.optimise_cycles(tables, EXACT, **options)


def plant(today, name="A", level=None, **part):
    """One level and one repaired part. The horizon is a year, and `today` is its count of intervals."""
    of_type = {"type": name}
    facts = {"component": "seal", "level": 1, "law": "weibull", "after_failure": "repaired", "failure_cost": FAILURE}
    return {
        "types": [of_type | {"horizon": HORIZON}],
        "levels": [
            of_type | {"level": 1, "cost": REVISION, "current_interval": today and HORIZON / today} | (level or {})
        ],
        "components": [of_type | facts | part],
    }


def fleet_of(*plants):
    return {name: [row for tables in plants for row in tables.get(name, [])] for name in set().union(*plants)}


def with_lives(tables, ages, stop):
    name = tables["types"][0]["type"]
    rows = [{"type": name, "component": "seal", "time": min(age, stop), "failed": bool(age < stop)} for age in ages]
    return tables | {"lifetimes": rows}


def cost(count, shape, scale):
    return REVISION * (count - 1) + FAILURE * count * (HORIZON / count / scale) ** shape


@pytest.fixture(scope="module")
def costs():
    """Of 1 to 60 intervals, on an even grid over the wide ranges."""
    middles = (np.arange(150) + 0.5) / 150
    shapes, scales = np.meshgrid(1.5 * (4 / 1.5) ** middles, 1000 * 4**middles)
    return {count: cost(count, shapes.ravel(), scales.ravel()) for count in range(1, 61)}


def printed(result):
    return " ".join(block.text for block in cycle_view.view(result) if isinstance(block, Sentence))


@pytest.mark.parametrize("today", [2, 5, 7, 30])
def test_the_saving_and_the_cautious_cycle_are_those_of_a_fine_grid(today, costs):
    (cycle,) = solve(plant(today, **WIDE)).types
    sure, savings = cycle.confidence, costs[today] - costs[cycle.n[0]]
    low, high = np.quantile(savings, [0.05, 0.95])
    shown = [count for count in costs if np.mean(costs[today] > costs[count]) >= 0.95]
    assert sure.expected_saving == pytest.approx(savings.mean(), rel=0.02)
    assert sure.saving_low == pytest.approx(low, rel=0.02, abs=0.002 * high)
    assert sure.saving_high == pytest.approx(high, rel=0.02)
    assert sure.chance == pytest.approx(np.mean(savings > 0), abs=0.01)
    assert (sure.verdict == "shown") == (cycle.n[0] in shown)
    best = min(shown, key=lambda count: costs[count].mean(), default=None)
    assert (sure.cautious and sure.cautious.n[0]) == best


@pytest.mark.parametrize(("today", "action"), [(2, "adopt-optimal"), (5, "adopt-cautious"), (7, "keep")])
def test_the_advice_follows_the_verdict(today, action):
    assert solve(plant(today, **WIDE)).types[0].advice.action == action


def test_the_terminal_says_to_keep_and_promises_nothing():
    text = printed(solve(plant(7, **WIDE)))
    assert text.startswith("Keep today's intervals: the ranges do not yet show a saving.")
    assert "proved optimal for the laws and costs used" in text


def test_without_current_practice_there_is_a_range_and_a_regret(costs):
    (cycle,) = solve(plant(None, **WIDE)).types
    chosen = costs[cycle.n[0]]
    assert cycle.confidence.verdict is None
    assert cycle.confidence.cost_high == pytest.approx(np.quantile(chosen, 0.95), rel=0.02)
    regret = np.mean(chosen - np.min(list(costs.values()), axis=0))
    assert cycle.confidence.expected_regret == pytest.approx(regret, rel=0.02)


def test_a_broken_limit_is_met_by_the_smallest_change():
    (cycle,) = solve(plant(7, level={"max_interval": 1100}, **WIDE)).types
    assert cycle.n[0] > 8
    assert cycle.advice.intervals == (1000,)
    assert cycle.confidence.cautious.n == (8,)
    assert "break max_interval" in cycle.advice.reason


def test_the_budget_limits_the_cautious_cycles_of_the_fleet_together(costs):
    result = solve(with_general(fleet_of(plant(12, "A", **WIDE), plant(2, "B", **WIDE))), budget=16 * REVISION)
    assert [cycle.advice.action for cycle in result.types] == ["keep", "adopt-cautious"]
    assert result.types[1].advice.n == (6,)
    assert result.advice.expected_saving == pytest.approx(np.mean(costs[2] - costs[6]), rel=0.02)
    assert result.annual_saving == pytest.approx(cost(2, 2.5, 2000) - cost(6, 2.5, 2000), rel=0.005)


def test_a_budget_that_today_breaks_forces_a_change():
    (cycle,) = solve(with_general(plant(7, **WIDE)), budget=4 * REVISION).types
    assert cycle.advice.n == (5,)
    assert cycle.confidence.cautious.n == (5,)
    assert "budget" in cycle.advice.reason


def test_the_fleet_adds_independent_types(costs):
    result = solve(fleet_of(plant(7, "A", **WIDE), plant(7, "B", **WIDE), plant(7, "C", shape=2.5, scale=2000)))
    count, rng = result.types[0].n[0], np.random.default_rng(0)
    certain = cost(7, 2.5, 2000) - cost(count, 2.5, 2000)
    savings = rng.choice(costs[7] - costs[count], (2, 200_000)).sum(axis=0) + certain
    assert result.types[2].confidence is None
    assert result.confidence.saving_high == pytest.approx(np.quantile(savings, 0.95), rel=0.04)
    assert result.confidence.chance == pytest.approx(np.mean(savings > 0), abs=0.02)


def test_a_cautious_cycle_may_have_another_horizon():
    ages = 3000 * np.random.default_rng(0).weibull(2, 4000)
    tables = with_lives(plant(2, failure_cost=500), ages, 1000)
    tables["types"][0]["horizon"] = None
    tables["components"][0]["level"] = None
    tables["levels"] = [{"type": "A", "level": "general", "cost": 200, "current_interval": 1000}]
    (cycle,) = solve(tables).types
    assert cycle.horizon > 1500
    assert 1000 < cycle.advice.horizon <= 1250


@pytest.mark.parametrize("today", [2, 5, 7])
def test_solving_again_changes_the_advice_just_past_the_what_if_range(today):
    advice = solve(plant(today, **WIDE)).types[0].advice
    failure, revision = advice.what_if
    for factor, holds in ((0.999, True), (1.01, False)):
        dearer_failure = plant(today, **WIDE, failure_cost=failure.high * factor)
        cheaper_revision = plant(today, level={"cost": revision.low / factor}, **WIDE)
        assert (solve(dearer_failure).types[0].advice.n == advice.n) == holds
        assert (solve(cheaper_revision).types[0].advice.n == advice.n) == holds


def test_a_bad_year_includes_the_doubt_about_the_law(costs):
    advice = solve(plant(7, **WIDE)).types[0].advice
    rates, failures = (costs[7] - 6 * REVISION) / FAILURE, np.arange(40)
    below = stats.poisson.cdf(failures[:, None], rates).mean(axis=1)
    assert advice.bad_year_cost == pytest.approx(6 * REVISION + FAILURE * failures[below >= 0.95][0], abs=FAILURE)


@pytest.mark.slow
def test_the_range_covers_the_true_saving_nine_times_in_ten():
    rng, plants, truths = np.random.default_rng(0), [], []
    ranges = {name: value for name, value in WIDE.items() if "_" in name}
    for index in range(300):
        shape, scale = 1.5 * (4 / 1.5) ** rng.random(), 1000 * 4 ** rng.random()
        plants.append(with_lives(plant(3, f"plant {index}", **ranges), scale * rng.weibull(shape, 8), HORIZON / 3))
        truths.append((shape, scale))
    below, above = [], []
    for cycle, truth in zip(solve(fleet_of(*plants)).types, truths, strict=True):
        saving = cost(3, *truth) - cost(cycle.n[0], *truth)
        below.append(saving < cycle.confidence.saving_low)
        above.append(saving > cycle.confidence.saving_high)
    fewest, most = stats.binom(300, 0.05).interval(0.99)
    assert fewest <= sum(below) <= most
    assert fewest <= sum(above) <= most


def codes(result):
    return {caveat.code for caveat in result.caveats}


def test_a_part_is_not_run_far_past_its_records():
    result = solve(with_lives(plant(20), 6000 * np.random.default_rng(0).weibull(1.5, 5000), HORIZON / 20))
    (cycle,) = result.types
    assert cycle.confidence.chance > 0.95
    assert cycle.confidence.verdict == "not-shown"
    assert cycle.advice.n == (16,)
    assert codes(result) == {"extrapolated"}
    assert result.caveats[0].message in result.warnings


def test_no_change_rests_on_a_law_that_misfits():
    rng = np.random.default_rng(0)
    result = solve(with_lives(plant(2), np.append(rng.exponential(200, 60), 3000 * rng.weibull(9, 240)), 5000))
    assert "misfit" in codes(result)
    assert result.types[0].confidence.chance > 0.95
    assert result.types[0].advice.action == "keep"


def test_laws_that_fit_alike_and_advise_otherwise_are_a_caveat():
    ages = 2500 * stats.weibull_min(1.5).ppf((np.arange(14) + 0.5) / 14)
    assert "law-tie" in codes(solve(with_lives(plant(4, law=None), ages, 3000)))


def test_sound_records_raise_no_caveat():
    result = solve(with_lives(plant(4, law=None), 2000 * np.random.default_rng(0).weibull(3, 300), HORIZON / 4))
    assert result.caveats == ()
    assert result.confidence.verdict == "shown"


def test_the_advice_is_the_same_each_time_and_is_stored_whole():
    result = solve(plant(3, **WIDE))
    assert overhaul.load_result(solve(plant(3, **WIDE)).to_dict()) == result
    assert result.tables["advice"]["interval"].tolist() == [*result.types[0].advice.intervals, HORIZON]
