"""Spare engines, against the Poisson sum and a simulation of the depot."""

from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

import overhaul
from overhaul import forecast_spares
from support import refusal

START, DAYS = date(2027, 1, 4), 1092
CORE = {"component": "core", "law": "weibull", "shape": 2, "scale": 1300, "failure_cost": 10, "depot_days": 120}
AGES = {"E0": (500, 500), "E1": (350, 950), "E2": (200, 200), "E3": (20, 620), "S0": (0, 600), "S1": (0, 0)}
"""Each engine's days since a hot section or more, and since a major."""


def plant(max_interval=600, component=CORE, **prices):
    """Four units that always run, one spare on the shelf and one at the depot."""
    return {
        "settings": {"time_unit": "days", "start": START, "end": START + timedelta(DAYS - 1)}
        | {"follow": "limits", "look_ahead": 0},
        "types": [{"type": "LM", "horizon": 2 * max_interval, "engine_price": 4e6, "lease_cost": 30_000} | prices],
        "levels": [
            {"level": 1, "cost": 100, "downtime": 3, "max_interval": max_interval, "depot_days": 90},
            {"level": "general", "cost": 300, "downtime": 3, "max_interval": 2 * max_interval, "depot_days": 150},
        ],
        "components": [component],
        "units": [{"unit": f"P{number}"} for number in range(4)],
        "engines": [
            *({"engine": f"E{number}", "unit": f"P{number}"} for number in range(4)),
            {"engine": "S0"},
            {"engine": "S1", "back_on": START + timedelta(40)},
        ],
        "history": [
            {"engine": engine, "level": level, "since": age}
            for engine, ages in AGES.items()
            for level, age in zip((1, "general"), ages, strict=True)
        ],
    }


def test_with_no_swaps_the_costs_are_those_of_a_poisson_count():
    tables = plant(50_000, CORE | {"shape": 1, "scale": 500})
    tables["engines"][-1]["back_on"] = None
    result = forecast_spares(tables)
    (pool,), at_depot = result.pools, np.arange(60)
    lacking = np.maximum(at_depot - np.arange(12)[:, None], 0) @ stats.poisson.pmf(at_depot, 4 * 120 / 500)
    costs = 0.15 * 4e6 * np.arange(12) + 365 * 30_000 * lacking
    assert (pool.spares, pool.best_spares) == (2, costs.argmin())
    assert [size.yearly_cost for size in pool.sizes] == pytest.approx(costs[: costs.argmin() + 3])
    assert pool.lease_days == pytest.approx(365 * lacking[pool.best_spares])
    assert pool.months[0].chance_empty < 0.02 < pool.months[-1].chance_empty == pytest.approx(stats.poisson.sf(1, 0.96))
    assert overhaul.load_result(result.to_dict()) == result


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pools")
    return overhaul.plan_fleet(plant(), out=folder), folder


def simulate_depot(jobs, runs=20_000):
    """[run, day]: the engines at the depot, and [day]: those of them that the calendar has there."""
    rng = np.random.default_rng(4)
    ages = {engine: since_major for engine, (_, since_major) in AGES.items()}
    fitted = {f"P{number}": f"E{number}" for number in range(4)}
    swaps, planned, failed = defaultdict(list), np.zeros(DAYS, dtype=int), np.zeros((runs, DAYS), dtype=np.int8)
    for job in jobs:
        swaps[(job.start - START).days].append(job)
    planned[:40] = 1
    for day in range(DAYS):
        for job in swaps[day]:
            planned[day : day + (150 if job.level == "general" else 90)] += 1
            ages[fitted[job.unit]] *= job.level != "general"
            fitted[job.unit] = job.engine_in
        hazard = 0
        for engine in fitted.values():
            hazard += ((ages[engine] + 1) / 1300) ** 2 - (ages[engine] / 1300) ** 2
            ages[engine] += 1
        failed[rng.random(runs) < hazard, day : day + 120] += 1
    return planned + failed, planned


def test_swaps_and_failures_share_the_shelf_as_in_a_simulation(planned):
    plan, _ = planned
    (pool,), (at_depot, by_plan) = plan.spares.pools, simulate_depot(plan.calendar.jobs)
    assert {job.level for job in plan.calendar.jobs} == {1, "general"}
    month_of = np.array([(START + timedelta(day)).replace(day=1) for day in range(DAYS)])
    for month in pool.months:
        days = month_of == month.month
        assert month.on_shelf == 2 - by_plan[days].max()
        assert month.chance_empty == pytest.approx((at_depot[:, days] >= 2).mean(), abs=0.015)
        assert month.chance_empty_at_best == pytest.approx((at_depot[:, days] >= pool.best_spares).mean(), abs=0.015)
    # The simulation starts with no failed engine at the depot, and a typical year does not.
    lease_days = np.array([365 * np.maximum(at_depot - size.spares, 0).mean() for size in pool.sizes])
    assert [size.lease_days for size in pool.sizes] == pytest.approx(lease_days, rel=0.06, abs=0.5)
    assert pool.best_spares == np.argmin(0.15 * 4e6 * np.arange(len(lease_days)) + 30_000 * lease_days)


def test_the_first_page_says_what_to_own(planned):
    plan, folder = planned
    (pool,), page = plan.spares.pools, (folder / "report.html").read_text(encoding="utf-8")
    worst = max(pool.months, key=lambda month: month.chance_empty_at_best)
    assert f"Own {pool.best_spares} spare engines of LM" in page
    assert f"Expect about {pool.lease_days:.0f} lease days a year" in page
    assert f"up to {worst.chance_empty_at_best:.0%}" in page
    assert len(plan.spares.plot()) == 2


def test_a_swap_ends_the_risk_of_the_engine_that_comes_out(planned):
    plan, _ = planned
    for row in plan.risk.results:
        assert row.age == AGES[row.unit.replace("P", "E")][1]
        assert row.next_revision == min(job.start for job in plan.calendar.jobs if job.unit == row.unit)


@pytest.mark.parametrize(("prices", "has_best"), [({"lease_cost": None}, False), ({"engine_price": 0}, True)])
def test_the_sizes_end_without_a_price(prices, has_best):
    result = forecast_spares(plant(50_000, **prices))
    assert (result.pools[0].best_spares is not None) == has_best != ("lease_cost" in " ".join(result.warnings))
    assert 3 <= len(result.pools[0].sizes) < 20


def test_what_a_pool_needs_is_asked_for():
    tables = plant(component={"component": "core", "depot_days": 120})
    (problem,) = refusal(forecast_spares, tables).problems
    assert (problem.row, problem.column) in {(each.row, each.column) for each in overhaul.check(tables).problems}
    assert "counted on the calendar" in str(refusal(forecast_spares, plant(), calendar=False))
