"""What if: changes to a dataset, and the calendars that follow."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import pytest
from distributed import Client
from typer.testing import CliRunner

import overhaul
from overhaul.cli.main import app
from overhaul.commands.scenarios import compare
from overhaul.report.views import view_of
from support import refusal

FILES = {
    "settings": "key,value / start,2027-01-04 / end,2027-03-28 / written_for,1.2 / column,capacity=MW",
    "units": 'unit,MW,utilisation / A,5,0.7 / "B, north",5,0.5',
    "jobs": "job,unit,due,earliest,latest,days,shift_cost / a,A,2027-01-04,2027-01-04,2027-03-01,7,10"
    ' / b,"B, north",2027-01-04,2027-01-04,2027-03-01,7,2',
    "limits": "from,to,crews,budget / 2027-01-01,2027-12-31,1, / 2028-01-01,2028-12-31,,1000",
}
REVISIONS = {
    "settings": {"start": "2027-01-04", "end": "2027-12-26", "period_days": 28, "written_for": "1.2"},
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
        (2 * 7**2, "not-comparable"),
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


def test_a_difference_within_the_gaps_is_called_so(folder):
    fleet = overhaul.load(folder)
    base = overhaul.schedule(fleet)
    for bound, verdict in ((97, "within-gaps"), (99, "worse")):
        answers = iter([base, replace(base, objective=120, bound=bound)])
        result = compare({"a": fleet, "b": fleet}, lambda _, answers=answers: next(answers), None)
        assert (result.scenarios[1].verdict, result.scenarios[1].difference) == (verdict, 22)
        assert ("within the solver's gaps" in str(view_of(result)[-1])) == (verdict == "within-gaps")


def test_totals_are_those_of_each_calendar_over_one_span():
    result = overhaul.compare_scenarios(REVISIONS, {"idle": "units.utilisation=0.3", "dear": "levels.cost*=2"})
    base, idle, dear = result.scenarios
    assert (idle.verdict, dear.verdict, idle.is_money) == ("better", "worse", True)
    assert dear.difference == pytest.approx(dear.objective - base.objective)
    assert [job.change for job in idle.differing_jobs].count("removed") == base.years[0].jobs - idle.years[0].jobs > 0


def test_the_measure_for_following_a_cycle_is_never_shown_as_money():
    result = overhaul.compare_scenarios(REVISIONS, "units.utilisation=0.3", follow="optimal")
    assert not any(one.is_money for one in result.scenarios)
    assert "Total" not in view_of(result)[0].headers


def test_executors_give_the_same_answer(folder):
    tries = ["limits.crews+=1", "jobs.shift_cost*=2"]
    alone = overhaul.compare_scenarios(folder, tries)
    with ThreadPoolExecutor(2) as pool, Client(processes=False, n_workers=1, dashboard_address=None) as client:
        for executor in (pool, client):
            assert overhaul.compare_scenarios(folder, tries, executor=executor) == alone


def test_the_command_takes_changes_and_datasets_and_writes_its_chart(folder, tmp_path):
    words = ["scenarios", str(folder), "--try", "limits.crews+=1", "--try", str(folder), "--out", str(tmp_path / "out")]
    done = CliRunner().invoke(app, [*words, "--json"])
    assert done.exit_code == 0
    assert [one["objective"] for one in json.loads(done.stdout)["scenarios"]] == [98, 0, 98]
    assert (tmp_path / "out" / "plots" / "scenarios.png").exists()
    assert CliRunner().invoke(app, words[:2]).exit_code == 2
