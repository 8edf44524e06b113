"""A reason names a limit only if easing it would move the job the way that it says."""

from datetime import timedelta

import numpy as np
import pytest

from overhaul import SolverSettings, schedule
from support.calendars import calendar, job, limit
from support.fleets import turbines
from support.plants import compressors, ragged_ages

EXACT = SolverSettings(gap=0)


def crowded(seed):
    rng = np.random.default_rng(seed)
    limits = [
        limit(crews=1) if seed % 2 else limit(demand=3),
        limit(first := int(rng.integers(60, 500)), first + 70, blackout=True),
        limit(0, 363, budget=int(rng.choice([200_000, 700_000]))),
    ]
    units = [{"capacity": 1}] * 4
    tables = compressors(*ragged_ages(rng, 4), limits=limits, units=units, years=2, period_days=28, look_ahead=0)
    tables["levels"][1]["max_interval"] = 40_000
    return tables


def eased(tables, obstacle):
    for words, column in (("crews", "crews"), ("demand", "demand"), ("blackout", "blackout"), ("budget", "budget")):
        if words in obstacle:
            return tables | {"limits": [row for row in tables["limits"] if column not in row]}
    named = "general" if "general" in obstacle else 1
    return tables | {
        "levels": [row | {"max_interval": 1e6} if row["level"] == named else row for row in tables["levels"]]
    }


def booked(planned):
    return {
        "job": planned.job,
        "unit": planned.unit,
        "level": planned.level,
        "days": planned.days,
        "earliest": planned.start,
        "latest": planned.start,
    }


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 12), marks=pytest.mark.slow)])
def test_each_limit_that_is_named_moves_its_job_when_it_is_eased(seeds):
    named = set()
    for seed in seeds:
        tables = crowded(seed)
        jobs = schedule(tables, EXACT).jobs
        for held in (one for one in jobs if one.held_by and "several" not in one.held_by):
            # All other work stays as it is, and the job itself may go anywhere.
            free = booked(held) | {"earliest": tables["settings"]["start"], "latest": tables["settings"]["end"]}
            listed = {"jobs": [free, *(booked(one) for one in jobs if one is not held)]}
            moved = schedule(eased(tables, held.held_by) | listed, EXACT).jobs[0]
            is_early = "before it is due" in held.reason or "as late" in held.reason
            assert moved.start > held.start if is_early else moved.start < held.start
            named.add(held.held_by)
    assert len(named) >= 2


def test_a_reason_agrees_with_the_due_date_and_the_age_beside_it():
    seen = set()
    for seed in range(12):
        tables = crowded(seed)
        (blackout,) = (row for row in tables["limits"] if "blackout" in row)
        for held in schedule(tables).jobs:
            if "it is due," in held.reason:
                assert held.reason.startswith(
                    f"{abs(held.shift_days)} days {'before' if held.shift_days < 0 else 'after'}"
                )
            if held.held_by == "a blackout" and held.shift_days:
                period = timedelta(28)
                assert blackout["from"] - period - timedelta(held.days) < held.due <= blackout["to"]
            if held.reason.startswith("as late as"):
                assert held.start == held.latest
            seen.add(held.held_by)
    assert {"a blackout", "the budget"} <= seen


def test_a_cheap_stop_beyond_a_limit_is_no_reason_for_a_job_that_is_far_from_that_limit():
    limits = [limit(0, 9999, stop_cost=50), limit(140, 160, stop_cost=0)]
    tables = turbines({}, history=[("general", 0)], last_day=209, limits=limits, max_interval=130)
    tables["settings"]["look_ahead"] = 0
    for planned in schedule(tables).jobs:
        assert "limit" not in planned.reason or planned.level_limit - planned.level_age < 7


@pytest.mark.parametrize(
    ("window", "reason"),
    [
        ((0, 9), "12 days before it is due, since it must start by 13 January 2027"),
        ((27, 35), "9 days after it is due, since it may not start before 31 January 2027"),
    ],
)
def test_a_window_is_told_by_its_date(window, reason):
    assert schedule(calendar([job("x", "a", 19, *window)])).jobs[0].reason == reason


def test_a_date_that_is_the_same_at_any_limit_names_none():
    tables = compressors((6000, 6000), limits=[limit(0, 9999, stop_cost=1.5e6)], years=3)
    assert {one.reason for one in schedule(tables).jobs} == {"nearest to its cycle"}


def test_a_job_that_two_limits_hold_names_neither_alone():
    jobs = [job("first", "a", 14, shift_cost=5), job("second", "b", 15)]
    reasons = [schedule(calendar(jobs, *one)).jobs[1].reason for one in ([limit(crews=1)], [limit(crews=1, demand=75)])]
    assert reasons == [
        f"6 days after it is due, because of {limits}" for limits in ("the crews", "several limits together")
    ]


@pytest.mark.parametrize(("objective", "reason"), [("reserve", "because of the reserve"), ("smooth", "reserve level")])
def test_a_job_that_the_objective_moves_blames_no_limit(objective, reason):
    jobs = [job("first", "a", 14, 14, 14), job("second", "b", 14)]
    assert reason in schedule(calendar(jobs, limit(demand=5)), objective=objective).jobs[1].reason
