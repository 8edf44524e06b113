"""A reason names a limit only if easing it would move the job the way that it says."""

import numpy as np
import pytest

from overhaul import SolverSettings, schedule
from support.calendars import calendar, job, limit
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


def booked(own):
    return {
        "job": own.job,
        "unit": own.unit,
        "level": own.level,
        "days": own.days,
        "earliest": own.start,
        "latest": own.start,
    }


def test_each_limit_that_is_named_moves_its_job_when_it_is_eased():
    named = set()
    for seed in range(10):
        tables = crowded(seed)
        jobs = schedule(tables, EXACT).jobs
        for held in (own for own in jobs if own.held_by and "several" not in own.held_by):
            # All other work stays as it is, and the job itself may go anywhere.
            free = booked(held) | {"earliest": tables["settings"]["start"], "latest": tables["settings"]["end"]}
            listed = {"jobs": [free, *(booked(own) for own in jobs if own is not held)]}
            moved = schedule(eased(tables, held.held_by) | listed, EXACT).jobs[0]
            assert moved.start > held.start if held.reason.startswith("earlier") else moved.start < held.start
            named.add(held.held_by)
    assert {"the crews", "a blackout", "the budget"} <= named


def test_a_date_that_is_the_same_at_any_limit_names_none():
    tables = compressors((6000, 6000), limits=[limit(0, 9999, stop_cost=1.5e6)], years=3)
    assert {own.reason for own in schedule(tables).jobs} == {"nearest to its cycle"}


def test_a_job_that_two_limits_hold_names_neither_alone():
    jobs = [job("first", "a", 14, shift_cost=5), job("second", "b", 15)]
    reasons = [schedule(calendar(jobs, *own)).jobs[1].reason for own in ([limit(crews=1)], [limit(crews=1, demand=75)])]
    assert reasons == ["later because of the crews", "later because of several limits together"]


@pytest.mark.parametrize(("objective", "reason"), [("reserve", "because of the reserve"), ("smooth", "reserve level")])
def test_a_job_that_the_objective_moves_blames_no_limit(objective, reason):
    jobs = [job("first", "a", 14, 14, 14), job("second", "b", 14)]
    assert reason in schedule(calendar(jobs, limit(demand=5)), objective=objective).jobs[1].reason
