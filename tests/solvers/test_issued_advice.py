"""The advice as it is issued: in round figures, with the laws that it takes on trust, and after an export."""

import copy

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import overhaul
from overhaul.commands.cycles import cycles_to_run
from overhaul.report.fitted_tables import fitted_tables
from overhaul.report.views import advice as advice_view
from support import refusal
from support.cycles import HORIZON, enumerate_cycles, free_horizon_tables, random_tables, rates_on_a_grid

EXACT = overhaul.SolverSettings(method="exact")
FOUR_FAILURES = pd.DataFrame(
    {"time": [900, 2500, 4800, 7000, 8000], "failed": [1, 1, 1, 1, 0], "count": [1] * 4 + [26]}
)


def two_levels(scales=(10_300, 30_000), horizon=40_000, today=(None, None), limits=(None, None)):
    components = {"component": ["a", "b"], "level": [1, 2], "law": "weibull", "shape": [2, 3], "scale": scales}
    levels = {"level": [1, 2], "cost": [9000, 31_000], "current_interval": today, "max_interval": limits}
    return {
        "types": [{"type": "GT", "horizon": horizon}],
        "levels": pd.DataFrame(levels),
        "components": pd.DataFrame(components).assign(failure_cost=[60_000, 200_000]),
    }


def yearly_cost(tables, short, long):
    """By cutting the horizon into its stretches, one at a time."""

    def cut(whole, every):
        return np.diff([*np.arange(0, whole - 1e-6, every), whole])

    horizon, parts = tables["types"][0]["horizon"], tables["components"]
    longs = cut(horizon, long)
    shorts = np.concatenate([cut(length, short) for length in longs])
    failures = [((lengths / parts["scale"][i]) ** parts["shape"][i]).sum() for i, lengths in enumerate((shorts, longs))]
    planned = 9000 * (len(shorts) - len(longs)) + 31_000 * (len(longs) - 1)
    return (planned + parts["failure_cost"] @ failures) * 8760 / horizon


def advice(tables, **options):
    return overhaul.optimise_cycles(tables, EXACT, **options).types[0].advice


@pytest.mark.parametrize("seed", range(15))
def test_round_intervals_are_nested_within_the_limits_and_priced_as_run(seed):
    rng, step = np.random.default_rng(seed), [None, None, 700][seed % 3]
    limits = rng.uniform([3000, 9000], [7000, 25_000])
    tables = two_levels(rng.uniform(0.7, 1.4, 2) * [10_300, 30_000], rng.integers(30, 90) * 1000, limits=limits)
    found = advice(tables | ({"settings": {"interval_step": step}} if step else {}))
    short, long = found.rounded_intervals
    assert short % (step or found.interval_step) == long % short == 0
    assert (np.array([short, long]) <= limits).all()
    assert found.annual_cost == pytest.approx(yearly_cost(tables, short, long))
    assert step or found.rounding_cost < 0.005 * found.annual_cost


def test_the_pipeline_example_is_in_round_figures_and_names_what_it_trusts():
    result = overhaul.optimise_cycles(overhaul.example("pipeline"), EXACT)
    large, small, kept = result.types
    assert all(interval % 100 == 0 for cycle in (large, small, kept) for interval in cycle.intervals_to_issue)
    assert "taken on trust" in advice_view.of_type(large)


def test_a_free_horizon_is_rounded_with_its_levels():
    tables = two_levels(horizon=None)
    tables["levels"].loc[2] = [3, 150_000, None, None]
    tables["levels"]["level"] = [1, 2, "general"]
    tables["components"].loc[2] = ["c", None, "weibull", 3, 90_000, 900_000]
    found = advice(tables)
    assert found.rounded_horizon % found.rounded_intervals[1] == found.rounded_intervals[0] % 250 == 0
    assert found.rounded_horizon == pytest.approx(found.horizon, rel=0.1)


def test_a_step_that_fits_no_limit_leaves_the_intervals_and_says_so():
    result = overhaul.optimise_cycles(two_levels(limits=(4000, None)) | {"settings": {"interval_step": 5000}}, EXACT)
    assert result.types[0].advice.rounded_intervals == result.types[0].intervals
    assert "not-rounded" in [notice.code for notice in result.notices]


