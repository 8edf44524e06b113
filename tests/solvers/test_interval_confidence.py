"""How sure a single interval's saving is."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import overhaul
from overhaul.report.views.intervals import decision

COSTS = {"preventive_cost": 1000, "failure_cost": 6000}
RANGES = {
    "law": "weibull",
    "scale_low": 6000,
    "scale_high": 16_000,
    "failure_cost_low": 3000,
    "failure_cost_high": 12_000,
}


def solve(policy="age", lifetimes=None, **part):
    tables = {"components": [COSTS | part]}
    if lifetimes is not None:
        tables["lifetimes"] = pd.DataFrame(lifetimes)
    return overhaul.optimise_intervals(tables, policy)


def codes(result):
    return {caveat.code for caveat in result.caveats}


def simulated_savings(interval, shapes):
    """Of the age policy in a year, for truths drawn from RANGES."""
    ends = np.log([shapes, (6000, 16_000), (3000, 12_000)])
    shape, scale, cost = np.exp(np.random.default_rng(0).uniform(*ends.T, (50_000, 3))).T
    mean, hazard = scale * special.gamma(1 + 1 / shape), (interval / scale) ** shape
    rate = (1000 * np.exp(-hazard) - cost * np.expm1(-hazard)) / (mean * special.gammainc(1 / shape, hazard))
    return 8760 * (cost / mean - rate)


@pytest.mark.parametrize(("shapes", "verdict"), [((2, 4), "shown"), ((0.9, 3), "not-shown")])
def test_the_range_and_the_chance_match_simulation(shapes, verdict):
    (plan,) = solve(**RANGES, shape_low=shapes[0], shape_high=shapes[1]).results
    sure, savings = plan.confidence, simulated_savings(plan.interval, shapes)
    expected = [savings.mean(), *np.quantile(savings, [0.05, 0.95])]
    assert [sure.expected_saving, sure.saving_low, sure.saving_high] == pytest.approx(expected, abs=0.02 * expected[2])
    assert sure.chance == pytest.approx((savings > 0).mean(), abs=0.015)
    assert sure.verdict == verdict


def test_the_cautious_interval_is_the_cheapest_whose_saving_is_shown():
    result = solve(**RANGES, shape_low=1.4, shape_high=3)
    sure = result.results[0].confidence
    assert sure.verdict == "not-shown"
    savings = [simulated_savings(interval, (1.4, 3)) for interval in np.geomspace(4000, 16_000, 30)]
    best = max(drawn.mean() for drawn in savings if (drawn > 0).mean() >= 0.95)
    drawn = simulated_savings(sure.cautious.interval, (1.4, 3))
    assert (drawn > 0).mean() > 0.94
    assert drawn.mean() == pytest.approx(best, rel=0.05)
    assert "use the cautious interval" in decision(result).text


@pytest.mark.parametrize("policy", ["age", "block", "availability", "markov"])
def test_a_narrow_range_gives_the_saving_of_the_law_itself(policy):
    part = {"law": "gamma", "shape": 5, "scale_low": 999, "scale_high": 1001, "preventive_time": 5, "repair_time": 60}
    (plan,) = solve(policy, **part).results
    if plan.availability is None:
        saving = plan.run_to_failure - plan.cost_rate
    else:
        saving = 1 / plan.run_to_failure - 1 / plan.availability
    assert plan.confidence.expected_saving == pytest.approx(8760 * saving, rel=5e-3)


def test_under_minimal_repair_a_saving_has_no_limit_unless_the_interval_has():
    part = {"shape_low": 2, "shape_high": 3, "law": "weibull", "scale": 1000}
    assert solve("minimal-repair", **part).results[0].confidence.expected_saving is None
    limited = solve("minimal-repair", **part, max_interval=1000).results[0]
    assert limited.confidence.against == 1000
    assert limited.confidence.expected_saving == pytest.approx(8760 * (7 - limited.cost_rate), rel=0.02)


def test_what_is_certain_has_no_confidence():
    result = solve(law="weibull", shape=3, scale=100)
    assert result.results[0].confidence is None
    assert "verdict" not in result.table
    part = {"law": "weibull", "shape": 3, "scale": 100, "preventive_time": 1, "repair_time": 9}
    assert solve("availability", **part, failure_cost_low=1, failure_cost_high=1e4).results[0].confidence is None


def test_sound_records_show_a_saving_and_raise_no_caveat():
    result = solve(lifetimes={"time": 9000 * np.random.default_rng(0).weibull(3, 300)})
    assert result.caveats == ()
    assert result.table.verdict.tolist() == ["shown"]
    assert overhaul.load_result(result.to_dict()).table.equals(result.table)


def test_a_misfit_law_shows_no_saving_however_sure_it_is():
    rng = np.random.default_rng(0)
    result = solve(lifetimes={"time": np.append(rng.uniform(1, 300, 25), 3000 * rng.weibull(6, 200))}, law="weibull")
    sure = result.results[0].confidence
    assert sure.chance > 0.95
    assert sure.verdict == "not-shown"
    assert sure.cautious is None
    assert "keep today's practice" in decision(result).text


def test_an_interval_past_the_records_is_extrapolated():
    ages = 1000 * np.random.default_rng(0).weibull(3, 3000)
    result = solve(lifetimes={"time": np.minimum(ages, 500), "failed": ages < 500}, law="weibull", failure_cost=1700)
    (plan,) = result.results
    assert plan.interval > 1.25 * 500
    assert codes(result) == {"extrapolated"}
    assert plan.confidence.verdict == "not-shown"


def test_laws_that_fit_alike_and_advise_otherwise_are_a_tie():
    ages = 1000 * np.exp(0.7 * special.ndtri((np.arange(12) + 0.5) / 12))
    result = solve(lifetimes={"time": ages}, failure_cost=4000)
    assert codes(result) == {"law-tie"}
    assert result.caveats[0].message in result.warnings
    assert codes(solve(lifetimes={"time": ages}, failure_cost=4000, law="weibull")) == set()
