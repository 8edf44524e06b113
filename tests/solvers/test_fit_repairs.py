"""Costs, random failures and revisions that leave some wear: in the fit, in the advice, and as typed columns."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import overhaul
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.uncertainty import Uncertainty
from overhaul.models.laws import Laws
from overhaul.report.fitted_tables import fitted_tables
from support import refusal

TODAY, SHAPE, SCALE, WEAR_COST, REVISION = 8000.0, 2.6, 12_000.0, 60_000.0, 30_000.0
EXACT = overhaul.SolverSettings(method="exact")


def log(seed=0, machines=12, *, restoration=1.0, trips=0.0, trip_price=0.1, scale=SCALE):
    """Machines that are logged from new through ten revisions. `trips` come in each of today's intervals."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(machines):
        now = age = 0.0
        rows.append((unit, now, "start", None))
        for length in TODAY * rng.uniform(0.85, 1.15, 10):
            low, high = (np.array([age, age + length]) / scale) ** SHAPE
            worn = scale * rng.uniform(low, high, rng.poisson(high - low)) ** (1 / SHAPE) - age
            tripped = rng.uniform(0, length, rng.poisson(trips * length / TODAY))
            for times, cost in ((worn, WEAR_COST), (tripped, trip_price * WEAR_COST)):
                rows += [(unit, now + time, "repair", cost * rng.lognormal(-0.045, 0.3)) for time in times]
            now, age = now + length, (1 - restoration) * (age + length)
            rows.append((unit, now, "renewal", None))
        rows.append((unit, now, "end", None))
    return pd.DataFrame(rows, columns=["unit", "time", "event", "cost"])


def plant(events=None, **component):
    tables = {
        "types": [{"horizon": 96_000, "min_interval": 1000}],
        "levels": [{"level": 1, "cost": REVISION, "current_interval": TODAY}],
        "components": [{"level": 1} | component],
    }
    return tables if events is None else tables | {"events": events}


def fit(events, **component):
    return overhaul.fit_laws(plant(events, **component), "weibull").results[0]


def cycle(tables):
    return overhaul.optimise_cycles(tables, EXACT).types[0]


def laws(**component):
    return Laws.of_components(FittedFleet(overhaul.load(plant(**TYPED | component))).components)


def long_run(interval, restoration):
    return (interval / restoration / SCALE) ** SHAPE - ((1 - restoration) * interval / restoration / SCALE) ** SHAPE


TYPED = {"law": "weibull", "shape": SHAPE, "scale": SCALE, "failure_cost": WEAR_COST}


def test_a_typed_restoration_gives_kijimas_long_run_failures():
    found, counts = cycle(plant(**TYPED, restoration=0.5)), np.arange(1, 97)
    costs = REVISION * (counts - 1) + WEAR_COST * counts * long_run(96_000 / counts, 0.5)
    assert (found.n[0], found.cost) == pytest.approx((counts[costs.argmin()], costs.min()))


@pytest.mark.parametrize(("usual", "reference"), [({}, TODAY), ({"usual_interval": 5000}, 5000)])
def test_a_typed_random_share_keeps_the_failures_of_the_usual_interval(usual, reference):
    ages = np.array([[reference, 2 * reference]])
    failures = laws(random_share=0.4, restoration=0.7, **usual).expected_failures(ages)[0]
    assert failures == pytest.approx(long_run(reference, 0.7) * np.array([1, 0.8 + 0.6 * 2**SHAPE]))


def test_the_cost_rate_of_an_interval_counts_random_failures():
    tables = plant(**TYPED, random_share=0.4, preventive_cost=REVISION)
    (found,) = overhaul.optimise_intervals(tables, "minimal-repair").results

    def rate(interval):
        return (
            REVISION + WEAR_COST * (0.6 * long_run(interval, 1) + 0.4 * long_run(TODAY, 1) * interval / TODAY)
        ) / interval

    best = optimize.minimize_scalar(rate, bounds=(1000, 50_000))
    assert (found.interval, found.cost_rate) == pytest.approx((best.x, best.fun), rel=1e-5)


