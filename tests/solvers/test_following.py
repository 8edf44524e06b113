"""A calendar that follows a cycle keeps its intervals, whatever the prices are."""

import numpy as np
import pytest

import overhaul
from overhaul import schedule
from support import refusal
from support.calendars import day, limit
from support.fleets import turbines
from support.plants import compressors, first_days, notices


@pytest.mark.parametrize("costs", [(40_000, 600_000), (40_000, 40_000), (0, 0), (0, 500), (9000, 100)])
@pytest.mark.parametrize("more", [{}, {"stop_cost": 1e6}, {"visit_cost": 3e5}])
def test_each_revision_falls_near_its_interval(costs, more):
    limits = [limit(0, 9999, **more)] if more else []
    tables = compressors((0, 0), limits=limits, years=5, costs=costs, look_ahead=0)
    for level in tables["levels"]:
        del level["max_interval"]
    jobs = schedule(tables).jobs
    assert [job.level for job in jobs] == [1, 1, 1, "general"]
    assert np.diff([0, *first_days(jobs)]) == pytest.approx(8000 / 19.2, abs=14)


@pytest.mark.parametrize("follow", ["current", "limits"])
def test_a_machine_that_does_not_run_is_revised_as_late_as_max_days_allows(follow):
    tables = compressors((), units=[{"utilisation": 0}], years=3, follow=follow)
    tables["levels"][0]["max_days"] = 365
    jobs = schedule(tables | {"history": [{"unit": "K0", "level": "general", "date": day(-41)}]}).jobs
    assert first_days(jobs) == [322, 686, 1050]
    assert {job.reason for job in jobs} == {"as late as the days limit of its level 1 revision allows"}


def test_following_the_limits_does_the_least_that_keeps_them():
    result = schedule(compressors((0, 0), years=4, follow="limits", look_ahead=0))
    assert first_days(result.jobs) == [462, 924, 1386]  # 9,000 hours are 468 days
    assert all("the running time limit of its level 1 revision" in job.reason for job in result.jobs)
    assert result.follows == ()
    assert result.total.failure_cost == result.total.following_cost == 0


def test_a_type_without_limits_cannot_follow_them():
    tables = compressors((0,), follow="limits")
    tables["levels"] = [{"level": "general", "cost": 5, "current_interval": 9000}]
    assert "no limit to follow" in str(refusal(schedule, tables))


def test_a_revision_beyond_its_tolerance_is_named():
    on_time, early = (
        compressors((900, 2000 - 1100), limits=own, years=2) for own in ([], [limit(250, 480, blackout=1)])
    )
    assert notices(schedule(on_time), "beyond-tolerance") == []
    (text,) = notices(schedule(early), "beyond-tolerance")
    assert "K0/1" in text


def test_todays_general_interval_is_followed_past_the_horizon():
    tables = compressors((30_000, 6000), years=2, look_ahead=0) | {"types": [{"horizon": 32_000}]}
    tables["levels"][1] |= {"current_interval": 48_000, "max_interval": None}
    result = schedule(tables)
    assert {job.level for job in result.jobs} == {1}
    assert result.overruns == ()


def test_a_job_at_the_end_pays_for_all_its_stopped_days():
    job = {"job": "last", "unit": "K0", "earliest": day(28), "latest": day(28), "days": 6}
    tables = compressors((0, 0), limits=[limit(0, 29, stop_cost=10)], end=day(29), look_ahead=0) | {"jobs": [job]}
    assert schedule(tables).total.stop_cost == 60


def test_a_free_calendar_says_where_it_leaves_the_advice_and_what_that_saves():
    # The advice pays the mean stop cost, but the calendar finds the days that are free.
    dear_days = [limit(first + 30, first + 139, stop_cost=100) for first in range(0, 3000, 140)]
    near, far = (turbines({}, history=[("general", 0)], limits=limits) for limits in ([], dear_days))
    assert schedule(near).departures == ()
    first = schedule(far).departures[0]
    assert first.level == 1
    assert first.planned < first.advised / 1.15
    assert first.annual_saving > 0


def test_a_date_that_max_days_forces_is_not_called_beyond_its_tolerance():
    tables = compressors((900, 900), years=2, look_ahead=0)
    tables["levels"][0]["max_days"] = 180
    result = schedule(tables)
    assert max(job.level_age for job in result.jobs) < 4000
    assert not notices(result, "beyond-tolerance")
    distances = [8000 - job.level_age for job in result.jobs]
    assert result.follows[0].mean_distance == pytest.approx(sum(distances) / len(distances))


def test_a_departure_from_the_advice_is_the_mean_of_that_levels_jobs():
    """A max_days shortens a slow machine's intervals. The stretches that an overhaul ends do not count."""
    tables = compressors((24_000, 0), (0, 0), years=4, follow=None, look_ahead=0)
    tables["units"][0]["utilisation"] = 0.3
    for level in tables["levels"]:
        del level["current_interval"]
    tables["levels"][0]["max_days"] = 200
    tables["types"] = [{"horizon": 32_000}]
    tables["components"] = [{"level": 1, "law": "weibull", "shape": 2.5, "scale": 30_000, "failure_cost": 150_000}]
    result = schedule(tables)
    ages = [job.level_age for job in result.jobs if job.level == 1]
    assert len(ages) < len(result.jobs)
    assert [one.planned for one in result.departures if one.level == 1] == [pytest.approx(sum(ages) / len(ages))]


def test_a_type_that_is_already_on_its_optimal_cycle_is_planned_freely():
    tables = turbines({}, history=[("general", 20)], last_day=200)
    for level, interval in zip(tables["levels"], (70, 140, 280), strict=True):
        level["current_interval"] = interval
    assert overhaul.optimise_cycles(tables).types[0].advice.action == "keep"
    assert schedule(tables).follows == ()
