"""What if: changes to a dataset, and the calendars that follow."""

import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pytest
from typer.testing import CliRunner

import overhaul
from overhaul.cli.main import app
from overhaul.report.views import view_of
from support import refusal
from support.calendars import limit
from support.plants import compressors, ragged_ages

FILES = {
    "settings": "key,value / start,2027-01-04 / end,2027-03-28 / column,capacity=MW",
    "units": 'unit,MW,utilisation / A,5,0.7 / "B, north",5,0.5',
    "jobs": "job,unit,due,earliest,latest,days,shift_cost / a,A,2027-01-04,2027-01-04,2027-03-01,7,10"
    ' / b,"B, north",2027-01-04,2027-01-04,2027-03-01,7,2',
    "limits": "from,to,crews,budget / 2027-01-01,2027-12-31,1, / 2028-01-01,2028-12-31,,1000",
}
REVISIONS = {
    "settings": {"start": "2027-01-04", "end": "2027-12-26", "period_days": 28},
    "types": {"horizon": [20_000]},
    "levels": {"level": [1, "general"], "cost": [100, 900], "max_interval": [6000, None], "downtime": 24},
    "components": [{"level": 1, "law": "linear", "slope": 1e-7, "failure_cost": 10}],
    "units": {"unit": ["A"], "utilisation": [0.9]},
    "history": [{"unit": "A", "level": "general", "since": 3000}],
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "plant").mkdir()
    for name, text in FILES.items():
        (tmp_path / "plant" / f"{name}.csv").write_text(text.replace(" / ", "\n"))
    return tmp_path / "plant"


@pytest.mark.parametrize(
    ("changes", "table", "column", "values"),
    [
        ("limits.crews+=1", "limits", "crews", [2, None]),
        ("limits.crews = 3", "limits", "crews", [3, 3]),
        ("limits[from=2028].budget*=80%", "limits", "budget", [None, 800]),
        ("limits[crews=].budget-=1; limits.budget*=2;", "limits", "budget", [None, 1998]),
        ("units[unit=B, north,capacity=5.0].utilisation=", "units", "utilisation", [0.7, 1]),
        ("units.utilisation+=0.3", "units", "utilisation", [1, 0.8]),
        ("units[unit=A].retires_on=2028-02-01", "units", "retires_on", [date(2028, 2, 1), None]),
        ("jobs[job=a].latest+=7", "jobs", "latest", [date(2027, 3, 8), date(2027, 3, 1)]),
        ("jobs[job=b].unit=A", "jobs", "unit", ["A", "A"]),
    ],
)
def test_a_change_sets_adds_or_multiplies_in_the_rows_that_match(folder, changes, table, column, values):
    fleet = overhaul.load(folder)
    assert [value for (value,) in overhaul.change(fleet, changes).tables[table].each(column)] == values
    assert fleet.input_hash == overhaul.load(folder).input_hash


def test_a_changed_fleet_is_the_one_that_editing_its_files_would_give(folder):
    changed = overhaul.change(folder, "settings.end=2027-06-27;limits.crews+=1")
    for name, old, new in (("settings", "03-28", "06-27"), ("limits", ",1,", ",2,")):
        (folder / f"{name}.csv").write_text((folder / f"{name}.csv").read_text().replace(old, new))
    assert changed.input_hash == pickle.loads(pickle.dumps(changed)).input_hash == overhaul.load(folder).input_hash


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ("", "not a change"),
        ("limits.crews==1", "not a change"),
        ("limit.crews=1", "Did you mean 'limits'?"),
        ("limits.crew+=1", "Did you mean 'crews'?"),
        ("units[unit=C].capacity=1", "'unit=C' matches no row"),
        ("limits.demand*=2", "no row that matches has a value"),
        ("limits.crews+=1+1", "'1+1' is not a number"),
        ("limits.crews+=", "amount is missing"),
        ("units.utilisation*=2", "row 2, column utilisation: '1.4' is out of range"),
        ("units.unit+=1", "does not work on unit"),
        ("jobs.unit=C", "not in the units table"),
        ("settings.end=2026-01-01", "before start"),
        ("settings.inflation=much", "is not a number"),
    ],
)
def test_a_bad_change_is_refused(folder, changes, said):
    assert said in str(refusal(overhaul.change, folder, changes))


def test_a_second_crew_is_worth_the_week_that_the_cheaper_job_waits(folder):
    said = []
    tries = ["limits.crews+=1", "limits.budget*=0.8", "limits.crews*=0", "settings.end=2027-04-25"]
    result = overhaul.compare_scenarios(folder, tries, progress=said.append)
    assert [(one.objective, one.verdict) for one in result.scenarios] == [
        (2 * 7**2, "base"),
        (0, "better"),
        (2 * 7**2, "within-gaps"),
        (None, "not-comparable"),
        (2 * 7**2, "within-gaps"),
    ]
    (moved,) = result.scenarios[1].differing_jobs
    assert (moved.name, moved.change, moved.base_start, moved.start) == (
        "b",
        "moved",
        date(2027, 1, 11),
        date(2027, 1, 4),
    )
    assert "one more crew" in result.scenarios[3].message
    assert "Scenario 2 of 5: limits.crews+=1" in said
    assert overhaul.load_result(result.to_dict()) == result


