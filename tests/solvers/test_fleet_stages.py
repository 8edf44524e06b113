"""The search past the calendar's end: the order of its aims, its coarse periods, and its first plan."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from overhaul import SolverSettings
from overhaul.models.calendar.fleet.network import build_network
from overhaul.models.calendar.problem import PreviousDate
from overhaul.solvers.calendar.fleet.search import Goal
from overhaul.solvers.calendar.fleet.stages import FleetStages
from overhaul.solvers.calendar.solve import solve_calendar
from overhaul.solvers.clock import Clock
from support.calendars import day, limit
from support.fleets import STEP, Rules, crowded_fleet, random_fleet, turbines
from support.networks import problem_of


def solved(network, clock=None):
    """The last stage's outcome, with its value in money."""
    outcome, search = FleetStages(SolverSettings(), clock or Clock()).least_lateness(network, Goal(patient=True))
    if search is None:
        return outcome
    best = search.run()
    return replace(outcome, best=replace(best, value=best.value / search.aim.cost_weight))


def lateness(outcome):
    return np.sum([schedule.lateness for schedule in outcome.best.plan], axis=0).tolist()


def one_crew_for_two(seed):
    """Two machines with short limits share one crew for five weeks, and one of the last two may be closed."""
    rng, tables = np.random.default_rng(seed), random_fleet(seed) | {"jobs": None, "resources": None}
    tables["settings"]["end"] = day(34)
    for level in tables["levels"]:
        level |= {"downtime": 3, "crew": 1}
    tables["levels"][0]["max_interval"] = int(rng.integers(11, 22))
    tables["limits"] = [{"from": day(0), "to": day(34), "crews": 1}]
    if closed := rng.choice([0, 21, 28]):
        tables["limits"].append({"from": day(int(closed)), "to": day(34), "blackout": True})
    return tables


