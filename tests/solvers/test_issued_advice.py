"""The advice as it is issued: in round figures, with the laws that it takes on trust, and after an export."""

import numpy as np
import pandas as pd
import pytest

import overhaul
from overhaul.commands.cycles import cycles_to_run
from overhaul.report.fitted_tables import fitted_tables
from overhaul.report.views import advice as advice_view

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
    failures = [((own / parts["scale"][i]) ** parts["shape"][i]).sum() for i, own in enumerate((shorts, longs))]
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
    assert found.annual_cost + found.rounding_cost == pytest.approx(yearly_cost(tables, short, long))
    assert step or found.rounding_cost < 0.005 * found.annual_cost


def test_the_pipeline_example_is_rounded_up_and_names_the_blades():
    result = overhaul.optimise_cycles(overhaul.example("pipeline"), EXACT)
    large, small, kept = result.types
    assert (small.advice.rounded_intervals, kept.advice.rounded_intervals) == ((4500, 13_500), (8000, 16_000, 32_000))
    assert "the life of 'turbine blades' is 13% shorter" in advice_view.of_type(large)
    assert result.tables["advice"]["rounded_interval"].tolist()[3:6] == [4500, 13_500, 40_000]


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
    runs = [cycles_to_run(result), cycles_to_run(result, "optimal"), cycles_to_run(result, given=True)]
    assert [run.intervals[0] for found in runs for run in found.values()] == [8000, 48_000, 48_000]


def test_the_yearly_figures_say_that_they_count_a_machine_that_retires():
    units = [{"unit": "A", "retires_on": "2029-03-01"}, {"unit": "B"}]
    (notice,) = overhaul.optimise_cycles(two_levels() | {"units": units}, EXACT).notices
    assert "A (retires on 2029-03-01)" in notice.message
