import pickle

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import overhaul
from overhaul import optimise_intervals
from support import example_tables, refusal
from support.cycles import distribution


def best(policy, stages=1, at=None, **part):
    return optimise_intervals({"components": [part]}, policy, stages=stages, at=at).results[0]


def random_parts(law, size, seed=0):
    rng = np.random.default_rng(seed)
    shapes = np.exp(rng.uniform(np.log(0.3), np.log(30), size)) / (12 if law == "lognormal" else 1)
    ratios = np.where(rng.random(size) < 0.5, 10 ** rng.uniform(-0.1, 1, size), 10 ** rng.uniform(0, 6, size))
    return [
        {
            "component": f"c{i}",
            "law": law,
            "shape": shape,
            "scale": 10 ** rng.uniform(-3, 9),
            "preventive_cost": 2.0,
            "failure_cost": 2 * ratio,
        }
        for i, (shape, ratio) in enumerate(zip(shapes, ratios, strict=True))
    ]


def costs_on_a_grid(policy, part):
    life = distribution(part | {"scale": 1})
    ages = np.geomspace(min(life.ppf(1e-9), 1e-7), life.isf(1e-13), 30_001)
    if policy == "age":
        uptime = ages[0] + integrate.cumulative_simpson(life.sf(ages) * ages, x=np.log(ages), initial=0)
        costs = (2 * life.sf(ages) + part["failure_cost"] * life.cdf(ages)) / uptime
    elif policy == "block":
        ages = ages[::30]
        costs = (
            2 + part["failure_cost"] * special.gammainc(part["shape"] * np.arange(1, 250)[:, None], ages).sum(axis=0)
        ) / ages
    else:
        costs = (2 - part["failure_cost"] * life.logsf(ages)) / ages
    return ages * part["scale"], costs / part["scale"]


@pytest.mark.parametrize(
    ("policy", "law"),
    [
        *((policy, law) for policy in ("age", "minimal-repair") for law in ("weibull", "gamma", "lognormal")),
        ("block", "gamma"),
    ],
)
@pytest.mark.parametrize("count", [10, pytest.param(120, marks=pytest.mark.slow)])
def test_no_interval_on_a_dense_grid_is_better(policy, law, count):
    parts = random_parts(law, count)
    for part, plan in zip(parts, optimise_intervals({"components": parts}, policy).results, strict=True):
        ages, costs = costs_on_a_grid(policy, part)
        assert plan.cost_rate <= costs.min() * (1 + 1e-6), part
        if plan.outcome == "run-to-failure":
            assert (plan.interval, plan.gain, plan.cost_rate) == (None, 0, plan.run_to_failure)
            continue
        ends = [
            (plan.interval, 1),
            (plan.within_1_low, 1.01),
            (plan.within_1_high, 1.01),
            (plan.within_5_low, 1.05),
            (plan.within_5_high, 1.05),
        ]
        for age, factor in ends:
            if age is None:
                assert costs[ages > plan.interval].max(initial=0) <= plan.cost_rate * factor * 1.001, part
            elif age < ages[-1]:
                assert np.interp(age, ages, costs) == pytest.approx(
                    plan.cost_rate * factor, rel=2e-3 if policy == "block" else 1e-4
                ), part


@pytest.mark.parametrize(("shape", "ratio"), [(1.05, 30), (1.5, 3), (2.5, 5), (8, 1e6), (30, 1.05)])
def test_age_matches_a_high_precision_root(shape, ratio):
    plan = best("age", law="weibull", shape=shape, scale=5e4, preventive_cost=1, failure_cost=ratio)
    with mpmath.workdps(30):

        def condition(x):
            return (
                shape * x ** (shape - 1) * mpmath.quad(lambda t: mpmath.exp(-(t**shape)), [0, x])
                + mpmath.expm1(-(x**shape))
                - 1 / (ratio - 1)
            )

        root = mpmath.findroot(condition, (plan.interval / 5.01e4, plan.interval / 4.99e4), solver="anderson")
    assert plan.interval == pytest.approx(5e4 * float(root), rel=1e-10)


def test_the_linear_law_in_every_policy():
    part = {"law": "linear", "base_rate": 0, "slope": 2e-6, "preventive_cost": 1, "failure_cost": 9}
    same = {"law": "weibull", "shape": 2, "scale": 1000, "preventive_cost": 1, "failure_cost": 9}
    for policy in ("age", "block", "minimal-repair"):
        assert best(policy, **part).interval == pytest.approx(best(policy, **same).interval, rel=1e-5)
    assert best("minimal-repair", **part | {"base_rate": 0.01}).interval == pytest.approx(1000 / 3)
    assert best("age", **part | {"slope": 0}).cost_rate == 0


