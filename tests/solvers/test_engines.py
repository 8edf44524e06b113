"""Engines that are swapped, against enumeration and a replay of their own."""

from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import pyomo.environ as pyo
import pytest

import overhaul
from support import refusal
from support.engines import LEVELS, START, cheapest, jobs_of, pool, replayed

AT_DEPOT = [LEVELS[1] | {"level": 1}, LEVELS[2]]
UNEVEN = [LEVELS[1] | {"level": 1}, LEVELS[2] | {"max_interval": 40_000}]
LAWS = [
    {"component": "blades", "level": 2, "law": "weibull", "shape": 3, "scale": 30_000, "failure_cost": 2e6},
    {"component": "rotor", "level": "general", "law": "weibull", "shape": 2, "scale": 90_000, "failure_cost": 3e6},
]


def swaps(result):
    return [job for job in sorted(result.jobs, key=lambda job: job.start) if job.engine_in]


def with_ages(tables, **ages):
    """Each engine has these ages, from the lowest level up."""
    rows = (zip(tables["levels"], of_engine, strict=True) for of_engine in ages.values())
    history = [
        {"engine": f"E-{number}", "level": level["level"], "since": age}
        for number, pairs in enumerate(rows)
        for level, age in pairs
    ]
    return tables | {"history": history}


@pytest.mark.parametrize("levels", [AT_DEPOT, UNEVEN], ids=["even", "uneven"])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))])
def test_a_tiny_pool_reaches_the_optimum_of_enumeration(seed, levels):
    tables = pool(2, 1, seed, weeks=13 * 14, levels=levels, period_days=91)
    result = overhaul.schedule(tables)
    least, least_with_usable_spares = cheapest(tables, most_swaps=3)
    assert result.objective == pytest.approx(replayed(tables, jobs_of(tables, result)))
    assert result.bound <= least * (1 + 1e-9)
    assert result.objective <= least_with_usable_spares * (1 + 1e-9)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))])
def test_each_engine_keeps_its_limits_and_each_job_names_it(seed):
    tables = pool(8, 2, seed)
    result = overhaul.schedule(tables)
    assert result.objective == pytest.approx(replayed(tables, jobs_of(tables, result)))
    assert 0 <= result.gap < 0.03
    stays = {(stay.engine, stay.start): stay for stay in result.engine_stays}
    for job in swaps(result):
        assert stays[job.engine, job.start].place == "depot"
        assert stays[job.engine_in, job.start].unit == job.unit
    for engine in tables["engines"]:
        path = [stay for stay in result.engine_stays if stay.engine == engine["engine"]]
        assert (path[0].start, path[-1].end) == (result.start, result.end)
        assert all(before.end + timedelta(1) == after.start for before, after in pairwise(path))


def test_a_worn_spare_brings_its_hours_and_so_needs_the_overhaul():
    tables = pool(1, 1, 0, weeks=260, levels=AT_DEPOT)
    tables["units"][0]["utilisation"] = 1
    result = overhaul.schedule(with_ages(tables, fitted=(24_000, 24_000), spare=(0, 30_000)))
    first, second = swaps(result)[:2]
    assert (first.engine, first.level, second.engine, second.level) == ("E-0", 1, "E-1", "general")
    assert 50_000 - 168 < second.age <= 50_000


def test_an_engine_does_not_come_back_about_to_need_its_overhaul():
    tables = with_ages(pool(1, 1, 0, weeks=52, levels=AT_DEPOT), fitted=(24_000, 48_900), spare=(0, 0))
    assert [job.level for job in overhaul.schedule(tables).jobs] == ["general"]


def test_too_few_spares_is_infeasible_and_the_remedy_is_enough():
    tables = with_ages(pool(2, 1, 0, weeks=104, levels=AT_DEPOT), a=(24_000,) * 2, b=(24_000,) * 2, spare=(0, 0))
    result = overhaul.schedule(tables)
    assert result.status == "infeasible"
    when = result.message.split("one more spare engine from ")[1].splitlines()[0]
    tables["engines"].append({"engine": "E-3", "back_on": when})
    tables["history"].append({"engine": "E-3", "level": "general", "since": 0})
    assert overhaul.schedule(tables).objective


