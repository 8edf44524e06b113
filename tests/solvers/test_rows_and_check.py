"""Each rule is written twice, as rows and as a check. The two must agree on every calendar."""

import numpy as np
import pytest

import overhaul
from overhaul.commands.calendar.choices import CalendarChoices
from overhaul.commands.calendar.scheduling import prepare_calendar
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.models.calendar.costs import breaches, plan_cost
from overhaul.models.calendar.jobs.starts import fitting_periods
from overhaul.models.calendar.rows import INDICATOR, RowBuilder
from overhaul.models.calendar.stops import job_stops, outage_in, start_costs
from overhaul.solvers.clock import Clock
from support.calendars import calendar, day, job, limit


def awkward_plant(rng):
    """Every rule at once, with work that pauses, midweek dates, and periods that are not weeks."""
    jobs = []
    for number in range(6):
        first = int(rng.integers(0, 40))
        window = (first, first + int(rng.choice([0, 1, 25, 60])))
        more = {"crew": int(rng.integers(1, 3)), "price": int(rng.integers(50, 99)), "pauses": rng.random() < 0.4}
        jobs.append(job(f"J{number}", rng.choice(list("abcd")), first, *window, round(rng.uniform(0.5, 9), 2), **more))
    jobs[1] |= {"after_job": "J0", "gap_days": int(rng.integers(4))}
    limits = [
        limit(crews=3),
        limit(demand=int(rng.integers(20, 60)), stop_cost=7),
        limit(20, 24, stop_cost=1, unit="T"),
        limit(30, 33, blackout=True, station="S"),
        limit(12, 14, day_off=True, station="N"),
        limit(5, 45, budget=260),
        limit(0, 50, visit_cost=40, station="S"),
        limit(resource="crane", available=1),
    ]
    tables = calendar(jobs, *limits, last_day=69, period_days=int(rng.choice([1, 3, 7])), work_days="Mon-Sat")
    tables["settings"] |= {"look_ahead": 0}
    for unit in tables["units"][:2]:
        unit["stops_with"] = "T"
    tables["units"][2]["in_service_from"], tables["units"][1]["retires_on"] = day(9), day(58)
    return tables | {"resources": [{"resource": "crane", "job": "J2"}, {"resource": "crane", "job": "J3", "days": 11}]}


@pytest.mark.parametrize("seed", range(12))
def test_the_rows_and_the_check_find_the_same_faults_and_the_same_cost(seed):
    rng = np.random.default_rng(seed)
    fitted = FittedFleet(overhaul.load(awkward_plant(rng)))
    problem = prepare_calendar(fitted, CalendarChoices(objective="total"), Clock()).problem
    stops = job_stops(problem)
    periods = [fitting_periods(problem, stop) for stop in stops]
    builder = RowBuilder(problem, stops, periods).with_rules()
    rows, verdicts = builder.finished(), set()
    for _ in range(40):
        placed = np.array([rng.choice(own) for own in periods])
        outages = [outage_in(problem, stop, int(period)) for stop, period in zip(stops, placed, strict=True)]
        by_check = {breach.limit for breach in breaches(problem, outages)}
        load = rows.usage @ np.isin(np.arange(len(builder.period)), builder.edges[:-1] + placed)
        indicators = rows.indicators.values(load)
        passed = load + rows.indicators.usage @ indicators > rows.capacity + 1e-7
        by_rows = {rows.blocks[block].family for block in rows.block_of[passed]}
        if by_check & {"one_job", "service_life"}:  # a machine that stands twice, or does not exist, counts otherwise
            by_check, by_rows = (found - {"demand", "budget", INDICATOR} for found in (by_check, by_rows))
        else:
            own_costs = sum(start_costs(problem, stop, np.array([first]))[0] for stop, first in outages)
            assert own_costs + rows.indicators.costs @ indicators == pytest.approx(plan_cost(problem, outages).total)
        assert by_rows == by_check
        verdicts.add(frozenset(by_check))
    assert len(verdicts) > 5
