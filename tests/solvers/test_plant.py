"""What a result says of trains, visits, service life and inflation, against sums done by hand."""

from datetime import date

import pytest

import overhaul
from overhaul import schedule
from support import refusal
from support.calendars import calendar, day, job, limit
from support.fleets import turbines
from support.plants import compressors, first_days

TRAIN = [{"stops_with": "T1", "capacity": 5}] * 2
SISTERS = (4000, 4000), (2500, 2500)


def test_a_train_stands_once_for_both_machines_and_the_saving_is_that_of_one_stop():
    result = schedule(compressors(*SISTERS, limits=[limit(stop_cost=30_000)], units=TRAIN, look_ahead=0))
    (stop,), (year, _) = result.train_stops, result.trains
    assert (stop.days, stop.stop_cost, stop.jobs) == (5, 150_000, ("K0/1", "K1/1"))
    assert (year.train, year.days_down, result.total.stop_cost) == ("T1", 5, 150_000)
    assert {own.reason for own in result.jobs} == {"to share T1's stop"}
    assert result.grouping.annual_saving == pytest.approx(150_000, rel=0.01)
    assert result.grouping.days_down_alone == pytest.approx(2 * result.grouping.days_down)


def test_a_visit_is_paid_once_and_counts_against_the_budget():
    limits = [limit(visit_cost=25_000), limit(0, 363, budget=105_000), limit(crews=1)]
    result = schedule(compressors(*SISTERS, limits=limits, look_ahead=0))
    (visit,) = result.visits
    assert (visit.cost, set(visit.jobs), (visit.end - visit.start).days) == (25_000, {"K0/1", "K1/1"}, 11)
    assert (result.budgets[0].planned_cost, result.years[0].visit_cost) == (105_000, 25_000)
    assert sum(vars(result.total).values()) == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("units", "row", "words"),
    [
        (TRAIN, {"unit": "K0", "stop_cost": 5}, "one machine of a train"),
        ([TRAIN[0] | {"station": "A"}, TRAIN[1] | {"station": "B"}], {"crews": 1}, "one station"),
        ([{}, {"stops_with": "K0"}], {"crews": 1}, "a name of its own"),
        ([{"in_service_from": day(9), "retires_on": day(2)}], {"crews": 1}, "in_service_from"),
    ],
)
def test_an_impossible_train_or_life_is_refused(units, row, words):
    assert words in str(refusal(schedule, compressors(*SISTERS, limits=[limit(**row)], units=units)))


def test_a_machine_gets_no_overhaul_that_its_last_months_do_not_need():
    def levels(**life):
        return [own.level for own in schedule(compressors((27_000, 8000), units=[life], years=2)).jobs]

    assert "general" in levels()
    assert levels(retires_on=day(300)) == [1]


@pytest.mark.parametrize("objective", ["cost", "total"])
def test_a_machine_has_jobs_only_in_its_service_life_and_starts_new(objective):
    tables = turbines({"in_service_from": day(140), "retires_on": day(380), "age": 100})
    result = schedule(tables, objective=objective)
    assert first_days(result.jobs)[:2] == pytest.approx([210, 280], abs=21)
    assert max(first_days(result.jobs)) < 380
    assert result.overruns == ()


def test_a_machine_counts_as_capacity_only_in_its_service_life():
    tables = calendar([job("x", "a", 0)], limit(demand=55))
    assert first_days(schedule(tables).jobs) == [0]
    tables["units"][3]["in_service_from"] = day(10)
    assert first_days(schedule(tables).jobs) == [14]


def test_prices_and_budgets_are_in_the_money_of_their_year_and_the_objective_in_todays(tmp_path):
    tables = compressors((0, 0), years=2, look_ahead=0)
    flat, rising = schedule(tables), schedule(tables | {"settings": tables["settings"] | {"inflation": 0.1}})
    assert rising.objective == pytest.approx(flat.objective)
    assert [year.planned_cost for year in rising.years] == pytest.approx([0, 44_000])
    overhaul.save(rising, tmp_path)
    assert overhaul.load(tmp_path / "jobs.csv").table("jobs").price.tolist() == [40_000]

    budget = {"from": date(2028, 1, 1), "to": date(2028, 12, 31), "budget": 42_000}
    for inflation, year in ((0, 2028), (0.1, 2027)):
        tight = compressors((0, 0), limits=[budget], years=2, look_ahead=0, inflation=inflation)
        tight["levels"][0]["max_interval"] = 12_000
        assert schedule(tight).jobs[0].start.year == year


def test_the_present_value_discounts_each_year_from_its_middle():
    result = schedule(compressors((0, 0), years=2, look_ahead=0, discount_rate=0.08))
    assert result.present_value == pytest.approx(40_000 / 1.08**1.5, rel=2e-3)


def test_a_remedy_for_the_demand_works_while_work_is_under_way():
    def with_demand(demand):
        tables = compressors((), (), limits=[limit(0, 13, demand=demand)], units=[{"capacity": 5}] * 2, look_ahead=0)
        tables["history"] = [
            {"unit": "K0", "level": "general", "date": day(-3)},
            {"unit": "K1", "level": "general", "since": 9},
        ]
        return schedule(tables | {"jobs": [job("x", "K1", 0, 0, 0)]})

    assert "8 less demand" in with_demand(8).message
    assert with_demand(0).status == "optimal"


def test_an_absurd_downtime_stops_the_calendar_but_the_dataset_opens():
    tables = compressors((0, 0))
    tables["levels"][0]["downtime"] = 1e10
    assert "is over 100 years" in str(refusal(schedule, overhaul.load(tables)))
