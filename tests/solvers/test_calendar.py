from dataclasses import replace

import numpy as np
import pytest

from overhaul import SolverSettings, build_calendar_model, load, schedule, solve_model
from overhaul.data.errors import Findings
from overhaul.models.calendar.building import calendar_problem
from overhaul.models.calendar.stops import outages_of
from overhaul.solvers.calendar.solution import Incumbent, checked_solution
from overhaul.solvers.calendar.solve import solve_calendar
from overhaul.solvers.clock import Clock
from support import refusal
from support.calendars import (
    calendar,
    crowded_calendar,
    day,
    enumerate_calendars,
    job,
    limit,
    random_calendar,
    solver_alone,
    value_of,
)


def starts(tables, **options):
    return [(placed.start - day(0)).days for placed in schedule(tables, **options).jobs]


def problem_of(tables):
    return calendar_problem(load(tables), "cost", Findings())


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 25))])
def test_small_calendars_match_enumeration(seed):
    tables = random_calendar(np.random.default_rng(seed))
    every = enumerate_calendars(tables)
    for objective in ("cost", "reserve"):
        result = schedule(tables, SolverSettings(gap=0), objective=objective)
        if not every:
            assert (result.status, result.jobs, len(result.unplaced)) == ("infeasible", (), len(tables["jobs"]))
            break
        best = min(one.cost for one in every) if objective == "cost" else max(one.reserve for one in every)
        assert (result.status, result.objective, result.bound) == ("optimal", pytest.approx(best), pytest.approx(best))
        assert value_of(tables, [placed.start for placed in result.jobs])[objective == "reserve"] == pytest.approx(best)


TWO = [job("first", "a", 14, shift_cost=5), job("second", "b", 15)]


@pytest.mark.parametrize(
    ("jobs", "limits", "expected"),
    [
        (TWO, [], [14, 14]),
        ([TWO[0], TWO[1] | {"unit": "a"}], [], [14, 21]),
        (TWO, [limit(crews=1)], [14, 21]),
        (TWO, [limit(crews=1, station="N")], [14, 21]),
        (TWO, [limit(crews=1, station="S")], [14, 14]),
        (TWO, [limit(crews=9), limit(20, 20, crews=1)], [14, 21]),
        (TWO, [limit(demand=75)], [14, 21]),
        (TWO, [limit(demand=70)], [14, 14]),
        (TWO, [limit(demand=10, station="N")], [14, 21]),
        (TWO, [limit(20, 21, blackout=True)], [7, 7]),
        (TWO, [limit(20, 21, blackout=True, station="S")], [14, 14]),
        ([job("x", "a", 14, earliest=15)], [], [21]),
        ([job("x", "a", 14, latest=13)], [], [7]),
        ([job("x", "a", 35, days=8)], [], [28]),
        ([job("x", "a", 0, earliest=28, latest=28)], [], [28]),
        ([job("x", "a", 9, earliest=9, latest=9)], [], [9]),
        ([job("x", "a", 14, level=1, earliest=14), job("y", "a", 15, level=1, latest=20, shift_cost=0)], [], []),
        ([job("x", "a", 14, earliest=14), job("y", "a", 15, latest=20, shift_cost=0)], [], [14, 7]),
    ],
)
def test_each_rule_moves_the_jobs_that_it_must(jobs, limits, expected):
    assert starts(calendar(jobs, *limits)) == expected


def test_no_move_breaks_a_max_interval():
    tables = calendar([job("x", "a", 0, level=1, shift_cost=9), job("y", "a", 35, level=1)])
    assert starts(tables) == [0, 35]
    assert starts(tables | {"levels": [{"level": 1, "cost": 1, "max_interval": 24 * 22}]}) == [0, 21]