def test_a_pool_without_a_spare_is_told_to_get_one():
    tables = with_ages(pool(1, 0, 0, weeks=26, levels=AT_DEPOT), fitted=(24_000, 24_000))
    assert "one more spare engine from" in overhaul.schedule(tables).message


def test_the_engine_of_a_unit_that_has_retired_may_be_the_spare():
    tables = with_ages(pool(2, 0, 0, weeks=26, levels=AT_DEPOT), fitted=(24_000, 24_000), left_over=(0, 0))
    tables["units"][1]["retires_on"], tables["engines"][1]["unit"] = START - timedelta(30), None
    assert [(job.unit, job.engine_in) for job in overhaul.schedule(tables).jobs] == [("P0", "E-1")]


def test_an_overdue_engine_comes_out_as_soon_as_a_spare_is_back():
    tables = with_ages(pool(1, 1, 0, weeks=52, levels=AT_DEPOT), fitted=(26_000, 26_000), spare=(0, 0))
    tables["engines"][1]["back_on"] = START + timedelta(20)
    result = overhaul.schedule(tables)
    assert [job.start for job in result.jobs] == [START + timedelta(21)]
    assert [overrun.at_start for overrun in result.overruns] == [True]


def test_days_run_on_the_shelf_and_starts_only_in_a_unit():
    tables = pool(1, 1, 0, weeks=156, levels=[AT_DEPOT[0] | {"max_starts": 100}, AT_DEPOT[1] | {"max_days": 1000}])
    tables["units"][0] |= {"utilisation": 0.1, "starts_per_year": 73}
    for engine in tables["engines"]:
        engine["starts"] = 50
    tables["history"] = [
        {"engine": "E-0", "level": "general", "since": 500, "starts": 0, "date": START - timedelta(100)},
        {"engine": "E-1", "level": "general", "since": 0, "starts": 50, "date": START - timedelta(400)},
    ]
    first, second = [(job.start - START).days for job in swaps(overhaul.schedule(tables))[:2]]
    assert first <= 250
    assert 600 - 7 < second <= 600


def test_days_run_in_a_unit_that_is_not_yet_in_service():
    tables = pool(1, 1, 0, weeks=104, levels=[LEVELS[2] | {"max_days": 750}])
    tables["units"][0]["in_service_from"] = START + timedelta(300)
    tables["history"] = [row | {"since": 0, "date": START} for row in tables["history"]]
    tables["history"][0]["date"] -= timedelta(40)
    (swap,) = overhaul.schedule(tables).jobs
    assert 300 <= (swap.start - START).days <= 710


def test_a_swap_does_not_come_just_after_a_dear_revision_in_place():
    levels = [{"level": 1, "cost": 1_500_000, "downtime": 72, "max_interval": 25_000}, LEVELS[2]]
    tables = with_ages(pool(1, 1, 0, weeks=52, levels=levels), fitted=(22_000, 46_000), spare=(0, 0))
    assert [job.level for job in overhaul.schedule(tables).jobs] == ["general"]


@pytest.mark.slow
def test_swaps_that_cost_nothing_still_keep_every_limit():
    tables = pool(3, 1, 1, weeks=156)
    tables["levels"][1]["cost"] = 0
    assert replayed(tables, jobs_of(tables, overhaul.schedule(tables)))


def test_failures_are_those_of_the_engine_that_runs():
    tables = pool(3, 1, 1, weeks=208, follow=None) | {"components": LAWS, "types": [{"horizon": 50_000}]}
    result = overhaul.schedule(tables)
    pace = {row["unit"]: 24 * row["utilisation"] for row in tables["units"]}
    ages = {row["engine"]: [] for row in tables["engines"]}
    for row in tables["history"]:
        ages[row["engine"]] += [row["since"]] * (row["level"] != 1)
    expected = 0
    for stay in result.engine_stays:
        run = pace.get(stay.unit, 0) * ((stay.end - stay.start).days + 1)
        for age, law in zip(ages[stay.engine], LAWS, strict=True):
            expected += (
                law["failure_cost"] * ((age + run) ** law["shape"] - age ** law["shape"]) / law["scale"] ** law["shape"]
            )
        blades, rotor = (age + run for age in ages[stay.engine])
        ages[stay.engine] = [0 if stay.level else blades, 0 if stay.level == "general" else rotor]
    assert len(swaps(result)) >= 3
    assert result.total.failure_cost == pytest.approx(expected)