@pytest.mark.parametrize("today", [(2000, 8000), (5000, 20_000), (8000, 8000)])
def test_the_saving_is_gone_at_the_life_that_is_named(today):
    found = advice(two_levels(today=today))
    ends = [(law.component, end) for law in found.on_trust for end in (law.shortest_life, law.longest_life) if end]
    assert ends
    for component, factor in ends:
        tables = two_levels(np.array([10_300, 30_000]) * np.where(np.array(["a", "b"]) == component, factor, 1))
        assert yearly_cost(tables, *found.intervals) == pytest.approx(yearly_cost(tables, *today), rel=2e-3)


def thin_records(**law):
    return {
        "types": [{"horizon": 48_000}],
        "levels": [{"level": 1, "cost": 30_000, "current_interval": 8000}],
        "components": [{"component": "liner", "level": 1, "failure_cost": 250_000, **law}],
        "lifetimes": FOUR_FAILURES,
    }


def exported(tables):
    fleet = overhaul.load(tables)
    return tables | {"components": fitted_tables(overhaul.fit_laws(fleet), fleet)["components"]}


def test_an_export_keeps_the_named_law_and_the_confidence():
    before = thin_records(law="weibull")
    after = exported(exported(before))
    assert overhaul.fit_laws(before).results[0].law == "exponential"
    assert after["components"]["law"].tolist() == ["weibull"]
    old, new = (overhaul.optimise_cycles(tables, EXACT).types[0] for tables in (before, after))
    assert (new.advice.action, new.confidence.chance) == ("keep", old.confidence.chance)


@pytest.mark.parametrize("route", ["best law", "typed from the screen", "as a mean", "more records", "no records"])
def test_fitted_parameters_stay_uncertain_however_they_arrive(route):
    law = "weibull" if route == "typed from the screen" else "best"
    (fit,) = overhaul.fit_laws(thin_records(), law=law).results
    tables = thin_records(law=fit.law, shape=fit.shape, scale=fit.scale)
    if route == "typed from the screen":
        tables = thin_records(law=law, shape=round(fit.shape, 2), scale=round(fit.scale, -2))
    if route == "as a mean":
        tables = thin_records(law="exponential", mean=56_000)
    if route == "more records":
        tables["lifetimes"] = pd.concat([FOUR_FAILURES, FOUR_FAILURES[-2:]])
    if route == "no records":
        tables = exported(thin_records())
        del tables["lifetimes"]
    assert advice(tables).action == "keep"


@pytest.mark.parametrize(("scale", "action", "caveats"), [(16_000, "adopt-optimal", []), (6000, "keep", ["misfit"])])
def test_a_typed_law_is_exact_unless_the_records_contradict_it(scale, action, caveats):
    result = overhaul.optimise_cycles(thin_records(law="weibull", shape=1.8, scale=scale), EXACT)
    assert (result.types[0].advice.action, [caveat.code for caveat in result.caveats]) == (action, caveats)


def test_the_advice_is_run_unless_the_caller_chooses():
    result = overhaul.optimise_cycles(thin_records(law="weibull"), EXACT)
    runs = [cycles_to_run(result), cycles_to_run(result, "optimal")]
    assert [run.intervals[0] for found in runs for run in found.values()] == [8000, 48_000]


def test_a_machine_counts_only_for_its_days_in_service():
    units = [{"unit": "A", "retires_on": "2029-01-01"}, {"unit": "B"}, {"unit": "C", "retires_on": "2020-01-01"}]
    tables = two_levels() | {"units": units, "settings": {"start": "2027-01-01", "end": "2030-12-31"}}
    assert advice(tables).annual_cost == pytest.approx(advice(two_levels()).annual_cost * (1 + 731 / 1461))


def test_a_level_stays_at_todays_interval_where_a_change_gains_little():
    tables = two_levels((10_300, 47_000), 96_000, today=(8000, 16_000))
    (cycle,) = overhaul.optimise_cycles(tables, EXACT).types
    assert (cycle.intervals, cycle.advice.intervals, cycle.advice.n) == ((3840, 19_200), (4000, 16_000), (4, 6))