def test_an_overdue_job_goes_first_whatever_others_lose():
    jobs = [job("keen", "a", 0, shift_cost=1000), job("late", "b", -40, -50, -30, shift_cost=0.001)]
    result = schedule(calendar(jobs, limit(crews=1), limit(0, 3, blackout=True)))
    assert [(placed.start, placed.overdue) for placed in result.jobs] == [(day(14), False), (day(7), True)]
    assert "late" in result.warnings[0]


def test_a_calendar_is_not_optimal_while_an_overdue_job_might_go_earlier():
    problem = problem_of(calendar([job("late", "b", -40, -50, -30)]))
    problem = replace(problem, jobs=(replace(problem.jobs[0], urgent=True, latest=35),))
    unproved = Incumbent(outages_of(problem, np.array([3])), bound=np.inf, lateness_proved=False)
    solution = checked_solution(problem, unproved, SolverSettings())
    assert solution.status == "feasible"
    assert "might start the overdue work sooner, though" in solution.warnings[0]


@pytest.mark.parametrize(("gap", "status"), [(None, "optimal"), (0.01, "optimal"), (1e-5, "feasible"), (0, "feasible")])
def test_a_calendar_is_not_optimal_short_of_a_finer_gap_that_was_asked_for(gap, status):
    problem = problem_of(calendar([job("x", "a", 9, shift_cost=1)]))
    stopped = Incumbent(outages_of(problem, np.array([1])), bound=4 * (1 - 5e-5))
    solution = checked_solution(problem, stopped, SolverSettings(gap=gap))
    assert (solution.status, solution.gap) == (status, pytest.approx(5e-5))


@pytest.mark.parametrize("objective", ["cost", "reserve", "smooth"])
@pytest.mark.parametrize("solver", ["highs", "cp-sat"])
def test_overdue_jobs_wait_least_in_sum_beside_a_pinned_one(objective, solver):
    late = [job("long", "a", -40, -50, -30, days=14), job("short", "b", -40, -50, -30)]
    tables = calendar([*late, job("pinned", "c", 14, 14, 14), job("keen", "d", 0)], limit(crews=1), limit(demand=5))
    with solver_alone(solver == "cp-sat"):
        result = schedule(tables, SolverSettings(solver=solver), objective=objective)
    assert result.status == "optimal"
    assert (result.jobs[0].start - day(0) + (result.jobs[1].start - day(0))).days == 21


def test_a_train_that_cannot_stand_gets_a_remedy():
    tables = calendar([job("x", "a", 7)], limit(demand=80))
    tables["units"][0]["stops_with"] = tables["units"][1]["stops_with"] = "T"
    assert "10 less demand" in schedule(tables).message


def test_an_overdue_job_waits_for_a_pinned_one():
    assert starts(calendar([job("pinned", "a", 0, 0, 0), job("late", "b", -40, -50, -30)], limit(crews=1))) == [0, 7]


def test_jobs_without_a_price_still_stay_near_their_due_dates():
    assert starts(
        calendar([job("x", "a", 20, shift_cost=None), job("y", "c", 8, shift_cost=None)], limit(demand=5)),
        objective="reserve",
    ) == [21, 7]


@pytest.mark.parametrize(
    ("jobs", "limits", "words"),
    [
        (
            [job("x", "a", 7, 7, 7), job("y", "b", 7, 7, 7, days=14)],
            [limit(crews=1, station="N")],
            [
                "one more crew at station N from 11 January 2027 to 17 January 2027, for x, y",
                "January 2027 for job",
            ],
        ),
        ([job("x", "a", 7, 7, 7), job("y", "b", 7, 7, 7)], [limit(demand=75)], ["5 less demand from 11 January"]),
        (
            [job("x", "a", 7, 7, 14), job("y", "b", 7, 7, 14)],
            [limit(crews=1), limit(14, 14, blackout=True)],
            ["no blackout from 18 January", "one more crew"],
        ),
        ([job("x", "a", 7, 7, 7), job("y", "a", 7, 7, 7)], [], ["wider windows", "(unit a at station N)"]),
        (
            [job("x", "a", 7, 7, 14)],
            [limit(0, 20, blackout=True)],
            ["no blackout from", "latest moved to 25 January 2027"],
        ),
        ([job("x", "a", 7, days=50)], [], ["calendar is shorter"]),
        ([job("x", "a", 35, 35, days=14)], [], ["could not end inside"]),
        (
            [job("x", "a", 7)],
            [limit(7, 13, demand=45, station="N")],
            ["demand at station N from 11 January 2027 to 17 January 2027 is 15 above"],
        ),
    ],
)
def test_when_nothing_fits_it_says_what_would(jobs, limits, words):
    result = schedule(calendar(jobs, *limits))
    assert result.status == "infeasible"
    assert [text for text in words if text not in result.message] == [], result.message