def test_a_part_that_was_replaced_before_a_swap_does_not_make_the_spare_younger():
    tables = with_ages(pool(1, 1, 0), fitted=(500, 500, 25_000), spare=(0, 0, 0)) | {"components": LAWS}
    log = {"start": START - timedelta(900), "failure": START - timedelta(100), "end": START}
    tables["events"] = [{"unit": "P0", "component": "rotor", "event": event, "time": log[event]} for event in log]
    assert {row.component: row.age for row in overhaul.assess_risk(tables).results} == {"blades": 500, "rotor": 25_000}


@pytest.mark.slow
def test_a_followed_cycle_is_kept_by_each_engine():
    levels = [row | {"current_interval": every} for row, every in zip(LEVELS, (7_000, 21_000, 42_000), strict=True)]
    tables = with_ages(
        pool(2, 1, 0, weeks=364, levels=levels, follow="current"), a=(0,) * 3, b=(0, 7_000, 28_000), spare=(0,) * 3
    )
    result = overhaul.schedule(tables)
    assert {job.level for job in result.jobs} == {1, 2, "general"}
    assert all(job.age == pytest.approx(42_000, rel=0.1) for job in result.jobs if job.level == "general")


@pytest.mark.slow
def test_trains_demand_budgets_and_listed_jobs_hold_with_engines():
    years = [{"from": year, "to": year, "budget": 5.5e6} for year in range(2027, 2032)]
    limits = [
        *years,
        {"from": START, "demand": 4, "stop_cost": 20_000},
        {"from": "Dec", "to": "Jan", "blackout": "yes"},
    ]
    tables = pool(6, 2, 3, limits=limits)
    for number, unit in enumerate(tables["units"]):
        unit |= {"capacity": 1, "stops_with": "Train" if number < 2 else None}
    tables["limits"][0]["crews"] = 2
    tables["jobs"] = [{"job": "Finding", "unit": "P0", "level": 2, "earliest": "2027-05-03", "latest": "2027-05-31"}]
    result = overhaul.schedule(tables)
    assert replayed(tables, jobs_of(tables, result))
    assert result.jobs[0].engine_in and result.jobs[0].start.month == 5
    assert max(year.planned_cost for year in result.years) <= 5.5e6
    assert not any(job.start.month in (12, 1) and job.start.year > 2027 for job in result.jobs)


@pytest.fixture(scope="module")
def issued():
    tables = pool(4, 1, 2, weeks=156, look_ahead=2)
    return tables, overhaul.schedule(tables)


def weeks_later(tables, weeks):
    """The tables after so many weeks without any work."""
    pace = {row["unit"]: 168 * weeks * row["utilisation"] for row in tables["units"]}
    run = {row["engine"]: pace.get(row["unit"], 0) for row in tables["engines"]}
    return tables | {
        "settings": tables["settings"] | {"start": START + timedelta(7 * weeks)},
        "engines": [dict(row) for row in tables["engines"]],
        "history": [row | {"since": row["since"] + run[row["engine"]]} for row in tables["history"]],
    }


def test_planning_again_keeps_frozen_swaps_and_their_spares(issued):
    tables, before = issued
    after = overhaul.schedule(weeks_later(tables, 1), previous=before, freeze=600)
    frozen = {(job.job, job.start, job.engine_in) for job in swaps(before) if (job.start - START).days < 600}
    assert frozen and frozen <= {(job.job, job.start, job.engine_in) for job in after.jobs}


@pytest.mark.parametrize("dated", [True, False])
def test_a_swap_that_was_made_is_one_edit_and_one_row(dated):
    tables = with_ages(pool(1, 1, 0, weeks=208, levels=AT_DEPOT), fitted=(24_900, 24_900), spare=(0, 0))
    tables["limits"].append({"from": 2027, "to": 2027, "budget": 2e6})
    before = overhaul.schedule(tables)
    (swap,) = [job for job in before.jobs if job.start.year == 2027]
    tables["settings"]["start"] = swap.start + timedelta(28)
    tables["engines"] = [{"engine": "E-0", "back_on": swap.start + timedelta(120)}, {"engine": "E-1", "unit": "P0"}]
    tables = with_ages(tables, out=(25_000, 25_000), fitted=(400, 400))
    tables["history"].append({"engine": "E-0", "level": 1} | ({"date": swap.start} if dated else {"since": 0}))
    after = overhaul.schedule(tables, previous=before)
    assert [change.job for change in after.changes if change.change == "done"] == [swap.job]
    assert after.budgets[0].spent_before == 1.5e6
    assert all(job.start.year > 2027 for job in after.jobs)


