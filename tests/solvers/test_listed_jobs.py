"""Fixed jobs under every limit and objective: the searches, the remedies and the open model."""

import itertools
import pickle
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pyomo.core as pyo
import pytest

from overhaul import SolverSettings, build_calendar_model, load, schedule, solve_model
from overhaul.data.errors import Findings
from overhaul.models.calendar.building import calendar_problem
from overhaul.models.calendar.costs import breaches
from overhaul.models.calendar.jobs.starts import candidate_starts
from overhaul.models.calendar.jobs.usage import unchanged_squares, usage_of
from overhaul.models.calendar.problem import Outage
from overhaul.models.calendar.stops import outages_of, stop_for
from overhaul.solvers import clock
from overhaul.solvers.calendar.jobs.sweep import Sweep
from overhaul.solvers.calendar.solve import solve_calendar
from overhaul.solvers.clock import Clock
from support.calendars import (
    add_trains_and_visits,
    calendar,
    day,
    enumerate_calendars,
    job,
    limit,
    packed_calendar,
    random_calendar,
    random_calendar_with_every_limit,
    solver_alone,
    value_of,
)

BEST = {"cost": min, "reserve": max, "smooth": min}
EXACT = SolverSettings(gap=0)


def dates(result):
    return [placed.start for placed in result.jobs]


def days(result):
    return [(start - day(0)).days for start in dates(result)]


def problem_of(tables):
    return calendar_problem(load(tables), "cost", Findings())


def cases(count):
    """Random calendars that have a solution, each with the values of all its solutions."""
    rng = np.random.default_rng(0)
    while count:
        tables = random_calendar_with_every_limit(rng)
        if count % 2:
            add_trains_and_visits(tables, rng)
        if every := enumerate_calendars(tables):
            count -= 1
            yield tables, every


@pytest.fixture(scope="module")
def solvable():
    return list(cases(6))


@pytest.mark.parametrize("objective", BEST)
@pytest.mark.parametrize("solver", ["highs", "cp-sat"])
def test_every_limit_is_honoured_and_the_optimum_is_that_of_enumeration(objective, solver, solvable):
    for tables, every in solvable:
        best = BEST[objective](getattr(values, objective) for values in every)
        with solver_alone(solver == "cp-sat"):
            result = schedule(tables, replace(EXACT, solver=solver), objective=objective)
        assert result.status == "optimal"
        assert result.bound == pytest.approx(best, rel=1e-6)
        assert getattr(value_of(tables, dates(result)), objective) == pytest.approx(best)


@pytest.mark.parametrize("objective", ["reserve", "smooth"])
def test_the_open_model_reaches_the_optimum_of_enumeration(objective, solvable):
    for tables, every in solvable:
        best = BEST[objective](getattr(values, objective) for values in every)
        result = solve_model(build_calendar_model(tables, objective=objective), EXACT)
        assert result.status == "optimal"
        assert getattr(value_of(tables, dates(result)), objective) == pytest.approx(best)