def test_the_hazard_of_a_revised_part_starts_from_the_age_that_is_left():
    found = laws(restoration=0.5).hazard_between(1000.0, np.array([3000.0]), TODAY)
    assert found == pytest.approx((11_000 / SCALE) ** SHAPE - (9000 / SCALE) ** SHAPE)


def test_random_failures_renew_a_replaced_part():
    typed, rng = TYPED | {"random_share": 0.6, "after_failure": "replaced"}, np.random.default_rng(0)
    size, ages = (100_000, 12), np.array([TODAY, 3 * TODAY])
    wear, random = (
        SCALE / 0.4 ** (1 / SHAPE) * rng.weibull(SHAPE, size),
        rng.exponential(TODAY / 0.6 / long_run(TODAY, 1), size),
    )
    simulated = (np.minimum(wear, random).cumsum(axis=1)[..., None] < ages).sum(axis=1).mean(axis=0)
    assert laws(**typed).expected_failures(ages[None])[0] == pytest.approx(simulated, rel=0.01)
    drawn = Uncertainty(FittedFleet(overhaul.load(plant(**typed)))).draws(0, 2)
    assert drawn.expected_failures(ages)[0] == pytest.approx(simulated, rel=0.01)


@pytest.mark.parametrize(
    ("cells", "column"),
    [
        ({"law": "gamma", "restoration": 0.5}, "restoration"),
        ({"law": "lognormal", "random_share": 0.5}, "random_share"),
        ({"after_failure": "replaced", "restoration": 0.5}, "restoration"),
    ],
)
def test_a_column_that_the_law_cannot_take_is_refused(cells, column):
    assert [problem.column for problem in refusal(cycle, plant(**TYPED | cells)).problems] == [column]


def test_a_restoration_is_refused_where_the_log_says_that_parts_are_replaced():
    problems = refusal(cycle, plant(log().replace("repair", "failure"), restoration=0.5)).problems
    assert [problem.column for problem in problems] == ["restoration"]


def test_a_long_log_gives_back_its_truth_and_says_it():
    found = fit(log(machines=100, restoration=0.5, trips=5))
    share = 0.5 / (0.5 + long_run(TODAY, 0.5))
    for name, truth in (("restoration", 0.5), ("random_share", share), ("shape", SHAPE)):
        assert getattr(found, f"{name}_lower") < truth < getattr(found, f"{name}_upper")
    assert found.restoration == pytest.approx(0.5, abs=0.06)
    assert found.findings[0].startswith("A revision removes about half of the wear")
    assert not found.misfit


def test_a_sound_log_with_equal_costs_gets_the_textbook_fit():
    events = log()
    found, plain = fit(events.assign(cost=events.cost * 0 + 700)), fit(events.drop(columns="cost"))
    assert (found.shape, found.scale, found.failure_cost) == pytest.approx((plain.shape, plain.scale, 700))
    assert (found.random_share, found.restoration, found.findings) == (0, 1, ())


def test_with_both_given_the_draws_are_the_posterior_of_the_aged_log():
    """Against quadrature, with the rate integrated out, and each repair's true age worked out here."""
    events, left = log(restoration=0.6).drop(columns="cost"), 0.4
    stretches, ages = [], []
    for _, rows in events.sort_values("time", kind="stable").groupby("unit"):
        began = age = 0.0
        for time, event in zip(rows.time, rows.event, strict=True):
            if event == "repair":
                ages.append(age + time - began)
            elif event == "renewal":
                stretches.append((age, age + time - began))
                began, age = time, left * (age + time - began)

    def density(shape):
        exposure = np.diff((np.array(stretches) / TODAY) ** shape).sum()
        return np.exp(np.log(shape * (np.array(ages) / TODAY) ** (shape - 1) / exposure * 100).sum()) / shape

    given = {"restoration": 0.6, "random_share": 0, "shape_low": 1, "shape_high": 6, "failure_cost": 1}
    drawn = Uncertainty(FittedFleet(overhaul.load(plant(events, **given)))).draws(0).laws
    shapes = np.linspace(1, 6, 200)
    chances = integrate.cumulative_trapezoid([density(shape) for shape in shapes], shapes, initial=0)
    points = [0.1, 0.5, 0.9]
    assert np.quantile(drawn.shape, points) == pytest.approx(
        np.interp(points, chances / chances[-1], shapes), rel=0.025
    )


