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
        "parts": [PART | {"lead_days": 230, "unit_cost": 10, "at_general": "renewed"}],
    }
    rng, demand = np.random.default_rng(5), np.zeros(40_000)
    for unit, share in enumerate(shares):
        horizons = np.hstack([simulate(PART, len(demand), seed=2 * unit + turn)[0] for turn in (0, 1)])
        horizons[:, 4::5] = PART["count"]
        opens, due = rng.uniform(0, 500, (len(demand), 1)), np.arange(1, 11) * 100
        demand += (horizons * ((due > opens) & (due <= opens + 230 * share))).sum(axis=1)
    for level in (0.6, 0.97):
        (found,) = forecast_spares(tables, service_level=level).results
        assert found.pooled_stock == np.quantile(demand, level, method="inverted_cdf")
    assert found.lead_time_need == pytest.approx(demand.mean(), rel=0.01)
    assert found.fleet_annual_cost == pytest.approx(10 * found.replaced * 3.1 * 365 / 500)


@pytest.mark.parametrize("at_general", ["kept", "renewed"])
def test_inspections_follow_the_cycle_and_jobs_add_up_to_it(at_general):
    tables = {
        "settings": {"start": "2027-01-04", "end": "2032-12-28", "follow": "optimal", "look_ahead": 0},
        "types": [{"horizon": 48000}],
        "levels": [{"level": 1, "cost": 38000}, {"level": 2, "cost": 190000}, {"level": "general", "cost": 9e5}],
        "components": [
            {"component": "liner", "level": 1, "law": "weibull", "shape": 2.6, "scale": 17000, "failure_cost": 26e4},
            {"component": "blade", "level": 2, "law": "weibull", "shape": 3.1, "scale": 52000, "failure_cost": 14e5},
        ],
        "units": [{"unit": "A", "age": 0}],
        "parts": [
            PART | {"part": name, "inspections": inspections, "level": level, "at_general": at_general, "lead_days": 90}
            for name, level, inspections in (("nozzle", 1, None), ("blade", 2, None), ("filter", None, 3))
        ],
    }
    result, cycle = forecast_spares(tables), overhaul.optimise_cycles(tables).types[0]
    assert [part.inspections for part in result.results] == [np.prod(cycle.n), cycle.n[1], 3]
    for part in result.results:
        needs = [need for need in result.needs if need.part == part.part][: part.inspections]
        assert sum(need.replaced for need in needs) == pytest.approx(part.replaced)
        assert {need.start - need.order_by for need in needs} == {timedelta(90)}
    assert forecast_spares(tables, calendar=False).needs == ()


def test_kept_parts_match_a_long_simulation():
    part = PART | {"at_general": "kept"}
    (found,) = forecast_spares({"parts": [part]}, service_level=0.9).results
    replaced, repaired = (counts[:, -5:].sum(axis=1) for counts in simulate(part | {"inspections": 35}, 30_000))
    assert (found.replaced, found.repaired) == pytest.approx((replaced.mean(), repaired.mean()), rel=0.01)
    assert (replaced <= found.stock).mean() == pytest.approx(found.stock_covers, abs=0.005)


def test_kept_parts_follow_the_renewal_method_whatever_is_asked():
    tables = {"parts": [PART | {"at_general": "kept"}]}
    result = forecast_spares(tables, method="binomial")
    assert result.results[0].replaced == forecast_spares(tables).results[0].replaced
    assert "follow the renewal method" in " ".join(result.warnings)


def test_renewed_parts_are_all_counted_in_place_of_the_last_inspection():
    before, renewed, never_inspected = forecast_spares(
        {
            "parts": [
                PART | {"part": "before", "inspections": 4},
                PART | {"part": "renewed", "at_general": "renewed"},
                PART | {"part": "never inspected", "at_general": "renewed", "inspections": 0},
            ]
        }
    ).results
    assert renewed.replaced == pytest.approx(before.replaced + 6)
    assert renewed.repaired == pytest.approx(before.repaired)
    assert renewed.stock == before.stock + 6
    assert never_inspected.stock == 6


@pytest.mark.parametrize("method", ["renewal", "binomial"])
def test_a_blank_at_general_keeps_the_repairs_in_all_but_the_papers_figures(method):
    def forecast(at_general):
        part = PART | {"unit_cost": 1000, "lead_days": 200, "at_general": at_general}
        return forecast_spares({"types": [{"horizon": 9000}], "parts": [part]}, method=method)

    blank, kept = forecast(None), forecast("kept")
    assert (blank.annual_cost, blank.recommendations) == (kept.annual_cost, kept.recommendations)
    assert blank.results[0].replaced == forecast_spares({"parts": [PART]}, method=method).results[0].replaced
    assert blank.results[0].replaced < kept.results[0].replaced


def test_there_is_no_total_that_leaves_a_part_out():
    result = forecast_spares({"types": [{"horizon": 9000}], "parts": [PART, PART | {"part": "b", "unit_cost": 5}]})
    assert result.annual_cost is None
    assert result.results[1].fleet_annual_cost > 0
    assert "no price for 'blade'" in " ".join(result.warnings)


def pumps(law, units=1, **part):
    """Pumps whose seal kit is replaced at each general revision, and at each failure of the seal."""
    kit = {"part": "kit", "count": 1, "inspections": 1, "repair_probability": 0, "damage_probability": 1}
    return {
        "settings": {"time_unit": "days"},
        "types": [{"horizon": 1000}],
        "components": [{"component": "seal"} | law],
        "units": [{"unit": number} for number in range(units)],
        "parts": [kit | {"max_repairs": 0, "component": "seal"} | part],
    }


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_repaired_failures_are_a_poisson_count(level):
    tables = pumps({"law": "weibull", "shape": 2, "scale": 400}, per_failure=3)
    (found,) = forecast_spares(tables, service_level=level).results
    assert found.breakdown_replaced == pytest.approx(3 * 2.5**2)
    assert found.replaced == pytest.approx(1 + 3 * 2.5**2)
    assert found.stock == 1 + 3 * stats.poisson.ppf(level, 2.5**2)