def test_the_check_agrees_with_the_rules_on_calendars_drawn_at_random(solvable):
    rng, verdicts = np.random.default_rng(1), set()
    for tables, _ in solvable:
        problem = problem_of(tables)
        step = problem.grid.step
        for _ in range(30):
            placed = np.array([rng.integers(max(one.earliest, 0), one.latest) // step for one in problem.jobs])
            allowed = value_of(tables, [day(step * period) for period in placed]) is not None
            assert bool(breaches(problem, outages_of(problem, placed))) != allowed
            verdicts.add(allowed)
    assert verdicts == {True, False}


def test_narrow_sweeps_never_give_a_false_bound(solvable):
    swept = 0
    for tables, every in solvable:
        problem = problem_of(tables)
        usage = usage_of(problem, candidate_starts(problem), "smooth")
        if len(usage.rows.indicators):
            continue
        sweep = Sweep(usage)
        sweep.run(1, np.inf, Clock())
        bound = sweep.bound + unchanged_squares(problem) - np.square(usage.margin).sum()
        least = min(values.smooth for values in every)
        assert bound <= least * (1 + 1e-9)
        swept += 1
    assert swept


@pytest.mark.parametrize("objective", BEST)
def test_no_job_can_move_nearer_its_due_date_for_free(objective, solvable):
    for tables, _ in solvable:
        found = dates(schedule(tables, EXACT, objective=objective))
        value, step = getattr(value_of(tables, found), objective), tables["settings"]["period_days"]
        for index, one in enumerate(tables["jobs"]):
            for start in map(day, range(0, 60, step)):
                moved = value_of(tables, [*found[:index], start, *found[index + 1 :]])
                if moved and abs(start - one["due"]) < abs(found[index] - one["due"]):
                    assert getattr(moved, objective) != pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("objective", BEST)
def test_jobs_change_places_when_that_is_free(objective):
    jobs = [job(f"J{due}", "a", due, shift_cost=0) for due in (35, 7, 21, 0, 28, 14)]
    assert days(schedule(calendar(jobs, limit(demand=5)), objective=objective)) == [35, 7, 21, 0, 28, 14]


def test_smooth_is_exact_and_warns_where_a_demand_covers_only_part_of_the_calendar():
    tables = random_calendar(np.random.default_rng(0)) | {"limits": [limit(0, 25, demand=20)]}
    result = schedule(tables, objective="smooth")
    assert result.objective == result.bound == min(values.smooth for values in enumerate_calendars(tables))
    assert "demand-in-part" in [notice.code for notice in result.notices]
    assert not schedule(tables | {"limits": [limit(0, 25, demand=20), limit(demand=0)]}, objective="smooth").notices


def test_a_train_stands_once_under_reserve_and_smooth_warns_that_it_does_not():
    tables = calendar([job("x", "a", 0), job("y", "b", 14), job("z", "c", 7, days=35)], limit(demand=5))
    tables["units"][0]["stops_with"] = tables["units"][1]["stops_with"] = "T"
    result = schedule(tables, objective="reserve")
    assert (result.objective, dates(result)[0], result.notices) == (65, dates(result)[1], ())
    assert [notice.code for notice in schedule(tables, objective="smooth").notices] == ["trains-not-grouped"]


@pytest.mark.parametrize("objective", ["reserve", "smooth"])
def test_more_time_never_gives_a_worse_calendar(objective, monkeypatch):
    """The clock moves by a second each time that it is read, so that every run is alike."""
    monkeypatch.setattr(clock, "time", SimpleNamespace(time=itertools.count().__next__))
    tables = packed_calendar(np.random.default_rng(0), weeks=26, height=30, cuts=33)
    tables["jobs"][0]["overdue"] = True
    results = [
        schedule(tables, SolverSettings(time_limit=limit), objective=objective) for limit in (100, 150, 250, 400)
    ]
    values = [result.objective for result in results]
    assert {result.jobs[0].start for result in results} == {day(0)}
    assert values == sorted(values, reverse=objective == "smooth")
    assert values[0] != values[-1]


def test_repairs_alone_fill_a_calendar_and_repeat_themselves():
    tables = packed_calendar(np.random.default_rng(0), weeks=10, height=8, cuts=9)
    first, second = (schedule(tables, objective="reserve") for _ in range(2))
    assert first.objective == 5
    assert first.solver.nodes == 0
    assert dates(first) == dates(second)


def test_annealing_alone_levels_a_calendar_that_can_be_flat(monkeypatch):
    monkeypatch.setattr(Sweep, "widest", 0)
    result = schedule(packed_calendar(np.random.default_rng(0), weeks=10, height=8, cuts=9), objective="smooth")
    assert result.status == "optimal"
    assert result.objective == 10 * 5**2


def test_crews_by_period_let_jobs_overlap_and_are_reported():
    jobs = [job(name, unit, 0, days=14, crew=None, crew_by_period="3 1") for name, unit in ("xa", "yb")]
    result = schedule(calendar(jobs, limit(crews=4)))
    assert sorted(days(result)) == [0, 7]
    assert [period.crews_used for period in result.periods[:4]] == [3, 4, 1, 0]


def test_a_hold_outlasts_its_job_and_may_outlast_the_calendar():
    tables = calendar([job("x", "a", 14, shift_cost=9), job("y", "b", 21)], limit(resource="engine", available=1))
    tables["resources"] = [{"resource": "engine", "job": name, "days": 21} for name in "xy"]
    assert days(schedule(tables)) == [14, 35]


def solved_while_stopped(tables):
    """The first job's unit is stopped for the first two weeks, by work that began before the calendar."""
    problem = problem_of(tables)
    begun = Outage(stop_for(problem, replace(problem.jobs[0], name="earlier", days=21)), -7)
    return solve_calendar(replace(problem, begun=[begun]), SolverSettings(), Clock())


def test_a_unit_that_is_still_stopped_starts_nothing():
    assert [outage.day for outage in solved_while_stopped(calendar([job("x", "a", 0)])).outages] == [14]
    message = solved_while_stopped(calendar([job("x", "a", 0, 0, 7)])).message
    assert "still stopped for earlier work until 17 January 2027" in message


@pytest.mark.parametrize("solver", ["highs", "cp-sat"])
def test_a_penalty_may_be_negative_and_need_not_be_convex(solver):
    problem = problem_of(calendar([job("x", "a", 0), job("y", "a", 0)]))
    prices = np.array([3.0, -1.0, 5.0, 9.0, -4.0, 0.0])
    jobs = tuple(replace(one, penalty=lambda shift: prices[(shift // 7).astype(int)]) for one in problem.jobs)
    result = solve_calendar(replace(problem, jobs=jobs), replace(EXACT, solver=solver), Clock())
    assert (result.status, result.objective, result.bound) == ("optimal", -5, pytest.approx(-5))


PINNED = [job("x", "a", 7, 7, 7, price=600), job("y", "b", 7, 7, 7, price=500.5)]
CRANES = [{"resource": "crane", "job": name} for name in "xy"]


@pytest.mark.parametrize(
    ("short", "words", "enough"),
    [
        (
            {"resource": "crane", "available": 1},
            "1 more of 'crane' from 11 January 2027 to 17 January",
            {"available": 2},
        ),
        ({"resource": "crane", "available": 0, "unit": "a"}, "1 more of 'crane' for unit a from", {"available": 1}),
        ({"budget": 1000, "station": "N"}, "budget of 1,100.5 in place of 1,000 at station N", {"budget": 1100.5}),
        ({"budget": 10, "unit": "a"}, "budget of 600 in place of 10 for unit a", {"budget": 600}),
    ],
)
def test_a_remedy_works_when_it_is_followed(short, words, enough):
    holds = {"resources": CRANES} if "resource" in short else {}
    assert words in schedule(calendar(PINNED, limit(**short)) | holds).message
    assert schedule(calendar(PINNED, limit(**short | enough)) | holds).status == "optimal"


WEEKENDS = [limit(first, first + 1, blackout=True) for first in range(5, 42, 7)]


@pytest.mark.parametrize(
    ("jobs", "limits", "helps"),
    [
        ([job("x", "a", 7, days=2)], WEEKENDS, True),
        ([job("x", "a", 7, days=6)], WEEKENDS, False),
        ([job("x", "a", 7, 7, 12, days=2), job("y", "b", 7, 7, 12, days=2)], [limit(crews=1)], True),
        ([job("x", "a", 7, 7, 12, days=7), job("y", "b", 7, 7, 12, days=7)], [limit(crews=1)], False),
    ],
)
def test_shorter_periods_are_advised_only_when_they_help(jobs, limits, helps):
    result = schedule(calendar(jobs, *limits))
    assert result.status == "infeasible"
    assert ("period_days set to 1" in result.message) == helps
    assert (schedule(calendar(jobs, *limits, period_days=1)).status == "optimal") == helps


def test_a_caller_may_hold_an_overdue_job_back_and_it_then_waits_least():
    jobs = [job("late", "a", -40, -50, -30, shift_cost=0), job("keen", "b", 14, shift_cost=9)]
    model = build_calendar_model(calendar(jobs, limit(crews=1)))
    model.start["late", 0].fix(0)
    model.not_second = pyo.Constraint(expr=model.start["late", 1] == 0)
    assert dates(solve_model(model))[0] == day(14)
    assert model.start["late", 2].value == 1
    model.start["late", 0].unfix()
    assert dates(solve_model(model)) == [day(0), day(14)]


def test_a_smooth_model_survives_pickling_and_solving_twice():
    tables = calendar([job("x", "a", 14, days=14), job("y", "d", 14)], limit(demand=5), limit(0, 13, demand=0.5))
    model = pickle.loads(pickle.dumps(build_calendar_model(tables, objective="smooth")))
    model.start["x", 3].fix(1)
    model.start["y", 4].fix(1)
    assert solve_model(model).objective == value_of(tables, [day(21), day(28)]).smooth
    model.start["y", 4].fix(0)
    result = solve_model(model)
    assert result.objective == 3 * 95**2 + 2 * 85**2 + 55**2
    assert model.start["y", (dates(result)[1] - day(0)) // timedelta(7)].value == 1


def test_a_callers_constraint_overrules_our_own_smoothest_calendar():
    model = build_calendar_model(calendar([job("x", "a", 14), job("y", "d", 14)], limit(demand=5)), objective="smooth")
    model.together = pyo.Constraint(range(6), rule=lambda m, period: m.start["x", period] == m.start["y", period])
    result = solve_model(model)
    assert result.status == "optimal"
    assert result.objective == 5 * 95**2 + 45**2
