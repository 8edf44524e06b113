from datetime import timedelta

import numpy as np
import pytest
from scipy import stats

import overhaul
from overhaul import forecast_spares
from support import example_tables, refusal

PART = {
    "part": "blade",
    "count": 6,
    "inspections": 5,
    "repair_probability": 0.45,
    "damage_probability": 0.04,
    "max_repairs": 2,
}


def simulate(part, machines, *, renews=True, seed=0):
    """[machine, inspection] replacements and repairs."""
    rng, shape = np.random.default_rng(seed), (machines, part["count"])
    repairs, replaced, repaired = np.zeros(shape), [], []
    for _ in range(part["inspections"]):
        damaged = rng.random(shape) < part["damage_probability"]
        worn = ~damaged & (rng.random(shape) < part["repair_probability"])
        mended = worn & (repairs < part["max_repairs"])
        new = damaged | (worn & ~mended)
        repairs = np.where(new & renews, 0, repairs + mended)
        replaced.append(new.sum(axis=1))
        repaired.append(mended.sum(axis=1))
    return np.transpose(replaced), np.transpose(repaired)


@pytest.mark.parametrize("method", ["renewal", "binomial"])
@pytest.mark.parametrize("changes", [{}, {"max_repairs": 0}, {"max_repairs": 9}, {"inspections": 12, "count": 2}])
def test_the_chain_matches_simulation(method, changes):
    part = PART | changes
    (found,) = forecast_spares({"parts": [part]}, method=method, service_level=0.9).results
    replaced, repaired = (counts.sum(axis=1) for counts in simulate(part, 60_000, renews=method == "renewal"))
    assert (found.replaced, found.repaired) == pytest.approx((replaced.mean(), repaired.mean()), rel=0.01)
    assert (replaced <= found.stock).mean() == pytest.approx(found.stock_covers, abs=0.005)
    assert (replaced < found.stock).mean() - 0.005 < 0.9 <= found.stock_covers


def test_the_binomial_method_is_the_papers_eq_5():
    (found,) = forecast_spares({"parts": [PART | {"damage_probability": 0}]}, method="binomial").results
    chances, needs = stats.binom.pmf(range(6), 5, 0.45), np.arange(6)
    assert found.repair_distribution == pytest.approx(chances)
    assert (found.replaced, found.repaired) == pytest.approx(
        (6 * chances @ np.maximum(needs - 2, 0), 6 * chances @ np.minimum(needs, 2))
    )
    assert overhaul.repair_count_distribution(4, 0.3)[1] == pytest.approx(4 * 0.3 * 0.7**3)


@pytest.mark.parametrize(
    ("changes", "level", "stock"),
    [
        ({"repair_probability": 0, "damage_probability": 0}, 0.99, 0),
        ({"damage_probability": 1}, 0.5, 30),
        ({"inspections": 0}, 0.9, 0),
        (
            {"count": 1, "inspections": 1, "max_repairs": 0, "repair_probability": 0.05, "damage_probability": 0},
            0.95,
            0,
        ),
        ({"count": 5000, "max_repairs": 0, "damage_probability": 0}, 0.999, stats.binom.ppf(0.999, 25_000, 0.45)),
    ],
)
def test_stock_at_the_edges(changes, level, stock):
    assert forecast_spares({"parts": [PART | changes]}, service_level=level).results[0].stock == stock


def test_the_pooled_stock_matches_a_simulated_fleet():
    shares = [1, 1, 0.7, 0.4]
    tables = {
        "settings": {"time_unit": "days"},
        "types": [{"horizon": 500}],
        "units": [{"unit": i, "utilisation": share} for i, share in enumerate(shares)],
        "parts": [PART | {"lead_days": 230, "unit_cost": 10}],
    }
    rng, demand = np.random.default_rng(5), np.zeros(40_000)
    for unit, share in enumerate(shares):
        horizons = np.hstack([simulate(PART, len(demand), seed=2 * unit + turn)[0] for turn in (0, 1)])
        opens, due = rng.uniform(0, 500, (len(demand), 1)), np.arange(1, 11) * 100
        demand += (horizons * ((due > opens) & (due <= opens + 230 * share))).sum(axis=1)
    for level in (0.6, 0.97):
        (found,) = forecast_spares(tables, service_level=level).results
        assert found.pooled_stock == np.quantile(demand, level, method="inverted_cdf")
    assert found.lead_time_need == pytest.approx(demand.mean(), rel=0.01)
    assert found.fleet_annual_cost == pytest.approx(10 * found.replaced * 3.1 * 365 / 500)


def test_inspections_follow_the_cycle_and_jobs_add_up_to_it():
    tables = example_tables("pipeline")
    tables["settings"].loc[tables["settings"].key == "end", "value"] = "2036-12-28"
    tables["units"], tables["limits"], tables["jobs"] = (tables["units"][:1].assign(age=0, utilisation=1), None, None)
    result, cycle = forecast_spares(tables), overhaul.optimise_cycles(tables).types[0]
    nozzle, _, blade = result.results[:3]
    assert (nozzle.inspections, blade.inspections) == (np.prod(cycle.n), cycle.n[1])
    for part in (nozzle, blade):
        needs = [need for need in result.needs if need.part == part.part][: part.inspections]
        assert sum(need.replaced for need in needs) == pytest.approx(part.replaced)
        assert {need.start - need.order_by for need in needs} == {timedelta(part.lead_days)}
    assert forecast_spares(tables, calendar=False).needs == ()


def test_a_calendar_that_does_not_fit_leaves_the_forecast_standing():
    tables = example_tables("pipeline")
    tables["limits"].loc[0, "crews"] = 1
    result = forecast_spares(tables)
    assert (len(result.results), result.needs, "for want of a calendar" in result.warnings[-1]) == (7, (), True)


def test_bad_requests_are_refused():
    assert "service level" in str(refusal(forecast_spares, {"parts": [PART]}, service_level=95))
    assert "levels table" in str(refusal(forecast_spares, {"parts": [PART | {"inspections": None, "level": 1}]}))
    assert "too large" in str(refusal(forecast_spares, {"parts": [PART | {"inspections": 10**7}]}))
