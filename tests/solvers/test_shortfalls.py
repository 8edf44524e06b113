"""Demand that is missed, at a price or for work under way, and moves that cost more one way than the other."""

import itertools

import numpy as np
import pytest

import overhaul
from overhaul import schedule
from support import refusal
from support.calendars import calendar, day, job, limit
from support.plants import compressors, first_days, notices

CAPACITY = {"a": 10, "b": 20, "c": 30, "d": 40}


def priced_calendar(rng):
    """Three jobs in five weeks, under demands that overlap, of which one may be firm and one may override."""
    jobs = [
        job(f"J{unit}", unit, 7 * int(rng.integers(4)), 0, 21, int(rng.choice([7, 14])), shift_cost=rng.uniform(1, 9))
        | {"early_cost": rng.choice([None, 0, rng.uniform(1, 30)])}
        for unit in "bcd"
    ]
    limits = [
        limit(first := int(rng.integers(20)), first + int(rng.integers(5, 30)), demand=int(rng.integers(55, 105)))
        | {"shortfall_cost": float(rng.choice([1, 3, 8])), "overrides": rng.random() < 0.2}
        for _ in range(3)
    ]
    return calendar(jobs, limit(demand=int(rng.choice([0, 35]))), *limits, last_day=34, look_ahead=0)


def costs_of(tables, starts):
    """The moves and the shortfalls, paid for unit by unit of capacity. A firm demand has an infinite price."""
    moves = shortfalls = 0.0
    for one, start in zip(tables["jobs"], starts, strict=True):
        shift = (day(start) - one["due"]).days
        moves += (one["early_cost"] if shift < 0 and one["early_cost"] is not None else one["shift_cost"]) * shift**2
    for week in range(0, 35, 7):
        busy = (one for one, start in zip(tables["jobs"], starts, strict=True) if start <= week < start + one["days"])
        running, rows = 100 - sum(CAPACITY[one["unit"]] for one in busy), []
        for today in map(day, range(week, week + 7)):
            holding = [row for row in tables["limits"] if row["from"] <= today <= row["to"]]
            rows += [row for row in holding if row.get("overrides")][-1:] or holding
        for missing in range(running + 1, 106):
            shortfalls += 7 * max([0, *(row.get("shortfall_cost", np.inf) for row in rows if row["demand"] >= missing)])
    return moves, shortfalls


@pytest.mark.parametrize("objective", ["cost", "total", "reserve", "smooth"])
@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 25))])
def test_shortfalls_and_early_moves_are_priced_as_by_enumeration(seed, objective):
    tables = priced_calendar(np.random.default_rng(seed))
    every = [costs_of(tables, starts) for starts in itertools.product(range(0, 22, 7), repeat=3)]
    result = schedule(tables, overhaul.SolverSettings(gap=0), objective=objective)
    moves, shortfalls = costs_of(tables, first_days(result.jobs))
    assert sum(short.cost for short in result.shortfalls) == pytest.approx(shortfalls)
    assert result.years[0].shortfall_cost == pytest.approx(shortfalls)
    if objective in ("cost", "total"):
        assert result.objective == pytest.approx(moves + shortfalls) == pytest.approx(min(map(sum, every)))
        assert result.bound <= result.objective + 1e-6
    else:
        assert shortfalls == pytest.approx(min(cost for _, cost in every))
    if objective == "reserve":
        assert result.bound >= result.objective == min(period.reserve for period in result.periods)
    if objective == "smooth":
        assert result.bound <= result.objective == pytest.approx(sum(period.reserve**2 for period in result.periods))


@pytest.mark.parametrize(("price", "waits"), [(1, False), (1e6, True)])
def test_a_chosen_revision_leaves_a_demand_only_if_the_shortfall_is_dearer(price, waits):
    def first_start(*limits):
        result = schedule(compressors((4000, 4000), units=[{"capacity": 10}], limits=limits, look_ahead=0))
        return first_days(result.jobs)[0], result

    free, _ = first_start()
    start, result = first_start(limit(free - 14, free + 20, demand=4, shortfall_cost=price))
    assert (start != free) == waits
    assert result.total.shortfall_cost == (0 if waits else 4 * 7 * price)
    assert bool(notices(result, "demand-missed-at-a-price")) != waits
    assert sum(vars(result.total).values()) == pytest.approx(result.objective)


def test_work_under_way_counts_in_the_load_and_its_shortfall_is_a_risk():
    limits = [limit(7, 69, demand=15), limit(crews=3)]
    tables = compressors((900, 900), (900, 900), units=[{"capacity": 10}] * 2, limits=limits, look_ahead=0)
    tables["history"].append({"unit": "K0", "level": "general", "date": day(-10), "ends_on": day(18)})
    result = schedule(tables)
    (short,) = result.shortfalls
    assert (short.start, short.end, short.amount, short.under_way) == (day(7), day(20), 5, ("K0's general revision",))
    assert "K0" in notices(result, "demand-missed-by-work-under-way")[0]
    loads = [(week.jobs, week.crews_used, week.crews, week.capacity_stopped, week.reserve) for week in result.periods]
    assert loads[:4] == [(1, 1, 3, 10, None), (1, 1, 3, 10, -5), (1, 1, 3, 10, -5), (0, 0, 3, 0, 5)]
    assert [month.reserve for month in result.reserves[:4]] == [-5, 5, 5, None]


def test_a_price_needs_the_demand_or_the_date_that_it_counts_from():
    lone = calendar([job("J", "a", 7)], limit(shortfall_cost=5))
    undated = calendar([job("J", "a", 7) | {"due": None, "shift_cost": None, "early_cost": 2}])
    assert [refusal(schedule, tables).problems[0].column for tables in (lone, undated)] == ["shortfall_cost", "due"]