@pytest.mark.parametrize("policy", ["age", "block", "minimal-repair"])
def test_edges_are_outcomes(policy):
    part = {"law": "weibull", "shape": 3, "scale": 100, "preventive_cost": 1, "failure_cost": 10}
    assert best(policy, **part).outcome == "optimum"
    for change, outcome, interval in [
        ({"max_interval": 10}, "at-limit", 10),
        ({"min_interval": 60}, "at-limit", 60),
        ({"preventive_cost": 0}, "at-limit", 0),
        ({"shape": 1}, "run-to-failure", None),
        ({"shape": 0.5, "max_interval": 900}, "at-limit", 900),
        ({"failure_cost": 0}, "run-to-failure", None),
        ({"failure_cost": 0, "preventive_cost": 0}, "run-to-failure", None),
    ]:
        plan = best(policy, **part | change)
        assert (plan.outcome, plan.interval) == (outcome, pytest.approx(interval)), change


def test_a_lognormal_dip_that_loses_to_running_to_failure_wins_under_a_limit():
    part = {"law": "lognormal", "shape": 1.0, "scale": 100, "preventive_cost": 1, "failure_cost": 25}
    assert best("minimal-repair", **part).outcome == "run-to-failure"
    assert best("minimal-repair", **part, max_interval=200).outcome == "optimum"


def test_block_matches_simulation():
    plan = best("block", law="weibull", shape=2.5, scale=1000, preventive_cost=1, failure_cost=5)
    failures = (1000 * np.random.default_rng(0).weibull(2.5, (400_000, 6)).cumsum(axis=1) < plan.interval).sum(axis=1)
    assert (1 + 5 * failures.mean()) / plan.interval == pytest.approx(plan.cost_rate, rel=5e-3)


TURBINE = {"law": "gamma", "shape": 4, "mean": 6930, "repair_time": 70, "preventive_time": 20}


def test_benmounahs_example():
    plan = best("markov", at=9702, **TURBINE)
    g = (1 + 6930 / (4 * 9702)) ** 4
    assert plan.at_value == pytest.approx(1 / (1 + 70 / 9702 * (20 / 70 + 1 / (g - 1))), rel=1e-12)
    y = plan.interval / 6930
    g = (1 + 1 / (4 * y)) ** 4
    assert (1 - (1 + 4 * (y - 1)) / (1 + 4 * y) * g) / (g - 1) ** 2 == pytest.approx(20 / 70, rel=1e-10)  # eq. 16
    assert (round(plan.interval, 1), round(plan.fixed_interval), plan.time_ratio_limit) == (10705.5, 4250, 3 / 8)


def test_benmounahs_tables():
    assert overhaul.optimal_time_ratio([0, 1.4, 1.0], [4, 4, 1]) == pytest.approx([0, 0.278, 0], abs=5e-4)
    assert overhaul.optimal_time_ratio(1, np.inf) == pytest.approx(1 / (np.e - 1) ** 2, rel=1e-4)
    assert overhaul.availability_from_failure_flow(72, 0.00014) == pytest.approx(0.99002059)
    assert overhaul.mtbf_for_availability(0.99, 70) == pytest.approx(6930)


@pytest.mark.parametrize("stages", [1, 3, 20])
def test_markov_matches_simulation(stages):
    plan, rng = best("markov", stages, **TURBINE), np.random.default_rng(stages)
    life, call = rng.gamma(4, 6930 / 4, 1_000_000), rng.gamma(stages, plan.interval / stages, 1_000_000)
    times = np.array([np.minimum(life, call).sum(), 70 * (life < call).sum(), 20 * (life > call).sum()])
    assert [plan.running_probability, plan.curative_probability, plan.preventive_probability] == pytest.approx(
        times / times.sum(), rel=5e-3
    )
    assert plan.stop_flow == pytest.approx(1e6 / times[0], rel=3e-3)


@pytest.mark.parametrize("stages", [1, 2, 7, 300])
@pytest.mark.parametrize("order", [1.5, 4, 30])
def test_a_markov_optimum_exists_just_under_the_limit_and_not_over_it(order, stages):
    limit = stages * (order - 1) / (order * (stages + 1))
    part = TURBINE | {"shape": order}
    assert best("markov", stages, **part | {"preventive_time": 70 * limit * 1.001}).outcome == "run-to-failure"
    for share in (1e-6, 0.3, 0.9):
        part["preventive_time"] = 70 * limit * share
        plan = best("markov", stages, **part)
        assert plan.outcome == "optimum"
        assert (
            min(best("markov", stages, plan.interval * factor, **part).at_excess for factor in (0.1, 0.99, 1.01, 10))
            > -1e-13
        )


