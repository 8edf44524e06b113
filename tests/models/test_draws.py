"""The posterior and the draws, against SciPy's distributions and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import overhaul
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.uncertainty import Uncertainty
from overhaul.models.confidence.draws import Draws, with_printed_slopes
from overhaul.models.confidence.posterior import Likelihood
from overhaul.models.families import FAMILIES, GAMMA, KIND_OF, LINEAR
from overhaul.models.laws import Laws

SCIPY = {"weibull": stats.weibull_min, "gamma": stats.gamma, "lognormal": stats.lognorm}
SHAPE = {"weibull": 2.5, "gamma": 4.0, "lognormal": 0.5}
POINTS = [0.05, 0.5, 0.95]


def mixed_records(law, size, seed=0):
    """Exact failures, running parts, failures between two inspections, and late entry."""
    rng = np.random.default_rng(seed)
    life = SCIPY[law](SHAPE[law], scale=1000).rvs(size, rng)
    stop = np.median(life) * rng.uniform(0.7, 2, size)
    time, failed = np.minimum(life, stop), life < stop
    between = failed & (rng.random(size) < 0.3)
    upper = np.where(between, time * rng.uniform(1.05, 1.3, size), np.nan)
    time = np.where(between, time * 0.9, time)
    entry = np.where(rng.random(size) < 0.3, time * rng.random(size), 0)
    return pd.DataFrame({"time": time, "failed": failed, "upper": upper, "entry": entry})


def plain_log_likelihood(records, law, shape, scale):
    life = SCIPY[law](np.asarray(shape)[..., None], scale=np.asarray(scale)[..., None])
    time, upper, entry = (records[name].to_numpy() for name in ("time", "upper", "entry"))
    with np.errstate(all="ignore"):
        failed = np.where(np.isnan(upper), life.logpdf(time), np.log(life.sf(time) - life.sf(upper)))
        total = (np.where(records["failed"], failed, life.logsf(time)) - life.logsf(entry)).sum(axis=-1)
    return np.where(np.isfinite(total), total, -np.inf)


def fitted(records=None, **component):
    tables = {"components": [{"component": "seal", "failure_cost": 100} | component]}
    if records is not None:
        tables["lifetimes"] = records
    return FittedFleet(overhaul.load(tables))


def draws_of(records=None, **component):
    return Uncertainty(fitted(records, **component)).draws(0)


@pytest.mark.parametrize("law", SCIPY)
@pytest.mark.parametrize(("size", "tolerance"), [(15, 1e-9), (100, 0.03), (3000, 0.2)])
def test_the_likelihood_changes_as_scipy_says(law, size, tolerance):
    records = mixed_records(law, size)
    lives = fitted(records, law=law).records.lives
    shapes, scales = SHAPE[law] * np.array([1, 1.04, 0.96, 1]), 1000 * np.array([1, 1, 1.01, 0.98])
    ours = Likelihood.of(lives).log(FAMILIES[KIND_OF[law]], shapes, np.log(scales))
    theirs = plain_log_likelihood(records, law, shapes, scales)
    assert ours - ours[0] == pytest.approx(theirs - theirs[0], abs=tolerance)


@pytest.mark.parametrize("law", SCIPY)
def test_ranges_are_the_prior_for_the_records(law):
    records, low, high = mixed_records(law, 12), SHAPE[law] / 2, SHAPE[law] * 2
    drawn = draws_of(records, law=law, shape_low=low, shape_high=high, scale_low=500, scale_high=2000).laws
    middles = (np.arange(80) + 0.5) / 80
    shapes, scales = np.meshgrid(low * 4**middles, 500 * 4**middles)
    weights = np.exp(plain_log_likelihood(records, law, shapes, scales))
    expected = np.cov(np.log([shapes.ravel(), scales.ravel()]), aweights=weights.ravel(), ddof=0)
    assert drawn.shape.mean() == pytest.approx(np.average(shapes, weights=weights), rel=0.005)
    assert drawn.scale.mean() == pytest.approx(np.average(scales, weights=weights), rel=0.005)
    assert np.cov(np.log([drawn.shape, drawn.scale])) == pytest.approx(expected, abs=0.03 * expected.max())


def test_records_also_narrow_the_ranges_around_a_given_law():
    records, ranges = mixed_records("weibull", 12), {"shape_low": 1, "shape_high": 5, "scale_low": 9, "scale_high": 9e3}
    given = draws_of(records, law="weibull", shape=2, scale=5000, **ranges)
    assert given.laws.scale == pytest.approx(draws_of(records, law="weibull", **ranges).laws.scale)


@pytest.mark.parametrize(("failed", "degrees"), [([1, 0, 0], 1), ([1, 1, 1], 3), ([0, 0, 0], 0.5)])
def test_with_a_known_shape_the_exposure_is_gamma(failed, degrees):
    ages = np.array([300.0, 500.0, 800.0])
    drawn = draws_of({"time": ages, "failed": failed}, law="weibull", shape=2.5).laws
    exposure = np.sum(ages**2.5) / drawn.scale**2.5
    assert stats.gamma(degrees).cdf(np.quantile(exposure, POINTS)) == pytest.approx(POINTS, abs=0.004)


@pytest.mark.parametrize(("failures", "stretched"), [(19, False), (40, True)])
def test_only_many_failures_take_the_shape_past_ten(failures, stretched):
    ages = 1000 * np.random.default_rng(1).weibull(30, failures)
    assert (np.median(draws_of({"time": ages}, law="weibull").laws.shape) > 10) == stretched


def test_a_blank_law_is_drawn_by_akaike_weights():
    fleet = fitted(mixed_records("weibull", 15))
    weights = {candidate.law: np.exp(-candidate.aicc / 2) for candidate in fleet.laws[0].candidates}
    drawn = Uncertainty(fleet).draws(0).laws
    assert np.mean(drawn.kind == GAMMA) == pytest.approx(weights["gamma"] / sum(weights.values()), abs=0.006)
    assert np.mean(drawn.memoryless) == pytest.approx(weights["exponential"] / sum(weights.values()), abs=0.006)


def test_records_too_thin_for_a_shape_do_not_rule_out_wear():
    drawn = draws_of({"time": [300, 400, 900], "failed": [0, 0, 1]}).laws
    assert np.mean(drawn.shape > 2) > 0.5


def test_a_range_is_uniform_in_its_logarithm():
    drawn = draws_of(law="gamma", shape=1, mean=700, shape_low=0.5, shape_high=8)
    assert np.quantile(drawn.laws.shape, POINTS) == pytest.approx(0.5 * 16 ** np.array(POINTS), rel=0.005)
    assert drawn.laws.mean == pytest.approx(700)


def test_components_with_the_same_ranges_are_independent():
    ranges = {"law": "exponential", "scale_low": 1, "scale_high": 2}
    first, second = (draws_of(component=name, **ranges).laws.scale for name in ("seal", "ring"))
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.04


def test_the_tabled_renewal_function_is_the_sum_of_gamma_lives():
    rng, ages = np.random.default_rng(2), np.array([0.05, 0.7, 3.0, 12.0])
    shapes, scales = np.exp(rng.uniform(-0.6, 2.3, 50)), np.exp(rng.uniform(-1, 1, 50))
    drawn = Draws(Laws(np.full(50, GAMMA), shapes, scales, np.ones(50)), np.ones(50))
    exact = sum(special.gammainc(n * shapes[:, None], ages / scales[:, None]) for n in range(1, 200))
    assert drawn.expected_failures(ages) == pytest.approx(exact, rel=0.007)


def test_the_printed_equation_doubles_a_drawn_slope():
    law = Laws.of("linear", base_rate=1e-3, slope=4e-6)
    printed = with_printed_slopes(Draws(law, np.ones(1)))
    assert law.kind == LINEAR
    assert printed.expected_failures(np.array([500.0]))[0] == pytest.approx([1e-3 * 500 + 4e-6 * 500**2])