def enumerated(tables, end_day, allow_overrun):
    """The least lateness in the calendar, then after it, and then the least cost."""
    whole, calendar = Rules(tables), Rules(tables | {"settings": tables["settings"] | {"end": day(end_day)}})
    closed = (tables["limits"][-1]["from"] - day(0)).days or 35
    best = [{}, {}]
    for levels in product((None, 0, 1, 2), repeat=closed // STEP):
        stops = [(period * STEP, level, ()) for period, level in enumerate(levels) if level is not None]
        for name, least in zip("AB", best, strict=True):
            inside = calendar.unit_outcome(name, [stop for stop in stops if stop[0] <= end_day], allow_overrun)
            if inside and (total := whole.unit_outcome(name, stops, allow_overrun=True)):
                days, value = frozenset(stop[0] for stop in stops), (inside[0], total[0] - inside[0], total[1])
                least[days] = min(least.get(days, (np.inf,)), value, key=lambda value: np.round(value, 6).tolist())
    pairs = (np.add(one, other) for (a, one), (b, other) in product(best[0].items(), best[1].items()) if not a & b)
    return min((np.round(pair, 6).tolist() for pair in pairs), default=None)


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_lateness_in_the_calendar_comes_first_then_lateness_after_it_then_cost(seed):
    tables, end_day, allow_overrun = one_crew_for_two(seed), 13 + 3 * (seed % 3), seed % 4 == 3
    outcome = solved(build_network(problem_of(tables, end_day, allow_overrun)))
    best = enumerated(tables, end_day, allow_overrun)
    if best is None:
        assert outcome.best.infeasible
    else:
        assert [*lateness(outcome), outcome.best.value] == pytest.approx(best, rel=1e-6, abs=1e-6)
        assert outcome.lateness_proved and outcome.ahead_proved


def listed(earliest, latest, **more):
    return {"job": "test", "unit": "u0", "days": 3, "earliest": day(earliest), "latest": day(latest), **more}


@pytest.mark.parametrize("kind", [{}, {"level": 1}, {"shares_stop": True}])
@pytest.mark.parametrize(("closed_until", "start"), [(90, 112), (139, 140), (209, None)])
def test_a_listed_job_after_the_end_is_on_time_or_else_late_or_else_left_out(kind, closed_until, start):
    closed = {"from": day(77), "to": day(closed_until), "blackout": True}
    tables = turbines({}, history=[("general", 10)], last_day=209, limits=[closed])
    network = build_network(problem_of(tables | {"jobs": [listed(112, 118, price=5, **kind)]}, end_day=69))
    outcome = solved(network)
    assert [outage.day for outage in network.outages(outcome.best.plan) if outage.stop.jobs] == [start] * bool(start)
    assert lateness(outcome) == [0, 22 if start == 140 else 0]


def test_of_two_later_jobs_that_cannot_both_be_paid_for_the_less_overdue_is_left_out():
    tables = turbines(
        {}, {}, history=[("general", 10)], last_day=209, limits=[{"from": day(70), "to": day(209), "budget": 7}]
    )
    jobs = [listed(112, 118, price=5), listed(150, 160, price=4, job="other", unit="u1")]
    network = build_network(problem_of(tables | {"jobs": jobs}, end_day=69))
    assert [stop.jobs for stop, _ in network.outages(solved(network).best.plan) if stop.jobs] == [(0,)]


def test_a_job_whose_window_closes_in_the_calendar_stays_hard():
    tables = turbines(
        {}, history=[("general", 10)], last_day=209, limits=[{"from": day(0), "to": day(209), "budget": 4}]
    )
    assert solved(build_network(problem_of(tables | {"jobs": [listed(7, 69, price=5)]}, end_day=69))).best.infeasible


@pytest.mark.parametrize(("frozen", "late_ahead"), [(True, 160 - 114), (False, 0)])
def test_a_frozen_date_comes_before_lateness_after_the_end(frozen, late_ahead):
    """The budget pays for one revision, and only a late one lasts until the look-ahead's last day."""
    limits = [{"from": day(0), "to": day(159), "budget": 60}]
    problem = problem_of(turbines({}, history=[("general", 10)], last_day=159, limits=limits, max_interval=100), 69)
    previous = [PreviousDate(unit=0, level=0, job=None, period=2, frozen=frozen)]
    network = build_network(replace(problem, previous_dates=previous, change_cost=1.0))
    outcome = solved(network)
    [(_, start)] = network.outages(outcome.best.plan)
    assert start == 14 if frozen else start >= 60
    assert lateness(outcome) == [0, late_ahead]


class CountingClock(Clock):
    """Expires when it has been asked so many times."""

    def __init__(self, asks):
        super().__init__()
        object.__setattr__(self, "asks", iter(range(asks, 0, -1)))

    @property
    def left(self):
        return np.inf if next(self.asks, 0) else 0.0

    def within(self, seconds):
        return self


def test_however_soon_the_search_is_stopped_its_plan_serves_the_overdue_machines():
    crew = {"from": day(0), "to": day(209), "crews": 2}
    tables = turbines({}, {}, {}, history=[("general", 100)], last_day=209, limits=[crew], max_interval=90)
    network, found = build_network(problem_of(tables, end_day=69)), []
    for clock in map(CountingClock, (10, 20, 30, 40, 60, 80, 160, 640, 10**9)):
        if (outcome := solved(network, clock)).best.plan:
            found.append((*lateness(outcome), round(outcome.best.value, 6)))
    assert found == sorted(found, reverse=True)
    assert {late for late, *_ in found} == {7}  # two go at once, and the third a week later
    assert len(found) > 1
    assert found[-1][1] == 0


def test_a_search_that_is_cut_short_leaves_out_no_listed_job_after_the_end():
    tables = turbines({}, {}, history=[("general", 10)], last_day=209) | {"jobs": [listed(112, 118, price=5)]}
    network = build_network(problem_of(tables, end_day=69))
    plans = list(filter(None, (solved(network, CountingClock(asks)).best.plan for asks in range(1, 60, 2))))
    assert plans
    assert all(any(stop.jobs for stop, _ in network.outages(plan)) for plan in plans)


def test_a_coarse_look_ahead_takes_turns_and_keeps_trains_in_step_and_every_edge():
    limits = [
        {"from": day(280), "to": day(349), "blackout": True},
        {"from": day(420), "to": day(559), "budget": 1e5},
        {"from": day(0), "to": day(999), "stop_cost": 5},
        {"from": day(602), "to": day(636), "stop_cost": 0},
    ]
    units = [{"utilisation": 0.3, "stops_with": "T" if number < 2 else None} for number in range(9)]
    tables = turbines(*units, history=[("general", 10)], limits=limits, last_day=999)
    assert build_network(problem_of(tables, end_day=20)).stride == 1

    tables["settings"]["period_days"] = 1
    network = build_network(problem_of(tables, end_day=19))
    days = [set(periods.tolist()) for periods in network.open_periods]
    assert network.stride == 4
    assert days[0] == days[1] != days[2]
    assert all(open_days >= {*range(20), 350, 419, 420, 559, 560, 602} for open_days in days)
    assert all(len(open_days) < 300 for open_days in days)
    machines_open = Counter(period for open_days in days[1:] for period in open_days)
    assert {machines_open[period] for period in range(24, 200)} == {2}


def test_a_coarse_look_ahead_leaves_a_machine_with_short_intervals_its_periods():
    tables = turbines({}, history=[("general", 10)], last_day=999, max_interval=15)
    tables["settings"]["period_days"] = 1
    assert build_network(problem_of(tables, end_day=19)).stride == 1


@pytest.mark.parametrize("end_day", [None, 41])
def test_a_solve_from_a_given_calendar_is_no_dearer_however_rough_it_is(end_day):
    problem, rough = problem_of(crowded_fleet(1), end_day), SolverSettings(gap=0.9)
    best = solve_calendar(problem, SolverSettings(gap=0.01), Clock())
    assert solve_calendar(problem, rough, Clock()).objective > best.objective
    assert solve_calendar(problem, rough, Clock(), start=best.outages).objective <= best.objective * (1 + 1e-12)


def test_a_given_calendar_that_breaks_a_new_limit_does_no_harm():
    def problem(*limits):
        return problem_of(turbines({}, {}, history=[("general", 60)], limits=list(limits), last_day=139))

    free = solve_calendar(problem(), SolverSettings(), Clock())
    for tighter in (problem(limit(0, 139, crews=1)), problem(limit(0, 34, blackout=True))):
        afresh, started = (
            solve_calendar(tighter, SolverSettings(), Clock(), start=one) for one in (None, free.outages)
        )
        assert started.objective == pytest.approx(afresh.objective, rel=1e-4)
        assert started.objective > free.objective
