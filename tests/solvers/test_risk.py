"""Each machine's risk, against closed forms, quadrature and simulation."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy import integrate, stats

import overhaul
from overhaul import assess_risk
from support import refusal

START = date(2027, 1, 4)
SEAL = {"component": "seal", "level": 1, "law": "weibull", "shape": 2.5, "scale": 900, "failure_cost": 1000}


def fleet(components=(SEAL,), ages=(100, 500), **tables):
    """Units that run half the time, with these ages at level 1, and 1,000 days more since their general revision."""
    return {
        "settings": {"time_unit": "days", "start": START},
        "levels": [
            {"level": 1, "cost": 300, "current_interval": 600, "max_interval": 650},
            {"level": "general", "cost": 2000, "current_interval": 2400},
        ],
        "components": list(components),
        "units": [{"unit": f"U{age}", "utilisation": 0.5} for age in ages],
        "history": [
            {"unit": f"U{age}", "level": level, "since": age + more}
            for age in ages
            for level, more in ((1, 0), ("general", 1000))
        ],
    } | tables


def by_unit(result):
    return {row.unit: row for row in result.results}


@pytest.mark.parametrize(
    ("law", "shape", "reference"),
    [
        ("weibull", 0.5, stats.weibull_min),
        ("weibull", 2.5, stats.weibull_min),
        ("weibull", 15, stats.weibull_min),
        ("gamma", 3, stats.gamma),
        ("lognormal", 0.2, stats.lognorm),
        ("lognormal", 1.5, stats.lognorm),
    ],
)
def test_chance_and_life_are_those_of_the_law_given_the_age(law, shape, reference):
    life = reference(shape, scale=900)
    for row in assess_risk(fleet([SEAL | {"law": law, "shape": shape}], ages=(0, 400, 1000))).results:
        assert row.unit == f"U{row.age:.0f}"
        assert row.chance_in_a_year == pytest.approx(1 - life.sf(row.age + 182.5) / life.sf(row.age), abs=1e-12)
        left = integrate.quad(life.isf, 0, life.sf(row.age), epsabs=0, epsrel=1e-7)[0] / life.sf(row.age) - row.age
        assert row.remaining_life == pytest.approx(left, rel=1e-4)
        assert row.expected_loss == pytest.approx(1000 * row.chance_in_a_year)
        assert row.chance_low is row.next_revision is None


def test_a_part_far_past_its_life_has_one_over_its_hazard_left():
    (row,) = assess_risk(fleet([SEAL | {"shape": 4, "scale": 50}], ages=(1000,))).results
    assert row.chance_in_a_year == 1
    assert row.remaining_life == pytest.approx(50 / (4 * 20**3), rel=1e-3)


def test_the_largest_expected_loss_comes_first_and_each_level_has_its_age():
    rotor = SEAL | {"component": "rotor", "level": None, "scale": 9000, "failure_cost": 10**6}
    result = assess_risk(fleet([SEAL, rotor, {"component": "casing"}]))
    assert [(row.component, row.age) for row in result.results] == [
        ("rotor", 1500),
        ("rotor", 1100),
        ("seal", 500),
        ("seal", 100),
    ]
    assert "No risk is given for 'casing'" in " ".join(result.warnings)
    assert overhaul.load_result(result.to_dict()) == result


def test_failure_modes_compete_as_in_a_simulation():
    modes = [SEAL | {"failure_mode": "wear"}, SEAL | {"failure_mode": "crack", "scale": 1500}]
    modes[1]["failure_cost"] = 5000
    (row,) = assess_risk(fleet(modes, ages=(500,))).results
    ages, scales = 500, np.array([900, 1500])
    left = scales * ((ages / scales) ** 2.5 + np.random.default_rng(0).exponential(size=(200_000, 2))) ** 0.4 - ages
    fails = left.min(axis=1) < 182.5
    assert row.chance_in_a_year == pytest.approx(fails.mean(), rel=0.02)
    assert row.remaining_life == pytest.approx(left.min(axis=1).mean(), rel=0.01)
    assert row.expected_loss == pytest.approx((fails * np.array([1000, 5000])[left.argmin(axis=1)]).mean(), rel=0.02)


def test_a_revision_that_leaves_half_the_age_leaves_the_risk_of_an_older_part():
    """Revised every 600 days, the part comes out of each revision 600 days old."""
    (row,) = assess_risk(fleet([SEAL | {"restoration": 0.5}], ages=(100,))).results
    (older,) = assess_risk(fleet(ages=(700,))).results
    assert (row.chance_in_a_year, row.remaining_life) == pytest.approx((older.chance_in_a_year, older.remaining_life))


def test_the_pace_follows_severity_the_planned_running_and_the_service_life():
    units = [
        {"unit": "hard", "severity": 2},
        {"unit": "idle"},
        {"unit": "leaving", "retires_on": START + timedelta(100)},
        {"unit": "gone", "retires_on": START},
    ]
    tables = fleet(
        [{"component": "seal", "law": "exponential", "mean": 1000}],
        units=[unit | {"age": 0} for unit in units],
        history=None,
        limits=[{"from": START, "to": START + timedelta(164), "unit": "idle", "utilisation": 0}],
    )
    running = {unit: -1000 * np.log1p(-row.chance_in_a_year) for unit, row in by_unit(assess_risk(tables)).items()}
    assert running == pytest.approx({"hard": 730, "idle": 200, "leaving": 100})


@pytest.mark.parametrize("time", [START - timedelta(80), 9960])
def test_a_part_that_the_log_has_replaced_is_that_much_younger(time):
    events = [{"unit": "U500", "time": time, "event": "failure"}, {"unit": "U100", "time": time, "event": "repair"}]
    units = [{"unit": name, "utilisation": 0.5, "meter": 10_000} for name in ("U100", "U500")]
    rows = by_unit(assess_risk(fleet(events=events, units=units)))
    assert (rows["U100"].age, rows["U500"].age) == pytest.approx((100, 40))


def test_a_range_of_scales_gives_the_ranges_of_its_quantiles():
    ages = tuple(range(0, 1500, 50))
    rows = by_unit(assess_risk(fleet([SEAL | {"scale": None, "scale_low": 600, "scale_high": 1500}], ages)))
    short, long = (by_unit(assess_risk(fleet([SEAL | {"scale": 600 * 2.5**end}], ages))) for end in (0.05, 0.95))
    for unit, row in rows.items():
        expected = long[unit].chance_in_a_year, short[unit].chance_in_a_year
        assert (row.chance_low, row.chance_high) == pytest.approx(expected, rel=0.02)
        expected = short[unit].remaining_life, long[unit].remaining_life
        assert (row.remaining_life_low, row.remaining_life_high) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("plants", "least"), [(12, 0.7), pytest.param(100, 0.82, marks=pytest.mark.slow)])
def test_the_range_of_a_fitted_law_holds_the_truth_nine_times_in_ten(plants, least):
    (truth,), rng, held = assess_risk(fleet(ages=(400,))).results, np.random.default_rng(1), []
    for _ in range(plants):
        lifetimes = [{"time": min(life, 900), "failed": life < 900} for life in 900 * rng.weibull(2.5, 30)]
        (row,) = assess_risk(fleet([SEAL | {"shape": None, "scale": None}], (400,), lifetimes=lifetimes)).results
        held += [row.chance_low < truth.chance_in_a_year < row.chance_high]
        held += [row.remaining_life_low < truth.remaining_life < row.remaining_life_high]
        assert row.chance_high < 5 * row.chance_low
    assert np.mean(held) >= least


def test_a_plan_gives_the_chance_before_the_revision_and_names_the_worst(tmp_path):
    tables = fleet()
    tables["settings"] |= {"end": START + timedelta(727), "follow": "current", "look_ahead": 0}
    plan = overhaul.plan_fleet(tables, out=tmp_path)
    rows, life = by_unit(plan.risk), stats.weibull_min(2.5, scale=900)
    (job,) = (job for job in plan.calendar.jobs if job.unit == "U500")
    assert rows["U500"].next_revision == job.start
    run = 0.5 * (job.start - START).days
    assert rows["U500"].chance_before_revision == pytest.approx(1 - life.sf(500 + run) / life.sf(500))
    assert rows["U500"].chance_in_a_year == by_unit(assess_risk(tables))["U500"].chance_in_a_year
    assert rows["U100"].next_revision is rows["U100"].chance_before_revision is None
    assert "U500, seal. The chance of a failure is" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [figure.get_label() for figure in plan.risk.plot()] == ["risk"]


def test_an_unknown_age_is_refused_and_a_plan_leaves_the_step_out():
    tables = fleet(history=None, types=[{"horizon": 2400}])
    assert {problem.column for problem in refusal(assess_risk, tables).problems} == {"age"}
    plan = overhaul.plan_fleet(tables)
    assert plan.failures == ()
    for result in (plan, overhaul.check(tables)):
        assert "each unit's age" in {omission.step: omission.reason for omission in result.skipped}["risk"]


def test_components_without_any_law_are_refused():
    assert "Give its law" in str(refusal(assess_risk, fleet([{"component": "seal"}])))
