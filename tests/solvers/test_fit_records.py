"""Logs that are easily misread, and the caveats that records raise."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import overhaul
from support import refusal


def fit(law="weibull", **tables):
    return overhaul.fit_laws(tables, law)


def asks_for_a_start(result):
    return " ".join(warning for warning in result.warnings if "start row" in warning)


def meter_log(meters, seed=0, shape=3.5, lives=5):
    """Each machine's log begins with a failure, one life after its meter reading."""
    rng, rows = np.random.default_rng(seed), []
    for number, meter in enumerate(meters):
        times = meter + np.cumsum(5000 * rng.weibull(shape, lives))
        rows += [(f"M{number}", time, "failure") for time in times] + [(f"M{number}", times[-1] + 500, "end")]
    return pd.DataFrame(rows, columns=["unit", "time", "event"])


def with_starts(log, times):
    starts = pd.DataFrame({"unit": log.unit.unique(), "time": times, "event": "start"})
    return pd.concat([log, starts], ignore_index=True)


def test_a_meter_log_that_begins_in_mid_life_invents_no_life():
    log = meter_log([60_000, 71_000, 85_000, 64_000])
    result = fit(events=log)
    later = log.assign(time=log.groupby("unit").time.diff(), failed=log.event == "failure").dropna()
    assert result.results[0].shape == pytest.approx(fit(lifetimes=later[["time", "failed"]]).results[0].shape)
    assert "M0, M1, M2, M3" in asks_for_a_start(result)


def test_the_start_rows_that_are_asked_for_bring_back_the_first_lives():
    meters = [60_000, 71_000, 85_000, 64_000]
    result = fit(events=with_starts(meter_log(meters), meters))
    assert result.results[0].shape == pytest.approx(fit(events=meter_log([0] * 4)).results[0].shape)
    assert not asks_for_a_start(result)


def test_one_old_machine_among_new_ones_is_refused():
    (problem,) = refusal(fit, events=meter_log([0, 0, 40_000, 0, 0])).problems
    assert (problem.row, problem.column) == (13, "time")
    assert "start row" in problem.remedy


def test_repairs_that_begin_in_mid_life_are_refused_until_a_start_is_given():
    log = meter_log([60_000, 80_000]).replace("failure", "repair")
    assert [problem.row for problem in refusal(fit, events=log).problems] == [1, 7]
    assert fit(events=with_starts(log, 0)).results[0].failures == 10


@pytest.mark.parametrize("event", ["failure", "repair"])
@pytest.mark.parametrize("shape", [1, 3.5])
def test_a_log_that_is_complete_from_zero_keeps_its_first_lives(shape, event):
    for seed in range(5):
        log = meter_log([0] * 4, seed, shape, lives=3).replace("failure", event)
        assert fit(events=log).results[0].running_time == pytest.approx(log.groupby("unit").time.max().sum())


DATED = [("a", "2021-01-01", "start"), ("a", "2021-02-10", "failure"), ("a", "2021-04-11", "end")]


def dated(*rows):
    return pd.DataFrame([*DATED, *rows], columns=["unit", "time", "event"])


def test_a_machine_with_only_an_end_ran_as_long_as_the_others():
    result = fit("exponential", events=dated(("b", "2021-04-11", "end")))
    assert result.results[0].scale == pytest.approx(2 * 100 * 24)
    assert result.results[0].machines == 2
    assert "record of b" in asks_for_a_start(result)


def test_machines_that_add_no_running_time_are_named():
    log = dated(("b", "2021-02-01", "start"), ("b", "2021-04-11", "end"), ("c", "2021-04-11", "end"))
    result = fit("exponential", events=log, units=[{"unit": name} for name in "abcd"])
    assert "no running time for c, d." in asks_for_a_start(result)
    assert result.results[0].running_time == pytest.approx((100 + 69) * 24)


def stopped(ages, limit):
    return {"time": np.minimum(ages, limit), "failed": ages <= limit}


def late_entry(rng, size):
    entry = rng.uniform(0, 1.2, size)
    return stopped((entry**3 + rng.exponential(size=size)) ** (1 / 3), entry + 0.5) | {"entry": entry}


def between_inspections(rng, size):
    time = rng.weibull(2, size) // 0.3 * 0.3
    return {"time": time, "upper": time + 0.3}


def share_misfit(make, size, groups=200):
    columns = make(np.random.default_rng(0), size * groups) | {"component": np.arange(size * groups) % groups}
    return sum(caveat.code == "misfit" for caveat in fit(lifetimes=pd.DataFrame(columns)).caveats) / groups


@pytest.mark.parametrize("size", [30, 200])
@pytest.mark.parametrize(
    "make",
    [
        lambda rng, size: stopped(rng.weibull(2.5, size), 0.9),
        lambda rng, size: {"time": np.maximum(np.round(10 * rng.weibull(2.5, size)), 1)},
        late_entry,
        between_inspections,
    ],
)
def test_sound_records_seldom_misfit(make, size):
    assert share_misfit(make, size) <= 0.025


@pytest.mark.parametrize(
    "make",
    [
        lambda rng, size: {
            "time": np.where(rng.random(size) < 0.25, rng.weibull(0.6, size) / 20, rng.weibull(4, size))
        },
        lambda rng, size: stopped(np.where(rng.random(size) < 0.3, rng.weibull(2, size), np.inf), 8),
    ],
    ids=["early failures and wear", "only some ever fail"],
)
def test_two_kinds_of_part_misfit(make):
    assert share_misfit(make, 100) >= 0.95


def test_repairs_that_come_in_two_waves_misfit():
    rng = np.random.default_rng(0)
    times = np.concatenate([rng.uniform(0, 100, 30), rng.uniform(850, 1000, 30)])
    log = pd.DataFrame({"unit": "a", "time": [*times, 1000], "event": ["repair"] * 60 + ["end"]})
    assert "misfit" in [caveat.code for caveat in fit(events=log).caveats]


def test_caveats_are_also_warnings():
    result = fit(lifetimes=pd.DataFrame({"time": [10, 45, 90, 100], "failed": [1, 1, 1, 0], "count": [1, 1, 1, 500]}))
    assert [caveat.code for caveat in result.caveats] == ["few-failures", "extrapolated"]
    assert {caveat.message for caveat in result.caveats} <= set(result.warnings)


def test_large_groups_reach_the_root_of_the_score_equation():
    rng, size = np.random.default_rng(0), 150_000
    ages = np.where(np.arange(size) % 2 == 0, rng.weibull(2, size), np.exp(rng.normal(size=size)))
    frame = pd.DataFrame(stopped(ages, 3) | {"component": np.arange(size) % 2})
    results = fit(lifetimes=frame).results
    for found, (_, rows) in zip(results, frame.groupby("component"), strict=True):
        logs = np.log(rows.time)

        def score(shape, logs=logs, rows=rows):
            return 1 / shape + logs[rows.failed].mean() - np.average(logs, weights=rows.time**shape)

        assert found.shape == pytest.approx(optimize.brentq(score, 0.5, 5), rel=1e-9)
    assert [found.misfit for found in results] == [False, True]