@pytest.mark.slow
def test_a_planners_swaps_are_judged_with_the_engines(issued):
    tables, ours = issued
    assert overhaul.evaluate_plan(tables, ours).saving == pytest.approx(0, abs=1)
    first, second = swaps(ours)[:2]
    rows = [{"unit": job.unit, "start": job.start, "level": job.level} for job in ours.jobs if job is not second]
    rows.append({"unit": second.unit, "start": first.start + timedelta(28), "level": second.level})
    judged = overhaul.evaluate_plan(tables, rows)
    assert "spares" in {breach.limit for breach in judged.breaches}
    assert [difference.unit for difference in judged.differences] == ["the engines"]
    assert "no engine that fits" in str(refusal(overhaul.evaluate_plan, tables, [rows[-1] | {"engine_in": "E-99"}]))


@pytest.mark.slow
def test_an_early_swap_is_priced_with_the_years_after_it(issued):
    tables, ours = issued
    last = swaps(ours)[-1]
    jobs = [replace(job, start=job.start - timedelta(14)) if job is last else job for job in ours.jobs]
    judged = overhaul.evaluate_plan(tables, replace(ours, jobs=tuple(jobs)))
    assert 0 < judged.saving < 0.01 * judged.expected_cost


@pytest.mark.slow
def test_a_quicker_depot_is_never_dearer(issued):
    as_it_is, quicker = overhaul.compare_scenarios(issued[0], ["levels.depot_days*=0.5"]).scenarios
    assert quicker.expected_cost <= as_it_is.expected_cost * (1 + 1e-9)


def test_a_callers_constraint_holds_on_the_swaps(issued):
    tables, free = issued
    swap = swaps(free)[0]
    week = (swap.start - START).days // 7
    model = overhaul.build_calendar_model(tables)
    late = [model.revise[swap.unit, level, period] for level in (2, "general") for period in range(week - 3, week + 1)]
    model.sooner = pyo.Constraint(expr=sum(late) == 0)
    moved = next(job for job in swaps(overhaul.solve_model(model)) if job.unit == swap.unit)
    assert moved.start <= swap.start - timedelta(28)
    assert model.revise[moved.unit, moved.level, (moved.start - START).days // 7].value == 1
    model.mine = pyo.Var(within=pyo.Binary)
    model.tied = pyo.Constraint(expr=model.mine >= late[0])
    assert "with engines" in str(refusal(overhaul.solve_model, model))


@pytest.mark.parametrize(
    ("table", "row", "change", "words"),
    [
        ("engines", 1, {"unit": "P0"}, "already holds engine E-0"),
        ("engines", 1, {"unit": None}, "no engine is fitted in P1"),
        ("engines", 1, {"unit": "P7"}, "not in the units table"),
        ("engines", 0, {"back_on": "2027-06-01"}, "puts E-0 at the depot"),
        ("history", 0, {"engine": "E-77"}, "'E-77' is not in the engines table"),
        ("history", 0, {"engine": None, "unit": "P0"}, "Name the engine"),
        ("history", 2, {"level": 2}, "has no general revision"),
        ("history", 2, {"since": None, "date": "2025-01-06"}, "A date does not tell"),
        ("history", 2, {"since": 30_000, "date": "2026-01-05"}, "is too recent"),
        ("history", 2, {"since": None, "meter": 100}, "Give its reading at start"),
        ("levels", 2, {"depot_days": None}, "includes a lower one"),
        ("levels", 2, {"max_days": 4000}, "has a max_days"),
    ],
)
def test_a_contradiction_is_refused_and_foreseen(table, row, change, words):
    tables = pool(2, 1, 0)
    tables[table][row] |= change
    assert words in str(refusal(overhaul.schedule, tables))
    assert any(words in str(problem) for problem in overhaul.check(tables).problems)


def test_an_objective_that_cannot_swap_engines_is_refused():
    tables = pool(2, 1, 0, follow=None) | {"components": LAWS, "types": [{"horizon": 50_000}]}
    assert "under the objective cost" in str(refusal(overhaul.schedule, tables, objective="cost"))
