"""What the history and the meters say of each machine, and when they cannot be believed."""

import numpy as np
import pytest

import overhaul
from support import refusal
from support.calendars import START, day


def plant(*history, readings=(), limits=(), **unit):
    """One machine, in hours. History rows are (level, day, meter), or dicts."""
    rows = [
        row if isinstance(row, dict) else {"level": row[0], "date": row[1] and day(row[1]), "meter": row[2]}
        for row in history
    ]
    log = [dict(zip(("date", "meter", "old_meter"), (day(when), *rest), strict=False)) for when, *rest in readings]
    return {
        "settings": {"start": START, "end": day(90), "follow": "current", "look_ahead": 0},
        "levels": [
            {"level": 1, "cost": 40, "downtime": 120, "current_interval": 8000, "max_interval": 9000},
            {"level": "general", "cost": 600, "downtime": 672, "current_interval": 32000},
        ],
        "units": [{"unit": "K", "utilisation": 0.8, "meter": None if readings else 80_000} | unit],
        "history": [{"unit": "K"} | row for row in rows],
        "meter_readings": [{"unit": "K"} | row for row in log] or None,
        "limits": list(limits) or None,
    }


def said(tables):
    """The faults and the warnings' codes."""
    result = overhaul.check(tables)
    return [(problem.row, problem.column) for problem in result.problems], [own.code for own in result.notices]


def ages(tables):
    return overhaul.schedule(tables, allow_overrun=True).units[0].ages


@pytest.mark.parametrize(
    ("general_meter", "words"), [(76_500, "run backwards, by 1,500 hours"), (6_000, "more than the clock allows")]
)
def test_an_impossible_meter_stops_the_calendar_and_names_both_rows(general_meter, words):
    tables = plant(("general", -1000, general_meter), (1, -260, 75_000))
    (problem,) = overhaul.check(tables).problems
    assert (problem.row, problem.column) == (1, "meter")
    assert words in problem.message
    assert "row 2" in problem.message
    assert refusal(overhaul.schedule, tables).problems == (problem,)


def test_a_meter_of_equivalent_hours_is_only_remarked_on():
    assert said(plant(("general", -500, 80_000 - 500 * 28), utilisation=1)) == ([], ["meter-doubtful"])


@pytest.mark.parametrize(
    "history",
    [
        [("general", -1600, 73_000), (1, -260, 75_000)],
        [("general", -1600, 79_969), (1, -260, 79_995)],
        [{"level": "general", "meter": 75_000, "since": 15_000}],
    ],
    ids=["a digit", "thousands", "meter and since"],
)
def test_a_row_that_makes_the_machine_too_young_draws_a_warning(history):
    faults, codes = said(plant(*history))
    assert not faults
    assert set(codes) == {"meter-doubtful"}


def test_years_in_since_are_refused_and_one_is_doubted_but_such_a_running_time_need_not():
    def since(general, first):
        return said(plant({"level": "general", "since": general}, {"level": 1, "since": first}))[1]

    faults = overhaul.check(plant({"level": "general", "since": 2022}, {"level": 1, "since": 2026})).problems
    assert [(fault.row, fault.column) for fault in faults] == [(1, "since"), (2, "since")]
    assert since(2022, 3500) == ["since-is-a-year"]
    assert since(14_000, 2016) == since(2000, 2000) == []


def test_a_changed_duty_draws_no_warning():
    once_on_standby = ("general", -1600, 80_000 - 3840), (1, -700, 80_000 - 1700)
    assert said(plant(*once_on_standby)) == ([], [])
    now_on_standby = ("general", -1000, 60_000), (1, -260, 75_000)
    assert said(plant(*now_on_standby, utilisation=0.05)) == ([], [])
    laid_up = {"from": day(-1600), "to": day(-300), "utilisation": 0.05}
    assert said(plant(("general", -1600, 73_000), (1, -260, 75_000), limits=[laid_up])) == ([], [])


def test_true_histories_of_every_duty_draw_no_warning():
    """Each quarter, a machine runs from half to one and a half times as much as is stated, or idles on standby."""
    rng, units, history = np.random.default_rng(0), [], []
    for number in range(300):
        stated = float(rng.choice([0, 0.02, 0.1, 0.3, 0.6, 0.8, 1]))
        spread = rng.uniform(0.5, 1.5, 40) if stated > 0.1 else rng.exponential(size=40) * rng.integers(2, size=40)
        run_since = np.cumsum(np.repeat(np.minimum(stated * spread, 1), 91) * 24)
        units.append({"unit": f"K{number}", "utilisation": stated, "meter": 100_000})
        for level, ago in zip((1, 1, "general"), np.sort(rng.integers(1, 3600, 3)).tolist(), strict=True):
            run = round(run_since[ago - 1])
            forms = [{"date": day(-ago)}, {"since": run}, {"meter": 100_000 - run}]
            row = forms[rng.integers(3)] | forms[rng.integers(3)]
            history.append({"unit": f"K{number}", "level": level} | row)
    assert said(plant() | {"units": units, "history": history}) == ([], [])