@pytest.mark.parametrize("seed", range(8))
def test_every_output_has_the_issued_intervals_and_advice_that_is_taken_is_then_kept(seed):
    rng = np.random.default_rng(seed)
    plant = rng.uniform(0.7, 1.4, 2) * [10_300, 30_000], rng.integers(30, 90) * 1000
    tables = two_levels(*plant, today=(8000, 16_000))
    result = overhaul.optimise_cycles(tables, EXACT)
    issued = result.types[0].intervals_to_issue
    assert result.annual_saving == pytest.approx(yearly_cost(tables, 8000, 16_000) - yearly_cost(tables, *issued[:2]))
    assert tuple(result.tables["packages"].interval.unique()) == tuple(result.table.advised_interval) == issued
    assert tuple(result.tables["advice"].interval) == cycles_to_run(result)["GT"].intervals == issued
    assert result.tables["sequence"].time.tolist() == [*np.arange(issued[0], issued[-1], issued[0]), issued[-1]]
    again = overhaul.optimise_cycles(two_levels(*plant, today=issued[:2]), EXACT)
    assert (again.types[0].advice.action, again.annual_saving) == ("keep", 0)


def priced_stops(tables, per_day):
    """The tables with a stop_cost, and the same plant with its stopped days written into the levels' costs."""
    written = copy.deepcopy(tables)
    for level in written["levels"]:
        level["cost"] += per_day * level["downtime"] / 24
    return tables | {"limits": [{"from": "2027-01-01", "stop_cost": per_day}]}, written


@pytest.mark.parametrize("seed", range(5))
def test_a_cycle_pays_for_its_stopped_days_and_a_budget_does_not(seed):
    tables, written = priced_stops(random_tables(np.random.default_rng(seed), limits=False), 500)
    planned = {counts: amount + 300 for _, amount, counts in enumerate_cycles(tables)}
    every = enumerate_cycles(written)
    for budget in (None, 8.76 * (planned[every[0][2]] + 300) / 2):
        (cycle,) = overhaul.optimise_cycles(tables, budget=budget).types
        cost, _, counts = next(row for row in every if not budget or 8.76 * planned[row[2]] <= budget)
        assert (cycle.stop_price, cycle.cost) == pytest.approx((500, cost))
        assert cycle.annual_cost == pytest.approx((cost + written["levels"][-1]["cost"]) * 8760 / HORIZON)
        assert cycle.annual_planned_cost == pytest.approx(8.76 * planned[counts])


def test_a_free_horizon_pays_for_its_stopped_days():
    tables, written = priced_stops(free_horizon_tables(np.random.default_rng(1), limits=False), 2000)
    rate = overhaul.optimise_cycles(tables, EXACT).annual_cost / 8760
    assert rate == pytest.approx(rates_on_a_grid(written)[1].min(), rel=1e-4)


def test_the_stop_price_is_the_mean_over_the_machines_and_the_days_outside_blackouts():
    limits = [
        {"from": "2027-01-01", "stop_cost": 1000},
        {"from": "2027-01-01", "station": "North", "stop_cost": 4000},
        {"from": "2027-01-01", "to": "2027-01-10", "station": "North", "stop_cost": 99_000, "blackout": "yes"},
    ]
    tables = two_levels() | {"units": [{"unit": "A", "station": "North"}, {"unit": "B"}], "limits": limits}
    assert {problem.column for problem in refusal(overhaul.optimise_cycles, tables).problems} == {"downtime"}
    tables["levels"]["downtime"] = 48
    result = overhaul.optimise_cycles(tables | {"settings": {"start": "2027-01-01", "end": "2027-01-30"}}, EXACT)
    assert result.types[0].stop_price == pytest.approx((20 * 4000 + 30 * 1000) / 50)


def with_a_motor(**level):
    tables = two_levels()
    motor = pd.DataFrame([{"type": "motor", "level": 1, "cost": 500, **level}])
    return {
        "types": [*tables["types"], {"type": "motor", "horizon": 30_000}],
        "levels": pd.concat([tables["levels"].assign(type="GT"), motor]),
        "components": tables["components"].assign(type="GT"),
    }


@pytest.mark.parametrize(
    ("level", "action", "interval"),
    [
        ({"current_interval": 8000}, "keep", 8000),
        ({"current_interval": 8000, "max_interval": 6000}, "adopt-optimal", 6000),
        ({"max_interval": 10_000}, "adopt-optimal", 10_000),
    ],
)
def test_a_type_without_failure_data_is_never_lengthened(level, action, interval):
    result = overhaul.optimise_cycles(with_a_motor(**level))
    assert result.types[0].advice.intervals == advice(two_levels()).intervals
    assert (result.types[1].advice.action, result.types[1].advice.intervals) == (action, (interval,))
    assert [notice.code for notice in result.notices] == ["no-failure-data"]