def test_the_log_gives_the_failure_cost_unless_one_is_typed():
    events = log()
    events.loc[events.cost.first_valid_index(), "cost"] = None
    for typed, cost in (({}, events.cost.mean()), ({"failure_cost": 5000}, 5000)):
        tables = plant(events, **TYPED | {"failure_cost": None} | typed)
        (part,) = cycle(tables).components
        assert part.failure_cost / part.expected_failures == pytest.approx(cost)


def test_one_dear_failure_among_cheap_ones_is_few():
    events = log(trips=3)
    events.loc[events.cost.idxmax(), "cost"] *= 100
    assert "few-failures" in [caveat.code for caveat in overhaul.fit_laws(plant(events)).caveats]


def test_a_typed_law_that_ignores_a_clear_restoration_is_contradicted():
    result = overhaul.optimise_cycles(plant(log(machines=30, restoration=0.5), **TYPED), EXACT)
    assert "A revision removes" in next(caveat.message for caveat in result.caveats if caveat.code == "misfit")
    right = overhaul.optimise_cycles(plant(log(machines=30, restoration=0.5), **TYPED, restoration=0.5), EXACT)
    assert "misfit" not in [caveat.code for caveat in right.caveats]


def test_cheap_failures_that_replace_the_part_stop_a_change():
    rng, size = np.random.default_rng(0), 150
    wear, trips = 4000 * rng.weibull(SHAPE, size), rng.exponential(3000, size)
    events = pd.DataFrame({"time": np.minimum(wear, trips).cumsum(), "cost": np.where(wear < trips, 90_000, 6000)})
    result = overhaul.optimise_cycles(plant(events.assign(unit="A", event="failure")), EXACT)
    assert any("call them repair" in caveat.message for caveat in result.caveats)
    assert result.types[0].advice.action == "keep"


@pytest.mark.parametrize("truth", [{}, {"restoration": 0.5, "trips": 5}])
def test_an_exported_fit_stays_as_uncertain(truth):
    tables = plant(log(machines=20, **truth))
    fleet = overhaul.load(tables)
    exported = tables | {"components": fitted_tables(overhaul.fit_laws(fleet), fleet)["components"]}
    alone = {name: table for name, table in exported.items() if name != "events"}
    first, beside, without = (cycle(dataset) for dataset in (tables, exported, alone))
    assert beside.cost == without.cost == pytest.approx(first.cost)
    widths = [found.confidence.saving_high - found.confidence.saving_low for found in (first, beside, without)]
    assert widths[1] == pytest.approx(widths[0], rel=0.1)
    assert widths[2] > 0.9 * widths[0]


