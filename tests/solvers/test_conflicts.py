"""Where no calendar fits, that is proved, the conflict is named, and each remedy is enough."""

import re

import pytest

import overhaul
from overhaul import schedule
from overhaul.commands.calendar.choices import checked_choices
from overhaul.commands.calendar.scheduling import prepare_calendar
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.solvers.calendar.conflicts import is_hopeless
from overhaul.solvers.calendar.remedies import remedies
from overhaul.solvers.calendar.solution import Incumbent
from overhaul.solvers.clock import Clock
from support.calendars import limit
from support.fleets import Rules, random_fleet, random_plant
from support.plants import compressors


@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 10), marks=pytest.mark.slow)])
@pytest.mark.parametrize("invent", [random_fleet, random_plant])
def test_a_conflict_is_proved_just_where_enumeration_finds_no_plan(invent, seeds):
    for seed in seeds:
        tables = invent(seed)
        problem = prepare_calendar(FittedFleet(overhaul.load(tables)), checked_choices("total"), Clock()).problem
        has_visits = any("visit_cost" in row for row in tables["limits"] or ())
        hopeless, has_none = is_hopeless(problem, [], Clock()), Rules(tables).best() is None
        assert hopeless == has_none or (has_none and has_visits), seed


def two_stations(*limits, trains=False):
    """K0 and K1 at station North must be inspected within 36 days. The three at South have months."""
    units = [{"station": "North" if number < 2 else "South", "capacity": 10} for number in range(5)]
    if trains:
        units = [unit | {"stops_with": f"train {number}"} for number, unit in enumerate(units)]
    ages = [(8300, 8300), (8300, 8300), (5000, 5000), (3000, 3000), (1000, 1000)]
    return compressors(*ages, limits=limits, units=units, look_ahead=0)


ONE_WEEK = [limit(0, 13, station="North", blackout=True), limit(21, 60, station="North", blackout=True)]


@pytest.mark.parametrize(
    ("tables", "remedy", "change"),
    [
        (
            two_stations(limit(0, 62, station="North", demand=11), trains=True),
            "- 1 less demand at station North",
            "limits.demand-=1",
        ),
        (
            two_stations(*ONE_WEEK, limit(crews=1)),
            "one more crew from 18 January 2027 to 24 January",
            "limits.crews+=1",
        ),
        (
            two_stations(*ONE_WEEK, limit(crews=1)),
            "no blackout at station North",
            "limits[from=2027-01-04,station=North].to-=7",
        ),
        (two_stations(limit(0, 62, budget=70_000)), "a budget of 80,000 in place of 70,000", "limits.budget=80000"),
        (
            two_stations(*ONE_WEEK, limit(resource="crane", available=1))
            | {"resources": [{"resource": "crane", "level": 1}]},
            "1 more of 'crane' from 18 January 2027",
            "limits.available+=1",
        ),
    ],
    ids=["demand and trains", "crews", "blackout", "budget", "resource"],
)
def test_each_kind_of_conflict_is_named_with_a_remedy_that_is_enough(tables, remedy, change):
    result = schedule(tables)
    assert result.status == "infeasible"
    assert remedy in result.message and not re.search("South|K[234]", result.message)
    assert "With --allow-overrun" in result.message
    assert schedule(overhaul.change(tables, change)).jobs
    assert schedule(tables, allow_overrun=True).overruns


def test_a_demand_in_the_way_may_be_missed_at_a_price():
    tables = two_stations(limit(0, 62, station="North", demand=11), trains=True)
    assert "shortfall_cost" in schedule(tables).message
    assert len(schedule(overhaul.change(tables, "limits.shortfall_cost=100")).shortfalls) >= 1


def test_without_a_proof_or_time_for_remedies_what_the_nearest_calendar_broke_is_named():
    problem = prepare_calendar(FittedFleet(overhaul.load(two_stations())), checked_choices(), Clock()).problem
    heading, *faults = remedies(problem, Incumbent(nearest=[]), overhaul.SolverSettings(), Clock(deadline=0))
    assert "one may exist" in heading and "K0 passes the running time limit" in faults[0]