def test_a_type_with_nothing_to_go_by_is_left_out_and_named():
    result = overhaul.optimise_cycles(with_a_motor(), EXACT)
    assert ([cycle.type for cycle in result.types], result.notices[0].code) == (["GT"], "type-left-out")


def test_a_fleet_without_any_failure_data_is_refused():
    tables = two_levels(today=(8000, 16_000))
    tables["components"] = tables["components"][["component", "level", "failure_cost"]]
    assert "no records" in str(refusal(overhaul.optimise_cycles, tables))


@pytest.mark.parametrize("budget", [None, 15_000])
def test_a_type_with_only_a_general_revision_gets_its_best_interval(budget):
    tables = {
        "types": [{"type": "M", "horizon": None}],
        "levels": [{"level": "general", "cost": 10_000, "current_interval": 12_000}],
        "components": [{"law": "weibull", "shape": 2.5, "scale": 8760, "failure_cost": 50_000}],
    }
    shortest = 10_000 * 8760 / budget if budget else 1
    best = minimize_scalar(lambda t: (10_000 + 50_000 * (t / 8760) ** 2.5) / t, bounds=(shortest, 20_000))
    result = overhaul.optimise_cycles(tables, budget=budget)
    (cycle,) = result.types
    assert (cycle.n, cycle.horizon) == ((), pytest.approx(best.x, rel=1e-5))
    assert cycle.advice.horizon % 10 == 0
    assert result.tables["packages"].interval.tolist() == [cycle.advice.horizon]
    assert overhaul.load_result(result.to_dict()) == result


def test_a_revision_pays_its_share_of_a_visit():
    units = [{"unit": name, "station": "North"} for name in "AB"]
    tables = two_levels() | {
        "units": units,
        "limits": [{"from": "2027-01-01", "station": "North", "visit_cost": 12_000}],
    }
    (cycle,) = overhaul.optimise_cycles(tables, EXACT).types
    assert [level.price for level in cycle.levels] == [15_000, 37_000, 6000]


@pytest.mark.parametrize(("column", "value"), [("max_days", 125), ("max_starts", 50)])
def test_no_saving_rests_on_an_interval_that_no_machine_reaches(column, value):
    """The machine runs 3,000 hours in 125 days, and in 50 starts."""
    tables = two_levels(horizon=48_000, today=(8000, 24_000)) | {"units": [{"unit": "A", "starts_per_year": 146}]}
    tables["levels"][column] = [value, None]
    result = overhaul.optimise_cycles(tables, EXACT)
    (cycle,) = result.types
    assert (cycle.limits[0].limit, cycle.limits[0].binding, cycle.advice.intervals[0]) == (column, True, 3000)
    saving = yearly_cost(tables, 3000, 24_000) - yearly_cost(tables, *cycle.advice.intervals)
    assert (result.annual_saving, result.notices) == (pytest.approx(saving), ())
    tables["units"].append({"unit": "standby", "utilisation": 0.1, "starts_per_year": 146})
    assert [notice.code for notice in overhaul.optimise_cycles(tables, EXACT).notices] == ["limit-comes-first"]


@pytest.mark.parametrize("uncertain", [False, True])
def test_a_machine_that_reaches_max_days_first_is_priced_at_the_interval_that_it_runs(uncertain):
    """The standby runs 2,190 hours in 365 days, whatever interval is issued."""
    units = [{"unit": "A", "utilisation": 1}, {"unit": "standby", "utilisation": 0.25}]
    tables = two_levels(horizon=48_000, today=(8000, 24_000)) | {"units": units}
    tables["levels"]["max_days"] = [365, None]
    if uncertain:
        tables["components"] = tables["components"].assign(scale_low=[10_200, None], scale_high=[10_400, None])

    def cost(short, long):
        return yearly_cost(tables, short, long) + yearly_cost(tables, 2190, long) / 4

    advised = advice(tables)
    saving = cost(8000, 24_000) - cost(*advised.intervals)
    assert (advised.annual_cost, advised.annual_saving) == pytest.approx((cost(*advised.intervals), saving))
    assert advised.expected_saving == pytest.approx(saving, rel=0.01) != 0
    tables["levels"] = pd.concat([tables["levels"], pd.DataFrame([{"level": "general", "cost": 0}])])
    with pytest.raises(overhaul.DataError, match="more revisions on some machines"):
        advice(tables, budget=advised.annual_planned_cost * 0.9)
