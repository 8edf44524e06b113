"""The total objective, against enumeration, simulation and the cycle."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import overhaul
from overhaul import SolverSettings, schedule
from support.calendars import START, day, limit
from support.fleets import Rules, plan_of, random_fleet, random_plant, turbines

EXACT = SolverSettings(gap=0)


@pytest.mark.parametrize("seed", [1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 14))])
@pytest.mark.parametrize("random_tables", [random_fleet, random_plant])
def test_the_plan_is_the_best_that_enumeration_finds(random_tables, seed):
    tables, allow_overrun = random_tables(seed), seed % 4 == 0
    rules = Rules(tables)
    best, result = rules.best(allow_overrun), schedule(tables, EXACT, allow_overrun=allow_overrun)
    if best is None:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best[1], rel=1e-6)
    assert rules.outcome(plan_of(result), allow_overrun) == pytest.approx(best, rel=1e-6, abs=1e-6)
    assert sum(vars(result.total).values()) == pytest.approx(result.objective)


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 22])
def test_trains_and_visits_get_true_bounds_short_of_a_proof(seed):
    tables = random_plant(seed) | ({"jobs": None} if seed % 3 else {})
    rules, result = Rules(tables), schedule(tables, SolverSettings(gap=0.05))
    if (best := rules.best()) is None:
        assert result.objective is None
        return
    assert rules.outcome(plan_of(result)) == pytest.approx((best[0], result.objective))
    assert result.bound * (1 - 1e-7) <= best[1] <= result.objective * (1 + 1e-7) <= 1.06 * best[1]


@pytest.mark.slow
def test_the_machines_of_a_large_site_come_together_to_save_visits():
    def planned(visit_cost):
        tables = turbines(*[{}] * 12, limits=[limit(0, 139, visit_cost=visit_cost)], last_day=139)
        tables["history"] = [{"unit": f"u{unit}", "level": "general", "since": 9 * (unit % 4)} for unit in range(12)]
        tables["settings"]["look_ahead"] = 0
        return schedule(tables)

    cheap, dear = planned(1), planned(200)
    assert dear.total.visit_cost / 200 < cheap.total.visit_cost
    assert dear.bound <= dear.objective


@pytest.mark.parametrize("price", [0.01, 1, 100])
def test_a_priced_shortfall_gives_the_optimum_of_the_whole_model(price):
    units = [{"capacity": 10}] * 3
    tables = turbines(*units, history=[("general", 60)], last_day=83)
    tables["limits"] = [limit(0, 83, demand=25, shortfall_cost=price), limit(0, 13, demand=35, shortfall_cost=price)]
    tables["settings"]["look_ahead"] = 0
    result = schedule(tables, EXACT)
    model = overhaul.build_calendar_model(tables, objective="total")
    model.spare = pyo.Var(bounds=(0, 1))  # a variable of the caller's sends the whole model to HiGHS
    model.uses_it = pyo.Constraint(expr=model.spare >= 1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(overhaul.solve_model(model, EXACT).objective)
    assert result.objective >= 5 * 14 * price


def test_without_a_time_limit_the_same_input_gives_the_same_plan():
    tables = turbines(*[{}] * 6, history=[("general", 60)], limits=[limit(0, 363, crews=3)], last_day=363)
    tables["settings"]["look_ahead"] = 0
    assert schedule(tables).jobs == schedule(tables).jobs


@pytest.mark.parametrize("seed", range(1, 8, 2))
def test_a_hurried_search_still_gives_an_allowed_plan_and_a_true_bound(seed):
    tables = random_fleet(seed)
    rules, result = Rules(tables), schedule(tables, SolverSettings(gap=0.2))
    if result.objective is not None:
        assert rules.outcome(plan_of(result))[1] == pytest.approx(result.objective)
        assert result.bound <= rules.best()[1] * (1 + 1e-7)
    else:
        assert rules.best() is None


def test_simulated_failures_cost_what_is_expected():
    tables = turbines({"utilisation": 0.8, "severity": 1.2}, history=[(1, 30), (2, 100), ("general", 240)])
    result, rng, runs = schedule(tables), np.random.default_rng(1), 40_000
    costs = np.zeros(runs)
    for level, (part, since) in enumerate(zip(tables["components"], (30, 100), strict=True)):
        resets = [(job.start - START).days for job in result.jobs if job.level == "general" or job.level > level]
        for number, days in enumerate(np.diff([0, *resets, 700])):
            # A repaired part keeps its age, so each life is drawn given survival to the last failure.
            age = np.full(runs, since * 1.2 if number == 0 else 0.0)
            end = age[0] + days * 0.8 * 1.2
            while (age < end).any():
                age = np.sqrt(age**2 + 2 * rng.exponential(size=runs) / part["slope"])
                costs += part["failure_cost"] * (age < end)
    assert result.total.failure_cost == pytest.approx(costs.mean(), abs=4 * costs.std() / np.sqrt(runs))
    assert sum(year.failure_cost for year in result.years) == pytest.approx(result.total.failure_cost)


def test_a_unit_on_its_optimal_cycle_stays_near_it():
    tables = turbines({}, history=[("general", 0)], last_day=1000)
    jobs = schedule(tables).jobs[:8]
    assert [job.level for job in jobs] == [1, 2, 1, "general"] * 2
    assert [(job.start - START).days for job in jobs] == pytest.approx(range(70, 561, 70), abs=14)


def test_an_overdue_unit_goes_first_and_its_overrun_is_named():
    tables = turbines({}, history=[("general", 300), (2, 20)], limits=[limit(0, 20, blackout=True)])
    result = schedule(tables)
    first, (overrun,) = result.jobs[0], result.overruns
    assert (first.level, first.start, first.age) == ("general", day(21), 321)
    assert first.reason == "overdue, and held up by a blackout"
    assert (overrun.unit, overrun.limit, overrun.allowed, overrun.reached) == ("u0", "horizon", 280, 321)
    assert any("u0's general revision is overdue: 321 days" in warning for warning in result.warnings)


def test_when_nothing_fits_each_remedy_is_given_and_an_overrun_is_never_hidden():
    tables = turbines({}, history=[("general", 270), (2, 20)], limits=[limit(0, 20, blackout=True)])
    refused = schedule(tables)
    assert refused.status == "infeasible"
    assert "no blackout from" in refused.message
    assert "u0 passes the running time limit of its general revision, 280, and reaches 291" in refused.message
    allowed = schedule(tables, allow_overrun=True)
    assert [(one.reached, one.at_start, one.until) for one in allowed.overruns] == [(291, False, day(21))]


def test_the_remedy_for_a_budget_is_enough():
    def with_budget(amount):
        return schedule(turbines({}, history=[("general", 270), (2, 20)], limits=[limit(0, 99, budget=amount)]))

    assert "a budget of 900" in with_budget(800).message
    assert with_budget(900).status == "optimal"


@pytest.mark.parametrize(
    ("limits", "changes", "reason"),
    [
        ([], {}, "cheapest"),
        ([limit(28, 48, blackout=True)], {}, "run into a blackout"),
        ([limit(28, 48, crews=0)], {}, "because of the crews"),
        ([limit(28, 48, budget=10)], {}, "because of the budget"),
        ([limit(stop_cost=5), limit(56, 62, stop_cost=0)], {}, "a stop costs less then"),
        ([], {"max_days": 63}, "as late as the days limit of its level 1 revision allows"),
    ],
)
def test_each_job_says_why_it_falls_there(limits, changes, reason):
    tables = turbines({}, history=[("general", 35)], limits=limits, last_day=111, **changes)
    assert reason in schedule(tables).jobs[0].reason


def test_meters_dates_and_time_since_give_the_same_ages():
    def ages(**when):
        tables = turbines({"utilisation": 0.5, "meter": 900, "severity": 2})
        return schedule(tables | {"history": [{"unit": "u0", "level": "general", **when}]}).units[0].ages

    assert ages(since=20) == ages(meter=880) == ages(date=day(-40)) == ages(meter=880, date=day(-99)) == (40, 40, 40)


def test_a_unit_without_history_is_taken_to_have_followed_current_practice_and_is_named():
    tables = turbines({"age": 130})
    for level, interval in zip(tables["levels"], (50, 100, 200), strict=True):
        level["current_interval"] = interval
    result = schedule(tables, objective="total")
    assert result.units[0].ages[0] == 30
    assert any("today's intervals" in warning and "u0" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("row", "column"),
    [({"meter": 950}, "meter"), ({"date": day(3)}, "date"), ({"since": 5, "level": 3}, "level"), ({}, "since")],
)
def test_an_impossible_history_is_refused_with_its_place(row, column):
    with pytest.raises(overhaul.DataError) as refusal:
        schedule(turbines({"meter": 900}) | {"history": [{"unit": "u0", "level": 1, **row}]})
    assert [problem.column for problem in refusal.value.problems] == [column]


def test_todays_intervals_need_no_failure_data():
    tables = turbines({}, history=[("general", 0)])
    for level, interval in zip(tables["levels"], (56, 112, 224), strict=True):
        level["current_interval"] = interval
    result = schedule({name: tables[name] for name in ("settings", "levels", "units", "history")}, follow="current")
    assert [(job.start - START).days for job in result.jobs][:5] == [56, 112, 168, 224, 280]
    assert result.follows[0].cycle == "current"
    assert result.repriced is None


def test_past_revisions_count_against_the_budget_and_keep_their_crews():
    tables = turbines({}, {}, limits=[limit(-30, 60, budget=1200), limit(crews=2)])
    tables["history"] = [
        {"unit": "u0", "level": "general", "date": day(-3)},
        {"unit": "u1", "level": "general", "since": 150},
    ]
    result = schedule(tables)
    assert result.budgets[0].spent_before == 900
    assert min(job.start for job in result.jobs) == day(21)


def test_a_statutory_inspection_recurs_and_shares_a_revisions_stop():
    tables = turbines({}, history=[("general", 0)], limits=[limit(stop_cost=1)])
    inspection = {"job": "vessel", "unit": "u0", "earliest": day(50), "latest": day(160), "days": 2, "price": 7}
    result = schedule(tables | {"jobs": [inspection | {"repeat_months": 12, "shares_stop": True}]})
    listed = [job for job in result.jobs if job.listed]
    assert [job.job for job in listed] == ["vessel (2027-06)", "vessel (2028-06)"]
    assert {job.start for job in listed} <= {job.start for job in result.jobs if job.level}
    assert [(job.price, job.stop_cost) for job in listed] == [(7, 0), (7, 0)]


def test_a_type_whose_max_failures_binds_follows_its_cycle():
    tables = turbines({}, history=[("general", 0)])
    tables["types"][0]["max_failures"] = 2
    (followed,) = schedule(tables).follows
    assert "max_failures" in followed.reason
    assert followed.intervals[:2] == pytest.approx(overhaul.optimise_cycles(tables).types[0].intervals, rel=0.05)


def test_the_pyomo_model_has_the_same_optimum_and_takes_a_callers_constraint(tmp_path):
    tables = turbines({}, {}, history=[("general", 60)], limits=[limit(crews=2)], last_day=125)
    free = schedule(tables, SolverSettings(gap=0, write_model=tmp_path / "plan.lp"))
    model = pickle.loads(pickle.dumps(overhaul.build_calendar_model(tables, objective="total")))
    assert overhaul.solve_model(model, EXACT).objective == pytest.approx(free.objective)
    assert pyo.value(model.total_cost) == pytest.approx(free.objective)
    assert "stretch" in (tmp_path / "plan.lp").read_text()

    model.early = pyo.Constraint(expr=sum(model.revise["u0", 2, period] for period in range(3)) == 1)
    model.revise["u1", 1, 17].fix(1)
    held = overhaul.solve_model(model, EXACT)
    assert held.status == "optimal"
    assert held.objective > free.objective
    assert any((job.unit, job.level) == ("u0", 2) and job.start < day(21) for job in held.jobs)
    assert any((job.unit, job.level, job.start) == ("u1", 1, day(119)) for job in held.jobs)


@pytest.mark.slow
def test_no_time_means_no_solution_and_compare_levels_settings():
    tables = turbines({}, history=[("general", 60)], last_day=200)
    assert schedule(tables, SolverSettings(time_limit=0)).status == "no-solution"
    runs = overhaul.compare_settings(tables, [{"gap": 1e-4}, {"gap": 0.01}], problem="calendar").runs
    assert [run.cost for run in runs] == pytest.approx([schedule(tables).objective] * 2)


def test_a_budget_for_the_average_year_says_when_a_real_year_spends_more():
    result = overhaul.plan_fleet(turbines({}, history=[("general", 270), (2, 20)], last_day=360), budget=1800)
    assert result.cycle.budget.binding is False
    assert any("but the calendar spends 2,192 in 2027" in warning for warning in result.warnings)


def test_the_written_jobs_table_gives_the_same_plan_again(tmp_path):
    tables = turbines(*[{}] * 9, history=[("general", 60)], limits=[limit(crews=4)], last_day=363)
    tables["settings"]["look_ahead"] = 0
    first = schedule(tables, SolverSettings(gap=0.01))
    overhaul.save(first, tmp_path)
    again = schedule(tables | {"jobs": overhaul.load(tmp_path / "jobs.csv").table("jobs")}, SolverSettings(gap=0.01))
    assert sorted(job.job for job in again.jobs if job.listed) == sorted(job.job for job in first.jobs)
    assert again.objective == pytest.approx(first.objective, rel=0.01)