def test_an_older_row_with_only_a_date_does_not_outrank_a_newer_one():
    first, general = ages(plant(("general", -825, None), (1, -125, 78_100), utilisation=0.05))
    assert first == 1900
    assert general == pytest.approx(1900 + 700 * 24 * 0.05)


LOG = (-900, 70_000), (-500, 0, 75_000), (-260, 4000), (0, 9000)


def test_the_log_gives_the_hours_at_each_row_across_a_replaced_meter():
    assert ages(plant(("general", -700, None), (1, -130, None), readings=LOG)) == (2500, 11_500)
    assert ages(plant(("general", -700, 72_400), (1, -130, 6400), readings=LOG)) == (2600, 11_600)
    assert ages(plant(("general", -500, 75_000), (1, -500, 0), readings=LOG)) == (9000, 9000)
    assert said(plant(("general", None, 72_400), (1, None, 6400), readings=LOG))[0] == [(2, "meter")]


def test_the_last_reading_is_carried_to_the_start_but_no_further_than_the_clock():
    log = (-200, 1000), (-100, 2920)
    assert ages(plant(("general", -200, None), readings=log))[0] == pytest.approx(1920 + 100 * 24 * 0.8)
    assert "meter-estimated" in said(plant(("general", -200, None), readings=log))[1]
    assert ages(plant(("general", -200, None), readings=log, meter=4000))[0] == 3000
    assert said(plant(("general", -10, 48_000), readings=log))[0] == [(1, "meter")]


def test_a_log_that_falls_or_outruns_the_clock_is_refused():
    assert said(plant(("general", -50, None), readings=[(-60, 5000), (-30, 20), (0, 5900)]))[0] == [(2, "meter")]
    assert said(plant(("general", -50, None), readings=[(-60, 500), (-30, 5400), (0, 5900)]))[0] == [(1, "meter")]


def test_a_stale_reading_in_the_units_table_gives_way_to_the_log():
    tables = plant(("general", -260, None), readings=LOG, meter=4000)
    assert ages(tables)[0] == 5000
    assert said(tables)[1] == ["meter-outdated"]


@pytest.mark.parametrize(
    ("stated", "real", "warned"), [(0.7, 0.85, True), (0.7, 0.4, True), (0.7, 0.74, False), (0.02, 0.05, False)]
)
def test_running_that_differs_from_the_utilisation_draws_a_warning(stated, real, warned):
    log = [(when, 50_000 + when * 24 * real) for when in range(-180, 1, 30)]
    assert said(plant(("general", -400, None), readings=log, utilisation=stated))[1] == ["utilisation-differs"] * warned


def test_a_month_of_overhaul_is_no_lower_utilisation():
    log = (-180, 50_000), (0, 50_000 + 152 * 24 * 0.8)
    assert said(plant(("general", -100, None), readings=log)) == ([], [])


@pytest.mark.parametrize("factor", [1, 1.8])
def test_start_severity_weighs_past_and_future_starts_but_not_the_age(factor):
    tables = plant(
        {"level": "general", "since": 900, "starts": 0}, starts=100, starts_per_year=365, start_severity=factor
    )
    tables["levels"][0]["max_starts"], tables["types"] = 185, [{"time_per_start": 10}]
    (state,) = overhaul.schedule(tables).units
    assert (state.limit, state.reached, state.ages[0]) == ("max_starts", 100 * factor, 900 + 100 * 10)
    assert state.limit_date == day((185 - 100 * factor) / factor)


@pytest.mark.parametrize(("hours_a_day", "at_risk"), [(12, False), (23, True)])
def test_a_limit_that_the_measured_running_would_pass_is_named(hours_a_day, at_risk):
    log = [(-days, 80_000 - hours_a_day * days) for days in range(180, -1, -30)]
    tables = plant({"level": "general", "since": 5000}, readings=log, utilisation=0.5)
    tables["settings"]["end"] = day(363)
    risks = [notice.message for notice in overhaul.schedule(tables).notices if notice.code == "limit-at-risk"]
    assert bool(risks) == at_risk
    assert all(f"9,000 hours for its level 1 revision on {day(4000 / 23)}" in risk for risk in risks)


def test_ten_years_of_daily_readings_give_the_hours_at_a_date():
    totals = np.cumsum(np.random.default_rng(0).uniform(0, 24, 3651))
    log = list(zip(range(-3650, 1), totals, strict=True))
    tables = plant(("general", -1500, None), (1, -200, None), readings=log, utilisation=0.5)
    assert ages(tables) == pytest.approx(totals[-1] - totals[[-201, -1501]])


def test_a_what_if_on_utilisation_leaves_the_past_alone():
    tables = plant(("general", -300, None), meter=None)
    assert ages(overhaul.change(overhaul.load(tables), "units.utilisation=0.4")) == ages(tables)
