"""The recipe for adding a policy, and the inspection of parts that each wear at their own rate."""

import re
import subprocess
import sys

import numpy as np
import pytest

import overhaul
from overhaul.models.interval import policies
from support import ROOT

PART = {"law": "weibull", "shape_low": 2.5, "shape_high": 3.5, "scale": 900, "preventive_cost": 2, "failure_cost": 10}


@pytest.fixture
def recipe(tmp_path, monkeypatch):
    """The file that the docs show, as if it stood among the policies."""
    (block,) = re.findall(
        r"(?m)^    \"\"\"The `age-plus`.*\n(?:(?:    .*)?\n)+", (ROOT / "docs/architecture.md").read_text("utf-8")
    )
    (tmp_path / "age_plus.py").write_text(re.sub(r"(?m)^    ", "", block), "utf-8")
    monkeypatch.setattr(policies, "__path__", [*policies.__path__, str(tmp_path)])
    yield
    sys.modules.pop(f"{policies.__name__}.age_plus", None)


def test_a_policy_in_one_new_file_is_solved_and_tabled(recipe):
    added = overhaul.optimise_intervals({"components": [PART]}, "age-plus").table
    same = overhaul.optimise_intervals({"components": [PART | {"failure_cost": 12}]}, "age").table
    assert added.columns.tolist() == same.columns.tolist()
    for column in ("interval", "cost_rate", "gain", "within_5_high", "expected_saving"):
        assert added[column].tolist() == pytest.approx(same[column].tolist(), rel=1e-5), column


def test_a_policy_in_one_new_file_runs_after_the_others(recipe):
    assert "age-plus" in policies.policy_names()
    assert overhaul.optimise_intervals({"components": [PART]}).settings["policies"][-1] == "age-plus"


def test_the_policies_are_listed_without_numpy():
    code = f"import sys, {policies.__name__} as p; print(p.policy_names(), 'numpy' in sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.strip() == f"{sorted(policies.policies())} False"


WEAR = {"initial_mean": 0.1, "initial_sd": 0.03, "mean_rate": 1e-4, "repair_limit": 0.8, "failure_limit": 1.1}


def simulated(sd_rate, interval):
    """The share of unplanned repairs, the mean life, and the cost rate, of parts that each keep their own rate."""
    z = np.random.default_rng(0).normal(size=100_000)
    start, rate = 0.1 + 0.03 * z, np.maximum(1e-4 + sd_rate * z, 1e-12)
    found_at = np.minimum(np.ceil((0.8 - start) / rate / interval), np.ceil(100_000 / interval)) * interval
    failed = start + rate * found_at > 1.1
    life = (found_at - failed * interval / 2).mean()
    return failed.mean(), life, np.where(failed, 1, 0.7).mean() / life


@pytest.mark.parametrize("sd_rate", [1e-5, 2.5e-5, 6e-5])
def test_parts_that_wear_at_their_own_rates_match_simulation(sd_rate):
    tables = {"components": [{"preventive_cost": 0.7, "failure_cost": 1}], "wear": [WEAR | {"sd_rate": sd_rate}]}
    (plan,) = overhaul.optimise_intervals(tables).results
    unplanned, life, cost_rate = simulated(sd_rate, plan.own_rate_interval)
    assert plan.own_rate_unplanned_probability == pytest.approx(unplanned, abs=0.005)
    assert plan.own_rate_mean_life == pytest.approx(life, rel=0.015)
    assert plan.own_rate_cost_rate == pytest.approx(cost_rate, rel=0.015)
    assert plan.own_rate_unplanned_at_interval == pytest.approx(simulated(sd_rate, plan.interval)[0], abs=0.005)
    assert cost_rate <= 1.002 * min(simulated(sd_rate, interval)[2] for interval in np.geomspace(300, 10_000, 40))


def test_the_bearing_has_almost_no_unplanned_repairs_at_its_own_rate():
    plan = overhaul.optimise_intervals(overhaul.example("bearing")).results[0]
    assert plan.unplanned_probability == pytest.approx(0.133, abs=5e-4)
    assert plan.own_rate_unplanned_at_interval < 1e-6
