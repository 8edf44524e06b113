"""Each cause of failure with its own law and cost."""

import numpy as np
import pandas as pd
import pytest

import overhaul
from overhaul.models.laws import Laws

EXACT = overhaul.SolverSettings(method="exact")
LOG = pd.DataFrame(
    [
        (100, "repair", "trip"),
        (300, "failure", "Wear"),
        (450, "failure", "trip"),
        (900, "failure", "wear"),
        (1000, "end", ""),
    ],
    columns=["time", "event", "failure_mode"],
).assign(unit="A", component="liner")


def modes(shares, shapes=(3.1, 0.8)):
    rows = {"failure_mode": ["wear", "trip"], "shape": shapes, "scale": [13_000, 9000], "replaced_share": shares}
    return pd.DataFrame(rows).assign(component="liner", level=1, law="weibull", failure_cost=[300_000, 6000])


def plant(components, horizon=48_000):
    levels = [{"level": 1, "cost": 30_000, "current_interval": 8000}, {"level": "general", "cost": 90_000}]
    return {"types": [{"type": "GT", "horizon": horizon}], "levels": levels, "components": components}


def simulated_failures(components, age, parts=100_000):
    rng, failures = np.random.default_rng(0), np.zeros(2)
    shape, scale, share = (components[name].to_numpy(float)[:, None] for name in ("shape", "scale", "replaced_share"))
    now, worn = np.zeros(parts), np.zeros(parts)
    while len(now):
        ages = scale * ((worn / scale) ** shape + rng.exponential(size=(2, len(now)))) ** (1 / shape)
        now, worn, mode = now + ages.min(axis=0) - worn, ages.min(axis=0), ages.argmin(axis=0)
        now, worn, mode = now[now < age], worn[now < age], mode[now < age]
        failures += np.bincount(mode, minlength=2)
        worn *= rng.random(len(now)) >= share[mode, 0]
    return failures / parts


@pytest.mark.parametrize("shares", [(1, 1), (0, 1), (1, 0), (0.3, 0.6), (0, 0)])
def test_modes_that_renew_each_other_match_simulation(shares):
    laws = Laws.of_components(overhaul.load({"components": modes(shares)}).tables["components"])
    for age in (9000.0, 40_000.0):
        assert laws.expected_failures(np.full(2, age)) == pytest.approx(
            simulated_failures(modes(shares), age), rel=0.02
        )


def test_modes_of_one_shape_make_one_weibull_law():
    ages = np.geomspace(10, 1e7, 25)[None]
    laws = Laws.of_components(overhaul.load({"components": modes((1, 1), (2.5, 2.5))}).tables["components"])
    whole = Laws.of("weibull", 1, shape=2.5, scale=(13_000**-2.5 + 9000**-2.5) ** -0.4)
    together = laws.expected_failures(np.tile(ages, (2, 1))).sum(axis=0)
    assert together == pytest.approx(whole.expected_failures(ages)[0], rel=1e-4)


@pytest.mark.parametrize("horizon", [48_000, None])
def test_a_cycle_prices_each_mode(horizon):
    components = pd.concat([modes((1, 1)), modes((0, 1)).assign(component="rotor", level="general", scale=[5e4, 9e4])])
    result = overhaul.optimise_cycles(plant(components, horizon))
    (cycle,) = result.types
    assert result.status == "optimal"
    assert [part.failure_mode for part in cycle.components] == ["wear", "trip"] * 2
    each = simulated_failures(modes((1, 1)), cycle.intervals[0], 400_000)
    assert [part.expected_failures / cycle.n[0] for part in cycle.components[:2]] == pytest.approx(each, rel=0.03)
    assert result.tables["packages"]["component"].tolist() == ["liner", "liner", "rotor"]


def test_another_modes_replacement_ends_a_life_and_its_repair_changes_nothing():
    fits = {fit.failure_mode: fit for fit in overhaul.fit_laws({"events": LOG}, law="weibull").results}
    lives = pd.DataFrame({"time": [300, 150, 450, 100], "failed": [True, False, True, False]})
    (alone,) = overhaul.fit_laws({"lifetimes": lives}, law="weibull").results
    assert (fits["Wear"].shape, fits["Wear"].scale) == pytest.approx((alone.shape, alone.scale))
    assert (fits["trip"].failures, fits["trip"].replaced_share, fits["trip"].running_time) == (2, 0.5, 1000)


@pytest.mark.parametrize(
    ("listed", "failures", "code"),
    [
        ([""], {"": 4}, "modes-pooled"),
        (["cracking"], {"cracking": 4}, "modes-pooled"),
        (["wear"], {"wear": 2, "trip": 2}, None),
        (["wear", ""], {"wear": 2, "": 2}, None),
        (["wear", "trip", "rub"], {"wear": 2, "trip": 2, "rub": 0}, None),
    ],
)
def test_the_components_table_says_which_modes_are_told_apart(listed, failures, code):
    result = overhaul.fit_laws(
        {"events": LOG, "components": pd.DataFrame({"component": "liner", "failure_mode": listed})}
    )
    assert {fit.failure_mode: fit.failures for fit in result.results} == failures
    assert [notice.code for notice in result.notices if "mode" in notice.code] == ([code] if code else [])


@pytest.mark.parametrize("law", [{}, {"shape": None, "scale": None}], ids=["typed", "fitted"])
def test_failures_that_no_cost_covers_stop_the_cycle_and_not_the_fit(law):
    tables = plant(modes((1, 1))[:1].assign(**law)) | {"events": LOG}
    with pytest.raises(overhaul.DataError, match="no cost covers") as refused:
        overhaul.optimise_cycles(tables)
    (problem,) = refused.value.problems
    assert (problem.row, problem.column, problem.value) == (1, "failure_mode", "trip")
    assert problem in overhaul.check(tables).problems
    assert len(overhaul.fit_laws(tables).results) == 2


def test_the_modes_of_a_component_share_its_level():
    with pytest.raises(overhaul.DataError, match="same level"):
        overhaul.load({"components": modes((1, 1)).assign(level=[1, None])})


def test_no_single_interval_is_given_for_one_mode_of_several():
    tables = plant(modes((1, 1)).assign(preventive_cost=5000))
    with pytest.raises(overhaul.DataError, match="overhaul cycle"):
        overhaul.optimise_intervals(tables)
    assert overhaul.plan_fleet(tables).status == "optimal"