def test_many_stages_approach_the_fixed_interval():
    plan = best("markov", 10_000, **TURBINE)
    assert plan.interval == pytest.approx(plan.fixed_interval, rel=1e-3)


def specific_cost(wear, ratio, interval):
    ages = (
        np.arange(int(60 * (wear["failure_limit"] - wear["initial_mean"]) / wear["mean_rate"] / interval) + 60)
        * interval
    )
    normal = stats.norm(wear["initial_mean"] + wear["mean_rate"] * ages, wear["initial_sd"] + wear["sd_rate"] * ages)
    sound, whole = normal.cdf(wear["repair_limit"]), normal.cdf(wear["failure_limit"])
    q, p = (1 - whole[1:]) * np.cumprod(sound)[:-1], (whole - sound)[1:] * np.cumprod(sound)[:-1]
    life = q @ (ages[1:] - interval / 2) + p @ ages[1:]
    return (q.sum() + ratio * p.sum()) * (wear["failure_limit"] - wear["repair_limit"]) / wear["mean_rate"] / life


@pytest.mark.parametrize("seed", range(8))
def test_no_inspection_interval_on_a_grid_is_better(seed):
    rng = np.random.default_rng(seed)
    rate, ratio = 10 ** rng.uniform(-8, 2), rng.uniform(0.02, 0.7)
    wear = {
        "initial_mean": 0.1,
        "initial_sd": 10 ** rng.uniform(-3, -1),
        "mean_rate": rate,
        "sd_rate": rate * 10 ** rng.uniform(-3, -0.5),
    }
    wear |= {"repair_limit": rng.uniform(0.4, 1.05), "failure_limit": 1.1}
    (plan,) = optimise_intervals(
        {"components": [{"preventive_cost": ratio, "failure_cost": 1}], "wear": [wear]}
    ).results
    assert plan.specific_cost == pytest.approx(specific_cost(wear, ratio, plan.interval), rel=1e-10)
    assert plan.specific_cost <= min(specific_cost(wear, ratio, age / rate) for age in np.geomspace(0.01, 1, 400)) * (
        1 + 1e-9
    )
    for other in plan.local_minima:
        assert (
            plan.specific_cost
            <= other.specific_cost
            < min(specific_cost(wear, ratio, other.interval * k) for k in (0.9995, 1.0005))
        )


def test_the_bearing_and_a_simulation_of_it():
    inferred, printed = optimise_intervals(overhaul.example("bearing"), at=15_500).results
    assert (round(inferred.interval), round(inferred.at_excess, 3), printed.outcome) == (13165, 0.002, "at-limit")
    ages = np.arange(15) * inferred.interval
    wear = np.random.default_rng(0).normal(0.18 + 28e-7 * ages, 0.025 + 35e-8 * ages, (300_000, 15))
    stop = (wear > 0.3).argmax(axis=1)
    failed = wear[np.arange(len(stop)), stop] > 0.38
    assert failed.mean() == pytest.approx(inferred.unplanned_probability, rel=0.02)
    assert (stop - failed / 2).mean() * inferred.interval == pytest.approx(inferred.mean_life, rel=3e-3)


def test_policies_run_side_by_side_where_the_data_allow():
    result = optimise_intervals(overhaul.example("pipeline"))
    bearing = result.table.query("component == 'journal bearing'")
    assert bearing.policy.tolist() == ["age", "availability", "minimal-repair", "block", "inspection"]
    assert set(result.table.query("component == 'controls'").outcome) == {"run-to-failure"}
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_missing_data_is_an_error_only_if_no_component_has_it():
    assert "preventive_cost" in str(refusal(optimise_intervals, overhaul.example("turbine"), "age"))
    assert "wear" in str(refusal(optimise_intervals, overhaul.example("turbine"), "inspection"))
    assert "gamma" in str(refusal(optimise_intervals, overhaul.example("compressor"), "markov"))
    assert "Did you mean 'block'" in str(refusal(optimise_intervals, overhaul.example("turbine"), "blok"))
    tables = example_tables("compressor")
    tables["components"].loc[0, "preventive_cost"] = None
    result = optimise_intervals(tables, "age")
    assert len(result.results) == 3
    assert "row 1" in result.warnings[0]
    tables["components"].loc[0, "preventive_time"] = None
    assert "no policy has the data for 'sheathing'" in optimise_intervals(tables).warnings[0]