def test_the_table_has_a_column_for_each_change_and_a_scenario_its_whole_calendar(folder):
    tries = ["limits.crews+=1", "limits.crews+=2; jobs[job=a].days=14", "settings.title=Other"]
    result = overhaul.compare_scenarios(folder, tries)
    assert result.table["limits.crews+="].tolist() == [0, 1, 2, 0]
    assert result.table["jobs[job=a].days"].fillna(-1).tolist() == [-1, -1, 14, -1]
    assert result.typed_tables["scenarios"]["settings.title"].iloc[3] == "Other"
    assert result.scenarios[2].calendar.jobs == overhaul.schedule(overhaul.change(folder, tries[1])).jobs
    assert len(result.tables["scenario_calendars"]) == 8


@pytest.mark.parametrize("objective", ["cost", "reserve", "smooth", "total"])
def test_listed_jobs_cost_their_prices_and_stops_but_not_their_moves(folder, objective):
    fleet = overhaul.change(folder, "jobs.price=500; limits[crews=1].stop_cost=3; limits[crews=1].demand=1")
    base, dear = overhaul.compare_scenarios(fleet, "jobs.price*=2", objective=objective).scenarios
    assert (base.expected_cost, dear.cost_difference, dear.verdict) == (1000 + 14 * 3, 1000, "worse")


@pytest.mark.parametrize("follow", [None, "optimal", "current", "limits"])
def test_the_expected_cost_is_money_by_the_real_laws_under_every_follow(follow):
    """A failure costs 10, and an age of a hours has brought 1e-7 a² / 2 of them. The cycle is held at 6,000 hours."""
    tables = REVISIONS | {"settings": REVISIONS["settings"] | {"look_ahead": 0}}
    tables["levels"] = tables["levels"] | {"current_interval": [4000, 20_000]}
    base, dear = overhaul.compare_scenarios(tables, "levels.cost*=1.1", follow=follow).scenarios
    days = [0, *((job.start - base.calendar.start).days for job in base.calendar.jobs), 357]
    ages = np.diff(days) * 21.6 + np.eye(len(days) - 1)[0] * 3000
    failures = 5e-7 * ((ages**2).sum() - 3000**2)
    life_used = (100 + 5e-7 * 6000**2) / 6000 * ages[-1] - 5e-7 * ages[-1] ** 2 + 800 * (3000 + 357 * 21.6) / 20_000
    assert base.expected_cost == pytest.approx(100 * len(base.calendar.jobs) + failures + life_used)
    assert (dear.verdict, dear.cost_difference > 0) == ("worse", True)


def test_a_scenario_that_changes_a_setting_outranks_the_argument_for_it():
    result = overhaul.compare_scenarios(REVISIONS, "settings.follow=limits", follow="optimal")
    assert [scenario.calendar.settings["follow"] for scenario in result.scenarios] == ["optimal", "limits"]


def test_without_laws_the_life_used_is_a_share_of_the_interval_that_is_followed():
    (base, _) = overhaul.compare_scenarios(compressors((0, 0), look_ahead=0), "levels.cost*=2").scenarios
    assert (base.calendar.jobs, base.is_money) == ((), False)
    assert base.expected_cost == pytest.approx(364 * 19.2 * (40_000 / 8000 + 560_000 / 32_000))


def test_scenarios_look_ahead_to_one_day_whatever_their_ends_and_periods():
    tries = ["units.utilisation=0.3", "settings.end=2028-06-30", "settings.period_days=14", "settings.look_ahead=0"]
    base, idle, longer, finer, short = overhaul.compare_scenarios(REVISIONS, tries).scenarios
    assert len({one.calendar.look_ahead_end for one in (base, idle, longer, finer)}) == 1
    assert (idle.verdict, idle.is_money, idle.cost_difference) == ("better", True, pytest.approx(idle.difference))
    assert [job.change for job in idle.differing_jobs].count("removed") == base.years[0].jobs - idle.years[0].jobs > 0
    assert abs(longer.cost_difference) < 0.02 * base.expected_cost
    assert (short.verdict, short.cost_difference) == ("not-comparable", None)
    assert "leave look_ahead blank" in short.message


def test_a_plan_that_is_cheaper_by_passing_a_limit_is_not_called_better():
    tables = compressors((8500, 8500), limits=[limit(0, 363, budget=1e6)], look_ahead=0)
    _, late = overhaul.compare_scenarios(tables, "limits.budget=0", allow_overrun=True).scenarios
    assert (late.verdict, late.lateness, late.cost_difference < 0) == ("not-comparable", "more", True)
    assert "past a limit has no price" in late.message
    _, freed = overhaul.compare_scenarios(overhaul.change(tables, "limits.budget=0"), "limits.budget=1e6").scenarios
    assert freed.verdict == "better"