def test_a_fraction_per_failure_is_a_chance():
    (found,) = forecast_spares(pumps({"law": "exponential", "scale": 50}, per_failure=0.3)).results
    assert found.stock == 1 + stats.poisson.ppf(0.95, 6)
    assert found.stock_covers == pytest.approx(stats.poisson.cdf(found.stock - 1, 6))


@pytest.mark.parametrize("shape", [0.5, 1.5, 3, 10])
@pytest.mark.parametrize("lives", [0.3, 2, 6, 40])
def test_replaced_failures_match_the_renewal_count_of_a_gamma_law(shape, lives):
    scale = 1000 / lives / shape
    tables = pumps({"law": "gamma", "shape": shape, "scale": scale, "after_failure": "replaced"})
    at_most = stats.gamma.sf(1000, shape * np.arange(1, 300), scale=scale)
    for level in (0.9, 0.95, 0.99):
        (found,) = forecast_spares(tables, service_level=level).results
        least = 1 + np.argmax(at_most >= level)
        assert least <= found.stock <= least + 1
    assert found.breakdown_replaced == pytest.approx((1 - at_most).sum(), rel=1e-3)


def test_the_pooled_stock_counts_breakdowns():
    tables = pumps({"law": "weibull", "shape": 3, "scale": 500}, units=20, lead_days=120)
    rng = np.random.default_rng(2)
    opens = rng.uniform(0, 1000, (40_000, 20))
    closes = opens + 120
    hazard = (np.minimum(closes, 1000) ** 3 - opens**3 + np.maximum(closes - 1000, 0) ** 3) / 500**3
    use = (rng.poisson(hazard) + (closes > 1000)).sum(axis=1)
    (found,) = forecast_spares(tables).results
    assert found.lead_time_need == pytest.approx(use.mean(), rel=0.01)
    assert found.pooled_stock == pytest.approx(np.quantile(use, 0.95), abs=1)


@pytest.mark.parametrize(
    ("part", "law", "warned"),
    [
        ({}, {"law": "exponential", "scale": 50}, False),
        ({"component": None}, {"law": "exponential", "scale": 50}, True),
        ({"component": None, "per_failure": 0}, {"law": "exponential", "scale": 50}, False),
    ],
)
def test_breakdowns_are_never_left_out_in_silence(part, law, warned):
    assert ("no breakdowns" in " ".join(forecast_spares(pumps(law, **part)).warnings)) == warned


def priced(parts_in_cost, general_cost=900):
    tables = pumps({"law": "exponential", "scale": 500}, unit_cost=100)
    tables["settings"] |= {"follow": "current", "parts_in_cost": parts_in_cost}
    tables["levels"] = [{"level": 1, "cost": 1, "current_interval": 400}, {"level": "general", "cost": general_cost}]
    return forecast_spares(tables)


@pytest.mark.parametrize(("parts_in_cost", "added"), [("yes", 0), ("no", 36.5), (None, None)])
def test_only_parts_that_nothing_pays_for_are_added(parts_in_cost, added):
    result = priced(parts_in_cost)
    assert result.annual_cost == pytest.approx(109.5)
    assert result.annual_revision_cost == pytest.approx(36.5)
    assert result.annual_breakdown_cost == pytest.approx(73)
    assert result.annual_added_cost == pytest.approx(added)


def test_levels_that_are_too_cheap_to_hold_their_parts_are_doubted():
    assert "cannot include them" in " ".join(priced("yes", general_cost=90).warnings)


def test_todays_intervals_count_whole_revisions_and_short_last_stretches():
    tables = pumps({"level": 1, "law": "weibull", "shape": 2, "scale": 100}, level=1, inspections=None)
    tables["settings"]["follow"] = "current"
    tables["levels"] = [
        {"level": 1, "cost": 1, "current_interval": 250},
        {"level": 2, "cost": 2, "current_interval": 600},
    ]
    (found,) = forecast_spares(tables).results
    stretches = np.array([250, 250, 100, 250, 150])
    assert found.follows == "current"
    assert found.inspections == len(stretches)
    assert found.breakdown_replaced == pytest.approx(((stretches / 100) ** 2).sum())


def test_a_calendar_that_does_not_fit_leaves_the_forecast_standing():
    tables = example_tables("pipeline")
    tables["limits"].loc[0, "crews"] = 1
    result = forecast_spares(tables)
    assert len(result.results) == 8
    assert result.needs == result.stores == ()
    assert "For want of a calendar" in result.warnings[-1]


def test_bad_requests_are_refused():
    assert "service level" in str(refusal(forecast_spares, {"parts": [PART]}, service_level=95))
    assert "levels table" in str(refusal(forecast_spares, {"parts": [PART | {"inspections": None, "level": 1}]}))
    assert "too large" in str(refusal(forecast_spares, {"parts": [PART | {"inspections": 10**7}]}))
    assert "per_failure is given" in str(refusal(forecast_spares, {"parts": [PART | {"per_failure": 2}]}))
    assert "repaired_share is given" in str(refusal(forecast_spares, {"parts": [PART | {"repaired_share": 1}]}))


def test_a_part_that_is_beyond_reach_is_named():
    result = forecast_spares(pumps({"law": "weibull", "shape": 9, "scale": 1}))
    assert result.results == ()
    assert "Figures are missing for 'kit'" in " ".join(result.warnings)