@pytest.mark.parametrize("plants", [12, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("costs", [True, False])
@pytest.mark.parametrize(("restoration", "trips"), [(1, 2), (0.5, 0), (0.6, 2)])
def test_the_advice_seldom_loses_where_todays_interval_is_the_best(restoration, trips, costs, plants):
    """A plain Weibull fit lengthens the interval in about half of these plants."""
    scale = SCALE * (long_run(TODAY, restoration) * (SHAPE - 1) * WEAR_COST / REVISION) ** (1 / SHAPE)
    logs = [log(seed, restoration=restoration, trips=trips / 2, scale=scale) for seed in range(plants)]
    events = pd.concat(rows.assign(type=seed, unit=rows.unit + 100 * seed) for seed, rows in enumerate(logs))
    tables = {name: pd.DataFrame(rows * plants).assign(type=range(plants)) for name, rows in plant().items()}
    if not costs:
        tables["components"]["failure_cost"] = [rows.cost.mean() for rows in logs]
        events = events.drop(columns="cost")
    result = overhaul.optimise_cycles(tables | {"events": events}, EXACT)
    assert sum(found.advice.action != "keep" for found in result.types) <= stats.binom.ppf(0.99, plants, 0.06)


@pytest.mark.parametrize(("law", "shape"), [("weibull", 2.2), ("gamma", 3), ("lognormal", 0.6), ("exponential", 1)])
def test_b10_is_the_tenth_quantile_and_its_bounds_cover(law, shape):
    family = {"gamma": stats.gamma, "lognormal": stats.lognorm}.get(law, stats.weibull_min)
    lives = pd.DataFrame({"time": family(shape).rvs(24_000, random_state=0), "component": np.arange(24_000) % 400})
    table, truth = overhaul.fit_laws({"lifetimes": lives}, law, confidence=0.9).table, family(shape).ppf(0.1)
    assert table.b10.to_numpy() == pytest.approx(family(table["shape"], scale=table.scale).ppf(0.1))
    assert ((table.b10_lower < truth) & (truth < table.b10_upper)).mean() == pytest.approx(0.9, abs=0.05)


def test_b10_counts_random_failures():
    law = laws(random_share=0.5, restoration=0.5)
    assert law.hazard_between(0.0, law.b10) == pytest.approx(-np.log(0.9))


def replacements(rng, interval, runs):
    """The time of each failure in so many intervals, and whether it is wear. Wear and trips both bring a new part."""
    wear, trips = SCALE * rng.weibull(3.0, (runs, 12)), rng.exponential(9000, (runs, 12))
    times = np.minimum(wear, trips).cumsum(axis=1)
    return np.where(times < interval, times, np.nan), (wear < trips) & (times < interval)


def test_cheap_trips_that_bring_a_new_part_do_not_lengthen_the_interval():
    """The log has no costs, and the plant knows only their mean."""
    rng, wear_cost, trip_cost = np.random.default_rng(0), 200_000, 5000

    def rate(interval):
        times, worn = replacements(rng, interval, 50_000)
        failures = trip_cost * np.isfinite(times).sum() + (wear_cost - trip_cost) * worn.sum()
        return (REVISION + failures / 50_000) / interval

    assert rate(1.2 * TODAY) > 1.02 * rate(TODAY)
    lengthened = 0
    for _ in range(12):
        times, worn = replacements(rng, TODAY, 120)
        rows = [(0, "start"), *((run * TODAY, "renewal") for run in range(1, 120)), (120 * TODAY, "end")]
        rows += [(time, "failure") for time in (times + TODAY * np.arange(120)[:, None])[np.isfinite(times)]]
        events = pd.DataFrame(rows, columns=["time", "event"]).assign(unit="A")
        mean_cost = np.where(worn, wear_cost, trip_cost)[np.isfinite(times)].mean()
        lengthened += cycle(plant(events, failure_cost=mean_cost)).advice.intervals[0] > TODAY
    assert lengthened <= 1


@pytest.mark.parametrize("seed", range(6))
def test_early_failures_give_a_law_that_can_be_used(seed):
    """They pass for random ones under the Weibull law, while another law may fit best."""
    rng, events = np.random.default_rng(seed), log(seed).drop(columns="cost")
    early = events[events["event"] == "renewal"].sample(frac=0.2, random_state=seed)
    early = early.assign(time=early["time"] + rng.exponential(150, len(early)), event="repair")
    tables = plant(pd.concat([events, early]).sort_values(["unit", "time"], kind="stable"), failure_cost=WEAR_COST)
    (found,) = overhaul.fit_laws(tables).results
    assert found.law == "weibull" or not found.random_share
    weibull = fit(tables["events"])
    assert (weibull.random_share_lower or 0) <= weibull.random_share <= (weibull.random_share_upper or 0)
    assert cycle(tables).cost > 0