def many_starts(seed, **demand):
    """So many starts that the search is led by the relaxation, though few of them are worth having."""
    rng = np.random.default_rng(seed)
    jobs = [
        job(f"j{number}", "abcd"[number % 4], int(rng.integers(150, 200)), 0, 399, days=1, shift_cost=rng.uniform(1, 9))
        for number in range(15)
    ]
    limits = [limit(0, 399, crews=2), limit(160, 185, blackout=True), limit(0, 399, demand=55, **demand)]
    return calendar(jobs, *limits, last_day=399, period_days=1)


@pytest.mark.parametrize("demand", [{}, {"shortfall_cost": 3}])
def test_a_restricted_search_reaches_the_optimum_of_the_whole_model_and_lends_it_no_bound(demand):
    tables = many_starts(1, **demand)
    best = solve_model(build_calendar_model(tables), SolverSettings(gap=0)).objective
    for gap in (0.5, 0):
        result = schedule(tables, SolverSettings(gap=gap))
        assert result.solver.variables < 1000
        assert result.bound <= best * (1 + 1e-9) <= result.objective * (1 + 2e-9)
        assert result.gap <= gap + 1e-9


@pytest.mark.parametrize("solver", ["highs", "cp-sat"])
@pytest.mark.parametrize(("price", "days", "cost"), [(0.5, [14, 14], 1 + 0.5 * 4.5 * 7), (2, [14, 21], 36)])
def test_a_demand_is_missed_only_where_that_is_cheaper_than_a_move(solver, price, days, cost):
    tables = calendar(TWO, limit(demand=74.5, shortfall_cost=price))
    with solver_alone(solver == "cp-sat"):
        result = schedule(tables, SolverSettings(solver=solver))
    assert [(placed.start - day(0)).days for placed in result.jobs] == days
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))


def test_a_solve_from_a_given_calendar_is_no_dearer_however_rough_it_is():
    problem, rough = problem_of(crowded_calendar(np.random.default_rng(1), 20)), SolverSettings(gap=1)
    best = solve_calendar(problem, SolverSettings(), Clock())
    assert solve_calendar(problem, rough, Clock()).objective > best.objective
    assert solve_calendar(problem, rough, Clock(), start=best.outages).objective == best.objective


@pytest.mark.slow
def test_a_time_limit_keeps_the_best_calendar_or_says_there_is_none():
    tables = crowded_calendar(np.random.default_rng(0), 120)
    assert schedule(tables, SolverSettings(time_limit=0)).status == "no-solution"
    result = schedule(tables, SolverSettings(time_limit=4, gap=0.5))
    assert value_of(tables, [placed.start for placed in result.jobs])[0] == result.objective >= result.bound


def test_what_a_calendar_lacks_is_named():
    tables = calendar(TWO, limit(demand=1))
    assert "start" in str(refusal(schedule, tables | {"settings": {}}))
    assert "capacity" in str(refusal(schedule, tables | {"units": [{"unit": "a"}, {"unit": "b"}]}))
    assert "demand" in str(refusal(schedule, calendar(TWO), objective="reserve"))
