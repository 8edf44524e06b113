"""A plan that looks past its last day leaves a plan for the years after it."""

from datetime import date

import numpy as np
import pytest

from overhaul import SolverSettings, schedule
from support.calendars import START, day, limit
from support.plants import compressors, first_days, notices, ragged_ages

QUICK = SolverSettings(gap=0.05)


def test_work_comes_forward_of_a_blackout_after_the_end_unless_the_plan_looks_no_further():
    tables = compressors((9000, 1070), limits=[limit(364, 454, blackout=True)])
    (job,) = schedule(tables).jobs
    assert (job.level, job.start.month, job.held_by) == (1, 12, "a blackout")
    assert schedule(tables, look_ahead=0).jobs == ()


def test_the_result_stops_at_the_end_and_its_parts_add_up():
    limits = [limit(0, 363, budget=700_000, crews=1, stop_cost=100)]
    result = schedule(compressors((20_000, 4000), (1000, 1000), limits=limits, period_days=28))
    assert max(job.start for job in result.jobs) <= result.end == day(363) < min(job.start for job in result.later_jobs)
    assert (len(result.periods), len(result.budgets), result.years[-1].year) == (13, 1, 2028)
    assert sum(year.jobs for year in result.later_years) == len(result.later_jobs)
    assert "general" in {job.level for job in result.later_jobs if job.unit == "K1"}
    assert result.total.planned_cost == sum(job.price for job in result.jobs)
    assert result.total.life_used > sum(job.price for job in result.later_jobs)
    assert sum(vars(result.total).values()) == pytest.approx(result.objective)
    assert not {job.job for job in result.later_jobs} & {job.job for job in result.jobs}
    (assumed,) = notices(result, "look-ahead")
    assert "as in their last rows: crews, budget, stop_cost." in assumed


def test_an_overhaul_comes_forward_for_a_later_years_budget_and_says_so():
    budgets = [{"from": date(year, 1, 1), "to": date(year, 12, 31), "budget": 700_000} for year in (2027, 2028)]
    result = schedule(compressors((21_000, 5000), (21_500, 5500), limits=budgets))
    (early,) = (job for job in result.jobs if job.level == "general")
    assert (early.start.year, early.reason) == (2027, "140 days before it is due, because of the budget for 2028")


def test_trouble_that_nothing_can_prevent_is_a_warning_with_its_year_and_remedy():
    result = schedule(compressors((12_000, 4000), limits=[limit(0, 363, budget=100_000)], period_days=28))
    assert (result.status, result.overruns) == ("optimal", ())
    (text,) = notices(result, "later-trouble")
    assert text.startswith("In 2030, K0 passes the running time limit of its general revision. No work before then")
    assert "a larger budget" in text


def test_a_demand_that_outlives_a_machine_is_a_warning():
    units = [{"capacity": 5}, {"capacity": 5}, {"capacity": 5, "retires_on": day(700)}]
    tables = compressors(*[(1000, 1000)] * 3, limits=[limit(0, 363, demand=11)], units=units, look_ahead=1.2)
    assert "is 1 above the capacity" in notices(schedule(tables, QUICK), "later-demand-missed")[0]


def rolled(tables, years_ahead):
    """Plan a year every four weeks, and do just what each plan says. Gives the months that had a sound plan."""
    history, done = tables["history"], []
    for month in range(65):
        now = 28 * month
        past = [row | {"since": row["since"] + 19.2 * now} for row in history]
        past += [{"unit": job.unit, "level": job.level, "date": job.start} for job in done]
        settings = tables["settings"] | {"start": day(now), "end": day(now + 363), "look_ahead": years_ahead}
        result = schedule(tables | {"history": past, "settings": settings}, QUICK)
        if result.objective is None or result.overruns:
            return month
        done += [job for job, first in zip(result.jobs, first_days(result.jobs), strict=True) if first < now + 28]
    return 65


def ragged_plant(seed):
    """One crew, a summer blackout, and a yearly budget that pays for one overhaul."""
    yearly = {"repeats": "yearly"}
    limits = [
        {"from": START, "to": None, "crews": 1},
        {"from": date(2027, 6, 20), "to": date(2027, 8, 10), "blackout": True, **yearly},
        {"from": date(2027, 1, 1), "to": date(2027, 12, 31), "budget": 780_000, **yearly},
    ]
    return compressors(*ragged_ages(np.random.default_rng(seed), 4), limits=limits, period_days=28)


@pytest.mark.parametrize("seed", [0, 2])
def test_a_fleet_that_one_long_plan_keeps_up_never_runs_into_a_month_without_a_plan(seed):
    tables = ragged_plant(seed)
    long_plan = schedule(tables | {"settings": tables["settings"] | {"end": day(364 * 7), "look_ahead": 0}}, QUICK)
    assert long_plan.objective is not None
    assert rolled(tables, None) == 65


def test_the_same_fleet_does_run_into_one_without_the_look_ahead():
    assert rolled(ragged_plant(0), 0) < 65