def test_a_what_if_on_future_running_leaves_the_machines_ages_alone():
    tables = REVISIONS | {"history": [{"unit": "A", "level": "general", "date": "2026-08-01"}]}
    base, idle = overhaul.compare_scenarios(tables, "units.utilisation=0.3").scenarios
    assert idle.calendar.units[0].ages == base.calendar.units[0].ages


def crowded(seed, **settings):
    limits = [limit(crews=1), limit(170, 260, blackout=True), limit(0, 363, budget=1_600_000)]
    tables = compressors(*ragged_ages(np.random.default_rng(seed), 7), limits=limits, period_days=14, look_ahead=1)
    return tables | {"settings": tables["settings"] | settings}


@pytest.mark.parametrize("seed", [2, 5, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 1, 3, 4))])
def test_easing_a_limit_never_comes_out_dearer_however_early_the_search_stops(seed):
    tries = ["limits.budget*=1.1", "limits.budget*=1.1; limits.crews+=1", "limits.budget*=2; limits.crews+=2"]
    result = overhaul.compare_scenarios(crowded(seed), tries, overhaul.SolverSettings(gap=0.3), allow_overrun=True)
    base, *eased = result.scenarios
    for scenario in eased:
        assert scenario.lateness == "less" or scenario.cost_difference <= 1e-6
        assert scenario.lateness == "less" or scenario.objective <= base.objective * (1 + 1e-9)
        assert scenario.verdict != "worse"


def test_dates_that_still_fit_are_kept_where_keeping_nearer_to_the_cycle_would_cost_more():
    """The blackout puts off an inspection. Without failure laws, doing it on time only uses more of them."""
    tables = compressors((7000, 7000), limits=[limit(0, 90, blackout=True)], years=2, look_ahead=0)
    base, eased = overhaul.compare_scenarios(tables, "limits.blackout=no").scenarios
    on_time = overhaul.evaluate_plan(tables, overhaul.schedule(overhaul.change(tables, "limits.blackout=no")))
    assert (eased.cost_difference, eased.differing_jobs, eased.status) == (0, (), "feasible")
    assert f"costs {on_time.expected_cost - base.expected_cost:,.0f} more" in eased.message


def test_a_difference_within_the_gaps_is_called_so():
    result = overhaul.compare_scenarios(crowded(0), "levels.cost+=1", overhaul.SolverSettings(gap=0.3))
    _, dearer = result.scenarios
    assert 0 < dearer.cost_difference < dearer.objective - dearer.bound and dearer.verdict == "within-gaps"
    assert "A longer search could make it anything from" in view_of(result)[-1].texts[0]


@pytest.mark.slow
def test_a_script_without_a_main_guard_runs_once_and_gets_the_answers_of_one_core(tmp_path):
    tries = ["limits.crews+=1", "limits.budget*=1.2", "levels.cost*=1.1", "limits.demand*=0.9"]
    (tmp_path / "script.py").write_text(
        "import overhaul\n"
        "settings = overhaul.SolverSettings(gap=0.01)\n"
        f"result = overhaul.compare_scenarios(overhaul.example('pipeline'), {tries}, settings)\n"
        "print([scenario.expected_cost for scenario in result.scenarios])\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    alone = overhaul.compare_scenarios(
        overhaul.example("pipeline"), tries, overhaul.SolverSettings(gap=0.01, threads=1)
    )
    assert (json.loads(done.stdout), done.stderr) == (pytest.approx(alone.table.expected_cost.tolist()), "")


def test_an_executor_gives_the_same_answer(folder):
    tries = ["limits.crews+=1", "jobs.shift_cost*=2"]
    with ThreadPoolExecutor(2) as pool:
        assert overhaul.compare_scenarios(folder, tries, executor=pool) == overhaul.compare_scenarios(folder, tries)


def test_the_command_takes_changes_and_datasets_and_writes_its_chart(folder, tmp_path):
    words = ["scenarios", str(folder), "--try", "limits.crews+=1", "--try", str(folder), "--out", str(tmp_path / "out")]
    done = CliRunner().invoke(app, [*words, "--json"])
    assert done.exit_code == 0
    assert [one["objective"] for one in json.loads(done.stdout)["scenarios"]] == [98, 0, 98]
    assert list((tmp_path / "out" / "plots").glob("scenarios.*"))
    assert CliRunner().invoke(app, words[:2]).exit_code == 2


def test_dearer_revisions_are_worse_however_little_the_derived_jobs_then_move():
    twins = {"units": {"unit": ["A", "B"], "age": 3000}, "history": None, "limits": [{"from": "2027", "crews": 1}]}
    tables = REVISIONS | twins
    result = overhaul.compare_scenarios(tables, ["limits.crews+=1;levels.cost*=2"], objective="cost")
    assert result.scenarios[1].verdict == "worse"
